//! The reflection sections: fields, associated types, builtins and multi-payload enums.

use std::sync::Arc;

use foldhash::HashMap;
use kabi::layout::swift::Recorded;
use kabi::metadata::stable::{
    AssociatedTypeDescriptor, AssociatedTypeRecord, BuiltinDescriptor, FieldDescriptor, FieldDescriptorKind,
    FieldRecord, MultiPayloadDescriptor, SpareBitRange,
};
use kabi::metadata::{Source, SwiftSection, legacy};

use super::decoder::Decoder;
use super::model::{AssociatedType, Era, Field, ProtocolDecl, TypeDecl, TypeKind, TypeName};
use super::nodes;
use crate::image::{Cursor, Fault, Memory, Slot};

/// What a field descriptor says.
pub(super) struct Reflection {
    /// `None` where a function has to run to name the type.
    pub name: Option<TypeName>,
    pub kind: FieldDescriptorKind,
    pub superclass: Option<TypeName>,
    pub fields: Vec<Field>,
}

impl Reflection {
    /// The kind of type, or `None` for a protocol.
    pub fn type_kind(&self) -> Option<TypeKind> {
        match self.kind {
            FieldDescriptorKind::STRUCT => Some(TypeKind::Struct),
            FieldDescriptorKind::ENUM | FieldDescriptorKind::MULTI_PAYLOAD_ENUM => Some(TypeKind::Enum),
            FieldDescriptorKind::CLASS | FieldDescriptorKind::OBJC_CLASS => Some(TypeKind::Class),
            _ => None,
        }
    }

    /// Gives a type its fields. An enum's descriptor knows better than these which cases have a payload.
    pub fn apply_to(self, declared: &mut TypeDecl) {
        let placeholders = std::mem::replace(&mut declared.fields, self.fields);
        if declared.fields.is_empty() {
            declared.fields = placeholders;
        } else if declared.kind == TypeKind::Enum {
            declared.fields.iter_mut().zip(placeholders).for_each(|(case, known)| case.payload |= known.payload);
        }
        declared.superclass = declared.superclass.take().or(self.superclass);
        declared.facts.has_objc_ancestor = self.kind == FieldDescriptorKind::OBJC_CLASS;
    }
}

/// Reads a field descriptor's header in any era, and checks that its records are there.
pub(super) fn field_header(cursor: &mut Cursor<'_, '_>, era: Era) -> Result<(FieldDescriptor<Slot>, bool), Fault> {
    let has_superclass = era != Era::Swift3;
    let header = if has_superclass {
        cursor.read()?
    } else {
        let legacy::FieldDescriptor { type_name, kind, record_size, field_count } = cursor.read()?;
        FieldDescriptor { type_name, superclass: Slot::default(), kind, record_size, field_count }
    };
    if !(12..=64).contains(&header.record_size) {
        return Err(format!("its records have the impossible size {}", header.record_size).into());
    }
    cursor.require(header.field_count.into(), header.record_size.into())?;
    Ok((header, has_superclass))
}

/// Calls `visit` at each record of a section whose records lie end to end. It gives the next record's address, or
/// `None` if there is no telling.
pub(super) fn walk(
    memory: &Memory<'_>,
    sections: Vec<std::ops::Range<u64>>,
    mut visit: impl FnMut(u64, u64) -> Option<u64>,
) {
    for section in sections {
        let mut address = section.start;
        while address + 4 <= section.end {
            // Linkers pad between objects, and Windows brackets each section with zeros. No record starts with null.
            let is_padding = memory.relative(address).is_ok_and(|target| target == 0);
            address = if is_padding { address + 4 } else { visit(address, section.end).unwrap_or(section.end) };
        }
    }
}

impl Decoder<'_, '_> {
    /// Decodes a field descriptor. A field whose type cannot be read gets a warning of its own.
    pub fn reflection(&mut self, address: u64) -> Result<Reflection, Fault> {
        let memory = self.memory;
        let mut cursor = memory.cursor(address);
        let (header, has_superclass) = field_header(&mut cursor, self.era())?;
        if header.kind.0 > FieldDescriptorKind::OBJC_CLASS.0 {
            return Err(format!("it is of unknown kind {}", header.kind.0).into());
        }
        self.budget.spend_records(header.field_count.into())?;
        let mut reflection = Reflection {
            name: self.type_name(memory.follow(header.type_name)?)?,
            kind: header.kind,
            superclass: if has_superclass { self.type_name(memory.follow(header.superclass)?)? } else { None },
            fields: Vec::with_capacity(header.field_count as usize),
        };
        let is_enum = reflection.type_kind() == Some(TypeKind::Enum);
        let knows_mutability = !is_enum && !matches!(self.era(), Era::Swift3 | Era::Swift4);
        for _ in 0..header.field_count {
            let place = cursor.skip(header.record_size.into());
            let record: FieldRecord<Slot> = memory.read(place)?;
            let (name, type_name) = (memory.follow(record.name)?, memory.follow(record.type_name)?);
            let name = self.attempt("field", place, |this| (name != 0).then(|| this.string(name)).transpose());
            reflection.fields.push(Field {
                name: name.flatten().filter(|name| !name.is_empty()),
                type_name: self.attempt("field", place, |this| this.type_name(type_name)).flatten(),
                mutable: knows_mutability.then_some(record.flags.is_var()),
                payload: is_enum && type_name != 0,
                indirect: record.flags.is_indirect(),
                artificial: record.flags.is_artificial(),
                ..Field::default()
            });
        }
        Ok(reflection)
    }

    /// Decodes the field descriptors that `is_done` does not know, and gives each to its type or protocol. One that
    /// has no declaration yet makes one.
    pub fn read_field_section(&mut self, is_done: impl Fn(u64) -> bool) {
        let (memory, era) = (self.memory, self.era());
        let mut types: HashMap<_, _> =
            self.unit.types.iter().enumerate().map(|(index, t)| (t.scope.id.clone(), index)).collect();
        let mut protocols: foldhash::HashSet<_> =
            self.unit.protocols.iter().map(|protocol| protocol.scope.id.clone()).collect();
        walk(memory, self.sections(SwiftSection::Fields), |address, end| {
            let mut cursor = memory.cursor(address);
            let header = field_header(&mut cursor, era).map(|(header, _)| header).and_then(|header| {
                cursor.skip(u64::from(header.field_count) * u64::from(header.record_size));
                if cursor.address <= end { Ok(()) } else { Err("it runs past the end of its section".into()) }
            });
            if !is_done(address) {
                self.attempt("field descriptor", address, |this| {
                    header.clone()?;
                    let reflection = this.reflection(address)?;
                    this.adopt(reflection, &mut types, &mut protocols)
                });
            }
            header.ok().map(|()| cursor.address).or_else(|| resynchronize(memory, era, address + 4, end))
        });
    }

    fn adopt(
        &mut self,
        reflection: Reflection,
        types: &mut HashMap<Arc<str>, usize>,
        protocols: &mut foldhash::HashSet<Arc<str>>,
    ) -> Result<(), Fault> {
        let Some(name) = &reflection.name else { return Ok(()) };
        let name = self.declared_name(name.node)?;
        let scope = self.scope(&name)?;
        let is_foreign = nodes::is_foreign_module(&scope.module);
        let Some(kind) = reflection.type_kind() else {
            if protocols.insert(scope.id.clone()) {
                let mut protocol = ProtocolDecl::new(name, scope);
                protocol.objc = reflection.kind == FieldDescriptorKind::OBJC_PROTOCOL;
                protocol.class_bound = reflection.kind != FieldDescriptorKind::PROTOCOL;
                protocol.inherits.extend(reflection.superclass);
                protocol.facts.is_unlisted = is_foreign || self.era() == Era::Stable;
                self.unit.protocols.push(protocol);
            }
            return Ok(());
        };
        let index = *types.entry(scope.id.clone()).or_insert_with(|| {
            let mut declared = TypeDecl::new(name, kind, scope);
            declared.facts.is_unlisted =
                (is_foreign && kind == TypeKind::Class) || matches!(self.unit.era, Era::Stable | Era::Swift42);
            declared.facts.is_incomplete = kind == TypeKind::Class && self.unit.era == Era::Swift3;
            self.unit.types.push(declared);
            self.unit.types.len() - 1
        });
        reflection.apply_to(&mut self.unit.types[index]);
        Ok(())
    }

    /// Gives each conformance its associated types.
    pub fn read_associated_types(&mut self) {
        let memory = self.memory;
        let mut found: HashMap<(Arc<str>, Arc<str>), Vec<AssociatedType>> = HashMap::default();
        walk(memory, self.sections(SwiftSection::AssociatedTypes), |address, _| {
            let mut cursor = memory.cursor(address);
            let header = self.attempt("associated type descriptor", address, |_| {
                let header: AssociatedTypeDescriptor<Slot> = cursor.read()?;
                if header.record_size < 8 {
                    return Err(format!("its records have the impossible size {}", header.record_size).into());
                }
                cursor.require(header.count.into(), header.record_size.into()).map(|()| header)
            })?;
            let first = cursor.skip(u64::from(header.count) * u64::from(header.record_size));
            found.extend(
                self.attempt("associated type descriptor", address, |this| this.associated_types(&header, first))
                    .flatten(),
            );
            Some(cursor.address)
        });
        for ((conforming, _), types) in &found {
            let named = types.iter().filter_map(|witness| Some((&witness.name, witness.type_name.as_ref()?.node)));
            self.unit.associated_types.extend(named.map(|(name, node)| ((conforming.clone(), name.clone()), node)));
        }
        for index in 0..self.unit.conformances.len() {
            let Ok(protocol) = self.id(self.unit.conformances[index].protocol.node) else { continue };
            let conformance = &mut self.unit.conformances[index];
            conformance.associated_types = found.remove(&(conformance.type_id.clone(), protocol)).unwrap_or_default();
        }
    }

    fn associated_types(
        &mut self,
        header: &AssociatedTypeDescriptor<Slot>,
        first: u64,
    ) -> Result<Option<AssociatedTypes>, Fault> {
        let memory = self.memory;
        let mut id = |slot| -> Result<_, Fault> {
            self.names.mangled(&mut self.unit.tree, memory.follow(slot)?)?.map(|node| self.id(node)).transpose()
        };
        let Some(key) = id(header.conforming_type)?.zip(id(header.protocol)?) else { return Ok(None) };
        self.budget.spend_records(header.count.into())?;
        let read = |index| {
            let record: AssociatedTypeRecord<Slot> = memory.read(first + index * u64::from(header.record_size))?;
            let name = self.string(memory.follow(record.name)?)?;
            Ok(AssociatedType { name, type_name: self.type_name(memory.follow(record.type_name)?)? })
        };
        Ok(Some((key, (0..header.count.into()).map(read).collect::<Result<_, Fault>>()?)))
    }

    pub fn read_builtins(&mut self) {
        let memory = self.memory;
        walk(memory, self.sections(SwiftSection::Builtins), |address, _| {
            self.attempt("builtin type descriptor", address, |this| {
                let record: BuiltinDescriptor<Slot> = memory.read(address)?;
                let node = this.names.mangled(&mut this.unit.tree, memory.follow(record.type_name)?)?;
                // The layout engine knows the types of the Builtin module, which are no declarations.
                let Some(id) = node.and_then(|node| this.id(node).ok()) else { return Ok(()) };
                let alignment = u64::from(record.flags.alignment());
                if !alignment.is_power_of_two() {
                    return Err(format!("its alignment {alignment} is no power of two").into());
                }
                let bitwise_takable = record.flags.is_bitwise_takable() || this.era() != Era::Stable;
                let (size, extra_inhabitants) = (record.size.into(), record.extra_inhabitants);
                this.unit
                    .builtins
                    .insert(id, Recorded { size, alignment, extra_inhabitants, trivial: false, bitwise_takable });
                Ok(())
            });
            Some(address + memory.size_of::<BuiltinDescriptor<Slot>>())
        });
    }

    pub fn read_multi_payload_enums(&mut self) {
        let memory = self.memory;
        let mut spare_bits = HashMap::default();
        walk(memory, self.sections(SwiftSection::MultiPayloadEnums), |address, _| {
            let mut cursor = memory.cursor(address);
            let header = self
                .attempt("multi-payload enum descriptor", address, |_| cursor.read::<MultiPayloadDescriptor<Slot>>())?;
            self.attempt("multi-payload enum descriptor", address, |this| {
                let range = SpareBitRange(if header.flags.uses_spare_bits() { cursor.integer(4)? as u32 } else { 0 });
                this.budget.spend(u64::from(range.offset() + range.count()))?;
                let mut bits = vec![0; range.offset() as usize];
                for _ in 0..range.count() {
                    bits.push(cursor.integer(1)? as u8);
                }
                if let Some(node) = this.names.mangled(&mut this.unit.tree, memory.follow(header.type_name)?)? {
                    spare_bits.insert(this.id(node)?, bits);
                }
                Ok(())
            });
            Some(address + 4 + 4 * u64::from(header.flags.words().max(1)))
        });
        for declared in &mut self.unit.types {
            declared.facts.spare_bits = spare_bits.remove(&declared.scope.id).unwrap_or_default();
        }
    }
}

/// The ids of a conformance's type and protocol, and its associated types.
type AssociatedTypes = ((Arc<str>, Arc<str>), Vec<AssociatedType>);

/// The next address that looks like the start of a field descriptor, after a damaged one.
fn resynchronize(memory: &Memory<'_>, era: Era, start: u64, end: u64) -> Option<u64> {
    (start..end).step_by(4).find(|&address| {
        let header = field_header(&mut memory.cursor(address), era);
        header.is_ok_and(|(header, _)| header.record_size == 12 && header.kind.0 <= FieldDescriptorKind::OBJC_CLASS.0)
    })
}
