//! The stubs for x86-64. Registers go by their numbers in the instruction encoding.

use cranelift_codegen::binemit::Reloc;

use super::{CallStub, Frame, Relocation, Routine, Stub, StubTarget};
use crate::{CacheOp, CpuOp, Format};

pub(super) const CALL: u8 = 0xe8;
const JMP: u8 = 0xe9;
const RET: u8 = 0xc3;
const NOP: u8 = 0x90;
const MFENCE: [u8; 3] = [0x0f, 0xae, 0xf0];

const RAX: u8 = 0;
const RSP: u8 = 4;
const RBP: u8 = 5;
const RDI: u8 = 7;
const R10: u8 = 10;
const R11: u8 = 11;
const R13: u8 = 13;
/// `rcx`, `rdx`, `r8` and `r9`.
const WIN64_ARGUMENTS: [u8; 4] = [1, 2, 8, 9];

const LOAD: u8 = 0x8b;
const STORE: u8 = 0x89;
const LEA: u8 = 0x8d;

/// Six saved registers, the address to resume at, and a null return address for the coroutine's first function.
pub(super) const COROUTINE_FRAME: (i64, i64) = (64, 48);

/// The operand bytes for `register` and `[base + displacement]`, where `base` is one of the first eight registers.
fn operands(code: &mut Vec<u8>, register: u8, base: u8, displacement: i64) {
    code.push(0x80 | (register & 7) << 3 | base);
    code.extend((base == RSP).then_some(0x24));
    code.extend((displacement as i32).to_le_bytes());
}

/// A 64-bit instruction between `register` and `[base + displacement]`.
fn with_memory(code: &mut Vec<u8>, opcode: u8, register: u8, base: u8, displacement: i64) {
    code.extend([0x48 | (register >> 3) << 2, opcode]);
    operands(code, register, base, displacement);
}

/// `movq`, between one of the first eight vector registers and an integer one.
fn move_vector(code: &mut Vec<u8>, vector: u8, int: u8, into_vector: bool) {
    code.extend([0x66, 0x48 | int >> 3, 0x0f, if into_vector { 0x6e } else { 0x7e }, 0xc0 | vector << 3 | (int & 7)]);
}

fn with_immediate(code: &mut Vec<u8>, opcode: &[u8], immediate: u32) {
    code.extend(opcode);
    code.extend(immediate.to_le_bytes());
}

/// What goes before the prologue of a function with a static chain.
pub(super) fn receive_chain(carrier: u8, align: u32) -> Vec<u8> {
    let mut code = Vec::new();
    move_vector(&mut code, carrier, R10, true);
    code.resize(align as usize, NOP);
    code
}

pub(super) fn redirect(code: &mut [u8], site: u32, destination: u32, is_jump: bool) {
    code[site as usize - 1] = if is_jump { JMP } else { CALL };
    code[site as usize..][..4].copy_from_slice(&(destination - site - 4).to_le_bytes());
}

pub(super) fn append_stub(code: &mut Vec<u8>, stub: &Stub, frame: &Frame) -> Option<Relocation> {
    match *stub {
        Stub::Call(ref call) => return finish_call(code, call, frame),
        Stub::Routine(routine) => append_routine(code, routine, frame),
        Stub::GrowFrame { stack_align } => {
            code.extend([0x41, 0x5b]); // pop r11
            with_memory(code, LEA, RAX, RSP, frame.movable_size.into());
            code.extend([0x48, 0x29, 0xf8]); // sub rax, rdi
            code.extend([0x48, 0x21, 0xf0]); // and rax, rsi
            code.extend([0x48, 0x89, 0xe6]); // mov rsi, rsp
            with_memory(code, LEA, RDI, RAX, -i64::from(frame.movable_size));
            with_immediate(code, &[0x48, 0x81, 0xe7], stack_align.wrapping_neg()); // and rdi, -stack_align
            code.extend([0x48, 0x89, 0xfc]); // mov rsp, rdi
            with_immediate(code, &[0xb9], frame.movable_size / 8); // mov ecx, words
            code.extend([0xf3, 0x48, 0xa5]); // rep movsq
            code.extend([0x41, 0x53]); // push r11
        }
        Stub::RestoreFrame => {
            code.extend([0x41, 0x5b]); // pop r11
            with_memory(code, LEA, RDI, RBP, -i64::from(frame.layout.frame_to_fp_offset));
            with_immediate(code, &[0xb9], frame.movable_size); // mov ecx, size
            code.extend([0xe3, 0x0d]); // 1: jrcxz 2f
            code.extend([0x83, 0xe9, 0x08]); // sub ecx, 8
            code.extend([0x48, 0x8b, 0x04, 0x0c]); // mov rax, [rsp + rcx]
            code.extend([0x48, 0x89, 0x04, 0x0f]); // mov [rdi + rcx], rax
            code.extend([0xeb, 0xf1]); // jmp 1b
            code.extend([0x48, 0x89, 0xfc]); // 2: mov rsp, rdi
            code.extend([0x41, 0x53]); // push r11
        }
    }
    code.push(RET);
    None
}

fn finish_call(code: &mut Vec<u8>, call: &CallStub, frame: &Frame) -> Option<Relocation> {
    // A tail call jumps here. Any other has pushed a return address.
    let slot_offset = |slot| i64::from(frame.slot_offset(slot)) + if call.is_tail { 0 } else { 8 };
    if let Some((slot, range)) = &call.tail_arguments {
        for offset in range.clone().step_by(8).map(i64::from) {
            with_memory(code, LOAD, R11, RSP, slot_offset(*slot) + offset);
            with_memory(code, STORE, R11, RBP, 16 + offset);
        }
    }
    if let StubTarget::InSlot(slot) = call.target {
        with_memory(code, LOAD, R11, RSP, slot_offset(slot));
    }
    if let Some(carrier) = call.chain_carrier {
        move_vector(code, carrier, R10, false);
    }
    for position in (0..4).filter(|position| call.mirrored & 1 << position != 0) {
        move_vector(code, position, WIN64_ARGUMENTS[usize::from(position)], true);
    }
    if let Some(count) = call.vector_count {
        with_immediate(code, &[0xb8], count.into()); // mov eax, count
    }
    if call.is_tail {
        for saved in frame.saved {
            if saved.is_float {
                code.extend([0x40 | (saved.number >> 3) << 2, 0x0f, 0x10]); // movups
                operands(code, saved.number, RBP, -i64::from(saved.depth));
            } else {
                with_memory(code, LOAD, saved.number, RBP, -i64::from(saved.depth));
            }
        }
        code.push(0xc9); // leave
    }
    let StubTarget::Direct(target) = call.target else {
        code.extend([0x41, 0xff, 0xe3]); // jmp r11
        return None;
    };
    // A lazily bound callee would lose its static chain in the dynamic linker, so go through the GOT.
    let kind = if call.chain_carrier.is_some() {
        with_immediate(code, &[0x4c, 0x8b, 0x1d], 0); // mov r11, [rip + GOT entry]
        Reloc::X86GOTPCRel4
    } else {
        with_immediate(code, &[JMP], 0);
        Reloc::X86CallPCRel4
    };
    let relocation = Relocation { offset: code.len() as u32 - 4, kind, target, addend: -4 };
    if call.chain_carrier.is_some() {
        code.extend([0x41, 0xff, 0xe3]); // jmp r11
    }
    Some(relocation)
}

fn append_routine(code: &mut Vec<u8>, routine: Routine, frame: &Frame) {
    match routine {
        Routine::Cpu(CpuOp::Yield) => code.extend([0xf3, 0x90]), // pause
        Routine::Cpu(CpuOp::MemoryBarrier(_) | CpuOp::SyncBarrier(_)) => code.extend(MFENCE),
        Routine::Cpu(CpuOp::InstructionBarrier) => code.extend([0x0f, 0xae, 0xe8]), // lfence
        Routine::Cpu(_) | Routine::Cache(CacheOp::InvalidateInstructions) => code.push(NOP),
        Routine::Prefetch => code.extend([0x0f, 0x18, 0x0f]), // prefetcht0 [rdi]
        Routine::Cache(_) => {
            code.extend([0x48, 0x85, 0xf6]); // test rsi, rsi
            code.extend([0x74, 0x13]); // jz 2f
            code.extend([0x48, 0x01, 0xfe]); // add rsi, rdi
            code.extend([0x48, 0x83, 0xe7, 0xe0]); // and rdi, -32
            code.extend([0x0f, 0xae, 0x3f]); // 1: clflush [rdi]
            code.extend([0x48, 0x83, 0xc7, 0x20]); // add rdi, 32
            code.extend([0x48, 0x39, 0xf7]); // cmp rdi, rsi
            code.extend([0x72, 0xf4]); // jb 1b
            code.extend(MFENCE); // 2:
        }
        Routine::Syscall => {
            with_memory(code, LOAD, RAX, RSP, 8);
            code.extend([0x49, 0x89, 0xca]); // mov r10, rcx
            if frame.target.format() == Format::MachO {
                with_immediate(code, &[0x0d], 0x200_0000); // or eax, the class of BSD calls
                code.extend([0x0f, 0x05]); // syscall
                code.extend([0x73, 0x03]); // jnc 1f
                code.extend([0x48, 0xf7, 0xd8]); // neg rax; 1:
            } else {
                code.extend([0x0f, 0x05]); // syscall
            }
        }
        Routine::CompareExchange128 => {
            code.push(0x53); // push rbx
            code.extend([0x48, 0x89, 0xf0]); // mov rax, rsi
            code.extend([0x48, 0x89, 0xcb]); // mov rbx, rcx
            code.extend([0x4c, 0x89, 0xc1]); // mov rcx, r8
            code.extend([0xf0, 0x48, 0x0f, 0xc7, 0x0f]); // lock cmpxchg16b [rdi]
            code.push(0x5b); // pop rbx
        }
        Routine::SwitchCoroutine => {
            code.extend([0x55, 0x53, 0x41, 0x54, 0x41, 0x55, 0x41, 0x56, 0x41, 0x57]); // push rbp, rbx, r12 to r15
            code.extend([0x48, 0x89, 0x27]); // mov [rdi], rsp
            code.extend([0x48, 0x8b, 0x26]); // mov rsp, [rsi]
            code.extend([0x41, 0x5f, 0x41, 0x5e, 0x41, 0x5d, 0x41, 0x5c, 0x5b, 0x5d]); // pop them
            code.extend([0x48, 0x89, 0xd0]); // mov rax, rdx
            code.extend([0x48, 0x89, 0xd7]); // mov rdi, rdx
        }
        // The register is callee-saved, so its first value is either in the frame or still in place.
        Routine::SwiftSelf => match frame.saved_int(R13) {
            Some(saved) => with_memory(code, LOAD, RAX, RBP, -i64::from(saved.depth)),
            None => code.extend([0x4c, 0x89, 0xe8]), // mov rax, r13
        },
    }
}
