//! Turns context descriptors and mangled names into trees. Each refers to the other.

use std::rc::Rc;

use foldhash::HashMap;
use kabi::mangling::{self, Flavor, Kind, Node, NodeId, SymbolicReference, Tree};
use kabi::metadata::stable::{
    ClassFields, ContextDescriptor, ContextFlags, ContextKind, ExtensionDescriptor, GenericHeader, ModuleDescriptor,
    ObjcClassPrefix, StructFields, SymbolicReferenceKind, TypeDescriptor, TypeGenericHeader,
};
use kabi::metadata::{abi2017, legacy};

use super::model::{Era, Relation};
use super::nodes::{self, PrivateNames};
use crate::image::{Budget, Fault, Memory, Slot};

/// How many descriptors and names may wait on one another. Real nesting is far shallower, and a cycle is endless.
const MAX_DEPTH: usize = 128;
/// The longest mangled type name that is read.
pub(super) const MAX_NAME: usize = 1 << 16;

/// A module, an extension or a declaration. An anonymous context stands for its parent.
#[derive(Clone)]
pub(super) struct Context {
    pub node: NodeId,
    /// The number of generic parameters up to and including each depth.
    pub depths: Rc<[usize]>,
    /// The descriptor of the nearest context that is not anonymous, this one included.
    pub named: u64,
    /// The private or local name that an anonymous context keeps for the declaration in it.
    hidden_name: Option<NodeId>,
    /// The number of contexts around it.
    nesting: usize,
}

impl Context {
    fn new(node: NodeId, address: u64) -> Self {
        Self { node, depths: Rc::default(), named: address, hidden_name: None, nesting: 0 }
    }
}

pub(super) struct Names<'m, 'a> {
    pub(super) memory: &'m Memory<'a>,
    pub(super) era: Era,
    /// The symbols that may name what the records do not, by address.
    pub symbols: &'m HashMap<u64, &'m str>,
    contexts: HashMap<u64, Result<Context, Fault>>,
    mangled: HashMap<u64, Result<Option<NodeId>, Fault>>,
    /// The descriptors and names being decoded.
    pending: Vec<u64>,
    /// The descriptor behind each declaration's name node.
    descriptors: HashMap<NodeId, u64>,
    pub private_names: PrivateNames,
    /// The descriptor of each non-generic type, by the address of its metadata accessor.
    pub accessors: HashMap<u64, u64>,
    /// Bounds the text that comparing requirements prints.
    pub(super) budget: Budget,
    /// Every type descriptor that has been named, in that order.
    pub types_seen: Vec<u64>,
    /// Likewise, of opaque types.
    pub opaque_types_seen: Vec<u64>,
}

impl<'m, 'a> Names<'m, 'a> {
    pub fn new(memory: &'m Memory<'a>, era: Era, symbols: &'m HashMap<u64, &'m str>) -> Self {
        Self {
            memory,
            era,
            symbols,
            contexts: HashMap::default(),
            mangled: HashMap::default(),
            pending: Vec::new(),
            descriptors: HashMap::default(),
            private_names: PrivateNames::default(),
            accessors: HashMap::default(),
            budget: Budget::new(memory),
            types_seen: Vec::new(),
            opaque_types_seen: Vec::new(),
        }
    }

    /// Runs `decode` with `address` marked as under way, which catches cycles.
    pub(super) fn nested<T>(
        &mut self,
        address: u64,
        decode: impl FnOnce(&mut Self) -> Result<T, Fault>,
    ) -> Result<T, Fault> {
        if self.pending.contains(&address) {
            return Err(format!("the record at {address:#x} is part of a cycle: it leads back to itself").into());
        }
        if self.pending.len() == MAX_DEPTH {
            return Err(format!("records are nested more than {MAX_DEPTH} deep").into());
        }
        self.pending.push(address);
        let result = decode(self);
        self.pending.pop();
        result
    }

    /// The type whose mangled name is at `address`; `None` if only running code can name it.
    pub fn mangled(&mut self, tree: &mut Tree, address: u64) -> Result<Option<NodeId>, Fault> {
        if let Some(known) = self.mangled.get(&address) {
            return known.clone();
        }
        let result = self.nested(address, |names| names.parse_mangled(tree, address));
        self.mangled.insert(address, result.clone());
        result
    }

    fn parse_mangled(&mut self, tree: &mut Tree, address: u64) -> Result<Option<NodeId>, Fault> {
        let bytes = self.memory.bytes(address)?;
        let length = mangling::type_name_length(&bytes[..bytes.len().min(MAX_NAME)]);
        let name = &bytes[..length.ok_or_else(|| format!("the type name at {address:#x} does not end"))?];
        let describe = |error| Fault::from(format!("the type name at {address:#x} cannot be read: {error}"));
        // An abbreviation such as `_SSa` names a type, although it is too little to be a symbol.
        let name = if self.era == Era::Abi2017 && name.starts_with(b"_SS") { &name[2..] } else { name };
        if let Some(symbol) = str::from_utf8(name).ok().filter(|name| Flavor::of(name.as_bytes()).is_some()) {
            return type_of_symbol(tree, symbol)
                .map(Some)
                .ok_or_else(|| describe(mangling::Error::Invalid { position: 0 }));
        }
        let flavor = match self.era {
            Era::Swift3 => Flavor::Legacy,
            Era::Swift4 => Flavor::Swift4,
            Era::Abi2017 => Flavor::Abi2017,
            Era::Swift42 => Flavor::Swift42,
            Era::Stable => Flavor::Stable,
        };
        let mut resolved = Ok(Some(()));
        let parsed = tree.parse_type_with(flavor, name, &mut |tree, reference| {
            let node = self.resolve(tree, address, reference);
            resolved = node.clone().map(|node| node.map(drop));
            node.ok().flatten()
        });
        resolved?.map(|()| parsed.map_err(describe)).transpose()
    }

    fn resolve(&mut self, tree: &mut Tree, name: u64, reference: SymbolicReference) -> Result<Option<NodeId>, Fault> {
        let target = self.memory.relative(name + reference.position as u64)?;
        Ok(Some(match SymbolicReferenceKind(reference.kind) {
            SymbolicReferenceKind::CONTEXT => self.context(tree, target)?.node,
            SymbolicReferenceKind::INDIRECT_CONTEXT => self.context(tree, self.memory.pointer(target)?)?.node,
            SymbolicReferenceKind::ACCESSOR_FUNCTION => return Ok(self.accessed_type(tree, name, target)),
            // A shape is its flags and then the existential's mangled name.
            kind @ (SymbolicReferenceKind::UNIQUE_EXISTENTIAL_SHAPE | SymbolicReferenceKind::EXISTENTIAL_SHAPE) => {
                let name = target.wrapping_add(if kind == SymbolicReferenceKind::EXISTENTIAL_SHAPE { 8 } else { 4 });
                let Some(existential) = self.mangled(tree, self.memory.relative(name)?)? else { return Ok(None) };
                tree.add(Kind::ExtendedExistentialTypeShape, &[existential])
            }
            SymbolicReferenceKind::OBJC_PROTOCOL => {
                let named = self.mangled(tree, self.memory.relative(target.wrapping_add(4))?)?;
                named.and_then(|node| as_type(tree, node)).ok_or("an Objective-C protocol has no name")?
            }
            _ => return Err(format!("a type name has a symbolic reference of unknown kind {}", reference.kind).into()),
        }))
    }

    /// The context whose descriptor is at `address`, here or in another image.
    pub fn context(&mut self, tree: &mut Tree, address: u64) -> Result<Context, Fault> {
        if let Some(known) = self.contexts.get(&address) {
            return known.clone();
        }
        let result = self.nested(address, |names| match names.memory.import(address) {
            Some(symbol) => {
                let node = type_of_symbol(tree, symbol)
                    .ok_or_else(|| format!("the import {symbol} is no Swift descriptor"))?;
                Ok(Context::new(node, address))
            }
            None => names.read_context(tree, address),
        });
        self.contexts.insert(address, result.clone());
        result
    }

    fn read_context(&mut self, tree: &mut Tree, address: u64) -> Result<Context, Fault> {
        let memory = self.memory;
        // Every context with a name has it where a module does.
        let name_address = || memory.follow(memory.read::<ModuleDescriptor<Slot>>(address)?.name);
        let ContextDescriptor { flags, parent } = memory.read(address)?;
        let kind = match flags.kind() {
            ContextKind::MODULE => {
                let node = tree.module(&memory.string(name_address()?)?);
                return Ok(Context::new(node, address));
            }
            ContextKind::EXTENSION => Kind::Extension,
            ContextKind::ANONYMOUS => Kind::AnonymousContext,
            ContextKind::OPAQUE_TYPE => Kind::OpaqueReturnTypeOf,
            ContextKind::PROTOCOL => Kind::Protocol,
            ContextKind::CLASS => Kind::Class,
            ContextKind::STRUCT => Kind::Structure,
            ContextKind::ENUM => Kind::Enum,
            ContextKind(kind) => return Err(format!("the context at {address:#x} is of unknown kind {kind}").into()),
        };
        let parent_address = memory.follow_indirect(parent)?;
        let parent = self.context(tree, parent_address)?;
        if parent.nesting == MAX_DEPTH {
            return Err(format!("records are nested more than {MAX_DEPTH} deep").into());
        }
        let mut context = Context { named: address, hidden_name: None, nesting: parent.nesting + 1, ..parent.clone() };
        let outer = tree.node(parent.node).unwrap_type().id();
        match kind {
            Kind::Extension => (context.node, context.depths) = self.extension(tree, address, outer)?,
            Kind::AnonymousContext => {
                context.named = parent.named;
                context.hidden_name = self.hidden_name(tree, address, flags)?;
            }
            Kind::OpaqueReturnTypeOf => {
                let named = self.symbols.get(&address).and_then(|symbol| type_of_symbol(tree, symbol));
                context.node = named.unwrap_or_else(|| tree.add(kind, &[parent.hidden_name.unwrap_or(outer)]));
                self.opaque_types_seen.push(address);
            }
            _ => {
                let (kind, mut name) = self.declared_name(tree, kind, flags, name_address()?)?;
                if let Some(entity) = parent.hidden_name.map(|entity| tree.node(entity))
                    && entity.kind().is_nominal()
                    && Some(nodes::identifier(entity)) == tree.node(name).text()
                {
                    name = entity.child(1).map_or(name, Node::id);
                } else if parent.named != parent_address {
                    self.private_names.insert(name, address);
                }
                self.descriptors.insert(name, address);
                let declared = tree.add(kind, &[outer, name]);
                context.node = tree.add(Kind::Type, &[declared]);
                if kind != Kind::Protocol {
                    self.types_seen.push(address);
                }
            }
        }
        if let Some(header) = self.generic_header(address, flags) {
            let count = usize::from(memory.read::<GenericHeader>(header)?.parameter_count);
            if count > context.depths.last().copied().unwrap_or(0) {
                context.depths = context.depths.iter().copied().chain([count]).collect();
            }
        }
        Ok(context)
    }

    /// The address of a context's generic signature, if it has one.
    pub fn generic_header(&self, address: u64, flags: ContextFlags) -> Option<u64> {
        let memory = self.memory;
        let type_prefix = self.type_descriptor_size() + memory.size_of::<TypeGenericHeader<Slot>>();
        let before = match flags.kind() {
            _ if !flags.is_generic() => return None,
            ContextKind::EXTENSION => memory.size_of::<ExtensionDescriptor<Slot>>(),
            ContextKind::ANONYMOUS | ContextKind::OPAQUE_TYPE => memory.size_of::<ContextDescriptor<Slot>>(),
            ContextKind::STRUCT | ContextKind::ENUM => type_prefix + memory.size_of::<StructFields>(),
            ContextKind::CLASS => type_prefix + memory.size_of::<ClassFields<Slot>>(),
            _ => return None,
        };
        Some(address + before)
    }

    pub fn type_descriptor_size(&self) -> u64 {
        match self.era {
            Era::Swift42 => self.memory.size_of::<legacy::TypeDescriptor<Slot>>(),
            _ => self.memory.size_of::<TypeDescriptor<Slot>>(),
        }
    }

    /// An imported type goes by its C name in manglings, and a typedef is a type alias there.
    fn declared_name(
        &self,
        tree: &mut Tree,
        mut kind: Kind,
        flags: ContextFlags,
        address: u64,
    ) -> Result<(Kind, NodeId), Fault> {
        let mut name = self.memory.string_bytes(address)?;
        let mut related = None;
        if self.era == Era::Swift42 {
            let flags = legacy::TypeFlags(flags.0);
            kind = if flags.is_c_typedef() {
                Kind::TypeAlias
            } else if flags.is_c_tag() {
                Kind::Structure
            } else {
                kind
            };
        } else if kind != Kind::Protocol && flags.has_import_info() {
            let mut next = address + name.len() as u64 + 1;
            // There is at most one part of each kind.
            for _ in 0..8 {
                let part = self.memory.string_bytes(next)?;
                next += part.len() as u64 + 1;
                match part {
                    [] => break,
                    [b'N', abi_name @ ..] => name = abi_name,
                    b"St" => kind = Kind::TypeAlias,
                    [b'R', entity @ ..] => related = Some(entity),
                    _ => {}
                }
            }
            // Every C tag type is mangled as a struct.
            if kind == Kind::Enum && related.is_none() {
                kind = Kind::Structure;
            }
        }
        let mut identifier = |bytes| tree.add_text(Kind::Identifier, &String::from_utf8_lossy(bytes));
        let name = identifier(name);
        let related = related.map(identifier);
        Ok((kind, related.map_or(name, |related| tree.add(Kind::RelatedEntityDeclName, &[related, name]))))
    }

    /// What a debug build says an anonymous context is: a function, or a private type with its discriminator.
    fn hidden_name(&mut self, tree: &mut Tree, address: u64, flags: ContextFlags) -> Result<Option<NodeId>, Fault> {
        if self.era != Era::Stable || !flags.has_mangled_name() {
            return Ok(None);
        }
        let reference = match self.generic_header(address, flags) {
            Some(header) => self.signature_at(header)?.end,
            None => address + self.memory.size_of::<ContextDescriptor<Slot>>(),
        };
        let symbol = self.memory.string(self.memory.relative(reference)?)?;
        Ok(tree.parse_symbol(&symbol).ok().and_then(|root| tree.node(root).child(0).map(Node::id)))
    }

    fn extension(&mut self, tree: &mut Tree, address: u64, module: NodeId) -> Result<(NodeId, Rc<[usize]>), Fault> {
        let descriptor: ExtensionDescriptor<Slot> = self.memory.read(address)?;
        let extended = self.mangled(tree, self.memory.follow(descriptor.extended)?)?.map(|node| tree.node(node));
        let lists = extended.map(nodes::argument_lists).unwrap_or_default();
        let counts: Vec<_> = lists.iter().map(|list| list.children().len()).collect();
        let depths: Rc<[usize]> = (1..=counts.len()).map(|depth| counts[..depth].iter().sum()).collect();
        let Some(declared) = extended.and_then(nodes::declaration).map(Node::id) else { return Ok((module, depths)) };
        let declared = nodes::unbound(tree, declared);
        let mut children = vec![module, declared];
        // The clause may name a type inside the extension, so meanwhile the extension goes without it.
        let node = tree.add(Kind::Extension, &children);
        self.contexts.insert(address, Ok(Context { depths: depths.clone(), ..Context::new(node, address) }));
        let clause = self.extension_clause(tree, address, declared)?;
        if clause.is_empty() {
            let is_at_home = nodes::module(tree.node(declared)) == nodes::module(tree.node(module));
            return Ok((if is_at_home { declared } else { node }, depths));
        }
        let mut signature: Vec<_> = clause.iter().map(|requirement| requirement.mangling(tree)).collect();
        // The compiler repeats a lone parameter without requirements, since that has the shortest mangling.
        if *depths == [1]
            && self.given_requirements(tree, declared)?.iter().all(|given| given.1 == Relation::Suppresses)
        {
            signature.insert(0, tree.add_index(Kind::DependentGenericParamCount, 1));
        }
        children.push(tree.add(Kind::DependentGenericSignature, &signature));
        Ok((tree.add(Kind::Extension, &children), depths))
    }

    /// The descriptor in this image that `declared` came from.
    pub(super) fn descriptor_of(&self, tree: &Tree, declared: NodeId) -> Option<u64> {
        let wanted = nodes::declaration(tree.node(declared))?.child(1)?.id();
        self.descriptors.get(&wanted).copied()
    }

    /// The protocol whose Objective-C record, or Swift record before the stable ABI, is at `address`.
    pub fn objc_style_protocol(&mut self, tree: &mut Tree, address: u64) -> Result<NodeId, Fault> {
        let name = match self.memory.import(address) {
            Some(symbol) => symbol.strip_prefix("_OBJC_PROTOCOL_$_").unwrap_or(symbol).into(),
            None => self
                .memory
                .string(self.memory.follow(self.memory.read::<abi2017::ProtocolDescriptor<Slot>>(address)?.name)?)?,
        };
        let bare = || tree.parse_type_with(Flavor::Abi2017, name.as_bytes(), &mut |_, _| None).ok();
        let bare = (self.era == Era::Abi2017).then(bare).flatten().and_then(|node| as_type(tree, node));
        Ok(bare.unwrap_or_else(|| runtime_name(tree, Kind::Protocol, &name)))
    }

    /// The class whose Objective-C class object is at `address`.
    pub fn objc_class(&mut self, tree: &mut Tree, address: u64) -> Result<NodeId, Fault> {
        let name = match self.memory.import(address) {
            Some(symbol) => symbol.strip_prefix("OBJC_CLASS_$_").unwrap_or(symbol).into(),
            None => crate::objc::class_name(self.memory, &self.memory.read::<ObjcClassPrefix<Slot>>(address)?)?,
        };
        Ok(runtime_name(tree, Kind::Class, &name))
    }
}

/// A class or protocol by the name that the Objective-C runtime has for it, which is mangled if it is Swift's.
pub(super) fn runtime_name(tree: &mut Tree, kind: Kind, name: &str) -> NodeId {
    type_of_symbol(tree, name).and_then(|node| as_type(tree, node)).unwrap_or_else(|| {
        let module = tree.module("__C");
        tree.nominal(kind, module, name)
    })
}

/// The declaration that `node` names, as a type.
fn as_type(tree: &mut Tree, node: NodeId) -> Option<NodeId> {
    let declared = nodes::declaration(tree.node(node))?.id();
    Some(tree.add(Kind::Type, &[declared]))
}

/// What a symbol is the descriptor, metadata or name of.
pub(super) fn type_of_symbol(tree: &mut Tree, symbol: &str) -> Option<NodeId> {
    let root = tree.parse_symbol_extended(symbol).ok()?;
    let record = tree.node(root).child(0)?;
    let subject = match record.kind() {
        Kind::NominalTypeDescriptor
        | Kind::ProtocolDescriptor
        | Kind::ModuleDescriptor
        | Kind::OpaqueTypeDescriptor
        | Kind::TypeMetadata
        | Kind::TypeMetadataAccessFunction
        | Kind::FullTypeMetadata
        | Kind::TypeMangling
        | Kind::ValueWitnessTable => record.children().next_back()?,
        kind if kind.is_nominal() || kind == Kind::ProtocolList => record,
        _ => return None,
    };
    let (kind, subject) = (subject.kind(), subject.id());
    Some(if matches!(kind, Kind::Type | Kind::Module | Kind::OpaqueReturnTypeOf) {
        subject
    } else {
        tree.add(Kind::Type, &[subject])
    })
}
