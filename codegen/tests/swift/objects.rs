//! What other people's tools make of the objects.

use std::collections::BTreeSet;

use kgen::swift::{Abi, Declarations};
use kgen::{Format, Module, Target};
use ktest::{Scratch, Trial, trial};

use crate::{ABIS, FEATURES, GEOMETRY, LIBRARY, host, object, random, swiftc_module};

pub fn trials() -> Vec<Trial> {
    vec![
        trial("objects::goblin", &[], goblin_reads_them),
        trial("objects::llvm_readobj", &["llvm-readobj"], || {
            check_with("llvm-readobj", "--all --expand-relocs", Target::ALL);
        }),
        trial("objects::elflint", &["eu-elflint"], || {
            let elf: Vec<Target> =
                Target::ALL.iter().copied().filter(|target| target.format() == Format::Elf).collect();
            check_with("eu-elflint", "--gnu-ld --quiet", &elf);
        }),
        trial("objects::deterministic", &[], || {
            let source = random::module(7, 60);
            for (target, abi) in Target::ALL.iter().copied().zip(ABIS.into_iter().cycle()) {
                assert!(object(&source, target, abi) == object(&source, target, abi), "{target}");
            }
        }),
        trial("objects::symbols_are_swiftc_s", &["swift"], symbols_are_swiftc_s),
        trial("objects::objc_reads_the_classes", &["llvm-objdump"], objc_reads_the_classes),
    ]
}

fn each_object(targets: &[Target], mut check: impl FnMut(Vec<u8>)) {
    targets.iter().for_each(|&target| check(object(LIBRARY, target, Abi::Stable)));
    for source in ["", GEOMETRY, FEATURES, &random::module(3, 40)] {
        targets.iter().flat_map(|&target| ABIS.map(|abi| object(source, target, abi))).for_each(&mut check);
    }
}

fn check_with(tool: &str, flags: &str, targets: &[Target]) {
    let dir = Scratch::new();
    each_object(targets, |object| {
        assert_eq!(dir.tool(tool).words(flags).arg(dir.write("M.o", object)).run().stderr(), "");
    });
}

fn goblin_reads_them() {
    each_object(Target::ALL, |object| match goblin::Object::parse(&object).unwrap() {
        goblin::Object::Elf(elf) => {
            let mut relocations = elf.shdr_relocs.iter().flat_map(|(_, section)| section.iter());
            assert!(relocations.all(|relocation| relocation.r_sym < elf.syms.len()));
        }
        goblin::Object::Mach(goblin::mach::Mach::Binary(macho)) => {
            assert!(macho.symbols().all(|symbol| symbol.is_ok()));
            assert!(
                macho.relocations().unwrap().into_iter().all(|(_, mut section, _)| section.all(|entry| entry.is_ok()))
            );
        }
        other => panic!("{other:?}"),
    });
}

/// The names of the Swift symbols that an ELF object defines for others.
fn exports(object: &[u8]) -> BTreeSet<String> {
    let elf = goblin::elf::Elf::parse(object).unwrap();
    let exported =
        elf.syms.iter().filter(|symbol| symbol.st_shndx != 0 && symbol.st_bind() != goblin::elf::sym::STB_LOCAL);
    exported.map(|symbol| elf.strtab[symbol.st_name].to_owned()).filter(|name| name.starts_with("$s")).collect()
}

fn symbols_are_swiftc_s() {
    for source in [FEATURES.to_owned(), LIBRARY.to_owned(), random::module(0, 120)] {
        let theirs = exports(&std::fs::read(swiftc_module(&source)).unwrap());
        let ours = exports(&object(&source, host(), Abi::Stable));
        assert_eq!(ours.difference(&theirs).collect::<Vec<_>>(), [""; 0]);
        let is_record = |name: &&String| ["Mn", "Mp", "Ma"].iter().any(|suffix| name.ends_with(suffix));
        let missing: Vec<_> =
            theirs.difference(&ours).filter(is_record).filter(|name| name.starts_with("$s1M")).collect();
        // swiftc also has accessors for the bound generic types that its code uses.
        assert!(missing.iter().all(|name| name.ends_with("GMa")), "{missing:?}");
    }
}

fn objc_reads_the_classes() {
    let dir = Scratch::new();
    // An Objective-C class in the same object must not hide that it holds Swift.
    let mut module = Module::new("arm64-apple-macos".parse().unwrap());
    module.define_objc_class(&kgen::objc::Class::new("Plain", "NSObject")).unwrap();
    let declarations = Declarations::parse("M", "M.swift", GEOMETRY.as_bytes(), Abi::Stable).unwrap();
    declarations.emit(&mut module, |_| None).unwrap();
    let path = dir.write("M.o", module.finish().unwrap());
    let output = dir.tool("llvm-objdump").words("--macho --objc-meta-data").arg(path).run();
    for text in ["_TtC1M6Canvas", "Swift class", "instanceStart 16", "instanceSize 48", "shapes", "Swift 5 or later"] {
        output.assert_stdout(text);
    }
}
