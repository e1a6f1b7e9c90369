//! The flags that reorder input sections within an output section: ordering files, and shuffling.

use foldhash::{HashMap, HashSet};
use rayon::prelude::*;

use crate::diagnostics::{Error, Result};
use crate::elf::Link;
use crate::elf::input::object::Object;
use crate::elf::layout::{Member, Source};
use crate::elf::options::Shuffle;
use crate::elf::placement::{Bucket, FileGlob, has_prefix, init_priority};
use crate::elf::raw::*;
use crate::elf::script::ast::{Command, FilePattern, OutputItem, SectionsItem};
use crate::elf::script::parse_script;
use crate::elf::sections::SectionId;
use crate::glob::Glob;
use crate::response::{decode_text, lines};

/// Other sections may hold parts that start files open and close, as `.init` does.
const MOVABLE: [&str; 8] = [".text", ".rodata", ".data", ".bss", ".tdata", ".tbss", ".init_array", ".fini_array"];

/// The place in an ordering file of each section that it names.
pub(super) struct Priorities(HashMap<SectionId, u32>);

impl Priorities {
    pub fn read(link: &Link) -> Result<Self> {
        let mut ranked = by_section(link)?;
        ranked.extend(by_symbol(link)?);
        ranked.par_sort_unstable_by_key(|&(_, rank)| !rank);
        Ok(Self(ranked.into_iter().collect()))
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn sort(&self, link: &Link, members: &mut [Member]) {
        members.par_sort_by_cached_key(|member| match member.source() {
            Source::Input { file, index } => self.0.get(&link.sections.id(file, index)).copied().unwrap_or(u32::MAX),
            Source::Synthetic(_) => u32::MAX,
        });
    }
}

fn entries(text: &[u8]) -> impl Iterator<Item = &[u8]> {
    lines(text).filter(|line| !line.is_empty() && line[0] != b'#')
}

/// `--symbol-ordering-file`
fn by_symbol(link: &Link) -> Result<Vec<(SectionId, u32)>> {
    let Some(path) = &link.options.symbol_ordering_file else { return Ok(Vec::new()) };
    let text = decode_text(link.session.files.open(path)?.data);
    let mut ranks: HashMap<&[u8], u32> = HashMap::default();
    for (name, rank) in entries(&text).zip(0..) {
        ranks.entry(name).or_insert(rank);
    }
    let ranks = &ranks;
    let named = link.inputs.objects.par_iter().enumerate().flat_map_iter(|(file, object)| {
        (0..).zip(object.symbols).filter_map(move |(index, symbol)| {
            let section = object.section_of(symbol, index);
            let section = (section != 0 && (section as usize) < object.file.sections.len()).then_some(section)?;
            Some((link.sections.id(file, section), *ranks.get(string_at(object.strings, symbol.name))?))
        })
    });
    let named: Vec<(SectionId, u32)> = named.collect();
    if link.options.warn_symbol_ordering {
        let found: HashSet<u32> = named.iter().map(|(_, rank)| *rank).collect();
        for (name, _) in ranks.iter().filter(|(_, rank)| !found.contains(rank)) {
            let name = link.inputs.display(name);
            link.session.diagnostics.warn(format_args!("{}: no object defines {name}", path.display()));
        }
    }
    Ok(named)
}

/// `--section-ordering-file`: a glob a line as for gold, or output section descriptions as for GNU ld.
fn by_section(link: &Link) -> Result<Vec<(SectionId, u32)>> {
    let Some(path) = &link.options.section_ordering_file else { return Ok(Vec::new()) };
    let text = decode_text(link.inputs.search.script(path)?.data);
    let mut patterns: Vec<(FileGlob, Glob)> = Vec::new();
    if text.contains(&b'{') {
        let text = [b"SECTIONS{", &text[..], b"\n}"].concat();
        let mut no_include = |_: &str| Err("an ordering file cannot include another".into());
        let script = parse_script(&path.display().to_string(), &text, &mut no_include).map_err(Error::new)?;
        let statements = script.commands.iter().flat_map(|command| match &command.value {
            Command::Sections(statements) => &statements[..],
            _ => &[],
        });
        let items = statements.flat_map(|statement| match statement {
            SectionsItem::Output(section) => &section.items[..],
            _ => &[],
        });
        for item in items {
            let OutputItem::Input(inputs) = &item.value else {
                return Err(Error::new(item.position.error("an ordering file holds only input section descriptions")));
            };
            patterns.extend(inputs.sections.iter().map(|own| (FileGlob::new(&inputs.file), Glob::new(&own.glob))));
        }
    } else {
        patterns.extend(entries(&text).map(|line| (FileGlob::new(&FilePattern::Any("*".into())), Glob::new(line))));
    }
    let mut exact: HashMap<&[u8], u32> = HashMap::default();
    let mut globs = Vec::new();
    for (rank, (files, glob)) in (0..).zip(&patterns) {
        match glob.literal().filter(|_| files.matches(None)) {
            Some(name) => _ = exact.entry(name).or_insert(rank),
            None => globs.push((rank, files, glob)),
        }
    }
    let rank_of = &|object: &Object, index: u32| {
        let name = object.file.name(&object.file.sections[index as usize]);
        let matching = globs.iter().find(|(_, files, glob)| glob.matches(name) && files.matches(Some(&object.origin)));
        matching.map(|(rank, ..)| *rank).into_iter().chain(exact.get(name).copied()).min()
    };
    let ranked = link.inputs.objects.par_iter().enumerate().flat_map_iter(|(file, object)| {
        link.sections.live(file).filter_map(move |index| Some((link.sections.id(file, index), rank_of(object, index)?)))
    });
    Ok(ranked.collect())
}

/// `--shuffle-sections` and `--reverse-sections`. What a script keeps or sorts stays in its order.
pub(super) fn shuffle(link: &Link, bucket: &Bucket, members: &mut [Member]) {
    let is_fixed =
        || bucket.rule.is_some_and(|(_, rule)| rule.keep || rule.sections.iter().any(|own| !own.order.keys.is_empty()));
    if link.options.shuffles.is_empty() || is_fixed() {
        return;
    }
    let input = |member: &Member| match member.source() {
        Source::Input { file, index } => {
            let object = &link.inputs.objects[file];
            Some((link.sections.id(file, index), object.file.name(&object.file.sections[index as usize])))
        }
        Source::Synthetic(_) => None,
    };
    let is_movable = MOVABLE.iter().any(|prefix| has_prefix(bucket.output, prefix));
    for (glob, how) in &link.options.shuffles {
        let is_chosen = |name| glob.as_ref().map_or(is_movable, |glob| glob.matches(name));
        let places = (0..members.len()).filter(|&at| input(&members[at]).is_some_and(|(_, name)| is_chosen(name)));
        let (places, mut chosen): (Vec<usize>, Vec<Member>) = places.map(|at| (at, members[at])).unzip();
        match *how {
            Shuffle::Reverse => chosen.reverse(),
            Shuffle::Seeded(seed) => chosen.par_sort_by_cached_key(|member| {
                input(member).map(|(id, _)| twox_hash::XxHash3_128::oneshot_with_seed(seed, &id.0.to_le_bytes()))
            }),
        }
        places.into_iter().zip(chosen).for_each(|(at, member)| members[at] = member);
    }
    if matches!(bucket.output, b".init_array" | b".fini_array") {
        members.sort_by_cached_key(|member| input(member).map(|(_, name)| init_priority(name)));
    }
}
