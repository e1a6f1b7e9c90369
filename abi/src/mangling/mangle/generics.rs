//! Generic parameters, arguments, signatures and conformances.

use super::names::Key;
use super::{Mangler, Outcome};
use crate::mangling::{Error, Kind, Node};

fn is_parameter(node: Node) -> bool {
    matches!(node.kind(), Kind::DependentGenericParamType | Kind::ConstrainedExistentialSelf)
}

fn is_first_parameter(node: Node) -> bool {
    node.kind() == Kind::DependentGenericParamType && node.children().all(|position| position.index() == Some(0))
}

/// Splits `T.A.B` into `T` and its path, outermost first.
fn split_members(mut node: Node<'_>) -> Result<(Node<'_>, Vec<Node<'_>>), Error> {
    let mut path = Vec::new();
    while node.kind() == Kind::DependentMemberType {
        path.push(node.part(1)?);
        node = node.part(0)?;
    }
    path.reverse();
    Ok((node, path))
}

impl<'a> Mangler<'a, '_> {
    pub(super) fn generic_part(&mut self, node: Node<'a>) -> Outcome {
        use Kind::*;
        match node.kind() {
            DependentGenericParamType if is_first_parameter(node) => self.put("x"),
            DependentGenericParamType | ConstrainedExistentialSelf => self.put("q").and(self.parameter_position(node)),
            DependentGenericSignature => self.signature(node),
            DependentGenericType => {
                self.node(node.part(1)?)?;
                self.signature(node.part(0)?)?;
                self.put("u")
            }
            DependentMemberType => self.once(node, |mangler| mangler.member_type(node)),
            DependentAssociatedTypeRef => self.children_then(node, ""),
            AssociatedTypeRef => self.once(node, |mangler| mangler.children_then(node, "Qa")),
            AssocTypePath => self.list(node.children(), Self::node),
            OpaqueReturnType => match node.find(OpaqueReturnTypeIndex) {
                Some(position) => self.put("QR").and(self.index(position.required_index()?)),
                None => self.put("Qr"),
            },
            OpaqueType => self.once(node, |mangler| mangler.opaque_type(node)),
            _ => self.conformance_part(node),
        }
    }

    fn parameter_position(&mut self, node: Node<'a>) -> Outcome {
        if node.kind() == Kind::ConstrainedExistentialSelf {
            return self.put("s");
        }
        match (node.part(0)?.required_index()?, node.part(1)?.required_index()?) {
            (0, 0) => self.put("z"),
            (0, index) => self.index(index - 1),
            (depth, index) => self.put("d").and(self.index(depth - 1)).and(self.index(index)),
        }
    }

    fn member_path(&mut self, path: &[Node<'a>]) -> Outcome {
        match path {
            [only] => self.node(*only),
            _ => self.list(path.iter().copied(), Self::node),
        }
    }

    fn member_type(&mut self, node: Node<'a>) -> Outcome {
        let (base, path) = split_members(node)?;
        let operator = |letter: u8| [b'Q', if path.len() > 1 { letter.to_ascii_uppercase() } else { letter }];
        if !is_parameter(base) {
            self.node(base)?;
            self.member_path(&path)?;
            return self.put(operator(b'x'));
        }
        self.member_path(&path)?;
        if is_first_parameter(base) {
            return self.put(operator(b'z'));
        }
        self.put(operator(b'y'))?;
        self.parameter_position(base)
    }

    fn opaque_type(&mut self, node: Node<'a>) -> Outcome {
        self.node(node.part(0)?)?;
        self.argument_lists(node.part(2)?.children().map(Some), node.child(3))?;
        self.put("Qo")?;
        self.index(node.part(1)?.required_index()?)
    }

    pub(super) fn bound_generic(&mut self, node: Node<'a>, unbound: Node<'a>) -> Outcome {
        let is_optional = node.kind() == Kind::BoundGenericEnum && unbound.standard_name() == Some("Optional");
        if is_optional && node.child_count() == 2 && node.part(1)?.child_count() == 1 {
            return self.children_then(node.part(1)?, "Sg");
        }
        self.nominal(unbound)?;
        let mut lists = Vec::new();
        let mut level = node;
        // The levels end at a function, unless there are arguments further out.
        while level.kind().is_nominal() || level.kind() == Kind::Extension || self.canonical.unbound(level).is_some() {
            if level.kind() == Kind::Extension {
                level = level.part(1)?;
                continue;
            }
            let is_bound = level.kind().is_bound_generic() || level.kind() == Kind::BoundGenericFunction;
            let declaration = if is_bound { level.part(0)? } else { level };
            if declaration.kind().takes_generic_arguments() {
                lists.push(level.child(1).filter(|_| is_bound));
            }
            level = declaration.part(0)?;
        }
        self.argument_lists(lists.into_iter().rev(), node.child(2))?;
        self.put("G")
    }

    fn argument_lists(
        &mut self,
        lists: impl Iterator<Item = Option<Node<'a>>>,
        conformances: Option<Node<'a>>,
    ) -> Outcome {
        self.put("y")?;
        for (position, list) in lists.enumerate() {
            self.put(if position > 0 { "_" } else { "" })?;
            list.map_or(Ok(()), |list| self.children_then(list, ""))?;
        }
        conformances.map_or(Ok(()), |list| self.children_then(list, ""))
    }

    pub(super) fn signature(&mut self, node: Node<'a>) -> Outcome {
        let is_count = |part: &Node| part.kind() == Kind::DependentGenericParamCount;
        node.children().skip_while(is_count).try_for_each(|requirement| self.requirement(requirement))?;
        let counts: Vec<u64> = node.children().take_while(is_count).filter_map(Node::index).collect();
        if counts != [1] {
            self.put("r")?;
            for count in counts {
                if count == 0 { self.put("z") } else { self.index(count - 1) }?;
            }
        }
        self.put("l")
    }

    pub(super) fn requirement(&mut self, node: Node<'a>) -> Outcome {
        use Kind::*;
        // The operators for a parameter, one associated type, a path of them, and a substitution.
        let (operators, constraint) = match node.kind() {
            DependentGenericConformanceRequirement if node.part(1)?.kind() == Protocol => {
                self.protocol(node.part(1)?)?;
                (["R", "Rp", "RP", "RQ"], None)
            }
            DependentGenericConformanceRequirement => (["Rb", "Rc", "RC", "RB"], node.child(1)),
            DependentGenericSameTypeRequirement => (["Rs", "Rt", "RT", "RS"], node.child(1)),
            DependentGenericLayoutRequirement => (["Rl", "Rm", "RM", "RL"], None),
            DependentGenericInverseConformanceRequirement => (["Ri", "Rj", "RJ", "RI"], None),
            DependentGenericSameShapeRequirement => (["Rh", "", "", ""], node.child(1)),
            DependentGenericParamPackMarker => (["Rv", "", "", ""], None),
            DependentGenericParamValueMarker => (["RV", "", "", ""], node.child(1)),
            _ => return Err(node.refusal()),
        };
        constraint.map_or(Ok(()), |constraint| self.node(constraint))?;

        let subject = node.part(0)?;
        let (base, path) = split_members(subject)?;
        let form = if is_parameter(subject) {
            0
        } else if self.substitute(&Key::Node(subject.id())) {
            3
        } else if is_parameter(base) {
            self.member_path(&path)?;
            self.remember(Key::Node(subject.id()));
            path.len().min(2)
        } else {
            self.node(subject)?;
            3
        };
        self.put(Some(operators[form]).filter(|operator| !operator.is_empty()).ok_or(node.refusal())?)?;
        if node.kind() == DependentGenericInverseConformanceRequirement {
            self.index(node.part(1)?.required_index()?)?;
        }
        if form != 3 {
            self.parameter_position(base)?;
        }
        if node.kind() == DependentGenericLayoutRequirement {
            self.put(node.part(1)?.required_text()?)?;
            node.children().skip(2).try_for_each(|number| self.index(number.required_index()?))?;
        }
        Ok(())
    }

    fn conformance_part(&mut self, node: Node<'a>) -> Outcome {
        use Kind::*;
        match node.kind() {
            ProtocolConformance => {
                let conforming = node.part(0)?;
                let is_generic = conforming.kind() == DependentGenericType;
                self.node(if is_generic { conforming.part(1)? } else { conforming })?;
                node.children().skip(3).try_for_each(|property| self.node(property))?;
                self.protocol(node.part(1)?)?;
                self.node(node.part(2)?)?;
                if is_generic { self.signature(conforming.part(0)?) } else { Ok(()) }
            }
            ConcreteProtocolConformance => self.children_then(node, "HC"),
            PackProtocolConformance => self.children_then(node, "HX"),
            DependentProtocolConformanceOpaque => self.children_then(node, "HO"),
            AnyProtocolConformanceList => self.list(node.children(), Self::node),
            ProtocolConformanceRefInOtherModule => self.protocol(node.part(0)?).and(self.node(node.part(1)?)),
            DependentAssociatedConformance => self.ending_in_protocol(node, ""),
            RetroactiveConformance => {
                self.node(node.part(1)?)?;
                self.put("g")?;
                self.index(node.part(0)?.required_index()?)
            }
            DependentProtocolConformanceRoot => self.dependent_conformance(node, "HD"),
            DependentProtocolConformanceInherited => self.dependent_conformance(node, "HI"),
            DependentProtocolConformanceAssociated => self.dependent_conformance(node, "HA"),
            _ => Err(node.refusal()),
        }
    }

    fn dependent_conformance(&mut self, node: Node<'a>, operator: &str) -> Outcome {
        self.node(node.part(0)?)?;
        let step = node.part(1)?;
        if step.kind() == Kind::Protocol { self.protocol(step) } else { self.node(step) }?;
        self.put(operator)?;
        // 0 is reserved, and 1 says that the position is unknown.
        self.index(node.part(2)?.index().map_or(1, |position| position.saturating_add(2)))
    }
}
