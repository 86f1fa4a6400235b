//! What a process declares for the sake of its payload types.

use std::collections::BTreeMap;

use proc_macro2::{Ident, Span, TokenStream};
use quote::format_ident;

use super::{Printer, maybe_unreachable};
use crate::check::{MessageType, OpenSlots, Revision, Sketch, Variable};
use crate::tokens::generated;
use crate::tree::NodeId;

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
                Sketch::Data(data) => aliases.extend(data.copied.as_ref().and_then(|copied| copied.alias.clone())),
                Sketch::Inferred | Sketch::InferredOrUnit | Sketch::Guessed(_) => {}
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
                    __picr::Unchanged(__before, __after).if_possible();
                }));
            }
        }
        if probes.is_empty() {
            return (declarations, probes);
        }
        let marker = maybe_unreachable(span);
        (declarations, code!(span=> if false { __picr::never(); #marker #probes }))
    }
}
