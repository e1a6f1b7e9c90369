//! Parses lists of statements, following each `INCLUDE` among them.

use super::lexer::{Lexer, Word};
use super::source::Source;
use super::{Loader, Result};

/// The longest chain of scripts that include one another.
const MAX_DEPTH: usize = 32;
/// The most `INCLUDE` commands in all. A few files that each include the next twice would otherwise never finish.
const MAX_COUNT: usize = 10_000;

/// Parses one statement. A statement that means nothing for ELF gives `None`.
pub(super) type Statement<T> = fn(&mut Lexer, &mut Includes) -> Result<Option<T>>;

pub(super) struct Includes<'a> {
    loader: &'a mut Loader<'a>,
    /// The files being included, outermost first.
    open: Vec<String>,
    count: usize,
}

impl<'a> Includes<'a> {
    pub fn new(loader: &'a mut Loader<'a>) -> Self {
        Includes { loader, open: Vec::new(), count: 0 }
    }

    /// Parses statements in braces.
    pub fn block<T>(&mut self, lexer: &mut Lexer, statement: Statement<T>) -> Result<Vec<T>> {
        let opening = lexer.position();
        lexer.expect("{")?;
        let mut items = Vec::new();
        while !lexer.eat("}") {
            if lexer.at_end() {
                return Err(opening.error("this `{` is never closed"));
            }
            self.step(lexer, statement, &mut items)?;
        }
        Ok(items)
    }

    /// Parses a whole file of statements.
    pub fn file<T>(&mut self, name: &str, bytes: &[u8], statement: Statement<T>) -> Result<Vec<T>> {
        let source = Source::new(name, bytes);
        let mut lexer = Lexer::new(&source);
        let mut items = Vec::new();
        while !lexer.at_end() {
            self.step(&mut lexer, statement, &mut items)?;
        }
        Ok(items)
    }

    fn step<T>(&mut self, lexer: &mut Lexer, statement: Statement<T>, items: &mut Vec<T>) -> Result<()> {
        if lexer.eat_keyword("INCLUDE") {
            items.extend(self.include(lexer, statement)?);
        } else if !lexer.eat(";") {
            items.extend(statement(lexer, self)?);
        }
        Ok(())
    }

    fn include<T>(&mut self, lexer: &mut Lexer, statement: Statement<T>) -> Result<Vec<T>> {
        let position = lexer.position();
        let name = lexer.name(Word::Path, "a file")?;
        let (path, bytes) = (self.loader)(&name).map_err(|message| position.error(message))?;
        self.count += 1;
        if self.open.contains(&path) {
            return Err(position.error(format!("{path} includes itself")));
        }
        if self.open.len() == MAX_DEPTH || self.count > MAX_COUNT {
            return Err(position.error(format!("INCLUDE is limited to {MAX_DEPTH} levels and {MAX_COUNT} files")));
        }
        self.open.push(path.clone());
        let items = self.file(&path, &bytes, statement);
        self.open.pop();
        items
    }
}
