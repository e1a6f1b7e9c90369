//! Symbols that the compiler derives from declarations: metadata, witnesses and thunks.

use super::Printer;
use crate::mangling::tables::{DERIVATIVES, DIFFERENTIABILITY, VALUE_WITNESSES};
use crate::mangling::{Kind, Node};

/// The printed form of symbols that are fixed text around their children.
fn template(node: Node, full: bool) -> Option<&'static str> {
    use Kind::*;
    let count = node.child_count();
    Some(match node.kind() {
        ProtocolWitness => "protocol witness for {1} in conformance {0}",
        LazyProtocolWitnessTableAccessor => "lazy protocol witness table accessor for type {0} and conformance {1}",
        LazyProtocolWitnessTableCacheVariable => {
            "lazy protocol witness table cache variable for type {0} and conformance {1}"
        }
        AssociatedTypeMetadataAccessor => "associated type metadata accessor for {1} in {0}",
        AssociatedTypeWitnessTableAccessor => "associated type witness table accessor for {1} : {2} in {0}",
        BaseWitnessTableAccessor => "base witness table accessor for {1} in {0}",
        AssociatedConformanceDescriptor => "associated conformance descriptor for {0}.{1}: {2}",
        DefaultAssociatedConformanceAccessor => "default associated conformance accessor for {0}.{1}: {2}",
        BaseConformanceDescriptor => "base conformance descriptor for {0}: {1}",
        AssociatedTypeGenericParamRef => "generic parameter reference for associated type {0}{1}",
        FieldOffset if node.child(0)?.index() == Some(0) => "direct field offset for {1}",
        FieldOffset => "indirect field offset for {1}",
        GlobalVariableOnceFunction => "one-time initialization function for {1}",
        GlobalVariableOnceToken => "one-time initialization token for {1}",
        GlobalVariableOnceDeclList if count == 1 => "{0}",
        GlobalVariableOnceDeclList => "({*})",
        VTableThunk => "vtable thunk for {1} dispatching to {0}",
        VTableAttribute => "override ",
        SILThunkIdentity => "identity thunk of {0}",
        ReabstractionThunk | ReabstractionThunkHelper if !full && count == 2 => "thunk for {1}",
        ReabstractionThunk | ReabstractionThunkHelper if !full => "thunk for {2}",
        ReabstractionThunk if count == 2 => "reabstraction thunk from {1} to {0}",
        ReabstractionThunk => "reabstraction thunk {0} from {2} to {1}",
        ReabstractionThunkHelper if count == 2 => "reabstraction thunk helper from {1} to {0}",
        ReabstractionThunkHelper => "reabstraction thunk helper {0} from {2} to {1}",
        ReabstractionThunkHelperWithSelf if count == 3 => "reabstraction thunk from {2} to {1} self {0}",
        ReabstractionThunkHelperWithSelf => "reabstraction thunk {0} from {3} to {2} self {1}",
        ReabstractionThunkHelperWithGlobalActor => "{0} with global actor constraint {1}",
        AsyncAwaitResumePartialFunction if full => "({0}) await resume partial function for ",
        AsyncSuspendResumePartialFunction if full => "({0}) suspend resume partial function for ",
        AsyncAwaitResumePartialFunction | AsyncSuspendResumePartialFunction => "",

        _ => return None,
    })
}

impl Printer<'_> {
    pub(super) fn symbol(&mut self, node: Node) -> Option<()> {
        use Kind::*;
        let kind = node.kind();
        if let Some((_, _, label)) = kind.record() {
            self.after(label, node.child(0)?)?;
            let signature = node.child(1).filter(|_| matches!(kind, OutlinedCopy | OutlinedConsume));
            return signature.map_or(Some(()), |signature| self.node(signature));
        }
        if let Some((_, label, is_essential)) = kind.attribute() {
            return self.text(if is_essential || self.full { label } else { "" });
        }
        match kind {
            Global => self.list(node.children(), ""),
            Suffix if self.full => self.text(" with unmangled suffix ").and(self.quoted(node.text()?)),
            Suffix => Some(()),
            TypeMangling => match node.find(LabelList) {
                Some(labels) => self.function_type(node.child(1)?.unwrap_type(), Some(labels)),
                None => self.child(node, 0),
            },
            ValueWitness => {
                self.out.push_str(VALUE_WITNESSES.get(usize::from(node.child(0)?.letter()?))?.1);
                self.after(if self.full { " value witness for " } else { " for " }, node.child(1)?)
            }
            PartialApplyForwarder => self.forwarder("partial apply forwarder", node),
            PartialApplyObjCForwarder => self.forwarder("partial apply ObjC forwarder", node),
            OutlinedVariable => self.numbered("outlined variable #", node),
            OutlinedReadOnlyObject => self.numbered("outlined read-only object #", node),
            OutlinedBridgedMethod => {
                self.out.extend(["outlined bridged method (", node.text()?, ") of "]);
                Some(())
            }
            ObjCAsyncCompletionHandlerImpl => self.completion_handler(node),
            PredefinedObjCAsyncCompletionHandlerImpl => self.text("predefined ").and(self.completion_handler(node)),
            KeyPathGetterThunkHelper => self.key_path_accessor("key path getter for ", node),
            KeyPathSetterThunkHelper => self.key_path_accessor("key path setter for ", node),
            KeyPathUnappliedMethodThunkHelper => self.key_path_accessor("key path unapplied method ", node),
            KeyPathAppliedMethodThunkHelper => self.key_path_accessor("key path applied method ", node),
            KeyPathEqualsThunkHelper => self.key_path_operator("key path index equality operator for ", node),
            KeyPathHashThunkHelper => self.key_path_operator("key path index hash operator for ", node),
            AutoDiffFunction => self.derivative(node),
            AutoDiffDerivativeVTableThunk => self.text("vtable thunk for ").and(self.derivative(node)),
            AutoDiffSelfReorderingReabstractionThunk => self.self_reordering_thunk(node),
            AutoDiffSubsetParametersThunk => self.subset_parameters_thunk(node),
            DifferentiabilityWitness => self.differentiability_witness(node),
            AutoDiffFunctionKind => self.text(DERIVATIVES.meaning(node.letter()?)?),
            IndexSubset => self.index_subset(node),
            ExtendedExistentialTypeShape => self.existential_shape(node),
            _ => self.template(template(node, self.full)?, node),
        }
    }

    /// `swift-demangle` looks for each part one place too late.
    fn existential_shape(&mut self, node: Node) -> Option<()> {
        self.out.push_str("existential shape for ");
        if let Some(existential) = node.child(1) {
            let before = std::mem::replace(&mut self.shows_requirements, true);
            self.node(existential)?;
            self.shows_requirements = before;
            self.out.push(' ');
        }
        self.text("any <null node pointer>")
    }

    fn forwarder(&mut self, description: &str, node: Node) -> Option<()> {
        self.out.push_str(if self.full { description } else { "partial apply" });
        if node.child_count() > 0 {
            self.out.push_str(" for ");
        }
        self.list(node.children(), "")
    }

    fn numbered(&mut self, description: &str, node: Node) -> Option<()> {
        self.out.push_str(description);
        self.number(node.index()?)?;
        self.text(" of ")
    }

    fn completion_handler(&mut self, node: Node) -> Option<()> {
        self.out.push_str("@objc completion handler block implementation for ");
        self.list(node.children().skip(3), "")?;
        self.template("{0} with result type {1}", node)?;
        self.text(match node.child(2)?.index()? {
            0 => "",
            1 => " nonzero on error",
            2 => " zero on error",
            _ => " <invalid error flag>",
        })
    }

    fn key_path_accessor(&mut self, description: &str, node: Node) -> Option<()> {
        self.after(description, node.child(0)?)?;
        self.out.push_str(" : ");
        self.list(node.children().skip(1).filter(|part| part.kind() != Kind::IsSerialized), "")?;
        self.text(if node.find(Kind::IsSerialized).is_some() { ", serialized" } else { "" })
    }

    fn key_path_operator(&mut self, description: &str, node: Node) -> Option<()> {
        self.out.push_str(description);
        if let Some(signature) = node.find(Kind::DependentGenericSignature) {
            self.node(signature)?;
        }
        self.out.push('(');
        self.list(node.children().filter(|part| part.kind() == Kind::Type), ", ")?;
        self.text(")")
    }

    fn index_subset(&mut self, node: Node) -> Option<()> {
        self.out.push('{');
        let mut separator = "";
        for (position, _) in (0..).zip(node.text()?.bytes()).filter(|&(_, bit)| bit == b'S') {
            self.out.push_str(std::mem::replace(&mut separator, ", "));
            self.number(position)?;
        }
        self.text("}")
    }

    fn with_respect_to(&mut self, parameters: Node, results: Node, signature: Option<Node>) -> Option<()> {
        self.after(" with respect to parameters ", parameters)?;
        self.after(" and results ", results)?;
        signature.filter(|_| self.full).map_or(Some(()), |signature| self.after(" with ", signature))
    }

    fn derivative(&mut self, node: Node) -> Option<()> {
        let mut parts = node.children();
        let (results, parameters) = (parts.next_back()?, parts.next_back()?);
        self.node(parts.next_back()?)?;
        self.out.push_str(" of ");
        let signature = parts.clone().next_back().filter(|last| last.kind() == Kind::DependentGenericSignature);
        let length = parts.len() - usize::from(signature.is_some());
        self.list(parts.take(length), "")?;
        if self.full { self.with_respect_to(parameters, results, signature) } else { Some(()) }
    }

    fn self_reordering_thunk(&mut self, node: Node) -> Option<()> {
        self.out.push_str("autodiff self-reordering reabstraction thunk for ");
        let template = match node.child_count() {
            3 | 4 if !self.full => "{0}",
            3 => "{2} from {0} to {1}",
            4 => "{3}{2}  from {0} to {1}",
            _ => return None,
        };
        self.template(template, node)
    }

    fn subset_parameters_thunk(&mut self, node: Node) -> Option<()> {
        let mut parts = node.children();
        let (target, results, parameters) = (parts.next_back()?, parts.next_back()?, parts.next_back()?);
        self.after("autodiff subset parameters thunk for ", parts.next_back()?)?;
        self.out.push_str(" from ");
        let thunk_type = if parts.len() == 1 { None } else { Some(parts.next_back()?) };
        self.list(parts, "")?;
        if !self.full {
            return Some(());
        }
        self.with_respect_to(parameters, results, None)?;
        self.after(" to parameters ", target)?;
        thunk_type.map_or(Some(()), |thunk_type| self.after(" of type ", thunk_type))
    }

    fn differentiability_witness(&mut self, node: Node) -> Option<()> {
        let mut parts = node.children();
        let signature = parts.clone().next_back().filter(|last| last.kind() == Kind::DependentGenericSignature);
        let results = parts.nth_back(usize::from(signature.is_some()))?;
        let parameters = parts.next_back()?;
        self.out
            .extend([DIFFERENTIABILITY.meaning(parts.next_back()?.letter()?)?.1, " differentiability witness for "]);
        self.list(parts, "")?;
        self.with_respect_to(parameters, results, None)?;
        signature.map_or(Some(()), |signature| self.after(" with ", signature))
    }
}
