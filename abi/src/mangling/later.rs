//! Tells the names that only compilers after Swift 6.0 write.
//!
//! Where `swift-demangle` 6.0 reads a name, its output is the one to equal, faults and all. It cannot read these, so
//! they are read as later versions do.

use super::tables::change;
use super::{Kind, Node};

impl Node<'_> {
    /// Whether any part of this is an addition to the grammar of Swift 6.0. A tree past the limits has none.
    pub(super) fn is_after_6_0(self) -> bool {
        fn has_addition(node: Node) -> bool {
            is_addition(node) || node.children().any(has_addition)
        }
        self.within_limits().is_ok_and(has_addition)
    }
}

fn is_addition(node: Node) -> bool {
    use Kind::*;
    let kind_of_child = |position| node.child(position).map(|child| child.unwrap_type().kind());
    match node.kind() {
        BorrowAccessor
        | BuiltinFixedArray
        | CalledOnceFunctionType
        | ConstValue
        | CoroFunctionPointer
        | DefaultOverride
        | DependentGenericParamValueMarker
        | DependentProtocolConformanceOpaque
        | DroppedArgument
        | ImplParameterImplicitLeading
        | ImplParameterIsolated
        | Integer
        | IsolatedDeallocator
        | KeyPathAppliedMethodThunkHelper
        | KeyPathUnappliedMethodThunkHelper
        | Modify2Accessor
        | MutateAccessor
        | NegativeInteger
        | NonIsolatedCallerFunctionType
        | OutlinedInitializeWithTakeNoValueWitness
        | PropertyWrappedFieldInitAccessor
        | Read2Accessor
        | RepresentationChanged
        | SILThunkIdentity
        | SugaredInlineArray => true,
        AssociatedConformanceDescriptor | DefaultAssociatedConformanceAccessor => {
            kind_of_child(1) == Some(DependentGenericParamType)
        }
        BuiltinTypeName | ImplConvention | ImplFunctionAttribute | ImplFunctionConventionName => matches!(
            node.text(),
            Some(
                "Builtin.ImplicitActor"
                    | "@called(atMostOnce)"
                    | "@caller_isolated"
                    | "@guaranteed_address"
                    | "@in_cxx"
                    | "@yield_once_2"
                    | "com_method"
            )
        ),
        DependentGenericInverseConformanceRequirement => kind_of_child(0) == Some(DependentMemberType),
        FunctionSignatureSpecializationParamKind => {
            matches!(node.index(), Some(change::STRUCT | change::ESCAPING_CLOSURE | change::SAME_CLOSURE))
        }
        // Swift 6.0 marks a `sending` result after the parameters.
        ImplFunctionType => {
            let mut from_mark = node.children().skip_while(|part| part.kind() != ImplSendingResult);
            from_mark.any(|part| part.kind() == ImplParameter)
        }
        _ => has_later_annotation_order(node),
    }
}

/// Whether a function type has a `sending` result that was written after its isolation.
fn has_later_annotation_order(function: Node) -> bool {
    let mut from_mark = function.children().map(Node::kind).skip_while(|&kind| kind != Kind::SendingResultFunctionType);
    matches!(from_mark.nth(1), Some(Kind::IsolatedAnyFunctionType | Kind::GlobalActorFunctionType))
}
