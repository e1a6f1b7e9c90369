//! The symbol tables of GCC's IR objects, which can be read without its plugin.

use crate::diagnostics::{Result, error};
use crate::elf::input::object::Object;
use crate::elf::raw::*;
use crate::sys::plugin::IrSymbol;

/// A unit's id follows these names. An object from a partial link has several units.
pub(super) const SYMBOLS: &[u8] = b".gnu.lto_.symtab";
const SYMBOL_TYPES: &[u8] = b".gnu.lto_.ext_symtab";

const FUNCTION: u8 = 1;

pub(crate) fn has_symbols(object: &Object) -> bool {
    object.file.sections.iter().any(|section| object.file.name_onwards(section).starts_with(SYMBOLS))
}

/// Whether the object lacks machine code for its IR.
pub(crate) fn is_slim(object: &Object) -> bool {
    object.globals().iter().any(|symbol| string_at(object.strings, symbol.name) == b"__gnu_lto_slim")
}

pub(super) fn symbols(object: &Object) -> Result<Vec<IrSymbol>> {
    let file = &object.file;
    let with_prefix = |prefix: &'static [u8]| {
        file.sections.iter().filter_map(move |section| Some((file.name(section).strip_prefix(prefix)?, section)))
    };
    let types: foldhash::HashMap<_, _> = with_prefix(SYMBOL_TYPES).collect();
    let mut symbols = Vec::new();
    for (unit, section) in with_prefix(SYMBOLS) {
        // A version, and then two bytes for each symbol.
        let types = types.get(unit).map_or(Ok(&[][..]), |section| file.contents(section))?;
        let mut types = types.strip_prefix(&[1]).unwrap_or_default().iter().step_by(2);
        let mut rest = file.contents(section)?;
        while !rest.is_empty() {
            let symbol = next_symbol(&mut rest).ok_or_else(|| error!("corrupt LTO symbol table"))?;
            symbols.push(IrSymbol { is_function: types.next() == Some(&FUNCTION), ..symbol });
        }
    }
    Ok(symbols)
}

/// A name and a group's name; a byte each for the kind and the visibility; the size in 8 bytes; an index in 4.
fn next_symbol(rest: &mut &[u8]) -> Option<IrSymbol> {
    let mut parts = rest.splitn(3, |&byte| byte == 0);
    let (name, group, fields) = (parts.next()?, parts.next()?, parts.next()?);
    let (&[kind, visibility, ..], after) = fields.split_first_chunk::<14>()?;
    let size = record_at(fields, 2)?;
    *rest = after;
    Some(IrSymbol { name: name.to_vec(), kind, visibility, is_function: false, size, group: group.to_vec() })
}
