//! Storage that no input section holds: common symbols, and an executable's copies of library data.

use foldhash::HashMap;

use super::{Role, Synthetic};
use crate::diagnostics::{Result, bail};
use crate::elf::Link;
use crate::elf::input::SymbolId;
use crate::elf::raw::*;
use crate::elf::symbols::{Common, Definition, Flags};

#[derive(Clone, Copy)]
pub(crate) struct Allocation {
    pub role: Role,
    pub offset: u64,
    pub size: u64,
}

#[derive(Default)]
pub(crate) struct Allocations {
    pub symbols: HashMap<SymbolId, Allocation>,
    /// The symbols that get a copy relocation: one for each copy, whatever names it has.
    pub copies: Vec<SymbolId>,
    /// (role, size, alignment)
    areas: Vec<(Role, u64, u64)>,
}

/// A library will use the output's common symbol in place of its own, which may be larger, as Fortran's blocks often are.
fn fit_to_libraries(link: &Link, commons: &mut [Common]) {
    if commons.is_empty() {
        return;
    }
    let positions: HashMap<SymbolId, usize> = commons.iter().map(|common| common.id).zip(0..).collect();
    for library in link.symbols.needed.iter().map(|&library| &link.inputs.shared[library]) {
        for (index, (symbol, id)) in library.symbols.iter().zip(&library.ids).enumerate() {
            if let Some(&position) = positions.get(id)
                && library.is_default_definition(index)
                && !symbol.is_function()
            {
                commons[position].size = commons[position].size.max(symbol.size);
            }
        }
    }
}

impl Allocations {
    pub fn new(link: &Link) -> Result<Self> {
        let mut allocations = Self::default();
        allocations.add_commons(link);
        for &id in &link.symbols.imported {
            if link.symbols[id].flags().contains(Flags::COPY) && !allocations.symbols.contains_key(&id) {
                link.session.diagnostics.keep_going(allocations.add_copy(link, id));
            }
        }
        link.session.diagnostics.check().map(|()| allocations)
    }

    pub fn find(&self, id: SymbolId) -> Option<&Allocation> {
        self.symbols.get(&id)
    }

    fn allocate(&mut self, role: Role, size: u64, align: u64) -> u64 {
        let position = self.areas.iter().position(|area| area.0 == role).unwrap_or(self.areas.len());
        self.areas.extend((position == self.areas.len()).then_some((role, 0, 1)));
        let (_, end, strictest) = &mut self.areas[position];
        let offset = align_up(*end, align);
        (*end, *strictest) = (offset.saturating_add(size).min(1 << 62), align.max(*strictest));
        offset
    }

    fn add_commons(&mut self, link: &Link) {
        let mut commons = link.symbols.commons.clone();
        commons.retain(|common| !link.options.gc_sections || link.symbols[common.id].flags().contains(Flags::USED));
        fit_to_libraries(link, &mut commons);
        commons.sort_by_key(|common| if link.options.sort_common_ascending { common.align } else { !common.align });
        for common in commons {
            let role = match link.symbols[common.id].flags() {
                flags if flags.contains(Flags::TLS) => Role::TlsCommons,
                flags if flags.contains(Flags::LARGE) => Role::LargeCommons,
                _ => Role::Commons,
            };
            let offset = self.allocate(role, common.size, common.align);
            self.symbols.insert(common.id, Allocation { role, offset, size: common.size });
        }
    }

    fn add_copy(&mut self, link: &Link, id: SymbolId) -> Result<()> {
        let Definition::Shared { library: number, index } = link.symbols.definition(id) else { return Ok(()) };
        let library = &link.inputs.shared[number];
        let symbol = &library.symbols[index];
        let name = || link.inputs.display_name(id);
        if symbol.visibility() == STV_PROTECTED {
            let hint = "the library would go on using its own; recompile with -fPIC";
            bail!(
                "cannot create a copy relocation for protected symbol {} of {}\n  hint: {hint}",
                name(),
                library.path.display()
            );
        }
        if symbol.section == SHN_ABS {
            bail!(
                "cannot create a copy relocation for absolute symbol {} of {}; recompile with -fPIC",
                name(),
                library.path.display()
            );
        }
        // The library must use the copy under all its names, as with `environ` and `__environ`.
        let is_alias = |&other: &SymbolId| match link.symbols.definition(other) {
            Definition::Shared { library: own, index } if own == number => {
                let other = &library.symbols[index];
                (other.value, other.section) == (symbol.value, symbol.section)
                    && !other.is_function()
                    && other.kind() != STT_TLS
            }
            _ => false,
        };
        let at_address = library.symbols.iter().zip(&library.ids).filter(|(other, _)| other.value == symbol.value);
        let versioned =
            link.symbols.imported.iter().rev().take_while(|&&other| link.inputs.name(other).contains(&b'@'));
        let aliases: Vec<SymbolId> = at_address.map(|(_, id)| id).chain(versioned).copied().filter(is_alias).collect();
        let size_of = |alias| match link.symbols.definition(alias) {
            Definition::Shared { index, .. } => library.symbols[index].size,
            _ => 0,
        };
        let largest =
            aliases.iter().copied().fold(id, |best, alias| if size_of(alias) > size_of(best) { alias } else { best });
        let role = if library.is_read_only(symbol.value) && !link.options.no_relro {
            Role::ReadOnlyCopies
        } else {
            Role::Copies
        };
        let offset = self.allocate(role, size_of(largest).max(1), library.alignment(symbol));
        for alias in aliases {
            link.symbols[alias].add(Flags::COPY | Flags::USED);
            self.symbols.insert(alias, Allocation { role, offset, size: size_of(alias) });
        }
        self.copies.push(largest);
        Ok(())
    }

    pub fn sections<'s, 'a>(&self) -> impl Iterator<Item = Synthetic<'s, 'a>> {
        self.areas.iter().map(|&(role, size, align)| {
            let mut section = Synthetic::whole(role, size.max(1), |_, _| Ok(()));
            (section.header.align, section.cuts) = (align, super::Cuts::Every(1));
            section
        })
    }
}
