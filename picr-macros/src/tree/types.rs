//! Types, as far as the checker reads them.

use std::rc::Rc;

use proc_macro2::TokenStream;

use crate::permission::{Attribute, Directions};

#[derive(Clone)]
pub enum Type {
    Channel(Rc<ChannelType>),
    /// `()` or `(A, B, …)`. Behind an alias it is not `spelled`, and may also count as one value.
    Tuple {
        slots: Vec<Type>,
        spelled: bool,
    },
    Data(Data),
    /// `_`, or a generic parameter of a callee. Equal numbers stand for equal types.
    Variable(usize),
}

/// A Rust type that is left to rustc.
#[derive(Clone)]
pub struct Data {
    pub tokens: TokenStream,
    /// It has a lifetime or a generic parameter in it.
    pub may_borrow: bool,
    /// Its identifiers, if none can be an alias. Two types with different ones certainly differ.
    pub spelling: Option<String>,
    pub inner: Option<(Wrapper, Rc<Type>)>,
    /// What generated code writes for it, if not its `tokens`.
    pub copied: Option<Rc<Copied>>,
}

pub struct Copied {
    pub tokens: TokenStream,
    /// The alias that `tokens` names: its number and its definition.
    pub alias: Option<(usize, TokenStream)>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Wrapper {
    Reference,
    /// `Option`, `Vec` and the like.
    Container,
    /// `HashMap` or `BTreeMap`, around the type of its values.
    Map,
    /// `Box`, `Rc` or `Arc`.
    Pointer,
}

impl Type {
    pub fn inside(&self, wanted: Wrapper) -> Option<&Self> {
        match self {
            Self::Data(Data { inner: Some((wrapper, inner)), .. }) if *wrapper == wanted => Some(inner),
            _ => None,
        }
    }
}

pub struct ChannelType {
    pub attribute: Attribute,
    /// `None` in a cast such as `u as Affine`, where the Rust around it decides.
    pub directions: Option<Directions>,
    pub payload: Type,
    /// An error has been reported in it.
    pub is_faulty: bool,
}
