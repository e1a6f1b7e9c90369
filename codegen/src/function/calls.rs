//! Calls, returns and variadic arguments.

use cranelift_codegen::ir::types::{F32, F64, I64};

use super::FunctionBuilder;
use super::ir::{Address, Base, Call, Callee, External, Op, Val};
use super::stack::{Entry, Place, Value};
use crate::convention::{Classified, Convention, Plan, Shape};
use crate::error::{misuse, require, unsupported};
use crate::symbol::CodeAttributes;
use crate::types::Class;
use crate::{Result, Symbol, Type};

/// The functions that C compilers know to return twice, without any leading underscores.
const RETURN_TWICE: [&str; 6] = ["setjmp", "sigsetjmp", "savectx", "vfork", "getcontext", "swapcontext"];

/// Whether a call takes the place of the caller's return.
///
/// A tail call ends its block and pushes nothing. The two functions must have the same result type, and no argument may
/// point into the caller's frame.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Tail {
    /// An ordinary call.
    #[default]
    No,
    /// A jump if the convention permits one, otherwise a call and a return.
    Allowed,
    /// A jump, or an error that gives the reason.
    Must,
}

/// How to make one call.
#[derive(Clone, Copy, Debug, Default)]
#[must_use]
pub struct CallOptions {
    variadic_count: usize,
    tail: Tail,
    is_cold: bool,
}

impl CallOptions {
    /// An ordinary call, with no more arguments than the callee has parameters.
    pub fn new() -> Self {
        Self::default()
    }

    /// Passes `count` arguments after the fixed ones. As in C, an `f32` among them becomes an `f64`.
    pub fn variadic(self, count: usize) -> Self {
        Self { variadic_count: count, ..self }
    }

    /// Makes it a tail call.
    pub fn tail(self, tail: Tail) -> Self {
        Self { tail, ..self }
    }

    /// Says that the call seldom runs, so that its block moves out of the way.
    pub fn cold(self) -> Self {
        Self { is_cold: true, ..self }
    }
}

impl FunctionBuilder<'_> {
    /// `[arguments...] -> [result]`: calls the function `symbol`. An aggregate result is a place that lasts until this
    /// call runs again.
    pub fn call(&mut self, symbol: Symbol) -> Result<()> {
        self.call_with(symbol, CallOptions::new())
    }

    /// A [`call`](Self::call) with options.
    pub fn call_with(&mut self, symbol: Symbol, options: CallOptions) -> Result<()> {
        self.operation("call", |f| {
            let id = f.module.id(symbol)?;
            let (ty, entry) = (f.module.function_type(id)?, &f.module.object.symbols[id]);
            let mut attributes = entry.attributes.code.clone();
            attributes.returns_twice |= RETURN_TWICE.contains(&entry.name.trim_start_matches('_'));
            let callee = External::Symbol(f.symbol_number(id));
            f.emit_call(Some(callee), ty, options, &attributes)
                .map_err(|error| error.within(f.module.object.describe(id)))
        })
    }

    /// `[pointer, arguments...] -> [result]`: calls the function of type `ty` that the pointer points to.
    pub fn call_indirect(&mut self, ty: Type) -> Result<()> {
        self.call_indirect_with(ty, CallOptions::new())
    }

    /// A [`call_indirect`](Self::call_indirect) with options.
    pub fn call_indirect_with(&mut self, ty: Type, options: CallOptions) -> Result<()> {
        self.operation("call_indirect", |f| f.emit_call(None, ty, options, &CodeAttributes::default()))
    }

    /// Pops a call's arguments. Returns them in order, with the types of the variadic ones.
    fn pop_arguments(&mut self, ty: Type, variadic_count: usize) -> Result<(Vec<Val>, Vec<Type>)> {
        let signature = self.types().signature(ty)?;
        require!(signature.is_variadic || variadic_count == 0, "the callee is not variadic");
        let fixed_count = signature.params.len();
        self.require_depth(fixed_count.saturating_add(variadic_count))?;
        let (mut arguments, mut extra) = (Vec::with_capacity(fixed_count + variadic_count), Vec::new());
        for index in (0..fixed_count + variadic_count).rev() {
            let mut argument_type = match self.types().signature(ty)?.params.get(index) {
                Some(param) => param.ty,
                None => self.top_type().unwrap_or(Type::VOID),
            };
            let mut argument =
                self.pop_operand(argument_type).map_err(|error| error.within(format_args!("argument {index}")))?;
            if index >= fixed_count {
                if self.types().scalar(argument_type) == Some(F32) {
                    (argument, argument_type) = (self.emit(Op::ResizeFloat(F64, argument)), Type::F64);
                }
                extra.push(argument_type);
            }
            arguments.push(argument);
        }
        arguments.reverse();
        extra.reverse();
        Ok((arguments, extra))
    }

    /// Whether a call with this plan becomes a jump.
    fn decide_tail_call(&self, tail: Tail, result: Type, plan: &Plan, returns_twice: bool) -> Result<bool> {
        if tail == Tail::No {
            return Ok(false);
        }
        let (own, describe) = (self.result_type()?, |ty| self.types().describe(ty));
        require!(self.types().agree(own, result), "a tail call returns {}, not {}", describe(result), describe(own));
        let obstacle = self.function.body.plan.tail_call_obstacle(plan);
        match obstacle.or_else(|| returns_twice.then(|| "the callee returns twice".into())) {
            Some(reason) if tail == Tail::Must => Err(unsupported!("cannot be a tail call: {reason}")),
            obstacle => Ok(obstacle.is_none()),
        }
    }

    /// Calls `direct`, or else the pointer below the arguments.
    pub(super) fn emit_call(
        &mut self,
        direct: Option<External>,
        ty: Type,
        options: CallOptions,
        callee: &CodeAttributes,
    ) -> Result<()> {
        let (mut arguments, extra) = self.pop_arguments(ty, options.variadic_count)?;
        let target = match direct {
            Some(external) => Callee::Direct(external),
            None => Callee::Indirect(self.pop_pointer().map_err(|error| error.within("the callee"))?),
        };
        let (plan, result) = (self.module.plan(ty, &extra)?, self.types().signature(ty)?.result.ty);
        let is_tail = self.decide_tail_call(options.tail, result, &plan, callee.returns_twice)?;
        let is_aggregate = self.types().entry(result).class == Class::Aggregate;

        let (mut result_slot, mut result_address) = (None, None);
        if is_tail && plan.has_hidden_result {
            arguments.insert(0, self.own_result_address());
        } else if !is_tail && (is_aggregate || plan.has_hidden_result) {
            let (size, align) = self.types().size_and_align(result)?;
            let slot = Address::slot(self.memory_slot(size, align));
            let address = self.emit(Op::AddressOf(slot));
            result_slot = Some(slot);
            if plan.has_hidden_result { arguments.insert(0, address) } else { result_address = Some(address) }
        }
        if callee.returns_twice {
            self.pin_stack();
        }
        let body = &mut self.function.body;
        body.stack_align = body.stack_align.max(plan.stack_align);
        let is_cold = options.is_cold || callee.cold;
        let call =
            self.emit(Op::Call(Box::new(Call { callee: target, plan, arguments, result_address, is_tail, is_cold })));
        if is_tail {
            return Ok(());
        }
        match result_slot {
            Some(slot) if is_aggregate => self.push_place(result, slot)?,
            Some(slot) => self.push_place(result, slot).and_then(|()| self.load_top(false))?,
            None if self.types().underlying(result) != Type::VOID => self.push_val(result, call)?,
            None => {}
        }
        if callee.no_return {
            self.emit(Op::Trap);
        }
        if options.tail == Tail::No { Ok(()) } else { self.return_top() }
    }

    /// Gives every value on the stack a home in memory, where it outlasts a second return.
    fn pin_stack(&mut self) {
        self.calls_returns_twice = true;
        for index in 0..self.stack.len() {
            if let Entry::Value(Value { val, .. })
            | Entry::Place(Place { address: Address { base: Base::Pointer(val), .. }, .. }) = self.stack[index]
            {
                let slot = self.memory_slot(16, 16);
                self.function.body.pinned.push((val, slot));
            }
        }
    }

    /// The address that the caller gave for the result, which is always the first argument.
    fn own_result_address(&mut self) -> Val {
        self.emit(Op::Load(I64, Address::slot(0), None))
    }

    pub(super) fn return_top(&mut self) -> Result<()> {
        let (ty, plan) = (self.result_type()?, self.function.body.plan.clone());
        let mut result = (self.types().underlying(ty) != Type::VOID).then(|| self.pop_operand(ty)).transpose()?;
        if let Some(from) = result.take_if(|_| plan.has_hidden_result) {
            let to = self.own_result_address();
            self.emit(match self.types().scalar(ty) {
                Some(_) => Op::Store(from, Address::pointer(to), None),
                None => Op::Copy { to, from, size: self.types().size(ty)?, may_overlap: true },
            });
        }
        if result.is_none() && plan.result.as_ref().is_some_and(|result| matches!(result.shape, Shape::Scalar { .. })) {
            result = Some(self.own_result_address());
        }
        self.emit(Op::Return(result));
        Ok(())
    }

    /// `[result] -> []`: returns. An aggregate result is a place.
    pub fn ret(&mut self) -> Result<()> {
        self.operation("ret", Self::return_top)
    }

    /// `[pointer to a va_list] -> []`: starts a walk over this function's variadic arguments.
    pub fn vararg_start(&mut self) -> Result<()> {
        self.operation("vararg_start", |f| {
            if !f.function.body.plan.is_variadic {
                return Err(misuse!("the function is not variadic"));
            }
            let list = f.pop_pointer()?;
            if f.function.body.register_save_area.is_none() {
                let size = crate::lower::register_save_area_size(f.function.body.plan.convention);
                f.function.body.register_save_area = Some(f.memory_slot(size, 16));
            }
            f.emit(Op::VarargStart(list));
            Ok(())
        })
    }

    /// `[pointer to a va_list] -> [argument]`: takes the next argument, which is a place if `ty` is an aggregate.
    /// The list must come from a function with this function's calling convention.
    pub fn vararg_next(&mut self, ty: Type) -> Result<()> {
        self.operation("vararg_next", |f| {
            f.types().size(ty)?;
            let passed = if f.types().scalar(ty) == Some(F32) { Type::F64 } else { ty };
            let argument = Box::new(Classified::new(f.types(), f.function.body.plan.convention, passed, true));
            let indirect = argument.indirect;
            let (size, align) = f.types().size_and_align(if indirect { Type::PTR } else { passed })?;
            let mut address = Address::slot(f.memory_slot(size, align));
            let (list, to) = (f.pop_pointer()?, f.emit(Op::AddressOf(address)));
            f.emit(Op::VarargNext { list, to, size, argument });
            if indirect {
                address = Address::pointer(f.emit(Op::Load(I64, address, None)));
            }
            let Some(scalar) = f.types().scalar(passed) else { return f.push_place(ty, address) };
            let value = f.emit(Op::Load(scalar, address, None));
            if passed == ty { f.push_val(ty, value) } else { f.push_op(ty, Op::ResizeFloat(F32, value)) }
        })
    }

    /// `[pointer to a va_list] -> []`: ends a walk.
    pub fn vararg_end(&mut self) -> Result<()> {
        self.operation("vararg_end", |f| f.pop_pointer().map(drop))
    }

    /// `[to, from] -> []`: copies the state of a walk between two pointers to a `va_list`.
    pub fn vararg_copy(&mut self) -> Result<()> {
        self.operation("vararg_copy", |f| {
            let size =
                if f.function.body.plan.convention == Convention::Win64 { 8 } else { f.types().size(Type::VA_LIST)? };
            let (from, to) = (f.pop_pointer()?, f.pop_pointer()?);
            f.emit(Op::Copy { to, from, size, may_overlap: false });
            Ok(())
        })
    }
}
