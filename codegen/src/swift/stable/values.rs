//! Structs and enums.

use std::sync::Arc;

use kabi::layout::swift::{EnumLayout, Layout, Shape, Strategy};
use kabi::metadata::SwiftSection;
use kabi::metadata::stable::{
    BuiltinDescriptor, BuiltinFlags, ContextKind, EnumCases, FieldDescriptorKind, MetadataKind, MultiPayloadDescriptor,
    MultiPayloadFlags, PatternFlags, PayloadCases, SpareBitRange, StructFields, StructMetadata, ValueLayout,
    ValuePattern, ValueWitnessFlags,
};

use super::Emitter;
use super::descriptors::{Source, partial_pattern};
use super::helpers::Helper;
use super::tables::{Behaviour, write_members};
use crate::Symbol;
use crate::swift::diagnostic::Result;
use crate::swift::model::{DeclIndex, DeclKind, Field, Nominal};
use crate::swift::output::{Ref, WORD, Writer};

/// The words of metadata before the generic arguments: the kind and the descriptor.
const HEADER_WORDS: u64 = 2;

/// A struct or enum that is being emitted.
struct ValueType<'m> {
    index: DeclIndex,
    is_enum: bool,
    /// `None` if the runtime works it out for each instance.
    layout: Option<Arc<Layout>>,
    /// In the runtime's order.
    fields: Vec<&'m Field>,
    /// How many of the fields hold something: all of a struct's, and an enum's cases with a payload.
    stored: usize,
    argument_words: u64,
}

impl ValueType<'_> {
    fn kind(&self) -> MetadataKind {
        if self.is_enum { MetadataKind::ENUM } else { MetadataKind::STRUCT }
    }

    /// Whether the runtime keeps the size of the largest payload in the metadata.
    fn has_payload_size(&self) -> bool {
        self.is_enum && self.layout.is_none() && self.stored > 1
    }
}

impl Emitter<'_> {
    pub(super) fn value_type(&mut self, index: DeclIndex) -> Result<()> {
        let decl = &self.out.model.decls[index];
        let is_enum = decl.kind == DeclKind::Enum;
        let (fields, stored) = if is_enum {
            self.out.layouts.ordered_cases(index)?
        } else {
            (decl.fields.iter().collect(), decl.fields.len())
        };
        let layout = self.out.layouts.of_decl(index)?;
        let ty = ValueType { index, is_enum, layout, fields, stored, argument_words: decl.argument_words() as u64 };

        let mut reflected = if is_enum { FieldDescriptorKind::ENUM } else { FieldDescriptorKind::STRUCT };
        if let Some(layout) = &ty.layout
            && let Shape::Enum(shape) = &layout.shape
            && shape.strategy == Strategy::MultiPayload
        {
            reflected = FieldDescriptorKind::MULTI_PAYLOAD_ENUM;
            self.multi_payload_descriptors(index, layout, shape)?;
        }
        let field_descriptor = self.out.field_descriptor(index, reflected, &ty.fields)?;
        let source = match &ty.layout {
            Some(layout) if !decl.is_generic() => Source::Static(self.static_metadata(&ty, layout)?),
            _ => Source::Generic,
        };

        let kind = if is_enum { ContextKind::ENUM } else { ContextKind::STRUCT };
        let mut data = self.type_descriptor(index, kind, source, field_descriptor)?;
        let after_arguments = (HEADER_WORDS + ty.argument_words) as u32;
        if is_enum {
            let size_offset = if ty.has_payload_size() { after_arguments } else { 0 };
            let payload_cases = PayloadCases::default().with_count(stored as u32).with_size_offset(size_offset);
            data.record(EnumCases { payload_cases, empty_cases: (ty.fields.len() - stored) as u32 });
        } else {
            data.record(StructFields { field_count: stored as u32, field_offset_vector: after_arguments });
        }
        if decl.is_generic() {
            let pattern = self.value_pattern(&ty)?;
            self.generic_signature(&mut data, index, pattern)?;
        }
        self.out.define(self.out.descriptors[index], data).map(drop)
    }

    fn static_metadata(&mut self, ty: &ValueType, layout: &Arc<Layout>) -> Result<Symbol> {
        let (full, address_point) = (self.out.local(ty.index, "Mf")?, self.out.exported(ty.index, "N")?);
        let mut data = Writer::read_only(WORD);
        // The first word is for a layout string, which the descriptor says that there is not.
        data.pointers([Ref::Null, self.table(layout).into()]).label(address_point);
        data.record(StructMetadata { kind: ty.kind(), descriptor: self.out.descriptors[ty.index].into() });
        write_offsets(&mut data, layout);
        self.out.define(full, data)?;
        Ok(address_point)
    }

    fn value_pattern(&mut self, ty: &ValueType) -> Result<Symbol> {
        let mut extra = Writer::read_only(WORD);
        let (table, completion, pattern) = match &ty.layout {
            Some(layout) => {
                write_offsets(&mut extra, layout);
                // Never empty, so that every pattern has extra data to give its size by.
                extra.u64(0);
                let bytes = extra.len();
                (self.table(layout), Ref::Null, partial_pattern(self.out.anonymous(extra)?, ty.argument_words, bytes)?)
            }
            None => {
                self.runtime_table(&mut extra, ty)?;
                let filled_by_runtime =
                    if ty.is_enum { ty.has_payload_size().into() } else { ty.stored.div_ceil(2) as u64 };
                let (table, bytes) = (self.out.local(ty.index, "WV")?, extra.len());
                let completion = self.helper(if ty.is_enum { Helper::CompleteEnum } else { Helper::CompleteStruct })?;
                (
                    self.out.define(table, extra)?,
                    completion,
                    partial_pattern(table, ty.argument_words + filled_by_runtime, bytes)?,
                )
            }
        };
        let mut data = Writer::read_only(WORD);
        data.record(ValuePattern {
            instantiation: self.helper(Helper::AllocateValue)?,
            completion,
            flags: PatternFlags::default().with_extra_data(true).with_value_kind(ty.kind().0 as u32),
            value_witnesses: table.into(),
        });
        data.record(pattern);
        let symbol = self.out.local(ty.index, "MP")?;
        self.out.define(symbol, data)
    }

    /// The table that each instance starts with, when the layout depends on the arguments.
    fn runtime_table(&mut self, data: &mut Writer, ty: &ValueType) -> Result<()> {
        let cases = match ty.stored {
            1 => [Helper::GetSinglePayloadCase, Helper::Nothing, Helper::InjectSinglePayload],
            _ => [Helper::GetMultiPayloadCase, Helper::Nothing, Helper::InjectMultiPayload],
        };
        let behaviour = Behaviour {
            // With several payloads, the runtime puts its own functions in place of these two.
            get_single_payload_tag: Helper::GetMemberSinglePayloadTag,
            store_single_payload_tag: Helper::StoreMemberSinglePayloadTag,
            cases: ty.is_enum.then_some(cases),
        };
        let flags = ValueWitnessFlags::default().with_incomplete(true).with_enum_witnesses(ty.is_enum);
        self.witnesses(data, &behaviour, ValueLayout { flags, ..ValueLayout::default() })?;
        data.words([0, (ty.fields.len() - ty.stored) as u64]);
        let members = ty.fields[..ty.stored].iter().map(|field| self.runtime_member(ty.index, field));
        let members = members.collect::<Result<Vec<_>>>()?;
        write_members(data, &members, HEADER_WORDS * WORD, (HEADER_WORDS + ty.argument_words) * WORD);
        Ok(())
    }

    /// A debugger cannot work out which bits an enum's payloads leave spare, so it is told.
    fn multi_payload_descriptors(&mut self, index: DeclIndex, layout: &Layout, shape: &EnumLayout) -> Result<()> {
        let type_name = self.out.unbound_ref(Nominal::Declared(index))?;
        let mut data = Writer::read_only(4).in_section(self.out.section(SwiftSection::Builtins));
        data.record(BuiltinDescriptor {
            type_name,
            size: layout.size as u32,
            flags: BuiltinFlags::default()
                .with_alignment(layout.alignment as u32)
                .with_bitwise_takable(layout.bitwise_takable),
            stride: layout.stride() as u32,
            extra_inhabitants: layout.extra_inhabitant_count(),
        });
        let symbol = self.out.local(index, "MB")?;
        self.out.define(symbol, data)?;

        let ranges = shape.common_spare_bits().byte_ranges();
        let (start, end) = ranges.first().zip(ranges.last()).map_or((0, 0), |(first, last)| (first.start, last.end));
        if end > u16::MAX.into() {
            return Ok(());
        }
        let mask = &shape.common_spare_bits().bytes()[start as usize..end as usize];
        let words = if mask.is_empty() { 1 } else { 2 + mask.len().div_ceil(4) as u32 };
        let flags = MultiPayloadFlags::default().with_spare_bits(!mask.is_empty()).with_words(words);
        let mut data = Writer::read_only(4).in_section(self.out.section(SwiftSection::MultiPayloadEnums));
        data.record(MultiPayloadDescriptor { type_name, flags });
        if !mask.is_empty() {
            data.u32(SpareBitRange::default().with_offset(start as u32).with_count(mask.len() as u32).0)
                .bytes(mask)
                .align(4);
        }
        self.out.anonymous(data).map(drop)
    }
}

fn write_offsets(data: &mut Writer, layout: &Layout) {
    if let Shape::Record(fields) = &layout.shape {
        fields.iter().for_each(|field| _ = data.u32(field.offset as u32));
        data.align(WORD);
    }
}
