//! The notes (GNU properties, build id, package), the CPU's attributes and `.comment`.

use std::collections::BTreeMap;

use rayon::prelude::*;

use super::{Role, Synthetic};
use crate::diagnostics::{Result, error};
use crate::elf::Link;
use crate::elf::arch::attributes::attributes_of;
use crate::elf::input::object::Object;
use crate::elf::options::{BuildId, Severity};
use crate::elf::raw::*;
use crate::elf::sections::Notes;

/// Its bit 0 says that the file reaches other modules' symbols only through the GOT.
const NEEDED: u32 = 0xb000_8000;
const X86_ISA_NEEDED: u32 = 0xc000_8002;
/// Where a note with the owner "GNU" holds its data.
pub(crate) const NOTE_DATA_OFFSET: u64 = 16;

/// How the 32-bit values of a property combine.
#[derive(PartialEq)]
enum Rule {
    /// A feature that all inputs support.
    And,
    /// A feature that some input needs.
    Or,
    /// A feature that some input uses, known only if all inputs say.
    OrIfAllHaveIt,
}

fn rule(link: &Link, property: u32) -> Option<Rule> {
    let is_x86 = link.cpu.number == EM_X86_64;
    match property {
        _ if property == link.cpu.feature_property => Some(Rule::And),
        0xb000_0000..0xb000_8000 => Some(Rule::And),
        0xb000_8000..0xb001_0000 => Some(Rule::Or),
        0xc000_0002..0xc000_8000 if is_x86 => Some(Rule::And),
        0xc000_8000..0xc001_0000 if is_x86 => Some(Rule::Or),
        0xc001_0000..0xc001_8000 if is_x86 => Some(Rule::OrIfAllHaveIt),
        _ => None,
    }
}

/// The output's GNU properties.
pub(crate) struct Properties(BTreeMap<u32, u32>);

impl Properties {
    pub fn merge(link: &Link) -> Self {
        let (options, diagnostics) = (link.options, &link.session.diagnostics);
        let of_object = |(object, notes): (&Object, &Notes)| {
            let own =
                diagnostics.keep_going(read(link, object, notes).map_err(|e| e.at(object.origin))).unwrap_or_default();
            let features = own.get(&link.cpu.feature_property).copied().unwrap_or(0);
            for &(bit, severity) in options.feature_report.iter().filter(|(bit, _)| features & bit == 0) {
                let names = if link.cpu.number == EM_X86_64 { ["IBT", "SHSTK"] } else { ["BTI", "GCS"] };
                let message = format!("{}: missing the {} property", object.origin, names[usize::from(bit != 1)]);
                match severity {
                    Severity::Ignore => {}
                    Severity::Warn => diagnostics.warn(message),
                    Severity::Error => diagnostics.error(message),
                }
            }
            own
        };
        let combine = |mut all: BTreeMap<u32, u32>, other: BTreeMap<u32, u32>| {
            all.retain(|property, _| other.contains_key(property) || rule(link, *property) == Some(Rule::Or));
            for (property, value) in other {
                match (rule(link, property), all.get_mut(&property)) {
                    (Some(Rule::And), Some(old)) => *old &= value,
                    (_, Some(old)) => *old |= value,
                    (Some(Rule::Or), None) => _ = all.insert(property, value),
                    _ => {}
                }
            }
            all
        };
        let each = link.inputs.objects.par_iter().zip(&link.sections.notes).with_min_len(64).map(of_object);
        let mut all = each.reduce_with(combine).unwrap_or_default();
        let features = all.entry(link.cpu.feature_property).or_default();
        *features = (*features | options.forced_features) & !options.denied_features & link.cpu.supported_features;
        *all.entry(NEEDED).or_default() |= u32::from(options.indirect_extern_access);
        *all.entry(X86_ISA_NEEDED).or_default() |= options.x86_isa_level;
        all.retain(|property, value| {
            rule(link, *property).is_some_and(|rule| *value != 0 || rule == Rule::OrIfAllHaveIt)
        });
        Self(all)
    }

    /// The control-flow protections that all code supports.
    pub fn features(&self, link: &Link) -> u32 {
        self.0.get(&link.cpu.feature_property).copied().unwrap_or(0)
    }

    /// The note; empty if there is no property.
    pub fn note(&self) -> Vec<u8> {
        let mut data = Vec::new();
        self.0.iter().for_each(|(&property, &value)| append(&mut data, [property, 4, value, 0]));
        if data.is_empty() { data } else { note(b"GNU\0", NT_GNU_PROPERTY_TYPE_0, &data) }
    }
}

fn read(link: &Link, object: &Object, noted: &Notes) -> Result<BTreeMap<u32, u32>> {
    let corrupt = || error!("corrupt .note.gnu.property section");
    let mut properties = BTreeMap::new();
    let features = (link.cpu.features_in_attributes)(attributes_of(object, noted)?)?;
    properties.extend((features != 0).then_some((link.cpu.feature_property, features)));
    for &index in &noted.properties {
        let mut notes = object.file.contents(object.file.section(index)?)?;
        while let Some(header) = record_at::<NoteHeader>(notes, 0) {
            let start = size_of::<NoteHeader>() as u64 + align_up(header.name_size.into(), 4);
            let mut data = bytes_at(notes, start, header.size.into()).ok_or_else(corrupt)?;
            while let Some([property, size]) =
                record_at::<[u32; 2]>(data, 0).filter(|_| header.kind == NT_GNU_PROPERTY_TYPE_0)
            {
                if size == 4 {
                    *properties.entry(property).or_default() |= record_at::<u32>(data, 8).ok_or_else(corrupt)?;
                }
                data = data.get(8 + align_up(size.into(), 8) as usize..).unwrap_or_default();
            }
            notes = notes.get(align_up(start + u64::from(header.size), 8) as usize..).unwrap_or_default();
        }
    }
    Ok(properties)
}

fn note(owner: &[u8; 4], kind: u32, data: &[u8]) -> Vec<u8> {
    let mut bytes = Vec::new();
    append(&mut bytes, NoteHeader { name_size: 4, size: data.len() as u32, kind });
    bytes.extend_from_slice(owner);
    bytes.extend_from_slice(data);
    bytes.resize(bytes.len().next_multiple_of(4), 0);
    bytes
}

impl BuildId {
    pub fn size(&self) -> usize {
        match self {
            Self::None => 0,
            Self::Fast(size) | Self::Strong(size) => *size,
            Self::Uuid => 16,
            Self::Given(bytes) => bytes.len(),
        }
    }
}

pub(crate) fn sections<'s, 'a>(link: &Link, properties: &Properties) -> Vec<Synthetic<'s, 'a>> {
    let options = link.options;
    let mut sections = vec![
        Synthetic::bytes(Role::Properties, properties.note()),
        Synthetic::bytes(Role::Comment, format!("Linker: {}\0", crate::IDENTITY)),
    ];
    let attributes = link.session.diagnostics.keep_going((link.cpu.attributes)(link));
    sections.extend(attributes.map(|bytes| Synthetic::bytes(Role::Attributes, bytes)));
    if options.build_id != BuildId::None {
        // The writer fills it in when it has hashed the rest.
        sections
            .push(Synthetic::bytes(Role::BuildId, note(b"GNU\0", NT_GNU_BUILD_ID, &vec![0; options.build_id.size()])));
    }
    if let Some(json) = &options.package_metadata {
        let mut text = json.clone();
        text.resize((json.len() + 1).next_multiple_of(4), 0);
        sections.push(Synthetic::bytes(Role::Package, note(b"FDO\0", NT_FDO_PACKAGING_METADATA, &text)));
    }
    sections
}
