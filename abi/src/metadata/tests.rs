use super::stable::*;
use super::{Record, Sink, Source, abi2017, legacy};

/// A little-endian, 64-bit record, with plain numbers for references.
#[derive(Default)]
struct Bytes(std::collections::VecDeque<u8>);

impl Sink for Bytes {
    type Ref = u64;
    fn integer(&mut self, value: u64, bytes: u8) {
        self.0.extend(&value.to_le_bytes()[..bytes.into()]);
    }
    fn word(&mut self, value: u64) {
        Sink::integer(self, value, 8);
    }
    fn relative(&mut self, target: &u64) {
        Sink::integer(self, *target, 4);
    }
    fn pointer(&mut self, target: &u64) {
        Sink::integer(self, *target, 8);
    }
}

impl Source for Bytes {
    type Ref = u64;
    type Error = ();
    fn integer(&mut self, bytes: u8) -> Result<u64, ()> {
        (0..bytes).map(|index| self.0.pop_front().map(|byte| u64::from(byte) << (8 * index)).ok_or(())).sum()
    }
    fn word(&mut self) -> Result<u64, ()> {
        Source::integer(self, 8)
    }
    fn relative(&mut self) -> Result<u64, ()> {
        Source::integer(self, 4)
    }
    fn pointer(&mut self) -> Result<u64, ()> {
        Source::integer(self, 8)
    }
}

#[test]
fn a_record_is_written_in_order_and_read_back() {
    let kind = FieldDescriptorKind::ENUM;
    let record = FieldDescriptor { type_name: 7, superclass: 0, kind, record_size: 12, field_count: 3 };
    let mut bytes = Bytes::default();
    record.write(&mut bytes);
    assert_eq!(bytes.0, [7, 0, 0, 0, 0, 0, 0, 0, 2, 0, 12, 0, 3, 0, 0, 0]);
    assert_eq!(FieldDescriptor::read(&mut bytes), Ok(record));
    assert_eq!(FieldDescriptor::read(&mut bytes), Err(()));
}

#[test]
fn sizes_match_the_documents() {
    assert_eq!(abi2017::ProtocolDescriptor::<()>::size(8), 72);
    assert_eq!(abi2017::ProtocolDescriptor::<()>::size(4), 40);
    // The descriptor is the last field: word 8 with 64-bit pointers, word 11 with 32-bit ones.
    assert_eq!(abi2017::ClassMetadata::<()>::size(8), 9 * 8);
    assert_eq!(abi2017::ClassMetadata::<()>::size(4), 12 * 4);
    assert_eq!(abi2017::NominalTypeDescriptor::<()>::size(8), 10 * 8);
    assert_eq!(legacy::FieldDescriptor::<()>::size(8), 12);
    assert_eq!(TypeDescriptor::<()>::size(8) + ClassFields::<()>::size(8), 44);
}

#[test]
fn a_flag_changes_only_its_own_bits() {
    let flags = ContextFlags(0x8000_00d0);
    assert_eq!((flags.kind(), flags.is_generic(), flags.has_vtable()), (ContextKind::CLASS, true, true));
    assert_eq!(flags.with_vtable(false).with_kind(ContextKind(0xff)).0, 0xdf);
    assert_eq!(PayloadCases(0).with_count(3).with_size_offset(4).0, 0x0400_0003);
}
