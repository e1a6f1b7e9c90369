//! Links damaged inputs. Each link must succeed or report an error: no panic, signal or hang.

use std::collections::BTreeMap;

use ktest::{Arch, Rng, Trial, trial};

use crate::project::Project;

/// Uses groups, unwind and exception tables, TLS, commons, merged strings, constructors, versions and debug info.
const SOURCE: &str = r#"
extern "C" { int imported(const char *); extern int imported_data; int common __attribute__((common)); }
template <class T> __attribute__((noinline)) T twice(T value) { return value + value; }
thread_local int slot = 1;
static thread_local int own;
__attribute__((constructor(200))) static void start() { own = imported("start") + imported_data; }
__attribute__((section("table"), used)) static int *entry = &common;
extern "C" int _start() { try { return imported("text") + twice(slot) + own++; } catch (...) { return 2; } }
"#;

const LIBRARY: &str = r#"
int imported_data = 1, puts(const char *);
__attribute__((symver("imported@V1"))) int old(void) { return 0; }
int imported(const char *text) { return puts(text); }
"#;

const SCRIPT: &str = "
MEMORY { rom (rx) : ORIGIN = 0x1000, LENGTH = 64K  ram (w) : ORIGIN = 1M, LENGTH = 1M }
PHDRS { text PT_LOAD; data PT_LOAD; tls PT_TLS; }
SECTIONS {
  .text : ALIGN(16) { *(SORT(.text*)) . = ALIGN(8); LONG(SIZEOF(.data) / 2) } > rom :text = 0x90
  .rodata : { KEEP(*(.rodata* .eh_frame .gcc_except_table*)) } > rom
  .tdata : { *(.tdata*) } > ram :data :tls
  .tbss : { *(.tbss*) } > ram
  .data : { start = .; *(.data* .got* table) PROVIDE(end = . + 4); } > ram AT > rom :data
  .bss (NOLOAD) : { *(.bss* COMMON) . += 0x10; } > ram
  ASSERT(LOADADDR(.data) < ADDR(.data), \"order\")
}";

/// The trial's name, the file to damage, and the links to try it in, in turn.
const TARGETS: [(&str, &str, &[&str]); 5] = [
    (
        "object",
        "main.o",
        &[
            "main.o lib.so --unresolved-symbols=ignore-all --eh-frame-hdr --build-id",
            "main.o lib.so -shared --gc-sections --icf=all --gdb-index -z pack-relative-relocs -Map=map",
            "main.o lib.o -static --unresolved-symbols=ignore-all --emit-relocs",
            "main.o -r",
            // The errors of this link read the debug info.
            "main.o main.o",
        ],
    ),
    ("compressed", "compressed.o", &["compressed.o lib.so -shared", "compressed.o"]),
    ("archive", "lib.a", &["-shared -u imported -u _start lib.a", "-shared --whole-archive lib.a"]),
    (
        "shared-object",
        "lib.so",
        &["main.o lib.so --unresolved-symbols=ignore-in-object-files", "-shared main.o lib.so"],
    ),
    ("script", "script.ld", &["-T script.ld main.o lib.o --unresolved-symbols=ignore-all"]),
];

/// Other CPUs bring relaxation, thunks and attributes.
const FOREIGN_LINKS: &[&str] = &[
    "main.o lib.o -static --unresolved-symbols=ignore-all --fix-cortex-a53-843419 --emit-relocs",
    "main.o lib.o -shared --gc-sections --eh-frame-hdr",
    "main.o lib.o -r",
];

pub fn trials() -> Vec<Trial> {
    let native =
        |(name, file, links)| trial(format!("mutation/{name}"), &["g++"], move || link_mutants(&inputs(), file, links));
    let foreign = |arch: Arch| {
        let test = move || link_mutants(&foreign_inputs(arch), "main.o", FOREIGN_LINKS);
        trial(format!("mutation/{}", arch.name()), &[&arch.tool_name("g++")], test)
    };
    TARGETS.into_iter().map(native).chain(Arch::ALL.into_iter().filter(|arch| !arch.is_host()).map(foreign)).collect()
}

fn foreign_inputs(arch: Arch) -> Project {
    let project = Project::new();
    project.write("main.cc", SOURCE);
    project.write("lib.c", "int imported_data = 1; int imported(const char *text) { return *text; }");
    project.tool(&arch.tool_name("gcc")).words("-c -O2 -fPIC -falign-functions=16 main.cc lib.c").run();
    project
}

fn inputs() -> Project {
    let project = Project::new();
    project.write("main.cc", SOURCE);
    project.write("lib.c", LIBRARY);
    project.write("script.ld", SCRIPT);
    project.write("lib.map", "V1 { }; V2 { global: imported*; local: *; } V1;");
    // Without the folder's name in the debug info, a seed damages the same bytes on every run.
    let compile = project.tool("gcc").words("-c -g -ggnu-pubnames -O1 -fPIC -ffunction-sections -fcf-protection");
    compile.arg(format!("-fdebug-prefix-map={}=.", project.path().display())).words("main.cc lib.c").run();
    project
        .tool("gcc")
        .words("-shared -s lib.o -o lib.so -Wl,--version-script=lib.map,-z,noseparate-code,-z,norelro")
        .run();
    project.tool("objcopy").words("--strip-symbol=imported@V1 lib.o").run();
    project.tool("objcopy").words("--compress-debug-sections main.o compressed.o").run();
    project.write("member_with_a_long_name.o", project.read("lib.o"));
    project.tool("ar").words("rcD lib.a member_with_a_long_name.o main.o").run();
    project
}

fn link_mutants(project: &Project, file: &str, links: &[&str]) {
    let original = project.read(file);
    project.kld(links[0]).run();
    let count = if ktest::full_tests() { 2000 } else { 40 } * links.len();
    // The first line of a crash says where it happened, so this keeps one example of each.
    let mut crashes = BTreeMap::new();
    for seed in 0..count {
        let mut rng = Rng::new(seed as u64);
        let mutant = match str::from_utf8(&original) {
            Ok(text) => rng.mutate_text(text).into_bytes(),
            Err(_) => rng.mutate(&original),
        };
        project.write(file, &mutant);
        let output = project.kld(links[seed % links.len()]).env("RUST_BACKTRACE", "0").timeout(30).output();
        let stderr = output.stderr();
        if output.code() != Some(0) && (output.code() != Some(1) || !stderr.contains("kld: error: ")) {
            let place = stderr.split_once("panicked at").map_or(&stderr[..], |(_, place)| place).lines().next();
            crashes.entry(place.map(str::to_owned)).or_insert_with(|| {
                format!("with {} as {file}:\n{output}", project.write(format!("{seed}-{file}"), &mutant).display())
            });
        }
    }
    assert!(crashes.is_empty(), "{}", crashes.into_values().collect::<Vec<_>>().join("\n"));
}
