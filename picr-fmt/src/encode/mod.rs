//! Writing the inside of a block as Rust that rustfmt lays out well.
//!
//! `Q` stands for a made-up name, as wide as it takes for the Rust to be as wide as the picr.
//!
//! | picr | Rust |
//! |---|---|
//! | `proc name(…)` | `fn Q(…)` |
//! | `import a::B;` | `use I::a::B;` |
//! | `protocol P(A, B) { S: A { L(u8) => end } }` | `mod Q { enum Q { L(u8) = end } }` |
//! | `with c: C -> R;` | `fn Q(c: C) -> R;` |
//! | `new c[n]: C` | `Q[n] as C` |
//! | `c?(mut x: T)`, `post self.c!(v)` | `Q!(Q as T)`, `Q!(v)` |
//! | `c[i + 1]!(v)` | `Q!(c[i + 1], Q, v)` |
//! | `c!(v) else (v) { … }` | `if Q!(v) * Q!(v)? { … }` |
//! | `spawn { … }`, `rec X(i = 0) { … }` | `if Q { … }`, `if Q!(i = 0) { … }` |
//! | `{ … } \| { … }` | `if Q { … } else if Q { … }` |
//! | `select { x = f(), if g => … } else { … }` | `if match Q { x if f() && g => … }? { … }` |

mod actions;
mod encoder;
mod processes;
mod protocols;
mod select;
mod short;
mod walk;

use picr_syntax::tokens::{is_punct, is_word, regroup};
use picr_syntax::{Content, Expression, Import, Invocation, SourceItem};
use proc_macro2::{Ident, TokenStream, TokenTree};
use quote::quote;
use syn::visit_mut::VisitMut;

use self::encoder::{Encoder, name};
use crate::patch::{Gap, Patch, Patched};
use crate::problem::Problem;
use crate::text::{Layout, Text, is_doc_comment, range, tokenize};

pub struct Encoded {
    pub patched: Patched,
    pub is_expression: bool,
    /// Whether the layout has put any block on one line.
    pub joins_lines: bool,
}

impl Encoded {
    /// The Rust as a file, with spans in `self.patched.rust`. Doc comments are left out.
    pub fn syntax(&self) -> Result<syn::File, Problem> {
        let rust = &self.patched.rust;
        let tokens = map_tokens(tokenize(rust)?, &|token| (!is_doc_comment(rust, &token)).then_some(token));
        Ok(syn::parse2(if self.is_expression { quote!(fn q() { #tokens }) } else { tokens })?)
    }
}

/// With a layout, the text must be formatted already, and its short blocks are put on one line.
pub fn encode(text: &Text<'_>, layout: Option<Layout>) -> Result<Encoded, Problem> {
    // The parser drops what stands under `cfg(any())`, which needs formatting too.
    let tokens = map_tokens(text.stream.clone(), &|token| match is_word(Some(&token), &["cfg"]) {
        true => Some(Ident::new("r_cfg", token.span()).into()),
        false => Some(token),
    });
    let invocation = Invocation::parse(quote!(picr; [] #tokens)).map_err(|error| Problem::from(&error))?;
    let content = picr_syntax::parse(invocation.undecided_source).content;
    let is_expression = matches!(content, Content::Expression(_));
    let mut encoder = Encoder::new(text, layout);
    match content {
        Content::Items(items) => encoder.items(items),
        Content::Expression(expression) => encoder.expression(expression),
    }
    let Encoder { patches, problem, joins_lines, .. } = encoder;
    problem.map_or(Ok(()), Err)?;
    Ok(Encoded { patched: Patched::new(text, patches)?, is_expression, joins_lines })
}

fn map_tokens(stream: TokenStream, map: &impl Fn(TokenTree) -> Option<TokenTree>) -> TokenStream {
    let descend = |token: TokenTree| match token {
        TokenTree::Group(group) => regroup(&group, map_tokens(group.stream(), map)),
        token => token,
    };
    stream.into_iter().filter_map(map).map(descend).collect()
}

impl Encoder<'_> {
    fn items(&mut self, items: Vec<SourceItem>) {
        for item in items {
            match item {
                SourceItem::Proc(mut proc) => {
                    let start = proc.signature.fn_token.span.byte_range().start;
                    self.stand_in(start..proc.signature.ident.span().byte_range().end, "fn Q");
                    self.forms = proc.forms;
                    self.visit_block_mut(&mut proc.body);
                }
                SourceItem::Impl(_, members) => self.items(members),
                SourceItem::Import(import) => self.import(&import),
                SourceItem::Protocol(protocol) => self.protocol(&protocol),
                SourceItem::Error(error) => self.refuse(&error),
                SourceItem::Rust(_) | SourceItem::Verbatim(_) => {}
            }
        }
    }

    /// rustfmt sorts imports, so they cannot be counted. All have one name, which nothing else has.
    fn import(&mut self, import: &Import) {
        let is_free = |name: &String| (0..self.text.tokens.len()).all(|at| !self.text.token(at).starts_with(name));
        let mut names = ('I'..='P').map(String::from).chain((0..).map(|number| format!("I{number}")));
        let (name, keyword) = (names.find(is_free).unwrap_or_default(), import.keyword.byte_range());
        let patch = match &import.item.leading_colon {
            Some(root) => {
                Patch::new(keyword.start..root.spans[1].byte_range().end, format!("use {name}_::"), "import ::")
            }
            None => Patch::new(keyword, format!("use {name}::"), "import "),
        };
        self.patches.push(patch);
    }

    fn expression(&mut self, mut expression: Expression) {
        let tokens: Vec<TokenTree> = self.text.stream.clone().into_iter().collect();
        let is_handle =
            |token: &TokenTree| expression.handles.iter().any(|(name, _)| name.span().byte_range() == range(token));
        let starts_with = |at: usize| {
            is_word(tokens.get(at), &["with"])
                && (tokens.get(at + 1).is_some_and(is_handle)
                    || is_punct(tokens.get(at + 1), ';')
                    || is_punct(tokens.get(at + 1), '-') && is_punct(tokens.get(at + 2), '>'))
        };
        let capture = expression.capture.as_ref().map(|keyword| keyword.span().byte_range());
        let result = expression.result.as_ref().map(|result| self.extent(result).start);
        for (at, token) in tokens.iter().enumerate() {
            let is_capture = |token: &TokenTree| capture == Some(range(token));
            if starts_with(at) {
                let first = tokens[..at].last().filter(|token| is_capture(token)).unwrap_or(token);
                let end = tokens[at..].iter().find(|token| is_punct(Some(token), ';')).map(|end| range(end).start);
                self.with(range(first).start..range(token).end, result, end.unwrap_or(self.text.source.len()));
            } else if is_capture(token) && !starts_with(at + 1) {
                self.stand_in(range(token), "Q;");
            }
        }
        expression.imports.iter().for_each(|import| self.import(import));
        self.forms = expression.forms;
        self.visit_block_mut(&mut expression.body);
    }

    /// `result` is where the written result starts, in this `with` or another, and `end` where the `;` is.
    fn with(&mut self, keyword: std::ops::Range<usize>, result: Option<usize>, end: usize) {
        let words = self.text.words(&keyword);
        let close = match result.filter(|result| (keyword.end..end).contains(result)) {
            Some(result) => {
                let arrow = self.text.previous_token(self.text.previous_token(result).start).start;
                Patch::new(arrow..arrow + "->".len(), ") ->", "->").gaps(Gap::LineOrSpace, Gap::Keep)
            }
            None => Patch::new(end..end, ")", "").gaps(Gap::Tight, Gap::Keep),
        };
        let open = Patch::new(keyword, format!("fn {}(", name(&words, "fn (".len())), words);
        self.patches.extend([open.gaps(Gap::Keep, Gap::LineOrSpace), close]);
    }
}
