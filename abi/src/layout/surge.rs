//! The layout rules of the Surge language, ABI version 1.
//!
//! Surge defines them for x86-64 Linux. They depend on nothing but the 8-byte pointer.
//!
//! ```
//! use kabi::layout::surge::{Layout, Struct, TaggedUnion};
//!
//! let pair = Struct::new().field(Layout::BOOL).field(Layout::INT64).lay_out()?;
//! assert_eq!((pair.layout.size(), &pair.offsets[..]), (16, &[0, 8][..]));
//!
//! let optional = TaggedUnion::of([Layout::NOTHING, pair.layout])?;
//! assert_eq!((optional.payload_offset, optional.layout.size()), (8, 24));
//! # Ok::<(), kabi::layout::surge::LayoutError>(())
//! ```

pub use crate::layout::c::LayoutError;
use crate::layout::c::{Member, Platform, Record, array_size, check_alignment, checked_size};

/// What `size_of` and `align_of` return for a type.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Layout {
    size: u64,
    align: u64,
}

impl Layout {
    /// The payload of a union case that carries none.
    pub const NOTHING: Self = Self { size: 0, align: 1 };
    /// `bool`.
    pub const BOOL: Self = Self::scalar(1);
    /// `int8` and `uint8`.
    pub const INT8: Self = Self::scalar(1);
    /// `int16` and `uint16`.
    pub const INT16: Self = Self::scalar(2);
    /// `int32` and `uint32`.
    pub const INT32: Self = Self::scalar(4);
    /// `int64` and `uint64`.
    pub const INT64: Self = Self::scalar(8);
    /// `*T`, `&T`, `&mut T` and function pointers.
    pub const POINTER: Self = Self::scalar(8);
    /// A reference to a heap object: `int`, `uint`, `float`, `string`, `Array<T>` and `Range<T>`.
    pub const HANDLE: Self = Self::scalar(8);

    const fn scalar(size: u64) -> Self {
        Self { size, align: size }
    }

    /// The layout of a type that is defined elsewhere.
    pub fn new(size: u64, align: u64) -> Result<Self, LayoutError> {
        check_alignment(align)?;
        checked_size(u128::from(size).next_multiple_of(align.into()))?;
        Ok(Self { size, align })
    }

    /// The layout of a built-in type, by its name without generic arguments: `uint16`, `string`, `Array`.
    pub fn of_builtin(name: &str) -> Option<Self> {
        Some(match name {
            "bool" => Self::BOOL,
            "int8" | "uint8" | "byte" => Self::INT8,
            "int16" | "uint16" => Self::INT16,
            "int32" | "uint32" => Self::INT32,
            "int64" | "uint64" => Self::INT64,
            "int" | "uint" | "float" | "string" | "Array" | "Range" => Self::HANDLE,
            "BytesView" => BytesView::LAYOUT,
            _ => return None,
        })
    }

    /// The size in bytes.
    pub const fn size(self) -> u64 {
        self.size
    }

    /// The alignment in bytes.
    pub const fn align(self) -> u64 {
        self.align
    }

    /// The distance between neighbours in an array.
    pub const fn stride(self) -> u64 {
        self.size.next_multiple_of(self.align)
    }

    /// This type under `@align(align)`, which never lowers an alignment.
    pub fn aligned(self, align: u64) -> Result<Self, LayoutError> {
        check_alignment(align)?;
        let raised = Self::new(self.size, self.align.max(align))?;
        Ok(Self { size: raised.stride(), ..raised })
    }

    /// `T[count]`, which is stored inline.
    pub fn fixed_array(self, count: u64) -> Result<Self, LayoutError> {
        Ok(Self { size: array_size(self.stride(), count)?, align: self.align })
    }

    /// How far element `index` of an array of `len` such elements lies from the array's data.
    /// A negative index counts from the end. `None` means out of range, where Surge panics.
    pub fn element_offset(self, index: i64, len: u64) -> Option<u64> {
        self.slice_element_offset(0, index, len)
    }

    /// Like [`element_offset`](Self::element_offset), for a view that begins at element `start` of its base array.
    /// The result counts from the base array's data.
    pub fn slice_element_offset(self, start: u64, index: i64, len: u64) -> Option<u64> {
        let index = if index < 0 { len.checked_add_signed(index)? } else { index.unsigned_abs() };
        start.checked_add(index).filter(|_| index < len)?.checked_mul(self.stride())
    }
}

/// The fields of a `BytesView`, as offsets.
#[derive(Debug)]
pub enum BytesView {}

impl BytesView {
    /// The whole view.
    pub const LAYOUT: Layout = Layout { size: 24, align: 8 };
    /// The `string` that keeps the bytes alive.
    pub const OWNER: u64 = 0;
    /// The address of the first byte.
    pub const PTR: u64 = 8;
    /// The number of bytes.
    pub const LEN: u64 = 16;
}

/// The fields of the heap object behind an `Array<T>`, as offsets.
#[derive(Debug)]
pub enum ArrayHeader {}

impl ArrayHeader {
    /// The whole header.
    pub const LAYOUT: Layout = Layout { size: 24, align: 8 };
    /// The number of elements.
    pub const LEN: u64 = 0;
    /// The number of elements that fit.
    pub const CAP: u64 = 8;
    /// The address of the first element.
    pub const DATA: u64 = 16;
}

/// The fields of the heap object behind a slice of an `Array<T>`, as offsets.
#[derive(Debug)]
pub enum SliceHeader {}

impl SliceHeader {
    /// The whole header.
    pub const LAYOUT: Layout = Layout { size: 32, align: 8 };
    /// The array that holds the elements.
    pub const BASE: u64 = 0;
    /// The index in the base array of the first element.
    pub const START: u64 = 8;
    /// The number of elements.
    pub const LEN: u64 = 16;
    /// The capacity when the slice was made.
    pub const CAP: u64 = 24;
}

/// A struct's fields and attributes.
#[derive(Clone, Debug, Default)]
pub struct Struct {
    record: Record,
    fields: Vec<Member>,
}

/// Where a struct's fields lie.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct StructLayout {
    /// The whole struct.
    pub layout: Layout,
    /// Each field's offset.
    pub offsets: Vec<u64>,
}

impl Struct {
    /// A struct without fields.
    pub fn new() -> Self {
        Self::default()
    }

    /// Appends a field.
    #[must_use]
    pub fn field(mut self, field: Layout) -> Self {
        self.fields.push(Member::new(field.size, field.align));
        self
    }

    /// Appends a field with `@align(align)`.
    #[must_use]
    pub fn aligned_field(mut self, field: Layout, align: u64) -> Self {
        self.fields.push(Member { min_align: Some(align), ..Member::new(field.size, field.align) });
        self
    }

    /// `@packed`: no field is padded, not even one with `@align`. In C, such a field would be.
    #[must_use]
    pub fn packed(mut self) -> Self {
        self.record.packed = true;
        self
    }

    /// `@align(align)` on the struct.
    #[must_use]
    pub fn aligned(mut self, align: u64) -> Self {
        self.record.min_align = Some(align);
        self
    }

    /// Places the fields in declaration order.
    pub fn lay_out(&self) -> Result<StructLayout, LayoutError> {
        let max_align = self.record.packed.then_some(1);
        let members: Vec<_> = self.fields.iter().map(|&field| Member { max_align, ..field }).collect();
        let record = self.record.lay_out(&members, Platform::SystemV)?;
        let offsets = record.bit_offsets.iter().map(|bit| bit / 8).collect();
        Ok(StructLayout { layout: Layout { size: record.size, align: record.align }, offsets })
    }
}

/// A `union`: a tag at offset 0, then room for the largest payload.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct TaggedUnion {
    /// The whole union.
    pub layout: Layout,
    /// Where every case's payload starts.
    pub payload_offset: u64,
    /// The largest size and the largest alignment among the payloads.
    pub payload: Layout,
}

impl TaggedUnion {
    /// The tag, a `uint32`.
    pub const TAG: Layout = Layout::INT32;

    /// The union whose cases have these payloads.
    pub fn of(payloads: impl IntoIterator<Item = Layout>) -> Result<Self, LayoutError> {
        let widen = |a: Layout, b: Layout| Layout { size: a.size.max(b.size), align: a.align.max(b.align) };
        let payload = payloads.into_iter().fold(Layout::NOTHING, widen);
        let whole = Struct::new().field(Self::TAG).field(payload).lay_out()?;
        Ok(Self { layout: whole.layout, payload_offset: whole.offsets[1], payload })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn shape(fields: Struct) -> (u64, u64, Vec<u64>) {
        let StructLayout { layout, offsets } = fields.lay_out().unwrap();
        (layout.size, layout.align, offsets)
    }

    #[test]
    fn attributes() {
        let mixed = || Struct::new().field(Layout::INT8).field(Layout::INT32).field(Layout::BOOL);
        assert_eq!(shape(mixed()), (12, 4, vec![0, 4, 8]));
        assert_eq!(shape(mixed().packed()), (6, 1, vec![0, 1, 5]));
        assert_eq!(shape(mixed().aligned(32)), (32, 32, vec![0, 4, 8]));
        assert_eq!(shape(mixed().aligned(2)), (12, 4, vec![0, 4, 8]));
        assert_eq!(shape(mixed().packed().aligned(4)), (8, 4, vec![0, 1, 5]));
        assert_eq!(shape(mixed().aligned_field(Layout::INT8, 16)), (32, 16, vec![0, 4, 8, 16]));
        assert_eq!(shape(mixed().aligned_field(Layout::INT8, 16).packed()), (7, 1, vec![0, 1, 5, 6]));
        assert_eq!(shape(Struct::new()), (0, 1, vec![]));
        assert_eq!(Layout::INT16.aligned(8), Layout::new(8, 8));
        assert_eq!(mixed().aligned(3).lay_out(), Err(LayoutError::Alignment(3)));
    }

    #[test]
    fn headers_follow_the_struct_rules() {
        let words = |count| shape((0..count).fold(Struct::new(), |fields, _| fields.field(Layout::HANDLE)));
        let header = |layout: Layout, offsets: &[u64]| (layout.size, layout.align, offsets.to_vec());
        assert_eq!(words(3), header(BytesView::LAYOUT, &[BytesView::OWNER, BytesView::PTR, BytesView::LEN]));
        assert_eq!(words(3), header(ArrayHeader::LAYOUT, &[ArrayHeader::LEN, ArrayHeader::CAP, ArrayHeader::DATA]));
        let slice = [SliceHeader::BASE, SliceHeader::START, SliceHeader::LEN, SliceHeader::CAP];
        assert_eq!(words(4), header(SliceHeader::LAYOUT, &slice));
        assert_eq!(Layout::of_builtin("float"), Layout::new(8, 8).ok());
        assert_eq!(Layout::of_builtin("Point"), None);
    }

    #[test]
    fn arrays() {
        let element = Layout::new(9, 4).unwrap();
        assert_eq!(element.fixed_array(3), Layout::new(36, 4));
        assert_eq!(element.fixed_array(u64::MAX), Err(LayoutError::TooLarge));
        let offsets = [2, -1, -3, 3, -4, i64::MIN].map(|index| element.element_offset(index, 3));
        assert_eq!(offsets, [Some(24), Some(24), Some(0), None, None, None]);
        assert_eq!(element.slice_element_offset(5, -1, 2), Some(72));
        assert_eq!(element.slice_element_offset(5, 2, 2), None);
    }

    #[test]
    fn unions() {
        let shape = |payloads: &[Layout]| {
            let union = TaggedUnion::of(payloads.iter().copied()).unwrap();
            (union.layout.size, union.layout.align, union.payload_offset)
        };
        assert_eq!(shape(&[Layout::NOTHING]), (4, 4, 4));
        assert_eq!(shape(&[Layout::BOOL, Layout::INT16]), (8, 4, 4));
        assert_eq!(shape(&[Layout::INT8.fixed_array(9).unwrap(), Layout::HANDLE]), (24, 8, 8));
        assert_eq!(shape(&[Layout::INT8.aligned(32).unwrap()]), (64, 32, 32));
    }
}
