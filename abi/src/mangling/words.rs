//! The words of identifiers, which later identifiers refer to by a letter.

use std::ops::Range;

/// One for each letter.
pub(super) const MAX_WORDS: usize = 26;

/// How often one substitution may say that it repeats.
pub(super) const MAX_REPEATS: usize = 2048;

/// Finds the words of two or more bytes. A word never starts with a digit, and ends at `_` or where a capital
/// follows anything else.
pub(super) fn words(text: &[u8]) -> impl Iterator<Item = Range<usize>> {
    let mut position = 0;
    std::iter::from_fn(move || {
        loop {
            let start = position + text[position..].iter().position(|&byte| byte != b'_' && !byte.is_ascii_digit())?;
            let ends_word =
                |pair: &[u8]| pair[1] == b'_' || (pair[1].is_ascii_uppercase() && !pair[0].is_ascii_uppercase());
            position = text[start..].windows(2).position(ends_word).map_or(text.len(), |last| start + last + 1);
            if position - start >= 2 {
                return Some(start..position);
            }
        }
    })
}
