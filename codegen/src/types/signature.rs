//! Function signatures.

use crate::Type;

/// A calling convention. [`Target::supports`](crate::Target::supports) tells which ones a target has.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum CallConv {
    /// The target's own C convention.
    #[default]
    C,
    /// x86-64 System V.
    SystemV,
    /// Microsoft x64, as GCC's `ms_abi`.
    Win64,
    /// Arm's procedure call standard, without Apple's changes.
    Aapcs64,
}

/// How a parameter or result travels, where its type does not settle that.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Passing {
    /// As C passes the type. A narrow integer is widened by its type's signedness.
    #[default]
    Natural,
    /// A narrow integer, widened with copies of its sign.
    SignExtend,
    /// A narrow integer, widened with zeros.
    ZeroExtend,
    /// A pointer to room for the result, in the register that C uses for a large result. It must be the first
    /// parameter of a function that returns nothing.
    StructReturn,
    /// A pointer whose pointee is passed by value. The callee sees the address of its own copy.
    ByValue,
    /// An aggregate that is passed as its address, with no copy.
    ByReference,
    /// A pointer in the static chain register: `r10` on x86-64, `x18` on AArch64 ELF, `x15` on Apple's arm64.
    StaticChain,
}

/// A parameter or a result. A bare [`Type`] converts into one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Param {
    /// Its type.
    pub ty: Type,
    /// How it travels.
    pub passing: Passing,
}

impl Param {
    /// A parameter that travels in a particular way.
    pub fn new(ty: Type, passing: Passing) -> Self {
        Self { ty, passing }
    }
}

impl From<Type> for Param {
    fn from(ty: Type) -> Self {
        Self::new(ty, Passing::Natural)
    }
}

/// What a function takes and returns, for [`Types::function`](crate::Types::function).
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
#[must_use]
pub struct Signature {
    /// The result, of type [`Type::VOID`] if there is none.
    pub result: Param,
    /// The fixed parameters.
    pub params: Vec<Param>,
    /// Whether more arguments may follow.
    pub is_variadic: bool,
    /// The calling convention.
    pub call_conv: CallConv,
}

impl Signature {
    /// A signature in the C convention.
    pub fn new(result: impl Into<Param>, params: impl IntoIterator<Item = Type>) -> Self {
        let params = params.into_iter().map(Param::from).collect();
        Self { result: result.into(), params, is_variadic: false, call_conv: CallConv::C }
    }

    /// Appends a parameter.
    pub fn param(mut self, ty: Type, passing: Passing) -> Self {
        self.params.push(Param::new(ty, passing));
        self
    }

    /// Lets more arguments follow, as `...` does in C.
    pub fn variadic(self) -> Self {
        Self { is_variadic: true, ..self }
    }

    /// Sets the calling convention.
    pub fn call_conv(self, call_conv: CallConv) -> Self {
        Self { call_conv, ..self }
    }
}
