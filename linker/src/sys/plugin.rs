//! The GNU linker plugin interface (binutils' `plugin-api.h`), through which a compiler does link-time optimization.
//!
//! Its callbacks carry no context and plugins keep global state, so a process can use one plugin, once.

use std::ffi::{CStr, CString, OsStr, OsString, c_char, c_int, c_void};
use std::fs::File;
use std::marker::PhantomData;
use std::os::fd::AsRawFd;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::ptr::{null, null_mut};
use std::sync::Mutex;
use std::sync::atomic::{AtomicPtr, Ordering::SeqCst};

use crate::diagnostics::{Context, Result, bail, error, lock, print};
use crate::session::Session;

const OK: c_int = 0;
const NO_SYMBOLS: c_int = 1;
const BAD_HANDLE: c_int = 2;
const FAILED: c_int = 3;

#[derive(Clone, Copy)]
pub(crate) enum Output {
    Relocatable,
    Executable,
    Shared,
    Pie,
}

/// What became of a symbol, numbered as the interface numbers it.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Resolution {
    Undefined = 1,
    /// This definition wins, and something other than IR uses it.
    Prevails,
    PrevailsForIr,
    LosesToNative,
    LosesToIr,
    FoundInIr,
    FoundInNative,
    FoundInLibrary,
    /// This definition wins and is exported, and only IR is known to use it.
    PrevailsForExport,
}

/// An entry of an IR file's symbol table. The kind and the visibility have the interface's numbers.
#[derive(Clone)]
pub(crate) struct IrSymbol {
    pub name: Vec<u8>,
    pub kind: u8,
    pub visibility: u8,
    pub is_function: bool,
    pub size: u64,
    /// Empty if it is in no COMDAT group.
    pub group: Vec<u8>,
}

/// What the plugin adds to the link.
#[derive(Default)]
pub(crate) struct Additions {
    pub files: Vec<PathBuf>,
    pub libraries: Vec<OsString>,
}

#[repr(C)]
#[derive(Clone, Copy)]
struct RawFile {
    name: *const c_char,
    descriptor: c_int,
    offset: libc::off_t,
    size: libc::off_t,
    handle: usize,
}

#[repr(C)]
struct RawSymbol {
    name: *const c_char,
    version: *const c_char,
    kind: u8,
    later_fields: [u8; 3],
    visibility: c_int,
    size: u64,
    group: *const c_char,
    resolution: c_int,
}

/// A tag, and a number or a pointer.
#[repr(C)]
struct Offer(c_int, *const c_void);

type Hook = unsafe extern "C" fn() -> c_int;
type ClaimHook = unsafe extern "C" fn(*const RawFile, *mut c_int) -> c_int;

/// A file that the plugin was shown.
struct Shown {
    path: CString,
    offset: u64,
    address: usize,
    size: usize,
    open: Option<File>,
    symbols: Vec<IrSymbol>,
    /// `None` if the file takes no part in the link.
    resolutions: Option<Vec<Resolution>>,
}

/// The lock is never held during a call into the plugin, which calls back.
struct State {
    claim: Option<ClaimHook>,
    compile: Option<Hook>,
    clean_up: Option<Hook>,
    files: Vec<Shown>,
    /// The file that the plugin is reading, which its messages do not always name.
    subject: Option<String>,
    additions: Additions,
    /// The addresses of the names that `--wrap` gives.
    wrapped: Vec<usize>,
}

static STATE: Mutex<State> = Mutex::new(State {
    claim: None,
    compile: None,
    clean_up: None,
    files: Vec::new(),
    subject: None,
    additions: Additions { files: Vec::new(), libraries: Vec::new() },
    wrapped: Vec::new(),
});
static SESSION: AtomicPtr<Session> = AtomicPtr::new(null_mut());

/// A loaded plugin. Dropping it removes the plugin's temporary files.
pub(crate) struct Plugin<'a>(PhantomData<&'a Session>);

/// A file that the plugin took.
pub(crate) struct Claimed {
    handle: usize,
    pub symbols: Vec<IrSymbol>,
}

/// Plugins keep the strings that they are given.
fn for_ever(text: &[u8]) -> Result<*const c_void> {
    Ok(CString::new(text).context(|| "cannot pass a name to the LTO plugin")?.into_raw().cast_const().cast())
}

impl<'a> Plugin<'a> {
    pub fn load(
        session: &'a Session,
        path: &Path,
        options: &[OsString],
        (output, output_path): (Output, &Path),
        wrapped: &[Vec<u8>],
    ) -> Result<Self> {
        let number = |number: usize| std::ptr::without_provenance(number);
        // The interface's version, the version of GNU ld that kld follows, and then the output.
        let mut offers = vec![Offer(1, number(1)), Offer(17, number(240)), Offer(11, message as _)];
        offers.extend([Offer(3, number(output as usize)), Offer(15, for_ever(output_path.as_os_str().as_bytes())?)]);
        for option in options {
            offers.push(Offer(4, for_ever(option.as_bytes())?));
        }
        offers.extend([
            Offer(5, register_claim as _),
            Offer(6, register_compile as _),
            Offer(7, register_clean_up as _),
            Offer(8, add_symbols as _),
            // GCC insists on the first version of this, and then uses a later one.
            Offer(9, resolve_symbols_v2 as _),
            Offer(10, add_file as _),
            Offer(12, open_file as _),
            Offer(13, close_file as _),
            Offer(14, add_library as _),
            Offer(16, set_library_path as _),
            Offer(18, view_file as _),
            Offer(25, resolve_symbols_v2 as _),
            Offer(28, resolve_symbols_v3 as _),
            Offer(32, list_wrapped as _),
            Offer(0, null()),
        ]);
        lock(&STATE).wrapped = wrapped.iter().map(|name| Ok(for_ever(name)? as usize)).collect::<Result<_>>()?;
        let name = for_ever(path.as_os_str().as_bytes())?;
        SESSION.store(std::ptr::from_ref(session).cast_mut(), SeqCst);
        let plugin = Self(PhantomData);
        // SAFETY: the user named this library as a plugin, so `onload` has the interface's signature. Each offer has
        // the type that its tag prescribes, and the list ends with tag 0.
        let status = unsafe {
            let library = libc::dlopen(name.cast(), libc::RTLD_NOW);
            let entry = if library.is_null() { null_mut() } else { libc::dlsym(library, c"onload".as_ptr()) };
            if entry.is_null() {
                bail!("cannot load the LTO plugin: {}", String::from_utf8_lossy(bytes(libc::dlerror())));
            }
            std::mem::transmute::<*mut c_void, unsafe extern "C" fn(*const Offer) -> c_int>(entry)(offers.as_ptr())
        };
        if status != OK {
            bail!("the LTO plugin {} failed to start", path.display());
        }
        Ok(plugin)
    }

    /// Shows the plugin `data`, which lies at `offset` in the file at `path`. Messages call it `subject`.
    pub fn claim(&mut self, subject: String, path: &Path, offset: u64, data: &'a [u8]) -> Result<Option<Claimed>> {
        let (hook, handle, file) = {
            let mut state = lock(&STATE);
            let name = CString::new(path.as_os_str().as_bytes()).context(|| "invalid path")?;
            let (address, size, handle) = (data.as_ptr() as usize, data.len(), state.files.len() + 1);
            let mut shown =
                Shown { path: name, offset, address, size, open: None, symbols: Vec::new(), resolutions: None };
            let file = shown.open(handle).context(|| format!("cannot open {}", path.display()))?;
            state.files.push(shown);
            state.subject = Some(subject);
            (state.claim, handle, file)
        };
        let mut is_claimed = 0;
        // SAFETY: both pointers are to locals, and the file's name and descriptor are alive in `STATE`.
        let status = hook.map_or(OK, |hook| unsafe { hook(&raw const file, &raw mut is_claimed) });
        let mut state = lock(&STATE);
        state.subject = None;
        let shown = &mut state.files[handle - 1];
        shown.open = None;
        if status != OK {
            bail!("the LTO plugin cannot read it");
        }
        Ok((is_claimed != 0).then(|| Claimed { handle, symbols: std::mem::take(&mut shown.symbols) }))
    }

    /// Makes a file part of the link, with a resolution for each of its symbols.
    pub fn include(&mut self, file: &Claimed, resolutions: Vec<Resolution>) {
        lock(&STATE).files[file.handle - 1].resolutions = Some(resolutions);
    }

    /// Runs the optimizer. The files that it makes last until the plugin is dropped.
    pub fn compile(&mut self) -> Result<Additions> {
        let hook = lock(&STATE).compile;
        // SAFETY: the hook takes nothing.
        if hook.is_some_and(|hook| unsafe { hook() } != OK) {
            return Err(error!("link-time optimization failed"));
        }
        Ok(std::mem::take(&mut lock(&STATE).additions))
    }
}

impl Drop for Plugin<'_> {
    fn drop(&mut self) {
        clean_up();
        SESSION.store(null_mut(), SeqCst);
        lock(&STATE).files.clear();
    }
}

fn clean_up() {
    let hook = lock(&STATE).clean_up.take();
    // SAFETY: the hook takes nothing.
    hook.map(|hook| unsafe { hook() });
}

impl Shown {
    fn open(&mut self, handle: usize) -> std::io::Result<RawFile> {
        let descriptor = self.open.insert(File::open(OsStr::from_bytes(self.path.as_bytes()))?).as_raw_fd();
        Ok(RawFile { name: self.path.as_ptr(), descriptor, offset: self.offset as _, size: self.size as _, handle })
    }
}

/// # Safety
/// `text` is null or a C string that outlives the result.
unsafe fn bytes<'t>(text: *const c_char) -> &'t [u8] {
    // SAFETY: the caller's promise.
    if text.is_null() { &[] } else { unsafe { CStr::from_ptr(text) }.to_bytes() }
}

fn with_file(handle: usize, action: impl FnOnce(&mut Shown) -> c_int) -> c_int {
    lock(&STATE).files.get_mut(handle.wrapping_sub(1)).map_or(BAD_HANDLE, action)
}

extern "C" fn register_claim(hook: Option<ClaimHook>) -> c_int {
    lock(&STATE).claim = hook;
    OK
}

extern "C" fn register_compile(hook: Option<Hook>) -> c_int {
    lock(&STATE).compile = hook;
    OK
}

extern "C" fn register_clean_up(hook: Option<Hook>) -> c_int {
    lock(&STATE).clean_up = hook;
    OK
}

unsafe extern "C" fn add_symbols(handle: usize, count: c_int, symbols: *const RawSymbol) -> c_int {
    // SAFETY: the plugin passes `count` symbols, whose strings are null or C strings.
    let read = |index: usize| unsafe {
        let symbol = &*symbols.add(index);
        let (name, version) = (bytes(symbol.name), bytes(symbol.version));
        let name = if version.is_empty() { name.to_vec() } else { [name, b"@", version].concat() };
        let (visibility, group) = (symbol.visibility as u8, bytes(symbol.group).to_vec());
        IrSymbol { name, kind: symbol.kind, visibility, is_function: false, size: symbol.size, group }
    };
    with_file(handle, |file| {
        file.symbols.extend((0..count.max(0) as usize).map(read));
        OK
    })
}

unsafe extern "C" fn resolve_symbols_v3(handle: usize, count: c_int, symbols: *mut RawSymbol) -> c_int {
    with_file(handle, |file| {
        for index in 0..count.max(0) as usize {
            let resolution = file.resolutions.as_ref().and_then(|resolutions| resolutions.get(index).copied());
            // SAFETY: the plugin passes `count` symbols.
            unsafe { (*symbols.add(index)).resolution = resolution.unwrap_or(Resolution::LosesToNative) as c_int };
        }
        if file.resolutions.is_some() { OK } else { NO_SYMBOLS }
    })
}

/// This version has no word for a file that is left out; all its symbols lose instead.
unsafe extern "C" fn resolve_symbols_v2(handle: usize, count: c_int, symbols: *mut RawSymbol) -> c_int {
    // SAFETY: the two versions take the same arguments.
    match unsafe { resolve_symbols_v3(handle, count, symbols) } {
        NO_SYMBOLS => OK,
        status => status,
    }
}

unsafe extern "C" fn open_file(handle: usize, out: *mut RawFile) -> c_int {
    with_file(handle, |file| {
        let Ok(opened) = file.open(handle) else { return FAILED };
        // SAFETY: the plugin passes room for one.
        unsafe { out.write(opened) };
        OK
    })
}

extern "C" fn close_file(handle: usize) -> c_int {
    with_file(handle, |file| {
        file.open = None;
        OK
    })
}

unsafe extern "C" fn view_file(handle: usize, out: *mut usize) -> c_int {
    with_file(handle, |file| {
        // SAFETY: the plugin passes room for a pointer. The bytes outlive the `Plugin`.
        unsafe { out.write(file.address) };
        OK
    })
}

unsafe extern "C" fn list_wrapped(count: *mut u64, names: *mut *const usize) -> c_int {
    let wrapped = &lock(&STATE).wrapped;
    // SAFETY: the plugin passes room for both. The list does not change while it is loaded.
    unsafe {
        count.write(wrapped.len() as u64);
        names.write(wrapped.as_ptr());
    }
    OK
}

unsafe extern "C" fn add_file(path: *const c_char) -> c_int {
    // SAFETY: the plugin passes a C string.
    lock(&STATE).additions.files.push(OsStr::from_bytes(unsafe { bytes(path) }).into());
    OK
}

unsafe extern "C" fn add_library(name: *const c_char) -> c_int {
    // SAFETY: the plugin passes a C string.
    lock(&STATE).additions.libraries.push(OsStr::from_bytes(unsafe { bytes(name) }).into());
    OK
}

/// The path is for finding added libraries, and kld searches only those on the command line again.
extern "C" fn set_library_path(_path: *const c_char) -> c_int {
    OK
}

/// The interface declares this as `printf`-like. Rust cannot define such a function, but the ELF ABIs of 64-bit CPUs
/// pass the first six integers or pointers in the same registers either way.
unsafe extern "C" fn message(level: c_int, format: *const c_char, a: usize, b: usize, c: usize, d: usize) -> c_int {
    let are_in_registers = cfg!(all(target_pointer_width = "64", not(target_vendor = "apple")));
    let mut arguments = [a, b, c, d].into_iter().filter(|_| are_in_registers);
    // SAFETY: the plugin passes a C string, and one more for each `%s` in it. `SESSION` is set only while a
    // `Plugin` borrows the session.
    let (session, text) = unsafe {
        let (mut text, mut rest) = (Vec::new(), bytes(format));
        while let Some(percent) = memchr::memchr(b'%', rest) {
            text.extend(&rest[..percent]);
            rest = &rest[percent..];
            match (rest.get(1), rest.get(1).filter(|&&letter| letter != b'%').and_then(|_| arguments.next())) {
                (Some(b'%'), _) => text.push(b'%'),
                (Some(b's'), Some(string)) => text.extend(bytes(string as *const c_char)),
                (Some(b'd' | b'i'), Some(number)) => text.extend((number as c_int).to_string().bytes()),
                (Some(b'u'), Some(number)) => text.extend((number as u32).to_string().bytes()),
                _ => break,
            }
            rest = &rest[2..];
        }
        text.extend(rest);
        (SESSION.load(SeqCst).as_ref(), text)
    };
    let Some(session) = session else { return FAILED };
    let subject = lock(&STATE).subject.as_ref().map(|subject| format!("{subject}: ")).unwrap_or_default();
    let text = format!("{subject}LTO plugin: {}", String::from_utf8_lossy(&text).trim_end());
    match level {
        0 => print(format_args!("{text}\n")),
        1 => session.diagnostics.warn(text),
        2 => session.diagnostics.error(text),
        // Plugins count on a fatal message not returning.
        _ => {
            clean_up();
            session.abandon(error!("{text}"));
        }
    }
    OK
}
