//! Reads the pieces that both grammars share: letters, numbers and runs of text.

use std::ops::Range;

use super::tables::OPERATOR_CHARACTERS;
use super::{Kind, Tree};

/// Numbers in names count closures, bits and the like; nothing real comes near this.
const MAX_NUMBER: u64 = i32::MAX as u64;

pub(super) struct Cursor<'a> {
    bytes: &'a [u8],
    pub position: usize,
    /// Where the tree holds its copy of the input, which identifiers point into.
    stored_at: usize,
    is_text: bool,
}

impl<'a> Cursor<'a> {
    pub fn over_text(text: &'a str, position: usize, tree: &mut Tree) -> Self {
        Cursor { bytes: text.as_bytes(), position, stored_at: tree.store(text).start, is_text: true }
    }

    pub fn over_bytes(bytes: &'a [u8], tree: &mut Tree) -> Self {
        let stored_at = tree.stored().len();
        for chunk in bytes.utf8_chunks() {
            tree.store(chunk.valid());
            // Fill the gap, so that positions in the copy match those in the input.
            for _ in chunk.invalid() {
                tree.store("?");
            }
        }
        Cursor { bytes, position: 0, stored_at, is_text: false }
    }

    #[inline]
    pub fn rest(&self) -> &'a [u8] {
        self.bytes.get(self.position..).unwrap_or_default()
    }

    /// The next byte, or 0 at the end.
    #[inline]
    pub fn peek(&self) -> u8 {
        self.bytes.get(self.position).copied().unwrap_or(0)
    }

    #[inline]
    pub fn next(&mut self) -> Option<u8> {
        let byte = *self.bytes.get(self.position)?;
        self.position += 1;
        Some(byte)
    }

    #[inline]
    pub fn eat(&mut self, byte: u8) -> bool {
        let found = self.peek() == byte;
        self.position += usize::from(found);
        found
    }

    pub fn eat_all(&mut self, bytes: &[u8]) -> bool {
        let found = self.rest().starts_with(bytes);
        self.position += if found { bytes.len() } else { 0 };
        found
    }

    #[inline]
    pub fn expect(&mut self, byte: u8) -> Option<()> {
        self.eat(byte).then_some(())
    }

    /// Takes the next byte if `meaning` knows it.
    #[inline]
    pub fn eat_with<T>(&mut self, meaning: impl FnOnce(u8) -> Option<T>) -> Option<T> {
        let found = meaning(self.peek())?;
        self.position += 1;
        Some(found)
    }

    /// Takes the shortest operator of up to three letters that `meaning` knows.
    #[inline]
    pub fn eat_operator<T>(&mut self, meaning: impl Fn(&[u8]) -> Option<T>) -> Option<T> {
        let rest = self.rest();
        let (length, found) = (1..=3).find_map(|length| Some((length, meaning(rest.get(..length)?)?)))?;
        self.position += length;
        Some(found)
    }

    /// Takes the operator of an accessor that existed up to Swift 4.0. The eras differ in the letter for `pinning`.
    pub fn eat_early_accessor(&mut self, pinning: u8) -> Option<Kind> {
        self.eat_operator(|operator| match operator {
            &[b'a', letter] if letter == pinning => Some(Kind::NativePinningMutableAddressor),
            [b'g' | b'G' | b's' | b'm' | b'w' | b'W'] | [b'a' | b'l', b'u' | b'O' | b'o' | b'p'] => {
                Kind::from_accessor_operator(operator)
            }
            _ => None,
        })
    }

    #[inline]
    pub fn take(&mut self, length: usize) -> Option<&'a [u8]> {
        let bytes = self.rest().get(..length)?;
        self.position += length;
        Some(bytes)
    }

    /// Takes text, and says where the tree holds it.
    #[inline]
    pub fn take_text(&mut self, length: usize) -> Option<Range<usize>> {
        let start = self.stored_at + self.position;
        let bytes = self.take(length)?;
        let is_continuation = |byte: u8| byte & 0xC0 == 0x80;
        let is_whole = if self.is_text {
            !bytes.first().is_some_and(|&byte| is_continuation(byte)) && !is_continuation(self.peek())
        } else {
            str::from_utf8(bytes).is_ok()
        };
        is_whole.then_some(start..start + length)
    }

    pub fn take_text_while(&mut self, wanted: impl Fn(u8) -> bool) -> Option<Range<usize>> {
        self.take_text(self.rest().iter().take_while(|&&byte| wanted(byte)).count())
    }

    #[inline]
    pub fn natural(&mut self) -> Option<u64> {
        let mut number = u64::from(self.eat_with(|byte| byte.is_ascii_digit().then(|| byte - b'0'))?);
        while self.peek().is_ascii_digit() {
            number = number * 10 + u64::from(self.next()? - b'0');
            if number > MAX_NUMBER {
                return None;
            }
        }
        Some(number)
    }

    /// `_` for 0, or a number and `_` for one more than that number.
    #[inline]
    pub fn index(&mut self) -> Option<u64> {
        if self.eat(b'_') {
            return Some(0);
        }
        let number = self.natural()?;
        self.expect(b'_')?;
        Some(number + 1)
    }

    /// The depth and index of a generic parameter other than the very first.
    pub fn later_generic_parameter(&mut self) -> Option<(u64, u64)> {
        Some(if self.eat(b'd') { (self.index()? + 1, self.index()?) } else { (0, self.index()? + 1) })
    }
}

/// Turns the letters of an operator's name back into its characters.
pub(super) fn decode_operator(name: &str) -> Option<String> {
    name.chars()
        .map(|letter| if letter.is_ascii() { OPERATOR_CHARACTERS.meaning(letter as u8) } else { Some(letter) })
        .collect()
}

/// Spells an operator's characters as letters.
pub(super) fn encode_operator(name: &str) -> Option<String> {
    let letter = |symbol: char| {
        if symbol.is_ascii() { OPERATOR_CHARACTERS.letter(symbol).map(char::from) } else { Some(symbol) }
    };
    name.chars().map(letter).collect()
}
