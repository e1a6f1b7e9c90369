//! The five ways to lay out an enum.

use std::sync::Arc;

use super::value::{MAX_MASK_SIZE, Spare};
use super::{Abi, BitPattern, Bits, Error, Inhabitants, Layout, Shape};

/// Case numbers are 32 bits wide, so no more of a payload is used to number empty cases.
const MAX_INDEX_BITS: usize = 32;

/// How an enum tells its cases apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Strategy {
    /// It has no case, and no size.
    Empty,
    /// It has one case, and that case's layout.
    SingleCase,
    /// No case has a payload, so the value is the case's number.
    CLike,
    /// One case has a payload. The others take its extra inhabitants, then a tag after it.
    SinglePayload,
    /// Several cases have payloads. The tag takes the bits that all of them leave spare, then bytes after them.
    MultiPayload,
}

/// One case of an enum.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct CaseLayout {
    /// What the case stores at offset 0. Associated values that are always empty count as none.
    pub payload: Option<Arc<Layout>>,
    /// Whether the payload is a reference to a box.
    pub indirect: bool,
    /// The case's number in the runtime, which counts the cases with a payload first.
    pub tag: u32,
}

/// Where an enum keeps its tag and its payloads.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct EnumLayout {
    /// How the cases are told apart.
    pub strategy: Strategy,
    /// The size of the largest payload.
    pub payload_size: u64,
    /// The number of bytes after the payload, which hold all or the rest of the tag.
    pub tag_size: u64,
    cases: Vec<CaseLayout>,
    payload_cases: u32,
    tag_positions: Vec<u64>,
    index_positions: Vec<u64>,
    common_spare_bits: Bits,
    /// The extra inhabitants of a single payload.
    borrowed: Inhabitants,
}

impl EnumLayout {
    /// The cases, in the order that the definition gave them.
    pub fn cases(&self) -> &[CaseLayout] {
        &self.cases
    }

    /// The number of cases that have a payload.
    pub fn payload_cases(&self) -> u32 {
        self.payload_cases
    }

    /// The bits of the stored tag, least significant first. A case with a payload stores its own number there, and
    /// the empty cases share the numbers that follow.
    pub fn tag_positions(&self) -> &[u64] {
        &self.tag_positions
    }

    /// The bits of the payload that number the empty cases which share a stored tag, least significant first.
    pub fn index_positions(&self) -> &[u64] {
        &self.index_positions
    }

    /// The bits that no payload uses, in a multi-payload enum that may use them.
    pub fn common_spare_bits(&self) -> &Bits {
        &self.common_spare_bits
    }

    /// The bits that say which payload a value has, or that it has none; in a C-like enum, which case it is.
    pub fn tag_bits(&self) -> Option<Bits> {
        let mut pattern = self.any_value()?;
        pattern.spell(self.tag_positions.iter().copied(), 0);
        if self.borrowed.count() > 0 {
            pattern.spell(self.borrowed.positions()?, 0);
        }
        Some(pattern.mask)
    }

    /// The bits that the case at `index` of [`cases`](Self::cases) fixes, if they are known.
    ///
    /// The payload case of a single-payload enum is also whatever no other case matches.
    pub fn pattern(&self, index: usize) -> Option<BitPattern> {
        let number = self.cases.get(index)?.tag;
        let mut pattern = self.any_value()?;
        let tag = match number.checked_sub(self.payload_cases) {
            None => u64::from(number),
            Some(empty) if empty < self.borrowed.count() => {
                pattern.spell(self.borrowed.positions()?, self.borrowed.number(empty));
                0
            }
            Some(empty) => {
                let rest = u64::from(empty - self.borrowed.count());
                pattern.spell(self.index_positions.iter().copied(), rest);
                u64::from(self.payload_cases) + (rest >> self.index_positions.len())
            }
        };
        pattern.spell(self.tag_positions.iter().copied(), tag);
        Some(pattern)
    }

    fn any_value(&self) -> Option<BitPattern> {
        (self.payload_size <= MAX_MASK_SIZE).then(|| BitPattern::any(self.payload_size + self.tag_size))
    }

    pub(super) fn into_payloads(self) -> impl Iterator<Item = Arc<Layout>> {
        self.cases.into_iter().filter_map(|case| case.payload)
    }

    /// The number of stored tags that the cases need, when `borrowed` of the empty ones need none.
    fn tags_needed(&self, borrowed: u32) -> u64 {
        let empty = self.cases.len() as u64 - u64::from(self.payload_cases);
        u64::from(self.payload_cases) + empty.saturating_sub(borrowed.into()).div_ceil(1 << self.index_positions.len())
    }

    /// Puts `bits` more bits of the tag after the payload, and returns the enum's spare bits.
    fn append_tag(&mut self, bits: u64, size: u64) -> Spare {
        let start = self.payload_size * 8;
        self.tag_size = size;
        self.tag_positions.extend(start..start + bits);
        if bits == size * 8 {
            return Spare::None;
        }
        if self.payload_size > MAX_MASK_SIZE {
            return Spare::Unknown;
        }
        let mut spare = Bits::clear(self.payload_size + size);
        (start + bits..start + size * 8).for_each(|position| spare.set(position, true));
        Spare::These(spare)
    }
}

/// A case's payload, on its way into an enum.
pub(super) struct Payload {
    pub(super) layout: Arc<Layout>,
    /// The layout before generic arguments are known, if the compiler knows it. All instances of a generic enum must
    /// agree on where the tag is, so only this layout's spare bits count.
    pub(super) unbound: Option<Arc<Layout>>,
    pub(super) indirect: bool,
}

/// The layout of an enum with these cases. `given` are their common spare bits, if a binary records those.
pub(super) fn enumeration(payloads: &[Option<Payload>], given: Option<&[u8]>, abi: Abi) -> Result<Layout, Error> {
    let mut layout = Layout::plain(0, 1, abi);
    let stored: Vec<&Payload> = payloads.iter().flatten().collect();
    stored.iter().for_each(|payload| layout.absorb(&payload.layout));
    let mut shape = EnumLayout {
        strategy: match (payloads.len(), stored.len()) {
            (0, _) => Strategy::Empty,
            (1, _) => Strategy::SingleCase,
            (_, 0) => Strategy::CLike,
            (_, 1) => Strategy::SinglePayload,
            _ => Strategy::MultiPayload,
        },
        payload_size: stored.iter().map(|payload| payload.layout.size).max().unwrap_or(0),
        tag_size: 0,
        cases: number_cases(payloads, stored.len() as u32),
        payload_cases: stored.len() as u32,
        tag_positions: Vec::new(),
        index_positions: Vec::new(),
        common_spare_bits: Bits::default(),
        borrowed: Inhabitants::default(),
    };
    match (shape.strategy, stored.first()) {
        (Strategy::CLike, _) => c_like(&mut shape, &mut layout),
        (Strategy::MultiPayload, _) => multi_payload(&mut shape, &mut layout, &stored, given)?,
        (Strategy::SinglePayload, Some(only)) => single_payload(&mut shape, &mut layout, &only.layout),
        (_, Some(only)) => {
            layout.inhabitants = only.layout.inhabitants.clone();
            layout.spare = only.layout.spare_bits().map_or(Spare::Unknown, Spare::These);
        }
        (_, None) => {}
    }
    layout.size = shape.payload_size + shape.tag_size;
    layout.shape = Shape::Enum(shape);
    Ok(layout)
}

fn number_cases(payloads: &[Option<Payload>], payload_cases: u32) -> Vec<CaseLayout> {
    let (mut next_payload, mut next_empty) = (0, payload_cases);
    let number = |payload: &Option<Payload>| {
        let next = if payload.is_some() { &mut next_payload } else { &mut next_empty };
        *next += 1;
        CaseLayout {
            payload: payload.as_ref().map(|payload| payload.layout.clone()),
            indirect: payload.as_ref().is_some_and(|payload| payload.indirect),
            tag: *next - 1,
        }
    };
    payloads.iter().map(number).collect()
}

fn bits_for(values: u64) -> u64 {
    values.next_power_of_two().ilog2().into()
}

fn c_like(shape: &mut EnumLayout, layout: &mut Layout) {
    let cases = shape.cases.len() as u64;
    let size = bits_for(cases).div_ceil(8).next_power_of_two();
    layout.spare = shape.append_tag(bits_for(cases), size);
    layout.alignment = size;
    layout.inhabitants = Inhabitants::above(cases, size);
}

fn single_payload(shape: &mut EnumLayout, layout: &mut Layout, payload: &Layout) {
    shape.borrowed = payload.inhabitants.clone();
    shape.index_positions = (0..payload.size * 8).take(MAX_INDEX_BITS).collect();
    let bits = bits_for(shape.tags_needed(payload.inhabitants.count()));
    layout.spare = shape.append_tag(bits, bits.div_ceil(8));
    layout.inhabitants = payload.inhabitants.without(shape.cases.len() as u32 - 1);
}

fn multi_payload(
    shape: &mut EnumLayout,
    layout: &mut Layout,
    payloads: &[&Payload],
    given: Option<&[u8]>,
) -> Result<(), Error> {
    let common = if layout.loadable { common_spare_bits(payloads, shape.payload_size, given)? } else { None };
    let used = (0..shape.payload_size * 8).filter(|&bit| !common.as_ref().is_some_and(|common| common.get(bit)));
    shape.index_positions = used.take(MAX_INDEX_BITS).collect();
    let common = common.unwrap_or_default();
    let tags = shape.tags_needed(0);
    let (bits, available) = (bits_for(tags), common.count());

    if bits >= available {
        shape.tag_positions = common.positions().collect();
        layout.spare = shape.append_tag(bits - available, (bits - available).div_ceil(8));
    } else {
        // The compiler takes the highest spare bits. The examples of the 2017 document take the lowest.
        shape.tag_positions = match layout.abi {
            Abi::Document2017 => common.positions().take(bits as usize).collect(),
            _ => common.positions().rev().take(bits as usize).collect(),
        };
        shape.tag_positions.sort_unstable();
        let mut spare = common.clone().resized(shape.payload_size);
        shape.tag_positions.iter().for_each(|&position| spare.set(position, false));
        layout.spare = Spare::These(spare);
    }

    if layout.abi == Abi::Stable {
        // Extra inhabitants count down from all ones in a number whose lowest digits are the tag's bits.
        let appended = shape.payload_size * 8..(shape.payload_size + shape.tag_size) * 8;
        let mut digits: Vec<u64> = common.positions().chain(appended).take(32).collect();
        let untagged = available.saturating_sub(bits) as usize;
        if untagged < digits.len() {
            digits.rotate_left(untagged);
        }
        let values = 1u64 << digits.len();
        layout.inhabitants = Inhabitants::new(values - tags, digits, values - 1, -1);
    }
    shape.common_spare_bits = common;
    Ok(())
}

/// The bits that every payload leaves spare. `None` if the runtime lays the enum out, as it knows no spare bits.
fn common_spare_bits(payloads: &[&Payload], size: u64, given: Option<&[u8]>) -> Result<Option<Bits>, Error> {
    let Some(layouts) = payloads.iter().map(|payload| payload.unbound.as_deref()).collect::<Option<Vec<_>>>() else {
        return Ok(None);
    };
    if size > MAX_MASK_SIZE {
        return Err(Error::TooLarge);
    }
    let mut common = Bits::full(size);
    let mut exact = true;
    for layout in layouts {
        let (possible, known) = layout.possible_spare_bits().ok_or(Error::TooLarge)?;
        common.intersect_prefix(&possible);
        exact &= known;
    }
    if !exact && common.count() > 0 {
        common.intersect_prefix(&Bits::from_bytes(given.ok_or(Error::Unknown)?).resized(size));
    }
    Ok(Some(common))
}
