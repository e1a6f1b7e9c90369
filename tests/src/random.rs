//! Repeatable random numbers and input corruption.

/// A seeded generator (SplitMix64). A seed gives the same numbers on every machine.
#[derive(Clone, Debug)]
pub struct Rng(u64);

impl Rng {
    /// Starts the sequence of `seed`.
    pub fn new(seed: u64) -> Self {
        Rng(seed)
    }

    /// The next 64 bits.
    pub fn next_u64(&mut self) -> u64 {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.0 ^ (self.0 >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ (mixed >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        mixed ^ (mixed >> 31)
    }

    /// A number in `0..limit`, or 0 if `limit` is 0.
    pub fn below(&mut self, limit: usize) -> usize {
        ((u128::from(self.next_u64()) * limit as u128) >> 64) as usize
    }

    /// True once in `n` calls on average.
    pub fn one_in(&mut self, n: usize) -> bool {
        self.below(n) == 0
    }

    /// One of `items`, which must not be empty.
    pub fn pick<'a, T>(&mut self, items: &'a [T]) -> &'a T {
        &items[self.below(items.len())]
    }

    /// A damaged copy of a binary file. It is sometimes cut short; otherwise its bytes keep their offsets, so that a
    /// reader gets past the headers and meets the damage.
    pub fn mutate(&mut self, original: &[u8]) -> Vec<u8> {
        let mut bytes = original.to_vec();
        if bytes.is_empty() || self.one_in(12) {
            bytes.truncate(self.below(original.len()));
            return bytes;
        }
        for _ in 0..=self.below(4) {
            let at = self.below(bytes.len());
            match self.below(4) {
                0 => bytes[at] ^= 1 << self.below(8),
                1 => bytes[at] = self.next_u64() as u8,
                _ => self.overwrite_field(&mut bytes, at),
            }
        }
        bytes
    }

    /// Puts a value that tends to break size and index checks into an aligned little-endian field near `at`.
    fn overwrite_field(&mut self, bytes: &mut [u8], at: usize) {
        let width = *self.pick(&[2, 4, 4, 8]);
        let sign = 1u64 << (width * 8 - 1);
        let (small, length) = (self.below(64) as u64, bytes.len() as u64);
        let value = *self.pick(&[0, 1, small, length, length - 1, sign, sign - 1, u64::MAX, u64::MAX - small]);
        for (byte, new) in bytes[at - at % width..].iter_mut().zip(&value.to_le_bytes()[..width]) {
            *byte = *new;
        }
    }

    /// A damaged copy of a text: characters are replaced, and runs of them dropped, repeated or copied elsewhere.
    pub fn mutate_text(&mut self, original: &str) -> String {
        let mut text: Vec<char> = original.chars().collect();
        for _ in 0..=self.below(3) {
            let start = self.below(text.len());
            let end = text.len().min(start + 1 + self.below(12));
            let run = text[start..end].to_vec();
            let (range, replacement) = match self.below(8) {
                0 => (start..text.len(), Vec::new()),
                1 | 2 => (start..end, Vec::new()),
                3 => (start..end, run.repeat(2 + self.below(30))),
                4 => {
                    let to = self.below(text.len() + 1);
                    (to..to, run)
                }
                5 => (start..start, vec![*self.pick(&['\0', '\n', '\r', '\t', 'é', '\u{feff}', '🦀'])]),
                _ => (start..end.min(start + 1), vec![char::from(b' ' + self.below(95) as u8)]),
            };
            text.splice(range, replacement);
        }
        text.into_iter().collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn mutations_repeat_for_a_seed_and_nearly_always_change_the_input() {
        let original = "the quick brown fox jumps over the lazy dog";
        let mutants = |seed| {
            let mut rng = Rng::new(seed);
            (0..500).map(|_| (rng.mutate(original.as_bytes()), rng.mutate_text(original))).collect::<Vec<_>>()
        };
        assert_eq!(mutants(1), mutants(1));
        assert_ne!(mutants(1), mutants(2));
        assert!(
            mutants(1).iter().filter(|(bytes, text)| bytes == original.as_bytes() || text == original).count() < 25
        );
    }

    #[test]
    fn empty_input_is_accepted() {
        let mut rng = Rng::new(0);
        assert!((0..100).all(|_| rng.mutate(&[]).is_empty() && rng.mutate_text("").chars().count() < 100));
    }
}
