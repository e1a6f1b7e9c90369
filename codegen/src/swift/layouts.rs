//! The model's types, as `kabi` lays them out.

use std::sync::Arc;

use kabi::layout::swift::{self as layout, Body, Case, Counting, DeclId, Definition, Engine, Instance, Layout};

use super::Abi;
use super::diagnostic::{Position, Problem, Result};
use super::model::{Decl, DeclIndex, DeclKind, Existential, Field, Model, Nominal, Protocol, Type};
use super::standard::StandardProtocol;
use crate::{Arch, Format, Target};

/// The most steps of a cycle that an error shows.
const MAX_CYCLE_SHOWN: usize = 20;
/// An associated type may stand for a type that has it in turn, so they are followed only this deep.
const MAX_MEMBER_DEPTH: usize = 3;

struct Definitions<'m>(&'m Model);

pub(super) struct Layouts<'m> {
    model: &'m Model,
    engine: Engine<Definitions<'m>>,
}

impl<'m> Layouts<'m> {
    pub(super) fn new(model: &'m Model, target: Target, abi: Abi) -> Self {
        let arch = if target.arch() == Arch::X86_64 { layout::Arch::X86_64 } else { layout::Arch::Aarch64 };
        let os = if target.format() == Format::MachO { layout::Os::Darwin } else { layout::Os::Linux };
        let abi = if abi == Abi::Stable { layout::Abi::Stable } else { layout::Abi::Document2017 };
        Self { model, engine: Engine::new(layout::Target::new(arch, os, abi), Definitions(model)) }
    }

    /// The layout of a declaration's values, or `None` if it depends on generic arguments.
    pub(super) fn of_decl(&mut self, index: DeclIndex) -> Result<Option<Arc<Layout>>> {
        let unbound = self.engine.unbound(DeclId(index as u64));
        let layout = self.engine.layout(&unbound);
        self.fixed(layout, self.model.decls[index].position)
    }

    /// The layout of a member of `owner`, or `None` if it depends on generic arguments.
    pub(super) fn of_member(&mut self, owner: DeclIndex, ty: &Type) -> Result<Option<Arc<Layout>>> {
        let layout = self.engine.layout(&Lowering::within(self.model, owner).lower(ty));
        self.fixed(layout, self.model.decls[owner].position)
    }

    /// The layout of a value of a type that has no generic parameter in it.
    pub(super) fn of_value(&mut self, ty: &Type) -> Result<Arc<Layout>> {
        // Apart from a stored property, every metatype is a pointer, as it is when it is a generic argument.
        let wrapper = layout::Type::Standard("CollectionOfOne".to_owned(), vec![Lowering::new(self.model).lower(ty)]);
        let wrapper = self.engine.layout(&wrapper).map_err(|error| self.problem(error))?;
        match &wrapper.shape {
            layout::Shape::Record(fields) if let [only] = &fields[..] => Ok(only.layout.clone()),
            _ => Ok(wrapper),
        }
    }

    /// The layout of a class's instances, or `None` if it depends on generic arguments.
    pub(super) fn of_instance(&mut self, class: &Type) -> Result<Option<Instance>> {
        let Type::Nominal(Nominal::Declared(index), _) = *class else { return Ok(None) };
        let instance = self.engine.instance(&Lowering::within(self.model, index).lower(class));
        self.fixed(instance, self.model.decls[index].position)
    }

    /// The offset of each field of a struct or class, as far as they do not depend on generic arguments.
    pub(super) fn known_offsets(&mut self, index: DeclIndex) -> Vec<Option<u64>> {
        let unbound = self.engine.unbound(DeclId(index as u64));
        self.engine.fields(&unbound).unwrap_or_default().iter().map(|field| field.offset).collect()
    }

    /// An enum's cases in the runtime's order, and how many of them have a payload. Those come first.
    pub(super) fn ordered_cases(&mut self, index: DeclIndex) -> Result<(Vec<&'m Field>, usize)> {
        let (mut payloads, mut others) = (Vec::new(), Vec::new());
        for case in &self.model.decls[index].fields {
            let has_payload = match &case.ty {
                Some(ty) => case.is_indirect || self.of_member(index, ty)?.is_none_or(|layout| layout.size > 0),
                None => false,
            };
            if has_payload { payloads.push(case) } else { others.push(case) }
        }
        let count = payloads.len();
        Ok(([payloads, others].concat(), count))
    }

    /// The layout of the reference to an indirect case's box.
    pub(super) fn of_box(&mut self) -> Result<Arc<Layout>> {
        self.engine.layout(&layout::Type::Object(Counting::Native)).map_err(|error| self.problem(error))
    }

    /// Refuses every type that has no finite layout, whatever its generic arguments.
    pub(super) fn check(&mut self) -> Result<()> {
        for (index, decl) in self.model.decls.iter().enumerate() {
            if decl.kind == DeclKind::Protocol {
                continue;
            }
            // An unbound layout gives up at the first parameter that is stored, and a cycle may come after that.
            let arguments = vec![layout::Type::standard("Int"); decl.parameters.len() + decl.used_members.len()];
            let layout = self.engine.layout(&layout::Type::Declared(DeclId(index as u64), arguments));
            self.fixed(layout, decl.position)?;
        }
        Ok(())
    }

    fn fixed<T>(&self, result: std::result::Result<T, layout::Error>, position: Position) -> Result<Option<T>> {
        match result {
            Ok(layout) => Ok(Some(layout)),
            Err(layout::Error::Dependent) => Ok(None),
            Err(error) => Err(self.problem(error).or_at(position)),
        }
    }

    fn problem(&self, error: layout::Error) -> Problem {
        let cycle: Vec<DeclIndex> = match error {
            layout::Error::Cycle(cycle) if !cycle.is_empty() => cycle.iter().map(|id| id.0 as usize).collect(),
            layout::Error::TooLarge => {
                return Problem::general("this type is too large, or contains ever larger instances of itself");
            }
            _ => return Problem::general("cannot work out the layout of a value that this type stores"),
        };
        let model = self.model;
        let link = |step: usize| {
            let next = cycle[(step + 1) % cycle.len()];
            let stored = model.decls[cycle[step]].fields.iter().filter(|field| !field.is_indirect);
            let leads_on = |field: &&Field| field.ty.as_ref().is_some_and(|ty| may_store(model, ty, next));
            let is_parameter = |field: &&Field| matches!(field.ty, Some(Type::Parameter(_)));
            stored.clone().find(leads_on).or_else(|| stored.clone().find(is_parameter))
        };
        let mut steps: Vec<String> = (0..cycle.len().min(MAX_CYCLE_SHOWN))
            .map(|step| {
                model.name(cycle[step]) + &link(step).map(|field| format!(".{}", field.name)).unwrap_or_default()
            })
            .collect();
        if cycle.len() > MAX_CYCLE_SHOWN {
            steps.push(format!("({} more)", cycle.len() - MAX_CYCLE_SHOWN));
        }
        let (name, position) =
            (model.name(cycle[0]), link(0).map_or(model.decls[cycle[0]].position, |field| field.position));
        let advice = "break the cycle with an indirect case, a class or an array";
        Problem::at(position, format!("'{name}' contains itself: {} -> {name}; {advice}", steps.join(" -> ")))
    }
}

/// Whether `ty` names `wanted` where a value of it may be stored inline.
fn may_store(model: &Model, ty: &Type, wanted: DeclIndex) -> bool {
    let is_inline = match ty {
        Type::Nominal(Nominal::Declared(index), _) if *index == wanted => return true,
        Type::Nominal(Nominal::Standard(standard), _) => {
            standard.kind == DeclKind::Enum || standard.name.contains("Range")
        }
        Type::Nominal(nominal, _) => model.kind(*nominal) != DeclKind::Class,
        _ => matches!(ty, Type::Tuple(_)),
    };
    is_inline && ty.parts().into_iter().any(|part| may_store(model, part, wanted))
}

impl layout::Definitions for Definitions<'_> {
    fn definition(&self, id: DeclId) -> Option<Definition> {
        let (model, decl) = (self.0, self.0.decls.get(id.0 as usize)?);
        let lowering = Lowering { owner: Some(decl), ..Lowering::new(model) };
        let lower = |ty| lowering.lower(ty);
        let fields = || decl.fields.iter().filter_map(|field| field.ty.as_ref()).map(lower).collect();
        let mut definition = Definition::new(match decl.kind {
            DeclKind::Struct => Body::Struct(fields()),
            DeclKind::Class => Body::Class {
                superclass: decl.superclass.as_ref().map(lower),
                fields: fields(),
                counting: Counting::Native,
            },
            DeclKind::Enum => Body::Enum(
                decl.fields
                    .iter()
                    .map(|case| match &case.ty {
                        None => Case::Empty,
                        Some(_) if case.is_indirect => Case::Indirect,
                        Some(ty) => Case::Payload(lower(ty)),
                    })
                    .collect(),
            ),
            DeclKind::Protocol => return None,
        });
        let parameter = |ty: Type| match class_counting(model, &model.bound_of(&ty, &decl.bounds)) {
            None => layout::Parameter::Any,
            Some(Counting::Native) => layout::Parameter::NativeClass,
            Some(_) => layout::Parameter::Class,
        };
        let own = decl.parameters.iter().copied().map(Type::Parameter);
        definition.parameters = own.chain(decl.used_members.iter().cloned()).map(parameter).collect();
        definition.alignment = decl.alignment;
        Some(definition)
    }
}

fn class_counting(model: &Model, bound: &Existential) -> Option<Counting> {
    let counting = || if model.required_class(bound).is_some() { Counting::Native } else { Counting::Unknown };
    model.requires_class(bound).then(counting)
}

/// Puts types in the engine's terms. The engine has no associated types, so they become more generic parameters.
#[derive(Clone, Copy)]
struct Lowering<'m> {
    model: &'m Model,
    /// Whose generic parameters the types name.
    owner: Option<&'m Decl>,
    /// Whether a parameter that must be a class becomes its stand-in.
    uses_stand_ins: bool,
    member_depth: usize,
}

impl<'m> Lowering<'m> {
    fn new(model: &'m Model) -> Self {
        Self { model, owner: None, uses_stand_ins: false, member_depth: 0 }
    }

    /// For types as the members of `owner` see them.
    fn within(model: &'m Model, owner: DeclIndex) -> Self {
        Self { owner: Some(&model.decls[owner]), uses_stand_ins: true, ..Self::new(model) }
    }

    fn dependent(self, ty: &Type) -> Option<layout::Type> {
        let owner = self.owner?;
        let counting = || class_counting(self.model, &self.model.bound_of(ty, &owner.bounds));
        Some(match (ty, self.uses_stand_ins.then(counting).flatten()) {
            (_, Some(counting)) => layout::Type::ClassParameter(counting),
            (Type::Parameter(parameter), _) => layout::Type::Parameter(parameter.flat),
            _ => {
                layout::Type::Parameter(owner.parameters.len() + owner.used_members.iter().position(|used| used == ty)?)
            }
        })
    }

    fn declared(self, index: DeclIndex, arguments: &[Type]) -> layout::Type {
        let deeper = Self { member_depth: self.member_depth + 1, ..self };
        let members = self.model.decls[index].used_members.iter().map(|member| {
            let actual = self.model.instantiate(member, arguments).filter(|_| self.member_depth < MAX_MEMBER_DEPTH);
            actual.map_or(layout::Type::Unknown, |actual| deeper.lower(&actual))
        });
        layout::Type::Declared(DeclId(index as u64), arguments.iter().map(|ty| self.lower(ty)).chain(members).collect())
    }

    fn lower(self, ty: &Type) -> layout::Type {
        let parts = || ty.parts().into_iter().map(|part| self.lower(part)).collect();
        match ty {
            Type::Nominal(Nominal::Declared(index), arguments) => self.declared(*index, arguments),
            Type::Nominal(Nominal::Standard(standard), _) => layout::Type::Standard(standard.name.to_owned(), parts()),
            Type::Parameter(_) | Type::Member(_) => self.dependent(ty).unwrap_or(layout::Type::Unknown),
            Type::Tuple(_) => layout::Type::Tuple(parts()),
            Type::Function(function) if function.effects.is_c => layout::Type::Function(layout::FunctionKind::C),
            Type::Function(_) => layout::Type::Function(layout::FunctionKind::Swift),
            Type::Existential(existential) => {
                let witness_tables = existential.protocols.len() as u32;
                layout::Type::Existential(match class_counting(self.model, existential) {
                    Some(Counting::Native) => layout::Existential::Subclass { witness_tables },
                    Some(_) => layout::Existential::Class { witness_tables },
                    None if existential.protocols == [Protocol::Standard(StandardProtocol::ERROR)] => {
                        layout::Existential::Error
                    }
                    None => layout::Existential::Opaque { witness_tables },
                })
            }
            Type::ExistentialMetatype(instance) => match &**instance {
                Type::Existential(existential) => {
                    layout::Type::ExistentialMetatype { witness_tables: existential.protocols.len() as u32 }
                }
                inner => self.lower(inner),
            },
            Type::Metatype(instance) => layout::Type::Metatype(Box::new(self.lower(instance))),
            Type::Reference(ownership, referent) => layout::Type::Reference(*ownership, Box::new(self.lower(referent))),
        }
    }
}
