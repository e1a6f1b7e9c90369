//! Initial values. They do not affect metadata, so the parser only finds where they end.

use super::cursor::Parser;
use super::lexer::{Kind, Token};
use crate::swift::diagnostic::{Problem, Result};

const DECLARATIONS: [&str; 10] =
    ["var", "let", "case", "struct", "enum", "class", "protocol", "func", "typealias", "extension"];

impl Parser<'_> {
    pub(super) fn skip_value(&mut self) -> Result<()> {
        let start = self.index();
        let mut angles = 0usize;
        while !self.ends_value(self.index() == start, angles) {
            let token = self.peek();
            if token.is("{") && self.ahead(1).is_any(&["willSet", "didSet"]) {
                return Err(self.unsupported("property observers"));
            } else if token.is_any(&["(", "[", "{"]) {
                self.skip_brackets()?;
                continue;
            } else if token.is("<") && self.opens_arguments() {
                angles += 1;
            } else if token.is(">") {
                angles = angles.saturating_sub(1);
            }
            self.bump();
        }
        if self.index() == start { Err(self.expected("a value")) } else { Ok(()) }
    }

    /// Whether the `<` here starts generic arguments, whose commas do not end the value.
    fn opens_arguments(&self) -> bool {
        const LOOKAHEAD: usize = 256;
        let in_type = |token: &Token| token.is_word() || token.kind == Kind::Symbol && !token.is_any(&["=", "}", ";"]);
        let mut rest = (1..LOOKAHEAD).map(|count| self.ahead(count)).take_while(in_type);
        !self.peek().is_spaced && self.previous().is_word() && rest.any(|token| token.is(">"))
    }

    fn ends_value(&self, is_first: bool, angles: usize) -> bool {
        let (token, previous) = (self.peek(), self.previous());
        if token.kind == Kind::End || token.is_any(&[";", ")", "]", "}"]) || token.is(",") && angles == 0 {
            return true;
        }
        if previous.is(".") || token.is_any(&["as", "is", "else"]) {
            return false;
        }
        // A line goes on when it starts with an operator, or the one before ends in one.
        let after_operand = match previous.kind {
            Kind::Symbol => {
                previous.is_any(&[")", "]", "}"]) || previous.is_any(&["!", "?", ">", "..."]) && !previous.is_spaced
            }
            _ => !previous.is_any(&["as", "is", "try"]),
        };
        let starts_operand = token.kind != Kind::Symbol || token.is_any(&["@", "#"]);
        token.is_any(&DECLARATIONS) || !is_first && token.starts_line && after_operand && starts_operand
    }

    /// Skips from an opening bracket to the one that closes it.
    pub(super) fn skip_brackets(&mut self) -> Result<()> {
        let mut open: Vec<(Token, &str)> = Vec::new();
        loop {
            let token = self.peek();
            if let Some(pair) = ["()", "[]", "{}"].iter().find(|pair| token.is(&pair[..1])) {
                open.push((token, &pair[1..]));
            } else if let Some(&(opener, closer)) = open.last() {
                if token.kind == Kind::End {
                    return Err(Problem::at(opener.position, format!("this '{}' is not closed", opener.text)));
                } else if token.is(closer) {
                    open.pop();
                } else if token.is_any(&[")", "]", "}"]) {
                    return Err(self.expected(&format!("'{closer}'")));
                }
            }
            self.bump();
            if open.is_empty() {
                return Ok(());
            }
        }
    }
}
