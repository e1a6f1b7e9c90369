//! The Mach-O records of a class.

use kabi::metadata::stable::ObjcClassPrefix;
use kabi::metadata::{Record as _, Sink};
use kabi::objc::records::{self, ClassLists, ClassSizes, ImageFlags, ImageInfo, Ivar, ListFlags, ListHeader, Method};

use super::Pointers;
use crate::error::{require, unsupported};
use crate::{Data, Declaration, Field, Format, Module, Record, Result, Section, Symbol, Type, Types};

const METACLASS_FLAG: u32 = 1;
/// Where the state pointer lies if the superclass has only its `isa`. The runtime moves it past any other variables.
const STATE_OFFSET: u32 = 8;

/// A class whose fields live in a struct `__<Class>State`, behind its one instance variable.
///
/// The object itself stays opaque, so the fields have fixed offsets whatever the superclass holds. The class's own
/// `init` and `dealloc` allocate and free the struct.
#[derive(Clone, Debug)]
#[must_use]
pub struct Class {
    name: String,
    superclass: String,
    root: String,
    ivar_name: String,
    state: Record,
    pointers: Pointers,
    instance_methods: Vec<(String, Symbol)>,
    class_methods: Vec<(String, Symbol)>,
}

/// What method bodies need of a class. See [`Module::define_objc_class`].
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct DefinedClass {
    /// The class object.
    pub class: Symbol,
    /// The struct `__<Class>State`.
    pub state: Type,
    /// A `u32` that the runtime keeps up to date: the offset, in an instance, of the pointer to its state.
    pub state_offset: Symbol,
}

impl Class {
    /// A subclass of `superclass`, without fields or methods.
    pub fn new(name: &str, superclass: &str) -> Self {
        Self {
            name: name.into(),
            superclass: superclass.into(),
            root: if superclass == "NSProxy" { superclass } else { "NSObject" }.into(),
            ivar_name: "__state".into(),
            state: Record::structure(format!("__{name}State")),
            pointers: Pointers::Typed,
            instance_methods: Vec::new(),
            class_methods: Vec::new(),
        }
    }

    /// Names the class at the root of its hierarchy, if that is not `NSObject`.
    pub fn root(self, root: &str) -> Self {
        Self { root: root.into(), ..self }
    }

    /// Renames the instance variable, which is `__state` by default.
    pub fn ivar_name(self, name: &str) -> Self {
        Self { ivar_name: name.into(), ..self }
    }

    /// Chooses how its encodings spell pointers.
    pub fn pointers(self, pointers: Pointers) -> Self {
        Self { pointers, ..self }
    }

    /// Appends a field to its state.
    pub fn field(self, field: Field) -> Self {
        Self { state: self.state.member(field), ..self }
    }

    /// Adds an instance method. Its encoding comes from the type of `function`.
    pub fn method(mut self, selector: &str, function: Symbol) -> Self {
        self.instance_methods.push((selector.into(), function));
        self
    }

    /// Adds a class method.
    pub fn class_method(mut self, selector: &str, function: Symbol) -> Self {
        self.class_methods.push((selector.into(), function));
        self
    }

    /// Lays out the state struct alone, which works for every target.
    pub fn state_type(&self, types: &mut Types) -> Result<Type> {
        types.record(self.state.clone())
    }
}

/// Writes `kabi`'s records into a definition.
struct Records(Data);

impl Sink for Records {
    type Ref = Option<Symbol>;

    fn integer(&mut self, value: u64, bytes: u8) {
        self.0.bytes(&value.to_le_bytes()[..bytes.into()]);
    }

    fn word(&mut self, value: u64) {
        self.0.u64(value);
    }

    fn relative(&mut self, target: &Option<Symbol>) {
        match *target {
            Some(symbol) => self.0.relative(symbol, 0),
            None => self.0.u32(0),
        };
    }

    fn pointer(&mut self, target: &Option<Symbol>) {
        match *target {
            Some(symbol) => self.0.address(symbol, 0),
            None => self.0.u64(0),
        };
    }
}

impl Records {
    fn new(section: Section) -> Self {
        let mut data = Data::writable();
        data.section(section).align(8);
        Self(data)
    }

    fn constant() -> Self {
        Self::new(Section::new("__DATA,__objc_const"))
    }

    fn with(mut self, record: &impl kabi::metadata::Record<Option<Symbol>>) -> Self {
        record.write(&mut self);
        self
    }

    fn list<R: kabi::metadata::Record<Option<Symbol>>>(entries: &[R]) -> Self {
        let flags = ListFlags::default().with_entry_words(R::size(8) as u32 / 4);
        entries.iter().fold(Self::constant().with(&ListHeader { flags, count: entries.len() as u32 }), Self::with)
    }
}

impl Module {
    /// Defines `class` for Apple's runtime. Its methods need only be declared so far.
    pub fn define_objc_class(&mut self, class: &Class) -> Result<DefinedClass> {
        self.add_objc_class(class).map_err(|error| error.within(format_args!("class {}", class.name)))
    }

    fn add_objc_class(&mut self, class: &Class) -> Result<DefinedClass> {
        if self.target().format() != Format::MachO {
            return Err(unsupported!("Objective-C class records need Mach-O, not {}", self.target()));
        }
        let Class { name, superclass, root, ivar_name, .. } = class;
        require!(![name, superclass, root, ivar_name].iter().any(|name| name.is_empty()), "a name is empty");
        require!(name != superclass, "it cannot be its own superclass");
        let class_object = self.declare(Declaration::data(format!("OBJC_CLASS_$_{name}")))?;
        require!(!self.is_defined(class_object), "it is defined twice");
        let state = class.state_type(&mut self.types)?;
        let state_pointer = self.types.pointer(state)?;
        let state_encoding = self.types.objc_encoding(state_pointer, class.pointers)?;
        let (instance_methods, class_methods) =
            (self.method_entries(class, &class.instance_methods)?, self.method_entries(class, &class.class_methods)?);

        // The variable has 64 bits on x86-64 and 32 on arm64. The runtime uses the low 32 on both.
        let state_offset = self.declare(Declaration::variable(format!("OBJC_IVAR_$_{name}.{ivar_name}"), Type::U32))?;
        let mut offset = Records::new(Section::new("__DATA,__objc_ivar"));
        offset.word(STATE_OFFSET.into());
        self.define(state_offset, offset.0)?;
        let ivar = Ivar {
            offset: Some(state_offset),
            name: self.objc_string("__objc_methname", ivar_name)?,
            encoding: self.objc_string("__objc_methtype", &state_encoding)?,
            alignment: 3,
            size: 8,
        };
        let ivars = self.local_records(format!("_OBJC_$_INSTANCE_VARIABLES_{name}"), Records::list(&[ivar]))?;
        let mut method_list = |kind: &str, entries: &[Method<Option<Symbol>>]| match entries {
            [] => Ok(None),
            _ => self.local_records(format!("_OBJC_$_{kind}_METHODS_{name}"), Records::list(entries)),
        };
        let (instance_methods, class_methods) =
            (method_list("INSTANCE", &instance_methods)?, method_list("CLASS", &class_methods)?);
        let lists = ClassLists { name: self.objc_string("__objc_classname", name)?, ..ClassLists::default() };

        let class_size = <ObjcClassPrefix<Option<Symbol>>>::size(8) as u32;
        let sizes = ClassSizes { flags: METACLASS_FLAG, instance_start: class_size, instance_size: class_size };
        let root_metaclass = self.declare(Declaration::data(format!("OBJC_METACLASS_$_{root}")))?;
        let metaclass = self.class_object(
            "METACLASS",
            class,
            root_metaclass,
            sizes,
            ClassLists { methods: class_methods, ..lists },
        )?;
        let sizes = ClassSizes { flags: 0, instance_start: STATE_OFFSET, instance_size: STATE_OFFSET + 8 };
        self.class_object("CLASS", class, metaclass, sizes, ClassLists { methods: instance_methods, ivars, ..lists })?;
        self.register_class(class_object)?;
        Ok(DefinedClass { class: class_object, state, state_offset })
    }

    fn method_entries(&mut self, class: &Class, methods: &[(String, Symbol)]) -> Result<Vec<Method<Option<Symbol>>>> {
        let mut selectors = foldhash::HashSet::default();
        let mut entry = |selector: &str, function| {
            let ty = self.function_type(self.id(function)?)?;
            let encoding = self.types.objc_method_encoding(ty, class.pointers)?;
            let (declared, colons) = (self.types.signature(ty)?.params.len() - 2, selector.matches(':').count());
            require!(
                !selector.is_empty() && declared == colons,
                "the selector takes {colons} arguments, and the function {declared}"
            );
            require!(selectors.insert(selector.to_owned()), "it is defined twice");
            let (name, types) =
                (self.objc_string("__objc_methname", selector)?, self.objc_string("__objc_methtype", &encoding)?);
            Ok(Method { name, types, implementation: Some(function) })
        };
        let entries = methods.iter().map(|(selector, function)| {
            entry(selector, *function).map_err(|error| error.within(format_args!("method `{selector}`")))
        });
        entries.collect()
    }

    fn objc_string(&mut self, section: &str, text: &str) -> Result<Option<Symbol>> {
        let mut data = Data::read_only();
        data.section(Section::new(format!("__TEXT,{section}")).strings(1)).bytes(text.as_bytes()).u8(0);
        self.define_anonymous(data).map(Some)
    }

    fn local_records(&mut self, name: String, records: Records) -> Result<Option<Symbol>> {
        let symbol = self.declare(Declaration::data(name).local())?;
        self.define(symbol, records.0).map(|()| Some(symbol))
    }

    /// Defines the class object or the metaclass, as `kind` says, with its read-only data.
    fn class_object(
        &mut self,
        kind: &str,
        class: &Class,
        isa: Symbol,
        sizes: ClassSizes,
        lists: ClassLists<Option<Symbol>>,
    ) -> Result<Symbol> {
        let mut read_only = Records::constant().with(&sizes);
        read_only.0.align(8);
        let data = self.local_records(format!("_OBJC_{kind}_RO_$_{}", class.name), read_only.with(&lists))?;
        let superclass = Some(self.declare(Declaration::data(format!("OBJC_{kind}_$_{}", class.superclass)))?);
        let cache = Some(self.declare(Declaration::data("_objc_empty_cache"))?);
        let prefix = ObjcClassPrefix { isa: Some(isa), superclass, cache, vtable: None, data };
        let symbol = self.declare(Declaration::data(format!("OBJC_{kind}_$_{}", class.name)))?;
        self.define(symbol, Records::new(Section::new("__DATA,__objc_data")).with(&prefix).0).map(|()| symbol)
    }

    fn register_class(&mut self, class: Symbol) -> Result<()> {
        let mut entry = Records::new(Section::new(format!("__DATA,{}", records::CLASS_LIST)).retained());
        entry.pointer(&Some(class));
        self.define_anonymous(entry.0)?;
        self.objc_image_flags.get_or_insert(ImageFlags::default().with_category_class_properties(true));
        Ok(())
    }

    pub(crate) fn define_objc_image_info(&mut self) -> Result<()> {
        let Some(flags) = self.objc_image_flags else { return Ok(()) };
        let section = Section::new(format!("__DATA,{}", records::IMAGE_INFO)).retained();
        self.define_anonymous(Records::new(section).with(&ImageInfo { version: 0, flags }).0).map(drop)
    }
}
