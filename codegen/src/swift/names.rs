//! Mangled names for the model's types and symbols.

use kabi::layout::swift::Ownership;
use kabi::mangling::{self, Flavor, Kind, NodeId, Tree};

use super::Abi;
use super::diagnostic::{Problem, Result};
use super::model::{Conformance, DeclIndex, DeclKind, Existential, Field, Function, Model, Nominal, Protocol, Type};

impl From<mangling::Error> for Problem {
    fn from(error: mangling::Error) -> Self {
        Self::general(format!("cannot mangle this name: {error}"))
    }
}

/// Builds the tree of one name at a time.
pub(super) struct Names<'m> {
    model: &'m Model,
    flavor: Flavor,
    tree: Tree,
    /// The declaration that each nominal node of the tree stands for, in order of the nodes.
    declared: Vec<(NodeId, DeclIndex)>,
}

/// A type's mangled name, in which descriptors may stand for the module's own types.
pub(super) struct TypeName {
    pub bytes: Vec<u8>,
    /// Where four bytes are left for a relative reference to a declaration's descriptor.
    pub references: Vec<(usize, DeclIndex)>,
}

fn node_kind(kind: DeclKind) -> Kind {
    match kind {
        DeclKind::Struct => Kind::Structure,
        DeclKind::Enum => Kind::Enum,
        DeclKind::Class => Kind::Class,
        DeclKind::Protocol => Kind::Protocol,
    }
}

impl<'m> Names<'m> {
    pub(super) fn new(model: &'m Model, abi: Abi) -> Self {
        let flavor = if abi == Abi::Stable { Flavor::Stable } else { Flavor::Abi2017 };
        Self { model, flavor, tree: Tree::new(), declared: Vec::new() }
    }

    fn build(&mut self, build: impl FnOnce(&mut Self) -> NodeId) -> NodeId {
        self.tree.clear();
        self.declared.clear();
        build(self)
    }

    /// The symbol of the entity of this kind whose parts `build` gives.
    pub(super) fn symbol<const N: usize>(
        &mut self,
        kind: Kind,
        build: impl FnOnce(&mut Self) -> [NodeId; N],
    ) -> Result<String> {
        let root = self.build(|names| {
            let children = build(names);
            names.tree.add(kind, &children)
        });
        Ok(self.tree.node(root).mangle_symbol(self.flavor)?)
    }

    /// What every symbol of a type starts with. Two or three letters after it say which record the symbol is.
    pub(super) fn stem(&mut self, build: impl FnOnce(&mut Self) -> NodeId) -> Result<String> {
        let mut metadata = self.symbol(Kind::TypeMetadata, |names| [build(names)])?;
        metadata.pop();
        Ok(metadata)
    }

    /// A type's name without a prefix, all in text.
    pub(super) fn text(&mut self, build: impl FnOnce(&mut Self) -> NodeId) -> Result<String> {
        let root = self.build(build);
        Ok(self.tree.node(root).mangle_type(self.flavor)?)
    }

    pub(super) fn with_references(&mut self, build: impl FnOnce(&mut Self) -> NodeId) -> Result<TypeName> {
        let root = self.build(build);
        let declared = |id: NodeId| self.declared.iter().find(|(node, _)| *node == id).map(|(_, index)| *index);
        let direct = kabi::metadata::stable::SymbolicReferenceKind::CONTEXT.0;
        let refer = &mut |node: mangling::Node| declared(node.unwrap_type().id()).map(|_| direct);
        let mangled = self.tree.node(root).mangle_type_with(self.flavor, refer)?;
        let reference =
            |&(position, id): &(usize, NodeId)| Some((position, declared(self.tree.node(id).unwrap_type().id())?));
        let references = mangled.references.iter().map(reference).collect::<Option<_>>();
        Ok(TypeName {
            references: references.ok_or_else(|| Problem::general("cannot mangle this name"))?,
            bytes: mangled.bytes,
        })
    }

    /// A class's name in the Objective-C runtime.
    pub(super) fn objc_name(&mut self, index: DeclIndex) -> Result<String> {
        let root = self.build(|names| names.unbound(Nominal::Declared(index)));
        Ok(self.tree.node(root).mangle_symbol(Flavor::Legacy)?)
    }

    pub(super) fn field_offset(&mut self, class: DeclIndex, field: &Field) -> Result<String> {
        self.symbol(Kind::FieldOffset, |names| {
            let context = names.unbound(Nominal::Declared(class));
            let context = names.tree.node(context).unwrap_type().id();
            let name = names.tree.add_text(Kind::Identifier, &field.name);
            let ty = match field.ty.as_ref().unwrap_or(const { &Type::VOID }) {
                Type::Reference(_, referent) => referent,
                owned => owned,
            };
            let parts = [context, name, names.ty(ty)];
            [names.tree.add_index(Kind::Directness, 0), names.tree.add(Kind::Variable, &parts)]
        })
    }

    pub(super) fn module(&mut self) -> NodeId {
        self.tree.module(&self.model.module)
    }

    /// A type without its generic arguments.
    pub(super) fn unbound(&mut self, nominal: Nominal) -> NodeId {
        self.nominal(nominal, &[])
    }

    fn nominal(&mut self, nominal: Nominal, arguments: &[Type]) -> NodeId {
        let (unbound, own) = match nominal {
            Nominal::Declared(index) => {
                let decl = &self.model.decls[index];
                let outer = decl.parent.map_or(0, |parent| self.model.decls[parent].parameters.len());
                let (outer, own) = arguments.split_at(outer.min(arguments.len()));
                let context = match decl.parent {
                    Some(parent) => self.nominal(Nominal::Declared(parent), outer),
                    None => self.module(),
                };
                let node = self.tree.nominal(node_kind(decl.kind), context, &decl.name);
                self.declared.push((self.tree.node(node).unwrap_type().id(), index));
                (node, own)
            }
            Nominal::Standard(standard) => {
                let mut context = self.tree.module("Swift");
                let name = match standard.name.split_once('.') {
                    Some((outer, name)) => {
                        let kind = if outer == "Unicode" { Kind::Enum } else { Kind::Structure };
                        context = self.tree.nominal(kind, context, outer);
                        name
                    }
                    None => standard.name,
                };
                (self.tree.nominal(node_kind(standard.kind), context, name), arguments)
            }
        };
        let own: Vec<NodeId> = own.iter().map(|argument| self.ty(argument)).collect();
        self.tree.bound_generic(unbound, &own)
    }

    pub(super) fn protocol(&mut self, protocol: Protocol) -> NodeId {
        match protocol {
            Protocol::Declared(index) => self.unbound(Nominal::Declared(index)),
            Protocol::Standard(standard) => {
                let swift = self.tree.module("Swift");
                self.tree.nominal(Kind::Protocol, swift, standard.name)
            }
        }
    }

    pub(super) fn ty(&mut self, ty: &Type) -> NodeId {
        let (kind, inner) = match ty {
            Type::Nominal(nominal, arguments) => return self.nominal(*nominal, arguments),
            Type::Parameter(parameter) => return self.tree.generic_parameter(parameter.depth, parameter.index),
            Type::Member(member) => {
                let parts = [self.ty(&member.base), self.associated_type(member.protocol, &member.name)];
                return self.typed(Kind::DependentMemberType, &parts);
            }
            Type::Tuple(elements) => {
                let elements: Vec<_> = elements.iter().map(|(label, ty)| (label.as_deref(), self.ty(ty))).collect();
                return self.tree.tuple(&elements);
            }
            Type::Function(function) => return self.function(function),
            Type::Existential(existential) => return self.existential(existential),
            Type::ExistentialMetatype(inner) => (Kind::ExistentialMetatype, inner),
            Type::Metatype(inner) => (Kind::Metatype, inner),
            Type::Reference(Ownership::Weak, inner) => (Kind::Weak, inner),
            Type::Reference(Ownership::Unowned, inner) => (Kind::Unowned, inner),
            Type::Reference(_, inner) => (Kind::Unmanaged, inner),
        };
        let inner = self.ty(inner);
        self.tree.wrap(kind, inner)
    }

    fn typed(&mut self, kind: Kind, children: &[NodeId]) -> NodeId {
        let node = self.tree.add(kind, children);
        self.tree.add(Kind::Type, &[node])
    }

    fn function(&mut self, function: &Function) -> NodeId {
        let mut elements = Vec::new();
        let mut types = Vec::new();
        for parameter in &function.parameters {
            let ty = self.ty(&parameter.ty);
            let ty = if parameter.is_inout { self.tree.wrap(Kind::InOut, ty) } else { ty };
            let marker = parameter.is_variadic.then(|| self.tree.add(Kind::VariadicMarker, &[]));
            elements.push(self.tree.add(Kind::TupleElement, &marker.into_iter().chain([ty]).collect::<Vec<_>>()));
            types.push(ty);
        }
        // One parameter stands alone, unless it would then look like a list.
        let parameters = match &function.parameters[..] {
            [only] if !only.is_variadic && !matches!(only.ty, Type::Tuple(_)) => types[0],
            _ => self.typed(Kind::Tuple, &elements),
        };
        let effects = function.effects;
        let annotations = [
            (effects.throws, Kind::ThrowsAnnotation),
            (effects.is_sendable, Kind::ConcurrentFunctionType),
            (effects.is_async, Kind::AsyncAnnotation),
        ];
        let mut children: Vec<NodeId> =
            annotations.into_iter().filter(|(has, _)| *has).map(|(_, kind)| self.tree.add(kind, &[])).collect();
        if effects.is_main_actor {
            let swift = self.tree.module("Swift");
            let actor = self.tree.nominal(Kind::Class, swift, "MainActor");
            children.insert(0, self.tree.add(Kind::GlobalActorFunctionType, &[actor]));
        }
        let result = self.ty(&function.result);
        children
            .extend([self.tree.add(Kind::ArgumentTuple, &[parameters]), self.tree.add(Kind::ReturnType, &[result])]);
        let kind = match (effects.is_c, effects.is_escaping || self.flavor != Flavor::Stable) {
            (true, _) => Kind::CFunctionPointer,
            (false, true) => Kind::FunctionType,
            (false, false) => Kind::NoEscapeFunctionType,
        };
        self.typed(kind, &children)
    }

    fn existential(&mut self, existential: &Existential) -> NodeId {
        let protocols: Vec<NodeId> = existential.protocols.iter().map(|&protocol| self.protocol(protocol)).collect();
        let list = self.tree.existential(&protocols, existential.any_object);
        let Some(superclass) = &existential.superclass else { return list };
        let parts = [self.tree.node(list).unwrap_type().id(), self.ty(superclass)];
        self.typed(Kind::ProtocolListWithClass, &parts)
    }

    /// A protocol's reference to one of its associated types.
    pub(super) fn associated_type(&mut self, protocol: Option<Protocol>, name: &str) -> NodeId {
        let mut parts = vec![self.tree.add_text(Kind::Identifier, name)];
        parts.extend(protocol.map(|protocol| self.protocol(protocol)));
        self.tree.add(Kind::DependentAssociatedTypeRef, &parts)
    }

    /// The symbol of the slot that holds the associated type `name`.
    pub(super) fn associated_type_slot(&mut self, protocol: Protocol, name: &str) -> Result<String> {
        self.symbol(Kind::AssociatedTypeDescriptor, |names| [names.associated_type(Some(protocol), name)])
    }

    /// The symbol of the slot that tells how the associated type `name` conforms to `bound`.
    pub(super) fn associated_conformance_slot(
        &mut self,
        protocol: Protocol,
        name: &str,
        bound: Protocol,
    ) -> Result<String> {
        self.symbol(Kind::AssociatedConformanceDescriptor, |names| {
            let step = names.associated_type(Some(protocol), name);
            [names.protocol(protocol), names.tree.add(Kind::AssocTypePath, &[step]), names.protocol(bound)]
        })
    }

    pub(super) fn conformance(&mut self, conformance: &Conformance) -> NodeId {
        let mut ty = self.ty(&self.model.self_type(conformance.nominal));
        if !conformance.conditions.is_empty() {
            let parts = [self.conditions(conformance), ty];
            ty = self.typed(Kind::DependentGenericType, &parts);
        }
        self.conformance_of(ty, conformance.protocol, &self.model.module)
    }

    pub(super) fn conformance_of(&mut self, ty: NodeId, protocol: Protocol, module: &str) -> NodeId {
        let (protocol, module) = (self.protocol(protocol), self.tree.module(module));
        self.tree.conformance(ty, protocol, module)
    }

    fn conditions(&mut self, conformance: &Conformance) -> NodeId {
        let parameters = self.model.parameters(conformance.nominal);
        // The type has already said how many parameters there are, but one is shorter to say than nothing.
        let mut parts =
            Vec::from_iter((parameters.len() == 1).then(|| self.tree.add_index(Kind::DependentGenericParamCount, 1)));
        for (parameter, condition) in parameters.into_iter().zip(&conformance.conditions) {
            let subject = self.ty(&Type::Parameter(parameter));
            if condition.any_object {
                let class = self.tree.add_text(Kind::Identifier, "C");
                parts.push(self.tree.add(Kind::DependentGenericLayoutRequirement, &[subject, class]));
            }
            let mut bounds = Vec::from_iter(condition.superclass.as_deref().map(|superclass| self.ty(superclass)));
            bounds.extend(condition.protocols.iter().map(|&protocol| self.protocol(protocol)));
            parts.extend(
                bounds
                    .into_iter()
                    .map(|bound| self.tree.add(Kind::DependentGenericConformanceRequirement, &[subject, bound])),
            );
        }
        self.tree.add(Kind::DependentGenericSignature, &parts)
    }
}
