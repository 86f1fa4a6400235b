//! Guessing what was meant by a statement that is neither Rust nor picr.

use proc_macro2::{Delimiter, Ident, Span, TokenTree};

use crate::diagnostic::{Code, Diagnostic};
use crate::form::SpawnKind;
use crate::tokens::{as_group, as_name, is_punct, is_word, precedes_macro_input};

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

/// `c!(1).P`
pub fn dotted_sequence(channel: &Ident) -> Diagnostic {
    Diagnostic::new(Code::PaperSpelling, channel.span(), "a `;` follows an action, where the π-calculus has a `.`")
        .help(format!("write one statement for each step: `{channel}!(v); {channel}?(x);`"))
}

/// A better error than the parser's, for the tokens of a statement that does not parse.
pub(crate) fn diagnose(statement: &[TokenTree]) -> Option<Diagnostic> {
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

pub(crate) fn misplaced_import(keyword: Span) -> Diagnostic {
    Diagnostic::new(Code::Misplaced, keyword, "an `import` must stand directly in `picr!`")
        .help("move it among the items of the block, or to the start of a `picr!` expression")
}

/// `(new c)P`, `(ν c)P` or `(νc)P`.
pub(crate) fn restriction(tokens: &[TokenTree]) -> Option<Diagnostic> {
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
    let pair = tokens.windows(2).find(is_spawn).filter(|pair| !is_word(pair.last(), &["in", "as", "else"]))?;
    let (keyword, kind) = (&pair[0], SpawnKind::named(pair.last()).map_or(String::new(), |_| format!(" {}", pair[1])));
    let error = Diagnostic::new(Code::Syntax, keyword.span(), "`spawn` takes a block");
    Some(error.help(format!("write `spawn{kind} {{ worker(jobs) }}`")))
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

/// Whether a function acts on one of its parameters that has a channel type.
pub(crate) fn acts_on_parameter(parameters: &[TokenTree], body: &[TokenTree]) -> bool {
    let is_channel = |name: &Ident| {
        parameters.windows(3).any(|three| {
            as_name(three.first()).as_ref() == Some(name) && is_word(three.last(), &["Shared", "Affine", "Unique"])
        })
    };
    acted_on(body, &|name, is_input| is_input && is_channel(name)).is_some()
}
