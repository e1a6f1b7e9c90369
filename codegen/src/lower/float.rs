//! Floating point. What involves 128 bits goes to the compiler's runtime library, as it does in C.

use cranelift_codegen::ir::condcodes::{FloatCC, IntCC};
use cranelift_codegen::ir::types::{F32, F64, F128, I32, I64, I128};
use cranelift_codegen::ir::{InstBuilder, Type, Value};

use super::Lowering;
use super::integer::sign_bit;
use crate::data::binary128;
use crate::{FloatCompare, FloatOp, Rounding};

/// Picks by float type, in the order `f32`, `f64`, `f128`.
fn by_float<T: Copy>(ty: Type, choices: [T; 3]) -> T {
    choices[ty.bytes().ilog2() as usize - 2]
}

impl Lowering<'_> {
    pub(super) fn float(&mut self, op: FloatOp, left: Value, right: Value) -> Value {
        match (op, self.type_of(left)) {
            (FloatOp::Add, F128) => self.runtime(F128, "__addtf3", &[left, right]),
            (FloatOp::Sub, F128) => self.runtime(F128, "__subtf3", &[left, right]),
            (FloatOp::Mul, F128) => self.runtime(F128, "__multf3", &[left, right]),
            (FloatOp::Div, F128) => self.runtime(F128, "__divtf3", &[left, right]),
            (FloatOp::Add, _) => self.b.ins().fadd(left, right),
            (FloatOp::Sub, _) => self.b.ins().fsub(left, right),
            (FloatOp::Mul, _) => self.b.ins().fmul(left, right),
            (FloatOp::Div, _) => self.b.ins().fdiv(left, right),
        }
    }

    pub(super) fn float_negate(&mut self, value: Value) -> Value {
        if self.type_of(value) != F128 {
            return self.b.ins().fneg(value);
        }
        let (bits, sign) = (self.bitcast(I128, value), self.constant(I128, sign_bit(I128)));
        let flipped = self.b.ins().bxor(bits, sign);
        self.bitcast(F128, flipped)
    }

    pub(super) fn multiply_add(&mut self, [a, b, c]: [Value; 3]) -> Value {
        if self.type_of(a) == F128 { self.runtime(F128, "fmaf128", &[a, b, c]) } else { self.b.ins().fma(a, b, c) }
    }

    pub(super) fn float_compare(&mut self, comparison: FloatCompare, left: Value, right: Value) -> Value {
        use FloatCompare::*;
        let (condition, runtime, outcome) = match comparison {
            OrderedEq => (FloatCC::Equal, "__eqtf2", IntCC::Equal),
            OrderedLt => (FloatCC::LessThan, "__lttf2", IntCC::SignedLessThan),
            OrderedLe => (FloatCC::LessThanOrEqual, "__letf2", IntCC::SignedLessThanOrEqual),
            OrderedGt => (FloatCC::GreaterThan, "__gttf2", IntCC::SignedGreaterThan),
            OrderedGe => (FloatCC::GreaterThanOrEqual, "__getf2", IntCC::SignedGreaterThanOrEqual),
            OrderedNe => {
                let (less, greater) =
                    (self.float_compare(OrderedLt, left, right), self.float_compare(OrderedGt, left, right));
                return self.b.ins().bor(less, greater);
            }
            UnorderedEq => return self.compare_negated(OrderedNe, left, right),
            UnorderedNe => return self.compare_negated(OrderedEq, left, right),
            UnorderedLt => return self.compare_negated(OrderedGe, left, right),
            UnorderedLe => return self.compare_negated(OrderedGt, left, right),
            UnorderedGt => return self.compare_negated(OrderedLe, left, right),
            UnorderedGe => return self.compare_negated(OrderedLt, left, right),
        };
        if self.type_of(left) != F128 {
            return self.b.ins().fcmp(condition, left, right);
        }
        let order = self.runtime(I32, runtime, &[left, right]);
        self.is(order, outcome, 0)
    }

    fn compare_negated(&mut self, comparison: FloatCompare, left: Value, right: Value) -> Value {
        let holds = self.float_compare(comparison, left, right);
        self.is(holds, IntCC::Equal, 0)
    }

    pub(super) fn resize_float(&mut self, to: Type, value: Value) -> Value {
        match (self.type_of(value), to) {
            (F32, F64) => self.b.ins().fpromote(to, value),
            (F64, F32) => self.b.ins().fdemote(to, value),
            (F32, F128) => self.runtime(to, "__extendsftf2", &[value]),
            (F64, F128) => self.runtime(to, "__extenddftf2", &[value]),
            (F128, F32) => self.runtime(to, "__trunctfsf2", &[value]),
            (F128, F64) => self.runtime(to, "__trunctfdf2", &[value]),
            _ => value,
        }
    }

    fn int_to_nearest_float(&mut self, to: Type, signed: bool, value: Value) -> Value {
        if self.type_of(value) == I128 || to == F128 {
            let names = match signed {
                true => ["__floattisf", "__floattidf", "__floattitf"],
                false => ["__floatuntisf", "__floatuntidf", "__floatuntitf"],
            };
            let wide = self.resize(I128, signed, value);
            return self.runtime(to, by_float(to, names), &[wide]);
        }
        let (is_narrow, wide) = (self.type_of(value) != I64, self.resize(I64, signed, value));
        if signed || is_narrow { self.b.ins().fcvt_from_sint(to, wide) } else { self.b.ins().fcvt_from_uint(to, wide) }
    }

    pub(super) fn int_to_float(&mut self, to: Type, signed: bool, rounding: Rounding, value: Value) -> Value {
        let (ty, precision) = (self.type_of(value), by_float(to, [24, 53, 113]));
        if matches!(rounding, Rounding::Default | Rounding::NearestEven) || ty.bits() <= precision {
            return self.int_to_nearest_float(to, signed, value);
        }
        // Clear the bits of the magnitude that do not fit, which makes the conversion exact and toward zero.
        let magnitude = if signed { self.magnitude(value) } else { value };
        let zeros = self.b.ins().clz(magnitude);
        let (zeros, excess) = (self.resize(I64, false, zeros), self.constant(ty, (1 << (ty.bits() - precision)) - 1));
        let lost_mask = self.b.ins().ushr(excess, zeros);
        let (kept, lost) = (self.b.ins().band_not(magnitude, lost_mask), self.b.ins().band(magnitude, lost_mask));
        let truncated = self.int_to_nearest_float(to, false, kept);

        // The float with the next larger magnitude has the next bit pattern.
        let (bits_type, is_inexact) = (to.as_int(), self.is(lost, IntCC::NotEqual, 0));
        let is_negative = self.is(value, if signed { IntCC::SignedLessThan } else { IntCC::UnsignedLessThan }, 0);
        let mut bits = self.bitcast(bits_type, truncated);
        if rounding != Rounding::TowardZero {
            let moves_out = self.is(is_negative, IntCC::Equal, (rounding == Rounding::Down).into());
            let step = self.b.ins().band(is_inexact, moves_out);
            let step = self.resize(bits_type, false, step);
            bits = self.b.ins().iadd(bits, step);
        }
        let sign = self.resize(bits_type, false, is_negative);
        let sign = self.shift(sign, i64::from(bits_type.bits()) - 1);
        let bits = self.b.ins().bor(bits, sign);
        self.bitcast(to, bits)
    }

    /// Converts toward zero, to an integer of 64 or 128 bits that can hold a `to`.
    fn float_to_wide_int(&mut self, to: Type, signed: bool, value: Value) -> Value {
        let from = self.type_of(value);
        match (to == I128 || from == F128, signed) {
            (true, true) => self.runtime(I128, by_float(from, ["__fixsfti", "__fixdfti", "__fixtfti"]), &[value]),
            (true, false) => {
                self.runtime(I128, by_float(from, ["__fixunssfti", "__fixunsdfti", "__fixunstfti"]), &[value])
            }
            (false, true) => self.b.ins().fcvt_to_sint_sat(I64, value),
            (false, false) => self.b.ins().fcvt_to_uint_sat(I64, value),
        }
    }

    pub(super) fn float_to_int(&mut self, to: Type, signed: bool, rounding: Rounding, value: Value) -> Value {
        let truncated = self.float_to_wide_int(to, signed, value);
        let result = self.resize(to, signed, truncated);
        if matches!(rounding, Rounding::Default | Rounding::TowardZero) {
            return result;
        }
        // Both steps are exact, and leave a fraction between -1 and 1.
        let whole = self.int_to_nearest_float(self.type_of(value), signed, truncated);
        let fraction = self.float(FloatOp::Sub, value, whole);
        let mut beyond = |comparison, limit: f64| {
            let ty = self.type_of(fraction);
            let limit = self.constant(
                ty,
                by_float(ty, [(limit as f32).to_bits().into(), limit.to_bits().into(), binary128(limit)]),
            );
            let holds = self.float_compare(comparison, fraction, limit);
            self.resize(to, false, holds)
        };
        let step = match rounding {
            Rounding::Up => beyond(FloatCompare::OrderedGt, 0.0),
            Rounding::Down => {
                let down = beyond(FloatCompare::OrderedLt, 0.0);
                self.b.ins().ineg(down)
            }
            _ => {
                // A tie moves only an odd result.
                let from_even = [beyond(FloatCompare::OrderedGt, 0.5), beyond(FloatCompare::OrderedLt, -0.5)];
                let from_odd = [beyond(FloatCompare::OrderedGe, 0.5), beyond(FloatCompare::OrderedLe, -0.5)];
                let [from_even, from_odd] = [from_even, from_odd].map(|[up, down]| self.b.ins().isub(up, down));
                let low = self.resize(I64, false, truncated);
                let is_odd = self.b.ins().band_imm_u(low, 1);
                self.b.ins().select(is_odd, from_odd, from_even)
            }
        };
        self.b.ins().iadd(result, step)
    }
}
