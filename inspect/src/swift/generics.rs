//! Generic signatures and their requirements.

use kabi::mangling::{Kind, NodeId, Style, Tree};
use kabi::metadata::Source;
use kabi::metadata::stable::{
    ContextDescriptor, GenericHeader, GenericParameter, GenericParameterKind, GenericRequirement, InvertibleProtocols,
    OBJC_PROTOCOL, PackShape, PackShapeHeader, RequirementKind,
};

use super::decoder::Decoder;
use super::model::{Era, Relation, Requirement, TypeName};
use super::names::Names;
use super::nodes;
use crate::image::{Budget, Fault, Slot};

/// The most parameters and requirements in one signature. Comparing two signatures takes their product.
const MAX_SIGNATURE: u16 = 1024;

/// The records of a generic signature.
#[derive(Default)]
pub(super) struct Signature {
    pub parameters: Vec<GenericParameter>,
    pub requirements: Vec<GenericRequirement<Slot>>,
    /// For each protocol that the type suppresses but has after all under conditions, those.
    pub conditional_inverses: Vec<(&'static str, Vec<GenericRequirement<Slot>>)>,
    /// The address of what follows.
    pub end: u64,
}

/// A requirement's subject, relation and constraint, in a form that can be compared.
type Spelling = (String, Relation, String);

/// A requirement before it is printed.
#[derive(Clone, Copy)]
pub(super) struct Clause {
    subject: NodeId,
    relation: Relation,
    constraint: NodeId,
}

impl Clause {
    /// The node that a mangled generic signature has for it.
    pub fn mangling(&self, tree: &mut Tree) -> NodeId {
        let (kind, constraint) = match self.relation {
            Relation::Conforms | Relation::Inherits => (Kind::DependentGenericConformanceRequirement, self.constraint),
            Relation::Equals => (Kind::DependentGenericSameTypeRequirement, self.constraint),
            Relation::SameShape => (Kind::DependentGenericSameShapeRequirement, self.constraint),
            Relation::IsClass => (Kind::DependentGenericLayoutRequirement, tree.add_text(Kind::Identifier, "C")),
            Relation::Suppresses => {
                let is_escapable = nodes::identifier(tree.node(self.constraint).unwrap_type()) == "Escapable";
                (Kind::DependentGenericInverseConformanceRequirement, tree.add_index(Kind::Index, is_escapable.into()))
            }
        };
        let terms = [self.subject, constraint].map(|term| nodes::as_written(tree, term));
        tree.add(kind, &terms)
    }

    fn spelling(&self, tree: &Tree, budget: &mut Budget) -> Result<Spelling, Fault> {
        let mut print = |node| {
            let text = tree.node(node).print(Style::Full).map_err(|error| error.to_string())?;
            budget.spend(64 + text.len() as u64).map(|()| text)
        };
        Ok((print(self.subject)?, self.relation, print(self.constraint)?))
    }
}

/// The names in a set of invertible protocols.
pub(super) fn inverted(set: InvertibleProtocols) -> Vec<&'static str> {
    [(set.copyable(), "Copyable"), (set.escapable(), "Escapable")]
        .into_iter()
        .filter(|entry| entry.0)
        .map(|entry| entry.1)
        .collect()
}

pub(super) fn standard_protocol(tree: &mut Tree, name: &str) -> NodeId {
    let swift = tree.module("Swift");
    tree.nominal(Kind::Protocol, swift, name)
}

/// The generic parameter with this place among those of all depths.
pub(super) fn parameter(tree: &mut Tree, number: usize, depths: &[usize]) -> NodeId {
    let depth = depths.partition_point(|&end| end <= number).min(depths.len().saturating_sub(1));
    let before = depth.checked_sub(1).map_or(0, |outer| depths[outer]);
    tree.generic_parameter(depth as u64, (number - before) as u64)
}

impl Names<'_, '_> {
    pub fn signature_at(&self, address: u64) -> Result<Signature, Fault> {
        let mut cursor = self.memory.cursor(address);
        let header: GenericHeader = cursor.read()?;
        if header.parameter_count.max(header.requirement_count) > MAX_SIGNATURE {
            return Err(format!("a generic signature counts more than {MAX_SIGNATURE} entries").into());
        }
        let parameters = (0..header.parameter_count).map(|_| Ok(GenericParameter(cursor.integer(1)? as u8)));
        let parameters = parameters.collect::<Result<_, Fault>>()?;
        cursor.align(4);
        let requirements = cursor.read_many(header.requirement_count.into())?;
        // Swift 4.2 counts other arguments where the flags now are.
        let flags = if self.era == Era::Stable { header.flags } else { Default::default() };
        if flags.has_packs() {
            let packs: PackShapeHeader = cursor.read()?;
            cursor.skip(u64::from(packs.pack_count) * self.memory.size_of::<PackShape>());
        }
        let mut conditional_inverses = Vec::new();
        if flags.has_conditional_inverses() {
            let set = InvertibleProtocols(cursor.integer(2)? as u16);
            let ends = (0..set.0.count_ones()).map(|_| cursor.integer(2)).collect::<Result<Vec<_>, _>>()?;
            cursor.align(4);
            let (mut names, mut start) = (inverted(set).into_iter(), 0);
            for end in ends {
                let count = end.checked_sub(start).filter(|&count| count <= MAX_SIGNATURE.into());
                let conditions =
                    cursor.read_many(count.ok_or("the conditions of a suppressed protocol are miscounted")?)?;
                conditional_inverses.extend(names.next().map(|name| (name, conditions)));
                start = end;
            }
        }
        if flags.has_values() {
            let count = cursor.integer(4)?;
            cursor.skip(4 * count);
        }
        Ok(Signature { parameters, requirements, conditional_inverses, end: cursor.address })
    }

    /// The requirements of the context at `address`, with its parents'.
    pub fn clauses_of(&mut self, tree: &mut Tree, address: u64) -> Result<Vec<Clause>, Fault> {
        if self.memory.import(address).is_some() {
            return Ok(Vec::new());
        }
        let flags = self.memory.read::<ContextDescriptor<Slot>>(address)?.flags;
        let Some(header) = self.generic_header(address, flags) else { return Ok(Vec::new()) };
        let depths = self.context(tree, address)?.depths;
        self.clauses(tree, &self.signature_at(header)?.requirements, &depths)
    }

    /// What a type demands of its generic parameters.
    pub fn given_requirements(&mut self, tree: &mut Tree, declared: NodeId) -> Result<Vec<Spelling>, Fault> {
        let Some(descriptor) = self.descriptor_of(tree, declared) else {
            return Ok(standard_requirements(&nodes::id(tree.node(declared), &self.private_names).unwrap_or_default()));
        };
        self.clauses_of(tree, descriptor)?.iter().map(|clause| clause.spelling(tree, &mut self.budget)).collect()
    }

    /// What an extension demands beyond what the extended type does.
    pub fn extension_clause(
        &mut self,
        tree: &mut Tree,
        extension: u64,
        extended: NodeId,
    ) -> Result<Vec<Clause>, Fault> {
        let given = self.given_requirements(tree, extended)?;
        let mut added = Vec::new();
        for clause in self.clauses_of(tree, extension)? {
            if !given.contains(&clause.spelling(tree, &mut self.budget)?) {
                added.push(clause);
            }
        }
        Ok(added)
    }

    pub fn clauses(
        &mut self,
        tree: &mut Tree,
        records: &[GenericRequirement<Slot>],
        depths: &[usize],
    ) -> Result<Vec<Clause>, Fault> {
        let mut clauses = Vec::new();
        for record in records {
            let memory = self.memory;
            let subject = match self.era {
                Era::Swift42 => Some(self.early_subject(tree, record.subject, depths)?),
                _ => self.mangled(tree, memory.follow(record.subject)?)?,
            };
            let Some(subject) = subject else { continue };
            let mut add = |relation, constraint| clauses.push(Clause { subject, relation, constraint });
            let relation = match record.flags.kind() {
                RequirementKind::PROTOCOL => {
                    add(Relation::Conforms, self.protocol(tree, memory.follow(record.constraint)?)?);
                    continue;
                }
                RequirementKind::LAYOUT => {
                    add(Relation::IsClass, tree.existential(&[], true));
                    continue;
                }
                RequirementKind::INVERTED_PROTOCOLS => {
                    let set = InvertibleProtocols(memory.integer(record.constraint.address + 2, 2)? as u16);
                    inverted(set).into_iter().for_each(|name| add(Relation::Suppresses, standard_protocol(tree, name)));
                    continue;
                }
                // Swift has no way to write this one, and no compiler emits it.
                RequirementKind::SAME_CONFORMANCE => continue,
                RequirementKind::SAME_TYPE => Relation::Equals,
                RequirementKind::BASE_CLASS => Relation::Inherits,
                RequirementKind::SAME_SHAPE => Relation::SameShape,
                RequirementKind(kind) => return Err(format!("a generic requirement is of unknown kind {kind}").into()),
            };
            if let Some(constraint) = self.mangled(tree, memory.follow(record.constraint)?)? {
                add(relation, constraint);
            }
        }
        Ok(clauses)
    }

    /// The protocol that an indirectable reference leads to, which may be marked as Objective-C's.
    pub fn protocol(&mut self, tree: &mut Tree, reference: u64) -> Result<NodeId, Fault> {
        let address = self.memory.maybe_indirect(reference & !OBJC_PROTOCOL)?;
        if self.era == Era::Stable && reference & OBJC_PROTOCOL == 0 {
            Ok(self.context(tree, address)?.node)
        } else {
            self.objc_style_protocol(tree, address)
        }
    }

    /// Swift 4.2 gives a subject as twice a parameter's number or, with the low bit set, as a reference to a parameter's
    /// number and then pairs of a protocol and the number of one of its associated types, up to a null protocol.
    fn early_subject(&mut self, tree: &mut Tree, slot: Slot, depths: &[usize]) -> Result<NodeId, Fault> {
        let memory = self.memory;
        let word = memory.u32(slot.address)?;
        if word & 1 == 0 {
            return Ok(parameter(tree, word as usize / 2, depths));
        }
        let mut cursor = memory.cursor(memory.follow(slot)? & !1);
        let mut subject = parameter(tree, cursor.integer(4)? as usize, depths);
        for _ in 0..MAX_SIGNATURE {
            let protocol = memory.follow_indirect(cursor.relative()?)?;
            if protocol == 0 {
                break;
            }
            let number = cursor.integer(4)? as usize;
            let names = super::legacy::associated_type_names(memory, protocol).unwrap_or_default();
            let name = tree.add_text(Kind::Identifier, names.get(number).unwrap_or(&format!("associatedType{number}")));
            let member = tree.add(Kind::DependentAssociatedTypeRef, &[name]);
            let member = tree.add(Kind::DependentMemberType, &[subject, member]);
            subject = tree.add(Kind::Type, &[member]);
        }
        Ok(subject)
    }
}

/// The requirements of the standard library's types that programs extend, which its descriptors are needed to know.
fn standard_requirements(id: &str) -> Vec<Spelling> {
    let (subject, protocol) = match id.strip_prefix("Swift.").and_then(|name| name.split('.').next()) {
        Some("Dictionary" | "Set") => ("A", "Hashable"),
        Some("Range" | "ClosedRange" | "PartialRangeFrom" | "PartialRangeUpTo" | "PartialRangeThrough") => {
            ("A", "Comparable")
        }
        Some("Result" | "Task") => ("B", "Error"),
        Some("Slice") => ("A", "Collection"),
        Some("KeyedDecodingContainer" | "KeyedEncodingContainer") => ("A", "CodingKey"),
        _ => return Vec::new(),
    };
    vec![(subject.to_owned(), Relation::Conforms, format!("Swift.{protocol}"))]
}

impl Decoder<'_, '_> {
    /// Prints requirements. In a protocol the one generic parameter is `Self`.
    pub fn requirements(&mut self, clauses: &[Clause], in_protocol: bool) -> Result<Vec<Requirement>, Fault> {
        self.budget.spend_records(clauses.len() as u64)?;
        let requirement = |clause: &Clause| {
            let subject = self.requirement_term(clause.subject, in_protocol)?;
            Ok(Requirement {
                subject,
                relation: clause.relation,
                constraint: self.requirement_term(clause.constraint, in_protocol)?,
            })
        };
        clauses.iter().map(requirement).collect()
    }

    fn requirement_term(&mut self, node: NodeId, in_protocol: bool) -> Result<TypeName, Fault> {
        let name = self.print(node)?;
        let text = if in_protocol {
            let written = nodes::as_written(&mut self.unit.tree, node);
            let parameter = |depth, index| ((depth, index) == (0, 0)).then(|| "Self".to_owned());
            self.unit
                .tree
                .node(written)
                .print_with_names(Style::Full, &parameter)
                .map_err(|error| error.to_string())?
                .into()
        } else {
            name.source.clone().unwrap_or_else(|| name.text.clone())
        };
        Ok(TypeName { text, source: None, ..name })
    }

    /// How the parameters from `first` on are declared.
    pub fn parameter_names(
        &mut self,
        parameters: &[GenericParameter],
        first: usize,
        depths: &[usize],
    ) -> Result<Vec<String>, Fault> {
        self.budget.spend_records(parameters.len() as u64)?;
        let declare = |(number, record): (usize, &GenericParameter)| {
            let node = parameter(&mut self.unit.tree, number, depths);
            let name = self.print(node)?;
            Ok(match record.kind() {
                GenericParameterKind::PACK => format!("each {name}"),
                GenericParameterKind::VALUE => format!("let {name}: Swift.Int"),
                _ => name.to_string(),
            })
        };
        parameters.iter().enumerate().skip(first).map(declare).collect()
    }
}
