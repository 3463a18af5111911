//! Finds the shape of a table from its first bytes: its delimiter, its header, and some rows.

use hashbrown::HashMap;

use super::column_names::{is_known_name, simplified};
use super::delimited::split;
use super::{json, values};
use crate::time::DateReader;

/// How many title rows may come before the header.
const MAX_TITLES: usize = 30;
pub(super) const MAX_ROWS: usize = 2000;
/// A wide table is sampled in fewer rows.
const MAX_CELLS: usize = 1 << 20;
/// Spreadsheets and Arrow files are handed over as text with ASCII's unit separator between cells,
/// and a line for each row.
const UNIT_SEPARATOR: u8 = 0x1f;
/// In such a text, this marks a header that is no row of the original.
const START_OF_HEADING: u8 = 0x01;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Dialect {
    Delimited(u8),
    JsonLines,
    /// Columns in memory.
    Frame,
}

impl Dialect {
    pub(super) fn decimal_mark(self) -> u8 {
        if self == Self::Delimited(b';') { b',' } else { b'.' }
    }

    /// Whether the original has rows, and no lines.
    pub fn has_rows(self) -> bool {
        matches!(self, Self::Delimited(UNIT_SEPARATOR) | Self::Frame)
    }
}

#[derive(Clone, Debug)]
pub struct Sample {
    pub dialect: Dialect,
    pub header: Vec<String>,
    pub rows: Vec<Vec<String>>,
    /// The lines up to and with the header, and their bytes.
    pub header_lines: u64,
    pub header_bytes: usize,
}

impl Sample {
    /// `head` must end where a line or the file does. `named` are the columns that the user named.
    pub fn of(head: &[u8], named: &[&str]) -> Option<Self> {
        Self::json(head).or_else(|| {
            let candidates = [b'|', b'\t', b';', b',', UNIT_SEPARATOR]
                .into_iter()
                .filter_map(|mark| Self::delimited(head, mark, named));
            candidates.max_by_key(|(score, _)| *score).map(|(_, sample)| sample)
        })
    }

    fn json(head: &[u8]) -> Option<Self> {
        let lines = head.split(|&byte| byte == b'\n').map(<[u8]>::trim_ascii);
        let lines: Vec<&[u8]> = lines.filter(|line| !line.is_empty()).take(MAX_ROWS).collect();
        let objects: Vec<_> = lines.iter().filter_map(|line| json::cells(line).ok()).collect();
        if objects.is_empty() || objects.len() * 2 < lines.len() {
            return None;
        }
        let (mut header, mut columns) = (Vec::new(), HashMap::new());
        for (name, _) in objects.iter().flatten() {
            columns.entry(name).or_insert_with(|| {
                header.push(name.clone());
                header.len() - 1
            });
        }
        let row = |cells: &Vec<(String, String)>| {
            let mut row = vec![String::new(); header.len()];
            for (name, value) in cells {
                row[columns[name]] = values::visible(value.as_bytes());
            }
            row
        };
        let rows = objects.iter().take(MAX_CELLS.div_ceil(header.len().max(1))).map(row).collect();
        Some(Self { dialect: Dialect::JsonLines, header, rows, header_lines: 0, header_bytes: 0 })
    }

    /// The best reading with this delimiter, and a score to compare it with others.
    fn delimited(head: &[u8], delimiter: u8, named: &[&str]) -> Option<((usize, usize), Self)> {
        // Each record that is not empty, with the line on which it ends.
        let mut records: Vec<(u64, Vec<String>)> = Vec::new();
        let is_heading = delimiter == UNIT_SEPARATOR && head.first() == Some(&START_OF_HEADING);
        let mut cells = 0;
        // An error only stops the sampling.
        let _ = split(&head[is_heading.into()..], delimiter, |record| {
            if cells + record.len() > MAX_CELLS || records.len() >= MAX_ROWS {
                return Err(());
            }
            if record.cells().any(|cell| !cell.is_empty() && !cell.iter().all(|&b| b == b'-')) {
                cells += record.len();
                let last_line = record.line + record.line_breaks();
                records.push((last_line, record.cells().map(values::visible).collect()));
            }
            Ok(())
        });
        let (index, score) = (0..records.len().min(MAX_TITLES))
            .filter_map(|index| Some((index, header_score(&records[index..], named)?)))
            .min_by_key(|&(_, score)| std::cmp::Reverse(score))?;
        let mut records = records.into_iter().skip(index);
        let (line, mut header) = records.next()?;
        let header_lines = line + 1;
        let ends = memchr::memchr_iter(b'\n', head).nth(header_lines as usize - 1);
        header[0] = header[0].trim_start_matches(['\u{feff}', '#', ' ']).into();
        let rows = records.map(|(_, row)| row).filter(|row| *row != header).collect();
        let dialect = Dialect::Delimited(delimiter);
        let header_bytes = ends.map_or(head.len(), |end| end + 1);
        let header_lines = header_lines - u64::from(is_heading);
        Some((score, Self { dialect, header, rows, header_lines, header_bytes }))
    }

    /// The same with each cell as it shows, as a sample of text has them from the start.
    pub(super) fn visible(&self) -> Self {
        let row =
            |cells: &Vec<String>| cells.iter().map(|c| values::visible(c.as_bytes())).collect();
        Self { header: row(&self.header), rows: self.rows.iter().map(row).collect(), ..*self }
    }

    /// Whether the header has each of `named`.
    pub fn has_all(&self, named: &[&str]) -> bool {
        named
            .iter()
            .all(|name| self.header.iter().any(|heading| simplified(heading) == simplified(name)))
    }

    /// Whether the header is more than a line with delimiters in it.
    pub fn is_convincing(&self, named: &[&str]) -> bool {
        (!named.is_empty() && self.has_all(named))
            || self.header.iter().filter(|name| is_known_name(name)).count() >= 2
    }

    /// The cells of one column that are not blank.
    pub(super) fn values(&self, column: usize) -> impl Iterator<Item = &[u8]> + Clone {
        let cells = self.rows.iter().filter_map(move |row| row.get(column)).map(String::as_bytes);
        cells.filter(|cell| !super::values::is_blank(cell))
    }
}

/// How much the first of `records` is like a header: its known names, and then its names.
fn header_score(records: &[(u64, Vec<String>)], given_names: &[&str]) -> Option<(usize, usize)> {
    let ((_, header), rows) = records.split_first()?;
    let names: Vec<&String> = header.iter().filter(|name| !name.is_empty()).collect();
    let is_given = |name: &str| given_names.iter().any(|given| given.eq_ignore_ascii_case(name));
    let known = names.iter().filter(|name| is_given(name) || is_known_name(name)).count();
    let is_date =
        |name: &&String| name.len() >= 8 && DateReader::default().read(name.as_bytes()).is_some();
    let fitting = rows.iter().take(50).filter(|(_, row)| row.len() == header.len()).count();
    let fits = fitting * 2 >= rows.len().min(50) && fitting >= 2;
    (names.len() >= 2
        && (known >= 2 || fits || (known == 1 && fitting == rows.len()))
        && !names.iter().any(is_date))
    .then_some((known, names.len()))
}
