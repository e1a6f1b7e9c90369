//! The Mach-O header and the load commands.

use object::macho::{self, LoadCommandType};

use super::cpu;
use super::encode::Encode;
use super::layout::{Image, Segment, Synthetic};
use super::linkedit::{Linkedit, Table};
use super::options::{APPLE_VERSION, OutputKind};
use super::resolve::Value;
use super::target::{Cpu, Deployment, Platform};
use super::{signature, stubs};

/// Enough for `codesign` to add its command.
const DEFAULT_PADDING: u64 = 32;
const MAX_PATH_LENGTH: u64 = 1024;
const TOOL_LD: u32 = 3;

pub(super) struct Header {
    pub bytes: Vec<u8>,
    /// Where the UUID goes, once the rest of the file is known.
    pub uuid_offset: Option<usize>,
    count: u32,
}

fn is_encryptable(image: &Image) -> bool {
    image.options().encryptable.unwrap_or(image.target().deployment.platform.is_encrypted)
}

/// Where the first section may start. No command's size depends on an address.
pub(super) fn reserved_size(image: &Image) -> u64 {
    let options = image.options();
    let names = image.needs.dependencies.len() as u64 + u64::from(options.kind == OutputKind::Dylib);
    let for_names = if options.pad_for_install_names { names * MAX_PATH_LENGTH } else { 0 };
    let size = build(image, &Linkedit::default()).bytes.len() as u64
        + options.header_padding.unwrap_or(DEFAULT_PADDING).max(for_names);
    // The header stays readable when the pages after it are encrypted.
    if is_encryptable(image) { size.next_multiple_of(image.target().arch.page_size()) } else { size }
}

pub(super) fn build(image: &Image, linkedit: &Linkedit) -> Header {
    let mut header = Header { bytes: vec![0; 32], uuid_offset: None, count: 0 };
    let mut indirect_count = 0;
    for segment in &image.segments {
        header.segment(image, segment, linkedit, &mut indirect_count);
    }
    header.loader_tables(image, linkedit, indirect_count);
    header.identity(image);
    header.libraries(image);
    let options = image.options();
    for (is_wanted, command, table) in [
        (!options.no_function_starts, macho::LC_FUNCTION_STARTS, Table::FunctionStarts),
        (!options.no_data_in_code, macho::LC_DATA_IN_CODE, Table::DataInCode),
        (signature::is_wanted(image), macho::LC_CODE_SIGNATURE, Table::Signature),
    ] {
        if is_wanted {
            header.words(command, &linkedit.extent(table));
        }
    }

    let (arch, is_executable) = (image.target().arch, options.kind == OutputKind::Executable);
    let is_macos = image.target().deployment.platform == Platform::MACOS;
    let subtype = arch.subtype
        | if is_executable && arch.cpu == Cpu::X86_64 && is_macos { macho::CPU_SUBTYPE_LIB64.0 } else { 0 };
    let file_type = match options.kind {
        OutputKind::Executable => macho::MH_EXECUTE,
        OutputKind::Dylib => macho::MH_DYLIB,
        OutputKind::Bundle => macho::MH_BUNDLE,
    };
    let size = header.bytes.len() as u32 - 32;
    let words =
        [macho::MH_MAGIC_64, arch.cpu_type().0, subtype, file_type.0, header.count, size, flags(image, linkedit)];
    words.into_iter().enumerate().for_each(|(index, word)| header.bytes.set_u32(4 * index, word));
    header
}

fn flags(image: &Image, linkedit: &Linkedit) -> u32 {
    let (options, inputs) = (image.options(), &image.program.inputs);
    let is_dylib = options.kind == OutputKind::Dylib;
    let has_reexports = image.needs.dependencies.iter().any(|library| library.command == macho::LC_REEXPORT_DYLIB);
    let has_thread_locals = image.sections.iter().any(|section| section.flags.typ() == macho::S_THREAD_LOCAL_VARIABLES);
    let only_for_dylibs = macho::MH_APP_EXTENSION_SAFE.0 | macho::MH_DEAD_STRIPPABLE_DYLIB.0;
    let conditions = [
        (true, macho::MH_DYLDLINK),
        (!options.flat_namespace, macho::MH_NOUNDEFS | macho::MH_TWOLEVEL),
        (options.kind == OutputKind::Executable && inputs.is_position_independent(), macho::MH_PIE),
        (is_dylib && !has_reexports, macho::MH_NO_REEXPORTED_DYLIBS),
        (linkedit.has_weak_exports, macho::MH_WEAK_DEFINES),
        (linkedit.binds_to_weak, macho::MH_BINDS_TO_WEAK),
        (has_thread_locals, macho::MH_HAS_TLV_DESCRIPTORS),
        (options.bind_at_load, macho::MH_BINDATLOAD),
    ];
    let asked = options.header_flags & if is_dylib { !0 } else { !only_for_dylibs };
    conditions.into_iter().filter(|(holds, _)| *holds).fold(asked, |flags, (_, flag)| flags | flag.0)
}

impl Header {
    fn command(&mut self, command: LoadCommandType, body: impl FnOnce(&mut Vec<u8>)) {
        let start = self.bytes.len();
        self.bytes.u64(command.0.into());
        body(&mut self.bytes);
        self.bytes.pad_to(8);
        let size = self.bytes.len() - start;
        self.bytes.set_u32(start + 4, size as u32);
        self.count += 1;
    }

    fn words(&mut self, command: LoadCommandType, words: &[u32]) {
        self.command(command, |out| out.extend_from_slice(bytemuck::cast_slice(words)));
    }

    /// A command that holds the offset of a string, more words, and then the string.
    fn string(&mut self, command: LoadCommandType, words: &[u32], text: &[u8]) {
        self.command(command, |out| {
            out.u32(12 + 4 * words.len() as u32);
            out.extend_from_slice(bytemuck::cast_slice(words));
            out.string(text);
        });
    }

    fn segment(&mut self, image: &Image, segment: &Segment, linkedit: &Linkedit, indirect_count: &mut u32) {
        let (size, file_size) = match segment.name {
            b"__LINKEDIT" => {
                let size = linkedit.file_size.saturating_sub(segment.file_offset);
                (size.next_multiple_of(image.target().arch.page_size()), size)
            }
            _ => (segment.size, segment.file_size),
        };
        let flags = if segment.name == b"__DATA_CONST" && segment.is_writable() { macho::SG_READ_ONLY.0 } else { 0 };
        self.command(macho::LC_SEGMENT_64, |out| {
            out.name(segment.name);
            [segment.address, size, segment.file_offset, file_size].into_iter().for_each(|field| out.u64(field));
            [segment.protection[0], segment.protection[1], segment.sections.len() as u32, flags]
                .into_iter()
                .for_each(|field| out.u32(field));
            for section in &image.sections[segment.sections.clone()] {
                let count = section.synthetic.map_or(0, |kind| stubs::symbols(image.needs, kind).len() as u32);
                let first_indirect =
                    if count == 0 { 0 } else { std::mem::replace(indirect_count, *indirect_count + count) };
                let is_stubs = section.synthetic == Some(Synthetic::Stubs);
                let stub_size = if is_stubs { cpu::templates(image.target().arch.cpu).stub.size() as u32 } else { 0 };
                out.name(section.name.1);
                out.name(section.name.0);
                out.u64(section.address);
                out.u64(section.size);
                let words = [
                    section.file_offset as u32,
                    section.alignment.into(),
                    0,
                    0,
                    section.flags.0,
                    first_indirect,
                    stub_size,
                    0,
                ];
                out.extend_from_slice(bytemuck::cast_slice(&words));
            }
        });
    }

    fn loader_tables(&mut self, image: &Image, linkedit: &Linkedit, indirect_count: u32) {
        let unless_empty = |table| Some(linkedit.extent(table)).filter(|[_, size]| *size != 0).unwrap_or([0; 2]);
        if image.has_chained_fixups {
            self.words(macho::LC_DYLD_CHAINED_FIXUPS, &linkedit.extent(Table::Chains));
            self.words(macho::LC_DYLD_EXPORTS_TRIE, &linkedit.extent(Table::Exports));
        } else {
            let tables = [Table::Rebases, Table::Binds, Table::WeakBinds, Table::LazyBinds, Table::Exports];
            self.words(macho::LC_DYLD_INFO_ONLY, tables.map(unless_empty).as_flattened());
        }
        let ([locals, exports, imports], [strings, strings_size]) =
            (linkedit.symbol_counts, linkedit.extent(Table::Strings));
        self.words(
            macho::LC_SYMTAB,
            &[linkedit.extent(Table::Symbols)[0], locals + exports + imports, strings, strings_size],
        );
        let groups = [0, locals, locals, exports, locals + exports, imports];
        let indirect = [unless_empty(Table::IndirectSymbols)[0], indirect_count];
        self.words(macho::LC_DYSYMTAB, &[&groups[..], &[0; 6], &indirect, &[0; 4]].concat());
    }

    fn identity(&mut self, image: &Image) {
        let (options, program) = (image.options(), image.program);
        match options.kind {
            OutputKind::Executable => self.string(macho::LC_LOAD_DYLINKER, &[], b"/usr/lib/dyld"),
            OutputKind::Dylib => {
                let versions = [1, options.current_version.0, options.compatibility_version.0];
                self.string(macho::LC_ID_DYLIB, &versions, options.own_install_name());
            }
            OutputKind::Bundle => {}
        }
        if !options.no_uuid {
            self.uuid_offset = Some(self.bytes.len() + 8);
            self.words(macho::LC_UUID, &[0; 4]);
        }
        for Deployment { platform, minimum, sdk } in [image.target().deployment].into_iter().chain(options.variant) {
            match platform.version_min.filter(|(_, until)| minimum < *until && options.variant.is_none()) {
                Some((command, _)) => self.words(command, &[minimum.0, sdk.0]),
                None => {
                    self.words(macho::LC_BUILD_VERSION, &[platform.id, minimum.0, sdk.0, 1, TOOL_LD, APPLE_VERSION.0])
                }
            }
        }
        self.command(macho::LC_SOURCE_VERSION, |out| out.u64(options.source_version));
        if let Some(entry) = options.entry_name().and_then(|name| program.inputs.table.find(name)) {
            let address = match program.symbol(entry).value {
                Value::Import(_) => image.stub_address(image.needs.stub(entry)),
                _ => image.symbol_address(entry),
            };
            self.command(macho::LC_MAIN, |out| {
                [address.wrapping_sub(image.base), options.stack_size].into_iter().for_each(|field| out.u64(field))
            });
        }
        if is_encryptable(image) {
            let page = image.target().arch.page_size();
            let start = image.sections.first().map_or(page, |section| section.file_offset / page * page);
            let size = image.text_segment().file_size.saturating_sub(start);
            self.words(macho::LC_ENCRYPTION_INFO_64, &[start as u32, size as u32, 0, 0]);
        }
    }

    fn libraries(&mut self, image: &Image) {
        let options = image.options();
        for dependency in &image.needs.dependencies {
            let dylib = &image.program.inputs.dylibs[dependency.dylib as usize];
            self.string(
                dependency.command,
                &[2, dylib.current_version.0, dylib.compatibility_version.0],
                dylib.install_name,
            );
        }
        for (command, names) in [
            (macho::LC_RPATH, &options.run_paths[..]),
            (macho::LC_SUB_FRAMEWORK, options.umbrella.as_slice()),
            (macho::LC_SUB_CLIENT, &options.allowable_clients),
            (macho::LC_DYLD_ENVIRONMENT, &options.dyld_environment),
        ] {
            names.iter().for_each(|name| self.string(command, &[], name));
        }
    }
}
