//! kld beside the other tools of this project: kgen's objects go in, and kinspect reads what comes out.

use ktest::macho::{self, Cpu};
use ktest::{Scratch, Trial};
use serde_json::Value;

use crate::{case, for_each_cpu, link_both};

pub fn trials() -> Vec<Trial> {
    let kgen = for_each_cpu("siblings::kgen", &["ld64.lld"], kgen);
    let swiftc = for_each_cpu("siblings::swiftc", &["ld64.lld", "swift"], swiftc);
    let objc = for_each_cpu("siblings::objc", &["ld64.lld", "clang"], objc);
    [kgen, swiftc, objc].into_iter().flatten().collect()
}

/// With each kind of fixups, `kinspect COMMAND` must print the same for both linkers' output, and name `expected`.
fn assert_read_alike(cpu: Cpu, dir: &Scratch, objects: &str, command: &str, expected: &str) {
    for (macos, flags) in [(macho::BIND_OPCODES, ""), (macho::CHAINED_FIXUPS, "-dead_strip")] {
        link_both(cpu, dir, macos, &format!("-dylib -undefined dynamic_lookup -lSystem {objects} {flags}"));
        let [ours, theirs] = ["ours", "theirs"].map(|name| {
            let output = dir.tool("kinspect").words(command).arg(name).run();
            assert_eq!(output.stderr(), "");
            output.stdout()
        });
        assert!(ours.contains(expected), "no {expected} in:\n{ours}");
        let [ours, theirs] = [ours, theirs].map(|json| without_places(serde_json::from_str(&json).unwrap()));
        assert_eq!(ours, theirs, "for macOS {macos}");
    }
}

/// The linkers choose different addresses, so only whether there is one can be compared.
fn without_places(value: Value) -> Value {
    match value {
        Value::Array(items) => items.into_iter().map(without_places).collect(),
        Value::Object(members) => {
            let is_place = |key: &str| ["path", "implementation"].contains(&key) || key.ends_with("address");
            let comparable = |key: &str, value: Value| {
                if is_place(key) { Value::Bool(value.is_null()) } else { without_places(value) }
            };
            members.into_iter().map(|(key, value)| (key.clone(), comparable(&key, value))).collect()
        }
        other => other,
    }
}

fn kgen(cpu: Cpu) {
    let dir = Scratch::new();
    for abi in ["stable", "2017"] {
        for module in ["Geometry", "Features"] {
            let kgen = dir.tool("kgen").arg(ktest::workspace_root().join(format!("fixtures/{module}.swift")));
            kgen.words(&format!("-o {module}.o --module {module} --abi {abi} --target {}-apple-macos", cpu.name()))
                .run();
        }
        assert_read_alike(cpu, &dir, "Geometry.o Features.o", "types --json", "Geometry.Point");
    }
}

fn swiftc(cpu: Cpu) {
    assert_read_alike(cpu, &case::compiled("swift", cpu), "Shapes.o Client.o", "types --json", "Client.Holder");
}

fn objc(cpu: Cpu) {
    assert_read_alike(cpu, &case::compiled("objc", cpu), "thing.o -lobjc", "objc --json", "Thing");
}
