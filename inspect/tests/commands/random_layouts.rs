//! Seeded random types, compiled by swiftc. The running program says how they lie in memory; for another target, the
//! layouts that the compiler records do.

use std::fmt::Write;
use std::sync::LazyLock;

use ktest::{Rng, Trial, trial};
use serde_json::{Value, json};

use crate::{column, images, items, runtime_folder, with_sources};

const TYPES_PER_MODULE: usize = 125;

const SCALARS: &str = "Bool|Int8|UInt16|Int32|Int|Float|Double|Float80|String|Character|Substring|()|Never?|Unicode.Scalar|\
    [Int]|[String: Int]|Set<Int>|Range<Int16>|UnsafeRawPointer|UnsafeBufferPointer<Int>|ObjectIdentifier|SIMD3<Float>|\
    Int128|StaticString|Any|AnyObject|(any Plain)|(any Plain & Other)|(any Bound)|(any Bound & Other)|(any Base & Plain)|\
    (any Error)|(any Sendable)|(any Hashable)|(any Collection<Int>)|Any.Type|(any Plain.Type)|Base.Type|Int.Type|Base|\
    (() -> Int)|(@convention(c) () -> Void)|Unmanaged<Base>|AnyHashable|KeyPath<Base, Int>|Slice<[Int]>|\
    String.Iterator|Substring.UTF8View|[Int: Int].Keys|Repeated<Bool>|Zip2Sequence<[Int], String>|\
    ReversedCollection<String>|Duration|ArraySlice<Int>|Result<Int8, any Error>";
/// Those that `sources/Swift.swift` has.
const PORTABLE: &str = "Bool|Int8|UInt16|Int|Int64|Double|()|UnsafeRawPointer|Any|AnyObject|(any Plain)|(any Bound)|\
    (any Bound & Other)|(any Base & Plain)|(any Error)|Any.Type|(any Plain.Type)|Base.Type|Int.Type|Base|(() -> Int)|\
    (@convention(c) () -> Void)";
const OBJC: &str =
    "Imported|Derived|Derived|(any Adopted)|Imported.Type|(any Derived & Plain)|(@convention(block) () -> Void)";
const OBJC_HEADER: &str = "@interface NSObject @end\n@interface Imported: NSObject @end\n@protocol Adopted @end\n";
const OTHER_TARGETS: [&str; 7] = [
    "arm64-apple-macos13",
    "x86_64-apple-macos13",
    "aarch64-unknown-linux-gnu",
    "armv7k-apple-watchos8",
    "i686-unknown-linux-gnu",
    "armv7-unknown-linux-gnueabihf",
    "x86_64-unknown-windows-msvc",
];
/// Types whose layout only their library knows.
const RESILIENT: &str = "TaskPriority|CodingUserInfoKey|FloatingPointRoundingRule|Mirror";
const PRELUDE: &str =
    "public protocol Plain {}\npublic protocol Other {}\npublic protocol Bound: AnyObject {}\nopen class Base {}\n";

/// Whether the compiler is 6.2 or later, and so has `InlineArray`.
static IS_SWIFT_6_2: LazyLock<bool> = LazyLock::new(|| {
    let scratch = ktest::Scratch::new();
    scratch.write("a.swift", "#if compiler(<6.2)\n#error(\"earlier\")\n#endif\n");
    scratch.swift("swiftc").words("-typecheck a.swift").output().status.success()
});

pub fn trials() -> Vec<Trial> {
    let modules = if ktest::full_tests() { 20 } else { 1 };
    let run = (0..modules).map(|seed| trial(format!("random_layouts::seed_{seed}"), &["swift"], move || check(seed)));
    let targets = (0..).zip(OTHER_TARGETS).take(if ktest::full_tests() { OTHER_TARGETS.len() } else { 4 });
    let recorded = targets.map(|(seed, target)| {
        trial(format!("random_layouts::{target}"), &["swift"], move || check_target(target, seed))
    });
    run.chain(recorded).collect()
}

/// A type that can be written in a declaration.
#[derive(Clone, Default)]
struct Written {
    text: String,
    /// About how many scalars it holds.
    weight: usize,
    /// Whether the compiler cannot know its layout.
    is_resilient: bool,
}

struct Declared {
    written: Written,
    parameters: usize,
    kind: char,
    /// Whether the runtime lays out a class's instances.
    has_late_instances: bool,
}

struct Generator {
    rng: Rng,
    scalars: String,
    /// Whether the real standard library is there.
    has_library: bool,
    declared: Vec<Declared>,
    source: String,
}

impl Generator {
    /// Declares types until enough of them have no generic parameter.
    fn module(seed: u64, scalars: String, has_library: bool) -> Self {
        let mut this =
            Self { rng: Rng::new(seed), scalars, has_library, declared: Vec::new(), source: PRELUDE.to_owned() };
        while this.declared.iter().filter(|declared| declared.parameters == 0).count() < TYPES_PER_MODULE {
            this.declare();
        }
        this
    }

    fn one_of(&mut self, list: &str) -> String {
        (*self.rng.pick(&list.split('|').collect::<Vec<_>>())).to_owned()
    }

    fn combine(
        &mut self,
        count: usize,
        parameters: usize,
        depth: usize,
        spell: impl FnOnce(String) -> String,
    ) -> Written {
        let parts: Vec<_> = (0..count).map(|_| self.any_type(parameters, depth + 1)).collect();
        Written {
            text: spell(parts.iter().map(|part| &*part.text).collect::<Vec<_>>().join(", ")),
            weight: parts.iter().map(|part| part.weight).sum(),
            is_resilient: parts.iter().any(|part| part.is_resilient),
        }
    }

    fn bind(&mut self, index: usize, parameters: usize, depth: usize) -> Written {
        let (base, count) = (self.declared[index].written.clone(), self.declared[index].parameters);
        let bound = self.combine(count, parameters, depth, |list| {
            if count == 0 { base.text } else { format!("{}<{list}>", base.text) }
        });
        Written {
            weight: base.weight * bound.weight.max(1),
            is_resilient: base.is_resilient || bound.is_resilient,
            ..bound
        }
    }

    fn any_type(&mut self, parameters: usize, depth: usize) -> Written {
        let scalar = |text, is_resilient| Written { text, weight: 1, is_resilient };
        let written = match self.rng.below(if depth > 2 { 8 } else { 20 }) {
            0..=2 if parameters > 0 => scalar(format!("P{}", self.rng.below(parameters)), false),
            8..=10 => self.combine(1, parameters, depth, |wrapped| format!("{wrapped}?")),
            11 | 12 if self.has_library && *IS_SWIFT_6_2 && self.rng.one_in(2) => {
                let count = self.one_of("0|1|1|2|2|3|5|40");
                self.combine(1, parameters, depth, |element| format!("InlineArray<{count}, {element}>"))
            }
            11 | 12 => {
                let count = 2 + self.rng.below(2);
                // swiftc 6.2 crashes on the setter of a tuple that has an empty one in it.
                let empty = if *IS_SWIFT_6_2 { "Bool" } else { "()" };
                self.combine(count, parameters, depth, |list| {
                    let elements = list.split(", ").map(|part| if part == "()" { empty } else { part });
                    format!("({})", elements.collect::<Vec<_>>().join(", "))
                })
            }
            13.. if !self.declared.is_empty() => {
                let index = self.rng.below(self.declared.len());
                self.bind(index, parameters, depth)
            }
            _ if self.has_library && self.rng.one_in(60) => scalar(self.one_of(RESILIENT), true),
            // Small types leave the most room for tags.
            _ if self.rng.one_in(3) => scalar(self.one_of("Bool|Int8|UInt16|Base|()"), false),
            _ => scalar(self.one_of(&self.scalars.clone()), false),
        };
        if written.weight > 24 { scalar("Bool".to_owned(), false) } else { written }
    }

    fn declare(&mut self) {
        let name = format!("T{}", self.declared.len());
        let parameters = if self.rng.one_in(5) { 1 + self.rng.below(2) } else { 0 };
        let kind = *self.rng.pick(&['V', 'V', 'O', 'O', 'O', 'C']);
        let mut head = name.clone() + ["", "<P0>", "<P0, P1>"][parameters];
        let (mut body, mut members, mut has_late_instances) = (String::new(), Vec::new(), parameters > 0);
        if kind == 'O' {
            let (payloads, empty) = (*self.rng.pick(&[0, 1, 1, 1, 2, 2, 3, 5]), *self.rng.pick(&[0, 0, 1, 1, 2, 3, 7]));
            // swiftc 6.2 refuses even a final property of an enum without cases.
            let empty = if payloads == 0 && *IS_SWIFT_6_2 { empty.max(1) } else { empty };
            for index in 0..payloads {
                let count = 1 + self.rng.below(4) / 3;
                let is_indirect = self.rng.one_in(10);
                let payload = self.combine(count, parameters, 0, |list| list);
                writeln!(body, "  {}case p{index}({})", if is_indirect { "indirect " } else { "" }, payload.text)
                    .unwrap();
                members.push(payload);
            }
            (0..if self.rng.one_in(40) { 260 } else { empty })
                .for_each(|index| writeln!(body, "  case e{index}").unwrap());
        } else {
            for index in 0..self.rng.below(6) {
                let field = match self.rng.below(16) {
                    0 => self.one_of(
                        "weak var @: Base?|weak var @: (any Bound)?|unowned let @: Base|unowned let @: any Bound|\
                        unowned let @: any Base & Plain|unowned(unsafe) var @: any Bound",
                    ),
                    _ => {
                        members.push(self.any_type(parameters, 0));
                        format!("var @: {}", members[members.len() - 1].text)
                    }
                };
                // A class cannot have accessors for a property of an empty enum.
                let modifier = if kind == 'C' { "final " } else { "" };
                writeln!(body, "  {modifier}{}", field.replacen('@', &format!("f{}_{index}", self.declared.len()), 1))
                    .unwrap();
            }
        }
        let is_resilient = members.iter().any(|member| member.is_resilient);
        let mut written = Written {
            text: name,
            weight: members.iter().map(|member| member.weight).sum::<usize>().max(1),
            is_resilient,
        };
        if kind == 'C' {
            let classes: Vec<_> = (0..self.declared.len()).filter(|&index| self.declared[index].kind == 'C').collect();
            let superclass = (!classes.is_empty() && self.rng.one_in(2)).then(|| *self.rng.pick(&classes));
            if let Some(superclass) = superclass {
                write!(head, ": {}", self.bind(superclass, parameters, 1).text).unwrap();
                has_late_instances |= self.declared[superclass].has_late_instances;
            }
            writeln!(body, "  {}init() {{ fatalError() }}", if superclass.is_some() { "override " } else { "" })
                .unwrap();
            has_late_instances |= is_resilient;
            (written.weight, written.is_resilient) = (1, false);
        }
        let keyword = match kind {
            'V' => "struct",
            'O' => "enum",
            _ => "class",
        };
        writeln!(self.source, "public {keyword} {head} {{\n{body}}}").unwrap();
        self.declared.push(Declared { written, parameters, kind, has_late_instances });
    }
}

/// The cases whose bit pattern is enough to make a value that the runtime can name, with that value.
fn sample_values(found: &Value) -> Vec<(usize, &str)> {
    let is_multi_payload = found["enum"]["strategy"] == "multi-payload";
    // Around a C function, swiftc 6.0's own witness misreads the cases that it stores.
    let payload = found["fields"][0]["type"].as_str().unwrap_or_default();
    if !is_multi_payload && payload.trim_matches(['(', ')', '?']) == "@convention(c) () -> " {
        return Vec::new();
    }
    let cases =
        items(&found["fields"]).iter().enumerate().filter(|(_, case)| is_multi_payload || case["payload"].is_null());
    cases
        .filter_map(|(index, case)| Some((index, case["pattern"]["value"].as_str().filter(|value| !value.is_empty())?)))
        .collect()
}

fn check(seed: u64) {
    let generator = Generator::module(seed, SCALARS.to_owned(), true);
    let scratch = with_sources(&["probe.swift"]);
    scratch.write("types.swift", &generator.source);
    std::fs::rename(scratch.join("probe.swift"), scratch.join("main.swift")).unwrap();
    scratch
        .swift("swiftc")
        .words("-suppress-warnings -wmo -module-name M types.swift main.swift -o probe -Xlinker -s")
        .timeout(300)
        .run();
    let decode = |source: &str| {
        let command = format!("types --layouts-from {source} -L {}", runtime_folder().display());
        images(&command, scratch.join("probe"))[0]["types"].take()
    };
    let (recorded, computed, best) = (decode("binary"), decode("fields"), decode("both"));

    let concrete: Vec<_> = generator.declared.iter().filter(|declared| declared.parameters == 0).collect();
    let find = |types, declared: &Declared| crate::named(types, &format!("M.{}", declared.written.text));
    let question = |declared: &&Declared| {
        let values = sample_values(find(&best, declared)).into_iter().map(|(_, value)| format!(" {value}"));
        format!(
            "1M{}{}{}{}\n",
            declared.written.text.len(),
            declared.written.text,
            declared.kind,
            values.collect::<String>()
        )
    };
    let answers = scratch.swift("./probe").stdin(concrete.iter().map(question).collect::<String>()).read();
    assert_eq!(answers.lines().count(), TYPES_PER_MODULE);

    let (mut wrong, mut recorded_count, mut pattern_count) = (Vec::new(), 0, 0);
    for (declared, answer) in concrete.iter().zip(answers.lines()) {
        let answer: Vec<u64> = answer.split(' ').map(|number| number.parse().unwrap()).collect();
        let is_recorded = !find(&recorded, declared)["size"].is_null();
        recorded_count += usize::from(is_recorded);
        for (source, types) in [("recorded", &recorded), ("computed", &computed), ("best", &best)] {
            let found = find(types, declared);
            let may_be_missing = declared.written.is_resilient || declared.has_late_instances;
            if source == "recorded" && !is_recorded && may_be_missing {
                continue;
            }
            let rest = match declared.kind {
                'O' => sample_values(find(&best, declared)).iter().map(|(index, _)| json!(index)).collect(),
                _ => column(&found["fields"], "offset"),
            };
            pattern_count += if declared.kind == 'O' && source == "best" { items(&rest).len() } else { 0 };
            let ours = json!([found["size"], found["stride"].as_u64().unwrap_or(0), found["alignment"], rest]);
            if ours != json!([answer[0], answer[1], answer[2], answer[3..]]) {
                wrong.push(format!("{} {source}: {ours}, but the runtime says {answer:?}", found["name"]));
            }
        }
    }
    println!("{TYPES_PER_MODULE} types, {recorded_count} of them recorded, {pattern_count} bit patterns");
    assert!(wrong.is_empty(), "in {}:\n{}", scratch.path().display(), wrong.join("\n"));
    assert!(pattern_count > 0);
}

fn check_target(target: &str, seed: u64) {
    let has_objc = target.contains("apple");
    let generator =
        Generator::module(seed, if has_objc { format!("{PORTABLE}|{OBJC}") } else { PORTABLE.to_owned() }, false);
    let (scratch, mut swiftc) = crate::targets::compiler(target);
    let mut source = format!("import Swift\n{}", generator.source);
    if has_objc {
        scratch.write("objc.h", OBJC_HEADER);
        source += "public class Derived: NSObject {}\n";
        swiftc = swiftc.words("-import-objc-header objc.h -disable-objc-attr-requires-foundation-module");
    }
    let source = scratch.write("M.swift", source);
    swiftc.arg(source).words("-suppress-warnings -module-name M -o M.o").run();
    let (object, mut different) = (scratch.join("M.o"), Vec::new());
    let compared =
        crate::shipped::compare_layouts(&object, &images("types --layouts-from binary", &object), &mut different);
    assert!(compared > 100 && different.is_empty(), "{compared} compared: {different:#?}");
}
