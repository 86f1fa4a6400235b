//! A thread-local value that is set for the length of one poll.

use std::cell::Cell;
use std::thread::LocalKey;

/// Lends a value to a thread-local. Dropping it takes the value back and restores the outer one, also after a panic.
pub(crate) struct Entered<'a, T: 'static> {
    key: &'static LocalKey<Cell<Option<T>>>,
    value: &'a mut Option<T>,
}

impl<'a, T> Entered<'a, T> {
    pub(super) fn new(key: &'static LocalKey<Cell<Option<T>>>, value: &'a mut Option<T>) -> Self {
        let mut entered = Self { key, value };
        entered.swap();
        entered
    }

    fn swap(&mut self) {
        let _ = self.key.try_with(|current| *self.value = current.replace(self.value.take()));
    }
}

impl<T> Drop for Entered<'_, T> {
    fn drop(&mut self) {
        self.swap();
    }
}

/// Gives `None` if nothing is lent.
pub(super) fn with_current<T, R>(
    key: &'static LocalKey<Cell<Option<T>>>,
    access: impl FnOnce(&mut T) -> R,
) -> Option<R> {
    let mut current = key.try_with(Cell::take).ok()??;
    let result = access(&mut current);
    key.set(Some(current));
    Some(result)
}
