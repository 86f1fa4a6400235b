//! Actions on the ends of conversations. A label is looked up in its end's protocol, and never in scope.
//! Whether the end's state has it is for the checker to say.

use std::rc::Rc;

use picr_syntax::tokens::{generated, name_of};
use picr_syntax::{Form, is_disabled};
use proc_macro2::{Ident, Span, TokenStream};
use quote::{ToTokens, quote};
use syn::spanned::Spanned;
use syn::{Expr as Rust, Pat};

use super::Lowerer;
use super::ends::{spread, unnamed_in};
use super::patterns::Bound;
use super::position::Position;
use crate::diagnostic::permissions::Destination;
use crate::diagnostic::{Diagnostic, forms};
use crate::rust::{as_ident, first_span, peeled};
use crate::tree::*;
use crate::types::stages as diagnostic;
use crate::types::{End, Type, ValueType};

/// A pattern for a label, taken apart.
struct Pattern {
    case: Case,
    /// What it binds, as a tuple of the fields of its first label.
    fields: Vec<(Pat, Type)>,
    /// Itself, with the paths of its labels. For a variable, only `name @`.
    tokens: TokenStream,
    unnamed: Vec<(Span, Rc<End>)>,
}

fn subject_of(form: &Form) -> Option<&Ident> {
    match form {
        Form::Input(input, _) => Some(&input.channel),
        Form::Output(output, _) => Some(&output.channel),
        _ => None,
    }
}

/// The variable that holds a label between its input and its `Match`.
fn heard(span: Span) -> Ident {
    Ident::new("__label", generated(span))
}

impl Lowerer<'_> {
    pub(super) fn is_action_on_end(&self, form: &Form) -> bool {
        subject_of(form).is_some_and(|subject| self.end_behind(subject).is_some())
    }

    /// Reports an error, after which the end's state is unknown.
    pub(super) fn refuse_end(&mut self, ident: &Ident, error: Diagnostic) {
        if self.locals.find(ident).is_none_or(|name| self.conversations.given_up.insert(name)) {
            self.error(error);
        }
    }

    /// The end that an action is on, if it is a variable of this process.
    fn own_end(&mut self, ident: &Ident) -> Option<(Mention, Rc<End>)> {
        let end = self.end_behind(ident)?;
        let error = match (self.locals.channel(ident), end.protocol.errors.first()) {
            // The declaration reports it too, and rustc shows equal errors once.
            (_, Some(error)) => error.clone(),
            _ if self.frames.is_in_capture() => forms::process_in_closure(ident.span()),
            (Some(mention), _) if !name_of(ident).starts_with(picr_syntax::tokens::PLACE) => {
                return Some((mention, end));
            }
            _ => diagnostic::not_a_variable(ident.span()),
        };
        self.refuse_end(ident, error);
        None
    }

    pub(super) fn action_on_end(&mut self, form: Form) -> StatementKind {
        let (lowered, tokens) = match form {
            Form::Output(output, otherwise) => (self.say(&output, otherwise), output.arguments.stream()),
            Form::Input(input, otherwise) => {
                let patterns = input.binders.iter().map(|(pattern, _)| pattern.to_token_stream()).collect();
                (self.hear(&input, otherwise), patterns)
            }
            _ => (None, TokenStream::new()),
        };
        lowered.unwrap_or_else(|| {
            let forgotten = self.locals.channels_in(tokens.clone());
            self.bind_faulty(tokens);
            StatementKind::Faulty(forgotten)
        })
    }

    /// The label and the types of its fields. Gives `None` if it has another number of them.
    fn label(&mut self, subject: &Ident, end: &End, ident: &Ident, count: usize) -> Option<(Label, Vec<Type>)> {
        let label = Label { ident: ident.clone(), number: end.protocol.label(ident) };
        let fields = label.number.map(|number| self.types.label_fields(end, number)).unwrap_or_default();
        if let Some(number) = label.number.filter(|_| fields.len() != count) {
            self.refuse_end(subject, diagnostic::wrong_field_count(ident, &end.protocol.labels[number], count));
            return None;
        }
        Some((label, fields))
    }

    fn say(
        &mut self,
        source: &picr_syntax::Output,
        otherwise: Option<picr_syntax::Otherwise>,
    ) -> Option<StatementKind> {
        let (subject, span) = (&source.channel, source.arguments.span());
        let (channel, end) = self.own_end(subject)?;
        if let Some((list, _)) = otherwise.as_ref().and_then(|otherwise| otherwise.unsent.as_ref()) {
            self.refuse_end(subject, diagnostic::no_unsent_values(*list));
            return None;
        }
        let message = self.forms.message(&source.arguments).map_err(|error| self.refuse_end(subject, error)).ok()?;
        let (name, values) = match message.iter().map(peeled).collect::<Vec<_>>()[..] {
            [Rust::Call(call)] => (as_ident(&call.func), call.args.iter().cloned().collect()),
            [bare] => (as_ident(bare), Vec::new()),
            _ => (None, Vec::new()),
        };
        let Some(name) = name else {
            self.refuse_end(subject, diagnostic::not_a_label(span, subject, &end));
            return None;
        };
        let (label, types) = self.label(subject, &end, name, values.len())?;
        let lower = |(value, ty): (Rust, Type)| self.argument(value, &ty, Destination::Field(name.clone()).into());
        let arguments: Vec<Expr> = values.into_iter().zip(types).map(lower).collect();
        let otherwise =
            otherwise.map(|it| Otherwise { unsent: None, block: self.block(it.block, Position::STATEMENT) });
        let output = Output { id: self.id(), channel, span, hints: vec![None; arguments.len()], arguments };
        self.conversations.said.insert(output.id, label);
        Some(StatementKind::Output(output, otherwise))
    }

    /// The one pattern of an input on an end.
    fn only_pattern<'p>(&mut self, input: &'p picr_syntax::Input, end: &End) -> Option<&'p Pat> {
        if let [(pattern, None)] = input.binders.as_slice() {
            return Some(pattern);
        }
        self.refuse_end(&input.channel, diagnostic::not_a_label(input.span, &input.channel, end));
        None
    }

    fn hear(&mut self, source: &picr_syntax::Input, otherwise: Option<syn::Block>) -> Option<StatementKind> {
        let (channel, end) = self.own_end(&source.channel)?;
        let written = self.only_pattern(source, &end)?;
        let pattern = self.label_pattern(&source.channel, &end, written, true)?;
        let on_closed =
            otherwise.map_or(OnClosed::Fail, |block| OnClosed::Else(self.block(block, Position::STATEMENT)));
        let (mut bound, mut binders) = (Bound::default(), Vec::new());
        for (field, ty) in pattern.fields {
            self.add_pattern(&field, ValueType::known(ty.clone()), &mut bound);
            binders.push(Binder { pattern: field.into_token_stream(), annotation: None, ty: Some(ty), name: None });
        }
        self.locals.enter(&bound.names);
        let input = Input { id: self.id(), channel, span: source.span, binders, bindings: bound.channels };
        self.conversations.heard.insert(input.id, pattern.case);
        self.note_unnamed(input.id, pattern.unnamed);
        Some(StatementKind::Input(input, on_closed))
    }

    /// A pattern that `is_alone` has no other arm to fall back on, and so has to name its one label.
    fn label_pattern(&mut self, subject: &Ident, end: &End, written: &Pat, is_alone: bool) -> Option<Pattern> {
        let case = Case { span: written.span(), labels: Vec::new(), is_guarded: false };
        let mut pattern = Pattern { case, fields: Vec::new(), tokens: TokenStream::new(), unnamed: Vec::new() };
        let (name, written) = match written {
            Pat::Paren(inner) if !is_alone => return self.label_pattern(subject, end, &inner.pat, is_alone),
            Pat::Wild(_) if !is_alone => return Some(pattern),
            Pat::Or(cases) => {
                for case in &cases.cases {
                    let other = self.label_pattern(subject, end, case, is_alone)?;
                    let (bar, tokens) = ((!pattern.tokens.is_empty()).then(|| quote!(|)), &other.tokens);
                    match (other.case.labels.is_empty(), &bar) {
                        (true, _) => return Some(other),
                        (false, None) => pattern.fields = other.fields,
                        (false, Some(_)) => {}
                    }
                    pattern.tokens.extend(quote!(#bar #tokens));
                    pattern.case.labels.extend(other.case.labels);
                    pattern.unnamed.extend(other.unnamed);
                }
                return Some(pattern);
            }
            Pat::Ident(name) if !is_alone && end.protocol.label(&name.ident).is_none() && fit(written) == Fit::Yes => {
                (pattern.fields, pattern.tokens) = (vec![(written.clone(), Type::unwritten(None))], quote!(#name @));
                return Some(pattern);
            }
            Pat::Ident(name) if name.subpat.is_none() => (&name.ident, Vec::new()),
            Pat::TupleStruct(label) if let Some(name) = label.path.get_ident() => {
                let count = end.protocol.label(name).map_or(0, |number| end.protocol.labels[number].fields.len());
                (name, spread(label.elems.iter(), count))
            }
            _ => {
                self.refuse_end(subject, diagnostic::not_a_label(written.span(), subject, end));
                return None;
            }
        };
        let (label, types) = self.label(subject, end, name, written.len())?;
        let refutable = written.iter().find_map(|field| self.refutable_part(field));
        if let Some(span) = refutable.filter(|_| is_alone) {
            self.refuse_end(subject, diagnostic::refutable_field(span, name, subject));
            return None;
        }
        let path = end.labels_path(name.span());
        pattern.tokens = match label.number {
            Some(_) if written.is_empty() => quote!(#path::#name {}),
            Some(_) => quote!(#path::#name(#(#written),*)),
            None => {
                self.bind_faulty(quote!(#(#written)*));
                quote!(_)
            }
        };
        let fit = if refutable.is_some() { Fit::No } else { written.iter().map(fit).min().unwrap_or(Fit::Yes) };
        pattern.case.labels.push((label, fit));
        pattern.fields = written.into_iter().zip(types).collect();
        pattern.unnamed = pattern.fields.iter().flat_map(|(field, ty)| unnamed_in(field, ty)).collect();
        Some(pattern)
    }

    /// Whether this is the `c?` of a `match c?` on an end.
    pub(super) fn is_input_on_end(&mut self, scrutinee: &Rust) -> bool {
        let Rust::Try(input) = peeled(scrutinee) else { return false };
        match as_ident(&input.expr) {
            Some(name) => self.end_behind(name).is_some(),
            None => {
                matches!(peeled(&input.expr), Rust::Field(_) | Rust::Index(_))
                    && self.type_of(&input.expr).dereferenced().ty.is_some_and(|ty| ty.end().is_some())
            }
        }
    }

    /// `match c? { … }`
    pub(super) fn match_on_end(&mut self, source: syn::ExprMatch, position: Position) -> Expr {
        let (keyword, whole) = (source.match_token.span, Rust::Match(source.clone()));
        let subject = if let Rust::Try(input) = peeled(&source.expr) { as_ident(&input.expr) } else { None };
        if subject.is_none() {
            self.error(diagnostic::not_a_variable(first_span(&source.expr)));
        }
        let (arms, braces) = (source.arms.clone(), source.brace_token.span.join());
        let Some((input, mut block)) = subject.and_then(|name| self.choice(name, keyword, braces, arms, position))
        else {
            return self.forgotten(&whole);
        };
        block.statements.insert(0, self.plain_statement(keyword, StatementKind::Input(input, OnClosed::Fail)));
        self.node(keyword, block.diverges(), ExprKind::Block { label: None, unsafety: None, block })
    }

    /// An input of a whole label, and the block that matches on it.
    fn choice(
        &mut self,
        subject: &Ident,
        keyword: Span,
        braces: Span,
        source: Vec<syn::Arm>,
        position: Position,
    ) -> Option<(Input, Block)> {
        let (channel, end) = self.own_end(subject)?;
        let (mut arms, mut cases) = (Vec::new(), Vec::new());
        for mut arm in source.into_iter().filter(|arm| !is_disabled(&arm.attrs)) {
            let (mark, attributes) = (self.locals.mark(), std::mem::take(&mut arm.attrs));
            let written = if let Pat::Guard(guarded) = &mut arm.pat { &mut *guarded.pat } else { &mut arm.pat };
            let Pattern { case, fields, tokens, unnamed } = self.label_pattern(subject, &end, written, false)?;
            let (fields, slots): (Vec<Pat>, _) = fields.into_iter().unzip();
            *written = syn::parse_quote!((#(#fields,)*));
            let arm = self.arm(arm, ValueType::known(Type::Tuple { slots, spelled: true }), position);
            self.locals.leave(mark);
            self.note_unnamed(arm.body.id, unnamed);
            cases.push(Case { is_guarded: arm.guard.is_some(), ..case });
            arms.push(Arm { pattern: quote!(#(#attributes)* #tokens), ..arm });
        }
        // The end is needed until an arm has been chosen.
        let (variable, held) = (heard(subject.span()), self.mention(channel.clone(), How::Compared));
        let template = Template { tokens: variable.to_token_stream(), children: vec![held], ..Template::default() };
        let scrutinee = Box::new(self.node(subject.span(), false, ExprKind::Rust(template)));
        let diverges = arms.iter().all(|arm| arm.body.diverges());
        let choice = self.node(keyword, diverges, ExprKind::Match { keyword, scrutinee, braces, arms });
        self.conversations.choices.insert(choice.id, (channel.clone(), cases));
        let statements = vec![self.plain_statement(keyword, StatementKind::Tail(choice))];
        let binders = vec![Binder { pattern: variable.into_token_stream(), annotation: None, ty: None, name: None }];
        let input = Input { id: self.id(), channel, span: subject.span(), binders, bindings: Vec::new() };
        Some((input, Block { statements, ..self.empty_block(keyword) }))
    }

    /// The end that this arm of a `select` has an input on.
    pub(super) fn end_of_arm(&self, arm: &picr_syntax::SelectArm) -> Option<NameId> {
        let picr_syntax::Event::Input(input) = &arm.event else { return None };
        self.end_behind(&input.channel).and(self.locals.find(&input.channel))
    }

    /// Makes one arm of all those that a `select` has on one end.
    pub(super) fn arms_on_end(&mut self, source: Vec<picr_syntax::SelectArm>, position: Position) -> Option<SelectArm> {
        let (mut arms, mut first) = (Vec::new(), None::<(Ident, Option<Rust>)>);
        for picr_syntax::SelectArm { attributes, event, guard, body } in source {
            let picr_syntax::Event::Input(input) = event else { continue };
            let (_, end) = self.own_end(&input.channel)?;
            let pattern = self.only_pattern(&input, &end)?;
            let (subject, common) = first.get_or_insert_with(|| (input.channel.clone(), guard.clone()));
            let text = |guard: &Option<Rust>| self.forms.restore(guard.to_token_stream()).to_string();
            if text(&guard) != text(common) {
                self.refuse_end(subject, diagnostic::guards_differ(&input.channel));
                return None;
            }
            let mark = self.locals.mark();
            self.label_pattern(subject, &end, pattern, true)?;
            self.locals.leave(mark);
            let mut arm: syn::Arm = syn::parse_quote!(_ => ());
            (arm.attrs, arm.pat, *arm.body) = (attributes, pattern.clone(), body);
            arms.push(arm);
        }
        let (subject, guard) = first?;
        let guard = guard.map(|guard| self.expr(guard, Position::VALUE));
        let (input, body) = self.choice(&subject, generated(subject.span()), subject.span(), arms, position)?;
        Some(SelectArm { attributes: Vec::new(), guard, place: None, event: Event::Input(input), body })
    }
}

/// A name in lower case is taken for a variable. The arms are printed so that rustc confirms it.
fn fit(pattern: &Pat) -> Fit {
    match pattern {
        Pat::Wild(_) | Pat::Rest(_) => Fit::Yes,
        Pat::Ident(name) if name.subpat.is_none() && !name_of(&name.ident).starts_with(char::is_uppercase) => Fit::Yes,
        Pat::Tuple(tuple) => tuple.elems.iter().map(fit).min().unwrap_or(Fit::Yes),
        Pat::Reference(inner) => fit(&inner.pat),
        Pat::Paren(inner) => fit(&inner.pat),
        _ => Fit::Perhaps,
    }
}
