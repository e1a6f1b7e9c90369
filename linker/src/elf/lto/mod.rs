//! Link-time optimization. While members are chosen, each IR file is represented by a stand-in: a small object that has
//! its symbols and groups. The compiler's plugin then learns how those resolved, and its objects replace the stand-ins.

mod gcc;
mod resolution;
mod stand_in;

use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::sync::Mutex;

pub(crate) use self::gcc::{has_symbols as has_gcc_ir, is_slim};
use super::arch::Machine;
use super::input::Inputs;
use super::input::object::{Object, Origin};
use super::options::{Input, Options, OutputType};
use super::raw::*;
use super::scan::Needs;
use super::symbols::Flags;
use super::{Link, report, sections, symbols};
use crate::archive::is_archive;
use crate::diagnostics::{Context, Result, bail, error, lock};
use crate::session::Session;
use crate::sys::plugin::{Additions, Claimed, IrSymbol, Output, Plugin};

/// Whether a section that is excluded from the output is one that a plugin reads.
pub(crate) fn is_ir_section(name: &[u8]) -> bool {
    [gcc::SYMBOLS, b".gnu.offload_lto_.opts", b".llvm.lto\0"].iter().any(|prefix| name.starts_with(prefix))
}

enum Stage<'a> {
    /// Compiler drivers name their plugin on every link, so it is loaded only when an input is IR.
    Unloaded,
    Loaded(Plugin<'a>),
    Broken(String),
    Finished,
}

pub(crate) struct Lto<'a> {
    session: &'a Session,
    options: &'a Options,
    machine: Machine,
    output: &'a Path,
    stage: Mutex<Stage<'a>>,
}

impl<'a> Lto<'a> {
    pub fn new(session: &'a Session, options: &'a Options, machine: Machine) -> Self {
        let output = options.output.as_deref().unwrap_or(Path::new("a.out"));
        Self { session, options, machine, output, stage: Mutex::new(Stage::Unloaded) }
    }

    /// The object that takes the part of a file with IR in it, until `compile`.
    #[cold]
    pub fn read(&self, origin: Origin<'a>, data: &'a [u8]) -> Result<Object<'a>> {
        if self.options.plugin.is_none() || !self.session.owns_process() {
            return self.native(origin, data);
        }
        let object = data.starts_with(MAGIC).then(|| Object::parse(origin, data)).transpose()?;
        let symbols = match &object {
            // GCC's plugin compiles every file that it is shown, and this one may not get loaded.
            Some(object) if gcc::has_symbols(object) => Some(gcc::symbols(object).map_err(|error| error.at(origin))?),
            Some(object) if !object.file.sections.iter().any(|own| object.file.name(own) == b".llvm.lto") => None,
            _ if self.is_finished() => Some(Vec::new()),
            _ => self.claim(origin, data)?.map(|claimed| claimed.symbols),
        };
        match (symbols, object) {
            (Some(symbols), _) => self.stand_in(origin, data, &symbols),
            (None, Some(object)) => Ok(object),
            (None, None) => self.native(origin, data),
        }
    }

    fn stand_in(&self, origin: Origin<'a>, data: &'a [u8], symbols: &[IrSymbol]) -> Result<Object<'a>> {
        let bytes = stand_in::object(self.machine, symbols).map_err(|error| error.at(origin))?;
        let mut object = Object::parse(origin, self.session.files.keep(bytes))?;
        object.ir = Some(data);
        Ok(object)
    }

    /// The machine code of a file whose IR the plugin does not get, which only a fat object has.
    fn native(&self, origin: Origin<'a>, data: &'a [u8]) -> Result<Object<'a>> {
        let mut holds = "LLVM bitcode";
        if data.starts_with(MAGIC) {
            let mut object = Object::parse(origin, data)?;
            object.ir = None;
            // A partial link can pass GCC's IR along unread.
            if !gcc::is_slim(&object) || self.options.is_relocatable() {
                return Ok(object);
            }
            holds = "only GCC's IR";
        }
        let reason = match &self.options.plugin {
            None => "no LTO plugin is named\n  hint: link through the compiler that made it, with -flto".to_owned(),
            Some(_) if !self.session.owns_process() => {
                "link-time optimization needs the kld command, since a plugin takes over its process".to_owned()
            }
            Some(_) if self.is_finished() => "it is needed only after link-time optimization has run\n  \
                hint: name the symbol with -u, or compile this file without -flto"
                .to_owned(),
            Some(plugin) => format!(
                "the LTO plugin {} does not read that\n  hint: one link can use the IR of only one compiler",
                plugin.display()
            ),
        };
        bail!("{origin}: this holds {holds}, and {reason}")
    }

    fn is_finished(&self) -> bool {
        matches!(*lock(&self.stage), Stage::Finished)
    }

    fn with_plugin<T>(&self, action: impl FnOnce(&mut Plugin<'a>) -> Result<T>) -> Result<T> {
        let (stage, options) = (&mut *lock(&self.stage), self.options);
        if let (Stage::Unloaded, Some(path)) = (&stage, &options.plugin) {
            let output = match options.output_type {
                OutputType::Executable => Output::Executable,
                OutputType::Pie => Output::Pie,
                OutputType::Shared => Output::Shared,
                OutputType::Relocatable => Output::Relocatable,
            };
            let loaded =
                Plugin::load(self.session, path, &options.plugin_options, (output, self.output), &options.wrap);
            *stage = loaded.map_or_else(|error| Stage::Broken(error.to_string()), Stage::Loaded);
        }
        match stage {
            Stage::Loaded(plugin) => action(plugin),
            Stage::Broken(reason) => bail!("{reason}"),
            Stage::Unloaded | Stage::Finished => bail!("internal error: no LTO plugin is loaded"),
        }
    }

    fn claim(&self, origin: Origin<'a>, data: &'a [u8]) -> Result<Option<Claimed>> {
        let (path, offset) = origin.member.map_or((origin.path, 0), |member| (member.container, member.offset));
        self.with_plugin(|plugin| plugin.claim(origin.to_string(), path, offset, data))
            .map_err(|error| error.at(origin))
    }

    /// Reads what the plugin made. These files are not inputs to list in a dependency file, and are about to go.
    fn read_additions(&self, additions: Additions, hidden: &resolution::Hidden) -> Result<Vec<Object<'a>>> {
        let (files, inputs) = (&self.session.files, &self.options.inputs);
        let unnamed = |library: &dyn std::fmt::Display| {
            // GCC names its runtime libraries even for a partial link, which must leave them to the final one.
            if !self.options.is_relocatable() {
                let message = format!("the LTO plugin asks for {library}, which is not on the command line");
                self.session.diagnostics.warn(format_args!("{message}\n  hint: add it if a symbol is undefined"));
            }
        };
        let mut objects = Vec::new();
        for path in additions.files {
            // Drivers pass their runtime libraries through the plugin, so that they are searched again.
            if inputs.iter().any(|input| matches!(input, Input::File(own, _) if *own == path)) {
                continue;
            }
            let mut bytes = std::fs::read(&path).context(|| format!("cannot read {}", path.display()))?;
            if is_archive(&bytes) {
                unnamed(&path.display());
                continue;
            }
            hidden.apply(&mut bytes);
            let origin = Origin { path: files.keep(path), member: None };
            let mut object = Object::parse(origin, files.keep(bytes))?;
            self.machine.check(object.file.header.machine).map_err(|error| error.at(origin))?;
            object.ir = None;
            objects.push(object);
        }
        for name in additions.libraries {
            if !inputs.iter().any(|input| matches!(input, Input::Library(own, _) if *own == name)) {
                unnamed(&format_args!("-l{}", String::from_utf8_lossy(name.as_bytes())));
            }
        }
        Ok(objects)
    }
}

/// Replaces all IR among the loaded objects by machine code.
pub(crate) fn compile<'a>(mut inputs: Inputs<'a>) -> Result<Inputs<'a>> {
    let has_ir = |inputs: &Inputs| inputs.objects.iter().any(|object| object.ir.is_some());
    let session = inputs.lto().session;
    if has_ir(&inputs) && !inputs.lto().is_finished() {
        inputs = session.timer.time("optimize IR", || optimize(inputs))?;
    }
    // The plugin runs only once, so a member that its code pulls in must have machine code of its own.
    while has_ir(&inputs) {
        let late = inputs.objects.iter().filter_map(|object| Some((object, object.ir?)));
        let natives = late.map(|(object, data)| unoptimized(&inputs, object, data)).collect::<Result<_>>()?;
        inputs.replace_ir(natives)?;
    }
    Ok(inputs)
}

fn unoptimized<'a>(inputs: &Inputs<'a>, stand_in: &Object<'a>, data: &'a [u8]) -> Result<Object<'a>> {
    let mut native = inputs.lto().native(stand_in.origin, data).map_err(|error| match stand_in.reason {
        Some(name) => error!("{error}\n  loaded for {}", inputs.display_name(name)),
        None => error,
    })?;
    (native.reason, native.arrival) = (stand_in.reason, stand_in.arrival);
    Ok(native)
}

fn optimize<'a>(inputs: Inputs<'a>) -> Result<Inputs<'a>> {
    let link = resolve_stand_ins(inputs)?;
    let (session, lto) = (link.session, link.inputs.lto());
    let (mut claims, mut replacements) = (Vec::new(), Vec::new());
    for object in &link.inputs.objects {
        let claimed = match object.ir {
            Some(data) => lto.claim(object.origin, data)?,
            // GCC's partial links yield IR again, unless its plugin sees that there is machine code too.
            None if link.options.is_relocatable() => lto.claim(object.origin, object.file.data).map(|_| None)?,
            None => None,
        };
        if let (Some(data), None) = (object.ir, &claimed) {
            replacements.push(unoptimized(&link.inputs, object, data)?);
        }
        claims.push(claimed);
    }
    let (resolutions, hidden) = resolution::decide(&link, &claims);
    let additions = lto.with_plugin(|plugin| {
        claims.iter().flatten().zip(resolutions).for_each(|(file, resolutions)| plugin.include(file, resolutions));
        session.lend_cores(|| plugin.compile())
    })?;
    session.diagnostics.check()?;
    // As in GNU ld, the new code goes where the first IR file was.
    let first = link.inputs.objects.iter().find(|object| object.ir.is_some()).map_or(0, |object| object.arrival);
    for mut object in lto.read_additions(additions, &hidden)? {
        object.arrival = first;
        replacements.push(object);
    }
    *lock(&lto.stage) = Stage::Finished;
    resolution::warn_of_lost_wraps(&link, &claims, &replacements);
    let mut inputs = link.inputs;
    inputs.replace_ir(replacements)?;
    Ok(inputs)
}

/// Resolves symbols as the real link will. Backward references cannot wait for that: they may be to IR, or use it.
fn resolve_stand_ins<'a>(mut inputs: Inputs<'a>) -> Result<Link<'a>> {
    let Lto { session, options, .. } = *inputs.lto();
    loop {
        let sections = sections::classify(session, options, &inputs)?;
        let (mut link, duplicates) = symbols::resolve(session, options, inputs, sections)?;
        let names = link.inputs.objects.iter().flat_map(|object| object.ids.iter().copied());
        let mut missing: Vec<_> = names.filter(|&id| link.symbols[id].flags().contains(Flags::UNRESOLVED)).collect();
        missing.extend(report::missing_names(&link, &Needs::default()));
        if !link.inputs.resolve_backwards(missing)? {
            report::duplicates(&link, duplicates);
            return session.diagnostics.check().map(|()| link);
        }
        inputs = link.inputs;
    }
}
