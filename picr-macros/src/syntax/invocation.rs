//! The macro's input: `root; [verdict (predicate) …] source`.
//!
//! A macro cannot evaluate `cfg`, and the checker must know which statements exist. So the macro
//! calls itself under each predicate and its negation, and rustc expands the call that holds.

use proc_macro2::{Delimiter, Span, TokenStream, TokenTree};
use quote::quote_spanned;
use syn::{Attribute, Meta};

use super::limits;
use crate::diagnostic::{Code, Diagnostic};
use crate::tokens::{as_group, generated, group, is_punct, is_word, precedes_macro_input, regroup};

/// Stands for every predicate that has turned out false.
const NEVER: &str = "any()";

pub struct Invocation {
    /// The path to the `picr` crate.
    pub root: TokenStream,
    /// The brackets of the verdicts, which the wrapper wrote.
    pub wrapper: Span,
    pub verdicts: TokenStream,
    pub undecided_source: TokenStream,
}

impl Invocation {
    pub fn parse(input: TokenStream) -> Result<Self, Diagnostic> {
        let mut tokens = input.into_iter();
        let root = tokens.by_ref().take_while(|token| !is_punct(Some(token), ';')).collect();
        let verdicts = as_group(tokens.next().as_ref(), Delimiter::Bracket)
            .ok_or_else(|| Diagnostic::new(Code::Syntax, Span::call_site(), "call this macro as `picr::picr!`"))?;
        let undecided_source: TokenStream = tokens.collect();
        limits::check_nesting(undecided_source.clone())?;
        Ok(Self { root, wrapper: verdicts.span(), verdicts: verdicts.stream(), undecided_source })
    }

    pub fn is_expression(&self) -> bool {
        super::items::is_expression(&self.undecided_source.clone().into_iter().collect::<Vec<_>>())
    }

    /// The source without its true `cfg`s, and with `is_disabled` marks for its false ones; or else
    /// a predicate that has no verdict yet.
    pub fn source(&self) -> Result<TokenStream, TokenTree> {
        let verdicts: Vec<TokenTree> = self.verdicts.clone().into_iter().collect();
        let verdicts = verdicts.chunks_exact(2).map(|pair| (pair[1].to_string(), is_word(pair.first(), &["true"])));
        let mut decider = Decider { verdicts: verdicts.collect(), undecided: None };
        let source = decider.rewrite(self.undecided_source.clone()).unwrap_or_else(|| self.undecided_source.clone());
        decider.undecided.map_or(Ok(source), Err)
    }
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
