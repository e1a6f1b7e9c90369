//! The optimizer's specializations.

use super::Printer;
use crate::mangling::tables::change;
use crate::mangling::{Kind, Node};

impl Printer<'_> {
    pub(super) fn specialization(&mut self, node: Node) -> Option<()> {
        let (description, before_each) = match node.kind() {
            Kind::GenericSpecialization | Kind::GenericSpecializationInResilienceDomain => {
                ("generic specialization", "")
            }
            Kind::GenericSpecializationNotReAbstracted => ("generic not re-abstracted specialization", ""),
            Kind::GenericSpecializationPrespecialized => ("generic pre-specialization", ""),
            Kind::InlinedGenericFunction => ("inlined generic function", ""),
            Kind::GenericPartialSpecialization => ("generic partial specialization", "Signature = "),
            Kind::GenericPartialSpecializationNotReAbstracted => {
                ("generic not-reabstracted partial specialization", "Signature = ")
            }
            Kind::FunctionSignatureSpecialization => ("function signature specialization", ""),
            _ => return None,
        };
        if !self.full {
            let is_first = !std::mem::replace(&mut self.said_specialized, true);
            return self.text(if is_first { "specialized " } else { "" });
        }
        if node.find(Kind::RepresentationChanged).is_some() {
            return self.text("representation changed of ");
        }
        self.out.extend([description, " <"]);
        let (mut separator, mut position) = ("", 0);
        for part in node.children() {
            let is_parameter = part.kind() == Kind::FunctionSignatureSpecializationParam;
            if part.child_count() > 0 || part.kind() == Kind::IsSerialized {
                self.out.push_str(std::mem::replace(&mut separator, ", "));
                match part.kind() {
                    Kind::IsSerialized => self.text("serialized"),
                    Kind::GenericSpecializationParam => self.generic_argument(before_each, part),
                    _ => self.changes(is_parameter.then_some(position), part),
                }?;
            }
            // `swift-demangle` counts this mark as a parameter.
            position += u64::from(is_parameter || part.kind() == Kind::AsyncRemoved);
        }
        self.text("> of ")
    }

    fn generic_argument(&mut self, before: &str, argument: Node) -> Option<()> {
        self.after(before, argument.child(0)?)?;
        if argument.child_count() > 1 {
            self.out.push_str(" with ");
        }
        self.list(argument.children().skip(1), " and ")
    }

    /// Prints what happened to the parameter at a position, or to the result.
    fn changes(&mut self, position: Option<u64>, node: Node) -> Option<()> {
        match position {
            Some(position) => self.text("Arg[").and(self.number(position)).and(self.text("] = ")),
            None => self.text("Return = "),
        }?;
        let parts: Vec<Node> = node.children().collect();
        let is_operand = |_: &Node, next: &Node| next.kind() != Kind::FunctionSignatureSpecializationParamKind;
        parts.chunk_by(is_operand).try_for_each(|change| self.change(change[0].index()?, &change[1..]))
    }

    fn change(&mut self, code: u64, operands: &[Node]) -> Option<()> {
        let text = |position: usize| operands.get(position)?.text();
        let opening = match code {
            change::BOX_TO_VALUE => return self.text("Value Promoted from Box"),
            change::BOX_TO_STACK => return self.text("Stack Promoted from Box"),
            change::INOUT_TO_OUT => return self.text("InOut Converted to Out"),
            change::FUNCTION => "[Constant Propagated Function : ",
            change::GLOBAL => "[Constant Propagated Global : ",
            change::INTEGER => "[Constant Propagated Integer : ",
            change::FLOAT => "[Constant Propagated Float : ",
            change::STRING => "[Constant Propagated String : ",
            change::KEY_PATH => "[Constant Propagated KeyPath : ",
            change::STRUCT => "[Constant Propagated Struct : ",
            change::CLOSURE => "[Closure Propagated : ",
            change::ESCAPING_CLOSURE => "[Escaping Closure Propagated : ",
            change::SAME_CLOSURE => "[Same As Argument ",
            flags => {
                let mut separator = "";
                for (_, _, description) in change::FLAGS.iter().filter(|flag| flags & flag.1 != 0) {
                    self.out.extend([std::mem::replace(&mut separator, " and "), description]);
                }
                return Some(());
            }
        };
        self.out.push_str(opening);
        if code == change::STRUCT {
            self.node(*operands.first()?)?;
        } else {
            self.quoted_symbol(text(0)?);
        }
        match code {
            change::STRING => {
                self.out.push('\'');
                self.quoted_symbol(text(1)?);
                self.out.push('\'');
            }
            change::KEY_PATH => {
                self.after("<", *operands.get(1)?)?;
                self.after(",", *operands.get(2)?)?;
                self.out.push('>');
            }
            change::CLOSURE | change::ESCAPING_CLOSURE => {
                self.out.push_str(", Argument Types : [");
                self.list(operands[1..].iter().copied(), "")?;
            }
            _ => {}
        }
        self.text("]")
    }
}
