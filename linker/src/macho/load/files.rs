//! Reads one input file of any kind, and checks that it suits the target.

use std::path::Path;

use object::macho;
use rayon::prelude::*;

use crate::archive::{Archive, Member};
use crate::diagnostics::{Result, bail, error};
use crate::macho::input::dylib::{self, Interface};
use crate::macho::input::object::{Object, Origin, SymbolKind};
use crate::macho::input::{self, Kind, stub};
use crate::macho::options::{Linkage, Options};
use crate::macho::target::{Arch, Target};
use crate::session::Session;
use crate::sys::files::InputFile;
use crate::tasks::SmallTasks;

pub(super) struct Library<'a> {
    pub main: Interface<'a>,
    pub inlined: Vec<Interface<'a>>,
}

pub(super) enum Contents<'a> {
    Object(Object<'a>),
    Archive(LazyArchive<'a>),
    Library(Library<'a>),
    /// A library for other targets, which are named. As with Apple's linker, the link goes on without it.
    Foreign(String),
}

pub(super) fn read<'a>(
    file: InputFile<'a>,
    linkage: Linkage,
    position: u32,
    target: &Target,
    session: &'a Session,
) -> Result<Contents<'a>> {
    let in_file = |error: crate::diagnostics::Error| error.at(file.path.display());
    let data = match input::slice(file.data, target.arch).map_err(in_file)? {
        Ok(data) => data,
        Err(others) => return Ok(Contents::Foreign(others)),
    };
    let origin = Origin { is_hidden: linkage.contains(Linkage::HIDDEN), ..Origin::new(file.path, position) };
    Ok(match input::identify(data).map_err(in_file)? {
        Kind::Object => Contents::Object(checked(Object::parse(origin, data)?, target, session)?),
        Kind::Archive => LazyArchive::open(origin, data, target, session)?,
        Kind::Linked => read_binary(data, linkage, target, session).map_err(in_file)?,
        Kind::TextStub => {
            let stub::Stub { main, inlined } = stub::parse(data, target, &session.files).map_err(in_file)?;
            main.map_or_else(Contents::Foreign, |main| Contents::Library(Library { main, inlined }))
        }
        Kind::ThirtyTwoBit => Contents::Foreign("a 32-bit CPU".into()),
    })
}

fn read_binary<'a>(data: &'a [u8], linkage: Linkage, target: &Target, session: &'a Session) -> Result<Contents<'a>> {
    let binary = dylib::parse(data, &session.files)?;
    if !input::is_compatible(binary.arch, target.arch) && Some(binary.arch) != target.arch.fallback {
        return Ok(Contents::Foreign(binary.arch.into()));
    }
    match binary.file_type {
        macho::MH_EXECUTE | macho::MH_BUNDLE if linkage.contains(Linkage::BUNDLE_LOADER) => {}
        macho::MH_EXECUTE => bail!("is an executable\n  hint: only -bundle_loader takes one"),
        macho::MH_BUNDLE => bail!("is a bundle, which can be loaded at run time but not linked"),
        _ if binary.interface.install_name.is_empty() => bail!("the dylib has no install name"),
        _ => {}
    }
    let lender = target.deployment.platform.borrows_from();
    if !binary.built_for.iter().any(|own| Some(own.platform) == lender) {
        input::matching_deployment(&binary.built_for, &target.deployment)?;
    }
    Ok(Contents::Library(Library { main: binary.interface, inlined: Vec::new() }))
}

fn checked<'a>(object: Object<'a>, target: &Target, session: &Session) -> Result<Object<'a>> {
    let (origin, wanted) = (object.origin, &target.deployment);
    if !input::is_compatible(object.arch, target.arch) {
        bail!("{origin}: is built for {}, and this link is for {}", object.arch, target.arch.name);
    }
    let own = input::matching_deployment(&object.built_for, wanted).map_err(|error| error.at(origin))?;
    if let Some(own) = own.filter(|own| own.minimum > wanted.minimum) {
        // Naming only the file makes it one warning for a whole archive.
        let (path, system, needed, linked) = (origin.path.display(), own.platform.name, own.minimum, wanted.minimum);
        session.diagnostics.warn(format_args!("{path} is built for {system} {needed}, and this link is for {linked}"));
    }
    Ok(object)
}

/// The target that the command line gives, completed from the first object.
pub(super) fn target(
    options: &Options,
    paths: impl Iterator<Item = impl AsRef<Path>>,
    session: &Session,
) -> Result<Target> {
    let (mut arch, mut deployment) = (options.arch, options.deployment);
    for path in paths {
        if arch.is_some() && deployment.is_some() {
            break;
        }
        let file = session.files.open(path.as_ref())?;
        let data = arch.and_then(|arch| input::slice(file.data, arch).ok()?.ok()).unwrap_or(file.data);
        if input::identify(data).is_ok_and(|kind| kind == Kind::Object) {
            let object = Object::parse(Origin::new(file.path, 0), data)?;
            arch = Some(arch.map_or_else(|| Arch::named(object.arch), Ok).map_err(|error| error.at(object.origin))?);
            deployment = deployment.or(object.built_for.first().copied());
        }
    }
    Ok(Target {
        arch: arch.ok_or_else(|| error!("no object says which CPU to link for: give -arch"))?,
        deployment: deployment
            .ok_or_else(|| error!("no object says which system to link for: give -platform_version"))?,
    })
}

/// An archive whose members are read only when they are wanted.
pub(super) struct LazyArchive<'a> {
    origin: Origin<'a>,
    archive: Archive<'a>,
    /// Filled only if the archive has no index, and so no header offsets to find members by.
    unindexed: Vec<Member<'a>>,
    /// Each defined name, with the key of its member.
    pub index: Vec<(&'a [u8], u64)>,
    /// The members that a flag loads, each with the flag.
    pub forced: Vec<(Object<'a>, &'static str)>,
}

impl<'a> LazyArchive<'a> {
    fn open(origin: Origin<'a>, data: &'a [u8], target: &Target, session: &'a Session) -> Result<Contents<'a>> {
        let archive = Archive::parse(origin.path, data)?;
        let mut lazy = LazyArchive {
            origin,
            index: archive.index()?.unwrap_or_default(),
            archive,
            unindexed: Vec::new(),
            forced: Vec::new(),
        };
        if lazy.index.is_empty() {
            lazy.build_index(session)?;
        }
        if let Some(&(_, key)) = lazy.index.first()
            && let Ok(header) = input::header(lazy.member(key, session)?.data)
            && !input::is_compatible(input::header_arch(header), target.arch)
        {
            return Ok(Contents::Foreign(input::header_arch(header).into()));
        }
        Ok(Contents::Archive(lazy))
    }

    fn build_index(&mut self, session: &'a Session) -> Result<()> {
        self.unindexed = self.objects(session)?;
        for (key, member) in self.unindexed.iter().enumerate() {
            let object = self.parse(member)?;
            let defined =
                object.entries().filter(|(_, entry)| entry.is_external() && entry.kind() != SymbolKind::Undefined);
            self.index.extend(defined.map(|(_, entry)| (object.name(entry), key as u64)));
        }
        Ok(())
    }

    /// The members that are meant to be linked. Rust's archives hold metadata too.
    fn objects(&self, session: &'a Session) -> Result<Vec<Member<'a>>> {
        let is_code = |member: &Member| {
            let starts: [&[u8]; 4] = [b"\xcf\xfa\xed\xfe", b"BC\xc0\xde", b"\xde\xc0\x17\x0b", b"\x7fELF"];
            starts.iter().any(|start| member.data.starts_with(start)) || member.name.ends_with(b".o")
        };
        Ok(self.archive.members(&session.files)?.into_iter().filter(is_code).collect())
    }

    fn member(&self, key: u64, session: &'a Session) -> Result<Member<'a>> {
        self.unindexed
            .get(key as usize)
            .map_or_else(|| self.archive.member_at(key, &session.files), |member| Ok(*member))
    }

    fn parse(&self, member: &Member<'a>) -> Result<Object<'a>> {
        let origin = match member.offset {
            // The member of a thin archive is a file of its own, where a debugger can find it.
            0 => Origin { path: member.container, ..self.origin },
            offset => Origin { member: Some(member.name), position: (self.origin.position.0, offset), ..self.origin },
        };
        if input::identify(member.data).map_err(|error| error.at(origin))? != Kind::Object {
            bail!("{origin}: the member is not a 64-bit object");
        }
        Object::parse(origin, member.data)
    }

    pub fn object(&self, key: u64, target: &Target, session: &'a Session) -> Result<Object<'a>> {
        checked(self.parse(&self.member(key, session)?)?, target, session)
    }

    /// Reads the members that flags load although nothing refers to them.
    pub fn force(&mut self, linkage: Linkage, options: &Options, target: &Target, session: &'a Session) -> Result<()> {
        let is_explicit = linkage.contains(Linkage::EXPLICIT);
        let is_swift =
            self.origin.path.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(b"libswift"));
        let (flag, is_whole) = match () {
            () if linkage.contains(Linkage::FORCE_LOAD) => ("-force_load", true),
            () if is_explicit && options.all_load => ("-all_load", true),
            () if !is_explicit && is_swift && options.force_load_swift => ("-force_load_swift_libs", true),
            () if is_explicit && options.load_objc => ("-ObjC", false),
            () => return Ok(()),
        };
        let read = |member| {
            let object = self.parse(member)?;
            (is_whole || has_runtime_records(&object))
                .then(|| Ok((checked(object, target, session)?, flag)))
                .transpose()
        };
        let members = self.objects(session)?;
        let objects: Vec<Result<_>> = members.par_iter().in_small_tasks().map(read).collect();
        self.forced = objects.into_iter().filter_map(Result::transpose).collect::<Result<_>>()?;
        if is_whole {
            self.index = Vec::new();
        }
        Ok(())
    }
}

/// Whether `-ObjC` loads the object: the runtime finds what is in it without any symbol being referenced.
fn has_runtime_records(object: &Object) -> bool {
    let is_list = |name: &[u8]| {
        name.starts_with(b"__objc_catlist") || name == b"__objc_nlcatlist" || name.starts_with(b"__swift")
    };
    object.sections.iter().any(|section| is_list(section.name))
        || (object.entries().map(|(_, entry)| entry)).any(|entry| {
            entry.is_external()
                && entry.kind() == SymbolKind::InSection
                && object.name(entry).starts_with(b"_OBJC_CLASS_$_")
        })
}
