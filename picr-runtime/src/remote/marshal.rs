//! Encoding and decoding a message, and the handles in it.
//!
//! Serde has no way to pass context, so a handle finds its message's list in a thread-local. It is
//! set only while a relay encodes or decodes, which is why a handle can be serialised nowhere else.

use std::any::type_name;
use std::cell::RefCell;
use std::collections::BTreeMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::thread::LocalKey;

use super::codec::{Decoder, Encoder};
use super::end::{EncodedMessage, End, Export, Payload, Start, Undecodable};
use super::error::{Error, ErrorKind, panicked};
use super::frame::{Frame, Grant, Side};
use super::limits::Limits;

#[derive(Default)]
struct Exports {
    list: Vec<Export>,
    /// The place in the list of each `Affine`, by its address and its channel. The first needs no allocation.
    first_affine: Option<((usize, usize), usize)>,
    affines: BTreeMap<(usize, usize), usize>,
}

#[derive(Default)]
struct Imports {
    list: Vec<Start>,
    /// Whether the message has named a handle that it lacks, or claimed more rights for one than it has.
    has_overreached: bool,
}

type Slot<T> = RefCell<Option<T>>;

thread_local! {
    static EXPORTS: Slot<Exports> = const { RefCell::new(None) };
    static IMPORTS: Slot<Imports> = const { RefCell::new(None) };
}

/// Runs `work`, which is the user's code, with `list` in `slot`. Gives the list back.
fn with_list<T: Default, R>(
    slot: &'static LocalKey<Slot<T>>,
    list: T,
    work: impl FnOnce() -> Result<R, Error>,
) -> (Result<R, Error>, T) {
    let outer = slot.replace(Some(list));
    let outcome = catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|panic| Err(panicked(panic)));
    (outcome, slot.replace(outer).unwrap_or_default())
}

fn in_list<T, R>(slot: &'static LocalKey<Slot<T>>, work: impl FnOnce(&mut T) -> R) -> Option<R> {
    slot.try_with(|slot| slot.borrow_mut().as_mut().map(work)).ok().flatten()
}

pub(super) fn encode<T: Payload>(message: &T, limits: Limits) -> Result<EncodedMessage, Error> {
    let refused =
        |text| ErrorKind::Unsendable.because(format_args!("cannot serialise a `{}`: {text}", type_name::<T>()));
    let (payload, Exports { list: handles, .. }) = with_list(&EXPORTS, Exports::default(), || {
        Encoder::encode(message, limits.message_size, limits.depth).map_err(|fault| limits.explain(fault, refused))
    });
    let payload = payload?;
    if handles.len() > limits.channels {
        return Err(limits.too_many_channels());
    }
    Ok(EncodedMessage { payload, handles })
}

pub(super) fn decode<T: Payload>(frame: &Frame, limits: Limits) -> Result<(T, Vec<Start>), Undecodable> {
    let refused = |text| ErrorKind::Invalid.because(format_args!("a message is not a `{}`: {text}", type_name::<T>()));
    let list = frame.tickets.iter().map(|&ticket| Start { side: Side::Far, ticket, end: Err(None) }).collect();
    let (message, imports) = with_list(&IMPORTS, Imports { list, has_overreached: false }, || {
        Decoder::decode(&frame.payload, limits.depth).map_err(|fault| limits.explain(fault, refused))
    });
    match message {
        Ok(message) => Ok((message, imports.list)),
        Err(error) if imports.has_overreached => Err(Undecodable::Breach(error)),
        Err(error) => Err(Undecodable::Message(error)),
    }
}

/// Lists a handle, and gives its place. An `Affine` that is serialised twice is listed once.
pub(super) fn export(
    grant: Grant,
    original: (usize, usize),
    copy: impl FnOnce() -> Box<dyn End>,
) -> Result<usize, &'static str> {
    let list = |Exports { list, first_affine, affines }: &mut Exports| {
        let place = match grant.is_affine.then(|| *first_affine.get_or_insert((original, list.len()))) {
            Some((first, place)) if first == original => place,
            Some(_) => *affines.entry(original).or_insert(list.len()),
            None => list.len(),
        };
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
    let claim = |list: &mut Vec<Start>| {
        let start = list.get_mut(place).ok_or("a handle that the message does not list")?;
        let grant = start.ticket.grant;
        if !grant.covers(expected) {
            return Err(format!("found {grant}, expected {expected}"));
        }
        // An untagged enum may try a variant, drop its handle, and try the next.
        if start.end.as_ref().is_ok_and(|end| !end.is_alone()) {
            return Err("one handle stands in two places".to_owned());
        }
        let (handle, end) = make(grant);
        start.end = Ok(end);
        Ok(handle)
    };
    let claimed = in_list(&IMPORTS, |imports| claim(&mut imports.list).inspect_err(|_| imports.has_overreached = true));
    claimed.unwrap_or_else(|| Err("no message is being decoded".to_owned()))
}
