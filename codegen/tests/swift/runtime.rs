//! The real Swift runtime must not be able to tell kgen's objects from swiftc's. `probe.swift` asks it.

use kgen::swift::{Abi, Declarations, RequirementKind};
use kgen::{Declaration, IntOp, Module, Signature, Symbol, Type};
use ktest::{Scratch, Trial, trial, trial_unless};

use crate::{FEATURES, LIBRARY, assert_same_lines, host, object, random, swiftc_module, swiftc_object};

/// What the fixture leaves out, since it is also for the 2017 ABI.
const CONDITIONAL: &str = "
extension Box: Tagged where Value: Tagged {}
extension Array: Tagged where Element: Tagged {}
extension Array: Named where Element: Named {}
public struct Conditional { var yes: Stack<[Text]>; var keyed: [Direction: Int].Type }
";

/// What the fixture leaves out, since it is also for round trips in both ABIs.
const CONSTRAINED: &str = "
public struct Tally<Keys: Sequence, Source: Store> where Source.Item: Hashable, Keys.Element: Hashable {
    var keys: Set<Keys.Element>
    var counts: [Source.Item: Source.Key]
}
public final class Plain: Screen, Presenter {}
@_alignment(16) public struct Aligned { var byte: UInt8 }
public struct Tallies { var tally: Tally<[String], Stack<Int>>; var aligned: Aligned }
";

pub fn trials() -> Vec<Trial> {
    let has_valgrind = ktest::swift_root().is_some_and(|root| root.join("usr/bin/valgrind").exists());
    let no_valgrind = || (!has_valgrind).then(|| "Swift, with valgrind beside it".to_owned());
    let (modules, count) = if ktest::full_tests() { (10, 300) } else { (1, 120) };
    let mut trials = vec![trial_unless("runtime::nothing_leaks", no_valgrind(), || {
        compare(&random::module(99, if ktest::full_tests() { 150 } else { 10 }), "4RootC", "bfd", true);
        compare(&(FEATURES.to_owned() + CONDITIONAL), "4LeafC", "bfd", true);
    })];
    for linker in ["bfd", "kld"] {
        trials.push(trial(format!("runtime::{linker}::features"), &["swift"], move || {
            let report = compare(&(FEATURES.to_owned() + CONDITIONAL), "4LeafC", linker, false);
            assert!(report.contains("type M.Box<Swift.Int>.Choice<M.Packed>\n"), "generic types are instantiated");
            assert!(report.contains("casts [\"M.Named\", \"M.Tagged\", \"M.Container\"]"), "values are cast");
        }));
        trials.push(trial(format!("runtime::{linker}::library"), &["swift"], move || {
            let report = compare(&(LIBRARY.to_owned() + CONSTRAINED), "5PlainC", linker, false);
            assert!(report.contains("type M.Cursor<M.Stack<Swift.String>>\n"), "associated types are resolved");
        }));
        trials.push(trial(format!("runtime::{linker}::witnesses"), &["swift"], move || witnesses(linker)));
        for seed in 0..modules {
            trials.push(trial(format!("runtime::{linker}::random::{seed}"), &["swift"], move || {
                let report = compare(&without_unowned_optionals(&random::module(seed, count)), "4RootC", linker, false);
                assert!(report.matches("type M.").count() >= count * 2 / 3);
            }));
        }
    }
    trials
}

/// swiftc 6.0's witnesses take the nil of such a field for an extra inhabitant, so they are no standard there.
fn without_unowned_optionals(source: &str) -> String {
    let mend = |line: &str| if line.contains("unowned let") { line.replace('?', "") } else { line.to_owned() };
    source.split_inclusive('\n').map(mend).collect()
}

fn linker_flag(linker: &str) -> String {
    if linker == "kld" { format!("-ld-path={}", ktest::binary("kld").display()) } else { format!("-use-ld={linker}") }
}

/// Returns the probe's report on kgen's object, having checked it against that on swiftc's.
fn compare(source: &str, candidate: &str, linker: &str, under_valgrind: bool) -> String {
    let dir = Scratch::new();
    dir.write("M.swift", source);
    let ours = object(source, host(), Abi::Stable);
    let probe = swiftc_object(include_str!("probe.swift"), "-module-name Probe");
    let input = format!("candidate 1M{candidate}\n") + &names(&ours);
    dir.swift("swiftc").arg("-use-ld=bfd").arg(&probe).arg(swiftc_module(source)).words("-o theirs").run();
    dir.swift("swiftc").arg(linker_flag(linker)).arg(&probe).arg(dir.write("kgen.o", ours)).words("-o ours").run();
    dir.write("input", &input);

    let checks = "-q --error-exitcode=1 --leak-check=full --show-leak-kinds=definite --errors-for-leak-kinds=definite";
    let command = if under_valgrind { dir.swift("valgrind").words(checks).arg("./ours") } else { dir.swift("./ours") };
    let report = command.stdin(input.clone()).timeout(600).read();
    assert_same_lines("the probe", &report, &dir.swift("./theirs").stdin(input).read());
    report
}

/// The probe's input: every protocol, and every type that is not generic.
fn names(object: &[u8]) -> String {
    let elf = goblin::elf::Elf::parse(object).unwrap();
    let symbols = elf.syms.iter().filter_map(|symbol| elf.strtab.get_at(symbol.st_name)?.strip_prefix("$s"));
    let line = |name: &str| match (name.strip_suffix("Mp"), name.strip_suffix('N')) {
        _ if !name.starts_with("1M") => None,
        (Some(protocol), _) => Some(format!("protocol {protocol}_p\n")),
        (_, ty) => ty.map(|ty| format!("type {ty}\n")),
    };
    let mut lines: Vec<String> = symbols.filter_map(line).collect();
    lines.sort();
    lines.concat()
}

const PROTOCOLS: &str = "
public protocol Sized { func size() -> Int; var weight: Int { get set } }
public protocol Marked {}
public protocol Shape: Sized {
    associatedtype Unit
    associatedtype Mark: Marked
    func size() -> Int
    static func sides() -> Int
    func area() -> Int
}
public struct Stamp: Marked {}
public struct Square: Shape { public typealias Unit = [String]; public typealias Mark = Stamp; public var side: Int }
public struct Tile<Unit>: Shape, Error { public typealias Mark = Stamp; public var side: Int }
";

const BODIES: &str = "
extension Shape {
    public func size() -> Int { 0 }
    public var weight: Int { get { 0 } set {} }
    public static func sides() -> Int { 0 }
    public func area() -> Int { 0 }
}
";

const CLIENT: &str = r#"
import M
func report<S: Shape>(_ shape: S) {
    print(shape.size(), shape.weight, S.sides(), shape.area(), S.Unit.self, S.Mark.self, shape)
}
report(unsafeBitCast(10, to: Square.self))
let tile: Any = unsafeBitCast(20, to: Tile<Bool>.self)
let shape = tile as! any Shape
report(shape)
print((tile as! any Error)._domain, tile is any Marked)
"#;

/// A function of the caller's: `self.side + addend`, or for a static method the addend alone.
fn witness(module: &mut Module, addend: i128, is_static: bool) -> kgen::Result<Symbol> {
    let ty = module.types_mut().function(Signature::new(Type::I64, []))?;
    let symbol = module.declare(Declaration::function(format!("witness{addend}"), ty).local())?;
    let mut function = module.function(symbol)?;
    function.push_int(Type::I64, addend)?;
    if !is_static {
        function.swift_self()?;
        function.deref_as(Type::I64, 0)?;
        function.load()?;
        function.int(IntOp::Add)?;
    }
    function.ret()?;
    function.finish().map(|()| symbol)
}

/// A client that swiftc compiled against the module's interface calls the caller's functions through kgen's tables.
fn witnesses(linker: &str) {
    let mut module = Module::new(host());
    let [size, weight, sides, area] = [1, 2, 3, 4].map(|addend| witness(&mut module, addend, addend == 3).unwrap());
    let declarations = Declarations::parse("M", "M.swift", PROTOCOLS.as_bytes(), Abi::Stable).unwrap();
    let choose = |requirement: &kgen::swift::Requirement| match (&*requirement.name, requirement.kind) {
        ("size()", _) => Some(size),
        ("weight", RequirementKind::GETTER) => Some(weight),
        ("sides()", _) => Some(sides),
        ("area()", _) => Some(area),
        _ => None,
    };
    declarations.emit(&mut module, choose).unwrap();

    let dir = Scratch::new();
    dir.write("kgen.o", module.finish().unwrap());
    dir.write("M.swift", PROTOCOLS.to_owned() + BODIES);
    dir.write("main.swift", CLIENT);
    dir.swift("swiftc").words("-emit-module -module-name M M.swift").run();
    dir.swift("swiftc").arg(linker_flag(linker)).words("-I . main.swift kgen.o -o client").run();
    let expected = "11 12 3 14 Array<String> Stamp Square(side: 10)\n21 22 3 24 Bool Stamp Tile<Bool>(side: 20)\n\
        M.Tile<Swift.Bool> false\n";
    assert_eq!(dir.swift("./client").read(), expected);
}
