//! Generic constraints: their canonical form, and whether each type that is named meets them.

use super::Resolver;
use super::lookup::Scope;
use crate::swift::Abi;
use crate::swift::diagnostic::{Position, Problem, Result};
use crate::swift::model::{Bounds, DeclKind, Existential, Nominal, Protocol, Type};
use crate::swift::standard::StandardProtocol;
use crate::swift::syntax::Constraint;

/// What is known where a type is used.
#[derive(Clone, Copy)]
struct Site<'b> {
    /// The bounds of the generic parameters there.
    bounds: &'b Bounds,
    position: Position,
}

impl<'a> Resolver<'a> {
    pub(super) fn add_constraints(
        &mut self,
        bounds: &mut Bounds,
        constraints: &[Constraint<'a>],
        scope: Scope,
    ) -> Result<()> {
        for Constraint { subject, bound } in constraints {
            let known = match self.ty(subject, scope)? {
                Type::Parameter(parameter) => &mut bounds.parameters[parameter.flat],
                member @ Type::Member(_) => &mut bounds.members.push_mut((member, Existential::default())).1,
                _ => return Err(Problem::at(subject.position, "only a generic parameter can be constrained")),
            };
            self.add_bound(known, bound, scope)?;
            *known = self.minimal(known);
        }
        Ok(())
    }

    /// The part of `wanted` that `known` does not imply.
    pub(super) fn beyond(&self, mut wanted: Existential, known: &Existential) -> Existential {
        wanted.protocols.retain(|&wanted| !known.protocols.iter().any(|&had| self.model.refines(had, wanted)));
        wanted.any_object &= !self.model.requires_class(known);
        wanted.superclass.take_if(|superclass| known.superclass.as_ref() == Some(superclass));
        wanted
    }

    /// Whether `class` is `ancestor` or a subclass of it.
    pub(super) fn descends_from(&self, class: Nominal, ancestor: Nominal) -> bool {
        let Nominal::Declared(class) = class else { return false };
        self.model.lineage(class).any(|class| Nominal::Declared(class) == ancestor)
    }

    pub(super) fn bounds(&self, nominal: Nominal) -> Bounds {
        let named = |name: &&str| Existential {
            protocols: StandardProtocol::find(name).map(Protocol::Standard).into_iter().collect(),
            any_object: *name == "AnyObject",
            superclass: None,
        };
        match nominal {
            Nominal::Declared(index) => self.model.decls[index].bounds.clone(),
            Nominal::Standard(standard) => {
                Bounds { parameters: standard.parameters.iter().map(named).collect(), members: Vec::new() }
            }
        }
    }

    /// `ty` with each composition in it made [`minimal`](Self::minimal).
    pub(super) fn canonical(&self, ty: &Type) -> Type {
        match ty {
            Type::Existential(existential) => match self.minimal(existential) {
                Existential { protocols, superclass: Some(class), .. } if protocols.is_empty() => *class,
                minimal => Type::Existential(minimal),
            },
            _ => match ty.map(|part| self.canonical(part)) {
                Type::ExistentialMetatype(class) if matches!(*class, Type::Nominal(..)) => Type::Metatype(class),
                canonical => canonical,
            },
        }
    }

    /// `composition` without what the rest of it implies, in the order in which the compiler passes witness tables.
    pub(super) fn minimal(&self, composition: &Existential) -> Existential {
        let model = &self.model;
        let is_implied = |protocol: Protocol| {
            composition.protocols.iter().any(|&other| other != protocol && model.refines(other, protocol))
                || matches!(composition.superclass.as_deref(), Some(Type::Nominal(class, _))
                    if model.conformance(*class, protocol).is_some())
        };
        let mut protocols: Vec<Protocol> = composition.protocols.iter().copied().filter(|&p| !is_implied(p)).collect();
        protocols.sort_by_key(|&protocol| match protocol {
            Protocol::Declared(index) => {
                let mut names: Vec<&str> =
                    model.enclosing(Some(index)).map(|index| &*model.decls[index].name).collect();
                names.reverse();
                (names.len(), model.module.as_str(), names)
            }
            Protocol::Standard(standard) => (1, "Swift", vec![standard.name]),
        });
        let superclass = composition.superclass.as_deref().map(|superclass| Box::new(self.canonical(superclass)));
        let mut minimal = Existential { protocols, any_object: false, superclass };
        minimal.any_object = composition.any_object && !model.requires_class(&minimal);
        minimal
    }

    pub(super) fn check_constraints(&mut self) -> Result<()> {
        for index in 0..self.model.decls.len() {
            let decl = &self.model.decls[index];
            let bounds = decl.bounds.clone();
            let header = decl.superclass.iter().chain(bounds.all().filter_map(|bound| bound.superclass.as_deref()));
            let fields = decl.fields.iter().filter_map(|field| Some((field.ty.clone()?, field.position)));
            for (ty, position) in header.map(|ty| (ty.clone(), decl.position)).chain(fields).collect::<Vec<_>>() {
                self.check(&ty, Site { bounds: &bounds, position })?;
            }
        }
        for index in 0..self.model.conformances.len() {
            let conformance = &self.model.conformances[index];
            let (declared, bounds) =
                (self.model.associated_types(conformance.protocol), self.bounds_in_conformance(index));
            let site = Site { bounds: &bounds, position: conformance.position };
            for (wanted, witness) in declared.into_iter().zip(&conformance.associated_types.clone()) {
                let (bound, role) = (wanted.bound, format!("the associated type '{}'", wanted.name));
                self.check(witness, site)?;
                if let Some(unmet) = self.unmet(witness, &bound, site)? {
                    return Err(Problem::at(site.position, format!("{role} must {unmet}")));
                }
            }
        }
        Ok(())
    }

    fn check(&mut self, ty: &Type, site: Site) -> Result<()> {
        match ty {
            Type::Nominal(Nominal::Standard(vector), arguments)
                if vector.name.starts_with("SIMD")
                    && !matches!(arguments[..], [Type::Nominal(Nominal::Standard(lane), _)] if lane.is_lane()) =>
            {
                return Err(Problem::at(site.position, format!("'{}' must hold a type of number", vector.name)));
            }
            Type::Nominal(nominal, arguments) if !arguments.is_empty() => {
                let Bounds { parameters, members } = self.bounds(*nominal);
                for (place, (argument, bound)) in arguments.iter().zip(parameters).enumerate() {
                    if let Some(unmet) = self.unmet(argument, &bound, site)? {
                        let name = self.model.nominal_name(*nominal);
                        let message = format!("generic argument {} of '{name}' must {unmet}", place + 1);
                        return Err(Problem::at(site.position, message));
                    }
                }
                for (subject, bound) in members {
                    if let (Type::Member(member), Some(actual)) =
                        (&subject, self.model.instantiate(&subject, arguments))
                        && let Some(unmet) = self.unmet(&actual, &bound, site)?
                    {
                        let name = self.model.nominal_name(*nominal);
                        return Err(Problem::at(
                            site.position,
                            format!("the '{}' of '{name}' must {unmet}", member.name),
                        ));
                    }
                }
            }
            Type::Reference(_, referent) => {
                let object = referent.wrapped().unwrap_or(referent);
                let is_existential = matches!(object, Type::Existential(bound) if self.model.requires_class(bound));
                if !is_existential && !self.is_class(object, site) {
                    let message = "a weak or unowned property must refer to a class or a class-bound protocol";
                    return Err(Problem::at(site.position, message));
                }
            }
            _ => {}
        }
        ty.parts().into_iter().try_for_each(|part| self.check(part, site))
    }

    /// The 2017 records keep no constraints, so declarations that were read back from them have none.
    pub(super) fn is_unchecked(&self, ty: &Type) -> bool {
        self.abi == Abi::Document2017 && ty.is_dependent()
    }

    /// The part of `bound` that `ty` does not meet, as the end of a sentence.
    fn unmet(&mut self, ty: &Type, bound: &Existential, site: Site) -> Result<Option<String>> {
        if self.is_unchecked(ty) {
            return Ok(None);
        }
        if bound.any_object && !self.is_class(ty, site) {
            return Ok(Some("be a class".to_owned()));
        }
        if let Some(&Type::Nominal(wanted, _)) = bound.superclass.as_deref() {
            let known = self.model.bound_of(ty, site.bounds);
            let class = self.model.required_class(&known).unwrap_or(ty);
            if !matches!(*class, Type::Nominal(class, _) if self.descends_from(class, wanted)) {
                return Ok(Some(format!("inherit from '{}'", self.model.nominal_name(wanted))));
            }
        }
        for &protocol in &bound.protocols {
            if !self.conforms(ty, protocol, site)? {
                return Ok(Some(format!("conform to '{}'", self.model.protocol_name(protocol))));
            }
        }
        Ok(None)
    }

    fn is_class(&self, ty: &Type, site: Site) -> bool {
        match ty {
            Type::Nominal(nominal, _) => self.model.kind(*nominal) == DeclKind::Class,
            _ if ty.is_dependent() => {
                self.is_unchecked(ty) || self.model.requires_class(&self.model.bound_of(ty, site.bounds))
            }
            Type::Existential(existential) => existential.any_object && existential.protocols.is_empty(),
            _ => false,
        }
    }

    fn conforms(&mut self, ty: &Type, protocol: Protocol, site: Site) -> Result<bool> {
        let (nominal, arguments) = match ty {
            Type::Nominal(nominal, arguments) => (*nominal, arguments),
            _ if ty.is_dependent() => {
                let bound = self.model.bound_of(ty, site.bounds);
                return Ok(self.is_unchecked(ty)
                    || bound.protocols.iter().any(|&had| self.model.refines(had, protocol))
                    || matches!(bound.superclass.as_deref(), Some(Type::Nominal(class, _))
                        if self.model.conformance(*class, protocol).is_some()));
            }
            // `Error` is the one protocol that conforms to itself.
            Type::Existential(existential) => {
                return Ok(
                    protocol == Protocol::Standard(StandardProtocol::ERROR) && existential.protocols == [protocol]
                );
            }
            _ => return Ok(false),
        };
        let conditions = match (self.model.conformance(nominal, protocol), nominal, protocol) {
            (Some(index), ..) if self.model.conformances[index].nominal != nominal => Vec::new(),
            (Some(index), ..) => self.model.conformances[index].conditions.clone(),
            (None, Nominal::Standard(standard), Protocol::Standard(StandardProtocol::ERROR)) => {
                return Ok(standard.name == "Never");
            }
            // Which of the standard protocols each standard type has is left to the runtime.
            (None, Nominal::Standard(standard), Protocol::Standard(wanted)) => {
                let is_derived = matches!(wanted.name, "Equatable" | "Hashable" | "Encodable" | "Decodable");
                let condition = Existential { protocols: vec![protocol], ..Existential::default() };
                if is_derived && standard.conforms_conditionally() { vec![condition; 2] } else { Vec::new() }
            }
            // An enum without associated values is hashable unasked. It gets the records only if a type needs them.
            (
                None,
                Nominal::Declared(index),
                Protocol::Standard(StandardProtocol::EQUATABLE | StandardProtocol::HASHABLE),
            ) if self.model.decls[index].kind == DeclKind::Enum
                && self.model.decls[index].fields.iter().all(|case| case.ty.is_none()) =>
            {
                for implied in [StandardProtocol::EQUATABLE, StandardProtocol::HASHABLE] {
                    self.conform(nominal, Protocol::Standard(implied), site.position)?;
                }
                Vec::new()
            }
            // Likewise, one with a raw type is representable by it.
            (None, Nominal::Declared(index), Protocol::Standard(StandardProtocol::RAW_REPRESENTABLE))
                if let Some(raw_type) = self.model.decls[index].raw_type.clone() =>
            {
                let added = self.model.conformances.len();
                self.conform(nominal, protocol, site.position)?;
                self.model.conformances[added].associated_types = vec![raw_type];
                Vec::new()
            }
            _ => return Ok(false),
        };
        for (argument, condition) in arguments.iter().zip(&conditions) {
            if self.unmet(argument, condition, site)?.is_some() {
                return Ok(false);
            }
        }
        Ok(true)
    }
}
