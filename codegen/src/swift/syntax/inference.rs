//! The type of a property without an annotation, where its initial value plainly shows it.

use super::cursor::Parser;
use super::lexer::Kind;
use super::{Element, Evidence, Type, TypeKind};

impl<'s> Parser<'s> {
    /// The type of the value that starts at token `start` and ends here.
    pub(super) fn infer(&mut self, start: usize) -> Option<Type<'s>> {
        let end = self.index();
        self.seek(start);
        let ty = self.expression().filter(|_| self.index() == end);
        self.seek(end);
        ty
    }

    fn expression(&mut self) -> Option<Type<'s>> {
        let position = self.peek().position;
        let kind = self.nested(|parser| Ok(parser.operand())).ok()??;
        if self.eat("as") { self.ty().ok() } else { Some(Type { position, kind }) }
    }

    fn operand(&mut self) -> Option<TypeKind<'s>> {
        let (token, start) = (self.peek(), self.index());
        let plain = |name| TypeKind::Standard(name, Vec::new());
        if token.kind == Kind::Number || token.is_any(&["-", "+"]) {
            return self.arithmetic().map(plain);
        }
        if token.kind == Kind::String || token.is_any(&["true", "false"]) {
            return Some(plain(if self.bump().kind == Kind::String { "String" } else { "Bool" }));
        }
        if self.eat("(") {
            return self.tuple_literal();
        }
        if let Ok(ty) = self.ty()
            && let Some(named) = self.named_value(ty)
        {
            return Some(named);
        }
        self.seek(start);
        self.collection_literal()
    }

    /// Number literals, with operators between them that keep their type.
    fn arithmetic(&mut self) -> Option<&'static str> {
        let mut ty = "Int";
        loop {
            _ = self.eat("-") || self.eat("+");
            let number = Some(self.bump()).filter(|token| token.kind == Kind::Number)?.text;
            let marks: &[char] = if number.starts_with("0x") { &['p', 'P'] } else { &['.', 'e', 'E'] };
            if number.contains(marks) {
                ty = "Double";
            }
            if self.peek().is("<") && self.ahead(1).is("<") {
                self.bump();
            } else if !self.peek().is_any(&["+", "-", "*", "/", "%"]) {
                return Some(ty);
            }
            self.bump();
        }
    }

    /// `Point(x: 0)` or `Color.red`, of which all but any arguments has been read as `ty`.
    fn named_value(&mut self, mut ty: Type<'s>) -> Option<TypeKind<'s>> {
        let evidence = if self.peek().is("(") {
            let start = self.index();
            self.skip_brackets().ok()?;
            match self.since(start) {
                [_, _] => Evidence::EmptyCall,
                [_, number, _] | [_, _, number, _] if number.kind == Kind::Number => Evidence::CallWithNumber,
                _ => Evidence::Call,
            }
        } else {
            let TypeKind::Path(path) = &mut ty.kind else { return None };
            let member = path.pop().filter(|member| member.arguments.is_empty() && !path.is_empty())?;
            Evidence::Member(member.name.text)
        };
        Some(TypeKind::Inferred(Box::new(ty), evidence))
    }

    fn tuple_literal(&mut self) -> Option<TypeKind<'s>> {
        let mut elements = Vec::new();
        while !self.eat(")") {
            let label = (self.peek().is_word() && self.ahead(1).is(":")).then(|| self.word());
            _ = label.is_some() && self.eat(":");
            elements.push(Element { label, ty: self.expression()?, is_inout: false, is_variadic: false });
            (self.eat(",") || self.peek().is(")")).then_some(())?;
        }
        super::types::tuple(elements).ok()
    }

    /// An array or a dictionary whose entries all have one type.
    fn collection_literal(&mut self) -> Option<TypeKind<'s>> {
        self.eat("[").then_some(())?;
        let first = self.entry()?;
        while self.eat(",") && !self.peek().is("]") {
            are_same(&first, &self.entry()?).then_some(())?;
        }
        self.eat("]").then_some(TypeKind::Standard(if first.len() == 1 { "Array" } else { "Dictionary" }, first))
    }

    /// The type of an element, or those of a key and a value.
    fn entry(&mut self) -> Option<Vec<Type<'s>>> {
        let first = self.expression()?;
        Some(if self.eat(":") { vec![first, self.expression()?] } else { vec![first] })
    }
}

fn are_same(left: &[Type], right: &[Type]) -> bool {
    let is_same = |(left, right): (&Type, &Type)| match (&left.kind, &right.kind) {
        (TypeKind::Standard(a, inside_a), TypeKind::Standard(b, inside_b)) => a == b && are_same(inside_a, inside_b),
        _ => false,
    };
    left.len() == right.len() && left.iter().zip(right).all(is_same)
}
