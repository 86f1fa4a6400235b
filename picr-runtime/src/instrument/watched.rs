//! A future as a frame of `hooks::trace::frames`. It polls the future as it would have been polled, and lists it for
//! as long as only its parts can wake it.

use std::pin::Pin;
use std::task::{Context, Poll};

use pin_project_lite::pin_project;
use tokio::task;

use crate::hooks::trace::frames::{self, Polling, Registered, Suspended, SuspendedFrame, Token};
use crate::hooks::trace::process::current_participant;
use crate::hooks::trace::relay::Relay;
use crate::hooks::trace::snapshot::Claim;
use crate::location::{Origin, Site};
use crate::wake;

/// What is known of a watched future.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Awaited {
    /// An action, or a `select` on channels alone.
    Action,
    /// The same, by which a server waits for its next message.
    IdleInput,
    /// The `JoinHandle` of this task.
    Join(task::Id),
    /// Any future.
    Future,
    /// A branch of a `|`, or an unfolding.
    Branch,
    /// A `select` with a future or a `default`, which is never stuck.
    OpenSelect,
    /// The whole of a task. It is no part of a caller that polls it inline.
    Task,
}

/// Boxed, since a debug build has copies on the stack for every wait of a proc.
#[must_use = "futures do nothing unless awaited"]
#[allow(missing_debug_implementations, reason = "only generated code holds it")]
pub struct Watched<F>(Pin<Box<Framed<F>>>);

pin_project! {
    struct Framed<F> {
        // First, so that it leaves the registry before anything that it speaks for is dropped.
        frame: Frame,
        #[pin]
        future: F,
    }
}

struct Frame {
    registered: Option<Registered>,
    awaited: Awaited,
    site: Option<&'static Site>,
    claims: Vec<Claim>,
    handed_back: Vec<Claim>,
    token: Option<Token>,
    parent: Option<Token>,
    relay: Relay,
    /// From the first poll, which is in the task itself.
    task: Option<task::Id>,
}

impl<F> Watched<F> {
    /// The `claims` have to hold until it has finished or is dropped.
    pub(crate) fn new(future: F, awaited: Awaited, site: Option<&'static Site>, claims: Vec<Claim>) -> Self {
        let relay = Relay::default();
        Self(Box::pin(Framed {
            frame: Frame {
                registered: None,
                awaited,
                site,
                claims,
                handed_back: Vec::new(),
                token: None,
                parent: None,
                relay,
                task: None,
            },
            future,
        }))
    }
}

/// A `|` has failed, and keeps none of the handles that its branches hand back.
pub(crate) fn values_dropped() {
    frames::with_handed_back(Vec::clear);
}

pub(crate) fn watch_branch<F>(future: F) -> Watched<F> {
    Watched::new(future, Awaited::Branch, None, Vec::new())
}

pub(crate) fn watch_task<F>(future: F) -> Watched<F> {
    Watched::new(future, Awaited::Task, None, Vec::new())
}

impl<F: Future> Future for Watched<F> {
    type Output = F::Output;

    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<F::Output> {
        let this = self.get_mut().0.as_mut().project();
        let (mut future, mut outcome) = (this.future, Poll::Pending);
        // Not generic, since a proc has a type of frame for each wait.
        this.frame.poll(cx, &mut |cx| {
            outcome = future.as_mut().poll(cx);
            outcome.is_ready()
        });
        outcome
    }
}

impl Frame {
    /// `poll` gives whether the future has finished.
    fn poll(&mut self, cx: &mut Context<'_>, poll: &mut dyn FnMut(&mut Context<'_>) -> bool) {
        self.registered = None;
        if self.awaited == Awaited::Task && self.task.is_none() {
            self.task = task::try_id();
        }
        let handed_back = std::mem::take(&mut self.handed_back);
        let mut polling = Some(Polling { token: self.token.take(), is_runnable: false, handed_back });
        let entered = frames::enter(&mut polling);
        let (is_finished, only_parts_wake) = match self.awaited {
            Awaited::Action | Awaited::IdleInput | Awaited::Join(_) => (poll(cx), true),
            Awaited::Future | Awaited::Branch | Awaited::OpenSelect | Awaited::Task => {
                self.relay.poll(cx.waker(), wake::clone(cx.waker()), poll)
            }
        };
        drop(entered);
        let Polling { token, is_runnable, handed_back } = polling.unwrap_or_default();
        (self.token, self.handed_back) = (token, handed_back);
        if is_finished && self.awaited == Awaited::Branch {
            frames::with_handed_back(|claims| claims.append(&mut self.handed_back));
        }
        self.parent = if is_finished || self.awaited == Awaited::Task { None } else { frames::current_token() };
        if !is_finished && only_parts_wake && !is_runnable && self.awaited != Awaited::OpenSelect {
            self.register();
        }
    }

    fn register(&mut self) {
        let joins = match (self.awaited, self.site) {
            (Awaited::Join(task), Some(site)) => Some((task, current_participant(Origin::Process(site)).0)),
            _ => None,
        };
        let token = self.token.get_or_insert_default();
        // With nothing to wait for, as in `pending()`, it is no deadlock.
        if token.parts() > 0 || joins.is_some() {
            let frame = SuspendedFrame {
                id: token.id(),
                parts: token.parts(),
                site: self.site,
                claims: [&self.claims[..], &self.handed_back].concat(),
                is_idle: self.awaited == Awaited::IdleInput,
                task: self.task,
                joins,
            };
            self.registered = Some(frames::register(self.parent.as_ref(), Suspended::Frame(frame)));
        }
    }
}
