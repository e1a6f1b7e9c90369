//! Appends the integers and strings that Mach-O's tables are made of.

pub(super) trait Encode {
    fn u16(&mut self, value: u16);
    fn u32(&mut self, value: u32);
    fn u64(&mut self, value: u64);
    fn uleb(&mut self, value: u64);
    fn sleb(&mut self, value: i64);
    /// With its terminator.
    fn string(&mut self, text: &[u8]);
    /// A segment's or a section's name, which has at most 16 bytes.
    fn name(&mut self, name: &[u8]);
    fn pad_to(&mut self, alignment: usize);
    /// Fills in a word that was appended before its value was known.
    fn set_u32(&mut self, at: usize, value: u32);
}

impl Encode for Vec<u8> {
    fn u16(&mut self, value: u16) {
        self.extend_from_slice(&value.to_le_bytes());
    }

    fn u32(&mut self, value: u32) {
        self.extend_from_slice(&value.to_le_bytes());
    }

    fn u64(&mut self, value: u64) {
        self.extend_from_slice(&value.to_le_bytes());
    }

    fn uleb(&mut self, mut value: u64) {
        while value >= 0x80 {
            self.push(value as u8 | 0x80);
            value >>= 7;
        }
        self.push(value as u8);
    }

    fn sleb(&mut self, mut value: i64) {
        while !(-0x40..0x40).contains(&value) {
            self.push(value as u8 | 0x80);
            value >>= 7;
        }
        self.push(value as u8 & 0x7f);
    }

    fn string(&mut self, text: &[u8]) {
        self.extend_from_slice(text);
        self.push(0);
    }

    fn name(&mut self, name: &[u8]) {
        let end = self.len() + 16;
        self.extend_from_slice(name);
        self.resize(end, 0);
    }

    fn pad_to(&mut self, alignment: usize) {
        self.resize(self.len().next_multiple_of(alignment), 0);
    }

    fn set_u32(&mut self, at: usize, value: u32) {
        self[at..at + 4].copy_from_slice(&value.to_le_bytes());
    }
}

pub(super) fn uleb_size(value: u64) -> usize {
    (value | 1).ilog2() as usize / 7 + 1
}

/// The bytes before the first NUL, or all of them.
#[inline]
pub(super) fn until_nul(bytes: &[u8]) -> &[u8] {
    &bytes[..memchr::memchr(0, bytes).unwrap_or(bytes.len())]
}

/// The little-endian integer of `width` bytes at `offset`, sign-extended.
#[inline]
pub(super) fn read_signed(bytes: &[u8], offset: usize, width: usize) -> Option<i64> {
    let bytes = bytes.get(offset..)?;
    Some(match width {
        1 => (*bytes.first()? as i8).into(),
        4 => i32::from_le_bytes(*bytes.first_chunk()?).into(),
        _ => i64::from_le_bytes(*bytes.first_chunk()?),
    })
}

pub(super) fn text(bytes: &[u8]) -> std::borrow::Cow<'_, str> {
    String::from_utf8_lossy(bytes)
}

#[cfg(test)]
mod tests {
    use gimli::leb128::read;

    use super::*;

    #[test]
    fn gimli_reads_back_leb128() {
        for value in (0..64).flat_map(|bit| [-1, 0, 1].map(|delta| (1i64 << bit).wrapping_add(delta))) {
            let mut bytes = Vec::new();
            bytes.uleb(value as u64);
            assert_eq!(bytes.len(), uleb_size(value as u64));
            bytes.sleb(value);
            bytes.sleb(value.wrapping_neg());
            let mut reader = gimli::EndianSlice::new(&bytes, gimli::LittleEndian);
            assert_eq!(read::unsigned(&mut reader), Ok(value as u64));
            assert_eq!(read::signed(&mut reader), Ok(value));
            assert_eq!(read::signed(&mut reader), Ok(value.wrapping_neg()));
        }
    }
}
