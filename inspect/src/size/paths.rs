//! Finds the module and the type in a demangled C++ or Rust name.

const ANONYMOUS: &str = "(anonymous namespace)";

/// A module, and the full name of a type.
type Scope = (Option<String>, Option<String>);

/// The outermost namespace, and the class or namespace that the symbol is in, without template arguments.
pub(super) fn cpp(demangled: &str) -> Scope {
    let name = demangled.split_once("-in-").map_or(demangled, |split| split.0);
    let mut path = components(name);
    let is_of_type = ["vtable for ", "VTT for ", "typeinfo for ", "typeinfo name for ", "construction vtable for "];
    if !is_of_type.iter().any(|words| name.starts_with(words)) {
        path.pop();
    }
    (path.first().map(|&module| module.to_owned()), (!path.is_empty()).then(|| path.join("::")))
}

/// The crate, and the type that the function is implemented for, without generic arguments.
pub(super) fn rust(demangled: &str) -> Scope {
    let Some(inner) = demangled.strip_prefix('<').map(|_| &demangled[1..group_length(demangled)]) else {
        let path = components(demangled);
        let scopes = &path[..path.len().saturating_sub(1)];
        let last_type = scopes.iter().rposition(|name| name.starts_with(char::is_uppercase));
        return (scopes.first().map(|&module| module.to_owned()), last_type.map(|last| scopes[..=last].join("::")));
    };
    let inner = inner.strip_suffix('>').unwrap_or(inner);
    let mut depth = 0;
    let is_top_level_as = |&(position, character): &(usize, char)| {
        depth += i32::from(character == '<') - i32::from(character == '>' && !inner[..position].ends_with('-'));
        depth == 0 && inner[position..].starts_with(" as ")
    };
    let split = inner.char_indices().find(is_top_level_as).map(|(position, _)| position);
    let (implementer, implemented) = split.map_or((inner, ""), |split| (&inner[..split], &inner[split + 4..]));
    match components(implementer.trim_start_matches('&')) {
        path if path.len() > 1 => (Some(path[0].to_owned()), Some(path.join("::"))),
        // A primitive type or a generic parameter is no crate's, so the trait decides.
        _ => (Some(components(implemented)).filter(|path| path.len() > 1).map(|path| path[0].to_owned()), None),
    }
}

/// The names in a path, up to the function's. What stands before it, such as a result type, is left out.
fn components(name: &str) -> Vec<&str> {
    let (mut path, mut rest) = (Vec::new(), name);
    loop {
        let length = match rest.starts_with(ANONYMOUS) {
            true => ANONYMOUS.len(),
            false => rest.find([':', ' ', '<', '(', '[', '{']).unwrap_or(rest.len()),
        };
        let word = &rest[..length];
        rest = &rest[length..];
        path.extend((!word.is_empty()).then_some(word));
        let after_operator = word.strip_prefix("operator");
        if after_operator.is_some_and(|rest| !rest.starts_with(|next: char| next.is_alphanumeric() || next == '_')) {
            return path;
        }
        while rest.starts_with(['<', '[', '{']) {
            rest = &rest[group_length(rest)..];
        }
        match rest.as_bytes() {
            [b':', b':', ..] => rest = &rest[2..],
            [b' ', b'[', ..] => return path,
            [b'(', ..] if word.is_empty() || word == "decltype" => rest = &rest[group_length(rest)..],
            [b' ' | b'*' | b'&', ..] => {
                path.clear();
                rest = &rest[1..];
            }
            _ => return path,
        }
    }
}

/// The length of the bracketed group that `text` starts with, or of all of it if the group does not end.
fn group_length(text: &str) -> usize {
    let (mut angles, mut others) = (0i32, 0i32);
    for (position, byte) in text.bytes().enumerate() {
        match byte {
            b'(' | b'[' | b'{' => others += 1,
            b')' | b']' | b'}' => others -= 1,
            // Inside other brackets these may be operators.
            b'<' if others == 0 => angles += 1,
            b'>' if others == 0 && !text[..position].ends_with('-') => angles -= 1,
            _ => {}
        }
        if angles <= 0 && others <= 0 {
            return position + 1;
        }
    }
    text.len()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn check(scope_of: fn(&str) -> Scope, cases: &[(&str, &str, &str)]) {
        for &(name, module, type_name) in cases {
            let found = scope_of(name);
            assert_eq!((&*found.0.unwrap_or_default(), &*found.1.unwrap_or_default()), (module, type_name), "{name}");
            name.char_indices().for_each(|(cut, _)| drop(scope_of(&name[..cut])));
        }
    }

    #[test]
    fn cpp_names() {
        check(
            cpp,
            &[
                ("add(int, a::B)", "", ""),
                ("a::B::run(c::D) const [clone .cold]", "a", "a::B"),
                ("std::pair<x::Y, int>* a::B<c::D, ((1)>(2))>::get<int>(int)", "a", "a::B"),
                ("a::B::operator<<(int)", "a", "a::B"),
                ("a::B::operator c::D() const", "a", "a::B"),
                ("a::operators::run()", "a", "a::operators"),
                ("a::B::name[abi:cxx11]()", "a", "a::B"),
                ("a::B::run()::{lambda(int)#1}::operator()(int) const", "a", "a::B"),
                ("decltype ({parm#1}->x) a::get<int>(int)", "a", "a"),
                ("(anonymous namespace)::B::run()", "(anonymous namespace)", "(anonymous namespace)::B"),
                ("non-virtual thunk to a::B::~B()", "a", "a::B"),
                ("vtable for a::B<int>", "a", "a::B"),
                ("construction vtable for a::B-in-a::C", "a", "a::B"),
                ("guard variable for a::B::count", "a", "a::B"),
            ],
        );
    }

    #[test]
    fn rust_names() {
        check(
            rust,
            &[
                ("core::fmt::write", "core", ""),
                ("alloc::vec::Vec<T,A>::push::{{closure}}", "alloc", "alloc::vec::Vec"),
                ("<alloc::vec::Vec<fn() -> é>>::push::<u8>", "alloc", "alloc::vec::Vec"),
                ("<&mut app::Größe<<T as x::Y>::Z> as core::fmt::Debug>::fmt", "app", "app::Größe"),
                ("<[T] as core::fmt::Debug>::fmt", "core", ""),
                ("core::fmt::num::<impl core::fmt::Debug for u8>::fmt", "core", ""),
                ("core::ptr::drop_in_place<app::A>", "core", ""),
                ("std::rt::lang_start::{closure#0}", "std", ""),
                ("<é", "", ""),
            ],
        );
    }
}
