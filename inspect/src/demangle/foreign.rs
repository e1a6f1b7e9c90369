//! C++ and Rust names.

use std::fmt::{self, Write};

use cpp_demangle::{DemangleOptions, ParseOptions};
use kabi::mangling::{MAX_EXPANDED_SIZE, Style};

/// The library's own limits are too low for names that templates really produce.
const MAX_CPP_DEPTH: u32 = 256;

/// How many places are tried as the end of a constructor's name. Each try reads the name again.
const MAX_NAME_ENDS: usize = 128;

/// Substitutions can make the output exponentially longer than the name.
struct Bounded<'a>(&'a mut String);

impl Write for Bounded<'_> {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        if self.0.len() + text.len() > MAX_EXPANDED_SIZE { Err(fmt::Error) } else { self.0.write_str(text) }
    }
}

/// Demangles into `out`, which has to be empty.
pub(super) fn demangle(name: &str, style: Style, out: &mut String) -> Option<()> {
    let name = name.strip_prefix('_').filter(|rest| rest.starts_with('_')).unwrap_or(name);
    if is_rust(name) {
        let demangled = rustc_demangle::try_demangle(name).ok()?;
        let mut out = Bounded(out);
        let written =
            if style == Style::Simplified { write!(out, "{demangled:#}") } else { write!(out, "{demangled}") };
        // The library reports some faults in its output.
        let is_faulty = ["{invalid syntax}", "{recursion limit reached}", "{size limit reached}"];
        return written.ok().filter(|()| !is_faulty.iter().any(|fault| out.0.contains(fault)));
    }
    // Clang's blocks have one more underscore than the function that they lie in.
    if !name.starts_with("_Z") && !name.starts_with("__Z") && !name.starts_with("___Z") {
        return None;
    }
    // A stand-in result that shows has gone into something other than a constructor.
    let is_mended = style != Style::Simplified
        && with_constructor_result(name).is_some_and(|name| {
            cpp(&name, style, out).is_some() && !out.starts_with("void ") && !out.contains("(void, ")
        });
    if !is_mended {
        cpp(name, style, out)?;
    }
    // The library leaves the comma before a parameter pack that is empty.
    for (written, meant) in [(", , ", ", "), (", >", ">"), (", )", ")")] {
        if out.contains(written) {
            *out = out.replace(written, meant);
        }
    }
    if let Some(reworded) = in_gnu_words(out) {
        *out = reworded;
    }
    Some(())
}

fn parse_cpp(name: &str) -> Option<cpp_demangle::Symbol<&str>> {
    cpp_demangle::Symbol::new_with_options(name, &ParseOptions::default().recursion_limit(MAX_CPP_DEPTH)).ok()
}

fn cpp(name: &str, style: Style, out: &mut String) -> Option<()> {
    let options = DemangleOptions::new().recursion_limit(MAX_CPP_DEPTH);
    let options = if style == Style::Simplified { options.no_params().no_return_type() } else { options };
    out.clear();
    parse_cpp(name)?.structured_demangle(&mut Bounded(out), &options).ok()
}

/// The library takes the first parameter of a constructor template for its result, and drops it. This gives it a
/// `void` to drop instead, where the constructor's name ends.
fn with_constructor_result(name: &str) -> Option<String> {
    let arguments = ["C1I", "C2I"].iter().filter_map(|mark| name.find(mark)).min()?;
    let ends = (arguments..name.len()).filter(|&end| name.as_bytes()[..end].ends_with(b"EE"));
    let end = ends.take(MAX_NAME_ENDS).find(|&end| name.starts_with("_ZN") && parse_cpp(&name[..end]).is_some())?;
    Some([&name[..end], "v", &name[end..]].concat())
}

/// Rust's first scheme is also valid C++; the hash at its end tells them apart.
pub(crate) fn is_rust(name: &str) -> bool {
    let is_hash = |(start, _)| {
        let rest: &[u8] = &name.as_bytes()[start + 3..];
        rest.get(16) == Some(&b'E') && rest[..16].iter().all(u8::is_ascii_hexdigit)
    };
    name.starts_with("_R") || (name.starts_with("_ZN") && name.match_indices("17h").any(is_hash))
}

/// Rewords the symbols that the library prints in braces, as `c++filt` and debuggers name them.
fn in_gnu_words(demangled: &str) -> Option<String> {
    let (inner, clones) = demangled.strip_prefix('{')?.rsplit_once(")}")?;
    let (kind, subject) = inner.split_once('(')?;
    let (words, offset_count) = match kind {
        "vtable" => ("vtable", 0),
        "vtt" => ("VTT", 0),
        "virtual override thunk" => {
            let after_first = subject.split_once(")}, ")?.1;
            if after_first.starts_with("{offset(") || after_first.starts_with("{virtual offset(") {
                ("covariant return thunk", 2)
            } else if subject.starts_with("{virtual offset(") {
                ("virtual thunk", 1)
            } else {
                ("non-virtual thunk", 1)
            }
        }
        _ => return None,
    };
    let subject = subject.splitn(offset_count + 1, ")}, ").last()?;
    Some(format!("{words} {} {subject}{clones}", if offset_count == 0 { "for" } else { "to" }))
}
