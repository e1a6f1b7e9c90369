//! `-z rewrite-endbr`: takes `endbr64` out of the functions that are only ever called directly.
//!
//! Under indirect branch tracking, each such instruction is a place where a forged pointer may land. A compiler has
//! to put one in every global function; only the linker knows which addresses the program takes.

use foldhash::HashSet;
use rayon::prelude::*;

use super::image::{Image, Target};
use super::layout::Layout;
use super::raw::*;
use super::sections::State;
use super::symbols::Flags;

const END_BRANCH: [u8; 4] = [0xf3, 0x0f, 0x1e, 0xfa];
const NOP: [u8; 4] = [0x0f, 0x1f, 0x40, 0x00];
const R_X86_64_PLT32: u32 = 4;

/// The output section and the offset of each instruction that can go.
pub(crate) struct Unused(Vec<(usize, u64)>);

pub(crate) fn find_unused(image: &Image) -> Unused {
    let link = image.link;
    if !link.options.rewrite_endbr || link.cpu.number != EM_X86_64 {
        return Unused(Vec::new());
    }
    let files = || (0..link.inputs.objects.len()).into_par_iter();
    let mut taken: HashSet<u64> = files().flat_map_iter(|file| taken_addresses(image, file)).collect();
    let named = link.root_symbols().into_iter().chain(link.symbols.provided.iter().map(|provided| provided.id));
    taken.extend(named.map(|id| link.symbols[id].value()));
    let unused_in = |file: usize| {
        let (object, taken) = (&link.inputs.objects[file], &taken);
        link.symbols.owned[file].iter().filter_map(move |&index| {
            let (section, symbol) = link.definition_of(file, index)?;
            let code = object.file.contents(&object.file.sections[object.section_of(symbol, index) as usize]).ok()?;
            let has_pad = symbol.kind() == STT_FUNC && bytes_at(code, symbol.value, 4)? == END_BRANCH;
            let address = image.address_in(section, symbol.value);
            (has_pad && link.sections.has_address(section) && !taken.contains(&address)).then(|| {
                let output = image.layout.section_of_input(&link.sections, section);
                (output, address.wrapping_sub(image.layout.sections[output].header.address))
            })
        })
    };
    Unused(files().flat_map_iter(unused_in).collect())
}

impl Unused {
    pub fn remove(self, layout: &mut Layout) {
        self.0.into_iter().for_each(|(section, offset)| layout.sections[section].data.push((offset, NOP.to_vec())));
    }
}

/// Every address that an object may take or export. It errs towards too many.
fn taken_addresses(image: &Image, file: usize) -> Vec<u64> {
    let (link, sections) = (image.link, &image.link.sections);
    let object = &link.inputs.objects[file];
    let mut taken = Vec::new();
    for (index, symbol) in (0..).zip(object.symbols) {
        let target = link.target(file, index);
        let is_defined = link.definition_of(file, index).is_some() && !symbol.is_undefined();
        if is_defined && link.flags_of(target).intersects(Flags::EXPORTED | Flags::IFUNC) {
            taken.push(image.definition_address(target, 0));
        }
    }
    let mut take = |relocation: &Rela| {
        if relocation.kind != R_X86_64_PLT32 && link.definition_of(file, relocation.symbol).is_some() {
            // The addend of a relative field allows for the field's own four bytes.
            let target = link.target(file, relocation.symbol);
            let addends = [0, relocation.addend, relocation.addend.wrapping_add(4)];
            taken.extend(addends.map(|addend| image.definition_address(target, addend)));
        }
    };
    let is_loaded = |&index: &u32| {
        sections.state(sections.id(file, index)) & (State::ALLOCATED | State::MERGED) == State::ALLOCATED
    };
    let relocations_of = |index: u32| object.relocations(sections.link(sections.id(file, index)));
    sections.live(file).filter(is_loaded).flat_map(relocations_of).for_each(&mut take);
    // An unwind table calls personality routines; its references to the functions that it describes are local.
    let of_unwind_tables = sections.notes[file].unwind_tables.iter().copied().flat_map(relocations_of);
    of_unwind_tables.filter(|own| matches!(link.target(file, own.symbol), Target::Global(_))).for_each(take);

    // Within one section, the assembler resolves `lea alias(%rip)` itself and leaves no relocation.
    for index in sections.live(file).filter(|&index| object.file.sections[index as usize].has(SHF_EXECINSTR)) {
        let code = object.file.contents(&object.file.sections[index as usize]).unwrap_or_default();
        let base = sections.address(sections.id(file, index));
        for at in memchr::memchr_iter(0x8d, code).filter(|at| code.get(at + 1).is_some_and(|modrm| modrm & 0xc7 == 5)) {
            let distance = record_at::<i32>(code, at as u64 + 2).filter(|&distance| distance != 0);
            taken
                .extend(distance.map(|distance| base.wrapping_add(at as u64 + 6).wrapping_add_signed(distance.into())));
        }
    }
    taken
}
