//! Finding the `picr!` blocks of a file, and what `#[rustfmt::skip]` protects.

use std::ops::Range;

use picr_syntax::tokens::{has_word, is_punct, is_word};
use proc_macro2::{Delimiter, Span, TokenStream, TokenTree};
use quote::ToTokens;
use syn::spanned::Spanned;
use syn::visit_mut::{self, VisitMut};
use syn::{Attribute, File, Macro, MacroDelimiter, Path};

pub struct Site {
    /// Where the word `picr` ends.
    pub name_end: usize,
    /// What is between the brackets.
    pub body: Range<usize>,
    pub line: usize,
    /// It is in the input of another macro, where it may be a template rather than a program.
    pub is_quoted: bool,
}

#[derive(Default)]
pub struct Found {
    /// The blocks that are to be formatted, in order.
    pub sites: Vec<Site>,
    pub skipped: Vec<Range<usize>>,
    /// What the attributes of the enclosing syntax have said.
    skip: Option<Skip>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Skip {
    Blocks,
    Everything,
}

impl Skip {
    pub fn of(attribute: &Attribute) -> Option<Self> {
        let meta = attribute.meta.to_token_stream();
        let text = meta.to_string().replace(' ', "");
        let is_conditional = attribute.path().is_ident("cfg_attr");
        let says = |word: &str| text == word || is_conditional && text.ends_with(&format!(",{word})"));
        if says("rustfmt::skip") || says("rustfmt_skip") {
            return Some(Self::Everything);
        }
        (text.starts_with("rustfmt::skip::macros(") && has_word(meta, &["picr"])).then_some(Self::Blocks)
    }
}

pub fn find(mut file: File) -> Found {
    let mut found = Found::default();
    found.visit_file_mut(&mut file);
    found.sites.sort_by_key(|site| site.body.start);
    found
}

pub fn is_picr(path: &Path) -> bool {
    path.segments.last().is_some_and(|last| last.ident == "picr")
}

impl Found {
    fn add(&mut self, name: Span, brackets: Span, has_braces: bool, tokens: TokenStream, is_quoted: bool) {
        // rustfmt itself formats `picr!(…)` if that holds an expression of Rust.
        if self.skip.is_none() && !tokens.is_empty() && (has_braces || syn::parse2::<syn::Expr>(tokens).is_err()) {
            let extent = brackets.byte_range();
            self.sites.push(Site {
                name_end: name.byte_range().end,
                body: extent.start + 1..extent.end - 1,
                line: brackets.start().line,
                is_quoted,
            });
        }
    }

    fn search(&mut self, stream: TokenStream) {
        let tokens: Vec<TokenTree> = stream.into_iter().collect();
        for (at, token) in tokens.iter().enumerate() {
            let TokenTree::Group(group) = token else { continue };
            match &tokens[..at] {
                [.., name, bang] if is_word(Some(name), &["picr"]) && is_punct(Some(bang), '!') => {
                    self.add(name.span(), group.span(), group.delimiter() == Delimiter::Brace, group.stream(), true);
                }
                _ => self.search(group.stream()),
            }
        }
    }
}

/// For each kind of syntax that takes attributes, a visit after which they no longer apply.
macro_rules! scopes {
    ($($visit:ident: $syntax:ident),*) => {$(
        fn $visit(&mut self, syntax: &mut syn::$syntax) {
            let outside = self.skip;
            visit_mut::$visit(self, syntax);
            if self.skip == Some(Skip::Everything) && outside != self.skip {
                self.skipped.push(syntax.span().byte_range());
            }
            self.skip = outside;
        }
    )*};
}

impl VisitMut for Found {
    scopes!(visit_item_mut: Item, visit_impl_item_mut: ImplItem, visit_trait_item_mut: TraitItem);
    scopes!(visit_foreign_item_mut: ForeignItem, visit_field_mut: Field, visit_variant_mut: Variant);
    scopes!(visit_stmt_mut: Stmt, visit_expr_mut: Expr, visit_arm_mut: Arm, visit_field_value_mut: FieldValue);

    fn visit_attribute_mut(&mut self, attribute: &mut Attribute) {
        self.skip = self.skip.max(Skip::of(attribute));
    }

    fn visit_macro_mut(&mut self, call: &mut Macro) {
        if is_picr(&call.path) {
            let has_braces = matches!(call.delimiter, MacroDelimiter::Brace(_));
            self.add(call.path.span(), call.delimiter.span().join(), has_braces, call.tokens.clone(), false);
        } else {
            self.search(call.tokens.clone());
        }
    }
}
