//! What one build offers to other programs.

use foldhash::{HashMap, HashSet};
use kabi::mangling::{Kind as NodeKind, Tree};

use crate::Error;
use crate::image::{Binding, Image, Kind, Symbol, SymbolKind};
use crate::swift::{self, Conformance, ProtocolDecl, TypeDecl, TypeKind};
use crate::text::Pattern;

/// The declarations and exported symbols of a library, or of all members of an archive, for one CPU.
pub struct Surface {
    pub(super) types: Vec<TypeDecl>,
    pub(super) protocols: Vec<ProtocolDecl>,
    pub(super) conformances: Vec<Conformance>,
    pub(super) exports: Vec<Export>,
    pub(super) install_name: Option<String>,
    /// The declarations whose descriptor is not exported.
    hidden: HashSet<String>,
    /// The hidden value types that a public type stores.
    stored: HashSet<String>,
    /// The ids of the enums and classes whose exports show that they were built for library evolution.
    resilient: HashSet<String>,
    warnings: Vec<String>,
}

pub(super) struct Export {
    pub name: String,
    pub version: Option<String>,
    pub kind: SymbolKind,
    pub size: Option<u64>,
    /// Whether it is one that each user of an object emits for itself, or that the linker makes for every image.
    pub is_mergeable: bool,
}

/// How much of a type other programs build into themselves.
#[derive(Clone, Copy)]
pub(super) struct Exposure {
    /// They can name it.
    pub is_public: bool,
    /// They know its size, offsets, tags and vtable slots.
    pub is_fixed: bool,
}

impl Surface {
    /// Reads the images of one build for one CPU.
    pub fn new(images: &[Image<'_>], options: &swift::Options) -> Result<Self, Error> {
        let mut surface = Self {
            types: Vec::new(),
            protocols: Vec::new(),
            conformances: Vec::new(),
            exports: Vec::new(),
            install_name: images.first().and_then(|image| image.headers().install_name.clone()),
            hidden: HashSet::default(),
            stored: HashSet::default(),
            resilient: HashSet::default(),
            warnings: Vec::new(),
        };
        for metadata in swift::decode(images, options) {
            let metadata = metadata?;
            surface.warnings.extend(metadata.warnings.iter().map(|warning| format!("{}: {warning}", metadata.image)));
            surface.types.extend(metadata.types);
            surface.protocols.extend(metadata.protocols);
            surface.conformances.extend(metadata.conformances);
        }
        // Each object that uses a C type has its own records for it.
        let mut seen = HashSet::default();
        surface.types.retain(|declared| declared.scope.private || seen.insert(declared.name.to_string()));
        surface.conformances.retain(|found| seen.insert(format!("{}: {}", found.type_id, found.protocol)));
        let mut seen = HashSet::default();
        for image in images {
            let exports =
                image.exports().into_iter().filter(|symbol| seen.insert((symbol.name.clone(), version(symbol))));
            surface.exports.extend(exports.map(|symbol| Export {
                is_mergeable: (image.kind() == Kind::Object
                    && symbol.binding == Binding::Weak
                    && !is_c_name(&symbol.name))
                    || symbol.name.starts_with("__start_swift")
                    || symbol.name.starts_with("__stop_swift")
                    || matches!(&*symbol.name, "_end" | "_edata" | "__bss_start"),
                kind: symbol.kind,
                size: Some(symbol.size).filter(|&size| size > 0),
                version: version(&symbol),
                name: symbol.name.into_owned(),
            }));
        }
        surface.classify();
        Ok(surface)
    }

    /// The records that could not be decoded, and so are not compared.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// Whether its enums, classes or protocols show that it was built for library evolution.
    pub fn is_evolving(&self) -> bool {
        !self.resilient.is_empty() || self.protocols.iter().any(|protocol| protocol.resilient)
    }

    fn classify(&mut self) {
        let mut public = HashSet::default();
        let mut tree = Tree::new();
        for export in &self.exports {
            tree.clear();
            let Some(record) = tree.parse_symbol_extended(&export.name).ok().and_then(|root| tree.node(root).child(0))
            else {
                continue;
            };
            let (set, named) = match record.kind() {
                NodeKind::NominalTypeDescriptor | NodeKind::ProtocolDescriptor => (&mut public, record.child(0)),
                NodeKind::MethodLookupFunction => (&mut self.resilient, record.child(0)),
                NodeKind::EnumCase => (&mut self.resilient, record.child(0).and_then(|case| case.child(0))),
                _ => continue,
            };
            set.extend(named.and_then(swift::declaration_id));
        }
        // A program exports nothing, and then everything in it is compared as if it were public.
        if public.is_empty() {
            return;
        }
        // A descriptor and its symbol may spell the extension around a type differently, but they agree on its id.
        let types = self.types.iter().map(|declared| (&declared.name, &declared.scope));
        let all = types.chain(self.protocols.iter().map(|protocol| (&protocol.name, &protocol.scope)));
        self.hidden = all.filter(|(_, scope)| !public.contains(&*scope.id)).map(|(name, _)| name.to_string()).collect();

        let by_name: HashMap<&str, &TypeDecl> = self.types.iter().map(|declared| (&*declared.name, declared)).collect();
        let is_fixed = |declared: &&TypeDecl| {
            public.contains(&*declared.scope.id) && !self.resilient.contains(&*declared.scope.id)
        };
        let mut holders: Vec<_> = self.types.iter().filter(is_fixed).collect();
        while let Some(holder) = holders.pop() {
            let types =
                holder.fields.iter().filter(|field| !field.indirect).filter_map(|field| field.type_name.as_deref());
            // An array or a dictionary keeps its elements elsewhere.
            for name in
                types.filter(|name| !name.starts_with('[')).flat_map(|name| name.split(|c| "<>(),? ".contains(c)))
            {
                if let Some(&inner) =
                    by_name.get(name).filter(|inner| inner.kind != TypeKind::Class && self.hidden.contains(name))
                    && self.stored.insert(name.to_owned())
                {
                    holders.push(inner);
                }
            }
        }
    }

    /// Whether other programs can name a type or protocol. Those of other libraries count.
    pub(super) fn is_public(&self, name: &str) -> bool {
        !self.hidden.contains(name)
    }

    pub(super) fn exposure(&self, declared: &TypeDecl, resilient: &[Pattern]) -> Exposure {
        let is_public = self.is_public(&declared.name);
        let is_resilient = self.resilient.contains(&*declared.scope.id)
            || resilient.iter().any(|pattern| pattern.matches(&declared.name));
        Exposure { is_public, is_fixed: (is_public || self.stored.contains(&*declared.name)) && !is_resilient }
    }
}

fn version(symbol: &Symbol<'_>) -> Option<String> {
    symbol.version.as_ref().map(|version| version.name.to_string())
}

/// A weak C function is there to be replaced, while a weak C++ or Swift one is an inline function's copy.
fn is_c_name(name: &str) -> bool {
    crate::demangle::symbol(name).is_none()
}
