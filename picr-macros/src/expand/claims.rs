//! With the `trace` feature, each wait tells the runtime which handles its process keeps, for `picr::deadlock()`.
//!
//! ```text
//! jobs?(job);      on_action(receive(&jobs_1, site), { Statement::at(site).keeps(&jobs_1, "jobs").keeps(&done_2, "done") }).await
//! save(job).await  on_future(save(job), { Statement::at(site).keeps(&done_2, "done") }).await
//! ```
//!
//! The claims come after the future, so they name only what that has not taken. They read each variable and keep no
//! borrow, so a proc's borrows, drops and auto traits stay as they are. A claim that is left out can only hide a deadlock.

use std::collections::{HashMap, HashSet};

use picr_syntax::tokens::{as_written, generated, name_of};
use proc_macro2::{Ident, Span, TokenStream, TokenTree};
use quote::ToTokens;
use syn::visit_mut::{self, VisitMut};

use super::{Context, Printer};
use crate::check::{Action, Subject, Variable};
use crate::known::{Gives, MacroInput};
use crate::rust::peeled;
use crate::tree::visit::Visit;
use crate::tree::*;

/// What the claims of one proc depend on.
#[derive(Default)]
pub struct Claims {
    /// The fields of `self` that it keeps throughout.
    fields: Vec<Ident>,
    /// Rust may borrow these mutably, and reading one might then be an error.
    unreadable: HashSet<NameId>,
    /// The inputs and `select`s that begin a `loop` or a `rec`.
    openings: HashSet<NodeId>,
    /// The expressions that a macro may show, or move into another future.
    quoted: HashSet<NodeId>,
    /// The uses of channels that go straight into the message of an output that waits by itself.
    sent: HashMap<NodeId, NodeId>,
    /// The ends of conversations. An output on one, or of one, claims nothing in its message.
    ends: HashSet<NameId>,
    spawns: bool,
}

/// How a wait is known to the runtime.
#[derive(Clone, Copy)]
pub enum Wait {
    Action,
    IdleInput,
    OpenSelect,
    Future,
}

impl Context<'_> {
    /// `None` without the feature.
    pub(super) fn claims(self, id: ProcId) -> Option<Claims> {
        let (structs, proc, derivation) = (self.traced?, &self.program.procs[id], &self.derivations[id]);
        if !proc.errors.is_empty() || !derivation.errors.is_empty() {
            return None;
        }
        let mut claims = Claims { ends: proc.conversations.ends.keys().copied().collect(), ..Claims::default() };
        claims.block(&proc.body);
        claims.sent.retain(|_, statement| !derivation.requests.contains_key(statement));
        if let Some(Function { owner: Some(owner), signature, cycle: None, .. }) = proc.function() {
            let header = self.program.items.iter().find_map(|item| match item {
                Item::Impl(id, header, _) if *id == owner.id => Some(header),
                _ => None,
            });
            claims.fields = header.map(|it| structs.stable_fields(&it.self_ty, &signature.ident)).unwrap_or_default();
        }
        Some(claims)
    }
}

impl Visit for Claims {
    fn statement(&mut self, statement: &Statement) {
        if let StatementKind::Output(output, _) = &statement.kind
            && !self.ends.contains(&output.channel.name)
        {
            let uses = output.arguments.iter().flat_map(Expr::channels_carried);
            self.sent
                .extend(uses.filter(|(_, name)| !self.ends.contains(name)).map(|(usage, _)| (usage, statement.id)));
        }
        self.walk_statement(statement);
    }

    fn expr(&mut self, expr: &Expr) {
        match &expr.kind {
            ExprKind::Use(Use { mention, how, .. }) => {
                let is_unknown = how.method().is_some_and(|method| method.gives == Gives::Unknown);
                self.unreadable.extend((is_unknown || matches!(how, How::Offered(_))).then_some(mention.name));
            }
            ExprKind::Rust(template) | ExprKind::Constructor(template) => {
                self.note_mutable_borrows(template.tokens.clone(), &template.children);
            }
            ExprKind::Macro(call)
                if call.known.is_opaque
                    || call.known.quotes
                    || !matches!(call.known.input, MacroInput::Expressions(_)) =>
            {
                for part in &call.input.children {
                    visit::EachExpr(|inner: &Expr| _ = self.quoted.insert(inner.id)).expr(part);
                }
            }
            ExprKind::Loop(repeat) if matches!(repeat.header, LoopHeader::Forever) => self.note_opening(&repeat.body),
            ExprKind::Rec(rec) => self.note_opening(&rec.body),
            ExprKind::Spawn(_) => self.spawns = true,
            _ => {}
        }
        self.walk_expr(expr);
    }
}

impl Claims {
    fn note_mutable_borrows(&mut self, tokens: TokenStream, children: &[Expr]) {
        let mut follows_mut = false;
        for token in tokens {
            match &token {
                TokenTree::Group(group) => self.note_mutable_borrows(group.stream(), children),
                TokenTree::Ident(hole) if follows_mut => {
                    if let Some(ExprKind::Use(usage)) = HOLE.number(hole).and_then(|at| Some(&children.get(at)?.kind)) {
                        self.unreadable.insert(usage.mention.name);
                    }
                }
                _ => {}
            }
            follows_mut = matches!(&token, TokenTree::Ident(word) if word == "mut");
        }
    }

    fn note_opening(&mut self, body: &Block) {
        self.openings.extend(body.opening().and_then(|first| match &first.kind {
            StatementKind::Input(input, _) => Some(input.id),
            StatementKind::Expr(expr, _) | StatementKind::Tail(expr) => Some(expr.id),
            _ => None,
        }));
    }
}

impl Printer<'_> {
    /// At the start of a proc, where no field can be borrowed yet.
    pub fn field_claims(&self) -> Option<TokenStream> {
        let fields = &self.claims.as_ref().filter(|claims| !claims.fields.is_empty())?.fields;
        let (receiver, span) = (self.proc.function()?.signature.receiver()?.self_token, self.proc.body.span);
        let names = fields.iter().map(|field| as_written(&name_of(field)));
        Some(code!(span=> let __fields = [#(__picr::Kept(&#receiver.#fields).picr_claim_shared(#names)),*];))
    }

    /// A server's wait for its next message is idle.
    pub fn input_wait(&self, id: NodeId, on_closed: &OnClosed, action: Option<&Action>) -> Wait {
        let is_idle = match on_closed {
            OnClosed::Fail => false,
            OnClosed::Leave(_) | OnClosed::LeaveIfShared(_) => action.is_none_or(|action| action.survives_closing),
            OnClosed::Else(_) => {
                self.claims.as_ref().is_some_and(|claims| claims.openings.contains(&id))
                    && action.is_none_or(|action| matches!(action.subject, Subject::Shared(_)))
            }
        };
        if is_idle { Wait::IdleInput } else { Wait::Action }
    }

    /// The future of the wait at `id`, as it is to be awaited.
    pub fn claiming(&self, id: NodeId, wait: Wait, future: TokenStream, span: Span) -> TokenStream {
        let site = self.site(&Ident::new("await", span));
        self.claiming_from(id, wait, future, code!(span=> __picr::Statement::at(#site)), span)
    }

    /// The same for an output, after `start_output` and its message.
    pub fn claiming_output(&self, output: &Output, future: TokenStream) -> TokenStream {
        let span = output.channel.span();
        self.claiming_from(output.id, Wait::Action, future, code!(span=> __statement), span)
    }

    pub fn start_output(&self, output: &Output) -> Option<TokenStream> {
        let site = self.claims.as_ref().map(|_| self.site(&output.channel.ident))?;
        Some(code!(output.channel.span()=> let mut __statement = __picr::Statement::at(#site);))
    }

    /// Claims the handle in `name`, if the use `id` puts it in the message of an output.
    pub fn claim_sent(&self, id: Option<NodeId>, name: &Ident) -> Option<TokenStream> {
        self.claims.as_ref()?.sent.get(&id?)?;
        Some(code!(name.span()=> __statement.sends(&#name);))
    }

    fn claiming_from(
        &self,
        id: NodeId,
        wait: Wait,
        future: TokenStream,
        start: TokenStream,
        span: Span,
    ) -> TokenStream {
        let Some(statement) = self.statement_claims(id, 0, start, span) else { return future };
        let function = match wait {
            Wait::Action => "on_action",
            Wait::IdleInput => "on_idle_input",
            Wait::OpenSelect => "on_open_select",
            Wait::Future => "on_future",
        };
        let function = Ident::new(function, generated(span));
        code!(span=> __picr::#function(#future, #statement))
    }

    /// Adds what is in the same variables from the point with this number onwards. Gives `None` for a wait that the
    /// checker has not followed, as in a closure.
    fn statement_claims(&self, id: NodeId, point: usize, start: TokenStream, span: Span) -> Option<TokenStream> {
        let claims = self.claims.as_ref().filter(|claims| !claims.quoted.contains(&id))?;
        let kept = self.derivation.kept.get(&id)?;
        let (first, later) = kept.variables.get(point..)?.split_first()?;
        let variables = first.iter().filter(|variable| later.iter().all(|held| held.contains(variable)));
        let variables = variables.filter_map(|&variable| self.keep(claims, variable, span));
        // A sibling of a branch may use the fields.
        let fields = (!claims.fields.is_empty() && !kept.is_in_branch).then(|| code!(span=> .keeps_any(__fields)));
        Some(code!(span=> { let __claims = #start #(#variables)* #fields; __claims }))
    }

    fn keep(&self, claims: &Claims, variable: Variable, span: Span) -> Option<TokenStream> {
        if claims.unreadable.contains(&variable.name) {
            return None;
        }
        let is_end = claims.ends.contains(&variable.name);
        let (name, variable) = (self.proc.name(variable.name), self.variable(variable, span));
        let text = as_written(&name_of(&name.ident));
        Some(if is_end {
            code!(span=> .keeps_end(&#variable, #text))
        } else if name.origin == Origin::Typed && !name.is_used_as_channel {
            // A written type is known by its name alone.
            code!(span=> .keeps_any([__picr::Kept(&#variable).picr_claim(#text)]))
        } else {
            code!(span=> .keeps(&#variable, #text))
        })
    }

    /// At the end of a branch. Its `|` keeps the handles that it hands back, for as long as the others run.
    pub fn claim_handed_back(&self, parallel: NodeId, branch: &Branch) -> Option<TokenStream> {
        let claims = self.claims.as_ref().filter(|claims| !claims.quoted.contains(&parallel))?;
        let (span, returned) = (branch.body.span, self.derivation.returned.get(&branch.id)?);
        let variables = returned.iter().filter_map(|&(inside, _)| self.keep(claims, inside, span));
        let site = self.site(&Ident::new("await", span));
        Some(code!(span=> { __picr::Statement::at(#site) #(#variables)* .hands_back(); };))
    }

    /// The tokens of plain Rust, with claims for each `.await`.
    pub fn claiming_awaits(&self, id: NodeId, template: &Template) -> TokenStream {
        let parsed = (template.has_await && self.claims.is_some()).then(|| syn::parse2(template.tokens.clone()));
        let Some(Ok(mut expr)) = parsed else { return template.tokens.clone() };
        Awaits { printer: self, id, template }.visit_expr_mut(&mut expr);
        expr.into_token_stream()
    }
}

struct Awaits<'a> {
    printer: &'a Printer<'a>,
    id: NodeId,
    template: &'a Template,
}

impl Awaits<'_> {
    /// What to call a future that may be a `JoinHandle`. To ask rustc would decide a type that it has yet to infer, so
    /// only a plain variable in a proc that spawns is asked about.
    fn task_name(&self, future: &syn::Expr) -> Option<Ident> {
        let syn::Expr::Path(path) = future else { return None };
        let name = path.path.get_ident().filter(|_| self.printer.claims.as_ref().is_some_and(|it| it.spawns))?;
        match HOLE.number(name).map(|at| &self.template.children[at].kind) {
            None => Some(name.clone()),
            Some(ExprKind::Spawn(_)) => Some(Ident::new("spawn", name.span())),
            Some(_) => None,
        }
    }

    fn claiming(&self, future: &syn::Expr, span: Span) -> Option<TokenStream> {
        // The holes are numbered in the order in which they run.
        let point = if self.template.is_unordered { 0 } else { holes_up_to(future.to_token_stream()) };
        let task = self.task_name(future);
        let site = self.printer.site(task.as_ref().unwrap_or(&Ident::new("await", span)));
        let statement =
            self.printer.statement_claims(self.id, point, code!(span=> __picr::Statement::at(#site)), span)?;
        Some(match task {
            Some(_) => code!(span=> ({ use __picr::AwaitOther as _; __picr::MayJoin(#future).picr_await(#statement) })),
            None => code!(span=> __picr::on_future(#future, #statement)),
        })
    }
}

impl VisitMut for Awaits<'_> {
    fn visit_expr_mut(&mut self, expr: &mut syn::Expr) {
        if !matches!(expr, syn::Expr::Async(_) | syn::Expr::Closure(_) | syn::Expr::Const(_)) {
            visit_mut::visit_expr_mut(self, expr);
        }
        if let syn::Expr::Await(wait) = expr {
            // As an argument it needs no parentheses, which rustc would point out.
            let future =
                if let syn::Expr::Paren(inner) = peeled(&wait.base) { &inner.expr } else { peeled(&wait.base) };
            if let Some(future) = self.claiming(future, wait.await_token.span) {
                *wait.base = syn::Expr::Verbatim(future);
            }
        }
    }

    fn visit_item_mut(&mut self, _: &mut syn::Item) {}
}

/// One more than the number of the last hole in these tokens.
fn holes_up_to(tokens: TokenStream) -> usize {
    let up_to = |token| match token {
        TokenTree::Group(group) => holes_up_to(group.stream()),
        TokenTree::Ident(ident) => HOLE.number(&ident).map_or(0, |number| number + 1),
        _ => 0,
    };
    tokens.into_iter().map(up_to).max().unwrap_or(0)
}
