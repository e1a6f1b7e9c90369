//! Evaluates script expressions. A value that a later statement decides is that of the previous round.

use super::addresses::Round;
use super::{Source, Step};
use crate::elf::raw::*;
use crate::elf::script::ast::{BinaryOp, Expr, SectionProperty, UnaryOp};
use crate::elf::sections::{SectionId, State};
use crate::elf::symbols::{Definition, Flags};

#[derive(Clone, Copy, Default)]
pub(super) struct Value {
    pub number: u64,
    /// It is no plain number, which inside an output section would be an offset.
    pub is_address: bool,
    /// The output section that it belongs to, if that is known.
    pub section: Option<usize>,
}

impl Value {
    fn number(number: u64) -> Self {
        Self { number, ..Self::default() }
    }

    fn address(number: u64, section: Option<usize>) -> Self {
        Self { number, is_address: true, section }
    }
}

/// Unlike a section's alignment, that of `ALIGN` need not be a power of two.
fn round_up(value: u64, multiple: u64) -> u64 {
    value.div_ceil(multiple.max(1)).wrapping_mul(multiple.max(1))
}

impl<'a> Round<'_, 'a> {
    pub fn evaluate(&mut self, expression: &'a Expr) -> Value {
        self.layout.script.was_used = true;
        let link = self.link;
        match expression {
            Expr::Number(number) => Value::number(*number),
            Expr::Dot => Value::address(self.dot, self.current),
            Expr::Symbol(name) => self.symbol(name).unwrap_or_else(|| {
                self.fail(format!("undefined symbol in expression: {name}"));
                Value::default()
            }),
            Expr::Unary(operator, operand) => self.unary(*operator, operand),
            Expr::Binary(operator, left, right) => self.binary(*operator, left, right),
            Expr::Conditional(condition, then, otherwise) => {
                let chosen = if self.evaluate(condition).number != 0 { then } else { otherwise };
                self.evaluate(chosen)
            }
            Expr::Defined(name) => {
                let is_defined = |id| match link.symbols.definition(id) {
                    Definition::Linker(_) => self.assigned.contains(&id),
                    Definition::Absent | Definition::Undefined { .. } => false,
                    _ => true,
                };
                Value::number(link.inputs.find(name.as_bytes()).is_some_and(is_defined).into())
            }
            Expr::Section(property, name) => self.section_property(*property, name),
            Expr::Origin(name) => {
                Value::address(self.region(name).map_or(0, |r| self.layout.script.regions[r].origin), None)
            }
            Expr::Length(name) => Value::number(self.region(name).map_or(0, |r| self.layout.script.regions[r].length)),
            Expr::SizeOfHeaders => Value::number(self.layout.headers_size()),
            Expr::MaxPageSize => Value::number(link.page_size()),
            Expr::CommonPageSize => {
                Value::number(link.options.common_page_size.unwrap_or(0x1000).min(link.page_size()))
            }
            Expr::SegmentStart(name, default) => {
                let given = if name == "text-segment" {
                    link.options.image_base
                } else {
                    link.section_start(format!(".{name}").as_bytes())
                };
                Value::address(given.unwrap_or_else(|| self.evaluate(default).number), None)
            }
            Expr::Assert(assertion) => self.assert(assertion),
        }
    }

    fn unary(&mut self, operator: UnaryOp, operand: &'a Expr) -> Value {
        let value = self.evaluate(operand);
        match operator {
            UnaryOp::Negate => Value::number(value.number.wrapping_neg()),
            UnaryOp::Not => Value::number((value.number == 0).into()),
            UnaryOp::Complement => Value::number(!value.number),
            UnaryOp::Absolute => Value::address(value.number, None),
            UnaryOp::AlignDot => Value::address(round_up(self.dot, value.number), self.current),
            UnaryOp::Log2Ceil => Value::number(value.number.checked_next_power_of_two().map_or(64, u64::ilog2).into()),
            UnaryOp::DataSegmentEnd => value,
        }
    }

    fn binary(&mut self, operator: BinaryOp, left: &'a Expr, right: &'a Expr) -> Value {
        use BinaryOp::*;
        let (left, right) = (self.evaluate(left), self.evaluate(right));
        let (a, b) = (left.number, right.number);
        let truth = |condition: bool| Value::number(condition.into());
        let number = match operator {
            Less => return truth(a < b),
            LessOrEqual => return truth(a <= b),
            Greater => return truth(a > b),
            GreaterOrEqual => return truth(a >= b),
            Equal => return truth(a == b),
            NotEqual => return truth(a != b),
            And => return truth(a != 0 && b != 0),
            Or => return truth(a != 0 || b != 0),
            Subtract if left.is_address && right.is_address => return Value::number(a.wrapping_sub(b)),
            Divide | Remainder if b == 0 => {
                self.fail("division by zero");
                0
            }
            DataSegmentAlign => {
                let start = round_up(self.dot, a).wrapping_add(self.dot % a.max(1));
                self.layout.script.relro = Some(start..start);
                return Value::address(start, None);
            }
            DataSegmentRelroEnd => {
                let Some(relro) = self.layout.script.relro.as_mut().filter(|_| !self.link.options.no_relro) else {
                    return right;
                };
                relro.end = align_up(b.wrapping_add(a), self.link.page_size());
                return Value::address(relro.end.wrapping_sub(a), None);
            }
            Multiply => a.wrapping_mul(b),
            Divide => (a as i64).wrapping_div(b as i64) as u64,
            Remainder => (a as i64).wrapping_rem(b as i64) as u64,
            Add => a.wrapping_add(b),
            Subtract => a.wrapping_sub(b),
            ShiftLeft => a.wrapping_shl(b as u32),
            ShiftRight => a.wrapping_shr(b as u32),
            BitAnd => a & b,
            BitXor => a ^ b,
            BitOr => a | b,
            Align => round_up(a, b),
            Min => a.min(b),
            Max => a.max(b),
        };
        Value { number, is_address: left.is_address || right.is_address, section: left.section.or(right.section) }
    }

    fn section_property(&mut self, property: SectionProperty, name: &str) -> Value {
        let index = if name == "NEXT_SECTION" {
            let later = self.layout.steps.get(self.step + 1..).unwrap_or_default().iter();
            let mut sections =
                later.filter_map(|step| if let Step::Section(index) = *step { Some(index) } else { None });
            sections.find(|&index| self.layout.sections[index].takes_memory())
        } else {
            self.layout.position_of(name.as_bytes())
        };
        let Some(section) = index.map(|index| &self.layout.sections[index]) else {
            if matches!(property, SectionProperty::Address | SectionProperty::LoadAddress) {
                self.fail(format!("undefined section in expression: {name}"));
            }
            return Value::default();
        };
        match property {
            SectionProperty::Address => Value::address(section.header.address, index),
            SectionProperty::LoadAddress => Value::address(section.load_address, None),
            SectionProperty::Size => Value::number(section.header.size),
            SectionProperty::Alignment => Value::number(section.header.align),
        }
    }

    fn symbol(&mut self, name: &str) -> Option<Value> {
        let link = self.link;
        let id = link.inputs.find(name.as_bytes())?;
        match link.symbols.definition(id) {
            Definition::Linker(_) => Some(self.layout.script.values.get(&id).copied().unwrap_or_default()),
            Definition::Object { file, index } => {
                let (symbol, section) =
                    (&link.inputs.objects[file].symbols[index as usize], link.symbols[id].section());
                if section.0 == 0 {
                    Some(Value::number(symbol.value))
                } else {
                    self.input_address(section, symbol.value)
                }
            }
            // The address is that of the previous layout, which the driver repeats until it holds.
            Definition::Common { .. } => {
                self.layout.depends_on_commons = true;
                Some(Value::address(link.symbols[id].value(), None))
            }
            Definition::Undefined { .. } if !link.symbols[id].flags().contains(Flags::STRONGLY_REFERENCED) => {
                Some(Value::default())
            }
            _ => None,
        }
    }

    /// Input sections learn their addresses only when the layout is final, so this searches for the member.
    fn input_address(&self, id: SectionId, offset: u64) -> Option<Value> {
        let sections = &self.link.sections;
        let state = sections.state(id);
        let id = if state.contains(State::ALIAS) { sections.aliases.iter().find(|alias| alias.0 == id)?.1 } else { id };
        let (id, offset) =
            if state.contains(State::MERGED) { self.merged.locate(sections.link(id), offset) } else { (id, offset) };
        let offset = crate::elf::edits::shift(self.layout.edits.cuts(id), offset);
        let output = self.layout.section_of_input(sections, id);
        let section = self.layout.sections.get(output)?;
        let is_it = |source| matches!(source, Source::Input { file, index } if sections.id(file, index) == id);
        let member = section.members().find(|member| is_it(member.source()))?;
        Some(Value::address(section.header.address.wrapping_add(member.offset).wrapping_add(offset), Some(output)))
    }
}
