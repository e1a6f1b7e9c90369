//! Prints trees in the words of `swift-demangle`, whose output scripts and people are used to. Its oddities, such
//! as lists without separators, are kept.

mod entities;
mod functions;
mod generics;
mod parts;
mod specializations;
mod symbols;
mod types;

use std::fmt::Write;

use super::kind::Family;
use super::{Error, MAX_DEPTH, MAX_EXPANDED_SIZE, Node, Tree};

/// How much of a name to print.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Style {
    /// Everything: `Swift.Array.append(__owned A) -> ()`.
    #[default]
    Full,
    /// No modules, types or constraints: `Array.append(_:)`.
    Simplified,
    /// Everything, with `Swift.Optional<T>` and `Swift.Array<T>` in place of `T?` and `[T]`.
    NoSugar,
}

impl Style {
    /// The style for the options of `swift-demangle`, where the simplified form always has sugar.
    pub fn new(simplified: bool, sugar: bool) -> Style {
        match (simplified, sugar) {
            (false, true) => Style::Full,
            (true, _) => Style::Simplified,
            (false, false) => Style::NoSugar,
        }
    }
}

type ParameterNames<'a> = &'a dyn Fn(u64, u64) -> Option<String>;

impl Node<'_> {
    /// Prints a symbol, a type or any other part of a name.
    pub fn print(self, style: Style) -> Result<String, Error> {
        let mut out = String::new();
        self.print_into(style, &mut out)?;
        Ok(out)
    }

    /// Appends the printed form. After an error, `out` is as it was.
    pub fn print_into(self, style: Style, out: &mut String) -> Result<(), Error> {
        Printer::new(self, out, style, None).run()
    }

    /// Prints with the caller's names for generic parameters. `names` gets a depth and an index; where it returns
    /// `None`, the usual `A`, `B`, `A1` is printed.
    pub fn print_with_names(self, style: Style, names: ParameterNames) -> Result<String, Error> {
        let mut out = String::new();
        Printer::new(self, &mut out, style, Some(names)).run()?;
        Ok(out)
    }
}

struct Printer<'a> {
    root: Node<'a>,
    /// Whether `root` is from after Swift 6.0, once something has asked.
    is_later: Option<bool>,
    out: &'a mut String,
    /// The opposite of simplified.
    full: bool,
    sugar: bool,
    shows_requirements: bool,
    names: Option<ParameterNames<'a>>,
    /// The simplified form says "specialized" only once.
    said_specialized: bool,
    /// What is left of the limits for symbols that are quoted inside this one.
    depth_left: usize,
    size_left: usize,
}

impl<'a> Printer<'a> {
    fn new(root: Node<'a>, out: &'a mut String, style: Style, names: Option<ParameterNames<'a>>) -> Self {
        Printer {
            root,
            is_later: None,
            out,
            full: style != Style::Simplified,
            sugar: style != Style::NoSugar,
            shows_requirements: style != Style::Simplified,
            names,
            said_specialized: false,
            depth_left: MAX_DEPTH,
            size_left: MAX_EXPANDED_SIZE,
        }
    }

    fn is_later(&mut self) -> bool {
        *self.is_later.get_or_insert_with(|| self.root.is_after_6_0())
    }

    fn run(&mut self) -> Result<(), Error> {
        let node = self.root;
        self.depth_left = self.depth_left.checked_sub(node.depth()).ok_or(Error::TooComplex)?;
        self.size_left = self.size_left.checked_sub(node.expanded_size()).ok_or(Error::TooComplex)?;
        let start = self.out.len();
        if self.node(node).is_none() || self.out.len() == start {
            self.out.truncate(start);
            return Err(Error::Unprintable);
        }
        Ok(())
    }

    /// Prints text that may itself be a symbol, such as the name of a closure that a function was specialized for.
    fn quoted_symbol(&mut self, text: &str) {
        let mut tree = Tree::new();
        let parsed = if self.size_left > 0 { tree.parse_symbol(text) } else { Err(Error::TooComplex) };
        // Parsing costs even if it fails.
        self.size_left = self.size_left.saturating_sub(tree.footprint());
        if parsed.ok().and_then(|root| self.inner_symbol(tree.node(root))).is_none() {
            self.out.push_str(text);
        }
    }

    fn inner_symbol(&mut self, symbol: Node) -> Option<()> {
        // The search for additions costs the symbol's size, even if nothing is printed after it.
        self.size_left = self.size_left.checked_sub(symbol.expanded_size())?;
        // `swift-demangle` 6.0 may well read the name around a later one, and then its output is the one to equal.
        let is_later = self.is_later();
        (is_later || !symbol.is_after_6_0()).then_some(())?;
        let mut inner = Printer::new(symbol, self.out, Style::NoSugar, None);
        (inner.depth_left, inner.size_left) = (self.depth_left, self.size_left + symbol.expanded_size());
        inner.is_later = Some(is_later);
        let printed = inner.run();
        self.size_left = inner.size_left.min(self.size_left);
        printed.ok()
    }

    fn node(&mut self, node: Node) -> Option<()> {
        let node = node.unwrap_type();
        match node.kind().family() {
            Family::Part => self.part(node),
            Family::Declaration if node.kind().is_nominal() => self.nominal(node),
            Family::Declaration => self.declaration(node),
            Family::Type => self.other_type(node),
            Family::Function => self.function_part(node),
            Family::Generic => self.generic_part(node),
            Family::Symbol => self.symbol(node),
            Family::Specialization => self.specialization(node),
        }
    }

    #[inline]
    fn text(&mut self, text: &str) -> Option<()> {
        self.out.push_str(text);
        Some(())
    }

    fn number(&mut self, number: u64) -> Option<()> {
        write!(self.out, "{number}").ok()
    }

    #[inline]
    fn child(&mut self, parent: Node, position: usize) -> Option<()> {
        self.node(parent.child(position)?)
    }

    /// Prints text, then a node.
    #[inline]
    fn after(&mut self, text: &str, node: Node) -> Option<()> {
        self.out.push_str(text);
        self.node(node)
    }

    #[inline]
    fn list<'t>(&mut self, nodes: impl Iterator<Item = Node<'t>>, separator: &str) -> Option<()> {
        for (position, node) in nodes.enumerate() {
            if position > 0 {
                self.out.push_str(separator);
            }
            self.node(node)?;
        }
        Some(())
    }

    /// Prints a template in which `{0}` to `{9}` stand for children and `{*}` for all of them, with commas.
    fn template(&mut self, template: &str, node: Node) -> Option<()> {
        let mut rest = template;
        while let Some(start) = rest.as_bytes().windows(3).position(|window| window[0] == b'{' && window[2] == b'}') {
            self.out.push_str(&rest[..start]);
            match rest.as_bytes()[start + 1] {
                b'*' => self.list(node.children(), ", ")?,
                digit => self.child(node, usize::from(digit - b'0'))?,
            }
            rest = &rest[start + 3..];
        }
        self.text(rest)
    }

    fn quoted(&mut self, text: &str) -> Option<()> {
        self.out.push('"');
        for byte in text.bytes() {
            match byte {
                b'\\' | b'"' => self.out.extend(['\\', char::from(byte)]),
                b'\t' => self.out.push_str("\\t"),
                b'\n' => self.out.push_str("\\n"),
                b'\r' => self.out.push_str("\\r"),
                0 => self.out.push_str("\\0"),
                b' '..=b'~' => self.out.push(char::from(byte)),
                _ => write!(self.out, "\\x{byte:02X}").ok()?,
            }
        }
        self.text("\"")
    }
}
