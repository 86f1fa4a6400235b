//! Callers that are not async.

use std::thread;

use picr_runtime::{Affine, Shared};
use tokio::task::{block_in_place, spawn_blocking};

use crate::support::audited;
use crate::support::token::Token;

#[test]
fn threads_exchange_with_no_runtime_and_notice_a_peer_that_goes() {
    for capacity in [0, 2] {
        audited(|tokens| {
            let (server, requests) = Shared::<(Token, Affine<Token>)>::bounded(capacity).split();
            let serve = move || {
                for _ in 0..200 {
                    let (token, reply) = requests.blocking_recv().unwrap();
                    reply.blocking_send(token).unwrap();
                }
            };
            let serving = thread::spawn(serve);
            for number in 0..=200 {
                let answer = server.blocking_ask(|reply| (tokens.make(number), reply));
                assert_eq!(answer.ok().map(|token| token.number()), (number < 200).then_some(number));
            }
            serving.join().unwrap();
        });
    }
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn tokios_own_places_for_blocking_code_may_block() {
    let (tx, rx) = Shared::bounded(4).split();
    let producer = spawn_blocking(move || (0..5000).try_for_each(|number| tx.blocking_send(number)));
    let consumer = tokio::spawn(async move { block_in_place(|| std::iter::from_fn(|| rx.blocking_recv().ok()).sum()) });
    producer.await.unwrap().unwrap();
    assert_eq!(consumer.await.ok(), Some((0..5000).sum::<u32>()));
}

#[tokio::test]
#[should_panic = "attempted to block the current thread"]
async fn blocking_in_async_code_panics_and_does_not_hang() {
    let (_tx, rx) = Shared::<u8>::new().split();
    let _ = rx.blocking_recv();
}
