//! Reads type encodings.

use std::str::FromStr;

use super::encoding::{Aggregate, Argument, Encoding, Member, MethodEncoding, QUALIFIERS, SCALARS};

/// The deepest nesting of types that the parser follows.
pub const MAX_DEPTH: usize = 128;

/// Why a string is not a type encoding.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{problem} at byte {offset} of a type encoding")]
pub struct EncodingError {
    problem: &'static str,
    offset: usize,
}

impl EncodingError {
    /// How many bytes were read before the problem.
    pub fn offset(&self) -> usize {
        self.offset
    }
}

impl FromStr for Encoding {
    type Err = EncodingError;

    fn from_str(text: &str) -> Result<Self, EncodingError> {
        let mut parser = Parser::new(text);
        let encoding = parser.encoding(false)?;
        if parser.rest.is_empty() { Ok(encoding) } else { Err(parser.error("text after the type")) }
    }
}

impl FromStr for MethodEncoding {
    type Err = EncodingError;

    fn from_str(text: &str) -> Result<Self, EncodingError> {
        let mut parser = Parser::new(text);
        let result = parser.encoding(false)?;
        let frame_size = parser.offset()?;
        let mut arguments = Vec::new();
        while !parser.rest.is_empty() {
            let start = parser.rest.len();
            arguments.push(Argument { encoding: parser.encoding(false)?, offset: parser.offset()? });
            parser.require_progress(start)?;
        }
        Ok(Self { result, frame_size, arguments })
    }
}

pub(super) struct Parser<'a> {
    text: &'a str,
    pub(super) rest: &'a str,
    depth: usize,
}

impl<'a> Parser<'a> {
    pub(super) fn new(text: &'a str) -> Self {
        Self { text, rest: text, depth: 0 }
    }

    pub(super) fn error(&self, problem: &'static str) -> EncodingError {
        EncodingError { problem, offset: self.text.len() - self.rest.len() }
    }

    pub(super) fn eat(&mut self, prefix: char) -> bool {
        self.rest.strip_prefix(prefix).map(|rest| self.rest = rest).is_some()
    }

    /// An omitted type takes no bytes, so each loop over types must check that it moves on.
    fn require_progress(&self, start: usize) -> Result<(), EncodingError> {
        if self.rest.len() < start { Ok(()) } else { Err(self.error("no type")) }
    }

    fn take(&mut self, length: usize) -> &'a str {
        let (taken, rest) = self.rest.split_at(length);
        self.rest = rest;
        taken
    }

    fn number(&mut self) -> Option<u64> {
        let digits = self.rest.bytes().take_while(u8::is_ascii_digit).count();
        let number = self.rest[..digits].parse().ok()?;
        self.take(digits);
        Some(number)
    }

    /// Old compilers mark an argument in a register with `+`, and give some a negative offset.
    fn offset(&mut self) -> Result<Option<i64>, EncodingError> {
        if !self.rest.starts_with(|c| matches!(c, '+' | '-' | '0'..='9')) {
            return Ok(None);
        }
        // Its digits could not be told from the width's, and C has no such argument.
        if self.text[..self.text.len() - self.rest.len()].ends_with(|c: char| c.is_ascii_digit()) {
            return Err(self.error("an offset after a bit-field"));
        }
        self.eat('+');
        let sign = if self.eat('-') { -1 } else { 1 };
        let number = self.number().and_then(|number| i64::try_from(number).ok());
        number.map(|number| Some(sign * number)).ok_or_else(|| self.error("an offset that is no 64-bit number"))
    }

    fn quoted(&mut self) -> Result<Option<String>, EncodingError> {
        if !self.eat('"') {
            return Ok(None);
        }
        let length = self.rest.find('"').ok_or_else(|| self.error("a name with no closing quote"))?;
        let name = self.take(length).to_owned();
        self.take(1);
        Ok(Some(name))
    }

    /// `among_names` says that the type is a member's, in an aggregate whose members have names.
    pub(super) fn encoding(&mut self, among_names: bool) -> Result<Encoding, EncodingError> {
        if self.depth == MAX_DEPTH {
            return Err(self.error("types nested too deeply"));
        }
        self.depth += 1;
        let encoding = self.nested_encoding(among_names);
        self.depth -= 1;
        encoding
    }

    fn nested_encoding(&mut self, among_names: bool) -> Result<Encoding, EncodingError> {
        let Some(letter) =
            self.rest.chars().next().filter(|c| !matches!(c, '0'..='9' | '"' | ']' | '}' | ')' | '>' | ','))
        else {
            return Ok(Encoding::Omitted);
        };
        let unknown = self.error("an unknown type letter");
        self.eat(letter);
        Ok(match letter {
            '@' if self.eat('?') => Encoding::Block(self.block_signature()?),
            '@' if among_names && !self.class_name_follows() => Encoding::Object(None),
            '@' => Encoding::Object(self.quoted()?),
            '^' => self.encoding(among_names)?.pointer(),
            'b' => Encoding::BitField(self.number().ok_or_else(|| self.error("a bit-field with no width"))?),
            '[' => {
                let count = self.number().ok_or_else(|| self.error("an array with no length"))?;
                let element = self.encoding(false)?;
                if !self.eat(']') {
                    return Err(self.error("an array with no closing bracket"));
                }
                Encoding::Array(count, Box::new(element))
            }
            '{' => Encoding::Struct(self.aggregate('}')?),
            '(' => Encoding::Union(self.aggregate(')')?),
            _ => match QUALIFIERS.iter().find(|entry| entry.1 == letter) {
                Some(entry) => Encoding::Qualified(entry.0, Box::new(self.encoding(among_names)?)),
                None => SCALARS.iter().find(|entry| entry.1 == letter).ok_or(unknown)?.0.clone(),
            },
        })
    }

    /// In `"a"@"b"i` the `b` names the next member; in `"a"@"B""c"i` the `B` names a class.
    fn class_name_follows(&self) -> bool {
        let after_name = self.rest.strip_prefix('"').and_then(|rest| rest.split_once('"'));
        after_name.is_some_and(|(_, after)| after.starts_with(['"', '}', ')']))
    }

    fn block_signature(&mut self) -> Result<Option<Vec<Encoding>>, EncodingError> {
        if !self.eat('<') {
            return Ok(None);
        }
        let mut parts = Vec::new();
        while !self.eat('>') {
            let start = self.rest.len();
            parts.push(self.encoding(false)?);
            self.require_progress(start)?;
        }
        Ok(Some(parts))
    }

    fn aggregate(&mut self, close: char) -> Result<Aggregate, EncodingError> {
        // A C++ name may hold parentheses and more, inside its template arguments.
        let mut nesting = 0usize;
        let length = self.rest.find(|c| {
            let ends = nesting == 0 && (c == '=' || c == close);
            match c {
                '<' | '(' => nesting += 1,
                '>' | ')' => nesting = nesting.saturating_sub(1),
                _ => {}
            }
            ends
        });
        let name = self.take(length.ok_or_else(|| self.error("a struct or union that does not end"))?).to_owned();
        if self.eat(close) {
            return Ok(Aggregate { name, members: None });
        }
        self.eat('=');
        let mut members = Vec::new();
        while !self.eat(close) {
            let start = self.rest.len();
            let name = self.quoted()?;
            members.push(Member { encoding: self.encoding(name.is_some())?, name });
            self.require_progress(start)?;
        }
        Ok(Aggregate { name, members: Some(members) })
    }
}
