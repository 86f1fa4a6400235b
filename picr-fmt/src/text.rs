//! Source text as a flat list of tokens, with whitespace and comments in the gaps between them.

use std::ops::Range;

use proc_macro2::{Delimiter, LexError, TokenStream, TokenTree};
use unicode_width::UnicodeWidthStr;

use crate::problem::Problem;

pub struct Text<'a> {
    pub source: &'a str,
    pub stream: TokenStream,
    /// Each bracket and each character of an operator is a token. Doc comments are not.
    pub tokens: Vec<Range<usize>>,
}

impl<'a> Text<'a> {
    pub fn lex(source: &'a str) -> Result<Self, Problem> {
        let stream = tokenize(source)?;
        let mut text = Self { source, stream: stream.clone(), tokens: Vec::new() };
        text.flatten(stream);
        Ok(text)
    }

    fn flatten(&mut self, stream: TokenStream) {
        for token in stream {
            match token {
                _ if is_doc_comment(self.source, &token) => {}
                TokenTree::Group(group) => {
                    self.tokens.push(group.span_open().byte_range());
                    self.flatten(group.stream());
                    self.tokens.push(group.span_close().byte_range());
                }
                _ => self.tokens.push(range(&token)),
            }
        }
    }

    pub fn token(&self, index: usize) -> &'a str {
        self.tokens.get(index).map_or("", |token| &self.source[token.clone()])
    }

    /// What stands before a token, or after the last one.
    pub fn gap(&self, index: usize) -> &'a str {
        let start = index.checked_sub(1).map_or(0, |before| self.tokens[before].end);
        &self.source[start..self.tokens.get(index).map_or(self.source.len(), |token| token.start)]
    }

    /// The index of the first token that starts at this offset or later.
    pub fn index_at(&self, offset: usize) -> usize {
        self.tokens.partition_point(|token| token.start < offset)
    }

    pub fn indices(&self, range: &Range<usize>) -> Range<usize> {
        self.index_at(range.start)..self.index_at(range.end)
    }

    pub fn next_token(&self, offset: usize) -> Range<usize> {
        self.tokens.get(self.index_at(offset)).cloned().unwrap_or(offset..offset)
    }

    pub fn previous_token(&self, offset: usize) -> Range<usize> {
        self.index_at(offset).checked_sub(1).map_or(offset..offset, |index| self.tokens[index].clone())
    }

    /// The gaps within this range that have comments.
    pub fn comments(&self, range: &Range<usize>) -> String {
        let is_within = |&index: &usize| index > 0 && self.tokens[index - 1].end >= range.start;
        self.indices(range).filter(is_within).map(|index| self.gap(index)).filter(|gap| has_comment(gap)).collect()
    }

    /// The tokens in this range, with spaces only between words: `post self.jobs[0]`.
    pub fn words(&self, range: &Range<usize>) -> String {
        self.indices(range).map(|index| self.token(index)).fold(String::new(), |mut words, token| {
            append(&mut words, token);
            words
        })
    }
}

pub fn tokenize(source: &str) -> Result<TokenStream, Problem> {
    source.parse().map_err(|error: LexError| Problem {
        line: error.span().start().line.max(1),
        cause: "a bracket, a quote or a comment is not closed, or this character is not Rust".to_owned(),
    })
}

/// The lexer turns a doc comment into `#`, perhaps `!`, and `[…]`, each with the comment's span.
pub fn is_doc_comment(source: &str, token: &TokenTree) -> bool {
    let may_be = match token {
        TokenTree::Punct(punct) => matches!(punct.as_char(), '#' | '!'),
        TokenTree::Group(group) => group.delimiter() == Delimiter::Bracket,
        _ => false,
    };
    may_be && source[range(token)].starts_with('/')
}

pub fn range(token: &TokenTree) -> Range<usize> {
    token.span().byte_range()
}

pub fn has_comment(gap: &str) -> bool {
    gap.contains('/')
}

/// Appends text, after a space if two words would otherwise become one.
pub fn append(text: &mut String, more: &str) {
    let is_word = |letter: char| letter.is_alphanumeric() || letter == '_' || !letter.is_ascii();
    if text.ends_with(is_word) && more.starts_with(is_word) {
        text.push(' ');
    }
    text.push_str(more);
}

/// What stands before this offset on its line.
pub fn line_before(source: &str, offset: usize) -> &str {
    source[..offset].rsplit('\n').next().unwrap_or_default()
}

pub fn indentation(line: &str) -> &str {
    &line[..line.len() - line.trim_start_matches([' ', '\t']).len()]
}

/// The settings of rustfmt that bear on the width of a line.
#[derive(Clone, Copy)]
pub struct Layout {
    pub max_width: usize,
    pub tab_spaces: usize,
    pub hard_tabs: bool,
}

impl Layout {
    pub fn width(self, line: &str) -> usize {
        line.replace('\t', &" ".repeat(self.tab_spaces)).width()
    }

    pub fn indent(self, depth: usize) -> String {
        if self.hard_tabs { "\t".repeat(depth) } else { " ".repeat(depth * self.tab_spaces) }
    }
}

pub fn replace(text: &str, mut parts: Vec<(Range<usize>, String)>) -> String {
    parts.sort_by_key(|(range, _)| range.start);
    let (mut replaced, mut done) = (String::new(), 0);
    for (range, part) in parts {
        replaced.extend([&text[done..range.start], &part]);
        done = range.end;
    }
    replaced + &text[done..]
}
