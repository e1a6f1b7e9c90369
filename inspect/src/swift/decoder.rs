//! The state that decoding one era of one image shares: the tree of names, the caches, the warnings and the budget.

use std::ops::Range;
use std::sync::Arc;

use foldhash::HashMap;
use kabi::mangling::{Kind, NodeId, Style, Tree};
use kabi::metadata::SwiftSection;

use super::model::{Era, Scope, TypeName};
use super::names::Names;
use super::nodes;
use super::unit::Unit;
use crate::image::{Budget, Fault, Memory, Warnings};

pub(super) struct Decoder<'m, 'a> {
    pub memory: &'m Memory<'a>,
    pub unit: Unit,
    pub names: Names<'m, 'a>,
    pub budget: Budget,
    warnings: Warnings,

    member_names: HashMap<u64, Option<Arc<str>>>,
    printed: HashMap<NodeId, TypeName>,
    ids: HashMap<NodeId, Arc<str>>,
}

impl<'m, 'a> Decoder<'m, 'a> {
    pub fn new(memory: &'m Memory<'a>, era: Era, symbols: &'m HashMap<u64, &'m str>) -> Self {
        Self {
            memory,
            unit: Unit::new(era),
            names: Names::new(memory, era, symbols),
            budget: Budget::new(memory),
            warnings: Warnings::default(),
            member_names: HashMap::default(),
            printed: HashMap::default(),
            ids: HashMap::default(),
        }
    }

    pub fn finish(mut self) -> Unit {
        self.unit.private_names = self.names.private_names;
        self.unit.warnings = self.warnings.finish();
        self.unit
    }

    pub fn era(&self) -> Era {
        self.unit.era
    }

    /// Runs `decode`, and turns its fault into a warning about the record at `address`.
    pub fn attempt<T>(
        &mut self,
        what: &str,
        address: u64,
        decode: impl FnOnce(&mut Self) -> Result<T, Fault>,
    ) -> Option<T> {
        let result = self.budget.spend_records(1).and_then(|()| decode(self));
        result.map_err(|fault| self.warnings.add(self.memory, what, address, &fault)).ok()
    }

    pub fn sections(&self, section: SwiftSection) -> Vec<Range<u64>> {
        super::sections(self.memory, self.era(), section)
    }

    pub fn print(&mut self, node: NodeId) -> Result<TypeName, Fault> {
        let name = match self.printed.get(&node) {
            Some(name) => name.clone(),
            None => {
                let tree = &mut self.unit.tree;
                let print = |tree: &Tree, node| {
                    tree.node(node).print(Style::Full).map(Arc::from).map_err(|error| error.to_string())
                };
                let text = print(tree, node)?;
                let written = Some(nodes::as_written(tree, node)).filter(|&written| written != node);
                let source = written.map(|written| print(tree, written)).transpose()?;
                let is_tuple = tree.node(node).unwrap_type().kind() == Kind::Tuple;
                self.printed.entry(node).or_insert(TypeName { text, source, node, is_tuple }).clone()
            }
        };
        self.budget.spend(name.len() as u64)?;
        Ok(name)
    }

    /// The type whose mangled name is at `address`. `None` for null, and for a type that only running code can name.
    pub fn type_name(&mut self, address: u64) -> Result<Option<TypeName>, Fault> {
        if address == 0 {
            return Ok(None);
        }
        self.names.mangled(&mut self.unit.tree, address)?.map(|node| self.print(node)).transpose()
    }

    /// The name of the context whose descriptor is at `address`.
    pub fn context_name(&mut self, address: u64) -> Result<TypeName, Fault> {
        let node = self.names.context(&mut self.unit.tree, address)?.node;
        self.print(node)
    }

    /// The declaration that a type names, without generic arguments.
    pub fn declared_name(&mut self, node: NodeId) -> Result<TypeName, Fault> {
        let declared = nodes::declaration(self.unit.tree.node(node)).ok_or("it does not name a declaration")?.id();
        let unbound = nodes::unbound(&mut self.unit.tree, declared);
        self.print(unbound)
    }

    /// See [`nodes::id`].
    pub fn id(&mut self, node: NodeId) -> Result<Arc<str>, Fault> {
        if let Some(id) = self.ids.get(&node) {
            return Ok(id.clone());
        }
        let id =
            nodes::id(self.unit.tree.node(node), &self.names.private_names).ok_or("it does not name a declaration")?;
        self.budget.spend(id.len() as u64)?;
        Ok(self.ids.entry(node).or_insert(id.into()).clone())
    }

    /// Where a declaration is, as far as its name says.
    pub fn scope(&mut self, name: &TypeName) -> Result<Scope, Fault> {
        let declared = nodes::declaration(self.unit.tree.node(name.node)).ok_or("it does not name a declaration")?;
        let own_name = declared.child(1).ok_or("it has no name")?;
        let in_extension = declared.child(0).is_some_and(|context| context.kind() == Kind::Extension);
        let parent = nodes::parent(declared).map(|parent| parent.id());
        Ok(Scope {
            module: nodes::module(declared).into(),
            identifier: nodes::identifier(declared).into(),
            private: matches!(own_name.kind(), Kind::PrivateDeclName | Kind::LocalDeclName)
                || self.names.private_names.contains_key(&own_name.id()),
            extension: in_extension.then(Vec::new),
            id: self.id(name.node)?,
            parent_id: parent.map(|parent| self.id(parent)).transpose()?,
            parent: parent.map(|parent| self.declared_name(parent)).transpose()?,
        })
    }

    /// The symbol at `address`, here or in another image.
    pub fn symbol(&self, address: u64) -> Option<&'m str> {
        self.memory.import(address).or_else(|| self.names.symbols.get(&address).copied())
    }

    /// The declaration that the method or requirement descriptor at `address` stands for, if a symbol says.
    pub fn member_name(&mut self, address: u64) -> Result<Option<Arc<str>>, Fault> {
        let Some(symbol) = self.symbol(address) else { return Ok(None) };
        let tree = &mut self.unit.tree;
        let name = self.member_names.entry(address).or_insert_with(|| {
            let root = tree.parse_symbol(symbol).ok()?;
            let record = tree.node(root).child(0)?;
            let is_wrapper = matches!(record.kind(), Kind::MethodDescriptor | Kind::AssociatedTypeDescriptor);
            let member = if is_wrapper { record.child(0)? } else { record };
            member.print(Style::Full).ok().map(Arc::from)
        });
        self.budget.spend(name.as_ref().map_or(0, |name| name.len() as u64))?;
        Ok(name.clone())
    }

    /// `address`, unless it is null or in another image.
    pub fn local(&self, address: u64) -> Option<u64> {
        (address != 0 && self.memory.import(address).is_none()).then_some(address)
    }

    /// The string at `address`, counted against the budget.
    pub fn string(&mut self, address: u64) -> Result<String, Fault> {
        let string = self.memory.string(address)?;
        self.budget.spend(string.len() as u64)?;
        Ok(string.into_owned())
    }
}
