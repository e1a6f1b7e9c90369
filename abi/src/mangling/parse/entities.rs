//! Declarations and their contexts.

use super::Parser;
use crate::mangling::tables::UNTYPED_ENTITIES;
use crate::mangling::{Kind, NodeId};

impl Parser<'_> {
    #[inline]
    pub(super) fn pop_module(&mut self) -> Option<NodeId> {
        match self.pop(Kind::Identifier) {
            Some(name) => Some(self.tree.with_kind(name, Kind::Module)),
            None => self.pop(Kind::Module),
        }
    }

    #[inline]
    pub(super) fn pop_context(&mut self) -> Option<NodeId> {
        let node = self.scratch.stack.pop()?;
        let context = match self.tree.kind(node) {
            Kind::Identifier => return Some(self.tree.with_kind(node, Kind::Module)),
            Kind::Type => self.tree.child(node, 0)?,
            _ => node,
        };
        self.tree.kind(context).is_context().then_some(context)
    }

    pub(super) fn pop_entity(&mut self) -> Option<NodeId> {
        self.pop_if(|kind| kind == Kind::Type || kind.is_context())
    }

    /// Pops a nominal type, without its wrapper.
    pub(super) fn pop_nominal(&mut self) -> Option<NodeId> {
        let nominal = self.pop_bare_type()?;
        let kind = self.tree.kind(nominal);
        (kind.is_nominal() || kind == Kind::BuiltinTupleType).then_some(nominal)
    }

    #[inline]
    pub(super) fn nominal_type(&mut self, kind: Kind) -> Option<NodeId> {
        let name = self.pop_name()?;
        let context = self.pop_context()?;
        let nominal = self.tree.add_type(kind, &[context, name]);
        self.substitutable(nominal)
    }

    pub(super) fn extension(&mut self) -> Option<NodeId> {
        let signature = self.pop_signature();
        let module = self.pop_module()?;
        let extended = self.pop_nominal()?;
        Some(self.tree.add_present(Kind::Extension, [Some(module), Some(extended), signature]))
    }

    pub(super) fn function(&mut self) -> Option<NodeId> {
        let signature = self.pop_signature();
        let function_type = self.pop_function_type(Kind::FunctionType, None)?;
        let (labels, function_type) = self.pop_labels(function_type);
        let function_type = self.under_signature(signature, function_type);
        let name = self.pop_name()?;
        let context = self.pop_context()?;
        Some(self.tree.add_present(Kind::Function, [Some(context), Some(name), labels, Some(function_type)]))
    }

    /// Pops a declaration that has a name and a type.
    fn pop_named(&mut self, kind: Kind) -> Option<NodeId> {
        let declared = self.pop_type()?;
        let (labels, declared) = self.pop_labels(declared);
        let name = self.pop_name()?;
        let context = self.pop_context()?;
        Some(self.tree.add_present(kind, [Some(context), Some(name), labels, Some(declared)]))
    }

    /// Pops an initializer or a subscript, which has a type and may be private to a file.
    fn pop_nameless(&mut self, kind: Kind) -> Option<NodeId> {
        let file = self.pop(Kind::PrivateDeclName);
        let declared = self.pop_type()?;
        let (labels, declared) = self.pop_labels(declared);
        let context = self.pop_context()?;
        Some(self.tree.add_present(kind, [Some(context), labels, Some(declared), file]))
    }

    pub(super) fn variable(&mut self) -> Option<NodeId> {
        if self.dialect.retired_operators {
            return self.pop_storage_of_2017();
        }
        let variable = self.pop_named(Kind::Variable)?;
        self.accessor(variable)
    }

    pub(super) fn subscript(&mut self) -> Option<NodeId> {
        if self.dialect.retired_operators {
            return self.pop_storage_of_2017();
        }
        let subscript = self.pop_nameless(Kind::Subscript)?;
        self.accessor(subscript)
    }

    /// In Swift 4.0 a subscript is a variable named `subscript`, and labels stay in a variable's type.
    fn pop_storage_of_2017(&mut self) -> Option<NodeId> {
        let declared = self.pop_type()?;
        let name = self.pop_name()?;
        let context = self.pop_context()?;
        Some(self.tree.early_storage(context, name, declared))
    }

    fn accessor(&mut self, storage: NodeId) -> Option<NodeId> {
        if self.input.eat(b'p') {
            return Some(storage);
        }
        let kind = self.input.eat_operator(Kind::from_accessor_operator)?;
        Some(self.tree.add(kind, &[storage]))
    }

    /// After `f`.
    pub(super) fn special_function(&mut self) -> Option<NodeId> {
        if self.dialect.retired_operators
            && let Some(kind) = self.input.eat_early_accessor(b'P')
        {
            let storage = self.pop_storage_of_2017()?;
            return Some(self.tree.add(kind, &[storage]));
        }
        match self.input.next()? {
            b'C' => self.pop_nameless(Kind::Allocator),
            b'c' => self.pop_nameless(Kind::Constructor),
            b'U' => self.closure(Kind::ExplicitClosure),
            b'u' => self.closure(Kind::ImplicitClosure),
            b'A' => {
                let position = self.index_node(Kind::Number)?;
                let function = self.pop_context()?;
                Some(self.tree.add(Kind::DefaultArgumentInitializer, &[function, position]))
            }
            b'm' => self.pop_named(Kind::Macro),
            b'p' => self.pop_named(Kind::GenericTypeParamDecl),
            b'M' => self.macro_expansion(),
            letter => {
                let kind = UNTYPED_ENTITIES.meaning(letter)?;
                let context = self.pop_context()?;
                Some(self.tree.add(kind, &[context]))
            }
        }
    }

    fn closure(&mut self, kind: Kind) -> Option<NodeId> {
        let number = self.index_node(Kind::Number)?;
        let closure_type = self.pop_type()?;
        let context = self.pop_context()?;
        Some(self.tree.add(kind, &[context, number, closure_type]))
    }

    fn macro_expansion(&mut self) -> Option<NodeId> {
        let letter = self.input.next()?;
        let name = self.pop(Kind::Identifier)?;
        if letter == b'X' {
            let (line, column) = (self.index_node(Kind::Index)?, self.index_node(Kind::Index)?);
            let module = self.pop(Kind::Identifier)?;
            return Some(self.tree.add(Kind::MacroExpansionLoc, &[module, name, line, column]));
        }
        let (kind, attached_to, file) = match letter {
            b'f' => (Kind::FreestandingMacroExpansion, None, self.pop(Kind::PrivateDeclName)),
            b'u' => (Kind::MacroExpansionUniqueName, None, None),
            _ => (Kind::from_macro_role(letter)?, Some(self.pop_name()?), None),
        };
        let is_expansion = |kind: Kind| {
            kind.macro_role().is_some() || matches!(kind, Kind::FreestandingMacroExpansion | Kind::MacroExpansionLoc)
        };
        let context = self.pop_if(is_expansion).or_else(|| self.pop_context())?;
        let number = self.index_node(Kind::Number)?;
        Some(self.tree.add_present(kind, [Some(context), attached_to, Some(name), Some(number), file]))
    }

    /// Pops the argument labels that go with a type, if it is a function with parameters. The type is returned too,
    /// because Swift 4.0's labels are taken out of it.
    pub(super) fn pop_labels(&mut self, declared: NodeId) -> (Option<NodeId>, NodeId) {
        if !self.dialect.labels_in_tuples && self.pop(Kind::EmptyList).is_some() {
            return (Some(self.known.no_labels), declared);
        }
        let Some(parameters) = self.parameters_of(declared) else { return (None, declared) };
        let is_tuple = self.tree.kind(parameters) == Kind::Tuple;
        let count = if is_tuple { self.tree.child_ids(parameters).len() } else { 1 };
        if count == 0 {
            return (None, declared);
        }
        if !self.dialect.labels_in_tuples {
            return (self.pop_label_list(count), declared);
        }
        if !is_tuple {
            return (Some(self.known.no_labels), declared);
        }
        let (labels, unlabeled) = self.split_labels(parameters);
        (Some(labels), self.with_parameters(declared, unlabeled).unwrap_or(declared))
    }

    fn parameters_of(&self, declared: NodeId) -> Option<NodeId> {
        let mut function = self.tree.node(declared).child(0)?;
        if function.kind() == Kind::DependentGenericType {
            function = function.child(1)?.child(0)?;
        }
        if !matches!(function.kind(), Kind::FunctionType | Kind::NoEscapeFunctionType) {
            return None;
        }
        Some(function.find(Kind::ArgumentTuple)?.child(0)?.child(0)?.id())
    }

    fn pop_label_list(&mut self, count: usize) -> Option<NodeId> {
        let is_label = |&node: &NodeId| matches!(self.tree.kind(node), Kind::Identifier | Kind::FirstElementMarker);
        let found = self.scratch.stack.iter().rev().take(count).take_while(|node| is_label(node)).count();
        let start = self.scratch.stack.len() - found;
        if found < count {
            // `swift-demangle` loses what it took for labels, which mostly makes it refuse the name.
            if !self.dialect.is_mended {
                self.scratch.stack.truncate(start.saturating_sub(1));
            }
            return None;
        }
        let has_labels = self.scratch.stack[start..].iter().any(|&label| self.tree.kind(label) == Kind::Identifier);
        let labels = self.scratch.stack.drain(start..);
        Some(if has_labels { self.tree.add_from(Kind::LabelList, labels) } else { self.known.no_labels })
    }

    /// Splits a tuple into a label list and a tuple without labels.
    fn split_labels(&mut self, tuple: NodeId) -> (NodeId, NodeId) {
        let mut elements = self.tree.child_ids(tuple).to_vec();
        let mut labels = vec![self.known.first_element; elements.len()];
        let mut has_labels = false;
        for (element, label) in elements.iter_mut().zip(&mut labels) {
            let part = |kind| self.tree.node(*element).find(kind).map(|part| part.id());
            if let Some(name) = part(Kind::TupleElementName) {
                *element = self.tree.add_present(Kind::TupleElement, [part(Kind::VariadicMarker), part(Kind::Type)]);
                *label = self.tree.with_kind(name, Kind::Identifier);
                has_labels = true;
            }
        }
        if !has_labels {
            return (self.known.no_labels, tuple);
        }
        (self.tree.add(Kind::LabelList, &labels), self.tree.add(Kind::Tuple, &elements))
    }

    /// Copies the path from a function's type down to its parameter tuple, with that tuple replaced.
    fn with_parameters(&mut self, node: NodeId, parameters: NodeId) -> Option<NodeId> {
        let position = match self.tree.kind(node) {
            Kind::Tuple => return Some(parameters),
            Kind::Type | Kind::ArgumentTuple => 0,
            Kind::DependentGenericType => 1,
            _ => self.tree.child_ids(node).len().checked_sub(2)?,
        };
        let child = self.with_parameters(self.tree.child(node, position)?, parameters)?;
        Some(self.tree.with_child(node, position, child))
    }
}
