//! Random integer programs, written once through kgen and once in C.

use kgen::{FunctionBuilder, IntCompare, IntOp, IntUnary, Local, Optimization, Result, Scope, Type};
use ktest::Rng;

use crate::program::{INTS, Program, Toolchain, arg, toolchains};

/// The number of functions in one program.
const BATCH: usize = 12;
const ARRAY_LENGTH: u64 = 4;

pub fn trials() -> Vec<ktest::Trial> {
    let batches = if ktest::full_tests() { 24 } else { 1 };
    let trial = |toolchain: Toolchain, seed: u64| {
        let levels = [Optimization::None, Optimization::Speed];
        toolchain.trial(&format!("random_programs_{seed}"), &[], move || toolchain.run(&levels, |p| generate(p, seed)))
    };
    let wanted = toolchains().filter(|toolchain| toolchain.0.format() == kgen::Format::Elf);
    wanted.flat_map(|toolchain| (0..batches).map(move |seed| trial(toolchain, seed))).collect()
}

fn generate(p: &mut Program, seed: u64) -> Result<()> {
    let rng = &mut Rng::new(seed);
    p.c("static const u64 inputs[] = {0, 1, -1, 200, 0x8000000000000000, 0x123456789abcdef0, 0xffff7fff};");
    for index in 0..BATCH {
        let mut body = String::new();
        p.function(&format!("in_kgen_{index}"), Type::U64, &[Type::U64; 2], |f| {
            body = Generator::function(f, rng)?;
            Ok(())
        })?;
        p.c(format_args!("u64 in_kgen_{index}(u64, u64);\nstatic u64 in_c_{index}(u64 p0, u64 p1) {{\n{body}}}"));
        p.check(format_args!("EACH(i, inputs) EACH(j, inputs) CHECK(in_kgen_{index}(inputs[i], inputs[j]) == in_c_{index}(inputs[i], inputs[j]));"));
    }
    Ok(())
}

/// An index into [`INTS`].
type Int = usize;

fn is_signed(int: Int) -> bool {
    int.is_multiple_of(2)
}

/// Each method emits code through kgen, and returns the same code in C.
struct Generator<'a, 'm> {
    f: &'a mut FunctionBuilder<'m>,
    rng: &'a mut Rng,
    variables: Vec<(Local, Int)>,
    array: Local,
    /// How many of [`INTS`] it uses. A function with 128-bit values is not optimized, so most have none.
    int_count: usize,
    /// The innermost loop.
    current_loop: Option<Scope>,
}

impl<'a, 'm> Generator<'a, 'm> {
    fn function(f: &'a mut FunctionBuilder<'m>, rng: &'a mut Rng) -> Result<String> {
        let array_type = f.module().types_mut().array(Type::I16, ARRAY_LENGTH)?;
        let array = f.local(array_type)?;
        f.push_local_address(array)?;
        f.memset(0, ARRAY_LENGTH * 2)?;
        let int_count = if rng.one_in(3) { INTS.len() } else { INTS.len() - 2 };
        let (mut g, mut c) = (
            Self { f, rng, variables: Vec::new(), array, int_count, current_loop: None },
            format!("i16 array[{ARRAY_LENGTH}] = {{0}};\n"),
        );
        for index in 0..6 {
            let int = g.any_int();
            let local = g.f.local(INTS[int].0)?;
            arg(g.f, index % 2)?;
            c += &format!("{} v{index} = {};\n", INTS[int].1, g.convert(7, int, format!("p{}", index % 2))?);
            g.f.set(local)?;
            g.variables.push((local, int));
        }
        c += &g.block(6, 2)?;
        g.f.push_int(Type::U64, 0)?;
        let mut hash = "0".to_owned();
        for (index, (local, int)) in g.variables.clone().into_iter().enumerate() {
            g.f.push_int(Type::U64, 31)?;
            g.f.int(IntOp::Mul)?;
            g.f.get(local)?;
            hash = format!("({hash}) * 31 + {}", g.convert(int, 7, format!("v{index}"))?);
            g.f.int(IntOp::Add)?;
        }
        g.f.ret()?;
        Ok(format!("{c}return {hash};\n"))
    }

    fn any_int(&mut self) -> Int {
        self.rng.below(self.int_count)
    }

    fn convert(&mut self, from: Int, to: Int, c: String) -> Result<String> {
        match () {
            () if to / 2 <= from / 2 => self.f.truncate(INTS[to].0)?,
            () if is_signed(from) => self.f.sign_extend(INTS[to].0)?,
            () => self.f.zero_extend(INTS[to].0)?,
        }
        Ok(format!("({})({c})", INTS[to].1))
    }

    fn constant(&mut self, int: Int, value: u64) -> Result<String> {
        self.f.push_int(Type::I64, value.into())?;
        self.convert(6, int, format!("(i64){value}u"))
    }

    /// `expression op constant`.
    fn masked(&mut self, int: Int, depth: u32, steps: &[(IntOp, &str, u64)]) -> Result<String> {
        let mut c = self.expression(int, depth)?;
        for &(op, operator, value) in steps {
            c = format!("({c} {operator} {})", self.constant(int, value)?);
            self.f.int(op)?;
        }
        Ok(c)
    }

    /// Pushes the place of an element of the array.
    fn element(&mut self, depth: u32) -> Result<String> {
        self.f.push_local(self.array)?;
        let index = self.masked(5, depth, &[(IntOp::And, "&", ARRAY_LENGTH - 1)])?;
        self.f.index().map(|()| format!("array[{index}]"))
    }

    fn condition(&mut self, depth: u32) -> Result<String> {
        use IntCompare::*;
        let int = self.any_int();
        let (left, right) = (self.expression(int, depth)?, self.expression(int, depth)?);
        let choices = [
            (Eq, Eq, "=="),
            (Ne, Ne, "!="),
            (SignedLt, UnsignedLt, "<"),
            (SignedLe, UnsignedLe, "<="),
            (SignedGt, UnsignedGt, ">"),
            (SignedGe, UnsignedGe, ">="),
        ];
        let &(signed, unsigned, operator) = self.rng.pick(&choices);
        self.f.compare(if is_signed(int) { signed } else { unsigned })?;
        Ok(format!("({left} {operator} {right})"))
    }

    fn leaf(&mut self, int: Int) -> Result<String> {
        if self.rng.one_in(3) {
            let value = self.rng.next_u64() as i64 >> self.rng.below(64);
            return self.constant(int, value as u64);
        }
        let index = self.rng.below(self.variables.len());
        self.f.get(self.variables[index].0)?;
        self.convert(self.variables[index].1, int, format!("v{index}"))
    }

    fn expression(&mut self, int: Int, depth: u32) -> Result<String> {
        use IntOp::*;
        let Some(depth) = depth.checked_sub(1) else { return self.leaf(int) };
        let ((ty, t), signed) = (INTS[int], is_signed(int));
        let c = match self.rng.below(12) {
            0..=4 => {
                let &(op, operator) =
                    self.rng.pick(&[(Add, "+"), (Sub, "-"), (Mul, "*"), (And, "&"), (Or, "|"), (Xor, "^")]);
                let c = format!("(u128){} {operator} {}", self.expression(int, depth)?, self.expression(int, depth)?);
                self.f.int(op).map(|()| c)?
            }
            5 => {
                let &(op, operator) = self.rng.pick(&if signed {
                    [(SignedDiv, "/"), (SignedRem, "%")]
                } else {
                    [(UnsignedDiv, "/"), (UnsignedRem, "%")]
                });
                // The divisor is neither 0 nor -1.
                let c = format!(
                    "{} {operator} {}",
                    self.expression(int, depth)?,
                    self.masked(int, depth, &[(Or, "|", 2), (And, "&", !1)])?
                );
                self.f.int(op).map(|()| c)?
            }
            6 => {
                let &(op, cast, operator) = self
                    .rng
                    .pick(&[(Shl, "(u128)", "<<"), (if signed { ArithmeticShr } else { LogicalShr }, "", ">>")]);
                let c = format!(
                    "{cast}{} {operator} ({} & {})",
                    self.expression(int, depth)?,
                    self.expression(1, depth)?,
                    (8 << (int / 2)) - 1
                );
                self.f.int(op).map(|()| c)?
            }
            7 => {
                let &(op, operator) = self.rng.pick(&[(IntUnary::Negate, "-(u128)"), (IntUnary::Complement, "~")]);
                let c = format!("{operator}{}", self.expression(int, depth)?);
                self.f.int_unary(op).map(|()| c)?
            }
            8 => {
                let (condition, conditional) = (self.condition(depth)?, self.f.begin_if(ty)?);
                let (first, otherwise) = (self.expression(int, depth)?, self.f.begin_else(conditional)?);
                let c = format!("{condition} ? {first} : {}", self.expression(int, depth)?);
                self.f.end(otherwise).map(|()| c)?
            }
            9 => {
                let c = format!("{} ? {} : {}", self.condition(depth)?, self.leaf(int)?, self.leaf(int)?);
                self.f.select().map(|()| c)?
            }
            10 => {
                let element = self.element(depth)?;
                self.f.load()?;
                self.convert(2, int, element)?
            }
            _ => {
                let other = self.any_int();
                let c = self.expression(other, depth)?;
                self.convert(other, int, c)?
            }
        };
        Ok(format!("({t})({c})"))
    }

    fn block(&mut self, length: usize, depth: u32) -> Result<String> {
        (0..length).map(|_| self.statement(depth)).collect()
    }

    fn statement(&mut self, depth: u32) -> Result<String> {
        Ok(match (self.rng.below(10), self.current_loop) {
            (0, _) if depth > 0 => {
                let (condition, conditional) = (self.condition(1)?, self.f.begin_if(Type::VOID)?);
                let (first, otherwise) = (self.block(2, depth - 1)?, self.f.begin_else(conditional)?);
                let c = format!("if {condition} {{\n{first}}} else {{\n{}}}\n", self.block(1, depth - 1)?);
                self.f.end(otherwise).map(|()| c)?
            }
            (1, _) if depth > 0 => self.counted_loop(depth - 1)?,
            (2, _) if depth > 0 => self.switch(depth - 1)?,
            (3, Some(scope)) => {
                let (condition, leaves) = (self.condition(1)?, self.rng.one_in(2));
                if leaves {
                    self.f.break_if(scope)?
                } else {
                    self.f.continue_if(scope)?
                }
                format!("if {condition} {};\n", if leaves { "break" } else { "continue" })
            }
            (4, _) => {
                let c = format!("{} = {};\n", self.element(1)?, self.expression(2, 2)?);
                self.f.store().map(|()| c)?
            }
            _ => {
                let index = self.rng.below(self.variables.len());
                let (local, int) = self.variables[index];
                let c = format!("v{index} = {};\n", self.expression(int, 3)?);
                self.f.set(local).map(|()| c)?
            }
        })
    }

    fn counted_loop(&mut self, depth: u32) -> Result<String> {
        let (count, counter) = (1 + self.rng.below(5), self.f.local(Type::I64)?);
        self.f.push_int(Type::I64, count as i128)?;
        self.f.set(counter)?;
        let scope = self.f.begin_loop(Type::VOID)?;
        crate::control::test(self.f, counter, IntCompare::Eq, 0)?;
        self.f.break_if(scope)?;
        crate::control::update(self.f, counter, IntOp::Sub, 1)?;
        let outer = self.current_loop.replace(scope);
        let body = self.block(3, depth)?;
        self.current_loop = outer;
        self.f.continue_(scope)?;
        self.f.end(scope).map(|()| format!("for (int n = {count}; n--;) {{\n{body}}}\n"))
    }

    /// Every case falls through to the next.
    fn switch(&mut self, depth: u32) -> Result<String> {
        let (cases, default) = ([0, 1, 2, 5].map(|value| (value, self.f.label())), self.f.label());
        let mut c = format!("switch ({}) {{\n", self.masked(1, 1, &[(IntOp::And, "&", 7)])?);
        self.f.switch(&cases, default)?;
        // C's `break` would leave the switch.
        let outer = self.current_loop.take();
        for (value, label) in cases {
            self.f.place(label)?;
            c += &format!("case {value}: {}", self.statement(depth)?);
        }
        self.current_loop = outer;
        self.f.place(default).map(|()| c + "}\n")
    }
}
