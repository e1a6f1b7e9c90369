//! The part of YAML that text stubs use, read without copying.
//!
//! Every link reads libSystem's stub of some 10,000 names, which a general parser would make its slowest step.

use crate::diagnostics::{Error, Result, error};
use crate::sys::files::FileStore;

const MAX_DEPTH: usize = 16;

#[derive(Debug, PartialEq)]
pub(super) enum Node<'a> {
    Scalar(&'a str),
    List(Vec<Node<'a>>),
    Map(Vec<(&'a str, Node<'a>)>),
}

impl<'a> Node<'a> {
    pub fn get(&self, key: &str) -> Option<&Node<'a>> {
        let Node::Map(entries) = self else { return None };
        entries.iter().find(|(own, _)| *own == key).map(|(_, value)| value)
    }

    /// The items under `key`. A lone value counts as a list of one.
    pub fn items(&self, key: &str) -> &[Node<'a>] {
        match self.get(key) {
            None | Some(Node::Scalar("")) => &[],
            Some(Node::List(items)) => items,
            Some(other) => std::slice::from_ref(other),
        }
    }

    pub fn strings(&self, key: &str) -> impl Iterator<Item = &'a str> {
        self.items(key).iter().filter_map(|item| if let Node::Scalar(text) = item { Some(*text) } else { None })
    }

    pub fn string(&self, key: &str) -> Option<&'a str> {
        self.strings(key).next()
    }
}

/// Each document of the text, with its tag.
pub(super) fn documents<'a>(text: &'a str, files: &'a FileStore) -> Result<Vec<(&'a str, Node<'a>)>> {
    let mut parser = Parser { text, position: 0, files };
    let mut documents = Vec::new();
    loop {
        parser.skip_space();
        if parser.rest().is_empty() {
            return Ok(documents);
        } else if parser.rest().starts_with("...") || parser.rest().starts_with('%') {
            parser.take_line();
        } else if parser.rest().starts_with("---") {
            let tag = parser.take_line()[3..].split_whitespace().next().unwrap_or_default();
            documents.push((tag, parser.block(0, 0)?));
        } else {
            return Err(parser.expected("a key in line with those above, or ---"));
        }
    }
}

struct Parser<'a> {
    text: &'a str,
    position: usize,
    files: &'a FileStore,
}

impl<'a> Parser<'a> {
    fn rest(&self) -> &'a str {
        &self.text[self.position..]
    }

    #[inline]
    fn peek(&self, ahead: usize) -> Option<u8> {
        self.text.as_bytes().get(self.position + ahead).copied()
    }

    fn is_blank_at(&self, ahead: usize) -> bool {
        self.peek(ahead).is_none_or(|byte| byte.is_ascii_whitespace())
    }

    #[cold]
    fn expected(&self, what: &str) -> Error {
        error!("line {}: expected {what}", self.text[..self.position].matches('\n').count() + 1)
    }

    fn take_line(&mut self) -> &'a str {
        let line = self.rest().split('\n').next().unwrap_or_default();
        self.position += line.len();
        line
    }

    #[inline]
    fn skip_space(&mut self) {
        loop {
            match self.peek(0) {
                Some(b' ' | b'\n' | b'\r' | b'\t') => self.position += 1,
                Some(b'#') => drop(self.take_line()),
                _ => return,
            }
        }
    }

    /// The column of the next token, unless the document ends first.
    fn next_column(&mut self) -> Option<usize> {
        self.skip_space();
        let line_start =
            memchr::memrchr(b'\n', &self.text.as_bytes()[..self.position]).map_or(0, |newline| newline + 1);
        let (column, rest) = (self.position - line_start, self.rest());
        let has_ended = rest.is_empty() || column == 0 && (rest.starts_with("---") || rest.starts_with("..."));
        (!has_ended).then_some(column)
    }

    fn is_at_dash(&self) -> bool {
        self.peek(0) == Some(b'-') && self.is_blank_at(1)
    }

    /// A value that starts at or after the column `indent`; empty if there is none.
    fn block(&mut self, indent: usize, depth: usize) -> Result<Node<'a>> {
        let Some(column) = self.next_column().filter(|&column| column >= indent) else { return Ok(Node::Scalar("")) };
        if depth > MAX_DEPTH || matches!(self.peek(0), Some(b'[' | b'{')) {
            return self.flow(depth);
        }
        if self.is_at_dash() {
            let mut items = Vec::new();
            while self.next_column() == Some(column) && self.is_at_dash() {
                self.position += 1;
                items.push(self.block(column + 1, depth + 1)?);
            }
            return Ok(Node::List(items));
        }
        let mut key = self.scalar(false)?;
        if self.peek(0) != Some(b':') {
            return Ok(Node::Scalar(key));
        }
        let mut entries = Vec::new();
        loop {
            self.position += 1;
            // A list may stand in the same column as its key.
            let is_level_list = self.next_column() == Some(column) && self.is_at_dash();
            entries.push((key, self.block(column + usize::from(!is_level_list), depth + 1)?));
            if self.next_column() != Some(column) || self.is_at_dash() {
                return Ok(Node::Map(entries));
            }
            key = self.scalar(false)?;
            if self.peek(0) != Some(b':') {
                return Err(self.expected("a colon after the key"));
            }
        }
    }

    /// A value in brackets or braces, or a scalar inside them.
    fn flow(&mut self, depth: usize) -> Result<Node<'a>> {
        let close = match self.peek(0) {
            _ if depth > MAX_DEPTH => return Err(self.expected("less nesting")),
            Some(b'[') => b']',
            Some(b'{') => b'}',
            _ => return self.scalar(true).map(Node::Scalar),
        };
        self.position += 1;
        let (mut items, mut entries) = (Vec::new(), Vec::new());
        loop {
            self.skip_space();
            if self.peek(0) == Some(close) {
                self.position += 1;
                return Ok(if close == b']' { Node::List(items) } else { Node::Map(entries) });
            }
            match self.flow(depth + 1)? {
                Node::Scalar(key) if self.peek(0) == Some(b':') => {
                    self.position += 1;
                    self.skip_space();
                    entries.push((key, self.flow(depth + 1)?));
                }
                item => items.push(item),
            }
            self.skip_space();
            match self.peek(0) {
                Some(b',') => self.position += 1,
                Some(byte) if byte == close => {}
                _ => return Err(self.expected(&format!("a comma or {}", char::from(close)))),
            }
        }
    }

    #[inline]
    fn scalar(&mut self, in_flow: bool) -> Result<&'a str> {
        if let Some(quote @ (b'\'' | b'"')) = self.peek(0) {
            return self.quoted(quote);
        }
        let start = self.position;
        loop {
            match self.peek(0) {
                Some(byte) if byte.is_ascii_alphanumeric() || byte == b'_' => {}
                None | Some(b'\n') => break,
                Some(b',' | b']' | b'}') if in_flow => break,
                Some(b':') if self.is_blank_at(1) => break,
                Some(b' ') if self.peek(1) == Some(b'#') => break,
                _ => {}
            }
            self.position += 1;
        }
        Ok(self.text[start..self.position].trim_ascii_end())
    }

    fn quoted(&mut self, quote: u8) -> Result<&'a str> {
        let start = self.position;
        let mut has_escapes = false;
        self.position += 1;
        loop {
            match (self.peek(0), self.peek(1)) {
                (None, _) => {
                    self.position = start;
                    return Err(self.expected("a closing quote"));
                }
                (Some(b'\''), Some(b'\'')) if quote == b'\'' => {
                    (has_escapes, self.position) = (true, self.position + 2)
                }
                (Some(b'\\'), Some(_)) if quote == b'"' => (has_escapes, self.position) = (true, self.position + 2),
                (Some(byte), _) if byte == quote => break,
                _ => self.position += 1,
            }
        }
        self.position += 1;
        let inner = &self.text[start + 1..self.position - 1];
        Ok(match (has_escapes, quote) {
            (false, _) => inner,
            (true, b'\'') => self.files.keep(inner.replace("''", "'")),
            (true, _) => self.files.keep(unescape(inner).ok_or_else(|| self.expected("a known escape"))?),
        })
    }
}

fn unescape(text: &str) -> Option<String> {
    let (mut result, mut rest) = (String::new(), text);
    while let Some((plain, escape)) = rest.split_once('\\') {
        let code =
            |digits: usize| Some((char::from_u32(u32::from_str_radix(escape.get(1..=digits)?, 16).ok()?)?, digits));
        let (character, digits) = match escape.chars().next()? {
            'x' => code(2)?,
            'u' => code(4)?,
            'U' => code(8)?,
            literal @ ('\\' | '"' | '/' | ' ') => (literal, 0),
            _ => return None,
        };
        result.push_str(plain);
        result.push(character);
        rest = &escape[1 + digits..];
    }
    Some(result + rest)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reads_block_and_flow_forms_alike() {
        let files = FileStore::default();
        let block = "--- !tag # note\na:\n- b: 'it''s'\n  c:\n    - 1\n    - \"\\x41\\\"\"\nd:\ne: x:y # note\n...\n";
        let flow = "--- !tag\r\n{ a: [ { b: \"it's\", c: [1,\r\n 'A\"', ] } ], d: '', e: x:y }";
        let parsed = documents(block, &files).unwrap();
        assert_eq!(parsed, documents(flow, &files).unwrap());
        assert_eq!(parsed[0].0, "!tag");
        assert_eq!(parsed[0].1.items("a")[0].strings("c").collect::<Vec<_>>(), ["1", "A\""]);
    }

    #[test]
    fn names_the_line_of_a_mistake() {
        let message = |text: &str| documents(text, &FileStore::default()).unwrap_err().to_string();
        assert_eq!(message("---\na: [ b,\n  c"), "line 3: expected a comma or ]");
        assert_eq!(message("---\na: 'b\n"), "line 2: expected a closing quote");
        assert_eq!(message(&format!("---\n{}", "[".repeat(100_000))), "line 2: expected less nesting");
    }
}
