//! Applying what rustc has said about `cfg` predicates.

use proc_macro2::{Delimiter, Span, TokenStream, TokenTree};
use quote::{quote, quote_spanned};
use syn::{Attribute, Meta};

use crate::levels::LEVELS;
use crate::tokens::{as_group, generated, group, has_word, is_punct, precedes_macro_input, regroup};

/// Stands for every predicate that has turned out false.
const NEVER: &str = "any()";

/// The source with the verdicts applied, or else the first predicate that has none. A verdict is
/// the text of a predicate in parentheses, and whether it holds.
pub(crate) fn decide(source: &TokenStream, verdicts: Vec<(String, bool)>) -> Result<TokenStream, TokenTree> {
    let mut decider = Decider { verdicts, undecided: None };
    let source = decider.rewrite(source.clone()).unwrap_or_else(|| source.clone());
    decider.undecided.map_or(Ok(source), Err)
}

struct Decider {
    verdicts: Vec<(String, bool)>,
    undecided: Option<TokenTree>,
}

impl Decider {
    /// Gives `None` if nothing changes, so that `macro_rules!` fragments stay whole.
    fn rewrite(&mut self, tokens: TokenStream) -> Option<TokenStream> {
        let mut output: Vec<TokenTree> = Vec::new();
        let mut changed = false;
        for token in tokens {
            if let Some(attributes) = self.decided(&output, &token) {
                changed = true;
                let marks = output.split_off(output.len() - 1 - usize::from(is_punct(output.last(), '!')));
                let attributes: TokenStream = attributes.iter().map(|meta| quote!(#(#marks)* #meta)).collect();
                output.extend(self.rewrite(attributes.clone()).unwrap_or(attributes));
            } else if let TokenTree::Group(group) = &token
                && !precedes_macro_input(&output)
                && let Some(content) = self.rewrite(group.stream())
            {
                changed = true;
                output.push(regroup(group, content));
            } else {
                output.push(token);
            }
        }
        changed.then(|| output.into_iter().collect())
    }

    /// What is left of a `cfg`, or of a `cfg_attr` that concerns the macro, each part in its brackets.
    fn decided(&mut self, before: &[TokenTree], token: &TokenTree) -> Option<Vec<TokenTree>> {
        let is_inner = matches!(before, [.., hash, bang] if is_punct(Some(hash), '#') && is_punct(Some(bang), '!'));
        let brackets =
            (is_inner || is_punct(before.last(), '#')).then(|| as_group(Some(token), Delimiter::Bracket))??;
        let meta: syn::MetaList = syn::parse2(brackets.stream()).ok()?;
        if meta.path.is_ident("cfg") && !is_inner && meta.tokens.to_string().replace(' ', "") != NEVER {
            let never = regroup(&brackets, quote_spanned!(generated(token.span())=> cfg(any())));
            return Some(if self.verdict(meta.tokens, token.span())? { Vec::new() } else { vec![never] });
        }
        let is_ours = has_word(meta.tokens.clone(), LEVELS) || has_word(meta.tokens.clone(), &["picr", "cfg"]);
        let tokens: Vec<TokenTree> =
            (meta.path.is_ident("cfg_attr") && is_ours).then_some(meta.tokens)?.into_iter().collect();
        let parts = tokens.split(|token| is_punct(Some(token), ',')).filter(|part| !part.is_empty());
        let mut parts = parts.map(|part| part.iter().cloned().collect());
        let holds = self.verdict(parts.next()?, token.span())?;
        Some(parts.filter(|_| holds).map(|part| regroup(&brackets, part)).collect())
    }

    fn verdict(&mut self, predicate: TokenStream, span: Span) -> Option<bool> {
        let predicate = group(Delimiter::Parenthesis, span, predicate);
        let text = predicate.to_string();
        let verdict = self.verdicts.iter().find(|(decided, _)| *decided == text).map(|&(_, holds)| holds);
        if verdict.is_none() {
            self.undecided.get_or_insert(predicate);
        }
        verdict
    }
}

/// Whether a false `cfg` removes what has these attributes.
pub fn is_disabled(attributes: &[Attribute]) -> bool {
    attributes.iter().any(|attribute| {
        matches!(&attribute.meta, Meta::List(list)
            if list.path.is_ident("cfg") && list.tokens.to_string().replace(' ', "") == NEVER)
    })
}
