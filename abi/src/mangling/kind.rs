//! The kinds of node. Where a kind is nothing more than an operator and a phrase, this one table tells the
//! parser, the printer and the mangler about it.

/// What a record's operator applies to.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Operand {
    Type,
    /// A type, with an optional generic signature after it.
    GenericType,
    /// A nominal type, held without its `Type` wrapper.
    Nominal,
    Protocol,
    Conformance,
    Entity,
    Context,
    Module,
    AssociatedType,
    Anything,
}

/// The kinds that one module of the printer, and one of the mangler, deals with.
#[derive(Clone, Copy)]
pub(super) enum Family {
    /// Names, numbers, lists and marks.
    Part,
    Declaration,
    Type,
    Function,
    Generic,
    Symbol,
    Specialization,
}

macro_rules! kinds {
    (
        records { $($record:ident $record_op:literal $operand:ident $record_label:literal,)* }
        attributes { $($attribute:ident $attribute_op:literal $attribute_label:literal $essential:literal,)* }
        accessors { $($accessor:ident $accessor_op:literal $accessor_label:literal,)* }
        macros { $($expansion:ident $role_op:literal $role:literal,)* }
        $(family $family:ident { $($other:ident $description:literal,)* })*
    ) => {
        /// What a node stands for. The names are those that `swift-demangle --expand` shows.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum Kind {
            $(#[doc = concat!("Printed as \"", $record_label, "\" and its child.")] $record,)*
            $(#[doc = concat!("Printed as \"", $attribute_label, "\" before the rest of the symbol.")] $attribute,)*
            $(#[doc = concat!("The `", $accessor_label, "` of a variable or subscript.")] $accessor,)*
            $(#[doc = concat!("The expansion of an attached macro in the role `", $role, "`.")] $expansion,)*
            $($(#[doc = $description] $other,)*)*
        }

        impl Kind {
            /// The kind's name, as spelled in this enum.
            pub fn name(self) -> &'static str {
                match self {
                    $(Kind::$record => stringify!($record),)*
                    $(Kind::$attribute => stringify!($attribute),)*
                    $(Kind::$accessor => stringify!($accessor),)*
                    $(Kind::$expansion => stringify!($expansion),)*
                    $($(Kind::$other => stringify!($other),)*)*
                }
            }

            #[inline]
            pub(super) fn family(self) -> Family {
                match self {
                    $(Kind::$record)|* | $(Kind::$attribute)|* => Family::Symbol,
                    $(Kind::$accessor)|* | $(Kind::$expansion)|* => Family::Declaration,
                    $($(Kind::$other)|* => Family::$family,)*
                }
            }

            pub(super) fn from_record_operator(operator: &[u8]) -> Option<(Kind, Operand)> {
                match operator {
                    $($record_op => Some((Kind::$record, Operand::$operand)),)*
                    _ => None,
                }
            }

            /// The operator, operand and printed prefix of a symbol that is derived from one other thing.
            pub(super) fn record(self) -> Option<(&'static [u8], Operand, &'static str)> {
                match self {
                    $(Kind::$record => Some(($record_op, Operand::$operand, $record_label)),)*
                    _ => None,
                }
            }

            pub(super) fn from_attribute_operator(operator: &[u8]) -> Option<Kind> {
                match operator {
                    $($attribute_op => Some(Kind::$attribute),)*
                    _ => None,
                }
            }

            /// The operator and text of a childless function attribute, and whether the simplified form keeps it.
            pub(super) fn attribute(self) -> Option<(&'static [u8], &'static str, bool)> {
                match self {
                    $(Kind::$attribute => Some(($attribute_op, $attribute_label, $essential)),)*
                    _ => None,
                }
            }

            pub(super) fn from_accessor_operator(operator: &[u8]) -> Option<Kind> {
                match operator {
                    $($accessor_op => Some(Kind::$accessor),)*
                    _ => None,
                }
            }

            /// The operator and printed name of an accessor.
            pub(super) fn accessor(self) -> Option<(&'static [u8], &'static str)> {
                match self {
                    $(Kind::$accessor => Some(($accessor_op, $accessor_label)),)*
                    _ => None,
                }
            }

            pub(super) fn from_macro_role(operator: u8) -> Option<Kind> {
                match operator {
                    $($role_op => Some(Kind::$expansion),)*
                    _ => None,
                }
            }

            /// The letter and printed name of an attached macro's role.
            pub(super) fn macro_role(self) -> Option<(u8, &'static str)> {
                match self {
                    $(Kind::$expansion => Some(($role_op, $role)),)*
                    _ => None,
                }
            }
        }
    };
}

kinds! {
    records {
        TypeMetadata b"N" Type "type metadata for ",
        Static b"Z" Entity "static ",
        ProtocolConformanceDescriptorRecord b"Hc" Conformance "protocol conformance descriptor runtime record for ",
        NominalTypeDescriptorRecord b"Hn" Type "nominal type descriptor runtime record for ",
        OpaqueTypeDescriptorRecord b"Ho" Anything "opaque type descriptor runtime record for ",
        ProtocolDescriptorRecord b"Hr" Protocol "protocol descriptor runtime record for ",
        ProtocolConformanceRefInProtocolModule b"Hp" Protocol "protocol conformance ref (protocol's module) ",
        ProtocolConformanceRefInTypeModule b"HP" Protocol "protocol conformance ref (type's module) ",
        TypeMetadataAccessFunction b"Ma" Type "type metadata accessor for ",
        CanonicalSpecializedGenericTypeMetadataAccessFunction b"Mb" Type
            "canonical specialized generic type metadata accessor for ",
        ProtocolConformanceDescriptor b"Mc" Conformance "protocol conformance descriptor for ",
        TypeMetadataDemanglingResult b"Md" Type "demangling cache variable for type metadata for ",
        FullTypeMetadata b"Mf" Type "full type metadata for ",
        OpaqueTypeDescriptorAccessor b"Mg" Anything "opaque type descriptor accessor for ",
        OpaqueTypeDescriptorAccessorImpl b"Mh" Anything "opaque type descriptor accessor impl for ",
        TypeMetadataInstantiationFunction b"Mi" Type "type metadata instantiation function for ",
        OpaqueTypeDescriptorAccessorKey b"Mj" Anything "opaque type descriptor accessor key for ",
        OpaqueTypeDescriptorAccessorVar b"Mk" Anything "opaque type descriptor accessor var for ",
        TypeMetadataSingletonInitializationCache b"Ml" Type "type metadata singleton initialization cache for ",
        Metaclass b"Mm" Type "metaclass for ",
        NominalTypeDescriptor b"Mn" Type "nominal type descriptor for ",
        ClassMetadataBaseOffset b"Mo" Type "class metadata base offset for ",
        ProtocolDescriptor b"Mp" Protocol "protocol descriptor for ",
        Uniquable b"Mq" Anything "uniquable ",
        TypeMetadataCompletionFunction b"Mr" Type "type metadata completion function for ",
        ObjCResilientClassStub b"Ms" Type "ObjC resilient class stub for ",
        FullObjCResilientClassStub b"Mt" Type "full ObjC resilient class stub for ",
        MethodLookupFunction b"Mu" Type "method lookup function for ",
        CanonicalPrespecializedGenericTypeCachingOnceToken b"Mz" Type
            "flag for loading of canonical specialized generic type metadata for ",
        ReflectionMetadataAssocTypeDescriptor b"MA" Conformance "reflection metadata associated type descriptor ",
        ReflectionMetadataBuiltinDescriptor b"MB" Type "reflection metadata builtin descriptor ",
        ReflectionMetadataSuperclassDescriptor b"MC" Nominal "reflection metadata superclass descriptor ",
        TypeMetadataDemanglingCache b"MD" Type "demangling cache variable for type metadata for ",
        ReflectionMetadataFieldDescriptor b"MF" Type "reflection metadata field descriptor ",
        TypeMetadataInstantiationCache b"MI" Type "type metadata instantiation cache for ",
        NoncanonicalSpecializedGenericTypeMetadataCache b"MJ" Anything
            "cache variable for noncanonical specialized generic type metadata for ",
        MetadataInstantiationCache b"MK" Anything "metadata instantiation cache for ",
        TypeMetadataLazyCache b"ML" Type "lazy cache variable for type metadata for ",
        CanonicalSpecializedGenericMetaclass b"MM" Type "specialized generic metaclass for ",
        NoncanonicalSpecializedGenericTypeMetadata b"MN" Type "noncanonical specialized generic type metadata for ",
        GenericTypeMetadataPattern b"MP" Type "generic type metadata pattern for ",
        OpaqueTypeDescriptor b"MQ" Anything "opaque type descriptor for ",
        TypeMetadataMangledNameReference b"MR" Type "mangled name reference for type metadata for ",
        ProtocolSelfConformanceDescriptor b"MS" Protocol "protocol self-conformance descriptor for ",
        ObjCMetadataUpdateFunction b"MU" Type "ObjC metadata update function for ",
        PropertyDescriptor b"MV" Entity "property descriptor for ",
        ExtensionDescriptor b"MXE" Context "extension descriptor ",
        ModuleDescriptor b"MXM" Module "module descriptor ",
        AnonymousDescriptor b"MXX" Context "anonymous descriptor ",
        CurryThunk b"Tc" Entity "curry thunk of ",
        DispatchThunk b"Tj" Entity "dispatch thunk of ",
        AssociatedTypeDescriptor b"Tl" AssociatedType "associated type descriptor for ",
        MethodDescriptor b"Tq" Entity "method descriptor for ",
        CoroutineContinuationPrototype b"TC" Type "coroutine continuation prototype for ",
        ProtocolRequirementsBaseDescriptor b"TL" Protocol "protocol requirements base descriptor for ",
        DefaultAssociatedTypeMetadataAccessor b"TM" AssociatedType "default associated type metadata accessor for ",
        ProtocolSelfConformanceWitness b"TS" Entity "protocol self-conformance witness for ",
        ProtocolWitnessTableAccessor b"Wa" Conformance "protocol witness table accessor for ",
        WitnessTableOffset b"Wo" Entity "witness table offset for ",
        ProtocolWitnessTablePattern b"Wp" Conformance "protocol witness table pattern for ",
        ResilientProtocolWitnessTable b"Wr" Conformance "resilient protocol witness table for ",
        EnumCase b"WC" Entity "enum case for ",
        GenericProtocolWitnessTable b"WG" Conformance "generic protocol witness table for ",
        GenericProtocolWitnessTableInstantiationFunction b"WI" Conformance
            "instantiation function for generic protocol witness table for ",
        ProtocolWitnessTable b"WP" Conformance "protocol witness table for ",
        ProtocolRequirementArray b"WR" Protocol "protocol requirement array for ",
        ProtocolSelfConformanceWitnessTable b"WS" Protocol "protocol self-conformance witness table for ",
        ValueWitnessTable b"WV" Type "value witness table for ",
        OutlinedInitializeWithTake b"WOb" GenericType "outlined init with take of ",
        OutlinedInitializeWithCopy b"WOc" GenericType "outlined init with copy of ",
        OutlinedAssignWithTake b"WOd" GenericType "outlined assign with take of ",
        OutlinedConsume b"WOe" GenericType "outlined consume of ",
        OutlinedAssignWithCopy b"WOf" GenericType "outlined assign with copy of ",
        OutlinedEnumGetTag b"WOg" GenericType "outlined enum get tag of ",
        OutlinedDestroy b"WOh" GenericType "outlined destroy of ",
        OutlinedEnumTagStore b"WOi" GenericType "outlined enum tag store of ",
        OutlinedEnumProjectDataForLoad b"WOj" GenericType "outlined enum project data for load of ",
        OutlinedRetain b"WOr" GenericType "outlined retain of ",
        OutlinedRelease b"WOs" GenericType "outlined release of ",
        OutlinedCopy b"WOy" GenericType "outlined copy of ",
        OutlinedInitializeWithTakeNoValueWitness b"WOB" GenericType "outlined init with take of ",
        OutlinedInitializeWithCopyNoValueWitness b"WOC" GenericType "outlined init with copy of ",
        OutlinedAssignWithTakeNoValueWitness b"WOD" GenericType "outlined assign with take of ",
        OutlinedAssignWithCopyNoValueWitness b"WOF" GenericType "outlined assign with copy of ",
        OutlinedDestroyNoValueWitness b"WOH" GenericType "outlined destroy of ",
    }
    attributes {
        AccessibleFunctionRecord b"HF" "accessible function runtime record for " false,
        DirectMethodReferenceAttribute b"Td" "super " true,
        MergedFunction b"Tm" "merged " false,
        ObjCAttribute b"To" "@objc " true,
        AsyncFunctionPointer b"Tu" "async function pointer to " true,
        DynamicallyReplaceableFunctionKey b"Tx" "dynamically replaceable key for " false,
        DynamicAttribute b"TD" "dynamic " true,
        DistributedThunk b"TE" "distributed thunk " false,
        DistributedAccessor b"TF" "distributed accessor for " false,
        DynamicallyReplaceableFunctionImpl b"TI" "dynamically replaceable thunk for " false,
        NonObjCAttribute b"TO" "@nonobjc " true,
        DynamicallyReplaceableFunctionVar b"TX" "dynamically replaceable variable for " false,
        BackDeploymentThunk b"Twb" "back deployment thunk for " false,
        CoroFunctionPointer b"Twc" "coro function pointer to " true,
        DefaultOverride b"Twd" "default override of " true,
        BackDeploymentFallback b"TwB" "back deployment fallback for " true,
        HasSymbolQuery b"TwS" "#_hasSymbol query for " true,
    }
    accessors {
        Getter b"g" "getter",
        GlobalGetter b"G" "getter",
        Setter b"s" "setter",
        MaterializeForSet b"m" "materializeForSet",
        WillSet b"w" "willset",
        DidSet b"W" "didset",
        ReadAccessor b"r" "read",
        ModifyAccessor b"M" "modify",
        InitAccessor b"i" "init",
        Modify2Accessor b"x" "modify2",
        Read2Accessor b"y" "read2",
        BorrowAccessor b"b" "borrow",
        MutateAccessor b"z" "mutate",
        UnsafeMutableAddressor b"au" "unsafeMutableAddressor",
        OwningMutableAddressor b"aO" "owningMutableAddressor",
        NativeOwningMutableAddressor b"ao" "nativeOwningMutableAddressor",
        NativePinningMutableAddressor b"aP" "nativePinningMutableAddressor",
        UnsafeAddressor b"lu" "unsafeAddressor",
        OwningAddressor b"lO" "owningAddressor",
        NativeOwningAddressor b"lo" "nativeOwningAddressor",
        NativePinningAddressor b"lp" "nativePinningAddressor",
    }
    macros {
        AccessorAttachedMacroExpansion b'a' "accessor",
        BodyAttachedMacroExpansion b'b' "body",
        ConformanceAttachedMacroExpansion b'c' "conformance",
        ExtensionAttachedMacroExpansion b'e' "extension",
        MemberAttachedMacroExpansion b'm' "member",
        PeerAttachedMacroExpansion b'p' "peer",
        PreambleAttachedMacroExpansion b'q' "preamble",
        MemberAttributeAttachedMacroExpansion b'r' "memberAttribute",
    }
    family Part {
        Type "The wrapper around each type.",
        TypeList "A list of types.",
        Number "A number, such as a closure's place in its function.",
        Index "An index.",
        UnknownIndex "The position of a conformance that is only known at run time.",
        EmptyList "The mark for an empty list.",
        FirstElementMarker "The mark after a list's first element; in a label list, an argument with no label.",
        Identifier "A name.",
        Module "A module, by name.",
        LocalDeclName "A discriminator and the name of a declaration inside a function.",
        PrivateDeclName "A file's discriminator and, if there is one, the name of a declaration private to it.",
        RelatedEntityDeclName "A letter and the name of the imported declaration that this one derives from.",
        InfixOperator "The name of an infix operator.",
        PrefixOperator "The name of a prefix operator.",
        PostfixOperator "The name of a postfix operator.",
        LabelList "A function's argument labels; empty when it has none.",
    }
    family Declaration {
        Class "A class: context and name.",
        Structure "A struct: context and name.",
        Enum "An enum: context and name.",
        Protocol "A protocol: context and name.",
        TypeAlias "A type alias or C typedef: context and name.",
        OtherNominalType "A nominal type of unknown kind: context and name.",
        Extension "An extension: its module, the extended type and, if constrained, a generic signature.",
        AnonymousContext "A context that the runtime cannot name: identifier, parent and generic arguments.",
        Function "A function: context, name, labels and type.",
        Variable "A variable or property: context, name, labels and type.",
        Subscript "A subscript: context, labels and type.",
        Allocator "An allocating initializer: context, labels and type.",
        Constructor "A non-allocating initializer: context, labels and type.",
        Deallocator "A deinitializer that frees the instance.",
        IsolatedDeallocator "A deinitializer that frees the instance on its actor.",
        Destructor "A deinitializer that does not free the instance.",
        IVarInitializer "The function that initializes a class's stored properties for Objective-C.",
        IVarDestroyer "The function that destroys a class's stored properties.",
        ExplicitClosure "A closure: context, number and type.",
        ImplicitClosure "An autoclosure: context, number and type.",
        DefaultArgumentInitializer "A default argument: function and position.",
        Initializer "A variable's initial value.",
        PropertyWrapperBackingInitializer "The function that makes a property wrapper from a wrapped value.",
        PropertyWrapperInitFromProjectedValue "The function that makes a property wrapper from a projected value.",
        PropertyWrappedFieldInitAccessor "The init accessor of a wrapped property.",
        GenericTypeParamDecl "The declaration of a generic parameter.",
        Macro "The declaration of a macro.",
        FreestandingMacroExpansion "The expansion of a freestanding macro: context, name and number.",
        MacroExpansionUniqueName "A name that a macro made up: context, base name and number.",
        MacroExpansionLoc "Where a macro was expanded: module, file, line and column.",
        AsyncMainEntryPoint "The async function that runs a program's top-level code.",
        BoundGenericFunction "A generic function and its arguments, as the context of a local type.",
        OpaqueReturnTypeOf "The opaque results of a declaration.",
    }
    family Type {
        BoundGenericClass "A generic class and its arguments.",
        BoundGenericStructure "A generic struct and its arguments.",
        BoundGenericEnum "A generic enum and its arguments.",
        BoundGenericProtocol "A protocol and the type that stands for `Self`.",
        BoundGenericTypeAlias "A generic type alias and its arguments.",
        BoundGenericOtherNominalType "A generic type of unknown kind and its arguments.",
        BuiltinTypeName "A type of the `Builtin` module, by its full name.",
        BuiltinTupleType "The type that tuple extensions extend.",
        BuiltinFixedArray "`Builtin.FixedArray`: count and element.",
        Integer "A number as a generic argument.",
        NegativeInteger "A negative number as a generic argument; the index is its magnitude.",
        Tuple "A tuple, or a list of parameters.",
        TupleElement "An element of a tuple: variadic marker and name, if any, then its type.",
        TupleElementName "The label of a tuple's element.",
        VariadicMarker "Marks a variadic parameter.",
        Metatype "`T.Type` or `P.Protocol`, after its representation if it has one.",
        ExistentialMetatype "`any P.Type`, after its representation if it has one.",
        MetatypeRepresentation "`@thin`, `@thick` or `@objc_metatype`.",
        ProtocolList "An existential type: a list of protocols, empty for `Any`.",
        ProtocolListWithAnyObject "A protocol list and `AnyObject`.",
        ProtocolListWithClass "A protocol list and a superclass.",
        ConstrainedExistential "An existential type and requirements on its associated types.",
        ConstrainedExistentialRequirementList "The requirements of a constrained existential type.",
        ConstrainedExistentialSelf "`Self` in the requirements of a constrained existential type.",
        DynamicSelf "`Self` in a class.",
        ErrorType "A type that the compiler could not resolve.",
        Weak "A `weak` reference.",
        Unowned "An `unowned` reference.",
        Unmanaged "An `unowned(unsafe)` reference.",
        InOut "An `inout` parameter.",
        Shared "A borrowed parameter.",
        Owned "A consumed parameter.",
        Isolated "An `isolated` parameter.",
        Sending "A `sending` parameter.",
        NoDerivative "A `@noDerivative` parameter.",
        CompileTimeConst "A `_const` parameter.",
        ConstValue "A `@const` parameter.",
        SugaredOptional "`T?`, as written in the source.",
        SugaredArray "`[T]`, as written in the source.",
        SugaredDictionary "`[K : V]`, as written in the source.",
        SugaredInlineArray "`[N of T]`, as written in the source.",
        SugaredParen "`(T)`, as written in the source.",
        Pack "A pack of types.",
        PackExpansion "`repeat`: pattern and count.",
        PackElement "`each`: a pack and the level of the expansion that it belongs to.",
        PackElementLevel "How many expansions out a pack element belongs.",
        SILPackDirect "A lowered pack of values.",
        SILPackIndirect "A lowered pack of addresses.",
        SILBoxType "A box around one value.",
        SILBoxTypeWithLayout "A box: its layout and, if generic, a signature and arguments.",
        SILBoxLayout "The fields of a box.",
        SILBoxMutableField "A `var` in a box.",
        SILBoxImmutableField "A `let` in a box.",
    }
    family Function {
        FunctionType "An escaping function type: annotations, parameters and result.",
        NoEscapeFunctionType "A non-escaping function type.",
        CalledOnceFunctionType "A function type that is called at most once.",
        UncurriedFunctionType "The type of a method before Swift 4.",
        ThinFunctionType "A `@convention(thin)` function type.",
        AutoClosureType "A non-escaping `@autoclosure` type.",
        EscapingAutoClosureType "An escaping `@autoclosure` type.",
        ObjCBlock "A `@convention(block)` function type.",
        EscapingObjCBlock "An escaping `@convention(block)` function type.",
        CFunctionPointer "A `@convention(c)` function type.",
        ClangType "The Itanium mangling of a function's C type.",
        ArgumentTuple "The parameters of a function type.",
        ReturnType "The result of a function type.",
        AsyncAnnotation "`async`.",
        ThrowsAnnotation "`throws`.",
        TypedThrowsAnnotation "`throws(E)`.",
        ConcurrentFunctionType "`@Sendable`.",
        GlobalActorFunctionType "The global actor of a function type.",
        IsolatedAnyFunctionType "`@isolated(any)`.",
        NonIsolatedCallerFunctionType "`nonisolated(nonsending)`.",
        SendingResultFunctionType "`sending` on a result.",
        DifferentiableFunctionType "`@differentiable`; the index is the letter of its kind.",
        ImplFunctionType "A lowered function type: attributes, parameters and results.",
        ImplConvention "How a lowered function, parameter or result is passed.",
        ImplEscaping "Marks a lowered function type as escaping.",
        ImplErasedIsolation "`@isolated(any)` on a lowered function type.",
        ImplDifferentiabilityKind "`@differentiable` on a lowered function type.",
        ImplFunctionAttribute "Another attribute of a lowered function type, as text.",
        ImplFunctionConvention "The calling convention of a lowered function type.",
        ImplFunctionConventionName "The name of a calling convention.",
        ImplSendingResult "`sending` on the results of a lowered function type.",
        ImplPatternSubstitutions "The signature of a lowered type's pattern, and the types that fill it.",
        ImplInvocationSubstitutions "The generic arguments of a lowered function type.",
        ImplParameter "A lowered parameter: convention, flags and type.",
        ImplResult "A lowered result: convention, flags and type.",
        ImplYield "A value that a coroutine yields: convention and type.",
        ImplErrorResult "The error of a lowered function: convention and type.",
        ImplParameterResultDifferentiability "`@noDerivative`, or empty text.",
        ImplParameterSending "`sending` on a lowered parameter.",
        ImplParameterIsolated "`isolated` on a lowered parameter.",
        ImplParameterImplicitLeading "Marks a lowered parameter that the source does not show.",
    }
    family Generic {
        OpaqueReturnType "`some P` in the declaration that returns it.",
        OpaqueReturnTypeIndex "Which of a declaration's later opaque results is meant.",
        OpaqueType "An opaque type: its declaration, its position there and generic arguments by level.",
        DependentGenericType "A generic signature and a type that uses it.",
        DependentGenericSignature "The parameter count at each depth, then markers and requirements.",
        DependentPseudogenericSignature "The signature of an Objective-C generic, which passes no metadata.",
        DependentGenericParamCount "How many generic parameters one depth has.",
        DependentGenericParamType "A generic parameter: depth and index.",
        DependentGenericParamPackMarker "Says that a generic parameter is a pack.",
        DependentGenericParamValueMarker "Says that a generic parameter is a value: parameter and type.",
        DependentGenericConformanceRequirement "`T: P`, for a protocol or a superclass.",
        DependentGenericInverseConformanceRequirement "`T: ~P`: the type and the protocol's bit.",
        DependentGenericSameTypeRequirement "`T == U`.",
        DependentGenericSameShapeRequirement "Says that two packs are equally long.",
        DependentGenericLayoutRequirement "A type, the letter of its layout and any size and alignment.",
        DependentMemberType "A base type and one of its associated types.",
        DependentAssociatedTypeRef "The name of an associated type and, if needed, its protocol.",
        AssociatedTypeRef "An archetype and one of its associated types.",
        AssocTypePath "A chain of associated types.",
        Archetype "A generic parameter of the enclosing declaration, before Swift 4: depth and index.",
        QualifiedArchetype "A generic parameter's number and its context, before Swift 5.",
        ProtocolConformance "A type, a protocol and the module that declares the conformance.",
        ConcreteProtocolConformance "A type, its conformance and the conformances that this is conditional on.",
        PackProtocolConformance "The conformances of a pack's types.",
        AnyProtocolConformanceList "A list of conformances.",
        RetroactiveConformance "A requirement's position and a conformance declared in a third module.",
        ProtocolConformanceRefInOtherModule "A protocol and the third module that declares a conformance to it.",
        DependentProtocolConformanceRoot "A conformance that the generic environment provides.",
        DependentProtocolConformanceInherited "A conformance reached through protocol inheritance.",
        DependentProtocolConformanceAssociated "A conformance reached through an associated type.",
        DependentProtocolConformanceOpaque "The conformance of an opaque type.",
        DependentAssociatedConformance "An associated type and a protocol that it conforms to.",
    }
    family Symbol {
        Global "A whole symbol: its attributes, outermost first, then its subject and any suffix.",
        Suffix "Text after the mangling, such as `.resume.0`.",
        TypeMangling "A type that stands as a symbol by itself.",
        ExtendedExistentialTypeShape "The shape that constrained existential types share.",
        ValueWitness "A value witness: its index and the type.",
        FieldOffset "The offset of a stored property: directness and the property.",
        Directness "0 for a direct symbol, 1 for an indirect one.",
        AssociatedTypeGenericParamRef "A generic parameter and a path of associated types.",
        AssociatedConformanceDescriptor "A protocol, a path of associated types and the protocol required of it.",
        DefaultAssociatedConformanceAccessor "The default witness of an associated conformance.",
        BaseConformanceDescriptor "A protocol and one that it inherits.",
        AssociatedTypeMetadataAccessor "A conformance and the associated type whose metadata is returned.",
        AssociatedTypeWitnessTableAccessor "A conformance, an associated type and a protocol.",
        BaseWitnessTableAccessor "A conformance and an inherited protocol.",
        LazyProtocolWitnessTableAccessor "The function that makes a witness table: type and conformance.",
        LazyProtocolWitnessTableCacheVariable "The cache of a witness table: type and conformance.",
        GlobalVariableOnceFunction "The function that initializes global variables: context and names.",
        GlobalVariableOnceToken "The flag that guards global variables: context and names.",
        GlobalVariableOnceDeclList "The names of global variables that are initialized together.",
        ProtocolWitness "A conformance and the requirement that this thunk fulfills.",
        VTableThunk "An overriding method and the method that it overrides.",
        VTableAttribute "Marks a vtable thunk before Swift 4.",
        PartialApplyForwarder "The thunk that passes a closure's captures; holds the function that it calls.",
        PartialApplyObjCForwarder "A partial application forwarder for an Objective-C method.",
        ReabstractionThunk "A thunk between lowered types: optional signature, target and source.",
        ReabstractionThunkHelper "The body of a thunk between lowered types: optional signature, target and source.",
        ReabstractionThunkHelperWithSelf "A reabstraction thunk that captures `Self`.",
        ReabstractionThunkHelperWithGlobalActor "A reabstraction thunk and the global actor that it checks.",
        ObjCAsyncCompletionHandlerImpl "The block that resumes an async call into Objective-C.",
        PredefinedObjCAsyncCompletionHandlerImpl "A completion handler block that the runtime provides.",
        KeyPathGetterThunkHelper "A key path's getter: the property, then a signature and types.",
        KeyPathSetterThunkHelper "A key path's setter: the property, then a signature and types.",
        KeyPathUnappliedMethodThunkHelper "A key path to a method.",
        KeyPathAppliedMethodThunkHelper "A key path to a method's result.",
        KeyPathEqualsThunkHelper "The function that compares a key path's indices.",
        KeyPathHashThunkHelper "The function that hashes a key path's indices.",
        AsyncAwaitResumePartialFunction "The part of an async function after an await.",
        AsyncSuspendResumePartialFunction "The part of an async function after a suspension.",
        OutlinedVariable "A constant that was moved out of a function.",
        OutlinedReadOnlyObject "A read-only object that was moved out of a function.",
        OutlinedBridgedMethod "An outlined Objective-C call; the text says what is bridged.",
        AutoDiffFunction "A derivative or linear map: function, optional signature, kind, parameters and results.",
        AutoDiffDerivativeVTableThunk "The vtable entry of a derivative.",
        AutoDiffSelfReorderingReabstractionThunk "A thunk that moves `self` in a linear map.",
        AutoDiffSubsetParametersThunk "A thunk that differentiates by fewer parameters.",
        AutoDiffFunctionKind "The letter for a forward or reverse derivative, a differential or a pullback.",
        DifferentiabilityWitness "The record of a function's derivatives.",
        IndexSubset "A set of positions, as `S` for set and `U` for unset.",
    }
    family Specialization {
        GenericSpecialization "A generic function compiled for the listed types.",
        GenericSpecializationNotReAbstracted "A specialization that keeps the generic calling convention.",
        GenericSpecializationInResilienceDomain "A specialization that passes resilient types directly.",
        GenericSpecializationPrespecialized "A specialization that a library exports.",
        GenericPartialSpecialization "A specialization that is still generic.",
        GenericPartialSpecializationNotReAbstracted "A partial specialization with the generic calling convention.",
        InlinedGenericFunction "A generic function that was inlined with the listed types.",
        GenericSpecializationParam "A type that a function is specialized for; before Swift 4, its conformances too.",
        FunctionSignatureSpecialization "A function whose parameters the optimizer changed.",
        FunctionSignatureSpecializationParam "What happened to one parameter; childless if nothing.",
        FunctionSignatureSpecializationReturn "What happened to the result.",
        FunctionSignatureSpecializationParamKind "The change to a parameter, as a code or a set of flags.",
        FunctionSignatureSpecializationParamPayload "The constant or symbol that replaced a parameter.",
        SpecializationPassID "The optimizer pass that made a specialization.",
        IsSerialized "Marks a function whose body other modules may inline.",
        MetatypeParamsRemoved "Marks a specialization that dropped its metatype parameters.",
        AsyncRemoved "Marks a specialization that is no longer async.",
        RepresentationChanged "Marks a specialization with another calling convention.",
        DroppedArgument "The position of a parameter that a specialization dropped.",
    }
    // New kinds go last, so that the others keep their numbers.
    family Symbol {
        SILThunkIdentity "A thunk that only calls its function.",
    }
}
