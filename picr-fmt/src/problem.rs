//! Why some text was left as it is.

use picr_syntax::Diagnostic;

#[derive(Clone)]
pub struct Problem {
    /// Counted from 1, in the text that was being formatted.
    pub line: usize,
    pub cause: String,
}

impl Problem {
    /// One that is about the text as a whole.
    pub fn new(cause: impl Into<String>) -> Self {
        Self { line: 1, cause: cause.into() }
    }

    /// The same problem in a larger text, in which this one starts on `line`.
    pub fn within(self, line: usize) -> Self {
        Self { line: line + self.line - 1, ..self }
    }
}

impl From<&Diagnostic> for Problem {
    fn from(error: &Diagnostic) -> Self {
        Self { line: error.span().start().line.max(1), cause: error.message() }
    }
}

impl From<syn::Error> for Problem {
    fn from(error: syn::Error) -> Self {
        Self { line: error.span().start().line.max(1), cause: error.to_string() }
    }
}
