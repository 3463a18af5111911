//! Tables of attributes of components, such as their labels.

use super::column_names::{self as names, is_among, simplified};
use super::delimited::{OpenQuote, split};
use super::sample::{Dialect, Sample};
use super::values::{is_comment, visible};
use crate::{Problem, decode};

/// A row's line, its name with its host before it if it has one, and the cells that were asked for.
pub type AttributeRow = (u64, String, Vec<String>);

/// The first of `columns` must be there. The cells of any other that is not are blank.
pub fn read_attributes(text: &[u8], columns: &[&str]) -> Result<Vec<AttributeRow>, Problem> {
    let shape = || {
        let needed = columns[0];
        Problem::new(format!(
            "it must be a table with the columns component and {needed}, and optionally host"
        ))
    };
    let sample = Sample::of(text, &columns[..1]).ok_or_else(shape)?;
    let find = |names| sample.header.iter().position(|name| is_among(name, names));
    let wanted: Vec<Option<usize>> = columns
        .iter()
        .map(|wanted| sample.header.iter().position(|name| simplified(name) == *wanted))
        .collect();
    let (Dialect::Delimited(delimiter), Some(part), Some(_)) =
        (sample.dialect, find(names::PARTS), wanted[0])
    else {
        return Err(shape());
    };
    let (host, mut rows) = (find(names::HOSTS), Vec::new());
    let outcome = split(&text[sample.header_bytes..], delimiter, |record| {
        let cell = |column: Option<usize>| {
            column.map_or_else(String::new, |column| visible(record.cell(column)))
        };
        if record.cells().all(<[u8]>::is_empty) || is_comment(&decode(record.cell(0))) {
            return Ok(());
        }
        let line = sample.header_lines.max(1) + record.line + 1;
        let name = match (cell(host), cell(Some(part))) {
            (_, part) if part.is_empty() => {
                return Err(Problem::at(line, "the component is blank"));
            }
            (host, part) if host.is_empty() => part,
            (host, part) => format!("{host}/{part}"),
        };
        rows.push((line, name, wanted.iter().copied().map(cell).collect()));
        Ok(())
    })?;
    outcome.map_err(|OpenQuote(line)| {
        Problem::at(sample.header_lines + line + 1, "a quote is never closed")
    })?;
    Ok(rows)
}
