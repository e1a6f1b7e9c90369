//! The Swift layout engine: the examples of the 2017 ABI document, and inputs that no compiler would accept.
//!
//! Agreement with the compiler and the runtime is tested in `codegen/tests/swift`.

use kabi::layout::swift::{
    Abi, Arch, Body, Case, Counting, DeclId, Definition, Definitions, Engine, Error, Existential, Field, Layout, Os,
    Recorded, Shape, Strategy, Target, Type, best_order, padding,
};
use proptest::prelude::*;
use std::sync::Arc;

const EVERY_ABI: [Abi; 4] = [Abi::Stable, Abi::Swift4_2, Abi::Swift3, Abi::Document2017];

fn engine(abi: Abi, bodies: Vec<Body>) -> Engine<impl Definitions> {
    let definitions = move |id: DeclId| bodies.get(id.0 as usize).cloned().map(Definition::new);
    Engine::new(Target::new(Arch::X86_64, Os::Linux, abi), definitions)
}

/// The layout of the last of `bodies`.
fn last(abi: Abi, bodies: &[Body]) -> Arc<Layout> {
    engine(abi, bodies.to_vec()).layout(&declared(bodies.len() - 1)).unwrap()
}

fn declared(index: usize) -> Type {
    Type::Declared(DeclId(index as u64), Vec::new())
}

fn swift(name: &str) -> Type {
    Type::standard(name)
}

fn payload(name: &str) -> Case {
    Case::Payload(swift(name))
}

fn fields(layout: &Layout) -> &[Field] {
    let Shape::Record(fields) = &layout.shape else { panic!("not a record: {layout:?}") };
    fields
}

fn offsets(layout: &Layout) -> Vec<u64> {
    fields(layout).iter().map(|field| field.offset).collect()
}

/// An enum's strategy and size, and each case's fixed bits as one number.
fn cases(layout: &Layout) -> (Strategy, u64, Vec<u128>) {
    let Shape::Enum(shape) = &layout.shape else { panic!("not an enum: {layout:?}") };
    let number = |bytes: &[u8]| bytes.iter().rev().fold(0, |number, &byte| number << 8 | u128::from(byte));
    let values = (0..shape.cases().len()).map(|index| number(shape.pattern(index).unwrap().value.bytes()));
    (shape.strategy, layout.size, values.collect())
}

#[test]
fn structs_reuse_tail_padding_and_skip_empty_fields() {
    for abi in EVERY_ABI {
        let s = Body::Struct(vec![swift("Int"), swift("UInt8")]);
        let layout = last(abi, std::slice::from_ref(&s));
        assert_eq!((layout.size, layout.stride(), offsets(&layout)), (9, 16, vec![0, 8]));

        let layout = last(abi, &[s, Body::Struct(vec![swift("UInt8"), declared(0), swift("UInt8")])]);
        assert_eq!((layout.size, layout.stride(), offsets(&layout)), (18, 24, vec![0, 8, 17]));
        assert_eq!(padding(0, fields(&layout)).into_iter().flatten().collect::<Vec<_>>(), [1, 2, 3, 4, 5, 6, 7]);

        let layout = last(abi, &[Body::Struct(vec![])]);
        assert_eq!((layout.size, layout.alignment), (0, 1));
        assert_eq!(layout.stride(), u64::from(abi != Abi::Document2017));

        let layout = last(abi, &[Body::Struct(vec![]), Body::Struct(vec![swift("Int"), declared(0), swift("Int")])]);
        let empty_at = if abi == Abi::Document2017 { 8 } else { 0 };
        assert_eq!((layout.size, offsets(&layout)), (16, vec![0, empty_at, 8]));
    }
}

/// The figures are those of `MemoryLayout` in Swift 6.2.3.
#[test]
fn inline_arrays_repeat_whole_strides() {
    let array = |count, element| Type::Standard("InlineArray".to_owned(), vec![Type::Integer(count), element]);
    let pair = || Type::Tuple(vec![swift("Int"), swift("Int8")]);
    let either = |first, second| Body::Enum(vec![Case::Payload(first), Case::Payload(second)]);
    let bodies = vec![
        either(Type::Standard("Array".to_owned(), vec![swift("Int")]), array(3, Type::optional(swift("Int")))),
        either(array(2, swift("Int")), array(2, pair())),
    ];
    let mut engine = engine(Abi::Stable, bodies);
    for (ty, expected) in [
        (array(3, pair()), (48, 8)),
        (array(0, swift("Int")), (0, 1)),
        (array(3, Type::Tuple(Vec::new())), (3, 1)),
        (array(2, Type::Metatype(Box::new(swift("Int")))), (16, 8)),
        (Type::optional(array(3, swift("Bool"))), (3, 1)),
        (declared(0), (48, 8)),
        (declared(1), (33, 8)),
    ] {
        assert_eq!(engine.layout(&ty).map(|layout| (layout.size, layout.alignment)), Ok(expected), "{ty:?}");
    }
    assert_eq!(engine.layout(&array(i64::MAX, swift("Int"))).unwrap_err(), Error::TooLarge);
}

#[test]
fn enums_without_a_choice_of_payload() {
    for abi in EVERY_ABI {
        let of = |list: Vec<Case>| cases(&last(abi, &[Body::Enum(list)]));
        assert_eq!(of(vec![]), (Strategy::Empty, 0, vec![]));
        assert_eq!(of(vec![Case::Empty]), (Strategy::SingleCase, 0, vec![0]));
        let pair = Type::Tuple(vec![swift("Int"), swift("Double")]);
        assert_eq!(of(vec![Case::Payload(pair)]), (Strategy::SingleCase, 16, vec![0]));
        assert_eq!(of(vec![Case::Empty; 2]), (Strategy::CLike, 1, vec![0, 1]));
        assert_eq!(of(vec![Case::Empty; 8]), (Strategy::CLike, 1, (0..8).collect()));

        let eight = last(abi, &[Body::Enum(vec![Case::Empty; 8])]);
        assert_eq!(eight.spare_bits().unwrap().bytes(), [0b1111_1000]);
        assert_eq!(eight.extra_inhabitant(0).unwrap().value.bytes(), [8]);
    }
}

#[test]
fn a_single_payload_lends_its_extra_inhabitants() {
    let marker = Body::Enum(vec![Case::Empty, payload("UnicodeScalar"), Case::Empty]);
    let footnote = Body::Enum(vec![Case::Payload(declared(0)), Case::Empty, Case::Empty, Case::Empty]);
    let bodies = [marker, footnote];
    assert_eq!(
        cases(&last(Abi::Document2017, &bodies[..1])),
        (Strategy::SinglePayload, 4, vec![0x20_0000, 0, 0x20_0001])
    );
    assert_eq!(cases(&last(Abi::Document2017, &bodies)).2, [0, 0x20_0002, 0x20_0003, 0x20_0004]);
    // Today a scalar is a full 32 bits.
    assert_eq!(cases(&last(Abi::Stable, &bodies[..1])), (Strategy::SinglePayload, 5, vec![1 << 32, 0, 1 << 32 | 1]));
}

#[test]
fn a_single_payload_without_extra_inhabitants_gets_a_tag() {
    for abi in EVERY_ABI {
        let layout = last(abi, &[Body::Enum(vec![Case::Empty, payload("Int"), Case::Empty])]);
        assert_eq!(cases(&layout), (Strategy::SinglePayload, 9, vec![1 << 64, 0, 1 << 64 | 1]));
    }
}

#[test]
fn several_payloads_share_their_spare_bits() {
    let mut terminal_char = vec![payload("UnicodeScalar"); 4];
    terminal_char.extend([Case::Empty, Case::Empty]);
    let bodies = [Body::Enum(terminal_char)];
    let values = vec![0, 0x20_0000, 0x40_0000, 0x60_0000, 0x80_0000, 0x80_0001];
    assert_eq!(cases(&last(Abi::Document2017, &bodies)), (Strategy::MultiPayload, 4, values));
    assert_eq!(cases(&last(Abi::Stable, &bodies)).1, 5);
}

#[test]
fn several_payloads_without_spare_bits_get_a_tag() {
    let bignum = Body::Class { superclass: None, fields: vec![], counting: Counting::Native };
    let bodies = [bignum, Body::Enum(vec![payload("Int"), payload("Double"), Case::Payload(declared(0))])];
    for abi in EVERY_ABI {
        assert_eq!(cases(&last(abi, &bodies)), (Strategy::MultiPayload, 9, vec![0, 1 << 64, 2 << 64]));
    }
}

#[test]
fn only_the_2017_document_finds_no_spare_bits_in_pointers() {
    let bodies = [Body::Enum(vec![Case::Indirect, Case::Indirect])];
    assert_eq!(cases(&last(Abi::Document2017, &bodies)), (Strategy::MultiPayload, 9, vec![0, 1 << 64]));
    assert_eq!(cases(&last(Abi::Stable, &bodies)), (Strategy::MultiPayload, 8, vec![0, 1 << 63]));
}

#[test]
fn existential_containers() {
    for (arch, word) in [(Arch::X86_64, 8), (Arch::Arm, 4)] {
        let mut engine = Engine::new(Target::new(arch, Os::Darwin, Abi::Document2017), |_| None);
        for witness_tables in 0..3 {
            let mut words = |existential| engine.layout(&Type::Existential(existential)).unwrap().size / word;
            assert_eq!(words(Existential::Opaque { witness_tables }), 4 + u64::from(witness_tables));
            assert_eq!(words(Existential::Class { witness_tables }), 1 + u64::from(witness_tables));
        }
    }
}

#[test]
fn what_is_not_known_is_not_guessed() {
    let recorded = Recorded { size: 8, alignment: 8, extra_inhabitants: 0, trivial: true, bitwise_takable: true };
    let definitions = |id: DeclId| {
        let mut imported = Definition::new(Body::Opaque);
        imported.recorded = Some(recorded);
        Some(match id.0 {
            0 => imported,
            1 => Definition::new(Body::Enum(vec![Case::Payload(declared(0)), payload("Bool")])),
            2 => Definition::new(Body::Enum(vec![Case::Payload(declared(0)), payload("Int")])),
            3 => Definition::new(Body::Struct(vec![swift("Bool"), declared(0), declared(9), swift("Int")])),
            _ => return None,
        })
    };
    let mut engine = Engine::new(Target::new(Arch::Aarch64, Os::Darwin, Abi::Stable), definitions);
    assert_eq!(engine.layout(&declared(1)).unwrap_err(), Error::Unknown, "the tag may be in spare bits");
    assert_eq!(engine.layout(&declared(2)).unwrap().size, 9, "an Int has none");
    assert_eq!(engine.layout(&declared(3)).unwrap_err(), Error::Undefined(DeclId(9)));
    let offsets: Vec<_> = engine.fields(&declared(3)).unwrap().iter().map(|field| field.offset).collect();
    assert_eq!(offsets, [Some(0), Some(8), None, None]);
    assert_eq!(engine.layout(&Type::Standard("Array".into(), vec![Type::Unknown])).unwrap().size, 8);
}

#[test]
fn long_chains_and_cycles_need_no_deep_stack() {
    const LENGTH: usize = 20_000;
    let link = |index| Body::Struct(vec![swift("Bool"), declared(index + 1)]);
    let mut bodies: Vec<Body> = (0..LENGTH).map(link).collect();
    bodies.push(Body::Struct(vec![]));
    assert_eq!(engine(Abi::Stable, bodies.clone()).layout(&declared(0)).unwrap().size, LENGTH as u64);

    bodies[200] = Body::Struct(vec![Type::optional(declared(50))]);
    let cycle = Error::Cycle((50..=200).map(DeclId).collect());
    assert_eq!(engine(Abi::Stable, bodies).layout(&declared(0)).unwrap_err(), cycle);

    let class = |index| Body::Class { superclass: Some(declared(index)), fields: vec![], counting: Counting::Native };
    let error = engine(Abi::Stable, vec![class(1), class(0)]).instance(&declared(0)).unwrap_err();
    assert_eq!(error, Error::Cycle(vec![DeclId(0), DeclId(1)]));
}

#[test]
fn types_that_grow_without_end_are_too_large() {
    let generic = |argument| Type::Declared(DeclId(0), vec![argument]);
    let growing = Body::Struct(vec![generic(generic(Type::Parameter(0)))]);
    assert_eq!(engine(Abi::Stable, vec![growing]).layout(&generic(swift("Int"))).unwrap_err(), Error::TooLarge);

    let mut doubling: Vec<Body> = (0..64).map(|index| Body::Struct(vec![declared(index + 1); 2])).collect();
    doubling.push(Body::Struct(vec![swift("Int")]));
    assert_eq!(engine(Abi::Stable, doubling).layout(&declared(0)).unwrap_err(), Error::TooLarge);
}

fn any_type() -> impl proptest::strategy::Strategy<Value = Type> {
    use proptest::strategy::Strategy;
    let names = vec!["Int", "Bool", "String", "Optional", "Result", "SIMD4", "Unmanaged", "Range", "Missing"];
    let leaf = prop_oneof![
        prop::sample::select(names.clone()).prop_map(swift),
        (0..3usize).prop_map(Type::Parameter),
        (0..5usize).prop_map(declared),
        any::<u32>().prop_map(|witness_tables| Type::Existential(Existential::Class { witness_tables })),
    ];
    leaf.prop_recursive(3, 12, 3, move |inner| {
        let list = || prop::collection::vec(inner.clone(), 0..3);
        prop_oneof![
            list().prop_map(Type::Tuple),
            (0..5u64, list()).prop_map(|(id, list)| Type::Declared(DeclId(id), list)),
            (prop::sample::select(names.clone()), list()).prop_map(|(name, list)| Type::Standard(name.into(), list)),
            inner.clone().prop_map(|ty| Type::Metatype(Box::new(ty))),
        ]
    })
}

fn permutations(items: Vec<usize>) -> Vec<Vec<usize>> {
    let starting_with = |first: &usize| {
        let rest = permutations(items.iter().copied().filter(|item| item != first).collect());
        rest.into_iter().map(|rest| [vec![*first], rest].concat()).collect::<Vec<_>>()
    };
    if items.is_empty() { vec![Vec::new()] } else { items.iter().flat_map(starting_with).collect() }
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 128,
        rng_seed: proptest::test_runner::RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn nonsense_gives_a_layout_or_an_error(
        members in prop::collection::vec((any::<bool>(), prop::collection::vec(any_type(), 0..4)), 4),
        ty in any_type(),
    ) {
        let body = |(is_enum, types): (bool, Vec<Type>)| {
            if is_enum { Body::Enum(types.into_iter().map(Case::Payload).collect()) } else { Body::Struct(types) }
        };
        if let Ok(layout) = engine(Abi::Stable, members.into_iter().map(body).collect()).layout(&ty) {
            prop_assert!(layout.alignment.is_power_of_two() && layout.stride() >= layout.size);
        }
    }

    #[test]
    fn best_order_finds_the_smallest(shapes in prop::collection::vec((0..20u64, 0..4u32), 0..6), start in 0..9u64) {
        let field = |&(size, log): &(u64, u32)| {
            let recorded = Recorded { size, alignment: 1 << log, extra_inhabitants: 0, trivial: true, bitwise_takable: true };
            Field { offset: 0, layout: Arc::new(Layout::opaque(recorded)) }
        };
        let size = |order: &[usize]| {
            order.iter().fold(start, |end, &index| end.next_multiple_of(1 << shapes[index].1) + shapes[index].0)
        };
        let best = best_order(start, &shapes.iter().map(field).collect::<Vec<_>>());
        let every = permutations((0..shapes.len()).collect());
        prop_assert!(every.contains(&best.order));
        prop_assert_eq!(best.size, size(&best.order));
        prop_assert_eq!(Some(best.size), every.iter().map(|order| size(order)).min());
    }
}
