//! Links against Apple's real headers and `libSystem` stub, and throws C++ exceptions through LLVM's own unwinder,
//! which reads the unwind tables as it does on macOS.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::path::PathBuf;

use ktest::macho::{self, Cpu};
use ktest::{Scratch, Trial};

use crate::{case, for_each_cpu};

fn sdk() -> PathBuf {
    ktest::cache_dir().join("macos-sdk")
}

pub fn trials() -> Vec<Trial> {
    let flags = sdk().join("cxx-flags");
    for_each_cpu(
        "runtime::exceptions",
        &["clang", "ld64.lld", "llvm-ar", "loader", &flags.to_string_lossy()],
        exceptions,
    )
    .into()
}

const RUNTIME_SOURCES: [(&str, &str); 2] = [
    ("libunwind", "libunwind.cpp UnwindLevel1.c UnwindRegistersSave.S UnwindRegistersRestore.S"),
    (
        "libcxxabi",
        "abort_message.cpp cxa_default_handlers.cpp cxa_exception.cpp cxa_exception_storage.cpp cxa_handlers.cpp \
         cxa_personality.cpp fallback_malloc.cpp private_typeinfo.cpp stdlib_exception.cpp stdlib_new_delete.cpp \
         stdlib_typeinfo.cpp cxa_virtual.cpp",
    ),
];

/// An archive of libunwind and libc++abi, which is built once and kept beside their sources.
fn runtime(cpu: Cpu) -> PathBuf {
    let key = BuildHasherDefault::<DefaultHasher>::new().hash_one(RUNTIME_SOURCES);
    let archive = sdk().join(format!("libruntime-{}-{key:x}.a", cpu.name()));
    if archive.exists() {
        return archive;
    }
    let (dir, mut objects) = (Scratch::new(), Vec::new());
    for (library, names) in RUNTIME_SOURCES {
        for name in names.split_whitespace() {
            let clang = cpu
                .clang(&dir)
                .arg(format!("@{}/cxx-flags", sdk().display()))
                .arg("-idirafter")
                .arg(sdk().join("usr/include"));
            let clang =
                clang.words("-c -O1 -w -fexceptions -DNDEBUG -D_LIBUNWIND_HAS_NO_THREADS -D_LIBCXXABI_HAS_NO_THREADS");
            let clang =
                clang.words("-D_LIBCPP_BUILDING_LIBRARY -D_LIBCXXABI_BUILDING_LIBRARY -DLIBCXXABI_SILENT_TERMINATE");
            objects.push(format!("{name}.o"));
            let source = sdk().join("src").join(library).join("src").join(name);
            clang
                .args(name.ends_with(".cpp").then_some("-std=c++20"))
                .arg(source)
                .args(["-o", &format!("{name}.o")])
                .run();
        }
    }
    let building = archive.with_added_extension(std::process::id().to_string());
    dir.tool("llvm-ar").arg("rcs").arg(&building).args(objects).run();
    std::fs::rename(building, &archive).unwrap();
    archive
}

fn exceptions(cpu: Cpu) {
    let (dir, runtime) = (Scratch::new(), runtime(cpu));
    for (source, flags) in [("thrower", "-O2 -fomit-frame-pointer"), ("catcher", "-O0")] {
        let path = case::folder().join(format!("exceptions/{source}.cc"));
        cpu.clang(&dir).arg("-idirafter").arg(sdk().join("usr/include")).words(flags).arg("-c").arg(path).run();
    }
    for (macos, flags) in [(macho::BIND_OPCODES, "-dead_strip"), (macho::CHAINED_FIXUPS, "")] {
        for linker in ["ld64.lld", "kld"] {
            let link =
                dir.tool(linker).args(["-arch", cpu.name(), "-platform_version", "macos", macos, "14.0"]).words(flags);
            let link = link.arg("-syslibroot").arg(sdk()).arg("-ignore_optimization_hints");
            link.clone().words("-dylib thrower.o -o libthrower.dylib -force_load").arg(&runtime).arg("-lSystem").run();
            link.words("catcher.o libthrower.dylib -lSystem -o main").run();
            let printed = macho::load(&dir.join("main"), &[]).env("KLD_LOADER_LENIENT", "1").read();
            assert_eq!(printed, "deepest DWARF large inline caught 7, kept 15\n", "with {linker} for macOS {macos}");
            for name in ["libthrower.dylib", "main"] {
                let (output, witness) = (dir.join(name), dir.join(format!("{name}.witness")));
                match linker {
                    "kld" => macho::assert_same_meaning(&output, &witness),
                    _ => std::fs::rename(output, witness).unwrap(),
                }
            }
        }
    }
}
