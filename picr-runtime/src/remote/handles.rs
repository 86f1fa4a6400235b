//! Which handles may cross a connection, and how they stand in a message.

use std::convert::Infallible;
use std::fmt::{self, Formatter};

use serde::de::{self, Deserialize, Deserializer, MapAccess, Visitor};
use serde::ser::{self, Serialize, SerializeMap, Serializer};

use super::end::{End, Payload};
use super::frame::Grant;
use super::local_end::end;
use super::marshal;
use crate::chan::Directions;
use crate::handle::{Affine, Direction, Handle, Key, Shared, Unique, directions};

/// A handle is a map of this one key, to its place in the message's list of handles.
const KEY: &str = "$handle";
/// How many outputs may be complete before the relay has taken them.
pub(super) const FAR_BUFFER: usize = 32;

/// A handle that can cross a connection: a [`Shared`] or an [`Affine`] of a [`Payload`], in any direction.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot cross a connection",
    label = "not a `Shared` or an `Affine`",
    note = "a `Unique` stays at home, since only there can it be known that nobody else holds it: send a share of it"
)]
pub trait Portable: Handle<Payload: Payload> + Send + 'static {
    #[doc(hidden)]
    const GRANT: Grant;
}

const fn grant<D: Direction>(is_affine: bool) -> Grant {
    let rights = directions::<D>();
    Grant { may_send: rights.contains(Directions::SEND), may_receive: rights.contains(Directions::RECEIVE), is_affine }
}

fn rights_of(grant: Grant) -> Directions {
    match (grant.may_send, grant.may_receive) {
        (true, true) => Directions::BOTH,
        (true, false) => Directions::SEND,
        (false, true) => Directions::RECEIVE,
        (false, false) => Directions::NONE,
    }
}

/// The home end of a handle.
pub(super) fn give<H: Portable>(handle: H) -> Box<dyn End> {
    end(handle.into_raw(Key(())), None)
}

/// A new channel that stands for one that was `given`: the user's handle, and the far end.
pub(super) fn stand_in<H: Portable>(given: Grant) -> (H, Box<dyn End>) {
    // A message that is lent has to stay with the relay until a receiver takes it, so then there is no buffer.
    let buffer = if H::GRANT.may_receive && !given.is_affine { 0 } else { FAR_BUFFER };
    let holder = Shared::<H::Payload>::bounded(buffer).into_raw(Key(()));
    (H::wrap(holder.share(rights_of(H::GRANT)), Key(())), end(holder, None))
}

fn serialize<H: Portable, S: Serializer>(handle: &H, serializer: S) -> Result<S::Ok, S::Error> {
    let holder = handle.as_raw(Key(()));
    let copy = || end(holder.share(rights_of(H::GRANT)), None);
    let place = marshal::export(H::GRANT, (std::ptr::from_ref(handle).addr(), holder.id()), copy)
        .map_err(ser::Error::custom)?;
    let mut map = serializer.serialize_map(Some(1))?;
    map.serialize_entry(KEY, &place)?;
    map.end()
}

fn deserialize<'de, H: Portable, D: Deserializer<'de>>(deserializer: D) -> Result<H, D::Error> {
    marshal::check_decoding().map_err(de::Error::custom)?;
    let place = deserializer.deserialize_map(Place)?;
    marshal::import(place, H::GRANT, stand_in).map_err(de::Error::custom)
}

struct Place;

impl<'de> Visitor<'de> for Place {
    type Value = usize;

    fn expecting(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.write_str("a channel")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<usize, A::Error> {
        match map.next_key::<String>()? {
            Some(key) if key == KEY => map.next_value(),
            _ => Err(de::Error::invalid_type(de::Unexpected::Map, &self)),
        }
    }
}

macro_rules! portable {
    ($($handle:ident: $is_affine:literal),*) => {$(
        impl<T: Payload, D: Direction + Send + 'static> Portable for $handle<T, D> {
            const GRANT: Grant = grant::<D>($is_affine);
        }

        /// Only in a message that crosses a connection. Anywhere else it is an error, and the handle is unchanged.
        impl<T: Payload, D: Direction + Send + 'static> Serialize for $handle<T, D> {
            fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                serialize(self, serializer)
            }
        }

        /// Only from a connection. Anywhere else it is an error.
        impl<'de, T: Payload, D: Direction + Send + 'static> Deserialize<'de> for $handle<T, D> {
            fn deserialize<R: Deserializer<'de>>(deserializer: R) -> Result<Self, R::Error> {
                deserialize(deserializer)
            }
        }
    )*};
}

portable!(Shared: false, Affine: true);

/// Nothing implements this. It is the bound below so that rustc says why a `Unique` is refused.
#[diagnostic::on_unimplemented(
    message = "`Unique<{Self}>` cannot cross a connection",
    label = "it would be in a message to another process",
    note = "a `Unique` stays at home, since only there can it be known that nobody else holds it: send a share of it"
)]
pub trait PayloadOfPortableUnique {
    const NEVER: Infallible;
}

#[doc(hidden)]
impl<T: PayloadOfPortableUnique, const N: usize> Serialize for Unique<T, N> {
    fn serialize<S: Serializer>(&self, _: S) -> Result<S::Ok, S::Error> {
        match T::NEVER {}
    }
}

#[doc(hidden)]
impl<'de, T: PayloadOfPortableUnique, const N: usize> Deserialize<'de> for Unique<T, N> {
    fn deserialize<D: Deserializer<'de>>(_: D) -> Result<Self, D::Error> {
        match T::NEVER {}
    }
}
