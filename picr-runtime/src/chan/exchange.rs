//! A request and its reply as one wait.
//!
//! Only the receiver of the request can answer it, so the client waits for the reply from the
//! start. It is not woken when the request is taken, and the server never waits to reply.

use std::hint::cold_path;
use std::mem::ManuallyDrop;
use std::pin::Pin;
use std::ptr;
use std::task::{Context, Poll, Waker, ready};

use super::counts::Directions;
use super::raw_handle::RawHandle;
use super::receive::{Receiver, Receiving};
use super::send::Sending;
use super::state::Status;
use super::wait_spec::{CloseMode, WaitSpec, WaiterKind};
use super::{fast_path, reply_waker};
use crate::error::Cause;
use crate::wake;

/// Usually it goes `Start`, `Queued`, `Answered`, `Finished`, and the actions' own phases are not kept up.
#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(usize)]
enum Stage {
    /// Neither action has been polled.
    Start = 1,
    /// Both waiters have been parked, which neither action knows.
    Queued,
    /// The actions go one by one, because one of them did not simply have to wait.
    Sending,
    AwaitingReply,
    /// Neither waiter is queued, and the only message is the reply. From here on the actions are not
    /// dropped, since their phases are out of date.
    Answered,
    /// There is nothing to drop.
    Finished,
}

/// Which of the two actions was closed.
pub(crate) enum Failure {
    NeverReceived(Cause),
    NeverAnswered,
}

struct Actions<M, R> {
    // First, so that dropping an unsent request does not wake its own process.
    receiving: Receiving<R>,
    sending: Sending<M>,
}

/// Dropping it withdraws the request, unless a receiver has taken it.
pub(crate) struct Exchange<M, R> {
    /// Pinned with the exchange.
    actions: ManuallyDrop<Actions<M, R>>,
    stage: Stage,
}

impl<M, R> Exchange<M, R> {
    /// A `last_use` handle is let go as the request is taken. Without one, each poll must lend a handle.
    #[inline]
    pub(crate) fn new(message: M, mut last_use: Option<RawHandle<M>>) -> Self {
        if let Some(handle) = &mut last_use {
            handle.narrow(Directions::SEND);
        }
        let actions = Actions { receiving: Receiving::new(), sending: Sending::new(message, last_use) };
        Self { actions: ManuallyDrop::new(actions), stage: Stage::Start }
    }

    /// After `Ok`, `take_reply` gives the reply.
    #[inline(always)]
    pub(crate) fn poll(
        self: Pin<&mut Self>,
        server: Option<&RawHandle<M>>,
        reply: &RawHandle<R>,
        cx: &mut Context<'_>,
    ) -> Poll<Result<(), Failure>> {
        if self.stage == Stage::Start && wake::is_in_use() {
            return self.start_inline(server, reply, cx);
        }
        self.advance(server, reply, cx)
    }

    /// A first poll that runs the server, if it wakes one that is inline.
    #[inline(never)]
    fn start_inline(
        mut self: Pin<&mut Self>,
        server: Option<&RawHandle<M>>,
        reply: &RawHandle<R>,
        cx: &mut Context<'_>,
    ) -> Poll<Result<(), Failure>> {
        wake::request(
            cx,
            #[inline(always)]
            |cx| self.as_mut().advance(server, reply, cx),
        )
    }

    #[inline(always)]
    fn advance(
        self: Pin<&mut Self>,
        server: Option<&RawHandle<M>>,
        reply: &RawHandle<R>,
        cx: &mut Context<'_>,
    ) -> Poll<Result<(), Failure>> {
        // SAFETY: the actions are never moved, and each call is made in the stage that it requires.
        unsafe {
            let this = self.get_unchecked_mut();
            if this.stage == Stage::Queued && this.are_both_done() {
                this.stage = Stage::Answered;
                return Poll::Ready(Ok(()));
            }
            if this.stage == Stage::Start && this.queue_both(server, reply, cx.waker()) {
                return Poll::Pending;
            }
            cold_path();
            this.poll_in_general(server, reply, cx)
        }
    }

    #[inline(always)]
    pub(crate) fn take_reply(self: Pin<&mut Self>) -> R {
        assert!(self.stage == Stage::Answered, "this request has not been answered");
        // SAFETY: only the reply is moved, which this stage owns and the next gives up.
        unsafe {
            let this = self.get_unchecked_mut();
            this.stage = Stage::Finished;
            (&raw const (*this.actions.receiving.waiter().slot()).message).read()
        }
    }

    /// # Safety
    /// The stage is `Queued`.
    #[inline(always)]
    unsafe fn are_both_done(&self) -> bool {
        let Actions { receiving, sending } = &*self.actions;
        // SAFETY: both waiters have been parked.
        unsafe { receiving.waiter().status() == Status::Done && sending.waiter().status() == Status::Done }
    }

    /// Queues the input, and then an output that wakes its process only if it is closed.
    /// Gives false unless both simply have to wait.
    ///
    /// # Safety
    /// The exchange is pinned, and the stage is `Start`.
    #[inline(always)]
    unsafe fn queue_both(&mut self, lent: Option<&RawHandle<M>>, reply: &RawHandle<R>, waker: &Waker) -> bool {
        let (Actions { receiving, sending }, stage) = (&*self.actions, &mut self.stage);
        // SAFETY: in this stage neither waiter is queued, and the output has its message. `drop` withdraws
        // them, and nothing can panic between parking the input and leaving the stage.
        unsafe {
            let Some(server) = (*sending.waiter().slot()).last_use.as_ref().or(lent) else { return false };
            // A copy, because a receiver may take the message as soon as the waiter is queued.
            let server = ManuallyDrop::new(ptr::read(server));
            if !fast_path::await_reply(reply, receiving.waiter(), waker) {
                return false;
            }
            let spec = WaitSpec::new(WaiterKind::Request, CloseMode::WhenUnmatchable, server.directions());
            if fast_path::enqueue(&server, sending.waiter(), spec, reply_waker::waker(reply.chan()), || {
                *stage = Stage::Queued
            }) {
                return true;
            }
            receiving.assume_parked();
        }
        *stage = Stage::Sending;
        false
    }

    /// Goes from `Start` or `Queued` to a stage in which the actions keep their own phases.
    fn catch_up(&mut self) {
        match self.stage {
            Stage::Start => self.stage = Stage::Sending,
            Stage::Queued => {
                // SAFETY: both waiters have been parked.
                unsafe {
                    self.actions.receiving.assume_parked();
                    self.actions.sending.assume_parked();
                }
                self.stage = Stage::AwaitingReply;
            }
            _ => {}
        }
    }

    /// # Safety
    /// The exchange is pinned.
    #[inline(never)]
    unsafe fn poll_in_general(
        &mut self,
        server: Option<&RawHandle<M>>,
        reply: &RawHandle<R>,
        cx: &mut Context<'_>,
    ) -> Poll<Result<(), Failure>> {
        self.catch_up();
        assert!(
            matches!(self.stage, Stage::Sending | Stage::AwaitingReply),
            "a request was polled after it had finished"
        );
        let Actions { receiving, sending } = &mut *self.actions;
        // SAFETY: the exchange is pinned, and so its actions are.
        let (mut receiving, mut sending) = unsafe { (Pin::new_unchecked(receiving), Pin::new_unchecked(sending)) };
        loop {
            if self.stage == Stage::Sending {
                let sent = ready!(sending.as_mut().poll_request(server, cx));
                sent.map_err(|_| Failure::NeverReceived(sending.cause(server)))?;
                self.stage = Stage::AwaitingReply;
            }
            match receiving.as_mut().poll(Receiver::Owner(reply, CloseMode::WhenUnmatchable), cx) {
                Poll::Ready(Some(_)) => break,
                Poll::Ready(None) => return Poll::Ready(Err(Failure::NeverAnswered)),
                Poll::Pending if sending.was_evicted() => self.stage = Stage::Sending,
                Poll::Pending => return Poll::Pending,
            }
        }
        // The request is still here only if its message did not hold the share that has answered.
        sending.cancel();
        self.stage = Stage::Answered;
        Poll::Ready(Ok(()))
    }

    #[cold]
    #[inline(never)]
    fn abandon(&mut self) {
        self.catch_up();
        // SAFETY: an exchange that is being dropped does not move, and is not used again.
        unsafe {
            if self.stage == Stage::Answered {
                drop(Pin::new_unchecked(self).take_reply());
            } else {
                ManuallyDrop::drop(&mut self.actions);
            }
        }
    }
}

impl<M, R> Drop for Exchange<M, R> {
    #[inline(always)]
    fn drop(&mut self) {
        if self.stage != Stage::Finished {
            self.abandon();
        }
    }
}
