//! How many handles keep a channel open, and in which directions.

/// The directions in which a handle keeps its channel open.
///
/// A bit is set for each that it lacks, so a handle with both is a plain pointer to its channel.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Directions(pub(super) u8);

impl Directions {
    pub(crate) const NONE: Self = Self(3);
    pub(crate) const SEND: Self = Self(2);
    pub(crate) const RECEIVE: Self = Self(1);
    pub(crate) const BOTH: Self = Self(0);

    #[inline]
    pub(crate) const fn contains(self, other: Self) -> bool {
        self.0 & (other.0 ^ Self::NONE.0) == 0
    }

    /// Whether it may send, and whether it may receive.
    #[cfg(feature = "remote")]
    pub(super) fn as_pair(self) -> [bool; 2] {
        [self.contains(Self::SEND), self.contains(Self::RECEIVE)]
    }

    #[inline]
    pub(crate) const fn and(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    #[inline]
    pub(super) const fn or(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }

    #[inline]
    pub(super) const fn without(self, other: Self) -> Self {
        Self(self.0 | (other.0 ^ Self::NONE.0))
    }
}

/// How many handles there are, and how many of them may still send and receive.
#[derive(Clone, Copy)]
pub(super) struct Counts {
    pub(super) handles: u32,
    pub(super) may_send: u32,
    pub(super) may_receive: u32,
}

impl Counts {
    /// Of a channel with one handle.
    #[inline]
    pub(super) const fn of(directions: Directions) -> Self {
        let (may_send, may_receive) =
            (directions.contains(Directions::SEND) as u32, directions.contains(Directions::RECEIVE) as u32);
        Self { handles: 1, may_send, may_receive }
    }

    #[inline]
    pub(super) fn add_handle(&mut self, directions: Directions) {
        self.handles = self.handles.checked_add(1).expect("a channel has too many handles");
        self.may_send += u32::from(directions.contains(Directions::SEND));
        self.may_receive += u32::from(directions.contains(Directions::RECEIVE));
    }

    #[inline]
    pub(super) fn remove_directions(&mut self, directions: Directions) {
        self.may_send -= u32::from(directions.contains(Directions::SEND));
        self.may_receive -= u32::from(directions.contains(Directions::RECEIVE));
    }
}
