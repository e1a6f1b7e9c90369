//! Rebase and bind opcodes: small programs that move a cursor through the segments and fix up what it points to.

use object::macho::{self, BindOpcode};

use super::{Fixup, Fixups, by_segment};
use crate::diagnostics::{Result, bail};
use crate::macho::encode::{Encode, text};
use crate::macho::layout::{Image, Pointer};
use crate::macho::load::SymbolId;
use crate::macho::resolve::{Traits, Value};
use crate::macho::stubs;

const TYPE_POINTER: u8 = 1;

/// A segment's index, and an offset in it.
type Position = (u8, u64);

struct Bind<'a> {
    name: &'a [u8],
    id: SymbolId,
    addend: i64,
    /// `None` for an entry that only announces a strong definition.
    position: Option<Position>,
}

pub(super) fn encode(image: &Image, list: &[Fixup]) -> Result<Fixups> {
    let program = image.program;
    let slides = program.inputs.is_position_independent();
    let (mut rebases, mut binds, mut weak_binds) = (Vec::with_capacity(list.len()), Vec::new(), Vec::new());
    for (index, fixups) in by_segment(image, list) {
        if index > 15 {
            bail!("bind opcodes cannot reach {}, which is past the 16th segment", text(image.segments[index].name));
        }
        for fixup in fixups {
            let position = (index as u8, fixup.address - image.segments[index].address);
            let Pointer::Bind(id, addend) = fixup.pointer else {
                rebases.push(position);
                continue;
            };
            // A weak symbol first gets its nearest definition. The weak binds then choose one for the whole process.
            let (symbol, bind) =
                (program.symbol(id), || Bind { name: program.name(id), id, addend, position: Some(position) });
            let is_weak = symbol.traits.contains(Traits::WEAK_DEFINITION);
            match symbol.value {
                Value::Atom(..) if is_weak => rebases.extend(slides.then_some(position)),
                _ => binds.push(bind()),
            }
            weak_binds.extend(is_weak.then(bind));
        }
    }
    let overriding = program.sorted_symbols(|_, symbol| symbol.traits.contains(Traits::OVERRIDES));
    weak_binds.extend(overriding.into_iter().map(|id| Bind { name: program.name(id), id, addend: 0, position: None }));
    let (rebases, (binds, weak_binds)) = rayon::join(
        || rebase_opcodes(&rebases),
        || rayon::join(|| bind_opcodes(image, binds, true), || bind_opcodes(image, weak_binds, false)),
    );
    let (lazy_binds, lazy_records) = lazy_opcodes(image);
    Ok(Fixups { rebases, binds, weak_binds, lazy_binds, lazy_records, ..Fixups::default() })
}

fn rebase_opcodes(mut positions: &[Position]) -> Vec<u8> {
    if positions.is_empty() {
        return Vec::new();
    }
    let mut out = vec![macho::REBASE_OPCODE_SET_TYPE_IMM.0 | TYPE_POINTER];
    let mut cursor: Option<Position> = None;
    while let Some(&(segment, offset)) = positions.first() {
        match cursor.filter(|cursor| cursor.0 == segment && cursor.1 <= offset).map(|cursor| offset - cursor.1) {
            Some(0) => {}
            Some(gap @ ..128) if gap % 8 == 0 => out.push(macho::REBASE_OPCODE_ADD_ADDR_IMM_SCALED.0 | (gap / 8) as u8),
            Some(gap) => {
                out.push(macho::REBASE_OPCODE_ADD_ADDR_ULEB.0);
                out.uleb(gap);
            }
            None => {
                out.push(macho::REBASE_OPCODE_SET_SEGMENT_AND_OFFSET_ULEB.0 | segment);
                out.uleb(offset);
            }
        }
        let count_at = |stride: u64| {
            positions.iter().zip(0..).take_while(|&(&at, n)| at == (segment, offset + n * stride)).count() as u64
        };
        // Arrays of records have a pointer at a fixed stride.
        let stride = positions.get(1).filter(|next| next.0 == segment).map_or(8, |next| next.1 - offset);
        let (stride, count) = match count_at(stride) {
            count if stride == 8 => (8, count),
            count if count > 3 => (stride, count - 1),
            _ => (8, 1),
        };
        match (stride, count) {
            (8, ..16) => out.push(macho::REBASE_OPCODE_DO_REBASE_IMM_TIMES.0 | count as u8),
            (8, _) => {
                out.push(macho::REBASE_OPCODE_DO_REBASE_ULEB_TIMES.0);
                out.uleb(count);
            }
            _ => {
                out.push(macho::REBASE_OPCODE_DO_REBASE_ULEB_TIMES_SKIPPING_ULEB.0);
                out.uleb(count);
                out.uleb(stride - 8);
            }
        }
        (cursor, positions) = (Some((segment, offset + count * stride)), &positions[count as usize..]);
    }
    out.push(macho::REBASE_OPCODE_DONE.0);
    out
}

fn push(out: &mut Vec<u8>, opcode: BindOpcode, immediate: u8) {
    out.push(opcode.0 | immediate);
}

fn set_library(out: &mut Vec<u8>, ordinal: i32) {
    match ordinal {
        ..=0 => push(out, macho::BIND_OPCODE_SET_DYLIB_SPECIAL_IMM, ordinal as u8 & 15),
        1..16 => push(out, macho::BIND_OPCODE_SET_DYLIB_ORDINAL_IMM, ordinal as u8),
        _ => {
            push(out, macho::BIND_OPCODE_SET_DYLIB_ORDINAL_ULEB, 0);
            out.uleb(ordinal as u64);
        }
    }
}

fn set_symbol(out: &mut Vec<u8>, image: &Image, id: SymbolId) {
    let flags = match image.program.symbol(id).traits {
        traits if traits.contains(Traits::WEAK_IMPORT) => macho::BIND_SYMBOL_FLAGS_WEAK_IMPORT.0,
        _ => 0,
    };
    push(out, macho::BIND_OPCODE_SET_SYMBOL_TRAILING_FLAGS_IMM, flags);
    out.string(image.program.name(id));
}

fn set_position(out: &mut Vec<u8>, (segment, offset): Position) {
    push(out, macho::BIND_OPCODE_SET_SEGMENT_AND_OFFSET_ULEB, segment);
    out.uleb(offset);
}

/// The loader merges the weak binds of all images by name, so they must be sorted. They name no library.
fn bind_opcodes(image: &Image, mut binds: Vec<Bind>, names_libraries: bool) -> Vec<u8> {
    if binds.is_empty() {
        return Vec::new();
    }
    binds.sort_by(|a, b| if a.id == b.id { std::cmp::Ordering::Equal } else { a.name.cmp(b.name) });
    let mut out = vec![macho::BIND_OPCODE_SET_TYPE_IMM.0 | TYPE_POINTER];
    let (mut library, mut symbol, mut addend, mut cursor) = (None, None, 0, None::<Position>);
    for bind in binds {
        let Some((segment, offset)) = bind.position else {
            push(
                &mut out,
                macho::BIND_OPCODE_SET_SYMBOL_TRAILING_FLAGS_IMM,
                macho::BIND_SYMBOL_FLAGS_NON_WEAK_DEFINITION.0,
            );
            out.string(bind.name);
            continue;
        };
        let ordinal = image.needs.ordinal(image.program, bind.id);
        if names_libraries && library.replace(ordinal) != Some(ordinal) {
            set_library(&mut out, ordinal);
        }
        if symbol.replace(bind.id) != Some(bind.id) {
            set_symbol(&mut out, image, bind.id);
        }
        if std::mem::replace(&mut addend, bind.addend) != bind.addend {
            push(&mut out, macho::BIND_OPCODE_SET_ADDEND_SLEB, 0);
            out.sleb(addend);
        }
        match cursor.filter(|cursor| cursor.0 == segment && cursor.1 <= offset).map(|cursor| offset - cursor.1) {
            Some(0) => {}
            Some(gap) => {
                push(&mut out, macho::BIND_OPCODE_ADD_ADDR_ULEB, 0);
                out.uleb(gap);
            }
            None => set_position(&mut out, (segment, offset)),
        }
        push(&mut out, macho::BIND_OPCODE_DO_BIND, 0);
        cursor = Some((segment, offset + 8));
    }
    push(&mut out, macho::BIND_OPCODE_DONE, 0);
    out
}

/// Each record stands alone, since the binder starts reading at whichever a stub names.
fn lazy_opcodes(image: &Image) -> (Vec<u8>, Vec<u32>) {
    let (mut out, mut records) = (Vec::new(), Vec::new());
    for (index, &id) in image.needs.stubs[..image.needs.lazy_count].iter().enumerate() {
        let address = stubs::lazy_pointer_address(image, index);
        let segment = image.segments.partition_point(|segment| segment.address + segment.size <= address);
        records.push(out.len() as u32);
        set_position(&mut out, (segment as u8, address - image.segments[segment].address));
        set_library(&mut out, image.needs.ordinal(image.program, id));
        set_symbol(&mut out, image, id);
        push(&mut out, macho::BIND_OPCODE_DO_BIND, 0);
        push(&mut out, macho::BIND_OPCODE_DONE, 0);
    }
    (out, records)
}
