//! Cuts a script into tokens, on demand.
//!
//! What makes a word depends on where it stands: `a-b*` is one file pattern, but four tokens in an expression. So the
//! parser says which kind of word it wants, and the lexer always rests on the first character of the next token.

use std::sync::Arc;

use super::source::Source;
use super::{Position, Result, ScriptError};

/// The deepest nesting of parentheses and blocks. It bounds the parser's recursion.
const MAX_NESTING: usize = 100;

/// The bytes that every kind of word may hold. A version script can be megabytes of them, hence the table.
static IS_SYMBOL: [bool; 256] = {
    let mut table = [true; 256];
    let mut byte = 0u8;
    while byte.is_ascii() {
        table[byte as usize] = byte.is_ascii_alphanumeric() || matches!(byte, b'_' | b'.' | b'$' | b'\\');
        byte += 1;
    }
    table
};

/// The kinds of unquoted word.
#[derive(Clone, Copy)]
pub(super) enum Word {
    /// A keyword, number or symbol in an expression.
    Symbol,
    /// The name of an output section, segment, region or version, or of a symbol outside expressions.
    Name,
    /// A file's name or a glob.
    Path,
    /// An entry of a version script.
    SymbolPattern,
}

impl Word {
    /// The length of the word that starts `text`.
    fn length(self, text: &[u8]) -> usize {
        let mut length = text.iter().take_while(|&&byte| IS_SYMBOL[usize::from(byte)]).count();
        while let Some(&byte) = text.get(length) {
            let next = text.get(length + 1).copied();
            length += match (self, byte) {
                (Word::Path, _) if byte > b' ' && !b"(){},;\"".contains(&byte) => 1,
                _ if IS_SYMBOL[usize::from(byte)] => 1,
                // `a-=1` is an assignment, and `/*` starts a comment.
                (Word::Name, b'-' | b'+' | b'/' | b'~' | b'@') if !matches!(next, Some(b'=' | b'*')) => 1,
                (Word::SymbolPattern, b'*' | b'?' | b'[' | b']' | b'-' | b'!' | b'^' | b'@') => 1,
                (Word::SymbolPattern, b':') if next == Some(b':') => 2,
                _ => break,
            };
        }
        length
    }
}

/// A cursor in one script. Copy it to look ahead.
#[derive(Clone, Copy)]
pub(super) struct Lexer<'a> {
    source: &'a Arc<Source>,
    rest: &'a str,
    nesting: usize,
}

impl<'a> Lexer<'a> {
    pub fn new(source: &'a Arc<Source>) -> Self {
        let mut lexer = Lexer { source, rest: &source.text, nesting: 0 };
        lexer.advance(0);
        lexer
    }

    /// Moves past `length` bytes and the blanks and comments after them. It stops at a comment that never ends, which
    /// no rule of the grammar accepts.
    fn advance(&mut self, length: usize) {
        self.rest = &self.rest[length..];
        loop {
            self.rest =
                self.rest.trim_start_matches(|c: char| c.is_ascii_whitespace() || matches!(c, '\x0b' | '\u{feff}'));
            if self.rest.starts_with('#') {
                self.rest = self.rest.split_once(['\n', '\r']).map_or("", |(_, rest)| rest);
            } else if let Some((_, rest)) = self.rest.strip_prefix("/*").and_then(|text| text.split_once("*/")) {
                self.rest = rest;
            } else {
                return;
            }
        }
    }

    pub fn position(&self) -> Position {
        Position { source: Arc::clone(self.source), offset: self.source.text.len() - self.rest.len() }
    }

    pub fn at_end(&self) -> bool {
        self.rest.is_empty()
    }

    /// Whether the punctuation `token` is next.
    pub fn at(&self, token: &str) -> bool {
        self.rest.starts_with(token) && !self.rest.starts_with("/*")
    }

    /// Takes the punctuation `token` if it is next.
    pub fn eat(&mut self, token: &str) -> bool {
        let found = self.at(token);
        if found {
            self.advance(token.len());
        }
        found
    }

    pub fn expect(&mut self, token: &str) -> Result<()> {
        if self.eat(token) { Ok(()) } else { Err(self.expected(&format!("`{token}`"))) }
    }

    /// The next word, which is empty if something else is next.
    pub fn peek(&self, kind: Word) -> &'a str {
        if self.rest.starts_with("/*") { "" } else { &self.rest[..kind.length(self.rest.as_bytes())] }
    }

    /// Takes what [`Lexer::peek`] returns.
    pub fn word(&mut self, kind: Word) -> &'a str {
        let word = self.peek(kind);
        self.advance(word.len());
        word
    }

    /// Takes `keyword` if it is the next word.
    pub fn eat_keyword(&mut self, keyword: &str) -> bool {
        self.at(keyword) && self.peek(Word::Symbol) == keyword && self.eat(keyword)
    }

    /// Takes `keyword` and the punctuation after it, if both are next.
    pub fn eat_pair(&mut self, keyword: &str, punctuation: &str) -> bool {
        let mut ahead = *self;
        let found = ahead.eat_keyword(keyword) && ahead.eat(punctuation);
        if found {
            *self = ahead;
        }
        found
    }

    /// Takes a string in double quotes, if one is next. There are no escapes.
    pub fn quoted(&mut self) -> Option<&'a str> {
        let (text, _) = self.rest.strip_prefix('"')?.split_once('"')?;
        self.advance(text.len() + 2);
        Some(text)
    }

    /// Takes a word or a quoted string. `what` describes it for the error when there is neither.
    pub fn name(&mut self, kind: Word, what: &str) -> Result<String> {
        match self.quoted() {
            Some(text) => Ok(text.to_owned()),
            None if self.peek(kind).is_empty() => Err(self.expected(what)),
            None => Ok(self.word(kind).to_owned()),
        }
    }

    /// Takes a name and the `)` after it.
    pub fn last_argument(&mut self, kind: Word, what: &str) -> Result<String> {
        let name = self.name(kind, what)?;
        self.expect(")")?;
        Ok(name)
    }

    /// Takes names, with or without commas between them, and the `)` after them.
    pub fn arguments(&mut self, kind: Word, what: &str) -> Result<Vec<String>> {
        let mut names = Vec::new();
        while !self.eat(")") {
            names.push(self.name(kind, &format!("{what} or `)`"))?);
            self.eat(",");
        }
        Ok(names)
    }

    /// Runs `parse` one level deeper.
    pub fn nested<T>(&mut self, parse: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        if self.nesting == MAX_NESTING {
            return Err(self.position().error(format!("nested more than {MAX_NESTING} levels deep")));
        }
        self.nesting += 1;
        let result = parse(self);
        self.nesting -= 1;
        result
    }

    /// The error for a next token that is not `what`.
    pub fn expected(&self, what: &str) -> ScriptError {
        let found = match self.rest.chars().next() {
            None => "the end of the file".to_owned(),
            Some('/') if self.rest.starts_with("/*") => {
                return self.position().error("unclosed comment: this `/*` has no `*/`");
            }
            Some('"') if !self.rest[1..].contains('"') => return self.position().error("unclosed string"),
            Some('"') => "a string".to_owned(),
            Some(first) => match self.peek(Word::Name) {
                "" => format!("`{}`", first.escape_debug()),
                word => format!("`{}`", word.chars().take(40).collect::<String>().escape_debug()),
            },
        };
        self.position().error(format!("expected {what}, found {found}"))
    }
}
