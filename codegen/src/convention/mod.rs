//! The calling conventions: which registers and stack bytes carry each argument.
//!
//! Cranelift knows nothing of aggregates or variadic arguments, so kgen makes every decision here and hands it only
//! whole registers and stack words.

mod aapcs;
mod system_v;
mod win64;

use cranelift_codegen::ir::{self, types};

use crate::error::{require, unsupported};
use crate::types::Class;
use crate::{Arch, CallConv, Format, Param, Passing, Result, Signature, Target, Type, Types};

/// A calling convention, with "the target's own" resolved.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Convention {
    SystemV,
    Win64,
    Aapcs,
    Apple,
}

impl Convention {
    pub fn new(target: Target, call_conv: CallConv) -> Self {
        match (target.arch(), target.format()) {
            (Arch::X86_64, _) if call_conv == CallConv::Win64 => Self::Win64,
            (Arch::X86_64, _) => Self::SystemV,
            (Arch::Aarch64, Format::Elf) => Self::Aapcs,
            (Arch::Aarch64, Format::MachO) => Self::Apple,
        }
    }

    /// How many integer registers carry arguments.
    pub fn int_registers(self) -> u8 {
        match self {
            Self::SystemV => 6,
            Self::Win64 => 4,
            Self::Aapcs | Self::Apple => 8,
        }
    }

    /// The room that the caller leaves below the stack arguments.
    pub fn shadow_space(self) -> u64 {
        if self == Self::Win64 { 32 } else { 0 }
    }
}

/// How many vector registers carry arguments, outside Win64.
pub(crate) const FLOAT_REGISTERS: u8 = 8;

/// How the function body holds an argument.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Shape {
    /// As a value. A narrow integer is widened by `signed`.
    Scalar { ty: ir::Type, signed: bool },
    /// As the address of its bytes.
    Memory { size: u64, align: u64 },
}

impl Shape {
    pub const POINTER: Self = Self::Scalar { ty: types::I64, signed: false };

    pub fn size_and_align(self) -> (u64, u64) {
        match self {
            Self::Scalar { ty, .. } => (ty.bytes().into(), ty.bytes().into()),
            Self::Memory { size, align } => (size, align),
        }
    }
}

/// A register, numbered by its place in the convention's order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Register {
    Int(u8),
    Float(u8),
    /// AArch64's `x8`.
    ResultAddress,
}

/// The bytes of an argument that one register carries.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Piece {
    pub register: Register,
    pub offset: u8,
    pub size: u8,
}

impl Piece {
    /// The type of the whole register, as Cranelift sees it.
    pub fn register_type(self) -> ir::Type {
        match (self.register, self.size) {
            (Register::Float(_), ..=4) => types::F32,
            (Register::Float(_), ..=8) => types::F64,
            (Register::Float(_), _) => types::F128,
            _ => types::I64,
        }
    }

    pub fn is_float(&self) -> bool {
        matches!(self.register, Register::Float(_))
    }

    /// `size` bytes in as many integer registers as they need.
    fn ints(size: u64) -> Vec<Self> {
        let piece =
            |offset: u64| Self { register: Register::Int(0), offset: offset as u8, size: (size - offset).min(8) as u8 };
        (0..size).step_by(8).map(piece).collect()
    }

    fn float(offset: u64, size: u64) -> Self {
        Self { register: Register::Float(0), offset: offset as u8, size: size as u8 }
    }
}

/// What a convention makes of one type, before any register is taken.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Classified {
    /// Whether the caller makes a copy and passes its address. The other fields then describe that address.
    pub indirect: bool,
    /// The registers that it takes if enough are free, or `None` if it always goes on the stack.
    pub pieces: Option<Vec<Piece>>,
    pub stack_size: u64,
    pub stack_align: u64,
}

impl Classified {
    fn address(indirect: bool) -> Self {
        Self { indirect, pieces: Some(Piece::ints(8)), stack_size: 8, stack_align: 8 }
    }

    /// Classifies `ty`. A variadic argument on Apple's arm64 takes a whole stack slot, and no register.
    pub fn new(types: &Types, convention: Convention, ty: Type, is_variadic: bool) -> Self {
        match convention {
            Convention::SystemV => system_v::classify(types, ty),
            Convention::Win64 => win64::classify(types, ty),
            Convention::Aapcs => aapcs::classify(types, ty),
            Convention::Apple => aapcs::classify_apple(types, ty, is_variadic),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Location {
    Registers(Vec<Piece>),
    /// `offset` counts from the stack pointer at the call.
    Stack {
        offset: u64,
        size: u64,
    },
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Argument {
    pub shape: Shape,
    /// See [`Classified::indirect`].
    pub indirect: bool,
    pub location: Location,
}

impl Argument {
    fn pointer_in(register: Register) -> Self {
        let location = Location::Registers(vec![Piece { register, offset: 0, size: 8 }]);
        Self { shape: Shape::POINTER, indirect: false, location }
    }

    pub fn pieces(&self) -> &[Piece] {
        match &self.location {
            Location::Registers(pieces) => pieces,
            Location::Stack { .. } => &[],
        }
    }
}

/// Where everything goes in one call.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Plan {
    pub convention: Convention,
    pub is_variadic: bool,
    /// Whether the result is returned through memory whose address is an extra first argument.
    pub has_hidden_result: bool,
    pub arguments: Vec<Argument>,
    /// What comes back in registers. On x86-64 that includes the address of a result in memory.
    pub result: Option<Argument>,
    pub ints_used: u8,
    pub floats_used: u8,
    pub stack_size: u64,
    pub stack_align: u64,
    /// The spare vector register in which Cranelift sees the static chain. Stubs move it to and from its real one.
    pub chain_carrier: Option<u8>,
    /// A bit for each Win64 integer register whose variadic float must also be in the matching vector register.
    pub mirrored: u8,
}

impl Plan {
    /// Plans a call of `signature` with variadic arguments of the types `extra`.
    pub fn new(types: &Types, signature: &Signature, extra: &[Type]) -> Result<Self> {
        let convention = Convention::new(types.target, signature.call_conv);
        let mut plan = Self {
            convention,
            is_variadic: signature.is_variadic,
            has_hidden_result: false,
            arguments: Vec::new(),
            result: None,
            ints_used: 0,
            floats_used: 0,
            stack_size: convention.shadow_space(),
            stack_align: 16,
            chain_carrier: None,
            mirrored: 0,
        };
        if types.underlying(signature.result.ty) != Type::VOID {
            plan.add_result(types, signature.result);
        }
        let mut chain = None;
        for &param in &signature.params {
            match param.passing {
                Passing::StructReturn => plan.add_result_address(),
                Passing::StaticChain => {
                    chain = Some(plan.arguments.len());
                    plan.arguments.push(Argument::pointer_in(Register::Float(0)));
                }
                _ => plan.add_argument(types, param, false),
            }
        }
        extra.iter().for_each(|&ty| plan.add_argument(types, ty.into(), true));
        require!(plan.stack_size <= 1 << 28, "the arguments take more than 256 MiB");
        plan.stack_size = plan.stack_size.next_multiple_of(8);
        if let Some(index) = chain {
            if convention == Convention::Win64 || plan.floats_used == FLOAT_REGISTERS {
                return Err(unsupported!("a static chain needs a spare vector argument register"));
            }
            plan.chain_carrier = Some(plan.floats_used);
            plan.arguments[index] = Argument::pointer_in(Register::Float(plan.floats_used));
        }
        Ok(plan)
    }

    fn add_result(&mut self, types: &Types, result: Param) {
        let classified = match self.convention {
            Convention::Win64 => win64::classify_result(types, result.ty),
            _ => Classified::new(types, self.convention, result.ty, false),
        };
        match classified.pieces.filter(|_| !classified.indirect) {
            Some(mut pieces) => {
                number_registers(&mut pieces, &mut 0, &mut 0);
                self.result = Some(Argument {
                    shape: shape(types, result),
                    indirect: false,
                    location: Location::Registers(pieces),
                });
            }
            None => {
                self.has_hidden_result = true;
                self.add_result_address();
            }
        }
    }

    fn add_result_address(&mut self) {
        if matches!(self.convention, Convention::Aapcs | Convention::Apple) {
            self.arguments.push(Argument::pointer_in(Register::ResultAddress));
        } else {
            self.ints_used = 1;
            self.arguments.push(Argument::pointer_in(Register::Int(0)));
            self.result = Some(Argument::pointer_in(Register::Int(0)));
        }
    }

    fn add_argument(&mut self, types: &Types, param: Param, is_variadic: bool) {
        let (ty, shape) = match (param.passing, types.pointee(param.ty)) {
            (Passing::ByReference, _) => (Type::PTR, Shape::POINTER),
            (Passing::ByValue, Some(pointee)) => (pointee, memory_shape(types, pointee)),
            _ => (param.ty, shape(types, param)),
        };
        let Classified { indirect, pieces, stack_size: size, stack_align } =
            Classified::new(types, self.convention, ty, is_variadic);
        let location = match pieces.and_then(|pieces| self.take_registers(pieces, stack_align, is_variadic)) {
            Some(pieces) => Location::Registers(pieces),
            None => {
                let offset = self.stack_size.next_multiple_of(stack_align);
                self.stack_size = (offset + size).min(1 << 60);
                self.stack_align = self.stack_align.max(stack_align);
                Location::Stack { offset, size }
            }
        };
        self.arguments.push(Argument { shape, indirect, location });
    }

    fn take_registers(&mut self, mut pieces: Vec<Piece>, align: u64, is_variadic: bool) -> Option<Vec<Piece>> {
        let floats = pieces.iter().filter(|piece| piece.is_float()).count() as u8;
        let ints = pieces.len() as u8 - floats;
        let int_registers = self.convention.int_registers();
        if self.convention == Convention::Win64 {
            // One count serves both kinds of register.
            let position = Some(self.ints_used).filter(|&position| position < int_registers)?;
            self.ints_used += 1;
            self.mirrored |= u8::from(floats == 1 && is_variadic) << position;
            let register =
                if floats == 1 && !is_variadic { Register::Float(position) } else { Register::Int(position) };
            return Some(vec![Piece { register, ..pieces[0] }]);
        }
        if self.convention == Convention::Aapcs && ints == 2 && align == 16 {
            self.ints_used = self.ints_used.next_multiple_of(2);
        }
        if self.ints_used + ints <= int_registers && self.floats_used + floats <= FLOAT_REGISTERS {
            number_registers(&mut pieces, &mut self.ints_used, &mut self.floats_used);
            return Some(pieces);
        }
        // On AArch64, later arguments may not use the registers that this one left over.
        match self.convention {
            Convention::SystemV => {}
            _ if floats > 0 => self.floats_used = FLOAT_REGISTERS,
            _ => self.ints_used = int_registers,
        }
        None
    }

    /// Why a function with this plan cannot jump to one with the plan `callee` in place of returning.
    pub fn tail_call_obstacle(&self, callee: &Self) -> Option<String> {
        Some(match () {
            () if self.convention != callee.convention => "the two functions have different calling conventions".into(),
            () if self.result != callee.result => "the two functions return their results differently".into(),
            () if callee.arguments.iter().any(|argument| argument.indirect) => {
                "an argument is passed as the address of a copy in the caller's frame".into()
            }
            () if callee.stack_size > self.stack_size => format!(
                "the callee takes {} bytes of stack arguments, and the caller received only {}",
                callee.stack_size, self.stack_size
            ),
            () if callee.stack_align > self.stack_align => "the callee's stack arguments need more alignment".into(),
            () => return None,
        })
    }
}

fn number_registers(pieces: &mut [Piece], next_int: &mut u8, next_float: &mut u8) {
    for piece in pieces {
        let (next, register): (&mut u8, fn(u8) -> Register) =
            if piece.is_float() { (next_float, Register::Float) } else { (next_int, Register::Int) };
        piece.register = register(*next);
        *next += 1;
    }
}

fn memory_shape(types: &Types, ty: Type) -> Shape {
    let entry = types.entry(ty);
    Shape::Memory { size: entry.size, align: entry.align }
}

fn shape(types: &Types, param: Param) -> Shape {
    let Some(ty) = types.scalar(param.ty) else { return memory_shape(types, param.ty) };
    let signed = match param.passing {
        Passing::SignExtend => true,
        Passing::ZeroExtend => false,
        _ => types.entry(param.ty).class == Class::Int { signed: true },
    };
    // The bits above a 32-bit argument are unspecified, so wider ones are all alike.
    Shape::Scalar { ty, signed: signed && ty.bits() < 32 }
}
