//! Every integer operation at every width, on edge values, against C.

use kgen::{BitOp, IntCompare, IntOp, IntUnary, Overflow, Result, Type};

use crate::program::{INTS, Program, on_every_target};

pub fn trials() -> Vec<ktest::Trial> {
    on_every_target("integers", &[edge_values, wrapping, overflowing, comparisons, unary, resizing])
}

pub fn edge_values(p: &mut Program) -> Result<()> {
    p.c("#define AROUND(bit) ((u128)1 << bit) - 1, (u128)1 << bit, ((u128)1 << bit) + 1, -((u128)1 << bit)
        static const u128 edges[] = {0, 1, 2, 3, 5, -1, -2, -7, 100, 0x123456789abcdef1, (u128)0xfedcba9876543210 << 61 | 77,
            AROUND(4), AROUND(7), AROUND(15), AROUND(25), AROUND(31), AROUND(32), AROUND(54), AROUND(63), AROUND(64), AROUND(127)};
        #define PAIRS(T, ...) EACH(i, edges) EACH(j, edges) { T a = edges[i], b = edges[j]; __VA_ARGS__; }
        #define BITS(T) (int)(sizeof(T) * 8)
        #define SIGNED(T) ((T)-1 < 0)
        #define MIN(T) (T)(SIGNED(T) ? (u128)1 << (BITS(T) - 1) : 0)
        #define MAX(T) (T)~MIN(T)
        #define SHIFT(T) (b & (BITS(T) - 1))");
    Ok(())
}

/// The test loader has no compiler runtime, which 128-bit division and Clang's checked multiplication call.
fn can_divide(p: &Program, name: &str) -> bool {
    p.is_elf() || !name.ends_with("128")
}

fn wrapping(p: &mut Program) -> Result<()> {
    use IntOp::*;
    for (ty, t) in INTS {
        let ops: &[_] = match t.starts_with('i') {
            true => &[(SignedDiv, "a / b"), (SignedRem, "b == -1 ? 0 : a % b"), (ArithmeticShr, "a >> SHIFT(T)")],
            false => &[
                (Add, "(u128)a + b"),
                (Sub, "(u128)a - b"),
                (Mul, "(u128)a * b"),
                (UnsignedDiv, "a / b"),
                (UnsignedRem, "a % b"),
                (And, "a & b"),
                (Or, "a | b"),
                (Xor, "a ^ b"),
                (Shl, "(u128)a << SHIFT(T)"),
                (LogicalShr, "a >> SHIFT(T)"),
            ],
        };
        for &(op, expected) in ops {
            let defined = match op {
                SignedDiv | UnsignedDiv | SignedRem | UnsignedRem if !can_divide(p, t) => continue,
                SignedDiv => "b && !(a == MIN(T) && b == -1)",
                UnsignedDiv | SignedRem | UnsignedRem => "b",
                _ => "1",
            };
            let name = p.name(format_args!("{op:?}_{t}"));
            p.operation(&name, ty, &[ty, ty], |f| f.int(op))?;
            p.check(format_args!(
                "typedef {t} T; T {name}(T, T); PAIRS(T, if ({defined}) CHECK({name}(a, b) == (T)({expected})))"
            ));
        }
    }
    Ok(())
}

fn overflowing(p: &mut Program) -> Result<()> {
    for (ty, t) in INTS {
        let signed = t.starts_with('i');
        let (trap, saturate) = match signed {
            true => (Overflow::TrapSigned, Overflow::SaturateSigned),
            false => (Overflow::TrapUnsigned, Overflow::SaturateUnsigned),
        };
        // How C finds the wrapped result `r` and the overflow `o`, and when the exact result is too low.
        for (op, compute, is_low) in [
            (IntOp::Add, "o = __builtin_add_overflow(a, b, &r)", "b < 0"),
            (IntOp::Sub, "o = __builtin_sub_overflow(a, b, &r)", "b > 0"),
            (IntOp::Mul, "o = __builtin_mul_overflow(a, b, &r)", "(a < 0) != (b < 0)"),
            (IntOp::Shl, "r = (u128)a << SHIFT(T); o = r >> SHIFT(T) != a", "a < 0"),
            (IntOp::SignedDiv, "if (!b) continue; o = a == MIN(T) && b == -1; r = o ? a : a / b", "0"),
        ] {
            if (op == IntOp::SignedDiv && !signed) || (matches!(op, IntOp::SignedDiv | IntOp::Mul) && !can_divide(p, t))
            {
                continue;
            }
            let name = p.name(format_args!("{op:?}_{t}"));
            p.operation(&format!("trap_{name}"), ty, &[ty, ty], |f| f.int_with(op, trap))?;
            p.operation(&format!("saturate_{name}"), ty, &[ty, ty], |f| f.int_with(op, saturate))?;
            let mut checks = format!(
                "if (!o) CHECK(trap_{name}(a, b) == r); CHECK(saturate_{name}(a, b) == (!o ? r : {is_low} ? MIN(T) : MAX(T)));"
            );
            if op != IntOp::SignedDiv {
                p.operation(&format!("flag_{name}"), ty, &[Type::PTR, ty, ty], |f| {
                    f.int_overflowing(op, signed)?;
                    f.rotate()?;
                    f.deref_as(Type::BOOL, 0)?;
                    f.swap()?;
                    f.store()
                })?;
                checks += &format!("_Bool flag; CHECK(flag_{name}(&flag, a, b) == r && flag == o)");
            }
            p.check(format_args!(
                "typedef {t} T; T trap_{name}(T, T), saturate_{name}(T, T), flag_{name}(_Bool *, T, T); PAIRS(T, T r; _Bool o; {compute}; {checks})"
            ));
        }
    }
    Ok(())
}

fn comparisons(p: &mut Program) -> Result<()> {
    use IntCompare::*;
    for (ty, t) in INTS {
        let comparisons = match t.starts_with('i') {
            true => [(Eq, "=="), (SignedLt, "<"), (SignedLe, "<="), (SignedGt, ">"), (SignedGe, ">=")],
            false => [(Ne, "!="), (UnsignedLt, "<"), (UnsignedLe, "<="), (UnsignedGt, ">"), (UnsignedGe, ">=")],
        };
        for (comparison, operator) in comparisons {
            let name = p.name(format_args!("{comparison:?}_{t}"));
            p.operation(&name, Type::BOOL, &[ty, ty], |f| f.compare(comparison))?;
            p.check(format_args!("_Bool {name}({t}, {t}); PAIRS({t}, CHECK({name}(a, b) == (a {operator} b)))"));
        }
        // The optimizer makes a minimum of this.
        p.operation(&format!("least_{t}"), ty, &[ty, ty], |f| {
            f.dup2()?;
            f.compare(comparisons[1].0)?;
            f.rotate()?;
            f.rotate()?;
            f.select()
        })?;
        p.check(format_args!("{t} least_{t}({t}, {t}); PAIRS({t}, CHECK(least_{t}(a, b) == (a < b ? a : b)))"));
    }
    Ok(())
}

fn unary(p: &mut Program) -> Result<()> {
    type Body = fn(&mut kgen::FunctionBuilder) -> Result<()>;
    let cases: [(Body, &str); 7] = [
        (|f| f.int_unary(IntUnary::Negate), "r = -(u128)a"),
        (|f| f.int_unary_with(IntUnary::Negate, Overflow::SaturateSigned), "r = a == MIN(T) ? MAX(T) : -a"),
        (|f| f.int_unary(IntUnary::Complement), "r = ~a"),
        (|f| f.bits(BitOp::LeadingZeros), "while (r < BITS(T) - 1 && !(a >> (BITS(T) - 1 - r) & 1)) r++; r += !a"),
        (|f| f.bits(BitOp::TrailingZeros), "while (r < BITS(T) - 1 && !(a >> r & 1)) r++; r += !a"),
        (|f| f.bits(BitOp::CountOnes), "for (int k = 0; k < BITS(T); k++) r += a >> k & 1"),
        (|f| f.bits(BitOp::SwapBytes), "for (int k = 0; k < BITS(T); k += 8) r = (u128)r << 8 | (u8)(a >> k)"),
    ];
    for (ty, t) in INTS.into_iter().step_by(2) {
        for (body, compute) in cases {
            let name = p.name(format_args!("unary_{t}"));
            p.operation(&name, ty, &[ty], body)?;
            p.check(format_args!("typedef {t} T; T {name}(T); EACH(i, edges) {{ T a = edges[i], r = 0; {compute}; CHECK({name}(a) == r); }}"));
        }
        p.operation(&format!("not_{t}"), Type::BOOL, &[ty], |f| f.int_unary(IntUnary::Not))?;
        p.check(format_args!("_Bool not_{t}({t}); EACH(i, edges) CHECK(not_{t}(edges[i]) == !({t})edges[i]);"));
    }
    Ok(())
}

fn resizing(p: &mut Program) -> Result<()> {
    for (from_index, (from, f_name)) in INTS.into_iter().enumerate() {
        for (to_index, (to, t)) in INTS.into_iter().enumerate().step_by(2) {
            let name = format!("{f_name}_to_{t}");
            p.operation(&name, to, &[from], |f| match () {
                () if to_index < from_index => f.truncate(to),
                () if from_index % 2 == 0 => f.sign_extend(to),
                () => f.zero_extend(to),
            })?;
            p.check(format_args!(
                "{t} {name}({f_name}); EACH(i, edges) CHECK({name}(edges[i]) == ({t})({f_name})edges[i]);"
            ));
        }
    }
    p.operation("low_bit_mask", Type::I64, &[Type::I32], |f| {
        f.truncate(Type::BOOL).and_then(|()| f.sign_extend(Type::I64))
    })?;
    p.operation("through_pointer", Type::U32, &[Type::U64], |f| {
        f.int_to_pointer(Type::PTR).and_then(|()| f.pointer_to_int(Type::U32))
    })?;
    p.operation("shift_by_byte", Type::I128, &[Type::I128, Type::U8], |f| f.int(IntOp::Shl))?;
    p.operation("wide_constant", Type::I128, &[], |f| {
        f.push_int(Type::I8, 0xfe)?;
        assert_eq!(f.top_constant(), Some(-2));
        f.drop()?;
        f.push_int(Type::I128, -5 << 70)
    })?;
    p.check(
        "i64 low_bit_mask(i32); u32 through_pointer(u64); i128 shift_by_byte(i128, u8), wide_constant(void);
        CHECK(low_bit_mask(2) == 0 && low_bit_mask(7) == -1);
        CHECK(through_pointer(0x1122334455667788) == 0x55667788);
        CHECK(shift_by_byte(3, 100) == (i128)3 << 100);
        CHECK(wide_constant() == -((i128)5 << 70));",
    );
    Ok(())
}
