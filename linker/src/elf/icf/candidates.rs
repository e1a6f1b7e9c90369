//! Which sections may be folded.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use gimli::{EndianSlice, LittleEndian, Reader};
use rayon::prelude::*;

use crate::elf::Link;
use crate::elf::arch::{Arch, Kind, Mode, Site, with_arch};
use crate::elf::options::Icf;
use crate::elf::placement::has_prefix;
use crate::elf::raw::*;
use crate::elf::sections::{SectionId, State};
use crate::elf::symbols::Flags;

#[derive(Clone, Copy)]
pub(super) struct Candidate {
    pub id: SectionId,
    pub file: usize,
    pub index: u32,
}

/// The foldable sections, in link order.
pub(super) fn find(link: &Link) -> Vec<Candidate> {
    let (options, sections) = (link.options, &link.sections);
    let is_compared = &compared_sections(link);
    let pinned = options.keep_unique.iter().filter_map(|name| link.inputs.find(name));
    let pinned = &pinned.map(|id| link.symbols[id].section()).collect::<Vec<_>>();
    let buckets = &sections.placement.buckets();
    let candidates = link.inputs.objects.par_iter().enumerate().flat_map_iter(|(file, object)| {
        let is_foldable = move |&Candidate { id, index, .. }: &Candidate| {
            let (header, output) =
                (&object.file.sections[index as usize], buckets[sections.bucket(id) as usize].output);
            let name = object.file.name_onwards(header);
            // Only the unwinder reads exception tables, and equal functions differ in nothing but them.
            let may_share_address = has_prefix(name, ".gcc_except_table")
                || !is_compared[id.0 as usize].load(Relaxed)
                || if header.has(SHF_EXECINSTR) {
                    options.icf == Some(Icf::All) || options.ignore_function_address_equality
                } else {
                    options.ignore_data_address_equality
                };
            let is_constant = !header.has(SHF_WRITE) || has_prefix(name, ".data.rel.ro");
            // Code runs through the parts of `.init`, and walks a section with a C name from one end to the other.
            let is_walked = matches!(output, b".init" | b".fini") || !output.starts_with(b".");
            let has_follower = sections.notes[file].dependents.binary_search_by_key(&index, |pair| pair.0).is_ok();
            sections.state(id) & (State::ALLOCATED | State::MERGED) == State::ALLOCATED
                && (header.kind == SHT_PROGBITS
                    && header.size != 0
                    && !header.has(SHF_TLS | SHF_LINK_ORDER | SHF_GNU_RETAIN))
                && (may_share_address && is_constant && !is_walked && !has_follower && !pinned.contains(&id))
                && (header.has(SHF_EXECINSTR) || is_named_by_compiler(name))
        };
        sections
            .live(file)
            .map(move |index| Candidate { id: sections.id(file, index), file, index })
            .filter(is_foldable)
    });
    candidates.collect()
}

/// Data in a section that the programmer named is often an entry of a table that nothing refers to.
fn is_named_by_compiler(name: &[u8]) -> bool {
    [".rodata", ".data.rel.ro", ".gcc_except_table"].iter().any(|prefix| has_prefix(name, prefix))
}

/// By section: whether the program may compare its address with another.
fn compared_sections(link: &Link) -> Vec<AtomicBool> {
    let is_compared: Vec<AtomicBool> = (0..link.sections.count()).map(|_| AtomicBool::new(false)).collect();
    let mark = |section: SectionId| is_compared[section.0 as usize].store(true, Relaxed);
    link.root_symbols().into_iter().for_each(|id| mark(link.symbols[id].section()));
    link.inputs.objects.par_iter().enumerate().for_each(|(file, object)| {
        let owned =
            link.symbols.owned[file].iter().filter_map(|&index| object.global_id(index)).map(|id| &link.symbols[id]);
        owned.filter(|symbol| symbol.flags().contains(Flags::EXPORTED)).for_each(|symbol| mark(symbol.section()));
        let mut mark_symbol =
            |symbol: u32| link.definition_of(file, symbol).into_iter().for_each(|(section, _)| mark(section));
        // Clang lists such symbols. A tool that renumbers the symbols without knowing the list clears its link.
        let list = object.file.sections.iter().find(|header| header.kind == SHT_LLVM_ADDRSIG && header.link != 0);
        match list.and_then(|header| object.file.contents(header).ok()) {
            Some(list) => {
                let mut list = EndianSlice::new(list, LittleEndian);
                std::iter::from_fn(|| list.read_uleb128_u32().ok()).for_each(mark_symbol);
            }
            None => with_arch!(link.inputs.machine, A => taken_addresses::<A>(link, file, &mut mark_symbol)),
        }
    });
    is_compared
}

/// Visits each symbol that the object's live sections use for anything but a call.
fn taken_addresses<A: Arch>(link: &Link, file: usize, visit: &mut dyn FnMut(u32)) {
    let (sections, object) = (&link.sections, &link.inputs.objects[file]);
    for index in sections.live(file) {
        let id = sections.id(file, index);
        if sections.state(id) & (State::ALLOCATED | State::MERGED) != State::ALLOCATED {
            continue;
        }
        for relocation in object.relocations(sections.link(id)) {
            let kind = A::decode(Site { code: &[], relocation, next: None }, Flags::empty(), Mode::default()).kind;
            // RISC-V has relocations even for the jumps within a function.
            let is_own_label =
                |symbol: &Sym| symbol.info == STT_NOTYPE && object.section_of(symbol, relocation.symbol) == index;
            if !matches!(kind, Kind::Call | Kind::None) && !object.symbol(relocation.symbol).is_ok_and(is_own_label) {
                visit(relocation.symbol);
            }
        }
    }
}
