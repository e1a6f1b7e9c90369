//! What dyld does to a linked Mach-O image: bind opcodes and chained fixups.

use std::collections::HashMap;

use object::read::macho::{DyldChainedFixups, Fixup, LoadCommandVariant, MachHeader, MachOFile, Segment};
use object::{Endianness, Object, macho};

use super::by_width;
use crate::image::{Damage, Image, Memory, clamp, leb128, until_nul};

/// Clears the tag in a pointer's top byte.
const ADDRESS_MASK: u64 = u64::MAX >> 8;

pub(in crate::image) fn load<'a>(
    image: &Image<'a>,
    file: &object::File<'a>,
    memory: &mut Memory<'a>,
) -> Result<(), Damage> {
    by_width!(file, load_as(image, memory))
}

struct Loader<'f, 'a> {
    image: &'f Image<'a>,
    memory: &'f mut Memory<'a>,
    /// Each segment's address and bytes.
    segments: Vec<(u64, &'a [u8])>,
    /// The address of the Mach-O header.
    base: u64,
    imports: HashMap<&'a [u8], u64>,
    exports: Option<HashMap<Vec<u8>, u64>>,
    /// How many more fixups the file has room for.
    budget: usize,
}

fn load_as<'a, Mach: MachHeader<Endian = Endianness>>(
    file: &MachOFile<'a, Mach>,
    image: &Image<'a>,
    memory: &mut Memory<'a>,
) -> Result<(), Damage> {
    let (endian, data) = (file.endian(), image.data);
    let mut loader = Loader {
        image,
        memory,
        segments: Vec::new(),
        base: 0,
        imports: HashMap::new(),
        exports: None,
        budget: data.len(),
    };
    for segment in file.segments() {
        let segment = segment.macho_segment();
        let (address, (offset, size)) = (segment.vmaddr(endian).into(), segment.file_range(endian));
        let bytes = clamp(data, offset, size);
        if segment.name() == b"__TEXT" {
            loader.base = address;
        }
        loader.memory.add_region(address, bytes, !matches!(segment.name(), b"__TEXT" | b"__LINKEDIT"));
        loader.segments.push((address, bytes));
    }
    loader.memory.sort_regions();

    let mut commands = file.macho_load_commands()?;
    while let Some(command) = commands.next()? {
        match command.variant()? {
            LoadCommandVariant::LinkeditData(chains) if command.cmd() == macho::LC_DYLD_CHAINED_FIXUPS => {
                loader.follow_chains(&chains.chained_fixups(endian, data)?, endian)?;
            }
            // Rebases change nothing at the preferred address, and weak bindings only pick among equal definitions.
            LoadCommandVariant::DyldInfo(info) => loader.run_binds(info.bind_data(endian, data)?)?,
            _ => {}
        }
    }
    Ok(())
}

impl<'a> Loader<'_, 'a> {
    /// A library number of zero or less means a search, which may end in this image.
    fn resolve(&mut self, name: &'a [u8], library: i64) -> u64 {
        if library <= 0 {
            let exports = self.exports.get_or_insert_with(|| {
                let defined = self.image.exports().into_iter().filter(|symbol| symbol.is_defined());
                defined.map(|symbol| (symbol.name.as_bytes().to_vec(), symbol.address)).collect()
            });
            if let Some(&address) = exports.get(name) {
                return address;
            }
        }
        *self.imports.entry(name).or_insert_with(|| self.memory.add_import(name))
    }

    fn segment(&self, index: usize) -> Result<(u64, &'a [u8]), Damage> {
        Ok(*self.segments.get(index).ok_or("a fixup is in a segment that does not exist")?)
    }

    fn fix(&mut self, place: u64, value: u64) -> Result<(), Damage> {
        self.budget = self.budget.checked_sub(4).ok_or("more fixups than the file has room for")?;
        self.memory.add_fixup(place, value);
        Ok(())
    }

    fn follow_chains(&mut self, chains: &DyldChainedFixups<'a, Endianness>, endian: Endianness) -> Result<(), Damage> {
        let mut imports = Vec::new();
        for import in chains.imports(endian)? {
            let import = import?;
            imports.push(self.resolve(import.name, import.dylib.0.into()).wrapping_add_signed(import.addend));
        }
        for starts in chains.segments(endian)? {
            let starts = starts?;
            let (address, bytes) = self.segment(starts.index() as usize)?;
            let is_narrow = starts.header().pointer_format.get(endian) == macho::DYLD_CHAINED_PTR_32;
            let last_pointer = u64::from(starts.header().max_valid_pointer.get(endian));
            for fixup in starts.fixups(endian, self.base, bytes) {
                let (offset, fixup) = fixup?;
                let value = match fixup {
                    Fixup::Bind(bind) => {
                        let import =
                            imports.get(bind.ordinal as usize).ok_or("a fixup names an import that does not exist")?;
                        import.wrapping_add_signed(bind.addend.into())
                    }
                    Fixup::Rebase(rebase) => match self.base.wrapping_add(rebase.target_offset) & ADDRESS_MASK {
                        // A 32-bit chain cannot skip far, so it passes through small integers, stored with a bias.
                        target if is_narrow && target > last_pointer => {
                            self.memory.has_integer_fixups = true;
                            target.wrapping_sub((0x0400_0000 + last_pointer) / 2) & u64::from(u32::MAX)
                        }
                        target => target,
                    },
                    Fixup::KernelCacheRebase(rebase) => self.base.wrapping_add(rebase.target_offset),
                    Fixup::SegmentedRebase(rebase) => {
                        self.segment(rebase.target_segment_index.into())?.0.wrapping_add(rebase.target_segment_offset)
                    }
                };
                self.fix(address.wrapping_add(offset), value)?;
            }
        }
        Ok(())
    }

    /// Runs bind opcodes, with the threaded ones of the first arm64e images, which the `object` crate refuses.
    fn run_binds(&mut self, mut opcodes: &'a [u8]) -> Result<(), Damage> {
        let pointer_size = self.memory.pointer_size;
        let (mut name, mut library, mut addend, mut place) = (&opcodes[..0], 0, 0, 0u64);
        let mut threaded_imports: Option<Vec<u64>> = None;
        while let Some(&byte) = opcodes.split_off_first() {
            let immediate = byte & macho::BIND_IMMEDIATE_MASK;
            let mut number = || leb128(&mut opcodes, false);
            // How many pointers this opcode binds, and the bytes that it skips after each.
            let (mut count, mut gap) = (0, 0);
            match macho::BindOpcode(byte & macho::BIND_OPCODE_MASK) {
                macho::BIND_OPCODE_DONE => break,
                macho::BIND_OPCODE_SET_DYLIB_ORDINAL_IMM => library = immediate.into(),
                macho::BIND_OPCODE_SET_DYLIB_ORDINAL_ULEB => library = number()?.cast_signed(),
                macho::BIND_OPCODE_SET_DYLIB_SPECIAL_IMM => library = 0,
                macho::BIND_OPCODE_SET_SYMBOL_TRAILING_FLAGS_IMM => {
                    name = until_nul(opcodes);
                    opcodes = opcodes.get(name.len() + 1..).unwrap_or_default();
                }
                macho::BIND_OPCODE_SET_TYPE_IMM => {}
                macho::BIND_OPCODE_SET_ADDEND_SLEB => addend = leb128(&mut opcodes, true)?,
                macho::BIND_OPCODE_SET_SEGMENT_AND_OFFSET_ULEB => {
                    place = self.segment(immediate.into())?.0.wrapping_add(number()?)
                }
                macho::BIND_OPCODE_ADD_ADDR_ULEB => place = place.wrapping_add(number()?),
                macho::BIND_OPCODE_DO_BIND => count = 1,
                macho::BIND_OPCODE_DO_BIND_ADD_ADDR_ULEB => (count, gap) = (1, number()?),
                macho::BIND_OPCODE_DO_BIND_ADD_ADDR_IMM_SCALED => {
                    (count, gap) = (1, u64::from(immediate) * pointer_size)
                }
                macho::BIND_OPCODE_DO_BIND_ULEB_TIMES_SKIPPING_ULEB => (count, gap) = (number()?, number()?),
                macho::BIND_OPCODE_THREADED if immediate == 0 => {
                    threaded_imports = number().map(|_| Some(Vec::new()))?
                }
                macho::BIND_OPCODE_THREADED => {
                    self.follow_thread(place, threaded_imports.as_deref().unwrap_or_default())?
                }
                _ => return Err(format!("unknown bind opcode {byte:#x}").into()),
            }
            if count == 0 {
                continue;
            }
            let target = self.resolve(name, library).wrapping_add(addend);
            if let Some(imports) = &mut threaded_imports {
                imports.push(target);
                continue;
            }
            for _ in 0..count {
                self.fix(place, target)?;
                place = place.wrapping_add(gap).wrapping_add(pointer_size);
            }
        }
        Ok(())
    }

    /// A threaded chain's pointers have the format that chained fixups later named `ARM64E`.
    fn follow_thread(&mut self, mut place: u64, imports: &[u64]) -> Result<(), Damage> {
        let import = |ordinal: u32| imports.get(ordinal as usize).ok_or("a fixup names an import that does not exist");
        loop {
            let pointer = macho::DyldChainedPtrArm64e(self.memory.stored(place, 8)?);
            let value = match (pointer.is_bind(), pointer.is_auth()) {
                (true, true) => *import(pointer.auth_bind().ordinal())?,
                (true, false) => import(pointer.bind().ordinal())?.wrapping_add_signed(pointer.bind().addend().into()),
                (false, true) => self.base.wrapping_add(pointer.auth_rebase().runtime_offset()),
                (false, false) => pointer.rebase().target(),
            };
            self.fix(place, value)?;
            if pointer.next() == 0 {
                return Ok(());
            }
            place += pointer.next() * 8;
        }
    }
}
