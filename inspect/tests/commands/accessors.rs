//! Field types that a function stands for, in the forms that Swift 5.9 to 6.3 compile it to.

use ktest::{Trial, trial};
use serde_json::{Value, json};

use crate::{images, with_sources};

const DATA: &str = r#"
    .section .rodata
    .balign 4
    reference: .long name - ., 5
    name: .asciz "SaySG"
    good_reference: .long good_name - ., 6
    good_name: .asciz "SaySSG"
    .data
    .balign 8
    cache: .quad 0
    old_cache: .long good_name - ., -6
    supported: .quad _swift_runtimeSupportsNoncopyableTypes
    empty_tuple: .quad "$sytN"
    string: .quad "$sSSN"
    .text
    .balign 4
    side_accessor: ret
    instantiate: .long 0
    accessor:
"#;

pub fn trials() -> Vec<Trial> {
    let needs = ["clang", "ld.lld"];
    vec![trial("accessors::aarch64", &needs, aarch64), trial("accessors::x86_64", &needs, x86_64)]
}

fn field_type(arch: &str, code: &str) -> Value {
    let scratch = with_sources(&["stable.S"]);
    scratch.write("a.S", format!("#define ACCESSOR\n#include \"stable.S\"\n{DATA}{code}\n"));
    scratch.tool("clang").words("-c a.S -target").arg(format!("{arch}-linux-gnu")).run();
    scratch.tool("ld.lld").words("-shared -s a.o -o a.so").run();
    images("types", scratch.join("a.so"))[0]["types"][0]["fields"][1]["type"].take()
}

fn aarch64() {
    let address = |register, label| format!("adrp {register}, {label}; add {register}, {register}, :lo12:{label};");
    let load = |register, label| format!("adrp {register}, {label}; ldr {register}, [{register}, :lo12:{label}];");
    let hidden = format!("{} add x0, x8, 8; ret", load("x8", "empty_tuple"));
    let checked = |body: String| format!("{} cbz x8, 1f; {body}; 1: {hidden}", load("x8", "supported"));
    let framed = |body: &str| format!("stp x29, x30, [sp, -16]!; mov x29, sp; {body}; ldp x29, x30, [sp], 16; ret");
    let named = |reference| format!("{} {} b instantiate", address("x0", "cache"), address("x1", reference));
    for (code, expected) in [
        (checked(named("good_reference")), json!("[Swift.String]")),
        (framed(&format!("{} bl instantiate", address("x0", "old_cache"))), json!("[Swift.String]")),
        (checked(framed("mov x0, 0; bl side_accessor")), json!("Tiny.Side")),
        (format!("{} ret", address("x0", "point_metadata")), json!("Tiny.Point")),
        (format!("{} ret", load("x0", "string")), json!("Swift.String")),
        (hidden.clone(), json!(null)),
        (named("reference"), json!(null)),
        // What is called is only an argument of the result.
        (framed("mov x0, 0; bl side_accessor; mov x1, x0; mov x0, 0; bl instantiate"), json!(null)),
        ("b accessor".to_owned(), json!(null)),
    ] {
        assert_eq!(field_type("aarch64", &code), expected, "{code}");
    }
}

fn x86_64() {
    let hidden = "mov empty_tuple(%rip), %rax; add $8, %rax; ret";
    let checked = |body: &str| format!("cmpq $0, supported(%rip); je 1f; {body}; 1: {hidden}");
    for (code, expected) in [
        (checked("lea cache(%rip), %rdi; lea good_reference(%rip), %rsi; jmp instantiate"), json!("[Swift.String]")),
        (checked("push %rbp; mov %rsp, %rbp; xor %edi, %edi; call side_accessor; pop %rbp; ret"), json!("Tiny.Side")),
        ("lea old_cache(%rip), %rdi; jmp instantiate".to_owned(), json!("[Swift.String]")),
        (hidden.to_owned(), json!(null)),
    ] {
        assert_eq!(field_type("x86_64", &code), expected, "{code}");
    }
}
