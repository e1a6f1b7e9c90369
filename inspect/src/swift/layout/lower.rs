//! Describes decoded declarations to the layout engine.
//!
//! The engine knows nothing of associated types. So where a generic type stores an `A.Index`, that becomes one more
//! generic parameter, and each use of the type passes what the conformance of its argument says that it is.

use std::rc::Rc;

use foldhash::HashMap;
use kabi::layout::swift::{
    Abi, Body, Builtin, Case, Counting, DeclId, Definition, Engine, Existential, FunctionKind, Os, Ownership,
    Parameter, Recorded, Target, Type,
};
use kabi::mangling::{Kind, Node, NodeId};

use super::frozen;
use super::world::{Entry, World};
use crate::swift::model::{Relation, TypeDecl, TypeKind, TypeName};
use crate::swift::nodes;
use crate::swift::unit::Stored;

/// How deep one type's description may lead through others.
const MAX_DEPTH: usize = 192;
/// The most nodes that describing one field may visit.
const MAX_STEPS: usize = 1 << 14;

/// A type as written in one unit, with what its generic parameters stand for.
#[derive(Clone)]
enum Term {
    Written {
        unit: usize,
        node: NodeId,
        context: Rc<Bindings>,
    },
    /// A parameter of the declaration being described, and a path of associated types from it.
    Path(Path),
}

type Path = (usize, Vec<String>);

/// A definition, and the associated types that its last parameters stand for.
type Described = (Definition, Vec<Path>);

#[derive(Default)]
struct Bindings {
    depths: Vec<usize>,
    /// `None` in the declaration being described.
    arguments: Option<Vec<Term>>,
}

/// The generic parameters of the declaration being described.
#[derive(Default)]
struct Generics {
    declared: usize,
    /// The associated types that follow the declared parameters.
    paths: Vec<Path>,
}

/// What the protocols of an existential add up to.
#[derive(Default)]
struct Composition {
    witness_tables: u32,
    is_class: bool,
}

pub(super) struct Lowering<'w> {
    pub world: World<'w>,
    target: Target,
    /// Whether recorded layouts may stand in for those that cannot be computed.
    uses_recorded: bool,
    /// What each [`DeclId`] stands for.
    pub declarations: Vec<Entry>,
    ids: HashMap<Entry, DeclId>,
    definitions: HashMap<DeclId, Option<Rc<Described>>>,
    /// The types whose fields do not add up to what the binary records.
    pub distrusted: HashMap<DeclId, Recorded>,
    standard: HashMap<String, bool>,
    depth: usize,
    steps_left: usize,
}

impl<'w> Lowering<'w> {
    pub fn new(world: World<'w>, target: Target, uses_recorded: bool) -> Self {
        Self {
            world,
            target,
            uses_recorded,
            declarations: Vec::new(),
            ids: HashMap::default(),
            definitions: HashMap::default(),
            distrusted: HashMap::default(),
            standard: HashMap::default(),
            depth: 0,
            steps_left: 0,
        }
    }

    pub fn id(&mut self, entry: Entry) -> DeclId {
        *self.ids.entry(entry).or_insert_with_key(|entry| {
            self.declarations.push(entry.clone());
            DeclId(self.declarations.len() as u64 - 1)
        })
    }

    pub fn definition(&mut self, id: DeclId) -> Option<Definition> {
        self.describe(id).map(|described| described.0.clone())
    }

    /// A type without generic parameters.
    pub fn closed(&mut self, unit: usize, node: NodeId) -> Type {
        self.root(&Term::Written { unit, node, context: Rc::default() }, &mut Generics::default())
    }

    fn root(&mut self, term: &Term, generics: &mut Generics) -> Type {
        let outer = std::mem::replace(&mut self.steps_left, MAX_STEPS);
        let lowered = self.lower(term, generics);
        self.steps_left = outer;
        lowered
    }

    fn base(&mut self, unit: usize, node: NodeId, context: &Rc<Bindings>, generics: &mut Generics) -> Type {
        let outer = std::mem::replace(&mut self.steps_left, MAX_STEPS);
        let source = self.world.units[unit].clone();
        let lowered = self.deeper(|this| this.nominal(unit, source.tree.node(node), context, generics, true));
        self.steps_left = outer;
        lowered.unwrap_or(Type::Unknown)
    }

    fn describe(&mut self, id: DeclId) -> Option<Rc<Described>> {
        if let Some(known) = self.definitions.get(&id) {
            return known.clone();
        }
        // While a type is being described, its mentions of itself pass no associated types.
        self.definitions.insert(id, None);
        let described = match self.declarations.get(id.0 as usize)?.clone() {
            Entry::Type(unit, index) => self.describe_type(unit, &self.world.units[unit].clone().types[index]),
            Entry::Builtin(unit, name) => {
                let mut definition = Definition::new(Body::Opaque);
                definition.recorded = self.world.units[unit].builtins.get(&name).copied();
                (definition, Vec::new())
            }
            Entry::ObjcRoot => {
                let body =
                    Body::Class { superclass: Some(Type::Unknown), fields: Vec::new(), counting: Counting::Unknown };
                let mut definition = Definition::new(body);
                definition.recorded = Some(instance(self.target.pointer_size(), self.target.pointer_size()));
                (definition, Vec::new())
            }
            Entry::Frozen(id) => (frozen::definition(&id, self.target)?, Vec::new()),
            Entry::Protocol(..) => return None,
        };
        self.definitions.entry(id).or_default().insert(Rc::new(described)).clone().into()
    }

    fn describe_type(&mut self, unit: usize, declared: &TypeDecl) -> Described {
        let facts = &declared.facts;
        let context = Rc::new(Bindings { depths: facts.depths.clone(), arguments: None });
        let mut generics = Generics { declared: facts.depths.last().copied().unwrap_or(0), paths: Vec::new() };
        let is_foreign = nodes::is_foreign_module(&declared.scope.module);
        let superclass = match &declared.superclass {
            _ if facts.is_incomplete || is_foreign => Some(Type::Unknown),
            Some(name) => Some(self.base(unit, name.node, &context, &mut generics)),
            None => None,
        };
        let mut lower = |this: &mut Self, name: Option<&TypeName>| {
            name.map_or(Type::Unknown, |name| {
                this.root(&Term::Written { unit, node: name.node, context: context.clone() }, &mut generics)
            })
        };
        let body = match declared.kind {
            TypeKind::Class => {
                let fields = declared.fields.iter().map(|field| lower(self, field.type_name.as_ref())).collect();
                let counting = if facts.has_objc_ancestor || is_foreign { Counting::Unknown } else { Counting::Native };
                Body::Class { superclass, fields, counting }
            }
            // C has its own rules, and a record of an imported type may leave out bit-fields and unions.
            _ if is_foreign || facts.is_incomplete => Body::Opaque,
            TypeKind::Struct => {
                Body::Struct(declared.fields.iter().map(|field| lower(self, field.type_name.as_ref())).collect())
            }
            TypeKind::Enum => {
                let case = |field: &crate::swift::Field| match (field.indirect, field.payload) {
                    (true, true) => Case::Indirect,
                    (_, true) => Case::Payload(lower(self, field.type_name.as_ref())),
                    (_, false) => Case::Empty,
                };
                Body::Enum(declared.fields.iter().map(case).collect())
            }
        };
        let builtin = self.world.units[unit].builtins.get(&declared.scope.id).copied();
        let recorded = match facts.stored {
            Some(Stored::Value { layout, .. }) => Some(layout),
            Some(Stored::Instance { size, alignment }) => (!facts.has_objc_ancestor).then(|| instance(size, alignment)),
            _ if declared.kind == TypeKind::Class => None,
            _ => builtin,
        };
        let mut definition = Definition::new(body);
        if self.uses_recorded || is_foreign {
            definition.recorded = recorded;
            definition.alignment = recorded.map(|recorded| recorded.alignment);
        }
        // Without a descriptor, no spare bits are assumed. Since Swift 5 any would show in the recorded number of extra
        // inhabitants, and then the type is distrusted.
        let is_checked = definition.recorded.is_some() && self.target.abi == Abi::Stable;
        definition.common_spare_bits = is_checked.then(|| facts.spare_bits.clone());
        definition.runtime_layout = facts.runtime_layout;
        definition.parameters = vec![Parameter::Any; generics.declared + generics.paths.len()];
        for requirement in &facts.signature {
            let source = self.world.units[unit].clone();
            let constraint = source.tree.node(requirement.constraint.node);
            let Some(number) = nodes::parameter_number(source.tree.node(requirement.subject.node), &facts.depths)
            else {
                continue;
            };
            let parameter = match requirement.relation {
                Relation::Inherits if self.counting(unit, constraint) == Counting::Native => Parameter::NativeClass,
                Relation::Inherits | Relation::IsClass => Parameter::Class,
                Relation::Conforms if self.compose(unit, [constraint].into_iter()).is_some_and(|sum| sum.is_class) => {
                    Parameter::Class
                }
                _ => continue,
            };
            if definition.parameters[number] != Parameter::NativeClass {
                definition.parameters[number] = parameter;
            }
        }
        (definition, generics.paths)
    }

    /// Follows generic parameters and associated types until a term names something.
    fn head(&mut self, term: &Term) -> Option<Term> {
        let Term::Written { unit, node, context } = term else { return Some(term.clone()) };
        let source = self.world.units[*unit].clone();
        let node = source.tree.node(*node).unwrap_type();
        match node.kind() {
            Kind::DependentGenericParamType => {
                let number = nodes::parameter_number(node, &context.depths)?;
                match &context.arguments {
                    Some(arguments) => self.deeper(|this| this.head(arguments.get(number)?)),
                    None => Some(Term::Path((number, Vec::new()))),
                }
            }
            Kind::DependentMemberType => {
                let member = node.child(1)?;
                let base = Term::Written { unit: *unit, node: node.child(0)?.id(), context: context.clone() };
                self.deeper(|this| this.member(&base, member.text().or_else(|| member.child(0)?.text())?))
            }
            _ => Some(Term::Written { unit: *unit, node: node.id(), context: context.clone() }),
        }
    }

    fn member(&mut self, base: &Term, name: &str) -> Option<Term> {
        let (unit, node, context) = match self.head(base)? {
            Term::Path((number, mut path)) => {
                path.push(name.to_owned());
                return Some(Term::Path((number, path)));
            }
            Term::Written { unit, node, context } => (unit, node, context),
        };
        let source = self.world.units[unit].clone();
        let node = source.tree.node(node);
        let id = nodes::id(node, &source.private_names)?;
        self.world.find(&id, unit);
        let key = (id.into(), name.to_owned());
        let (unit_of_witness, witness) = self
            .world
            .units
            .iter()
            .enumerate()
            .find_map(|(number, unit)| Some((number, *unit.associated_types.get(&key)?)))?;
        let (depths, arguments) = arguments(unit, node, &context);
        let context = Rc::new(Bindings { depths, arguments: Some(arguments) });
        self.deeper(|this| this.head(&Term::Written { unit: unit_of_witness, node: witness, context }))
    }

    fn deeper<T>(&mut self, work: impl FnOnce(&mut Self) -> Option<T>) -> Option<T> {
        self.steps_left = self.steps_left.checked_sub(1).filter(|_| self.depth < MAX_DEPTH)?;
        self.depth += 1;
        let result = work(self);
        self.depth -= 1;
        result
    }

    fn lower(&mut self, term: &Term, generics: &mut Generics) -> Type {
        let lowered = self.deeper(|this| match this.head(term)? {
            Term::Path((number, path)) if path.is_empty() => Some(Type::Parameter(number)),
            Term::Path(path) => {
                let known = generics.paths.iter().position(|known| *known == path);
                let position = known.unwrap_or(generics.paths.len());
                generics.paths.extend(known.is_none().then_some(path));
                Some(Type::Parameter(generics.declared + position))
            }
            Term::Written { unit, node, context } => {
                this.lower_node(unit, this.world.units[unit].clone().tree.node(node), &context, generics)
            }
        });
        lowered.unwrap_or(Type::Unknown)
    }

    fn lower_node(
        &mut self,
        unit: usize,
        node: Node<'_>,
        context: &Rc<Bindings>,
        generics: &mut Generics,
    ) -> Option<Type> {
        let mut inner = |this: &mut Self, node: Node<'_>| {
            this.lower(&Term::Written { unit, node: node.id(), context: context.clone() }, generics)
        };
        let last = node.children().next_back();
        let reference = |ownership, referent| Type::Reference(ownership, Box::new(referent));
        Some(match node.kind() {
            Kind::Tuple => {
                let elements: Vec<_> = node
                    .children()
                    .map(|element| Some(inner(self, element.find(Kind::Type)?)))
                    .collect::<Option<_>>()?;
                Type::Tuple(elements)
            }
            Kind::FunctionType
            | Kind::NoEscapeFunctionType
            | Kind::AutoClosureType
            | Kind::EscapingAutoClosureType
            | Kind::UncurriedFunctionType => Type::Function(FunctionKind::Swift),
            Kind::ThinFunctionType => Type::Function(FunctionKind::Thin),
            Kind::CFunctionPointer => Type::Function(FunctionKind::C),
            Kind::ObjCBlock | Kind::EscapingObjCBlock => Type::Function(FunctionKind::Block),
            Kind::Weak => reference(Ownership::Weak, inner(self, last?)),
            Kind::Unowned => reference(Ownership::Unowned, inner(self, last?)),
            Kind::Unmanaged => reference(Ownership::Unmanaged, inner(self, last?)),
            Kind::Metatype => match node.find(Kind::MetatypeRepresentation).and_then(Node::text) {
                Some("@thick" | "@objc_metatype") => Type::Metatype(Box::new(Type::Object(Counting::Native))),
                _ => Type::Metatype(Box::new(inner(self, last?))),
            },
            Kind::ExistentialMetatype => Type::ExistentialMetatype {
                witness_tables: match inner(self, last?) {
                    Type::Existential(Existential::Error) => 1,
                    Type::ExistentialMetatype { witness_tables }
                    | Type::Existential(
                        Existential::Opaque { witness_tables }
                        | Existential::Class { witness_tables }
                        | Existential::Subclass { witness_tables },
                    ) => witness_tables,
                    _ => return None,
                },
            },
            Kind::ProtocolList | Kind::ProtocolListWithAnyObject | Kind::ProtocolListWithClass | Kind::Protocol => {
                self.existential(unit, node)?
            }
            Kind::ConstrainedExistential => inner(self, node.child(0)?),
            Kind::ExtendedExistentialTypeShape | Kind::DependentGenericType => inner(self, last?),
            Kind::SILBoxType | Kind::SILBoxTypeWithLayout => Type::Object(Counting::Native),
            Kind::BuiltinTypeName => builtin(node.text()?.strip_prefix("Builtin.")?)?,
            Kind::Integer => Type::Integer(node.index()?.try_into().ok()?),
            Kind::NegativeInteger => Type::Integer(-i64::try_from(node.index()?).ok()?),
            Kind::BuiltinFixedArray => {
                Type::Standard("InlineArray".to_owned(), node.children().map(|part| inner(self, part)).collect())
            }
            kind if kind.is_nominal() || kind.is_bound_generic() => {
                self.nominal(unit, node, context, generics, false)?
            }
            _ => return None,
        })
    }

    /// With `is_base`, a class is wanted for its fields and not only as a reference.
    fn nominal(
        &mut self,
        unit: usize,
        node: Node<'_>,
        context: &Rc<Bindings>,
        generics: &mut Generics,
        is_base: bool,
    ) -> Option<Type> {
        let id = nodes::id(node, &self.world.units[unit].private_names)?;
        if nodes::declaration(node)?.kind() == Kind::Class && !is_base {
            return Some(self.reference(unit, node, &id));
        }
        let (_, terms) = arguments(unit, node, context);
        let mut lowered: Vec<_> = terms.iter().map(|term| self.lower(term, generics)).collect();
        let standard = id.strip_prefix("Swift.").or_else(|| id.strip_prefix("_Concurrency."));
        if let Some(name) = standard.filter(|name| !is_base && self.is_standard(name)) {
            return Some(Type::Standard(name.to_owned(), lowered));
        }
        if is_base && id == "__C.NSObject" {
            return Some(Type::Declared(self.id(Entry::ObjcRoot), Vec::new()));
        }
        let is_frozen = || frozen::definition(&id, self.target).is_some();
        let entry = self.world.find(&id, unit).or_else(|| is_frozen().then(|| Entry::Frozen(id.as_str().into())))?;
        // A Core Foundation class goes by a type alias.
        if let Entry::Type(unit, index) = entry
            && !is_base
            && self.world.units[unit].types[index].kind == TypeKind::Class
        {
            return Some(Type::Object(Counting::Unknown));
        }
        let id = self.id(entry);
        if !terms.is_empty()
            && let Some(described) = self.describe(id)
        {
            lowered.resize(described.0.parameters.len() - described.1.len(), Type::Unknown);
            for (number, path) in &described.1 {
                let member = terms
                    .get(*number)
                    .and_then(|base| path.iter().try_fold(base.clone(), |base, name| self.member(&base, name)));
                lowered.push(member.map_or(Type::Unknown, |member| self.lower(&member, generics)));
            }
        }
        Some(Type::Declared(id, lowered))
    }

    /// A strong reference. One to a class that Swift defines is never a tagged pointer, whatever counts it.
    fn reference(&mut self, unit: usize, class: Node<'_>, id: &str) -> Type {
        let counting = self.counting(unit, class);
        let has_objc_ancestor = counting == Counting::Unknown && !nodes::is_foreign_module(nodes::module(class));
        match has_objc_ancestor.then(|| self.world.find(id, unit)).flatten() {
            Some(entry) => Type::Declared(self.id(entry), Vec::new()),
            None => Type::Object(counting),
        }
    }

    /// Whether the engine knows a type of the standard library, in this era.
    fn is_standard(&mut self, name: &str) -> bool {
        if let Some(&known) = self.standard.get(name) {
            return known;
        }
        let is_laid_out =
            |arguments| Engine::new(self.target, |_| None).layout(&Type::Standard(name.to_owned(), arguments)).is_ok();
        let tried = [vec![Type::standard("Int")], vec![Type::Object(Counting::Native); 2], vec![Type::Integer(0); 2]];
        let known = Type::is_known_standard(name) && tried.into_iter().any(is_laid_out);
        *self.standard.entry(name.to_owned()).or_insert(known)
    }

    /// Which runtime counts references to a class. Only on Apple's systems is there a choice.
    fn counting(&mut self, unit: usize, class: Node<'_>) -> Counting {
        if self.target.os != Os::Darwin {
            return Counting::Native;
        }
        let id = nodes::id(class, &self.world.units[unit].private_names).unwrap_or_default();
        let is_objc = match self.world.find(&id, unit) {
            Some(Entry::Type(unit, index)) => self.world.units[unit].types[index].facts.has_objc_ancestor,
            _ => false,
        };
        if is_objc || nodes::is_foreign_module(nodes::module(class)) { Counting::Unknown } else { Counting::Native }
    }

    fn existential(&mut self, unit: usize, node: Node<'_>) -> Option<Type> {
        let list = if matches!(node.kind(), Kind::ProtocolList | Kind::Protocol) { node } else { node.child(0)? };
        let protocols: Vec<_> =
            if node.kind() == Kind::Protocol { vec![node] } else { list.child(0)?.children().collect() };
        let Composition { witness_tables, is_class } = self.compose(unit, protocols.iter().copied())?;
        let is_error =
            |protocol: &Node<'_>| nodes::id(*protocol, &Default::default()).is_some_and(|id| id == "Swift.Error");
        Some(Type::Existential(match node.kind() {
            Kind::ProtocolListWithClass if self.counting(unit, node.child(1)?) == Counting::Native => {
                Existential::Subclass { witness_tables }
            }
            Kind::ProtocolListWithClass | Kind::ProtocolListWithAnyObject => Existential::Class { witness_tables },
            _ if is_class => Existential::Class { witness_tables },
            _ if witness_tables == 1 && protocols.iter().any(is_error) => Existential::Error,
            _ => Existential::Opaque { witness_tables },
        }))
    }

    fn compose<'t>(&mut self, unit: usize, protocols: impl Iterator<Item = Node<'t>>) -> Option<Composition> {
        let mut sum = Composition::default();
        for protocol in protocols {
            let id = nodes::id(protocol, &self.world.units[unit].private_names)?;
            let (module, name) = id.split_once('.')?;
            let is_standard = matches!(module, "Swift" | "_Concurrency");
            let found = if is_standard { self.world.find_loaded(&id, unit) } else { self.world.find(&id, unit) };
            let (has_table, is_class) = match (found, name) {
                (_, "Sendable" | "Copyable" | "Escapable" | "BitwiseCopyable" | "SendableMetatype") if is_standard => {
                    (false, false)
                }
                (_, "AnyObject") if is_standard => (false, true),
                (Some(Entry::Protocol(unit, index)), _) => {
                    let protocol = &self.world.units[unit].protocols[index];
                    (!protocol.objc, protocol.class_bound)
                }
                _ if is_standard => {
                    (true, name.ends_with("Actor") && name != "GlobalActor" || name.ends_with("Executor"))
                }
                _ if nodes::is_foreign_module(module) => (false, true),
                _ => return None,
            };
            sum.witness_tables += u32::from(has_table);
            sum.is_class |= is_class;
        }
        Some(sum)
    }
}

/// The extent of a class's instances, in the form that the engine takes.
fn instance(size: u64, alignment: u64) -> Recorded {
    Recorded { size, alignment, extra_inhabitants: 0, trivial: false, bitwise_takable: true }
}

/// The depths and the generic arguments of a nominal type.
fn arguments(unit: usize, node: Node<'_>, context: &Rc<Bindings>) -> (Vec<usize>, Vec<Term>) {
    let (mut depths, mut terms) = (Vec::new(), Vec::new());
    for list in nodes::argument_lists(node) {
        terms.extend(list.children().map(|argument| Term::Written {
            unit,
            node: argument.id(),
            context: context.clone(),
        }));
        depths.push(terms.len());
    }
    (depths, terms)
}

fn builtin(name: &str) -> Option<Type> {
    fn scalar(name: &str) -> Option<Builtin> {
        Some(match name {
            "Word" => Builtin::Word,
            "RawPointer" => Builtin::RawPointer,
            "DefaultActorStorage" => Builtin::DefaultActorStorage,
            _ if let Some(bits) = name.strip_prefix("Int") => Builtin::Integer(bits.parse().ok()?),
            _ => Builtin::Float(name.strip_prefix("FPIEEE").or_else(|| name.strip_prefix("Float"))?.parse().ok()?),
        })
    }
    let unmanaged = || Type::Reference(Ownership::Unmanaged, Box::new(Type::Object(Counting::Native)));
    Some(match name {
        "NativeObject" => Type::Object(Counting::Native),
        "UnknownObject" => Type::Object(Counting::Unknown),
        "BridgeObject" => Type::Object(Counting::Bridge),
        "RawUnsafeContinuation" | "Job" => unmanaged(),
        "Executor" => Type::Tuple(vec![unmanaged(), Type::Builtin(Builtin::Word)]),
        "UnsafeValueBuffer" => Type::Tuple(vec![Type::Builtin(Builtin::Word); 3]),
        _ if let Some((lanes, element)) = name.strip_prefix("Vec").and_then(|vector| vector.split_once('x')) => {
            Type::Builtin(Builtin::Vector(lanes.parse().ok()?, Box::new(scalar(element)?)))
        }
        _ => Type::Builtin(scalar(name)?),
    })
}
