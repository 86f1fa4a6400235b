//! Procs and the expression form.

use std::collections::{HashMap, HashSet};

use picr_syntax::tokens::{as_group, as_name, generated, is_punct, is_word, name_of};
use picr_syntax::{Expression, Forms, LintLevels};
use proc_macro2::{Delimiter, Ident, TokenStream, TokenTree};
use quote::ToTokens;
use syn::{FnArg, Pat, ReturnType};

use super::patterns::Bound;
use super::position::{Position, Want};
use super::{Input, Lowerer, Spellings};
use crate::diagnostic;
use crate::resolve::{Body, Locals, Signature, Value};
use crate::tree::{Binding, Block, ExpressionForm, Function, Header, Origin, Proc, WILDCARD_PARAMETER};
use crate::types::{Type, Types, ValueType};

pub fn lower(input: &Input, bodies: Vec<Body>) -> Vec<Proc> {
    let words: Vec<Words> = bodies.iter().map(Words::of).collect();
    let macros: HashSet<String> =
        words.iter().flat_map(|words| words.called.difference(&words.others).cloned()).collect();
    let lower = |((body, words), signature): ((Body, Words), &Signature)| {
        let spellings = Spellings { subjects: words.subjects, macros: macros.clone() };
        match body {
            Body::Proc(mut proc) => {
                Lowerer::new(input, signature, std::mem::take(&mut proc.forms), spellings).proc(*proc)
            }
            Body::Expression(mut form) => {
                Lowerer::new(input, signature, std::mem::take(&mut form.forms), spellings).expression_form(*form)
            }
        }
    };
    bodies.into_iter().zip(words).zip(&input.environment.procs).map(lower).collect()
}

/// The identifiers of one proc, by what stands around them.
#[derive(Default)]
struct Words {
    subjects: HashSet<String>,
    /// Followed by `!`.
    called: HashSet<String>,
    others: HashSet<String>,
}

impl Words {
    fn of(body: &Body) -> Self {
        let mut words = Self::default();
        match body {
            Body::Proc(proc) => {
                words.add(proc.signature.to_token_stream());
                words.add(proc.forms.restore(proc.body.to_token_stream()));
            }
            Body::Expression(form) => words.add(form.forms.restore(form.body.to_token_stream())),
        }
        words
    }

    fn add(&mut self, tokens: TokenStream) {
        let tokens: Vec<TokenTree> = tokens.into_iter().collect();
        for (at, token) in tokens.iter().enumerate() {
            match as_name(Some(token)).as_ref().map(name_of) {
                Some(name) => {
                    let is_called = is_punct(tokens.get(at + 1), '!');
                    let is_action = (is_called || is_punct(tokens.get(at + 1), '?'))
                        && as_group(tokens.get(at + 2), Delimiter::Parenthesis).is_some();
                    let is_matched = is_word(tokens[..at].last(), &["match"]) && is_punct(tokens.get(at + 1), '?');
                    if is_action || is_matched || is_word(tokens[..at].last(), &["free", "revise", "closed"]) {
                        self.subjects.insert(name.clone());
                    }
                    if is_called { &mut self.called } else { &mut self.others }.insert(name);
                }
                None if let TokenTree::Group(group) = token => self.add(group.stream()),
                None => {}
            }
        }
    }
}

impl<'a> Lowerer<'a> {
    fn new(input: &'a Input<'a>, signature: &'a Signature, forms: Forms, spellings: Spellings) -> Self {
        Self {
            input,
            signature,
            forms,
            scope: signature.scope.clone(),
            locals: Locals::new(input.hygiene),
            types: Types::new(signature.name.is_none()),
            values: HashMap::new(),
            handed: HashMap::new(),
            parameters: Vec::new(),
            frames: Default::default(),
            borrows: Default::default(),
            conversations: Default::default(),
            spellings,
            report: Default::default(),
            nodes: 0,
        }
    }

    fn proc(mut self, proc: picr_syntax::Proc) -> Proc {
        let picr_syntax::Proc { attributes, levels, visibility, mut signature, body, .. } = proc;
        let (mut bound, mut parameter_types) = (Bound::default(), Vec::new());
        for (at, input) in signature.inputs.iter_mut().enumerate() {
            let FnArg::Typed(input) = input else { continue };
            let (ty, name) = (self.printed_type(&mut input.ty), self.locals.next());
            // Rust would keep a `_` until the end, and so keep its channel open.
            if let (Pat::Wild(wildcard), Type::Channel(_)) = (&*input.pat, &ty) {
                let ident = Ident::new(&format!("{WILDCARD_PARAMETER}{at}"), generated(wildcard.underscore_token.span));
                *input.pat = Pat::Ident(syn::PatIdent {
                    attrs: Vec::new(),
                    by_ref: None,
                    mutability: None,
                    ident,
                    subpat: None,
                });
            }
            self.add_pattern(&input.pat, ValueType::known(ty.clone()), &mut bound);
            parameter_types.push(ty);
            self.parameters.push(matches!(*input.pat, Pat::Ident(_)).then_some(name));
        }
        let want = match &mut signature.output {
            ReturnType::Default => Want::UnitOrResult,
            ReturnType::Type(_, ty) => self.written_result(ty),
        };
        let body = self.bound_block(bound, body, Position::ending(want));
        let (owner, parameters) = (self.signature.owner, self.parameters.clone());
        let function = Function {
            attributes,
            visibility,
            signature,
            owner,
            parameters,
            parameter_types,
            cycle: None,
            declares_send: false,
        };
        self.finish(Header::Function(Box::new(function)), body, levels)
    }

    fn written_result(&mut self, ty: &mut syn::Type) -> Want {
        if matches!(self.signature.value, Value::Invalid) {
            let error = diagnostic::types::not_a_result(crate::rust::peeled_type(ty));
            *ty = error.to_type();
            self.error(error);
        }
        Want::Result
    }

    fn expression_form(mut self, form: Expression) -> Proc {
        let Expression { start, capture, levels, imports, mut handles, mut result, body, .. } = form;
        let mut bound = Bound::default();
        handles.retain(|(ident, ty)| {
            let channel = self.channel_type(ty, &format!("with {ident}"));
            let name = self.locals.create(ident, if channel.is_some() { Origin::Typed } else { Origin::Faulty });
            bound.names.push(name);
            if let Some(end) = channel.clone().filter(|ty| ty.end().is_some()) {
                self.values.insert(name, super::Value { ty: ValueType::known(Type::Channel(end)), is_mutable: false });
            }
            bound.channels.extend(channel.clone().map(|ty| Binding { name, ty, is_borrowed: false }));
            channel.is_some()
        });
        let want = result.as_mut().map_or(Want::AnyValue, |ty| self.written_result(ty));
        let body = self.bound_block(bound, body, Position::ending(want));
        let imports = imports.into_iter().map(|import| import.item).collect();
        self.finish(
            Header::Expression(Box::new(ExpressionForm { start, capture, imports, handles, result })),
            body,
            levels,
        )
    }

    fn finish(mut self, header: Header, body: Block, levels: LintLevels) -> Proc {
        self.report.errors.extend(levels.iter().filter_map(|set| diagnostic::warnings::unknown_lint(&set.lint)));
        for (name, value) in &self.values {
            if let Some(Type::Channel(ty)) = &value.ty.ty {
                self.locals.all[name.0].written = ty.directions.map(|directions| (ty.attribute, directions));
            }
        }
        let conversations = self.finish_conversations(&body);
        let (names, branching_recs) = (self.locals.all, self.frames.branching_recs);
        Proc {
            header,
            body,
            names,
            conversations,
            branching_recs,
            errors: self.report.errors,
            unknown_member: self.report.unknown_member,
            levels,
        }
    }
}
