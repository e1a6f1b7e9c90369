//! Every flag, with its help and its effect.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::sync::atomic::Ordering::Relaxed;

use object::macho;

use super::{Input, Linkage, Name, Options, OutputKind, SectionName, Source, SymbolList, Undefined, list_lines};
use crate::diagnostics::{Result, bail, error, lock, print};
use crate::flag_value::Value;
use crate::macho::target::{Arch, Deployment, Platform, Version, pack_version};
use crate::manual::Topic;
use crate::response::decode_text;
use crate::session::Session;

pub(super) struct Flag {
    /// Spellings, apart by spaces. One that ends in `*` takes its value joined to it, or as the next word.
    names: &'static str,
    pub parameters: &'static str,
    help: &'static str,
    pub apply: fn(&mut Options, &Values) -> Result<()>,
}

/// The words that follow a flag.
pub(super) struct Values<'a> {
    pub values: Vec<&'a OsStr>,
    pub session: &'a Session,
}

impl Values<'_> {
    fn at(&self, index: usize) -> Value<'_> {
        Value(self.values[index].as_bytes())
    }

    fn name(&self, index: usize) -> Name {
        self.at(index).bytes()
    }

    fn text(&self, index: usize) -> std::borrow::Cow<'_, str> {
        self.values[index].to_string_lossy()
    }

    fn path(&self, index: usize) -> PathBuf {
        self.values[index].into()
    }

    fn hexadecimal(&self, index: usize) -> Result<u64> {
        let size = Some(self.at(index).address()?).filter(|size| size >> 48 == 0);
        size.ok_or_else(|| error!("{} is more than the address space holds", self.text(index)))
    }

    fn short_name(&self, index: usize) -> Result<Name> {
        Some(self.name(index))
            .filter(|name| name.len() <= 16)
            .ok_or_else(|| error!("{} is over 16 bytes", self.text(index)))
    }

    fn section(&self, index: usize) -> Result<SectionName> {
        Ok(SectionName { segment: self.short_name(index)?, section: self.short_name(index + 1)? })
    }

    fn protection(&self, index: usize) -> Result<u32> {
        self.text(index).to_lowercase().chars().try_fold(0, |bits, letter| match "rwx".find(letter) {
            Some(bit) => Ok(bits | 1 << bit),
            None if letter == '-' => Ok(bits),
            None => Err(error!("{} is not made of r, w, x and -", self.text(index))),
        })
    }

    fn contents(&self, path: &Path) -> Result<Vec<u8>> {
        Ok(decode_text(self.session.files.open(path)?.data).into_owned())
    }

    fn read_list(&self, list: &mut SymbolList) -> Result<()> {
        list_lines(&self.contents(&self.path(0))?).for_each(|line| list.add(line));
        Ok(())
    }
}

impl Options {
    fn add_path(&mut self, values: &Values, linkage: Linkage) {
        self.add(Source::Path(values.path(0)), linkage);
    }

    fn add_library(&mut self, values: &Values, linkage: Linkage) {
        self.add(Source::Library(values.values[0].into()), linkage);
    }

    fn add_framework(&mut self, values: &Values, linkage: Linkage) {
        self.add(Source::Framework(values.values[0].into()), linkage);
    }

    fn add(&mut self, source: Source, linkage: Linkage) {
        self.inputs.push(Input { source, linkage: linkage | Linkage::EXPLICIT });
    }

    fn add_file_list(&mut self, values: &Values) -> Result<()> {
        let whole = values.values[0].as_bytes();
        let (list, folder) = match whole.iter().rposition(|&byte| byte == b',') {
            Some(comma) if !values.path(0).exists() => (&whole[..comma], &whole[comma + 1..]),
            _ => (whole, &[][..]),
        };
        let path = |bytes| Path::new(OsStr::from_bytes(bytes));
        let contents = values.contents(path(list))?;
        for line in contents.split(|&byte| byte == b'\n' || byte == b'\r').filter(|line| !line.trim_ascii().is_empty())
        {
            self.add(Source::Path(path(folder).join(OsStr::from_bytes(line))), Linkage::empty());
        }
        Ok(())
    }

    fn add_alias_list(&mut self, values: &Values) -> Result<()> {
        for line in list_lines(&values.contents(&values.path(0))?) {
            match line.split(u8::is_ascii_whitespace).filter(|word| !word.is_empty()).collect::<Vec<_>>()[..] {
                [name, alias] => self.aliases.push((name.to_vec(), alias.to_vec())),
                _ => bail!("{}: expected two names in \"{}\"", values.text(0), line.escape_ascii()),
            }
        }
        Ok(())
    }

    fn deploy(&mut self, platform: &str, minimum: &str, sdk: &str) -> Result<()> {
        let platform = Platform::named(platform)?;
        let new = Deployment { platform, minimum: Version::parse(minimum)?, sdk: Version::parse(sdk)? };
        match self.deployment {
            Some(old) if platform.borrows_from() == Some(old.platform) => self.variant = Some(new),
            Some(old) if old.platform.borrows_from() == Some(platform) => {
                (self.deployment, self.variant) = (Some(new), Some(old));
            }
            Some(old) if old.platform != platform => bail!("the platform is already {}", old.platform.name),
            _ => self.deployment = Some(new),
        }
        Ok(())
    }

    fn deploy_from(&mut self, platform: &str, values: &Values) -> Result<()> {
        self.deploy(platform, &values.text(0), &values.text(0))
    }

    fn set_arch(&mut self, values: &Values) -> Result<()> {
        let arch = Arch::named(&values.text(0))?;
        if self.arch.replace(arch).is_some_and(|old| old != arch) {
            bail!("one link makes one architecture; join the results with lipo");
        }
        Ok(())
    }
}

fn treatment(values: &Values) -> Result<Undefined> {
    values.at(0).choice(&[
        ("error", Undefined::Error),
        ("warning", Undefined::Warn),
        ("suppress", Undefined::LookUpAtRunTime),
        ("dynamic_lookup", Undefined::LookUpAtRunTime),
    ])
}

fn alignment(values: &Values) -> Result<u8> {
    let value = values.hexadecimal(2)?;
    if !value.is_power_of_two() || value > 1 << 24 {
        bail!("{value:#x} is not a power of two up to 0x1000000");
    }
    Ok(value.ilog2() as u8)
}

fn dylib_file(values: &Values) -> Result<(Name, PathBuf)> {
    let text = values.text(0);
    let (name, path) = text.split_once(':').ok_or_else(|| error!("expected INSTALL_NAME:PATH, not {text}"))?;
    Ok((name.into(), path.into()))
}

/// For flags that choose a behaviour, where kld has only some of the choices.
fn only(values: &Values, supported: &[&str]) -> Result<()> {
    if !supported.contains(&&*values.text(0)) {
        bail!("kld supports only {}", supported.join(" and "));
    }
    Ok(())
}

fn unsupported(what: &str) -> Result<()> {
    bail!("kld does not support {what}")
}

macro_rules! flags {
    ($($names:literal $parameters:literal $help:literal |$options:pat_param, $values:pat_param| $effect:expr;)*) => {
        &[$(Flag {
            names: $names,
            parameters: $parameters,
            help: $help,
            apply: |$options, $values| {
                $effect;
                Ok(())
            },
        }),*]
    };
}

const GROUPS: &[(&str, &[Flag])] = &[
    (
        "Output",
        flags! {
            "-o" "FILE" "Write to FILE (default a.out)" |o, v| o.output = v.path(0);
            "-execute" "" "Make an executable (default)" |o, _| o.kind = OutputKind::Executable;
            "-dylib" "" "Make a dynamic library" |o, _| o.kind = OutputKind::Dylib;
            "-bundle" "" "Make a bundle" |o, _| o.kind = OutputKind::Bundle;
            "-arch" "NAME" "arm64, x86_64 or x86_64h (default: the first object's)" |o, v| o.set_arch(v)?;
            "-platform_version" "PLATFORM MINIMUM SDK" "Set the system and its versions (default: the first object's)"
                |o, v| o.deploy(&v.text(0), &v.text(1), &v.text(2))?;
            "-macos_version_min -macosx_version_min" "VERSION" "Link for macOS" |o, v| o.deploy_from("macos", v)?;
            "-ios_version_min -iphoneos_version_min" "VERSION" "Link for iOS" |o, v| o.deploy_from("ios", v)?;
            "-ios_simulator_version_min" "VERSION" "Link for the iOS simulator"
                |o, v| o.deploy_from("ios-simulator", v)?;
            "-maccatalyst_version_min" "VERSION" "Link for Mac Catalyst" |o, v| o.deploy_from("mac-catalyst", v)?;
            "-tvos_version_min" "VERSION" "Link for tvOS" |o, v| o.deploy_from("tvos", v)?;
            "-tvos_simulator_version_min" "VERSION" "Link for its simulator" |o, v| o.deploy_from("tvos-simulator", v)?;
            "-watchos_version_min" "VERSION" "Link for watchOS" |o, v| o.deploy_from("watchos", v)?;
            "-watchos_simulator_version_min" "VERSION" "Link for its simulator"
                |o, v| o.deploy_from("watchos-simulator", v)?;
            "-sdk_version" "VERSION" "Set the SDK's version" |o, v| o.sdk_version = Some(Version::parse(&v.text(0))?);
            "-final_output" "FILE" "Name the output as it will be after lipo" |o, v| o.final_output = Some(v.path(0));
        },
    ),
    (
        "Inputs",
        flags! {
            "-l*" "NAME" "Link libNAME.tbd, .dylib, .so or .a" |o, v| o.add_library(v, Linkage::empty());
            "-weak-l*" "NAME" "...which may be absent at run time" |o, v| o.add_library(v, Linkage::WEAK);
            "-reexport-l*" "NAME" "...and export its symbols" |o, v| o.add_library(v, Linkage::REEXPORT);
            "-upward-l*" "NAME" "...which depends on the output" |o, v| o.add_library(v, Linkage::UPWARD);
            "-needed-l*" "NAME" "...even if nothing uses it" |o, v| o.add_library(v, Linkage::NEEDED);
            "-hidden-l*" "NAME" "...and export nothing of the archive" |o, v| o.add_library(v, Linkage::HIDDEN);
            "-framework" "NAME[,SUFFIX]" "Link a framework" |o, v| o.add_framework(v, Linkage::empty());
            "-weak_framework" "NAME" "Like -weak-l" |o, v| o.add_framework(v, Linkage::WEAK);
            "-reexport_framework" "NAME" "Like -reexport-l" |o, v| o.add_framework(v, Linkage::REEXPORT);
            "-upward_framework" "NAME" "Like -upward-l" |o, v| o.add_framework(v, Linkage::UPWARD);
            "-needed_framework" "NAME" "Like -needed-l" |o, v| o.add_framework(v, Linkage::NEEDED);
            "-hidden_framework" "NAME" "Like -hidden-l" |o, v| o.add_framework(v, Linkage::HIDDEN);
            "-weak_library" "FILE" "Like -weak-l" |o, v| o.add_path(v, Linkage::WEAK);
            "-reexport_library" "FILE" "Like -reexport-l" |o, v| o.add_path(v, Linkage::REEXPORT);
            "-upward_library" "FILE" "Like -upward-l" |o, v| o.add_path(v, Linkage::UPWARD);
            "-needed_library" "FILE" "Like -needed-l" |o, v| o.add_path(v, Linkage::NEEDED);
            "-load_hidden" "FILE" "Like -hidden-l" |o, v| o.add_path(v, Linkage::HIDDEN);
            "-lazy_library" "FILE" "Link FILE as usual" |o, v| o.add_path(v, Linkage::empty());
            "-lazy_framework" "NAME" "Like -framework" |o, v| o.add_framework(v, Linkage::empty());
            "-lazy-l*" "NAME" "Like -l" |o, v| o.add_library(v, Linkage::empty());
            "-bundle_loader" "FILE" "Take symbols from the program that loads the bundle"
                |o, v| o.add_path(v, Linkage::BUNDLE_LOADER);
            "-filelist" "FILE[,FOLDER]" "Link the files named in FILE, one a line" |o, v| o.add_file_list(v)?;
            "-force_load" "FILE" "Load every member of an archive" |o, v| o.add_path(v, Linkage::FORCE_LOAD);
            "-all_load" "" "Load every member of every archive" |o, _| o.all_load = true;
            "-noall_load" "" "Undo -all_load" |o, _| o.all_load = false;
            "-ObjC" "" "Load members with Objective-C classes, categories or Swift code" |o, _| o.load_objc = true;
            "-force_load_swift_libs" "" "Load all of each autolinked libswift*.a" |o, _| o.force_load_swift = true;
            "-ignore_auto_link" "" "Ignore the libraries that objects ask for" |o, _| o.ignore_auto_link = true;
            "-L*" "FOLDER" "Search FOLDER for libraries" |o, v| o.library_folders.push(v.path(0));
            "-F*" "FOLDER" "Search FOLDER for frameworks" |o, v| o.framework_folders.push(v.path(0));
            "-syslibroot" "FOLDER" "Look for absolute paths under FOLDER first" |o, v| o.system_roots.push(v.path(0));
            "-Z" "" "Do not search the standard folders" |o, _| o.no_standard_folders = true;
            "-search_dylibs_first" "" "Prefer a dylib in any folder to an archive" |o, _| o.dylibs_first = true;
            "-search_paths_first" "" "Take the first folder that has either (default)" |o, _| o.dylibs_first = false;
            "-dylib_file" "INSTALL_NAME:FILE" "Find a re-exported library at FILE"
                |o, v| o.dylib_files.push(dylib_file(v)?);
            "-no_implicit_dylibs" "" "Reach re-exported libraries only through their parent"
                |o, _| o.no_implicit_dylibs = true;
            "-dead_strip_dylibs" "" "Leave out libraries that nothing uses" |o, _| o.dead_strip_dylibs = true;
            "-sectcreate -segcreate" "SEGMENT SECTION FILE" "Add a section that holds FILE"
                |o, v| o.created_sections.push((v.section(0)?, Some(v.path(2))));
            "-add_empty_section" "SEGMENT SECTION" "Add an empty section"
                |o, v| o.created_sections.push((v.section(0)?, None));
        },
    ),
    (
        "Symbols",
        flags! {
            "-e" "SYMBOL" "Start at SYMBOL (default _main)" |o, v| o.entry = Some(v.name(0));
            "-init" "SYMBOL" "Run SYMBOL before other initializers" |o, v| o.initializer = Some(v.name(0));
            "-u" "SYMBOL" "Require and keep SYMBOL" |o, v| o.required.push(v.name(0));
            "-U" "SYMBOL" "Let SYMBOL be found at run time" |o, v| o.may_be_undefined.add(&v.name(0));
            "-undefined" "TREATMENT" "error (default), warning, suppress or dynamic_lookup"
                |o, v| o.undefined = treatment(v)?;
            "-alias" "SYMBOL ALIAS" "Give SYMBOL another name" |o, v| o.aliases.push((v.name(0), v.name(1)));
            "-alias_list" "FILE" "Read such pairs from FILE" |o, v| o.add_alias_list(v)?;
            "-exported_symbol" "PATTERN" "Export only what is listed"
                |o, v| o.exported.get_or_insert_default().add(&v.name(0));
            "-exported_symbols_list" "FILE" "Read such patterns from FILE"
                |o, v| v.read_list(o.exported.get_or_insert_default())?;
            "-no_exported_symbols" "" "Export nothing" |o, _| o.exported = Some(SymbolList::default());
            "-unexported_symbol" "PATTERN" "Do not export what is listed" |o, v| o.unexported.add(&v.name(0));
            "-unexported_symbols_list" "FILE" "Read such patterns from FILE" |o, v| v.read_list(&mut o.unexported)?;
            "-reexported_symbols_list" "FILE" "Export these symbols of other libraries"
                |o, v| v.read_list(&mut o.reexported)?;
            "-export_dynamic" "" "Keep an executable's exports under -dead_strip" |o, _| o.export_dynamic = true;
            "-flat_namespace" "" "Look imports up in every loaded image" |o, _| o.flat_namespace = true;
            "-force_flat_namespace" "" "...and make loaded libraries do so too"
                |o, _| (o.flat_namespace, o.header_flags) = (true, o.header_flags | macho::MH_FORCE_FLAT.0);
            "-twolevel_namespace" "" "Record each import's library (default)" |o, _| o.flat_namespace = false;
            "-interposable" "" "Reach the output's own exports through the loader" |o, _| o.interposable = true;
            "-no_weak_imports" "" "Fail on a weak import" |o, _| o.no_weak_imports = true;
            "-dead_strip" "" "Leave out what nothing refers to" |o, _| o.dead_strip = true;
            "-S" "" "Leave out the debug map" |o, _| o.no_debug_map = true;
            "-x" "" "Leave out local symbols" |o, _| o.no_local_symbols = true;
            "-s" "" "Both -S and -x" |o, _| (o.no_debug_map, o.no_local_symbols) = (true, true);
            "-non_global_symbols_strip_list" "FILE" "Leave out these local symbols"
                |o, v| v.read_list(&mut o.stripped_locals)?;
            "-non_global_symbols_no_strip_list" "FILE" "Keep only these local symbols"
                |o, v| v.read_list(o.kept_locals.get_or_insert_default())?;
            "-add_ast_path" "FILE" "Tell the debugger of a Swift module" |o, v| o.ast_paths.push(v.name(0));
            "-oso_prefix" "PREFIX" "Drop PREFIX from paths in the debug map"
                |o, v| o.object_path_prefix = Some(v.path(0));
            "-reproducible" "" "Record no file times, even if ZERO_AR_DATE is 0" |o, _| o.object_times = false;
        },
    ),
    (
        "Load commands",
        flags! {
            "-install_name -dylib_install_name -dylinker_install_name" "PATH" "Set where clients find the library"
                |o, v| o.install_name = Some(v.name(0));
            "-current_version -dylib_current_version" "VERSION" "Set the library's version"
                |o, v| o.current_version = Version::parse_clamped(&v.text(0))?;
            "-compatibility_version -dylib_compatibility_version" "VERSION" "Set the oldest version that it replaces"
                |o, v| o.compatibility_version = Version::parse(&v.text(0))?;
            "-source_version" "VERSION" "Record the source's version"
                |o, v| o.source_version = pack_version(&v.text(0), &[24, 10, 10, 10, 10])?;
            "-rpath" "PATH" "Add a run path"
                |o, v| if !o.run_paths.contains(&v.name(0)) { o.run_paths.push(v.name(0)) };
            "-umbrella" "NAME" "Name the framework that re-exports the output" |o, v| o.umbrella = Some(v.name(0));
            "-sub_library -sub_umbrella" "NAME" "Re-export the linked library NAME"
                |o, v| o.sub_libraries.push(v.name(0));
            "-allowable_client" "NAME" "Let only listed clients link the output"
                |o, v| o.allowable_clients.push(v.name(0));
            "-client_name" "NAME" "Link as the client NAME" |o, v| o.client_name = Some(v.name(0));
            "-dyld_env" "NAME=VALUE" "Set a variable for the loader" |o, v| o.dyld_environment.push(v.name(0));
            "-pie" "" "Let the loader slide the executable (default)" |o, _| o.no_pie = false;
            "-no_pie" "" "Load an x86_64 executable at a fixed address" |o, _| o.no_pie = true;
            "-stack_size" "HEX" "Set the main thread's stack size" |o, v| o.stack_size = v.hexadecimal(0)?;
            "-pagezero_size" "HEX" "Set the unmapped size at address 0"
                |o, v| o.page_zero_size = Some(v.hexadecimal(0)?);
            "-headerpad" "HEX" "Leave room after the load commands" |o, v| o.header_padding = Some(v.hexadecimal(0)?);
            "-headerpad_max_install_names" "" "...enough for the longest install names"
                |o, _| o.pad_for_install_names = true;
            "-application_extension" "" "Mark a library as safe for app extensions"
                |o, _| o.header_flags |= macho::MH_APP_EXTENSION_SAFE.0;
            "-no_application_extension" "" "Undo that" |o, _| o.header_flags &= !macho::MH_APP_EXTENSION_SAFE.0;
            "-mark_dead_strippable_dylib" "" "Let clients that do not use the library drop it"
                |o, _| o.header_flags |= macho::MH_DEAD_STRIPPABLE_DYLIB.0;
            "-allow_stack_execute" "" "Make stacks executable"
                |o, _| o.header_flags |= macho::MH_ALLOW_STACK_EXECUTION.0;
            "-fixup_chains" "" "Write chained fixups" |o, _| o.chained_fixups = Some(true);
            "-no_fixup_chains" "" "Write bind opcodes" |o, _| o.chained_fixups = Some(false);
            "-init_offsets" "" "List initializers as offsets, even with bind opcodes" |o, _| o.init_offsets = true;
            "-bind_at_load" "" "Bind no function lazily" |o, _| o.bind_at_load = true;
            "-adhoc_codesign" "" "Sign the output (default for arm64)" |o, _| o.sign = Some(true);
            "-no_adhoc_codesign" "" "Do not sign it" |o, _| o.sign = Some(false);
            "-encryptable" "" "Leave room for the App Store's encryption" |o, _| o.encryptable = Some(true);
            "-no_encryption" "" "Do not" |o, _| o.encryptable = Some(false);
            "-no_uuid" "" "Leave out the UUID" |o, _| o.no_uuid = true;
            "-function_starts" "" "List function starts (default)" |o, _| o.no_function_starts = false;
            "-no_function_starts" "" "Do not" |o, _| o.no_function_starts = true;
            "-data_in_code_info" "" "List data in code (default)" |o, _| o.no_data_in_code = false;
            "-no_data_in_code_info" "" "Do not" |o, _| o.no_data_in_code = true;
        },
    ),
    (
        "Layout",
        flags! {
            "-order_file" "FILE" "Put the listed symbols first in their sections" |o, v| o.order_file = Some(v.path(0));
            "-sectalign" "SEGMENT SECTION HEX" "Align a section"
                |o, v| o.section_alignments.push((v.section(0)?, alignment(v)?));
            "-rename_section" "SEGMENT SECTION NEW_SEGMENT NEW_SECTION" "Move a section"
                |o, v| o.renamed_sections.push((v.section(0)?, v.section(2)?));
            "-rename_segment" "SEGMENT NEW_SEGMENT" "Rename a segment"
                |o, v| o.renamed_segments.push((v.short_name(0)?, v.short_name(1)?));
            "-segprot" "SEGMENT GREATEST INITIAL" "Set a segment's protection, as in r-x"
                |o, v| o.segment_protections.push((v.short_name(0)?, [v.protection(1)?, v.protection(2)?]));
            "-data_const" "" "Put constant pointers in __DATA_CONST" |o, _| o.data_const = Some(true);
            "-no_data_const" "" "Leave them in __DATA" |o, _| o.data_const = Some(false);
            "-no_compact_unwind" "" "Write no __unwind_info, and keep all of __eh_frame"
                |o, _| o.no_compact_unwind = true;
            "-keep_dwarf_unwind" "" "Keep __eh_frame entries that compact ones replace"
                |o, _| o.keep_dwarf_unwind = true;
            "-no_keep_dwarf_unwind" "" "Drop them (default)" |o, _| o.keep_dwarf_unwind = false;
        },
    ),
    (
        "Reports",
        flags! {
            "-map" "FILE" "Write the address of every section and symbol" |o, v| o.map = Some(v.path(0));
            "-dependency_info" "FILE" "Write the files that the link used, for Xcode"
                |o, v| o.dependency_info = Some(v.path(0));
            "-why_live --why-live=*" "PATTERN" "Print the references that keep a symbol"
                |o, v| o.why_live.add(&v.name(0));
            "--why-extract=*" "FILE" "Write why each archive member was loaded" |o, v| o.why_extract = Some(v.path(0));
            "-why_load -whyload" "" "Print that" |o, _| o.why_extract = Some("-".into());
            "-t -whatsloaded" "" "Print each file that is loaded" |o, _| o.trace = true;
            "--time -print_statistics" "" "Print each pass's time" |_, v| v.session.timer.enable();
            "-demangle" "" "Demangle names in messages (default)" |o, _| o.no_demangle = false;
            "--no-demangle" "" "Do not" |o, _| o.no_demangle = true;
            "-w" "" "Print no warnings" |_, v| v.session.diagnostics.no_warnings.store(true, Relaxed);
            "-fatal_warnings" "" "Fail on a warning" |_, v| v.session.diagnostics.fatal_warnings.store(true, Relaxed);
            "--error-limit=*" "COUNT" "Print at most COUNT errors (default 20; 0 is all)"
                |_, v| v.session.diagnostics.error_limit.store(v.at(0).number()? as usize, Relaxed);
            "--color-diagnostics=*" "WHEN" "always, never or auto"
                |_, v| *lock(&v.session.diagnostics.colour) = v.at(0).colour()?;
            "--color-diagnostics" "" "Always use colour" |_, v| *lock(&v.session.diagnostics.colour) = Some(true);
            "--no-color-diagnostics" "" "Never use colour" |_, v| *lock(&v.session.diagnostics.colour) = Some(false);
            "--threads=*" "COUNT" "Use COUNT threads" |o, v| o.parallelism.threads = v.at(0).thread_count()?;
            "--no-fork" "" "Stay in one process" |o, _| o.parallelism.no_fork = true;
            "-v" "" "Print the version, and link if there are inputs"
                |o, _| (o.print_banner, o.has_printed_version) = (true, true);
            "--version" "" "Print the version"
                |o, _| { print(format_args!("{}\n", crate::IDENTITY)); o.has_printed_version = true };
            "--help -help" "" "Print this" |o, _| { super::print_help(); o.has_printed_help = true };
        },
    ),
    (
        "Accepted and ignored, since they cannot change what the program does",
        flags! {
            "-dynamic -single_module -multi_module -prebind -noprebind -nofixprebinding -twolevel_namespace_hints \
             -arch_multiple -arch_errors_fatal -force_cpusubtype_ALL -no_dead_strip_inits_and_terms -X -ld_classic \
             -ld_new -ld_prime -ld64 -debug_variant -not_for_dyld_shared_cache -no_dtrace_dof -no_eh_labels \
             -nomultidefs -private_bundle -seglinkedit -noseglinkedit -prebind_all_twolevel_modules -Mach \
             -noprebind_all_twolevel_modules -prebind_allow_overlap -run_init_lazily -m" ""
                "Defaults, and flags that Apple's linker ignores too" |_, _| {};
            "-no_deduplicate -deduplicate -ignore_optimization_hints -objc_stubs_fast -objc_stubs_small \
             -objc_category_merging -no_objc_category_merging -objc_relative_method_lists \
             -no_objc_relative_method_lists -no_order_inits -no_order_data --icf=none --icf=safe --icf=safe_thunks \
             --icf=all -O0 -O1 -O2 -O3 -Os -Oz" "" "Optimizations" |_, _| {};
            "-no_warn_duplicate_libraries -warn_duplicate_libraries -no_warn_inits -no_arch_warnings \
             -no_warn_eh_frame_too_large -no_warn_unused_dylibs -warn_compact_unwind" "" "Warnings" |_, _| {};
            "-lto_library -mllvm -mcpu -object_path_lto -cache_path_lto -prune_interval_lto -prune_after_lto \
             -max_relative_cache_size_lto --lto-O* --thinlto-jobs=*" "VALUE"
                "Settings for bitcode, which kld refuses" |_, _| {};
            "-multiply_defined -multiply_defined_unused -unaligned_pointers -seg1addr -image_base -read_only_relocs \
             -seg_addr_table -seg_addr_table_filename -segs_read_only_addr -segs_read_write_addr" "VALUE"
                "Settings for older loaders" |_, _| {};
            "-objc_abi_version" "2" "The only Objective-C ABI of these CPUs" |_, v| only(v, &["2"])?;
            "-commons" "ignore_dylibs" "The default" |_, v| only(v, &["ignore_dylibs"])?;
            "-weak_reference_mismatches" "non-weak" "The default" |_, v| only(v, &["non-weak"])?;
        },
    ),
    (
        "Refused",
        flags! {
            "-r -keep_private_externs" "" "Merging objects"
                |_, _| unsupported("relocatable Mach-O output; use an archive")?;
            "-static -preload -kext -dylinker" "" "Images that dyld does not load"
                |_, _| unsupported("Mach-O images that dyld does not load")?;
            "-segaddr" "SEGMENT HEX" "Fixed addresses" |_, _| unsupported("fixed segment addresses")?;
            "-bitcode_bundle" "" "Embedded bitcode" |_, _| unsupported("embedded bitcode, which Apple has retired")?;
        },
    ),
];

fn spellings() -> impl Iterator<Item = (&'static Flag, &'static str)> {
    let flags = GROUPS.iter().flat_map(|(_, flags)| *flags);
    flags.flat_map(|flag| flag.names.split(' ').map(move |name| (flag, name)))
}

pub(super) fn names() -> impl Iterator<Item = &'static str> {
    spellings().map(|(_, name)| name.trim_end_matches('*'))
}

/// The flag that `word` spells, and the value joined to it.
/// A whole name wins over a prefix, as `-lto_library` does over `-l`.
pub(super) fn find(word: &[u8]) -> Option<(&'static Flag, Option<&[u8]>)> {
    let whole =
        spellings().find(|(_, name)| name.trim_end_matches(['*', '=']).as_bytes() == word && !is_also_bare(name));
    whole.map(|(flag, _)| (flag, None)).or_else(|| {
        let joined =
            spellings().filter_map(|(flag, name)| Some((flag, word.strip_prefix(name.strip_suffix('*')?.as_bytes())?)));
        joined.min_by_key(|(_, value)| value.len()).map(|(flag, value)| (flag, Some(value)))
    })
}

/// Whether `--name=*` has a sibling `--name` that takes no value.
fn is_also_bare(name: &str) -> bool {
    name.strip_suffix("=*").is_some_and(|bare| spellings().any(|(_, other)| other == bare))
}

pub(crate) fn topics() -> Vec<Topic> {
    let entry = |Flag { names, parameters, help, .. }: &Flag| {
        let usage = format!("{} {parameters}", names.replace(' ', ", ")).replace("* ", "").replace('*', "");
        (usage.trim_end().to_owned(), *help)
    };
    GROUPS.iter().map(|(title, flags)| Topic { title, flags: flags.iter().map(entry).collect() }).collect()
}
