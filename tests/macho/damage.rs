//! Damaged inputs must end in an error or in a link, never in a crash or a hang.

use ktest::macho::{self, Cpu};
use ktest::{Rng, Scratch, Trial};

use crate::{case, for_each_cpu};

pub fn trials() -> Vec<Trial> {
    let needs = ["clang", "llvm-ar", "llvm-lipo"];
    let binaries = for_each_cpu("damage::binaries", &needs, binaries);
    binaries.into_iter().chain([ktest::trial("damage::text", &needs, text)]).collect()
}

fn rounds() -> usize {
    if ktest::full_tests() { 600 } else { 12 }
}

fn survives(cpu: Cpu, dir: &Scratch, round: usize, arguments: &str) {
    let (macos, strip) = [(macho::BIND_OPCODES, "-dead_strip"), (macho::CHAINED_FIXUPS, "-map map")][round % 2];
    let link = cpu.linker(dir, "kld", macos).words("-dylib -undefined dynamic_lookup -no_adhoc_codesign").words(strip);
    link.words(arguments).timeout(60).output().assert_no_crash();
}

fn binaries(cpu: Cpu) {
    let (dir, objc) = (case::compiled("cxx", cpu), case::compiled("objc", cpu));
    dir.write("thing.o", objc.read("thing.o"));
    dir.write(
        "debug.c",
        "_Thread_local int t = 1; int common; extern int missing; int f(void) { return t + common + missing; }",
    );
    cpu.clang(&dir).words("-c -g -fcommon debug.c").run();
    cpu.linker(&dir, "kld", macho::CHAINED_FIXUPS).words("-dylib other.o -lc++ -lSystem -o full.dylib").run();
    dir.tool("llvm-ar").words("--format=darwin rcs lib.a other.o").run();
    dir.tool("llvm-lipo").words(&format!("-create other.o -segalign {} 8 -output fat.o", cpu.name())).run();

    let mut random = Rng::new(6);
    let inputs = [
        ("main.o", "other.o damaged"),
        ("dwarf.o", "damaged"),
        ("thing.o", "damaged"),
        ("debug.o", "damaged"),
        ("debug.o", "damaged -undefined error"),
        ("lib.a", "main.o damaged"),
        ("fat.o", "damaged"),
        ("full.dylib", "main.o damaged"),
    ];
    for (name, arguments) in inputs {
        let bytes = dir.read(name);
        for round in 0..rounds() {
            dir.write(
                "damaged",
                if name == "full.dylib" { damage_ends(&mut random, &bytes) } else { random.mutate(&bytes) },
            );
            survives(cpu, &dir, round, arguments);
        }
    }
}

/// A linker reads only a dylib's load commands and tables, which are a small part of it.
fn damage_ends(random: &mut Rng, bytes: &[u8]) -> Vec<u8> {
    let mut damaged = bytes.to_vec();
    for _ in 0..4 {
        let at = random.below(2048);
        damaged[if random.one_in(2) { at } else { bytes.len() - 1 - 2 * at }] = random.next_u64() as u8;
    }
    damaged
}

fn text() {
    let (dir, mut random) = (case::compiled("text-stubs", Cpu::Arm64), Rng::new(7));
    dir.write("directives.tbd", case::compiled("back-deployment", Cpu::Arm64).read("new.tbd"));
    dir.write("list", "arm64:use.o:_get # first\n_point*\n_get _alias\n");
    let inputs = ["v3.tbd", "v4.tbd", "v5.tbd", "directives.tbd"].map(|name| (name, "use.o damaged"));
    let lists = ("list", "use.o -order_file damaged -unexported_symbols_list damaged");
    for (name, arguments) in inputs.into_iter().chain([lists]) {
        let text = String::from_utf8(dir.read(name)).unwrap();
        for round in 0..rounds() {
            dir.write("damaged", random.mutate_text(&text));
            survives(Cpu::Arm64, &dir, round, arguments);
        }
    }
}
