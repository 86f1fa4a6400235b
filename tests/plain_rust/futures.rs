//! A call to a proc, and a method of a handle, are futures wherever a tokio program would use one.

use futures_util::future::try_join_all;
use futures_util::stream::FuturesUnordered;
use futures_util::{FutureExt, StreamExt};
use picr::{Affine, Closed, In, Out, Shared, picr};
use tracing::{Instrument, info_span};

use crate::support::{Fault, is_open, note, outcomes, posted, ticks};

macro_rules! block {
    ($($body:tt)*) => {{ $($body)* }};
}

async fn next(c: &Shared<u8>) -> Result<u8, Closed> {
    c.recv().await
}

fn hand_in(c: Shared<u8>) {
    c.post(5);
}

type Answer<T> = Result<T, Fault>;

picr! {
    proc one(c: Shared<u8>) -> Result<u8, Closed> { c?(n); Ok(n) }
    proc noted(c: Shared<u8>) { c?(n); note(n); }

    proc instrumented(c: Shared<u8>) -> Result<u8, Closed> {
        let task = tokio::spawn(noted(c).instrument(info_span!("task")));
        note("spawned");
        task.await.unwrap()?;
        noted(c).boxed().await?;
        one(c).in_current_span().await
    }

    proc unordered(c: Shared<u8>) -> Result<u8, Closed> {
        let mut all = FuturesUnordered::new();
        all.push(one(c));
        all.push(one(c));
        note(c.len());
        let mut sum = 0;
        while let Some(n) = all.next().await { sum += n?; }
        Ok(sum)
    }

    proc collected() -> Result<u8, Closed> {
        new c: Shared<u8>;
        let summing = spawn { let mut sum = 0; while c?(n) { sum += n; } sum };
        let sends: Vec<_> = (1..=3).map(|n| c.send(n)).collect();
        ticks(1).await;
        try_join_all(sends).await?;
        summing.await.unwrap()
    }

    proc pinned_in_each_round(c: Shared<u8>) {
        rec X {
            c?(n);
            let second = std::pin::pin!(c.recv());
            note(n + second.await?);
            if n < 3 { X }
        }
    }

    proc pinned_on_another_path(out: Shared<u8, Out>, stop: Shared<u8>, receiver: &Shared<u8, In>) {
        stop?(_) else {
            std::pin::pin!(out.send(1)).await?;
            let sending = std::pin::pin!(out.send(2));
            sending.await?;
            return;
        };
        note(is_open(receiver));
    }

    proc lent_in_a_macro(c: Shared<u8>) { block! { let later = next(&c); note(later.await?); } }

    proc counts_down(n: u32) -> Answer<u32> {
        note(if n > 0 { counts_down(n - 1)? } else { 0 });
        Ok(n + 1)
    }

    proc sums_in_tasks() -> Result<u8, Closed> {
        new c: Shared<u8>;
        let mut tasks = Vec::new();
        for _ in 0..2 {
            tasks.push(tokio::spawn(async move {
                let mut sum = 0;
                while let Ok(n) = c.recv().await {
                    tracing::warn!(?c, backlog = c.len());
                    sum += n + c.try_recv().unwrap_or(0);
                }
                sum
            }));
        }
        c!(1);
        c!(2);
        Ok(try_join_all(tasks).await.unwrap().into_iter().sum())
    }

    proc posts_to_itself(c: Shared<u8>) {
        async { c.post(1); while let Ok(n) = c.recv().await { note(n); } }.await;
    }

    proc sends(out: Shared<u8, Out>) { post out!(1); }

    proc lets_go_in_a_block(a: Shared<u8, Out>, b: Shared<u8, Out>, ends: [&Shared<u8, In>; 2]) {
        let block = async move {
            a.post(1);
            drop(a);
            sends(b).await.unwrap();
            note(format!("{:?}", ends.map(is_open)));
        };
        block.await;
    }

    proc drops_what_a_closure_borrowed(out: Shared<u8, Out>, receiver: &Shared<u8, In>) {
        let emit = |n| out.post(n);
        emit(1);
        note(is_open(receiver));
        drop(out);
        note(is_open(receiver));
    }

    proc lends_and_then_only_sends(c: Shared<u8>) { let later = next(&c); note(later.await?); post c!(0); }

    proc lends_and_later_only_sends(c: Shared<u8>) { let later = next(&c); c?(n); note(n + later.await?); post c!(0); }

    proc borrows_within_a_macro(out: Shared<u8, Out>, receiver: &Shared<u8, In>) {
        block! { let lent = &out; lent.post(1); }
        note(is_open(receiver));
    }

    proc counts_in_a_closure(n: usize, c: Shared<u8>) {
        note(n);
        if n > 1 { counts_in_a_closure([n].map(|n| n - c.len())[0], c) }
    }

    proc hands_on_while_borrowed(c: Shared<u8>) {
        async { let later = c.recv(); hand_in(c); note(later.await.unwrap()); }.await;
    }

    proc asks(server: Shared<Affine<u8>>) -> Result<bool, Closed> { Ok(server.ask(|reply| reply).await.is_ok()) }
    proc asks_twice() -> Result<(bool, bool), Closed> { new server; { asks(server) } | { asks(server) } }
}

outcomes! {
    a_call_may_be_adapted: instrumented(posted([1, 2, 3])) => Ok(3), "spawned 1 2";
    or_put_in_a_set_of_futures: unordered(posted([1, 2])) => Ok(3), "2";
    futures_from_a_closure_keep_their_channel_until_they_are_awaited: collected() => Ok(6);
    a_future_may_be_pinned_in_a_rec: pinned_in_each_round(posted([1, 2, 3, 4, 5])) => Ok(()), "3 7";
    a_future_may_borrow_in_a_macros_input: lent_in_a_macro(posted([4])) => Ok(()), "4";
    a_recursive_call_may_be_tried_where_a_type_is_expected: counts_down(2) => Ok(3), "0 1 2";
    async_blocks_that_only_receive_do_not_keep_one_another_waiting: sums_in_tasks() => Ok(3);
    an_async_block_has_one_handle_however_often_it_names_it: posts_to_itself(posted([])) => Ok(()), "1";
    a_borrowed_channel_keeps_both_directions: lends_and_then_only_sends(posted([4])) => Ok(()), "4";
    also_past_its_last_input: lends_and_later_only_sends(posted([4, 5])) => Ok(()), "9";
    a_closure_in_a_tail_call_may_name_a_channel: counts_in_a_closure(3, posted([0])) => Ok(()), "3 2 1";
    an_async_block_may_hand_on_what_it_still_borrows: hands_on_while_borrowed(posted([])) => Ok(()), "5";
    callers_that_only_ask_do_not_keep_one_another_waiting: asks_twice() => Ok((false, false));
}

#[tokio::test(start_paused = true)]
async fn a_future_that_is_pinned_on_one_path_keeps_no_channel_on_another() {
    let (out, receiver) = Shared::new().split();
    assert_eq!(pinned_on_another_path(out, posted([0]), &receiver).await, Ok(()));
    assert_eq!(crate::support::events(), "false");
}

#[tokio::test(start_paused = true)]
async fn the_last_use_in_an_async_block_moves_the_handle() {
    let [(a, first), (b, second)] = [(); 2].map(|()| Shared::new().split());
    assert_eq!(lets_go_in_a_block(a, b, [&first, &second]).await, Ok(()));
    assert_eq!(crate::support::events(), "[false, false]");
}

#[tokio::test(start_paused = true)]
async fn a_closure_that_only_borrows_keeps_no_channel_that_is_dropped() {
    let (out, receiver) = Shared::new().split();
    assert_eq!(drops_what_a_closure_borrowed(out, &receiver).await, Ok(()));
    assert_eq!(crate::support::events(), "true false");
}

#[tokio::test(start_paused = true)]
async fn a_borrow_in_a_macros_input_ends_with_the_call() {
    let (out, receiver) = Shared::new().split();
    assert_eq!(borrows_within_a_macro(out, &receiver).await, Ok(()));
    assert_eq!(crate::support::events(), "false");
}
