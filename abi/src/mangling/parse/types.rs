//! Types other than functions and generics.

use super::Parser;
use crate::mangling::tables::{
    BUILTIN_TYPES, FUNCTION_TYPES, METATYPE_REPRESENTATIONS, SIZED_BUILTIN_TYPES, TYPE_WRAPPERS,
};
use crate::mangling::{Kind, NodeId};

/// The widest builtin number, in bits, and the longest builtin vector.
const MAX_BUILTIN_SIZE: u64 = 4096;

impl Parser<'_> {
    pub(super) fn wrap_type(&mut self, kind: Kind) -> Option<NodeId> {
        let inner = self.pop_type()?;
        Some(self.tree.wrap(kind, inner))
    }

    /// Pops two types into a type that holds both.
    pub(super) fn pair_type(&mut self, kind: Kind) -> Option<NodeId> {
        let (second, first) = (self.pop_type()?, self.pop_type()?);
        Some(self.tree.add_type(kind, &[first, second]))
    }

    pub(super) fn pop_type_list(&mut self, kind: Kind) -> Option<NodeId> {
        self.pop_list(kind, Self::pop_type)
    }

    pub(super) fn tuple(&mut self) -> Option<NodeId> {
        let tuple = self.pop_list(Kind::Tuple, |parser| {
            let variadic = parser.pop(Kind::VariadicMarker);
            let label = parser.pop(Kind::Identifier).map(|name| parser.tree.with_kind(name, Kind::TupleElementName));
            let element = parser.pop_type()?;
            Some(parser.tree.add_present(Kind::TupleElement, [variadic, label, Some(element)]))
        })?;
        Some(self.tree.add(Kind::Type, &[tuple]))
    }

    pub(super) fn pop_protocol(&mut self) -> Option<NodeId> {
        if let Some(found) = self.pop_type() {
            return (self.tree.kind(self.tree.child(found, 0)?) == Kind::Protocol).then_some(found);
        }
        let name = self.pop_name()?;
        let context = self.pop_context()?;
        Some(self.tree.add_type(Kind::Protocol, &[context, name]))
    }

    pub(super) fn pop_protocol_list(&mut self) -> Option<NodeId> {
        let protocols = self.pop_list(Kind::TypeList, Self::pop_protocol)?;
        Some(self.tree.add(Kind::ProtocolList, &[protocols]))
    }

    /// After `$`.
    pub(super) fn integer_type(&mut self) -> Option<NodeId> {
        let kind = if self.input.eat(b'n') { Kind::NegativeInteger } else { Kind::Integer };
        let integer = self.index_node(kind)?;
        Some(self.tree.add(Kind::Type, &[integer]))
    }

    /// After `B`.
    pub(super) fn builtin_type(&mut self) -> Option<NodeId> {
        let name = match self.input.next()? {
            b'T' => return Some(self.tree.add_type(Kind::BuiltinTupleType, &[])),
            b'V' => return self.pair_type(Kind::BuiltinFixedArray),
            b'v' => {
                let count = self.builtin_size()?;
                let element = self.pop_bare_type().filter(|&name| self.tree.kind(name) == Kind::BuiltinTypeName)?;
                let element = self.tree.node(element).text()?.strip_prefix("Builtin.")?;
                &format!("Builtin.Vec{count}x{element}")
            }
            letter => match SIZED_BUILTIN_TYPES.meaning(letter) {
                Some(name) => &format!("{name}{}", self.builtin_size()?),
                None => BUILTIN_TYPES.meaning(letter)?,
            },
        };
        let name = self.tree.add_text(Kind::BuiltinTypeName, name);
        Some(self.tree.add(Kind::Type, &[name]))
    }

    fn builtin_size(&mut self) -> Option<u64> {
        self.input.index()?.checked_sub(1).filter(|size| (1..=MAX_BUILTIN_SIZE).contains(size))
    }

    /// After `X`.
    pub(super) fn special_type(&mut self) -> Option<NodeId> {
        match self.input.next()? {
            b'z' => {
                let kind = FUNCTION_TYPES.meaning(self.input.next().filter(|letter| matches!(letter, b'B' | b'C'))?)?;
                let c_type = self.c_type()?;
                self.pop_function_type(kind, Some(c_type))
            }
            b'M' => self.metatype_with_representation(Kind::Metatype),
            b'm' => self.metatype_with_representation(Kind::ExistentialMetatype),
            b'c' => {
                let superclass = self.pop_type()?;
                let protocols = self.pop_protocol_list()?;
                Some(self.tree.add_type(Kind::ProtocolListWithClass, &[protocols, superclass]))
            }
            b'l' => {
                let protocols = self.pop_protocol_list()?;
                Some(self.tree.add_type(Kind::ProtocolListWithAnyObject, &[protocols]))
            }
            b'P' => {
                let kind = Kind::ConstrainedExistentialRequirementList;
                let requirements = self.pop_nonempty_list(kind, |parser| parser.pop_if(Kind::is_requirement))?;
                let existential = self.pop_type()?;
                Some(self.tree.add_type(Kind::ConstrainedExistential, &[existential, requirements]))
            }
            letter @ (b'g' | b'G') => {
                let existential = self.pop_type()?;
                let signature = if letter == b'G' { self.pop_signature() } else { None };
                Some(self.tree.add_present(Kind::ExtendedExistentialTypeShape, [signature, Some(existential)]))
            }
            b'j' => self.symbolic_existential(),
            b'x' => self.box_type(false),
            b'X' => self.box_type(true),
            b'Y' => self.nominal_type(Kind::OtherNominalType),
            b'Z' => {
                let arguments = self.pop_type_list(Kind::TypeList)?;
                let name = self.pop(Kind::Identifier)?;
                let parent = self.pop_context()?;
                Some(self.tree.add(Kind::AnonymousContext, &[name, parent, arguments]))
            }
            b'e' => Some(self.tree.add_type(Kind::ErrorType, &[])),
            b'S' => match self.input.next()? {
                b'q' => self.wrap_type(Kind::SugaredOptional),
                b'a' => self.wrap_type(Kind::SugaredArray),
                b'p' => self.wrap_type(Kind::SugaredParen),
                b'D' => self.pair_type(Kind::SugaredDictionary),
                b'A' => self.pair_type(Kind::SugaredInlineArray),
                _ => None,
            },
            letter => match FUNCTION_TYPES.meaning(letter) {
                Some(kind) => self.pop_function_type(kind, None),
                None => self.wrap_type(TYPE_WRAPPERS.meaning(letter)?),
            },
        }
    }

    fn metatype_with_representation(&mut self, kind: Kind) -> Option<NodeId> {
        let name = METATYPE_REPRESENTATIONS.meaning(self.input.next()?)?;
        let representation = self.tree.add_text(Kind::MetatypeRepresentation, name);
        let instance = self.pop_type()?;
        Some(self.tree.add_type(kind, &[representation, instance]))
    }

    /// A reference to an existential type's shape, and the types that fill the shape's parameters.
    fn symbolic_existential(&mut self) -> Option<NodeId> {
        self.pop_retroactive_conformances();
        let arguments = self.pop_run(Kind::TypeList, |kind| kind == Kind::Type);
        let shape = self.pop(Kind::ExtendedExistentialTypeShape)?;
        let existential = self.tree.node(shape).within_limits().ok()?.find(Kind::Type)?.id();
        self.fill_parameters(existential, arguments)
    }

    fn fill_parameters(&mut self, id: NodeId, arguments: NodeId) -> Option<NodeId> {
        self.check_footprint()?;
        let node = self.tree.node(id);
        if node.kind() == Kind::DependentGenericParamType {
            let position = node.child(1)?.index()?.try_into().ok()?;
            return Some(self.tree.node(arguments).child(position)?.unwrap_type().id());
        }
        let mut children = self.tree.child_ids(id).to_vec();
        if children.is_empty() {
            return Some(id);
        }
        for child in &mut children {
            *child = self.fill_parameters(*child, arguments)?;
        }
        Some(self.tree.add(self.tree.kind(id), &children))
    }

    fn box_type(&mut self, is_generic: bool) -> Option<NodeId> {
        let (signature, arguments) = match is_generic {
            true => (Some(self.pop_signature()?), Some(self.pop_type_list(Kind::TypeList)?)),
            false => (None, None),
        };
        // A mutable field is written as an inout type.
        let layout = self.pop_list(Kind::SILBoxLayout, |parser| {
            let field = parser.pop_type()?;
            let inner = parser.tree.child(field, 0)?;
            if parser.tree.kind(inner) != Kind::InOut {
                return Some(parser.tree.add(Kind::SILBoxImmutableField, &[field]));
            }
            let field = parser.tree.with_kind(inner, Kind::Type);
            Some(parser.tree.add(Kind::SILBoxMutableField, &[field]))
        })?;
        let boxed = self.tree.add_present(Kind::SILBoxTypeWithLayout, [Some(layout), signature, arguments]);
        Some(self.tree.add(Kind::Type, &[boxed]))
    }
}
