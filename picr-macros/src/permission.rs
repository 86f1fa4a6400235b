//! The paper's attributes, and the arithmetic of splitting, subtyping and use.

use std::cmp::Ordering;
use std::fmt::{self, Display, Formatter};
use std::ops::{BitAnd, BitOr, BitOrAssign};

/// The largest uniqueness index, and the most affine shares that one process can hold.
pub const MAX_INDEX: usize = 255;

/// The attribute of a channel type.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Attribute {
    Unique(usize),
    Shared,
    Affine,
}

impl Display for Attribute {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Self::Unique(0) => f.write_str("Unique"),
            Self::Unique(index) => write!(f, "Unique<_, {index}>"),
            Self::Shared => f.write_str("Shared"),
            Self::Affine => f.write_str("Affine"),
        }
    }
}

/// All that one process holds of one channel. The order is subtyping: greater is stronger.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Permission {
    Unique(usize),
    Shared,
    /// This many affine assumptions.
    Affine(usize),
}

impl Permission {
    pub const NONE: Self = Self::Affine(0);
    pub const UNIQUE_NOW: Self = Self::Unique(0);

    /// Rules tCon and tSub: the most that is left after parting with `given`.
    pub fn without(self, given: Self) -> Option<Self> {
        match (self, given) {
            (Self::Unique(index), Self::Affine(shares)) if index + shares <= MAX_INDEX => {
                Some(Self::Unique(index + shares))
            }
            (Self::Unique(index), Self::Unique(wanted)) => wanted.checked_sub(index).map(Self::Affine),
            (Self::Unique(_) | Self::Shared, Self::Shared | Self::Affine(_)) => Some(Self::Shared),
            (Self::Affine(held), Self::Affine(shares)) => held.checked_sub(shares).map(Self::Affine),
            (Self::Shared | Self::Affine(_), _) => None,
        }
    }

    /// The decrement of rules tIn and tOut. At index 0, rule sIndx applies first.
    pub fn after_action(self) -> Option<Self> {
        match self {
            Self::Unique(index) => Some(Self::Unique(index.saturating_sub(1))),
            Self::Shared => Some(Self::Shared),
            Self::Affine(shares) => shares.checked_sub(1).map(Self::Affine),
        }
    }
}

impl From<Attribute> for Permission {
    fn from(attribute: Attribute) -> Self {
        match attribute {
            Attribute::Unique(index) => Self::Unique(index),
            Attribute::Shared => Self::Shared,
            Attribute::Affine => Self::Affine(1),
        }
    }
}

impl Ord for Permission {
    /// Rules sIndx, sUnq and sAff.
    fn cmp(&self, other: &Self) -> Ordering {
        let rank = |permission: &Self| match *permission {
            Self::Affine(shares) => (0, shares),
            Self::Shared => (1, 0),
            Self::Unique(index) => (2, usize::MAX - index),
        };
        rank(self).cmp(&rank(other))
    }
}

impl PartialOrd for Permission {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

/// A set of the two ways to act on a channel.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Directions(u8);

impl Directions {
    pub const NEITHER: Self = Self(0);
    pub const IN: Self = Self(1);
    pub const OUT: Self = Self(2);
    pub const BOTH: Self = Self(3);

    pub fn contains(self, other: Self) -> bool {
        self & other == other
    }

    pub fn opposite(self) -> Self {
        Self(Self::BOTH.0 ^ self.0)
    }

    /// The name of the runtime's marker type.
    pub fn marker(self) -> &'static str {
        match self {
            Self::NEITHER => "Neither",
            Self::IN => "In",
            Self::OUT => "Out",
            _ => "Both",
        }
    }

    pub fn verb(self) -> &'static str {
        match self {
            Self::IN => "receive",
            Self::OUT => "send",
            _ => "send and receive",
        }
    }
}

impl BitOr for Directions {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

impl BitOrAssign for Directions {
    fn bitor_assign(&mut self, other: Self) {
        *self = *self | other;
    }
}

impl BitAnd for Directions {
    type Output = Self;

    fn bitand(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }
}
