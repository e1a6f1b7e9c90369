//! The checkers must notice a wrong file, or their silence would prove nothing. These tests use only ld64.lld's output.

use ktest::Trial;
use ktest::macho::{self, Cpu};

use crate::{case, for_each_cpu};

pub fn trials() -> Vec<Trial> {
    for_each_cpu("witness::notices_damage", &["clang", "ld64.lld", "llvm-objdump"], notices_damage).into()
}

/// The file offset and the size of a section or a table, from the load commands as `llvm-objdump` prints them.
fn extent(commands: &str, after: &str, [offset, size]: [&str; 2]) -> (usize, usize) {
    let words: Vec<&str> = commands.split_whitespace().skip_while(|word| *word != after).collect();
    let value = |key| {
        let text = words[words.iter().position(|word| *word == key).unwrap() + 1];
        text.strip_prefix("0x").map_or_else(|| text.parse().unwrap(), |hex| usize::from_str_radix(hex, 16).unwrap())
    };
    (value(offset), value(size))
}

fn notices_damage(cpu: Cpu) {
    let dir = case::compiled("cxx", cpu);
    cpu.linker(&dir, "ld64.lld", macho::CHAINED_FIXUPS)
        .words("main.o other.o -lc++ -lSystem -adhoc_codesign -o good")
        .run();
    let (good, bad, bytes) = (dir.join("good"), dir.join("bad"), dir.read("good"));
    macho::assert_same_meaning(&good, &good);

    let commands = dir.tool("llvm-objdump").words("--macho --private-headers good").read();
    let section = |name| extent(&commands, name, ["offset", "size"]);
    let table = |name| extent(&commands, name, ["dataoff", "datasize"]);
    let find = |(start, size): (usize, usize), text: &[u8]| {
        start + bytes[start..start + size].windows(text.len()).position(|window| window == text).unwrap()
    };
    let (text, unwind_info) = (section("__text"), section("__unwind_info").0);
    let call = match cpu {
        Cpu::X86_64 => find(text, &[0xe8]) + 1,
        Cpu::Arm64 => (text.0..).step_by(4).find(|&at| bytes[at + 3] & 0xfc == 0x94).unwrap(),
    };
    let damages = [
        (call, 4, "branch to"),
        (section("__got").0, 1, "contents of"),
        (section("__stubs").0 + if cpu == Cpu::Arm64 { 5 } else { 2 }, 8, "branch to"),
        (section("__init_offsets").0, 4, "initializers"),
        (section("__gcc_except_tab").0 + 4, 1, "contents of GCC_except_table"),
        (find(section("__cstring"), b"twice"), 1, "\"uwice\""),
        (unwind_info + 28, 1, "unwind"),
        (find(table("LC_DYLD_EXPORTS_TRIE"), b"ain"), 2, "export _mcin"),
        (find(table("LC_DYLD_CHAINED_FIXUPS"), b"_puts") + 1, 1, "_quts"),
        (table("LC_FUNCTION_STARTS").0, 4, "function starts"),
    ];
    for (offset, bits, expected) in damages {
        let mut damaged = bytes.clone();
        damaged[offset] ^= bits;
        dir.write("bad", damaged);
        let differences = macho::differences(&good, &bad).join("\n");
        assert!(
            differences.contains(expected),
            "damage at {offset:#x} should show as {expected:?}, not as:\n{differences}"
        );
        assert!(macho::validate(&bad).is_err(), "damage at {offset:#x} should break the signature");
    }
}
