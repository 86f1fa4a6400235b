//! The type of an end of a conversation. To the checker it is an `Affine` channel whose payload names its state.

use std::rc::Rc;

use picr_syntax::tokens::{generated, name_of};
use proc_macro2::{Ident, Span, TokenStream};
use quote::{ToTokens, quote};

use super::model::{ChannelType, Data, End, Type};
use crate::permission::{Attribute, Directions};
use crate::resolve::{BlockId, State};

impl End {
    /// The block that declares the protocol, unless it is this one.
    pub fn block(&self) -> Option<BlockId> {
        self.protocol.scope.origin().map(|block| block.id)
    }

    pub fn is_same_role(&self, other: &Self) -> bool {
        (self.block(), &self.protocol.name, self.role) == (other.block(), &other.protocol.name, other.role)
    }

    pub fn at(&self, state: usize) -> Self {
        Self { state, ..self.clone() }
    }

    pub fn now(&self) -> &State {
        &self.protocol.states[self.state]
    }

    pub fn speaks(&self) -> bool {
        self.now().speaker == self.role
    }

    /// `Guest<Asking>`, for a message.
    pub fn show(&self) -> String {
        format!("{}<{}>", self.protocol.roles[self.role], self.now().name)
    }

    /// A path to the enum of the labels, which works whether or not this block has imported it.
    pub fn labels_path(&self, span: Span) -> TokenStream {
        let is_parameter = |name: &str| self.protocol.parameters.iter().any(|own| name_of(own) == name);
        let alias = self.protocol.scope.origin().and_then(|block| {
            Some((&block.module, block.alias(&syn::parse2(self.protocol.label_type()).ok()?, &is_parameter)?.0))
        });
        let mut name = alias.as_ref().map_or(self.protocol.name.clone(), |(_, name)| Ident::new(name, span));
        name.set_span(generated(span));
        alias.map_or(name.to_token_stream(), |(module, _)| quote!(#module::#name))
    }

    /// `written` is what the source has for it, if anything.
    pub fn into_type(self, written: Option<Data>) -> Type {
        let is_faulty = !self.protocol.errors.is_empty();
        let shown = if is_faulty { String::new() } else { self.show() };
        let data = written.unwrap_or_else(|| Data { tokens: shown.parse().unwrap_or_default(), ..Data::unwritten() });
        let spelling = Some(format!("{shown}@{:?}", self.block().map(|block| block.0)));
        Type::Channel(Rc::new(ChannelType {
            attribute: Attribute::Affine,
            directions: Some(Directions::BOTH),
            payload: Type::Data(Data { spelling, end: Some(Rc::new(self)), ..data }),
            is_faulty,
            store: None,
        }))
    }
}

impl ChannelType {
    pub fn end(&self) -> Option<&Rc<End>> {
        if let Type::Data(data) = &self.payload { data.end.as_ref() } else { None }
    }
}

impl Type {
    pub fn end(&self) -> Option<&Rc<End>> {
        if let Self::Channel(channel) = self { channel.end() } else { None }
    }
}
