//! Generic parameters, arguments, signatures and conformances.

use super::Parser;
use crate::mangling::tables::LAYOUTS;
use crate::mangling::{Error, Kind, MAX_DEPTH, NodeId};

/// How a requirement names the type that it constrains.
#[derive(Clone, Copy)]
enum Subject {
    Parameter,
    Member,
    MemberPath,
    Substitution,
}

fn is_dependent_conformance(kind: Kind) -> bool {
    matches!(
        kind,
        Kind::DependentProtocolConformanceRoot
            | Kind::DependentProtocolConformanceInherited
            | Kind::DependentProtocolConformanceAssociated
            | Kind::DependentProtocolConformanceOpaque
    )
}

impl Parser<'_> {
    pub(super) fn generic_parameter(&mut self) -> Option<NodeId> {
        if self.input.eat(b'z') {
            return Some(self.known.first_parameter);
        }
        if self.input.eat(b's') {
            return Some(self.tree.add_type(Kind::ConstrainedExistentialSelf, &[]));
        }
        if self.dialect.retired_operators && self.input.eat(b'a') {
            return self.member_type(None);
        }
        let (depth, index) = self.input.later_generic_parameter()?;
        Some(self.tree.generic_parameter(depth, index))
    }

    pub(super) fn pop_associated_type(&mut self) -> Option<NodeId> {
        let protocol = self.pop_type();
        if protocol.is_some_and(|protocol| self.tree.node(protocol).unwrap_type().kind() != Kind::Protocol) {
            return None;
        }
        let name = self.pop(Kind::Identifier)?;
        Some(self.tree.add_present(Kind::DependentAssociatedTypeRef, [Some(name), protocol]))
    }

    pub(super) fn pop_associated_type_path(&mut self) -> Option<NodeId> {
        self.pop_nonempty_list(Kind::AssocTypePath, Self::pop_associated_type)
    }

    /// Pops an associated type of `base`, or else of the type under it on the stack.
    fn member_type(&mut self, base: Option<NodeId>) -> Option<NodeId> {
        let member = self.pop_associated_type()?;
        let base = base.or_else(|| self.pop_type())?;
        let member_type = self.tree.add_type(Kind::DependentMemberType, &[base, member]);
        self.substitutable(member_type)
    }

    fn member_path_type(&mut self, base: Option<NodeId>) -> Option<NodeId> {
        let path = self.pop_associated_type_path()?;
        let mut member_type = base.or_else(|| self.pop_type())?;
        for position in 0..self.tree.child_ids(path).len() {
            member_type =
                self.tree.add_type(Kind::DependentMemberType, &[member_type, self.tree.child(path, position)?]);
        }
        self.substitutable(member_type)
    }

    /// After `Q`.
    pub(super) fn dependent_type(&mut self) -> Option<NodeId> {
        match self.input.next()? {
            b'z' => self.member_type(Some(self.known.first_parameter)),
            b'Z' => self.member_path_type(Some(self.known.first_parameter)),
            b'y' => self.generic_parameter().and_then(|base| self.member_type(Some(base))),
            b'Y' => self.generic_parameter().and_then(|base| self.member_path_type(Some(base))),
            b'x' => self.member_type(None),
            b'X' => self.member_path_type(None),
            b'a' => {
                let name = self.pop(Kind::Identifier)?;
                let base = self.pop_bare_type()?;
                let member = self.tree.add_type(Kind::AssociatedTypeRef, &[base, name]);
                self.substitutable(member)
            }
            b'q' if self.dialect.retired_operators => {
                let number = self.index_node(Kind::Number)?;
                let context = self.pop_context()?;
                Some(self.tree.add_type(Kind::QualifiedArchetype, &[number, context]))
            }
            b'O' => {
                let declaration = self.pop_context()?;
                Some(self.tree.add(Kind::OpaqueReturnTypeOf, &[declaration]))
            }
            b'o' => self.opaque_type(),
            b'r' => Some(self.tree.add_type(Kind::OpaqueReturnType, &[])),
            b'R' => {
                let position = self.index_node(Kind::OpaqueReturnTypeIndex)?;
                Some(self.tree.add_type(Kind::OpaqueReturnType, &[position]))
            }
            b'p' => {
                let (count, pattern) = (self.pop_bare_type()?, self.pop_bare_type()?);
                Some(self.tree.add_type(Kind::PackExpansion, &[pattern, count]))
            }
            b'e' => {
                let pack = self.pop_bare_type()?;
                let level = self.index_node(Kind::PackElementLevel)?;
                Some(self.tree.add_type(Kind::PackElement, &[pack, level]))
            }
            b'P' => self.pack(Kind::Pack),
            b'S' if self.input.eat(b'd') => self.pack(Kind::SILPackDirect),
            b'S' if self.input.eat(b'i') => self.pack(Kind::SILPackIndirect),
            _ => None,
        }
    }

    fn pack(&mut self, kind: Kind) -> Option<NodeId> {
        let pack = self.pop_type_list(kind)?;
        Some(self.tree.add(Kind::Type, &[pack]))
    }

    fn opaque_type(&mut self) -> Option<NodeId> {
        let position = self.index_node(Kind::Index)?;
        let conformances = self.pop_retroactive_conformances();
        let start = self.pop_argument_lists()?;
        let arguments = self.tree.add_from(Kind::TypeList, self.scratch.items.drain(start..).rev());
        let declaration = self.scratch.stack.pop()?;
        let parts = [Some(declaration), Some(position), Some(arguments), conformances];
        let opaque = self.tree.add_present(Kind::OpaqueType, parts);
        let opaque = self.tree.add(Kind::Type, &[opaque]);
        self.substitutable(opaque)
    }

    pub(super) fn pop_retroactive_conformances(&mut self) -> Option<NodeId> {
        let is_retroactive = |kind| kind == Kind::RetroactiveConformance;
        is_retroactive(self.tree.kind(*self.scratch.stack.last()?))
            .then(|| self.pop_run(Kind::TypeList, is_retroactive))
    }

    /// Pushes one list of generic arguments for each level as items, innermost first, and says where they start.
    fn pop_argument_lists(&mut self) -> Option<usize> {
        let start = self.scratch.items.len();
        loop {
            let list = self.pop_run(Kind::TypeList, |kind| kind == Kind::Type);
            self.scratch.items.push(list);
            if self.pop(Kind::EmptyList).is_some() {
                return Some(start);
            }
            self.pop(Kind::FirstElementMarker)?;
        }
    }

    pub(super) fn bound_generic_type(&mut self) -> Option<NodeId> {
        let conformances = self.pop_retroactive_conformances();
        let start = self.pop_argument_lists()?;
        let nominal = self.pop_nominal()?;
        if self.tree.node(nominal).depth() > MAX_DEPTH {
            self.error = Some(Error::TooComplex);
            return None;
        }
        let mut bound = self.bind(nominal, start).or_else(|| self.bind_flattened(nominal, start))?;
        self.scratch.items.truncate(start);
        if let Some(conformances) = conformances {
            let children = [self.tree.child_ids(bound), &[conformances]].concat();
            bound = self.tree.add(self.tree.kind(bound), &children);
        }
        let bound = self.tree.add(Kind::Type, &[bound]);
        self.substitutable(bound)
    }

    /// Gives a declaration the argument list at `items[level]`, and its contexts the lists after that.
    fn bind(&mut self, mut declaration: NodeId, level: usize) -> Option<NodeId> {
        let kind = self.tree.kind(declaration);
        let arguments = self.scratch.items[level];
        let outer_level = level + usize::from(kind.takes_generic_arguments());
        let context = self.tree.child(declaration, 0)?;
        if outer_level < self.scratch.items.len() {
            let context = if self.tree.kind(context) == Kind::Extension {
                let extended = self.bind(self.tree.child(context, 1)?, outer_level)?;
                self.tree.with_child(context, 1, extended)
            } else {
                self.bind(context, outer_level)?
            };
            declaration = self.tree.with_child(declaration, 0, context);
        }
        if !kind.takes_generic_arguments() || self.tree.child_ids(arguments).is_empty() {
            return Some(declaration);
        }
        if matches!(kind, Kind::Function | Kind::Constructor) {
            return Some(self.tree.add(Kind::BoundGenericFunction, &[declaration, arguments]));
        }
        let unbound = self.tree.add(Kind::Type, &[declaration]);
        Some(self.tree.add(kind.bound()?, &[unbound, arguments]))
    }

    /// Gives a type the arguments of all levels. What a reference resolves to may lack the function that it lies in.
    fn bind_flattened(&mut self, nominal: NodeId, start: usize) -> Option<NodeId> {
        let kind = self.tree.kind(nominal).bound().filter(|_| self.has_references)?;
        let lists = self.scratch.items[start..].iter().rev();
        let arguments: Vec<NodeId> = lists.flat_map(|&list| self.tree.child_ids(list)).copied().collect();
        if arguments.is_empty() {
            return Some(nominal);
        }
        let parts = [self.tree.add(Kind::Type, &[nominal]), self.tree.add(Kind::TypeList, &arguments)];
        Some(self.tree.add(kind, &parts))
    }

    #[inline]
    pub(super) fn pop_signature(&mut self) -> Option<NodeId> {
        self.pop(Kind::DependentGenericSignature)
    }

    pub(super) fn under_signature(&mut self, signature: Option<NodeId>, inner: NodeId) -> NodeId {
        signature.map_or(inner, |signature| self.tree.add_type(Kind::DependentGenericType, &[signature, inner]))
    }

    pub(super) fn generic_type(&mut self) -> Option<NodeId> {
        let signature = self.pop_signature()?;
        let inner = self.pop_type()?;
        Some(self.under_signature(Some(signature), inner))
    }

    pub(super) fn generic_signature(&mut self, has_counts: bool) -> Option<NodeId> {
        let start = self.scratch.items.len();
        if !has_counts {
            self.scratch.items.push(self.tree.add_index(Kind::DependentGenericParamCount, 1));
        }
        while has_counts && !self.input.eat(b'l') {
            let count = if self.input.eat(b'z') { 0 } else { self.input.index()? + 1 };
            self.scratch.items.push(self.tree.add_index(Kind::DependentGenericParamCount, count));
        }
        let requirements = self.start_of_run(Kind::is_requirement);
        self.scratch.items.extend(self.scratch.stack.drain(requirements..));
        Some(self.finish(Kind::DependentGenericSignature, start))
    }

    /// After `R`.
    pub(super) fn requirement(&mut self) -> Option<NodeId> {
        use Kind::{
            DependentGenericConformanceRequirement as Conforms,
            DependentGenericInverseConformanceRequirement as Inverse, DependentGenericLayoutRequirement as Layout,
            DependentGenericSameTypeRequirement as Same,
        };
        use Subject::*;
        let letter = self.input.peek();
        let explicit = self.input.eat_with(|letter| {
            Some(match letter {
                b'b' => (Conforms, Parameter),
                b'p' | b'c' => (Conforms, Member),
                b'P' | b'C' => (Conforms, MemberPath),
                b'Q' | b'B' => (Conforms, Substitution),
                b's' => (Same, Parameter),
                b't' => (Same, Member),
                b'T' => (Same, MemberPath),
                b'S' => (Same, Substitution),
                b'l' => (Layout, Parameter),
                b'm' => (Layout, Member),
                b'M' => (Layout, MemberPath),
                b'L' => (Layout, Substitution),
                b'i' => (Inverse, Parameter),
                b'j' => (Inverse, Member),
                b'J' => (Inverse, MemberPath),
                b'I' => (Inverse, Substitution),
                b'h' => (Kind::DependentGenericSameShapeRequirement, Parameter),
                b'v' => (Kind::DependentGenericParamPackMarker, Parameter),
                b'V' => (Kind::DependentGenericParamValueMarker, Parameter),
                _ => return None,
            })
        });
        let (kind, subject) = explicit.unwrap_or((Conforms, Parameter));
        let bit = if kind == Inverse { Some(self.index_node(Kind::Number)?) } else { None };
        let subject = match subject {
            Parameter => self.generic_parameter()?,
            Member => self.generic_parameter().and_then(|base| self.member_type(Some(base)))?,
            MemberPath => self.generic_parameter().and_then(|base| self.member_path_type(Some(base)))?,
            Substitution => self.pop_type()?,
        };
        let constraint = match kind {
            Layout => return self.layout_requirement(subject),
            Inverse => bit,
            Kind::DependentGenericParamPackMarker => None,
            Conforms if !matches!(letter, b'b' | b'c' | b'C' | b'B') => Some(self.pop_protocol()?),
            _ => Some(self.pop_type()?),
        };
        Some(self.tree.add_present(kind, [Some(subject), constraint]))
    }

    fn layout_requirement(&mut self, subject: NodeId) -> Option<NodeId> {
        let (_, number_count) = LAYOUTS.meaning(self.input.peek())?;
        let letter = self.input.take_text(1)?;
        let mut parts = [Some(subject), Some(self.tree.add_stored(Kind::Identifier, letter)), None, None];
        for number in &mut parts[2..2 + number_count] {
            *number = Some(self.index_node(Kind::Number)?);
        }
        Some(self.tree.add_present(Kind::DependentGenericLayoutRequirement, parts))
    }

    pub(super) fn pop_conformance(&mut self) -> Option<NodeId> {
        let signature = self.pop_signature();
        let module = self.pop_module()?;
        let protocol = self.pop_protocol()?;
        // Only the conformances of property behaviors have this.
        let property = self.pop(Kind::Identifier);
        let conforming = self.pop_type()?;
        let conforming = self.under_signature(signature, conforming);
        Some(
            self.tree
                .add_present(Kind::ProtocolConformance, [Some(conforming), Some(protocol), Some(module), property]),
        )
    }

    fn pop_any_conformance(&mut self) -> Option<NodeId> {
        self.pop_if(|kind| {
            is_dependent_conformance(kind)
                || matches!(kind, Kind::ConcreteProtocolConformance | Kind::PackProtocolConformance)
        })
    }

    pub(super) fn retroactive_conformance(&mut self) -> Option<NodeId> {
        let position = self.index_node(Kind::Number)?;
        let conformance = self.pop_any_conformance()?;
        Some(self.tree.add(Kind::RetroactiveConformance, &[position, conformance]))
    }

    /// After `H`.
    pub(super) fn conformance_operator(&mut self) -> Option<NodeId> {
        match self.input.next()? {
            b'C' => {
                let conditions = self.pop_list(Kind::AnyProtocolConformanceList, Self::pop_any_conformance)?;
                let reference = self.pop_conformance_reference()?;
                let conforming = self.pop_type()?;
                Some(self.tree.add(Kind::ConcreteProtocolConformance, &[conforming, reference, conditions]))
            }
            b'X' => {
                let elements = self.pop_list(Kind::AnyProtocolConformanceList, Self::pop_any_conformance)?;
                Some(self.tree.add(Kind::PackProtocolConformance, &[elements]))
            }
            b'O' => {
                let opaque = self.pop_type()?;
                let conformance = self.pop_if(is_dependent_conformance)?;
                Some(self.tree.add(Kind::DependentProtocolConformanceOpaque, &[conformance, opaque]))
            }
            letter => self.dependent_conformance(letter),
        }
    }

    fn pop_conformance_reference(&mut self) -> Option<NodeId> {
        let is_reference = |kind| {
            matches!(kind, Kind::ProtocolConformanceRefInTypeModule | Kind::ProtocolConformanceRefInProtocolModule)
        };
        self.pop_if(is_reference).or_else(|| {
            let module = self.pop_module()?;
            let protocol = self.pop_protocol()?;
            Some(self.tree.add(Kind::ProtocolConformanceRefInOtherModule, &[protocol, module]))
        })
    }

    fn dependent_conformance(&mut self, letter: u8) -> Option<NodeId> {
        let position = match self.input.index()?.checked_sub(1)? {
            0 => self.tree.add(Kind::UnknownIndex, &[]),
            position => self.tree.add_index(Kind::Index, position - 1),
        };
        let protocol = self.pop_protocol()?;
        let (kind, step, base) = match letter {
            b'D' => (Kind::DependentProtocolConformanceRoot, protocol, self.pop_type()?),
            b'I' => (Kind::DependentProtocolConformanceInherited, protocol, self.pop_if(is_dependent_conformance)?),
            b'A' => {
                let associated = self.pop_type()?;
                let step = self.tree.add(Kind::DependentAssociatedConformance, &[associated, protocol]);
                (Kind::DependentProtocolConformanceAssociated, step, self.pop_if(is_dependent_conformance)?)
            }
            _ => return None,
        };
        Some(self.tree.add(kind, &[base, step, position]))
    }
}
