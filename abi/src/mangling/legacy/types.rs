//! Types and generic signatures.

use super::Parser;
use crate::mangling::tables::{
    BUILTIN_TYPES, DIFFERENTIABILITY, LAYOUTS, Letters, METATYPE_REPRESENTATIONS, SIZED_BUILTIN_TYPES,
};
use crate::mangling::{Kind, NodeId};

const CALLEE_CONVENTIONS: Letters<&str> = Letters(&[
    (b'd', "@callee_unowned"),
    (b'g', "@callee_guaranteed"),
    (b'o', "@callee_owned"),
    (b't', "@convention(thin)"),
]);

const FUNCTION_CONVENTIONS: Letters<&str> =
    Letters(&[(b'b', "block"), (b'c', "c"), (b'm', "method"), (b'O', "objc_method"), (b'w', "witness_method")]);

const PARAMETER_CONVENTIONS: Letters<&str> = Letters(&[
    (b'd', "@unowned"),
    (b'e', "@deallocating"),
    (b'g', "@guaranteed"),
    (b'i', "@in"),
    (b'l', "@inout"),
    (b'o', "@owned"),
]);

const RESULT_CONVENTIONS: Letters<&str> = Letters(&[
    (b'a', "@autoreleased"),
    (b'd', "@unowned"),
    (b'D', "@unowned_inner_pointer"),
    (b'i', "@out"),
    (b'o', "@owned"),
]);

pub(super) const FUNCTION_TYPES: Letters<Kind> = Letters(&[
    (b'F', Kind::FunctionType),
    (b'f', Kind::UncurriedFunctionType),
    (b'b', Kind::ObjCBlock),
    (b'c', Kind::CFunctionPointer),
    (b'K', Kind::AutoClosureType),
]);

/// After `X`.
pub(super) const REFERENCES: Letters<Kind> =
    Letters(&[(b'b', Kind::SILBoxType), (b'o', Kind::Unowned), (b'u', Kind::Unmanaged), (b'w', Kind::Weak)]);

impl Parser<'_> {
    pub(super) fn wrapped_type(&mut self) -> Option<NodeId> {
        let inner = self.nested(Self::bare_type)?;
        Some(self.tree.add(Kind::Type, &[inner]))
    }

    fn bare_type(&mut self) -> Option<NodeId> {
        if matches!(self.input.peek(), b'S' | b'C' | b'V' | b'O') {
            return self.nominal();
        }
        match self.input.next()? {
            b'a' => self.declared(Kind::TypeAlias),
            b'B' => self.builtin(),
            b'D' => self.holding_type(Kind::DynamicSelf),
            b'E' => self.input.eat_all(b"RR").then(|| self.tree.add_text(Kind::ErrorType, "")),
            b'G' => self.bound_generic(),
            b'k' => self.parameter_flag(Kind::NoDerivative),
            b'M' => self.holding_type(Kind::Metatype),
            b'P' if self.input.eat(b'M') => self.holding_type(Kind::ExistentialMetatype),
            b'P' => self.protocol_list(),
            b'Q' => self.opaque_type_or_archetype(),
            b'q' if matches!(self.input.peek(), b'd' | b'_' | b'0'..=b'9') => self.generic_parameter(),
            b'q' => self.wrapped_type().and_then(|base| self.member_type(base)),
            b'R' => self.parameter_flag(Kind::InOut),
            b'T' => self.tuple(false),
            b't' => self.tuple(true),
            b'u' => self.generic_type(),
            b'w' => self.member_of_parameter(false),
            b'W' => self.member_of_parameter(true),
            b'X' => self.special_type(),
            b'x' => self.tree.child(self.known.first_parameter, 0),
            letter => self.function_type(FUNCTION_TYPES.meaning(letter)?),
        }
    }

    fn holding_type(&mut self, kind: Kind) -> Option<NodeId> {
        let inner = self.wrapped_type()?;
        Some(self.tree.add(kind, &[inner]))
    }

    fn parameter_flag(&mut self, kind: Kind) -> Option<NodeId> {
        let inner = self.wrapped_type()?;
        Some(self.tree.with_kind(inner, kind))
    }

    fn protocol_list(&mut self) -> Option<NodeId> {
        let protocols = self.until(b'_', Self::protocol)?;
        let protocols = self.tree.add(Kind::TypeList, &protocols);
        Some(self.tree.add(Kind::ProtocolList, &[protocols]))
    }

    fn generic_type(&mut self) -> Option<NodeId> {
        let parts = [self.signature()?, self.wrapped_type()?];
        Some(self.tree.add(Kind::DependentGenericType, &parts))
    }

    fn builtin(&mut self) -> Option<NodeId> {
        let name = if self.input.eat(b'v') {
            let count = self.input.natural()?;
            (self.input.eat(b'B') && matches!(self.input.peek(), b'i' | b'f' | b'p')).then_some(())?;
            self.scalar_builtin()?.replace('.', &format!(".Vec{count}x"))
        } else {
            self.scalar_builtin()?
        };
        Some(self.tree.add_text(Kind::BuiltinTypeName, &name))
    }

    fn scalar_builtin(&mut self) -> Option<String> {
        let letter = self.input.next()?;
        let Some(name) = SIZED_BUILTIN_TYPES.meaning(letter) else {
            return BUILTIN_TYPES.meaning(letter).filter(|_| b"BbOoptw".contains(&letter)).map(String::from);
        };
        let bits = self.input.natural()?;
        self.input.expect(b'_')?;
        Some(format!("{name}{bits}"))
    }

    /// After `X`.
    fn special_type(&mut self) -> Option<NodeId> {
        match self.input.next()? {
            b'M' => self.metatype_with_representation(Kind::Metatype),
            b'P' if self.input.eat(b'M') => self.metatype_with_representation(Kind::ExistentialMetatype),
            b'P' => self.protocol_list(),
            b'f' => self.function_type(Kind::ThinFunctionType),
            b'F' => self.lowered_function_type(),
            b'B' => self.box_type(),
            letter => self.holding_type(REFERENCES.meaning(letter)?),
        }
    }

    fn metatype_with_representation(&mut self, kind: Kind) -> Option<NodeId> {
        let parts = [self.text_node(Kind::MetatypeRepresentation, &METATYPE_REPRESENTATIONS)?, self.wrapped_type()?];
        Some(self.tree.add(kind, &parts))
    }

    fn text_node(&mut self, kind: Kind, letters: &Letters<&str>) -> Option<NodeId> {
        let text = letters.meaning(self.input.next()?)?;
        Some(self.tree.add_text(kind, text))
    }

    fn tuple(&mut self, is_variadic: bool) -> Option<NodeId> {
        let elements = self.until(b'_', |parser| {
            let has_label = matches!(parser.input.peek(), b'0'..=b'9' | b'o');
            let label = if has_label { Some(parser.plain_name(Kind::TupleElementName)?) } else { None };
            let element = parser.wrapped_type()?;
            let marker =
                (is_variadic && parser.input.peek() == b'_').then(|| parser.tree.add(Kind::VariadicMarker, &[]));
            Some(parser.tree.add_present(Kind::TupleElement, [marker, label, Some(element)]))
        })?;
        Some(self.tree.add(Kind::Tuple, &elements))
    }

    fn function_type(&mut self, kind: Kind) -> Option<NodeId> {
        let [throws, sendable, is_async] =
            [(b'z', Kind::ThrowsAnnotation), (b'y', Kind::ConcurrentFunctionType), (b'Z', Kind::AsyncAnnotation)]
                .map(|(letter, kind)| self.input.eat(letter).then(|| self.tree.add(kind, &[])));
        let differentiability = match self.input.rest() {
            &[b'D', letter, ..] if DIFFERENTIABILITY.meaning(letter).is_some() => {
                self.input.position += 2;
                Some(self.tree.add_index(Kind::DifferentiableFunctionType, letter.into()))
            }
            _ => None,
        };
        let actor = if self.input.eat(b'Y') { Some(self.holding_type(Kind::GlobalActorFunctionType)?) } else { None };
        let (parameters, result) = (self.holding_type(Kind::ArgumentTuple)?, self.holding_type(Kind::ReturnType)?);
        let parts = [throws, is_async, sendable, differentiability, actor, Some(parameters), Some(result)];
        Some(self.tree.add_present(kind, parts))
    }

    fn lowered_function_type(&mut self) -> Option<NodeId> {
        let mut parts = vec![self.text_node(Kind::ImplConvention, &CALLEE_CONVENTIONS)?];
        if self.input.eat(b'C') {
            let name = self.text_node(Kind::ImplFunctionConventionName, &FUNCTION_CONVENTIONS)?;
            parts.push(self.tree.add(Kind::ImplFunctionConvention, &[name]));
        }
        for (letter, text) in [(b'h', "@Sendable"), (b'H', "@async")] {
            parts.extend(self.input.eat(letter).then(|| self.tree.add_text(Kind::ImplFunctionAttribute, text)));
        }
        if self.input.eat(b'G') {
            parts.push(self.signature()?);
        } else if self.input.eat(b'g') {
            let signature = self.signature()?;
            parts.push(self.tree.with_kind(signature, Kind::DependentPseudogenericSignature));
        }
        self.input.expect(b'_')?;
        parts.extend(self.until(b'_', |parser| parser.lowered_slot(Kind::ImplParameter, &PARAMETER_CONVENTIONS))?);
        parts.extend(self.until(b'_', |parser| {
            let kind = if parser.input.eat(b'z') { Kind::ImplErrorResult } else { Kind::ImplResult };
            parser.lowered_slot(kind, &RESULT_CONVENTIONS)
        })?);
        Some(self.tree.add(Kind::ImplFunctionType, &parts))
    }

    fn lowered_slot(&mut self, kind: Kind, conventions: &Letters<&str>) -> Option<NodeId> {
        let convention = match self.retired_operators && self.input.eat(b'G') {
            true => self.tree.add_text(Kind::ImplConvention, "@in_guaranteed"),
            false => self.text_node(Kind::ImplConvention, conventions)?,
        };
        let slot_type = self.wrapped_type()?;
        Some(self.tree.add(kind, &[convention, slot_type]))
    }

    fn box_type(&mut self) -> Option<NodeId> {
        let signature = if self.input.eat(b'G') { Some(self.signature()?) } else { None };
        let fields = self.until(b'_', |parser| match parser.input.next()? {
            b'm' => parser.holding_type(Kind::SILBoxMutableField),
            b'i' => parser.holding_type(Kind::SILBoxImmutableField),
            _ => None,
        })?;
        let layout = self.tree.add(Kind::SILBoxLayout, &fields);
        let arguments = if signature.is_some() { Some(self.type_list()?) } else { None };
        Some(self.tree.add_present(Kind::SILBoxTypeWithLayout, [Some(layout), signature, arguments]))
    }

    fn type_list(&mut self) -> Option<NodeId> {
        let types = self.until(b'_', Self::wrapped_type)?;
        Some(self.tree.add(Kind::TypeList, &types))
    }

    /// After `G`.
    pub(super) fn bound_generic(&mut self) -> Option<NodeId> {
        let nominal = self.nominal()?;
        self.bind(nominal)
    }

    /// Parses one list of arguments for each enclosing type, outermost first, and one for the type itself.
    fn bind(&mut self, mut nominal: NodeId) -> Option<NodeId> {
        let context = self.tree.child(nominal, 0)?;
        let ends_chain = match self.tree.kind(context) {
            Kind::Module | Kind::Function | Kind::Extension => true,
            kind => self.retired_operators && !kind.is_nominal(),
        };
        if !ends_chain {
            let context = self.nested(|parser| parser.bind(context))?;
            nominal = self.tree.with_child(nominal, 0, context);
        }
        let arguments = self.type_list()?;
        if self.tree.child_ids(arguments).is_empty() {
            return Some(nominal);
        }
        let kind = self.tree.kind(nominal);
        let kind = kind.bound().filter(|_| matches!(kind, Kind::Class | Kind::Structure | Kind::Enum))?;
        let unbound = self.tree.add(Kind::Type, &[nominal]);
        Some(self.tree.add(kind, &[unbound, arguments]))
    }

    /// After `Q`.
    fn opaque_type_or_archetype(&mut self) -> Option<NodeId> {
        if self.input.eat(b'u') {
            return Some(self.tree.add(Kind::OpaqueReturnType, &[]));
        }
        if self.input.eat(b'U') {
            let position = self.index_node(Kind::OpaqueReturnTypeIndex)?;
            return Some(self.tree.add(Kind::OpaqueReturnType, &[position]));
        }
        self.archetype()
    }

    fn archetype(&mut self) -> Option<NodeId> {
        let base = if self.input.eat(b'Q') {
            self.nested(Self::archetype)?
        } else if self.input.eat(b'S') {
            self.substitution()?
        } else if self.input.eat(b's') {
            self.known.swift
        } else {
            return self.retired_operators.then(|| self.root_archetype())?;
        };
        let name = self.identifier()?;
        let member = self.tree.add(Kind::AssociatedTypeRef, &[base, name]);
        self.substitutable(member)
    }

    fn root_archetype(&mut self) -> Option<NodeId> {
        if self.input.eat(b'P') {
            let parts = [self.protocol()?, self.tree.add_text(Kind::Identifier, "Self")];
            let self_type = self.tree.add(Kind::AssociatedTypeRef, &parts);
            return self.substitutable(self_type);
        }
        if self.input.eat(b'q') {
            let parts = [self.index_node(Kind::Number)?, self.context()?];
            return Some(self.tree.add(Kind::QualifiedArchetype, &parts));
        }
        let depth = if self.input.eat(b'd') { self.input.index()? + 1 } else { 0 };
        let parts = [self.tree.add_index(Kind::Index, depth), self.index_node(Kind::Index)?];
        Some(self.tree.add(Kind::Archetype, &parts))
    }

    fn generic_parameter(&mut self) -> Option<NodeId> {
        let (depth, index) = if self.input.eat(b'x') { (0, 0) } else { self.input.later_generic_parameter()? };
        let parameter = self.tree.generic_parameter(depth, index);
        self.tree.child(parameter, 0)
    }

    fn member_of_parameter(&mut self, is_path: bool) -> Option<NodeId> {
        let mut member = self.generic_parameter()?;
        loop {
            if is_path && self.input.eat(b'_') {
                return Some(member);
            }
            let base = self.tree.add(Kind::Type, &[member]);
            member = self.member_type(base)?;
            if !is_path {
                return Some(member);
            }
        }
    }

    fn member_type(&mut self, base: NodeId) -> Option<NodeId> {
        let member = if self.input.eat(b'S') {
            self.substitution().filter(|&member| self.tree.kind(member) == Kind::DependentAssociatedTypeRef)?
        } else {
            let protocol = if self.input.eat(b'P') { Some(self.protocol()?) } else { None };
            let name = self.identifier()?;
            let member = self.tree.add_present(Kind::DependentAssociatedTypeRef, [Some(name), protocol]);
            self.substitutable(member)?
        };
        Some(self.tree.add(Kind::DependentMemberType, &[base, member]))
    }

    pub(super) fn signature(&mut self) -> Option<NodeId> {
        let mut parts = Vec::new();
        while !matches!(self.input.peek(), b'R' | b'r') {
            let count = if self.input.eat(b'z') { 0 } else { self.input.index()? + 1 };
            parts.push(self.tree.add_index(Kind::DependentGenericParamCount, count));
        }
        if parts.is_empty() {
            parts.push(self.tree.add_index(Kind::DependentGenericParamCount, 1));
        }
        self.input.eat(b'R');
        parts.extend(self.until(b'r', Self::requirement)?);
        Some(self.tree.add(Kind::DependentGenericSignature, &parts))
    }

    fn requirement(&mut self) -> Option<NodeId> {
        let subject = match self.input.eat_with(|letter| matches!(letter, b'w' | b'W').then_some(letter)) {
            Some(letter) => self.member_of_parameter(letter == b'W')?,
            None => self.generic_parameter()?,
        };
        let subject = self.tree.add(Kind::Type, &[subject]);
        if self.input.eat(b'z') {
            let other = self.wrapped_type()?;
            return Some(self.tree.add(Kind::DependentGenericSameTypeRequirement, &[subject, other]));
        }
        if self.input.eat(b'l') {
            return self.layout_requirement(subject);
        }
        let is_class = self.input.peek() == b'C' || (self.retired_operators && self.input.peek() == b'G');
        let constraint = if is_class { self.wrapped_type()? } else { self.protocol_or(Kind::Class)? };
        Some(self.tree.add(Kind::DependentGenericConformanceRequirement, &[subject, constraint]))
    }

    fn layout_requirement(&mut self, subject: NodeId) -> Option<NodeId> {
        let (_, number_count) =
            LAYOUTS.meaning(self.input.peek()).filter(|_| b"URNTEeMm".contains(&self.input.peek()))?;
        let letter = self.input.take_text(1)?;
        let mut parts = vec![subject, self.tree.add_stored(Kind::Identifier, letter)];
        for position in 0..number_count {
            if position > 0 {
                self.input.expect(b'_')?;
            }
            parts.push(self.tree.add_index(Kind::Number, self.input.natural()?));
        }
        Some(self.tree.add(Kind::DependentGenericLayoutRequirement, &parts))
    }
}
