//! How a type lies in memory.

use std::ops::Range;

use serde::{Serialize, Serializer};

/// How a value, or a class's instance, lies in memory. What is not known is `None`.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct TypeLayout {
    /// Its bytes; for a class, those of an instance with its header.
    pub size: Option<u64>,
    /// The distance between array elements. A class has none.
    pub stride: Option<u64>,
    /// Its alignment in bytes.
    pub alignment: Option<u64>,
    /// Where the size comes from.
    #[serde(rename = "layout_source")]
    pub source: Option<LayoutSource>,
    /// The number of bit patterns that are no value, which enums around it use for their other cases.
    pub extra_inhabitants: Option<u32>,
    /// Where a class's header and inherited fields end.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub inherited_size: Option<u64>,
    /// The unused bytes between fields.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub padding: Vec<Range<u64>>,
    /// An order of the fields that takes less room, if there is one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub better_order: Option<BetterOrder>,
    /// How an enum tells its cases apart.
    #[serde(rename = "enum", skip_serializing_if = "Option::is_none")]
    pub tagging: Option<Tagging>,
}

/// Where a layout comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum LayoutSource {
    /// The binary holds it.
    Recorded,
    /// It follows from the types of the fields.
    Computed,
}

/// An order of a type's fields that takes less room.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct BetterOrder {
    /// Indices into the fields.
    pub order: Vec<usize>,
    /// The size in that order.
    pub size: u64,
}

/// How an enum tells its cases apart.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Tagging {
    /// `empty`, `single-case`, `c-like`, `single-payload` or `multi-payload`.
    pub strategy: &'static str,
    /// The size of the largest payload.
    pub payload_size: u64,
    /// The bytes after the payload that hold all or part of the tag.
    pub tag_size: u64,
    /// The bits that tell cases apart.
    pub tag_mask: Option<Bytes>,
}

/// One bit for each bit of a value, in memory order. JSON has it as two hexadecimal digits a byte.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Bytes(pub Vec<u8>);

impl Serialize for Bytes {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(&crate::text::hex(&self.0))
    }
}

/// The bits that an enum's case fixes.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct CasePattern {
    /// Which bits. With none, the case is whatever no other case matches.
    pub mask: Bytes,
    /// Their values.
    pub value: Bytes,
}
