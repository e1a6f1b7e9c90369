//! The commands that build for macOS without an SDK.

use std::hash::{DefaultHasher, Hash, Hasher};

use super::Result;
use crate::{Arch, Cmd, Scratch, cache_dir, tool, workspace_root};

/// A macOS version for which linkers write bind opcodes.
pub const BIND_OPCODES: &str = "11.0";
/// A macOS version for which linkers write chained fixups.
pub const CHAINED_FIXUPS: &str = "13.0";

/// A CPU of Apple's systems.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cpu {
    /// x86-64.
    X86_64,
    /// 64-bit Arm.
    Arm64,
}

impl Cpu {
    /// Both CPUs.
    pub const ALL: [Cpu; 2] = [Cpu::X86_64, Cpu::Arm64];

    /// The name that `-arch` takes.
    pub fn name(self) -> &'static str {
        match self {
            Cpu::X86_64 => "x86_64",
            Cpu::Arm64 => "arm64",
        }
    }

    /// The same CPU under Linux. Its [`needs`](Arch::needs) are the loader's.
    pub fn arch(self) -> Arch {
        match self {
            Cpu::X86_64 => Arch::X86_64,
            Cpu::Arm64 => Arch::Aarch64,
        }
    }

    /// Clang, set to compile for macOS 11 in `dir`. There are no system headers.
    #[track_caller]
    pub fn clang(self, dir: &Scratch) -> Cmd {
        dir.tool("clang").arg(format!("--target={}-apple-macos11", self.name())).arg("-nostdlibinc")
    }

    /// `kld` or `ld64.lld`, set to link in `dir` for a version of macOS.
    ///
    /// The system root is `tests/macho/sdk`, whose `libSystem` has a few dozen C functions.
    #[track_caller]
    pub fn linker(self, dir: &Scratch, name: &str, macos: &str) -> Cmd {
        let linker = dir.tool(name).args(["-arch", self.name(), "-platform_version", "macos", macos, "14.0"]);
        // These rewrite code and metadata for speed, which a comparison would take for a difference.
        let plain = ["-ignore_optimization_hints", "-no_objc_relative_method_lists"];
        linker.args(plain).arg("-syslibroot").arg(workspace_root().join("tests/macho/sdk"))
    }
}

/// A command that runs `runner.c`, which is compiled once and kept in the cache.
pub(super) fn runner(cpu: Cpu) -> Result<Cmd> {
    const SOURCE: &str = include_str!("runner.c");
    let mut hasher = DefaultHasher::new();
    // A Debian root shares the cache with its host, but not the C library.
    (SOURCE, tool(&cpu.arch().tool_name("gcc")).arg("--version").read()).hash(&mut hasher);
    let folder = cache_dir().join("macho-loader");
    let path = folder.join(format!("{}-{:x}", cpu.name(), hasher.finish()));
    if !path.exists() {
        std::fs::create_dir_all(&folder)?;
        let building = tempfile::tempdir_in(&folder)?;
        let gcc = tool(&cpu.arch().tool_name("gcc")).dir(building.path()).stdin(SOURCE);
        gcc.words("-O1 -xc - -o runner -pthread -ldl -Wl,--no-as-needed -lm").run();
        std::fs::rename(building.path().join("runner"), &path)?;
    }
    Ok(cpu.arch().program(path))
}
