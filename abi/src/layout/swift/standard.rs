//! The frozen types of the standard library, described by what they store.
//!
//! Types that may change from one release of the library to the next are left out: only the library knows them.

use super::{
    Abi, Arch, Body, Builtin, Case, Counting, Definition, Existential, Os, Ownership, Parameter, Target, Type,
};

pub(super) fn is_known(name: &str) -> bool {
    let target = Target::new(Arch::X86_64, Os::Linux, Abi::Stable);
    is_repetition(name) || definition(name, target).is_some()
}

pub(super) const INLINE_ARRAY: &str = "InlineArray";

/// Whether a type repeats its element, which no list of fields describes.
pub(super) fn is_repetition(name: &str) -> bool {
    name == INLINE_ARRAY || simd_lanes(name).is_some()
}

/// The number of lanes that a SIMD type stores.
pub(super) fn simd_lanes(name: &str) -> Option<u32> {
    let lanes = name.strip_prefix("SIMD")?.parse().ok()?;
    matches!(lanes, 2 | 3 | 4 | 8 | 16 | 32 | 64).then(|| u32::next_power_of_two(lanes))
}

/// The builtin that a numeric type wraps.
pub(super) fn number(name: &str) -> Option<Builtin> {
    Some(match name {
        "Int" | "UInt" => Builtin::Word,
        "Int8" | "UInt8" => Builtin::Integer(8),
        "Int16" | "UInt16" => Builtin::Integer(16),
        "Int32" | "UInt32" => Builtin::Integer(32),
        "Int64" | "UInt64" => Builtin::Integer(64),
        "Int128" | "UInt128" => Builtin::Integer(128),
        "Float16" => Builtin::Float(16),
        "Float" => Builtin::Float(32),
        "Double" => Builtin::Float(64),
        "Float80" => Builtin::Float(80),
        _ => return None,
    })
}

pub(super) fn definition(name: &str, target: Target) -> Option<Definition> {
    let parameter = Type::Parameter;
    let body = match name {
        "Never" => Body::Enum(Vec::new()),
        "Optional" | "ImplicitlyUnwrappedOptional" => Body::Enum(vec![Case::Empty, Case::Payload(parameter(0))]),
        "Result" => Body::Enum(vec![Case::Payload(parameter(0)), Case::Payload(parameter(1))]),
        "FloatingPointSign" => Body::Enum(vec![Case::Empty; 2]),
        "_StringObject.Variant" => {
            let any_object = Type::Object(Counting::Unknown);
            Body::Enum([Type::Builtin(Builtin::Word), any_object.clone(), any_object].map(Case::Payload).into())
        }
        // Before Swift 5 a dictionary or set was native or Cocoa, and neither was ever a tagged pointer.
        "_VariantBuffer" => Body::Enum(vec![Case::Payload(Type::Object(Counting::Native)); 2]),
        "AnyKeyPath"
        | "PartialKeyPath"
        | "KeyPath"
        | "WritableKeyPath"
        | "ReferenceWritableKeyPath"
        | "ManagedBuffer" => {
            Body::Class { superclass: Some(Type::Unknown), fields: Vec::new(), counting: Counting::Native }
        }
        _ => Body::Struct(fields(name, target)?),
    };
    let mut definition = Definition::new(body);
    if name == "Unmanaged" {
        definition.parameters = vec![Parameter::Class];
    }
    Some(definition)
}

fn fields(name: &str, target: Target) -> Option<Vec<Type>> {
    if let Some(number) = number(name) {
        return Some(vec![Type::Builtin(number)]);
    }
    let integer = |bits| Type::Builtin(Builtin::Integer(bits));
    let word = || Type::Builtin(Builtin::Word);
    let pointer = || Type::Builtin(Builtin::RawPointer);
    let nullable = || Type::optional(pointer());
    let string = || Type::standard("String");
    // The 2017 document is silent on these types, so they are as today. What Swift 3 and 4 shipped varies.
    let stable = matches!(target.abi, Abi::Stable | Abi::Document2017);
    Some(match name {
        "Bool" => vec![integer(1)],
        "Unicode.Scalar" | "UnicodeScalar" => vec![integer(if target.abi == Abi::Document2017 { 21 } else { 32 })],
        "String" => match (target.abi, target.pointer_size()) {
            (Abi::Stable, 8) => vec![integer(64), Type::Object(Counting::Bridge)],
            (Abi::Stable, _) => vec![word(), Type::standard("_StringObject.Variant"), integer(8), integer(16)],
            (Abi::Swift4_2, 8) => vec![Type::Object(Counting::Bridge), word()],
            (Abi::Swift4_2, _) => return None,
            _ => vec![nullable(), word(), Type::optional(Type::Object(Counting::Unknown))],
        },
        "Character" | "String.UTF8View" | "String.UTF16View" | "String.UnicodeScalarView" if stable => vec![string()],
        "Substring" if stable => vec![integer(64), integer(64), string()],
        "Substring.UTF8View" | "Substring.UTF16View" | "Substring.UnicodeScalarView" if stable => {
            vec![Type::standard("Substring")]
        }
        "String.Iterator" if stable => vec![string(), word(), word()],
        "String.Index" if stable => vec![integer(64)],
        "StaticString" if stable => vec![word(), word(), integer(8)],
        "Array" if target.has_objc() => vec![Type::Object(Counting::Bridge)],
        "Array"
        | "ContiguousArray"
        | "AnyIterator"
        | "AnySequence"
        | "AnyCollection"
        | "AnyBidirectionalCollection"
        | "AnyRandomAccessCollection"
        | "Task" => vec![Type::Object(Counting::Native)],
        "KeyValuePairs" => vec![Type::Standard("Array".to_owned(), vec![Type::Unknown])],
        "ArraySlice" => vec![Type::Object(Counting::Unknown), pointer(), word(), word()],
        "Dictionary" | "Dictionary.Keys" | "Dictionary.Values" | "Set" if target.abi == Abi::Stable => {
            vec![Type::Object(Counting::Bridge)]
        }
        "Dictionary" | "Set" if target.abi == Abi::Document2017 || !target.has_objc() => {
            vec![Type::Object(Counting::Native)]
        }
        "Dictionary" | "Set" => vec![Type::standard("_VariantBuffer")],
        "AnyHashable" if stable => vec![Type::Existential(Existential::Opaque { witness_tables: 1 })],
        "UnsafePointer"
        | "UnsafeMutablePointer"
        | "UnsafeRawPointer"
        | "UnsafeMutableRawPointer"
        | "AutoreleasingUnsafeMutablePointer"
        | "OpaquePointer"
        | "ObjectIdentifier" => vec![pointer()],
        "UnsafeBufferPointer" | "UnsafeMutableBufferPointer" if stable => vec![nullable(), word()],
        "UnsafeBufferPointer"
        | "UnsafeMutableBufferPointer"
        | "UnsafeRawBufferPointer"
        | "UnsafeMutableRawBufferPointer" => vec![nullable(), nullable()],
        "Unmanaged" => vec![Type::Reference(Ownership::Unmanaged, Box::new(Type::Parameter(0)))],
        "Range" | "ClosedRange" => vec![Type::Parameter(0); 2],
        "PartialRangeFrom" | "PartialRangeUpTo" | "PartialRangeThrough" | "CollectionOfOne" => vec![Type::Parameter(0)],
        "ReversedCollection" | "EnumeratedSequence" | "LazySequence" if stable => vec![Type::Parameter(0)],
        "Zip2Sequence" if stable => vec![Type::Parameter(0), Type::Parameter(1)],
        "Repeated" if stable => vec![word(), Type::Parameter(0)],
        "EmptyCollection" | "SystemRandomNumberGenerator" => Vec::new(),
        "Duration" => vec![integer(64); 2],
        "Hasher" if stable => vec![integer(64); 9],
        _ => return None,
    })
}
