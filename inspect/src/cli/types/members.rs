//! How fields, cases and the slots of vtables and witness tables are spelled.

use std::fmt::{self, Display};
use std::ops::Range;

use kinspect::swift::{MemberKind, Method, TypeDecl, TypeKind, TypeName};

use crate::cli::output::{COMMENT, KEYWORD, PLAIN, TYPE, Text};

/// What stands for a type that the binary does not name.
pub(super) const UNKNOWN_TYPE: &str = "_ /* unknown */";

#[rustfmt::skip]
const KEYWORDS: [&str; 58] = [
    "Any", "Protocol", "Self", "Type", "_", "as", "associatedtype", "await", "break", "case", "catch", "class",
    "continue", "default", "defer", "deinit", "do", "else", "enum", "extension", "fallthrough", "false", "fileprivate",
    "for", "func", "guard", "if", "import", "in", "init", "inout", "internal", "is", "let", "nil", "operator",
    "precedencegroup", "private", "protocol", "public", "repeat", "rethrows", "return", "self", "static", "struct",
    "subscript", "super", "switch", "throw", "throws", "true", "try", "typealias", "unowned", "var", "where", "while",
];

/// A name, in backticks if it is a keyword or has a space.
pub(super) struct Identifier<'n>(pub &'n str);

impl Display for Identifier<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let is_raw = KEYWORDS.binary_search(&self.0).is_ok() || (self.0.contains(' ') && !self.0.starts_with('`'));
        if is_raw { write!(out, "`{}`", self.0) } else { out.write_str(self.0) }
    }
}

/// A stored property or a case, in the pieces that get a colour each.
pub(super) struct FieldLine<'m> {
    ownership: &'static str,
    keyword: &'static str,
    /// With the punctuation that follows it.
    name: String,
    type_name: &'m str,
    end: &'static str,
}

impl FieldLine<'_> {
    pub fn width(&self) -> usize {
        [self.ownership, self.keyword, &self.name, self.type_name, self.end]
            .iter()
            .map(|piece| piece.chars().count())
            .sum()
    }

    pub fn put<'t>(&self, text: &'t mut Text) -> &'t mut Text {
        if self.keyword == ARTIFICIAL {
            return text.put(COMMENT, format_args!("{ARTIFICIAL}{}{}", self.name, self.type_name));
        }
        text.put(KEYWORD, format_args!("{}{}", self.ownership, self.keyword));
        text.put(PLAIN, &self.name).put(TYPE, self.type_name).put(PLAIN, self.end)
    }
}

/// A field that the compiler added has no declaration, so it is a comment.
const ARTIFICIAL: &str = "// ";

pub(super) fn field(declared: &TypeDecl, index: usize) -> FieldLine<'_> {
    let field = &declared.fields[index];
    let name = field.name.as_deref().map_or_else(|| format!("_{index}"), |name| Identifier(name).to_string());
    let type_name = field.type_name.as_ref().map_or(UNKNOWN_TYPE, TypeName::as_written);
    if declared.kind == TypeKind::Enum {
        let keyword = if field.indirect && field.payload { "indirect case " } else { "case " };
        let (start, type_name, end) = match &field.type_name {
            Some(payload) if payload.is_tuple() && type_name != "()" => ("", type_name, ""),
            _ if field.payload => ("(", type_name, ")"),
            _ => ("", "", ""),
        };
        return FieldLine { ownership: "", keyword, name: name + start, type_name, end };
    }
    let ownerships = ["weak ", "unowned ", "unowned(unsafe) "];
    let ownership = ownerships.into_iter().find(|word| type_name.starts_with(word)).unwrap_or_default();
    let keyword = match field.mutable {
        _ if field.artificial => ARTIFICIAL,
        Some(false) => "let ",
        _ => "var ",
    };
    FieldLine { ownership, keyword, name: name + ": ", type_name: &type_name[ownership.len()..], end: "" }
}

/// Neighbouring slots that share a line.
pub(super) struct Run {
    pub slots: Range<usize>,
    pub text: String,
}

/// `3 x method`.
pub(super) fn repeated(count: usize, text: &str) -> String {
    if count == 1 { text.to_owned() } else { format!("{count} x {text}") }
}

/// Describes the slots of `owner`. Unless they are to stay `apart`, the nameless accessors of one property share a line,
/// and so do nameless neighbours that are alike.
pub(super) fn runs(methods: &[&Method], owner: &str, apart: bool) -> Vec<Run> {
    use MemberKind::{Getter, MaterializeForSet, Modify, Read, Setter};
    let continues = |one: &&Method, next: &&Method| {
        let are_accessors = matches!(one.kind, Getter | Setter | Read)
            && matches!(next.kind, Setter | Read | Modify | MaterializeForSet);
        are_accessors && !apart && one.name.is_none() && next.name.is_none()
    };
    let prefix = format!("{owner}.");
    let describe = |slots: &[&Method]| match &slots[0].name {
        Some(name) => (slots.len(), name.replacen(&prefix, "", 1), false),
        None => (slots.len(), nameless(slots), !apart),
    };
    let members: Vec<_> = methods.chunk_by(continues).map(describe).collect();
    let mut next = 0;
    let run = |alike: &[(usize, String, bool)]| {
        let start = next;
        next += alike.len() * alike[0].0;
        Run { slots: start..next, text: repeated(alike.len(), &alike[0].1) }
    };
    members.chunk_by(|one, other| one.2 && one == other).map(run).collect()
}

/// `static getter/setter`.
fn nameless(slots: &[&Method]) -> String {
    let first = slots[0];
    let is_static = !first.instance && !matches!(first.kind, MemberKind::Init | MemberKind::Other);
    let kinds: Vec<_> = slots.iter().map(|slot| slot.kind.to_string()).collect();
    format!(
        "{}{}{}",
        if is_static { "static " } else { "" },
        kinds.join("/"),
        if first.is_async { " async" } else { "" }
    )
}
