//! Floating-point operations and conversions, against C under each rounding mode.

use kgen::{FloatCompare, FloatOp, Result, Rounding, Type};

use crate::program::{INTS, Program, on_every_target};

pub fn trials() -> Vec<ktest::Trial> {
    on_every_target("floats", &[crate::arithmetic::edge_values, edge_values, operations, between_floats, conversions])
}

/// The float types. The test loader has no compiler runtime, which 128-bit floats need.
fn floats(p: &Program) -> Vec<(Type, &'static str)> {
    [(Type::F32, "f32"), (Type::F64, "f64"), (Type::F128, "f128")]
        .into_iter()
        .take(if p.is_elf() { 3 } else { 2 })
        .collect()
}

fn edge_values(p: &mut Program) -> Result<()> {
    p.c("static const double reals[] = {0, -0.0, 0.25, -0.25, 0.5, -0.5, 0.75, 1, -1, 1.5, -1.5, 2.5, -2.5, 2.6, -3.4, 126.5, 1e-310,
            -40000.5, 8388607.5, 2147483646.5, 4e9, -4503599627370495.5, 1.5e19, -1e30, 3e38, __builtin_inf(), __builtin_nan(\"\")};
        #define REAL_PAIRS(T, ...) EACH(i, reals) EACH(j, reals) { T a = reals[i], b = reals[j]; __VA_ARGS__; }
        #define EQUAL(T, x, y) ({ T got = x, want = y; SAME(got, want) || (got != got && want != want); })
        int fesetround(int);
        f32 fmaf(f32, f32, f32); f64 fma(f64, f64, f64);");
    if p.is_elf() {
        p.c("f128 fmaf128(f128, f128, f128), floorf128(f128), ceilf128(f128), truncf128(f128), nearbyintf128(f128);
            typedef f128 widest;\n#define WIDEST(name) name##f128");
    } else {
        p.c("f64 floor(f64), ceil(f64), trunc(f64), nearbyint(f64); typedef f64 widest;\n#define WIDEST(name) name");
    }
    Ok(())
}

fn operations(p: &mut Program) -> Result<()> {
    use FloatCompare::*;
    for (ty, t) in floats(p) {
        for (op, operator) in [(FloatOp::Add, '+'), (FloatOp::Sub, '-'), (FloatOp::Mul, '*'), (FloatOp::Div, '/')] {
            let name = format!("{op:?}_{t}");
            p.operation(&name, ty, &[ty, ty], |f| f.float(op))?;
            p.check(format_args!(
                "{t} {name}({t}, {t}); REAL_PAIRS({t}, CHECK(EQUAL({t}, {name}(a, b), a {operator} b)))"
            ));
        }
        for (ordered, unordered, expected) in [
            (OrderedEq, UnorderedEq, "a == b"),
            (OrderedNe, UnorderedNe, "a < b || a > b"),
            (OrderedLt, UnorderedLt, "a < b"),
            (OrderedLe, UnorderedLe, "a <= b"),
            (OrderedGt, UnorderedGt, "a > b"),
            (OrderedGe, UnorderedGe, "a >= b"),
        ] {
            for (comparison, if_nan) in [(ordered, 0), (unordered, 1)] {
                let name = format!("{comparison:?}_{t}");
                p.operation(&name, Type::BOOL, &[ty, ty], |f| f.float_compare(comparison))?;
                p.check(format_args!("_Bool {name}({t}, {t}); REAL_PAIRS({t}, CHECK({name}(a, b) == (a != a || b != b ? {if_nan} : {expected})))"));
            }
        }
        p.operation(&format!("negate_{t}"), ty, &[ty], |f| f.float_negate())?;
        p.operation(&format!("fused_{t}"), ty, &[ty, ty, ty], |f| f.multiply_add())?;
        p.operation(&format!("choose_{t}"), ty, &[Type::BOOL, ty, ty], |f| f.select())?;
        let fma = ["fmaf", "fma", "fmaf128"][["f32", "f64", "f128"].iter().position(|&name| name == t).unwrap()];
        p.check(format_args!(
            "typedef {t} T; T negate_{t}(T), fused_{t}(T, T, T), choose_{t}(_Bool, T, T);
            REAL_PAIRS(T, CHECK(EQUAL(T, negate_{t}(a), -a)); CHECK(EQUAL(T, fused_{t}(a, b, -(a * b)), {fma}(a, b, -(a * b))));
                CHECK(EQUAL(T, choose_{t}(i & 1, a, b), i & 1 ? a : b)))"
        ));
        for (value, literal) in [(2.6, "2.6"), (-1e-310, "-1e-310"), (f64::INFINITY, "__builtin_inf()"), (-0.0, "-0.0")]
        {
            let name = p.name("constant");
            p.operation(&name, ty, &[], |f| f.push_float(ty, value))?;
            p.check(format_args!("{t} {name}(void); CHECK(EQUAL({t}, {name}(), {literal}));"));
        }
    }
    Ok(())
}

fn between_floats(p: &mut Program) -> Result<()> {
    for (index, (from, f_name)) in floats(p).into_iter().enumerate() {
        for (to_index, (to, t)) in floats(p).into_iter().enumerate() {
            let name = format!("{f_name}_to_{t}");
            p.operation(
                &name,
                to,
                &[from],
                |f| if to_index < index { f.float_truncate(to) } else { f.float_extend(to) },
            )?;
            p.check(format_args!("{t} {name}({f_name}); EACH(i, reals) {{ {f_name} a = reals[i]; a /= 3; CHECK(EQUAL({t}, {name}(a), a)); }}"));
        }
        let (int, i_name) = INTS[4 + 2 * index];
        p.operation(&format!("bits_of_{f_name}"), int, &[from], |f| f.bitcast(int))?;
        p.operation(&format!("bits_to_{f_name}"), from, &[int], |f| f.bitcast(from))?;
        p.check(format_args!(
            "{i_name} bits_of_{f_name}({f_name}); {f_name} bits_to_{f_name}({i_name}), a = 2.6;
            {i_name} bits = bits_of_{f_name}(a); CHECK(SAME(bits, a) && bits_to_{f_name}(bits) == a);"
        ));
    }
    Ok(())
}

fn conversions(p: &mut Program) -> Result<()> {
    // <fenv.h>'s numbers for: to nearest, toward zero, down and up.
    let modes = if p.is_x86() { [0, 0xc00, 0x400, 0x800] } else { [0, 0xc0_0000, 0x80_0000, 0x40_0000] };
    let roundings = [
        (Rounding::Default, modes[0], "trunc"),
        (Rounding::NearestEven, modes[0], "nearbyint"),
        (Rounding::TowardZero, modes[1], "trunc"),
        (Rounding::Down, modes[2], "floor"),
        (Rounding::Up, modes[3], "ceil"),
    ];
    // 16 bits go the way that 8 do.
    let ints: Vec<_> =
        INTS.into_iter().filter(|(_, name)| !name.ends_with("16") && (p.is_elf() || !name.ends_with("128"))).collect();
    for (float, f_name) in floats(p) {
        for &(int, t) in &ints {
            for (rounding, mode, function) in roundings {
                let (signed, name) = (t.starts_with('i'), format!("{f_name}_{t}_{rounding:?}"));
                p.operation(&format!("to_int_{name}"), int, &[float], |f| match signed {
                    true => f.float_to_signed(int, rounding),
                    false => f.float_to_unsigned(int, rounding),
                })?;
                p.check(format_args!(
                    "{t} to_int_{name}({f_name}); EACH(i, reals) {{
                        {f_name} a = reals[i]; widest whole = WIDEST({function})(a); {t} got = to_int_{name}(a);
                        if (whole >= MIN({t}) && whole <= MAX({t})) CHECK(got == ({t})whole && to_int_{name});
                    }}"
                ));
                // The loader has no `fesetround`.
                if p.is_elf() || mode == 0 {
                    p.operation(&format!("to_float_{name}"), float, &[int], |f| match signed {
                        true => f.signed_to_float(float, rounding),
                        false => f.unsigned_to_float(float, rounding),
                    })?;
                    let (set, reset) = if mode == 0 {
                        (String::new(), "")
                    } else {
                        (format!("fesetround({mode});"), "fesetround(0);")
                    };
                    p.check(format_args!(
                        "{f_name} to_float_{name}({t}); EACH(i, edges) {{
                            volatile {t} a = edges[i]; {set} volatile {f_name} exact = a; {reset} CHECK(to_float_{name}(a) == exact);
                        }}"
                    ));
                }
            }
        }
    }
    Ok(())
}
