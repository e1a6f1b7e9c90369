//! What a script says, as it was written. Nothing here is evaluated or checked against the link.

use super::Position;

/// A linker script, with every `INCLUDE` replaced by what it names.
#[derive(Clone, Debug, Default)]
pub struct Script {
    /// The top-level commands, in order.
    pub commands: Vec<Located<Command>>,
}

/// A value and where its text starts.
#[derive(Clone, Debug)]
pub struct Located<T> {
    pub value: T,
    pub position: Position,
}

/// A top-level command.
#[derive(Clone, Debug)]
pub enum Command {
    Input(Vec<InputFile>),
    Group(Vec<InputFile>),
    SearchDir(String),
    Startup(String),
    Output(String),
    /// `OUTPUT_FORMAT`: the format for little-endian output, when it gives three.
    OutputFormat(String),
    OutputArch(String),
    Target(String),
    Map(String),
    Entry(String),
    Extern(Vec<String>),
    Sections(Vec<SectionsItem>),
    Memory(Vec<MemoryRegion>),
    RegionAlias {
        alias: String,
        region: String,
    },
    Phdrs(Vec<ProgramHeader>),
    /// `INSERT AFTER section` or `INSERT BEFORE section`.
    Insert {
        after: bool,
        section: String,
    },
    Version(VersionScript),
    Assign(Assignment),
    Assert(Assertion),
    /// None of these output sections may refer to another of them.
    NoCrossRefs(Vec<String>),
    /// None of `from` may refer to `to`.
    NoCrossRefsTo {
        to: String,
        from: Vec<String>,
    },
    ForceCommonAllocation,
    InhibitCommonAllocation,
    ForceGroupAllocation,
    /// `LD_FEATURE("SANE_EXPR")`, the only feature there is.
    SaneExpressions,
}

/// An entry of `INPUT` or `GROUP`.
#[derive(Clone, Debug)]
pub struct InputFile {
    /// The path, with any leading `=` or `$SYSROOT`; for a library, what follows `-l`.
    pub name: String,
    pub is_library: bool,
    /// It stands inside `AS_NEEDED`.
    pub as_needed: bool,
    pub position: Position,
}

/// `symbol = value`. The parser turns `a += b` into `a = a + b`, and likewise the other operators.
#[derive(Clone, Debug)]
pub struct Assignment {
    /// The symbol's name, or `.` for the location counter.
    pub symbol: String,
    pub value: Expr,
    /// `PROVIDE` or `PROVIDE_HIDDEN`.
    pub provide: bool,
    /// `HIDDEN` or `PROVIDE_HIDDEN`.
    pub hidden: bool,
    pub position: Position,
}

/// `ASSERT(condition, message)`.
#[derive(Clone, Debug)]
pub struct Assertion {
    pub condition: Expr,
    pub message: String,
    pub position: Position,
}

/// A statement of `SECTIONS`.
#[derive(Clone, Debug)]
pub enum SectionsItem {
    Assign(Assignment),
    Assert(Assertion),
    Entry(String),
    Output(Box<OutputSection>),
    Overlay(Box<Overlay>),
}

impl SectionsItem {
    /// The files that its input section descriptions name without a wildcard.
    pub fn named_files(&self) -> impl Iterator<Item = &str> {
        let sections = match self {
            Self::Output(section) => std::slice::from_ref(&**section),
            Self::Overlay(overlay) => &overlay.sections,
            _ => &[],
        };
        sections.iter().flat_map(|section| &section.items).filter_map(|item| match &item.value {
            OutputItem::Input(InputSections { file: FilePattern::Any(name), .. })
                if !name.contains(['*', '?', '[']) =>
            {
                Some(name.as_str())
            }
            _ => None,
        })
    }
}

/// An output section's description.
#[derive(Clone, Debug)]
pub struct OutputSection {
    /// The name, which may be `/DISCARD/`.
    pub name: String,
    pub address: Option<Expr>,
    pub attributes: SectionAttributes,
    /// `AT(address)`.
    pub load_address: Option<Expr>,
    pub align: Option<Expr>,
    pub align_with_input: bool,
    pub subalign: Option<Expr>,
    pub constraint: Option<Constraint>,
    pub items: Vec<Located<OutputItem>>,
    pub placement: Placement,
    pub position: Position,
}

/// What stands in parentheses before an output section's colon.
#[derive(Clone, Debug, Default)]
pub struct SectionAttributes {
    pub no_load: bool,
    /// `DSECT`, `COPY`, `INFO` or `OVERLAY`, which all mean that the section takes no memory.
    pub no_alloc: bool,
    pub read_only: bool,
    /// `TYPE = value`; the `SHT_` names arrive as numbers.
    pub section_type: Option<Expr>,
}

/// When an output section is created.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Constraint {
    OnlyIfReadOnly,
    OnlyIfWritable,
    /// `SPECIAL`, which only PowerPC gives a meaning.
    Special,
}

/// What follows the closing brace of an output section or overlay.
#[derive(Clone, Debug, Default)]
pub struct Placement {
    /// `> region`.
    pub region: Option<String>,
    /// `AT > region`.
    pub load_region: Option<String>,
    /// Each `:name`, which may be `NONE`.
    pub segments: Vec<String>,
    /// `= fill`.
    pub fill: Option<Fill>,
}

/// `OVERLAY`: sections that run at one address and load one after another.
#[derive(Clone, Debug)]
pub struct Overlay {
    pub address: Option<Expr>,
    pub no_cross_refs: bool,
    pub load_address: Option<Expr>,
    pub subalign: Option<Expr>,
    /// Of each, only the name, items, segments and fill are set.
    pub sections: Vec<OutputSection>,
    pub placement: Placement,
    pub position: Position,
}

/// A statement inside an output section.
#[derive(Clone, Debug)]
pub enum OutputItem {
    Assign(Assignment),
    Assert(Assertion),
    Input(InputSections),
    /// `BYTE`, `SHORT`, `LONG`, `QUAD` or `SQUAD`, with its size in bytes.
    Data {
        size: u8,
        value: Expr,
    },
    /// `ASCIZ`: the bytes, with their terminating zero.
    Bytes(Vec<u8>),
    Fill(Fill),
    /// `LINKER_VERSION`.
    LinkerVersion,
    /// `CREATE_OBJECT_SYMBOLS`.
    CreateObjectSymbols,
}

/// The pattern that fills gaps.
#[derive(Clone, Debug)]
pub enum Fill {
    /// A plain hexadecimal number gives as many bytes as its digits spell, leading zeros included.
    Bytes(Vec<u8>),
    /// Any other expression gives its low four bytes, most significant first.
    Expr(Expr),
}

/// An input section description, such as `KEEP(*crtbegin.o(.ctors))`.
#[derive(Clone, Debug)]
pub struct InputSections {
    pub keep: bool,
    /// The `SHF_` bits that `INPUT_SECTION_FLAGS` requires.
    pub with_flags: u64,
    /// The `SHF_` bits that `INPUT_SECTION_FLAGS` forbids.
    pub without_flags: u64,
    pub file: FilePattern,
    /// `EXCLUDE_FILE` before the file pattern, which applies to every section pattern.
    pub exclude_files: Vec<FilePattern>,
    pub file_order: Order,
    /// A file pattern with no list of sections arrives with the one pattern `*`.
    pub sections: Vec<SectionPattern>,
}

/// Globs that select input files.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum FilePattern {
    /// `file`: a file or an archive member.
    Any(String),
    /// `archive:member`. A missing member arrives as `*`.
    Member { archive: String, member: String },
    /// `:file`: a file that is in no archive.
    Loose(String),
}

/// A glob that selects sections by name. `COMMON` stands for common symbols.
#[derive(Clone, Debug)]
pub struct SectionPattern {
    pub glob: String,
    pub exclude_files: Vec<FilePattern>,
    pub order: Order,
}

/// The sorting commands around a pattern.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Order {
    /// At most two keys, the outer one first. With none, `--sort-section` decides.
    pub keys: Vec<SortKey>,
    /// `REVERSE`. On its own it arrives with the key `Name`.
    pub reverse: bool,
}

/// What a sorting command compares.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SortKey {
    Name,
    /// Largest first.
    Alignment,
    InitPriority,
    /// `SORT_NONE`: input order, whatever `--sort-section` says.
    Unsorted,
}

/// A line of `MEMORY`.
#[derive(Clone, Debug)]
pub struct MemoryRegion {
    pub name: String,
    /// A section with no region of its own may go here if it has any of these attributes…
    pub accepts: RegionAttributes,
    /// …and none of these, which follow `!`.
    pub rejects: RegionAttributes,
    pub origin: Expr,
    pub length: Expr,
    pub position: Position,
}

/// The letters of a memory region's attribute string.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct RegionAttributes {
    pub read_only: bool,
    pub writable: bool,
    pub executable: bool,
    pub allocated: bool,
    pub initialized: bool,
}

/// A line of `PHDRS`.
#[derive(Clone, Debug)]
pub struct ProgramHeader {
    pub name: String,
    /// The `PT_` names arrive as numbers.
    pub kind: Expr,
    /// `FILEHDR`.
    pub has_file_header: bool,
    /// `PHDRS`.
    pub has_program_headers: bool,
    pub load_address: Option<Expr>,
    pub flags: Option<Expr>,
    pub position: Position,
}

/// An expression. The parser bounds its depth, so it is safe to walk by recursion.
#[derive(Clone, Debug)]
pub enum Expr {
    Number(u64),
    /// The location counter.
    Dot,
    Symbol(String),
    Unary(UnaryOp, Box<Expr>),
    Binary(BinaryOp, Box<Expr>, Box<Expr>),
    /// `condition ? then : otherwise`.
    Conditional(Box<Expr>, Box<Expr>, Box<Expr>),
    Defined(String),
    /// A property of the named output section. `SIZEOF` and `ALIGNOF` also take the name `NEXT_SECTION`.
    Section(SectionProperty, String),
    Origin(String),
    Length(String),
    SizeOfHeaders,
    MaxPageSize,
    CommonPageSize,
    /// `SEGMENT_START(segment, default)`.
    SegmentStart(String, Box<Expr>),
    /// `ASSERT` as a value, which is that of its condition.
    Assert(Box<Assertion>),
}

/// An operator or function of one value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum UnaryOp {
    Negate,
    /// `!`.
    Not,
    /// `~`.
    Complement,
    Absolute,
    /// `ALIGN(n)`, `BLOCK(n)` or `NEXT(n)`: the location counter, rounded up.
    AlignDot,
    Log2Ceil,
    DataSegmentEnd,
}

/// An operator or function of two values, in the order that they are written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BinaryOp {
    Multiply,
    Divide,
    Remainder,
    Add,
    Subtract,
    ShiftLeft,
    ShiftRight,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
    Equal,
    NotEqual,
    BitAnd,
    BitXor,
    BitOr,
    And,
    Or,
    /// `ALIGN(value, alignment)`.
    Align,
    Min,
    Max,
    DataSegmentAlign,
    DataSegmentRelroEnd,
}

/// `ADDR`, `LOADADDR`, `SIZEOF` or `ALIGNOF`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SectionProperty {
    Address,
    LoadAddress,
    Size,
    Alignment,
}

/// A version script, or the body of `VERSION`.
#[derive(Clone, Debug, Default)]
pub struct VersionScript {
    /// Either one node without a name, or nodes with distinct names.
    pub nodes: Vec<VersionNode>,
}

/// `name { global: …; local: …; } parents;`
#[derive(Clone, Debug)]
pub struct VersionNode {
    pub name: Option<String>,
    /// The versions that this one depends on. Another script may define them.
    pub parents: Vec<String>,
    pub globals: Vec<SymbolPattern>,
    pub locals: Vec<SymbolPattern>,
    pub position: Position,
}

/// An entry of a version script or dynamic list.
#[derive(Clone, Debug)]
pub struct SymbolPattern {
    /// A glob, or else the exact name, without quotes or escapes.
    pub text: String,
    pub is_glob: bool,
    /// It stands in `extern "C++"` or `extern "Java"`, and so matches demangled names.
    pub demangled: bool,
    pub position: Position,
}
