//! A kgen module together with the C program that checks it.

use std::fmt::{Display, Write};

use kgen::{Arch, Declaration, Format, FunctionBuilder, Module, Optimization, Result, Signature, Symbol, Target, Type};
use ktest::macho::{self, Cpu};
use ktest::{Cmd, Scratch, Trial};

/// The integer types, with their names in `prelude.h`: each signed one, then the unsigned one of its width.
pub const INTS: [(Type, &str); 10] = [
    (Type::I8, "i8"),
    (Type::U8, "u8"),
    (Type::I16, "i16"),
    (Type::U16, "u16"),
    (Type::I32, "i32"),
    (Type::U32, "u32"),
    (Type::I64, "i64"),
    (Type::U64, "u64"),
    (Type::I128, "i128"),
    (Type::U128, "u128"),
];

pub struct Program {
    pub module: Module,
    declarations: String,
    /// Each becomes a C function, since compilers are slow on one huge function.
    checks: Vec<String>,
    name_count: usize,
}

impl Program {
    pub fn new(target: Target) -> Self {
        Self { module: Module::new(target), declarations: String::new(), checks: Vec::new(), name_count: 0 }
    }

    pub fn is_elf(&self) -> bool {
        self.module.target().format() == Format::Elf
    }

    pub fn is_x86(&self) -> bool {
        self.module.target().arch() == Arch::X86_64
    }

    /// Adds C at file scope.
    pub fn c(&mut self, text: impl Display) {
        writeln!(self.declarations, "{text}").unwrap();
    }

    /// Adds C statements to run.
    pub fn check(&mut self, text: impl Display) {
        self.checks.push(text.to_string());
    }

    /// A new C identifier that spells out `description`.
    pub fn name(&mut self, description: impl Display) -> String {
        self.name_count += 1;
        format!("{description}_{}", self.name_count).replace(|c: char| !c.is_alphanumeric(), "_")
    }

    pub fn declare(&mut self, name: &str, signature: Signature) -> Result<Symbol> {
        let ty = self.module.types_mut().function(signature)?;
        self.module.declare(Declaration::function(name, ty))
    }

    pub fn define(&mut self, symbol: Symbol, body: impl FnOnce(&mut FunctionBuilder) -> Result<()>) -> Result<Symbol> {
        let mut f = self.module.function(symbol)?;
        body(&mut f)?;
        f.finish().map(|()| symbol)
    }

    pub fn function(
        &mut self,
        name: &str,
        result: Type,
        params: &[Type],
        body: impl FnOnce(&mut FunctionBuilder) -> Result<()>,
    ) -> Result<Symbol> {
        let symbol = self.declare(name, Signature::new(result, params.iter().copied()))?;
        self.define(symbol, body)
    }

    /// A function that pushes its parameters, runs `body`, and returns.
    pub fn operation(
        &mut self,
        name: &str,
        result: Type,
        params: &[Type],
        body: impl FnOnce(&mut FunctionBuilder) -> Result<()>,
    ) -> Result<Symbol> {
        self.function(name, result, params, |f| {
            (0..params.len()).try_for_each(|index| arg(f, index))?;
            body(f)?;
            f.ret()
        })
    }

    fn source(&self) -> String {
        let mut source = format!("{}{}", include_str!("prelude.h"), self.declarations);
        let mut calls = String::new();
        for (index, check) in self.checks.iter().enumerate() {
            writeln!(source, "static void check_{index}(void) {{ {check} }}").unwrap();
            write!(calls, "check_{index}(); ").unwrap();
        }
        source + &format!("static void run_checks(void) {{ {calls}}}\n")
    }
}

/// Pushes parameter `index`: a value, or a place if it is an aggregate.
pub fn arg(f: &mut FunctionBuilder, index: usize) -> Result<()> {
    let param = f.param(index)?;
    f.push_local(param)?;
    load_if_scalar(f)
}

pub fn load_if_scalar(f: &mut FunctionBuilder) -> Result<()> {
    use kgen::TypeKind::{Array, Record};
    let ty = f.top_type().unwrap();
    if matches!(f.module().types().kind(ty)?, Record(_) | Array { .. }) { Ok(()) } else { f.load() }
}

/// The option that makes GCC link with kld.
pub fn kld_prefix(dir: &Scratch) -> &'static str {
    if std::fs::create_dir(dir.join("bin")).is_ok() {
        std::os::unix::fs::symlink(ktest::binary("kld"), dir.join("bin/ld")).unwrap();
    }
    "-Bbin"
}

/// The tools that build and run programs for one target.
#[derive(Clone, Copy)]
pub struct Toolchain(pub Target);

impl Toolchain {
    fn cpu(self) -> Cpu {
        let name = if self.0.arch() == Arch::X86_64 { "x86_64" } else { "arm64" };
        Cpu::ALL.into_iter().find(|cpu| cpu.name() == name).unwrap()
    }

    pub fn arch(self) -> ktest::Arch {
        self.cpu().arch()
    }

    pub fn trial(self, name: &str, more_needs: &[&str], test: impl FnOnce() -> Result<()> + Send + 'static) -> Trial {
        let needs = self.arch().needs();
        let mut needs: Vec<&str> = needs.iter().map(String::as_str).chain(more_needs.iter().copied()).collect();
        if self.0.format() == Format::MachO {
            needs.extend(["clang", "ld64.lld"]);
        }
        ktest::trial(format!("{name}::{}", self.0), &needs, || test().unwrap_or_else(|error| panic!("{error}")))
    }

    pub fn compiler(self, dir: &Scratch) -> Cmd {
        match self.0.format() {
            Format::Elf => {
                dir.tool(&self.arch().tool_name("gcc")).words("-Wno-psabi -Wno-packed-bitfield-compat -frounding-math")
            }
            _ => self.cpu().clang(dir),
        }
    }

    /// Links `inputs` with kld and with the format's usual linker. Returns a command to run each program.
    pub fn link(self, dir: &Scratch, inputs: &str) -> [Cmd; 2] {
        [("kld", true), ("usual", false)].map(|(name, is_kld)| {
            if self.0.format() == Format::MachO {
                let linker = self.cpu().linker(dir, if is_kld { "kld" } else { "ld64.lld" }, macho::CHAINED_FIXUPS);
                linker.words(inputs).words("-lSystem -dead_strip -fatal_warnings -o").arg(name).run();
                return macho::load(&dir.join(name), &[]);
            }
            let driver = self.compiler(dir).args(is_kld.then(|| kld_prefix(dir))).words(inputs);
            driver.words("-lm -pthread -Wl,--gc-sections,--fatal-warnings -o").arg(name).run();
            assert_eq!(dir.tool("readelf").args(["-p", ".comment", name]).read().contains("kld"), is_kld);
            self.arch().program(dir.join(name))
        })
    }

    /// Builds the program at each of `levels`, and runs it with both linkers.
    pub fn run(self, levels: &[Optimization], build: impl Fn(&mut Program) -> Result<()>) -> Result<()> {
        let dir = Scratch::new();
        for (index, &level) in levels.iter().enumerate() {
            let mut program = Program::new(self.0);
            program.module.set_optimization(level);
            build(&mut program)?;
            if index == 0 {
                dir.write("main.c", program.source());
                self.compiler(&dir).words("-c -w -fcommon -fno-builtin -fno-omit-frame-pointer main.c").run();
            }
            dir.write("kgen.o", program.module.finish()?);
            for command in self.link(&dir, "main.o kgen.o") {
                assert_eq!(command.read(), "ok\n", "{command} at {level:?}");
            }
        }
        Ok(())
    }
}

pub fn toolchains() -> impl Iterator<Item = Toolchain> {
    Target::ALL.iter().copied().map(Toolchain)
}

/// A trial for each target, of one program that all of `parts` add to.
pub fn on_every_target(name: &str, parts: &'static [fn(&mut Program) -> Result<()>]) -> Vec<Trial> {
    let trial = |toolchain: Toolchain| {
        // The optimizer knows nothing of formats, so by default it is tried on one.
        let both = toolchain.0.format() == Format::Elf || ktest::full_tests();
        let levels: &[_] = if both { &[Optimization::None, Optimization::Speed] } else { &[Optimization::None] };
        toolchain
            .trial(name, &[], move || toolchain.run(levels, |program| parts.iter().try_for_each(|part| part(program))))
    };
    toolchains().map(trial).collect()
}
