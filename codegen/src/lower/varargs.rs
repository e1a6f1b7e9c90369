//! Variadic definitions. The function takes every argument register as a parameter and saves them all, as C's do.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{Block, InstBuilder, Value};

use super::Lowering;
use crate::convention::{Classified, Convention, FLOAT_REGISTERS, Piece, Register};
use crate::function::ir::Address;

/// The offsets of the fields of System V's `va_list`.
mod system_v {
    pub const NEXT_INT: i64 = 0;
    pub const NEXT_FLOAT: i64 = 4;
    pub const STACK: i64 = 8;
    pub const SAVE_AREA: i64 = 16;
}

/// The offsets of the fields of AAPCS64's `va_list`. The `NEXT` ones count up to 0 from below their `END`.
mod aapcs {
    pub const STACK: i64 = 0;
    pub const INTS_END: i64 = 8;
    pub const FLOATS_END: i64 = 16;
    pub const NEXT_INT: i64 = 24;
    pub const NEXT_FLOAT: i64 = 28;
}

/// Where the vector registers start in the save area, after the integer ones.
fn floats_offset(convention: Convention) -> i64 {
    i64::from(convention.int_registers()) * 8
}

pub(crate) fn register_save_area_size(convention: Convention) -> u64 {
    match convention {
        Convention::SystemV | Convention::Aapcs => floats_offset(convention) as u64 + u64::from(FLOAT_REGISTERS) * 16,
        Convention::Win64 | Convention::Apple => 0,
    }
}

impl Lowering<'_> {
    pub(super) fn save_argument_registers(&mut self, received: &[(Register, Value)]) {
        let convention = self.body.plan.convention;
        let area = match (self.body.register_save_area, convention) {
            (None, _) | (_, Convention::Apple) => return,
            // The caller leaves room just below the stack arguments.
            (_, Convention::Win64) => self.incoming(0),
            (Some(slot), _) => self.address(Address::slot(slot)),
        };
        for &(register, value) in received {
            match register {
                Register::Int(number) => self.write(value, area, i64::from(number) * 8),
                Register::Float(number) if convention != Convention::Win64 => {
                    self.write(value, area, floats_offset(convention) + i64::from(number) * 16);
                }
                _ => {}
            }
        }
    }

    fn write_i32(&mut self, value: i64, list: Value, offset: i64) {
        let value = self.constant(I32, value as u128);
        self.write(value, list, offset);
    }

    pub(super) fn vararg_start(&mut self, list: Value) {
        let plan = &*self.body.plan;
        let (ints, floats) = (i64::from(plan.ints_used) * 8, i64::from(plan.floats_used) * 16);
        let (first_float, end) = (floats_offset(plan.convention), register_save_area_size(plan.convention) as i64);
        let in_shadow_space = plan.convention == Convention::Win64 && plan.ints_used < plan.convention.int_registers();
        let stack = self.incoming(if in_shadow_space { ints as u64 } else { plan.stack_size });
        match (plan.convention, self.body.register_save_area.map(Address::slot)) {
            (Convention::SystemV, Some(area)) => {
                let area = self.address(area);
                self.write_i32(ints, list, system_v::NEXT_INT);
                self.write_i32(first_float + floats, list, system_v::NEXT_FLOAT);
                self.write(stack, list, system_v::STACK);
                self.write(area, list, system_v::SAVE_AREA);
            }
            (Convention::Aapcs, Some(area)) => {
                let (ints_end, floats_end) = (self.address(area.plus(first_float)), self.address(area.plus(end)));
                self.write(stack, list, aapcs::STACK);
                self.write(ints_end, list, aapcs::INTS_END);
                self.write(floats_end, list, aapcs::FLOATS_END);
                self.write_i32(ints - first_float, list, aapcs::NEXT_INT);
                self.write_i32(first_float + floats - end, list, aapcs::NEXT_FLOAT);
            }
            _ => self.write(stack, list, 0),
        }
    }

    pub(super) fn vararg_next(&mut self, list: Value, to: Value, size: u64, argument: &Classified) {
        let convention = self.body.plan.convention;
        let stack_field = if convention == Convention::SystemV { system_v::STACK } else { aapcs::STACK };
        let pieces = match (convention, &argument.pieces) {
            (Convention::SystemV | Convention::Aapcs, Some(pieces)) => pieces,
            _ => return self.take_from_stack(list, stack_field, to, size, argument),
        };
        if pieces.is_empty() {
            return;
        }
        let (on_stack, done) = (self.b.create_block(), self.b.create_block());
        match convention {
            Convention::SystemV => self.take_system_v_registers(list, to, pieces, on_stack),
            _ => self.take_aapcs_registers(list, to, pieces, argument.stack_align, on_stack),
        }
        self.b.ins().jump(done, &[]);
        self.continue_in(on_stack);
        self.take_from_stack(list, stack_field, to, size, argument);
        self.b.ins().jump(done, &[]);
        self.continue_in(done);
    }

    fn take_from_stack(&mut self, list: Value, field: i64, to: Value, size: u64, argument: &Classified) {
        let next = self.read(I64, list, field);
        let from = self.align_up(next, argument.stack_align);
        let after = self.add(from, argument.stack_size as i64);
        self.write(after, list, field);
        self.copy(to, from, size, false);
    }

    fn leave_if_above(&mut self, value: Value, limit: i64, otherwise: Block) {
        let (is_above, next) = (self.is(value, IntCC::SignedGreaterThan, limit as u128), self.b.create_block());
        self.b.ins().brif(is_above, otherwise, &[], next, &[]);
        self.continue_in(next);
    }

    /// Copies `pieces` from the saved registers that start at `base + offset`, `stride` bytes apart.
    fn copy_saved(&mut self, to: Value, pieces: &[Piece], base: Value, offset: Value, stride: i64) {
        let offset = self.resize(I64, true, offset);
        let first = self.b.ins().iadd(base, offset);
        for (index, piece) in pieces.iter().enumerate() {
            let (to, from) = (self.add(to, piece.offset.into()), self.add(first, index as i64 * stride));
            self.copy(to, from, piece.size.into(), false);
        }
    }

    fn take_system_v_registers(&mut self, list: Value, to: Value, pieces: &[Piece], on_stack: Block) {
        let (floats, ints): (Vec<Piece>, Vec<Piece>) = pieces.iter().partition(|piece| piece.is_float());
        let (ints_end, floats_end) =
            (floats_offset(Convention::SystemV), register_save_area_size(Convention::SystemV) as i64);
        let classes = [(ints, system_v::NEXT_INT, 8, ints_end), (floats, system_v::NEXT_FLOAT, 16, floats_end)];
        let classes = classes.iter().filter(|class| !class.0.is_empty());
        // Either all of the argument is in registers or none of it is.
        for &(ref pieces, field, stride, end) in classes.clone() {
            let next = self.read(I32, list, field);
            self.leave_if_above(next, end - pieces.len() as i64 * stride, on_stack);
        }
        for &(ref pieces, field, stride, _) in classes {
            let (area, next) = (self.read(I64, list, system_v::SAVE_AREA), self.read(I32, list, field));
            let after = self.add(next, pieces.len() as i64 * stride);
            self.write(after, list, field);
            self.copy_saved(to, pieces, area, next, stride);
        }
    }

    fn take_aapcs_registers(&mut self, list: Value, to: Value, pieces: &[Piece], align: u64, on_stack: Block) {
        let (field, end_field, stride) = match pieces[0].is_float() {
            true => (aapcs::NEXT_FLOAT, aapcs::FLOATS_END, 16),
            false => (aapcs::NEXT_INT, aapcs::INTS_END, 8),
        };
        let next = self.read(I32, list, field);
        self.leave_if_above(next, -1, on_stack);
        let next = if pieces.len() == 2 { self.align_up(next, align) } else { next };
        // An argument that does not fit still uses up the registers.
        let after = self.add(next, pieces.len() as i64 * stride);
        self.write(after, list, field);
        self.leave_if_above(after, 0, on_stack);
        let end = self.read(I64, list, end_field);
        self.copy_saved(to, pieces, end, next, stride);
    }
}
