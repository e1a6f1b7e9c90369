//! Function types, as the source has them and as the compiler lowers them.

use super::Printer;
use crate::mangling::tables::DIFFERENTIABILITY;
use crate::mangling::{Kind, Node};

/// The annotations before and after the parameters, in printed order.
const LEADING: [Kind; 5] = [
    Kind::IsolatedAnyFunctionType,
    Kind::GlobalActorFunctionType,
    Kind::DifferentiableFunctionType,
    Kind::NonIsolatedCallerFunctionType,
    Kind::ConcurrentFunctionType,
];
const TRAILING: [Kind; 3] = [Kind::AsyncAnnotation, Kind::ThrowsAnnotation, Kind::TypedThrowsAnnotation];

/// How many of a function type's first children `swift-demangle` 6.0 prints. It stops at the first annotation that is
/// out of the order that it expects, and so drops all after a `sending` result.
fn annotations_shown_by_6_0(function: Node) -> usize {
    let mut kinds = function.children().map(Node::kind).peekable();
    let expected = [
        Kind::ClangType,
        Kind::IsolatedAnyFunctionType,
        Kind::GlobalActorFunctionType,
        Kind::DifferentiableFunctionType,
        Kind::ThrowsAnnotation,
        Kind::TypedThrowsAnnotation,
        Kind::ConcurrentFunctionType,
        Kind::AsyncAnnotation,
    ];
    expected.iter().filter(|&kind| kinds.next_if_eq(kind).is_some()).count()
}

impl Printer<'_> {
    pub(super) fn function_part(&mut self, node: Node) -> Option<()> {
        use Kind::*;
        let template = match node.kind() {
            FunctionType
            | NoEscapeFunctionType
            | CalledOnceFunctionType
            | UncurriedFunctionType
            | ThinFunctionType
            | AutoClosureType
            | EscapingAutoClosureType
            | ObjCBlock
            | EscapingObjCBlock
            | CFunctionPointer => {
                return self.function_type(node, None);
            }
            ImplFunctionType => return self.lowered_function_type(node),
            ImplParameter | ImplResult | ImplYield | ImplErrorResult => return self.lowered_slot(node),
            ImplConvention | ImplFunctionAttribute | ImplFunctionConventionName | ClangType => {
                return self.text(node.text()?);
            }
            ImplDifferentiabilityKind => return self.text(DIFFERENTIABILITY.meaning(node.letter()?)?.0),
            DifferentiableFunctionType => {
                self.out.push_str(DIFFERENTIABILITY.meaning(node.letter()?)?.0);
                " "
            }
            ImplFunctionConvention if node.child_count() == 1 => "@convention({0})",
            ImplFunctionConvention => "@convention({0}, mangledCType: \"{1}\")",
            ImplEscaping => "@escaping",
            ImplErasedIsolation => "@isolated(any)",
            AsyncAnnotation => " async",
            ThrowsAnnotation => " throws",
            TypedThrowsAnnotation => " throws({0})",
            ConcurrentFunctionType => "@Sendable ",
            GlobalActorFunctionType => "@{0} ",
            IsolatedAnyFunctionType => "@isolated(any) ",
            NonIsolatedCallerFunctionType => "nonisolated(nonsending) ",
            SendingResultFunctionType => "sending ",
            _ => return None,
        };
        self.template(template, node)
    }

    pub(super) fn function_type(&mut self, node: Node, labels: Option<Node>) -> Option<()> {
        match node.kind() {
            Kind::AutoClosureType | Kind::EscapingAutoClosureType => self.text("@autoclosure "),
            Kind::ThinFunctionType => self.text("@convention(thin) "),
            Kind::CalledOnceFunctionType => self.text("@called(atMostOnce) "),
            Kind::CFunctionPointer => self.convention("@convention(c", node),
            Kind::ObjCBlock => self.convention("@convention(block", node),
            Kind::EscapingObjCBlock => self.convention("@escaping @convention(block", node),
            _ => Some(()),
        }?;
        let annotation_count = node.child_count().checked_sub(2)?;
        let mut shown = if annotation_count > 0 { annotations_shown_by_6_0(node) } else { 0 };
        if shown < annotation_count && self.is_later() {
            shown = annotation_count;
        }

        self.annotations(node, shown, &LEADING)?;
        self.parameters(node.child(annotation_count).filter(|list| list.kind() == Kind::ArgumentTuple)?, labels)?;
        if !self.full {
            return Some(());
        }
        self.annotations(node, shown, &TRAILING)?;
        let is_sending = annotation_count > 0 && node.find(Kind::SendingResultFunctionType).is_some();
        self.out.push_str(if is_sending { " -> sending " } else { " -> " });
        self.child(node.child(annotation_count + 1)?, 0)
    }

    fn convention(&mut self, opening: &str, function: Node) -> Option<()> {
        self.out.push_str(opening);
        if let Some(c_type) = function.find(Kind::ClangType) {
            self.out.extend([", mangledCType: \"", c_type.text()?, "\""]);
        }
        self.text(") ")
    }

    #[inline]
    fn annotations(&mut self, function: Node, count: usize, kinds: &[Kind]) -> Option<()> {
        if count == 0 {
            return Some(());
        }
        for &kind in kinds {
            if let Some(annotation) = function.children().take(count).find(|child| child.kind() == kind) {
                self.function_part(annotation)?;
            }
        }
        Some(())
    }

    fn parameters(&mut self, list: Node, labels: Option<Node>) -> Option<()> {
        let parameters = list.child(0)?.unwrap_type();
        if parameters.kind() != Kind::Tuple {
            return if self.full { self.after("(", parameters).and(self.text(")")) } else { self.text("(_:)") };
        }
        let labels = labels.filter(|labels| labels.child_count() > 0);
        self.out.push('(');
        for (position, parameter) in parameters.children().enumerate() {
            if self.full && position > 0 {
                self.out.push_str(", ");
            }
            if labels.is_some() || !self.full {
                let label = match labels {
                    Some(labels) => labels.child(position),
                    None => parameter.find(Kind::TupleElementName),
                };
                self.out.push_str(label.and_then(Node::text).unwrap_or("_"));
                self.out.push_str(if self.full { ": " } else { ":" });
            }
            if self.full {
                self.tuple_element(parameter)?;
            }
        }
        self.text(")")
    }

    fn lowered_function_type(&mut self, node: Node) -> Option<()> {
        let is_result = |part: &Node| matches!(part.kind(), Kind::ImplResult | Kind::ImplYield | Kind::ImplErrorResult);
        let is_parameter = |part: &Node| part.kind() == Kind::ImplParameter;
        for attribute in node.children().filter(|part| !is_parameter(part) && !is_result(part)) {
            if !matches!(
                attribute.kind(),
                Kind::ImplPatternSubstitutions | Kind::ImplInvocationSubstitutions | Kind::ImplSendingResult
            ) {
                self.node(attribute)?;
                self.out.push(' ');
            }
        }
        let pattern = node.find(Kind::ImplPatternSubstitutions);
        if let Some(pattern) = pattern {
            self.template("@substituted {0} ", pattern)?;
        }
        self.out.push('(');
        self.list(node.children().filter(is_parameter), ", ")?;
        self.out.push_str(if node.find(Kind::ImplSendingResult).is_some() { ") -> sending (" } else { ") -> (" });
        self.list(node.children().filter(is_result), ", ")?;
        self.out.push(')');
        if let Some(pattern) = pattern {
            self.template(" for <{1}>", pattern)?;
        }
        node.find(Kind::ImplInvocationSubstitutions)
            .map_or(Some(()), |arguments| self.template(" for <{0}>", arguments))
    }

    fn lowered_slot(&mut self, slot: Node) -> Option<()> {
        match slot.kind() {
            Kind::ImplYield => self.out.push_str("@yields "),
            Kind::ImplErrorResult => self.out.push_str("@error "),
            _ => {}
        }
        // `swift-demangle` expects one mark at most, besides the convention, the derivative's and the type.
        let shown = if slot.child_count() > 4 { 1 } else { 4 };
        for attribute in slot.children().take(shown).filter_map(Node::text).filter(|text| !text.is_empty()) {
            self.out.extend([attribute, " "]);
        }
        slot.find(Kind::Type).map_or(Some(()), |slot_type| self.node(slot_type))
    }
}
