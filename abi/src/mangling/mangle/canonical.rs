//! A copy of a tree in which equal nodes are one node, so that finding a substitution is comparing ids.

use std::collections::HashMap;

use crate::mangling::{Kind, Node, NodeId, Tree};

#[derive(PartialEq, Eq, Hash)]
enum Content<'t> {
    Children(Vec<NodeId>),
    Text(&'t str),
    Index(u64),
}

#[derive(Default)]
pub(in crate::mangling) struct Canonical<'t> {
    tree: Tree,
    by_content: HashMap<(Kind, Content<'t>), NodeId>,
    by_original: HashMap<NodeId, NodeId>,
    originals: HashMap<NodeId, Node<'t>>,
    /// For each declaration that has generic arguments, or lies in one that has, the same without any.
    unbound: HashMap<NodeId, NodeId>,
}

impl<'t> Canonical<'t> {
    pub fn node(&self, id: NodeId) -> Node<'_> {
        self.tree.node(id)
    }

    /// The caller's node that a copy was made from.
    pub fn original(&self, copy: Node) -> Option<Node<'t>> {
        self.originals.get(&copy.id()).copied()
    }

    /// The declaration without generic arguments, if it or a context of it has some.
    pub fn unbound(&self, declaration: Node) -> Option<Node<'_>> {
        self.unbound.get(&declaration.id()).map(|&id| self.tree.node(id))
    }

    pub fn import(&mut self, node: Node<'t>) -> NodeId {
        if let Some(&copy) = self.by_original.get(&node.id()) {
            return copy;
        }
        let content = match (node.text(), node.index()) {
            (Some(text), _) => Content::Text(text),
            (_, Some(index)) => Content::Index(index),
            _ => Content::Children(node.children().map(|child| self.import(child)).collect()),
        };
        let copy = self.intern(node.kind(), content, node);
        self.by_original.insert(node.id(), copy);
        if let Some(unbound) = self.strip_arguments(copy, node) {
            self.unbound.insert(copy, unbound);
        }
        copy
    }

    fn intern(&mut self, kind: Kind, content: Content<'t>, original: Node<'t>) -> NodeId {
        let copy = *self.by_content.entry((kind, content)).or_insert_with_key(|(_, content)| match content {
            Content::Children(children) => self.tree.add(kind, children),
            Content::Text(text) => self.tree.add_text(kind, text),
            Content::Index(index) => self.tree.add_index(kind, *index),
        });
        self.originals.entry(copy).or_insert(original);
        copy
    }

    fn strip_arguments(&mut self, copy: NodeId, original: Node<'t>) -> Option<NodeId> {
        let node = self.tree.node(copy);
        let kind = node.kind();
        if kind.is_bound_generic() || kind == Kind::BoundGenericFunction {
            let declaration = node.child(0)?.unwrap_type();
            return Some(self.unbound(declaration).unwrap_or(declaration).id());
        }
        let position = usize::from(kind == Kind::Extension);
        let context = self.unbound(node.child(position).filter(|_| kind.is_context())?)?.id();
        let mut children = self.tree.child_ids(copy).to_vec();
        children[position] = context;
        Some(self.intern(kind, Content::Children(children), original))
    }
}
