//! The treemap page: a fixed template, and the items as JSON inside it.

use std::borrow::Cow;
use std::collections::HashMap;

use super::{By, Item};
use crate::text::escape;

const TEMPLATE: &str = include_str!("treemap.html");

/// The order of the names in a row, which the page's script relies on.
const COLUMNS: [By; 5] = [By::Module, By::Type, By::Section, By::Symbol, By::Image];

pub(super) fn page(items: &[Item], title: &str, by: By) -> String {
    let mut numbers: HashMap<Cow<'_, str>, usize, foldhash::fast::RandomState> = HashMap::default();
    let (mut names, mut rows) = (Vec::new(), Vec::new());
    for item in items {
        for column in COLUMNS {
            let number = numbers.entry(item.name(column)).or_insert_with_key(|name| {
                names.push(escape(name).into_owned());
                names.len() - 1
            });
            rows.push(*number as u64);
        }
        rows.extend([item.category as u64, item.size]);
    }
    let data = serde_json::json!({ "title": escape(title), "by": by, "names": names, "rows": rows });
    // Without a `<`, no name can end the element that holds it or start a comment.
    TEMPLATE.replacen("@DATA@", &data.to_string().replace('<', "\\u003c"), 1)
}
