//! Errors about what a process may do with a channel, and the history that explains them.

use std::fmt::{self, Display, Formatter};

use proc_macro2::{Ident, Span};

use super::{Code, Diagnostic, bring_in};
use crate::permission::{Attribute, Directions, MAX_INDEX, Permission};

/// What a process holds of a channel, as far as a message speaks of it.
pub struct Held {
    pub permission: Permission,
    /// The directions that its type allows.
    pub allowed: Directions,
    /// The directions in which other holders may act.
    pub peers: Directions,
    pub owes_free: bool,
    pub cause: Cause,
}

/// Where a permission has been handed. It prints as the end of "it was …".
#[derive(Clone, PartialEq)]
pub enum Destination {
    /// A cast, a `let`, or any other Rust.
    Rust,
    /// The caller of the proc that returns it.
    Caller,
    Channel(Ident),
    Field(Ident),
    /// A proc or a `rec`.
    Callee(Ident),
    Post,
}

impl Display for Destination {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Self::Rust => f.write_str("handed to Rust code"),
            Self::Caller => f.write_str("returned"),
            Self::Channel(channel) => write!(f, "sent on `{channel}`"),
            Self::Field(record) => write!(f, "put in `{record}`"),
            Self::Callee(callee) => write!(f, "passed to `{callee}`"),
            Self::Post => f.write_str("used by a `post`"),
        }
    }
}

/// What last weakened a permission.
#[derive(Clone)]
pub struct Cause {
    pub event: Event,
    pub span: Span,
    /// Other paths leave more.
    pub is_partial: bool,
    /// The path that has done nothing to make up for it, where another has.
    idle_path: Option<Span>,
}

#[derive(Clone, PartialEq)]
pub enum Event {
    Declared(Attribute),
    Freed,
    Acted,
    Gave(Attribute, Destination),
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

    pub fn explain(&self, error: Diagnostic, name: &Ident) -> Diagnostic {
        let note = match &self.event {
            Event::Declared(attribute) => format!("`{name}` starts as `{attribute}` here"),
            Event::Freed => format!("`{name}` was freed here"),
            Event::Acted => format!("`{name}` was used here"),
            Event::Gave(attribute, how) => format!("`{name}` was {how} here, as `{attribute}`"),
            Event::TakenByProcess => format!("another process uses `{name}` here"),
            Event::Unlimited => format!("another process may use `{name}` any number of times here"),
            Event::Looped => format!("a round of this loop can end while a reply on `{name}` is outstanding"),
            Event::Recursion => format!("this `rec` takes `{name}` from outside, and may run any number of times"),
            Event::TooManyShares => {
                format!("`{name}` has more than {MAX_INDEX} uses outstanding here, and so becomes `Shared`")
            }
        };
        let error = error.note(self.span, note);
        match self.idle_path {
            Some(path) => error.note(path, format!("this path does not wait for `{name}`")),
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
pub fn refusal(name: &Ident, holding: &Held, attempt: Attempt) -> Diagnostic {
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
        Permission::Unique(index) => outstanding(name, index, holding, attempt),
        Permission::Shared => shared(name, holding, attempt),
        Permission::Affine(_) if needs_owner => {
            (Code::NotOwned, "this process holds it only as `Affine`".to_owned(), instead(name, holding, attempt))
        }
        Permission::Affine(_) => {
            let help = match attempt {
                Attempt::Recur(rec) => format!("make it a parameter: `rec {rec}({name}: Affine<T> = {name})`"),
                _ => format!("let the other side take an `Affine`, or declare `{name}` as `Shared`"),
            };
            (Code::NotShared, "it is `Affine`, and could then be used more than once".to_owned(), help)
        }
    };
    let path = if holding.cause.is_partial { "on some paths " } else { "" };
    holding.cause.explain(
        Diagnostic::new(code, name.span(), format!("cannot {action}, because {path}{reason}")).help(help),
        name,
    )
}

const ONCE: &str = "an `Affine` channel is good for one send or receive; for more, it must be `Shared`";
const LET_GO: &str = "it is freed when its last holder lets go";

fn to_keep(name: &Ident) -> String {
    format!(
        "to keep `{name}`, write `{name} as Affine` or `{name} as Shared` where it is handed over\n\
         help: {}",
        bring_in(None)
    )
}

fn nothing_held(name: &Ident, event: &Event) -> (Code, String, String) {
    match event {
        Event::Freed => {
            let help = format!("keep one `free {name};` on each path, after the last use of `{name}`");
            (Code::UseAfterFree, "it has been freed".into(), help)
        }
        Event::Gave(Attribute::Unique(_), Destination::Rust) => {
            (Code::UseAfterHandover, "it has been given away".into(), to_keep(name))
        }
        Event::Gave(Attribute::Unique(_), _) => {
            let help =
                format!("a `Unique` has one owner: do this earlier, or hand `{name}` over as `Affine` or `Shared`");
            (Code::UseAfterHandover, "it has been given away".into(), help)
        }
        Event::Gave(..) => (Code::UseAfterHandover, "its one use has been given away".into(), ONCE.into()),
        Event::TakenByProcess => (Code::ShareUsedUp, "another process has its one use".into(), ONCE.into()),
        _ => (Code::ShareUsedUp, "it has been used up".into(), ONCE.into()),
    }
}

fn outstanding(name: &Ident, index: usize, holding: &Held, attempt: Attempt) -> (Code, String, String) {
    let missing = if let Attempt::Give(Attribute::Unique(wanted)) = attempt { index - wanted } else { index };
    let (one, many, verb, example) = match (holding.peers, &holding.cause.event) {
        (Directions::IN, _) => ("receiver", "receivers", "send to", format!("{name}!(value);")),
        (_, Event::Gave(..)) if name == "reply" => ("reply", "replies", "receive", format!("{name}?(value);")),
        (_, Event::Gave(..)) => ("reply", "replies", "receive", format!("{name}?(reply);")),
        _ => ("message", "messages", "receive", format!("{name}?(message);")),
    };
    let reason = match index {
        1 => format!("one {one} is still outstanding"),
        _ => format!("{index} {many} are still outstanding"),
    };
    let which = match (index, missing) {
        (1, _) => "it".to_owned(),
        _ if missing == index => "them".to_owned(),
        _ => format!("{missing} of them"),
    };
    let each = if missing > 1 { " for each" } else { "" };
    let paths = if holding.cause.is_partial { ", on every path" } else { "" };
    let otherwise = match attempt {
        Attempt::Free => format!("\nhelp: or {}", instead(name, holding, attempt)),
        _ => String::new(),
    };
    (Code::Outstanding, reason, format!("{verb} {which} first{paths}: `{example}`{each}{otherwise}"))
}

fn shared(name: &Ident, holding: &Held, attempt: Attempt) -> (Code, String, String) {
    let instead = instead(name, holding, attempt);
    let (reason, help) = match holding.cause.event {
        Event::Looped => (
            "a loop may leave any number of replies outstanding",
            format!("receive each reply in the round that asks for it, on every path\nhelp: or {instead}"),
        ),
        Event::Recursion => (
            "a `rec` makes it `Shared`",
            format!("to keep it unique, make it a parameter: `rec X({name}: Unique<T> = {name})`"),
        ),
        _ => ("it is `Shared`, so others may still hold it", instead),
    };
    (Code::NotOwned, reason.to_owned(), help)
}

/// What to do instead, for a process that is not the owner.
fn instead(name: &Ident, holding: &Held, attempt: Attempt) -> String {
    match attempt {
        // One channel for several requests would let a late reply reach the next.
        Attempt::Free if holding.cause.is_partial || holding.cause.event == Event::Looped => {
            format!(
                "make a channel for each request, with `new {name};` just before it, and leave out the `free`: {LET_GO}"
            )
        }
        Attempt::Free if holding.owes_free => {
            format!("create it with `new {name};` and leave out the `free`: {LET_GO}")
        }
        Attempt::Free => format!("leave out the `free`: {LET_GO}"),
        Attempt::Revise => "use a second channel: only a `Unique` one can change its payload".to_owned(),
        _ => "hand over a fresh channel from `alloc`, or let the other side take a `Shared` or an `Affine`".to_owned(),
    }
}

/// `is_bare`: Rust has taken the name with no cast, so it got more than it may need.
pub fn lost_in_loop(name: &Ident, cause: &Cause, is_bare: bool, start: Span) -> Diagnostic {
    let (what, help) = match &cause.event {
        Event::Freed => ("is freed".to_owned(), format!("free it after the loop, or `alloc {name};` in each round")),
        Event::Gave(Attribute::Unique(_), how) if is_bare => (format!("is {how}"), to_keep(name)),
        Event::Gave(Attribute::Unique(_), how) => {
            (format!("is {how}"), format!("`break` after this, or `alloc {name};` in each round"))
        }
        _ => (
            "is used up".to_owned(),
            format!("leave the loop after this, and write `drop({name});` where it ends without that\nhelp: {ONCE}"),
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
        .help("only one may free it, revise it or hand it over as `Unique`; the other may just send or receive on it")
        .note(first, format!("the other process needs to own `{name}` here"))
}

pub fn wrong_direction(name: &Ident, holding: &Held, wanted: Directions, declared: Span) -> Diagnostic {
    let (allowed, marker) = (holding.allowed.verb(), holding.allowed.marker());
    let message = format!("`{name}` may only {allowed}, but is needed here to {}", wanted.verb());
    let help = match wanted {
        Directions::BOTH => format!("add `{marker}` to the type that takes it, or remove `{marker}` from its own"),
        _ => format!("remove `{marker}` from its type, or use it only to {allowed}"),
    };
    Diagnostic::new(Code::Direction, name.span(), message)
        .help(help)
        .note(declared, format!("`{name}` starts with the direction `{marker}` here"))
}
