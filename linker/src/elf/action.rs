//! What the link does about a reference to an address: the one decision that scanning and writing share.

use super::Link;
use super::arch::{Kind, Mode};
use super::raw::{EM_X86_64, SHN_ABS, Sym};
use super::symbols::Flags;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Action {
    /// The linker writes the final value.
    Static,
    /// The loader adds the load address.
    Rebase,
    /// The loader looks the symbol up.
    Bind,
    /// The executable gives a library's symbol an address of its own: a copy, or a PLT entry.
    Adopt,
    /// Only position-independent code could refer to this symbol here.
    NeedsPic,
    /// The distance to a fixed address changes with the load address.
    DistanceToAbsolute,
}

impl Link<'_> {
    pub fn mode(&self) -> Mode {
        let options = self.options;
        // A static PIE's start-up code runs before its GOT is relocated.
        let relocates_itself = options.is_executable() && options.is_pic() && options.no_interpreter;
        // On x86-64 the rewrites come before the layout, so none may be made if a distance could pass 2 GiB.
        let may_not_reach = self.cpu.number == EM_X86_64 && self.sections.near_size >= 0x7800_0000;
        let has_loader = self.symbols.is_dynamic && !options.no_interpreter;
        Mode {
            is_executable: options.is_executable(),
            is_pic: options.is_pic(),
            relax: !(options.no_relax || may_not_reach) || relocates_itself,
            rewrites_descriptors: options.is_executable() && !(options.no_relax && has_loader),
        }
    }
}

/// `kind` is `Absolute`, `AbsoluteNarrow` or `Relative`.
#[inline]
pub(crate) fn choose(kind: Kind, target: Flags, mode: Mode, is_writable: bool, may_copy: bool) -> Action {
    if !target.contains(Flags::PREEMPTIBLE) {
        let is_fixed = !mode.is_pic || target.contains(Flags::ABSOLUTE);
        return match kind {
            Kind::Relative if mode.is_pic && is_fixed && !target.contains(Flags::UNDEFINED) => {
                Action::DistanceToAbsolute
            }
            Kind::Relative => Action::Static,
            _ if is_fixed => Action::Static,
            Kind::Absolute => Action::Rebase,
            _ => Action::NeedsPic,
        };
    }
    let can_adopt = may_copy || target.contains(Flags::FUNCTION);
    match kind {
        Kind::Absolute if is_writable || mode.is_pic || !can_adopt => Action::Bind,
        _ if !mode.is_executable || (mode.is_pic && kind != Kind::Relative) => Action::NeedsPic,
        // Code that cannot be patched sees a weak symbol as absent, even if a library brings it later.
        _ if target.contains(Flags::UNDEFINED) => Action::Static,
        _ if can_adopt => Action::Adopt,
        _ => Action::NeedsPic,
    }
}

/// The flags that a local symbol would have if it were a global one.
#[inline]
pub(crate) fn local_flags(symbol: &Sym) -> Flags {
    match symbol.section {
        0 => Flags::ABSOLUTE | Flags::UNDEFINED,
        SHN_ABS => Flags::ABSOLUTE,
        _ => Flags::of_type(symbol),
    }
}
