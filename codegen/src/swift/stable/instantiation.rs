//! The bodies of the shared functions that make metadata at run time, and of the destructor of every class.

use kabi::metadata::Record;
use kabi::metadata::stable::{NativeClassPrefix, ObjcClassPrefix, ValuePattern, ValueWitnessFlags};

use super::tables::*;
use super::witnesses::{destroy_members, each_member};
use crate::swift::code::{Code, Word};
use crate::swift::output::{Ref, WORD};
use crate::{Format, Type};

/// States of metadata, and the flag that asks for one without waiting.
const LAYOUT_COMPLETE: u64 = 0x3F;
const ABSTRACT: u64 = 0xFF;
const NON_BLOCKING: u64 = 0x100;

/// Tells the runtime to complete a value witness table in place. A copy would lose what follows it.
const TABLE_IS_MUTABLE: u64 = 0x100;

/// Offsets in a class's metadata, from the end of its Objective-C part.
const INSTANCE_SIZE: i64 = 8;
const INSTANCE_ALIGNMENT_MASK: i64 = 12;
const CLASS_SIZE: i64 = 16;
const CLASS_ADDRESS_POINT: i64 = 20;
const CLASS_DESCRIPTOR: i64 = 24;
/// Offsets from its start.
const SUPERCLASS: i64 = 8;
const OBJC_DATA: i64 = 32;

pub(super) fn class_prefix_size(format: Format) -> u64 {
    if format == Format::MachO { ObjcClassPrefix::<Ref>::size(WORD) } else { NativeClassPrefix::<Ref>::size(WORD) }
}

/// The pattern's extra data is the field offsets of a fixed layout, or else a table for the instance to own.
pub(super) fn allocate_value(code: &Code) {
    let [descriptor, arguments, pattern] = code.parameters();
    let extra = pattern + ValuePattern::<Ref>::size(WORD);
    let start = extra.load_as(Type::U16, 4) * WORD;
    let size = start + extra.load_as(Type::U16, 6) * WORD;
    let metadata = code.call("swift_allocateGenericValueMetadata", &[descriptor, arguments, pattern, size]);
    let is_incomplete = u64::from(ValueWitnessFlags::default().with_incomplete(true).0);
    code.when(metadata.load(TABLE).load_as(Type::U32, FLAGS) & is_incomplete, || {
        metadata.store(TABLE, metadata + 2 * WORD + start);
    });
    code.ret(metadata);
}

pub(super) fn allocate_class(code: &Code) {
    code.ret(code.call("swift_allocateGenericClassMetadata", &code.parameters::<3>()));
}

/// Finds the type of each member, and runs `lay_out` with an array of their layouts. If a member's layout is not
/// ready, the function returns that as a dependency, and the runtime calls it again later.
fn with_layouts<'c, 'm>(
    code: &'c Code<'m>,
    [metadata, descriptor, members]: [Word<'c, 'm>; 3],
    lay_out: impl FnOnce(Word<'c, 'm>),
) {
    let arguments = metadata + members.load(ARGUMENTS_AT);
    each_member(code, members, |_, member| {
        code.when(member.load(MEMBER_TYPE).is(0), || {
            let request =
                [code.word(ABSTRACT), member.load(MEMBER_NAME), member.load(MEMBER_NAME_LENGTH), descriptor, arguments];
            let ty = code.call("swift_getTypeByMangledNameInContextInMetadataState", &request);
            code.when(ty.is(0), || code.unreachable());
            let [ty, state] =
                code.call_for_pair("swift_checkMetadataState", &[code.word(LAYOUT_COMPLETE | NON_BLOCKING), ty]);
            code.when(state.above(LAYOUT_COMPLETE), || code.ret_pair(ty, LAYOUT_COMPLETE));
            member.store(MEMBER_TYPE, ty);
        });
    });
    let (size, mask) = ((members.load(MEMBER_COUNT) + 1) * WORD, code.word(WORD - 1));
    let layouts = code.call("swift_slowAlloc", &[size, mask]);
    each_member(code, members, |index, member| {
        (layouts + index * WORD).store(0, member.load(MEMBER_TYPE).load(TABLE) + SIZE as u64);
    });
    lay_out(layouts);
    code.call("swift_slowDealloc", &[layouts, size, mask]);
}

pub(super) fn complete_struct(code: &Code) {
    let metadata = code.parameter(0);
    let members = metadata.load(TABLE) + MEMBERS;
    let offsets = metadata + members.load(OFFSETS_AT);
    with_layouts(code, [metadata, metadata.load(DESCRIPTOR), members], |layouts| {
        let flags = code.word(TABLE_IS_MUTABLE);
        code.call("swift_initStructMetadata", &[metadata, flags, members.load(MEMBER_COUNT), layouts, offsets]);
    });
    each_member(code, members, |index, member| {
        member.store(MEMBER_OFFSET, (offsets + index * 4).load_as(Type::U32, 0))
    });
    code.ret_pair(0, 0);
}

pub(super) fn complete_enum(code: &Code) {
    let metadata = code.parameter(0);
    let table = metadata.load(TABLE);
    let members = table + MEMBERS;
    with_layouts(code, [metadata, metadata.load(DESCRIPTOR), members], |layouts| {
        let (payloads, flags) = (members.load(MEMBER_COUNT), code.word(TABLE_IS_MUTABLE));
        code.when(payloads.above(1), || {
            code.call("swift_initEnumMetadataMultiPayload", &[metadata, flags, payloads, layouts]);
        });
        // An enum with one case is one with a single payload and no other case.
        code.when(payloads.is(1), || {
            code.call("swift_initEnumMetadataSinglePayload", &[metadata, flags, layouts.load(0), table.load(ENUM)]);
        });
    });
    code.ret_pair(0, 0);
}

/// A class's members follow its metadata.
fn class_members<'c, 'm>(class: Word<'c, 'm>, format: Format) -> Word<'c, 'm> {
    let fields = class + class_prefix_size(format);
    class + fields.load_as(Type::U32, CLASS_SIZE) - fields.load_as(Type::U32, CLASS_ADDRESS_POINT)
}

pub(super) fn complete_class(code: &Code, format: Format) {
    let class = code.parameter(0);
    let (members, descriptor) =
        (class_members(class, format), (class + class_prefix_size(format)).load(CLASS_DESCRIPTOR));
    let offsets = class + members.load(OFFSETS_AT);
    let (dependency, state) = (code.word(0), code.word(0));
    with_layouts(code, [class, descriptor, members], |layouts| {
        let arguments = [class, code.word(0), members.load(MEMBER_COUNT), layouts, offsets];
        let result = code.call_for_pair("swift_initClassMetadata2", &arguments);
        dependency.set(result[0]);
        state.set(result[1]);
    });
    each_member(code, members, |index, member| member.store(MEMBER_OFFSET, (offsets + index * WORD).load(0)));
    code.ret_pair(dependency, state);
}

pub(super) fn destroy_object(code: &Code, format: Format) {
    let object = code.swift_self();
    let has_objc = format == Format::MachO;
    let class = if has_objc { code.call("swift_getObjectType", &[object]) } else { object.load(0) };
    let fields = class + class_prefix_size(format);
    // With Objective-C, the root of every Swift class is a class that is not marked as Swift's.
    let is_ours = || if has_objc { class.load(OBJC_DATA) & kabi::objc::records::SWIFT_CLASS_BITS } else { class };
    code.repeat(is_ours, || {
        destroy_members(code, object, class_members(class, format));
        class.set(class.load(SUPERCLASS));
    });
    let extent = [fields.load_as(Type::U32, INSTANCE_SIZE), fields.load_as(Type::U16, INSTANCE_ALIGNMENT_MASK)];
    code.ret(code.call("swift_deallocClassInstance", &[object, extent[0], extent[1]]));
}
