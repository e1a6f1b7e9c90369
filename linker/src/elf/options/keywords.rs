//! Every `-z` keyword, with its help.

use super::parse::{Value, flags};
use super::{Options, Separation, Severity};
use crate::diagnostics::Result;
use crate::elf::raw::*;

flags! { KEYWORDS, |parser, o, v|
    "now" "Bind all functions on loading" => o.bind_now = true;
    "lazy" "Bind each function at its first call" => o.bind_now = false;
    "relro" "Make relocated data read-only after loading" => o.no_relro = false;
    "norelro" "Leave it writable" => o.no_relro = true;
    "noexecstack" "Make the stack not executable" => o.exec_stack = Some(false);
    "execstack" "Make the stack executable" => o.exec_stack = Some(true);
    "execstack-if-needed" "Make it executable if an input asks" => (o.exec_stack, o.no_warn_exec_stack) = (None, true);
    "nognustack" "Write no PT_GNU_STACK" => o.no_gnu_stack = true;
    "stack-size=SIZE" "Record a stack size" => o.stack_size = v.number()?;
    "defs" "Report undefined symbols in a shared library too" => o.report_undefined = Some(true);
    "undefs" "Allow undefined symbols" => o.report_undefined = Some(false);
    "muldefs" "Take the first of several definitions" => o.allow_multiple_definition = true;
    "text" "Fail on relocations in read-only sections" => o.text_relocs = Some(Severity::Error);
    "notext textoff" "Allow relocations in read-only sections" => o.text_relocs = Some(Severity::Ignore);
    "copyreloc" "Allow copy relocations" => o.no_copy_relocs = false;
    "nocopyreloc" "Make no copy relocations" => o.no_copy_relocs = true;
    "indirect-extern-access" "The same, and tell the loader so" => (o.no_copy_relocs, o.indirect_extern_access) = (true, true);
    "noindirect-extern-access" "Do not tell it" => o.indirect_extern_access = false;
    "dynamic-undefined-weak" "Resolve undefined weak symbols at run time" => o.dynamic_undefined_weak = Some(true);
    "nodynamic-undefined-weak" "Resolve undefined weak symbols to 0" => o.dynamic_undefined_weak = Some(false);
    "pack-relative-relocs" "Write relative relocations in the RELR format" => o.pack_relative_relocs = true;
    "nopack-relative-relocs" "Write them in the RELA format" => o.pack_relative_relocs = false;
    "max-page-size=SIZE" "Align segments for pages of this size" => o.max_page_size = Some(v.power_of_two()?);
    "common-page-size=SIZE" "Set CONSTANT(COMMONPAGESIZE)" => o.common_page_size = Some(v.power_of_two()?);
    "separate-code" "Give code file pages of its own" => o.separation = Some(Separation::Code);
    "noseparate-code" "Let segments share file pages" => o.separation = Some(Separation::None);
    "separate-loadable-segments" "Give every segment file pages of its own" => o.separation = Some(Separation::AllSegments);
    "keep-text-section-prefix" "Keep .text.hot and its like apart from .text" => o.keep_text_prefix = true;
    "nokeep-text-section-prefix" "Put them in .text" => o.keep_text_prefix = false;
    "start-stop-gc" "__start_ and __stop_ symbols do not keep their sections" => o.start_stop_gc = true;
    "nostart-stop-gc" "They keep their sections" => o.start_stop_gc = false;
    "start-stop-visibility=NAME" "Their visibility; protected by default" => o.start_stop_visibility = Some(v.choice(
        &[("default", STV_DEFAULT), ("internal", STV_INTERNAL), ("hidden", STV_HIDDEN), ("protected", STV_PROTECTED)])?);
    "sectionheader" "Write section headers" => o.no_section_header = false;
    "nosectionheader" "Write no section headers; implies -s" =>
        (o.no_section_header, o.strip_all, o.strip_debug) = (true, true, true);
    "dead-reloc-in-nonalloc=GLOB=VALUE" "Write VALUE where these sections refer to dropped code" => {
        let (glob, value) = super::values::pair(v, "GLOB=VALUE")?;
        o.tombstones.push((crate::glob::Glob::new(glob), value.number()?))
    };
    "rodynamic" "Make the dynamic section read-only" => o.read_only_dynamic = true;
    "origin" "Mark the object as using $ORIGIN" => { o.dynamic_flags |= DF_ORIGIN; o.dynamic_flags_1 |= DF_1_ORIGIN };
    "global" "Offer the library's symbols to those loaded later" => o.dynamic_flags_1 |= DF_1_GLOBAL;
    "globalaudit" "Audit the whole process" => o.dynamic_flags_1 |= DF_1_GLOBAUDIT;
    "initfirst" "Initialize the library before all others" => o.dynamic_flags_1 |= DF_1_INITFIRST;
    "interpose" "Let the library override all but the executable" => o.dynamic_flags_1 |= DF_1_INTERPOSE;
    "loadfltr" "Load filtees at once" => o.dynamic_flags_1 |= DF_1_LOADFLTR;
    "nodefaultlib" "Do not search the default folders at run time" => o.dynamic_flags_1 |= DF_1_NODEFLIB;
    "nodelete" "Never unload the library" => o.dynamic_flags_1 |= DF_1_NODELETE;
    "nodlopen" "Refuse dlopen" => o.dynamic_flags_1 |= DF_1_NOOPEN;
    "nodump" "Refuse dldump" => o.dynamic_flags_1 |= DF_1_NODUMP;
    "ibt" "x86-64: mark the output as ready for indirect branch tracking" => o.forced_features |= 1;
    "force-ibt" "The same, and warn of inputs that are not" =>
        { o.forced_features |= 1; o.feature_report.push((1, Severity::Warn)) };
    "ibtplt" "x86-64: write a PLT for indirect branch tracking" => o.ibt_plt = true;
    "shstk" "x86-64: mark the output as ready for a shadow stack" => o.forced_features |= 2;
    "lam-u48" "x86-64: mark the output as ready for 48-bit address masking" => o.forced_features |= 4;
    "lam-u57" "x86-64: mark the output as ready for 57-bit address masking" => o.forced_features |= 8;
    "rewrite-endbr" "x86-64: take endbr64 out of functions whose address is never taken" => o.rewrite_endbr = true;
    "norewrite-endbr" "x86-64: leave it in" => o.rewrite_endbr = false;
    "cet-report=LEVEL" "x86-64: report inputs without IBT or SHSTK: none, warning or error" =>
        o.feature_report = vec![(1, severity(v)?), (2, severity(v)?)];
    "x86-64-baseline" "Mark the output as needing this level" => o.x86_isa_level |= 1;
    "x86-64-v2" "Mark the output as needing this level" => o.x86_isa_level |= 2;
    "x86-64-v3" "Mark the output as needing this level" => o.x86_isa_level |= 4;
    "x86-64-v4" "Mark the output as needing this level" => o.x86_isa_level |= 8;
    "force-bti" "AArch64: mark the output as ready for BTI, and warn of inputs that are not" =>
        { o.forced_features |= 1; o.feature_report.push((1, Severity::Warn)) };
    "bti-report=LEVEL" "AArch64: report inputs without BTI: none, warning or error" =>
        report_feature(o, 1, severity(v)?);
    "gcs" "AArch64: mark the output as ready for a guarded control stack" => o.forced_features |= 4;
    "gcs=WHEN" "The same: always, never or implicit" => {
        let choices = [("always", (4, 0)), ("never", (0, 4)), ("implicit", (0, 0))];
        let (forced, denied) = v.choice(&choices)?;
        (o.forced_features, o.denied_features) = (o.forced_features & !4 | forced, denied)
    };
    "gcs-report=LEVEL" "AArch64: report inputs without GCS: none, warning or error" => report_feature(o, 4, severity(v)?);
    "pac-plt" "AArch64: authenticate the addresses that the PLT loads" => o.pac_plt = true;
}

flags! { IGNORED, |parser, o, v|
    "combreloc nocombreloc" "Relative relocations always come first" => ();
    "nocommon nounique nounique-symbol nomark-plt" "This is always so" => ();
    "rela nomemory-seal nolrodata-after-bss" "This is always so" => ();
    "bndplt" "GNU ld ignores this too" => ();
    "call-nop=PADDING" "A relaxed call is always padded with a prefix" => ();
    "text-unlikely-segment notext-unlikely-segment" "Cold code shares the segment of all code" => ();
    "unique" "glibc does not read this mark" => ();
    "mark-plt" "Without the mark, the loader leaves the PLT as it is" => ();
    "report-relative-reloc" "Asks for a listing that kld does not give" => ();
    "lam-report lam-u48-report lam-u57-report isa-level-report=LEVEL" "Asks for a listing that kld does not give" => ();
    "noextern-protected-data" "Protected data is never copied" => ();
}

fn report_feature(options: &mut Options, bit: u32, severity: Severity) {
    options.feature_report.retain(|&(own, _)| own != bit);
    options.feature_report.push((bit, severity));
}

fn severity(level: Value) -> Result<Severity> {
    level.choice(&[("none", Severity::Ignore), ("warning", Severity::Warn), ("error", Severity::Error)])
}
