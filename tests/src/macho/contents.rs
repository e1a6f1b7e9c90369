//! Compares the bytes of one symbol in two links. Bytes may differ only where both hold a reference to the
//! same thing.

use std::collections::HashMap;

use super::meaning::{Meaning, Piece, Role, adrp_page, page_offset, role};
use super::{Cpu, Result};

const LEA: u8 = 0x8d;
const MOV: u8 = 0x8b;
/// The bits of a ModRM byte that make the operand relative to the instruction's end.
const RIP_RELATIVE: u8 = 0x05;

struct Pair<'a> {
    meanings: [&'a Meaning<'a>; 2],
    starts: [u64; 2],
    bytes: [&'a [u8]; 2],
}

/// Describes the first difference between two copies of a piece.
pub(super) fn compare_contents(meanings: [&Meaning; 2], pieces: [&Piece; 2]) -> Result<Option<String>> {
    if pieces[0].section.is_zero_fill() || pieces[1].section.is_zero_fill() {
        return Ok(None);
    }
    // A piece ends in padding, whose length depends on the layout.
    let size = pieces.map(|piece| piece.addresses.end - piece.addresses.start).into_iter().min().unwrap_or(0) as usize;
    let starts = pieces.map(|piece| piece.addresses.start);
    let bytes = [0, 1].map(|side| meanings[side].image.bytes_from(starts[side]).get(..size));
    let [Some(first), Some(second)] = bytes else {
        return Err(format!("{} is outside the file", pieces[0].name).into());
    };
    let pair = Pair { meanings, starts, bytes: [first, second] };
    let difference = match (pieces[0].section.is_code(), meanings[0].image.cpu) {
        (true, Cpu::Arm64) => pair.arm64_code(),
        (is_code, _) => pair.data_or_x86_code(is_code),
    };
    Ok(difference.map(|(offset, what)| format!("contents of {}+{offset:#x}: {what}", pieces[0].name)))
}

impl Pair<'_> {
    fn words(&self, offset: usize) -> Option<[u32; 2]> {
        let [first, second] = self.bytes.map(|bytes| Some(u32::from_le_bytes(*bytes.get(offset..)?.first_chunk()?)));
        Some([first?, second?])
    }

    fn addresses(&self, offset: usize) -> [u64; 2] {
        self.starts.map(|start| start + offset as u64)
    }

    fn agree(&self, targets: [u64; 2]) -> bool {
        let [first, second] = [0, 1].map(|side| self.meanings[side].readings(targets[side]));
        first.iter().any(|reading| second.contains(reading))
    }

    fn disagreement(&self, targets: [u64; 2]) -> Option<String> {
        let place = |side: usize| self.meanings[side].place(targets[side]);
        (!self.agree(targets)).then(|| format!("{} or {}", place(0), place(1)))
    }

    /// The targets of a 32-bit field at `offset` that counts from `bias` bytes after its own address.
    fn relative_targets(&self, offset: usize, bias: i64) -> Option<[u64; 2]> {
        let (words, addresses) = (self.words(offset)?, self.addresses(offset));
        Some([0, 1].map(|side| addresses[side].wrapping_add_signed(i64::from(words[side] as i32) + bias)))
    }

    fn is_relative_reference(&self, offset: usize, is_code: bool) -> bool {
        // An instruction counts from its end, past any immediate. Swift keeps flags in the two low bits.
        // A jump table counts from its own start, which is as good as a constant bias to a target nearby.
        let biases: &[i64] = if is_code { &[4, 5, 6, 8, 0] } else { &[0, -1, -2, -3, 4] };
        biases.iter().any(|&bias| self.relative_targets(offset, bias).is_some_and(|targets| self.agree(targets)))
            || self.relative_targets(offset, -(offset as i64)).is_some_and(|targets| self.agree(targets))
    }

    fn data_or_x86_code(&self, is_code: bool) -> Option<(usize, String)> {
        let mut offset = 0;
        while offset < self.bytes[0].len() {
            let addresses = self.addresses(offset);
            let fixups = [0, 1].map(|side| self.meanings[side].image.fixups.get(&addresses[side]));
            if fixups.iter().any(Option::is_some) {
                let pointers = [0, 1].map(|side| self.meanings[side].pointer(addresses[side]));
                let rebases = fixups.map(|f| f.filter(|f| f.weak_bind.is_none()).and_then(|fixup| fixup.rebase));
                if pointers[0] != pointers[1] && !matches!(rebases, [Some(a), Some(b)] if self.agree([a, b])) {
                    return Some((offset, format!("pointer to {} or {}", pointers[0], pointers[1])));
                }
                offset += 8;
            } else if let Some(targets) = self.x86_call(offset).filter(|_| is_code) {
                if let Some(difference) = self.disagreement(targets) {
                    return Some((offset, format!("branch to {difference}")));
                }
                offset += 5;
            } else if let Some(targets) = self.slot_reference(offset, is_code) {
                if let Some(difference) = self.disagreement(targets) {
                    return Some((offset, format!("reference to {difference}")));
                }
                offset += 4;
            } else if is_code && self.relaxed_load(offset).is_some_and(|targets| self.agree(targets)) {
                offset += 6;
            } else if self.bytes[0][offset] == self.bytes[1][offset] {
                offset += 1;
            } else {
                let field = (offset.saturating_sub(3)..=offset).rfind(|&at| self.is_relative_reference(at, is_code));
                let Some(field) = field else {
                    let targets = self.relative_targets(offset, if is_code { 4 } else { 0 });
                    let reading = targets.and_then(|targets| self.disagreement(targets)).unwrap_or_default();
                    return Some((offset, format!("bytes differ; as a reference, {reading}")));
                };
                // The upper half of a 64-bit difference follows the sign of the lower.
                let sign = |words: [u32; 2]| words.map(|word| (word as i32 >> 31) as u32);
                offset = field + if !is_code && self.words(field).map(sign) == self.words(field + 4) { 8 } else { 4 };
            }
        }
        None
    }

    /// The targets of a field that leads to a GOT slot or a string in both files. Equal bytes may still differ in that.
    fn slot_reference(&self, offset: usize, is_code: bool) -> Option<[u64; 2]> {
        let may_be_field = match is_code {
            true => offset > 0 && self.bytes[0][offset - 1] & 0xc7 == RIP_RELATIVE,
            false => self.addresses(offset)[0].is_multiple_of(4),
        };
        let targets = self.relative_targets(offset, if is_code { 4 } else { 0 }).filter(|_| may_be_field)?;
        // Swift marks an indirect reference in the low bit.
        let targets = targets.map(|target| if is_code { target } else { target & !1 });
        let is_slot = |side: usize| {
            let (image, target) = (self.meanings[side].image, targets[side]);
            image.section_at(target).is_some_and(|section| match role(section) {
                Role::Named => false,
                Role::String => is_code && offset > 1 && self.bytes[0][offset - 2] == LEA,
                _ => image.fixups.contains_key(&target) && (is_code || section.name.ends_with(",__got")),
            })
        };
        // A table of constants is large enough to hold such a distance by chance.
        let is_chance = !is_code && targets[0] != targets[1] && self.words(offset).is_some_and(|[a, b]| a == b);
        (is_slot(0) && is_slot(1) && !is_chance).then_some(targets)
    }

    /// The targets of an x86 instruction that computes an address in one file, and loads it from the GOT in the other.
    fn relaxed_load(&self, offset: usize) -> Option<[u64; 2]> {
        let loads = match self.bytes.map(|bytes| bytes[offset]) {
            [MOV, LEA] => 0,
            [LEA, MOV] => 1,
            _ => return None,
        };
        let mut targets = self.relative_targets(offset + 2, 4)?;
        let is_same_register = self.bytes[0][offset + 1] == self.bytes[1][offset + 1];
        targets[loads] = self.meanings[loads].image.fixups.get(&targets[loads])?.rebase?;
        is_same_register.then_some(targets)
    }

    /// The targets of a `call` or `jmp` at `offset`. One that lands on a symbol or a stub is taken to be real.
    fn x86_call(&self, offset: usize) -> Option<[u64; 2]> {
        if !matches!(self.bytes.map(|bytes| bytes[offset]), [0xe8, 0xe8] | [0xe9, 0xe9]) {
            return None;
        }
        let targets = self.relative_targets(offset + 1, 4)?;
        let lands = |side: usize| {
            let (meaning, target) = (self.meanings[side], targets[side]);
            meaning.pieces.get(&target).is_some_and(|piece| piece.section.is_code())
                || meaning.image.section_at(target).is_some_and(|section| section.stub_size != 0)
        };
        // Equal bytes may be the tail of another instruction, which lands on something by chance.
        let is_equal = self.words(offset + 1).is_some_and(|words| words[0] == words[1]);
        (lands(0) && lands(1) || !is_equal && (lands(0) || lands(1))).then_some(targets)
    }

    fn arm64_code(&self) -> Option<(usize, String)> {
        let instructions =
            || (0..self.bytes[0].len()).step_by(4).filter_map(|offset| Some((offset, self.words(offset)?)));
        let pages_at = |offset, words: [u32; 2]| {
            let addresses = self.addresses(offset);
            Some([adrp_page(words[0], addresses[0])?, adrp_page(words[1], addresses[1])?])
        };
        let mut pages: HashMap<u32, Vec<[u64; 2]>> = HashMap::new();
        for (offset, words) in instructions() {
            pages.entry(words[0] & 31).or_default().extend(pages_at(offset, words));
        }
        // The page that each register certainly holds. Most instructions write the register in their low five bits.
        let mut certain = [None; 32];
        instructions().find_map(|(offset, words)| {
            let in_base = certain[(words[0] >> 5 & 31) as usize];
            certain[(words[0] & 31) as usize] = pages_at(offset, words);
            let (is_branch, is_pair) = (words[0] & 0x1c00_0000 == 0x1400_0000, words[0] & 0x3800_0000 == 0x2800_0000);
            if is_branch || is_pair {
                certain = [None; 32];
            }
            let same_but = |field: u32| words[0] & !field == words[1] & !field;
            let difference = if words[0] & 0x7c00_0000 == 0x1400_0000 && same_but(0x03ff_ffff) {
                let addresses = self.addresses(offset);
                let target = |side: usize| addresses[side].wrapping_add_signed(((words[side] << 6) as i32 >> 4).into());
                // Equal words that leave the code are data, such as the constants of a cipher.
                let is_data =
                    words[0] == words[1] && self.meanings[0].image.section_at(target(0)).is_none_or(|s| !s.is_code());
                self.disagreement([target(0), target(1)]).filter(|_| !is_data).map(|text| format!("branch to {text}"))
            } else if pages_at(offset, words).is_some() && same_but(0x60ff_ffe0) {
                None
            } else if let [Some(first), Some(second)] = words.map(page_offset)
                && same_but(0x003f_fc00)
            {
                let base = words[0] >> 5 & 31;
                let targets = |pages: &[u64; 2]| [pages[0] + first, pages[1] + second];
                // Away from its `adrp`, the page may come from any `adrp` of the function, by way of a spill.
                let nearby = || pages.get(&base).into_iter().chain(pages.values()).flatten();
                match in_base {
                    Some(pages) => self.disagreement(targets(&pages)).map(|text| format!("address of {text}")),
                    None if first == second || nearby().any(|pages| self.agree(targets(pages))) => None,
                    None => Some(format!("page offset {first:#x} or {second:#x}")),
                }
            } else {
                (words[0] != words[1] && !self.is_relative_reference(offset, false))
                    .then(|| format!("instruction {:#010x} or {:#010x}", words[0], words[1]))
            };
            Some((offset, difference?))
        })
    }
}
