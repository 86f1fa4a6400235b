//! Small questions about tokens and spans that several passes ask.

use std::cell::Cell;

use proc_macro2::{Delimiter, Group, Ident, Punct, Spacing, Span, TokenStream, TokenTree};
use syn::ext::IdentExt;

thread_local! {
    static WRAPPER: Cell<Option<Span>> = const { Cell::new(None) };
    static IS_IN_EDITOR: bool = proc_macro::is_available() && !has_locations();
    static IGNORES_LINES: Cell<bool> = const { Cell::new(false) };
}

/// Gives generated code the hygiene of a token from the `macro_rules!` wrapper. rustc then names
/// `picr` as the origin of an error, and not this crate's private macro.
pub fn generate_as(wrapper: Span) {
    WRAPPER.set(Some(wrapper));
}

/// Whether rust-analyzer has called the macro.
pub fn is_in_editor() -> bool {
    IS_IN_EDITOR.with(|&is| is)
}

/// A span for generated code: hygienic and free of lints, but shown at the user's token. An editor would take
/// each such token for a mention of the name there, so it is not told the place.
pub fn generated(at: Span) -> Span {
    let wrapper = WRAPPER.get().unwrap_or_else(Span::mixed_site);
    if is_in_editor() { wrapper } else { wrapper.located_at(at) }
}

/// An identifier's name, without any `r#`.
pub fn name_of(ident: &Ident) -> String {
    ident.unraw().to_string()
}

/// Starts the name that stands for a field or an element, so that it hides no variable.
pub const PLACE: &str = "picr_place_";

/// A name or a message, for the user's eyes.
pub fn as_written(text: &str) -> String {
    text.replace(PLACE, "")
}

/// The file, line and column of a span. Outside rustc there are none.
pub fn location(span: Span) -> (String, usize, usize) {
    if !proc_macro::is_available() {
        return (String::new(), 0, 0);
    }
    let span = span.unwrap();
    (span.file(), span.line(), span.column())
}

/// Whether tokens know their lines. rust-analyzer puts all of them on line 1. Under rustc the call
/// site is inside the `picr!` wrapper, which is further down its file.
pub fn has_locations() -> bool {
    location(Span::call_site()).1 > 1
}

/// Makes this thread's parser read every source as one line. It then guesses at no unfinished
/// statement from where a line ends, and so its result does not depend on spacing.
pub fn ignore_lines() {
    IGNORES_LINES.set(true);
}

/// Whether a line may end between two tokens.
pub fn may_end_line(before: Span, after: Span) -> bool {
    !IGNORES_LINES.get() && (location(before).1 < location(after).1 || !has_locations())
}

pub fn is_punct(token: Option<&TokenTree>, wanted: char) -> bool {
    matches!(token, Some(TokenTree::Punct(punct)) if punct.as_char() == wanted)
}

pub fn is_word(token: Option<&TokenTree>, wanted: &[&str]) -> bool {
    matches!(token, Some(TokenTree::Ident(ident)) if wanted.iter().any(|word| ident == word))
}

/// The token itself, or the one token of a `macro_rules!` fragment.
fn unwrapped(token: &TokenTree) -> TokenTree {
    if let TokenTree::Group(group) = token
        && group.delimiter() == Delimiter::None
        && let mut inner = group.stream().into_iter()
        && let (Some(only), None) = (inner.next(), inner.next())
    {
        return unwrapped(&only);
    }
    token.clone()
}

/// An identifier that is not a keyword.
pub fn as_name(token: Option<&TokenTree>) -> Option<Ident> {
    const KEYWORDS: &[&str] = &[
        "_", "as", "async", "await", "break", "const", "continue", "crate", "dyn", "else", "enum", "extern", "false",
        "fn", "for", "if", "impl", "in", "let", "loop", "match", "mod", "move", "mut", "pub", "ref", "return", "self",
        "Self", "static", "struct", "super", "trait", "true", "type", "unsafe", "use", "where", "while", "yield",
    ];
    match unwrapped(token?) {
        TokenTree::Ident(ident) if !KEYWORDS.contains(&ident.to_string().as_str()) => Some(ident),
        _ => None,
    }
}

/// Whether a path may start with this word or `macro_rules!` fragment.
pub fn starts_path(token: Option<&TokenTree>) -> bool {
    as_name(token).is_some()
        || is_word(token, &["crate", "self", "super"])
        || matches!(token, Some(TokenTree::Group(group)) if group.delimiter() == Delimiter::None)
}

pub fn as_group(token: Option<&TokenTree>, delimiter: Delimiter) -> Option<Group> {
    match unwrapped(token?) {
        TokenTree::Group(group) if group.delimiter() == delimiter => Some(group),
        _ => None,
    }
}

/// The tokens in a group with this delimiter.
pub fn inside(token: Option<&TokenTree>, delimiter: Delimiter) -> Option<Vec<TokenTree>> {
    Some(as_group(token, delimiter)?.stream().into_iter().collect())
}

/// Whether `tokens[at..]` starts with `=>`.
pub fn is_fat_arrow(tokens: &[TokenTree], at: usize) -> bool {
    is_punct(tokens.get(at), '=') && is_punct(tokens.get(at + 1), '>')
}

/// Whether the group that follows `before` is the input of a macro.
pub fn precedes_macro_input(before: &[TokenTree]) -> bool {
    match before {
        [.., name, bang] if is_punct(Some(bang), '!') => as_name(Some(name)).is_some(),
        [.., rules, bang, _] => is_word(Some(rules), &["macro_rules"]) && is_punct(Some(bang), '!'),
        _ => false,
    }
}

pub fn semicolon(span: Span) -> TokenTree {
    let mut semicolon = Punct::new(';', Spacing::Alone);
    semicolon.set_span(span);
    semicolon.into()
}

/// How many tokens come before the next `;`.
pub fn statement_length(tokens: &[TokenTree]) -> usize {
    tokens.iter().position(|token| is_punct(Some(token), ';')).unwrap_or(tokens.len())
}

pub fn group(delimiter: Delimiter, span: Span, content: TokenStream) -> TokenTree {
    let mut group = Group::new(delimiter, content);
    group.set_span(span);
    group.into()
}

/// A group like `original`, with other content.
pub fn regroup(original: &Group, content: TokenStream) -> TokenTree {
    group(original.delimiter(), original.span(), content)
}

/// Whether any token, at any depth, passes the test.
pub fn any_token(tokens: TokenStream, test: &mut impl FnMut(&TokenTree) -> bool) -> bool {
    tokens.into_iter().any(|token| match &token {
        TokenTree::Group(group) => any_token(group.stream(), test),
        _ => test(&token),
    })
}

pub fn has_word(tokens: TokenStream, words: &[&str]) -> bool {
    any_token(tokens, &mut |token| is_word(Some(token), words))
}

/// An identifier that stands for something which is kept elsewhere, by number.
pub struct Placeholder(pub &'static str);

impl Placeholder {
    pub fn ident(&self, number: usize, span: Span) -> Ident {
        Ident::new(&format!("{}{number}", self.0), span)
    }

    pub fn number(&self, ident: &Ident) -> Option<usize> {
        ident.to_string().strip_prefix(self.0)?.parse().ok()
    }

    /// Replaces each placeholder for which `fill` has tokens.
    pub fn fill(&self, tokens: TokenStream, fill: &mut impl FnMut(usize) -> Option<TokenStream>) -> TokenStream {
        let mut filled = TokenStream::new();
        for token in tokens {
            match &token {
                TokenTree::Group(group) => filled.extend([regroup(group, self.fill(group.stream(), fill))]),
                TokenTree::Ident(ident) => {
                    filled.extend(self.number(ident).and_then(&mut *fill).unwrap_or(token.into()))
                }
                _ => filled.extend([token]),
            }
        }
        filled
    }
}

/// A type as a person would write it, for a message.
pub fn show(tokens: &TokenStream) -> String {
    let tight = [(" <", "<"), ("< ", "<"), (" >", ">"), (" ,", ","), (" ::", "::"), (":: ", "::"), ("& ", "&")];
    tight.iter().fold(tokens.to_string(), |text, (loose, tight)| text.replace(loose, tight))
}
