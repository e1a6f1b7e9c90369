//! How many records of each kind an image has.

use serde::Serialize;

use super::model::{Era, TypeKind};
use super::{Depth, merge, read_units};
use crate::Error;
use crate::image::Image;

/// The counts of an image's Swift records.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Summary {
    /// The formats that its records have.
    pub eras: Vec<Era>,
    /// Its structs, enums and classes together.
    pub types: usize,
    /// Its structs.
    pub structs: usize,
    /// Its enums.
    pub enums: usize,
    /// Its classes and actors.
    pub classes: usize,
    /// Its protocols.
    pub protocols: usize,
    /// Its conformances.
    pub conformances: usize,
    /// The stored properties and cases of its types.
    pub fields: usize,
    /// The records that could not be decoded.
    #[serde(skip)]
    pub warnings: Vec<String>,
}

/// Counts an image's Swift records; `None` if it has none.
pub fn summarize(image: &Image<'_>) -> Result<Option<Summary>, Error> {
    let metadata = merge(image, read_units(image, Depth::Everything { local_symbols: false })?);
    let count = |kind| metadata.types.iter().filter(|declared| declared.kind == kind).count();
    Ok((!metadata.eras.is_empty()).then(|| Summary {
        types: metadata.types.len(),
        structs: count(TypeKind::Struct),
        enums: count(TypeKind::Enum),
        classes: count(TypeKind::Class),
        protocols: metadata.protocols.len(),
        conformances: metadata.conformances.len(),
        fields: metadata.types.iter().map(|declared| declared.fields.len()).sum(),
        eras: metadata.eras.clone(),
        warnings: metadata.warnings.clone(),
    }))
}
