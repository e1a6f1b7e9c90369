//! Windows images and objects.

use object::read::coff::{ImportFile, ImportType};
use object::read::pe::{ImageNtHeaders, Import, PeFile};
use object::{Architecture, LittleEndian as LE, Object};

use super::{Damage, Image, Memory, Symbol, SymbolKind, arch_name, clamp, hex, lossy};

pub(super) fn read_headers(image: &mut Image<'_>) -> Result<(), Damage> {
    let architecture = if let Ok(import) = ImportFile::parse(image.data) {
        image.headers.libraries.push(lossy(import.dll()));
        image.arch = arch_name(import.architecture(), true);
        import.architecture()
    } else {
        image.read_common_headers()?;
        let Some(file) = &image.file else { return Ok(()) };
        let libraries = file.import_libraries().into_iter().flatten().map_while(Result::ok);
        image.headers.libraries = libraries.map(|library| lossy(library.name())).collect();
        image.headers.build_id = file.pdb_info().ok().flatten().map(|pdb| hex(&pdb.guid()));
        file.architecture()
    };
    // An object's header does not say whether it is 64-bit.
    image.pointer_size = if matches!(architecture, Architecture::I386 | Architecture::Arm) { 4 } else { 8 };
    Ok(())
}

/// The one symbol of a member of an import library.
pub(super) fn import_library_symbol<'a>(image: &Image<'a>) -> Option<Symbol<'a>> {
    let import = ImportFile::parse(image.data).ok()?;
    let kind = if import.import_type() == ImportType::Code { SymbolKind::Code } else { SymbolKind::Data };
    Some(Symbol { exported: true, ..Symbol::new(import.symbol(), kind) })
}

/// A PE image's pointers are right for its preferred address, so only the import table needs fixups.
pub(super) fn load<'a>(image: &Image<'a>, file: &object::File<'a>, memory: &mut Memory<'a>) -> Result<(), Damage> {
    for section in &image.sections {
        let range = section.file_range.clone().unwrap_or_default();
        memory.add_region(section.address, clamp(image.data, range.start, range.end - range.start), !section.is_code);
    }
    match file {
        object::File::Pe32(file) => bind_imports(file, memory),
        object::File::Pe64(file) => bind_imports(file, memory),
        _ => Ok(()),
    }
}

fn bind_imports<'a, Pe: ImageNtHeaders>(file: &PeFile<'a, Pe>, memory: &mut Memory<'a>) -> Result<(), Damage> {
    let Some(table) = file.import_table()? else { return Ok(()) };
    let mut budget = memory.file_size / 4;
    let mut libraries = table.descriptors()?;
    while let Some(library) = libraries.next()? {
        let first_slot = library.first_thunk.get(LE);
        let names = Some(library.original_first_thunk.get(LE)).filter(|&names| names != 0).unwrap_or(first_slot);
        let mut slot = file.relative_address_base().wrapping_add(first_slot.into());
        let mut thunks = table.thunks(names)?;
        while let Some(thunk) = thunks.next::<Pe>()? {
            budget = budget.checked_sub(1).ok_or("more imports than the file has room for")?;
            let import = match table.import::<Pe>(thunk)? {
                Import::Name(_, name) => memory.add_import(name),
                Import::Ordinal(_) => memory.add_import(b"an import by ordinal"),
            };
            memory.add_fixup(slot, import);
            slot = slot.wrapping_add(memory.pointer_size);
        }
    }
    Ok(())
}
