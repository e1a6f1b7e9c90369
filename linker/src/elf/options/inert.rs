//! The flags of other linkers that kld does not act on. Each one's help says why.

use super::parse::flags;

// Leaving these out changes at most a message, the link's speed, or the size or speed of the output.
flags! { IGNORED, |parser, o, v|
    "O=LEVEL" "kld always merges strings and sizes its hash tables" => ();
    "EL" "Every supported CPU is little-endian" => ();
    "g Qy qmagic" "GNU ld ignores these too" => ();
    "assert=KEYWORD" "GNU ld ignores this too" => ();
    "flto[=JOBS]" "For the compiler driver" => ();
    "flto-partition fuse-ld=VALUE" "For the compiler driver" => ();

    "no-keep-memory reduce-memory-overheads no-map-whole-files map-whole-files" "Tunes another linker's memory use" => ();
    "keep-files-mapped no-keep-files-mapped preread-archive-symbols" "Tunes another linker's memory use" => ();
    "hash-size max-cache-size=SIZE" "Tunes another linker's memory use" => ();
    "mmap-output-file no-mmap-output-file posix-fallocate no-posix-fallocate" "Tunes how another linker writes" => ();
    "quick-exit no-quick-exit detach no-detach" "kld returns when its files are complete" => ();
    "thread-count-initial thread-count-middle thread-count-final=COUNT" "--threads applies to every pass" => ();
    "build-id-chunk-size-for-treehash build-id-min-file-size-for-treehash hash-bucket-empty-fraction=VALUE"
        "kld chooses these sizes itself" => ();
    "icf-iterations=COUNT" "Folding goes on until nothing changes" => ();
    "filler=BYTE" "kld writes every byte of the output" => ();

    "warn-once" "Each undefined symbol is always reported once" => ();
    "no-warn-mismatch no-warn-search-mismatch no-warn-ifunc-textrel no-stats" "Turns off a message that kld does not give" => ();
    "no-warn-constructors no-warn-drop-version no-detect-odr-violations"
        "Turns off a message that kld does not give" => ();
    "warn-drop-version warn-search-mismatch" "Asks for advice that kld does not give" => ();
    "warn-constructors warn-multiple-gp warn-section-align warn-alternate-em warn-ifunc-textrel detect-odr-violations"
        "Asks for advice that kld does not give" => ();
    "vs-diagnostics" "kld's messages have one form" => ();
    "accept-unknown-input-arch no-accept-unknown-input-arch" "An input for an unknown CPU is always an error" => ();
    "disable-multiple-abs-defs" "Two values for one symbol are always an error" => ();
    "strip-discarded no-strip-discarded" "Symbols of discarded sections are always dropped" => ();
    "enable-linker-version disable-linker-version" "kld always names itself in .comment" => ();
    "ctors-in-init-array" "The entries of .ctors always join .init_array" => ();
    "no-dependent-libraries no-use-android-relr-tags no-incremental" "This is always so" => ();
    "strip-lto-sections no-lto-basic-block-address-map no-lto-unique-basic-block-section-names" "This is always so" => ();
    "no-lto-validate-all-vtables-have-type-infos" "This is always so" => ();
    "strip-debug-gdb strip-debug-non-line" "kld keeps all debug information or, with -S, none" => ();
    "text-reorder no-text-reorder" "Hot and cold code is always grouped, as by GNU ld" => ();
    "traditional-format" "kld's string tables are always plain" => ();
    "no-ld-generated-unwind-info ld-generated-unwind-info" "kld writes no unwind entries for its PLT" => ();
    "debug-names no-debug-names" "Each object's .debug_names index stays as it is" => ();
    "ctf-variables no-ctf-variables" "Each object's .ctf section stays as it is" => ();
    "ctf-share-types=METHOD" "Each object's .ctf section stays as it is" => ();
    "call-graph-profile-sort[=METHOD]" "kld never sorts by call graph; see --symbol-ordering-file" => ();
    "call-graph-ordering-file=FILE" "kld never sorts by call graph" => ();
    "no-call-graph-profile-sort" "kld never sorts by call graph" => ();
    "optimize-bb-jumps no-optimize-bb-jumps" "kld never removes jumps between basic block sections" => ();
    "fat-lto-objects no-fat-lto-objects" "The plugin, if there is one, decides whether to use an object's IR" => ();
    "lto-CGO0 lto-CGO1 lto-CGO2 lto-CGO3" "LLVM's plugin generates code at the level at which it optimizes" => ();
    "no-lto-whole-program-visibility lto-pgo-warn-mismatch no-lto-pgo-warn-mismatch" "LLVM's plugin has its own default" => ();
    "zero-to-bss no-zero-to-bss" "kld never moves zeros to .bss" => ();
    "fix-cortex-a53-835769 no-fix-cortex-a53-835769" "Compilers work around this erratum themselves" => ();
    "pic-veneer" "Thunks are always position-independent" => ();
    "stub-group-size=SIZE" "kld places thunks by their reach" => ();
    "check-uleb128 no-check-uleb128" "A ULEB128 pair that does not fit is always an error" => ();

    "G gpsize=SIZE" "Only other CPUs use this" => ();
    "A architecture=NAME" "Only other CPUs use this" => ();
    "embedded-relocs fix-cortex-a8 no-fix-cortex-a8 merge-exidx-entries no-merge-exidx-entries target1-abs target1-rel"
        "Only other CPUs use these" => ();
    "no-enum-size-warning no-wchar-size-warning toc-optimize no-toc-optimize pcrel-optimize no-pcrel-optimize"
        "Only other CPUs use these" => ();
}

// Ignoring these would give another output than the user asked for, so each is an error.
flags! { REFUSED, |parser, o, v|
    "EB be8" "kld writes only little-endian files" => ();
    "c mri-script=FILE" "kld reads only GNU ld's script language" => ();
    "enable-non-contiguous-regions enable-non-contiguous-regions-warnings"
        "An input section always goes to the first description that matches it" => ();
    "dependent-libraries" "Name the libraries on the command line" => ();
    "no-ctors-in-init-array" "Place .ctors with a linker script" => ();
    "weak-unresolved-symbols" "Declare the symbols weak" => ();
    "version-exports-section=SYMBOL" "Use --version-script" => ();
    "split-by-file split-by-reloc task-link force-exe-suffix[=VALUE]" "These serve formats other than ELF" => ();
    "split-stack-adjust-size=SIZE" "kld does not rewrite split-stack prologues" => ();
    "android-memtag-heap android-memtag-stack android-memtag-mode use-android-relr-tags[=MODE]"
        "kld writes none of Android's own notes and tables" => ();
    "cmse-implib in-implib[=FILE]" "These are for 32-bit Arm" => ();
    "incremental incremental-full incremental-update" "kld always links in full" => ();
    "lto lto-aa-pipeline lto-newpm-passes load-pass-plugin thinlto-single-module lto-known-safe-vtables[=VALUE]"
        "Pass what LLVM's plugin takes with --plugin-opt" => ();
    "lto-unique-basic-block-section-names lto-basic-block-sections lto-basic-block-address-map lto-validate-all-vtables-have-type-infos[=VALUE]"
        "Pass what LLVM's plugin takes with --plugin-opt" => ();
    "print-symbol-order=FILE" "kld never sorts by call graph; -Map shows the order" => ();
    "time-trace time-trace-granularity[=VALUE]" "--time prints each pass's time" => ();
}

#[cfg(test)]
mod tests {
    use std::fmt::Write;

    use super::super::keywords;
    use super::super::parse::Flag;
    use super::*;

    fn table(groups: &[(&[Flag], Option<&str>)]) -> String {
        let mut text = String::from("| flags | why |\n|---|---|\n");
        for &(flags, prefix) in groups {
            for alike in flags.chunk_by(|a, b| a.help == b.help) {
                let names = alike.iter().flat_map(|flag| flag.spellings(prefix)).map(|name| format!("`{name}`"));
                let _ = writeln!(text, "| {} | {} |", names.collect::<Vec<_>>().join(", "), alike[0].help);
            }
        }
        text
    }

    #[test]
    fn the_manual_lists_these_flags() {
        let path = concat!(env!("CARGO_MANIFEST_DIR"), "/../docs/linker-flags.md");
        let page = std::fs::read_to_string(path).unwrap();
        let mut wanted = page.clone();
        for (marker, table) in [
            ("<!-- ignored -->\n", table(&[(IGNORED, None), (keywords::IGNORED, Some("-z "))])),
            ("<!-- refused -->\n", table(&[(REFUSED, None)])),
        ] {
            let start = wanted.find(marker).unwrap() + marker.len();
            wanted.replace_range(start..start + wanted[start..].find("<!-- end -->").unwrap(), &table);
        }
        if std::env::var_os("KLD_WRITE_DOCS").is_some() {
            return std::fs::write(path, wanted).unwrap();
        }
        assert!(page == wanted, "docs/linker-flags.md is out of date; run this test with KLD_WRITE_DOCS=1");
    }

    #[test]
    fn no_name_has_two_meanings() {
        let mut seen = std::collections::HashSet::new();
        for flag in [super::super::table::FLAGS, super::super::llvm::FLAGS, IGNORED, REFUSED].into_iter().flatten() {
            flag.spellings(None).for_each(|name| assert!(seen.insert(name.clone()), "{name} is declared twice"));
        }
        // A keyword may come both with a value and without.
        for flag in [keywords::KEYWORDS, keywords::IGNORED].into_iter().flatten() {
            for name in flag.spellings(Some(if flag.syntax.contains('=') { "-z =" } else { "-z " })) {
                assert!(seen.insert(name.clone()), "{name} is declared twice");
            }
        }
    }
}
