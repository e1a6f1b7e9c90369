//! Names the type that a metadata record of the 2017 document describes.

use kabi::mangling::{Kind, NodeId};
use kabi::metadata::Source;
use kabi::metadata::abi2017::{
    self, FunctionMetadata, MetadataKind, MetatypeMetadata, NominalTypeDescriptor, ProtocolMetadata, TupleElement,
    TupleMetadata,
};

use super::Found;
use crate::image::{Fault, Slot};
use crate::swift::decoder::Decoder;
use crate::swift::model::{Era, StructuralType};
use crate::swift::unit::Stored;
use crate::swift::{names, nodes};

/// The kind that Swift 3 and 4.0 give a Core Foundation class.
const FOREIGN_CLASS: MetadataKind = MetadataKind(16);
/// The deepest that one type's metadata may lead to another's.
const MAX_DEPTH: usize = 64;

impl Decoder<'_, '_> {
    /// The type whose metadata is at `address`. The records that it leads to are added to `found`.
    pub(super) fn metadata_type(&mut self, address: u64, found: &mut Found) -> Result<NodeId, Fault> {
        self.nested_type(address, found, 0)
    }

    fn nested_type(&mut self, address: u64, found: &mut Found, depth: usize) -> Result<NodeId, Fault> {
        let (memory, word) = (self.memory, self.memory.pointer_size);
        self.budget.spend_records(1)?;
        if depth == MAX_DEPTH {
            return Err(format!("the metadata at {address:#x} is nested too deeply, or is part of a cycle").into());
        }
        if let Some(symbol) = memory.import(address) {
            let tree = &mut self.unit.tree;
            return names::type_of_symbol(tree, symbol).map_or_else(|| self.names.objc_class(tree, address), Ok);
        }
        let kind = MetadataKind(memory.pointer(address)?);
        let is_class = kind.0 == 0 || kind.0 > abi2017::LAST_KIND;
        if is_class || matches!(kind, MetadataKind::STRUCT | MetadataKind::ENUM | MetadataKind::OPTIONAL) {
            return self.nominal_metadata(address, is_class, found, depth);
        }
        if kind == FOREIGN_CLASS {
            let name = memory.pointer(address.wrapping_sub(4 * word))?;
            return Ok(self.type_name(name)?.ok_or("an imported class has no name")?.node);
        }
        if kind == MetadataKind::OPAQUE {
            return Ok(self.builtin(address));
        }
        if found.seen.insert(address) {
            found.structural.push(address);
        }
        let mut cursor = memory.cursor(address);
        let mut inner = |this: &mut Self, address| this.nested_type(address, found, depth + 1);
        Ok(match kind {
            MetadataKind::TUPLE => {
                let tuple: TupleMetadata<Slot> = cursor.read()?;
                let mut next_label = memory.follow(tuple.labels)?;
                let mut elements = Vec::new();
                for element in cursor.read_many::<TupleElement<Slot>>(tuple.element_count)? {
                    let label = if next_label == 0 { String::new() } else { self.string(next_label)? };
                    next_label += if next_label == 0 { 0 } else { label.len() as u64 + 1 };
                    elements.push((label, inner(self, memory.follow(element.metadata)?)?));
                }
                let elements: Vec<_> =
                    elements.iter().map(|(label, node)| (Some(&**label).filter(|l| !l.is_empty()), *node)).collect();
                self.unit.tree.tuple(&elements)
            }
            MetadataKind::FUNCTION => {
                let function: FunctionMetadata<Slot> = cursor.read()?;
                let result = inner(self, memory.follow(function.result)?)?;
                let first = memory.pointer(cursor.address)?;
                // Without `inout`, one tuple stands for all arguments; with it, a first argument may be a tuple too.
                let count = function.argument_count;
                let whole = (first & abi2017::INOUT_BIT == 0 && count != 1).then(|| inner(self, first)).transpose()?;
                let elements = whole.map(|node| self.unit.tree.node(node).unwrap_type());
                let elements =
                    elements.filter(|node| node.kind() == Kind::Tuple && node.children().len() as u64 == count);
                let mut parameters: Vec<_> = elements
                    .iter()
                    .flat_map(|tuple| tuple.children())
                    .filter_map(|e| Some(e.find(Kind::Type)?.id()))
                    .collect();
                if elements.is_none() {
                    cursor.require(count, word)?;
                    for _ in 0..count {
                        let argument = memory.follow(cursor.pointer()?)?;
                        let node = inner(self, argument & !abi2017::INOUT_BIT)?;
                        parameters.push(if argument & abi2017::INOUT_BIT == 0 {
                            node
                        } else {
                            self.unit.tree.wrap(Kind::InOut, node)
                        });
                    }
                }
                self.unit.tree.function(&parameters, result, &[])
            }
            MetadataKind::PROTOCOL => {
                let existential: ProtocolMetadata = cursor.read()?;
                cursor.require(existential.protocol_count, word)?;
                self.budget.spend_records(existential.protocol_count)?;
                let mut protocols = Vec::new();
                for _ in 0..existential.protocol_count {
                    let protocol = memory.follow(cursor.pointer()?)?;
                    self.local(protocol).into_iter().for_each(|protocol| found.add_protocol(protocol));
                    protocols.push(self.names.objc_style_protocol(&mut self.unit.tree, protocol)?);
                }
                self.unit.tree.existential(&protocols, protocols.is_empty() && !existential.flags.allows_any_type())
            }
            MetadataKind::METATYPE => {
                let instance = inner(self, memory.follow(cursor.read::<MetatypeMetadata<Slot>>()?.instance)?)?;
                self.unit.tree.wrap(Kind::Metatype, instance)
            }
            MetadataKind(kind) => return Err(format!("the metadata at {address:#x} is of unknown kind {kind}").into()),
        })
    }

    /// Opaque metadata says nothing of its type, so only a symbol can name it.
    fn builtin(&mut self, address: u64) -> NodeId {
        let symbol = self.symbol(address);
        let tree = &mut self.unit.tree;
        symbol.and_then(|symbol| names::type_of_symbol(tree, symbol)).unwrap_or_else(|| {
            let name = tree.add_text(Kind::BuiltinTypeName, "Builtin.Opaque");
            tree.add(Kind::Type, &[name])
        })
    }

    fn nominal_metadata(
        &mut self,
        address: u64,
        is_class: bool,
        found: &mut Found,
        depth: usize,
    ) -> Result<NodeId, Fault> {
        let memory = self.memory;
        let descriptor = self.descriptor_of(address, is_class)?;
        if descriptor == 0 && is_class {
            return self.names.objc_class(&mut self.unit.tree, address);
        }
        let name = self.descriptor_name(descriptor)?.node;
        let name = self.unit.tree.add(Kind::Type, &[name]);
        if self.local(descriptor).is_none() {
            return Ok(name);
        }
        // The standard library's types that a record mentions are stand-ins, and no declarations of this image.
        if depth == 0 || nodes::module(self.unit.tree.node(name)) != "Swift" {
            found.add_descriptor(descriptor);
        }
        found.metadata.entry(descriptor).or_insert(address);
        if self.era() != Era::Abi2017 {
            return Ok(name);
        }
        let record: NominalTypeDescriptor<Slot> = memory.read(descriptor)?;
        let mut vector =
            memory.cursor(address.saturating_add(record.generic_parameter_vector.saturating_mul(memory.pointer_size)));
        vector.require(record.primary_parameter_count, memory.pointer_size)?;
        let arguments = (0..record.primary_parameter_count)
            .map(|_| self.nested_type(memory.follow(vector.pointer()?)?, found, depth + 1));
        let arguments = arguments.collect::<Result<Vec<_>, _>>()?;
        if !arguments.is_empty() && found.seen.insert(address) {
            found.structural.push(address);
        }
        Ok(self.unit.tree.bound_generic(name, &arguments))
    }

    pub(super) fn structural_type(&mut self, address: u64, found: &mut Found) -> Result<StructuralType, Fault> {
        let memory = self.memory;
        let name = self.add_metadata(address, found)?;
        let mut offsets = Vec::new();
        let kind = match MetadataKind(memory.pointer(address)?) {
            MetadataKind::TUPLE => {
                let mut cursor = memory.cursor(address);
                let count = cursor.read::<TupleMetadata<Slot>>()?.element_count;
                offsets.extend(cursor.read_many::<TupleElement<Slot>>(count)?.iter().map(|element| element.offset));
                "tuple"
            }
            MetadataKind::FUNCTION => "function",
            MetadataKind::PROTOCOL => "protocol",
            MetadataKind::METATYPE => "metatype",
            _ => "generic",
        };
        let size = match self.value_witnesses(memory.pointer(address.wrapping_sub(memory.pointer_size))?)? {
            Some(Stored::Value { layout, .. }) => Some(layout.size),
            _ => None,
        };
        Ok(StructuralType { name, kind, address, size, offsets })
    }
}
