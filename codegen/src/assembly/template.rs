//! Fills in the operands of a GCC-style template.

use super::inline::{Bound, Holder};
use super::registers::Register;
use crate::error::misuse;
use crate::{Arch, Result};

/// Expands `template`. `unique` is the value of `%=`.
pub(super) fn expand(arch: Arch, template: &str, operands: &[Bound], unique: usize) -> Result<String> {
    let (mut text, mut rest) = (String::new(), template);
    // On x86-64, `{a|b}` gives a choice of syntaxes, of which the first is AT&T's.
    let specials: &[char] = if arch == Arch::X86_64 { &['%', '{', '|', '}'] } else { &['%'] };
    let mut in_choice = false;
    while let Some(position) = rest.find(specials) {
        text += &rest[..position];
        let (special, after) = rest[position..].split_at(1);
        rest = after;
        match (special, after.chars().next()) {
            ("{", _) => in_choice = true,
            ("|", _) if in_choice => {
                rest = &after[after.find('}').ok_or_else(|| misuse!("a `{{` is never closed"))?..]
            }
            ("}", _) if in_choice => in_choice = false,
            ("%", Some(literal @ ('%' | '{' | '|' | '}'))) => (text, rest) = (text + &literal.to_string(), &after[1..]),
            ("%", Some('=')) => (text, rest) = (text + &unique.to_string(), &after[1..]),
            ("%", first) => {
                let modifier = first.filter(char::is_ascii_alphabetic);
                let (operand, after) = find_operand(&after[usize::from(modifier.is_some())..], operands)?;
                let spelled = spell(arch, operand, modifier);
                text += &spelled
                    .ok_or_else(|| misuse!("`%{}` does not suit its operand", &rest[..rest.len() - after.len()]))?;
                rest = after;
            }
            _ => text += special,
        }
    }
    Ok(text + rest)
}

/// Reads a number or a `[name]`, and returns its operand and the text after it.
pub(super) fn find_operand<'a, 't>(text: &'t str, operands: &'a [Bound]) -> Result<(&'a Bound, &'t str)> {
    if let Some((name, rest)) = text.strip_prefix('[').and_then(|text| text.split_once(']')) {
        let operand = operands.iter().find(|operand| operand.name.as_deref() == Some(name));
        return Ok((operand.ok_or_else(|| misuse!("no operand is named `{name}`"))?, rest));
    }
    let (digits, rest) = text.split_at(text.find(|c: char| !c.is_ascii_digit()).unwrap_or(text.len()));
    let number: usize =
        digits.parse().map_err(|_| misuse!("a `%` is not followed by an operand: write `%%` for a plain one"))?;
    Ok((operands.get(number).ok_or_else(|| misuse!("there is no operand {number}"))?, rest))
}

fn spell(arch: Arch, operand: &Bound, modifier: Option<char>) -> Option<String> {
    let is_x86 = arch == Arch::X86_64;
    Some(match (&operand.holder, modifier) {
        (_, Some('z')) if is_x86 => ["b", "w", "l", "q"].get(operand.size.checked_ilog2()? as usize)?.to_string(),
        (Holder::Constant(text), Some('c' | 'P' | 'a')) => text.clone(),
        (Holder::Constant(text), Some('n')) => format!("-({text})"),
        (Holder::Constant(text), Some('w' | 'x')) if !is_x86 && text == "0" => format!("{}zr", modifier?),
        (Holder::Constant(text), _) => {
            if is_x86 {
                format!("${text}")
            } else {
                text.clone()
            }
        }
        (&Holder::Memory(base), _) | (&Holder::Register(base @ Register::Int(_)), Some('a')) => {
            if is_x86 {
                format!("({})", base.name(arch, 8))
            } else {
                format!("[{}]", base.name(arch, 8))
            }
        }
        (&Holder::Register(register), _) if is_x86 => spell_x86(register, operand.size, modifier)?,
        (&Holder::Register(register), _) => match (register, modifier) {
            (Register::Int(_), None | Some('x')) => register.name(arch, 8),
            (Register::Int(_), Some('w')) => register.name(arch, 4),
            (Register::Vector(number), None) => format!("v{number}"),
            (Register::Vector(number), Some(size @ ('b' | 'h' | 's' | 'd' | 'q'))) => format!("{size}{number}"),
            _ => return None,
        },
        (Holder::Condition(_), _) => return None,
    })
}

fn spell_x86(register: Register, size: u64, modifier: Option<char>) -> Option<String> {
    let size = match (register, modifier) {
        (_, None) | (Register::Vector(_), Some('x')) => size,
        (Register::Vector(number), Some('t')) => return Some(format!("%ymm{number}")),
        (Register::Int(number), Some('h')) => {
            return ["%ah", "%ch", "%dh", "%bh"].get(usize::from(number)).map(|&name| name.into());
        }
        (Register::Int(_), Some('b')) => 1,
        (Register::Int(_), Some('w')) => 2,
        (Register::Int(_), Some('k')) => 4,
        (Register::Int(_), Some('q')) => 8,
        _ => return None,
    };
    Some(register.name(Arch::X86_64, size))
}
