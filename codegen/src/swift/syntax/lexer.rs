//! Splits Swift source into tokens.

use crate::swift::diagnostic::{Position, Problem, Result};

/// How deep string interpolations may nest.
const MAX_INTERPOLATION: usize = 32;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    /// An identifier or a keyword.
    Word,
    /// An identifier in backticks, which the token's text leaves out.
    Escaped,
    Number,
    String,
    /// A regular expression between `#/` and `/#`.
    Regex,
    /// `->`, `...`, or any one other character.
    Symbol,
    End,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Token<'s> {
    pub kind: Kind,
    pub text: &'s str,
    pub position: Position,
    pub starts_line: bool,
    /// Whether white space or a comment comes just before it.
    pub is_spaced: bool,
}

/// All the tokens of `text`. The last is a [`Kind::End`].
pub(super) fn tokens(text: &str) -> Result<Vec<Token<'_>>> {
    let mut lexer = Lexer { text, position: 0 };
    if lexer.eat("#!") {
        lexer.take_while(|c| c != '\n' && c != '\r');
    }
    let mut tokens = Vec::new();
    loop {
        let token = lexer.token(0)?;
        tokens.push(token);
        if token.kind == Kind::End {
            return Ok(tokens);
        }
    }
}

pub(in crate::swift) fn is_identifier(text: &str) -> bool {
    text.starts_with(starts_identifier) && text.chars().all(continues_identifier)
}

fn is_combining(c: char) -> bool {
    matches!(u32::from(c), 0x300..=0x36F | 0x1DC0..=0x1DFF | 0x20D0..=0x20FF | 0xFE20..=0xFE2F)
}

fn starts_identifier(c: char) -> bool {
    continues_identifier(c) && !c.is_ascii_digit() && c != '$' && !is_combining(c)
}

/// The set that the language reference gives. It takes in emoji, and leaves out operators and spaces.
fn continues_identifier(c: char) -> bool {
    match u32::from(c) {
        0..0x80 => c.is_ascii_alphanumeric() || c == '_' || c == '$',
        0xA8 | 0xAA | 0xAD | 0xAF | 0xB2..=0xB5 | 0xB7..=0xBA | 0xBC..=0xBE => true,
        code @ 0xC0..=0x1FFF => !matches!(code, 0xD7 | 0xF7 | 0x1680 | 0x180E),
        0x200B..=0x200D | 0x202A..=0x202E | 0x203F | 0x2040 | 0x2054 | 0x2060..=0x218F => true,
        0x2460..=0x24FF | 0x2776..=0x2793 | 0x2C00..=0x2DFF | 0x2E80..=0x2FFF => true,
        0x3004..=0x3007 | 0x3021..=0x302F | 0x3031..=0xD7FF => true,
        0xF900..=0xFD3D | 0xFD40..=0xFDCF | 0xFDF0..=0xFE44 | 0xFE47..=0xFFF8 => true,
        code @ 0x1_0000..=0xE_FFFD => code & 0xFFFF <= 0xFFFD,
        _ => false,
    }
}

struct Lexer<'s> {
    text: &'s str,
    position: Position,
}

impl<'s> Lexer<'s> {
    fn rest(&self) -> &'s str {
        &self.text[self.position..]
    }

    fn eat(&mut self, prefix: &str) -> bool {
        let found = self.rest().starts_with(prefix);
        self.position += if found { prefix.len() } else { 0 };
        found
    }

    fn bump(&mut self) -> Option<char> {
        let c = self.rest().chars().next()?;
        self.position += c.len_utf8();
        Some(c)
    }

    fn take_while(&mut self, wanted: impl Fn(char) -> bool) -> &'s str {
        let rest = self.rest();
        let length = rest.find(|c| !wanted(c)).unwrap_or(rest.len());
        self.position += length;
        &rest[..length]
    }

    fn skip_space(&mut self) -> Result<()> {
        loop {
            // swiftc, too, takes a no-break space for a space.
            self.take_while(|c| matches!(c, ' ' | '\t'..='\r' | '\u{a0}'));
            let start = self.position;
            if self.eat("//") {
                self.take_while(|c| c != '\n' && c != '\r');
            } else if self.eat("/*") {
                let mut depth = 1;
                while depth > 0 {
                    if self.eat("/*") {
                        depth += 1;
                    } else if self.eat("*/") {
                        depth -= 1;
                    } else if self.bump().is_none() {
                        return Err(Problem::at(start, "this comment does not end"));
                    }
                }
            } else {
                return Ok(());
            }
        }
    }

    fn token(&mut self, interpolation: usize) -> Result<Token<'s>> {
        let previous_end = self.position;
        self.skip_space()?;
        let position = self.position;
        let kind = match self.rest().chars().next() {
            None => Kind::End,
            Some(c) if starts_identifier(c) => {
                self.take_while(continues_identifier);
                Kind::Word
            }
            Some('0'..='9') => self.number(),
            Some('`') => {
                self.bump();
                if !is_identifier(self.take_while(continues_identifier)) || !self.eat("`") {
                    return Err(Problem::at(position, "expected an identifier between backticks"));
                }
                Kind::Escaped
            }
            Some('"' | '#') if self.rest().trim_start_matches('#').starts_with('"') => self.string(interpolation)?,
            Some(c) if c.is_control() || c.is_whitespace() => {
                return Err(Problem::at(position, format!("unexpected character U+{:04X}", u32::from(c))));
            }
            Some('#') if self.rest().trim_start_matches('#').starts_with('/') => self.regex()?,
            Some('#') => {
                self.take_while(|c| c == '#');
                Kind::Symbol
            }
            Some(_) => {
                if !self.eat("->") && !self.eat("...") {
                    self.bump();
                }
                Kind::Symbol
            }
        };
        let text = &self.text[position..self.position];
        Ok(Token {
            kind,
            text: if kind == Kind::Escaped { text.trim_matches('`') } else { text },
            position,
            starts_line: self.text[previous_end..position].contains(['\n', '\r']),
            is_spaced: position > previous_end,
        })
    }

    fn number(&mut self) -> Kind {
        let exponents = if self.rest().starts_with("0x") { ['p', 'P'] } else { ['e', 'E'] };
        loop {
            let digits = self.take_while(|c| c.is_ascii_alphanumeric() || c == '_');
            match self.rest().as_bytes() {
                [b'.', b'0'..=b'9', ..] => {}
                [b'+' | b'-', b'0'..=b'9', ..] if digits.ends_with(exponents) => {}
                _ => return Kind::Number,
            }
            self.position += 1;
        }
    }

    fn regex(&mut self) -> Result<Kind> {
        let start = self.position;
        let close = format!("/{}", self.take_while(|c| c == '#'));
        let length = self.rest()[1..].find(&close).ok_or_else(|| Problem::at(start, "this expression does not end"))?;
        self.position += 1 + length + close.len();
        Ok(Kind::Regex)
    }

    fn string(&mut self, interpolation: usize) -> Result<Kind> {
        let start = self.position;
        let unterminated = || Problem::at(start, "this string does not end");
        let hashes = self.take_while(|c| c == '#');
        let opens_lines = |rest: &str| rest.trim_start_matches([' ', '\t']).starts_with(['\n', '\r']);
        let quote = if self.rest().strip_prefix("\"\"\"").is_some_and(opens_lines) { "\"\"\"" } else { "\"" };
        self.position += quote.len();
        let (close, escape) = (format!("{quote}{hashes}"), format!("\\{hashes}"));
        while !self.eat(&close) {
            let escaped = self.eat(&escape);
            match self.bump().ok_or_else(unterminated)? {
                '\n' | '\r' if quote.len() == 1 => return Err(unterminated()),
                '(' if escaped && interpolation == MAX_INTERPOLATION => {
                    return Err(Problem::at(start, "string interpolations nest too deeply"));
                }
                '(' if escaped => {
                    let mut depth = 1;
                    while depth > 0 {
                        match self.token(interpolation + 1)? {
                            Token { kind: Kind::End, .. } => return Err(unterminated()),
                            Token { text: "(", .. } => depth += 1,
                            Token { text: ")", .. } => depth -= 1,
                            _ => {}
                        }
                    }
                }
                _ => {}
            }
        }
        Ok(Kind::String)
    }
}
