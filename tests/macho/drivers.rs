//! kld behind real compiler drivers, for each of Apple's systems.

use ktest::macho::{self, Cpu};
use ktest::{Scratch, Trial};

use crate::{case, for_each_cpu};

pub fn trials() -> Vec<Trial> {
    let mut trials = Vec::from(for_each_cpu("drivers::clang", &["clang", "ld64.lld"], clang));
    trials.extend(for_each_cpu("drivers::rustc", &["clang", "rustc", "loader"], rustc));
    trials.push(ktest::trial("drivers::swiftc", &["swift", "clang"], swiftc));
    trials.push(ktest::trial("drivers::information", &[], information));
    trials
}

/// A folder in which `ld64.kld` is kld.
fn with_linker() -> Scratch {
    let dir = Scratch::new();
    std::os::unix::fs::symlink(ktest::binary("kld"), dir.join("ld64.kld")).unwrap();
    dir
}

/// Old and new systems differ in their version command, fixups, constant data and encryption.
fn clang(cpu: Cpu) {
    let dir = with_linker();
    dir.write(
        "main.c",
        "int puts(const char *); int (*const say[])(const char *) = {puts};
         int main(int n, char **v) { puts(\"a\"); say[n](\"b\"); }",
    );
    let systems: &[&str] = match cpu {
        Cpu::X86_64 => &["macos10.13", "macos10.15", "macos14", "ios12-simulator", "ios17-simulator"],
        Cpu::Arm64 => &["macos12", "macos14", "ios11", "ios13", "ios17", "ios14-simulator", "ios17-simulator"],
    };
    let flags = [
        "",
        "-dynamiclib -install_name @rpath/x -current_version 1.2 -fapplication-extension",
        "-bundle -g -O2",
        "-rdynamic -dead_strip",
    ];
    for (system, flags) in systems.iter().zip(flags.iter().cycle()) {
        let clang = dir.tool("clang").arg(format!("--target={}-apple-{system}", cpu.name())).words(flags).arg("-w");
        clang.clone().words("-c main.c").run();
        let clang =
            clang.arg("-isysroot").arg(case::folder().join("sdk")).words("main.o -Wl,-ignore_optimization_hints");
        let ours = clang.clone().arg(format!("--ld-path={}", dir.join("ld64.kld").display()));
        // A driver that knows no linker's version uses the older flags.
        assert_eq!(ours.clone().words("-o old").run().stderr(), "");
        assert_eq!(ours.words("-mlinker-version=1000 -o ours").run().stderr(), "");
        clang.words("-fuse-ld=lld -o theirs").run();
        macho::assert_same_meaning(&dir.join("ours"), &dir.join("theirs"));
        macho::validate(&dir.join("old")).unwrap();
    }
}

/// There is no standard library for Apple's targets here, so the crate goes without even `core`.
fn rustc(cpu: Cpu) {
    let dir = with_linker();
    dir.write(
        "main.rs",
        r#"#![feature(no_core, lang_items)] #![no_core] #![no_main]
        #[lang = "pointee_sized"] trait PointeeSized {}
        #[lang = "meta_sized"] trait MetaSized: PointeeSized {}
        #[lang = "sized"] trait Sized: MetaSized {}
        #[link(name = "System")] extern "C" { fn putchar(character: i32) -> i32; }
        #[no_mangle] extern "C" fn main() -> i32 { unsafe { putchar(82) }; 0 }"#,
    );
    let rustc = dir.tool("rustc").env("RUSTC_BOOTSTRAP", "1").env("SDKROOT", case::folder().join("sdk"));
    let rustc =
        rustc.arg(format!("--target={}-apple-darwin", cpu.arch().name())).words("main.rs -Awarnings -Cpanic=abort");
    let direct = rustc.clone().words("-Clinker-flavor=ld -Clinker=./ld64.kld -O");
    let through_clang = rustc
        .arg(format!("-Clinker={}", ktest::find_tool("clang").unwrap().display()))
        .words("-g -Csplit-debuginfo=unpacked");
    let through_clang = through_clang.arg(format!(
        "-Clink-args=--target={}-apple-macos --ld-path={}",
        cpu.name(),
        dir.join("ld64.kld").display()
    ));
    for rustc in [direct, through_clang] {
        rustc.clone().run();
        assert_eq!(macho::load(&dir.join("main"), &[]).read(), "R");
        rustc.words("--crate-type=cdylib -Crpath").run();
        macho::validate(&dir.join("libmain.dylib")).unwrap();
    }
}

fn swiftc() {
    let dir = Scratch::new();
    // Swift's tools may run in another root, where a link to kld would dangle. The driver only prints its plan.
    dir.write("Lib.swift", "public struct Word { var raw: Builtin.Int64 }");
    let swiftc = dir
        .swift("swiftc")
        .env("SWIFT_DRIVER_DSYMUTIL_EXEC", "/bin/true")
        .words("-parse-stdlib -target arm64-apple-macos13 -g -module-name Lib");
    swiftc.clone().words("-parse-as-library -c Lib.swift -emit-module").run();
    let plan = swiftc
        .words("-emit-library Lib.o Lib.swiftmodule -application-extension -### -sdk")
        .arg(case::folder().join("sdk"))
        .read();
    let link = plan.lines().find(|line| line.contains("libLib.dylib")).expect("no link in the plan");
    let (program, arguments) = link.split_once(' ').unwrap();
    let linker = match program.ends_with("clang") {
        true => dir.tool("clang").arg(format!("--ld-path={}", ktest::binary("kld").display())),
        false => dir.tool("kld"),
    };
    linker.words(arguments).words("-undefined dynamic_lookup").run();
    macho::validate(&dir.join("libLib.dylib")).unwrap();
}

fn information() {
    let dir = with_linker();
    dir.command("./ld64.kld").arg("-v").run().assert_stderr("PROGRAM:ld PROJECT:ld64-").assert_stderr("kld ");
    dir.command("./ld64.kld").arg("--version").run().assert_stdout("kld ");
    dir.command("./ld64.kld").arg("--help").run().assert_stdout("-platform_version PLATFORM MINIMUM SDK");
    dir.command("./ld64.kld").fails().assert_stderr("no input files");
}
