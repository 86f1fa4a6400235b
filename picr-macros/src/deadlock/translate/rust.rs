//! The Rust that is followed: variables, numbers, truth values, constructors, lists and `JoinHandle`s.
//! Any other function is taken to return, with a value that is not known.

use picr_syntax::tokens::name_of;
use proc_macro2::Ident;
use quote::ToTokens;
use syn::{BinOp, Expr as Rust, UnOp};

use super::Translator;
use super::patterns::literal;
use crate::deadlock::code::{Instruction, Local, Part, Place, Register};
use crate::deadlock::value::{Key, Operator, Tag, Value};
use crate::known::{self, Function, Method};
use crate::rust::{as_ident, peeled};
use crate::tree::{Expr, ExprKind, HOLE, Outcome, Template};

fn child<'a>(hole: &Rust, children: &'a [Expr]) -> Option<&'a Expr> {
    children.get(HOLE.number(as_ident(hole)?)?)
}

/// The operator, and whether it assigns.
fn operator(operator: BinOp) -> (Option<Operator>, bool) {
    let known = match operator {
        BinOp::Add(_) | BinOp::AddAssign(_) => Some(Operator::Add),
        BinOp::Sub(_) | BinOp::SubAssign(_) => Some(Operator::Subtract),
        BinOp::Mul(_) | BinOp::MulAssign(_) => Some(Operator::Multiply),
        BinOp::Div(_) | BinOp::DivAssign(_) => Some(Operator::Divide),
        BinOp::Rem(_) | BinOp::RemAssign(_) => Some(Operator::Remainder),
        BinOp::Eq(_) => return (Some(Operator::Equal), false),
        BinOp::Ne(_) => return (Some(Operator::Unequal), false),
        BinOp::Lt(_) => return (Some(Operator::Less), false),
        BinOp::Le(_) => return (Some(Operator::AtMost), false),
        BinOp::Gt(_) => return (Some(Operator::Greater), false),
        BinOp::Ge(_) => return (Some(Operator::AtLeast), false),
        _ => None,
    };
    (known, operator.to_token_stream().to_string().ends_with('='))
}

impl Translator<'_, '_> {
    pub(super) fn read(&mut self, name: &Ident, to: Register) {
        if let Some(variable) = self.lookup(name) {
            self.take(to, variable);
        }
    }

    pub(super) fn assign(&mut self, name: &Ident, value: Register) {
        match self.lookup(name) {
            Some(variable) => self.take(variable, value),
            None => self.local(Local::Forget(value)),
        }
    }

    fn parse(&mut self, template: &Template) -> Option<Rust> {
        // An attribute may remove a part.
        let has_attribute = template.tokens.to_string().contains('#');
        syn::parse2(template.tokens.clone()).ok().filter(|_| !has_attribute)
    }

    /// A constructor is one that the block declares, so it is no function.
    pub(super) fn template(&mut self, template: &Template, is_constructor: bool, to: Register) {
        let children = &template.children;
        match self.parse(template) {
            Some(Rust::Call(call))
                if is_constructor
                    && let Rust::Path(path) = peeled(&call.func)
                    && let Some(tag) = self.tag(&path.path) =>
            {
                self.build(tag, call.args.iter().enumerate(), children, to)
            }
            Some(Rust::Struct(record))
                if record.rest.is_none()
                    && let Some(tag) = self.tag(&record.path) =>
            {
                let mut fields = Vec::new();
                for field in &record.fields {
                    let key = match child(&field.expr, children).map(|value| &value.kind) {
                        Some(ExprKind::Shorthand(name, _)) => self.key(name),
                        _ => self.member(&field.member),
                    };
                    fields.push((key, &field.expr));
                }
                self.build(tag, fields, children, to);
            }
            Some(expr) => self.rust(&expr, children, to),
            None => self.opaque(template.tokens.clone(), children),
        }
    }

    pub(super) fn build<'r>(
        &mut self,
        tag: Tag,
        fields: impl IntoIterator<Item = (Key, &'r Rust)>,
        children: &[Expr],
        to: Register,
    ) {
        let (first, mut keys) = (self.top, Vec::new());
        for (key, field) in fields {
            self.rust_temporary(field, children);
            keys.push(key);
        }
        self.local(Local::Build { to, tag, keys, first });
    }

    fn rust_temporary(&mut self, expr: &Rust, children: &[Expr]) -> Register {
        let register = self.register();
        self.rust(expr, children, register);
        register
    }

    /// Evaluates expressions for code that is not followed.
    pub(super) fn hand_to_rust<'r>(&mut self, exprs: impl IntoIterator<Item = &'r Rust>, children: &[Expr]) {
        for expr in exprs {
            let value = self.rust_temporary(expr, children);
            self.local(Local::Forget(value));
        }
    }

    fn rust(&mut self, expr: &Rust, children: &[Expr], to: Register) {
        self.scope(|this| this.unscoped_rust(peeled(expr), children, to));
    }

    fn unscoped_rust(&mut self, expr: &Rust, children: &[Expr], to: Register) {
        match expr {
            _ if let Some(child) = child(expr, children) => self.expr(child, to),
            Rust::Lit(value) => self.set(to, literal(&value.lit)),
            Rust::Paren(inner) => self.rust(&inner.expr, children, to),
            Rust::Path(path) => match (self.tag(&path.path), as_ident(expr)) {
                (_, Some(name)) if let Some(variable) = self.lookup(name) => self.take(to, variable),
                (Some(tag), _) => self.set(to, Value::data(tag, [])),
                (None, _) => {}
            },
            Rust::Field(_) | Rust::Index(_) => {
                let mark = self.mark();
                let place = self.rust_place(expr, children);
                self.local(Local::Take(to, place));
                self.local(Local::Abandon(mark.top));
            }
            Rust::Reference(borrow) if borrow.mutability.is_none() => self.borrow(&borrow.expr, children, to),
            Rust::Reference(syn::ExprReference { expr, .. }) => self.change(expr, children),
            Rust::Tuple(tuple) => self.build(Tag::Tuple, tuple.elems.iter().enumerate(), children, to),
            Rust::Array(array) => self.build(Tag::List, array.elems.iter().enumerate(), children, to),
            Rust::Range(syn::ExprRange { start: Some(start), limits, end: Some(end), .. }) => {
                let (first, end) = (self.rust_temporary(start, children), self.rust_temporary(end, children));
                if matches!(limits, syn::RangeLimits::Closed(_)) {
                    let one = self.register();
                    self.set(one, Value::Number(1));
                    self.local(Local::Compute(end, Operator::Add, one));
                }
                self.local(Local::Build { to, tag: Tag::Range, keys: vec![0, 1], first });
            }
            Rust::Unary(syn::ExprUnary { op: UnOp::Not(_), expr, .. }) => {
                self.rust(expr, children, to);
                self.local(Local::Not(to));
            }
            Rust::Unary(syn::ExprUnary { op: UnOp::Neg(_), expr, .. }) => self.hand_to_rust([&**expr], children),
            Rust::Cast(cast) => {
                self.rust(&cast.expr, children, to);
                let is_integer = known::is_integer_type(&cast.ty.to_token_stream().to_string());
                self.local(if is_integer { Local::Cast(to) } else { Local::Forget(to) });
            }
            // These are cut out of a template, but not out of a macro's input.
            Rust::Binary(binary) if !matches!(binary.op, BinOp::And(_) | BinOp::Or(_)) => {
                self.binary(binary, children, to)
            }
            Rust::Assign(assign) => {
                let value = self.rust_temporary(&assign.right, children);
                match self.name(&assign.left, children) {
                    Some(name) => self.assign(&name, value),
                    None => {
                        self.local(Local::Forget(value));
                        self.opaque(assign.left.to_token_stream(), children);
                    }
                }
            }
            Rust::Try(syn::ExprTry { expr, .. }) => {
                self.rust(expr, children, to);
                self.emit(Instruction::Try(to));
            }
            Rust::Await(syn::ExprAwait { base, await_token, .. }) => {
                self.rust(base, children, to);
                self.emit(Instruction::Await(to, await_token.span));
            }
            Rust::Call(call) => self.function(call, children, to),
            Rust::MethodCall(call) => self.method(call, children, to),
            _ => self.opaque(expr.to_token_stream(), children),
        }
    }

    fn binary(&mut self, binary: &syn::ExprBinary, children: &[Expr], to: Register) {
        match operator(binary.op) {
            (Some(operator), false) => {
                self.rust(&binary.left, children, to);
                let right = self.rust_temporary(&binary.right, children);
                self.local(Local::Compute(to, operator, right));
            }
            (Some(operator), true)
                if let Some(variable) = self.name(&binary.left, children).and_then(|name| self.lookup(&name)) =>
            {
                let right = self.rust_temporary(&binary.right, children);
                self.local(Local::Compute(variable, operator, right));
            }
            (_, true) => {
                self.hand_to_rust([&*binary.right], children);
                self.change(&binary.left, children);
            }
            (None, false) => self.hand_to_rust([&*binary.left, &*binary.right], children),
        }
    }

    fn function(&mut self, call: &syn::ExprCall, children: &[Expr], to: Register) {
        let Rust::Path(syn::ExprPath { path, .. }) = peeled(&call.func) else {
            return self.hand_to_rust([&*call.func].into_iter().chain(&call.args), children);
        };
        let names: Vec<String> = path.segments.iter().map(|segment| name_of(&segment.ident)).collect();
        let is_local = self.locals.iter().any(|local| names == [local.0.as_str()]);
        let argument = call.args.first().and_then(|argument| child(argument, children));
        match (self.tag(path), known::function(&names.join("::")).filter(|_| !is_local)) {
            (Some(tag @ (Tag::Ok | Tag::Err | Tag::Some)), _) => {
                self.build(tag, call.args.iter().enumerate(), children, to)
            }
            (_, Some(Function::Drop)) => call.args.iter().for_each(|value| _ = self.rust_temporary(value, children)),
            (_, Some(Function::NewList)) => self.set(to, Value::data(Tag::List, [])),
            (_, Some(Function::Pause)) => {
                self.hand_to_rust(&call.args, children);
                self.set(to, Value::data(Tag::Ended, []))
            }
            (_, Some(Function::Spawn))
                if let Some(Expr { kind: ExprKind::Call(future), span, .. }) = argument
                    && future.outcome == Outcome::Future =>
            {
                self.spawn_call(future, *span, to)
            }
            _ => self.hand_to_rust([&*call.func].into_iter().chain(&call.args), children),
        }
    }

    fn method(&mut self, call: &syn::ExprMethodCall, children: &[Expr], to: Register) {
        let (receiver, mark) = (&*call.receiver, self.mark());
        match (known::method(&name_of(&call.method)), call.args.first()) {
            (Some(Method::Clone), None) => {
                self.borrow(receiver, children, to);
                self.local(Local::Clone(to));
            }
            (Some(Method::Length), None) => {
                let place = self.rust_place(receiver, children);
                self.local(Local::Length(to, place));
                self.local(Local::Abandon(mark.top));
            }
            (Some(Method::Push), Some(item))
                if let Some(list) = self.name(receiver, children).and_then(|name| self.lookup(&name)) =>
            {
                let item = self.rust_temporary(item, children);
                self.local(Local::Push { list, item });
                self.hand_to_rust(call.args.iter().skip(1), children);
            }
            (Some(Method::Unwrap), _) => {
                self.rust(receiver, children, to);
                self.hand_to_rust(&call.args, children);
                self.emit(Instruction::Unwrap(to));
            }
            _ => {
                self.change(receiver, children);
                self.hand_to_rust(&call.args, children);
            }
        }
    }

    /// The Rust variable that this is.
    fn name(&self, expr: &Rust, children: &[Expr]) -> Option<Ident> {
        match child(expr, children) {
            Some(child) => self.child_name(child),
            None => as_ident(expr).cloned(),
        }
    }

    fn child_name(&self, child: &Expr) -> Option<Ident> {
        match &child.kind {
            ExprKind::Variable(variable) => Some(variable.mention.ident.clone()),
            ExprKind::Use(usage) if !self.derivation.operands.contains_key(&child.id) => {
                Some(usage.mention.ident.clone())
            }
            _ => None,
        }
    }

    /// Where the expression's value is: in a variable, or else in a new temporary.
    fn rust_place(&mut self, expr: &Rust, children: &[Expr]) -> Place {
        let (base, part) = match peeled(expr) {
            _ if let Some(child) = child(expr, children) => return self.child_place(child),
            Rust::Paren(inner) => return self.rust_place(&inner.expr, children),
            Rust::Field(field) => (self.rust_place(&field.base, children), Part::Field(self.member(&field.member))),
            Rust::Index(element) => {
                (self.rust_place(&element.expr, children), Part::Index(self.rust_temporary(&element.index, children)))
            }
            _ if let Some(variable) = as_ident(expr).and_then(|name| self.lookup(name)) => return variable.into(),
            _ => return self.rust_temporary(expr, children).into(),
        };
        Place { register: base.register, path: base.path.into_iter().chain([part]).collect() }
    }

    fn child_place(&mut self, child: &Expr) -> Place {
        match &child.kind {
            _ if let Some(variable) = self.child_name(child).and_then(|name| self.lookup(&name)) => variable.into(),
            ExprKind::Rust(template) if let Some(expr) = self.parse(template) => {
                self.rust_place(&expr, &template.children)
            }
            _ => self.temporary(child).into(),
        }
    }

    fn borrow(&mut self, expr: &Rust, children: &[Expr], to: Register) {
        let first = self.top;
        let place = self.rust_place(expr, children);
        self.lend(place, first, to);
    }

    pub(super) fn borrow_child(&mut self, child: &Expr, to: Register) {
        let first = self.top;
        let place = self.child_place(child);
        self.lend(place, first, to);
    }

    /// The registers from `first` on are temporaries. Only Rust knows how long they last.
    fn lend(&mut self, place: Place, first: Register, to: Register) {
        self.local(Local::Borrow(to, place));
        self.local(Local::EndTemporaries(first));
    }

    /// Rust may change the place.
    fn change(&mut self, expr: &Rust, children: &[Expr]) {
        let first = self.top;
        let place = self.rust_place(expr, children);
        self.local(Local::Forget(place.register));
        self.local(Local::Abandon(first));
    }
}
