//! The message for an undefined symbol, and the hints that follow from names alone.

use std::fmt::Write;

use crate::demangle;
use crate::suggest::nearest;

const PLACES_SHOWN: usize = 3;
/// A hint searches all symbols, so only the first few errors get one.
pub(crate) const HINTS: usize = 10;

/// The lines below the heading. `places` describes `count` references, and only those that are shown are asked for.
pub(crate) fn details(places: impl Iterator<Item = String>, count: usize, hint: Option<String>) -> String {
    let mut places: Vec<String> = places.take(PLACES_SHOWN).collect();
    places.dedup();
    let mut text = String::new();
    places.iter().for_each(|place| _ = write!(text, "\n  referenced by {place}"));
    if let Some(more @ 1..) = count.checked_sub(PLACES_SHOWN) {
        let _ = write!(text, "\n  and {more} more");
    }
    hint.iter().for_each(|hint| _ = write!(text, "\n  hint: {hint}"));
    text
}

/// Why `name` may be missing from the names that are `available`. None has Mach-O's leading underscore.
pub(crate) fn name_hint(name: &[u8], mut available: Vec<&[u8]>, display: impl Fn(&[u8]) -> String) -> Option<String> {
    if name.starts_with(b"_ZTV") {
        return Some("the class's first virtual function that is not inline has no definition".into());
    }
    let cpp = demangle::cpp(name);
    let plain = cpp.as_ref().and_then(|cpp| cpp.split('(').next()).map(str::as_bytes);
    if let Some(plain) = plain.filter(|plain| available.contains(plain)) {
        return Some(format!("{} is defined in C; declare it extern \"C\"", display(plain)));
    }
    let as_cpp = |name: &[u8]| [format!("_Z{}", name.len()).as_bytes(), name].concat();
    let overload = |prefix: Vec<u8>| available.iter().filter(|other| other.starts_with(&prefix)).min();
    if let Some(other) = overload(as_cpp(name)) {
        return Some(format!("{} is defined in C++; declare it extern \"C\" there", display(other)));
    }
    if let Some(other) = plain.and_then(|plain| overload(as_cpp(plain))) {
        return Some(format!("did you mean {}?", display(other)));
    }
    available.retain(|other| {
        other.len().abs_diff(name.len()) <= 2
            && name.len() > 3
            && (other.first() == name.first() || other.last() == name.last())
    });
    available.sort_unstable();
    let typed = str::from_utf8(name).ok().filter(|typed| typed.len() < 200)?;
    let near = nearest(typed, available.iter().filter_map(|other| str::from_utf8(other).ok()))?;
    (strsim::damerau_levenshtein(typed, near) <= 2).then(|| format!("did you mean {}?", display(near.as_bytes())))
}
