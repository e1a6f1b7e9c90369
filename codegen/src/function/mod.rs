//! Function bodies: a stack machine that checks each operation and records it.

mod arithmetic;
mod atomics;
mod calls;
mod control;
mod convert;
mod intrinsics;
pub(crate) mod ir;
mod locals;
mod places;
pub(crate) mod stack;

use std::sync::Arc;

use foldhash::HashMap;

pub use self::arithmetic::{BitOp, FloatCompare, FloatOp, IntCompare, IntOp, IntUnary, Overflow};
pub use self::atomics::{AtomicOp, MemoryOrder};
pub use self::calls::{CallOptions, Tail};
pub use self::control::{If, Label, Scope};
use self::control::{LabelState, OpenScope};
pub use self::convert::Rounding;
pub use self::intrinsics::{Barrier, CacheOp, CpuOp};
use self::ir::{Body, Op, Val};
use self::locals::LocalState;
pub use self::locals::{Local, Variable};
use self::stack::Entry;
use crate::debug::{FunctionInfo, SourceLocation};
use crate::error::{misuse, require, unsupported};
use crate::handle::Owner;
use crate::object::{Definition, SymbolId, SymbolKind};
use crate::{Error, Module, Result, Symbol, Type, Types};

/// A finished body, waiting to be compiled.
#[derive(Debug)]
pub(crate) struct Function {
    pub symbol: SymbolId,
    pub body: Body,
    /// What the body's symbol numbers stand for.
    pub symbols: Vec<SymbolId>,
    pub debug: Option<FunctionInfo>,
}

/// Writes one function's body, as operations on a stack. See [`Module::function`].
///
/// Each entry of the stack is a *value*, which is a scalar, or a *place*, which is somewhere that an object is stored.
/// Nothing turns one into the other unasked, and an aggregate is always a place. Each method shows its effect on the
/// top of the stack as `[before] -> [after]`.
///
/// An error names the function, the operation and the [source location](Module::set_location). After one, every later
/// operation returns the same error.
#[derive(Debug)]
#[must_use = "a function is defined only by `finish`"]
pub struct FunctionBuilder<'m> {
    pub(crate) module: &'m mut Module,
    owner: Owner,
    function: Function,
    ty: Type,
    stack: Vec<Entry>,
    /// The parameters come first.
    locals: Vec<LocalState>,
    labels: Vec<LabelState>,
    scopes: Vec<OpenScope>,
    symbol_numbers: HashMap<SymbolId, u32>,
    /// False where control certainly cannot be.
    is_live: bool,
    calls_returns_twice: bool,
    operation_count: u32,
    error: Option<Error>,
}

impl Module {
    /// Starts the body of the function `symbol`.
    pub fn function(&mut self, symbol: Symbol) -> Result<FunctionBuilder<'_>> {
        let (id, ty, plan) = self.defining(symbol, |module, id| {
            let ty = module.function_type(id)?;
            let plan = module.plan(ty, &[])?;
            if plan.is_variadic && plan.chain_carrier.is_some() {
                return Err(unsupported!("a variadic function cannot receive a static chain"));
            }
            Ok((id, ty, plan))
        })?;
        let entry = &mut self.object.symbols[id];
        entry.definition = Definition::Pending;
        self.unfinished.push(id);
        let body = Body {
            plan,
            slots: Vec::new(),
            ops: Vec::with_capacity(32),
            label_count: 0,
            register_save_area: None,
            pinned: Vec::new(),
            stack_align: entry.attributes.code.stack_align.unwrap_or(16).max(16),
            has_alloca: false,
            is_literal: false,
        };
        let debug = self.debug.is_enabled().then(|| FunctionInfo::new(self.debug.location));
        let mut builder = FunctionBuilder {
            module: self,
            owner: Owner::unique(),
            function: Function { symbol: id, body, symbols: Vec::new(), debug },
            ty,
            stack: Vec::new(),
            locals: Vec::new(),
            labels: Vec::new(),
            scopes: Vec::new(),
            symbol_numbers: HashMap::default(),
            is_live: true,
            calls_returns_twice: false,
            operation_count: 0,
            error: None,
        };
        builder.receive_parameters()?;
        Ok(builder)
    }

    pub(crate) fn function_type(&self, id: SymbolId) -> Result<Type> {
        let entry = &self.object.symbols[id];
        let ty = entry.ty.filter(|_| entry.kind != SymbolKind::Data);
        ty.ok_or_else(|| misuse!("{} is not declared as a function", self.object.describe(id)))
    }

    /// The plan for calling a function of type `ty` with variadic arguments of the types `extra`.
    fn plan(&mut self, ty: Type, extra: &[Type]) -> Result<Arc<crate::convention::Plan>> {
        let key = (ty, extra.to_vec());
        if let Some(plan) = self.plans.get(&key) {
            return Ok(plan.clone());
        }
        let plan = Arc::new(crate::convention::Plan::new(&self.types, self.types.signature(ty)?, extra)?);
        self.plans.insert(key, plan.clone());
        Ok(plan)
    }
}

impl FunctionBuilder<'_> {
    /// The module, for declaring symbols, types and data while the function is open.
    pub fn module(&mut self) -> &mut Module {
        self.module
    }

    /// Short for [`Module::set_location`].
    pub fn set_location(&mut self, location: SourceLocation) -> Result<()> {
        self.module.set_location(location)
    }

    pub(crate) fn types(&self) -> &Types {
        &self.module.types
    }

    /// Runs one public operation, and gives its error a context.
    pub(crate) fn operation<T>(&mut self, name: &str, run: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.error.clone().map_or(Ok(()), Err)?;
        self.operation_count += 1;
        run(self).map_err(|error| self.fail(name, error))
    }

    #[cold]
    fn fail(&mut self, name: &str, error: Error) -> Error {
        let function = self.module.object.describe(self.function.symbol);
        let error = match self.module.debug.describe_location() {
            Some(location) => error.within(format_args!("{location}: in {function}: {name}")),
            None => error.within(format_args!("in {function}, operation {}: {name}", self.operation_count)),
        };
        // An operation that is built from others keeps the innermost error.
        self.error.get_or_insert(error).clone()
    }

    pub(crate) fn emit(&mut self, op: Op) -> Val {
        let value = Val(self.function.body.ops.len() as u32);
        if let Some(debug) = &mut self.function.debug {
            debug.mark(value.0, self.module.debug.location);
        }
        self.is_live &= !op.is_terminator();
        self.function.body.ops.push(op);
        value
    }

    /// The number by which the body refers to `symbol`.
    pub(crate) fn symbol_number(&mut self, symbol: SymbolId) -> u32 {
        let symbols = &mut self.function.symbols;
        *self.symbol_numbers.entry(symbol).or_insert_with(|| {
            symbols.push(symbol);
            symbols.len() as u32 - 1
        })
    }

    pub(crate) fn numbered_symbol(&self, number: u32) -> SymbolId {
        self.function.symbols[number as usize]
    }

    /// The operation that gives `val`.
    pub(crate) fn op_of(&self, val: Val) -> &Op {
        &self.function.body.ops[val.0 as usize]
    }

    /// Ends the body and defines the function. One that returns nothing needs no final [`ret`](Self::ret).
    pub fn finish(mut self) -> Result<()> {
        self.operation("finish", |f| {
            require!(f.scopes.is_empty(), "a scope is still open");
            require!(f.stack.is_empty(), "{} is still on the stack", f.describe(f.stack[f.stack.len() - 1]));
            f.check_labels_are_placed()?;
            let frame_size =
                f.function.body.slots.iter().fold(0u64, |sum, slot| sum.saturating_add(slot.size + slot.align));
            require!(frame_size < 1 << 30, "the locals take more than 1 GiB");
            if !f.is_live {
                return Ok(());
            }
            if f.types().underlying(f.result_type()?) == Type::VOID {
                return f.return_top();
            }
            require!(!f.end_is_reachable(), "control reaches the end of the function without a result");
            f.emit(Op::Trap);
            Ok(())
        })?;
        let body = &mut self.function.body;
        body.label_count = self.labels.len() as u32;
        if self.calls_returns_twice {
            // The second return restores registers to what they were at the first.
            body.slots.iter_mut().for_each(|slot| slot.register_type = None);
            body.is_literal = true;
        }
        self.module.unfinished.retain(|&symbol| symbol != self.function.symbol);
        self.module.functions.push(self.function);
        Ok(())
    }

    fn result_type(&self) -> Result<Type> {
        Ok(self.types().signature(self.ty)?.result.ty)
    }
}
