//! The grammar of Swift 1 to 3, which the Objective-C runtime's class and protocol names still use.
//!
//! It is a prefix grammar, parsed by recursive descent.

pub(super) mod mangle;
mod symbols;
mod types;

use super::cursor::{Cursor, decode_operator};
use super::tables::{C_MODULE, FIXITIES, NOMINALS, SYNTHESIZED_MODULE};
use super::tree::{PRELUDE, Prelude};
use super::{Error, Kind, MAX_DEPTH, MAX_EXPANDED_SIZE, NodeId, Tree, punycode};

struct Parser<'a> {
    tree: &'a mut Tree,
    input: Cursor<'a>,
    known: &'static Prelude,
    substitutions: Vec<NodeId>,
    /// Whether to read the operators that `swift-demangle` has dropped.
    retired_operators: bool,
    depth: usize,
    footprint_limit: usize,
    is_too_complex: bool,
}

/// Parses a symbol after its `_T`.
pub(super) fn parse_symbol(tree: &mut Tree, input: Cursor, retired_operators: bool) -> Result<NodeId, Error> {
    Parser::run(tree, input, retired_operators, |parser| parser.symbol())
}

pub(super) fn parse_type(tree: &mut Tree, input: Cursor) -> Result<NodeId, Error> {
    Parser::run(tree, input, true, |parser| parser.wrapped_type().filter(|_| parser.input.rest().is_empty()))
}

impl<'a> Parser<'a> {
    fn run(
        tree: &'a mut Tree,
        input: Cursor<'a>,
        retired_operators: bool,
        parse: impl FnOnce(&mut Parser) -> Option<NodeId>,
    ) -> Result<NodeId, Error> {
        let mut parser = Parser {
            footprint_limit: tree.footprint() + MAX_EXPANDED_SIZE,
            tree,
            input,
            known: &PRELUDE,
            substitutions: Vec::with_capacity(32),
            retired_operators,
            depth: 0,
            is_too_complex: false,
        };
        match parse(&mut parser) {
            Some(root) => Ok(parser.tree.node(root).within_limits()?.id()),
            None if parser.is_too_complex => Err(Error::TooComplex),
            None => Err(Error::Invalid { position: parser.input.position }),
        }
    }

    /// Every cycle of the grammar passes through here.
    #[inline]
    fn nested(&mut self, parse: impl FnOnce(&mut Self) -> Option<NodeId>) -> Option<NodeId> {
        if self.depth >= MAX_DEPTH || self.tree.footprint() > self.footprint_limit {
            self.is_too_complex = true;
            return None;
        }
        self.depth += 1;
        let node = parse(self);
        self.depth -= 1;
        node
    }

    /// Parses items up to and including `end`.
    fn until(&mut self, end: u8, mut item: impl FnMut(&mut Self) -> Option<NodeId>) -> Option<Vec<NodeId>> {
        let mut items = Vec::new();
        while !self.input.eat(end) {
            items.push(item(self)?);
        }
        Some(items)
    }

    fn substitutable(&mut self, node: NodeId) -> Option<NodeId> {
        self.substitutions.push(node);
        Some(node)
    }

    fn index_node(&mut self, kind: Kind) -> Option<NodeId> {
        let index = self.input.index()?;
        Some(self.tree.add_index(kind, index))
    }

    /// Parses a name that cannot be an operator.
    fn plain_name(&mut self, kind: Kind) -> Option<NodeId> {
        let is_punycode = self.input.eat(b'X');
        self.text(kind, is_punycode)
    }

    fn text(&mut self, kind: Kind, is_punycode: bool) -> Option<NodeId> {
        let length = self.input.natural().filter(|&length| length > 0)? as usize;
        if is_punycode {
            let decoded = punycode::decode(self.input.take(length)?).filter(|text| !text.is_empty())?;
            return Some(self.tree.add_text(kind, &decoded));
        }
        let text = self.input.take_text(length)?;
        Some(self.tree.add_stored(kind, text))
    }

    fn identifier(&mut self) -> Option<NodeId> {
        let is_punycode = self.input.eat(b'X');
        if !self.input.eat(b'o') {
            return self.text(Kind::Identifier, is_punycode);
        }
        let kind = FIXITIES.meaning(self.input.next()?)?;
        let letters = self.text(kind, is_punycode)?;
        let name = decode_operator(self.tree.node(letters).text()?)?;
        Some(self.tree.add_text(kind, &name))
    }

    fn declaration_name(&mut self) -> Option<NodeId> {
        let (kind, discriminator) = if self.input.eat(b'L') {
            (Kind::LocalDeclName, self.index_node(Kind::Number)?)
        } else if self.input.eat(b'P') {
            (Kind::PrivateDeclName, self.identifier()?)
        } else {
            return self.identifier();
        };
        let name = self.identifier()?;
        Some(self.tree.add(kind, &[discriminator, name]))
    }

    /// After `S`.
    fn substitution(&mut self) -> Option<NodeId> {
        match self.input.eat_with(|letter| letter.is_ascii_alphabetic().then_some(letter)) {
            None => self.substitutions.get(self.input.index()? as usize).copied(),
            Some(b'o') => Some(self.tree.module(C_MODULE)),
            Some(b'C') => Some(self.tree.module(SYNTHESIZED_MODULE)),
            // The standard library before Swift 2.2.
            Some(b's') if self.retired_operators => Some(self.known.swift),
            Some(letter) => self.tree.child(self.known.early[usize::from(letter)]?, 0),
        }
    }

    fn module(&mut self) -> Option<NodeId> {
        if self.input.eat(b's') {
            return Some(self.known.swift);
        }
        if self.input.eat(b'S') {
            return self.substitution().filter(|&module| self.tree.kind(module) == Kind::Module);
        }
        let module = self.plain_name(Kind::Module)?;
        self.substitutable(module)
    }

    fn context(&mut self) -> Option<NodeId> {
        self.nested(|parser| match parser.input.peek() {
            b'E' | b'e' => {
                let is_constrained = parser.input.next()? == b'e';
                let module = parser.module()?;
                let signature = if is_constrained { Some(parser.signature()?) } else { None };
                let extended = parser.context()?;
                Some(parser.tree.add_present(Kind::Extension, [Some(module), Some(extended), signature]))
            }
            b'G' => parser.input.next().and_then(|_| parser.bound_generic()),
            b'i' if parser.retired_operators => parser.entity(),
            b'F' | b'I' | b'v' | b'Z' | b'P' | b'C' | b'V' | b'O' | b'S' => parser.entity(),
            _ => parser.module(),
        })
    }

    fn nominal(&mut self) -> Option<NodeId> {
        match self.input.next()? {
            b'S' => self.substitution(),
            b'a' => None,
            letter => self.declared(NOMINALS.meaning(letter)?),
        }
    }

    /// Parses a context and a name.
    fn declared(&mut self, kind: Kind) -> Option<NodeId> {
        let context = self.context()?;
        self.declared_in(kind, context)
    }

    fn declared_in(&mut self, kind: Kind, context: NodeId) -> Option<NodeId> {
        let name = self.declaration_name()?;
        let declaration = self.tree.add(kind, &[context, name]);
        self.substitutable(declaration)
    }

    /// Parses a protocol, which has no letter of its own. A substitution may also stand for a node of `other_kind`.
    fn protocol_or(&mut self, other_kind: Kind) -> Option<NodeId> {
        let protocol = if self.input.eat(b'S') {
            let earlier = self.substitution()?;
            match self.tree.kind(earlier) {
                Kind::Module => self.declared_in(Kind::Protocol, earlier)?,
                kind if kind == Kind::Protocol || kind == other_kind => earlier,
                _ => return None,
            }
        } else {
            self.declared(Kind::Protocol)?
        };
        Some(self.tree.add(Kind::Type, &[protocol]))
    }

    fn protocol(&mut self) -> Option<NodeId> {
        self.protocol_or(Kind::Protocol)
    }

    fn entity(&mut self) -> Option<NodeId> {
        let is_static = self.input.eat(b'Z');
        let family = self.input.eat_with(|letter| match letter {
            b'F' => Some(Kind::Function),
            b'v' => Some(Kind::Variable),
            b'i' => Some(Kind::Subscript),
            b'I' => Some(Kind::Initializer),
            _ => None,
        });
        let Some(family) = family else { return self.nominal() };
        let context = self.context()?;
        let entity = self.member(family, context)?;
        Some(if is_static { self.tree.add(Kind::Static, &[entity]) } else { entity })
    }

    fn member(&mut self, family: Kind, context: NodeId) -> Option<NodeId> {
        let coroutine = |letter| matches!(letter, b'r' | b'M').then(|| Kind::from_accessor_operator(&[letter]))?;
        if let Some(accessor) = self.input.eat_early_accessor(b'p').or_else(|| self.input.eat_with(coroutine)) {
            let (name, declared) = (self.declaration_name()?, self.wrapped_type()?);
            let storage = self.tree.early_storage(context, name, declared);
            return Some(self.tree.add(accessor, &[storage]));
        }
        let special = self.input.eat_with(|letter| match letter {
            b'D' => Some(Kind::Deallocator),
            b'd' => Some(Kind::Destructor),
            b'e' => Some(Kind::IVarInitializer),
            b'E' => Some(Kind::IVarDestroyer),
            b'C' => Some(Kind::Allocator),
            b'c' => Some(Kind::Constructor),
            b'U' => Some(Kind::ExplicitClosure),
            b'u' => Some(Kind::ImplicitClosure),
            b'A' if family == Kind::Initializer => Some(Kind::DefaultArgumentInitializer),
            b'i' if family == Kind::Initializer => Some(Kind::Initializer),
            _ => None,
        });
        let (name, is_typed) = match special {
            Some(Kind::Allocator | Kind::Constructor) => (None, true),
            Some(Kind::ExplicitClosure | Kind::ImplicitClosure) => (Some(self.index_node(Kind::Number)?), true),
            Some(Kind::DefaultArgumentInitializer) => (Some(self.index_node(Kind::Number)?), false),
            Some(_) => (None, false),
            None if family == Kind::Initializer => return None,
            None => (Some(self.declaration_name()?), true),
        };
        let declared = if is_typed { Some(self.wrapped_type()?) } else { None };
        Some(self.tree.add_present(special.unwrap_or(family), [Some(context), name, declared]))
    }
}
