//! Bytes to text, for the files that Python parses.

use pyo3::prelude::*;

/// The text of a whole file: UTF-8 or UTF-16, what its XML declaration says, or else Windows-1252.
#[pyfunction]
pub fn decode_text(data: &[u8]) -> String {
    faultwise_logs::encoding::decode_document(data).into_owned()
}
