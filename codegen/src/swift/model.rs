//! Declarations with every name resolved.

use foldhash::HashMap;
use kabi::layout::swift::Ownership;
use kabi::metadata::stable::ProtocolRequirementFlags;

use super::diagnostic::Position;
use super::standard::{StandardProtocol, StandardType};
pub(super) use super::syntax::{Access, DeclKind, Effects};

/// An index into [`Model::decls`]. A declaration comes after the one that it is nested in.
pub(super) type DeclIndex = usize;

#[derive(Debug, Default)]
pub(super) struct Model {
    pub module: String,
    pub decls: Vec<Decl>,
    pub conformances: Vec<Conformance>,
    /// Indices into `conformances`.
    pub conformance_index: HashMap<(Nominal, Protocol), usize>,
    /// What the associated types of each type stand for. Empty unless some declaration names one.
    pub witnesses: HashMap<(Nominal, String), Type>,
}

/// A struct, enum, class or protocol of the module.
#[derive(Debug)]
pub(super) struct Decl {
    pub kind: DeclKind,
    pub name: String,
    pub position: Position,
    pub parent: Option<DeclIndex>,
    /// No wider than the parent's.
    pub access: Access,
    /// The generic parameters of the enclosing types, then its own.
    pub parameters: Vec<Parameter>,
    pub bounds: Bounds,
    /// The associated types of those parameters that its layout may depend on.
    pub used_members: Vec<Type>,
    pub superclass: Option<Type>,
    pub raw_type: Option<Type>,
    pub alignment: Option<u64>,
    /// Stored properties or cases.
    pub fields: Vec<Field>,
    /// A protocol's direct bases.
    pub bases: Existential,
    /// Every protocol that a protocol inherits, sorted.
    pub ancestors: Vec<Protocol>,
    /// Whether only classes can conform to a protocol.
    pub is_class_bound: bool,
    pub associated_types: Vec<AssociatedType>,
    /// The functions in a protocol's witness tables.
    pub functions: Vec<Slot>,
}

/// What a generic signature requires.
#[derive(Clone, Debug, Default)]
pub(super) struct Bounds {
    /// One for each parameter.
    pub parameters: Vec<Existential>,
    /// What it asks of associated types beyond what their protocols do, in the compiler's order.
    pub members: Vec<(Type, Existential)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Parameter {
    pub depth: u64,
    pub index: u64,
    /// Its place among the parameters of all depths.
    pub flat: usize,
}

#[derive(Debug)]
pub(super) struct Field {
    pub name: String,
    pub position: Position,
    /// `None` for a case without associated values.
    pub ty: Option<Type>,
    pub is_var: bool,
    pub is_indirect: bool,
}

#[derive(Clone, Debug)]
pub(super) struct AssociatedType {
    pub name: String,
    pub bound: Existential,
}

#[derive(Debug)]
pub(super) struct Slot {
    pub name: String,
    pub flags: ProtocolRequirementFlags,
}

#[derive(Debug)]
pub(super) struct Conformance {
    pub nominal: Nominal,
    pub protocol: Protocol,
    pub position: Position,
    /// What a conditional conformance adds to each parameter's bounds. Empty if there is no condition.
    pub conditions: Vec<Existential>,
    /// One for each associated type of the protocol.
    pub associated_types: Vec<Type>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Nominal {
    Declared(DeclIndex),
    Standard(StandardType),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(super) enum Protocol {
    Declared(DeclIndex),
    Standard(StandardProtocol),
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) enum Type {
    /// With the generic arguments of all depths.
    Nominal(Nominal, Vec<Type>),
    Parameter(Parameter),
    Member(Box<Member>),
    Tuple(Vec<(Option<String>, Type)>),
    Function(Box<Function>),
    Existential(Existential),
    ExistentialMetatype(Box<Type>),
    Metatype(Box<Type>),
    Reference(Ownership, Box<Type>),
}

/// An associated type: `base.name`.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Member {
    pub base: Type,
    pub name: String,
    /// The protocol that declares it, once that is known.
    pub protocol: Option<Protocol>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Function {
    pub parameters: Vec<FunctionParameter>,
    pub result: Type,
    pub effects: Effects,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct FunctionParameter {
    pub ty: Type,
    pub is_inout: bool,
    pub is_variadic: bool,
}

/// A composition of constraints: a protocol type, or the bound of a generic parameter.
///
/// In canonical form nothing in it is implied by the rest, and the protocols are in the compiler's order. Marker
/// protocols such as `Sendable` leave no trace in a binary, and none here.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct Existential {
    pub protocols: Vec<Protocol>,
    pub any_object: bool,
    pub superclass: Option<Box<Type>>,
}

impl Existential {
    /// What both require.
    pub(super) fn and(mut self, other: Self) -> Self {
        self.protocols.extend(other.protocols);
        self.protocols.sort_unstable();
        self.protocols.dedup();
        self.any_object |= other.any_object;
        Self { superclass: other.superclass.or(self.superclass), ..self }
    }
}

impl Bounds {
    pub(super) fn all(&self) -> impl Iterator<Item = &Existential> {
        self.parameters.iter().chain(self.members.iter().map(|(_, bound)| bound))
    }
}

impl Type {
    pub(super) const VOID: Self = Self::Tuple(Vec::new());

    pub(super) fn standard(name: &str, arguments: Vec<Type>) -> Option<Self> {
        StandardType::find(name).map(|standard| Self::Nominal(Nominal::Standard(standard), arguments))
    }

    /// Whether it is a generic parameter or an associated type.
    pub(super) fn is_dependent(&self) -> bool {
        matches!(self, Self::Parameter(_) | Self::Member(_))
    }

    /// The types directly inside this one.
    pub(super) fn parts(&self) -> Vec<&Type> {
        match self {
            Self::Nominal(_, arguments) => arguments.iter().collect(),
            Self::Parameter(_) => Vec::new(),
            Self::Member(member) => vec![&member.base],
            Self::Tuple(elements) => elements.iter().map(|(_, ty)| ty).collect(),
            Self::Function(function) => function.parameters.iter().map(|p| &p.ty).chain([&function.result]).collect(),
            Self::Existential(existential) => existential.superclass.as_deref().into_iter().collect(),
            Self::ExistentialMetatype(inner) | Self::Metatype(inner) | Self::Reference(_, inner) => vec![inner],
        }
    }

    /// This type with `change` applied to each of its [`parts`](Self::parts).
    pub(super) fn map(&self, mut change: impl FnMut(&Type) -> Type) -> Type {
        match self {
            Self::Nominal(nominal, arguments) => Self::Nominal(*nominal, arguments.iter().map(change).collect()),
            Self::Parameter(_) => self.clone(),
            Self::Member(member) => Self::Member(Box::new(Member { base: change(&member.base), ..(**member).clone() })),
            Self::Tuple(elements) => {
                Self::Tuple(elements.iter().map(|(label, ty)| (label.clone(), change(ty))).collect())
            }
            Self::Function(function) => {
                let parameter = |p: &FunctionParameter| FunctionParameter { ty: change(&p.ty), ..*p };
                let parameters = function.parameters.iter().map(parameter).collect();
                Self::Function(Box::new(Function { parameters, result: change(&function.result), ..**function }))
            }
            Self::Existential(existential) => Self::Existential(Existential {
                protocols: existential.protocols.clone(),
                any_object: existential.any_object,
                superclass: existential.superclass.as_deref().map(|superclass| Box::new(change(superclass))),
            }),
            Self::ExistentialMetatype(inner) => Self::ExistentialMetatype(Box::new(change(inner))),
            Self::Metatype(inner) => Self::Metatype(Box::new(change(inner))),
            Self::Reference(ownership, inner) => Self::Reference(*ownership, Box::new(change(inner))),
        }
    }

    /// This type with `arguments` in place of its parameters, or `None` if that would be unreasonably large.
    pub(super) fn substitute(&self, arguments: &[Type]) -> Option<Type> {
        fn replace(ty: &Type, arguments: &[Type]) -> Type {
            match ty {
                Type::Parameter(parameter) => arguments.get(parameter.flat).unwrap_or(ty).clone(),
                _ => ty.map(|part| replace(part, arguments)),
            }
        }
        Some(replace(self, arguments)).filter(Type::is_reasonable)
    }

    /// Aliases and generic arguments can make a short text stand for a huge type. This bounds its size and depth.
    pub(super) fn is_reasonable(&self) -> bool {
        fn fits(ty: &Type, depth: usize, budget: &mut usize) -> bool {
            *budget = budget.saturating_sub(1);
            *budget > 0 && depth < 100 && ty.parts().into_iter().all(|part| fits(part, depth + 1, budget))
        }
        fits(self, 0, &mut 8192)
    }

    pub(super) fn wrapped(&self) -> Option<&Type> {
        match self {
            Self::Nominal(Nominal::Standard(standard), arguments) if standard.name == "Optional" => arguments.first(),
            _ => None,
        }
    }
}

impl Decl {
    pub(super) fn is_generic(&self) -> bool {
        !self.parameters.is_empty()
    }

    pub(super) fn superclass_index(&self) -> Option<DeclIndex> {
        match self.superclass {
            Some(Type::Nominal(Nominal::Declared(index), _)) => Some(index),
            _ => None,
        }
    }

    /// The words of generic arguments: a type for each parameter, then a witness table for each of its protocols.
    pub(super) fn argument_words(&self) -> usize {
        self.parameters.len() + self.bounds.all().map(|bound| bound.protocols.len()).sum::<usize>()
    }
}

impl Model {
    pub(super) fn parameters(&self, nominal: Nominal) -> Vec<Parameter> {
        match nominal {
            Nominal::Declared(index) => self.decls[index].parameters.clone(),
            Nominal::Standard(standard) => {
                (0..standard.parameters.len()).map(|flat| Parameter { depth: 0, index: flat as u64, flat }).collect()
            }
        }
    }

    /// A type as its own members see it.
    pub(super) fn self_type(&self, nominal: Nominal) -> Type {
        Type::Nominal(nominal, self.parameters(nominal).into_iter().map(Type::Parameter).collect())
    }

    pub(super) fn kind(&self, nominal: Nominal) -> DeclKind {
        match nominal {
            Nominal::Declared(index) => self.decls[index].kind,
            Nominal::Standard(standard) => standard.kind,
        }
    }

    /// A declaration, then those that it is nested in.
    pub(super) fn enclosing(&self, index: Option<DeclIndex>) -> impl Iterator<Item = DeclIndex> {
        std::iter::successors(index, |&index| self.decls[index].parent)
    }

    /// A class, then its superclasses.
    pub(super) fn lineage(&self, index: DeclIndex) -> impl Iterator<Item = DeclIndex> {
        // Bounded, because names are looked up before inheritance is known to have no cycle.
        std::iter::successors(Some(index), |&index| self.decls[index].superclass_index()).take(self.decls.len())
    }

    /// The name within the module: `Outer.Inner`.
    pub(super) fn name(&self, index: DeclIndex) -> String {
        let mut names: Vec<&str> = self.enclosing(Some(index)).map(|index| self.decls[index].name.as_str()).collect();
        names.reverse();
        names.join(".")
    }

    pub(super) fn nominal_name(&self, nominal: Nominal) -> String {
        match nominal {
            Nominal::Declared(index) => self.name(index),
            Nominal::Standard(standard) => standard.name.to_owned(),
        }
    }

    pub(super) fn protocol_name(&self, protocol: Protocol) -> String {
        match protocol {
            Protocol::Declared(index) => self.name(index),
            Protocol::Standard(standard) => standard.name.to_owned(),
        }
    }

    pub(super) fn bases(&self, protocol: Protocol) -> Vec<Protocol> {
        match protocol {
            Protocol::Declared(index) => self.decls[index].bases.protocols.clone(),
            Protocol::Standard(standard) => standard.bases().map(Protocol::Standard).collect(),
        }
    }

    pub(super) fn ancestors(&self, protocol: Protocol) -> Vec<Protocol> {
        match protocol {
            Protocol::Declared(index) => self.decls[index].ancestors.clone(),
            Protocol::Standard(_) => {
                self.bases(protocol).into_iter().flat_map(|base| [vec![base], self.ancestors(base)].concat()).collect()
            }
        }
    }

    /// Whether `protocol` is or inherits `base`.
    pub(super) fn refines(&self, protocol: Protocol, base: Protocol) -> bool {
        protocol == base
            || match protocol {
                Protocol::Declared(index) => self.decls[index].ancestors.binary_search(&base).is_ok(),
                Protocol::Standard(_) => self.ancestors(protocol).contains(&base),
            }
    }

    /// The associated types that `protocol` itself declares.
    pub(super) fn associated_types(&self, protocol: Protocol) -> Vec<AssociatedType> {
        let standard = |&(name, bound): &(&str, &str)| {
            let protocols = StandardProtocol::find(bound).map(Protocol::Standard).into_iter().collect();
            AssociatedType { name: name.to_owned(), bound: Existential { protocols, ..Existential::default() } }
        };
        match protocol {
            Protocol::Declared(index) => self.decls[index].associated_types.clone(),
            Protocol::Standard(protocol) => protocol.associated_types().iter().map(standard).collect(),
        }
    }

    /// All that is known of a generic parameter or an associated type.
    pub(super) fn bound_of(&self, ty: &Type, bounds: &Bounds) -> Existential {
        match ty {
            Type::Parameter(parameter) => bounds.parameters.get(parameter.flat).cloned().unwrap_or_default(),
            Type::Member(member) => {
                let declared = member.protocol.into_iter().flat_map(|protocol| self.associated_types(protocol));
                let added = bounds.members.iter().filter(|(subject, _)| subject == ty).map(|(_, bound)| bound.clone());
                let declared = declared.filter(|declared| declared.name == member.name).map(|declared| declared.bound);
                declared.chain(added).fold(Existential::default(), Existential::and)
            }
            _ => Existential::default(),
        }
    }

    /// The type of a member of a generic type that has these arguments.
    pub(super) fn instantiate(&self, ty: &Type, arguments: &[Type]) -> Option<Type> {
        self.reduce(&ty.substitute(arguments)?)
    }

    /// `ty` with each associated type of a concrete type replaced by what it stands for, if all those are known.
    pub(super) fn reduce(&self, ty: &Type) -> Option<Type> {
        const MAX_STEPS: usize = 64;
        let mut steps = Some(MAX_STEPS);
        let reduced = self.reduce_within(ty, &mut steps);
        steps.and(Some(reduced)).filter(Type::is_reasonable)
    }

    /// A failure leaves `None` in `steps`.
    fn reduce_within(&self, ty: &Type, steps: &mut Option<usize>) -> Type {
        let reduced = ty.map(|part| self.reduce_within(part, steps));
        let Type::Member(member) = &reduced else { return reduced };
        if member.base.is_dependent() {
            return reduced;
        }
        let witness = self.witness(&member.base, &member.name);
        *steps = steps.filter(|_| witness.is_some()).and_then(|steps| steps.checked_sub(1));
        witness.filter(|_| steps.is_some()).map_or(Type::VOID, |witness| self.reduce_within(&witness, steps))
    }

    /// What the associated type `name` is for the concrete type `base`.
    fn witness(&self, base: &Type, name: &str) -> Option<Type> {
        let Type::Nominal(nominal, arguments) = base else { return None };
        match (self.witnesses.get(&(*nominal, name.to_owned())), *nominal) {
            (Some(found), _) => found.substitute(arguments),
            (None, Nominal::Standard(standard)) => standard.associated_type(name, arguments),
            (None, Nominal::Declared(index)) => match &self.decls[index] {
                Decl { superclass: Some(superclass), .. } => self.witness(&superclass.substitute(arguments)?, name),
                Decl { raw_type, .. } => raw_type.clone().filter(|_| name == "RawValue"),
            },
        }
    }

    /// The class that `existential` requires, itself or through one of its protocols.
    pub(super) fn required_class<'t>(&'t self, existential: &'t Existential) -> Option<&'t Type> {
        let mut protocols = existential.protocols.iter().flat_map(|&own| [vec![own], self.ancestors(own)].concat());
        existential.superclass.as_deref().or_else(|| {
            protocols.find_map(|protocol| match protocol {
                Protocol::Declared(index) => self.decls[index].bases.superclass.as_deref(),
                Protocol::Standard(_) => None,
            })
        })
    }

    pub(super) fn is_class_protocol(&self, protocol: Protocol) -> bool {
        matches!(protocol, Protocol::Declared(index) if self.decls[index].is_class_bound)
    }

    pub(super) fn requires_class(&self, existential: &Existential) -> bool {
        existential.any_object
            || existential.superclass.is_some()
            || existential.protocols.iter().any(|&protocol| self.is_class_protocol(protocol))
    }

    /// The conformance that `nominal` declares or inherits.
    pub(super) fn conformance(&self, nominal: Nominal, protocol: Protocol) -> Option<usize> {
        let own = |nominal| self.conformance_index.get(&(nominal, protocol)).copied();
        match nominal {
            Nominal::Declared(index) => self.lineage(index).find_map(|class| own(Nominal::Declared(class))),
            Nominal::Standard(_) => own(nominal),
        }
    }
}
