//! The arena that holds parsed names, and the view that walks it.

use std::fmt;
use std::ops::Range;
use std::sync::LazyLock;

use super::parse::Scratch;
use super::tables::{self, KnownType};
use super::{Error, Kind, MAX_DEPTH, MAX_EXPANDED_SIZE};

/// Names a node of one [`Tree`], until that tree is cleared.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct NodeId(u32);

#[derive(Clone, Copy)]
enum Payload {
    Children { start: u32, end: u32 },
    Text { start: u32, end: u32 },
    Index([u32; 2]),
}

#[derive(Clone, Copy)]
struct Entry {
    kind: Kind,
    // Substitutions share nodes, so a short name can stand for a huge tree. With these two sums at hand, one
    // comparison at the root bounds the stack and the time of every walk.
    depth: u16,
    expanded_size: u32,
    payload: Payload,
}

/// An arena of nodes: parse names into it, or build them in it.
///
/// Nodes never change and may have several parents. Keep one tree and [`clear`](Tree::clear) it between names to
/// parse without allocating. Methods that take a [`NodeId`] may panic on one from another tree.
#[derive(Clone)]
pub struct Tree {
    entries: Vec<Entry>,
    edges: Vec<NodeId>,
    text: String,
    pub(super) scratch: Scratch,
}

/// The nodes that every tree starts with, so that the commonest operators create nothing.
pub(super) struct Prelude {
    tree: Tree,
    pub swift: NodeId,
    pub empty_list: NodeId,
    pub first_element: NodeId,
    pub no_labels: NodeId,
    pub void: NodeId,
    pub first_parameter: NodeId,
    pub standard: [Option<NodeId>; 128],
    pub concurrency: [Option<NodeId>; 128],
    pub early: [Option<NodeId>; 128],
}

pub(super) static PRELUDE: LazyLock<Prelude> = LazyLock::new(|| {
    let mut tree = Tree { entries: Vec::new(), edges: Vec::new(), text: String::new(), scratch: Scratch::default() };
    let swift = tree.module(tables::SWIFT_MODULE);
    let mut by_letter = |types: &[KnownType]| {
        let mut nodes = [None; 128];
        for &(letter, kind, name) in types {
            nodes[usize::from(letter)] = Some(tree.nominal(kind, swift, name));
        }
        nodes
    };
    Prelude {
        swift,
        standard: by_letter(tables::STANDARD_TYPES),
        concurrency: by_letter(tables::CONCURRENCY_TYPES),
        early: by_letter(tables::EARLY_TYPES),
        empty_list: tree.add(Kind::EmptyList, &[]),
        first_element: tree.add(Kind::FirstElementMarker, &[]),
        no_labels: tree.add(Kind::LabelList, &[]),
        void: tree.tuple(&[]),
        first_parameter: tree.generic_parameter(0, 0),
        tree,
    }
});

impl Default for Tree {
    fn default() -> Self {
        PRELUDE.tree.clone()
    }
}

impl Tree {
    /// Makes an empty tree.
    pub fn new() -> Self {
        Self::default()
    }

    /// Forgets all nodes, and keeps their memory for the next ones.
    pub fn clear(&mut self) {
        let prelude = &PRELUDE.tree;
        self.entries.truncate(prelude.entries.len());
        self.edges.truncate(prelude.edges.len());
        self.text.truncate(prelude.text.len());
    }

    /// Gives the view of a node.
    #[inline]
    pub fn node(&self, id: NodeId) -> Node<'_> {
        Node { tree: self, id }
    }

    /// Adds a node with the given children.
    #[inline]
    pub fn add(&mut self, kind: Kind, children: &[NodeId]) -> NodeId {
        self.add_from(kind, children.iter().copied())
    }

    /// Adds a leaf that holds text, such as an [`Identifier`](Kind::Identifier).
    pub fn add_text(&mut self, kind: Kind, text: &str) -> NodeId {
        let range = self.store(text);
        self.add_stored(kind, range)
    }

    /// Adds a leaf that holds a number, such as an [`Index`](Kind::Index).
    pub fn add_index(&mut self, kind: Kind, index: u64) -> NodeId {
        let payload = Payload::Index([index as u32, (index >> 32) as u32]);
        self.push(Entry { kind, depth: 1, expanded_size: 1, payload })
    }

    #[inline]
    pub(super) fn add_from(&mut self, kind: Kind, children: impl IntoIterator<Item = NodeId>) -> NodeId {
        let start = self.edges.len() as u32;
        let (mut depth, mut expanded_size) = (0, 1u32);
        for child in children {
            let entry = &self.entries[child.0 as usize];
            depth = entry.depth.max(depth);
            expanded_size = expanded_size.saturating_add(entry.expanded_size);
            self.edges.push(child);
        }
        let payload = Payload::Children { start, end: self.edges.len() as u32 };
        self.push(Entry { kind, depth: depth.saturating_add(1), expanded_size, payload })
    }

    /// Adds a node with those of the children that are present.
    #[inline]
    pub(super) fn add_present<const N: usize>(&mut self, kind: Kind, children: [Option<NodeId>; N]) -> NodeId {
        self.add_from(kind, children.into_iter().flatten())
    }

    /// Adds a node inside a `Type` wrapper.
    #[inline]
    pub(super) fn add_type(&mut self, kind: Kind, children: &[NodeId]) -> NodeId {
        let inner = self.add(kind, children);
        self.add(Kind::Type, &[inner])
    }

    /// Adds a leaf for text that the tree already holds.
    #[inline]
    pub(super) fn add_stored(&mut self, kind: Kind, text: Range<usize>) -> NodeId {
        let payload = Payload::Text { start: text.start as u32, end: text.end as u32 };
        self.push(Entry { kind, depth: 1, expanded_size: text.len() as u32 + 1, payload })
    }

    /// Copies a node under another kind.
    #[inline]
    pub(super) fn with_kind(&mut self, id: NodeId, kind: Kind) -> NodeId {
        self.push(Entry { kind, ..self.entries[id.0 as usize] })
    }

    /// Copies a node with one child replaced.
    pub(super) fn with_child(&mut self, id: NodeId, position: usize, child: NodeId) -> NodeId {
        let mut children = self.child_ids(id).to_vec();
        children[position] = child;
        self.add(self.kind(id), &children)
    }

    #[inline]
    fn push(&mut self, entry: Entry) -> NodeId {
        let id = NodeId(self.entries.len() as u32);
        self.entries.push(entry);
        id
    }

    #[inline]
    pub(super) fn store(&mut self, text: &str) -> Range<usize> {
        let start = self.text.len();
        self.text.push_str(text);
        start..self.text.len()
    }

    /// Appends a copy of stored text. Its ends must lie between characters.
    pub(super) fn store_again(&mut self, text: Range<usize>) {
        self.text.extend_from_within(text);
    }

    #[inline]
    pub(super) fn stored(&self) -> &str {
        &self.text
    }

    /// A measure of the memory in use.
    #[inline]
    pub(super) fn footprint(&self) -> usize {
        self.entries.len() + self.edges.len() + self.text.len()
    }

    #[inline]
    pub(super) fn kind(&self, id: NodeId) -> Kind {
        self.entries[id.0 as usize].kind
    }

    #[inline]
    pub(super) fn child_ids(&self, id: NodeId) -> &[NodeId] {
        match self.entries[id.0 as usize].payload {
            Payload::Children { start, end } => &self.edges[start as usize..end as usize],
            _ => &[],
        }
    }

    #[inline]
    pub(super) fn child(&self, id: NodeId, position: usize) -> Option<NodeId> {
        self.child_ids(id).get(position).copied()
    }
}

/// A node of a [`Tree`]: a kind, and either children, text or an index.
#[derive(Clone, Copy)]
pub struct Node<'t> {
    tree: &'t Tree,
    id: NodeId,
}

impl<'t> Node<'t> {
    #[inline]
    fn entry(self) -> &'t Entry {
        &self.tree.entries[self.id.0 as usize]
    }

    /// The node's name in its tree.
    #[inline]
    pub fn id(self) -> NodeId {
        self.id
    }

    /// What the node stands for.
    #[inline]
    pub fn kind(self) -> Kind {
        self.entry().kind
    }

    /// The text of a leaf that has some.
    #[inline]
    pub fn text(self) -> Option<&'t str> {
        match self.entry().payload {
            Payload::Text { start, end } => self.tree.text.get(start as usize..end as usize),
            _ => None,
        }
    }

    /// The number of a leaf that has one.
    #[inline]
    pub fn index(self) -> Option<u64> {
        match self.entry().payload {
            Payload::Index([low, high]) => Some(u64::from(high) << 32 | u64::from(low)),
            _ => None,
        }
    }

    /// The children, in order.
    #[inline]
    pub fn children(self) -> impl ExactSizeIterator<Item = Node<'t>> + DoubleEndedIterator + Clone {
        self.tree.child_ids(self.id).iter().map(move |&id| self.tree.node(id))
    }

    /// The child at a position.
    #[inline]
    pub fn child(self, position: usize) -> Option<Node<'t>> {
        self.tree.child(self.id, position).map(|id| self.tree.node(id))
    }

    /// The first child of a kind.
    #[inline]
    pub fn find(self, kind: Kind) -> Option<Node<'t>> {
        self.children().find(|child| child.kind() == kind)
    }

    /// The node inside any [`Type`](Kind::Type) wrappers.
    #[inline]
    pub fn unwrap_type(mut self) -> Node<'t> {
        while self.kind() == Kind::Type
            && let Some(inner) = self.child(0)
        {
            self = inner;
        }
        self
    }

    #[inline]
    pub(super) fn child_count(self) -> usize {
        self.tree.child_ids(self.id).len()
    }

    pub(super) fn depth(self) -> usize {
        self.entry().depth.into()
    }

    pub(super) fn expanded_size(self) -> usize {
        self.entry().expanded_size as usize
    }

    /// Whether every tree has this node from the start.
    pub(super) fn is_predefined(self) -> bool {
        (self.id.0 as usize) < PRELUDE.tree.entries.len()
    }

    /// The letter that a node holds as its index.
    pub(super) fn letter(self) -> Option<u8> {
        self.index()?.try_into().ok()
    }

    /// The name of a nominal type that lies directly in the standard library.
    #[inline]
    pub(super) fn standard_name(self) -> Option<&'t str> {
        let (module, name) = (self.child(0)?, self.child(1)?);
        let is_swift = module.kind() == Kind::Module && module.text()? == tables::SWIFT_MODULE;
        if is_swift && name.kind() == Kind::Identifier { name.text() } else { None }
    }

    /// Refuses a node that is too deep or too large to walk.
    #[inline]
    pub(super) fn within_limits(self) -> Result<Self, Error> {
        if self.depth() > MAX_DEPTH || self.expanded_size() > MAX_EXPANDED_SIZE {
            return Err(Error::TooComplex);
        }
        Ok(self)
    }

    /// Appends the tree under this node, one node a line, as `swift-demangle --expand` shows it.
    pub fn dump_into(self, out: &mut String) -> Result<(), Error> {
        let mut pending = vec![(self.within_limits()?, 0)];
        let limit = out.len() + 16 * MAX_EXPANDED_SIZE;
        while let Some((node, level)) = pending.pop() {
            if out.len() > limit {
                return Err(Error::TooComplex);
            }
            out.extend(std::iter::repeat_n("  ", level));
            out.extend(["kind=", node.kind().name()]);
            if let Some(text) = node.text() {
                out.extend([", text=\"", text, "\""]);
            } else if let Some(index) = node.index() {
                out.extend([", index=", &index.to_string()]);
            }
            out.push('\n');
            pending.extend(node.children().rev().map(|child| (child, level + 1)));
        }
        Ok(())
    }
}

impl fmt::Debug for Node<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut text = String::new();
        match self.dump_into(&mut text) {
            Ok(()) => formatter.write_str(&text),
            Err(error) => write!(formatter, "{:?}: {error}", self.kind()),
        }
    }
}

impl fmt::Debug for Tree {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Tree").field("nodes", &self.entries.len()).finish_non_exhaustive()
    }
}
