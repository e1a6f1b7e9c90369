//! Writes the small functions that metadata needs, as arithmetic on 64-bit words.
//!
//! Every parameter and result of those functions fits a register, and for such functions Swift's calling convention
//! agrees with C's. A 32-bit parameter or result has noise above it until [`Word::low32`] clears that.

use std::cell::RefCell;
use std::ops::{Add, BitAnd, BitOr, BitXor, Mul, Shl, Shr, Sub};

use crate::{Declaration, Error, FunctionBuilder, IntCompare, IntOp, Local, Module, Result, Signature, Symbol, Type};

/// What a function returns.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Returns {
    Word,
    /// Metadata and its state, in the two registers that also return a 128-bit integer.
    Pair,
}

/// The type of a function that takes `parameters` words.
pub(super) fn signature(module: &mut Module, parameters: usize, returns: Returns) -> Result<Type> {
    let result = if returns == Returns::Pair { Type::U128 } else { Type::I64 };
    module.types_mut().function(Signature::new(result, vec![Type::I64; parameters]))
}

/// A function of the runtime or the C library. The caller of the library may have declared it already.
pub(super) fn import(module: &mut Module, name: &str) -> Result<Symbol> {
    if let Some(symbol) = module.lookup(name) {
        return Ok(symbol);
    }
    let ty = signature(module, 0, Returns::Word)?;
    module.declare(Declaration::function(name, ty))
}

/// Defines `symbol` as the function that `body` writes.
pub(super) fn define(module: &mut Module, symbol: Symbol, body: impl FnOnce(&Code)) -> Result<()> {
    let code = Code { builder: RefCell::new(module.function(symbol)?), error: RefCell::new(None) };
    body(&code);
    code.error.into_inner().map_or_else(|| code.builder.into_inner().finish(), Err)
}

/// A function being written. The first error is kept for the end, so that expressions need no `?`.
pub(super) struct Code<'m> {
    builder: RefCell<FunctionBuilder<'m>>,
    error: RefCell<Option<Error>>,
}

/// A variable that holds a word.
#[derive(Clone, Copy)]
pub(super) struct Word<'c, 'm> {
    code: &'c Code<'m>,
    /// `None` after an error.
    local: Option<Local>,
}

/// A word or a constant.
pub(super) trait Operand: Copy {
    fn push(self, builder: &mut FunctionBuilder) -> Result<()>;
}

impl Operand for Word<'_, '_> {
    fn push(self, builder: &mut FunctionBuilder) -> Result<()> {
        self.local.map_or(Ok(()), |local| builder.get(local))
    }
}

impl Operand for u64 {
    fn push(self, builder: &mut FunctionBuilder) -> Result<()> {
        builder.push_int(Type::I64, (self as i64).into())
    }
}

impl Operand for (Symbol, i64) {
    fn push(self, builder: &mut FunctionBuilder) -> Result<()> {
        builder.push_address(self.0, self.1)?;
        builder.pointer_to_int(Type::I64)
    }
}

impl<'m> Code<'m> {
    fn run<T>(&self, steps: impl FnOnce(&mut FunctionBuilder<'m>) -> Result<T>) -> Option<T> {
        if self.error.borrow().is_some() {
            return None;
        }
        steps(&mut self.builder.borrow_mut()).map_err(|error| self.error.replace(Some(error))).ok()
    }

    /// A new variable, holding what `steps` leaves on the stack.
    fn value(&self, steps: impl FnOnce(&mut FunctionBuilder<'m>) -> Result<()>) -> Word<'_, 'm> {
        let local = self.run(|builder| {
            let local = builder.local(Type::I64)?;
            steps(builder)?;
            builder.set(local).map(|()| local)
        });
        Word { code: self, local }
    }

    pub(super) fn word(&self, value: impl Operand) -> Word<'_, 'm> {
        self.value(|builder| value.push(builder))
    }

    /// The address of the symbol that `find` gives.
    pub(super) fn address(&self, find: impl FnOnce(&mut Module) -> Result<Symbol>) -> Word<'_, 'm> {
        self.value(|builder| (find(builder.module())?, 0).push(builder))
    }

    pub(super) fn parameters<const N: usize>(&self) -> [Word<'_, 'm>; N] {
        std::array::from_fn(|index| self.parameter(index))
    }

    pub(super) fn parameter(&self, index: usize) -> Word<'_, 'm> {
        Word { code: self, local: self.run(|builder| builder.param(index)) }
    }

    /// What a Swift caller passed as `self`.
    pub(super) fn swift_self(&self) -> Word<'_, 'm> {
        self.value(|builder| builder.swift_self().and_then(|()| builder.pointer_to_int(Type::I64)))
    }

    /// The address of `words` words of the stack.
    pub(super) fn buffer(&self, words: u64) -> Word<'_, 'm> {
        self.value(|builder| {
            let ty = builder.module().types_mut().array(Type::I64, words)?;
            let local = builder.local(ty)?;
            builder.push_local(local)?;
            builder.address()?;
            builder.pointer_to_int(Type::I64)
        })
    }

    pub(super) fn call(&self, name: &str, arguments: &[Word<'_, 'm>]) -> Word<'_, 'm> {
        self.address(|module| import(module, name)).call(arguments)
    }

    pub(super) fn call_for_pair(&self, name: &str, arguments: &[Word<'_, 'm>]) -> [Word<'_, 'm>; 2] {
        let callee = self.address(|module| import(module, name));
        let second = self.word(0);
        let first = self.value(|builder| {
            push_call(builder, callee, arguments, Returns::Pair)?;
            builder.dup()?;
            builder.push_int(Type::U128, 64)?;
            builder.int(IntOp::LogicalShr)?;
            builder.truncate(Type::I64)?;
            second.local.map_or(Ok(()), |second| builder.set(second))?;
            builder.truncate(Type::I64)
        });
        [first, second]
    }

    pub(super) fn ret(&self, result: impl Operand) {
        self.run(|builder| result.push(builder).and_then(|()| builder.ret()));
    }

    pub(super) fn ret_pair(&self, first: impl Operand, second: impl Operand) {
        self.run(|builder| {
            second.push(builder)?;
            builder.zero_extend(Type::U128)?;
            builder.push_int(Type::U128, 64)?;
            builder.int(IntOp::Shl)?;
            first.push(builder)?;
            builder.zero_extend(Type::U128)?;
            builder.int(IntOp::Or)?;
            builder.ret()
        });
    }

    pub(super) fn unreachable(&self) {
        self.run(FunctionBuilder::unreachable);
    }

    /// Runs `body` if `condition` is not zero.
    pub(super) fn when(&self, condition: Word, body: impl FnOnce()) {
        let end = self.run(|builder| {
            let end = builder.label();
            condition.push(builder)?;
            0.push(builder)?;
            builder.compare(IntCompare::Eq)?;
            builder.branch_if(end).map(|()| end)
        });
        body();
        end.and_then(|end| self.run(|builder| builder.place(end)));
    }

    /// Runs `body` for as long as `condition` gives something other than zero.
    pub(super) fn repeat<'c>(&'c self, condition: impl FnOnce() -> Word<'c, 'm>, body: impl FnOnce()) {
        let start = self.run(|builder| {
            let start = builder.label();
            builder.place(start).map(|()| start)
        });
        self.when(condition(), || {
            body();
            start.and_then(|start| self.run(|builder| builder.jump(start)));
        });
    }

    /// Runs `body` with each number below `count`.
    pub(super) fn each<'c>(&'c self, count: Word<'c, 'm>, body: impl FnOnce(Word<'c, 'm>)) {
        let index = self.word(0);
        self.repeat(
            || index.below(count),
            || {
                body(index);
                index.set(index + 1);
            },
        );
    }
}

fn push_call(builder: &mut FunctionBuilder, callee: Word, arguments: &[Word], returns: Returns) -> Result<()> {
    let ty = signature(builder.module(), arguments.len(), returns)?;
    callee.push(builder)?;
    builder.int_to_pointer(Type::PTR)?;
    arguments.iter().try_for_each(|argument| argument.push(builder))?;
    builder.call_indirect(ty)
}

impl<'c, 'm> Word<'c, 'm> {
    pub(super) fn set(self, value: impl Operand) {
        self.local.and_then(|local| self.code.run(|builder| value.push(builder).and_then(|()| builder.set(local))));
    }

    fn place(self, builder: &mut FunctionBuilder, ty: Type, offset: i64) -> Result<()> {
        self.push(builder)?;
        builder.int_to_pointer(Type::PTR)?;
        builder.deref_as(ty, offset)
    }

    /// The word at `offset` from this address.
    pub(super) fn load(self, offset: i64) -> Self {
        self.code.value(|builder| self.place(builder, Type::I64, offset).and_then(|()| builder.load()))
    }

    /// The unsigned integer of type `ty` at `offset` from this address.
    pub(super) fn load_as(self, ty: Type, offset: i64) -> Self {
        self.code.value(|builder| {
            self.place(builder, ty, offset)?;
            builder.load()?;
            builder.zero_extend(Type::I64)
        })
    }

    pub(super) fn store(self, offset: i64, value: impl Operand) {
        self.code.run(|builder| {
            self.place(builder, Type::I64, offset)?;
            value.push(builder)?;
            builder.store()
        });
    }

    pub(super) fn store_byte(self, value: impl Operand) {
        self.code.run(|builder| {
            self.place(builder, Type::U8, 0)?;
            value.push(builder)?;
            builder.truncate(Type::U8)?;
            builder.store()
        });
    }

    /// Calls the function at this address.
    pub(super) fn call(self, arguments: &[Word<'_, 'm>]) -> Self {
        self.code.value(|builder| push_call(builder, self, arguments, Returns::Word))
    }

    pub(super) fn low32(self) -> Self {
        self & u64::from(u32::MAX)
    }

    fn compare(self, comparison: IntCompare, other: impl Operand) -> Self {
        self.code.value(|builder| {
            self.push(builder)?;
            other.push(builder)?;
            builder.compare(comparison)?;
            builder.zero_extend(Type::I64)
        })
    }

    pub(super) fn is(self, other: impl Operand) -> Self {
        self.compare(IntCompare::Eq, other)
    }

    pub(super) fn below(self, other: impl Operand) -> Self {
        self.compare(IntCompare::UnsignedLt, other)
    }

    pub(super) fn above(self, other: impl Operand) -> Self {
        self.compare(IntCompare::UnsignedGt, other)
    }

    pub(super) fn signed_div(self, other: impl Operand) -> Self {
        self.apply(IntOp::SignedDiv, other)
    }

    fn apply(self, operation: IntOp, other: impl Operand) -> Self {
        self.code.value(|builder| {
            self.push(builder)?;
            other.push(builder)?;
            builder.int(operation)
        })
    }
}

macro_rules! operators {
    ($($name:ident $method:ident $operation:ident,)+) => {$(
        impl<T: Operand> $name<T> for Word<'_, '_> {
            type Output = Self;

            fn $method(self, other: T) -> Self {
                self.apply(IntOp::$operation, other)
            }
        }
    )+};
}

operators! {
    Add add Add,
    Sub sub Sub,
    Mul mul Mul,
    BitAnd bitand And,
    BitOr bitor Or,
    BitXor bitxor Xor,
    Shl shl Shl,
    Shr shr LogicalShr,
}
