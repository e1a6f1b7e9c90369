//! The workload of `scripts/bench/codegen`: `many_functions COUNT OUT`.
//!
//! It writes COUNT small functions, all different, as an object file, or as C if OUT ends in `.c`.

use std::error::Error;
use std::fmt::Write;

use kgen::{Declaration, FunctionBuilder, IntCompare, IntOp, Local, Module, Signature, Symbol, Target, Type};

fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [count, output] = &arguments[..] else { return Err("usage: many_functions COUNT OUT".into()) };
    let count = count.parse()?;
    let contents = if output.ends_with(".c") { c_source(count)?.into() } else { object(count)? };
    Ok(std::fs::write(output, contents)?)
}

fn c_source(count: u32) -> Result<String, std::fmt::Error> {
    let mut source = String::from("typedef unsigned long u64;\nu64 f0(u64, u64);\n");
    for n in 1..=count {
        writeln!(
            source,
            "u64 f{n}(u64 a, u64 b) {{
                u64 sum = a * {n};
                while (b > 3) {{ sum = sum ^ b; b = b >> 1; }}
                if (sum < {n}) return sum;
                return f{}(sum, a) + b;
            }}",
            n / 2
        )?;
    }
    Ok(source)
}

fn object(count: u32) -> kgen::Result<Vec<u8>> {
    let mut module = Module::new(Target::host()?);
    let ty = module.types_mut().function(Signature::new(Type::U64, [Type::U64; 2]))?;
    let mut symbols = vec![module.declare(Declaration::function("f0", ty))?];
    for n in 1..=count {
        symbols.push(module.declare(Declaration::function(format!("f{n}"), ty))?);
        body(module.function(symbols[n as usize])?, n.into(), symbols[n as usize / 2])?;
    }
    module.finish()
}

/// `[] -> [local, constant]`.
fn operands(f: &mut FunctionBuilder, local: Local, constant: i128) -> kgen::Result<()> {
    f.get(local)?;
    f.push_int(Type::U64, constant)
}

fn body(mut builder: FunctionBuilder, n: i128, callee: Symbol) -> kgen::Result<()> {
    let f = &mut builder;
    let (a, b, sum) = (f.param(0)?, f.param(1)?, f.local(Type::U64)?);
    operands(f, a, n)?;
    f.int(IntOp::Mul)?;
    f.set(sum)?;

    let scope = f.begin_loop(Type::VOID)?;
    operands(f, b, 3)?;
    f.compare(IntCompare::UnsignedGt)?;
    f.break_unless(scope)?;
    f.get(sum)?;
    f.get(b)?;
    f.int(IntOp::Xor)?;
    f.set(sum)?;
    operands(f, b, 1)?;
    f.int(IntOp::LogicalShr)?;
    f.set(b)?;
    f.continue_(scope)?;
    f.end(scope)?;

    operands(f, sum, n)?;
    f.compare(IntCompare::UnsignedLt)?;
    let is_small = f.begin_if(Type::VOID)?;
    f.get(sum)?;
    f.ret()?;
    f.end_if(is_small)?;

    f.get(sum)?;
    f.get(a)?;
    f.call(callee)?;
    f.get(b)?;
    f.int(IntOp::Add)?;
    f.ret()?;
    builder.finish()
}
