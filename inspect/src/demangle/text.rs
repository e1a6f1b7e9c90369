//! Finds the names inside text.

use kabi::mangling::Flavor;

use super::{Demangler, Trees};

const MACRO_PREFIX: &[u8] = b"@__swiftmacro_";

/// How many places in one word are tried as the start of a name. Each try may read the rest of the word.
const MAX_TRIES: usize = 4;

pub(super) fn is_name_byte(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() | (byte == b'_') | (byte == b'$') | (byte == b'.')
}

fn word_length(text: &[u8]) -> usize {
    // Without a branch for each byte, this compiles to vector instructions.
    let is_all_name = |chunk: &&[u8; 16]| chunk.iter().fold(true, |all, &byte| all & is_name_byte(byte));
    let whole = 16 * text.as_chunks().0.iter().take_while(is_all_name).count();
    whole + text[whole..].iter().take_while(|&&byte| is_name_byte(byte)).count()
}

/// Whether a name may start at `start`.
fn starts_name(text: &[u8], start: usize) -> bool {
    let before = text[..start].last().copied().unwrap_or(b' ');
    match text[start..] {
        [b'$', b's' | b'S', ..] | [b'_', b'$', b's' | b'S', ..] => true,
        // Objective-C's symbols embed these, as in `_OBJC_CLASS_$__TtC3App4View`.
        [b'_', b'T', ..] => !before.is_ascii_alphanumeric(),
        [b'$', b'e', ..]
        | [b'_', b'$', b'e', ..]
        | [b'_', b'Z' | b'R' | b'S', ..]
        | [b'_', b'_', b'Z' | b'R' | b'S', ..]
        | [b'_', b'_', b'_', b'Z', ..]
        | [b'_', b'_', b'_', b'_', b'Z', ..] => !before.is_ascii_alphanumeric() && before != b'_',
        _ => text[start..].starts_with(MACRO_PREFIX),
    }
}

impl Demangler {
    /// Appends `text` to `out` with each valid name demangled. All other bytes are copied as they are.
    pub fn filter(&mut self, text: &[u8], out: &mut Vec<u8>) {
        let (mut copied, mut position) = (0, 0);
        let (mut word_end, mut tries) = (0, 0);
        while let Some(offset) = text[position..].iter().position(|byte| matches!(byte, b'$' | b'_' | b'@')) {
            let start = position + offset;
            position = start + 1;
            if !starts_name(text, start) {
                continue;
            }
            if start >= word_end {
                word_end = position + word_length(&text[position..]);
                tries = 0;
            }
            // A sentence may end after a name, while no name ends in a dot.
            let end = word_end - text[start..word_end].iter().rev().take_while(|&&byte| byte == b'.').count();
            let Ok(name) = str::from_utf8(&text[start..end]) else { continue };
            out.extend_from_slice(&text[copied..start]);
            let is_replaced = self.replace(name, out);
            copied = if is_replaced { end } else { start };
            tries += 1;
            // What follows the start of a Swift name belongs to it, even if that quotes another name.
            if is_replaced || tries == MAX_TRIES || has_distinct_prefix(name) {
                position = word_end;
            }
        }
        out.extend_from_slice(&text[copied..]);
    }

    /// Appends what stands for a name, and says whether that replaces the name.
    fn replace(&mut self, name: &str, out: &mut Vec<u8>) -> bool {
        if self.trees != Trees::Hidden && (has_distinct_prefix(name) || self.parse(name).is_some()) {
            out.extend_from_slice(self.tree(name).as_bytes());
            if self.trees == Trees::Only {
                return true;
            }
        }
        self.name(name).map(|demangled| out.extend_from_slice(demangled.as_bytes())).is_some()
    }
}

/// Whether a word is meant as a Swift name even if it is not valid.
fn has_distinct_prefix(name: &str) -> bool {
    Flavor::of(name.as_bytes()).is_some_and(|flavor| !matches!(flavor, Flavor::Abi2017 | Flavor::Embedded))
}
