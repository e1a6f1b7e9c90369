//! Metadata records.

use kabi::layout::swift::{Layout, Shape};
use kabi::metadata::abi2017::{
    ClassMetadata, ExistentialFlags, FunctionMetadata, INOUT_BIT, IndexKind, MetadataKind, MetatypeMetadata,
    ProtocolMetadata, SWIFT_CLASS_BIT, TupleElement, TupleMetadata, ValueMetadata,
};
use kabi::metadata::legacy::{ValueLayout, WITNESS_COUNT_SWIFT_3};
use kabi::metadata::stable::{ClassFlags, ObjcClassPrefix, ValueWitnessFlags};

use super::{Emitter, Pending};
use crate::swift::diagnostic::{Problem, Result};
use crate::swift::model::{Access, DeclIndex, DeclKind, Function, FunctionParameter, Nominal, Type};
use crate::swift::output::{Ref, WORD, Writer};
use crate::swift::stable::{write_class_data, write_metaclass_data};
use crate::{Declaration, Symbol};

/// The words from the address point that every struct or enum has, and every class.
pub(super) const VALUE_WORDS: u64 = 3;
pub(super) const CLASS_WORDS: u64 = 9;

/// Where a nominal type's metadata points to its field types: just before all that the document defines.
pub(super) fn field_types_offset(kind: DeclKind) -> i64 {
    -(WORD as i64) * if kind == DeclKind::Class { 3 } else { 2 }
}

fn value_kind(kind: DeclKind) -> MetadataKind {
    if kind == DeclKind::Enum { MetadataKind::ENUM } else { MetadataKind::STRUCT }
}

fn offsets(layout: &Layout) -> Vec<u64> {
    if let Shape::Record(fields) = &layout.shape {
        fields.iter().map(|field| field.offset).collect()
    } else {
        Vec::new()
    }
}

/// `ty` without what the document's metadata does not tell apart: labels, and how a reference is owned.
fn erased(ty: &Type) -> Type {
    match ty {
        Type::Reference(_, referent) => erased(referent),
        Type::Tuple(elements) if elements.len() == 1 => erased(&elements[0].1),
        Type::Tuple(elements) => Type::Tuple(elements.iter().map(|(_, element)| (None, erased(element))).collect()),
        _ => ty.map(erased),
    }
}

impl Emitter<'_> {
    /// The address point of the metadata of `ty`, which has no generic parameter in it.
    pub(super) fn metadata(&mut self, ty: &Type) -> Result<Symbol> {
        let ty = erased(ty);
        if let Some(&known) = self.metadata.get(&ty) {
            return Ok(known);
        }
        let (stem, access) = match ty {
            Type::Nominal(Nominal::Declared(index), ref arguments) if arguments.is_empty() => {
                (self.out.stems[index].clone(), self.out.model.decls[index].access)
            }
            _ => (self.out.names.stem(|names| names.ty(&ty))?, Access::Private),
        };
        let is_new = self.out.module.lookup(&format!("{stem}Mf")).is_none();
        let address_point = self.out.declare(Declaration::data(format!("{stem}N")), access)?;
        self.metadata.insert(ty.clone(), address_point);
        if is_new {
            let full = self.out.declare(Declaration::data(stem + "Mf"), Access::Private)?;
            self.pending.push_back(Pending { ty, full, address_point, origin: self.origin });
        }
        Ok(address_point)
    }

    /// The document does not give the table's fields. This is Swift 3's, with the layout and without functions.
    fn value_witnesses(&mut self, layout: &Layout) -> Result<Ref> {
        let flags = ValueWitnessFlags::default()
            .with_alignment_mask(layout.alignment as u32 - 1)
            .with_non_pod(!layout.trivial)
            .with_non_inline(layout.size > 3 * WORD || layout.alignment > WORD)
            .with_non_bitwise_takable(!layout.bitwise_takable);
        let mut bytes = vec![0; (WITNESS_COUNT_SWIFT_3 * WORD) as usize];
        let inhabitants = Some(u64::from(layout.extra_inhabitant_count())).filter(|&count| count != 0);
        let flags = u64::from(flags.0) | inhabitants.map_or(0, |_| ValueLayout::HAS_EXTRA_INHABITANTS);
        bytes.extend([layout.size, flags, layout.stride()].into_iter().chain(inhabitants).flat_map(u64::to_le_bytes));
        Ok(self.out.module.constant(&bytes, WORD)?.into())
    }

    pub(super) fn write_metadata(&mut self, pending: &Pending) -> Result<()> {
        let Pending { ty, full, address_point, .. } = pending;
        if let Type::Nominal(Nominal::Declared(index), _) = ty {
            let is_class = self.out.model.decls[*index].kind == DeclKind::Class;
            let mut data = if is_class { Writer::writable() } else { Writer::read_only(WORD) };
            self.write_nominal(&mut data, *index, Some(pending))?;
            return self.out.define(*full, data).map(drop);
        }
        let layout = self.out.layouts.of_value(ty)?;
        let mut data = Writer::read_only(WORD);
        data.pointers([self.value_witnesses(&layout)?]).label(*address_point);
        match ty {
            Type::Nominal(nominal, arguments) => self.write_standard(&mut data, *nominal, arguments)?,
            Type::Tuple(elements) => {
                data.record(TupleMetadata {
                    kind: MetadataKind::TUPLE,
                    element_count: elements.len() as u64,
                    labels: Ref::Null,
                });
                for ((_, element), offset) in elements.iter().zip(offsets(&layout)) {
                    data.record(TupleElement { metadata: Ref::from(self.metadata(element)?), offset });
                }
            }
            Type::Function(function) => self.write_function(&mut data, function)?,
            Type::Existential(existential) => {
                let count = existential.protocols.len();
                let flags = ExistentialFlags::default()
                    .with_witness_tables(count as u32)
                    .with_any_type(!self.out.model.requires_class(existential));
                data.record(ProtocolMetadata { kind: MetadataKind::PROTOCOL, flags, protocol_count: count as u64 });
                for &protocol in &existential.protocols {
                    data.address(self.protocol_descriptor(protocol)?, 0);
                }
            }
            Type::Metatype(instance) | Type::ExistentialMetatype(instance) => {
                data.record(MetatypeMetadata {
                    kind: MetadataKind::METATYPE,
                    instance: Ref::from(self.metadata(instance)?),
                });
            }
            Type::Parameter(_) | Type::Member(_) | Type::Reference(..) => {
                return Err(Problem::general("this type has no metadata"));
            }
        }
        if !matches!(ty, Type::Nominal(..)) {
            self.list(IndexKind::METADATA, *address_point);
        }
        self.out.define(*full, data).map(drop)
    }

    fn write_standard(&mut self, data: &mut Writer, nominal: Nominal, arguments: &[Type]) -> Result<()> {
        let kind = self.out.model.kind(nominal);
        if kind == DeclKind::Class {
            data.u64(MetadataKind::OPAQUE.0);
            return Ok(());
        }
        data.record(ValueMetadata {
            kind: value_kind(kind),
            descriptor: self.descriptor(nominal)?.into(),
            parent: Ref::Null,
        });
        for argument in arguments {
            data.address(self.metadata(argument)?, 0);
        }
        Ok(())
    }

    fn write_function(&mut self, data: &mut Writer, function: &Function) -> Result<()> {
        let passed = |parameter: &FunctionParameter| {
            let array = Type::standard("Array", vec![parameter.ty.clone()]).filter(|_| parameter.is_variadic);
            array.unwrap_or_else(|| parameter.ty.clone())
        };
        let (parameters, result) = (&function.parameters, Ref::from(self.metadata(&function.result)?));
        data.record(FunctionMetadata { kind: MetadataKind::FUNCTION, argument_count: parameters.len() as u64, result });
        if parameters.iter().any(|parameter| parameter.is_inout) {
            for parameter in parameters {
                data.address(self.metadata(&passed(parameter))?, if parameter.is_inout { INOUT_BIT as i64 } else { 0 });
            }
        } else {
            let all = Type::Tuple(parameters.iter().map(|parameter| (None, passed(parameter))).collect());
            data.address(self.metadata(&all)?, 0);
        }
        Ok(())
    }

    /// The metadata of an instance of a declaration. Without an instance, a template that leaves the rest zero.
    pub(super) fn write_nominal(
        &mut self,
        data: &mut Writer,
        index: DeclIndex,
        instance: Option<&Pending>,
    ) -> Result<()> {
        let decl = &self.out.model.decls[index];
        let arguments =
            instance.and_then(
                |pending| if let Type::Nominal(_, arguments) = &pending.ty { Some(&arguments[..]) } else { None },
            );
        let layout = match instance {
            Some(pending) => Some(self.out.layouts.of_value(&pending.ty)?),
            None => self.out.layouts.of_decl(index)?,
        };
        data.pointers([arguments.map_or(Ok(Ref::Null), |arguments| self.field_types(index, arguments))?]);
        if decl.kind == DeclKind::Class {
            // The destructor.
            data.u64(0);
        }
        data.pointers([layout.as_ref().map_or(Ok(Ref::Null), |layout| self.value_witnesses(layout))?]);
        if let Some(pending) = instance {
            data.label(pending.address_point);
        }
        if decl.kind == DeclKind::Class {
            return self.write_class(data, index, instance);
        }
        data.record(ValueMetadata {
            kind: value_kind(decl.kind),
            descriptor: self.out.descriptors[index].into(),
            parent: Ref::Null,
        });
        if decl.kind == DeclKind::Struct {
            data.words(layout.map_or(vec![0; decl.fields.len()], |layout| offsets(&layout)));
        }
        self.write_arguments(data, index, arguments)
    }

    /// The generic parameter vector.
    fn write_arguments(&mut self, data: &mut Writer, index: DeclIndex, arguments: Option<&[Type]>) -> Result<()> {
        let decl = &self.out.model.decls[index];
        let Some(arguments) = arguments else {
            data.zeros(decl.argument_words() as u64 * WORD);
            return Ok(());
        };
        for argument in arguments {
            data.address(self.metadata(argument)?, 0);
        }
        for (argument, bound) in arguments.iter().zip(&decl.bounds.parameters) {
            for &protocol in &bound.protocols {
                data.pointers([if let Type::Nominal(nominal, _) = argument {
                    self.witness_table(*nominal, protocol)?
                } else {
                    Ref::Null
                }]);
            }
        }
        Ok(())
    }

    /// Whether a class keeps its field offsets in its metadata, as it does if they depend on its generic parameters.
    pub(super) fn has_offset_vector(&mut self, class: DeclIndex) -> Result<bool> {
        let model = self.out.model;
        Ok(model.decls[class].is_generic()
            && self.out.layouts.of_instance(&model.self_type(Nominal::Declared(class)))?.is_none())
    }

    /// The words that a class and its superclasses add to the metadata.
    pub(super) fn lineage_words(&mut self, class: DeclIndex) -> Result<u64> {
        let model = self.out.model;
        let words = |class: DeclIndex| {
            let offsets = if self.has_offset_vector(class)? { model.decls[class].fields.len() } else { 0 };
            Ok((1 + model.decls[class].argument_words() + offsets) as u64)
        };
        model.lineage(class).map(words).sum()
    }

    fn write_class(&mut self, data: &mut Writer, index: DeclIndex, pending: Option<&Pending>) -> Result<()> {
        let model = self.out.model;
        // The class and its superclasses, each with its arguments.
        let mut lineage: Vec<Type> = pending.iter().map(|pending| pending.ty.clone()).collect();
        while let Some(Type::Nominal(Nominal::Declared(class), arguments)) = lineage.last()
            && let Some(superclass) = &model.decls[*class].superclass
        {
            lineage.push(
                model
                    .instantiate(superclass, arguments)
                    .ok_or_else(|| Problem::general("a superclass is too complex"))?,
            );
        }
        let address_point = field_types_offset(DeclKind::Class).unsigned_abs();
        let mut record = ClassMetadata {
            flags: ClassFlags::default().with_pre_stable(true).with_swift_refcounting(true).0,
            class_size: (address_point + (CLASS_WORDS + self.lineage_words(index)?) * WORD) as u32,
            class_address_point: address_point as u32,
            descriptor: Ref::from(self.out.descriptors[index]),
            ..ClassMetadata::default()
        };
        let Some(instance) = lineage.first().map(|class| self.out.layouts.of_instance(class)).transpose()?.flatten()
        else {
            data.record(record).zeros(self.lineage_words(index)? * WORD);
            return Ok(());
        };

        let name = self.out.names.objc_name(index)?;
        let name = self.out.string(&name)?;
        let mut read_only = Writer::read_only(WORD);
        write_class_data(&mut read_only, instance.start..instance.size, name, Ref::Null);
        record.rodata = Ref::To(self.out.anonymous(read_only)?, SWIFT_CLASS_BIT as i64);
        record.isa = self.metaclass(&lineage, name)?.into();
        record.superclass =
            lineage.get(1).map_or(Ok(Ref::Null), |superclass| self.metadata(superclass).map(Ref::from))?;
        (record.instance_size, record.instance_alignment_mask) = (instance.size as u32, instance.alignment as u16 - 1);
        data.record(record);

        for ty in lineage.iter().rev() {
            let Type::Nominal(Nominal::Declared(class), arguments) = ty else { continue };
            // The parent.
            data.u64(0);
            self.write_arguments(data, *class, Some(arguments))?;
            if self.has_offset_vector(*class)? {
                data.words(
                    self.out.layouts.of_instance(ty)?.iter().flat_map(|own| &own.fields).map(|field| field.offset),
                );
            }
        }
        if !model.decls[index].is_generic() {
            for (field, placed) in model.decls[index].fields.iter().zip(&instance.fields) {
                self.out.field_offset(index, field, placed.offset)?;
            }
        }
        Ok(())
    }

    fn metaclass_symbol(&mut self, class: &Type) -> Result<Symbol> {
        if let Type::Nominal(Nominal::Declared(index), arguments) = class
            && arguments.is_empty()
        {
            return self.out.exported(*index, "Mm");
        }
        let name = self.out.names.stem(|names| names.ty(&erased(class)))? + "Mm";
        self.out.declare(Declaration::data(name), Access::Private)
    }

    /// As in Objective-C, every metaclass is an instance of the root's, and that one's superclass is the root class.
    fn metaclass(&mut self, lineage: &[Type], name: Ref) -> Result<Symbol> {
        let mut read_only = Writer::read_only(WORD);
        write_metaclass_data(&mut read_only, name);
        let superclass = match lineage.get(1) {
            Some(superclass) => self.metaclass_symbol(superclass)?,
            None => self.metadata(&lineage[0])?,
        };
        let mut data = Writer::writable();
        data.record(ObjcClassPrefix {
            isa: Ref::from(self.metaclass_symbol(&lineage[lineage.len() - 1])?),
            superclass: superclass.into(),
            data: self.out.anonymous(read_only)?.into(),
            ..ObjcClassPrefix::default()
        });
        let symbol = self.metaclass_symbol(&lineage[0])?;
        self.out.define(symbol, data)
    }
}
