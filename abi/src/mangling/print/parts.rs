//! Names, numbers, and the marks that a loose name leaves behind.

use super::Printer;
use crate::mangling::{Kind, Node};

impl Printer<'_> {
    pub(super) fn part(&mut self, node: Node) -> Option<()> {
        use Kind::*;
        let template = match node.kind() {
            Module if !self.full => "",
            Identifier | Module => return self.text(node.text()?),
            Number | Index => return self.number(node.index()?),
            TypeList => return self.list(node.children(), ""),
            InfixOperator => return self.text(node.text()?).and(self.text(" infix")),
            PrefixOperator => return self.text(node.text()?).and(self.text(" prefix")),
            PostfixOperator => return self.text(node.text()?).and(self.text(" postfix")),
            LocalDeclName => {
                self.template("{1} #", node)?;
                return self.number(node.child(0)?.index()?.saturating_add(1));
            }
            PrivateDeclName => match (node.child_count(), self.full) {
                (1, true) => "(in {0})",
                (1, false) => "",
                (_, true) => "({1} in {0})",
                (_, false) => "{1}",
            },
            RelatedEntityDeclName => "related decl '{0}' for {1}",
            EmptyList => " empty-list ",
            FirstElementMarker => " first-element-marker ",
            LabelList => "",
            _ => return None,
        };
        self.template(template, node)
    }
}
