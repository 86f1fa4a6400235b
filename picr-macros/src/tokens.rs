//! Questions about tokens and spans, beyond those that the parser asks.

pub use picr_syntax::tokens::*;
use proc_macro2::{Span, TokenStream};
use quote::quote_spanned;

/// Whether two identifiers come from the same `macro_rules!` expansion.
///
/// Stable Rust shows a span's hygiene only through `Debug`. If that ever stops, all spans compare
/// equal, and names resolve by their spelling.
pub fn same_hygiene(a: Span, b: Span) -> bool {
    let context = |span: Span| format!("{:?}", span.located_at(Span::call_site()));
    context(a) == context(b)
}

/// The same type, written as a generic argument. `lower::copies` says why.
pub fn as_argument(ty: &TokenStream) -> TokenStream {
    let mut spans = ty.clone().into_iter().map(|token| generated(token.span()));
    let first = spans.next().unwrap_or_else(Span::call_site);
    let close = quote_spanned!(spans.last().unwrap_or(first)=> >);
    quote_spanned!(first=> __picr::Same<#ty #close)
}
