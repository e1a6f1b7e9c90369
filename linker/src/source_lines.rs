//! An object's DWARF line table, for the `FILE:LINE` in error messages.

use std::path::Path;
use std::rc::Rc;

use foldhash::HashMap;
use gimli::{Dwarf, EndianSlice, LittleEndian};

/// Where a row starts, and its file and line unless it ends a sequence.
type Row = (u64, Option<(Rc<str>, u64)>);

#[derive(Default)]
pub(crate) struct SourceLines(Vec<Row>);

impl SourceLines {
    /// Debug info that cannot be read has no lines: the error that wants one is still worth printing.
    pub fn read(dwarf: &Dwarf<EndianSlice<LittleEndian>>) -> Self {
        Self(rows(dwarf).unwrap_or_default())
    }

    pub fn at(&self, address: u64) -> Option<String> {
        let (path, line) = self.0[..self.0.partition_point(|row| row.0 <= address)].last()?.1.as_ref()?;
        Some(format!("{path}:{line}"))
    }
}

fn rows(dwarf: &Dwarf<EndianSlice<LittleEndian>>) -> gimli::Result<Vec<Row>> {
    let (mut rows, mut units) = (Vec::new(), dwarf.units());
    while let Some(header) = units.next()? {
        let unit = dwarf.unit(header)?;
        let Some(program) = unit.line_program.clone() else { continue };
        let mut paths: HashMap<u64, Rc<str>> = HashMap::default();
        let mut program = program.rows();
        while let Some((header, row)) = program.next_row()? {
            let path = paths.entry(row.file_index()).or_insert_with(|| {
                let text = |value| {
                    dwarf.attr_string(&unit, value).map(|text| text.to_string_lossy().into_owned()).unwrap_or_default()
                };
                let Some(entry) = row.file(header) else { return "?".into() };
                // Folder 0 is the compiler's own, which the user did not type.
                let folder =
                    entry.directory(header).filter(|_| entry.directory_index() != 0).map(text).unwrap_or_default();
                Path::new(&folder).join(text(entry.path_name())).to_string_lossy().into()
            });
            let line = row.line().filter(|_| !row.end_sequence());
            rows.push((row.address(), line.map(|line| (path.clone(), line.get()))));
        }
    }
    rows.sort_by_key(|row| (row.0, row.1.is_some()));
    Ok(rows)
}
