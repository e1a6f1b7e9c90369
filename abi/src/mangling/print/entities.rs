//! Declarations. A context is printed before its member with a dot where that reads well, and otherwise after it
//! with "in": `Module.Type.method()`, but `closure #1 in Module.function()`.

use super::Printer;
use crate::mangling::{Kind, Node};

#[derive(Clone, Copy, PartialEq, Eq)]
enum TypeStyle {
    Omitted,
    AfterColon,
    Signature,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Name {
    Omitted,
    /// The declaration's second child.
    Own,
    Subscript,
}

/// How to print one declaration.
#[derive(Clone, Copy)]
struct Entity<'t> {
    declaration: Node<'t>,
    name: Name,
    type_style: TypeStyle,
    /// What the symbol is to the name, such as `getter`, `init` or `closure #`, in pieces.
    role: [&'t str; 4],
    number: Option<u64>,
    /// Whether the role is several words, which cannot take part in a dotted path.
    is_phrase: bool,
    generic_arguments: Option<Node<'t>>,
}

impl<'t> Entity<'t> {
    fn new(declaration: Node<'t>, name: Name, type_style: TypeStyle, role: &'t str) -> Self {
        let role = [role, "", "", ""];
        Entity { declaration, name, type_style, role, number: None, is_phrase: false, generic_arguments: None }
    }

    fn phrase(declaration: Node<'t>, role: &'t str, number: Option<u64>) -> Self {
        Entity { number, is_phrase: true, ..Entity::new(declaration, Name::Omitted, TypeStyle::Omitted, role) }
    }

    fn of(node: Node<'t>, full: bool) -> Option<Self> {
        use Name::{Omitted as Nameless, Own};
        use TypeStyle::{AfterColon, Omitted as Untyped, Signature};
        let in_class = |in_class: &'t str, elsewhere: &'t str| {
            if node.child(0).is_some_and(|context| context.kind() == Kind::Class) { in_class } else { elsewhere }
        };
        let ordinal = |position| Some(node.child(position)?.index()?.saturating_add(1));
        let closure = |role| {
            Some(Entity {
                type_style: if full { Signature } else { Untyped },
                ..Entity::phrase(node, role, ordinal(1))
            })
        };
        let expansion = |role, position| Some(Entity { name: Own, ..Entity::phrase(node, role, ordinal(position)) });
        let (name, type_style, role) = match node.kind() {
            kind if kind.is_nominal() => (Own, Untyped, ""),
            Kind::Function => (Own, Signature, ""),
            Kind::Variable => (Own, AfterColon, ""),
            Kind::Subscript => (Name::Subscript, Signature, ""),
            Kind::Macro => (Own, if node.child_count() == 3 { AfterColon } else { Signature }, ""),
            Kind::GenericTypeParamDecl => (Own, Untyped, ""),
            Kind::Allocator => (Nameless, Signature, in_class("__allocating_init", "init")),
            Kind::Constructor => (if node.child_count() > 2 { Own } else { Nameless }, Signature, "init"),
            Kind::Deallocator => (Nameless, Untyped, in_class("__deallocating_deinit", "deinit")),
            Kind::IsolatedDeallocator => (Nameless, Untyped, in_class("__isolated_deallocating_deinit", "deinit")),
            Kind::Destructor => (Nameless, Untyped, "deinit"),
            Kind::IVarInitializer => (Nameless, Untyped, "__ivar_initializer"),
            Kind::IVarDestroyer => (Nameless, Untyped, "__ivar_destroyer"),
            Kind::BoundGenericFunction => {
                let function = Entity::new(node.child(0)?, Own, Signature, "");
                return Some(Entity { generic_arguments: node.child(1), ..function });
            }
            Kind::ExplicitClosure => return closure("closure #"),
            Kind::ImplicitClosure => return closure("implicit closure #"),
            Kind::DefaultArgumentInitializer => {
                return Some(Entity::phrase(node, "default argument ", node.child(1)?.index()));
            }
            Kind::FreestandingMacroExpansion => return expansion("freestanding macro expansion #", 2),
            Kind::MacroExpansionUniqueName => return expansion("unique name #", 2),
            kind => {
                if let Some((_, role)) = kind.accessor() {
                    let storage = node.child(0)?;
                    let name = if storage.kind() == Kind::Subscript { Name::Subscript } else { Own };
                    return Some(Entity::new(storage, name, AfterColon, role));
                }
                if let Some((_, role)) = kind.macro_role() {
                    let role = [role, " macro @", node.child(2)?.text()?, " expansion #"];
                    return Some(Entity { role, ..expansion("", 3)? });
                }
                return Some(Entity::phrase(node, initializer_role(kind)?, None));
            }
        };
        Some(Entity::new(node, name, type_style, role))
    }

    fn stands_alone(&self) -> bool {
        let is_local = |name: Node| name.kind() == Kind::LocalDeclName;
        self.is_phrase || (self.name == Name::Own && self.declaration.child(1).is_some_and(is_local))
    }
}

fn initializer_role(kind: Kind) -> Option<&'static str> {
    Some(match kind {
        Kind::Initializer => "variable initialization expression",
        Kind::PropertyWrapperBackingInitializer => "property wrapper backing initializer",
        Kind::PropertyWrapperInitFromProjectedValue => "property wrapper init from projected value",
        Kind::PropertyWrappedFieldInitAccessor => "property wrapped field init accessor",
        _ => return None,
    })
}

/// Whether a nominal type has only plain names and other such types between it and its module.
fn is_plain_path(mut node: Node) -> bool {
    while node.kind().is_nominal()
        && let (Some(context), Some(name)) = (node.child(0), node.child(1))
        && name.kind() == Kind::Identifier
    {
        node = context;
    }
    node.kind() == Kind::Module
}

impl Printer<'_> {
    /// Most of all output is plain paths, so they skip the general rules.
    pub(super) fn nominal(&mut self, node: Node) -> Option<()> {
        if is_plain_path(node) { self.plain_path(node) } else { self.declaration(node) }
    }

    fn plain_path(&mut self, node: Node) -> Option<()> {
        let context = node.child(0)?;
        let start = self.out.len();
        if context.kind() != Kind::Module {
            self.plain_path(context)?;
        } else if self.full {
            self.out.push_str(context.text()?);
        }
        self.dot_if_grown(start);
        self.text(node.child(1)?.text()?)
    }

    #[inline]
    fn dot_if_grown(&mut self, since: usize) {
        if self.out.len() != since {
            self.out.push('.');
        }
    }

    pub(super) fn declaration(&mut self, node: Node) -> Option<()> {
        let Some(entity) = Entity::of(node, self.full) else { return self.unnamed_context(node) };
        let Some(context) = self.entity(&entity)? else { return Some(()) };
        let kind = entity.declaration.kind();
        let is_initializer = kind == Kind::DefaultArgumentInitializer || initializer_role(kind).is_some();
        self.after(if is_initializer { " of " } else { " in " }, context)
    }

    /// Prints as much of a context as can go before a dot, and returns the part that has to come later.
    fn prefix<'t>(&mut self, context: Node<'t>) -> Option<Option<Node<'t>>> {
        if is_plain_path(context) {
            self.node(context)?;
            return Some(None);
        }
        match Entity::of(context, self.full) {
            Some(entity) if entity.type_style != TypeStyle::Omitted || entity.stands_alone() => {
                Some(Some(if entity.generic_arguments.is_some() { context } else { entity.declaration }))
            }
            Some(entity) => self.entity(&entity),
            None => self.node(context).map(|()| None),
        }
    }

    /// Prints an entity, and returns the part of its context that has to follow.
    fn entity<'t>(&mut self, entity: &Entity<'t>) -> Option<Option<Node<'t>>> {
        let context = entity.declaration.child(0)?;
        let stands_alone = entity.stands_alone();
        let start = self.out.len();
        let postponed = if stands_alone { Some(context) } else { self.prefix(context)? };
        self.dot_if_grown(start);

        let has_role = !entity.role[0].is_empty();
        if entity.name == Name::Omitted {
            self.role(entity)?;
        } else if has_role && stands_alone {
            self.role(entity)?;
            self.out.push_str(" of ");
            self.name(entity)?;
        } else {
            let start = self.out.len();
            self.name(entity)?;
            if has_role {
                self.dot_if_grown(start);
                self.role(entity)?;
            }
        }
        if entity.type_style != TypeStyle::Omitted {
            self.entity_type(entity, stands_alone)?;
        }
        Some(postponed)
    }

    fn role(&mut self, entity: &Entity) -> Option<()> {
        self.out.extend(entity.role.into_iter().take_while(|piece| !piece.is_empty()));
        entity.number.map_or(Some(()), |number| self.number(number))
    }

    fn name(&mut self, entity: &Entity) -> Option<()> {
        if entity.name == Name::Subscript {
            return self.text("subscript");
        }
        let name = entity.declaration.child(1)?;
        if name.kind() != Kind::PrivateDeclName {
            self.node(name)?;
        }
        entity.declaration.find(Kind::PrivateDeclName).map_or(Some(()), |private| self.node(private))
    }

    fn entity_type(&mut self, entity: &Entity, stands_alone: bool) -> Option<()> {
        let mut declared = entity.declaration.find(Kind::Type)?.unwrap_type();
        if entity.type_style == TypeStyle::Signature && reads_as_signature(declared)? {
            if stands_alone || super::generics::needs_space_before(declared) {
                self.out.push(' ');
            }
        } else if self.full {
            self.out.push_str(" : ");
        } else {
            return Some(());
        }

        let labels = entity.declaration.find(Kind::LabelList);
        if labels.is_none() && entity.generic_arguments.is_none() {
            return self.node(declared);
        }
        if let Some(arguments) = entity.generic_arguments {
            self.template("<{*}>", arguments)?;
        }
        if declared.kind() == Kind::DependentGenericType {
            if entity.generic_arguments.is_none() {
                self.child(declared, 0)?;
            }
            declared = declared.child(1)?.unwrap_type();
            if super::generics::needs_space_before(declared) {
                self.out.push(' ');
            }
        }
        self.function_type(declared, labels)
    }

    fn unnamed_context(&mut self, node: Node) -> Option<()> {
        let template = match node.kind() {
            Kind::Extension => {
                self.template(if self.full { "(extension in {0}):" } else { "" }, node)?;
                return self.list(node.children().skip(1), "");
            }
            Kind::AnonymousContext if !self.full => "",
            Kind::AnonymousContext if node.child(2)?.child_count() == 0 => "{1}.(unknown context at {0})",
            Kind::AnonymousContext => "{1}.(unknown context at {0})<{2}>",
            Kind::OpaqueReturnTypeOf => "<<opaque return type of {0}>>",
            Kind::MacroExpansionLoc => "module {0} file {1} line {2} column {3}",
            Kind::AsyncMainEntryPoint => "async main entry point",
            _ => return None,
        };
        self.template(template, node)
    }
}

/// Whether a type can follow a name directly, as in `name(Int) -> Int`.
fn reads_as_signature(mut declared: Node) -> Option<bool> {
    while declared.kind() == Kind::DependentGenericType {
        declared = declared.child(1)?.unwrap_type();
    }
    Some(matches!(
        declared.kind(),
        Kind::FunctionType
            | Kind::NoEscapeFunctionType
            | Kind::UncurriedFunctionType
            | Kind::CFunctionPointer
            | Kind::ThinFunctionType
    ))
}
