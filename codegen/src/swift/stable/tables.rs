//! Value witness tables, and the descriptions behind them that the shared witnesses follow.
//!
//! A *table* is a value witness table with room for an enum's witnesses, then [`INHABITANTS`], [`ENUM`] and
//! [`MEMBERS`]. A member is a part of the value that takes more than its bytes to copy; in a type that the runtime
//! lays out, every part is one. Each is handled through its own metadata: the runtime's, or a *handle*, which is
//! just enough of a metadata record to lead to another table.
//!
//! *Digits* say where a number is spread over a value: one word for each run of bits within a byte, least significant
//! first, and then a zero word.

use std::sync::Arc;

use foldhash::HashMap;
use kabi::layout::swift::{Counting, EnumLayout, Inhabitants, Layout, Scalar, Shape};
use kabi::metadata::stable::{EnumWitnesses, MetadataKind, ValueLayout, ValueWitnessFlags, ValueWitnesses};

use super::Emitter;
use super::helpers::Helper;
use crate::Symbol;
use crate::swift::code;
use crate::swift::diagnostic::{Problem, Result};
use crate::swift::model::DeclKind;
use crate::swift::output::{NameData, Ref, WORD, Writer};

/// Offsets in metadata.
pub(super) const TABLE: i64 = -8;
pub(super) const DESCRIPTOR: i64 = 8;

/// Offsets in a table.
pub(super) const DESTROY: i64 = 8;
pub(super) const COPY: i64 = 16;
pub(super) const TAKE: i64 = 32;
pub(super) const GET_SINGLE_PAYLOAD_TAG: i64 = 48;
pub(super) const STORE_SINGLE_PAYLOAD_TAG: i64 = 56;
pub(super) const SIZE: i64 = 64;
pub(super) const FLAGS: i64 = 80;
pub(super) const INHABITANT_COUNT: i64 = 84;
pub(super) const GET_CASE: i64 = 88;
pub(super) const PROJECT: i64 = 96;
pub(super) const INJECT: i64 = 104;
/// A pointer to the first extra inhabitant's number, the step to the next, and their digits.
pub(super) const INHABITANTS: i64 = 112;
/// In an enum of fixed layout, a pointer to its description. In any other, the number of its empty cases.
pub(super) const ENUM: i64 = 120;
pub(super) const MEMBERS: u64 = 128;

/// Offsets in a list of members. The second and third are where the metadata has its arguments and field offsets.
pub(super) const MEMBER_COUNT: i64 = 0;
pub(super) const ARGUMENTS_AT: i64 = 8;
pub(super) const OFFSETS_AT: i64 = 16;
pub(super) const FIRST_MEMBER: u64 = 24;

/// Offsets in a member. It has a mangled name if its type depends on generic arguments.
pub(super) const MEMBER_TYPE: i64 = 0;
pub(super) const MEMBER_OFFSET: i64 = 8;
pub(super) const MEMBER_NAME: i64 = 16;
pub(super) const MEMBER_NAME_LENGTH: i64 = 24;
pub(super) const MEMBER_SIZE: u64 = 32;

/// Offsets in an enum's description. The last four hold offsets from its start.
pub(super) const PAYLOAD_CASES: i64 = 0;
pub(super) const PAYLOAD_SIZE: i64 = 8;
pub(super) const BORROWED_COUNT: i64 = 16;
pub(super) const INDEX_BITS: i64 = 24;
pub(super) const TAG_DIGITS: i64 = 32;
pub(super) const INDEX_DIGITS: i64 = 40;
pub(super) const SPARE_DIGITS: i64 = 48;
pub(super) const BORROWED: i64 = 56;

/// A field with at most this many members gives them to its container, which saves a call.
const MAX_INLINED_MEMBERS: usize = 4;

#[derive(Clone, Copy, Default)]
pub(super) struct Member {
    pub metadata: Ref,
    pub offset: u64,
    pub name: Option<NameData>,
}

/// A table that has been promised. Layouts nest too deep to write their tables recursively.
struct Promise {
    /// Held so that no other layout gets its address, which is its key.
    layout: Arc<Layout>,
    table: Symbol,
    handle: Option<Symbol>,
}

#[derive(Default)]
pub(super) struct Tables {
    promises: Vec<Promise>,
    by_address: HashMap<*const Layout, usize>,
    leaves: HashMap<Scalar, Ref>,
}

/// The functions that differ between one kind of table and another.
pub(super) struct Behaviour {
    pub get_single_payload_tag: Helper,
    pub store_single_payload_tag: Helper,
    /// Reading a case, clearing its tag, and storing it.
    pub cases: Option<[Helper; 3]>,
}

impl Emitter<'_> {
    /// Gives the tables of declared types their usual symbols, before anything else asks for them.
    pub(super) fn name_tables(&mut self) -> Result<()> {
        for (index, decl) in self.out.model.decls.iter().enumerate() {
            if matches!(decl.kind, DeclKind::Struct | DeclKind::Enum)
                && let Some(layout) = self.out.layouts.of_decl(index)?
            {
                let table = self.out.local(index, "WV")?;
                self.promise(&layout, Some(table));
            }
        }
        Ok(())
    }

    fn promise(&mut self, layout: &Arc<Layout>, table: Option<Symbol>) -> usize {
        let Tables { promises, by_address, .. } = &mut self.tables;
        *by_address.entry(Arc::as_ptr(layout)).or_insert_with(|| {
            let table = table.unwrap_or_else(|| self.out.module.anonymous());
            promises.push(Promise { layout: layout.clone(), table, handle: None });
            promises.len() - 1
        })
    }

    pub(super) fn table(&mut self, layout: &Arc<Layout>) -> Symbol {
        let index = self.promise(layout, None);
        self.tables.promises[index].table
    }

    /// A handle with a whole table, which the runtime can take a layout from.
    pub(super) fn handle(&mut self, layout: &Arc<Layout>) -> Result<Ref> {
        let index = self.promise(layout, None);
        let handle = match self.tables.promises[index].handle {
            Some(handle) => handle,
            None => self.new_handle(self.tables.promises[index].table)?,
        };
        self.tables.promises[index].handle = Some(handle);
        Ok(Ref::To(handle, WORD as i64))
    }

    fn new_handle(&mut self, table: Symbol) -> Result<Symbol> {
        let mut data = Writer::read_only(WORD);
        data.address(table, 0).u64(MetadataKind::OPAQUE.0);
        self.out.anonymous(data)
    }

    pub(super) fn finish_tables(&mut self) -> Result<()> {
        let mut done = 0;
        while let Some(Promise { layout, table, .. }) = self.tables.promises.get(done) {
            let (layout, table) = (layout.clone(), *table);
            let data = self.fixed_table(&layout)?;
            self.out.define(table, data)?;
            done += 1;
        }
        Ok(())
    }

    fn fixed_table(&mut self, layout: &Arc<Layout>) -> Result<Writer> {
        let mut members = Vec::new();
        let mut description = Ref::Null;
        match &layout.shape {
            // The compiler gives an enum without cases the witnesses of an empty tuple.
            Shape::Enum(shape) if !shape.cases().is_empty() => {
                description = self.constant(&enum_description(shape))?;
                for payload in shape.cases().iter().filter_map(|case| case.payload.as_ref()).filter(|_| !layout.trivial)
                {
                    members.push(Member { metadata: self.handler(payload)?, ..Member::default() });
                }
            }
            Shape::Record(fields) => {
                fields.iter().try_for_each(|field| self.add_members(&mut members, field.offset, &field.layout))?;
            }
            _ => self.add_members(&mut members, 0, layout)?,
        }
        let is_enum = description != Ref::Null;
        let is_inline = layout.bitwise_takable && layout.size <= 3 * WORD && layout.alignment <= WORD;
        let flags = ValueWitnessFlags::default()
            .with_alignment_mask(layout.alignment as u32 - 1)
            .with_non_pod(!layout.trivial)
            .with_non_inline(!is_inline)
            .with_non_bitwise_takable(!layout.bitwise_takable)
            .with_enum_witnesses(is_enum);
        let behaviour = Behaviour {
            get_single_payload_tag: Helper::GetFixedSinglePayloadTag,
            store_single_payload_tag: Helper::StoreFixedSinglePayloadTag,
            cases: is_enum.then_some([Helper::GetFixedCase, Helper::ProjectFixed, Helper::InjectFixed]),
        };
        let extra_inhabitants = layout.extra_inhabitant_count();
        let mut data = Writer::read_only(WORD);
        self.witnesses(
            &mut data,
            &behaviour,
            ValueLayout { size: layout.size, stride: layout.stride(), flags, extra_inhabitants },
        )?;
        let inhabitants =
            if extra_inhabitants > 0 { self.constant(&inhabitants(layout.inhabitants()))? } else { Ref::Null };
        data.pointers([inhabitants, description]);
        write_members(&mut data, &members, 0, 0);
        Ok(data)
    }

    /// The part of a table that the runtime knows about.
    pub(super) fn witnesses(&mut self, data: &mut Writer, behaviour: &Behaviour, layout: ValueLayout) -> Result<()> {
        use Helper::*;
        let is_known = !layout.flags.is_incomplete();
        let is_trivial = is_known && !layout.flags.is_non_pod();
        let [destroy, copy, take] = match behaviour.cases {
            _ if is_trivial => [Nothing, CopyBytes, CopyBytes],
            Some(_) => [DestroyEnum, CopyEnum, TakeEnum],
            None => [DestroyRecord, CopyRecord, TakeRecord],
        };
        let take = if is_known && !layout.flags.is_non_bitwise_takable() { CopyBytes } else { take };
        let [assign_copy, assign_take] = if is_trivial { [CopyBytes; 2] } else { [AssignCopy, AssignTake] };
        data.record(ValueWitnesses {
            initialize_buffer_with_copy_of_buffer: self.helper(CopyBuffer)?,
            destroy: self.helper(destroy)?,
            initialize_with_copy: self.helper(copy)?,
            assign_with_copy: self.helper(assign_copy)?,
            initialize_with_take: self.helper(take)?,
            assign_with_take: self.helper(assign_take)?,
            get_enum_tag_single_payload: self.helper(behaviour.get_single_payload_tag)?,
            store_enum_tag_single_payload: self.helper(behaviour.store_single_payload_tag)?,
        });
        data.record(layout).record(match behaviour.cases {
            None => EnumWitnesses::default(),
            Some([get, project, inject]) => EnumWitnesses {
                get_enum_tag: self.helper(get)?,
                destructive_project_enum_data: self.helper(project)?,
                destructive_inject_enum_tag: self.helper(inject)?,
            },
        });
        Ok(())
    }

    /// Adds what it takes to copy a value of `layout` at `offset`.
    pub(super) fn add_members(&mut self, members: &mut Vec<Member>, offset: u64, layout: &Arc<Layout>) -> Result<()> {
        let parts = match &layout.shape {
            Shape::Record(fields) => {
                fields.iter().filter(|field| !field.layout.trivial).take(MAX_INLINED_MEMBERS + 1).collect()
            }
            _ => Vec::new(),
        };
        if (1..=MAX_INLINED_MEMBERS).contains(&parts.len()) {
            for part in parts {
                members.push(Member {
                    metadata: self.handler(&part.layout)?,
                    offset: offset + part.offset,
                    name: None,
                });
            }
        } else if !layout.trivial {
            members.push(Member { metadata: self.handler(layout)?, offset, name: None });
        }
        Ok(())
    }

    /// Metadata whose witnesses copy, move and destroy a value of `layout`; null if its bytes are all there is to it.
    fn handler(&mut self, layout: &Arc<Layout>) -> Result<Ref> {
        match layout.shape {
            _ if layout.trivial => Ok(Ref::Null),
            Shape::Scalar(scalar) => {
                if let Some(&known) = self.tables.leaves.get(&scalar) {
                    return Ok(known);
                }
                let leaf = self.leaf(scalar)?;
                self.tables.leaves.insert(scalar, leaf);
                Ok(leaf)
            }
            _ => self.handle(layout),
        }
    }

    fn leaf(&mut self, scalar: Scalar) -> Result<Ref> {
        let by_address = |emitter: &mut Self, prefix: &str| {
            let mut function = |suffix| code::import(emitter.out.module, &format!("{prefix}{suffix}")).map(Ref::from);
            Ok::<_, Problem>([function("Destroy")?, function("CopyInit")?, function("TakeInit")?])
        };
        let by_value = |emitter: &mut Self, destroy, copy| {
            Ok::<_, Problem>([emitter.helper(destroy)?, emitter.helper(copy)?, emitter.helper(Helper::Nothing)?])
        };
        let [destroy, copy, take] = match scalar {
            Scalar::Strong(Counting::Native) => return self.builtin("$sBoN"),
            Scalar::Strong(Counting::Bridge) => return self.builtin("$sBbN"),
            Scalar::Strong(_) => return self.builtin("$sBON"),
            // The witness tables that follow the four words of `Any` are plain bytes.
            Scalar::Existential => return self.builtin("$sypN"),
            Scalar::Weak(Counting::Native) => by_address(self, "swift_weak")?,
            Scalar::Weak(_) => by_address(self, "swift_unknownObjectWeak")?,
            Scalar::Unowned(Counting::Native) => by_value(self, Helper::ReleaseUnowned, Helper::RetainUnowned)?,
            Scalar::Unowned(_) => by_address(self, "swift_unknownObjectUnowned")?,
            Scalar::Error => by_value(self, Helper::ReleaseError, Helper::RetainError)?,
            _ => return Err(Problem::general(format!("cannot copy a value of kind {scalar:?}"))),
        };
        // Only kgen's witnesses see this table, and they call these three after they have copied the bytes.
        let mut data = Writer::read_only(WORD);
        data.pointers([Ref::Null, destroy, copy, Ref::Null, take]);
        let table = self.out.anonymous(data)?;
        Ok(Ref::To(self.new_handle(table)?, WORD as i64))
    }

    /// Metadata that the runtime defines. Its symbol is one word before the address point.
    fn builtin(&mut self, name: &str) -> Result<Ref> {
        Ok(Ref::To(self.out.imported(name)?, WORD as i64))
    }

    fn constant(&mut self, words: &[u64]) -> Result<Ref> {
        let bytes: Vec<u8> = words.iter().flat_map(|word| word.to_le_bytes()).collect();
        Ok(self.out.module.constant(&bytes, WORD)?.into())
    }
}

pub(super) fn write_members(data: &mut Writer, members: &[Member], arguments_at: u64, offsets_at: u64) {
    data.words([members.len() as u64, arguments_at, offsets_at]);
    for member in members {
        data.pointers([member.metadata]).words([member.offset]);
        data.pointers([member.name.map_or(Ref::Null, |name| name.symbol.into())]);
        data.words([member.name.map_or(0, |name| name.length.into())]);
    }
}

/// Each word has a run's width in its lowest byte, its shift in the next, and its byte's offset above those.
fn digits(positions: impl IntoIterator<Item = u64>) -> Vec<u64> {
    let mut runs: Vec<u64> = Vec::new();
    let mut next = None;
    for position in positions {
        match runs.last_mut() {
            Some(run) if next == Some(position) && position % 8 != 0 => *run += 1,
            _ => runs.push((position / 8) << 16 | (position % 8) << 8 | 1),
        }
        next = Some(position + 1);
    }
    runs.push(0);
    runs
}

fn inhabitants(inhabitants: &Inhabitants) -> Vec<u64> {
    [vec![inhabitants.first(), inhabitants.step() as u64], digits(inhabitants.positions().into_iter().flatten())]
        .concat()
}

fn enum_description(shape: &EnumLayout) -> Vec<u64> {
    let only_payload =
        shape.cases().iter().find_map(|case| case.payload.as_ref()).filter(|_| shape.payload_cases() == 1);
    let borrowed = only_payload.map(|payload| payload.inhabitants().clone()).unwrap_or_default();
    let empty_cases = shape.cases().len() as u32 - shape.payload_cases();
    let mut words = vec![
        shape.payload_cases().into(),
        shape.payload_size,
        borrowed.count().min(empty_cases).into(),
        shape.index_positions().len() as u64,
    ];
    let parts = [
        digits(shape.tag_positions().iter().copied()),
        digits(shape.index_positions().iter().copied()),
        digits(shape.common_spare_bits().positions()),
        inhabitants(&borrowed),
    ];
    let mut start = words.len() + parts.len();
    for part in &parts {
        words.push(start as u64 * WORD);
        start += part.len();
    }
    words.extend(parts.concat());
    words
}
