//! Chooses the year in which each log without years begins.

use faultwise_logs::text::YearlessStart;
use faultwise_logs::time::{DAY, year_of};

use super::InputStats;
use super::format::{Detected, Format};

/// A log cannot be later than its file, but for zones and clocks that disagree.
const LEEWAY: i64 = 2 * DAY;
/// Files whose starts lie within this of each other on the calendar are one set.
const ONE_SET: i64 = 100 * DAY;

/// The latest year that puts `start` no later than `limit`.
fn latest_year(start: YearlessStart, limit: i64) -> i64 {
    let year = year_of(limit);
    (year - 8..=year)
        .rev()
        .find(|&year| start.in_year(year).is_some_and(|time| time <= limit))
        .unwrap_or(year)
}

/// The year that puts `start` nearest to `anchor`, and the time then.
fn nearest(start: YearlessStart, anchor: i64) -> Option<(i64, i64)> {
    let year = year_of(anchor);
    let placed = (year - 1..=year + 1).filter_map(|year| Some((year, start.in_year(year)?)));
    placed.min_by_key(|(_, time)| (time - anchor).abs())
}

/// The year of each input's first stamp.
pub struct Years {
    pub first: Vec<i64>,
    /// The inputs whose year rests on the age of a file alone.
    by_age: Vec<usize>,
    /// Those are one set, so their years move together.
    is_one_set: bool,
}

impl Years {
    /// Unless `given`, a log's year is that of the logs with years beside it, or else the latest
    /// that the file's age allows.
    pub fn guess(surveys: &[Detected], given: Option<i64>) -> Self {
        let logs = || {
            surveys.iter().map(|detected| match &detected.format {
                Format::Log(log) => (log.yearless_start, log.dated_start, detected.modified),
                _ => (None, None, detected.modified),
            })
        };
        let starts: Vec<_> =
            logs().filter_map(|(start, _, modified)| Some((start?, modified))).collect();
        let mut dated: Vec<i64> =
            logs().filter_map(|(_, dated, _)| Some(dated? / DAY * DAY)).collect();
        dated.sort_unstable();
        dated.dedup();
        let anchor = set_anchor(&starts, given);
        let mut years =
            Self { first: Vec::new(), by_age: Vec::new(), is_one_set: anchor.is_some() };
        for (number, (start, _, modified)) in logs().enumerate() {
            let Some(start) = start else {
                years.first.push(given.unwrap_or_else(|| year_of(modified)));
                continue;
            };
            let beside = dated.iter().filter_map(|&time| {
                let (year, start_time) = nearest(start, time)?;
                let fits = (start_time - time).abs() < ONE_SET
                    && start_time <= modified.max(time) + LEEWAY;
                fits.then_some(((start_time - time).abs(), year))
            });
            let beside = beside.min().map(|(_, year)| year).filter(|_| given.is_none());
            years.by_age.extend((beside.is_none() && given.is_none()).then_some(number));
            let year = beside.or_else(|| Some(nearest(start, anchor?)?.0)).or(given);
            years.first.push(year.unwrap_or_else(|| latest_year(start, modified + LEEWAY)));
        }
        years
    }

    /// Only its end shows that a log ran past the age of its file. Moves such logs back, and says
    /// whether there were any. A file from before 1990 has lost its age.
    pub fn correct(&mut self, surveys: &[Detected], outcomes: &[InputStats]) -> bool {
        let excess = |&number: &usize| {
            let (last, modified) = (outcomes[number].assumed_years?.1, surveys[number].modified);
            let beyond = u64::try_from(last - modified - LEEWAY)
                .ok()
                .filter(|_| year_of(modified) >= 1990)?;
            Some(beyond.div_ceil(366 * DAY as u64) as i64)
        };
        let most = self.by_age.iter().filter_map(excess).max().unwrap_or(0);
        for number in &self.by_age {
            self.first[*number] -= if self.is_one_set { most } else { excess(number).unwrap_or(0) };
        }
        most > 0
    }
}

/// A time near all the starts, if they are one set whose files' ages say nothing: it was copied at
/// one time, or its year is given. A set may straddle New Year, or today's date.
fn set_anchor(starts: &[(YearlessStart, i64)], given: Option<i64>) -> Option<i64> {
    let &(first, modified) = starts.first()?;
    if given.is_none() && starts.iter().any(|&(_, other)| (other - modified).abs() > DAY) {
        return None;
    }
    let around = first.in_year(2000)?;
    let placed = starts.iter().map(|&(start, _)| Some((nearest(start, around)?.1, start)));
    let placed: Vec<(i64, YearlessStart)> = placed.collect::<Option<_>>()?;
    let (earliest, latest) =
        (placed.iter().min_by_key(|p| p.0)?, placed.iter().max_by_key(|p| p.0)?);
    match given {
        _ if latest.0 - earliest.0 > ONE_SET => None,
        Some(year) => earliest.1.in_year(year),
        None => latest.1.in_year(latest_year(latest.1, modified + LEEWAY)),
    }
}
