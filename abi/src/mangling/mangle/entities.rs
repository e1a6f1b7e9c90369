//! Declarations and their contexts.

use super::{Mangler, Outcome};
use crate::mangling::tables::{NOMINALS, UNTYPED_ENTITIES};
use crate::mangling::{Error, Kind, Node};

impl<'a> Mangler<'a, '_> {
    pub(super) fn nominal(&mut self, node: Node<'a>) -> Outcome {
        if let Some(unbound) = self.canonical.unbound(node) {
            return self.once(node, |mangler| mangler.bound_generic(node, unbound));
        }
        if self.abbreviate(node) {
            return Ok(());
        }
        self.once(node, |mangler| match (mangler.wanted_reference(node), NOMINALS.letter(node.kind())) {
            (Some(reference), _) => mangler.reference(reference),
            (None, Some(letter)) => mangler.children_then(node, [letter]),
            (None, None) if node.kind() == Kind::OtherNominalType => mangler.children_then(node, "XY"),
            (None, None) => Err(node.refusal()),
        })
    }

    /// Writes a protocol where nothing else can stand, and so without its `P`.
    pub(super) fn protocol(&mut self, node: Node<'a>) -> Outcome {
        let node = node.unwrap_type();
        if node.kind() != Kind::Protocol {
            return Err(node.refusal());
        }
        if self.abbreviate(node) {
            return Ok(());
        }
        match self.wanted_reference(node) {
            Some(reference) => self.once(node, |mangler| mangler.reference(reference)),
            None => self.children_then(node, ""),
        }
    }

    pub(super) fn entity(&mut self, node: Node<'a>) -> Outcome {
        use Kind::*;
        match node.kind() {
            Extension => {
                self.node(node.part(1)?)?;
                self.node(node.part(0)?)?;
                node.children().skip(2).try_for_each(|signature| self.node(signature))?;
                self.put("E")
            }
            AnonymousContext => {
                self.node(node.part(1)?)?;
                self.node(node.part(0)?)?;
                self.list(node.part(2)?.children(), Self::node)?;
                self.put("XZ")
            }
            Function => self.function(node),
            Variable | Subscript => self.storage(node, None),
            Allocator => self.typed_entity(node, false, "fC"),
            Constructor => self.typed_entity(node, false, "fc"),
            Macro => self.typed_entity(node, true, "fm"),
            GenericTypeParamDecl => self.typed_entity(node, true, "fp"),
            ExplicitClosure => self.numbered_entity(node, "fU"),
            ImplicitClosure => self.numbered_entity(node, "fu"),
            DefaultArgumentInitializer => self.numbered_entity(node, "fA"),
            OpaqueReturnTypeOf => self.children_then(node, "QO"),
            kind => match (kind.accessor(), UNTYPED_ENTITIES.letter(kind)) {
                (Some((accessor, _)), _) => self.storage(node.part(0)?, Some(accessor)),
                (_, Some(letter)) => self.children_then(node, [b'f', letter]),
                _ => Err(node.refusal()),
            },
        }
    }

    fn function(&mut self, node: Node<'a>) -> Outcome {
        self.node(node.part(0)?)?;
        self.node(node.part(1)?)?;
        let labels = self.labels(node)?;
        let declared = node.part_of_kind(Kind::Type)?;
        if declared.kind() == Kind::DependentGenericType {
            self.function_signature(declared.part(1)?, labels)?;
            self.node(declared.part(0)?)?;
        } else {
            self.function_signature(declared, labels)?;
        }
        self.put("F")
    }

    /// Writes a declaration's labels, or returns them if they belong in its parameter tuple.
    fn labels(&mut self, declaration: Node<'a>) -> Result<Option<Node<'a>>, Error> {
        let labels = declaration.find(Kind::LabelList);
        let Some(list) = labels.filter(|_| !self.is_of_2017) else { return Ok(labels) };
        for label in list.children() {
            if label.kind() == Kind::FirstElementMarker { self.put("_") } else { self.identifier(label) }?;
        }
        self.put(if list.child_count() == 0 { "y" } else { "" })?;
        Ok(None)
    }

    pub(super) fn labeled_type(&mut self, declaration: Node<'a>) -> Outcome {
        let labels = self.labels(declaration)?;
        let declared = declaration.part_of_kind(Kind::Type)?;
        if labels.is_none() {
            return self.node(declared);
        }
        if declared.kind() != Kind::DependentGenericType {
            return self.function_type(declared, labels);
        }
        self.function_type(declared.part(1)?, labels)?;
        self.node(declared.part(0)?)?;
        self.put("u")
    }

    fn typed_entity(&mut self, node: Node<'a>, has_name: bool, operator: &str) -> Outcome {
        self.node(node.part(0)?)?;
        if has_name {
            self.node(node.part(1)?)?;
        }
        self.labeled_type(node)?;
        if let Some(file) = node.find(Kind::PrivateDeclName).filter(|_| !has_name) {
            self.node(file)?;
        }
        self.put(operator)
    }

    fn numbered_entity(&mut self, node: Node<'a>, operator: &str) -> Outcome {
        node.children().filter(|part| part.kind() != Kind::Number).try_for_each(|part| self.node(part))?;
        self.put(operator)?;
        self.index(node.part(1)?.required_index()?)
    }

    fn storage(&mut self, node: Node<'a>, accessor: Option<&[u8]>) -> Outcome {
        let is_variable = node.kind() == Kind::Variable;
        let operator = if is_variable { "v" } else { "i" };
        if !self.is_of_2017 {
            self.typed_entity(node, is_variable, operator)?;
            return self.put(accessor.unwrap_or(b"p"));
        }
        self.node(node.part(0)?)?;
        if is_variable {
            self.node(node.part(1)?)?;
        } else {
            self.text("subscript".into(), node)?;
            if let Some(file) = node.find(Kind::PrivateDeclName) {
                self.children_then(file, "LL")?;
            }
        }
        self.labeled_type(node)?;
        match accessor {
            Some(accessor) => self.put([b"f", accessor].concat()),
            None => self.put(operator),
        }
    }
}
