//! Function entry, calls and returns, as a [`Plan`] lays them out.

use cranelift_codegen::ir::types::{F128, I64, I128};
use cranelift_codegen::ir::{
    AbiParam, ArgumentPurpose, ExtFuncData, Inst, InstBuilder, Signature, StackSlot, Type, Value,
};
use cranelift_codegen::isa::CallConv;

use super::{Link, Lowering, TRAP};
use crate::convention::{Argument, Convention, FLOAT_REGISTERS, Location, Piece, Plan, Register, Shape};
use crate::function::ir::{Address, Bits, Call, Callee, External, Val};
use crate::machine::{CallStub, Stub, StubTarget};

/// On x86-64, larger stack arguments are copied by the C library rather than a word at a time.
const WORDWISE_LIMIT: u64 = 128;

fn call_conv(convention: Convention) -> CallConv {
    match convention {
        Convention::SystemV | Convention::Aapcs => CallConv::SystemV,
        Convention::Win64 => CallConv::WindowsFastcall,
        Convention::Apple => CallConv::AppleAarch64,
    }
}

/// The registers of a call, in an order in which Cranelift assigns the same ones.
///
/// Unused ones fill any gaps. With `all_ints`, every integer register is listed, so that what follows goes on the stack.
fn registers(plan: &Plan, all_ints: bool, all_floats: bool) -> Vec<(Register, Type)> {
    let ints = if all_ints { plan.convention.int_registers() } else { plan.ints_used };
    let floats = if all_floats { FLOAT_REGISTERS } else { plan.floats_used + u8::from(plan.chain_carrier.is_some()) };
    let mut list: Vec<_> = (0..ints).map(|number| (Register::Int(number), I64)).collect();
    list.extend((0..floats).map(|number| (Register::Float(number), F128)));
    let first_float = if plan.convention == Convention::Win64 { 0 } else { ints };
    for piece in plan.arguments.iter().flat_map(Argument::pieces) {
        match piece.register {
            Register::Int(_) => {}
            Register::Float(number) => {
                list[usize::from(first_float + number)] = (piece.register, piece.register_type())
            }
            Register::ResultAddress => list.push((piece.register, I64)),
        }
    }
    list
}

fn signature(plan: &Plan, registers: &[(Register, Type)]) -> Signature {
    let param = |&(register, ty): &(Register, Type)| match register {
        Register::ResultAddress => AbiParam::special(ty, ArgumentPurpose::StructReturn),
        _ => AbiParam::new(ty),
    };
    let returns =
        plan.result.iter().flat_map(Argument::pieces).map(|piece| AbiParam::new(piece.register_type())).collect();
    Signature { params: registers.iter().map(param).collect(), returns, call_conv: call_conv(plan.convention) }
}

fn whole_bytes(piece: Piece) -> Bits {
    Bits { offset: 0, width: piece.size * 8, signed: false }
}

impl Lowering<'_> {
    /// Starts the function, and moves each argument into its slot.
    pub(super) fn enter(&mut self) {
        let plan = &*self.body.plan;
        let saves_registers = self.body.register_save_area.is_some();
        let (all_ints, all_floats) = match plan.convention {
            Convention::Apple => (false, false),
            convention => (saves_registers, saves_registers && convention != Convention::Win64),
        };
        let registers = registers(plan, all_ints, all_floats);
        self.b.func.signature = signature(plan, &registers);
        let entry = self.b.create_block();
        self.b.append_block_params_for_function_params(entry);
        self.continue_in(entry);
        let received: Vec<_> =
            registers.iter().map(|pair| pair.0).zip(self.b.block_params(entry).iter().copied()).collect();
        self.make_homes();
        self.save_argument_registers(&received);
        for (slot, argument) in plan.arguments.iter().enumerate() {
            let in_register = |piece: &Piece| received.iter().find(|pair| pair.0 == piece.register).map(|pair| pair.1);
            let values: Vec<Value> = argument.pieces().iter().filter_map(in_register).collect();
            self.receive(argument, &values, Address::slot(slot as u32));
        }
    }

    fn receive(&mut self, argument: &Argument, values: &[Value], home: Address) {
        let source = match (&argument.location, argument.indirect) {
            (&Location::Stack { offset, .. }, false) => self.incoming(offset),
            (&Location::Stack { offset, .. }, true) => {
                let word = self.incoming(offset);
                self.read(I64, word, 0)
            }
            (Location::Registers(_), true) => values[0],
            (Location::Registers(pieces), false) => {
                return match argument.shape {
                    Shape::Scalar { ty, .. } => {
                        let value = self.join(ty, values);
                        self.store(value, home, None);
                    }
                    Shape::Memory { .. } => {
                        let address = self.address(home);
                        self.write_pieces(pieces, values, address);
                    }
                };
            }
        };
        match argument.shape {
            Shape::Scalar { ty, .. } => {
                let value = self.read(ty, source, 0);
                self.store(value, home, None);
            }
            Shape::Memory { size, .. } => {
                let address = self.address(home);
                self.copy(address, source, size, false);
            }
        }
    }

    /// The scalar of type `ty` that these registers carry.
    fn join(&mut self, ty: Type, values: &[Value]) -> Value {
        match *values {
            [low, high] => self.b.ins().iconcat(low, high),
            _ if self.type_of(values[0]).bits() == ty.bits() => self.bitcast(ty, values[0]),
            _ => self.b.ins().ireduce(ty, values[0]),
        }
    }

    fn write_pieces(&mut self, pieces: &[Piece], values: &[Value], address: Value) {
        for (&piece, &value) in pieces.iter().zip(values) {
            let ty = piece.register_type();
            if ty.bytes() == piece.size.into() {
                self.write(value, address, piece.offset.into());
            } else {
                let bits = self.bitcast(ty.as_int(), value);
                self.write_bits(bits, address, piece.offset.into(), whole_bytes(piece));
            }
        }
    }

    /// The contents of the register that carries `piece` of `operand`.
    fn split(&mut self, shape: Shape, operand: Value, piece: Piece) -> Value {
        let ty = piece.register_type();
        let bits = match shape {
            Shape::Memory { .. } if ty.bytes() == piece.size.into() => self.read(ty, operand, piece.offset.into()),
            Shape::Memory { .. } => self.read_bits(ty.as_int(), operand, piece.offset.into(), whole_bytes(piece)),
            Shape::Scalar { ty: I128, .. } if ty == I64 => {
                let (low, high) = self.b.ins().isplit(operand);
                if piece.offset == 0 { low } else { high }
            }
            Shape::Scalar { ty: scalar, signed } if scalar.is_int() => self.resize(ty.as_int(), signed, operand),
            Shape::Scalar { .. } => operand,
        };
        self.bitcast(ty, bits)
    }

    pub(super) fn ret(&mut self, result: Option<Val>) {
        let mut values = Vec::new();
        if let (Some(argument), Some(result)) = (&self.body.plan.result, result) {
            let operand = self.get(result);
            values.extend(argument.pieces().iter().map(|&piece| self.split(argument.shape, operand, piece)));
        }
        self.restore_frame();
        self.b.ins().return_(&values);
    }

    /// Stores `operand` at `address`, in room for `room` bytes.
    fn deposit(&mut self, shape: Shape, operand: Value, address: Value, room: u64) {
        match shape {
            Shape::Memory { size, .. } => self.copy(address, operand, size, false),
            Shape::Scalar { ty, signed } => {
                let value = if ty.is_int() && room == 8 { self.resize(I64, signed, operand) } else { operand };
                self.write(value, address, 0);
            }
        }
    }

    /// The one slot in which every call assembles its stack arguments, grown to `size` bytes.
    fn outgoing_slot(&mut self, size: u64) -> StackSlot {
        let slot = self.outgoing.unwrap_or_else(|| self.stack_slot(0, 16));
        let known = &mut self.b.func.sized_stack_slots[slot].size;
        *known = (*known).max(size as u32);
        *self.outgoing.insert(slot)
    }

    /// Puts the stack arguments in the outgoing slot, and returns the register arguments.
    fn place_arguments(&mut self, call: &Call) -> Vec<(Register, Value)> {
        let mut placed = Vec::with_capacity(call.arguments.len());
        for (argument, &val) in call.plan.arguments.iter().zip(&call.arguments) {
            let (mut shape, mut operand) = (argument.shape, self.get(val));
            if argument.indirect {
                let (size, align) = shape.size_and_align();
                let copy = self.temporary(size, align.max(16));
                self.deposit(shape, operand, copy, size);
                (shape, operand) = (Shape::POINTER, copy);
            }
            match argument.location {
                Location::Registers(ref pieces) => {
                    placed.extend(pieces.iter().map(|&piece| (piece.register, self.split(shape, operand, piece))));
                }
                Location::Stack { offset, size } => {
                    let slot = self.outgoing_slot(call.plan.stack_size);
                    let address = self.b.ins().stack_addr(I64, slot, offset as i32);
                    self.deposit(shape, operand, address, size);
                }
            }
        }
        placed
    }

    pub(super) fn call(&mut self, call: &Call) -> Option<Value> {
        let plan = &*call.plan;
        if let Some(block) =
            self.b.current_block().filter(|&block| call.is_cold && self.b.func.layout.entry_block() != Some(block))
        {
            self.b.set_cold_block(block);
        }
        let placed = self.place_arguments(call);
        let stack_range = plan.convention.shadow_space() as u32..plan.stack_size as u32;
        let stack = (!stack_range.is_empty()).then(|| self.outgoing_slot(plan.stack_size));
        let passed_stack = stack.filter(|_| !call.is_tail);

        let registers = registers(plan, passed_stack.is_some(), false);
        let mut signature = signature(plan, &registers);
        let mut values = Vec::with_capacity(registers.len());
        for &(register, ty) in &registers {
            let value = placed.iter().find(|pair| pair.0 == register).map(|pair| pair.1);
            values.push(value.unwrap_or_else(|| self.constant(ty, 0)));
        }
        if let Some(slot) = passed_stack {
            let start = self.b.ins().stack_addr(I64, slot, 0);
            if plan.convention == Convention::SystemV && plan.stack_size > WORDWISE_LIMIT {
                signature.params.push(AbiParam::special(I64, ArgumentPurpose::StructArgument(stack_range.end)));
                values.push(start);
            } else {
                values.extend(stack_range.clone().step_by(8).map(|offset| self.read(I64, start, offset.into())));
                signature.params.resize(values.len(), AbiParam::new(I64));
            }
        }

        let vector_count = (plan.is_variadic && plan.convention == Convention::SystemV).then_some(plan.floats_used);
        let needs_stub = call.is_tail || vector_count.is_some() || plan.mirrored != 0 || plan.chain_carrier.is_some();
        let inst = match call.callee {
            callee if needs_stub => {
                let stub = CallStub {
                    target: self.stub_target(callee),
                    vector_count,
                    mirrored: plan.mirrored,
                    chain_carrier: plan.chain_carrier,
                    is_tail: call.is_tail,
                    tail_arguments: stack.filter(|_| call.is_tail).map(|slot| (slot, stack_range)),
                };
                self.call_link(Link::Stub(Stub::Call(stub)), signature, &values)
            }
            Callee::Direct(external) => self.call_link(Link::External(external), signature, &values),
            Callee::Indirect(pointer) => {
                let (signature, pointer) = (self.b.import_signature(signature), self.get(pointer));
                self.b.ins().call_indirect(signature, pointer, &values)
            }
        };
        if call.is_tail {
            self.b.ins().trap(TRAP);
            return None;
        }
        self.collect_result(call, inst)
    }

    fn stub_target(&mut self, callee: Callee) -> StubTarget {
        match callee {
            Callee::Direct(external) => StubTarget::Direct(external),
            Callee::Indirect(pointer) => {
                let (slot, pointer) = (self.stack_slot(8, 8), self.get(pointer));
                self.b.ins().stack_store(I64, pointer, slot, 0);
                StubTarget::InSlot(slot)
            }
        }
    }

    fn collect_result(&mut self, call: &Call, inst: Inst) -> Option<Value> {
        let (result, values) = (call.plan.result.as_ref()?, self.b.inst_results(inst).to_vec());
        if let Shape::Scalar { ty, .. } = result.shape {
            return Some(self.join(ty, &values));
        }
        let address = self.get(call.result_address?);
        self.write_pieces(result.pieces(), &values, address);
        None
    }

    fn call_link(&mut self, link: Link, signature: Signature, arguments: &[Value]) -> Inst {
        let (name, signature) = (self.name(link), self.b.import_signature(signature));
        // Every direct call is one instruction. The linker adds a stub if the callee is far away.
        let callee = self.b.import_function(ExtFuncData { name, signature, colocated: true, patchable: false });
        self.b.ins().call(callee, arguments)
    }

    /// Calls a C function of a few scalars. A 128-bit integer takes the next two registers.
    pub(super) fn call_c(&mut self, link: Link, arguments: &[Value], result: Option<Type>) -> Option<Value> {
        let mut values = Vec::with_capacity(arguments.len());
        for &argument in arguments {
            match self.type_of(argument) {
                I128 => values.extend(<[Value; 2]>::from(self.b.ins().isplit(argument))),
                _ => values.push(argument),
            }
        }
        let params = values.iter().map(|&value| AbiParam::new(self.type_of(value))).collect();
        let returns = match result {
            Some(I128) => vec![AbiParam::new(I64); 2],
            _ => result.into_iter().map(AbiParam::new).collect(),
        };
        let inst =
            self.call_link(link, Signature { params, returns, call_conv: call_conv(self.c_convention()) }, &values);
        let values = self.b.inst_results(inst).to_vec();
        result.map(|ty| self.join(ty, &values))
    }

    pub(super) fn call_for(&mut self, result: Type, link: Link, arguments: &[Value]) -> Value {
        self.call_c(link, arguments, Some(result)).expect("a call with a result type has a result")
    }

    pub(super) fn runtime(&mut self, result: Type, name: &'static str, arguments: &[Value]) -> Value {
        self.call_for(result, Link::External(External::Runtime(name)), arguments)
    }
}
