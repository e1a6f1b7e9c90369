//! Swift leaves the types of its instance variables out of Objective-C's records, and often their offsets and sizes.

use foldhash::HashMap;

use super::model::Class;
use crate::image::Image;
use crate::swift::{self, Options, TypeDecl};

/// Fills them in from Swift's own records.
pub(super) fn complete(image: &Image<'_>, classes: &mut [Class]) {
    if !classes.iter().any(|class| class.swift) {
        return;
    }
    let decoded = swift::decode(std::slice::from_ref(image), &Options::default());
    let types = || decoded.iter().flatten().flat_map(|metadata| &metadata.types);
    let by_address: HashMap<u64, &TypeDecl> = types().filter_map(|found| Some((found.address?, found))).collect();
    let by_name: HashMap<&str, &TypeDecl> = types().map(|found| (&*found.name, found)).collect();
    for class in classes.iter_mut().filter(|class| class.swift) {
        let declared = class.descriptor.and_then(|address| by_address.get(&address)).or(by_name.get(&*class.name));
        let Some(declared) = declared.filter(|declared| declared.fields.len() == class.ivars.len()) else { continue };
        for (ivar, field) in class.ivars.iter_mut().zip(&declared.fields) {
            (ivar.offset, ivar.size) = (ivar.offset.or(field.offset), ivar.size.or(field.size));
            if let Some(name) = &field.type_name {
                ivar.swift_type = Some(name.to_string());
                if matches!(&*ivar.encoding, "" | "?") {
                    ivar.declaration = format!("{} {}", name.as_written(), ivar.name);
                }
            }
        }
    }
}
