//! Writes type encodings as C and Objective-C declarations.

use std::fmt::Write;

use super::encoding::{Aggregate, Encoding, MethodEncoding, QUALIFIERS, Qualifier, SCALARS};

impl Encoding {
    /// The declaration of `name` with this type, without a semicolon. An empty name gives the type alone.
    pub fn declare(&self, name: &str) -> String {
        match self {
            Self::Object(None) => join("id", name),
            Self::Object(Some(protocols)) if protocols.starts_with('<') || protocols.is_empty() => {
                join(&format!("id{}", protocols.replace("><", ", ")), name)
            }
            Self::Object(Some(class)) => format!("{} *{name}", class.replace("><", ", ")),
            Self::Block(signature) => match signature.as_deref() {
                // The first argument is the block itself.
                Some([result, _, parameters @ ..]) => {
                    let parameters: Vec<_> = parameters.iter().map(|parameter| parameter.declare("")).collect();
                    let list = if parameters.is_empty() { "void".to_owned() } else { parameters.join(", ") };
                    result.declare(&format!("(^{name})({list})"))
                }
                _ => join("id /* block */", name),
            },
            Self::Pointer(pointee) => match **pointee {
                Self::Unknown => format!("void (*{name})()"),
                Self::Array(..) => pointee.declare(&format!("(*{name})")),
                _ => pointee.declare(&format!("*{name}")),
            },
            Self::Array(count, element) => element.declare(&format!("{name}[{count}]")),
            Self::Struct(aggregate) => join(&aggregate.specifier("struct"), name),
            Self::Union(aggregate) => join(&aggregate.specifier("union"), name),
            Self::BitField(width) => format!("{} : {width}", join("unsigned int", name)),
            Self::Qualified(Qualifier::Atomic, inner) => join(&format!("_Atomic({})", inner.declare("")), name),
            Self::Qualified(qualifier, inner) => join(QUALIFIERS[*qualifier as usize].2, &inner.declare(name)),
            scalar => join(SCALARS.iter().find(|entry| entry.0 == *scalar).map_or(OMITTED, |entry| entry.2), name),
        }
    }
}

const OMITTED: &str = "void /* unknown */";

fn join(specifier: &str, declarator: &str) -> String {
    let gap = if declarator.is_empty() || specifier.ends_with('*') { "" } else { " " };
    format!("{specifier}{gap}{declarator}")
}

impl Aggregate {
    /// A type with a tag goes by it; one without shows its members.
    fn specifier(&self, keyword: &str) -> String {
        if !matches!(self.name.as_str(), "?" | "") {
            return format!("{keyword} {}", self.name);
        }
        let mut text = format!("{keyword} {{");
        for (index, member) in self.members.iter().flatten().enumerate() {
            let name = member.name.clone().unwrap_or_else(|| format!("field{index}"));
            let _ = write!(text, " {};", member.encoding.declare(&name));
        }
        text + " }"
    }
}

impl MethodEncoding {
    /// The declaration of the method `selector`, without its `-` or `+` and its semicolon.
    pub fn declare(&self, selector: &str) -> String {
        let mut text = format!("({})", self.result.declare(""));
        let mut parameters = self.arguments.iter().skip(2).map(|argument| argument.encoding.declare(""));
        for (index, piece) in selector.split_inclusive(':').enumerate() {
            text.extend([if index == 0 { "" } else { " " }, piece]);
            if piece.ends_with(':') {
                let _ = write!(text, "({})arg{}", parameters.next().as_deref().unwrap_or(OMITTED), index + 1);
            }
        }
        text
    }
}
