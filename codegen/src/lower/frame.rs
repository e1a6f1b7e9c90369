//! Where locals live, and frames that grow.
//!
//! Cranelift addresses its frame from the stack pointer, and never moves that. To allocate, a stub slides Cranelift's
//! part of the frame (spills and outgoing arguments) down the stack, and hands out the gap. Nothing may point into that
//! part, so a function that allocates keeps its locals at fixed distances from the frame pointer:
//!
//! ```text
//! frame pointer ->  saved registers | locals | allocations ... | Cranelift's part  <- stack pointer
//! ```
//!
//! Before the function returns, another stub slides that part back.

use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{InstBuilder, StackSlot, StackSlotData, StackSlotKind, Value};
use cranelift_frontend::Variable;

use super::{Link, Lowering};
use crate::function::ir::{Address, Base};
use crate::machine::Stub;

/// The alignment that the stack always has.
const STACK_ALIGN: u64 = 16;
/// More than any convention's callee-saved registers take.
const SAVED_REGISTERS_LIMIT: u64 = 256;

#[derive(Clone, Copy, Debug)]
pub(crate) enum FrameOffset {
    /// Known once Cranelift has laid out the frame.
    Slot(StackSlot),
    BelowFramePointer(u64),
}

/// Memory for a local. If `align` is more than the stack's, the local starts at the next multiple of it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Storage {
    pub offset: FrameOffset,
    pub align: u64,
}

#[derive(Clone, Copy)]
pub(super) enum Home {
    Register(Variable),
    Memory(Storage),
}

impl Home {
    pub fn storage(&self) -> Option<Storage> {
        if let &Self::Memory(storage) = self { Some(storage) } else { None }
    }
}

/// The room in which `size` bytes at `align` can always be found.
fn padded(size: u64, align: u64) -> u64 {
    size + align.saturating_sub(STACK_ALIGN)
}

impl Lowering<'_> {
    pub(super) fn stack_slot(&mut self, size: u64, align: u64) -> StackSlot {
        let (size, align_shift) = (padded(size, align) as u32, align.min(STACK_ALIGN).trailing_zeros() as u8);
        self.b.create_sized_stack_slot(StackSlotData::new(StackSlotKind::ExplicitSlot, size, align_shift))
    }

    /// The address of new memory that is good until the next allocation.
    pub(super) fn temporary(&mut self, size: u64, align: u64) -> Value {
        let offset = FrameOffset::Slot(self.stack_slot(size, align));
        self.storage_address(Storage { offset, align })
    }

    pub(super) fn make_homes(&mut self) {
        let is_dynamic = self.body.has_dynamic_frame();
        let mut depth = SAVED_REGISTERS_LIMIT;
        for slot in &self.body.slots {
            let home = match slot.register_type {
                Some(ty) => Home::Register(self.b.declare_var(ty)),
                None if is_dynamic => {
                    depth = (depth + padded(slot.size, slot.align)).next_multiple_of(slot.align.min(STACK_ALIGN));
                    Home::Memory(Storage { offset: FrameOffset::BelowFramePointer(depth), align: slot.align })
                }
                None => Home::Memory(Storage {
                    offset: FrameOffset::Slot(self.stack_slot(slot.size, slot.align)),
                    align: slot.align,
                }),
            };
            self.homes.push(home);
        }
        if is_dynamic {
            let size = self.word(depth as i64);
            self.alloca(size, STACK_ALIGN);
        }
    }

    pub(super) fn alloca(&mut self, size: Value, align: u64) -> Value {
        let arguments = [self.resize(I64, false, size), self.word(-(align.max(STACK_ALIGN) as i64))];
        self.call_for(I64, Link::Stub(Stub::GrowFrame { stack_align: self.body.stack_align as u32 }), &arguments)
    }

    /// Puts the stack pointer where the epilogue expects it.
    pub(super) fn restore_frame(&mut self) {
        if self.body.has_dynamic_frame() {
            self.call_c(Link::Stub(Stub::RestoreFrame), &[], None);
        }
    }

    pub(super) fn frame_pointer(&mut self) -> Value {
        self.b.ins().get_frame_pointer(I64)
    }

    /// The address `offset` bytes into the arguments that the caller put on the stack.
    pub(super) fn incoming(&mut self, offset: u64) -> Value {
        let frame = self.frame_pointer();
        self.add(frame, 16 + offset as i64)
    }

    pub(super) fn align_up(&mut self, address: Value, align: u64) -> Value {
        let beyond = self.add(address, align as i64 - 1);
        self.b.ins().band_imm_s(beyond, -(align as i64))
    }

    fn storage_address(&mut self, Storage { offset, align }: Storage) -> Value {
        let start = match offset {
            FrameOffset::Slot(slot) => self.b.ins().stack_addr(I64, slot, 0),
            FrameOffset::BelowFramePointer(depth) => {
                let frame = self.frame_pointer();
                self.add(frame, -(depth as i64))
            }
        };
        if align > STACK_ALIGN { self.align_up(start, align) } else { start }
    }

    pub(super) fn base_address(&mut self, base: Base) -> Value {
        match base {
            Base::Pointer(pointer) => self.get(pointer),
            Base::Slot(slot) => match self.homes[slot as usize] {
                Home::Memory(storage) => self.storage_address(storage),
                Home::Register(_) => unreachable!("the builder keeps a local in memory once its address is taken"),
            },
        }
    }

    pub(super) fn address(&mut self, address: Address) -> Value {
        let base = self.base_address(address.base);
        self.add(base, address.offset)
    }

    /// The variable that stands for `address`, if that is a local without an address.
    pub(super) fn variable(&self, address: Address) -> Option<Variable> {
        let Base::Slot(slot) = address.base else { return None };
        if let Home::Register(variable) = self.homes[slot as usize] { Some(variable) } else { None }
    }
}
