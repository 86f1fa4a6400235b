//! Guessing what was meant by a statement that is neither Rust nor picr.

use proc_macro2::{Delimiter, Ident, Span, TokenTree};

use crate::diagnostic::{Code, Diagnostic};
use crate::tokens::{as_group, as_name, is_punct, is_word, precedes_macro_input};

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

/// `c!(1) | c?(x)`
pub fn bare_branch(bar: Span) -> Diagnostic {
    Diagnostic::new(Code::PaperSpelling, bar, "each process beside a `|` needs braces")
        .help("write `{ first } | { second }`, with one `|` between the blocks")
}

/// `c!<v>` or `c?x`
pub fn needs_parentheses(channel: &Ident, is_input: bool) -> Diagnostic {
    let (action, ours) = if is_input { ("an input", "?(x)") } else { ("an output", "!(v)") };
    Diagnostic::new(Code::PaperSpelling, channel.span(), format!("{action} needs parentheses"))
        .help(format!("write `{channel}{ours};`, and what follows as the next statement"))
}

/// `c!(v).await?`
pub fn needless_await(channel: &Ident) -> Diagnostic {
    let message = format!("an action on `{channel}` waits by itself, and passes on its own error");
    Diagnostic::new(Code::Misplaced, channel.span(), message)
        .help("remove the `.await` or `?` after it; to handle a closed channel, add `else { … }`")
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

/// `c!(1).P`
pub fn dotted_sequence(channel: &Ident) -> Diagnostic {
    Diagnostic::new(Code::PaperSpelling, channel.span(), "a `;` follows an action, where the π-calculus has a `.`")
        .help(format!("write one statement for each step: `{channel}!(v); {channel}?(x);`"))
}

/// A better error than the parser's, for the tokens of a statement that does not parse.
pub(super) fn diagnose(statement: &[TokenTree]) -> Option<Diagnostic> {
    let guesses = [
        several_names,
        mutable_name,
        late_handles,
        restriction,
        conditional,
        unnamed_rec,
        spawned_call,
        dotted_output,
        field_as_subject,
    ];
    guesses.iter().find_map(|guess| guess(statement))
}

fn several_names(tokens: &[TokenTree]) -> Option<Diagnostic> {
    let (keyword, first, second) = (as_name(tokens.first())?, as_name(tokens.get(1))?, as_name(tokens.get(3))?);
    (is_word(tokens.first(), &["new", "alloc", "free"]) && is_punct(tokens.get(2), ',')).then(|| {
        Diagnostic::new(Code::Syntax, second.span(), format!("`{keyword}` takes one channel"))
            .help(format!("write `{keyword} {first}; {keyword} {second};`"))
    })
}

fn mutable_name(tokens: &[TokenTree]) -> Option<Diagnostic> {
    let (keyword, name) = (as_name(tokens.first())?, as_name(tokens.get(2))?);
    (is_word(tokens.first(), &["new", "alloc"]) && is_word(tokens.get(1), &["mut"])).then(|| {
        Diagnostic::new(Code::Syntax, tokens[1].span(), "a channel needs no `mut` to be used")
            .help(format!("write `{keyword} {name};`"))
    })
}

fn late_handles(tokens: &[TokenTree]) -> Option<Diagnostic> {
    let is_list = |three: &&[TokenTree]| {
        is_word(three.first(), &["with"]) && as_name(three.get(1)).is_some() && is_punct(three.last(), ':')
    };
    let [keyword, name, _] = tokens.windows(3).find(is_list)? else { return None };
    let error = Diagnostic::new(Code::Misplaced, keyword.span(), "`with` must come first in a `picr!` expression");
    Some(error.help(format!("anywhere else, take a handle with `let {name}: Shared<T> = {name};`")))
}

/// `(new c)P`, `(ν c)P` or `(νc)P`.
pub(super) fn restriction(tokens: &[TokenTree]) -> Option<Diagnostic> {
    let binder = as_group(tokens.first(), Delimiter::Parenthesis)?;
    let name = match binder.stream().into_iter().collect::<Vec<_>>().as_slice() {
        [keyword, name] if is_word(Some(keyword), &["new", "nu", "ν"]) => as_name(Some(name))?.to_string(),
        [word] if as_name(tokens.get(1)).is_some() => word.to_string().strip_prefix('ν')?.to_owned(),
        _ => return None,
    };
    let error =
        Diagnostic::new(Code::PaperSpelling, binder.span(), "a new channel is a statement, not a prefix `(νc)P`");
    Some(error.help(format!("write `new {name};`, and then the statements that use it")))
}

fn conditional(tokens: &[TokenTree]) -> Option<Diagnostic> {
    let is_then = |pair: &&[TokenTree]| as_name(pair.first()).is_some() && is_word(pair.last(), &["then"]);
    let then = &tokens.windows(2).find(is_then).filter(|_| is_word(tokens.first(), &["if"]))?[1];
    let error = Diagnostic::new(Code::PaperSpelling, then.span(), "`if` is written as in Rust, without `then`");
    Some(error.help("write `if u == v { … } else { … }`"))
}

fn unnamed_rec(tokens: &[TokenTree]) -> Option<Diagnostic> {
    let body = 1 + usize::from(as_group(tokens.get(1), Delimiter::Parenthesis).is_some());
    (is_word(tokens.first(), &["rec"]) && as_group(tokens.get(body), Delimiter::Brace).is_some()).then(|| {
        Diagnostic::new(Code::Syntax, tokens[0].span(), "a `rec` needs a name, by which it runs again")
            .help("write `rec X { …; X }`")
    })
}

fn spawned_call(tokens: &[TokenTree]) -> Option<Diagnostic> {
    let is_spawn = |pair: &&[TokenTree]| is_word(pair.first(), &["spawn"]) && matches!(pair[1], TokenTree::Ident(_));
    let keyword = &tokens.windows(2).find(is_spawn).filter(|pair| !is_word(pair.last(), &["in", "as", "else"]))?[0];
    Some(Diagnostic::new(Code::Syntax, keyword.span(), "`spawn` takes a block").help("write `spawn { worker(jobs) }`"))
}

fn dotted_output(tokens: &[TokenTree]) -> Option<Diagnostic> {
    let channel = as_name(tokens.first()).filter(|_| is_punct(tokens.get(1), '!') && is_punct(tokens.get(3), '.'))?;
    let continues = is_punct(tokens.get(5), '!')
        || as_name(tokens.get(5)).is_some()
        || matches!(tokens.get(4), Some(TokenTree::Group(_)));
    continues.then(|| dotted_sequence(&channel))
}

/// `find().jobs!(job)`, or `let sent = self.jobs!(job)`
fn field_as_subject(tokens: &[TokenTree]) -> Option<Diagnostic> {
    let is_output = |four: &&[TokenTree]| {
        let is_index = as_group(four.get(1), Delimiter::Bracket).is_some() && !is_punct(four.first(), '#');
        (is_punct(four.first(), '.') || is_index)
            && is_punct(four.get(2), '!')
            && matches!(four[3], TokenTree::Group(_))
    };
    Some(misplaced_place(tokens.windows(4).find(is_output)?[1].span()))
}

pub fn misplaced_place(place: Span) -> Diagnostic {
    Diagnostic::new(
        Code::Misplaced,
        place,
        "an action on a field or an element is a statement that starts with a variable",
    )
    .help("write `worker.jobs!(job);` or `worker.results?(result);`, after a `let worker = …;` if need be")
}

pub fn unseen_place(name: &Ident) -> Diagnostic {
    Diagnostic::new(Code::NotAChannel, name.span(), "this field or element is not known to be a channel").help(format!(
        "if it is one, name it first: `let c: &Shared<T> = &…;`, or move it into a `let c: Affine<T>`\n\
         help: or write the type of the variable that holds it; for `self`, put the `impl` inside `picr!`\n\
         help: {ALIASES}"
    ))
}

/// The first name in these tokens that is acted on and passes the test, outside any macro's input.
/// The test is also told whether the action is an input.
pub fn acted_on(tokens: &[TokenTree], test: &impl Fn(&Ident, bool) -> bool) -> Option<Ident> {
    (0..tokens.len()).find_map(|at| match &tokens[at] {
        TokenTree::Group(group) if !precedes_macro_input(&tokens[..at]) => {
            acted_on(&group.stream().into_iter().collect::<Vec<_>>(), test)
        }
        TokenTree::Ident(name) if as_group(tokens.get(at + 2), Delimiter::Parenthesis).is_some() => {
            let is_input = is_punct(tokens.get(at + 1), '?');
            ((is_input || is_punct(tokens.get(at + 1), '!')) && test(name, is_input)).then(|| name.clone())
        }
        _ => None,
    })
}

/// `tokio::select! { … => c!(v) }`
pub fn action_in_select_macro(channel: &Ident) -> Diagnostic {
    Diagnostic::new(Code::Misplaced, channel.span(), format!("an action on `{channel}` cannot stand inside `select!`"))
        .help("write `select { … }`, with no `!`: its arms take futures as well as inputs")
}

/// Whether a function acts on one of its parameters that has a channel type.
pub(super) fn acts_on_parameter(parameters: &[TokenTree], body: &[TokenTree]) -> bool {
    let is_channel = |name: &Ident| {
        parameters.windows(3).any(|three| {
            as_name(three.first()).as_ref() == Some(name) && is_word(three.last(), &["Shared", "Affine", "Unique"])
        })
    };
    acted_on(body, &|name, is_input| is_input && is_channel(name)).is_some()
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
