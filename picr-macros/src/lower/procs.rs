//! Procs and the expression form.

use proc_macro2::Ident;
use quote::ToTokens;
use syn::punctuated::Punctuated;
use syn::spanned::Spanned;
use syn::{FnArg, GenericArgument, Generics, Meta, Pat, ReturnType, Signature};

use super::matched::Matched;
use super::patterns::Bound;
use super::position::{Position, Want};
use super::types::{ANY_GENERIC, arguments_of};
use super::{Lowerer, deduction};
use crate::diagnostic::{Code, Diagnostic, Lint};
use crate::syntax::{self, Expression, is_disabled};
use crate::tokens::{generated, name_of, show};
use crate::tree::{Binding, Block, Function, Header, NameId, Origin, Owner, Proc, Type};

/// What a call needs to know of a proc.
pub struct Interface {
    pub name: Ident,
    pub owner: Option<Owner>,
    pub generics: Generics,
    pub parameters: Vec<Parameter>,
    pub returns: Returns,
    /// The `T` of its `Result<T, E>`.
    pub value: Option<syn::Type>,
    pub receiver: Option<Receiver>,
    /// Its body names a proc of this block.
    pub calls_procs: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Receiver {
    /// `&self`, which any number of calls can have at once.
    Copied,
    Exclusive,
}

pub struct Parameter {
    pub ty: syn::Type,
    /// The name that it binds, if its pattern is just that.
    pub name: Option<NameId>,
}

#[derive(Clone, Copy, Default)]
pub enum Returns {
    #[default]
    Default,
    Written {
        is_unit: bool,
    },
}

impl Returns {
    pub fn is_unit(self) -> bool {
        !matches!(self, Self::Written { is_unit: false })
    }
}

impl Lowerer {
    pub(super) fn interface(&mut self, signature: &mut Signature) -> (Bound, Vec<Diagnostic>) {
        let is_enabled = |input: &FnArg| !matches!(input, FnArg::Typed(input) if is_disabled(&input.attrs));
        signature.inputs = std::mem::take(&mut signature.inputs).into_iter().filter(is_enabled).collect();
        let (mut bound, mut parameters) = (Bound::default(), Vec::new());
        for (at, input) in signature.inputs.iter_mut().enumerate() {
            let FnArg::Typed(input) = input else { continue };
            let written = (*input.ty).clone();
            let (ty, name) = (self.printed_type(&mut input.ty), self.names.next());
            // Rust would keep a `_` until the end, and so keep its channel open.
            if let (Pat::Wild(wildcard), Type::Channel(_)) = (&*input.pat, &ty) {
                let ident = quote::format_ident!("_unused_{at}", span = generated(wildcard.underscore_token.span));
                *input.pat = Pat::Ident(syn::PatIdent {
                    attrs: Vec::new(),
                    by_ref: None,
                    mutability: None,
                    ident,
                    subpat: None,
                });
            }
            self.add_pattern(&input.pat, Matched::known(ty), &mut bound);
            parameters.push(Parameter { ty: written, name: matches!(*input.pat, Pat::Ident(_)).then_some(name) });
        }
        let (returns, value) = self.result(&mut signature.output);
        let (name, generics) = (signature.ident.clone(), signature.generics.clone());
        let receiver = signature.receiver().map(|receiver| match receiver.kind {
            syn::ReceiverKind::Reference(_, _, None) => Receiver::Copied,
            _ => Receiver::Exclusive,
        });
        self.interfaces.push(Interface {
            name,
            owner: self.owner,
            generics,
            parameters,
            returns,
            value,
            receiver,
            calls_procs: false,
        });
        (bound, std::mem::take(&mut self.errors))
    }

    fn result(&mut self, output: &mut ReturnType) -> (Returns, Option<syn::Type>) {
        let ReturnType::Type(_, written) = output else { return (Returns::Default, None) };
        let mut ty = &**written;
        while let syn::Type::Group(group) = ty {
            ty = &group.elem;
        }
        let segment = if let syn::Type::Path(path) = ty { path.path.segments.last() } else { None };
        let is_result = segment.is_some_and(|segment| name_of(&segment.ident).contains("Result"));
        let is_plain = segment.map(|segment| name_of(&segment.ident)).is_none_or(|name| {
            name.starts_with(char::is_lowercase)
                || ["Option", "String", "Vec", "Box"].contains(&name.as_str())
                || self.declarations.is_nominal(&name)
        });
        if is_plain && !matches!(ty, syn::Type::Macro(_)) || matches!(self.ty(ty), Type::Channel(_)) {
            let help =
                format!("any action may be closed, so write `-> Result<{}, Closed>`", show(&ty.to_token_stream()));
            let error = Diagnostic::new(Code::Syntax, ty.span(), "a proc returns a `Result`").help(help);
            **written = error.to_type();
            self.errors.push(error);
            return (Returns::Written { is_unit: false }, None);
        }
        let value = match segment.filter(|_| is_result).map(arguments_of).as_deref() {
            Some([GenericArgument::Type(value), ..]) => Some(value.clone()),
            _ => None,
        };
        let is_unit = matches!(&value, Some(syn::Type::Tuple(tuple)) if tuple.elems.is_empty());
        (Returns::Written { is_unit }, value)
    }

    pub(super) fn proc(&mut self, mut proc: syntax::Proc, parameters: Bound) -> Proc {
        (self.returns, self.has_late_initialisation) = (self.interfaces[self.proc].returns, false);
        self.forms = std::mem::take(&mut proc.forms);
        let written = if let ReturnType::Type(_, ty) = &proc.signature.output { Some(ty) } else { None };
        self.result = written.map(|ty| self.foreign_type(ty, &Default::default()));
        let want = if matches!(self.returns, Returns::Default) { Want::UnitOrResult } else { Want::Result };
        let body = self.body(parameters, proc.body, want);
        let mut allowed = Vec::new();
        proc.attributes.retain_mut(|attribute| take_lints(attribute, &mut allowed, &mut self.errors));
        let syntax::Proc { attributes, visibility, signature, .. } = proc;
        let function = Function {
            attributes,
            visibility,
            signature,
            owner: self.owner,
            component: self.proc,
            cycle: None,
            declares_send: false,
        };
        self.finish_proc(Header::Function(Box::new(function)), body, allowed)
    }

    fn body(&mut self, parameters: Bound, body: syn::Block, want: Want) -> Block {
        self.subjects.clear();
        deduction::subjects(self.forms.restore(body.to_token_stream()), &mut self.subjects);
        self.bound_block(parameters, body, Position::ending(want))
    }

    fn finish_proc(&mut self, header: Header, body: Block, allowed: Vec<Lint>) -> Proc {
        Proc { header, body, errors: std::mem::take(&mut self.errors), misfit: self.misfit.take(), allowed }
    }

    pub(super) fn expression_form(&mut self, expression: Expression) -> Proc {
        self.returns = Returns::Written { is_unit: false };
        // The enclosing function's generic parameters are out of sight, so any type may borrow.
        self.generics = vec![ANY_GENERIC.to_owned()];
        self.forms = expression.forms;
        let mut handles = expression.handles;
        for statement in &expression.body.stmts {
            if let syn::Stmt::Item(item) = statement {
                self.declare(item, false);
            }
        }
        let mut bound = Bound::default();
        handles.retain(|(ident, ty)| {
            let channel = self.channel_type(ty, &format!("`with {ident}`"));
            let name = self.names.create(ident, if channel.is_some() { Origin::Typed } else { Origin::Faulty });
            bound.names.push(name);
            bound.channels.extend(channel.clone().map(|ty| Binding { name, ty, is_borrowed: false }));
            channel.is_some()
        });
        let body = self.body(bound, expression.body, Want::AnyValue);
        let header = Header::Expression { start: expression.start, capture: expression.capture, handles };
        self.finish_proc(header, body, Vec::new())
    }
}

/// Takes `picr::…` out of an `allow` or `expect`, since rustc knows no such lints. Gives `false` if
/// nothing is left of the attribute.
fn take_lints(attribute: &mut syn::Attribute, allowed: &mut Vec<Lint>, errors: &mut Vec<Diagnostic>) -> bool {
    let Meta::List(list) = &mut attribute.meta else { return true };
    let entries = list.parse_args_with(Punctuated::<Meta, syn::Token![,]>::parse_terminated);
    let (Ok(entries), true) = (entries, list.path.is_ident("allow") || list.path.is_ident("expect")) else {
        return true;
    };
    let is_ours = |entry: &Meta| entry.path().segments.len() == 2 && entry.path().segments[0].ident == "picr";
    let (ours, others): (Vec<Meta>, Vec<Meta>) = entries.into_iter().partition(is_ours);
    for name in ours.iter().map(|entry| &entry.path().segments[1].ident) {
        match Lint::ALL.into_iter().find(|lint| name == lint.name()) {
            Some(lint) => allowed.push(lint),
            None => errors.push(
                Diagnostic::new(Code::Syntax, name.span(), format!("picr has no warning `{name}`"))
                    .help("its warnings are `picr::never_completes` and `picr::not_freed`"),
            ),
        }
    }
    if !ours.is_empty() {
        list.tokens = quote::quote!(#(#others),*);
    }
    ours.is_empty() || others.iter().any(|entry| matches!(entry, Meta::Path(_)))
}
