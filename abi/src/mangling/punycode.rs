//! Punycode (RFC 3492) with Swift's changes: `_` is the delimiter, `A` to `J` are the digits, and ASCII characters
//! that a symbol cannot hold travel as surrogates.

const BASE: u32 = 36;
const FIRST_CODED: u32 = 128;
const ESCAPED_ASCII: u32 = 0xD800;

/// Both directions take quadratic time.
const MAX_LENGTH: usize = 16 * 1024;

/// The state that adapts the digits' thresholds to the deltas seen so far.
struct Bias(u32);

impl Bias {
    const INITIAL: Bias = Bias(72);

    fn threshold(&self, digit_position: u32) -> u32 {
        (BASE * (digit_position + 1)).saturating_sub(self.0).clamp(1, 26)
    }

    fn after(delta: u32, length: u32, is_first: bool) -> Bias {
        let mut delta = delta / if is_first { 700 } else { 2 };
        delta += delta / length;
        let mut divisions = 0;
        while delta > (BASE - 1) * 26 / 2 {
            delta /= BASE - 1;
            divisions += 1;
        }
        Bias(BASE * divisions + BASE * delta / (delta + 38))
    }
}

pub(super) fn is_symbol_character(character: char) -> bool {
    character.is_ascii_alphanumeric() || matches!(character, '_' | '$')
}

pub(super) fn decode(encoded: &[u8]) -> Option<String> {
    if encoded.len() > MAX_LENGTH || !encoded.is_ascii() {
        return None;
    }
    let (plain, coded) = match encoded.iter().rposition(|&byte| byte == b'_') {
        Some(delimiter) => (&encoded[..delimiter], &encoded[delimiter + 1..]),
        None => (&[][..], encoded),
    };
    let mut points: Vec<u32> = plain.iter().map(|&byte| byte.into()).collect();
    let mut digits = coded.iter();
    let (mut point, mut position, mut bias) = (FIRST_CODED, 0u32, Bias::INITIAL);
    while digits.len() > 0 {
        let (mut delta, mut weight) = (0u32, 1u32);
        for digit_position in 0.. {
            let digit = u32::from(match digits.next()? {
                letter @ b'a'..=b'z' => letter - b'a',
                letter @ b'A'..=b'J' => letter - b'A' + 26,
                _ => return None,
            });
            delta = delta.checked_add(digit.checked_mul(weight)?)?;
            let threshold = bias.threshold(digit_position);
            if digit < threshold {
                break;
            }
            weight = weight.checked_mul(BASE - threshold)?;
        }
        let length = points.len() as u32 + 1;
        bias = Bias::after(delta, length, position == 0);
        position = position.checked_add(delta)?;
        point = point.checked_add(position / length)?;
        position %= length;
        points.insert(position as usize, point);
        position += 1;
    }
    let unescape = |point: u32| point.checked_sub(ESCAPED_ASCII).filter(|&ascii| ascii < FIRST_CODED).unwrap_or(point);
    points.into_iter().map(|point| char::from_u32(unescape(point))).collect()
}

pub(super) fn encode(text: &str) -> Option<String> {
    if text.len() > MAX_LENGTH {
        return None;
    }
    let needs_escape = |character: char| character.is_ascii() && !is_symbol_character(character);
    let points: Vec<u32> = text
        .chars()
        .map(|character| u32::from(character) + ESCAPED_ASCII * u32::from(needs_escape(character)))
        .collect();
    let mut encoded: String = text.chars().filter(|&character| is_symbol_character(character)).collect();
    let plain_length = encoded.len() as u32;
    if plain_length > 0 {
        encoded.push('_');
    }
    let mut push_digit = |digit: u32| encoded.push(char::from(if digit < 26 { b'a' } else { b'A' - 26 } + digit as u8));
    let (mut current, mut delta, mut length, mut bias) = (FIRST_CODED, 0u32, plain_length, Bias::INITIAL);
    while let Some(next) = points.iter().copied().filter(|&point| point >= current).min() {
        delta = delta.checked_add((next - current).checked_mul(length + 1)?)?;
        for &point in &points {
            if point < next {
                delta = delta.checked_add(1)?;
            } else if point == next {
                let mut rest = delta;
                for threshold in (0..).map(|digit_position| bias.threshold(digit_position)) {
                    if rest < threshold {
                        break;
                    }
                    push_digit(threshold + (rest - threshold) % (BASE - threshold));
                    rest = (rest - threshold) / (BASE - threshold);
                }
                push_digit(rest);
                bias = Bias::after(delta, length + 1, length == plain_length);
                (delta, length) = (0, length + 1);
            }
        }
        (current, delta) = (next + 1, delta + 1);
    }
    (encoded.len() <= MAX_LENGTH).then_some(encoded)
}
