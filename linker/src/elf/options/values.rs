//! The values of flags that have a syntax of their own.

use std::hash::BuildHasher;
use std::path::PathBuf;

use super::parse::Value;
use super::{BuildId, Compression, Options, OrderItem, SectionGroup, Shuffle};
use crate::diagnostics::{Result, bail, error};
use crate::elf::arch::Machine;
use crate::glob::Glob;
use crate::response::{decode_text, lines};
use crate::session::Session;

pub(super) fn is_binary(format: Value) -> Result<bool> {
    let elf = Machine::ALL.map(|machine| (machine.format_name(), false));
    format.choice(&[&[("binary", true), ("default", false), ("elf", false)], &elf[..]].concat())
}

pub(super) fn spare_count(value: Value) -> Result<u64> {
    Some(value.number()?).filter(|&count| count <= 10_000).ok_or_else(|| error!("the count must be at most 10000"))
}

fn hex_byte(digits: &[u8]) -> Option<u8> {
    let digit = |index: usize| char::from(*digits.get(index)?).to_digit(16);
    Some((digit(0)? * 16 + digit(1)?) as u8)
}

pub(super) fn build_id(style: Value) -> Result<BuildId> {
    if let [b'0', b'x' | b'X', digits @ ..] = style.0 {
        let digits: Vec<u8> = digits.iter().copied().filter(|byte| !b"-:".contains(byte)).collect();
        let bytes = digits.chunks(2).map(hex_byte).collect::<Option<_>>();
        return bytes.map(BuildId::Given).ok_or_else(|| error!("expected an even number of hexadecimal digits"));
    }
    use BuildId::{Fast, Strong};
    style.choice(&[
        ("", Fast(20)),
        ("fast", Fast(32)),
        ("md5", Strong(16)),
        ("sha1", Strong(20)),
        ("tree", Strong(20)),
        ("sha256", Strong(32)),
        ("uuid", BuildId::Uuid),
        ("none", BuildId::None),
    ])
}

/// JSON is hard to pass through compiler drivers, so it may be written with `%XX` and `%[name]` escapes.
fn percent_decode(mut text: &[u8]) -> Vec<u8> {
    const NAMES: [(&str, u8); 6] =
        [("[comma]", b','), ("[lbrace]", b'{'), ("[rbrace]", b'}'), ("[quot]", b'"'), ("[space]", b' '), ("%", b'%')];
    let mut decoded = Vec::new();
    while let [first, rest @ ..] = text {
        let named = || NAMES.iter().find(|(name, _)| rest.starts_with(name.as_bytes()));
        let escape =
            || hex_byte(rest).map(|byte| (byte, 2)).or_else(|| named().map(|(name, byte)| (*byte, name.len())));
        let (byte, length) = (*first == b'%').then(escape).flatten().unwrap_or((*first, 0));
        decoded.push(byte);
        text = &rest[length..];
    }
    decoded
}

pub(super) fn package_metadata(value: Value) -> Result<Option<Vec<u8>>> {
    let json = percent_decode(value.0);
    match serde_json::from_slice::<serde_json::Value>(&json) {
        _ if json.is_empty() => Ok(None),
        Ok(_) => Ok(Some(json)),
        Err(cause) => bail!("invalid string: {} is not JSON: {cause}", value.text()),
    }
}

/// Splits `NAME=VALUE`. `form` shows the syntax in the error.
pub(super) fn pair<'w>(value: Value<'w>, form: &str) -> Result<(&'w [u8], Value<'w>)> {
    let (name, Some(rest)) = value.pair() else { bail!("expected {form}") };
    Ok((name, rest))
}

pub(super) fn compression(format: Value) -> Result<Option<Compression>> {
    use Compression::{Zlib, ZlibGnu, Zstd};
    format.choice(&[
        ("none", None),
        ("zlib", Some(Zlib)),
        ("zlib-gabi", Some(Zlib)),
        ("zlib-gnu", Some(ZlibGnu)),
        ("zstd", Some(Zstd)),
    ])
}

/// `GLOB=FORMAT[:LEVEL]`
pub(super) fn compression_rule(value: Value) -> Result<(Glob, Option<Compression>, Option<u8>)> {
    let (glob, rest) = pair(value, "GLOB=FORMAT[:LEVEL]")?;
    let mut parts = rest.0.splitn(2, |&byte| byte == b':').map(Value);
    let format = compression(parts.next().unwrap_or(rest))?;
    let highest = if format == Some(Compression::Zstd) { 22 } else { 9 };
    match parts.next().map(Value::number).transpose()? {
        Some(level) if level > highest => bail!("the level must be at most {highest}"),
        level => Ok((Glob::new(glob), format, level.map(|level| level as u8))),
    }
}

/// `[[GLOB=]SEED]`. As in lld, the seed -1 reverses, and 0 after a glob draws one.
pub(super) fn shuffle(value: Value) -> Result<(Option<Glob>, Shuffle)> {
    let (glob, seed) = match value.pair() {
        (glob, Some(seed)) => (Some(Glob::new(glob)), seed),
        _ => (None, value),
    };
    let how = match seed.0 {
        b"-1" => Shuffle::Reverse,
        b"" | b"0" if seed.0.is_empty() || glob.is_some() => Shuffle::Seeded(std::hash::RandomState::new().hash_one(0)),
        _ => Shuffle::Seeded(seed.number()?),
    };
    Ok((glob, how))
}

pub(super) fn remap(value: Value) -> Result<(Glob, PathBuf)> {
    pair(value, "GLOB=FILE").map(|(glob, file)| (Glob::new(glob.trim_ascii()), Value(file.0.trim_ascii()).os()))
}

/// A line holds `GLOB=FILE`, or the two with a space between them.
pub(super) fn remaps_in(session: &Session, path: PathBuf) -> Result<Vec<(Glob, PathBuf)>> {
    let text = decode_text(session.files.open(&path)?.data);
    let lines = lines(&text).map(|line| line.split(|&byte| byte == b'#').next().unwrap_or(line));
    let entry = |(line, number): (&[u8], usize)| {
        let mut line = line.to_vec();
        if let Some(space) = line.iter().position(u8::is_ascii_whitespace).filter(|_| !line.contains(&b'=')) {
            line[space] = b'=';
        }
        remap(Value(&line)).map_err(|error| error.at(format_args!("{}:{number}", path.display())))
    };
    lines.map(<[u8]>::trim_ascii).zip(1..).filter(|(line, _)| !line.is_empty()).map(entry).collect()
}

pub(super) fn set_section_order(options: &mut Options, value: Value) -> Result<()> {
    let mut words: Vec<&[u8]> = value.0.split(u8::is_ascii_whitespace).filter(|word| !word.is_empty()).collect();
    options.section_order.clear();
    // The file header is not a section: the image starts with it.
    if let Some(header) = words.iter().position(|&word| word == b"EHDR") {
        for word in words.drain(..=header) {
            match word {
                [b'=', address @ ..] => options.image_base = Some(Value(address).number()?),
                [b'!', name @ ..] => options
                    .section_order
                    .push(OrderItem::Assignment(format!("\"{}\" = __ehdr_start", Value(name).text()))),
                b"EHDR" => options.section_order.push(OrderItem::FileHeader),
                _ => bail!("only an address and symbols can come before EHDR"),
            }
        }
    }
    for word in words {
        options.section_order.push(match word {
            [b'=', address @ ..] => OrderItem::Assignment(format!(". = {}", Value(address).number()?)),
            [b'%', align @ ..] => OrderItem::Assignment(format!(". = ALIGN({})", Value(align).power_of_two()?)),
            [b'!', name @ ..] => OrderItem::Assignment(format!("\"{}\" = .", Value(name).text())),
            b"EHDR" => bail!("EHDR comes twice"),
            b"PHDR" if options.section_order.contains(&OrderItem::ProgramHeaders) => bail!("PHDR comes twice"),
            b"PHDR" => OrderItem::ProgramHeaders,
            b"TEXT" => OrderItem::Group(SectionGroup::Text),
            b"RODATA" => OrderItem::Group(SectionGroup::ReadOnly),
            b"DATA" => OrderItem::Group(SectionGroup::Data),
            b"BSS" => OrderItem::Group(SectionGroup::Bss),
            name => OrderItem::Section(name.to_vec()),
        });
    }
    Ok(())
}
