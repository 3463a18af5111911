//! Reads the times of one input, and remembers what it had to assume.

use super::calendar::{TIMES, YEARS, Zone, civil, iso_prefix};
use super::numbers::{self, Numbers};
use super::parser::{self, Date, full_year};
use crate::Problem;

/// The order of the numbers in a date such as 03/04/2026.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DateOrder {
    DayFirst,
    MonthFirst,
    YearFirst,
}

impl std::str::FromStr for DateOrder {
    type Err = Problem;

    fn from_str(name: &str) -> Result<Self, Problem> {
        match name.to_ascii_lowercase().as_str() {
            "dmy" => Ok(Self::DayFirst),
            "mdy" => Ok(Self::MonthFirst),
            "ymd" => Ok(Self::YearFirst),
            _ => Err(Problem::new(format!("the date order must be dmy, mdy or ymd, not '{name}'"))),
        }
    }
}

/// What the times read so far had in them.
#[derive(Clone, Debug, Default)]
pub struct DatesSeen {
    /// A time named no zone.
    pub without_zone: bool,
    /// A date could only be read with the day first; or only with the month first.
    pub day_first: bool,
    pub month_first: bool,
    /// The first date that could be read in more than one way.
    pub ambiguous: Option<String>,
}

impl DatesSeen {
    pub fn merge(&mut self, later: Self) {
        self.without_zone |= later.without_zone;
        self.day_first |= later.day_first;
        self.month_first |= later.month_first;
        self.ambiguous = self.ambiguous.take().or(later.ambiguous);
    }

    /// The order that the dates themselves prove.
    pub fn proven_order(&self) -> Option<DateOrder> {
        match (self.day_first, self.month_first) {
            (true, false) => Some(DateOrder::DayFirst),
            (false, true) => Some(DateOrder::MonthFirst),
            _ => None,
        }
    }
}

/// With no `order`, an ambiguous date is read month first and noted in `seen`.
#[derive(Clone, Debug, Default)]
pub struct DateReader {
    pub zone: Zone,
    pub order: Option<DateOrder>,
    pub numbers: Numbers,
    pub seen: DatesSeen,
    /// How much later the last local time comes again, if it lies in the repeated hour; else 0.
    pub repeat: i64,
}

impl DateReader {
    #[inline(always)]
    pub fn read(&mut self, text: &[u8]) -> Option<i64> {
        if let Some((written, offset, length)) = iso_prefix(text)
            && length == text.len()
        {
            return Some(self.instant(written, offset));
        }
        if self.numbers == Numbers::Epoch
            && let Some(whole) = numbers::whole(text)
        {
            return numbers::epoch(whole, 0);
        }
        self.read_unusual(text)
    }

    /// The instant of a wall-clock time, with its own offset or else in the zone. Of an hour that
    /// repeats, the first is taken.
    #[inline(always)]
    pub fn instant(&mut self, written: i64, offset: Option<i64>) -> i64 {
        if let Some(offset) = offset {
            return written - offset;
        }
        self.seen.without_zone = true;
        let (first, repeat) = self.zone.instants(written);
        self.repeat = repeat;
        first
    }

    /// Whether a text that cannot be read is a date, but for its year.
    pub fn is_out_of_range(text: &[u8]) -> bool {
        let year = match parser::parse(&crate::decode(text)).map(|written| written.date) {
            _ if numbers::whole(text).is_some() => return Self::default().read(text).is_none(),
            Some(Date::Known(year, ..)) => year,
            Some(Date::Either(.., year) | Date::Dotted(.., year)) => full_year(year),
            Some(Date::Unknown(..)) | None => return false,
        };
        !YEARS.contains(&year)
    }

    /// Whether a time in microseconds is in the years that are taken for real.
    pub fn is_plausible(time: i64) -> bool {
        TIMES.contains(&time)
    }

    /// The value of a plain number, rounded down.
    pub(crate) fn number(text: &[u8]) -> Option<(i64, bool)> {
        numbers::split(text).map(|(whole, millionths)| (whole, millionths != 0))
    }

    #[inline(never)]
    fn read_unusual(&mut self, text: &[u8]) -> Option<i64> {
        match (self.numbers, numbers::split(text)) {
            (Numbers::Epoch, Some((whole, millionths))) => numbers::epoch(whole, millionths),
            (Numbers::Ordinal, number) => number.map(|(whole, _)| whole),
            (Numbers::SpreadsheetDays, Some(_)) => {
                Some(self.instant(numbers::spreadsheet(text)?, None))
            }
            _ => self.read_formatted(&crate::decode(text)),
        }
    }

    /// Reads a date that is written out, not counted.
    pub(crate) fn read_formatted(&mut self, text: &str) -> Option<i64> {
        let written = parser::parse(text)?;
        let date = match (written.date, self.order) {
            (Date::Known(year, month, day), _) => civil(year, month, day),
            (Date::Dotted(day, month, year), None) => civil(full_year(year), month, day),
            (Date::Dotted(day, month, year), Some(DateOrder::YearFirst)) if year > 99 => {
                civil(year, month, day)
            }
            (
                Date::Either(a, b, c) | Date::Dotted(a, b, c) | Date::Unknown(a, b, c),
                Some(order),
            ) => match order {
                DateOrder::DayFirst => civil(full_year(c), b, a),
                DateOrder::MonthFirst => civil(full_year(c), a, b),
                DateOrder::YearFirst => civil(full_year(a), b, c).filter(|_| c <= 31),
            },
            (Date::Either(a, b, c), None) => self.either(a, b, full_year(c), false, text),
            (Date::Unknown(a, b, c), None) => {
                let year_first = civil(full_year(a), b, c);
                let year_last = self.either(a, b, full_year(c), year_first.is_some(), text);
                year_last.or(year_first)
            }
        }?;
        Some(self.instant(date + written.time, written.offset))
    }

    fn either(&mut self, a: i64, b: i64, year: i64, doubtful: bool, text: &str) -> Option<i64> {
        let (month_first, day_first) = (civil(year, a, b), civil(year, b, a));
        let reading = month_first.or(day_first)?;
        if doubtful || day_first.is_some_and(|other| other != reading) {
            self.seen.ambiguous.get_or_insert_with(|| text.to_owned());
        } else {
            self.seen.month_first |= day_first.is_none();
            self.seen.day_first |= month_first.is_none();
        }
        Some(reading)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::time::format;

    fn read(text: &str) -> Option<String> {
        DateReader::default().read(text.as_bytes()).map(format)
    }

    #[test]
    fn usual_spellings_of_one_instant() {
        for text in [
            "2026-03-14T15:09:00Z",
            "2026-03-14 15:09",
            "2026-03-14T16:09:00+01:00",
            "2026-03-14 10:09:00 -0500",
            "2026-03-14T16:09:00+01:00[Europe/Berlin]",
            "2026/3/14 15:09:00 UTC",
            "2026-03-14-15.09.00.000000",
            "20260314T150900Z",
            "14.03.2026 16:09 CET",
            "14/03/26 15:09",
            "3/14/2026 3:09 PM",
            "3/14/2026 3:09:00 p.m.",
            "March 14th, 2026 at 3:09pm",
            "14-Mar-26 15:09",
            "14. März 2026, 15:09 Uhr",
            "Sat Mar 14 15:09:00 2026",
            "Sat Mar 14 16:09:00 CET 2026",
            "Sat, 14 Mar 2026 15:09:00 GMT",
            "14 Mar 2026 17:09 GMT+2",
            "14/Mar/2026:15:09:00 +0000",
            "2026年3月14日 15:09",
            "1773500940",
            "1773500940,0",
            "1,773,500,940",
            "1.77350094E+09",
            "1773500940000",
            "1773500940000000",
            "1773500940000000000",
        ] {
            assert_eq!(read(text).as_deref(), Some("2026-03-14T15:09:00Z"), "{text}");
        }
        assert_eq!(read("3/14/2026 12:30 AM").unwrap(), "2026-03-14T00:30:00Z");
        assert_eq!(read("1773500940.25").unwrap(), "2026-03-14T15:09:00.25Z");
    }

    #[test]
    fn what_is_no_time_is_refused() {
        for text in [
            "",
            "soon",
            "5-Apr",
            "15:09",
            "2026-02-30",
            "2026-03-14 25:00",
            "1.77E+09",
            "-5",
            "0.108.38.22",
            "node 1 of 2",
            "99999999999",
            "2026-03-14 15:09 and later",
        ] {
            assert_eq!(read(text), None, "{text}");
        }
    }

    #[test]
    fn ambiguity_is_noted() {
        for (text, ambiguous) in
            [("03/04/2026", true), ("26-03-14", true), ("04/04/2026", false), ("3.4.2026", false)]
        {
            let mut reader = DateReader::default();
            assert!(reader.read(text.as_bytes()).is_some());
            assert_eq!(reader.seen.ambiguous.is_some(), ambiguous, "{text}");
        }
    }
}
