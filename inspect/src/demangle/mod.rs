//! Demangles Swift, C++ and Rust names, alone or inside any text.
//!
//! ```
//! use kinspect::demangle::{Demangler, Style};
//!
//! let mut demangler = Demangler::new(Style::Simplified);
//! assert_eq!(demangler.name("_$s8Geometry5PointV4areaSdvg"), Some("Point.area.getter"));
//!
//! let mut log = Vec::new();
//! demangler.filter(b"#3 0x1f40 in _ZN3app3runEv at app.cc:12\r\n", &mut log);
//! assert_eq!(log, b"#3 0x1f40 in app::run at app.cc:12\r\n");
//! ```

mod foreign;
mod stream;
mod text;

use kabi::mangling::{Flavor, Kind, Node, NodeId, Tree};

pub(crate) use foreign::is_rust;
pub use kabi::mangling::Style;
pub use stream::StreamError;

/// Whether to show the tree that a Swift name parses into, as `swift-demangle` does.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Trees {
    /// Only the demangled name.
    #[default]
    Hidden,
    /// The tree, then the demangled name.
    Shown,
    /// The tree in place of the demangled name.
    Only,
}

/// Demangles names one after another, reusing its memory.
#[derive(Clone, Debug)]
pub struct Demangler {
    style: Style,
    is_extended: bool,
    trees: Trees,
    tree: Tree,
    result: String,
}

impl Demangler {
    /// Makes a demangler that reads Swift names as `swift-demangle` does.
    pub fn new(style: Style) -> Self {
        Demangler { style, is_extended: false, trees: Trees::Hidden, tree: Tree::new(), result: String::new() }
    }

    /// Also reads the names that `swift-demangle` 6.0 refuses or misreads: those of [`Tree::parse_symbol_extended`],
    /// and specializations with dropped arguments.
    #[must_use]
    pub fn extended(self, is_extended: bool) -> Self {
        Demangler { is_extended, ..self }
    }

    /// Sets whether [`filter`](Self::filter) shows trees.
    #[must_use]
    pub fn trees(self, trees: Trees) -> Self {
        Demangler { trees, ..self }
    }

    /// Demangles one whole name, with or without Mach-O's leading underscore. `None` if it is not valid.
    pub fn name(&mut self, name: &str) -> Option<&str> {
        self.result.clear();
        match self.parse(name) {
            Some(root) => self.tree.node(root).print_into(self.style, &mut self.result).ok()?,
            None => foreign::demangle(name, self.style, &mut self.result)?,
        }
        Some(&self.result)
    }

    /// Describes the tree of a Swift name, in the lines that `swift-demangle --tree-only` prints.
    pub fn tree(&mut self, name: &str) -> &str {
        self.result.clear();
        self.result.extend(["Demangling for ", name, "\n"]);
        let heading = self.result.len();
        if self.parse(name).is_none_or(|root| self.tree.node(root).dump_into(&mut self.result).is_err()) {
            self.result.truncate(heading);
            self.result.push_str("<<NULL>>");
        }
        &self.result
    }

    fn parse(&mut self, name: &str) -> Option<NodeId> {
        self.tree.clear();
        if self.is_extended {
            return self.tree.parse_symbol_extended(name).ok();
        }
        let root = self.tree.parse_symbol(name).ok()?;
        (!drops_arguments(self.tree.node(root))).then_some(root)
    }
}

/// Whether a symbol is a specialization that lists its dropped arguments. Shipped programs hold these and
/// `swift-demangle` 6.0 leaves them mangled, so equal output has to leave them too.
fn drops_arguments(symbol: Node) -> bool {
    symbol.children().any(|part| match part.kind() {
        Kind::DroppedArgument => true,
        kind => kind.is_attribute() && drops_arguments(part),
    })
}

/// Demangles one Swift, C++ or Rust name in full. `None` if it is not valid.
pub fn symbol(name: &str) -> Option<String> {
    if Flavor::of(name.as_bytes()).is_some() {
        return kabi::mangling::demangle(name);
    }
    let mut result = String::new();
    foreign::demangle(name, Style::Full, &mut result).map(|()| result)
}
