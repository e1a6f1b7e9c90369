//! Decides which output section each input section goes to.
//!
//! The unit is the bucket: a list of input sections that stay together. Each input section description of a script
//! is one, and so is each name that the default rules know or that an input brings.

use std::os::unix::ffi::OsStrExt;
use std::sync::PoisonError;
use std::sync::RwLock;

use foldhash::HashMap;

use super::directives::Directives;
use super::input::object::Origin;
use super::options::{Options, Orphans};
use super::raw::*;
use super::script::ast::{Constraint, FilePattern, InputSections, OutputItem, OutputSection};
use crate::glob::Glob;

pub(crate) const DISCARD: &str = "/DISCARD/";

/// The prefixes that share an output section, in their order within it.
const KNOWN: &[(&str, &str)] = &[
    (".text.unlikely", ".text"),
    (".text.exit", ".text"),
    (".text.startup", ".text"),
    (".text.hot", ".text"),
    (".text", ".text"),
    (".rodata", ".rodata"),
    (".data.rel.ro", ".data.rel.ro"),
    (".bss.rel.ro", ".data.rel.ro"),
    (".data", ".data"),
    (".dynbss", ".bss"),
    (".bss", ".bss"),
    ("COMMON", ".bss"),
    (".gcc_except_table", ".gcc_except_table"),
    (".tdata", ".tdata"),
    (".tbss", ".tbss"),
    (".tcommon", ".tbss"),
    (".init_array", ".init_array"),
    (".fini_array", ".fini_array"),
    (".preinit_array", ".preinit_array"),
    (".ltext", ".ltext"),
    (".lrodata", ".lrodata"),
    (".ldata", ".ldata"),
    (".lbss", ".lbss"),
    ("LARGE_COMMON", ".lbss"),
    (".srodata", ".sdata"),
    (".sdata", ".sdata"),
    (".sbss", ".sbss"),
    (".gnu.build.attributes", ".gnu.build.attributes"),
];

/// Older names, each with the known prefix that it stands for.
const SYNONYMS: &[(&str, &str)] = &[
    (".gnu.linkonce.t", ".text"),
    (".gnu.linkonce.r", ".rodata"),
    (".gnu.linkonce.d.rel.ro", ".data.rel.ro"),
    (".gnu.linkonce.d", ".data"),
    (".gnu.linkonce.b", ".bss"),
    (".gnu.linkonce.td", ".tdata"),
    (".gnu.linkonce.tb", ".tbss"),
];

#[derive(Clone, Copy)]
pub(crate) struct Bucket<'a> {
    /// The output section's name.
    pub output: &'a [u8],
    pub rule: Option<(&'a OutputSection, &'a InputSections)>,
    /// It shares its output section with no other bucket, whatever their names.
    pub is_alone: bool,
}

#[derive(Clone, Copy, Default)]
pub(crate) struct Place {
    pub bucket: u32,
    pub keep: bool,
    /// `__start_` and `__stop_` symbols can name the output section.
    pub has_c_name: bool,
    /// A `.ctors` or `.dtors` section that joins an array which runs in the other direction.
    pub is_reversed: bool,
}

pub(crate) struct FileGlob {
    archive: Option<Glob>,
    file: Glob,
    loose_only: bool,
}

struct Rule<'a> {
    output: &'a OutputSection,
    description: &'a InputSections,
    file: FileGlob,
    excluded: Vec<FileGlob>,
    sections: Vec<(Glob, Vec<FileGlob>)>,
}

#[derive(Default)]
struct Registry<'a> {
    /// By name and whether it takes memory.
    ids: HashMap<(&'a [u8], bool), u32>,
    buckets: Vec<Bucket<'a>>,
}

pub(crate) struct Placement<'a> {
    options: &'a Options,
    uses_defaults: bool,
    rules: Vec<Rule<'a>>,
    /// The buckets after the rules and the known prefixes. Their numbers depend on timing.
    others: RwLock<Registry<'a>>,
}

/// The rules as they apply to one file.
pub(crate) struct FilePlacer<'p, 'a> {
    placement: &'p Placement<'a>,
    patterns: Vec<(u32, &'p Glob)>,
    is_crt: bool,
}

impl<'a> Placement<'a> {
    pub fn new(options: &'a Options, directives: &Directives<'a>) -> Self {
        let globs = |patterns: &[FilePattern]| patterns.iter().map(FileGlob::new).collect();
        let rules = directives.output_sections().flat_map(|output| {
            output.items.iter().filter_map(move |item| {
                let OutputItem::Input(description) = &item.value else { return None };
                let sections =
                    description.sections.iter().map(|s| (Glob::new(&s.glob), globs(&s.exclude_files))).collect();
                let (file, excluded) = (FileGlob::new(&description.file), globs(&description.exclude_files));
                Some(Rule { output, description, file, excluded, sections })
            })
        });
        Self { options, uses_defaults: !directives.replaces_layout, rules: rules.collect(), others: RwLock::default() }
    }

    /// `None` stands for the sections that kld makes.
    pub fn for_file(&self, origin: Option<&Origin>) -> FilePlacer<'_, 'a> {
        let any = |globs: &[FileGlob]| globs.iter().any(|glob| glob.matches(origin));
        let mut patterns = Vec::new();
        for (index, rule) in
            (0..).zip(&self.rules).filter(|(_, rule)| rule.file.matches(origin) && !any(&rule.excluded))
        {
            patterns.extend(rule.sections.iter().filter(|(_, excluded)| !any(excluded)).map(|(glob, _)| (index, glob)));
        }
        let name = origin.and_then(|origin| origin.path.file_name()).unwrap_or_default().as_bytes();
        let is_crt = [&b"crtbegin"[..], b"crtend", b"clang_rt.crt"].iter().any(|prefix| name.starts_with(prefix));
        FilePlacer { placement: self, patterns, is_crt }
    }

    /// All buckets so far, by number.
    pub fn buckets(&self) -> Vec<Bucket<'a>> {
        let scripted = self.rules.iter().map(|rule| Bucket {
            output: rule.output.name.as_bytes(),
            rule: Some((rule.output, rule.description)),
            is_alone: false,
        });
        let known = KNOWN.iter().map(|&(prefix, output)| {
            let keeps_prefix = self.options.keep_text_prefix && output == ".text";
            Bucket { output: if keeps_prefix { prefix } else { output }.as_bytes(), rule: None, is_alone: false }
        });
        let others = self.others.read().unwrap_or_else(PoisonError::into_inner);
        scripted.chain(known).chain(others.buckets.iter().copied()).collect()
    }

    /// The buckets below this number have a fixed order.
    pub fn fixed_buckets(&self) -> usize {
        self.rules.len() + KNOWN.len()
    }

    /// A bucket that no script can match.
    pub fn alone(&self, name: &'a [u8]) -> u32 {
        self.other(name, false, true)
    }

    #[inline]
    fn known(&self, name: &[u8]) -> Option<u32> {
        let found = KNOWN.iter().position(|(prefix, _)| has_prefix(name, prefix))?;
        Some((self.rules.len() + found) as u32)
    }

    fn other(&self, name: &'a [u8], is_allocated: bool, is_alone: bool) -> u32 {
        let key = (name, is_allocated);
        let known = self.others.read().unwrap_or_else(PoisonError::into_inner).ids.get(&key).copied();
        let index = known.filter(|_| !is_alone).unwrap_or_else(|| {
            let others = &mut *self.others.write().unwrap_or_else(PoisonError::into_inner);
            let next = others.buckets.len() as u32;
            let index = if is_alone { next } else { *others.ids.entry(key).or_insert(next) };
            others.buckets.extend((index == next).then_some(Bucket { output: name, rule: None, is_alone }));
            index
        });
        self.fixed_buckets() as u32 + index
    }
}

impl<'a> FilePlacer<'_, 'a> {
    /// `name` may run on past its NUL. `None` means that the section is discarded.
    #[inline]
    pub fn place(&self, name: &'a [u8], flags: u64) -> Option<Place> {
        let (placement, options) = (self.placement, self.placement.options);
        let in_bucket = |bucket| Some(Place { bucket, ..Place::default() });
        if !self.patterns.is_empty()
            && let Some((bucket, rule)) = self.matching_rule(string_at(name, 0), flags)
        {
            let has_c_name = is_c_name(rule.output.name.as_bytes());
            let place = Place { bucket, keep: rule.description.keep, has_c_name, is_reversed: false };
            return (rule.output.name != DISCARD).then_some(place);
        }
        let is_alone = options.unique_sections.iter().any(|glob| glob.matches(string_at(name, 0)));
        if placement.uses_defaults && !is_alone && !(options.is_relocatable() && keeps_name(options, name)) {
            // Without the flag these are plain code, which stays in input order.
            if options.keep_text_prefix
                && let Some(prefix) = [".text.unknown", ".text.split"].into_iter().find(|own| has_prefix(name, own))
            {
                return in_bucket(placement.other(prefix.as_bytes(), true, false));
            }
            if let Some(bucket) = placement.known(name) {
                return in_bucket(bucket);
            }
            if let Some((_, prefix)) = SYNONYMS.iter().find(|(old, _)| has_prefix(name, old)) {
                return in_bucket(placement.known(prefix.as_bytes())?);
            }
            // glibc no longer runs .ctors, so its entries join .init_array. The start files' own are list markers.
            let arrays = [(".ctors", ".init_array"), (".dtors", ".fini_array")];
            if let Some((_, array)) = arrays.iter().find(|(old, _)| has_prefix(name, old) && !self.is_crt) {
                return Some(Place {
                    bucket: placement.known(array.as_bytes())?,
                    is_reversed: true,
                    ..Place::default()
                });
            }
        } else if options.orphans == Orphans::Discard && !placement.uses_defaults {
            return None;
        }
        let name = match string_at(name, 0) {
            b"COMMON" | b".dynbss" => &b".bss"[..],
            b"LARGE_COMMON" => b".lbss",
            b".tcommon" => b".tbss",
            name => name,
        };
        let is_alone = is_alone || (options.unique_orphans && !name.starts_with(b".debug"));
        let bucket = placement.other(name, flags & SHF_ALLOC != 0, is_alone);
        Some(Place { bucket, has_c_name: is_c_name(name), ..Place::default() })
    }

    /// Whether a script has a pattern for the section.
    pub fn is_named(&self, name: &[u8], flags: u64) -> bool {
        self.matching_rule(name, flags).is_some()
    }

    fn matching_rule(&self, name: &[u8], flags: u64) -> Option<(u32, &Rule<'a>)> {
        let named = self.patterns.iter().filter(|(_, glob)| glob.matches(name));
        named.map(|&(index, _)| (index, &self.placement.rules[index as usize])).find(|(_, rule)| {
            let InputSections { with_flags, without_flags, .. } = *rule.description;
            let unwanted = if flags & SHF_WRITE == 0 { Constraint::OnlyIfWritable } else { Constraint::OnlyIfReadOnly };
            flags & with_flags == with_flags && flags & without_flags == 0 && rule.output.constraint != Some(unwanted)
        })
    }
}

impl FileGlob {
    pub fn new(pattern: &FilePattern) -> Self {
        let (archive, file, loose_only) = match pattern {
            FilePattern::Any(file) => (None, file, false),
            FilePattern::Member { archive, member } => (Some(Glob::new(archive)), member, false),
            FilePattern::Loose(file) => (None, file, true),
        };
        Self { archive, file: Glob::new(file), loose_only }
    }

    pub fn matches(&self, origin: Option<&Origin>) -> bool {
        let Some(origin) = origin else { return self.archive.is_none() && self.file.matches_everything() };
        // Build systems put a folder before the names that scripts spell out.
        let matches_path = |glob: &Glob| {
            glob.matches(origin.path.as_os_str().as_bytes())
                || origin.path.file_name().is_some_and(|name| glob.literal() == Some(name.as_bytes()))
        };
        match (origin.member, &self.archive) {
            (None, archive) => archive.is_none() && matches_path(&self.file),
            (Some(member), Some(archive)) => matches_path(archive) && self.file.matches(member.name),
            (Some(member), None) => !self.loose_only && (self.file.matches(member.name) || matches_path(&self.file)),
        }
    }
}

/// Whether a partial link leaves a section's name to the final link, which orders and discards sections by it.
fn keeps_name(options: &Options, name: &[u8]) -> bool {
    let prefixes = [".init_array", ".fini_array", ".ctors", ".dtors", ".gnu.linkonce"];
    !options.relocatable_merge_sections || prefixes.iter().any(|prefix| has_prefix(name, prefix))
}

/// Whether the name, which may run on past its NUL, is `prefix` or starts with `prefix.`.
#[inline]
pub(crate) fn has_prefix(name: &[u8], prefix: &str) -> bool {
    let prefix = prefix.as_bytes();
    matches!(name.get(prefix.len()), None | Some(0 | b'.')) && name.get(1) == prefix.get(1) && name.starts_with(prefix)
}

pub(crate) fn is_c_name(name: &[u8]) -> bool {
    name.first().is_some_and(|first| !first.is_ascii_digit())
        && name.iter().all(|&byte| byte.is_ascii_alphanumeric() || byte == b'_')
}

/// The number in a name such as `.init_array.00101`. Sections without one run last.
pub(crate) fn init_priority(name: &[u8]) -> u32 {
    let number = name.rsplit(|&byte| byte == b'.').next().and_then(|digits| str::from_utf8(digits).ok()?.parse().ok());
    let counts_down = name.starts_with(b".ctors") || name.starts_with(b".dtors");
    number.map_or(u32::MAX, |number| if counts_down { 65535u32.saturating_sub(number) } else { number })
}
