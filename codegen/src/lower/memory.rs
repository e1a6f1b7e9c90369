//! Loads, stores, bit-fields, block copies and atomics.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I8, I16, I32, I64, I128};
use cranelift_codegen::ir::{AtomicRmwOp, InstBuilder, MemFlagsData, Type, Value};

use super::{Link, Lowering};
use crate::AtomicOp;
use crate::function::ir::{Address, Bits, External};
use crate::machine::{Routine, Stub};

/// No promise of alignment, and an access stays even if its result is unused.
const FLAGS: MemFlagsData = MemFlagsData::new();
/// The largest copy or fill that is spelled out rather than left to the C library.
const INLINE_LIMIT: u64 = 64;

/// Covers exactly `size` bytes with integers: each one's offset and type.
fn chunks(size: u64) -> impl Iterator<Item = (i64, Type)> {
    let mut offset = 0;
    std::iter::from_fn(move || {
        let ty = [I64, I32, I16, I8].into_iter().find(|ty| offset + u64::from(ty.bytes()) <= size)?;
        offset += u64::from(ty.bytes());
        Some((offset as i64 - i64::from(ty.bytes()), ty))
    })
}

impl Bits {
    fn byte_count(self) -> u64 {
        (u64::from(self.offset) + u64::from(self.width)).div_ceil(8)
    }
}

impl Lowering<'_> {
    /// Splits an address into the base and displacement that Cranelift takes.
    fn displaced(&mut self, base: Value, offset: i64) -> (Value, i32) {
        // The halves of a 128-bit access add to the displacement.
        if offset.unsigned_abs() < 1 << 30 { (base, offset as i32) } else { (self.add(base, offset), 0) }
    }

    pub(super) fn read(&mut self, ty: Type, base: Value, offset: i64) -> Value {
        let (base, offset) = self.displaced(base, offset);
        self.b.ins().load(ty, FLAGS, base, offset)
    }

    pub(super) fn write(&mut self, value: Value, base: Value, offset: i64) {
        let (base, offset) = self.displaced(base, offset);
        self.b.ins().store(FLAGS, value, base, offset);
    }

    pub(super) fn load(&mut self, ty: Type, address: Address, bits: Option<Bits>) -> Value {
        if let Some(variable) = self.variable(address) {
            return self.b.use_var(variable);
        }
        let base = self.base_address(address.base);
        match bits {
            Some(bits) => self.read_bits(ty, base, address.offset, bits),
            None => self.read(ty, base, address.offset),
        }
    }

    pub(super) fn store(&mut self, value: Value, address: Address, bits: Option<Bits>) {
        if let Some(variable) = self.variable(address) {
            return self.b.def_var(variable, value);
        }
        let base = self.base_address(address.base);
        match bits {
            Some(bits) => self.write_bits(value, base, address.offset, bits),
            None => self.write(value, base, address.offset),
        }
    }

    /// Reads a bit-field into the integer type `ty`. It touches only the bytes that hold some of the field.
    pub(super) fn read_bits(&mut self, ty: Type, base: Value, offset: i64, bits: Bits) -> Value {
        let mut field = self.constant(ty, 0);
        for (at, chunk_type) in chunks(bits.byte_count()) {
            let chunk = self.read(chunk_type, base, offset.wrapping_add(at));
            let position = at * 8 - i64::from(bits.offset);
            let chunk = self.shift(chunk, position.min(0));
            let chunk = self.resize(ty, false, chunk);
            let chunk = self.shift(chunk, position.max(0));
            field = self.b.ins().bor(field, chunk);
        }
        let spare = i64::from(ty.bits()) - i64::from(bits.width);
        let raised = self.shift(field, spare);
        if bits.signed { self.shift_signed(raised, spare) } else { self.shift(raised, -spare) }
    }

    pub(super) fn write_bits(&mut self, value: Value, base: Value, offset: i64, bits: Bits) {
        let field_mask = u128::MAX >> (128 - bits.width);
        for (at, chunk_type) in chunks(bits.byte_count()) {
            let position = at * 8 - i64::from(bits.offset);
            let chunk = self.shift(value, -position.max(0));
            let chunk = self.resize(chunk_type, false, chunk);
            let mut chunk = self.shift(chunk, -position.min(0));
            let mask = field_mask >> position.max(0) << -position.min(0);
            if mask.trailing_ones() < chunk_type.bits() {
                let (old, mask) =
                    (self.read(chunk_type, base, offset.wrapping_add(at)), self.constant(chunk_type, mask));
                let (kept, new) = (self.b.ins().band_not(old, mask), self.b.ins().band(chunk, mask));
                chunk = self.b.ins().bor(kept, new);
            }
            self.write(chunk, base, offset.wrapping_add(at));
        }
    }

    pub(super) fn copy(&mut self, to: Value, from: Value, size: u64, may_overlap: bool) {
        if size > INLINE_LIMIT {
            let (name, size) = (if may_overlap { "memmove" } else { "memcpy" }, self.word(size as i64));
            self.call_c(Link::External(External::Runtime(name)), &[to, from, size], None);
            return;
        }
        let values: Vec<_> = chunks(size).map(|(at, ty)| (at, self.read(ty, from, at))).collect();
        values.into_iter().for_each(|(at, value)| self.write(value, to, at));
    }

    pub(super) fn fill(&mut self, to: Value, byte: u8, size: u64) {
        if size > INLINE_LIMIT {
            let arguments = [to, self.word(byte.into()), self.word(size as i64)];
            self.call_c(Link::External(External::Runtime("memset")), &arguments, None);
            return;
        }
        for (at, ty) in chunks(size) {
            let pattern = self.constant(ty, u128::from_le_bytes([byte; 16]));
            self.write(pattern, to, at);
        }
    }

    pub(super) fn atomic_load(&mut self, ty: Type, address: Value) -> Value {
        if ty != I128 {
            return self.b.ins().atomic_load(ty, FLAGS, address);
        }
        let zero = self.constant(I128, 0);
        self.compare_exchange(address, zero, zero)
    }

    pub(super) fn atomic_store(&mut self, address: Value, value: Value) {
        if self.type_of(value) == I128 {
            self.atomic_update(AtomicOp::Exchange, address, value);
        } else {
            self.b.ins().atomic_store(FLAGS, value, address);
        }
    }

    pub(super) fn compare_exchange(&mut self, address: Value, expected: Value, desired: Value) -> Value {
        match self.type_of(expected) {
            I128 => self.call_for(
                I128,
                Link::Stub(Stub::Routine(Routine::CompareExchange128)),
                &[address, expected, desired],
            ),
            _ => self.b.ins().atomic_cas(FLAGS, address, expected, desired),
        }
    }

    pub(super) fn atomic_update(&mut self, op: AtomicOp, address: Value, operand: Value) -> Value {
        let ty = self.type_of(operand);
        if ty == I128 {
            return self.atomic_update_by_retrying(op, address, operand);
        }
        let op = match op {
            AtomicOp::Exchange => AtomicRmwOp::Xchg,
            AtomicOp::Add => AtomicRmwOp::Add,
            AtomicOp::Sub => AtomicRmwOp::Sub,
            AtomicOp::And => AtomicRmwOp::And,
            AtomicOp::Or => AtomicRmwOp::Or,
            AtomicOp::Xor => AtomicRmwOp::Xor,
            AtomicOp::Nand => AtomicRmwOp::Nand,
        };
        self.b.ins().atomic_rmw(ty, FLAGS, op, address, operand)
    }

    fn atomic_update_by_retrying(&mut self, op: AtomicOp, address: Value, operand: Value) -> Value {
        let (attempt, done) = (self.b.create_block(), self.b.create_block());
        let (guess, old) = (self.read(I128, address, 0), self.b.append_block_param(attempt, I128));
        self.b.ins().jump(attempt, &[guess.into()]);
        self.b.switch_to_block(attempt);
        let new = match op {
            AtomicOp::Exchange => operand,
            AtomicOp::Add => self.b.ins().iadd(old, operand),
            AtomicOp::Sub => self.b.ins().isub(old, operand),
            AtomicOp::And => self.b.ins().band(old, operand),
            AtomicOp::Or => self.b.ins().bor(old, operand),
            AtomicOp::Xor => self.b.ins().bxor(old, operand),
            AtomicOp::Nand => {
                let both = self.b.ins().band(old, operand);
                self.b.ins().bnot(both)
            }
        };
        let found = self.compare_exchange(address, old, new);
        let succeeded = self.b.ins().icmp(IntCC::Equal, found, old);
        self.b.ins().brif(succeeded, done, &[], attempt, &[found.into()]);
        self.continue_in(done);
        found
    }
}
