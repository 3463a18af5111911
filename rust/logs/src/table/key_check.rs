//! Checks that a guessed key names one component. A slot is unique only within its enclosure, and
//! a test's name only within its suite.

use hashbrown::HashMap;

use super::column_names::{self as names, Names, is_among, simplified};
use super::sample::{MAX_ROWS, Sample};
use super::values;

/// Names that are unique wherever the part is.
const IDENTIFIERS: Names = "component|componentid|componentname|serial|serialnumber|sn|testid";
/// Names that give a position, and do not say what is there.
const POSITIONS: Names = "slot|unit|module";
/// What holds hosts, what a host holds that holds parts, and what holds tests.
const AROUND_HOSTS: Names =
    "site|datacenter|datacentre|dc|cluster|system|rack|cabinet|chassis|cage";
const WITHIN_HOSTS: Names =
    "enclosure|shelf|jbod|drawer|tray|blade|board|controller|array|socket|cpu|mc|channel|dimm";
const AROUND_TESTS: Names = "suite|testsuite|class|testclass|package|project|repo|repository";

/// Whether `name` is one of `containers`, perhaps as in `Rack id` or `host_name`.
fn is_container(name: &str, containers: Names) -> bool {
    let name = simplified(name);
    let suffixes = containers.split('|').filter_map(|container| name.strip_prefix(container));
    suffixes.into_iter().any(|suffix| is_among(suffix, "|id|name|no|nr|num|number|index|ip"))
}

impl Sample {
    /// The columns among `others` that may tell apart components which `key` would merge. Only
    /// `rows` are looked at.
    pub(super) fn missing_from_key(
        &self,
        key: &[usize],
        others: &[usize],
        rows: &[&Vec<String>],
        is_history: bool,
    ) -> Vec<usize> {
        let Some(&last) = key.last().filter(|&&last| !is_among(&self.header[last], IDENTIFIERS))
        else {
            return Vec::new();
        };
        let is_index =
            |column| self.all(column, |c| values::count(c, b'.').is_some_and(|n| n < 1000));
        let is_host = |column: usize| is_among(&self.header[column], names::HOSTS);
        let has_host = key.iter().any(|&column| is_host(column));
        let may_contain = |&column: &usize| {
            let name = &self.header[column];
            // A host alone would merge the parts that a column such as `disk_id` names.
            if is_host(last) && is_container(name, names::PARTS) {
                return true;
            }
            if is_history {
                return is_container(name, AROUND_TESTS);
            }
            is_container(name, AROUND_HOSTS)
                || (!has_host && is_container(name, names::HOSTS))
                || (!is_host(last) && is_index(last) && is_container(name, WITHIN_HOSTS))
                || (is_among(&self.header[last], POSITIONS) && is_container(name, WITHIN_HOSTS))
        };
        let containers: Vec<usize> = others.iter().copied().filter(may_contain).collect();
        let is_bare_index = !is_history && key.len() == 1 && !is_host(last) && is_index(last);
        // A slot is always in something, whatever that is called.
        let is_bare_position = is_bare_index && is_among(&self.header[last], POSITIONS);
        let splitting: Vec<usize> = (others.iter().copied())
            .filter(|column| containers.contains(column) || (is_bare_position && is_index(*column)))
            .filter(|&column| varies_within_key(rows, key, column))
            .collect();
        // The first rows of a long table, or one file of many, may all be of one container.
        let may_vary_elsewhere = containers.len() > 1 || self.rows.len() >= MAX_ROWS / 2;
        if splitting.is_empty() && is_bare_index && may_vary_elsewhere {
            let is_constant = |&column: &usize| !varies_within_key(rows, &[], column);
            let constant = containers.iter().copied().filter(is_constant);
            return constant.filter(|&column| self.values(column).next().is_some()).collect();
        }
        splitting
    }
}

/// Whether two rows with the same key have different values in `column`.
fn varies_within_key(rows: &[&Vec<String>], key: &[usize], column: usize) -> bool {
    let mut first_values = HashMap::new();
    rows.iter().any(|row| {
        let key: Vec<_> = key.iter().map(|&column| row.get(column)).collect();
        let value = row.get(column).filter(|value| !values::is_blank(value.as_bytes()));
        value.is_some_and(|value| *first_values.entry(key).or_insert(value) != value)
    })
}
