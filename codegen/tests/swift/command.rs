//! The command line, and what kgen says about input that it cannot take.

use kgen::swift::Abi;
use ktest::{Cmd, Rng, Scratch, Trial, trial};

use crate::{ABIS, FEATURES, GEOMETRY, LIBRARY, host, object, try_object};

/// Each line is a source, with `^` where the caret belongs and `\n` for a new line, then ` => ` and a part of the message.
const ERRORS: &str = r#"
struct A { var x: ^Itn } => cannot find type 'Itn'; did you mean 'Int'?
struct A { var x: Swift.^A } => cannot find type 'A' in module 'Swift'
struct A { var x: A.^B } => 'A' has no type named 'B'
struct A { ^func f() {} } => functions, initializers and subscripts outside a protocol are not supported
struct A { var x: Int ^{ 1 } } => computed properties
struct A { var x: Int = 0 ^{ didSet {} } } => property observers
struct A { var ^x = f() } => 'x' needs a type annotation
struct A { var x: Int = ^} => expected a value
struct A { var x: Int = 1\n^junk } => expected a declaration, found 'junk'
struct A { var x: Int = ^(1 => this '(' is not closed
struct A { var x = ^"text\n} => this string does not end
struct A { var x: Int ^var y: Int } => expected ';' or a new line
struct A ^{ var x: Int => this '{' is not closed
struct A {}\n^} => expected a declaration, found '}'
^/* /* */ => this comment does not end
struct ^class {} => expected the name of a type
struct 幅 { var 高さ: ^± } => expected a type, found '±'
^actor A {} => actors are not supported
^@objc class A {} => the attribute '@objc' is not supported
^#if DEBUG => compiler directives
^indirect struct A {} => 'indirect' cannot be used here
struct A: ^~Copyable {} => noncopyable types
struct A { var x: ^some Error } => opaque types
enum A { ^var x: Int } => only a struct or a class
struct A { ^case x } => only an enum
enum A { indirect case ^x } => cannot be 'indirect'
struct A { var x: (^a: Int) } => a tuple with one element
struct A { var x: (inout ^Int, Int) } => only a parameter
struct A {}\nenum ^A {} => 'A' is declared twice
struct A { var x: Int, ^x: Int } => 'x' is declared twice
struct A<T, ^T> {} => 'T' is declared twice
struct A { var x: ^Array } => 'Array' takes 1 generic argument, not 0
struct A { var x: ^Int<Int> } => 'Int' takes 0 generic arguments, not 1
struct A<T: Sequence> { var ^x: T.Item } => no constraint here has an associated type named 'Item'
struct A<T: Sequence> { var x: T.Iterator }\nstruct ^B { var a: A<[Int]> } => cannot work out the layout
struct A<T: Sequence> { var ^x: Set<T.Element> } => must conform to 'Hashable'
struct A<T: Sequence> where T.Element: Error {}\nstruct B { var ^a: A<[Int]> } => the 'Element' of 'A' must conform
struct A { var ^x = Int("1") } => 'x' needs a type annotation
enum E: Int { case e }\nstruct A { var ^x = E(rawValue: 1) } => 'x' needs a type annotation
struct A { var ^x = [1, 2.5] } => 'x' needs a type annotation
struct A { var ^x = Int.bitWidth } => 'x' needs a type annotation
struct A { var ^x = 1 < 2 } => 'x' needs a type annotation
struct A { var x: ^Date } => but not Foundation
struct A { var x: any ^Collection<Int> } => protocol types with generic arguments
typealias L<T> = [T]\nstruct A { var x: ^L } => 'L' takes 1 generic argument, not 0
class B {}\nprotocol P: B {}\nclass A: ^P {} => it does not inherit from 'B'
struct A: ^Identifiable {} => needs 'typealias ID = ...'
struct A<T> where T ^== Int {} => same-type requirements
struct A { var x: any ^Int } => 'any' applies only to a protocol
struct A { weak var ^x: Int? } => must refer to a class
class A { weak let ^x: A? } => must be a 'var' of an optional type
struct K {}\nstruct A { var ^x: [K: Int] } => generic argument 1 of 'Dictionary' must conform to 'Hashable'
protocol P {}\nstruct B<T: P> {}\nstruct A { var ^x: B<Int> } => must conform to 'P'
struct A { var ^x: SIMD4<String> } => must hold a type of number
protocol P: AnyObject {}\nstruct A: ^P {} => it is not a class
protocol P { associatedtype T }\nstruct A: ^P {} => needs 'typealias T = ...'
protocol P { func f(x: ^Missing) } => cannot find type 'Missing'
struct A: ^Collection {} => conformances to this protocol are not supported
struct B {}\nstruct A: ^B {} => expected a protocol
final class B {}\nclass A: ^B {} => 'B' is final
class ^A: B {}\nclass B: A {} => 'A' inherits from itself: A -> B -> A
protocol ^P: P {} => 'P' inherits from itself: P -> P
typealias ^A = [B]\ntypealias B = A? => 'A' refers to itself
struct A { var ^next: A? } => 'A' contains itself: A.next -> A
struct A { var all: [B]; var ^b: (Int, B) }\nenum B { case none, c(C) }\nstruct C { let a: A } => A.b -> B.c -> C.a -> A
struct A { var ^w: W<A> }\nstruct W<T> { var t: T } => A.w -> W.t -> A
struct G<T> { var t: T; var ^g: G<T> } => 'G' contains itself: G.g -> G
struct ^G<T> { var g: G<[T]> } => ever larger instances of itself
"#;

pub fn trials() -> Vec<Trial> {
    vec![
        trial("command::errors_point_at_their_cause", &[], errors_point_at_their_cause),
        trial("command::spellings_give_one_object", &[], spellings_give_one_object),
        trial("command::extremes", &[], extremes),
        trial("command::mutations_do_not_panic", &[], mutations_do_not_panic),
        trial("command::writes_an_object", &[], writes_an_object),
        trial("command::fails_without_output", &[], fails_without_output),
        trial("command::documents_itself", &[], || {
            let dir = Scratch::new();
            kgen(&dir).arg("--man").run().assert_stdout(".TH kgen 1");
            for shell in ["bash", "zsh", "fish"] {
                kgen(&dir).args(["--completions", shell]).run().assert_stdout("target");
            }
        }),
    ]
}

fn kgen(dir: &Scratch) -> Cmd {
    Cmd::new(env!("CARGO_BIN_EXE_kgen")).dir(dir.path())
}

fn errors_point_at_their_cause() {
    for line in ERRORS.trim().lines() {
        let (marked, message) = line.split_once(" => ").unwrap();
        let marked = marked.replace("\\n", "\r\n");
        let before = marked.split_once('^').unwrap().0;
        let position = (1 + before.matches('\n').count(), 1 + before.rsplit('\n').next().unwrap().chars().count());
        let error = try_object(&marked.replace('^', ""), host(), Abi::Stable)
            .err()
            .unwrap_or_else(|| panic!("accepted: {line}"));
        assert!(error.message().contains(message) && error.position() == Some(position), "{line}\n{error}");
    }
}

fn spellings_give_one_object() {
    let same = |a: &str, b: &str| assert!(object(a, host(), Abi::Stable) == object(b, host(), Abi::Stable), "{a}\n{b}");
    same(GEOMETRY, &format!("#!/usr/bin/swift\n@testable import A\nimport struct B.C\n{GEOMETRY}"));
    same(GEOMETRY, &format!("\u{feff}{}", GEOMETRY.replace('\n', "\r\n")));
    let fields = |a: &str, b: &str| {
        let module =
            |members| format!("protocol P {{}}; protocol Q: P {{}}; protocol R {{}}\nstruct S {{ {members}\n}}");
        same(&module(a), &module(b));
    };
    fields("var x: [String: [Int?]]", "var `x`: Swift.Dictionary<Swift.String, Array<Optional<(Int)>>>");
    fields("var x: any Q & R", "var x: M.R & P & Sendable & M.Q");
    fields("var x: S.Type, y: (any P).Type", "var x: Self.Type; var y: P.Protocol");
    fields("var x: () -> ()", "typealias F = () -> Void\n static let f = 1\n var x: F = { /* } */ print(\"}\") }");
    fields("var a: Int, b: Int, c: Double, d: String", "var a, b: Int\nvar c = -1e-3, d = #\"\\(\"#");
    fields("var a: Int, b: Int", "var\u{a0}a: Int = f(#/[\")]/#), b = 1 << 2");
    same("struct S<A: Sequence> { var x: A.Element }", "struct S<A: Sequence> { var x: A.Swift.Sequence.Element }");
    fields("var a: Int", "dynamic var a: Int = if b { 1 }\n else { 2 }");
    fields("var a: Bool, b: Int", "var a: Bool = 1<2 ||\n x\n .y, b: Int = F<A, B>.\n default");
}

/// Inputs that are legal but far from ordinary finish quickly, with an object or an error.
fn extremes() {
    let chain = |link: &dyn Fn(usize) -> String| (0..1500).map(link).collect::<String>();
    let result =
        |source: String| try_object(&source, host(), Abi::Stable).map(drop).map_err(|error| error.message().to_owned());
    assert_eq!(
        result(chain(&|n| format!("struct S{n} {{ var a: String; var b: S{}? }}\n", n + 1)) + "struct S1500 {}"),
        Ok(())
    );
    let refused = [
        chain(&|n| format!("struct S{n} {{ var a: S{0}; var b: S{0} }}\n", n + 1)) + "struct S1500 { var x: Int }",
        chain(&|n| format!("typealias A{n} = (A{0}, A{0})\n", n + 1)) + "typealias A1500 = Int",
        "typealias A0 = Int\n".to_owned() + &chain(&|n| format!("typealias A{} = (A{n}, A{n})\n", n + 1)),
        chain(&|n| format!("class C{n}: C{} {{}}\n", n + 1)) + "class C1500 {}",
        chain(&|_| "struct S { ".to_owned()),
        "struct S { var x: ".to_owned() + &chain(&|_| "[(".to_owned()),
        "struct S { var x: Int".to_owned() + &chain(&|_| "?".to_owned()) + " }",
        "struct S { var x = ".to_owned() + &chain(&|_| "\"\\(".to_owned()),
    ];
    for source in refused {
        let message = result(source).unwrap_err();
        assert!(["too", "more than"].iter().any(|word| message.contains(word)), "{message}");
    }
    for abi in ABIS {
        object("class Node<T> { var a: Node<[T]>?, b: Node<T?>? }\nstruct S { var node: Node<Int> }", host(), abi);
    }
}

fn mutations_do_not_panic() {
    let mut rng = Rng::new(5);
    let mut accepted = 0;
    for round in 0..if ktest::full_tests() { 20_000 } else { 400 } {
        let source = rng.mutate_text([FEATURES, GEOMETRY, LIBRARY, GEOMETRY][round % 4]);
        let abi = *rng.pick(&ABIS);
        let emitted = kgen::swift::Declarations::parse("M", "M.swift", source.as_bytes(), abi)
            .and_then(|declarations| declarations.emit(&mut kgen::Module::new(host()), |_| None));
        match emitted {
            Ok(()) => accepted += 1,
            Err(error) => assert!(error.to_string().ends_with('^'), "{error}\n{source}"),
        }
    }
    assert!(accepted > 0);
}

fn writes_an_object() {
    let dir = Scratch::new();
    dir.write("in.swift", GEOMETRY);
    let output = kgen(&dir).words("in.swift -o out.o --module M").run();
    assert_eq!((output.stdout(), output.stderr()), Default::default());
    assert!(dir.read("out.o") == object(GEOMETRY, host(), Abi::Stable));

    let piped = kgen(&dir).words("- -o - --module M --abi 2017 --target arm64-apple-macosx").stdin(GEOMETRY).run();
    assert!(piped.stdout == object(GEOMETRY, "aarch64-apple-macos".parse().unwrap(), Abi::Document2017));

    let source = "protocol P { func f(x: Int) }\nstruct S: P, Hashable {}";
    let warned = kgen(&dir).words("- -o out.o --module M").stdin(source).run();
    warned.assert_stderr("<stdin>: warning: 'S' has no function for 'P.f(x:)', nor for 3 more");
}

fn fails_without_output() {
    let dir = Scratch::new();
    dir.write("bad.swift", "struct A {\n\tvar 幅: Nope\n}\n");
    dir.write("binary.swift", b"struct A {}\n\xFF");
    dir.write("wide.swift", "\u{feff}struct A {}".encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>());
    dir.write("good.swift", GEOMETRY);
    let fails = |arguments: &str, code| {
        let output = kgen(&dir).words(arguments).fails();
        assert_eq!(output.code(), Some(code), "{output}");
        output.stderr()
    };
    let expected = "bad.swift:2:9: error: cannot find type 'Nope'\n\tvar 幅: Nope\n\t        ^\n";
    assert_eq!(fails("bad.swift -o out.o --module M", 1), expected);
    assert!(fails("binary.swift -o out.o --module M", 1).starts_with("binary.swift:2:1: error: this is not UTF-8"));
    assert!(fails("wide.swift -o out.o --module M", 1).starts_with("wide.swift:1:1: error: this is UTF-16"));
    assert!(fails("absent.swift -o out.o --module M", 1).contains("cannot read absent.swift"));
    assert!(fails("good.swift -o absent/out.o --module M", 1).contains("cannot write absent/out.o"));
    assert!(fails("good.swift -o ./good.swift --module M", 1).contains("both the input and the output"));
    for wrong in ["", "--module 1M", "--module Swift", "--module M --abi 2016", "--module M --target sparc-sun-solaris"]
    {
        fails(&format!("good.swift -o out.o {wrong}"), 2);
    }
    assert_eq!(std::fs::read_dir(dir.path()).unwrap().count(), 4);
}
