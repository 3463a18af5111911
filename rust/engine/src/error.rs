//! Errors as data: a kind, a place, and a message in parts.

use std::{fmt, io};

use faultwise_core::work::Refusal;
use faultwise_logs::{Message, Problem, ProblemKind};

pub type Result<T> = std::result::Result<T, Error>;

#[derive(Clone, Debug, thiserror::Error)]
pub enum Error {
    #[error("{0}")]
    Input(Box<InputError>),
    /// A file in a known format that is not read. One that was found in a folder is passed over.
    #[error("{0}")]
    ForeignFormat(Box<InputError>),
    #[error("interrupted")]
    Interrupted,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct InputError {
    pub kind: ProblemKind,
    pub file: Option<String>,
    pub location: Option<Location>,
    /// It leaves out the file and the location.
    pub message: Message,
}

/// A position in an input, counted from 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Location {
    Line(u64),
    /// In an input that has no lines, such as a data frame.
    Row(u64),
}

impl fmt::Display for InputError {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match (&self.file, self.location) {
            (Some(file), Some(Location::Line(line))) => write!(out, "{file}, line {line}: ")?,
            (Some(file), Some(Location::Row(row))) => write!(out, "{file}, row {row}: ")?,
            (Some(file), None) => write!(out, "{file}: ")?,
            (None, _) => {}
        }
        self.message.fmt(out)
    }
}

impl From<Refusal> for Error {
    fn from(refusal: Refusal) -> Self {
        match refusal {
            Refusal::Limit(cause) => Self::new(ProblemKind::Limit, cause),
            Refusal::Interrupted => Self::Interrupted,
        }
    }
}

/// A problem that belongs to no file.
impl From<Problem> for Error {
    fn from(problem: Problem) -> Self {
        Self::new(problem.kind, problem.message)
    }
}

impl InputError {
    fn in_file(name: &str, location: Option<Location>, problem: Problem) -> Self {
        Self { kind: problem.kind, file: Some(name.into()), location, message: problem.message }
    }
}

impl Error {
    pub(crate) fn new(kind: ProblemKind, message: impl Into<Message>) -> Self {
        Self::Input(Box::new(InputError {
            kind,
            file: None,
            location: None,
            message: message.into(),
        }))
    }

    pub(crate) fn in_file(name: &str, kind: ProblemKind, message: impl Into<Message>) -> Self {
        Self::Input(Box::new(InputError::in_file(name, None, Problem::of(kind, message))))
    }

    /// A problem in a block of `name` that begins after `lines_before` lines.
    pub fn at(name: &str, problem: &Problem, lines_before: u64) -> Self {
        let line = problem.line.map(|line| Location::Line(line + lines_before));
        Self::Input(Box::new(InputError::in_file(name, line, problem.clone())))
    }

    /// The same for an input that has rows but no lines.
    pub(crate) fn at_row(name: &str, problem: &Problem, rows_before: u64) -> Self {
        let row = problem.line.map(|row| Location::Row(row + rows_before));
        Self::Input(Box::new(InputError::in_file(name, row, problem.clone())))
    }

    pub(crate) fn io(name: &str, error: &io::Error) -> Self {
        let problem = Problem::from(error);
        if error.kind() == io::ErrorKind::Unsupported {
            let problem = Problem { kind: ProblemKind::Unsupported, ..problem };
            Self::ForeignFormat(Box::new(InputError::in_file(name, None, problem)))
        } else {
            Self::Input(Box::new(InputError::in_file(name, None, problem)))
        }
    }
}

pub(crate) fn temporary_file_problem(error: &io::Error) -> Problem {
    let cause = Problem::from(error);
    Problem::of(cause.kind, Message::from("cannot write a temporary file: ").then(cause.message))
}
