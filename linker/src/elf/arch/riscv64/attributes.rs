//! Merges what the inputs say of their ISA and ABI, in `e_flags` and `.riscv.attributes`.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;

use foldhash::HashSet;
use gimli::leb128;

use crate::diagnostics::{Result, bail, error};
use crate::elf::Link;
use crate::elf::arch::attributes::{FORMAT, attributes_of, blocks, take_block};
use crate::elf::input::object::{Object, Origin};
use crate::elf::raw::*;

pub(super) const COMPRESSED: u32 = 1;
const FLOAT_ABI: u32 = 6;
const EMBEDDED_ABI: u32 = 8;

const VENDOR: &[u8] = b"riscv\0";
const TAG_FILE: u8 = 1;
const STACK_ALIGN: u64 = 4;
const ISA: u64 = 5;
const UNALIGNED_ACCESS: u64 = 6;
const ATOMIC_ABI: u64 = 14;
const X3_USAGE: u64 = 16;

/// The order of the single-letter extensions, and of the `z` ones by their second letter.
const LETTER_ORDER: &str = "eimafdqlcbkjtpvnh";

#[derive(Clone, Copy, PartialEq)]
enum Value<'a> {
    Number(u64),
    Text(&'a str),
}

pub(super) fn merge(link: &Link) -> Result<Vec<u8>> {
    merge_flags(link)?;
    let (mut merged, mut seen) = (Merged::default(), HashSet::default());
    for (object, notes) in link.inputs.objects.iter().zip(&link.sections.notes) {
        let bytes = attributes_of(object, notes).map_err(|error| error.at(object.origin))?;
        if seen.insert(bytes) {
            let attributes =
                read(bytes).ok_or_else(|| error!("{}: corrupt .riscv.attributes section", object.origin))?;
            for (tag, value) in attributes {
                merged.add(tag, value, object.origin).map_err(|error| error.at(object.origin))?;
            }
        }
    }
    if let Some((Some(Value::Number(2..)), origin)) = merged.values.get(&X3_USAGE).filter(|_| link.options.relax_gp) {
        bail!("{origin}: --relax-gp cannot be used, because this file has another use for x3");
    }
    Ok(merged.write())
}

pub(super) fn merge_flags(link: &Link) -> Result<u32> {
    // A file of data, such as objcopy makes, has no calling convention.
    let has_code =
        |object: &&Object| object.file.sections.iter().any(|header| header.has(SHF_EXECINSTR) && header.size != 0);
    let objects = &link.inputs.objects;
    let Some(first) = objects.iter().find(has_code).or(objects.first()) else { return Ok(0) };
    let mut flags = first.file.header.flags;
    let check = |own: u32, name: &dyn std::fmt::Display| {
        let what = match own ^ first.file.header.flags {
            difference if difference & FLOAT_ABI != 0 => "floating-point ABI",
            difference if difference & EMBEDDED_ABI != 0 => "register sets",
            _ => return Ok(()),
        };
        let (own, other) = (abi_name(own), abi_name(first.file.header.flags));
        bail!("{name}: cannot link object files with different {what}: it has {own}, and {} has {other}", first.origin)
    };
    for object in objects.iter().filter(has_code) {
        check(object.file.header.flags, &object.origin)?;
        flags |= object.file.header.flags;
    }
    for library in link.symbols.needed.iter().map(|&library| &link.inputs.shared[library]).filter(|_| has_code(&first))
    {
        check(library.file.header.flags, &library.path.display())?;
    }
    Ok(flags)
}

fn abi_name(flags: u32) -> &'static str {
    if flags & EMBEDDED_ABI != 0 {
        "lp64e"
    } else {
        ["lp64", "lp64f", "lp64d", "lp64q"][(flags & FLOAT_ABI) as usize / 2]
    }
}

/// The attributes of the whole file. An odd tag has a string, and an even one a number.
fn read(bytes: &[u8]) -> Option<Vec<(u64, Value<'_>)>> {
    let number = |bytes: &mut &[u8]| {
        let mut reader = gimli::EndianSlice::new(bytes, gimli::LittleEndian);
        let number = leb128::read::unsigned(&mut reader).ok();
        *bytes = &bytes[bytes.len() - reader.len()..];
        number
    };
    let (mut vendors, mut attributes) = (blocks(bytes)?, Vec::new());
    while !vendors.is_empty() {
        let mut scopes = take_block(&mut vendors, 0)?.strip_prefix(VENDOR).unwrap_or_default();
        while let Some(&scope) = scopes.first() {
            let mut rest = take_block(&mut scopes, 1)?;
            while scope == TAG_FILE && !rest.is_empty() {
                let tag = number(&mut rest)?;
                let value = if tag % 2 == 0 {
                    Value::Number(number(&mut rest)?)
                } else {
                    let text = string_at(rest, 0);
                    rest = rest.get(text.len() + 1..)?;
                    Value::Text(str::from_utf8(text).ok()?)
                };
                attributes.push((tag, value));
            }
        }
    }
    Some(attributes)
}

#[derive(Default)]
struct Merged<'a> {
    /// With the first file that has the value, which is `None` if files differ and no rule says what that means.
    values: BTreeMap<u64, (Option<Value<'a>>, Origin<'a>)>,
    /// The latest version of each extension.
    extensions: BTreeMap<&'a str, Option<(u32, u32)>>,
}

impl<'a> Merged<'a> {
    fn add(&mut self, tag: u64, value: Value<'a>, origin: Origin<'a>) -> Result<()> {
        if let (ISA, Value::Text(isa)) = (tag, value) {
            self.add_extensions(isa)?;
        }
        let (kept, first) = match self.values.entry(tag) {
            Entry::Vacant(entry) => entry.insert((Some(value), origin)),
            Entry::Occupied(entry) => entry.into_mut(),
        };
        let (Some(Value::Number(old)), Value::Number(new)) = (*kept, value) else {
            *kept = kept.filter(|&old| old == value);
            return Ok(());
        };
        let conflict = |what: &str| Err(error!("its {what} is {new}, which conflicts with {old} in {first}"));
        let both = match (tag, old.min(new), old.max(new)) {
            _ if old == new => Some(old),
            (UNALIGNED_ACCESS | ATOMIC_ABI, 0, other) | (X3_USAGE, 0, other @ (1 | 2)) => Some(other),
            // A6S code is compatible with both of the other conventions.
            (ATOMIC_ABI, other @ 1, 2) | (ATOMIC_ABI, 2, other @ 3) => Some(other),
            (ATOMIC_ABI, ..) => conflict("atomic ABI")?,
            (STACK_ALIGN, ..) => conflict("stack alignment")?,
            (X3_USAGE, ..) => conflict("use of x3")?,
            _ => None,
        };
        (*kept, *first) = (both.map(Value::Number), if both == Some(old) { *first } else { origin });
        Ok(())
    }

    fn add_extensions(&mut self, isa: &'a str) -> Result<()> {
        let Some(list) = isa.strip_prefix("rv64").filter(|list| list.bytes().all(|byte| byte.is_ascii_graphic()))
        else {
            bail!("incompatible file: its ISA is {isa:?}, and this link is for rv64");
        };
        for mut part in list.split('_') {
            while !part.is_empty() {
                let (name, version, rest) = first_extension(part);
                let latest = self.extensions.entry(name).or_default();
                (*latest, part) = (version.max(*latest), rest);
            }
        }
        for (one, other) in [("e", "i"), ("f", "zfinx")] {
            if self.extensions.contains_key(one) && self.extensions.contains_key(other) {
                bail!("its ISA {isa} conflicts with that of the files before it: no core has both {one} and {other}");
            }
        }
        Ok(())
    }

    fn isa(&self) -> String {
        let letter = |name: &str, at: usize| {
            name.get(at..=at).and_then(|letter| LETTER_ORDER.find(letter)).unwrap_or(usize::MAX)
        };
        let mut extensions: Vec<_> = self.extensions.iter().collect();
        extensions.sort_by_key(|(name, _)| match name.as_bytes() {
            [_] => (0, letter(name, 0)),
            [b'z', ..] => (1, letter(name, 1)),
            [b's', ..] => (2, 0),
            _ => (3, 0),
        });
        let spell = |(name, version): (&&str, &Option<(u32, u32)>)| match version {
            Some((major, minor)) => format!("{name}{major}p{minor}"),
            None => (*name).to_owned(),
        };
        format!("rv64{}", extensions.into_iter().map(spell).collect::<Vec<_>>().join("_"))
    }

    fn write(&self) -> Vec<u8> {
        let (mut list, isa) = (Vec::new(), self.isa());
        let number = |list: &mut Vec<u8>, mut number: u64| {
            while number >= 0x80 {
                list.push(number as u8 | 0x80);
                number >>= 7;
            }
            list.push(number as u8);
        };
        for (&tag, &(value, _)) in &self.values {
            let Some(value) = (if tag == ISA { Some(Value::Text(&isa)) } else { value }) else { continue };
            number(&mut list, tag);
            match value {
                Value::Number(value) => number(&mut list, value),
                Value::Text(text) => list.extend(text.bytes().chain([0])),
            }
        }
        if list.is_empty() {
            return list;
        }
        let length = |header: usize| ((header + list.len()) as u32).to_le_bytes();
        [&[FORMAT][..], &length(4 + VENDOR.len() + 5), VENDOR, &[TAG_FILE], &length(5), &list].concat()
    }
}

/// The name and version at the start of a part of an ISA string, and the rest. Single letters need no `_` between.
fn first_extension(part: &str) -> (&str, Option<(u32, u32)>, &str) {
    let is_digit = |letter: char| letter.is_ascii_digit();
    let name_length = if part.starts_with(['z', 's', 'x']) {
        // A name may have digits within it, as zvl128b has, but not at its end.
        let without_minor = part.trim_end_matches(is_digit);
        let major = without_minor.strip_suffix('p').filter(|rest| without_minor != part && rest.ends_with(is_digit));
        major.unwrap_or(part).trim_end_matches(is_digit).len()
    } else {
        1
    };
    let (name, rest) = part.split_at(name_length);
    let digits = |text: &str| text.len() - text.trim_start_matches(is_digit).len();
    let (major, rest) = rest.split_at(digits(rest));
    let after_p = rest.strip_prefix('p').filter(|after| !major.is_empty() && after.starts_with(is_digit));
    let (minor, rest) = after_p.map_or(("0", rest), |after| after.split_at(digits(after)));
    (name, major.parse().ok().zip(minor.parse().ok()), rest)
}
