//! Types, as far as the checker reads them.

use std::rc::Rc;

use proc_macro2::{Span, TokenStream};

use crate::known::{self, Wrapper};
use crate::permission::{Attribute, Directions};
use crate::resolve::{Found, Protocol, Record, Store};
use crate::rust::last_name;

#[derive(Clone)]
pub enum Type {
    Channel(Rc<ChannelType>),
    /// `()` or `(A, B, …)`. Behind an alias it is not `spelled`, and may also count as one value.
    Tuple {
        slots: Vec<Type>,
        spelled: bool,
    },
    Data(Data),
    /// `_`, or a generic parameter of a callee. Within a proc, equal numbers stand for equal types.
    Variable(usize),
}

pub struct ChannelType {
    pub attribute: Attribute,
    /// `None` in a cast such as `u as Affine`, where the Rust around it decides.
    pub directions: Option<Directions>,
    pub payload: Type,
    /// An error has been reported in it.
    pub is_faulty: bool,
    /// The field or collection whose type this is a part of.
    pub store: Option<Rc<Store>>,
}

/// An end of a conversation, in one state.
#[derive(Clone)]
pub struct End {
    pub protocol: Found<Protocol>,
    pub role: usize,
    pub state: usize,
    /// What the protocol's parameters stand for, as far as that is written.
    pub arguments: Vec<Argument>,
}

/// What a generic parameter stands for.
#[derive(Clone)]
pub enum Argument {
    Type(Type, Written),
    Const(syn::Expr),
    Lifetime,
}

/// The tokens of a type, with the arguments of its item filled in.
#[derive(Clone)]
pub struct Written {
    pub tokens: TokenStream,
    /// As `Data::printed`.
    pub printed: TokenStream,
    /// As `Data::spelling`.
    pub spelling: Option<String>,
}

/// A Rust type that is left to rustc.
#[derive(Clone)]
pub struct Data {
    /// As it is written, perhaps in another block.
    pub tokens: TokenStream,
    /// Tokens that name it in this block.
    pub printed: TokenStream,
    /// It has a lifetime or a generic parameter in it.
    pub may_borrow: bool,
    /// Its identifiers, if none can be an alias. Two types with different ones certainly differ.
    pub spelling: Option<String>,
    pub inner: Option<(Wrapper, Rc<Type>)>,
    /// The struct that it names, if that is in scope.
    pub record: Option<Found<Record>>,
    pub variants: Rc<[(String, Found<Record>)]>,
    /// Where it is written, if rustc may not know a name in it.
    pub home: Home,
    /// It is written inside generic arguments.
    pub is_argument: bool,
    /// It is the payload of an end.
    pub end: Option<Rc<End>>,
}

/// Where a type is written. A copy in generated code is put in the same surroundings, so that
/// rustc's errors about the two are equal and show once.
#[derive(Clone, Copy)]
pub enum Home {
    ThisProc,
    /// The name of an item of the block that has no generic parameters.
    Item(Span),
    Elsewhere,
}

impl Data {
    pub fn unwritten() -> Self {
        Self {
            tokens: quote::quote!(_),
            printed: quote::quote!(_),
            may_borrow: true,
            spelling: None,
            inner: None,
            record: None,
            variants: Rc::default(),
            home: Home::Elsewhere,
            is_argument: false,
            end: None,
        }
    }

    /// Its struct, or its variants and their names.
    pub fn records(&self) -> impl Iterator<Item = (Option<String>, &Found<Record>)> {
        let variants = self.variants.iter().map(|(name, record)| (Some(name.clone()), record));
        self.record.iter().map(|record| (None, record)).chain(variants)
    }

    /// Whether it may be a channel type under another name.
    pub fn may_be_alias(&self) -> bool {
        let is_prelude =
            |ty: syn::TypePath| ty.path.segments.len() == 1 && known::is_prelude_type(&last_name(&ty.path));
        syn::parse2(self.tokens.clone()).is_ok_and(|ty| !is_prelude(ty))
    }
}

impl Type {
    pub fn inside(&self, wanted: Wrapper) -> Option<&Self> {
        match self {
            Self::Data(Data { inner: Some((wrapper, inner)), .. }) if *wrapper == wanted => Some(inner),
            _ => None,
        }
    }

    /// The same type, as that of a field or a collection. `store` is told whether it holds two-way `Shared`s.
    pub fn in_store(&self, store: &dyn Fn(bool) -> Store) -> Self {
        match self {
            Self::Channel(ty) => {
                let is_two_way = ty.attribute == Attribute::Shared && ty.directions == Some(Directions::BOTH);
                Self::Channel(Rc::new(ChannelType {
                    payload: ty.payload.clone(),
                    store: Some(Rc::new(store(is_two_way))),
                    ..**ty
                }))
            }
            Self::Data(data @ Data { inner: Some((wrapper, inner)), .. }) if *wrapper != Wrapper::Reference => {
                Self::Data(Data { inner: Some((*wrapper, Rc::new(inner.in_store(store)))), ..data.clone() })
            }
            _ => self.clone(),
        }
    }

    /// A type that is not written anywhere, and what it holds.
    pub fn unwritten(inner: Option<(Wrapper, Self)>) -> Self {
        Self::Data(Data { inner: inner.map(|(wrapper, inner)| (wrapper, Rc::new(inner))), ..Data::unwritten() })
    }
}
