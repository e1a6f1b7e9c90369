//! The Mach-O test tools as a command.
//!
//! ```text
//! cargo run -p ktest --example macho -- run PROGRAM [ARGUMENT...]
//! cargo run -p ktest --example macho -- compare FIRST SECOND
//! ```

use std::path::Path;
use std::process::ExitCode;

use ktest::macho;

fn main() -> ExitCode {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    match &arguments[..] {
        [command, program, rest @ ..] if command == "run" => {
            // Large programs import much that glibc lacks and that they never call.
            let loader = macho::load(Path::new(program), &[]).env("KLD_LOADER_LENIENT", "1").args(rest);
            let status = loader.to_std().status().expect("cannot start the loader");
            ExitCode::from(status.code().unwrap_or(1) as u8)
        }
        [command, first, second] if command == "compare" => {
            let [first, second] = [first, second].map(Path::new);
            let mut findings: Vec<String> =
                [first, second].into_iter().filter_map(|path| macho::validate(path).err()).collect();
            findings.extend(macho::differences(first, second));
            findings.iter().for_each(|finding| println!("{finding}"));
            ExitCode::from(u8::from(!findings.is_empty()))
        }
        _ => {
            eprintln!("usage: macho run PROGRAM [ARGUMENT...] | macho compare FIRST SECOND");
            ExitCode::from(2)
        }
    }
}
