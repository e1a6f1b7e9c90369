//! Atomic operations. Each is lock-free, and at least as strongly ordered as it asks to be.

use cranelift_codegen::ir;

use super::FunctionBuilder;
use super::ir::{Op, Val};
use super::stack::{Expect, Value};
use crate::error::require;
use crate::{IntCompare, Result, Type, Types};

/// C11's memory orders.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum MemoryOrder {
    /// Atomic, and nothing more.
    Relaxed,
    /// Accesses that depend on the loaded value stay after the load.
    Consume,
    /// Later accesses stay after the load.
    Acquire,
    /// Earlier accesses stay before the store.
    Release,
    /// Both of the last two.
    AcquireRelease,
    /// All threads see all such operations in one order.
    SeqCst,
}

impl MemoryOrder {
    /// Whether an operation that only loads can have this order.
    pub fn suits_load(self) -> bool {
        !matches!(self, Self::Release | Self::AcquireRelease)
    }

    /// Whether an operation that only stores can have this order.
    pub fn suits_store(self) -> bool {
        matches!(self, Self::Relaxed | Self::Release | Self::SeqCst)
    }
}

/// How [`FunctionBuilder::atomic_update`] combines the old value with its operand.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum AtomicOp {
    /// The operand, which may be any scalar. The others take integers.
    Exchange,
    /// `old + operand`.
    Add,
    /// `old - operand`.
    Sub,
    /// `old & operand`.
    And,
    /// `old | operand`.
    Or,
    /// `old ^ operand`.
    Xor,
    /// `!(old & operand)`.
    Nand,
}

impl Types {
    /// Whether there are atomic operations on a `ty` with this alignment. All that exist are lock-free.
    pub fn is_atomic(&self, ty: Type, align: u64) -> bool {
        self.index(ty).is_ok() && self.scalar(ty).is_some_and(|scalar| align >= scalar.bytes().into())
    }
}

impl FunctionBuilder<'_> {
    /// The bits of a scalar, as an integer.
    fn integer_bits(&mut self, value: Value) -> Result<Val> {
        let ty = self.expect(value.ty, Expect::Scalar)?;
        Ok(if ty.is_float() { self.emit(Op::Bitcast(ty.as_int(), value.val)) } else { value.val })
    }

    /// Pushes the integer `bits` as a `ty`.
    fn push_bits(&mut self, ty: Type, bits: Val) -> Result<()> {
        let scalar: ir::Type = self.expect(ty, Expect::Scalar)?;
        if scalar.is_float() { self.push_op(ty, Op::Bitcast(scalar, bits)) } else { self.push_val(ty, bits) }
    }

    /// `[pointer] -> [value]`. In this and the other atomic operations, the pointer must be aligned to the scalar's size.
    pub fn atomic_load(&mut self, ty: Type, order: MemoryOrder) -> Result<()> {
        self.operation("atomic_load", |f| {
            require!(order.suits_load(), "a load cannot have the order {order:?}");
            let (scalar, address) = (f.expect(ty, Expect::Scalar)?, f.pop_pointer()?);
            let bits = f.emit(Op::AtomicLoad(scalar.as_int(), address));
            f.push_bits(ty, bits)
        })
    }

    /// `[pointer, value] -> []`.
    pub fn atomic_store(&mut self, order: MemoryOrder) -> Result<()> {
        self.operation("atomic_store", |f| {
            require!(order.suits_store(), "a store cannot have the order {order:?}");
            let (value, address) = (f.pop_value(Expect::Scalar)?, f.pop_pointer()?);
            let value = f.integer_bits(value)?;
            f.emit(Op::AtomicStore { address, value });
            Ok(())
        })
    }

    /// `[pointer, operand] -> [old value]`. Every order suits it.
    pub fn atomic_update(&mut self, op: AtomicOp, _order: MemoryOrder) -> Result<()> {
        self.operation("atomic_update", |f| {
            let operand = f.pop_value(if op == AtomicOp::Exchange { Expect::Scalar } else { Expect::Int })?;
            let (address, value) = (f.pop_pointer()?, f.integer_bits(operand)?);
            let old = f.emit(Op::AtomicUpdate { op, address, value });
            f.push_bits(operand.ty, old)
        })
    }

    /// `[pointer, expected, desired] -> [old value, bool]`: stores `desired` if the old value has the bits of
    /// `expected`, and tells whether it did. It never fails spuriously, so it also serves as the weak form.
    pub fn compare_exchange(&mut self, _success: MemoryOrder, failure: MemoryOrder) -> Result<()> {
        self.operation("compare_exchange", |f| {
            require!(failure.suits_load(), "a failed exchange cannot have the order {failure:?}");
            let ((first, val), address) = (f.pop_pair(Expect::Scalar)?, f.pop_pointer()?);
            let (expected, desired) = (f.integer_bits(first)?, f.integer_bits(Value { val, ..first })?);
            let old = f.emit(Op::CompareExchange { address, expected, desired });
            f.push_bits(first.ty, old)?;
            f.push_op(Type::BOOL, Op::IntCompare(IntCompare::Eq, old, expected))
        })
    }

    /// Orders the memory accesses on either side of it.
    pub fn fence(&mut self, order: MemoryOrder) -> Result<()> {
        self.operation("fence", |f| {
            if order != MemoryOrder::Relaxed {
                f.emit(Op::Fence);
            }
            Ok(())
        })
    }
}
