//! The module's one compilation unit: its functions, variables and line table.

use gimli::write::{
    Address, AttributeValue, DwarfUnit, Expression, FileId, LineProgram, LineString, Range, RangeList,
    RelocationTarget, Sections, UnitEntryId,
};

use super::types::{TypeEntries, set_name};
use super::{FunctionInfo, SourceLocation, VariableInfo};
use crate::machine::MachineCode;
use crate::object::{Content, Contents, Fixup, FixupKind, Object, SectionSpec, SymbolId};
use crate::unwind::{DwarfSection, dwarf_error, frame_pointer};
use crate::{Format, Module, Result};

/// Version 4 is the latest that Apple's older tools read.
const ENCODING: gimli::Encoding = gimli::Encoding { address_size: 8, format: gimli::Format::Dwarf32, version: 4 };
/// Scopes that nest deeper join their parents, since readers and writers of DWARF recurse.
const MAX_SCOPE_DEPTH: u32 = 100;

struct Writer<'a> {
    module: &'a Module,
    dwarf: DwarfUnit,
    files: Vec<FileId>,
    types: TypeEntries,
}

fn address(symbol: SymbolId, offset: u32) -> Address {
    Address::Symbol { symbol, addend: offset.into() }
}

/// Adds DWARF sections to the module's object, if it asks for them.
pub(crate) fn write<'a>(
    module: &mut Module,
    functions: impl Iterator<Item = (SymbolId, &'a FunctionInfo, &'a MachineCode)>,
) -> Result<()> {
    let Some(directory) = &module.debug.directory else { return Ok(()) };
    let name = module.debug.files.first().map_or("<unknown>", String::as_str);
    let text = |text: &str| LineString::String(text.into());
    let mut lines = LineProgram::new(ENCODING, gimli::LineEncoding::default(), text(directory), None, text(name), None);
    let files =
        module.debug.files.iter().map(|path| lines.add_file(text(path), lines.default_directory(), None)).collect();
    let mut writer = Writer { module, dwarf: DwarfUnit::new(ENCODING), files, types: TypeEntries::default() };
    writer.dwarf.unit.line_program = lines;

    let mut ranges = Vec::new();
    for (symbol, info, code) in functions {
        writer.add_function(symbol, info, code);
        writer.add_lines(symbol, info, code);
        ranges.push(Range::StartLength { begin: address(symbol, 0), length: code.bytes.len() as u64 });
    }
    module.debug.globals.iter().for_each(|&(symbol, location)| writer.add_global(symbol, location));

    let Writer { mut dwarf, types, .. } = writer;
    let (root, unit) = (dwarf.unit.root(), &mut dwarf.unit);
    types.fill(unit, &module.types);
    set_name(unit, root, name);
    let ranges = (!ranges.is_empty()).then(|| unit.ranges.add(RangeList(ranges)));
    let entry = unit.get_mut(root);
    entry.set(gimli::DW_AT_producer, AttributeValue::String(concat!("kgen ", env!("CARGO_PKG_VERSION")).into()));
    entry.set(gimli::DW_AT_language, AttributeValue::Language(gimli::DW_LANG_C11));
    entry.set(gimli::DW_AT_comp_dir, AttributeValue::String(directory.as_str().into()));
    if let Some(ranges) = ranges {
        entry.set(gimli::DW_AT_low_pc, AttributeValue::Address(Address::Constant(0)));
        entry.set(gimli::DW_AT_ranges, AttributeValue::RangeListRef(ranges));
    }
    let mut sections = Sections::new(DwarfSection::new());
    dwarf.write(&mut sections).map_err(dwarf_error)?;
    add_sections(&mut module.object, &sections)
}

fn add_sections(object: &mut Object, sections: &Sections<DwarfSection>) -> Result<()> {
    let mut starts = Vec::new();
    sections.for_each(|id, section| {
        starts.extend((!section.bytes.slice().is_empty()).then(|| (id, object.private(""))));
        Result::<()>::Ok(())
    })?;
    let start_of = |id| starts.iter().find(|start| start.0 == id).map(|start| start.1);
    sections.for_each(|id, section| {
        let Some(start) = start_of(id) else { return Ok(()) };
        let fixups = section.relocations.iter().filter_map(|relocation| {
            let target = match relocation.target {
                RelocationTarget::Symbol(symbol) => symbol,
                RelocationTarget::Section(id) => start_of(id)?,
            };
            let kind = FixupKind::Absolute { width: relocation.size };
            Some(Fixup { offset: relocation.offset as u64, kind, target, addend: relocation.addend })
        });
        let name = match object.target.format() {
            Format::Elf => id.name().into(),
            Format::MachO => id.name().replace('.', "__DWARF,__"),
        };
        let output = object.section(SectionSpec::new(name, Content::Debug))?;
        object.append(output, start, Contents::new(section.bytes.slice(), 1), fixups)
    })
}

impl Writer<'_> {
    fn set(&mut self, entry: UnitEntryId, name: gimli::DwAt, value: AttributeValue) {
        self.dwarf.unit.get_mut(entry).set(name, value);
    }

    fn set_position(&mut self, entry: UnitEntryId, location: Option<SourceLocation>) {
        if let Some(SourceLocation { file, line, .. }) = location {
            self.set(entry, gimli::DW_AT_decl_file, AttributeValue::FileIndex(Some(self.files[file.0.index as usize])));
            self.set(entry, gimli::DW_AT_decl_line, AttributeValue::Udata(line.into()));
        }
    }

    /// Adds an entry with the names, linkage and position of `symbol`.
    fn add_symbol(&mut self, tag: gimli::DwTag, symbol: SymbolId, location: Option<SourceLocation>) -> UnitEntryId {
        let (unit, symbol) = (&mut self.dwarf.unit, &self.module.object.symbols[symbol]);
        let entry = unit.add(unit.root(), tag);
        let name = symbol.name.strip_prefix(self.module.target().c_prefix()).unwrap_or(&symbol.name);
        set_name(unit, entry, symbol.attributes.display_name.as_deref().unwrap_or(name));
        if !symbol.is_local() {
            self.set(entry, gimli::DW_AT_external, AttributeValue::FlagPresent);
        }
        self.set_position(entry, location);
        entry
    }

    fn add_global(&mut self, id: SymbolId, location: Option<SourceLocation>) {
        let symbol = &self.module.object.symbols[id];
        let Some(ty) = symbol.ty else { return };
        let entry = self.add_symbol(gimli::DW_TAG_variable, id, location);
        self.types.set_type(&mut self.dwarf.unit, entry, ty);
        // Without a location, a debugger finds a thread-local variable through its symbol.
        if symbol.is_thread_local() {
            return self.set(entry, gimli::DW_AT_declaration, AttributeValue::FlagPresent);
        }
        let mut expression = Expression::new();
        expression.op_addr(address(id, 0));
        self.set(entry, gimli::DW_AT_location, AttributeValue::Exprloc(expression));
    }

    fn add_function(&mut self, symbol: SymbolId, info: &FunctionInfo, code: &MachineCode) {
        let (module, entry) = (self.module, self.add_symbol(gimli::DW_TAG_subprogram, symbol, info.location));
        let mut frame_base = Expression::new();
        frame_base.op_breg(frame_pointer(module.target().arch()), 0);
        self.set(entry, gimli::DW_AT_frame_base, AttributeValue::Exprloc(frame_base));
        self.set(entry, gimli::DW_AT_prototyped, AttributeValue::FlagPresent);
        self.set(entry, gimli::DW_AT_low_pc, AttributeValue::Address(address(symbol, 0)));
        self.set(entry, gimli::DW_AT_high_pc, AttributeValue::Udata(code.bytes.len() as u64));
        let Ok(signature) = module.function_type(symbol).and_then(|ty| module.types.signature(ty)) else { return };
        self.types.set_type(&mut self.dwarf.unit, entry, signature.result.ty);
        for (index, param) in signature.params.iter().enumerate() {
            let parameter = self.dwarf.unit.add(entry, gimli::DW_TAG_formal_parameter);
            self.types.set_type(&mut self.dwarf.unit, parameter, param.ty);
            if let Some(variable) = info.scopes[0].variables.iter().find(|variable| variable.parameter == Some(index)) {
                self.describe_variable(parameter, variable, code);
            }
        }
        if signature.is_variadic {
            self.dwarf.unit.add(entry, gimli::DW_TAG_unspecified_parameters);
        }
        self.add_scopes(entry, symbol, info, code);
    }

    fn add_scopes(&mut self, function: UnitEntryId, symbol: SymbolId, info: &FunctionInfo, code: &MachineCode) {
        let mut by_op = code.op_ranges.clone();
        by_op.sort_by_key(|range| range.1);
        // By scope: the entry that holds its variables, and that entry's depth.
        let mut holders = vec![(function, 0)];
        for (index, scope) in info.scopes.iter().enumerate() {
            let (mut holder, mut depth) = holders[scope.parent];
            if index > 0 && !scope.variables.is_empty() && depth < MAX_SCOPE_DEPTH {
                let [first, end] =
                    [scope.ops.start, scope.ops.end].map(|op| by_op.partition_point(|range| range.1 < op));
                let ranges = joined(by_op[first..end].iter().map(|range| range.0.clone()).collect());
                let range = |range: std::ops::Range<u32>| Range::StartLength {
                    begin: address(symbol, range.start),
                    length: range.len() as u64,
                };
                (holder, depth) = (self.dwarf.unit.add(holder, gimli::DW_TAG_lexical_block), depth + 1);
                let ranges = self.dwarf.unit.ranges.add(RangeList(ranges.into_iter().map(range).collect()));
                self.set(holder, gimli::DW_AT_ranges, AttributeValue::RangeListRef(ranges));
            }
            holders.extend((index > 0).then_some((holder, depth)));
            for variable in scope.variables.iter().filter(|variable| variable.parameter.is_none()) {
                let entry = self.dwarf.unit.add(holder, gimli::DW_TAG_variable);
                self.types.set_type(&mut self.dwarf.unit, entry, variable.ty);
                self.describe_variable(entry, variable, code);
            }
        }
    }

    fn describe_variable(&mut self, entry: UnitEntryId, info: &VariableInfo, code: &MachineCode) {
        set_name(&mut self.dwarf.unit, entry, &info.variable.name);
        self.set_position(entry, info.location);
        if info.variable.is_artificial {
            self.set(entry, gimli::DW_AT_artificial, AttributeValue::FlagPresent);
        }
        let Some(position) = code.positions[info.slot as usize].filter(|_| !info.variable.is_optimized_out) else {
            return;
        };
        let mut expression = Expression::new();
        if position.align > 16 {
            expression.op_fbreg(position.offset + position.align as i64 - 1);
            expression.op_consts(-(position.align as i64));
            expression.op(gimli::DW_OP_and);
        } else {
            expression.op_fbreg(position.offset);
        }
        if info.is_reference {
            expression.op_deref();
        }
        self.set(entry, gimli::DW_AT_location, AttributeValue::Exprloc(expression));
    }

    fn add_lines(&mut self, symbol: SymbolId, info: &FunctionInfo, code: &MachineCode) {
        let Some(first) = info.location.or(info.locations.first().map(|pair| pair.1)) else { return };
        let mut rows = vec![(0, first)];
        for (range, op) in code.op_ranges.iter().filter(|range| !range.0.is_empty()) {
            let location = info.locations[..info.locations.partition_point(|pair| pair.0 <= *op)]
                .last()
                .map_or(first, |pair| pair.1);
            // The second row marks the end of the prologue, even if it repeats the first.
            if rows.len() == 1 || rows[rows.len() - 1].1 != location {
                rows.push((range.start, location));
            }
        }
        let lines = &mut self.dwarf.unit.line_program;
        lines.begin_sequence(Some(address(symbol, 0)));
        for (index, (offset, SourceLocation { file, line, column })) in rows.into_iter().enumerate() {
            let row = lines.row();
            (row.address_offset, row.prologue_end) = (offset.into(), index == 1);
            (row.file, row.line, row.column) = (self.files[file.0.index as usize], line.into(), column.into());
            lines.generate_row();
        }
        lines.end_sequence(code.bytes.len() as u64);
    }
}

/// Sorts `ranges`, and joins those that touch.
fn joined(mut ranges: Vec<std::ops::Range<u32>>) -> Vec<std::ops::Range<u32>> {
    ranges.retain(|range| !range.is_empty());
    ranges.sort_by_key(|range| range.start);
    ranges.dedup_by(|next, kept| {
        let touches = next.start <= kept.end;
        if touches {
            kept.end = kept.end.max(next.end);
        }
        touches
    });
    ranges
}
