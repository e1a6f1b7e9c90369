//! Questions about the trees of type names.

use std::fmt::Write;

use foldhash::HashMap;
use kabi::mangling::{Kind, Node, NodeId, Style, Tree};

/// The descriptor behind each name node of a private declaration. Two files may declare the same private name.
pub(super) type PrivateNames = HashMap<NodeId, u64>;

/// The module of C and Objective-C declarations, and the one of what the importer adds to them.
pub(super) fn is_foreign_module(name: &str) -> bool {
    matches!(name, "__C" | "__C_Synthesized" | "__ObjC")
}

/// The declaration that a type names: without its generic arguments, or the one protocol of an existential.
pub(super) fn declaration(node: Node<'_>) -> Option<Node<'_>> {
    let node = node.unwrap_type();
    match node.kind() {
        kind if kind.is_nominal() => Some(node),
        kind if kind.is_bound_generic() => declaration(node.child(0)?),
        Kind::DependentGenericType => declaration(node.child(1)?),
        Kind::ProtocolList => declaration(node.child(0).filter(|list| list.children().len() == 1)?.child(0)?),
        _ => None,
    }
}

/// The type that a declaration is nested in, through extensions and functions.
pub(super) fn parent(declared: Node<'_>) -> Option<Node<'_>> {
    let mut context = declared.child(0)?.unwrap_type();
    while !context.kind().is_nominal() && !context.kind().is_bound_generic() {
        context = context.child(usize::from(context.kind() == Kind::Extension))?.unwrap_type();
    }
    Some(context)
}

/// The module that declares something: for a member of an extension, the extension's.
pub(super) fn module(mut node: Node<'_>) -> &str {
    while node.kind() != Kind::Module {
        let Some(context) = node.child(0) else { return "" };
        node = context;
    }
    node.text().unwrap_or_default()
}

/// A declaration's own name, without the file or function that makes it private.
pub(super) fn identifier(declared: Node<'_>) -> &str {
    declared.child(1).and_then(|name| name.text().or_else(|| name.children().next_back()?.text())).unwrap_or_default()
}

/// A name for a declaration that is the same however a mangling or a descriptor spells it, and in every image.
pub(super) fn id(node: Node<'_>, private_names: &PrivateNames) -> Option<String> {
    fn append(node: Node<'_>, private_names: &PrivateNames, id: &mut String) -> Option<()> {
        let declared = declaration(node)?;
        match parent(declared) {
            Some(parent) => append(parent, private_names, id)?,
            None => id.push_str(module(declared)),
        }
        id.push('.');
        let name = declared.child(1)?;
        match (private_names.get(&name.id()), name.text()) {
            (Some(address), _) => write!(id, "{}@{address:x}", identifier(declared)).ok()?,
            (None, Some(text)) => id.push_str(text),
            (None, None) => name.print_into(Style::Full, id).ok()?,
        }
        Some(())
    }
    let mut id = String::with_capacity(48);
    append(node, private_names, &mut id).map(|()| id)
}

/// The generic arguments of each depth of a type, outermost first.
pub(super) fn argument_lists(node: Node<'_>) -> Vec<Node<'_>> {
    let mut lists = Vec::new();
    let mut next = Some(node.unwrap_type());
    while let Some(node) = next {
        next = if node.kind().is_bound_generic() || node.kind() == Kind::BoundGenericFunction {
            lists.extend(node.child(1));
            node.child(0)
        } else {
            node.child(usize::from(node.kind() == Kind::Extension))
        }
        .map(Node::unwrap_type);
    }
    lists.reverse();
    lists
}

/// A nominal type without the generic arguments of any depth.
pub(super) fn unbound(tree: &mut Tree, id: NodeId) -> NodeId {
    let node = tree.node(id);
    let kind = node.kind();
    let position = match kind {
        _ if kind.is_bound_generic() => {
            return node.child(0).map(|inner| inner.unwrap_type().id()).map_or(id, |inner| unbound(tree, inner));
        }
        Kind::Extension => 1,
        _ if kind == Kind::Type || kind.is_nominal() => 0,
        _ => return id,
    };
    let mut children: Vec<_> = node.children().map(Node::id).collect();
    let Some(&inner) = children.get(position) else { return id };
    children[position] = unbound(tree, inner);
    if children[position] == inner { id } else { tree.add(kind, &children) }
}

/// The depth and index of a generic parameter.
pub(super) fn parameter_position(node: Node<'_>) -> Option<(usize, usize)> {
    let node = Some(node.unwrap_type()).filter(|node| node.kind() == Kind::DependentGenericParamType)?;
    Some((node.child(0)?.index()? as usize, node.child(1)?.index()? as usize))
}

/// A generic parameter's place among those of all depths. `depths` has the number up to and including each depth.
pub(super) fn parameter_number(node: Node<'_>, depths: &[usize]) -> Option<usize> {
    let (depth, index) = parameter_position(node)?;
    let before = depth.checked_sub(1).map_or(Some(&0), |outer| depths.get(outer))?;
    before.checked_add(index).filter(|number| depths.get(depth).is_some_and(|end| number < end))
}

/// How many generic parameters of one depth there must be for a type to make sense.
pub(super) fn parameters_mentioned(node: Node<'_>, depth: usize) -> usize {
    match parameter_position(node) {
        Some((own_depth, index)) if own_depth == depth => index.saturating_add(1),
        _ => node.children().map(|child| parameters_mentioned(child, depth)).max().unwrap_or(0),
    }
}

/// Whether a type's mangling says more than its source does.
pub(super) fn has_annotations(node: Node<'_>) -> bool {
    match node.kind() {
        Kind::Extension | Kind::PrivateDeclName | Kind::LocalDeclName => true,
        Kind::DependentAssociatedTypeRef => node.children().len() > 1,
        _ => node.children().any(has_annotations),
    }
}

/// A type as source code has it: without the extension, file or protocol that declares each part of its name.
pub(super) fn as_written(tree: &mut Tree, id: NodeId) -> NodeId {
    let node = tree.node(id);
    if !has_annotations(node) {
        return id;
    }
    let (kind, children): (_, Vec<_>) = (node.kind(), node.children().map(Node::id).collect());
    match (kind, children.as_slice()) {
        (Kind::Extension | Kind::PrivateDeclName | Kind::LocalDeclName, [_, inner, ..]) => as_written(tree, *inner),
        (Kind::DependentAssociatedTypeRef, [name, ..]) => tree.add(kind, &[*name]),
        _ => {
            let children: Vec<_> = children.iter().map(|&child| as_written(tree, child)).collect();
            tree.add(kind, &children)
        }
    }
}
