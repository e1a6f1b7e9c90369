//! End-to-end tests of kld's Mach-O pipeline.

mod case;
mod damage;
mod drivers;
mod guarantees;
mod runtime;
mod siblings;
mod sizes;
mod witness;

use ktest::macho::{self, Cpu};
use ktest::{Scratch, Trial};

/// A trial for each CPU. `loader` among the needs stands for the tools that run that CPU's programs.
fn for_each_cpu(name: &str, needs: &[&str], test: fn(Cpu)) -> [Trial; 2] {
    Cpu::ALL.map(|cpu| {
        let loader = cpu.arch().needs();
        let needs: Vec<&str> = match needs.contains(&"loader") {
            true => needs
                .iter()
                .copied()
                .filter(|need| *need != "loader")
                .chain(loader.iter().map(String::as_str))
                .collect(),
            false => needs.to_vec(),
        };
        ktest::trial(format!("{name}::{}", cpu.name()), &needs, move || test(cpu))
    })
}

/// Links `ours` with kld and `theirs` with ld64.lld, and asserts that they mean the same.
#[track_caller]
fn link_both(cpu: Cpu, dir: &Scratch, macos: &str, arguments: &str) {
    for (linker, output) in [("kld", "ours"), ("ld64.lld", "theirs")] {
        cpu.linker(dir, linker, macos).words(arguments).args(["-final_output", "output", "-o", output]).run();
    }
    macho::assert_same_meaning(&dir.join("ours"), &dir.join("theirs"));
}

fn main() {
    let groups = [
        case::trials,
        damage::trials,
        drivers::trials,
        guarantees::trials,
        runtime::trials,
        siblings::trials,
        sizes::trials,
        witness::trials,
    ];
    ktest::run(groups.into_iter().flat_map(|trials| trials()))
}
