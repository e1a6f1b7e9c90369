//! Inline, file-scope and naked assembly.

use kgen::{AsmOperand, Data, Declaration, InlineAsm, IntOp, Result, Signature, Type};

use crate::program::{Program, arg, on_every_target};

pub const PARTS: &[fn(&mut Program) -> Result<()>] = &[registers, memory_and_constants, clobbers, file_scope];

pub fn trials() -> Vec<ktest::Trial> {
    on_every_target("assembly", PARTS)
}

fn pick<'a>(p: &Program, x86: &'a str, arm: &'a str) -> &'a str {
    if p.is_x86() { x86 } else { arm }
}

fn registers(p: &mut Program) -> Result<()> {
    let subtract = InlineAsm::new(pick(p, "sub{l %[b], %0| %0, %[b]}", "sub %w0, %w0, %w[b]"))
        .operand("+r", Type::I32)
        .operand_with(AsmOperand::new("r", Type::I32).named("b"));
    p.operation("reverse_subtract", Type::I32, &[Type::I32; 2], |f| f.inline_asm(&subtract))?;

    let vector = pick(p, "x", "w");
    let tied = InlineAsm::new(pick(p, "mulsd %2, %0", "fmul %d0, %d1, %d2"))
        .operand(&format!("={vector}"), Type::F64)
        .operand("0", Type::F64)
        .operand(vector, Type::F64);
    p.operation("multiply", Type::F64, &[Type::F64; 2], |f| f.inline_asm(&tied))?;

    // The high half of the product, less the low half.
    let fixed = match p.is_x86() {
        true => InlineAsm::new("mulq %3")
            .operand("=d", Type::U64)
            .operand("=a", Type::U64)
            .operand("a", Type::U64)
            .operand("rm", Type::U64),
        false => InlineAsm::new("umulh %0, x5, %3\nmul %1, x5, %3")
            .operand("=&r", Type::U64)
            .operand("=r", Type::U64)
            .operand_with(AsmOperand::new("r", Type::U64).register("x5"))
            .operand("r", Type::U64),
    };
    p.operation("halves", Type::U64, &[Type::U64; 2], |f| f.inline_asm(&fixed).and_then(|()| f.int(IntOp::Sub)))?;

    let flag = InlineAsm::new(pick(p, "cmp %2, %1\njmp .Lskip%=\nud2\n.Lskip%=:", "cmp %1, %2"))
        .operand(pick(p, "=@ccb", "=@cclo"), Type::BOOL)
        .operand("r", Type::U64)
        .operand("r", Type::U64)
        .clobber("cc");
    p.operation("is_below", Type::BOOL, &[Type::U64; 2], |f| f.inline_asm(&flag))?;
    p.check(
        "i32 reverse_subtract(i32, i32); f64 multiply(f64, f64); u64 halves(u64, u64); _Bool is_below(u64, u64);
        CHECK(reverse_subtract(3, 10) == 7); CHECK(multiply(1.5, 4) == 6); CHECK(halves((1UL << 63) + 1, 40) == -20);
        CHECK(is_below(1, 2) && !is_below(-1, 2));",
    );
    Ok(())
}

fn memory_and_constants(p: &mut Program) -> Result<()> {
    let add = InlineAsm::new(pick(p, "add%z0 %1, %0", "ldr w0, %0\nadd w0, w0, %1\nstr w0, %0"))
        .operand("+m", Type::I32)
        .operand("i", Type::I32)
        .clobber(pick(p, "cc", "x0"));
    p.function("add_in_place", Type::VOID, &[Type::PTR], |f| {
        f.push_int(Type::I32, 25)?;
        arg(f, 0)?;
        f.deref_as(Type::I32, 0)?;
        f.inline_asm(&add)
    })?;
    let arm = if p.is_elf() { "adrp %0, %1\nadd %0, %0, :lo12:%1" } else { "adrp %0, %1@PAGE\nadd %0, %0, %1@PAGEOFF" };
    let locate = InlineAsm::new(pick(p, "lea %c1(%%rip), %0", arm)).operand("=r", Type::PTR).operand("i", Type::PTR);
    p.operation("locate", Type::PTR, &[], |f| f.push_c_string("found").and_then(|()| f.inline_asm(&locate)))?;
    p.check("void add_in_place(i32 *); char *locate(void); i32 n = 5; add_in_place(&n); CHECK(n == 30); CHECK(!strcmp(locate(), \"found\"));");
    Ok(())
}

fn clobbers(p: &mut Program) -> Result<()> {
    let names: Vec<String> = match p.is_x86() {
        true => ["rbx", "r12", "r13", "r14", "r15", "r8", "rdi"].map(String::from).into(),
        false => (19..29).chain([9]).map(|number| format!("x{number}")).collect(),
    };
    let zero =
        |name: &String| if p.is_x86() { format!("xor %%{name}, %%{name}\n") } else { format!("mov {name}, xzr\n") };
    let template = names.iter().map(zero).collect::<String>();
    let wreck =
        names.iter().fold(InlineAsm::new(&template).operand("+r", Type::I64), |block, name| block.clobber(name));
    p.operation("survive", Type::I64, &[Type::I64; 6], |f| {
        f.inline_asm(&wreck)?;
        (0..5).try_for_each(|_| f.int(IntOp::Add))
    })?;
    p.function("never_returns", Type::I32, &[], |f| f.inline_asm(&InlineAsm::new("1: nop").no_return()))?;
    p.check("i64 survive(i64, i64, i64, i64, i64, i64); CHECK(survive(1, 2, 4, 8, 16, 32) == 63);");
    Ok(())
}

/// Assembly and the module refer to each other's local symbols, and the assembly has sections of its own.
fn file_scope(p: &mut Program) -> Result<()> {
    let prefix = p.module.target().c_prefix();
    let ty = p.module.types_mut().function(Signature::new(Type::I64, [Type::I64]))?;
    let double = p.module.declare(Declaration::function("twice", ty).local())?;
    p.define(double, |f| arg(f, 0).and_then(|()| f.dup()).and_then(|()| f.int(IntOp::Add)).and_then(|()| f.ret()))?;
    let in_assembly = p.module.declare(Declaration::function("add_stored", ty))?;
    p.operation("through_assembly", Type::I64, &[Type::I64], |f| f.call(in_assembly))?;
    // Its data then starts in the middle of the module's section.
    let mut filler = Data::writable();
    filler.bytes(b"filler");
    p.module.define_anonymous(filler)?;

    let (label, strings) =
        if p.is_elf() { (".L", ".section .rodata.str1.1,\"aMS\",@progbits,1") } else { ("L", ".cstring") };
    let code = match (p.is_x86(), p.is_elf()) {
        (true, _) => format!("add {label}stored+8(%rip), %rdi\njmp {prefix}twice"),
        (false, true) => "adrp x1, .Lstored+8\nldr x1, [x1, :lo12:.Lstored+8]\nadd x0, x0, x1\nb twice".into(),
        (false, false) => "adrp x1, Lstored@PAGE+8\nldr x1, [x1, Lstored@PAGEOFF+8]\nadd x0, x0, x1\nb _twice".into(),
    };
    p.module.file_scope_asm(&format!(
        "{prefix}add_stored:\n{code}
        {strings}\n{label}text: .asciz \"from assembly\"
        .data\n.balign 8\n{label}stored: .quad 1, 20
        .globl {prefix}greeting\n{prefix}greeting: .quad {label}text + 5
        .comm {prefix}shared_word, 8"
    ));
    let naked = p.module.declare(Declaration::function("naked_successor", ty))?;
    p.module.define_naked(naked, pick(p, "lea 1(%rdi), %rax\nret", "add x0, x0, 1\nret"))?;
    p.check("i64 through_assembly(i64), naked_successor(i64); extern char *greeting; extern i64 shared_word;
        CHECK(through_assembly(1) == 42); CHECK(!strcmp(greeting, \"assembly\")); CHECK(naked_successor(6) == 7 && !shared_word);");
    Ok(())
}
