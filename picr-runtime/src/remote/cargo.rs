//! Encoding and decoding a message, and the handles in it.
//!
//! Serde has no way to pass context, so a handle finds its message's list in a thread-local. It is
//! set only while a relay encodes or decodes, which is why a handle can be serialised nowhere else.

use std::any::type_name;
use std::cell::RefCell;
use std::collections::BTreeMap;
use std::thread::LocalKey;

use super::agenda::Side;
use super::board::Start;
use super::codec::{Decoder, Encoder};
use super::end::End;
use super::error::{Error, ErrorKind};
use super::frame::{Frame, Grant};
use super::handles::Payload;
use super::limits::Limits;

/// A copy of a handle that is in an outgoing message. Encoding leaves the message as it was.
pub(super) struct Export {
    pub(super) grant: Grant,
    pub(super) end: Box<dyn End>,
}

#[derive(Default)]
struct Exports {
    list: Vec<Export>,
    /// The place in the list of each `Affine`, by its address and its channel.
    affines: BTreeMap<(usize, usize), usize>,
}

pub(super) struct Parcel {
    pub(super) payload: Vec<u8>,
    pub(super) handles: Vec<Export>,
}

type Slot<T> = RefCell<Option<T>>;

thread_local! {
    static EXPORTS: Slot<Exports> = const { RefCell::new(None) };
    static IMPORTS: Slot<Vec<Start>> = const { RefCell::new(None) };
}

/// Runs `work` with `list` in `slot`, and gives the list back.
fn with_list<T: Default, R>(slot: &'static LocalKey<Slot<T>>, list: T, work: impl FnOnce() -> R) -> (R, T) {
    struct Restore<T: 'static>(&'static LocalKey<Slot<T>>, Option<T>);

    impl<T> Drop for Restore<T> {
        fn drop(&mut self) {
            self.0.set(self.1.take());
        }
    }

    let _restore = Restore(slot, slot.replace(Some(list)));
    (work(), slot.take().unwrap_or_default())
}

fn in_list<T, R>(slot: &'static LocalKey<Slot<T>>, work: impl FnOnce(&mut T) -> R) -> Option<R> {
    slot.try_with(|slot| slot.borrow_mut().as_mut().map(work)).ok().flatten()
}

pub(super) fn pack<T: Payload>(message: &T, limits: Limits) -> Result<Parcel, Error> {
    let (payload, Exports { list: handles, .. }) =
        with_list(&EXPORTS, Exports::default(), || Encoder::encode(message, limits.message_size, limits.depth));
    let refused =
        |text| ErrorKind::Unsendable.because(format_args!("cannot serialise a `{}`: {text}", type_name::<T>()));
    let payload = payload.map_err(|fault| limits.explain(fault, refused))?;
    if handles.len() > limits.channels {
        return Err(limits.too_many_channels());
    }
    Ok(Parcel { payload, handles })
}

pub(super) fn unpack<T: Payload>(frame: &Frame, limits: Limits) -> Result<(T, Vec<Start>), Error> {
    let handles = frame.tickets.iter().map(|&ticket| Start { side: Side::Far, ticket, end: None }).collect();
    let (message, handles) = with_list(&IMPORTS, handles, || Decoder::decode(&frame.payload, limits.depth));
    let refused = |text| ErrorKind::Invalid.because(format_args!("a message is not a `{}`: {text}", type_name::<T>()));
    Ok((message.map_err(|fault| limits.explain(fault, refused))?, handles))
}

/// Lists a handle, and gives its place. An `Affine` that is serialised twice is listed once.
pub(super) fn export(
    grant: Grant,
    original: (usize, usize),
    copy: impl FnOnce() -> Box<dyn End>,
) -> Result<usize, &'static str> {
    let list = |Exports { list, affines }: &mut Exports| {
        let place = if grant.is_affine { *affines.entry(original).or_insert(list.len()) } else { list.len() };
        if place == list.len() {
            list.push(Export { grant, end: copy() });
        }
        place
    };
    in_list(&EXPORTS, list)
        .ok_or("a channel can be serialised only in a message that crosses a `picr::remote` connection")
}

pub(super) fn check_decoding() -> Result<(), &'static str> {
    in_list(&IMPORTS, |_| ()).ok_or("a channel can be deserialised only from a `picr::remote` connection")
}

/// Makes the handle at `place`, if it was given with at least the rights that are `expected`.
pub(super) fn import<H>(
    place: usize,
    expected: Grant,
    make: impl FnOnce(Grant) -> (H, Box<dyn End>),
) -> Result<H, String> {
    let claim = |imports: &mut Vec<Start>| {
        let start = imports.get_mut(place).ok_or("a handle that the message does not list")?;
        let grant = start.ticket.grant;
        if !grant.covers(expected) {
            return Err(format!("found {grant}, expected {expected}"));
        }
        // An untagged enum may try a variant, drop its handle, and try the next.
        if start.end.as_ref().is_some_and(|end| !end.is_alone()) {
            return Err("one handle stands in two places".to_owned());
        }
        let (handle, end) = make(grant);
        start.end = Some(end);
        Ok(handle)
    };
    in_list(&IMPORTS, claim).unwrap_or_else(|| Err("no message is being decoded".to_owned()))
}
