//! Symbols that the compiler derives from declarations: metadata, witnesses and thunks.

use super::Parser;
use crate::mangling::kind::Operand;
use crate::mangling::tables::{DERIVATIVES, DIFFERENTIABILITY};
use crate::mangling::{Kind, NodeId};

impl Parser<'_> {
    /// Parses an operator of the table of kinds. The outer `None` says that the table does not have it.
    pub(super) fn table_symbol(&mut self) -> Option<Option<NodeId>> {
        self.input.position -= 1;
        if let Some((kind, operand)) = self.input.eat_operator(Kind::from_record_operator) {
            return Some(self.record(kind, operand));
        }
        if let Some(kind) = self.input.eat_operator(Kind::from_attribute_operator) {
            return Some(Some(self.tree.add(kind, &[])));
        }
        self.input.position += 1;
        None
    }

    fn record(&mut self, kind: Kind, operand: Operand) -> Option<NodeId> {
        let is_known = match kind {
            Kind::WitnessTableOffset => self.dialect.retired_operators,
            // Recent compilers split `MD` into these two, which the documented grammar lacks.
            Kind::TypeMetadataDemanglingResult | Kind::TypeMetadataMangledNameReference => self.dialect.is_mended,
            // Only Swift 4.2 has it.
            Kind::ProtocolRequirementArray => self.dialect.is_mended,
            _ => true,
        };
        is_known.then_some(())?;
        let subject = match operand {
            Operand::Type => self.pop_type(),
            Operand::GenericType => return self.outlined(kind),
            Operand::Nominal => self.pop_nominal(),
            Operand::Protocol => self.pop_protocol(),
            Operand::Conformance => self.pop_conformance(),
            Operand::Entity => self.pop_entity(),
            Operand::Context => self.pop_context(),
            Operand::Module => self.pop_module(),
            Operand::AssociatedType => self.pop_associated_type(),
            Operand::Anything => self.scratch.stack.pop(),
        }?;
        Some(self.tree.add(kind, &[subject]))
    }

    fn outlined(&mut self, kind: Kind) -> Option<NodeId> {
        let has_case = matches!(kind, Kind::OutlinedEnumTagStore | Kind::OutlinedEnumProjectDataForLoad);
        let case = if has_case { Some(self.index_node(Kind::Number)?) } else { None };
        let signature = self.pop_signature();
        let subject = self.pop_type()?;
        Some(self.tree.add_present(kind, [Some(subject), signature, case]))
    }

    /// After `D`.
    pub(super) fn type_symbol(&mut self) -> Option<NodeId> {
        let subject = self.pop_type()?;
        let (labels, subject) = self.pop_labels(subject);
        Some(self.tree.add_present(Kind::TypeMangling, [labels, Some(subject)]))
    }

    /// After `M`.
    pub(super) fn context_descriptor(&mut self) -> Option<NodeId> {
        if self.input.eat_all(b"XY") {
            let discriminator = self.scratch.stack.pop()?;
            let context = self.pop_context()?;
            return Some(self.tree.add(Kind::AnonymousDescriptor, &[context, discriminator]));
        }
        self.input.eat_all(b"XA").then_some(())?;
        let path = self.pop_associated_type_path()?;
        let base = self.pop_type()?;
        Some(self.tree.add(Kind::AssociatedTypeGenericParamRef, &[base, path]))
    }

    /// After `w`.
    pub(super) fn value_witness(&mut self) -> Option<NodeId> {
        let code = str::from_utf8(self.input.take(2)?).ok()?;
        let subject = self.pop_type()?;
        self.tree.value_witness(code, subject)
    }

    /// After `W`.
    pub(super) fn witness(&mut self) -> Option<NodeId> {
        if self.dialect.retired_operators {
            // Outlined operations had no `O` yet.
            let outlined = self.input.eat_with(|letter| {
                Kind::from_record_operator(&[b'W', b'O', letter]).filter(|_| letter.is_ascii_lowercase())
            });
            if let Some((kind, _)) = outlined {
                return self.outlined(kind);
            }
        }
        if let Some(symbol) = self.table_symbol() {
            return symbol;
        }
        match self.input.next()? {
            b'v' => {
                let directness = b"di".iter().position(|&letter| self.input.eat(letter))?;
                let directness = self.tree.add_index(Kind::Directness, directness as u64);
                let field = self.pop_entity()?;
                Some(self.tree.add(Kind::FieldOffset, &[directness, field]))
            }
            b'l' => self.lazy_witness_table(Kind::LazyProtocolWitnessTableAccessor),
            b'L' => self.lazy_witness_table(Kind::LazyProtocolWitnessTableCacheVariable),
            b't' => self.of_conformance(Kind::AssociatedTypeMetadataAccessor, Self::pop_name),
            b'b' => self.of_conformance(Kind::BaseWitnessTableAccessor, Self::pop_type),
            b'T' => {
                let protocol = self.pop_type()?;
                let name = if self.dialect.retired_operators { self.pop(Kind::Identifier) } else { None };
                let path = name.or_else(|| self.pop_associated_type_path())?;
                let conformance = self.pop_conformance()?;
                Some(self.tree.add(Kind::AssociatedTypeWitnessTableAccessor, &[conformance, path, protocol]))
            }
            b'Z' => self.once(Kind::GlobalVariableOnceFunction),
            b'z' => self.once(Kind::GlobalVariableOnceToken),
            b'J' => self.differentiability_witness(),
            _ => None,
        }
    }

    fn of_conformance(&mut self, kind: Kind, pop_part: fn(&mut Self) -> Option<NodeId>) -> Option<NodeId> {
        let part = pop_part(self)?;
        let conformance = self.pop_conformance()?;
        Some(self.tree.add(kind, &[conformance, part]))
    }

    fn lazy_witness_table(&mut self, kind: Kind) -> Option<NodeId> {
        let conformance = self.pop_conformance()?;
        let conforming = self.pop_type()?;
        Some(self.tree.add(kind, &[conforming, conformance]))
    }

    fn once(&mut self, kind: Kind) -> Option<NodeId> {
        let start = self.scratch.items.len();
        while self.pop(Kind::FirstElementMarker).is_some() {
            let name = self.pop_name()?;
            self.scratch.items.push(name);
        }
        let names = self.tree.add_from(Kind::GlobalVariableOnceDeclList, self.scratch.items.drain(start..).rev());
        let context = self.pop_context()?;
        Some(self.tree.add(kind, &[context, names]))
    }

    /// After `T`.
    pub(super) fn thunk(&mut self) -> Option<NodeId> {
        match self.input.next()? {
            b'A' => Some(self.tree.add(Kind::PartialApplyForwarder, &[])),
            b'a' => Some(self.tree.add(Kind::PartialApplyObjCForwarder, &[])),
            b'W' => self.of_conformance(Kind::ProtocolWitness, Self::pop_entity),
            b'V' => {
                let (base, derived) = (self.pop_entity()?, self.pop_entity()?);
                Some(self.tree.add(Kind::VTableThunk, &[derived, base]))
            }
            b'Q' => self.partial_function(Kind::AsyncAwaitResumePartialFunction),
            b'Y' => self.partial_function(Kind::AsyncSuspendResumePartialFunction),
            b'R' => self.reabstraction_thunk(Kind::ReabstractionThunkHelper),
            b'r' => self.reabstraction_thunk(Kind::ReabstractionThunk),
            b'y' => self.reabstraction_thunk(Kind::ReabstractionThunkHelperWithSelf),
            b'U' => {
                let (actor, thunk) = (self.pop_type()?, self.scratch.stack.pop()?);
                Some(self.tree.add(Kind::ReabstractionThunkHelperWithGlobalActor, &[thunk, actor]))
            }
            b'z' => self.completion_handler(Kind::ObjCAsyncCompletionHandlerImpl),
            b'Z' => self.completion_handler(Kind::PredefinedObjCAsyncCompletionHandlerImpl),
            b'K' => self.key_path_accessor(Kind::KeyPathGetterThunkHelper),
            b'k' if self.input.eat_all(b"mu") => self.key_path_accessor(Kind::KeyPathUnappliedMethodThunkHelper),
            b'k' if self.input.eat_all(b"MA") => self.key_path_accessor(Kind::KeyPathAppliedMethodThunkHelper),
            b'k' => self.key_path_accessor(Kind::KeyPathSetterThunkHelper),
            b'H' => self.key_path_operator(Kind::KeyPathEqualsThunkHelper),
            b'h' => self.key_path_operator(Kind::KeyPathHashThunkHelper),
            b'n' => self.associated_conformance(Kind::AssociatedConformanceDescriptor),
            b'N' => self.associated_conformance(Kind::DefaultAssociatedConformanceAccessor),
            b'b' => {
                let (base, protocol) = (self.pop_protocol()?, self.pop_type()?);
                Some(self.tree.add(Kind::BaseConformanceDescriptor, &[protocol, base]))
            }
            b'v' => {
                let number = self.input.index()?;
                let is_object = self.input.eat(b'r');
                if !is_object && !self.dialect.is_mended {
                    self.input.next();
                }
                let kind = if is_object { Kind::OutlinedReadOnlyObject } else { Kind::OutlinedVariable };
                Some(self.tree.add_index(kind, number))
            }
            b'e' => {
                matches!(self.input.peek(), b'a' | b'm' | b'o' | b'p').then_some(())?;
                let length = 1 + self.input.rest()[1..].iter().take_while(|letter| b"nbg".contains(letter)).count();
                let pattern = self.input.take_text(length)?;
                self.input.expect(b'_')?;
                Some(self.tree.add_stored(Kind::OutlinedBridgedMethod, pattern))
            }
            b'J' => self.derivative(),
            b'T' => {
                self.input.expect(b'I')?;
                let function = self.scratch.stack.pop()?;
                Some(self.tree.add(Kind::SILThunkIdentity, &[function]))
            }
            letter => self.specialization(letter),
        }
    }

    fn partial_function(&mut self, kind: Kind) -> Option<NodeId> {
        let number = self.index_node(Kind::Number)?;
        Some(self.tree.add(kind, &[number]))
    }

    fn reabstraction_thunk(&mut self, kind: Kind) -> Option<NodeId> {
        let signature = self.pop_signature();
        let self_type = if kind == Kind::ReabstractionThunkHelperWithSelf { Some(self.pop_type()?) } else { None };
        let (to, from) = (self.pop_type()?, self.pop_type()?);
        Some(self.tree.add_present(kind, [signature, self_type, Some(to), Some(from)]))
    }

    fn completion_handler(&mut self, kind: Kind) -> Option<NodeId> {
        let error_flag = self.index_node(Kind::Number)?;
        let signature = self.pop_signature();
        let (result, block) = (self.pop_type()?, self.pop_type()?);
        Some(self.tree.add_present(kind, [Some(block), Some(result), Some(error_flag), signature]))
    }

    fn key_path_accessor(&mut self, kind: Kind) -> Option<NodeId> {
        let serialized = self.flag(b'q', Kind::IsSerialized);
        let first_type = self.start_of_run(|kind| kind == Kind::Type);
        let stack = &mut self.scratch.stack;
        (first_type < stack.len()).then_some(())?;
        let has_signature = self.tree.kind(*stack[..first_type].last()?) == Kind::DependentGenericSignature;
        let property = first_type.checked_sub(1 + usize::from(has_signature))?;
        Some(self.tree.add_from(kind, stack.drain(property..).chain(serialized)))
    }

    fn key_path_operator(&mut self, kind: Kind) -> Option<NodeId> {
        let serialized = self.flag(b'q', Kind::IsSerialized);
        let signature = self.pop_signature();
        let has_operands = signature.is_some() || !self.scratch.stack.is_empty();
        (has_operands && self.start_of_run(|kind| kind == Kind::Type) == 0).then_some(())?;
        Some(self.tree.add_from(kind, self.scratch.stack.drain(..).chain(signature).chain(serialized)))
    }

    fn associated_conformance(&mut self, kind: Kind) -> Option<NodeId> {
        let requirement = self.pop_protocol()?;
        let subject = self.tree.node(*self.scratch.stack.last()?).unwrap_type();
        let is_parameter = subject.kind() == Kind::DependentGenericParamType;
        let path = if is_parameter { self.pop_type()? } else { self.pop_associated_type_path()? };
        let protocol = self.pop_type()?;
        Some(self.tree.add(kind, &[protocol, path, requirement]))
    }

    /// After `TJ`. These operators take the whole stack as the function that they derive from.
    fn derivative(&mut self) -> Option<NodeId> {
        let (kind, subset_ends): (_, &[u8]) = if self.input.eat(b'S') {
            (Kind::AutoDiffSubsetParametersThunk, b"prP")
        } else if self.input.eat(b'O') {
            (Kind::AutoDiffSelfReorderingReabstractionThunk, b"")
        } else if self.input.eat(b'V') {
            (Kind::AutoDiffDerivativeVTableThunk, b"pr")
        } else {
            (Kind::AutoDiffFunction, b"pr")
        };
        let function_kind = self.letter_node(Kind::AutoDiffFunctionKind, &DERIVATIVES)?;
        self.push_index_subsets(function_kind, subset_ends)?;
        Some(self.tree.add_from(kind, self.scratch.stack.drain(..)))
    }

    fn differentiability_witness(&mut self) -> Option<NodeId> {
        let signature = self.pop_signature();
        let differentiability = self.letter_node(Kind::Index, &DIFFERENTIABILITY)?;
        self.push_index_subsets(differentiability, b"pr")?;
        Some(self.tree.add_from(Kind::DifferentiabilityWitness, self.scratch.stack.drain(..).chain(signature)))
    }

    fn push_index_subsets(&mut self, first: NodeId, ends: &[u8]) -> Option<()> {
        self.scratch.stack.push(first);
        for &end in ends {
            let bits = self.input.take_text_while(|bit| matches!(bit, b'S' | b'U')).filter(|bits| !bits.is_empty())?;
            self.scratch.stack.push(self.tree.add_stored(Kind::IndexSubset, bits));
            self.input.expect(end)?;
        }
        Some(())
    }
}
