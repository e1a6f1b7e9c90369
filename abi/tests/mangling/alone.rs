//! The tests of mangling that need no Swift toolchain. Expected text is swift-demangle 6.0.3's, unless a test says
//! that the name is one that it cannot read.

mod grammar;

use grammar::Grammar;
use kabi::mangling::{self, Error, Flavor, Kind, MAX_DEPTH, MAX_LENGTH, NodeId, Style, SymbolicReference, Tree};
use ktest::Rng;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

fn printed(name: &str, style: Style) -> Result<String, Error> {
    let mut tree = Tree::new();
    tree.parse_symbol(name).and_then(|root| tree.node(root).print(style))
}

#[track_caller]
fn assert_demangles(cases: &[(&str, &str)]) {
    for &(name, expected) in cases {
        assert_eq!(mangling::demangle(name).as_deref(), Some(expected), "{name}");
    }
}

#[test]
fn every_prefix_with_and_without_an_underscore() {
    for name in ["$s3App4ViewVN", "$S3App4ViewVN", "$e3App4ViewVN", "_T03App4ViewVN", "_S3App4ViewVN", "_TMV3App4View"]
    {
        assert_demangles(&[(name, "type metadata for App.View"), (&format!("_{name}"), "type metadata for App.View")]);
    }
    assert_demangles(&[("@__swiftmacro_3App4infofMf_", "freestanding macro expansion #1 of info in App")]);
}

#[test]
fn three_styles() {
    let name = "$s3App4find2inSiSgSDySSSaySiGG_tF";
    assert_eq!(printed(name, Style::Full).unwrap(), "App.find(in: [Swift.String : [Swift.Int]]) -> Swift.Int?");
    assert_eq!(printed(name, Style::Simplified).unwrap(), "find(in:)");
    assert_eq!(
        printed(name, Style::NoSugar).unwrap(),
        "App.find(in: Swift.Dictionary<Swift.String, Swift.Array<Swift.Int>>) -> Swift.Optional<Swift.Int>"
    );
}

#[test]
fn ordinary_words_are_not_names() {
    assert_eq!(mangling::demangle("$sSj1moiyx_xtFZ"), None, "it lacks its labels");
    for word in
        ["", "main", "$s", "_T", "_SSL", "_SSH", "_Sys", "_Stdio", "$ex", "_TIFF", "$s3App4Vi", "$sAB", "$s1\u{e9}"]
    {
        assert_eq!(mangling::demangle(word), None, "{word}");
    }
}

/// swift-demangle 6.0.3 cannot read these; the meanings are those of Swift's grammar.
#[test]
fn additions_after_swift_6_0() {
    assert_demangles(&[
        ("$ss11InlineArrayVy$2_SiGN", "type metadata for Swift.InlineArray<3, Swift.Int>"),
        ("$s1m1SVy$n4_GD", "m.S<-5>"),
        ("$s$2_SiXSAD", "[3 of Swift.Int]"),
        ("$s$2_SiBVD", "Builtin.FixedArray<3, Swift.Int>"),
        ("$s1m1fyySiRVzlF", "m.f<let A>() -> ()"),
        ("$s1m1fyy1ERj_zlF", "m.f<A where A.E: ~Swift.Copyable>() -> ()"),
        ("$s1m1fyy1E_1FRJ0_zlF", "m.f<A where A.E.F: ~Swift.Escapable>() -> ()"),
        ("$syyYaYCcD", "nonisolated(nonsending) () async -> ()"),
        ("$sSiyYaKYAYTcD", "@isolated(any) () async throws -> sending Swift.Int"),
        ("$s1m1CCfZ", "m.C.__isolated_deallocating_deinit"),
        ("$s1m1vSivx", "m.v.modify2 : Swift.Int"),
        ("$s1m1vSivyTwc", "coro function pointer to m.v.read2 : Swift.Int"),
        ("$s1m1vSivb", "m.v.borrow : Swift.Int"),
        ("$s1m1vSivpfF", "property wrapped field init accessor of m.v : Swift.Int"),
        ("$s1m1fyyFTwd", "default override of m.f() -> ()"),
        ("$s1m1fyyFSiTkmu", "key path unapplied method m.f() -> () : Swift.Int"),
        ("$s1m1fyyFTTI", "identity thunk of m.f() -> ()"),
        ("$s1m1fyyFTfr9Tm", "merged representation changed of m.f() -> ()"),
        ("$syyYjrYCcD", "@differentiable(reverse) nonisolated(nonsending) () -> ()"),
        ("$sSiWOB", "outlined init with take of Swift.Int"),
        ("$s1m1fyyFSi_Ttt1g5", "generic specialization <Swift.Int> of m.f() -> ()"),
        ("$sSHxSQTn", "associated conformance descriptor for Swift.Hashable.A: Swift.Equatable"),
        (
            "$sBASiIegHTgILo_D",
            "@escaping @callee_guaranteed @async (@guaranteed Builtin.ImplicitActor) -> sending (@owned Swift.Int)",
        ),
        (
            "$s1m1fyyF1gSiSbTf1cC0pSi7_n",
            "function signature specialization <Arg[0] = [Closure Propagated : g, Argument Types : [Swift.Int], \
             Arg[1] = [Same As Argument 0], Arg[2] = [Constant Propagated Struct : Swift.Bool]\
             [Constant Propagated Integer : 7]> of m.f() -> ()",
        ),
    ]);
}

/// Each pair differs in one addition. swift-demangle 6.0.3 gave the first answer, and 6.2.3 the second.
#[test]
fn later_names_are_spared_the_faults_of_6_0() {
    let closure = "function signature specialization <Arg[0] = [Closure Propagated : ";
    assert_demangles(&[
        ("$s1m1CCfDTm.1", "m.C.__deallocating_deinitmerged  with unmangled suffix \".1\""),
        ("$s1m1CCfZTm.1", "merged m.C.__isolated_deallocating_deinit with unmangled suffix \".1\""),
        ("$s1m1fSiyYaKYTFTu", "async function pointer to m.f() -> sending Swift.Int"),
        ("$s1m1fSiyYaKYTFTwc", "coro function pointer to m.f() async throws -> sending Swift.Int"),
        ("$s1m1vSivr7$sSiWOBTf1c_n", &format!("{closure}$sSiWOB, Argument Types : []> of m.v.read : Swift.Int")),
        (
            "$s1m1vSivy7$sSiWOBTf1c_n",
            &format!("{closure}outlined init with take of Swift.Int, Argument Types : []> of m.v.read2 : Swift.Int"),
        ),
    ]);
}

/// swift-demangle 6.0.3 refuses or misreads these.
#[test]
fn extended_reading() {
    for (name, expected) in [
        ("_T01m1SV1vSifg", "m.S.v.getter : Swift.Int"),
        ("_T01m1SV1vSivs", "m.S.v.setter : Swift.Int"),
        ("_T01m1SV9subscriptS2icfs", "m.S.subscript.setter : (Swift.Int) -> Swift.Int"),
        ("_T01m1vSQySiGv", "m.v : Swift.Int!"),
        ("_T0SiWy", "outlined copy of Swift.Int"),
        ("_TF1m1fFQ_Qd__", "m.f(A) -> A1"),
        ("_TMRfVSs3Box", "reflection metadata field descriptor Swift.Box"),
        ("$s1m1fyyFTA.7", "partial apply forwarder for m.f() -> () with unmangled suffix \".7\""),
        ("_TTSf4d__TF1m1fFSiT_", "function signature specialization <Arg[0] = Dead> of m.f(Swift.Int) -> ()"),
        ("_TTSf4d__swift_run", "function signature specialization <Arg[0] = Dead> of swift_run"),
        ("$SSHWR", "protocol requirement array for Swift.Hashable"),
        ("$sSiSgMd", "demangling cache variable for type metadata for Swift.Int?"),
        ("$sSiSgMR", "mangled name reference for type metadata for Swift.Int?"),
        ("async_MainTu", "async function pointer to async main entry point"),
    ] {
        let mut tree = Tree::new();
        let root = tree.parse_symbol_extended(name);
        assert_eq!(root.and_then(|root| tree.node(root).print(Style::Full)).as_deref(), Ok(expected), "{name}");
    }
    assert_eq!(mangling::demangle("_T01m1SV1vSifg"), None);
    assert_demangles(&[("_S1m1SV1vSifg", "m.S.v.getter : Swift.Int")]);
}

#[test]
fn symbolic_references_go_through_the_resolver() {
    let mangled = b"\xff\x01\xfc\xff\xff\xffySiAAySSGG\0after";
    let mangled = &mangled[..mangling::type_name_length(mangled).unwrap()];
    let mut tree = Tree::new();
    assert_eq!(tree.parse_type(mangled), Err(Error::UnresolvedReference { kind: 1, position: 2 }));
    let mut resolve = |tree: &mut Tree, reference| {
        assert_eq!(reference, SymbolicReference { kind: 1, position: 2, value: -4 });
        tree.parse_type(b"3App4PairV").ok()
    };
    let root = tree.parse_type_with(Flavor::Stable, mangled, &mut resolve).unwrap();
    assert_eq!(tree.node(root).print(Style::Simplified).unwrap(), "Pair<Int, Pair<String>>");

    let again = tree.node(root).mangle_type_with(Flavor::Stable, &mut |_| Some(2)).unwrap();
    assert_eq!(again.bytes, b"\x02\0\0\0\0ySiAAySSGG");
    let [(position, target)] = again.references[..] else { panic!("{:?}", again.references) };
    assert_eq!((position, tree.node(target).print(Style::Full).unwrap().as_str()), (1, "App.Pair"));
    assert_eq!(mangling::type_name_length(b"\x01\0\0"), None);
}

#[test]
fn an_existential_shape_takes_its_arguments() {
    let mut tree = Tree::new();
    let mut resolve = |tree: &mut Tree, _| {
        let shape = tree.parse_symbol("$sSl_px7ElementRts_XPXg").ok()?;
        Some(tree.node(shape).child(0)?.id())
    };
    let root = tree.parse_type_with(Flavor::Stable, b"\x0b\0\0\0\0SiXj", &mut resolve).unwrap();
    assert_eq!(tree.node(root).print(Style::Simplified).unwrap(), "any Collection<Self.Element == Int>");
}

#[test]
fn generic_parameters_can_be_named() {
    let mut tree = Tree::new();
    let root = tree.parse_type(b"SDyxq_G").unwrap();
    let names = |_, index| (index == 0).then(|| "Key".to_owned());
    assert_eq!(tree.node(root).print_with_names(Style::Full, &names).unwrap(), "[Key : B]");
}

/// Does all that can be done with a name. Each step may refuse, and none may panic.
fn exercise(name: &str) {
    let mut tree = Tree::new();
    let flavors = [Flavor::Stable, Flavor::Swift4, Flavor::Legacy];
    let body = name.get(2..).unwrap_or_default().as_bytes();
    let mut roots = vec![tree.parse_symbol(name), tree.parse_symbol_extended(name)];
    roots.extend(
        flavors.map(|flavor| tree.parse_type_with(flavor, body, &mut |tree, _| tree.parse_type(b"1m1SV").ok())),
    );
    for root in roots.into_iter().flatten() {
        let root = tree.node(root);
        let _ = [Style::Full, Style::Simplified].map(|style| root.print(style));
        let _ = flavors.map(|flavor| root.mangle_symbol(flavor));
    }
}

#[test]
fn the_deepest_names_fit_a_default_stack() {
    type Nesting = (&'static str, &'static str, &'static str, &'static str);
    let nestings: [Nesting; 14] = [
        ("$s", "", "Si", "Sg"),
        ("$s", "", "Si", "m"),
        ("$s", "", "Si", "z"),
        ("$s", "", "Si", "Z"),
        ("$s", "", "1m", "1aL_V"),
        ("$s", "", "1m", "1fyyF"),
        ("$s", "", "1m", "1aV1mE"),
        ("$s", "", "Si", "yc"),
        ("$s", "", "Si", "Iegn_"),
        ("_Tt", "M", "Si", ""),
        ("_Tt", "V", "1m", "1a"),
        ("_Tt", "FT_", "Si", ""),
        ("_T", "F", "1m", "1fFT_T_"),
        ("_T", "PA__T", "MSi", ""),
    ];
    let run = move || {
        for (prefix, before, core, after) in nestings {
            let nested = |depth: usize| format!("{prefix}{}{core}{}", before.repeat(depth), after.repeat(depth));
            let depths: Vec<usize> = (1..2 * MAX_DEPTH).collect();
            let deepest = depths.partition_point(|&depth| Tree::new().parse_symbol(&nested(depth)).is_ok());
            assert!(deepest > 200, "{} nests only {deepest} times", nested(2));
            assert!(printed(&nested(deepest), Style::Full).is_ok());
            exercise(&nested(deepest));
            exercise(&nested(deepest / 2 - 2));
            assert_eq!(printed(&nested(deepest + 1), Style::Full), Err(Error::TooComplex));
            assert_eq!(printed(&nested(20_000), Style::Full), Err(Error::TooComplex));
        }
    };
    std::thread::Builder::new().stack_size(2 << 20).spawn(run).unwrap().join().unwrap();
}

#[test]
fn substitutions_cannot_blow_up() {
    // Each dictionary has the one before as its key and its value.
    let doubling: String = (0..60)
        .map(|level: usize| level.checked_sub(26))
        .enumerate()
        .map(|(level, late)| match late {
            None => format!("SDyA2{}G", char::from(b'A' + level as u8)),
            Some(0) => "SDyA_A_G".to_owned(),
            Some(late) => format!("SDyA{0}_A{0}_G", late - 1),
        })
        .collect();
    let word = "a".repeat(100_000);
    for name in [
        format!("$sSiSg{doubling}"),
        format!("$s{}{word}0{}A0", word.len(), "a".repeat(100_000)),
        format!("$s1a{}", "A2048A".repeat(100_000)),
        format!("$s{}{word}{}", word.len(), "AAoi".repeat(200)),
        format!("$s{}", "x".repeat(MAX_LENGTH)),
    ] {
        assert_eq!(printed(&name, Style::Full), Err(Error::TooComplex), "{}", &name[..40]);
    }

    // A specialization quotes symbols, which quote symbols in turn.
    let mut quoting = "$s1m1fyyF".to_owned();
    for _ in 0..30 {
        quoting = format!("$s{}{quoting}A7ATf3{}_n", quoting.len(), "pf".repeat(8));
    }
    assert!(printed(&quoting, Style::Full).unwrap().len() < 16 * mangling::MAX_EXPANDED_SIZE);
}

#[test]
fn damaged_names_never_panic() {
    let count = if ktest::full_tests() { 100_000 } else { 3000 };
    let mut rng = Rng::new(3);
    for (grammar, prefix) in [(Grammar::later(), "$s"), (Grammar::stable(), "_T0"), (Grammar::legacy(), "_T")] {
        let names = grammar.names("symbol", prefix, 4, count);
        for name in &names {
            let other = &rng.pick(&names)[prefix.len()..];
            let (cut, resume) = (rng.below(name.len() + 1), rng.below(other.len() + 1));
            let glue = *rng.pick(&["", "AA", "AC", "A2bD", "S_", "S1_", "\u{1}abcd"]);
            exercise(&[&name[..cut], glue, &other[resume..]].concat());
            exercise(&String::from_utf8_lossy(&rng.mutate(name.as_bytes())));
        }
    }
}

#[test]
fn generated_metadata_symbols_survive_mangling() {
    for (grammar, flavor) in [(Grammar::later(), Flavor::Stable), (Grammar::legacy(), Flavor::Legacy)] {
        for name in grammar.names("record", flavor.prefix(), 5, 2000) {
            let mut tree = Tree::new();
            let Ok(root) = tree.parse_symbol_extended(&name) else { continue };
            let mangled = tree.node(root).mangle_symbol(flavor).unwrap_or_else(|error| panic!("{name}: {error}"));
            let again =
                tree.parse_symbol_extended(&mangled).unwrap_or_else(|error| panic!("{name} as {mangled}: {error}"));
            assert_eq!(format!("{:?}", tree.node(again)), format!("{:?}", tree.node(root)), "{name} as {mangled}");
        }
    }
}

#[derive(Clone, Debug)]
enum Type {
    Standard(&'static str),
    Parameter(u64, u64),
    /// A module, then nested structs with their generic arguments.
    Nominal(String, Vec<(String, Vec<Type>)>),
    Existential(Vec<(String, String)>),
    Tuple(Vec<(Option<String>, Type)>),
    Function(Vec<Type>, Box<Type>, bool),
    Optional(Box<Type>),
    Metatype(Box<Type>),
}

fn identifier() -> impl Strategy<Value = String> {
    prop_oneof![4 => "(Key|Value|URL|map|_|X2){1,4}", 1 => "[a-zA-Z_][a-zA-Z0-9_$]{0,8}", 1 => "[aß日🐶][a-c_ß日🐶]{0,5}"]
}

fn any_type() -> impl Strategy<Value = Type> {
    use prop::collection::vec;
    let leaf = prop_oneof![
        prop::sample::select(&["Int", "String", "Character", "Int8", "TaskPriority"][..]).prop_map(Type::Standard),
        (0..3u64, 0..30u64).prop_map(|(depth, index)| Type::Parameter(depth, index)),
        vec((identifier(), identifier()), 0..3).prop_map(Type::Existential),
    ];
    leaf.prop_recursive(4, 40, 4, |inner| {
        prop_oneof![
            3 => (identifier(), vec((identifier(), vec(inner.clone(), 0..3)), 1..4))
                .prop_map(|(module, path)| Type::Nominal(module, path)),
            1 => vec((prop::option::of("[a-c]{1,2}"), inner.clone()), 2..5).prop_map(Type::Tuple),
            1 => (vec(inner.clone(), 0..3), inner.clone(), any::<bool>())
                .prop_map(|(parameters, result, throws)| Type::Function(parameters, result.into(), throws)),
            1 => inner.clone().prop_map(|wrapped| Type::Optional(wrapped.into())),
            1 => inner.prop_map(|instance| Type::Metatype(instance.into())),
        ]
    })
}

fn build(tree: &mut Tree, description: &Type) -> NodeId {
    let build_all = |tree: &mut Tree, types: &[Type]| types.iter().map(|each| build(tree, each)).collect::<Vec<_>>();
    let declared = |tree: &mut Tree, kind, module: &str, name: &str| {
        let module = tree.module(module);
        tree.nominal(kind, module, name)
    };
    match description {
        Type::Standard(name) => declared(tree, Kind::Structure, "Swift", name),
        Type::Parameter(depth, index) => tree.generic_parameter(*depth, *index),
        Type::Nominal(module, path) => path.iter().fold(tree.module(module), |context, (name, arguments)| {
            let (nominal, arguments) = (tree.nominal(Kind::Structure, context, name), build_all(tree, arguments));
            tree.bound_generic(nominal, &arguments)
        }),
        Type::Existential(protocols) => {
            let protocols: Vec<_> =
                protocols.iter().map(|(module, name)| declared(tree, Kind::Protocol, module, name)).collect();
            tree.existential(&protocols, false)
        }
        Type::Tuple(elements) => {
            let elements: Vec<_> =
                elements.iter().map(|(label, element)| (label.as_deref(), build(tree, element))).collect();
            tree.tuple(&elements)
        }
        Type::Function(parameters, result, throws) => {
            let (parameters, result) = (build_all(tree, parameters), build(tree, result));
            tree.function(&parameters, result, if *throws { &[Kind::ThrowsAnnotation] } else { &[] })
        }
        Type::Optional(wrapped) => {
            let wrapped = build(tree, wrapped);
            tree.optional(wrapped)
        }
        Type::Metatype(instance) => {
            let instance = build(tree, instance);
            tree.wrap(Kind::Metatype, instance)
        }
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 400, rng_seed: RngSeed::Fixed(6), failure_persistence: None, ..Default::default() })]

    #[test]
    fn built_types_parse_back(description in any_type()) {
        let mut tree = Tree::new();
        let built = build(&mut tree, &description);
        for flavor in [Flavor::Stable, Flavor::Abi2017, Flavor::Legacy] {
            let mangled = tree.node(built).mangle_type(flavor).unwrap();
            let parsed = tree.parse_type_with(flavor, mangled.as_bytes(), &mut |_, _| None);
            prop_assert!(parsed.is_ok(), "{mangled}: {parsed:?}");
            prop_assert_eq!(format!("{:?}", tree.node(parsed.unwrap())), format!("{:?}", tree.node(built)), "{}", mangled);
        }
    }

    #[test]
    fn arbitrary_bytes_never_panic(prefix in "\\$s|_T0|_T|_S", bytes in prop::collection::vec(any::<u8>(), 0..40), text in "[A-Za-z0-9_]{0,24}") {
        let _ = Tree::new().parse_type_with(Flavor::Stable, &bytes, &mut |tree, _| tree.parse_type(b"Si").ok());
        exercise(&format!("{prefix}{}", String::from_utf8_lossy(&bytes)));
        exercise(&format!("{prefix}{text}"));
    }
}
