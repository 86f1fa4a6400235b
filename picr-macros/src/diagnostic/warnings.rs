//! The warnings, and the names by which they are allowed.

use proc_macro2::{Ident, Span};

use super::{Code, Diagnostic};
use crate::permission::Directions;

macro_rules! lints {
    ($($lint:ident $name:literal,)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Lint {
            $($lint,)*
        }

        const NAMES: &[&str] = &[$($name,)*];
    };
}

lints! {
    NeverCompletes "never_completes",
    NotFreed "not_freed",
    TwoWayHandle "two_way_handle",
    ReleasedEarly "released_early",
    DroppedBeforeCall "dropped_before_call",
    ClientEndsServer "client_ends_server",
    NotAServer "not_a_server",
    Unanswered "unanswered",
    ReusedReply "reused_reply",
    NeverAwaited "never_awaited",
    Deadlock "deadlock",
}

impl Lint {
    pub fn name(self) -> &'static str {
        NAMES[self as usize]
    }

    fn at(self, span: Span, message: impl Into<String>, help: impl Into<String>) -> Warning {
        Warning { lint: self, span, message: message.into(), help: help.into() }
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
    pub fn text(&self) -> String {
        let Self { message, help, lint, .. } = self;
        format!("{message}\nhelp: {help}\nhelp: `#[allow(picr::{})]` on the proc silences this", lint.name())
    }
}

/// Gives `None` if there is such a warning.
pub fn unknown_lint(name: &Ident) -> Option<Diagnostic> {
    NAMES.iter().all(|known| name != known).then(|| {
        Diagnostic::new(Code::Syntax, name.span(), format!("picr has no warning `{name}`"))
            .help(format!("its warnings are `picr::{}`", NAMES.join("`, `picr::")))
    })
}

pub fn never_completes(name: &Ident, direction: Directions, peers: Directions) -> Warning {
    let (verb, opposite) = (direction.verb(), direction.opposite().verb());
    let reason = if peers == Directions::NEITHER {
        "no other process acts on it".to_owned()
    } else {
        format!("no other holder can {opposite}")
    };
    let message = format!("this {verb} on `{name}` can never complete, because {reason}");
    Lint::NeverCompletes.at(
        name.span(),
        message,
        format!("first give `{name}` to a process that will {opposite} on it"),
    )
}

pub fn not_freed(name: &Ident) -> Warning {
    let message = format!("`{name}` comes from `alloc`, but some path neither frees it nor hands it over as `Unique`");
    let help = format!("add `free {name};` once it is unique again, or create it with `new {name};` to just let it go");
    Lint::NotFreed.at(name.span(), message, help)
}

/// `direction` is the one in which the block uses it.
pub fn two_way_handle(name: &str, span: Span, direction: Directions) -> Warning {
    let (verb, opposite) = (direction.verb(), direction.opposite().verb());
    let message = format!(
        "`{name}` is used only to {verb}, but its type may also {opposite}, so its clones keep one another open: \
         once the other side has gone, they wait for ever"
    );
    Lint::TwoWayHandle.at(span, message, format!("give it a direction: `Shared<T, {}>`", direction.marker()))
}

pub fn released_early(name: &Ident) -> Warning {
    let message = format!("`{name}` is never used, so it is let go at once, and not when the proc ends");
    let help =
        format!("to hold it until then, start with `let {name} = {name};`; to let it go, name the parameter `_`");
    Lint::ReleasedEarly.at(name.span(), message, help)
}

pub fn dropped_before_call(name: &Ident) -> Warning {
    let message = format!("a tail call within a cycle drops `{name}` before the callee runs");
    let help =
        format!("to hold it during the call, write `drop({name});` after the call; otherwise write that before it");
    Lint::DroppedBeforeCall.at(name.span(), message, help)
}

pub fn client_ends_server(name: &Ident) -> Warning {
    let message =
        format!("`{name}` comes from a client, so if that client has gone, the whole server stops here with `Closed`");
    let help = "give the action an `else` that goes on, as in `else { continue };`, or serve each client in a `spawn`";
    Lint::ClientEndsServer.at(name.span(), message, help)
}

pub fn not_a_server(repeat: Span) -> Warning {
    let message = "this loop is no server, because statements come before its input or `select`: \
                   when that is closed, the process stops with `Closed`, and skips the code after the loop";
    let help = "add `else { break }` to the input or the `select`, or move it to the start of the loop";
    Lint::NotAServer.at(repeat, message, help)
}

/// `reply` goes in front of the name, if that is a request.
pub fn unanswered(name: &Ident, reply: &str) -> Warning {
    let message = format!("some path neither answers {reply}`{name}` nor hands it on, so its caller gets `Closed`");
    Lint::Unanswered.at(
        name.span(),
        message,
        format!("reply on every path, or write `drop({name});` where that is meant"),
    )
}

pub fn unanswered_under(wildcard: Span) -> Warning {
    let message = "this hides a reply that is never answered, so its caller gets `Closed`";
    Lint::Unanswered.at(
        wildcard,
        message,
        "name the reply and answer it; where there is to be no answer, name it `_reply`",
    )
}

pub fn reused_reply(name: &Ident) -> Warning {
    let message = format!(
        "`{name}` goes out while an earlier reply on it may be outstanding, so an input cannot tell whose reply it gets"
    );
    let help = format!(
        "make it inside the loop, with a `new {name};` for each request\n\
         help: if any order will do, say so in its type: `new {name}: Shared<T>;`"
    );
    Lint::ReusedReply.at(name.span(), message, help)
}
