//! The parser for the grammar of Swift 4 and later.
//!
//! The grammar is postfix: each operator takes its operands from a stack and leaves one node there. A method named
//! `pop_…` takes an operand; the others read an operator whose first letter is already consumed.

mod entities;
mod functions;
mod generics;
mod names;
mod specializations;
mod symbols;
mod types;

use std::ops::Range;

use super::cursor::Cursor;
use super::tree::{PRELUDE, Prelude};
use super::{Error, Flavor, Kind, MAX_EXPANDED_SIZE, Node, NodeId, Resolver, SymbolicReference, Tree};

/// How an era's grammar differs from today's.
#[derive(Clone, Copy)]
pub(super) struct Dialect {
    /// Argument labels are the labels of the parameter tuple.
    labels_in_tuples: bool,
    /// Operators mean what they did in Swift 4.0.
    retired_operators: bool,
    /// The faults of `swift-demangle` are left out. It prints attributes as loose parts when a suffix follows them,
    /// skips the byte after an outlined variable, and shifts lowered parameters before a `sending` result.
    is_mended: bool,
    /// A name has to be one whole thing. `swift-demangle` prints whatever parts it is left with, and with a prefix as
    /// common as `_S` that would garble ordinary words.
    is_strict: bool,
}

impl Dialect {
    pub fn of(flavor: Flavor, is_extended: bool) -> Dialect {
        let is_of_2017 = flavor.is_of_2017();
        // `swift-demangle` 6.0 knows neither of these.
        let is_own = matches!(flavor, Flavor::Abi2017 | Flavor::Embedded);
        Dialect {
            labels_in_tuples: is_of_2017,
            retired_operators: is_extended && is_of_2017,
            is_mended: is_extended || is_own,
            is_strict: is_own || (is_extended && is_of_2017),
        }
    }
}

/// The parser's lists, which the tree keeps between names to save allocating them.
#[derive(Clone, Default)]
pub(super) struct Scratch {
    stack: Vec<NodeId>,
    substitutions: Vec<NodeId>,
    /// Items of the lists under construction, innermost last.
    items: Vec<NodeId>,
    /// Identifier text that has not been split into `words` yet. Most names never refer to a word.
    literals: Vec<Range<usize>>,
    words: Vec<Range<usize>>,
}

struct Parser<'a> {
    tree: &'a mut Tree,
    input: Cursor<'a>,
    dialect: Dialect,
    known: &'static Prelude,
    scratch: Scratch,
    has_references: bool,
    /// The tree's footprint at which the name counts as too complex.
    footprint_limit: usize,
    /// A cause of failure other than bad grammar.
    error: Option<Error>,
}

/// Parses a symbol after its prefix. `subject` stands for a part that the prefix itself names.
pub(super) fn symbol(
    tree: &mut Tree,
    input: Cursor,
    dialect: Dialect,
    subject: Option<NodeId>,
) -> Result<NodeId, Error> {
    Parser::run(tree, input, dialect, |parser| {
        parser.scratch.stack.extend(subject);
        while let Some(letter) = parser.input.next() {
            parser.apply(letter)?;
        }
        parser.global()
    })
}

pub(super) fn bare_type(
    tree: &mut Tree,
    input: Cursor,
    dialect: Dialect,
    resolver: &mut Resolver,
) -> Result<NodeId, Error> {
    Parser::run(tree, input, dialect, |parser| {
        while let Some(letter) = parser.input.next() {
            match letter {
                // Padding that aligns the next reference.
                0xFF => {}
                0x01..=0x1F => parser.symbolic_reference(letter, resolver)?,
                _ => parser.apply(letter)?,
            }
        }
        // Swift 4.0 ends some stored types with the operator that makes a symbol of them.
        let parsed = match parser.pop(Kind::TypeMangling) {
            Some(symbol) => parser.tree.node(symbol).find(Kind::Type)?.id(),
            // Records that can only name a protocol leave out its `P`.
            None => parser.pop_type().or_else(|| parser.pop_protocol())?,
        };
        parser.scratch.stack.is_empty().then_some(parsed)
    })
}

/// Whether a node is enough to make a symbol, unlike a bare name or abbreviation.
fn is_subject(node: Node) -> bool {
    let node = node.unwrap_type();
    node.child_count() > 0 && !node.is_predefined()
}

impl<'a> Parser<'a> {
    fn run(
        tree: &'a mut Tree,
        input: Cursor<'a>,
        dialect: Dialect,
        parse: impl FnOnce(&mut Parser) -> Option<NodeId>,
    ) -> Result<NodeId, Error> {
        let mut scratch = std::mem::take(&mut tree.scratch);
        scratch.stack.clear();
        scratch.substitutions.clear();
        scratch.items.clear();
        scratch.literals.clear();
        scratch.words.clear();
        let footprint_limit = tree.footprint() + MAX_EXPANDED_SIZE;
        let mut parser = Parser {
            tree,
            input,
            dialect,
            known: &PRELUDE,
            scratch,
            has_references: false,
            footprint_limit,
            error: None,
        };
        let root = parse(&mut parser);
        parser.tree.scratch = parser.scratch;
        let root = root.ok_or(parser.error.unwrap_or(Error::Invalid { position: parser.input.position }))?;
        Ok(parser.tree.node(root).within_limits()?.id())
    }

    #[inline]
    fn apply(&mut self, letter: u8) -> Option<()> {
        let node = self.operator(letter)?;
        self.scratch.stack.push(node);
        self.check_footprint()
    }

    #[inline]
    fn check_footprint(&mut self) -> Option<()> {
        if self.tree.footprint() + self.scratch.stack.len() > self.footprint_limit {
            self.error = Some(Error::TooComplex);
            return None;
        }
        Some(())
    }

    #[inline]
    fn operator(&mut self, letter: u8) -> Option<NodeId> {
        match letter {
            b'0'..=b'9' => self.identifier(),
            b'A' => self.substitutions(),
            b'B' => self.builtin_type(),
            b'C' => self.nominal_type(Kind::Class),
            b'D' => self.type_symbol(),
            b'E' => self.extension(),
            b'F' => self.function(),
            b'G' => self.bound_generic_type(),
            b'H' => self.table_symbol().unwrap_or_else(|| self.conformance_operator()),
            b'I' => self.lowered_function_type(),
            b'K' => Some(self.tree.add(Kind::ThrowsAnnotation, &[])),
            b'L' => self.discriminated_name(),
            b'M' => self.table_symbol().unwrap_or_else(|| self.context_descriptor()),
            b'N' | b'Z' => self.table_symbol()?,
            b'O' => self.nominal_type(Kind::Enum),
            b'P' => self.nominal_type(Kind::Protocol),
            b'Q' => self.dependent_type(),
            b'R' => self.requirement(),
            b'S' => self.standard_substitution(),
            b'T' => self.table_symbol().unwrap_or_else(|| self.thunk()),
            b'V' => self.nominal_type(Kind::Structure),
            b'W' => self.witness(),
            b'X' => self.special_type(),
            b'Y' => self.annotation(),
            b'a' => self.nominal_type(Kind::TypeAlias),
            b'c' => self.pop_function_type(Kind::FunctionType, None),
            b'd' => Some(self.tree.add(Kind::VariadicMarker, &[])),
            b'f' => self.special_function(),
            b'g' => self.retroactive_conformance(),
            b'h' => self.wrap_type(Kind::Shared),
            b'i' => self.subscript(),
            b'l' => self.generic_signature(false),
            b'm' => self.wrap_type(Kind::Metatype),
            b'n' => self.wrap_type(Kind::Owned),
            b'o' => self.operator_name(),
            b'p' => self.pop_protocol_list().map(|list| self.tree.add(Kind::Type, &[list])),
            b'q' => self.generic_parameter(),
            b'r' => self.generic_signature(true),
            b's' => Some(self.known.swift),
            b't' => self.tuple(),
            b'u' => self.generic_type(),
            b'v' => self.variable(),
            b'w' => self.value_witness(),
            b'x' => Some(self.known.first_parameter),
            b'y' => Some(self.known.empty_list),
            b'z' => self.wrap_type(Kind::InOut),
            b'_' => Some(self.known.first_element),
            b'$' => self.integer_type(),
            b'.' => self.suffix(),
            _ => None,
        }
    }

    fn suffix(&mut self) -> Option<NodeId> {
        self.input.position -= 1;
        let text = self.input.take_text(self.input.rest().len())?;
        Some(self.tree.add_stored(Kind::Suffix, text))
    }

    fn symbolic_reference(&mut self, kind: u8, resolver: &mut Resolver) -> Option<()> {
        let position = self.input.position;
        let payload = self.input.take(SymbolicReference::payload_length(kind))?;
        let value = match payload.try_into() {
            Ok(relative) => i32::from_le_bytes(relative).into(),
            Err(_) => i64::from_le_bytes(payload.try_into().ok()?),
        };
        let Some(node) = resolver(self.tree, SymbolicReference { kind, position, value }) else {
            self.error = Some(Error::UnresolvedReference { kind, position });
            return None;
        };
        let is_declaration = matches!(kind, 0x01 | 0x02 | 0x0C);
        if is_declaration && self.tree.kind(node) != Kind::OpaqueReturnTypeOf {
            self.substitutable(node);
        }
        self.has_references = true;
        self.scratch.stack.push(node);
        self.check_footprint()
    }

    /// Gathers what is left on the stack into the root.
    fn global(&mut self) -> Option<NodeId> {
        let suffix = self.pop_suffix();
        let Scratch { stack, items, .. } = &mut self.scratch;
        items.clear();
        while let Some(attribute) = stack.pop_if(|node| self.tree.kind(*node).is_attribute()) {
            items.push(attribute);
        }
        if self.dialect.is_strict && !matches!(stack[..], [only] if is_subject(self.tree.node(only))) {
            return None;
        }
        let attribute_count = items.len();
        items.extend(stack.iter().map(|&node| self.tree.node(node).unwrap_type().id()));
        // A forwarder holds all that it applies to, while other attributes stand beside it.
        for position in (0..attribute_count).rev() {
            let kind = self.tree.kind(items[position]);
            if matches!(kind, Kind::PartialApplyForwarder | Kind::PartialApplyObjCForwarder) {
                items[position] = self.tree.add_from(kind, items.drain(position + 1..));
            }
        }
        items.extend(suffix);
        (!items.is_empty()).then(|| self.tree.add(Kind::Global, items))
    }

    /// Takes the suffix off the attributes, unless `swift-demangle` 6.0 reads the name and so leaves them loose.
    fn pop_suffix(&mut self) -> Option<NodeId> {
        if self.dialect.is_mended || self.has_later_name_under_suffix() { self.pop(Kind::Suffix) } else { None }
    }

    fn has_later_name_under_suffix(&self) -> bool {
        let [.., below, top] = self.scratch.stack[..] else { return false };
        let mut parts = self.scratch.stack.iter().rev().skip(1).map(|&part| self.tree.node(part));
        // Only an attribute is read differently, so other names are spared the search.
        self.tree.kind(top) == Kind::Suffix
            && self.tree.kind(below).is_attribute()
            && parts.clone().map(Node::expanded_size).sum::<usize>() <= MAX_EXPANDED_SIZE
            && parts.any(Node::is_after_6_0)
    }

    #[inline]
    fn substitutable(&mut self, node: NodeId) -> Option<NodeId> {
        self.scratch.substitutions.push(node);
        Some(node)
    }

    #[inline]
    fn pop_if(&mut self, wanted: impl FnOnce(Kind) -> bool) -> Option<NodeId> {
        self.scratch.stack.pop_if(|node| wanted(self.tree.kind(*node)))
    }

    #[inline]
    fn pop(&mut self, kind: Kind) -> Option<NodeId> {
        self.pop_if(|found| found == kind)
    }

    #[inline]
    fn pop_type(&mut self) -> Option<NodeId> {
        self.pop(Kind::Type)
    }

    /// Pops a type and takes it out of its wrapper.
    fn pop_bare_type(&mut self) -> Option<NodeId> {
        let wrapper = self.pop_type()?;
        self.tree.child(wrapper, 0)
    }

    /// Where the run of wanted nodes at the top of the stack starts.
    #[inline]
    fn start_of_run(&self, wanted: impl Fn(Kind) -> bool) -> usize {
        self.scratch.stack.iter().rposition(|&node| !wanted(self.tree.kind(node))).map_or(0, |below| below + 1)
    }

    /// Pops all wanted nodes at the top of the stack into a new node.
    #[inline]
    fn pop_run(&mut self, kind: Kind, wanted: impl Fn(Kind) -> bool) -> NodeId {
        let start = self.start_of_run(wanted);
        self.tree.add_from(kind, self.scratch.stack.drain(start..))
    }

    /// Pops a list that is either `y`, or items with a `_` after the first.
    #[inline]
    fn pop_list(&mut self, kind: Kind, item: impl FnMut(&mut Self) -> Option<NodeId>) -> Option<NodeId> {
        match self.pop(Kind::EmptyList) {
            Some(_) => Some(self.tree.add(kind, &[])),
            None => self.pop_nonempty_list(kind, item),
        }
    }

    #[inline]
    fn pop_nonempty_list(&mut self, kind: Kind, mut item: impl FnMut(&mut Self) -> Option<NodeId>) -> Option<NodeId> {
        let start = self.scratch.items.len();
        loop {
            let is_first = self.pop(Kind::FirstElementMarker).is_some();
            let node = item(self)?;
            self.scratch.items.push(node);
            if is_first {
                return Some(self.tree.add_from(kind, self.scratch.items.drain(start..).rev()));
            }
        }
    }

    /// Makes a node of the items pushed since `start`.
    #[inline]
    fn finish(&mut self, kind: Kind, start: usize) -> NodeId {
        self.tree.add_from(kind, self.scratch.items.drain(start..))
    }

    fn index_node(&mut self, kind: Kind) -> Option<NodeId> {
        let index = self.input.index()?;
        Some(self.tree.add_index(kind, index))
    }
}
