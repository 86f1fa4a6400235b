//! The macro's input: `root; [word (tokens) …] source`.
//!
//! The brackets carry answers from rustc back into the macro. It cannot evaluate `cfg`, for one, and
//! the checker must know which statements exist. So the macro calls itself under each predicate and
//! its negation, with `true (predicate)` or `false (predicate)` added, and rustc expands the call
//! that holds.

use proc_macro2::{Delimiter, Span, TokenStream, TokenTree};

use crate::diagnostic::{Code, Diagnostic};
use crate::tokens::{as_group, group, is_punct, is_word};
use crate::{cfg, limits, source};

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
        source::is_expression(&self.undecided_source.clone().into_iter().collect::<Vec<_>>())
    }

    /// The source without its true `cfg`s, and with `is_disabled` marks for its false ones; or else
    /// a predicate that has no verdict yet.
    pub fn source(&self) -> Result<TokenStream, TokenTree> {
        let verdicts = |word: &'static str, holds: bool| {
            let text = |predicate: TokenStream| group(Delimiter::Parenthesis, self.wrapper, predicate).to_string();
            self.answers(word).map(move |predicate| (text(predicate), holds))
        };
        cfg::decide(&self.undecided_source, verdicts("true", true).chain(verdicts("false", false)).collect())
    }

    /// The tokens of each pair `word (tokens)` in the brackets, in order.
    pub fn answers(&self, word: &str) -> impl Iterator<Item = TokenStream> + use<> {
        let tokens: Vec<TokenTree> = self.verdicts.clone().into_iter().collect();
        let pairs = tokens.chunks_exact(2).filter(|pair| is_word(pair.first(), &[word]));
        let answers = pairs.filter_map(|pair| as_group(pair.last(), Delimiter::Parenthesis));
        answers.map(|answer| answer.stream()).collect::<Vec<_>>().into_iter()
    }
}
