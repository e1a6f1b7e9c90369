//! A Brainfuck compiler: `brainfuck FILE -o OUT.o [--target TRIPLE]`. The object defines `main`.
//!
//! The tape has 65,536 cells of one byte and wraps around at both ends. At the end of input, `,` leaves its cell alone.

use std::error::Error;
use std::path::PathBuf;
use std::process::ExitCode;

use clap::Parser;
use kgen::{
    Data, Declaration, FunctionBuilder, IntCompare, IntOp, IntUnary, Local, Module, Optimization, Signature, Symbol,
    Target, Type,
};

/// Compiles a Brainfuck program to an object file that defines `main`.
#[derive(Parser)]
struct Arguments {
    /// The program
    file: PathBuf,
    /// The object file to write
    #[arg(short, long)]
    output: PathBuf,
    /// The target triple [default: the host]
    #[arg(long)]
    target: Option<Target>,
    /// Add debug information
    #[arg(short = 'g')]
    debug: bool,
}

fn main() -> ExitCode {
    match run(&Arguments::parse()) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("brainfuck: {error}");
            ExitCode::FAILURE
        }
    }
}

fn run(arguments: &Arguments) -> Result<(), Box<dyn Error>> {
    let path = arguments.file.display().to_string();
    let source = std::fs::read(&arguments.file).map_err(|error| format!("{path}: {error}"))?;
    let mut module = Module::new(arguments.target.map_or_else(Target::host, Ok)?);
    module.set_optimization(Optimization::Speed);
    if arguments.debug {
        module.enable_debug_info(&std::env::current_dir()?.to_string_lossy())?;
    }
    compile(&mut module, &path, &source)?;
    let output = &arguments.output;
    Ok(std::fs::write(output, module.finish()?).map_err(|error| format!("{}: {error}", output.display()))?)
}

pub(crate) fn compile(module: &mut Module, path: &str, source: &[u8]) -> Result<(), Box<dyn Error>> {
    let file = module.source_file(path)?;
    let types = module.types_mut();
    let tape_type = types.array(Type::U8, 1 << 16)?;
    let returns_int = types.function(Signature::new(Type::I32, []))?;
    let takes_int = types.function(Signature::new(Type::I32, [Type::I32]))?;

    let tape = module.declare(Declaration::variable("tape", tape_type).local())?;
    module.define(tape, Data::writable())?;
    let getchar = module.declare(Declaration::function("getchar", returns_int))?;
    let putchar = module.declare(Declaration::function("putchar", takes_int))?;
    let main = module.declare(Declaration::function("main", returns_int))?;

    let mut f = module.function(main)?;
    // An index of 16 bits cannot leave the tape.
    let machine = Machine { tape, head: f.local_with(Type::U16, kgen::Variable::named("head"))? };
    f.push_int(Type::U16, 0)?;
    f.set(machine.head)?;

    let mut loops = Vec::new();
    for (line, text) in (1..).zip(source.split(|&byte| byte == b'\n')) {
        let mut column = 1;
        // A run of one command, such as `+++`, becomes one addition.
        for run in text.chunk_by(|a, b| a == b && b"+-<>".contains(a)) {
            f.set_location(file.at(line, column))?;
            match run[0] {
                b'>' => machine.move_head(&mut f, IntOp::Add, run.len())?,
                b'<' => machine.move_head(&mut f, IntOp::Sub, run.len())?,
                b'+' => machine.change_cell(&mut f, IntOp::Add, run.len())?,
                b'-' => machine.change_cell(&mut f, IntOp::Sub, run.len())?,
                b'.' => machine.write(&mut f, putchar)?,
                b',' => machine.read(&mut f, getchar)?,
                b'[' => {
                    let scope = f.begin_loop(Type::VOID)?;
                    machine.push_cell(&mut f)?;
                    f.load()?;
                    f.int_unary(IntUnary::Not)?;
                    f.break_if(scope)?;
                    loops.push((scope, line, column));
                }
                b']' => {
                    let (scope, ..) = loops.pop().ok_or_else(|| format!("{path}:{line}:{column}: unmatched `]`"))?;
                    f.continue_(scope)?;
                    f.end(scope)?;
                }
                _ => {}
            }
            column += run.len() as u32;
        }
    }
    if let Some((_, line, column)) = loops.pop() {
        return Err(format!("{path}:{line}:{column}: unmatched `[`").into());
    }
    f.push_int(Type::I32, 0)?;
    f.ret()?;
    Ok(f.finish()?)
}

struct Machine {
    tape: Symbol,
    head: Local,
}

impl Machine {
    /// `[] -> [place]`: the cell under the head.
    fn push_cell(&self, f: &mut FunctionBuilder) -> kgen::Result<()> {
        f.push_address(self.tape, 0)?;
        f.deref(0)?;
        f.get(self.head)?;
        f.index()
    }

    fn move_head(&self, f: &mut FunctionBuilder, op: IntOp, count: usize) -> kgen::Result<()> {
        f.get(self.head)?;
        f.push_int(Type::U16, (count as u16).into())?;
        f.int(op)?;
        f.set(self.head)
    }

    fn change_cell(&self, f: &mut FunctionBuilder, op: IntOp, count: usize) -> kgen::Result<()> {
        self.push_cell(f)?; // [cell]
        f.dup()?; // [cell, cell]
        f.load()?; // [cell, old]
        f.push_int(Type::U8, (count as u8).into())?; // [cell, old, count]
        f.int(op)?; // [cell, new]
        f.store() // []
    }

    fn write(&self, f: &mut FunctionBuilder, putchar: Symbol) -> kgen::Result<()> {
        self.push_cell(f)?;
        f.load()?;
        f.zero_extend(Type::I32)?;
        f.call(putchar)?;
        f.drop()
    }

    fn read(&self, f: &mut FunctionBuilder, getchar: Symbol) -> kgen::Result<()> {
        let character = f.local(Type::I32)?;
        f.call(getchar)?;
        f.set(character)?;
        f.get(character)?;
        f.push_int(Type::I32, 0)?;
        f.compare(IntCompare::SignedGe)?;
        let got_one = f.begin_if(Type::VOID)?;
        self.push_cell(f)?;
        f.get(character)?;
        f.truncate(Type::U8)?;
        f.store()?;
        f.end_if(got_one)
    }
}
