//! Loom models of the part of a channel that only `remote` uses: a relay's `End`, against local handles on other
//! threads. `scripts/loom` runs them. A model fails on a data race, a deadlock or a failed assertion.

use std::future::poll_fn;
use std::pin::pin;
use std::sync::Arc;
use std::task::{Context, Poll, Wake, Waker};

use bytes::Bytes;
use loom::sync::Notify;
use loom::thread;

use super::end::{Demand, Directions, End, Taking};
use super::error::ErrorKind;
use super::frame::{Format, Frame, Kind};
use super::handles::give;
use super::limits::Limits;
use crate::handle::{In, Shared};

const LIMITS: Limits = Limits { message_size: 9, depth: 1, channels: 1 };

fn model(scenario: fn()) {
    let mut builder = loom::model::Builder::new();
    builder.preemption_bound.get_or_insert(2);
    builder.max_branches = 20_000;
    builder.check(scenario);
}

/// Clones of loom's own waker would multiply the schedules.
fn block_on<F: Future>(future: F) -> F::Output {
    struct Signal(Notify);

    impl Wake for Signal {
        fn wake(self: Arc<Self>) {
            self.0.notify();
        }
    }

    let (mut future, signal) = (pin!(future), Arc::new(Signal(Notify::new())));
    let waker = Waker::from(signal.clone());
    loop {
        if let Poll::Ready(output) = future.as_mut().poll(&mut Context::from_waker(&waker)) {
            return output;
        }
        signal.0.wait();
    }
}

fn idle() -> Context<'static> {
    Context::from_waker(Waker::noop())
}

fn wait_until(mut holds: impl FnMut(&mut Context<'_>) -> bool) {
    block_on(poll_fn(|cx| if holds(cx) { Poll::Ready(()) } else { Poll::Pending }));
}

fn drain(receiver: &Shared<u8, In>) -> Vec<u8> {
    std::iter::from_fn(|| block_on(receiver.recv()).ok()).collect()
}

/// The number that the end has taken. Below 24, it is its own encoding.
fn taken(end: &dyn End) -> u8 {
    end.encode(LIMITS).unwrap().payload[0]
}

fn load(end: &mut dyn End, number: u8) {
    let frame = Bytes::from(Frame::message(Kind::Request, 1, &[], &[number]));
    assert!(end.load(&Frame::read(&frame, Format::Two, LIMITS).unwrap(), LIMITS).is_ok());
}

#[test]
fn a_loan_that_comes_back_reaches_a_receiver_after_the_last_sender() {
    model(|| {
        let (sender, receiver) = Shared::<u8>::new().split();
        let mut end = give(receiver.clone());
        sender.post(1);
        assert!(end.poll_take(Taking::Borrow, &mut idle()).is_ready());
        let peer = thread::spawn(move || {
            drop(sender);
            drain(&receiver)
        });
        end.restore();
        assert_eq!(peer.join().unwrap(), [1]);
    });
}

#[test]
fn a_loan_that_is_kept_closes_a_waiting_receiver() {
    model(|| {
        let (sender, receiver) = Shared::<u8>::new().split();
        let mut end = give(receiver.clone());
        sender.post(1);
        drop(sender);
        assert!(end.poll_take(Taking::Borrow, &mut idle()).is_ready());
        let peer = thread::spawn(move || drain(&receiver));
        end.discard();
        assert!(peer.join().unwrap().is_empty());
    });
}

#[test]
fn an_end_that_stops_taking_passes_on_the_news_of_a_message() {
    model(|| {
        let (sender, receiver) = Shared::<u8>::new().split();
        let mut end = give(receiver.clone());
        assert!(end.poll_take(Taking::Borrow, &mut idle()).is_pending());
        let peer = thread::spawn(move || block_on(receiver.recv()));
        sender.post(1);
        end.stop_taking();
        assert_eq!(peer.join().unwrap(), Ok(1));
    });
}

#[test]
fn an_end_hears_of_a_receiver_that_begins_to_wait() {
    model(|| {
        let (sender, receiver) = Shared::<u8>::new().split();
        let mut end = give(sender);
        let peer = thread::spawn(move || block_on(receiver.recv()));
        wait_until(|cx| end.demand(false, cx) != Demand::None);
        load(&mut *end, 1);
        assert!(block_on(poll_fn(|cx| end.poll_give(0, false, cx))));
        assert_eq!(peer.join().unwrap(), Ok(1));
    });
}

#[test]
fn requests_that_are_retracted_and_posted_arrive_once_and_in_order() {
    fn scenario<const BOUND: usize>() {
        let (sender, receiver) = Shared::<u8>::bounded(BOUND).split();
        let mut end = give(sender);
        for index in 0..2 {
            load(&mut *end, index as u8);
            assert!(end.poll_give(index, true, &mut idle()).is_pending());
        }
        let peer = thread::spawn(move || (receiver.try_recv(), receiver));
        let (second, first) = (end.retract(1), end.retract(0));
        assert!(second || !first, "the second was taken before the first");
        for _ in 0..2 {
            assert!(end.post(0));
            end.remove(0);
        }
        let (early, receiver) = peer.join().unwrap();
        drop(end);
        assert_eq!(early.into_iter().chain(drain(&receiver)).collect::<Vec<_>>(), [0, 1]);
    }
    model(scenario::<0>);
    model(scenario::<1>);
}

#[test]
fn a_send_that_races_with_closing_is_taken_or_refused() {
    model(|| {
        let (sender, receiver) = Shared::<u8>::bounded(1).split();
        let mut end = give(receiver);
        sender.post(0);
        let peer = thread::spawn(move || block_on(sender.send(1)).is_ok());
        assert!(end.poll_take(Taking::Keep, &mut idle()).is_ready());
        end.close();
        let mut rest = Vec::new();
        wait_until(|cx| {
            while end.poll_take(Taking::Keep, cx).is_ready() {
                rest.push(taken(&*end));
            }
            end.has_no_senders(true, cx)
        });
        assert_eq!(peer.join().unwrap(), rest == [1]);
    });
}

#[test]
fn a_receiver_that_is_closed_sees_the_cause() {
    model(|| {
        let (sender, receiver) = Shared::<u8>::new().split();
        let mut end = give(sender);
        let peer = thread::spawn(move || block_on(receiver.recv()).unwrap_err().cause().map(|cause| cause.kind()));
        end.leave_cause(Directions::SEND, &ErrorKind::TimedOut.because("silence"));
        end.let_go();
        assert_eq!(peer.join().unwrap(), Some(ErrorKind::TimedOut));
    });
}
