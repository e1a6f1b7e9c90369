//! The comments of `--layout`: a type's figures, a map of its bytes, and each field's place or case's bit pattern.

use std::fmt::Write;
use std::io;
use std::ops::Range;

use kinspect::swift::{CasePattern, Field, LayoutSource, TypeDecl, TypeKind};

use crate::cli::output::{Text, counted, figure};

/// The bytes in one row of a map, and the most rows that a map has.
const ROW: usize = 64;
const MAX_ROWS: usize = 8;

pub(super) const LEGEND: &str =
    "bytes: a-z field, H header and superclass, p payload, T tag, . padding, _ stride, ? unknown";

/// The letter that marks a field's bytes.
fn letter(index: usize) -> char {
    char::from(b'a' + (index % 26) as u8)
}

pub(super) fn overview(text: &mut Text, declared: &TypeDecl) -> io::Result<()> {
    let layout = &declared.layout;
    let (Some(size), Some(alignment)) = (layout.size, layout.alignment) else {
        return text.comment(format_args!("size unknown{}", obstacle(declared).unwrap_or_default()));
    };
    let mut line = match layout.stride {
        Some(stride) => format!("size {size}, stride {stride}, alignment {alignment}"),
        None => format!("instance size {size}, alignment {alignment}"),
    };
    if let Some(count @ 1..) = layout.extra_inhabitants {
        let _ = write!(line, ", {}", counted(count, "extra inhabitant"));
    }
    text.comment(line + if layout.source == Some(LayoutSource::Computed) { " (computed)" } else { "" })?;
    if let Some(tagging) = &layout.tagging {
        let mask = tagging.tag_mask.as_ref().map(|mask| runs(&mask.0, None));
        match mask {
            Some(place) if !place.is_empty() => {
                text.comment(format_args!("{} enum, tag in {place}", tagging.strategy))?
            }
            None if size > 0 => text.comment(format_args!("{} enum, place of the tag unknown", tagging.strategy))?,
            _ => text.comment(format_args!("{} enum, no tag", tagging.strategy))?,
        }
    }
    if declared.kind != TypeKind::Enum || layout.tagging.is_some() {
        map(text, declared, size)?;
    }
    Ok(())
}

/// The first thing that keeps a type's size from being known.
fn obstacle(declared: &TypeDecl) -> Option<String> {
    let superclass = declared.superclass.as_ref().filter(|_| declared.layout.inherited_size.is_none());
    let is_stored = |field: &&Field| declared.kind != TypeKind::Enum || (field.payload && !field.indirect);
    let field = declared.fields.iter().filter(is_stored).find(|field| field.size.is_none());
    let name = superclass.or_else(|| field?.type_name.as_ref())?;
    Some(format!("; it depends on {}", name.as_written()))
}

/// One character for each byte, as [`LEGEND`] has them. A field of unknown size marks only its first byte.
fn map(text: &mut Text, declared: &TypeDecl, size: u64) -> io::Result<()> {
    let layout = &declared.layout;
    let length = layout.stride.filter(|_| size > 0).unwrap_or(size);
    let mut bytes = vec!['?'; length.min((ROW * MAX_ROWS) as u64) as usize];
    let mut paint = |range: Range<u64>, mark| {
        let end = range.end.min(bytes.len() as u64);
        bytes[range.start.min(end) as usize..end as usize].fill(mark);
    };
    paint(0..layout.inherited_size.unwrap_or(0), 'H');
    paint(size..length, '_');
    layout.padding.iter().for_each(|hole| paint(hole.clone(), '.'));
    for (index, field) in declared.fields.iter().enumerate() {
        if let Some(offset) = field.offset.filter(|&offset| offset > 0 || index == 0 || field.size.is_some()) {
            paint(offset..offset.saturating_add(field.size.unwrap_or(1)), letter(index));
        }
    }
    if let Some(tagging) = &layout.tagging {
        paint(0..tagging.payload_size, 'p');
        paint(tagging.payload_size..size, 'T');
        for (offset, _) in (0..).zip(tagging.tag_mask.iter().flat_map(|mask| &mask.0)).filter(|(_, bits)| **bits != 0) {
            paint(offset..offset + 1, 'T');
        }
    }
    for (row, bytes) in bytes.chunks(ROW).enumerate() {
        let words: Vec<String> = bytes.chunks(8).map(String::from_iter).collect();
        text.comment(format_args!("{:4} |{}|", row * ROW, words.join("|")))?;
    }
    match length - bytes.len() as u64 {
        0 => Ok(()),
        rest => text.comment(format_args!("     and {} more", counted(rest, "byte"))),
    }
}

pub(super) fn padding_before(text: &mut Text, declared: &TypeDecl, field: &Field) -> io::Result<()> {
    let holes = &declared.layout.padding;
    match holes.binary_search_by_key(&field.offset, |hole| Some(hole.end)).ok().filter(|_| field.size != Some(0)) {
        Some(index) => {
            text.comment(format_args!("{} of padding", counted(holes[index].end - holes[index].start, "byte")))
        }
        None => Ok(()),
    }
}

pub(super) fn field_note(declared: &TypeDecl, index: usize) -> Option<String> {
    let field = &declared.fields[index];
    if declared.kind != TypeKind::Enum {
        return Some(format!("{}: offset {}, size {}", letter(index), figure(field.offset), figure(field.size)));
    }
    let tagging = declared.layout.tagging.as_ref().filter(|_| declared.fields.len() > 1)?;
    let pattern = match &field.pattern {
        // The whole value is the case's number.
        Some(CasePattern { value, .. }) if tagging.payload_size == 0 => {
            Some(runs(&vec![0xff; value.0.len()], Some(&value.0)))
        }
        Some(CasePattern { mask, value, .. }) => Some(runs(&mask.0, Some(&value.0))).filter(|runs| !runs.is_empty()),
        None => Some("bit pattern unknown".to_owned()),
    };
    let payload = field.size.map(|size| format!("payload of {}; ", counted(size, "byte"))).unwrap_or_default();
    Some(payload + pattern.as_deref().unwrap_or("any other value"))
}

/// The bytes that a mask touches, a word at most at a time and as little-endian numbers: `byte 7 & 0xc0 = 0x40`.
fn runs(mask: &[u8], value: Option<&[u8]>) -> String {
    let number = |bytes: &[u8]| bytes.iter().rev().fold(0u64, |number, &byte| number << 8 | u64::from(byte));
    let mut parts = Vec::new();
    let mut start = 0;
    while let Some(skipped) = mask[start..].iter().position(|&byte| byte != 0) {
        start += skipped;
        let word_end = mask.len().min(start / 8 * 8 + 8);
        let end = (start..word_end).find(|&offset| mask[offset] == 0).unwrap_or(word_end);
        let mut part = if end - start == 1 { format!("byte {start}") } else { format!("bytes {start}-{}", end - 1) };
        if mask[start..end].iter().any(|&byte| byte != 0xff) {
            let _ = write!(part, " & {:#x}", number(&mask[start..end]));
        }
        if let Some(value) = value.and_then(|value| value.get(start..end)) {
            let _ = write!(part, " = {:#x}", number(value));
        }
        parts.push(part);
        start = end;
    }
    parts.join(", ")
}

pub(super) fn advice(text: &mut Text, declared: &TypeDecl) -> io::Result<()> {
    let (Some(better), Some(size)) = (&declared.layout.better_order, declared.layout.size) else { return Ok(()) };
    let names: Vec<_> =
        better.order.iter().map(|&index| declared.fields[index].name.as_deref().unwrap_or("_")).collect();
    text.comment(format_args!("reordering would save {}: {}", counted(size - better.size, "byte"), names.join(", ")))
}
