//! `--time`: the wall and CPU time of each pass.

use std::fmt::Write;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use crate::diagnostics::{lock, print};
use crate::sys::process::cpu_time;

#[derive(Default)]
pub(crate) struct Timer {
    enabled: AtomicBool,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    depth: usize,
    passes: Vec<Pass>,
}

struct Pass {
    name: &'static str,
    depth: usize,
    wall: Duration,
    cpu: Duration,
}

impl Timer {
    pub fn enable(&self) {
        self.enabled.store(true, Relaxed);
    }

    /// Runs one pass. Passes may nest, but not run side by side.
    pub fn time<T>(&self, name: &'static str, pass: impl FnOnce() -> T) -> T {
        if !self.enabled.load(Relaxed) {
            return pass();
        }
        let index = {
            let state = &mut *lock(&self.state);
            state.passes.push(Pass { name, depth: state.depth, wall: Duration::ZERO, cpu: Duration::ZERO });
            state.depth += 1;
            state.passes.len() - 1
        };
        let (start, cpu_start) = (Instant::now(), cpu_time());
        let result = pass();
        let mut state = lock(&self.state);
        state.depth -= 1;
        state.passes[index].wall = start.elapsed();
        state.passes[index].cpu = cpu_time().saturating_sub(cpu_start);
        result
    }

    pub fn print(&self) {
        if !self.enabled.load(Relaxed) {
            return;
        }
        let state = lock(&self.state);
        let mut table = String::from("  wall ms    cpu ms  pass\n");
        let mut row = |wall: Duration, cpu: Duration, depth: usize, name: &str| {
            let (wall, cpu) = (wall.as_secs_f64() * 1e3, cpu.as_secs_f64() * 1e3);
            let _ = writeln!(table, "{wall:9.2} {cpu:9.2}  {}{name}", "  ".repeat(depth));
        };
        state.passes.iter().for_each(|pass| row(pass.wall, pass.cpu, pass.depth, pass.name));
        let outer = || state.passes.iter().filter(|pass| pass.depth == 0);
        let total = format!("total (threads: {})", rayon::current_num_threads());
        row(outer().map(|pass| pass.wall).sum(), outer().map(|pass| pass.cpu).sum(), 0, &total);
        print(table);
    }
}
