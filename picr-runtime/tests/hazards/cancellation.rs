//! Dropping a future at any poll: each message is received or dropped once, by the documented rule.

use std::time::Duration;

use picr_runtime::__private::{self as rt, Either, Pair};
use picr_runtime::{Affine, Heap, ReplyChannel, Shared, Unique};
use tokio::time::{sleep, timeout};

use crate::support::random::Random;
use crate::support::task::{Task, now};
use crate::support::token::Token;
use crate::support::{SITE, SITES, audited, audited_on_tokio, on_heap};

type Request = (Token, Affine<Token>);

#[test]
fn numbered_messages_race_against_timeouts() {
    const MESSAGES: usize = 600;

    audited_on_tokio(async |tokens| {
        let random = Random::new(1);
        let moment = || Duration::from_millis(random.below(4) as u64);
        let (sender, receiver) = Shared::<Token>::new().split();
        let sending = async {
            let (sender, mut succeeded) = (sender, Vec::new());
            for number in 0..MESSAGES {
                sleep(moment()).await;
                if timeout(moment(), sender.send(tokens.make(number))).await.is_ok() {
                    succeeded.push(number);
                }
            }
            succeeded
        };
        let receiving = async {
            let (mut arrived, mut timeouts) = (Vec::new(), 0);
            loop {
                sleep(moment()).await;
                // Unlike `timeout`, this gives up even if the message has just come.
                tokio::select! {
                    biased;
                    () = sleep(moment()) => timeouts += 1,
                    outcome = receiver.recv() => match outcome {
                        Ok(token) => arrived.push(token.number()),
                        Err(_) => return (arrived, timeouts),
                    },
                }
            }
        };
        let (succeeded, (arrived, timeouts)) = tokio::join!(sending, receiving);
        assert_eq!(succeeded, arrived);
        assert!((50..MESSAGES - 50).contains(&arrived.len()) && timeouts > 50, "too few races");
    });
}

/// When a send is dropped.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
enum Moment {
    Unpolled,
    Waiting,
    PolledAgain,
    Taken,
}

const MOMENTS: [Moment; 4] = [Moment::Unpolled, Moment::Waiting, Moment::PolledAgain, Moment::Taken];

/// Drops `send` at `moment`. Its message must reach `receive` exactly if it was taken before.
fn cancel_send<S>(moment: Moment, mut send: Task<'_, S>, mut receive: Task<'_, Option<usize>>) {
    for stage in [Moment::Waiting, Moment::PolledAgain] {
        if moment >= stage {
            assert!(send.poll().is_pending());
        }
    }
    if moment == Moment::Taken {
        assert_eq!(receive.poll(), Some(7).into());
    } else {
        drop(send);
        assert_eq!(receive.finish(), None, "{moment:?}");
    }
}

#[test]
fn a_cancelled_send_is_delivered_only_if_it_had_been_taken() {
    for moment in MOMENTS {
        audited(|tokens| {
            let number = |token: Token| token.number();

            let (sender, receiver) = Shared::new().split();
            let token = tokens.make(7);
            let send = Task::new(async move { sender.send(token).await });
            cancel_send(moment, send, Task::new(async { receiver.recv().await.ok().map(number) }));

            let (owner, share) = Unique::new().split();
            let receive = Task::new(async { owner.recv().await.ok().map(|(token, _)| number(token)) });
            cancel_send(moment, Task::new(share.send(tokens.make(7))), receive);

            let (owner, share) = Unique::new().split();
            let receive = Task::new(async { share.recv().await.ok().map(number) });
            cancel_send(moment, Task::new(owner.send(tokens.make(7))), receive);

            let (server, requests) = Shared::<Request>::new().split();
            let token = tokens.make(7);
            let send = Task::new(async move { server.request(&mut ReplyChannel::new(), |reply| (token, reply)).await });
            cancel_send(moment, send, Task::new(async { requests.recv().await.ok().map(|(token, _)| number(token)) }));
        });
    }
}

#[test]
fn a_send_that_is_cancelled_after_waking_a_receiver_leaves_it_waiting() {
    audited(|tokens| {
        let (sender, receiver) = Shared::new().split();
        let mut receive = Task::parked(receiver.recv());
        drop(Task::parked(sender.send(tokens.make(1))));
        assert_eq!(tokens.live(), 0);
        assert!(receive.poll().is_pending());
        sender.post(tokens.make(2));
        assert_eq!(receive.finish().unwrap().number(), 2);
    });
}

#[test]
fn cancelling_any_senders_keeps_the_others_in_order() {
    for cancelled in 0..1 << 4 {
        audited(|tokens| {
            let (sender, receiver) = Shared::new().split();
            let mut sends = Vec::new();
            for n in 0..4 {
                sends.push((n, Task::parked(sender.send(tokens.make(2 * n)))));
                sender.post(tokens.make(2 * n + 1));
            }
            sends.retain(|(n, _)| cancelled & 1 << n == 0);
            for expected in (0..8).filter(|number| number % 2 == 1 || cancelled & 1 << (number / 2) == 0) {
                assert_eq!(now(receiver.recv()).unwrap().number(), expected);
            }
            assert!(sends.into_iter().all(|(_, send)| send.finish().is_ok()));
        });
    }
}

#[test]
fn when_the_woken_receiver_is_dropped_the_other_gets_the_message() {
    for (kind_of_receive, kind_of_send) in (0..3).flat_map(|receive| (0..3).map(move |send| (receive, send))) {
        audited(|tokens| {
            let (sender, receiver) = Shared::<Request>::new().split();
            let receive = || {
                Task::parked(async {
                    match kind_of_receive {
                        0 => receiver.recv().await.unwrap(),
                        1 => Affine::from(receiver.clone()).recv().await.unwrap(),
                        _ => rt::select(rt::shared_arm(&receiver, SITE)).await.unwrap(),
                    }
                })
            };
            let (first, second) = (receive(), receive());
            let _send = Task::parked(async {
                let (owner, share) = Unique::new().split();
                let message = (tokens.make(7), share);
                match kind_of_send {
                    0 => sender.send(message).await.unwrap(),
                    1 => sender.post(message),
                    _ => return drop(rt::request(&sender, message, owner, SITES).await),
                }
                drop(owner.recv().await);
            });
            assert!(first.is_woken() && !second.is_woken());
            drop(first);
            assert_eq!(second.finish().0.number(), 7);
        });
    }
}

#[test]
fn a_request_survives_any_number_of_cancelled_receives() {
    audited(|tokens| {
        let (server, requests) = Shared::<Request>::new().split();
        let receives: Vec<_> = (0..5).map(|_| Task::parked(requests.recv())).collect();
        let mut replies = ReplyChannel::new();
        let caller = Task::parked(server.request(&mut replies, |reply| (tokens.make(7), reply)));
        drop(receives);
        let (token, reply) = now(requests.recv()).unwrap();
        reply.post(token);
        assert_eq!(caller.finish().unwrap().number(), 7);
    });
}

#[test]
fn a_cancelled_owner_drops_a_reply_that_has_just_arrived() {
    audited(|tokens| {
        let (owner, share) = Unique::new().split();
        let receive = Task::parked(owner.recv());
        assert!(now(share.send(tokens.make(1))).is_ok());
        assert_eq!(tokens.live(), 1);
        drop(receive);
        assert_eq!(tokens.live(), 0);
    });
}

#[test]
fn a_cancelled_share_takes_no_message() {
    audited(|tokens| {
        let (owner, share) = Unique::new().split();
        let receive = Task::parked(share.recv());
        let send = Task::parked(owner.send(tokens.make(7)));
        drop(receive);
        assert_eq!(send.finish().unwrap_err().error.into_inner().number(), 7);
    });
}

#[test]
fn the_arms_that_lose_a_select_consume_nothing() {
    audited(|tokens| {
        let mut wins = [0, 0];
        for _ in 0..200 {
            let (sender, receiver) = Shared::new().split();
            let (owner, share) = Unique::new().split();
            let mut watch = rt::watch(owner);
            let select =
                Task::parked(rt::select(Pair(rt::shared_arm(&receiver, SITE), rt::counted_arm(&mut watch, SITE))));
            let (left, right) = (Task::parked(sender.send(tokens.make(0))), Task::parked(share.send(tokens.make(1))));
            let (winner, loser) = match select.finish().unwrap() {
                Either::Left(token) => {
                    assert!(left.is_woken() && !right.is_woken());
                    (token, now(watch.unused().recv()).unwrap().0)
                }
                Either::Right(token) => {
                    assert!(right.is_woken() && !left.is_woken());
                    watch.used().revise::<u8>().free();
                    (token, now(receiver.recv()).unwrap())
                }
            };
            assert_eq!(winner.number() + loser.number(), 1);
            wins[winner.number()] += 1;
        }
        assert!(wins.iter().all(|&wins| wins > 60), "an unfair choice: {wins:?}");
    });
}

#[test]
fn a_cancelled_allocation_passes_its_turn_on() {
    let heap = Heap::with_capacity(1);
    on_heap(&heap, || {
        let held = Unique::<Token>::new();
        let [early, woken, next, last] = [(); 4].map(|()| Task::parked(Unique::<Token>::alloc()));
        drop(early);
        held.free();
        assert!(woken.is_woken() && !next.is_woken());
        drop(woken);
        let held = next.finish();
        assert!(!last.is_woken());
        held.free();
        last.finish().free();
    });
    let stats = heap.stats();
    assert_eq!((stats.live, stats.peak, stats.allocated), (0, 1, 3));
}

#[test]
fn a_cancelled_receive_does_not_reorder_messages() {
    audited(|tokens| {
        let (server, requests) = Shared::<(Token, Option<Affine<Token>>)>::new().split();
        let receive = Task::parked(requests.recv());
        let mut replies = ReplyChannel::new();
        let _caller = Task::parked(server.request(&mut replies, |reply| (tokens.make(0), Some(reply))));
        let _send = Task::parked(server.send((tokens.make(1), None)));
        server.post((tokens.make(2), None));
        drop(receive);
        assert_eq!([(); 3].map(|()| now(requests.recv()).unwrap().0.number()), [0, 1, 2]);
    });
}

#[test]
fn a_cancelled_request_lets_go_of_its_last_handle() {
    for is_polled in [false, true] {
        audited(|tokens| {
            let (server, requests) = Shared::<Request>::new().split();
            let (owner, share) = Unique::new().split();
            let request = rt::request(server, (tokens.make(7), share), owner, SITES);
            let serving = Task::parked(requests.recv());
            if is_polled {
                drop(Task::parked(request))
            } else {
                drop(request)
            }
            assert!(serving.finish().is_err());
            assert_eq!(tokens.live(), 0);
        });
    }
}

/// Generated code always sends the share, but nothing makes other callers do so.
#[test]
fn a_request_that_is_answered_before_it_is_taken_is_withdrawn() {
    audited(|tokens| {
        let (server, requests) = Shared::<Token>::new().split();
        let (owner, share) = Unique::new().split();
        let caller = Task::parked(rt::request(server, tokens.make(1), owner, SITES));
        share.post(tokens.make(2));
        assert_eq!(caller.finish().unwrap().0.number(), 2);
        assert!(now(requests.recv()).is_err());
        assert_eq!(tokens.live(), 0);
    });
}
