//! Reads a link case. `docs/testing.md` describes the format.

use std::path::Path;

use ktest::Arch;
use regex_lite::{Regex, RegexBuilder};

#[derive(Clone, Default)]
pub struct Case {
    /// The file's path under `cases/`, without its extension.
    pub name: String,
    pub is_cxx: bool,
    pub needs: Vec<String>,
    /// The CPUs that the case names. With none, it is portable but has nothing CPU-specific to check.
    pub arches: Vec<Arch>,
    /// Compiler flags for every part.
    pub flags: String,
    /// The values of `$EACH`. The case runs once for each.
    pub variants: Vec<String>,
    pub steps: Vec<Step>,
    pub parts: Vec<Part>,
}

/// A file that the case holds.
#[derive(Clone)]
pub struct Part {
    pub name: String,
    pub flags: String,
    pub text: String,
}

/// A shell command, and what it must print.
#[derive(Clone)]
pub struct Step {
    pub line: usize,
    pub command: String,
    pub modifiers: Modifiers,
    pub expectations: Vec<(Modifiers, Expectation)>,
}

/// The words before a line's sign.
#[derive(Clone, Copy, Default)]
pub struct Modifiers {
    /// The step prepares inputs, once for both linkers.
    pub once: bool,
    pub fails: bool,
    /// The step must print the same with kld as with GNU ld.
    pub same: bool,
    pub kld_only: bool,
    pub arch: Option<Arch>,
}

#[derive(Clone)]
pub enum Expectation {
    /// The next line of standard output. Together these lines are all of it.
    Line(String),
    /// Matches the output, after the previous match.
    Match(Regex),
    /// Matches nowhere in the output.
    Absent(Regex),
}

impl Case {
    /// Reads the case at `path`, which is in the folder `root` or below it.
    pub fn read(root: &Path, path: &Path) -> Result<Case, String> {
        let text = std::fs::read_to_string(path).map_err(|error| error.to_string())?;
        let extension = path.extension().unwrap_or_default().to_string_lossy();
        let name = path.strip_prefix(root).unwrap_or(path).with_extension("").display().to_string();
        let mut case = Case { name, is_cxx: extension == "cc", ..Case::default() };
        let header_length = text.lines().take_while(|line| *line == "//" || line.starts_with("// ")).count();
        // The first paragraph is prose. Every later line must be understood, so that a typo cannot drop a check.
        for (index, line) in text.lines().enumerate().take(header_length).skip_while(|(_, line)| *line != "//") {
            case.add_directive(index + 1, &line[2..]).map_err(|error| format!("line {}: {error}", index + 1))?;
        }
        case.add_parts(&format!("main.{extension}"), text.lines().skip(header_length));
        if case.steps.is_empty() { Err("the header has no `$` line".to_owned()) } else { Ok(case) }
    }

    fn add_directive(&mut self, line: usize, text: &str) -> Result<(), String> {
        let mut modifiers = Modifiers::default();
        let mut rest = text.trim_start();
        while !rest.is_empty() {
            let (word, tail) = rest.split_once(' ').unwrap_or((rest, ""));
            rest = tail;
            match word {
                "once" => modifiers.once = true,
                "fails" => modifiers.fails = true,
                "same" => modifiers.same = true,
                "kld" => modifiers.kld_only = true,
                "#" => break,
                "$" | "=" | "~" | "!" => return self.add_check(line, modifiers, word, rest),
                _ if word.ends_with(':') => return self.add_setting(word, rest),
                _ => modifiers.arch = Some(arch_named(word)?),
            }
        }
        Ok(())
    }

    fn add_setting(&mut self, key: &str, value: &str) -> Result<(), String> {
        match key {
            "needs:" => self.needs.extend(value.split_whitespace().map(str::to_owned)),
            "flags:" => self.flags = value.to_owned(),
            "each:" => self.variants = value.split('|').map(|variant| variant.trim().to_owned()).collect(),
            "arch:" if value == "all" => self.arches = Arch::ALL.to_vec(),
            "arch:" => self.arches = value.split_whitespace().map(arch_named).collect::<Result<_, _>>()?,
            _ => return Err(format!("unknown setting `{key}`")),
        }
        Ok(())
    }

    fn add_check(&mut self, line: usize, modifiers: Modifiers, sign: &str, text: &str) -> Result<(), String> {
        let regex = || RegexBuilder::new(text).multi_line(true).build().map_err(|error| error.to_string());
        let expectation = match sign {
            "=" => Expectation::Line(text.to_owned()),
            "~" => Expectation::Match(regex()?),
            "!" => Expectation::Absent(regex()?),
            _ => {
                self.steps.push(Step { line, command: text.to_owned(), modifiers, expectations: Vec::new() });
                return Ok(());
            }
        };
        self.steps
            .last_mut()
            .ok_or("an expectation needs a `$` line above it")?
            .expectations
            .push((modifiers, expectation));
        Ok(())
    }

    fn add_parts<'a>(&mut self, first_name: &str, lines: impl Iterator<Item = &'a str>) {
        let mut part = Part { name: first_name.to_owned(), flags: String::new(), text: String::new() };
        for line in lines.skip_while(|line| line.is_empty()) {
            if let Some(heading) = line.strip_prefix("//--- ") {
                let (name, flags) = heading.split_once(' ').unwrap_or((heading, ""));
                let next = Part { name: name.to_owned(), flags: flags.to_owned(), text: String::new() };
                self.parts.push(std::mem::replace(&mut part, next));
            } else {
                part.text.extend([line, "\n"]);
            }
        }
        self.parts.push(part);
        self.parts.retain(|part| part.name != first_name || !part.text.is_empty());
    }
}

fn arch_named(name: &str) -> Result<Arch, String> {
    Arch::ALL.into_iter().find(|arch| arch.name() == name).ok_or_else(|| format!("unknown word `{name}`"))
}
