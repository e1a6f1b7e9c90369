//! Bad records are warnings, and no damage causes a crash.

use kinspect::image::Input;
use kinspect::swift::Options;
use ktest::{Rng, Scratch, Trial, trial};

use crate::{assert_lines, kinspect, targets, with_sources};

pub fn trials() -> Vec<Trial> {
    vec![
        trial("damage::one_bad_record", &["gcc"], one_bad_record),
        trial("damage::control_characters", &["gcc"], control_characters),
        trial("damage::mutated_assembly", &["gcc"], mutated_assembly),
        trial("damage::mutated_swift", &["swift", "ld64.lld", "lld-link"], mutated_swift),
        trial("damage::mutated_objc", &["clang", "ld64.lld"], mutated_objc),
    ]
}

fn damaged(definition: &str) -> (Scratch, ktest::Cmd) {
    let scratch = with_sources(&["stable.S"]);
    scratch.tool("gcc").words("-shared -nostdlib stable.S -o bad.so -D").arg(definition).run();
    let command = kinspect().words("types --layout").arg(scratch.join("bad.so"));
    (scratch, command)
}

fn one_bad_record() {
    for (definition, warning, remains) in [
        ("PARENT=point", "is part of a cycle", ""),
        ("PARENT=module+0x10000000", "outside the file", ""),
        ("DECLARED_COUNT=0x10001", "it counts 65537 fields", "struct Point {"),
        ("KIND=0x5f", "it is of kind 31", ""),
        (
            "FIELD_COUNT=0x7fffffff",
            "it counts 2147483647 entries",
            "// size 9, stride 16, alignment 8, 254 extra inhabitants",
        ),
        ("FIELD_TYPE=\"3ab\"", "cannot be read", "var x: Swift.Int // a: offset 0, size 8"),
        ("FIELD_TYPE=\"\\005abcd\"", "unknown kind 5", "let flag: _ /* unknown */ // b: offset 8, size unknown"),
    ] {
        let (_scratch, command) = damaged(definition);
        let output = command.run();
        output.assert_stderr("warning: ").assert_stderr(" at 0x").assert_stderr(warning);
        assert_lines(&output.stdout(), &format!("enum Side {{\ncase left\n{remains}"));
        command.arg("--json").run().assert_stdout(warning);
    }
    // A type that contains itself has no layout but the recorded one.
    let (_scratch, command) = damaged("FIELD_TYPE=\"4Tiny5PointV\"");
    assert_lines(&command.words("--layouts-from fields").read(), "// size unknown; it depends on Tiny.Point");
}

fn control_characters() {
    let (_scratch, command) = damaged("FIELD_NAME=\"a\\033[2J\\n\\302\\233\"");
    command.run().assert_stdout("let a\\u{1b}[2J\\u{a}\\u{9b}: Swift.Bool");
    command.arg("--json").run().assert_stdout("\"a\\u001b[2J\\n\\u009b\"");
}

/// Damaged copies of a file: `rounds` of them, or thirty times as many when all tests run in full.
fn mutants(original: &[u8], rounds: usize) -> impl Iterator<Item = Vec<u8>> {
    let mut rng = Rng::new(original.len() as u64);
    let used: Vec<_> = (0..original.len() - 4).step_by(4).filter(|&at| original[at..at + 4] != [0; 4]).collect();
    (0..if ktest::full_tests() { 30 * rounds } else { rounds }).map(move |round| {
        let mut bytes = if round % 4 == 0 { rng.mutate(original) } else { original.to_vec() };
        // Blind changes mostly hit padding. These hit words that are in use, with values that nearly make sense.
        for _ in 0..if round % 4 == 0 { 0 } else { 1 + used.len() / 400 } {
            let (at, other) = (*rng.pick(&used), *rng.pick(&used));
            let word = |at: usize| u32::from_le_bytes(original[at..at + 4].try_into().unwrap());
            let moved = word(other).wrapping_add(other as u32).wrapping_sub(at as u32);
            let choices = [
                0,
                u32::MAX,
                i32::MAX as u32,
                word(at) ^ 1 << rng.below(32),
                word(at).wrapping_add(4),
                word(other),
                moved,
            ];
            bytes[at..at + 4].copy_from_slice(&rng.pick(&choices).to_le_bytes());
        }
        bytes
    })
}

/// Decodes many damaged copies of a file in this process, where an overflow or a bad index is a panic. Some also go
/// through each command.
pub fn mutate(original: &[u8], rounds: usize) {
    let scratch = Scratch::new();
    scratch.write("original", original);
    let mut decoded = 0;
    for (round, bytes) in mutants(original, rounds).enumerate() {
        if round % 50 == 1 {
            scratch.write("mutant", &bytes);
            for command in ["info", "symbols", "types --layout --witnesses --local-symbols", "objc", "diff original"] {
                let output = kinspect().dir(scratch.path()).words(command).arg("mutant").timeout(30).output();
                assert!(matches!(output.code(), Some(0..=2)), "{output}");
            }
        }
        let input = Input::from_bytes("mutant", bytes);
        let images: Vec<_> = input.images(None).into_iter().flatten().flatten().collect();
        for image in &images {
            image.symbols();
            let _ = kinspect::objc::decode(image);
        }
        decoded += kinspect::swift::decode(&images, &Options::default()).iter().flatten().count();
    }
    assert!(decoded >= rounds / 4, "only {decoded} mutants got past their headers");
}

fn mutated_assembly() {
    let scratch = with_sources(&["stable.S", "abi2017.S"]);
    scratch.tool("gcc").words("-c stable.S abi2017.S").run();
    scratch.tool("gcc").words("-shared -nostdlib -s stable.o abi2017.o -o both.so").run();
    for file in ["stable.o", "abi2017.o", "both.so"] {
        mutate(&scratch.read(file), 400);
    }
    mutate(&crate::without_section_headers(scratch.read("both.so")), 100);
}

fn mutated_swift() {
    let scratch = targets::compile("arm64-apple-macos13");
    targets::link_macho(&scratch, "arm64", "-fixup_chains -S -x -o chained");
    targets::link_macho(&scratch, "arm64", "-no_fixup_chains -S -x -o bound");
    ["Shapes.o", "chained", "bound"].iter().for_each(|file| mutate(&scratch.read(file), 100));
    let scratch = targets::compile("x86_64-unknown-windows-msvc");
    scratch.tool("lld-link").words("/dll /noentry /nodefaultlib /force:unresolved Shapes.o Swift.o /out:a.dll").run();
    ["Shapes.o", "a.dll"].iter().for_each(|file| mutate(&scratch.read(file), 100));
}

fn mutated_objc() {
    let scratch = crate::objc::compile("arm64-apple-macos13");
    let linker =
        scratch.tool("ld64.lld").words("-platform_version macos 13 13 -undefined dynamic_lookup -dylib -arch arm64");
    linker.words("Widgets.o -objc_relative_method_lists -o Widgets").run();
    ["Widgets.o", "Widgets"].iter().for_each(|file| mutate(&scratch.read(file), 200));
}
