//! Places rows in the hour that repeats when daylight saving time ends.
//!
//! A local time in that hour stands for two instants. In a table that is sorted by time, as a whole
//! or within each component, the second pass begins where the times step back.

use std::hash::Hash;

use hashbrown::HashMap;

use super::batch::Row;
use crate::time::{DAY, SECOND};

const MINUTE: i64 = 60 * SECOND;
/// How far rows may be out of order without showing that the clock was set back.
const JITTER: i64 = MINUTE;

/// How often the time rose and fell from one row to the next.
#[derive(Clone, Copy, Debug, Default)]
struct Steps {
    up: u64,
    down: u64,
}

impl Steps {
    fn count(&mut self, step: i64) {
        self.up += u64::from(step > JITTER);
        self.down += u64::from(step < -JITTER);
    }

    fn add(&mut self, other: Self) {
        self.up += other.up;
        self.down += other.down;
    }

    /// Whether the rows may be sorted newest first, or oldest first. A few may be out of place.
    fn allow(self, newest_first: bool) -> bool {
        let (with, against) =
            if newest_first { (self.down, self.up) } else { (self.up, self.down) };
        against * 20 <= with
    }
}

#[derive(Debug)]
struct Pending<C, T> {
    component: C,
    row: Row,
    /// The time of the last row before it that is outside a repeated hour.
    previous: Option<i64>,
    payload: T,
}

impl<C, T> Pending<C, T> {
    fn repeat(&self) -> i64 {
        i64::from(self.row.repeat_minutes) * MINUTE
    }
}

/// The rows of a table that lie in repeated hours, each with its component and a payload.
#[derive(Debug)]
pub struct RepeatedHour<C, T> {
    pending: Vec<Pending<C, T>>,
    /// Among the other rows: between any two, and between two of one component.
    steps: Steps,
    component_steps: Steps,
    last: Option<(C, i64)>,
}

impl<C, T> Default for RepeatedHour<C, T> {
    fn default() -> Self {
        let steps = Steps::default();
        Self { pending: Vec::new(), steps, component_steps: steps, last: None }
    }
}

impl<C: Copy + Eq + Hash, T> RepeatedHour<C, T> {
    /// Takes note of the next row, and holds it if it lies in a repeated hour.
    #[inline]
    pub fn push(&mut self, component: C, row: &Row, payload: impl FnOnce() -> T) {
        if row.repeat_minutes > 0 {
            let previous = self.last.map(|(_, time)| time);
            self.pending.push(Pending { component, row: *row, previous, payload: payload() });
        } else if let Some((last, time)) = self.last.replace((component, row.time)) {
            self.steps.count(row.time - time);
            if last == component {
                self.component_steps.count(row.time - time);
            }
        }
    }

    pub fn append(&mut self, later: Self) {
        let last = self.last.map(|(_, time)| time);
        let pending = later.pending.into_iter();
        self.pending.extend(pending.map(|row| Pending { previous: row.previous.or(last), ..row }));
        self.steps.add(later.steps);
        self.component_steps.add(later.component_steps);
        self.last = later.last.or(self.last);
    }

    /// The rows that were held, with their times, and how many of them stay in the first pass for
    /// want of any sign.
    pub fn resolve(mut self) -> (Vec<(Row, T)>, u64) {
        let mut order: Vec<usize> = (0..self.pending.len()).collect();
        order.sort_by_key(|&index| self.pending[index].row.time);
        let is_same_night =
            |&a: &usize, &b: &usize| self.pending[b].row.time - self.pending[a].row.time < DAY;
        let (mut second, mut undecided) = (Vec::new(), 0);
        for night in order.chunk_by_mut(is_same_night) {
            night.sort_unstable();
            if let Some(rows) = self.second_pass(night, self.steps) {
                second.extend_from_slice(rows);
                continue;
            }
            let mut by_component: HashMap<C, Vec<usize>> = HashMap::new();
            for &index in &*night {
                by_component.entry(self.pending[index].component).or_default().push(index);
            }
            for rows in by_component.values() {
                match self.second_pass(rows, self.component_steps).or_else(|| self.hourly(rows)) {
                    Some(rows) => second.extend_from_slice(rows),
                    None => undecided += rows.len() as u64,
                }
            }
        }
        for index in second {
            self.pending[index].row.time += self.pending[index].repeat();
        }
        (self.pending.into_iter().map(|held| (held.row, held.payload)).collect(), undecided)
    }

    /// Those of `rows` that are in the second pass, if exactly one step goes against their order.
    fn second_pass<'a>(&self, rows: &'a [usize], steps: Steps) -> Option<&'a [usize]> {
        let time = |at: usize| self.pending[rows[at]].row.time;
        let split = |newest_first: bool| {
            let sign = if newest_first { -1 } else { 1 };
            let mut turns =
                (1..rows.len()).filter(|&at| sign * (time(at) - time(at - 1)) < -JITTER);
            let turn =
                turns.next().filter(|_| turns.next().is_none() && steps.allow(newest_first))?;
            Some(if newest_first { &rows[..turn] } else { &rows[turn..] })
        };
        // With no other rows to show the order, two rising times are no sign of a reversed table.
        split(false).or_else(|| split(true).filter(|_| steps.down > 0 || rows.len() > 3))
    }

    /// The later of two rows with one stamp, if they go on an hourly series.
    fn hourly<'a>(&self, rows: &'a [usize]) -> Option<&'a [usize]> {
        let &[a, b] = rows else { return None };
        let (a, b) = (&self.pending[a], &self.pending[b]);
        let is_near = |time: i64, other: i64| (time - other).abs() <= JITTER;
        match a.previous.filter(|_| is_near(a.row.time, b.row.time))? {
            previous if is_near(previous + a.repeat(), a.row.time) => Some(&rows[1..]),
            previous if is_near(previous - 2 * a.repeat(), a.row.time) => Some(&rows[..1]),
            _ => None,
        }
    }
}
