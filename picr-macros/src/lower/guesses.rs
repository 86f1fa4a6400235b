//! What a value's spelling says of its type. rustc infers in source order, so an input that is
//! written before the output needs this to know what it receives.

use proc_macro2::{Span, TokenStream, TokenTree};
use quote::quote_spanned;
use syn::Expr as Rust;

use super::Lowerer;
use super::matched::Mode;
use super::rust::{as_ident, peeled};
use super::types::is_plain_type;
use crate::syntax::is_placeholder;
use crate::tokens::{any_token, generated, is_punct, is_word, name_of};
use crate::tree::Type;

impl Lowerer {
    /// Whether it names nothing of this proc, and neither waits nor jumps.
    fn means_the_same_anywhere(&self, value: &Rust) -> bool {
        let mut depends_on_place = |token: &TokenTree| match token {
            TokenTree::Ident(name) => {
                is_word(Some(token), &["await", "return", "break", "continue", "self"])
                    || is_placeholder(name)
                    || self.is_proc_name(name)
                    || self.names.find(name).is_some()
            }
            // A macro may name variables in a string.
            _ => is_punct(Some(token), '?') || is_punct(Some(token), '!'),
        };
        !any_token(quote::quote!(#value), &mut depends_on_place)
    }

    /// A statement that gives `__slot` the value's type, or at least its outermost part.
    pub(super) fn guess(&self, value: &Rust, span: Span) -> Option<TokenStream> {
        let span = generated(span);
        let typed = |ty: TokenStream| Some(quote_spanned!(span=> let _: #ty = __slot;));
        let string = || typed(quote_spanned!(span=> __picr::String));
        let shaped = |pattern: TokenStream| Some(quote_spanned!(span=> match __slot { #pattern => {} _ => {} }));
        match peeled(value) {
            _ if self.means_the_same_anywhere(value) => Some(quote_spanned!(span=> let _ = [__slot, #value];)),
            Rust::Cast(syn::ExprCast { ty, .. }) if is_plain_type(&quote::quote!(#ty).to_string()) => {
                typed(quote::quote!(#ty))
            }
            Rust::Struct(syn::ExprStruct { path, qself: None, .. }) => shaped(quote_spanned!(span=> #path { .. })),
            Rust::MethodCall(call) if call.method == "to_string" => string(),
            Rust::Macro(call) if call.mac.path.is_ident("format") => string(),
            Rust::Macro(call) if call.mac.path.is_ident("vec") => typed(quote_spanned!(span=> __picr::Vec<_>)),
            Rust::Call(call) if let Rust::Path(syn::ExprPath { path, .. }) = peeled(&call.func) => {
                let names: Vec<String> = path.segments.iter().map(|segment| name_of(&segment.ident)).collect();
                match names.iter().map(String::as_str).collect::<Vec<_>>().as_slice() {
                    ["String", "new" | "from"] => string(),
                    _ if self.declarations.record(path).is_some() => shaped(quote_spanned!(span=> #path(..))),
                    _ => None,
                }
            }
            value => match self.names.value(as_ident(value)?).filter(|value| value.mode == Mode::Moved)?.ty? {
                Type::Data(data) => typed(data.tokens),
                _ => None,
            },
        }
    }
}
