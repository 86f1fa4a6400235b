//! The store of forms that have been cut out, and the placeholders that stand for them.

use proc_macro2::{Delimiter, Group, Ident, Span, TokenStream, TokenTree};
use syn::{Expr, Stmt};

use crate::diagnostic::Diagnostic;
use crate::form::Form;
use crate::tokens::{Placeholder, any_token, as_name, group, regroup};

const FORM: Placeholder = Placeholder("__picr_form_");

/// The forms that have been cut out of the source. A block `{ !placeholder }` stands for each;
/// the `!` keeps it from being taken for the fields of a struct.
#[derive(Default)]
pub struct Forms {
    cut: Vec<(Option<Form>, TokenStream)>,
}

/// A form or the error in it, and how many tokens it takes; or `None` if the tokens are Rust.
pub(crate) type Found = Option<(Result<Form, Diagnostic>, usize)>;

impl Forms {
    pub fn peek(&self, expr: &Expr) -> Option<&Form> {
        self.cut.get(number_of(expr)?)?.0.as_ref()
    }

    pub fn take(&mut self, expr: &Expr) -> Option<Form> {
        self.cut.get_mut(number_of(expr)?)?.0.take()
    }

    pub fn peek_mut(&mut self, expr: &Expr) -> Option<&mut Form> {
        self.cut.get_mut(number_of(expr)?)?.0.as_mut()
    }

    pub fn has_rec_named(&self, wanted: &Ident) -> bool {
        self.cut.iter().any(|(form, _)| matches!(form, Some(Form::Rec { name, .. }) if name == wanted))
    }

    /// The tokens as they were written, for Rust that is passed through whole.
    pub fn restore(&self, tokens: TokenStream) -> TokenStream {
        let original = |group: &Group| {
            let ident = as_name(group.stream().into_iter().nth(1).as_ref())?;
            self.cut.get(FORM.number(&ident)?).filter(|_| group.stream().into_iter().count() == 2)
        };
        if !has_forms(tokens.clone()) {
            return tokens;
        }
        let restore = |token: TokenTree| match &token {
            TokenTree::Group(group) => match original(group) {
                Some((_, original)) => self.restore(original.clone()),
                None => regroup(group, self.restore(group.stream())).into(),
            },
            _ => TokenStream::from(token),
        };
        tokens.into_iter().map(restore).collect()
    }

    pub(crate) fn count(&self) -> usize {
        self.cut.len()
    }

    pub(crate) fn keep(&mut self, form: Form, original: TokenStream) -> TokenTree {
        let span = original.clone().into_iter().next().map_or_else(Span::call_site, |token| token.span());
        self.cut.push((Some(form), original));
        let placeholder = FORM.ident(self.cut.len() - 1, span);
        group(Delimiter::Brace, span, quote::quote_spanned!(span=> !#placeholder))
    }
}

pub fn is_placeholder(ident: &Ident) -> bool {
    FORM.number(ident).is_some()
}

pub(crate) fn has_forms(tokens: TokenStream) -> bool {
    any_token(tokens, &mut |token| matches!(token, TokenTree::Ident(ident) if FORM.number(ident).is_some()))
}

fn number_of(expr: &Expr) -> Option<usize> {
    let Expr::Block(block) = expr else { return None };
    let [Stmt::Expr(Expr::Unary(content), None)] = block.block.stmts.as_slice() else { return None };
    let Expr::Path(path) = &*content.expr else { return None };
    FORM.number(path.path.get_ident()?)
}
