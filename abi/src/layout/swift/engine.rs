//! Walks a type's definitions, and remembers each layout that it finds.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use super::enums::{Payload, enumeration};
use super::record::{Cursor, record, repeated};
use super::scalars::{self, Referent};
use super::substitution::{stand_in, substitute};
use super::{
    Abi, Body, Builtin, Case, Counting, DeclId, Definition, Definitions, Error, Existential, Field, Layout, Ownership,
    Shape, Target, Type, standard,
};

/// How deep the walk goes before it puts a type aside and starts again from there, to spare the stack.
const MAX_RECURSION: usize = 48;
const MAX_SUPERCLASSES: usize = 1 << 16;
/// Generic types can name exponentially many others, so one question gets this many instances at most.
const MAX_INSTANCES: usize = 1 << 14;

/// Lays out types for one target.
pub struct Engine<D> {
    target: Target,
    source: D,
    definitions: HashMap<DeclId, Option<Arc<Definition>>>,
    layouts: HashMap<Type, Result<Arc<Layout>, Error>>,
    instances: HashMap<Type, Result<Extent, Error>>,
    /// The declared types being laid out, each of which contains the next, in order and as a set.
    path: Vec<Type>,
    on_path: HashSet<Type>,
    instances_left: usize,
}

/// The layout of a class's instances.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Instance {
    /// Where the object header and the superclasses' fields end.
    pub start: u64,
    /// Where the last field ends.
    pub size: u64,
    /// The alignment in bytes.
    pub alignment: u64,
    /// The fields that the class itself declares.
    pub fields: Vec<Field>,
}

/// What is known about one field of a type whose whole layout may not be.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct PartialField {
    /// Known if this field and all before it are.
    pub offset: Option<u64>,
    /// The layout of the field's type.
    pub layout: Option<Arc<Layout>>,
}

#[derive(Clone, Copy)]
struct Extent {
    size: u64,
    alignment: u64,
}

enum Stop {
    Failed(Error),
    /// The walk went too deep, and this type has to be laid out first.
    Needs(Type),
}

impl From<Error> for Stop {
    fn from(error: Error) -> Self {
        Self::Failed(error)
    }
}

impl<D: Definitions> Engine<D> {
    /// An engine that finds declarations in `definitions`.
    pub fn new(target: Target, definitions: D) -> Self {
        Self {
            target,
            source: definitions,
            definitions: HashMap::new(),
            layouts: HashMap::new(),
            instances: HashMap::new(),
            path: Vec::new(),
            on_path: HashSet::new(),
            instances_left: 0,
        }
    }

    /// The target that the engine lays types out for.
    pub fn target(&self) -> Target {
        self.target
    }

    /// The layout of a stored property of type `ty`. For a class that is one reference.
    pub fn layout(&mut self, ty: &Type) -> Result<Arc<Layout>, Error> {
        self.instances_left = MAX_INSTANCES;
        // Each type that was put aside, with the length of the path that led to it.
        let mut aside: Vec<(Type, usize)> = Vec::new();
        loop {
            let (next, length) = aside.last().map_or((ty, 0), |(ty, length)| (ty, *length));
            self.shorten_path(length);
            match self.walk(next, 0) {
                Err(Stop::Needs(deeper)) => aside.push((deeper, self.path.len())),
                _ if aside.pop().is_some() => {}
                Ok(layout) => return Ok(layout),
                Err(Stop::Failed(error)) => return Err(error),
            }
        }
    }

    /// A declaration as its own members see it. It has a layout if all its instances have the same one.
    pub fn unbound(&mut self, id: DeclId) -> Type {
        let stand_ins = |definition: Arc<Definition>| {
            (0..definition.parameters.len()).map(|index| stand_in(&definition, index)).collect()
        };
        Type::Declared(id, self.definition(id).map(stand_ins).unwrap_or_default())
    }

    /// The fields of a struct, tuple or class, or the payloads of an enum's cases, as far as they are known.
    pub fn fields(&mut self, ty: &Type) -> Result<Vec<PartialField>, Error> {
        if let Ok(layout) = self.layout(ty)
            && let (Shape::Record(fields), Type::Declared(..)) = (&layout.shape, ty)
        {
            let known = |field: &Field| PartialField { offset: Some(field.offset), layout: Some(field.layout.clone()) };
            return Ok(fields.iter().map(known).collect());
        }
        let (start, members) = match ty {
            Type::Tuple(elements) => (Some(0), elements.clone()),
            _ => {
                let (definition, arguments) = self.nominal(ty)?;
                let member = |field: &Type| substitute(field, &definition, arguments).unwrap_or(Type::Unknown);
                let payload = |case: &Case| match case {
                    Case::Payload(payload) => member(payload),
                    Case::Indirect => Type::Object(Counting::Native),
                    Case::Empty => Type::Unknown,
                };
                match &definition.body {
                    Body::Struct(fields) => (Some(0), fields.iter().map(member).collect()),
                    Body::Class { fields, .. } => (self.inherited_size(ty).ok(), fields.iter().map(member).collect()),
                    Body::Enum(cases) => (None, cases.iter().map(payload).collect()),
                    Body::Opaque => return Err(Error::Unknown),
                }
            }
        };
        let mut cursor = start.map(Cursor::new);
        let place = |member: &Type| {
            let layout = self.layout(member).ok();
            let field = cursor.as_mut().zip(layout.clone()).and_then(|(cursor, layout)| cursor.place(layout).ok());
            if field.is_none() {
                cursor = None;
            }
            PartialField { offset: field.map(|field| field.offset), layout }
        };
        Ok(members.iter().map(place).collect())
    }

    /// The layout of the instances of a class.
    pub fn instance(&mut self, class: &Type) -> Result<Instance, Error> {
        let inherited = self.inherited(class)?;
        self.extend(class, inherited)
    }

    /// Where the object header and the superclasses' fields end, which does not depend on the class's own fields.
    pub fn inherited_size(&mut self, class: &Type) -> Result<u64, Error> {
        Ok(self.inherited(class)?.size)
    }

    /// The part of an instance that comes before the fields of `class`.
    fn inherited(&mut self, class: &Type) -> Result<Extent, Error> {
        let header = Extent { size: self.target.object_header_size(), alignment: self.target.pointer_size() };
        let mut ancestors: Vec<Type> = Vec::new();
        let mut seen = HashSet::from([class.clone()]);
        let mut extent = loop {
            let superclass = match self.superclass(ancestors.last().unwrap_or(class)) {
                Ok(Some(superclass)) => superclass,
                Ok(None) => break Ok(header),
                Err(error) => break Err(error),
            };
            if let Some(known) = self.instances.get(&superclass) {
                break known.clone();
            }
            if !seen.insert(superclass.clone()) {
                break Err(cycle(std::iter::once(class).chain(&ancestors), &superclass));
            }
            if ancestors.len() == MAX_SUPERCLASSES {
                break Err(Error::TooLarge);
            }
            ancestors.push(superclass);
        };
        while let Some(ancestor) = ancestors.pop() {
            let instance = extent.and_then(|extent| self.extend(&ancestor, extent));
            extent = instance.map(|instance| Extent { size: instance.size, alignment: instance.alignment });
            if let Err(Error::Unknown | Error::Undefined(_)) = extent
                && let Some(recorded) = self.nominal(&ancestor).ok().and_then(|(definition, _)| definition.recorded)
            {
                extent = Ok(Extent { size: recorded.size, alignment: Layout::opaque(recorded).alignment });
            }
            self.instances.insert(ancestor, extent.clone());
        }
        extent
    }

    fn superclass(&mut self, class: &Type) -> Result<Option<Type>, Error> {
        let (definition, arguments) = self.nominal(class)?;
        let Body::Class { superclass, .. } = &definition.body else { return Err(Error::Unknown) };
        superclass.as_ref().map(|superclass| substitute(superclass, &definition, arguments)).transpose()
    }

    fn extend(&mut self, class: &Type, inherited: Extent) -> Result<Instance, Error> {
        let (definition, arguments) = self.nominal(class)?;
        let Body::Class { fields, .. } = &definition.body else { return Err(Error::Unknown) };
        let mut cursor = Cursor::new(inherited.size);
        let place = |field| cursor.place(self.layout(&substitute(field, &definition, arguments)?)?);
        let fields = fields.iter().map(place).collect::<Result<Vec<_>, _>>()?;
        let alignment = fields.iter().map(|field| field.layout.alignment).fold(inherited.alignment, u64::max);
        Ok(Instance { start: inherited.size, size: cursor.end, alignment, fields })
    }

    fn definition(&mut self, id: DeclId) -> Result<Arc<Definition>, Error> {
        let definition = self.definitions.entry(id).or_insert_with(|| self.source.definition(id).map(Arc::new));
        definition.clone().ok_or(Error::Undefined(id))
    }

    fn nominal<'t>(&mut self, ty: &'t Type) -> Result<(Arc<Definition>, &'t [Type]), Error> {
        match ty {
            Type::Declared(id, arguments) => Ok((self.definition(*id)?, arguments)),
            Type::Standard(name, arguments) => {
                Ok((Arc::new(standard::definition(name, self.target).ok_or(Error::Unknown)?), arguments))
            }
            _ => Err(Error::Unknown),
        }
    }

    fn shorten_path(&mut self, length: usize) {
        for ty in self.path.drain(length..) {
            self.on_path.remove(&ty);
        }
    }

    fn walk(&mut self, ty: &Type, depth: usize) -> Result<Arc<Layout>, Stop> {
        if let Some(known) = self.layouts.get(ty) {
            return Ok(known.clone()?);
        }
        if depth > MAX_RECURSION {
            return Err(Stop::Needs(ty.clone()));
        }
        let length = self.path.len();
        if let Type::Declared(_, arguments) = ty {
            if !self.on_path.insert(ty.clone()) {
                // Remembered, so that a walk which was put aside here does not come back.
                let error = cycle(&self.path, ty);
                self.layouts.insert(ty.clone(), Err(error.clone()));
                return Err(error.into());
            }
            self.path.push(ty.clone());
            self.instances_left = self.instances_left.saturating_sub(usize::from(!arguments.is_empty()));
        }
        let result = match self.compute(ty, depth + 1) {
            Ok(layout) => Ok(Arc::new(layout)),
            Err(Stop::Failed(error)) => Err(error),
            Err(needs) => return Err(needs),
        };
        self.shorten_path(length);
        self.layouts.insert(ty.clone(), result.clone());
        Ok(result?)
    }

    /// Like `walk`, for callers that can go on without the layout.
    fn attempt(&mut self, ty: &Type, depth: usize) -> Result<Result<Arc<Layout>, Error>, Stop> {
        match self.walk(ty, depth) {
            Ok(layout) => Ok(Ok(layout)),
            Err(Stop::Failed(error)) => Ok(Err(error)),
            Err(needs) => Err(needs),
        }
    }

    fn compute(&mut self, ty: &Type, depth: usize) -> Result<Layout, Stop> {
        let target = self.target;
        if let Some(wrapped) = ty.wrapped() {
            // Unlike other generic types, an optional stores its argument just as a property of that type would.
            let payload = Payload { layout: self.walk(wrapped, depth)?, unbound: None, indirect: false };
            return Ok(enumeration(&[None, Some(payload)], None, target.abi)?);
        }
        Ok(match ty {
            Type::Standard(name, arguments) if let Some(lanes) = standard::simd_lanes(name) => {
                simd(lanes, arguments, target)?
            }
            Type::Standard(name, arguments) if name == standard::INLINE_ARRAY => match &arguments[..] {
                [Type::Integer(..=0), _] => Layout::plain(0, 1, target.abi),
                [Type::Integer(count), _] => {
                    let element = substitute(&Type::Parameter(1), &Definition::new(Body::Opaque), arguments)?;
                    repeated(count.unsigned_abs(), &*self.walk(&element, depth)?)?
                }
                [Type::Parameter(_), _] => Err(Error::Dependent)?,
                _ => Err(Error::Unknown)?,
            },
            Type::Declared(_, arguments) if self.instances_left == 0 && !arguments.is_empty() => Err(Error::TooLarge)?,
            Type::Declared(..) | Type::Standard(..) => {
                let (definition, arguments) = self.nominal(ty)?;
                self.defined(&definition, arguments, depth)?
            }
            Type::Parameter(_) => Err(Error::Dependent)?,
            Type::ClassParameter(counting) => scalars::strong(*counting, false, target),
            Type::Tuple(elements) => {
                let parts = elements.iter().map(|element| self.walk(element, depth));
                record(parts.collect::<Result<Vec<_>, _>>()?, target.abi)?
            }
            Type::Function(kind) => scalars::function(*kind, target)?,
            Type::Existential(existential) => scalars::existential(*existential, target)?,
            Type::ExistentialMetatype { witness_tables } => {
                scalars::with_tables(scalars::unmanaged(true, target), *witness_tables, target)?
            }
            Type::Metatype(instance) if self.has_subtypes(instance)? => scalars::unmanaged(true, target),
            Type::Metatype(_) => Layout::plain(0, 1, target.abi),
            Type::Reference(ownership, referent) => {
                scalars::reference(*ownership, &self.referent(*ownership, referent)?, target)?
            }
            Type::Object(counting) => scalars::object(*counting, target),
            Type::Builtin(builtin) => scalars::builtin(builtin, target)?,
            Type::Unknown | Type::Integer(_) => Err(Error::Unknown)?,
        })
    }

    fn defined(&mut self, definition: &Definition, arguments: &[Type], depth: usize) -> Result<Layout, Stop> {
        let mut layout = match (self.body(definition, arguments, depth), definition.recorded) {
            (Err(Stop::Failed(Error::Unknown | Error::Undefined(_))), Some(recorded)) => {
                if recorded.size > u32::MAX.into() {
                    return Err(Error::TooLarge.into());
                }
                Layout::opaque(recorded)
            }
            (result, _) => result?,
        };
        if !matches!(definition.body, Body::Class { .. }) {
            let requested = definition.alignment.filter(|alignment| alignment.is_power_of_two());
            layout.alignment = layout.alignment.max(requested.unwrap_or(1).min(1 << 16));
            // An instance of a generic type is as fixed as its parts, even if the runtime repeats the work.
            layout.fixed &= !definition.runtime_layout || !arguments.is_empty();
            // A `deinit` shows nowhere else.
            layout.trivial &= definition.recorded.is_none_or(|recorded| recorded.trivial);
        }
        Ok(layout)
    }

    fn body(&mut self, definition: &Definition, arguments: &[Type], depth: usize) -> Result<Layout, Stop> {
        match &definition.body {
            Body::Struct(fields) => {
                let parts = fields.iter().map(|field| self.walk(&substitute(field, definition, arguments)?, depth));
                let mut layout = record(parts.collect::<Result<Vec<_>, _>>()?, self.target.abi)?;
                if let Shape::Record(placed) = &mut layout.shape
                    && placed.iter().any(|field| field.layout.size == 0)
                    && self.target.abi != Abi::Document2017
                    && self.is_laid_out_by_compiler(definition, fields, depth)?
                {
                    placed.iter_mut().filter(|field| field.layout.size == 0).for_each(|field| field.offset = 0);
                }
                Ok(layout)
            }
            Body::Enum(cases) => {
                let payloads = cases.iter().map(|case| self.payload(case, definition, arguments, depth));
                let payloads = payloads.collect::<Result<Vec<_>, _>>()?;
                Ok(enumeration(&payloads, definition.common_spare_bits.as_deref(), self.target.abi)?)
            }
            Body::Class { counting, .. } => Ok(scalars::strong(*counting, true, self.target)),
            Body::Opaque => Err(Error::Unknown.into()),
        }
    }

    /// The compiler gives a field without size the offset 0, where the runtime gives it the end of the field before.
    fn is_laid_out_by_compiler(
        &mut self,
        definition: &Definition,
        fields: &[Type],
        depth: usize,
    ) -> Result<bool, Stop> {
        for field in fields {
            if !self.attempt(&substitute(field, definition, &[])?, depth)?.is_ok_and(|unbound| unbound.fixed) {
                return Ok(false);
            }
        }
        Ok(!definition.runtime_layout)
    }

    fn payload(
        &mut self,
        case: &Case,
        definition: &Definition,
        arguments: &[Type],
        depth: usize,
    ) -> Result<Option<Payload>, Stop> {
        let (layout, unbound) = match case {
            Case::Empty => return Ok(None),
            Case::Indirect => {
                let reference = self.walk(&Type::Object(Counting::Native), depth)?;
                (reference.clone(), Some(reference))
            }
            Case::Payload(ty) => {
                let layout = self.walk(&substitute(ty, definition, arguments)?, depth)?;
                let unbound = match self.attempt(&substitute(ty, definition, &[])?, depth)? {
                    Ok(unbound) => Some(unbound).filter(|unbound| unbound.fixed),
                    Err(Error::Dependent) => None,
                    Err(error) => return Err(error.into()),
                };
                (layout, unbound)
            }
        };
        if unbound.as_ref().is_some_and(|unbound| unbound.size == 0 && unbound.trivial) {
            return Ok(None);
        }
        let unbound = unbound.filter(|_| !definition.runtime_layout);
        Ok(Some(Payload { layout, unbound, indirect: *case == Case::Indirect }))
    }

    /// Whether a value of the metatype of `instance` can be more than one type, and so has to be stored.
    fn has_subtypes(&mut self, mut instance: &Type) -> Result<bool, Error> {
        while let Type::Metatype(inner) = instance {
            instance = inner;
        }
        Ok(match instance {
            Type::Standard(name, _) if standard::is_repetition(name) => false,
            Type::Declared(..) | Type::Standard(..) => matches!(self.nominal(instance)?.0.body, Body::Class { .. }),
            Type::Parameter(_) | Type::ClassParameter(_) | Type::Object(_) | Type::Reference(..) => true,
            Type::Unknown => return Err(Error::Unknown),
            _ => false,
        })
    }

    fn referent(&mut self, ownership: Ownership, ty: &Type) -> Result<Referent, Error> {
        let object = ty.wrapped().unwrap_or(ty);
        let (counting, witness_tables) = match object {
            Type::Existential(Existential::Class { witness_tables }) => (Counting::Unknown, *witness_tables),
            Type::Existential(Existential::Subclass { witness_tables }) => (Counting::Native, *witness_tables),
            Type::Object(counting) | Type::ClassParameter(counting) => (*counting, 0),
            // Only a class can be a referent, so one whose definition is missing still takes one word.
            Type::Declared(..) | Type::Standard(..) | Type::Parameter(_) => match self.nominal(object) {
                Ok((definition, _)) if let Body::Class { counting, .. } = definition.body => (counting, 0),
                _ => (Counting::Unknown, 0),
            },
            _ => return Err(Error::Unknown),
        };
        let optional = ownership == Ownership::Weak || ty.wrapped().is_some();
        let may_be_tagged = matches!(object, Type::Existential(Existential::Class { .. }));
        Ok(Referent { counting, witness_tables, optional, may_be_tagged })
    }
}

/// The declarations on `path` from `repeated` on.
fn cycle<'a>(path: impl IntoIterator<Item = &'a Type>, repeated: &Type) -> Error {
    let id = |ty: &Type| if let Type::Declared(id, _) = ty { Some(*id) } else { None };
    Error::Cycle(path.into_iter().skip_while(|ty| *ty != repeated).filter_map(id).collect())
}

fn simd(lanes: u32, arguments: &[Type], target: Target) -> Result<Layout, Error> {
    let element = match arguments {
        [Type::Standard(name, _)] => standard::number(name).ok_or(Error::Unknown)?,
        [Type::Parameter(_)] => return Err(Error::Dependent),
        _ => return Err(Error::Unknown),
    };
    let mut layout = scalars::builtin(&Builtin::Vector(lanes, Box::new(element)), target)?;
    layout.alignment = layout.size.min(16);
    Ok(layout)
}
