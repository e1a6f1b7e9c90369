//! Microsoft x64: every argument takes one 8-byte position, and what does not fit goes by address.

use super::{Classified, Piece};
use crate::types::Class;
use crate::{Type, Types};

pub(super) fn classify(types: &Types, ty: Type) -> Classified {
    let entry = types.entry(ty);
    let pieces = match (entry.class, entry.size) {
        (Class::Float, size @ (4 | 8)) => vec![Piece::float(0, size)],
        (_, size @ (1 | 2 | 4 | 8)) => Piece::ints(size),
        _ => return Classified::address(true),
    };
    Classified { pieces: Some(pieces), ..Classified::address(false) }
}

pub(super) fn classify_result(types: &Types, ty: Type) -> Classified {
    let entry = types.entry(ty);
    let pieces = match (entry.class, entry.size) {
        (Class::Int { .. }, 16) => vec![Piece::float(0, 16)],
        (_, 0) => Vec::new(),
        _ => return classify(types, ty),
    };
    Classified { pieces: Some(pieces), ..Classified::address(false) }
}
