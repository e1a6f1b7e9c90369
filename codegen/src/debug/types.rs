//! DWARF entries for types.

use foldhash::HashMap;
use gimli::write::{AttributeValue, Unit, UnitEntryId};
use gimli::{DwAte, DwTag};

use crate::{FieldLayout, Type, TypeKind, Types};

/// Gives `entry` a name, unless that is empty.
pub(super) fn set_name(unit: &mut Unit, entry: UnitEntryId, name: &str) {
    if !name.is_empty() {
        unit.get_mut(entry).set(gimli::DW_AT_name, AttributeValue::String(name.replace('\0', "\\0").into()));
    }
}

/// Hands out entries at once and fills them in later, so that neither cycles nor long chains of types recurse.
#[derive(Default)]
pub(super) struct TypeEntries {
    entries: HashMap<Type, UnitEntryId>,
    unfilled: Vec<(Type, UnitEntryId)>,
}

impl TypeEntries {
    /// Gives `entry` the type `ty`. In DWARF, `void` is the absence of a type.
    pub fn set_type(&mut self, unit: &mut Unit, entry: UnitEntryId, ty: Type) {
        if ty != Type::VOID {
            let id = *self.entries.entry(ty).or_insert_with(|| {
                self.unfilled.push((ty, unit.reserve()));
                self.unfilled[self.unfilled.len() - 1].1
            });
            unit.get_mut(entry).set(gimli::DW_AT_type, AttributeValue::UnitRef(id));
        }
    }

    pub fn fill(mut self, unit: &mut Unit, types: &Types) {
        while let Some((ty, id)) = self.unfilled.pop() {
            if let Ok(kind) = types.kind(ty) {
                unit.add_reserved(id, unit.root(), tag(kind));
                self.describe(unit, types, (ty, kind), id);
            }
        }
    }

    fn describe(&mut self, unit: &mut Unit, types: &Types, (ty, kind): (Type, &TypeKind), id: UnitEntryId) {
        if let (Ok(size), false) = (types.size(ty), matches!(kind, TypeKind::Alias { .. } | TypeKind::Array { .. })) {
            unit.get_mut(id).set(gimli::DW_AT_byte_size, AttributeValue::Udata(size));
        }
        let mut base_type = |name: &str, encoding: DwAte| {
            set_name(unit, id, name);
            unit.get_mut(id).set(gimli::DW_AT_encoding, AttributeValue::Encoding(encoding));
        };
        match *kind {
            TypeKind::Void | TypeKind::VaList => set_name(unit, id, &types.describe(ty)),
            TypeKind::Bool => base_type("bool", gimli::DW_ATE_boolean),
            TypeKind::Int { signed: true, .. } => base_type(&types.describe(ty), gimli::DW_ATE_signed),
            TypeKind::Int { signed: false, .. } => base_type(&types.describe(ty), gimli::DW_ATE_unsigned),
            // Debuggers take any other name of that size for x87's format.
            TypeKind::Float { bits: 128 } => base_type("_Float128", gimli::DW_ATE_float),
            TypeKind::Float { .. } => base_type(&types.describe(ty), gimli::DW_ATE_float),
            TypeKind::Pointer { pointee, .. } => self.set_type(unit, id, pointee),
            TypeKind::Array { element, count } => {
                self.set_type(unit, id, element);
                let range = unit.add(id, gimli::DW_TAG_subrange_type);
                unit.get_mut(range).set(gimli::DW_AT_count, AttributeValue::Udata(count));
            }
            TypeKind::Function(ref signature) => {
                unit.get_mut(id).set(gimli::DW_AT_prototyped, AttributeValue::FlagPresent);
                self.set_type(unit, id, signature.result.ty);
                for param in &signature.params {
                    let entry = unit.add(id, gimli::DW_TAG_formal_parameter);
                    self.set_type(unit, entry, param.ty);
                }
                if signature.is_variadic {
                    unit.add(id, gimli::DW_TAG_unspecified_parameters);
                }
            }
            TypeKind::Record(ref record) => {
                set_name(unit, id, &record.name);
                types.fields(ty).for_each(|member| self.add_member(unit, id, member));
            }
            TypeKind::Incomplete { ref name } => {
                set_name(unit, id, name);
                unit.get_mut(id).set(gimli::DW_AT_declaration, AttributeValue::FlagPresent);
            }
            TypeKind::Enum { ref name, base, ref cases } => {
                set_name(unit, id, name);
                self.set_type(unit, id, base);
                for (name, value) in cases {
                    let case = unit.add(id, gimli::DW_TAG_enumerator);
                    set_name(unit, case, name);
                    unit.get_mut(case).set(gimli::DW_AT_const_value, AttributeValue::Sdata(*value));
                }
            }
            TypeKind::Alias { ref name, base } => {
                set_name(unit, id, name);
                self.set_type(unit, id, base);
            }
        }
    }

    fn add_member(&mut self, unit: &mut Unit, record: UnitEntryId, member: FieldLayout) {
        let field = member.field;
        if field.bit_width.is_some() && field.name.is_empty() {
            return;
        }
        let id = unit.add(record, gimli::DW_TAG_member);
        set_name(unit, id, &field.name);
        self.set_type(unit, id, field.ty);
        let entry = unit.get_mut(id);
        match field.bit_width {
            Some(width) => {
                entry.set(gimli::DW_AT_bit_size, AttributeValue::Udata(width.into()));
                entry.set(
                    gimli::DW_AT_data_bit_offset,
                    AttributeValue::Udata(member.offset * 8 + u64::from(member.bit_offset)),
                );
            }
            None => entry.set(gimli::DW_AT_data_member_location, AttributeValue::Udata(member.offset)),
        }
    }
}

fn tag(kind: &TypeKind) -> DwTag {
    match kind {
        TypeKind::Void => gimli::DW_TAG_unspecified_type,
        TypeKind::Bool | TypeKind::Int { .. } | TypeKind::Float { .. } => gimli::DW_TAG_base_type,
        TypeKind::Pointer { .. } => gimli::DW_TAG_pointer_type,
        TypeKind::Array { .. } => gimli::DW_TAG_array_type,
        TypeKind::Function(_) => gimli::DW_TAG_subroutine_type,
        TypeKind::Record(record) if record.is_union => gimli::DW_TAG_union_type,
        TypeKind::Record(_) | TypeKind::Incomplete { .. } | TypeKind::VaList => gimli::DW_TAG_structure_type,
        TypeKind::Enum { .. } => gimli::DW_TAG_enumeration_type,
        TypeKind::Alias { .. } => gimli::DW_TAG_typedef,
    }
}
