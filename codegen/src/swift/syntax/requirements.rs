//! The members of a protocol.

use kabi::metadata::stable::{ProtocolRequirementFlags, ProtocolRequirementKind as Slot};

use super::cursor::Parser;
use super::lexer::Kind;
use super::{AssociatedType, Effects, Element, Generics, Requirement};
use crate::swift::diagnostic::Result;

fn slot(kind: Slot, is_static: bool, effects: Effects) -> ProtocolRequirementFlags {
    ProtocolRequirementFlags::default().with_kind(kind).with_instance(!is_static).with_async(effects.is_async)
}

impl<'s> Parser<'s> {
    pub(super) fn associated_type(&mut self) -> Result<AssociatedType<'s>> {
        let name = self.name("the name of an associated type")?;
        let bounds = self.inheritance()?;
        let default = if self.eat("=") { Some(self.ty()?) } else { None };
        Ok(AssociatedType { name, bounds, default, constraints: self.where_clause()? })
    }

    pub(super) fn property_requirement(&mut self, is_static: bool) -> Result<Requirement<'s>> {
        let name = self.name("the name of a property")?.text.to_owned();
        self.expect(":")?;
        let start = self.index();
        let types = vec![self.ty()?];
        let signature = self.since(start).iter().map(|token| token.text).collect();
        Ok(Requirement { name, signature, generics: Generics::default(), types, slots: self.accessors(is_static)? })
    }

    /// A `func`, `init` or `subscript`, from after that keyword.
    pub(super) fn function_requirement(&mut self, keyword: &str, is_static: bool) -> Result<Requirement<'s>> {
        let is_operator = keyword == "func" && self.peek().kind == Kind::Symbol;
        let base = match keyword {
            "func" if is_operator => self.operator_name()?,
            "func" => self.name("the name of a method")?.text.to_owned(),
            _ => keyword.to_owned(),
        };
        if keyword == "init" && self.peek().is_any(&["?", "!"]) {
            self.bump();
        }
        let mut generics = self.generic_parameters()?;
        let start = self.index();
        let parameters = self.elements(false)?;
        let mut effects = Effects::default();
        self.effects(&mut effects)?;
        let result = if keyword != "init" && self.eat("->") { Some(self.ty()?) } else { None };
        let signature = self.since(start).iter().map(|token| token.text).collect();
        generics.constraints.extend(self.where_clause()?);

        let slots = match keyword {
            "subscript" => self.accessors(is_static)?,
            _ if self.peek().is("{") => return Err(self.unsupported("function bodies")),
            "init" => vec![slot(Slot::INIT, true, effects)],
            _ => vec![slot(Slot::METHOD, is_static, effects)],
        };
        let label = |parameter: &Element| {
            format!("{}:", parameter.label.filter(|_| !is_operator).map_or("_", |label| label.text))
        };
        let name = format!("{base}({})", parameters.iter().map(label).collect::<String>());
        let types = parameters.into_iter().map(|parameter| parameter.ty).chain(result).collect();
        Ok(Requirement { name, signature, generics, types, slots })
    }

    fn operator_name(&mut self) -> Result<String> {
        let mut name = String::new();
        while self.peek().kind == Kind::Symbol
            && !self.peek().is_any(&["(", ")", "[", "]", "{", "}", ",", ":", ";", "@", "#"])
            && !(self.peek().is("<") && self.ahead(1).is_word() && !name.is_empty())
        {
            name += self.bump().text;
        }
        if name.is_empty() { Err(self.expected("the name of a method")) } else { Ok(name) }
    }

    /// `{ get }` or `{ get set }`.
    fn accessors(&mut self, is_static: bool) -> Result<Vec<ProtocolRequirementFlags>> {
        self.expect("{")?;
        let (mut getter, mut has_setter) = (None, false);
        while getter.is_none() || !self.eat("}") {
            if self.peek().is_any(&["mutating", "nonmutating"]) {
                self.bump();
            }
            if getter.is_none() && self.eat("get") {
                self.effects(getter.insert(Effects::default()))?;
            } else if !has_setter && self.eat("set") {
                has_setter = true;
            } else {
                return Err(self.expected(if getter.is_none() { "'get'" } else { "'}'" }));
            }
        }
        let mut slots = vec![slot(Slot::GETTER, is_static, getter.unwrap_or_default())];
        if has_setter {
            slots.extend([Slot::SETTER, Slot::MODIFY].map(|kind| slot(kind, is_static, Effects::default())));
        }
        Ok(slots)
    }
}
