//! Writes types and metadata symbols in the grammar of Swift 4 and later, with the substitutions that `swiftc` chooses.

mod canonical;
mod entities;
mod functions;
mod generics;
mod names;
mod types;

use std::collections::HashMap;
use std::io::Write;

pub(super) use canonical::Canonical;

use super::kind::{Family, Operand};
use super::tables::VALUE_WITNESSES;
use super::{Error, Flavor, Kind, MAX_DEPTH, Node, NodeId, legacy};

/// Mangling takes more stack for each level than printing does.
const MAX_MANGLED_DEPTH: usize = MAX_DEPTH / 2;

/// A type's mangling that may hold symbolic references.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct MangledType {
    /// The mangling, without a closing NUL. Each reference's four payload bytes are zero.
    pub bytes: Vec<u8>,
    /// Where each payload starts, and the nominal type or protocol that it has to point to.
    pub references: Vec<(usize, NodeId)>,
}

impl<'t> Node<'t> {
    /// Mangles a whole symbol, with its prefix and without Mach-O's underscore.
    ///
    /// The node is a [`Global`](Kind::Global) or what one holds: a type, a declaration, or the metadata, descriptor
    /// or witness of one. Thunks and specializations are refused. With [`Flavor::Legacy`], a class or protocol gives
    /// its name in the Objective-C runtime.
    ///
    /// ```
    /// use kabi::mangling::{Flavor, Kind, Tree};
    ///
    /// let mut tree = Tree::new();
    /// let module = tree.module("Geometry");
    /// let class = tree.nominal(Kind::Class, module, "GeometryCache");
    /// let descriptor = tree.add(Kind::NominalTypeDescriptor, &[class]);
    /// assert_eq!(tree.node(descriptor).mangle_symbol(Flavor::Stable)?, "$s8Geometry0A5CacheCMn");
    /// assert_eq!(tree.node(class).mangle_symbol(Flavor::Legacy)?, "_TtC8Geometry13GeometryCache");
    /// # Ok::<(), kabi::mangling::Error>(())
    /// ```
    pub fn mangle_symbol(self, flavor: Flavor) -> Result<String, Error> {
        let mangled = self.mangle(flavor, flavor.prefix(), &mut |_| None)?;
        String::from_utf8(mangled.bytes).map_err(|_| Error::Unmanglable(self.kind()))
    }

    /// Mangles a type without a prefix, as metadata stores it.
    pub fn mangle_type(self, flavor: Flavor) -> Result<String, Error> {
        let mangled = self.mangle_type_with(flavor, &mut |_| None)?;
        String::from_utf8(mangled.bytes).map_err(|_| Error::Unmanglable(self.kind()))
    }

    /// Mangles a type without a prefix, with symbolic references where the caller wants them.
    ///
    /// `refer` is asked about each nominal type and protocol that has no abbreviation. It answers with the kind of
    /// reference (1 for a direct one, 2 for one through a pointer), or `None` to have the name spelled out. The
    /// legacy grammar has no references, and never asks.
    pub fn mangle_type_with(
        self,
        flavor: Flavor,
        refer: &mut dyn FnMut(Node<'t>) -> Option<u8>,
    ) -> Result<MangledType, Error> {
        self.mangle(flavor, "", refer)
    }

    fn mangle(
        self,
        flavor: Flavor,
        prefix: &str,
        refer: &mut dyn FnMut(Node<'t>) -> Option<u8>,
    ) -> Result<MangledType, Error> {
        if self.depth() > MAX_MANGLED_DEPTH {
            return Err(Error::TooComplex);
        }
        let mut canonical = Canonical::default();
        let root = canonical.import(self.within_limits()?);
        let root = canonical.node(root);
        if flavor == Flavor::Legacy {
            let text = legacy::mangle::mangle(&canonical, root, !prefix.is_empty())?;
            return Ok(MangledType { bytes: [prefix, &text].concat().into(), references: Vec::new() });
        }
        let mut mangler = Mangler {
            canonical: &canonical,
            refer,
            is_of_2017: flavor.is_of_2017(),
            out: prefix.into(),
            references: Vec::new(),
            substitutions: HashMap::new(),
            substitution_count: 0,
            last_substitution: None,
            words: Vec::new(),
        };
        mangler.node(root)?;
        Ok(MangledType { bytes: mangler.out, references: mangler.references })
    }
}

pub(super) type Outcome = Result<(), Error>;

/// Access to the parts that a node of its kind has to have.
impl<'t> Node<'t> {
    pub(super) fn refusal(self) -> Error {
        Error::Unmanglable(self.kind())
    }

    /// A child, out of its `Type` wrapper.
    pub(super) fn part(self, position: usize) -> Result<Node<'t>, Error> {
        self.child(position).map(Node::unwrap_type).ok_or(self.refusal())
    }

    pub(super) fn part_of_kind(self, kind: Kind) -> Result<Node<'t>, Error> {
        self.find(kind).map(Node::unwrap_type).ok_or(self.refusal())
    }

    pub(super) fn required_text(self) -> Result<&'t str, Error> {
        self.text().ok_or(self.refusal())
    }

    pub(super) fn required_index(self) -> Result<u64, Error> {
        self.index().ok_or(self.refusal())
    }

    pub(super) fn value_witness_code(self) -> Result<&'static str, Error> {
        let witness = self.part(0)?.letter().and_then(|position| VALUE_WITNESSES.get(usize::from(position)));
        Ok(witness.ok_or(self.refusal())?.0)
    }
}

struct Mangler<'a, 't> {
    canonical: &'a Canonical<'t>,
    refer: &'a mut dyn FnMut(Node<'t>) -> Option<u8>,
    is_of_2017: bool,
    out: Vec<u8>,
    references: Vec<(usize, NodeId)>,
    substitutions: HashMap<names::Key, usize>,
    substitution_count: usize,
    last_substitution: Option<names::LastSubstitution>,
    words: Vec<String>,
}

impl<'a> Mangler<'a, '_> {
    fn put(&mut self, operator: impl AsRef<[u8]>) -> Outcome {
        self.out.extend_from_slice(operator.as_ref());
        Ok(())
    }

    fn number(&mut self, number: impl std::fmt::Display) {
        // Writing to a vector cannot fail.
        let _ = write!(self.out, "{number}");
    }

    fn index(&mut self, index: u64) -> Outcome {
        if index > 0 {
            self.number(index - 1);
        }
        self.put("_")
    }

    /// Writes a node's children, then an operator.
    fn children_then(&mut self, node: Node<'a>, operator: impl AsRef<[u8]>) -> Outcome {
        node.children().try_for_each(|child| self.node(child))?;
        self.put(operator)
    }

    /// Writes `y` for no items, or else the items with `_` after the first.
    fn list(&mut self, items: impl Iterator<Item = Node<'a>>, item: fn(&mut Self, Node<'a>) -> Outcome) -> Outcome {
        let mut is_empty = true;
        for node in items {
            item(self, node.unwrap_type())?;
            if std::mem::take(&mut is_empty) {
                self.put("_")?;
            }
        }
        self.put(if is_empty { "y" } else { "" })
    }

    fn node(&mut self, node: Node<'a>) -> Outcome {
        let node = node.unwrap_type();
        let kind = node.kind();
        match kind.family() {
            Family::Part if kind == Kind::Module => self.module(node),
            Family::Part => self.name(node),
            _ if kind.is_nominal() || kind.is_bound_generic() => self.nominal(node),
            Family::Declaration => self.entity(node),
            Family::Type => self.other_type(node),
            Family::Function => self.function_part(node),
            Family::Generic if kind.is_requirement() => self.requirement(node),
            Family::Generic => self.generic_part(node),
            Family::Symbol if kind.record().is_some() => self.record(node),
            Family::Symbol => self.symbol(node),
            Family::Specialization => Err(node.refusal()),
        }
    }

    fn record(&mut self, node: Node<'a>) -> Outcome {
        let (operator, operand, _) = node.kind().record().ok_or(node.refusal())?;
        match operand {
            Operand::Protocol => self.protocol(node.part(0)?)?,
            Operand::GenericType => return Err(node.refusal()),
            Operand::Context if node.child_count() == 2 => return self.children_then(node, "MXY"),
            _ => self.node(node.part(0)?)?,
        }
        self.put(operator)
    }

    fn symbol(&mut self, node: Node<'a>) -> Outcome {
        use Kind::*;
        match node.kind() {
            Global => {
                let is_attribute = |part: &Node| part.kind().is_attribute();
                let (suffix, parts): (Vec<_>, Vec<_>) = node.children().partition(|part| part.kind() == Suffix);
                let subjects = parts.iter().copied().skip_while(is_attribute);
                let attributes = parts.iter().copied().take_while(is_attribute).collect::<Vec<_>>();
                subjects.chain(attributes.into_iter().rev()).chain(suffix).try_for_each(|part| self.node(part))
            }
            Suffix => self.put(node.required_text()?),
            TypeMangling => {
                self.labeled_type(node)?;
                self.put("D")
            }
            ValueWitness => {
                self.node(node.part(1)?)?;
                self.put(["w", node.value_witness_code()?].concat())
            }
            FieldOffset => {
                self.node(node.part(1)?)?;
                self.put(if node.part(0)?.required_index()? == 0 { "Wvd" } else { "Wvi" })
            }
            LazyProtocolWitnessTableAccessor => self.children_then(node, "Wl"),
            LazyProtocolWitnessTableCacheVariable => self.children_then(node, "WL"),
            AssociatedTypeMetadataAccessor => self.children_then(node, "Wt"),
            AssociatedTypeWitnessTableAccessor => self.children_then(node, "WT"),
            BaseWitnessTableAccessor => self.children_then(node, "Wb"),
            AssociatedTypeGenericParamRef => self.children_then(node, "MXA"),
            ExtendedExistentialTypeShape => self.children_then(node, if node.child_count() == 1 { "Xg" } else { "XG" }),
            ProtocolWitness => self.children_then(node, "TW"),
            AssociatedConformanceDescriptor => self.ending_in_protocol(node, "Tn"),
            DefaultAssociatedConformanceAccessor => self.ending_in_protocol(node, "TN"),
            BaseConformanceDescriptor => self.ending_in_protocol(node, "Tb"),
            AutoDiffFunction | AutoDiffDerivativeVTableThunk => self.derivative(node),
            kind => self.put(kind.attribute().ok_or(node.refusal())?.0),
        }
    }

    fn ending_in_protocol(&mut self, node: Node<'a>, operator: &str) -> Outcome {
        let mut parts = node.children();
        let protocol = parts.next_back().ok_or(node.refusal())?;
        parts.try_for_each(|part| self.node(part))?;
        self.protocol(protocol)?;
        self.put(operator)
    }

    /// Derivatives have method descriptors, like the methods that they derive from.
    fn derivative(&mut self, node: Node<'a>) -> Outcome {
        let kind_position = node.child_count().checked_sub(3).ok_or(node.refusal())?;
        node.children().take(kind_position).try_for_each(|part| self.node(part))?;
        self.put(if node.kind() == Kind::AutoDiffFunction { "TJ" } else { "TJV" })?;
        self.put([node.part(kind_position)?.letter().ok_or(node.refusal())?])?;
        let (parameters, results) = (node.part(kind_position + 1)?, node.part(kind_position + 2)?);
        self.put([parameters.required_text()?, "p", results.required_text()?, "r"].concat())
    }
}
