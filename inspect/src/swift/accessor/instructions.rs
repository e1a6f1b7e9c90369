//! The few instructions of AArch64 and x86-64 that a simple metadata accessor is made of.

/// A register's number. x86-64's zero flag counts as one, which holds what was compared with zero.
pub(super) type Register = usize;

pub(super) const REGISTERS: usize = 32;
const FLAGS: Register = 16;

#[derive(Clone, Copy)]
pub(super) enum Operand {
    Constant(u64),
    /// A register plus a constant.
    Sum(Register, u64),
}

pub(super) enum Instruction {
    Set(Register, Operand),
    Load(Register, Operand),
    /// Jumps if whether the register is zero equals `on_zero`.
    Branch {
        tested: Register,
        on_zero: bool,
        target: u64,
    },
    Jump(Operand),
    /// Jumps to the address that is stored at this one.
    JumpThrough(u64),
    Call(u64),
    Return,
    /// Keeps the stack frame, or does nothing.
    Other,
}

/// Decodes the first of some bytes, which are at an address, into an instruction and its length.
type Decode = fn(&[u8], u64) -> Option<(Instruction, u64)>;

/// A CPU's encoding and calling convention.
pub(super) struct Cpu {
    pub decode: Decode,
    pub arguments: [Register; 2],
    pub result: Register,
}

impl Cpu {
    pub fn named(arch: &str) -> Option<Self> {
        match arch {
            "aarch64" | "arm64" | "arm64e" => Some(Self { decode: aarch64, arguments: [0, 1], result: 0 }),
            "x86_64" | "x86_64h" => Some(Self { decode: x86_64, arguments: [7, 6], result: 0 }),
            _ => None,
        }
    }
}

fn aarch64(bytes: &[u8], address: u64) -> Option<(Instruction, u64)> {
    use {Instruction::*, Operand::*};
    let word = u32::from_le_bytes(*bytes.first_chunk()?);
    let field = |low: u32, width: u32| u64::from(word >> low) & ((1 << width) - 1);
    let signed = |low: u32, width: u32| i64::from((word << (32 - low - width)).cast_signed() >> (32 - width));
    let relative = |low, width| address.wrapping_add_signed(4 * signed(low, width));
    let (first, second) = (field(0, 5) as Register, field(5, 5) as Register);
    let distance = signed(5, 19) << 2 | field(29, 2).cast_signed();
    let instruction = match word {
        // stp and ldp of the frame pointer and the link register; nop and the other hints.
        0xa9bf_7bfd | 0xa8c1_7bfd => Other,
        _ if word & 0xffff_f01f == 0xd503_201f => Other,
        // ret and retab.
        0xd65f_03c0 | 0xd65f_0fff => Return,
        // adrp, adr, add, movz.
        _ if word & 0x9f00_0000 == 0x9000_0000 => {
            Set(first, Constant((address & !0xfff).wrapping_add_signed(distance << 12)))
        }
        _ if word & 0x9f00_0000 == 0x1000_0000 => Set(first, Constant(address.wrapping_add_signed(distance))),
        _ if word & 0xffc0_0000 == 0x9100_0000 => Set(first, Sum(second, field(10, 12))),
        _ if word & 0x7fe0_0000 == 0x5280_0000 => Set(first, Constant(field(5, 16))),
        // ldr, with an offset and with a literal.
        _ if word & 0xffc0_0000 == 0xf940_0000 => Load(first, Sum(second, 8 * field(10, 12))),
        _ if word & 0xff00_0000 == 0x5800_0000 => Load(first, Constant(relative(5, 19))),
        // cbz and cbnz, b, br, bl.
        _ if word & 0xfe00_0000 == 0xb400_0000 => {
            Branch { tested: first, on_zero: field(24, 1) == 0, target: relative(5, 19) }
        }
        _ if word & 0xfc00_0000 == 0x1400_0000 => Jump(Constant(relative(0, 26))),
        _ if word & 0xffff_fc1f == 0xd61f_0000 => Jump(Sum(second, 0)),
        _ if word & 0xfc00_0000 == 0x9400_0000 => Call(relative(0, 26)),
        _ => return None,
    };
    Some((instruction, 4))
}

fn x86_64(bytes: &[u8], address: u64) -> Option<(Instruction, u64)> {
    use {Instruction::*, Operand::*};
    // A displacement counts from the end of its instruction.
    let far = |at: usize, length: u64| {
        Some((address + length).wrapping_add_signed(i32::from_le_bytes(*bytes.get(at..)?.first_chunk()?).into()))
    };
    let near = |distance: u8| (address + 2).wrapping_add_signed(distance.cast_signed().into());
    let branch = |code: u8, target| Branch { tested: FLAGS, on_zero: code & 1 == 0, target };
    Some(match *bytes {
        // push rbp, pop rbp, push rax, pop rcx, nop; mov rbp, rsp.
        [0x55 | 0x5d | 0x50 | 0x59 | 0x90, ..] => (Other, 1),
        [0x48, 0x89, 0xe5, ..] => (Other, 3),
        [0xc3, ..] => (Return, 1),
        // lea and mov, relative to the instruction pointer.
        [0x48, code @ (0x8d | 0x8b), operands, ..] if operands & 0xc7 == 0x05 => {
            let (register, place) = (usize::from(operands >> 3), Constant(far(3, 7)?));
            (if code == 0x8d { Set(register, place) } else { Load(register, place) }, 7)
        }
        // xor edi, edi; xor eax, eax; mov rdi, rax; add rax.
        [0x31, 0xff, ..] => (Set(7, Constant(0)), 2),
        [0x31, 0xc0, ..] => (Set(0, Constant(0)), 2),
        [0x48, 0x89, 0xc7, ..] => (Set(7, Sum(0, 0)), 3),
        [0x48, 0x83, 0xc0, addend @ ..0x80, ..] => (Set(0, Sum(0, addend.into())), 4),
        // cmp with 0, of memory and of rax; test rax, rax.
        [0x48, 0x83, 0x3d, _, _, _, _, 0, ..] => (Load(FLAGS, Constant(far(3, 8)?)), 8),
        [0x48, 0x83, 0xf8, 0, ..] => (Set(FLAGS, Sum(0, 0)), 4),
        [0x48, 0x85, 0xc0, ..] => (Set(FLAGS, Sum(0, 0)), 3),
        // je and jne, jmp, call.
        [code @ (0x74 | 0x75), distance, ..] => (branch(code, near(distance)), 2),
        [0x0f, code @ (0x84 | 0x85), ..] => (branch(code, far(2, 6)?), 6),
        [0xeb, distance, ..] => (Jump(Constant(near(distance))), 2),
        [0xe9, ..] => (Jump(Constant(far(1, 5)?)), 5),
        [0xff, 0x25, ..] => (JumpThrough(far(2, 6)?), 6),
        [0xe8, ..] => (Call(far(1, 5)?), 5),
        _ => return None,
    })
}
