//! One object file in the making.

mod compile;
mod define;

use std::sync::Arc;

use foldhash::HashMap;

use crate::assembly::Assembly;
use crate::convention::Plan;
use crate::debug::DebugState;
use crate::error::{check_alignment, misuse, require};
use crate::function::Function;
use crate::handle::Owner;
use crate::object::{Definition, Object, SymbolId, SymbolKind};
use crate::symbol::{Attributes, CodeAttributes};
use crate::{Binding, Declaration, Feature, Result, Symbol, Target, Type, Types, Visibility};

/// How hard the compiler works on function bodies.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Optimization {
    /// Only instruction selection and register allocation.
    #[default]
    None,
    /// Also Cranelift's optimizer, except in functions with volatile accesses, 128-bit values, `setjmp`, `alloca`
    /// or debug information.
    Speed,
}

/// The symbols, data and functions of one object file.
///
/// The same calls in the same order always give the same bytes, on any machine and with any number of threads.
#[derive(Debug)]
pub struct Module {
    pub(crate) owner: Owner,
    pub(crate) object: Object,
    pub(crate) types: Types,
    /// The anonymous constants, by contents, alignment and whether they are strings.
    constants: HashMap<(Box<[u8]>, u64, bool), Symbol>,
    pointer_slots: HashMap<Symbol, Symbol>,
    pub(crate) functions: Vec<Function>,
    /// The functions that were started and not finished.
    pub(crate) unfinished: Vec<SymbolId>,
    /// By function type and the types of the variadic arguments.
    pub(crate) plans: HashMap<(Type, Vec<Type>), Arc<Plan>>,
    pub(crate) debug: DebugState,
    pub(crate) assembly: Assembly,
    /// The flags of the one image info record that Objective-C classes and Swift metadata share.
    pub(crate) objc_image_flags: Option<kabi::objc::records::ImageFlags>,
    optimization: Optimization,
    allows_interposition: bool,
}

impl Module {
    /// An empty module.
    pub fn new(target: Target) -> Self {
        Self {
            owner: Owner::unique(),
            object: Object::new(target),
            types: Types::new(target),
            constants: HashMap::default(),
            pointer_slots: HashMap::default(),
            functions: Vec::new(),
            unfinished: Vec::new(),
            plans: HashMap::default(),
            debug: DebugState::default(),
            assembly: Assembly::default(),
            objc_image_flags: None,
            optimization: Optimization::None,
            allows_interposition: true,
        }
    }

    /// The target that the module is for.
    pub fn target(&self) -> Target {
        self.object.target
    }

    /// The module's types, to query.
    pub fn types(&self) -> &Types {
        &self.types
    }

    /// The module's types, to add to.
    pub fn types_mut(&mut self) -> &mut Types {
        &mut self.types
    }

    pub(crate) fn id(&self, symbol: Symbol) -> Result<SymbolId> {
        self.owner.redeem(symbol.0, "symbol", "module")
    }

    pub(crate) fn handle(&self, id: SymbolId) -> Symbol {
        Symbol(self.owner.issue(id))
    }

    /// Declares a symbol. It stays an import unless the module goes on to define it.
    ///
    /// Declaring a name again gives the same symbol. A declaration without attributes agrees with any other; two that
    /// have attributes must have the same ones.
    pub fn declare(&mut self, declaration: Declaration) -> Result<Symbol> {
        let name = &declaration.name;
        self.check_declaration(&declaration).map_err(|error| error.within(format_args!("declaring `{name}`")))?;
        let id = match self.target().c_prefix() {
            prefix if prefix.is_empty() || declaration.verbatim => self.object.named(name),
            prefix => self.object.named(&[prefix, name].concat()),
        };
        let entry = &mut self.object.symbols[id];
        if let (Some(old), Some(new)) = (entry.ty, declaration.ty) {
            let (types, describe) = (&self.types, |ty| self.types.describe(ty));
            require!(types.agree(old, new), "`{name}` is declared as {} and as {}", describe(old), describe(new));
        }
        let is_defined = entry.definition != Definition::Undefined;
        let becomes_function = declaration.is_function && entry.kind == SymbolKind::Data;
        require!(
            !becomes_function || !(entry.is_thread_local() || entry.place().is_some()),
            "`{name}` is declared as data and as a function"
        );
        if declaration.attributes != Attributes::default() && declaration.attributes != entry.attributes {
            require!(entry.attributes == Attributes::default(), "`{name}` is declared twice with different attributes");
            require!(!is_defined, "`{name}` is given attributes after its definition");
            entry.attributes = declaration.attributes;
        }
        entry.ty = entry.ty.or(declaration.ty);
        if becomes_function {
            entry.kind = SymbolKind::Function;
        }
        Ok(self.handle(id))
    }

    fn check_declaration(&self, declaration: &Declaration) -> Result<()> {
        let Declaration { name, attributes, .. } = declaration;
        require!(!name.is_empty() && !name.contains('\0'), "a name cannot be empty or hold a zero byte");
        if attributes.visibility == Visibility::Protected {
            self.target().require(Feature::ProtectedVisibility, "protected visibility")?;
        }
        require!(!attributes.link_once || attributes.binding == Binding::Weak, "a link-once symbol is weak");
        attributes.align.into_iter().chain(attributes.code.stack_align).try_for_each(check_alignment)?;
        if let Some(features) = &attributes.code.target_features {
            compile::Compilers::new(self.target(), features)?;
        }
        if let Some(ty) = declaration.ty {
            require!(
                self.types.is_function(ty)? == declaration.is_function,
                "{} does not suit this kind of symbol",
                self.types.describe(ty)
            );
        }
        match declaration.is_function {
            true => require!(attributes.thread_local.is_none(), "a function cannot be thread-local"),
            false => require!(attributes.code == CodeAttributes::default(), "data cannot have a function's attributes"),
        }
        Ok(())
    }

    /// Declares a local data symbol without a name.
    pub fn anonymous(&mut self) -> Symbol {
        let id = self.object.private("");
        self.handle(id)
    }

    /// The symbol that was declared with the C name `name`.
    pub fn lookup(&self, name: &str) -> Option<Symbol> {
        self.object.lookup(&self.target().c_name(name)).map(|id| self.handle(id))
    }

    /// Whether the module defines `symbol` so far.
    pub fn is_defined(&self, symbol: Symbol) -> bool {
        self.id(symbol).is_ok_and(|id| self.object.symbols[id].definition != Definition::Undefined)
    }

    /// Sets how hard the compiler works.
    pub fn set_optimization(&mut self, optimization: Optimization) {
        self.optimization = optimization;
    }

    /// Says whether another ELF library's definition may take the place of one here, as it may by default.
    /// Without that, code reaches the module's global symbols directly, and the object suits only an executable.
    pub fn set_interposition(&mut self, allowed: bool) {
        self.allows_interposition = allowed;
    }

    /// Makes every symbol that is defined so far local, other than those in `preserved`. It suits a module that is the
    /// whole program.
    pub fn internalize(&mut self, preserved: &[Symbol]) -> Result<()> {
        let mut is_preserved = vec![false; self.object.symbols.len()];
        preserved.iter().try_for_each(|&symbol| self.id(symbol).map(|id| is_preserved[id] = true))?;
        for (entry, is_preserved) in self.object.symbols.iter_mut().zip(is_preserved) {
            // Other objects share a common or link-once definition by design.
            let is_own = !matches!(entry.definition, Definition::Undefined | Definition::Common { .. });
            if is_own && !is_preserved && !entry.attributes.link_once {
                entry.attributes.binding = Binding::Local;
            }
        }
        Ok(())
    }

    /// Compiles the function bodies, in parallel on Rayon's current pool, and returns the bytes of the object file.
    pub fn finish(mut self) -> Result<Vec<u8>> {
        if let Some(&function) = self.unfinished.first() {
            return Err(misuse!("the body of {} was never finished", self.object.describe(function)));
        }
        self.define_objc_image_info()?;
        let outlined = self.assemble()?;
        let functions = std::mem::take(&mut self.functions);
        let (pieces, indexes) = self.compile(&functions)?;
        let compiled = || functions.iter().zip(indexes.iter().map(|&index| &pieces[index]));
        for (function, code) in compiled() {
            self.add_code(function, code).map_err(|error| error.within(self.object.describe(function.symbol)))?;
        }
        let frames = compiled().map(|(function, code)| (function.symbol, &code.frame));
        crate::unwind::write(&mut self.object, outlined.iter().map(|(symbol, frame)| (*symbol, frame)).chain(frames))?;
        let described =
            compiled().filter_map(|(function, code)| Some((function.symbol, function.debug.as_ref()?, code)));
        crate::debug::write(&mut self, described)?;
        self.object.write()
    }
}
