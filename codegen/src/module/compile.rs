//! Compiles a module's functions, in parallel, and adds their code to its object.

use std::panic::AssertUnwindSafe;

use cranelift_codegen::control::ControlPlane;
use cranelift_codegen::isa::{self, OwnedTargetIsa};
use cranelift_codegen::settings::{self, Configurable};
use cranelift_frontend::FunctionBuilderContext;
use foldhash::HashMap;
use rayon::prelude::*;

use crate::error::unsupported;
use crate::function::Function;
use crate::function::ir::{Body, External};
use crate::lower::{self, Access};
use crate::machine::{self, MachineCode};
use crate::object::{Content, Contents, Definition, Fixup, FixupKind, SectionSpec, SymbolId, SymbolKind};
use crate::{Arch, Error, ErrorKind, Format, Module, Optimization, Result, Target, Visibility};

/// How many functions a thread compiles before it looks for more work.
const BATCH_SIZE: usize = 32;

/// Everything that decides a function's code.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Job<'a> {
    body: &'a Body,
    accesses: Vec<Access>,
    features: &'a str,
    is_optimized: bool,
}

/// Cranelift for one set of CPU features.
pub(super) struct Compilers {
    plain: OwnedTargetIsa,
    optimizing: OwnedTargetIsa,
}

impl Compilers {
    pub fn new(target: Target, features: &str) -> Result<Self> {
        Ok(Self { plain: compiler(target, features, false)?, optimizing: compiler(target, features, true)? })
    }
}

fn compiler_error(error: impl std::fmt::Debug) -> Error {
    Error::new(ErrorKind::Compiler, format_args!("{error:?}"))
}

fn compiler(target: Target, features: &str, is_optimizing: bool) -> Result<OwnedTargetIsa> {
    let (triple, tls_model) = match (target.arch(), target.format()) {
        (Arch::X86_64, Format::Elf) => ("x86_64-unknown-linux-gnu", "elf_gd"),
        (Arch::Aarch64, Format::Elf) => ("aarch64-unknown-linux-gnu", "elf_gd"),
        (Arch::X86_64, Format::MachO) => ("x86_64-apple-darwin", "macho"),
        (Arch::Aarch64, Format::MachO) => ("aarch64-apple-darwin", "macho"),
    };
    let mut flags = settings::builder();
    for (name, value) in [
        ("opt_level", if is_optimizing { "speed" } else { "none" }),
        ("enable_verifier", if cfg!(debug_assertions) { "true" } else { "false" }),
        ("is_pic", "true"),
        ("tls_model", tls_model),
        ("preserve_frame_pointers", "true"),
        ("use_colocated_libcalls", "true"),
        ("libcall_call_conv", if target.arch() == Arch::X86_64 { "system_v" } else { "isa_default" }),
        // Allows f128 arguments.
        ("enable_llvm_abi_extensions", "true"),
    ] {
        flags.set(name, value).map_err(compiler_error)?;
    }
    let mut builder = isa::lookup_by_name(triple).map_err(compiler_error)?;
    for feature in features.split(',').map(str::trim).filter(|feature| !feature.is_empty()) {
        let value = if feature.starts_with('-') { "false" } else { "true" };
        let name = format!("has_{}", feature.trim_start_matches(['+', '-']).replace('.', ""));
        builder
            .set(&name, value)
            .map_err(|_| unsupported!("{target} has no CPU feature `{feature}` that kgen can use"))?;
    }
    builder.finish(settings::Flags::new(flags)).map_err(compiler_error)
}

/// What a thread reuses from one function to the next.
struct Worker {
    target: Target,
    with_debug: bool,
    context: cranelift_codegen::Context,
    builder: FunctionBuilderContext,
}

impl Worker {
    fn new(target: Target, with_debug: bool) -> Self {
        Self { target, with_debug, context: cranelift_codegen::Context::new(), builder: FunctionBuilderContext::new() }
    }

    /// A fault in Cranelift becomes an error, so that it does not take the caller's compiler down.
    fn compile(&mut self, job: &Job, compilers: &Compilers) -> Result<MachineCode> {
        std::panic::catch_unwind(AssertUnwindSafe(|| self.run(job, compilers))).unwrap_or_else(|_| {
            *self = Self::new(self.target, self.with_debug);
            Err(Error::new(ErrorKind::Compiler, "internal error in the code generator"))
        })
    }

    fn run(&mut self, job: &Job, compilers: &Compilers) -> Result<MachineCode> {
        self.context.clear();
        let (source, machine) = ((job.body, &job.accesses[..]), (self.target, compilers.plain.frontend_config()));
        let lowered = lower::lower(source, machine, self.with_debug, &mut self.context.func, &mut self.builder);
        // The optimizer turns some 128-bit operations into ones that Cranelift has no instructions for.
        let graph = &self.context.func.dfg;
        let is_optimized = job.is_optimized && graph.values().all(|value| graph.value_type(value).bits() < 128);
        let isa = if is_optimized { &compilers.optimizing } else { &compilers.plain };
        let compiled =
            self.context.compile(&**isa, &mut ControlPlane::default()).map_err(|error| compiler_error(error.inner))?;
        machine::assemble(self.target, job.body, &lowered, compiled, self.with_debug)
    }
}

impl Module {
    fn access(&self, symbol: SymbolId) -> Access {
        let entry = &self.object.symbols[symbol];
        let is_defined = !matches!(entry.definition, Definition::Undefined | Definition::Common { .. });
        let is_final = is_defined && !entry.is_weak();
        let is_near = match entry.attributes.visibility {
            _ if entry.is_thread_local() => return Access::ThreadLocal,
            _ if entry.kind == SymbolKind::Ifunc => false,
            _ if entry.is_local() => true,
            Visibility::Hidden => is_defined || !entry.is_weak(),
            // An executable may hold the one true copy of even protected data, or the address of a protected function.
            _ => is_final && (!self.allows_interposition || self.target().format() == Format::MachO),
        };
        if is_near { Access::Near } else { Access::Got }
    }

    fn job<'a>(&'a self, function: &'a Function) -> Job<'a> {
        let body = &function.body;
        let must_be_literal = body.is_literal || body.has_dynamic_frame() || function.debug.is_some();
        Job {
            body,
            accesses: function.symbols.iter().map(|&symbol| self.access(symbol)).collect(),
            features: self.object.symbols[function.symbol].attributes.code.target_features.as_deref().unwrap_or(""),
            is_optimized: self.optimization == Optimization::Speed && !must_be_literal,
        }
    }

    /// Returns the distinct pieces of code, and for each function the index of its piece.
    pub(super) fn compile(&self, functions: &[Function]) -> Result<(Vec<MachineCode>, Vec<usize>)> {
        let (mut jobs, mut indexes_by_job) =
            (Vec::new(), HashMap::with_capacity_and_hasher(functions.len(), Default::default()));
        let mut compilers = HashMap::default();
        let mut indexes = Vec::with_capacity(functions.len());
        for function in functions {
            let job = self.job(function);
            if !compilers.contains_key(job.features) {
                compilers.insert(job.features, Compilers::new(self.target(), job.features)?);
            }
            indexes.push(*indexes_by_job.entry(job).or_insert_with_key(|job| {
                jobs.push((job.clone(), function.symbol));
                jobs.len() - 1
            }));
        }
        let (target, with_debug, object) = (self.target(), self.debug.is_enabled(), &self.object);
        let worker = || Worker::new(target, with_debug);
        let compile = |worker: &mut Worker, (job, symbol): &(Job, SymbolId)| {
            let code = worker.compile(job, &compilers[job.features]);
            code.map_err(|error| error.within(format_args!("compiling {}", object.describe(*symbol))))
        };
        // Collected first, so that which error comes out does not depend on timing.
        let results: Vec<_> = jobs.par_iter().with_min_len(BATCH_SIZE).map_init(worker, compile).collect();
        Ok((results.into_iter().collect::<Result<_>>()?, indexes))
    }

    /// The section for the code of the function `id`.
    fn code_section(&self, id: SymbolId) -> SectionSpec {
        let (attributes, format) = (&self.object.symbols[id].attributes, self.target().format());
        let chosen = attributes.section.as_deref();
        let spec = match chosen.and_then(|section| section.name.clone()) {
            Some(name) => SectionSpec::new(name, Content::Code),
            None if format == Format::Elf && attributes.code.cold => SectionSpec::new(".text.unlikely", Content::Code),
            None if format == Format::Elf && attributes.code.hot => SectionSpec::new(".text.hot", Content::Code),
            None => SectionSpec::standard(format, Content::Code, false),
        };
        self.with_linkage(id, SectionSpec { retained: chosen.is_some_and(|section| section.retained), ..spec })
    }

    pub(super) fn add_code(&mut self, function: &Function, code: &MachineCode) -> Result<()> {
        let fixup = |relocation: &machine::Relocation| {
            let target = match relocation.target {
                External::Symbol(number) => function.symbols[number as usize],
                External::Runtime(name) => self.object.named(&self.object.target.c_name(name)),
            };
            Fixup {
                offset: relocation.offset.into(),
                kind: FixupKind::Code(relocation.kind),
                target,
                addend: relocation.addend,
            }
        };
        let fixups: Vec<Fixup> = code.relocations.iter().map(fixup).collect();
        let section = self.object.section(self.code_section(function.symbol))?;
        let align = code.align.max(self.object.symbols[function.symbol].attributes.align.unwrap_or(1));
        self.object.append(section, function.symbol, Contents::new(&code.bytes, align), fixups)
    }
}
