//! The encodings of kgen's types, as Clang writes them for Apple's runtime.

use kabi::objc::{Aggregate, Encoding, MAX_DEPTH, Member, MethodEncoding};

use crate::error::{require, unsupported};
use crate::types::Class;
use crate::{Param, Passing, Result, Type, TypeKind, Types};

/// How many types one encoding may spell out. Structs that each hold several of the last make the count explode.
const MAX_PARTS: u32 = 100_000;

/// A pointer that the Objective-C runtime tells from others.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Pointer {
    /// `id`, or a pointer to an instance of any class: `@`.
    Object,
    /// `Class`: `#`.
    Class,
    /// `SEL`: `:`.
    Selector,
    /// A block: `@?`.
    Block,
}

/// How to encode a pointer that is neither a [`Pointer`] nor a C string.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Pointers {
    /// With its pointee, as Clang does: `^i`.
    #[default]
    Typed,
    /// Always as `^v`, which is all that the runtime needs.
    Opaque,
}

/// Which structs get their members spelled out.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Expand {
    /// This one, and one that it is a pointer to.
    ThroughPointer,
    Here,
    Nowhere,
}

struct Encoder<'a> {
    types: &'a Types,
    pointers: Pointers,
    parts: u32,
}

impl Types {
    /// The type of one of Objective-C's special pointers.
    pub fn objc_pointer(&mut self, pointer: Pointer) -> Result<Type> {
        if let Some(&(_, pointee)) = self.objc_pointees.iter().find(|known| known.0 == pointer) {
            return self.pointer(pointee);
        }
        let pointee = self.incomplete_record(match pointer {
            Pointer::Object => "objc_object",
            Pointer::Class => "objc_class",
            Pointer::Selector => "objc_selector",
            Pointer::Block => "objc_block",
        });
        self.objc_pointees.push((pointer, pointee));
        self.pointer(pointee)
    }

    /// What `@encode` gives for `ty`.
    pub fn objc_encoding(&self, ty: Type, pointers: Pointers) -> Result<String> {
        self.index(ty)?;
        Ok(Encoder { types: self, pointers, parts: 0 }.encode(ty, Expand::ThroughPointer, 0)?.to_string())
    }

    /// The encoding, without frame offsets, of a method that a function of type `ty` implements.
    /// Its first two parameters are pointers: the receiver and the selector.
    pub fn objc_method_encoding(&self, ty: Type, pointers: Pointers) -> Result<String> {
        let signature = self.signature(ty)?;
        let is_pointer =
            |param: &Param| param.passing == Passing::Natural && self.entry(param.ty).class == Class::Pointer;
        let has_receiver = signature.params.get(..2).is_some_and(|implicit| implicit.iter().all(is_pointer));
        require!(has_receiver, "a method's first two parameters must be pointers: the receiver and the selector");
        let mut encoder = Encoder { types: self, pointers, parts: 0 };
        let result = encoder.parameter(signature.result).map_err(|error| error.within("the result"))?;
        let declared = signature.params.iter().enumerate().skip(2);
        let encode =
            |(index, &param)| encoder.parameter(param).map_err(|error| error.within(format_args!("parameter {index}")));
        Ok(MethodEncoding::new(result, declared.map(encode).collect::<Result<Vec<_>>>()?).to_string())
    }
}

impl Encoder<'_> {
    fn parameter(&mut self, Param { ty, passing }: Param) -> Result<Encoding> {
        let is_array = |ty| matches!(self.types.entry(ty).kind, TypeKind::Array { .. });
        let passed = self.types.pointee(ty).filter(|_| passing == Passing::ByValue).unwrap_or(ty);
        match passing {
            Passing::StaticChain => Err(unsupported!("a method cannot take a static chain")),
            // A C array parameter is passed as its address, and keeps its array encoding.
            Passing::ByReference if !is_array(ty) => self.pointer(ty, Expand::ThroughPointer, 0),
            _ if passing != Passing::ByReference && is_array(passed) => {
                Err(unsupported!("an array that is passed by value has no encoding"))
            }
            _ => self.encode(passed, Expand::ThroughPointer, 0),
        }
    }

    fn encode(&mut self, ty: Type, expand: Expand, depth: usize) -> Result<Encoding> {
        self.parts += 1;
        if depth >= MAX_DEPTH || self.parts > MAX_PARTS {
            return Err(unsupported!("the type is too large to encode"));
        }
        let entry = self.types.entry(ty);
        Ok(match entry.kind {
            TypeKind::Void => Encoding::Void,
            TypeKind::Bool => Encoding::Bool,
            TypeKind::Int { bits, signed } => integer(bits, signed),
            TypeKind::Float { bits: 32 } => Encoding::Float,
            TypeKind::Float { bits: 64 } => Encoding::Double,
            TypeKind::Pointer { pointee, .. } => self.pointer(pointee, expand, depth)?,
            TypeKind::Array { element, count } => {
                let expand = if expand == Expand::Nowhere { expand } else { Expand::Here };
                Encoding::Array(count, Box::new(self.encode(element, expand, depth + 1)?))
            }
            TypeKind::Function(_) => Encoding::Unknown,
            TypeKind::Record(ref record) if record.is_union => {
                Encoding::Union(self.aggregate(ty, &record.name, expand, depth)?)
            }
            TypeKind::Record(crate::Record { ref name, .. }) | TypeKind::Incomplete { ref name } => {
                Encoding::Struct(self.aggregate(ty, name, expand, depth)?)
            }
            _ => return Err(unsupported!("{} has no Objective-C encoding", self.types.describe(ty))),
        })
    }

    fn pointer(&mut self, pointee: Type, expand: Expand, depth: usize) -> Result<Encoding> {
        let special = self.types.objc_pointees.iter().find(|known| known.1 == self.types.underlying(pointee));
        // On x86-64 `BOOL` is a `signed char`, but a pointer to one is no string.
        let is_character = matches!(self.types.kind(pointee)?, TypeKind::Int { bits: 8, .. })
            || matches!(self.types.kind(pointee)?, TypeKind::Alias { name, .. }
                if name != "BOOL" && matches!(self.types.entry(pointee).kind, TypeKind::Int { bits: 8, .. }));
        Ok(match special.map(|known| known.0) {
            Some(Pointer::Object) => Encoding::object(),
            Some(Pointer::Class) => Encoding::Class,
            Some(Pointer::Selector) => Encoding::Selector,
            Some(Pointer::Block) => Encoding::Block(None),
            None if is_character => Encoding::CString,
            None if self.pointers == Pointers::Opaque => Encoding::Void.pointer(),
            None => {
                let expand = if expand == Expand::ThroughPointer { Expand::Here } else { Expand::Nowhere };
                self.encode(pointee, expand, depth + 1)?.pointer()
            }
        })
    }

    fn aggregate(&mut self, ty: Type, name: &str, expand: Expand, depth: usize) -> Result<Aggregate> {
        if name.contains(['=', '{', '}', '(', ')', '"', '\0']) {
            return Err(unsupported!("the name `{name}` cannot be part of an encoding"));
        }
        let members = self.types.fields(ty).map(|member| {
            let encoding = match member.field.bit_width {
                Some(width) => Encoding::BitField(width.into()),
                None => self.encode(member.field.ty, Expand::Here, depth + 1)?,
            };
            Ok(Member { name: None, encoding })
        });
        let members = (expand != Expand::Nowhere).then(|| members.collect::<Result<_>>()).transpose()?;
        Ok(Aggregate { name: if name.is_empty() { "?" } else { name }.into(), members })
    }
}

fn integer(bits: u32, signed: bool) -> Encoding {
    let (if_signed, if_unsigned) = match bits {
        8 => (Encoding::Char, Encoding::UnsignedChar),
        16 => (Encoding::Short, Encoding::UnsignedShort),
        32 => (Encoding::Int, Encoding::UnsignedInt),
        64 => (Encoding::LongLong, Encoding::UnsignedLongLong),
        _ => (Encoding::Int128, Encoding::UnsignedInt128),
    };
    if signed { if_signed } else { if_unsigned }
}
