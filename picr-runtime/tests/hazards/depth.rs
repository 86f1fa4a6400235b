//! Long chains of channels and processes need no stack.

use std::cell::Cell;
use std::future::pending;

use picr_runtime::__private as rt;
use picr_runtime::{Affine, Closed, In, ReplyChannel, Shared, Unique};

use crate::support::task::{Task, now};
use crate::support::token::{Token, Tokens};
use crate::support::{OnDrop, audited, catch_planned, planned_panic};

const LENGTH: usize = 100_000;

/// A post that holds the last handle of a channel with another such post.
struct Link {
    _next: Shared<Link>,
    _token: Token,
    _trap: Option<OnDrop>,
}

fn chain_of_posts(tokens: &Tokens, length: usize, panics_at: Option<usize>) -> Shared<Link> {
    (0..length).fold(Shared::new(), |next, number| {
        let channel = Shared::new();
        let trap = (panics_at == Some(number)).then(|| OnDrop::new(|| planned_panic()));
        channel.post(Link { _next: next, _token: tokens.make(number), _trap: trap });
        channel
    })
}

#[test]
fn a_chain_of_posts_is_dropped() {
    audited(|tokens| drop(chain_of_posts(tokens, LENGTH, None)));
}

#[test]
fn a_chain_of_posts_is_dropped_by_a_thread_local_that_outlives_the_runtimes_own() {
    thread_local!(static KEPT: Cell<Option<Shared<Link>>> = const { Cell::new(None) });

    let tokens = Tokens::default();
    let maker = tokens.clone();
    let keep_one = move || {
        // Destructors run in the reverse order of first use.
        KEPT.set(None);
        drop(chain_of_posts(&maker, 100, None));
        KEPT.set(Some(chain_of_posts(&maker, LENGTH, None)));
    };
    std::thread::spawn(keep_one).join().unwrap();
    tokens.assert_each_dropped_once();
}

/// In a debug build, tokio's mpsc needs a stack of more than 24 payloads.
#[test]
fn a_large_payload_needs_few_copies_on_the_stack() {
    const SIZE: usize = 128 << 10;
    type Page = [u8; SIZE];

    let ways: [fn() -> u8; 3] = [
        || {
            let channel = Shared::bounded(1);
            now(channel.send([7; SIZE])).unwrap();
            channel.try_recv().unwrap()[9]
        },
        || {
            let channel = Shared::new();
            channel.post([7; SIZE]);
            now(channel.recv()).unwrap()[9]
        },
        || {
            let (server, requests) = Shared::<Affine<Page>>::new().split();
            let call = Task::parked(server.ask(|reply| reply));
            requests.try_recv().unwrap().post([7; SIZE]);
            call.finish().unwrap()[9]
        },
    ];
    for way in ways {
        assert_eq!(std::thread::Builder::new().stack_size(24 * SIZE).spawn(way).unwrap().join().unwrap(), 7);
    }
}

#[test]
fn a_chain_of_posts_is_dropped_whichever_link_panics() {
    for culprit in 0..60 {
        audited(|tokens| assert!(catch_planned(|| drop(chain_of_posts(tokens, 60, Some(culprit)))).is_none()));
    }
}

#[test]
fn nested_calls_are_cancelled() {
    audited(|tokens| {
        let mut task = Task::new(rt::recursion(LENGTH, |more: usize, again| async move {
            let _held = (tokens.make(more), Unique::<Token>::new());
            if more > 1 { again.call(more - 1).await } else { pending::<Result<(), Closed>>().await }
        }));
        while task.is_woken() {
            assert!(task.poll().is_pending());
        }
        assert_eq!(tokens.live(), LENGTH);
    });
}

#[test]
fn closing_runs_down_a_chain_of_processes() {
    audited(|tokens| {
        let (first, input) = Shared::<Token>::new().split();
        let mut task = Task::new(rt::recursion((LENGTH, input), |(more, input), again| async move {
            let (_token, (_output, next)) = (tokens.make(more), Shared::new().split());
            if more > 1 {
                again.fork((more - 1, next));
            }
            input.recv().await
        }));
        while task.is_woken() {
            assert!(task.poll().is_pending());
        }
        assert_eq!(tokens.live(), LENGTH);
        drop(first);
        assert!(task.finish().is_err());
    });
}

#[test]
fn closing_runs_down_a_chain_of_requests() {
    struct Request {
        _next: Shared<Request, In>,
        _reply: Affine<Token>,
    }

    audited(|_| {
        let (mut callers, mut first) = (Vec::new(), Shared::new().split().1);
        for _ in 0..LENGTH {
            let (server, requests) = Shared::new().split();
            let next = std::mem::replace(&mut first, requests);
            let request = |reply: Affine<Token>| Request { _next: next, _reply: reply };
            callers.push(Task::parked(async move { server.request(&mut ReplyChannel::new(), request).await }));
        }
        drop(first);
        assert!(callers.into_iter().rev().all(|caller| caller.finish().is_err()));
    });
}
