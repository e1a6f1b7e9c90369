//! Traps, non-local jumps, coroutines, system calls and CPU instructions.

use kgen::{Barrier, CacheOp, CpuOp, Declaration, Feature, Format, IntOp, Overflow, Result, Signature, Type};

use crate::control::update;
use crate::program::{INTS, Program, arg, on_every_target};

pub fn trials() -> Vec<ktest::Trial> {
    on_every_target("intrinsics", &[traps, jumps, coroutines, frames, instructions, system_calls, swift_self])
}

/// The loader offers no signals.
fn traps(p: &mut Program) -> Result<()> {
    if p.module.target().format() == Format::MachO {
        return Ok(());
    }
    p.c("#include <setjmp.h>\n#include <signal.h>
        static sigjmp_buf recovery;
        static void recover(int signal) { siglongjmp(recovery, 1); }
        #define TRAPS(call) ({ signal(SIGILL, recover); signal(SIGFPE, recover); int trapped = 1; \\
            if (!sigsetjmp(recovery, 1)) call, trapped = 0; signal(SIGILL, SIG_DFL); trapped; })");
    p.function("just_trap", Type::VOID, &[], |f| f.trap())?;
    p.function("not_reached", Type::I32, &[], |f| f.unreachable())?;
    p.function("wild_goto", Type::VOID, &[Type::PTR], |f| {
        let label = f.label();
        arg(f, 0)?;
        f.computed_goto(&[label])?;
        f.place(label)
    })?;
    p.check("void just_trap(void), not_reached(void), wild_goto(void *); CHECK(TRAPS(just_trap()) && TRAPS(not_reached()) && TRAPS(wild_goto(0)));");
    for (ty, t) in INTS {
        let (overflow, least) = if t.starts_with('i') {
            (Overflow::TrapSigned, "(u128)1 << sizeof(T) * 8 - 1")
        } else {
            (Overflow::TrapUnsigned, "0")
        };
        let division = if t.starts_with('i') { (IntOp::SignedDiv, "least, -1") } else { (IntOp::UnsignedDiv, "1, 0") };
        for (op, operands) in [
            (IntOp::Add, "~least, 1"),
            (IntOp::Sub, "least, 1"),
            (IntOp::Mul, "~least, 2"),
            (IntOp::Shl, "~least, 1"),
            division,
            (IntOp::SignedRem, "1, 0"),
        ] {
            let name = format!("trap_{op:?}_{t}");
            // The result is unused, and the trap must still happen.
            p.operation(&name, Type::VOID, &[ty, ty], |f| f.int_with(op, overflow).and_then(|()| f.drop()))?;
            p.check(format_args!("typedef {t} T; void {name}(T, T); T least = {least}; CHECK(TRAPS({name}({operands})) && !TRAPS({name}(2, 1)));"));
        }
    }
    Ok(())
}

fn jumps(p: &mut Program) -> Result<()> {
    let jump = p.function("jump_back", Type::VOID, &[Type::PTR, Type::I32], |f| {
        arg(f, 0)?;
        arg(f, 1)?;
        f.longjmp()
    })?;
    let ty = p.module.types_mut().function(Signature::new(Type::I32, [Type::PTR]))?;
    let declared = p.module.declare(Declaration::function("_setjmp", ty).returns_twice())?;
    for (name, allocates) in [("by_intrinsic", false), ("by_call_with_alloca", true)] {
        // Returns 10 * n + (n + 1) + 7. The first term waits on the stack across both returns.
        p.function(name, Type::I64, &[Type::I64], |f| {
            let words = f.module().target().jump_buffer_size().div_ceil(8);
            let buffer_type = f.module().types_mut().array(Type::I64, words)?;
            let (n, buffer, code) = (f.param(0)?, f.local(buffer_type)?, f.local(Type::I32)?);
            f.get(n)?;
            f.push_int(Type::I64, 10)?;
            f.int(IntOp::Mul)?;
            f.push_local_address(buffer)?;
            if allocates {
                f.call(declared)?
            } else {
                f.setjmp()?
            }
            f.dup()?;
            f.set(code)?;
            f.int_unary(kgen::IntUnary::Not)?;
            let first_time = f.begin_if(Type::VOID)?;
            update(f, n, IntOp::Add, 1)?;
            if allocates {
                f.push_int(Type::I64, 500)?;
                f.alloca(Type::U8, 1)?;
                f.memset(0xff, 500)?;
            }
            f.push_local_address(buffer)?;
            f.push_int(Type::I32, 7)?;
            f.call(jump)?;
            f.end_if(first_time)?;
            f.get(n)?;
            f.get(code)?;
            f.sign_extend(Type::I64)?;
            (0..2).try_for_each(|_| f.int(IntOp::Add))?;
            f.ret()
        })?;
        p.check(format_args!("i64 {name}(i64); CHECK({name}(5) == 63);"));
    }
    if p.is_elf() {
        p.check(format_args!("CHECK(sizeof(jmp_buf) == {});", p.module.target().jump_buffer_size()));
    }
    Ok(())
}

fn coroutines(p: &mut Program) -> Result<()> {
    p.operation("prepare", Type::VOID, &[Type::PTR; 3], |f| f.coroutine_init())?;
    // The sum is live across the switch, in callee-saved registers.
    p.operation("transfer", Type::F64, &[Type::F64, Type::I64, Type::PTR, Type::PTR, Type::I64], |f| {
        f.coroutine_switch()?;
        f.int(IntOp::Add)?;
        f.signed_to_float(Type::F64, kgen::Rounding::Default)?;
        f.float(kgen::FloatOp::Add)
    })?;
    p.c("void prepare(void **, char *, void (*)(i64)); f64 transfer(f64, i64, void **, void **, i64);
        static void *outside, *inside; static char coroutine_stack[1 << 16];
        static void squares(i64 n) {
            CHECK((u64)__builtin_frame_address(0) % 16 == 0);
            for (;;) n = transfer(1000, -1000, &inside, &outside, n * n);
        }");
    p.check(
        "prepare(&inside, coroutine_stack + sizeof coroutine_stack - 3, squares);
        for (int n = 2; n < 5; n++) CHECK(transfer(0.5, 100, &outside, &inside, n) == n * n + 100.5);",
    );
    Ok(())
}

fn frames(p: &mut Program) -> Result<()> {
    p.operation("callers_frame", Type::PTR, &[], |f| f.frame_address(1))?;
    p.operation("callers_return", Type::PTR, &[], |f| f.return_address(1))?;
    p.check(
        "void *callers_frame(void), *callers_return(void);
        CHECK(callers_frame() == __builtin_frame_address(0) && callers_return() == __builtin_return_address(0));",
    );
    Ok(())
}

/// These have no effect that a program can see, so the test is that they run and disturb nothing.
fn instructions(p: &mut Program) -> Result<()> {
    use {Barrier::*, CacheOp::*, CpuOp::*};
    let target = p.module.target();
    p.operation("run_instructions", Type::PTR, &[Type::PTR], |f| {
        let barriers = [Full, Inner, InnerStore, Outer, OuterStore, NonShareable];
        let ops = [Nop, Yield, InstructionBarrier, SendEvent, WaitForEvent]
            .into_iter()
            .chain(barriers.map(MemoryBarrier))
            .chain(barriers.map(SyncBarrier));
        ops.filter(|&op| target.supports(Feature::Cpu(op))).try_for_each(|op| f.cpu(op))?;
        for (op, size) in
            [(CleanData, 100), (InvalidateData, 1), (CleanAndInvalidateData, 0), (InvalidateInstructions, 100)]
        {
            f.dup()?;
            f.push_int(Type::U64, size)?;
            f.cache(op)?;
        }
        f.push_null(Type::PTR)?;
        f.prefetch()?;
        f.assume_aligned(1)?;
        f.push_null(Type::PTR)?;
        f.expect_value()
    })?;
    p.check("char *run_instructions(char *), text[100] = \"kept\"; CHECK(run_instructions(text) == text && !strcmp(text, \"kept\"));");
    Ok(())
}

/// The loader runs on Linux, so macOS's system calls cannot be tried.
fn system_calls(p: &mut Program) -> Result<()> {
    p.operation("call_1", Type::I64, &[Type::I32, Type::I32], |f| f.syscall(1))?;
    p.operation(
        "call_6",
        Type::I64,
        &[Type::I64, Type::PTR, Type::U64, Type::I32, Type::I32, Type::I32, Type::I64],
        |f| f.syscall(6),
    )?;
    if p.is_elf() {
        p.c("#include <sys/syscall.h>");
        p.check(
            "i64 call_1(i32, i32), call_6(i64, void *, u64, i32, i32, i32, i64);
            CHECK(call_1(SYS_close, -1) == -9);
            CHECK(call_6(SYS_mmap, 0, 4096, 3, 0x22, -1, 1) == -22);
            i64 page = call_6(SYS_mmap, 0, 4096, 3, 0x22, -1, 0); CHECK(page > 0 && *(char *)page == 0);",
        );
    }
    Ok(())
}

/// Only Clang has Swift's convention.
fn swift_self(p: &mut Program) -> Result<()> {
    let nothing = p.function("clobber_nothing", Type::VOID, &[], |_| Ok(()))?;
    p.operation("plain_self", Type::PTR, &[], |f| f.swift_self())?;
    // So many values are live that the function takes the register for its own use.
    p.operation("busy_self", Type::I64, &[Type::I64; 6], |f| {
        (0..6).try_for_each(|index| arg(f, index).and_then(|()| f.int_unary(kgen::IntUnary::Negate)))?;
        f.call(nothing)?;
        f.swift_self()?;
        f.pointer_to_int(Type::I64)?;
        (0..12).try_for_each(|_| f.int(IntOp::Add))
    })?;
    if !p.is_elf() {
        p.check("__attribute__((swiftcall)) void *plain_self(void *__attribute__((swift_context)));
            __attribute__((swiftcall)) i64 busy_self(i64, i64, i64, i64, i64, i64, void *__attribute__((swift_context)));
            CHECK(plain_self(&checks) == &checks && busy_self(1, 2, 3, 4, 5, 6, &checks) == (i64)&checks);");
    }
    Ok(())
}
