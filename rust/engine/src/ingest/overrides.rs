//! Reads the operator's small tables: when parts were replaced or cleared, and their labels.

use std::io::Read;
use std::sync::Arc;

use faultwise_logs::table::{
    AttributeRow, ColumnMapping, Options, Purpose, RowReader, Sample, read_attributes,
};
use faultwise_logs::{Problem, ProblemKind};

use super::Settings;
use super::format::locate;
use crate::{Error, Input, Result};

const MAX_BYTES: u64 = 256 << 20;

fn whole_text(input: &Input) -> Result<Vec<u8>> {
    let mut text = Vec::new();
    let stream = input.open(&Arc::default())?.body.into_stream();
    stream
        .and_then(|stream| stream.take(MAX_BYTES + 1).read_to_end(&mut text))
        .map_err(|error| Error::io(&input.name, &error))?;
    if text.len() as u64 > MAX_BYTES {
        return Err(Error::in_file(
            &input.name,
            ProblemKind::Limit,
            format!("it is larger than the limit of {} MiB", MAX_BYTES >> 20),
        ));
    }
    Ok(text)
}

/// Each row's component and time. Every row must be readable, as each changes a verdict.
pub fn read_marks(input: &Input, settings: &Settings) -> Result<Vec<(String, i64)>> {
    parse_marks(&input.name, &whole_text(input)?, settings)
}

/// As [`read_marks`], for a table in memory.
pub fn parse_marks(name: &str, text: &[u8], settings: &Settings) -> Result<Vec<(String, i64)>> {
    if text.trim_ascii().is_empty() {
        return Ok(Vec::new());
    }
    let sample = Sample::of(text, &[]).ok_or_else(|| {
        Error::in_file(
            name,
            ProblemKind::Invalid,
            "it must be a table with a header such as component,time",
        )
    })?;
    let fail = |problem: Problem, lines| locate(name, sample.dialect, &problem, lines);
    // The columns may be named as in the evidence.
    let like_evidence =
        Options { component: settings.table.component.clone(), ..Options::default() };
    let mapping = ColumnMapping::new(&sample, &like_evidence, Purpose::Overrides)
        .or_else(|_| ColumnMapping::new(&sample, &Options::default(), Purpose::Overrides));
    let mapping = mapping.map_err(|_| {
        fail(Problem::new("cannot tell its columns: call them component and time"), 0)
    })?;
    let mut rows = RowReader::new(&mapping, settings.dates(None));
    let body = &text[sample.header_bytes..];
    rows.read_block(body).map_err(|problem| fail(problem, sample.header_lines))?;
    if let Some(date) = rows.dates.seen.ambiguous.clone() {
        let ambiguous = || fail(Problem::ambiguous_date(format!("a date such as '{date}'")), 0);
        rows.dates.order = Some(rows.dates.seen.proven_order().ok_or_else(ambiguous)?);
        rows.read_block(body).map_err(|problem| fail(problem, sample.header_lines))?;
    }
    let skipped =
        rows.batch.skipped.examples.first().map(|skip| Problem::at(skip.line, &*skip.cause));
    if let Some(problem) =
        skipped.or(rows.batch.open_quote.map(|line| Problem::at(line, "a quote is never closed")))
    {
        return Err(fail(problem, sample.header_lines));
    }
    Ok(rows.batch.keyed(0).map(|(key, row)| (key.name().into(), row.time)).collect())
}

/// What a table says of each component in `columns`, of which the first must be there.
pub fn read_listing(input: &Input, columns: &[&str]) -> Result<Vec<AttributeRow>> {
    read_attributes(&whole_text(input)?, columns)
        .map_err(|problem| Error::at(&input.name, &problem, 0))
}
