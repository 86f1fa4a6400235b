//! Errors for statements that parse, but misuse a channel.

pub use picr_syntax::misuse::*;
use proc_macro2::{Ident, Span};

use crate::diagnostic::{Code, Diagnostic};

pub const ALIASES: &str = "`picr!` sees into an alias, a struct or an enum only if it is in the same block";

/// `let x = c?();`
pub fn input_as_value(channel: &Ident) -> Diagnostic {
    Diagnostic::new(
        Code::Misplaced,
        channel.span(),
        format!("an input on `{channel}` is a statement, and has no value"),
    )
    .help(format!(
        "write `{channel}?(x);`, which binds `x`\n\
         help: for a closed channel there are `{channel}?(x) else {{ … }};` and `while {channel}?(x) {{ … }}`, and for a timeout `select`"
    ))
}

/// `c!(v).is_err()`
pub fn output_as_result(channel: &Ident) -> Diagnostic {
    let message = format!("an output on `{channel}` is a statement, and has no `Result`");
    Diagnostic::new(Code::Misplaced, channel.span(), message)
        .help(format!("it passes on its own error; to handle a closed channel, write `{channel}!(v) else {{ … }};`"))
}

/// `worker(&c)`
pub fn needless_borrow(channel: &Ident, ampersand: Span) -> Diagnostic {
    Diagnostic::new(Code::NotAChannel, ampersand, "this place takes a channel, not a reference to one")
        .help(format!("write just `{channel}`: that hands over only what the place's type says"))
}

pub fn unseen_place(name: &Ident) -> Diagnostic {
    Diagnostic::new(Code::NotAChannel, name.span(), "this field or element is not known to be a channel").help(format!(
        "if it is one, name it first: `let c: &Shared<T> = &…;`, or move it into a `let c: Affine<T>`\n\
         help: or write the type of the variable that holds it; for `self`, put the `impl` inside `picr!`\n\
         help: {ALIASES}"
    ))
}

/// `tokio::select! { … => c!(v) }`
pub fn action_in_select_macro(channel: &Ident) -> Diagnostic {
    Diagnostic::new(Code::Misplaced, channel.span(), format!("an action on `{channel}` cannot stand inside `select!`"))
        .help("write `select { … }`, with no `!`: its arms take futures as well as inputs")
}

/// What a variable has to do with a channel, when it is not one.
pub enum Likeness {
    /// A reference to an `Affine` or a `Unique`.
    Borrowed,
    Container,
    Unknown,
}

pub fn not_a_channel(name: &Ident, bound: Span, likeness: Likeness) -> Diagnostic {
    let (message, help, note) = match likeness {
        Likeness::Borrowed => (
            "is only a reference to a channel",
            "an action uses up a permission, so take or match it by value; only a `Shared` works through `&`"
                .to_owned(),
            "is bound by reference here",
        ),
        Likeness::Container => (
            "holds channels, but is not one",
            format!("take one out first, as in `if let Some(c) = {name}` or `for c in {name}`"),
            "is bound here",
        ),
        Likeness::Unknown => (
            "is not known to be a channel",
            format!(
                "if it is one, write `Shared<T>`, `Affine<T>` or `Unique<T>` where it is bound, or the type of its collection\n\
                 help: after a pattern that takes no type, add `let {name}: Affine<T> = {name};`, or `Shared`, `&Shared` or `Unique`\n\
                 help: {ALIASES}"
            ),
            "is bound here, without a channel type",
        ),
    };
    Diagnostic::new(Code::NotAChannel, name.span(), format!("`{name}` {message}"))
        .help(help)
        .note(bound, format!("`{name}` {note}"))
}
