//! A scratch folder with the few inputs and commands that the tests written in Rust share.

use std::ops::Deref;
use std::os::unix::fs::symlink;

use ktest::{Cmd, Scratch};

pub struct Project(Scratch);

impl Project {
    /// A folder whose `bin/ld` is kld.
    pub fn new() -> Self {
        let dir = Scratch::new();
        std::fs::create_dir(dir.join("bin")).unwrap();
        symlink(ktest::binary("kld"), dir.join("bin/ld")).unwrap();
        Project(dir)
    }

    pub fn kld(&self, arguments: &str) -> Cmd {
        self.tool("kld").words(arguments)
    }

    /// GCC, linking with kld.
    pub fn gcc(&self, arguments: &str) -> Cmd {
        self.tool("gcc").arg("-Bbin").words(arguments)
    }

    /// Makes `NAME.o` from assembly.
    pub fn assemble(&self, name: &str, source: &str) {
        self.tool("as").words(&format!("--noexecstack -o {name}.o")).stdin(format!("{source}\n")).run();
    }

    /// Makes `NAME.o`, a program of `byte`s that is large enough for kld to fork and start threads.
    pub fn large_object(&self, name: &str, byte: u8) {
        self.assemble(name, &format!(".globl _start\n_start: nop\n.data\n.fill 3 << 20, 4, 0x01010101 * {byte}"));
    }

    /// The bytes that kld makes of `arguments`.
    pub fn linked(&self, arguments: &str) -> Vec<u8> {
        self.kld(arguments).words("-o bin/linked").run();
        self.read("bin/linked")
    }

    /// The names in the folder, sorted.
    pub fn files(&self) -> Vec<String> {
        let entries = std::fs::read_dir(self.path()).unwrap();
        let mut names: Vec<_> = entries.map(|entry| entry.unwrap().file_name().display().to_string()).collect();
        names.sort();
        names
    }

    /// Panics unless `.comment` shows that kld linked `program`.
    #[track_caller]
    pub fn assert_linked_by_kld(&self, program: &str) {
        self.tool("readelf").args(["-p", ".comment", program]).run().assert_stdout("kld ");
    }
}

impl Deref for Project {
    type Target = Scratch;

    fn deref(&self) -> &Scratch {
        &self.0
    }
}
