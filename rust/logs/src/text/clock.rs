//! Turns stamps into times: finds the year of RFC 3164 stamps, and the boots of uptime stamps.

use super::fold::Folds;
use super::stamp::Stamp;
use crate::time::{DAY, DateReader, SECOND, civil, year_of};

/// Time since a boot. Boots are counted from 0 within one file and host.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Uptime {
    pub boot: u32,
    pub time: i64,
    /// How long the boots before it lasted, as far as the log shows.
    pub earlier: i64,
}

impl Uptime {
    /// The kernel's processors may print a little out of order; a larger drop is a new boot.
    const JITTER: i64 = 10 * SECOND;

    pub(super) fn advance(&mut self, time: i64) -> Self {
        if self.time - time > Self::JITTER || (time == 0 && self.time > SECOND) {
            let earlier = self.earlier.saturating_add(self.time);
            *self = Self { boot: self.boot.saturating_add(1), time, earlier };
        }
        self.time = self.time.max(time);
        Self { time, ..*self }
    }
}

/// When something happened.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LogTime {
    Dated(i64),
    Uptime(Uptime),
    /// Its line had no stamp.
    Unknown,
}

impl LogTime {
    /// Whether the two are known to be at most `span` apart. Unstamped lines all are.
    pub(super) fn near(self, other: Self, span: i64) -> bool {
        match (self, other) {
            (Self::Dated(a), Self::Dated(b)) => (a - b).abs() <= span,
            (Self::Uptime(a), Self::Uptime(b)) => {
                a.boot == b.boot && (a.time - b.time).abs() <= span
            }
            (a, b) => a == b,
        }
    }
}

/// The first stamp of a file that gives no year.
#[derive(Clone, Copy, Debug)]
pub struct YearlessStart(pub(super) Stamp);

impl YearlessStart {
    /// Its time in `year`, if that year has the date.
    pub fn in_year(self, year: i64) -> Option<i64> {
        match self.0 {
            Stamp::Yearless { month, day, time } => Some(civil(year, month, day)? + time),
            _ => None,
        }
    }
}

/// The dates of one file, read in order.
#[derive(Debug, Clone)]
pub struct Clock {
    pub dates: DateReader,
    pub folds: Folds,
    pub first_year: i64,
    /// The wall-clock time of the last dated stamp, and its year.
    pub previous: Option<(i64, i64)>,
    pub previous_host: String,
    /// The instant that a delta is added to.
    pub instant: Option<i64>,
    /// The earliest and latest wall-clock times whose year was assumed.
    pub assumed: Option<(i64, i64)>,
}

impl Clock {
    pub fn new(dates: DateReader, first_year: i64) -> Self {
        let previous_host = String::new();
        let folds = Folds::of(dates.clone());
        Self {
            dates,
            folds,
            first_year,
            previous: None,
            previous_host,
            instant: None,
            assumed: None,
        }
    }

    /// The instant of any stamp but an uptime.
    pub(super) fn date(&mut self, stamp: Stamp, host: &str) -> Option<i64> {
        let instant = match stamp {
            Stamp::Dated(wall, offset) => {
                if self.previous.is_none_or(|(previous, _)| previous / DAY != wall / DAY) {
                    self.previous = Some((wall, year_of(wall)));
                }
                self.instant_of(wall, offset)
            }
            Stamp::Yearless { .. } => {
                let (wall, year) = self.place(YearlessStart(stamp), host)?;
                self.previous = Some((wall, year));
                host.clone_into(&mut self.previous_host);
                let (earliest, latest) = self.assumed.unwrap_or((wall, wall));
                self.assumed = Some((earliest.min(wall), latest.max(wall)));
                self.instant_of(wall, None)
            }
            Stamp::Delta(delta) => self.instant? + delta,
            Stamp::Nil => self.instant?,
            Stamp::Uptime(_) | Stamp::OutOfRange => return None,
        };
        self.instant = Some(instant).filter(|&instant| DateReader::is_plausible(instant));
        self.instant
    }

    fn instant_of(&mut self, wall: i64, offset: Option<i64>) -> i64 {
        let instant = self.dates.instant(wall, offset);
        if offset.is_some() { instant } else { self.folds.resolve(instant, self.instant) }
    }

    /// The time that `read` finds inside a line. It sets the clock unless the line `is_stamped`.
    pub fn inner_time(
        &mut self,
        is_stamped: bool,
        read: impl FnOnce(&mut DateReader) -> Option<i64>,
    ) -> Option<i64> {
        let had_local_times = std::mem::take(&mut self.dates.seen.without_zone);
        let time = read(&mut self.dates);
        let is_local = self.dates.seen.without_zone;
        self.dates.seen.without_zone |= had_local_times;
        let time = if is_local { self.folds.resolve(time?, self.instant) } else { time? };
        if !is_stamped {
            self.instant = Some(time);
        }
        Some(time)
    }

    /// A stamp stays in the year of the one before, unless that puts it far from it.
    fn place(&self, stamp: YearlessStart, host: &str) -> Option<(i64, i64)> {
        // A 29 February in a common year shows that the year is wrong; the day is kept in order.
        let in_year = |year| {
            let late_february =
                || Some(stamp.in_year(2000)? - civil(2000, 3, 1)? + civil(year, 3, 1)?);
            stamp.in_year(year).or_else(late_february).map(|wall| (wall, year))
        };
        let Some((previous, year)) = self.previous else { return in_year(self.first_year) };
        let (wall, _) = in_year(year)?;
        if wall - previous > 320 * DAY {
            return in_year(year - 1);
        }
        // Logs of several hosts, one after the other, each go back to the start. A log that they
        // share would not fall silent for a month.
        let starts_over = |back: i64, onward: i64| {
            host != self.previous_host
                && onward - previous > 31 * DAY
                && self.assumed.is_some_and(|(earliest, _)| back > earliest - 31 * DAY)
        };
        if previous - wall > 183 * DAY {
            let (next_year, _) = in_year(year + 1)?;
            return in_year(year + i64::from(!starts_over(wall, next_year)));
        }
        // A month or more ahead, and in a log that has passed New Year: the old year may be back.
        let has_turned = || self.assumed.is_some_and(|(earliest, _)| year_of(earliest) < year);
        if wall - previous > 31 * DAY && has_turned() {
            let (last_year, _) = in_year(year - 1)?;
            let is_far = self.assumed.is_some_and(|(_, latest)| wall > latest + 183 * DAY);
            return in_year(year - i64::from(is_far || starts_over(last_year, wall)));
        }
        Some((wall, year))
    }
}
