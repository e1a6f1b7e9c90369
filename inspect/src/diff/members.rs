//! The differences inside a type or a protocol that both builds have.

use super::surface::Exposure;
use super::{Action, Report, Subject, listed, pair_up};
use crate::swift::{Field, MemberKind, Method, ProtocolDecl, TypeDecl, TypeKind};

pub(super) fn compare_types(report: &mut Report, old: &TypeDecl, new: &TypeDecl, exposure: Exposure) {
    let Exposure { is_public, is_fixed } = exposure;
    let of = (Subject::Type, &*old.name);
    if old.kind != new.kind {
        return report.differ(of, "kind", (Some(old.kind), Some(new.kind)), is_public || is_fixed);
    }
    report.differ(of, "actor", (Some(old.actor), Some(new.actor)), is_public);
    report.differ(
        of,
        "generic parameters",
        (listed(&old.generic_parameters), listed(&new.generic_parameters)),
        is_public,
    );
    report.differ(of, "requirements", (listed(&old.requirements), listed(&new.requirements)), is_public);
    report.differ(of, "suppressed protocols", (listed(&old.suppressed), listed(&new.suppressed)), is_public);
    let superclass = |declared: &TypeDecl| Some(declared.superclass.as_deref().unwrap_or("none").to_owned());
    report.differ(of, "superclass", (superclass(old), superclass(new)), is_public);
    report.differ(of, "size", (old.layout.size, new.layout.size), is_fixed);
    report.differ(of, "stride", (old.layout.stride, new.layout.stride), is_fixed);
    report.differ(of, "alignment", (old.layout.alignment, new.layout.alignment), is_fixed);
    report.differ(of, "extra inhabitants", (old.layout.extra_inhabitants, new.layout.extra_inhabitants), is_fixed);
    compare_fields(report, old, new, exposure);

    for (before, after) in pair_slots(&old.vtable, &new.vtable) {
        let name = |(_, method): (usize, &Method)| member_name(&old.name, method);
        let slot = |(slot, _): (usize, &Method)| Some(format!("slot {slot}"));
        match (before, after) {
            (Some(was), Some(is)) => {
                report.differ((Subject::VtableSlot, &name(was)), "slot", (Some(was.0), Some(is.0)), is_fixed)
            }
            // A slot has a name only if it is exported.
            (Some(gone), None) => report.add(
                Action::Removed,
                Subject::VtableSlot,
                name(gone),
                slot(gone),
                is_fixed || (is_public && gone.1.name.is_some()),
            ),
            (_, Some(come)) => report.add(Action::Added, Subject::VtableSlot, name(come), slot(come), is_fixed),
            (None, None) => {}
        }
    }
}

fn compare_fields(report: &mut Report, old: &TypeDecl, new: &TypeDecl, exposure: Exposure) {
    let is_enum = old.kind == TypeKind::Enum;
    let subject = if is_enum { Subject::Case } else { Subject::Field };
    // A case is public with its enum. A property may be private, and if it is not, its accessors are symbols.
    let is_relied_on = exposure.is_fixed || (is_enum && exposure.is_public);
    let name = |(index, field): &(usize, &Field)| {
        format!("{}.{}", old.name, field.name.clone().unwrap_or_else(|| format!("_{index}")))
    };
    let type_of = |field: &Field| {
        field.type_name.as_deref().or((is_enum && !field.payload).then_some("no payload")).map(str::to_owned)
    };
    let (before, after): (Vec<_>, Vec<_>) =
        (old.fields.iter().enumerate().collect(), new.fields.iter().enumerate().collect());
    let mut pairs = pair_up(&before, &after, name);
    pairs.sort_by_key(|(was, is)| was.or(*is).map(|field| field.0));
    let mut pairs = pairs.into_iter().peekable();
    while let Some(pair) = pairs.next() {
        match pair {
            (Some(was), Some(is)) => {
                let of = (subject, &*name(was));
                report.differ(of, "type", (type_of(was.1), type_of(is.1)), is_relied_on);
                report.differ(of, "indirect", (Some(was.1.indirect), Some(is.1.indirect)), is_relied_on);
                report.differ(of, "offset", (was.1.offset, is.1.offset), exposure.is_fixed);
                if was.1.offset.zip(is.1.offset).is_none() {
                    report.differ(of, "position", (Some(was.0), Some(is.0)), exposure.is_fixed);
                }
                let keyword = |field: &Field| field.mutable.map(|mutable| if mutable { "var" } else { "let" });
                report.differ(of, "declared", (keyword(was.1), keyword(is.1)), false);
            }
            (Some(one), None) | (None, Some(one)) => {
                let is_twin = |other: &(usize, &Field)| {
                    other.0 == one.0 && !is_enum && type_of(other.1) == type_of(one.1) && one.1.type_name.is_some()
                };
                let twin =
                    pairs.next_if(|next| matches!(*next, (Some(other), None) | (None, Some(other)) if is_twin(other)));
                match twin {
                    Some(twin) => {
                        let names = (
                            pair.0.or(twin.0).and_then(|was| was.1.name.clone()),
                            pair.1.or(twin.1).and_then(|is| is.1.name.clone()),
                        );
                        report.differ((subject, &name(pair.0.or(twin.0).unwrap_or(one))), "name", names, false);
                    }
                    None if pair.0.is_some() => {
                        report.add(Action::Removed, subject, name(one), type_of(one.1), is_relied_on)
                    }
                    None => report.add(Action::Added, subject, name(one), type_of(one.1), exposure.is_fixed),
                }
            }
            (None, None) => {}
        }
    }
}

fn member_name(owner: &str, method: &Method) -> String {
    method.name.as_deref().map_or_else(|| format!("{owner} ({})", method.kind), str::to_owned)
}

type Slot<'m> = Option<(usize, &'m Method)>;

/// Pairs slots by name and, where they have none, by kind in their order.
fn pair_slots<'m>(old: &'m [Method], new: &'m [Method]) -> Vec<(Slot<'m>, Slot<'m>)> {
    let (old, new): (Vec<_>, Vec<_>) = (old.iter().enumerate().collect(), new.iter().enumerate().collect());
    let pairs =
        pair_up(&old, &new, |(_, method)| (method.name.clone(), method.kind as u8, method.instance, method.is_async));
    let mut pairs: Vec<_> = pairs.into_iter().map(|(was, is)| (was.copied(), is.copied())).collect();
    pairs.sort_by_key(|(was, is)| was.or(*is).map(|slot| slot.0));
    pairs
}

/// The name of each slot of a protocol's witness tables.
fn requirement_names(protocol: &ProtocolDecl) -> Vec<String> {
    let mut associated = protocol.associated_types.iter();
    let name = |method: &Method| match (method.kind == MemberKind::AssociatedType).then(|| associated.next()).flatten()
    {
        Some(name) => format!("{}.{name}", protocol.name),
        None => member_name(&protocol.name, method),
    };
    protocol.requirements.iter().map(name).collect()
}

pub(super) fn compare_protocols(report: &mut Report, old: &ProtocolDecl, new: &ProtocolDecl, is_public: bool) {
    let of = (Subject::Protocol, &*old.name);
    report.differ(of, "class-bound", (Some(old.class_bound), Some(new.class_bound)), is_public);
    report.differ(of, "inherits", (listed(&old.inherits), listed(&new.inherits)), is_public);
    report.differ(of, "where", (listed(&old.constraints), listed(&new.constraints)), is_public);
    let is_fixed = is_public && !old.resilient;
    let (old_names, new_names) = (requirement_names(old), requirement_names(new));
    for pair in pair_slots(&old.requirements, &new.requirements) {
        match pair {
            (Some(was), Some(is)) => {
                let of = (Subject::Requirement, &*old_names[was.0]);
                report.differ(of, "slot", (Some(was.0), Some(is.0)), is_fixed);
                report.differ(of, "name", (Some(of.1), Some(&*new_names[is.0])), is_public);
                let has_default = (was.1.implementation.is_some(), is.1.implementation.is_some());
                report.differ(
                    of,
                    "has a default",
                    (Some(has_default.0), Some(has_default.1)),
                    is_public && has_default.0,
                );
            }
            (Some(gone), None) => {
                report.add(Action::Removed, Subject::Requirement, &old_names[gone.0], None, is_public)
            }
            // The runtime fills in a default where an old conformance lacks the slot.
            (_, Some(come)) => {
                let has_default = come.1.implementation.is_some();
                let detail = has_default.then(|| "with a default".to_owned());
                report.add(
                    Action::Added,
                    Subject::Requirement,
                    &new_names[come.0],
                    detail,
                    is_fixed || (is_public && !has_default),
                );
            }
            (None, None) => {}
        }
    }
}
