//! Destructors are user code: they panic, use channels, and run while a thread shuts down.

use std::cell::Cell;
use std::future::pending;
use std::sync::mpsc;
use std::thread;

use picr_runtime::__private::{self as rt, EndOfProcess, Pair, branch};
use picr_runtime::{Affine, Closed, Heap, ReplyChannel, Shared, Unique};

use crate::support::task::{Task, now};
use crate::support::token::{Token, Tokens};
use crate::support::{OnDrop, audited, catch_planned, on_heap, planned_panic};

type Trapped = (OnDrop, Token);

fn trapped(tokens: &Tokens, panics: bool) -> Trapped {
    let action = move || {
        if panics {
            planned_panic();
        }
    };
    (OnDrop::new(action), tokens.make(0))
}

#[test]
fn a_post_that_panics_when_dropped_leaks_no_other() {
    for culprit in 0..5 {
        audited(|tokens| {
            let channel = Shared::new();
            (0..5).for_each(|n| channel.post(trapped(tokens, n == culprit)));
            assert!(catch_planned(|| drop(channel)).is_none());
            assert!(now(Shared::<Trapped>::new().recv()).is_err());
        });
    }
}

#[test]
fn a_request_that_panics_when_dropped_leaves_no_caller_waiting() {
    for culprit in 0..3 {
        audited(|tokens| {
            let (server, requests) = Shared::<(Trapped, Affine<Token>)>::new().split();
            let server = &server;
            let ask = |n: usize| async move {
                server.request(&mut ReplyChannel::new(), |reply| (trapped(tokens, n == culprit), reply)).await
            };
            let callers = [0, 1, 2].map(|n| Task::parked(ask(n)));
            // The message is dropped either by the server's going, or by its caller.
            let mut panics = usize::from(catch_planned(|| drop(requests)).is_none());
            for caller in callers {
                match catch_planned(|| caller.finish()) {
                    Some(answer) => assert!(answer.is_err()),
                    None => panics += 1,
                }
            }
            assert_eq!(panics, 1);
        });
    }
}

#[test]
fn a_cancelled_message_that_panics_still_closes_its_receiver() {
    audited(|tokens| {
        let (owner, share) = Unique::new().split();
        let send = Task::parked(share.send(trapped(tokens, true)));
        assert!(catch_planned(|| drop(send)).is_none());
        assert!(now(owner.recv()).is_err());
    });
}

#[test]
fn a_post_that_panics_as_its_owner_reclaims_the_channel_returns_it() {
    audited(|tokens| {
        let (owner, share) = Unique::new().split();
        let (owner, other) = owner.split();
        share.post(trapped(tokens, true));
        drop(other);
        assert!(catch_planned(|| now(owner.send(trapped(tokens, false)))).is_none());
    });
}

#[test]
fn a_closure_that_panics_while_making_a_request_leaves_the_reply_channel_usable() {
    audited(|tokens| {
        let (server, requests) = Shared::<Affine<Token>>::new().split();
        let mut replies = ReplyChannel::new();
        assert!(catch_planned(|| drop(server.request(&mut replies, |_: Affine<String>| planned_panic()))).is_none());
        let caller = Task::parked(server.request(&mut replies, |reply| reply));
        now(requests.recv()).unwrap().post(tokens.make(7));
        assert_eq!(caller.finish().unwrap().number(), 7);
    });
}

#[test]
fn a_branch_that_panics_when_cancelled_leaks_no_sibling() {
    for culprit in 0..3 {
        audited(|tokens| {
            let hold = |n: usize| async move {
                let _held = (trapped(tokens, n == culprit), Unique::<Token>::new());
                pending::<Result<EndOfProcess<()>, Closed>>().await
            };
            let task = Task::parked(rt::par(Pair(branch(hold(0)), Pair(branch(hold(1)), branch(hold(2))))));
            assert!(catch_planned(|| drop(task)).is_none());

            let task = Task::parked(rt::recursion(2, |n: usize, again| async move {
                n.checked_sub(1).inspect(|&next| again.fork(next));
                hold(n).await
            }));
            assert!(catch_planned(|| drop(task)).is_none());
        });
    }
}

#[test]
fn a_message_may_use_its_own_channel_when_dropped() {
    audited(|tokens| {
        let (sender, receiver) = Shared::<Trapped>::new().split();
        let reentrant = || {
            let (sender, maker) = (sender.clone(), tokens.clone());
            (OnDrop::new(move || sender.clone().post(trapped(&maker, false))), tokens.make(0))
        };
        drop(Task::parked(sender.send(reentrant())));
        assert!(now(receiver.recv()).is_ok());

        sender.post(reentrant());
        let closed = Task::parked(sender.send(reentrant()));
        drop(receiver);
        assert!(closed.finish().is_err());
        sender.post(reentrant());
        assert_eq!(tokens.live(), 0);
    });
}

#[test]
fn a_post_may_reuse_the_channel_that_is_dropping_it() {
    audited(|tokens| {
        let (report, reports) = mpsc::channel();
        let channel = Shared::<Trapped>::new();
        for _ in 0..3 {
            let report = report.clone();
            let reuse = move || {
                let channel = Shared::new();
                channel.post("inner".to_owned());
                report.send(now(channel.recv()).unwrap()).unwrap();
            };
            channel.post((OnDrop::new(reuse), tokens.make(0)));
        }
        drop(channel);
        assert_eq!(reports.try_iter().collect::<Vec<_>>(), ["inner"; 3]);
    });
}

#[test]
fn a_thread_local_may_drop_and_use_channels_as_its_thread_ends() {
    thread_local! {
        static LAST_WORDS: Cell<Option<OnDrop>> = const { Cell::new(None) };
    }

    /// Touches every thread-local of the runtime.
    fn use_everything(heap: &Heap, tokens: &Tokens) -> usize {
        on_heap(heap, || {
            let outer = Shared::<Shared<Token>>::new();
            let inner = Shared::new();
            inner.post(tokens.make(0));
            outer.post(inner);

            let (sender, receiver) = Shared::new().split();
            let send = branch(async { Ok::<_, Closed>(EndOfProcess(sender.send(tokens.make(7)).await?)) });
            let receive =
                branch(async { Ok(EndOfProcess(rt::select(rt::shared_arm(&receiver, crate::support::SITE)).await)) });
            Task::new(rt::par(Pair(receive, send))).finish().unwrap().0.unwrap().number()
        })
    }

    // Thread-locals are destroyed in an order that depends on their first use.
    for is_set_first in [true, false] {
        let (heap, tokens) = (Heap::new(), Tokens::default());
        let (sender, receiver) = on_heap(&heap, || Shared::new().split());
        let (its_heap, its_tokens) = (heap.clone(), tokens.clone());
        let thread = thread::spawn(move || {
            if is_set_first {
                LAST_WORDS.set(None);
            }
            use_everything(&its_heap, &its_tokens);
            let last_words = move || sender.post(its_tokens.make(use_everything(&its_heap, &its_tokens)));
            LAST_WORDS.set(Some(OnDrop::new(last_words)));
        });
        thread.join().unwrap();
        assert_eq!(now(receiver.recv()).unwrap().number(), 7);
        assert!(now(receiver.recv()).is_err());
        drop(receiver);
        tokens.assert_each_dropped_once();
        assert_eq!(heap.stats().live, 0);
    }
}
