//! Tail calls, passing attributes and `va_list`. `random_signatures` covers ordinary calls.

use kgen::{
    CallConv, CallOptions, Declaration, IntCompare, IntOp, Param, Passing, Record, Result, Signature, Tail, Type,
};

use crate::control::{test, update};
use crate::program::{Program, arg, on_every_target};

pub fn trials() -> Vec<ktest::Trial> {
    on_every_target(
        "calls",
        &[deep_tail_calls, other_tail_calls, extension, by_pointer, static_chain, variadic, attributes],
    )
}

/// Two functions that call each other far more often than the stack could hold, rotating their arguments.
fn deep_tail_calls(p: &mut Program) -> Result<()> {
    let conventions: &[_] = if p.is_x86() {
        &[(CallConv::C, ""), (CallConv::Win64, "__attribute__((ms_abi))")]
    } else {
        &[(CallConv::C, "")]
    };
    let helper = p.declare("nothing", Signature::new(Type::VOID, []))?;
    p.c("void nothing(void) {}");
    for &(convention, attribute) in conventions {
        let signature = Signature::new(Type::I64, [Type::I64; 11]).call_conv(convention);
        let ty = p.module.types_mut().function(signature.clone())?;
        let pair = [
            p.declare(&format!("ping_{convention:?}"), signature.clone())?,
            p.declare(&format!("pong_{convention:?}"), signature)?,
        ];
        for (own, other, is_direct) in [(pair[0], pair[1], true), (pair[1], pair[0], false)] {
            p.define(own, |f| {
                let count = f.param(0)?;
                test(f, count, IntCompare::Eq, 0)?;
                let done = f.begin_if(Type::VOID)?;
                arg(f, 10)?;
                f.ret()?;
                f.end_if(done)?;
                update(f, count, IntOp::Sub, 1)?;
                // Makes the function save registers, which the jump must restore.
                f.call(helper)?;
                if !is_direct {
                    f.push_int(Type::I64, 100)?;
                    f.alloca(Type::U8, 1)?;
                    f.memset(1, 100)?;
                    f.push_address(other, 0)?;
                }
                [0, 2, 3, 4, 5, 6, 7, 8, 9, 10, 1].into_iter().try_for_each(|index| arg(f, index))?;
                let options = CallOptions::new().tail(Tail::Must);
                if is_direct { f.call_with(other, options) } else { f.call_indirect_with(ty, options) }
            })?;
        }
        p.c(format_args!(
            "{attribute} i64 ping_{convention:?}(i64, i64, i64, i64, i64, i64, i64, i64, i64, i64, i64);
            i64 run_{convention:?}(void) {{ return ping_{convention:?}(200003, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10); }}"
        ));
        // A kgen caller keeps these values in callee-saved registers.
        let run = p.declare(&format!("run_{convention:?}"), Signature::new(Type::I64, []))?;
        p.operation(&format!("keep_{convention:?}"), Type::I64, &[Type::I64; 5], |f| {
            f.call(run)?;
            (0..5).try_for_each(|_| f.int(IntOp::Add))
        })?;
        p.check(format_args!(
            "i64 keep_{convention:?}(i64, i64, i64, i64, i64); CHECK(keep_{convention:?}(10, 20, 30, 40, 50) == 153);"
        ));
    }
    Ok(())
}

fn other_tail_calls(p: &mut Program) -> Result<()> {
    let words = p.module.types_mut().array(Type::I64, 5)?;
    let big = p.module.types_mut().record(Record::structure("big").field("words", words))?;
    let make = p.declare("make_big", Signature::new(big, [Type::I64]))?;
    p.function("forward_big", big, &[Type::I64], |f| {
        arg(f, 0).and_then(|()| f.call_with(make, CallOptions::new().tail(Tail::Must)))
    })?;
    // The callee needs more stack arguments than the caller has, so this becomes a call and a return.
    let many = p.declare("last_of_ten", Signature::new(Type::I64, [Type::I64; 10]))?;
    p.function("fall_back", Type::I64, &[Type::I64], |f| {
        (0..10).try_for_each(|_| arg(f, 0))?;
        f.call_with(many, CallOptions::new().tail(Tail::Allowed))
    })?;
    p.c("struct big { i64 words[5]; }; struct big make_big(i64 n) { return (struct big){{1, 2, 3, 4, n}}; }
        i64 last_of_ten(i64 a, i64 b, i64 c, i64 d, i64 e, i64 f, i64 g, i64 h, i64 i, i64 j) { return j + 1; }");
    p.check(
        "struct big forward_big(i64); i64 fall_back(i64); CHECK(forward_big(77).words[4] == 77 && fall_back(4) == 5);",
    );
    Ok(())
}

/// The C side declares 32-bit types, so that it sees the extension.
fn extension(p: &mut Program) -> Result<()> {
    let signature =
        Signature::new(Type::I32, []).param(Type::I8, Passing::ZeroExtend).param(Type::U16, Passing::SignExtend);
    let sum = p.declare("sum_of_wide", signature)?;
    let narrow = p.declare("narrow", Signature::new(Param::new(Type::I8, Passing::ZeroExtend), []))?;
    p.define(narrow, |f| f.push_int(Type::I8, -2).and_then(|()| f.ret()))?;
    p.operation("pass_narrow", Type::I32, &[Type::I8, Type::U16], |f| f.call(sum))?;
    p.c("i32 sum_of_wide(i32 a, i32 b) { return a + b; }");
    p.check("i32 pass_narrow(i8, u16), narrow(void); CHECK(pass_narrow(-1, 0xfffe) == 253 && narrow() == 254);");
    Ok(())
}

/// A front end that lowers aggregates to pointers itself still meets C's convention.
fn by_pointer(p: &mut Program) -> Result<()> {
    let words = p.module.types_mut().array(Type::I64, 5)?;
    let pointer = p.module.types_mut().pointer(words)?;
    let signature = Signature::new(Type::VOID, [])
        .param(pointer, Passing::StructReturn)
        .param(pointer, Passing::ByValue)
        .param(words, Passing::ByReference);
    let (inner, outer) = (p.declare("mix_in_c", signature.clone())?, p.declare("mix", signature)?);
    p.define(outer, |f| {
        arg(f, 1)?;
        f.deref_as(Type::I64, 0)?;
        f.push_int(Type::I64, 100)?;
        f.store()?;
        (0..3).try_for_each(|index| arg(f, index))?;
        f.call(inner)
    })?;
    p.c("struct big mix_in_c(struct big copy, i64 *shared) { shared[4] = copy.words[0]; copy.words[1]++; return copy; }");
    p.check(
        "struct big mix(struct big, i64 *), given = {{1, 2}}; i64 shared[5] = {0}; struct big got = mix(given, shared);
        CHECK(given.words[0] == 1 && shared[4] == 100 && got.words[0] == 100 && got.words[1] == 3);",
    );
    Ok(())
}

fn static_chain(p: &mut Program) -> Result<()> {
    let signature = Signature::new(Type::F64, [Type::F64]).param(Type::PTR, Passing::StaticChain);
    let inner = p.declare("add_captured", signature)?;
    p.define(inner, |f| {
        arg(f, 0)?;
        arg(f, 1)?;
        f.deref_as(Type::F64, 0)?;
        f.load()?;
        f.float(kgen::FloatOp::Add)?;
        f.ret()
    })?;
    p.operation("call_nested", Type::F64, &[Type::F64, Type::PTR], |f| f.call(inner))?;
    p.check("f64 call_nested(f64, f64 *), captured = 2.5; CHECK(call_nested(1, &captured) == 3.5);");
    if p.is_elf() {
        p.check("f64 add_captured(f64), captured = 4; CHECK(__builtin_call_with_static_chain(add_captured(1), &captured) == 5);");
    }
    Ok(())
}

fn variadic(p: &mut Program) -> Result<()> {
    let reader = p.declare("read_list", Signature::new(Type::F64, [Type::VA_LIST]))?;
    // Reads a float, gives C a copy of the list, and reads on from the original.
    let start = p.declare("start_list", Signature::new(Type::F64, [Type::I32]).variadic())?;
    p.define(start, |f| {
        let (list, copy) = (f.local(Type::VA_LIST)?, f.local(Type::VA_LIST)?);
        f.push_local_address(list)?;
        f.vararg_start()?;
        f.push_local_address(list)?;
        f.vararg_next(Type::F32)?;
        f.float_extend(Type::F64)?;
        f.push_local_address(copy)?;
        f.push_local_address(list)?;
        f.vararg_copy()?;
        f.push_local(copy)?;
        f.call(reader)?;
        f.push_local_address(list)?;
        f.vararg_next(Type::F64)?;
        f.push_local_address(list)?;
        f.vararg_end()?;
        (0..2).try_for_each(|_| f.float(kgen::FloatOp::Add))?;
        f.ret()
    })?;
    let take = p.declare("take_from_list", Signature::new(Type::I32, [Type::VA_LIST]))?;
    p.define(take, |f| {
        let list = f.param(0)?;
        f.push_local_address(list)?;
        f.vararg_next(Type::I32)?;
        f.ret()
    })?;
    let signature = Signature::new(Type::I32, [Type::PTR, Type::U64, Type::PTR]).variadic();
    let (ty, snprintf) = (p.module.types_mut().function(signature.clone())?, p.declare("snprintf", signature)?);
    p.function("format", Type::I32, &[Type::PTR, Type::F32], |f| {
        f.push_address(snprintf, 0)?;
        arg(f, 0)?;
        f.push_int(Type::U64, 32)?;
        f.push_c_string("%.2f %d %s")?;
        arg(f, 1)?;
        f.push_int(Type::I8, -3)?;
        f.push_c_string("end")?;
        f.call_indirect_with(ty, CallOptions::new().variadic(3))?;
        f.ret()
    })?;
    p.c("f64 read_list(__builtin_va_list list) { f64 a = __builtin_va_arg(list, f64); return a * __builtin_va_arg(list, int); }
        i32 take_from_list(__builtin_va_list);
        static i32 hand_over(int n, ...) { __builtin_va_list list; __builtin_va_start(list, n); return take_from_list(list); }");
    p.check(
        "f64 start_list(int, ...); i32 format(char *, f32); char text[32];
        CHECK(start_list(0, 0.5f, 3.0, 10) == 33.5); CHECK(hand_over(1, 42) == 42);
        CHECK(format(text, 1.25) == 11 && !strcmp(text, \"1.25 -3 end\"));",
    );
    Ok(())
}

fn attributes(p: &mut Program) -> Result<()> {
    let ty = p.module.types_mut().function(Signature::new(Type::I64, [Type::I64]))?;
    let abort_type = p.module.types_mut().function(Signature::new(Type::VOID, []))?;
    let abort = p.module.declare(Declaration::function("abort", abort_type).no_return().cold())?;
    let features = if p.is_x86() { "+popcnt,+sse4.2" } else { "+lse" };
    let seldom = p.module.declare(Declaration::function("seldom", ty).cold().local().target_features(features))?;
    p.define(seldom, |f| arg(f, 0).and_then(|()| f.bits(kgen::BitOp::CountOnes)).and_then(|()| f.ret()))?;
    let often = p.module.declare(Declaration::function("often", ty).hot().link_once().hidden())?;
    p.define(often, |f| {
        let n = f.param(0)?;
        test(f, n, IntCompare::SignedGt, 0)?;
        let positive = f.begin_if(Type::VOID)?;
        f.get(n)?;
        f.call_with(seldom, CallOptions::new().cold())?;
        f.ret()?;
        f.end_if(positive)?;
        f.call(abort)
    })?;
    p.check("i64 often(i64); CHECK(often(0xf1) == 5);");
    Ok(())
}
