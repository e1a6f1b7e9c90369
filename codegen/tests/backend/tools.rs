//! What other tools make of kgen's objects: readers, the unwinder and the debugger.

use kgen::{
    Data, Declaration, Field, Format, InlineAsm, IntOp, Module, Record, Result, Section, Signature, Target, Type,
    Variable,
};
use ktest::Scratch;

use crate::program::{Program, Toolchain, arg, toolchains};

#[path = "../../examples/brainfuck.rs"]
#[expect(dead_code, reason = "the example's `main` is not called")]
mod brainfuck;

pub fn trials() -> Vec<ktest::Trial> {
    let mut trials = vec![ktest::trial("many_sections", &[], || many_sections().unwrap())];
    for toolchain in toolchains() {
        trials.push(
            toolchain.trial("readers", &["llvm-readobj", "llvm-dwarfdump", "eu-elflint"], move || readers(toolchain)),
        );
        trials.push(toolchain.trial("brainfuck", &[], move || brainfuck(toolchain)));
        if toolchain.0.format() == Format::Elf {
            let cxx = toolchain.arch().tool_name("g++");
            trials.push(toolchain.trial("exception", &[&cxx], move || exception(toolchain)));
        } else {
            trials.push(toolchain.trial("unwind_index", &["llvm-objdump"], move || unwind_index(toolchain)));
        }
        if Target::host().is_ok_and(|host| host == toolchain.0) {
            trials.push(toolchain.trial("debugger", &["gdb"], move || debugger(toolchain)));
        }
    }
    trials
}

/// An object with every kind of symbol, section and relocation.
fn everything(target: Target) -> Result<Vec<u8>> {
    let mut p = Program::new(target);
    debuggee(&mut p)?;
    crate::data::PARTS.iter().chain(crate::assembly::PARTS).try_for_each(|part| part(&mut p))?;
    p.module.finish()
}

fn assert_readable(dir: &Scratch, target: Target, bytes: &[u8]) {
    match goblin::Object::parse(bytes).unwrap() {
        goblin::Object::Elf(elf) => assert!(elf.syms.iter().all(|symbol| elf.strtab.get_at(symbol.st_name).is_some())),
        goblin::Object::Mach(goblin::mach::Mach::Binary(macho)) => {
            assert!(macho.symbols().all(|symbol| symbol.is_ok()));
            assert!(
                macho
                    .relocations()
                    .unwrap()
                    .into_iter()
                    .flat_map(|section| section.1)
                    .all(|relocation| relocation.is_ok())
            );
        }
        other => panic!("{other:?}"),
    }
    dir.write("all.o", bytes);
    let flags = if target.format() == Format::Elf {
        "--all --unwind"
    } else {
        "--headers --symbols --relocations --macho-dysymtab"
    };
    assert_eq!(dir.tool("llvm-readobj").words(flags).arg("all.o").run().stderr(), "");
    if target.format() == Format::Elf {
        // Without this option, eu-elflint takes TLS sections at address 0 and GNU's symbol types for faults.
        dir.tool("eu-elflint").words("--gnu-ld all.o").run().assert_stdout("No errors");
    }
}

fn readers(toolchain: Toolchain) -> Result<()> {
    let (dir, bytes) = (Scratch::new(), everything(toolchain.0)?);
    assert!(bytes == everything(toolchain.0)?, "the output is not deterministic");
    assert_readable(&dir, toolchain.0, &bytes);
    dir.tool("llvm-dwarfdump").words("--verify all.o").run().assert_stdout("No errors");
    dir.tool("llvm-dwarfdump").words("--name=count all.o").run().assert_stdout("DW_AT_artificial");
    dir.tool("llvm-dwarfdump").words("--name=inner all.o").run().assert_stdout("DW_OP_fbreg");
    Ok(())
}

/// More sections than a symbol's 16-bit index can name.
fn many_sections() -> Result<()> {
    let (dir, mut module) = (Scratch::new(), Module::new(Target::host()?));
    for index in 0..33_000 {
        let (symbol, mut data) =
            (module.declare(Declaration::data(format!("s{index}")).link_once())?, Data::read_only());
        data.section(Section::new("numbers")).align(4).u32(index);
        module.define(symbol, data)?;
    }
    dir.write("many.o", module.finish()?);
    let symbols = dir.tool("readelf").words("--wide --symbols many.o").run();
    assert_eq!(symbols.assert_stdout("66000 s32999").stderr(), "");
    Ok(())
}

fn brainfuck(toolchain: Toolchain) -> Result<()> {
    let (dir, mut module) = (Scratch::new(), Module::new(toolchain.0));
    // Prints `Hi` from a cell to the left of the start, then reverses its input.
    let source = b"<++++++++[<+++++++++>-]<.>+++[<+++++++++++>-]<.\n>>,[>,]<[.<]";
    module.set_optimization(kgen::Optimization::Speed);
    brainfuck::compile(&mut module, "hi.bf", source).unwrap();
    dir.write("hi.o", module.finish()?);
    toolchain.link(&dir, "hi.o").into_iter().for_each(|program| assert_eq!(program.stdin("abc").read(), "Hicba"));
    let mut module = Module::new(toolchain.0);
    brainfuck::compile(&mut module, "hello.bf", include_bytes!("../../../fixtures/hello.bf")).unwrap();
    dir.write("hello.o", module.finish()?);
    toolchain.link(&dir, "hello.o").iter().for_each(|program| assert_eq!(program.read(), "Kgen says hi\n"));
    let error = brainfuck::compile(&mut Module::new(toolchain.0), "bad.bf", b"[]\n+[").unwrap_err();
    assert_eq!(error.to_string(), "bad.bf:2:2: unmatched `[`");
    Ok(())
}

/// `outer` calls `thrower` through a frame that saves registers, one that grows, and a block of assembly.
fn call_chain(p: &mut Program) -> Result<()> {
    p.declare("thrower", Signature::new(Type::VOID, []))?;
    let call = format!("{} {}", if p.is_x86() { "call" } else { "bl" }, p.module.target().c_name("thrower"));
    let inner = p.operation("inner", Type::VOID, &[Type::I64], |f| {
        f.alloca(Type::U8, 16)?;
        f.memset(0xff, 1000)?;
        f.inline_asm(&InlineAsm::new(&call))
    })?;
    p.operation(
        "outer",
        Type::F64,
        &[Type::F64, Type::F64, Type::I64, Type::I64, Type::I64, Type::I64, Type::I64],
        |f| {
            f.push_int(Type::I64, 1000)?;
            f.call(inner)?;
            (0..4).try_for_each(|_| f.int(IntOp::Add))?;
            f.bitcast(Type::F64)?;
            (0..2).try_for_each(|_| f.float(kgen::FloatOp::Add))
        },
    )
    .map(drop)
}

fn exception(toolchain: Toolchain) -> Result<()> {
    let (dir, mut p) = (Scratch::new(), Program::new(toolchain.0));
    call_chain(&mut p)?;
    dir.write("kgen.o", p.module.finish()?);
    // At -O2, `main` keeps its variables in the callee-saved registers, which unwinding must restore.
    dir.write("main.cc", "extern \"C\" int printf(const char *, ...);
        extern \"C\" double outer(double, double, long, long, long, long, long);
        extern \"C\" void thrower() { throw 42; }
        volatile long seed = 1;
        int main() {
            long a = seed, b = seed * 2, c = seed * 3, d = seed * 4; double x = seed * 0.5;
            try { outer(-1, -2, -3, -4, -5, -6, -7); } catch (int caught) { printf(\"%d %ld %ld %ld %ld %.1f\", caught, a, b, c, d, x); }
        }");
    toolchain.compiler(&dir).words("-O2 -c main.cc").run();
    toolchain
        .link(&dir, "main.o kgen.o -lstdc++ -shared-libgcc")
        .iter()
        .for_each(|program| assert_eq!(program.read(), "42 1 2 3 4 0.5"));
    Ok(())
}

/// The loader cannot throw, so this checks that each linker indexes each function's entry.
fn unwind_index(toolchain: Toolchain) -> Result<()> {
    let (dir, mut p) = (Scratch::new(), Program::new(toolchain.0));
    call_chain(&mut p)?;
    dir.write("kgen.o", p.module.finish()?);
    dir.write("main.c", "void thrower(void) {} void outer(void); int main(void) { outer(); }");
    toolchain.compiler(&dir).words("-c main.c").run();
    _ = toolchain.link(&dir, "main.o kgen.o");
    for file in ["kld", "usual"] {
        let dump = |flag| dir.tool("llvm-objdump").args(["--macho", flag, file]).read();
        let (symbols, frames, index) = (dump("--syms"), dump("--dwarf=frames"), dump("--unwind-info"));
        for name in ["_outer", "_inner", "_kgen.asm.0"] {
            let address = &symbols.lines().find(|line| line.ends_with(name)).unwrap()[7..16];
            assert!(frames.contains(&format!("pc={address}")), "{file}: {name}\n{frames}");
            let dwarf_mode = if toolchain.0.arch() == kgen::Arch::X86_64 { "=0x04" } else { "=0x03" };
            let entry = index.lines().find(|line| line.contains(&format!("offset=0x{}, encoding", &address[1..])));
            assert!(entry.is_some_and(|entry| entry.contains(dwarf_mode)), "{file}: {name}\n{index}");
        }
    }
    Ok(())
}

/// Defines `main`, which calls `measure(5)`, with debug information.
fn debuggee(p: &mut Program) -> Result<()> {
    let m = &mut p.module;
    m.enable_debug_info(".")?;
    let file = m.source_file("demo.lang")?;
    let types = m.types_mut();
    let (color, pair) =
        (types.enumeration("color", Type::U8, &[("RED", 0), ("GREEN", 1)])?, types.array(Type::I16, 2)?);
    let record = Record::structure("shape")
        .field("color", color)
        .member(Field::new("sides", Type::I32).bits(5))
        .field("size", pair);
    let shape = types.record(record)?;
    let (length, ty) = (types.alias("length", Type::I64)?, types.function(Signature::new(Type::I64, [Type::I64]))?);
    let (global, mut data) = (m.declare(Declaration::variable("square", shape))?, Data::writable());
    data.u8(1).u8(4).i16(-7).i16(8);
    m.define(global, data)?;
    let (per_thread, mut data) = (
        m.declare(Declaration::variable("per_thread", Type::I32).thread_local(kgen::TlsModel::Auto).used())?,
        Data::writable(),
    );
    data.i32(77);
    m.define(per_thread, data)?;
    m.set_location(file.at(10, 1))?;
    let measure = m.declare(Declaration::function("_L7measure", ty).display_name("measure"))?;
    p.define(measure, |f| {
        let n = f.param_with(0, Variable::named("n"))?;
        f.set_location(file.at(11, 3))?;
        let (total, copy) =
            (f.local_with(length, Variable::named("total"))?, f.local_with(shape, Variable::named("copy").align(64))?);
        f.local_with(Type::I32, Variable::named("gone").optimized_out())?;
        f.get(n)?;
        f.dup()?;
        f.int(IntOp::Mul)?;
        f.set(total)?;
        f.push_address(global, 0).and_then(|()| f.deref(0)).and_then(|()| f.set(copy))?;
        let scope = f.begin_block(Type::VOID)?;
        f.set_location(file.at(12, 5))?;
        let inner = f.local_with(Type::F64, Variable::named("inner"))?;
        f.push_float(Type::F64, 2.5).and_then(|()| f.set(inner))?;
        f.set_location(file.at(13, 5))?;
        arg(f, 0).and_then(|()| f.alloca(Type::U8, 1)).and_then(|()| f.memset(0, 5))?;
        f.end(scope)?;
        f.set_location(file.at(15, 3))?;
        f.get(total)?;
        f.ret()
    })?;
    p.module.set_location(file.at(20, 1))?;
    p.function("main", Type::I32, &[], |f| {
        let count = f.local_with(Type::I64, Variable::named("count").artificial())?;
        f.set_location(file.at(21, 3))?;
        f.push_int(Type::I64, 5).and_then(|()| f.set(count)).and_then(|()| f.get(count))?;
        f.call(measure)?;
        f.truncate(Type::I32)?;
        f.ret()
    })
    .map(drop)
}

fn debugger(toolchain: Toolchain) -> Result<()> {
    let (dir, mut p) = (Scratch::new(), Program::new(toolchain.0));
    debuggee(&mut p)?;
    dir.write("demo.o", p.module.finish()?);
    _ = toolchain.link(&dir, "demo.o");
    let commands = [
        "break measure",
        "break demo.lang:13",
        "run",
        "continue",
        "info locals",
        "next",
        "print inner",
        "whatis total",
        "print square.size",
        "print per_thread",
        "backtrace",
        "up",
        "print count",
    ];
    for program in ["kld", "usual"] {
        let output = dir
            .tool("gdb")
            .words("-batch -nx")
            .args(commands.iter().flat_map(|command| ["-ex", command]))
            .arg(program)
            .output();
        for expected in [
            "measure (n=5) at demo.lang:11",
            "measure (n=5) at demo.lang:13",
            "inner = 2.5\ntotal = 25\ncopy = {color = GREEN, sides = 4, size = {-7, 8}}\ngone = <optimized out>",
            "type = length\n$1 = {-7, 8}\n$2 = 77",
            "measure (n=5) at demo.lang:15",
            "in main () at demo.lang:21",
            "$3 = 5",
        ] {
            output.assert_stdout(expected);
        }
        output.assert_stderr("No symbol \"inner\" in current context");
    }
    Ok(())
}
