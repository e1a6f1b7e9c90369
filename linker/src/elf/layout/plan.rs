//! Forms the output sections and puts them in order, by the default rules or by a script.

mod ordering;
mod orphans;
mod section_order;

use foldhash::HashMap;

use self::ordering::Priorities;
use super::contents::{Contents, Filled, Source, Traits};
use super::{Item, Layout, OutputSection, Step};
use crate::diagnostics::{Result, bail};
use crate::elf::Link;
use crate::elf::directives::Statement;
use crate::elf::placement::{Bucket, DISCARD, has_prefix};
use crate::elf::raw::*;
use crate::elf::script::ast::{self, OutputItem};
use crate::elf::sections::SectionId;
use crate::elf::synthetic::Role;

/// The groups of the default layout, in order.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Class {
    Interpreter,
    Note,
    LoaderTable,
    Code,
    ReadOnly,
    WritableCode,
    Tls,
    Relro,
    Data,
    Bss,
    Large,
    Unloaded,
}

pub(super) fn arrange<'a>(link: &Link<'a>, mut contents: Contents<'a>) -> Result<Layout<'a>> {
    let directives = &link.inputs.directives;
    let layout = Layout { section_of_bucket: vec![usize::MAX; contents.buckets.len()], ..Layout::default() };
    if directives.replaces_layout && !link.options.section_order.is_empty() {
        bail!("--section-order cannot be combined with a script that has SECTIONS");
    }
    let priorities = Priorities::read(link)?;
    let mut planner = Planner { link, contents: &mut contents, priorities, layout, traits: Vec::new(), next_rule: 0 };
    // In the order in which the rules were numbered.
    let inserted: Vec<Vec<Step>> =
        directives.insertions.iter().map(|insertion| planner.steps(&insertion.statements)).collect();
    let scripted = planner.steps(&directives.statements);
    let mut orphans = planner.add_unscripted();
    planner.describe_all();
    let Planner { mut layout, traits, .. } = planner;
    orphans.sort_by_cached_key(|&index| {
        let section = &layout.sections[index];
        let first = (section.class != Class::Note).then_some(traits[index].first);
        (section.class, rank_in_class(section), first, section.name)
    });
    if directives.replaces_layout {
        layout.steps = scripted;
        // The linker's own sections come first, but the unwind table stands where its first input does.
        let first_table =
            || (0..).zip(&link.sections.notes).find_map(|(file, own)| Some((file, *own.unwind_tables.first()?)));
        orphans.sort_by_cached_key(|&index| match layout.sections[index].role {
            None => Some(traits[index].first),
            Some(role) => (role == Role::UnwindTable).then(first_table).flatten(),
        });
        orphans::place(link, &mut layout, &orphans);
    } else {
        let loaded = orphans.partition_point(|&index| layout.sections[index].class != Class::Unloaded);
        let (loaded, unloaded) = orphans.split_at(loaded);
        layout.steps = if link.options.section_order.is_empty() {
            loaded.iter().copied().map(Step::Section).collect()
        } else {
            section_order::steps(link, &mut layout, loaded)?
        };
        layout.steps.extend(scripted.into_iter().chain(unloaded.iter().copied().map(Step::Section)));
    }
    for (insertion, steps) in directives.insertions.iter().zip(inserted) {
        let is_target =
            |step: &Step| matches!(*step, Step::Section(i) if layout.sections[i].name == insertion.section.as_bytes());
        let Some(position) = layout.steps.iter().position(is_target) else {
            bail!("cannot INSERT at {}: the output has no such section", insertion.section);
        };
        let position = position + usize::from(insertion.after);
        layout.steps.splice(position..position, steps);
    }
    layout.order = layout
        .steps
        .iter()
        .filter_map(|step| if let Step::Section(index) = *step { Some(index) } else { None })
        .collect();
    // The template's start must suit its strictest member, in .tbss too.
    let tls: Vec<usize> = layout
        .order
        .iter()
        .copied()
        .filter(|&i| layout.sections[i].header.has(SHF_TLS) && traits[i].has_bytes)
        .collect();
    if let Some(align) = tls.iter().map(|&index| layout.sections[index].header.align).max() {
        layout.sections[tls[0]].header.align = align;
    }
    layout.synthetic = contents.synthetic.iter().map(|&(role, _, bucket)| (role, bucket)).collect();
    link.session.diagnostics.check().map(|()| layout)
}

impl Contents<'_> {
    /// For each name of a loaded output section, the first input section that gives it bytes.
    pub fn leaders(&self, link: &Link) -> Vec<SectionId> {
        let leader = |(bucket, filled): (&Bucket<'_>, &Filled)| {
            let member = filled.members.iter().find(|member| member.size != 0)?;
            let Source::Input { file, index } = member.source() else { return None };
            (filled.traits.flags & SHF_ALLOC != 0).then(|| (bucket.output.to_vec(), link.sections.id(file, index)))
        };
        let mut leaders: Vec<_> = self.buckets.iter().zip(&self.filled).filter_map(leader).collect();
        leaders.sort_unstable();
        leaders.dedup_by(|later, first| later.0 == first.0);
        leaders.into_iter().map(|(_, id)| id).collect()
    }
}

struct Planner<'p, 'a> {
    link: &'p Link<'a>,
    contents: &'p mut Contents<'a>,
    priorities: Priorities,
    layout: Layout<'a>,
    /// By output section.
    traits: Vec<Traits>,
    next_rule: usize,
}

impl<'a> Planner<'_, 'a> {
    fn steps(&mut self, statements: &[Statement<'a>]) -> Vec<Step<'a>> {
        let mut steps = Vec::new();
        for statement in statements {
            match *statement {
                Statement::Assign(assignment) => steps.push(Step::Assign(assignment)),
                Statement::Assert(assertion) => steps.push(Step::Assert(assertion)),
                Statement::Output(section) => steps.extend(self.add_scripted(section, None)),
                Statement::Overlay(overlay) => {
                    steps.push(Step::StartOverlay(overlay));
                    steps.extend(
                        overlay.sections.iter().filter_map(|section| self.add_scripted(section, Some(overlay))),
                    );
                    steps.push(Step::EndOverlay);
                }
            }
        }
        steps
    }

    fn add_section(&mut self, name: &'a [u8]) -> usize {
        self.layout.sections.push(OutputSection::new(name));
        self.traits.push(Traits::default());
        self.traits.len() - 1
    }

    fn add_bucket(&mut self, section: usize, bucket: usize) {
        let mut filled = std::mem::take(&mut self.contents.filled[bucket]);
        ordering::shuffle(self.link, &self.contents.buckets[bucket], &mut filled.members);
        self.traits[section].add(filled.traits);
        self.layout.section_of_bucket[bucket] = section;
        let items = &mut self.layout.sections[section].items;
        match items.last_mut() {
            _ if filled.members.is_empty() => {}
            // An ordering file may move a section anywhere in its output section, unless a script says otherwise.
            Some(Item::Members(members))
                if !self.priorities.is_empty() && self.contents.buckets[bucket].rule.is_none() =>
            {
                members.extend(filled.members);
            }
            _ => items.push(Item::Members(filled.members)),
        }
    }

    fn add_scripted(&mut self, script: &'a ast::OutputSection, overlay: Option<&'a ast::Overlay>) -> Option<Step<'a>> {
        let first_rule = self.next_rule;
        self.next_rule += script.items.iter().filter(|item| matches!(item.value, OutputItem::Input(_))).count();
        let is_unmet = script.constraint.is_some()
            && self.contents.filled[first_rule..self.next_rule].iter().all(|f| f.members.is_empty());
        if is_unmet || (script.name == DISCARD && self.link.options.is_relocatable()) {
            return None;
        }
        let index = self.add_section(script.name.as_bytes());
        (self.layout.sections[index].script, self.layout.sections[index].overlay) = (Some(script), overlay);
        let mut rules = first_rule..;
        // `/DISCARD/` stays as an empty section, since it counts for where orphans go.
        for item in script.items.iter().filter(|_| script.name != DISCARD) {
            match &item.value {
                OutputItem::Input(_) => self.add_bucket(index, rules.next()?),
                _ => self.layout.sections[index].items.push(Item::Script(item)),
            }
        }
        Some(Step::Section(index))
    }

    /// Makes the sections that no script describes, and returns them.
    fn add_unscripted(&mut self) -> Vec<usize> {
        let (first, fixed) = (self.traits.len(), self.contents.fixed_buckets);
        let scripted: HashMap<&[u8], usize> =
            self.layout.sections.iter().map(|section| section.name).zip(0..).collect();
        let mut by_name: HashMap<(&[u8], bool), usize> = HashMap::default();
        let mut buckets: Vec<usize> = (self.next_rule..self.contents.buckets.len()).collect();
        buckets.sort_by_key(|&bucket| (bucket.min(fixed), self.contents.filled[bucket].traits.first));
        for number in buckets {
            let (bucket, traits) = (self.contents.buckets[number], self.contents.filled[number].traits);
            let is_empty = traits.align == 0;
            // These exist even if empty, since INSERT commands name them.
            let is_landmark = number < fixed
                && !self.link.inputs.directives.replaces_layout
                && flags_by_name(bucket.output).is_some();
            if is_empty && !is_landmark {
                continue;
            }
            let key = (bucket.output, traits.flags & SHF_ALLOC != 0 || is_empty);
            let known = scripted.get(bucket.output).or(by_name.get(&key)).copied().filter(|_| !bucket.is_alone);
            let section = known.unwrap_or_else(|| self.add_section(bucket.output));
            if !bucket.is_alone {
                by_name.insert(key, section);
            }
            self.add_bucket(section, number);
        }
        (first..self.traits.len()).collect()
    }

    fn describe_all(&mut self) {
        for &(role, info, bucket) in &self.contents.synthetic {
            let section =
                bucket.and_then(|bucket| self.layout.sections.get_mut(self.layout.section_of_bucket[bucket as usize]));
            if let Some(section) =
                section.filter(|section| section.name == role.name().as_bytes() || role.link().is_some())
            {
                (section.role, section.header.info) = (Some(role), info);
            }
        }
        for (section, traits) in self.layout.sections.iter_mut().zip(&self.traits) {
            describe(self.link, section, traits);
            for item in section.items.iter_mut().filter(|_| !self.priorities.is_empty()) {
                if let Item::Members(members) = item {
                    self.priorities.sort(self.link, members);
                }
            }
        }
    }
}

/// The type and flags that a section has by its name alone.
fn flags_by_name(name: &[u8]) -> Option<(u32, u64)> {
    const DATA: u64 = SHF_ALLOC | SHF_WRITE;
    Some(match name {
        b".text" => (SHT_PROGBITS, SHF_ALLOC | SHF_EXECINSTR),
        b".rodata" => (SHT_PROGBITS, SHF_ALLOC),
        b".data" | b".data.rel.ro" => (SHT_PROGBITS, DATA),
        b".bss" => (SHT_NOBITS, DATA),
        b".tdata" => (SHT_PROGBITS, DATA | SHF_TLS),
        b".init_array" => (SHT_INIT_ARRAY, DATA),
        b".fini_array" => (SHT_FINI_ARRAY, DATA),
        b".preinit_array" => (SHT_PREINIT_ARRAY, DATA),
        _ => return None,
    })
}

fn describe(link: &Link, section: &mut OutputSection, traits: &Traits) {
    let Traits { mut kind, mut flags, mut entry_size, align, .. } = *traits;
    let has_data = section.items.iter().any(|item| {
        matches!(item, Item::Script(item) if matches!(item.value, OutputItem::Data { .. } | OutputItem::Bytes(_) | OutputItem::LinkerVersion))
    });
    match flags_by_name(section.name) {
        Some((array @ SHT_INIT_ARRAY..=SHT_PREINIT_ARRAY, own)) => (kind, flags, entry_size) = (array, flags | own, 8),
        _ if align != 0 => {}
        _ if has_data => (kind, flags) = (SHT_PROGBITS, if section.name == b".comment" { 0 } else { SHF_ALLOC }),
        Some(own) if section.script.is_none() => (kind, flags) = own,
        _ => (kind, flags) = (SHT_NOBITS, SHF_ALLOC | SHF_WRITE),
    }
    if has_data {
        (kind, flags, entry_size) =
            (if kind == SHT_NOBITS { SHT_PROGBITS } else { kind }, flags & !(SHF_MERGE | SHF_STRINGS), 0);
    }
    if let Some(attributes) = section.script.map(|script| &script.attributes) {
        kind = if attributes.no_load { SHT_NOBITS } else { kind };
        flags &= !if attributes.no_alloc { SHF_ALLOC } else { 0 } & !if attributes.read_only { SHF_WRITE } else { 0 };
    }
    if link.options.omagic && flags & SHF_EXECINSTR != 0 {
        flags |= SHF_WRITE;
    }
    if link.cpu.number != EM_X86_64 {
        flags &= !SHF_X86_64_LARGE;
    }
    let requested = link.options.section_aligns.iter().rev().find(|(name, _)| name == section.name);
    let align = align.max(requested.map_or(0, |(_, align)| *align));
    (section.member_align, section.follows_links) = (align.max(1), traits.follows_links);
    section.header = SectionHeader { kind, flags, entry_size, align: align.max(1), ..section.header };
    section.class = classify(link, section);
}

fn classify(link: &Link, section: &OutputSection) -> Class {
    const RELRO: [&str; 6] = [".data.rel.ro", ".ctors", ".dtors", ".jcr", ".dynamic", ".got"];
    let header = &section.header;
    let is_relro = match section.role {
        Some(Role::GotPlt) => link.options.bind_now,
        _ => {
            matches!(header.kind, SHT_INIT_ARRAY..=SHT_PREINIT_ARRAY)
                || RELRO.iter().any(|name| has_prefix(section.name, name))
        }
    };
    match () {
        () if !header.has(SHF_ALLOC) => Class::Unloaded,
        () if header.has(SHF_TLS) => Class::Tls,
        () if header.has(SHF_EXECINSTR) && header.has(SHF_WRITE) && !link.options.omagic => Class::WritableCode,
        () if header.has(SHF_X86_64_LARGE) => Class::Large,
        () if header.has(SHF_EXECINSTR) => Class::Code,
        () if header.has(SHF_WRITE) && header.kind == SHT_NOBITS => Class::Bss,
        () if header.has(SHF_WRITE) => {
            if is_relro {
                Class::Relro
            } else {
                Class::Data
            }
        }
        () if section.name == b".interp" => Class::Interpreter,
        () if header.kind == SHT_NOTE => Class::Note,
        () if section.role.is_some_and(|role| role < Role::Plt) => Class::LoaderTable,
        () => Class::ReadOnly,
    }
}

fn rank_in_class(section: &OutputSection) -> (u64, usize) {
    const FIRST: [&str; 18] = [
        ".init",
        ".plt",
        ".plt.got",
        ".plt.sec",
        ".text",
        ".rodata",
        ".tdata",
        ".preinit_array",
        ".init_array",
        ".fini_array",
        ".ctors",
        ".dtors",
        ".data.rel.ro",
        ".got.plt",
        ".data",
        ".sbss",
        ".bss",
        ".comment",
    ];
    const LAST: [&str; 11] = [
        ".fini",
        ".eh_frame_hdr",
        ".eh_frame",
        ".gcc_except_table",
        ".dynamic",
        ".got",
        ".got.plt",
        ".sdata",
        ".symtab",
        ".symtab_shndx",
        ".strtab",
    ];
    let find = |names: &[&str]| names.iter().position(|name| name.as_bytes() == section.name);
    let is_empty_of_bytes = section.header.kind == SHT_NOBITS;
    let group = match section.class {
        // One PT_NOTE covers the notes of one alignment.
        Class::Note => !section.header.align,
        Class::Tls => is_empty_of_bytes.into(),
        Class::Large if is_empty_of_bytes => 0,
        Class::Large => 1 + section.header.flags % 8,
        _ => 0,
    };
    let last = || find(&LAST).map(|rank| 1000 + rank);
    let rank = match section.class {
        Class::Note | Class::LoaderTable => section.role.map(|role| role as usize),
        Class::Relro => last().or(find(&FIRST)),
        _ => find(&FIRST).or_else(last),
    };
    (group, rank.unwrap_or(500))
}
