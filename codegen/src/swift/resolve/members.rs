//! Associated types of generic parameters, such as `T.Element`.
//!
//! Lookup leaves them as names, since it runs before all bounds are known. This pass finds the protocol of each.

use foldhash::HashMap;

use super::Resolver;
use crate::swift::Abi;
use crate::swift::diagnostic::{Position, Problem, Result};
use crate::swift::model::{Bounds, DeclIndex, Existential, Member, Nominal, Type};

/// How many associated types one declaration can depend on.
const MAX_MEMBERS: usize = 16;
/// Recursive constraints make endless paths such as `T.Slice.Slice.Slice`, which no stored value needs.
const MAX_PATH: usize = 4;
/// How many generic types an associated type is followed through.
const MAX_ROUNDS: usize = 64;

/// The compiler's order: by length, then by the parameter, then by the names.
fn order(ty: &Type) -> (usize, usize, Vec<String>) {
    match ty {
        Type::Member(member) => {
            let (length, root, mut names) = order(&member.base);
            names.push(member.name.clone());
            (length + 1, root, names)
        }
        Type::Parameter(parameter) => (0, parameter.flat, Vec::new()),
        _ => Default::default(),
    }
}

impl Resolver<'_> {
    pub(super) fn bind_members(&mut self) -> Result<()> {
        if !self.has_members {
            return Ok(());
        }
        self.list_witnesses();
        for index in 0..self.model.decls.len() {
            self.bind_member_bounds(index)?;
        }
        for index in 0..self.model.conformances.len() {
            let (conformance, bounds) = (&self.model.conformances[index], self.bounds_in_conformance(index));
            let bind = |ty| self.bind(ty, &bounds, conformance.position);
            let witnesses = conformance.associated_types.iter().map(bind).collect::<Result<_>>()?;
            self.model.conformances[index].associated_types = witnesses;
        }
        // Again, now that each has its protocols.
        self.list_witnesses();
        for index in 0..self.model.decls.len() {
            let decl = &self.model.decls[index];
            let bind =
                |ty: &Option<Type>, position| ty.as_ref().map(|ty| self.bind(ty, &decl.bounds, position)).transpose();
            let superclass = bind(&decl.superclass, decl.position)?;
            let types = decl.fields.iter().map(|field| bind(&field.ty, field.position)).collect::<Result<Vec<_>>>()?;
            let decl = &mut self.model.decls[index];
            decl.superclass = superclass;
            decl.fields.iter_mut().zip(types).for_each(|(field, ty)| field.ty = ty);
        }
        self.list_used_members()
    }

    fn list_witnesses(&mut self) {
        // The 2017 records do not say which associated types a protocol has, so what was read back has only aliases.
        let mut witnesses: HashMap<_, _> = self.member_aliases().collect();
        for conformance in &self.model.conformances {
            let names = self.model.associated_types(conformance.protocol).into_iter().map(|ty| ty.name);
            witnesses.extend(names.map(|name| (conformance.nominal, name)).zip(conformance.associated_types.clone()));
        }
        self.model.witnesses = witnesses;
    }

    /// Puts a declaration's constraints on associated types in canonical form, after those of its parent.
    fn bind_member_bounds(&mut self, index: DeclIndex) -> Result<()> {
        let mut written = std::mem::take(&mut self.model.decls[index].bounds.members);
        written.sort_by_key(|(subject, _)| order(subject));
        let decl = &self.model.decls[index];
        let mut bounds = decl.bounds.clone();
        bounds.members = decl.parent.map_or(Vec::new(), |parent| self.model.decls[parent].bounds.members.clone());
        for (subject, wanted) in written {
            let subject = self.bind(&subject, &bounds, decl.position)?;
            let missing = self.beyond(wanted, &self.model.bound_of(&subject, &bounds));
            match bounds.members.iter_mut().find(|(known, _)| *known == subject) {
                Some((_, bound)) => *bound = self.minimal(&bound.clone().and(missing)),
                None if missing != Existential::default() => bounds.members.push((subject, self.minimal(&missing))),
                None => {}
            }
        }
        if self.abi == Abi::Document2017 && !bounds.members.is_empty() {
            return Err(Problem::at(decl.position, "the 2017 ABI has no constraints on associated types"));
        }
        bounds.members.sort_by_key(|(subject, _)| order(subject));
        self.model.decls[index].bounds = bounds;
        self.check_argument_count(index)
    }

    fn bind(&self, ty: &Type, bounds: &Bounds, position: Position) -> Result<Type> {
        let mut failure = None;
        let bound = ty.map(|part| {
            self.bind(part, bounds, position).unwrap_or_else(|problem| {
                failure.get_or_insert(problem);
                Type::VOID
            })
        });
        failure.map_or(Ok(()), Err)?;
        let Type::Member(member) = &bound else { return Ok(bound) };
        let Member { base, name, .. } = &**member;
        if !base.is_dependent() {
            let unknown = || Problem::at(position, format!("cannot tell which type '{name}' stands for here"));
            return self.model.reduce(&bound).ok_or_else(unknown);
        }
        let protocols = self.model.bound_of(base, bounds).protocols;
        let mut known =
            protocols.iter().flat_map(|&protocol| [self.model.ancestors(protocol), vec![protocol]].concat());
        let protocol = known.find(|&protocol| self.model.associated_types(protocol).iter().any(|ty| ty.name == *name));
        if protocol.is_none() && !self.is_unchecked(base) {
            return Err(Problem::at(position, format!("no constraint here has an associated type named '{name}'")));
        }
        Ok(Type::Member(Box::new(Member { protocol: protocol.or(member.protocol), ..(**member).clone() })))
    }

    /// Finds the associated types that each declaration names, or that the generic types in it name.
    fn list_used_members(&mut self) -> Result<()> {
        for _ in 0..MAX_ROUNDS {
            let mut has_grown = false;
            for index in 0..self.model.decls.len() {
                let decl = &self.model.decls[index];
                let mut used = decl.used_members.clone();
                let types = decl.superclass.iter().chain(decl.fields.iter().filter_map(|field| field.ty.as_ref()));
                types.for_each(|ty| self.find_members(ty, true, &mut used));
                if used.len() > MAX_MEMBERS {
                    let message = format!("a type can depend on {MAX_MEMBERS} associated types at most");
                    return Err(Problem::at(decl.position, message));
                }
                has_grown |= used.len() > decl.used_members.len();
                self.model.decls[index].used_members = used;
            }
            if !has_grown {
                break;
            }
        }
        Ok(())
    }

    fn find_members(&self, ty: &Type, looks_inside: bool, found: &mut Vec<Type>) {
        match ty {
            Type::Member(_) if found.contains(ty) || order(ty).0 > MAX_PATH => return,
            Type::Member(_) => return found.push(ty.clone()),
            Type::Nominal(Nominal::Declared(index), arguments) if looks_inside => {
                let inner = self.model.decls[*index].used_members.iter();
                inner
                    .filter_map(|member| self.model.instantiate(member, arguments))
                    .for_each(|ty| self.find_members(&ty, false, found));
            }
            _ => {}
        }
        ty.parts().into_iter().for_each(|part| self.find_members(part, looks_inside, found));
    }
}
