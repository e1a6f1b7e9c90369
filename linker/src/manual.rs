//! `--help` and the manual page. Both are printed from the tables that parse the flags.

use std::fmt::Write;

const HELP_COLUMN: usize = 35;
const WIDTH: usize = 100;

/// A group of flags, each as its usage and what it does.
pub(crate) struct Topic {
    pub title: &'static str,
    pub flags: Vec<(String, &'static str)>,
}

pub(crate) fn help(usage: &str, topics: &[Topic]) -> String {
    let mut text = format!("Usage: {usage}\n");
    for Topic { title, flags } in topics {
        let _ = writeln!(text, "\n{title}:");
        for (usage, help) in flags {
            let mut line = String::from(" ");
            for word in usage.split(' ') {
                if line.len() + word.len() >= WIDTH {
                    let _ = writeln!(text, "{}", std::mem::replace(&mut line, " ".into()));
                }
                line = format!("{line} {word}");
            }
            if line.len() >= HELP_COLUMN {
                let _ = writeln!(text, "{}", std::mem::take(&mut line));
            }
            let _ = writeln!(text, "{line:HELP_COLUMN$}{help}");
        }
    }
    text
}

/// `kld(1)`, in roff.
pub(crate) fn page(elf: &[Topic], macho: &[Topic]) -> String {
    let list = |topics: &[Topic]| {
        let mut text = String::new();
        for Topic { title, flags } in topics {
            let _ = writeln!(text, ".SS {title}");
            for (usage, help) in flags {
                let _ = writeln!(text, ".TP\n\\fB{}\\fR\n\\&{}", escape(usage), escape(help));
            }
        }
        text
    };
    let template = include_str!("kld.1.in").replace("@IDENTITY@", crate::IDENTITY);
    template.replace("@ELF@\n", &list(elf)).replace("@MACHO@\n", &list(macho))
}

/// Unescaped, a dash or a quote may be typeset as another character, which a shell does not take for it.
fn escape(text: &str) -> String {
    text.replace('\\', "\\e").replace('-', "\\-").replace('\'', "\\(aq").replace('^', "\\(ha").replace('~', "\\(ti")
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{elf, macho};

    #[test]
    fn the_page_has_every_flag_of_both_command_lines() {
        let (elf, macho) = (elf::topics(), macho::topics());
        let page = page(&elf, &macho);
        let flags = elf.iter().chain(&macho).map(|topic| topic.flags.len()).sum::<usize>();
        assert_eq!(page.matches(".TP\n\\fB\\-").count(), flags);
        assert!(page.contains("\\fB\\-o, \\-\\-output=FILE\\fR\n") && page.contains("\\fB\\-dead_strip\\fR\n"));
        assert!(!page.contains("@ELF@") && !page.contains("@MACHO@") && !page.contains("@IDENTITY@"));
    }
}
