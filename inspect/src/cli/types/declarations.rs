//! Prints the model as Swift. What Swift has no syntax for goes in comments, so the text can be read back.

use std::fmt::Display;
use std::io;

use foldhash::{HashMap, HashSet};
use kinspect::swift::{
    Conformance, MemberKind, Metadata, Method, Override, ProtocolDecl, Requirement, Scope, TypeDecl, TypeName,
};

use super::members::{self, Identifier, UNKNOWN_TYPE};
use super::{TypesArgs, drawing};
use crate::cli::output::{COMMENT, KEYWORD, NAME, PLAIN, TYPE, Text, comment_column, counted};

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
    // Each object that uses an imported type has its own copy of that type's conformances.
    let mut seen = HashSet::default();
    for conformance in metadata.conformances.iter().filter(|found| seen.insert((&*found.type_id, &*found.protocol))) {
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
        self.text.close_brace()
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
        self.text.open_brace(address.filter(|_| self.args.addresses).map(|address| format!("{address:#x}")))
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

        self.fields(declared)?;
        self.conformance_members(&declared.scope.id, &conformances)?;
        for run in members::runs(&declared.vtable.iter().collect::<Vec<_>>(), &declared.name, self.args.addresses) {
            let (first, last) = (run.slots.start, run.slots.end - 1);
            let slots = if first == last { first.to_string() } else { format!("{first}-{last}") };
            self.member_comment(format_args!("vtable {slots}: {}", run.text), declared.vtable[first].implementation)?;
        }
        let describe = |replaced: &Override| {
            let kind = replaced.kind.unwrap_or(MemberKind::Method);
            let unnamed =
                || replaced.class.as_ref().map_or_else(|| kind.to_string(), |class| format!("{kind} of {class}"));
            (replaced.name.as_deref().map_or_else(unnamed, str::to_owned), replaced.implementation)
        };
        let overrides: Vec<_> = declared.overrides.iter().map(describe).collect();
        let is_apart = self.args.addresses;
        for run in overrides.chunk_by(|one, other| one.0 == other.0 && !is_apart) {
            self.member_comment(format_args!("override: {}", members::repeated(run.len(), &run[0].0)), run[0].1)?;
        }
        for inner in self.nested.remove(&*declared.scope.id).unwrap_or_default() {
            self.declaration(inner)?;
        }
        self.text.close_brace()
    }

    fn fields(&mut self, declared: &TypeDecl) -> io::Result<()> {
        let lines: Vec<_> = (0..declared.fields.len()).map(|index| members::field(declared, index)).collect();
        if !self.args.layout {
            return lines.iter().try_for_each(|line| line.put(self.text).end_line());
        }
        drawing::overview(self.text, declared)?;
        let column = comment_column(lines.iter().map(members::FieldLine::width));
        for (index, line) in lines.iter().enumerate() {
            drawing::padding_before(self.text, declared, &declared.fields[index])?;
            line.put(self.text);
            if let Some(note) = drawing::field_note(declared, index) {
                self.text.tab(column).put(COMMENT, format_args!("// {note}"));
            }
            self.text.end_line()?;
        }
        drawing::advice(self.text, declared)
    }

    fn member_comment(&mut self, comment: impl Display, address: Option<u64>) -> io::Result<()> {
        match address.filter(|_| self.args.addresses) {
            Some(address) => self.text.comment(format_args!("{comment} at {address:#x}")),
            None => self.text.comment(comment),
        }
    }

    fn conformance_members(&mut self, id: &str, conformances: &[&Conformance]) -> io::Result<()> {
        // A nested type is its own witness, and an alias beside it would declare the name twice.
        let nested = self.nested.get(id).into_iter().flatten();
        let mut seen: HashSet<&str> = nested.map(|inner| &*inner.scope().identifier).collect();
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
        let positions: HashMap<_, _> = protocol.associated_types.iter().map(String::as_str).zip(0usize..).collect();
        let bounded = |requirement: &Requirement| {
            let name = requirement.subject.strip_prefix("Self.").filter(|_| requirement.bound().is_some())?;
            positions.get(name).copied()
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
        let methods: Vec<_> = protocol.requirements.iter().filter(|method| !is_declared(method.kind)).collect();
        let has_default = |method: &Method| method.implementation.is_some();
        for alike in methods.chunk_by(|one, other| has_default(one) == has_default(other)) {
            let label = if has_default(alike[0]) { "requires, with a default" } else { "requires" };
            for run in members::runs(alike, &protocol.name, self.args.addresses) {
                self.member_comment(format_args!("{label}: {}", run.text), alike[run.slots.start].implementation)?;
            }
        }
        self.text.close_brace()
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
        self.conformance_members("", &[conformance])?;
        self.text.close_brace()
    }

    /// The records that stand for no declaration.
    fn nameless(&mut self, metadata: &Metadata) -> io::Result<()> {
        for opaque in &metadata.opaque_types {
            let underlying: Vec<_> =
                opaque.underlying.iter().map(|name| name.as_ref().map_or("unknown", TypeName::as_written)).collect();
            self.member_comment(
                format_args!("an opaque type in {} is {}", opaque.context.as_written(), underlying.join(", ")),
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
