//! "Did you mean" for mistyped flags and names.

/// The candidate that is fewest edits away, if it is near enough to be a likely typo.
pub(crate) fn nearest<S: AsRef<str>>(typed: &str, candidates: impl IntoIterator<Item = S>) -> Option<S> {
    let limit = (typed.len() / 3).max(2);
    let scored = candidates.into_iter().map(|name| (strsim::damerau_levenshtein(typed, name.as_ref()), name));
    scored.filter(|(distance, _)| *distance <= limit).min_by_key(|(distance, _)| *distance).map(|(_, name)| name)
}
