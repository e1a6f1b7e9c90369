//! Protocol descriptors before the stable ABI, which have the form of Objective-C's.

use kabi::metadata::stable::{ProtocolRequirementFlags, ProtocolRequirementKind};
use kabi::metadata::{abi2017, legacy};

use super::Found;
use crate::image::{Fault, Memory, Slot};
use crate::swift::decoder::Decoder;
use crate::swift::model::{Era, MemberKind, Method, ProtocolDecl};
use crate::swift::protocols::requirement_kind;

/// The size of a requirement in Swift 4.2.
const REQUIREMENT_SIZE: u64 = 12;

fn requirements_of(memory: &Memory<'_>, protocol: u64) -> Result<legacy::ProtocolRequirements<Slot>, Fault> {
    memory.read(protocol.wrapping_add(memory.size_of::<abi2017::ProtocolDescriptor<Slot>>()))
}

/// The associated types of a Swift 4.2 protocol.
pub(in crate::swift) fn associated_type_names(memory: &Memory<'_>, protocol: u64) -> Result<Vec<String>, Fault> {
    let names = memory.optional_string(requirements_of(memory, protocol)?.associated_type_names)?;
    Ok(names.unwrap_or_default().split_whitespace().take(1024).map(str::to_owned).collect())
}

impl Decoder<'_, '_> {
    /// Decodes the protocols that were found, and those that they inherit.
    pub(super) fn early_protocols(&mut self, found: &mut Found) {
        let mut next = 0;
        while let Some(&address) = found.protocols.get(next) {
            next += 1;
            let protocol = self.attempt("protocol descriptor", address, |this| {
                this.inherited(address)?
                    .into_iter()
                    .filter_map(|base| this.local(base))
                    .for_each(|base| found.add_protocol(base));
                this.early_protocol(address)
            });
            self.unit.protocols.extend(protocol);
        }
    }

    fn inherited(&self, protocol: u64) -> Result<Vec<u64>, Fault> {
        let list = self.memory.read::<abi2017::ProtocolDescriptor<Slot>>(protocol)?.inherited;
        crate::objc::protocol_list(self.memory, self.memory.follow(list)?)
    }

    pub fn early_protocol(&mut self, address: u64) -> Result<ProtocolDecl, Fault> {
        let memory = self.memory;
        let flags = memory.read::<abi2017::ProtocolDescriptor<Slot>>(address)?.flags;
        let name = self.names.objc_style_protocol(&mut self.unit.tree, address)?;
        let name = self.print(name)?;
        let scope = self.scope(&name)?;
        let mut protocol = ProtocolDecl::new(name, scope);
        protocol.address = Some(address);
        protocol.class_bound = !flags.allows_any_type();
        protocol.objc = !flags.uses_witness_table();
        protocol.facts.is_unlisted = crate::swift::nodes::is_foreign_module(&protocol.scope.module);
        protocol.facts.is_unlisted |= self.is_stand_in(&protocol.scope.module);
        let bases = self.inherited(address)?;
        if self.era() == Era::Abi2017 {
            let allows_any_type = |&base: &u64| {
                memory.read::<abi2017::ProtocolDescriptor<Slot>>(base).is_ok_and(|base| base.flags.allows_any_type())
            };
            if protocol.class_bound && bases.iter().all(allows_any_type) {
                let any_object = self.unit.tree.existential(&[], true);
                protocol.inherits.push(self.print(any_object)?);
            }
        }
        for base in bases {
            self.budget.spend_records(1)?;
            let base = self.names.objc_style_protocol(&mut self.unit.tree, base)?;
            protocol.inherits.push(self.print(base)?);
        }
        if self.era() != Era::Swift42 || !flags.is_swift() {
            return Ok(protocol);
        }
        protocol.associated_types = associated_type_names(memory, address)?;
        let list = requirements_of(memory, address)?;
        let mut cursor = memory.cursor(memory.follow(list.requirements)?);
        cursor.require(list.count.into(), REQUIREMENT_SIZE)?;
        self.budget.spend_records(u64::from(list.count) + protocol.associated_types.len() as u64)?;
        for _ in 0..list.count {
            let flags = ProtocolRequirementFlags(memory.u32(cursor.skip(REQUIREMENT_SIZE))?);
            // One kind stood where the two coroutines now do.
            let kind = match flags.kind().0 {
                ..5 => requirement_kind(flags),
                5 => MemberKind::MaterializeForSet,
                later => requirement_kind(flags.with_kind(ProtocolRequirementKind(later + 1))),
            };
            protocol.requirements.push(Method {
                kind,
                name: None,
                instance: flags.is_instance(),
                is_async: false,
                implementation: None,
            });
        }
        Ok(protocol)
    }
}
