//! The grammar's lists of letters and what they stand for, read in one direction by the parsers and in the other
//! by the manglers.

use super::Kind::{self, Class, Enum, Protocol, Structure};

pub(super) const SWIFT_MODULE: &str = "Swift";
pub(super) const C_MODULE: &str = "__C";
pub(super) const SYNTHESIZED_MODULE: &str = "__C_Synthesized";

/// A type of the standard library that has an abbreviation.
pub(super) type KnownType = (u8, Kind, &'static str);

/// The types written `S` and a letter.
pub(super) const STANDARD_TYPES: &[KnownType] = &[
    (b'A', Structure, "AutoreleasingUnsafeMutablePointer"),
    (b'a', Structure, "Array"),
    (b'B', Protocol, "BinaryFloatingPoint"),
    (b'b', Structure, "Bool"),
    (b'D', Structure, "Dictionary"),
    (b'd', Structure, "Double"),
    (b'E', Protocol, "Encodable"),
    (b'e', Protocol, "Decodable"),
    (b'F', Protocol, "FloatingPoint"),
    (b'f', Structure, "Float"),
    (b'G', Protocol, "RandomNumberGenerator"),
    (b'H', Protocol, "Hashable"),
    (b'h', Structure, "Set"),
    (b'I', Structure, "DefaultIndices"),
    (b'i', Structure, "Int"),
    (b'J', Structure, "Character"),
    (b'j', Protocol, "Numeric"),
    (b'K', Protocol, "BidirectionalCollection"),
    (b'k', Protocol, "RandomAccessCollection"),
    (b'L', Protocol, "Comparable"),
    (b'l', Protocol, "Collection"),
    (b'M', Protocol, "MutableCollection"),
    (b'm', Protocol, "RangeReplaceableCollection"),
    (b'N', Structure, "ClosedRange"),
    (b'n', Structure, "Range"),
    (b'O', Structure, "ObjectIdentifier"),
    (b'P', Structure, "UnsafePointer"),
    (b'p', Structure, "UnsafeMutablePointer"),
    (b'Q', Protocol, "Equatable"),
    (b'q', Enum, "Optional"),
    (b'R', Structure, "UnsafeBufferPointer"),
    (b'r', Structure, "UnsafeMutableBufferPointer"),
    (b'S', Structure, "String"),
    (b's', Structure, "Substring"),
    (b'T', Protocol, "Sequence"),
    (b't', Protocol, "IteratorProtocol"),
    (b'U', Protocol, "UnsignedInteger"),
    (b'u', Structure, "UInt"),
    (b'V', Structure, "UnsafeRawPointer"),
    (b'v', Structure, "UnsafeMutableRawPointer"),
    (b'W', Structure, "UnsafeRawBufferPointer"),
    (b'w', Structure, "UnsafeMutableRawBufferPointer"),
    (b'X', Protocol, "RangeExpression"),
    (b'x', Protocol, "Strideable"),
    (b'Y', Protocol, "RawRepresentable"),
    (b'y', Protocol, "StringProtocol"),
    (b'Z', Protocol, "SignedInteger"),
    (b'z', Protocol, "BinaryInteger"),
];

/// The types written `Sc` and a letter.
pub(super) const CONCURRENCY_TYPES: &[KnownType] = &[
    (b'A', Protocol, "Actor"),
    (b'C', Structure, "CheckedContinuation"),
    (b'c', Structure, "UnsafeContinuation"),
    (b'E', Structure, "CancellationError"),
    (b'e', Structure, "UnownedSerialExecutor"),
    (b'F', Protocol, "Executor"),
    (b'f', Protocol, "SerialExecutor"),
    (b'G', Structure, "TaskGroup"),
    (b'g', Structure, "ThrowingTaskGroup"),
    (b'h', Protocol, "TaskExecutor"),
    (b'I', Protocol, "AsyncIteratorProtocol"),
    (b'i', Protocol, "AsyncSequence"),
    (b'J', Structure, "UnownedJob"),
    (b'M', Class, "MainActor"),
    (b'P', Structure, "TaskPriority"),
    (b'S', Structure, "AsyncStream"),
    (b's', Structure, "AsyncThrowingStream"),
    (b'T', Structure, "Task"),
    (b't', Structure, "UnsafeCurrentTask"),
];

/// The types written `S` and a letter up to Swift 4.0.
pub(super) const EARLY_TYPES: &[KnownType] = &[
    (b'a', Structure, "Array"),
    (b'b', Structure, "Bool"),
    (b'c', Structure, "UnicodeScalar"),
    (b'd', Structure, "Double"),
    (b'f', Structure, "Float"),
    (b'i', Structure, "Int"),
    (b'P', Structure, "UnsafePointer"),
    (b'p', Structure, "UnsafeMutablePointer"),
    (b'Q', Enum, "ImplicitlyUnwrappedOptional"),
    (b'q', Enum, "Optional"),
    (b'R', Structure, "UnsafeBufferPointer"),
    (b'r', Structure, "UnsafeMutableBufferPointer"),
    (b'S', Structure, "String"),
    (b'u', Structure, "UInt"),
    (b'V', Structure, "UnsafeRawPointer"),
    (b'v', Structure, "UnsafeMutableRawPointer"),
];

/// Value witnesses by code and name. A `ValueWitness` node holds the position in this list.
pub(super) const VALUE_WITNESSES: &[(&str, &str)] = &[
    ("al", "allocateBuffer"),
    ("ca", "assignWithCopy"),
    ("ta", "assignWithTake"),
    ("de", "deallocateBuffer"),
    ("xx", "destroy"),
    ("XX", "destroyBuffer"),
    ("Xx", "destroyArray"),
    ("CP", "initializeBufferWithCopyOfBuffer"),
    ("Cp", "initializeBufferWithCopy"),
    ("cp", "initializeWithCopy"),
    ("Tk", "initializeBufferWithTake"),
    ("tk", "initializeWithTake"),
    ("pr", "projectBuffer"),
    ("TK", "initializeBufferWithTakeOfBuffer"),
    ("Cc", "initializeArrayWithCopy"),
    ("Tt", "initializeArrayWithTakeFrontToBack"),
    ("tT", "initializeArrayWithTakeBackToFront"),
    ("xs", "storeExtraInhabitant"),
    ("xg", "getExtraInhabitantIndex"),
    ("ug", "getEnumTag"),
    ("up", "destructiveProjectEnumData"),
    ("ui", "destructiveInjectEnumTag"),
    ("et", "getEnumTagSinglePayload"),
    ("st", "storeEnumTagSinglePayload"),
];

/// Letters and their meanings.
pub(super) struct Letters<T: 'static>(pub &'static [(u8, T)]);

impl<T: Copy> Letters<T> {
    pub fn meaning(&self, letter: u8) -> Option<T> {
        self.0.iter().find(|entry| entry.0 == letter).map(|entry| entry.1)
    }

    pub fn letter<U>(&self, meaning: U) -> Option<u8>
    where
        T: PartialEq<U>,
    {
        self.0.iter().find(|entry| entry.1 == meaning).map(|entry| entry.0)
    }
}

pub(super) const OPERATOR_CHARACTERS: Letters<char> = Letters(&[
    (b'a', '&'),
    (b'c', '@'),
    (b'd', '/'),
    (b'e', '='),
    (b'g', '>'),
    (b'l', '<'),
    (b'm', '*'),
    (b'n', '!'),
    (b'o', '|'),
    (b'p', '+'),
    (b'q', '?'),
    (b'r', '%'),
    (b's', '-'),
    (b't', '~'),
    (b'x', '^'),
    (b'z', '.'),
]);

pub(super) const FIXITIES: Letters<Kind> =
    Letters(&[(b'i', Kind::InfixOperator), (b'p', Kind::PrefixOperator), (b'P', Kind::PostfixOperator)]);

pub(super) const NOMINALS: Letters<Kind> =
    Letters(&[(b'V', Structure), (b'C', Class), (b'O', Enum), (b'P', Protocol), (b'a', Kind::TypeAlias)]);

/// After `B`.
pub(super) const BUILTIN_TYPES: Letters<&str> = Letters(&[
    (b'A', "Builtin.ImplicitActor"),
    (b'B', "Builtin.UnsafeValueBuffer"),
    (b'b', "Builtin.BridgeObject"),
    (b'c', "Builtin.RawUnsafeContinuation"),
    (b'D', "Builtin.DefaultActorStorage"),
    (b'd', "Builtin.NonDefaultDistributedActorStorage"),
    (b'e', "Builtin.Executor"),
    (b'I', "Builtin.IntLiteral"),
    (b'j', "Builtin.Job"),
    (b'O', "Builtin.UnknownObject"),
    (b'o', "Builtin.NativeObject"),
    (b'P', "Builtin.PackIndex"),
    (b'p', "Builtin.RawPointer"),
    (b't', "Builtin.SILToken"),
    (b'w', "Builtin.Word"),
]);

/// After `B`, and before a width in bits.
pub(super) const SIZED_BUILTIN_TYPES: Letters<&str> = Letters(&[(b'i', "Builtin.Int"), (b'f', "Builtin.FPIEEE")]);

/// After `X`.
pub(super) const FUNCTION_TYPES: Letters<Kind> = Letters(&[
    (b'E', Kind::NoEscapeFunctionType),
    (b'A', Kind::EscapingAutoClosureType),
    (b'B', Kind::ObjCBlock),
    (b'C', Kind::CFunctionPointer),
    (b'f', Kind::ThinFunctionType),
    (b'K', Kind::AutoClosureType),
    (b'L', Kind::EscapingObjCBlock),
    (b'O', Kind::CalledOnceFunctionType),
    (b'U', Kind::UncurriedFunctionType),
]);

/// After `X`: types that hold one other type.
pub(super) const TYPE_WRAPPERS: Letters<Kind> = Letters(&[
    (b'b', Kind::SILBoxType),
    (b'D', Kind::DynamicSelf),
    (b'o', Kind::Unowned),
    (b'p', Kind::ExistentialMetatype),
    (b'u', Kind::Unmanaged),
    (b'w', Kind::Weak),
]);

/// After `Y`.
pub(super) const PARAMETER_FLAGS: Letters<Kind> = Letters(&[
    (b'g', Kind::ConstValue),
    (b'i', Kind::Isolated),
    (b'k', Kind::NoDerivative),
    (b't', Kind::CompileTimeConst),
    (b'u', Kind::Sending),
]);

/// After `Y`.
pub(super) const FUNCTION_ANNOTATIONS: Letters<Kind> = Letters(&[
    (b'a', Kind::AsyncAnnotation),
    (b'b', Kind::ConcurrentFunctionType),
    (b'A', Kind::IsolatedAnyFunctionType),
    (b'C', Kind::NonIsolatedCallerFunctionType),
    (b'T', Kind::SendingResultFunctionType),
]);

/// After `f`: entities that consist of their context alone.
pub(super) const UNTYPED_ENTITIES: Letters<Kind> = Letters(&[
    (b'D', Kind::Deallocator),
    (b'd', Kind::Destructor),
    (b'E', Kind::IVarDestroyer),
    (b'e', Kind::IVarInitializer),
    (b'F', Kind::PropertyWrappedFieldInitAccessor),
    (b'i', Kind::Initializer),
    (b'P', Kind::PropertyWrapperBackingInitializer),
    (b'W', Kind::PropertyWrapperInitFromProjectedValue),
    (b'Z', Kind::IsolatedDeallocator),
]);

pub(super) const METATYPE_REPRESENTATIONS: Letters<&str> =
    Letters(&[(b't', "@thin"), (b'T', "@thick"), (b'o', "@objc_metatype")]);

/// Layout requirements: the printed name, and how many numbers follow.
pub(super) const LAYOUTS: Letters<(&str, usize)> = Letters(&[
    (b'B', ("", 0)),
    (b'C', ("AnyObject", 0)),
    (b'D', ("_NativeClass", 0)),
    (b'E', ("_Trivial", 2)),
    (b'e', ("_Trivial", 1)),
    (b'M', ("_TrivialAtMost", 2)),
    (b'm', ("_TrivialAtMost", 1)),
    (b'N', ("_NativeRefCountedObject", 0)),
    (b'R', ("_RefCountedObject", 0)),
    (b'S', ("", 1)),
    (b'T', ("_Trivial", 0)),
    (b'U', ("_UnknownLayout", 0)),
]);

/// The attribute on a function type, and the adjective for a witness.
pub(super) const DIFFERENTIABILITY: Letters<(&str, &str)> = Letters(&[
    (b'd', ("@differentiable", "normal")),
    (b'f', ("@differentiable(_forward)", "forward-mode")),
    (b'l', ("@differentiable(_linear)", "linear")),
    (b'r', ("@differentiable(reverse)", "reverse-mode")),
]);

pub(super) const DERIVATIVES: Letters<&str> = Letters(&[
    (b'd', "differential"),
    (b'f', "forward-mode derivative"),
    (b'p', "pullback"),
    (b'r', "reverse-mode derivative"),
]);

pub(super) const CALLEE_CONVENTIONS: Letters<&str> = Letters(&[
    (b'g', "@callee_guaranteed"),
    (b't', "@convention(thin)"),
    (b'x', "@callee_owned"),
    (b'y', "@callee_unowned"),
]);

pub(super) const FUNCTION_CONVENTIONS: Letters<&str> = Letters(&[
    (b'B', "block"),
    (b'C', "c"),
    (b'K', "closure"),
    (b'M', "method"),
    (b'O', "objc_method"),
    (b'V', "com_method"),
    (b'W', "witness_method"),
]);

pub(super) const COROUTINES: Letters<&str> =
    Letters(&[(b'A', "@yield_once"), (b'G', "@yield_many"), (b'I', "@yield_once_2")]);

pub(super) const PARAMETER_CONVENTIONS: Letters<&str> = Letters(&[
    (b'g', "@guaranteed"),
    (b'n', "@in_guaranteed"),
    (b'y', "@unowned"),
    (b'x', "@owned"),
    (b'i', "@in"),
    (b'l', "@inout"),
    (b'b', "@inout_aliasable"),
    (b'c', "@in_constant"),
    (b'e', "@deallocating"),
    (b'm', "@pack_inout"),
    (b'p', "@pack_guaranteed"),
    (b'v', "@pack_owned"),
    (b'X', "@in_cxx"),
]);

pub(super) const RESULT_CONVENTIONS: Letters<&str> = Letters(&[
    (b'o', "@owned"),
    (b'r', "@out"),
    (b'd', "@unowned"),
    (b'a', "@autoreleased"),
    (b'g', "@guaranteed"),
    (b'k', "@pack_out"),
    (b'l', "@guaranteed_address"),
    (b'm', "@inout"),
    (b'u', "@unowned_inner_pointer"),
]);

/// What a signature specialization did to a parameter: one of the codes, or any set of the flags.
pub(super) mod change {
    pub const FUNCTION: u64 = 0;
    pub const GLOBAL: u64 = 1;
    pub const INTEGER: u64 = 2;
    pub const FLOAT: u64 = 3;
    pub const STRING: u64 = 4;
    pub const CLOSURE: u64 = 5;
    pub const BOX_TO_VALUE: u64 = 6;
    pub const BOX_TO_STACK: u64 = 7;
    pub const INOUT_TO_OUT: u64 = 8;
    pub const KEY_PATH: u64 = 9;
    pub const STRUCT: u64 = 10;
    pub const SAME_CLOSURE: u64 = 11;
    pub const ESCAPING_CLOSURE: u64 = 12;

    pub const DEAD: u64 = 1 << 6;
    pub const OWNED_TO_GUARANTEED: u64 = 1 << 7;
    pub const EXPLODED: u64 = 1 << 8;
    pub const GUARANTEED_TO_OWNED: u64 = 1 << 9;
    pub const EXISTENTIAL_TO_GENERIC: u64 = 1 << 10;

    /// Each flag's letter and description, in the order that they are mangled and printed.
    pub const FLAGS: [(u8, u64, &str); 5] = [
        (b'e', EXISTENTIAL_TO_GENERIC, "Existential To Protocol Constrained Generic"),
        (b'd', DEAD, "Dead"),
        (b'g', OWNED_TO_GUARANTEED, "Owned To Guaranteed"),
        (b'o', GUARANTEED_TO_OWNED, "Guaranteed To Owned"),
        (b'x', EXPLODED, "Exploded"),
    ];
}
