//! The `kld` command.

#[global_allocator]
static ALLOCATOR: kld::Allocator = kld::Allocator;

fn main() -> std::process::ExitCode {
    kld::main()
}
