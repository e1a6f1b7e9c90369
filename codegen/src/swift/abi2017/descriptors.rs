//! Nominal type descriptors, metadata patterns and protocol descriptors.

use kabi::metadata::Record;
use kabi::metadata::abi2017::{
    INDIRECT_CASE_BIT, IndexKind, NominalKind, NominalTypeDescriptor, ProtocolDescriptor, ProtocolFlags,
};
use kabi::metadata::legacy::{PATTERN_TEMPLATE_OFFSET, PatternHeader};
use kabi::metadata::stable::{FieldDescriptorKind, PayloadCases};

use super::Emitter;
use super::metadata::{CLASS_WORDS, VALUE_WORDS, field_types_offset};
use crate::swift::code::{self, Returns};
use crate::swift::diagnostic::Result;
use crate::swift::model::{Access, DeclIndex, DeclKind, Field, Nominal, Protocol, Type};
use crate::swift::output::{Ref, WORD, Writer};
use crate::{Declaration, Symbol};

fn nominal_kind(kind: DeclKind) -> NominalKind {
    match kind {
        DeclKind::Class => NominalKind::CLASS,
        DeclKind::Enum => NominalKind::ENUM,
        _ => NominalKind::STRUCT,
    }
}

impl<'a> Emitter<'a> {
    /// A declaration's fields in the order of its records, and how many of them have a type there.
    fn ordered_fields(&mut self, index: DeclIndex) -> Result<(Vec<&'a Field>, usize)> {
        let decl = &self.out.model.decls[index];
        if decl.kind == DeclKind::Enum {
            self.out.layouts.ordered_cases(index)
        } else {
            Ok((decl.fields.iter().collect(), decl.fields.len()))
        }
    }

    pub(super) fn nominal(&mut self, index: DeclIndex) -> Result<()> {
        let model = self.out.model;
        let decl = &model.decls[index];
        let (fields, stored) = self.ordered_fields(index)?;
        let (reflected, field_count, field_offset_vector, parameters_at) = match decl.kind {
            DeclKind::Enum => {
                let payloads = PayloadCases::default().with_count(stored as u32).0.into();
                (FieldDescriptorKind::ENUM, payloads, (fields.len() - stored) as u64, VALUE_WORDS)
            }
            DeclKind::Class => {
                let parameters_at =
                    CLASS_WORDS + decl.superclass_index().map_or(Ok(0), |base| self.lineage_words(base))? + 1;
                let offsets_at =
                    if self.has_offset_vector(index)? { parameters_at + decl.argument_words() as u64 } else { 0 };
                (FieldDescriptorKind::CLASS, stored as u64, offsets_at, parameters_at)
            }
            _ => (FieldDescriptorKind::STRUCT, stored as u64, VALUE_WORDS, VALUE_WORDS + stored as u64),
        };
        // The document gives field types only through a function, which a tool that reads the file cannot call.
        self.out.field_descriptor(index, reflected, &fields)?;

        let mut names = Writer::read_only(1);
        fields.iter().for_each(|field| _ = names.bytes(field.name.as_bytes()).u8(0));
        names.zeros(if fields.is_empty() { 2 } else { 1 });
        let name = self.out.stems[index].clone();
        let mut data = Writer::read_only(WORD);
        data.record(NominalTypeDescriptor {
            kind: nominal_kind(decl.kind),
            name: self.out.string(&name)?,
            field_count,
            field_offset_vector,
            field_names: self.out.anonymous(names)?.into(),
            field_type_accessor: self.field_type_accessor(index)?.into(),
            pattern: if decl.is_generic() { self.pattern(index)?.into() } else { Ref::Null },
            generic_parameter_vector: if decl.is_generic() { parameters_at } else { 0 },
            parameter_count: decl.parameters.len() as u64,
            primary_parameter_count: decl.parameters.len() as u64,
        });
        data.words(decl.bounds.parameters.iter().map(|bound| bound.protocols.len() as u64));
        let descriptor = self.out.define(self.out.descriptors[index], data)?;
        self.list(IndexKind::NOMINAL_TYPE, descriptor);

        if !decl.is_generic() {
            let metadata = self.metadata(&model.self_type(Nominal::Declared(index)))?;
            self.list(IndexKind::METADATA, metadata);
            let ty = code::signature(self.out.module, 0, Returns::Word)?;
            let accessor = self.out.declare(Declaration::function(name + "Ma", ty), decl.access)?;
            code::define(self.out.module, accessor, |code| code.ret((metadata, 0)))?;
        }
        Ok(())
    }

    /// Every metadata record keeps a pointer to its field types before its header, so two functions serve all types.
    fn field_type_accessor(&mut self, index: DeclIndex) -> Result<Symbol> {
        let kind = self.out.model.decls[index].kind;
        let name =
            if kind == DeclKind::Class { "__kgen_swift_class_field_types" } else { "__kgen_swift_value_field_types" };
        if let Some(known) = self.out.module.lookup(name) {
            return Ok(known);
        }
        let ty = code::signature(self.out.module, 1, Returns::Word)?;
        let symbol = self.out.declare(Declaration::function(name, ty), Access::Private)?;
        code::define(self.out.module, symbol, |code| code.ret(code.parameter(0).load(field_types_offset(kind))))?;
        Ok(symbol)
    }

    /// The metadata of each field of an instance of a declaration.
    pub(super) fn field_types(&mut self, index: DeclIndex, arguments: &[Type]) -> Result<Ref> {
        // A generic type can name ever larger instances of itself, so somewhere the records have to stop.
        const MAX_GENERATION: u32 = 3;
        let (fields, stored) = self.ordered_fields(index)?;
        let types = fields[..stored]
            .iter()
            .map(|field| self.out.model.instantiate(field.ty.as_ref()?, arguments))
            .collect::<Option<Vec<_>>>();
        let Some(types) = types.filter(|_| arguments.is_empty() || self.origin.generation < MAX_GENERATION) else {
            return Ok(Ref::Null);
        };
        let origin = self.origin;
        self.origin.generation = if arguments.is_empty() { 0 } else { origin.generation + 1 };
        let mut data = Writer::read_only(WORD);
        for (field, ty) in fields.iter().zip(&types) {
            data.address(self.metadata(ty)?, if field.is_indirect { INDIRECT_CASE_BIT as i64 } else { 0 });
        }
        self.origin = origin;
        data.u64(0);
        Ok(self.out.anonymous(data)?.into())
    }

    /// The document leaves a pattern's form open. This is Swift 4.0's: a header, then metadata without arguments.
    fn pattern(&mut self, index: DeclIndex) -> Result<Symbol> {
        let decl = &self.out.model.decls[index];
        let mut data = Writer::writable();
        let address_point = field_types_offset(decl.kind).unsigned_abs();
        let words = match decl.kind {
            DeclKind::Class => CLASS_WORDS + self.lineage_words(index)?,
            DeclKind::Struct => VALUE_WORDS + (decl.fields.len() + decl.argument_words()) as u64,
            _ => VALUE_WORDS + decl.argument_words() as u64,
        };
        data.record(PatternHeader {
            create: Ref::Null,
            size: (address_point + words * WORD) as u32,
            key_argument_count: decl.argument_words() as u16,
            address_point: address_point as u16,
        });
        data.zeros(PATTERN_TEMPLATE_OFFSET - PatternHeader::<Ref>::size(WORD));
        self.write_nominal(&mut data, index, None)?;
        let symbol = self.out.exported(index, "MP")?;
        self.out.define(symbol, data)
    }

    pub(super) fn descriptor(&mut self, nominal: Nominal) -> Result<Symbol> {
        let standard = match nominal {
            Nominal::Declared(index) => return Ok(self.out.descriptors[index]),
            Nominal::Standard(standard) => standard,
        };
        let name = self.out.names.stem(|names| names.unbound(nominal))?;
        let symbol = self.out.declare(Declaration::data(format!("{name}Mn")), Access::Private)?;
        if self.out.module.is_defined(symbol) {
            return Ok(symbol);
        }
        let parameters = standard.parameters.len() as u64;
        let mut data = Writer::read_only(WORD);
        data.record(NominalTypeDescriptor {
            kind: nominal_kind(standard.kind),
            name: self.out.string(&name)?,
            field_names: self.out.module.constant(&[0; 2], 1)?.into(),
            generic_parameter_vector: if parameters > 0 { VALUE_WORDS } else { 0 },
            parameter_count: parameters,
            primary_parameter_count: parameters,
            ..NominalTypeDescriptor::default()
        });
        data.zeros(parameters * WORD);
        self.out.define(symbol, data)
    }

    pub(super) fn protocol(&mut self, index: DeclIndex) -> Result<()> {
        let descriptor = self.out.descriptors[index];
        self.write_protocol(Protocol::Declared(index), descriptor)?;
        self.list(IndexKind::PROTOCOL, descriptor);
        self.out.protocol_field_descriptor(index)?;
        let protocols = vec![Protocol::Declared(index)];
        self.metadata(&Type::Existential(crate::swift::model::Existential { protocols, ..Default::default() }))
            .map(drop)
    }

    pub(super) fn protocol_descriptor(&mut self, protocol: Protocol) -> Result<Symbol> {
        if let Protocol::Declared(index) = protocol {
            return Ok(self.out.descriptors[index]);
        }
        let name = self.out.protocol_symbol(protocol)?;
        let symbol = self.out.declare(Declaration::data(name), Access::Private)?;
        if !self.out.module.is_defined(symbol) {
            self.write_protocol(protocol, symbol)?;
        }
        Ok(symbol)
    }

    fn write_protocol(&mut self, protocol: Protocol, symbol: Symbol) -> Result<()> {
        let bases = self.out.model.bases(protocol);
        let mut list = Writer::read_only(WORD);
        list.u64(bases.len() as u64);
        for &base in &bases {
            list.address(self.protocol_descriptor(base)?, 0);
        }
        let name = self.out.names.stem(|names| names.protocol(protocol))?;
        let flags = ProtocolFlags::default().with_swift(true).with_witness_table(true);
        // The Objective-C runtime writes to the record.
        let mut data = Writer::writable();
        data.record(ProtocolDescriptor {
            name: self.out.string(&name)?,
            inherited: if bases.is_empty() { Ref::Null } else { self.out.anonymous(list)?.into() },
            size: ProtocolDescriptor::<Ref>::size(WORD) as u32,
            flags: flags.with_any_type(!self.out.model.is_class_protocol(protocol)),
            ..ProtocolDescriptor::default()
        });
        self.out.define(symbol, data).map(drop)
    }
}
