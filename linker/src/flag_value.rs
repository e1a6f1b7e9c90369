//! The values that flags take, on either command line.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;

use crate::diagnostics::{Result, bail, error};

/// A flag's value; empty if it has none.
#[derive(Clone, Copy)]
pub(crate) struct Value<'w>(pub &'w [u8]);

impl<'w> Value<'w> {
    pub fn os<T: for<'any> From<&'any OsStr>>(self) -> T {
        OsStr::from_bytes(self.0).into()
    }

    pub fn bytes(self) -> Vec<u8> {
        self.0.to_vec()
    }

    pub fn text(self) -> std::borrow::Cow<'w, str> {
        String::from_utf8_lossy(self.0)
    }

    /// Decimal, or hexadecimal after `0x`, or octal after `0`.
    pub fn number(self) -> Result<u64> {
        match self.0 {
            [b'0', b'x' | b'X', ..] => self.address(),
            [b'0', _, ..] => u64::from_str_radix(&self.text(), 8).map_err(|_| error!("not a number: {}", self.text())),
            _ => self.text().parse().map_err(|_| error!("not a number: {}", self.text())),
        }
    }

    /// Hexadecimal, with or without `0x`.
    pub fn address(self) -> Result<u64> {
        let text = self.text();
        let digits = text.strip_prefix("0x").or(text.strip_prefix("0X")).unwrap_or(&text);
        u64::from_str_radix(digits, 16).map_err(|_| error!("not a hexadecimal number: {text}"))
    }

    pub fn power_of_two(self) -> Result<u64> {
        let number = Some(self.number()?).filter(|number| number.is_power_of_two() && *number <= 1 << 32);
        number.ok_or_else(|| error!("{} must be a power of 2, up to 2^32", self.text()))
    }

    pub fn choice<T: Clone>(self, choices: &[(&str, T)]) -> Result<T> {
        let found = choices.iter().find(|(name, _)| name.as_bytes() == self.0);
        found.map(|(_, value)| value.clone()).ok_or_else(|| {
            let names: Vec<_> = choices.iter().map(|(name, _)| *name).filter(|name| !name.is_empty()).collect();
            error!("unknown value '{}'; the choices are {}", self.text(), names.join(", "))
        })
    }

    /// `None` if there is no value, which leaves the choice to the linker.
    pub fn thread_count(self) -> Result<Option<usize>> {
        match (!self.0.is_empty()).then(|| self.number()).transpose()? {
            Some(count @ (0 | 1025..)) => bail!("the count must be from 1 to 1024, not {count}"),
            count => Ok(count.map(|count| count as usize)),
        }
    }

    /// Whether to colour messages; `None` means on a terminal only.
    pub fn colour(self) -> Result<Option<bool>> {
        self.choice(&[("", Some(true)), ("always", Some(true)), ("never", Some(false)), ("auto", None)])
    }

    /// Splits `NAME=VALUE`.
    pub fn pair(self) -> (&'w [u8], Option<Self>) {
        memchr::memchr(b'=', self.0).map_or((self.0, None), |at| (&self.0[..at], Some(Self(&self.0[at + 1..]))))
    }
}
