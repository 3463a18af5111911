//! Errors as data: a kind, a line, and a message in parts.
//!
//! A message names an argument by its Python keyword. The command and Python each spell it in
//! their own way, so no message here holds a flag.

use std::{fmt, io};

/// The kinds of `faultwise.FaultwiseError`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum ProblemKind {
    #[default]
    Invalid,
    Missing,
    Ambiguous,
    Conflict,
    Unsupported,
    Unreadable,
    Limit,
}

impl ProblemKind {
    pub fn name(self) -> &'static str {
        match self {
            Self::Invalid => "invalid",
            Self::Missing => "missing",
            Self::Ambiguous => "ambiguous",
            Self::Conflict => "conflict",
            Self::Unsupported => "unsupported",
            Self::Unreadable => "unreadable",
            Self::Limit => "limit",
        }
    }
}

/// An argument that a message names, by its Python keyword, and any value that it suggests.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Argument {
    pub name: &'static str,
    pub value: Option<String>,
}

impl Argument {
    pub const fn new(name: &'static str) -> Self {
        Self { name, value: None }
    }

    pub fn with_value(name: &'static str, value: impl fmt::Display) -> Self {
        Self { name, value: Some(value.to_string()) }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum MessagePart {
    Text(String),
    Argument(Argument),
}

/// Text and arguments. Build one from a string, or with [`message!`](crate::message).
///
/// `Display` spells arguments as flags, as the notes of a result do.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Message {
    pub parts: Vec<MessagePart>,
}

/// Joins strings, [`Argument`]s and other [`Message`]s into one message.
#[macro_export]
macro_rules! message {
    ($($part:expr),+ $(,)?) => {
        $crate::Message::default()$(.then($part))+
    };
}

impl Message {
    #[must_use]
    pub fn then(mut self, more: impl Into<Self>) -> Self {
        self.parts.extend(more.into().parts);
        self
    }
}

impl From<&str> for Message {
    fn from(text: &str) -> Self {
        text.to_owned().into()
    }
}

impl From<String> for Message {
    fn from(text: String) -> Self {
        Self { parts: vec![MessagePart::Text(text)] }
    }
}

impl From<Argument> for Message {
    fn from(argument: Argument) -> Self {
        Self { parts: vec![MessagePart::Argument(argument)] }
    }
}

impl fmt::Display for Message {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        self.parts.iter().try_for_each(|part| match part {
            MessagePart::Text(text) => out.write_str(text),
            MessagePart::Argument(Argument { name, value }) => {
                write!(out, "--{}", name.replace('_', "-"))?;
                value.iter().try_for_each(|value| write!(out, " {value}"))
            }
        })
    }
}

/// Input or options that cannot be used.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
pub struct Problem {
    pub kind: ProblemKind,
    /// Counted from 1, within the bytes that were handed over.
    pub line: Option<u64>,
    pub message: Message,
}

impl Problem {
    pub fn of(kind: ProblemKind, message: impl Into<Message>) -> Self {
        Self { kind, line: None, message: message.into() }
    }

    /// Invalid input, at no particular line.
    pub fn new(message: impl Into<Message>) -> Self {
        Self::of(ProblemKind::Invalid, message)
    }

    /// Invalid input at `line`.
    pub fn at(line: u64, message: impl Into<Message>) -> Self {
        Self::new(message).on_line(line)
    }

    #[must_use]
    pub fn on_line(self, line: u64) -> Self {
        Self { line: Some(line), ..self }
    }

    /// A date whose day and month could be swapped. `subject` is how the message begins.
    pub fn ambiguous_date(subject: String) -> Self {
        let cure = message!["give ", Argument::new("date_order"), " dmy, mdy or ymd"];
        Self::of(
            ProblemKind::Ambiguous,
            message![subject, " can be read in more than one way: ", cure],
        )
    }
}

/// The problem that a reader wrapped in the error, or else the system's words without its number.
impl From<&io::Error> for Problem {
    fn from(error: &io::Error) -> Self {
        if let Some(problem) = error.get_ref().and_then(|inner| inner.downcast_ref::<Self>()) {
            return problem.clone();
        }
        let text = error.to_string();
        let number = error.raw_os_error().map(|code| format!(" (os error {code})"));
        let text = number.and_then(|number| text.strip_suffix(&number)).unwrap_or(&text);
        Self::of(ProblemKind::Unreadable, text)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn arguments_stay_data_and_display_as_flags() {
        let argument = Argument::with_value("date_order", "dmy");
        let message = message!["give ", argument.clone(), message![" or ", Argument::new("year")]];
        assert_eq!(message.parts[1], MessagePart::Argument(argument));
        assert_eq!(message.to_string(), "give --date-order dmy or --year");
    }

    #[test]
    fn a_problem_survives_a_reader() {
        let problem = Problem::of(ProblemKind::Unsupported, Argument::new("state"));
        assert_eq!(Problem::from(&io::Error::other(problem.clone())), problem);
        let system = Problem::from(&io::Error::from_raw_os_error(2));
        assert_eq!(system.kind, ProblemKind::Unreadable);
        assert!(!system.to_string().contains("os error"));
    }
}
