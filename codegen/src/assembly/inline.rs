//! Inline assembly: its operands, and how each gets a register.

use super::registers::{self, Register};
use super::{template, wrapper};
use crate::error::{misuse, require};
use crate::function::ir::{Address, Op};
use crate::function::stack::{Entry, Expect, Place};
use crate::{Arch, Declaration, FunctionBuilder, IntOp, Result, Signature, Type};

/// The room for one operand in the buffer that carries them all.
pub(super) const CELL_SIZE: u64 = 16;
/// GCC's limit.
const MAX_OPERANDS: usize = 30;

/// An operand of an [`InlineAsm`].
#[derive(Clone, Debug)]
#[must_use]
pub struct AsmOperand {
    constraint: String,
    ty: Type,
    name: Option<String>,
    register: Option<String>,
}

impl AsmOperand {
    /// An operand with a constraint in GCC's notation. `=` marks an output, and `+` one that is also read.
    pub fn new(constraint: &str, ty: Type) -> Self {
        Self { constraint: constraint.into(), ty, name: None, register: None }
    }

    /// Lets the template call it `%[name]`.
    pub fn named(self, name: &str) -> Self {
        Self { name: Some(name.into()), ..self }
    }

    /// Puts it in one particular register, as a `register` variable does in GNU C.
    pub fn register(self, register: &str) -> Self {
        Self { register: Some(register.into()), ..self }
    }

    fn is_output(&self) -> bool {
        self.constraint.starts_with(['=', '+'])
    }

    fn letters(&self) -> impl Iterator<Item = char> {
        self.constraint.chars().filter(char::is_ascii_alphabetic)
    }

    /// The condition of a flag output such as `=@ccz`.
    fn condition(&self) -> Option<&str> {
        self.constraint.strip_prefix("=@cc")
    }

    fn allowed_registers(&self, arch: Arch) -> Result<Vec<Register>> {
        match &self.register {
            Some(name) => Ok(vec![parse_register(arch, name)?]),
            None => Ok(self.letters().flat_map(|letter| registers::class(arch, letter)).collect()),
        }
    }

    fn is_memory_only(&self, arch: Arch) -> bool {
        self.condition().is_none()
            && self.allowed_registers(arch).is_ok_and(|allowed| allowed.is_empty())
            && self.letters().any(|letter| registers::allows_memory(arch, letter))
    }

    /// Whether it takes an entry from the stack.
    fn is_popped(&self, arch: Arch) -> bool {
        !self.constraint.starts_with('=') || self.is_memory_only(arch)
    }
}

/// A block of assembly in the notation of GCC's extended `asm`, for [`FunctionBuilder::inline_asm`].
///
/// Every block is taken to be volatile and to change memory, the flags and every register but the stack and frame
/// pointers. So clobbers matter only in that no operand gets them.
#[derive(Clone, Debug)]
#[must_use]
pub struct InlineAsm {
    template: String,
    operands: Vec<AsmOperand>,
    clobbers: Vec<String>,
    no_return: bool,
}

impl InlineAsm {
    /// A block without operands.
    pub fn new(template: &str) -> Self {
        Self { template: template.into(), operands: Vec::new(), clobbers: Vec::new(), no_return: false }
    }

    /// Appends an operand. Outputs come before inputs, and the template numbers them together from `%0`.
    pub fn operand(self, constraint: &str, ty: Type) -> Self {
        self.operand_with(AsmOperand::new(constraint, ty))
    }

    /// Appends an operand that has a name or a fixed register.
    pub fn operand_with(mut self, operand: AsmOperand) -> Self {
        self.operands.push(operand);
        self
    }

    /// Says that the block changes a register, `cc` or `memory`.
    pub fn clobber(mut self, name: &str) -> Self {
        self.clobbers.push(name.into());
        self
    }

    /// Says that control never comes out of the block.
    pub fn no_return(self) -> Self {
        Self { no_return: true, ..self }
    }
}

/// What an operand turns into.
#[derive(Clone, Debug)]
pub(super) enum Holder {
    Register(Register),
    /// Memory whose address is in the register.
    Memory(Register),
    Constant(String),
    Condition(String),
}

/// An operand with its holder.
#[derive(Clone, Debug)]
pub(super) struct Bound {
    pub name: Option<String>,
    pub size: u64,
    pub holder: Holder,
    /// Whether the wrapper loads the register from the operand's cell, and whether it stores it there.
    pub is_read: bool,
    pub is_written: bool,
}

fn parse_register(arch: Arch, name: &str) -> Result<Register> {
    let register = Register::parse(arch, name).ok_or_else(|| misuse!("`{name}` is not a register"))?;
    require!(!register.holds_the_frame(arch), "`{name}` holds the frame, so a block can only read it");
    Ok(register)
}

/// Hands out registers. An input and an output share one only if they are tied, or if one of them has no choice.
struct Allocator {
    clobbered: Vec<Register>,
    /// The registers that hold a value before the block, and those that hold one after it.
    taken: [Vec<Register>; 2],
}

impl Allocator {
    fn is_unused(&self, register: Register) -> bool {
        !self.taken.iter().any(|taken| taken.contains(&register))
    }

    fn take(&mut self, allowed: &[Register], uses: [bool; 2]) -> Result<Register> {
        let candidates = || allowed.iter().copied().filter(|register| !self.clobbered.contains(register));
        let can_share = |register: &Register| (0..2).all(|when| !uses[when] || !self.taken[when].contains(register));
        let register = candidates().find(|&register| self.is_unused(register)).or_else(|| candidates().find(can_share));
        let register = register.ok_or_else(|| misuse!("no register is left that its constraint allows"))?;
        (0..2).filter(|&when| uses[when]).for_each(|when| self.taken[when].push(register));
        Ok(register)
    }
}

impl FunctionBuilder<'_> {
    /// `[inputs..., read outputs...] -> [outputs...]`, each group in the order of the operands.
    ///
    /// An operand whose constraint allows only memory takes a place, even as an output, and pushes nothing. One that
    /// allows only constants takes an integer constant or a symbol's address.
    pub fn inline_asm(&mut self, block: &InlineAsm) -> Result<()> {
        self.operation("inline_asm", |f| {
            let (arch, operands) = (f.module.target().arch(), &block.operands);
            require!(operands.len() <= MAX_OPERANDS, "a block has at most {MAX_OPERANDS} operands");
            require!(operands.is_sorted_by_key(|operand| !operand.is_output()), "outputs must come before inputs");
            let entries = f.pop_asm_operands(operands)?;
            let mut allocator = Allocator { clobbered: Vec::new(), taken: Default::default() };
            for name in block.clobbers.iter().filter(|name| !is_state_name(name)) {
                allocator.clobbered.push(parse_register(arch, name)?);
            }
            let bound = f.bind(operands, &entries, &mut allocator)?;
            let buffer_register = registers::general(arch).into_iter().find(|&register| allocator.is_unused(register));
            let buffer_register = buffer_register.ok_or_else(|| misuse!("the operands leave no register free"))?;

            let number = f.module.assembly.wrappers.len();
            let text = template::expand(arch, &block.template, &bound, number)?;
            let text = format!("{}\n{text}", f.module.line_marker("inline assembly"));
            let ty = f.module.types.function(Signature::new(Type::VOID, [Type::PTR]))?;
            let symbol = f.module.declare(Declaration::function(format!("kgen.asm.{number}"), ty).local())?;
            let id = f.module.id(symbol)?;
            f.module.add_assembly_function(id, &wrapper::text(arch, &text, &bound, buffer_register));
            f.module.assembly.wrappers.push(id);

            let buffer = Address::slot(f.memory_slot(operands.len() as u64 * CELL_SIZE, CELL_SIZE));
            let cell = |index: usize| buffer.plus(index as i64 * CELL_SIZE as i64);
            let to = f.emit(Op::AddressOf(buffer));
            f.emit(Op::Fill { to, byte: 0, size: operands.len() as u64 * CELL_SIZE });
            for (index, entry) in entries.into_iter().enumerate().filter(|&(index, _)| bound[index].is_read) {
                let value = match entry {
                    Some(Entry::Value(value)) => value.val,
                    Some(Entry::Place(place)) => f.address_of(place)?,
                    None => continue,
                };
                f.emit(Op::Store(value, cell(index), None));
            }
            f.push_val(Type::PTR, to)?;
            f.call(symbol)?;
            for (index, operand) in operands.iter().enumerate().filter(|&(index, _)| bound[index].is_written) {
                f.push_op(operand.ty, Op::Load(f.expect(operand.ty, Expect::Scalar)?, cell(index), None))?;
            }
            if block.no_return { f.trap() } else { Ok(()) }
        })
    }

    /// Pops what the operands take, and returns it by operand.
    fn pop_asm_operands(&mut self, operands: &[AsmOperand]) -> Result<Vec<Option<Entry>>> {
        let arch = self.module.target().arch();
        let mut order: Vec<usize> = (0..operands.len()).filter(|&index| operands[index].is_popped(arch)).collect();
        order.sort_by_key(|&index| operands[index].is_output());
        let mut entries = vec![None; operands.len()];
        for &index in order.iter().rev() {
            let (operand, entry) = (&operands[index], self.pop()?);
            self.types().size(operand.ty)?;
            let wants_place = operand.is_memory_only(arch);
            let suits = matches!(entry, Entry::Place(Place { .. })) == wants_place
                && self.types().agree(entry.ty(), operand.ty);
            let (kind, ty) = (if wants_place { "place" } else { "value" }, self.types().describe(operand.ty));
            require!(suits, "operand {index}: expected a {kind} of type {ty}, found {}", self.describe(entry));
            entries[index] = Some(entry);
        }
        Ok(entries)
    }

    fn bind(
        &mut self,
        operands: &[AsmOperand],
        entries: &[Option<Entry>],
        allocator: &mut Allocator,
    ) -> Result<Vec<Bound>> {
        let arch = self.module.target().arch();
        let mut bound = Vec::new();
        for operand in operands {
            let (name, size) = (operand.name.clone(), self.types().size(operand.ty)?);
            bound.push(Bound {
                name,
                size,
                holder: Holder::Constant(String::new()),
                is_read: false,
                is_written: false,
            });
        }
        // An input whose constraint is a number or a `[name]` shares that output's register.
        let mut ties = vec![None; operands.len()];
        for (tie, operand) in ties.iter_mut().zip(operands) {
            if operand.constraint.starts_with(|first: char| first.is_ascii_digit() || first == '[') {
                let (output, _) = template::find_operand(&operand.constraint, &bound)?;
                *tie = bound.iter().position(|candidate| std::ptr::eq(candidate, output));
            }
        }
        // The operands with the fewest choices go first, and the tied ones last.
        let choices = |index: usize| operands[index].allowed_registers(arch).map_or(0, |allowed| allowed.len());
        let mut order: Vec<usize> = (0..operands.len()).collect();
        order.sort_by_key(|&index| (ties[index].is_some(), choices(index) == 0, choices(index)));
        for index in order {
            let (operand, is_tied_to) = (&operands[index], ties.contains(&Some(index)));
            let holder =
                match ties[index].map(|output| (&bound[output].holder, operands[output].constraint.starts_with('='))) {
                    Some((holder @ Holder::Register(_), true)) => Ok(holder.clone()),
                    Some(_) => Err(misuse!("it can be tied only to an `=` output in a register")),
                    None => self.choose_holder(operand, entries[index], is_tied_to, allocator),
                };
            let holder = holder.map_err(|error| error.within(format_args!("operand {index}")))?;
            bound[index].is_read = entries[index].is_some() && !matches!(holder, Holder::Constant(_));
            bound[index].is_written = operand.is_output() && !matches!(holder, Holder::Memory(_));
            bound[index].holder = holder;
        }
        Ok(bound)
    }

    fn choose_holder(
        &mut self,
        operand: &AsmOperand,
        entry: Option<Entry>,
        is_tied_to: bool,
        allocator: &mut Allocator,
    ) -> Result<Holder> {
        let arch = self.module.target().arch();
        if let Some(condition) = operand.condition() {
            self.expect(operand.ty, Expect::IntOrBool)?;
            return Ok(Holder::Condition(condition.into()));
        }
        if operand.is_memory_only(arch) {
            return allocator.take(&registers::general(arch), [true; 2]).map(Holder::Memory);
        }
        let mut allowed = operand.allowed_registers(arch)?;
        let entry = entry.filter(|_| !operand.is_output() && operand.register.is_none());
        let allows = |value| {
            // With no register to fall back on, the assembler is left to judge the value.
            let is_allowed = |letter| {
                registers::allows_constant(arch, letter, value)
                    || (allowed.is_empty() && registers::is_for_constants(arch, letter))
            };
            operand.letters().any(is_allowed)
        };
        if let Some(value) = entry.and_then(|entry| self.constant_of(entry)).filter(|&value| allows(value)) {
            return Ok(Holder::Constant(value.to_string()));
        }
        if allowed.is_empty() {
            let allows_symbol = operand.letters().any(|letter| matches!(letter, 'i' | 's' | 'S'));
            let symbol = entry.filter(|_| allows_symbol).and_then(|entry| self.symbol_text(entry));
            return symbol
                .map(Holder::Constant)
                .ok_or_else(|| misuse!("it does not meet the constraint `{}`", operand.constraint));
        }
        if self.expect(operand.ty, Expect::Scalar)?.bytes() > 8 {
            allowed.retain(|register| matches!(register, Register::Vector(_)));
            require!(!allowed.is_empty(), "128 bits do not fit in an integer register");
        }
        let holds_before = is_tied_to || !operand.constraint.starts_with('=') || operand.constraint.contains('&');
        allocator.take(&allowed, [holds_before, operand.is_output()]).map(Holder::Register)
    }

    /// The assembler's spelling of `entry`, if it is the address of a symbol.
    fn symbol_text(&mut self, entry: Entry) -> Option<String> {
        let Entry::Value(value) = entry else { return None };
        let (number, addend) = match *self.op_of(value.val) {
            Op::SymbolAddress(number) => (number, 0),
            Op::Int(IntOp::Add, _, base, addend) => match (self.op_of(base), self.op_of(addend)) {
                (&Op::SymbolAddress(number), &Op::Constant(_, [addend, _])) => (number, addend as i64),
                _ => return None,
            },
            _ => return None,
        };
        let id = self.numbered_symbol(number);
        let name = self.module.object.ensure_name(id);
        Some(if addend == 0 { format!("\"{name}\"") } else { format!("\"{name}\"{addend:+}") })
    }
}

/// Whether a clobber names something that no operand can be in.
fn is_state_name(name: &str) -> bool {
    let name = name.trim_start_matches('%');
    matches!(name, "cc" | "memory" | "flags" | "dirflag" | "fpsr" | "fpcr" | "nzcv")
        || name.starts_with("st")
        || name.starts_with("mm")
}
