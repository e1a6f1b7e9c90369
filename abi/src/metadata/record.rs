//! How a record's fields are read and written.

/// Gives a record's fields in order. Integers come in the target's byte order.
pub trait Source {
    /// What stands for a reference.
    type Ref;
    /// Why a field could not be read.
    type Error;

    /// Reads an unsigned integer of 1, 2, 4 or 8 bytes.
    fn integer(&mut self, bytes: u8) -> Result<u64, Self::Error>;
    /// Reads a pointer-sized integer.
    fn word(&mut self) -> Result<u64, Self::Error>;
    /// Reads a signed 32-bit offset from the field's own address. Zero is null.
    fn relative(&mut self) -> Result<Self::Ref, Self::Error>;
    /// Reads an absolute pointer.
    fn pointer(&mut self) -> Result<Self::Ref, Self::Error>;
}

/// Takes a record's fields in order.
pub trait Sink {
    /// What stands for a reference, null included.
    type Ref;

    /// Writes an unsigned integer of 1, 2, 4 or 8 bytes.
    fn integer(&mut self, value: u64, bytes: u8);
    /// Writes a pointer-sized integer.
    fn word(&mut self, value: u64);
    /// Writes a signed 32-bit offset from the field's own address. Zero is null.
    fn relative(&mut self, target: &Self::Ref);
    /// Writes an absolute pointer.
    fn pointer(&mut self, target: &Self::Ref);
}

/// A run of fields with no padding between them, whose references are of type `R`.
pub trait Record<R>: Sized {
    /// The record's size in bytes on a target whose pointers have `pointer_size` bytes.
    fn size(pointer_size: u64) -> u64;
    /// Reads the record, and leaves `source` just past it.
    fn read<S: Source<Ref = R>>(source: &mut S) -> Result<Self, S::Error>;
    /// Writes the record.
    fn write<S: Sink<Ref = R>>(&self, sink: &mut S);
}

/// Declares records. A field is an integer, `u64 as word`, `R as relative`, `R as pointer`, or a flags or kind type
/// `as` the integer or `word` that stores it.
macro_rules! records {
    ($(
        $(#[$doc:meta])*
        $name:ident $(<$param:ident>)? {
            $($(#[$field_doc:meta])* $field:ident: $type:ident $(as $form:ident)?,)+
        }
    )+) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
        pub struct $name $(<$param>)? {
            $($(#[$field_doc])* pub $field: $type,)+
        }

        impl<R> $crate::metadata::Record<R> for $name $(<$param>)? {
            fn size(pointer_size: u64) -> u64 {
                let fields = [$(records!(@size $type $($form)?)),+];
                fields.iter().map(|size: &Option<u64>| size.unwrap_or(pointer_size)).sum()
            }

            fn read<S: $crate::metadata::Source<Ref = R>>(source: &mut S) -> Result<Self, S::Error> {
                Ok(Self { $($field: records!(@read source $type $($form)?),)+ })
            }

            fn write<S: $crate::metadata::Sink<Ref = R>>(&self, sink: &mut S) {
                $(records!(@write sink (self.$field) $type $($form)?);)+
            }
        }
    )+};

    (@size R relative) => { Some(4) };
    (@size R pointer) => { None };
    (@size $type:ident word) => { None };
    (@size $type:ident $($int:ident)?) => { Some(size_of::<$type>() as u64) };

    (@read $source:ident R $form:ident) => { $source.$form()? };
    (@read $source:ident u64 word) => { $source.word()? };
    (@read $source:ident $wrapper:ident word) => { $wrapper($source.word()?) };
    (@read $source:ident $wrapper:ident $int:ident) => { $wrapper(records!(@read $source $int)) };
    (@read $source:ident $int:ident) => { $source.integer(size_of::<$int>() as u8)? as $int };

    (@write $sink:ident ($value:expr) R $form:ident) => { $sink.$form(&$value) };
    (@write $sink:ident ($value:expr) u64 word) => { $sink.word($value) };
    (@write $sink:ident ($value:expr) $wrapper:ident word) => { $sink.word($value.0) };
    (@write $sink:ident ($value:expr) $wrapper:ident $int:ident) => { records!(@write $sink ($value.0) $int) };
    (@write $sink:ident ($value:expr) $int:ident) => { $sink.integer($value.into(), size_of::<$int>() as u8) };
}
pub(crate) use records;
