//! What `kinspect objc` reports. It serializes to that command's JSON.

use serde::Serialize;

use crate::image::Identity;

/// The Objective-C declarations in one image.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Interfaces {
    /// The image.
    #[serde(flatten)]
    pub image: Identity,
    /// Its classes, Swift's among them.
    pub classes: Vec<Class>,
    /// Its categories.
    pub categories: Vec<Category>,
    /// The protocols that it defines or uses.
    pub protocols: Vec<Protocol>,
    /// The records that could not be decoded, each with its address.
    pub warnings: Vec<String>,
}

/// The counts of an image's Objective-C records.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Summary {
    /// Its classes, Swift's among them.
    pub classes: usize,
    /// Its categories.
    pub categories: usize,
    /// The protocols that it defines or uses.
    pub protocols: usize,
    /// The version of the Swift compiler that built it, which Swift 5.1 and later record here.
    #[serde(skip)]
    pub swift_version: Option<String>,
    /// The records that could not be decoded.
    #[serde(skip)]
    pub warnings: Vec<String>,
}

/// A class.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Class {
    /// Its name, demangled if it is Swift's.
    pub name: String,
    /// The name that the runtime has for it.
    pub runtime_name: String,
    /// The address of its class object.
    pub address: u64,
    /// Whether Swift defines it.
    pub swift: bool,
    /// Its superclass, unless it is a root or the runtime fills that in.
    pub superclass: Option<String>,
    /// The size of an instance as compiled. The runtime adds what a superclass has grown by.
    pub instance_size: u64,
    /// Its instance variables.
    pub ivars: Vec<Ivar>,
    /// The rest of its interface.
    #[serde(flatten)]
    pub members: Members,
    /// The address of a Swift class's descriptor.
    #[serde(skip)]
    pub(super) descriptor: Option<u64>,
}

/// A category.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Category {
    /// Its name.
    pub name: String,
    /// The class that it extends, unless only running code can name that.
    pub class: Option<String>,
    /// Its address.
    pub address: u64,
    /// What it adds.
    #[serde(flatten)]
    pub members: Members,
}

/// A protocol.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Protocol {
    /// Its name, demangled if it is Swift's.
    pub name: String,
    /// Its address.
    pub address: u64,
    /// What it asks for.
    #[serde(flatten)]
    pub members: Members,
}

/// What classes, categories and protocols all have.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Members {
    /// The protocols that it adopts.
    pub protocols: Vec<String>,
    /// Its properties.
    pub properties: Vec<Property>,
    /// Its methods.
    pub methods: Vec<Method>,
}

/// An instance variable.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Ivar {
    /// Its name, which is empty for an unnamed bit-field.
    pub name: String,
    /// Its type encoding. Swift leaves it empty.
    pub encoding: String,
    /// Its type in Swift, if Swift declares it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub swift_type: Option<String>,
    /// Its declaration in C, with the Swift type where there is no encoding.
    pub declaration: String,
    /// Its offset as compiled, unless that is left to the runtime.
    pub offset: Option<u64>,
    /// Its size, likewise.
    pub size: Option<u64>,
}

/// A property.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Property {
    /// Its name.
    pub name: String,
    /// Its attribute string.
    pub attributes: String,
    /// Its declaration.
    pub declaration: String,
    /// Whether it belongs to the class, and not to an instance.
    pub class: bool,
    /// Whether a protocol lists it under `@optional`.
    pub optional: bool,
}

/// A method.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Method {
    /// Its selector.
    pub name: String,
    /// Its type encoding: a protocol's extended one, where there is one.
    pub encoding: String,
    /// Its declaration, with its `-` or `+`.
    pub declaration: String,
    /// Whether it belongs to the class, and not to an instance.
    pub class: bool,
    /// Whether a protocol lists it under `@optional`.
    pub optional: bool,
    /// The address of its function.
    pub implementation: Option<u64>,
}
