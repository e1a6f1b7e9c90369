use proptest::prelude::*;

use super::*;

#[test]
fn encodings_are_declared_in_c_and_print_back() {
    for (text, declaration) in [
        ("r*", "const char *x"),
        ("^^{Node}", "struct Node **x"),
        ("[2[3^i]]", "int *x[2][3]"),
        ("^[3f]", "float (*x)[3]"),
        ("^?", "void (*x)()"),
        ("@\"<A><B>\"", "id<A, B> x"),
        ("@\"NSView<A>\"", "NSView<A> *x"),
        ("@?<v@?@\"NSError\"q>", "void (^x)(NSError *, long long)"),
        ("{?=\"a\"@\"b\"b3\"c\"@\"K\"}", "struct { id a; unsigned int b : 3; K *c; } x"),
        ("(?=if)", "union { int field0; float field1; } x"),
        ("{function<void (int), a=b>=i}", "struct function<void (int), a=b> x"),
        ("Ai", "_Atomic(int) x"),
        ("jd", "_Complex double x"),
        ("[4]", "void /* unknown */ x[4]"),
    ] {
        let encoding: Encoding = text.parse().unwrap();
        assert_eq!(encoding.declare("x"), declaration);
        assert_eq!(encoding.to_string(), text);
    }
}

#[test]
fn a_method_keeps_its_offsets() {
    let text = "Vv32@0:8o^@16{CGSize=dd}24";
    let method: MethodEncoding = text.parse().unwrap();
    assert_eq!(method.declare("fail:size:"), "(oneway void)fail:(out id *)arg1 size:(struct CGSize)arg2");
    assert_eq!(method.to_string(), text);
}

#[test]
fn a_property_type_may_hold_commas() {
    let property: Property = "T{pair<int, int>=ii},R,N,Gsides,V_pair".parse().unwrap();
    assert_eq!(property.declare("p"), "@property (readonly, nonatomic, getter=sides) struct pair<int, int> p");
    assert_eq!(property.ivar.as_deref(), Some("_pair"));
}

#[test]
fn bad_encodings_are_errors() {
    for text in ["{a=i", "[i]", "[3i", "@\"A", "b", "ii", "~", "{a=]}", &"^".repeat(100_000)] {
        assert!(text.parse::<Encoding>().is_err(), "{text}");
    }
    for text in ["@+?", "v8@-:", "b4+4", "v11111100000000818589@0"] {
        assert!(text.parse::<MethodEncoding>().is_err(), "{text}");
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: prop::test_runner::RngSeed::Fixed(4), ..ProptestConfig::default() })]

    #[test]
    fn any_text_parses_or_fails_cleanly(text in r#"[@?<>^{}()=\[\]"ibrT1-3,é+-]{0,12}"#) {
        if let Ok(encoding) = text.parse::<Encoding>() {
            prop_assert_eq!(encoding.to_string(), text.as_str());
            encoding.declare("x");
        }
        let _ = text.parse::<MethodEncoding>().map(|method| method.declare("a:b:"));
        let _ = text.parse::<Property>();
    }
}
