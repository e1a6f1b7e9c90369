//! Swift 3.0 to 4.0, and the 2017 document's records.
//!
//! These have no tree of contexts, and no section that lists every type. Types are gathered from the type and
//! conformance records, from metadata and from the field descriptors, and are joined by their mangled names.

mod protocols;
mod structural;

use foldhash::{HashMap, HashSet};
use kabi::mangling::{Flavor, Kind};
use kabi::metadata::abi2017::{self, IndexEntry, IndexKind, MetadataKind, NominalKind};
use kabi::metadata::legacy::{self, ConformanceRecord, TypeRecord, TypeRecordKind};
use kabi::metadata::stable::{GenericParameter, PayloadCases};
use kabi::metadata::{Record, SwiftSection};

pub(super) use protocols::associated_type_names;

use super::decoder::Decoder;
use super::model::{Conformance, Era, TypeDecl, TypeKind, TypeName};
use super::reflection::walk;
use super::{names, nodes};
use crate::image::{Fault, Memory, Slot};

/// The most generic parameters that a type may have.
const MAX_PARAMETERS: u64 = 1024;

/// The address of an index entry, with the kind and the address of its record.
type Indexed = (u64, Result<(IndexKind, u64), Fault>);

/// What both forms of nominal type descriptor say.
struct Descriptor {
    name: u64,
    kind: NominalKind,
    field_count: u64,
    /// For an enum, the number of cases without a payload.
    field_offset_vector: u64,
    field_names: u64,
    parameter_count: u64,
    has_pattern: bool,
}

/// The records found so far, each once.
#[derive(Default)]
pub(super) struct Found {
    descriptors: Vec<u64>,
    /// The address point of each descriptor's metadata.
    metadata: HashMap<u64, u64>,
    protocols: Vec<u64>,
    structural: Vec<u64>,
    seen: HashSet<u64>,
}

impl Found {
    fn add_descriptor(&mut self, address: u64) {
        if self.seen.insert(address) {
            self.descriptors.push(address);
        }
    }

    fn add_protocol(&mut self, address: u64) {
        if self.seen.insert(address) {
            self.protocols.push(address);
        }
    }
}

/// The records of the 2017 document that an image lists, or else that its symbols name.
pub(super) fn index_2017<'s>(memory: &Memory<'_>, symbols: impl Iterator<Item = (u64, &'s str)>) -> Vec<Indexed> {
    let size = memory.size_of::<IndexEntry<Slot>>();
    let sections = memory.sections(abi2017::SECTION_ELF).chain(memory.sections(abi2017::SECTION_MACHO));
    let places =
        sections.flat_map(|section| (section.start..section.end.saturating_sub(size - 1)).step_by(size as usize));
    let read =
        |place| memory.read::<IndexEntry<Slot>>(place).and_then(|entry| Ok((entry.kind, memory.follow(entry.record)?)));
    let listed: Vec<_> = places.take(memory.file_size as usize).map(|place| (place, read(place))).collect();
    if !listed.is_empty() {
        return listed;
    }
    let named = symbols.filter(|(_, name)| Flavor::of(name.as_bytes()) == Some(Flavor::Abi2017)).filter_map(
        |(address, name)| {
            let mut tree = kabi::mangling::Tree::new();
            let root = tree.parse_symbol(name).ok()?;
            let kind = match tree.node(root).child(0)?.kind() {
                Kind::TypeMetadata => IndexKind::METADATA,
                Kind::NominalTypeDescriptor => IndexKind::NOMINAL_TYPE,
                Kind::ProtocolDescriptor => IndexKind::PROTOCOL,
                _ => return None,
            };
            Some((address, Ok((kind, address))))
        },
    );
    let mut named: Vec<_> = named.collect();
    named.sort_by_key(|entry| entry.0);
    named
}

impl Decoder<'_, '_> {
    pub fn decode_legacy(&mut self, index: &[Indexed]) {
        let mut found = Found::default();
        for (place, entry) in index {
            self.attempt("index entry", *place, |this| {
                match entry.clone()? {
                    (IndexKind::METADATA, address) => drop(this.add_metadata(address, &mut found)?),
                    (IndexKind::NOMINAL_TYPE, address) => found.add_descriptor(address),
                    (IndexKind::PROTOCOL, address) => found.add_protocol(address),
                    (IndexKind(0), 0) => {}
                    (IndexKind(kind), _) => return Err(format!("it is of unknown kind {kind}").into()),
                }
                Ok(())
            });
        }
        self.each_record(SwiftSection::Types, "type record", |this, _, record: TypeRecord<Slot>| {
            this.referenced_type(record.target, record.flags, &mut found).map(drop)
        });
        self.each_record(
            SwiftSection::Conformances,
            "conformance record",
            |this, address, record: ConformanceRecord<Slot>| {
                let protocol = this.memory.follow_indirect(record.protocol)?;
                this.local(protocol).into_iter().for_each(|protocol| found.add_protocol(protocol));
                let protocol = this.names.objc_style_protocol(&mut this.unit.tree, protocol)?;
                let conforming = this.referenced_type(record.conforming_type, record.flags, &mut found)?;
                let id = this.id(conforming.node)?;
                let conformance = Conformance::new(conforming, id, this.print(protocol)?, address);
                this.unit.conformances.push(conformance);
                Ok(())
            },
        );
        if self.era() != Era::Abi2017 {
            self.scan_for_metadata(&mut found);
        }

        // Each user of an imported type has its own copy of the descriptor.
        let mut ids = HashSet::default();
        for &address in &found.descriptors {
            let declared = self.attempt("nominal type descriptor", address, |this| this.early_type(address, &found));
            self.unit.types.extend(declared.filter(|declared| ids.insert(declared.scope.id.clone())));
        }
        for &address in &found.structural.clone() {
            let structural = self.attempt("type metadata", address, |this| this.structural_type(address, &mut found));
            self.unit.structural_types.extend(structural);
        }
        self.early_protocols(&mut found);
        self.read_field_section(|_| false);
        self.assign_generic_depths();
        self.read_associated_types();
        self.read_builtins();
    }

    fn each_record<T: Record<Slot>>(
        &mut self,
        section: SwiftSection,
        what: &str,
        mut visit: impl FnMut(&mut Self, u64, T) -> Result<(), Fault>,
    ) {
        let memory = self.memory;
        walk(memory, self.sections(section), |address, _| {
            self.attempt(what, address, |this| visit(this, address, memory.read(address)?));
            Some(address + memory.size_of::<T>())
        });
    }

    /// The type that a type or conformance record refers to.
    fn referenced_type(&mut self, reference: Slot, flags: u32, found: &mut Found) -> Result<TypeName, Fault> {
        let kind = TypeRecordKind::of(flags);
        let mut target = self.memory.follow_indirect(reference)?;
        if kind == TypeRecordKind::INDIRECT_CLASS {
            target = self.memory.pointer(target)?;
        }
        if kind != TypeRecordKind::DESCRIPTOR || self.local(target).is_none() {
            return self.add_metadata(target, found);
        }
        let name = self.descriptor_name(target)?;
        found.add_descriptor(target);
        Ok(name)
    }

    /// Notes the metadata at `address`, and names its type.
    fn add_metadata(&mut self, address: u64, found: &mut Found) -> Result<TypeName, Fault> {
        let node = self.metadata_type(address, found)?;
        self.print(node)
    }

    /// The descriptor that the metadata at `address` refers to; 0 for an Objective-C class.
    fn descriptor_of(&self, address: u64, is_class: bool) -> Result<u64, Fault> {
        let memory = self.memory;
        let reference = if is_class {
            let rodata = memory.pointer(address + 4 * memory.pointer_size)?;
            if rodata != 0 && rodata & abi2017::SWIFT_CLASS_BIT == 0 {
                return Ok(0);
            }
            memory.read::<abi2017::ClassMetadata<Slot>>(address)?.descriptor
        } else {
            memory.read::<abi2017::ValueMetadata<Slot>>(address)?.descriptor
        };
        if self.era() == Era::Abi2017 {
            memory.follow(reference)
        } else {
            memory.offset(reference.address, memory.pointer_size)
        }
    }

    /// Finds the metadata that no record lists: a class's through Objective-C's list, the others by their kind word.
    fn scan_for_metadata(&mut self, found: &mut Found) {
        let memory = self.memory;
        let mut candidates: Vec<_> = crate::objc::listed(memory, kabi::objc::records::CLASS_LIST)
            .filter_map(|place| Some((memory.pointer(place).ok()?, TypeKind::Class)))
            .collect();
        memory.for_each_plain_word(|address, word| match MetadataKind(word) {
            MetadataKind::STRUCT => candidates.push((address, TypeKind::Struct)),
            MetadataKind::ENUM | MetadataKind::OPTIONAL => candidates.push((address, TypeKind::Enum)),
            _ => {}
        });
        for (metadata, kind) in candidates {
            let Ok(address @ 1..) = self.descriptor_of(metadata, kind == TypeKind::Class) else { continue };
            let is_right = self
                .descriptor(address)
                .is_ok_and(|descriptor| type_kind(descriptor.kind).is_ok_and(|own| own == kind));
            if is_right
                && address.is_multiple_of(4)
                && self.descriptor_name(address).is_ok_and(|name| name.contains('.'))
            {
                found.add_descriptor(address);
                found.metadata.entry(address).or_insert(metadata);
            }
        }
    }

    fn descriptor(&self, address: u64) -> Result<Descriptor, Fault> {
        let memory = self.memory;
        if self.era() == Era::Abi2017 {
            let record: abi2017::NominalTypeDescriptor<Slot> = memory.read(address)?;
            return Ok(Descriptor {
                name: memory.follow(record.name)?,
                kind: record.kind,
                field_count: record.field_count,
                field_offset_vector: record.field_offset_vector,
                field_names: memory.follow(record.field_names)?,
                parameter_count: record.primary_parameter_count,
                has_pattern: memory.follow(record.pattern)? != 0,
            });
        }
        let record: legacy::NominalTypeDescriptor<Slot> = memory.read(address)?;
        let target = memory.follow(record.pattern_and_kind)?;
        let pattern = if target == 0 { 0 } else { target.wrapping_sub(record.pattern_and_kind.address) };
        Ok(Descriptor {
            name: memory.follow(record.name)?,
            kind: NominalKind(pattern & 3),
            field_count: record.field_count.into(),
            field_offset_vector: record.field_offset_vector.into(),
            field_names: memory.follow(record.field_names)?,
            parameter_count: record.primary_parameter_count.into(),
            has_pattern: pattern & !3 != 0,
        })
    }

    fn descriptor_name(&mut self, address: u64) -> Result<TypeName, Fault> {
        let node = match self.memory.import(address) {
            Some(symbol) => names::type_of_symbol(&mut self.unit.tree, symbol),
            None => self.type_name(self.descriptor(address)?.name)?.map(|name| name.node),
        };
        self.declared_name(node.ok_or("a nominal type descriptor has no name")?)
    }

    /// No library of the 2017 ABI exists, so each object carries stand-ins for the standard declarations that it names.
    pub fn is_stand_in(&self, module: &str) -> bool {
        self.era() == Era::Abi2017 && module == "Swift"
    }

    fn early_type(&mut self, address: u64, found: &Found) -> Result<TypeDecl, Fault> {
        let descriptor = self.descriptor(address)?;
        let name = self.descriptor_name(address)?;
        let scope = self.scope(&name)?;
        let mut declared = TypeDecl::new(name, type_kind(descriptor.kind)?, scope);
        declared.address = Some(address);
        declared.facts.is_unlisted = self.is_stand_in(&declared.scope.module);
        let (count, with_payload) = if declared.kind == TypeKind::Enum {
            let cases = PayloadCases(descriptor.field_count as u32);
            declared.facts.runtime_layout = cases.size_offset() != 0;
            (descriptor.field_offset_vector.saturating_add(cases.count().into()), cases.count().into())
        } else {
            declared.facts.field_offset_vector = descriptor.field_offset_vector;
            (descriptor.field_count, 0)
        };
        declared.fields = self.placeholders(count, with_payload, None)?;
        let mut next = descriptor.field_names;
        for field in declared.fields.iter_mut().filter(|_| descriptor.field_names != 0) {
            field.name = Some(self.string(next)?);
            next += self.memory.string_bytes(next)?.len() as u64 + 1;
        }
        if descriptor.parameter_count > MAX_PARAMETERS {
            return Err(format!("it counts {} generic parameters", descriptor.parameter_count).into());
        }
        declared.facts.depths.extend(Some(descriptor.parameter_count as usize).filter(|&count| count > 0));

        let is_generic = descriptor.has_pattern || descriptor.parameter_count > 0;
        let metadata = found.metadata.get(&address).copied().filter(|_| !is_generic);
        if let Some(metadata) = metadata {
            self.attempt("type metadata", metadata, |this| this.read_layout(&mut declared, metadata));
        }
        if declared.kind == TypeKind::Class {
            let superclass = metadata
                .and_then(|metadata| self.attempt("class metadata", metadata, |this| this.superclass(metadata)));
            // From Swift 4.0 on, the field descriptor names the superclass.
            declared.facts.is_incomplete = superclass.is_none() && self.era() == Era::Swift3;
            declared.superclass = superclass.flatten().filter(|_| self.era() == Era::Swift3 || !self.has_reflection());
        }
        Ok(declared)
    }

    fn has_reflection(&self) -> bool {
        self.memory
            .sections(SwiftSection::Fields.swift3_name(self.memory.format.family()).unwrap_or_default())
            .next()
            .is_some()
    }

    fn superclass(&mut self, metadata: u64) -> Result<Option<TypeName>, Fault> {
        let superclass = self.memory.follow(self.memory.read::<abi2017::ClassMetadata<Slot>>(metadata)?.superclass)?;
        let name = (superclass != 0).then(|| self.add_metadata(superclass, &mut Found::default())).transpose()?;
        Ok(name.filter(|name| !name.ends_with("SwiftObject")))
    }

    /// A descriptor counts its own parameters, or in the 2017 document its parents' too. A type that only a field
    /// descriptor knows has at least those that its fields mention.
    fn assign_generic_depths(&mut self) {
        let mut types = std::mem::take(&mut self.unit.types);
        let mut outermost_first: Vec<_> = (0..types.len()).collect();
        outermost_first.sort_by_key(|&index| types[index].scope.id.len());
        let mut known: HashMap<_, Vec<usize>> = HashMap::default();
        for index in outermost_first {
            let declared = &mut types[index];
            let mut depths =
                declared.scope.parent_id.as_ref().and_then(|parent| known.get(parent)).cloned().unwrap_or_default();
            let inherited = depths.last().copied().unwrap_or(0);
            let own = match declared.facts.depths.first() {
                Some(count) if self.era() == Era::Abi2017 => count.saturating_sub(inherited),
                Some(&count) => count,
                None if declared.address.is_some() => 0,
                None => {
                    let fields = declared.fields.iter().filter_map(|field| field.type_name.as_ref());
                    let counts =
                        fields.map(|name| nodes::parameters_mentioned(self.unit.tree.node(name.node), depths.len()));
                    counts.max().unwrap_or(0).min(MAX_PARAMETERS as usize)
                }
            };
            depths.extend((own > 0).then_some(inherited + own));
            let parameters = vec![GenericParameter::default(); inherited + own];
            declared.generic_parameters = self.parameter_names(&parameters, inherited, &depths).unwrap_or_default();
            declared.facts.depths.clone_from(&depths);
            known.insert(declared.scope.id.clone(), depths);
        }
        self.unit.types = types;
    }
}

fn type_kind(kind: NominalKind) -> Result<TypeKind, Fault> {
    match kind {
        NominalKind::CLASS => Ok(TypeKind::Class),
        NominalKind::STRUCT => Ok(TypeKind::Struct),
        NominalKind::ENUM => Ok(TypeKind::Enum),
        NominalKind(kind) => Err(format!("it is of unknown kind {kind}").into()),
    }
}
