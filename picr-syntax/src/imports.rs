//! `import path::{…};`

use proc_macro2::{Delimiter, Ident, Span, TokenTree};
use syn::ItemUse;

use crate::diagnostic::Diagnostic;
use crate::tokens::{as_group, is_punct, is_word, starts_path, statement_length};

pub struct Import {
    pub keyword: Span,
    /// The `use` that it also is.
    pub item: ItemUse,
}

/// Where the word `import` is, if it comes first after any attributes and visibility.
pub(crate) fn keyword(tokens: &[TokenTree]) -> Option<usize> {
    let is_attribute = |pair: &&[TokenTree]| is_punct(pair.first(), '#');
    let mut at = 2 * tokens.chunks_exact(2).take_while(is_attribute).count();
    if is_word(tokens.get(at), &["pub"]) {
        at += 1 + usize::from(as_group(tokens.get(at + 1), Delimiter::Parenthesis).is_some());
    } else if is_fragment(tokens.get(at)) {
        at += 1;
    }
    is_word(tokens.get(at), &["import"]).then_some(at)
}

/// The length, with its `;`, of an import at the start of these tokens that cannot be a Rust statement.
pub(crate) fn length(tokens: &[TokenTree]) -> Option<usize> {
    let after = keyword(tokens)? + 1;
    let end = after + statement_length(&tokens[after..]);
    // `import::run();` is Rust, but no Rust statement ends in `::{…}`.
    let ends_in_list = matches!(&tokens[after..end], [.., colon, list]
        if is_punct(Some(colon), ':') && as_group(Some(list), Delimiter::Brace).is_some());
    (starts_path(tokens.get(after)) || ends_in_list).then(|| tokens.len().min(end + 1))
}

/// Parses tokens for which `keyword` has an answer.
pub(crate) fn parse(tokens: &[TokenTree]) -> Result<Import, Diagnostic> {
    let at = keyword(tokens).unwrap_or_default();
    let (keyword, mut rust) = (tokens[at].span(), tokens.to_vec());
    rust[at] = Ident::new("use", keyword).into();
    let item = syn::parse2(rust.into_iter().collect()).map_err(|error| {
        Diagnostic::unexpected(&error, tokens[tokens.len() - 1].span())
            .help("an `import` is written as a `use` is: `import protocol::{Command as Cmd, get};`")
    })?;
    Ok(Import { keyword, item })
}

/// A `$visibility` from `macro_rules!` is such a group.
fn is_fragment(token: Option<&TokenTree>) -> bool {
    matches!(token, Some(TokenTree::Group(group)) if group.delimiter() == Delimiter::None)
}
