//! Swift names of every era: parsed as symbols and as types, printed, and mangled again.
#![no_main]

use kabi::mangling::{Flavor, Kind, NodeId, Style, Tree};

const FLAVORS: [Flavor; 4] = [Flavor::Stable, Flavor::Swift4, Flavor::Abi2017, Flavor::Legacy];

fn use_tree(tree: &Tree, root: NodeId) {
    let node = tree.node(root);
    for style in [Style::Full, Style::Simplified] {
        let _ = node.print(style);
    }
    for flavor in FLAVORS {
        let _ = if node.kind() == Kind::Global { node.mangle_symbol(flavor) } else { node.mangle_type(flavor) };
    }
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let mut tree = Tree::new();
    let mut roots = Vec::new();
    if let Ok(symbol) = str::from_utf8(input) {
        roots.extend(tree.parse_symbol(symbol));
        roots.extend(tree.parse_symbol_extended(symbol));
    }
    let flavor = Flavor::of(input).unwrap_or_default();
    let bare = input.strip_prefix(flavor.prefix().as_bytes()).unwrap_or(input);
    roots.extend(tree.parse_type_with(flavor, bare, &mut |tree, _| tree.parse_type(b"1m1SV").ok()));
    roots.into_iter().for_each(|root| use_tree(&tree, root));
});
