//! The tree of a type encoding, and its notation.

use std::fmt::{self, Display, Formatter, Write};

/// A C or Objective-C type, as far as `@encode` keeps it. `Display` gives the encoding and `FromStr` reads one.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Encoding {
    /// `v`.
    Void,
    /// `B`: C's `_Bool`, and `BOOL` on ARM64.
    Bool,
    /// `c`: also `BOOL` on x86-64 macOS.
    Char,
    /// `C`.
    UnsignedChar,
    /// `s`.
    Short,
    /// `S`.
    UnsignedShort,
    /// `i`.
    Int,
    /// `I`.
    UnsignedInt,
    /// `l`: a `long` of 32 bits.
    Long,
    /// `L`: an `unsigned long` of 32 bits.
    UnsignedLong,
    /// `q`: any signed integer of 64 bits.
    LongLong,
    /// `Q`: any unsigned integer of 64 bits.
    UnsignedLongLong,
    /// `t`.
    Int128,
    /// `T`.
    UnsignedInt128,
    /// `f`.
    Float,
    /// `d`.
    Double,
    /// `D`.
    LongDouble,
    /// `*`.
    CString,
    /// `#`.
    Class,
    /// `:`.
    Selector,
    /// `?`: a function, or another type with no encoding.
    Unknown,
    /// A space, which is what Clang writes for `_Float16` and its like.
    Blank,
    /// Nothing at all, which is what Clang writes for a vector.
    Omitted,
    /// `@`, or `@"Name<Protocol>"` where the encoding is extended.
    Object(Option<String>),
    /// `@?`, or `@?<…>` with the result, the block itself and the parameters.
    Block(Option<Vec<Encoding>>),
    /// `^type`.
    Pointer(Box<Encoding>),
    /// `[count type]`.
    Array(u64, Box<Encoding>),
    /// `{name=members}`.
    Struct(Aggregate),
    /// `(name=members)`.
    Union(Aggregate),
    /// `b` and a width.
    BitField(u64),
    /// A type behind a qualifier's letter.
    Qualified(Qualifier, Box<Encoding>),
}

/// A struct or a union.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Aggregate {
    /// Its tag, or `?` if it has none.
    pub name: String,
    /// Its members. `None` where the encoding leaves them out, as it does behind two pointers.
    pub members: Option<Vec<Member>>,
}

/// A member of a struct or a union.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Member {
    /// Its name, which only an instance variable's encoding keeps.
    pub name: Option<String>,
    /// Its type.
    pub encoding: Encoding,
}

/// A word that qualifies a type.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Qualifier {
    /// `r`. Before a pointer it qualifies what is pointed to.
    Const,
    /// `n`.
    In,
    /// `N`.
    InOut,
    /// `o`.
    Out,
    /// `O`.
    ByCopy,
    /// `R`.
    ByRef,
    /// `V`.
    OneWay,
    /// `A`.
    Atomic,
    /// `j`.
    Complex,
}

/// Each qualifier with its letter and its keyword.
pub(super) const QUALIFIERS: [(Qualifier, char, &str); 9] = [
    (Qualifier::Const, 'r', "const"),
    (Qualifier::In, 'n', "in"),
    (Qualifier::InOut, 'N', "inout"),
    (Qualifier::Out, 'o', "out"),
    (Qualifier::ByCopy, 'O', "bycopy"),
    (Qualifier::ByRef, 'R', "byref"),
    (Qualifier::OneWay, 'V', "oneway"),
    (Qualifier::Atomic, 'A', "_Atomic"),
    (Qualifier::Complex, 'j', "_Complex"),
];

/// Each type that is one letter, with that letter and its name in C.
pub(super) static SCALARS: [(Encoding, char, &str); 22] = [
    (Encoding::Void, 'v', "void"),
    (Encoding::Bool, 'B', "BOOL"),
    (Encoding::Char, 'c', "char"),
    (Encoding::UnsignedChar, 'C', "unsigned char"),
    (Encoding::Short, 's', "short"),
    (Encoding::UnsignedShort, 'S', "unsigned short"),
    (Encoding::Int, 'i', "int"),
    (Encoding::UnsignedInt, 'I', "unsigned int"),
    (Encoding::Long, 'l', "long"),
    (Encoding::UnsignedLong, 'L', "unsigned long"),
    (Encoding::LongLong, 'q', "long long"),
    (Encoding::UnsignedLongLong, 'Q', "unsigned long long"),
    (Encoding::Int128, 't', "__int128"),
    (Encoding::UnsignedInt128, 'T', "unsigned __int128"),
    (Encoding::Float, 'f', "float"),
    (Encoding::Double, 'd', "double"),
    (Encoding::LongDouble, 'D', "long double"),
    (Encoding::CString, '*', "char *"),
    (Encoding::Class, '#', "Class"),
    (Encoding::Selector, ':', "SEL"),
    (Encoding::Unknown, '?', "void /* unknown */"),
    (Encoding::Blank, ' ', "void /* unknown */"),
];

impl Encoding {
    /// `id`.
    pub const fn object() -> Self {
        Self::Object(None)
    }

    /// A pointer to this type.
    #[must_use]
    pub fn pointer(self) -> Self {
        Self::Pointer(Box::new(self))
    }
}

impl Display for Encoding {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Self::Object(None) => out.write_char('@'),
            Self::Object(Some(class)) => write!(out, "@\"{class}\""),
            Self::Block(None) => out.write_str("@?"),
            Self::Block(Some(signature)) => {
                out.write_str("@?<")?;
                signature.iter().try_for_each(|part| part.fmt(out))?;
                out.write_char('>')
            }
            Self::Pointer(pointee) => write!(out, "^{pointee}"),
            Self::Array(count, element) => write!(out, "[{count}{element}]"),
            Self::Struct(aggregate) => write!(out, "{{{aggregate}}}"),
            Self::Union(aggregate) => write!(out, "({aggregate})"),
            Self::BitField(width) => write!(out, "b{width}"),
            Self::Qualified(qualifier, inner) => write!(out, "{}{inner}", QUALIFIERS[*qualifier as usize].1),
            scalar => SCALARS.iter().find(|entry| entry.0 == *scalar).map_or(Ok(()), |entry| out.write_char(entry.1)),
        }
    }
}

impl Display for Aggregate {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        out.write_str(&self.name)?;
        let Some(members) = &self.members else { return Ok(()) };
        out.write_char('=')?;
        members.iter().try_for_each(|member| match &member.name {
            Some(name) => write!(out, "\"{name}\"{}", member.encoding),
            None => member.encoding.fmt(out),
        })
    }
}

/// A method's types. `Display` gives the encoding and `FromStr` reads one.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct MethodEncoding {
    /// The result.
    pub result: Encoding,
    /// The bytes that all arguments take, which compilers write and the runtime does not need.
    pub frame_size: Option<i64>,
    /// The receiver, the selector, and then the declared parameters.
    pub arguments: Vec<Argument>,
}

/// One argument of a method.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Argument {
    /// Its type.
    pub encoding: Encoding,
    /// The bytes that the arguments before it take.
    pub offset: Option<i64>,
}

impl MethodEncoding {
    /// A method with these declared parameters, after the receiver and the selector, and no offsets.
    pub fn new(result: Encoding, parameters: impl IntoIterator<Item = Encoding>) -> Self {
        let all = [Encoding::object(), Encoding::Selector].into_iter().chain(parameters);
        Self { result, frame_size: None, arguments: all.map(|encoding| Argument { encoding, offset: None }).collect() }
    }
}

impl Display for MethodEncoding {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        let arguments = self.arguments.iter().map(|argument| (&argument.encoding, argument.offset));
        [(&self.result, self.frame_size)].into_iter().chain(arguments).try_for_each(|(encoding, number)| {
            encoding.fmt(out)?;
            number.map_or(Ok(()), |number| number.fmt(out))
        })
    }
}
