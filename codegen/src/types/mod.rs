//! The types of a module: their construction, layout and compatibility.

mod record;
mod signature;

use cranelift_codegen::ir;
use foldhash::HashMap;

pub use self::record::{Field, FieldLayout, Record};
pub use self::signature::{CallConv, Param, Passing, Signature};
use crate::error::{misuse, require, unsupported};
use crate::handle::{Handle, Owner};
use crate::{Arch, Feature, Result, Target, VaListKind, objc};

/// How deep arrays, records and signatures may nest, which bounds every walk over a type.
const MAX_DEPTH: u32 = 256;

/// A type: a built-in one, or one from a module's [`Types`].
///
/// Operations carry their own signedness, so `I32` and `U32` mix freely, as do all pointers, and an alias or enum with
/// its base. A type's signedness matters only to bit-fields, argument widening, debuggers and Objective-C encodings.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Type(Handle);

macro_rules! builtin_types {
    ($($index:literal $name:ident $doc:literal)*) => {
        impl Type {$(
            #[doc = $doc]
            pub const $name: Self = Self(Handle { owner: Owner::BUILTIN, index: $index });
        )*}
    };
}

builtin_types! {
    0 VOID "No value."
    1 BOOL "A byte that is 0 or 1: the result of a comparison, and the condition of a branch."
    2 I8 "A signed integer of 8 bits."
    3 U8 "An unsigned integer of 8 bits."
    4 I16 "A signed integer of 16 bits."
    5 U16 "An unsigned integer of 16 bits."
    6 I32 "A signed integer of 32 bits."
    7 U32 "An unsigned integer of 32 bits."
    8 I64 "A signed integer of 64 bits."
    9 U64 "An unsigned integer of 64 bits."
    10 I128 "A signed integer of 128 bits."
    11 U128 "An unsigned integer of 128 bits."
    12 F32 "IEEE 754 binary32."
    13 F64 "IEEE 754 binary64."
    14 F128 "IEEE 754 binary128."
    15 PTR "A pointer to nothing in particular."
    16 VA_LIST "The state of a walk over variadic arguments: C's `va_list`."
}

/// What a [`Type`] is made of. See [`Types::kind`].
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum TypeKind {
    /// [`Type::VOID`].
    Void,
    /// [`Type::BOOL`].
    Bool,
    /// An integer.
    Int {
        /// Its width.
        bits: u32,
        /// Whether it is signed.
        signed: bool,
    },
    /// A floating-point number.
    Float {
        /// Its width.
        bits: u32,
    },
    /// A pointer.
    Pointer {
        /// What it points to.
        pointee: Type,
        /// Its address space, normally 0.
        address_space: u32,
    },
    /// An array.
    Array {
        /// The type of its elements.
        element: Type,
        /// Their number.
        count: u64,
    },
    /// A function.
    Function(Signature),
    /// A struct or union.
    Record(Record),
    /// A record whose members are not known yet.
    Incomplete {
        /// Its tag.
        name: String,
    },
    /// An integer with named values.
    Enum {
        /// Its tag.
        name: String,
        /// The integer type.
        base: Type,
        /// The names and their values.
        cases: Vec<(String, i64)>,
    },
    /// Another name for a type.
    Alias {
        /// The name.
        name: String,
        /// The type that it stands for.
        base: Type,
    },
    /// [`Type::VA_LIST`].
    VaList,
}

/// What operations can do with a type.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Class {
    /// `void`, a function or an incomplete record.
    Unsized,
    Bool,
    Int {
        signed: bool,
    },
    Float,
    Pointer,
    Aggregate,
}

#[derive(Debug)]
pub(crate) struct Entry {
    pub kind: TypeKind,
    pub class: Class,
    pub size: u64,
    pub align: u64,
    /// The alignment without the record's own `align` attribute.
    pub member_align: u64,
    bit_offsets: Vec<u64>,
    depth: u32,
    /// For an alias or enum, the type behind all such names.
    underlying: Option<Type>,
}

impl Entry {
    fn new(kind: TypeKind, class: Class, size: u64, align: u64) -> Self {
        Self { kind, class, size, align, member_align: align, bit_offsets: Vec::new(), depth: 0, underlying: None }
    }
}

/// The types of one module.
///
/// Pointer, array and function types of the same shape are the same [`Type`]. Each record, enum and alias is new.
#[derive(Debug)]
pub struct Types {
    owner: Owner,
    pub(crate) target: Target,
    entries: Vec<Entry>,
    interned: HashMap<TypeKind, Type>,
    /// The records that Objective-C's special pointers point to.
    pub(crate) objc_pointees: Vec<(objc::Pointer, Type)>,
}

impl Types {
    pub(crate) fn new(target: Target) -> Self {
        let scalar = |kind, class, bits: u32| Entry::new(kind, class, (bits / 8).into(), (bits / 8).into());
        let int = |bits, signed| scalar(TypeKind::Int { bits, signed }, Class::Int { signed }, bits);
        let pointer = TypeKind::Pointer { pointee: Type::VOID, address_space: 0 };
        let va_list_size = match target.va_list_kind() {
            VaListKind::Pointer => 8,
            VaListKind::SystemV => 24,
            VaListKind::Aapcs64 => 32,
        };
        // In the order of `builtin_types!`.
        let mut entries =
            vec![Entry::new(TypeKind::Void, Class::Unsized, 0, 1), scalar(TypeKind::Bool, Class::Bool, 8)];
        entries.extend([8, 16, 32, 64, 128].into_iter().flat_map(|bits| [int(bits, true), int(bits, false)]));
        entries.extend([32, 64, 128].map(|bits| scalar(TypeKind::Float { bits }, Class::Float, bits)));
        entries.push(scalar(pointer.clone(), Class::Pointer, 64));
        entries.push(Entry::new(TypeKind::VaList, Class::Aggregate, va_list_size, 8));
        Self {
            owner: Owner::unique(),
            target,
            entries,
            objc_pointees: Vec::new(),
            interned: HashMap::from_iter([(pointer, Type::PTR)]),
        }
    }

    /// Checks that `ty` is one of this module's types. The methods that take no `Result` rely on this check.
    pub(crate) fn index(&self, ty: Type) -> Result<usize> {
        let owner = if ty.0.owner == Owner::BUILTIN { Owner::BUILTIN } else { self.owner };
        owner.redeem(ty.0, "type", "module")
    }

    /// `ty` without any aliases and enums around it.
    pub(crate) fn underlying(&self, ty: Type) -> Type {
        self.entries[ty.0.index as usize].underlying.unwrap_or(ty)
    }

    /// The entry of the [underlying](Self::underlying) type.
    pub(crate) fn entry(&self, ty: Type) -> &Entry {
        &self.entries[self.underlying(ty).0.index as usize]
    }

    fn add(&mut self, entry: Entry) -> Type {
        self.entries.push(entry);
        Type(self.owner.issue(self.entries.len() - 1))
    }

    fn intern(&mut self, entry: Entry) -> Type {
        self.interned.get(&entry.kind).copied().unwrap_or_else(|| {
            let kind = entry.kind.clone();
            let ty = self.add(entry);
            self.interned.insert(kind, ty);
            ty
        })
    }

    fn depth_around(&self, parts: impl IntoIterator<Item = Type>) -> Result<u32> {
        let depth = 1 + parts.into_iter().map(|ty| self.entry(ty).depth).max().unwrap_or(0);
        require!(depth <= MAX_DEPTH, "types nest more than {MAX_DEPTH} deep");
        Ok(depth)
    }

    /// A pointer to `pointee`.
    pub fn pointer(&mut self, pointee: Type) -> Result<Type> {
        self.pointer_in(pointee, 0)
    }

    /// A pointer to `pointee` in an address space. All address spaces are the one flat memory, but pointers into
    /// different ones do not mix without a cast.
    pub fn pointer_in(&mut self, pointee: Type, address_space: u32) -> Result<Type> {
        self.index(pointee)?;
        if self.target.arch() == Arch::X86_64 && (256..=258).contains(&address_space) {
            return Err(unsupported!("address space {address_space} is an x86 segment: reach it with inline assembly"));
        }
        Ok(self.intern(Entry::new(TypeKind::Pointer { pointee, address_space }, Class::Pointer, 8, 8)))
    }

    /// An array of `count` elements.
    pub fn array(&mut self, element: Type, count: u64) -> Result<Type> {
        let (stride, align) = self.size_and_align(element)?;
        let size = kabi::layout::c::array_size(stride, count)?;
        let entry = Entry::new(TypeKind::Array { element, count }, Class::Aggregate, size, align);
        Ok(self.intern(Entry { depth: self.depth_around([element])?, ..entry }))
    }

    /// A function type.
    pub fn function(&mut self, signature: Signature) -> Result<Type> {
        let description = format_args!("{:?} calling convention", signature.call_conv);
        self.target.require(Feature::CallConv(signature.call_conv), &description.to_string())?;
        let result = signature.result;
        self.index(result.ty)?;
        let returns_nothing = self.underlying(result.ty) == Type::VOID;
        if !returns_nothing {
            self.check_param(result).map_err(|error| error.within("the result"))?;
        }
        require!(
            matches!(result.passing, Passing::Natural | Passing::SignExtend | Passing::ZeroExtend),
            "a result cannot be passed as {:?}",
            result.passing
        );
        for (index, &param) in signature.params.iter().enumerate() {
            self.check_param(param).map_err(|error| error.within(format_args!("parameter {index}")))?;
            require!(
                param.passing != Passing::StructReturn || (index == 0 && returns_nothing),
                "a struct-return pointer must be the first parameter of a function that returns nothing"
            );
        }
        let chains = signature.params.iter().filter(|param| param.passing == Passing::StaticChain).count();
        require!(chains <= 1, "a function has at most one static chain");
        Ok(self.intern(Entry::new(TypeKind::Function(signature), Class::Unsized, 0, 1)))
    }

    fn check_param(&self, Param { ty, passing }: Param) -> Result<()> {
        self.size_and_align(ty)?;
        let class = self.entry(ty).class;
        let suits = match passing {
            Passing::Natural => true,
            Passing::SignExtend | Passing::ZeroExtend => matches!(class, Class::Int { .. } | Class::Bool),
            Passing::StructReturn | Passing::StaticChain => class == Class::Pointer,
            Passing::ByValue => self.pointee(ty).is_some_and(|pointee| self.entry(pointee).class != Class::Unsized),
            Passing::ByReference => class == Class::Aggregate,
        };
        require!(suits, "{} cannot be passed as {passing:?}", self.describe(ty));
        Ok(())
    }

    /// A new name for `base`, as `typedef` gives.
    pub fn alias(&mut self, name: &str, base: Type) -> Result<Type> {
        self.index(base)?;
        Ok(self.add_name(TypeKind::Alias { name: name.into(), base }, base))
    }

    /// A new enum type over the integer type `base`.
    pub fn enumeration(&mut self, name: &str, base: Type, cases: &[(&str, i64)]) -> Result<Type> {
        self.index(base)?;
        let is_integer = matches!(self.entry(base).class, Class::Int { .. } | Class::Bool);
        require!(is_integer, "the base of enum `{name}` must be an integer, not {}", self.describe(base));
        let cases = cases.iter().map(|&(name, value)| (name.into(), value)).collect();
        Ok(self.add_name(TypeKind::Enum { name: name.into(), base, cases }, base))
    }

    fn add_name(&mut self, kind: TypeKind, base: Type) -> Type {
        self.add(Entry { underlying: Some(self.underlying(base)), ..Entry::new(kind, Class::Unsized, 0, 1) })
    }

    /// What `ty` is made of.
    pub fn kind(&self, ty: Type) -> Result<&TypeKind> {
        Ok(&self.entries[self.index(ty)?].kind)
    }

    /// The size of `ty` in bytes.
    pub fn size(&self, ty: Type) -> Result<u64> {
        self.size_and_align(ty).map(|(size, _)| size)
    }

    /// The alignment of `ty` in bytes.
    pub fn align(&self, ty: Type) -> Result<u64> {
        self.size_and_align(ty).map(|(_, align)| align)
    }

    pub(crate) fn size_and_align(&self, ty: Type) -> Result<(u64, u64)> {
        self.index(ty)?;
        let entry = self.entry(ty);
        require!(entry.class != Class::Unsized, "{} has no size", self.describe(ty));
        Ok((entry.size, entry.align))
    }

    /// The signature of the function type `ty`.
    pub fn signature(&self, ty: Type) -> Result<&Signature> {
        self.index(ty)?;
        match &self.entry(ty).kind {
            TypeKind::Function(signature) => Ok(signature),
            _ => Err(misuse!("{} is not a function type", self.describe(ty))),
        }
    }

    pub(crate) fn is_function(&self, ty: Type) -> Result<bool> {
        self.index(ty).map(|_| matches!(self.entry(ty).kind, TypeKind::Function(_)))
    }

    /// The register type that holds a `ty`, if it is a scalar.
    pub(crate) fn scalar(&self, ty: Type) -> Option<ir::Type> {
        let entry = self.entry(ty);
        match (entry.class, entry.size) {
            (Class::Unsized | Class::Aggregate, _) => None,
            (Class::Float, 4) => Some(ir::types::F32),
            (Class::Float, 8) => Some(ir::types::F64),
            (Class::Float, _) => Some(ir::types::F128),
            (_, size) => ir::Type::int_with_byte_size(size as u16),
        }
    }

    pub(crate) fn pointee(&self, ty: Type) -> Option<Type> {
        match self.entry(ty).kind {
            TypeKind::Pointer { pointee, .. } => Some(pointee),
            _ => None,
        }
    }

    /// Whether one type can stand where the other is due.
    pub(crate) fn agree(&self, a: Type, b: Type) -> bool {
        use TypeKind::*;
        self.underlying(a) == self.underlying(b)
            || match (&self.entry(a).kind, &self.entry(b).kind) {
                (Int { bits: a, .. }, Int { bits: b, .. }) => a == b,
                (Pointer { address_space: a, .. }, Pointer { address_space: b, .. }) => a == b,
                (Array { element: a, count: m }, Array { element: b, count: n }) => m == n && self.agree(*a, *b),
                (Function(a), Function(b)) => {
                    let same = |a: &Param, b: &Param| a.passing == b.passing && self.agree(a.ty, b.ty);
                    (a.is_variadic, a.call_conv, a.params.len()) == (b.is_variadic, b.call_conv, b.params.len())
                        && same(&a.result, &b.result)
                        && a.params.iter().zip(&b.params).all(|(a, b)| same(a, b))
                }
                _ => false,
            }
    }

    /// Spells `ty` for a message.
    pub(crate) fn describe(&self, ty: Type) -> String {
        self.describe_to_depth(ty, 4)
    }

    fn describe_to_depth(&self, ty: Type, depth: u32) -> String {
        let part = |ty| if depth == 0 { "…".into() } else { self.describe_to_depth(ty, depth - 1) };
        match &self.entries[ty.0.index as usize].kind {
            TypeKind::Void => "void".into(),
            TypeKind::Bool => "bool".into(),
            TypeKind::VaList => "va_list".into(),
            TypeKind::Int { bits, signed } => format!("{}{bits}", if *signed { 'i' } else { 'u' }),
            TypeKind::Float { bits } => format!("f{bits}"),
            TypeKind::Pointer { pointee, address_space: 0 } => format!("*{}", part(*pointee)),
            TypeKind::Pointer { pointee, address_space } => format!("*{} in space {address_space}", part(*pointee)),
            TypeKind::Array { element, count } => format!("[{}; {count}]", part(*element)),
            TypeKind::Function(signature) => {
                let params = signature.params.iter().map(|param| part(param.ty));
                let params: Vec<_> = params.chain(signature.is_variadic.then(|| "...".into())).collect();
                format!("fn({}) -> {}", params.join(", "), part(signature.result.ty))
            }
            TypeKind::Record(Record { name, is_union: true, .. }) => format!("union {name}"),
            TypeKind::Record(Record { name, .. }) | TypeKind::Incomplete { name } => format!("struct {name}"),
            TypeKind::Enum { name, .. } => format!("enum {name}"),
            TypeKind::Alias { name, .. } => name.clone(),
        }
    }
}
