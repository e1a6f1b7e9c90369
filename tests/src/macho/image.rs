//! A linked Mach-O file as plain data. The `object` crate decodes the dynamic loader's tables, so this
//! reader shares no code with the linker that wrote them.

use std::collections::BTreeMap;
use std::ops::Range;
use std::path::{Path, PathBuf};

use object::LittleEndian as LE;
use object::macho::{self, DyldInfoCommand, LinkeditDataCommand, MachHeader64};
use object::read::macho::{self as read, ExportData, LoadCommandVariant as Command, MachHeader, Segment as _};

use super::{Cpu, Result};

pub(super) struct Segment {
    pub name: String,
    pub addresses: Range<u64>,
    pub file_range: Range<u64>,
    pub protection: u32,
    pub read_only_after_fixups: bool,
}

pub(super) struct Section {
    /// `SEGMENT,section`.
    pub name: String,
    pub addresses: Range<u64>,
    pub file_offset: u64,
    pub alignment: u64,
    pub flags: macho::SectionFlags,
    pub first_indirect_symbol: usize,
    pub stub_size: u64,
}

impl Section {
    pub fn is_code(&self) -> bool {
        self.flags.0 & macho::S_ATTR_PURE_INSTRUCTIONS.0 != 0
    }

    pub fn is_zero_fill(&self) -> bool {
        matches!(self.flags.typ(), macho::S_ZEROFILL | macho::S_THREAD_LOCAL_ZEROFILL)
    }
}

pub(super) struct Symbol {
    pub name: String,
    pub flags: macho::SymbolFlags,
    pub section: u8,
    pub description: u16,
    pub value: u64,
}

impl Symbol {
    pub fn is_in_section(&self) -> bool {
        !self.flags.is_stab() && self.flags.typ() == macho::N_SECT
    }
}

pub(super) struct Library {
    pub command: macho::LoadCommandType,
    pub name: String,
    pub current_version: u32,
    pub compatibility_version: u32,
}

impl std::fmt::Display for Library {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{:?} {} {:#x} {:#x}", self.command, self.name, self.current_version, self.compatibility_version)
    }
}

pub(super) struct Export {
    pub flags: u64,
    pub target: ExportTarget,
}

pub(super) enum ExportTarget {
    Address(u64),
    Absolute(u64),
    Reexport { ordinal: i32, name: String },
}

#[derive(Clone)]
pub(super) struct Bind {
    pub ordinal: i32,
    pub name: String,
    pub addend: i64,
    pub weak_import: bool,
}

/// What the dynamic loader does to one pointer. Bind opcodes may ask for several things, in this order.
#[derive(Default)]
pub(super) struct Fixup {
    pub rebase: Option<u64>,
    pub bind: Option<Bind>,
    /// With the offset of its record among the lazy bind opcodes.
    pub lazy_bind: Option<(u32, Bind)>,
    pub weak_bind: Option<Bind>,
}

pub(super) struct Image {
    pub path: PathBuf,
    pub bytes: Vec<u8>,
    pub cpu: Cpu,
    pub header: MachHeader64<LE>,
    /// The address of the header.
    pub base: u64,
    pub segments: Vec<Segment>,
    pub sections: Vec<Section>,
    pub symbols: Vec<Symbol>,
    /// How many symbols are local, defined and undefined.
    pub symbol_counts: [usize; 3],
    pub indirect_symbols: Vec<u32>,
    pub libraries: Vec<Library>,
    pub run_paths: Vec<String>,
    pub entry: Option<u64>,
    /// The remaining load commands that carry meaning, as text.
    pub other_commands: Vec<String>,
    pub exports: BTreeMap<String, Export>,
    pub fixups: BTreeMap<u64, Fixup>,
    pub function_starts: Vec<u64>,
    /// The tables of `__LINKEDIT`, by name.
    pub tables: BTreeMap<&'static str, Range<usize>>,
}

fn text(bytes: &[u8]) -> String {
    String::from_utf8_lossy(bytes.split(|&byte| byte == 0).next().unwrap_or_default()).into_owned()
}

impl Image {
    pub fn open(path: &Path) -> Result<Image> {
        Image::parse(path).map_err(|error| format!("{}: {error}", path.display()).into())
    }

    fn parse(path: &Path) -> Result<Image> {
        let bytes = std::fs::read(path)?;
        let header = MachHeader64::<LE>::parse(&*bytes, 0)?;
        let mut image = Image {
            path: path.to_owned(),
            bytes: bytes.clone(),
            cpu: if header.cputype(LE) == macho::CPU_TYPE_ARM64 { Cpu::Arm64 } else { Cpu::X86_64 },
            header: *header,
            base: 0,
            segments: Vec::new(),
            sections: Vec::new(),
            symbols: Vec::new(),
            symbol_counts: [0; 3],
            indirect_symbols: Vec::new(),
            libraries: Vec::new(),
            run_paths: Vec::new(),
            entry: None,
            other_commands: Vec::new(),
            exports: BTreeMap::new(),
            fixups: BTreeMap::new(),
            function_starts: Vec::new(),
            tables: BTreeMap::new(),
        };
        for command in header.load_commands(LE, &*bytes, 0)? {
            image.read_command(command?, &bytes)?;
        }
        Ok(image)
    }

    fn read_command(&mut self, command: read::LoadCommandData<LE>, bytes: &[u8]) -> Result<()> {
        match command.variant()? {
            Command::Segment64(segment, sections) => self.read_segment(segment, sections)?,
            Command::Symtab(table) => {
                self.note_table("symbols", table.symoff.get(LE), table.nsyms.get(LE) * 16);
                self.note_table("strings", table.stroff.get(LE), table.strsize.get(LE));
                let symbols = table.symbols::<MachHeader64<LE>, _>(LE, bytes)?;
                for symbol in symbols.iter() {
                    self.symbols.push(Symbol {
                        name: text(symbols.strings().get(symbol.n_strx.get(LE)).map_err(|()| "bad symbol name")?),
                        flags: symbol.n_type,
                        section: symbol.n_sect,
                        description: symbol.n_desc.get(LE).0,
                        value: symbol.n_value.get(LE),
                    });
                }
            }
            Command::Dysymtab(table) => {
                self.note_table("indirect symbols", table.indirectsymoff.get(LE), table.nindirectsyms.get(LE) * 4);
                self.symbol_counts = [table.nlocalsym, table.nextdefsym, table.nundefsym].map(|n| n.get(LE) as usize);
                let (words, _) = self.table("indirect symbols").as_chunks();
                self.indirect_symbols = words.iter().map(|&word| u32::from_le_bytes(word)).collect();
            }
            Command::Dylib(dylib) | Command::IdDylib(dylib) => {
                let library = Library {
                    command: command.cmd(),
                    name: text(command.string(LE, dylib.dylib.name)?),
                    current_version: dylib.dylib.current_version.get(LE).0,
                    compatibility_version: dylib.dylib.compatibility_version.get(LE).0,
                };
                match command.cmd() {
                    macho::LC_ID_DYLIB => self.other_commands.push(library.to_string()),
                    _ => self.libraries.push(library),
                }
            }
            Command::Rpath(path) => self.run_paths.push(text(command.string(LE, path.path)?)),
            Command::EntryPoint(entry) => self.entry = Some(self.base + entry.entryoff.get(LE)),
            Command::DyldInfo(info) => self.read_opcodes(info, bytes)?,
            Command::LinkeditData(table) => self.read_table(table, bytes)?,
            Command::BuildVersion(build, _) => {
                let (platform, minimum, sdk) = (build.platform.get(LE), build.minos.get(LE), build.sdk.get(LE));
                self.other_commands.push(format!("built for {platform:?} {minimum:?} with SDK {sdk:?}"));
            }
            Command::EncryptionInfo64(_) => self.other_commands.push("encryptable".into()),
            Command::Uuid(_) => self.other_commands.push("UUID".into()),
            Command::SourceVersion(_) => {}
            _ => self.other_commands.push(format!("{:?} {}", command.cmd(), command.raw_data()[8..].escape_ascii())),
        }
        Ok(())
    }

    fn read_segment(&mut self, segment: &macho::SegmentCommand64<LE>, sections: &[u8]) -> Result<()> {
        let (address, offset) = (segment.vmaddr.get(LE), segment.fileoff.get(LE));
        if offset == 0 && segment.filesize.get(LE) != 0 {
            self.base = address;
        }
        self.segments.push(Segment {
            name: text(&segment.segname),
            addresses: address..address + segment.vmsize.get(LE),
            file_range: offset..offset + segment.filesize.get(LE),
            protection: segment.initprot.get(LE).0,
            read_only_after_fixups: segment.flags.get(LE).contains(macho::SG_READ_ONLY),
        });
        for section in segment.sections(LE, sections)? {
            self.sections.push(Section {
                name: format!("{},{}", text(&section.segname), text(&section.sectname)),
                addresses: section.addr.get(LE)..section.addr.get(LE) + section.size.get(LE),
                file_offset: section.offset.get(LE).into(),
                alignment: 1 << section.align.get(LE),
                flags: section.flags.get(LE),
                first_indirect_symbol: section.reserved1.get(LE) as usize,
                stub_size: section.reserved2.get(LE).into(),
            });
        }
        Ok(())
    }

    fn read_table(&mut self, table: &LinkeditDataCommand<LE>, bytes: &[u8]) -> Result<()> {
        let name = match table.cmd.get(LE) {
            macho::LC_DYLD_CHAINED_FIXUPS => self.read_chains(table, bytes).map(|()| "chained fixups")?,
            macho::LC_DYLD_EXPORTS_TRIE => self.read_exports(table.exports_trie(LE, bytes)?).map(|()| "exports")?,
            macho::LC_FUNCTION_STARTS => {
                self.function_starts = table.function_starts(LE, bytes, self.base)?.collect::<object::Result<_>>()?;
                "function starts"
            }
            macho::LC_DATA_IN_CODE => "data in code",
            macho::LC_CODE_SIGNATURE => "signature",
            other => return Err(format!("unexpected load command {other:?}").into()),
        };
        self.note_table(name, table.dataoff.get(LE), table.datasize.get(LE));
        Ok(())
    }

    fn read_exports(&mut self, trie: read::ExportsTrieIterator) -> Result<()> {
        for export in trie {
            let export = export?;
            let flags = export.flags().0;
            let target = match *export.data() {
                ExportData::Regular { address } if flags & 3 == 2 => ExportTarget::Absolute(address),
                ExportData::Regular { address } => ExportTarget::Address(self.base + address),
                ExportData::Reexport { dylib_ordinal, import_name } => ExportTarget::Reexport {
                    ordinal: dylib_ordinal as i32,
                    name: text(if import_name.is_empty() { export.name() } else { import_name }),
                },
                ExportData::StubAndResolver { .. } => return Err("resolver functions are not supported".into()),
            };
            self.exports.insert(text(export.name()), Export { flags, target });
        }
        Ok(())
    }

    fn read_chains(&mut self, table: &LinkeditDataCommand<LE>, bytes: &[u8]) -> Result<()> {
        let chains = table.chained_fixups(LE, bytes)?;
        let imports = chains.imports(LE)?.collect::<object::Result<Vec<_>>>()?;
        for starts in chains.segments(LE)? {
            let starts = starts?;
            let segment = self.segments.get(starts.index() as usize).ok_or("chain starts for a missing segment")?;
            if starts.header().segment_offset.get(LE) != segment.addresses.start - self.base {
                return Err(format!("the chain starts of {} give the wrong address", segment.name).into());
            }
            let contents = &bytes[segment.file_range.start as usize..segment.file_range.end as usize];
            for link in starts.fixups(LE, self.base, contents) {
                let (offset, link) = link?;
                let fixup = self.fixups.entry(segment.addresses.start + offset).or_default();
                match link {
                    read::Fixup::Rebase(rebase) => fixup.rebase = Some(self.base.wrapping_add(rebase.target_offset)),
                    read::Fixup::Bind(bind) => {
                        let import = imports.get(bind.ordinal as usize).ok_or("a chain names a missing import")?;
                        fixup.bind = Some(Bind {
                            ordinal: import.dylib.0,
                            name: text(import.name),
                            addend: import.addend + i64::from(bind.addend),
                            weak_import: import.weak_import,
                        });
                    }
                    _ => return Err("unexpected kind of chained fixup".into()),
                }
            }
        }
        Ok(())
    }

    fn read_opcodes(&mut self, info: &DyldInfoCommand<LE>, bytes: &[u8]) -> Result<()> {
        self.note_table("rebases", info.rebase_off.get(LE), info.rebase_size.get(LE));
        self.note_table("binds", info.bind_off.get(LE), info.bind_size.get(LE));
        self.note_table("weak binds", info.weak_bind_off.get(LE), info.weak_bind_size.get(LE));
        self.note_table("lazy binds", info.lazy_bind_off.get(LE), info.lazy_bind_size.get(LE));
        self.note_table("exports", info.export_off.get(LE), info.export_size.get(LE));
        self.read_exports(info.exports_trie(LE, bytes)?)?;
        for rebase in info.rebases(LE, bytes, 8)? {
            let rebase = rebase?;
            let address = self.segment_address(rebase.segment_index, rebase.segment_offset)?;
            self.fixups.entry(address).or_default().rebase = Some(self.u64_at(address)?);
        }
        for bind in info.binds(LE, bytes, 8)? {
            let (fixup, bind) = self.fixup_of(bind?)?;
            fixup.bind = Some(bind);
        }
        for bind in info.weak_binds(LE, bytes, 8)? {
            let (fixup, bind) = self.fixup_of(bind?)?;
            fixup.weak_bind = Some(Bind { ordinal: macho::BIND_SPECIAL_DYLIB_WEAK_LOOKUP.0, ..bind });
        }
        // A stub helper names its record by offset. Each record starts by setting its segment.
        for bind in info.lazy_binds(LE, bytes, 8)? {
            let bind = bind?;
            let slot = self.segment_address(bind.segment_index, bind.segment_offset)?;
            // Today's dyld binds every lazy pointer at launch, which is all that can happen to one without a helper.
            if self.section_at(self.u64_at(slot)?).is_none_or(|section| !section.name.ends_with(",__stub_helper")) {
                let (fixup, bind) = self.fixup_of(bind)?;
                fixup.bind = Some(bind);
                continue;
            }
            let offset = self.lazy_record_offset(slot)?;
            let mut tail = *info;
            tail.lazy_bind_off.set(LE, info.lazy_bind_off.get(LE) + offset);
            tail.lazy_bind_size.set(LE, info.lazy_bind_size.get(LE).saturating_sub(offset));
            let record = tail.lazy_binds(LE, bytes, 8)?.next()?.ok_or("a stub helper names no lazy bind")?;
            if (record.symbol, record.segment_offset) != (bind.symbol, bind.segment_offset) {
                return Err(format!("the stub helper of {} names another record", text(bind.symbol)).into());
            }
            let (fixup, bind) = self.fixup_of(record)?;
            fixup.lazy_bind = Some((offset, bind));
        }
        Ok(())
    }

    /// The number that the stub helper behind a lazy pointer hands to `dyld_stub_binder`.
    fn lazy_record_offset(&self, slot: u64) -> Result<u32> {
        let helper = self.u64_at(slot)?;
        self.u32_at(helper + if self.cpu == Cpu::Arm64 { 8 } else { 1 })
    }

    fn fixup_of(&mut self, bind: read::Bind) -> Result<(&mut Fixup, Bind)> {
        let address = self.segment_address(bind.segment_index, bind.segment_offset)?;
        let weak_import = bind.flags.contains(macho::BIND_SYMBOL_FLAGS_WEAK_IMPORT);
        let bind = Bind { ordinal: bind.dylib.0, name: text(bind.symbol), addend: bind.addend, weak_import };
        Ok((self.fixups.entry(address).or_default(), bind))
    }

    fn segment_address(&self, index: u8, offset: u64) -> Result<u64> {
        Ok(self.segments.get(usize::from(index)).ok_or("a fixup in a missing segment")?.addresses.start + offset)
    }

    fn note_table(&mut self, name: &'static str, offset: u32, size: u32) {
        self.tables.insert(name, offset as usize..offset as usize + size as usize);
    }

    /// The contents of a `__LINKEDIT` table; empty if there is none.
    pub fn table(&self, name: &str) -> &[u8] {
        self.tables.get(name).and_then(|range| self.bytes.get(range.clone())).unwrap_or_default()
    }

    pub fn section(&self, name: &str) -> Option<&Section> {
        self.sections.iter().find(|section| section.name == name)
    }

    pub fn section_at(&self, address: u64) -> Option<&Section> {
        self.sections.iter().find(|section| section.addresses.contains(&address))
    }

    pub fn contents(&self, section: &Section) -> &[u8] {
        let size = (section.addresses.end - section.addresses.start) as usize;
        self.bytes_from(section.addresses.start).get(..size).unwrap_or_default()
    }

    /// The bytes from `address` to the end of its segment's part of the file.
    pub fn bytes_from(&self, address: u64) -> &[u8] {
        let segment = self.segments.iter().find(|segment| segment.addresses.contains(&address));
        let range =
            segment.map(|s| (s.file_range.start + address - s.addresses.start) as usize..s.file_range.end as usize);
        range.and_then(|range| self.bytes.get(range)).unwrap_or_default()
    }

    fn array_at<const N: usize>(&self, address: u64) -> Result<[u8; N]> {
        let bytes = self.bytes_from(address).first_chunk();
        Ok(*bytes.ok_or_else(|| format!("{address:#x} is outside the file"))?)
    }

    pub fn u16_at(&self, address: u64) -> Result<u16> {
        self.array_at(address).map(u16::from_le_bytes)
    }

    pub fn u32_at(&self, address: u64) -> Result<u32> {
        self.array_at(address).map(u32::from_le_bytes)
    }

    pub fn u64_at(&self, address: u64) -> Result<u64> {
        self.array_at(address).map(u64::from_le_bytes)
    }

    pub fn string_at(&self, address: u64) -> String {
        text(self.bytes_from(address))
    }

    /// The functions that sections of one type list, as pointers or as offsets from the header.
    pub fn listed_functions(&self, kinds: &[macho::SectionType]) -> Result<Vec<u64>> {
        let mut functions = Vec::new();
        for section in self.sections.iter().filter(|section| kinds.contains(&section.flags.typ())) {
            let offsets = section.flags.typ() == macho::S_INIT_FUNC_OFFSETS;
            for entry in section.addresses.clone().step_by(if offsets { 4 } else { 8 }) {
                functions.push(match offsets {
                    true => self.base + u64::from(self.u32_at(entry)?),
                    false => {
                        self.fixups.get(&entry).and_then(|fixup| fixup.rebase).ok_or("an initializer is not rebased")?
                    }
                });
            }
        }
        Ok(functions)
    }

    pub fn initializers(&self) -> Result<Vec<u64>> {
        self.listed_functions(&[macho::S_INIT_FUNC_OFFSETS, macho::S_MOD_INIT_FUNC_POINTERS])
    }
}
