//! Payload types, and what a process declares for their sake.

use std::collections::BTreeMap;
use std::hash::{DefaultHasher, Hash, Hasher};

use picr_syntax::tokens::{generated, location};
use proc_macro2::{Ident, Literal, Span, TokenStream};
use quote::{ToTokens, format_ident};

use super::Printer;
use crate::check::{Capability, MessageType, OpenSlots, Revision, Sketch, Variable};
use crate::permission::{Directions, Permission};
use crate::tree::{NodeId, TypeHint};
use crate::types::{Data, Home};

/// Variables that have the types of the payloads before and after a revision. They never have values.
fn witnesses(stretch: usize, span: Span) -> [Ident; 2] {
    ["old", "new"].map(|age| format_ident!("__{age}_{stretch}", span = generated(span)))
}

impl Printer<'_> {
    /// The aliases by which the proc names payload types from other items.
    pub fn payload_aliases(&self) -> TokenStream {
        let revised = self.derivation.revisions.iter().filter_map(|revision| match revision {
            Revision::To(sketch) => Some(sketch),
            _ => None,
        });
        let sent = self.derivation.message_types.values().filter_map(|ty| match ty {
            MessageType::Written(sketch) => Some(sketch),
            MessageType::PayloadOf(_) => None,
        });
        let (mut pending, mut aliases): (Vec<&Sketch>, _) = (revised.chain(sent).collect(), BTreeMap::new());
        while let Some(sketch) = pending.pop() {
            match sketch {
                Sketch::Tuple(slots) => pending.extend(slots),
                Sketch::Channel(_, _, payload) => pending.push(payload),
                Sketch::Data(data @ Data { home: Home::Item(item), .. }) => aliases.extend([alias(data, *item)]),
                Sketch::Inferred | Sketch::InferredOrUnit | Sketch::Hinted(_) | Sketch::Data(_) => {}
            }
        }
        aliases.into_values().collect()
    }

    fn open_slots(&self) -> impl Iterator<Item = (&usize, &OpenSlots)> {
        self.derivation.open_slots.iter().filter(|_| !self.has_errors())
    }

    /// A revision, which gives the witnesses their types if the stretch has open slots.
    pub fn noting_payloads(
        &self,
        revised: TokenStream,
        from: Variable,
        stretch: Option<usize>,
        span: Span,
    ) -> TokenStream {
        let Some(stretch) = stretch.filter(|at| self.derivation.open_slots.contains_key(at) && !self.has_errors())
        else {
            return revised;
        };
        let ([old, new], from) = (witnesses(stretch, span), self.variable(from, span));
        code!(span=> {
            if false { #old = __picr::payload(&#from); __picr::never() }
            let __channel = #revised;
            if false { #new = __picr::payload(&__channel); __picr::never() }
            __channel
        })
    }

    /// What goes before and after a process, so that a slot whose type is still open at its end stays
    /// what it was.
    pub fn keeping_payloads(&self, process: NodeId, span: Span) -> (TokenStream, TokenStream) {
        let (mut declarations, mut probes) = (TokenStream::new(), TokenStream::new());
        for (&stretch, OpenSlots { slots, .. }) in self.open_slots().filter(|(_, open)| open.process == process) {
            let [old, new] = witnesses(stretch, span);
            declarations.extend(code!(span=> let (#old, #new);));
            for at in (0..slots.len()).filter(|&at| slots[at]) {
                let pattern = |name: TokenStream| {
                    let parts = (0..slots.len()).map(|slot| if slot == at { name.clone() } else { code!(span=> _) });
                    code!(span=> (#(#parts),*))
                };
                let (before, after) = (pattern(code!(span=> __before)), pattern(code!(span=> __after)));
                probes.extend(code!(span=> {
                    let (#before, #after) = (#old, #new);
                    __picr::Unchanged(__before, __after).picr_if_possible();
                }));
            }
        }
        if probes.is_empty() {
            return (declarations, probes);
        }
        (declarations, code!(span=> if false && __picr::never() { #probes }))
    }
}

pub fn marker(directions: Directions, span: Span) -> TokenStream {
    let marker = Ident::new(directions.marker(), generated(span));
    code!(span=> __picr::#marker)
}

pub fn channel_type(
    Capability { permission, directions }: Capability,
    payload: TokenStream,
    span: Span,
) -> TokenStream {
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
        Sketch::Inferred | Sketch::InferredOrUnit | Sketch::Hinted(_) => code!(span=> _),
        Sketch::Tuple(slots) => {
            let slots = slots.iter().map(|slot| payload_type(slot, span));
            code!(span=> (#(#slots,)*))
        }
        Sketch::Channel(attribute, directions, payload) => channel_type(
            Capability { permission: (*attribute).into(), directions: *directions },
            payload_type(payload, span),
            span,
        ),
        Sketch::Data(data) => match data.home {
            Home::ThisProc => as_argument(&data.printed),
            Home::Item(item) => alias(data, item).0.into_token_stream(),
            Home::Elsewhere => data.printed.clone(),
        },
    }
}

/// Tells rustc what is known of the slots that have no written type.
pub fn with_hints(channel: TokenStream, sketch: &Sketch, span: Span) -> TokenStream {
    let hint = |slot: &Sketch, field: Option<usize>| {
        let hint = match slot {
            Sketch::InferredOrUnit => code!(span=> __picr::or_unit(__slot, 0);),
            Sketch::Hinted(hint) => type_hint(hint, span),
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

/// A statement that gives `__slot` a type, or at least its outermost part.
fn type_hint(hint: &TypeHint, span: Span) -> TokenStream {
    match hint {
        TypeHint::TypeOf(value) => code!(span=> let _ = [__slot, #value];),
        TypeHint::Written(ty) => code!(span=> let _: #ty = __slot;),
        TypeHint::String => code!(span=> let _: __picr::String = __slot;),
        TypeHint::Vec => code!(span=> let _: __picr::Vec<_> = __slot;),
        TypeHint::Record(path) => code!(span=> match __slot { #path { .. } => {} _ => {} }),
    }
}

/// The same type, written as a generic argument.
///
/// rustc reports an unknown name in each copy of a type, and shows equal errors once. But it offers to
/// add a type parameter only inside generic arguments, and after the name of the enclosing item. So a
/// copy has to be in the same surroundings as the original.
pub fn as_argument(ty: &TokenStream) -> TokenStream {
    let mut spans = ty.clone().into_iter().map(|token| token.span());
    let first = spans.next().unwrap_or_else(Span::call_site);
    let close = code!(spans.last().unwrap_or(first)=> >);
    code!(first=> __picr::Same<#ty #close)
}

/// The name and the definition of an alias that repeats a type from the item at `item`.
fn alias(data: &Data, item: Span) -> (Ident, TokenStream) {
    let (span, mut hasher) =
        (data.printed.clone().into_iter().next().map_or(item, |token| token.span()), DefaultHasher::new());
    (location(item), location(span), data.printed.to_string(), data.is_argument).hash(&mut hasher);
    let name = |span: Span| format_ident!("__Payload{:x}", hasher.finish(), span = span);
    let (defined, ty) = (name(item), if data.is_argument { as_argument(&data.printed) } else { data.printed.clone() });
    (name(span), code!(span=> type #defined = #ty;))
}
