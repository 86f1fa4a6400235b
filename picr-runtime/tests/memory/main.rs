//! Memory use. These tests have a binary of their own, and take turns, because the pools serve the whole process.

#![cfg(not(any(picr_loom, feature = "trace")))]

#[path = "../support/allocator.rs"]
mod allocator;
#[path = "../support/mod.rs"]
mod support;

use std::pin::pin;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::task::{Context, Poll, Waker};
use std::thread;

use allocator::{allocations, bytes_in_use};
use picr_runtime::__private as rt;
use picr_runtime::{Affine, Out, Shared, Unique};
use support::task::{Task, now};
use support::token::Token;
use support::{SITES, audited};

/// What the test harness may allocate meanwhile.
const NOISE: usize = 64 * 1024;
/// The documented bounds on what the pool keeps for a channel.
const KEPT_FOR_A_CHANNEL: usize = 80;
const KEPT_FOR_ITS_POSTS: usize = 320;

fn take_turn() -> MutexGuard<'static, ()> {
    static TURN: Mutex<()> = Mutex::new(());
    TURN.lock().unwrap_or_else(PoisonError::into_inner)
}

/// The bytes that are still in use after `work`, and were not before.
fn growth(work: impl FnOnce()) -> usize {
    let before = bytes_in_use();
    work();
    bytes_in_use().saturating_sub(before)
}

#[test]
fn a_million_channels_are_paid_for_once() {
    const CHANNELS: usize = 1_000_000;

    fn allocate_and_free<T>() {
        drop((0..CHANNELS).map(|_| Unique::<T>::new()).collect::<Vec<_>>());
    }

    let _turn = take_turn();
    let first = growth(|| thread::spawn(allocate_and_free::<Token>).join().unwrap());
    assert!((CHANNELS..=CHANNELS * KEPT_FOR_A_CHANNEL).contains(&first), "{first} bytes are kept");
    let second = growth(allocate_and_free::<[u8; 4096]>);
    assert!(second < NOISE, "{second} more bytes are kept");
}

#[test]
fn a_backlog_of_posts_is_not_kept() {
    const CHANNELS: usize = 2000;

    let _turn = take_turn();
    for posts in [4, 64] {
        let kept = growth(|| {
            let channels: Vec<_> = (0..CHANNELS).map(|_| Shared::new()).collect();
            for channel in &channels {
                (0..posts).for_each(|_| channel.post([0_u8; 64]));
                while now(channel.recv()).is_ok() {}
            }
        });
        assert!(kept <= CHANNELS * (KEPT_FOR_A_CHANNEL + KEPT_FOR_ITS_POSTS) + NOISE, "{kept} bytes are kept");
    }
}

#[test]
fn a_live_channel_gives_its_backlog_back_as_it_drains() {
    const BACKLOG: usize = 200_000;
    const KEPT_WHEN_EMPTY: usize = 32 * 1024;

    let _turn = take_turn();
    let (sender, receiver) = Shared::bounded(BACKLOG).split();
    let take = |count: usize| (0..count).for_each(|_| assert!(receiver.try_recv().is_ok()));
    let before = bytes_in_use();
    (0..BACKLOG).for_each(|_| sender.try_send([0_u8; 64]).unwrap());
    take(BACKLOG - 10);
    assert!(bytes_in_use() < before + BACKLOG * 64 / 10);
    take(10);
    assert!(bytes_in_use() < before + KEPT_WHEN_EMPTY + NOISE);
}

#[test]
fn asking_and_streaming_allocate_nothing_once_warm() {
    let _turn = take_turn();
    for capacity in [0, 1, 100] {
        let (server, requests) = Shared::<Affine<usize>>::bounded(capacity).split();
        let (sender, receiver) = Shared::bounded(100).split();
        let round = |number: usize| {
            let mut cx = Context::from_waker(Waker::noop());
            let ask = || server.ask(|reply| reply);
            let mut calls = [pin!(ask()), pin!(ask())];
            assert!(calls.iter_mut().all(|call| call.as_mut().poll(&mut cx).is_pending()));
            (0..2).for_each(|_| requests.try_recv().unwrap().post(number));
            assert!(calls.iter_mut().all(|call| call.as_mut().poll(&mut cx) == Poll::Ready(Ok(number))));

            (0..100).for_each(|_| now(sender.send(number)).unwrap());
            (0..100).for_each(|_| assert_eq!(now(receiver.recv()), Ok(number)));
        };
        (0..5).for_each(round);
        let before = allocations();
        (0..100).for_each(round);
        assert_eq!(allocations(), before);
    }
}

#[test]
fn replies_that_are_posted_before_their_caller_waits_allocate_nothing_once_warm() {
    fn early_reply<const BYTES: usize>() {
        let (owner, share) = Unique::new().split();
        share.post([7_u8; BYTES]);
        assert_eq!(now(owner.recv()).unwrap().0, [7; BYTES]);
    }

    let round = || [early_reply::<0>, early_reply::<8>, early_reply::<64>, early_reply::<2000>].map(|reply| reply());
    let _turn = take_turn();
    round();
    round();
    let before = allocations();
    for _ in 0..100 {
        round();
    }
    assert_eq!(allocations(), before);
}

#[test]
fn short_lived_buffers_allocate_nothing_once_warm() {
    let round = |_| {
        let (sender, receiver) = Shared::bounded(16).split();
        (0..16).for_each(|_| sender.try_send([0_u8; 40]).unwrap());
        (0..12).for_each(|_| assert!(receiver.try_recv().is_ok()));
    };
    let _turn = take_turn();
    (0..3).for_each(round);
    let before = allocations();
    (0..100).for_each(round);
    assert_eq!(allocations(), before);
}

#[test]
fn threads_that_end_return_their_channels() {
    let _turn = take_turn();
    let use_some = || thread::spawn(|| drop([(); 100].map(|()| Unique::<Token>::new()))).join().unwrap();
    use_some();
    assert!(growth(|| (0..200).for_each(|_| use_some())) < NOISE);
}

/// Polls without pause, so that an owner acts on a reply as early as it can.
fn spin(tasks: &mut Vec<Task<'_, ()>>) {
    tasks.retain_mut(|task| task.poll_with(Waker::noop()).is_pending());
    thread::yield_now();
}

#[test]
fn an_owner_revises_right_after_each_of_a_million_replies_from_another_thread() {
    // Many at once, so that the test is quick even when its two threads have to share a core.
    const OWNERS: usize = 500;
    const ROUNDS: usize = 1000;

    enum Request {
        Echo(Token, Affine<Token>),
        Wrap(Token, Affine<(u128, Token)>),
    }

    async fn own(mut token: Token, mut channel: Unique<(u128, Token)>, server: Shared<Request, Out>) {
        let number = token.number();
        for _ in 0..ROUNDS {
            let (owner, share) = channel.revise().split();
            let reply = rt::request(&server, Request::Echo(token, share), owner, SITES);
            let (echoed, unique) = reply.await.unwrap();

            let (owner, share) = unique.revise().split();
            let reply = rt::request(&server, Request::Wrap(echoed, share), owner, SITES);
            let wide;
            ((wide, token), channel) = reply.await.unwrap();
            assert_eq!((wide, token.number()), (u128::MAX, number));
        }
    }

    let _turn = take_turn();
    audited(|tokens| {
        let (server, requests) = Shared::new().split();
        let serving = thread::spawn(move || {
            let mut task = vec![Task::new(async {
                while let Ok(request) = requests.recv().await {
                    match request {
                        Request::Echo(token, reply) => assert!(reply.send(token).await.is_ok()),
                        Request::Wrap(token, reply) => reply.post((u128::MAX, token)),
                    }
                }
            })];
            let before = allocations();
            while !task.is_empty() {
                spin(&mut task);
            }
            allocations() - before
        });
        let mut owners =
            (0..OWNERS).map(|n| Task::new(own(tokens.make(n), Unique::new(), server.clone()))).collect::<Vec<_>>();
        drop(server);

        let before = allocations();
        while !owners.is_empty() {
            spin(&mut owners);
        }
        // Only freeing the channels and closing the server may allocate.
        let allocations = allocations() - before + serving.join().unwrap();
        assert!(allocations < 10, "{allocations} allocations");
    });
}
