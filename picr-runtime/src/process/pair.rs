//! The node of the trees that `|` and `select` are given.

use std::pin::Pin;

/// Two subtrees.
pub struct Pair<A, B>(pub A, pub B);

impl<A, B> Pair<A, B> {
    /// In place, because rebuilding a tree would copy its futures once for each level.
    #[inline]
    pub(super) fn project(self: Pin<&mut Self>) -> (Pin<&mut A>, Pin<&mut B>) {
        // SAFETY: pinning is structural: `Pair` has no destructor, is `Unpin` only if both fields
        // are, and gives no other access to the fields of a pinned pair.
        unsafe {
            let Self(left, right) = self.get_unchecked_mut();
            (Pin::new_unchecked(left), Pin::new_unchecked(right))
        }
    }
}
