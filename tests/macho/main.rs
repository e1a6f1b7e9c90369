//! End-to-end tests of kld's Mach-O pipeline.

mod case;

fn main() {
    ktest::run(case::trials())
}
