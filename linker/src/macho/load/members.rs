//! One round of taking members out of archives.

use std::collections::HashMap;

use foldhash::fast::FixedState;
use rayon::prelude::*;

use super::{Inputs, Loader, Offer, Reason, Strength, SymbolId, synthetic};
use crate::diagnostics::Result;
use crate::macho::input::object::{Object, SymbolKind, is_code};
use crate::tasks::SmallTasks;

struct Request<'a> {
    name: &'a [u8],
    id: SymbolId,
    member: (u32, u64),
    /// The name has a tentative definition, which only initialized data may replace.
    is_tentative: bool,
}

impl<'a> Loader<'a> {
    /// Loads the members that a search for one wanted name after another, in alphabetical order, would load.
    pub(super) fn extract_members(&mut self) -> Result<()> {
        let mut requests = self.requests()?;
        requests.par_sort_unstable_by_key(|request| request.name);
        requests.dedup_by_key(|request| request.id);
        let mut members: Vec<(u32, u64)> = requests.iter().map(|request| request.member).collect();
        members.sort_unstable();
        members.dedup();

        // One member may define a name that another was going to be loaded for.
        let numbers: HashMap<&[u8], usize, FixedState> =
            requests.iter().zip(0..).map(|(r, number)| (r.name, number)).collect();
        let Inputs { session, target, .. } = self.inputs;
        let read = |&(archive, key): &(u32, u64)| {
            let object =
                session.diagnostics.keep_going(self.archives[archive as usize].1.object(key, &target, session))?;
            let answered = answered_requests(&object, &requests, &numbers);
            Some((object, answered))
        };
        let mut candidates: Vec<Option<(Object, Vec<usize>)>> = members.par_iter().in_small_tasks().map(read).collect();
        session.diagnostics.check()?;

        let (mut is_answered, mut objects) = (vec![false; requests.len()], Vec::new());
        for (number, request) in requests.iter().enumerate() {
            let candidate = &mut candidates[members.partition_point(|member| *member < request.member)];
            let is_needed = |(_, answered): &mut (Object, Vec<usize>)| {
                !is_answered[number] && (!request.is_tentative || answered.contains(&number))
            };
            if let Some((object, answered)) = candidate.take_if(is_needed)
                && self.is_first_load(self.archives[request.member.0 as usize].0, &object)
            {
                answered.into_iter().for_each(|number| is_answered[number] = true);
                self.inputs
                    .extracted
                    .push(((self.inputs.objects.len() + objects.len()) as u32, Reason::Symbol(request.id)));
                objects.push(object);
            }
        }
        self.add_objects(objects)
    }

    fn requests(&mut self) -> Result<Vec<Request<'a>>> {
        let mut requests = Vec::new();
        while let Some(id) = self.wanted.pop() {
            let table = &self.inputs.table;
            let is_tentative = match table.definition(id) {
                Some((Strength::Weak | Strength::Strong, _)) => continue,
                definition => definition.is_some(),
            };
            let name = table.name(id);
            match table.offer(id).map(|number| self.inputs.offers[number]) {
                Some(Offer::Member { archive, key }) => {
                    requests.push(Request { name, id, member: (archive, key), is_tentative })
                }
                Some(Offer::Import(import)) if !import.is_weak_definition => {}
                _ => {
                    self.unoffered.push(id);
                    for needed in synthetic::SelectorStub::parse(name).iter().flat_map(synthetic::SelectorStub::needs) {
                        self.require(needed)?;
                    }
                }
            }
        }
        Ok(requests)
    }
}

fn answered_requests(object: &Object, requests: &[Request], numbers: &HashMap<&[u8], usize, FixedState>) -> Vec<usize> {
    let definitions =
        object.entries().filter(|(_, entry)| entry.is_external() && entry.kind() != SymbolKind::Undefined);
    let answer = |(_, entry)| {
        let number = *numbers.get(object.name(entry))?;
        let is_data = entry.kind() == SymbolKind::InSection && !is_code(object.sections[entry.section()].flags);
        (is_data || !requests[number].is_tentative).then_some(number)
    };
    definitions.filter_map(answer).collect()
}
