//! Undefined symbols, each once, with where it is used and the likeliest cause.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;

use foldhash::HashMap;

use super::Spot;
use super::source::Locator;
use crate::elf::Link;
use crate::elf::input::SymbolId;
use crate::elf::input::shared::Role;
use crate::elf::options::Severity;
use crate::elf::raw::*;
use crate::elf::scan::Needs;
use crate::elf::symbols::{Definition, Flags};
use crate::undefined::{HINTS, details, name_hint};

/// The undefined symbols of shared libraries that the link must report: (library, symbol).
fn unresolved_in_libraries(link: &Link) -> Vec<(usize, SymbolId)> {
    let Link { inputs, symbols, options, .. } = link;
    if !options.report_shlib_undefined.unwrap_or(options.is_executable()) {
        return Vec::new();
    }
    let is_unresolved = |id: SymbolId| {
        let is_ignored = || options.ignored_unresolved.iter().any(|name| name == inputs.name(id));
        // The library that could not be found may define it.
        let is_known_absent = !inputs.has_missing_dependency || symbols.is_defined(id);
        !symbols[id].flags().intersects(Flags::DEFINED_BY_SHARED | Flags::EXPORTED) && is_known_absent && !is_ignored()
    };
    let of_library = |&number: &usize| {
        let library = &inputs.shared[number];
        library.strong_references().map(move |index| (number, library.ids[index]))
    };
    symbols.needed.iter().flat_map(of_library).filter(|&(_, id)| is_unresolved(id)).collect()
}

/// The names on which GNU ld would fail.
pub(crate) fn missing_names(link: &Link, needs: &Needs) -> Vec<SymbolId> {
    let of_libraries = unresolved_in_libraries(link).into_iter().map(|(_, id)| id);
    let mut seen = foldhash::HashSet::default();
    needs.undefined.iter().map(|(_, id)| *id).chain(of_libraries).filter(|&id| seen.insert(id)).collect()
}

pub(super) fn report(link: &Link, locator: &Locator, needs: &Needs) {
    let Link { inputs, options, session, .. } = link;
    let emit = |message: String| {
        if options.warn_unresolved || options.noinhibit_exec {
            session.diagnostics.warn(message)
        } else {
            session.diagnostics.error(message)
        }
    };
    let mut uses: HashMap<SymbolId, (Vec<Spot>, Vec<usize>)> = HashMap::default();
    needs.undefined.iter().for_each(|&(spot, id)| uses.entry(id).or_default().0.push(spot));
    unresolved_in_libraries(link).into_iter().for_each(|(library, id)| uses.entry(id).or_default().1.push(library));
    for (position, id) in missing_names(link, needs).into_iter().enumerate() {
        let (spots, libraries) = &uses[&id];
        let is_hidden = link.symbols[id].flags().contains(Flags::HIDDEN | Flags::UNDEFINED);
        let heading =
            format!("undefined symbol: {}{}", inputs.display_name(id), if is_hidden { " (hidden)" } else { "" });
        let places = spots.iter().map(|spot| locator.describe(spot.file, spot.section, spot.offset, true));
        let places = places.chain(libraries.iter().map(|&library| inputs.shared[library].path.display().to_string()));
        let hint = (position < HINTS).then(|| hint(link, id)).flatten();
        emit(heading + &details(places, spots.len() + libraries.len(), hint));
        super::run_error_script(session, options, "undefined-symbol", OsStr::from_bytes(inputs.name(id)));
    }
    for name in options.required.iter().filter(|name| inputs.find(name).is_none_or(|id| !is_available(link, id))) {
        let severity = if options.noinhibit_exec { Severity::Warn } else { Severity::Error };
        link.report(
            severity,
            format_args!("undefined symbol: {}\n  required by --require-defined", inputs.display(name)),
        );
    }
}

fn is_available(link: &Link, id: SymbolId) -> bool {
    !matches!(link.symbols.definition(id), Definition::Absent | Definition::Undefined { .. })
}

fn hint(link: &Link, id: SymbolId) -> Option<String> {
    let inputs = &link.inputs;
    let name = inputs.name(id);
    if let Definition::Object { file, .. } | Definition::Common { file, .. } = link.symbols.definition(id) {
        return Some(format!(
            "{} defines it, but it is hidden or local there, so no library can use it",
            inputs.objects[file].origin
        ));
    }
    if let Some(library) = inputs.shared.iter().find(|library| library.default_definitions().any(|own| own == id)) {
        let path = library.path.display();
        return Some(if library.role == Role::Needed {
            format!("{path} defines it, but a hidden reference needs a definition in this link's own objects")
        } else {
            format!("{path} defines it; add that library to the command line")
        });
    }
    for object in &inputs.objects {
        let is_it = |symbol: &Sym| {
            !symbol.is_undefined() && symbol.kind() != STT_FILE && string_at(object.strings, symbol.name) == name
        };
        if object.symbols[..object.first_global].iter().any(is_it) {
            return Some(format!("{} defines it as a local (static) symbol", object.origin));
        }
    }
    let ids = (0..inputs.names.id_limit() as u32).map(SymbolId).filter(|&other| is_available(link, other));
    name_hint(name, ids.map(|other| inputs.name(other)).collect(), |other| inputs.display(other).to_string())
}
