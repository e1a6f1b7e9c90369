//! Decodes the classes, categories and protocols of Apple's Objective-C 2 runtime.

mod model;
mod read;
mod swift_ivars;

use kabi::metadata::stable::ObjcClassPrefix;
use kabi::objc::records::{self, ClassLists, ClassSizes, ImageFlags, ImageInfo};

pub use model::*;

use crate::Error;
use crate::image::{Fault, Image, Memory, Slot};

/// Decodes an image's Objective-C records. An image that is not Mach-O has none.
pub fn decode(image: &Image<'_>) -> Result<Interfaces, Error> {
    let mut interfaces = read::interfaces(image.identity(), &image.memory()?);
    swift_ivars::complete(image, &mut interfaces.classes);
    Ok(interfaces)
}

/// Counts an image's Objective-C records.
pub fn summarize(image: &Image<'_>) -> Result<Summary, Error> {
    let memory = image.memory()?;
    let Interfaces { classes, categories, protocols, warnings, .. } = read::interfaces(image.identity(), &memory);
    let flags = image_flags(&memory).filter(|flags| flags.swift_major() != 0);
    Ok(Summary {
        classes: classes.len(),
        categories: categories.len(),
        protocols: protocols.len(),
        swift_version: flags.map(|flags| format!("{}.{}", flags.swift_major(), flags.swift_minor())),
        warnings,
    })
}

/// The address of each pointer in the sections of this name.
pub(crate) fn listed<'m>(memory: &'m Memory<'_>, section: &'m str) -> impl Iterator<Item = u64> + 'm {
    let places = memory.sections(section).flat_map(|section| section.step_by(memory.pointer_size as usize));
    places.take(memory.file_size as usize)
}

pub(crate) fn image_flags(memory: &Memory<'_>) -> Option<ImageFlags> {
    Some(memory.read::<ImageInfo>(memory.sections(records::IMAGE_INFO).next()?.start).ok()?.flags)
}

fn class_data(memory: &Memory<'_>, class: &ObjcClassPrefix<Slot>) -> Result<(ClassSizes, ClassLists<Slot>), Fault> {
    let mut cursor = memory.cursor(memory.follow(class.data)? & !records::SWIFT_CLASS_BITS);
    let sizes = cursor.read()?;
    cursor.skip(memory.pointer_size - 4);
    Ok((sizes, cursor.read()?))
}

/// The name that the runtime has for a class.
pub(crate) fn class_name<'a>(
    memory: &Memory<'a>,
    class: &ObjcClassPrefix<Slot>,
) -> Result<std::borrow::Cow<'a, str>, Fault> {
    memory.string(memory.follow(class_data(memory, class)?.1.name)?)
}

/// The protocols in a list, which may be null.
pub(crate) fn protocol_list(memory: &Memory<'_>, list: u64) -> Result<Vec<u64>, Fault> {
    if list == 0 {
        return Ok(Vec::new());
    }
    let count = memory.word(list)?;
    let mut cursor = memory.cursor(list + memory.pointer_size);
    cursor.require(count, memory.pointer_size)?;
    (0..count).map(|_| memory.pointer(cursor.skip(memory.pointer_size))).collect()
}
