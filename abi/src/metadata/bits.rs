//! Flag words and kind numbers. Both keep values that they have no name for, since newer compilers add some.

/// Declares flag words. A field is `getter, setter: Type = first bit, bit count;`, where the type is `bool`, an
/// integer or a kind.
macro_rules! flags {
    ($(
        $(#[$doc:meta])*
        $name:ident($int:ident) {
            $($(#[$field_doc:meta])* $get:ident, $with:ident: $type:ident = $shift:literal, $width:literal;)+
        }
    )+) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
        pub struct $name(pub $int);

        impl $name {$(
            $(#[$field_doc])*
            pub const fn $get(self) -> $type {
                let bits = (self.0 as u64 >> $shift) & ((1 << $width) - 1);
                flags!(@from bits $type)
            }

            #[doc = concat!("These flags with [`Self::", stringify!($get), "`] replaced. Bits that do not fit are dropped.")]
            #[must_use]
            pub const fn $with(self, value: $type) -> Self {
                let mask: u64 = ((1 << $width) - 1) << $shift;
                Self((self.0 as u64 & !mask | (flags!(@into value $type) << $shift) & mask) as $int)
            }
        )+}
    )+};

    (@from $bits:ident bool) => { $bits != 0 };
    (@from $bits:ident u32) => { $bits as u32 };
    (@from $bits:ident $kind:ident) => { $kind($bits as _) };

    (@into $value:ident bool) => { ($value as u64) };
    (@into $value:ident u32) => { ($value as u64) };
    (@into $value:ident $kind:ident) => { ($value.0 as u64) };
}
pub(crate) use flags;

/// Declares kinds: numbers with named values.
macro_rules! kinds {
    ($(
        $(#[$doc:meta])*
        $name:ident($int:ident) { $($(#[$value_doc:meta])* $constant:ident = $value:literal,)+ }
    )+) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
        pub struct $name(pub $int);

        impl $name {
            $($(#[$value_doc])* pub const $constant: Self = Self($value);)+
        }
    )+};
}
pub(crate) use kinds;
