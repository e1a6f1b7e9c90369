//! Turns addresses into functions, files and lines, with the calls that were inlined.
//!
//! ```no_run
//! use kinspect::addr::{Options, Store, Symbolizer};
//! use kinspect::image::Input;
//!
//! let (input, store) = (Input::open("app")?, Store::default());
//! let image = input.images(None)?.remove(0)?;
//! let mut symbolizer = Symbolizer::new(&image, &store, &Options::default())?;
//! for frame in symbolizer.locate(0x1139).frames {
//!     println!("{:?} at {:?}:{:?}", frame.name, frame.file, frame.line);
//! }
//! # Ok::<(), kinspect::Error>(())
//! ```

mod debug_files;
mod debug_map;
mod dwarf;
mod lines;
mod ranges;
mod scopes;
mod sections;
mod units;

use std::cell::OnceCell;
use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};

use typed_arena::Arena;

use crate::Error;
use crate::extents::{self, Extent};
use crate::image::{Format, Image, Input, Kind};
use debug_files::Finder;
use debug_map::DebugMap;
use dwarf::Dwarf;
use ranges::{Liveness, RangeMap};

/// Holds the debug files that [`Symbolizer`]s open.
#[derive(Default)]
pub struct Store {
    inputs: Arena<Input>,
    buffers: Arena<Vec<u8>>,
}

/// Where an image was loaded, and where its DWARF is.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// The address of the image's header in the process. Without it, addresses are the file's own.
    pub load_address: Option<u64>,
    /// The separate debug file or dSYM. Without it, the usual places are searched.
    pub debug_file: Option<PathBuf>,
    /// Folders to search before `/usr/lib/debug`.
    pub debug_dirs: Vec<PathBuf>,
}

/// What is at an address.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Place {
    /// The symbol that covers the address, mangled, and how far into it the address is.
    pub symbol: Option<(String, u64)>,
    /// The inlined calls, innermost first, and then the function that holds them. Empty if nothing is known.
    pub frames: Vec<Frame>,
}

/// A function, and the place in its source.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Frame {
    /// The function's name, mangled.
    pub name: Option<String>,
    /// The source file.
    pub file: Option<String>,
    /// The line, from 1. Code that the compiler made up has none.
    pub line: Option<u32>,
    /// The column, from 1.
    pub column: Option<u32>,
}

/// Looks up the addresses of one image. It reads only the units of DWARF that they fall in.
pub struct Symbolizer<'a> {
    /// Those of the debug file, then the image's own.
    symbols: Vec<Extent<'a>>,
    first_own: usize,
    by_address: RangeMap<usize>,
    by_name: OnceCell<HashMap<String, u64>>,
    source: Option<Source<'a>>,
    debug_file: Option<&'a Path>,
    finder: Finder<'a>,
    /// What loading added to the file's addresses.
    slide: u64,
    has_underscores: bool,
}

enum Source<'a> {
    Dwarf(Box<Dwarf<'a>>),
    Objects(DebugMap<'a>),
}

impl<'a> Symbolizer<'a> {
    /// Finds the image's symbols and DWARF. It fails only if [`Options::debug_file`] cannot be read or does not match.
    pub fn new(image: &Image<'a>, store: &'a Store, options: &Options) -> Result<Self, Error> {
        let mut finder = Finder::new(image, store, options);
        let separate = match &options.debug_file {
            Some(path) => Some(finder.named(image, path)?),
            None if sections::has_dwarf(image) => None,
            None => finder.search(image),
        };
        let mut symbols = separate.as_ref().map(|file| extents::in_debug_file(image, file)).unwrap_or_default();
        let first_own = symbols.len();
        symbols.extend(extents::of(image));
        let described = separate.as_ref().unwrap_or(image);
        let source = if sections::has_dwarf(described) {
            let is_at_zero = image.sections().iter().any(|section| section.is_code && section.address == 0);
            let liveness = Liveness { has_code_at_zero: is_at_zero || image.kind() == Kind::Object };
            Dwarf::new(described, liveness, &mut finder).map(|dwarf| Source::Dwarf(Box::new(dwarf)))
        } else {
            DebugMap::new(image).map(Source::Objects)
        };
        let ranges = symbols.iter().map(|symbol| symbol.address..symbol.address.saturating_add(symbol.size));
        Ok(Self {
            by_address: RangeMap::new(ranges.zip(0..)),
            by_name: OnceCell::new(),
            symbols,
            first_own,
            source,
            debug_file: separate.map(|file| file.path()),
            finder,
            slide: options.load_address.map_or(0, |address| address.wrapping_sub(extents::base_address(image))),
            has_underscores: image.format() == Format::MachO,
        })
    }

    /// Says what is at an address.
    pub fn locate(&mut self, address: u64) -> Place {
        let address = address.wrapping_sub(self.slide);
        let mut frames = match &mut self.source {
            Some(Source::Dwarf(dwarf)) => dwarf.frames(address, &mut self.finder),
            Some(Source::Objects(map)) => map.frames(address, &mut self.finder).unwrap_or_default(),
            None => Vec::new(),
        };
        // Of aliases, LLVM's tools take the last.
        let rank = |&index: &usize| (self.symbols[index].address, self.symbols[index].size, index);
        let Some(index) = self.by_address.at(address).copied().max_by_key(rank) else {
            return Place { symbol: None, frames };
        };
        let (name, start) = (self.symbols[index].name.to_string(), self.symbols[index].address);
        // As in llvm-symbolizer, the image's own symbol outranks DWARF: it tells a clone from the original.
        let outermost = frames.pop().unwrap_or_default();
        let described = outermost.name.filter(|_| index < self.first_own);
        frames.push(Frame { name: described.or_else(|| Some(name.clone())), ..outermost });
        Place { symbol: Some((name, address - start)), frames }
    }

    /// The address of the symbol with this mangled name, with or without Mach-O's underscore.
    pub fn address_of(&self, name: &str) -> Option<u64> {
        let by_name = self.by_name.get_or_init(|| {
            self.symbols.iter().rev().map(|symbol| (symbol.name.to_string(), symbol.address)).collect()
        });
        let bare = name.strip_prefix('_').filter(|_| self.has_underscores);
        by_name.get(name).or_else(|| by_name.get(bare?)).map(|address| address.wrapping_add(self.slide))
    }

    /// The separate debug file in use.
    pub fn debug_file(&self) -> Option<&'a Path> {
        self.debug_file
    }

    /// What has gone wrong since the last call. Each problem is told once.
    pub fn take_warnings(&mut self) -> Vec<String> {
        std::mem::take(&mut self.finder.warnings.fresh)
    }
}

/// Why some DWARF cannot be used.
#[derive(Debug, thiserror::Error)]
enum Fault {
    #[error("the DWARF is damaged: {0}")]
    Damaged(#[from] gimli::Error),
    #[error("the DWARF is damaged: it has more address ranges than it has room for")]
    TooManyRanges,
    #[error("cannot read {0}: {1}")]
    Section(&'static str, String),
}

#[derive(Default)]
struct Warnings {
    told: HashSet<String>,
    fresh: Vec<String>,
}

impl Warnings {
    /// More than this many tell a reader nothing new.
    const LIMIT: usize = 20;

    fn push(&mut self, warning: String) {
        if self.told.len() < Self::LIMIT && self.told.insert(warning.clone()) {
            self.fresh.push(warning);
        }
    }

    fn check<T>(&mut self, result: Result<T, impl Into<Fault>>) -> Option<T> {
        result.map_err(|fault| self.push(fault.into().to_string())).ok()
    }
}
