//! Seeded random modules that both swiftc and kgen compile.

use kgen::swift::Abi;
use ktest::Rng;

/// What every module starts with. `Root` fits every existential.
const PRELUDE: &str = "\
protocol P0 {}
protocol P1: P0 {}
protocol P2 {}
protocol K0: AnyObject {}
protocol K1: K0, P2 {}
class Root: P1, K1, Error, @unchecked Sendable { var name: String = \"\" }
struct Large: P1, P2 { var a: String; var b: String }
";

/// Weighted towards types with spare bits, extra inhabitants and odd sizes.
const LEAVES: &str = "Bool Bool Bool Int8 UInt8 Int16 Int32 Int Int UInt64 Float Double String String Character \
    Substring Unicode.Scalar Root Root Root () () Set<Int> UnsafeRawPointer UnsafePointer<Int>? Range<Int16> Int128 \
    SIMD2<Float> Any AnyObject";
const EXISTENTIALS: [&str; 7] = [
    "(any P0)",
    "(any P1 & P2)",
    "(any K0)",
    "(any K1 & P0)",
    "(any Error)",
    "(any P0 & AnyObject)",
    "(any Error & P2)",
];
const FUNCTIONS: [&str; 3] = ["(() -> ())", "((Int, inout String) throws -> Bool)", "(@convention(c) (Int32) -> ())"];
const METATYPES: [&str; 4] = ["Int.Type", "Root.Type", "Any.Type", "(any P1.Type)"];
/// Keeps values small: no type that is made of more parts than this is used in another.
const MAX_WEIGHT: usize = 40;

#[derive(Clone, Copy, PartialEq)]
enum Bound {
    Any,
    Class,
    Protocol,
}

#[derive(Clone)]
struct Declared {
    /// Its name, with `_` for each generic argument.
    pattern: String,
    bounds: Vec<Bound>,
    is_class: bool,
    weight: usize,
}

struct Generator {
    abi: Abi,
    rng: Rng,
    declared: Vec<Declared>,
    /// The generic parameters of the type being written, which are named T0, T1 and so on.
    bounds: Vec<Bound>,
    weight: usize,
}

/// A module with `count` types besides those of the prelude.
pub fn module(seed: u64, count: usize) -> String {
    module_for(Abi::Stable, seed, count)
}

pub fn module_for(abi: Abi, seed: u64, count: usize) -> String {
    let mut generator = Generator { abi, rng: Rng::new(seed), declared: Vec::new(), bounds: Vec::new(), weight: 0 };
    (0..count).fold(PRELUDE.to_owned(), |text, index| text + &generator.declaration(index) + "\n")
}

impl Generator {
    fn declaration(&mut self, index: usize) -> String {
        self.bounds.clear();
        self.weight = 1;
        let outer = self.rng.one_in(8).then(|| self.parameters(2));
        let (parameters, blanks) = self.parameters(4);
        let name = format!("N{index}");
        let conformance = *self.rng.pick(&["", "", "", ": P0", ": P1", ": P1, P2"]);
        let kind = self.rng.below(10);
        let text = match kind {
            0..=2 => format!("struct {name}{parameters}{conformance} {{\n{}}}", self.properties(index, "")),
            3 => {
                let superclass =
                    if self.rng.one_in(2) { format!(": {}", self.class(1, false)) } else { conformance.to_owned() };
                format!(
                    "class {name}{parameters}{superclass} {{\n{}}}",
                    self.properties(index, " = { fatalError() }()")
                )
            }
            _ => format!("enum {name}{parameters}{conformance} {{\n{}}}", self.cases(&name)),
        };
        let (text, pattern) = match outer {
            Some((parameters, outer)) => {
                (format!("enum Outer{index}{parameters} {{ {text} }}"), format!("Outer{index}{outer}.{name}{blanks}"))
            }
            None => (text, name + &blanks),
        };
        if self.weight <= MAX_WEIGHT {
            self.declared.push(Declared {
                pattern,
                bounds: self.bounds.clone(),
                is_class: kind == 3,
                weight: self.weight,
            });
        }
        text
    }

    /// One time in `odds`, adds generic parameters. Returns their declaration and their pattern.
    fn parameters(&mut self, odds: usize) -> (String, String) {
        if !self.rng.one_in(odds) {
            return Default::default();
        }
        let declare = |_| {
            let (bound, text) = *self.rng.pick(&[
                (Bound::Any, ""),
                (Bound::Any, ""),
                (Bound::Any, ""),
                // The 2017 records cannot say that a parameter is a class, which gives an enum spare bits.
                if self.abi == Abi::Stable { (Bound::Class, ": AnyObject") } else { (Bound::Any, "") },
                (Bound::Protocol, ": P0"),
            ]);
            self.bounds.push(bound);
            format!("T{}{text}", self.bounds.len() - 1)
        };
        let list: Vec<String> = (0..1 + usize::from(odds > 2) * (self.declared.len() % 2)).map(declare).collect();
        (format!("<{}>", list.join(", ")), format!("<{}>", vec!["_"; list.len()].join(", ")))
    }

    fn properties(&mut self, index: usize, value: &str) -> String {
        let property = |field| match self.rng.below(24) {
            0 => format!("    weak var weak{index}x{field}: {}?\n", self.referent()),
            1 => format!(
                "    unowned let unowned{index}x{field}: {}{}{value}\n",
                self.referent(),
                self.rng.pick(&["", "?"])
            ),
            2 => format!("    unowned(unsafe) var unsafe{index}x{field}: {}{value}\n", self.referent()),
            _ => format!("    {} f{index}x{field}: {}{value}\n", self.rng.pick(&["var", "let"]), self.ty(2)),
        };
        (0..(index * 7 + 3) % 5).map(property).collect()
    }

    fn cases(&mut self, name: &str) -> String {
        let payloads = *self.rng.pick(&[0, 1, 1, 1, 2, 2, 2, 3, 3, 5]);
        let empty = match self.rng.below(24) {
            0 => *self.rng.pick(&[17, 129, 254, 256, 257, 300]),
            _ => *self.rng.pick(&[0, 0, 1, 1, 2, 3, 4]),
        };
        let mut lines: Vec<String> = (0..empty).map(|index| format!("    case e{index}\n")).collect();
        for index in 0..payloads {
            let line = match self.rng.below(14) {
                0 if empty > 0 => format!("    indirect case p{index}({name}, {})\n", self.ty(1)),
                1 => format!("    indirect case p{index}({})\n", self.ty(1)),
                2 | 3 => format!("    case p{index}({}, b: {})\n", self.ty(1), self.ty(1)),
                4 => format!("    case p{index}(only: {})\n", self.ty(1)),
                _ => format!("    case p{index}({})\n", self.ty(2)),
            };
            lines.insert(self.rng.below(lines.len() + 1), line);
        }
        if lines.is_empty() && !self.rng.one_in(8) { "    case only\n".to_owned() } else { lines.concat() }
    }

    fn parameter(&mut self, wanted: impl Fn(Bound) -> bool) -> Option<String> {
        let indices: Vec<usize> = (0..self.bounds.len()).filter(|&index| wanted(self.bounds[index])).collect();
        (!indices.is_empty()).then(|| format!("T{}", self.rng.pick(&indices)))
    }

    fn referent(&mut self) -> String {
        if self.rng.one_in(3) {
            self.rng.pick(&["(any K0)", "(any K1 & P0)", "AnyObject"]).to_string()
        } else {
            self.class(1, true)
        }
    }

    fn class(&mut self, depth: usize, may_be_parameter: bool) -> String {
        let parameter = self.parameter(|bound| may_be_parameter && bound == Bound::Class);
        parameter.or_else(|| self.instance(depth, true)).unwrap_or("Root".to_owned())
    }

    /// An earlier type, with arguments. Recent ones are likelier, so that types nest.
    fn instance(&mut self, depth: usize, class_only: bool) -> Option<String> {
        let usable = |ty: &&Declared| (ty.is_class || !class_only) && (depth > 0 || ty.bounds.is_empty());
        let recent: Vec<&Declared> = self.declared.iter().rev().filter(usable).take(25).collect();
        let ty = (!recent.is_empty()).then(|| (*self.rng.pick(&recent)).clone())?;
        let before = self.weight;
        let text = ty.bounds.iter().fold(ty.pattern, |text, bound| {
            let argument = match bound {
                Bound::Any => self.ty(depth - 1),
                Bound::Class => self.class(0, true),
                Bound::Protocol => self
                    .parameter(|bound| bound == Bound::Protocol)
                    .unwrap_or(self.rng.pick(&["Root", "Large"]).to_string()),
            };
            text.replacen('_', &argument, 1)
        });
        self.weight += ty.weight + 2 * (self.weight - before);
        Some(text)
    }

    fn ty(&mut self, depth: usize) -> String {
        self.weight += 1;
        let found = match self.rng.below(if depth == 0 { 60 } else { 84 }) {
            0..12 => self.parameter(|_| true),
            12..34 => self.instance(depth, false),
            34..37 => Some(self.class(0, true)),
            37..40 => Some(self.rng.pick(&EXISTENTIALS).to_string()),
            40 => Some(self.rng.pick(&FUNCTIONS).to_string()),
            41 if self.rng.one_in(3) => Some(self.rng.pick(&METATYPES).to_string()),
            60..71 => Some(format!("{}?", self.ty(depth - 1))),
            71..76 => Some(format!("({}, {})", self.ty(depth - 1), self.ty(depth - 1))),
            76..78 => Some(format!("(a: {}, b: {}, c: {})", self.ty(depth - 1), self.ty(0), self.ty(0))),
            78..81 => Some(format!("[{}]", self.ty(depth - 1))),
            81 => Some(format!("[String: {}]", self.ty(depth - 1))),
            82 => Some(format!("Result<{}, any Error>", self.ty(depth - 1))),
            _ => None,
        };
        found.unwrap_or_else(|| self.rng.pick(&LEAVES.split(' ').collect::<Vec<_>>()).to_string())
    }
}
