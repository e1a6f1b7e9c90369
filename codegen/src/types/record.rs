//! Structs and unions.

use kabi::layout::c::{self, Member, Platform};

use super::{Class, Entry, TypeKind};
use crate::error::{check_alignment, misuse, require};
use crate::{Arch, Format, Result, Type, Types};

/// One member of a [`Record`].
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
#[must_use]
pub struct Field {
    /// Its name, which is empty for an anonymous member or a padding bit-field.
    pub name: String,
    /// Its type. A bit-field is signed if its type is.
    pub ty: Type,
    /// Its width, if it is a bit-field.
    pub bit_width: Option<u32>,
    packed: bool,
    min_align: Option<u64>,
    max_align: Option<u64>,
}

impl Field {
    /// A member without attributes.
    pub fn new(name: impl Into<String>, ty: Type) -> Self {
        Self { name: name.into(), ty, bit_width: None, packed: false, min_align: None, max_align: None }
    }

    /// Makes the member a bit-field. An unnamed one of width 0 ends the current storage unit.
    pub fn bits(self, width: u32) -> Self {
        Self { bit_width: Some(width), ..self }
    }

    /// Drops the padding before the member, as `__attribute__((packed))` does.
    pub fn packed(self) -> Self {
        Self { packed: true, ..self }
    }

    /// Raises the member's alignment, as `__attribute__((aligned(N)))` does.
    pub fn align(self, align: u64) -> Self {
        Self { min_align: Some(align), ..self }
    }

    /// Caps the member's alignment, as `#pragma pack(N)` does.
    pub fn max_align(self, align: u64) -> Self {
        Self { max_align: Some(align), ..self }
    }
}

/// A struct or union, for [`Types::record`].
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
#[must_use]
pub struct Record {
    /// Its tag, which may be empty.
    pub name: String,
    /// Whether it is a union.
    pub is_union: bool,
    /// Its members.
    pub fields: Vec<Field>,
    packed: bool,
    min_align: Option<u64>,
}

impl Record {
    /// A struct without members.
    pub fn structure(name: impl Into<String>) -> Self {
        Self { name: name.into(), is_union: false, fields: Vec::new(), packed: false, min_align: None }
    }

    /// A union without members.
    pub fn union(name: impl Into<String>) -> Self {
        Self { is_union: true, ..Self::structure(name) }
    }

    /// Appends a member without attributes.
    pub fn field(self, name: impl Into<String>, ty: Type) -> Self {
        self.member(Field::new(name, ty))
    }

    /// Appends a member.
    pub fn member(mut self, field: Field) -> Self {
        self.fields.push(field);
        self
    }

    /// Drops the padding before every member.
    pub fn packed(self) -> Self {
        Self { packed: true, ..self }
    }

    /// Raises the record's alignment.
    pub fn align(self, align: u64) -> Self {
        Self { min_align: Some(align), ..self }
    }
}

/// A member and its position. See [`Types::field`].
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct FieldLayout<'a> {
    /// The member as it was declared.
    pub field: &'a Field,
    /// The offset of its first byte.
    pub offset: u64,
    /// For a bit-field, the position of its lowest bit in that byte. Otherwise 0.
    pub bit_offset: u32,
    pub(crate) is_packed: bool,
}

impl Types {
    /// A new struct or union type, laid out as in C.
    pub fn record(&mut self, record: Record) -> Result<Type> {
        let ty = self.incomplete_record(&record.name);
        self.complete_record(ty, record).map(|()| ty)
    }

    /// A new record type whose members come later, so that they can point to it.
    pub fn incomplete_record(&mut self, name: &str) -> Type {
        self.add(Entry::new(TypeKind::Incomplete { name: name.into() }, Class::Unsized, 0, 1))
    }

    /// Gives an [incomplete record](Self::incomplete_record) its members.
    pub fn complete_record(&mut self, ty: Type, record: Record) -> Result<()> {
        let index = self.index(ty)?;
        require!(matches!(self.entries[index].kind, TypeKind::Incomplete { .. }), "{} is complete", self.describe(ty));
        let name = record.name.clone();
        let entry = self.lay_out(record).map_err(|error| error.within(format_args!("record `{name}`")))?;
        self.entries[index] = entry;
        Ok(())
    }

    fn lay_out(&self, record: Record) -> Result<Entry> {
        let member =
            |field: &Field| self.member(field).map_err(|error| error.within(format_args!("field `{}`", field.name)));
        let members = record.fields.iter().map(member).collect::<Result<Vec<_>>>()?;
        let mut rules = if record.is_union { c::Record::union() } else { c::Record::structure() };
        (rules.packed, rules.min_align) = (record.packed, record.min_align);
        let platform = match (self.target.arch(), self.target.format()) {
            (Arch::Aarch64, Format::Elf) => Platform::Aapcs64,
            _ => Platform::SystemV,
        };
        let layout = rules.lay_out(&members, platform)?;
        check_alignment(layout.align)?;
        let depth = self.depth_around(record.fields.iter().map(|field| field.ty))?;
        let entry = Entry::new(TypeKind::Record(record), Class::Aggregate, layout.size, layout.align);
        Ok(Entry { depth, member_align: layout.member_align, bit_offsets: layout.bit_offsets, ..entry })
    }

    fn member(&self, field: &Field) -> Result<Member> {
        let (size, align) = self.size_and_align(field.ty)?;
        match (field.bit_width, self.entry(field.ty).class) {
            (None, _) | (_, Class::Int { .. }) | (Some(0 | 1), Class::Bool) => {}
            (Some(width), _) => {
                return Err(misuse!("{} cannot be a bit-field of width {width}", self.describe(field.ty)));
            }
        }
        let mut member = Member::new(size, align);
        (member.bit_width, member.named, member.packed) = (field.bit_width, !field.name.is_empty(), field.packed);
        (member.min_align, member.max_align) = (field.min_align, field.max_align);
        Ok(member)
    }

    /// Member `index` of the record `ty`.
    pub fn field(&self, ty: Type, index: usize) -> Result<FieldLayout<'_>> {
        self.index(ty)?;
        require!(matches!(self.entry(ty).kind, TypeKind::Record(_)), "{} is not a complete record", self.describe(ty));
        self.fields(ty).nth(index).ok_or_else(|| misuse!("{} has no field {index}", self.describe(ty)))
    }

    /// The position among the members of the record `ty` of the one called `name`.
    pub fn field_index(&self, ty: Type, name: &str) -> Result<usize> {
        self.index(ty)?;
        let position = self.fields(ty).position(|member| member.field.name == name);
        position.ok_or_else(|| misuse!("{} has no field `{name}`", self.describe(ty)))
    }

    /// The members of `ty`: none, unless it is a record.
    pub(crate) fn fields(&self, ty: Type) -> impl Iterator<Item = FieldLayout<'_>> {
        let entry = self.entry(ty);
        let (fields, packed) = match &entry.kind {
            TypeKind::Record(record) => (&record.fields[..], record.packed),
            _ => (&[][..], false),
        };
        fields.iter().zip(&entry.bit_offsets).map(move |(field, &bit)| FieldLayout {
            field,
            offset: bit / 8,
            bit_offset: (bit % 8) as u32,
            is_packed: packed || field.packed,
        })
    }
}
