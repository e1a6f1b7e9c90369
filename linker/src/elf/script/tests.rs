use super::ast::*;
use super::*;

const FIRMWARE: &str = r#"/* A board with flash and RAM. */
OUTPUT_FORMAT("elf64-littleaarch64", "elf64-bigaarch64", "elf64-little") OUTPUT_ARCH(i386:x86-64)
ENTRY(reset) EXTERN(vectors, boot-id) SEARCH_DIR("=/usr/lib"); STARTUP(crt0.o) TARGET(binary) OUTPUT(a.out)
MEMORY { FLASH (rx) : ORIGIN = 0x8000000, LENGTH = 512K
         RAM (rw !x) : org=0x20000000 l = 1M - 16, ROM : o = ORIGIN(RAM) + LENGTH(RAM), len = 4k }
REGION_ALIAS("CODE", FLASH);
PHDRS { text PT_LOAD FILEHDR PHDRS FLAGS(5); data PT_LOAD AT(0x100); odd 0x60000001; }
stack = DEFINED(stack) ? stack : 0x400;
SECTIONS {
  .vectors ORIGIN(FLASH):{ KEEP(*(.vectors)) LONG(0) BYTE(1); ASCIZ "a\n\101" FILL(0x0090) } >CODE :text =0xff
  /DISCARD/ : { *(.note.GNU-stack, .comment) }
  .text (0x10 + 2) (READONLY (TYPE = SHT_NOTE)) : AT(ADDR(.text) - 8) ALIGN(16) SUBALIGN(4) ONLY_IF_RO {
    .=ALIGN(4); PROVIDE_HIDDEN(start = .);
    INPUT_SECTION_FLAGS(SHF_ALLOC & !SHF_WRITE) EXCLUDE_FILE(*crt?.o) lib*.a:m[ab].o(.text.*)
    SORT(:dir/*.o)(SORT_BY_NAME(SORT_BY_ALIGNMENT(EXCLUDE_FILE(a.o libc.a:) .x*)) REVERSE(.y))
    boot.o
    SORT(CONSTRUCTORS)
  } >RAM AT>FLASH :text :data = 1 + 1,
  .bss stack (NOLOAD) : { *(COMMON) ASSERT(. < 0x100, "too big"); }
  OVERLAY 0x1000 : NOCROSSREFS AT(0x4000) { .a { a.o(.text) } .b { b.o(.text) } =0x90 } >RAM
  . = ASSERT(SIZEOF(.note.gnu.build-id) == 0, "no id");
}
NOCROSSREFS(.a .b) NOCROSSREFS_TO(.a .b) INSERT AFTER .text;
VERSION { V1 { global: a; local: *; }; }
"#;

const VERSIONS: &str = r#"# Exports.
V1 { global: open; "a*"; star\*; get_*; global; extern "C++" { ns::f*; "g(int, char)" }; local: *; };
V1.1 { close; } V1; /* none */ V2 {} V1 V1.1;
"#;

fn parse_with(text: &[u8], files: &[(&str, &str)]) -> Result<Vec<Command>> {
    let mut loader = |name: &str| match files.iter().find(|file| file.0 == name) {
        Some((name, text)) => Ok((name.to_string(), text.as_bytes().to_vec())),
        None => Err(format!("cannot find {name}")),
    };
    Ok(parse_script("t.ld", text, &mut loader)?.commands.into_iter().map(|command| command.value).collect())
}

fn parse(text: &str) -> Vec<Command> {
    parse_with(text.as_bytes(), &[]).unwrap_or_else(|error| panic!("{error}"))
}

fn error(text: &str) -> String {
    parse_with(text.as_bytes(), &[("self", "INCLUDE self"), ("bad", "\n  x = ;")]).unwrap_err().to_string()
}

fn shape(expression: &str) -> String {
    format!("{:?}", parse_defsym(&format!("x={expression}")).unwrap().value)
}

fn firmware_sections() -> Vec<SectionsItem> {
    let sections = |command| if let Command::Sections(items) = command { Some(items) } else { None };
    parse(FIRMWARE).into_iter().find_map(sections).unwrap()
}

#[test]
fn library_stand_ins_list_their_files() {
    let commands =
        parse("/* GNU ld script */ GROUP ( /lib/libc.so.6, -l:m.a AS_NEEDED ( =/lib/ld-x86-64.so.2 \"a b\" ) )");
    let [Command::Group(files)] = &commands[..] else { panic!("{commands:?}") };
    let files: Vec<_> = files.iter().map(|file| (&file.name[..], file.is_library, file.as_needed)).collect();
    let needed = [("/lib/libc.so.6", false, false), (":m.a", true, false)];
    assert_eq!(files, [needed, [("=/lib/ld-x86-64.so.2", false, true), ("a b", false, true)]].concat());
}

#[test]
fn numbers_take_every_radix_and_scale() {
    for text in
        ["4096", "0x1000", "0X1000", "$1000", "010000", "1000h", "10000o", "4096d", "1000000000000b", "4K", "0x4k"]
    {
        assert_eq!(shape(text), "Number(4096)", "{text}");
    }
    assert_eq!([shape("2M"), shape("0x1b"), shape("0")], ["Number(2097152)", "Number(27)", "Number(0)"]);
}

#[test]
fn operators_bind_as_in_c() {
    for (bare, grouped) in [
        ("a-b-c*d/2", "(a - b) - ((c * d) / 2)"),
        ("a||b&&c|d^e&f==g<h<<i+j", "a||(b&&(c|(d^(e&(f==(g<(h<<(i+j))))))))"),
        ("a?b:c?d:e", "a ? b : (c ? d : e)"),
        ("-a*~b%!c", "((-a) * (~b)) % (!c)"),
        ("a/* c */+ +b", "a + \"b\""),
    ] {
        assert_eq!(shape(bare), shape(grouped));
    }
    assert_eq!(
        shape("ALIGN(.,8)>=ALIGN(2)"),
        "Binary(GreaterOrEqual, Binary(Align, Dot, Number(8)), Unary(AlignDot, Number(2)))"
    );
}

#[test]
fn compound_assignments_become_plain_ones() {
    for operator in ["+", "-", "*", "/", "<<", ">>", "&", "|", "^"] {
        let [Command::Assign(assignment)] = &parse(&format!("a{operator}=1+2;"))[..] else { panic!("{operator}") };
        assert_eq!(
            (&assignment.symbol[..], format!("{:?}", assignment.value)),
            ("a", shape(&format!("a{operator}(1+2)")))
        );
    }
}

#[test]
fn output_sections_keep_every_attribute() {
    use SectionsItem::{Assign, Output, Overlay};
    let items = firmware_sections();
    let [Output(vectors), Output(discard), Output(text), Output(bss), Overlay(overlay), Assign(_)] = &items[..] else {
        panic!("{items:?}")
    };
    assert_eq!([&vectors.name, &discard.name, &text.name, &bss.name], [".vectors", "/DISCARD/", ".text", ".bss"]);
    assert!(matches!(&vectors.items[3].value, OutputItem::Bytes(bytes) if bytes == b"a\nA\0"));
    assert!(matches!(&vectors.items[4].value, OutputItem::Fill(Fill::Bytes(bytes)) if bytes == &[0, 0x90]));
    assert!(matches!(&vectors.placement.fill, Some(Fill::Bytes(bytes)) if bytes == &[0xff]));
    assert!(text.attributes.read_only && matches!(text.attributes.section_type, Some(Expr::Number(7))));
    assert!([&text.address, &text.load_address, &text.align, &text.subalign].iter().all(|value| value.is_some()));
    assert_eq!(text.constraint, Some(Constraint::OnlyIfReadOnly));
    assert_eq!((text.placement.region.as_deref(), text.placement.load_region.as_deref()), (Some("RAM"), Some("FLASH")));
    assert_eq!(text.placement.segments, ["text", "data"]);
    assert!(matches!(text.placement.fill, Some(Fill::Expr(_))));
    assert_eq!(text.position.to_string(), "t.ld:12:3");
    assert!(bss.attributes.no_load && matches!(&bss.address, Some(Expr::Symbol(name)) if name == "stack"));
    assert!(overlay.no_cross_refs && overlay.load_address.is_some() && overlay.sections.len() == 2);
}

#[test]
fn input_descriptions_keep_flags_exclusions_and_order() {
    let SectionsItem::Output(text) = firmware_sections().remove(2) else { panic!() };
    let items: Vec<_> = text.items.into_iter().map(|item| item.value).collect();
    let [_, OutputItem::Assign(start), OutputItem::Input(flagged), OutputItem::Input(sorted), OutputItem::Input(bare)] =
        &items[..]
    else {
        panic!("{items:?}")
    };
    let member = |archive: &str, member: &str| FilePattern::Member { archive: archive.into(), member: member.into() };
    assert!(start.provide && start.hidden);
    assert_eq!((flagged.with_flags, flagged.without_flags, &flagged.file), (2, 1, &member("lib*.a", "m[ab].o")));
    assert_eq!(flagged.exclude_files, [FilePattern::Any("*crt?.o".into())]);
    assert_eq!(
        (&sorted.file, &sorted.file_order.keys[..]),
        (&FilePattern::Loose("dir/*.o".into()), &[SortKey::Name][..])
    );
    assert_eq!(sorted.sections[0].order.keys, [SortKey::Name, SortKey::Alignment]);
    assert_eq!(sorted.sections[0].exclude_files, [FilePattern::Any("a.o".into()), member("libc.a", "*")]);
    assert_eq!(sorted.sections[1].order, Order { keys: vec![SortKey::Name], reverse: true });
    assert_eq!((&bare.file, &bare.sections[0].glob[..]), (&FilePattern::Any("boot.o".into()), "*"));
}

#[test]
fn memory_regions_split_their_attributes() {
    let Command::Memory(regions) = parse(FIRMWARE).remove(8) else { panic!() };
    assert_eq!(regions.iter().map(|region| &region.name[..]).collect::<Vec<_>>(), ["FLASH", "RAM", "ROM"]);
    assert_eq!(regions[1].accepts, RegionAttributes { read_only: true, writable: true, ..Default::default() });
    assert_eq!(regions[1].rejects, RegionAttributes { executable: true, ..Default::default() });
}

#[test]
fn include_works_at_every_level() {
    let files =
        [("top", "SECTIONS { INCLUDE mid }"), ("mid", ".a : { INCLUDE \"low\" INCLUDE low }"), ("low", "*(.a)")];
    let commands = parse_with(b"INCLUDE top", &files).unwrap();
    let [Command::Sections(items)] = &commands[..] else { panic!("{commands:?}") };
    let [SectionsItem::Output(section)] = &items[..] else { panic!("{items:?}") };
    assert_eq!(section.items.iter().map(|item| item.position.to_string()).collect::<Vec<_>>(), ["low:1:1"; 2]);
}

#[test]
fn byte_order_marks_and_crlf_change_nothing() {
    let windows = format!("\u{feff}{}", FIRMWARE.replace('\n', "\r\n"));
    let utf16: Vec<u8> = windows.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for bytes in [windows.as_bytes(), &utf16] {
        assert_eq!(format!("{:?}", parse_with(bytes, &[]).unwrap()), format!("{:?}", parse(FIRMWARE)));
    }
}

#[test]
fn errors_point_at_the_fault() {
    let shown = "t.ld:2:9: expected `:`, found `{`\n    .text { }\n          ^";
    assert_eq!(error("SECTIONS {\r\n\t .text { }\r\n}"), shown);
    for (text, message) in [
        ("x = 1", "t.ld:1:6: expected `;`, found the end of the file"),
        ("x = 0x10000000000000000;", "t.ld:1:5: expected a number of at most 64 bits"),
        ("SECTION {}", "t.ld:1:1: expected a linker script command or an assignment, found `SECTION`"),
        ("x = 1; /* oops", "t.ld:1:8: unclosed comment: this `/*` has no `*/`"),
        ("INPUT(\"a)", "t.ld:1:7: unclosed string"),
        ("SECTIONS { .a : { }", "t.ld:1:10: this `{` is never closed"),
        ("PHDRS { a PT_LAOD; }", "t.ld:1:11: unknown type PT_LAOD"),
        ("INCLUDE absent", "t.ld:1:9: cannot find absent"),
        ("INCLUDE self", "self:1:9: self includes itself"),
        ("INCLUDE bad", "bad:2:7: expected an expression, found `;`"),
        ("VERSION { A {}; A {}; }", "t.ld:1:17: version A is defined twice"),
        ("VERSION { A {}; {}; }", "t.ld:1:17: a version without a name must be the only one"),
    ] {
        assert!(error(text).starts_with(message), "{text}: {}", error(text));
    }
}

#[test]
fn nesting_and_length_are_limited() {
    for (start, repeated) in [
        ("x = ", "("),
        ("x = ", "-"),
        ("x = ", "1+"),
        ("x = ", "1?1:"),
        ("x = ", "MAX(1,"),
        ("x = ", "1||1&&1|1^1&1==1<1<<1+1*ABSOLUTE("),
        ("INPUT(", "AS_NEEDED("),
        ("SECTIONS { .a ", "(READONLY"),
        ("VERSION { { ", "extern \"C\" {"),
    ] {
        assert!(error(&(start.to_owned() + &repeated.repeat(20_000))).contains("more than"), "{repeated}");
    }
}

#[test]
fn version_scripts_tell_names_from_globs() {
    let nodes = parse_version_script("v", VERSIONS.as_bytes()).unwrap().nodes;
    let globals: Vec<_> =
        nodes[0].globals.iter().map(|entry| (&entry.text[..], entry.is_glob, entry.demangled)).collect();
    let exact = |name| (name, false, false);
    let c = [exact("open"), exact("a*"), exact("star*"), ("get_*", true, false), exact("global")];
    assert_eq!(globals, [&c[..], &[("ns::f*", true, true), ("g(int, char)", false, true)]].concat());
    assert!(nodes[0].locals[0].is_glob);
    assert_eq!((nodes[1].name.as_deref(), nodes[1].globals.len()), (Some("V1.1"), 1));
    assert_eq!(nodes[2].parents, ["V1", "V1.1"]);
}

#[test]
fn dynamic_lists_join_their_blocks() {
    assert_eq!(parse_dynamic_list("d", b"{ a; extern \"C++\" { b*; }; }; { c; };").unwrap().len(), 3);
    assert!(parse_dynamic_list("d", b"{ local: a; };").unwrap_err().to_string().starts_with("d:1:10: a dynamic list"));
}

#[test]
fn default_scripts_of_gnu_ld_parse() {
    for flags in ["", "-pie", "-shared", "-r", "-N", "-pie -z now -z relro -z separate-code"] {
        let verbose = ktest::tool("ld.bfd").words(flags).arg("--verbose").read();
        let script = verbose.split(&"=".repeat(50)).nth(1).unwrap();
        assert!(parse(script).iter().any(|command| matches!(command, Command::Sections(items) if items.len() > 40)));
    }
}

#[test]
fn damaged_scripts_give_a_result_or_a_located_error() {
    let mut rng = ktest::Rng::new(1);
    for _ in 0..1000 {
        let (script, versions) = (rng.mutate_text(FIRMWARE), rng.mutate(VERSIONS.as_bytes()));
        let errors = [parse_with(script.as_bytes(), &[]).err(), parse_version_script("t.ld", &versions).err()];
        for error in errors.into_iter().flatten().map(|error| error.to_string()) {
            assert!(error.starts_with("t.ld:") && error.ends_with('^'), "{error}");
        }
    }
}
