//! Parses version scripts and dynamic lists.

use std::collections::HashSet;

use super::Result;
use super::ast::{SymbolPattern, VersionNode, VersionScript};
use super::lexer::{Lexer, Word};

/// Parses version nodes up to a `}` or the end of the file.
pub(super) fn script(lexer: &mut Lexer) -> Result<VersionScript> {
    let mut nodes: Vec<VersionNode> = Vec::new();
    let mut names = HashSet::new();
    while !lexer.at_end() && !lexer.at("}") {
        let node = node(lexer)?;
        if nodes.first().is_some_and(|first| first.name.is_none() || node.name.is_none()) {
            return Err(node.position.error("a version without a name must be the only one"));
        }
        if let Some(name) = node.name.as_ref().filter(|&name| !names.insert(name.clone())) {
            return Err(node.position.error(format!("version {name} is defined twice")));
        }
        nodes.push(node);
    }
    Ok(VersionScript { nodes })
}

/// Parses the lists of a `--dynamic-list` file.
pub(super) fn dynamic_list(lexer: &mut Lexer) -> Result<Vec<SymbolPattern>> {
    let mut patterns = Vec::new();
    while !lexer.at_end() {
        let [globals, locals] = body(lexer)?;
        if let Some(local) = locals.first() {
            return Err(local.position.error("a dynamic list cannot have local symbols"));
        }
        lexer.expect(";")?;
        patterns.extend(globals);
    }
    Ok(patterns)
}

fn node(lexer: &mut Lexer) -> Result<VersionNode> {
    let position = lexer.position();
    let name = (!lexer.at("{")).then(|| lexer.name(Word::Name, "a version's name or `{`")).transpose()?;
    let [globals, locals] = body(lexer)?;
    let mut parents = Vec::new();
    while name.is_some() && !lexer.at(";") {
        parents.push(lexer.name(Word::Name, "`;` or an earlier version's name")?);
    }
    lexer.expect(";")?;
    Ok(VersionNode { name, parents, globals, locals, position })
}

/// Parses a node's braces into its global and its local patterns.
fn body(lexer: &mut Lexer) -> Result<[Vec<SymbolPattern>; 2]> {
    let mut lists = [Vec::new(), Vec::new()];
    let mut is_local = false;
    lexer.expect("{")?;
    while !lexer.eat("}") {
        if lexer.eat_pair("global", ":") {
            is_local = false;
        } else if lexer.eat_pair("local", ":") {
            is_local = true;
        } else {
            entry(lexer, false, &mut lists[usize::from(is_local)])?;
        }
    }
    Ok(lists)
}

/// Parses a pattern or an `extern` block, and the `;` that the last entry before a `}` may leave out.
fn entry(lexer: &mut Lexer, demangled: bool, patterns: &mut Vec<SymbolPattern>) -> Result<()> {
    let position = lexer.position();
    if let Some(text) = lexer.quoted() {
        patterns.push(SymbolPattern { text: text.to_owned(), is_glob: false, demangled, position });
    } else {
        match lexer.word(Word::SymbolPattern) {
            "" => return Err(lexer.expected("a symbol or `}`")),
            "extern" if lexer.at("\"") => lexer.nested(|lexer| language_block(lexer, patterns))?,
            // A C++ pattern may hold the bracket of `operator[]`; no plain name has one.
            word if !demangled
                && word.rsplit_once('[').is_some_and(|(a, b)| !a.ends_with('\\') && !b.contains(']')) =>
            {
                return Err(position.error("invalid version pattern: its `[` is never closed"));
            }
            word => {
                let (text, is_glob) = exact_name(word).map_or_else(|| (word.to_owned(), true), |name| (name, false));
                patterns.push(SymbolPattern { text, is_glob, demangled, position });
            }
        }
    }
    if lexer.at("}") { Ok(()) } else { lexer.expect(";") }
}

fn language_block(lexer: &mut Lexer, patterns: &mut Vec<SymbolPattern>) -> Result<()> {
    let position = lexer.position();
    let demangled = match lexer.name(Word::Name, "a language")?.to_ascii_lowercase().as_str() {
        "c" => false,
        "c++" | "java" => true,
        _ => return Err(position.error("unknown language; use \"C\", \"C++\" or \"Java\"")),
    };
    lexer.expect("{")?;
    while !lexer.eat("}") {
        entry(lexer, demangled, patterns)?;
    }
    Ok(())
}

/// The one name that `pattern` matches, unless it has a wildcard that no backslash escapes.
fn exact_name(pattern: &str) -> Option<String> {
    if !pattern.contains('\\') {
        return (!pattern.contains('*') && !pattern.contains('?') && !pattern.contains('['))
            .then(|| pattern.to_owned());
    }
    let mut name = String::new();
    let mut chars = pattern.chars();
    while let Some(next) = chars.next() {
        match next {
            '*' | '?' | '[' => return None,
            '\\' => name.push(chars.next().unwrap_or('\\')),
            _ => name.push(next),
        }
    }
    Some(name)
}
