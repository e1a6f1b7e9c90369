//! AArch64: the standard procedure call rules, and Apple's changes to them.

use super::{Classified, Piece};
use crate::types::Class;
use crate::{Format, Type, TypeKind, Types};

pub(super) fn classify(types: &Types, ty: Type) -> Classified {
    let entry = types.entry(ty);
    let pieces = match homogeneous(types, ty) {
        Some(size) => (0..entry.size / size).map(|index| Piece::float(index * size, size)).collect(),
        None if entry.size > 16 => return Classified::address(true),
        None => Piece::ints(entry.size),
    };
    // The declared type of a bit-field counts, even where `#pragma pack` keeps it from aligning the record.
    let bit_fields = types.fields(ty).filter(|member| member.field.bit_width.is_some() && !member.is_packed);
    let align = bit_fields.map(|member| types.entry(member.field.ty).align).fold(entry.member_align, u64::max);
    let stack_align = if entry.size == 0 { 8 } else { align.clamp(8, 16) };
    Classified { indirect: false, pieces: Some(pieces), stack_size: entry.size.next_multiple_of(8), stack_align }
}

pub(super) fn classify_apple(types: &Types, ty: Type, is_variadic: bool) -> Classified {
    let (entry, standard) = (types.entry(ty), classify(types, ty));
    let (stack_size, stack_align) = match homogeneous(types, ty) {
        _ if entry.size == 0 => return standard,
        _ if standard.indirect => (8, 8),
        // Fixed arguments are packed on the stack, except for the aggregates that would go in integer registers.
        Some(element_size) => (entry.size, element_size),
        None if entry.class != Class::Aggregate => (entry.size, entry.align),
        None => (standard.stack_size, entry.align.max(8)),
    };
    match is_variadic {
        true => Classified {
            pieces: None,
            stack_size: stack_size.next_multiple_of(8),
            stack_align: stack_align.max(8),
            ..standard
        },
        false => Classified { stack_size, stack_align, ..standard },
    }
}

/// If `ty` consists of one to four floats of one size and no padding, that size.
fn homogeneous(types: &Types, ty: Type) -> Option<u64> {
    let mut element_size = None;
    let count = if types.entry(ty).size <= 64 { count_floats(types, ty, &mut element_size)? } else { 0 };
    element_size.filter(|_| (1..=4).contains(&count))
}

fn count_floats(types: &Types, ty: Type, element_size: &mut Option<u64>) -> Option<u64> {
    let entry = types.entry(ty);
    let count = match &entry.kind {
        TypeKind::Float { .. } if *element_size.get_or_insert(entry.size) == entry.size => 1,
        &TypeKind::Array { element, count } if count > 0 => count * count_floats(types, element, element_size)?,
        TypeKind::Record(record) => {
            // GCC ignores a zero-width bit-field only in a struct.
            let ignores_zero_width = !record.is_union || types.target.format() == Format::MachO;
            let mut total = 0;
            for member in types.fields(ty).filter(|member| !(ignores_zero_width && member.field.bit_width == Some(0))) {
                let count = count_floats(types, member.field.ty, element_size)?;
                total = if record.is_union { total.max(count) } else { total + count };
            }
            total
        }
        _ => return None,
    };
    (count * element_size.unwrap_or(0) == entry.size).then_some(count)
}
