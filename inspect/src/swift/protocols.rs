//! Protocol and conformance descriptors, from Swift 4.2 on.

use kabi::mangling::Kind;
use kabi::metadata::Source;
use kabi::metadata::stable::{
    ConformanceDescriptor, ContextKind, GenericRequirement, GenericWitnessTable, GlobalActorReference, PackShape,
    ProtocolDescriptor, ProtocolRequirement, ProtocolRequirementFlags, ProtocolRequirementKind, ResilientWitness,
    TypeReferenceKind,
};

use super::decoder::Decoder;
use super::model::{Conformance, Era, MemberKind, Method, ProtocolDecl, Relation, Witness};
use super::{names, nodes};
use crate::image::{Fault, Slot};

pub(super) fn requirement_kind(flags: ProtocolRequirementFlags) -> MemberKind {
    match flags.kind() {
        ProtocolRequirementKind::BASE_PROTOCOL => MemberKind::BaseProtocol,
        ProtocolRequirementKind::METHOD => MemberKind::Method,
        ProtocolRequirementKind::INIT => MemberKind::Init,
        ProtocolRequirementKind::GETTER => MemberKind::Getter,
        ProtocolRequirementKind::SETTER => MemberKind::Setter,
        ProtocolRequirementKind::READ => MemberKind::Read,
        ProtocolRequirementKind::MODIFY => MemberKind::Modify,
        ProtocolRequirementKind::ASSOCIATED_TYPE => MemberKind::AssociatedType,
        ProtocolRequirementKind::ASSOCIATED_CONFORMANCE => MemberKind::AssociatedConformance,
        _ => MemberKind::Other,
    }
}

impl Decoder<'_, '_> {
    pub fn protocol(&mut self, address: u64) -> Result<ProtocolDecl, Fault> {
        let memory = self.memory;
        let mut cursor = memory.cursor(address);
        let descriptor: ProtocolDescriptor<Slot> = cursor.read()?;
        if descriptor.flags.kind() != ContextKind::PROTOCOL {
            return Err(format!("it is of kind {}, which is no protocol", descriptor.flags.kind().0).into());
        }
        let name = self.context_name(address)?;
        let mut scope = self.scope(&name)?;
        self.enter(&mut scope, memory.follow_indirect(descriptor.parent)?)?;
        let mut protocol = ProtocolDecl::new(name, scope);
        protocol.address = Some(address);
        protocol.class_bound = !descriptor.flags.allows_any_type();
        protocol.resilient = descriptor.flags.is_resilient_protocol();
        let names = memory.optional_string(descriptor.associated_type_names)?.unwrap_or_default();
        protocol.associated_types = names.split_whitespace().map(str::to_owned).collect();

        let signature = cursor.read_many::<GenericRequirement<Slot>>(descriptor.signature_count.into())?;
        let first = cursor.address;
        let slots = cursor.read_many::<ProtocolRequirement<Slot>>(descriptor.requirement_count.into())?;
        self.budget.spend_records((protocol.associated_types.len() + signature.len() + slots.len()) as u64)?;
        let clauses = self.names.clauses(&mut self.unit.tree, &signature, &[1])?;
        for requirement in self.requirements(&clauses, true)? {
            match (&*requirement.subject, requirement.relation) {
                ("Self", Relation::Conforms | Relation::Inherits | Relation::IsClass) => {
                    protocol.inherits.push(requirement.constraint)
                }
                _ => protocol.constraints.push(requirement),
            }
        }
        for (slot, place) in slots.iter().zip((first..).step_by(8)) {
            protocol.requirements.push(Method {
                kind: requirement_kind(slot.flags),
                name: self.member_name(place)?,
                instance: slot.flags.is_instance(),
                is_async: slot.flags.is_async(),
                implementation: self.local(memory.follow(slot.default_implementation)?),
            });
        }
        Ok(protocol)
    }

    pub fn conformance(&mut self, address: u64) -> Result<Option<Conformance>, Fault> {
        let memory = self.memory;
        let mut cursor = memory.cursor(address);
        let descriptor: ConformanceDescriptor<Slot> = cursor.read()?;
        let flags = descriptor.flags;
        let tree = &mut self.unit.tree;
        let protocol = self.names.protocol(tree, memory.follow(descriptor.protocol)?)?;
        let target = memory.follow(descriptor.conforming_type)?;
        let mut depths = Default::default();
        let conforming = match flags.type_reference() {
            kind @ (TypeReferenceKind::DESCRIPTOR | TypeReferenceKind::INDIRECT_DESCRIPTOR) => {
                let descriptor = if kind == TypeReferenceKind::DESCRIPTOR { target } else { memory.pointer(target)? };
                // A weakly linked type that the linker did not find.
                if descriptor == 0 && target != 0 {
                    return Ok(None);
                }
                let context = self.names.context(tree, descriptor)?;
                depths = context.depths;
                context.node
            }
            TypeReferenceKind::OBJC_CLASS_NAME => names::runtime_name(tree, Kind::Class, &memory.string(target)?),
            TypeReferenceKind::INDIRECT_OBJC_CLASS => self.names.objc_class(tree, memory.pointer(target)?)?,
            TypeReferenceKind(kind) => return Err(format!("it names its type in the unknown way {kind}").into()),
        };
        if nodes::declaration(tree.node(protocol)).is_none_or(|declared| declared.kind() != Kind::Protocol) {
            return Err("what it conforms to is no protocol".into());
        }
        let mut conformance =
            Conformance::new(self.print(conforming)?, self.id(conforming)?, self.print(protocol)?, address);
        conformance.retroactive = flags.is_retroactive();
        if flags.is_retroactive() {
            let context = self.names.context(&mut self.unit.tree, memory.follow_indirect(cursor.relative()?)?)?;
            conformance.module = Some(nodes::module(self.unit.tree.node(context.node)).into());
        }
        let conditions = cursor.read_many(flags.condition_count().into())?;
        let conditions = self.names.clauses(&mut self.unit.tree, &conditions, &depths)?;
        conformance.conditions = self.requirements(&conditions, false)?;
        if self.era() != Era::Stable {
            return Ok(Some(conformance));
        }

        cursor.skip(u64::from(flags.pack_shape_count()) * memory.size_of::<PackShape>());
        if flags.has_resilient_witnesses() {
            let count = cursor.integer(4)?;
            for record in cursor.read_many::<ResilientWitness<Slot>>(count)? {
                let witness =
                    self.witness(memory.follow_indirect(record.requirement)?, memory.follow(record.witness)?)?;
                conformance.witnesses.push(witness);
            }
        } else {
            conformance.witnesses = self.table_witnesses(&descriptor)?;
        }
        if flags.has_generic_witness_table() {
            cursor.read::<GenericWitnessTable<Slot>>()?;
        }
        if flags.has_global_actor() {
            conformance.global_actor =
                self.type_name(memory.follow(cursor.read::<GlobalActorReference<Slot>>()?.actor)?)?;
        }
        Ok(Some(conformance))
    }

    /// The witnesses in a table, whose length only the protocol's descriptor gives.
    fn table_witnesses(&mut self, conformance: &ConformanceDescriptor<Slot>) -> Result<Vec<Witness>, Fault> {
        let memory = self.memory;
        let protocol = self.local(memory.follow_indirect(conformance.protocol)?);
        let Some((protocol, table)) = protocol.zip(self.local(memory.follow(conformance.witness_table)?)) else {
            return Ok(Vec::new());
        };
        let mut cursor = memory.cursor(protocol);
        let descriptor: ProtocolDescriptor<Slot> = cursor.read()?;
        cursor.skip(u64::from(descriptor.signature_count) * memory.size_of::<GenericRequirement<Slot>>());
        memory.cursor(table).require(u64::from(descriptor.requirement_count) + 1, memory.pointer_size)?;
        let witness = |slot: u64| {
            let requirement = cursor.skip(memory.size_of::<ProtocolRequirement<Slot>>());
            self.witness(requirement, memory.pointer(table + slot * memory.pointer_size)?)
        };
        (1..=descriptor.requirement_count.into()).map(witness).collect()
    }

    fn witness(&mut self, requirement: u64, implementation: u64) -> Result<Witness, Fault> {
        self.budget.spend_records(1)?;
        let record = self
            .local(requirement)
            .map(|address| self.memory.read::<ProtocolRequirement<Slot>>(address))
            .transpose()?;
        Ok(Witness {
            kind: record.map(|record| requirement_kind(record.flags)),
            requirement: self.member_name(requirement)?,
            implementation: self.local(implementation),
        })
    }
}
