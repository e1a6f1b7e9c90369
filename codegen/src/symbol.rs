//! Symbols and how they are declared.

use crate::handle::Handle;
use crate::{Section, Type};

/// A function or datum of one [`Module`](crate::Module).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Symbol(pub(crate) Handle);

/// Who can refer to a symbol, and what happens when two objects define it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Binding {
    /// Only this object.
    Local,
    /// Every object. A second definition is a link error.
    #[default]
    Global,
    /// Every object. A definition yields to a global one, and a reference without any definition is null.
    Weak,
}

/// How a symbol looks from outside the program or library that defines it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Visibility {
    /// Exported. On ELF, another library's definition can take its place.
    #[default]
    Default,
    /// Not exported.
    Hidden,
    /// Exported, but references from the same library always reach this definition. ELF only.
    Protected,
}

/// The narrowest way in which code may reach a thread-local variable.
///
/// kgen widens each to the general dynamic model, which is right everywhere. ELF linkers narrow it again.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum TlsModel {
    /// No preference.
    #[default]
    Auto,
    /// The variable is in the executable, and so is the code.
    LocalExec,
    /// The variable is in a library that is loaded at start-up.
    InitialExec,
    /// The variable is in the same library as the code.
    LocalDynamic,
    /// The variable can be anywhere.
    GeneralDynamic,
}

/// What a declaration says beyond its name and type.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Attributes {
    pub binding: Binding,
    pub visibility: Visibility,
    pub used: bool,
    pub link_once: bool,
    pub thread_local: Option<TlsModel>,
    pub align: Option<u64>,
    pub section: Option<Box<Section>>,
    pub display_name: Option<Box<str>>,
    pub code: CodeAttributes,
}

/// The attributes that only a function can have.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct CodeAttributes {
    pub no_return: bool,
    pub returns_twice: bool,
    pub cold: bool,
    pub hot: bool,
    pub stack_align: Option<u64>,
    pub target_features: Option<Box<str>>,
}

/// A name and its attributes, for [`Module::declare`](crate::Module::declare).
///
/// A declaration starts out global with default visibility. Its name is spelled as in C: kgen adds Mach-O's underscore.
#[derive(Clone, Debug)]
#[must_use]
pub struct Declaration {
    pub(crate) name: String,
    pub(crate) verbatim: bool,
    pub(crate) is_function: bool,
    pub(crate) ty: Option<Type>,
    pub(crate) attributes: Attributes,
}

impl Declaration {
    /// Data of no particular type.
    pub fn data(name: impl Into<String>) -> Self {
        Self { name: name.into(), verbatim: false, is_function: false, ty: None, attributes: Attributes::default() }
    }

    /// Data of type `ty`, which gives its definition a least size and alignment, and its address a pointee.
    pub fn variable(name: impl Into<String>, ty: Type) -> Self {
        Self { ty: Some(ty), ..Self::data(name) }
    }

    /// A function, whose type comes from [`Types::function`](crate::Types::function).
    pub fn function(name: impl Into<String>, ty: Type) -> Self {
        Self { is_function: true, ..Self::variable(name, ty) }
    }

    fn with(mut self, change: impl FnOnce(&mut Attributes)) -> Self {
        change(&mut self.attributes);
        self
    }

    /// Takes the name exactly as the linker sees it.
    pub fn verbatim(self) -> Self {
        Self { verbatim: true, ..self }
    }

    /// Sets the name that a debugger shows.
    pub fn display_name(self, name: &str) -> Self {
        self.with(|a| a.display_name = Some(name.into()))
    }

    /// Sets the binding.
    pub fn binding(self, binding: Binding) -> Self {
        self.with(|a| a.binding = binding)
    }

    /// Sets [`Binding::Local`].
    pub fn local(self) -> Self {
        self.binding(Binding::Local)
    }

    /// Sets [`Binding::Weak`].
    pub fn weak(self) -> Self {
        self.binding(Binding::Weak)
    }

    /// Lets many objects hold the same definition, of which the linker keeps one: a weak symbol in a COMDAT group of
    /// its own on ELF, a weak definition on Mach-O.
    pub fn link_once(self) -> Self {
        self.weak().with(|a| a.link_once = true)
    }

    /// Sets the visibility.
    pub fn visibility(self, visibility: Visibility) -> Self {
        self.with(|a| a.visibility = visibility)
    }

    /// Sets [`Visibility::Hidden`].
    pub fn hidden(self) -> Self {
        self.visibility(Visibility::Hidden)
    }

    /// Sets [`Visibility::Protected`].
    pub fn protected(self) -> Self {
        self.visibility(Visibility::Protected)
    }

    /// Keeps the definition in the program even if nothing refers to it.
    pub fn used(self) -> Self {
        self.with(|a| a.used = true)
    }

    /// Gives each thread its own copy of the data.
    pub fn thread_local(self, model: TlsModel) -> Self {
        self.with(|a| a.thread_local = Some(model))
    }

    /// Sets the least alignment of the definition.
    pub fn align(self, align: u64) -> Self {
        self.with(|a| a.align = Some(align))
    }

    /// Chooses the section of the definition. [`Data::section`](crate::Data::section) overrides it.
    pub fn section(self, section: Section) -> Self {
        self.with(|a| a.section = Some(Box::new(section)))
    }

    /// Says that the function never returns. A direct call to it ends its block.
    pub fn no_return(self) -> Self {
        self.with(|a| a.code.no_return = true)
    }

    /// Says that the function can return a second time. kgen knows this of `setjmp`, `vfork` and their kin by name.
    pub fn returns_twice(self) -> Self {
        self.with(|a| a.code.returns_twice = true)
    }

    /// Says that the function seldom runs. It and the blocks that call it move out of the way.
    pub fn cold(self) -> Self {
        self.with(|a| a.code.cold = true)
    }

    /// Says that the function runs often. On ELF it goes to `.text.hot`.
    pub fn hot(self) -> Self {
        self.with(|a| a.code.hot = true)
    }

    /// Aligns the stack pointer to `align` within the function.
    pub fn stack_align(self, align: u64) -> Self {
        self.with(|a| a.code.stack_align = Some(align))
    }

    /// Lets the function use CPU extensions, given as a list such as `+popcnt,+bmi2` or `+lse`.
    pub fn target_features(self, features: &str) -> Self {
        self.with(|a| a.code.target_features = Some(features.into()))
    }
}
