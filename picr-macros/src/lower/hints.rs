//! What a value's spelling says of its type.

use picr_syntax::is_placeholder;
use picr_syntax::tokens::{any_token, is_punct, is_word, name_of};
use proc_macro2::TokenTree;
use quote::ToTokens;
use syn::Expr as Rust;

use super::Lowerer;
use crate::known::{self, MacroOutput};
use crate::rust::{as_ident, peeled};
use crate::tree::TypeHint;
use crate::types::{Mode, Type};

impl Lowerer<'_> {
    /// Whether it names nothing of this proc, and neither waits nor jumps.
    fn means_the_same_anywhere(&self, value: &Rust) -> bool {
        let mut depends_on_place = |token: &TokenTree| match token {
            TokenTree::Ident(name) => {
                is_word(Some(token), &["await", "return", "break", "continue", "self"])
                    || is_placeholder(name)
                    || self.input.environment.is_proc_name(name)
                    || self.locals.find(name).is_some()
            }
            // A macro may name variables in a string.
            _ => is_punct(Some(token), '?') || is_punct(Some(token), '!'),
        };
        !any_token(value.to_token_stream(), &mut depends_on_place)
    }

    pub(super) fn type_hint(&self, value: &Rust) -> Option<TypeHint> {
        Some(match peeled(value) {
            _ if self.means_the_same_anywhere(value) => TypeHint::TypeOf(value.to_token_stream()),
            Rust::Cast(cast) if known::is_plain_type(&cast.ty.to_token_stream().to_string()) => {
                TypeHint::Written(cast.ty.to_token_stream())
            }
            Rust::Struct(syn::ExprStruct { path, qself: None, .. }) => TypeHint::Record(path.clone()),
            Rust::MethodCall(call) if known::makes_string(&[&name_of(&call.method)]) => TypeHint::String,
            Rust::Macro(call) if self.known_macro(&call.mac).output == MacroOutput::String => TypeHint::String,
            Rust::Macro(call) if self.known_macro(&call.mac).output == MacroOutput::List => TypeHint::Vec,
            Rust::Call(call) if let Rust::Path(syn::ExprPath { path, .. }) = peeled(&call.func) => {
                let names: Vec<String> = path.segments.iter().map(|segment| name_of(&segment.ident)).collect();
                match names.iter().map(String::as_str).collect::<Vec<_>>().as_slice() {
                    names if names.len() > 1 && known::makes_string(names) => TypeHint::String,
                    _ => self.scope.record(path).map(|_| TypeHint::Record(path.clone()))?,
                }
            }
            value => match self.value_of(as_ident(value)?).filter(|value| value.mode == Mode::Moved)?.ty? {
                Type::Data(data) => TypeHint::Written(data.printed),
                _ => return None,
            },
        })
    }
}
