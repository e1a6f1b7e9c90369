//! Conformances: those that are written, those that they imply, and their associated types.

use super::Resolver;
use super::inheritance::{Adopted, is_named};
use super::lookup::Scope;
use crate::swift::Abi;
use crate::swift::diagnostic::{Position, Problem, Result};
use crate::swift::model::{Bounds, Conformance, DeclIndex, DeclKind, Existential, Nominal, Protocol, Type};
use crate::swift::syntax::{self, Item, Name, TypeKind};

impl<'a> Resolver<'a> {
    pub(super) fn declare_conformances(&mut self, mut adopted: Vec<Adopted>) -> Result<()> {
        // A subclass inherits conformances, so its superclasses must get theirs first.
        adopted.sort_by_key(|adopted| adopted.superclasses);
        // What is written comes before what is implied, because it may have conditions of its own.
        for generation in adopted.chunk_by(|a, b| a.superclasses == b.superclasses) {
            for &Adopted { nominal, protocol, position, .. } in generation {
                self.conform(nominal, protocol, position)?;
            }
            for &Adopted { nominal, protocol, position, .. } in generation {
                self.model
                    .ancestors(protocol)
                    .into_iter()
                    .try_for_each(|base| self.conform(nominal, base, position))?;
            }
        }
        Ok(())
    }

    /// Makes `nominal` conform to `protocol`, unless it already does.
    pub(super) fn conform(&mut self, nominal: Nominal, protocol: Protocol, position: Position) -> Result<()> {
        let refuse = |reason: &str| {
            let (ty, protocol) = (self.model.nominal_name(nominal), self.model.protocol_name(protocol));
            Err(Problem::at(position, format!("'{ty}' cannot conform to '{protocol}': {reason}")))
        };
        if self.model.is_class_protocol(protocol) && self.model.kind(nominal) != DeclKind::Class {
            return refuse("it is not a class");
        }
        if let Protocol::Declared(index) = protocol
            && let Some(Type::Nominal(wanted, _)) = self.model.decls[index].bases.superclass.as_deref()
            && !self.descends_from(nominal, *wanted)
        {
            return refuse(&format!("it does not inherit from '{}'", self.model.nominal_name(*wanted)));
        }
        match (nominal, protocol) {
            // The standard library has its own.
            (Nominal::Standard(_), Protocol::Standard(standard)) if standard.name != "Error" => return Ok(()),
            (_, Protocol::Standard(standard)) if standard.requirements().is_none() => {
                return refuse("conformances to this protocol are not supported");
            }
            _ if self.model.conformance(nominal, protocol).is_some() => return Ok(()),
            _ => {}
        }
        self.model.conformance_index.insert((nominal, protocol), self.model.conformances.len());
        let (conditions, associated_types) = (Vec::new(), Vec::new());
        self.model.conformances.push(Conformance { nominal, protocol, position, conditions, associated_types });
        Ok(())
    }

    /// Gives the conformances of each constrained extension their conditions.
    pub(super) fn resolve_conditions(&mut self) -> Result<()> {
        let mut by_position: Vec<(Position, usize)> =
            self.model.conformances.iter().map(|c| c.position).zip(0..).collect();
        by_position.sort_unstable();
        for (nominal, extension) in self.extensions.clone() {
            let known = self.bounds(nominal).parameters;
            let mut written = Bounds { parameters: vec![Existential::default(); known.len()], members: Vec::new() };
            self.add_constraints(&mut written, &extension.constraints, Scope::within(Some(nominal)))?;
            if let Some(inherited) = extension.inherited.first().filter(|_| !written.members.is_empty()) {
                return Err(Problem::at(inherited.position, "conditions on associated types are not supported"));
            }
            let conditions: Vec<Existential> =
                written.parameters.into_iter().zip(&known).map(|(wanted, known)| self.beyond(wanted, known)).collect();
            if conditions.iter().all(|condition| *condition == Existential::default()) {
                continue;
            }
            for written in &extension.inherited {
                if self.abi == Abi::Document2017 {
                    return Err(Problem::at(written.position, "the 2017 ABI has no conditional conformances"));
                }
                let first = by_position.partition_point(|&(position, _)| position < written.position);
                for &(_, index) in by_position[first..].iter().take_while(|(position, _)| *position == written.position)
                {
                    self.model.conformances[index].conditions = conditions.clone();
                }
            }
        }
        Ok(())
    }

    /// What is known of a type's generic parameters wherever conformance `index` holds.
    pub(super) fn bounds_in_conformance(&self, index: usize) -> Bounds {
        let conformance = &self.model.conformances[index];
        let mut bounds = self.bounds(conformance.nominal);
        for (bound, condition) in bounds.parameters.iter_mut().zip(&conformance.conditions) {
            *bound = std::mem::take(bound).and(condition.clone());
        }
        bounds
    }

    pub(super) fn resolve_associated_types(&mut self) -> Result<()> {
        for index in 0..self.model.conformances.len() {
            let Conformance { nominal, protocol, position, .. } = self.model.conformances[index];
            for wanted in self.model.associated_types(protocol) {
                let name = Name { text: &wanted.name, position };
                let witness = match (self.own_type(nominal, name)?, protocol) {
                    (Some(named), _) => Some(named),
                    (None, Protocol::Declared(protocol)) => self.infer_declared(nominal, protocol, name.text)?,
                    (None, Protocol::Standard(_)) => self.infer_standard(nominal, name.text),
                };
                let Some(witness) = witness.map(|witness| self.canonical(&witness)) else {
                    let (ty, protocol) = (self.model.nominal_name(nominal), self.model.protocol_name(protocol));
                    let message = format!("'{ty}' needs 'typealias {} = ...' to conform to '{protocol}'", name.text);
                    return Err(Problem::at(position, message));
                };
                self.model.conformances[index].associated_types.push(witness);
            }
        }
        Ok(())
    }

    /// The type of the stored property `name`, which may be inherited.
    fn property_type(&self, nominal: Nominal, name: &str) -> Option<Type> {
        let mut ty = self.model.self_type(nominal);
        loop {
            let Type::Nominal(Nominal::Declared(index), arguments) = &ty else { return None };
            let decl = &self.model.decls[*index];
            match decl.fields.iter().find(|field| field.name == name && decl.kind != DeclKind::Enum).map(|f| &f.ty) {
                Some(Some(Type::Reference(_, referent))) => return referent.substitute(arguments),
                Some(stored) => return stored.as_ref()?.substitute(arguments),
                None => ty = decl.superclass.as_ref()?.substitute(arguments)?,
            }
        }
    }

    /// An associated type that a stored property shows by meeting a requirement, or else its default.
    fn infer_declared(&mut self, nominal: Nominal, protocol: DeclIndex, name: &str) -> Result<Option<Type>> {
        let members = &self.syntax[protocol].members;
        let inferred = members.iter().find_map(|item| {
            let Item::Requirement(property) = item else { return None };
            part_named(property.types.first()?, &self.property_type(nominal, &property.name)?, name)
        });
        let default = members.iter().find_map(|item| match item {
            Item::AssociatedType(ty) if ty.name.text == name => ty.default.as_ref(),
            _ => None,
        });
        match (inferred, default) {
            (None, Some(default)) if is_named(default, "Self") => Ok(Some(self.model.self_type(nominal))),
            (None, Some(default)) => self.ty(default, Scope::of(protocol)).map(Some),
            (inferred, _) => Ok(inferred),
        }
    }

    fn infer_standard(&self, nominal: Nominal, name: &str) -> Option<Type> {
        let Nominal::Declared(index) = nominal else { return None };
        let (decl, this) = (&self.model.decls[index], self.model.self_type(nominal));
        let identity = || Type::standard("ObjectIdentifier", Vec::new()).filter(|_| decl.kind == DeclKind::Class);
        match name {
            "ID" => self.property_type(nominal, "id").or_else(identity),
            "RawValue" => self.property_type(nominal, "rawValue").or_else(|| decl.raw_type.clone()),
            "AllCases" => Type::standard("Array", vec![this]),
            // The elements of an option set.
            _ => Some(this),
        }
    }
}

/// The part of `actual` that stands where `pattern` has the associated type `name`.
fn part_named(pattern: &syntax::Type, actual: &Type, name: &str) -> Option<Type> {
    let parts: Vec<&syntax::Type> = match &pattern.kind {
        _ if is_named(pattern, name) => return Some(actual.clone()),
        TypeKind::Standard(_, arguments) => arguments.iter().collect(),
        TypeKind::Path(path) => path.iter().flat_map(|component| &component.arguments).collect(),
        TypeKind::Tuple(elements) => elements.iter().map(|element| &element.ty).collect(),
        _ => Vec::new(),
    };
    let actual = Some(actual.parts()).filter(|actual| actual.len() == parts.len())?;
    parts.into_iter().zip(actual).find_map(|(pattern, actual)| part_named(pattern, actual, name))
}
