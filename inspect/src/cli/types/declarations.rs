//! Prints the model as Swift. What Swift has no syntax for goes in comments, so the text can be read back.

use std::fmt::Display;
use std::io;

use foldhash::{HashMap, HashSet};
use kinspect::swift::{
    Conformance, Field, MemberKind, Metadata, Method, ProtocolDecl, Requirement, Scope, TypeDecl, TypeKind, TypeName,
};

use super::{TypesArgs, drawing};
use crate::cli::output::{COMMENT, KEYWORD, NAME, PLAIN, TYPE, Text, counted};

/// Where the comments after fields start.
const COMMENT_COLUMN: usize = 44;
/// What stands for a type that the binary does not name.
const UNKNOWN_TYPE: &str = "_ /* unknown */";

const KEYWORDS: [&str; 58] = [
    "Any",
    "Protocol",
    "Self",
    "Type",
    "_",
    "as",
    "associatedtype",
    "await",
    "break",
    "case",
    "catch",
    "class",
    "continue",
    "default",
    "defer",
    "deinit",
    "do",
    "else",
    "enum",
    "extension",
    "fallthrough",
    "false",
    "fileprivate",
    "for",
    "func",
    "guard",
    "if",
    "import",
    "in",
    "init",
    "inout",
    "internal",
    "is",
    "let",
    "nil",
    "operator",
    "precedencegroup",
    "private",
    "protocol",
    "public",
    "repeat",
    "rethrows",
    "return",
    "self",
    "static",
    "struct",
    "subscript",
    "super",
    "switch",
    "throw",
    "throws",
    "true",
    "try",
    "typealias",
    "unowned",
    "var",
    "where",
    "while",
];

/// A name, in backticks if it is a keyword.
struct Identifier<'n>(&'n str);

impl Display for Identifier<'_> {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        if KEYWORDS.binary_search(&self.0).is_ok() { write!(out, "`{}`", self.0) } else { out.write_str(self.0) }
    }
}

#[derive(Clone, Copy)]
enum Declaration<'m> {
    Type(&'m TypeDecl),
    Protocol(&'m ProtocolDecl),
}

impl<'m> Declaration<'m> {
    fn scope(self) -> &'m Scope {
        match self {
            Self::Type(declared) => &declared.scope,
            Self::Protocol(protocol) => &protocol.scope,
        }
    }
}

struct Printer<'p, 'm> {
    text: &'p mut Text,
    args: &'p TypesArgs,
    /// The declarations inside each type's braces, by its id.
    nested: HashMap<&'m str, Vec<Declaration<'m>>>,
    /// The conformances in each type's inheritance list, by its id.
    adopted: HashMap<&'m str, Vec<&'m Conformance>>,
}

pub(super) fn print(text: &mut Text, metadata: &Metadata, args: &TypesArgs) -> io::Result<()> {
    let mut printer = Printer { text, args, nested: HashMap::default(), adopted: HashMap::default() };
    // A type that the binary lists twice is declared once.
    let mut printed = HashSet::default();
    let types: Vec<_> = metadata.types.iter().filter(|declared| printed.insert(&*declared.scope.id)).collect();
    let mut modules: Vec<(&str, Vec<Declaration<'_>>)> = Vec::new();
    let mut module_numbers = HashMap::default();
    for declaration in
        metadata.protocols.iter().map(Declaration::Protocol).chain(types.into_iter().map(Declaration::Type))
    {
        let scope = declaration.scope();
        match scope.parent_id.as_deref().filter(|parent| scope.extension.is_none() && printed.contains(parent)) {
            Some(parent) => printer.nested.entry(parent).or_default().push(declaration),
            None => {
                let number = *module_numbers.entry(&*scope.module).or_insert_with(|| {
                    modules.push((&scope.module, Vec::new()));
                    modules.len() - 1
                });
                modules[number].1.push(declaration);
            }
        }
    }
    let mut extensions = Vec::new();
    for conformance in &metadata.conformances {
        let is_plain =
            conformance.conditions.is_empty() && !conformance.retroactive && conformance.global_actor.is_none();
        if is_plain && printed.contains(&*conformance.type_id) {
            printer.adopted.entry(&conformance.type_id).or_default().push(conformance);
        } else {
            extensions.push(conformance);
        }
    }

    for (module, declarations) in modules {
        printer.text.comment(format_args!("module {module}"))?;
        printer.text.end_line()?;
        for declaration in declarations {
            printer.top_level(declaration)?;
            printer.text.end_line()?;
        }
    }
    for conformance in metadata.types.iter().flat_map(|declared| &declared.restored).chain(extensions) {
        printer.extension(conformance)?;
        printer.text.end_line()?;
    }
    printer.nameless(metadata)
}

impl<'m> Printer<'_, 'm> {
    fn top_level(&mut self, declaration: Declaration<'m>) -> io::Result<()> {
        let scope = declaration.scope();
        let Some(parent) = &scope.parent else { return self.declaration(declaration) };
        self.text.put(KEYWORD, "extension ").put(TYPE, parent.as_written());
        self.open(scope.extension.as_deref().unwrap_or_default(), None)?;
        self.declaration(declaration)?;
        self.close()
    }

    fn declaration(&mut self, declaration: Declaration<'m>) -> io::Result<()> {
        if declaration.scope().private {
            self.text.put(KEYWORD, "private ");
        }
        match declaration {
            Declaration::Type(declared) => self.nominal(declared),
            Declaration::Protocol(protocol) => self.protocol(protocol),
        }
    }

    fn inherits(&mut self, names: impl Iterator<Item = impl Display>) {
        let mut names = names.peekable();
        if names.peek().is_some() {
            self.text.put(PLAIN, ": ").list(TYPE, names);
        }
    }

    /// Ends a declaration's first line.
    fn open(&mut self, requirements: &[Requirement], address: Option<u64>) -> io::Result<()> {
        if !requirements.is_empty() {
            self.text.put(KEYWORD, " where ").list(TYPE, requirements);
        }
        self.text.put(PLAIN, " {");
        if let Some(address) = address.filter(|_| self.args.addresses) {
            self.text.tab(0).put(COMMENT, format_args!("// {address:#x}"));
        }
        self.text.indent += 1;
        self.text.end_line()
    }

    fn close(&mut self) -> io::Result<()> {
        self.text.indent -= 1;
        self.text.put(PLAIN, "}").end_line()
    }

    fn nominal(&mut self, declared: &'m TypeDecl) -> io::Result<()> {
        if declared.actor {
            self.text.put(KEYWORD, "actor ");
        } else {
            self.text.put(KEYWORD, format_args!("{} ", declared.kind));
        }
        self.text.put(NAME, Identifier(&declared.scope.identifier));
        if !declared.generic_parameters.is_empty() {
            self.text.put(PLAIN, "<").list(TYPE, &declared.generic_parameters).put(PLAIN, ">");
        }
        let conformances = self.adopted.remove(&*declared.scope.id).unwrap_or_default();
        let suppressed: Vec<_> = declared.suppressed.iter().map(|name| format!("~Swift.{name}")).collect();
        let inherited = declared.superclass.iter().chain(conformances.iter().map(|conformance| &conformance.protocol));
        self.inherits(inherited.map(TypeName::as_written).chain(suppressed.iter().map(String::as_str)));
        self.open(&declared.requirements, declared.address)?;

        if self.args.layout {
            drawing::overview(self.text, declared)?;
        }
        for (index, field) in declared.fields.iter().enumerate() {
            if self.args.layout {
                drawing::padding_before(self.text, declared, field)?;
            }
            self.field(declared, index, field);
            if self.args.layout
                && let Some(note) = drawing::field_note(declared, index)
            {
                self.text.tab(COMMENT_COLUMN).put(COMMENT, format_args!("// {note}"));
            }
            self.text.end_line()?;
        }
        if self.args.layout {
            drawing::advice(self.text, declared)?;
        }
        self.conformance_members(&conformances)?;
        for (slot, method) in declared.vtable.iter().enumerate() {
            self.method(format_args!("vtable {slot}"), method)?;
        }
        for replaced in &declared.overrides {
            let kind = replaced.kind.unwrap_or(MemberKind::Method);
            let unnamed =
                || replaced.class.as_ref().map_or_else(|| kind.to_string(), |class| format!("{kind} of {class}"));
            let name = replaced.name.as_deref().map_or_else(unnamed, str::to_owned);
            self.member_comment(format_args!("override: {name}"), replaced.implementation)?;
        }
        for inner in self.nested.remove(&*declared.scope.id).unwrap_or_default() {
            self.declaration(inner)?;
        }
        self.close()
    }

    fn field(&mut self, declared: &TypeDecl, index: usize, field: &Field) {
        let nameless = || format!("_{index}");
        let name = field.name.as_deref().map_or_else(|| nameless().into(), std::borrow::Cow::Borrowed);
        let type_name = field.type_name.as_ref().map_or(UNKNOWN_TYPE, TypeName::as_written);
        if declared.kind == TypeKind::Enum {
            self.text
                .put(KEYWORD, if field.indirect && field.payload { "indirect case " } else { "case " })
                .put(PLAIN, Identifier(&name));
            if field.type_name.as_ref().is_some_and(|payload| payload.is_tuple() && &**payload != "()") {
                self.text.put(TYPE, type_name);
            } else if field.payload {
                self.text.put(PLAIN, "(").put(TYPE, type_name).put(PLAIN, ")");
            }
        } else if field.artificial {
            self.text.put(COMMENT, format_args!("// {name}: {type_name}"));
        } else {
            let ownership = ["weak ", "unowned ", "unowned(unsafe) "]
                .into_iter()
                .find(|word| type_name.starts_with(word))
                .unwrap_or_default();
            self.text
                .put(KEYWORD, format_args!("{ownership}{} ", if field.mutable == Some(false) { "let" } else { "var" }));
            self.text.put(PLAIN, format_args!("{}: ", Identifier(&name))).put(TYPE, &type_name[ownership.len()..]);
        }
    }

    fn method(&mut self, label: impl Display, method: &Method) -> io::Result<()> {
        if let Some(name) = &method.name {
            return self.member_comment(format_args!("{label}: {name}"), method.implementation);
        }
        let is_static = !method.instance && !matches!(method.kind, MemberKind::Init | MemberKind::Other);
        let (before, after) = (if is_static { "static " } else { "" }, if method.is_async { " async" } else { "" });
        self.member_comment(format_args!("{label}: {before}{}{after}", method.kind), method.implementation)
    }

    fn member_comment(&mut self, comment: impl Display, address: Option<u64>) -> io::Result<()> {
        match address.filter(|_| self.args.addresses) {
            Some(address) => self.text.comment(format_args!("{comment} at {address:#x}")),
            None => self.text.comment(comment),
        }
    }

    fn conformance_members(&mut self, conformances: &[&Conformance]) -> io::Result<()> {
        let mut seen = HashSet::default();
        for associated in conformances
            .iter()
            .flat_map(|found| &found.associated_types)
            .filter(|associated| seen.insert(&associated.name))
        {
            self.text.put(KEYWORD, "typealias ").put(PLAIN, format_args!("{} = ", Identifier(&associated.name)));
            self.text.put(TYPE, associated.type_name.as_ref().map_or(UNKNOWN_TYPE, TypeName::as_written)).end_line()?;
        }
        for conformance in conformances.iter().filter(|_| self.args.witnesses) {
            for witness in &conformance.witnesses {
                let unnamed = || format!("{} of {}", witness.kind.unwrap_or(MemberKind::Other), conformance.protocol);
                let name = witness.requirement.as_deref().map_or_else(unnamed, str::to_owned);
                self.member_comment(format_args!("witness: {name}"), witness.implementation)?;
            }
        }
        Ok(())
    }

    fn protocol(&mut self, protocol: &ProtocolDecl) -> io::Result<()> {
        self.text.put(KEYWORD, if protocol.objc { "@objc protocol " } else { "protocol " });
        self.text.put(NAME, Identifier(&protocol.scope.identifier));
        let is_implied = protocol.objc || !protocol.inherits.is_empty();
        let any_object = (protocol.class_bound && !is_implied).then_some("Swift.AnyObject");
        self.inherits(protocol.inherits.iter().map(TypeName::as_written).chain(any_object));
        // A bound on an associated type of its own goes where that is declared.
        let bounded = |requirement: &Requirement| {
            let name = requirement.subject.strip_prefix("Self.").filter(|_| requirement.bound().is_some())?;
            protocol.associated_types.iter().position(|own| own == name)
        };
        let mut bounds = vec![Vec::new(); protocol.associated_types.len()];
        let mut rest = Vec::new();
        for requirement in &protocol.constraints {
            match bounded(requirement) {
                Some(index) => bounds[index].extend(requirement.bound()),
                None => rest.push(requirement.clone()),
            }
        }
        self.open(&rest, protocol.address)?;
        for (name, bounds) in protocol.associated_types.iter().zip(bounds) {
            self.text.put(KEYWORD, "associatedtype ").put(PLAIN, Identifier(name));
            self.inherits(bounds.iter());
            self.text.end_line()?;
        }
        let is_declared = |kind| {
            matches!(kind, MemberKind::BaseProtocol | MemberKind::AssociatedType | MemberKind::AssociatedConformance)
        };
        for method in protocol.requirements.iter().filter(|method| !is_declared(method.kind)) {
            self.method(if method.implementation.is_some() { "requires, with a default" } else { "requires" }, method)?;
        }
        self.close()
    }

    fn extension(&mut self, conformance: &Conformance) -> io::Result<()> {
        self.text.put(KEYWORD, "extension ").put(TYPE, conformance.type_name.as_written()).put(PLAIN, ": ");
        if conformance.retroactive {
            self.text.put(KEYWORD, "@retroactive ");
        }
        if let Some(actor) = &conformance.global_actor {
            self.text.put(KEYWORD, format_args!("@{actor} "));
        }
        self.text.put(TYPE, conformance.protocol.as_written());
        self.open(&conformance.conditions, Some(conformance.address))?;
        self.conformance_members(&[conformance])?;
        self.close()
    }

    /// The records that stand for no declaration.
    fn nameless(&mut self, metadata: &Metadata) -> io::Result<()> {
        for opaque in &metadata.opaque_types {
            let underlying: Vec<_> =
                opaque.underlying.iter().map(|name| name.as_deref().unwrap_or("unknown")).collect();
            self.member_comment(
                format_args!("an opaque type in {} is {}", opaque.context, underlying.join(", ")),
                Some(opaque.address),
            )?;
        }
        for structural in &metadata.structural_types {
            let mut comment = format!("{} metadata: {}", structural.kind, structural.name);
            if let Some(size) = structural.size.filter(|_| self.args.layout) {
                comment += &format!(", {}", counted(size, "byte"));
            }
            if self.args.layout && !structural.offsets.is_empty() {
                comment += &format!(", offsets {:?}", structural.offsets);
            }
            self.member_comment(comment, Some(structural.address))?;
        }
        Ok(())
    }
}
