//! What declarations may name from the standard library.

use std::sync::LazyLock;

use foldhash::HashMap;
use kabi::metadata::stable::ProtocolRequirementKind as Slot;

use super::model::Type;
use super::syntax::DeclKind;

/// A type of the standard library.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct StandardType {
    /// With the type that it is nested in: `Unicode.Scalar`.
    pub name: &'static str,
    pub kind: DeclKind,
    /// The name of each generic parameter's bound.
    pub parameters: &'static [&'static str],
}

/// The types without generic parameters.
const PLAIN_STRUCTS: &str = "Int Int8 Int16 Int32 Int64 Int128 UInt UInt8 UInt16 UInt32 UInt64 UInt128 Float16 Float \
    Double Bool String Substring Character StaticString String.Index Unicode.Scalar AnyHashable ObjectIdentifier \
    OpaquePointer UnsafeRawPointer UnsafeMutableRawPointer UnsafeRawBufferPointer UnsafeMutableRawBufferPointer \
    Duration Hasher SystemRandomNumberGenerator String.UTF8View String.UTF16View String.UnicodeScalarView";
/// The types with one generic parameter that may be anything.
const CONTAINERS: &str = "Array ContiguousArray ArraySlice CollectionOfOne EmptyCollection AnySequence AnyIterator \
    AnyCollection AnyBidirectionalCollection AnyRandomAccessCollection UnsafePointer UnsafeMutablePointer \
    UnsafeBufferPointer UnsafeMutableBufferPointer";
const RANGES: &str = "Range ClosedRange PartialRangeFrom PartialRangeUpTo PartialRangeThrough";
const VECTORS: &str = "SIMD2 SIMD3 SIMD4 SIMD8 SIMD16 SIMD32 SIMD64";

const TYPES: [(&str, DeclKind, &[&str]); 15] = [
    (PLAIN_STRUCTS, DeclKind::Struct, &[]),
    ("Optional", DeclKind::Enum, &["Any"]),
    (CONTAINERS, DeclKind::Struct, &["Any"]),
    ("Dictionary", DeclKind::Struct, &["Hashable", "Any"]),
    ("Set", DeclKind::Struct, &["Hashable"]),
    ("KeyValuePairs", DeclKind::Struct, &["Any", "Any"]),
    (RANGES, DeclKind::Struct, &["Comparable"]),
    (VECTORS, DeclKind::Struct, &["Any"]),
    ("Unmanaged", DeclKind::Struct, &["AnyObject"]),
    ("Result", DeclKind::Enum, &["Any", "Error"]),
    ("Task", DeclKind::Struct, &["Any", "Error"]),
    ("Never Unicode FloatingPointSign", DeclKind::Enum, &[]),
    ("AnyKeyPath", DeclKind::Class, &[]),
    ("PartialKeyPath", DeclKind::Class, &["Any"]),
    ("KeyPath WritableKeyPath ReferenceWritableKeyPath", DeclKind::Class, &["Any", "Any"]),
];

impl StandardType {
    pub(super) fn find(name: &str) -> Option<Self> {
        let name = match name {
            "Float32" | "CFloat" => "Float",
            "Float64" | "CDouble" => "Double",
            "UnicodeScalar" | "CWideChar" | "CChar32" => "Unicode.Scalar",
            "CountableRange" => "Range",
            "CountableClosedRange" => "ClosedRange",
            "CChar" | "CSignedChar" => "Int8",
            "CBool" => "Bool",
            "CShort" => "Int16",
            "CInt" => "Int32",
            "CLong" => "Int",
            "CLongLong" => "Int64",
            "CUnsignedChar" => "UInt8",
            "CUnsignedShort" | "CChar16" => "UInt16",
            "CUnsignedInt" => "UInt32",
            "CUnsignedLong" => "UInt",
            "CUnsignedLongLong" => "UInt64",
            _ => name,
        };
        static BY_NAME: LazyLock<HashMap<&str, StandardType>> =
            LazyLock::new(|| StandardType::all().map(|standard| (standard.name, standard)).collect());
        BY_NAME.get(name).copied()
    }

    pub(super) fn all() -> impl Iterator<Item = Self> {
        TYPES
            .iter()
            .flat_map(|&(names, kind, parameters)| names.split(' ').map(move |name| Self { name, kind, parameters }))
    }

    /// What an extension calls its generic parameters.
    pub(super) fn parameter_names(self) -> &'static [&'static str] {
        match self.name {
            _ if self.parameters.is_empty() => &[],
            "Optional" => &["Wrapped"],
            "Dictionary" | "KeyValuePairs" => &["Key", "Value"],
            "Result" | "Task" => &["Success", "Failure"],
            "Unmanaged" => &["Instance"],
            "UnsafePointer" | "UnsafeMutablePointer" => &["Pointee"],
            "PartialKeyPath" => &["Root"],
            name if name.ends_with("KeyPath") => &["Root", "Value"],
            name if name.contains("Range") => &["Bound"],
            name if name.starts_with("SIMD") => &["Scalar"],
            _ => &["Element"],
        }
    }

    /// What its associated type `name` stands for, if that is a type that declarations can name.
    pub(super) fn associated_type(self, name: &str, arguments: &[Type]) -> Option<Type> {
        let is_text = matches!(self.name, "String" | "Substring");
        let is_array = ["Array", "BufferPointer"].iter().any(|part| self.name.contains(part));
        match (name, arguments) {
            ("Element", _) if is_text => Type::standard("Character", Vec::new()),
            ("Index", _) if is_text => Type::standard("String.Index", Vec::new()),
            ("SubSequence", _) if is_text => Type::standard("Substring", Vec::new()),
            ("Index", _) if is_array => Type::standard("Int", Vec::new()),
            ("SubSequence", _) if self.name.contains("Array") => Type::standard("ArraySlice", arguments.to_vec()),
            ("Element", [element]) => Some(element.clone()),
            ("Element", [key, value]) => {
                Some(Type::Tuple(vec![(Some("key".into()), key.clone()), (Some("value".into()), value.clone())]))
            }
            _ => None,
        }
    }

    /// Whether none of its initializers can fail.
    pub(super) fn is_always_made(self) -> bool {
        matches!(self.name, "Array" | "ContiguousArray" | "Set" | "Dictionary") || self.name.starts_with("SIMD")
    }

    pub(super) fn is_number(self) -> bool {
        ["Int", "UInt", "Float", "Double"].contains(&self.name.trim_end_matches(|c: char| c.is_ascii_digit()))
    }

    /// Whether it can be an enum's raw type.
    pub(super) fn is_raw_type(self) -> bool {
        self.is_number() || matches!(self.name, "String" | "Character")
    }

    /// Whether a SIMD vector can hold it.
    pub(super) fn is_lane(self) -> bool {
        self.is_number() && !self.name.ends_with("128")
    }

    /// Whether it conforms to protocols such as `Hashable` only when its arguments do.
    pub(super) fn conforms_conditionally(self) -> bool {
        matches!(self.name, "Optional" | "Array" | "ContiguousArray" | "ArraySlice" | "Dictionary" | "Result")
    }
}

/// A protocol of the standard library.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(super) struct StandardProtocol {
    pub name: &'static str,
}

/// A function that a standard protocol requires and gives no default for.
pub(super) struct StandardRequirement {
    pub name: &'static str,
    pub kind: Slot,
    /// The symbol of its method descriptor.
    pub symbol: &'static str,
}

const fn requires(name: &'static str, kind: Slot, symbol: &'static str) -> StandardRequirement {
    StandardRequirement { name, kind, symbol }
}

/// The protocols that a declaration can conform to.
const ADOPTABLE: [(&str, &[StandardRequirement]); 15] = [
    ("Error", &[]),
    ("Equatable", &[requires("==(_:_:)", Slot::METHOD, "$sSQ2eeoiySbx_xtFZTq")]),
    ("Comparable", &[requires("<(_:_:)", Slot::METHOD, "$sSL1loiySbx_xtFZTq")]),
    (
        "Hashable",
        &[
            requires("hashValue", Slot::GETTER, "$sSH9hashValueSivgTq"),
            requires("hash(into:)", Slot::METHOD, "$sSH4hash4intoys6HasherVz_tFTq"),
        ],
    ),
    ("Encodable", &[requires("encode(to:)", Slot::METHOD, "$sSE6encode2toys7Encoder_p_tKFTq")]),
    ("Decodable", &[requires("init(from:)", Slot::INIT, "$sSe4fromxs7Decoder_p_tKcfCTq")]),
    (
        "CustomStringConvertible",
        &[requires("description", Slot::GETTER, "$ss23CustomStringConvertibleP11descriptionSSvgTq")],
    ),
    (
        "CustomDebugStringConvertible",
        &[requires("debugDescription", Slot::GETTER, "$ss28CustomDebugStringConvertibleP16debugDescriptionSSvgTq")],
    ),
    ("Identifiable", &[requires("id", Slot::GETTER, "$ss12IdentifiableP2id2IDQzvgTq")]),
    ("CaseIterable", &[requires("allCases", Slot::GETTER, "$ss12CaseIterableP8allCases03AllD0QzvgZTq")]),
    (
        "RawRepresentable",
        &[
            requires("init(rawValue:)", Slot::INIT, "$sSY8rawValuexSg03RawB0Qz_tcfCTq"),
            requires("rawValue", Slot::GETTER, "$sSY8rawValue03RawB0QzvgTq"),
        ],
    ),
    (
        "CodingKey",
        &[
            requires("stringValue", Slot::GETTER, "$ss9CodingKeyP11stringValueSSvgTq"),
            requires("init(stringValue:)", Slot::INIT, "$ss9CodingKeyP11stringValuexSgSS_tcfCTq"),
            requires("intValue", Slot::GETTER, "$ss9CodingKeyP8intValueSiSgvgTq"),
            requires("init(intValue:)", Slot::INIT, "$ss9CodingKeyP8intValuexSgSi_tcfCTq"),
        ],
    ),
    ("OptionSet", &[requires("init(rawValue:)", Slot::INIT, "$ss9OptionSetP8rawValuex03RawD0Qz_tcfCTq")]),
    (
        "ExpressibleByArrayLiteral",
        &[requires(
            "init(arrayLiteral:)",
            Slot::INIT,
            "$ss25ExpressibleByArrayLiteralP05arrayD0x0cD7ElementQzd_tcfCTq",
        )],
    ),
    ("SetAlgebra", &SET_ALGEBRA),
];

const SET_ALGEBRA: [StandardRequirement; 11] = [
    requires("init()", Slot::INIT, "$ss10SetAlgebraPxycfCTq"),
    requires("contains(_:)", Slot::METHOD, "$ss10SetAlgebraP8containsySb7ElementQzFTq"),
    requires("union(_:)", Slot::METHOD, "$ss10SetAlgebraP5unionyxxnFTq"),
    requires("intersection(_:)", Slot::METHOD, "$ss10SetAlgebraP12intersectionyxxFTq"),
    requires("symmetricDifference(_:)", Slot::METHOD, "$ss10SetAlgebraP19symmetricDifferenceyxxnFTq"),
    requires("insert(_:)", Slot::METHOD, "$ss10SetAlgebraP6insertySb8inserted_7ElementQz17memberAfterInserttAFnFTq"),
    requires("remove(_:)", Slot::METHOD, "$ss10SetAlgebraP6removey7ElementQzSgAEFTq"),
    requires("update(with:)", Slot::METHOD, "$ss10SetAlgebraP6update4with7ElementQzSgAFn_tFTq"),
    requires("formUnion(_:)", Slot::METHOD, "$ss10SetAlgebraP9formUnionyyxnFTq"),
    requires("formIntersection(_:)", Slot::METHOD, "$ss10SetAlgebraP16formIntersectionyyxFTq"),
    requires("formSymmetricDifference(_:)", Slot::METHOD, "$ss10SetAlgebraP23formSymmetricDifferenceyyxnFTq"),
];

/// The protocols that only constraints and protocol types can name. None of them is class-bound.
const NAMEABLE: &str = "Sequence Collection BidirectionalCollection RandomAccessCollection MutableCollection \
    RangeReplaceableCollection IteratorProtocol Encoder Decoder AdditiveArithmetic Numeric SignedNumeric Strideable \
    BinaryInteger SignedInteger UnsignedInteger FixedWidthInteger FloatingPoint BinaryFloatingPoint StringProtocol \
    LosslessStringConvertible RandomNumberGenerator TextOutputStream CVarArg";

/// Types that people take for a part of the language.
pub(super) fn is_from_foundation(name: &str) -> bool {
    const NAMES: &str = "CGFloat CGPoint CGRect CGSize Calendar Data Date Decimal IndexPath Locale LocalizedError \
        NSError NSObject TimeInterval TimeZone URL UUID";
    NAMES.split(' ').any(|known| known == name)
}

impl StandardProtocol {
    pub(super) const ERROR: Self = Self { name: "Error" };
    pub(super) const EQUATABLE: Self = Self { name: "Equatable" };
    pub(super) const HASHABLE: Self = Self { name: "Hashable" };
    pub(super) const RAW_REPRESENTABLE: Self = Self { name: "RawRepresentable" };

    pub(super) fn find(name: &str) -> Option<Self> {
        Self::all().find(|protocol| protocol.name == name)
    }

    pub(super) fn all() -> impl Iterator<Item = Self> {
        ADOPTABLE.iter().map(|(name, _)| *name).chain(NAMEABLE.split(' ')).map(|name| Self { name })
    }

    /// The protocols that it inherits directly.
    pub(super) fn bases(self) -> impl Iterator<Item = Self> {
        let names: &[&str] = match self.name {
            "Hashable" | "Comparable" | "AdditiveArithmetic" => &["Equatable"],
            "Collection" => &["Sequence"],
            "BidirectionalCollection" | "MutableCollection" | "RangeReplaceableCollection" => &["Collection"],
            "RandomAccessCollection" => &["BidirectionalCollection"],
            "CodingKey" => &["CustomStringConvertible", "CustomDebugStringConvertible"],
            "LosslessStringConvertible" => &["CustomStringConvertible"],
            "OptionSet" => &["RawRepresentable", "SetAlgebra"],
            "SetAlgebra" => &["Equatable", "ExpressibleByArrayLiteral"],
            "Numeric" => &["AdditiveArithmetic"],
            "SignedNumeric" => &["Numeric"],
            "Strideable" => &["Comparable"],
            "BinaryInteger" => &["CustomStringConvertible", "Hashable", "Numeric", "Strideable"],
            "SignedInteger" => &["BinaryInteger", "SignedNumeric"],
            "UnsignedInteger" => &["BinaryInteger"],
            "FixedWidthInteger" => &["BinaryInteger", "LosslessStringConvertible"],
            "FloatingPoint" => &["Hashable", "SignedNumeric", "Strideable"],
            "BinaryFloatingPoint" => &["FloatingPoint"],
            "StringProtocol" => &["BidirectionalCollection", "Comparable", "Hashable", "LosslessStringConvertible"],
            _ => &[],
        };
        names.iter().map(|name| Self { name })
    }

    /// The name of each associated type that it declares, and of that type's bound.
    pub(super) fn associated_types(self) -> &'static [(&'static str, &'static str)] {
        match self.name {
            "Identifiable" => &[("ID", "Hashable")],
            "CaseIterable" => &[("AllCases", "Collection")],
            "RawRepresentable" => &[("RawValue", "Any")],
            "ExpressibleByArrayLiteral" => &[("ArrayLiteralElement", "Any")],
            "SetAlgebra" | "IteratorProtocol" => &[("Element", "Any")],
            "Sequence" => &[("Element", "Any"), ("Iterator", "IteratorProtocol")],
            "Collection" => &[("Index", "Comparable"), ("SubSequence", "Collection"), ("Indices", "Collection")],
            _ => &[],
        }
    }

    /// What a conformance must supply. `None` if a declaration cannot conform to this protocol.
    pub(super) fn requirements(self) -> Option<&'static [StandardRequirement]> {
        ADOPTABLE.iter().find(|(name, _)| *name == self.name).map(|(_, requirements)| *requirements)
    }
}
