//! What `kinspect types` prints.

use ktest::{Scratch, Trial, trial};
use serde_json::json;

use crate::{assert_lines, column, images, kinspect, named, runtime_folder, text, with_sources};

pub fn trials() -> Vec<Trial> {
    vec![
        trial("declarations::layout_and_json", &["gcc"], layout_and_json),
        trial("declarations::colour", &["gcc"], colour),
        trial("declarations::document_of_2017", &["gcc"], document_of_2017),
        trial("declarations::payloads_from_c", &["swift"], payloads_from_c),
        trial("declarations::language_features", &["swift"], language_features),
    ]
}

fn layout_and_json() {
    let scratch = with_sources(&["stable.S"]);
    scratch.tool("gcc").words("-shared -nostdlib stable.S -o tiny.so").run();
    let expected = "\
// bytes: a-z field, H header and superclass, p payload, T tag, . padding, _ stride, ? unknown
// module Tiny

struct Point {
    // size 9, stride 16, alignment 8, 254 extra inhabitants
    //    0 |aaaaaaaa|b_______|
    var x: Swift.Int      // a: offset 0, size 8
    let flag: Swift.Bool  // b: offset 8, size 1
}

";
    assert_eq!(kinspect().words("types --layout").arg(scratch.join("tiny.so")).arg("point").read(), expected);
    let image = &images("types", scratch.join("tiny.so"))[0];
    assert_eq!((&image["member"], &image["format"], &image["warnings"]), (&json!(null), &json!("elf"), &json!([])));
    assert_eq!(column(&image["types"], "kind"), json!(["struct", "enum"]));
    assert_eq!(column(&image["types"], "layout_source"), json!(["recorded", "computed"]));
    assert_eq!(column(&image["types"][0]["fields"], "type"), json!(["Swift.Int", "Swift.Bool"]));
    let recorded = &images("types --layouts-from binary", scratch.join("tiny.so"))[0];
    assert_eq!(column(&recorded["types"], "size"), json!([9, null]));
}

fn colour() {
    let scratch = with_sources(&["stable.S"]);
    scratch.tool("gcc").words("-c stable.S").run();
    let types = kinspect().arg("types").arg(scratch.join("stable.o")).env_remove("NO_COLOR");
    assert!(!types.read().contains('\x1b'));
    assert!(types.clone().arg("--color=always").read().contains("\x1b[35mstruct"));
    let as_on_a_terminal = types.env("CLICOLOR_FORCE", "1");
    assert!(as_on_a_terminal.read().contains('\x1b'));
    assert!(!as_on_a_terminal.env("NO_COLOR", "1").read().contains('\x1b'));
}

fn document_of_2017() {
    let scratch = with_sources(&["abi2017.S"]);
    scratch.tool("gcc").words("-c abi2017.S").run();
    scratch.tool("gcc").words("-shared -nostdlib -s abi2017.o -o doc.so").run();
    for file in ["abi2017.o", "doc.so"] {
        let expected = "
            protocol Base: Swift.AnyObject {}
            protocol Shape: Doc.Base {}
            struct Cell {
            // size 9, stride 16, alignment 8
            var narrow: _ /* unknown */ // b: offset 8, size unknown
            struct Box<A> {
            case some(_ /* unknown */)
            case none
            // instance size 24, alignment 8
            // generic metadata: Doc.Box<Doc.Cell>, 9 bytes
            // tuple metadata: (first: Doc.Cell, Doc.Choice), 25 bytes, offsets [0, 16]
            // function metadata: (Doc.Node, inout Doc.Cell) -> Doc.Cell
            // function metadata: (Doc.Cell, Doc.Choice) -> Doc.Node
            // protocol metadata: Doc.Shape
            // metatype metadata: Doc.Cell.Type";
        assert_lines(&text("types --layout", scratch.join(file)), expected);
    }
}

fn language_features() {
    let scratch = with_sources(&["Features.swift"]);
    let swiftc = scratch.swift("swiftc").words("-emit-library -module-name F Features.swift");
    swiftc.clone().words("-o f.so").run();
    // A debug build lists its opaque types among the others, and keeps the names of private scopes.
    swiftc.words("-g -o debug.so").run();
    assert_lines(
        &text("types", scratch.join("debug.so")),
        "// an opaque type in F.Stage.body : some is [Swift.Double]\nprivate struct Secret {",
    );
    let expected = "
        actor Counter: Swift.Actor {
        struct File: ~Swift.Copyable {
        var file: _ /* unknown */
        enum Maybe<A>: ~Swift.Copyable where A: ~Swift.Copyable {
        extension F.Maybe: Swift.Copyable where A: Swift.Copyable {}
        struct Row<each A> where A: Swift.Hashable {
        var all: any Swift.Collection<Self.Element == Swift.Int>
        var `default`: Swift.Int8
        private struct Secret {
        var start: A.Index
        var secret: F.Secret
        extension Swift.Array where A: Swift.Comparable {
        var inner: F.Inner<Swift.Int>";
    assert_lines(&text("types", scratch.join("f.so")), expected);
    assert_lines(
        &text("types", scratch.join("f.so")),
        "// vtable 0-2: getter/setter/modify\n// vtable 3: bump() async -> ()",
    );
    let named_by_symbols =
        "var file: F.File\nlet lock: Synchronization.Mutex<[A]>\n// vtable 0: count.getter : Swift.Int";
    assert_lines(&text("types --local-symbols", scratch.join("f.so")), named_by_symbols);

    // The figures are those of MemoryLayout.
    let search = format!("-L {}", runtime_folder().display());
    let computed = &images(&format!("types --layouts-from fields {search}"), scratch.join("f.so"))[0]["types"];
    assert_eq!(column(&named(computed, "F.Numbers")["fields"], "offset"), json!([0, 40, 64]));
    assert_eq!(column(&named(computed, "F.Windows")["fields"], "size"), json!([9, 9]));
    let best = &images(&format!("types {search}"), scratch.join("f.so"))[0]["types"];
    assert_eq!(column(&named(best, "F.HoldsAligned")["fields"], "offset"), json!([0, 16]));
    assert_eq!(column(&named(best, "F.Mirrored")["fields"], "offset"), json!([0, 8, 49]));
    assert_eq!(named(best, "F.Counter")["fields"][1]["offset"], 112);
    assert_eq!(named(best, "F.Window")["size"], json!(null));
    // A mutex has no field that explains its size, which must not pass for 0.
    let guarded = images(&format!("types --local-symbols {search}"), scratch.join("f.so"))[0]["types"].take();
    assert_eq!(named(&guarded, "F.Guarded")["fields"][0]["size"], json!(null));
    named(best, "(extension in F):Swift.Array<A where A: Swift.Comparable>.Sorted");
}

/// A C type's spare bits are not in its records, so only the enum's own say where its tag is.
fn payloads_from_c() {
    let scratch = Scratch::new();
    scratch.write("c.h", "typedef struct { int number; } Full; typedef struct { char first; int second; } Padded;");
    scratch.write(
        "E.swift",
        "public enum Apart { case a(Full), b(Full) }\npublic enum Inside { case a(Padded), b(Bool) }",
    );
    scratch.swift("swiftc").words("-c -parse-as-library -import-objc-header c.h E.swift").run();
    let types = &images("types", scratch.join("E.o"))[0]["types"];
    let tag = |name| (&named(types, name)["size"], &named(types, name)["enum"]["tag_mask"]);
    assert_eq!(tag("E.Apart"), (&json!(5), &json!("0000000001")));
    assert_eq!(tag("E.Inside"), (&json!(8), &json!("0000008000000000")));
}
