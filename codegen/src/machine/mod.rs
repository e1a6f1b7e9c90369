//! Finished machine code: Cranelift's output, and the stubs that do what Cranelift cannot.
//!
//! The lowering asks for a stub by calling it. Once Cranelift has laid out the frame, the stubs are encoded for that
//! layout and appended to the function, so they need no symbols and share its unwind information.

mod aarch64;
mod x86_64;

use std::ops::Range;

use cranelift_codegen::binemit::Reloc;
use cranelift_codegen::ir::{ExternalName, LibCall, StackSlot};
use cranelift_codegen::isa::unwind::UnwindInst;
use cranelift_codegen::{CompiledCode, FinalizedRelocTarget, MachBufferFrameLayout, RegClass};

use crate::function::ir::{Body, External};
use crate::lower::{FrameOffset, Link, Lowered, Storage};
use crate::unwind::{FrameDescription, SavedRegister};
use crate::{Arch, CacheOp, CpuOp, Error, ErrorKind, Result, Target};

/// A small function in the target's C convention.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Routine {
    Cpu(CpuOp),
    /// `(address)`
    Prefetch,
    /// `(start, size)`
    Cache(CacheOp),
    /// `(six arguments, number) -> result`
    Syscall,
    /// `(address, expected low, expected high, desired low, desired high) -> (old low, old high)`
    CompareExchange128,
    /// `(from, to, value) -> value`
    SwitchCoroutine,
    /// `() -> self`
    SwiftSelf,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum StubTarget {
    Direct(External),
    InSlot(StackSlot),
}

/// Completes a call whose argument registers Cranelift has filled, and jumps to the callee.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct CallStub {
    pub target: StubTarget,
    /// For `al`, which tells a variadic System V callee how many vector registers are in use.
    pub vector_count: Option<u8>,
    /// See [`Plan::mirrored`](crate::convention::Plan::mirrored).
    pub mirrored: u8,
    /// See [`Plan::chain_carrier`](crate::convention::Plan::chain_carrier).
    pub chain_carrier: Option<u8>,
    /// Whether to take down the caller's frame first.
    pub is_tail: bool,
    /// Which bytes of which slot replace the caller's own stack arguments.
    pub tail_arguments: Option<(StackSlot, Range<u32>)>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Stub {
    Routine(Routine),
    Call(CallStub),
    /// `(size, -align) -> address`: slides Cranelift's part of the frame down.
    GrowFrame {
        stack_align: u32,
    },
    /// Slides it back.
    RestoreFrame,
}

/// What a stub needs to know about its function's frame.
struct Frame<'a> {
    target: Target,
    layout: &'a MachBufferFrameLayout,
    saved: &'a [SavedRegister],
    /// The size of the frame below the saved registers.
    movable_size: u32,
}

impl Frame<'_> {
    /// The distance of `slot` above the stack pointer.
    fn slot_offset(&self, slot: StackSlot) -> u32 {
        self.layout.stackslots[slot].offset
    }

    fn saved_int(&self, number: u8) -> Option<SavedRegister> {
        self.saved.iter().copied().find(|saved| !saved.is_float && saved.number == number)
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Relocation {
    pub offset: u32,
    pub kind: Reloc,
    pub target: External,
    pub addend: i64,
}

/// Where a local lies: `offset` bytes from the frame pointer, rounded up to `align`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct FramePosition {
    pub offset: i64,
    pub align: u64,
}

/// One function's code, and what describes it.
#[derive(Debug)]
pub(crate) struct MachineCode {
    pub bytes: Vec<u8>,
    pub align: u64,
    pub relocations: Vec<Relocation>,
    pub frame: FrameDescription,
    /// The code of each operation, in address order. Empty without debug information.
    pub op_ranges: Vec<(Range<u32>, u32)>,
    /// By slot. Empty without debug information.
    pub positions: Vec<Option<FramePosition>>,
}

/// The size of what a suspended coroutine keeps on its stack, and the offset in it of the address to resume at.
pub(crate) fn coroutine_frame(arch: Arch) -> (i64, i64) {
    match arch {
        Arch::X86_64 => x86_64::COROUTINE_FRAME,
        Arch::Aarch64 => aarch64::COROUTINE_FRAME,
    }
}

pub(crate) fn assemble(
    target: Target,
    body: &Body,
    lowered: &Lowered,
    compiled: &CompiledCode,
    with_debug: bool,
) -> Result<MachineCode> {
    let buffer = &compiled.buffer;
    let align = buffer.alignment.max(if target.arch() == Arch::X86_64 { 16 } else { 4 });
    let mut bytes = match (body.plan.chain_carrier, target.arch()) {
        (None, _) => Vec::with_capacity(buffer.data().len()),
        (Some(carrier), Arch::X86_64) => x86_64::receive_chain(carrier, align),
        (Some(carrier), Arch::Aarch64) => aarch64::receive_chain(target, carrier, align),
    };
    let start = bytes.len() as u32;
    bytes.extend_from_slice(buffer.data());

    let (description, saved_size) = describe_frame(&buffer.unwind_info, start);
    let layout = buffer.frame_layout().ok_or_else(|| Error::new(ErrorKind::Compiler, "no frame layout"))?;
    let frame =
        Frame { target, layout, saved: &description.saved, movable_size: layout.frame_to_fp_offset - saved_size };
    let mut relocations = Vec::with_capacity(buffer.relocs().len());
    let mut stub_offsets = vec![None; lowered.links.len()];
    for reloc in buffer.relocs() {
        let offset = reloc.offset + start;
        let external = match reloc.target {
            FinalizedRelocTarget::ExternalName(ExternalName::User(name)) => {
                match &lowered.links[name.as_u32() as usize] {
                    Link::External(external) => *external,
                    Link::Stub(stub) => {
                        let stub_offset = &mut stub_offsets[name.as_u32() as usize];
                        link_stub(stub, stub_offset, offset, &frame, &mut bytes, &mut relocations);
                        continue;
                    }
                }
            }
            FinalizedRelocTarget::ExternalName(ExternalName::LibCall(call)) => External::Runtime(library_name(call)?),
            ref other => {
                return Err(Error::new(ErrorKind::Compiler, format_args!("unexpected reference to {other:?}")));
            }
        };
        // Cranelift has one kind for `call` and `lea`, which the formats tell apart.
        let is_lea = reloc.kind == Reloc::X86CallPCRel4 && bytes[offset as usize - 1] != x86_64::CALL;
        let kind = if is_lea { Reloc::X86PCRel4 } else { reloc.kind };
        relocations.push(Relocation { offset, kind, target: external, addend: reloc.addend });
    }
    relocations.sort_by_key(|relocation| relocation.offset);

    let (mut op_ranges, mut positions) = (Vec::new(), Vec::new());
    if with_debug {
        let ranges = buffer.get_srclocs_sorted().iter().filter(|range| !range.loc.is_default());
        op_ranges.extend(ranges.map(|range| (range.start + start..range.end + start, range.loc.bits())));
        positions.extend(lowered.storage.iter().map(|storage| storage.map(|storage| position(storage, &frame))));
    }
    Ok(MachineCode { bytes, align: align.into(), relocations, frame: description, op_ranges, positions })
}

/// Points the call whose relocation is at `site` to `stub`, which is appended on first use.
fn link_stub(
    stub: &Stub,
    known_offset: &mut Option<u32>,
    site: u32,
    frame: &Frame,
    bytes: &mut Vec<u8>,
    relocations: &mut Vec<Relocation>,
) {
    let arch = frame.target.arch();
    let offset = *known_offset.get_or_insert_with(|| {
        let offset = bytes.len().next_multiple_of(if arch == Arch::Aarch64 { 4 } else { 1 });
        bytes.resize(offset, 0);
        relocations.extend(match arch {
            Arch::X86_64 => x86_64::append_stub(bytes, stub, frame),
            Arch::Aarch64 => aarch64::append_stub(bytes, stub, frame),
        });
        offset as u32
    });
    let is_jump = matches!(stub, Stub::Call(CallStub { is_tail: true, .. }));
    match arch {
        Arch::X86_64 => x86_64::redirect(bytes, site, offset, is_jump),
        Arch::Aarch64 => aarch64::redirect(bytes, site, offset, is_jump),
    }
}

/// Reads Cranelift's account of the prologue. Also returns the size of the saved registers.
fn describe_frame(unwind: &[(u32, UnwindInst)], start: u32) -> (FrameDescription, u32) {
    let (mut description, mut saved_size) = (FrameDescription::default(), 0);
    for (offset, inst) in unwind {
        match *inst {
            UnwindInst::PushFrameRegs { .. } => description.pushed_at = offset + start,
            UnwindInst::DefineNewFrame { offset_downward_to_clobbers, .. } => {
                (description.established_at, saved_size) = (offset + start, offset_downward_to_clobbers);
            }
            UnwindInst::SaveReg { clobber_offset, reg } => description.saved.push(SavedRegister {
                saved_at: offset + start,
                is_float: reg.class() != RegClass::Int,
                number: reg.hw_enc(),
                depth: saved_size - clobber_offset,
            }),
            _ => {}
        }
    }
    (description, saved_size)
}

fn position(storage: Storage, frame: &Frame) -> FramePosition {
    let offset = match storage.offset {
        FrameOffset::Slot(slot) => i64::from(frame.slot_offset(slot)) - i64::from(frame.layout.frame_to_fp_offset),
        FrameOffset::BelowFramePointer(depth) => -(depth as i64),
    };
    FramePosition { offset, align: storage.align }
}

fn library_name(call: LibCall) -> Result<&'static str> {
    Ok(match call {
        LibCall::FmaF32 => "fmaf",
        LibCall::FmaF64 => "fma",
        LibCall::Memcpy => "memcpy",
        LibCall::ElfTlsGetAddr => "__tls_get_addr",
        _ => return Err(Error::new(ErrorKind::Compiler, format_args!("unexpected call to {call}"))),
    })
}
