//! Runs a command under a time limit, and reports a failure with all that is needed to repeat it.

use std::ffi::{OsStr, OsString};
use std::fmt;
use std::fs::File;
use std::io::{Read, Seek, Write};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus};
use std::time::{Duration, Instant};

/// Long enough for a busy machine: the limit is there to end a hang.
const DEFAULT_TIMEOUT: Duration = Duration::from_secs(180);
/// How much of each stream a report shows.
const REPORT_BYTES: usize = 6000;

/// A command to run. Its standard input is empty unless [`Cmd::stdin`] sets it.
#[derive(Clone, Debug)]
#[must_use = "a command does nothing until it is run"]
pub struct Cmd {
    program: OsString,
    args: Vec<OsString>,
    env: Vec<(OsString, Option<OsString>)>,
    dir: Option<PathBuf>,
    stdin: Vec<u8>,
    timeout: Duration,
}

impl Cmd {
    /// Starts a command line with `program`.
    pub fn new(program: impl AsRef<OsStr>) -> Self {
        let program = program.as_ref().to_owned();
        Cmd { program, args: Vec::new(), env: Vec::new(), dir: None, stdin: Vec::new(), timeout: DEFAULT_TIMEOUT }
    }

    /// Adds one argument.
    pub fn arg(self, arg: impl AsRef<OsStr>) -> Self {
        self.args([arg])
    }

    /// Adds several arguments.
    pub fn args(mut self, args: impl IntoIterator<Item = impl AsRef<OsStr>>) -> Self {
        self.args.extend(args.into_iter().map(|arg| arg.as_ref().to_owned()));
        self
    }

    /// Adds each blank-separated word of `words` as an argument.
    pub fn words(self, words: &str) -> Self {
        self.args(words.split_whitespace())
    }

    /// Sets an environment variable.
    pub fn env(mut self, name: impl AsRef<OsStr>, value: impl AsRef<OsStr>) -> Self {
        self.env.push((name.as_ref().to_owned(), Some(value.as_ref().to_owned())));
        self
    }

    /// Removes an environment variable.
    pub fn env_remove(mut self, name: impl AsRef<OsStr>) -> Self {
        self.env.push((name.as_ref().to_owned(), None));
        self
    }

    /// Sets the folder that the command runs in.
    pub fn dir(mut self, dir: impl AsRef<Path>) -> Self {
        self.dir = Some(dir.as_ref().to_owned());
        self
    }

    /// Sets what the command reads on its standard input.
    pub fn stdin(mut self, bytes: impl Into<Vec<u8>>) -> Self {
        self.stdin = bytes.into();
        self
    }

    /// Replaces the default time limit of three minutes.
    pub fn timeout(mut self, seconds: u64) -> Self {
        self.timeout = Duration::from_secs(seconds);
        self
    }

    /// The same program, arguments, environment and folder, for a test that manages the process itself.
    pub fn to_std(&self) -> Command {
        let mut command = Command::new(&self.program);
        // The C locale keeps tools' messages in English.
        command.args(&self.args).env("LC_ALL", "C");
        for (name, value) in &self.env {
            match value {
                Some(value) => command.env(name, value),
                None => command.env_remove(name),
            };
        }
        if let Some(dir) = &self.dir {
            command.current_dir(dir);
        }
        command
    }

    /// Runs the command, whatever its status. Panics if it cannot start or overruns its time limit.
    #[track_caller]
    pub fn output(&self) -> Output {
        match self.capture() {
            Ok((output, false)) => output,
            Ok((output, true)) => panic!("timed out after {:?}\n{output}", self.timeout),
            Err(error) => panic!("cannot run `{self}`: {error}"),
        }
    }

    /// Runs the command and panics unless it succeeds.
    #[track_caller]
    pub fn run(&self) -> Output {
        let output = self.output();
        assert!(output.status.success(), "command failed\n{output}");
        output
    }

    /// Runs the command, which must succeed, and returns its standard output.
    #[track_caller]
    pub fn read(&self) -> String {
        self.run().stdout()
    }

    /// Runs the command and panics unless it reports an error: a status other than 0, and no crash.
    #[track_caller]
    pub fn fails(&self) -> Output {
        let output = self.output();
        assert!(!output.status.success(), "command succeeded, but should have failed\n{output}");
        output.assert_no_crash();
        output
    }

    /// Returns the output, and whether the time limit ended the command.
    fn capture(&self) -> std::io::Result<(Output, bool)> {
        // Files, unlike pipes, neither fill up nor make us wait for a background child that holds them open.
        let [mut stdin, stdout, stderr] = [tempfile::tempfile()?, tempfile::tempfile()?, tempfile::tempfile()?];
        stdin.write_all(&self.stdin)?;
        stdin.rewind()?;
        let mut command = self.to_std();
        command.stdin(stdin).stdout(stdout.try_clone()?).stderr(stderr.try_clone()?).process_group(0);
        let (status, timed_out) = wait(spawn(&mut command)?, self.timeout)?;
        let output = Output { status, stdout: contents(stdout)?, stderr: contents(stderr)?, command: self.to_string() };
        Ok((output, timed_out))
    }
}

/// A program that a test has just written is busy while another thread's forked child still holds it open.
fn spawn(command: &mut Command) -> std::io::Result<Child> {
    for _ in 0..100 {
        match command.spawn() {
            Err(error) if error.kind() == std::io::ErrorKind::ExecutableFileBusy => {
                std::thread::sleep(Duration::from_millis(10));
            }
            result => return result,
        }
    }
    command.spawn()
}

fn wait(mut child: Child, timeout: Duration) -> std::io::Result<(ExitStatus, bool)> {
    let start = Instant::now();
    while start.elapsed() < timeout {
        if let Some(status) = child.try_wait()? {
            return Ok((status, false));
        }
        std::thread::sleep((start.elapsed() / 16).clamp(Duration::from_micros(300), Duration::from_millis(20)));
    }
    // The child leads its own process group, so this also ends what it started.
    Command::new("sh").arg("-c").arg(format!("kill -KILL -{}", child.id())).status()?;
    Ok((child.wait()?, true))
}

fn contents(mut file: File) -> std::io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    file.rewind()?;
    file.read_to_end(&mut bytes)?;
    Ok(bytes)
}

/// The command as a shell would take it.
impl fmt::Display for Cmd {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(dir) = &self.dir {
            write!(f, "cd {} && ", quoted(dir.as_os_str()))?;
        }
        for (name, value) in &self.env {
            if let Some(value) = value {
                write!(f, "{}={} ", name.display(), quoted(value))?;
            }
        }
        f.write_str(&quoted(&self.program))?;
        self.args.iter().try_for_each(|arg| write!(f, " {}", quoted(arg)))
    }
}

fn quoted(word: &OsStr) -> String {
    let word = word.to_string_lossy();
    let is_plain = !word.is_empty() && word.chars().all(|c| c.is_alphanumeric() || "+,-./:=@_".contains(c));
    if is_plain { word.into_owned() } else { format!("'{}'", word.replace('\'', r"'\''")) }
}

/// What a finished command left. It displays as a report of the command, its status and both streams.
#[derive(Clone, Debug)]
pub struct Output {
    /// How the command ended.
    pub status: ExitStatus,
    /// The bytes on standard output.
    pub stdout: Vec<u8>,
    /// The bytes on standard error.
    pub stderr: Vec<u8>,
    command: String,
}

impl Output {
    /// Standard output as text.
    pub fn stdout(&self) -> String {
        String::from_utf8_lossy(&self.stdout).into_owned()
    }

    /// Standard error as text.
    pub fn stderr(&self) -> String {
        String::from_utf8_lossy(&self.stderr).into_owned()
    }

    /// The exit code, unless a signal ended the command.
    pub fn code(&self) -> Option<i32> {
        self.status.code()
    }

    /// Panics unless standard output contains `text`.
    #[track_caller]
    pub fn assert_stdout(&self, text: &str) -> &Self {
        assert!(self.stdout().contains(text), "standard output lacks {text:?}\n{self}");
        self
    }

    /// Panics unless standard error contains `text`.
    #[track_caller]
    pub fn assert_stderr(&self, text: &str) -> &Self {
        assert!(self.stderr().contains(text), "standard error lacks {text:?}\n{self}");
        self
    }

    /// Panics if a signal or a Rust panic ended the command.
    #[track_caller]
    pub fn assert_no_crash(&self) -> &Self {
        let crashed = self.code().is_none_or(|code| code > 128) || self.stderr().contains("panicked at");
        assert!(!crashed, "command crashed\n{self}");
        self
    }
}

impl fmt::Display for Output {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "$ {}\n{}", self.command, self.status)?;
        for (name, bytes) in [("stdout", &self.stdout), ("stderr", &self.stderr)] {
            let (shown, rest) = bytes.split_at(bytes.len().min(REPORT_BYTES));
            if !shown.is_empty() {
                writeln!(f, "--- {name}\n{}", String::from_utf8_lossy(shown).trim_end())?;
            }
            if !rest.is_empty() {
                writeln!(f, "[{} more bytes]", rest.len())?;
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn passes_input_and_captures_both_streams() {
        let output = Cmd::new("sh").args(["-c", "cat; echo $X >&2; exit 3"]).env("X", "y").stdin("in").fails();
        assert_eq!((output.code(), output.stdout(), output.stderr()), (Some(3), "in".into(), "y\n".into()));
    }

    #[test]
    #[should_panic(expected = "timed out")]
    fn ends_a_command_that_hangs() {
        Cmd::new("sleep").arg("1000").timeout(0).output();
    }

    #[test]
    #[should_panic(expected = "crashed")]
    fn a_signal_is_not_a_reported_error() {
        Cmd::new("sh").args(["-c", "kill -TERM $$"]).fails();
    }
}
