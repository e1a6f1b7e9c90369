//! Scopes, labels, switches and computed goto.

use kgen::{Data, FunctionBuilder, IntCompare, IntOp, Local, Result, Signature, Type};

use crate::program::{Program, arg, on_every_target};

pub fn trials() -> Vec<ktest::Trial> {
    on_every_target("control", &[loops, early_exit, conditionals, jump_into_loop, switches, threaded_interpreter])
}

/// `local = local op value`, for an `i64`.
pub fn update(f: &mut FunctionBuilder, local: Local, op: IntOp, value: i128) -> Result<()> {
    f.get(local)?;
    f.push_int(Type::I64, value)?;
    f.int(op)?;
    f.set(local)
}

/// `[] -> [bool]`: compares an `i64` local with a constant.
pub fn test(f: &mut FunctionBuilder, local: Local, comparison: IntCompare, value: i128) -> Result<()> {
    f.get(local)?;
    f.push_int(Type::I64, value)?;
    f.compare(comparison)
}

fn early_exit(p: &mut Program) -> Result<()> {
    // The result of calling the pointer, or 7 if it is null.
    p.function("call_or_seven", Type::I64, &[Type::PTR], |f| {
        let ty = f.module().types_mut().function(Signature::new(Type::I64, []))?;
        let block = f.begin_block(Type::I64)?;
        arg(f, 0)?;
        f.int_unary(kgen::IntUnary::Not)?;
        let is_null = f.begin_if(Type::VOID)?;
        f.push_int(Type::I64, 7)?;
        f.break_(block)?;
        f.end_if(is_null)?;
        arg(f, 0)?;
        f.call_indirect(ty)?;
        f.end(block)?;
        f.ret()
    })?;
    p.c("i64 call_or_seven(i64 (*)(void)); static i64 nine(void) { return 9; }");
    p.check("CHECK(call_or_seven(0) == 7 && call_or_seven(nine) == 9);");
    Ok(())
}

fn loops(p: &mut Program) -> Result<()> {
    // 1000 + the first multiple of 7 from n on, or -1 if that is beyond 50. The 1000 waits on the stack.
    p.function("next_multiple", Type::I64, &[Type::I64], |f| {
        let n = f.param(0)?;
        f.push_int(Type::I64, 1000)?;
        let search = f.begin_loop(Type::I64)?;
        f.push_int(Type::I64, -1)?;
        test(f, n, IntCompare::SignedLe, 50)?;
        f.break_unless(search)?;
        f.get(n)?;
        f.dup()?;
        f.push_int(Type::I64, 7)?;
        f.int(IntOp::SignedRem)?;
        f.int_unary(kgen::IntUnary::Not)?;
        f.break_if(search)?;
        update(f, n, IntOp::Add, 1)?;
        f.continue_(search)?;
        f.end(search)?;
        f.int(IntOp::Add)?;
        f.ret()
    })?;
    p.function("halve_then_grow", Type::I64, &[Type::I64], |f| {
        let n = f.param(0)?;
        let halve = f.begin_loop(Type::VOID)?;
        update(f, n, IntOp::SignedDiv, 2)?;
        test(f, n, IntCompare::SignedGt, 9)?;
        f.continue_if(halve)?;
        f.end(halve)?;
        let grow = f.begin_loop(Type::VOID)?;
        update(f, n, IntOp::Mul, 3)?;
        test(f, n, IntCompare::SignedGt, 99)?;
        f.continue_unless(grow)?;
        f.end(grow)?;
        f.get(n)?;
        f.ret()
    })?;
    p.check(
        "i64 next_multiple(i64), halve_then_grow(i64);
        CHECK(next_multiple(15) == 1021 && next_multiple(49) == 1049 && next_multiple(50) == 999);
        CHECK(halve_then_grow(1000) == 189);",
    );
    Ok(())
}

fn conditionals(p: &mut Program) -> Result<()> {
    p.operation("pick", Type::F64, &[Type::F64, Type::BOOL], |f| {
        let conditional = f.begin_if(Type::F64)?;
        f.dup()?;
        let otherwise = f.begin_else(conditional)?;
        f.push_float(Type::F64, 0.5)?;
        f.end(otherwise)?;
        f.float(kgen::FloatOp::Mul)
    })?;
    // Both arms return, and dead code follows.
    p.function("sign", Type::I32, &[Type::I64], |f| {
        let n = f.param(0)?;
        test(f, n, IntCompare::SignedLt, 0)?;
        let negative = f.begin_if(Type::VOID)?;
        f.push_int(Type::I32, -1)?;
        f.ret()?;
        update(f, n, IntOp::Add, 1)?;
        let otherwise = f.begin_else(negative)?;
        f.push_int(Type::I32, 1)?;
        f.ret()?;
        f.end(otherwise)?;
        let unused = f.label();
        f.place(unused)
    })?;
    p.check("f64 pick(f64, _Bool); i32 sign(i64); CHECK(pick(3, 1) == 9 && pick(3, 0) == 1.5 && sign(-4) == -1 && sign(4) == 1);");
    Ok(())
}

fn jump_into_loop(p: &mut Program) -> Result<()> {
    p.function("tangle", Type::I64, &[Type::I64, Type::BOOL], |f| {
        let (n, middle) = (f.param(0)?, f.label());
        arg(f, 1)?;
        f.branch_if(middle)?;
        let scope = f.begin_loop(Type::VOID)?;
        update(f, n, IntOp::Mul, 2)?;
        f.place(middle)?;
        update(f, n, IntOp::Add, 1)?;
        test(f, n, IntCompare::SignedLt, 20)?;
        let (exit, head) = (f.break_label(scope)?, f.continue_label(scope)?);
        f.branch_unless(exit)?;
        f.jump(head)?;
        f.end(scope)?;
        f.get(n)?;
        f.ret()
    })?;
    p.check("i64 tangle(i64, _Bool); CHECK(tangle(1, 0) == 31 && tangle(1, 1) == 23);");
    Ok(())
}

fn switches(p: &mut Program) -> Result<()> {
    for (ty, t) in crate::program::INTS.into_iter().step_by(2) {
        let bits = p.module.types().size(ty)? * 8;
        let (least, most) = (-1i128 << (bits - 1), !(-1i128 << (bits - 1)));
        let values = [0, 1, 2, 3, 4, 6, 100, -1, -2, -3, least, least + 1, most];
        p.function(&format!("switch_{t}"), Type::I32, &[ty], |f| {
            let (cases, default) = (values.map(|value| (value, f.label())), f.label());
            arg(f, 0)?;
            f.switch(&cases, default)?;
            for (index, label) in cases.iter().map(|case| case.1).chain([default]).enumerate() {
                f.place(label)?;
                f.push_int(Type::I32, index as i128)?;
                f.ret()?;
            }
            Ok(())
        })?;
        p.check(format_args!(
            "i32 switch_{t}({t}); {t} least = (u128)1 << {bits} - 1, values[] = {{0, 1, 2, 3, 4, 6, 100, -1, -2, -3, least, least + 1, ~least, 5}};
            EACH(i, values) CHECK(switch_{t}(values[i]) == i);
            CHECK(switch_{t}((least >> 1) + 2) == 13);"
        ));
    }
    Ok(())
}

fn threaded_interpreter(p: &mut Program) -> Result<()> {
    // The opcodes are: add 1, double, stop.
    p.function("interpret", Type::I64, &[Type::PTR], |f| {
        let (code, total, handlers) = (f.param(0)?, f.local(Type::I64)?, [f.label(), f.label(), f.label()]);
        let mut table = Data::read_only();
        handlers.iter().for_each(|&handler| _ = table.align(8).label_address(handler, 0, 8));
        let table = f.module().define_anonymous(table)?;
        let table_type = f.module().types_mut().pointer(Type::PTR)?;
        let dispatch = |f: &mut FunctionBuilder| {
            f.push_address(table, 0)?;
            f.bitcast(table_type)?;
            f.get(code)?;
            f.deref_as(Type::U8, 0)?;
            f.load()?;
            f.element(0)?;
            f.load()?;
            f.get(code)?;
            f.push_int(Type::I64, 1)?;
            f.offset()?;
            f.set(code)?;
            f.computed_goto(&handlers)
        };
        f.push_int(Type::I64, 0)?;
        f.set(total)?;
        f.push_label_address(handlers[0])?;
        f.computed_goto(&handlers)?;
        for (handler, op, operand) in [(handlers[0], IntOp::Add, 1), (handlers[1], IntOp::Mul, 2)] {
            f.place(handler)?;
            update(f, total, op, operand)?;
            dispatch(f)?;
        }
        f.place(handlers[2])?;
        f.get(total)?;
        f.ret()
    })?;
    p.check("i64 interpret(u8 *); CHECK(interpret((u8[]){0, 1, 1, 0, 1, 2}) == 18);");
    Ok(())
}
