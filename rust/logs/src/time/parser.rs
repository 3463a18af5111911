//! Parses a date in any usual format, leaving open which number is the day.

use super::calendar::{SECOND, fraction, offset};
use super::names::{month, zone_minutes};
use crate::scan::Scan;

/// A date's numbers, in the order that is known of them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Date {
    /// Year, month, day.
    Known(i64, i64, i64),
    /// Day and month in either order, and the year.
    Either(i64, i64, i64),
    /// Day, month and year between dots, which are in that order unless another is given.
    Dotted(i64, i64, i64),
    /// Three pairs of digits between dashes: the year may be first or last.
    Unknown(i64, i64, i64),
}

#[derive(Clone, Copy, Debug)]
pub(super) struct ParsedTime {
    pub date: Date,
    pub time: i64,
    pub offset: Option<i64>,
}

pub(super) fn full_year(year: i64) -> i64 {
    match year {
        0..69 => year + 2000,
        69..100 => year + 1900,
        _ => year,
    }
}

#[derive(Default)]
struct Tokens<'a> {
    numbers: Vec<&'a str>,
    /// The character after the first number.
    separator: Option<char>,
    month: Option<i64>,
    time: Option<i64>,
    offset: Option<i64>,
}

pub(super) fn parse(text: &str) -> Option<ParsedTime> {
    if text.len() > 80 {
        return None;
    }
    let mut tokens = Tokens::default();
    let mut rest = text;
    while let Some(next) = rest.chars().next() {
        rest = if next.is_ascii_digit() {
            tokens.number(rest)?
        } else if next.is_alphabetic() {
            tokens.word(rest)?
        } else if tokens.time.is_some()
            && matches!(next, '+' | '-')
            && let Some((shift, length)) = signed_offset(rest)
        {
            tokens.offset = Some(shift);
            &rest[length..]
        } else if next == '[' && tokens.offset.is_some() && rest.ends_with(']') {
            ""
        } else if next.is_whitespace() || "-/.,:()_".contains(next) {
            &rest[next.len_utf8()..]
        } else {
            return None;
        };
    }
    Some(ParsedTime { date: tokens.date()?, time: tokens.time.unwrap_or(0), offset: tokens.offset })
}

/// An offset, which after `GMT` or `UTC` may have a single digit.
fn signed_offset(text: &str) -> Option<(i64, usize)> {
    offset(text.as_bytes()).or_else(|| match text.as_bytes() {
        [sign, hour @ b'0'..=b'9'] => Some((offset(&[*sign, b'0', *hour])?.0, 2)),
        _ => None,
    })
}

impl<'a> Tokens<'a> {
    fn has_date(&self) -> bool {
        self.numbers.len() + usize::from(self.month.is_some()) == 3
    }

    fn number(&mut self, text: &'a str) -> Option<&'a str> {
        let (_, rest) = text.decimal()?;
        let digits = &text[..text.len() - rest.len()];
        if self.time.is_none() && (self.has_date() || (digits.len() <= 2 && rest.starts_with(':')))
        {
            return self.clock(text);
        }
        if self.numbers.is_empty() && self.month.is_none() && digits.len() >= 8 {
            self.numbers = vec![&text[..4], &text[4..6], &text[6..8]];
            return Some(&text[8..]);
        }
        self.separator = self.separator.or(rest.chars().next());
        self.numbers.push(digits);
        Some(rest)
    }

    /// `H:MM[:SS[.f]]`, with colons or dots, or `HHMM[SS[.f]]`.
    fn clock(&mut self, text: &'a str) -> Option<&'a str> {
        let (first, mut rest) = text.decimal()?;
        let mut fields = match text.len() - rest.len() {
            1 | 2 => vec![first],
            4 => vec![first / 100, first % 100],
            6 => vec![first / 10_000, first / 100 % 100, first % 100],
            _ => return None,
        };
        while fields.len() < 3
            && let Some((field, more)) = rest.strip_prefix([':', '.']).and_then(Scan::decimal)
        {
            fields.push(field);
            rest = more;
        }
        let mut micros = 0;
        if let Some(digits) = rest.strip_prefix(['.', ',']) {
            rest = digits.trim_start_matches(|c: char| c.is_ascii_digit());
            micros = fraction(&digits.as_bytes()[..digits.len() - rest.len()]);
        }
        fields.resize(3, 0);
        if (fields[0] > 23 && (fields != [24, 0, 0])) || fields[1] > 59 || fields[2] > 60 {
            return None;
        }
        self.time = Some(((fields[0] * 60 + fields[1]) * 60 + fields[2]) as i64 * SECOND + micros);
        Some(rest)
    }

    fn word(&mut self, text: &'a str) -> Option<&'a str> {
        const HALF_DAY: i64 = 12 * 3600 * SECOND;
        let rest = text.trim_start_matches(char::is_alphabetic);
        let word = text[..text.len() - rest.len()].to_lowercase();
        let dotted = rest.get(..2).is_some_and(|next| next.eq_ignore_ascii_case(".m"));
        let zone = zone_minutes(&word).map(|minutes| minutes * 60 * SECOND);
        let is_abbreviation =
            (3..=5).contains(&word.len()) && text.starts_with(&word.to_uppercase());
        match (word.as_str(), self.time) {
            ("am" | "pm" | "a" | "p", Some(time)) if word.len() == 2 || dotted => {
                if time >= HALF_DAY + 3600 * SECOND {
                    return word.starts_with('p').then_some(rest);
                }
                self.time = Some(time % HALF_DAY + HALF_DAY * i64::from(word.starts_with('p')));
                return Some(if dotted { &rest[2..] } else { rest });
            }
            (
                "t" | "at" | "st" | "nd" | "rd" | "th" | "of" | "de" | "uhr" | "年" | "月" | "日",
                _,
            ) => {}
            // An abbreviation with several meanings leaves the zone open.
            (_, Some(_))
                if zone.is_some()
                    || (is_abbreviation && word.ends_with('t') && month(&word).is_none()) =>
            {
                self.offset = self.offset.or(zone);
            }
            _ => match month(&word) {
                // A weekday may read as a month (mardi, martes); the real one comes later.
                Some(month) => self.month = Some(month),
                None if self.numbers.is_empty() && self.month.is_none() => {}
                None => return None,
            },
        }
        Some(rest)
    }

    fn date(&self) -> Option<Date> {
        let value = |digits: &str| digits.parse::<i64>().ok().filter(|_| digits.len() <= 6);
        // The year 0001 is not short for 2001. Any year that is out of range can stand for it.
        let last_year =
            |digits: &str| Some(value(digits)?.max(if digits.len() > 2 { 100 } else { 0 }));
        Some(match (self.month, self.numbers.as_slice()) {
            (Some(month), [year, day]) if year.len() == 4 => {
                Date::Known(value(year)?, month, value(day)?)
            }
            (Some(month), [day, year]) if year.len() >= 2 => {
                Date::Known(full_year(last_year(year)?), month, value(day)?)
            }
            (None, [a, b, c]) if a.len() >= 4 && b.len() <= 2 && c.len() <= 2 => {
                Date::Known(value(a)?, value(b)?, value(c)?)
            }
            (None, [a, b, c]) if a.len() <= 2 && b.len() <= 2 && c.len() >= 2 => {
                let (first, second, last) = (value(a)?, value(b)?, last_year(c)?);
                match self.separator {
                    Some('.') if second <= 12 => Date::Dotted(first, second, last),
                    Some('-') if c.len() == 2 => Date::Unknown(first, second, last),
                    _ => Date::Either(first, second, last),
                }
            }
            _ => return None,
        })
    }
}
