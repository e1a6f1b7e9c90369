//! Compares the grammar from after Swift 6.0 with the Swift of Debian's unstable release. That release keeps changing,
//! so these tests only run when asked for, with `--ignored`.

use std::path::Path;

use ktest::{Cmd, Scratch, Trial, trial};

use crate::grammar::Grammar;
use crate::{FORMS, assert_none, check_round_trip, demangled_by_swift, names_in_code, printed, symbols_under};

pub fn trials() -> impl Iterator<Item = Trial> {
    let trials = [
        trial("later::toolchain_symbols", &["swift"], toolchain_symbols),
        trial("later::compiled_without_optimization", &["swift"], || compiled("-Onone -enable-library-evolution")),
        trial("later::compiled_with_optimization", &["swift"], || compiled("-O")),
        trial("later::generated", &["swift"], generated),
    ];
    trials.into_iter().map(|trial| trial.with_ignored_flag(true))
}

/// The first command builds the root.
fn in_unstable(program: &str) -> Cmd {
    Cmd::new(ktest::workspace_root().join("scripts/debian-root")).args(["sid", program]).timeout(1800)
}

fn toolchain_symbols() {
    let root = in_unstable("--root").read();
    let names = symbols_under(&Path::new(root.trim_end()).join("usr/libexec/swift"));
    check_printing(&names, 100);
    check_round_trip(&names);
}

fn compiled(options: &str) {
    let scratch = Scratch::new();
    let mut names = Vec::new();
    for (module, source) in [("Features", include_str!("features.swift")), ("Later", include_str!("later.swift"))] {
        let file = scratch.write("source.swift", source);
        let compile = in_unstable("swiftc").arg(file).args(["-module-name", module]).words(options);
        let compile = compile.words("-parse-as-library -emit-ir -o - -g -Xfrontend -disable-round-trip-debug-types");
        names.extend(names_in_code(&compile.read()));
    }
    check_printing(&names, 50);
    check_round_trip(&names);
}

fn generated() {
    check_printing(&Grammar::later().names("symbol", "$s", 3, 100_000), 5000);
}

/// Swift 6.0's answer counts where it has one. At least `fewest_later` names must have only the later one.
fn check_printing(names: &[String], fewest_later: usize) {
    for (style, option) in FORMS {
        let earlier = demangled_by_swift(names, option);
        let later = in_unstable("swift-demangle").words(option).stdin(names.join("\n") + "\n").read();
        assert_eq!((earlier.lines().count(), later.lines().count()), (names.len(), names.len()));
        let (mut total, mut later_count, mut faults) = (0, 0, Vec::new());
        for (name, (earlier, later)) in names.iter().zip(earlier.lines().zip(later.lines())) {
            // A generated name may mix an addition with something that later versions removed.
            let Some(expected) = [earlier, later].into_iter().find(|answer| answer != name) else { continue };
            total += 1;
            later_count += usize::from(earlier == name);
            let ours = printed(name, style);
            if ours != expected {
                faults.push(format!("{name}\n  swift: {expected}\n  ours:  {ours}"));
            }
        }
        assert!(later_count >= fewest_later, "only {later_count} names are from after Swift 6.0");
        assert_none(&format!("{style:?}, with {later_count} later names"), total, faults);
    }
}
