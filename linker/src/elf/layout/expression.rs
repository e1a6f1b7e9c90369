//! Evaluates script expressions. A value that a later statement decides is that of the previous round.

use super::addresses::Round;
use super::{Source, Step};
use crate::elf::Link;
use crate::elf::raw::*;
use crate::elf::script::ast::{BinaryOp, Expr, SectionProperty, UnaryOp};
use crate::elf::sections::{SectionId, State};
use crate::elf::symbols::{Definition, Flags};

#[derive(Clone, Copy, Default)]
pub(super) struct Value {
    pub number: u64,
    /// It is no plain number, which inside an output section would be an offset.
    pub is_address: bool,
    /// The output section that an address is relative to. Operators work on its offset there.
    pub section: Option<usize>,
}

impl Value {
    fn number(number: u64) -> Self {
        Self { number, ..Self::default() }
    }

    pub fn address(number: u64, section: Option<usize>) -> Self {
        Self { number, is_address: true, section }
    }
}

/// Unlike a section's alignment, that of `ALIGN` need not be a power of two.
fn round_up(value: u64, multiple: u64) -> u64 {
    value.div_ceil(multiple.max(1)).wrapping_mul(multiple.max(1))
}

impl Link<'_> {
    /// The address that a flag such as `-Ttext-segment` or `-Tdata` gives.
    pub(super) fn segment_start(&self, name: &str) -> Option<u64> {
        let named = self.options.segment_starts.iter().rev().find(|(own, _)| *own == name).map(|(_, address)| *address);
        let of_image = self.options.image_base.filter(|_| name == "text-segment");
        named.or(of_image).or_else(|| self.section_start(format!(".{name}").as_bytes()))
    }
}

impl<'a> Round<'_, 'a> {
    pub fn evaluate(&mut self, expression: &'a Expr) -> Value {
        self.layout.script.was_used = true;
        let link = self.link;
        match expression {
            Expr::Number(number) => self.constant(*number),
            Expr::Dot => Value::address(self.dot, self.current),
            Expr::Symbol(name) => self
                .symbol(name)
                .map(|value| if value.is_address { value } else { self.constant(value.number) })
                .unwrap_or_else(|| {
                    self.fail(format!("undefined symbol: {name}"));
                    Value::default()
                }),
            Expr::Unary(operator, operand) => self.unary(*operator, operand),
            Expr::Binary(operator, left, right) => self.binary(*operator, left, right),
            Expr::Conditional(condition, then, otherwise) => {
                let chosen = if self.offset_of(condition) != 0 { then } else { otherwise };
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
                Value::address(self.region(name).map_or(0, |r| self.layout.script.regions[r].origin), self.current)
            }
            Expr::Length(name) => Value::number(self.region(name).map_or(0, |r| self.layout.script.regions[r].length)),
            Expr::SizeOfHeaders => Value::number(self.layout.headers_size()),
            Expr::MaxPageSize => Value::number(link.page_size()),
            Expr::CommonPageSize => {
                Value::number(link.options.common_page_size.unwrap_or(0x1000).min(link.page_size()))
            }
            Expr::SegmentStart(name, default) => {
                let given = link.segment_start(name);
                Value::address(given.unwrap_or_else(|| self.evaluate(default).number), None)
            }
            Expr::Assert(assertion) => self.assert(assertion),
        }
    }

    /// Outside output sections a number is an absolute address, unless the script asks for `SANE_EXPR`.
    fn constant(&self, number: u64) -> Value {
        let is_address = self.current.is_none() && !self.link.inputs.directives.sane_expressions;
        Value { number, is_address, section: None }
    }

    fn base_of(&self, value: Value) -> u64 {
        value.section.map_or(0, |section| self.layout.sections[section].header.address)
    }

    fn offset_of(&mut self, expression: &'a Expr) -> u64 {
        let value = self.evaluate(expression);
        value.number.wrapping_sub(self.base_of(value))
    }

    fn unary(&mut self, operator: UnaryOp, operand: &'a Expr) -> Value {
        let value = self.evaluate(operand);
        let base = self.base_of(value);
        let offset = value.number.wrapping_sub(base);
        let at = |offset: u64| Value { number: base.wrapping_add(offset), ..value };
        match operator {
            UnaryOp::Negate => at(offset.wrapping_neg()),
            UnaryOp::Not => at((offset == 0).into()),
            UnaryOp::Complement => at(!offset),
            UnaryOp::Absolute => Value::address(value.number, None),
            UnaryOp::AlignDot => Value::address(round_up(self.dot, offset), self.current),
            UnaryOp::Log2Ceil => at(offset.checked_next_power_of_two().map_or(64, u64::ilog2).into()),
            UnaryOp::DataSegmentEnd => value,
        }
    }

    fn binary(&mut self, operator: BinaryOp, left: &'a Expr, right: &'a Expr) -> Value {
        use BinaryOp::*;
        let (mut left, mut right) = (self.evaluate(left), self.evaluate(right));
        // Addresses in different sections can only be combined as absolute ones.
        if left.is_address && right.is_address && left.section != right.section {
            (left.section, right.section) = (None, None);
        }
        let (a, b) = (left.number.wrapping_sub(self.base_of(left)), right.number.wrapping_sub(self.base_of(right)));
        let truth = |condition: bool| self.constant(condition.into());
        let number = match operator {
            Less => return truth(a < b),
            LessOrEqual => return truth(a <= b),
            Greater => return truth(a > b),
            GreaterOrEqual => return truth(a >= b),
            Equal => return truth(a == b),
            NotEqual => return truth(a != b),
            And => return truth(a != 0 && b != 0),
            Or => return truth(a != 0 || b != 0),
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
                relro.end = align_up(right.number.wrapping_add(a), self.link.page_size());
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
        if left.is_address == right.is_address && !matches!(operator, Align | Min | Max) {
            return self.constant(number);
        }
        let address = if right.is_address { right } else { left };
        Value { number: self.base_of(address).wrapping_add(number), ..address }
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
