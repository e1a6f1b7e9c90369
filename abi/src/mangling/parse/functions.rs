//! Function types, as the source has them and as the compiler lowers them.

use super::Parser;
use crate::mangling::tables::{
    CALLEE_CONVENTIONS, COROUTINES, DIFFERENTIABILITY, FUNCTION_ANNOTATIONS, FUNCTION_CONVENTIONS, Letters,
    PARAMETER_CONVENTIONS, PARAMETER_FLAGS, RESULT_CONVENTIONS,
};
use crate::mangling::{Kind, NodeId};

/// The annotations of a function type, last mangled first. Swift 6.0 wrote `sending` before the isolation, and later
/// versions write it after.
const ANNOTATION_ORDER: [Kind; 10] = [
    Kind::SendingResultFunctionType,
    Kind::GlobalActorFunctionType,
    Kind::IsolatedAnyFunctionType,
    Kind::NonIsolatedCallerFunctionType,
    Kind::SendingResultFunctionType,
    Kind::DifferentiableFunctionType,
    Kind::ThrowsAnnotation,
    Kind::TypedThrowsAnnotation,
    Kind::ConcurrentFunctionType,
    Kind::AsyncAnnotation,
];

/// A lowered parameter or result whose type is still on the stack.
struct Slot {
    kind: Kind,
    parts: [Option<NodeId>; 5],
}

impl Parser<'_> {
    /// After `Y`.
    pub(super) fn annotation(&mut self) -> Option<NodeId> {
        match self.input.next()? {
            b'c' => {
                let actor = self.pop_bare_type()?;
                Some(self.tree.add(Kind::GlobalActorFunctionType, &[actor]))
            }
            b'K' => {
                let error = self.pop_bare_type()?;
                Some(self.tree.add(Kind::TypedThrowsAnnotation, &[error]))
            }
            b'j' => self.letter_node(Kind::DifferentiableFunctionType, &DIFFERENTIABILITY),
            letter => match FUNCTION_ANNOTATIONS.meaning(letter) {
                Some(kind) => Some(self.tree.add(kind, &[])),
                None => self.wrap_type(PARAMETER_FLAGS.meaning(letter)?),
            },
        }
    }

    /// Takes the next letter if it is one of `letters`, as the index of a new node.
    pub(super) fn letter_node<T: Copy>(&mut self, kind: Kind, letters: &Letters<T>) -> Option<NodeId> {
        let letter = self.input.eat_with(|letter| letters.meaning(letter).map(|_| letter))?;
        Some(self.tree.add_index(kind, letter.into()))
    }

    pub(super) fn c_type(&mut self) -> Option<NodeId> {
        let length = self.input.natural().filter(|&length| length > 0)?;
        let text = self.input.take_text(length as usize)?;
        Some(self.tree.add_stored(Kind::ClangType, text))
    }

    pub(super) fn pop_function_type(&mut self, kind: Kind, c_type: Option<NodeId>) -> Option<NodeId> {
        let start = self.scratch.items.len();
        self.scratch.items.extend(c_type);
        if !matches!(self.tree.kind(*self.scratch.stack.last()?), Kind::Type | Kind::EmptyList) {
            for annotation in ANNOTATION_ORDER {
                let found = self.pop(annotation);
                self.scratch.items.extend(found);
            }
        }
        for part in [Kind::ArgumentTuple, Kind::ReturnType] {
            let types = if self.pop(Kind::EmptyList).is_some() { self.known.void } else { self.pop_type()? };
            self.scratch.items.push(self.tree.add(part, &[types]));
        }
        let function = self.finish(kind, start);
        Some(self.tree.add(Kind::Type, &[function]))
    }

    /// After `I`.
    pub(super) fn lowered_function_type(&mut self) -> Option<NodeId> {
        let start = self.scratch.items.len();
        if self.input.eat(b's') {
            let (types, conformances) = self.pop_lowered_substitutions()?;
            let signature = self.pop_signature()?;
            let parts = [Some(signature), Some(types), conformances];
            self.scratch.items.push(self.tree.add_present(Kind::ImplPatternSubstitutions, parts));
        }
        if self.input.eat(b'I') {
            let (types, conformances) = self.pop_lowered_substitutions()?;
            let parts = [Some(types), conformances];
            self.scratch.items.push(self.tree.add_present(Kind::ImplInvocationSubstitutions, parts));
        }
        let signature = self.pop_signature().map(|signature| match self.input.eat(b'P') {
            true => self.tree.with_kind(signature, Kind::DependentPseudogenericSignature),
            false => signature,
        });
        self.lowered_attributes()?;
        self.scratch.items.extend(signature);

        let slots = self.lowered_slots()?;
        // `swift-demangle` gives the mark a type as well, and runs out before the first parameter.
        let mark = slots.iter().position(|slot| slot.kind == Kind::ImplSendingResult);
        let untyped = mark.map(|mark| if self.dialect.is_mended { mark } else { 0 });
        let first_type = self.scratch.stack.len().checked_sub(slots.len() - usize::from(mark.is_some()))?;
        let mut types = self.scratch.stack.drain(first_type..);
        for (position, slot) in slots.into_iter().enumerate() {
            let slot_type = match untyped == Some(position) {
                true => None,
                false => Some(types.next().filter(|&found| self.tree.kind(found) == Kind::Type)?),
            };
            self.scratch.items.push(self.tree.add_from(slot.kind, slot.parts.into_iter().flatten().chain(slot_type)));
        }
        drop(types);
        let function = self.finish(Kind::ImplFunctionType, start);
        Some(self.tree.add(Kind::Type, &[function]))
    }

    fn pop_lowered_substitutions(&mut self) -> Option<(NodeId, Option<NodeId>)> {
        let conformances = self.pop_retroactive_conformances();
        let types = self.pop_run(Kind::TypeList, |kind| kind == Kind::Type);
        self.pop(Kind::EmptyList)?;
        Some((types, conformances))
    }

    /// Pushes the attributes of a lowered function type as items.
    fn lowered_attributes(&mut self) -> Option<()> {
        let before_convention = [
            self.flag(b'e', Kind::ImplEscaping),
            self.flag(b'A', Kind::ImplErasedIsolation),
            self.text_flag(b'N', Kind::ImplFunctionAttribute, "@caller_isolated"),
            self.text_flag(b'O', Kind::ImplFunctionAttribute, "@called(atMostOnce)"),
            self.letter_node(Kind::ImplDifferentiabilityKind, &DIFFERENTIABILITY),
            Some(self.text_node(Kind::ImplConvention, &CALLEE_CONVENTIONS)?),
        ];
        self.scratch.items.extend(before_convention.into_iter().flatten());

        let has_c_type = matches!(self.input.rest(), [b'z', b'B' | b'C', ..]) && self.input.eat(b'z');
        if let Some(name) = self.text_node(Kind::ImplFunctionConventionName, &FUNCTION_CONVENTIONS) {
            let c_type = if has_c_type { Some(self.c_type()?) } else { None };
            self.scratch.items.push(self.tree.add_present(Kind::ImplFunctionConvention, [Some(name), c_type]));
        }

        let after_convention = [
            self.text_node(Kind::ImplFunctionAttribute, &COROUTINES),
            self.text_flag(b'h', Kind::ImplFunctionAttribute, "@Sendable"),
            self.text_flag(b'H', Kind::ImplFunctionAttribute, "@async"),
            self.flag(b'T', Kind::ImplSendingResult),
        ];
        self.scratch.items.extend(after_convention.into_iter().flatten());
        Some(())
    }

    fn lowered_slots(&mut self) -> Option<Vec<Slot>> {
        let mut slots = Vec::new();
        while let Some(convention) = self.text_node(Kind::ImplConvention, &PARAMETER_CONVENTIONS) {
            let parts = [
                Some(convention),
                Some(self.differentiability()),
                self.text_flag(b'T', Kind::ImplParameterSending, "sending"),
                self.text_flag(b'I', Kind::ImplParameterIsolated, "isolated"),
                self.text_flag(b'L', Kind::ImplParameterImplicitLeading, "sil_implicit_leading_param"),
            ];
            slots.push(Slot { kind: Kind::ImplParameter, parts });
        }
        // Swift 6.0 marks a `sending` result here, and later versions among the attributes.
        if self.input.eat(b'T') {
            slots.push(Slot { kind: Kind::ImplSendingResult, parts: [None; 5] });
        }
        while let Some(convention) = self.text_node(Kind::ImplConvention, &RESULT_CONVENTIONS) {
            let parts = [Some(convention), Some(self.differentiability()), None, None, None];
            slots.push(Slot { kind: Kind::ImplResult, parts });
        }
        while self.input.eat(b'Y') {
            let convention = self.text_node(Kind::ImplConvention, &PARAMETER_CONVENTIONS)?;
            slots.push(Slot { kind: Kind::ImplYield, parts: [Some(convention), None, None, None, None] });
        }
        if self.input.eat(b'z') {
            let convention = self.text_node(Kind::ImplConvention, &RESULT_CONVENTIONS)?;
            slots.push(Slot { kind: Kind::ImplErrorResult, parts: [Some(convention), None, None, None, None] });
        }
        self.input.expect(b'_')?;
        Some(slots)
    }

    fn differentiability(&mut self) -> NodeId {
        let text = if self.input.eat(b'w') { "@noDerivative" } else { "" };
        self.tree.add_text(Kind::ImplParameterResultDifferentiability, text)
    }

    /// Takes an optional letter as a childless node.
    pub(super) fn flag(&mut self, letter: u8, kind: Kind) -> Option<NodeId> {
        self.input.eat(letter).then(|| self.tree.add(kind, &[]))
    }

    fn text_flag(&mut self, letter: u8, kind: Kind, text: &str) -> Option<NodeId> {
        self.input.eat(letter).then(|| self.tree.add_text(kind, text))
    }

    fn text_node(&mut self, kind: Kind, letters: &Letters<&str>) -> Option<NodeId> {
        let text = self.input.eat_with(|letter| letters.meaning(letter))?;
        Some(self.tree.add_text(kind, text))
    }
}
