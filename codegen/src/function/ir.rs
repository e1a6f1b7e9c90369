//! A checked function body, as the builder records it and the lowering reads it.
//!
//! Recording first lets bodies be compiled in parallel, and lets the lowering know the whole function: which locals
//! have their address taken, and whether the frame must grow. A body refers to neither types nor symbols, so equal
//! bodies are compiled once.

use std::sync::Arc;

use cranelift_codegen::ir::Type;

use super::{AtomicOp, BitOp, FloatCompare, FloatOp, IntCompare, IntOp, Overflow, Rounding};
use crate::convention::{Classified, Plan};
use crate::machine::Routine;

/// The result of the instruction at this index.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Val(pub u32);

/// An index into [`Body::slots`].
pub(crate) type SlotId = u32;
/// The number of a label.
pub(crate) type LabelId = u32;

/// The storage of a local or a temporary.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Slot {
    pub size: u64,
    pub align: u64,
    /// Its type, while it is a scalar that needs no address.
    pub register_type: Option<Type>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Base {
    Slot(SlotId),
    Pointer(Val),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Address {
    pub base: Base,
    pub offset: i64,
}

impl Address {
    pub fn slot(slot: SlotId) -> Self {
        Self { base: Base::Slot(slot), offset: 0 }
    }

    pub fn pointer(pointer: Val) -> Self {
        Self { base: Base::Pointer(pointer), offset: 0 }
    }

    pub fn plus(self, offset: i64) -> Self {
        Self { offset: self.offset.wrapping_add(offset), ..self }
    }
}

/// A bit-field that starts `offset` bits, fewer than 8, into the byte at its address.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Bits {
    pub offset: u8,
    pub width: u8,
    pub signed: bool,
}

/// A symbol that code refers to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum External {
    /// An index into the list of symbols that goes with the body.
    Symbol(u32),
    /// A function of the C library or of the compiler's runtime.
    Runtime(&'static str),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Callee {
    Direct(External),
    Indirect(Val),
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Call {
    pub callee: Callee,
    pub plan: Arc<Plan>,
    pub arguments: Vec<Val>,
    /// Where to put an aggregate that comes back in registers.
    pub result_address: Option<Val>,
    pub is_tail: bool,
    pub is_cold: bool,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Op {
    /// The bits of an integer or a float, low half first.
    Constant(Type, [u64; 2]),
    /// The second result of the instruction before.
    Second,
    SymbolAddress(u32),
    AddressOf(Address),
    Load(Type, Address, Option<Bits>),
    Store(Val, Address, Option<Bits>),
    Copy {
        to: Val,
        from: Val,
        size: u64,
        may_overlap: bool,
    },
    Fill {
        to: Val,
        byte: u8,
        size: u64,
    },
    Alloca {
        size: Val,
        align: u64,
    },

    Int(IntOp, Overflow, Val, Val),
    /// The wrapped result, then whether it overflowed.
    Overflowing {
        op: IntOp,
        signed: bool,
        left: Val,
        right: Val,
    },
    Bit(BitOp, Val),
    IntCompare(IntCompare, Val, Val),
    Select(Val, Val, Val),
    Float(FloatOp, Val, Val),
    FloatNegate(Val),
    FloatCompare(FloatCompare, Val, Val),
    MultiplyAdd(Val, Val, Val),

    ResizeInt {
        to: Type,
        signed: bool,
        value: Val,
    },
    ResizeFloat(Type, Val),
    Bitcast(Type, Val),
    IntToFloat {
        to: Type,
        signed: bool,
        rounding: Rounding,
        value: Val,
    },
    FloatToInt {
        to: Type,
        signed: bool,
        rounding: Rounding,
        value: Val,
    },

    Label(LabelId),
    Jump(LabelId),
    Branch {
        condition: Val,
        when: bool,
        label: LabelId,
    },
    Switch {
        selector: Val,
        cases: Box<[(u128, LabelId)]>,
        default: Option<LabelId>,
    },
    Trap,
    /// A scalar, or the address of an aggregate.
    Return(Option<Val>),
    Call(Box<Call>),

    VarargStart(Val),
    /// Copies the next argument, or its address if it is passed indirectly, to `to`.
    VarargNext {
        list: Val,
        to: Val,
        size: u64,
        argument: Box<Classified>,
    },

    AtomicLoad(Type, Val),
    AtomicStore {
        address: Val,
        value: Val,
    },
    AtomicUpdate {
        op: AtomicOp,
        address: Val,
        value: Val,
    },
    CompareExchange {
        address: Val,
        expected: Val,
        desired: Val,
    },
    Fence,

    FrameAddress,
    /// Calls a piece of machine code with 64-bit arguments, for a 64-bit result.
    Routine(Routine, Box<[Val]>),
}

impl Op {
    /// Whether control never reaches the next instruction from this one.
    pub fn is_terminator(&self) -> bool {
        match self {
            Self::Jump(_) | Self::Switch { .. } | Self::Trap | Self::Return(_) => true,
            Self::Call(call) => call.is_tail,
            _ => false,
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Body {
    pub plan: Arc<Plan>,
    /// The first ones receive the plan's arguments.
    pub slots: Vec<Slot>,
    pub ops: Vec<Op>,
    pub label_count: u32,
    /// Where a variadic function keeps its argument registers.
    pub register_save_area: Option<SlotId>,
    /// The values that wait on the stack across a call that returns twice, each with a slot to wait in.
    pub pinned: Vec<(Val, SlotId)>,
    pub stack_align: u64,
    pub has_alloca: bool,
    /// Whether every load and store must happen as written.
    pub is_literal: bool,
}

impl Body {
    /// Whether the stack pointer moves after the prologue.
    pub fn has_dynamic_frame(&self) -> bool {
        self.has_alloca || self.stack_align > 16
    }
}
