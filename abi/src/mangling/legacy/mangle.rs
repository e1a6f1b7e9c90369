//! Writes types, metadata symbols and Objective-C runtime names in the grammar of Swift 1 to 3.

use super::symbols::{METADATA, WITNESS_TABLES};
use super::types::{FUNCTION_TYPES, REFERENCES};
use crate::mangling::cursor::encode_operator;
use crate::mangling::mangle::{Canonical, Outcome};
use crate::mangling::tables::{
    BUILTIN_TYPES, C_MODULE, EARLY_TYPES, FIXITIES, METATYPE_REPRESENTATIONS, NOMINALS, SIZED_BUILTIN_TYPES,
    SWIFT_MODULE, SYNTHESIZED_MODULE, UNTYPED_ENTITIES,
};
use crate::mangling::{Error, Kind, Node, NodeId, punycode};

struct Mangler<'a, 't> {
    canonical: &'a Canonical<'t>,
    out: String,
    substitutions: Vec<NodeId>,
    /// The Objective-C runtime takes names in UTF-8.
    uses_punycode: bool,
}

/// Mangles a symbol without its `_T`, or else a bare type.
pub(in crate::mangling) fn mangle<'a>(
    canonical: &'a Canonical,
    root: Node<'a>,
    is_symbol: bool,
) -> Result<String, Error> {
    let mut mangler = Mangler { canonical, out: String::new(), substitutions: Vec::new(), uses_punycode: true };
    if is_symbol { mangler.symbol(root) } else { mangler.any_type(root) }?;
    Ok(mangler.out)
}

fn builtin(name: &str) -> Option<String> {
    if let Some((count, element)) = name.strip_prefix("Builtin.Vec").and_then(|vector| vector.split_once('x')) {
        let element = (!element.starts_with("Vec")).then(|| builtin(&format!("Builtin.{element}")))??;
        return Some(format!("Bv{count}{element}"));
    }
    let plain = BUILTIN_TYPES.letter(name).map(|letter| format!("B{}", char::from(letter)));
    plain.or_else(|| {
        let mut sized = SIZED_BUILTIN_TYPES.0.iter();
        sized.find_map(|&(letter, prefix)| Some(format!("B{}{}_", char::from(letter), name.strip_prefix(prefix)?)))
    })
}

impl<'a> Mangler<'a, '_> {
    fn put(&mut self, text: &str) -> Outcome {
        self.out.push_str(text);
        Ok(())
    }

    fn letter(&mut self, letter: Option<u8>, node: Node) -> Outcome {
        self.out.push(char::from(letter.ok_or(node.refusal())?));
        Ok(())
    }

    fn index(&mut self, index: u64) -> Outcome {
        self.put(&index.checked_sub(1).map_or("_".into(), |number| format!("{number}_")))
    }

    /// Writes an operator, then each of a node's children as a type.
    fn before_types(&mut self, operator: &str, node: Node<'a>) -> Outcome {
        self.put(operator)?;
        node.children().try_for_each(|child| self.any_type(child))
    }

    fn symbol(&mut self, node: Node<'a>) -> Outcome {
        use Kind::*;
        match node.kind() {
            Global => node.children().try_for_each(|part| self.symbol(part)),
            Suffix => self.put(node.required_text()?),
            Type | TypeMangling => {
                self.uses_punycode = false;
                self.put("t")?;
                self.any_type(node.find(Type).unwrap_or(node))
            }
            TypeMetadata => self.before_types("M", node),
            ReflectionMetadataFieldDescriptor => self.before_types("MRf", node),
            ReflectionMetadataBuiltinDescriptor => self.before_types("MRb", node),
            ReflectionMetadataSuperclassDescriptor => self.before_types("MRs", node),
            ValueWitnessTable => self.before_types("WV", node),
            ProtocolDescriptor => self.put("Mp").and(self.protocol(node.part(0)?)),
            ReflectionMetadataAssocTypeDescriptor => self.put("MRa").and(self.conformance(node.part(0)?)),
            ValueWitness => {
                self.out.extend(["w", node.value_witness_code()?]);
                self.any_type(node.part(1)?)
            }
            FieldOffset => {
                self.put(if node.part(0)?.required_index()? == 0 { "Wvd" } else { "Wvi" })?;
                self.context(node.part(1)?)
            }
            kind => match (METADATA.letter(kind), WITNESS_TABLES.letter(kind)) {
                (Some(letter), _) => self.before_types(&format!("M{}", char::from(letter)), node),
                (_, Some(letter)) => self.put(&format!("W{}", char::from(letter))).and(self.conformance(node.part(0)?)),
                _ => self.context(node),
            },
        }
    }

    fn conformance(&mut self, node: Node<'a>) -> Outcome {
        self.any_type(node.part(0)?)?;
        self.protocol(node.part(1)?)?;
        self.context(node.part(2)?)
    }

    fn name(&mut self, node: Node<'a>) -> Outcome {
        match node.kind() {
            Kind::LocalDeclName => {
                self.put("L")?;
                self.index(node.part(0)?.required_index()?)?;
                self.name(node.part(1)?)
            }
            Kind::PrivateDeclName => self.put("P").and(node.children().try_for_each(|part| self.name(part))),
            kind => match FIXITIES.letter(kind) {
                Some(fixity) => {
                    let letters = encode_operator(node.required_text()?).ok_or(node.refusal())?;
                    self.text(&format!("o{}", char::from(fixity)), &letters, node)
                }
                None => self.text("", node.required_text()?, node),
            },
        }
    }

    fn text(&mut self, operator: &str, text: &str, node: Node) -> Outcome {
        if text.is_empty() || text.starts_with(|first: char| first.is_ascii_digit()) {
            return Err(node.refusal());
        }
        if text.is_ascii() || !self.uses_punycode {
            return self.put(&format!("{operator}{}{text}", text.len()));
        }
        let encoded = punycode::encode(text).ok_or(node.refusal())?;
        self.put(&format!("X{operator}{}{encoded}", encoded.len()))
    }

    /// Writes a node in full the first time, and as a substitution after that.
    fn once(&mut self, node: Node<'a>, write: impl FnOnce(&mut Self) -> Outcome) -> Outcome {
        if let Some(number) = self.substitutions.iter().position(|&earlier| earlier == node.id()) {
            return self.put("S").and(self.index(number as u64));
        }
        write(self)?;
        self.substitutions.push(node.id());
        Ok(())
    }

    fn declared(&mut self, letter: Option<u8>, node: Node<'a>) -> Outcome {
        let name = node.standard_name();
        if let Some(known) = EARLY_TYPES.iter().find(|known| (known.1, Some(known.2)) == (node.kind(), name)) {
            return self.put("S").and(self.letter(Some(known.0), node));
        }
        self.once(node, |mangler| {
            mangler.out.extend(letter.map(char::from));
            mangler.context(node.part(0)?)?;
            mangler.name(node.part(1)?)
        })
    }

    fn protocol(&mut self, node: Node<'a>) -> Outcome {
        self.declared(None, node.unwrap_type())
    }

    fn context(&mut self, node: Node<'a>) -> Outcome {
        use Kind::*;
        match node.kind() {
            Module => match node.required_text()? {
                SWIFT_MODULE => self.put("s"),
                C_MODULE => self.put("So"),
                SYNTHESIZED_MODULE => self.put("SC"),
                _ => self.once(node, |mangler| mangler.name(node)),
            },
            Extension => {
                self.put(if node.child_count() == 2 { "E" } else { "e" })?;
                self.context(node.part(0)?)?;
                node.child(2).map_or(Ok(()), |signature| self.signature(signature))?;
                self.context(node.part(1)?)
            }
            kind if kind.is_nominal() || kind.is_bound_generic() => match self.canonical.unbound(node) {
                Some(unbound) => self.put("G").and(self.context(unbound)).and(self.arguments(node)),
                None => self.declared(Some(NOMINALS.letter(kind).ok_or(node.refusal())?), node),
            },
            Static => self.put("Z").and(self.context(node.part(0)?)),
            Function => self.member("F", "", node),
            Variable => self.member("v", "", node),
            Subscript => self.member("i", "", node),
            Allocator => self.member("F", "C", node),
            Constructor => self.member("F", "c", node),
            ExplicitClosure => self.member("F", "U", node),
            ImplicitClosure => self.member("F", "u", node),
            Initializer => self.member("I", "i", node),
            DefaultArgumentInitializer => self.member("I", "A", node),
            Deallocator | Destructor | IVarDestroyer | IVarInitializer => {
                self.member("F", "", node)?;
                self.letter(UNTYPED_ENTITIES.letter(node.kind()), node)
            }
            NativePinningMutableAddressor => self.member("F", "ap", node.part(0)?),
            kind => {
                let accessor = kind.accessor().and_then(|(operator, _)| str::from_utf8(operator).ok());
                self.member("F", accessor.ok_or(node.refusal())?, node.part(0)?)
            }
        }
    }

    fn member(&mut self, family: &str, operator: &str, node: Node<'a>) -> Outcome {
        self.put(family)?;
        self.context(node.part(0)?)?;
        self.put(operator)?;
        match node.kind() {
            Kind::Function | Kind::Variable => self.name(node.part(1)?),
            Kind::Subscript => {
                node.find(Kind::PrivateDeclName).map_or(Ok(()), |file| self.name(file))?;
                self.put("9subscript")
            }
            _ => node.find(Kind::Number).map_or(Ok(()), |number| self.index(number.required_index()?)),
        }?;
        let labels = node.find(Kind::LabelList);
        node.find(Kind::Type).map_or(Ok(()), |declared| self.labeled_type(declared, labels))
    }

    /// Writes one list of arguments for each enclosing type, outermost first, and one for the type itself.
    fn arguments(&mut self, node: Node<'a>) -> Outcome {
        let is_bound = node.kind().is_bound_generic();
        let context = if is_bound { node.part(0)? } else { node }.part(0)?;
        if context.kind().is_nominal() || context.kind().is_bound_generic() {
            self.arguments(context)?;
        }
        if is_bound {
            self.before_types("", node.part(1)?)?;
        }
        self.put("_")
    }

    fn any_type(&mut self, node: Node<'a>) -> Outcome {
        self.labeled_type(node, None)
    }

    /// Writes a type. `labels` go into the parameter tuple of a function type.
    fn labeled_type(&mut self, node: Node<'a>, labels: Option<Node<'a>>) -> Outcome {
        use Kind::*;
        let node = node.unwrap_type();
        match node.kind() {
            Protocol => self.put("P").and(self.protocol(node)).and(self.put("_")),
            ProtocolList => {
                self.put("P")?;
                node.part(0)?.children().try_for_each(|protocol| self.protocol(protocol))?;
                self.put("_")
            }
            ProtocolListWithAnyObject => {
                self.put("P")?;
                node.part(0)?.part(0)?.children().try_for_each(|protocol| self.protocol(protocol))?;
                self.put("s9AnyObject_")
            }
            BuiltinTypeName => self.put(&builtin(node.required_text()?).ok_or(node.refusal())?),
            Tuple => self.tuple(node, labels),
            Metatype | ExistentialMetatype => self.metatype(node),
            InOut => self.before_types("R", node),
            DynamicSelf => self.before_types("D", node),
            // The old grammar knows no ownership of parameters.
            Shared | Owned => self.before_types("", node),
            DependentGenericType => {
                self.put("u").and(self.signature(node.part(0)?)).and(self.labeled_type(node.part(1)?, labels))
            }
            DependentGenericParamType => {
                let is_first = node.children().all(|position| position.index() == Some(0));
                self.put(if is_first { "" } else { "q" }).and(self.type_parameter(node))
            }
            DependentMemberType => self.type_parameter(node),
            Archetype => match node.part(0)?.required_index()? {
                0 => self.put("Q"),
                depth => self.put("Qd").and(self.index(depth - 1)),
            }
            .and(self.index(node.part(1)?.required_index()?)),
            OpaqueReturnType => match node.find(OpaqueReturnTypeIndex) {
                Some(position) => self.put("QU").and(self.index(position.required_index()?)),
                None => self.put("Qu"),
            },
            kind if kind.is_nominal() || kind.is_bound_generic() => self.context(node),
            kind => match REFERENCES.letter(kind) {
                Some(letter) => self.before_types(&format!("X{}", char::from(letter)), node),
                None => self.function_type(node, labels),
            },
        }
    }

    fn tuple(&mut self, node: Node<'a>, labels: Option<Node<'a>>) -> Outcome {
        let is_variadic = node.children().next_back().is_some_and(|last| last.find(Kind::VariadicMarker).is_some());
        self.put(if is_variadic { "t" } else { "T" })?;
        for (position, element) in node.children().enumerate() {
            let label = labels.and_then(|labels| labels.child(position)).or(element.find(Kind::TupleElementName));
            if let Some(label) = label.filter(|label| label.text().is_some()) {
                self.name(label)?;
            }
            self.any_type(element.part_of_kind(Kind::Type)?)?;
        }
        self.put("_")
    }

    fn metatype(&mut self, node: Node<'a>) -> Outcome {
        let operator = if node.kind() == Kind::Metatype { "M" } else { "PM" };
        let Some(representation) = node.find(Kind::MetatypeRepresentation) else {
            return self.before_types(operator, node);
        };
        self.out.extend(["X", operator]);
        self.letter(METATYPE_REPRESENTATIONS.letter(representation.required_text()?), node)?;
        self.any_type(node.part(1)?)
    }

    fn function_type(&mut self, node: Node<'a>, labels: Option<Node<'a>>) -> Outcome {
        match node.kind() {
            Kind::ThinFunctionType => self.put("Xf"),
            Kind::NoEscapeFunctionType => self.put("F"),
            Kind::EscapingAutoClosureType => self.put("K"),
            kind => self.letter(FUNCTION_TYPES.letter(kind), node),
        }?;
        let effects =
            [(Kind::ThrowsAnnotation, "z"), (Kind::ConcurrentFunctionType, "y"), (Kind::AsyncAnnotation, "Z")];
        self.out.extend(effects.iter().filter(|effect| node.find(effect.0).is_some()).map(|effect| effect.1));
        if let Some(actor) = node.find(Kind::GlobalActorFunctionType) {
            self.before_types("Y", actor)?;
        }
        self.labeled_type(node.part_of_kind(Kind::ArgumentTuple)?.part(0)?, labels)?;
        self.before_types("", node.part_of_kind(Kind::ReturnType)?)
    }

    /// Writes a generic parameter without its `q`, or an associated type of one.
    fn type_parameter(&mut self, node: Node<'a>) -> Outcome {
        let mut path = Vec::new();
        let mut base = node;
        while base.kind() == Kind::DependentMemberType {
            path.push(base.part(1)?);
            base = base.part(0)?;
        }
        self.put(["", "w", "W"][path.len().min(2)])?;
        match (base.part(0)?.required_index()?, base.part(1)?.required_index()?) {
            (0, 0) => self.put("x"),
            (0, index) => self.index(index - 1),
            (depth, index) => self.put("d").and(self.index(depth - 1)).and(self.index(index)),
        }?;
        for &member in path.iter().rev() {
            self.once(member, |mangler| {
                member.child(1).map_or(Ok(()), |protocol| mangler.put("P").and(mangler.protocol(protocol)))?;
                mangler.name(member.part(0)?)
            })?;
        }
        self.put(if path.len() > 1 { "_" } else { "" })
    }

    fn signature(&mut self, node: Node<'a>) -> Outcome {
        let is_count = |part: &Node| part.kind() == Kind::DependentGenericParamCount;
        let counts: Vec<u64> = node.children().take_while(is_count).filter_map(Node::index).collect();
        for &count in counts.iter().filter(|_| counts != [1]) {
            if count == 0 { self.put("z") } else { self.index(count - 1) }?;
        }
        self.put(if counts.len() < node.child_count() { "R" } else { "" })?;
        for requirement in node.children().skip_while(is_count) {
            self.type_parameter(requirement.part(0)?)?;
            let constraint = requirement.part(1)?;
            match requirement.kind() {
                Kind::DependentGenericSameTypeRequirement => self.put("z").and(self.any_type(constraint)),
                Kind::DependentGenericConformanceRequirement if constraint.kind() == Kind::Protocol => {
                    self.protocol(constraint)
                }
                Kind::DependentGenericConformanceRequirement => self.any_type(constraint),
                Kind::DependentGenericLayoutRequirement => {
                    let numbers: Vec<_> =
                        requirement.children().filter_map(|part| Some(part.index()?.to_string())).collect();
                    self.put(&["l", constraint.required_text()?, &numbers.join("_")].concat())
                }
                _ => Err(requirement.refusal()),
            }?;
        }
        self.put("r")
    }
}
