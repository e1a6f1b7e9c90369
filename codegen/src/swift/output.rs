//! What the emitters of both ABIs share: the module, symbols, strings and reflection records.

use std::ops::{Deref, DerefMut};

use foldhash::HashMap;
use kabi::mangling::NodeId;
use kabi::metadata::stable::{
    AssociatedTypeDescriptor, AssociatedTypeRecord, FieldDescriptor, FieldDescriptorKind, FieldFlags, FieldRecord,
    INDIRECT,
};
use kabi::metadata::{ObjectFormat, Record, Sink, SwiftSection};

use super::diagnostic::Result;
use super::layouts::Layouts;
use super::model::{Access, Conformance, DeclIndex, DeclKind, Field, Model, Nominal, Protocol, Type};
use super::names::Names;
use super::{Abi, Requirement, RequirementKind};
use crate::{Data, Declaration, Format, Module, Section, Symbol};

/// The size of a pointer on every target.
pub(super) const WORD: u64 = 8;

/// What a record's reference holds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Ref {
    #[default]
    Null,
    /// A symbol, and an offset or tag to add.
    To(Symbol, i64),
    /// A symbol that may be in another image, through a pointer and with the low bit set to say so.
    Through(Symbol),
}

impl From<Symbol> for Ref {
    fn from(symbol: Symbol) -> Self {
        Self::To(symbol, 0)
    }
}

/// Data that takes `kabi`'s records.
pub(super) struct Writer(pub Data);

impl Writer {
    pub(super) fn read_only(align: u64) -> Self {
        let mut data = Data::read_only();
        data.align(align);
        Self(data)
    }

    pub(super) fn writable() -> Self {
        let mut data = Data::writable();
        data.align(WORD);
        Self(data)
    }

    pub(super) fn in_section(mut self, section: Section) -> Self {
        self.0.section(section);
        self
    }

    pub(super) fn record(&mut self, record: impl Record<Ref>) -> &mut Self {
        record.write(self);
        self
    }

    pub(super) fn pointers(&mut self, targets: impl IntoIterator<Item = Ref>) -> &mut Self {
        targets.into_iter().for_each(|target| self.pointer(&target));
        self
    }

    pub(super) fn words(&mut self, values: impl IntoIterator<Item = u64>) -> &mut Self {
        values.into_iter().for_each(|value| self.word(value));
        self
    }
}

impl Deref for Writer {
    type Target = Data;

    fn deref(&self) -> &Data {
        &self.0
    }
}

impl DerefMut for Writer {
    fn deref_mut(&mut self) -> &mut Data {
        &mut self.0
    }
}

impl Sink for Writer {
    type Ref = Ref;

    fn integer(&mut self, value: u64, bytes: u8) {
        self.0.bytes(&value.to_le_bytes()[..bytes.into()]);
    }

    fn word(&mut self, value: u64) {
        self.0.u64(value);
    }

    fn relative(&mut self, target: &Ref) {
        match *target {
            Ref::Null => self.0.u32(0),
            Ref::To(symbol, addend) => self.0.relative(symbol, addend),
            Ref::Through(symbol) => self.0.relative_indirect(symbol, INDIRECT as i64),
        };
    }

    fn pointer(&mut self, target: &Ref) {
        match *target {
            Ref::Null => self.0.u64(0),
            Ref::To(symbol, addend) => self.0.address(symbol, addend),
            Ref::Through(symbol) => self.0.address(symbol, 0),
        };
    }
}

/// A mangled type name in the object.
#[derive(Clone, Copy)]
pub(super) struct NameData {
    pub symbol: Symbol,
    pub length: u32,
}

pub(super) struct Output<'a> {
    pub module: &'a mut Module,
    pub model: &'a Model,
    pub layouts: Layouts<'a>,
    pub names: Names<'a>,
    /// Each declaration's descriptor, and what the names of its other symbols start with.
    pub descriptors: Vec<Symbol>,
    pub stems: Vec<String>,
    abi: Abi,
    witness: &'a mut dyn FnMut(&Requirement) -> Option<Symbol>,
    type_names: HashMap<Type, NameData>,
    field_names: HashMap<Box<str>, Symbol>,
}

impl<'a> Output<'a> {
    pub(super) fn new(
        module: &'a mut Module,
        model: &'a Model,
        abi: Abi,
        witness: &'a mut dyn FnMut(&Requirement) -> Option<Symbol>,
    ) -> Self {
        Self {
            layouts: Layouts::new(model, module.target(), abi),
            names: Names::new(model, abi),
            module,
            model,
            descriptors: Vec::new(),
            stems: Vec::new(),
            abi,
            witness,
            type_names: HashMap::default(),
            field_names: HashMap::default(),
        }
    }

    /// Names every descriptor, so that records can refer to those that come later.
    pub(super) fn declare_descriptors(&mut self) -> Result<()> {
        for (index, decl) in self.model.decls.iter().enumerate() {
            let declare = |out: &mut Self| {
                let stem = out.names.stem(|names| names.unbound(Nominal::Declared(index)))?;
                let name = match decl.kind {
                    DeclKind::Protocol => out.protocol_symbol(Protocol::Declared(index))?,
                    _ => format!("{stem}Mn"),
                };
                out.stems.push(stem);
                out.declare(Declaration::data(name), decl.access)
            };
            let descriptor = declare(self).map_err(|problem| problem.or_at(decl.position))?;
            self.descriptors.push(descriptor);
        }
        Ok(())
    }

    pub(super) fn protocol_symbol(&mut self, protocol: Protocol) -> Result<String> {
        self.names.symbol(kabi::mangling::Kind::ProtocolDescriptor, |names| [names.protocol(protocol)])
    }

    pub(super) fn is_macho(&self) -> bool {
        self.module.target().format() == Format::MachO
    }

    pub(super) fn declare(&mut self, declaration: Declaration, access: Access) -> Result<Symbol> {
        Ok(self.module.declare(match access {
            Access::Private => declaration.local(),
            Access::Internal => declaration.hidden(),
            Access::Public if self.is_macho() => declaration,
            // Relative references to it must hold in a shared library too.
            Access::Public => declaration.protected(),
        })?)
    }

    /// The data symbol of a declaration that ends in `suffix`, as visible as the declaration.
    pub(super) fn exported(&mut self, index: DeclIndex, suffix: &str) -> Result<Symbol> {
        self.declare(Declaration::data(self.stems[index].clone() + suffix), self.model.decls[index].access)
    }

    pub(super) fn local(&mut self, index: DeclIndex, suffix: &str) -> Result<Symbol> {
        self.declare(Declaration::data(self.stems[index].clone() + suffix), Access::Private)
    }

    /// A data symbol of another image.
    pub(super) fn imported(&mut self, name: &str) -> Result<Symbol> {
        Ok(self.module.lookup(name).map_or_else(|| self.module.declare(Declaration::data(name)), Ok)?)
    }

    pub(super) fn define(&mut self, symbol: Symbol, writer: Writer) -> Result<Symbol> {
        self.module.define(symbol, writer.0)?;
        Ok(symbol)
    }

    pub(super) fn anonymous(&mut self, writer: Writer) -> Result<Symbol> {
        let symbol = self.module.anonymous();
        self.define(symbol, writer)
    }

    pub(super) fn string(&mut self, text: &str) -> Result<Ref> {
        Ok(self.module.c_string(text)?.into())
    }

    /// Zeroed words for the runtime to use.
    pub(super) fn scratch(&mut self, words: u64) -> Result<Ref> {
        let mut data = Writer::writable();
        data.zeros(words * WORD);
        Ok(self.anonymous(data)?.into())
    }

    pub(super) fn section(&self, section: SwiftSection) -> Section {
        let format = if self.is_macho() { ObjectFormat::MachO } else { ObjectFormat::Elf };
        let early = section.swift3_name(format).filter(|_| self.abi == Abi::Document2017);
        let name = match (early, self.abi, section) {
            (Some(name), ..) => name,
            (None, Abi::Document2017, SwiftSection::TypeNames | SwiftSection::FieldNames) => {
                return Section::standard();
            }
            _ => section.name(format),
        };
        Section::new(if self.is_macho() { format!("__TEXT,{name}") } else { name.to_owned() }).retained()
    }

    pub(super) fn conformance_access(&self, conformance: &Conformance) -> Access {
        let of_type = if let Nominal::Declared(index) = conformance.nominal { Some(index) } else { None };
        let of_protocol = if let Protocol::Declared(index) = conformance.protocol { Some(index) } else { None };
        of_type
            .into_iter()
            .chain(of_protocol)
            .map(|index| self.model.decls[index].access)
            .min()
            .unwrap_or(Access::Public)
    }

    /// The caller's function for a requirement of `conformance`.
    pub(super) fn witness(
        &mut self,
        conformance: &Conformance,
        name: &str,
        kind: RequirementKind,
        index: usize,
    ) -> Option<Symbol> {
        (self.witness)(&Requirement {
            conforming_type: self.model.nominal_name(conformance.nominal),
            protocol: self.model.protocol_name(conformance.protocol),
            name: name.to_owned(),
            kind,
            index,
        })
    }

    pub(super) fn type_name(&mut self, ty: &Type) -> Result<NameData> {
        if let Some(&known) = self.type_names.get(ty) {
            return Ok(known);
        }
        let name = self.built_name(|names| names.ty(ty))?;
        self.type_names.insert(ty.clone(), name);
        Ok(name)
    }

    pub(super) fn type_ref(&mut self, ty: Option<&Type>) -> Result<Ref> {
        ty.map_or(Ok(Ref::Null), |ty| Ok(self.type_name(ty)?.symbol.into()))
    }

    /// The name of a type without its generic arguments.
    pub(super) fn unbound_ref(&mut self, nominal: Nominal) -> Result<Ref> {
        self.type_ref(Some(&Type::Nominal(nominal, Vec::new())))
    }

    /// Starts a name. It is aligned so that the low bit of a reference to it is free to be a flag.
    pub(super) fn name_writer(&self) -> Writer {
        Writer::read_only(2).in_section(self.section(SwiftSection::TypeNames))
    }

    pub(super) fn built_name(&mut self, build: impl FnOnce(&mut Names) -> NodeId) -> Result<NameData> {
        let mut data = self.name_writer();
        if self.abi == Abi::Stable {
            let name = self.names.with_references(build)?;
            let mut done = 0;
            for (position, index) in name.references {
                data.bytes(&name.bytes[done..position]).relative(self.descriptors[index], 0);
                done = position + 4;
            }
            data.bytes(&name.bytes[done..]);
        } else {
            data.bytes(self.names.text(build)?.as_bytes());
        }
        let length = data.len() as u32;
        data.u8(0);
        Ok(NameData { symbol: self.anonymous(data)?, length })
    }

    /// How reflection records name a protocol.
    fn protocol_ref(&mut self, protocol: Protocol) -> Result<Ref> {
        let name = match self.abi {
            Abi::Stable => self.names.stem(|names| names.protocol(protocol))?,
            Abi::Document2017 => self.names.text(|names| names.protocol(protocol))?,
        };
        let mut data = self.name_writer();
        data.bytes(name.as_bytes()).u8(0);
        Ok(self.anonymous(data)?.into())
    }

    fn field_name(&mut self, name: &str) -> Result<Ref> {
        if let Some(&known) = self.field_names.get(name) {
            return Ok(known.into());
        }
        let mut data = Writer::read_only(1).in_section(self.section(SwiftSection::FieldNames));
        data.bytes(name.as_bytes()).u8(0);
        let symbol = self.anonymous(data)?;
        self.field_names.insert(name.into(), symbol);
        Ok(symbol.into())
    }

    /// The names and types of `fields`, for mirrors and debuggers.
    pub(super) fn field_descriptor(
        &mut self,
        index: DeclIndex,
        kind: FieldDescriptorKind,
        fields: &[&Field],
    ) -> Result<Symbol> {
        let decl = &self.model.decls[index];
        let (symbol, type_name) = match decl.kind {
            DeclKind::Protocol => {
                let protocols = vec![Protocol::Declared(index)];
                let ty = Type::Existential(super::model::Existential { protocols, ..Default::default() });
                let name = self.names.stem(|names| names.ty(&ty))? + "MF";
                (self.declare(Declaration::data(name), Access::Private)?, self.protocol_ref(Protocol::Declared(index))?)
            }
            _ => (self.local(index, "MF")?, self.unbound_ref(Nominal::Declared(index))?),
        };
        let mut data = Writer::read_only(4).in_section(self.section(SwiftSection::Fields));
        data.record(FieldDescriptor {
            type_name,
            superclass: self.type_ref(decl.superclass.as_ref().or(decl.bases.superclass.as_deref()))?,
            kind,
            record_size: FieldRecord::<Ref>::size(WORD) as u16,
            field_count: fields.len() as u32,
        });
        for field in fields {
            data.record(FieldRecord {
                flags: FieldFlags::default().with_var(field.is_var).with_indirect(field.is_indirect),
                type_name: self.type_ref(field.ty.as_ref()).map_err(|problem| problem.or_at(field.position))?,
                name: self.field_name(&field.name)?,
            });
        }
        self.define(symbol, data)
    }

    pub(super) fn protocol_field_descriptor(&mut self, index: DeclIndex) -> Result<()> {
        let is_class_bound = self.model.decls[index].is_class_bound;
        let kind = if is_class_bound { FieldDescriptorKind::CLASS_PROTOCOL } else { FieldDescriptorKind::PROTOCOL };
        self.field_descriptor(index, kind, &[]).map(drop)
    }

    /// What the associated types of `conformance` stand for, if it has any.
    pub(super) fn associated_type_descriptor(&mut self, conformance: &Conformance) -> Result<()> {
        if conformance.associated_types.is_empty() {
            return Ok(());
        }
        let mut data = Writer::read_only(4).in_section(self.section(SwiftSection::AssociatedTypes));
        data.record(AssociatedTypeDescriptor {
            conforming_type: self.type_ref(Some(&self.model.self_type(conformance.nominal)))?,
            protocol: self.protocol_ref(conformance.protocol)?,
            count: conformance.associated_types.len() as u32,
            record_size: AssociatedTypeRecord::<Ref>::size(WORD) as u32,
        });
        for (declared, witness) in
            self.model.associated_types(conformance.protocol).iter().zip(&conformance.associated_types)
        {
            data.record(AssociatedTypeRecord {
                name: self.field_name(&declared.name)?,
                type_name: self.type_ref(Some(witness))?,
            });
        }
        let kind = kabi::mangling::Kind::ReflectionMetadataAssocTypeDescriptor;
        let name = self.names.symbol(kind, |names| [names.conformance(conformance)])?;
        let symbol = self.declare(Declaration::data(name), Access::Private)?;
        self.define(symbol, data).map(drop)
    }

    /// The variable that holds the offset of a class's stored property.
    pub(super) fn field_offset(&mut self, class: DeclIndex, field: &Field, offset: u64) -> Result<Symbol> {
        let name = self.names.field_offset(class, field).map_err(|problem| problem.or_at(field.position))?;
        let symbol = self.declare(Declaration::data(name), self.model.decls[class].access)?;
        let mut data = Writer::writable();
        data.u64(offset);
        self.define(symbol, data)
    }
}
