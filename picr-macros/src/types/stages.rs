//! How far a conversation has come, and the errors that say so in the words of its protocol.

use std::rc::Rc;

use picr_syntax::tokens::show;
use proc_macro2::{Ident, Span};
use quote::ToTokens;

use super::model::End;
use crate::diagnostic::permissions::{Cause, Event};
use crate::diagnostic::{Code, Diagnostic, count};
use crate::resolve::Transition;

/// How far a conversation has come.
#[derive(Clone)]
pub enum Stage {
    In(Rc<End>),
    /// `end`
    Over,
    /// It depends on the path. Each stage has the action that led to it.
    Several(Vec<(Stage, Span)>),
}

/// Two stages of one end are equal if its variable has the same type in both.
impl PartialEq for Stage {
    fn eq(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::In(end), Self::In(other)) => end.state == other.state,
            _ => std::mem::discriminant(self) == std::mem::discriminant(other),
        }
    }
}

impl Stage {
    /// The stage after any one of these.
    pub fn several(all: Vec<(Self, Span)>) -> Self {
        let mut distinct: Vec<(Self, Span)> = Vec::new();
        for path in all {
            if distinct.iter().all(|(known, _)| *known != path.0) {
                distinct.push(path);
            }
        }
        if let [(only, _)] = distinct.as_slice() { only.clone() } else { Self::Several(distinct) }
    }

    fn name(&self) -> String {
        match self {
            Self::In(end) => format!("`{}`", end.now().name),
            Self::Over => "`end`".to_owned(),
            Self::Several(paths) => either(paths.iter().map(|(stage, _)| stage.name())),
        }
    }
}

/// An end that a path has let go before `end`.
pub struct Unfinished {
    /// `None` if it was never named.
    pub name: Option<Ident>,
    pub stage: Stage,
    pub since: Span,
    /// Where that path parts from those that go on.
    pub path: Option<Span>,
}

/// "a, b or c"
fn either(words: impl Iterator<Item = String>) -> String {
    let mut words: Vec<String> = words.collect();
    let last = words.pop().unwrap_or_default();
    if words.is_empty() { last } else { format!("{} or {last}", words.join(", ")) }
}

/// `Offer(u64)`
fn signature(label: &syn::Variant) -> String {
    let fields: Vec<String> = label.fields.iter().map(|field| show(&field.ty.to_token_stream())).collect();
    if fields.is_empty() { label.ident.to_string() } else { format!("{}({})", label.ident, fields.join(", ")) }
}

fn labels(end: &End, transitions: &[Transition]) -> String {
    either(transitions.iter().map(|transition| format!("`{}`", signature(&end.protocol.labels[transition.label]))))
}

/// "in `Quoting`, `Desk` sends `Offer(u64)` or `Full`"
fn rule(end: &End) -> String {
    let state = end.now();
    format!("in `{}`, `{}` sends {}", state.name, end.protocol.roles[state.speaker], labels(end, &state.transitions))
}

/// What the end has to do next.
fn next_action(name: &str, end: &End) -> String {
    let pattern = |transition: &Transition| {
        let label = &end.protocol.labels[transition.label];
        format!("{}{}", label.ident, if label.fields.is_empty() { "" } else { "(…)" })
    };
    match end.now().transitions.as_slice() {
        all if end.speaks() => format!("send {}", either(all.iter().map(|it| format!("`{name}!({})`", pattern(it))))),
        [only] => format!("receive it with `{name}?({});`", pattern(only)),
        all => {
            let arms: Vec<String> = all.iter().map(|transition| format!("{} => …", pattern(transition))).collect();
            format!("receive with `match {name}? {{ {} }}`", arms.join(", "))
        }
    }
}

/// Notes what led to the state.
fn led_here(error: Diagnostic, name: &Ident, state: &str, cause: &Cause) -> Diagnostic {
    let verb = if matches!(cause.event, Event::Declared(_)) { "starts in" } else { "came to" };
    error.note(cause.span, format!("`{name}` {verb} {state} here"))
}

fn in_state(code: Code, at: Span, problem: String, name: &Ident, end: &End, cause: &Cause) -> Diagnostic {
    let error = Diagnostic::new(code, at, format!("{problem}: {}", rule(end)));
    led_here(error.help(next_action(&name.to_string(), end)), name, &format!("`{}`", end.now().name), cause)
}

pub fn out_of_turn(name: &Ident, said: Option<&Ident>, end: &End, cause: &Cause) -> Diagnostic {
    let problem = match said {
        Some(label) => format!("`{name}` sends `{label}` out of turn"),
        None => format!("`{name}` waits out of turn, since it is the `{}`", end.protocol.roles[end.role]),
    };
    in_state(Code::OutOfTurn, name.span(), problem, name, end, cause)
}

pub fn no_such_label(name: &Ident, label: &Ident, end: &End, cause: &Cause) -> Diagnostic {
    let problem = match end.protocol.label(label) {
        Some(_) => format!("`{label}` is not allowed here"),
        None => format!("`{}` has no label `{label}`", end.protocol.name),
    };
    in_state(Code::OutOfTurn, label.span(), problem, name, end, cause)
}

pub fn after_end(name: &Ident, cause: &Cause) -> Diagnostic {
    let message = format!("`{name}` is used after its conversation has come to `end`, where no label is allowed");
    led_here(
        Diagnostic::new(Code::OutOfTurn, name.span(), message).help("remove this, or open a new conversation"),
        name,
        "`end`",
        cause,
    )
}

pub fn wrong_state(name: &Ident, end: &End, wanted: &End, cause: &Cause) -> Diagnostic {
    let problem = format!("`{name}` is a `{}`, but is handed on as a `{}`", end.show(), wanted.show());
    if !end.is_same_role(wanted) {
        let help = format!(
            "this place takes the `{}` end of a `{}`",
            wanted.protocol.roles[wanted.role], wanted.protocol.name
        );
        return Diagnostic::new(Code::OutOfTurn, name.span(), problem).help(help);
    }
    let help =
        format!("bring it to `{}` first, or write `{}` as the type that takes it", wanted.now().name, end.show());
    in_state(Code::OutOfTurn, name.span(), problem, name, end, cause).help(help)
}

/// `is_partly`: an arm names such a label, but has a guard or a refutable field.
pub fn unhandled(
    name: &Ident,
    end: &End,
    left: &[Transition],
    is_choice: bool,
    is_partly: bool,
    cause: &Cause,
) -> Diagnostic {
    let how = if is_partly { "is handled only under a guard, or for some values" } else { "is not handled" };
    let error = in_state(Code::Unhandled, name.span(), format!("{} {how}", labels(end, left)), name, end, cause);
    if is_choice { error.help("give each label an arm with no guard") } else { error }
}

pub fn refutable_field(span: Span, label: &Ident, name: &Ident) -> Diagnostic {
    Diagnostic::new(Code::Unhandled, span, format!("`{label}` is handled only for some values"))
        .help(format!("bind the field to a name and test it afterwards, or write `match {name}? {{ … }}`"))
}

pub fn guards_differ(name: &Ident) -> Diagnostic {
    Diagnostic::new(Code::Unhandled, name.span(), format!("the arms on `{name}` have different guards"))
        .help("any label may be the next to come, so give all of them the same guard, or none")
}

pub fn unfinished(Unfinished { name, stage, since, path }: &Unfinished) -> Diagnostic {
    let subject = name.as_ref().map_or("an end".to_owned(), |name| format!("`{name}`"));
    let mut message = format!("this path lets {subject} go in {}, before `end`", stage.name());
    let mut help = "give each label an arm of its own".to_owned();
    if let Stage::In(end) = stage {
        message += &format!(": {}", rule(end));
        help = name.as_ref().map_or("give it a name, and go on".to_owned(), |name| next_action(&name.to_string(), end));
    }
    let written = name.as_ref().map_or("c".to_owned(), Ident::to_string);
    let error = Diagnostic::new(Code::Unfinished, path.unwrap_or(*since), message)
        .help(format!("{help}\nhelp: or write `drop({written});` to give up, which the peer sees as `Closed`"));
    if path.is_some() { error.note(*since, format!("{subject} is in {} from here", stage.name())) } else { error }
}

pub fn several_states(name: &Ident, paths: &[(Stage, Span)]) -> Diagnostic {
    let states = either(paths.iter().map(|(stage, _)| stage.name()));
    let message = format!("`{name}` is used here, but may be in {states}, depending on the path");
    let error = Diagnostic::new(Code::StatesDiffer, name.span(), message)
        .help("go on inside each arm, or bring them all to one state first; a path that fails can `return Err(…)`");
    let note = |error: Diagnostic, (stage, span): &(Stage, Span)| match stage {
        Stage::In(end) => error.note(*span, format!("from here it may be in {}; {}", stage.name(), rule(end))),
        _ => error.note(*span, format!("from here it may be in {}", stage.name())),
    };
    paths.iter().fold(error, note)
}

pub fn rounds_differ(name: &Ident, was: &Stage, is: &Stage, cause: &Cause, start: Span) -> Diagnostic {
    let rule = if let Stage::In(end) = is { format!(": {}", rule(end)) } else { String::new() };
    let message = format!(
        "the next round of the loop needs `{name}` in {}, but this leaves it in {}{rule}",
        was.name(),
        is.name()
    );
    Diagnostic::new(Code::StatesDiffer, cause.span, message)
        .help(format!("bring it back to {} in each round, or `break`", was.name()))
        .note(start, "the loop starts here")
}

fn how_gone(cause: &Cause) -> String {
    match &cause.event {
        Event::Gave(_, destination) => format!("was {destination}"),
        Event::TakenByProcess => "was moved to another process".to_owned(),
        _ => "was used up by a closed action".to_owned(),
    }
}

const ONE_HOLDER: &str = "an end has one holder; a proc can give it back as its result";

pub fn gone(name: &Ident, cause: &Cause) -> Diagnostic {
    let (how, paths) = (how_gone(cause), if cause.is_partial { "on some paths " } else { "" });
    let help = if cause.event == Event::Acted { "leave the `else` by `return` or `break`" } else { ONE_HOLDER };
    Diagnostic::new(Code::UseAfterHandover, name.span(), format!("cannot use `{name}`, because {paths}it {how}"))
        .help(help)
        .note(cause.span, format!("`{name}` {how} here"))
}

pub fn gone_in_loop(name: &Ident, cause: &Cause, start: Span) -> Diagnostic {
    let message = format!("`{name}` {} here, but the next round of the loop needs it", how_gone(cause));
    Diagnostic::new(Code::UseAfterHandover, cause.span, message)
        .help(format!("`break` after this, or open a conversation in each round\nhelp: {ONE_HOLDER}"))
        .note(start, "the loop starts here")
}

pub fn wrong_field_count(name: &Ident, label: &syn::Variant, found: usize) -> Diagnostic {
    let message = format!("`{name}` has {}, but here it has {found}", count(label.fields.len(), "field"));
    Diagnostic::new(Code::Arity, name.span(), message).help(format!("it is declared as `{}`", signature(label)))
}

pub fn not_a_label(span: Span, name: &Ident, end: &End) -> Diagnostic {
    let all = either(end.protocol.labels.iter().map(|label| format!("`{}`", signature(label))));
    Diagnostic::new(Code::OutOfTurn, span, format!("an action on `{name}` takes one label of `{}`", end.protocol.name))
        .help(format!("write it bare, with its fields inside: {all}"))
}

pub fn not_a_variable(span: Span) -> Diagnostic {
    Diagnostic::new(
        Code::Misplaced,
        span,
        "an action changes the type of an end, so it cannot be on a field, an element or a reference",
    )
    .help("move the end into a variable first, as in `let c = self.end;` or `for c in ends`")
}

pub fn no_unsent_values(list: Span) -> Diagnostic {
    Diagnostic::new(Code::Misplaced, list, "an output on an end does not give its values back")
        .help("write `else { … };`")
}

/// `while`, `post`, `free`, `revise` or `closed`.
pub fn not_for_ends(name: &Ident) -> Diagnostic {
    let message = format!(
        "`{name}` is an end of a conversation, so `while`, `post`, `free`, `revise` and `closed` do not apply to it"
    );
    Diagnostic::new(Code::Misplaced, name.span(), message).help(format!(
        "act with `{name}!(Label)` and `{name}?(Label)`, and repeat with `loop {{ match {name}? {{ … }} }}`; it is let go at `end`"
    ))
}

pub fn input_as_value(name: &Ident) -> Diagnostic {
    Diagnostic::new(Code::Misplaced, name.span(), format!("an input on `{name}` has to say what follows each label"))
        .help(format!("write `match {name}? {{ Label(x) => …, … }}`, or `{name}?(Label(x));` if the state has one"))
}

pub fn not_a_channel(name: &Ident, end: &End) -> Diagnostic {
    Diagnostic::new(Code::Misplaced, name.span(), format!("`{name}` is a `{}`, and not a channel", end.show()))
        .help("an end is moved as it is, with no cast, to a place that has its type")
}

pub fn not_created(span: Span, end: &End) -> Diagnostic {
    Diagnostic::new(Code::Misplaced, span, "the two ends of a conversation are made together")
        .help(format!("write `let (ours, theirs) = {}::open();`", end.protocol.name))
}
