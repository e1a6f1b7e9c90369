//! The layout of a relocatable object: sections without segments, in which every address is an offset.

use foldhash::HashSet;
use rayon::prelude::*;

use super::{Layout, MAX_ROUNDS, addresses};
use crate::diagnostics::{Result, bail};
use crate::elf::Link;
use crate::elf::merge::Merged;
use crate::elf::raw::*;
use crate::elf::symbols::Flags;

impl<'a> Layout<'a> {
    /// What `assign_addresses` is to a full link.
    pub fn assign_offsets(&mut self, link: &Link<'a>, merged: &Merged<'a>) -> Result<()> {
        self.sections.par_iter_mut().for_each(addresses::pack);
        let is_steady = |_: &usize| {
            let before = self.script.fingerprint;
            self.run_steps(link, merged);
            self.script.fingerprint == before || !self.script.was_used
        };
        if (0..=MAX_ROUNDS).find(is_steady).is_none() {
            bail!("the offsets do not settle; does an expression in the linker script depend on its own result?");
        }
        if self.depends_on_commons {
            bail!("the linker script uses the address of a common symbol, which -r leaves to the final link");
        }
        self.script.errors.drain(..).for_each(|error| link.session.diagnostics.error(error));
        link.session.diagnostics.check()?;
        self.number_all_sections();
        self.set_anchors(link);
        let starts: Vec<u64> = self.kept().map(|section| section.header.address).collect();
        for (provided, &header) in link.symbols.provided.iter().zip(&self.provided_headers) {
            let symbol = &link.symbols[provided.id];
            if header != 0 && !symbol.flags().contains(Flags::ABSOLUTE) {
                symbol.set_value(symbol.value().wrapping_sub(starts.get(header as usize - 1).copied().unwrap_or(0)));
            }
        }
        self.sections.iter_mut().for_each(|section| (section.header.address, section.load_address) = (0, 0));
        self.loaded_size = size_of::<FileHeader>() as u64;
        self.find_synthetic();
        self.publish_addresses(link);
        Ok(())
    }

    /// An empty section stays too: symbols, groups and the final link may need it. Groups precede their members.
    fn number_all_sections(&mut self) {
        self.order.sort_by_key(|&index| self.sections[index].header.kind != SHT_GROUP);
        let with_symbols: HashSet<usize> = self.script.values.values().filter_map(|value| value.section).collect();
        self.nearest_headers = vec![0; self.sections.len()];
        let mut count = 0;
        for &index in &self.order {
            let section = &mut self.sections[index];
            if section.header.size != 0 || section.members().next().is_some() || with_symbols.contains(&index) {
                count += 1;
                section.index = count;
            }
            self.nearest_headers[index] = count.max(1);
        }
    }
}
