//! What the rest of a long block mentions. It is read once, however many chunks the block becomes.

use std::collections::HashMap;

use proc_macro2::{Ident, Spacing, TokenStream, TokenTree};
use quote::ToTokens;
use syn::Stmt;

use super::Lowerer;
use crate::tokens::{is_word, name_of, precedes_macro_input};

const JUMPS: &[&str] = &["return", "break", "continue"];

/// Statements are counted from the end of the block, so the counts hold for its chunks too.
#[derive(Default)]
pub(super) struct Outlook {
    /// How many statements follow the last one that is an item or may jump.
    unbroken: usize,
    /// How many statements follow the last mention of each name.
    mentions: HashMap<String, usize>,
    /// The same, for the last assignment to it.
    assignments: HashMap<String, (Ident, usize)>,
}

impl Outlook {
    pub(super) fn may_jump(&self, rest: &[Stmt]) -> bool {
        self.unbroken < rest.len()
    }

    pub(super) fn mentions(&self, name: &Ident, rest: &[Stmt]) -> bool {
        self.mentions.get(&name_of(name)).is_some_and(|&after| after < rest.len())
    }

    pub(super) fn assigned(&self, rest: &[Stmt]) -> impl Iterator<Item = &Ident> {
        self.assignments.values().filter(|(_, after)| *after < rest.len()).map(|(name, _)| name)
    }
}

impl Lowerer {
    pub(super) fn outlook(&self, rest: &[Stmt]) -> Outlook {
        let mut outlook = Outlook::default();
        for statement in rest.iter().rev() {
            let tokens = self.forms.restore(statement.to_token_stream());
            if matches!(statement, Stmt::Item(_)) || self.read_until_jump(tokens, false, &mut outlook) {
                break;
            }
            outlook.unbroken += 1;
        }
        outlook
    }

    /// Notes the names in these tokens, and tells whether they may jump out of their block.
    fn read_until_jump(&self, tokens: TokenStream, is_macro_input: bool, outlook: &mut Outlook) -> bool {
        let (tokens, after): (Vec<TokenTree>, usize) = (tokens.into_iter().collect(), outlook.unbroken);
        tokens.iter().enumerate().any(|(at, token)| match token {
            TokenTree::Group(group) => {
                self.read_until_jump(group.stream(), is_macro_input || precedes_macro_input(&tokens[..at]), outlook)
            }
            TokenTree::Ident(name) => {
                let is_assigned = matches!(tokens.get(at + 1),
                    Some(TokenTree::Punct(is)) if is.as_char() == '=' && is.spacing() == Spacing::Alone);
                if is_assigned && !is_macro_input {
                    outlook.assignments.entry(name_of(name)).or_insert_with(|| (name.clone(), after));
                }
                outlook.mentions.entry(name_of(name)).or_insert(after);
                is_word(Some(token), JUMPS) || !is_macro_input && self.rec_named(name).is_some()
            }
            _ => false,
        })
    }
}
