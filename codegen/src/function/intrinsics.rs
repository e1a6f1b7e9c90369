//! Hints, system calls, barriers, and the operations that reach outside the function's frame.

use cranelift_codegen::ir::types::I64;

use super::FunctionBuilder;
use super::ir::{Address, External, Op, Val};
use super::stack::Expect;
use crate::error::{check_alignment, require};
use crate::machine::{self, Routine};
use crate::symbol::CodeAttributes;
use crate::{CallOptions, Feature, IntOp, Overflow, Result, Signature, Type};

/// Which observers and which accesses a barrier orders, in Arm's terms. On x86-64 each is a full fence.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Barrier {
    /// The whole system.
    Full,
    /// The inner shareable domain.
    Inner,
    /// Stores, in the inner shareable domain.
    InnerStore,
    /// The outer shareable domain.
    Outer,
    /// Stores, in the outer shareable domain.
    OuterStore,
    /// This processor alone.
    NonShareable,
}

/// An instruction without operands. Ask [`Feature::Cpu`] whether the target has it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum CpuOp {
    /// Does nothing.
    Nop,
    /// Tells the CPU that the thread is spinning.
    Yield,
    /// Orders memory accesses: `dmb`.
    MemoryBarrier(Barrier),
    /// Waits for memory accesses to complete: `dsb`.
    SyncBarrier(Barrier),
    /// Waits for earlier instructions to complete: `isb`.
    InstructionBarrier,
    /// `wfi`. AArch64 only.
    WaitForInterrupt,
    /// `wfe`. AArch64 only.
    WaitForEvent,
    /// `sev`. AArch64 only.
    SendEvent,
}

/// What to do to the cache lines of a range of memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum CacheOp {
    /// Writes changed data back to memory.
    CleanData,
    /// Drops the data from the cache. Only a kernel may drop changes, so this writes them back first.
    InvalidateData,
    /// Writes changed data back and drops it from the cache.
    CleanAndInvalidateData,
    /// Makes code that was just written safe to run.
    InvalidateInstructions,
}

impl FunctionBuilder<'_> {
    fn routine(&mut self, routine: Routine, arguments: &[Val]) -> Val {
        self.emit(Op::Routine(routine, arguments.into()))
    }

    /// Stops the program with an illegal instruction.
    pub fn trap(&mut self) -> Result<()> {
        self.operation("trap", |f| {
            f.emit(Op::Trap);
            Ok(())
        })
    }

    /// `[value, expected] -> [value]`: a hint, as `__builtin_expect`.
    pub fn expect_value(&mut self) -> Result<()> {
        self.operation("expect_value", |f| {
            let (value, _) = f.pop_pair(Expect::NotFloat)?;
            f.push_val(value.ty, value.val)
        })
    }

    /// `[pointer] -> [pointer]`: a hint that the pointer has this alignment.
    pub fn assume_aligned(&mut self, align: u64) -> Result<()> {
        self.operation("assume_aligned", |f| {
            check_alignment(align)?;
            let pointer = f.pop_value(Expect::Pointer)?;
            f.push_val(pointer.ty, pointer.val)
        })
    }

    /// `[pointer] -> []`: starts to load its cache line. The pointer need not be valid.
    pub fn prefetch(&mut self) -> Result<()> {
        self.operation("prefetch", |f| {
            let pointer = f.pop_pointer()?;
            f.routine(Routine::Prefetch, &[pointer]);
            Ok(())
        })
    }

    /// Runs one instruction.
    pub fn cpu(&mut self, op: CpuOp) -> Result<()> {
        self.operation("cpu", |f| {
            f.module.target().require(Feature::Cpu(op), &format!("{op:?} instruction for programs"))?;
            f.routine(Routine::Cpu(op), &[]);
            Ok(())
        })
    }

    /// `[pointer, size] -> []`: maintains the cache lines of `size` bytes.
    pub fn cache(&mut self, op: CacheOp) -> Result<()> {
        self.operation("cache", |f| {
            let (size, start) = (f.pop_word(Expect::Int)?, f.pop_pointer()?);
            f.routine(Routine::Cache(op), &[start, size]);
            Ok(())
        })
    }

    /// `[number, arguments...] -> [i64]`: a system call with `count` arguments, at most 6.
    /// On macOS too, a failure gives the error's number, negated.
    pub fn syscall(&mut self, count: usize) -> Result<()> {
        self.operation("syscall", |f| {
            require!(count <= 6, "a system call has at most 6 arguments, not {count}");
            let mut arguments = [f.word(0); 7];
            for argument in arguments[..count].iter_mut().rev() {
                *argument = f.pop_word(Expect::NotFloat)?;
            }
            arguments[6] = f.pop_word(Expect::Int)?;
            let result = f.routine(Routine::Syscall, &arguments);
            f.push_val(Type::I64, result)
        })
    }

    fn call_runtime(&mut self, name: &'static str, signature: Signature, attributes: CodeAttributes) -> Result<()> {
        let ty = self.module.types.function(signature)?;
        self.emit_call(Some(External::Runtime(name)), ty, CallOptions::new(), &attributes)
    }

    /// `[pointer to a jmp_buf] -> [i32]`: the C library's `_setjmp`. Every local keeps its latest value across the jump.
    /// See [`Target::jump_buffer_size`](crate::Target::jump_buffer_size).
    pub fn setjmp(&mut self) -> Result<()> {
        let attributes = CodeAttributes { returns_twice: true, ..CodeAttributes::default() };
        self.operation("setjmp", |f| f.call_runtime("_setjmp", Signature::new(Type::I32, [Type::PTR]), attributes))
    }

    /// `[pointer to a jmp_buf, i32] -> []`: the C library's `_longjmp`.
    pub fn longjmp(&mut self) -> Result<()> {
        let attributes = CodeAttributes { no_return: true, ..CodeAttributes::default() };
        let signature = Signature::new(Type::VOID, [Type::PTR, Type::I32]);
        self.operation("longjmp", |f| f.call_runtime("_longjmp", signature, attributes))
    }

    /// `[context, stack end, entry] -> []`: prepares a coroutine. A context is the address of one pointer-sized word.
    /// The first switch to it calls `entry` with the switch's value, on the given stack. `entry` must not return.
    pub fn coroutine_init(&mut self) -> Result<()> {
        self.operation("coroutine_init", |f| {
            let (entry, end, context) = (f.pop_pointer()?, f.pop_pointer()?, f.pop_pointer()?);
            let (size, resume_offset) = machine::coroutine_frame(f.module.target().arch());
            let mask = f.word(-16);
            let end = f.emit(Op::Int(IntOp::And, Overflow::Wrap, end, mask));
            let frame = f.emit(Op::AddressOf(Address::pointer(end).plus(-size)));
            f.emit(Op::Fill { to: frame, byte: 0, size: size as u64 });
            f.emit(Op::Store(entry, Address::pointer(frame).plus(resume_offset), None));
            f.emit(Op::Store(frame, Address::pointer(context), None));
            Ok(())
        })
    }

    /// `[from, to, value] -> [value]`: saves this coroutine in the context `from`, and resumes the one in `to` with a
    /// 64-bit value. The result is the value with which this one is resumed in turn.
    pub fn coroutine_switch(&mut self) -> Result<()> {
        self.operation("coroutine_switch", |f| {
            let value = f.pop_value(Expect::NotFloat)?;
            require!(f.types().size(value.ty)? == 8, "the value must have 64 bits");
            let (to, from) = (f.pop_pointer()?, f.pop_pointer()?);
            // The coroutine may resume on another thread, whose thread-local addresses differ.
            f.function.body.is_literal = true;
            let result = f.routine(Routine::SwitchCoroutine, &[from, to, value.val]);
            f.push_val(value.ty, result)
        })
    }

    fn frame_at(&mut self, level: u8) -> Val {
        let own = self.emit(Op::FrameAddress);
        (0..level).fold(own, |frame, _| self.emit(Op::Load(I64, Address::pointer(frame), None)))
    }

    /// `[] -> [pointer]`: the frame pointer of this function at level 0, of its caller at level 1, and so on.
    /// The functions on the way must keep frame pointers, as kgen's all do.
    pub fn frame_address(&mut self, level: u8) -> Result<()> {
        self.operation("frame_address", |f| {
            let frame = f.frame_at(level);
            f.push_val(Type::PTR, frame)
        })
    }

    /// `[] -> [pointer]`: where the function at `level` returns to. See [`frame_address`](Self::frame_address).
    pub fn return_address(&mut self, level: u8) -> Result<()> {
        self.operation("return_address", |f| {
            let frame = f.frame_at(level);
            f.push_op(Type::PTR, Op::Load(I64, Address::pointer(frame).plus(8), None))
        })
    }

    /// `[] -> [pointer]`: the `self` that a Swift caller passed, in `r13` or `x20`.
    pub fn swift_self(&mut self) -> Result<()> {
        self.operation("swift_self", |f| {
            let value = f.routine(Routine::SwiftSelf, &[]);
            f.push_val(Type::PTR, value)
        })
    }
}
