//! Superclasses, inherited protocols, and what protocols require.

use super::lookup::Scope;
use super::{Resolver, check_distinct};
use crate::swift::Abi;
use crate::swift::diagnostic::{Position, Problem, Result};
use crate::swift::model::{AssociatedType, DeclIndex, DeclKind, Existential, Nominal, Protocol, Slot, Type};
use crate::swift::syntax::{self, Item, TypeKind};

/// Each class's metadata repeats its ancestors' field offsets, and each protocol has a list of its ancestors.
const MAX_ANCESTORS: usize = 1024;

/// A protocol in the inheritance list of a type or an extension.
pub(super) struct Adopted {
    pub nominal: Nominal,
    pub protocol: Protocol,
    pub position: Position,
    /// How many superclasses the type has.
    pub superclasses: usize,
}

impl<'a> Resolver<'a> {
    pub(super) fn link_protocols(&mut self) -> Result<()> {
        for index in 0..self.syntax.len() {
            let syntax = self.syntax[index];
            if syntax.kind != DeclKind::Protocol {
                continue;
            }
            let on_self = syntax.generics.constraints.iter().filter(|constraint| is_named(&constraint.subject, "Self"));
            let mut bases = Existential::default();
            for base in syntax.inherited.iter().chain(on_self.map(|constraint| &constraint.bound)) {
                self.add_bound(&mut bases, base, Scope::of(index))?;
                if bases.superclass.is_some() && self.abi == Abi::Document2017 {
                    return Err(Problem::at(base.position, "the 2017 ABI has no protocols that inherit from a class"));
                }
            }
            self.model.decls[index].bases = bases;
        }
        let declared = |protocol: &Protocol| if let Protocol::Declared(index) = protocol { Some(*index) } else { None };
        for index in
            self.bases_first(|index| self.model.decls[index].bases.protocols.iter().filter_map(declared).collect())?
        {
            let bases = &self.model.decls[index].bases;
            let mut ancestors = bases.protocols.clone();
            ancestors.extend(bases.protocols.iter().flat_map(|&base| self.model.ancestors(base)));
            ancestors.sort_unstable();
            ancestors.dedup();
            self.check_ancestors(index, ancestors.len())?;
            let (is_class_bound, bases) = (self.model.requires_class(bases), self.minimal(bases));
            let decl = &mut self.model.decls[index];
            (decl.ancestors, decl.is_class_bound, decl.bases) = (ancestors, is_class_bound, bases);
        }
        Ok(())
    }

    fn check_ancestors(&self, index: DeclIndex, count: usize) -> Result<()> {
        if count <= MAX_ANCESTORS {
            return Ok(());
        }
        let decl = &self.model.decls[index];
        Err(Problem::at(decl.position, format!("'{}' has more than {MAX_ANCESTORS} ancestors", decl.name)))
    }

    /// Finds each class's superclass, and returns the protocols that types and extensions adopt.
    pub(super) fn link_types(&mut self) -> Result<Vec<Adopted>> {
        let mut adopted = Vec::new();
        for index in 0..self.syntax.len() {
            let (nominal, kind) = (Nominal::Declared(index), self.syntax[index].kind);
            if kind == DeclKind::Protocol {
                continue;
            }
            for (place, written) in self.syntax[index].inherited.iter().enumerate() {
                match self.inherited_type(index, written)? {
                    ty @ Type::Nominal(Nominal::Standard(raw), _)
                        if kind == DeclKind::Enum && place == 0 && raw.is_raw_type() =>
                    {
                        self.model.decls[index].raw_type = Some(ty);
                    }
                    class @ Type::Nominal(Nominal::Declared(superclass), _)
                        if kind == DeclKind::Class && place == 0 && self.syntax[superclass].kind == DeclKind::Class =>
                    {
                        if self.syntax[superclass].is_final {
                            let message =
                                format!("'{}' is final, and cannot have a subclass", self.model.name(superclass));
                            return Err(Problem::at(written.position, message));
                        }
                        self.model.decls[index].superclass = Some(class);
                    }
                    other => adopt(nominal, other, written.position, &mut adopted)?,
                }
            }
        }
        for (nominal, extension) in self.extensions.clone() {
            for written in &extension.inherited {
                adopt(nominal, self.ty(written, Scope::default())?, written.position, &mut adopted)?;
            }
        }
        let mut depths = vec![0; self.syntax.len()];
        for index in self.bases_first(|index| self.model.decls[index].superclass_index().into_iter().collect())? {
            depths[index] = self.model.decls[index].superclass_index().map_or(0, |superclass| depths[superclass] + 1);
            self.check_ancestors(index, depths[index])?;
        }
        for adopted in &mut adopted {
            if let Nominal::Declared(index) = adopted.nominal {
                adopted.superclasses = depths[index];
            }
        }
        Ok(adopted)
    }

    /// An inheritance list sees the type's generic parameters, but prefers an outer type to a member of the same name.
    fn inherited_type(&mut self, index: DeclIndex, written: &syntax::Type<'a>) -> Result<Type> {
        let is_plain =
            matches!(&written.kind, TypeKind::Path(path) if path.iter().all(|part| part.arguments.is_empty()));
        let owner = if is_plain { self.model.decls[index].parent } else { Some(index) };
        self.ty(written, Scope::within(owner.map(Nominal::Declared)))
    }

    /// Every declaration, each after its `bases`.
    fn bases_first(&self, bases: impl Fn(DeclIndex) -> Vec<DeclIndex>) -> Result<Vec<DeclIndex>> {
        let count = self.syntax.len();
        let (mut entered, mut done, mut order) = (vec![false; count], vec![false; count], Vec::new());
        // The root stands above all declarations, and has no index.
        let mut path: Vec<(Option<DeclIndex>, Vec<DeclIndex>)> = vec![(None, (0..count).rev().collect())];
        while let Some((index, pending)) = path.last_mut() {
            match pending.pop() {
                None => {
                    index.inspect(|&index| done[index] = true);
                    order.extend(*index);
                    path.pop();
                }
                Some(base) if done[base] => {}
                Some(base) if entered[base] => {
                    let cycle = path.iter().filter_map(|(index, _)| *index).skip_while(|&index| index != base);
                    let names: Vec<String> = cycle.chain([base]).map(|index| self.model.name(index)).collect();
                    let message = format!("'{}' inherits from itself: {}", names[0], names.join(" -> "));
                    return Err(Problem::at(self.model.decls[base].position, message));
                }
                Some(base) => {
                    entered[base] = true;
                    path.push((Some(base), bases(base)));
                }
            }
        }
        Ok(order)
    }

    pub(super) fn resolve_requirements(&mut self, index: DeclIndex) -> Result<()> {
        let syntax = self.syntax[index];
        let inherited: Vec<&Item> = self.model.decls[index]
            .ancestors
            .iter()
            .flat_map(
                |ancestor| {
                    if let Protocol::Declared(index) = *ancestor { &self.syntax[index].members[..] } else { &[] }
                },
            )
            .collect();
        let (mut names, mut functions) = (Vec::new(), Vec::new());
        for item in &syntax.members {
            match item {
                Item::AssociatedType(ty) => {
                    names.push(ty.name);
                    let is_inherited =
                        |item: &&Item| matches!(item, Item::AssociatedType(other) if other.name.text == ty.name.text);
                    let constraints = syntax.generics.constraints.iter().filter(|c| is_named(&c.subject, ty.name.text));
                    let mut bound = Existential::default();
                    for written in ty.bounds.iter().chain(constraints.map(|constraint| &constraint.bound)) {
                        self.add_bound(&mut bound, written, Scope::of(index))?;
                    }
                    if !inherited.iter().any(is_inherited) {
                        let resolved = AssociatedType { name: ty.name.text.to_owned(), bound: self.minimal(&bound) };
                        self.model.decls[index].associated_types.push(resolved);
                    } else if bound != Existential::default() {
                        let message = "constraints on an inherited associated type are not supported";
                        return Err(Problem::at(ty.name.position, message));
                    }
                }
                Item::Requirement(requirement) => {
                    let scope = Scope { requirement: Some(&requirement.generics.parameters), ..Scope::of(index) };
                    for ty in requirement.types.iter().chain(requirement.generics.constraints.iter().map(|c| &c.bound))
                    {
                        self.ty(ty, scope)?;
                    }
                    // A requirement that repeats an inherited one shares its slots.
                    let restates = |slot, item: &Item| {
                        matches!(item, Item::Requirement(other)
                            if (&other.name, &other.signature) == (&requirement.name, &requirement.signature)
                                && other.slots.contains(slot))
                    };
                    let own =
                        requirement.slots.iter().filter(|slot| !inherited.iter().any(|item| restates(slot, item)));
                    functions.extend(own.map(|&flags| Slot { name: requirement.name.clone(), flags }));
                }
                _ => {}
            }
        }
        let is_supported =
            |subject| names.iter().map(|name| name.text).chain(["Self"]).any(|name| is_named(subject, name));
        if let Some(constraint) =
            syntax.generics.constraints.iter().find(|constraint| !is_supported(&constraint.subject))
        {
            let message = "a protocol can constrain only 'Self' and its own associated types";
            return Err(Problem::at(constraint.subject.position, message));
        }
        self.model.decls[index].functions = functions;
        check_distinct(names)
    }
}

/// Whether `ty` is written as `name` or as `Self.name`.
pub(super) fn is_named(ty: &syntax::Type, name: &str) -> bool {
    match &ty.kind {
        TypeKind::Path(path) => match &path[..] {
            [only] => only.name.text == name,
            [first, second] => first.name.text == "Self" && second.name.text == name,
            _ => false,
        },
        _ => false,
    }
}

fn adopt(nominal: Nominal, ty: Type, position: Position, adopted: &mut Vec<Adopted>) -> Result<()> {
    let Type::Existential(Existential { protocols, any_object: false, superclass: None }) = ty else {
        let message = "expected a protocol; only a class's superclass or an enum's raw type may come first";
        return Err(Problem::at(position, message));
    };
    adopted.extend(protocols.into_iter().map(|protocol| Adopted { nominal, protocol, position, superclasses: 0 }));
    Ok(())
}
