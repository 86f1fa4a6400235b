//! The compiler behind [picr](https://docs.rs/picr). Depend on `picr`, which re-exports it.
//!
//! Data flows one way through passes of plain functions over `proc-macro2`:
//!
//! 1. `picr_syntax` finds the process forms among the tokens, and leaves the rest to `syn`.
//! 2. `resolve` collects the block's declarations and signatures into a read-only environment.
//!    Those of other blocks come through `link`.
//! 3. `lower` walks each proc, with `types` to read its types, and builds the `tree`.
//! 4. `analyse` adds to the tree how names are used, what waits, and which procs call one another.
//! 5. `check` infers payloads and counts permissions. Its result is a derivation: every split,
//!    coercion and revision, made explicit.
//! 6. `lints` looks for habits from tokio that mean something else here.
//! 7. `deadlock` runs the procs that make channels, as their derivations say, under every schedule.
//! 8. `expand` prints the tree and its derivation as calls on the safe handle types.
//!
//! No pass stops at a mistake. Each reports it, in the words of `diagnostic`, and carries on without
//! the part at fault. Whatever is known only by its spelling is in `known`.

#![forbid(unsafe_code)]

mod analyse;
mod check;
mod compile;
mod coverage;
mod deadlock;
mod diagnostic;
mod editor;
mod expand;
mod explore;
mod known;
mod link;
mod lints;
mod lower;
mod permission;
mod resolve;
mod rust;
#[cfg(test)]
mod tests;
mod tree;
mod types;

use proc_macro::TokenStream;

/// The implementation of `picr::picr!`, which passes it the path to the `picr` crate.
#[proc_macro]
pub fn picr(input: TokenStream) -> TokenStream {
    compile::block(input.into()).into()
}

/// Prints one function's body, once rustc has answered a question about hygiene.
#[proc_macro]
pub fn resume(input: TokenStream) -> TokenStream {
    compile::resume(input.into()).into()
}

/// Goes on with a block, once other blocks have answered its questions about its imports.
#[proc_macro]
pub fn answered(input: TokenStream) -> TokenStream {
    compile::answered(input.into()).into()
}

/// Keeps some of those answers in a macro, so that many questions do not nest deeply.
#[proc_macro]
pub fn remember(input: TokenStream) -> TokenStream {
    expand::imports::remember(input.into()).into()
}

/// Makes an async function a test that runs under many schedules, in a `picr::Explorer`.
///
/// Its arguments are the explorer's methods: `#[picr::explore(runs = 100, cancel_spawned)]`. If the
/// crate has another name, add `crate = path`.
#[proc_macro_attribute]
pub fn explore(settings: TokenStream, item: TokenStream) -> TokenStream {
    explore::test(settings.into(), item.into()).into()
}

/// Leaves an item as it is. Generated code lets name resolution choose between this and `discard`.
#[proc_macro_attribute]
pub fn keep(_: TokenStream, item: TokenStream) -> TokenStream {
    item
}

/// Removes an item.
#[proc_macro_attribute]
pub fn discard(_: TokenStream, _: TokenStream) -> TokenStream {
    TokenStream::new()
}
