//! Gathers the live input sections, and the synthetic ones, into their buckets in order.

use std::cmp::Ordering;
use std::os::unix::ffi::OsStrExt;

use foldhash::HashMap;
use rayon::prelude::*;

use crate::diagnostics::{Result, bail};
use crate::elf::Link;
use crate::elf::merge::Merged;
use crate::elf::options::SortSection;
use crate::elf::placement::{Bucket, init_priority};
use crate::elf::raw::*;
use crate::elf::script::ast::{Order, SortKey};
use crate::elf::sections::State;
use crate::elf::synthetic::{Role, Synthetic};
use crate::glob::Glob;
use crate::tasks::SmallTasks;

/// The `file` of a member that the linker makes.
const SYNTHETIC: u32 = u32::MAX;

/// An input or synthetic section in an output section.
#[derive(Clone, Copy)]
pub(crate) struct Member {
    file: u32,
    index: u32,
    pub size: u64,
    pub offset: u64,
    pub align: u64,
}

#[derive(Clone, Copy)]
pub(crate) enum Source {
    Input {
        file: usize,
        index: u32,
    },
    /// An index into the list of synthetic sections.
    Synthetic(usize),
}

impl Member {
    #[inline]
    pub fn source(&self) -> Source {
        match self.file {
            SYNTHETIC => Source::Synthetic(self.index as usize),
            file => Source::Input { file: file as usize, index: self.index },
        }
    }

    #[inline]
    pub fn end(&self) -> u64 {
        self.offset.wrapping_add(self.size)
    }
}

/// What the members of an output section add up to.
#[derive(Clone, Copy, Default)]
pub(super) struct Traits {
    pub kind: u32,
    pub flags: u64,
    pub entry_size: u64,
    pub align: u64,
    /// The earliest member, which orders sections that nothing else does.
    pub first: (u32, u32),
    pub has_bytes: bool,
    pub follows_links: bool,
}

impl Traits {
    fn of(header: &SectionHeader, member: &Member) -> Self {
        const KEPT: u64 = SHF_WRITE | SHF_ALLOC | SHF_EXECINSTR | SHF_MERGE | SHF_STRINGS | SHF_TLS | SHF_X86_64_LARGE;
        let kind = if header.kind == SHT_X86_64_UNWIND { SHT_PROGBITS } else { header.kind };
        let (flags, entry_size, first) = (header.flags & KEPT, header.entry_size, (member.file, member.index));
        Self {
            kind,
            flags,
            entry_size,
            align: member.align,
            first,
            has_bytes: member.size != 0,
            follows_links: header.has(SHF_LINK_ORDER),
        }
    }

    #[inline]
    pub fn add(&mut self, other: Self) {
        const ONLY_IF_ALL: u64 = SHF_MERGE | SHF_STRINGS | SHF_X86_64_LARGE;
        if self.align == 0 || other.align == 0 {
            *self = if self.align == 0 { other } else { *self };
            return;
        }
        self.flags = (self.flags | other.flags) & (self.flags & other.flags | !ONLY_IF_ALL);
        if self.entry_size != other.entry_size {
            (self.entry_size, self.flags) = (0, self.flags & !(SHF_MERGE | SHF_STRINGS));
        }
        if self.kind != other.kind {
            self.kind = SHT_PROGBITS;
        }
        (self.align, self.first) = (self.align.max(other.align), self.first.min(other.first));
        self.has_bytes |= other.has_bytes;
        self.follows_links |= other.follows_links;
    }
}

#[derive(Default)]
pub(super) struct Filled {
    pub members: Vec<Member>,
    pub traits: Traits,
}

impl Filled {
    #[inline]
    fn push(&mut self, header: &SectionHeader, member: Member) {
        self.traits.add(Traits::of(header, &member));
        self.members.push(member);
    }
}

pub(crate) struct Contents<'a> {
    pub(super) buckets: Vec<Bucket<'a>>,
    pub(super) fixed_buckets: usize,
    pub(super) filled: Vec<Filled>,
    /// The role and `sh_info` of each synthetic section, and its bucket unless a script discards it.
    pub(super) synthetic: Vec<(Role, u32, Option<u32>)>,
}

impl<'a> Contents<'a> {
    pub fn gather(link: &Link<'a>, merged: &Merged) -> Result<Self> {
        let (objects, buckets) = (&link.inputs.objects, link.sections.placement.buckets());
        let files_per_task = objects.len().div_ceil(rayon::current_num_threads() * 16).max(1);
        let gather = |first: usize| gather_files(link, merged, first..objects.len().min(first + files_per_task));
        let parts: Vec<_> =
            (0..objects.len()).into_par_iter().step_by(files_per_task).in_small_tasks().map(gather).collect();
        link.session.diagnostics.check()?;
        let mut by_bucket: Vec<Vec<Filled>> = buckets.iter().map(|_| Vec::new()).collect();
        parts.into_iter().flatten().for_each(|(bucket, filled)| by_bucket[bucket as usize].push(filled));
        let join = |(parts, bucket): (Vec<Filled>, &Bucket)| {
            let count = parts.iter().map(|part| part.members.len()).sum::<usize>();
            let mut all = Filled { members: Vec::with_capacity(count + usize::from(count != 0)), ..Filled::default() };
            for part in parts {
                all.traits.add(part.traits);
                all.members.extend(part.members);
            }
            sort(link, bucket, &mut all.members);
            all
        };
        let filled = by_bucket.into_par_iter().in_small_tasks().zip(&buckets).map(join).collect();
        let fixed_buckets = link.sections.placement.fixed_buckets();
        Ok(Self { buckets, fixed_buckets, filled, synthetic: Vec::new() })
    }

    pub fn has_output(&self, name: &str) -> bool {
        self.buckets
            .iter()
            .zip(&self.filled)
            .any(|(bucket, filled)| filled.traits.has_bytes && bucket.output == name.as_bytes())
    }

    /// Whether the bucket is an output section by itself, and an empty one.
    #[inline]
    pub fn is_left_out(&self, bucket: u32) -> bool {
        bucket as usize >= self.fixed_buckets && !self.filled[bucket as usize].traits.has_bytes
    }

    /// Whether the output may have more sections than 16 bits can number.
    pub fn has_many_sections(&self, link: &Link) -> bool {
        self.buckets.len() + link.inputs.directives.output_sections().count() + Role::COUNT + 8 >= SHN_LORESERVE.into()
    }

    pub(super) fn add_synthetic(&mut self, link: &Link<'a>, sections: &[Synthetic]) -> Result<()> {
        let placement = &link.sections.placement;
        let placer = placement.for_file(None);
        let mut members = Vec::new();
        for (index, Synthetic { role, header, .. }) in (0..).zip(sections) {
            let name = role.name().as_bytes();
            let bucket = match role {
                Role::Symbols | Role::LargeIndexes | Role::Strings => Some(placement.alone(name)),
                // Scripts for static programs put the ifunc bounds around this name.
                Role::PltRelocations if !link.symbols.is_dynamic && link.inputs.directives.replaces_layout => {
                    placer.place(b".rela.iplt", header.flags).map(|place| place.bucket)
                }
                // GNU ld makes a table for each section that has dynamic relocations, and scripts gather them by those names.
                Role::Relocations if !placer.is_named(name, header.flags) => {
                    let named =
                        [&b".rela.data"[..], b".rela.got"].into_iter().filter(|own| placer.is_named(own, header.flags));
                    named.chain([name]).find_map(|name| placer.place(name, header.flags)).map(|place| place.bucket)
                }
                _ => placer.place(name, header.flags).map(|place| place.bucket),
            };
            let is_used_by_code = *role >= Role::TlsCommons && header.has(SHF_ALLOC) && *role != Role::Dynamic;
            if bucket.is_none() && *role != Role::GotPlt && (is_used_by_code || header.has(SHF_EXECINSTR)) {
                bail!("the linker script discards {}, which the program needs", role.name());
            }
            self.synthetic.push((*role, header.info, bucket));
            members.extend(bucket.map(|bucket| {
                (bucket, header, Member { file: SYNTHETIC, index, size: header.size, offset: 0, align: header.align })
            }));
        }
        self.buckets = placement.buckets();
        self.filled.resize_with(self.buckets.len(), Filled::default);
        members.into_iter().for_each(|(bucket, header, member)| self.filled[bucket as usize].push(header, member));
        Ok(())
    }
}

fn gather_files(link: &Link, merged: &Merged, files: std::ops::Range<usize>) -> Vec<(u32, Filled)> {
    let sections = &link.sections;
    let mut filled: Vec<(u32, Filled)> = Vec::new();
    let mut positions: HashMap<u32, usize> = HashMap::default();
    let mut last = 0;
    for file in files {
        let object = &link.inputs.objects[file];
        for index in sections.live(file) {
            let (header, id) = (&object.file.sections[index as usize], sections.id(file, index));
            let extent = object.file.contents(header).and_then(|_| object.extent(header));
            let Some((size, align)) = link.session.diagnostics.keep_going(extent.map_err(|e| e.at(object.origin)))
            else {
                continue;
            };
            let size = if sections.state(id).contains(State::MERGED) { merged.size(sections.link(id)) } else { size };
            let bucket = sections.bucket(id);
            if filled.get(last).is_none_or(|(own, _)| *own != bucket) {
                last = *positions.entry(bucket).or_insert(filled.len());
                filled.extend((last == filled.len()).then(|| (bucket, Filled::default())));
            }
            filled[last].1.push(header, Member { file: file as u32, index, size, offset: 0, align });
        }
    }
    filled
}

fn sort(link: &Link, bucket: &Bucket, members: &mut [Member]) {
    let object = |member: &Member| &link.inputs.objects[member.file as usize];
    let name = |member: &Member| object(member).file.name(&object(member).file.sections[member.index as usize]);
    let by_option =
        link.options.sort_section.map(|key| if key == SortSection::Name { SortKey::Name } else { SortKey::Alignment });
    let compare = |order: &Order, a: &Member, b: &Member| {
        let keys = order.keys.iter().copied().take_while(|&key| key != SortKey::Unsorted);
        let keys = keys.chain(by_option.filter(|_| !order.keys.contains(&SortKey::Unsorted)));
        let mut results = keys.map(|key| match key {
            SortKey::Alignment => b.align.cmp(&a.align),
            SortKey::InitPriority => init_priority(name(a)).cmp(&init_priority(name(b))),
            _ => name(a).cmp(name(b)),
        });
        let result = results.find(|result| result.is_ne()).unwrap_or(Ordering::Equal);
        if order.reverse { result.reverse() } else { result }
    };
    let Some((_, rule)) = bucket.rule else {
        match bucket.output {
            b".init_array" | b".fini_array" => members.sort_by_cached_key(|member| init_priority(name(member))),
            b".init" | b".fini" | b".ctors" | b".dtors" | b".preinit_array" => {}
            _ if by_option.is_some() => members.par_sort_by(|a, b| compare(&Order::default(), a, b)),
            _ => {}
        }
        return;
    };
    let is_sorted = |order: &Order| order.keys.first().is_some_and(|&key| key != SortKey::Unsorted);
    let Some(first) = rule.sections.first() else { return };
    if rule.sections.iter().all(|pattern| pattern.order == first.order) {
        if is_sorted(&first.order) || (by_option.is_some() && !matches!(bucket.output, b".init" | b".fini")) {
            members.par_sort_by(|a, b| compare(&first.order, a, b));
        }
    } else {
        // Patterns that sort differently are kept apart, each in its own order.
        let globs: Vec<Glob> = rule.sections.iter().map(|pattern| Glob::new(&pattern.glob)).collect();
        let order_of = |member: &Member| {
            let own = &rule.sections[globs.iter().position(|glob| glob.matches(name(member))).unwrap_or(0)].order;
            rule.sections.iter().position(|pattern| pattern.order == *own).unwrap_or(0)
        };
        members.par_sort_by(|a, b| {
            order_of(a).cmp(&order_of(b)).then_with(|| compare(&rule.sections[order_of(a)].order, a, b))
        });
    }
    if is_sorted(&rule.file_order) {
        let file = |member: &Member| {
            (object(member).origin.path.as_os_str().as_bytes(), object(member).origin.member.map(|m| m.name))
        };
        members.par_sort_by(|a, b| if rule.file_order.reverse { file(b).cmp(&file(a)) } else { file(a).cmp(&file(b)) });
    }
}
