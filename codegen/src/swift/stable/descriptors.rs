//! What the descriptors and accessors of structs, enums and classes have in common.

use kabi::metadata::stable::{
    ContextFlags, ContextKind, GenericFlags, GenericHeader, GenericParameter, GenericRequirement, PartialPattern,
    RequirementFlags, RequirementKind, TypeDescriptor, TypeGenericHeader,
};

use super::Emitter;
use super::tables::Member;
use crate::swift::code::{self, Code, Returns};
use crate::swift::diagnostic::{Problem, Result};
use crate::swift::model::{DeclIndex, Existential, Field, Parameter, Protocol, Type};
use crate::swift::output::{Ref, WORD, Writer};
use crate::{Declaration, Section, Symbol};

/// An accessor takes up to this many words of generic arguments in registers, and more in an array.
const DIRECT_ARGUMENTS: usize = 3;
/// The words of a cache that the runtime owns.
pub(super) const CACHE_WORDS: u64 = 16;

/// How an accessor comes by its metadata.
#[derive(Clone, Copy)]
pub(super) enum Source {
    /// It is complete in the object, at this symbol.
    Static(Symbol),
    /// Likewise, but Objective-C has to be told before the class is used.
    ObjcClass(Symbol),
    /// The runtime completes it once.
    Singleton,
    /// The runtime makes it for each set of arguments.
    Generic,
}

impl Emitter<'_> {
    pub(super) fn parent(&self, index: DeclIndex) -> Ref {
        self.out.model.decls[index].parent.map_or(self.module_descriptor, |parent| self.out.descriptors[parent]).into()
    }

    pub(super) fn descriptor_writer(&self) -> Writer {
        let data = Writer::read_only(4);
        if self.out.is_macho() { data.in_section(Section::new("__TEXT,__constg_swiftt")) } else { data }
    }

    /// Starts a type's descriptor, and defines the accessor that it refers to.
    pub(super) fn type_descriptor(
        &mut self,
        index: DeclIndex,
        kind: ContextKind,
        source: Source,
        fields: Symbol,
    ) -> Result<Writer> {
        use kabi::metadata::stable::MetadataInitialization as Initialization;
        let decl = &self.out.model.decls[index];
        let initialization =
            if matches!(source, Source::Singleton) { Initialization::SINGLETON } else { Initialization::NONE };
        let flags = ContextFlags::default().with_kind(kind).with_unique(true).with_generic(decl.is_generic());
        let mut data = self.descriptor_writer();
        data.record(TypeDescriptor {
            flags: flags.with_initialization(initialization),
            parent: self.parent(index),
            name: self.out.string(&decl.name)?,
            accessor: self.accessor(index, source)?.into(),
            fields: fields.into(),
        });
        Ok(data)
    }

    fn accessor(&mut self, index: DeclIndex, source: Source) -> Result<Symbol> {
        let decl = &self.out.model.decls[index];
        let words = decl.argument_words();
        let ty = code::signature(self.out.module, 1 + if words > DIRECT_ARGUMENTS { 1 } else { words }, Returns::Pair)?;
        let symbol =
            self.out.declare(Declaration::function(format!("{}Ma", self.out.stems[index]), ty), decl.access)?;
        let descriptor = (self.out.descriptors[index], 0);
        let forward = |code: &Code, [metadata, state]: [code::Word; 2]| code.ret_pair(metadata, state);
        code::define(self.out.module, symbol, |code| match source {
            Source::Static(metadata) => code.ret_pair((metadata, 0), 0),
            Source::ObjcClass(class) => {
                code.ret_pair(code.call("swift_getInitializedObjCClass", &[code.word((class, 0))]), 0)
            }
            Source::Singleton => {
                forward(
                    code,
                    code.call_for_pair("swift_getSingletonMetadata", &[code.parameter(0), code.word(descriptor)]),
                );
            }
            Source::Generic => {
                let arguments = if words > DIRECT_ARGUMENTS { code.parameter(1) } else { code.buffer(words as u64) };
                for word in (0..words).filter(|_| words <= DIRECT_ARGUMENTS) {
                    arguments.store(word as i64 * WORD as i64, code.parameter(1 + word));
                }
                let request = [code.parameter(0), arguments, code.word(descriptor)];
                forward(code, code.call_for_pair("swift_getGenericMetadata", &request));
            }
        })?;
        Ok(symbol)
    }

    /// Adds a generic type's signature to its descriptor.
    pub(super) fn generic_signature(&mut self, data: &mut Writer, index: DeclIndex, pattern: Symbol) -> Result<()> {
        let decl = &self.out.model.decls[index];
        let mut requirements = self.parameter_requirements(&decl.parameters, &decl.bounds.parameters)?;
        for (subject, bound) in &decl.bounds.members {
            let subject = self.out.type_ref(Some(subject))?;
            self.add_requirements(&mut requirements, subject, bound)?;
        }
        let mut cache = Writer::writable();
        cache.zeros(CACHE_WORDS * WORD);
        let cache_symbol = self.out.local(index, "MI")?;
        data.record(TypeGenericHeader {
            instantiation_cache: self.out.define(cache_symbol, cache)?.into(),
            pattern: pattern.into(),
        });
        data.record(GenericHeader {
            parameter_count: decl.parameters.len() as u16,
            requirement_count: requirements.len() as u16,
            key_argument_count: decl.argument_words() as u16,
            flags: GenericFlags::default(),
        });
        data.fill(decl.parameters.len() as u64, GenericParameter::default().with_key(true).0).align(4);
        requirements.into_iter().for_each(|requirement| _ = data.record(requirement));
        Ok(())
    }

    pub(super) fn parameter_requirements(
        &mut self,
        parameters: &[Parameter],
        bounds: &[Existential],
    ) -> Result<Vec<GenericRequirement<Ref>>> {
        let mut requirements = Vec::new();
        for (&parameter, bound) in parameters.iter().zip(bounds).filter(|(_, bound)| **bound != Existential::default())
        {
            let subject = self.out.type_ref(Some(&Type::Parameter(parameter)))?;
            self.add_requirements(&mut requirements, subject, bound)?;
        }
        Ok(requirements)
    }

    pub(super) fn add_requirements(
        &mut self,
        list: &mut Vec<GenericRequirement<Ref>>,
        subject: Ref,
        bound: &Existential,
    ) -> Result<()> {
        let mut add = |kind: RequirementKind, constraint| {
            let flags = RequirementFlags::default().with_kind(kind).with_key(kind == RequirementKind::PROTOCOL);
            list.push(GenericRequirement { flags, subject, constraint });
        };
        if bound.any_object {
            add(RequirementKind::LAYOUT, Ref::Null);
        }
        if let Some(superclass) = &bound.superclass {
            add(RequirementKind::BASE_CLASS, self.out.type_ref(Some(superclass))?);
        }
        for &protocol in &bound.protocols {
            add(RequirementKind::PROTOCOL, self.protocol_descriptor(protocol)?);
        }
        Ok(())
    }

    pub(super) fn protocol_descriptor(&mut self, protocol: Protocol) -> Result<Ref> {
        Ok(match protocol {
            Protocol::Declared(index) => self.out.descriptors[index].into(),
            Protocol::Standard(_) => {
                let name = self.out.protocol_symbol(protocol)?;
                Ref::Through(self.out.imported(&name)?)
            }
        })
    }

    /// A member of a type that the runtime lays out.
    pub(super) fn runtime_member(&mut self, owner: DeclIndex, field: &Field) -> Result<Member> {
        let ty = field.ty.as_ref().unwrap_or(const { &Type::VOID });
        let layout =
            if field.is_indirect { Some(self.out.layouts.of_box()?) } else { self.out.layouts.of_member(owner, ty)? };
        Ok(match layout {
            Some(layout) => Member { metadata: self.handle(&layout)?, ..Member::default() },
            None => {
                let stored = self.as_stored(owner, ty);
                Member { name: Some(self.out.type_name(&stored)?), ..Member::default() }
            }
        })
    }

    /// A type with the layout that `ty` has as a stored property, where a metatype with one value takes no room.
    fn as_stored(&mut self, owner: DeclIndex, ty: &Type) -> Type {
        match ty {
            Type::Metatype(_) if matches!(self.out.layouts.of_member(owner, ty), Ok(Some(layout)) if layout.size == 0) => {
                Type::VOID
            }
            _ if matches!(ty, Type::Tuple(_)) || ty.wrapped().is_some() => ty.map(|part| self.as_stored(owner, part)),
            _ => ty.clone(),
        }
    }
}

/// Describes `bytes` of data at `data` that go `offset` words into each instance's extra data.
pub(super) fn partial_pattern(data: Symbol, offset: u64, bytes: u64) -> Result<PartialPattern<Ref>> {
    let words =
        |count: u64| u16::try_from(count).map_err(|_| Problem::general("this generic type has too many members"));
    Ok(PartialPattern { data: data.into(), offset: words(offset)?, size: words(bytes / WORD)? })
}
