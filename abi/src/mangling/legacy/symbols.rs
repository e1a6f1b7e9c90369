//! Whole symbols: metadata, witnesses, thunks and specializations.

use super::Parser;
use crate::mangling::tables::{Letters, change};
use crate::mangling::{Kind, NodeId};

const PAYLOAD: Kind = Kind::FunctionSignatureSpecializationParamPayload;

/// After `T`.
const ATTRIBUTES: Letters<Kind> = Letters(&[
    (b'o', Kind::ObjCAttribute),
    (b'O', Kind::NonObjCAttribute),
    (b'D', Kind::DynamicAttribute),
    (b'd', Kind::DirectMethodReferenceAttribute),
    (b'V', Kind::VTableAttribute),
]);

/// After `M`, and before a type.
pub(super) const METADATA: Letters<Kind> = Letters(&[
    (b'P', Kind::GenericTypeMetadataPattern),
    (b'a', Kind::TypeMetadataAccessFunction),
    (b'L', Kind::TypeMetadataLazyCache),
    (b'm', Kind::Metaclass),
    (b'n', Kind::NominalTypeDescriptor),
    (b'f', Kind::FullTypeMetadata),
]);

/// After `W`, and before a conformance.
pub(super) const WITNESS_TABLES: Letters<Kind> = Letters(&[
    (b'P', Kind::ProtocolWitnessTable),
    (b'G', Kind::GenericProtocolWitnessTable),
    (b'I', Kind::GenericProtocolWitnessTableInstantiationFunction),
    (b'a', Kind::ProtocolWitnessTableAccessor),
]);

impl Parser<'_> {
    pub(super) fn symbol(&mut self) -> Option<NodeId> {
        let mut parts = Vec::new();
        while self.input.eat_all(b"TS") {
            parts.push(self.specialization()?);
            // The specialized symbol is quoted whole, with its own prefix and substitutions.
            self.substitutions.clear();
            if self.input.eat_all(b"_T") {
                continue;
            }
            // Swift 3.0 lost the quoted name's underscore at times, and also specialized functions with C names.
            self.retired_operators.then_some(())?;
            if !self.input.eat(b'T') {
                let name = self.input.take_text(self.input.rest().len()).filter(|name| !name.is_empty())?;
                parts.push(self.tree.add_stored(Kind::Identifier, name));
                return Some(self.tree.add(Kind::Global, &parts));
            }
        }
        if let [b'T', letter, ..] = *self.input.rest()
            && let Some(kind) = ATTRIBUTES.meaning(letter)
            && (parts.is_empty() || self.retired_operators)
        {
            self.input.position += 2;
            parts.push(self.tree.add(kind, &[]));
        }
        parts.push(self.global()?);
        if !self.input.rest().is_empty() {
            let suffix = self.input.take_text(self.input.rest().len())?;
            parts.push(self.tree.add_stored(Kind::Suffix, suffix));
        }
        Some(self.tree.add(Kind::Global, &parts))
    }

    fn global(&mut self) -> Option<NodeId> {
        if self.input.eat_all(b"PA") {
            return self.forwarder();
        }
        match self.input.eat_with(|letter| b"MtwWT".contains(&letter).then_some(letter)) {
            Some(b'M') => self.metadata(),
            Some(b't') => self.of(Kind::TypeMangling, &[Self::wrapped_type]),
            Some(b'w') => {
                let code = str::from_utf8(self.input.take(2)?).ok()?;
                let subject = self.wrapped_type()?;
                self.tree.value_witness(code, subject)
            }
            Some(b'W') => self.witness(),
            Some(_) => self.thunk(),
            None => self.entity(),
        }
    }

    /// Parses the parts of a node in turn.
    fn of(&mut self, kind: Kind, parts: &[fn(&mut Self) -> Option<NodeId>]) -> Option<NodeId> {
        let parts: Vec<NodeId> = parts.iter().map(|part| part(self)).collect::<Option<_>>()?;
        Some(self.tree.add(kind, &parts))
    }

    fn forwarder(&mut self) -> Option<NodeId> {
        let kind = if self.input.eat(b'o') { Kind::PartialApplyObjCForwarder } else { Kind::PartialApplyForwarder };
        if !self.input.eat_all(b"__T") {
            return Some(self.tree.add(kind, &[]));
        }
        let target = self.nested(if self.retired_operators { Self::symbol } else { Self::global })?;
        Some(match self.tree.kind(target) {
            Kind::Global => self.tree.with_kind(target, kind),
            _ => self.tree.add(kind, &[target]),
        })
    }

    fn metadata(&mut self) -> Option<NodeId> {
        if self.input.eat(b'p') {
            return self.of(Kind::ProtocolDescriptor, &[Self::protocol]);
        }
        if self.retired_operators && self.input.eat(b'R') {
            return match self.input.next()? {
                b'f' => self.of(Kind::ReflectionMetadataFieldDescriptor, &[Self::wrapped_type]),
                b's' => self.of(Kind::ReflectionMetadataSuperclassDescriptor, &[Self::nominal]),
                b'b' => self.of(Kind::ReflectionMetadataBuiltinDescriptor, &[Self::wrapped_type]),
                b'a' => self.of(Kind::ReflectionMetadataAssocTypeDescriptor, &[Self::conformance]),
                _ => None,
            };
        }
        let kind = self.input.eat_with(|letter| METADATA.meaning(letter)).unwrap_or(Kind::TypeMetadata);
        self.of(kind, &[Self::wrapped_type])
    }

    fn witness(&mut self) -> Option<NodeId> {
        match self.input.next()? {
            b'V' => self.of(Kind::ValueWitnessTable, &[Self::wrapped_type]),
            b'v' => self.of(Kind::FieldOffset, &[Self::directness, Self::entity]),
            b'o' if self.retired_operators => self.of(Kind::WitnessTableOffset, &[Self::entity]),
            b'l' => self.of(Kind::LazyProtocolWitnessTableAccessor, &[Self::wrapped_type, Self::conformance]),
            b'L' => self.of(Kind::LazyProtocolWitnessTableCacheVariable, &[Self::wrapped_type, Self::conformance]),
            b't' => self.of(Kind::AssociatedTypeMetadataAccessor, &[Self::conformance, Self::declaration_name]),
            b'T' => self.of(
                Kind::AssociatedTypeWitnessTableAccessor,
                &[Self::conformance, Self::declaration_name, Self::associated_protocol],
            ),
            letter => self.of(WITNESS_TABLES.meaning(letter)?, &[Self::conformance]),
        }
    }

    /// Swift 3 wrote this protocol as a nominal type, whose `P` today's reading takes for a context.
    fn associated_protocol(&mut self) -> Option<NodeId> {
        if self.retired_operators {
            self.input.eat(b'P');
        }
        self.protocol()
    }

    fn directness(&mut self) -> Option<NodeId> {
        let directness = b"di".iter().position(|&letter| self.input.eat(letter))?;
        Some(self.tree.add_index(Kind::Directness, directness as u64))
    }

    fn conformance(&mut self) -> Option<NodeId> {
        self.of(Kind::ProtocolConformance, &[Self::wrapped_type, Self::protocol, Self::context])
    }

    fn thunk(&mut self) -> Option<NodeId> {
        let kind = match self.input.next()? {
            b'W' => return self.of(Kind::ProtocolWitness, &[Self::conformance, Self::entity]),
            b'R' => Kind::ReabstractionThunkHelper,
            b'r' => Kind::ReabstractionThunk,
            _ => return None,
        };
        let parts = [Self::signature, Self::wrapped_type, Self::wrapped_type];
        let is_generic = self.input.eat(b'G') || (self.retired_operators && self.input.eat(b'g'));
        let first = usize::from(!is_generic);
        self.of(kind, &parts[first..])
    }

    /// After `TS`.
    fn specialization(&mut self) -> Option<NodeId> {
        let (kind, parameter): (_, fn(&mut Self) -> Option<NodeId>) = match self.input.next()? {
            b'g' => (Kind::GenericSpecialization, Self::generic_argument),
            b'r' => (Kind::GenericSpecializationNotReAbstracted, Self::generic_argument),
            b'f' => (Kind::FunctionSignatureSpecialization, Self::parameter_change),
            _ => return None,
        };
        let serialized = self.input.eat(b'q').then(|| self.tree.add(Kind::IsSerialized, &[]));
        let pass = self.input.next().filter(u8::is_ascii_digit)? - b'0';
        let pass = self.tree.add_index(Kind::SpecializationPassID, pass.into());
        let parameters = self.until(b'_', parameter)?;
        Some(self.tree.add_from(kind, serialized.into_iter().chain([pass]).chain(parameters)))
    }

    fn generic_argument(&mut self) -> Option<NodeId> {
        let argument = self.wrapped_type()?;
        let conformances = self.until(b'_', Self::conformance)?;
        Some(self.tree.add_from(Kind::GenericSpecializationParam, [argument].into_iter().chain(conformances)))
    }

    fn parameter_change(&mut self) -> Option<NodeId> {
        let kind = Kind::FunctionSignatureSpecializationParam;
        if self.input.eat_all(b"n_") {
            return Some(self.tree.add(kind, &[]));
        }
        let mut operands = Vec::new();
        let code = if self.input.eat_all(b"cp") {
            self.constant(&mut operands)?
        } else if self.input.eat_all(b"cl") {
            operands.push(self.plain_name(PAYLOAD)?);
            while self.input.peek() != b'_' {
                operands.push(self.wrapped_type()?);
            }
            change::CLOSURE
        } else {
            const WHOLE: Letters<u64> =
                Letters(&[(b'i', change::BOX_TO_VALUE), (b'k', change::BOX_TO_STACK), (b'r', change::INOUT_TO_OUT)]);
            self.input.eat_with(|letter| WHOLE.meaning(letter)).or_else(|| self.change_flags())?
        };
        self.input.expect(b'_')?;
        let code = self.tree.add_index(Kind::FunctionSignatureSpecializationParamKind, code);
        Some(self.tree.add_from(kind, [code].into_iter().chain(operands)))
    }

    fn change_flags(&mut self) -> Option<u64> {
        let flags = [
            (b'd', change::DEAD),
            (b'g', change::OWNED_TO_GUARANTEED),
            (b'o', change::GUARANTEED_TO_OWNED),
            (b's', change::EXPLODED),
        ];
        flags.into_iter().filter(|flag| self.input.eat(flag.0)).map(|flag| flag.1).reduce(|all, flag| all | flag)
    }

    fn constant(&mut self, operands: &mut Vec<NodeId>) -> Option<u64> {
        let code = self.input.eat_operator(|operator| match operator {
            b"fr" => Some(change::FUNCTION),
            b"g" => Some(change::GLOBAL),
            b"i" => Some(change::INTEGER),
            b"fl" => Some(change::FLOAT),
            b"se" => Some(change::STRING),
            _ => None,
        })?;
        if code == change::STRING {
            let encoding = Letters(&[(b'0', "u8"), (b'1', "u16")]).meaning(self.input.next()?)?;
            operands.push(self.tree.add_text(PAYLOAD, encoding));
            self.input.expect(b'v')?;
        }
        operands.push(if matches!(code, change::INTEGER | change::FLOAT) {
            let number = self.input.take_text_while(|byte| byte != b'_')?;
            self.tree.add_stored(PAYLOAD, number)
        } else {
            self.plain_name(PAYLOAD)?
        });
        Some(code)
    }
}
