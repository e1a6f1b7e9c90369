//! Identifiers, operators' names and substitutions.

use std::ops::Range;

use super::Parser;
use crate::mangling::cursor::decode_operator;
use crate::mangling::tables::{C_MODULE, FIXITIES, SYNTHESIZED_MODULE};
use crate::mangling::words::{MAX_REPEATS, MAX_WORDS, words};
use crate::mangling::{Kind, NodeId, punycode};

impl Parser<'_> {
    pub(super) fn identifier(&mut self) -> Option<NodeId> {
        self.input.position -= 1;
        let text = if !self.input.eat(b'0') {
            self.literal()?
        } else if !self.input.eat(b'0') {
            self.text_with_words()?
        } else {
            let length = self.input.natural()?;
            self.input.eat(b'_');
            let decoded = punycode::decode(self.input.take(length as usize)?).filter(|text| !text.is_empty())?;
            self.tree.store(&decoded)
        };
        let identifier = self.tree.add_stored(Kind::Identifier, text);
        self.substitutable(identifier)
    }

    #[inline]
    fn literal(&mut self) -> Option<Range<usize>> {
        let length = self.input.natural().filter(|&length| length > 0)?;
        let text = self.input.take_text(length as usize)?;
        self.scratch.literals.push(text.clone());
        Some(text)
    }

    /// Joins literal text and earlier words. A capital letter is the last word; one more literal or a `0` follows.
    fn text_with_words(&mut self) -> Option<Range<usize>> {
        let start = self.tree.stored().len();
        let mut has_more_words = true;
        loop {
            while has_more_words && let Some(letter) = self.input.eat_with(|c| c.is_ascii_alphabetic().then_some(c)) {
                has_more_words = letter.is_ascii_lowercase();
                let word = self.word(usize::from(letter.to_ascii_lowercase() - b'a'))?;
                self.tree.store_again(word);
                self.check_footprint()?;
            }
            if self.input.eat(b'0') {
                break;
            }
            let literal = self.literal()?;
            self.tree.store_again(literal);
            if !has_more_words {
                break;
            }
        }
        Some(start..self.tree.stored().len()).filter(|text| !text.is_empty())
    }

    fn word(&mut self, number: usize) -> Option<Range<usize>> {
        if number >= self.scratch.words.len() {
            for literal in self.scratch.literals.drain(..) {
                let room = MAX_WORDS - self.scratch.words.len();
                let found = words(&self.tree.stored().as_bytes()[literal.clone()]).take(room);
                self.scratch.words.extend(found.map(|word| literal.start + word.start..literal.start + word.end));
            }
        }
        self.scratch.words.get(number).cloned()
    }

    pub(super) fn operator_name(&mut self) -> Option<NodeId> {
        let letters = self.pop(Kind::Identifier)?;
        let name = decode_operator(self.tree.node(letters).text()?)?;
        let kind = FIXITIES.meaning(self.input.next()?)?;
        Some(self.tree.add_text(kind, &name))
    }

    pub(super) fn discriminated_name(&mut self) -> Option<NodeId> {
        if self.input.eat(b'L') {
            let file = self.pop(Kind::Identifier)?;
            let name = self.pop_name()?;
            return Some(self.tree.add(Kind::PrivateDeclName, &[file, name]));
        }
        if self.input.eat(b'l') {
            let file = self.pop(Kind::Identifier)?;
            return Some(self.tree.add(Kind::PrivateDeclName, &[file]));
        }
        if matches!(self.input.peek(), b'a'..=b'j' | b'A'..=b'J') {
            let letter = self.input.take_text(1)?;
            let relation = self.tree.add_stored(Kind::Identifier, letter);
            let name = self.scratch.stack.pop()?;
            return Some(self.tree.add(Kind::RelatedEntityDeclName, &[relation, name]));
        }
        let discriminator = self.index_node(Kind::Number)?;
        let name = self.pop_name()?;
        Some(self.tree.add(Kind::LocalDeclName, &[discriminator, name]))
    }

    #[inline]
    pub(super) fn pop_name(&mut self) -> Option<NodeId> {
        self.pop_if(Kind::is_declaration_name)
    }

    /// After `A`: one or more references to earlier nodes. All but the last are pushed.
    pub(super) fn substitutions(&mut self) -> Option<NodeId> {
        loop {
            let number = if self.input.peek().is_ascii_digit() { Some(self.input.natural()?) } else { None };
            let letter = self.input.next()?;
            if letter == b'_' {
                return self.scratch.substitutions.get(number.map_or(26, |number| number as usize + 27)).copied();
            }
            let position = letter.is_ascii_alphabetic().then(|| letter.to_ascii_lowercase() - b'a')?;
            let node = *self.scratch.substitutions.get(usize::from(position))?;
            self.push_repeats(node, number)?;
            if letter.is_ascii_uppercase() {
                return Some(node);
            }
            self.scratch.stack.push(node);
        }
    }

    /// Pushes all but the last of a node's repetitions.
    #[inline]
    fn push_repeats(&mut self, node: NodeId, count: Option<u64>) -> Option<()> {
        let Some(count) = count else { return Some(()) };
        let extra = (count as usize <= MAX_REPEATS).then(|| count.saturating_sub(1) as usize)?;
        self.scratch.stack.extend(std::iter::repeat_n(node, extra));
        self.check_footprint()
    }

    /// After `S`.
    pub(super) fn standard_substitution(&mut self) -> Option<NodeId> {
        if self.input.eat(b'g') {
            let wrapped = self.pop_type()?;
            let arguments = self.tree.add(Kind::TypeList, &[wrapped]);
            let optional = self.known.standard[usize::from(b'q')]?;
            let bound = self.tree.add_type(Kind::BoundGenericEnum, &[optional, arguments]);
            return self.substitutable(bound);
        }
        if self.input.eat(b'o') {
            return Some(self.tree.module(C_MODULE));
        }
        if self.input.eat(b'C') {
            return Some(self.tree.module(SYNTHESIZED_MODULE));
        }
        let count = if self.input.peek().is_ascii_digit() { Some(self.input.natural()?) } else { None };
        let table = if self.dialect.retired_operators {
            &self.known.early
        } else if self.input.eat(b'c') {
            &self.known.concurrency
        } else {
            &self.known.standard
        };
        let node = (*table.get(usize::from(self.input.next()?))?)?;
        self.push_repeats(node, count)?;
        Some(node)
    }
}
