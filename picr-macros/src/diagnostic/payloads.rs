//! Errors about what a channel carries.

use picr_syntax::tokens::show;
use proc_macro2::{Ident, Span, TokenStream};
use syn::spanned::Spanned;

use super::permissions::{Destination, Event, Held};
use super::{Code, Diagnostic, bring_in, count};
use crate::permission::{Attribute, Permission};

/// A payload or a slot, as a message shows it.
pub struct Payload {
    pub text: String,
    pub arity: usize,
    /// The code that gave the channel this payload.
    pub origin: Option<Span>,
    /// It may be a channel type under another name.
    pub may_be_alias: bool,
}

fn note_origin(error: Diagnostic, name: &Ident, payload: &Payload) -> Diagnostic {
    match payload.origin {
        Some(origin) => error.note(origin, format!("`{name}` carries `{}` because of this", payload.text)),
        None => error,
    }
}

const SAME: &str = "make the two payload types the same; only a `Unique` channel can change its payload";
const REUSE: &str =
    "a channel can change its payload only while it is unique: wait for its replies first, or use a second channel";

/// Why a channel cannot change its payload here, where the source does not show it.
fn weakening(name: &Ident, holding: &Held) -> Option<String> {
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
fn help_with_weakening(error: Diagnostic, help: &str, name: &Ident, holding: Option<&Held>) -> Diagnostic {
    match holding.and_then(|holding| Some((holding, weakening(name, holding)?))) {
        Some((holding, why)) => holding.cause.explain(error.help(format!("{help}\nhelp: {why}")), name),
        None => error.help(help),
    }
}

pub fn payload_conflict(
    name: &Ident,
    holding: &Held,
    has: &Payload,
    wanted: &Payload,
    how: &Destination,
) -> Diagnostic {
    let message = format!("`{name}` carries `{}`, but is {how} as a channel of `{}`", has.text, wanted.text);
    let error = Diagnostic::new(Code::PayloadConflict, name.span(), message);
    let error = note_origin(error, name, has);
    match holding.cause.event {
        Event::Declared(Attribute::Shared | Attribute::Affine) => error.help(SAME),
        _ if let Some(why) = weakening(name, holding) => holding.cause.explain(error.help(why), name),
        Event::Gave(Attribute::Shared, _) | Event::Unlimited => error.help(format!(
            "make the two payload types the same, or use a second channel: `{name}` has become `Shared`"
        )),
        _ => error.help(REUSE),
    }
}

pub fn paths_disagree(name: &Ident, here: &Payload, other: &Payload, path: Span) -> Diagnostic {
    let message = format!("this path leaves `{name}` carrying `{}`, and another `{}`", here.text, other.text);
    let error = Diagnostic::new(Code::PayloadConflict, here.origin.unwrap_or(path), message);
    note_origin(error.help("receive the reply on each path, before the paths meet"), name, other)
}

pub fn wrong_annotation(channel: &Ident, holding: Option<&Held>, written: &TokenStream, carried: &str) -> Diagnostic {
    let message = format!("`{channel}` carries `{carried}` here, not `{}`", show(written));
    let error = Diagnostic::new(Code::PayloadConflict, written.span(), message);
    help_with_weakening(error, "correct the type, or leave it out", channel, holding)
}

pub fn wrong_arity(name: &Ident, holding: Option<&Held>, arity: usize, payload: &Payload) -> Diagnostic {
    let carried = payload.arity;
    let message =
        format!("`{name}` carries {}, `{}`, but this action has {arity}", count(carried, "value"), payload.text);
    let help = match carried {
        0 => format!("write `{name}!()` or `{name}?()`"),
        1 if arity == 0 => format!("write `{name}!(value)` or `{name}?(x)`; `{name}?(_)` ignores the value"),
        1 => "give one value or pattern, or spell the payload as a tuple, as in `Shared<(A, B)>`".to_owned(),
        _ if arity == 1 => format!(
            "give {carried} values or patterns, with commas between them and not in a tuple; `_` ignores a value"
        ),
        _ => format!("give {carried} values or patterns, with commas between them; `_` ignores a value"),
    };
    let error = note_origin(Diagnostic::new(Code::Arity, name.span(), message), name, payload);
    help_with_weakening(error, &help, name, holding)
}

pub fn slot_is_no_channel(name: &Ident, Payload { text: ty, may_be_alias, .. }: &Payload) -> Diagnostic {
    let message = format!("`{name}` is a channel, but this place takes `{ty}`");
    let help = match !may_be_alias {
        true => "pass a value of that type, or declare the place as `Affine<T>`, `Shared<T>` or `Unique<T>`".to_owned(),
        false => format!(
            "if `{ty}` is a channel type, say which: `{name} as Affine`, `{name} as Shared` or `{name} as Unique`\n\
             help: {}",
            bring_in(Some(ty))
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

pub fn unknown_payload_of(name: &Ident) -> Diagnostic {
    Diagnostic::new(Code::PayloadUnknown, name.span(), format!("cannot tell what this process holds of `{name}` here"))
        .help(format!("give `{name}` a type where it is created or received"))
}

pub fn received_no_channel(name: &Ident, binder: &Ident, channel: &Ident, slot: &Payload) -> Diagnostic {
    let Payload { text: ty, may_be_alias, .. } = slot;
    let (doubt, help) = match !may_be_alias {
        true => ("is not", "check the order of the input's patterns, or put a channel type in the payload".to_owned()),
        false => (
            "is not known to be",
            format!(
                "if it is one, spell it out: `{channel}?({name}: Affine<T>);`, or `Shared` or `Unique`\nhelp: {}",
                bring_in(Some(ty))
            ),
        ),
    };
    Diagnostic::new(Code::NotAChannel, name.span(), format!("`{name}` has the type `{ty}`, which {doubt} a channel"))
        .help(help)
        .note(binder.span(), format!("`{name}` is received here"))
}

pub fn unstable_payloads(body: Span) -> Diagnostic {
    Diagnostic::new(Code::PayloadUnknown, body, "cannot work out the payloads in this process")
        .help("give types to the channels that carry channels: `alloc c: Unique<Affine<T>>;`")
}
