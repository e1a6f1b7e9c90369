//! The stubs for AArch64. They use `x9`, `x10`, `x16` and `x17` as scratch.

use cranelift_codegen::binemit::Reloc;

use super::{CallStub, Frame, Relocation, Routine, Stub, StubTarget};
use crate::unwind::SavedRegister;
use crate::{Barrier, CacheOp, CpuOp, Format, Target};

const RET: u32 = 0xd65f_03c0;
const NOP: u32 = 0xd503_201f;
const B: u32 = 0x1400_0000;
const BL: u32 = 0x9400_0000;
const BR_X16: u32 = 0xd61f_0200;
const ISB: u32 = 0xd503_3fdf;
const DMB: u32 = 0xd503_30bf;
const DSB: u32 = 0xd503_309f;
const SWIFT_SELF: u8 = 20;

/// `x19` to `x30`, `d8` to `d15`, the address to resume at, and padding.
pub(super) const COROUTINE_FRAME: (i64, i64) = (176, 160);

struct Code<'a>(&'a mut Vec<u8>);

impl Code<'_> {
    fn put(&mut self, instruction: u32) {
        self.0.extend(instruction.to_le_bytes());
    }

    fn set(&mut self, register: u32, value: u32) {
        self.put(0xd280_0000 | (value & 0xffff) << 5 | register); // movz
        if value > 0xffff {
            self.put(0xf2a0_0000 | (value >> 16) << 5 | register); // movk, lsl 16
        }
    }

    /// Loads `register` from the place where the prologue put `saved`.
    fn load_saved(&mut self, register: u8, saved: SavedRegister) {
        let ldur = if saved.is_float { 0xfc40_03a0 } else { 0xf840_03a0 };
        self.put(ldur | (saved.depth.wrapping_neg() & 0x1ff) << 12 | u32::from(register)); // [x29, -depth]
    }

    /// Runs `instruction` with `x2` at each 16 bytes, the least size of a cache line, of the `x1` bytes at `x0`.
    fn for_each_line(&mut self, instruction: u32) {
        self.put(0xb400_00e1); // cbz x1, 2f
        self.put(0x8b01_0003); // add x3, x0, x1
        self.put(0x927c_ec02); // and x2, x0, -16
        self.put(instruction); // 1:
        self.put(0x9100_4042); // add x2, x2, 16
        self.put(0xeb03_005f); // cmp x2, x3
        self.put(0x54ff_ffa3); // b.lo 1b
        self.put(DSB | scope(Barrier::Full)); // 2:
    }

    /// Stores or loads the callee-saved registers at `sp`.
    fn callee_saved(&mut self, load: bool) {
        let ints = (19..31).step_by(2).map(|first| (0xa900_03e0, first));
        let floats = (8..16).step_by(2).map(|first| (0x6d00_03e0, first));
        for (index, (stp, first)) in ints.chain(floats).enumerate() {
            self.put(stp | u32::from(load) << 22 | (index as u32 * 2) << 15 | (first + 1) << 10 | first);
        }
    }
}

/// Apple reserves `x18`.
fn chain_register(target: Target) -> u32 {
    if target.format() == Format::MachO { 15 } else { 18 }
}

/// What goes before the prologue of a function with a static chain.
pub(super) fn receive_chain(target: Target, carrier: u8, align: u32) -> Vec<u8> {
    let fmov = 0x9e67_0000 | chain_register(target) << 5 | u32::from(carrier);
    [fmov].into_iter().chain(std::iter::repeat(NOP)).flat_map(u32::to_le_bytes).take(align as usize).collect()
}

pub(super) fn redirect(code: &mut [u8], site: u32, destination: u32, is_jump: bool) {
    let instruction = if is_jump { B } else { BL } | ((destination - site) / 4);
    code[site as usize..][..4].copy_from_slice(&instruction.to_le_bytes());
}

pub(super) fn append_stub(bytes: &mut Vec<u8>, stub: &Stub, frame: &Frame) -> Option<Relocation> {
    let code = &mut Code(bytes);
    match *stub {
        Stub::Call(ref call) => return finish_call(code, call, frame),
        Stub::Routine(routine) => append_routine(code, routine, frame),
        Stub::GrowFrame { stack_align } => {
            code.set(9, frame.movable_size);
            code.put(0x9280_000a | (stack_align - 1) << 5); // mov x10, -stack_align
            code.put(0x8b29_63e2); // add x2, sp, x9
            code.put(0xcb00_0040); // sub x0, x2, x0
            code.put(0x8a01_0000); // and x0, x0, x1
            code.put(0xcb09_0002); // sub x2, x0, x9
            code.put(0x8a0a_0042); // and x2, x2, x10
            code.put(0x9100_03e3); // mov x3, sp
            code.put(0x9100_005f); // mov sp, x2
            code.put(0xb400_00a9); // cbz x9, 2f
            code.put(0xf840_8464); // 1: ldr x4, [x3], 8
            code.put(0xf800_8444); // str x4, [x2], 8
            code.put(0xf100_2129); // subs x9, x9, 8
            code.put(0x54ff_ffa1); // b.ne 1b; 2:
        }
        Stub::RestoreFrame => {
            code.set(9, frame.movable_size);
            code.set(10, frame.layout.frame_to_fp_offset);
            code.put(0xcb0a_03a2); // sub x2, x29, x10
            code.put(0xb400_00a9); // cbz x9, 2f
            code.put(0xf100_2129); // 1: subs x9, x9, 8
            code.put(0xf869_6be4); // ldr x4, [sp, x9]
            code.put(0xf829_6844); // str x4, [x2, x9]
            code.put(0x54ff_ffa1); // b.ne 1b
            code.put(0x9100_005f); // 2: mov sp, x2
        }
    }
    code.put(RET);
    None
}

fn finish_call(code: &mut Code, call: &CallStub, frame: &Frame) -> Option<Relocation> {
    if let Some((slot, range)) = &call.tail_arguments {
        for offset in range.clone().step_by(8) {
            code.set(17, frame.slot_offset(*slot) + offset);
            code.put(0xf871_6bf1); // ldr x17, [sp, x17]
            code.set(9, 16 + offset);
            code.put(0xf829_6bb1); // str x17, [x29, x9]
        }
    }
    if let StubTarget::InSlot(slot) = call.target {
        code.set(16, frame.slot_offset(slot));
        code.put(0xf870_6bf0); // ldr x16, [sp, x16]
    }
    if let Some(carrier) = call.chain_carrier {
        code.put(0x9e66_0000 | u32::from(carrier) << 5 | chain_register(frame.target)); // fmov
    }
    if call.is_tail {
        frame.saved.iter().for_each(|&saved| code.load_saved(saved.number, saved));
        code.put(0x9100_03bf); // mov sp, x29
        code.put(0xa8c1_7bfd); // ldp x29, x30, [sp], 16
    }
    let StubTarget::Direct(target) = call.target else {
        code.put(BR_X16);
        return None;
    };
    code.put(B);
    Some(Relocation { offset: code.0.len() as u32 - 4, kind: Reloc::Arm64Call, target, addend: 0 })
}

/// The option field of a barrier instruction.
fn scope(barrier: Barrier) -> u32 {
    match barrier {
        Barrier::Full => 0xf00,
        Barrier::Inner => 0xb00,
        Barrier::InnerStore => 0xa00,
        Barrier::Outer => 0x300,
        Barrier::OuterStore => 0x200,
        Barrier::NonShareable => 0x700,
    }
}

fn append_routine(code: &mut Code, routine: Routine, frame: &Frame) {
    match routine {
        Routine::Cpu(op) => code.put(match op {
            CpuOp::Nop => NOP,
            CpuOp::Yield => 0xd503_203f,
            CpuOp::WaitForEvent => 0xd503_205f,
            CpuOp::WaitForInterrupt => 0xd503_207f,
            CpuOp::SendEvent => 0xd503_209f,
            CpuOp::InstructionBarrier => ISB,
            CpuOp::MemoryBarrier(barrier) => DMB | scope(barrier),
            CpuOp::SyncBarrier(barrier) => DSB | scope(barrier),
        }),
        Routine::Prefetch => code.put(0xf980_0000), // prfm pldl1keep, [x0]
        Routine::Cache(CacheOp::CleanData) => code.for_each_line(0xd50b_7a22), // dc cvac, x2
        Routine::Cache(CacheOp::InvalidateData | CacheOp::CleanAndInvalidateData) => {
            code.for_each_line(0xd50b_7e22); // dc civac, x2
        }
        Routine::Cache(CacheOp::InvalidateInstructions) => {
            code.for_each_line(0xd50b_7b22); // dc cvau, x2
            code.for_each_line(0xd50b_7522); // ic ivau, x2
            code.put(ISB);
        }
        Routine::Syscall if frame.target.format() == Format::MachO => {
            code.put(0xaa06_03f0); // mov x16, x6
            code.put(0xd400_1001); // svc 0x80
            code.put(0xda80_3400); // cneg x0, x0, cs
        }
        Routine::Syscall => {
            code.put(0xaa06_03e8); // mov x8, x6
            code.put(0xd400_0001); // svc 0
        }
        // A failed comparison stores the old value back, since only a successful store proves that the load was atomic.
        Routine::CompareExchange128 => {
            code.put(0xc87f_9805); // 1: ldaxp x5, x6, [x0]
            code.put(0xeb01_00bf); // cmp x5, x1
            code.put(0xfa42_00c0); // ccmp x6, x2, 0, eq
            code.put(0x9a85_0067); // csel x7, x3, x5, eq
            code.put(0x9a86_0088); // csel x8, x4, x6, eq
            code.put(0xc829_a007); // stlxp w9, x7, x8, [x0]
            code.put(0x35ff_ff49); // cbnz w9, 1b
            code.put(0xaa05_03e0); // mov x0, x5
            code.put(0xaa06_03e1); // mov x1, x6
        }
        Routine::SwitchCoroutine => {
            code.put(0xd102_c3ff); // sub sp, sp, 176
            code.callee_saved(false);
            code.put(0xf900_53fe); // str x30, [sp, 160]
            code.put(0x9100_03e9); // mov x9, sp
            code.put(0xf900_0009); // str x9, [x0]
            code.put(0xf940_0029); // ldr x9, [x1]
            code.put(0x9100_013f); // mov sp, x9
            code.callee_saved(true);
            code.put(0xf940_53f0); // ldr x16, [sp, 160]
            code.put(0x9102_c3ff); // add sp, sp, 176
            code.put(0xaa02_03e0); // mov x0, x2
            code.put(BR_X16);
        }
        // The register is callee-saved, so its first value is either in the frame or still in place.
        Routine::SwiftSelf => match frame.saved_int(SWIFT_SELF) {
            Some(saved) => code.load_saved(0, saved),
            None => code.put(0xaa14_03e0), // mov x0, x20
        },
    }
}
