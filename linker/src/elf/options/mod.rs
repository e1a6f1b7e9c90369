//! What GNU ld's command line asks for.

mod inert;
mod keywords;
mod llvm;
mod parse;
mod table;
mod values;

use std::ffi::OsString;
use std::path::PathBuf;

pub(crate) use parse::{help, parse, topics};

use super::arch::Machine;
use crate::glob::Glob;
use crate::session::Parallelism;

#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) enum OutputType {
    #[default]
    Executable,
    Pie,
    Shared,
    Relocatable,
}

/// The flags that apply to the inputs after them.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct InputMode {
    pub as_needed: bool,
    pub whole_archive: bool,
    pub static_only: bool,
    pub copy_dt_needed: bool,
    /// Between `--start-lib` and `--end-lib`.
    pub lazy: bool,
    /// `-b binary`
    pub binary: bool,
}

#[derive(Debug, Clone)]
pub(crate) enum Input {
    File(PathBuf, InputMode),
    Library(OsString, InputMode),
    /// `-T`
    Script(PathBuf, InputMode),
    JustSymbols(PathBuf),
    StartGroup,
    EndGroup,
}

#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) enum BuildId {
    #[default]
    None,
    /// So many bytes from a quick hash that is not cryptographic.
    Fast(usize),
    /// So many bytes from a cryptographic hash.
    Strong(usize),
    Uuid,
    Given(Vec<u8>),
}

/// Which of a shared object's own definitions its references bind to.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) enum Symbolic {
    #[default]
    None,
    All,
    Functions,
    NonWeak,
    NonWeakFunctions,
}

#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) enum Severity {
    #[default]
    Ignore,
    Warn,
    Error,
}

#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) enum Discard {
    /// Assembler labels in merged sections, whose pieces have no address of their own to show.
    #[default]
    MergedLabels,
    None,
    Labels,
    Locals,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Separation {
    /// Code shares no file page with anything else.
    Code,
    None,
    AllSegments,
}

#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) enum Orphans {
    #[default]
    Place,
    Warn,
    Error,
    Discard,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Compression {
    Zlib,
    /// The older form, in sections named `.zdebug_*`.
    ZlibGnu,
    Zstd,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Icf {
    Safe,
    All,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum SortSection {
    Name,
    Alignment,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Shuffle {
    Reverse,
    Seeded(u64),
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum SectionGroup {
    Text,
    ReadOnly,
    Data,
    Bss,
}

/// A word of `--section-order`.
#[derive(Debug, Clone, PartialEq)]
pub(crate) enum OrderItem {
    /// In the syntax of scripts.
    Assignment(String),
    FileHeader,
    ProgramHeaders,
    Group(SectionGroup),
    Section(Vec<u8>),
}

/// Something to print in place of a link, or before it.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Query {
    Help,
    Version,
    OutputFormat,
    Sysroot,
}

/// Every field's default is its zero, so a feature that is on by default is stored as its `no_` form.
#[derive(Debug, Default)]
pub(crate) struct Options {
    pub query: Option<Query>,
    pub print_version: bool,
    pub print_emulations: bool,
    pub verbose: bool,
    pub parallelism: Parallelism,

    pub inputs: Vec<Input>,
    /// The whole command line, with its response files read.
    pub arguments: Vec<OsString>,
    /// `--remap-inputs`
    pub remaps: Vec<(Glob, PathBuf)>,
    pub library_paths: Vec<PathBuf>,
    pub no_default_paths: bool,
    pub sysroot: Option<PathBuf>,
    pub default_script: Option<PathBuf>,
    pub machine: Option<Machine>,
    pub rpath_link: Vec<OsString>,
    pub plugin: Option<PathBuf>,
    pub plugin_options: Vec<OsString>,

    pub output: Option<PathBuf>,
    pub output_type: OutputType,
    pub raw_binary: bool,
    pub emit_relocs: bool,
    pub relocatable_merge_sections: bool,
    pub define_common: bool,
    pub no_define_common: bool,
    pub force_group_allocation: bool,
    pub entry: Option<Vec<u8>>,
    pub init: Option<Vec<u8>>,
    pub fini: Option<Vec<u8>>,

    pub undefined: Vec<Vec<u8>>,
    pub undefined_globs: Vec<Glob>,
    pub required: Vec<Vec<u8>>,
    pub ignored_unresolved: Vec<Vec<u8>>,
    pub wrap: Vec<Vec<u8>>,
    pub defsyms: Vec<OsString>,
    pub allow_multiple_definition: bool,
    /// Unset: only for executables.
    pub report_undefined: Option<bool>,
    pub report_shlib_undefined: Option<bool>,
    pub warn_unresolved: bool,
    pub noinhibit_exec: bool,
    pub warn_backrefs: bool,
    pub backrefs_excluded: Vec<Glob>,
    pub no_fortran_common: bool,
    pub no_gnu_unique: bool,
    pub error_script: Option<OsString>,
    pub warn_common: bool,
    pub no_demangle: bool,

    pub export_dynamic: bool,
    pub export_globs: Vec<Glob>,
    pub export_lists: Vec<PathBuf>,
    pub dynamic_lists: Vec<PathBuf>,
    pub dynamic_list_data: bool,
    /// The C++ name patterns of `--dynamic-list-cpp-new` and `--dynamic-list-cpp-typeinfo`.
    pub dynamic_list_cpp: Vec<&'static str>,
    pub version_scripts: Vec<PathBuf>,
    pub no_undefined_version: bool,
    pub default_symver: bool,
    pub default_imported_symver: bool,
    pub exclude_libs: Vec<Vec<u8>>,
    pub symbolic: Symbolic,

    pub interpreter: Option<OsString>,
    pub no_interpreter: bool,
    pub soname: Option<OsString>,
    pub rpath: Vec<OsString>,
    pub old_dtags: bool,
    /// Entries of the dynamic section whose value is a string.
    pub dynamic_strings: Vec<(u64, OsString)>,
    pub dynamic_flags: u64,
    pub dynamic_flags_1: u64,
    pub spare_dynamic_tags: Option<u64>,
    pub spare_program_headers: u64,
    pub no_gnu_hash: bool,
    pub no_sysv_hash: bool,
    pub bind_now: bool,
    pub pack_relative_relocs: bool,
    pub no_apply_dynamic_relocs: bool,
    pub no_copy_relocs: bool,
    pub indirect_extern_access: bool,
    pub dynamic_undefined_weak: Option<bool>,
    pub read_only_dynamic: bool,
    pub text_relocs: Option<Severity>,

    pub gc_sections: bool,
    pub gc_keep_exported: bool,
    pub discarded_sections: Vec<String>,
    pub start_stop: bool,
    pub start_stop_gc: bool,
    pub start_stop_visibility: Option<u8>,
    pub icf: Option<Icf>,
    pub ignore_data_address_equality: bool,
    pub ignore_function_address_equality: bool,
    pub keep_unique: Vec<Vec<u8>>,
    pub no_relax: bool,
    pub relax_gp: bool,
    pub fix_cortex_a53_843419: bool,

    pub image_base: Option<u64>,
    pub section_starts: Vec<(Vec<u8>, u64)>,
    /// `-Trodata-segment` and `-Tldata-segment`, by the name that `SEGMENT_START` uses.
    pub segment_starts: Vec<(&'static str, u64)>,
    pub section_aligns: Vec<(Vec<u8>, u64)>,
    pub section_order: Vec<OrderItem>,
    pub physical_image_base: Option<u64>,
    pub max_page_size: Option<u64>,
    pub common_page_size: Option<u64>,
    /// Unset: code is separate if pages are small enough for that to cost little.
    pub separation: Option<Separation>,
    pub no_rosegment: bool,
    pub execute_only: bool,
    pub rwx_segments: Severity,
    pub no_relro: bool,
    /// `-n`: segments are not aligned to pages.
    pub nmagic: bool,
    /// `-N`: as `-n`, and code is writable.
    pub omagic: bool,
    pub exec_stack: Option<bool>,
    pub no_warn_exec_stack: bool,
    pub error_exec_stack: bool,
    pub no_gnu_stack: bool,
    pub stack_size: u64,
    pub keep_text_prefix: bool,
    pub unique_sections: Vec<Glob>,
    pub unique_orphans: bool,
    pub orphans: Orphans,
    pub sort_section: Option<SortSection>,
    pub sort_common_ascending: bool,
    pub symbol_ordering_file: Option<PathBuf>,
    pub warn_symbol_ordering: bool,
    pub section_ordering_file: Option<PathBuf>,
    /// Each with the input sections that it is limited to.
    pub shuffles: Vec<(Option<Glob>, Shuffle)>,
    pub no_check_sections: bool,
    pub no_section_header: bool,

    pub build_id: BuildId,
    pub package_metadata: Option<Vec<u8>>,
    pub eh_frame_hdr: bool,
    /// Bits forced into the CPU's feature property: IBT and SHSTK, or BTI.
    pub forced_features: u32,
    /// Bits cleared in it.
    pub denied_features: u32,
    /// Bits of the feature property whose lack in an input is reported.
    pub feature_report: Vec<(u32, Severity)>,
    pub x86_isa_level: u32,
    pub ibt_plt: bool,
    pub rewrite_endbr: bool,
    pub pac_plt: bool,

    pub strip_all: bool,
    pub strip_debug: bool,
    pub discard: Discard,
    pub retain_symbols_file: Option<PathBuf>,
    pub compress_debug: Option<Compression>,
    /// `--compress-sections`: the sections, the format and its level.
    pub compress_sections: Vec<(Glob, Option<Compression>, Option<u8>)>,
    pub gdb_index: bool,
    /// Empty: beside the output.
    pub separate_debug_file: Option<PathBuf>,
    /// What a reference to dropped code becomes, by the referring section.
    pub tombstones: Vec<(Glob, u64)>,
    pub import_library: Option<PathBuf>,

    pub trace: bool,
    pub trace_symbols: Vec<Vec<u8>>,
    /// `-` is standard output.
    pub map: Option<PathBuf>,
    pub map_locals: bool,
    pub no_map_discarded: bool,
    pub cref: bool,
    pub print_dependencies: bool,
    pub archive_stats: Option<PathBuf>,
    /// Empty: beside the output.
    pub reproduce: Option<PathBuf>,
    pub dependency_file: Option<PathBuf>,
    pub print_gc_sections: bool,
    pub print_icf_sections: bool,
    pub print_memory_usage: bool,
    pub why_live: Vec<Glob>,
    pub why_extract: Option<PathBuf>,
}

impl Options {
    pub fn is_shared(&self) -> bool {
        self.output_type == OutputType::Shared
    }

    pub fn is_relocatable(&self) -> bool {
        self.output_type == OutputType::Relocatable
    }

    pub fn is_executable(&self) -> bool {
        matches!(self.output_type, OutputType::Executable | OutputType::Pie)
    }

    /// Whether the output may be loaded at any address.
    pub fn is_pic(&self) -> bool {
        matches!(self.output_type, OutputType::Pie | OutputType::Shared)
    }
}
