//! Classes. They have no methods, and so no vtable.

use kabi::layout::swift::Instance;
use kabi::metadata::Record;
use kabi::metadata::stable::{
    ClassFields, ClassFlags, ClassHeader, ClassMetadata, ClassPattern, ContextKind, FieldDescriptorKind, MetadataKind,
    NativeClassPrefix, ObjcClassPrefix, PatternFlags, SWIFT_CLASS_BIT, SingletonInitialization,
};
use kabi::objc::records::{self as objc, ClassLists, ClassSizes, Ivar, ListFlags, ListHeader};

use super::Emitter;
use super::descriptors::{Source, partial_pattern};
use super::helpers::Helper;
use super::instantiation::class_prefix_size;
use super::tables::write_members;
use crate::swift::diagnostic::{Problem, Result};
use crate::swift::model::{DeclIndex, Nominal};
use crate::swift::output::{Output, Ref, WORD, Writer};
use crate::{Section, Symbol};

/// The words before the address point: a layout string, the destructor and the value witness table.
const NEGATIVE_WORDS: u64 = 3;
const OBJECT_HEADER_SIZE: u64 = 16;

/// Flags of Objective-C's read-only class data.
const IS_METACLASS: u32 = 1;
const COMPILED_WITH_ARC: u32 = 0x80;

/// A class that is being emitted.
struct Class {
    index: DeclIndex,
    /// `None` for a generic class.
    instance: Option<Instance>,
    /// Whether no class in its lineage is generic, which leaves the runtime nothing to do.
    is_static: bool,
    /// Words from the address point to its generic arguments, to its field offsets, and to the end.
    arguments_at: u64,
    offsets_at: u64,
    end: u64,
}

fn swift_counted() -> ClassFlags {
    ClassFlags::default().with_swift_refcounting(true)
}

impl Emitter<'_> {
    pub(super) fn class(&mut self, index: DeclIndex) -> Result<()> {
        let model = self.out.model;
        let decl = &model.decls[index];
        let own_words =
            |index: DeclIndex| (model.decls[index].argument_words() + model.decls[index].fields.len()) as u64;
        let fixed_words =
            (class_prefix_size(self.out.module.target().format()) + ClassMetadata::<Ref>::size(WORD)) / WORD;
        let end = fixed_words + model.lineage(index).map(own_words).sum::<u64>();
        let class = Class {
            index,
            instance: self
                .out
                .layouts
                .of_instance(&model.self_type(Nominal::Declared(index)))?
                .filter(|_| !decl.is_generic()),
            is_static: model.lineage(index).all(|class| !model.decls[class].is_generic()),
            arguments_at: end - own_words(index),
            offsets_at: end - decl.fields.len() as u64,
            end,
        };

        let fields =
            self.out.field_descriptor(index, FieldDescriptorKind::CLASS, &decl.fields.iter().collect::<Vec<_>>())?;
        let metadata = class.instance.as_ref().map(|instance| self.class_metadata(&class, instance)).transpose()?;
        let source = match metadata {
            None => Source::Generic,
            Some(_) if !class.is_static => Source::Singleton,
            Some(metadata) if self.out.is_macho() => Source::ObjcClass(metadata),
            Some(metadata) => Source::Static(metadata),
        };
        let mut data = self.type_descriptor(index, ContextKind::CLASS, source, fields)?;
        data.record(ClassFields {
            superclass: self.out.type_ref(decl.superclass.as_ref())?,
            negative_size: NEGATIVE_WORDS as u32,
            positive_size: end as u32,
            immediate_members: own_words(index) as u32,
            field_count: decl.fields.len() as u32,
            field_offset_vector: class.offsets_at as u32,
        });
        match metadata {
            None => {
                let pattern = self.class_pattern(&class)?;
                self.generic_signature(&mut data, index, pattern)?;
            }
            Some(metadata) if !class.is_static => {
                let (cache, completion) = (self.out.scratch(2)?, self.helper(Helper::CompleteClass)?);
                data.record(SingletonInitialization { cache, metadata: metadata.into(), completion });
            }
            Some(_) => {}
        }
        self.out.define(self.out.descriptors[index], data).map(drop)
    }

    /// The offsets of the fields that a class adds, if it is not generic.
    fn offsets_of(&mut self, index: DeclIndex) -> &[u64] {
        let layouts = &mut self.out.layouts;
        self.class_offsets[index].get_or_insert_with(|| layouts.known_offsets(index).into_iter().flatten().collect())
    }

    fn class_metadata(&mut self, class: &Class, instance: &Instance) -> Result<Symbol> {
        let (index, model) = (class.index, self.out.model);
        let (full, address_point) = (self.out.local(index, "Mf")?, self.out.exported(index, "N")?);
        let superclass = model.decls[index].superclass_index().filter(|_| class.is_static);
        let superclass_metadata = superclass.map(|superclass| self.out.exported(superclass, "N")).transpose()?;
        let offset_symbols = model.decls[index].fields.iter().zip(&instance.fields);
        let offset_symbols = offset_symbols.map(|(field, placed)| self.out.field_offset(index, field, placed.offset));
        let offset_symbols = offset_symbols.collect::<Result<Vec<_>>>()?;

        let mut data = Writer::writable();
        let value_witnesses = self.out.imported("$sBoWV")?.into();
        data.pointers([Ref::Null])
            .record(ClassHeader { destroy: self.helper(Helper::DestroyObject)?, value_witnesses });
        data.label(address_point);
        if self.out.is_macho() {
            let prefix = self.objc_class(class, instance, superclass_metadata, &offset_symbols)?;
            data.record(prefix);
            if class.is_static {
                let list = Section::new(format!("__DATA,{}", objc::CLASS_LIST)).retained();
                let mut entry = Writer::writable().in_section(list);
                entry.address(address_point, 0);
                self.out.anonymous(entry)?;
            }
        } else {
            data.record(NativeClassPrefix {
                kind: MetadataKind::CLASS,
                superclass: superclass_metadata.map_or(Ref::Null, Ref::from),
            });
        }
        data.record(ClassMetadata {
            flags: swift_counted(),
            instance_address_point: 0,
            instance_size: instance.size as u32,
            instance_alignment_mask: instance.alignment as u16 - 1,
            reserved: 0,
            class_size: ((NEGATIVE_WORDS + class.end) * WORD) as u32,
            class_address_point: (NEGATIVE_WORDS * WORD) as u32,
            descriptor: self.out.descriptors[index].into(),
            ivar_destroyer: Ref::Null,
        });
        let lineage: Vec<DeclIndex> = model.lineage(index).collect();
        for &ancestor in lineage.iter().rev() {
            let decl = &model.decls[ancestor];
            if decl.is_generic() {
                // The runtime copies these from the superclass.
                data.zeros((decl.argument_words() + decl.fields.len()) as u64 * WORD);
            } else {
                data.words(self.offsets_of(ancestor).iter().copied());
            }
        }
        self.class_members(&mut data, class)?;
        self.out.define(full, data)?;
        Ok(address_point)
    }

    /// What the destructor and the completion function read. It comes right after the metadata.
    fn class_members(&mut self, data: &mut Writer, class: &Class) -> Result<()> {
        let mut members = Vec::new();
        match class.instance.as_ref().filter(|_| class.is_static) {
            Some(instance) => {
                instance
                    .fields
                    .iter()
                    .try_for_each(|field| self.add_members(&mut members, field.offset, &field.layout))?;
            }
            None => {
                for field in &self.out.model.decls[class.index].fields {
                    members.push(self.runtime_member(class.index, field)?);
                }
            }
        }
        write_members(data, &members, class.arguments_at * WORD, class.offsets_at * WORD);
        Ok(())
    }

    fn class_pattern(&mut self, class: &Class) -> Result<Symbol> {
        let mut extra = Writer::read_only(WORD);
        self.class_members(&mut extra, class)?;
        // Each instance has its own metaclass and Objective-C data. The runtime names them and links them up.
        let mut starts = [0; 3];
        if self.out.is_macho() {
            starts[0] = extra.len();
            extra.record(metaclass(&mut self.out, Ref::Null, Ref::Null)?);
            starts[1] = extra.len();
            let ivars = self.ivars(class.index, None, &[])?;
            write_class_data(&mut extra, OBJECT_HEADER_SIZE..OBJECT_HEADER_SIZE, Ref::Null, ivars);
            starts[2] = extra.len();
            write_metaclass_data(&mut extra, Ref::Null);
        }
        let bytes = extra.len();
        let extra = partial_pattern(self.out.anonymous(extra)?, 0, bytes)?;
        let [metaclass_offset, class_data_offset, metaclass_data_offset] = starts.map(|start| (start / WORD) as u16);
        let mut data = Writer::read_only(WORD);
        data.record(ClassPattern {
            instantiation: self.helper(Helper::AllocateClass)?,
            completion: self.helper(Helper::CompleteClass)?,
            flags: PatternFlags::default().with_extra_data(true),
            destroy: self.helper(Helper::DestroyObject)?,
            ivar_destroyer: Ref::Null,
            class_flags: swift_counted().0,
            class_data_offset,
            metaclass_offset,
            metaclass_data_offset,
            reserved: 0,
        });
        data.record(extra);
        let symbol = self.out.local(class.index, "MP")?;
        self.out.define(symbol, data)
    }

    /// The part of a class's metadata that makes it an Objective-C class, with its metaclass.
    fn objc_class(
        &mut self,
        class: &Class,
        instance: &Instance,
        superclass: Option<Symbol>,
        offsets: &[Symbol],
    ) -> Result<ObjcClassPrefix<Ref>> {
        let name = self.out.names.objc_name(class.index)?;
        let name = self.out.string(&name)?;
        let mut data = objc_constant();
        write_metaclass_data(&mut data, name);
        let metaclass_data = self.out.anonymous(data)?.into();
        let mut data = objc_constant();
        write_class_data(
            &mut data,
            instance.start..instance.size,
            name,
            self.ivars(class.index, Some(instance), offsets)?,
        );
        let class_data = Ref::To(self.out.anonymous(data)?, SWIFT_CLASS_BIT as i64);

        let (superclass, super_metaclass) = match (superclass, self.out.model.decls[class.index].superclass_index()) {
            (Some(metadata), Some(index)) => (metadata.into(), self.out.exported(index, "Mm")?.into()),
            (None, Some(_)) => (Ref::Null, Ref::Null),
            (_, None) => {
                (self.out.imported("OBJC_CLASS_$__TtCs12_SwiftObject")?.into(), root_metaclass(&mut self.out)?)
            }
        };
        let mut data = Writer::writable();
        let meta = metaclass(&mut self.out, super_metaclass, metaclass_data)?;
        data.record(meta);
        let isa = self.out.exported(class.index, "Mm")?;
        Ok(ObjcClassPrefix { isa: self.out.define(isa, data)?.into(), superclass, data: class_data, ..meta })
    }

    /// Objective-C's list of a class's stored properties. In a generic class the runtime fills in all but the names.
    fn ivars(&mut self, index: DeclIndex, instance: Option<&Instance>, offsets: &[Symbol]) -> Result<Ref> {
        let fields = &self.out.model.decls[index].fields;
        if fields.is_empty() {
            return Ok(Ref::Null);
        }
        let mut data = objc_constant();
        let count = u32::try_from(fields.len()).map_err(Problem::general)?;
        data.record(ListHeader { flags: ListFlags(Ivar::<Ref>::size(WORD) as u32), count });
        for (place, field) in fields.iter().enumerate() {
            let layout = instance.map(|instance| &instance.fields[place].layout);
            data.record(Ivar {
                offset: offsets.get(place).map_or(Ref::Null, |&offset| offset.into()),
                name: self.out.string(&field.name)?,
                encoding: self.out.string("")?,
                alignment: layout.map_or(0, |layout| layout.alignment.ilog2()),
                size: layout.map_or(0, |layout| layout.size as u32),
            });
        }
        Ok(self.out.anonymous(data)?.into())
    }
}

fn objc_constant() -> Writer {
    Writer::writable().in_section(Section::new("__DATA,__objc_const"))
}

fn root_metaclass(out: &mut Output) -> Result<Ref> {
    Ok(out.imported("OBJC_METACLASS_$__TtCs12_SwiftObject")?.into())
}

fn metaclass(out: &mut Output, superclass: Ref, data: Ref) -> Result<ObjcClassPrefix<Ref>> {
    let cache = out.imported("_objc_empty_cache")?.into();
    Ok(ObjcClassPrefix { isa: root_metaclass(out)?, superclass, cache, vtable: Ref::Null, data })
}

fn write_read_only(data: &mut Writer, flags: u32, extent: std::ops::Range<u64>, name: Ref, ivars: Ref) {
    data.record(ClassSizes { flags, instance_start: extent.start as u32, instance_size: extent.end as u32 })
        .align(WORD);
    data.record(ClassLists { name, ivars, ..ClassLists::default() });
}

pub(in crate::swift) fn write_class_data(data: &mut Writer, extent: std::ops::Range<u64>, name: Ref, ivars: Ref) {
    write_read_only(data, COMPILED_WITH_ARC, extent, name, ivars);
}

pub(in crate::swift) fn write_metaclass_data(data: &mut Writer, name: Ref) {
    let size = ObjcClassPrefix::<Ref>::size(WORD);
    write_read_only(data, COMPILED_WITH_ARC | IS_METACLASS, size..size, name, Ref::Null);
}
