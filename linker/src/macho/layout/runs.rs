//! Groups each object's live atoms into runs, which are what sections are made of, and applies `-order_file`.

use std::collections::HashMap;
use std::ops::Range;
use std::os::unix::ffi::OsStrExt;

use rayon::prelude::*;

use super::SectionNames;
use crate::diagnostics::Result;
use crate::macho::atoms::{Atom, Class};
use crate::macho::mark::Live;
use crate::macho::options::list_lines;
use crate::macho::resolve::Program;
use crate::macho::target::Arch;
use crate::response::decode_text;
use crate::tasks::SmallTasks;

/// Long enough to cost nothing, and short enough to share out the work of a huge object and to fit thunks between.
const MAX_RUN_SIZE: u64 = 128 << 10;
const UNORDERED: u32 = u32::MAX;

/// Neighbouring atoms of one input section, of which the live ones stay together.
#[derive(Clone)]
pub(in crate::macho) struct Run {
    pub object: u32,
    pub atoms: Range<u32>,
    /// In the output section.
    pub offset: u64,
    pub size: u64,
    /// The run's offset must leave `remainder` when divided by 2 to the power `alignment`.
    pub(super) alignment: u8,
    remainder: u32,
    /// The index of its output section in [`SectionNames`].
    pub(super) name: u16,
    pub(super) priority: u32,
}

/// The first offset from `offset` on that leaves the same remainder as `like`.
#[inline]
fn congruent(offset: u64, like: u32, alignment: u8) -> u64 {
    offset + (u64::from(like).wrapping_sub(offset) & ((1 << alignment) - 1))
}

/// Where `atom` starts if the atoms before it end at `offset`.
#[inline]
pub(super) fn start_of(atom: &Atom, offset: u64) -> u64 {
    congruent(offset, atom.offset, atom.alignment)
}

impl Run {
    /// Returns where the run ends.
    pub(super) fn place_at(&mut self, offset: u64) -> u64 {
        self.offset = congruent(offset, self.remainder, self.alignment);
        self.offset + self.size
    }
}

/// The runs of every object, in output order.
pub(super) fn collect(program: &Program, live: &Live, names: &SectionNames) -> Result<Vec<Vec<Run>>> {
    let order = Order::read(program)?;
    Ok(program
        .order
        .par_iter()
        .in_small_tasks()
        .map(|&object| of_object(program, live, names, &order, object))
        .collect())
}

fn of_object(program: &Program, live: &Live, names: &SectionNames, order: &Order, object: u32) -> Vec<Run> {
    let atoms = &program.atoms[object as usize];
    let priorities = order.priorities(program, object);
    let mut runs: Vec<Run> = Vec::with_capacity(atoms.sections.len());
    for (section, (_, range)) in atoms.sections.iter().enumerate() {
        let (first, name) = (runs.len(), names.of_input(object, section as u8));
        for index in live.among(object, range.clone()) {
            let (atom, priority) =
                (&atoms.list[index as usize], priorities.get(index as usize).copied().unwrap_or(UNORDERED));
            match runs[first..].last_mut() {
                Some(run) if run.priority == priority && run.size + u64::from(atom.size) <= MAX_RUN_SIZE => {
                    let start = u64::from(run.remainder);
                    run.size = start_of(atom, start + run.size) + u64::from(atom.size) - start;
                    (run.atoms.end, run.alignment) = (index + 1, run.alignment.max(atom.alignment));
                }
                _ => {
                    let (size, alignment, remainder) = (atom.size.into(), atom.alignment, atom.offset);
                    runs.push(Run {
                        object,
                        atoms: index..index + 1,
                        offset: 0,
                        size,
                        alignment,
                        remainder,
                        name,
                        priority,
                    });
                }
            }
        }
    }
    runs
}

/// The object that a line of the order file is limited to, and the line's number.
type Line<'a> = (&'a [u8], u32);

/// The lines that name each symbol.
struct Order<'a>(HashMap<&'a [u8], Vec<Line<'a>>, foldhash::fast::FixedState>);

impl<'a> Order<'a> {
    /// A line is `[ARCH:][OBJECT.o:]SYMBOL`.
    fn read(program: &Program<'a>) -> Result<Self> {
        let (inputs, mut order) = (&program.inputs, Order(HashMap::default()));
        let Some(path) = &inputs.options.order_file else { return Ok(order) };
        let files = &inputs.session.files;
        let text = files.keep(decode_text(files.open(path)?.data).into_owned());
        for (mut line, number) in list_lines(text).zip(0..) {
            if let Some(colon) = memchr::memchr(b':', line) {
                let prefix = String::from_utf8_lossy(&line[..colon]);
                match Arch::named(&prefix) {
                    Ok(arch) if arch == inputs.target.arch => line = line[colon + 1..].trim_ascii_start(),
                    Ok(_) => continue,
                    Err(_) => {}
                }
            }
            let file_end =
                [&b".o:"[..], b".o):"].into_iter().find_map(|end| Some(memchr::memmem::find(line, end)? + end.len()));
            let (file, symbol) =
                file_end.map_or((&[][..], line), |end| (&line[..end - 1], line[end..].trim_ascii_start()));
            order.0.entry(symbol).or_default().push((file, number));
        }
        Ok(order)
    }

    /// The first line that names each atom. Empty if there is no order file.
    fn priorities(&self, program: &Program, number: u32) -> Vec<u32> {
        if self.0.is_empty() {
            return Vec::new();
        }
        let (object, atoms) = program.object(number);
        let leaf = object.origin.path.file_name().unwrap_or_default().as_bytes();
        let full = object.origin.member.map_or(leaf.to_vec(), |member| [leaf, b"(", member, b")"].concat());
        let mut priorities = vec![UNORDERED; atoms.list.len()];
        for label in atoms.labels.iter().filter(|label| atoms.class(&atoms.list[label.atom as usize]) != Class::Frames)
        {
            let mut lines = self.0.get(object.name(object.entry(label.entry))).into_iter().flatten();
            if let Some(&(_, line)) =
                lines.find(|(file, _)| file.is_empty() || *file == full || Some(*file) == object.origin.member)
            {
                priorities[label.atom as usize] = priorities[label.atom as usize].min(line);
            }
        }
        priorities
    }
}
