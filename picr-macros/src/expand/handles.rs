//! The structural rules, as calls on the handle types.

use proc_macro2::{Ident, Literal, Span, TokenStream};
use quote::{ToTokens, format_ident};

use super::{Printer, maybe_unreachable, numbered};
use crate::check::{Capability, Handle, Point, Revision, Sketch, Step, Variable, Watched};
use crate::permission::{Attribute, Directions, Permission};
use crate::tokens::{as_written, generated, location, name_of};
use crate::tree::Header;

impl Printer<'_> {
    pub fn variable(&self, variable: Variable, span: Span) -> Ident {
        format_ident!("{}_{}", self.program.name(variable.name).ident, variable.number, span = generated(span))
    }

    pub fn declare(&self, variables: Option<&Vec<Variable>>) -> TokenStream {
        let declared = |&variable: &Variable| self.variable(variable, self.program.name(variable.name).ident.span());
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

    /// Steps that follow the user's code.
    pub fn later_steps(&self, point: Point, span: Span) -> TokenStream {
        let marker = self.has_steps(point).then(|| maybe_unreachable(span));
        marker.into_iter().chain([self.steps(point, span)]).collect()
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
            Step::Release(variable) => {
                let variable = self.variable(*variable, span);
                code!(span=> __picr::drop(#variable);)
            }
            Step::Narrow(variable, directions) => {
                let (variable, directions) = (self.variable(*variable, span), marker(*directions, span));
                code!(span=> __picr::narrow::<#directions, _>(&mut #variable);)
            }
        }
    }

    pub fn handle(&self, handle: &Handle, span: Span) -> TokenStream {
        let name = |variable: &Variable| self.variable(*variable, span);
        let ty = |capability: &Capability| channel_type(*capability, code!(span=> _), span);
        match handle {
            Handle::Whole(variable) => name(variable).into_token_stream(),
            Handle::Bound(bound) => self.program.name(*bound).ident.to_token_stream(),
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
        let mut name = self.program.name(variable.name).ident.clone();
        name.set_span(span);
        self.site(&name)
    }

    /// The name and place of a channel, for `Closed` and for traces.
    pub fn site(&self, channel: &Ident) -> TokenStream {
        let site = self.site_value(channel);
        code!(channel.span()=> &#site)
    }

    pub fn site_value(&self, channel: &Ident) -> TokenStream {
        let proc = if let Header::Function(function) = &self.proc.header {
            name_of(&function.signature.ident)
        } else {
            String::new()
        };
        let (name, (file, line, column)) = (as_written(&name_of(channel)), location(channel.span()));
        let (line, column) = (Literal::usize_unsuffixed(line), Literal::usize_unsuffixed(column));
        code!(channel.span()=> __picr::Site(#name, #file, #line, #column, #proc))
    }
}

fn marker(directions: Directions, span: Span) -> TokenStream {
    let marker = Ident::new(directions.marker(), generated(span));
    code!(span=> __picr::#marker)
}

fn channel_type(Capability { permission, directions }: Capability, payload: TokenStream, span: Span) -> TokenStream {
    let (directions, number) = (marker(directions, span), Literal::usize_unsuffixed);
    match permission {
        Permission::Unique(index) => {
            let index = number(index);
            code!(span=> __picr::Unique<#payload, #index>)
        }
        Permission::Shared => code!(span=> __picr::Shared<#payload, #directions>),
        Permission::Affine(0 | 1) => code!(span=> __picr::Affine<#payload, #directions>),
        Permission::Affine(shares) => {
            let shares = number(shares);
            code!(span=> __picr::Shares<#payload, #directions, #shares>)
        }
    }
}

pub fn payload_type(sketch: &Sketch, span: Span) -> TokenStream {
    match sketch {
        Sketch::Inferred | Sketch::InferredOrUnit | Sketch::Guessed(_) => code!(span=> _),
        Sketch::Tuple(slots) => {
            let slots = slots.iter().map(|slot| payload_type(slot, span));
            code!(span=> (#(#slots,)*))
        }
        Sketch::Channel(attribute, directions, payload) => channel_type(
            Capability { permission: (*attribute).into(), directions: *directions },
            payload_type(payload, span),
            span,
        ),
        Sketch::Data(data) => data.copied.as_ref().map_or(&data.tokens, |copied| &copied.tokens).clone(),
    }
}

/// Tells rustc what is known of the slots that have no written type.
fn with_hints(channel: TokenStream, sketch: &Sketch, span: Span) -> TokenStream {
    let hint = |slot: &Sketch, field: Option<usize>| {
        let hint = match slot {
            Sketch::InferredOrUnit => code!(span=> __picr::or_unit(__slot, 0);),
            Sketch::Guessed(guess) => guess.clone(),
            _ => return None,
        };
        let field = field.map(|at| syn::Index { index: at as u32, span: generated(span) }).into_iter();
        Some(code!(span=> let __slot = __picr::payload(&__channel) #(.#field)*; #hint))
    };
    let hints: TokenStream = match sketch {
        Sketch::Tuple(slots) => slots.iter().enumerate().filter_map(|(at, slot)| hint(slot, Some(at))).collect(),
        whole => hint(whole, None).unwrap_or_default(),
    };
    if hints.is_empty() {
        return channel;
    }
    code!(span=> { let __channel = #channel; if false { #hints __picr::never() } __channel })
}
