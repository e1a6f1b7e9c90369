//! Integer arithmetic, with the overflow rules and 128-bit forms that Cranelift lacks.

use std::cmp::Ordering;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::immediates::{Ieee32, Ieee64};
use cranelift_codegen::ir::types::{F32, F64, F128, I8, I64, I128};
use cranelift_codegen::ir::{InstBuilder, MemFlagsData, Type, Value};

use super::{Lowering, TRAP};
use crate::{BitOp, IntCompare, IntOp, Overflow};

pub(super) fn condition(comparison: IntCompare) -> IntCC {
    match comparison {
        IntCompare::Eq => IntCC::Equal,
        IntCompare::Ne => IntCC::NotEqual,
        IntCompare::SignedLt => IntCC::SignedLessThan,
        IntCompare::SignedLe => IntCC::SignedLessThanOrEqual,
        IntCompare::SignedGt => IntCC::SignedGreaterThan,
        IntCompare::SignedGe => IntCC::SignedGreaterThanOrEqual,
        IntCompare::UnsignedLt => IntCC::UnsignedLessThan,
        IntCompare::UnsignedLe => IntCC::UnsignedLessThanOrEqual,
        IntCompare::UnsignedGt => IntCC::UnsignedGreaterThan,
        IntCompare::UnsignedGe => IntCC::UnsignedGreaterThanOrEqual,
    }
}

/// The bits of the most negative `ty`.
pub(super) fn sign_bit(ty: Type) -> u128 {
    1 << (ty.bits() - 1)
}

impl Lowering<'_> {
    /// The `ty` that has the low bits of `bits`.
    pub(super) fn constant(&mut self, ty: Type, bits: u128) -> Value {
        match ty {
            F32 => self.b.ins().f32const(Ieee32::with_bits(bits as u32)),
            F64 => self.b.ins().f64const(Ieee64::with_bits(bits as u64)),
            I128 | F128 => {
                let (low, high) = (self.word(bits as i64), self.word((bits >> 64) as i64));
                let whole = self.b.ins().iconcat(low, high);
                self.bitcast(ty, whole)
            }
            _ => self.b.ins().iconst(ty, (bits as u64 & (u64::MAX >> (64 - ty.bits()))) as i64),
        }
    }

    pub(super) fn word(&mut self, value: i64) -> Value {
        self.b.ins().iconst(I64, value)
    }

    pub(super) fn add(&mut self, value: Value, addend: i64) -> Value {
        if addend == 0 { value } else { self.b.ins().iadd_imm_s(value, addend) }
    }

    /// Shifts left by a positive `count`, or right with zeros by a negative one.
    pub(super) fn shift(&mut self, value: Value, count: i64) -> Value {
        if count == 0 {
            return value;
        }
        let distance = self.word(count.abs());
        if count > 0 { self.b.ins().ishl(value, distance) } else { self.b.ins().ushr(value, distance) }
    }

    pub(super) fn shift_signed(&mut self, value: Value, count: i64) -> Value {
        let distance = self.word(count);
        self.b.ins().sshr(value, distance)
    }

    /// Compares `value` with a constant.
    pub(super) fn is(&mut self, value: Value, condition: IntCC, bits: u128) -> Value {
        let constant = self.constant(self.type_of(value), bits);
        self.b.ins().icmp(condition, value, constant)
    }

    pub(super) fn resize(&mut self, to: Type, signed: bool, value: Value) -> Value {
        match to.bits().cmp(&self.type_of(value).bits()) {
            Ordering::Equal => value,
            Ordering::Less => self.b.ins().ireduce(to, value),
            Ordering::Greater if signed => self.b.ins().sextend(to, value),
            Ordering::Greater => self.b.ins().uextend(to, value),
        }
    }

    pub(super) fn bitcast(&mut self, to: Type, value: Value) -> Value {
        if self.type_of(value) == to { value } else { self.b.ins().bitcast(to, MemFlagsData::new(), value) }
    }

    /// The magnitude of a signed integer, as an unsigned one.
    pub(super) fn magnitude(&mut self, value: Value) -> Value {
        let sign = self.shift_signed(value, i64::from(self.type_of(value).bits()) - 1);
        let flipped = self.b.ins().bxor(value, sign);
        self.b.ins().isub(flipped, sign)
    }

    pub(super) fn bit(&mut self, op: BitOp, value: Value) -> Value {
        match op {
            BitOp::LeadingZeros => self.b.ins().clz(value),
            BitOp::TrailingZeros => self.b.ins().ctz(value),
            BitOp::CountOnes => self.b.ins().popcnt(value),
            BitOp::SwapBytes if self.type_of(value) == I8 => value,
            BitOp::SwapBytes => self.b.ins().bswap(value),
        }
    }

    pub(super) fn int(&mut self, op: IntOp, overflow: Overflow, left: Value, right: Value) -> Value {
        let signed = matches!(overflow, Overflow::TrapSigned | Overflow::SaturateSigned);
        let can_overflow =
            matches!(op, IntOp::Add | IntOp::Sub | IntOp::Mul | IntOp::Shl) || (op == IntOp::SignedDiv && signed);
        if overflow == Overflow::Wrap || !can_overflow {
            return self.wrapping(op, left, right);
        }
        let (result, overflowed) = self.overflowing(op, signed, left, right);
        let ty = self.type_of(left);
        let limit = match overflow {
            Overflow::SaturateUnsigned => self.constant(ty, if op == IntOp::Sub { 0 } else { u128::MAX }),
            Overflow::SaturateSigned => {
                // The sign that the exact result has.
                let sign =
                    if matches!(op, IntOp::Mul | IntOp::SignedDiv) { self.b.ins().bxor(left, right) } else { left };
                let (sign, max) =
                    (self.shift_signed(sign, i64::from(ty.bits()) - 1), self.constant(ty, sign_bit(ty) - 1));
                self.b.ins().bxor(sign, max)
            }
            _ => {
                self.b.ins().trapnz(overflowed, TRAP);
                return result;
            }
        };
        self.b.ins().select(overflowed, limit, result)
    }

    fn wrapping(&mut self, op: IntOp, left: Value, mut right: Value) -> Value {
        if matches!(op, IntOp::Shl | IntOp::LogicalShr | IntOp::ArithmeticShr) && self.type_of(right) == I128 {
            right = self.resize(I64, false, right);
        }
        let is_wide = self.type_of(left) == I128;
        match op {
            IntOp::Add => self.b.ins().iadd(left, right),
            IntOp::Sub => self.b.ins().isub(left, right),
            IntOp::Mul => self.b.ins().imul(left, right),
            IntOp::And => self.b.ins().band(left, right),
            IntOp::Or => self.b.ins().bor(left, right),
            IntOp::Xor => self.b.ins().bxor(left, right),
            IntOp::Shl => self.b.ins().ishl(left, right),
            IntOp::LogicalShr => self.b.ins().ushr(left, right),
            IntOp::ArithmeticShr => self.b.ins().sshr(left, right),
            IntOp::SignedDiv if is_wide => {
                let overflows = self.quotient_overflows(left, right);
                self.b.ins().trapnz(overflows, TRAP);
                self.divide_wide("__divti3", left, right)
            }
            IntOp::UnsignedDiv if is_wide => self.divide_wide("__udivti3", left, right),
            IntOp::SignedRem if is_wide => self.divide_wide("__modti3", left, right),
            IntOp::UnsignedRem if is_wide => self.divide_wide("__umodti3", left, right),
            IntOp::SignedDiv => self.b.ins().sdiv(left, right),
            IntOp::UnsignedDiv => self.b.ins().udiv(left, right),
            IntOp::SignedRem => self.b.ins().srem(left, right),
            IntOp::UnsignedRem => self.b.ins().urem(left, right),
        }
    }

    fn divide_wide(&mut self, name: &'static str, left: Value, right: Value) -> Value {
        let is_zero = self.is(right, IntCC::Equal, 0);
        self.b.ins().trapnz(is_zero, TRAP);
        self.runtime(I128, name, &[left, right])
    }

    fn quotient_overflows(&mut self, left: Value, right: Value) -> Value {
        let is_least = self.is(left, IntCC::Equal, sign_bit(self.type_of(left)));
        let is_minus_one = self.is(right, IntCC::Equal, u128::MAX);
        self.b.ins().band(is_least, is_minus_one)
    }

    /// The wrapped result, and whether it differs from the exact one.
    pub(super) fn overflowing(&mut self, op: IntOp, signed: bool, left: Value, right: Value) -> (Value, Value) {
        let ty = self.type_of(left);
        match (op, signed) {
            (IntOp::Add, true) => self.b.ins().sadd_overflow(left, right),
            (IntOp::Add, false) => self.b.ins().uadd_overflow(left, right),
            (IntOp::Sub, true) => self.b.ins().ssub_overflow(left, right),
            (IntOp::Sub, false) => self.b.ins().usub_overflow(left, right),
            (IntOp::Mul, _) if ty == I128 => {
                (self.b.ins().imul(left, right), self.wide_product_overflows(signed, left, right))
            }
            (IntOp::Mul, true) => self.b.ins().smul_overflow(left, right),
            (IntOp::Mul, false) => self.b.ins().umul_overflow(left, right),
            (IntOp::SignedDiv, _) => {
                let (overflows, one) = (self.quotient_overflows(left, right), self.constant(ty, 1));
                let divisor = self.b.ins().select(overflows, one, right);
                (self.wrapping(op, left, divisor), overflows)
            }
            _ => {
                let result = self.wrapping(IntOp::Shl, left, right);
                let back = self.wrapping(if signed { IntOp::ArithmeticShr } else { IntOp::LogicalShr }, result, right);
                (result, self.b.ins().icmp(IntCC::NotEqual, back, left))
            }
        }
    }

    fn wide_product_overflows(&mut self, signed: bool, left: Value, right: Value) -> Value {
        if signed {
            let (a, b) = (self.magnitude(left), self.magnitude(right));
            let (product, too_wide) = (self.b.ins().imul(a, b), self.wide_product_overflows(false, a, b));
            // A negative product can be larger by one.
            let signs = self.b.ins().bxor(left, right);
            let (is_negative, max) = (self.shift(signs, -127), self.constant(I128, sign_bit(I128) - 1));
            let limit = self.b.ins().iadd(max, is_negative);
            let too_large = self.b.ins().icmp(IntCC::UnsignedGreaterThan, product, limit);
            return self.b.ins().bor(too_wide, too_large);
        }
        let ((a_low, a_high), (b_low, b_high)) = (self.b.ins().isplit(left), self.b.ins().isplit(right));
        let (a_is_wide, b_is_wide) = (self.is(a_high, IntCC::NotEqual, 0), self.is(b_high, IntCC::NotEqual, 0));
        let both_are_wide = self.b.ins().band(a_is_wide, b_is_wide);
        // Otherwise at most one of the two cross products is not zero.
        let (high, low) = (self.b.ins().bor(a_high, b_high), self.b.ins().select(a_is_wide, b_low, a_low));
        let (cross, cross_overflows) = self.b.ins().umul_overflow(high, low);
        let carried = self.b.ins().umulhi(a_low, b_low);
        let (_, sum_overflows) = self.b.ins().uadd_overflow(cross, carried);
        let either = self.b.ins().bor(cross_overflows, sum_overflows);
        self.b.ins().bor(both_are_wide, either)
    }
}
