//! Parses the body of `SECTIONS`.

use super::ast::{
    Constraint, Expr, Located, OutputItem, OutputSection, Overlay, Placement, SectionAttributes, SectionsItem,
};
use super::expression::{
    assertion, assignment_statement, expression, fill, last_expression, named_constant, optional_call,
};
use super::include::Includes;
use super::lexer::{Lexer, Word};
use super::{Result, patterns};

const SECTION_TYPES: [(&str, u64); 7] = [
    ("PROGBITS", 1),
    ("STRTAB", 3),
    ("NOTE", 7),
    ("NOBITS", 8),
    ("INIT_ARRAY", 14),
    ("FINI_ARRAY", 15),
    ("PREINIT_ARRAY", 16),
];

pub(super) fn statement(lexer: &mut Lexer, includes: &mut Includes) -> Result<Option<SectionsItem>> {
    Ok(Some(if let Some(assignment) = assignment_statement(lexer)? {
        SectionsItem::Assign(assignment)
    } else if let Some(assertion) = assertion(lexer)? {
        SectionsItem::Assert(assertion)
    } else if lexer.eat_pair("ENTRY", "(") {
        SectionsItem::Entry(lexer.last_argument(Word::Name, "a symbol")?)
    } else if lexer.peek(Word::Name) == "OVERLAY" {
        SectionsItem::Overlay(Box::new(overlay(lexer, includes)?))
    } else {
        SectionsItem::Output(Box::new(output_section(lexer, includes)?))
    }))
}

/// Parses a section's name into a description that says nothing else yet.
fn named_section(lexer: &mut Lexer) -> Result<OutputSection> {
    Ok(OutputSection {
        position: lexer.position(),
        name: lexer.name(Word::Name, "an output section, an assignment or `}`")?,
        address: None,
        attributes: SectionAttributes::default(),
        load_address: None,
        align: None,
        align_with_input: false,
        subalign: None,
        constraint: None,
        items: Vec::new(),
        placement: Placement::default(),
    })
}

fn output_section(lexer: &mut Lexer, includes: &mut Includes) -> Result<OutputSection> {
    let mut section = named_section(lexer)?;
    if !attributes(lexer, &mut section.attributes)? {
        section.address = address(lexer)?;
        attributes(lexer, &mut section.attributes)?;
    }
    lexer.expect(":")?;
    while !lexer.at("{") {
        if let Some(address) = optional_call(lexer, "AT")? {
            section.load_address = Some(address);
        } else if let Some(align) = optional_call(lexer, "ALIGN")? {
            section.align = Some(align);
        } else if let Some(align) = optional_call(lexer, "SUBALIGN")? {
            section.subalign = Some(align);
        } else {
            match lexer.peek(Word::Symbol) {
                "ALIGN_WITH_INPUT" => section.align_with_input = true,
                "ONLY_IF_RO" => section.constraint = Some(Constraint::OnlyIfReadOnly),
                "ONLY_IF_RW" => section.constraint = Some(Constraint::OnlyIfWritable),
                "SPECIAL" => section.constraint = Some(Constraint::Special),
                _ => return Err(lexer.expected("`{`")),
            }
            lexer.word(Word::Symbol);
        }
    }
    section.items = includes.block(lexer, output_item)?;
    section.placement = placement(lexer)?;
    Ok(section)
}

fn address(lexer: &mut Lexer) -> Result<Option<Expr>> {
    if lexer.at("{") {
        return Err(lexer.expected("`:`"));
    }
    (!lexer.at(":")).then(|| expression(lexer)).transpose()
}

/// Parses `(NOLOAD)` or its like, and says whether it was next. Other text in parentheses is an address.
fn attributes(lexer: &mut Lexer, attributes: &mut SectionAttributes) -> Result<bool> {
    let mut ahead = *lexer;
    if !ahead.eat("(") {
        return Ok(false);
    }
    if ahead.eat_pair("TYPE", "=") {
        attributes.section_type = Some(named_constant(&mut ahead, "SHT_", &SECTION_TYPES)?);
    } else {
        match ahead.word(Word::Symbol) {
            "NOLOAD" => attributes.no_load = true,
            "DSECT" | "COPY" | "INFO" | "OVERLAY" => attributes.no_alloc = true,
            "READONLY" => {
                attributes.read_only = true;
                ahead.nested(|ahead| self::attributes(ahead, attributes))?;
            }
            "" if ahead.at(")") => {}
            _ => return Ok(false),
        }
    }
    ahead.expect(")")?;
    *lexer = ahead;
    Ok(true)
}

fn placement(lexer: &mut Lexer) -> Result<Placement> {
    let mut placement = Placement::default();
    if lexer.eat(">") {
        placement.region = Some(lexer.name(Word::Name, "a memory region")?);
    }
    if lexer.eat_pair("AT", ">") {
        placement.load_region = Some(lexer.name(Word::Name, "a memory region")?);
    }
    while lexer.eat(":") {
        placement.segments.push(lexer.name(Word::Name, "a segment's name")?);
    }
    if lexer.eat("=") {
        placement.fill = Some(fill(lexer)?);
    }
    lexer.eat(",");
    Ok(placement)
}

fn overlay(lexer: &mut Lexer, includes: &mut Includes) -> Result<Overlay> {
    let position = lexer.position();
    lexer.word(Word::Name);
    let address = address(lexer)?;
    lexer.expect(":")?;
    Ok(Overlay {
        address,
        no_cross_refs: lexer.eat_keyword("NOCROSSREFS"),
        load_address: optional_call(lexer, "AT")?,
        subalign: optional_call(lexer, "SUBALIGN")?,
        sections: includes.block(lexer, overlay_section)?,
        placement: placement(lexer)?,
        position,
    })
}

fn overlay_section(lexer: &mut Lexer, includes: &mut Includes) -> Result<Option<OutputSection>> {
    let mut section = named_section(lexer)?;
    section.items = includes.block(lexer, output_item)?;
    if lexer.at(">") || lexer.peek(Word::Name) == "AT" {
        return Err(lexer.position().error("a memory region belongs after the whole overlay"));
    }
    section.placement = placement(lexer)?;
    Ok(Some(section))
}

fn output_item(lexer: &mut Lexer, _: &mut Includes) -> Result<Option<Located<OutputItem>>> {
    let position = lexer.position();
    let data = [("BYTE", 1), ("SHORT", 2), ("LONG", 4), ("QUAD", 8), ("SQUAD", 8)];
    let value = if let Some(assignment) = assignment_statement(lexer)? {
        OutputItem::Assign(assignment)
    } else if let Some(assertion) = assertion(lexer)? {
        OutputItem::Assert(assertion)
    } else if let Some((_, size)) = data.into_iter().find(|(keyword, _)| lexer.eat_pair(keyword, "(")) {
        OutputItem::Data { size, value: last_expression(lexer)? }
    } else if lexer.eat_pair("FILL", "(") {
        let pattern = fill(lexer)?;
        lexer.expect(")")?;
        OutputItem::Fill(pattern)
    } else if lexer.eat_keyword("ASCIZ") {
        OutputItem::Bytes(zero_terminated(&lexer.name(Word::Path, "a string")?))
    } else if lexer.eat_keyword("LINKER_VERSION") {
        OutputItem::LinkerVersion
    } else if lexer.eat_keyword("CREATE_OBJECT_SYMBOLS") {
        OutputItem::CreateObjectSymbols
    } else if eat_constructors(lexer) {
        return Ok(None);
    } else {
        OutputItem::Input(patterns::input_sections(lexer)?)
    };
    Ok(Some(Located { value, position }))
}

/// Takes `CONSTRUCTORS` or `SORT(CONSTRUCTORS)`, which only formats without named sections act on.
fn eat_constructors(lexer: &mut Lexer) -> bool {
    let mut ahead = *lexer;
    let is_sorted = ahead.eat_pair("SORT", "(") || ahead.eat_pair("SORT_BY_NAME", "(");
    let found = ahead.eat_keyword("CONSTRUCTORS") && (!is_sorted || ahead.eat(")"));
    if found {
        *lexer = ahead;
    }
    found
}

/// The bytes of an `ASCIZ` string, whose escapes are `\n`, `\r`, `\t` and up to three octal digits.
fn zero_terminated(text: &str) -> Vec<u8> {
    let mut bytes = Vec::new();
    let mut rest = text.as_bytes();
    while let [first, tail @ ..] = rest {
        let digits = tail.iter().take(3).take_while(|digit| matches!(digit, b'0'..=b'7')).count();
        let (byte, length) = match (first, tail) {
            (b'\\', [b'n', ..]) => (b'\n', 1),
            (b'\\', [b'r', ..]) => (b'\r', 1),
            (b'\\', [b't', ..]) => (b'\t', 1),
            (b'\\', _) if digits > 0 => {
                // A third digit that would overflow the byte is an ordinary character.
                let digits = if tail[0] > b'3' { digits.min(2) } else { digits };
                (tail[..digits].iter().fold(0, |byte, digit| byte << 3 | (digit - b'0')), digits)
            }
            (b'\\', [escaped, ..]) => (*escaped, 1),
            _ => (*first, 0),
        };
        bytes.push(byte);
        rest = &tail[length..];
    }
    bytes.push(0);
    bytes
}
