//! The wording of the checker's errors and warnings.

use proc_macro2::{Ident, Span, TokenStream};
use syn::spanned::Spanned;

use super::payload::{Payloads, Shape, Term};
use super::state::Holding;
use crate::diagnostic::{Code, Diagnostic, Lint, Warning, count};
use crate::misuse::ALIASES;
use crate::permission::{Attribute, Directions, MAX_INDEX, Permission};
use crate::tokens::show;
use crate::tree::{Mention, NodeId};

/// What last weakened a permission.
#[derive(Clone)]
pub struct Cause {
    pub event: Event,
    pub span: Span,
    /// Other paths leave more.
    is_partial: bool,
    /// The path that has done nothing to make up for it, where another has.
    idle_path: Option<Span>,
    /// The use, if the event is that Rust has taken the bare name.
    pub bare_use: Option<NodeId>,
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
        Self { event, span, is_partial: false, idle_path: None, bare_use: None }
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
         help: `picr!` infers that only for the structs, enums and procs of its own block"
    )
}

fn nothing_held(name: &Ident, event: &Event) -> (Code, String, String) {
    match event {
        Event::Freed => {
            let help = format!("keep one `free {name};` on each path, after the last use of `{name}`");
            (Code::UseAfterFree, "it has been freed".into(), help)
        }
        Event::Gave(Attribute::Unique(_), how) if how.ends_with("Rust code") => {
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

fn outstanding(name: &Ident, index: usize, holding: &Holding, attempt: Attempt) -> (Code, String, String) {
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

fn shared(name: &Ident, holding: &Holding, attempt: Attempt) -> (Code, String, String) {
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
fn instead(name: &Ident, holding: &Holding, attempt: Attempt) -> String {
    match attempt {
        Attempt::Free if holding.owes_free => {
            format!("create it with `new {name};` and leave out the `free`: {LET_GO}")
        }
        Attempt::Free => format!("leave out the `free`: {LET_GO}"),
        Attempt::Revise => "use a second channel: only a `Unique` one can change its payload".to_owned(),
        _ => "hand over a fresh channel from `alloc`, or let the other side take a `Shared` or an `Affine`".to_owned(),
    }
}

pub fn lost_in_loop(name: &Ident, cause: &Cause, start: Span) -> Diagnostic {
    let (what, help) = match &cause.event {
        Event::Freed => ("is freed".to_owned(), format!("free it after the loop, or `alloc {name};` in each round")),
        Event::Gave(Attribute::Unique(_), how) if cause.bare_use.is_some() => (format!("is {how}"), to_keep(name)),
        Event::Gave(Attribute::Unique(_), how) => {
            (format!("is {how}"), format!("`break` after this, or `alloc {name};` in each round"))
        }
        _ => ("is used up".to_owned(), format!("`break` after this, or move it out of the loop\nhelp: {ONCE}")),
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

pub fn wrong_direction(name: &Ident, holding: &Holding, wanted: Directions, declared: Span) -> Diagnostic {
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

fn note_origin(error: Diagnostic, name: &Ident, payloads: &Payloads, payload: Term) -> Diagnostic {
    match payloads.origin(payload) {
        Some(origin) => error.note(origin, format!("`{name}` carries `{}` because of this", payloads.show(payload))),
        None => error,
    }
}

const SAME: &str = "make the two payload types the same; only a `Unique` channel can change its payload";
const REUSE: &str =
    "a channel can change its payload only while it is unique: wait for its replies first, or use a second channel";

/// Why a channel cannot change its payload here, where the source does not show it.
fn weakening(name: &Ident, holding: &Holding) -> Option<String> {
    const RULE: &str = "a channel can change its payload only while it is unique";
    let why = match (&holding.cause.event, holding.permission) {
        (Event::Looped, _) => format!(
            "a loop has made `{name}` `Shared`\n\
             help: receive each reply in the round that asks for it, on every path, or use a second channel"
        ),
        (Event::Recursion, _) => format!(
            "a `rec` has made `{name}` `Shared`\n\
             help: make it a parameter, `rec X({name}: Unique<T> = {name})`, or use a second channel"
        ),
        (Event::TooManyShares, _) => format!("`{name}` has become `Shared`: use a second channel"),
        (Event::Gave(Attribute::Affine, _), Permission::Unique(1..)) if holding.cause.is_partial => {
            "on some paths a reply is still outstanding\nhelp: receive it on every path, or use a second channel"
                .to_owned()
        }
        _ => return None,
    };
    Some(format!("{RULE}, and {why}"))
}

/// Gives an action's error its help, and the `weakening` if there is one.
fn help_with_weakening(error: Diagnostic, help: &str, name: &Ident, holding: Option<&Holding>) -> Diagnostic {
    match holding.and_then(|holding| Some((holding, weakening(name, holding)?))) {
        Some((holding, why)) => holding.cause.explain(error.help(format!("{help}\nhelp: {why}")), name),
        None => error.help(help),
    }
}

pub fn payload_conflict(name: &Ident, holding: &Holding, payloads: &Payloads, wanted: Term, how: &str) -> Diagnostic {
    let (has, wanted) = (payloads.show(holding.payload), payloads.show(wanted));
    let message = format!("`{name}` carries `{has}`, but is {how} as a channel of `{wanted}`");
    let error = Diagnostic::new(Code::PayloadConflict, name.span(), message);
    let error = note_origin(error, name, payloads, holding.payload);
    match holding.cause.event {
        Event::Declared(Attribute::Shared | Attribute::Affine) => error.help(SAME),
        _ if let Some(why) = weakening(name, holding) => holding.cause.explain(error.help(why), name),
        Event::Gave(Attribute::Shared, _) | Event::Unlimited => error.help(format!(
            "make the two payload types the same, or use a second channel: `{name}` has become `Shared`"
        )),
        _ => error.help(REUSE),
    }
}

pub fn paths_disagree(name: &Ident, payloads: &Payloads, here: Term, other: Term, path: Span) -> Diagnostic {
    let message =
        format!("this path leaves `{name}` carrying `{}`, and another `{}`", payloads.show(here), payloads.show(other));
    let error = Diagnostic::new(Code::PayloadConflict, payloads.origin(here).unwrap_or(path), message);
    note_origin(error.help("receive the reply on each path, before the paths meet"), name, payloads, other)
}

pub fn wrong_annotation(
    channel: &Ident,
    holding: Option<&Holding>,
    written: &TokenStream,
    carried: &str,
) -> Diagnostic {
    let message = format!("`{channel}` carries `{carried}` here, not `{}`", show(written));
    let error = Diagnostic::new(Code::PayloadConflict, written.span(), message);
    help_with_weakening(error, "correct the type, or leave it out", channel, holding)
}

pub fn wrong_arity(
    name: &Ident,
    holding: Option<&Holding>,
    arity: usize,
    payloads: &Payloads,
    payload: Term,
) -> Diagnostic {
    let carried = if let Shape::Tuple { slots, .. } = payloads.shape(payload) { slots.len() } else { 1 };
    let message = format!(
        "`{name}` carries {}, `{}`, but this action has {arity}",
        count(carried, "value"),
        payloads.show(payload)
    );
    let help = match carried {
        0 => format!("write `{name}!()` or `{name}?()`"),
        1 if arity == 0 => format!("write `{name}!(value)` or `{name}?(x)`; `{name}?(_)` ignores the value"),
        1 => "give one value or pattern, or spell the payload as a tuple, as in `Shared<(A, B)>`".to_owned(),
        _ if arity == 1 => format!(
            "give {carried} values or patterns, with commas between them and not in a tuple; `_` ignores a value"
        ),
        _ => format!("give {carried} values or patterns, with commas between them; `_` ignores a value"),
    };
    let error = note_origin(Diagnostic::new(Code::Arity, name.span(), message), name, payloads, payload);
    help_with_weakening(error, &help, name, holding)
}

/// Whether a type with this spelling cannot be an alias for a channel type.
fn is_no_alias(ty: &str) -> bool {
    let is_standard = ["String", "Vec", "Option", "Box"].iter().any(|name| ty.split('<').next() == Some(name));
    is_standard || ty.starts_with(['(', '&', '[']) || ty.starts_with(char::is_lowercase) && !ty.contains("::")
}

pub fn slot_is_no_channel(name: &Ident, ty: &str) -> Diagnostic {
    let message = format!("`{name}` is a channel, but this place takes `{ty}`");
    let help = match is_no_alias(ty) {
        true => "pass a value of that type, or declare the place as `Affine<T>`, `Shared<T>` or `Unique<T>`".to_owned(),
        false => format!(
            "if `{ty}` is a channel type, say which: `{name} as Affine`, `{name} as Shared` or `{name} as Unique`\n\
             help: {ALIASES}"
        ),
    };
    Diagnostic::new(Code::SlotIsNoChannel, name.span(), message).help(help)
}

pub fn unknown_slot(sent: &Ident, channel: &Ident) -> Diagnostic {
    Diagnostic::new(Code::PayloadUnknown, sent.span(), format!("cannot tell what kind of channel `{channel}` carries, to send `{sent}` as that"))
        .help(format!("write `{sent} as Affine`, `{sent} as Shared` or `{sent} as Unique`, or give `{channel}` a type where it is created"))
}

pub fn unknown_binder(binder: &Ident, channel: &Ident) -> Diagnostic {
    Diagnostic::new(Code::PayloadUnknown, binder.span(), format!("cannot tell what kind of channel `{binder}` is"))
        .help(format!(
            "give it a type, as in `{channel}?({binder}: Affine<T>);`, or give `{channel}` one where it is created"
        ))
}

pub fn unknown_payload_of(mention: &Mention) -> Diagnostic {
    let name = &mention.ident;
    Diagnostic::new(Code::PayloadUnknown, name.span(), format!("cannot tell what this process holds of `{name}` here"))
        .help(format!("give `{name}` a type where it is created or received"))
}

pub fn received_no_channel(name: &Ident, binder: &Ident, channel: &Ident, ty: &str) -> Diagnostic {
    let (doubt, help) = match is_no_alias(ty) {
        true => ("is not", "check the order of the input's patterns, or put a channel type in the payload".to_owned()),
        false => (
            "is not known to be",
            format!(
                "if it is one, spell it out: `{channel}?({name}: Affine<T>);`, or `Shared` or `Unique`\nhelp: {ALIASES}"
            ),
        ),
    };
    Diagnostic::new(Code::NotAChannel, name.span(), format!("`{name}` has the type `{ty}`, which {doubt} a channel"))
        .help(help)
        .note(binder.span(), format!("`{name}` is received here"))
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
