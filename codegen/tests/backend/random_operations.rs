//! Random sequences of operations: each is either refused by the builder or compiled.

use kgen::{
    AtomicOp, BitOp, CallOptions, Field, FloatCompare, FloatOp, FunctionBuilder, IntCompare, IntOp, IntUnary,
    MemoryOrder, Module, Optimization, Overflow, Record, Result, Rounding, Signature, Symbol, Tail, Target, Type,
};
use ktest::Rng;

use crate::misuse::function;

pub fn trials() -> Vec<ktest::Trial> {
    vec![ktest::trial("random_operations", &[], random_operations)]
}

/// What a random operation can name.
struct Choices {
    types: Vec<Type>,
    callees: Vec<Symbol>,
    labels: Vec<kgen::Label>,
    placed: Vec<kgen::Label>,
    locals: Vec<kgen::Local>,
    scopes: Vec<kgen::Scope>,
}

fn random_operation(f: &mut FunctionBuilder, choices: &mut Choices, seed: u64) -> Result<()> {
    let rng = &mut Rng::new(seed);
    let (ty, label, local) = (*rng.pick(&choices.types), *rng.pick(&choices.labels), *rng.pick(&choices.locals));
    let op = *rng.pick(&[
        IntOp::Add,
        IntOp::Sub,
        IntOp::Mul,
        IntOp::SignedDiv,
        IntOp::UnsignedRem,
        IntOp::Xor,
        IntOp::Shl,
        IntOp::ArithmeticShr,
    ]);
    let rounding = *rng.pick(&[Rounding::Default, Rounding::NearestEven, Rounding::Down]);
    match (rng.below(48), choices.scopes.last().copied()) {
        (0..=3, _) => f.get(local),
        (4, _) => f.push_int(ty, rng.below(3) as i128 - 1),
        (5, _) => f.push_float(ty, 0.5),
        (6, _) => f.push_local(local),
        (7, _) => f.set(local),
        (8..=10, _) => f.dup(),
        (11, _) => f.rotate(),
        (12, _) => f.drop(),
        (13, _) => f.load(),
        (14, _) => f.store(),
        (15, _) => f.address(),
        (16, _) => f.deref_as(ty, rng.next_u64() as i64 >> rng.below(64)),
        (17, _) => f.field(rng.below(3)),
        (18, _) => f.bit_field(rng.below(60) as u32, rng.below(70) as u32, true),
        (19 | 20, _) => f.int_with(
            op,
            *rng.pick(&[Overflow::Wrap, Overflow::TrapSigned, Overflow::SaturateSigned, Overflow::SaturateUnsigned]),
        ),
        (21, _) => f.int_overflowing(op, rng.one_in(2)),
        (22, _) => f.int_unary(IntUnary::Not),
        (23, _) => f.bits(*rng.pick(&[BitOp::SwapBytes, BitOp::LeadingZeros, BitOp::CountOnes])),
        (24, _) => f.compare(IntCompare::SignedLt),
        (25, _) => f.select(),
        (26, _) => f.float(FloatOp::Mul),
        (27, _) => f.float_compare(FloatCompare::UnorderedEq),
        (28, _) => f.sign_extend(ty),
        (29, _) => f.truncate(ty),
        (30, _) => f.bitcast(ty),
        (31, _) => f.signed_to_float(ty, rounding),
        (32, _) => f.float_to_unsigned(ty, rounding),
        (33, _) => f.place(label).map(|()| choices.placed.push(label)),
        (34, _) => f.jump(label),
        (35, _) => f.branch_if(label),
        (36, _) => f.switch(&[(0, label), (1, label)], choices.labels[0]),
        (37, _) => f.begin_loop(if rng.one_in(2) { ty } else { Type::VOID }).map(|scope| choices.scopes.push(scope)),
        (38, Some(scope)) => f.end(scope).map(|()| _ = choices.scopes.pop()),
        (39, Some(scope)) => f.break_if(scope),
        (40, Some(scope)) => f.continue_if(scope),
        (41, _) => f.alloca(ty, 32),
        (42, _) => f.vararg_next(ty),
        (43, _) => f.atomic_update(AtomicOp::Nand, MemoryOrder::SeqCst),
        (44, _) => f.setjmp(),
        (45, _) => f.ret(),
        _ => f.call_with(
            *rng.pick(&choices.callees),
            CallOptions::new().variadic(rng.below(3)).tail(*rng.pick(&[Tail::No, Tail::No, Tail::Allowed])),
        ),
    }
}

/// Builds a function from the operations with these seeds. An error comes with the index of its operation.
fn build_random(target: Target, is_wide: bool, seeds: &[u64]) -> Result<Module, (usize, kgen::Error)> {
    let mut done = 0;
    let mut build = || {
        let mut module = Module::new(target);
        let record = Record::structure("r")
            .field("a", Type::F32)
            .member(Field::new("b", if is_wide { Type::I128 } else { Type::I64 }).bits(60))
            .field("c", Type::PTR);
        let record = module.types_mut().record(record)?;
        let mut types =
            vec![Type::BOOL, Type::I8, Type::U16, Type::I32, Type::I64, Type::F32, Type::F64, Type::PTR, record];
        types.extend([Type::I128, Type::F128].into_iter().filter(|_| is_wide));
        let mut callees = Vec::new();
        for (index, &result) in types.iter().enumerate() {
            callees.push(function(&mut module, &format!("callee_{index}"), Signature::new(result, []).variadic())?);
        }
        let symbol = function(&mut module, "f", Signature::new(Type::I64, types.iter().copied()))?;
        let mut f = module.function(symbol)?;
        let locals = (0..types.len()).map(|index| f.param(index)).collect::<Result<_>>()?;
        let mut choices = Choices {
            types,
            callees,
            labels: vec![f.label(), f.label(), f.label()],
            placed: Vec::new(),
            locals,
            scopes: Vec::new(),
        };
        for &seed in seeds {
            random_operation(&mut f, &mut choices, seed)?;
            done += 1;
        }
        f.trap()?;
        for &scope in choices.scopes.iter().rev() {
            f.trap().and_then(|()| f.end(scope))?;
        }
        (0..f.depth()).try_for_each(|_| f.drop())?;
        f.trap()?;
        choices.labels.iter().filter(|label| !choices.placed.contains(label)).try_for_each(|&label| f.place(label))?;
        f.trap()?;
        f.finish().map(|()| module)
    };
    build().map_err(|error| (done, error))
}

/// Whatever the builder accepts, Cranelift must accept too. In a debug build its verifier is the judge.
fn random_operations() {
    for round in 0..if ktest::full_tests() { 1500 } else { 24 } {
        let (rng, target) = (&mut Rng::new(round), Target::ALL[round as usize % 4]);
        // Only a function without 128-bit values is optimized.
        let is_wide = round / 4 % 2 == 0;
        let mut seeds: Vec<u64> = (0..200).map(|_| rng.next_u64()).collect();
        let mut module = loop {
            match build_random(target, is_wide, &seeds) {
                Ok(module) => break module,
                Err((index, error)) => {
                    assert!(index < seeds.len(), "round {round}: {error}");
                    seeds.remove(index);
                }
            }
        };
        assert!(seeds.len() > 20);
        module.set_optimization(Optimization::Speed);
        module.finish().unwrap_or_else(|error| panic!("round {round}: {error}"));
    }
}
