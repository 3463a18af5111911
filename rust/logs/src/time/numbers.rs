//! Times that are written as plain numbers.

use super::calendar::{DAY, SECOND, TIMES, fraction};

/// What the numbers in a time column count.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Numbers {
    /// Seconds since 1970; or milli-, micro- or nanoseconds, told apart by their size.
    #[default]
    Epoch,
    /// `YYYYMMDD`, with or without `HHMMSS`.
    Digits,
    /// Days since 30 December 1899, as spreadsheets keep dates.
    SpreadsheetDays,
    /// The numbers of runs, which give an order and no time.
    Ordinal,
}

/// A whole number of at most 19 digits.
#[inline(always)]
pub(super) fn whole(digits: &[u8]) -> Option<i64> {
    if digits.is_empty() || digits.len() > 19 {
        return None;
    }
    let (mut sum, mut rest) = (0u64, digits);
    while let Some((eight, more)) = rest.split_first_chunk() {
        (sum, rest) = (sum * 100_000_000 + eight_digits(u64::from_le_bytes(*eight))?, more);
    }
    for byte in rest {
        sum = sum * 10 + u64::from(Some(byte.wrapping_sub(b'0')).filter(|&digit| digit < 10)?);
    }
    i64::try_from(sum).ok()
}

/// Eight ASCII digits at once, the first in the low byte.
#[inline(always)]
fn eight_digits(word: u64) -> Option<u64> {
    const ONES: u64 = 0x0101_0101_0101_0101;
    let digits = word ^ (0x30 * ONES);
    if (digits | digits.wrapping_add(0x76 * ONES)) & (0x80 * ONES) != 0 {
        return None;
    }
    let pairs = (digits * 10 + (digits >> 8)) & 0x00ff_00ff_00ff_00ff;
    let fours = (pairs * 100 + (pairs >> 16)) & 0x0000_ffff_0000_ffff;
    Some((fours & 0xffff) * 10_000 + (fours >> 32))
}

/// A number as its whole part and its millionths, with either decimal mark or grouped digits.
pub(super) fn split(text: &[u8]) -> Option<(i64, i64)> {
    if let Some(exponent) = text.iter().position(|byte| matches!(byte, b'e' | b'E')) {
        // A spreadsheet's 1.7E+09 has lost the time of day.
        let exact = text[..exponent].iter().filter(|byte| byte.is_ascii_digit()).count() >= 8;
        let value: f64 = std::str::from_utf8(text).ok()?.replace(',', ".").parse().ok()?;
        return (exact && (0.0..9e18).contains(&value))
            .then(|| (value as i64, (value.fract() * 1e6) as i64));
    }
    let text = crate::decode(text);
    let groups: Vec<&str> = text.split([',', '.', ' ', '\'', '\u{a0}', '\u{202f}']).collect();
    if !groups.iter().all(|group| group.bytes().all(|byte| byte.is_ascii_digit())) {
        return None;
    }
    let (integer, decimals) = match groups.as_slice() {
        [integer] => (vec![*integer], ""),
        [integer, decimals] if text.contains([',', '.']) => (vec![*integer], *decimals),
        [first, .., last] if first.len() <= 3 && last.len() == 3 => (groups.clone(), ""),
        [first, _, _, .., last] if first.len() <= 3 => (groups[..groups.len() - 1].to_vec(), *last),
        _ => return None,
    };
    if integer[1..].iter().any(|group| group.len() != 3) {
        return None;
    }
    Some((whole(integer.concat().as_bytes())?, fraction(decimals.as_bytes())))
}

/// The instant of an epoch time.
#[inline(always)]
pub(super) fn epoch(whole: i64, millionths: i64) -> Option<i64> {
    let time = match whole {
        ..100_000_000_000 => whole * SECOND + millionths,
        100_000_000_000..100_000_000_000_000 => whole * 1000 + millionths / 1000,
        100_000_000_000_000..100_000_000_000_000_000 => whole,
        _ => whole / 1000,
    };
    TIMES.contains(&time).then_some(time)
}

/// The wall-clock time of a spreadsheet's date, to the nearest second.
pub(super) fn spreadsheet(text: &[u8]) -> Option<i64> {
    let days: f64 = std::str::from_utf8(text).ok()?.replace(',', ".").parse().ok()?;
    (2.0..400_000.0)
        .contains(&days)
        .then(|| (days * 86_400.0).round() as i64 * SECOND - 25_569 * DAY)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn eight_digits_at_once_agree_with_str_parse() {
        for length in 1..=19 {
            let digits = &"9182736450918273645"[..length];
            assert_eq!(whole(digits.as_bytes()), digits.parse().ok());
            for (at, byte) in (0..length).flat_map(|at| [b'/', b':', 0xb5].map(|byte| (at, byte))) {
                let mut damaged = digits.as_bytes().to_vec();
                damaged[at] = byte;
                assert_eq!(whole(&damaged), None);
            }
        }
        assert_eq!(whole(b"9223372036854775808"), None);
    }
}
