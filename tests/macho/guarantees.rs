//! What every link promises: the same bytes for the same inputs, a new inode, and no harm from a failure.

use std::os::unix::fs::MetadataExt;

use ktest::Trial;
use ktest::macho::{self, Cpu};

use crate::{case, for_each_cpu};

pub fn trials() -> Vec<Trial> {
    let mut trials =
        Vec::from(for_each_cpu("guarantees::threads_do_not_matter", &["clang", "llvm-ar"], threads_do_not_matter));
    trials.push(ktest::trial("guarantees::uuid_follows_contents", &["clang", "llvm-dwarfdump"], uuid_follows_contents));
    trials.push(ktest::trial("guarantees::output_is_replaced_whole", &["clang"], output_is_replaced_whole));
    trials
}

fn threads_do_not_matter(cpu: Cpu) {
    let dir = case::compiled("cxx", cpu);
    dir.tool("llvm-ar").words("rcs lib.a other.o new.o dwarf.o").run();
    for macos in [macho::BIND_OPCODES, macho::CHAINED_FIXUPS] {
        let link = |threads: u32| {
            let arguments = format!("main.o lib.a -lc++ -lSystem -dead_strip -map map --threads={threads}");
            cpu.linker(&dir, "kld", macos).words(&arguments).run();
            (dir.read("a.out"), dir.read("map"))
        };
        let expected = link(1);
        assert!([2, 5, 16].into_iter().all(|threads| link(threads) == expected));
    }
}

fn uuid_follows_contents() {
    let dir = ktest::Scratch::new();
    for cpu in Cpu::ALL {
        let uuid = |status: u32| {
            dir.write("main.c", format!("int main(void) {{ return {status}; }}"));
            cpu.clang(&dir).words("-g -c main.c").run();
            cpu.linker(&dir, "kld", macho::CHAINED_FIXUPS).arg("main.o").run();
            dir.tool("llvm-dwarfdump").words("--uuid a.out").read()
        };
        let first = uuid(1);
        assert_ne!(first, uuid(2));
        assert_eq!(first, uuid(1));
    }
}

fn output_is_replaced_whole() {
    let dir = case::compiled("relocations-arm64", Cpu::Arm64);
    let link = || Cpu::Arm64.linker(&dir, "kld", macho::CHAINED_FIXUPS).words("main.o code.o -lSystem");
    let inode = || dir.join("a.out").metadata().unwrap().ino();
    link().run();
    let (bytes, first) = (dir.read("a.out"), inode());
    link().run();
    assert_ne!(inode(), first, "macOS kills a signed program that was rewritten in place");

    // The first is found before the output exists, and the second while it is being written.
    let count = || std::fs::read_dir(dir.path()).unwrap().count();
    let files = count();
    for mistake in ["-u _missing", "odd.o", "-map missing/map"] {
        link().words(mistake).fails();
        assert_eq!((dir.read("a.out"), count()), (bytes.clone(), files));
    }
}
