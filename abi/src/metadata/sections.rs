//! The sections in which the runtime and debuggers find records.

/// A container format, for the facts that depend on it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ObjectFormat {
    /// ELF.
    Elf,
    /// Mach-O. Swift's sections are in the `__TEXT` segment.
    MachO,
    /// COFF objects and PE images.
    Coff,
}

/// A section of Swift records.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum SwiftSection {
    /// References to type descriptors.
    Types,
    /// References to descriptors of noncopyable types, kept where older runtimes do not look.
    NoncopyableTypes,
    /// References to protocol descriptors.
    Protocols,
    /// References to conformance descriptors.
    Conformances,
    /// Field descriptors.
    Fields,
    /// Associated type descriptors.
    AssociatedTypes,
    /// Builtin type descriptors.
    Builtins,
    /// Multi-payload enum descriptors.
    MultiPayloadEnums,
    /// Closure capture descriptors.
    Captures,
    /// Mangled type names.
    TypeNames,
    /// Names of fields, cases and associated types.
    FieldNames,
}

impl SwiftSection {
    /// The section's name under the stable ABI. In a COFF object it is followed by `$B`.
    pub const fn name(self, format: ObjectFormat) -> &'static str {
        let (elf, macho, coff) = match self {
            Self::Types => ("swift5_type_metadata", "__swift5_types", ".sw5tymd"),
            Self::NoncopyableTypes => ("swift5_type_metadata_2", "__swift5_types2", ".sw5tym2"),
            Self::Protocols => ("swift5_protocols", "__swift5_protos", ".sw5prt"),
            Self::Conformances => ("swift5_protocol_conformances", "__swift5_proto", ".sw5prtc"),
            Self::Fields => ("swift5_fieldmd", "__swift5_fieldmd", ".sw5flmd"),
            Self::AssociatedTypes => ("swift5_assocty", "__swift5_assocty", ".sw5asty"),
            Self::Builtins => ("swift5_builtin", "__swift5_builtin", ".sw5bltn"),
            Self::MultiPayloadEnums => ("swift5_mpenum", "__swift5_mpenum", ".sw5mpen"),
            Self::Captures => ("swift5_capture", "__swift5_capture", ".sw5cptr"),
            Self::TypeNames => ("swift5_typeref", "__swift5_typeref", ".sw5tyrf"),
            Self::FieldNames => ("swift5_reflstr", "__swift5_reflstr", ".sw5rfst"),
        };
        match format {
            ObjectFormat::Elf => elf,
            ObjectFormat::MachO => macho,
            ObjectFormat::Coff => coff,
        }
    }

    /// The section's name in Swift 4.2, if it had one.
    pub const fn swift4_name(self, format: ObjectFormat) -> Option<&'static str> {
        let names = match self {
            Self::Types => ("swift4_type_metadata", "__swift4_types"),
            Self::Protocols => ("swift4_protocols", "__swift4_protos"),
            Self::Conformances => ("swift4_protocol_conformances", "__swift4_proto"),
            Self::Fields => ("swift4_fieldmd", "__swift4_fieldmd"),
            Self::AssociatedTypes => ("swift4_assocty", "__swift4_assocty"),
            Self::Builtins => ("swift4_builtin", "__swift4_builtin"),
            Self::Captures => ("swift4_capture", "__swift4_capture"),
            _ => return None,
        };
        elf_or_macho(names, format)
    }

    /// The section's name in Swift 3.0 to 4.0, if it had one. On ELF, some compilers put a dot before it.
    pub const fn swift3_name(self, format: ObjectFormat) -> Option<&'static str> {
        let names = match self {
            Self::Types => ("swift2_type_metadata", "__swift2_types"),
            Self::Conformances => ("swift2_protocol_conformances", "__swift2_proto"),
            Self::Fields => ("swift3_fieldmd", "__swift3_fieldmd"),
            Self::AssociatedTypes => ("swift3_assocty", "__swift3_assocty"),
            Self::Builtins => ("swift3_builtin", "__swift3_builtin"),
            Self::Captures => ("swift3_capture", "__swift3_capture"),
            _ => return None,
        };
        elf_or_macho(names, format)
    }
}

const fn elf_or_macho(names: (&'static str, &'static str), format: ObjectFormat) -> Option<&'static str> {
    match format {
        ObjectFormat::Elf => Some(names.0),
        ObjectFormat::MachO => Some(names.1),
        ObjectFormat::Coff => None,
    }
}
