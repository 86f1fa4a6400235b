//! What the expansion needs under rust-analyzer, which reads it to find out what each of the user's tokens means.
//!
//! It takes every token at a place for a mention of the name there. So generated tokens have no place, and
//! `mentions` gives each use of a channel one mention of one variable. `names` keeps generated variables out of its
//! lists, and `cursor` serves completion. It neither runs the expansion nor checks its moves, and rustc sees none of this.

mod cursor;
mod mentions;
mod names;
mod source;

use picr_syntax::Invocation;
use picr_syntax::tokens::{generate_as, is_in_editor};
use proc_macro2::TokenStream;

use self::cursor::Cursor;
pub use self::mentions::add_mentions;
use self::source::Source;

/// Runs the compiler, and in an editor fits its input and its output.
pub fn around(input: TokenStream, compile: impl FnOnce(TokenStream) -> TokenStream) -> TokenStream {
    if !is_in_editor() {
        return compile(input);
    }
    let Ok(Invocation { root, wrapper, .. }) = Invocation::parse(input.clone()) else { return compile(input) };
    generate_as(wrapper);
    let (input, cursor) = Cursor::take(input);
    let expansion = compile(input.clone());
    let expansion = cursor.map_or(expansion.clone(), |cursor| cursor.put_back(expansion));
    names::hide_names(expansion, &root, &Source::of(input))
}
