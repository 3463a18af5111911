//! Columns that are already in memory, as a data frame holds them.

use std::ops::Range;

use super::rows::{Cells, RowError, RowReader};
use super::values;
use crate::Problem;
use crate::time::{self, DateReader, OUT_OF_RANGE};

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

impl Column<'_> {
    /// Whether any of `rows` may have colour codes or unusual spaces.
    fn may_have_invisible(&self, rows: &Range<usize>) -> bool {
        match self {
            Self::Coded { values, .. } => {
                values.len() > rows.len()
                    || values.iter().any(|v| values::may_have_invisible(v.as_bytes()))
            }
            Self::Text { offsets, bytes } => (offsets.get(rows.start).zip(offsets.get(rows.end)))
                .and_then(|(&start, &end)| bytes.get(start as usize..end as usize))
                .is_some_and(values::may_have_invisible),
            Self::Times { .. } | Self::Unused => false,
        }
    }
}

pub struct Frame<'a> {
    pub columns: Vec<Column<'a>>,
    pub rows: usize,
}

struct FrameRow<'a> {
    frame: &'a Frame<'a>,
    row: usize,
    /// The cells that show otherwise than they are written, by column.
    visible: Vec<(usize, String)>,
}

impl Cells for FrameRow<'_> {
    fn cell(&self, column: usize) -> &[u8] {
        if let Some((_, cell)) = self.visible.iter().find(|(at, _)| *at == column) {
            return cell.as_bytes();
        }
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

    fn time(&self, column: usize, dates: &mut DateReader) -> Option<Result<i64, RowError>> {
        let Column::Times { times, zoned } = &self.frame.columns[column] else { return None };
        Some(match times.get(self.row) {
            // NumPy's "not a time".
            None | Some(&i64::MIN) => Err(RowError::BLANK_TIME),
            Some(&time) if DateReader::is_plausible(time) => {
                Ok(dates.instant(time, zoned.then_some(0)))
            }
            Some(_) => Err(RowError::Bad(format!("its time {OUT_OF_RANGE}").into())),
        })
    }

    fn text(&self) -> String {
        let cell = |column| match self.time(column, &mut DateReader::default()) {
            Some(Ok(time)) => time::format(time),
            Some(Err(RowError::Bad(cause))) => cause.to_string(),
            Some(Err(RowError::Skipped(_))) => String::new(),
            None => crate::decode(self.cell(column)).into(),
        };
        let used = |&column: &usize| !matches!(self.frame.columns[column], Column::Unused);
        (0..self.frame.columns.len()).filter(used).map(cell).collect::<Vec<_>>().join(", ")
    }
}

impl RowReader<'_> {
    /// Reads some rows of a frame into `batch`.
    pub fn read_frame(&mut self, frame: &Frame, rows: Range<usize>) -> Result<(), Problem> {
        self.batch.clear();
        let suspects: Vec<usize> = (0..frame.columns.len())
            .filter(|&at| frame.columns[at].may_have_invisible(&rows))
            .collect();
        for row in rows {
            let mut cells = FrameRow { frame, row, visible: Vec::new() };
            for &column in &suspects {
                if values::may_have_invisible(cells.cell(column)) {
                    cells.visible.push((column, values::visible(cells.cell(column))));
                }
            }
            self.read_row(&cells)?;
        }
        self.batch.seal();
        Ok(())
    }
}
