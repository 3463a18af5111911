//! The reason for a verdict, in words that need no statistics.

use faultwise_core::diagnosis::Basis;
use faultwise_logs::time::{DAY, SECOND};

use super::row::Row;

const MINUTE: i64 = 60 * SECOND;
const HOUR: i64 = 60 * MINUTE;

fn counted(count: impl Into<i128>, noun: &str) -> String {
    let count = count.into();
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// A span in the largest unit that it fills twice, rounded up or down.
fn format_span(span: i64, up: bool) -> String {
    let units = [(DAY, "day"), (HOUR, "hour"), (MINUTE, "minute")];
    let (unit, noun) =
        units.into_iter().find(|&(unit, _)| span >= 2 * unit).unwrap_or((SECOND, "second"));
    counted(span / unit + i64::from(up && span % unit != 0), noun)
}

/// What the action rests on, where that is not the belief.
fn hold(row: &Row) -> &'static str {
    match row.basis {
        Basis::Belief => "",
        Basis::Held => "held until cleared or replaced: ",
        Basis::OutOfService => "out of service: ",
        Basis::OutOfServiceAgain => "out of service more than once: ",
        Basis::Uncorrected => "too recent to trust: ",
        Basis::SharedCause => "shared cause likely: ",
    }
}

/// `quiet` is the time since its last error.
pub fn of_part(row: &Row, round: i64, quiet: i64) -> String {
    let span = row.span.map_or(0, |(first, last)| last - first);
    let spanned =
        row.span.map_or(0, |(first, last)| last.div_euclid(round) - first.div_euclid(round) + 1);
    let noun = match round {
        MINUTE => "minutes",
        HOUR => "hours",
        DAY => "days",
        _ => "rounds",
    };
    let mut pieces = vec![match (row.errors, row.uncorrected) {
        (1, 0) => "one error".to_owned(),
        (1, _) => "one uncorrected error".to_owned(),
        _ if span < round => format!("one burst of {}", counted(row.errors, "error")),
        _ if span < 2 * DAY || round >= DAY => {
            format!("errors in {} of {spanned} {noun}", row.failed_rounds)
        }
        _ => format!(
            "errors in {} separate {noun} of {}",
            row.failed_rounds,
            format_span(span + 1, true)
        ),
    }];
    match row.uncorrected {
        _ if row.errors == 1 || row.uncorrected == 0 => {}
        all if all == row.errors => pieces.push("all uncorrected".into()),
        some => pieces.push(format!("{some} uncorrected")),
    }
    if row.shared_rounds > 0 {
        let cause = if row.basis == Basis::SharedCause { "" } else { " (a shared cause?)" };
        let share = match row.shared_rounds {
            all if all == row.failed_rounds => String::new(),
            some => format!("{some} of them "),
        };
        pieces.push(format!("{share}together with its siblings{cause}"));
    }
    if quiet >= DAY.max(round) {
        pieces.push(format!("none for {}", format_span(quiet, false)));
    }
    format!("{}{}", hold(row), pieces.join(", "))
}

pub fn of_test(row: &Row, runs: i64) -> String {
    let runs = counted(runs, "run");
    let outcome = match (row.failed_rounds, row.passed) {
        (0, _) => format!("never failed in {runs}"),
        (failed, 0) => format!("failed {failed} of {runs}, including the last"),
        (failed, passed) => format!("failed {failed} of {runs}, passed the last {passed}"),
    };
    format!("{}{outcome}", hold(row))
}
