//! What each kind of node can stand as.

use super::Kind;

impl Kind {
    /// Whether this is a class, struct, enum, protocol or type alias, without generic arguments.
    pub fn is_nominal(self) -> bool {
        use Kind::*;
        matches!(self, Class | Structure | Enum | Protocol | TypeAlias | OtherNominalType)
    }

    /// Whether this is a nominal type with generic arguments.
    pub fn is_bound_generic(self) -> bool {
        use Kind::*;
        matches!(
            self,
            BoundGenericClass
                | BoundGenericStructure
                | BoundGenericEnum
                | BoundGenericProtocol
                | BoundGenericTypeAlias
                | BoundGenericOtherNominalType
        )
    }

    /// Whether this is a getter, setter or other accessor. Its child is the variable or subscript.
    pub fn is_accessor(self) -> bool {
        self.accessor().is_some()
    }

    /// Whether this says that the rest of the symbol was specialized.
    pub fn is_specialization(self) -> bool {
        use Kind::*;
        matches!(
            self,
            GenericSpecialization
                | GenericSpecializationNotReAbstracted
                | GenericSpecializationInResilienceDomain
                | GenericSpecializationPrespecialized
                | GenericPartialSpecialization
                | GenericPartialSpecializationNotReAbstracted
                | InlinedGenericFunction
                | FunctionSignatureSpecialization
        )
    }

    /// Whether this qualifies the rest of a symbol, as `@objc`, `merged` and specializations do.
    pub fn is_attribute(self) -> bool {
        use Kind::*;
        self.attribute().is_some()
            || self.is_specialization()
            || matches!(
                self,
                PartialApplyForwarder
                    | PartialApplyObjCForwarder
                    | VTableAttribute
                    | AsyncAwaitResumePartialFunction
                    | AsyncSuspendResumePartialFunction
                    | OutlinedVariable
                    | OutlinedReadOnlyObject
                    | OutlinedBridgedMethod
            )
    }

    /// Whether declarations can lie inside this.
    pub fn is_context(self) -> bool {
        use Kind::*;
        self.is_nominal()
            || self.is_accessor()
            || matches!(
                self,
                Module
                    | Extension
                    | AnonymousContext
                    | Function
                    | Variable
                    | Subscript
                    | Static
                    | Allocator
                    | Constructor
                    | Deallocator
                    | IsolatedDeallocator
                    | Destructor
                    | IVarInitializer
                    | IVarDestroyer
                    | ExplicitClosure
                    | ImplicitClosure
                    | DefaultArgumentInitializer
                    | Initializer
                    | PropertyWrapperBackingInitializer
                    | PropertyWrapperInitFromProjectedValue
                    | PropertyWrappedFieldInitAccessor
                    | OpaqueReturnTypeOf
                    | AutoDiffFunction
                    | BuiltinTupleType
                    | AsyncMainEntryPoint
            )
    }

    /// The kind that this nominal type has once it is given generic arguments.
    pub(super) fn bound(self) -> Option<Kind> {
        Some(match self {
            Kind::Class => Kind::BoundGenericClass,
            Kind::Structure => Kind::BoundGenericStructure,
            Kind::Enum => Kind::BoundGenericEnum,
            Kind::Protocol => Kind::BoundGenericProtocol,
            Kind::TypeAlias => Kind::BoundGenericTypeAlias,
            Kind::OtherNominalType => Kind::BoundGenericOtherNominalType,
            _ => return None,
        })
    }

    /// Whether this context has a list of its own among the generic arguments of a type nested in it.
    pub(super) fn takes_generic_arguments(self) -> bool {
        use Kind::*;
        !matches!(
            self,
            Variable
                | Subscript
                | Static
                | ExplicitClosure
                | ImplicitClosure
                | DefaultArgumentInitializer
                | Initializer
                | PropertyWrapperBackingInitializer
                | PropertyWrapperInitFromProjectedValue
                | PropertyWrappedFieldInitAccessor
        )
    }

    pub(super) fn is_declaration_name(self) -> bool {
        use Kind::*;
        matches!(
            self,
            Identifier
                | LocalDeclName
                | PrivateDeclName
                | RelatedEntityDeclName
                | InfixOperator
                | PrefixOperator
                | PostfixOperator
        )
    }

    pub(super) fn is_requirement(self) -> bool {
        use Kind::*;
        matches!(
            self,
            DependentGenericParamPackMarker
                | DependentGenericParamValueMarker
                | DependentGenericConformanceRequirement
                | DependentGenericInverseConformanceRequirement
                | DependentGenericSameTypeRequirement
                | DependentGenericSameShapeRequirement
                | DependentGenericLayoutRequirement
        )
    }
}
