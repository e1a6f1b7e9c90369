//! `kinspect completions` and `kinspect man`, both made from the command line's own definition.

use std::io::{self, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use clap::{Args, CommandFactory};

use super::{Cli, Failure, Outcome};

#[derive(Args)]
pub(super) struct CompletionsArgs {
    /// The shell that will read the script
    shell: clap_complete::Shell,
}

#[derive(Args)]
pub(super) struct ManArgs {
    /// Write kinspect.1 and a page for each command into this folder
    #[arg(long, value_name = "DIR")]
    out_dir: Option<PathBuf>,
}

/// What the command line's definition has no place for.
const LAST_SECTIONS: &str = r#".SH "EXIT STATUS"
0 on success, 1 on an error, and 2 for a wrong command line.
A record that cannot be decoded is only a warning.
\fBdiff\fR exits with 1 for a breaking change, and 2 for any trouble.
.SH ENVIRONMENT
.TP
NO_COLOR
Turns colour off, unless \fB\-\-color always\fR is given.
.SH EXAMPLES
.TP
kinspect types \-\-layout Example.app Point
Draws the bytes of each type with "Point" in its name.
.TP
kinspect demangle < crash.log
Demangles each name in a log.
.TP
kinspect diff \-\-breaking old/libA.so new/libA.so
Lists what would break a library's users.
"#;

pub(super) fn completions(args: &CompletionsArgs) -> Outcome {
    // clap_complete panics on a failed write, so it gets a buffer.
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut Cli::command(), "kinspect", &mut script);
    io::stdout().write_all(&script)?;
    Ok(ExitCode::SUCCESS)
}

pub(super) fn man(args: &ManArgs) -> Outcome {
    match &args.out_dir {
        Some(folder) => std::fs::create_dir_all(folder)
            .and_then(|()| clap_mangen::generate_to(Cli::command(), folder))
            .map_err(|error| Failure::Message(format!("{}: {error}", folder.display())))?,
        None => io::stdout().write_all(whole_manual()?.as_bytes())?,
    }
    Ok(ExitCode::SUCCESS)
}

/// One page, with a section for each command.
fn whole_manual() -> io::Result<String> {
    let mut command = Cli::command().disable_help_subcommand(true);
    command.build();
    let (overview, mut page) = (clap_mangen::Man::new(command.clone()), Vec::new());
    overview.render_title(&mut page)?;
    overview.render_name_section(&mut page)?;
    overview.render_synopsis_section(&mut page)?;
    overview.render_options_section(&mut page)?;
    let mut page = String::from_utf8_lossy(&page).into_owned();
    for subcommand in command.get_subcommands() {
        let (manual, mut section) = (clap_mangen::Man::new(subcommand.clone()), Vec::new());
        manual.render_synopsis_section(&mut section)?;
        manual.render_description_section(&mut section)?;
        manual.render_options_section(&mut section)?;
        page += &format!(".SH \"KINSPECT {}\"\n", subcommand.get_name().to_uppercase());
        for line in String::from_utf8_lossy(&section).lines() {
            page.extend([if line.starts_with(".SH") { ".PP" } else { line }, "\n"]);
        }
    }
    Ok(page + LAST_SECTIONS)
}
