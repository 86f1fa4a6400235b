//! The wording of the checker's errors and warnings.

use proc_macro2::{Ident, Span, TokenStream};
use syn::spanned::Spanned;

use super::payload::{Payloads, Shape, Term};
use super::state::Holding;
use crate::diagnostic::{Code, Diagnostic, Lint, Warning, count};
use crate::permission::{Attribute, Directions, MAX_INDEX, Permission};
use crate::tokens::show;

/// What last weakened a permission.
#[derive(Clone)]
pub struct Cause {
    pub event: Event,
    pub span: Span,
    /// Other paths leave more.
    is_partial: bool,
    /// The path that has done nothing to make up for it, where another has.
    idle_path: Option<Span>,
}

#[derive(Clone, PartialEq)]
pub enum Event {
    Declared(Attribute),
    Freed,
    Acted,
    Gave(Attribute, String),
    TakenByProcess,
    /// Another process uses it without limit.
    Unlimited,
    Looped,
    Recursion,
    TooManyShares,
}

impl Cause {
    pub fn new(event: Event, span: Span) -> Self {
        Self { event, span, is_partial: false, idle_path: None }
    }

    /// Records that `path` has this cause, and meets another path that leaves more.
    pub fn note_path(&mut self, other: &Self, path: Span) {
        self.is_partial = true;
        if self.event == other.event && format!("{:?}", self.span) == format!("{:?}", other.span) {
            self.idle_path.get_or_insert(path);
        }
    }

    fn explain(&self, error: Diagnostic, name: &Ident) -> Diagnostic {
        let note = match &self.event {
            Event::Declared(attribute) => format!("`{name}` is `{attribute}` from the start, here"),
            Event::Freed => format!("`{name}` was freed here"),
            Event::Acted => format!("`{name}` was used here"),
            Event::Gave(attribute, how) => format!("`{name}` was {how} here, as `{attribute}`"),
            Event::TakenByProcess => format!("another process uses `{name}` here"),
            Event::Unlimited => format!("another process may use `{name}` any number of times here"),
            Event::Looped => format!("each round of this loop leaves another share of `{name}` outstanding"),
            Event::Recursion => format!("a `rec` shares the channels that it takes from outside, such as `{name}`"),
            Event::TooManyShares => {
                format!("`{name}` has more than {MAX_INDEX} shares here, which is too many to count")
            }
        };
        let error = error.note(self.span, note);
        match self.idle_path {
            Some(path) => {
                error.note(path, format!("this path does not act on `{name}`, so the share is still outstanding"))
            }
            None => error,
        }
    }
}

/// What a process tries to do with a channel.
#[derive(Clone, Copy)]
pub enum Attempt<'a> {
    Act(Directions),
    Free,
    Revise,
    Look,
    Give(Attribute),
    Recur(&'a Ident),
}

/// The error for an attempt that the holding does not allow.
pub fn refusal(name: &Ident, holding: &Holding, attempt: Attempt) -> Diagnostic {
    let (action, needs_owner) = match attempt {
        Attempt::Act(direction) => (format!("{} on `{name}`", direction.verb()), false),
        Attempt::Free => (format!("free `{name}`"), true),
        Attempt::Revise => (format!("revise `{name}`"), true),
        Attempt::Look => (format!("use `{name}`"), false),
        Attempt::Give(attribute) => {
            (format!("hand over `{name}` as `{attribute}`"), matches!(attribute, Attribute::Unique(_)))
        }
        Attempt::Recur(rec) => (format!("use `{name}` inside `rec {rec}`"), false),
    };
    let (code, reason, help) = match holding.permission {
        Permission::NONE => nothing_held(name, &holding.cause.event),
        Permission::Unique(index) => outstanding(name, index, attempt),
        Permission::Shared => shared(name, &holding.cause.event),
        Permission::Affine(_) if needs_owner => {
            let help = "only the holder of the `Unique` may do that; a share needs no `free`";
            (Code::NotOwned, "this process holds only an affine share of it".to_owned(), help.to_owned())
        }
        Permission::Affine(_) => {
            let help = match attempt {
                Attempt::Recur(rec) => format!("pass it as a parameter: `rec {rec}({name}: Affine<T> = {name})`"),
                _ => format!("hand it over as `Affine`, or declare `{name}` as `Shared`"),
            };
            (Code::NotShared, "it is affine, and this could use it more than once".to_owned(), help)
        }
    };
    let path = if holding.cause.is_partial { ", on some path to here" } else { "" };
    holding.cause.explain(
        Diagnostic::new(code, name.span(), format!("cannot {action}, because {reason}{path}")).help(help),
        name,
    )
}

fn nothing_held(name: &Ident, event: &Event) -> (Code, String, String) {
    let once = "an `Affine` channel allows one use; if it needs more, make it `Shared`".to_owned();
    match event {
        Event::Freed => {
            (Code::UseAfterFree, "it has been freed".into(), format!("`free {name};` must come after its last use"))
        }
        Event::Gave(Attribute::Unique(_), _) => {
            let help = format!("to keep `{name}`, hand over an `Affine` share of it, or make it `Shared`");
            (Code::UseAfterHandover, "it has been given away".into(), help)
        }
        Event::Gave(..) => (Code::UseAfterHandover, "its share has been given away".into(), once),
        Event::TakenByProcess => (Code::ShareUsedUp, "another process has its share".into(), once),
        _ => (Code::ShareUsedUp, "its share has been used up".into(), once),
    }
}

fn outstanding(name: &Ident, index: usize, attempt: Attempt) -> (Code, String, String) {
    let reason = match index {
        1 => "one share of it is still outstanding".to_owned(),
        _ => format!("{index} shares of it are still outstanding"),
    };
    let missing = if let Attempt::Give(Attribute::Unique(wanted)) = attempt { index - wanted } else { index };
    let times = if missing == 1 { String::new() } else { format!(" {missing} times") };
    let otherwise = if let Attempt::Free = attempt {
        format!("; or create it with `new {name};` and just let it go")
    } else {
        String::new()
    };
    (Code::Outstanding, reason, format!("first receive or send on it{times}, as in `{name}?(reply);`{otherwise}"))
}

fn shared(name: &Ident, event: &Event) -> (Code, String, String) {
    let help = match event {
        Event::Looped => format!("receive on `{name}` in the round that hands out the share"),
        Event::Recursion => format!("to keep it unique, make it a parameter: `rec X({name}: Unique<T> = {name})`"),
        _ => "only a `Unique` channel allows that; a shared one goes back to the heap when its last holder lets go"
            .to_owned(),
    };
    (Code::NotOwned, "it is shared".to_owned(), help)
}

pub fn lost_in_loop(name: &Ident, cause: &Cause, start: Span) -> Diagnostic {
    let (what, help) = match &cause.event {
        Event::Freed => ("is freed".to_owned(), format!("free it after the loop, or `alloc {name};` in each round")),
        Event::Gave(Attribute::Unique(_), how) => {
            (format!("is {how}"), format!("leave the loop after this, or `alloc {name};` in each round"))
        }
        _ => (
            "uses up its share".to_owned(),
            "leave the loop after this; or, for more than one use, make it `Shared`".to_owned(),
        ),
    };
    Diagnostic::new(
        Code::LostInLoop,
        cause.span,
        format!("`{name}` {what} here, but the next round of the loop needs it"),
    )
    .help(help)
    .note(start, "the loop starts here")
}

pub fn two_owners(name: &Ident, first: Span, second: Span) -> Diagnostic {
    Diagnostic::new(Code::TwoOwners, second, format!("two processes that run side by side both need to own `{name}`"))
        .help("only one may free it, revise it or hand it over as `Unique`; the other can take an `Affine` share")
        .note(first, format!("the other process needs to own `{name}` here"))
}

pub fn wrong_direction(name: &Ident, holding: &Holding, wanted: Directions, declared: Span) -> Diagnostic {
    let message = format!("`{name}` may only {}, but this needs it to {}", holding.allowed.verb(), wanted.verb());
    let marker = holding.allowed.marker();
    Diagnostic::new(Code::Direction, name.span(), message)
        .help(format!("take `{marker}` out of its type, or use it only to {}", holding.allowed.verb()))
        .note(declared, format!("`{name}` has the direction `{marker}` from here"))
}

fn note_origin(error: Diagnostic, name: &Ident, payloads: &Payloads, payload: Term) -> Diagnostic {
    match payloads.origin(payload) {
        Some(origin) => error.note(origin, format!("`{name}` got the payload `{}` here", payloads.show(payload))),
        None => error,
    }
}

const REUSE: &str =
    "a channel can change its payload only while it is unique: wait for its replies first, or use a second channel";

pub fn payload_conflict(name: &Ident, holding: &Holding, payloads: &Payloads, wanted: Term, how: &str) -> Diagnostic {
    let (has, wanted) = (payloads.show(holding.payload), payloads.show(wanted));
    let message = format!("`{name}` carries `{has}`, but is {how} as a channel of `{wanted}`");
    note_origin(
        Diagnostic::new(Code::PayloadConflict, name.span(), message).help(REUSE),
        name,
        payloads,
        holding.payload,
    )
}

pub fn paths_disagree(name: &Ident, payloads: &Payloads, here: Term, other: Term, path: Span) -> Diagnostic {
    let message =
        format!("this path leaves `{name}` carrying `{}`, and another `{}`", payloads.show(here), payloads.show(other));
    let error = Diagnostic::new(Code::PayloadConflict, payloads.origin(here).unwrap_or(path), message);
    note_origin(error.help("receive the reply on each path, before the paths meet"), name, payloads, other)
}

pub fn wrong_annotation(channel: &Ident, written: &TokenStream, carried: &str) -> Diagnostic {
    let message = format!("`{channel}` carries `{carried}` here, not `{}`", show(written));
    Diagnostic::new(Code::PayloadConflict, written.span(), message).help("correct the type, or leave it out")
}

pub fn wrong_arity(name: &Ident, arity: usize, payloads: &Payloads, payload: Term) -> Diagnostic {
    let carried = if let Shape::Tuple { slots, .. } = payloads.shape(payload) { slots.len() } else { 1 };
    let message = format!(
        "`{name}` carries {}, `{}`, but this action has {arity}",
        count(carried, "value"),
        payloads.show(payload)
    );
    let help = match carried {
        0 => format!("write `{name}!()` or `{name}?()`"),
        1 => "for several values, spell the payload as a tuple, as in `Shared<(A, B)>`".to_owned(),
        _ => format!("give one value or pattern for each of the {carried} slots; `_` ignores one"),
    };
    note_origin(Diagnostic::new(Code::Arity, name.span(), message).help(help), name, payloads, payload)
}

pub fn slot_is_no_channel(name: &Ident, ty: &str) -> Diagnostic {
    let message = format!("`{name}` is a channel, but this place takes `{ty}`, which is not visibly a channel type");
    let help = format!(
        "if it is an alias from another block, say what to hand over: `{name} as Affine`, `{name} as Shared` or `{name} as Unique`"
    );
    Diagnostic::new(Code::SlotIsNoChannel, name.span(), message).help(help)
}

pub fn unknown_slot(sent: &Ident, channel: &Ident) -> Diagnostic {
    Diagnostic::new(Code::PayloadUnknown, sent.span(), format!("cannot tell which permission for `{sent}` to send on `{channel}`"))
        .help(format!("write `{sent} as Affine`, `{sent} as Shared` or `{sent} as Unique`, or give `{channel}` a type where it is created"))
}

pub fn unknown_binder(binder: &Ident, channel: &Ident) -> Diagnostic {
    Diagnostic::new(Code::PayloadUnknown, binder.span(), format!("cannot tell what kind of channel `{binder}` is"))
        .help(format!(
            "give it a type, as in `{channel}?({binder}: Affine<T>);`, or give `{channel}` one where it is created"
        ))
}

pub fn unknown_payload_of(mention: &crate::tree::Mention) -> Diagnostic {
    let name = &mention.ident;
    Diagnostic::new(Code::PayloadUnknown, name.span(), format!("cannot tell what this process holds of `{name}` here"))
        .help(format!("give `{name}` a type where it is created or received"))
}

pub fn not_a_channel(name: &Ident, bound: Span) -> Diagnostic {
    Diagnostic::new(
        Code::NotAChannel,
        name.span(),
        format!("`{name}` is a Rust value, not a channel that `picr!` checks"),
    )
    .help(format!(
        "if it holds a handle, take it at its type first: `let {name}: Shared<T> = {name};`, or `Affine` or `Unique`"
    ))
    .note(
        bound,
        format!("`{name}` is bound here, without a channel type; `picr!` sees only the aliases in its own block"),
    )
}

pub fn received_no_channel(name: &Ident, binder: &Ident, channel: &Ident, ty: &str) -> Diagnostic {
    Diagnostic::new(Code::NotAChannel, name.span(), format!("`{name}` has the type `{ty}`, which is not visibly a channel type"))
        .help(format!("if that is an alias from another block, spell it out: `{channel}?({name}: Affine<T>);`, or `Shared` or `Unique`"))
        .note(binder.span(), format!("`{name}` is received here"))
}

pub fn assigned(name: &Ident) -> Diagnostic {
    Diagnostic::new(Code::Misplaced, name.span(), format!("cannot assign to `{name}`, because it names a channel"))
        .help(format!("bind the name again with `let {name}: Shared<T> = …;`, or make it a parameter of a `rec`"))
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

pub fn never_completes(name: &Ident, direction: Directions, peers: Directions) -> Warning {
    let (verb, opposite) = (direction.verb(), direction.opposite().verb());
    let reason = if peers == Directions::NEITHER {
        "no other process acts on it".to_owned()
    } else {
        format!("no other holder can {opposite}")
    };
    Warning {
        lint: Lint::NeverCompletes,
        span: name.span(),
        message: format!("this {verb} on `{name}` can never complete, because {reason}"),
        help: format!("first give `{name}` to a process that will {opposite} on it"),
    }
}

pub fn not_freed(name: &Ident) -> Warning {
    Warning {
        lint: Lint::NotFreed,
        span: name.span(),
        message: format!("`{name}` comes from `alloc`, but some path neither frees it nor hands it over as `Unique`"),
        help: format!("add `free {name};`, or create it with `new {name};` to just let it go"),
    }
}
