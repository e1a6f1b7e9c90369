//! Finds the main binary of an Apple bundle.

use std::path::{Path, PathBuf};

/// Where bundles keep their binary, and the `Info.plist` that names it.
const LAYOUTS: [(&str, &str); 5] = [
    ("Contents/MacOS", "Contents/Info.plist"),
    ("Contents/Resources/DWARF", "Contents/Info.plist"),
    ("", "Info.plist"),
    ("Versions/Current", "Versions/Current/Resources/Info.plist"),
    ("Versions/A", "Versions/A/Resources/Info.plist"),
];

pub(super) fn main_binary(bundle: &Path) -> Option<PathBuf> {
    let folder_name = bundle.canonicalize().ok()?.file_stem()?.to_owned();
    LAYOUTS.iter().find_map(|(binaries, plist)| {
        let folder = bundle.join(binaries);
        let declared = declared_executable(&bundle.join(plist)).map(|name| folder.join(name));
        let only_one = || binaries.starts_with("Contents").then(|| only_file(&folder)).flatten();
        declared.into_iter().chain([folder.join(&folder_name)]).find(|path| path.is_file()).or_else(only_one)
    })
}

/// `CFBundleExecutable`, from a property list in XML or binary form.
fn declared_executable(plist: &Path) -> Option<String> {
    if !plist.is_file() {
        return None;
    }
    let bytes = std::fs::read(plist).ok()?;
    let name =
        if bytes.starts_with(b"bplist") { binary_value(&bytes) } else { xml_value(&String::from_utf8_lossy(&bytes)) };
    name.filter(|name| !name.contains('/'))
}

const KEY: &str = "CFBundleExecutable";

fn xml_value(text: &str) -> Option<String> {
    let after_key = text.split_once(&format!("<key>{KEY}</key>"))?.1.trim_start();
    let value = after_key.strip_prefix("<string>")?.split_once("</string>")?.0;
    Some(value.replace("&lt;", "<").replace("&gt;", ">").replace("&amp;", "&"))
}

/// A binary property list is numbered objects, a table of their offsets, and a trailer of 32 bytes.
fn binary_value(bytes: &[u8]) -> Option<String> {
    let number = |at: usize, size: usize| {
        Some(bytes.get(at..at.checked_add(size)?)?.iter().fold(0usize, |number, &byte| number << 8 | usize::from(byte)))
    };
    let trailer = bytes.len().checked_sub(32)?;
    let (offset_size, index_size) = (number(trailer + 6, 1)?, number(trailer + 7, 1)?);
    let table = number(trailer + 24, 8)?;
    // An object's type, its length and the offset of its contents.
    let object = |index: usize| {
        let at = number(table.checked_add(index.checked_mul(offset_size)?)?, offset_size)?;
        let marker = number(at, 1)?;
        if marker & 15 < 15 {
            return Some((marker >> 4, marker & 15, at + 1));
        }
        let size = 1 << (number(at + 1, 1)? & 3);
        Some((marker >> 4, number(at + 2, size)?.min(bytes.len()), at + 2 + size))
    };
    let string = |index: usize| match object(index)? {
        (5, length @ ..=255, at) => Some(super::lossy(bytes.get(at..at + length)?)),
        (6, length @ ..=255, at) => {
            let units = (0..length).map(|unit| number(at + 2 * unit, 2).map(|unit| unit as u16));
            String::from_utf16(&units.collect::<Option<Vec<_>>>()?).ok()
        }
        _ => None,
    };
    let (13, count, keys) = object(number(trailer + 16, 8)?)? else { return None };
    let entry = |position: usize| string(number(keys + position * index_size, index_size)?);
    entry(count + (0..count).find(|&position| entry(position).as_deref() == Some(KEY))?)
}

fn only_file(folder: &Path) -> Option<PathBuf> {
    let mut files = std::fs::read_dir(folder).ok()?.flatten().map(|entry| entry.path()).filter(|path| path.is_file());
    files.next().filter(|_| files.next().is_none())
}
