//! Every flag, with its help.

use std::sync::atomic::Ordering::Relaxed;

use super::parse::{Parser, Value, flags, keyword};
use super::values::*;
use super::{BuildId, Discard, Icf, Input, Orphans, OutputType, Query, Severity, Shuffle, SortSection, Symbolic};
use crate::diagnostics::{Result, error, lock};
use crate::elf::arch::Machine;
use crate::elf::raw::{DF_1_GROUP, DT_AUDIT, DT_AUXILIARY, DT_DEPAUDIT, DT_FILTER};
use crate::glob::Glob;

flags! { FLAGS, |parser, o, v|
    "L library-path=DIR" "Search DIR for libraries" => o.library_paths.push(v.os());
    "l library=NAME" "Link libNAME.so or libNAME.a; -l:FILE names the file" =>
        o.inputs.push(Input::Library(v.os(), parser.mode));
    "o output=FILE" "Write to FILE; - is standard output" => o.output = Some(v.os());
    "z=KEYWORD" "See the keywords below" => keyword(parser, v)?;
    "m=EMULATION" "Link for this CPU" => o.machine = Some(v.choice(Machine::EMULATIONS)?);
    "as-needed" "Depend on the libraries that follow only if they are used" => parser.mode.as_needed = true;
    "no-as-needed" "Depend on the libraries that follow in any case" => parser.mode.as_needed = false;
    "push-state" "Save the flags that apply to inputs" => parser.saved_modes.push(parser.mode);
    "pop-state" "Restore the flags that apply to inputs" =>
        parser.mode = parser.saved_modes.pop().ok_or_else(|| error!("no --push-state came before it"))?;
    "pie pic-executable" "Make a position-independent executable" => o.output_type = OutputType::Pie;
    "no-pie no-pic-executable" "Make an executable with a fixed address" =>
        if o.output_type == OutputType::Pie { o.output_type = OutputType::Executable };
    "shared Bshareable" "Make a shared library" => o.output_type = OutputType::Shared;
    "r i Ur relocatable" "Make a relocatable object" =>
        { o.output_type = OutputType::Relocatable; parser.mode.static_only = true };
    "relocatable-merge-sections" "With -r, join sections as a full link does: .text.* in .text" =>
        o.relocatable_merge_sections = true;
    "eh-frame-hdr" "Index the unwind tables" => o.eh_frame_hdr = true;
    "no-eh-frame-hdr" "Do not index the unwind tables" => o.eh_frame_hdr = false;
    "build-id[=STYLE]" "Identify the output: by default in 20 bytes, or fast, md5, sha1, sha256, uuid, 0xHEX or none" => o.build_id = build_id(v)?;
    "no-build-id" "Write no build id" => o.build_id = BuildId::None;
    "hash-style=STYLE" "sysv, gnu or both (the default)" => (o.no_sysv_hash, o.no_gnu_hash) =
        v.choice(&[("sysv", (false, true)), ("gnu", (true, false)), ("both", (false, false)), ("none", (true, true))])?;
    "I dynamic-linker=PROGRAM" "Name the program interpreter" =>
        (o.interpreter, o.no_interpreter) = (Some(v.os()), false);
    "no-dynamic-linker" "Name no program interpreter" => o.no_interpreter = true;
    "gc-sections" "Drop sections that nothing refers to" => o.gc_sections = true;
    "no-gc-sections" "Keep all sections" => o.gc_sections = false;
    "plugin=FILE" "Load a plugin for link-time optimization" => o.plugin = Some(v.os());
    "plugin-opt=OPTION" "Pass OPTION to the plugin" => o.plugin_options.push(v.os());

    "Bstatic static dn non_shared" "Use only archives for the libraries that follow" => parser.mode.static_only = true;
    "Bdynamic dy call_shared" "Prefer shared libraries for those that follow" => parser.mode.static_only = false;
    "a=KEYWORD" "archive is -Bstatic; shared and default are -Bdynamic" =>
        parser.mode.static_only = v.choice(&[("archive", true), ("shared", false), ("default", false)])?;
    "whole-archive" "Take all members of the archives that follow" => parser.mode.whole_archive = true;
    "no-whole-archive" "Take only the members that are needed" => parser.mode.whole_archive = false;
    "( start-group" "Search the archives up to --end-group repeatedly" => open_group(parser);
    ") end-group" "End a group" => close_group(parser)?;
    "start-lib" "Treat the objects up to --end-lib as an archive" => { open_group(parser); parser.mode.lazy = true };
    "end-lib" "End such a list" => { close_group(parser)?; parser.mode.lazy = false };
    "copy-dt-needed-entries add-needed" "Resolve symbols from the dependencies of the libraries that follow" =>
        parser.mode.copy_dt_needed = true;
    "no-copy-dt-needed-entries no-add-needed" "Resolve symbols from named libraries only" =>
        parser.mode.copy_dt_needed = false;
    "b format=FORMAT" "binary: embed the files that follow as data" => parser.mode.binary = is_binary(v)?;
    "R just-symbols=FILE" "Take only the addresses from FILE; a folder is -rpath" => {
        let path: std::path::PathBuf = v.os();
        if path.is_file() { o.inputs.push(Input::JustSymbols(path)) } else { o.rpath.push(v.os()) }
    };
    "T script=FILE" "Read a linker script" => o.inputs.push(Input::Script(v.os(), parser.mode));
    "dT default-script=FILE" "Read a linker script unless -T names one" => o.default_script = Some(v.os());
    "sysroot=DIR" "Look up paths that start with =, and those in its scripts, under DIR" =>
        o.sysroot = (!v.0.is_empty()).then(|| v.os());
    "nostdlib" "Search only the folders that -L names" => o.no_default_paths = true;
    "Y=DIRS" "Search these folders for libraries too" =>
        o.library_paths.extend(v.0.strip_prefix(b"P,").unwrap_or(v.0).split(|&b| b == b':').map(|dir| Value(dir).os()));
    "rpath-link=DIRS" "Search here for the dependencies of shared libraries" => o.rpath_link.push(v.os());
    "remap-inputs=GLOB=FILE" "Read FILE in place of the inputs that match; /dev/null drops them" => o.remaps.push(remap(v)?);
    "remap-inputs-file=FILE" "Read such pairs from FILE, one a line" => o.remaps.extend(remaps_in(parser.session, v.os())?);

    "e entry=SYMBOL" "Start the program at this symbol or address" => o.entry = Some(v.bytes());
    "init=SYMBOL" "Call SYMBOL on loading" => o.init = Some(v.bytes());
    "fini=SYMBOL" "Call SYMBOL on unloading" => o.fini = Some(v.bytes());
    "u undefined=SYMBOL" "Load and keep SYMBOL" => o.undefined.push(v.bytes());
    "undefined-glob=GLOB" "Load and keep all symbols that match" => o.undefined_globs.push(Glob::new(v.0));
    "require-defined=SYMBOL" "As -u, and fail if nothing defines it" => o.required.push(v.bytes());
    "wrap=SYMBOL" "Send references to __wrap_SYMBOL, and __real_SYMBOL to SYMBOL" => o.wrap.push(v.bytes());
    "defsym=SYMBOL=EXPRESSION" "Define a symbol" => o.defsyms.push(v.os());
    "allow-multiple-definition" "Take the first of several definitions" => o.allow_multiple_definition = true;
    "no-allow-multiple-definition" "Fail on duplicate symbols" => o.allow_multiple_definition = false;
    "no-undefined" "Report undefined symbols in a shared library too" => o.report_undefined = Some(true);
    "allow-shlib-undefined" "Let shared libraries have unresolved symbols" => o.report_shlib_undefined = Some(false);
    "no-allow-shlib-undefined" "Report unresolved symbols of shared libraries" => o.report_shlib_undefined = Some(true);
    "unresolved-symbols=METHOD" "report-all, ignore-all, ignore-in-object-files or ignore-in-shared-libs" => {
        let (objects, libraries) = v.choice(&[
            ("report-all", (true, true)), ("ignore-all", (false, false)),
            ("ignore-in-object-files", (false, true)), ("ignore-in-shared-libs", (true, false)),
        ])?;
        (o.report_undefined, o.report_shlib_undefined) = (Some(objects), Some(libraries))
    };
    "ignore-unresolved-symbol=SYMBOL" "Do not report SYMBOL as undefined" => o.ignored_unresolved.push(v.bytes());
    "warn-unresolved-symbols" "Report undefined symbols as warnings" => o.warn_unresolved = true;
    "error-unresolved-symbols" "Report undefined symbols as errors" => o.warn_unresolved = false;
    "noinhibit-exec" "Write the output despite undefined or duplicate symbols" => o.noinhibit_exec = true;
    "warn-backrefs" "Warn of references to earlier libraries, which GNU ld rejects" => o.warn_backrefs = true;
    "no-warn-backrefs" "Accept them silently" => o.warn_backrefs = false;
    "warn-backrefs-exclude=GLOB" "Do not warn of those to these libraries" => o.backrefs_excluded.push(Glob::new(v.0));
    "error-handling-script=PROGRAM" "Run PROGRAM on each missing library and undefined symbol" => o.error_script = Some(v.os());
    "warn-common" "Warn when a common symbol is combined with another" => o.warn_common = true;
    "no-warn-common" "Combine them silently" => o.warn_common = false;
    "d dc dp define-common" "Allocate common symbols even with -r" => o.define_common = true;
    "no-define-common" "Leave a library's common symbols undefined" => o.no_define_common = true;
    "fortran-common" "Load an archive's definition of a common symbol" => o.no_fortran_common = false;
    "no-fortran-common" "Load no member for a common symbol" => o.no_fortran_common = true;
    "gnu-unique" "Keep the binding STB_GNU_UNIQUE" => o.no_gnu_unique = false;
    "no-gnu-unique" "Write such symbols as plain global ones" => o.no_gnu_unique = true;
    "start-stop" "Define __start_ and __stop_ symbols for every section" => o.start_stop = true;
    "force-group-allocation" "Dissolve section groups even with -r" => o.force_group_allocation = true;

    "E export-dynamic" "Export all global symbols from an executable" => o.export_dynamic = true;
    "no-export-dynamic" "Export only what shared libraries use" => o.export_dynamic = false;
    "export-dynamic-symbol=GLOB" "Export the symbols that match" => o.export_globs.push(Glob::new(v.0));
    "export-dynamic-symbol-list=FILE" "Export the symbols that FILE lists" => o.export_lists.push(v.os());
    "dynamic-list=FILE" "Export these symbols; in a library, bind all others locally" => o.dynamic_lists.push(v.os());
    "dynamic-list-data" "Put all data symbols in the dynamic list" => o.dynamic_list_data = true;
    "dynamic-list-cpp-new" "Put operator new and delete in the dynamic list" =>
        o.dynamic_list_cpp.extend(["operator new*", "operator delete*"]);
    "dynamic-list-cpp-typeinfo" "Put C++ type information in the dynamic list" =>
        o.dynamic_list_cpp.extend(["typeinfo name for*", "typeinfo for*"]);
    "version-script=FILE" "Read symbol versions and visibility from FILE" => o.version_scripts.push(v.os());
    "undefined-version" "Let a version script name absent symbols" => o.no_undefined_version = false;
    "no-undefined-version" "Fail if a version script names an absent symbol" => o.no_undefined_version = true;
    "default-symver" "Give unversioned symbols the library's name as their version" => o.default_symver = true;
    "default-imported-symver" "Give unversioned imports their library's name as their version" =>
        o.default_imported_symver = true;
    "exclude-libs=NAMES" "Export nothing from these archives, or from ALL" =>
        o.exclude_libs.extend(v.0.split(|byte| b",:".contains(byte)).map(<[u8]>::to_vec));
    "Bsymbolic" "Bind a library's references to its own definitions" => o.symbolic = Symbolic::All;
    "Bsymbolic-functions" "The same for functions only" => o.symbolic = Symbolic::Functions;
    "Bsymbolic-non-weak" "The same for all but weak symbols" => o.symbolic = Symbolic::NonWeak;
    "Bsymbolic-non-weak-functions" "The same for all but weak functions" => o.symbolic = Symbolic::NonWeakFunctions;
    "Bno-symbolic" "Let other objects override a library's definitions" => o.symbolic = Symbolic::None;
    "Bgroup" "Resolve the library's symbols within its own dependencies" =>
        { o.dynamic_flags_1 |= DF_1_GROUP; o.report_undefined = Some(true) };

    "h soname=NAME" "Set the name that programs record for this library" => o.soname = Some(v.os());
    "rpath=DIRS" "Search here for libraries at run time" => o.rpath.push(v.os());
    "enable-new-dtags" "Record -rpath as DT_RUNPATH" => o.old_dtags = false;
    "disable-new-dtags" "Record -rpath as DT_RPATH" => o.old_dtags = true;
    "f auxiliary=LIBRARY" "Prefer LIBRARY's definitions at run time" => o.dynamic_strings.push((DT_AUXILIARY, v.os()));
    "F filter=LIBRARY" "Take all definitions from LIBRARY at run time" => o.dynamic_strings.push((DT_FILTER, v.os()));
    "audit=LIBRARY" "Name an audit library" => o.dynamic_strings.push((DT_AUDIT, v.os()));
    "P depaudit=LIBRARY" "Name an audit library for dependencies" => o.dynamic_strings.push((DT_DEPAUDIT, v.os()));
    "spare-dynamic-tags=COUNT" "Leave room in the dynamic section" => o.spare_dynamic_tags = Some(spare_count(v)?);
    "spare-program-headers=COUNT" "Leave room in the program headers" => o.spare_program_headers = spare_count(v)?;
    "pack-dyn-relocs=FORMAT" "relr or none" => o.pack_relative_relocs = v.choice(&[("relr", true), ("none", false)])?;
    "apply-dynamic-relocs" "Also store addends at their places" => o.no_apply_dynamic_relocs = false;
    "no-apply-dynamic-relocs" "Leave the places of dynamic relocations zero" => o.no_apply_dynamic_relocs = true;
    "warn-textrel warn-shared-textrel" "Warn of relocations in read-only sections" =>
        o.text_relocs = o.text_relocs.filter(|&old| old == Severity::Error).or(Some(Severity::Warn));
    "no-warn-shared-textrel" "Allow them silently" =>
        o.text_relocs = o.text_relocs.filter(|&old| old == Severity::Error).or(Some(Severity::Ignore));

    "gc-keep-exported" "Keep all global symbols that are not hidden" => o.gc_keep_exported = true;
    "discard-section=GLOB" "Drop the input sections that match" => o.discarded_sections.push(v.text().into());
    "no-discard-section=GLOB" "Undo --discard-section=GLOB" => o.discarded_sections.retain(|own| *own != v.text());
    "icf=MODE" "Fold identical sections: none, safe or all" =>
        o.icf = v.choice(&[("none", None), ("safe", Some(Icf::Safe)), ("all", Some(Icf::All))])?;
    "no-icf" "Fold no sections" => o.icf = None;
    "ignore-data-address-equality" "Let --icf=all fold read-only data too" => o.ignore_data_address_equality = true;
    "ignore-function-address-equality" "Let --icf=safe fold all code" => o.ignore_function_address_equality = true;
    "keep-unique=SYMBOL" "Never fold SYMBOL's section" => o.keep_unique.push(v.bytes());
    "relax" "Rewrite instructions into cheaper ones" => o.no_relax = false;
    "no-relax" "Rewrite only the instructions that need it" => o.no_relax = true;
    "relax-gp" "RISC-V: reach data near __global_pointer$ through gp" => o.relax_gp = true;
    "no-relax-gp" "Leave gp alone" => o.relax_gp = false;
    "fix-cortex-a53-843419[=STYLE]" "Work around this AArch64 erratum" => o.fix_cortex_a53_843419 = true;
    "no-fix-cortex-a53-843419" "Do not work around it" => o.fix_cortex_a53_843419 = false;

    "image-base=ADDRESS" "Put the first segment at ADDRESS" => o.image_base = Some(v.number()?);
    "Ttext-segment=HEX" "Put the first segment at this address" => o.image_base = Some(v.address()?);
    "Ttext=HEX" "Put .text at this address" => o.section_starts.push((b".text".to_vec(), v.address()?));
    "Tdata=HEX" "Put .data at this address" => o.section_starts.push((b".data".to_vec(), v.address()?));
    "Tbss=HEX" "Put .bss at this address" => o.section_starts.push((b".bss".to_vec(), v.address()?));
    "Trodata-segment=HEX" "Put the read-only data at this address" => o.segment_starts.push(("rodata-segment", v.address()?));
    "Tldata-segment=HEX" "x86-64: put the large data at this address" => o.segment_starts.push(("ldata-segment", v.address()?));
    "section-start=SECTION=HEX" "Put SECTION at this address" => {
        let (name, address) = pair(v, "SECTION=ADDRESS")?;
        o.section_starts.push((name.to_vec(), address.address()?))
    };
    "section-align=SECTION=SIZE" "Align SECTION at least so strictly" => {
        let (name, align) = pair(v, "SECTION=ALIGNMENT")?;
        o.section_aligns.push((name.to_vec(), align.power_of_two()?))
    };
    "section-order=WORDS" "Lay out sections, TEXT, RODATA, DATA, BSS, EHDR and PHDR in this order" => set_section_order(o, v)?;
    "physical-image-base=ADDRESS" "Load the segments one after another from ADDRESS" => o.physical_image_base = Some(v.number()?);
    "n nmagic" "Do not align segments to pages; implies -Bstatic" => (o.nmagic, parser.mode.static_only) = (true, true);
    "N omagic" "As -n, with writable code" => (o.nmagic, o.omagic, parser.mode.static_only) = (true, true, true);
    "no-omagic" "Undo -N" => (o.nmagic, o.omagic) = (false, false);
    "no-nmagic" "Undo -n" => o.nmagic = o.omagic;
    "execute-only" "Make code not readable" => o.execute_only = true;
    "no-execute-only" "Leave it readable" => o.execute_only = false;
    "rosegment" "Keep read-only data out of the code segment" => o.no_rosegment = false;
    "no-rosegment" "Put read-only data in the code segment" => o.no_rosegment = true;
    "unique[=GLOB]" "Give each such input section an output section of its own" =>
        if v.0.is_empty() { o.unique_orphans = true } else { o.unique_sections.push(Glob::new(v.0)) };
    "orphan-handling=MODE" "For sections that the script does not place: place, warn, error or discard" => o.orphans =
        v.choice(&[("place", Orphans::Place), ("warn", Orphans::Warn), ("error", Orphans::Error),
            ("discard", Orphans::Discard)])?;
    "sort-section=KEY" "Sort input sections by name or alignment" =>
        o.sort_section = Some(v.choice(&[("name", SortSection::Name), ("alignment", SortSection::Alignment)])?);
    "sort-common[=ORDER]" "Sort common symbols by alignment: descending (the default) or ascending" =>
        o.sort_common_ascending = v.choice(&[("", false), ("descending", false), ("ascending", true)])?;
    "symbol-ordering-file=FILE" "Put these symbols' sections first, in order" => o.symbol_ordering_file = Some(v.os());
    "warn-symbol-ordering" "Warn of the symbols in it that no object defines" => o.warn_symbol_ordering = true;
    "no-warn-symbol-ordering" "Skip them silently" => o.warn_symbol_ordering = false;
    "section-ordering-file=FILE" "Put the input sections that it lists first, in order" => o.section_ordering_file = Some(v.os());
    "shuffle-sections[=[GLOB=]SEED]" "Shuffle the input sections; at random without a seed" => o.shuffles.push(shuffle(v)?);
    "reverse-sections" "Reverse their order" => o.shuffles.push((None, Shuffle::Reverse));
    "check-sections" "Fail if sections overlap" => o.no_check_sections = false;
    "no-check-sections" "Let sections overlap" => o.no_check_sections = true;
    "warn-execstack warn-execstack-objects" "Warn when an input makes the stack executable" => o.no_warn_exec_stack = false;
    "no-warn-execstack" "Allow that silently" => o.no_warn_exec_stack = true;
    "error-execstack" "Make that warning an error" => o.error_exec_stack = true;
    "no-error-execstack" "Leave it a warning" => o.error_exec_stack = false;
    "warn-rwx-segments" "Warn of segments that are both writable and executable" =>
        if o.rwx_segments == Severity::Ignore { o.rwx_segments = Severity::Warn };
    "no-warn-rwx-segments" "Allow them silently" => o.rwx_segments = Severity::Ignore;
    "error-rwx-segments" "Fail on them" => o.rwx_segments = Severity::Error;
    "no-error-rwx-segments" "At most warn of them" => if o.rwx_segments == Severity::Error { o.rwx_segments = Severity::Warn };
    "oformat=FORMAT" "binary: write a memory image without headers" => o.raw_binary = is_binary(v)?;
    "package-metadata[=JSON]" "Write a .note.package section" => o.package_metadata = package_metadata(v)?;

    "s strip-all" "Write no symbol table and no debug information" => (o.strip_all, o.strip_debug) = (true, true);
    "S strip-debug" "Write no debug information" => o.strip_debug = true;
    "x discard-all" "Drop all local symbols" => o.discard = Discard::Locals;
    "X discard-locals" "Drop the assembler's temporary labels" => o.discard = Discard::Labels;
    "discard-none" "Keep all local symbols" => o.discard = Discard::None;
    "retain-symbols-file=FILE" "Keep only these symbols in the symbol table" => o.retain_symbols_file = Some(v.os());
    "q emit-relocs" "Keep the relocations in the output" => o.emit_relocs = true;
    "compress-debug-sections=FORMAT" "none, zlib, zlib-gabi, zlib-gnu or zstd" => o.compress_debug = compression(v)?;
    "compress-sections=GLOB=FORMAT" "Compress these unloaded sections; FORMAT:LEVEL sets a level" =>
        o.compress_sections.push(compression_rule(v)?);
    "separate-debug-file[=FILE]" "Move the debug information to FILE, by default OUTPUT.dbg" => o.separate_debug_file = Some(v.os());
    "no-separate-debug-file" "Keep it in the output" => o.separate_debug_file = None;
    "out-implib=FILE" "Write an object with the addresses of the global symbols" => o.import_library = Some(v.os());
    "gdb-index" "Write a .gdb_index section" => o.gdb_index = true;
    "no-gdb-index" "Write no .gdb_index section" => o.gdb_index = false;

    "t trace" "Print each input file" => o.trace = true;
    "y trace-symbol=SYMBOL" "Print the files that use or define SYMBOL" => o.trace_symbols.push(v.bytes());
    "M print-map" "Print a link map" => o.map = Some("-".into());
    "Map=FILE" "Write a link map" => o.map = Some(v.os());
    "print-map-locals" "List local symbols in the map too" => o.map_locals = true;
    "no-print-map-locals" "List only global ones" => o.map_locals = false;
    "print-map-discarded" "List the discarded sections in the map" => o.no_map_discarded = false;
    "no-print-map-discarded" "Do not list them" => o.no_map_discarded = true;
    "cref" "List who defines and uses each symbol" => o.cref = true;
    "no-cref" "Do not list them" => o.cref = false;
    "print-dependencies" "List which section uses which, and for what symbol" => o.print_dependencies = true;
    "print-archive-stats=FILE" "Write how many members of each archive were loaded" => o.archive_stats = Some(v.os());
    "reproduce=FILE" "Write the inputs and the command line to a tar file" => o.reproduce = Some(v.os());
    "repro" "The same, to OUTPUT.repro.tar" => o.reproduce = Some("".into());
    "rsp-quoting=STYLE" "posix, the only style of response file" => v.choice(&[("posix", ())])?;
    "dependency-file=FILE" "Write the inputs as a Makefile rule" => o.dependency_file = Some(v.os());
    "print-gc-sections" "List the sections that --gc-sections drops" => o.print_gc_sections = true;
    "no-print-gc-sections" "Do not list them" => o.print_gc_sections = false;
    "print-icf-sections" "List the sections that --icf folds" => o.print_icf_sections = true;
    "no-print-icf-sections" "Do not list them" => o.print_icf_sections = false;
    "print-memory-usage" "Show how full each MEMORY region is" => o.print_memory_usage = true;
    "why-live=GLOB" "Print the chain of references that keeps these symbols" => o.why_live.push(Glob::new(v.0));
    "why-extract=FILE" "Write why each archive member was loaded" => o.why_extract = Some(v.os());
    "demangle[=STYLE]" "Demangle names in messages" => o.no_demangle = false;
    "no-demangle" "Show names as the objects spell them" => o.no_demangle = true;
    "fatal-warnings" "Treat warnings as errors" => parser.session.diagnostics.fatal_warnings.store(true, Relaxed);
    "no-fatal-warnings" "Go on after warnings" => parser.session.diagnostics.fatal_warnings.store(false, Relaxed);
    "w no-warnings" "Print no warnings" => parser.session.diagnostics.no_warnings.store(true, Relaxed);
    "error-limit=COUNT" "Print at most COUNT errors; 0, the default, prints all" =>
        parser.session.diagnostics.error_limit.store(v.number()? as usize, Relaxed);
    "color-diagnostics[=WHEN]" "always, never or auto" => *lock(&parser.session.diagnostics.colour) = v.colour()?;
    "no-color-diagnostics" "Never colour messages" => *lock(&parser.session.diagnostics.colour) = Some(false);

    "threads[=COUNT]" "Use so many threads" => o.parallelism.threads = v.thread_count()?;
    "thread-count=COUNT" "The same" => o.parallelism.threads = v.thread_count()?;
    "no-threads" "Use one thread" => o.parallelism.threads = Some(1);
    "fork" "Leave the clean-up after a large link to a child process" => o.parallelism.no_fork = false;
    "no-fork" "Stay in one process" => o.parallelism.no_fork = true;
    "time stats perf" "Print each pass's time" => parser.session.timer.enable();
    "v" "Print the version, then link if there are inputs" => o.print_version = true;
    "V" "As -v, and list the emulations" => (o.print_version, o.print_emulations) = (true, true);
    "verbose[=LEVEL]" "As -V and -t, and print a script like the default layout" => (o.print_version, o.print_emulations, o.verbose) = (true, true, true);
    "version" "Print the version and exit" => o.query = Some(Query::Version);
    "help target-help" "Print this list and exit" => o.query = Some(Query::Help);
    "print-output-format" "Print the output format and exit" => o.query = Some(Query::OutputFormat);
    "print-sysroot" "Print the sysroot and exit" => o.query = Some(Query::Sysroot);
}

fn open_group(parser: &mut Parser) {
    parser.open_groups += 1;
    parser.options.inputs.push(Input::StartGroup);
}

fn close_group(parser: &mut Parser) -> Result<()> {
    parser.open_groups = parser.open_groups.checked_sub(1).ok_or_else(|| error!("no group is open"))?;
    parser.options.inputs.push(Input::EndGroup);
    Ok(())
}
