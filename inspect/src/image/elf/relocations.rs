//! Applies an ELF image's dynamic relocations, for a load at its own addresses.
//!
//! RELR needs nothing, nor does a relative relocation in REL form: the right value is already in place.

use object::elf::{self, RelocationType};
use object::read::elf::{FileHeader, Rel, Rela, Sym};

use super::Loadable;
use crate::image::{Damage, Memory, leb128};

struct Relocator<'f, 'a, Elf: FileHeader> {
    file: &'f Loadable<'a, Elf>,
    memory: &'f mut Memory<'a>,
    symbols: &'a [Elf::Sym],
    /// The address of each symbol that has been asked for, else 0.
    addresses: Vec<u64>,
    copy: Option<RelocationType>,
}

pub(super) fn apply<'a, Elf: FileHeader>(file: &Loadable<'a, Elf>, memory: &mut Memory<'a>) -> Result<(), Damage> {
    let endian = file.endian;
    let copy = match file.header.e_machine(endian) {
        elf::EM_X86_64 => Some(elf::R_X86_64_COPY),
        elf::EM_386 => Some(elf::R_386_COPY),
        elf::EM_AARCH64 => Some(elf::R_AARCH64_COPY),
        elf::EM_ARM => Some(elf::R_ARM_COPY),
        elf::EM_RISCV => Some(elf::R_RISCV_COPY),
        elf::EM_PPC | elf::EM_PPC64 => Some(elf::R_PPC_COPY),
        elf::EM_S390 => Some(elf::R_390_COPY),
        _ => None,
    };
    let mut relocator =
        Relocator { file, memory, symbols: file.entries(elf::DT_SYMTAB, None), addresses: Vec::new(), copy };
    for rela in file.entries::<Elf::Rela>(elf::DT_RELA, Some(elf::DT_RELASZ)) {
        let addend = Some(rela.r_addend(endian).into().cast_unsigned());
        relocator.relocate(
            rela.r_offset(endian).into(),
            rela.r_type(endian, false),
            rela.r_sym(endian, false),
            addend,
        )?;
    }
    for rel in file.entries::<Elf::Rel>(elf::DT_REL, Some(elf::DT_RELSZ)) {
        relocator.relocate(rel.r_offset(endian).into(), rel.r_type(endian), rel.r_sym(endian), None)?;
    }
    relocator.unpack(file.table(elf::DT_ANDROID_RELA, Some(elf::DT_ANDROID_RELASZ)), true)?;
    relocator.unpack(file.table(elf::DT_ANDROID_REL, Some(elf::DT_ANDROID_RELSZ)), false)
}

impl<Elf: FileHeader> Relocator<'_, '_, Elf> {
    fn relocate(&mut self, place: u64, kind: RelocationType, symbol: u32, addend: Option<u64>) -> Result<(), Damage> {
        let (index, endian) = (symbol as usize, self.file.endian);
        if index == 0 {
            if let Some(addend) = addend.filter(|_| kind.0 != 0) {
                self.memory.add_fixup(place, addend);
            }
            return Ok(());
        }
        let symbol = self.symbols.get(index).ok_or("a relocation names a symbol that does not exist")?;
        let name = || self.file.string(symbol.st_name(endian).into());
        if Some(kind) == self.copy {
            let import = self.memory.add_import(name());
            self.memory.copies.push((place, import));
            return Ok(());
        }
        if self.addresses.len() <= index {
            self.addresses.resize(index + 1, 0);
        }
        if self.addresses[index] == 0 {
            let is_imported = symbol.is_undefined(endian);
            self.addresses[index] =
                if is_imported { self.memory.add_import(name()) } else { symbol.st_value(endian).into() };
        }
        let addend = addend.unwrap_or_else(|| self.memory.stored_signed(place, self.memory.pointer_size).unwrap_or(0));
        self.memory.add_fixup(place, self.addresses[index].wrapping_add(addend));
        Ok(())
    }

    /// Android packs relocations in groups, whose flags say which fields the members share.
    fn unpack(&mut self, table: &[u8], has_addends: bool) -> Result<(), Damage> {
        const SHARED_INFO: u64 = 1;
        const SHARED_STEP: u64 = 2;
        const SHARED_ADDEND: u64 = 4;
        const HAS_ADDEND: u64 = 8;

        let Some(mut bytes) = table.strip_prefix(b"APS2") else { return Ok(()) };
        let mut next = || leb128(&mut bytes, true);
        let (mut remaining, mut place, mut addend) = (next()?, next()?, 0u64);
        if remaining > self.memory.file_size {
            return Err("more packed relocations than the file has bytes".into());
        }
        let symbol_shift = if self.memory.pointer_size == 8 { 32 } else { 8 };
        while remaining > 0 {
            let (count, flags) = (next()?, next()?);
            remaining = remaining.checked_sub(count).ok_or("a group of packed relocations is too large")?;
            let step = (flags & SHARED_STEP != 0).then(&mut next).transpose()?;
            let info = (flags & SHARED_INFO != 0).then(&mut next).transpose()?;
            if flags & HAS_ADDEND == 0 {
                addend = 0;
            } else if flags & SHARED_ADDEND != 0 {
                addend = addend.wrapping_add(next()?);
            }
            for _ in 0..count {
                place = place.wrapping_add(step.map_or_else(&mut next, Ok)?);
                let info = info.map_or_else(&mut next, Ok)?;
                if flags & (HAS_ADDEND | SHARED_ADDEND) == HAS_ADDEND {
                    addend = addend.wrapping_add(next()?);
                }
                let kind = RelocationType((info & ((1 << symbol_shift) - 1)) as u32);
                self.relocate(place, kind, (info >> symbol_shift) as u32, has_addends.then_some(addend))?;
            }
        }
        Ok(())
    }
}
