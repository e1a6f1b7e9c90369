//! The stable ABI's records.
//!
//! The compiler writes a set of value witnesses for each type. Here a few functions, in [`helpers`], serve every type:
//! they find a description of the type behind its value witness table, in [`tables`], and follow that.

mod classes;
mod descriptors;
mod helpers;
mod instantiation;
mod protocols;
mod tables;
mod values;
mod witnesses;

use kabi::mangling::Kind;
use kabi::metadata::SwiftSection;
use kabi::metadata::stable::{ContextFlags, ContextKind, ModuleDescriptor};
use kabi::objc::records::ImageFlags;

pub(super) use classes::{write_class_data, write_metaclass_data};

use super::diagnostic::Result;
use super::model::DeclKind;
use super::output::{Output, Ref, Writer};
use crate::{Declaration, Symbol};

struct Emitter<'a> {
    out: Output<'a>,
    module_descriptor: Symbol,
    tables: tables::Tables,
    /// The offsets of the stored properties that each class adds, once they have been asked for.
    class_offsets: Vec<Option<Vec<u64>>>,
}

pub(super) fn emit(mut out: Output) -> Result<()> {
    let model = out.model;
    out.declare_descriptors()?;
    let module_descriptor = module_descriptor(&mut out)?;
    let class_offsets = vec![None; model.decls.len()];
    let mut emitter = Emitter { out, module_descriptor, tables: tables::Tables::default(), class_offsets };

    emitter.name_tables()?;
    let (mut types, mut protocols) = (Vec::new(), Vec::new());
    for (index, decl) in model.decls.iter().enumerate() {
        let emitted = match decl.kind {
            DeclKind::Struct | DeclKind::Enum => emitter.value_type(index),
            DeclKind::Class => emitter.class(index),
            DeclKind::Protocol => emitter.protocol(index),
        };
        emitted.map_err(|problem| problem.or_at(decl.position))?;
        if decl.kind == DeclKind::Protocol { &mut protocols } else { &mut types }.push(emitter.out.descriptors[index]);
    }
    let conformances = model
        .conformances
        .iter()
        .map(|conformance| emitter.conformance(conformance).map_err(|problem| problem.or_at(conformance.position)));
    let conformances = conformances.collect::<Result<Vec<_>>>()?;

    emitter.list(SwiftSection::Types, &types)?;
    emitter.list(SwiftSection::Protocols, &protocols)?;
    emitter.list(SwiftSection::Conformances, &conformances)?;
    emitter.versions()?;
    emitter.finish_tables()?;
    Ok(helpers::define_used(emitter.out.module)?)
}

/// Several objects may belong to one module, so each brings a descriptor and the linker keeps one.
fn module_descriptor(out: &mut Output) -> Result<Symbol> {
    let name = out.names.symbol(Kind::ModuleDescriptor, |names| [names.module()])?;
    let symbol = out.module.declare(Declaration::data(name).link_once().hidden())?;
    if !out.module.is_defined(symbol) {
        let mut data = Writer::read_only(4);
        let flags = ContextFlags::default().with_kind(ContextKind::MODULE);
        data.record(ModuleDescriptor { flags, parent: Ref::Null, name: out.string(&out.model.module)? });
        out.define(symbol, data)?;
    }
    Ok(symbol)
}

impl Emitter<'_> {
    /// One of the sections through which the runtime finds descriptors.
    fn list(&mut self, section: SwiftSection, descriptors: &[Symbol]) -> Result<()> {
        if descriptors.is_empty() {
            return Ok(());
        }
        let mut data = Writer::read_only(4).in_section(self.out.section(section));
        for &descriptor in descriptors {
            data.relative(descriptor, 0);
        }
        self.out.anonymous(data).map(drop)
    }

    /// The version of the reflection records, for debuggers, and of Swift, for Apple's linker and runtime.
    fn versions(&mut self) -> Result<()> {
        let version = self.out.module.declare(Declaration::data("__swift_reflection_version").link_once().hidden())?;
        if self.out.module.is_defined(version) {
            return Ok(());
        }
        let mut data = Writer::read_only(2);
        data.u16(3);
        self.out.define(version, data)?;
        const STABLE_ABI: u32 = 7;
        let flags = ImageFlags::default().with_category_class_properties(true).with_swift_abi(STABLE_ABI);
        self.out.module.objc_image_flags = self.out.is_macho().then(|| flags.with_swift_major(5));
        Ok(())
    }
}
