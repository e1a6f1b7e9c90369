//! Walks the runtime's lists.

use kabi::mangling::{Kind, Style, Tree};
use kabi::metadata::Record;
use kabi::metadata::abi2017::ProtocolDescriptor;
use kabi::metadata::stable::{ClassMetadata, ObjcClassPrefix};
use kabi::objc::records::{self, ListHeader, PropertyRecord, ProtocolExtension, RelativeMethod};
use kabi::objc::{Encoding, MethodEncoding};

use super::model::{Category, Class, Interfaces, Ivar, Members, Method, Property, Protocol};
use super::{class_data, class_name, image_flags, listed, protocol_list};
use crate::image::{Budget, Fault, Identity, Memory, Slot, Warnings};

struct Reader<'m, 'a> {
    memory: &'m Memory<'a>,
    budget: Budget,
    warnings: Warnings,
}

pub(super) fn interfaces(image: Identity, memory: &Memory<'_>) -> Interfaces {
    let mut reader = Reader { memory, budget: Budget::new(memory), warnings: Warnings::default() };
    let classes = reader.each(&[records::CLASS_LIST], "class", Reader::class);
    let categories = reader.each(&records::CATEGORY_LISTS, "category", Reader::category);
    let mut protocols = reader.each(&[records::PROTOCOL_LIST], "protocol", Reader::protocol);
    // Each object that uses a protocol has a copy, and not every linker merges them.
    let mut names = foldhash::HashSet::default();
    protocols.retain(|protocol| names.insert(protocol.name.clone()));
    Interfaces {
        image,
        classes,
        categories,
        protocols,
        warnings: memory.warnings.iter().cloned().chain(reader.warnings.finish()).collect(),
    }
}

/// A class's or protocol's name as Swift spells it, if it is mangled.
fn readable(name: &str) -> String {
    let mut tree = Tree::new();
    let demangled = tree.parse_symbol(name).ok().and_then(|root| {
        let record = tree.node(root).child(0)?;
        let is_record =
            matches!(record.kind(), Kind::TypeMetadata | Kind::ObjCResilientClassStub | Kind::FullTypeMetadata);
        if is_record { record.child(0)? } else { record }.print(Style::Full).ok()
    });
    demangled.unwrap_or_else(|| name.to_owned())
}

/// A declaration with the names of Swift's classes and protocols demangled.
fn with_readable_names(declaration: String) -> String {
    if !declaration.contains("_Tt") {
        return declaration;
    }
    let is_separator = |c: char| !c.is_alphanumeric() && c != '_';
    let word = |piece: &str| {
        let word = piece.trim_end_matches(is_separator);
        if word.starts_with("_Tt") { readable(word) + &piece[word.len()..] } else { piece.to_owned() }
    };
    declaration.split_inclusive(is_separator).map(word).collect()
}

impl Reader<'_, '_> {
    fn attempt<T>(&mut self, what: &str, address: u64, read: impl FnOnce(&mut Self) -> Result<T, Fault>) -> Option<T> {
        let result = self.budget.spend_records(1).and_then(|()| read(self));
        result.map_err(|fault| self.warnings.add(self.memory, what, address, &fault)).ok()
    }

    fn each<T>(&mut self, sections: &[&str], what: &str, read: fn(&mut Self, u64) -> Result<T, Fault>) -> Vec<T> {
        let memory = self.memory;
        let places = sections.iter().flat_map(|section| listed(memory, section));
        let record = |place| {
            let address =
                self.attempt("list entry", place, |_| memory.pointer(place)).filter(|&address| address != 0)?;
            self.attempt(what, address, |this| read(this, address))
        };
        places.filter_map(record).collect()
    }

    /// The string that a reference leads to, which is empty for null.
    fn string(&mut self, slot: Slot) -> Result<String, Fault> {
        let string = self.memory.optional_string(slot)?.unwrap_or_default();
        // A declaration is several times as long as its encoding.
        self.budget.spend(8 * string.len() as u64)?;
        Ok(string.into_owned())
    }

    fn class(&mut self, address: u64) -> Result<Class, Fault> {
        let memory = self.memory;
        let object: ObjcClassPrefix<Slot> = memory.read(address)?;
        let (sizes, lists) = class_data(memory, &object)?;
        let runtime_name = self.string(lists.name)?;
        let mut members = Members::default();
        self.protocols(lists.protocols, &mut members);
        self.attempt("metaclass of the class", address, |this| {
            let (_, lists) = class_data(memory, &memory.read(memory.follow(object.isa)?)?)?;
            members.properties = this.properties(lists.properties, true);
            members.methods = this.methods(lists.methods, true);
            Ok(())
        });
        members.properties.extend(self.properties(lists.properties, false));
        members.methods.extend(self.methods(lists.methods, false));
        let swift = memory.follow(object.data)? & records::SWIFT_CLASS_BITS != 0;
        let metadata = memory.read::<ClassMetadata<Slot>>(address + memory.size_of::<ObjcClassPrefix<Slot>>());
        Ok(Class {
            name: readable(&runtime_name),
            runtime_name,
            address,
            swift,
            descriptor: metadata.and_then(|metadata| memory.follow(metadata.descriptor)).ok().filter(|_| swift),
            superclass: self
                .attempt("superclass of the class", address, |this| this.referenced_class(object.superclass))
                .flatten(),
            instance_size: sizes.instance_size.into(),
            ivars: self.list(lists.ivars, "instance variable", |this, _, place| this.ivar(place, swift)),
            members,
        })
    }

    fn referenced_class(&mut self, slot: Slot) -> Result<Option<String>, Fault> {
        let memory = self.memory;
        let address = memory.follow(slot)?;
        let name = match memory.import(address) {
            Some(symbol) => symbol.strip_prefix("OBJC_CLASS_$_").unwrap_or(symbol).into(),
            // Swift's stub for a class that is made at run time has a small number for its isa pointer.
            None if address == 0 || (1..16).contains(&memory.pointer(address)?) => return Ok(None),
            None => class_name(memory, &memory.read(address)?)?,
        };
        self.budget.spend(name.len() as u64)?;
        Ok(Some(readable(&name)))
    }

    fn category(&mut self, address: u64) -> Result<Category, Fault> {
        let mut cursor = self.memory.cursor(address);
        let record: records::Category<Slot> = cursor.read()?;
        let mut members = Members::default();
        self.protocols(record.protocols, &mut members);
        if image_flags(self.memory).is_some_and(|flags| flags.has_category_class_properties()) {
            members.properties = self.properties(kabi::metadata::Source::pointer(&mut cursor)?, true);
        }
        members.properties.extend(self.properties(record.properties, false));
        members.methods = self.methods(record.class_methods, true);
        members.methods.extend(self.methods(record.instance_methods, false));
        Ok(Category { name: self.string(record.name)?, class: self.referenced_class(record.class)?, address, members })
    }

    fn protocol(&mut self, address: u64) -> Result<Protocol, Fault> {
        let memory = self.memory;
        let mut cursor = memory.cursor(address);
        let record: ProtocolDescriptor<Slot> = cursor.read()?;
        let extension = ProtocolExtension::read(&mut cursor)?;
        let is_present = |slot: &Slot| slot.address < address + u64::from(record.size);
        let mut members = Members::default();
        self.protocols(record.inherited, &mut members);
        members.properties.extend(
            Some(extension.class_properties)
                .filter(is_present)
                .map(|list| self.properties(list, true))
                .into_iter()
                .flatten(),
        );
        members.properties.extend(self.properties(record.properties, false));

        let extended = Some(extension.extended_types).filter(is_present).map_or(Ok(0), |slot| memory.follow(slot))?;
        let mut extended = (extended != 0).then(|| memory.cursor(extended));
        let lists = [
            record.instance_methods,
            record.class_methods,
            record.optional_instance_methods,
            record.optional_class_methods,
        ];
        for (index, list) in lists.into_iter().enumerate() {
            members.methods.extend(self.list(list, "method", |this, header, place| {
                let types = extended.as_mut().map(kabi::metadata::Source::pointer).transpose()?;
                Ok(Method { optional: index >= 2, ..this.method(header, place, index % 2 == 1, types)? })
            }));
        }
        // Swift lists a method once for each of its own spellings of it.
        let mut seen = foldhash::HashSet::default();
        members.methods.retain(|method| seen.insert((method.name.clone(), method.class)));
        Ok(Protocol { name: readable(&self.string(record.name)?), address, members })
    }

    fn protocols(&mut self, list: Slot, members: &mut Members) {
        let memory = self.memory;
        self.attempt("protocol list", memory.follow(list).unwrap_or(list.address), |this| {
            for protocol in protocol_list(memory, memory.follow(list)?)? {
                this.budget.spend_records(1)?;
                members.protocols.push(readable(&match memory.import(protocol) {
                    Some(symbol) => symbol.rsplit("$_").next().unwrap_or(symbol).to_owned(),
                    None => this.string(memory.read::<ProtocolDescriptor<Slot>>(protocol)?.name)?,
                }));
            }
            Ok(())
        });
    }

    /// Reads the entries of a list, which may be null. A bad entry does not hide the others.
    fn list<T>(
        &mut self,
        list: Slot,
        what: &str,
        mut read: impl FnMut(&mut Self, ListHeader, u64) -> Result<T, Fault>,
    ) -> Vec<T> {
        let mut cursor = self.memory.cursor(self.memory.follow(list).unwrap_or(0));
        if cursor.address == 0 {
            return Vec::new();
        }
        let header = self.attempt(&format!("{what} list"), cursor.address, |this| {
            let header: ListHeader = cursor.read()?;
            let size = 4 * u64::from(header.flags.entry_words());
            if size < 8 && header.count > 0 {
                return Err(format!("its entries have the impossible size {size}").into());
            }
            cursor.require(header.count.into(), size)?;
            this.budget.spend_records(header.count.into()).map(|()| (header, size))
        });
        let Some((header, size)) = header else { return Vec::new() };
        let entry = |_| {
            let place = cursor.skip(size);
            self.attempt(what, place, |this| read(this, header, place))
        };
        (0..header.count).filter_map(entry).collect()
    }

    fn methods(&mut self, list: Slot, class: bool) -> Vec<Method> {
        self.list(list, "method", |this, header, place| this.method(header, place, class, None))
    }

    fn method(&mut self, header: ListHeader, place: u64, class: bool, extended: Option<Slot>) -> Result<Method, Fault> {
        let memory = self.memory;
        let (name, types, implementation) = if header.flags.is_relative() {
            if header.flags.has_direct_selectors() {
                return Err("its selector is in the dyld shared cache that the image was taken from".into());
            }
            let method: RelativeMethod<Slot> = memory.read(place)?;
            let selector = kabi::metadata::Source::pointer(&mut memory.cursor(memory.follow(method.name)?))?;
            (selector, method.types, method.implementation)
        } else {
            memory
                .read::<records::Method<Slot>>(place)
                .map(|method| (method.name, method.types, method.implementation))?
        };
        let (name, encoding) = (self.string(name)?, self.string(extended.unwrap_or(types))?);
        let parsed = self.attempt("encoding of the method", place, |_| Ok(encoding.parse().map_err(describe)?));
        let declared = parsed.unwrap_or_else(|| MethodEncoding::new(Encoding::Omitted, [])).declare(&name);
        let implementation =
            Some(memory.follow(implementation)?).filter(|&address| address != 0 && memory.import(address).is_none());
        Ok(Method {
            declaration: with_readable_names(format!("{} {declared}", if class { '+' } else { '-' })),
            name,
            encoding,
            class,
            optional: false,
            implementation,
        })
    }

    fn ivar(&mut self, place: u64, is_swift: bool) -> Result<Ivar, Fault> {
        let record: records::Ivar<Slot> = self.memory.read(place)?;
        let (name, encoding) = (self.string(record.name)?, self.string(record.encoding)?);
        let parsed =
            self.attempt("encoding of the instance variable", place, |_| Ok(encoding.parse().map_err(describe)?));
        let declaration = with_readable_names(parsed.unwrap_or(Encoding::Omitted).declare(&name));
        // Swift writes 0 for an offset or a size that its runtime works out, or leaves the variable to be zero-filled.
        let variable = Some(self.memory.follow(record.offset)?).filter(|&variable| variable != 0);
        let offset = variable.and_then(|variable| self.memory.u32(variable).ok()).map(u64::from);
        let is_known = |figure: &u64| *figure != 0 || !is_swift;
        let (offset, size) = (offset.filter(is_known), Some(record.size.into()).filter(is_known));
        Ok(Ivar { name, encoding, swift_type: None, declaration, offset, size })
    }

    fn properties(&mut self, list: Slot, class: bool) -> Vec<Property> {
        self.list(list, "property", |this, _, place| {
            let record: PropertyRecord<Slot> = this.memory.read(place)?;
            let (name, attributes) = (this.string(record.name)?, this.string(record.attributes)?);
            let mut parsed: kabi::objc::Property = attributes.parse().map_err(describe)?;
            if class {
                parsed.attributes.insert(0, "class".to_owned());
            }
            let declaration = with_readable_names(parsed.declare(&name));
            Ok(Property { declaration, name, attributes, class, optional: parsed.is_optional })
        })
    }
}

fn describe(error: kabi::objc::EncodingError) -> String {
    error.to_string()
}
