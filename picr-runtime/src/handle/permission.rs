//! What each handle type permits, and the paper's structural rules over those permissions.

use std::marker::PhantomData;

use super::direction::rights;
use super::{Affine, Direction, Shared, Shares, Unique};
use crate::cell::Rights;
use crate::trace::{self, Holder};

/// Other crates can call a sealed trait's methods, but cannot make this argument.
pub struct Key(pub(crate) ());

#[derive(Clone, Copy)]
enum Attribute {
    /// Unique after this many actions.
    Owner(usize),
    Unrestricted,
    /// This many affine shares.
    Shares(usize),
}

#[derive(Clone, Copy)]
pub struct Permission {
    attribute: Attribute,
    pub(super) rights: Rights,
}

impl Permission {
    /// Rule tSub.
    pub(super) const fn weakens_to(self, other: Self) -> bool {
        use Attribute::{Owner, Shares, Unrestricted};
        self.rights.contains(other.rights)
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
    fn wrap(holder: Holder<Self::Payload>, key: Key) -> Self;
    #[doc(hidden)]
    fn into_holder(self, key: Key) -> Holder<Self::Payload>;
    #[doc(hidden)]
    fn as_holder(&self, key: Key) -> &Holder<Self::Payload>;
    #[doc(hidden)]
    fn as_holder_mut(&mut self, key: Key) -> &mut Holder<Self::Payload>;
}

macro_rules! handle {
    ([$($generics:tt)*] $handle:ty, $attribute:expr, $rights:expr) => {
        impl<$($generics)*> Sealed for $handle {}

        impl<$($generics)*> Handle for $handle {
            type Payload = T;

            const PERMISSION: Permission = Permission { attribute: $attribute, rights: $rights };

            #[inline]
            fn wrap(holder: Holder<T>, _: Key) -> Self {
                Self { holder, marker: PhantomData }
            }

            #[inline]
            fn into_holder(self, _: Key) -> Holder<T> {
                self.holder
            }

            #[inline]
            fn as_holder(&self, _: Key) -> &Holder<T> {
                &self.holder
            }

            #[inline]
            fn as_holder_mut(&mut self, _: Key) -> &mut Holder<T> {
                &mut self.holder
            }
        }
    };
}

handle!([T, const N: usize] Unique<T, N>, Attribute::Owner(N), Rights::BOTH);
handle!([T, D: Direction] Shared<T, D>, Attribute::Unrestricted, rights::<D>());
handle!([T, D: Direction] Affine<T, D>, Attribute::Shares(1), rights::<D>());
handle!([T, D: Direction, const K: usize] Shares<T, D, K>, several_shares(K), rights::<D>());

const fn several_shares(count: usize) -> Attribute {
    assert!(count >= 2, "one share is an `Affine`");
    Attribute::Shares(count)
}

/// Puts a permission on a holder. The caller answers for the rules.
#[inline]
pub(super) fn grant<H: Handle>(holder: Holder<H::Payload>) -> H {
    H::wrap(holder, Key(()))
}

/// Rule tSub.
#[inline]
pub fn weaken<A: Handle, B: Handle<Payload = A::Payload>>(handle: A) -> B {
    const { assert!(A::PERMISSION.weakens_to(B::PERMISSION), "a channel's permission cannot be strengthened") };
    let mut holder = handle.into_holder(Key(()));
    trace::used(&holder);
    holder.narrow(B::PERMISSION.rights);
    grant(holder)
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
    let mut kept = handle.into_holder(Key(()));
    trace::used(&kept);
    let given = kept.split(Given::PERMISSION.rights);
    kept.narrow(Kept::PERMISSION.rights);
    (grant(kept), grant(given))
}

/// Rule tCon on an unrestricted channel, which stays as it is.
#[inline]
pub fn share<T, D: Direction, Given: Handle<Payload = T>>(shared: &Shared<T, D>) -> Given {
    const { assert!(Shared::<T, D>::PERMISSION.weakens_to(Given::PERMISSION), "not a share of this permission") };
    grant(shared.holder.share(Given::PERMISSION.rights))
}

/// Stops a holder from keeping its channel open in any direction but `D`.
#[inline]
pub fn narrow<D: Direction, H: Handle>(handle: &mut H) {
    handle.as_holder_mut(Key(())).narrow(rights::<D>());
}

/// Whether two handles refer to one channel.
#[inline]
pub(super) fn same<A: Handle, B: Handle>(left: &A, right: &B) -> bool {
    left.as_holder(Key(())).id() == right.as_holder(Key(())).id()
}
