//! Integer and floating-point operations.

use super::FunctionBuilder;
use super::ir::Op;
use super::stack::Expect;
use crate::error::require;
use crate::{Result, Type};

/// An operation on two integers of one width.
///
/// Division by zero traps, and so does a signed division whose quotient does not fit. A shift's count may have any
/// width, and is taken modulo the width of what it shifts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum IntOp {
    /// `a + b`.
    Add,
    /// `a - b`.
    Sub,
    /// `a * b`.
    Mul,
    /// `a / b`, rounded toward zero.
    SignedDiv,
    /// `a / b`.
    UnsignedDiv,
    /// `a % b`, with the sign of `a`.
    SignedRem,
    /// `a % b`.
    UnsignedRem,
    /// `a & b`, also on bools.
    And,
    /// `a | b`, also on bools.
    Or,
    /// `a ^ b`, also on bools.
    Xor,
    /// `a << b`.
    Shl,
    /// `a >> b`, filling with zeros.
    LogicalShr,
    /// `a >> b`, filling with the sign.
    ArithmeticShr,
}

/// What happens when a result does not fit.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Overflow {
    /// The low bits are kept.
    #[default]
    Wrap,
    /// The program traps, taking the operands as signed.
    TrapSigned,
    /// The program traps, taking the operands as unsigned.
    TrapUnsigned,
    /// The result is the nearest signed number that fits.
    SaturateSigned,
    /// The result is the nearest unsigned number that fits.
    SaturateUnsigned,
}

/// An operation on one integer.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum IntUnary {
    /// `-a`.
    Negate,
    /// `!a`: a bool that tells whether an integer, a bool or a pointer is zero.
    Not,
    /// `~a`.
    Complement,
}

/// An operation on the bits of one integer. The result has the operand's type.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum BitOp {
    /// The number of zeros above the highest one, which for 0 is the width.
    LeadingZeros,
    /// The number of zeros below the lowest one, which for 0 is the width.
    TrailingZeros,
    /// The number of ones.
    CountOnes,
    /// The bytes in reverse order.
    SwapBytes,
}

/// A comparison of two integers, bools or pointers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum IntCompare {
    /// `a == b`.
    Eq,
    /// `a != b`.
    Ne,
    /// `a < b`, signed.
    SignedLt,
    /// `a <= b`, signed.
    SignedLe,
    /// `a > b`, signed.
    SignedGt,
    /// `a >= b`, signed.
    SignedGe,
    /// `a < b`, unsigned.
    UnsignedLt,
    /// `a <= b`, unsigned.
    UnsignedLe,
    /// `a > b`, unsigned.
    UnsignedGt,
    /// `a >= b`, unsigned.
    UnsignedGe,
}

/// An IEEE 754 operation on two floats of one type.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum FloatOp {
    /// `a + b`.
    Add,
    /// `a - b`.
    Sub,
    /// `a * b`.
    Mul,
    /// `a / b`.
    Div,
}

/// A comparison of two floats. If either is NaN, the ordered ones are false and the unordered ones are true.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum FloatCompare {
    /// C's `a == b`.
    OrderedEq,
    /// `a < b || a > b`.
    OrderedNe,
    /// C's `a < b`.
    OrderedLt,
    /// C's `a <= b`.
    OrderedLe,
    /// C's `a > b`.
    OrderedGt,
    /// C's `a >= b`.
    OrderedGe,
    /// `!(a < b || a > b)`.
    UnorderedEq,
    /// C's `a != b`.
    UnorderedNe,
    /// `!(a >= b)`.
    UnorderedLt,
    /// `!(a > b)`.
    UnorderedLe,
    /// `!(a <= b)`.
    UnorderedGt,
    /// `!(a < b)`.
    UnorderedGe,
}

impl FunctionBuilder<'_> {
    /// `[a, b] -> [result]`, wrapping on overflow.
    pub fn int(&mut self, op: IntOp) -> Result<()> {
        self.int_with(op, Overflow::Wrap)
    }

    /// `[a, b] -> [result]`. Only addition, subtraction, multiplication, left shift and signed division can overflow.
    pub fn int_with(&mut self, op: IntOp, overflow: Overflow) -> Result<()> {
        self.operation("int", |f| {
            let operands = match op {
                IntOp::Shl | IntOp::LogicalShr | IntOp::ArithmeticShr => {
                    f.pop_value(Expect::Int).and_then(|count| Ok((f.pop_value(Expect::Int)?, count.val)))
                }
                IntOp::And | IntOp::Or | IntOp::Xor => f.pop_pair(Expect::IntOrBool),
                _ => f.pop_pair(Expect::Int),
            };
            let (left, right) = operands.map_err(|error| error.within(format_args!("{op:?}")))?;
            f.push_op(left.ty, Op::Int(op, overflow, left.val, right))
        })
    }

    /// `[a, b] -> [result, bool]`: the wrapped sum, difference, product or left shift, and whether it overflowed.
    pub fn int_overflowing(&mut self, op: IntOp, signed: bool) -> Result<()> {
        self.operation("int_overflowing", |f| {
            require!(matches!(op, IntOp::Add | IntOp::Sub | IntOp::Mul | IntOp::Shl), "{op:?} has no overflow flag");
            let (left, right) = f.pop_pair(Expect::Int)?;
            f.push_op(left.ty, Op::Overflowing { op, signed, left: left.val, right })?;
            f.push_op(Type::BOOL, Op::Second)
        })
    }

    /// `[a] -> [result]`, wrapping on overflow.
    pub fn int_unary(&mut self, op: IntUnary) -> Result<()> {
        self.int_unary_with(op, Overflow::Wrap)
    }

    /// `[a] -> [result]`. Only negation can overflow.
    pub fn int_unary_with(&mut self, op: IntUnary, overflow: Overflow) -> Result<()> {
        self.operation("int_unary", |f| {
            let value = f.pop_value(if op == IntUnary::Not { Expect::NotFloat } else { Expect::Int })?;
            let other =
                f.constant(f.expect(value.ty, Expect::Scalar)?, if op == IntUnary::Complement { !0 } else { 0 });
            match op {
                IntUnary::Negate => f.push_op(value.ty, Op::Int(IntOp::Sub, overflow, other, value.val)),
                IntUnary::Not => f.push_op(Type::BOOL, Op::IntCompare(IntCompare::Eq, value.val, other)),
                IntUnary::Complement => f.push_op(value.ty, Op::Int(IntOp::Xor, Overflow::Wrap, value.val, other)),
            }
        })
    }

    /// `[a] -> [result]`.
    pub fn bits(&mut self, op: BitOp) -> Result<()> {
        self.operation("bits", |f| {
            let value = f.pop_value(Expect::Int)?;
            f.push_op(value.ty, Op::Bit(op, value.val))
        })
    }

    /// `[a, b] -> [bool]`.
    pub fn compare(&mut self, comparison: IntCompare) -> Result<()> {
        self.operation("compare", |f| {
            let (left, right) = f.pop_pair(Expect::NotFloat)?;
            f.push_op(Type::BOOL, Op::IntCompare(comparison, left.val, right))
        })
    }

    /// `[bool, a, b] -> [result]`: `a` if the bool is true, otherwise `b`.
    pub fn select(&mut self) -> Result<()> {
        self.operation("select", |f| {
            let ((first, second), condition) = (f.pop_pair(Expect::Scalar)?, f.pop_value(Expect::Bool)?);
            f.push_op(first.ty, Op::Select(condition.val, first.val, second))
        })
    }

    /// `[a, b] -> [result]`.
    pub fn float(&mut self, op: FloatOp) -> Result<()> {
        self.operation("float", |f| {
            let (left, right) = f.pop_pair(Expect::Float)?;
            f.push_op(left.ty, Op::Float(op, left.val, right))
        })
    }

    /// `[a] -> [-a]`.
    pub fn float_negate(&mut self) -> Result<()> {
        self.operation("float_negate", |f| {
            let value = f.pop_value(Expect::Float)?;
            f.push_op(value.ty, Op::FloatNegate(value.val))
        })
    }

    /// `[a, b] -> [bool]`.
    pub fn float_compare(&mut self, comparison: FloatCompare) -> Result<()> {
        self.operation("float_compare", |f| {
            let (left, right) = f.pop_pair(Expect::Float)?;
            f.push_op(Type::BOOL, Op::FloatCompare(comparison, left.val, right))
        })
    }

    /// `[a, b, c] -> [a * b + c]`, rounded once. Where the CPU has no such instruction, it calls the math library.
    pub fn multiply_add(&mut self) -> Result<()> {
        self.operation("multiply_add", |f| {
            let (b, c) = f.pop_pair(Expect::Float)?;
            let a = f.pop_value_of(b.ty)?;
            f.push_op(b.ty, Op::MultiplyAdd(a, b.val, c))
        })
    }
}
