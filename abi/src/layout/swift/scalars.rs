//! The types that the compiler builds in: numbers, references, functions and existential containers.

use std::iter::{once, repeat_n};
use std::sync::Arc;

use super::record::record;
use super::value::Spare;
use super::{
    Abi, Arch, Bits, Builtin, Counting, Error, Existential, FunctionKind, Inhabitants, Layout, Os, Ownership, Scalar,
    Shape, Target,
};

const MAX_ALIGNMENT: u64 = 16;
const MAX_BUILTIN_SIZE: u64 = 4096;
const MAX_WITNESS_TABLES: u32 = 4096;

/// What a weak or unowned reference refers to.
pub(super) struct Referent {
    pub(super) counting: Counting,
    pub(super) witness_tables: u32,
    pub(super) optional: bool,
    /// Whether it is a class existential that may hold a tagged pointer.
    pub(super) may_be_tagged: bool,
}

pub(super) fn builtin(builtin: &Builtin, target: Target) -> Result<Layout, Error> {
    let word = target.pointer_size();
    let aligned = |size: u64| match size {
        1..=MAX_BUILTIN_SIZE => Ok(Layout::plain(size, size.min(MAX_ALIGNMENT), target.abi)),
        _ => Err(Error::Unknown),
    };
    match builtin {
        Builtin::Integer(bits) => {
            let bits = u64::from(*bits);
            let mut layout = aligned(bits.div_ceil(8).next_power_of_two())?;
            if bits < layout.size * 8 {
                let mut spare = Bits::clear(layout.size);
                (bits..layout.size * 8).for_each(|position| spare.set(position, true));
                layout.spare = Spare::These(spare);
                layout.inhabitants =
                    if bits < 31 { Inhabitants::above(1 << bits, layout.size) } else { marked_inhabitants(bits) };
            }
            Ok(layout)
        }
        Builtin::Float(80) if target.arch == Arch::X86 && target.os != Os::Darwin => {
            Ok(Layout::plain(12, 4, target.abi))
        }
        Builtin::Float(bits) => aligned(u64::from(*bits).div_ceil(8).next_power_of_two()),
        Builtin::Word => aligned(word),
        Builtin::RawPointer => {
            let mut layout = aligned(word)?;
            layout.inhabitants = low_addresses(1, 0, target);
            Ok(layout)
        }
        Builtin::Vector(lanes, element) if !matches!(**element, Builtin::Vector(..)) => {
            let element = self::builtin(element, target)?;
            let mut layout = aligned((element.size * u64::from(*lanes)).next_power_of_two())?;
            layout.alignment = element.alignment;
            Ok(layout)
        }
        Builtin::Vector(..) => Err(Error::Unknown),
        Builtin::DefaultActorStorage => Ok(Layout::plain(12 * word, 2 * word, target.abi)),
    }
}

/// Extra inhabitants that set the spare bit `marker` and count in the lowest 31 bits.
fn marked_inhabitants(marker: u64) -> Inhabitants {
    Inhabitants::new(u64::MAX, (0..31).chain([marker]), 1 << 31, 1)
}

fn low_addresses(count: u64, shift: u32, target: Target) -> Inhabitants {
    Inhabitants::new(count, 0..target.pointer_size() * 8, 0, 1 << shift)
}

fn object_inhabitants(target: Target) -> Inhabitants {
    let shift = target.reserved_low_bits();
    low_addresses(target.least_valid_pointer() >> shift, shift, target)
}

/// One word that is not a reference yet.
fn word(target: Target) -> Layout {
    Layout::plain(target.pointer_size(), target.pointer_size(), target.abi)
}

fn aligned_pointer(target: Target) -> Layout {
    let mut layout = word(target);
    layout.spare = Spare::These(Bits::from_word(target.pointer_spare_bits(), layout.size));
    layout
}

fn managed(mut layout: Layout, scalar: Scalar) -> Layout {
    layout.shape = Shape::Scalar(scalar);
    layout.trivial = false;
    layout
}

fn effective(counting: Counting, target: Target) -> Counting {
    if counting == Counting::Unknown && !target.has_objc() { Counting::Native } else { counting }
}

/// A pointer to an object or to metadata that owns nothing.
pub(super) fn unmanaged(has_spare_bits: bool, target: Target) -> Layout {
    let mut layout = if has_spare_bits { aligned_pointer(target) } else { word(target) };
    layout.inhabitants = object_inhabitants(target);
    layout
}

pub(super) fn strong(counting: Counting, has_spare_bits: bool, target: Target) -> Layout {
    managed(unmanaged(has_spare_bits, target), Scalar::Strong(effective(counting, target)))
}

/// A reference to an object of a class that is not known.
pub(super) fn object(counting: Counting, target: Target) -> Layout {
    let has_spare_bits = match counting {
        Counting::Native => true,
        Counting::Unknown => !target.has_tagged_pointers(),
        Counting::Bridge => false,
    };
    let mut layout = strong(counting, has_spare_bits, target);
    if counting == Counting::Bridge && target.abi != Abi::Stable {
        layout.inhabitants = low_addresses(1, 0, target);
    }
    layout
}

/// `first`, followed by pointers to witness tables.
pub(super) fn with_tables(first: Layout, tables: u32, target: Target) -> Result<Layout, Error> {
    match tables {
        0 => Ok(first),
        1..=MAX_WITNESS_TABLES => {
            let tables = repeat_n(Arc::new(aligned_pointer(target)), tables as usize);
            record(once(Arc::new(first)).chain(tables), target.abi)
        }
        _ => Err(Error::TooLarge),
    }
}

pub(super) fn function(kind: FunctionKind, target: Target) -> Result<Layout, Error> {
    let mut code = word(target);
    code.inhabitants = low_addresses(target.least_valid_pointer(), 0, target);
    match kind {
        FunctionKind::Thin | FunctionKind::C => Ok(code),
        FunctionKind::Block => Ok(managed(unmanaged(true, target), Scalar::Block)),
        FunctionKind::Swift => {
            let mut context = managed(word(target), Scalar::Strong(Counting::Native));
            if matches!(target.abi, Abi::Swift3 | Abi::Swift4_2) {
                context.spare = Spare::Unknown;
            }
            record([Arc::new(code), Arc::new(context)], target.abi)
        }
    }
}

pub(super) fn existential(existential: Existential, target: Target) -> Result<Layout, Error> {
    match existential {
        Existential::Class { witness_tables } => with_tables(object(Counting::Unknown, target), witness_tables, target),
        Existential::Subclass { witness_tables } => {
            with_tables(object(Counting::Native, target), witness_tables, target)
        }
        Existential::Error => Ok(managed(unmanaged(true, target), Scalar::Error)),
        Existential::Opaque { witness_tables } if witness_tables > MAX_WITNESS_TABLES => Err(Error::TooLarge),
        Existential::Opaque { witness_tables } => {
            let word = target.pointer_size();
            let size = (4 + u64::from(witness_tables)) * word;
            let mut layout = managed(Layout::plain(size, word, target.abi), Scalar::Existential);
            layout.loadable = false;
            // Since Swift 5 the buffer holds only values that can be moved as bytes.
            layout.bitwise_takable = target.abi == Abi::Stable;
            if target.abi == Abi::Stable {
                layout.inhabitants = object_inhabitants(target).shifted(3 * word);
            }
            Ok(layout)
        }
    }
}

pub(super) fn reference(ownership: Ownership, referent: &Referent, target: Target) -> Result<Layout, Error> {
    let counting = effective(referent.counting, target);
    let mut pointer = match ownership {
        Ownership::Unmanaged => unmanaged(!(referent.may_be_tagged && target.has_tagged_pointers()), target),
        Ownership::Weak => managed(word(target), Scalar::Weak(counting)),
        Ownership::Unowned if target.has_objc() => {
            let mut layout = managed(word(target), Scalar::Unowned(counting));
            layout.inhabitants = low_addresses(1, 0, target);
            layout
        }
        Ownership::Unowned => managed(unmanaged(true, target), Scalar::Unowned(counting)),
    };
    pointer.inhabitants = pointer.inhabitants.without(referent.optional.into());
    // The runtime may keep the address of such a reference, in order to clear it.
    let registered = ownership == Ownership::Weak || ownership == Ownership::Unowned && counting != Counting::Native;
    pointer.loadable = !registered;
    pointer.bitwise_takable = !registered;

    let mut layout = with_tables(pointer, referent.witness_tables, target)?;
    let is_full = ownership == Ownership::Weak || (ownership == Ownership::Unowned && target.has_objc());
    if is_full && referent.witness_tables > 0 && target.pointer_spare_bits() != 0 {
        // The reference has no values to lend, but the first witness table's lowest bit is free.
        layout.inhabitants = marked_inhabitants(target.pointer_size() * 8);
    }
    Ok(layout)
}
