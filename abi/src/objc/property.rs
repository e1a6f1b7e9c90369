//! A property's attribute string.

use std::str::FromStr;

use super::encoding::Encoding;
use super::parse::{EncodingError, Parser};

/// What a property's attribute string, such as `T@"NSString",C,N,V_title`, says.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Property {
    /// Its type.
    pub encoding: Encoding,
    /// The words of its declaration, such as `nonatomic` and `getter=isOpen`.
    pub attributes: Vec<String>,
    /// The instance variable that stores it.
    pub ivar: Option<String>,
    /// Whether it is `@dynamic`.
    pub is_dynamic: bool,
    /// Whether a protocol lists it under `@optional`.
    pub is_optional: bool,
}

impl FromStr for Property {
    type Err = EncodingError;

    fn from_str(text: &str) -> Result<Self, EncodingError> {
        let mut parser = Parser::new(text);
        // The type goes through the parser since a C++ name in it may hold commas.
        let encoding = if parser.eat('T') { parser.encoding(false)? } else { Encoding::Omitted };
        let mut property = Self { encoding, attributes: Vec::new(), ivar: None, is_dynamic: false, is_optional: false };
        for attribute in parser.rest.split(',') {
            match attribute.split_at_checked(1).unwrap_or_default() {
                ("R", _) => property.attributes.push("readonly".into()),
                ("C", _) => property.attributes.push("copy".into()),
                ("&", _) => property.attributes.push("strong".into()),
                ("W", _) => property.attributes.push("weak".into()),
                ("N", _) => property.attributes.push("nonatomic".into()),
                ("G", name) => property.attributes.push(format!("getter={name}")),
                ("S", name) => property.attributes.push(format!("setter={name}")),
                ("V", name) => property.ivar = Some(name.into()),
                ("D", _) => property.is_dynamic = true,
                ("?", _) => property.is_optional = true,
                _ => {}
            }
        }
        Ok(property)
    }
}

impl Property {
    /// The declaration of the property `name`, without its semicolon.
    pub fn declare(&self, name: &str) -> String {
        let declaration = self.encoding.declare(name);
        if self.attributes.is_empty() {
            format!("@property {declaration}")
        } else {
            format!("@property ({}) {declaration}", self.attributes.join(", "))
        }
    }
}
