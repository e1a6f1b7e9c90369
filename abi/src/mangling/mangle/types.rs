//! Types other than functions and generics.

use super::{Mangler, Outcome};
use crate::mangling::tables::{
    BUILTIN_TYPES, METATYPE_REPRESENTATIONS, PARAMETER_FLAGS, SIZED_BUILTIN_TYPES, TYPE_WRAPPERS,
};
use crate::mangling::{Kind, Node};

/// The operator of nodes that are written as their children and then that operator.
fn postfix_operator(kind: Kind) -> Option<&'static str> {
    use Kind::*;
    Some(match kind {
        InOut => "z",
        Shared => "h",
        Owned => "n",
        Metatype => "m",
        ErrorType => "Xe",
        BuiltinTupleType => "BT",
        BuiltinFixedArray => "BV",
        PackExpansion => "Qp",
        SugaredOptional => "XSq",
        SugaredArray => "XSa",
        SugaredDictionary => "XSD",
        SugaredInlineArray => "XSA",
        SugaredParen => "XSp",
        _ => return None,
    })
}

fn builtin(name: &str) -> Option<String> {
    if let Some(letter) = BUILTIN_TYPES.letter(name) {
        return Some(format!("B{}", char::from(letter)));
    }
    if let Some((count, element)) = name.strip_prefix("Builtin.Vec").and_then(|vector| vector.split_once('x')) {
        let count: u32 = count.parse().ok()?;
        return Some(format!(
            "{}Bv{count}_",
            builtin(&format!("Builtin.{element}")).filter(|_| !element.starts_with("Vec"))?
        ));
    }
    SIZED_BUILTIN_TYPES.0.iter().find_map(|&(letter, prefix)| {
        let bits: u32 = name.strip_prefix(prefix)?.parse().ok()?;
        Some(format!("B{}{bits}_", char::from(letter)))
    })
}

impl<'a> Mangler<'a, '_> {
    pub(super) fn other_type(&mut self, node: Node<'a>) -> Outcome {
        use Kind::*;
        match node.kind() {
            BuiltinTypeName => self.put(builtin(node.required_text()?).ok_or(node.refusal())?),
            Integer | NegativeInteger => {
                self.put(if node.kind() == Integer { "$" } else { "$n" })?;
                self.index(node.required_index()?)
            }
            Tuple => self.tuple(node, None),
            Metatype | ExistentialMetatype if node.child_count() == 2 => self.metatype_with_representation(node),
            ProtocolList => self.protocols(node, None, "p"),
            ProtocolListWithAnyObject => self.protocols(node.part(0)?, None, "Xl"),
            ProtocolListWithClass => self.protocols(node.part(0)?, Some(node.part(1)?), "Xc"),
            ConstrainedExistential => {
                self.node(node.part(0)?)?;
                self.list_then(node.part(1)?, "XP")
            }

            Pack => self.list_then(node, "QP"),
            SILPackDirect => self.list_then(node, "QSd"),
            SILPackIndirect => self.list_then(node, "QSi"),
            PackElement => {
                self.node(node.part(0)?)?;
                self.put("Qe")?;
                self.index(node.part(1)?.required_index()?)
            }
            SILBoxTypeWithLayout => self.box_type(node),
            kind => match (postfix_operator(kind), TYPE_WRAPPERS.letter(kind), PARAMETER_FLAGS.letter(kind)) {
                (Some(operator), ..) => self.children_then(node, operator),
                (_, Some(letter), _) => self.children_then(node, [b'X', letter]),
                (.., Some(letter)) => self.children_then(node, [b'Y', letter]),
                _ => Err(node.refusal()),
            },
        }
    }

    fn list_then(&mut self, list: Node<'a>, operator: &str) -> Outcome {
        self.list(list.children(), Self::node)?;
        self.put(operator)
    }

    /// Writes a tuple. `labels` overrides its own labels.
    pub(super) fn tuple(&mut self, node: Node<'a>, labels: Option<Node<'a>>) -> Outcome {
        for (position, element) in node.children().enumerate() {
            self.node(element.part_of_kind(Kind::Type)?)?;
            let label = labels.and_then(|labels| labels.child(position)).or(element.find(Kind::TupleElementName));
            if let Some(label) = label.filter(|label| label.text().is_some()) {
                self.identifier(label)?;
            }
            self.put(if element.find(Kind::VariadicMarker).is_some() { "d" } else { "" })?;
            self.put(if position == 0 { "_" } else { "" })?;
        }
        self.put(if node.child_count() == 0 { "yt" } else { "t" })
    }

    fn metatype_with_representation(&mut self, node: Node<'a>) -> Outcome {
        let representation = METATYPE_REPRESENTATIONS.letter(node.part(0)?.required_text()?).ok_or(node.refusal())?;
        self.node(node.part(1)?)?;
        self.put([b'X', if node.kind() == Kind::Metatype { b'M' } else { b'm' }, representation])
    }

    fn protocols(&mut self, list: Node<'a>, superclass: Option<Node<'a>>, operator: &str) -> Outcome {
        self.list(list.part(0)?.children(), Self::protocol)?;
        superclass.map_or(Ok(()), |superclass| self.node(superclass))?;
        self.put(operator)
    }

    fn box_type(&mut self, node: Node<'a>) -> Outcome {
        self.list(node.part(0)?.children(), |mangler, field| {
            mangler.children_then(field, if field.kind() == Kind::SILBoxMutableField { "z" } else { "" })
        })?;
        if node.child_count() == 1 {
            return self.put("Xx");
        }
        self.list(node.part(2)?.children(), Self::node)?;
        self.node(node.part(1)?)?;
        self.put("XX")
    }
}
