//! An action on a field or an element becomes a `let`, and the same action on the new name.

use proc_macro2::TokenStream;
use quote::quote_spanned;
use syn::Stmt;

use super::Lowerer;
use super::matched::{Matched, Mode};
use super::position::Tail;
use crate::misuse;
use crate::permission::Attribute;
use crate::syntax::Place;
use crate::tokens::{generated, name_of};
use crate::tree::{Origin, Statement, StatementKind, Type};

impl Lowerer {
    /// What goes in front of a statement that is an action, a `select`, or a `let` of a `select`.
    pub(super) fn places_of_statement(&mut self, statement: &Stmt) -> Vec<Statement> {
        match statement {
            Stmt::Expr(form, _) => self.places_of(form),
            Stmt::Local(syn::Local { init: Some(init), .. }) => self.places_of(&init.expr),
            _ => Vec::new(),
        }
    }

    pub(super) fn places_of(&mut self, form: &syn::Expr) -> Vec<Statement> {
        if self.is_in_capture() {
            return Vec::new();
        }
        let mut places = self.forms.take_places(form);
        if let Some(crate::syntax::Form::Select(select)) = self.forms.peek_mut(form) {
            for arm in &mut select.arms {
                if let crate::syntax::Event::Input(input) = &mut arm.event {
                    places.extend(input.place.take().map(|expr| Place { name: input.channel.clone(), expr }));
                }
            }
        }
        places.into_iter().filter_map(|place| self.bind_place(place)).collect()
    }

    /// A `Shared` is borrowed, and any other handle is moved.
    fn bind_place(&mut self, Place { name, expr }: Place) -> Option<Statement> {
        let (span, Matched { ty, mode, .. }) = (generated(name.span()), self.matched(&expr).dereferenced());
        let Some(Type::Channel(ty)) = ty else {
            self.errors.push(misuse::unseen_place(&name));
            self.names.bind(&name, Origin::Faulty);
            return None;
        };
        let borrows = ty.attribute == Attribute::Shared && mode == Mode::Moved;
        let borrow = if borrows { quote_spanned!(span=> &) } else { TokenStream::new() };
        self.subjects.insert(name_of(&name));
        let binding = syn::parse2(quote_spanned!(span=> let #name = #borrow #expr;)).ok()?;
        let mut statement = self.statement(binding, Tail::No, None, None);
        if let StatementKind::Let(local) = &mut statement.kind {
            local.is_for_place = true;
        }
        Some(statement)
    }
}
