//! A unit's line table.

use gimli::{ColumnType, UnitRef};

use super::ranges::{Liveness, RangeMap};
use super::sections::Reader;

/// A place in the source. Line and column count from 1, and 0 means none.
#[derive(Clone, Copy, Default)]
pub(super) struct Position {
    /// An index into the line table's files.
    pub file: Option<u64>,
    pub line: u32,
    pub column: u32,
}

pub(super) struct Lines {
    /// Each is a run of rows, by rising address.
    sequences: Vec<Vec<(u64, Position)>>,
    ranges: RangeMap<usize>,
}

impl Lines {
    pub fn read(unit: UnitRef<'_, Reader<'_>>, liveness: Liveness) -> gimli::Result<Self> {
        let (mut sequences, mut ranges, mut sequence) = (Vec::new(), Vec::new(), Vec::new());
        if let Some(program) = unit.line_program.clone() {
            let mut rows = program.rows();
            while let Some((_, row)) = rows.next_row()? {
                if !row.end_sequence() {
                    let line = row.line().map_or(0, |line| line.get() as u32);
                    let column = if let ColumnType::Column(column) = row.column() { column.get() as u32 } else { 0 };
                    sequence.push((row.address(), Position { file: Some(row.file_index()), line, column }));
                    continue;
                }
                let finished = std::mem::take(&mut sequence);
                let range = finished.first().map(|&(begin, _)| gimli::Range { begin, end: row.address() });
                if let Some(range) = range.and_then(|range| liveness.keep(range)) {
                    ranges.push((range, sequences.len()));
                    sequences.push(finished);
                }
            }
        }
        Ok(Self { sequences, ranges: RangeMap::new(ranges) })
    }

    pub fn at(&self, address: u64) -> Option<Position> {
        let rows = &self.sequences[*self.ranges.at(address).min()?];
        Some(rows[..rows.partition_point(|row| row.0 <= address)].last()?.1)
    }
}

/// The full path of one of the line table's files.
pub(super) fn path(unit: UnitRef<'_, Reader<'_>>, file: u64) -> Option<String> {
    let header = unit.line_program.as_ref()?.header();
    let file = header.file(file).filter(|_| file > 0 || header.version() >= 5)?;
    let text = |value| unit.attr_string(value).ok();
    // Folder 0 is the one that the compiler ran in, and the others may be relative to it.
    let root = unit.comp_dir.filter(|_| file.directory_index() != 0);
    let parts = [root, file.directory(header).and_then(text), Some(text(file.path_name())?)];
    Some(parts.iter().flatten().fold(String::new(), |path, part| join(path, &part.to_string_lossy())))
}

/// Joins paths by the rules of the system that they come from, which need not be this one.
fn join(folder: String, name: &str) -> String {
    let is_windows = |path: &str| matches!(path.as_bytes(), [_, b':', b'\\' | b'/', ..] | [b'\\', ..]);
    if folder.is_empty() || name.starts_with('/') || is_windows(name) {
        return name.to_owned();
    }
    if name.is_empty() || folder.ends_with(['/', '\\']) {
        return folder + name;
    }
    let separator = if is_windows(&folder) && folder.contains('\\') { "\\" } else { "/" };
    folder + separator + name
}
