//! Response files: `@FILE` stands for the arguments in FILE, quoted as GCC quotes them.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::Path;

use crate::diagnostics::{Context, Result, bail};

const MAX_DEPTH: usize = 32;

/// The command line with all response files read.
pub(crate) fn expand(words: Vec<OsString>) -> Result<Vec<OsString>> {
    let mut arguments = Vec::with_capacity(words.len());
    expand_into(&mut arguments, words, 0)?;
    Ok(arguments)
}

fn expand_into(arguments: &mut Vec<OsString>, words: Vec<OsString>, depth: usize) -> Result<()> {
    for word in words {
        let Some(path) = response_file(&word) else {
            arguments.push(word);
            continue;
        };
        if depth == MAX_DEPTH {
            bail!("{}: response files nest more than {MAX_DEPTH} deep; does one name itself?", path.display());
        }
        let bytes = std::fs::read(path).context(|| format!("cannot read the response file {}", path.display()))?;
        let words = split(&decode_text(&bytes)).map_err(|error| error.at(path.display()))?;
        expand_into(arguments, words, depth + 1)?;
    }
    Ok(())
}

fn response_file(word: &OsStr) -> Option<&Path> {
    let path = word.as_bytes().strip_prefix(b"@")?;
    // Mach-O install names start with these.
    let first = path.split(|&byte| byte == b'/').next()?;
    let is_install_name = matches!(first, b"rpath" | b"loader_path" | b"executable_path");
    (!is_install_name && !path.is_empty()).then(|| Path::new(OsStr::from_bytes(path)))
}

/// Drops a byte-order mark, and turns the UTF-16 that one announces into UTF-8.
pub(crate) fn decode_text(bytes: &[u8]) -> std::borrow::Cow<'_, [u8]> {
    let (text, unit): (_, fn([u8; 2]) -> u16) = match bytes {
        [0xff, 0xfe, text @ ..] => (text, u16::from_le_bytes),
        [0xfe, 0xff, text @ ..] => (text, u16::from_be_bytes),
        [0xef, 0xbb, 0xbf, text @ ..] | text => return text.into(),
    };
    let units: Vec<u16> = text.as_chunks().0.iter().copied().map(unit).collect();
    String::from_utf16_lossy(&units).into_bytes().into()
}

/// The lines of a text without their blanks, whichever system's line ends it has.
pub(crate) fn lines(text: &[u8]) -> impl Iterator<Item = &[u8]> {
    text.split(|&byte| byte == b'\n')
        .flat_map(|line| line.trim_ascii().split(|&byte| byte == b'\r'))
        .map(<[u8]>::trim_ascii)
}

fn split(text: &[u8]) -> Result<Vec<OsString>> {
    let mut words = Vec::new();
    // One buffer serves all words: growing each from nothing shows in a link of many thousand files.
    let (mut word, mut is_in_word) = (Vec::new(), false);
    let mut quote = None;
    let mut bytes = text.iter().copied();
    while let Some(byte) = bytes.next() {
        let is_gap = quote.is_none() && byte.is_ascii_whitespace();
        match byte {
            b'\\' => word.extend(bytes.next()),
            _ if quote == Some(byte) => quote = None,
            b'"' | b'\'' if quote.is_none() => quote = Some(byte),
            _ if is_gap => {
                words.extend(is_in_word.then(|| OsStr::from_bytes(&word).to_owned()));
                word.clear();
            }
            _ => word.push(byte),
        }
        is_in_word = !is_gap;
    }
    if let Some(quote) = quote {
        bail!("a {} quote is never closed", char::from(quote));
    }
    words.extend(is_in_word.then(|| OsString::from_vec(word)));
    Ok(words)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn splits_quotes_escapes_and_windows_text() {
        let text = b"\xef\xbb\xbfa 'b c'\r\n\"d'\"e f\\ g ''\r\n";
        assert_eq!(split(&decode_text(text)).unwrap(), ["a", "b c", "d'e", "f g", ""]);
        assert_eq!(split(&decode_text(b"\xff\xfea\0 \0b\0")).unwrap(), ["a", "b"]);
        assert!(split(b"'open").is_err());
    }
}
