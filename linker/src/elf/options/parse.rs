//! GNU ld's argument syntax: long flags take one dash or two, and their order matters.

use std::ffi::OsString;
use std::fmt::Write;
use std::os::unix::ffi::OsStrExt;

use super::{Input, InputMode, Options, inert, keywords, llvm, table};
use crate::diagnostics::{Result, bail, error};
use crate::elf::arch::Machine;
pub(super) use crate::flag_value::Value;
use crate::manual::{self, Topic};
use crate::session::Session;
use crate::suggest::nearest;

pub(super) struct Parser<'s> {
    pub options: Options,
    pub session: &'s Session,
    pub mode: InputMode,
    pub saved_modes: Vec<InputMode>,
    pub open_groups: usize,
}

pub(super) struct Flag {
    /// The names, divided by spaces, then `=VALUE` or `[=VALUE]` if the flag takes one.
    pub syntax: &'static str,
    pub help: &'static str,
    pub apply: fn(&mut Parser, Value) -> Result<()>,
}

/// Declares a table of flags, each as `"syntax" "help" => statement;`.
macro_rules! flags {
    ($table:ident, |$parser:ident, $options:ident, $value:ident| $($syntax:literal $help:literal => $action:expr;)*) => {
        pub(super) const $table: &[$crate::elf::options::parse::Flag] = &[$($crate::elf::options::parse::Flag {
            syntax: $syntax,
            help: $help,
            #[allow(unused_variables, clippy::no_effect)]
            apply: |$parser, $value| {
                let $options = &mut $parser.options;
                $action;
                Ok(())
            },
        }),*];
    };
}
pub(super) use flags;

impl Flag {
    fn names(&self) -> impl Iterator<Item = &'static str> + use<> {
        self.syntax[..self.syntax.find(['[', '=']).unwrap_or(self.syntax.len())].split(' ')
    }

    /// Each name with its dashes, or with `prefix` in their place.
    pub fn spellings(&self, prefix: Option<&str>) -> impl Iterator<Item = String> {
        self.names().map(move |name| format!("{}{name}", prefix.unwrap_or(if name.len() == 1 { "-" } else { "--" })))
    }

    fn has_name(&self, name: &[u8]) -> bool {
        // The quick search first: splitting every flag's names would show in a small link's time.
        self.syntax.len() >= name.len()
            && self.syntax.as_bytes().windows(name.len().max(1)).any(|window| window[0] == name[0] && window == name)
            && self.names().any(|own| own.as_bytes() == name)
    }

    fn takes_value(&self) -> bool {
        self.syntax.contains('=')
    }

    fn needs_value(&self) -> bool {
        self.takes_value() && !self.syntax.ends_with(']')
    }
}

fn all_flags() -> impl Iterator<Item = &'static Flag> {
    table::FLAGS.iter().chain(llvm::FLAGS).chain(inert::IGNORED)
}

pub(crate) fn parse(arguments: Vec<OsString>, session: &Session) -> Result<Options> {
    let options = Options::default();
    let mut parser = Parser { options, session, mode: InputMode::default(), saved_modes: Vec::new(), open_groups: 0 };
    let mut words = arguments.iter().map(|word| word.as_bytes());
    while let Some(word) = words.next() {
        if word.len() < 2 || word[0] != b'-' {
            parser.options.inputs.push(Input::File(Value(word).os(), parser.mode));
            continue;
        }
        let applied = find(word).and_then(|(flag, attached)| {
            let value = match attached {
                None if flag.needs_value() => words.next().map(Value).ok_or_else(|| error!("a value is missing")),
                Some(_) if !flag.takes_value() => Err(error!("this flag takes no value")),
                _ => Ok(attached.unwrap_or(Value(b""))),
            };
            value.and_then(|value| (flag.apply)(&mut parser, value)).map_err(|error| error.at(Value(word).text()))
        });
        session.diagnostics.keep_going(applied);
    }
    parser.options.inputs.extend(std::iter::repeat_n(Input::EndGroup, parser.open_groups));
    Ok(Options { arguments, ..parser.options })
}

fn find(word: &[u8]) -> Result<(&'static Flag, Option<Value<'_>>)> {
    let has_two_dashes = word[1] == b'-';
    let (name, attached) = Value(&word[1 + usize::from(has_two_dashes)..]).pair();
    let named = |name: &[u8]| all_flags().find(|flag| flag.has_name(name));
    // `-omagic` names the output `magic`, and no long flag looks like `-L/path`.
    let may_be_long = name.len() > 1 && (has_two_dashes || (name[0] != b'o' && name[0] != b'L'));
    if let Some(flag) = may_be_long.then(|| named(name)).flatten() {
        return Ok((flag, attached));
    }
    if let Some(flag) = inert::REFUSED.iter().find(|flag| !name.is_empty() && flag.has_name(name)) {
        bail!("unsupported option: {}\n  hint: {}", Value(word).text(), flag.help);
    }
    if has_two_dashes {
        let extends = |own: &str| own.len() > 1 && !name.is_empty() && own.as_bytes().starts_with(name);
        let mut abbreviated = all_flags().filter(|flag| flag.names().any(extends));
        if let (Some(flag), None) = (abbreviated.next(), abbreviated.next()) {
            return Ok((flag, attached));
        }
    } else if let Some(flag) = named(&word[1..2]).filter(|flag| word.len() == 2 || flag.takes_value()) {
        return Ok((flag, (word.len() > 2).then(|| Value(&word[2..]))));
    }
    let long_names = all_flags().flat_map(Flag::names).filter(|name| name.len() > 1);
    let hint = nearest(&Value(name).text(), long_names).map(|name| format!("did you mean --{name}?"));
    bail!("unknown option: {}\n  hint: {}", Value(word).text(), hint.as_deref().unwrap_or("--help lists all options"))
}

/// Applies `-z KEYWORD`. GNU ld only warns of one that it does not know, and builds count on that.
pub(super) fn keyword(parser: &mut Parser, word: Value) -> Result<()> {
    let (name, value) = word.pair();
    let all = || keywords::KEYWORDS.iter().chain(keywords::IGNORED);
    match all().find(|flag| !name.is_empty() && flag.has_name(name) && flag.takes_value() == value.is_some()) {
        Some(flag) => (flag.apply)(parser, value.unwrap_or(Value(b""))).map_err(|error| error.at(Value(name).text())),
        None => {
            let hint = nearest(&Value(name).text(), all().flat_map(Flag::names));
            let hint = hint.map(|name| format!("\n  hint: did you mean -z {name}?")).unwrap_or_default();
            parser.session.diagnostics.warn(format_args!("unknown option ignored: -z {}{hint}", word.text()));
            Ok(())
        }
    }
}

pub(crate) fn topics() -> Vec<Topic> {
    let topic = |title, flags: &[Flag], prefix: Option<&str>| {
        let usage = |flag: &Flag| {
            let names: Vec<_> = flag.spellings(prefix).collect();
            let value = &flag.syntax[flag.syntax.find(['[', '=']).unwrap_or(flag.syntax.len())..];
            let is_short = prefix.is_none() && names.iter().all(|name| name.len() == 2);
            names.join(", ") + &if is_short { value.replacen('=', " ", 1) } else { value.to_owned() }
        };
        Topic { title, flags: flags.iter().map(|flag| (usage(flag), flag.help)).collect() }
    };
    vec![
        topic("Options", table::FLAGS, None),
        topic("Keywords", keywords::KEYWORDS, Some("-z ")),
        topic("For LLVM's link-time optimization", llvm::FLAGS, None),
        topic("Accepted and ignored", inert::IGNORED, None),
        topic("Keywords accepted and ignored", keywords::IGNORED, Some("-z ")),
    ]
}

pub(crate) fn help() -> String {
    let mut text = manual::help("kld [options] file...\n       kld --run COMMAND...\n       kld --man", &topics());
    // libtool enables shared libraries only if it finds "supported targets:.* elf".
    let join = |name: fn(Machine) -> &'static str| Machine::ALL.map(name).join(" ");
    let _ = writeln!(text, "\nkld: supported targets: {} binary", join(Machine::format_name));
    let _ = writeln!(text, "kld: supported emulations: {}", join(Machine::emulation));
    text
}
