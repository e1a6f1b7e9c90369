//! The descriptors of structs, enums, classes and opaque types, from Swift 4.2 on.

use foldhash::HashSet;
use kabi::metadata::stable::{
    ClassFields, ContextDescriptor, ContextFlags, ContextKind, EnumCases, ForeignInitialization, InvertibleProtocols,
    MetadataInitialization, MethodDescriptor, MethodFlags, MethodKind, MethodOverride, SingletonInitialization,
    StructFields, TypeDescriptor, TypeGenericHeader, VTableHeader,
};
use kabi::metadata::{Source, legacy};

use super::decoder::Decoder;
use super::generics::{self, Signature};
use super::model::{
    Conformance, Era, Field, MemberKind, Method, OpaqueType, Override, Relation, Requirement, Scope, TypeDecl, TypeKind,
};
use super::reflection::field_header;
use crate::image::{Cursor, Fault, Slot};

/// The most fields that a type may count without records that bear the count out.
const MAX_NAMELESS_FIELDS: u64 = 1 << 16;

fn is_member_of(member: &str, declared: &TypeDecl) -> bool {
    let member = member.strip_prefix("static ").unwrap_or(member);
    member.strip_prefix(&*declared.name).is_some_and(|rest| rest.starts_with('.'))
}

/// The conditions of a conditionally suppressed protocol as source code has them. The records say what stays
/// suppressed, so whatever else the type's signature suppresses is required.
fn restated(signature: &[Requirement], mut conditions: Vec<Requirement>) -> Vec<Requirement> {
    let is_suppression = |requirement: &Requirement| requirement.relation == Relation::Suppresses;
    let lifted = signature.iter().filter(|&own| is_suppression(own) && !conditions.contains(own));
    let lifted: Vec<_> = lifted.map(|own| Requirement { relation: Relation::Conforms, ..own.clone() }).collect();
    conditions.retain(|condition| !is_suppression(condition) && !signature.contains(condition));
    [lifted, conditions].concat()
}

impl Decoder<'_, '_> {
    /// Decodes a type's descriptor, and adds the address of its field descriptor to `reflected`.
    pub fn nominal_type(&mut self, address: u64, reflected: &mut HashSet<u64>) -> Result<TypeDecl, Fault> {
        let memory = self.memory;
        let ContextDescriptor { flags, parent } = memory.read(address)?;
        let kind = match flags.kind() {
            ContextKind::STRUCT => TypeKind::Struct,
            ContextKind::ENUM => TypeKind::Enum,
            ContextKind::CLASS => TypeKind::Class,
            ContextKind(kind) => return Err(format!("it is of kind {kind}, which is no struct, enum or class").into()),
        };
        let name = self.context_name(address)?;
        let mut scope = self.scope(&name)?;
        let outer = self.enter(&mut scope, memory.follow_indirect(parent)?)?;
        let mut declared = TypeDecl::new(name, kind, scope);
        declared.address = Some(address);
        // What is known by now is worth showing, whatever is wrong with the rest.
        if self.attempt("type descriptor", address, |this| this.members(&mut declared, address, flags, outer)).is_none()
        {
            declared.facts.is_incomplete = true;
        }
        if self.era() == Era::Stable {
            let fields = memory.follow(memory.read::<TypeDescriptor<Slot>>(address)?.fields)?;
            if fields != 0 {
                reflected.insert(fields);
                if let Some(reflection) = self.attempt("field descriptor", fields, |this| this.reflection(fields)) {
                    reflection.apply_to(&mut declared);
                }
            }
        }
        Ok(declared)
    }

    /// Nameless fields, for a type whose reflection records may be missing. `reflected` is the number of those.
    pub fn placeholders(&mut self, count: u64, with_payload: u64, reflected: Option<u64>) -> Result<Vec<Field>, Fault> {
        let is_plausible = count <= MAX_NAMELESS_FIELDS || reflected == Some(count);
        if !is_plausible || self.budget.spend_records(count).is_err() {
            return Err(format!("it counts {count} fields, more than the file describes").into());
        }
        Ok((0..count).map(|index| Field { payload: index < with_payload, ..Field::default() }).collect())
    }

    fn reflected_count(&self, descriptor: u64) -> Option<u64> {
        let descriptor =
            self.memory.read::<TypeDescriptor<Slot>>(descriptor).ok().filter(|_| self.era() == Era::Stable)?;
        let mut cursor = self.memory.cursor(self.memory.follow(descriptor.fields).ok()?);
        Some(field_header(&mut cursor, Era::Stable).ok()?.0.field_count.into())
    }

    /// Fills in the clause of the extension that a declaration is in. Gives the nearest named context around it.
    pub fn enter(&mut self, scope: &mut Scope, parent: u64) -> Result<u64, Fault> {
        let outer = self.names.context(&mut self.unit.tree, parent)?.named;
        if let (Some(clause), Some(extended), Some(_)) = (&mut scope.extension, &scope.parent, self.local(outer)) {
            let clauses = self.names.extension_clause(&mut self.unit.tree, outer, extended.node)?;
            *clause = self.requirements(&clauses, false)?;
        }
        Ok(outer)
    }

    fn members(&mut self, declared: &mut TypeDecl, address: u64, flags: ContextFlags, outer: u64) -> Result<(), Fault> {
        let memory = self.memory;
        let mut cursor = memory.cursor(address + self.names.type_descriptor_size());
        let mut has_stub = false;
        let (count, with_payload) = match declared.kind {
            TypeKind::Struct => {
                let fields: StructFields = cursor.read()?;
                declared.facts.field_offset_vector = fields.field_offset_vector.into();
                (fields.field_count.into(), 0)
            }
            TypeKind::Enum => {
                let cases: EnumCases = cursor.read()?;
                declared.facts.runtime_layout = cases.payload_cases.size_offset() != 0;
                let with_payload = u64::from(cases.payload_cases.count());
                (with_payload + u64::from(cases.empty_cases), with_payload)
            }
            TypeKind::Class => {
                let class: ClassFields<Slot> = cursor.read()?;
                declared.facts.field_offset_vector = class.field_offset_vector.into();
                if self.era() == Era::Stable {
                    let superclass = memory.follow(class.superclass)?;
                    declared.superclass = self.type_name(superclass)?;
                    declared.facts.is_incomplete = superclass != 0 && declared.superclass.is_none();
                    declared.actor = flags.is_actor();
                    has_stub = flags.has_resilient_superclass() && class.positive_size & 1 != 0;
                }
                (class.field_count.into(), 0)
            }
        };
        declared.fields = self.placeholders(count, with_payload, self.reflected_count(address))?;

        let mut pattern = 0;
        if flags.is_generic() {
            pattern = memory.follow(cursor.read::<TypeGenericHeader<Slot>>()?.pattern)?;
            let signature = self.names.signature_at(cursor.address)?;
            cursor.address = signature.end;
            self.apply_signature(declared, address, &signature, outer)?;
        }
        if self.era() == Era::Swift42 {
            declared.facts.runtime_layout |=
                declared.kind == TypeKind::Class && legacy::TypeFlags(flags.0).has_resilient_superclass();
            return self.vtable(declared, flags, &mut cursor);
        }

        let is_class = declared.kind == TypeKind::Class;
        if is_class && flags.has_resilient_superclass() {
            cursor.skip(4);
        }
        match flags.initialization() {
            MetadataInitialization::SINGLETON => {
                cursor.read::<SingletonInitialization<Slot>>()?;
                declared.facts.runtime_layout = true;
            }
            MetadataInitialization::FOREIGN => drop(cursor.read::<ForeignInitialization<Slot>>()?),
            _ => {}
        }
        self.vtable(declared, flags, &mut cursor)?;
        if is_class && flags.has_override_table() {
            self.overrides(declared, &mut cursor)?;
        }
        cursor.skip(if has_stub { 4 } else { 0 });
        if flags.is_generic() && flags.has_prespecializations() {
            // For each there is its metadata and, for a class, its accessor. A reference to a token ends the list.
            let count = cursor.integer(4)?;
            cursor.skip(4 * (count * if is_class { 2 } else { 1 } + 1));
        }
        if flags.has_inverted_protocols() {
            declared.suppressed = generics::inverted(InvertibleProtocols(cursor.integer(2)? as u16));
        }
        if pattern != 0 && !is_class {
            self.read_pattern(declared, pattern)?;
        }
        Ok(())
    }

    fn apply_signature(
        &mut self,
        declared: &mut TypeDecl,
        address: u64,
        signature: &Signature,
        outer: u64,
    ) -> Result<(), Fault> {
        let tree = &mut self.unit.tree;
        let depths = self.names.context(tree, address)?.depths;
        let inherited_count = self.names.context(tree, outer)?.depths.last().copied().unwrap_or(0);
        let inherited = self.names.clauses_of(tree, outer)?;
        let all = self.names.clauses(tree, &signature.requirements, &depths)?;
        let inherited = self.requirements(&inherited, false)?;
        declared.facts.signature = self.requirements(&all, false)?;
        let is_own = |requirement: &&Requirement| !inherited.contains(requirement);
        declared.requirements = declared.facts.signature.iter().filter(is_own).cloned().collect();
        declared.generic_parameters = self.parameter_names(&signature.parameters, inherited_count, &depths)?;
        declared.facts.depths = depths.to_vec();
        for (protocol, conditions) in &signature.conditional_inverses {
            let protocol = generics::standard_protocol(&mut self.unit.tree, protocol);
            let conditions = self.names.clauses(&mut self.unit.tree, conditions, &depths)?;
            let mut conformance =
                Conformance::new(declared.name.clone(), declared.scope.id.clone(), self.print(protocol)?, address);
            conformance.conditions = restated(&declared.facts.signature, self.requirements(&conditions, false)?);
            declared.restored.push(conformance);
        }
        Ok(())
    }

    fn vtable(
        &mut self,
        declared: &mut TypeDecl,
        flags: ContextFlags,
        cursor: &mut Cursor<'_, '_>,
    ) -> Result<(), Fault> {
        if declared.kind != TypeKind::Class || !flags.has_vtable() {
            return Ok(());
        }
        let header: VTableHeader = cursor.read()?;
        cursor.require(header.size.into(), self.memory.size_of::<MethodDescriptor<Slot>>())?;
        self.budget.spend_records(header.size.into())?;
        for _ in 0..header.size {
            let name = self.member_name(cursor.address)?;
            let (flags, implementation) = if self.era() == Era::Swift42 {
                cursor.read().map(|legacy::MethodDescriptor { flags, implementation }| (flags, implementation))?
            } else {
                cursor.read().map(|MethodDescriptor { flags, implementation }| (flags, implementation))?
            };
            let implementation = self.local(self.memory.follow(implementation)?);
            let name = match (name, implementation) {
                // The linker may have folded the function into another type's, whose name would mislead.
                (None, Some(function)) => self.member_name(function)?.filter(|name| is_member_of(name, declared)),
                (name, _) => name,
            };
            let (instance, is_async) = (flags.is_instance(), flags.is_async());
            declared.vtable.push(Method { kind: self.method_kind(flags), name, instance, is_async, implementation });
        }
        Ok(())
    }

    fn method_kind(&self, flags: MethodFlags) -> MemberKind {
        match flags.kind() {
            MethodKind::METHOD => MemberKind::Method,
            MethodKind::INIT => MemberKind::Init,
            MethodKind::GETTER => MemberKind::Getter,
            MethodKind::SETTER => MemberKind::Setter,
            MethodKind::MODIFY if self.era() == Era::Swift42 => MemberKind::MaterializeForSet,
            MethodKind::MODIFY => MemberKind::Modify,
            MethodKind::READ => MemberKind::Read,
            _ => MemberKind::Other,
        }
    }

    fn overrides(&mut self, declared: &mut TypeDecl, cursor: &mut Cursor<'_, '_>) -> Result<(), Fault> {
        let memory = self.memory;
        let count = cursor.integer(4)?;
        let records = cursor.read_many::<MethodOverride<Slot>>(count)?;
        self.budget.spend_records(count)?;
        for record in records {
            let (class, method) = (memory.follow_indirect(record.class)?, memory.follow_indirect(record.method)?);
            let slot = self.local(method).map(|method| memory.read::<MethodDescriptor<Slot>>(method)).transpose()?;
            declared.overrides.push(Override {
                class: (class != 0).then(|| self.context_name(class)).transpose()?,
                kind: slot.map(|slot| self.method_kind(slot.flags)),
                name: self.member_name(method)?,
                implementation: self.local(memory.follow(record.implementation)?),
            });
        }
        Ok(())
    }

    pub fn opaque_type(&mut self, address: u64) -> Result<OpaqueType, Fault> {
        let memory = self.memory;
        let ContextDescriptor { flags, parent } = memory.read(address)?;
        let header = self.names.generic_header(address, flags).ok_or("it has no generic signature")?;
        let signature = self.names.signature_at(header)?;
        let parent = memory.follow_indirect(parent)?;
        let outer = self.names.context(&mut self.unit.tree, parent)?;
        // Each `some` is one more generic parameter, and their types come before their witness tables.
        let own = signature.parameters.len().saturating_sub(outer.depths.last().copied().unwrap_or(0));
        let count = (own as u64).min(flags.underlying_type_count().into());
        let underlying = (0..count)
            .map(|index| self.type_name(memory.relative(signature.end + 4 * index)?))
            .collect::<Result<_, _>>()?;
        let clauses = self.names.clauses_of(&mut self.unit.tree, address)?;
        let own = self.names.context(&mut self.unit.tree, address)?.node;
        let context = self.unit.tree.node(own).child(0).map_or(outer.node, |declaration| declaration.id());
        Ok(OpaqueType {
            context: self.print(context)?,
            address,
            requirements: self.requirements(&clauses, false)?,
            underlying,
        })
    }
}
