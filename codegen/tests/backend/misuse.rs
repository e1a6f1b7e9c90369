//! Misuse is an error that says what and where, never a panic.

use kgen::{
    CallConv, CallOptions, CpuOp, Data, Declaration, ErrorKind, Feature, Field, FunctionBuilder, InlineAsm, IntCompare,
    IntOp, MemoryOrder, Module, Record, Result, Section, Signature, Symbol, Tail, Target, TlsModel, Type,
};
use ktest::trial;

pub fn trials() -> Vec<ktest::Trial> {
    vec![
        trial("misuse::operations", &[], operations),
        trial("misuse::context", &[], context),
        trial("misuse::modules", &[], modules),
        trial("misuse::capabilities", &[], capabilities),
        trial("misuse::assembler", &[], assembler),
    ]
}

pub fn function(module: &mut Module, name: &str, signature: Signature) -> Result<Symbol> {
    let ty = module.types_mut().function(signature)?;
    module.declare(Declaration::function(name, ty))
}

#[track_caller]
fn assert_error<T>(result: Result<T>, expected: &str) {
    let message = result.err().unwrap_or_else(|| panic!("no error, but expected: {expected}")).to_string();
    assert!(message.contains(expected), "`{message}` lacks `{expected}`");
}

fn one(f: &mut FunctionBuilder) -> Result<()> {
    f.push_int(Type::I32, 1)
}

/// Expands to a list of error messages, each with the statements that cause it.
macro_rules! cases {
    ($it:ident: $subject:ty; $($message:literal => { $($body:tt)* })*) => {
        [$(($message, (|$it| { $($body)* }) as fn(&mut $subject) -> Result<()>)),*]
    };
}

fn operations() {
    let cases = cases! { f: FunctionBuilder;
        "drop: the stack has too few entries" => { f.drop() }
        "int: Add: expected an integer value, found a place of type i32" => {
            let x = f.local(Type::I32)?; one(f)?; f.push_local(x)?; f.int(IntOp::Add)
        }
        "load: expected a place, found a value of type *void" => { f.push_null(Type::PTR)?; f.load() }
        "the operands differ: i32 and i64" => { one(f)?; f.push_int(Type::I64, 1)?; f.compare(IntCompare::Eq) }
        "ret: expected a value of type i32, found a value of type f32" => { f.push_float(Type::F32, 1.0)?; f.ret() }
        "branch_if: expected a bool value" => { let label = f.label(); one(f)?; f.branch_if(label) }
        "256 does not fit in u8" => { f.push_int(Type::U8, 256) }
        "deref: the pointer's pointee: void has no size" => { f.push_null(Type::PTR)?; f.deref(0) }
        "i32 is wider than i8" => { one(f)?; f.zero_extend(Type::I8) }
        "a bit-field has no address" => { let x = f.local(Type::I32)?; f.push_local(x)?; f.bit_field(1, 2, false)?; f.address() }
        "there is no parameter 0" => { f.param(0).map(drop) }
        "finish: a scope is still open" => { f.begin_block(Type::VOID).map(drop) }
        "finish: a value of type i32 is still on the stack" => { one(f) }
        "finish: label 0 is used but never placed" => { let label = f.label(); f.jump(label) }
        "finish: control reaches the end" => { f.fence(MemoryOrder::SeqCst) }
        "the label is already placed" => { let label = f.label(); f.place(label)?; f.place(label) }
        "an entry that a jump to this label lacks" => {
            let label = f.label(); f.push_int(Type::BOOL, 1)?; f.branch_if(label)?; one(f)?; f.place(label)
        }
        "has lost an entry" => { let label = f.label(); one(f)?; f.place(label)?; f.drop()?; f.jump(label) }
        "within the open scope" => { one(f)?; f.begin_block(Type::VOID)?; f.drop() }
        "an inner scope is still open" => { let outer = f.begin_block(Type::VOID)?; f.begin_loop(Type::VOID)?; f.end(outer) }
        "a block, not a loop" => { let block = f.begin_block(Type::VOID)?; f.continue_(block) }
        "two cases have the value" => { let label = f.label(); one(f)?; f.switch(&[(-1, label), (0xffff_ffff, label)], label) }
        "vararg_start: the function is not variadic" => { f.vararg_start() }
        "a load cannot have the order Release" => { f.atomic_load(Type::I32, MemoryOrder::Release) }
        "call: `callee`: argument 0: expected a value of type f64" => {
            let callee = function(f.module(), "callee", Signature::new(Type::VOID, [Type::F64]))?; one(f)?; f.call(callee)
        }
        "a tail call returns void, not i32" => {
            let callee = function(f.module(), "callee", Signature::new(Type::VOID, []))?;
            f.call_with(callee, CallOptions::new().tail(Tail::Allowed))
        }
        "cannot be a tail call: the callee takes" => {
            let callee = function(f.module(), "callee", Signature::new(Type::I32, [Type::I32; 12]))?;
            (0..12).try_for_each(|_| one(f))?; f.call_with(callee, CallOptions::new().tail(Tail::Must))
        }
        "the symbol belongs to another module" => { f.push_address(Module::new(Target::ALL[0]).anonymous(), 0) }
        "the type belongs to another module" => { f.local(Module::new(Target::ALL[0]).types_mut().array(Type::I8, 1)?).map(drop) }
        "the locals take more than 1 GiB" => { let ty = f.module().types_mut().array(Type::I8, 1 << 40)?; f.local(ty).map(drop) }
        "inline_asm: there is no operand 3" => { f.inline_asm(&InlineAsm::new("mov %3")) }
        "does not meet the constraint `i`" => { let x = f.local(Type::I32)?; f.get(x)?; f.inline_asm(&InlineAsm::new("").operand("i", Type::I32)) }
        "`r99` is not a register" => { f.inline_asm(&InlineAsm::new("").clobber("r99")) }
    };
    for (&target, (expected, body)) in Target::ALL.iter().flat_map(|target| cases.map(|case| (target, case))) {
        let mut module = Module::new(target);
        let symbol = function(&mut module, "f", Signature::new(Type::I32, [])).unwrap();
        let mut f = module.function(symbol).unwrap();
        // An error that the caller ignores comes back at the end.
        _ = body(&mut f);
        assert_error(f.finish(), expected);
        assert_error(module.finish(), "the body of `f` was never finished");
    }
}

fn context() {
    let mut module = Module::new(Target::ALL[3]);
    let [first, second] =
        ["first", "second"].map(|name| function(&mut module, name, Signature::new(Type::VOID, [])).unwrap());
    let mut f = module.function(first).unwrap();
    let label = f.label();
    assert_error(one(&mut f).and_then(|()| f.swap()), "in `first`, operation 2: swap: the stack has too few entries");
    let file = module.source_file("main.lang").unwrap();
    module.set_location(file.at(12, 5)).unwrap();
    assert_error(
        module.function(second).unwrap().jump(label),
        "main.lang:12:5: in `second`: jump: the label belongs to another function",
    );
}

fn data(module: &mut Module, name: &str, fill: impl FnOnce(&mut Data) -> &mut Data) -> Result<Symbol> {
    let (symbol, mut data) = (module.declare(Declaration::data(name))?, Data::read_only());
    fill(&mut data);
    module.define(symbol, data).map(|()| symbol)
}

fn modules() {
    let everywhere = cases! { m: Module;
        "`a` is defined twice" => { data(m, "a", |d| d)?; data(m, "a", |d| d).map(drop) }
        "different attributes" => { m.declare(Declaration::data("a").weak())?; m.declare(Declaration::data("a").local()).map(drop) }
        "declared as i8 and as f32" => { m.declare(Declaration::variable("a", Type::I8))?; m.declare(Declaration::variable("a", Type::F32)).map(drop) }
        "cannot be empty" => { m.declare(Declaration::data("")).map(drop) }
        "`b` is local and used, but never defined" => { let b = m.declare(Declaration::data("b").local())?; data(m, "a", |d| d.address(b, 0)).map(drop) }
        "leads to a cycle" => { let a = m.anonymous(); m.alias(a, a, 0) }
        "its target `b` has no definition" => { let (a, b) = (m.anonymous(), m.declare(Declaration::data("b"))?); m.alias(a, b, 0) }
        "offset 9 lies outside `b`" => { let (a, b) = (m.anonymous(), data(m, "b", |d| d.u64(0))?); m.alias(a, b, 9) }
        "defining `a`: alignment 3" => { data(m, "a", |d| d.align(3)).map(drop) }
        "limited to 2 GiB" => { data(m, "a", |d| d.fill(u64::MAX, 1)).map(drop) }
        "holds only zeros" => { data(m, "a", |d| d.section(Section::standard().zero_filled()).u8(1)).map(drop) }
        "must end at its first zero" => { data(m, "a", |d| d.section(Section::standard().strings(1)).bytes(b"a\0b\0")).map(drop) }
        "address of thread-local `b`" => {
            let b = m.declare(Declaration::data("b").thread_local(TlsModel::Auto))?; data(m, "a", |d| d.address(b, 0)).map(drop)
        }
        "in `a`: `b` is subtracted" => { let b = m.declare(Declaration::data("b"))?; data(m, "a", |d| d.difference(b, b, 0, 4)).map(drop) }
        "does not fit in 8 bits" => { let end = m.anonymous(); data(m, "a", |d| d.relative_sized(end, 0, 1).zeros(300).label(end)).map(drop) }
        "record `s`: a bit-field of width 9 is wider than its type" => { m.types_mut().record(Record::structure("s").member(Field::new("x", Type::I8).bits(9))).map(drop) }
        "field `x`: struct s has no size" => { let t = m.types_mut(); let s = t.incomplete_record("s"); t.complete_record(s, Record::structure("s").field("x", s)) }
        "nest more than 256 deep" => { (0..300).try_fold(Type::I8, |ty, _| m.types_mut().array(ty, 1)).map(drop) }
    };
    let on_elf = cases! { m: Module;
        "ELF cannot express `c` - `b`" => {
            let (b, c) = (data(m, "b", |d| d.section(Section::new("other")).u8(0))?, m.declare(Declaration::data("c"))?);
            data(m, "a", |d| d.difference(c, b, 0, 4)).map(drop)
        }
    };
    let on_macho = cases! { m: Module;
        "is named `SEGMENT,section`" => { data(m, "a", |d| d.section(Section::new(".data"))).map(drop) }
        "cannot hold addresses" => { let b = m.anonymous(); data(m, "a", |d| d.section(Section::new("__TEXT,__t")).address(b, 0)).map(drop) }
        "has 8 bytes, not 4" => { let b = m.c_string("")?; data(m, "a", |d| d.address_sized(b, 0, 4)).map(drop) }
        "at most 255 sections" => { (0..256).try_for_each(|i| data(m, &format!("a{i}"), |d| d.section(Section::new(format!("__DATA,s{i}")))).map(drop)) }
    };
    for &target in Target::ALL {
        let particular = if target.format() == kgen::Format::Elf { &on_elf[..] } else { &on_macho[..] };
        for (expected, build) in everywhere.iter().chain(particular) {
            let mut module = Module::new(target);
            assert_error(build(&mut module).and_then(|()| module.finish()), expected);
        }
    }
}

/// A query says no exactly where the request is refused.
fn capabilities() {
    type Request = fn(&mut Module, Symbol) -> Result<()>;
    let requests: [(Feature, Request); 6] = [
        (Feature::ProtectedVisibility, |m, _| m.declare(Declaration::data("a").protected()).map(drop)),
        (Feature::ConstructorPriority, |m, f| m.constructor(f, Some(200))),
        (Feature::Ifunc, |m, f| {
            function(m, "resolver", Signature::new(Type::PTR, [])).and_then(|resolver| m.define_ifunc(f, resolver))
        }),
        (Feature::CallConv(CallConv::Win64), |m, _| {
            m.types_mut().function(Signature::new(Type::VOID, []).call_conv(CallConv::Win64)).map(drop)
        }),
        (Feature::CallConv(CallConv::Aapcs64), |m, _| {
            m.types_mut().function(Signature::new(Type::VOID, []).call_conv(CallConv::Aapcs64)).map(drop)
        }),
        (Feature::Cpu(CpuOp::WaitForInterrupt), |m, f| m.function(f)?.cpu(CpuOp::WaitForInterrupt)),
    ];
    for (feature, request) in requests {
        for &target in Target::ALL {
            let mut module = Module::new(target);
            let symbol = function(&mut module, "f", Signature::new(Type::VOID, [])).unwrap();
            let refusal = request(&mut module, symbol).err().map(|error| error.kind());
            assert_eq!(
                refusal,
                (!target.supports(feature)).then_some(ErrorKind::Unsupported),
                "{feature:?} on {target}"
            );
        }
        assert_eq!(Target::ALL.iter().filter(|target| target.supports(feature)).count(), 2);
    }
}

fn assembler() {
    let failure = |configure: fn(&mut Module)| {
        let mut module = Module::new(Target::host()?);
        let file = module.source_file("main.lang")?;
        module.set_location(file.at(7, 0))?;
        configure(&mut module);
        module.finish()
    };
    assert_error(failure(|m| m.file_scope_asm("nop\nnonsense")), "main.lang:8");
    assert_error(
        failure(|m| {
            m.set_assembler(["no-such-assembler"]);
            m.file_scope_asm("nop")
        }),
        "install `no-such-assembler`",
    );
    assert_error(
        failure(|m| {
            _ = data(m, "a", |d| d);
            m.file_scope_asm(".globl a\na: nop")
        }),
        "`a` is defined twice",
    );
}
