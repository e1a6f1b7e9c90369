//! Parameters, locals and stack allocation.

use cranelift_codegen::ir::types::I64;

use super::FunctionBuilder;
use super::ir::{Address, Op, Slot, SlotId};
use super::stack::Expect;
use crate::convention::Shape;
use crate::debug::VariableInfo;
use crate::error::{check_alignment, require};
use crate::handle::Handle;
use crate::{Passing, Result, Type};

/// A parameter or local variable of one function.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Local(Handle);

/// A local's attributes, for [`FunctionBuilder::local_with`] and [`FunctionBuilder::param_with`].
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Variable {
    pub(crate) name: String,
    pub(crate) is_artificial: bool,
    pub(crate) is_optimized_out: bool,
    align: Option<u64>,
    in_memory: bool,
}

impl Variable {
    /// A variable that debuggers show as `name`. They do not show one whose name is empty.
    pub fn named(name: impl Into<String>) -> Self {
        Self { name: name.into(), ..Self::default() }
    }

    /// Raises its alignment.
    pub fn align(self, align: u64) -> Self {
        Self { align: Some(align), ..self }
    }

    /// Keeps it in memory, even if its address is never taken.
    pub fn in_memory(self) -> Self {
        Self { in_memory: true, ..self }
    }

    /// Tells debuggers that the compiler made it up, as with `self`.
    pub fn artificial(self) -> Self {
        Self { is_artificial: true, ..self }
    }

    /// Tells debuggers that its value is not available.
    pub fn optimized_out(self) -> Self {
        Self { is_optimized_out: true, ..self }
    }
}

#[derive(Clone, Copy, Debug)]
pub(super) struct LocalState {
    ty: Type,
    slot: SlotId,
    /// Whether the slot holds only the local's address.
    is_reference: bool,
}

impl FunctionBuilder<'_> {
    pub(crate) fn add_slot(&mut self, slot: Slot) -> SlotId {
        self.function.body.slots.push(slot);
        self.function.body.slots.len() as SlotId - 1
    }

    pub(crate) fn memory_slot(&mut self, size: u64, align: u64) -> SlotId {
        self.add_slot(Slot { size, align, register_type: None })
    }

    pub(super) fn slot_for(&mut self, ty: Type) -> Result<SlotId> {
        let (size, align) = self.types().size_and_align(ty)?;
        Ok(self.add_slot(Slot { size, align, register_type: self.types().scalar(ty) }))
    }

    pub(super) fn receive_parameters(&mut self) -> Result<()> {
        let plan = self.function.body.plan.clone();
        for argument in &plan.arguments {
            let (size, align) = argument.shape.size_and_align();
            let register_type = if let Shape::Scalar { ty, .. } = argument.shape { Some(ty) } else { None };
            self.add_slot(Slot { size, align, register_type });
        }
        for index in 0..plan.arguments.len() - usize::from(plan.has_hidden_result) {
            let param = self.types().signature(self.ty)?.params[index];
            let mut slot = index as SlotId + SlotId::from(plan.has_hidden_result);
            if param.passing == Passing::ByValue {
                let copy = self.emit(Op::AddressOf(Address::slot(slot)));
                slot = self.slot_for(param.ty)?;
                self.emit(Op::Store(copy, Address::slot(slot), None));
            }
            self.locals.push(LocalState { ty: param.ty, slot, is_reference: param.passing == Passing::ByReference });
        }
        Ok(())
    }

    /// Parameter `index`, counted from 0.
    pub fn param(&mut self, index: usize) -> Result<Local> {
        self.param_with(index, Variable::default())
    }

    /// Parameter `index`, to which this gives attributes.
    pub fn param_with(&mut self, index: usize, variable: Variable) -> Result<Local> {
        self.operation("param", |f| {
            let count = f.types().signature(f.ty)?.params.len();
            require!(index < count, "there is no parameter {index}: the function has {count}");
            f.apply(index, variable, true)
        })
    }

    /// A new local of type `ty`. It starts out undefined, and lives as long as the call.
    pub fn local(&mut self, ty: Type) -> Result<Local> {
        self.local_with(ty, Variable::default())
    }

    /// A new local with attributes. Debuggers show it within the innermost open scope.
    pub fn local_with(&mut self, ty: Type, variable: Variable) -> Result<Local> {
        self.operation("local", |f| {
            let slot = f.slot_for(ty)?;
            f.locals.push(LocalState { ty, slot, is_reference: false });
            f.apply(f.locals.len() - 1, variable, false)
        })
    }

    fn apply(&mut self, index: usize, variable: Variable, is_parameter: bool) -> Result<Local> {
        let LocalState { ty, slot, is_reference } = self.locals[index];
        let storage = &mut self.function.body.slots[slot as usize];
        if let Some(align) = variable.align {
            check_alignment(align)?;
            storage.align = storage.align.max(align);
        }
        if variable.in_memory {
            storage.register_type = None;
        }
        if let Some(debug) = self.function.debug.as_mut().filter(|_| !variable.name.is_empty()) {
            storage.register_type = None;
            let (location, parameter) = (self.module.debug.location, is_parameter.then_some(index));
            debug.add_variable(VariableInfo { variable, ty, slot, is_reference, location, parameter });
        }
        Ok(Local(self.owner.issue(index)))
    }

    fn push_storage(&mut self, local: Local) -> Result<()> {
        let LocalState { ty, slot, is_reference } = self.locals[self.owner.redeem(local.0, "local", "function")?];
        let address = match is_reference {
            true => Address::pointer(self.emit(Op::Load(I64, Address::slot(slot), None))),
            false => Address::slot(slot),
        };
        self.push_place(ty, address)
    }

    /// `[] -> [place]`: the local's storage.
    pub fn push_local(&mut self, local: Local) -> Result<()> {
        self.operation("push_local", |f| f.push_storage(local))
    }

    /// `[] -> [pointer]`: the local's address.
    pub fn push_local_address(&mut self, local: Local) -> Result<()> {
        self.push_local(local)?;
        self.address()
    }

    /// `[] -> [value]`: reads a scalar local.
    pub fn get(&mut self, local: Local) -> Result<()> {
        self.operation("get", |f| {
            f.push_storage(local)?;
            f.load_top(false)
        })
    }

    /// `[value] -> []`: writes a scalar local. `[place] -> []` copies into an aggregate one.
    pub fn set(&mut self, local: Local) -> Result<()> {
        self.operation("set", |f| {
            let value = f.pop()?;
            f.push_storage(local)?;
            f.stack.push(value);
            f.store_top(false)
        })
    }

    /// `[size] -> [pointer]`: `size` bytes of stack, which last until the function returns.
    pub fn alloca(&mut self, pointee: Type, align: u64) -> Result<()> {
        self.operation("alloca", |f| {
            check_alignment(align)?;
            let ty = f.module.types.pointer(pointee)?;
            let size = f.pop_value(Expect::Int)?.val;
            f.function.body.has_alloca = true;
            f.push_op(ty, Op::Alloca { size, align })
        })
    }
}
