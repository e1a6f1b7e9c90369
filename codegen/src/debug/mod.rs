//! Source locations, and the DWARF that describes a module to a debugger.

mod types;
mod unit;

use std::ops::Range;

use foldhash::HashMap;

pub(crate) use self::unit::write;
use crate::error::require;
use crate::function::ir::SlotId;
use crate::handle::Handle;
use crate::object::SymbolId;
use crate::{Module, Result, Type, Variable};

/// A source file of one module. See [`Module::source_file`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct SourceFile(Handle);

impl SourceFile {
    /// A position in the file. Lines and columns count from 1, and column 0 means the whole line.
    pub fn at(self, line: u32, column: u32) -> SourceLocation {
        SourceLocation { file: self, line, column }
    }
}

/// A position in a source file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct SourceLocation {
    file: SourceFile,
    line: u32,
    column: u32,
}

#[derive(Debug, Default)]
pub(crate) struct DebugState {
    /// Set once debug information is asked for: the folder that relative paths start from.
    directory: Option<String>,
    files: Vec<String>,
    file_indexes: HashMap<String, usize>,
    pub location: Option<SourceLocation>,
    /// The data with a type, and where each was defined.
    globals: Vec<(SymbolId, Option<SourceLocation>)>,
}

impl DebugState {
    pub fn is_enabled(&self) -> bool {
        self.directory.is_some()
    }

    pub fn describe_location(&self) -> Option<String> {
        let SourceLocation { file, line, column } = self.location?;
        let path = &self.files[file.0.index as usize];
        Some(if column == 0 { format!("{path}:{line}") } else { format!("{path}:{line}:{column}") })
    }

    pub fn file_and_line(&self) -> Option<(&str, u32)> {
        self.location.map(|location| (self.files[location.file.0.index as usize].as_str(), location.line))
    }

    pub fn add_global(&mut self, symbol: SymbolId) {
        if self.is_enabled() {
            self.globals.push((symbol, self.location));
        }
    }
}

#[derive(Debug)]
pub(crate) struct VariableInfo {
    pub variable: Variable,
    pub ty: Type,
    pub slot: SlotId,
    /// Whether the slot holds the variable's address.
    pub is_reference: bool,
    pub location: Option<SourceLocation>,
    /// Its index, if it is a parameter.
    pub parameter: Option<usize>,
}

#[derive(Debug)]
struct ScopeInfo {
    parent: usize,
    /// The indexes of its operations.
    ops: Range<u32>,
    variables: Vec<VariableInfo>,
}

/// What a debugger needs to know about one function, in terms of its operations and slots.
#[derive(Debug)]
pub(crate) struct FunctionInfo {
    location: Option<SourceLocation>,
    /// Each location with the first operation that has it.
    locations: Vec<(u32, SourceLocation)>,
    /// The function's own scope, then each of the others after its parent.
    scopes: Vec<ScopeInfo>,
    current_scope: usize,
}

impl FunctionInfo {
    pub fn new(location: Option<SourceLocation>) -> Self {
        let scopes = vec![ScopeInfo { parent: 0, ops: 0..u32::MAX, variables: Vec::new() }];
        Self { location, locations: Vec::new(), scopes, current_scope: 0 }
    }

    pub fn mark(&mut self, op: u32, location: Option<SourceLocation>) {
        let location = location.filter(|&new| self.locations.last().is_none_or(|last| last.1 != new));
        self.locations.extend(location.map(|location| (op, location)));
    }

    pub fn add_variable(&mut self, info: VariableInfo) {
        let variables = &mut self.scopes[if info.parameter.is_some() { 0 } else { self.current_scope }].variables;
        if info.parameter.is_some() {
            variables.retain(|known| known.parameter != info.parameter);
        }
        variables.push(info);
    }

    pub fn begin_scope(&mut self, op: u32) {
        self.scopes.push(ScopeInfo { parent: self.current_scope, ops: op..op, variables: Vec::new() });
        self.current_scope = self.scopes.len() - 1;
    }

    pub fn end_scope(&mut self, op: u32) {
        let scope = &mut self.scopes[self.current_scope];
        (scope.ops.end, self.current_scope) = (op, scope.parent);
    }
}

impl Module {
    /// Asks for DWARF for the functions and typed data that are defined from now on. Those functions are not optimized.
    ///
    /// `directory` is where relative source paths start. The first [source file](Self::source_file) names the unit.
    pub fn enable_debug_info(&mut self, directory: &str) -> Result<()> {
        require!(!directory.contains('\0'), "a path cannot hold a zero byte");
        self.debug.directory = Some(if directory.is_empty() { "." } else { directory }.into());
        Ok(())
    }

    /// The source file at `path`.
    pub fn source_file(&mut self, path: &str) -> Result<SourceFile> {
        require!(!path.is_empty() && !path.contains('\0'), "a path cannot be empty or hold a zero byte");
        let DebugState { files, file_indexes, .. } = &mut self.debug;
        let index = *file_indexes.entry(path.into()).or_insert_with(|| {
            files.push(path.into());
            files.len() - 1
        });
        Ok(SourceFile(self.owner.issue(index)))
    }

    /// Sets the location of the definitions, locals and operations that follow, for errors and for debuggers.
    pub fn set_location(&mut self, location: SourceLocation) -> Result<()> {
        self.owner.redeem(location.file.0, "source file", "module")?;
        self.debug.location = Some(location);
        Ok(())
    }
}
