//! Swift's name mangling, of every era: parse a name into a tree, print it, or mangle it.
//!
//! ```
//! use kabi::mangling::{self, Kind, Style, Tree};
//!
//! let symbol = "$s8Geometry5PointV4areaSdvg";
//! assert_eq!(mangling::demangle(symbol).as_deref(), Some("Geometry.Point.area.getter : Swift.Double"));
//!
//! let mut tree = Tree::new();
//! let root = tree.parse_symbol(symbol)?;
//! assert_eq!(tree.node(root).print(Style::Simplified)?, "Point.area.getter");
//! assert!(tree.node(root).find(Kind::Getter).is_some());
//! # Ok::<(), mangling::Error>(())
//! ```
//!
//! Trees have the shape that `swift-demangle --expand` shows. A parsed tree is never deeper than [`MAX_DEPTH`] nor
//! larger than [`MAX_EXPANDED_SIZE`], so it is safe to walk by recursion.

mod build;
mod cursor;
mod kind;
mod later;
mod legacy;
mod mangle;
mod parse;
mod print;
mod punycode;
mod roles;
mod tables;
mod tree;
mod words;

use cursor::Cursor;
pub use kind::Kind;
pub use mangle::MangledType;
use parse::Dialect;
pub use print::Style;
pub use tree::{Node, NodeId, Tree};

/// The longest name that is parsed, in bytes.
pub const MAX_LENGTH: usize = 1 << 20;

/// How deeply nodes may nest. A generic argument takes three levels. Mangling takes half this depth.
pub const MAX_DEPTH: usize = 1024;

/// How many nodes and bytes of text a name may stand for once its substitutions are written out.
pub const MAX_EXPANDED_SIZE: usize = 1 << 23;

/// Why a name could not be parsed, printed or mangled.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The name has none of Swift's prefixes.
    #[error("not a Swift name")]
    NotSwift,
    /// The name breaks the grammar.
    #[error("invalid Swift mangling near byte {position}")]
    Invalid {
        /// How far the parser got.
        position: usize,
    },
    /// The name is beyond [`MAX_LENGTH`], [`MAX_DEPTH`] or [`MAX_EXPANDED_SIZE`].
    #[error("the name is too long or too deeply nested")]
    TooComplex,
    /// A symbolic reference was not resolved.
    #[error("unresolved symbolic reference of kind {kind} at byte {position}")]
    UnresolvedReference {
        /// The reference's first byte.
        kind: u8,
        /// Where its payload starts.
        position: usize,
    },
    /// The tree lacks a part that printing needs, or prints as nothing.
    #[error("the name has no printed form")]
    Unprintable,
    /// The requested flavor has no way to write a node, or the node lacks a part.
    #[error("cannot mangle a {} node in this flavor", .0.name())]
    Unmanglable(Kind),
}

/// An era of the mangling, known by its prefix.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Flavor {
    /// `$s`: Swift 5 and later.
    #[default]
    Stable,
    /// `$e`: Embedded Swift.
    Embedded,
    /// `@__swiftmacro_`: the names of macro expansions' buffers.
    Macro,
    /// `$S`: Swift 4.2.
    Swift42,
    /// `_T0`: Swift 4.0 and 4.1. Names are mangled as 4.0 does.
    Swift4,
    /// `_S`: Swift 4.0's grammar under the prefix that the ABI document of 2017 gives it.
    Abi2017,
    /// `_T`: Swift 1 to 3, and the `_Tt` names that the Objective-C runtime still sees.
    Legacy,
}

impl Flavor {
    /// What symbols of this flavor start with, apart from Mach-O's underscore.
    pub fn prefix(self) -> &'static str {
        match self {
            Flavor::Stable => "$s",
            Flavor::Embedded => "$e",
            Flavor::Macro => "@__swiftmacro_",
            Flavor::Swift42 => "$S",
            Flavor::Swift4 => "_T0",
            Flavor::Abi2017 => "_S",
            Flavor::Legacy => "_T",
        }
    }

    /// The flavor that a symbol's prefix announces, with or without Mach-O's underscore.
    pub fn of(symbol: &[u8]) -> Option<Flavor> {
        Self::detect(symbol).map(|(flavor, _)| flavor)
    }

    /// The flavor, and where the rest of the name starts.
    #[inline]
    fn detect(symbol: &[u8]) -> Option<(Flavor, usize)> {
        let underscore = usize::from(matches!(symbol, [b'_', b'$' | b'_' | b'@', ..]));
        let flavor = match &symbol[underscore..] {
            [b'$', b's', ..] => Flavor::Stable,
            [b'$', b'S', ..] => Flavor::Swift42,
            [b'$', b'e', ..] => Flavor::Embedded,
            [b'_', b'T', b'0', ..] => Flavor::Swift4,
            [b'_', b'T', ..] => Flavor::Legacy,
            [b'_', b'S', ..] => Flavor::Abi2017,
            name if name.starts_with(Flavor::Macro.prefix().as_bytes()) => Flavor::Macro,
            _ => return None,
        };
        Some((flavor, underscore + flavor.prefix().len()))
    }

    fn is_of_2017(self) -> bool {
        matches!(self, Flavor::Swift4 | Flavor::Abi2017)
    }
}

/// A pointer that the compiler put in a type's mangling, in place of a name.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SymbolicReference {
    /// The control byte, from 0x01 to 0x1f, that says what is referred to.
    pub kind: u8,
    /// Where the payload starts in the mangling.
    pub position: usize,
    /// Up to kind 0x17, the distance from the payload to the target; from 0x18, a 64-bit address.
    pub value: i64,
}

impl SymbolicReference {
    /// How many bytes follow a control byte.
    fn payload_length(kind: u8) -> usize {
        match kind {
            0x01..=0x17 => 4,
            0x18..=0x1f => 8,
            _ => 0,
        }
    }
}

/// Builds the node that a symbolic reference stands for. See [`Tree::parse_type_with`].
pub type Resolver<'a> = dyn FnMut(&mut Tree, SymbolicReference) -> Option<NodeId> + 'a;

const ASYNC_MAIN: &str = "async_Main";

impl Tree {
    /// Parses a symbol of any era into a [`Global`](Kind::Global) node, as `swift-demangle` reads it.
    pub fn parse_symbol(&mut self, symbol: &str) -> Result<NodeId, Error> {
        let (flavor, start) = Flavor::detect(symbol.as_bytes()).ok_or(Error::NotSwift)?;
        let parsed = self.parse_symbol_from(symbol, start, flavor, false);
        // No other tool reads `_S`, so there is no output to stay equal to.
        match parsed {
            Err(_) if flavor == Flavor::Abi2017 => self.parse_symbol_from(symbol, start, flavor, true),
            _ => parsed,
        }
    }

    /// Parses a symbol by the grammar of the compiler that wrote it.
    ///
    /// `swift-demangle` has dropped or reused several operators of Swift 3 and 4.0, so it refuses or misreads their
    /// accessors, archetypes and implicitly unwrapped optionals. This reads them, and `async_Main` too.
    pub fn parse_symbol_extended(&mut self, symbol: &str) -> Result<NodeId, Error> {
        if let Some(rest) = symbol.strip_prefix('_').unwrap_or(symbol).strip_prefix(ASYNC_MAIN) {
            check_length(symbol.len())?;
            let entry_point = self.add(Kind::AsyncMainEntryPoint, &[]);
            let cursor = Cursor::over_text(symbol, symbol.len() - rest.len(), self);
            return parse::symbol(self, cursor, Dialect::of(Flavor::Stable, true), Some(entry_point));
        }
        let (flavor, start) = Flavor::detect(symbol.as_bytes()).ok_or(Error::NotSwift)?;
        let parsed = self.parse_symbol_from(symbol, start, flavor, true);
        match parsed {
            Err(_) if flavor.is_of_2017() => self.parse_symbol_from(symbol, start, flavor, false),
            _ => parsed,
        }
    }

    fn parse_symbol_from(
        &mut self,
        symbol: &str,
        start: usize,
        flavor: Flavor,
        is_extended: bool,
    ) -> Result<NodeId, Error> {
        check_length(symbol.len())?;
        let cursor = Cursor::over_text(symbol, start, self);
        match flavor {
            Flavor::Legacy => legacy::parse_symbol(self, cursor, is_extended),
            _ => parse::symbol(self, cursor, Dialect::of(flavor, is_extended), None),
        }
    }

    /// Parses a type of the stable grammar that has no prefix, as metadata stores it, into a [`Type`](Kind::Type)
    /// node. Symbolic references are refused.
    pub fn parse_type(&mut self, mangled: &[u8]) -> Result<NodeId, Error> {
        self.parse_type_with(Flavor::Stable, mangled, &mut |_, _| None)
    }

    /// Parses a type that has no prefix, by the grammar of the compiler that wrote it.
    ///
    /// `resolver` is given this tree, and may build in it or parse into it; it has to bound its own recursion. It
    /// returns a [`Type`](Kind::Type) node for a type or protocol, an
    /// [`OpaqueReturnTypeOf`](Kind::OpaqueReturnTypeOf) for an opaque type's descriptor, an
    /// [`ExtendedExistentialTypeShape`](Kind::ExtendedExistentialTypeShape) for a shape, or `None` to fail.
    pub fn parse_type_with(
        &mut self,
        flavor: Flavor,
        mangled: &[u8],
        resolver: &mut Resolver,
    ) -> Result<NodeId, Error> {
        check_length(mangled.len())?;
        let cursor = Cursor::over_bytes(mangled, self);
        match flavor {
            Flavor::Legacy => legacy::parse_type(self, cursor),
            _ => parse::bare_type(self, cursor, Dialect::of(flavor, true), resolver),
        }
    }
}

fn check_length(length: usize) -> Result<(), Error> {
    if length > MAX_LENGTH { Err(Error::TooComplex) } else { Ok(()) }
}

/// Demangles a symbol of any era in the full form. `None` if it is not a valid Swift name.
pub fn demangle(symbol: &str) -> Option<String> {
    Flavor::of(symbol.as_bytes())?;
    let mut tree = Tree::new();
    let root = tree.parse_symbol(symbol).ok()?;
    tree.node(root).print(Style::Full).ok()
}

/// Whether a symbol starts with one of Swift's prefixes. The rest is not checked.
pub fn is_swift_symbol(symbol: &[u8]) -> bool {
    Flavor::of(symbol).is_some()
}

/// The length of the mangled type at the start of `bytes`: up to the first NUL outside a symbolic reference.
/// `None` if there is no such NUL.
pub fn type_name_length(bytes: &[u8]) -> Option<usize> {
    let mut length = 0;
    loop {
        match *bytes.get(length)? {
            0 => return Some(length),
            byte => length += 1 + SymbolicReference::payload_length(byte),
        }
    }
}
