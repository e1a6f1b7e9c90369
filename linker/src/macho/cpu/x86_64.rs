//! x86-64. Code reaches everything by a 32-bit distance from the end of the instruction, and each relocation keeps its
//! addend in the field. `SIGNED_1`, `_2` and `_4` say how many bytes of the instruction follow the field.

use object::macho::{self, RelocationInfo};

use super::{Field, Fragment, Record, SelectorStub, Shape, Template, Templates, Via};

const MOV: u8 = 0x8b;
const LEA: u8 = 0x8d;

#[inline]
pub(super) fn classify(entry: &RelocationInfo, before: &[u8]) -> Option<Record> {
    let relative = |via, bias| Shape::new(Field::Relative32, via, bias);
    // The opcode is two bytes before the field, ahead of the ModRM byte.
    let load = || if matches!(before, [.., MOV, _]) { Via::Load } else { Via::Got };
    Some(Record::Embedded(match (entry.r_type, entry.r_pcrel, entry.r_length) {
        (macho::X86_64_RELOC_UNSIGNED, false, 3) => Shape::new(Field::Pointer, Via::Direct, 0),
        (macho::X86_64_RELOC_UNSIGNED, false, 2) => Shape::new(Field::Absolute32, Via::Direct, 0),
        (macho::X86_64_RELOC_SIGNED, true, 2) => relative(Via::Direct, 4),
        (macho::X86_64_RELOC_SIGNED_1, true, 2) => relative(Via::Direct, 5),
        (macho::X86_64_RELOC_SIGNED_2, true, 2) => relative(Via::Direct, 6),
        (macho::X86_64_RELOC_SIGNED_4, true, 2) => relative(Via::Direct, 8),
        (macho::X86_64_RELOC_BRANCH, true, 2) => relative(Via::Call, 4),
        (macho::X86_64_RELOC_BRANCH, true, 0) => Shape::new(Field::Relative8, Via::Call, 1),
        (macho::X86_64_RELOC_GOT_LOAD, true, 2) => relative(load(), 4),
        (macho::X86_64_RELOC_GOT, true, 2) => relative(Via::Got, 4),
        (macho::X86_64_RELOC_TLV, true, 2) => relative(load(), 4).thread_local(),
        (macho::X86_64_RELOC_SUBTRACTOR, false, 2 | 3) => return Some(Record::Subtractor),
        _ => return None,
    }))
}

#[inline]
pub(super) fn relax(before: &mut [u8]) {
    if let [.., opcode, _] = before {
        *opcode = LEA;
    }
}

const DISTANCE: Shape = Shape::new(Field::Relative32, Via::Direct, 4);

pub(super) const TEMPLATES: Templates = Templates {
    // jmp *slot(%rip)
    stub: Template { code: &[0xff, 0x25, 0, 0, 0, 0], holes: &[(2, DISTANCE, 0)] },
    // lea cache(%rip), %r11; push %r11; jmp *binder(%rip); nop
    helper_header: Template {
        code: &[0x4c, LEA, 0x1d, 0, 0, 0, 0, 0x41, 0x53, 0xff, 0x25, 0, 0, 0, 0, 0x90],
        holes: &[(3, DISTANCE, 0), (11, DISTANCE, 1)],
    },
    // push $record; jmp header
    helper: Template {
        code: &[0x68, 0, 0, 0, 0, 0xe9, 0, 0, 0, 0],
        holes: &[(1, Shape::new(Field::Absolute32, Via::Direct, 0), 0), (6, DISTANCE, 1)],
    },
};

pub(super) const SELECTOR_STUB: SelectorStub = SelectorStub {
    // mov class@GOTPCREL(%rip), %rdi
    load_class: Fragment {
        code: &[0x48, MOV, 0x3d, 0, 0, 0, 0],
        relocations: &[(3, macho::X86_64_RELOC_GOT_LOAD, true)],
    },
    // mov selector(%rip), %rsi
    load_selector: Fragment {
        code: &[0x48, MOV, 0x35, 0, 0, 0, 0],
        relocations: &[(3, macho::X86_64_RELOC_SIGNED, true)],
    },
    // jmp *_objc_msgSend@GOTPCREL(%rip)
    jump: Fragment { code: &[0xff, 0x25, 0, 0, 0, 0], relocations: &[(2, macho::X86_64_RELOC_GOT, true)] },
};
