//! Addressing, loads and stores.

use super::FunctionBuilder;
use super::ir::{Address, Base, Bits, Op, Val};
use super::stack::{Entry, Expect, Place, Value};
use crate::error::{misuse, require};
use crate::types::Class;
use crate::{IntOp, Overflow, Result, Type, TypeKind};

impl FunctionBuilder<'_> {
    fn keep_in_memory(&mut self, address: Address) {
        if let Base::Slot(slot) = address.base {
            self.function.body.slots[slot as usize].register_type = None;
        }
    }

    pub(crate) fn address_of(&mut self, place: Place) -> Result<Val> {
        require!(place.bits.is_none(), "a bit-field has no address");
        self.keep_in_memory(place.address);
        Ok(match place.address {
            Address { base: Base::Pointer(pointer), offset: 0 } => pointer,
            address => self.emit(Op::AddressOf(address)),
        })
    }

    fn sized_pointee(&self, pointer: Value) -> Result<Type> {
        let pointee = self.types().pointee(pointer.ty).unwrap_or(Type::VOID);
        self.types().size(pointee).map(|_| pointee).map_err(|error| error.within("the pointer's pointee"))
    }

    /// `[place] -> [pointer]`.
    pub fn address(&mut self) -> Result<()> {
        self.operation("address", |f| {
            let place = f.pop_place()?;
            let (ty, val) = (f.module.types.pointer(place.ty)?, f.address_of(place)?);
            f.push_val(ty, val)
        })
    }

    /// `[pointer] -> [place]`: the pointee that lies `offset` bytes from the pointer.
    pub fn deref(&mut self, offset: i64) -> Result<()> {
        self.operation("deref", |f| {
            let pointer = f.pop_value(Expect::Pointer)?;
            f.push_place(f.sized_pointee(pointer)?, Address::pointer(pointer.val).plus(offset))
        })
    }

    /// `[pointer] -> [place]`: the `ty` that lies `offset` bytes from the pointer, whatever the pointer's type.
    pub fn deref_as(&mut self, ty: Type, offset: i64) -> Result<()> {
        self.operation("deref_as", |f| {
            f.types().size(ty)?;
            let pointer = f.pop_pointer()?;
            f.push_place(ty, Address::pointer(pointer).plus(offset))
        })
    }

    /// `[place of a record] -> [place]`: its member `index`, which may be a bit-field.
    pub fn field(&mut self, index: usize) -> Result<()> {
        self.operation("field", |f| {
            let record = f.pop_place()?;
            let member = f.types().field(record.ty, index)?;
            let ty = member.field.ty;
            require!(member.field.bit_width != Some(0), "field {index} has no bits");
            let signed = f.types().entry(ty).class == Class::Int { signed: true };
            let bits = member.field.bit_width.map(|width| Bits {
                offset: member.bit_offset as u8,
                width: width as u8,
                signed,
            });
            f.stack.push(Entry::Place(Place { ty, address: record.address.plus(member.offset as i64), bits }));
            Ok(())
        })
    }

    /// `[place of an integer] -> [place]`: the bit-field of `width` bits that starts at its bit `offset`.
    pub fn bit_field(&mut self, offset: u32, width: u32, signed: bool) -> Result<()> {
        self.operation("bit_field", |f| {
            let unit = f.pop_place()?;
            let unit_bits = f.expect(unit.ty, Expect::Int)?.bits();
            require!(unit.bits.is_none(), "the place is already a bit-field");
            let fits = width > 0 && offset.saturating_add(width) <= unit_bits;
            require!(fits, "{width} bits at bit {offset} do not lie within {}", f.types().describe(unit.ty));
            f.keep_in_memory(unit.address);
            let bits = Some(Bits { offset: offset as u8 % 8, width: width as u8, signed });
            f.stack.push(Entry::Place(Place { address: unit.address.plus((offset / 8).into()), bits, ..unit }));
            Ok(())
        })
    }

    fn scaled(&mut self, base: Val, index: Val, stride: u64) -> Val {
        let stride = self.word(stride as i64);
        let distance = self.emit(Op::Int(IntOp::Mul, Overflow::Wrap, index, stride));
        self.emit(Op::Int(IntOp::Add, Overflow::Wrap, base, distance))
    }

    /// `[pointer, index] -> [place]`: the pointee `index` elements and `offset` bytes from the pointer.
    /// A narrow index is widened by its type's signedness.
    pub fn element(&mut self, offset: i64) -> Result<()> {
        self.operation("element", |f| {
            let (index, pointer) = (f.pop_word(Expect::Int)?, f.pop_value(Expect::Pointer)?);
            let ty = f.sized_pointee(pointer)?;
            let address = f.scaled(pointer.val, index, f.types().size(ty)?);
            f.push_place(ty, Address::pointer(address).plus(offset))
        })
    }

    /// `[place of an array, index] -> [place]`: the element. Nothing checks the index.
    pub fn index(&mut self) -> Result<()> {
        self.operation("index", |f| {
            let (index, array) = (f.pop_word(Expect::Int)?, f.pop_place()?);
            let TypeKind::Array { element, .. } = f.types().entry(array.ty).kind else {
                return Err(misuse!("expected an array, found {}", f.describe(Entry::Place(array))));
            };
            let base = f.address_of(array)?;
            let address = f.scaled(base, index, f.types().size(element)?);
            f.push_place(element, Address::pointer(address))
        })
    }

    /// `[pointer, distance] -> [pointer]`: moves the pointer by `distance` bytes.
    pub fn offset(&mut self) -> Result<()> {
        self.operation("offset", |f| {
            let (distance, pointer) = (f.pop_word(Expect::Int)?, f.pop_value(Expect::Pointer)?);
            f.push_op(pointer.ty, Op::Int(IntOp::Add, Overflow::Wrap, pointer.val, distance))
        })
    }

    fn pin_if(&mut self, is_volatile: bool, place: Place) {
        if is_volatile {
            self.keep_in_memory(place.address);
            self.function.body.is_literal = true;
        }
    }

    pub(super) fn load_top(&mut self, is_volatile: bool) -> Result<()> {
        let place = self.pop_place()?;
        let ty = self.expect(place.ty, Expect::Scalar)?;
        self.pin_if(is_volatile, place);
        self.push_op(place.ty, Op::Load(ty, place.address, place.bits))
    }

    pub(super) fn store_top(&mut self, is_volatile: bool) -> Result<()> {
        self.require_depth(2)?;
        let ty = match self.stack[self.stack.len() - 2] {
            Entry::Place(place) => place.ty,
            entry => return Err(misuse!("expected a place below the top, found {}", self.describe(entry))),
        };
        let (operand, place) = (self.pop_operand(ty)?, self.pop_place()?);
        self.pin_if(is_volatile, place);
        let op = match self.types().entry(ty).class {
            Class::Aggregate => {
                Op::Copy { to: self.address_of(place)?, from: operand, size: self.types().size(ty)?, may_overlap: true }
            }
            _ => Op::Store(operand, place.address, place.bits),
        };
        self.emit(op);
        Ok(())
    }

    /// `[place] -> [value]`. The place may have any alignment.
    pub fn load(&mut self) -> Result<()> {
        self.operation("load", |f| f.load_top(false))
    }

    /// `[place, value] -> []`. For an aggregate, `[place, place] -> []` copies the upper one to the lower.
    pub fn store(&mut self) -> Result<()> {
        self.operation("store", |f| f.store_top(false))
    }

    /// A [`load`](Self::load) that is never merged, dropped or moved past another volatile access.
    pub fn load_volatile(&mut self) -> Result<()> {
        self.operation("load_volatile", |f| f.load_top(true))
    }

    /// A [`store`](Self::store) that is never merged, dropped or moved past another volatile access.
    pub fn store_volatile(&mut self) -> Result<()> {
        self.operation("store_volatile", |f| f.store_top(true))
    }

    fn copy(&mut self, size: u64, may_overlap: bool) -> Result<()> {
        let (from, to) = (self.pop_pointer()?, self.pop_pointer()?);
        self.emit(Op::Copy { to, from, size, may_overlap });
        Ok(())
    }

    /// `[to, from] -> []`: copies `size` bytes between two pointers' memory, which must not overlap.
    pub fn memcpy(&mut self, size: u64) -> Result<()> {
        self.operation("memcpy", |f| f.copy(size, false))
    }

    /// `[to, from] -> []`: copies `size` bytes between two pointers' memory, which may overlap.
    pub fn memmove(&mut self, size: u64) -> Result<()> {
        self.operation("memmove", |f| f.copy(size, true))
    }

    /// `[to] -> []`: sets `size` bytes at the pointer to `byte`.
    pub fn memset(&mut self, byte: u8, size: u64) -> Result<()> {
        self.operation("memset", |f| {
            let to = f.pop_pointer()?;
            f.emit(Op::Fill { to, byte, size });
            Ok(())
        })
    }

    /// Makes every memory access of this function volatile, those of `memcpy`, `memmove` and `memset` included.
    pub fn make_volatile(&mut self) {
        self.function.body.is_literal = true;
    }
}
