//! The layouts that a binary holds: value witness tables, field offset vectors and instance sizes.
//!
//! No descriptor refers to its type's metadata, except through code. The metadata does point to the descriptor, so it
//! is found by that pointer.

use foldhash::HashMap;
use kabi::layout::swift::Recorded;
use kabi::metadata::stable::{
    self, ClassMetadata, MetadataKind, NativeClassPrefix, ObjcClassPrefix, PartialPattern, ValuePattern,
    ValueWitnessFlags, ValueWitnesses,
};
use kabi::metadata::{abi2017, legacy};

use super::decoder::Decoder;
use super::model::{Era, TypeDecl, TypeKind};
use super::names;
use super::unit::Stored;
use crate::image::{Fault, Format, Slot};

impl Decoder<'_, '_> {
    /// Reads the metadata of each type whose layout the compiler fixed.
    pub fn read_metadata(&mut self) {
        let mut types = std::mem::take(&mut self.unit.types);
        let is_fixed = |declared: &TypeDecl| !declared.is_generic() && !declared.facts.runtime_layout;
        let fixed = types
            .iter()
            .filter(|declared| is_fixed(declared))
            .filter_map(|declared| Some((declared.address?, declared.kind)));
        let kinds: HashMap<u64, TypeKind> = fixed.collect();
        let mut found = HashMap::default();
        if let (Some(&first), Some(&last)) = (kinds.keys().min(), kinds.keys().max()) {
            self.memory.for_each_pointer(|place, value| {
                if (first..=last).contains(&value)
                    && let Some(metadata) = kinds.get(&value).and_then(|&kind| self.metadata_around(place, kind))
                {
                    found.entry(value).or_insert(metadata);
                }
            });
        }
        for declared in &mut types {
            if let Some(&metadata) = declared.address.and_then(|descriptor| found.get(&descriptor)) {
                self.attempt("type metadata", metadata, |this| this.read_layout(declared, metadata));
            }
        }
        self.unit.types = types;
    }

    /// Whether classes have the form of Objective-C's, as they did everywhere before the stable ABI.
    fn has_objc_classes(&self) -> bool {
        self.memory.format == Format::MachO || self.era() != Era::Stable
    }

    /// The bytes of a class's metadata before its flags.
    fn class_prefix_size(&self) -> u64 {
        if self.has_objc_classes() {
            self.memory.size_of::<ObjcClassPrefix<Slot>>()
        } else {
            self.memory.size_of::<NativeClassPrefix<Slot>>()
        }
    }

    /// The address point of the metadata whose pointer to its descriptor is at `place`, if that is what is there.
    fn metadata_around(&self, place: u64, kind: TypeKind) -> Option<u64> {
        let (memory, word) = (self.memory, self.memory.pointer_size);
        if kind == TypeKind::Class {
            let fixed_part = place.checked_sub(memory.size_of::<ClassMetadata<Slot>>() - 2 * word)?;
            let metadata = fixed_part.checked_sub(self.class_prefix_size())?;
            let class: ClassMetadata<Slot> = memory.read(fixed_part).ok()?;
            let alignment = u64::from(class.instance_alignment_mask) + 1;
            // The word before a class's flags marks it as Swift's, or its first word gives its kind.
            let is_marked = if self.has_objc_classes() {
                memory.pointer(fixed_part - word).ok()? & kabi::objc::records::SWIFT_CLASS_BITS != 0
            } else {
                MetadataKind(memory.pointer(metadata).ok()?) == MetadataKind::CLASS
                    && class.flags.uses_swift_refcounting()
            };
            let is_plausible = class.flags.0 < 0x100
                && (class.instance_address_point, class.reserved) == (0, 0)
                && u64::from(class.instance_size) >= word
                && alignment.is_power_of_two()
                && alignment >= word
                && (2..=3).contains(&(u64::from(class.class_address_point) / word))
                && u64::from(class.class_size) >= u64::from(class.class_address_point) + place + word - metadata;
            return (is_marked && is_plausible).then_some(metadata);
        }
        let metadata = place.checked_sub(word)?;
        let found = memory.word(metadata).ok()?;
        let is_value = match (self.era(), kind) {
            (Era::Stable, TypeKind::Struct) => MetadataKind(found) == MetadataKind::STRUCT,
            (Era::Stable, _) => matches!(MetadataKind(found), MetadataKind::ENUM | MetadataKind::OPTIONAL),
            (_, TypeKind::Struct) => abi2017::MetadataKind(found) == abi2017::MetadataKind::STRUCT,
            _ => matches!(abi2017::MetadataKind(found), abi2017::MetadataKind::ENUM | abi2017::MetadataKind::OPTIONAL),
        };
        is_value.then_some(metadata)
    }

    /// Takes a type's size and field offsets from its metadata, unless the runtime has yet to fill them in.
    pub fn read_layout(&mut self, declared: &mut TypeDecl, metadata: u64) -> Result<(), Fault> {
        let (memory, word) = (self.memory, self.memory.pointer_size);
        let stored = if declared.kind == TypeKind::Class {
            let class: ClassMetadata<Slot> = memory.read(metadata + self.class_prefix_size())?;
            Some(Stored::Instance {
                size: class.instance_size.into(),
                alignment: u64::from(class.instance_alignment_mask) + 1,
            })
        } else {
            self.value_witnesses(memory.pointer(metadata.wrapping_sub(word))?)?
        };
        let Some(stored) = stored else { return Ok(()) };
        let is_narrow = declared.kind == TypeKind::Struct && matches!(self.era(), Era::Stable | Era::Swift42);
        if declared.kind != TypeKind::Enum && declared.facts.field_offset_vector != 0 {
            let vector = metadata.saturating_add(declared.facts.field_offset_vector.saturating_mul(word));
            let offsets = self.offsets(vector, declared.fields.len(), if is_narrow { 4 } else { word })?;
            // Before the stable ABI nothing marks a class whose offsets the runtime works out, but they are zero.
            if declared.kind == TypeKind::Class
                && self.era() != Era::Stable
                && offsets.len() > 1
                && offsets.last() == Some(&0)
            {
                return Ok(());
            }
            declared.facts.offsets = offsets;
        }
        declared.facts.stored = Some(stored);
        Ok(())
    }

    fn offsets(&self, vector: u64, count: usize, width: u64) -> Result<Vec<u64>, Fault> {
        self.memory.cursor(vector).require(count as u64, width)?;
        (0..count as u64).map(|index| self.memory.integer(vector + index * width, width)).collect()
    }

    /// A generic type whose layout is the same for all arguments has it in its pattern, and needs no completing.
    pub fn read_pattern(&mut self, declared: &mut TypeDecl, address: u64) -> Result<(), Fault> {
        let (memory, word) = (self.memory, self.memory.pointer_size);
        let mut cursor = memory.cursor(address);
        let pattern: ValuePattern<Slot> = cursor.read()?;
        if memory.follow(pattern.completion)? != 0 {
            // Only `@_rawLayout`, as `Mutex` and `Atomic` have it, leaves a struct with no fields something to work out.
            declared.facts.is_incomplete |= declared.kind == TypeKind::Struct && declared.fields.is_empty();
            return Ok(());
        }
        declared.facts.stored = self.value_witnesses(memory.follow_indirect(pattern.value_witnesses)?)?;
        if declared.kind == TypeKind::Struct && declared.facts.stored.is_some() && pattern.flags.has_extra_data() {
            let extra: PartialPattern<Slot> = cursor.read()?;
            // The extra data counts from past the kind and the descriptor.
            let skipped = declared.facts.field_offset_vector.checked_sub(2 + u64::from(extra.offset));
            let room =
                |skipped: &u64| skipped * word + 4 * declared.fields.len() as u64 <= u64::from(extra.size) * word;
            if let Some(skipped) = skipped.filter(room) {
                declared.facts.offsets =
                    self.offsets(memory.follow(extra.data)?.wrapping_add(skipped * word), declared.fields.len(), 4)?;
            }
        }
        Ok(())
    }

    pub fn value_witnesses(&mut self, table: u64) -> Result<Option<Stored>, Fault> {
        let (memory, word) = (self.memory, self.memory.pointer_size);
        if let Some(symbol) = memory.import(table) {
            return Ok(names::type_of_symbol(&mut self.unit.tree, symbol).map(Stored::SameAs));
        }
        if table == 0 {
            return Ok(None);
        }
        let mut cursor = memory.cursor(table);
        let (size, stride, flags, extra_inhabitants): (_, _, ValueWitnessFlags, _) = if self.era() == Era::Stable {
            cursor.read::<ValueWitnesses<Slot>>()?;
            let layout: stable::ValueLayout = cursor.read()?;
            (layout.size, layout.stride, layout.flags, layout.extra_inhabitants)
        } else {
            cursor.skip(
                word * if self.era() == Era::Swift42 {
                    legacy::WITNESS_COUNT_SWIFT_4_2
                } else {
                    legacy::WITNESS_COUNT_SWIFT_3
                },
            );
            let layout: legacy::ValueLayout = cursor.read()?;
            let count =
                if layout.has_extra_inhabitants() { memory.word(cursor.address)? as u32 & 0x7fff_ffff } else { 0 };
            (layout.size, layout.stride, layout.witness_flags(), count)
        };
        if flags.is_incomplete() {
            return Ok(None);
        }
        let alignment = u64::from(flags.alignment_mask()) + 1;
        if !alignment.is_power_of_two() || size > stride || stride > u32::MAX.into() {
            return Err(format!("the value witness table at {table:#x} has an impossible size or alignment").into());
        }
        let (trivial, bitwise_takable) = (!flags.is_non_pod(), !flags.is_non_bitwise_takable());
        Ok(Some(Stored::Value {
            layout: Recorded { size, alignment, extra_inhabitants, trivial, bitwise_takable },
            stride,
        }))
    }
}
