//! The structural rules, as calls on the handle types.

use proc_macro2::{Ident, Literal, Span, TokenStream};
use quote::{ToTokens, format_ident};

use super::payloads::{channel_type, marker, payload_type, with_hints};
use super::{Printer, numbered};
use crate::check::{Capability, Handle, Point, Revision, Sketch, Step, Variable, Watched};
use crate::permission::{Attribute, Directions};
use crate::tree::{Name, NodeId, Origin};
use picr_syntax::tokens::{as_written, generated, location, name_of};

pub fn variable_name(names: &[Name], Variable { name, number, narrowed, .. }: Variable, span: Span) -> Ident {
    let suffix = if narrowed == Directions::BOTH { String::new() } else { narrowed.marker().to_lowercase() };
    format_ident!("{}_{number}{suffix}", names[name.0].ident, span = generated(span))
}

impl Printer<'_> {
    pub fn variable(&self, variable: Variable, span: Span) -> Ident {
        variable_name(&self.proc.names, variable, span)
    }

    pub fn declare(&self, variables: Option<&Vec<Variable>>) -> TokenStream {
        let declared = |&variable: &Variable| self.variable(variable, self.proc.name(variable.name).ident.span());
        let variables: Vec<Ident> = variables.into_iter().flatten().map(declared).collect();
        match variables.as_slice() {
            [] => TokenStream::new(),
            [first, ..] => code!(first.span()=> let (#(mut #variables,)*);),
        }
    }

    pub fn has_errors(&self) -> bool {
        !self.proc.errors.is_empty() || !self.derivation.errors.is_empty()
    }

    /// A value whose type is the error that has been reported, so rustc says no more about it.
    pub fn unchecked(&self, span: Span) -> TokenStream {
        if self.has_errors() { code!(span=> __error) } else { code!(span=> __picr::unreached()) }
    }

    pub fn has_steps(&self, point: Point) -> bool {
        self.derivation.steps.contains_key(&point)
    }

    pub fn steps(&self, point: Point, span: Span) -> TokenStream {
        self.derivation.steps.get(&point).into_iter().flatten().map(|step| self.step(step, span)).collect()
    }

    /// Moves a variable into the current block.
    pub fn scope(&self, variable: Variable, span: Span) -> TokenStream {
        let variable = self.variable(variable, span);
        code!(span=> let mut #variable = #variable;)
    }

    fn step(&self, step: &Step, span: Span) -> TokenStream {
        match step {
            Step::Set(variable, handle) => {
                let (variable, handle) = (self.variable(*variable, span), self.handle(handle, span));
                code!(span=> #variable = #handle;)
            }
            Step::Free(variable, span) => {
                let (site, variable) = (self.site_of(*variable, *span), self.variable(*variable, *span));
                code!(*span=> __picr::free(#variable, #site);)
            }
            // It may be the handle after all. An assignment drops that, and does not prolong a borrow.
            Step::Release(variable) if self.derivation.borrowed.contains(&variable.name) => {
                let variable = self.variable(*variable, span);
                code!(span=> if let __picr::Some(__other) = __picr::Replaceable::other() { #variable = __other; __picr::drop(#variable); };)
            }
            // A written type is known by its name alone. Another type of that name is left for its scope to drop.
            Step::Release(variable)
                if self.proc.name(variable.name).origin == Origin::Typed
                    && !self.proc.conversations.ends.contains_key(&variable.name) =>
            {
                let variable = self.variable(*variable, span);
                code!(span=> { use __picr::{KeepOther as _, ReleaseHandle as _}; #variable.picr_release(); };)
            }
            Step::Scope(variable) => self.scope(*variable, span),
            Step::OpenLoan(usage) => {
                let loan = numbered("loan", *usage, span);
                code!(span=> let #loan = __picr::Loan::new();)
            }
            Step::EndLoan(usage) => {
                let loan = numbered("loan", *usage, span);
                code!(span=> __picr::drop(#loan);)
            }
            Step::Release(variable) => {
                let variable = self.variable(*variable, span);
                code!(span=> __picr::drop(#variable);)
            }
            Step::Ticket(number) => {
                let ticket = numbered("ticket", NodeId(*number), span);
                code!(span=> let #ticket = __picr::Ticket;)
            }
            Step::Narrow { from, to, directions, ticket } => {
                let (from, to, directions) =
                    (self.variable(*from, span), self.variable(*to, span), marker(*directions, span));
                let ticket = ticket.iter().map(|&number| numbered("ticket", NodeId(number), span));
                code!(span=> #(let __picr::Ticket = { #ticket };)* #to = { use __picr::LeaveOther as _; __picr::Narrowing(#from).picr_narrow::<#directions>() };)
            }
        }
    }

    pub fn handle(&self, handle: &Handle, span: Span) -> TokenStream {
        let name = |variable: &Variable| self.variable(*variable, span);
        let ty = |capability: &Capability| channel_type(*capability, code!(span=> _), span);
        match handle {
            Handle::Whole(variable) => name(variable).into_token_stream(),
            Handle::Bound(bound) => {
                let name = &self.proc.name(*bound).ident;
                if name_of(name).starts_with('_') {
                    return code!(span=> { #[allow(clippy::used_underscore_binding)] let __handle = #name; __handle });
                }
                name.to_token_stream()
            }
            Handle::Weakened(from, to) => {
                let (from, to) = (name(from), ty(to));
                code!(span=> __picr::weaken::<_, #to>(#from))
            }
            Handle::Shared(from, given) => {
                let (from, given) = (name(from), ty(given));
                code!(span=> __picr::share::<_, _, #given>(&#from))
            }
            Handle::Split { from, kept, kept_as, given_as } => {
                let (from, kept, kept_as, given_as) = (name(from), name(kept), ty(kept_as), ty(given_as));
                code!(span=> {
                    let (__kept, __given) = __picr::split::<_, #kept_as, #given_as>(#from);
                    #kept = __kept;
                    __given
                })
            }
            Handle::Revised(from, stretch, span) => {
                let revised = self.revised(*from, stretch.map(|at| &self.derivation.revisions[at]), *span);
                self.noting_payloads(revised, *from, *stretch, *span)
            }
            Handle::Allocated(stretch, name) => {
                let (site, span) = (self.site(name), name.span());
                match stretch.map(|at| &self.derivation.revisions[at]) {
                    Some(Revision::To(sketch)) => {
                        let payload = payload_type(sketch, span);
                        with_hints(code!(span=> __picr::alloc::<#payload>(#site).await), sketch, span)
                    }
                    _ => code!(span=> __picr::alloc::<()>(#site).await),
                }
            }
            Handle::Bounded(stretch, name) => {
                let (site, span) = (self.site(name), name.span());
                let sketch = if let Revision::To(sketch) = &self.derivation.revisions[*stretch] {
                    sketch
                } else {
                    &Sketch::InferredOrUnit
                };
                let payload = payload_type(sketch, span);
                with_hints(code!(span=> __picr::alloc_bounded::<#payload>(__capacity, #site).await), sketch, span)
            }
            Handle::Directed(inner, attribute) => {
                let inner = self.handle(inner, span);
                let function = if *attribute == Attribute::Shared {
                    code!(span=> direct_shared)
                } else {
                    code!(span=> direct_affine)
                };
                code!(span=> __picr::#function(#inner, 0))
            }
            Handle::Watched(input, outcome) => {
                let watch = numbered("watch", *input, span);
                match outcome {
                    Watched::Used => code!(span=> __picr::Watch::used(#watch)),
                    Watched::Unused => code!(span=> __picr::Watch::unused(#watch)),
                    Watched::Closed => code!(span=> __picr::Watch::closed(#watch)),
                }
            }
            Handle::Passed(at) => {
                let at = syn::Index { index: *at as u32, span: generated(span) };
                code!(span=> __channels.#at)
            }
            Handle::Stepped(from, label) => {
                let (from, label) = (name(from), Literal::usize_unsuffixed(*label));
                code!(span=> __picr::step::<#label, _>(#from))
            }
            Handle::Stateless(from) => from
                .as_ref()
                .map(name)
                .map_or(code!(span=> __picr::None), |from| code!(span=> __picr::stateless(#from))),
            Handle::NoEnd => code!(span=> __picr::None::<__picr::End<()>>),
            Handle::Unchecked => self.unchecked(span),
        }
    }

    fn revised(&self, from: Variable, revision: Option<&Revision>, span: Span) -> TokenStream {
        let (site, from) = (self.site_of(from, span), self.variable(from, span));
        match revision {
            None => code!(span=> __picr::revise(#from, #site)),
            Some(Revision::Keep) => from.into_token_stream(),
            Some(Revision::InferredOrKept) => code!(span=> __picr::revise_or_keep(#from, #site, 0)),
            Some(Revision::InferredOrUnit) => code!(span=> __picr::revise_or_unit(#from, #site, 0)),
            Some(Revision::To(sketch)) => {
                let payload = payload_type(sketch, span);
                with_hints(code!(span=> __picr::revise::<_, #payload>(#from, #site)), sketch, span)
            }
        }
    }

    fn site_of(&self, variable: Variable, span: Span) -> TokenStream {
        let mut name = self.proc.name(variable.name).ident.clone();
        name.set_span(span);
        self.site(&name)
    }

    /// The name and place of a channel, for `Closed` and for traces.
    pub fn site(&self, channel: &Ident) -> TokenStream {
        let site = self.site_value(channel);
        code!(channel.span()=> &#site)
    }

    pub fn site_value(&self, channel: &Ident) -> TokenStream {
        let proc = self.proc.function().map(|function| name_of(&function.signature.ident)).unwrap_or_default();
        let (name, (file, line, column)) = (as_written(&name_of(channel)), location(channel.span()));
        let (line, column) = (Literal::usize_unsuffixed(line), Literal::usize_unsuffixed(column));
        code!(channel.span()=> __picr::Site(#name, #file, #line, #column, #proc))
    }
}
