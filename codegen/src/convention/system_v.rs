//! x86-64 System V: an argument of up to 16 bytes is cut into eightbytes, each with a register class of its own.

use super::{Classified, Piece, Register};
use crate::types::Class;
use crate::{FieldLayout, Format, Type, TypeKind, Types};

/// Ordered so that the class of two fields in one eightbyte is the greater of theirs.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Eightbyte {
    Padding,
    /// The upper half of a vector register.
    SseUp,
    Sse,
    Integer,
}

pub(super) fn classify(types: &Types, ty: Type) -> Classified {
    let entry = types.entry(ty);
    // In this convention `va_list` is an array, so C passes its address. The callee may use it up.
    if ty == Type::VA_LIST {
        return Classified::address(true);
    }
    let mut classes = [Eightbyte::Padding; 2];
    let in_registers = entry.size <= 16 && merge(types, ty, 0, &mut classes).is_some();
    let pieces = in_registers.then(|| pieces(classes, entry.size));
    Classified { indirect: false, pieces, stack_size: entry.size.next_multiple_of(8), stack_align: entry.align.max(8) }
}

fn pieces(classes: [Eightbyte; 2], size: u64) -> Vec<Piece> {
    if classes == [Eightbyte::Sse, Eightbyte::SseUp] {
        return vec![Piece::float(0, 16)];
    }
    let piece = |(piece, class): (Piece, Eightbyte)| match class {
        Eightbyte::Padding => None,
        Eightbyte::Integer => Some(piece),
        Eightbyte::Sse | Eightbyte::SseUp => Some(Piece { register: Register::Float(0), ..piece }),
    };
    Piece::ints(size).into_iter().zip(classes).filter_map(piece).collect()
}

fn mark(classes: &mut [Eightbyte; 2], offset: u64, size: u64, class: Eightbyte) {
    for known in classes.iter_mut().take((offset + size).div_ceil(8) as usize).skip(offset as usize / 8) {
        *known = class.max(*known);
    }
}

/// Adds a `ty` at `offset` to `classes`. `None` sends the argument to memory, as a misaligned field does.
fn merge(types: &Types, ty: Type, offset: u64, classes: &mut [Eightbyte; 2]) -> Option<()> {
    let entry = types.entry(ty);
    match (&entry.kind, entry.class) {
        _ if entry.size == 0 => {}
        // Clang minds a misaligned record or array too, where GCC looks only at the scalars in it.
        _ if types.target.format() == Format::MachO && !offset.is_multiple_of(entry.align) => return None,
        (TypeKind::Record(record), _) => {
            for member in types.fields(ty) {
                match member.field.bit_width {
                    Some(width) => merge_bit_field(types, member, width, record.is_union, offset, classes)?,
                    None => merge(types, member.field.ty, offset + member.offset, classes)?,
                }
            }
        }
        // GCC looks at the first element alone, and repeats its classes. Clang, on Apple's systems, looks at each.
        (&TypeKind::Array { element, .. }, _) if types.target.format() == Format::Elf => {
            let mut first = [Eightbyte::Padding; 2];
            merge(types, element, offset, &mut first)?;
            let (start, period) = (offset / 8, (offset % 8 + types.entry(element).size).div_ceil(8));
            for index in start..(offset + entry.size).div_ceil(8) {
                mark(classes, index * 8, 8, first[(start + (index - start) % period) as usize]);
            }
        }
        (&TypeKind::Array { element, count }, _) => {
            (0..count).try_for_each(|i| merge(types, element, offset + i * types.entry(element).size, classes))?;
        }
        _ if !offset.is_multiple_of(entry.align) => return None,
        (_, Class::Float) => {
            mark(classes, offset, entry.size, Eightbyte::SseUp);
            mark(classes, offset, 1, Eightbyte::Sse);
        }
        _ => mark(classes, offset, entry.size, Eightbyte::Integer),
    }
    Some(())
}

fn merge_bit_field(
    types: &Types,
    member: FieldLayout,
    width: u32,
    in_union: bool,
    record_offset: u64,
    classes: &mut [Eightbyte; 2],
) -> Option<()> {
    let offset = record_offset + member.offset;
    let is_gcc = types.target.format() == Format::Elf;
    if !is_gcc && member.field.name.is_empty() {
        return Some(());
    }
    // GCC takes some bit-fields for plain integers of the next size up, which must then be aligned.
    let fills_an_integer = width >= 8
        && width.is_power_of_two()
        && member.bit_offset == 0
        && member.offset.is_multiple_of(u64::from(width / 8));
    if is_gcc && (in_union || (fills_an_integer && !member.is_packed)) {
        let size = u64::from(width.div_ceil(8).next_power_of_two());
        mark(classes, offset, size, Eightbyte::Integer);
        return offset.is_multiple_of(size).then_some(());
    }
    if width > 0 {
        mark(classes, offset, (member.bit_offset + width).div_ceil(8).into(), Eightbyte::Integer);
    }
    Some(())
}
