//! Names on their way to a terminal, and the patterns that pick them.

use std::borrow::Cow;

/// `text` with each character that could move the cursor, restyle a terminal or reorder a line written as `\u{…}`.
pub fn escape(text: &str) -> Cow<'_, str> {
    let is_plain = text.bytes().fold(true, |plain, byte| plain & matches!(byte, b' '..=b'~'));
    if is_plain || !text.contains(is_unsafe) {
        return Cow::Borrowed(text);
    }
    let mut escaped = String::with_capacity(text.len() + 8);
    for character in text.chars() {
        if is_unsafe(character) { escaped.extend(character.escape_unicode()) } else { escaped.push(character) }
    }
    Cow::Owned(escaped)
}

/// Whether [`escape`] escapes a character.
pub fn is_unsafe(character: char) -> bool {
    character.is_control() || matches!(character, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// Two hexadecimal digits for each byte.
pub(crate) fn hex(bytes: &[u8]) -> String {
    let digits = bytes.iter().flat_map(|byte| [byte >> 4, byte & 15]);
    digits.map(|digit| char::from(b"0123456789abcdef"[usize::from(digit)])).collect()
}

/// Picks names: those that contain some text or, if that has a `*` in it, those that it matches whole. Case counts only
/// when the pattern has a capital letter.
#[derive(Clone, Debug, Default)]
pub struct Pattern {
    /// The text between stars.
    pieces: Vec<String>,
    ignores_case: bool,
}

impl Pattern {
    /// Reads a pattern. The empty one picks every name.
    pub fn new(pattern: &str) -> Self {
        let pieces = pattern.split('*').map(str::to_owned).collect();
        Self { pieces, ignores_case: !pattern.is_empty() && !pattern.contains(char::is_uppercase) }
    }

    /// Whether the pattern picks `name`.
    pub fn matches(&self, name: &str) -> bool {
        let name = if self.ignores_case { Cow::Owned(name.to_lowercase()) } else { Cow::Borrowed(name) };
        match self.pieces.as_slice() {
            [] => true,
            [text] => name.contains(text.as_str()),
            [first, middle @ .., last] => name
                .strip_prefix(first.as_str())
                .and_then(|rest| middle.iter().try_fold(rest, |rest, piece| Some(rest.split_once(piece.as_str())?.1)))
                .is_some_and(|rest| rest.ends_with(last.as_str())),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn control_characters_are_escaped() {
        assert_eq!(escape("a\x1b[2J\n\u{9b}\u{202e}é"), "a\\u{1b}[2J\\u{a}\\u{9b}\\u{202e}é");
    }

    #[test]
    fn patterns_match_parts_or_wholes() {
        let matches = |pattern, name| Pattern::new(pattern).matches(name);
        assert!(matches("", "A.Point") && matches("point", "A.Point3") && matches("A.*t", "A.Point"));
        assert!(!matches("POINT", "A.Point") && !matches("*.Point", "A.Point3") && !matches("a*a", "a"));
    }
}
