//! The stack itself: constants, shuffles, and popping with checks.

use cranelift_codegen::ir;

use super::FunctionBuilder;
use super::ir::{Address, Bits, Op, Val};
use crate::data::binary128;
use crate::error::{misuse, require};
use crate::types::Class;
use crate::{IntOp, Overflow, Result, Symbol, Type};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Value {
    pub ty: Type,
    pub val: Val,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Place {
    pub ty: Type,
    pub address: Address,
    pub bits: Option<Bits>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Entry {
    Value(Value),
    Place(Place),
}

impl Entry {
    pub fn ty(self) -> Type {
        match self {
            Self::Value(Value { ty, .. }) | Self::Place(Place { ty, .. }) => ty,
        }
    }
}

/// The types that an operation accepts.
#[derive(Clone, Copy)]
pub(crate) enum Expect {
    Scalar,
    Bool,
    Int,
    IntOrBool,
    NotFloat,
    Float,
    Pointer,
}

impl Expect {
    fn accepts(self, class: Class) -> bool {
        match class {
            Class::Bool => matches!(self, Self::Scalar | Self::Bool | Self::IntOrBool | Self::NotFloat),
            Class::Int { .. } => matches!(self, Self::Scalar | Self::Int | Self::IntOrBool | Self::NotFloat),
            Class::Float => matches!(self, Self::Scalar | Self::Float),
            Class::Pointer => matches!(self, Self::Scalar | Self::Pointer | Self::NotFloat),
            Class::Unsized | Class::Aggregate => false,
        }
    }

    fn description(self) -> &'static str {
        match self {
            Self::Scalar => "a scalar",
            Self::Bool => "a bool",
            Self::Int => "an integer",
            Self::IntOrBool => "an integer or a bool",
            Self::NotFloat => "an integer, a bool or a pointer",
            Self::Float => "a float",
            Self::Pointer => "a pointer",
        }
    }
}

impl FunctionBuilder<'_> {
    pub(crate) fn describe(&self, entry: Entry) -> String {
        let kind = if matches!(entry, Entry::Value(_)) { "value" } else { "place" };
        format!("a {kind} of type {}", self.types().describe(entry.ty()))
    }

    /// Checks a type that the caller names, and returns its register type.
    pub(crate) fn expect(&self, ty: Type, expect: Expect) -> Result<ir::Type> {
        let types = self.types();
        types.index(ty)?;
        let scalar = types.scalar(ty).filter(|_| expect.accepts(types.entry(ty).class));
        scalar.ok_or_else(|| misuse!("expected {} type, found {}", expect.description(), types.describe(ty)))
    }

    pub(crate) fn pop(&mut self) -> Result<Entry> {
        self.require_depth(1)?;
        self.stack.pop().ok_or_else(|| misuse!("the stack is empty"))
    }

    /// Checks that `count` entries can be changed. A scope cannot change those from before its start.
    pub(crate) fn require_depth(&self, count: usize) -> Result<()> {
        require!(self.stack.len() >= count, "the stack has too few entries");
        let floor = self.scopes.last().map_or(0, |scope| scope.depth);
        require!(self.stack.len() - count >= floor, "the stack has too few entries within the open scope");
        Ok(())
    }

    pub(crate) fn pop_value(&mut self, expect: Expect) -> Result<Value> {
        match self.pop()? {
            Entry::Value(value) if expect.accepts(self.types().entry(value.ty).class) => Ok(value),
            entry => Err(misuse!("expected {} value, found {}", expect.description(), self.describe(entry))),
        }
    }

    pub(crate) fn pop_value_of(&mut self, ty: Type) -> Result<Val> {
        match self.pop()? {
            Entry::Value(value) if self.types().agree(value.ty, ty) => Ok(value.val),
            entry => {
                Err(misuse!("expected a value of type {}, found {}", self.types().describe(ty), self.describe(entry)))
            }
        }
    }

    pub(crate) fn pop_pointer(&mut self) -> Result<Val> {
        self.pop_value(Expect::Pointer).map(|value| value.val)
    }

    /// Pops two values of one type, and returns the lower one first.
    pub(super) fn pop_pair(&mut self, expect: Expect) -> Result<(Value, Val)> {
        let (right, left) = (self.pop_value(expect)?, self.pop_value(expect)?);
        let describe = |ty| self.types().describe(ty);
        require!(
            self.types().agree(left.ty, right.ty),
            "the operands differ: {} and {}",
            describe(left.ty),
            describe(right.ty)
        );
        Ok((left, right.val))
    }

    pub(crate) fn pop_place(&mut self) -> Result<Place> {
        match self.pop()? {
            Entry::Place(place) => Ok(place),
            entry => Err(misuse!("expected a place, found {}", self.describe(entry))),
        }
    }

    /// Pops a scalar of type `ty`, or gives the address of an aggregate of that type.
    pub(super) fn pop_operand(&mut self, ty: Type) -> Result<Val> {
        if self.types().entry(ty).class != Class::Aggregate {
            return self.pop_value_of(ty);
        }
        match self.pop()? {
            Entry::Place(place) if self.types().agree(place.ty, ty) => self.address_of(place),
            entry => {
                Err(misuse!("expected a place of type {}, found {}", self.types().describe(ty), self.describe(entry)))
            }
        }
    }

    /// Pops an integer and makes it 64 bits wide, by its type's signedness.
    pub(super) fn pop_word(&mut self, expect: Expect) -> Result<Val> {
        let value = self.pop_value(expect)?;
        let signed = self.types().entry(value.ty).class == Class::Int { signed: true };
        Ok(self.emit(Op::ResizeInt { to: ir::types::I64, signed, value: value.val }))
    }

    pub(crate) fn push_val(&mut self, ty: Type, val: Val) -> Result<()> {
        self.stack.push(Entry::Value(Value { ty, val }));
        Ok(())
    }

    pub(crate) fn push_op(&mut self, ty: Type, op: Op) -> Result<()> {
        let val = self.emit(op);
        self.push_val(ty, val)
    }

    pub(crate) fn push_place(&mut self, ty: Type, address: Address) -> Result<()> {
        self.stack.push(Entry::Place(Place { ty, address, bits: None }));
        Ok(())
    }

    pub(super) fn constant(&mut self, ty: ir::Type, bits: u128) -> Val {
        let bits = bits & (u128::MAX >> (128 - ty.bits()));
        self.emit(Op::Constant(ty, [bits as u64, (bits >> 64) as u64]))
    }

    pub(super) fn word(&mut self, value: i64) -> Val {
        self.constant(ir::types::I64, value as u128)
    }

    /// The bits of `value` as a `ty`, which must hold it as a signed or as an unsigned number.
    pub(super) fn bit_pattern(&self, ty: Type, value: i128) -> Result<u128> {
        let bits = self.types().entry(ty).size as u32 * 8;
        let fits = match self.types().entry(ty).class {
            Class::Bool => matches!(value, 0 | 1),
            _ => bits == 128 || (-1 << (bits - 1)..1 << bits).contains(&value),
        };
        require!(fits, "{value} does not fit in {}", self.types().describe(ty));
        Ok(value as u128 & (u128::MAX >> (128 - bits)))
    }

    /// `[] -> [value]`: an integer or a bool. `value` must fit the type's width, as a signed or an unsigned number.
    pub fn push_int(&mut self, ty: Type, value: i128) -> Result<()> {
        self.operation("push_int", |f| {
            let val = f.constant(f.expect(ty, Expect::IntOrBool)?, f.bit_pattern(ty, value)?);
            f.push_val(ty, val)
        })
    }

    /// `[] -> [value]`: the float of type `ty` that is nearest to `value`.
    pub fn push_float(&mut self, ty: Type, value: f64) -> Result<()> {
        self.operation("push_float", |f| {
            let scalar = f.expect(ty, Expect::Float)?;
            let bits = match scalar.bits() {
                32 => (value as f32).to_bits().into(),
                64 => value.to_bits().into(),
                _ => binary128(value),
            };
            let val = f.constant(scalar, bits);
            f.push_val(ty, val)
        })
    }

    /// `[] -> [pointer]`: null, of the pointer type `ty`.
    pub fn push_null(&mut self, ty: Type) -> Result<()> {
        self.operation("push_null", |f| f.push_op(ty, Op::Constant(f.expect(ty, Expect::Pointer)?, [0; 2])))
    }

    /// `[] -> [pointer]`: the address `addend` bytes from `symbol`, or from this thread's copy of it.
    pub fn push_address(&mut self, symbol: Symbol, addend: i64) -> Result<()> {
        self.operation("push_address", |f| {
            let id = f.module.id(symbol)?;
            let ty = f.module.types.pointer(f.module.object.symbols[id].ty.unwrap_or(Type::VOID))?;
            let number = f.symbol_number(id);
            let mut val = f.emit(Op::SymbolAddress(number));
            if addend != 0 {
                let addend = f.word(addend);
                val = f.emit(Op::Int(IntOp::Add, Overflow::Wrap, val, addend));
            }
            f.push_val(ty, val)
        })
    }

    /// `[] -> [pointer]`: the address of a read-only copy of `text`, with a zero byte after it.
    pub fn push_c_string(&mut self, text: impl AsRef<[u8]>) -> Result<()> {
        let symbol = self.operation("push_c_string", |f| f.module.c_string(text))?;
        self.push_address(symbol, 0)
    }

    /// The top of the stack, if it is an integer constant, read by its type's signedness.
    pub fn top_constant(&self) -> Option<i128> {
        self.constant_of(*self.stack.last()?)
    }

    pub(crate) fn constant_of(&self, entry: Entry) -> Option<i128> {
        let Entry::Value(value) = entry else { return None };
        let Op::Constant(ty, [low, high]) = *self.op_of(value.val) else { return None };
        let (bits, spare) = (i128::from(high) << 64 | i128::from(low), 128 - ty.bits());
        match self.types().entry(value.ty).class {
            Class::Float => None,
            Class::Int { signed: true } => Some(bits << spare >> spare),
            _ => Some(bits),
        }
    }

    /// The type of the top entry.
    pub fn top_type(&self) -> Option<Type> {
        self.stack.last().map(|entry| entry.ty())
    }

    /// The number of entries on the stack.
    pub fn depth(&self) -> usize {
        self.stack.len()
    }

    fn duplicate(&mut self, count: usize) -> Result<()> {
        require!(self.stack.len() >= count, "the stack has too few entries");
        self.stack.extend_from_within(self.stack.len() - count..);
        Ok(())
    }

    fn rotate_top(&mut self, count: usize) -> Result<()> {
        self.require_depth(count)?;
        let start = self.stack.len() - count;
        self.stack[start..].rotate_left(1);
        Ok(())
    }

    /// `[a] -> [a, a]`.
    pub fn dup(&mut self) -> Result<()> {
        self.operation("dup", |f| f.duplicate(1))
    }

    /// `[a, b] -> [a, b, a, b]`.
    pub fn dup2(&mut self) -> Result<()> {
        self.operation("dup2", |f| f.duplicate(2))
    }

    /// `[a, b] -> [b, a]`.
    pub fn swap(&mut self) -> Result<()> {
        self.operation("swap", |f| f.rotate_top(2))
    }

    /// `[a, b, c] -> [b, c, a]`.
    pub fn rotate(&mut self) -> Result<()> {
        self.operation("rotate", |f| f.rotate_top(3))
    }

    /// `[a] -> []`.
    pub fn drop(&mut self) -> Result<()> {
        self.operation("drop", |f| f.pop().map(|_| ()))
    }
}
