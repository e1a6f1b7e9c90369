//! Structs, tuples and class instances: each field at the next offset that suits its alignment.

use std::cmp::Reverse;
use std::ops::Range;
use std::sync::Arc;

use super::value::{MAX_MASK_SIZE, Spare};
use super::{Abi, Error, Layout, Shape};

/// Field offsets are stored in 32 bits.
const MAX_SIZE: u64 = u32::MAX as u64;

/// A field, and where it is.
#[derive(Clone, Debug)]
pub struct Field {
    /// Bytes from the start of the value or instance. A field without size has 0 here wherever the runtime says so:
    /// in a class, and in a struct that the compiler lays out.
    pub offset: u64,
    /// The layout of the field's type.
    pub layout: Arc<Layout>,
}

/// An order for a type's fields, from [`best_order`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Reordering {
    /// Indices of the fields, in the new order.
    pub order: Vec<usize>,
    /// The size of the type in that order.
    pub size: u64,
}

/// The unused bytes from `start` to the last of `fields`.
pub fn padding(start: u64, fields: &[Field]) -> Vec<Range<u64>> {
    let mut stored: Vec<&Field> = fields.iter().filter(|field| field.layout.size > 0).collect();
    stored.sort_by_key(|field| field.offset);
    let mut end = start;
    let mut holes = Vec::new();
    for field in stored {
        if field.offset > end {
            holes.push(end..field.offset);
        }
        end = end.max(field.offset.saturating_add(field.layout.size));
    }
    holes
}

/// An order that makes fields placed from `start` take less room, or the declared order if none is found.
///
/// The result is the best possible when the fields are few or alike, as they are in nearly every real type.
pub fn best_order(start: u64, fields: &[Field]) -> Reordering {
    let sized = |order: Vec<usize>| {
        let size = order.iter().fold(start, |end, &index| end_after(end, &fields[index].layout));
        Reordering { order, size }
    };
    let declared = sized((0..fields.len()).collect());
    if declared.size == fields.iter().fold(start, |end, field| end.saturating_add(field.layout.size)) {
        return declared;
    }
    let groups = interchangeable(fields);
    let found = sized(search(start, fields, &groups).unwrap_or_else(|| greedy(start, fields, groups)));
    if found.size < declared.size { found } else { declared }
}

fn gap_before(end: u64, layout: &Layout) -> u64 {
    end.wrapping_neg() % layout.alignment
}

fn end_after(end: u64, layout: &Layout) -> u64 {
    end.saturating_add(gap_before(end, layout)).saturating_add(layout.size)
}

/// Groups the fields that cause the same padding, most aligned first.
fn interchangeable(fields: &[Field]) -> Vec<Vec<usize>> {
    let widest = fields.iter().map(|field| field.layout.alignment).max().unwrap_or(1);
    let key = |index: &usize| (Reverse(fields[*index].layout.alignment), fields[*index].layout.size % widest);
    let mut indices: Vec<usize> = (0..fields.len()).collect();
    indices.sort_by_key(key);
    indices.chunk_by(|a, b| key(a) == key(b)).map(<[usize]>::to_vec).collect()
}

/// Finds the least end for every choice of how many fields to take from each group, if the choices are few.
///
/// Ending earlier never makes a later field end later, so only the least end of each choice matters.
fn search(start: u64, fields: &[Field], groups: &[Vec<usize>]) -> Option<Vec<usize>> {
    const MAX_CHOICES: usize = 4096;
    let mut weights = Vec::new();
    let mut choices = 1usize;
    for group in groups {
        weights.push(choices);
        choices = choices.checked_mul(group.len() + 1).filter(|&choices| choices <= MAX_CHOICES)?;
    }
    // For each choice: its least end, the field placed last, and the choice before that.
    let mut best = vec![(start, 0, 0)];
    for choice in 1..choices {
        let steps = groups.iter().zip(&weights).filter_map(|(group, &weight)| {
            let field = group[(choice / weight % (group.len() + 1)).checked_sub(1)?];
            Some((end_after(best[choice - weight].0, &fields[field].layout), field, choice - weight))
        });
        // On a tie the least aligned field goes last.
        best.push(steps.rev().min_by_key(|step| step.0)?);
    }
    let mut order = Vec::new();
    let mut choice = choices - 1;
    while choice > 0 {
        order.push(best[choice].1);
        choice = best[choice].2;
    }
    order.reverse();
    Some(order)
}

/// Always takes the field that needs the least padding, and of those the most aligned.
fn greedy(start: u64, fields: &[Field], mut groups: Vec<Vec<usize>>) -> Vec<usize> {
    groups.iter_mut().for_each(|group| group.reverse());
    let mut order = Vec::new();
    let mut end = start;
    while let Some(index) = groups
        .iter_mut()
        .filter(|group| !group.is_empty())
        .min_by_key(|group| gap_before(end, &fields[group[0]].layout))
        .and_then(Vec::pop)
    {
        end = end_after(end, &fields[index].layout);
        order.push(index);
    }
    order
}

/// Places fields one after another.
pub(super) struct Cursor {
    pub(super) end: u64,
    in_class: bool,
}

impl Cursor {
    /// A cursor for fields that start at `start`. Only a class's start later than 0, after the object's header.
    pub(super) fn new(start: u64) -> Self {
        Self { end: start, in_class: start > 0 }
    }

    pub(super) fn place(&mut self, layout: Arc<Layout>) -> Result<Field, Error> {
        if self.in_class && layout.size == 0 {
            return Ok(Field { offset: 0, layout });
        }
        self.end = end_after(self.end, &layout);
        if self.end > MAX_SIZE {
            return Err(Error::TooLarge);
        }
        Ok(Field { offset: self.end - layout.size, layout })
    }
}

/// The layout of a struct or tuple with these fields.
pub(super) fn record(parts: impl IntoIterator<Item = Arc<Layout>>, abi: Abi) -> Result<Layout, Error> {
    let mut cursor = Cursor::new(0);
    let fields = parts.into_iter().map(|part| cursor.place(part)).collect::<Result<Vec<_>, _>>()?;
    let mut layout = Layout::plain(cursor.end, 1, abi);
    fields.iter().for_each(|field| layout.absorb(&field.layout));
    let donor = match abi {
        // `min_by_key` keeps the first of equals.
        Abi::Stable => fields.iter().min_by_key(|field| Reverse(field.layout.inhabitants.count())),
        Abi::Swift4_2 | Abi::Swift3 | Abi::Document2017 => fields.first(),
    };
    if let Some(donor) = donor {
        layout.inhabitants = donor.layout.inhabitants.shifted(donor.offset);
    }
    layout.spare = Spare::OfFields;
    layout.shape = Shape::Record(fields);
    Ok(layout)
}

/// The layout of an `InlineArray` that is not empty. Even its last element takes a whole stride.
pub(super) fn repeated(count: u64, element: &Layout) -> Result<Layout, Error> {
    let size = element.stride().checked_mul(count).filter(|&size| size <= MAX_SIZE).ok_or(Error::TooLarge)?;
    let mut layout = Layout::plain(size, 1, element.abi);
    layout.absorb(element);
    layout.shape = Shape::Opaque;
    layout.inhabitants = element.inhabitants.clone();
    // Only the first element and the padding after it lend their bits.
    layout.spare = element.spare_bits().filter(|_| size <= MAX_MASK_SIZE).map_or(Spare::Unknown, |first| {
        let mut bits = first.resized(size);
        bits.fill(element.size..element.stride(), 0xFF);
        Spare::These(bits)
    });
    Ok(layout)
}
