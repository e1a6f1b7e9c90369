//! Register names and constraint letters, as GCC has them.

use crate::Arch;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Register {
    Int(u8),
    Vector(u8),
}

/// The first eight of x86-64 in encoding order, by size: 1, 2, 4 and 8 bytes.
const X86_NAMES: [[&str; 8]; 4] = [
    ["al", "cl", "dl", "bl", "spl", "bpl", "sil", "dil"],
    ["ax", "cx", "dx", "bx", "sp", "bp", "si", "di"],
    ["eax", "ecx", "edx", "ebx", "esp", "ebp", "esi", "edi"],
    ["rax", "rcx", "rdx", "rbx", "rsp", "rbp", "rsi", "rdi"],
];

impl Register {
    pub fn parse(arch: Arch, name: &str) -> Option<Self> {
        let name = name.trim_start_matches('%').to_ascii_lowercase();
        let numbered = |prefixes: &[&str], limit: u8| {
            let digits = prefixes.iter().find_map(|prefix| name.strip_prefix(prefix))?;
            digits.trim_end_matches(['b', 'w', 'd']).parse().ok().filter(|&number| number < limit)
        };
        match (arch, name.as_str()) {
            (Arch::X86_64, _) => {
                let named = X86_NAMES.iter().find_map(|names| names.iter().position(|&known| known == name));
                let int =
                    named.map(|number| number as u8).or_else(|| numbered(&["r"], 16).filter(|&number| number >= 8));
                int.map(Self::Int).or_else(|| numbered(&["xmm", "ymm", "zmm"], 16).map(Self::Vector))
            }
            (Arch::Aarch64, "fp") => Some(Self::Int(29)),
            (Arch::Aarch64, "lr") => Some(Self::Int(30)),
            (Arch::Aarch64, "sp") => Some(Self::Int(31)),
            (Arch::Aarch64, _) => {
                let int = numbered(&["x", "w", "r"], 31).map(Self::Int);
                int.or_else(|| numbered(&["v", "q", "d", "s", "h", "b"], 32).map(Self::Vector))
            }
        }
    }

    /// Whether it is the stack pointer or the frame pointer.
    pub fn holds_the_frame(self, arch: Arch) -> bool {
        matches!((arch, self), (Arch::X86_64, Self::Int(4 | 5)) | (Arch::Aarch64, Self::Int(29 | 31)))
    }

    /// The name of its low `size` bytes.
    pub fn name(self, arch: Arch, size: u64) -> String {
        let width = size.ilog2().min(3) as usize;
        match (arch, self) {
            (Arch::X86_64, Self::Int(number @ ..8)) => format!("%{}", X86_NAMES[width][usize::from(number)]),
            (Arch::X86_64, Self::Int(number)) => format!("%r{number}{}", ["b", "w", "d", ""][width]),
            (Arch::X86_64, Self::Vector(number)) => format!("%xmm{number}"),
            (Arch::Aarch64, Self::Int(number)) => format!("{}{number}", if size < 8 { 'w' } else { 'x' }),
            (Arch::Aarch64, Self::Vector(number)) => {
                format!("{}{number}", ["b", "h", "s", "d", "q"][size.ilog2() as usize])
            }
        }
    }
}

/// The integer registers that an operand can have.
pub(super) fn general(arch: Arch) -> Vec<Register> {
    let numbers: Vec<u8> = match arch {
        // Those that no instruction uses implicitly come first.
        Arch::X86_64 => (8..16).chain([6, 7, 3, 1, 2, 0]).collect(),
        Arch::Aarch64 => (9..16).chain(19..29).chain(0..9).collect(),
    };
    numbers.into_iter().map(Register::Int).collect()
}

/// The registers that a constraint's letter allows.
pub(super) fn class(arch: Arch, letter: char) -> Vec<Register> {
    let ints = |numbers: &[u8]| numbers.iter().copied().map(Register::Int).collect();
    match (arch, letter) {
        (_, 'r' | 'g' | 'X' | 'p') | (Arch::X86_64, 'q' | 'l') => general(arch),
        (Arch::X86_64, 'a') => ints(&[0]),
        (Arch::X86_64, 'c') => ints(&[1]),
        (Arch::X86_64, 'd') => ints(&[2]),
        (Arch::X86_64, 'b') => ints(&[3]),
        (Arch::X86_64, 'S') => ints(&[6]),
        (Arch::X86_64, 'D') => ints(&[7]),
        (Arch::X86_64, 'Q') => ints(&[3, 1, 2, 0]),
        (Arch::X86_64, 'R') => ints(&[6, 7, 3, 1, 2, 0]),
        (Arch::X86_64, 'x' | 'v') | (Arch::Aarch64, 'x') => (0..16).map(Register::Vector).collect(),
        (Arch::Aarch64, 'w') => (0..32).map(Register::Vector).collect(),
        (Arch::Aarch64, 'y') => (0..8).map(Register::Vector).collect(),
        _ => Vec::new(),
    }
}

pub(super) fn allows_memory(arch: Arch, letter: char) -> bool {
    matches!((arch, letter), (_, 'm' | 'o' | 'V' | 'g' | 'X') | (Arch::Aarch64, 'Q'))
}

/// Whether the letter is sure to allow the constant `value`.
pub(super) fn allows_constant(arch: Arch, letter: char, value: i128) -> bool {
    match (arch, letter) {
        (_, 'i' | 'n' | 'X') => true,
        (Arch::X86_64, 'e' | 'g') => i32::try_from(value).is_ok(),
        (Arch::X86_64, 'Z') => u32::try_from(value).is_ok(),
        (Arch::X86_64, 'I') => (0..32).contains(&value),
        (Arch::X86_64, 'J') => (0..64).contains(&value),
        (Arch::X86_64, 'K') => i8::try_from(value).is_ok(),
        (Arch::X86_64, 'M') => (0..4).contains(&value),
        (Arch::X86_64, 'N') => u8::try_from(value).is_ok(),
        (Arch::Aarch64, 'I') => (0..4096).contains(&value),
        (Arch::Aarch64, 'J') => (-4095..=0).contains(&value),
        _ => false,
    }
}

/// Whether the letter stands for constants, if perhaps not for all of them.
pub(super) fn is_for_constants(arch: Arch, letter: char) -> bool {
    allows_constant(arch, letter, 0) || matches!(letter, 'K' | 'L' | 'M' | 'N')
}
