//! What `picr!` puts around each wait with the `trace` feature, so that `deadlock` knows who keeps which handles.
//!
//! `inbox?(job); results!(job);` waits as `on_action(receive(&inbox, site), Statement::at(site).keeps(&inbox,
//! "inbox").keeps(&results, "results")).await`. A claim is a copy of a few facts, and borrows nothing.

use std::ops::Deref;
use std::ptr;

use tokio::task::JoinHandle;

use super::conversation::Role;
use crate::chan::Directions;
use crate::handle::{Direction, Handle, Key, Shared};
use crate::hooks::trace::frames;
use crate::hooks::trace::snapshot::Claim;
use crate::instrument::{Awaited, Watched};
use crate::location::Site;

/// A statement that waits, and the handles that it keeps meanwhile.
#[must_use]
pub struct Statement {
    site: &'static Site,
    claims: Vec<Claim>,
}

impl Statement {
    /// Its site names what it awaits.
    pub fn at(site: &'static Site) -> Self {
        Self { site, claims: Vec::new() }
    }

    /// A handle in a variable, which stays as it is until the wait is over.
    pub fn keeps<H: Handle>(mut self, handle: &H, name: &'static str) -> Self {
        self.claims.push(claim(handle, name));
        self
    }

    /// The same for values that may be no handles.
    pub fn keeps_any<const N: usize>(mut self, claims: [Claimed; N]) -> Self {
        self.claims.extend(claims.into_iter().filter_map(|Claimed(claim)| claim));
        self
    }

    /// The same for an end of a conversation.
    pub fn keeps_end(self, role: &impl Role, name: &'static str) -> Self {
        let (outbox, inbox) = role.end().channels();
        self.keeps(outbox, name).keeps(inbox, name)
    }

    /// A handle that is about to go into the message of an output.
    pub fn sends<H: Handle>(&mut self, handle: &H) {
        self.claims.push(handle.as_raw(Key(())).claim(Directions::BOTH));
    }

    /// It is the end of a branch, whose `|` keeps these handles until the others have ended.
    pub fn hands_back(self) {
        frames::with_handed_back(|claims| {
            claims.extend(self.claims.iter().map(|&claim| Claim { variable: None, ..claim }))
        });
    }

    fn awaits<F>(self, future: F, awaited: Awaited) -> Watched<F> {
        Watched::new(future, awaited, Some(self.site), self.claims)
    }
}

fn claim<H: Handle>(handle: &H, name: &'static str) -> Claim {
    let raw = handle.as_raw(Key(()));
    Claim { variable: Some((ptr::from_ref(raw).addr(), name)), ..raw.claim(Directions::BOTH) }
}

/// Whether a value is a handle. If not, method lookup goes on to `NoHandle`.
pub struct Kept<'a, T>(pub &'a T);

/// What [`Kept`] has found.
#[derive(Clone, Copy)]
pub struct Claimed(Option<Claim>);

impl<H: Handle> Kept<'_, H> {
    /// It is.
    pub fn picr_claim(&self, name: &'static str) -> Claimed {
        Claimed(Some(claim(self.0, name)))
    }
}

impl<T, D: Direction> Kept<'_, Shared<T, D>> {
    /// It is one that an action on a field only borrows.
    pub fn picr_claim_shared(&self, name: &'static str) -> Claimed {
        self.picr_claim(name)
    }
}

/// The other answer for [`Kept`].
pub struct NoHandle;

impl NoHandle {
    /// There is nothing to claim.
    pub fn picr_claim(&self, _: &'static str) -> Claimed {
        Claimed(None)
    }

    /// There is nothing to claim.
    pub fn picr_claim_shared(&self, _: &'static str) -> Claimed {
        Claimed(None)
    }
}

impl<T> Deref for Kept<'_, T> {
    type Target = NoHandle;

    fn deref(&self) -> &NoHandle {
        &NoHandle
    }
}

/// An action, or a `select` on channels alone.
pub fn on_action<F>(action: F, statement: Statement) -> Watched<F> {
    statement.awaits(action, Awaited::Action)
}

/// The same, by which a server waits for its next message.
pub fn on_idle_input<F>(input: F, statement: Statement) -> Watched<F> {
    statement.awaits(input, Awaited::IdleInput)
}

/// A `select` with a future or a `default`.
pub fn on_open_select<F>(select: F, statement: Statement) -> Watched<F> {
    statement.awaits(select, Awaited::OpenSelect)
}

/// A call, a `|`, or an `.await` in Rust.
pub fn on_future<F: IntoFuture>(future: F, statement: Statement) -> Watched<F::IntoFuture> {
    statement.awaits(future.into_future(), Awaited::Future)
}

/// Whether an `.await` is on a `JoinHandle`.
pub struct MayJoin<F>(pub F);

impl<T> MayJoin<JoinHandle<T>> {
    /// It is.
    pub fn picr_await(self, statement: Statement) -> Watched<JoinHandle<T>> {
        let task = self.0.id();
        statement.awaits(self.0, Awaited::Join(task))
    }
}

/// The other answer for [`MayJoin`].
pub trait AwaitOther<F> {
    /// It is any other future.
    fn picr_await(self, statement: Statement) -> Watched<F::IntoFuture>
    where
        F: IntoFuture;
}

impl<F> AwaitOther<F> for MayJoin<F> {
    fn picr_await(self, statement: Statement) -> Watched<F::IntoFuture>
    where
        F: IntoFuture,
    {
        on_future(self.0, statement)
    }
}
