//! Where functions start, and which parts of code are data. Debuggers and disassemblers use both in stripped files.

use object::LittleEndian as LE;
use rayon::prelude::*;

use crate::macho::atoms::AtomId;
use crate::macho::encode::Encode;
use crate::macho::input::object::is_code;
use crate::macho::layout::{Image, Run};

/// The distance from each function to the next, starting at the header.
pub(super) fn function_starts(image: &Image) -> Vec<u8> {
    if image.options().no_function_starts {
        return Vec::new();
    }
    let in_run = |run: &Run| {
        let (object, atoms) = image.program.object(run.object);
        let mut starts = Vec::new();
        for label in atoms.labels_of(run.atoms.clone()) {
            let (id, atom) = (AtomId { object: run.object, index: label.atom }, &atoms.list[label.atom as usize]);
            let is_function = label.offset == atom.offset || !object.is_temporary(object.entry(label.entry));
            if is_function && label.size != 0 && image.live.contains(id) {
                starts.push(image.atom_address(id) + u64::from(label.offset - atom.offset));
            }
        }
        starts
    };
    let (mut bytes, mut previous) = (Vec::new(), image.base);
    for section in image.sections.iter().filter(|section| is_code(section.flags)) {
        let starts: Vec<Vec<u64>> = section.runs.par_iter().with_min_len(16).map(in_run).collect();
        for address in starts.into_iter().flatten() {
            if address > previous {
                bytes.uleb(address - std::mem::replace(&mut previous, address));
            }
        }
    }
    bytes.push(0);
    bytes
}

pub(super) fn data_in_code(image: &Image) -> Vec<u8> {
    if image.options().no_data_in_code {
        return Vec::new();
    }
    let in_object = |number: u32| {
        let (object, atoms) = image.program.object(number);
        object.data_in_code.iter().filter_map(move |entry| {
            let section = object.section_at(entry.offset.get(LE).into())?;
            let offset = u64::from(entry.offset.get(LE)) - object.sections[section].address;
            let id = AtomId { object: number, index: atoms.find(section, offset as i64)? };
            let within = offset.checked_sub(atoms.list[id.index as usize].offset.into())?;
            let address = image.live.contains(id).then(|| image.atom_address(id) + within)?;
            Some([
                (address - image.base) as u32,
                u32::from(entry.length.get(LE)) | u32::from(entry.kind.get(LE).0) << 16,
            ])
        })
    };
    let mut entries: Vec<[u32; 2]> =
        image.program.order.par_iter().with_min_len(64).flat_map_iter(|&number| in_object(number)).collect();
    entries.sort_unstable();
    bytemuck::cast_slice(&entries).to_vec()
}
