//! Standard output: text with colour where it is wanted, or JSON. Neither lets a name's control characters through.

use std::fmt::{Display, Write as _};
use std::io::{self, BufWriter, StdoutLock, Write};

use anstyle::{AnsiColor, Style};
use clap::{Args, ColorChoice};
use kinspect::text::{escape, is_unsafe};
use serde::Serialize;
use serde_json::ser::{Formatter, PrettyFormatter};

pub(super) const PLAIN: Style = Style::new();
pub(super) const KEYWORD: Style = AnsiColor::Magenta.on_default();
pub(super) const NAME: Style = Style::new().bold();
pub(super) const TYPE: Style = AnsiColor::Cyan.on_default();
pub(super) const COMMENT: Style = Style::new().dimmed();
pub(super) const ALERT: Style = AnsiColor::Red.on_default().bold();

const BUFFER_SIZE: usize = 1 << 16;
const MAX_ALIGNED_WIDTH: usize = 68;

#[derive(Args)]
pub(super) struct OutputArgs {
    /// Print JSON
    #[arg(long)]
    pub json: bool,
    /// When to use colour; "auto" means on a terminal, unless NO_COLOR is set
    #[arg(long, value_name = "WHEN", default_value = "auto")]
    color: ColorChoice,
}

impl OutputArgs {
    pub fn text(&self) -> Text {
        let has_color = match self.color {
            ColorChoice::Auto => anstream::AutoStream::choice(&io::stdout()) != anstream::ColorChoice::Never,
            choice => choice == ColorChoice::Always,
        };
        Text {
            out: io::stdout().lock(),
            has_color,
            pending: String::new(),
            scratch: String::new(),
            indent: 0,
            column: 0,
            has_open_brace: false,
        }
    }
}

/// Lines of text, built from styled pieces.
pub(super) struct Text {
    out: StdoutLock<'static>,
    has_color: bool,
    pending: String,
    scratch: String,
    /// The depth of the lines that follow, in steps of four spaces.
    pub indent: usize,
    column: usize,
    /// Whether the line ends in a brace that nothing has followed yet.
    has_open_brace: bool,
}

impl Text {
    pub fn put(&mut self, style: Style, piece: impl Display) -> &mut Self {
        if std::mem::take(&mut self.has_open_brace) {
            self.pending.push('\n');
            self.column = 0;
        }
        self.scratch.clear();
        let _ = write!(self.scratch, "{piece}");
        if self.column == 0 {
            self.column = 4 * self.indent;
            self.pending.extend(std::iter::repeat_n(' ', self.column));
        }
        let piece = escape(&self.scratch);
        self.column += piece.chars().count();
        if self.has_color {
            let _ = write!(self.pending, "{style}{piece}{style:#}");
        } else {
            self.pending.push_str(&piece);
        }
        self
    }

    /// Puts items with commas between them.
    pub fn list<T: Display>(&mut self, style: Style, items: impl IntoIterator<Item = T>) -> &mut Self {
        for (index, item) in items.into_iter().enumerate() {
            self.put(PLAIN, if index == 0 { "" } else { ", " }).put(style, item);
        }
        self
    }

    /// Moves to a column past the indentation, or on by two spaces if the line is there already.
    pub fn tab(&mut self, column: usize) -> &mut Self {
        let spaces = (4 * self.indent + column).saturating_sub(self.column).max(2);
        self.put(PLAIN, format_args!("{:spaces$}", ""))
    }

    pub fn end_line(&mut self) -> io::Result<()> {
        self.pending.push('\n');
        self.column = 0;
        if self.pending.len() < BUFFER_SIZE { Ok(()) } else { self.flush() }
    }

    /// Starts an indented block, after a line that the caller has begun.
    pub fn open_brace(&mut self, comment: Option<String>) -> io::Result<()> {
        self.put(PLAIN, " {");
        self.indent += 1;
        self.has_open_brace = comment.is_none();
        comment.map_or(Ok(()), |comment| self.put(PLAIN, "  ").comment(comment))
    }

    /// Ends a block. An empty one stays on its first line.
    pub fn close_brace(&mut self) -> io::Result<()> {
        self.indent -= 1;
        self.has_open_brace = false;
        self.put(PLAIN, "}").end_line()
    }

    /// A line that is a `//` comment.
    pub fn comment(&mut self, comment: impl Display) -> io::Result<()> {
        self.put(COMMENT, format_args!("// {comment}")).end_line()
    }

    pub fn flush(&mut self) -> io::Result<()> {
        self.out.write_all(self.pending.as_bytes())?;
        self.pending.clear();
        self.out.flush()
    }
}

/// The column at which comments line up after lines of these widths. A very long line does not push the others' out.
pub(super) fn comment_column(widths: impl Iterator<Item = usize>) -> usize {
    widths.filter(|&width| width <= MAX_ALIGNED_WIDTH).max().unwrap_or(0) + 2
}

/// A number, or the word for one that is not known.
pub(super) fn figure(number: Option<u64>) -> String {
    number.map_or_else(|| "unknown".to_owned(), |number| number.to_string())
}

/// `3 bytes`, `1 byte`.
pub(super) fn counted(count: impl TryInto<u64>, noun: &str) -> String {
    let count = count.try_into().unwrap_or(u64::MAX);
    let ending = if count == 1 {
        ""
    } else if noun.ends_with('s') {
        "es"
    } else {
        "s"
    };
    format!("{count} {noun}{ending}")
}

/// Prints the report of a command that has one entry for each image.
pub(super) fn print_images(images: impl Serialize) -> io::Result<()> {
    #[derive(Serialize)]
    struct Images<T> {
        images: T,
    }
    print_json(Images { images })
}

/// Prints a report's fields after the version of the schema.
pub(super) fn print_json(report: impl Serialize) -> io::Result<()> {
    #[derive(Serialize)]
    struct Versioned<T> {
        schema: u32,
        #[serde(flatten)]
        report: T,
    }
    let mut out = BufWriter::with_capacity(BUFFER_SIZE, io::stdout().lock());
    let formatter = SafeFormatter(PrettyFormatter::with_indent(b" "));
    Versioned { schema: 1, report }.serialize(&mut serde_json::Serializer::with_formatter(&mut out, formatter))?;
    out.write_all(b"\n")?;
    out.flush()
}

/// JSON demands an escape only for the control characters below the space. This one gives the others theirs too.
struct SafeFormatter(PrettyFormatter<'static>);

macro_rules! forward {
    ($($method:ident($($argument:ident: $type:ty)?);)+) => {$(
        fn $method<W: ?Sized + Write>(&mut self, out: &mut W $(, $argument: $type)?) -> io::Result<()> {
            self.0.$method(out $(, $argument)?)
        }
    )+};
}

impl Formatter for SafeFormatter {
    fn write_string_fragment<W: ?Sized + Write>(&mut self, out: &mut W, fragment: &str) -> io::Result<()> {
        if fragment.bytes().all(|byte| byte < 0x7f) {
            return out.write_all(fragment.as_bytes());
        }
        fragment
            .chars()
            .try_for_each(|c| if is_unsafe(c) { write!(out, "\\u{:04x}", u32::from(c)) } else { write!(out, "{c}") })
    }

    forward! {
        begin_array(); end_array(); begin_array_value(first: bool); end_array_value();
        begin_object(); end_object(); begin_object_key(first: bool); begin_object_value(); end_object_value();
    }
}
