//! Finds outside tools.

use std::env;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use crate::Cmd;

/// The suffixes that Debian gives LLVM's tools. 19 is the version that `scripts/install-tools` installs.
const LLVM_SUFFIXES: [&str; 9] = ["-19", "", "-22", "-21", "-20", "-18", "-17", "-16", "-15"];

/// Where downloads and the Debian 13 root are kept: `$KLD_CACHE`, or `~/.cache/kld`.
pub fn cache_dir() -> PathBuf {
    env::var_os("KLD_CACHE").map_or_else(|| env::home_dir().unwrap_or_default().join(".cache/kld"), PathBuf::from)
}

/// Finds `name` on `PATH`. LLVM's tools are also found under Debian's versioned names, such as `clang-19`.
pub fn find_tool(name: &str) -> Option<PathBuf> {
    let is_llvm = ["clang", "llvm-", "lld", "ld.lld", "ld64.lld", "llc", "dsymutil", "yaml2obj", "obj2yaml"]
        .iter()
        .any(|prefix| name.starts_with(prefix));
    let suffixes = if is_llvm { &LLVM_SUFFIXES[..] } else { &[""] };
    let path = env::var_os("PATH")?;
    let candidates = |suffix| env::split_paths(&path).map(move |dir| dir.join(format!("{name}{suffix}")));
    suffixes.iter().flat_map(candidates).find(|candidate| is_executable(candidate))
}

fn is_executable(path: &Path) -> bool {
    path.metadata().is_ok_and(|metadata| metadata.is_file() && metadata.permissions().mode() & 0o111 != 0)
}

/// A command that runs a workspace tool (see [`binary`](crate::binary)) or an outside one (see [`find_tool`]).
#[track_caller]
pub fn tool(name: &str) -> Cmd {
    if crate::workspace::TOOLS.contains(&name) {
        return Cmd::new(crate::binary(name));
    }
    match find_tool(name) {
        Some(path) => Cmd::new(path),
        None => panic!("{name} is missing: list it among the trial's needs"),
    }
}

/// A CPU that tests build Linux programs for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Arch {
    /// x86-64.
    X86_64,
    /// 64-bit Arm.
    Aarch64,
    /// 64-bit RISC-V.
    Riscv64,
}

impl Arch {
    /// Every CPU.
    pub const ALL: [Arch; 3] = [Arch::X86_64, Arch::Aarch64, Arch::Riscv64];

    /// The CPU's name in a target triple.
    pub fn name(self) -> &'static str {
        match self {
            Arch::X86_64 => "x86_64",
            Arch::Aarch64 => "aarch64",
            Arch::Riscv64 => "riscv64",
        }
    }

    /// The target triple, such as `aarch64-linux-gnu`.
    pub fn triple(self) -> String {
        format!("{}-linux-gnu", self.name())
    }

    /// Whether this machine runs the CPU's programs itself.
    pub fn is_host(self) -> bool {
        self.name() == env::consts::ARCH
    }

    /// The name of a GCC or binutils tool for this CPU: `gcc` becomes `aarch64-linux-gnu-gcc` on another host.
    pub fn tool_name(self, tool: &str) -> String {
        if self.is_host() { tool.to_owned() } else { format!("{}-{tool}", self.triple()) }
    }

    /// The name of the emulator that runs this CPU's programs, unless the host does.
    pub fn emulator(self) -> Option<String> {
        (!self.is_host()).then(|| format!("qemu-{}", self.name()))
    }

    /// What a trial needs in order to compile and run C for this CPU.
    pub fn needs(self) -> Vec<String> {
        [self.tool_name("gcc")].into_iter().chain(self.emulator()).collect()
    }

    /// A command that runs `program`, which was built for this CPU.
    #[track_caller]
    pub fn program(self, program: impl AsRef<Path>) -> Cmd {
        match self.emulator() {
            Some(qemu) => tool(&qemu).env("QEMU_LD_PREFIX", format!("/usr/{}", self.triple())).arg(program.as_ref()),
            None => Cmd::new(program.as_ref()),
        }
    }
}
