//! Function types, as the source has them and as the compiler lowers them.

use super::{Mangler, Outcome};
use crate::mangling::tables::{
    CALLEE_CONVENTIONS, COROUTINES, FUNCTION_ANNOTATIONS, FUNCTION_CONVENTIONS, FUNCTION_TYPES, Letters,
    PARAMETER_CONVENTIONS, RESULT_CONVENTIONS,
};
use crate::mangling::{Kind, Node};

const LOWERED_ATTRIBUTES: Letters<&str> = Letters(&[
    (b'N', "@caller_isolated"),
    (b'O', "@called(atMostOnce)"),
    (b'h', "@Sendable"),
    (b'H', "@async"),
    (b'w', "@noDerivative"),
    (b'T', "sending"),
    (b'I', "isolated"),
    (b'L', "sil_implicit_leading_param"),
]);

fn is_slot(part: &Node) -> bool {
    matches!(part.kind(), Kind::ImplParameter | Kind::ImplResult | Kind::ImplYield | Kind::ImplErrorResult)
}

impl<'a> Mangler<'a, '_> {
    pub(super) fn function_part(&mut self, node: Node<'a>) -> Outcome {
        match node.kind() {
            Kind::ThrowsAnnotation => self.put("K"),
            Kind::TypedThrowsAnnotation => self.children_then(node, "YK"),
            Kind::GlobalActorFunctionType => self.children_then(node, "Yc"),
            Kind::DifferentiableFunctionType => self.put([b'Y', b'j', node.letter().ok_or(node.refusal())?]),
            Kind::ImplFunctionType => self.lowered_function_type(node),
            kind if kind == Kind::FunctionType || FUNCTION_TYPES.letter(kind).is_some() => {
                self.function_type(node, None)
            }
            kind => self.put([b'Y', FUNCTION_ANNOTATIONS.letter(kind).ok_or(node.refusal())?]),
        }
    }

    pub(super) fn function_type(&mut self, node: Node<'a>, labels: Option<Node<'a>>) -> Outcome {
        self.function_signature(node, labels)?;
        let Some(letter) = FUNCTION_TYPES.letter(node.kind()) else { return self.put("c") };
        self.put("X")?;
        self.convention(letter, node)
    }

    /// Writes the letter of a calling convention, with the node's C type if it has one.
    fn convention(&mut self, letter: u8, node: Node<'a>) -> Outcome {
        let Some(c_type) = node.find(Kind::ClangType) else { return self.put([letter]) };
        self.put([b'z', letter])?;
        self.number(c_type.required_text()?.len());
        self.put(c_type.required_text()?)
    }

    /// Writes the result, the parameters and the annotations. `labels` go into the parameter tuple.
    pub(super) fn function_signature(&mut self, node: Node<'a>, labels: Option<Node<'a>>) -> Outcome {
        for (kind, labels) in [(Kind::ReturnType, None), (Kind::ArgumentTuple, labels)] {
            let types = node.part_of_kind(kind)?.part(0)?;
            match types.kind() {
                Kind::Tuple if types.child_count() == 0 => self.put("y"),
                Kind::Tuple => self.tuple(types, labels),
                _ => self.node(types),
            }?;
        }
        let mut annotations = node.children().rev().skip(2).filter(|part| part.kind() != Kind::ClangType);
        annotations.try_for_each(|annotation| self.node(annotation))
    }

    fn lowered_function_type(&mut self, node: Node<'a>) -> Outcome {
        node.children().filter(is_slot).try_for_each(|slot| self.node(slot.part_of_kind(Kind::Type)?))?;
        let pseudogeneric = node.find(Kind::DependentPseudogenericSignature);
        if let Some(signature) = node.find(Kind::DependentGenericSignature).or(pseudogeneric) {
            self.signature(signature)?;
        }
        let substitutions = [(Kind::ImplInvocationSubstitutions, "I"), (Kind::ImplPatternSubstitutions, "s")];
        let substitutions = substitutions.map(|(kind, letter)| node.find(kind).map(|found| (found, letter)));
        for &(found, _) in substitutions.iter().flatten() {
            if let Some(signature) = found.find(Kind::DependentGenericSignature) {
                self.signature(signature)?;
            }
            self.put("y")?;
            let mut lists = found.children().filter(|part| part.kind() == Kind::TypeList);
            lists.try_for_each(|list| self.children_then(list, ""))?;
        }
        self.put("I")?;
        substitutions.iter().flatten().rev().try_for_each(|(_, letter)| self.put(letter))?;
        self.put(if pseudogeneric.is_some() { "P" } else { "" })?;
        node.children().try_for_each(|part| self.lowered_part(part))?;
        self.put("_")
    }

    fn lowered_part(&mut self, part: Node<'a>) -> Outcome {
        match part.kind() {
            Kind::ImplEscaping => self.put("e"),
            Kind::ImplErasedIsolation => self.put("A"),
            Kind::ImplSendingResult => self.put("T"),
            Kind::ImplDifferentiabilityKind => self.put([part.letter().ok_or(part.refusal())?]),
            Kind::ImplConvention => self.letter_for(part, &CALLEE_CONVENTIONS),
            Kind::ImplFunctionAttribute => {
                self.letter_for(part, &COROUTINES).or_else(|_| self.letter_for(part, &LOWERED_ATTRIBUTES))
            }
            Kind::ImplFunctionConvention => {
                let letter = FUNCTION_CONVENTIONS.letter(part.part(0)?.required_text()?).ok_or(part.refusal())?;
                self.convention(letter, part)
            }
            Kind::ImplParameter => self.lowered_slot("", part, &PARAMETER_CONVENTIONS),
            Kind::ImplResult => self.lowered_slot("", part, &RESULT_CONVENTIONS),
            Kind::ImplYield => self.lowered_slot("Y", part, &PARAMETER_CONVENTIONS),
            Kind::ImplErrorResult => self.lowered_slot("z", part, &RESULT_CONVENTIONS),
            // Signatures and substitutions come before the operator.
            _ => Ok(()),
        }
    }

    fn lowered_slot(&mut self, prefix: &str, slot: Node<'a>, conventions: &Letters<&str>) -> Outcome {
        self.put(prefix)?;
        self.letter_for(slot.part(0)?, conventions)?;
        let mut flags = slot.children().skip(1).filter(|flag| flag.text().is_some_and(|text| !text.is_empty()));
        flags.try_for_each(|flag| self.letter_for(flag, &LOWERED_ATTRIBUTES))
    }

    fn letter_for(&mut self, node: Node<'a>, letters: &Letters<&str>) -> Outcome {
        self.put([letters.letter(node.required_text()?).ok_or(node.refusal())?])
    }
}
