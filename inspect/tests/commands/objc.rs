//! `kinspect objc`, on what Clang emits for Apple's systems.

use kabi::objc::Encoding;
use ktest::{Scratch, Trial, trial};
use serde_json::json;

use crate::{assert_lines, column, images, kinspect, named, text, with_sources};

const INTERFACES: &str = "
    @protocol Drawing <Base>
    @property (readonly) int layers;
    - (void)drawIn:(struct { double field0; double field1; })arg1 done:(void (^)(NSError *, int))arg2;
    @optional
    + (id<Base>)shared;
    @interface Widget : NSObject <Drawing> {
    struct Pair pair; // offset 8, size 24
    unsigned int visible : 1; // offset 32, size 4
    NSString *_title; // offset 40, size 8
    @property (class, readonly, getter=howMany) long long count;
    @property (copy, nonatomic) NSString *title;
    + (long long)howMany;
    - (const char *)nameAt:(unsigned short)arg1 error:(id *)arg2;
    @interface Shop.Button : Widget
    @interface NSObject (Extras) <Base>
    - (float)weight;";

pub fn trials() -> Vec<Trial> {
    vec![
        trial("objc::objects_and_libraries", &["clang", "ld64.lld"], objects_and_libraries),
        trial("objc::thirty_two_bits", &["clang"], thirty_two_bits),
        trial("objc::encodings_agree_with_clang", &["clang"], encodings_agree_with_clang),
    ]
}

pub fn compile(target: &str) -> Scratch {
    let scratch = with_sources(&["Widgets.m"]);
    scratch.tool("clang").words("-c -w -fblocks Widgets.m -target").arg(target).run();
    scratch
}

fn objects_and_libraries() {
    for arch in ["x86_64", "arm64"] {
        let scratch = compile(&format!("{arch}-apple-macos13"));
        let printed = text("objc", scratch.join("Widgets.o"));
        assert_lines(&printed, INTERFACES);
        // lld 19 crashes making relative method lists for x86-64.
        let relative = (arch == "arm64").then_some("-fixup_chains -objc_relative_method_lists");
        for flags in ["-no_fixup_chains", "-fixup_chains"].into_iter().chain(relative) {
            let linker =
                scratch.tool("ld64.lld").words("-platform_version macos 13 13 -undefined dynamic_lookup -dylib");
            linker.words("Widgets.o -o Widgets -arch").arg(arch).words(flags).run();
            assert_eq!(text("objc", scratch.join("Widgets")), printed, "{arch} {flags}");
            let widget = images("objc", scratch.join("Widgets"))[0]["classes"][0].take();
            let symbols = images("symbols", scratch.join("Widgets"))[0]["symbols"].take();
            assert_eq!(
                named(&widget["methods"], "layers")["implementation"],
                named(&symbols, "-[Widget layers]")["address"]
            );
        }
        let picked = kinspect().arg("objc").arg(scratch.join("Widgets")).arg("button").read();
        assert_eq!(picked, "@interface Shop.Button : Widget\n@end\n\n");
    }
}

fn thirty_two_bits() {
    let scratch = compile("armv7k-apple-watchos8");
    let classes = &images("objc", scratch.join("Widgets.o"))[0]["classes"];
    assert_eq!(column(&named(classes, "Widget")["ivars"], "offset"), json!([4, 16, 20]));
    assert_eq!(named(classes, "Shop.Button")["superclass"], "Widget");
}

/// Clang encodes each type; what is parsed from that is declared in C again, and Clang must encode that the same.
fn encodings_agree_with_clang() {
    let types = "char|unsigned short|long|unsigned __int128|long double|const char *|id *|Class|SEL|int *[3]|\
                 int (*)[3][2]|struct S|struct S **|union U|union U *[2]|struct { int a; float b[2]; }|_Complex float|\
                 _Atomic(int)|void (*)(int)";
    let encode = |types: &[String]| -> Vec<String> {
        let lines = types.iter().enumerate().map(|(index, name)| format!("const char e{index}[] = @encode({name});\n"));
        let source = format!(
            "struct S {{ int a; struct S *b; }}; union U {{ char c; double d; }};\n{}",
            lines.collect::<String>()
        );
        let assembly =
            ktest::tool("clang").words("-x objective-c -w -S -o - -target arm64-apple-macos13 -").stdin(source).read();
        assembly
            .lines()
            .filter_map(|line| Some(line.trim().strip_prefix(".asciz")?.trim().trim_matches('"').to_owned()))
            .collect()
    };
    let encodings = encode(&types.split('|').map(str::to_owned).collect::<Vec<_>>());
    assert_eq!(encodings.len(), types.split('|').count());
    let parsed: Vec<Encoding> = encodings.iter().map(|text| text.parse().unwrap()).collect();
    assert_eq!(parsed.iter().map(ToString::to_string).collect::<Vec<_>>(), encodings);
    assert_eq!(encode(&parsed.iter().map(|encoding| encoding.declare("")).collect::<Vec<_>>()), encodings);
}
