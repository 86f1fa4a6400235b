//! The instructions that only compute, and patterns.

use std::rc::Rc;

use super::turn::Turn;
use crate::deadlock::code::{Local, Part, Pattern, Place, Register};
use crate::deadlock::value::{Handle, Operator, Tag, Value};
use crate::permission::{Directions, Permission};

/// The most parts that a value is followed with.
const MAX_PARTS: usize = 64;

/// The largest number that every integer type holds.
const CAST_UNCHANGED: u64 = i8::MAX as u64;

/// `None` if that is not known.
pub fn matches(value: &Value, pattern: &Pattern) -> Option<bool> {
    match pattern {
        Pattern::Any | Pattern::Bind(_) => Some(true),
        Pattern::Unknown => None,
        Pattern::Equal(other) => {
            if let Value::Bool(is_equal) = Operator::Equal.apply(value, other)? {
                Some(is_equal)
            } else {
                None
            }
        }
        Pattern::Either(cases) => settle(true, cases.iter().map(|case| matches(value, case))),
        Pattern::Data(tag, fields) => {
            if *tag != Tag::Tuple && !value.tag()?.is_same(*tag)? {
                return Some(false);
            }
            settle(
                false,
                fields.iter().map(|(key, field)| matches(value.field(*key).unwrap_or(&Value::Unknown), field)),
            )
        }
    }
}

/// `decisive` if any verdict is, and otherwise its opposite if all are known.
fn settle(decisive: bool, verdicts: impl Iterator<Item = Option<bool>>) -> Option<bool> {
    let verdicts: Vec<Option<bool>> = verdicts.collect();
    if verdicts.contains(&Some(decisive)) { Some(decisive) } else { (!verdicts.contains(&None)).then_some(!decisive) }
}

impl Turn<'_> {
    pub fn local(&mut self, local: &Local) {
        match local {
            Local::Set(to, value) => self.store(*to, value.clone()),
            Local::Take(to, place) => self.access(*to, place, |_, value| value.take()),
            Local::Borrow(to, place) => self.access(*to, place, Self::borrow),
            Local::Length(to, place) => self.access(*to, place, |turn, value| match value {
                Value::Data(Tag::List, items) => Value::Number(items.len() as u64),
                _ => turn.forget(std::mem::take(value)),
            }),
            Local::Build { to, tag, keys, first } => {
                let fields = keys.iter().zip(*first..).map(|(&key, from)| (key, self.frame.remove(from))).collect();
                self.store_if_small(*to, Value::Data(*tag, Rc::new(fields)));
            }
            Local::Push { list, item } => match (self.frame.remove(*list), self.frame.remove(*item)) {
                (Value::Data(Tag::List, mut items), item) => {
                    let at = items.len();
                    Rc::make_mut(&mut items).push((at, item));
                    self.store_if_small(*list, Value::Data(Tag::List, items));
                }
                (list, item) => [list, item].iter().for_each(|value| self.escape(value)),
            },
            Local::Compute(to, operator, right) => {
                let (left, right) = (self.frame.remove(*to), self.frame.remove(*right));
                let is_owned = |value: &Value| matches!(value, Value::Handle(Handle { is_borrowed: false, .. }));
                let result = operator.apply(&left, &right);
                // An operator only borrows, so Rust still has what was taken for it.
                for operand in [left, right].iter().filter(|operand| result.is_none() || is_owned(operand)) {
                    self.escape(operand);
                }
                self.store(*to, result.unwrap_or_default());
            }
            Local::Not(register) => self.update(*register, |value| match value {
                Value::Bool(holds) => Some(Value::Bool(!holds)),
                _ => None,
            }),
            Local::Cast(register) => self.update(*register, |value| match value {
                Value::Number(..=CAST_UNCHANGED) => Some(value.clone()),
                _ => None,
            }),
            Local::Clone(register) => self.update(*register, |value| match value {
                Value::Handle(handle) => Some(Value::Handle(Handle { is_borrowed: false, ..*handle })),
                Value::Number(_) | Value::Bool(_) => Some(value.clone()),
                _ => None,
            }),
            Local::Bind(register, pattern) => {
                let mut value = self.frame.remove(*register);
                self.bind(&mut value, pattern);
                self.store(*register, value);
            }
            Local::Drop(register) => self.store(*register, Value::Unknown),
            Local::Unwind(first) => self.frame.split_off(*first).into_iter().for_each(|(_, value)| self.discard(value)),
            Local::Escape(register) => self.update(*register, |value| (!value.has_handles()).then(|| value.clone())),
            Local::Forget(register) => self.update(*register, |_| None),
            Local::Abandon(first) => self.frame.split_off(*first).iter().for_each(|(_, value)| self.escape(value)),
            Local::EndTemporaries(first) => {
                for (_, value) in self.frame.split_off(*first) {
                    if !matches!(value, Value::Handle(Handle { is_borrowed: true, .. })) {
                        self.escape(&value);
                    }
                }
            }
            Local::Restrict(register, permission, directions) => self.restrict(*register, *permission, *directions),
            Local::Advance { handle, was_closed } => self.advance(*handle, *was_closed),
            Local::Revise(register) => self.restore(*register),
        }
    }

    fn forget(&mut self, value: Value) -> Value {
        self.escape(&value);
        Value::Unknown
    }

    /// The value escapes if `change` does not know what becomes of it.
    fn update(&mut self, register: Register, change: impl FnOnce(&Value) -> Option<Value>) {
        let old = self.frame.remove(register);
        let new = change(&old).unwrap_or_else(|| self.forget(old));
        self.store(register, new);
    }

    fn store_if_small(&mut self, to: Register, value: Value) {
        let value = if value.fits(&mut { MAX_PARTS }) { value } else { self.forget(value) };
        self.store(to, value);
    }

    fn access(&mut self, to: Register, place: &Place, read: impl FnOnce(&mut Self, &mut Value) -> Value) {
        let mut whole = self.frame.remove(place.register);
        let part = place.path.iter().try_fold(&mut whole, |value, part| match *part {
            Part::Field(key) => value.field_mut(key),
            Part::Index(index) => match (value.tag(), self.frame.get(index)) {
                (Some(Tag::List), Value::Number(at)) => value.field_mut(usize::try_from(*at).ok()?),
                _ => None,
            },
        });
        let value = match part {
            Some(part) => read(self, part),
            None => self.forget(std::mem::take(&mut whole)),
        };
        self.store(place.register, whole);
        self.store(to, value);
    }

    /// A reference to a `JoinHandle` is enough to abort its task.
    pub fn borrow(&mut self, value: &mut Value) -> Value {
        let mut reference = value.clone();
        reference.leaves_mut(&mut |leaf| match leaf {
            Value::Handle(handle) => handle.is_borrowed = true,
            Value::Task(_) => _ = self.forget(std::mem::take(leaf)),
            _ => {}
        });
        reference
    }

    /// The value is known to match.
    pub fn bind(&mut self, value: &mut Value, pattern: &Pattern) {
        match pattern {
            Pattern::Any | Pattern::Equal(_) | Pattern::Either(_) => {}
            Pattern::Bind(register) => self.store(*register, value.take()),
            Pattern::Data(tag, fields) if value.tag() == Some(*tag) => {
                for (key, field) in fields {
                    self.bind(value.field_mut(*key).unwrap_or(&mut Value::Unknown), field);
                }
            }
            Pattern::Data(..) | Pattern::Unknown => _ = self.forget(std::mem::take(value)),
        }
    }

    pub fn restrict(&mut self, register: Register, permission: Option<Permission>, directions: Directions) {
        let Some(handle) = self.frame.handle(register).filter(|handle| !handle.is_borrowed) else { return };
        let (permission, rights) = (permission.unwrap_or(handle.permission), handle.rights & directions);
        self.store(register, Value::Handle(Handle { permission, rights, ..handle }));
    }

    fn advance(&mut self, register: Register, was_closed: bool) {
        let Some(handle) = self.frame.handle(register) else { return };
        let permission = match handle.permission {
            Permission::Unique(_) if was_closed => Some(Permission::UNIQUE_NOW),
            held => held.after_action(),
        };
        self.restrict(register, permission, Directions::BOTH);
        if permission == Some(Permission::UNIQUE_NOW) && (was_closed || handle.rights != Directions::BOTH) {
            self.restore(register);
        }
    }

    /// Gives a channel's only holder both directions again, and drops the posts that are left.
    fn restore(&mut self, register: Register) {
        let Some(handle) = self.frame.handle(register) else { return };
        let Some(channel) = self.state().channel(handle.channel).filter(|channel| !channel.has_escaped) else { return };
        if handle.rights == Directions::BOTH && channel.queue.is_empty() {
            return;
        }
        if self.recount()[handle.channel].holders > 1 {
            return self.update(register, |_| None);
        }
        let posts = self.state().channel_mut(handle.channel).map(|channel| std::mem::take(&mut channel.queue));
        posts.into_iter().flatten().for_each(|letter| self.discard(letter.message));
        self.store(register, Value::Handle(Handle { rights: Directions::BOTH, ..handle }));
    }
}
