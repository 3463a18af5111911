//! The hour that comes twice when daylight saving time ends. Only the order of the lines tells
//! which of the two a local time is in.

use std::ops::Range;

use crate::time::{DateReader, SECOND};

/// Lines may be out of order by this much without the clocks having gone back.
const JITTER: i64 = 60 * SECOND;

#[derive(Clone, Debug, Default)]
pub struct Folds {
    /// The instants of each repeated hour's first pass. The second follows at once.
    first_passes: Vec<Range<i64>>,
    /// The log came to the present fold from after it, so its newest lines are first.
    is_reversed: bool,
}

impl Folds {
    pub fn of(mut dates: DateReader) -> Self {
        let first_passes = dates.zone.repeated_hours().into_iter().map(|hour| {
            let start = dates.instant(hour.start, None);
            start..start + (hour.end - hour.start)
        });
        Self { first_passes: first_passes.collect(), is_reversed: false }
    }

    /// The instant of a local time that comes first at `first`, on the line after one at
    /// `previous`.
    pub fn resolve(&mut self, first: i64, previous: Option<i64>) -> i64 {
        let index = self.first_passes.partition_point(|pass| pass.end <= first);
        let pass = self.first_passes.get(index).filter(|pass| pass.contains(&first));
        let (Some(pass), Some(previous)) = (pass, previous) else { return first };
        let length = pass.end - pass.start;
        if !(pass.start..pass.end + length).contains(&previous) {
            self.is_reversed = previous > first;
        }
        let second = first + length;
        let is_second =
            if self.is_reversed { second <= previous + JITTER } else { first < previous - JITTER };
        if is_second { second } else { first }
    }
}
