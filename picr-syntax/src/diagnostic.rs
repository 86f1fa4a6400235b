//! Errors, and the tokens that make rustc show them.

use proc_macro2::{Span, TokenStream};
use quote::quote_spanned;

use crate::tokens::{as_written, generated};

/// The kinds of error. The numbers are stable, and `docs/errors.md` explains each.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Code {
    Syntax = 1,
    PaperSpelling = 2,
    NotAChannel = 3,
    UseAfterFree = 4,
    UseAfterHandover = 5,
    ShareUsedUp = 6,
    Outstanding = 7,
    NotOwned = 8,
    NotShared = 9,
    LostInLoop = 10,
    TwoOwners = 11,
    Arity = 12,
    PayloadConflict = 13,
    PayloadUnknown = 14,
    SlotIsNoChannel = 15,
    Direction = 16,
    JumpOut = 17,
    Misplaced = 18,
    Arguments = 19,
    Limit = 20,
    NotExported = 21,
    Declaration = 22,
    OutOfTurn = 23,
    Unhandled = 24,
    Unfinished = 25,
    StatesDiffer = 26,
}

#[derive(Clone, Debug)]
pub struct Diagnostic {
    code: Code,
    span: Span,
    message: String,
    help: Option<String>,
    notes: Vec<(Span, String)>,
}

impl Diagnostic {
    pub fn new(code: Code, span: Span, message: impl Into<String>) -> Self {
        Self { code, span, message: message.into(), help: None, notes: Vec::new() }
    }

    /// A parser's error. One at the end of its tokens has no span of its own, and takes `end`.
    pub fn unexpected(error: &syn::Error, end: Span) -> Self {
        let is_at_end = format!("{:?}", error.span()) == format!("{:?}", Span::call_site());
        let message = error.to_string().replace("unexpected end of input, ", "");
        Self::new(Code::Syntax, if is_at_end { end } else { error.span() }, message)
    }

    pub fn span(&self) -> Span {
        self.span
    }

    pub fn message(&self) -> String {
        as_written(&self.message)
    }

    pub fn help(self, help: impl Into<String>) -> Self {
        Self { help: Some(help.into()), ..self }
    }

    /// A place gets only its first note.
    pub fn note(mut self, span: Span, note: impl Into<String>) -> Self {
        if self.notes.iter().all(|(other, _)| format!("{other:?}") != format!("{span:?}")) {
            self.notes.push((span, note.into()));
        }
        self
    }

    /// Its code, message and help.
    pub fn text(&self) -> String {
        let help = self.help.as_ref().map(|help| format!("\nhelp: {help}")).unwrap_or_default();
        format!("[P{:02}] {}{help}", self.code as u8, self.message)
    }

    /// One `compile_error!` for the error and one for each note: stable Rust gives a macro no
    /// diagnostic with several spans.
    pub fn invocations(&self) -> impl Iterator<Item = TokenStream> {
        let error = (self.span, self.text());
        let notes = self.notes.iter().map(|(span, note)| (*span, format!("note: {note}")));
        std::iter::once(error).chain(notes).map(|(span, text)| {
            let text = as_written(&text);
            quote_spanned!(span=> ::core::compile_error! { #text })
        })
    }

    pub fn to_tokens(&self) -> TokenStream {
        self.invocations().collect()
    }

    /// A type that reports this error, to stand for one that is written wrongly.
    ///
    /// The error is an array's length, because rustc says nothing more about a type that contains
    /// an error. A bare `compile_error!` would be taken for `()`, and cause further errors.
    pub fn to_type(&self) -> syn::Type {
        let error = self.invocations().next();
        syn::Type::Verbatim(quote_spanned!(generated(self.span)=> [(); #error]))
    }
}

impl From<syn::Error> for Diagnostic {
    fn from(error: syn::Error) -> Self {
        Self::unexpected(&error, Span::call_site())
    }
}
