//! The optimizer's specializations.

use super::Parser;
use crate::mangling::tables::change;
use crate::mangling::{Kind, NodeId};

const PAYLOAD: Kind = Kind::FunctionSignatureSpecializationParamPayload;

/// One change to a parameter, before its operands are popped.
struct Change {
    /// The parameter's position; the result comes after them all.
    parameter: usize,
    code: u64,
    /// What the operator itself spells out: a number, or a string's encoding.
    literal: Option<NodeId>,
}

impl Parser<'_> {
    /// After `T` and `letter`.
    pub(super) fn specialization(&mut self, mut letter: u8) -> Option<NodeId> {
        let start = self.scratch.items.len();
        while letter == b't' {
            let position = if self.input.peek().is_ascii_digit() { self.input.natural()? + 1 } else { 0 };
            self.scratch.items.push(self.tree.add_index(Kind::DroppedArgument, position));
            letter = self.input.next().filter(|letter| b"tgGB".contains(letter))?;
        }
        let kind = match letter {
            b'g' => Kind::GenericSpecialization,
            b'G' => Kind::GenericSpecializationNotReAbstracted,
            b'B' => Kind::GenericSpecializationInResilienceDomain,
            b's' => Kind::GenericSpecializationPrespecialized,
            b'i' => Kind::InlinedGenericFunction,
            b'p' => Kind::GenericPartialSpecialization,
            b'P' => Kind::GenericPartialSpecializationNotReAbstracted,
            b'f' => Kind::FunctionSignatureSpecialization,
            _ => return None,
        };
        let flags = [
            self.flag(b'm', Kind::MetatypeParamsRemoved),
            self.flag(b'q', Kind::IsSerialized),
            self.flag(b'a', Kind::AsyncRemoved),
            self.flag(b'r', Kind::RepresentationChanged),
        ];
        self.scratch.items.extend(flags.into_iter().flatten());
        let pass = self.input.next().filter(u8::is_ascii_digit)? - b'0';
        self.scratch.items.push(self.tree.add_index(Kind::SpecializationPassID, pass.into()));

        if letter == b'f' {
            let changes_representation =
                flags.iter().flatten().any(|&flag| self.tree.kind(flag) == Kind::RepresentationChanged);
            if !(changes_representation && matches!(self.input.rest(), [] | [b'T' | b'H' | b'.', ..])) {
                self.signature_changes()?;
            }
        } else if matches!(letter, b'p' | b'P') {
            let signature = self.pop_type()?;
            self.scratch.items.push(self.tree.add(Kind::GenericSpecializationParam, &[signature]));
        } else {
            let types = self.pop_type_list(Kind::TypeList)?;
            for position in 0..self.tree.child_ids(types).len() {
                let argument = self.tree.child(types, position)?;
                self.scratch.items.push(self.tree.add(Kind::GenericSpecializationParam, &[argument]));
            }
        }
        Some(self.finish(kind, start))
    }

    /// Pushes one item for each parameter, and one for the result if it changed.
    fn signature_changes(&mut self) -> Option<()> {
        if self.dialect.retired_operators && self.input.peek().is_ascii_digit() {
            // A number that only served to make the name unique.
            self.input.natural()?;
        }
        let mut changes = Vec::new();
        let mut parameter_count = 0;
        while !self.input.eat(b'_') {
            self.parameter_change(parameter_count, &mut changes)?;
            parameter_count += 1;
        }
        let has_result = self.input.peek() != b'n';
        self.parameter_change(parameter_count, &mut changes)?;

        // The last parameter's operands are on top of the stack.
        let start = self.scratch.items.len();
        for parameter in (0..parameter_count + usize::from(has_result)).rev() {
            let parts = self.scratch.items.len();
            while let Some(change) = changes.pop_if(|change| change.parameter == parameter) {
                self.push_change_reversed(&change)?;
            }
            let kind = match parameter < parameter_count {
                true => Kind::FunctionSignatureSpecializationParam,
                false => Kind::FunctionSignatureSpecializationReturn,
            };
            let node = self.tree.add_from(kind, self.scratch.items.drain(parts..).rev());
            self.scratch.items.push(node);
        }
        self.scratch.items[start..].reverse();
        Some(())
    }

    fn parameter_change(&mut self, parameter: usize, changes: &mut Vec<Change>) -> Option<()> {
        let (code, literal) = match self.input.next()? {
            b'n' => return Some(()),
            b'p' => return self.constants(parameter, changes),
            b'c' => (change::CLOSURE, None),
            b'E' => (change::ESCAPING_CLOSURE, None),
            b'C' => (change::SAME_CLOSURE, Some(self.digits()?)),
            b'i' => (change::BOX_TO_VALUE, None),
            b's' => (change::BOX_TO_STACK, None),
            b'r' => (change::INOUT_TO_OUT, None),
            letter => {
                // The first flag is a small letter, and those after it are capitals.
                let first = change::FLAGS.iter().position(|flag| flag.0 == letter)?;
                let later =
                    change::FLAGS[first + 1..].iter().filter(|flag| self.input.eat(flag.0.to_ascii_uppercase()));
                (later.fold(change::FLAGS[first].1, |flags, flag| flags | flag.1), None)
            }
        };
        changes.push(Change { parameter, code, literal });
        Some(())
    }

    /// After `p`: one constant, or a struct and the constants in it.
    fn constants(&mut self, parameter: usize, changes: &mut Vec<Change>) -> Option<()> {
        let is_struct = self.input.peek() == b'S';
        loop {
            let (code, literal) = match self.input.next()? {
                b'f' => (change::FUNCTION, None),
                b'g' => (change::GLOBAL, None),
                b'k' => (change::KEY_PATH, None),
                b'S' => (change::STRUCT, None),
                b'i' => (change::INTEGER, Some(self.digits()?)),
                b'd' => (change::FLOAT, Some(self.digits()?)),
                b's' => {
                    let encoding = match self.input.next()? {
                        b'b' => "u8",
                        b'w' => "u16",
                        b'c' => "objc",
                        _ => return None,
                    };
                    (change::STRING, Some(self.tree.add_text(PAYLOAD, encoding)))
                }
                _ => return None,
            };
            changes.push(Change { parameter, code, literal });
            let has_more = matches!(
                self.input.rest(),
                [b'S' | b'f' | b'g' | b'k', ..] | [b'i' | b'd', b'0'..=b'9', ..] | [b's', b'b' | b'w' | b'c', ..]
            );
            if !(is_struct && has_more) {
                return Some(());
            }
        }
    }

    fn digits(&mut self) -> Option<NodeId> {
        let digits = self.input.take_text_while(|byte| byte.is_ascii_digit()).filter(|digits| !digits.is_empty())?;
        Some(self.tree.add_stored(PAYLOAD, digits))
    }

    /// Pops a change's operands, and pushes its nodes as items, last first.
    fn push_change_reversed(&mut self, change: &Change) -> Option<()> {
        match change.code {
            change::STRUCT => {
                let structure = self.pop_type()?;
                self.scratch.items.push(structure);
            }
            change::CLOSURE | change::ESCAPING_CLOSURE | change::KEY_PATH => {
                let types = self.start_of_run(|kind| kind == Kind::Type);
                self.scratch.items.extend(self.scratch.stack.drain(types..).rev());
                self.push_payload(false)?;
            }
            change::FUNCTION | change::GLOBAL => self.push_payload(false)?,
            change::STRING => self.push_payload(true)?,
            _ => {}
        }
        self.scratch.items.extend(change.literal);
        self.scratch.items.push(self.tree.add_index(Kind::FunctionSignatureSpecializationParamKind, change.code));
        Some(())
    }

    fn push_payload(&mut self, is_string: bool) -> Option<()> {
        let identifier = self.pop(Kind::Identifier)?;
        // An underscore protects a string that starts with a digit or an underscore.
        let payload = match self.tree.node(identifier).text()?.strip_prefix('_').filter(|_| is_string) {
            Some(text) => self.tree.add_text(PAYLOAD, &String::from(text)),
            None => self.tree.with_kind(identifier, PAYLOAD),
        };
        self.scratch.items.push(payload);
        self.check_footprint()
    }
}
