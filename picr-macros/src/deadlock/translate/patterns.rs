//! Patterns, `let` and conditions.

use picr_syntax::tokens::{has_word, name_of};
use proc_macro2::{Ident, TokenStream};
use quote::ToTokens;
use syn::parse::{ParseStream, Parser};
use syn::punctuated::Punctuated;
use syn::visit::{self, Visit};
use syn::{Expr as Rust, Pat};

use super::Translator;
use crate::deadlock::code::{Exits, Instruction, Local, Pattern, Register};
use crate::deadlock::value::{Key, Tag, Value};
use crate::known;
use crate::rust::as_ident;
use crate::tree::{Binder, Expr, ExprKind, HOLE, Let, Target};

/// The names that a pattern binds, and whether a macro or an attribute may have a say in that.
#[derive(Default)]
struct Names {
    bound: Vec<Ident>,
    is_doubtful: bool,
}

impl Names {
    fn of(pattern: &Pat) -> Self {
        let mut names = Self::default();
        names.visit_pat(pattern);
        names
    }
}

impl Visit<'_> for Names {
    fn visit_pat(&mut self, pattern: &Pat) {
        match pattern {
            Pat::Ident(name) if !is_capitalised(&name.ident) => self.bound.push(name.ident.clone()),
            Pat::Macro(_) | Pat::Verbatim(_) => self.is_doubtful = true,
            _ => {}
        }
        visit::visit_pat(self, pattern);
    }

    fn visit_attribute(&mut self, _: &syn::Attribute) {
        self.is_doubtful = true;
    }
}

fn is_capitalised(name: &Ident) -> bool {
    name_of(name).starts_with(char::is_uppercase)
}

pub(super) fn literal(literal: &syn::Lit) -> Value {
    match literal {
        syn::Lit::Bool(truth) => Value::Bool(truth.value),
        syn::Lit::Int(number) if !number.suffix().starts_with('f') => {
            number.base10_parse().map_or(Value::Unknown, Value::Number)
        }
        _ => Value::Unknown,
    }
}

impl Translator<'_, '_> {
    /// The constructor with this path. A name in capitals is taken for a constant, which may be anything.
    pub(super) fn tag(&mut self, path: &syn::Path) -> Option<Tag> {
        let mut names = path.segments.iter().rev().map(|segment| &segment.ident);
        let (name, owner) = (names.next()?, names.next());
        let spelling = name_of(name);
        Some(match (spelling.as_str(), owner) {
            (known::OK, None) => Tag::Ok,
            (known::ERR, None) => Tag::Err,
            (known::SOME, None) => Tag::Some,
            (known::NONE, None) => Tag::None,
            _ if !is_capitalised(name) || !spelling.contains(char::is_lowercase) => return None,
            (_, Some(owner)) if is_capitalised(owner) => Tag::Variant(self.key(name)),
            _ => Tag::Named(self.key(name)),
        })
    }

    pub(super) fn member(&mut self, member: &syn::Member) -> Key {
        match member {
            syn::Member::Named(name) => self.key(name),
            syn::Member::Unnamed(index) => index.index as Key,
        }
    }

    /// A pattern, and perhaps a type after it.
    pub(super) fn parsed_pattern(&mut self, tokens: TokenStream) -> Pattern {
        let parse =
            |input: ParseStream| Ok((Pat::parse_multi_with_leading_vert(input)?, input.parse::<TokenStream>()?));
        match parse.parse2(tokens) {
            Ok((pattern, _)) => self.pattern(&pattern),
            Err(_) => {
                self.emit(Instruction::Lose);
                Pattern::Unknown
            }
        }
    }

    /// Declares the pattern's names.
    fn pattern(&mut self, pattern: &Pat) -> Pattern {
        if Names::of(pattern).is_doubtful {
            self.emit(Instruction::Lose);
        }
        self.part(pattern)
    }

    fn part(&mut self, pattern: &Pat) -> Pattern {
        self.known_part(pattern).unwrap_or_else(|| {
            Names::of(pattern).bound.iter().for_each(|name| _ = self.declare(name));
            Pattern::Unknown
        })
    }

    fn known_part(&mut self, pattern: &Pat) -> Option<Pattern> {
        Some(match pattern {
            Pat::Wild(_) => Pattern::Any,
            Pat::Ident(name) if is_capitalised(&name.ident) => {
                Pattern::Data(self.tag(&name.ident.clone().into())?, Vec::new())
            }
            Pat::Ident(name) if name.by_ref.is_none() && name.subpat.is_none() => {
                Pattern::Bind(self.declare(&name.ident))
            }
            Pat::Lit(value) => Pattern::Equal(literal(&value.lit)),
            Pat::Paren(syn::PatParen { pat, .. }) | Pat::Type(syn::PatType { pat, .. }) => self.part(pat),
            Pat::Path(unit) => Pattern::Data(self.tag(&unit.path)?, Vec::new()),
            Pat::Tuple(tuple) => self.elements(Tag::Tuple, &tuple.elems)?,
            Pat::TupleStruct(record) => {
                let tag = self.tag(&record.path)?;
                self.elements(tag, &record.elems)?
            }
            Pat::Struct(record) => {
                let tag = self.tag(&record.path)?;
                let fields = record.fields.iter().map(|field| (self.member(&field.member), self.part(&field.pat)));
                Pattern::Data(tag, fields.collect())
            }
            Pat::Or(cases) if Names::of(pattern).bound.is_empty() => {
                Pattern::Either(cases.cases.iter().map(|case| self.part(case)).collect())
            }
            _ => return None,
        })
    }

    fn elements(&mut self, tag: Tag, elements: &Punctuated<Pat, syn::Token![,]>) -> Option<Pattern> {
        let length = elements.iter().take_while(|element| !matches!(element, Pat::Rest(_))).count();
        let fields = elements.iter().take(length).map(|element| self.part(element)).enumerate();
        (length + 1 >= elements.len()).then(|| Pattern::Data(tag, fields.collect()))
    }

    /// What the pattern leaves stays in `value`.
    pub(super) fn bind(&mut self, value: Register, pattern: &Pat) {
        let pattern = self.pattern(pattern);
        self.local(Local::Bind(value, pattern));
    }

    pub(super) fn bind_message(&mut self, message: Register, binders: &[Binder]) {
        let mut patterns: Vec<Pattern> =
            binders.iter().map(|binder| self.parsed_pattern(binder.pattern.clone())).collect();
        let pattern = match patterns.len() {
            1 => patterns.remove(0),
            _ => Pattern::Data(Tag::Tuple, patterns.into_iter().enumerate().collect()),
        };
        self.local(Local::Bind(message, pattern));
    }

    /// A value to match. It is moved even from a variable, so what is not bound has to be forgotten.
    pub(super) fn scrutinee<'p>(
        &mut self,
        value: &Expr,
        patterns: impl IntoIterator<Item = &'p TokenStream>,
    ) -> Register {
        let register = self.temporary(value);
        if patterns.into_iter().any(|pattern| has_word(pattern.clone(), &["ref"])) {
            self.forget_mentioned(value);
        }
        register
    }

    pub(super) fn declaration(&mut self, Let { target, value, otherwise, .. }: &Let) {
        match (target, value) {
            (Target::Pattern(head, _), _) => {
                let register = value.as_ref().map(|value| self.scrutinee(value, [head]));
                let pattern: TokenStream = head.clone().into_iter().skip(1).collect();
                match (register, otherwise) {
                    (Some(value), Some(block)) => self.let_else(value, pattern, block),
                    (Some(value), None) => {
                        let pattern = self.parsed_pattern(pattern);
                        self.local(Local::Bind(value, pattern));
                        self.local(Local::Forget(value));
                    }
                    (None, _) => _ = self.parsed_pattern(pattern),
                }
            }
            (Target::Channel(name), Some(value)) => self.scope(|this| {
                let value = this.temporary(value);
                this.assign(name, value);
            }),
            (Target::Place { name, borrows }, Some(value)) => {
                let register = self.declare(name);
                self.scope(
                    |this| if *borrows { this.borrow_child(value, register) } else { this.expr(value, register) },
                );
            }
            (_, None) => self.emit(Instruction::Lose),
        }
    }

    fn let_else(&mut self, value: Register, pattern: TokenStream, block: &crate::tree::Block) {
        let (test, exits) = (self.label(), Exits { otherwise: self.label(), unknown: self.label() });
        // The block comes first, since the pattern's names are not in scope there.
        self.emit(Instruction::Jump(test));
        self.reached_labels.extend([exits.otherwise.0, exits.unknown.0]);
        self.place(exits.unknown);
        self.emit(Instruction::Lose);
        self.place(exits.otherwise);
        self.local(Local::Forget(value));
        self.scope(|this| this.diverging(block));
        self.place(test);
        let pattern = self.parsed_pattern(pattern);
        self.emit(Instruction::Match { value, pattern, moves: true, exits });
    }

    /// Goes on if the condition holds, with the names of its `let`s in scope.
    pub(super) fn condition(&mut self, condition: &Expr, exits: Exits) {
        let template = match &condition.kind {
            ExprKind::Guard(inner) => return self.condition(inner, exits),
            ExprKind::Rust(template) => Some(template),
            _ => None,
        };
        if let Some(template) = template {
            let child = |hole: &Rust| template.children.get(HOLE.number(as_ident(hole)?)?);
            let is_test = has_word(template.tokens.clone(), &["let"]);
            let is_chain = matches!(template.children.as_slice(), [_, Expr { kind: ExprKind::Guard(_), .. }]);
            if is_chain {
                return template.children.iter().for_each(|part| self.condition(part, exits));
            }
            if is_test {
                let Ok(Rust::Let(test)) = syn::parse2(template.tokens.clone()) else { return self.give_up(condition) };
                let Some(value) = child(&test.expr) else { return self.give_up(condition) };
                let value = self.scrutinee(value, [&test.pat.to_token_stream()]);
                let pattern = self.pattern(&test.pat);
                return self.emit(Instruction::Match { value, pattern, moves: true, exits });
            }
        }
        let condition = self.temporary(condition);
        self.emit(Instruction::Branch { condition, exits });
    }
}
