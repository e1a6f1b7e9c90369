//! `--reproduce`: a tar file with every input and the command line, so that the link can be run again elsewhere.

use std::collections::BTreeMap;
use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::{Component, Path, PathBuf};

use foldhash::HashSet;

use crate::diagnostics::{Context, Result};
use crate::elf::options::Options;
use crate::session::Session;

/// The folder that stands for `/`.
const ROOT: &str = "root";

pub(crate) fn write(session: &Session, options: &Options) -> Result<()> {
    let Some(given) = &options.reproduce else { return Ok(()) };
    let output = options.output.as_deref().unwrap_or("a.out".as_ref());
    let path = if given.as_os_str().is_empty() { output.with_added_extension("repro.tar") } else { given.clone() };
    let mut files = BTreeMap::new();
    for input in session.files.paths() {
        files.insert(in_archive(&input), session.files.open(&input)?.data);
    }
    let response = response_file(options, &files.keys().flat_map(|file| file.ancestors()).collect());
    let version = format!("{}\n", crate::IDENTITY);
    files.extend([("response.txt".into(), &response[..]), ("version.txt".into(), version.as_bytes())]);
    let write = || {
        let mut archive = tar::Builder::new(std::io::BufWriter::new(std::fs::File::create(&path)?));
        for (name, bytes) in files {
            let mut header = tar::Header::new_gnu();
            header.set_size(bytes.len() as u64);
            header.set_mode(0o644);
            archive.append_data(&mut header, Path::new(path.file_stem().unwrap_or_default()).join(name), bytes)?;
        }
        std::io::Write::flush(&mut archive.into_inner()?)
    };
    write().context(|| format!("cannot write {}", path.display()))
}

fn in_archive(path: &Path) -> PathBuf {
    let mut names = vec![OsStr::new(ROOT)];
    let absolute = std::path::absolute(path).unwrap_or_default();
    for component in absolute.components() {
        match component {
            Component::Normal(name) => names.push(name),
            Component::ParentDir if names.len() > 1 => _ = names.pop(),
            _ => {}
        }
    }
    names.into_iter().collect()
}

/// The arguments, with each path that leads to something in the archive made relative to it.
fn response_file(options: &Options, stored: &HashSet<&Path>) -> Vec<u8> {
    // These name something at run time, or an output.
    const KEEP_THEIR_VALUES: [&str; 7] = ["dynamic-linker", "I", "rpath", "soname", "h", "o", "output"];
    let flag_of = |word: &[u8]| {
        let name = word.strip_prefix(b"-")?.split(|&byte| byte == b'=').next()?;
        Some(String::from_utf8_lossy(name.strip_prefix(b"-").unwrap_or(name)).into_owned())
    };
    let mut words: Vec<Vec<u8>> = Vec::new();
    let mut arguments = options.arguments.iter().map(|word| word.as_bytes());
    while let Some(word) = arguments.next() {
        match flag_of(word).as_deref() {
            Some("repro") => {}
            Some(flag) if flag == "reproduce" || KEEP_THEIR_VALUES.contains(&flag) => {
                let value = if word.contains(&b'=') { None } else { arguments.next() };
                words.extend([word].into_iter().chain(value).filter(|_| flag != "reproduce").map(<[u8]>::to_vec));
            }
            _ => words.push(relocated(word, stored)),
        }
    }
    let output = options.output.as_deref().and_then(Path::file_name);
    words.extend(output.map(|name| [b"--output=", name.as_bytes()].concat()));
    let sysroot = in_archive(options.sysroot.as_deref().unwrap_or("/".as_ref()));
    words.push([b"--sysroot=", sysroot.as_os_str().as_bytes()].concat());
    let escaped = |&byte: &u8| {
        (byte.is_ascii_whitespace() || b"\"'\\".contains(&byte)).then_some(b'\\').into_iter().chain([byte])
    };
    let line = |word: &Vec<u8>| if word.is_empty() { b"''".to_vec() } else { word.iter().flat_map(escaped).collect() };
    words.iter().flat_map(|word| line(word).into_iter().chain([b'\n'])).collect()
}

/// A path is a whole word, or follows `=` or a one-letter flag.
fn relocated(word: &[u8], stored: &HashSet<&Path>) -> Vec<u8> {
    let start = match word {
        [b'-', b'L' | b'T' | b'R', ..] => 2,
        [b'-', ..] => memchr::memchr(b'=', word).map_or(word.len(), |at| at + 1),
        _ => 0,
    };
    let (flag, path) = word.split_at(start);
    let moved = in_archive(OsStr::from_bytes(path).as_ref());
    let is_stored = !path.is_empty() && stored.contains(moved.as_path());
    [flag, if is_stored { moved.as_os_str().as_bytes() } else { path }].concat()
}
