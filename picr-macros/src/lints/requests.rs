//! `unanswered`, for a reply that has no name of its own: it is inside a request, or under `_` or `..`.
//!
//! Requests are followed by spelling, and any use that may reach a reply counts as its answer.

use std::collections::{BTreeSet, HashSet};
use std::rc::Rc;

use picr_syntax::tokens::{as_group, as_written, has_word, is_punct, name_of};
use proc_macro2::{Delimiter, Ident, Span, TokenStream, TokenTree};
use quote::ToTokens;
use syn::parse::{ParseStream, Parser};
use syn::punctuated::Punctuated;
use syn::spanned::Spanned;
use syn::{Member, Pat};

use super::paths::{Case, Follow, Point, follow};
use crate::diagnostic::{Warning, warnings};
use crate::known::MacroOutput;
use crate::permission::{Attribute, Directions};
use crate::rust::{last_name, position, typed_inputs};
use crate::tree::*;
use crate::types::{Type, Types};

/// Types can be cyclic, or double in size at each step.
const MAX_PARTS: usize = 512;

/// One step into a value.
#[derive(Clone, PartialEq)]
struct Field {
    variant: Option<String>,
    member: String,
    /// How many fields there are.
    siblings: usize,
}

/// A reply that somebody waits for.
#[derive(Clone)]
struct Debt {
    /// The variable that it is in, and the way to it from there.
    holder: Option<Ident>,
    route: Rc<[Field]>,
    /// The `_` or `..` that it has been matched by.
    wildcard: Option<Span>,
    number: usize,
}

impl PartialEq for Debt {
    fn eq(&self, other: &Self) -> bool {
        self.number == other.number
    }
}

#[derive(Default)]
struct Requests {
    /// The names that are received on. Such a field is no reply.
    received_on: HashSet<String>,
    /// The uses that have been seen in their templates.
    seen: BTreeSet<NodeId>,
    debts: usize,
    forgotten: Vec<Debt>,
}

pub fn unanswered(program: &Program, proc: &Proc) -> Vec<Warning> {
    let names = program.procs.iter().flat_map(|proc| &proc.names).filter(|name| name.is_received_on);
    let received_on = names.map(|name| as_written(&name_of(&name.ident))).collect();
    let (mut requests, mut debts) = (Requests { received_on, ..Requests::default() }, Vec::new());
    if let Some(function) = proc.function() {
        // A parameter that can be changed is state, and no request.
        for (input, ty) in typed_inputs(&function.signature).zip(&function.parameter_types) {
            if !matches!(&*input.pat, Pat::Ident(name) if name.mutability.is_some()) {
                requests.incur(&input.pat, ty, &mut debts);
            }
        }
    }
    follow(&mut requests, &proc.body, debts);
    let mut told = HashSet::new();
    let warning = |debt: Debt| match debt.wildcard {
        Some(wildcard) => Some(warnings::unanswered_under(wildcard)),
        None => debt.holder.map(|request| warnings::unanswered(&request, "the reply in ")),
    };
    requests.forgotten.into_iter().filter_map(warning).filter(|it| told.insert(format!("{:?}", it.span))).collect()
}

/// The ways to the `Affine`s in a type that may be sent on.
fn routes(ty: &Type, route: &mut Vec<Field>, parts: &mut usize, found: &mut Vec<Rc<[Field]>>) {
    let mut fields: Vec<(Option<String>, Vec<_>)> = Vec::new();
    match ty {
        Type::Channel(ty) if ty.end().is_some() => {}
        Type::Channel(ty) if ty.attribute == Attribute::Affine && ty.directions != Some(Directions::IN) => {
            found.push(route.as_slice().into())
        }
        Type::Tuple { slots, .. } => fields.push((None, (0..).map(Member::from).zip(slots.clone()).collect())),
        Type::Data(data) if route.len() < 8 => {
            for (variant, record) in data.records() {
                let members: Vec<Member> = record.members().collect();
                let types = Types::new(false).fields(record, &members);
                fields.push((variant, members.into_iter().zip(types).filter_map(|(at, ty)| Some((at, ty?))).collect()));
            }
        }
        _ => {}
    }
    for (variant, fields) in fields {
        for (member, ty) in &fields {
            let Some(left) = parts.checked_sub(1) else { return };
            *parts = left;
            route.push(Field {
                variant: variant.clone(),
                member: member.to_token_stream().to_string(),
                siblings: fields.len(),
            });
            routes(ty, route, parts, found);
            route.pop();
        }
    }
}

/// What a pattern does with a reply.
enum Fate<'a> {
    /// A name gets the part that it is in, at the end of this much of its route.
    Bound(&'a Ident, usize),
    Hidden(Span),
}

/// Gives `None` if the pattern is for another variant.
fn fate<'a>(pattern: &'a Pat, route: &[Field], depth: usize) -> Option<Fate<'a>> {
    let field = || route.get(depth);
    let inside =
        |path: &syn::Path| field().filter(|field| field.variant.as_ref().is_none_or(|own| *own == last_name(path)));
    let element = |elements: &'a Punctuated<Pat, syn::Token![,]>, field: &Field| {
        let is_rest = |element: &&Pat| matches!(element, Pat::Rest(_));
        let mut named = elements.iter().enumerate().filter(|(_, element)| !is_rest(element));
        let found = named.find(|&(at, _)| position(elements, at, field.siblings).to_string() == field.member);
        fate(found.map(|(_, element)| element).or(elements.iter().find(is_rest))?, route, depth + 1)
    };
    match pattern {
        Pat::Wild(_) | Pat::Rest(_) => Some(Fate::Hidden(pattern.span())),
        Pat::Ident(name) => {
            (!name_of(&name.ident).starts_with(char::is_uppercase)).then_some(Fate::Bound(&name.ident, depth))
        }
        Pat::Or(cases) => cases.cases.iter().find_map(|case| fate(case, route, depth)),
        Pat::Paren(inner) => fate(&inner.pat, route, depth),
        Pat::Tuple(tuple) => element(&tuple.elems, field()?),
        Pat::TupleStruct(record) => element(&record.elems, inside(&record.path)?),
        Pat::Struct(record) => {
            let member = &inside(&record.path)?.member;
            match record.fields.iter().find(|field| field.member.to_token_stream().to_string() == *member) {
                Some(field) => fate(&field.pat, route, depth + 1),
                None => Some(Fate::Hidden(record.rest.as_ref()?.span())),
            }
        }
        _ => None,
    }
}

/// The pattern at the start of these tokens, after any attributes and `let`.
fn parsed(tokens: &TokenStream) -> Option<Pat> {
    let pattern = |input: ParseStream| {
        input.call(syn::Attribute::parse_outer)?;
        input.parse::<Option<syn::Token![let]>>()?;
        Ok((Pat::parse_multi_with_leading_vert(input)?, input.parse::<TokenStream>()?).0)
    };
    pattern.parse2(tokens.clone()).ok()
}

/// The variable and the fields that these tokens start with.
fn place(tokens: &[TokenTree], children: &[Expr]) -> Option<(Ident, Vec<String>)> {
    let [TokenTree::Ident(first), after @ ..] = tokens else { return None };
    let name = match HOLE.number(first) {
        Some(at) => whole_place(children.get(at)?)?.0,
        None => first.clone(),
    };
    let is_field =
        |&at: &usize| is_punct(after.get(at), '.') && as_group(after.get(at + 2), Delimiter::Parenthesis).is_none();
    Some((name, (0..).step_by(2).take_while(is_field).filter_map(|at| Some(after.get(at + 1)?.to_string())).collect()))
}

fn whole_place(expr: &Expr) -> Option<(Ident, Vec<String>)> {
    match &expr.kind {
        ExprKind::Use(Use { mention, .. }) | ExprKind::Variable(Variable { mention, .. }) => {
            Some((mention.ident.clone(), Vec::new()))
        }
        ExprKind::Rust(template) => {
            let tokens: Vec<TokenTree> = template.tokens.clone().into_iter().collect();
            place(&tokens, &template.children).filter(|(_, members)| tokens.len() == 1 + 2 * members.len())
        }
        _ => None,
    }
}

impl Debt {
    /// Whether the reply is in this place, or is what the place is in.
    fn overlaps(&self, (name, members): &(Ident, Vec<String>)) -> bool {
        self.holder.as_ref() == Some(name)
            && self.route.iter().zip(members).all(|(field, member)| field.member == *member)
    }
}

impl Requests {
    fn incur(&mut self, pattern: &Pat, ty: &Type, debts: &mut Vec<Debt>) {
        let mut found = Vec::new();
        routes(ty, &mut Vec::new(), &mut { MAX_PARTS }, &mut found);
        let is_reply = |field: &Field| !field.member.starts_with('_') && !self.received_on.contains(&field.member);
        found.retain(|route| route.last().is_none_or(is_reply));
        for route in found {
            let debt = Debt { holder: None, route, wildcard: None, number: 0 };
            debts.extend(fate(pattern, &debt.route, 0).and_then(|fate| self.meet(debt, fate)));
        }
    }

    /// What is still owed after that fate. The checker follows a reply that has a name.
    fn meet(&mut self, debt: Debt, fate: Fate) -> Option<Debt> {
        self.debts += 1;
        match fate {
            Fate::Hidden(span) => Some(Debt { wildcard: Some(span), number: self.debts, ..debt }),
            Fate::Bound(name, depth) if depth == debt.route.len() || name_of(name).starts_with('_') => None,
            Fate::Bound(name, depth) => Some(Debt {
                holder: Some(name.clone()),
                route: debt.route[depth..].into(),
                wildcard: None,
                number: self.debts,
            }),
        }
    }

    fn mention(&mut self, tokens: TokenStream, children: &[Expr], debts: &mut Vec<Debt>) {
        let tokens: Vec<TokenTree> = tokens.into_iter().collect();
        for (at, token) in tokens.iter().enumerate() {
            if let TokenTree::Group(group) = token {
                self.mention(group.stream(), children, debts);
            } else if let Some(place) = place(&tokens[at..], children) {
                debts.retain(|debt| !debt.overlaps(&place));
            }
        }
        self.seen.extend(children.iter().map(|child| child.id));
    }
}

impl Follow for Requests {
    type Fact = Debt;

    fn pass(&mut self, point: Point, debts: &mut Vec<Debt>) -> bool {
        match point {
            Point::Expr(expr) if expr.is_failure() => debts.clear(),
            Point::Expr(expr) if !debts.is_empty() => match &expr.kind {
                ExprKind::Rust(template) | ExprKind::Constructor(template) => {
                    self.mention(template.tokens.clone(), &template.children, debts)
                }
                ExprKind::Macro(call) => {
                    // Logging a request answers nobody.
                    if call.known.output != MacroOutput::Unit {
                        self.mention(call.written.tokens.clone(), &[], debts);
                    }
                    return false;
                }
                ExprKind::Captured { name, .. } => debts.retain(|debt| debt.holder.as_ref() != Some(name)),
                _ if let Some(place) = whole_place(expr).filter(|_| !self.seen.contains(&expr.id)) => {
                    debts.retain(|debt| !debt.overlaps(&place))
                }
                _ => {}
            },
            Point::Received(input) => {
                for Binder { pattern, ty, .. } in &input.binders {
                    ty.iter().zip(parsed(pattern)).for_each(|(ty, pattern)| self.incur(&pattern, ty, debts));
                }
            }
            Point::Closed(_) => debts.clear(),
            Point::End { .. } => self.forgotten.append(debts),
            _ => {}
        }
        true
    }

    fn split(&mut self, Case { value, pattern, guard }: Case, debts: &mut Vec<Debt>) -> Vec<Debt> {
        let Some((place, pattern)) = whole_place(value).filter(|_| !debts.is_empty()).zip(parsed(pattern)) else {
            return debts.clone();
        };
        let (mut matched, depth) = (Vec::new(), place.1.len());
        debts.retain(|debt| {
            if !debt.overlaps(&place) {
                matched.push(debt.clone());
                return true;
            }
            let Some(fate) = fate(&pattern, &debt.route, depth.min(debt.route.len())) else { return true };
            // A guard that looks at the reply decides whether anybody waits for it.
            let is_open = guard.is_some_and(
                |guard| !matches!(fate, Fate::Bound(name, at) if at == debt.route.len() && asks_about(guard, name)),
            );
            matched.extend(self.meet(debt.clone(), fate));
            is_open
        });
        matched
    }

    fn only_matches(value: &Expr) -> bool {
        whole_place(value).is_some()
    }
}

fn asks_about(guard: &Expr, name: &Ident) -> bool {
    guard.any(|expr| matches!(&expr.kind, ExprKind::Rust(template) if has_word(template.tokens.clone(), &[&name.to_string()])))
}
