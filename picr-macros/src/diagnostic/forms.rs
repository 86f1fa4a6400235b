//! Errors in where a form stands, and in the names that it uses.

use picr_syntax::tokens::generated;
use proc_macro2::{Ident, Span, TokenStream};
use quote::quote_spanned;

use super::{Code, Diagnostic, bring_in, count};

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

/// `let next = p(); next.await`
pub fn value_as_future(name: &Ident) -> Diagnostic {
    let message = format!("`{name}` is no future: the call to a proc that it comes from has already run");
    Diagnostic::new(Code::Misplaced, name.span(), message)
        .help(format!("to keep the call for later, write `let {name} = async {{ p(…).await }};`"))
}

/// `worker(&c)`
pub fn needless_borrow(channel: &Ident, ampersand: Span) -> Diagnostic {
    Diagnostic::new(Code::NotAChannel, ampersand, "this place takes a channel, not a reference to one")
        .help(format!("write just `{channel}`: that hands over only what the place's type says"))
}

/// A value that comes from a type whose definition the block does not see.
pub fn unseen_type(name: &Ident, ty: &str) -> Diagnostic {
    let message =
        format!("`{name}` is not known to be a channel, because `picr!` does not see the definition of `{ty}`");
    Diagnostic::new(Code::NotAChannel, name.span(), message).help(format!(
        "{}\nhelp: or write the channel's type: `let c: Affine<T> = …;`, or `Shared`, `&Shared` or `Unique`",
        bring_in(Some(ty))
    ))
}

pub fn unseen_place(name: &Ident) -> Diagnostic {
    Diagnostic::new(Code::NotAChannel, name.span(), "this field or element is not known to be a channel").help(
        "if it is one, name it first: `let c: &Shared<T> = &…;`, or move it into a `let c: Affine<T>`\n\
         help: or write the type of the variable that holds it; for `self`, put the `impl` inside `picr!`",
    )
}

/// `tokio::select! { … => c!(v) }`
pub fn action_in_select_macro(channel: &Ident) -> Diagnostic {
    Diagnostic::new(Code::Misplaced, channel.span(), format!("an action on `{channel}` cannot stand inside `select!`"))
        .help("write `select { … }`, with no `!`: its arms take futures as well as inputs")
}

/// What is known of a variable that is acted on, but is no channel.
pub enum NonChannel {
    /// A reference to an `Affine` or a `Unique`.
    Borrowed,
    Container,
    Unknown,
}

pub fn not_a_channel(name: &Ident, bound: Span, kind: NonChannel) -> Diagnostic {
    let (message, help, note) = match kind {
        NonChannel::Borrowed => (
            "is only a reference to a channel",
            "an action uses up a permission, so take or match it by value; only a `Shared` works through `&`"
                .to_owned(),
            "is bound by reference here",
        ),
        NonChannel::Container => (
            "holds channels, but is not one",
            format!("take one out first, as in `if let Some(c) = {name}` or `for c in {name}`"),
            "is bound here",
        ),
        NonChannel::Unknown => (
            "is not known to be a channel",
            format!(
                "if it is one, write `Shared<T>`, `Affine<T>` or `Unique<T>` where it is bound, or the type of its collection\n\
                 help: after a pattern that takes no type, add `let {name}: Affine<T> = {name};`, or `Shared`, `&Shared` or `Unique`"
            ),
            "is bound here, without a channel type",
        ),
    };
    Diagnostic::new(Code::NotAChannel, name.span(), format!("`{name}` {message}"))
        .help(help)
        .note(bound, format!("`{name}` {note}"))
}

/// Why a name that is acted on may not have been found.
pub enum Missing<'a> {
    Misspelt(&'a Ident),
    /// It may be a variable from outside the expression form.
    NotTaken,
    NotDeclared,
}

pub fn unknown_channel(name: &Ident, missing: Missing) -> Diagnostic {
    let help = match missing {
        Missing::Misspelt(similar) => format!("a channel with a similar name exists: `{similar}`"),
        Missing::NotTaken => format!("take a handle from outside by starting with `with {name}: Shared<T>;`"),
        Missing::NotDeclared => format!("make it a parameter, or create it with `new {name};` or `alloc {name};`"),
    };
    Diagnostic::new(Code::NotAChannel, name.span(), format!("cannot find a channel `{name}`")).help(help)
}

/// Goes with rustc's "cannot find macro". With no `missing`, a variable has that name.
pub fn taken_for_macro(name: &Ident, missing: Option<Missing>) -> Option<String> {
    let help = match missing {
        None => "the variable of that name has no channel type".to_owned(),
        Some(Missing::Misspelt(similar)) => format!("a channel with a similar name exists: `{similar}`"),
        Some(Missing::NotTaken) => format!("take the handle by starting with `with {name}: Shared<T>;`"),
        Some(Missing::NotDeclared) => return None,
    };
    Some(format!("note: `{name}` is not a channel here, so this is taken for a macro call\nhelp: {help}"))
}

pub fn output_or_macro(name: &Ident) -> Diagnostic {
    Diagnostic::new(Code::Misplaced, name.span(), format!("`{name}` is a channel, and also the name of a macro")).help(
        format!(
            "to send on it, give it a type where it is received; to call the macro, write its path: `std::{name}!`"
        ),
    )
}

/// The message and the label of an error that rustc shows.
pub fn declared_by_macro(name: &Ident) -> (String, &'static str) {
    (format!("this macro declares a `{name}`, and `picr!` cannot see that it hides the channel"), "choose another name")
}

/// The function in `spawn(p(c))`, or else one whose call is an error. The struct makes the inner import succeed.
pub fn spawn_unless_missing(name: &Ident) -> TokenStream {
    quote_spanned!(generated(name.span())=> ({
        use __picr::spawn_takes_a_block as __spawn;
        { struct spawn {} use #name as __spawn; __spawn }
    }))
}

pub const UNKNOWN_MEMBER: &str = "`picr!` does not see this variant or field in the type's definition";

pub fn process_in_closure(span: Span) -> Diagnostic {
    Diagnostic::new(Code::Misplaced, span, "a process cannot run in a closure or an async block")
        .help("run it with `spawn { … }` or `{ … } | { … }`; for a timeout, use `select`")
}

pub fn refutable_input(span: Span, channel: &Ident) -> Diagnostic {
    Diagnostic::new(Code::Misplaced, span, "an input takes whatever arrives, so its pattern must match every message")
        .help(format!("receive a name and `match` on it: `{channel}?(message); match message {{ … }}`"))
}

pub fn unsent_count(span: Span, values: usize, patterns: usize) -> Diagnostic {
    let message = format!("this output has {}, but its `else` takes back {patterns}", count(values, "value"));
    Diagnostic::new(Code::Arity, span, message).help("give one pattern for each value; `_` ignores one")
}

pub fn not_last(name: &Ident) -> Diagnostic {
    Diagnostic::new(Code::Misplaced, name.span(), format!("`{name}` must be last in its block"))
        .help("nothing runs after it: move the statements that follow in front of it")
}

pub fn missing_brace(span: Span) -> Diagnostic {
    Diagnostic::new(Code::Syntax, span, "expected `{` before this")
}

pub fn awaited_arm(span: Span) -> Diagnostic {
    Diagnostic::new(Code::Misplaced, span, "a `select` awaits its futures itself").help("remove this `.await`")
}

pub fn wrong_count(callee: &Ident, parameters: usize, arguments: usize) -> Diagnostic {
    let message = format!("`{callee}` takes {}, but is given {arguments}", count(parameters, "argument"));
    Diagnostic::new(Code::Arguments, callee.span(), message).help("pass one argument for each parameter, in order")
}

pub fn jump_without_loop(keyword: &str, span: Span) -> Diagnostic {
    Diagnostic::new(Code::JumpOut, span, format!("this `{keyword}` has no loop"))
        .help("a `rec` is not a loop: it runs again where its name is written, and ends where it is not")
}

/// What no jump can leave.
#[derive(Clone, Copy)]
pub enum Boundary<'a> {
    Branch,
    Spawn,
    Closure,
    BranchingRec(&'a Ident),
}

impl std::fmt::Display for Boundary<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Branch => f.write_str("a branch of a `|`"),
            Self::Spawn => f.write_str("a `spawn`"),
            Self::Closure => f.write_str("a closure or an async block"),
            Self::BranchingRec(name) => write!(f, "`rec {name}` once it recurs through a `|`"),
        }
    }
}

pub fn jump_out(keyword: &str, span: Span, boundary: Boundary) -> Diagnostic {
    Diagnostic::new(Code::JumpOut, span, format!("`{keyword}` cannot leave {boundary}: other processes run beside it"))
        .help("end it with a value and decide afterwards, or fail with `Err(error)?`")
}

pub fn unreachable_rec(name: &Ident, boundary: Boundary) -> Diagnostic {
    Diagnostic::new(Code::JumpOut, name.span(), format!("`{name}` cannot be reached from inside {boundary}"))
        .help(format!("spawn the other work and recur here: `spawn {{ … }}; {name}`"))
}

pub fn ambiguous_hygiene() -> Diagnostic {
    Diagnostic::new(Code::Misplaced, Span::call_site(), "a variable that another macro has made hides a proc")
        .help("rename the variable or the proc")
}

pub fn assigned(name: &Ident) -> Diagnostic {
    Diagnostic::new(Code::Misplaced, name.span(), format!("cannot assign to the channel `{name}` here")).help(format!(
        "first bind it with a type, in the process that assigns to it: `let mut {name}: Shared<T> = {name};`"
    ))
}

pub fn handed_over_in_guard(name: &Ident) -> Diagnostic {
    Diagnostic::new(
        Code::Misplaced,
        name.span(),
        format!("cannot hand over `{name}` in a part of a condition that may not run"),
    )
    .help("move this into a `let` before the condition, or into the block")
}

pub fn two_arms(name: &Ident, first: Span) -> Diagnostic {
    Diagnostic::new(Code::Misplaced, name.span(), format!("two arms of one `select` receive on `{name}`"))
        .help("use one arm, and `match` on what it receives")
        .note(first, "the first arm is here")
}

pub fn else_falls_through(channel: &Ident, block: Span) -> Diagnostic {
    Diagnostic::new(
        Code::Misplaced,
        block,
        format!("this `else` must not carry on, because nothing was received on `{channel}`"),
    )
    .help("end it with `return`, `break`, `continue` or a panic; to carry on either way, use `select` with an `else`")
}
