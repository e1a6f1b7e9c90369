//! Names a type whose record holds a function in place of a mangled name.
//!
//! The compiler writes such a function for a type that an older runtime could not demangle or must not copy, such as
//! `Mutex<Int>`. Most only check the runtime's version and then return constant metadata, call another type's accessor
//! or instantiate a mangled name. Those are followed instruction by instruction, and any other stays unknown.

mod instructions;

use kabi::mangling::{self, Kind, NodeId, Tree};
use kabi::metadata::stable::{ContextDescriptor, MetadataKind};

use instructions::{Cpu, Instruction, Operand, REGISTERS};

use super::names::{Names, type_of_symbol};
use crate::image::{Memory, Slot};

/// How the symbol starts that marks the place of such a name.
pub(super) const SYMBOL_PREFIX: &str = "get_type_metadata ";

/// The most instructions that are followed.
const MAX_STEPS: usize = 32;

/// What a function returns.
#[derive(Clone, Copy)]
enum Answer {
    /// The metadata at this address.
    Metadata(u64),
    /// The type that has this descriptor, or the imported accessor at this address.
    Declared(u64),
    /// The type whose mangled name is at this address.
    Mangled(u64),
}

#[derive(Clone, Copy, PartialEq)]
enum Value {
    /// What the caller left there.
    Untouched,
    Known(u64),
    Unknown,
    /// What the one call has returned.
    Returned,
}

struct Machine<'n, 'm, 'a> {
    names: &'n Names<'m, 'a>,
    memory: &'m Memory<'a>,
    cpu: &'n Cpu,
    registers: [Value; REGISTERS],
}

impl Names<'_, '_> {
    /// The type that the stand-in for a name at `name` leads to, through the function at `function`.
    pub(super) fn accessed_type(&mut self, tree: &mut Tree, name: u64, function: u64) -> Option<NodeId> {
        if let Some(node) = self.symbols.get(&name).and_then(|symbol| spelled_type(tree, symbol)) {
            return Some(node);
        }
        // An object's instructions have yet to be relocated.
        let cpu = Cpu::named(self.memory.arch).filter(|_| !self.memory.is_object)?;
        let registers = [Value::Untouched; REGISTERS];
        let node = match (Machine { names: self, memory: self.memory, cpu: &cpu, registers }).run(function)? {
            Answer::Mangled(name) => self.mangled(tree, name).ok()??,
            Answer::Metadata(address) | Answer::Declared(address) if self.memory.import(address).is_some() => {
                type_of_symbol(tree, self.memory.import(address)?)?
            }
            Answer::Metadata(address) => self.context(tree, value_descriptor(self.memory, address)?).ok()?.node,
            Answer::Declared(descriptor) => self.context(tree, descriptor).ok()?.node,
        };
        // The empty tuple is what the compiler answers for a type that it hides from reflection.
        let found = tree.node(node).unwrap_type();
        (found.kind() != Kind::Tuple || found.children().len() > 0).then_some(node)
    }
}

/// The type in a symbol such as `get_type_metadata 4main4FileV.2`. A generic signature may come before it.
fn spelled_type(tree: &mut Tree, symbol: &str) -> Option<NodeId> {
    let name = symbol.strip_prefix(SYMBOL_PREFIX)?.split([' ', '.']).next()?;
    let root = tree.parse_symbol(&format!("$s{name}D")).ok()?;
    let mangling = tree.node(root).children().next_back().filter(|node| node.kind() == Kind::TypeMangling)?;
    Some(mangling.children().next_back()?.id())
}

/// The descriptor of a struct's or enum's metadata, unless generic arguments are needed to name it.
fn value_descriptor(memory: &Memory<'_>, metadata: u64) -> Option<u64> {
    let is_value = matches!(MetadataKind(memory.word(metadata).ok()?), MetadataKind::STRUCT | MetadataKind::ENUM);
    let descriptor = memory.pointer(metadata + memory.pointer_size).ok().filter(|_| is_value)?;
    (!memory.read::<ContextDescriptor<Slot>>(descriptor).ok()?.flags.is_generic()).then_some(descriptor)
}

impl Machine<'_, '_, '_> {
    fn run(mut self, mut address: u64) -> Option<Answer> {
        let mut called = None;
        for _ in 0..MAX_STEPS {
            let (instruction, length) = (self.cpu.decode)(self.memory.bytes(address).ok()?, address)?;
            address += length;
            match instruction {
                Instruction::Branch { tested, on_zero, target } => {
                    if (self.value(Operand::Sum(tested, 0))? == 0) == on_zero {
                        address = target;
                    }
                }
                Instruction::Call(target) if called.is_none() => {
                    called = Some(self.callee(target)?);
                    self.registers = [Value::Unknown; REGISTERS];
                    self.registers[self.cpu.result] = Value::Returned;
                }
                Instruction::Jump(target) => {
                    let target = self.value(target)?;
                    if let Some(answer) = self.callee(target) {
                        return Some(answer);
                    }
                    address = target;
                }
                Instruction::Return => {
                    return match self.registers[self.cpu.result] {
                        Value::Returned => called,
                        Value::Known(metadata) => Some(Answer::Metadata(metadata)),
                        _ => None,
                    };
                }
                other => self.assign(&other)?,
            }
        }
        None
    }

    /// Carries out an instruction that does not jump.
    fn assign(&mut self, instruction: &Instruction) -> Option<()> {
        let (register, value) = match *instruction {
            Instruction::Set(register, operand) => (register, self.value(operand)),
            Instruction::Load(register, place) => {
                (register, self.value(place).and_then(|place| self.memory.pointer(place).ok()))
            }
            Instruction::Other => return Some(()),
            _ => return None,
        };
        self.registers[register] = value.map_or(Value::Unknown, Value::Known);
        Some(())
    }

    fn value(&self, operand: Operand) -> Option<u64> {
        match operand {
            Operand::Constant(value) => Some(value),
            Operand::Sum(register, addend) => match self.registers[register] {
                Value::Known(value) => Some(value.wrapping_add(addend)),
                _ => None,
            },
        }
    }

    /// What a function returns for the present arguments.
    fn callee(&self, function: u64) -> Option<Answer> {
        match self.cpu.arguments.map(|register| self.registers[register]) {
            // A request for complete metadata, with no generic argument after it.
            [Value::Known(0), Value::Untouched] => {
                let imported = || self.behind_stub(function).filter(|&import| self.is_accessor(import));
                self.names.accessors.get(&function).copied().or_else(imported).map(Answer::Declared)
            }
            // A cache and a reference to a name; or a cache that starts out as one, with its length negated.
            [Value::Known(_), Value::Known(reference)] => self.referenced_name(reference, 1),
            [Value::Known(cache), Value::Untouched] => self.referenced_name(cache, -1),
            _ => None,
        }
    }

    fn is_accessor(&self, import: u64) -> bool {
        self.memory.import(import).is_some_and(|symbol| symbol.ends_with("Ma"))
    }

    fn referenced_name(&self, reference: u64, sign: i64) -> Option<Answer> {
        let name = self.memory.relative(reference).ok()?;
        let length = usize::try_from(i64::from(self.memory.u32(reference + 4).ok()?.cast_signed()) * sign).ok()?;
        let bytes = self.memory.bytes(name).ok()?.get(..=length.min(super::names::MAX_NAME))?;
        (length > 0 && mangling::type_name_length(bytes) == Some(length)).then_some(Answer::Mangled(name))
    }

    /// Where a linker's stub jumps to.
    fn behind_stub(&self, mut address: u64) -> Option<u64> {
        let mut machine = Self { ..*self };
        for _ in 0..4 {
            match (self.cpu.decode)(self.memory.bytes(address).ok()?, address)? {
                (Instruction::Jump(target), _) => return machine.value(target),
                (Instruction::JumpThrough(slot), _) => return self.memory.pointer(slot).ok(),
                (other, length) => address += machine.assign(&other).map(|()| length)?,
            }
        }
        None
    }
}
