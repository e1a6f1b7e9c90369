//! The bodies of the shared value witnesses. [`tables`](super::tables) describes what they read.

use kabi::metadata::stable::ValueWitnessFlags;

use super::helpers::Helper;
use super::tables::*;
use crate::Type;
use crate::swift::code::{Code, Word};

/// The size of the header of the box in which an existential keeps a large value.
const BOX_HEADER: u64 = 16;

/// Calls a witness of `metadata`, which goes after `arguments`.
fn witness<'c, 'm>(metadata: Word<'c, 'm>, offset: i64, arguments: &[Word<'c, 'm>]) -> Word<'c, 'm> {
    metadata.load(TABLE).load(offset).call(&[arguments, &[metadata]].concat())
}

fn member_at<'c, 'm>(members: Word<'c, 'm>, index: Word<'c, 'm>) -> Word<'c, 'm> {
    members + FIRST_MEMBER + index * MEMBER_SIZE
}

/// Runs `body` with the index and the address of each of `members`.
pub(super) fn each_member<'c, 'm>(
    code: &'c Code<'m>,
    members: Word<'c, 'm>,
    body: impl FnOnce(Word<'c, 'm>, Word<'c, 'm>),
) {
    code.each(members.load(MEMBER_COUNT), |index| body(index, member_at(members, index)));
}

pub(super) fn missing(code: &Code) {
    code.call("swift_deletedMethodError", &[]);
    code.unreachable();
}

/// Passes the reference at the first parameter to `function`.
pub(super) fn count(code: &Code, function: &str) {
    code.ret(code.call(function, &[code.parameter(0).load(0)]));
}

pub(super) fn copy_bytes(code: &Code) {
    let [to, from, metadata] = code.parameters();
    code.ret(code.call("memmove", &[to, from, metadata.load(TABLE).load(SIZE)]));
}

pub(super) fn copy_buffer(code: &Code) {
    let [to, from, metadata] = code.parameters();
    let flags = metadata.load(TABLE).load_as(Type::U32, FLAGS);
    let is_boxed = u64::from(ValueWitnessFlags::default().with_non_inline(true).0);
    code.when((flags & is_boxed).is(0), || code.ret(witness(metadata, COPY, &[to, from])));
    let (shared, mask) = (from.load(0), flags & 0xFF);
    to.store(0, shared);
    code.call("swift_retain", &[shared]);
    code.ret(shared + ((mask + BOX_HEADER) & (mask ^ u64::MAX)));
}

/// The old value may be all that keeps the new one alive, so it is moved aside and destroyed last.
pub(super) fn assign_copy(code: &Code) {
    const STACK_BYTES: u64 = 256;
    const ALIGNMENT_MASK: u64 = 15;
    let [to, from, metadata] = code.parameters();
    code.when(to.is(from), || code.ret(to));
    let (size, mask) = (metadata.load(TABLE).load(SIZE), code.word(ALIGNMENT_MASK));
    let old = (code.buffer(STACK_BYTES / 8 + 2) + ALIGNMENT_MASK) & !ALIGNMENT_MASK;
    code.when(size.above(STACK_BYTES), || old.set(code.call("swift_slowAlloc", &[size, mask])));
    witness(metadata, TAKE, &[old, to]);
    witness(metadata, COPY, &[to, from]);
    witness(metadata, DESTROY, &[old]);
    code.when(size.above(STACK_BYTES), || _ = code.call("swift_slowDealloc", &[old, size, mask]));
    code.ret(to);
}

pub(super) fn assign_take(code: &Code) {
    let [to, from, metadata] = code.parameters();
    witness(metadata, DESTROY, &[to]);
    witness(metadata, TAKE, &[to, from]);
    code.ret(to);
}

pub(super) fn destroy_members<'c, 'm>(code: &'c Code<'m>, value: Word<'c, 'm>, members: Word<'c, 'm>) {
    each_member(code, members, |_, member| {
        witness(member.load(MEMBER_TYPE), DESTROY, &[value + member.load(MEMBER_OFFSET)]);
    });
}

pub(super) fn destroy_record(code: &Code) {
    let [value, metadata] = code.parameters();
    destroy_members(code, value, metadata.load(TABLE) + MEMBERS);
    code.ret(0);
}

/// Copies the bytes, then lets each member's witness at offset `operation` do the rest.
pub(super) fn transfer_record(code: &Code, operation: i64) {
    let [to, from, metadata] = code.parameters();
    let table = metadata.load(TABLE);
    code.call("memmove", &[to, from, table.load(SIZE)]);
    each_member(code, table + MEMBERS, |_, member| {
        let offset = member.load(MEMBER_OFFSET);
        witness(member.load(MEMBER_TYPE), operation, &[to + offset, from + offset]);
    });
    code.ret(to);
}

/// Runs `body` with the case of `value` and its payload's metadata, if that has any work to do.
fn with_payload<'c, 'm>(
    code: &'c Code<'m>,
    value: Word<'c, 'm>,
    metadata: Word<'c, 'm>,
    body: impl FnOnce(Word<'c, 'm>, Word<'c, 'm>),
) {
    let case = witness(metadata, GET_CASE, &[value]).low32();
    let members = metadata.load(TABLE) + MEMBERS;
    code.when(case.below(members.load(MEMBER_COUNT)), || {
        let payload = member_at(members, case).load(MEMBER_TYPE);
        code.when(payload, || body(case, payload));
    });
}

pub(super) fn destroy_enum(code: &Code) {
    let [value, metadata] = code.parameters();
    with_payload(code, value, metadata, |_, payload| {
        witness(metadata, PROJECT, &[value]);
        witness(payload, DESTROY, &[value]);
    });
    code.ret(0);
}

pub(super) fn transfer_enum(code: &Code, operation: i64) {
    let [to, from, metadata] = code.parameters();
    let table = metadata.load(TABLE);
    code.call("memmove", &[to, from, table.load(SIZE)]);
    with_payload(code, to, metadata, |case, payload| {
        // Other threads may be reading the source, so a tag in its spare bits must stay there. Payloads that have
        // spare bits do not care where they are, and can be copied onto themselves once the tag is out of the way.
        let source = code.word(from);
        code.when(table.load(PROJECT).is(Helper::ProjectFixed.address(code)), || {
            let description = table.load(ENUM);
            code.when(part(description, SPARE_DIGITS).load(0), || source.set(to));
        });
        witness(metadata, PROJECT, &[to]);
        witness(payload, operation, &[to, source]);
        witness(metadata, INJECT, &[to, case]);
    });
    code.ret(to);
}

/// The runtime handles a tag after the value, and calls `inhabitant` for what is inside it.
pub(super) fn get_single_payload_tag(code: &Code, inhabitant: Helper) {
    let [value, empty_cases, metadata] = code.parameters();
    code.ret(
        code.call("swift_getEnumTagSinglePayloadGeneric", &[value, empty_cases, metadata, inhabitant.address(code)]),
    );
}

pub(super) fn store_single_payload_tag(code: &Code, inhabitant: Helper) {
    let [value, case, empty_cases, metadata] = code.parameters();
    let arguments = [value, case, empty_cases, metadata, inhabitant.address(code)];
    code.ret(code.call("swift_storeEnumTagSinglePayloadGeneric", &arguments));
}

/// Returns from the function with one more than the index of the extra inhabitant at `value`, if it is below `count`.
fn return_inhabitant<'c, 'm>(code: &'c Code<'m>, value: Word<'c, 'm>, inhabitants: Word<'c, 'm>, count: Word<'c, 'm>) {
    let step = inhabitants.load(8);
    let distance = Helper::Gather.address(code).call(&[value, inhabitants + 16]) - inhabitants.load(0);
    let index = distance.signed_div(step);
    code.when(index.below(count) & (index * step).is(distance), || code.ret(index + 1));
}

fn write_inhabitant<'c, 'm>(code: &'c Code<'m>, value: Word<'c, 'm>, inhabitants: Word<'c, 'm>, index: Word<'c, 'm>) {
    Helper::Scatter.address(code).call(&[value, inhabitants + 16, inhabitants.load(0) + index * inhabitants.load(8)]);
}

pub(super) fn get_fixed_inhabitant(code: &Code) {
    let [value, count, metadata] = code.parameters();
    return_inhabitant(code, value, metadata.load(TABLE).load(INHABITANTS), count.low32());
    code.ret(0);
}

pub(super) fn store_fixed_inhabitant(code: &Code) {
    let [value, tag, _, metadata] = code.parameters();
    let table = metadata.load(TABLE);
    code.call("memset", &[value, code.word(0), table.load(SIZE)]);
    write_inhabitant(code, value, table.load(INHABITANTS), tag.low32() - 1);
    code.ret(0);
}

/// Runs `body` with the type and address of the member whose extra inhabitants the value has, their number, and how
/// many of them are the value's own empty cases. `body` must return from the function.
fn with_donor<'c, 'm>(
    code: &'c Code<'m>,
    value: Word<'c, 'm>,
    metadata: Word<'c, 'm>,
    body: impl FnOnce([Word<'c, 'm>; 4]),
) {
    let table = metadata.load(TABLE);
    let taken = table.load(ENUM);
    let count = table.load_as(Type::U32, INHABITANT_COUNT) + taken;
    each_member(code, table + MEMBERS, |_, member| {
        let donor = member.load(MEMBER_TYPE);
        let has_them = donor.load(TABLE).load_as(Type::U32, INHABITANT_COUNT).is(count);
        code.when(has_them, || body([donor, value + member.load(MEMBER_OFFSET), count, taken]));
    });
    code.unreachable();
}

pub(super) fn get_member_inhabitant(code: &Code) {
    with_donor(code, code.parameter(0), code.parameter(2), |[donor, address, count, taken]| {
        let tag = witness(donor, GET_SINGLE_PAYLOAD_TAG, &[address, count]).low32();
        code.ret((tag - taken) * tag.above(taken));
    });
}

pub(super) fn store_member_inhabitant(code: &Code) {
    let [value, tag, _, metadata] = code.parameters();
    with_donor(code, value, metadata, |[donor, address, count, taken]| {
        code.ret(witness(donor, STORE_SINGLE_PAYLOAD_TAG, &[address, tag + taken, count]));
    });
}

fn part<'c, 'm>(description: Word<'c, 'm>, offset: i64) -> Word<'c, 'm> {
    description + description.load(offset)
}

pub(super) fn get_fixed_case(code: &Code) {
    let [value, metadata] = code.parameters();
    let description = metadata.load(TABLE).load(ENUM);
    let gather = |digits| Helper::Gather.address(code).call(&[value, part(description, digits)]);
    let (tag, payloads, borrowed) =
        (gather(TAG_DIGITS), description.load(PAYLOAD_CASES), description.load(BORROWED_COUNT));
    code.when(tag.below(payloads), || {
        code.when(borrowed, || return_inhabitant(code, value, part(description, BORROWED), borrowed));
        code.ret(tag);
    });
    code.ret(payloads + borrowed + ((tag - payloads) << description.load(INDEX_BITS) | gather(INDEX_DIGITS)));
}

pub(super) fn project_fixed(code: &Code) {
    let [value, metadata] = code.parameters();
    let spare = part(metadata.load(TABLE).load(ENUM), SPARE_DIGITS);
    code.ret(Helper::Scatter.address(code).call(&[value, spare, code.word(0)]));
}

pub(super) fn inject_fixed(code: &Code) {
    let [value, case, metadata] = code.parameters();
    let (case, table, zero) = (case.low32(), metadata.load(TABLE), code.word(0));
    let description = table.load(ENUM);
    let scatter = |digits, number| Helper::Scatter.address(code).call(&[value, part(description, digits), number]);
    let (payloads, payload_size) = (description.load(PAYLOAD_CASES), description.load(PAYLOAD_SIZE));
    code.when(case.below(payloads), || {
        code.call("memset", &[value + payload_size, zero, table.load(SIZE) - payload_size]);
        scatter(SPARE_DIGITS, zero);
        code.ret(scatter(TAG_DIGITS, case));
    });
    code.call("memset", &[value, zero, table.load(SIZE)]);
    let (empty, borrowed) = (case - payloads, description.load(BORROWED_COUNT));
    code.when(empty.below(borrowed), || {
        write_inhabitant(code, value, part(description, BORROWED), empty);
        code.ret(0);
    });
    let index = empty - borrowed;
    scatter(INDEX_DIGITS, index);
    code.ret(scatter(TAG_DIGITS, payloads + (index >> description.load(INDEX_BITS))));
}

/// The type of the one payload of an enum that the runtime lays out, and the number of its other cases.
fn single_payload<'c, 'm>(metadata: Word<'c, 'm>) -> [Word<'c, 'm>; 2] {
    let table = metadata.load(TABLE);
    [(table + MEMBERS + FIRST_MEMBER).load(MEMBER_TYPE), table.load(ENUM)]
}

pub(super) fn get_single_payload_case(code: &Code) {
    let [payload, empty_cases] = single_payload(code.parameter(1));
    code.ret(witness(payload, GET_SINGLE_PAYLOAD_TAG, &[code.parameter(0), empty_cases]));
}

pub(super) fn inject_single_payload(code: &Code) {
    let [value, case, metadata] = code.parameters();
    let [payload, empty_cases] = single_payload(metadata);
    code.ret(witness(payload, STORE_SINGLE_PAYLOAD_TAG, &[value, case, empty_cases]));
}

pub(super) fn get_multi_payload_case(code: &Code) {
    code.ret(code.call("swift_getEnumCaseMultiPayload", &code.parameters::<2>()));
}

pub(super) fn inject_multi_payload(code: &Code) {
    let [value, case, metadata] = code.parameters();
    code.ret(code.call("swift_storeEnumTagMultiPayload", &[value, metadata, case]));
}

/// Runs `body` with the byte, shift, mask and width of each run of `digits` in `value`.
fn each_run<'c, 'm>(
    code: &'c Code<'m>,
    value: Word<'c, 'm>,
    digits: Word<'c, 'm>,
    body: impl FnOnce([Word<'c, 'm>; 4]),
) {
    code.repeat(
        || digits.load(0),
        || {
            let run = digits.load(0);
            let width = run & 0xFF;
            body([value + (run >> 16), (run >> 8) & 0xFF, (code.word(1) << width) - 1, width]);
            digits.set(digits + 8);
        },
    );
}

/// The number that `digits` spell in a value.
pub(super) fn gather(code: &Code) {
    let [value, digits] = code.parameters();
    let (number, filled) = (code.word(0), code.word(0));
    each_run(code, value, digits, |[byte, shift, mask, width]| {
        number.set(number | ((byte.load_as(Type::U8, 0) >> shift) & mask) << filled);
        filled.set(filled + width);
    });
    code.ret(number);
}

/// Makes `digits` spell a number in a value, and leaves its other bits alone.
pub(super) fn scatter(code: &Code) {
    let [value, digits, number] = code.parameters();
    each_run(code, value, digits, |[byte, shift, mask, width]| {
        byte.store_byte(byte.load_as(Type::U8, 0) & ((mask << shift) ^ 0xFF) | (number & mask) << shift);
        number.set(number >> width);
    });
    code.ret(0);
}
