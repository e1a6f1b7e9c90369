//! The layout of one type's values.

use std::sync::Arc;

use super::{Abi, BitPattern, Bits, Counting, EnumLayout, Field, Inhabitants, Recorded};

/// Bit masks take as many bytes as the type, so larger types do not get them.
pub(super) const MAX_MASK_SIZE: u64 = 1 << 20;

/// How the values of a type lie in memory.
#[derive(Clone, Debug)]
pub struct Layout {
    /// The bytes that a value takes. Whatever follows it may start before the next multiple of the alignment.
    pub size: u64,
    /// The alignment in bytes, a power of two.
    pub alignment: u64,
    /// Whether copying the bytes copies the value, and nothing has to destroy it.
    pub trivial: bool,
    /// Whether copying the bytes moves the value.
    pub bitwise_takable: bool,
    /// What the value is made of.
    pub shape: Shape,
    pub(super) inhabitants: Inhabitants,
    pub(super) spare: Spare,
    /// Whether the compiler can hold a value in registers. Enums use the spare bits of such payloads only.
    pub(super) loadable: bool,
    /// Whether the compiler knows the layout, as opposed to the runtime alone.
    pub(super) fixed: bool,
    pub(super) abi: Abi,
}

/// What a value is made of.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Shape {
    /// Fields, one after another: a struct or tuple, or the words of a closure or class existential.
    Record(Vec<Field>),
    /// One of several cases.
    Enum(EnumLayout),
    /// Something that the engine does not divide further.
    Scalar(Scalar),
    /// Not known: only the type's figures were given.
    Opaque,
}

/// What copying and destroying an undivided value involves.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Scalar {
    /// Nothing: a number, or a pointer that owns nothing.
    Trivial,
    /// A strong reference.
    Strong(Counting),
    /// A weak reference.
    Weak(Counting),
    /// An unowned reference.
    Unowned(Counting),
    /// A reference to an error box.
    Error,
    /// A reference to an Objective-C block.
    Block,
    /// A buffer of three words, then the metadata of the value in it, then any witness tables.
    Existential,
}

/// The bits that no value uses.
#[derive(Clone, Debug)]
pub(super) enum Spare {
    None,
    These(Bits),
    /// Those of the record's fields, and its padding.
    OfFields,
    Unknown,
}

impl Layout {
    /// A layout of which only these figures are known.
    pub fn opaque(recorded: Recorded) -> Self {
        let mut layout =
            Self::plain(recorded.size, recorded.alignment.clamp(1, 1 << 16).next_power_of_two(), Abi::Stable);
        layout.trivial = recorded.trivial;
        layout.bitwise_takable = recorded.bitwise_takable;
        layout.loadable = recorded.bitwise_takable;
        layout.shape = Shape::Opaque;
        layout.inhabitants = Inhabitants::counted(recorded.extra_inhabitants);
        layout.spare = Spare::Unknown;
        layout
    }

    /// The distance between neighbours in an array. Only the 2017 document lets it be zero.
    pub fn stride(&self) -> u64 {
        let least = u64::from(self.abi != Abi::Document2017);
        self.size.checked_next_multiple_of(self.alignment).unwrap_or(self.size).max(least)
    }

    /// The bit patterns that no value has.
    pub fn inhabitants(&self) -> &Inhabitants {
        &self.inhabitants
    }

    /// The number of bit patterns that no value has.
    pub fn extra_inhabitant_count(&self) -> u32 {
        self.inhabitants.count()
    }

    /// Extra inhabitant `index`, if there is one and its bits are known.
    pub fn extra_inhabitant(&self, index: u32) -> Option<BitPattern> {
        if index >= self.inhabitants.count() || self.size > MAX_MASK_SIZE {
            return None;
        }
        let mut pattern = BitPattern::any(self.size);
        pattern.spell(self.inhabitants.positions()?, self.inhabitants.number(index));
        Some(pattern)
    }

    /// The bits that no value uses, if they are known.
    pub fn spare_bits(&self) -> Option<Bits> {
        self.possible_spare_bits().and_then(|(bits, exact)| exact.then_some(bits))
    }

    /// The bits that may be spare, and whether all of them are known to be.
    pub(super) fn possible_spare_bits(&self) -> Option<(Bits, bool)> {
        if self.size > MAX_MASK_SIZE {
            return None;
        }
        // The 2017 document finds spare bits in integers only, so not in padding.
        let mut bits = if self.abi == Abi::Document2017 { Bits::clear(self.size) } else { Bits::full(self.size) };
        let mut exact = true;
        let mut pending = vec![(0, self)];
        while let Some((offset, layout)) = pending.pop() {
            let bytes = offset..offset + layout.size;
            match (&layout.spare, &layout.shape) {
                (Spare::OfFields, Shape::Record(fields)) => {
                    let stored = fields.iter().filter(|field| field.layout.size > 0);
                    pending.extend(stored.map(|field| (offset + field.offset, &*field.layout)));
                }
                (Spare::These(part), _) => bits.place(offset, part),
                (Spare::Unknown, _) => {
                    bits.fill(bytes, 0xFF);
                    exact = false;
                }
                _ => bits.fill(bytes, 0),
            }
        }
        Some((bits, exact))
    }

    /// Trivial bytes that may have any value.
    pub(super) fn plain(size: u64, alignment: u64, abi: Abi) -> Self {
        Self {
            size,
            alignment,
            trivial: true,
            bitwise_takable: true,
            shape: Shape::Scalar(Scalar::Trivial),
            inhabitants: Inhabitants::default(),
            spare: Spare::None,
            loadable: true,
            fixed: true,
            abi,
        }
    }

    /// Takes on what containing `part` implies.
    pub(super) fn absorb(&mut self, part: &Layout) {
        self.alignment = self.alignment.max(part.alignment);
        self.trivial &= part.trivial;
        self.bitwise_takable &= part.bitwise_takable;
        self.loadable &= part.loadable;
        self.fixed &= part.fixed;
    }

    fn take_parts(&mut self, parts: &mut Vec<Arc<Layout>>) {
        match std::mem::replace(&mut self.shape, Shape::Opaque) {
            Shape::Record(fields) => parts.extend(fields.into_iter().map(|field| field.layout)),
            Shape::Enum(layout) => parts.extend(layout.into_payloads()),
            Shape::Scalar(_) | Shape::Opaque => {}
        }
    }
}

// Types can nest deeper than the stack would allow a recursive drop to go.
impl Drop for Layout {
    fn drop(&mut self) {
        let mut parts = Vec::new();
        self.take_parts(&mut parts);
        while let Some(part) = parts.pop() {
            if let Some(mut part) = Arc::into_inner(part) {
                part.take_parts(&mut parts);
            }
        }
    }
}
