//! What each handle type permits, and the paper's structural rules over those permissions.

use super::direction::{Direction, directions};
use crate::chan::Directions;
use crate::heap::HeapPermit;
use crate::instrument::{self, RawHandle};
use crate::location::Origin;

/// Other crates can call a sealed trait's methods, but cannot make this argument.
pub struct Key(pub(crate) ());

#[derive(Clone, Copy)]
pub(super) enum Attribute {
    /// Unique after this many actions.
    Owner(usize),
    Unrestricted,
    /// This many affine shares.
    Shares(usize),
}

#[derive(Clone, Copy)]
pub struct Permission {
    pub(super) attribute: Attribute,
    pub(super) directions: Directions,
}

impl Permission {
    /// Rule tSub.
    pub(super) const fn weakens_to(self, other: Self) -> bool {
        use Attribute::{Owner, Shares, Unrestricted};
        self.directions.contains(other.directions)
            && match (self.attribute, other.attribute) {
                (Owner(from), Owner(to)) => from <= to,
                (Owner(_) | Unrestricted, Unrestricted | Shares(_)) => true,
                (Shares(from), Shares(to)) => from >= to,
                (Unrestricted | Shares(_), Owner(_)) | (Shares(_), Unrestricted) => false,
            }
    }

    /// Rule tCon, with tSub on either side of it.
    pub(super) const fn splits_into(self, left: Self, right: Self) -> bool {
        use Attribute::{Owner, Shares, Unrestricted};
        self.weakens_to(left)
            && self.weakens_to(right)
            && match (self.attribute, left.attribute, right.attribute) {
                (Owner(from), Owner(to), Shares(lent)) | (Owner(from), Shares(lent), Owner(to)) => to - from >= lent,
                (_, Owner(_), _) | (_, _, Owner(_)) => false,
                (Shares(from), Shares(left), Shares(right)) => from - left >= right,
                (Owner(_) | Unrestricted, ..) => true,
                (Shares(_), ..) => false,
            }
    }
}

pub trait Sealed {}

/// Any handle of a channel.
#[diagnostic::on_unimplemented(message = "`{Self}` is not a channel")]
pub trait Handle: Sealed + Sized {
    /// The type of the channel's messages.
    type Payload;

    #[doc(hidden)]
    const PERMISSION: Permission;
    #[doc(hidden)]
    fn wrap(raw: RawHandle<Self::Payload>, key: Key) -> Self;
    #[doc(hidden)]
    fn into_raw(self, key: Key) -> RawHandle<Self::Payload>;
    #[doc(hidden)]
    fn as_raw(&self, key: Key) -> &RawHandle<Self::Payload>;
    #[doc(hidden)]
    fn as_raw_mut(&mut self, key: Key) -> &mut RawHandle<Self::Payload>;
}

macro_rules! handle {
    ([$($generics:tt)*] $handle:ty, $attribute:expr, $directions:expr) => {
        impl<$($generics)*> $crate::handle::permission::Sealed for $handle {}

        impl<$($generics)*> Handle for $handle {
            type Payload = T;

            const PERMISSION: $crate::handle::permission::Permission =
                $crate::handle::permission::Permission { attribute: $attribute, directions: $directions };

            #[inline]
            fn wrap(raw: RawHandle<T>, _: Key) -> Self {
                Self { raw, marker: Default::default() }
            }

            #[inline]
            fn into_raw(self, _: Key) -> RawHandle<T> {
                self.raw
            }

            #[inline]
            fn as_raw(&self, _: Key) -> &RawHandle<T> {
                &self.raw
            }

            #[inline]
            fn as_raw_mut(&mut self, _: Key) -> &mut RawHandle<T> {
                &mut self.raw
            }
        }
    };
}

pub(super) use handle;

/// A channel from the current heap, even if that is full.
#[inline(always)]
pub(super) fn new_channel<T>(origin: Origin) -> RawHandle<T> {
    let raw = RawHandle::new(HeapPermit::at_once());
    instrument::allocated(&raw, origin);
    raw
}

/// Puts a permission on a holder. The caller answers for the rules.
#[inline]
pub(crate) fn grant<H: Handle>(raw: RawHandle<H::Payload>) -> H {
    H::wrap(raw, Key(()))
}

/// Rule tSub.
#[inline]
pub fn weaken<A: Handle, B: Handle<Payload = A::Payload>>(handle: A) -> B {
    const { assert!(A::PERMISSION.weakens_to(B::PERMISSION), "a channel's permission cannot be strengthened") };
    let mut raw = handle.into_raw(Key(()));
    instrument::used(&raw);
    raw.narrow(B::PERMISSION.directions);
    grant(raw)
}

/// Rules tCon and tSub.
#[inline]
pub fn split<A, Kept, Given>(handle: A) -> (Kept, Given)
where
    A: Handle,
    Kept: Handle<Payload = A::Payload>,
    Given: Handle<Payload = A::Payload>,
{
    const { assert!(A::PERMISSION.splits_into(Kept::PERMISSION, Given::PERMISSION), "not a split of this permission") };
    let mut kept = handle.into_raw(Key(()));
    instrument::used(&kept);
    let given = kept.split(Given::PERMISSION.directions);
    kept.narrow(Kept::PERMISSION.directions);
    (grant(kept), grant(given))
}

/// Stops a holder from keeping its channel open in any direction but `D`.
#[inline]
pub fn narrow<D: Direction, H: Handle>(handle: &mut H) {
    handle.as_raw_mut(Key(())).narrow(directions::<D>());
}

/// Whether two handles refer to one channel.
#[inline]
pub(super) fn same<A: Handle, B: Handle>(left: &A, right: &B) -> bool {
    left.as_raw(Key(())).id() == right.as_raw(Key(())).id()
}
