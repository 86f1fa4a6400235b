//! Property tests of the compiler as plain functions, without rustc.

mod calculus;
mod conversations;
mod editors;
pub mod fixtures;
mod generator;
mod growth;
mod machine;
mod mutations;
mod safety;
mod two_blocks;

use proc_macro2::TokenStream;
use quote::quote;

/// What the macro makes of this source.
fn expansion(source: TokenStream) -> TokenStream {
    crate::compile::block(quote!(picr; [] #source))
}

fn is_refused(expansion: TokenStream) -> bool {
    picr_syntax::tokens::has_word(expansion, &["compile_error"])
}

fn tokens(source: &str) -> TokenStream {
    source.parse().expect("the test's source has balanced brackets")
}
