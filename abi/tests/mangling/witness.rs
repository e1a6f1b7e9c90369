//! Compares parsing, printing and mangling with the Swift toolchain, on real and generated names.
//! `KLD_FULL_TESTS=1` takes every symbol and ten times the generated names.

mod grammar;
mod later;

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use grammar::Grammar;
use kabi::mangling::{Flavor, Kind, Node, Style, Tree};
use ktest::{Scratch, full_tests, swift, tool, trial};

const FORMS: [(Style, &str); 3] =
    [(Style::Full, ""), (Style::Simplified, "--simplified"), (Style::NoSugar, "--no-sugar")];

fn main() {
    let trials = [
        trial("toolchain_symbols", &["swift"], || check_real_names(&sample(toolchain_symbols(), 8))),
        trial("shipped_programs", &["swift", "corpus", "llvm-nm"], shipped_programs),
        trial("compiled_without_optimization", &["swift"], || compiled("-Onone -enable-library-evolution")),
        trial("compiled_with_optimization", &["swift"], || compiled("-O")),
        trial("generated_stable", &["swift"], || generated(&Grammar::stable(), "$s", 6000)),
        trial("generated_swift_4", &["swift"], || generated(&Grammar::stable(), "_T0", 1500)),
        trial("generated_swift_3", &["swift"], || generated(&Grammar::legacy(), "_T", 3000)),
        trial("generated_substitutions", &["swift"], generated_substitutions),
        trial("objc_runtime_names", &["swift"], objc_runtime_names),
    ];
    ktest::run(trials.into_iter().chain(later::trials()))
}

fn swift_names<'a>(words: impl Iterator<Item = &'a str>) -> Vec<String> {
    let bare = words.map(|word| word.strip_prefix('_').filter(|rest| rest.starts_with(['_', '$'])).unwrap_or(word));
    let is_swift = |name: &&str| Flavor::of(name.as_bytes()).is_some_and(|flavor| flavor != Flavor::Abi2017);
    bare.filter(is_swift).collect::<BTreeSet<_>>().into_iter().map(String::from).collect()
}

fn sample(names: Vec<String>, step: usize) -> Vec<String> {
    assert!(names.len() > 10_000, "found only {} names", names.len());
    names.into_iter().step_by(if full_tests() { 1 } else { step }).collect()
}

fn toolchain_symbols() -> Vec<String> {
    let resources = swift("swiftc").arg("-print-target-info").read();
    let resources = resources.split("\"runtimeResourcePath\": \"").nth(1).and_then(|rest| rest.split('"').next());
    let resources = ktest::swift_root().unwrap().join(resources.expect("a resource path").trim_start_matches('/'));
    symbols_under(&resources.join(if full_tests() { "../.." } else { "linux" }))
}

fn symbols_under(folder: &Path) -> Vec<String> {
    let mut files = Vec::new();
    find_binaries(folder, &mut files);
    // Stripped files make `nm` fail, after it has listed the others.
    let listings = ["-j", "-jD"].map(|flags| tool("nm").arg(flags).args(&files).timeout(300).output().stdout());
    swift_names(listings.iter().flat_map(|listing| listing.lines()))
}

fn find_binaries(folder: &Path, files: &mut Vec<PathBuf>) {
    for entry in folder.read_dir().unwrap().flatten() {
        let (path, kind) = (entry.path(), entry.file_type().unwrap());
        let is_library =
            path.extension().is_some_and(|extension| ["so", "a", "o"].iter().any(|known| extension == *known));
        if kind.is_dir() {
            find_binaries(&path, files);
        } else if kind.is_file() && (is_library || folder.ends_with("bin")) {
            files.push(path);
        }
    }
}

fn shipped_programs() {
    let listing = tool("llvm-nm").words("-j --arch=all").args(ktest::corpus()).read();
    let (later, names): (Vec<_>, Vec<_>) =
        swift_names(listing.lines()).into_iter().partition(|name| drops_arguments(name));
    assert!(later.iter().all(|name| printed(name, Style::Full).contains("specialization <")));
    println!("{} names are from after Swift 6.0", later.len());
    check_real_names(&sample(names, 8));
}

/// swift-demangle 6.0 leaves these specializations mangled. So does `kinspect demangle`, but the library reads them.
fn drops_arguments(name: &str) -> bool {
    fn drops_argument(node: Node) -> bool {
        node.kind() == Kind::DroppedArgument || node.children().any(drops_argument)
    }
    let mut tree = Tree::new();
    tree.parse_symbol(name).is_ok_and(|root| drops_argument(tree.node(root)))
}

fn compiled(options: &str) {
    let scratch = Scratch::new();
    scratch.write("features.swift", include_str!("features.swift"));
    let compile = scratch.swift("swiftc").words("features.swift -parse-as-library -module-name Features -emit-ir -o -");
    let code = compile.words("-g -Xfrontend -disable-round-trip-debug-types").words(options).timeout(300).read();
    let names = names_in_code(&code);
    assert!(names.len() > 700, "found only {} names", names.len());
    check_real_names(&names);
}

fn names_in_code(code: &str) -> Vec<String> {
    swift_names(code.split(['"', ' ', '\\', '/', ':']).filter(|word| word.starts_with(['$', '@'])))
}

fn generated(grammar: &Grammar, prefix: &str, count: usize) {
    let names = grammar.names("symbol", prefix, 1, if full_tests() { 10 * count } else { count });
    let valid = names.iter().filter(|name| printed(name, Style::Full) != **name).count();
    assert!(valid > names.len() * 4 / 5, "only {valid} of {} names are valid", names.len());
    check_printing(&names);
}

fn check_real_names(names: &[String]) {
    check_printing(names);
    check_trees(names);
    check_round_trip(names);
}

fn demangled_by_swift(names: &[String], options: &str) -> String {
    swift("swift-demangle").words(options).stdin(names.join("\n") + "\n").timeout(300).read()
}

fn printed(name: &str, style: Style) -> String {
    let mut tree = Tree::new();
    tree.parse_symbol(name).and_then(|root| tree.node(root).print(style)).unwrap_or_else(|_| name.to_owned())
}

fn assert_none(what: &str, total: usize, mut faults: Vec<String>) {
    faults.sort_by_key(String::len);
    assert!(
        faults.is_empty(),
        "{what}: {} of {total} differ, such as\n{}",
        faults.len(),
        faults[..faults.len().min(5)].join("\n")
    );
    println!("{what}: {total} agree");
}

fn check_printing(names: &[String]) {
    for (style, option) in FORMS {
        let expected = demangled_by_swift(names, option);
        assert_eq!(expected.lines().count(), names.len());
        let faults = names.iter().zip(expected.lines()).filter_map(|(name, expected)| {
            let ours = printed(name, style);
            (ours != expected).then(|| format!("{name}\n  swift: {expected}\n  ours:  {ours}"))
        });
        assert_none(&format!("{style:?}"), names.len(), faults.collect());
    }
}

fn tree_of(name: &str) -> Option<String> {
    let mut tree = Tree::new();
    tree.parse_symbol(name).ok().map(|root| format!("{:?}", tree.node(root)))
}

fn check_trees(names: &[String]) {
    let expected = demangled_by_swift(names, "--tree-only");
    assert_eq!(expected.matches("Demangling for ").count(), names.len());
    let faults = names.iter().zip(expected.split("Demangling for ").skip(1)).filter_map(|(name, expected)| {
        // This node holds an address in swift-demangle's memory.
        let lines = expected.lines().skip(1).filter(|line| !line.contains("kind=OpaqueReturnTypeParent"));
        let ours = tree_of(name).unwrap_or("<<NULL>>".into());
        (!lines.filter(|line| !line.is_empty()).eq(ours.lines())).then(|| format!("{expected}ours:\n{ours}"))
    });
    assert_none("trees", names.len(), faults.collect());
}

fn is_metadata(subject: Node) -> bool {
    let name = subject.kind().name();
    let is_witness_accessor = subject.kind() == Kind::AssociatedTypeMetadataAccessor;
    !is_witness_accessor
        && ["Metadata", "Descriptor", "Metaclass", "TypeMangling", "ValueWitness"]
            .iter()
            .any(|part| name.contains(part))
}

fn check_round_trip(names: &[String]) {
    let (mut tree, mut total, mut faults) = (Tree::new(), 0, Vec::new());
    for name in names {
        tree.clear();
        let Ok(root) = tree.parse_symbol_extended(name) else { continue };
        if tree.node(root).child(0).is_some_and(is_metadata) {
            total += 1;
            let mangled = tree.node(root).mangle_symbol(Flavor::of(name.as_bytes()).unwrap());
            if mangled.as_ref() != Ok(name) {
                faults.push(format!("{name}\n  ours: {mangled:?}"));
            }
        }
    }
    assert!(total > names.len() / 20, "only {total} metadata symbols");
    assert_none("round trip", total, faults);
}

/// Generated names spell everything out, so mangling them again has to find every substitution.
fn generated_substitutions() {
    let names = Grammar::stable().names("record", "$s", 2, if full_tests() { 30_000 } else { 3000 });
    let names: Vec<String> = names.into_iter().filter(|name| tree_of(name).is_some()).collect();
    let expected = remangled_by_swift(&names);
    // Swift's remangler loses parts of some types that no compiler would write.
    let sound: Vec<_> = names.iter().zip(&expected).filter(|(name, theirs)| tree_of(name) == tree_of(theirs)).collect();
    assert!(sound.len() > names.len() * 9 / 10, "only {} of {} names are comparable", sound.len(), names.len());
    let faults = sound.iter().filter_map(|&(name, expected)| {
        let mut tree = Tree::new();
        let ours = tree.parse_symbol(name).and_then(|root| tree.node(root).mangle_symbol(Flavor::Stable));
        (ours.as_ref() != Ok(expected)).then(|| format!("{name}\n  swift: {expected}\n  ours:  {ours:?}"))
    });
    assert_none("substitutions", sound.len(), faults.collect());
}

/// One line for each name; an empty one where swift-demangle gives up, which ends its run.
fn remangled_by_swift(names: &[String]) -> Vec<String> {
    let mut lines = Vec::new();
    while lines.len() < names.len() {
        let batch = &names[lines.len()..names.len().min(lines.len() + 1000)];
        let output = swift("swift-demangle").arg("--remangle-new").args(batch).output();
        lines.extend(output.stdout().lines().map(String::from));
        lines.extend((!output.status.success()).then(String::new));
    }
    lines
}

fn objc_runtime_names() {
    let scratch = Scratch::new();
    scratch.write(
        "a.swift",
        "class Plain { class Inner {} }\nenum Größe { class 日本 {} }\nprotocol Plain2 {}\nclass App {}",
    );
    let compile = scratch.swift("swiftc").words("-frontend -emit-ir a.swift -parse-stdlib -module-name App");
    let code = compile.words("-target arm64-apple-macos13 -enable-objc-interop").read();

    let mut tree = Tree::new();
    let module = tree.module("App");
    let (plain, size) = (tree.nominal(Kind::Class, module, "Plain"), tree.nominal(Kind::Enum, module, "Größe"));
    for (context, name) in [(module, "Plain"), (module, "App"), (plain, "Inner"), (size, "日本")] {
        let class = tree.nominal(Kind::Class, context, name);
        let ours = tree.node(class).mangle_symbol(Flavor::Legacy).unwrap();
        let escape = |byte: u8| if byte.is_ascii() { char::from(byte).to_string() } else { format!("\\{byte:02X}") };
        let constant = format!("c\"{}\\00\"", ours.bytes().map(escape).collect::<String>());
        let theirs: Vec<&str> = code.lines().filter(|line| line.contains("c\"_Tt")).collect();
        assert!(code.contains(&constant), "{ours} is not among {theirs:#?}");
    }
}
