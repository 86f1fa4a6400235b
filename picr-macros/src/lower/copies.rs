//! Generated code repeats payload types, and rustc reports an unknown name in each copy. It shows
//! equal errors once, but they differ in the type parameter that it offers to add: only inside generic
//! arguments, and after the name of the enclosing item. So a copy is put in the original's surroundings.

use std::collections::HashMap;
use std::rc::Rc;

use proc_macro2::{Span, TokenStream};
use quote::{format_ident, quote_spanned};
use syn::Generics;

use crate::tokens::{as_argument, generated, location};
use crate::tree::Copied;

/// Where a type is written.
#[derive(Clone, Copy, Default)]
pub enum Home {
    #[default]
    ThisProc,
    /// The name of an item of the block that has no generic parameters.
    Item(Span),
    Elsewhere,
}

impl Home {
    pub fn of(generics: &Generics, item: Option<Span>) -> Self {
        item.filter(|_| generics.params.is_empty()).map_or(Self::Elsewhere, Self::Item)
    }
}

/// The aliases so far, by the place and spelling of their types.
#[derive(Default)]
pub struct Copies(HashMap<String, Rc<Copied>>);

impl Copies {
    /// How to repeat a type that may be unknown. `is_argument`: it is written as a generic argument.
    pub fn of(&mut self, ty: &TokenStream, home: Home, is_argument: bool) -> Option<Rc<Copied>> {
        let span = ty.clone().into_iter().next()?.span();
        match home {
            Home::ThisProc => Some(Rc::new(Copied { tokens: as_argument(ty), alias: None })),
            Home::Elsewhere => None,
            Home::Item(item) => {
                let (number, key) = (self.0.len(), format!("{:?} {:?} {ty}", location(item), location(span)));
                let copied = self.0.entry(key).or_insert_with(|| {
                    let name = |span: Span| format_ident!("__Payload{number}", span = span);
                    let (defined, ty) = (name(item), if is_argument { as_argument(ty) } else { ty.clone() });
                    let alias = quote_spanned!(generated(span)=> type #defined = #ty;);
                    Rc::new(Copied {
                        tokens: quote::ToTokens::into_token_stream(name(span)),
                        alias: Some((number, alias)),
                    })
                });
                Some(copied.clone())
            }
        }
    }
}
