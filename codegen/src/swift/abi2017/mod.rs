//! The records of the ABI document of 2017.
//!
//! No runtime reads them, so an object needs none. What that runtime would have made on demand is made here in
//! advance: metadata for the tuples, functions, protocol types, metatypes and bound generics that fields have. The
//! standard library's types get local stand-ins, with their name and layout.

mod descriptors;
mod metadata;

use foldhash::HashMap;
use kabi::metadata::SwiftSection;
use kabi::metadata::abi2017::{IndexEntry, IndexKind, SECTION_ELF, SECTION_MACHO};
use kabi::metadata::legacy::{ConformanceRecord, TypeRecordKind};

use super::diagnostic::{Position, Result};
use super::model::{DeclKind, Nominal, Protocol, Type};
use super::output::{Output, Ref, WORD, Writer};
use crate::{Section, Symbol};

struct Emitter<'a> {
    out: Output<'a>,
    /// The address point of each type's metadata.
    metadata: HashMap<Type, Symbol>,
    /// Metadata that has been named and is yet to be written, oldest first.
    pending: std::collections::VecDeque<Pending>,
    /// What the record in hand is being written for.
    origin: Origin,
    index: Writer,
}

#[derive(Clone, Copy, Default)]
struct Origin {
    position: Position,
    /// How many bound generics lie between a declaration and the record.
    generation: u32,
}

struct Pending {
    ty: Type,
    /// The start of the record, and its address point.
    full: Symbol,
    address_point: Symbol,
    origin: Origin,
}

pub(super) fn emit(mut out: Output) -> Result<()> {
    let model = out.model;
    out.declare_descriptors()?;
    let section = if out.is_macho() { format!("__DATA,{SECTION_MACHO}") } else { SECTION_ELF.to_owned() };
    let index = Writer::writable().in_section(Section::new(section).retained());
    let mut emitter =
        Emitter { out, metadata: HashMap::default(), pending: Default::default(), origin: Origin::default(), index };

    for (index, decl) in model.decls.iter().enumerate() {
        emitter.origin.position = decl.position;
        let emitted = if decl.kind == DeclKind::Protocol { emitter.protocol(index) } else { emitter.nominal(index) };
        emitted.map_err(|problem| problem.or_at(decl.position))?;
    }
    emitter.conformances()?;
    while let Some(pending) = emitter.pending.pop_front() {
        emitter.origin = pending.origin;
        emitter.write_metadata(&pending).map_err(|problem| problem.or_at(pending.origin.position))?;
    }
    if !emitter.index.is_empty() {
        emitter.out.anonymous(emitter.index)?;
    }
    Ok(())
}

impl Emitter<'_> {
    fn list(&mut self, kind: IndexKind, record: Symbol) {
        self.index.record(IndexEntry { kind, record: Ref::from(record) });
    }

    /// The document has no record of a conformance, so these are Swift 4.0's.
    fn conformances(&mut self) -> Result<()> {
        let model = self.out.model;
        let mut records = Writer::read_only(4).in_section(self.out.section(SwiftSection::Conformances));
        for (index, conformance) in model.conformances.iter().enumerate() {
            self.origin.position = conformance.position;
            let mut table = Writer::read_only(WORD);
            for base in model.bases(conformance.protocol) {
                table.pointers([self.witness_table(conformance.nominal, base)?]);
            }
            let is_generic = !model.parameters(conformance.nominal).is_empty();
            for ty in &conformance.associated_types {
                table.pointers([if is_generic { Ref::Null } else { self.metadata(ty)?.into() }]);
            }
            let functions: Vec<_> = match conformance.protocol {
                Protocol::Declared(protocol) => {
                    model.decls[protocol].functions.iter().map(|slot| (slot.name.as_str(), slot.flags.kind())).collect()
                }
                Protocol::Standard(protocol) => protocol
                    .requirements()
                    .unwrap_or_default()
                    .iter()
                    .map(|required| (required.name, required.kind))
                    .collect(),
            };
            for (place, (name, kind)) in functions.into_iter().enumerate() {
                table.pointers([self.out.witness(conformance, name, kind, place).map_or(Ref::Null, Ref::from)]);
            }
            if table.is_empty() {
                // Even an empty table needs an address of its own.
                table.u64(0);
            }
            let symbol = self.witness_table_symbol(index)?;
            records.record(ConformanceRecord {
                protocol: self.protocol_descriptor(conformance.protocol)?.into(),
                conforming_type: self.descriptor(conformance.nominal)?.into(),
                witness_table: Ref::from(self.out.define(symbol, table)?),
                flags: TypeRecordKind::DESCRIPTOR.0,
            });
            self.out.associated_type_descriptor(conformance)?;
        }
        if !records.is_empty() {
            self.out.anonymous(records)?;
        }
        Ok(())
    }

    fn witness_table_symbol(&mut self, index: usize) -> Result<Symbol> {
        let conformance = &self.out.model.conformances[index];
        let name = self
            .out
            .names
            .symbol(kabi::mangling::Kind::ProtocolWitnessTable, |names| [names.conformance(conformance)])?;
        self.out.declare(crate::Declaration::data(name), self.out.conformance_access(conformance))
    }

    /// Null for a conformance that the standard library declares.
    fn witness_table(&mut self, nominal: Nominal, protocol: Protocol) -> Result<Ref> {
        self.out
            .model
            .conformance(nominal, protocol)
            .map_or(Ok(Ref::Null), |index| Ok(self.witness_table_symbol(index)?.into()))
    }
}
