//! Calendar arithmetic, time zones, and the ISO 8601 form that most machines write.

use jiff::Timestamp;
use jiff::tz::{AmbiguousOffset, Offset, TimeZone};

use crate::Problem;

pub const SECOND: i64 = 1_000_000;
pub const DAY: i64 = 86_400 * SECOND;
/// The years that are taken for real, and the same span in microseconds.
pub(super) const YEARS: std::ops::RangeInclusive<i64> = 1900..=2999;
pub const OUT_OF_RANGE: &str = "is outside the years 1900 to 2999";
pub(super) const TIMES: std::ops::Range<i64> = -25_567 * DAY..376_200 * DAY;

/// Midnight of a date, on a clock with no zone.
#[inline(always)]
pub(crate) fn civil(year: i64, month: i64, day: i64) -> Option<i64> {
    const DAYS_BEFORE: [u32; 13] = [0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334, 365];
    if !YEARS.contains(&year) || !(1..=12).contains(&month) || !(1..=31).contains(&day) {
        return None;
    }
    let (year, month, day) = (year as u32, month as usize, day as u32);
    let leap_days = |year: u32| year / 4 - year / 100 + year / 400;
    let length = DAYS_BEFORE[month] - DAYS_BEFORE[month - 1];
    if day > length && !(month == 2 && day == 29 && leap_days(year) > leap_days(year - 1)) {
        return None;
    }
    let days = 365 * year + leap_days(year - u32::from(month <= 2)) + DAYS_BEFORE[month - 1] + day;
    Some((i64::from(days) - 719_528) * DAY)
}

#[inline(always)]
fn two_digits(text: &[u8], at: usize) -> Option<i64> {
    let [tens, ones] = [text.get(at)?, text.get(at + 1)?].map(|digit| digit.wrapping_sub(b'0'));
    (tens < 10 && ones < 10).then(|| i64::from(tens * 10 + ones))
}

/// Microseconds for the digits after a decimal mark.
pub(super) fn fraction(digits: &[u8]) -> i64 {
    (0..6).fold(0, |sum, place| sum * 10 + digits.get(place).map_or(0, |d| i64::from(d - b'0')))
}

/// A leading `HH:MM:SS[.fraction]`, and its length.
#[inline(always)]
pub(crate) fn time_of_day(text: &[u8]) -> Option<(i64, usize)> {
    let (hour, minute, second) = (two_digits(text, 0)?, two_digits(text, 3)?, two_digits(text, 6)?);
    if text[2] != b':' || text[5] != b':' || hour > 23 || minute > 59 || second > 60 {
        return None;
    }
    let time = ((hour * 60 + minute) * 60 + second) * SECOND;
    if let [b'.' | b',', rest @ ..] = &text[8..]
        && let digits @ 1.. = rest.iter().take_while(|byte| byte.is_ascii_digit()).count()
    {
        return Some((time + fraction(&rest[..digits]), 9 + digits));
    }
    Some((time, 8))
}

/// A leading `Z`, `+HH`, `+HHMM` or `+HH:MM`, and its length.
#[inline(always)]
pub(super) fn offset(text: &[u8]) -> Option<(i64, usize)> {
    let sign = match text.first()? {
        b'Z' | b'z' => return Some((0, 1)),
        b'+' => 1,
        b'-' => -1,
        _ => return None,
    };
    let hours = two_digits(text, 1).filter(|&hours| hours <= 14)?;
    let at = 3 + usize::from(text.get(3) == Some(&b':'));
    let (minutes, length) = two_digits(text, at).map_or((0, 3), |minutes| (minutes, at + 2));
    (minutes < 60).then_some((sign * (hours * 60 + minutes) * 60 * SECOND, length))
}

/// For eight bytes that have digits where `shape` has zeros, and its other bytes elsewhere: the
/// two-digit number that begins at each.
#[inline(always)]
fn pairs(word: u64, shape: [u8; 8]) -> Option<[u8; 8]> {
    let digits = word ^ u64::from_le_bytes(shape);
    let headroom = u64::from_le_bytes(shape.map(|byte| if byte == b'0' { 0x76 } else { 0x7f }));
    let fits = (digits | digits.wrapping_add(headroom)) & 0x8080_8080_8080_8080 == 0;
    fits.then(|| (digits * 10 + (digits >> 8)).to_le_bytes())
}

/// A leading ISO 8601 date and time: the time as written, its offset from UTC, and its length.
#[inline(always)]
pub(crate) fn iso_prefix(text: &[u8]) -> Option<(i64, Option<i64>, usize)> {
    let fixed: &[u8; 19] = text.first_chunk()?;
    let word = |at: usize| u64::from_le_bytes(fixed[at..at + 8].try_into().expect("eight bytes"));
    let (year_month, clock) = (pairs(word(0), *b"0000-00-")?, pairs(word(11), *b"00:00:00")?);
    let [century, year, month] = [0, 2, 5].map(|at| i64::from(year_month[at]));
    let [hour, minute, second] = [0, 3, 6].map(|at| i64::from(clock[at]));
    if !matches!(fixed[10], b'T' | b' ') || hour > 23 || minute > 59 || second > 60 {
        return None;
    }
    let date = civil(century * 100 + year, month, two_digits(fixed, 8)?)?;
    let (time, length) = match text.get(19) {
        Some(b'.' | b',') => time_of_day(&text[11..])?,
        _ => (((hour * 60 + minute) * 60 + second) * SECOND, 8),
    };
    Some(match offset(&text[11 + length..]) {
        Some((offset, more)) => (date + time, Some(offset), 11 + length + more),
        None => (date + time, None, 11 + length),
    })
}

fn timestamp(time: i64) -> Timestamp {
    Timestamp::from_microsecond(time.clamp(TIMES.start, TIMES.end)).expect("clamped to range")
}

pub fn year_of(time: i64) -> i64 {
    i64::from(Offset::UTC.to_datetime(timestamp(time)).year())
}

/// RFC 3339, in UTC.
pub fn format(time: i64) -> String {
    timestamp(time).to_string()
}

/// The zone of times that name none.
#[derive(Clone, Debug, Default)]
pub struct Zone {
    /// `None` is UTC.
    zone: Option<TimeZone>,
    /// The last minute converted, its offset, and how much later it comes again.
    cached: Option<(i64, i64, i64)>,
}

impl Zone {
    /// The wall-clock times that come twice, as the clocks go back, from 1970 to 2100, in order.
    pub fn repeated_hours(&self) -> Vec<std::ops::Range<i64>> {
        let Some(zone) = &self.zone else { return Vec::new() };
        let mut before = zone.to_offset(Timestamp::UNIX_EPOCH);
        zone.following(Timestamp::UNIX_EPOCH)
            .map(|change| (change.timestamp().as_microsecond(), change.offset()))
            .take_while(|&(instant, _)| instant < 47_482 * DAY)
            .map(|(instant, after)| {
                let wall = |offset: Offset| instant + i64::from(offset.seconds()) * SECOND;
                wall(after)..wall(std::mem::replace(&mut before, after))
            })
            .filter(|hour| !hour.is_empty())
            .collect()
    }

    /// An IANA name, an offset such as `+02:00`, or `local`.
    pub fn named(name: &str) -> Result<Self, Problem> {
        let fixed = offset(name.as_bytes()).filter(|&(_, length)| length == name.len());
        let zone = match fixed {
            Some((offset, _)) => {
                Offset::from_seconds((offset / SECOND) as i32).map(TimeZone::fixed)
            }
            None if name.eq_ignore_ascii_case("utc") => return Ok(Self::default()),
            None if name.eq_ignore_ascii_case("local") => TimeZone::try_system(),
            None => TimeZone::get(name),
        };
        zone.map(|zone| Self { zone: Some(zone), cached: None }).map_err(|_| {
            Problem::new(format!(
                "unknown time zone '{name}': give a name such as Europe/Berlin, an offset such \
                 as +02:00, or local"
            ))
        })
    }

    /// The first instant of a wall-clock time, and how much later it comes again: 0, but for the
    /// hour that repeats when daylight saving time ends.
    #[inline(always)]
    pub(crate) fn instants(&mut self, wall: i64) -> (i64, i64) {
        let Some(zone) = &self.zone else { return (wall, 0) };
        let minute = wall - wall.rem_euclid(60 * SECOND);
        let (offset, repeat) = match self.cached {
            Some((cached, offset, repeat)) if cached == minute => (offset, repeat),
            _ => offset_and_repeat(zone, minute),
        };
        self.cached = Some((minute, offset, repeat));
        (wall - offset, repeat)
    }
}

fn offset_and_repeat(zone: &TimeZone, wall: i64) -> (i64, i64) {
    let micros = |offset: Offset| i64::from(offset.seconds()) * SECOND;
    match zone.to_ambiguous_timestamp(Offset::UTC.to_datetime(timestamp(wall))).offset() {
        AmbiguousOffset::Unambiguous { offset } | AmbiguousOffset::Gap { before: offset, .. } => {
            (micros(offset), 0)
        }
        AmbiguousOffset::Fold { before, after } => (micros(before), micros(before) - micros(after)),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_date_agrees_with_jiff() {
        for (year, month) in YEARS.flat_map(|year| (1..=12).map(move |month| (year, month))) {
            for day in [1, 28, 29, 30, 31] {
                let expected =
                    jiff::civil::Date::new(year as i16, month as i8, day as i8).ok().map(|date| {
                        Offset::UTC.to_timestamp(date.at(0, 0, 0, 0)).unwrap().as_microsecond()
                    });
                assert_eq!(civil(year, month, day), expected);
            }
        }
        assert_eq!(civil(1900, 1, 1), Some(TIMES.start));
        assert_eq!(civil(2999, 12, 31), Some(TIMES.end - DAY));
    }

    #[test]
    fn any_damaged_byte_spoils_an_iso_time() {
        let text = *b"2026-03-14T15:09:07";
        let expected = civil(2026, 3, 14).unwrap() + (15 * 3600 + 9 * 60 + 7) * SECOND;
        assert_eq!(iso_prefix(&text), Some((expected, None, 19)));
        for (at, byte) in (0..text.len()).flat_map(|at| (0..=255u8).map(move |byte| (at, byte))) {
            let is_allowed = byte == text[at]
                || (byte.is_ascii_digit() && text[at].is_ascii_digit())
                || (at, byte) == (10, b' ');
            let mut damaged = text;
            damaged[at] = byte;
            assert!(is_allowed || iso_prefix(&damaged).is_none(), "{byte} at {at}");
        }
    }

    #[test]
    fn the_repeated_hour_has_two_instants() {
        const HOUR: i64 = 3600 * SECOND;
        let (mut zone, day) = (Zone::named("Europe/Berlin").unwrap(), civil(2026, 10, 25).unwrap());
        assert!(zone.repeated_hours().contains(&(day + 2 * HOUR..day + 3 * HOUR)));
        assert_eq!(zone.instants(day + HOUR), (day - HOUR, 0));
        assert_eq!(zone.instants(day + 2 * HOUR), (day, HOUR));
        assert_eq!(zone.instants(day + 3 * HOUR), (day + 2 * HOUR, 0));
    }
}
