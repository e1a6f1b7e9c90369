//! Types, extensions, properties and cases.

use kabi::layout::swift::Ownership;

use super::cursor::Parser;
use super::lexer::{self, Kind, Token};
use super::types::check_values;
use super::{Access, Alias, Case, DeclKind, Extension, Item, Nominal, Property, Type, needs_annotation};
use crate::swift::diagnostic::{Problem, Result};

/// Attributes that change nothing in the metadata of a module without library evolution.
const IGNORED_ATTRIBUTES: [&str; 15] = [
    "MainActor",
    "_documentation",
    "_exported",
    "_fixed_layout",
    "_implementationOnly",
    "_spi",
    "available",
    "discardableResult",
    "frozen",
    "inlinable",
    "nonobjc",
    "preconcurrency",
    "propertyWrapper",
    "testable",
    "usableFromInline",
];

#[derive(Clone, Copy, PartialEq, Eq)]
enum Context {
    File,
    Extension,
    Type { kind: DeclKind, indirect: bool },
}

#[derive(Default)]
struct Modifiers<'s> {
    access: Option<Access>,
    ownership: Option<Ownership>,
    alignment: Option<u64>,
    /// The modifiers other than access levels.
    words: Vec<Token<'s>>,
}

impl Modifiers<'_> {
    fn has(&self, word: &str) -> bool {
        self.words.iter().any(|token| token.is(word))
    }

    fn allow(&self, words: &[&str]) -> Result<()> {
        match self.words.iter().find(|token| !token.is_any(words)) {
            Some(token) => Err(Problem::at(token.position, format!("'{}' cannot be used here", token.text))),
            None => Ok(()),
        }
    }
}

/// The declarations of a file.
pub(in crate::swift) fn parse(text: &str) -> Result<Vec<Item<'_>>> {
    let mut parser = Parser::new(lexer::tokens(text)?);
    let items = parser.items(Context::File, Access::Internal)?;
    if parser.peek().kind == Kind::End { Ok(items) } else { Err(parser.expected("a declaration")) }
}

impl<'s> Parser<'s> {
    /// Declarations up to a closing brace or the end of the file.
    fn items(&mut self, context: Context, access: Access) -> Result<Vec<Item<'s>>> {
        let mut items = Vec::new();
        let ends = |token: Token| token.kind == Kind::End || token.is("}");
        while !ends(self.peek()) {
            self.item(context, access, &mut items)?;
            if !self.eat(";") && !self.peek().starts_line && !ends(self.peek()) {
                return Err(self.expected("';' or a new line"));
            }
        }
        Ok(items)
    }

    fn block(&mut self, context: Context, access: Access) -> Result<Vec<Item<'s>>> {
        let open = self.peek().position;
        self.expect("{")?;
        let items = self.nested(|parser| parser.items(context, access))?;
        if self.eat("}") { Ok(items) } else { Err(Problem::at(open, "this '{' is not closed")) }
    }

    fn modifiers(&mut self) -> Result<Modifiers<'s>> {
        let mut modifiers = Modifiers::default();
        loop {
            let token = self.peek();
            match if token.kind == Kind::Escaped { "" } else { token.text } {
                "@" if self.ahead(1).is_any(&IGNORED_ATTRIBUTES) => {
                    self.bump();
                    self.bump();
                    if self.peek().is("(") {
                        self.skip_brackets()?;
                    }
                }
                "@" if self.ahead(1).is("_alignment") => {
                    self.bump();
                    modifiers.words.push(self.bump());
                    modifiers.alignment = Some(self.alignment()?);
                }
                "@" if self.ahead(1).is_word() => {
                    return Err(self.problem(format!("the attribute '@{}' is not supported", self.ahead(1).text)));
                }
                level @ ("open" | "public" | "package" | "internal" | "fileprivate" | "private") => {
                    self.bump();
                    let access = match level {
                        "internal" => Access::Internal,
                        "fileprivate" | "private" => Access::Private,
                        _ => Access::Public,
                    };
                    if self.eat("(") {
                        self.expect("set")?;
                        self.expect(")")?;
                    } else if modifiers.access.replace(access).is_some() {
                        return Err(Problem::at(token.position, "a declaration has one access level at most"));
                    }
                }
                word @ ("weak" | "unowned") if modifiers.ownership.is_none() => {
                    modifiers.words.push(self.bump());
                    modifiers.ownership = Some(if word == "weak" { Ownership::Weak } else { self.unowned()? });
                }
                "final" | "indirect" | "static" | "mutating" | "nonmutating" | "nonisolated" | "borrowing"
                | "consuming" | "prefix" | "postfix" | "dynamic" => {
                    modifiers.words.push(self.bump());
                    if token.is("nonisolated") && self.peek().is("(") {
                        self.skip_brackets()?;
                    }
                }
                _ => return Ok(modifiers),
            }
        }
    }

    fn alignment(&mut self) -> Result<u64> {
        self.expect("(")?;
        let bytes = self.peek().text.parse().ok().filter(|&bytes: &u64| bytes.is_power_of_two() && bytes <= 16);
        let bytes = bytes.ok_or_else(|| self.expected("1, 2, 4, 8 or 16"))?;
        self.bump();
        self.expect(")").map(|()| bytes)
    }

    fn unowned(&mut self) -> Result<Ownership> {
        if !self.eat("(") {
            return Ok(Ownership::Unowned);
        }
        let is_unsafe = self.eat("unsafe");
        if !is_unsafe {
            self.expect("safe")?;
        }
        self.expect(")")?;
        Ok(if is_unsafe { Ownership::Unmanaged } else { Ownership::Unowned })
    }

    fn item(&mut self, context: Context, default_access: Access, items: &mut Vec<Item<'s>>) -> Result<()> {
        let modifiers = self.modifiers()?;
        let access = modifiers.access.unwrap_or(default_access);
        let within = if let Context::Type { kind, .. } = context { Some(kind) } else { None };
        let in_protocol = within == Some(DeclKind::Protocol);
        let token = self.peek();
        let keyword = if token.kind == Kind::Escaped { "" } else { token.text };
        match keyword {
            "class" if self.ahead(1).is_any(&["var", "func"]) => return Err(self.unsupported("class members")),
            "struct" | "enum" | "class" | "protocol" if in_protocol => {
                return Err(self.problem("a type cannot be nested in a protocol"));
            }
            "struct" => items.push(self.nominal(DeclKind::Struct, &modifiers, access)?),
            "enum" => items.push(self.nominal(DeclKind::Enum, &modifiers, access)?),
            "class" => items.push(self.nominal(DeclKind::Class, &modifiers, access)?),
            "protocol" => items.push(self.nominal(DeclKind::Protocol, &modifiers, access)?),
            "extension" if context == Context::File => {
                modifiers.allow(&[])?;
                items.push(self.extension(access)?);
            }
            "import" if context == Context::File => {
                modifiers.allow(&[])?;
                self.bump();
                if self.peek().is_any(&["struct", "enum", "class", "protocol", "typealias", "func", "var", "let"]) {
                    self.bump();
                }
                self.path()?;
            }
            "typealias" => {
                modifiers.allow(&[])?;
                items.push(self.alias()?);
            }
            "associatedtype" if in_protocol => {
                modifiers.allow(&[])?;
                self.bump();
                items.push(Item::AssociatedType(self.associated_type()?));
            }
            "var" | "func" | "init" | "subscript" if in_protocol => {
                let ownership = ["mutating", "nonmutating", "borrowing", "consuming"];
                modifiers.allow(&[ownership, ["static", "nonisolated", "prefix", "postfix"]].concat())?;
                self.bump();
                self.in_requirement = true;
                items.push(Item::Requirement(match keyword {
                    "var" => self.property_requirement(modifiers.has("static"))?,
                    _ => self.function_requirement(keyword, modifiers.has("static"))?,
                }));
                self.in_requirement = false;
            }
            "var" | "let" => {
                let is_static = modifiers.has("static") && context != Context::File;
                if in_protocol || !is_static && !matches!(within, Some(DeclKind::Struct | DeclKind::Class)) {
                    return Err(self.problem("only a struct or a class can declare a stored property"));
                }
                self.properties(&modifiers, items)?;
            }
            "case" => {
                let Context::Type { kind: DeclKind::Enum, indirect } = context else {
                    return Err(self.problem("only an enum can declare a case"));
                };
                modifiers.allow(&["indirect"])?;
                self.bump();
                items.extend(self.separated(|parser| parser.case(indirect, modifiers.has("indirect")))?);
            }
            "func" | "init" | "deinit" | "subscript" | "convenience" | "required" | "override" => {
                return Err(self.unsupported("functions, initializers and subscripts outside a protocol"));
            }
            "lazy" => return Err(self.unsupported("lazy properties")),
            "actor" => return Err(self.unsupported("actors")),
            "#" => return Err(self.unsupported("compiler directives and macros")),
            "extension" | "import" | "associatedtype" => {
                return Err(self.problem(format!("'{keyword}' cannot be used here")));
            }
            _ => return Err(self.expected("a declaration")),
        }
        Ok(())
    }

    fn nominal(&mut self, kind: DeclKind, modifiers: &Modifiers, access: Access) -> Result<Item<'s>> {
        modifiers.allow(match kind {
            DeclKind::Class => &["final"],
            DeclKind::Enum => &["indirect", "_alignment"],
            DeclKind::Struct => &["_alignment"],
            DeclKind::Protocol => &[],
        })?;
        self.bump();
        let name = self.name("the name of a type")?;
        let mut generics = self.generic_parameters()?;
        if kind == DeclKind::Protocol {
            // These only say which associated types are primary, and no record does.
            generics = Default::default();
        }
        let inherited = self.inheritance()?;
        generics.constraints.extend(self.where_clause()?);
        let mut members = self.block(Context::Type { kind, indirect: modifiers.has("indirect") }, Access::Internal)?;
        for member in &mut members {
            if let Item::AssociatedType(ty) = member {
                generics.constraints.append(&mut ty.constraints);
            }
        }
        Ok(Item::Nominal(Nominal {
            kind,
            name,
            access,
            is_final: modifiers.has("final"),
            alignment: modifiers.alignment,
            generics,
            inherited,
            members,
        }))
    }

    fn extension(&mut self, access: Access) -> Result<Item<'s>> {
        self.bump();
        Ok(Item::Extension(Extension {
            extended: self.path()?,
            inherited: self.inheritance()?,
            constraints: self.where_clause()?,
            members: self.block(Context::Extension, access)?,
        }))
    }

    fn alias(&mut self) -> Result<Item<'s>> {
        self.bump();
        let name = self.name("the name of a type")?;
        let parameters = self.generic_parameters()?.parameters;
        self.expect("=")?;
        let target = self.ty()?;
        // The target's own constraints are checked wherever the alias is used.
        self.where_clause()?;
        Ok(Item::Alias(Alias { name, parameters, target }))
    }

    /// `var a, b: Int, c = 1`. A static property takes no room in a value, and gives no item.
    fn properties(&mut self, modifiers: &Modifiers, items: &mut Vec<Item<'s>>) -> Result<()> {
        modifiers.allow(&["weak", "unowned", "static", "final", "nonisolated", "dynamic"])?;
        let is_var = self.bump().is("var");
        let mut names = Vec::new();
        loop {
            let name = self.name("the name of a property")?;
            names.push(name);
            if self.eat(",") {
                continue;
            }
            let annotation: Option<Type> = if self.eat(":") { Some(self.ty()?) } else { None };
            let value = self.eat("=").then(|| self.index());
            if value.is_some() {
                self.skip_value()?;
            }
            if self.peek().is("{") {
                return Err(self.unsupported("computed properties and property observers"));
            }
            if !modifiers.has("static") {
                let is_inferred = annotation.is_none();
                let ty = annotation.or_else(|| self.infer(value.filter(|_| names.len() == 1)?));
                let (ty, ownership) = (ty.ok_or_else(|| needs_annotation(names[0]))?, modifiers.ownership);
                let property = |name| Property { name, is_var, ownership, ty: ty.clone(), is_inferred };
                items.extend(names.drain(..).map(property).map(Item::Property));
            }
            if !self.eat(",") {
                return Ok(());
            }
        }
    }

    fn case(&mut self, in_indirect_enum: bool, is_indirect: bool) -> Result<Item<'s>> {
        let name = self.name("the name of a case")?;
        let payload = if self.peek().is("(") { Some(self.elements(true)?) } else { None };
        check_values(payload.as_deref().unwrap_or_default())?;
        if is_indirect && payload.is_none() {
            return Err(Problem::at(name.position, "a case without associated values cannot be 'indirect'"));
        }
        if self.eat("=") {
            self.skip_value()?;
        }
        Ok(Item::Case(Case { name, indirect: payload.is_some() && (in_indirect_enum || is_indirect), payload }))
    }
}
