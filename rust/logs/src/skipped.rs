//! Lines that looked like evidence and could not be read: all are counted, a few are kept.

use std::borrow::Cow;

use crate::scan::excerpt;

const EXAMPLES: usize = 3;

#[derive(Clone, Debug)]
pub struct Skip {
    pub line: u64,
    pub cause: Cow<'static, str>,
    pub text: String,
}

#[derive(Clone, Debug, Default)]
pub struct Skipped {
    pub count: u64,
    /// The earliest few.
    pub examples: Vec<Skip>,
}

impl Skipped {
    pub fn add(
        &mut self,
        line: u64,
        cause: impl Into<Cow<'static, str>>,
        text: impl FnOnce() -> String,
    ) {
        self.count += 1;
        let place = self.examples.partition_point(|skip| skip.line <= line);
        if place < EXAMPLES {
            self.examples
                .insert(place, Skip { line, cause: cause.into(), text: excerpt(&text(), 200) });
            self.examples.truncate(EXAMPLES);
        }
    }

    /// Takes in those of a later stretch, which begins after `lines_before` lines.
    pub fn append(&mut self, later: Self, lines_before: u64) {
        self.count += later.count;
        let moved = later.examples.into_iter().map(|s| Skip { line: s.line + lines_before, ..s });
        self.examples.extend(moved);
        self.examples.truncate(EXAMPLES);
    }
}
