//! The parser's place among the tokens.

use std::sync::LazyLock;

use foldhash::HashSet;

use super::Name;
use super::lexer::{Kind, Token};
use crate::swift::diagnostic::{Problem, Result};

/// How deep declarations and types may nest. It bounds every later recursion over them.
const MAX_DEPTH: usize = 64;

/// Whether `word` needs backticks to be the name of a declaration.
fn is_keyword(word: &str) -> bool {
    const KEYWORDS: &str = "Any Self _ as associatedtype break case catch class continue default defer deinit do else \
        enum extension fallthrough false fileprivate for func guard if import in init inout internal is let nil \
        operator precedencegroup private protocol public repeat rethrows return self static struct subscript super \
        switch throw throws true try typealias var where while";
    static SET: LazyLock<HashSet<&str>> = LazyLock::new(|| KEYWORDS.split(' ').collect());
    SET.contains(word)
}

pub(super) struct Parser<'s> {
    tokens: Vec<Token<'s>>,
    index: usize,
    depth: usize,
    /// The types in a protocol's requirement reach no record, so there the parser takes more kinds of them.
    pub in_requirement: bool,
}

impl Token<'_> {
    /// Whether it is this keyword or symbol.
    pub(super) fn is(&self, text: &str) -> bool {
        matches!(self.kind, Kind::Word | Kind::Symbol) && self.text == text
    }

    pub(super) fn is_any(&self, texts: &[&str]) -> bool {
        texts.iter().any(|text| self.is(text))
    }

    /// Whether it is an identifier or a keyword, as an argument label may be.
    pub(super) fn is_word(&self) -> bool {
        matches!(self.kind, Kind::Word | Kind::Escaped)
    }

    pub(super) fn is_identifier(&self) -> bool {
        self.kind == Kind::Escaped || self.kind == Kind::Word && !is_keyword(self.text)
    }
}

impl<'s> Parser<'s> {
    pub(super) fn new(tokens: Vec<Token<'s>>) -> Self {
        Self { tokens, index: 0, depth: 0, in_requirement: false }
    }

    pub(super) fn peek(&self) -> Token<'s> {
        self.ahead(0)
    }

    pub(super) fn ahead(&self, count: usize) -> Token<'s> {
        self.tokens[(self.index + count).min(self.tokens.len() - 1)]
    }

    pub(super) fn previous(&self) -> Token<'s> {
        self.tokens[self.index.saturating_sub(1)]
    }

    pub(super) fn bump(&mut self) -> Token<'s> {
        let token = self.peek();
        self.index += usize::from(token.kind != Kind::End);
        token
    }

    pub(super) fn index(&self) -> usize {
        self.index
    }

    pub(super) fn seek(&mut self, index: usize) {
        self.index = index;
    }

    /// The tokens from index `start` up to here.
    pub(super) fn since(&self, start: usize) -> &[Token<'s>] {
        &self.tokens[start..self.index]
    }

    pub(super) fn eat(&mut self, text: &str) -> bool {
        let found = self.peek().is(text);
        self.index += usize::from(found);
        found
    }

    pub(super) fn expect(&mut self, text: &str) -> Result<()> {
        if self.eat(text) { Ok(()) } else { Err(self.expected(&format!("'{text}'"))) }
    }

    pub(super) fn expected(&self, what: &str) -> Problem {
        let token = self.peek();
        match token.kind {
            Kind::End => self.problem(format!("expected {what}, but the file ends")),
            Kind::String => self.problem(format!("expected {what}, found a string")),
            _ => self.problem(format!("expected {what}, found '{}'", token.text)),
        }
    }

    pub(super) fn problem(&self, message: impl Into<String>) -> Problem {
        Problem::at(self.peek().position, message)
    }

    pub(super) fn unsupported(&self, what: &str) -> Problem {
        self.problem(format!("{what} are not supported"))
    }

    /// Takes the next token as a name, whatever it is.
    pub(super) fn word(&mut self) -> Name<'s> {
        let token = self.bump();
        Name { text: token.text, position: token.position }
    }

    pub(super) fn name(&mut self, what: &str) -> Result<Name<'s>> {
        if self.peek().is_identifier() { Ok(self.word()) } else { Err(self.expected(what)) }
    }

    /// One or more items with commas between them.
    pub(super) fn separated<T>(&mut self, mut item: impl FnMut(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        let mut items = vec![item(self)?];
        while self.eat(",") {
            items.push(item(self)?);
        }
        Ok(items)
    }

    /// Counts one more level of nesting, until the enclosing [`nested`](Self::nested) ends.
    pub(super) fn deepen(&mut self) -> Result<()> {
        self.depth += 1;
        if self.depth > MAX_DEPTH {
            Err(self.problem(format!("this nests more than {MAX_DEPTH} deep")))
        } else {
            Ok(())
        }
    }

    pub(super) fn nested<T>(&mut self, parse: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let depth = self.depth;
        self.deepen()?;
        let result = parse(self);
        self.depth = depth;
        result
    }
}
