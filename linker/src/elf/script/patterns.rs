//! Parses input section descriptions.

use super::Result;
use super::ast::{FilePattern, InputSections, Order, SectionPattern, SortKey};
use super::lexer::{Lexer, Word};

const SORT_KEYS: [(&str, SortKey); 5] = [
    ("SORT", SortKey::Name),
    ("SORT_BY_NAME", SortKey::Name),
    ("SORT_BY_ALIGNMENT", SortKey::Alignment),
    ("SORT_BY_INIT_PRIORITY", SortKey::InitPriority),
    ("SORT_NONE", SortKey::Unsorted),
];

const SECTION_FLAGS: [(&str, u64); 14] = [
    ("SHF_WRITE", 0x1),
    ("SHF_ALLOC", 0x2),
    ("SHF_EXECINSTR", 0x4),
    ("SHF_MERGE", 0x10),
    ("SHF_STRINGS", 0x20),
    ("SHF_INFO_LINK", 0x40),
    ("SHF_LINK_ORDER", 0x80),
    ("SHF_OS_NONCONFORMING", 0x100),
    ("SHF_GROUP", 0x200),
    ("SHF_TLS", 0x400),
    ("SHF_GNU_RETAIN", 0x20_0000),
    ("SHF_MASKOS", 0x0ff0_0000),
    ("SHF_AARCH64_PURECODE", 0x2000_0000),
    ("SHF_EXCLUDE", 0x8000_0000),
];

pub(super) fn input_sections(lexer: &mut Lexer) -> Result<InputSections> {
    let keep = lexer.eat_pair("KEEP", "(");
    let [with_flags, without_flags] = flags(lexer)?;
    let position = lexer.position();
    let file = pattern(lexer, "an input section description, an assignment or `}`")?;
    if file.order.keys.iter().any(|key| matches!(key, SortKey::Alignment | SortKey::InitPriority)) {
        return Err(position.error("files can only be sorted by name"));
    }
    let mut sections = Vec::new();
    if lexer.eat("(") {
        while sections.is_empty() || !lexer.eat(")") {
            sections.push(pattern(lexer, "a section pattern")?);
            lexer.eat(",");
        }
    } else {
        sections.push(SectionPattern { glob: "*".to_owned(), exclude_files: Vec::new(), order: Order::default() });
    }
    if keep {
        lexer.expect(")")?;
    }
    let SectionPattern { glob, exclude_files, order: file_order } = file;
    Ok(InputSections { keep, with_flags, without_flags, file: file_pattern(glob), exclude_files, file_order, sections })
}

/// Parses `INPUT_SECTION_FLAGS(A & !B)`, if it is next, into the required and the forbidden bits.
fn flags(lexer: &mut Lexer) -> Result<[u64; 2]> {
    let mut masks = [0; 2];
    if lexer.eat_pair("INPUT_SECTION_FLAGS", "(") {
        loop {
            let mask = &mut masks[usize::from(lexer.eat("!"))];
            let flag = SECTION_FLAGS.iter().find(|(name, _)| lexer.eat_keyword(name));
            *mask |= flag.ok_or_else(|| lexer.expected("a section flag such as SHF_WRITE"))?.1;
            if !lexer.eat("&") {
                break;
            }
        }
        lexer.expect(")")?;
    }
    Ok(masks)
}

/// Parses a glob with the sorting commands around it and `EXCLUDE_FILE` before it. Files and sections share this form.
fn pattern(lexer: &mut Lexer, what: &str) -> Result<SectionPattern> {
    let position = lexer.position();
    let mut order = Order::default();
    let mut exclude_files = Vec::new();
    let mut open_parentheses = 0;
    loop {
        if let Some(&(_, key)) = SORT_KEYS.iter().find(|(keyword, _)| lexer.eat_pair(keyword, "(")) {
            order.keys.push(key);
            open_parentheses += 1;
        } else if lexer.eat_pair("REVERSE", "(") {
            order.reverse = true;
            open_parentheses += 1;
        } else if lexer.eat_pair("EXCLUDE_FILE", "(") {
            exclude_files.extend(lexer.arguments(Word::Path, "a file pattern")?.into_iter().map(file_pattern));
        } else {
            break;
        }
    }
    if order.keys.len() > 2 {
        return Err(position.error("at most two sorting commands can be nested"));
    }
    order.keys.dedup();
    if order.reverse && order.keys.is_empty() {
        order.keys.push(SortKey::Name);
    }
    let glob = lexer.name(Word::Path, what)?;
    (0..open_parentheses).try_for_each(|_| lexer.expect(")"))?;
    Ok(SectionPattern { glob, exclude_files, order })
}

fn file_pattern(glob: String) -> FilePattern {
    match glob.split_once(':') {
        None => FilePattern::Any(glob),
        Some(("", file)) => FilePattern::Loose(file.to_owned()),
        Some((archive, "")) => FilePattern::Member { archive: archive.to_owned(), member: "*".to_owned() },
        Some((archive, member)) => FilePattern::Member { archive: archive.to_owned(), member: member.to_owned() },
    }
}
