//! Types and generic signatures.

use super::cursor::Parser;
use super::{Component, Constraint, Effects, Element, Function, Generics, Name, Type, TypeKind};
use crate::swift::diagnostic::{Problem, Result};

/// The ways to pass a parameter or a result that only a requirement may name.
const CONVENTIONS: [&str; 6] = ["borrowing", "consuming", "sending", "isolated", "__owned", "__shared"];

impl<'s> Type<'s> {
    pub(super) fn named(name: Name<'s>) -> Self {
        Self { position: name.position, kind: TypeKind::Path(vec![Component { name, arguments: Vec::new() }]) }
    }
}

impl<'s> Parser<'s> {
    pub(super) fn ty(&mut self) -> Result<Type<'s>> {
        let position = self.peek().position;
        if self.in_requirement && CONVENTIONS.iter().any(|word| self.at_prefix(word)) {
            self.bump();
        }
        let effects = self.type_attributes()?;
        let ty = self.nested(|parser| parser.function_or_less(effects))?;
        Ok(if effects.is_escaping { Type { position, kind: TypeKind::Escaping(Box::new(ty)) } } else { ty })
    }

    fn function_or_less(&mut self, mut effects: Effects) -> Result<Type<'s>> {
        let position = self.peek().position;
        let mut first = None;
        if self.peek().is("(") {
            let parameters = self.elements(false)?;
            if self.peek().is_any(&["->", "async", "throws"]) {
                self.effects(&mut effects)?;
                self.expect("->")?;
                if let Some(label) = parameters.iter().find_map(|parameter| parameter.label) {
                    return Err(Problem::at(label.position, "a function type's parameters cannot have labels"));
                }
                let function = Function { parameters, result: self.ty()?, effects };
                return Ok(Type { position, kind: TypeKind::Function(Box::new(function)) });
            }
            first = Some(Type { position, kind: tuple(parameters)? });
        }
        let ty = self.composition(first)?;
        if self.peek().is("->") {
            return Err(Problem::at(position, "a function type's parameters need parentheses"));
        }
        if effects.is_c || effects.is_sendable || effects.is_main_actor {
            return Err(Problem::at(position, "@Sendable, @MainActor and @convention apply only to a function type"));
        }
        Ok(ty)
    }

    fn type_attributes(&mut self) -> Result<Effects> {
        let mut effects = Effects::default();
        while self.eat("@") {
            if self.peek().is("Swift") && self.ahead(1).is(".") {
                self.seek(self.index() + 2);
            }
            if self.eat("escaping") {
                effects.is_escaping = true;
            } else if self.eat("Sendable") {
                effects.is_sendable = true;
            } else if self.eat("MainActor") {
                effects.is_main_actor = true;
            } else if self.peek().is("convention") && self.ahead(2).is("c") {
                ["convention", "(", "c", ")"].into_iter().try_for_each(|text| self.expect(text))?;
                effects.is_c = true;
            } else if !(self.in_requirement && self.eat("autoclosure")) {
                let others = "type attributes other than @escaping, @Sendable, @MainActor and @convention(c)";
                return Err(self.unsupported(others));
            }
        }
        Ok(effects)
    }

    pub(super) fn effects(&mut self, effects: &mut Effects) -> Result<()> {
        effects.is_async = self.eat("async");
        effects.throws = self.eat("throws") || self.eat("rethrows");
        match effects.throws && self.peek().is("(") {
            true if self.in_requirement => self.skip_brackets(),
            true => Err(self.unsupported("typed throws")),
            false => Ok(()),
        }
    }

    /// `any P & Q`, or less. `first` is the first operand, if that has been read.
    fn composition(&mut self, first: Option<Type<'s>>) -> Result<Type<'s>> {
        let position = first.as_ref().map_or(self.peek().position, |first| first.position);
        let is_any = first.is_none() && (self.at_prefix("any") || self.in_requirement && self.at_prefix("some"));
        if is_any {
            self.bump();
        }
        let mut parts = vec![self.postfix(first)?];
        while self.eat("&") {
            parts.push(self.postfix(None)?);
        }
        let ty = if parts.len() == 1 { parts.remove(0) } else { Type { position, kind: TypeKind::Composition(parts) } };
        Ok(if is_any { Type { position, kind: TypeKind::Any(Box::new(ty)) } } else { ty })
    }

    /// Whether the next token is `word` as a modifier of the type after it, and not the name of a type.
    fn at_prefix(&self, word: &str) -> bool {
        let next = self.ahead(1);
        self.peek().is(word) && !next.starts_line && (next.is_word() || next.is_any(&["(", "[", "@"]))
    }

    fn postfix(&mut self, operand: Option<Type<'s>>) -> Result<Type<'s>> {
        self.nested(|parser| {
            let mut ty = match operand {
                Some(operand) => operand,
                None => parser.primary()?,
            };
            loop {
                let position = ty.position;
                let kind = if parser.peek().is_any(&["?", "!"]) && !parser.peek().is_spaced {
                    TypeKind::Standard("Optional", vec![ty])
                } else if parser.peek().is(".") && parser.ahead(1).is("Type") {
                    parser.bump();
                    TypeKind::Metatype(Box::new(ty))
                } else if parser.peek().is(".") && parser.ahead(1).is("Protocol") {
                    parser.bump();
                    TypeKind::ProtocolMetatype(Box::new(ty))
                } else {
                    return Ok(ty);
                };
                parser.bump();
                parser.deepen()?;
                ty = Type { position, kind };
            }
        })
    }

    fn primary(&mut self) -> Result<Type<'s>> {
        let position = self.peek().position;
        let kind = if self.peek().is("(") {
            tuple(self.elements(false)?)?
        } else if self.eat("[") {
            let first = self.ty()?;
            let kind = match self.eat(":") {
                true => TypeKind::Standard("Dictionary", vec![first, self.ty()?]),
                false => TypeKind::Standard("Array", vec![first]),
            };
            self.expect("]")?;
            kind
        } else if self.at_prefix("some") {
            return Err(self.unsupported("opaque types"));
        } else if self.at_prefix("each") || self.peek().is("repeat") {
            return Err(self.unsupported("parameter packs"));
        } else if self.peek().is("~") {
            return Err(self.unsupported("noncopyable types"));
        } else {
            TypeKind::Path(self.path()?)
        };
        Ok(Type { position, kind })
    }

    pub(super) fn path(&mut self) -> Result<Vec<Component<'s>>> {
        if !self.peek().is_identifier() && !self.peek().is_any(&["Any", "Self"]) {
            return Err(self.expected("a type"));
        }
        let mut components = Vec::new();
        loop {
            let name = self.word();
            let mut arguments = Vec::new();
            if !self.peek().starts_line && self.eat("<") {
                arguments = self.separated(Self::ty)?;
                self.expect(">")?;
            }
            components.push(Component { name, arguments });
            if self.ahead(1).is_any(&["Type", "Protocol"]) || !self.eat(".") {
                return Ok(components);
            }
            if !self.peek().is_word() {
                return Err(self.expected("the name of a type"));
            }
        }
    }

    /// A list in parentheses. With `defaults`, an element may have a default value.
    pub(super) fn elements(&mut self, defaults: bool) -> Result<Vec<Element<'s>>> {
        self.expect("(")?;
        let mut elements = Vec::new();
        while !self.eat(")") {
            elements.push(self.element()?);
            if defaults && self.eat("=") {
                self.skip_value()?;
            }
            if !self.peek().is(")") && !self.eat(",") {
                return Err(self.expected("',' or ')'"));
            }
        }
        Ok(elements)
    }

    fn element(&mut self) -> Result<Element<'s>> {
        let names = match (self.peek().is_word(), self.ahead(1)) {
            (true, next) if next.is(":") => 1,
            (true, next) if next.is_word() && self.ahead(2).is(":") => 2,
            _ => 0,
        };
        let label = (names > 0).then(|| self.word()).filter(|label| label.text != "_");
        for _ in 0..names {
            self.bump();
        }
        let is_inout = self.eat("inout");
        Ok(Element { label, is_inout, ty: self.ty()?, is_variadic: self.eat("...") })
    }

    /// `<T, U: P>`, if it is there.
    pub(super) fn generic_parameters(&mut self) -> Result<Generics<'s>> {
        let mut constraints = Vec::new();
        if !self.eat("<") {
            return Ok(Generics::default());
        }
        let parameters = self.separated(|parser| {
            if parser.at_prefix("each") {
                return Err(parser.unsupported("parameter packs"));
            }
            let name = parser.name("the name of a generic parameter")?;
            if parser.eat(":") {
                constraints.push(Constraint { subject: Type::named(name), bound: parser.ty()? });
            }
            Ok(name)
        })?;
        self.expect(">")?;
        Ok(Generics { parameters, constraints })
    }

    /// `where T: P, U: Q`, if it is there.
    pub(super) fn where_clause(&mut self) -> Result<Vec<Constraint<'s>>> {
        if !self.eat("where") {
            return Ok(Vec::new());
        }
        self.separated(|parser| {
            let subject = parser.ty()?;
            match parser.peek().is("=") {
                true if parser.in_requirement => ["=", "="].into_iter().try_for_each(|sign| parser.expect(sign))?,
                true => return Err(parser.unsupported("same-type requirements")),
                false => parser.expect(":")?,
            }
            Ok(Constraint { subject, bound: parser.ty()? })
        })
    }

    /// `: A, B`, if it is there.
    pub(super) fn inheritance(&mut self) -> Result<Vec<Type<'s>>> {
        if !self.eat(":") {
            return Ok(Vec::new());
        }
        self.separated(|parser| {
            if parser.peek().is("@") && parser.ahead(1).is_any(&["unchecked", "retroactive", "preconcurrency"]) {
                parser.bump();
                parser.bump();
            }
            if parser.peek().is("class") {
                return Ok(Type {
                    position: parser.bump().position,
                    kind: TypeKind::Standard("AnyObject", Vec::new()),
                });
            }
            parser.ty()
        })
    }
}

/// Refuses what only a function's parameters may have.
pub(super) fn check_values(elements: &[Element]) -> Result<()> {
    match elements.iter().find(|element| element.is_inout || element.is_variadic) {
        Some(element) => Err(Problem::at(element.ty.position, "only a parameter can be 'inout' or variadic")),
        None => Ok(()),
    }
}

pub(super) fn tuple(mut elements: Vec<Element<'_>>) -> Result<TypeKind<'_>> {
    check_values(&elements)?;
    match elements[..] {
        [Element { label: Some(label), .. }] => {
            Err(Problem::at(label.position, "a tuple with one element cannot have a label"))
        }
        [_] => Ok(TypeKind::Parenthesized(Box::new(elements.remove(0).ty))),
        _ => Ok(TypeKind::Tuple(elements)),
    }
}
