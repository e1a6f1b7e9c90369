//! Symbol names as their authors wrote them.

use std::borrow::Cow;

/// The source-level name of a symbol, or the symbol itself. It must not have Mach-O's leading underscore.
pub(crate) fn demangle(symbol: &[u8]) -> Cow<'_, str> {
    let text = String::from_utf8_lossy(symbol);
    rust(&text).or_else(|| cpp(symbol)).or_else(|| kabi::mangling::demangle(&text)).map_or(text, Cow::Owned)
}

/// The name of a C++ symbol, as `extern "C++"` patterns in version scripts see it.
pub(crate) fn cpp(symbol: &[u8]) -> Option<String> {
    // Without this prefix, a plain name such as `f` would be read as a type.
    symbol.starts_with(b"_Z").then(|| cpp_demangle::Symbol::new(symbol).ok()?.demangle().ok())?
}

fn rust(symbol: &str) -> Option<String> {
    // Rust's legacy names are valid C++ names too; the hash at the end tells them apart.
    let is_rust = symbol.starts_with("_R") || (symbol.starts_with("_ZN") && symbol.contains("17h"));
    is_rust.then(|| Some(format!("{:#}", rustc_demangle::try_demangle(symbol).ok()?)))?
}
