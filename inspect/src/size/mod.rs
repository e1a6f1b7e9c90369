//! Attributes every byte of a file to a section and, where a symbol covers it, to a symbol, a type and a module.
//!
//! ```
//! use kinspect::image::Input;
//! use kinspect::size::{Breakdown, By};
//!
//! let input = Input::open(std::env::current_exe()?)?;
//! let images: Vec<_> = input.images(None)?.into_iter().flatten().collect();
//! let parts = Breakdown::of_file(&input, &images).parts(By::Module, None);
//! assert_eq!(parts.iter().map(|part| part.size).sum::<u64>(), input.data().len() as u64);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod html;
mod owner;
mod paths;
mod regions;
mod swift;

use std::borrow::Cow;
use std::collections::HashMap;
use std::num::NonZeroUsize;
use std::ops::Range;
use std::sync::Arc;

use object::{Object, ObjectSegment};
use rayon::prelude::*;
use serde::Serialize;

use crate::extents::{self, Extent};
use crate::image::{Image, Input};
use owner::{Names, Owner};
use regions::{PADDING, is_padding, partition};

/// What to add bytes up by.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum By {
    /// A Swift module, a Rust crate or an outermost C++ namespace.
    Module,
    /// A type, with its members and its metadata.
    Type,
    /// A section, header or table.
    Section,
    /// A symbol.
    Symbol,
    /// An archive member or a slice of a fat file.
    Image,
}

/// The bytes that have one name.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Part {
    /// Its name. One in brackets is ours, such as `[.text]` for the bytes of that section that no symbol covers.
    pub name: String,
    /// How many bytes of the file it takes.
    pub size: u64,
    /// How many of those are Swift's, if any.
    pub swift: Option<SwiftCost>,
}

/// Swift's bytes, by what they are for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct SwiftCost {
    /// Functions, accessors and closures, as the source has them.
    pub code: u64,
    /// The copies of functions that the optimizer made.
    pub specializations: u64,
    /// Protocol witnesses, forwarders, bridges and outlined operations.
    pub thunks: u64,
    /// Descriptors, witness tables and reflection data, and the functions that build them.
    pub metadata: u64,
    /// Global variables and constants.
    pub data: u64,
}

impl Part {
    fn add(&mut self, size: u64, swift: Option<SwiftCost>) {
        self.size += size;
        let Some(swift) = swift else { return };
        let sum = self.swift.get_or_insert_default();
        sum.code += swift.code;
        sum.specializations += swift.specializations;
        sum.thunks += swift.thunks;
        sum.metadata += swift.metadata;
        sum.data += swift.data;
    }
}

/// The treemap's script knows these by number.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Category {
    SwiftCode,
    SwiftSpecializations,
    SwiftThunks,
    SwiftMetadata,
    SwiftData,
    Cpp,
    Rust,
    ObjC,
    Other,
    Unnamed,
}

/// Bytes that agree in everything that they can be added up by.
#[derive(Debug)]
struct Item {
    image: Arc<str>,
    region: Arc<str>,
    /// The demangled symbol that covers them.
    symbol: Option<(String, Owner)>,
    category: Category,
    size: u64,
}

impl Item {
    fn unnamed(image: Arc<str>, region: Arc<str>, size: u64) -> Self {
        let category = if swift::is_metadata_section(&region) { Category::SwiftMetadata } else { Category::Unnamed };
        Self { image, region, symbol: None, category, size }
    }

    fn swift(&self) -> Option<SwiftCost> {
        let mut cost = SwiftCost::default();
        *match self.category {
            Category::SwiftCode => &mut cost.code,
            Category::SwiftSpecializations => &mut cost.specializations,
            Category::SwiftThunks => &mut cost.thunks,
            Category::SwiftMetadata => &mut cost.metadata,
            Category::SwiftData => &mut cost.data,
            _ => return None,
        } = self.size;
        Some(cost)
    }

    fn name(&self, by: By) -> Cow<'_, str> {
        match (by, &self.symbol) {
            (By::Image, _) => Cow::Borrowed(&self.image),
            (_, None) if by != By::Section && !self.region.starts_with('[') => {
                format!("[{}]", regions::family(&self.region)).into()
            }
            (By::Section, _) | (_, None) => Cow::Borrowed(&self.region),
            (By::Symbol, Some((name, _))) => name.into(),
            (By::Module, Some((_, owner))) => owner.module.as_deref().unwrap_or("[no module]").into(),
            (By::Type, Some((_, owner))) => match (&owner.type_name, &owner.module) {
                (Some(name), _) => name.into(),
                (None, Some(module)) => format!("[top level of {module}]").into(),
                (None, None) => "[no type]".into(),
            },
        }
    }
}

/// Who owns each byte of a file.
#[derive(Debug)]
pub struct Breakdown {
    items: Vec<Item>,
}

impl Breakdown {
    /// Covers the whole file: these images of it, and what lies around them. A thin archive's members are added.
    pub fn of_file(input: &Input, images: &[Image<'_>]) -> Self {
        let data = input.data();
        let (inside, outside): (Vec<_>, Vec<_>) =
            images.iter().partition(|image| data.as_ptr_range().contains(&image.data().as_ptr()));
        let range = |image: &Image<'_>| image.file_offset()..image.file_offset() + image.data().len() as u64;
        let container = Arc::<str>::from(if data.starts_with(b"!<") { "[archive]" } else { "[fat file]" });
        let claims = inside.into_iter().map(|image| (range(image), image)).collect();
        let items_in = |(bytes, image): (Range<u64>, Option<&Image<'_>>)| {
            // The slices of a damaged file may overlap.
            if let Some(image) = image.filter(|image| range(image) == bytes) {
                return items_of(image);
            }
            let bytes = &data[bytes.start as usize..bytes.end as usize];
            let region = if is_padding(bytes) { PADDING.into() } else { container.clone() };
            vec![Item::unnamed(container.clone(), region, bytes.len() as u64)]
        };
        let inside = partition(data.len() as u64, claims).into_par_iter().flat_map_iter(items_in);
        Self { items: inside.chain(outside.into_par_iter().flat_map_iter(items_of)).collect() }
    }

    /// Covers only these images.
    pub fn of_images(images: &[Image<'_>]) -> Self {
        Self { items: images.par_iter().flat_map_iter(items_of).collect() }
    }

    /// The number of bytes covered.
    pub fn size(&self) -> u64 {
        self.items.iter().map(|item| item.size).sum()
    }

    /// Parts that add up to [`size`](Self::size), largest first. Those beyond `limit` are joined into a last one.
    pub fn parts(&self, by: By, limit: Option<NonZeroUsize>) -> Vec<Part> {
        let mut sums: HashMap<_, Part, foldhash::fast::RandomState> = HashMap::default();
        for item in &self.items {
            sums.entry(item.name(by)).or_default().add(item.size, item.swift());
        }
        let mut parts: Vec<_> = sums.into_iter().map(|(name, part)| Part { name: name.into_owned(), ..part }).collect();
        parts.par_sort_unstable_by(|one, other| other.size.cmp(&one.size).then_with(|| one.name.cmp(&other.name)));
        if let Some(limit) = limit.filter(|limit| parts.len() > limit.get()) {
            let mut rest = Part { name: format!("[{} more]", parts.len() - limit.get()), ..Part::default() };
            parts.drain(limit.get()..).for_each(|part| rest.add(part.size, part.swift));
            parts.push(rest);
        }
        parts
    }

    /// What Swift costs, if there is any.
    pub fn swift(&self) -> Option<SwiftCost> {
        let mut all = Part::default();
        self.items.iter().for_each(|item| all.add(item.size, item.swift()));
        all.swift
    }

    /// A page with a treemap that can be searched. It loads nothing from elsewhere.
    pub fn html(&self, title: &str, by: By) -> String {
        html::page(&self.items, title, by)
    }
}

fn items_of(image: &Image<'_>) -> Vec<Item> {
    let label =
        Arc::<str>::from(image.member().map_or(image.arch().into(), |name| format!("{name} ({})", image.arch())));
    let (extents, addresses) = (extents::of(image), extents::section_addresses(image));
    // Backwards, so that of aliases the last one counts, which is the global one.
    let claims = extents.iter().rev().filter_map(|extent| Some((file_range(image, &addresses, extent)?, extent)));
    let mut covers = partition(image.data().len() as u64, claims.collect()).into_iter().peekable();

    let (mut items, mut named) = (Vec::new(), Vec::new());
    for (range, region) in regions::of(image) {
        let (region, mut position, mut unnamed) = (Arc::<str>::from(region), range.start, 0);
        while let Some((cover, extent)) = covers.peek().filter(|_| position < range.end) {
            let end = cover.end.min(range.end);
            match extent {
                Some(extent) => named.push((Item::unnamed(label.clone(), region.clone(), end - position), *extent)),
                None => unnamed += end - position,
            }
            position = end;
            covers.next_if(|(cover, _)| cover.end == end);
        }
        items.extend((unnamed > 0).then(|| Item::unnamed(label.clone(), region, unnamed)));
    }
    let name = |names: &mut Names, (item, extent): (Item, &Extent<'_>)| {
        let (name, owner) = names.read(&extent.name, extent.is_code);
        let category = if item.category == Category::Unnamed { owner.category } else { item.category };
        Item { symbol: Some((name, owner)), category, ..item }
    };
    items.par_extend(named.into_par_iter().with_min_len(1024).map_init(Names::new, name));
    items
}

/// Where a symbol's bytes are in the image's. One that is filled with zeros has none.
fn file_range(image: &Image<'_>, addresses: &[u64], extent: &Extent<'_>) -> Option<Range<u64>> {
    let within = |address: u64, bytes: Range<u64>| {
        let start = bytes.start.checked_add(extent.address.checked_sub(address)?)?;
        Some(start..start.saturating_add(extent.size).min(bytes.end)).filter(|range| !range.is_empty())
    };
    match extent.section {
        Some(index) => within(addresses[index], image.sections()[index].file_range.clone()?),
        None => image.object()?.segments().find_map(|segment| {
            let (offset, size) = segment.file_range();
            within(segment.address(), offset..offset.saturating_add(size))
        }),
    }
}
