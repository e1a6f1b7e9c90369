//! Parses expressions and the statements made of them: assignments, assertions and fills.

use super::Result;
use super::ast::{Assertion, Assignment, BinaryOp, Expr, Fill, SectionProperty, UnaryOp};
use super::lexer::{Lexer, Word};

/// The most operands in one expression. `a + b + …` is as deep as it is long, so this bounds the tree's depth.
const MAX_OPERANDS: usize = 1000;

/// Spelling, operator and binding strength, as in C. A spelling comes before any that is a prefix of it.
const BINARY_OPERATORS: [(&str, BinaryOp, u8); 18] = [
    ("||", BinaryOp::Or, 1),
    ("&&", BinaryOp::And, 2),
    ("|", BinaryOp::BitOr, 3),
    ("^", BinaryOp::BitXor, 4),
    ("&", BinaryOp::BitAnd, 5),
    ("==", BinaryOp::Equal, 6),
    ("!=", BinaryOp::NotEqual, 6),
    ("<<", BinaryOp::ShiftLeft, 8),
    (">>", BinaryOp::ShiftRight, 8),
    ("<=", BinaryOp::LessOrEqual, 7),
    (">=", BinaryOp::GreaterOrEqual, 7),
    ("<", BinaryOp::Less, 7),
    (">", BinaryOp::Greater, 7),
    ("+", BinaryOp::Add, 9),
    ("-", BinaryOp::Subtract, 9),
    ("*", BinaryOp::Multiply, 10),
    ("/", BinaryOp::Divide, 10),
    ("%", BinaryOp::Remainder, 10),
];

const ASSIGNMENT_OPERATORS: [(&str, Option<BinaryOp>); 10] = [
    ("=", None),
    ("+=", Some(BinaryOp::Add)),
    ("-=", Some(BinaryOp::Subtract)),
    ("*=", Some(BinaryOp::Multiply)),
    ("/=", Some(BinaryOp::Divide)),
    ("<<=", Some(BinaryOp::ShiftLeft)),
    (">>=", Some(BinaryOp::ShiftRight)),
    ("&=", Some(BinaryOp::BitAnd)),
    ("|=", Some(BinaryOp::BitOr)),
    ("^=", Some(BinaryOp::BitXor)),
];

pub(super) fn expression(lexer: &mut Lexer) -> Result<Expr> {
    conditional(lexer, &mut 0)
}

/// Parses `keyword(expression)` if it is next.
pub(super) fn optional_call(lexer: &mut Lexer, keyword: &str) -> Result<Option<Expr>> {
    lexer.eat_pair(keyword, "(").then(|| last_expression(lexer)).transpose()
}

/// Parses an expression and the `)` after it.
pub(super) fn last_expression(lexer: &mut Lexer) -> Result<Expr> {
    let value = expression(lexer)?;
    lexer.expect(")")?;
    Ok(value)
}

/// Parses one of `names` as its number, or else an expression. Other names that start with `prefix` are mistakes.
pub(super) fn named_constant(lexer: &mut Lexer, prefix: &str, names: &[(&str, u64)]) -> Result<Expr> {
    let position = lexer.position();
    let Some(name) = lexer.peek(Word::Symbol).strip_prefix(prefix) else { return expression(lexer) };
    lexer.word(Word::Symbol);
    match names.iter().find(|(known, _)| *known == name) {
        Some(&(_, value)) => Ok(Expr::Number(value)),
        None => Err(position.error(format!("unknown type {prefix}{name}; give its number instead"))),
    }
}

/// Parses an assignment, bare or inside `PROVIDE`, `HIDDEN` or `PROVIDE_HIDDEN`, and its terminator, if one is next.
pub(super) fn assignment_statement(lexer: &mut Lexer) -> Result<Option<Assignment>> {
    for (keyword, provide, hidden) in
        [("PROVIDE", true, false), ("HIDDEN", false, true), ("PROVIDE_HIDDEN", true, true)]
    {
        if lexer.eat_pair(keyword, "(") {
            let inner = assignment(lexer)?.ok_or_else(|| lexer.expected("`symbol = expression`"))?;
            if inner.symbol == "." {
                return Err(inner.position.error(format!("{keyword} needs a symbol, not the location counter")));
            }
            lexer.expect(")")?;
            lexer.eat(",");
            return Ok(Some(Assignment { provide, hidden, ..inner }));
        }
    }
    let assignment = assignment(lexer)?;
    if assignment.is_some() && !lexer.eat(",") {
        lexer.expect(";")?;
    }
    Ok(assignment)
}

/// Parses `symbol = expression`, with any assignment operator, if it is next.
pub(super) fn assignment(lexer: &mut Lexer) -> Result<Option<Assignment>> {
    let mut ahead = *lexer;
    let symbol = ahead.quoted().unwrap_or_else(|| ahead.word(Word::Name));
    let operator = ASSIGNMENT_OPERATORS.iter().find(|(spelling, _)| !symbol.is_empty() && ahead.eat(spelling));
    let Some(&(_, operator)) = operator else { return Ok(None) };
    let position = lexer.position();
    *lexer = ahead;
    let mut value = expression(lexer)?;
    if let Some(operator) = operator {
        value = Expr::Binary(operator, Box::new(symbol_or_dot(symbol)), Box::new(value));
    }
    Ok(Some(Assignment { symbol: symbol.to_owned(), value, provide: false, hidden: false, position }))
}

/// Parses `ASSERT(condition, message)` if it is next.
pub(super) fn assertion(lexer: &mut Lexer) -> Result<Option<Assertion>> {
    counted_assertion(lexer, &mut 0)
}

fn counted_assertion(lexer: &mut Lexer, operands: &mut usize) -> Result<Option<Assertion>> {
    let start = *lexer;
    if !lexer.eat_pair("ASSERT", "(") {
        return Ok(None);
    }
    let condition = conditional(lexer, operands)?;
    lexer.expect(",")?;
    let message = lexer.last_argument(Word::Path, "a message")?;
    Ok(Some(Assertion { condition, message, position: start.position() }))
}

pub(super) fn fill(lexer: &mut Lexer) -> Result<Fill> {
    let mut ahead = *lexer;
    let word = ahead.word(Word::Symbol);
    let hex = word.strip_prefix("0x").or(word.strip_prefix("0X")).unwrap_or_default();
    let digits: Option<Vec<u32>> = hex.chars().map(|digit| digit.to_digit(16)).collect();
    match digits {
        Some(digits) if !digits.is_empty() && next_operator(&ahead).is_none() && !ahead.at("?") => {
            *lexer = ahead;
            let byte = |pair: &[u32]| pair.iter().fold(0, |byte, &digit| byte << 4 | digit as u8);
            Ok(Fill::Bytes(digits.rchunks(2).rev().map(byte).collect()))
        }
        _ => expression(lexer).map(Fill::Expr),
    }
}

fn conditional(lexer: &mut Lexer, operands: &mut usize) -> Result<Expr> {
    let condition = binary(lexer, operands, 0)?;
    if !lexer.eat("?") {
        return Ok(condition);
    }
    lexer.nested(|lexer| {
        let then = conditional(lexer, operands)?;
        lexer.expect(":")?;
        Ok(Expr::Conditional(Box::new(condition), Box::new(then), Box::new(conditional(lexer, operands)?)))
    })
}

fn next_operator(lexer: &Lexer) -> Option<(&'static str, BinaryOp, u8)> {
    // A fill expression has no terminator, and the next section may be the one whose name starts with a slash.
    BINARY_OPERATORS.into_iter().find(|(spelling, ..)| lexer.at(spelling)).filter(|_| !lexer.at("/DISCARD/"))
}

/// Parses operands joined by operators that bind more strongly than `floor`.
fn binary(lexer: &mut Lexer, operands: &mut usize, floor: u8) -> Result<Expr> {
    let mut left = lexer.nested(|lexer| operand(lexer, operands))?;
    while let Some((spelling, operator, strength)) = next_operator(lexer).filter(|&(.., strength)| strength > floor) {
        lexer.eat(spelling);
        left = Expr::Binary(operator, Box::new(left), Box::new(binary(lexer, operands, strength)?));
    }
    Ok(left)
}

fn operand(lexer: &mut Lexer, operands: &mut usize) -> Result<Expr> {
    *operands += 1;
    if *operands > MAX_OPERANDS {
        return Err(lexer.position().error(format!("this expression has more than {MAX_OPERANDS} operands")));
    }
    for (spelling, operator) in
        [("-", Some(UnaryOp::Negate)), ("!", Some(UnaryOp::Not)), ("~", Some(UnaryOp::Complement)), ("+", None)]
    {
        if lexer.eat(spelling) {
            let value = lexer.nested(|lexer| operand(lexer, operands))?;
            return Ok(if let Some(operator) = operator { Expr::Unary(operator, Box::new(value)) } else { value });
        }
    }
    if lexer.eat("(") {
        let value = conditional(lexer, operands)?;
        lexer.expect(")")?;
        return Ok(value);
    }
    if let Some(name) = lexer.quoted() {
        return Ok(symbol_or_dot(name));
    }
    if let Some(assertion) = counted_assertion(lexer, operands)? {
        return Ok(Expr::Assert(Box::new(assertion)));
    }
    let start = *lexer;
    let word = lexer.word(Word::Symbol);
    if let Some(call) = call(lexer, word, operands)? {
        return Ok(call);
    }
    match (word, number(word)) {
        ("", _) => Err(start.expected("an expression")),
        ("SIZEOF_HEADERS" | "sizeof_headers", _) => Ok(Expr::SizeOfHeaders),
        (_, Some(value)) => Ok(Expr::Number(value)),
        _ if word.starts_with(|c: char| c.is_ascii_digit()) => Err(start.expected("a number of at most 64 bits")),
        _ => Ok(symbol_or_dot(word)),
    }
}

fn symbol_or_dot(name: &str) -> Expr {
    if name == "." { Expr::Dot } else { Expr::Symbol(name.to_owned()) }
}

/// Parses the parenthesized arguments of `function`, if it is one. Any other name is a symbol even before `(`, as in
/// `.bss start (NOLOAD) :`.
fn call(lexer: &mut Lexer, function: &str, operands: &mut usize) -> Result<Option<Expr>> {
    let before = *lexer;
    if !lexer.eat("(") {
        return Ok(None);
    }
    let mut value = |lexer: &mut Lexer| conditional(lexer, operands).map(Box::new);
    let section =
        |lexer: &mut Lexer, property| Ok(Expr::Section(property, lexer.name(Word::Name, "a section's name")?));
    let result = match function {
        "ADDR" => section(lexer, SectionProperty::Address)?,
        "LOADADDR" => section(lexer, SectionProperty::LoadAddress)?,
        "SIZEOF" => section(lexer, SectionProperty::Size)?,
        "ALIGNOF" => section(lexer, SectionProperty::Alignment)?,
        "DEFINED" => Expr::Defined(lexer.name(Word::Name, "a symbol")?),
        "ORIGIN" => Expr::Origin(lexer.name(Word::Name, "a memory region")?),
        "LENGTH" => Expr::Length(lexer.name(Word::Name, "a memory region")?),
        "CONSTANT" if lexer.eat_keyword("MAXPAGESIZE") => Expr::MaxPageSize,
        "CONSTANT" if lexer.eat_keyword("COMMONPAGESIZE") => Expr::CommonPageSize,
        "CONSTANT" => return Err(lexer.expected("MAXPAGESIZE or COMMONPAGESIZE")),
        "SEGMENT_START" => {
            let segment = lexer.name(Word::Name, "a segment's name")?;
            lexer.expect(",")?;
            Expr::SegmentStart(segment, value(lexer)?)
        }
        _ => match value_function(function) {
            (None, None) => {
                *lexer = before;
                return Ok(None);
            }
            forms => {
                let first = value(lexer)?;
                match forms {
                    (_, Some(operator)) if lexer.eat(",") => Expr::Binary(operator, first, value(lexer)?),
                    (Some(operator), _) => Expr::Unary(operator, first),
                    (None, _) => return Err(lexer.expected("`,`")),
                }
            }
        },
    };
    lexer.expect(")")?;
    Ok(Some(result))
}

/// What a function means with one argument, and with two.
fn value_function(name: &str) -> (Option<UnaryOp>, Option<BinaryOp>) {
    match name {
        "ALIGN" => (Some(UnaryOp::AlignDot), Some(BinaryOp::Align)),
        "BLOCK" | "NEXT" => (Some(UnaryOp::AlignDot), None),
        "ABSOLUTE" => (Some(UnaryOp::Absolute), None),
        "LOG2CEIL" => (Some(UnaryOp::Log2Ceil), None),
        "DATA_SEGMENT_END" => (Some(UnaryOp::DataSegmentEnd), None),
        "MIN" => (None, Some(BinaryOp::Min)),
        "MAX" => (None, Some(BinaryOp::Max)),
        "DATA_SEGMENT_ALIGN" => (None, Some(BinaryOp::DataSegmentAlign)),
        "DATA_SEGMENT_RELRO_END" => (None, Some(BinaryOp::DataSegmentRelroEnd)),
        _ => (None, None),
    }
}

/// The value of `4096`, `0x1000`, `$1000`, `010000`, `1000h`, `10000o`, `4096d`, `101b`, `4K` or `1M`.
fn number(word: &str) -> Option<u64> {
    if !word.starts_with(|c: char| c.is_ascii_digit() || c == '$') {
        return None;
    }
    let word = word.to_ascii_lowercase();
    let (word, scale) = match word.as_bytes() {
        [.., b'k'] => (&word[..word.len() - 1], 1 << 10),
        [.., b'm'] => (&word[..word.len() - 1], 1 << 20),
        _ => (&word[..], 1),
    };
    let (digits, radix) = match word.as_bytes() {
        [b'0', b'x', ..] => (&word[2..], 16),
        [b'$', ..] => (&word[1..], 16),
        [.., b'h' | b'x'] => (&word[..word.len() - 1], 16),
        [.., b'd'] => (&word[..word.len() - 1], 10),
        [.., b'o'] => (&word[..word.len() - 1], 8),
        [.., b'b'] => (&word[..word.len() - 1], 2),
        [b'0', ..] => (word, 8),
        _ => (word, 10),
    };
    u64::from_str_radix(digits, radix).ok()?.checked_mul(scale)
}
