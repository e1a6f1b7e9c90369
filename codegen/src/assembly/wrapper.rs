//! The function that an inline block is outlined into.
//!
//! It takes the address of a buffer with a cell for each operand. It saves every callee-saved register, loads the
//! inputs, runs the block, and stores the outputs.

use super::inline::{Bound, CELL_SIZE, Holder};
use super::registers::Register;
use crate::Arch;
use crate::unwind::{FrameDescription, SavedRegister};

/// `rbx` and `r12` to `r15`, in the order in which they are pushed.
const X86_SAVED: [u8; 5] = [3, 12, 13, 14, 15];

/// AArch64's callee-saved registers, each with its distance below the frame pointer.
fn aarch64_saved() -> impl Iterator<Item = (Register, u32)> {
    (19..29).map(Register::Int).chain((8..16).map(Register::Vector)).zip((8..).step_by(8))
}

pub(super) fn frame(arch: Arch) -> FrameDescription {
    let saved = |saved_at, (register, depth)| match register {
        Register::Int(number) => SavedRegister { saved_at, is_float: false, number, depth },
        Register::Vector(number) => SavedRegister { saved_at, is_float: true, number, depth },
    };
    match arch {
        Arch::X86_64 => {
            let registers = X86_SAVED.map(Register::Int).into_iter().zip((8..).step_by(8));
            FrameDescription { pushed_at: 1, established_at: 4, saved: registers.map(|pair| saved(13, pair)).collect() }
        }
        Arch::Aarch64 => FrameDescription {
            pushed_at: 4,
            established_at: 8,
            saved: aarch64_saved().map(|pair| saved(84, pair)).collect(),
        },
    }
}

/// The function's text. `buffer` is a register that no operand has.
pub(super) fn text(arch: Arch, block: &str, operands: &[Bound], buffer: Register) -> String {
    let buffer = buffer.name(arch, 8);
    let (mut lines, load_buffer) = match arch {
        Arch::X86_64 => {
            let mut lines = vec!["push %rbp".into(), "mov %rsp, %rbp".into()];
            lines.extend(X86_SAVED.map(|number| format!("push {}", Register::Int(number).name(arch, 8))));
            lines.push("push %rdi".into());
            (lines, format!("mov -48(%rbp), {buffer}"))
        }
        Arch::Aarch64 => {
            let mut lines = vec!["stp x29, x30, [sp, #-16]!".into(), "mov x29, sp".into(), "sub sp, sp, #160".into()];
            lines.extend(
                aarch64_saved().map(|(register, depth)| format!("stur {}, [x29, #-{depth}]", register.name(arch, 8))),
            );
            lines.push("stur x0, [x29, #-160]".into());
            (lines, format!("ldur {buffer}, [x29, #-160]"))
        }
    };
    let transfers = |is_load: bool| {
        let moved = operands
            .iter()
            .enumerate()
            .filter(move |(_, operand)| if is_load { operand.is_read } else { operand.is_written });
        moved
            .filter_map(|(index, operand)| transfer(arch, &operand.holder, &buffer, index as u64 * CELL_SIZE, is_load))
            .collect::<Vec<_>>()
    };
    lines.push(load_buffer.clone());
    lines.extend(transfers(true));
    lines.extend([block.into(), load_buffer]);
    lines.extend(transfers(false));
    // A condition needs a register on its way to memory, so it waits until the other outputs are stored.
    let scratch = if buffer == "x0" { "w1" } else { "w0" };
    for (index, operand) in operands.iter().enumerate() {
        let (Holder::Condition(condition), offset) = (&operand.holder, index as u64 * CELL_SIZE) else { continue };
        lines.push(match arch {
            Arch::X86_64 => format!("set{condition} {offset}({buffer})"),
            Arch::Aarch64 => format!("cset {scratch}, {condition}\nstrb {scratch}, [{buffer}, #{offset}]"),
        });
    }
    match arch {
        Arch::X86_64 => {
            let depths = X86_SAVED.into_iter().zip((8..).step_by(8));
            lines.extend(
                depths.map(|(number, depth)| format!("mov -{depth}(%rbp), {}", Register::Int(number).name(arch, 8))),
            );
            lines.push("leave".into());
        }
        Arch::Aarch64 => {
            lines.extend(
                aarch64_saved().map(|(register, depth)| format!("ldur {}, [x29, #-{depth}]", register.name(arch, 8))),
            );
            lines.extend(["mov sp, x29".into(), "ldp x29, x30, [sp], #16".into()]);
        }
    }
    lines.join("\n") + "\nret"
}

/// Moves a whole register from or to its cell.
fn transfer(arch: Arch, holder: &Holder, buffer: &str, offset: u64, is_load: bool) -> Option<String> {
    let (&Holder::Register(register) | &Holder::Memory(register)) = holder else { return None };
    let is_vector = matches!(register, Register::Vector(_));
    let name = register.name(arch, if is_vector { 16 } else { 8 });
    let mov = if is_vector { "movups" } else { "mov" };
    Some(match (arch, is_load) {
        (Arch::X86_64, true) => format!("{mov} {offset}({buffer}), {name}"),
        (Arch::X86_64, false) => format!("{mov} {name}, {offset}({buffer})"),
        (Arch::Aarch64, true) => format!("ldr {name}, [{buffer}, #{offset}]"),
        (Arch::Aarch64, false) => format!("str {name}, [{buffer}, #{offset}]"),
    })
}
