//! Apple ld's command line.

mod table;

use std::collections::HashSet;
use std::ffi::{OsStr, OsString};
use std::io::Write;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

pub(crate) use self::table::topics;
use super::target::{Arch, Deployment, Version};
use crate::diagnostics::{Result, bail, error, print};
use crate::glob::Glob;
use crate::session::{Parallelism, Session};
use crate::{manual, suggest};

/// The version of Apple's linker that kld gives to tools that choose flags and formats by it.
pub(super) const APPLE_VERSION: Version = Version::new(1053, 12);

pub(super) type Name = Vec<u8>;

#[derive(Clone, Copy, PartialEq, Default)]
pub(super) enum OutputKind {
    #[default]
    Executable,
    Dylib,
    Bundle,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) enum Source {
    Path(PathBuf),
    Library(OsString),
    Framework(OsString),
}

bitflags::bitflags! {
    /// How the command line asks for a library.
    #[derive(Clone, Copy, PartialEq, Default)]
    pub(super) struct Linkage: u16 {
        const WEAK = 1;
        const REEXPORT = 1 << 1;
        const UPWARD = 1 << 2;
        const NEEDED = 1 << 3;
        const HIDDEN = 1 << 4;
        const FORCE_LOAD = 1 << 5;
        const BUNDLE_LOADER = 1 << 6;
        /// Named by the user, rather than by an object or by another library.
        const EXPLICIT = 1 << 7;
    }
}

#[derive(Clone)]
pub(super) struct Input {
    pub source: Source,
    pub linkage: Linkage,
}

/// Symbol names and wildcard patterns.
#[derive(Default)]
pub(super) struct SymbolList {
    pub names: HashSet<Name, foldhash::fast::FixedState>,
    patterns: Vec<Glob>,
}

impl SymbolList {
    fn add(&mut self, pattern: &[u8]) {
        let glob = Glob::new(pattern);
        match glob.literal() {
            Some(name) => drop(self.names.insert(name.to_vec())),
            None => self.patterns.push(glob),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.names.is_empty() && self.patterns.is_empty()
    }

    pub fn contains(&self, name: &[u8]) -> bool {
        !self.names.is_empty() && self.names.contains(name) || self.patterns.iter().any(|glob| glob.matches(name))
    }
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct SectionName {
    pub segment: Name,
    pub section: Name,
}

/// What to do about a symbol that nothing defines.
#[derive(Clone, Copy, PartialEq, Default)]
pub(super) enum Undefined {
    #[default]
    Error,
    Warn,
    LookUpAtRunTime,
}

#[derive(Default)]
pub(super) struct Options {
    pub output: PathBuf,
    pub kind: OutputKind,
    pub arch: Option<Arch>,
    pub deployment: Option<Deployment>,
    /// The second platform of a library that serves both macOS and Mac Catalyst.
    pub variant: Option<Deployment>,
    sdk_version: Option<Version>,

    pub inputs: Vec<Input>,
    pub library_folders: Vec<PathBuf>,
    pub framework_folders: Vec<PathBuf>,
    pub system_roots: Vec<PathBuf>,
    pub no_standard_folders: bool,
    pub dylibs_first: bool,
    /// `-dylib_file`: where to find the library with an install name.
    pub dylib_files: Vec<(Name, PathBuf)>,
    pub all_load: bool,
    pub load_objc: bool,
    pub force_load_swift: bool,
    pub ignore_auto_link: bool,
    pub no_implicit_dylibs: bool,
    pub dead_strip_dylibs: bool,

    pub entry: Option<Name>,
    pub initializer: Option<Name>,
    pub required: Vec<Name>,
    pub may_be_undefined: SymbolList,
    pub undefined: Undefined,
    /// Each existing name with its new one.
    pub aliases: Vec<(Name, Name)>,
    pub exported: Option<SymbolList>,
    pub unexported: SymbolList,
    pub reexported: SymbolList,
    pub export_dynamic: bool,
    pub flat_namespace: bool,
    pub interposable: bool,
    pub no_weak_imports: bool,
    pub dead_strip: bool,

    pub install_name: Option<Name>,
    pub final_output: Option<PathBuf>,
    pub current_version: Version,
    pub compatibility_version: Version,
    pub source_version: u64,
    pub run_paths: Vec<Name>,
    pub umbrella: Option<Name>,
    pub client_name: Option<Name>,
    pub allowable_clients: Vec<Name>,
    pub sub_libraries: Vec<Name>,
    pub dyld_environment: Vec<Name>,
    pub header_flags: u32,
    pub no_pie: bool,
    pub stack_size: u64,
    pub page_zero_size: Option<u64>,
    pub header_padding: Option<u64>,
    pub pad_for_install_names: bool,

    pub order_file: Option<PathBuf>,
    pub created_sections: Vec<(SectionName, Option<PathBuf>)>,
    pub renamed_sections: Vec<(SectionName, SectionName)>,
    pub renamed_segments: Vec<(Name, Name)>,
    /// As powers of two.
    pub section_alignments: Vec<(SectionName, u8)>,
    /// The greatest and the initial protection.
    pub segment_protections: Vec<(Name, [u32; 2])>,

    pub chained_fixups: Option<bool>,
    pub init_offsets: bool,
    pub data_const: Option<bool>,
    pub bind_at_load: bool,
    pub sign: Option<bool>,
    pub encryptable: Option<bool>,
    pub no_uuid: bool,
    pub no_function_starts: bool,
    pub no_data_in_code: bool,
    pub no_compact_unwind: bool,
    pub keep_dwarf_unwind: bool,
    pub no_debug_map: bool,
    pub no_local_symbols: bool,
    pub stripped_locals: SymbolList,
    pub kept_locals: Option<SymbolList>,
    pub ast_paths: Vec<Name>,
    pub object_path_prefix: Option<PathBuf>,
    pub object_times: bool,

    pub map: Option<PathBuf>,
    pub dependency_info: Option<PathBuf>,
    pub why_live: SymbolList,
    pub why_extract: Option<PathBuf>,
    pub trace: bool,
    pub no_demangle: bool,
    pub parallelism: Parallelism,
    print_banner: bool,
    has_printed_version: bool,
    has_printed_help: bool,
}

impl Options {
    /// The output's name once it is installed, or once `lipo` has joined it with other slices.
    pub fn final_path(&self) -> &Path {
        self.final_output.as_deref().unwrap_or(&self.output)
    }

    pub fn own_install_name(&self) -> &[u8] {
        self.install_name.as_deref().unwrap_or(self.final_path().as_os_str().as_bytes())
    }

    pub fn entry_name(&self) -> Option<&[u8]> {
        (self.kind == OutputKind::Executable).then(|| self.entry.as_deref().unwrap_or(b"_main"))
    }

    fn check(&self) -> Result<()> {
        let has = |linkage| self.inputs.iter().any(|input| input.linkage.contains(linkage));
        let misplaced = [
            (has(Linkage::BUNDLE_LOADER), "-bundle_loader", OutputKind::Bundle, "-bundle"),
            (self.current_version.0 != 0, "-current_version", OutputKind::Dylib, "-dylib"),
            (self.compatibility_version.0 != 0, "-compatibility_version", OutputKind::Dylib, "-dylib"),
            (!self.reexported.is_empty(), "-reexported_symbols_list", OutputKind::Dylib, "-dylib"),
            (self.stack_size != 0, "-stack_size", OutputKind::Executable, "an executable"),
        ];
        if let Some((_, flag, _, needed)) =
            misplaced.iter().find(|(is_given, _, kind, _)| *is_given && self.kind != *kind)
        {
            bail!("{flag} is only for {needed}");
        }
        if self.exported.is_some() && !self.unexported.is_empty() {
            bail!("lists of exported and of unexported symbols cannot be used together");
        }
        if self.inputs.is_empty() && self.created_sections.is_empty() {
            bail!("no input files");
        }
        Ok(())
    }
}

/// The options of a link, or `None` if the arguments only ask for information.
pub(super) fn parse(words: &[OsString], session: &Session) -> Result<Option<Options>> {
    session.diagnostics.error_limit.store(20, std::sync::atomic::Ordering::Relaxed);
    let object_times = std::env::var_os("ZERO_AR_DATE").is_some_and(|value| value == "0");
    let mut options = Options { output: "a.out".into(), object_times, ..Options::default() };
    let mut words = words.iter().map(OsString::as_os_str);
    while let Some(word) = words.next() {
        session.diagnostics.keep_going(apply(word, &mut words, &mut options, session));
    }
    session.diagnostics.check()?;
    if options.print_banner {
        // Meson and libtool know Apple's command line by the first line, on standard error.
        let banner =
            format!("@(#)PROGRAM:ld PROJECT:ld64-{APPLE_VERSION}\n{}, compatible with the above\n", crate::IDENTITY);
        let _ = std::io::stderr().write_all(banner.as_bytes());
    }
    // With inputs the link goes on. Meson expects its probe with --version to fail, as it does with Apple's linker.
    if options.has_printed_help || options.has_printed_version && options.inputs.is_empty() {
        return Ok(None);
    }
    if let (Some(deployment), Some(sdk)) = (&mut options.deployment, options.sdk_version) {
        deployment.sdk = sdk;
    }
    options.check().map(|()| Some(options))
}

fn apply<'a>(
    word: &'a OsStr,
    rest: &mut impl Iterator<Item = &'a OsStr>,
    options: &mut Options,
    session: &Session,
) -> Result<()> {
    if !word.as_bytes().starts_with(b"-") {
        options.inputs.push(Input { source: Source::Path(word.into()), linkage: Linkage::EXPLICIT });
        return Ok(());
    }
    let shown = word.display();
    let Some((flag, joined)) = table::find(word.as_bytes()) else {
        let hint =
            suggest::nearest(&word.to_string_lossy(), table::names()).map(|name| format!("; did you mean {name}?"));
        bail!("unknown option {shown}{}", hint.unwrap_or_default());
    };
    let count = flag.parameters.split_whitespace().count();
    let values: Vec<&OsStr> = joined.map(OsStr::from_bytes).into_iter().chain(rest).take(count).collect();
    if values.len() < count {
        bail!("{shown} needs {}", flag.parameters);
    }
    (flag.apply)(options, &table::Values { values, session }).map_err(|cause| error!("{shown}: {cause}"))
}

/// The lines of a list, without blank ones, comments and surrounding space.
pub(super) fn list_lines(text: &[u8]) -> impl Iterator<Item = &[u8]> {
    let lines = text.split(|&byte| byte == b'\n' || byte == b'\r');
    lines.map(|line| line.split(|&byte| byte == b'#').next().unwrap_or_default().trim_ascii()).filter(|l| !l.is_empty())
}

fn print_help() {
    print(manual::help("ld64.kld [OPTION | FILE | @RESPONSE_FILE]...", &topics()));
}
