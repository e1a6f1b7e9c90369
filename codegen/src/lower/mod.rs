//! Turns a recorded [`Body`] into Cranelift's IR.

mod calls;
mod float;
mod frame;
mod integer;
mod memory;
mod varargs;

use cranelift_codegen::ir::{self, Block, InstBuilder, TrapCode, Type, Value, types};
use cranelift_codegen::isa::TargetFrontendConfig;
use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext, Switch};
use foldhash::HashMap;

use self::frame::Home;
pub(crate) use self::frame::{FrameOffset, Storage};
pub(crate) use self::varargs::register_save_area_size;
use crate::function::ir::{Address, Body, External, LabelId, Op, SlotId, Val};
use crate::machine::Stub;
use crate::{CallConv, Target};

/// Cranelift wants a reason for each trap. None reaches the object file.
const TRAP: TrapCode = TrapCode::unwrap_user(1);

/// How code finds the address of a symbol.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Access {
    /// By its distance, since it is sure to be in the same program or library.
    Near,
    Got,
    ThreadLocal,
}

/// What a name in the lowered function stands for.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Link {
    External(External),
    Stub(Stub),
}

/// What the lowered function leaves for [`machine`](crate::machine) to resolve.
pub(crate) struct Lowered {
    /// By the index of a Cranelift user name.
    pub links: Vec<Link>,
    /// By slot.
    pub storage: Vec<Option<Storage>>,
}

struct Lowering<'a> {
    b: FunctionBuilder<'a>,
    body: &'a Body,
    target: Target,
    accesses: &'a [Access],
    /// By [`Val`].
    values: Vec<Value>,
    pinned: HashMap<Val, SlotId>,
    homes: Vec<Home>,
    blocks: Vec<Block>,
    links: Vec<Link>,
    link_indexes: HashMap<Link, u32>,
    /// Where a call assembles its stack arguments.
    outgoing: Option<ir::StackSlot>,
    /// Whether the current block has its terminator.
    is_closed: bool,
}

/// Fills the empty `function`. With `track_ops`, each instruction's source location is the index of its operation.
pub(crate) fn lower(
    (body, accesses): (&Body, &[Access]),
    (target, config): (Target, TargetFrontendConfig),
    track_ops: bool,
    function: &mut ir::Function,
    context: &mut FunctionBuilderContext,
) -> Lowered {
    let mut lowering = Lowering {
        b: FunctionBuilder::new(function, context),
        body,
        target,
        accesses,
        values: vec![Value::from_u32(0); body.ops.len()],
        pinned: body.pinned.iter().copied().collect(),
        homes: Vec::new(),
        blocks: Vec::new(),
        links: Vec::new(),
        link_indexes: HashMap::default(),
        outgoing: None,
        is_closed: false,
    };
    lowering.enter();
    lowering.blocks = (0..body.label_count).map(|_| lowering.b.create_block()).collect();
    for (index, op) in body.ops.iter().enumerate() {
        if track_ops {
            lowering.b.set_srcloc(ir::SourceLoc::new(index as u32));
        }
        lowering.step(index, op);
    }
    if !lowering.is_closed {
        lowering.b.ins().trap(TRAP);
    }
    let Lowering { mut b, links, homes, .. } = lowering;
    b.seal_all_blocks();
    b.finalize(config);
    Lowered { links, storage: homes.iter().map(Home::storage).collect() }
}

impl Lowering<'_> {
    fn c_convention(&self) -> crate::convention::Convention {
        crate::convention::Convention::new(self.target, CallConv::C)
    }

    fn get(&mut self, val: Val) -> Value {
        let value = self.values[val.0 as usize];
        match self.pinned.get(&val) {
            Some(&slot) => self.load(self.type_of(value), Address::slot(slot), None),
            None => value,
        }
    }

    fn get_all<const N: usize>(&mut self, vals: [Val; N]) -> [Value; N] {
        vals.map(|val| self.get(val))
    }

    fn type_of(&self, value: Value) -> Type {
        self.b.func.dfg.value_type(value)
    }

    fn name(&mut self, link: Link) -> ir::ExternalName {
        let index = *self.link_indexes.entry(link).or_insert_with_key(|link| {
            self.links.push(link.clone());
            self.links.len() as u32 - 1
        });
        ir::ExternalName::User(ir::UserExternalNameRef::from_u32(index))
    }

    /// Continues in a new block that only the current one reaches.
    fn continue_in(&mut self, block: Block) {
        self.b.seal_block(block);
        self.b.switch_to_block(block);
    }

    fn step(&mut self, index: usize, op: &Op) {
        if let &Op::Label(label) = op {
            let block = self.blocks[label as usize];
            if !std::mem::take(&mut self.is_closed) {
                self.b.ins().jump(block, &[]);
            }
            return self.b.switch_to_block(block);
        }
        if self.is_closed {
            let unreachable = self.b.create_block();
            self.continue_in(unreachable);
        }
        self.is_closed = op.is_terminator();
        if let Some(value) = self.value(index, op) {
            self.values[index] = value;
            if let Some(&slot) = self.pinned.get(&Val(index as u32)) {
                self.store(value, Address::slot(slot), None);
            }
        }
    }

    /// Lowers `op`, and returns its result if it has one.
    fn value(&mut self, index: usize, op: &Op) -> Option<Value> {
        Some(match *op {
            Op::Constant(ty, [low, high]) => self.constant(ty, u128::from(high) << 64 | u128::from(low)),
            Op::Second => self.values[index],
            Op::SymbolAddress(symbol) => self.symbol_address(symbol),
            Op::AddressOf(address) => self.address(address),
            Op::Load(ty, address, bits) => self.load(ty, address, bits),
            Op::Alloca { size, align } => {
                let size = self.get(size);
                self.alloca(size, align)
            }
            Op::Int(op, overflow, left, right) => {
                let [left, right] = self.get_all([left, right]);
                self.int(op, overflow, left, right)
            }
            Op::Overflowing { op, signed, left, right } => {
                let [left, right] = self.get_all([left, right]);
                let (result, overflowed) = self.overflowing(op, signed, left, right);
                self.values[index + 1] = overflowed;
                result
            }
            Op::Bit(op, value) => {
                let value = self.get(value);
                self.bit(op, value)
            }
            Op::IntCompare(comparison, left, right) => {
                let [left, right] = self.get_all([left, right]);
                self.b.ins().icmp(integer::condition(comparison), left, right)
            }
            Op::Select(condition, first, second) => {
                let [condition, first, second] = self.get_all([condition, first, second]);
                self.b.ins().select(condition, first, second)
            }
            Op::Float(op, left, right) => {
                let [left, right] = self.get_all([left, right]);
                self.float(op, left, right)
            }
            Op::FloatNegate(value) => {
                let value = self.get(value);
                self.float_negate(value)
            }
            Op::FloatCompare(comparison, left, right) => {
                let [left, right] = self.get_all([left, right]);
                self.float_compare(comparison, left, right)
            }
            Op::MultiplyAdd(a, b, c) => {
                let operands = self.get_all([a, b, c]);
                self.multiply_add(operands)
            }
            Op::ResizeInt { to, signed, value } => {
                let value = self.get(value);
                self.resize(to, signed, value)
            }
            Op::ResizeFloat(to, value) => {
                let value = self.get(value);
                self.resize_float(to, value)
            }
            Op::Bitcast(to, value) => {
                let value = self.get(value);
                self.bitcast(to, value)
            }
            Op::IntToFloat { to, signed, rounding, value } => {
                let value = self.get(value);
                self.int_to_float(to, signed, rounding, value)
            }
            Op::FloatToInt { to, signed, rounding, value } => {
                let value = self.get(value);
                self.float_to_int(to, signed, rounding, value)
            }
            Op::Call(ref call) => return self.call(call),
            Op::AtomicLoad(ty, address) => {
                let address = self.get(address);
                self.atomic_load(ty, address)
            }
            Op::AtomicUpdate { op, address, value } => {
                let [address, value] = self.get_all([address, value]);
                self.atomic_update(op, address, value)
            }
            Op::CompareExchange { address, expected, desired } => {
                let [address, expected, desired] = self.get_all([address, expected, desired]);
                self.compare_exchange(address, expected, desired)
            }
            Op::FrameAddress => self.frame_pointer(),
            Op::Routine(routine, ref arguments) => {
                let arguments: Vec<Value> = arguments.iter().map(|&val| self.get(val)).collect();
                self.call_c(Link::Stub(Stub::Routine(routine)), &arguments, Some(types::I64))?
            }
            _ => {
                self.effect(op);
                return None;
            }
        })
    }

    /// Lowers an operation that has no result.
    fn effect(&mut self, op: &Op) {
        match *op {
            Op::Store(value, address, bits) => {
                let value = self.get(value);
                self.store(value, address, bits);
            }
            Op::Copy { to, from, size, may_overlap } => {
                let [to, from] = self.get_all([to, from]);
                self.copy(to, from, size, may_overlap);
            }
            Op::Fill { to, byte, size } => {
                let to = self.get(to);
                self.fill(to, byte, size);
            }
            Op::Jump(label) => _ = self.b.ins().jump(self.blocks[label as usize], &[]),
            Op::Branch { condition, when, label } => {
                let (condition, taken, next) =
                    (self.get(condition), self.blocks[label as usize], self.b.create_block());
                let (if_true, if_false) = if when { (taken, next) } else { (next, taken) };
                self.b.ins().brif(condition, if_true, &[], if_false, &[]);
                self.continue_in(next);
            }
            Op::Switch { selector, ref cases, default } => self.switch(selector, cases, default),
            Op::Trap => _ = self.b.ins().trap(TRAP),
            Op::Return(result) => self.ret(result),
            Op::VarargStart(list) => {
                let list = self.get(list);
                self.vararg_start(list);
            }
            Op::VarargNext { list, to, size, ref argument } => {
                let [list, to] = self.get_all([list, to]);
                self.vararg_next(list, to, size, argument);
            }
            Op::AtomicStore { address, value } => {
                let [address, value] = self.get_all([address, value]);
                self.atomic_store(address, value);
            }
            Op::Fence => _ = self.b.ins().fence(),
            _ => unreachable!("{op:?} has a result"),
        }
    }

    fn switch(&mut self, selector: Val, cases: &[(u128, LabelId)], default: Option<LabelId>) {
        let mut switch = Switch::new();
        cases.iter().for_each(|&(value, label)| switch.set_entry(value, self.blocks[label as usize]));
        let otherwise = default.map_or_else(|| self.b.create_block(), |label| self.blocks[label as usize]);
        let selector = self.get(selector);
        switch.emit(&mut self.b, selector, otherwise);
        if default.is_none() {
            self.continue_in(otherwise);
            self.b.ins().trap(TRAP);
        }
    }

    fn symbol_address(&mut self, symbol: u32) -> Value {
        let (name, access) = (self.name(Link::External(External::Symbol(symbol))), self.accesses[symbol as usize]);
        let (colocated, tls) = (access == Access::Near, access == Access::ThreadLocal);
        let global = self.b.create_global_value(ir::GlobalValueData::Symbol { name, offset: 0.into(), colocated, tls });
        if tls { self.b.ins().tls_value(types::I64, global) } else { self.b.ins().symbol_value(types::I64, global) }
    }
}
