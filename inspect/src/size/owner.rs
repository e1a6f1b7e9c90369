//! Reads a symbol's name for whom its bytes belong to.

use kabi::mangling::{Flavor, Style, Tree};

use super::{Category, paths, swift};
use crate::demangle::{Demangler, is_rust};

/// What the names of some of Swift's private metadata start with. Manglings without a prefix follow.
const METADATA_LABELS: [&str; 4] = ["symbolic ", "associated conformance ", "get_witness_table ", "get_type_metadata "];

#[derive(Clone, Debug)]
pub(super) struct Owner {
    pub module: Option<String>,
    pub type_name: Option<String>,
    pub category: Category,
}

impl Owner {
    fn new((module, type_name): (Option<String>, Option<String>), category: Category) -> Self {
        Self { module, type_name, category }
    }
}

pub(super) struct Names {
    tree: Tree,
    full: Demangler,
    /// Leaves out the hash of a Rust name, so that the copies of a generic function add up.
    simplified: Demangler,
}

impl Names {
    pub fn new() -> Self {
        Self { tree: Tree::new(), full: Demangler::new(Style::Full), simplified: Demangler::new(Style::Simplified) }
    }

    /// A symbol's demangled name and its owner.
    pub fn read(&mut self, symbol: &str, is_code: bool) -> (String, Owner) {
        // What follows an `@` is a version.
        let name = symbol.split('@').next().unwrap_or(symbol);
        let known = self.swift(name, is_code).or_else(|| self.foreign(name));
        known.unwrap_or_else(|| (symbol.to_owned(), self.unmangled(name, is_code)))
    }

    fn swift(&mut self, name: &str, is_code: bool) -> Option<(String, Owner)> {
        self.tree.clear();
        let root = self.tree.parse_symbol_extended(name).ok()?;
        let root = self.tree.node(root);
        Some((root.print(Style::Full).ok()?, swift::owner(root, is_code)))
    }

    fn foreign(&mut self, name: &str) -> Option<(String, Owner)> {
        if Flavor::of(name.as_bytes()).is_some() {
            return None;
        }
        if is_rust(name) {
            let demangled = self.simplified.name(name)?;
            return Some((demangled.to_owned(), Owner::new(paths::rust(demangled), Category::Rust)));
        }
        let demangled = self.full.name(name)?;
        Some((demangled.to_owned(), Owner::new(paths::cpp(demangled), Category::Cpp)))
    }

    fn unmangled(&mut self, name: &str, is_code: bool) -> Owner {
        // The Objective-C half of a Swift class, such as `_IVARS__TtC3App4View`.
        if let Some((_, owner)) = name.find("__Tt").and_then(|start| self.swift(&name[start + 1..], false)) {
            return owner;
        }
        if let Some(manglings) = METADATA_LABELS.iter().find_map(|label| name.strip_prefix(label)) {
            // The first mangling has underscores in place of references, and those after it say what they refer to.
            let first = manglings.split(' ').find(|mangling| !mangling.contains("_____")).unwrap_or_default();
            let owner = self.swift(&format!("$s{}", first.trim_start_matches("$s")), false);
            let scope = owner.map_or((None, None), |(_, owner)| (owner.module, owner.type_name));
            return Owner::new(scope, Category::SwiftMetadata);
        }
        let method = name.strip_prefix(['-', '+']).and_then(|rest| rest.strip_prefix('['));
        let record = name.trim_start_matches(['_', 'l']).strip_prefix("OBJC_").filter(|rest| rest.contains('$'));
        let class = match (method, record) {
            (Some(method), _) => method.split([' ', '(']).next(),
            (_, Some(record)) => objc_record_class(record),
            _ => None,
        };
        let category = match class {
            Some(_) => Category::ObjC,
            None if is_code && (name.starts_with("__swift_") || name.starts_with("objectdestroy")) => {
                Category::SwiftThunks
            }
            None => Category::Other,
        };
        Owner::new((class.map(|_| "[Objective-C]".to_owned()), class.map(str::to_owned)), category)
    }
}

/// The class in `CLASS_$_Name`, `IVAR_$_Name.field` or `$_INSTANCE_METHODS_Name`.
fn objc_record_class(record: &str) -> Option<&str> {
    let lists = ["$_INSTANCE_METHODS_", "$_CLASS_METHODS_", "$_INSTANCE_VARIABLES_", "$_PROP_LIST_"];
    let listed = lists.iter().find_map(|list| record.strip_prefix(list));
    listed.or_else(|| Some(record.split_once("_$_").filter(|split| !split.0.contains('$'))?.1))?.split('.').next()
}
