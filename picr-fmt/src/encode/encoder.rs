//! The state of one encoding, and its made-up names.

use std::ops::Range;

use picr_syntax::{Diagnostic, Forms};
use proc_macro2::{TokenStream, TokenTree};
use quote::ToTokens;
use unicode_width::UnicodeWidthStr;

use crate::patch::Patch;
use crate::problem::Problem;
use crate::text::{Layout, Text, range};

pub struct Encoder<'a> {
    pub text: &'a Text<'a>,
    /// Given if short blocks are to be put on one line.
    pub layout: Option<Layout>,
    /// Those of the proc that is being encoded.
    pub forms: Forms,
    pub patches: Vec<Patch>,
    /// The first syntax error.
    pub problem: Option<Problem>,
    pub joins_lines: bool,
}

/// What an encoded form is to Rust's grammar.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Shape {
    /// Like `if` and `match`, it is a statement without a `;`.
    Block,
    Operand,
}

impl<'a> Encoder<'a> {
    pub fn new(text: &'a Text<'a>, layout: Option<Layout>) -> Self {
        Self { text, layout, forms: Forms::default(), patches: Vec::new(), problem: None, joins_lines: false }
    }

    pub fn refuse(&mut self, error: &Diagnostic) {
        self.problem.get_or_insert_with(|| error.into());
    }

    /// Where this syntax is in the text.
    pub fn extent(&self, syntax: &impl ToTokens) -> Range<usize> {
        // Parentheses that `syn` adds in printing are nowhere, so what is in them counts instead.
        fn written(tokens: TokenStream) -> Vec<Range<usize>> {
            let written = |token: TokenTree| match token {
                TokenTree::Group(group) if group.span().byte_range().is_empty() => written(group.stream()),
                token => vec![range(&token)],
            };
            tokens.into_iter().flat_map(written).filter(|range| !range.is_empty()).collect()
        }
        let tokens = written(self.forms.restore(syntax.to_token_stream()));
        tokens.first().zip(tokens.last()).map_or(0..0, |(first, last)| first.start..last.end)
    }

    /// Replaces some words by `template`, in which `Q` is widened to make it as wide as they are.
    pub fn stand_in(&mut self, words: Range<usize>, template: &str) {
        let text = self.text.words(&words);
        self.stand_in_for(words, template, text);
    }

    /// The same, for a part of the source that is to be written back as `text`.
    pub fn stand_in_for(&mut self, source: Range<usize>, template: &str, text: String) {
        self.patches.push(Patch::new(source, template.replace('Q', &name(&text, template.len() - 1)), text));
    }
}

/// A name that is `less` columns narrower than the text, if there is room for one.
pub fn name(text: &str, less: usize) -> String {
    format!("Q{}", "q".repeat(text.width().saturating_sub(less + 1)))
}
