//! How C compilers lay out structs and unions on 64-bit ELF and Mach-O targets.
//!
//! ```
//! use kabi::layout::c::{Member, Platform, Record};
//!
//! // struct { char tag; int low : 3; double value; }
//! let members = [Member::new(1, 1), Member::new(4, 4).bits(3), Member::new(8, 8)];
//! let layout = Record::structure().lay_out(&members, Platform::SystemV)?;
//! assert_eq!((layout.size, layout.align), (16, 8));
//! assert_eq!(layout.bit_offsets, [0, 8, 64]);
//! # Ok::<(), kabi::layout::c::LayoutError>(())
//! ```

use std::fmt;

/// The largest size of a type, in bytes. Every bit offset within it fits in a `u64`.
pub const MAX_SIZE: u64 = 1 << 60;

/// The family of rules to follow. They differ only in their unnamed bit-fields.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Platform {
    /// x86-64 System V, and Apple's platforms on both CPUs.
    SystemV,
    /// AArch64 ELF, where an unnamed bit-field also raises the alignment of its record.
    Aapcs64,
}

/// Why a type has no layout.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum LayoutError {
    /// An alignment is not a power of two.
    Alignment(u64),
    /// A bit-field is wider than its type, or has a name and no width.
    BitWidth(u32),
    /// The type is larger than [`MAX_SIZE`].
    TooLarge,
}

impl fmt::Display for LayoutError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Alignment(align) => write!(f, "alignment {align} is not a power of two"),
            Self::BitWidth(0) => write!(f, "a named bit-field cannot have width 0"),
            Self::BitWidth(width) => write!(f, "a bit-field of width {width} is wider than its type"),
            Self::TooLarge => write!(f, "the type is larger than 2^60 bytes"),
        }
    }
}

impl std::error::Error for LayoutError {}

/// What layout needs to know about one member of a record.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Member {
    /// The size of the member's type.
    pub size: u64,
    /// The alignment of the member's type.
    pub align: u64,
    /// The width, for a bit-field.
    pub bit_width: Option<u32>,
    /// False for a padding bit-field, such as `int : 3`.
    pub named: bool,
    /// `__attribute__((packed))` on the member.
    pub packed: bool,
    /// `__attribute__((aligned(N)))` on the member.
    pub min_align: Option<u64>,
    /// The `#pragma pack(N)` in force.
    pub max_align: Option<u64>,
}

impl Member {
    /// A named member whose type has this size and alignment.
    pub fn new(size: u64, align: u64) -> Self {
        Self { size, align, bit_width: None, named: true, packed: false, min_align: None, max_align: None }
    }

    /// Makes the member a bit-field.
    #[must_use]
    pub fn bits(self, width: u32) -> Self {
        Self { bit_width: Some(width), ..self }
    }

    fn check(&self) -> Result<(), LayoutError> {
        [Some(self.align), self.min_align, self.max_align].into_iter().flatten().try_for_each(check_alignment)?;
        checked_size(self.size.into())?;
        match self.bit_width {
            Some(width) if u64::from(width) > self.size * 8 || (width == 0 && self.named) => {
                Err(LayoutError::BitWidth(width))
            }
            _ => Ok(()),
        }
    }

    fn capped(&self, align: u64) -> u64 {
        self.max_align.map_or(align, |cap| align.min(cap))
    }

    /// The member's bit offset when the first free bit is `next`, and the alignment that it asks of its record.
    fn place(&self, next: u128, packed: bool) -> (u128, u64) {
        let aligned = |bit: u128, align: u64| bit.next_multiple_of(u128::from(align) * 8);
        let explicit = self.min_align.map(|align| self.capped(align));
        match self.bit_width {
            None => {
                let align = self.capped(if packed { 1 } else { self.align }).max(explicit.unwrap_or(1));
                (aligned(next, align), align)
            }
            // No kind of packing affects a zero-width bit-field.
            Some(0) => {
                let align = self.align.max(self.min_align.unwrap_or(1));
                (aligned(next, align), align)
            }
            Some(width) => {
                let mut bit = explicit.map_or(next, |align| aligned(next, align));
                let straddles = bit % (u128::from(self.align) * 8) + u128::from(width) > u128::from(self.size) * 8;
                if straddles && !packed && self.max_align.is_none() {
                    bit = aligned(bit, self.align);
                }
                let natural = if packed && self.max_align.is_none() { 1 } else { self.capped(self.align) };
                (bit, natural.max(explicit.unwrap_or(1)))
            }
        }
    }
}

/// A struct or union, without its members.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Default)]
#[non_exhaustive]
pub struct Record {
    /// Whether all members start at offset 0.
    pub is_union: bool,
    /// `__attribute__((packed))` on the record.
    pub packed: bool,
    /// `__attribute__((aligned(N)))` on the record.
    pub min_align: Option<u64>,
}

/// Where a record's members lie.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct RecordLayout {
    /// `sizeof`.
    pub size: u64,
    /// `_Alignof`.
    pub align: u64,
    /// The alignment that the members alone give. AAPCS64 passes arguments by this one.
    pub member_align: u64,
    /// Each member's offset, in bits.
    pub bit_offsets: Vec<u64>,
}

impl Record {
    /// A struct without attributes.
    pub fn structure() -> Self {
        Self::default()
    }

    /// A union without attributes.
    pub fn union() -> Self {
        Self { is_union: true, ..Self::default() }
    }

    /// Places `members` in declaration order.
    pub fn lay_out(&self, members: &[Member], platform: Platform) -> Result<RecordLayout, LayoutError> {
        self.min_align.into_iter().try_for_each(check_alignment)?;
        let mut bit_offsets = Vec::with_capacity(members.len());
        let (mut end, mut member_align) = (0u128, 1);
        for member in members {
            member.check()?;
            let (bit, align) = member.place(if self.is_union { 0 } else { end }, self.packed || member.packed);
            if member.named || member.bit_width.is_none() || platform == Platform::Aapcs64 {
                member_align = member_align.max(align);
            }
            end = end.max(bit + member.bit_width.map_or(u128::from(member.size) * 8, u128::from));
            checked_size(end / 8)?;
            bit_offsets.push(bit as u64);
        }
        let align = member_align.max(self.min_align.unwrap_or(1));
        let size = checked_size(end.div_ceil(8).next_multiple_of(align.into()))?;
        Ok(RecordLayout { size, align, member_align, bit_offsets })
    }
}

/// The size of an array of `count` elements that lie `stride` bytes apart.
pub fn array_size(stride: u64, count: u64) -> Result<u64, LayoutError> {
    checked_size(u128::from(stride) * u128::from(count))
}

pub(crate) fn checked_size(size: u128) -> Result<u64, LayoutError> {
    u64::try_from(size).ok().filter(|&size| size <= MAX_SIZE).ok_or(LayoutError::TooLarge)
}

pub(crate) fn check_alignment(align: u64) -> Result<(), LayoutError> {
    if align.is_power_of_two() { Ok(()) } else { Err(LayoutError::Alignment(align)) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_unnamed_bit_field_aligns_its_record_only_under_aapcs64() {
        let members = [Member::new(1, 1), Member { named: false, ..Member::new(8, 8).bits(0) }, Member::new(1, 1)];
        let size_and_align = |platform| Record::structure().lay_out(&members, platform).map(|l| (l.size, l.align));
        assert_eq!(size_and_align(Platform::SystemV), Ok((9, 1)));
        assert_eq!(size_and_align(Platform::Aapcs64), Ok((16, 8)));
    }

    #[test]
    fn impossible_records_are_errors() {
        let error = |members: &[Member]| Record::structure().lay_out(members, Platform::SystemV).unwrap_err();
        assert_eq!(error(&[Member::new(4, 3)]), LayoutError::Alignment(3));
        assert_eq!(error(&[Member::new(4, 4).bits(33)]), LayoutError::BitWidth(33));
        assert_eq!(error(&[Member::new(4, 4).bits(0)]), LayoutError::BitWidth(0));
        assert_eq!(error(&[Member::new(MAX_SIZE, 1); 2]), LayoutError::TooLarge);
        assert_eq!(error(&[Member::new(1, 1), Member::new(1, 1 << 63)]), LayoutError::TooLarge);
        assert_eq!(array_size(u64::MAX, 2), Err(LayoutError::TooLarge));
    }
}
