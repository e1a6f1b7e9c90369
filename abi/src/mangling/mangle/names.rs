//! Identifiers and substitutions.

use super::{Mangler, Outcome};
use crate::mangling::cursor::encode_operator;
use crate::mangling::tables::{
    C_MODULE, CONCURRENCY_TYPES, EARLY_TYPES, FIXITIES, KnownType, STANDARD_TYPES, SWIFT_MODULE, SYNTHESIZED_MODULE,
};
use crate::mangling::words::{MAX_REPEATS, MAX_WORDS, words};
use crate::mangling::{Kind, Node, NodeId, punycode};

/// What a substitution stands for. Modules, labels and names with the same text share one.
#[derive(PartialEq, Eq, Hash)]
pub(super) enum Key {
    Text(String),
    Node(NodeId),
}

/// The substitution that the next one merges with, if nothing comes between them.
#[derive(Clone, Copy)]
pub(super) struct LastSubstitution {
    /// Where its count and letters lie in the output.
    start: usize,
    end: usize,
    /// `A` for a back reference, `S` for a standard type.
    operator: u8,
    prefix: &'static str,
    letter: u8,
    repeats: usize,
}

impl<'a> Mangler<'a, '_> {
    pub(super) fn module(&mut self, node: Node<'a>) -> Outcome {
        match node.required_text()? {
            SWIFT_MODULE => self.put("s"),
            C_MODULE => self.put("So"),
            SYNTHESIZED_MODULE => self.put("SC"),
            _ => self.identifier(node),
        }
    }

    pub(super) fn name(&mut self, node: Node<'a>) -> Outcome {
        match node.kind() {
            Kind::Identifier => self.identifier(node),
            Kind::LocalDeclName => {
                self.node(node.part(1)?)?;
                self.put("L")?;
                self.index(node.part(0)?.required_index()?)
            }
            Kind::PrivateDeclName => {
                node.children().rev().try_for_each(|part| self.node(part))?;
                self.put(if node.child_count() == 1 { "Ll" } else { "LL" })
            }
            Kind::RelatedEntityDeclName => {
                self.node(node.part(1)?)?;
                self.put(["L", node.part(0)?.required_text()?].concat())
            }
            kind => {
                let fixity = FIXITIES.letter(kind).ok_or(node.refusal())?;
                self.text(encode_operator(node.required_text()?).ok_or(node.refusal())?, node)?;
                self.put([b'o', fixity])
            }
        }
    }

    pub(super) fn identifier(&mut self, node: Node<'a>) -> Outcome {
        self.text(node.required_text()?.into(), node)
    }

    pub(super) fn text(&mut self, text: String, node: Node<'a>) -> Outcome {
        let key = Key::Text(text.clone());
        if self.substitute(&key) {
            return Ok(());
        }
        self.remember(key);
        if text.is_empty() {
            return Err(node.refusal());
        }
        if text.chars().all(punycode::is_symbol_character) && !text.as_bytes()[0].is_ascii_digit() {
            return self.text_with_words(&text);
        }
        let encoded = punycode::encode(&text).ok_or(node.refusal())?;
        self.put("00")?;
        self.number(encoded.len());
        self.put(if matches!(encoded.as_bytes()[0], b'0'..=b'9' | b'_') { "_" } else { "" })?;
        self.put(encoded)
    }

    fn text_with_words(&mut self, text: &str) -> Outcome {
        let mut references = Vec::new();
        for word in words(text.as_bytes()) {
            match self.words.iter().position(|known| *known == text[word.clone()]) {
                Some(number) => references.push((word, number as u8)),
                None if self.words.len() < MAX_WORDS => self.words.push(text[word].into()),
                None => {}
            }
        }
        if !references.is_empty() {
            self.put("0")?;
        }
        let mut written = 0;
        for (position, (word, number)) in references.iter().enumerate() {
            self.literal(&text[written..word.start])?;
            self.put([number + if position + 1 == references.len() { b'A' } else { b'a' }])?;
            written = word.end;
        }
        if written == text.len() { self.put("0") } else { self.literal(&text[written..]) }
    }

    fn literal(&mut self, text: &str) -> Outcome {
        if !text.is_empty() {
            self.number(text.len());
        }
        self.put(text)
    }

    pub(super) fn remember(&mut self, key: Key) {
        self.substitutions.insert(key, self.substitution_count);
        self.substitution_count += 1;
    }

    /// Writes a reference to something written before, if it was.
    pub(super) fn substitute(&mut self, key: &Key) -> bool {
        let Some(&number) = self.substitutions.get(key) else { return false };
        match number.checked_sub(26) {
            None => self.merge(b'A', "", b'A' + number as u8),
            Some(later) => {
                self.out.push(b'A');
                if later > 0 {
                    self.number(later - 1);
                }
                self.out.push(b'_');
            }
        }
        true
    }

    /// Writes a node in full the first time, and as a substitution after that.
    pub(super) fn once(&mut self, node: Node<'a>, write: impl FnOnce(&mut Self) -> Outcome) -> Outcome {
        if !self.substitute(&Key::Node(node.id())) {
            write(self)?;
            self.remember(Key::Node(node.id()));
        }
        Ok(())
    }

    /// Writes the abbreviation of a standard type, if it has one.
    pub(super) fn abbreviate(&mut self, node: Node<'a>) -> bool {
        let Some(name) = node.standard_name() else { return false };
        let tables: &[(&str, &[KnownType])] =
            if self.is_of_2017 { &[("", EARLY_TYPES)] } else { &[("", STANDARD_TYPES), ("c", CONCURRENCY_TYPES)] };
        let found = tables.iter().find_map(|&(prefix, table)| {
            table.iter().find(|known| (known.1, known.2) == (node.kind(), name)).map(|known| (prefix, known.0))
        });
        found.map(|(prefix, letter)| self.merge(b'S', prefix, letter)).is_some()
    }

    fn merge(&mut self, operator: u8, prefix: &'static str, letter: u8) {
        let adjacent = self.last_substitution.filter(|last| last.end == self.out.len() && last.operator == operator);
        let mut repeats = 1;
        match adjacent {
            Some(last) if (last.prefix, last.letter) == (prefix, letter) && last.repeats < MAX_REPEATS => {
                self.out.truncate(last.start);
                repeats = last.repeats + 1;
            }
            Some(last) if operator == b'A' && last.letter != letter => self.out[last.end - 1].make_ascii_lowercase(),
            _ => self.out.push(operator),
        }
        let start = self.out.len();
        if repeats > 1 {
            self.number(repeats);
        }
        self.out.extend(prefix.bytes().chain([letter]));
        self.last_substitution =
            Some(LastSubstitution { start, end: self.out.len(), operator, prefix, letter, repeats });
    }

    /// The kind of symbolic reference that the caller wants for a declaration, and the caller's node for it.
    pub(super) fn wanted_reference(&mut self, node: Node<'a>) -> Option<(u8, NodeId)> {
        let original = self.canonical.original(node)?;
        Some(((self.refer)(original)?, original.id()))
    }

    pub(super) fn reference(&mut self, (kind, target): (u8, NodeId)) -> Outcome {
        self.references.push((self.out.len() + 1, target));
        self.put([kind, 0, 0, 0, 0])
    }
}
