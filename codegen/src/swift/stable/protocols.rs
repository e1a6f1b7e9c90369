//! Protocol descriptors, conformance descriptors and witness tables.

use kabi::mangling::Kind;
use kabi::metadata::Record;
use kabi::metadata::stable::{
    ConformanceDescriptor, ConformanceFlags, ContextFlags, ContextKind, GenericWitnessTable, ProtocolDescriptor,
    ProtocolRequirement, ProtocolRequirementFlags, ProtocolRequirementKind as SlotKind, ResilientWitness,
    TypeReferenceKind, WitnessTablePrivateSize,
};

use super::Emitter;
use super::descriptors::CACHE_WORDS;
use super::helpers::Helper;
use crate::swift::code::{self, Returns};
use crate::swift::diagnostic::{Problem, Result};
use crate::swift::model::{
    Access, AssociatedType, Conformance, Decl, DeclIndex, Member, Nominal, Parameter, Protocol, Type,
};
use crate::swift::output::{Ref, WORD, Writer};
use crate::swift::standard::StandardProtocol;
use crate::{Declaration, Symbol};

/// Set in a witness that is a mangled name, which the runtime resolves and replaces on first use.
const UNRESOLVED: i64 = 1;
/// The start of a mangled name that stands for a function which returns a witness table.
const CONFORMANCE_ACCESSOR: [u8; 2] = [0xFF, 0x07];

/// The associated types in the order of the requirement signature.
fn by_name(protocol: &Decl) -> Vec<&AssociatedType> {
    let mut types: Vec<_> = protocol.associated_types.iter().collect();
    types.sort_by_key(|ty| &ty.name);
    types
}

impl Emitter<'_> {
    pub(super) fn protocol(&mut self, index: DeclIndex) -> Result<()> {
        let (decl, this) = (&self.out.model.decls[index], Protocol::Declared(index));
        let own_type = Parameter { depth: 0, index: 0, flat: 0 };
        let mut signature = self.parameter_requirements(&[own_type], std::slice::from_ref(&decl.bases))?;
        // Each slot's flags, and the symbol by which other modules find it.
        let mut slots = Vec::new();
        let slot = |kind, name| (ProtocolRequirementFlags::default().with_kind(kind), Some(name));
        for &base in &decl.bases.protocols {
            slots.push(slot(SlotKind::BASE_PROTOCOL, self.base_symbol(this, base)?));
        }
        for ty in by_name(decl).into_iter().filter(|ty| ty.bound != Default::default()) {
            let member = Member { base: Type::Parameter(own_type), name: ty.name.clone(), protocol: Some(this) };
            let subject = self.out.type_ref(Some(&Type::Member(Box::new(member))))?;
            self.add_requirements(&mut signature, subject, &ty.bound)?;
            for &bound in &ty.bound.protocols {
                let name = self.out.names.associated_conformance_slot(this, &ty.name, bound)?;
                slots.push(slot(SlotKind::ASSOCIATED_CONFORMANCE, name));
            }
        }
        for ty in &decl.associated_types {
            slots.push(slot(SlotKind::ASSOCIATED_TYPE, self.out.names.associated_type_slot(this, &ty.name)?));
        }
        slots.extend(decl.functions.iter().map(|function| (function.flags, None)));

        let type_names: Vec<&str> = decl.associated_types.iter().map(|ty| ty.name.as_str()).collect();
        let mut data = self.descriptor_writer();
        data.record(ProtocolDescriptor {
            flags: ContextFlags::default()
                .with_kind(ContextKind::PROTOCOL)
                .with_unique(true)
                .with_any_type(!decl.is_class_bound),
            parent: self.parent(index),
            name: self.out.string(&decl.name)?,
            signature_count: signature.len() as u32,
            requirement_count: slots.len() as u32,
            associated_type_names: if type_names.is_empty() {
                Ref::Null
            } else {
                self.out.string(&type_names.join(" "))?
            },
        });
        signature.into_iter().for_each(|requirement| _ = data.record(requirement));
        if !slots.is_empty() {
            // Slots are numbered from 1, so their base is one slot before the first.
            let name =
                self.out.names.symbol(Kind::ProtocolRequirementsBaseDescriptor, |names| [names.protocol(this)])?;
            let base = self.out.declare(Declaration::data(name), decl.access)?;
            let offset = data.len() - ProtocolRequirement::<Ref>::size(WORD);
            self.out.module.alias(base, self.out.descriptors[index], offset as _)?;
        }
        for (flags, name) in slots {
            if let Some(name) = name {
                data.label(self.out.declare(Declaration::data(name), decl.access)?);
            }
            data.record(ProtocolRequirement { flags, default_implementation: Ref::Null });
        }
        self.out.define(self.out.descriptors[index], data)?;
        self.out.protocol_field_descriptor(index)
    }

    fn base_symbol(&mut self, protocol: Protocol, base: Protocol) -> Result<String> {
        self.out.names.symbol(Kind::BaseConformanceDescriptor, |names| [names.protocol(protocol), names.protocol(base)])
    }

    fn conformance_symbol(&mut self, kind: Kind, conformance: &Conformance, access: Access) -> Result<Symbol> {
        let name = self.out.names.symbol(kind, |names| [names.conformance(conformance)])?;
        self.out.declare(Declaration::data(name), access)
    }

    /// Whether one witness table, complete in the object, serves all of a type's instances.
    fn is_static(&self, conformance: &Conformance) -> bool {
        let model = self.out.model;
        let is_constant = |conformance: &Conformance| {
            matches!(conformance.protocol, Protocol::Declared(_))
                && conformance.conditions.is_empty()
                && (conformance.associated_types.is_empty() || model.parameters(conformance.nominal).is_empty())
        };
        let inherited = |base| model.conformance(conformance.nominal, base).map(|index| &model.conformances[index]);
        is_constant(conformance)
            && model.ancestors(conformance.protocol).into_iter().all(|base| inherited(base).is_some_and(is_constant))
    }

    pub(super) fn conformance(&mut self, conformance: &Conformance) -> Result<Symbol> {
        let model = self.out.model;
        let access = self.out.conformance_access(conformance);
        let symbol = self.conformance_symbol(Kind::ProtocolConformanceDescriptor, conformance, access)?;
        let is_static = self.is_static(conformance);
        let conditions =
            self.parameter_requirements(&model.parameters(conformance.nominal), &conformance.conditions)?;
        let too_many = |what| Problem::general(format!("this conformance has too many {what}"));

        let (conforming_type, reference) = match conformance.nominal {
            Nominal::Declared(index) => (self.out.descriptors[index], TypeReferenceKind::DESCRIPTOR),
            Nominal::Standard(_) => {
                let name = self.out.names.stem(|names| names.unbound(conformance.nominal))? + "Mn";
                let descriptor = self.out.imported(&name)?;
                (self.out.module.pointer_slot(descriptor)?, TypeReferenceKind::INDIRECT_DESCRIPTOR)
            }
        };
        let (witness_table, words, resilient) = match conformance.protocol {
            Protocol::Declared(protocol) => {
                let table = match is_static {
                    true => self.conformance_symbol(Kind::ProtocolWitnessTable, conformance, access)?,
                    false => {
                        self.conformance_symbol(Kind::ProtocolWitnessTablePattern, conformance, Access::Private)?
                    }
                };
                let data = self.witness_table(conformance, protocol, symbol)?;
                let words = u16::try_from(data.len() / WORD).map_err(|_| too_many("requirements"))?;
                (self.out.define(table, data)?.into(), words, None)
            }
            Protocol::Standard(protocol) => (Ref::Null, 0, Some(self.resilient_witnesses(conformance, protocol)?)),
        };
        let is_retroactive =
            matches!((conformance.nominal, conformance.protocol), (Nominal::Standard(_), Protocol::Standard(_)));
        let flags = ConformanceFlags::default()
            .with_type_reference(reference)
            .with_retroactive(is_retroactive)
            .with_condition_count(u8::try_from(conditions.len()).map_err(|_| too_many("conditions"))?.into())
            .with_resilient_witnesses(resilient.is_some())
            .with_generic_witness_table(!is_static);

        let mut data = Writer::read_only(4);
        let protocol = self.protocol_descriptor(conformance.protocol)?;
        data.record(ConformanceDescriptor { protocol, conforming_type: conforming_type.into(), witness_table, flags });
        if is_retroactive {
            data.relative(self.module_descriptor, 0);
        }
        // The tables that meet the conditions are kept before the instantiated table.
        let private_words = conditions.iter().filter(|condition| condition.flags.is_key()).count() as u32;
        conditions.into_iter().for_each(|condition| _ = data.record(condition));
        if let Some(witnesses) = resilient {
            data.u32(witnesses.len() as u32);
            witnesses.into_iter().for_each(|witness| _ = data.record(witness));
        }
        if !is_static {
            let private_size =
                WitnessTablePrivateSize::default().with_requires_instantiation(true).with_words(private_words);
            let private_data = self.out.scratch(CACHE_WORDS)?;
            data.record(GenericWitnessTable { size: words, private_size, instantiator: Ref::Null, private_data });
        }
        self.out.associated_type_descriptor(conformance)?;
        self.out.define(symbol, data)
    }

    fn witness_table(&mut self, conformance: &Conformance, protocol: DeclIndex, descriptor: Symbol) -> Result<Writer> {
        let model = self.out.model;
        let decl = &model.decls[protocol];
        let mut witnesses = vec![descriptor.into()];
        for &base in &decl.bases.protocols {
            let inherited = model.conformance(conformance.nominal, base).map(|index| &model.conformances[index]);
            witnesses.push(match inherited.filter(|inherited| self.is_static(inherited)) {
                Some(inherited) => {
                    let access = self.out.conformance_access(inherited);
                    self.conformance_symbol(Kind::ProtocolWitnessTable, inherited, access)?.into()
                }
                None => self.lookup_witness(base)?,
            });
        }
        for &bound in by_name(decl).iter().flat_map(|ty| &ty.bound.protocols) {
            witnesses.push(self.lookup_witness(bound)?);
        }
        for ty in &conformance.associated_types {
            witnesses.push(self.type_witness(ty)?);
        }
        for (index, function) in decl.functions.iter().enumerate() {
            witnesses.push(self.function_witness(conformance, &function.name, function.flags.kind(), index)?);
        }
        let mut data = if decl.associated_types.is_empty() { Writer::read_only(WORD) } else { Writer::writable() };
        data.pointers(witnesses);
        Ok(data)
    }

    /// The standard library may reorder its protocols' slots, so each witness names the requirement that it meets.
    fn resilient_witnesses(
        &mut self,
        conformance: &Conformance,
        protocol: StandardProtocol,
    ) -> Result<Vec<ResilientWitness<Ref>>> {
        let (this, mut witnesses) = (conformance.protocol, Vec::new());
        for base in protocol.bases().map(Protocol::Standard) {
            witnesses.push((self.base_symbol(this, base)?, self.lookup_witness(base)?));
        }
        for (declared, ty) in self.out.model.associated_types(this).iter().zip(&conformance.associated_types) {
            for &bound in &declared.bound.protocols {
                let slot = self.out.names.associated_conformance_slot(this, &declared.name, bound)?;
                witnesses.push((slot, self.lookup_witness(bound)?));
            }
            witnesses.push((self.out.names.associated_type_slot(this, &declared.name)?, self.type_witness(ty)?));
        }
        for (index, required) in protocol.requirements().unwrap_or_default().iter().enumerate() {
            let witness = self.function_witness(conformance, required.name, required.kind, index)?;
            witnesses.push((required.symbol.to_owned(), witness));
        }
        let record = |(slot, witness): (String, Ref)| {
            Ok(ResilientWitness { requirement: Ref::Through(self.out.imported(&slot)?), witness })
        };
        witnesses.into_iter().map(record).collect()
    }

    fn type_witness(&mut self, ty: &Type) -> Result<Ref> {
        Ok(Ref::To(self.out.type_name(ty)?.symbol, UNRESOLVED))
    }

    fn function_witness(&mut self, conformance: &Conformance, name: &str, kind: SlotKind, index: usize) -> Result<Ref> {
        self.out
            .witness(conformance, name, kind, index)
            .map_or_else(|| self.helper(Helper::MissingWitness), |symbol| Ok(symbol.into()))
    }

    /// A witness that has the runtime look up how a base or associated type conforms to `protocol`.
    fn lookup_witness(&mut self, protocol: Protocol) -> Result<Ref> {
        let descriptor_name = self.out.protocol_symbol(protocol)?;
        let name = format!("__kgen_swift_conformance_name_{descriptor_name}");
        if let Some(known) = self.out.module.lookup(&name) {
            return Ok(Ref::To(known, UNRESOLVED));
        }
        let descriptor = self.out.imported(&descriptor_name)?;
        let ty = code::signature(self.out.module, 1, Returns::Word)?;
        let function = Declaration::function(format!("__kgen_swift_conformance_{descriptor_name}"), ty);
        let function = self.out.declare(function, Access::Private)?;
        code::define(self.out.module, function, |code| {
            code.ret(code.call("swift_conformsToProtocol", &[code.parameter(0), code.word((descriptor, 0))]));
        })?;
        let mut data = self.out.name_writer();
        data.bytes(&CONFORMANCE_ACCESSOR).relative(function, 0).u8(0);
        let symbol = self.out.declare(Declaration::data(name), Access::Private)?;
        Ok(Ref::To(self.out.define(symbol, data)?, UNRESOLVED))
    }
}
