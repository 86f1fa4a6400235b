//! What a process needs of a channel, and how needs combine.

use std::collections::BTreeMap;
use std::rc::Rc;

use proc_macro2::Span;

use crate::permission::Directions;
use crate::tree::NameId;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Level {
    Shares(usize),
    Unrestricted,
    /// It frees the channel, revises it, or hands it on as unique.
    Ownership,
}

#[derive(Clone, Copy)]
pub struct Need {
    pub level: Level,
    /// How many of the shares go to its own actions.
    pub actions: usize,
    pub directions: Directions,
    /// It may give another holder the right to send, before it next waits on the channel in a `select`.
    pub hands_out: bool,
    /// This process will call a method that acts one way. Its result may borrow the handle, which could then not
    /// be narrowed, so that is done at once.
    pub has_method: bool,
    /// The use that asks for the most.
    pub site: Span,
}

impl Need {
    pub fn new(level: Level, directions: Directions, site: Span) -> Self {
        Self { level, actions: 0, directions, hands_out: false, has_method: false, site }
    }

    /// Of the processes that share a channel, the one that ranks highest should own it. Only the one
    /// with the most actions can bring the index back to 0.
    pub fn rank(&self) -> (Level, usize, Level) {
        match self.level {
            Level::Shares(_) => (Level::Shares(0), self.actions, self.level),
            level => (level, 0, level),
        }
    }

    /// This need, when another process or Rust has it.
    pub fn elsewhere(self) -> Self {
        Self { hands_out: self.directions.contains(Directions::OUT), has_method: false, ..self }
    }

    /// Both needs, one after the other or side by side.
    pub fn and(self, other: Self) -> Self {
        match (self.level, other.level) {
            (Level::Shares(first), Level::Shares(second)) => Self {
                level: Level::Shares(first + second),
                actions: self.actions + other.actions,
                directions: self.directions | other.directions,
                hands_out: self.hands_out || other.hands_out,
                has_method: self.has_method || other.has_method,
                site: self.site,
            },
            _ => self.or(other),
        }
    }

    /// Either need.
    pub fn or(self, other: Self) -> Self {
        let greater = if other.level > self.level { other } else { self };
        let (directions, hands_out) = (self.directions | other.directions, self.hands_out || other.hands_out);
        let (actions, has_method) = (self.actions.max(other.actions), self.has_method || other.has_method);
        Self { actions, directions, hands_out, has_method, ..greater }
    }
}

/// The needs at one point. A name that is not here has no further use.
#[derive(Clone, Default)]
pub struct Live(Rc<BTreeMap<NameId, Need>>);

impl Live {
    pub fn get(&self, name: NameId) -> Option<Need> {
        self.0.get(&name).copied()
    }

    pub fn iter(&self) -> impl Iterator<Item = (NameId, Need)> {
        self.0.iter().map(|(&name, &need)| (name, need))
    }

    pub fn add(&mut self, name: NameId, need: Need, combine: fn(Need, Need) -> Need) {
        let combined = self.get(name).map_or(need, |later| combine(need, later));
        Rc::make_mut(&mut self.0).insert(name, combined);
    }

    pub fn merge(mut self, other: &Self, combine: fn(Need, Need) -> Need) -> Self {
        if self.0.is_empty() {
            return other.clone();
        }
        for (name, need) in other.iter() {
            self.add(name, need, combine);
        }
        self
    }

    pub fn or(self, other: &Self) -> Self {
        if Rc::ptr_eq(&self.0, &other.0) { self } else { self.merge(other, Need::or) }
    }

    pub fn without(mut self, names: impl IntoIterator<Item = NameId>) -> Self {
        for name in names {
            if self.0.contains_key(&name) {
                Rc::make_mut(&mut self.0).remove(&name);
            }
        }
        self
    }
}
