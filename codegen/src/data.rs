//! The contents of a data definition, and the choice of its section.

use crate::error::{check_alignment, misuse};
use crate::object::Merge;
use crate::{Error, Symbol};

/// The most bytes that one definition can spell out. Zeros at its end do not count.
const MAX_EXPLICIT_SIZE: u64 = 1 << 31;

/// Where a definition goes.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[must_use]
pub struct Section {
    pub(crate) name: Option<String>,
    pub(crate) retained: bool,
    pub(crate) merge: Option<Merge>,
    pub(crate) zero_filled: bool,
}

impl Section {
    /// The section called `name`. On Mach-O the name includes the segment, as in `__DATA,__plugins`.
    pub fn new(name: impl Into<String>) -> Self {
        Self { name: Some(name.into()), ..Self::default() }
    }

    /// The section that the format usually gives to such a definition.
    pub fn standard() -> Self {
        Self::default()
    }

    /// Protects the contents from `--gc-sections` and `-dead_strip`.
    pub fn retained(self) -> Self {
        Self { retained: true, ..self }
    }

    /// Lets the linker merge equal strings. Each definition is one string of `char_size`-byte characters, with its
    /// terminator.
    pub fn strings(self, char_size: u64) -> Self {
        Self { merge: Some(Merge::Strings(char_size)), ..self }
    }

    /// Lets the linker merge equal constants. Each definition is one constant of `entry_size` bytes.
    pub fn mergeable(self, entry_size: u64) -> Self {
        Self { merge: Some(Merge::Constants(entry_size)), ..self }
    }

    /// Takes no room in the file. Every definition in the section must be all zeros.
    pub fn zero_filled(self) -> Self {
        Self { zero_filled: true, ..self }
    }
}

/// What a [`Reference`] subtracts from its target.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Origin {
    Zero,
    Here,
    Symbol(Symbol),
}

/// A field whose value the linker works out.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Reference {
    pub offset: u64,
    pub width: u8,
    pub target: Symbol,
    pub addend: i64,
    pub origin: Origin,
    /// Whether the field refers to a pointer to `target`.
    pub indirect: bool,
}

/// The contents of one definition, for [`Module::define`](crate::Module::define).
///
/// Each method appends a field, with no padding before it. None fails: `define` reports the first mistake.
#[derive(Clone, Debug)]
pub struct Data {
    /// The contents, less the zeros that follow up to `size`.
    pub(crate) bytes: Vec<u8>,
    pub(crate) size: u64,
    pub(crate) align: u64,
    pub(crate) writable: bool,
    pub(crate) section: Option<Section>,
    pub(crate) references: Vec<Reference>,
    pub(crate) labels: Vec<(Symbol, u64)>,
    pub(crate) error: Option<Error>,
}

impl Data {
    /// Starts data that the program does not change.
    pub fn read_only() -> Self {
        let (bytes, references, labels) = Default::default();
        Self { bytes, size: 0, align: 1, writable: false, section: None, references, labels, error: None }
    }

    /// Starts data that the program may change.
    pub fn writable() -> Self {
        Self { writable: true, ..Self::read_only() }
    }

    /// The number of bytes so far.
    pub fn len(&self) -> u64 {
        self.size
    }

    /// Whether there are no bytes yet.
    pub fn is_empty(&self) -> bool {
        self.size == 0
    }

    /// Chooses the section.
    pub fn section(&mut self, section: Section) -> &mut Self {
        self.section = Some(section);
        self
    }

    pub(crate) fn fail(&mut self, error: Error) -> &mut Self {
        self.error.get_or_insert(error);
        self
    }

    /// Pads with zeros to a multiple of `align`, and aligns the whole definition at least as much.
    pub fn align(&mut self, align: u64) -> &mut Self {
        if let Err(error) = check_alignment(align) {
            return self.fail(error);
        }
        self.align = self.align.max(align);
        self.zeros(self.size.next_multiple_of(align) - self.size)
    }

    /// Appends `count` zeros.
    pub fn zeros(&mut self, count: u64) -> &mut Self {
        match self.size.checked_add(count).filter(|&size| size <= 1 << 46) {
            Some(size) => self.size = size,
            None => return self.fail(misuse!("the data is larger than an address space")),
        }
        self
    }

    /// Makes room for `count` more bytes that are spelled out.
    fn grow(&mut self, count: u64) -> Option<&mut [u8]> {
        let start = self.size;
        if start.saturating_add(count) > MAX_EXPLICIT_SIZE {
            self.fail(misuse!("initialized data is limited to 2 GiB"));
            return None;
        }
        self.size += count;
        self.bytes.resize(self.size as usize, 0);
        Some(&mut self.bytes[start as usize..])
    }

    /// Appends `count` copies of `byte`.
    pub fn fill(&mut self, count: u64, byte: u8) -> &mut Self {
        if let Some(room) = self.grow(count) {
            room.fill(byte);
        }
        self
    }

    /// Appends `bytes`.
    pub fn bytes(&mut self, bytes: &[u8]) -> &mut Self {
        if let Some(room) = self.grow(bytes.len() as u64) {
            room.copy_from_slice(bytes);
        }
        self
    }

    /// Appends `value` as an IEEE 754 number of 128 bits.
    pub fn f128(&mut self, value: f64) -> &mut Self {
        self.u128(binary128(value))
    }

    fn reference(&mut self, target: Symbol, addend: i64, width: u8, origin: Origin, indirect: bool) -> &mut Self {
        if !matches!(width, 1 | 2 | 4 | 8) {
            return self.fail(misuse!("a field that refers to a symbol has 1, 2, 4 or 8 bytes, not {width}"));
        }
        self.references.push(Reference { offset: self.size, width, target, addend, origin, indirect });
        self.fill(width.into(), 0)
    }

    /// Appends the pointer `target + addend`.
    pub fn address(&mut self, target: Symbol, addend: i64) -> &mut Self {
        self.address_sized(target, addend, 8)
    }

    /// Appends `target + addend` in `width` bytes. Fewer than 8 link only into an ELF program that is not PIE.
    pub fn address_sized(&mut self, target: Symbol, addend: i64, width: u8) -> &mut Self {
        self.reference(target, addend, width, Origin::Zero, false)
    }

    /// Appends the distance from this field to `target + addend`, in 4 bytes.
    pub fn relative(&mut self, target: Symbol, addend: i64) -> &mut Self {
        self.relative_sized(target, addend, 4)
    }

    /// Appends the distance from this field to `target + addend`, in `width` bytes.
    pub fn relative_sized(&mut self, target: Symbol, addend: i64, width: u8) -> &mut Self {
        self.reference(target, addend, width, Origin::Here, false)
    }

    /// Appends the distance from this field to a pointer to `target`, plus `addend`, in 4 bytes.
    /// Unlike [`relative`](Self::relative), it can reach into another library.
    pub fn relative_indirect(&mut self, target: Symbol, addend: i64) -> &mut Self {
        self.reference(target, addend, 4, Origin::Here, true)
    }

    /// Appends `left - right + addend` in `width` bytes. This module must define `right`. On ELF, `right` must also
    /// share a section with `left` or with this field.
    pub fn difference(&mut self, left: Symbol, right: Symbol, addend: i64, width: u8) -> &mut Self {
        self.reference(left, addend, width, Origin::Symbol(right), false)
    }

    /// Defines `symbol` at this point of the data.
    pub fn label(&mut self, symbol: Symbol) -> &mut Self {
        self.labels.push((symbol, self.size));
        self
    }
}

macro_rules! numbers {
    ($($number:ident)*) => {
        impl Data {$(
            #[doc = concat!("Appends a little-endian `", stringify!($number), "`.")]
            pub fn $number(&mut self, value: $number) -> &mut Self {
                self.bytes(&value.to_le_bytes())
            }
        )*}
    };
}

numbers!(u8 u16 u32 u64 u128 i8 i16 i32 i64 i128 f32 f64);

/// The bits of `value` in the binary128 format, which holds every `f64` exactly.
pub(crate) fn binary128(value: f64) -> u128 {
    let bits = u128::from(value.to_bits());
    let (sign, exponent, fraction) = (bits >> 63, (bits >> 52) & 0x7ff, bits & ((1 << 52) - 1));
    let rebias = 16383 - 1023;
    let magnitude = match exponent {
        0 if fraction == 0 => 0,
        // A subnormal becomes normal: its leading one turns into the implicit bit.
        0 => {
            let shift = 52 - fraction.ilog2();
            (rebias + 1 - u128::from(shift)) << 112 | ((fraction << shift) - (1 << 52)) << 60
        }
        0x7ff => 0x7fff << 112 | fraction << 60,
        _ => (exponent + rebias) << 112 | fraction << 60,
    };
    sign << 127 | magnitude
}
