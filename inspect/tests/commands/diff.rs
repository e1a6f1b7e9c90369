//! `kinspect diff`.

use ktest::{Scratch, Trial, trial};
use serde_json::Value;

use crate::{assert_lines, kinspect};

const OLD: &str = "
    public struct Point: Equatable { public var x: Int; public var y: Int }
    public struct Holder { var inner: Inner; private var before: Int }
    struct Inner { var a: Int8; var b: Int8 }
    struct Unseen { var a: Int8 }
    public enum Mode { case on, off }
    open class View { open func draw() {}; open func hide() {} }
    public protocol Shape { func area() }
    public struct Gone {}
    public struct Slot<T: ~Copyable> { public struct Key { var id: Int8 } }
";

const NEW: &str = "
    public struct Point: Sendable, CustomStringConvertible { public var z: Int32; public var x: Int; public var y: Int; public var description: String { \"\" } }
    public struct Holder { var inner: Inner; private var after: Int }
    struct Inner { var b: Int8; var a: Int8 }
    struct Unseen { var a: Int16 }
    public enum Mode { case auto, on, off }
    open class View { open func hide() {}; open func draw() {} }
    public protocol Shape { func area(); func turn() }
    extension Shape { public func turn() {} }
    public struct Come {}
    public struct Slot<T: ~Copyable> { public struct Key { var id: Int16 } }
";

pub fn trials() -> Vec<Trial> {
    vec![trial("diff::c_libraries", &["gcc"], c_libraries), trial("diff::swift_libraries", &["swift"], swift_libraries)]
}

fn diff(scratch: &Scratch, arguments: &str, status: i32) -> ktest::Output {
    let output = kinspect().dir(scratch.path()).arg("diff").words(arguments).output();
    assert_eq!(output.code(), Some(status), "{output}");
    output
}

fn c_libraries() {
    let scratch = Scratch::new();
    for (name, source) in [
        ("a", "int table[2]; void f(void) {}"),
        ("b", "int table[2]; void f(void) {} void g(void) {}"),
        ("c", "int table[3]; int f;"),
    ] {
        scratch.tool("gcc").words("-shared -x c - -o").arg(name).stdin(source).run();
    }
    assert_eq!(diff(&scratch, "a a", 0).stdout(), "");
    assert_eq!(diff(&scratch, "a b", 0).stdout(), "compatible  added symbol g\n1 change, 0 breaking\n");
    assert_lines(&diff(&scratch, "b a", 1).stdout(), "breaking removed symbol g");
    assert_lines(
        &diff(&scratch, "a c", 1).stdout(),
        "breaking changed symbol table: size 8 -> 12\nbreaking changed symbol f: kind code -> data",
    );
    let report: Value = serde_json::from_slice(&diff(&scratch, "b a --json", 1).stdout).unwrap();
    assert_eq!((&report["breaking"], &report["changes"][0]["name"]), (&true.into(), &"g".into()));
    for (name, version) in [("v1", "V1"), ("v2", "V2")] {
        scratch.write("versions", format!("{version} {{ f; table; }};"));
        let gcc = scratch
            .tool("gcc")
            .words(&format!("-shared -Wl,--version-script=versions,-soname,lib{name}.so -x c - -o {name}"));
        gcc.stdin("int table[2]; void f(void) {}").run();
    }
    diff(&scratch, "a v1", 0);
    let moved = "breaking removed symbol f@V1\ncompatible added symbol f@V2\nbreaking changed library libv1.so: install name libv1.so -> libv2.so";
    assert_lines(&diff(&scratch, "v1 v2", 1).stdout(), moved);
    diff(&scratch, "a missing", 2).assert_stderr("missing: No such file");
    diff(&scratch, "a", 2);
}

fn swift_libraries() {
    let scratch = Scratch::new();
    for (name, source) in [("old", OLD), ("new", NEW)] {
        scratch.write("M.swift", source);
        let swiftc = scratch.swift("swiftc").words("-emit-library -module-name M M.swift");
        swiftc.clone().args(["-o", name]).run();
        swiftc.words("-enable-library-evolution -o").arg(format!("{name}-evolving")).run();
    }
    assert_eq!(diff(&scratch, "old old", 0).stdout(), "");
    let fixed = "
        breaking changed type M.Point: size 16 -> 24
        breaking added field M.Point.z: Swift.Int32
        breaking changed field M.Point.x: offset 0 -> 8
        compatible changed field M.Holder.before: name before -> after
        breaking changed field M.Inner.a: offset 0 -> 1
        compatible changed field M.Unseen.a: type Swift.Int8 -> Swift.Int16
        breaking changed field M.Slot.Key.id: type Swift.Int8 -> Swift.Int16
        breaking added case M.Mode.auto: no payload
        breaking changed case M.Mode.on: position 0 -> 1
        breaking changed vtable-slot M.View.draw() -> (): slot 0 -> 1
        breaking added requirement M.Shape (method)
        breaking removed type M.Gone: struct
        compatible added type M.Come: struct
        breaking removed conformance M.Point: Swift.Equatable
        compatible added conformance M.Point: Swift.CustomStringConvertible
        breaking removed symbol nominal type descriptor for M.Gone";
    assert_lines(&diff(&scratch, "old new", 1).stdout(), fixed);
    let evolving = "
        compatible changed field M.Point.x: offset 0 -> 8
        breaking changed field M.Inner.a: offset 0 -> 1
        compatible added case M.Mode.auto: no payload
        compatible changed vtable-slot M.View.draw() -> (): slot 0 -> 1
        compatible added requirement M.Shape.turn() -> (): with a default
        breaking removed type M.Gone: struct";
    assert_lines(&diff(&scratch, "old-evolving new-evolving --resilient Point", 1).stdout(), evolving);
    assert_lines(
        &diff(&scratch, "new-evolving old-evolving", 1).stdout(),
        "breaking removed case M.Mode.auto: no payload",
    );
    diff(&scratch, "old-evolving new-evolving", 1).assert_stdout("--resilient");
    assert!(!diff(&scratch, "old new --breaking", 1).stdout().contains("compatible"));
}
