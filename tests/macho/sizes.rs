//! Links that are large in one way.

use std::fmt::Write;

use ktest::macho::{self, Cpu};
use ktest::{Scratch, Trial};

use crate::{for_each_cpu, link_both};

pub fn trials() -> Vec<Trial> {
    let mut trials = Vec::from(for_each_cpu(
        "sizes::fields_on_window_edges",
        &["clang", "ld64.lld", "loader"],
        fields_on_window_edges,
    ));
    let loader = Cpu::Arm64.arch().needs();
    let needs: Vec<&str> = loader.iter().map(String::as_str).chain(["clang", "ld64.lld"]).collect();
    trials.push(ktest::trial("sizes::far_branches", &needs, far_branches));
    trials.push(ktest::trial("sizes::many_dylibs", &["clang", "ld64.lld"], many_dylibs));
    trials
}

/// Threads write the file in windows of 256 KiB. Here one atom spans several, with a relocation across every edge.
fn fields_on_window_edges(cpu: Cpu) {
    let dir = Scratch::new();
    let (clear, add) = match cpu {
        Cpu::X86_64 => ("xor %eax, %eax", "mov _one@GOTPCREL(%rip), %rcx; add (%rcx), %eax"),
        Cpu::Arm64 => {
            ("mov w0, #0", "adrp x1, _one@GOTPAGE; ldr x1, [x1, _one@GOTPAGEOFF]; ldr w1, [x1]; add w0, w0, w1")
        }
    };
    let count = if cpu == Cpu::X86_64 && ktest::full_tests() { 270_000 } else { 60_000 };
    dir.write(
        "sum.s",
        format!(".globl _sum\n.p2align 2\n_sum: {clear}\n.rept {count}\n{}\n.endr\nret\n", add.replace("; ", "\n")),
    );
    dir.write("main.c", "int one = 1, sum(void), printf(const char *, ...); int main(void) { printf(\"%d\", sum()); }");
    cpu.clang(&dir).words("-c sum.s main.c").run();
    cpu.linker(&dir, "kld", macho::CHAINED_FIXUPS).words("sum.o main.o -lSystem --threads=3 -o ours").run();
    assert_eq!(macho::load(&dir.join("ours"), &[]).read(), count.to_string());
}

/// Calls go forwards and backwards over 140 MB of code, to functions, into the middle of one, and to stubs.
fn far_branches() {
    let (dir, cpu) = (Scratch::new(), Cpu::Arm64);
    dir.write(
        "first.c",
        "int last(void), printf(const char *, ...); int first(void) { return 1; }
         int main(void) { printf(\"%d\", last()); }",
    );
    dir.write("last.c", "int first(void), middle(void); int last(void) { return 10 * first() + middle(); }");
    dir.write("start.s", ".globl _pair\n.p2align 2\n_pair: mov w0, #0\nret\nmov w0, #2\nret\n");
    dir.write("end.s", ".globl _middle\n.p2align 2\n_middle: b _pair + 8\n");
    dir.write("filler.s", ".p2align 2\n_filler: .space 10000000\n");
    cpu.clang(&dir).words("-c first.c last.c start.s end.s filler.s").run();
    let filler = "filler.o ".repeat(14);
    let arguments = format!("start.o first.o {filler} last.o end.o -lSystem -no_adhoc_codesign -no_uuid");
    for macos in [macho::BIND_OPCODES, macho::CHAINED_FIXUPS].into_iter().take(if ktest::full_tests() { 2 } else { 1 })
    {
        cpu.linker(&dir, "kld", macos).words(&arguments).words("-o ours").run();
        assert_eq!(macho::load(&dir.join("ours"), &[]).read(), "12");
    }
    if ktest::full_tests() {
        // ld64.lld's thunks drop a branch's addend.
        link_both(
            cpu,
            &dir,
            macho::CHAINED_FIXUPS,
            &arguments.replace("end.o", "").replace("start.o", "start.o end.o"),
        );
    }
}

/// Ordinals past 15 take another opcode, and those past 240 another format of chained import.
fn many_dylibs() {
    let (dir, mut source, mut stubs) = (Scratch::new(), String::new(), Vec::new());
    for number in 0..254 {
        let exports = format!("exports:\n  - targets: [ arm64-macos ]\n    symbols: [ _s{number} ]");
        let stub = format!(
            "--- !tapi-tbd\ntbd-version: 4\ntargets: [ arm64-macos ]\ninstall-name: /l{number}\n{exports}\n...\n"
        );
        dir.write(format!("{number}.tbd"), stub);
        stubs.push(format!("{number}.tbd"));
        writeln!(source, "extern int s{0}; int *p{number} = &s{0};", number.min(249)).unwrap();
    }
    dir.write("use.c", source);
    Cpu::Arm64.clang(&dir).words("-c use.c").run();
    let some = format!("-dylib use.o {}", stubs[..250].join(" "));
    link_both(Cpu::Arm64, &dir, macho::BIND_OPCODES, &some);
    let kld =
        Cpu::Arm64.linker(&dir, "kld", macho::CHAINED_FIXUPS).words(&some).words("-final_output output -o chained");
    kld.run();
    let differences = macho::differences(&dir.join("chained"), &dir.join("theirs"));
    assert!(
        differences.iter().all(|line| line.starts_with("built for") || line.starts_with("chained fixups")),
        "{differences:#?}"
    );
    kld.args(&stubs[250..]).fails().assert_stderr("at most 253 fit");
}
