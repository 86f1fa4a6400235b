//! Applying what rustc has said about `cfg` predicates.

use proc_macro2::{Delimiter, TokenStream, TokenTree};
use quote::quote_spanned;
use syn::{Attribute, Meta};

use crate::tokens::{as_group, generated, group, is_punct, precedes_macro_input, regroup};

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
            if let Some(holds) = self.verdict(&output, &token) {
                changed = true;
                output.pop();
                if !holds {
                    output.extend(quote_spanned!(generated(token.span())=> #[cfg(any())]));
                }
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

    fn verdict(&mut self, before: &[TokenTree], token: &TokenTree) -> Option<bool> {
        let attribute = is_punct(before.last(), '#').then(|| as_group(Some(token), Delimiter::Bracket))??;
        let meta: syn::MetaList = syn::parse2(attribute.stream()).ok()?;
        meta.path.is_ident("cfg").then_some(())?;
        let predicate = group(Delimiter::Parenthesis, token.span(), meta.tokens);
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
