//! The dynamic section, which tells the loader where everything else is.

use std::os::unix::ffi::OsStrExt;

use super::dynamic_relocations::DynamicRelocations;
use super::dynamic_symbols::{DynamicSymbols, Strings};
use super::slots::Slots;
use super::{Role, Synthetic};
use crate::diagnostics::Result;
use crate::elf::Link;
use crate::elf::image::{Image, Target};
use crate::elf::input::SymbolId;
use crate::elf::layout::Contents;
use crate::elf::options::{OutputType, Symbolic};
use crate::elf::raw::*;
use crate::elf::scan::Needs;
use crate::elf::symbols::Definition;

/// Room for tools that add entries later, as GNU ld leaves.
const SPARE_TAGS: u64 = 5;

#[derive(Clone, Copy)]
enum Value {
    Number(u64),
    Address(Role),
    Size(Role),
    SectionAddress(&'static str),
    SectionSize(&'static str),
    Symbol(SymbolId),
}

pub(crate) struct Dynamic<'a> {
    entries: Vec<(u64, Value)>,
    symbols: DynamicSymbols<'a>,
}

impl<'a> Dynamic<'a> {
    pub fn new(
        link: &Link<'a>,
        needs: &Needs,
        slots: &Slots,
        relocations: &DynamicRelocations,
        contents: &Contents,
    ) -> Result<Self> {
        use Value::{Address, Number, SectionAddress, SectionSize, Size};
        let options = link.options;
        let mut strings = Strings::default();
        let mut entries = string_entries(link, &mut strings);
        let symbols = DynamicSymbols::new(link, strings, relocations.has_packed)?;
        let mut add =
            |condition: bool, more: &[(u64, Value)]| entries.extend_from_slice(if condition { more } else { &[] });

        for (tag, name) in [(DT_INIT, link.init_name()), (DT_FINI, link.fini_name())] {
            if let Some(id) = link.inputs.find(name).filter(|&id| link.symbols.is_defined(id)) {
                add(true, &[(tag, Value::Symbol(id))]);
            }
        }
        for (name, address, size) in [
            (".preinit_array", DT_PREINIT_ARRAY, DT_PREINIT_ARRAYSZ),
            (".init_array", DT_INIT_ARRAY, DT_INIT_ARRAYSZ),
            (".fini_array", DT_FINI_ARRAY, DT_FINI_ARRAYSZ),
        ] {
            add(contents.has_output(name), &[(address, SectionAddress(name)), (size, SectionSize(name))]);
        }
        add(!options.no_sysv_hash, &[(DT_HASH, Address(Role::SysvHash))]);
        add(!options.no_gnu_hash, &[(DT_GNU_HASH, Address(Role::GnuHash))]);
        add(true, &[(DT_STRTAB, Address(Role::DynamicStrings)), (DT_SYMTAB, Address(Role::DynamicSymbols))]);
        add(true, &[(DT_STRSZ, Size(Role::DynamicStrings)), (DT_SYMENT, Number(size_of::<Sym>() as u64))]);
        add(options.is_executable() && !options.read_only_dynamic, &[(DT_DEBUG, Number(0))]);
        let has_plt = !slots.plt_entries().is_empty();
        add(has_plt, &[(DT_PLTGOT, Address(Role::GotPlt)), (DT_PLTRELSZ, Size(Role::PltRelocations))]);
        add(has_plt, &[(DT_PLTREL, Number(DT_RELA)), (DT_JMPREL, Address(Role::PltRelocations))]);
        slots.style.dynamic_tags.iter().for_each(|&tag| add(has_plt, &[(tag, Number(0))]));
        if let Some(tag) = link.cpu.variant_call_tag {
            add(slots.plt_entries().iter().any(|&target| has_variant_calls(link, target)), &[(tag, Number(0))]);
        }
        let table =
            [(DT_RELA, Address(Role::Relocations)), (DT_RELASZ, Size(Role::Relocations)), (DT_RELAENT, Number(24))];
        add(!relocations.is_empty(), &table);
        add(relocations.relative_count != 0, &[(DT_RELACOUNT, Number(relocations.relative_count))]);
        let role = Role::PackedRelocations;
        add(relocations.has_packed, &[(DT_RELR, Address(role)), (DT_RELRSZ, Size(role)), (DT_RELRENT, Number(8))]);

        let is_symbolic = options.symbolic == Symbolic::All
            && options.is_shared()
            && options.dynamic_lists.is_empty()
            && options.export_globs.is_empty()
            && options.export_lists.is_empty();
        let bit = |condition: bool, flag: u64| if condition { flag } else { 0 };
        let flags = options.dynamic_flags
            | bit(options.bind_now, DF_BIND_NOW)
            | bit(is_symbolic, DF_SYMBOLIC)
            | bit(needs.has_text_relocations, DF_TEXTREL)
            | bit(slots.uses_static_tls, DF_STATIC_TLS);
        let flags_1 = options.dynamic_flags_1
            | bit(options.bind_now, DF_1_NOW)
            | bit(options.output_type == OutputType::Pie, DF_1_PIE);
        add(is_symbolic, &[(DT_SYMBOLIC, Number(0))]);
        add(needs.has_text_relocations, &[(DT_TEXTREL, Number(0))]);
        add(options.bind_now && options.old_dtags, &[(DT_BIND_NOW, Number(0))]);
        add(flags != 0, &[(DT_FLAGS, Number(flags))]);
        add(flags_1 != 0, &[(DT_FLAGS_1, Number(flags_1))]);

        let versions = &symbols.versions;
        let (defined, needed) = (versions.defined_count as u64, versions.needed_count as u64);
        add(defined != 0, &[(DT_VERDEF, Address(Role::DefinedVersions)), (DT_VERDEFNUM, Number(defined))]);
        add(needed != 0, &[(DT_VERNEED, Address(Role::NeededVersions)), (DT_VERNEEDNUM, Number(needed))]);
        add(!versions.is_empty(), &[(DT_VERSYM, Address(Role::SymbolVersions))]);
        (0..=options.spare_dynamic_tags.unwrap_or(SPARE_TAGS)).for_each(|_| add(true, &[(DT_NULL, Number(0))]));
        Ok(Self { entries, symbols })
    }

    pub fn sections<'s>(&'s self, link: &Link) -> Vec<Synthetic<'s, 'a>> {
        let mut dynamic = Synthetic::array(Role::Dynamic, self.entries.len(), |image, index| {
            let (tag, value) = self.entries[index];
            Dyn { tag, value: value.resolve(image) }
        });
        if link.options.read_only_dynamic {
            dynamic.header.flags &= !SHF_WRITE;
        }
        let mut sections = self.symbols.sections(link);
        sections.push(dynamic);
        if link.options.is_executable() && !link.options.no_interpreter {
            let path =
                link.options.interpreter.as_ref().map_or(link.cpu.interpreter.as_bytes(), |path| path.as_bytes());
            sections.push(Synthetic::bytes(Role::Interpreter, [path, b"\0"].concat()));
        }
        sections
    }
}

/// Whether the function takes arguments in registers that the lazy binder does not save.
fn has_variant_calls(link: &Link, target: Target) -> bool {
    let Target::Global(id) = target else { return false };
    let other = match link.symbols.definition(id) {
        Definition::Object { file, index } | Definition::Undefined { file, index } => {
            link.inputs.objects[file].symbols[index as usize].other
        }
        Definition::Shared { library, index } => link.inputs.shared[library].symbols[index].other,
        _ => 0,
    };
    other & STO_VARIANT_CALLS != 0
}

fn string_entries(link: &Link, strings: &mut Strings) -> Vec<(u64, Value)> {
    let options = link.options;
    let mut folders: Vec<&[u8]> = Vec::new();
    let from_environment = std::env::var_os("LD_RUN_PATH").filter(|path| options.rpath.is_empty() && !path.is_empty());
    for folder in options.rpath.iter().chain(&from_environment).map(|folder| folder.as_bytes()) {
        folders.extend((!folders.contains(&folder)).then_some(folder));
    }
    let run_path = folders.join(&b':');
    let needed = link.symbols.needed.iter().map(|&library| (DT_NEEDED, link.inputs.shared[library].soname));
    let all = needed
        .chain(options.soname.iter().map(|name| (DT_SONAME, name.as_bytes())))
        .chain((!folders.is_empty()).then_some((if options.old_dtags { DT_RPATH } else { DT_RUNPATH }, &run_path[..])))
        .chain(options.dynamic_strings.iter().map(|(tag, text)| (*tag, text.as_bytes())));
    all.map(|(tag, text)| (tag, Value::Number(strings.add(text).into()))).collect()
}

impl Value {
    fn resolve(self, image: &Image) -> u64 {
        let named = |name: &str| image.layout.named(name.as_bytes());
        match self {
            Self::Number(number) => number,
            Self::Address(role) => image.address(role),
            Self::Size(role) => image.layout.placed(role).map_or(0, |placed| placed.size),
            Self::SectionAddress(name) => named(name).map_or(0, |section| section.header.address),
            Self::SectionSize(name) => named(name).map_or(0, |section| section.header.size),
            Self::Symbol(id) => image.definition_address(Target::Global(id), 0),
        }
    }
}
