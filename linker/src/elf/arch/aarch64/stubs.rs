//! Decides which stubs the code needs, sends the code through them, and writes them.

use rayon::prelude::*;

use super::islands::{self, REACH, Want, distance};
use super::*;
use crate::elf::edits::{Code, Destination, Stub};
use crate::elf::image::Target;
use crate::elf::raw::*;
use crate::elf::report::Problem;
use crate::elf::sections::{SectionId, State};
use crate::elf::symbols::Definition;

/// ADRP reaches 4 GiB. This leaves room for the way to a thunk and the way from a landing pad.
const SHORT_THUNK_REACH: u64 = 3 << 30;

pub(super) fn revise(image: &Image) -> Result<Vec<Edit>> {
    let (fixes_erratum, is_wide) = (image.link.options.fix_cortex_a53_843419, may_need_thunks(image));
    if !fixes_erratum && !is_wide {
        return Ok(Vec::new());
    }
    let wants_of = |code: Code| {
        let section = Relocator::new(image, image.link.mode(), code.file, code.index);
        let mut wants = Vec::new();
        for relocation in section.relocations().iter().filter(|_| is_wide) {
            if let Some((thunk, destination)) = thunk_for(&section, relocation) {
                wants.extend(std::iter::once(thunk).chain(landing_pad_for(image, destination)));
            }
        }
        wants.extend(moves(&section));
        wants.retain(|want| islands::find(image, want.stub, want.near).is_none());
        wants
    };
    let suspects = image.code().filter(|code| is_wide || erratum::is_exposed(code.address, code.size));
    let (edits, unmet) = islands::place(image, suspects.flat_map_iter(wants_of).collect());
    // The writer reports a branch without a thunk as out of range.
    if let Some(want) = unmet.iter().find(|want| edits.is_empty() && !matches!(want.stub, Stub::Thunk { .. })) {
        let (file, index) = image.link.sections.locate(want.section);
        let object = &image.link.inputs.objects[file];
        bail!(
            "{}: {}: there is no room for a stub within 128 MiB of {:#x}\n  hint: split the section, as -ffunction-sections does",
            object.origin,
            object.file.display_name(&object.file.sections[index as usize]),
            want.near
        );
    }
    Ok(edits)
}

/// Most links are too small for any branch to be out of range, which shows without a look at the relocations.
fn may_need_thunks(image: &Image) -> bool {
    let Link { inputs, symbols, .. } = image.link;
    let loaded = image.layout.kept().filter(|section| section.header.has(SHF_ALLOC));
    let bounds = loaded.flat_map(|section| [section.header.address, section.end()]);
    let addresses = bounds.chain(symbols.provided.iter().map(|provided| symbols[provided.id].value()));
    let (low, high) = addresses.fold((u64::MAX, 0), |(low, high), address| (low.min(address), high.max(address)));
    let is_far = |address: u64| distance(low, address).max(distance(high, address)) > REACH;
    let is_far_symbol = |symbol: &Sym| symbol.section == SHN_ABS && symbol.kind() != STT_FILE && is_far(symbol.value);
    // Firmware also branches to plain numbers.
    inputs.directives.replaces_layout
        || is_far(high)
        || inputs.objects.par_iter().any(|object| object.symbols.iter().any(is_far_symbol))
}

fn is_branch(relocation: &Rela) -> bool {
    matches!(relocation.kind, CALL26 | JUMP26)
}

fn address_of(image: &Image, Destination { target, addend }: Destination) -> u64 {
    if image.link.flags_of(target).contains(Flags::PREEMPTIBLE) {
        image.plt_address(target).wrapping_add_signed(addend)
    } else {
        image.visible_address(target, addend)
    }
}

/// The object, section and offset at which a branch lands, unless it lands in the PLT or at a plain address.
fn home_of(link: &Link, destination: Destination) -> Option<(usize, u32, u64)> {
    let (file, index) = match destination.target {
        target if link.flags_of(target).intersects(Flags::PREEMPTIBLE | Flags::IFUNC) => return None,
        Target::Local { file, index } => (file as usize, index),
        Target::Global(id) => match link.symbols.definition(id) {
            Definition::Object { file, index } => (file, index),
            _ => return None,
        },
    };
    let object = &link.inputs.objects[file];
    let symbol = object.symbols.get(index as usize)?;
    let section = Some(object.section_of(symbol, index)).filter(|&section| section != 0)?;
    Some((file, section, symbol.value.wrapping_add_signed(destination.addend)))
}

fn thunk_for(section: &Relocator, relocation: &Rela) -> Option<(Want, Destination)> {
    let (image, link) = (section.image, section.image.link);
    let target = is_branch(relocation).then(|| link.target(section.file, relocation.symbol))?;
    let (destination, flags) = (Destination { target, addend: relocation.addend }, link.flags_of(target));
    let place = section.address().wrapping_add(relocation.offset);
    let span = address_of(image, destination).wrapping_sub(place);
    let is_absent = flags & (Flags::UNDEFINED | Flags::PREEMPTIBLE) == Flags::UNDEFINED && relocation.symbol != 0;
    if signed(span, 28).is_ok() || is_absent || !span.is_multiple_of(4) {
        return None;
    }
    // A thunk overwrites x16 and x17, which a jump within a function does not expect.
    let is_inner = home_of(link, destination).is_some_and(|home| (home.0, home.1) == (section.file, section.section));
    let stub = Stub::Thunk { destination, is_long: distance(0, span) > SHORT_THUNK_REACH };
    (flags.contains(Flags::FUNCTION) || !is_inner)
        .then(|| (Want { stub, near: place, section: section.id() }, destination))
}

/// Compilers leave out the BTI of a function that is only called directly.
fn landing_pad_for(image: &Image, destination: Destination) -> Option<Want> {
    let link = image.link;
    let (file, index, offset) = home_of(link, destination).filter(|_| plt::has_landing_pads(image.slots.style))?;
    let (object, section) = (&link.inputs.objects[file].file, link.sections.id(file, index));
    let header = object.section(index).ok().filter(|header| header.has(SHF_EXECINSTR))?;
    let first: u32 = record_at(object.contents(header).ok()?, offset)?;
    let is_pad = [BTI_C, BTI_J, BTI_JC, PACIASP, PACIBSP].contains(&first);
    let want = Want { stub: Stub::LandingPad(destination), near: address_of(image, destination), section };
    (!is_pad && link.sections.has_address(section)).then_some(want)
}

fn moves<'s>(section: &'s Relocator) -> impl Iterator<Item = Want> + 's {
    let is_code = section.image.link.options.fix_cortex_a53_843419 && section.header().has(SHF_EXECINSTR);
    is_code.then(|| erratum::hazards(section)).into_iter().flatten().map(|offset| Want {
        stub: Stub::Moved { file: section.file, section: section.section, offset },
        near: section.address().wrapping_add(offset),
        section: section.id(),
    })
}

/// The section's relocations, less those of the instructions that have moved into stubs.
pub(super) fn remaining_relocations<'a>(section: &Relocator<'_, 'a>) -> Cow<'a, [Rela]> {
    let mut relocations = Cow::Borrowed(section.relocations());
    for moved in moves(section) {
        relocations.to_mut().retain(|own| section.address().wrapping_add(own.offset) != moved.near);
    }
    relocations
}

/// Writes code in a link that has stubs.
pub(super) fn write_section(section: &Relocator, out: &mut [u8]) -> Result<()> {
    let (image, address, code) = (section.image, section.address(), section.code());
    section.copy(out)?;
    let own = &mut out[..code.len()];
    let mut relocations = section.relocations();
    let redirect = |own: &mut [u8], relocations: &mut &[Rela]| {
        let through_thunk = |(position, relocation)| {
            let (thunk, _) = thunk_for(section, relocation)?;
            Some((position, thunk.near, islands::find(image, thunk.stub, thunk.near)?))
        };
        let (position, place, target) = relocations.iter().enumerate().find_map(through_thunk)?;
        section.apply::<AArch64>(code, &relocations[..position], 0, address, own);
        let (branch, operands) = (&relocations[position], Operands { target, addend: 0, place, got_base: 0 });
        if let Err(fault) = AArch64::patch(own, branch.offset as usize, branch.kind, Kind::Call.into(), operands) {
            section.report(branch, Problem::Fault(fault));
        }
        *relocations = &relocations[position + 1..];
        Some(())
    };
    while image.layout.edits.has_thunks && redirect(own, &mut relocations).is_some() {}
    section.apply::<AArch64>(code, relocations, 0, address, own);
    for moved in moves(section) {
        if let Some(stub) = islands::find(image, moved.stub, moved.near) {
            emit(&mut own[moved.near.wrapping_sub(address) as usize..][..4], [branch(moved.near, stub)]);
        }
    }
    if image.link.sections.state(section.id()).contains(State::EDITED) {
        write_island(image, section.id(), code.len(), out);
    }
    Ok(())
}

fn write_island(image: &Image, host: SectionId, own_size: usize, out: &mut [u8]) {
    let base = image.link.sections.address(host);
    let (start, end) = (own_size.next_multiple_of(4), out.len().next_multiple_of(4));
    emit(&mut out[start..], [branch(start as u64, end as u64)]);
    for &(stub, offset) in image.layout.edits.of(host).into_iter().flat_map(|edit| &edit.stubs) {
        let (out, place) = (&mut out[offset as usize..][..stub.size() as usize], base.wrapping_add(offset));
        match stub {
            Stub::Thunk { destination, is_long } => {
                let pad = landing_pad_for(image, destination).and_then(|pad| islands::find(image, pad.stub, pad.near));
                write_thunk(out, place, pad.unwrap_or_else(|| address_of(image, destination)), is_long);
            }
            Stub::LandingPad(destination) => {
                emit(out, [BTI_C, branch(place.wrapping_add(4), address_of(image, destination))]);
            }
            Stub::Moved { file, section, offset } => {
                // The instruction takes only the low bits of an address, so it is the same in either place.
                let source = Relocator::new(image, image.link.mode(), file, section);
                let (code, home) = (source.code(), source.address().wrapping_add(offset));
                emit(out, [record_at(code, offset).unwrap_or(NOP), branch(place, home)]);
                for relocation in source.relocations().iter().filter(|relocation| relocation.offset == offset) {
                    source.apply::<AArch64>(code, std::slice::from_ref(relocation), offset, home, &mut out[..4]);
                }
            }
        }
    }
}

fn write_thunk(out: &mut [u8], place: u64, goal: u64, is_long: bool) {
    const ADD_X17_TO_X16: u32 = 0x8b11_0210;
    if is_long {
        let group = |opcode, group| with_group(opcode | group << 21 | X17, goal.wrapping_sub(place), group);
        let distance = [group(MOVZ, 0), group(MOVK, 1), group(MOVK, 2), group(MOVK, 3)];
        emit(out, [ADR | X16].into_iter().chain(distance).chain([ADD_X17_TO_X16, BR | X16 << 5]));
    } else {
        emit(out, [page_into_x16(place, goal), add_low12_to_x16(goal), BR | X16 << 5]);
    }
}
