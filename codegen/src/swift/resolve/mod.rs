//! From syntax to the model: names are looked up, and what Swift forbids is refused.

mod conformances;
mod constraints;
mod inheritance;
mod lookup;
mod members;

use foldhash::{HashMap, HashSet};

use super::Abi;
use super::diagnostic::{Problem, Result};
use super::model::{Access, Bounds, Decl, DeclIndex, DeclKind, Existential, Field, Model, Nominal, Parameter, Type};
use super::syntax::{self, Item, Name};
use lookup::{AliasState, Entry, Scope};

/// A descriptor has eight bits for the word that follows an enum's generic arguments.
const MAX_ARGUMENT_WORDS: usize = 250;

struct Resolver<'a> {
    model: Model,
    abi: Abi,
    /// The text of each of the model's declarations.
    syntax: Vec<&'a syntax::Nominal<'a>>,
    extensions: Vec<(Nominal, &'a syntax::Extension<'a>)>,
    /// The types declared in each type, and under `None` in the module.
    entries: HashMap<(Option<Nominal>, &'a str), Entry>,
    aliases: Vec<AliasState<'a>>,
    /// How many types are being resolved, each as a part of the one before.
    depth: usize,
    /// Whether any type names an associated type of a generic parameter.
    has_members: bool,
}

pub(super) fn resolve(module: &str, items: &[Item], abi: Abi) -> Result<Model> {
    let mut resolver = Resolver {
        model: Model { module: module.to_owned(), ..Model::default() },
        abi,
        syntax: Vec::new(),
        extensions: Vec::new(),
        entries: HashMap::default(),
        aliases: Vec::new(),
        depth: 0,
        has_members: false,
    };
    resolver.declare(None, items)?;
    resolver.declare_extensions(items)?;
    resolver.link_protocols()?;
    let adopted = resolver.link_types()?;
    resolver.declare_conformances(adopted)?;
    for index in 0..resolver.syntax.len() {
        resolver.resolve_bounds(index)?;
    }
    resolver.resolve_conditions()?;
    for index in 0..resolver.syntax.len() {
        match resolver.syntax[index].kind {
            DeclKind::Protocol => resolver.resolve_requirements(index)?,
            _ => resolver.resolve_fields(index)?,
        }
    }
    resolver.resolve_associated_types()?;
    resolver.resolve_unused_aliases()?;
    resolver.bind_members()?;
    resolver.check_constraints()?;
    Ok(resolver.model)
}

fn redeclared(name: Name) -> Problem {
    Problem::at(name.position, format!("'{}' is declared twice", name.text))
}

fn check_distinct<'s>(names: impl IntoIterator<Item = Name<'s>>) -> Result<()> {
    let mut seen = HashSet::default();
    names.into_iter().find(|name| !seen.insert(name.text)).map_or(Ok(()), |name| Err(redeclared(name)))
}

impl<'a> Resolver<'a> {
    /// Makes the types among `items`, and those nested in them, known by name.
    fn declare(&mut self, owner: Option<Nominal>, items: &'a [Item<'a>]) -> Result<()> {
        for item in items {
            match item {
                Item::Alias(alias) => {
                    self.enter(owner, alias.name, Entry::Alias(self.aliases.len()))?;
                    self.aliases.push(AliasState::new(alias, owner));
                }
                Item::Nominal(nominal) => {
                    let index = self.syntax.len();
                    self.enter(owner, nominal.name, Entry::Decl(index))?;
                    let decl = self.new_decl(owner, nominal)?;
                    self.model.decls.push(decl);
                    self.syntax.push(nominal);
                    self.declare(Some(Nominal::Declared(index)), &nominal.members)?;
                }
                _ => {}
            }
        }
        Ok(())
    }

    fn enter(&mut self, owner: Option<Nominal>, name: Name<'a>, entry: Entry) -> Result<()> {
        self.entries.insert((owner, name.text), entry).map_or(Ok(()), |_| Err(redeclared(name)))
    }

    fn new_decl(&self, owner: Option<Nominal>, nominal: &syntax::Nominal) -> Result<Decl> {
        let refuse = |message| Err(Problem::at(nominal.name.position, message));
        let parent = match owner {
            Some(Nominal::Standard(_)) => return refuse("types nested in standard library types are not supported"),
            Some(Nominal::Declared(parent)) => Some(parent),
            None => None,
        };
        if self.model.enclosing(parent).count() >= 64 {
            return refuse("this nests more than 64 deep");
        }
        let mut parameters = parent.map_or(Vec::new(), |parent| self.model.decls[parent].parameters.clone());
        if nominal.kind == DeclKind::Protocol && !parameters.is_empty() {
            return refuse("a protocol cannot be nested in a generic type");
        }
        check_distinct(nominal.generics.parameters.iter().copied())?;
        let depth = parameters.last().map_or(0, |outer| outer.depth + 1);
        for index in 0..nominal.generics.parameters.len() as u64 {
            parameters.push(Parameter { depth, index, flat: parameters.len() });
        }
        Ok(Decl {
            kind: nominal.kind,
            name: nominal.name.text.to_owned(),
            position: nominal.name.position,
            parent,
            access: nominal.access.min(parent.map_or(Access::Public, |parent| self.model.decls[parent].access)),
            parameters,
            bounds: Bounds::default(),
            used_members: Vec::new(),
            superclass: None,
            raw_type: None,
            alignment: nominal.alignment,
            fields: Vec::new(),
            bases: Existential::default(),
            ancestors: Vec::new(),
            is_class_bound: false,
            associated_types: Vec::new(),
            functions: Vec::new(),
        })
    }

    fn declare_extensions(&mut self, items: &'a [Item<'a>]) -> Result<()> {
        let extension = |item: &'a Item<'a>| if let Item::Extension(extension) = item { Some(extension) } else { None };
        let mut extensions: Vec<_> = items.iter().filter_map(extension).collect();
        // An extension may extend a type that another one declares, which then has the shorter name.
        extensions.sort_by_key(|extension| self.unqualified(&extension.extended).len());
        for extension in extensions {
            let nominal = self.extended(&extension.extended)?;
            if !extension.constraints.is_empty()
                && let Some(Item::Nominal(nested)) =
                    extension.members.iter().find(|item| matches!(item, Item::Nominal(_)))
            {
                return Err(Problem::at(nested.name.position, "types in constrained extensions are not supported"));
            }
            self.declare(Some(nominal), &extension.members)?;
            self.extensions.push((nominal, extension));
        }
        Ok(())
    }

    fn resolve_bounds(&mut self, index: DeclIndex) -> Result<()> {
        let decl = &self.model.decls[index];
        if decl.kind == DeclKind::Protocol {
            return Ok(());
        }
        let parameters = decl.parent.map_or(Vec::new(), |parent| self.model.decls[parent].bounds.parameters.clone());
        let mut bounds = Bounds { parameters, members: Vec::new() };
        bounds.parameters.resize(decl.parameters.len(), Existential::default());
        self.add_constraints(&mut bounds, &self.syntax[index].generics.constraints, Scope::of(index))?;
        let superclass = self.model.decls[index].superclass.as_ref().map(|superclass| self.canonical(superclass));
        let decl = &mut self.model.decls[index];
        (decl.bounds, decl.superclass) = (bounds, superclass);
        self.check_argument_count(index)
    }

    fn check_argument_count(&self, index: DeclIndex) -> Result<()> {
        let decl = &self.model.decls[index];
        if decl.argument_words() > MAX_ARGUMENT_WORDS {
            let message = format!("a type can have {MAX_ARGUMENT_WORDS} generic parameters and constraints at most");
            return Err(Problem::at(decl.position, message));
        }
        Ok(())
    }

    fn resolve_fields(&mut self, index: DeclIndex) -> Result<()> {
        let scope = Scope::of(index);
        let (mut names, mut fields) = (Vec::new(), Vec::new());
        for item in &self.syntax[index].members {
            let (name, ty, is_var, is_indirect) = match item {
                Item::Property(property) => {
                    (property.name, Some(self.stored_type(property, scope)?), property.is_var, false)
                }
                Item::Case(case) => {
                    let ty = case.payload.as_ref().map(|payload| self.tuple(payload, scope)).transpose()?;
                    (case.name, ty, false, case.indirect)
                }
                _ => continue,
            };
            if ty.as_ref().is_some_and(|ty| !ty.is_reasonable()) {
                return Err(Problem::at(name.position, format!("the type of '{}' is too complex", name.text)));
            }
            let ty = ty.map(|ty| self.canonical(&ty));
            fields.push(Field { name: name.text.to_owned(), position: name.position, ty, is_var, is_indirect });
            names.push(name);
        }
        self.model.decls[index].fields = fields;
        check_distinct(names)
    }

    fn stored_type(&mut self, property: &'a syntax::Property<'a>, scope: Scope) -> Result<Type> {
        let explain = |problem| if property.is_inferred { syntax::needs_annotation(property.name) } else { problem };
        let ty = self.ty(&property.ty, scope).map_err(explain)?;
        let Some(ownership) = property.ownership else { return Ok(ty) };
        if ownership == kabi::layout::swift::Ownership::Weak && (!property.is_var || ty.wrapped().is_none()) {
            return Err(Problem::at(property.name.position, "a weak property must be a 'var' of an optional type"));
        }
        Ok(Type::Reference(ownership, Box::new(ty)))
    }
}
