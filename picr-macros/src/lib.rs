//! The compiler behind [picr](https://docs.rs/picr). Depend on `picr`, which re-exports it.
//!
//! It is four passes of plain functions over `proc-macro2`, and data flows one way:
//!
//! 1. `syntax` finds the process forms among the tokens, and leaves the rest to `syn`.
//! 2. `lower` resolves names, types and jumps, and builds the `tree`.
//! 3. `check` infers payloads and counts permissions. Its result is a derivation: every split,
//!    coercion and revision, made explicit.
//! 4. `expand` prints the tree and its derivation as calls on the safe handle types.
//!
//! No pass stops at a mistake. Each reports it and carries on without the part at fault.

#![forbid(unsafe_code)]

mod check;
mod diagnostic;
mod expand;
mod explore;
mod lower;
mod misuse;
mod permission;
#[cfg(test)]
mod tests;
mod tokens;
mod tree;

use picr_syntax as syntax;
use proc_macro2::TokenStream;

use crate::diagnostic::Diagnostic;
use crate::syntax::Invocation;

/// The implementation of `picr::picr!`, which passes it the path to the `picr` crate.
#[proc_macro]
pub fn picr(input: proc_macro::TokenStream) -> proc_macro::TokenStream {
    compile(input.into()).unwrap_or_else(|error| error.to_tokens()).into()
}

/// Leaves an item as it is. Generated code lets name resolution choose between this and `discard`.
#[proc_macro_attribute]
pub fn keep(_: proc_macro::TokenStream, item: proc_macro::TokenStream) -> proc_macro::TokenStream {
    item
}

/// Removes an item.
#[proc_macro_attribute]
pub fn discard(_: proc_macro::TokenStream, _: proc_macro::TokenStream) -> proc_macro::TokenStream {
    proc_macro::TokenStream::new()
}

/// Makes an async function a test that runs under many schedules, in a `picr::Explorer`.
///
/// Its arguments are the explorer's methods: `#[picr::explore(runs = 100, cancel_spawned)]`. If the
/// crate has another name, add `crate = path`.
#[proc_macro_attribute]
pub fn explore(settings: proc_macro::TokenStream, item: proc_macro::TokenStream) -> proc_macro::TokenStream {
    explore::test(settings.into(), item.into()).into()
}

/// Fails only if nothing can be expanded. Other errors are part of the expansion.
fn compile(input: TokenStream) -> Result<TokenStream, Diagnostic> {
    let invocation = Invocation::parse(input)?;
    tokens::generate_as(invocation.wrapper);
    let source = match invocation.source() {
        Ok(source) => source,
        Err(predicate) => return Ok(expand::decide_cfg(&invocation, &predicate)),
    };
    let program = lower::lower(syntax::parse(source));
    let derivations = check::check(&program);
    Ok(expand::expand(&invocation.root, &program, &derivations))
}
