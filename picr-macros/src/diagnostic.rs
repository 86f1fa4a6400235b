//! Warnings, and the tokens that make rustc show them.

pub use picr_syntax::{Code, Diagnostic};
use proc_macro2::{Ident, Span, TokenStream};
use quote::{quote, quote_spanned};

use crate::tokens::{as_written, generated};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Lint {
    NeverCompletes,
    NotFreed,
}

impl Lint {
    pub const ALL: [Self; 2] = [Self::NeverCompletes, Self::NotFreed];

    pub fn name(self) -> &'static str {
        match self {
            Self::NeverCompletes => "never_completes",
            Self::NotFreed => "not_freed",
        }
    }
}

#[derive(Clone, Debug)]
pub struct Warning {
    pub lint: Lint,
    pub span: Span,
    pub message: String,
    pub help: String,
}

impl Warning {
    /// A use of a deprecated macro, which is the only warning that a macro can word on stable Rust.
    pub fn to_tokens(&self) -> TokenStream {
        let name = Ident::new(self.lint.name(), self.span);
        let note =
            format!("{}\nhelp: {}\nhelp: `#[allow(picr::{name})]` on the proc silences this", self.message, self.help);
        let (note, invocation) = (as_written(&note), quote_spanned!(self.span=> #name!{}));
        let definition =
            quote_spanned!(generated(self.span)=> #[deprecated(note = #note)] macro_rules! #name { () => {} });
        quote!({ #definition #invocation })
    }
}

/// "1 value", "2 values".
pub fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}
