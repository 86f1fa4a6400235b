//! Every word in a piece of code, those of format strings too, but not those of its patterns.

use picr_syntax::tokens::name_of;
use proc_macro2::{TokenStream, TokenTree};

use super::visit::{Role, Visit};
use super::{Expr, ExprKind, Mention, Statement, StatementKind, Use, Variable};

#[derive(Default)]
pub struct Words(Vec<String>);

impl Words {
    pub fn of(collect: impl FnOnce(&mut Self)) -> Vec<String> {
        let mut words = Self::default();
        collect(&mut words);
        words.0
    }

    pub fn tokens(&mut self, tokens: TokenStream) {
        for token in tokens {
            match token {
                TokenTree::Group(group) => self.tokens(group.stream()),
                TokenTree::Ident(name) => self.0.push(name_of(&name)),
                TokenTree::Literal(text) => {
                    let is_break = |letter: char| !letter.is_alphanumeric() && letter != '_';
                    let text = text.to_string();
                    let arguments = text.split('{').skip(1).filter_map(|rest| rest.split('}').next());
                    self.0.extend(arguments.flat_map(|argument| argument.split(is_break)).map(From::from));
                }
                TokenTree::Punct(mark) => self.0.extend((mark.as_char() == '?').then(|| "?".to_owned())),
            }
        }
    }
}

impl Visit for Words {
    fn subject(&mut self, channel: &Mention, _: Role) {
        self.0.push(name_of(&channel.ident));
    }

    fn statement(&mut self, statement: &Statement) {
        if let StatementKind::Verbatim(tokens) = &statement.kind {
            self.tokens(tokens.clone());
        }
        self.walk_statement(statement);
    }

    fn expr(&mut self, expr: &Expr) {
        match &expr.kind {
            ExprKind::Rust(template) | ExprKind::Constructor(template) => self.tokens(template.tokens.clone()),
            ExprKind::Macro(call) => self.tokens(call.written.tokens.clone()),
            ExprKind::Call(call) => self.tokens(call.path.clone()),
            ExprKind::Use(Use { mention, .. }) | ExprKind::Variable(Variable { mention, .. }) => {
                self.0.push(name_of(&mention.ident))
            }
            _ => {}
        }
        self.walk_expr(expr);
    }
}
