//! Shell-style patterns (`*`, `?`, `[a-z]`, `[!a-z]`, `\x`) over bytes, as scripts and symbol lists use them.

#[derive(Debug, Clone)]
pub(crate) struct Glob {
    /// The literal start, which rejects most names at once.
    prefix: Vec<u8>,
    rest: Vec<Token>,
}

#[derive(Debug, Clone, PartialEq)]
enum Token {
    Byte(u8),
    AnyByte,
    AnyRun,
    Set(Box<[bool; 256]>),
}

impl Glob {
    /// Every string is a pattern: an unclosed `[` stands for itself, as in the shell.
    pub fn new(pattern: impl AsRef<[u8]>) -> Self {
        let mut pattern = pattern.as_ref();
        let mut glob = Self { prefix: Vec::new(), rest: Vec::new() };
        while !pattern.is_empty() {
            let (token, length) = match *pattern {
                [b'*', ..] => (Token::AnyRun, 1),
                [b'?', ..] => (Token::AnyByte, 1),
                [b'\\', escaped, ..] => (Token::Byte(escaped), 2),
                [b'[', ..] => parse_set(pattern).unwrap_or((Token::Byte(b'['), 1)),
                _ => (Token::Byte(pattern[0]), 1),
            };
            match token {
                Token::Byte(byte) if glob.rest.is_empty() => glob.prefix.push(byte),
                token => glob.rest.push(token),
            }
            pattern = &pattern[length..];
        }
        glob
    }

    /// The one name that the pattern matches, if it has no wildcard.
    pub fn literal(&self) -> Option<&[u8]> {
        self.rest.is_empty().then_some(&self.prefix)
    }

    pub fn matches_everything(&self) -> bool {
        self.prefix.is_empty() && self.rest == [Token::AnyRun]
    }

    pub fn matches(&self, name: &[u8]) -> bool {
        let Some(name) = name.strip_prefix(&self.prefix[..]) else { return false };
        let (mut token, mut position) = (0, 0);
        // Only the latest `*` ever has to take more bytes, so the time is at most quadratic.
        let mut retry = None;
        loop {
            let accepted = match (self.rest.get(token), name.get(position)) {
                (None, None) => return true,
                (Some(Token::AnyRun), _) if token + 1 == self.rest.len() => return true,
                (Some(Token::AnyRun), _) => {
                    token += 1;
                    retry = Some((token, position));
                    continue;
                }
                (_, None) => return false,
                (Some(Token::Byte(wanted)), Some(byte)) => wanted == byte,
                (Some(Token::Set(set)), Some(&byte)) => set[usize::from(byte)],
                (Some(Token::AnyByte), _) => true,
                (None, _) => false,
            };
            (token, position) = match &mut retry {
                _ if accepted => (token + 1, position + 1),
                Some((after_star, start)) => {
                    *start += 1;
                    (*after_star, *start)
                }
                None => return false,
            };
        }
    }
}

fn parse_set(pattern: &[u8]) -> Option<(Token, usize)> {
    let negated = matches!(pattern.get(1), Some(b'!' | b'^'));
    let first = 1 + usize::from(negated);
    let mut set = Box::new([negated; 256]);
    let mut position = first;
    loop {
        let (low, high, length) = match *pattern.get(position..)? {
            [b']', ..] if position > first => return Some((Token::Set(set), position + 1)),
            [b'\\', byte, ..] => (byte, byte, 2),
            [low, b'-', high, ..] if high != b']' => (low, high, 3),
            [byte, ..] => (byte, byte, 1),
            [] => return None,
        };
        (low..=high).for_each(|byte| set[usize::from(byte)] = !negated);
        position += length;
    }
}

#[cfg(test)]
mod tests {
    use super::Glob;

    #[test]
    fn matches_as_the_shell_does() {
        for (pattern, name, expected) in [
            ("abc", "abc", true),
            ("abc", "abcd", false),
            ("a*", "a", true),
            ("*.o", "x.o.o", true),
            ("*.o", "x.os", false),
            ("a*b*c", "abbxbc", true),
            ("a?c", "ac", false),
            ("[a-c]x", "bx", true),
            ("[!a-c]x", "bx", false),
            ("[]]", "]", true),
            ("a[", "a[", true),
            (r"a\*", "ab", false),
        ] {
            assert_eq!(Glob::new(pattern).matches(name.as_bytes()), expected, "{pattern} against {name}");
        }
    }
}
