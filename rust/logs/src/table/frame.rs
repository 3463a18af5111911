//! Columns that are already in memory, as a data frame holds them.

use std::ops::Range;

use super::rows::{Cells, Rows};
use crate::Problem;
use crate::time::{self, DateReader};

pub enum Column<'a> {
    /// Each row's index into `values`. One outside them is a blank.
    Coded {
        codes: &'a [i64],
        values: &'a [String],
    },
    /// As Arrow holds text: each row's lies between two offsets.
    Text {
        offsets: &'a [i64],
        bytes: &'a [u8],
    },
    /// Microseconds since 1970, in UTC if `zoned` and else on the wall clock.
    Times {
        times: &'a [i64],
        zoned: bool,
    },
    Unused,
}

pub struct Frame<'a> {
    pub columns: Vec<Column<'a>>,
    pub rows: usize,
}

struct FrameRow<'a> {
    frame: &'a Frame<'a>,
    row: usize,
}

impl Cells for FrameRow<'_> {
    fn cell(&self, column: usize) -> &[u8] {
        let value = match self.frame.columns.get(column) {
            Some(Column::Coded { codes, values }) => codes
                .get(self.row)
                .and_then(|&code| values.get(code as usize))
                .map(String::as_bytes),
            Some(Column::Text { offsets, bytes }) => (offsets.get(self.row..self.row + 2))
                .and_then(|ends| bytes.get(ends[0] as usize..ends[1] as usize)),
            _ => None,
        };
        value.unwrap_or_default().trim_ascii()
    }

    fn time(&self, column: usize, dates: &mut DateReader) -> Option<Option<i64>> {
        let Column::Times { times, zoned } = &self.frame.columns[column] else { return None };
        let time = times.get(self.row).copied().filter(|&time| DateReader::is_plausible(time));
        Some(time.map(|time| dates.instant(time, zoned.then_some(0))))
    }

    fn text(&self) -> String {
        let cell = |column| match self.time(column, &mut DateReader::default()) {
            Some(time) => time.map(time::format).unwrap_or_default(),
            None => String::from_utf8_lossy(self.cell(column)).into(),
        };
        let used = |&column: &usize| !matches!(self.frame.columns[column], Column::Unused);
        (0..self.frame.columns.len()).filter(used).map(cell).collect::<Vec<_>>().join(", ")
    }
}

impl Rows<'_> {
    /// Reads some rows of a frame into `batch`.
    pub fn read_frame(&mut self, frame: &Frame, rows: Range<usize>) -> Result<(), Problem> {
        self.batch.clear();
        rows.into_iter()
            .try_for_each(|row| self.read_row(&FrameRow { frame, row }))
            .map(|()| self.batch.seal())
    }
}
