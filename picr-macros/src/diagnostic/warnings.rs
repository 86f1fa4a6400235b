//! The warnings, and the names by which they are allowed.

use proc_macro2::{Ident, Span};

use super::{Code, Diagnostic};
use crate::permission::Directions;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Lint {
    NeverCompletes,
    NotFreed,
    TwoWayHandle,
    ReleasedEarly,
    DroppedBeforeCall,
    ClientEndsServer,
    NotAServer,
    Unanswered,
    Deadlock,
}

impl Lint {
    pub const ALL: [Self; 9] = [
        Self::NeverCompletes,
        Self::NotFreed,
        Self::TwoWayHandle,
        Self::ReleasedEarly,
        Self::DroppedBeforeCall,
        Self::ClientEndsServer,
        Self::NotAServer,
        Self::Unanswered,
        Self::Deadlock,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Self::NeverCompletes => "never_completes",
            Self::NotFreed => "not_freed",
            Self::TwoWayHandle => "two_way_handle",
            Self::ReleasedEarly => "released_early",
            Self::DroppedBeforeCall => "dropped_before_call",
            Self::ClientEndsServer => "client_ends_server",
            Self::NotAServer => "not_a_server",
            Self::Unanswered => "unanswered",
            Self::Deadlock => "deadlock",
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
    pub fn text(&self) -> String {
        let Self { message, help, lint, .. } = self;
        format!("{message}\nhelp: {help}\nhelp: `#[allow(picr::{})]` on the proc silences this", lint.name())
    }
}

/// Gives `None` if there is such a warning.
pub fn unknown_lint(name: &Ident) -> Option<Diagnostic> {
    let [others @ .., last] = Lint::ALL.map(|lint| format!("`picr::{}`", lint.name()));
    Lint::ALL.iter().all(|lint| name != lint.name()).then(|| {
        Diagnostic::new(Code::Syntax, name.span(), format!("picr has no warning `{name}`"))
            .help(format!("its warnings are {} and {last}", others.join(", ")))
    })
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

/// `direction` is the one in which the block uses it.
pub fn two_way_handle(name: &str, span: Span, direction: Directions) -> Warning {
    let (verb, opposite) = (direction.verb(), direction.opposite().verb());
    Warning {
        lint: Lint::TwoWayHandle,
        span,
        message: format!(
            "`{name}` is used only to {verb}, but its type may also {opposite}, so its clones keep one another open: \
             once the other side has gone, they wait for ever"
        ),
        help: format!("give it a direction: `Shared<T, {}>`", direction.marker()),
    }
}

pub fn released_early(name: &Ident) -> Warning {
    Warning {
        lint: Lint::ReleasedEarly,
        span: name.span(),
        message: format!("`{name}` is never used, so it is let go at once, and not when the proc ends"),
        help: format!("to hold it until then, start with `let {name} = {name};`; to let it go, name the parameter `_`"),
    }
}

pub fn dropped_before_call(name: &Ident) -> Warning {
    Warning {
        lint: Lint::DroppedBeforeCall,
        span: name.span(),
        message: format!("a tail call within a cycle drops `{name}` before the callee runs"),
        help: format!(
            "to hold it during the call, write `drop({name});` after the call; otherwise write that before it"
        ),
    }
}

pub fn client_ends_server(name: &Ident) -> Warning {
    Warning {
        lint: Lint::ClientEndsServer,
        span: name.span(),
        message: format!(
            "`{name}` comes from a client, so if that client has gone, the whole server stops here with `Closed`"
        ),
        help: "give the action an `else`, as in `else { break };`, or serve each client in a `spawn`".to_owned(),
    }
}

pub fn not_a_server(repeat: Span) -> Warning {
    Warning {
        lint: Lint::NotAServer,
        span: repeat,
        message: "this loop is no server, because statements come before its input or `select`: \
                  when that is closed, the process stops with `Closed`, and skips the code after the loop"
            .to_owned(),
        help: "add `else { break }` to the input or the `select`, or move it to the start of the loop".to_owned(),
    }
}

pub fn unanswered(name: &Ident) -> Warning {
    Warning {
        lint: Lint::Unanswered,
        span: name.span(),
        message: format!("some path neither answers `{name}` nor hands it on, so its caller gets `Closed`"),
        help: format!("reply on every path, or write `drop({name});` where that is meant"),
    }
}
