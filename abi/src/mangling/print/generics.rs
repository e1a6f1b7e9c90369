//! Generic signatures, requirements and conformances.

use super::Printer;
use crate::mangling::tables::LAYOUTS;
use crate::mangling::{Kind, Node};

/// How many parameters of one depth are listed before an ellipsis.
const MAX_LISTED_PARAMETERS: u64 = 128;

pub(super) fn needs_space_before(node: Node) -> bool {
    !matches!(
        node.unwrap_type().kind(),
        Kind::FunctionType | Kind::NoEscapeFunctionType | Kind::UncurriedFunctionType | Kind::DependentGenericType
    )
}

fn position_of(parameter: Node) -> Option<(u64, u64)> {
    Some((parameter.child(0)?.index()?, parameter.child(1)?.index()?))
}

fn is_marker(node: &Node) -> bool {
    matches!(node.kind(), Kind::DependentGenericParamPackMarker | Kind::DependentGenericParamValueMarker)
}

impl Printer<'_> {
    pub(super) fn generic_part(&mut self, node: Node) -> Option<()> {
        use Kind::*;
        let has_items = |position| node.child(position).is_some_and(|list| list.child_count() > 0);
        let template = match node.kind() {
            DependentGenericParamType | Archetype => {
                let (depth, index) = position_of(node)?;
                return self.parameter_name(depth, index);
            }
            DependentMemberType | AssociatedTypeRef | OpaqueType => "{0}.{1}",
            OpaqueReturnType => "some",
            QualifiedArchetype => "(archetype {0} of {1})",
            DependentGenericSignature | DependentPseudogenericSignature => return self.signature(node),
            DependentGenericType if needs_space_before(node.child(1)?) => "{0} {1}",
            DependentGenericType => "{0}{1}",
            DependentGenericConformanceRequirement => "{0}: {1}",
            DependentGenericSameTypeRequirement => "{0} == {1}",
            DependentGenericSameShapeRequirement => "{0}.shape == {1}.shape",
            DependentGenericInverseConformanceRequirement => match node.child(1)?.index()? {
                0 => "{0}: ~Swift.Copyable",
                1 => "{0}: ~Swift.Escapable",
                _ => "{0}: ~Swift.<bit {1}>",
            },
            DependentGenericLayoutRequirement => {
                self.template("{0}: ", node)?;
                self.out.push_str(LAYOUTS.meaning(node.child(1)?.text()?.bytes().next()?)?.0);
                ["", "({2})", "({2}, {3})"].get(node.child_count() - 2)?
            }
            DependentAssociatedTypeRef if node.child_count() == 1 => return self.child(node, 0),
            DependentAssociatedTypeRef => "{1}.{0}",
            AssocTypePath => return self.list(node.children(), "."),
            ProtocolConformance if node.child_count() == 4 => "property behavior storage of {2} in {0} : {1}",
            ProtocolConformance if self.full => "{0} : {1} in {2}",
            ProtocolConformance => "{0}",
            ConcreteProtocolConformance if has_items(2) => {
                "concrete protocol conformance {0} to {1} with conditional requirements: {2}"
            }
            ConcreteProtocolConformance => "concrete protocol conformance {0} to {1}",
            PackProtocolConformance => "pack protocol conformance {0}",
            AnyProtocolConformanceList if node.child_count() == 0 => "",
            AnyProtocolConformanceList => "({*})",
            RetroactiveConformance => "retroactive @ {0}{1}",
            ProtocolConformanceRefInOtherModule => "protocol conformance ref (retroactive) {0}{1}",
            DependentAssociatedConformance => "dependent associated conformance {0}{1}",
            DependentProtocolConformanceOpaque => "opaque result conformance {0} of {1}",
            DependentProtocolConformanceRoot => return self.dependent_conformance("root", node),
            DependentProtocolConformanceInherited => return self.dependent_conformance("inherited", node),
            DependentProtocolConformanceAssociated => return self.dependent_conformance("associated", node),
            _ => return None,
        };
        self.template(template, node)
    }

    fn dependent_conformance(&mut self, adjective: &str, node: Node) -> Option<()> {
        self.out.extend(["dependent ", adjective, " protocol conformance "]);
        self.template(if node.child(2)?.index().is_some() { "#{2} {0} to {1}" } else { "{0} to {1}" }, node)
    }

    /// The index in base 26, lowest letter first, then the depth unless it is 0.
    fn parameter_name(&mut self, depth: u64, mut index: u64) -> Option<()> {
        if let Some(name) = self.names.and_then(|names| names(depth, index)) {
            return self.text(&name);
        }
        loop {
            self.out.push(char::from(b'A' + (index % 26) as u8));
            index /= 26;
            if index == 0 {
                return if depth > 0 { self.number(depth) } else { Some(()) };
            }
        }
    }

    fn signature(&mut self, node: Node) -> Option<()> {
        let is_count = |child: &Node| child.kind() == Kind::DependentGenericParamCount;
        let rest = node.children().skip_while(is_count);
        let markers = rest.clone().take_while(is_marker);
        self.out.push('<');
        for (depth, count) in (0..).zip(node.children().take_while(is_count)) {
            if depth > 0 {
                self.out.push_str("><");
            }
            for index in 0..count.index()? {
                if index > 0 {
                    self.out.push_str(", ");
                }
                if index == MAX_LISTED_PARAMETERS {
                    self.out.push_str("...");
                    break;
                }
                // A few bytes declare many parameters, so the size of the tree does not bound this loop.
                self.size_left = self.size_left.checked_sub(node.child_count())?;
                self.declared_parameter(depth, index, markers.clone())?;
            }
        }
        let mut requirements = rest.skip_while(is_marker).peekable();
        if self.shows_requirements && requirements.peek().is_some() {
            self.out.push_str(" where ");
            self.list(requirements, ", ")?;
        }
        self.text(">")
    }

    fn declared_parameter<'t>(
        &mut self,
        depth: u64,
        index: u64,
        markers: impl Iterator<Item = Node<'t>> + Clone,
    ) -> Option<()> {
        // `swift-demangle` takes a marked parameter's depth for its index, and its index for its depth.
        let is_marked = |kind| {
            let mut positions =
                markers.clone().filter(|marker| marker.kind() == kind).filter_map(|marker| marker.child(0));
            positions.any(|parameter| position_of(parameter.unwrap_type()) == Some((index, depth)))
        };
        if is_marked(Kind::DependentGenericParamPackMarker) {
            self.out.push_str("each ");
        }
        if is_marked(Kind::DependentGenericParamValueMarker) {
            self.out.push_str("let ");
        }
        self.parameter_name(depth, index)
    }
}
