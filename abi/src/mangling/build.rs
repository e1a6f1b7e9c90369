//! Shorthand for building types in the shape that the parser gives them.

use super::tables::{SWIFT_MODULE, VALUE_WITNESSES};
use super::{Kind, NodeId, Tree};

impl Tree {
    /// Adds a module. The standard library is `Swift`, and C and Objective-C declarations lie in `__C`.
    pub fn module(&mut self, name: &str) -> NodeId {
        self.add_text(Kind::Module, name)
    }

    /// Adds a struct, class, enum, protocol or type alias inside a module, an extension or another type.
    pub fn nominal(&mut self, kind: Kind, context: NodeId, name: &str) -> NodeId {
        let context = self.node(context).unwrap_type().id();
        let name = self.add_text(Kind::Identifier, name);
        self.add_type(kind, &[context, name])
    }

    /// Gives a nominal type its own generic arguments. For `Outer<A>.Inner<B>`, bind `Outer` first and make it the
    /// context of `Inner`. Without arguments, the result is the type itself.
    pub fn bound_generic(&mut self, nominal: NodeId, arguments: &[NodeId]) -> NodeId {
        if arguments.is_empty() {
            return nominal;
        }
        let kind = self.node(nominal).unwrap_type().kind().bound().unwrap_or(Kind::BoundGenericOtherNominalType);
        let arguments = self.add(Kind::TypeList, arguments);
        self.add_type(kind, &[nominal, arguments])
    }

    /// Adds `Swift.Optional` of a type.
    pub fn optional(&mut self, wrapped: NodeId) -> NodeId {
        let swift = self.module(SWIFT_MODULE);
        let optional = self.nominal(Kind::Enum, swift, "Optional");
        self.bound_generic(optional, &[wrapped])
    }

    /// Adds a tuple of types with optional labels.
    pub fn tuple(&mut self, elements: &[(Option<&str>, NodeId)]) -> NodeId {
        let elements: Vec<NodeId> = elements
            .iter()
            .map(|&(label, element)| {
                let label = label.map(|label| self.add_text(Kind::TupleElementName, label));
                self.add_present(Kind::TupleElement, [label, Some(element)])
            })
            .collect();
        self.add_type(Kind::Tuple, &elements)
    }

    /// Adds an escaping function type. `effects` may hold [`ThrowsAnnotation`](Kind::ThrowsAnnotation),
    /// [`ConcurrentFunctionType`](Kind::ConcurrentFunctionType) and [`AsyncAnnotation`](Kind::AsyncAnnotation), in
    /// any order.
    pub fn function(&mut self, parameters: &[NodeId], result: NodeId, effects: &[Kind]) -> NodeId {
        let parameters = match *parameters {
            // A lone tuple has to be told apart from a list of parameters.
            [only] if self.node(only).unwrap_type().kind() != Kind::Tuple => only,
            _ => self.tuple(&parameters.iter().map(|&parameter| (None, parameter)).collect::<Vec<_>>()),
        };
        let mut children: Vec<NodeId> = [Kind::ThrowsAnnotation, Kind::ConcurrentFunctionType, Kind::AsyncAnnotation]
            .into_iter()
            .filter(|effect| effects.contains(effect))
            .map(|effect| self.add(effect, &[]))
            .collect();
        children.push(self.add(Kind::ArgumentTuple, &[parameters]));
        children.push(self.add(Kind::ReturnType, &[result]));
        self.add_type(Kind::FunctionType, &children)
    }

    /// Adds the composition of protocols in the given order, with or without `AnyObject`. `Any` has neither.
    pub fn existential(&mut self, protocols: &[NodeId], any_object: bool) -> NodeId {
        let protocols = self.add(Kind::TypeList, protocols);
        let list = self.add(Kind::ProtocolList, &[protocols]);
        if any_object { self.add_type(Kind::ProtocolListWithAnyObject, &[list]) } else { self.add(Kind::Type, &[list]) }
    }

    /// Adds a generic parameter. The outermost generic declaration has depth 0.
    pub fn generic_parameter(&mut self, depth: u64, index: u64) -> NodeId {
        let position = [self.add_index(Kind::Index, depth), self.add_index(Kind::Index, index)];
        self.add_type(Kind::DependentGenericParamType, &position)
    }

    /// Adds a type that holds one other, such as a [`Metatype`](Kind::Metatype), a [`Weak`](Kind::Weak) reference
    /// or an [`InOut`](Kind::InOut) parameter.
    pub fn wrap(&mut self, kind: Kind, inner: NodeId) -> NodeId {
        use Kind::*;
        let is_parameter_flag =
            matches!(kind, InOut | Shared | Owned | Isolated | Sending | NoDerivative | CompileTimeConst | ConstValue);
        let inner = if is_parameter_flag { self.node(inner).unwrap_type().id() } else { inner };
        self.add_type(kind, &[inner])
    }

    /// Adds the conformance of a type to a protocol, as declared in a module.
    pub fn conformance(&mut self, conforming: NodeId, protocol: NodeId, module: NodeId) -> NodeId {
        self.add(Kind::ProtocolConformance, &[conforming, protocol, module])
    }

    /// Adds a type's value witness by its two-letter code, such as `xx` for `destroy`. `None` for an unknown code.
    pub fn value_witness(&mut self, code: &str, of: NodeId) -> Option<NodeId> {
        let position = VALUE_WITNESSES.iter().position(|witness| witness.0 == code)?;
        let index = self.add_index(Kind::Index, position as u64);
        Some(self.add(Kind::ValueWitness, &[index, of]))
    }
}

impl Tree {
    /// Adds a variable or subscript as it was named up to Swift 4.0, when a subscript had the name `subscript`.
    pub(super) fn early_storage(&mut self, context: NodeId, name: NodeId, declared: NodeId) -> NodeId {
        let name_node = self.node(name);
        let (file, plain_name) = match name_node.kind() {
            Kind::PrivateDeclName => (name_node.child(0), name_node.child(1)),
            _ => (None, Some(name_node)),
        };
        if plain_name.and_then(|name| name.text()) != Some("subscript") {
            return self.add(Kind::Variable, &[context, name, declared]);
        }
        let file = file.map(|file| file.id()).map(|file| self.add(Kind::PrivateDeclName, &[file]));
        self.add_present(Kind::Subscript, [Some(context), Some(declared), file])
    }
}
