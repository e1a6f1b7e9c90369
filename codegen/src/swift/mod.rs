//! Swift metadata, from Swift declarations.
//!
//! [`Declarations::parse`] reads types and protocols in Swift's own syntax, and [`Declarations::emit`] adds their
//! metadata to a [`Module`], next to whatever code and data the caller puts there.
//!
//! ```
//! use kgen::swift::{Abi, Declarations};
//! use kgen::{Declaration, Module, Signature, Type};
//!
//! let source = "
//!     public protocol Shape { func draw() }
//!     public struct Circle: Shape { var radius: Double; var name: String }
//! ";
//! let declarations = Declarations::parse("Shapes", "Shapes.swift", source.as_bytes(), Abi::Stable)?;
//!
//! let mut module = Module::new("x86_64-linux-gnu".parse()?);
//! let method = module.types_mut().function(Signature::new(Type::VOID, []))?;
//! let draw = module.declare(Declaration::function("draw_circle", method))?;
//! declarations.emit(&mut module, |requirement| (requirement.name == "draw()").then_some(draw))?;
//!
//! assert!(module.lookup("$s6Shapes6CircleVMn").is_some());
//! let object: Vec<u8> = module.finish()?;
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod abi2017;
mod code;
mod diagnostic;
mod layouts;
mod model;
mod names;
mod output;
mod resolve;
mod stable;
mod standard;
mod syntax;

pub use diagnostic::Error;
pub use kabi::metadata::stable::ProtocolRequirementKind as RequirementKind;

use crate::{Module, Symbol};
use diagnostic::Problem;

/// Which records to emit.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Abi {
    /// The records that the runtime of Swift 5 and later reads.
    #[default]
    Stable,
    /// The records of Swift's ABI document of 2017, with `_S` names.
    Document2017,
}

/// A place in a witness table that needs a function.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Requirement {
    /// The type that conforms, without its module: `Outer.Inner`.
    pub conforming_type: String,
    /// The protocol that declares the requirement, without its module.
    pub protocol: String,
    /// The requirement's name, with argument labels: `area`, `move(to:)`, `init(from:)`.
    pub name: String,
    /// Which function of the requirement it is. A settable property has a getter, a setter and a `_modify`.
    pub kind: RequirementKind,
    /// Its place among the protocol's functions, which tells overloads apart.
    pub index: usize,
}

/// The types and protocols of one Swift module.
#[derive(Debug)]
pub struct Declarations {
    model: model::Model,
    abi: Abi,
    file: String,
    text: String,
}

impl Declarations {
    /// Reads `source` as the module named `module`. `file` is what errors call the source.
    pub fn parse(module: &str, file: &str, source: &[u8], abi: Abi) -> Result<Self, Error> {
        let source = source.strip_prefix("\u{feff}".as_bytes()).unwrap_or(source);
        let text = String::from_utf8_lossy(source).into_owned();
        let read = || {
            check_module_name(module).map_err(Problem::general)?;
            if matches!(source, [0xFF, 0xFE, ..] | [0xFE, 0xFF, ..] | [_, 0, _, 0, ..] | [0, _, 0, _, ..]) {
                return Err(Problem::at(0, "this is UTF-16 or UTF-32; save the file as UTF-8"));
            }
            std::str::from_utf8(source).map_err(|error| Problem::at(error.valid_up_to(), "this is not UTF-8"))?;
            resolve::resolve(module, &syntax::parse(&text)?, abi)
        };
        let model = read().map_err(|problem| problem.locate(file, &text))?;
        Ok(Self { model, abi, file: file.to_owned(), text })
    }

    /// Adds the metadata to `module`. After an error, the module may hold a part of it.
    ///
    /// `witness` gives the function for each [`Requirement`], which must follow Swift's calling convention and be
    /// linked into the same image. Where it gives none, a call of the requirement stops the program.
    pub fn emit(
        &self,
        module: &mut Module,
        mut witness: impl FnMut(&Requirement) -> Option<Symbol>,
    ) -> Result<(), Error> {
        let mut output = output::Output::new(module, &self.model, self.abi, &mut witness);
        let emitted = output.layouts.check().and_then(|()| match self.abi {
            Abi::Stable => stable::emit(output),
            Abi::Document2017 => abi2017::emit(output),
        });
        emitted.map_err(|problem| problem.locate(&self.file, &self.text))
    }
}

/// Says why `name` cannot be the name of a module, if it cannot.
pub fn check_module_name(name: &str) -> Result<(), String> {
    if !syntax::is_identifier(name) {
        return Err(format!("the module name '{}' is not an identifier", name.escape_debug()));
    }
    if matches!(name, "Swift" | "Builtin" | "__C" | "__C_Synthesized") {
        return Err(format!("the module name '{name}' is reserved"));
    }
    Ok(())
}
