//! One era's records of one image, with what layout needs beyond the public model.

use std::sync::Arc;

use foldhash::HashMap;
use kabi::layout::swift::Recorded;
use kabi::mangling::{NodeId, Tree};

use super::model::{Conformance, Era, OpaqueType, ProtocolDecl, Requirement, StructuralType, TypeDecl};
use super::nodes::PrivateNames;

pub(super) struct Unit {
    pub era: Era,
    pub tree: Tree,
    pub private_names: PrivateNames,
    pub types: Vec<TypeDecl>,
    pub protocols: Vec<ProtocolDecl>,
    pub conformances: Vec<Conformance>,
    pub opaque_types: Vec<OpaqueType>,
    pub structural_types: Vec<StructuralType>,
    /// The layouts that builtin descriptors give, by type id.
    pub builtins: HashMap<Arc<str>, Recorded>,
    /// What each associated type stands for, by the conforming type's id and its name.
    pub associated_types: HashMap<(Arc<str>, String), NodeId>,
    pub warnings: Vec<String>,
}

impl Unit {
    pub fn new(era: Era) -> Self {
        Self {
            era,
            tree: Tree::new(),
            private_names: PrivateNames::default(),
            types: Vec::new(),
            protocols: Vec::new(),
            conformances: Vec::new(),
            opaque_types: Vec::new(),
            structural_types: Vec::new(),
            builtins: HashMap::default(),
            associated_types: HashMap::default(),
            warnings: Vec::new(),
        }
    }
}

#[derive(Clone, Debug, Default)]
pub(super) struct TypeFacts {
    /// Whether the image only mentions it, as it does a C type, and does not list it among its own.
    pub is_unlisted: bool,
    /// The number of generic parameters up to and including each depth.
    pub depths: Vec<usize>,
    /// Its requirements with its parents'.
    pub signature: Vec<Requirement>,
    /// Whether the compiler left its layout to the runtime.
    pub runtime_layout: bool,
    /// Whether Objective-C counts a class's references.
    pub has_objc_ancestor: bool,
    /// Whether it may have a superclass or fields of which the binary says nothing.
    pub is_incomplete: bool,
    /// The bits that all payloads of an enum leave unused, where a multi-payload descriptor gives them.
    pub spare_bits: Vec<u8>,
    /// The word of its metadata at which the field offsets start.
    pub field_offset_vector: u64,
    pub stored: Option<Stored>,
    /// The recorded offset of each field, or nothing.
    pub offsets: Vec<u64>,
}

/// A layout that the binary holds.
#[derive(Clone, Copy, Debug)]
pub(super) enum Stored {
    Value {
        layout: Recorded,
        stride: u64,
    },
    /// The type shares the runtime's value witness table for this other type.
    SameAs(NodeId),
    Instance {
        size: u64,
        alignment: u64,
    },
}

#[derive(Clone, Debug, Default)]
pub(super) struct ProtocolFacts {
    /// Whether only a reflection record mentions it, as one does an Objective-C protocol.
    pub is_unlisted: bool,
}
