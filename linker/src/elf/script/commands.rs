//! Parses a script's top-level commands, `MEMORY` and `PHDRS`.

use super::ast::{Command, InputFile, Located, MemoryRegion, ProgramHeader, RegionAttributes};
use super::expression::{assertion, assignment_statement, expression, named_constant, optional_call};
use super::include::Includes;
use super::lexer::{Lexer, Word};
use super::{Result, sections, version};

const SEGMENT_TYPES: [(&str, u64); 13] = [
    ("NULL", 0),
    ("LOAD", 1),
    ("DYNAMIC", 2),
    ("INTERP", 3),
    ("NOTE", 4),
    ("SHLIB", 5),
    ("PHDR", 6),
    ("TLS", 7),
    ("GNU_EH_FRAME", 0x6474_e550),
    ("GNU_STACK", 0x6474_e551),
    ("GNU_RELRO", 0x6474_e552),
    ("GNU_PROPERTY", 0x6474_e553),
    ("GNU_SFRAME", 0x6474_e554),
];

pub(super) fn command(lexer: &mut Lexer, includes: &mut Includes) -> Result<Option<Located<Command>>> {
    let position = lexer.position();
    let value = if let Some(assignment) = assignment_statement(lexer)? {
        Command::Assign(assignment)
    } else if let Some(assertion) = assertion(lexer)? {
        Command::Assert(assertion)
    } else {
        keyword_command(lexer, includes)?
    };
    Ok(Some(Located { value, position }))
}

fn keyword_command(lexer: &mut Lexer, includes: &mut Includes) -> Result<Command> {
    let start = *lexer;
    let names = |lexer: &mut Lexer, kind, what| lexer.expect("(").and_then(|()| lexer.arguments(kind, what));
    let name = |lexer: &mut Lexer, kind, what| lexer.expect("(").and_then(|()| lexer.last_argument(kind, what));
    let misuse = |message: &str| Err(start.position().error(message));
    Ok(match lexer.word(Word::Symbol) {
        "INPUT" => Command::Input(input_files(lexer, false)?),
        "GROUP" => Command::Group(input_files(lexer, false)?),
        "SEARCH_DIR" => Command::SearchDir(name(lexer, Word::Path, "a folder")?),
        "STARTUP" => Command::Startup(name(lexer, Word::Path, "a file")?),
        "OUTPUT" => Command::Output(name(lexer, Word::Path, "a file")?),
        "MAP" => Command::Map(name(lexer, Word::Path, "a file")?),
        "OUTPUT_ARCH" => Command::OutputArch(name(lexer, Word::Path, "an architecture")?),
        "TARGET" => Command::Target(name(lexer, Word::Path, "a format")?),
        "OUTPUT_FORMAT" => match &names(lexer, Word::Path, "a format")?[..] {
            [format] | [_, _, format] => Command::OutputFormat(format.clone()),
            _ => return misuse("OUTPUT_FORMAT takes one format, or the default, big-endian and little-endian ones"),
        },
        "ENTRY" => Command::Entry(name(lexer, Word::Name, "a symbol")?),
        "EXTERN" => Command::Extern(names(lexer, Word::Name, "a symbol")?),
        "REGION_ALIAS" => match &names(lexer, Word::Name, "a memory region")?[..] {
            [alias, region] => Command::RegionAlias { alias: alias.clone(), region: region.clone() },
            _ => return misuse("REGION_ALIAS takes an alias and a memory region"),
        },
        "NOCROSSREFS" => Command::NoCrossRefs(names(lexer, Word::Name, "a section's name")?),
        "NOCROSSREFS_TO" => match &names(lexer, Word::Name, "a section's name")?[..] {
            [to, from @ ..] => Command::NoCrossRefsTo { to: to.clone(), from: from.to_vec() },
            [] => return misuse("NOCROSSREFS_TO takes at least one section"),
        },
        "LD_FEATURE" if name(lexer, Word::Name, "a feature")?.eq_ignore_ascii_case("SANE_EXPR") => {
            Command::SaneExpressions
        }
        "LD_FEATURE" => return misuse("the only feature is SANE_EXPR"),
        "FORCE_COMMON_ALLOCATION" => Command::ForceCommonAllocation,
        "INHIBIT_COMMON_ALLOCATION" => Command::InhibitCommonAllocation,
        "FORCE_GROUP_ALLOCATION" => Command::ForceGroupAllocation,
        "INSERT" => {
            let after = lexer.eat_keyword("AFTER");
            if !after && !lexer.eat_keyword("BEFORE") {
                return Err(lexer.expected("AFTER or BEFORE"));
            }
            Command::Insert { after, section: lexer.name(Word::Name, "a section's name")? }
        }
        "SECTIONS" => Command::Sections(includes.block(lexer, sections::statement)?),
        "MEMORY" => Command::Memory(includes.block(lexer, memory_region)?),
        "PHDRS" => Command::Phdrs(includes.block(lexer, program_header)?),
        "VERSION" => {
            lexer.expect("{")?;
            let script = version::script(lexer)?;
            lexer.expect("}")?;
            Command::Version(script)
        }
        _ => return Err(start.expected("a linker script command or an assignment")),
    })
}

fn input_files(lexer: &mut Lexer, as_needed: bool) -> Result<Vec<InputFile>> {
    lexer.expect("(")?;
    let mut files = Vec::new();
    while !lexer.eat(")") {
        let position = lexer.position();
        if lexer.peek(Word::Path) == "AS_NEEDED" {
            lexer.word(Word::Path);
            files.extend(lexer.nested(|lexer| input_files(lexer, true))?);
        } else {
            let is_library = lexer.eat("-l");
            files.push(InputFile { name: lexer.name(Word::Path, "a file or `)`")?, is_library, as_needed, position });
        }
        lexer.eat(",");
    }
    Ok(files)
}

fn memory_region(lexer: &mut Lexer, _: &mut Includes) -> Result<Option<MemoryRegion>> {
    let position = lexer.position();
    let name = lexer.name(Word::Name, "a memory region or `}`")?;
    let [accepts, rejects] = if lexer.eat("(") { region_attributes(lexer)? } else { Default::default() };
    lexer.expect(":")?;
    let mut field = |spellings: [&str; 3]| {
        if !spellings.iter().any(|keyword| lexer.eat_keyword(keyword)) {
            return Err(lexer.expected(spellings[0]));
        }
        lexer.expect("=")?;
        let value = expression(lexer);
        lexer.eat(",");
        value
    };
    let (origin, length) = (field(["ORIGIN", "org", "o"])?, field(["LENGTH", "len", "l"])?);
    Ok(Some(MemoryRegion { name, accepts, rejects, origin, length, position }))
}

/// Parses the rest of `(rx!w)` into the accepted and the rejected attributes.
fn region_attributes(lexer: &mut Lexer) -> Result<[RegionAttributes; 2]> {
    let position = lexer.position();
    let mut sets = [RegionAttributes::default(); 2];
    let mut rejecting = false;
    for letter in lexer.arguments(Word::Path, "attributes")?.concat().chars() {
        let set = &mut sets[usize::from(rejecting)];
        match letter.to_ascii_lowercase() {
            '!' => rejecting = !rejecting,
            'r' => set.read_only = true,
            'w' => set.writable = true,
            'x' => set.executable = true,
            'a' => set.allocated = true,
            'i' | 'l' => set.initialized = true,
            _ => return Err(position.error(format!("unknown attribute {letter:?}; use r, w, x, a, i, l or !"))),
        }
    }
    Ok(sets)
}

fn program_header(lexer: &mut Lexer, _: &mut Includes) -> Result<Option<ProgramHeader>> {
    let mut header = ProgramHeader {
        position: lexer.position(),
        name: lexer.name(Word::Name, "a segment's name or `}`")?,
        kind: named_constant(lexer, "PT_", &SEGMENT_TYPES)?,
        has_file_header: false,
        has_program_headers: false,
        load_address: None,
        flags: None,
    };
    while !lexer.eat(";") {
        if lexer.eat_keyword("FILEHDR") {
            header.has_file_header = true;
        } else if lexer.eat_keyword("PHDRS") {
            header.has_program_headers = true;
        } else if let Some(address) = optional_call(lexer, "AT")? {
            header.load_address = Some(address);
        } else if let Some(flags) = optional_call(lexer, "FLAGS")? {
            header.flags = Some(flags);
        } else {
            return Err(lexer.expected("FILEHDR, PHDRS, AT, FLAGS or `;`"));
        }
    }
    Ok(Some(header))
}
