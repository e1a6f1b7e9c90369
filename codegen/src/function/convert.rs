//! Conversions between scalar types.

use cranelift_codegen::ir::{self, types};

use super::FunctionBuilder;
use super::ir::{Op, Val};
use super::stack::{Expect, Value};
use crate::error::require;
use crate::{IntOp, Overflow, Result, Type};

/// Which neighbour a conversion picks when it cannot be exact.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Rounding {
    /// As in C: toward zero for an integer result, to the nearest for a float.
    #[default]
    Default,
    /// The nearest, or of two equally near, the even one.
    NearestEven,
    /// The one nearer to zero.
    TowardZero,
    /// The lower one.
    Down,
    /// The higher one.
    Up,
}

impl FunctionBuilder<'_> {
    fn convert(
        &mut self,
        name: &str,
        (from, to): (Expect, Expect),
        ty: Type,
        conversion: impl FnOnce(&mut Self, Value, ir::Type) -> Result<Val>,
    ) -> Result<()> {
        self.operation(name, |f| {
            let (scalar, value) = (f.expect(ty, to)?, f.pop_value(from)?);
            let val = conversion(f, value, scalar)?;
            f.push_val(ty, val)
        })
    }

    fn is_bool(&self, ty: Type) -> bool {
        self.types().underlying(ty) == Type::BOOL
    }

    fn width(&self, ty: Type) -> u64 {
        if self.is_bool(ty) { 1 } else { self.types().entry(ty).size * 8 }
    }

    fn require_no_wider(&self, narrow: Type, wide: Type) -> Result<()> {
        let describe = |ty| self.types().describe(ty);
        require!(self.width(narrow) <= self.width(wide), "{} is wider than {}", describe(narrow), describe(wide));
        Ok(())
    }

    /// `[integer or bool] -> [integer]`: widens with zeros. An equal width is allowed, here and in the other resizings.
    pub fn zero_extend(&mut self, ty: Type) -> Result<()> {
        self.convert("zero_extend", (Expect::IntOrBool, Expect::Int), ty, |f, value, to| {
            f.require_no_wider(value.ty, ty)?;
            Ok(f.emit(Op::ResizeInt { to, signed: false, value: value.val }))
        })
    }

    /// `[integer or bool] -> [integer]`: widens with copies of the top bit, so that true becomes -1.
    pub fn sign_extend(&mut self, ty: Type) -> Result<()> {
        self.convert("sign_extend", (Expect::IntOrBool, Expect::Int), ty, |f, value, to| {
            f.require_no_wider(value.ty, ty)?;
            let mut val = value.val;
            if f.is_bool(value.ty) {
                let zero = f.constant(types::I8, 0);
                val = f.emit(Op::Int(IntOp::Sub, Overflow::Wrap, zero, val));
            }
            Ok(f.emit(Op::ResizeInt { to, signed: true, value: val }))
        })
    }

    /// `[integer] -> [integer or bool]`: keeps the low bits, of which a bool has one.
    pub fn truncate(&mut self, ty: Type) -> Result<()> {
        self.convert("truncate", (Expect::IntOrBool, Expect::IntOrBool), ty, |f, value, to| {
            f.require_no_wider(ty, value.ty)?;
            let low = f.emit(Op::ResizeInt { to, signed: false, value: value.val });
            if !f.is_bool(ty) {
                return Ok(low);
            }
            let one = f.constant(to, 1);
            Ok(f.emit(Op::Int(IntOp::And, Overflow::Wrap, low, one)))
        })
    }

    /// `[pointer] -> [integer]`, cut or widened with zeros to fit.
    pub fn pointer_to_int(&mut self, ty: Type) -> Result<()> {
        self.convert("pointer_to_int", (Expect::Pointer, Expect::Int), ty, |f, value, to| {
            Ok(f.emit(Op::ResizeInt { to, signed: false, value: value.val }))
        })
    }

    /// `[integer] -> [pointer]`, cut or widened with zeros to fit.
    pub fn int_to_pointer(&mut self, ty: Type) -> Result<()> {
        self.convert("int_to_pointer", (Expect::Int, Expect::Pointer), ty, |f, value, to| {
            Ok(f.emit(Op::ResizeInt { to, signed: false, value: value.val }))
        })
    }

    /// `[scalar] -> [scalar]`: the same bits as another type of the same width.
    pub fn bitcast(&mut self, ty: Type) -> Result<()> {
        self.convert("bitcast", (Expect::Scalar, Expect::Scalar), ty, |f, value, to| {
            f.require_no_wider(value.ty, ty)?;
            f.require_no_wider(ty, value.ty)?;
            Ok(if f.types().scalar(value.ty) == Some(to) { value.val } else { f.emit(Op::Bitcast(to, value.val)) })
        })
    }

    /// `[float] -> [float]`: widens, which is exact.
    pub fn float_extend(&mut self, ty: Type) -> Result<()> {
        self.convert("float_extend", (Expect::Float, Expect::Float), ty, |f, value, to| {
            f.require_no_wider(value.ty, ty).map(|()| f.emit(Op::ResizeFloat(to, value.val)))
        })
    }

    /// `[float] -> [float]`: narrows, to the nearest.
    pub fn float_truncate(&mut self, ty: Type) -> Result<()> {
        self.convert("float_truncate", (Expect::Float, Expect::Float), ty, |f, value, to| {
            f.require_no_wider(ty, value.ty).map(|()| f.emit(Op::ResizeFloat(to, value.val)))
        })
    }

    /// `[integer] -> [float]`, taking the integer as signed.
    pub fn signed_to_float(&mut self, ty: Type, rounding: Rounding) -> Result<()> {
        self.convert("signed_to_float", (Expect::Int, Expect::Float), ty, |f, value, to| {
            Ok(f.emit(Op::IntToFloat { to, signed: true, rounding, value: value.val }))
        })
    }

    /// `[integer or bool] -> [float]`, taking the integer as unsigned.
    pub fn unsigned_to_float(&mut self, ty: Type, rounding: Rounding) -> Result<()> {
        self.convert("unsigned_to_float", (Expect::IntOrBool, Expect::Float), ty, |f, value, to| {
            Ok(f.emit(Op::IntToFloat { to, signed: false, rounding, value: value.val }))
        })
    }

    /// `[float] -> [signed integer]`. If the result does not fit, it is unspecified; the program does not trap.
    pub fn float_to_signed(&mut self, ty: Type, rounding: Rounding) -> Result<()> {
        self.convert("float_to_signed", (Expect::Float, Expect::Int), ty, |f, value, to| {
            Ok(f.emit(Op::FloatToInt { to, signed: true, rounding, value: value.val }))
        })
    }

    /// `[float] -> [unsigned integer]`. If the result does not fit, it is unspecified; the program does not trap.
    pub fn float_to_unsigned(&mut self, ty: Type, rounding: Rounding) -> Result<()> {
        self.convert("float_to_unsigned", (Expect::Float, Expect::Int), ty, |f, value, to| {
            Ok(f.emit(Op::FloatToInt { to, signed: false, rounding, value: value.val }))
        })
    }
}
