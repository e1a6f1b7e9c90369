//! What all linker scripts and `--defsym` flags of a link say, gathered by subject.

use super::options::{Options, OrderItem};
use super::script::{self, ast::*};
use crate::diagnostics::{Error, Result};
use crate::session::Session;

/// A step of the layout.
#[derive(Clone, Copy)]
pub(crate) enum Statement<'a> {
    Assign(&'a Assignment),
    Assert(&'a Assertion),
    Output(&'a OutputSection),
    Overlay(&'a Overlay),
}

/// The statements before an `INSERT`.
pub(crate) struct Insertion<'a> {
    pub after: bool,
    pub section: &'a str,
    pub statements: Vec<Statement<'a>>,
}

#[derive(Default)]
pub(crate) struct Directives<'a> {
    pub entry: Option<&'a str>,
    pub output: Option<&'a str>,
    pub format: Option<&'a str>,
    pub architecture: Option<&'a str>,
    pub map: Option<&'a str>,
    pub externs: Vec<&'a str>,
    pub statements: Vec<Statement<'a>>,
    /// A `-T` script has `SECTIONS` without `INSERT`, so the default layout does not apply.
    pub replaces_layout: bool,
    pub insertions: Vec<Insertion<'a>>,
    pub regions: Vec<&'a MemoryRegion>,
    pub region_aliases: Vec<(&'a str, &'a str)>,
    pub segments: Option<&'a [ProgramHeader]>,
    pub versions: Vec<&'a VersionNode>,
    /// Output sections that must not refer to each other: (from, to).
    pub forbidden_references: Vec<(&'a str, &'a str)>,
    /// The assignments among the words of `--section-order`.
    pub order_assignments: Vec<&'a Assignment>,
    pub define_common: bool,
    pub no_define_common: bool,
    /// `LD_FEATURE("SANE_EXPR")`
    pub sane_expressions: bool,
    pub force_group_allocation: bool,
}

impl<'a> Directives<'a> {
    /// Adds the flags that are short for a script command.
    pub fn add_flags(&mut self, session: &'a Session, options: &Options) -> Result<()> {
        let parse =
            |text: &str| script::parse_defsym(text).map(|parsed| session.files.keep(parsed)).map_err(Error::new);
        for text in &options.defsyms {
            self.statements.push(Statement::Assign(parse(&text.to_string_lossy())?));
        }
        for item in &options.section_order {
            if let OrderItem::Assignment(text) = item {
                self.order_assignments.push(parse(text)?);
            }
        }
        self.no_define_common = options.no_define_common;
        if !options.discarded_sections.is_empty() {
            let text = format!("SECTIONS {{ /DISCARD/ : {{ *(\"{}\") }} }}", options.discarded_sections.join("\" \""));
            let script = script::parse_script("--discard-section", text.as_bytes(), &mut |name| Err(name.into()));
            self.add(session.files.keep(script.map_err(Error::new)?), false);
        }
        Ok(())
    }

    /// `is_main` is for a `-T` script; one named as an input only adds to the layout.
    pub fn add(&mut self, script: &'a Script, is_main: bool) {
        let mut pending = Vec::new();
        let mut has_sections = false;
        for command in &script.commands {
            match &command.value {
                Command::Entry(name) => self.entry = Some(name),
                Command::Output(name) => self.output = Some(name),
                Command::Map(name) => self.map = Some(name),
                Command::OutputFormat(name) if is_main => self.format = Some(name),
                Command::OutputArch(name) => self.architecture = Some(name),
                Command::Extern(names) => self.externs.extend(names.iter().map(String::as_str)),
                Command::Assign(assignment) => pending.push(Statement::Assign(assignment)),
                Command::Assert(assertion) => pending.push(Statement::Assert(assertion)),
                Command::Sections(items) => {
                    has_sections = true;
                    pending.extend(items.iter().filter_map(|item| self.statement(item)));
                }
                Command::Insert { after, section } => {
                    has_sections = false;
                    let statements = std::mem::take(&mut pending);
                    self.insertions.push(Insertion { after: *after, section, statements });
                }
                Command::Memory(regions) => self.regions.extend(regions),
                Command::RegionAlias { alias, region } => self.region_aliases.push((alias, region)),
                Command::Phdrs(segments) => self.segments = Some(segments),
                Command::Version(versions) => self.versions.extend(&versions.nodes),
                Command::NoCrossRefs(names) => self.forbid_mutual(names.iter().map(String::as_str).collect()),
                Command::NoCrossRefsTo { to, from } => {
                    self.forbidden_references.extend(from.iter().map(|from| (from.as_str(), to.as_str())));
                }
                Command::ForceCommonAllocation => self.define_common = true,
                Command::ForceGroupAllocation => self.force_group_allocation = true,
                Command::SaneExpressions => self.sane_expressions = true,
                Command::InhibitCommonAllocation => self.no_define_common = true,
                // The loader reads these.
                Command::Input(_) | Command::Group(_) | Command::SearchDir(_) | Command::Startup(_) => {}
                Command::OutputFormat(_) | Command::Target(_) => {}
            }
        }
        self.replaces_layout |= is_main && has_sections;
        self.statements.append(&mut pending);
    }

    fn statement(&mut self, item: &'a SectionsItem) -> Option<Statement<'a>> {
        Some(match item {
            SectionsItem::Assign(assignment) => Statement::Assign(assignment),
            SectionsItem::Assert(assertion) => Statement::Assert(assertion),
            SectionsItem::Output(section) => Statement::Output(section),
            SectionsItem::Overlay(overlay) => {
                if overlay.no_cross_refs {
                    self.forbid_mutual(overlay.sections.iter().map(|section| section.name.as_str()).collect());
                }
                Statement::Overlay(overlay)
            }
            SectionsItem::Entry(name) => {
                self.entry = Some(name);
                return None;
            }
        })
    }

    fn forbid_mutual(&mut self, names: Vec<&'a str>) {
        let pairs = names.iter().flat_map(|&from| names.iter().map(move |&to| (from, to)));
        self.forbidden_references.extend(pairs.filter(|(from, to)| from != to));
    }

    /// Inserted statements come first, as they do when GNU ld matches input sections.
    fn all_statements(&self) -> impl Iterator<Item = Statement<'a>> {
        let scripted = self.insertions.iter().flat_map(|insertion| &insertion.statements).chain(&self.statements);
        scripted.copied().chain(self.order_assignments.iter().map(|assignment| Statement::Assign(assignment)))
    }

    pub fn output_sections(&self) -> impl Iterator<Item = &'a OutputSection> {
        self.all_statements().flat_map(Statement::sections)
    }

    pub fn overlays(&self) -> impl Iterator<Item = &'a Overlay> {
        self.all_statements().filter_map(|s| if let Statement::Overlay(overlay) = s { Some(overlay) } else { None })
    }

    /// Every assignment to a symbol, with whether it stands inside an output section.
    pub fn assignments(&self) -> impl Iterator<Item = (&'a Assignment, bool)> {
        let all = self.all_statements().flat_map(|statement| {
            let own = if let Statement::Assign(assignment) = statement { Some((assignment, false)) } else { None };
            let items = statement.sections().iter().flat_map(|section| &section.items);
            own.into_iter().chain(items.filter_map(|item| match &item.value {
                OutputItem::Assign(assignment) => Some((assignment, true)),
                _ => None,
            }))
        });
        all.filter(|(assignment, _)| assignment.symbol != ".")
    }

    /// The symbols whose values the scripts need, apart from those in a `PROVIDE`.
    pub fn used_symbols(&self) -> Vec<&'a str> {
        let mut expressions: Vec<&'a Expr> = Vec::new();
        for statement in self.all_statements() {
            match statement {
                Statement::Assign(assignment) if !assignment.provide => expressions.push(&assignment.value),
                Statement::Assert(assertion) => expressions.push(&assertion.condition),
                _ => {}
            }
            for section in statement.sections() {
                expressions.extend([&section.address, &section.load_address, &section.align].into_iter().flatten());
                expressions.extend(section.items.iter().filter_map(|item| match &item.value {
                    OutputItem::Assign(assignment) if !assignment.provide => Some(&assignment.value),
                    OutputItem::Assert(assertion) => Some(&assertion.condition),
                    OutputItem::Data { value, .. } => Some(value),
                    _ => None,
                }));
            }
        }
        expressions.extend(self.regions.iter().flat_map(|region| [&region.origin, &region.length]));
        let mut names = Vec::new();
        expressions.into_iter().for_each(|expression| symbols_in(expression, &mut names));
        names
    }
}

impl<'a> Statement<'a> {
    fn sections(self) -> &'a [OutputSection] {
        match self {
            Self::Output(section) => std::slice::from_ref(section),
            Self::Overlay(overlay) => &overlay.sections,
            Self::Assign(_) | Self::Assert(_) => &[],
        }
    }
}

pub(crate) fn symbols_in<'a>(expression: &'a Expr, names: &mut Vec<&'a str>) {
    match expression {
        Expr::Symbol(name) => names.push(name),
        Expr::Unary(_, operand) | Expr::SegmentStart(_, operand) => symbols_in(operand, names),
        Expr::Binary(_, left, right) => [left, right].into_iter().for_each(|operand| symbols_in(operand, names)),
        Expr::Conditional(condition, then, otherwise) => {
            [condition, then, otherwise].into_iter().for_each(|operand| symbols_in(operand, names));
        }
        Expr::Assert(assertion) => symbols_in(&assertion.condition, names),
        _ => {}
    }
}

/// The symbols that `OVERLAY` provides for the start and end of a section's load address range.
pub(crate) fn overlay_symbols(section: &str) -> [String; 2] {
    let name: String = section.chars().filter(|c| c.is_ascii_alphanumeric() || *c == '_').collect();
    [format!("__load_start_{name}"), format!("__load_stop_{name}")]
}
