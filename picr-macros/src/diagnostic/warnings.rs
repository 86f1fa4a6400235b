//! The warnings, and the names by which they are allowed.

use proc_macro2::{Ident, Span};

use super::{Code, Diagnostic};
use crate::permission::Directions;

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
    pub fn text(&self) -> String {
        let Self { message, help, lint, .. } = self;
        format!("{message}\nhelp: {help}\nhelp: `#[allow(picr::{})]` on the proc silences this", lint.name())
    }
}

pub fn unknown_lint(name: &Ident) -> Diagnostic {
    let [others @ .., last] = Lint::ALL.map(|lint| format!("`picr::{}`", lint.name()));
    Diagnostic::new(Code::Syntax, name.span(), format!("picr has no warning `{name}`"))
        .help(format!("its warnings are {} and {last}", others.join(", ")))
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
