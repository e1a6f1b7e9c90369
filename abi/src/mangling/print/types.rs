//! Types other than functions and generic parameters.

use super::Printer;
use crate::mangling::{Kind, Node};

/// Whether `?` or `.Type` can follow a type without parentheses.
fn is_simple(node: Node) -> bool {
    use Kind::*;
    let protocol_count = |list: Option<Node>| list.and_then(|list| list.child(0)).map_or(0, Node::child_count);
    match node.kind() {
        ProtocolList => protocol_count(Some(node)) <= 1,
        ProtocolListWithAnyObject => protocol_count(node.child(0)) == 0,
        AssociatedTypeRef
        | BuiltinTypeName
        | BuiltinTupleType
        | BuiltinFixedArray
        | DependentGenericType
        | DependentMemberType
        | DependentGenericParamType
        | DynamicSelf
        | ErrorType
        | ExistentialMetatype
        | Metatype
        | Module
        | Tuple
        | Pack
        | SILPackDirect
        | SILPackIndirect
        | ConstrainedExistentialSelf
        | SILBoxType
        | SILBoxTypeWithLayout
        | SugaredOptional
        | SugaredArray
        | SugaredDictionary
        | SugaredInlineArray
        | SugaredParen
        | Integer
        | NegativeInteger
        | Archetype
        | QualifiedArchetype => true,
        kind => kind.is_nominal() || kind.is_bound_generic(),
    }
}

/// The printed form of nodes that are fixed text around their children.
fn template(kind: Kind) -> Option<&'static str> {
    use Kind::*;
    Some(match kind {
        InOut => "inout {0}",
        Owned => "__owned {0}",
        Shared => "__shared {0}",
        Isolated => "isolated {0}",
        Sending => "sending {0}",
        NoDerivative => "@noDerivative {0}",
        CompileTimeConst => "_const {0}",
        ConstValue => "@const {0}",
        Weak => "weak {0}",
        Unowned => "unowned {0}",
        Unmanaged => "unowned(unsafe) {0}",
        DynamicSelf | ConstrainedExistentialSelf => "Self",
        ErrorType => "<ERROR TYPE>",
        BuiltinTupleType => "Builtin.TheTupleType",
        BuiltinFixedArray => "Builtin.FixedArray<{*}>",
        ConstrainedExistential => "any {0}<{1}>",
        ConstrainedExistentialRequirementList => "{*}",
        SugaredArray => "[{0}]",
        SugaredDictionary => "[{0} : {1}]",
        SugaredInlineArray => "[{0} of {1}]",
        SugaredParen => "({0})",
        Pack => "Pack{{*}}",
        SILPackDirect => "@direct Pack{{*}}",
        SILPackIndirect => "@indirect Pack{{*}}",
        PackExpansion => "repeat {0}",
        PackElement => "/* level: {1} */ each {0}",
        SILBoxType => "@box {0}",
        SILBoxMutableField => "var {0}",
        SILBoxImmutableField => "let {0}",
        VariadicMarker => " variadic-marker ",
        _ => return None,
    })
}

impl Printer<'_> {
    pub(super) fn other_type(&mut self, node: Node) -> Option<()> {
        use Kind::*;
        match node.kind() {
            Tuple => self.tuple(node),
            BuiltinTypeName | MetatypeRepresentation | TupleElementName => self.text(node.text()?),
            PackElementLevel | Integer => self.number(node.index()?),
            NegativeInteger => self.text("-").and(self.number(node.index()?)),
            TupleElement => self.tuple_element(node),
            Metatype | ExistentialMetatype => self.metatype(node),
            ProtocolList if node.child(0)?.child_count() == 0 => self.text("Any"),
            ProtocolList => self.list(node.child(0)?.children(), " & "),
            ProtocolListWithClass => {
                self.template("{1} & ", node)?;
                self.list(node.child(0)?.child(0)?.children(), " & ")
            }
            ProtocolListWithAnyObject => {
                for protocol in node.child(0)?.child(0)?.children() {
                    self.node(protocol)?;
                    self.out.push_str(" & ");
                }
                self.text("Swift.AnyObject")
            }

            SugaredOptional => self.with_suffix(node.child(0)?, "?"),
            SILBoxTypeWithLayout if node.child_count() == 1 => self.child(node, 0),
            SILBoxTypeWithLayout => self.template("{1} {0} <", node).and(self.template("{*}>", node.child(2)?)),
            SILBoxLayout if node.child_count() == 0 => self.text("{ }"),
            SILBoxLayout => self.template("{ {*} }", node),
            kind if kind.is_bound_generic() => self.bound_generic(node),
            kind => self.template(template(kind)?, node),
        }
    }

    fn tuple(&mut self, node: Node) -> Option<()> {
        self.out.push('(');
        for (position, element) in node.children().enumerate() {
            if position > 0 {
                self.out.push_str(", ");
            }
            self.tuple_element(element)?;
        }
        self.text(")")
    }

    pub(super) fn tuple_element(&mut self, element: Node) -> Option<()> {
        if element.child_count() == 1 {
            return self.child(element, 0);
        }
        if let Some(label) = element.find(Kind::TupleElementName) {
            self.out.extend([label.text()?, ": "]);
        }
        self.node(element.find(Kind::Type)?)?;
        self.text(if element.find(Kind::VariadicMarker).is_some() { "..." } else { "" })
    }

    fn with_suffix(&mut self, inner: Node, suffix: &str) -> Option<()> {
        if is_simple(inner.unwrap_type()) {
            self.node(inner)?;
        } else {
            self.after("(", inner)?;
            self.out.push(')');
        }
        self.text(suffix)
    }

    fn metatype(&mut self, node: Node) -> Option<()> {
        if node.child_count() == 2 {
            self.template("{0} ", node)?;
        }
        let instance = node.children().next_back()?.unwrap_type();
        if node.kind() == Kind::ExistentialMetatype {
            return self.node(instance).and(self.text(".Type"));
        }
        let is_existential = matches!(
            instance.kind(),
            Kind::ExistentialMetatype
                | Kind::ProtocolList
                | Kind::ProtocolListWithClass
                | Kind::ProtocolListWithAnyObject
        );
        self.with_suffix(instance, if is_existential { ".Protocol" } else { ".Type" })
    }

    fn bound_generic(&mut self, node: Node) -> Option<()> {
        let (unbound, arguments) = (node.child(0)?.unwrap_type(), node.child(1)?);
        if self.sugar && node.child_count() == 2 {
            match (node.kind(), unbound.standard_name(), arguments.child_count()) {
                (Kind::BoundGenericEnum, Some("Optional"), 1) => return self.with_suffix(arguments.child(0)?, "?"),
                (Kind::BoundGenericEnum, Some("ImplicitlyUnwrappedOptional"), 1) => {
                    return self.with_suffix(arguments.child(0)?, "!");
                }
                (Kind::BoundGenericStructure, Some("Array"), 1) => return self.template("[{0}]", arguments),
                (Kind::BoundGenericStructure, Some("Dictionary"), 2) => return self.template("[{0} : {1}]", arguments),
                (Kind::BoundGenericProtocol, ..) => return self.template("{1} as {0}", node),
                _ => {}
            }
        }
        self.node(unbound)?;
        self.out.push('<');
        self.list(arguments.children(), ", ")?;
        self.text(">")
    }
}
