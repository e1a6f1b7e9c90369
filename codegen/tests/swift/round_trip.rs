//! Declarations, through kgen, a linker and kinspect, and back into kgen.

use std::fmt::Write;
use std::path::Path;

use kgen::swift::Abi;
use kgen::{Arch, Format, Target};
use ktest::macho::{self, Cpu};
use ktest::{Scratch, Trial, trial};
use serde_json::Value;

use crate::{ABIS, FEATURES, GEOMETRY, LIBRARY, assert_same_lines, host, object, random, swiftc_module};

fn sources(abi: Abi) -> Vec<String> {
    let (modules, count) = if ktest::full_tests() { (10, 300) } else { (1, 120) };
    [GEOMETRY, FEATURES]
        .map(str::to_owned)
        .into_iter()
        .chain((0..modules).map(|seed| random::module_for(abi, seed, count)))
        .collect()
}

pub fn trials() -> Vec<Trial> {
    let mut trials = vec![
        trial("round_trip::geometry_reads_as_written", &[], geometry_reads_as_written),
        trial("round_trip::swiftc_reads_the_same", &["swift"], swiftc_reads_the_same),
    ];
    for &target in Target::ALL {
        let peer = match (target.format(), target.arch()) {
            (Format::MachO, _) => "ld64.lld",
            (_, Arch::X86_64) => "x86_64-linux-gnu-ld",
            _ => "aarch64-linux-gnu-ld",
        };
        for (abi, linker) in ABIS.into_iter().flat_map(|abi| [(abi, "kld"), (abi, peer)]) {
            let needs = if linker == "kld" { vec![] } else { vec![linker] };
            trials.push(trial(format!("round_trip::{target}::{abi:?}::{linker}"), &needs, move || {
                // The 2017 ABI has no protocols that inherit from a class.
                let library = LIBRARY.replace("Presenter: Screen", "Presenter: AnyObject");
                round_trip(if abi == Abi::Stable { LIBRARY } else { &library }, target, abi, linker);
                // By default the other linkers get only the fixtures.
                let count = if linker == "kld" || ktest::full_tests() { usize::MAX } else { 2 };
                sources(abi).iter().take(count).for_each(|source| round_trip(source, target, abi, linker));
            }));
        }
    }
    trials
}

fn image(path: &Path, layouts_from: &str) -> Value {
    let output = ktest::tool("kinspect").words("types --json --layouts-from").arg(layouts_from).arg(path).read();
    let image = serde_json::from_str::<Value>(&output).unwrap()["images"][0].take();
    assert_eq!(image["warnings"], Value::Array(Vec::new()), "{}", path.display());
    image
}

fn list<'v>(value: &'v Value, key: &str) -> impl Iterator<Item = &'v Value> {
    value[key].as_array().unwrap_or_else(|| panic!("no {key} in {value}")).iter()
}

fn pick(value: &Value, keys: &str) -> String {
    keys.split(' ').map(|key| format!("{key}={}", value[key])).collect::<Vec<_>>().join(" ")
}

/// These keys of each type and of its fields, sorted by the type's name.
fn types(image: &Value, type_keys: &str, field_keys: &str) -> String {
    let describe = |ty: &Value| {
        list(ty, "fields").fold(pick(ty, type_keys) + "\n", |text, field| text + "  " + &pick(field, field_keys) + "\n")
    };
    let mut types: Vec<String> = list(image, "types").map(describe).collect();
    types.sort();
    types.concat()
}

fn declarations(image: &Value, abi: Abi) -> String {
    // The 2017 records keep no constraints.
    let keys = if abi == Abi::Stable {
        "name kind generic_parameters superclass requirements"
    } else {
        "name kind generic_parameters superclass"
    };
    let mut text = types(image, keys, "name type mutable indirect");
    if abi == Abi::Document2017 {
        // Without constraints, nothing says which protocol an associated type belongs to.
        let owners = "M.Store Swift.Sequence Swift.Collection Swift.RawRepresentable Swift.Identifiable".split(' ');
        text = owners.fold(text, |text, owner| text.replace(&format!("A.{owner}."), "A."));
    }
    let mut others: Vec<String> = list(image, "protocols").map(|protocol| pick(protocol, "name inherits")).collect();
    // swiftc makes every enum without payloads hashable.
    let is_implicit = |conformance: &&Value| {
        ["Swift.Equatable", "Swift.Hashable"].map(Value::from).contains(&conformance["protocol"])
    };
    others.extend(
        list(image, "conformances").filter(|c| !is_implicit(c)).map(|conformance| pick(conformance, "type protocol")),
    );
    others.sort();
    others.iter().for_each(|line| writeln!(text, "{line}").unwrap());
    text
}

fn layouts(image: &Value) -> String {
    types(image, "name size stride alignment", "name offset")
}

fn link(dir: &Scratch, name: &str, object: Vec<u8>, target: Target, linker: &str) -> std::path::PathBuf {
    let command = match (target.format(), target.arch()) {
        (Format::MachO, arch) => {
            let cpu = if arch == Arch::X86_64 { Cpu::X86_64 } else { Cpu::Arm64 };
            cpu.linker(dir, linker, macho::CHAINED_FIXUPS)
                .words("-dylib -lSystem -undefined dynamic_lookup -dead_strip")
        }
        _ => dir.tool(linker).words("-shared --gc-sections -z text"),
    };
    command.arg(dir.write(format!("{name}.o"), object)).args(["-o", name]).run();
    dir.join(name)
}

fn round_trip(source: &str, target: Target, abi: Abi, linker: &str) {
    let dir = Scratch::new();
    dir.write("M.swift", source);
    let reference = image(&dir.write("reference.o", object(source, host(), Abi::Stable)), "binary");
    let library = link(&dir, "first", object(source, target, abi), target, linker);
    let first = image(&library, "both");
    assert_same_lines("declarations", &declarations(&first, abi), &declarations(&reference, abi));
    let computed = image(&library, "fields");
    assert_same_lines("layouts from fields", &layouts(&computed), &layouts(&first));
    for (recorded, computed) in list(&first, "types").zip(list(&computed, "types")) {
        let [recorded, computed] = [recorded, computed].map(|ty| pick(ty, "name extra_inhabitants"));
        assert_eq!(recorded, computed);
    }
    let is_sized = |image: &Value| list(image, "types").filter(|ty| !ty["size"].is_null()).count();
    assert!(is_sized(&first) >= is_sized(&reference));

    let printed = ktest::tool("kinspect").args(["types", "--layout"]).arg(&library).read();
    dir.write("printed.swift", &printed);
    let second = image(&link(&dir, "second", object(&printed, target, abi), target, linker), "both");
    assert_same_lines("declarations again", &declarations(&second, abi), &declarations(&first, abi));
    assert_same_lines("layouts again", &layouts(&second), &layouts(&first));
}

fn geometry_reads_as_written() {
    let dir = Scratch::new();
    let image = image(&dir.write("M.o", object(GEOMETRY, host(), Abi::Stable)), "both");
    let expected = r#"name="M.Canvas" size=48
  name="shapes" type="[M.Shape]" offset=16
  name="size" type="M.Pair<Swift.Int32, Swift.Int32>?" offset=24
  name="parent" type="weak M.Canvas?" offset=40
name="M.Circle" size=40
  name="center" type="M.Point" offset=0
  name="filled" type="Swift.Bool" offset=9
  name="radius" type="Swift.Double" offset=16
  name="name" type="Swift.String" offset=24
name="M.Figure" size=8
  name="circle" type="M.Circle" offset=null
  name="group" type="([M.Figure], title: Swift.String?)" offset=null
  name="empty" type=null offset=null
name="M.Pair" size=null
  name="first" type="A" offset=null
  name="second" type="B" offset=null
name="M.Point" size=9
  name="x" type="Swift.Int" offset=0
  name="flag" type="Swift.UInt8" offset=8
"#;
    assert_same_lines("Geometry", &types(&image, "name size", "name type offset"), expected);
}

fn swiftc_reads_the_same() {
    for source in sources(Abi::Stable) {
        let dir = Scratch::new();
        let ours = image(&dir.write("M.o", object(&source, host(), Abi::Stable)), "both");
        let theirs = image(&swiftc_module(&source), "both");
        assert_same_lines("declarations", &declarations(&ours, Abi::Stable), &declarations(&theirs, Abi::Stable));
        assert_same_lines("layouts", &layouts(&ours), &layouts(&theirs));
    }
}
