//! `kinspect demangle`, as a user runs it.

use std::collections::BTreeSet;
use std::io::{BufRead, BufReader, Read, Write};
use std::process::Stdio;

use kinspect::demangle::{Demangler, Style};
use ktest::{Cmd, Rng, Scratch, Trial, swift, tool, trial};

const GETTER: &str = "$s8Geometry5PointV4areaSdvg";
const GETTER_TEXT: &str = "Geometry.Point.area.getter : Swift.Double";

pub fn trials() -> Vec<Trial> {
    vec![
        trial("demangle::arguments_give_one_line_each", &[], arguments_give_one_line_each),
        trial("demangle::dropped_arguments_need_extended", &[], dropped_arguments_need_extended),
        trial("demangle::names_in_logs_are_replaced", &[], names_in_logs_are_replaced),
        trial("demangle::other_bytes_pass_through", &[], other_bytes_pass_through),
        trial("demangle::block_ends_split_no_name", &[], block_ends_split_no_name),
        trial("demangle::answers_before_the_input_ends", &[], answers_before_the_input_ends),
        trial("demangle::a_closed_pipe_ends_it_quietly", &[], a_closed_pipe_ends_it_quietly),
        trial("demangle::damaged_names_never_panic", &[], damaged_names_never_panic),
        trial("demangle::cpp_agrees_with_cxxfilt", &["g++", "c++filt"], cpp_agrees_with_cxxfilt),
        trial("demangle::options_agree_with_swift_demangle", &["swift"], options_agree_with_swift_demangle),
        trial("demangle::shipped_programs_agree", &["swift", "corpus", "llvm-nm"], shipped_programs_agree),
    ]
}

fn demangle() -> Cmd {
    crate::kinspect().arg("demangle")
}

fn arguments_give_one_line_each() {
    let names = [GETTER, &GETTER[1..], "__TtC3App4View", "_Z3addii", "main", "sys", "$s3App4Vi"];
    let expected = [GETTER_TEXT, GETTER_TEXT, "App.View", "add(int, int)", "main", "sys", "$s3App4Vi"];
    assert_eq!(demangle().args(names).read().lines().collect::<Vec<_>>(), expected);
    assert_eq!(demangle().args(["--simplified", GETTER]).read(), "Point.area.getter\n");
    assert_eq!(demangle().args(["--no-sugar", "$sSiSgD"]).read(), "Swift.Optional<Swift.Int>\n");
    assert_eq!(demangle().args(["--extended", "_T03App1xSifg"]).read(), "App.x.getter : Swift.Int\n");
    assert_eq!(demangle().arg("--unknown").fails().code(), Some(2));
}

fn dropped_arguments_need_extended() {
    let text = "generic specialization <Swift.Int> of m.f() -> ()";
    for (ending, before) in [("", ""), ("TA", "partial apply forwarder for "), ("Tm", "merged ")] {
        let name = format!("$s1m1fyyFSi_Tt0g5{ending}");
        assert_eq!(demangle().arg(&name).read(), format!("{name}\n"));
        assert_eq!(demangle().args(["--extended", &name]).read(), format!("{before}{text}\n"));
    }
}

fn names_in_logs_are_replaced() {
    let cases = [
        ("3  App  0x1000041a4 _$sSiN + 36", "3  App  0x1000041a4 type metadata for Swift.Int + 36"),
        ("call   1030 <$sSiN@plt>", "call   1030 <type metadata for Swift.Int@plt>"),
        ("9.1%  [.] $sSiN+0x1c;_ZN3app3runEv", "9.1%  [.] type metadata for Swift.Int+0x1c;app::run()"),
        ("It crashed in $sSiN.", "It crashed in type metadata for Swift.Int."),
        ("S _OBJC_CLASS_$__TtC3App4View", "S _OBJC_CLASS_$_App.View"),
        ("(@__swiftmacro_3App4infofMf_:1)", "(freestanding macro expansion #1 of info in App:1)"),
        ("T __ZN3app3runEv .text._ZN3app3runEv", "T app::run() .text.app::run()"),
        ("_ZN4core3fmt5write17h0123456789abcdefE", "core::fmt::write::h0123456789abcdef"),
        ("at _RNvCs_3app4main,", "at app[1]::main,"),
        ("MAX_TtSi _SSL_read _Reset $exit _Zero ${size}", "MAX_TtSi _SSL_read _Reset $exit _Zero ${size}"),
    ];
    let (input, expected): (Vec<_>, Vec<_>) = cases.into_iter().unzip();
    assert_eq!(demangle().stdin(input.join("\n")).read().lines().collect::<Vec<_>>(), expected);
}

fn other_bytes_pass_through() {
    let mut rng = Rng::new(1);
    let noise: Vec<u8> = (0..300_000).map(|_| rng.next_u64() as u8).filter(|byte| !b"$_".contains(byte)).collect();
    let long_word = "_$".repeat(1 << 20);
    let around = |name: &str| {
        [&noise[..], b"\xff", name.as_bytes(), b"\r\n\0", long_word.as_bytes(), b"\xc3", name.as_bytes()].concat()
    };
    assert!(demangle().stdin(around(GETTER)).run().stdout == around(GETTER_TEXT));
}

/// Hands out its bytes in pieces of random length.
struct Trickle<'a>(&'a [u8], Rng);

impl Read for Trickle<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        let length = buffer.len().min(1 + self.1.below(70));
        self.0.read(&mut buffer[..length])
    }
}

fn block_ends_split_no_name() {
    let line = |number, names: [&str; 2]| format!("{number} {}@{}\n", names[0], names[1]);
    let input: String = (0..20_000).map(|number| line(number, [GETTER, "@__swiftmacro_1m1afMf_"])).collect();
    let expected: String =
        (0..20_000).map(|number| line(number, [GETTER_TEXT, "freestanding macro expansion #1 of a in m"])).collect();
    for threads in ["1", "5"] {
        assert!(demangle().args(["--threads", threads]).stdin(input.as_str()).read() == expected);
    }
    let mut out = Vec::new();
    Demangler::new(Style::Full).filter_stream(Trickle(input.as_bytes(), Rng::new(2)), &mut out).unwrap();
    assert!(out == expected.as_bytes());
}

fn answers_before_the_input_ends() {
    let mut child = demangle().to_std().stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    let (mut input, output) = (child.stdin.take().unwrap(), BufReader::new(child.stdout.take().unwrap()));
    let (sender, lines) = std::sync::mpsc::channel();
    std::thread::spawn(move || output.lines().try_for_each(|line| sender.send(line.unwrap())));
    for _ in 0..3 {
        writeln!(input, "{GETTER}").unwrap();
        assert_eq!(lines.recv_timeout(std::time::Duration::from_secs(60)).unwrap(), GETTER_TEXT);
    }
    drop(input);
    assert!(child.wait().unwrap().success());
}

fn a_closed_pipe_ends_it_quietly() {
    let pipeline = format!("set -o pipefail; {{ yes '{GETTER}' || true; }} | \"$0\" demangle | head -1");
    let output = Cmd::new("bash").args(["-c", &pipeline, env!("CARGO_BIN_EXE_kinspect")]).run();
    assert_eq!((output.stdout().trim(), output.stderr().as_str()), (GETTER_TEXT, ""));
}

fn damaged_names_never_panic() {
    let mut rng = Rng::new(3);
    let mut demangler = Demangler::new(Style::Full).extended(true);
    let text = "_ZNSt6vectorISsSaISsEE9push_backERKSs _ZThn8_N1a1bEv _RINvNtCs1_4core3mem4swapRShEB2_ \
                _ZN4core3fmt5write17h0123456789abcdefE _TFV1m1SCfT1aSi_S0_ @__swiftmacro_1m1afMf_ $s1m1f1ayx_tlF";
    for _ in 0..5000 {
        demangler.filter(&rng.mutate(text.as_bytes()), &mut Vec::new());
    }
    let deep = format!("_Z1f{}i", "P".repeat(100_000));
    let doubling: String = (0..34)
        .map(|level| format!("FvS{0}_S{0}_E", char::from_digit(level, 36).unwrap().to_ascii_uppercase()))
        .collect();
    for name in [deep, format!("_Z1fPiPS_{doubling}")] {
        assert!(demangle().stdin(name.as_str()).read() == name);
    }
}

fn cpp_agrees_with_cxxfilt() {
    let scratch = Scratch::new();
    scratch.write(
        "a.cc",
        "namespace app {
           struct A { virtual A *copy(); virtual ~A(); int a; };
           struct B { virtual B *copy(); virtual void run(); int b; };
           struct C : A, B { C *copy() override; void run() override; bool operator<(const C &) const; };
           struct D : virtual B { D(); void run() override; };
           A::~A() {} C *C::copy() { return this; } void C::run() {} D::D() {} void D::run() {}
           bool C::operator<(const C &) const { static A once; return true; }
           template <class T, int N> T first(T (&items)[N]) { return items[0]; }
           template long first(long (&)[3]);
           struct E { template <class T> E(T, int) {} };
           template E::E(A *, int);
           template <class T, class... Rest> void call(T, Rest...) {}
           template void call(int);
           template <class T> struct RC2 { template <class U> U get(T) { return U(); } };
           template int RC2<char>::get(char);
         }",
    );
    scratch.tool("g++").words("-c a.cc").run();
    let symbols = scratch.tool("nm").words("--extern-only a.o").read();
    let (ours, theirs) = (demangle().stdin(symbols.as_str()).read(), tool("c++filt").stdin(symbols).read());
    assert!(theirs.contains("covariant return thunk"));
    assert_eq!(ours.lines().collect::<Vec<_>>(), theirs.lines().collect::<Vec<_>>());
}

fn options_agree_with_swift_demangle() {
    let names = [GETTER, "__T0SiSgN", "_TFC3App4View4drawfT_T_", "$s3App4Vi", "main"];
    for options in ["--compact", "--compact --simplified --no-sugar", "--expand", "--expand --compact", "--tree-only"] {
        let theirs = swift("swift-demangle").words(options);
        let bare = names.map(|name| name.replace("__T", "_T"));
        assert_eq!(demangle().words(options).args(names).read(), theirs.clone().args(bare).read(), "{options}");
        let text = names.join(" and\n");
        assert_eq!(
            demangle().words(options).stdin(text.as_str()).read(),
            theirs.stdin(text + "\n").read().trim_end_matches('\n'),
            "{options}"
        );
    }
}

fn shipped_programs_agree() {
    let listing = tool("llvm-nm").words("-j --arch=all").args(ktest::corpus()).read();
    let symbols = listing.lines().filter_map(|line| line.strip_prefix('_'));
    let names: BTreeSet<&str> = symbols.filter(|name| kabi::mangling::is_swift_symbol(name.as_bytes())).collect();
    assert!(names.len() > 100_000, "found only {} names", names.len());
    let text: String = names.iter().flat_map(|name| [name, "\n"]).collect();
    for option in ["", "--simplified", "--no-sugar"] {
        let ours = demangle().words(option).stdin(text.as_str()).timeout(300).read();
        let theirs = swift("swift-demangle").words(option).stdin(text.as_str()).timeout(300).read();
        assert_eq!((ours.lines().count(), theirs.lines().count()), (names.len(), names.len()));
        assert_eq!(ours.lines().zip(theirs.lines()).find(|(ours, theirs)| ours != theirs), None, "{option}");
    }
    println!("{} names agree", names.len());
}
