//! What a written type stands for.

use super::Resolver;
use crate::swift::diagnostic::{Position, Problem, Result};
use crate::swift::model::{
    DeclIndex, DeclKind, Existential, Function, FunctionParameter, Member, Nominal, Parameter, Protocol, Type,
};
use crate::swift::standard::{StandardProtocol, StandardType, is_from_foundation};
use crate::swift::syntax::{self, Component, Element, Evidence, Item, Name, TypeKind};

/// How deep resolution goes through aliases of aliases.
const MAX_DEPTH: usize = 128;

#[derive(Clone, Copy)]
pub(super) enum Entry {
    Decl(DeclIndex),
    Alias(usize),
}

pub(super) struct AliasState<'a> {
    syntax: &'a syntax::Alias<'a>,
    owner: Option<Nominal>,
    is_open: bool,
    target: Option<Type>,
}

impl<'a> AliasState<'a> {
    pub(super) fn new(syntax: &'a syntax::Alias<'a>, owner: Option<Nominal>) -> Self {
        Self { syntax, owner, is_open: false, target: None }
    }
}

/// Where a type is written.
#[derive(Clone, Copy, Default)]
pub(super) struct Scope<'n> {
    pub owner: Option<Nominal>,
    /// In a protocol's requirement, whose types are only checked: the method's generic parameters.
    pub requirement: Option<&'n [Name<'n>]>,
    /// In a generic alias: its parameters, which count after the owner's.
    pub alias: &'n [Name<'n>],
}

impl Scope<'_> {
    pub(super) fn of(index: DeclIndex) -> Self {
        Self::within(Some(Nominal::Declared(index)))
    }

    pub(super) fn within(owner: Option<Nominal>) -> Self {
        Self { owner, ..Self::default() }
    }
}

/// What a name stands for, before its own generic arguments are applied.
enum Found {
    Type(Type),
    /// With the arguments of the types that it is nested in.
    Nominal(Nominal, Vec<Type>),
    /// Likewise, for an alias with generic parameters.
    Alias(usize, Vec<Type>),
}

fn protocols(protocols: impl IntoIterator<Item = Protocol>) -> Type {
    Type::Existential(Existential { protocols: protocols.into_iter().collect(), ..Existential::default() })
}

fn standard(name: &str) -> Option<Found> {
    let any_object = || Type::Existential(Existential { any_object: true, ..Existential::default() });
    let named = |names: &[&str]| {
        protocols(names.iter().filter_map(|name| StandardProtocol::find(name)).map(Protocol::Standard))
    };
    Some(Found::Type(match name {
        "Any" | "Sendable" | "Copyable" | "Escapable" | "BitwiseCopyable" => protocols([]),
        "AnyObject" => any_object(),
        "AnyClass" => Type::ExistentialMetatype(Box::new(any_object())),
        "Void" => Type::VOID,
        "Codable" => named(&["Decodable", "Encodable"]),
        _ => match StandardType::find(name) {
            Some(standard) => return Some(Found::Nominal(Nominal::Standard(standard), Vec::new())),
            None => protocols([Protocol::Standard(StandardProtocol::find(name)?)]),
        },
    }))
}

fn too_complex(position: Position) -> Problem {
    Problem::at(position, "this type is too complex")
}

impl<'a> Resolver<'a> {
    pub(super) fn ty(&mut self, ty: &syntax::Type<'a>, scope: Scope) -> Result<Type> {
        if self.depth == MAX_DEPTH {
            return Err(too_complex(ty.position));
        }
        self.depth += 1;
        let resolved = self.resolve_kind(ty, scope);
        self.depth -= 1;
        resolved
    }

    fn resolve_kind(&mut self, ty: &syntax::Type<'a>, scope: Scope) -> Result<Type> {
        Ok(match &ty.kind {
            TypeKind::Path(components) => self.path(components, scope)?,
            TypeKind::Standard(text, arguments) => {
                let name = Name { text, position: ty.position };
                let arguments = self.all(arguments, scope)?;
                let found = standard(text).ok_or_else(|| self.unknown(name))?;
                self.apply(found, name, arguments, scope)?
            }
            TypeKind::Tuple(elements) => self.tuple(elements, scope)?,
            TypeKind::Function(function) => self.function(function, scope)?,
            TypeKind::Composition(parts) => {
                let mut existential = Existential::default();
                parts.iter().try_for_each(|part| self.add_bound(&mut existential, part, scope))?;
                Type::Existential(existential)
            }
            TypeKind::Any(inner) => {
                let resolved = self.ty(inner, scope)?;
                if !matches!(
                    resolved.wrapped().unwrap_or(&resolved),
                    Type::Existential(_) | Type::ExistentialMetatype(_)
                ) {
                    return Err(Problem::at(inner.position, "'any' applies only to a protocol"));
                }
                resolved
            }
            TypeKind::Parenthesized(inner) | TypeKind::Escaping(inner) => self.ty(inner, scope)?,
            TypeKind::Metatype(instance) => {
                let is_boxed =
                    matches!(&instance.kind, TypeKind::Parenthesized(inner) if matches!(inner.kind, TypeKind::Any(_)));
                match self.ty(instance, scope)? {
                    open @ (Type::Existential(_) | Type::ExistentialMetatype(_)) if !is_boxed => {
                        Type::ExistentialMetatype(Box::new(open))
                    }
                    concrete => Type::Metatype(Box::new(concrete)),
                }
            }
            TypeKind::ProtocolMetatype(instance) => match self.ty(instance, scope)? {
                boxed @ (Type::Existential(_) | Type::ExistentialMetatype(_)) => Type::Metatype(Box::new(boxed)),
                _ => return Err(Problem::at(ty.position, "'.Protocol' applies only to a protocol")),
            },
            TypeKind::Inferred(named, evidence) => Some(self.ty(named, scope)?)
                .filter(|named| self.is_shown_by(named, *evidence))
                .ok_or_else(|| Problem::at(ty.position, "cannot tell the type of this value"))?,
        })
    }

    /// Whether a value that starts with the name of `ty` is sure to have that type.
    fn is_shown_by(&self, ty: &Type, evidence: Evidence) -> bool {
        let Type::Nominal(nominal, _) = *ty else { return false };
        match (nominal, evidence) {
            (Nominal::Declared(index), Evidence::Member(name)) => self.syntax[index]
                .members
                .iter()
                .any(|item| matches!(item, Item::Case(case) if case.name.text == name && case.payload.is_none())),
            // Declarations have only the initializers that the compiler adds, and only an enum's can fail.
            (Nominal::Declared(index), _) => self.syntax[index].kind != DeclKind::Enum,
            (Nominal::Standard(standard), Evidence::Member(name)) => {
                standard.is_number() && matches!(name, "min" | "max" | "zero" | "pi" | "infinity" | "nan")
            }
            (Nominal::Standard(standard), _) if standard.is_always_made() => true,
            (Nominal::Standard(standard), Evidence::CallWithNumber) => standard.is_number(),
            (Nominal::Standard(_), _) => matches!(evidence, Evidence::EmptyCall),
        }
    }

    fn all(&mut self, types: &[syntax::Type<'a>], scope: Scope) -> Result<Vec<Type>> {
        types.iter().map(|ty| self.ty(ty, scope)).collect()
    }

    /// A tuple, or a case's associated values. One element without a label stands for itself.
    pub(super) fn tuple(&mut self, elements: &[Element<'a>], scope: Scope) -> Result<Type> {
        super::check_distinct(elements.iter().filter_map(|element| element.label))?;
        if let [Element { label: None, ty, .. }] = elements {
            return self.ty(ty, scope);
        }
        let element = |element: &Element<'a>| {
            Ok((element.label.map(|label| label.text.to_owned()), self.ty(&element.ty, scope)?))
        };
        Ok(Type::Tuple(elements.iter().map(element).collect::<Result<_>>()?))
    }

    fn function(&mut self, function: &syntax::Function<'a>, scope: Scope) -> Result<Type> {
        let mut parameters = Vec::new();
        for &Element { ty: ref written, is_inout, is_variadic, .. } in &function.parameters {
            let mut ty = self.ty(written, scope)?;
            if let Type::Function(inner) = &mut ty {
                inner.effects.is_escaping = is_inout || is_variadic || matches!(written.kind, TypeKind::Escaping(_));
            }
            parameters.push(FunctionParameter { ty, is_inout, is_variadic });
        }
        let effects = syntax::Effects { is_escaping: true, ..function.effects };
        Ok(Type::Function(Box::new(Function { parameters, result: self.ty(&function.result, scope)?, effects })))
    }

    /// Adds a protocol, a class, or a composition of them to `bound`.
    pub(super) fn add_bound(&mut self, bound: &mut Existential, ty: &syntax::Type<'a>, scope: Scope) -> Result<()> {
        let more = match self.ty(ty, scope)? {
            Type::Existential(more) => more,
            class @ Type::Nominal(nominal @ Nominal::Declared(_), _) if self.model.kind(nominal) == DeclKind::Class => {
                Existential { superclass: Some(Box::new(class)), ..Existential::default() }
            }
            _ => return Err(Problem::at(ty.position, "expected a protocol or a class of this module")),
        };
        if more.superclass.is_some() && bound.superclass.is_some() && more.superclass != bound.superclass {
            return Err(Problem::at(ty.position, "there can be only one superclass"));
        }
        *bound = std::mem::take(bound).and(more);
        Ok(())
    }

    fn path(&mut self, components: &[Component<'a>], scope: Scope) -> Result<Type> {
        let arguments = components.iter().map(|component| self.all(&component.arguments, scope));
        let arguments = arguments.collect::<Result<Vec<_>>>()?;
        let first = components[0].name;
        if self.is_placeholder(first.text, scope) {
            return Ok(Type::VOID);
        }
        let found = self.lexical(first, scope);
        let lexical = found.and_then(|found| self.follow(found, components, &arguments, scope));
        if lexical.is_ok() || self.unqualified(components).len() == components.len() {
            return lexical;
        }
        let name = components[1].name;
        let found = if first.text == "Swift" { standard(name.text) } else { self.entry(None, &[], name)? };
        let missing =
            || Problem::at(name.position, format!("cannot find type '{}' in module '{}'", name.text, first.text));
        self.follow(found.ok_or_else(missing)?, &components[1..], &arguments[1..], scope)
    }

    /// `components` without a module's name in front.
    pub(super) fn unqualified<'c>(&self, components: &'c [Component<'a>]) -> &'c [Component<'a>] {
        let is_module = |text| text == "Swift" || text == self.model.module;
        match components {
            [first, _, ..] if is_module(first.name.text) && first.arguments.is_empty() => &components[1..],
            _ => components,
        }
    }

    /// Whether `name`, in a protocol's requirement, stands for a type that only a conformance or a call decides.
    fn is_placeholder(&self, name: &str, scope: Scope) -> bool {
        let (Some(parameters), Some(Nominal::Declared(protocol))) = (scope.requirement, scope.owner) else {
            return false;
        };
        let declares = |protocol: &Protocol| match *protocol {
            Protocol::Declared(index) => self.syntax[index].members.iter().any(|item| match item {
                Item::AssociatedType(ty) => ty.name.text == name,
                Item::Alias(alias) => alias.name.text == name,
                _ => false,
            }),
            Protocol::Standard(standard) => standard.associated_types().iter().any(|ty| ty.0 == name),
        };
        name == "Self"
            || parameters.iter().any(|parameter| parameter.text == name)
            || self.model.decls[protocol].ancestors.iter().chain([&Protocol::Declared(protocol)]).any(declares)
    }

    /// Goes from what the first of `components` stands for through the rest of them.
    fn follow(
        &mut self,
        mut found: Found,
        components: &[Component<'a>],
        arguments: &[Vec<Type>],
        scope: Scope,
    ) -> Result<Type> {
        let mut at = 0;
        loop {
            let outer = components[at].name;
            let ty = self.apply(found, outer, arguments[at].clone(), scope)?;
            at += 1;
            if at == components.len() {
                return Ok(ty);
            }
            let qualifier = self.qualifier(&components[at..]).filter(|_| ty.is_dependent());
            at += qualifier.map_or(0, |(_, length)| length);
            let name = components[at].name;
            let member = match ty {
                Type::Nominal(nominal, arguments) => self.member(nominal, arguments, name)?,
                base if base.is_dependent() => {
                    self.has_members = true;
                    let (text, protocol) = (name.text.to_owned(), qualifier.map(|(protocol, _)| protocol));
                    let member = Some(Type::Member(Box::new(Member { base, name: text, protocol })));
                    Some(Found::Type(member.filter(Type::is_reasonable).ok_or_else(|| too_complex(name.position))?))
                }
                _ => None,
            };
            let missing = || Problem::at(name.position, format!("'{}' has no type named '{}'", outer.text, name.text));
            found = member.ok_or_else(missing)?;
        }
    }

    /// The protocol before an associated type's name, as demanglers print it in `A.Swift.Sequence.Element`, and the
    /// number of components that name it.
    fn qualifier(&self, components: &[Component<'a>]) -> Option<(Protocol, usize)> {
        let [module, path @ .., _] = components else { return None };
        if module.name.text == "Swift" {
            return Some((Protocol::Standard(StandardProtocol::find(path.first()?.name.text)?), 2));
        }
        let mut owner = None;
        for (length, component) in (2..).zip(path).filter(|_| module.name.text == self.model.module) {
            let Entry::Decl(index) = *self.entries.get(&(owner, component.name.text))? else { return None };
            if self.model.decls[index].kind == DeclKind::Protocol {
                return Some((Protocol::Declared(index), length));
            }
            owner = Some(Nominal::Declared(index));
        }
        None
    }

    fn lexical(&mut self, name: Name, scope: Scope) -> Result<Found> {
        let mut owner = scope.owner;
        if name.text == "Self" {
            let is_value = |owner: &Nominal| matches!(self.model.kind(*owner), DeclKind::Struct | DeclKind::Enum);
            let found = owner.filter(is_value).map(|owner| Found::Type(self.model.self_type(owner)));
            return found.ok_or_else(|| Problem::at(name.position, "'Self' cannot be used here"));
        }
        if let Some(index) = scope.alias.iter().position(|parameter| parameter.text == name.text) {
            let flat = owner.map_or(0, |owner| self.model.parameters(owner).len()) + index;
            return Ok(Found::Type(Type::Parameter(Parameter { depth: 0, index: 0, flat })));
        }
        while let Some(nominal) = owner {
            if let Some(found) = self.inside(nominal, name)? {
                return Ok(found);
            }
            owner = match nominal {
                Nominal::Declared(index) => self.model.decls[index].parent.map(Nominal::Declared),
                Nominal::Standard(_) => None,
            };
        }
        self.entry(None, &[], name)?.or_else(|| standard(name.text)).ok_or_else(|| self.unknown(name))
    }

    /// A generic parameter or member type of `nominal`, as seen from inside it.
    fn inside(&mut self, nominal: Nominal, name: Name) -> Result<Option<Found>> {
        let parameters: Vec<Type> = self.model.parameters(nominal).into_iter().map(Type::Parameter).collect();
        let own: Vec<&str> = match nominal {
            Nominal::Declared(index) => self.syntax[index].generics.parameters.iter().map(|name| name.text).collect(),
            Nominal::Standard(standard) => standard.parameter_names().to_vec(),
        };
        // A binary keeps no names for parameters, so `kinspect` calls them A and B even in a standard type's extension.
        let is_letter = |index: usize| matches!(nominal, Nominal::Standard(_)) && ["A", "B"][index] == name.text;
        match (0..own.len()).find(|&index| own[index] == name.text || is_letter(index)) {
            Some(index) => Ok(Some(Found::Type(parameters[parameters.len() - own.len() + index].clone()))),
            None => self.member(nominal, parameters, name),
        }
    }

    /// The type that `name` stands for inside `nominal` itself, if any.
    pub(super) fn own_type(&mut self, nominal: Nominal, name: Name) -> Result<Option<Type>> {
        self.inside(nominal, name)?.map(|found| self.apply(found, name, Vec::new(), Scope::default())).transpose()
    }

    fn member(&mut self, nominal: Nominal, mut arguments: Vec<Type>, name: Name) -> Result<Option<Found>> {
        let index = match nominal {
            Nominal::Declared(index) => index,
            Nominal::Standard(outer) => {
                let nested = standard(&format!("{}.{}", outer.name, name.text));
                return Ok(self.entry(Some(nominal), &arguments, name)?.or(nested));
            }
        };
        let declares = |class| self.entries.contains_key(&(Some(Nominal::Declared(class)), name.text));
        let Some(steps) = self.model.lineage(index).position(declares) else { return Ok(None) };
        let mut owner = index;
        for class in self.model.lineage(index).take(steps) {
            let superclass = self.model.decls[class].superclass.as_ref().and_then(|ty| ty.substitute(&arguments));
            let Some(Type::Nominal(Nominal::Declared(next), inherited)) = superclass else {
                return Err(too_complex(name.position));
            };
            (owner, arguments) = (next, inherited);
        }
        self.entry(Some(Nominal::Declared(owner)), &arguments, name)
    }

    fn entry(&mut self, owner: Option<Nominal>, arguments: &[Type], name: Name) -> Result<Option<Found>> {
        Ok(match self.entries.get(&(owner, name.text)).copied() {
            None => None,
            Some(Entry::Decl(index)) if self.model.decls[index].kind == DeclKind::Protocol => {
                Some(Found::Type(protocols([Protocol::Declared(index)])))
            }
            Some(Entry::Decl(index)) => Some(Found::Nominal(Nominal::Declared(index), arguments.to_vec())),
            Some(Entry::Alias(index)) if !self.aliases[index].syntax.parameters.is_empty() => {
                Some(Found::Alias(index, arguments.to_vec()))
            }
            Some(Entry::Alias(index)) => {
                Some(Found::Type(self.alias(index)?.substitute(arguments).ok_or_else(|| too_complex(name.position))?))
            }
        })
    }

    fn alias(&mut self, index: usize) -> Result<Type> {
        let AliasState { syntax, owner, is_open, ref target } = self.aliases[index];
        if let Some(target) = target {
            return Ok(target.clone());
        }
        if is_open {
            return Err(Problem::at(syntax.name.position, format!("'{}' refers to itself", syntax.name.text)));
        }
        self.aliases[index].is_open = true;
        let target = self.ty(&syntax.target, Scope { alias: &syntax.parameters, ..Scope::within(owner) });
        self.aliases[index].is_open = false;
        Ok(self.aliases[index].target.insert(target?).clone())
    }

    /// The owner, name and target of each alias in a type, generic ones aside.
    pub(super) fn member_aliases(&self) -> impl Iterator<Item = ((Nominal, String), Type)> {
        let plain = self.aliases.iter().filter(|alias| alias.syntax.parameters.is_empty());
        plain.filter_map(|alias| Some(((alias.owner?, alias.syntax.name.text.to_owned()), alias.target.clone()?)))
    }

    pub(super) fn resolve_unused_aliases(&mut self) -> Result<()> {
        for index in 0..self.aliases.len() {
            let AliasState { syntax, owner, .. } = self.aliases[index];
            if owner.is_some_and(|owner| self.model.kind(owner) == DeclKind::Protocol) {
                self.ty(&syntax.target, Scope { requirement: Some(&syntax.parameters), ..Scope::within(owner) })?;
            } else {
                self.alias(index)?;
            }
        }
        Ok(())
    }

    fn apply(&mut self, found: Found, name: Name, given: Vec<Type>, scope: Scope) -> Result<Type> {
        let wrong_count = |wanted: usize| {
            let count = if wanted == 1 { "1 generic argument".into() } else { format!("{wanted} generic arguments") };
            Err(Problem::at(name.position, format!("'{}' takes {count}, not {}", name.text, given.len())))
        };
        let (nominal, mut arguments) = match found {
            Found::Type(ty) if given.is_empty() => return Ok(ty),
            Found::Type(ty @ Type::Existential(_)) => {
                let message = "protocol types with generic arguments are not supported";
                return scope.requirement.map(|_| ty).ok_or_else(|| Problem::at(name.position, message));
            }
            Found::Type(_) => return wrong_count(0),
            Found::Alias(index, outer) => {
                return match self.aliases[index].syntax.parameters.len() {
                    wanted if wanted != given.len() => wrong_count(wanted),
                    _ => self
                        .alias(index)?
                        .substitute(&[outer, given].concat())
                        .ok_or_else(|| too_complex(name.position)),
                };
            }
            Found::Nominal(nominal, arguments) => (nominal, arguments),
        };
        let parameters = self.model.parameters(nominal);
        let own = &parameters[arguments.len()..];
        let is_inside = || match (scope.owner, nominal) {
            (Some(Nominal::Declared(owner)), Nominal::Declared(index)) => {
                self.model.enclosing(Some(owner)).any(|outer| outer == index)
            }
            (owner, _) => owner == Some(nominal),
        };
        if given.len() == own.len() {
            arguments.extend(given);
        } else if given.is_empty() && is_inside() {
            arguments.extend(own.iter().copied().map(Type::Parameter));
        } else {
            return wrong_count(own.len());
        }
        Ok(Type::Nominal(nominal, arguments))
    }

    /// The type that an extension names.
    pub(super) fn extended(&mut self, components: &[Component<'a>]) -> Result<Nominal> {
        let mut owner = None;
        let path = self.unqualified(components);
        let is_standard = path.len() < components.len() && components[0].name.text == "Swift";
        for Component { name, arguments } in path {
            let found = match owner {
                None if is_standard => standard(name.text),
                None => self.entry(None, &[], *name)?.or_else(|| standard(name.text)),
                Some(outer) => self.member(outer, Vec::new(), *name)?,
            };
            owner = match found.ok_or_else(|| self.unknown(*name))? {
                Found::Nominal(nominal, _) | Found::Type(Type::Nominal(nominal, _)) if arguments.is_empty() => {
                    Some(nominal)
                }
                _ => {
                    return Err(Problem::at(
                        name.position,
                        "only a struct, enum or class can be extended, by its name alone",
                    ));
                }
            };
        }
        owner.ok_or_else(|| self.unknown(components[0].name))
    }

    fn unknown(&self, name: Name) -> Problem {
        if is_from_foundation(name.text) {
            let message =
                format!("cannot find type '{}'; kgen knows the standard library, but not Foundation", name.text);
            return Problem::at(name.position, message);
        }
        let declared = self.model.decls.iter().map(|decl| decl.name.as_str());
        let known =
            declared.chain(StandardType::all().map(|ty| ty.name)).chain(StandardProtocol::all().map(|p| p.name));
        let is_close = |known: &&str| {
            known.len().abs_diff(name.text.len()) <= 1
                && (3..64).contains(&known.chars().count())
                && (strsim::osa_distance(known, name.text) == 1
                    || *known != name.text && known.eq_ignore_ascii_case(name.text))
        };
        // A module's name is tried as a type first, and that failure is never shown.
        let is_module = name.text == "Swift" || name.text == self.model.module;
        let hint = known.take_while(|_| !is_module).find(is_close).map(|close| format!("; did you mean '{close}'?"));
        Problem::at(name.position, format!("cannot find type '{}'{}", name.text, hint.unwrap_or_default()))
    }
}
