//! What borrows a channel keeps it for as long as it lives, and nothing else does.

use std::pin::{Pin, pin};

use picr::{Closed, In, Out, Shared, picr};
use tokio::task::JoinHandle;

use crate::support::{drained, ended, is_open, outcomes, posted, ticks};

async fn sum_of_two(c: &Shared<u32>) -> Result<u32, Closed> {
    Ok(c.recv().await? + c.recv().await?)
}

/// The task has a handle of its own, so the `JoinHandle` borrows nothing.
fn start(c: &Shared<u32>) -> JoinHandle<u32> {
    let receiver: Shared<u32, In> = c.clone().into();
    tokio::spawn(async move {
        let mut sum = 0;
        while let Ok(n) = receiver.recv().await {
            sum += n;
        }
        sum
    })
}

struct Reader<'a>(&'a Shared<u32>);

impl Drop for Reader<'_> {
    fn drop(&mut self) {
        self.0.post(99);
    }
}

type Boxed<'a> = Pin<Box<dyn Future<Output = Result<u32, Closed>> + Send + 'a>>;

picr! {
    proc next(c: Shared<u32>) -> Result<u32, Closed> { c?(n); Ok(n) }

    proc stored_future(c: Shared<u32>) -> Result<u32, Closed> { let next = c.recv(); ticks(1).await; next.await }

    proc stored_helper(c: Shared<u32>) -> Result<u32, Closed> { let sum = sum_of_two(&c); ticks(1).await; sum.await }

    proc returns_before_the_await(c: Shared<u32>, is_early: bool) -> Result<u32, Closed> {
        let sum = sum_of_two(&c);
        if is_early { return next(c); }
        Ok(sum.await? + next(c))
    }

    proc stored_in_an_async_block(c: Shared<u32>) -> Result<u32, Closed> {
        async { let (sum, last) = (sum_of_two(&c), c.recv()); Ok(sum.await? + last.await?) }.await
    }

    proc reference(c: Shared<u32>) -> Result<u32, Closed> { let lent = &c; let again = lent; again.recv().await }

    proc across_actions(c: Shared<u32>) -> Result<(u32, u32), Closed> {
        let later = c.recv();
        c?(first);
        Ok((first, later.await?))
    }

    proc across_a_hand_over(c: Shared<u32>) -> Result<(u32, u32), Closed> {
        let later = c.recv();
        let first = next(c);
        Ok((first, later.await?))
    }

    proc across_a_parallel(c: Shared<u32>) -> Result<u32, Closed> {
        let later = c.recv();
        let (first, ()) = { c?(n); n } | { ticks(1).await; };
        Ok(first + later.await?)
    }

    proc pinned(c: Shared<u32>) -> Result<u32, Closed> {
        let a = pin!(c.recv());
        let b = pin!(async { c.recv().await });
        let d = pin!(next(c));
        let sum = a.await? + b.await? + d.await?;
        drop(c);
        Ok(sum)
    }

    proc polled_in_a_loop(c: Shared<u32>) -> Result<u32, Closed> {
        let mut sent = pin!(c.send(1));
        let mut rounds = 0;
        loop {
            rounds += 1;
            select { outcome = &mut sent => { outcome?; return Ok(rounds); } () = ticks(1) => {} }
        }
    }

    proc collected(c: Shared<u32>) -> Result<u32, Closed> {
        let mut all: Vec<Boxed<'_>> = Vec::new();
        for _ in 0..2 { all.push(Box::pin(c.recv())); }
        all.push(Box::pin(sum_of_two(&c)));
        let mut sum = 0;
        for next in all { sum += next.await?; }
        Ok(sum)
    }

    proc assigned_in_a_branch(a: Shared<u32>, b: Shared<u32>, is_first: bool) -> Result<u32, Closed> {
        let chosen;
        if is_first { chosen = &a; } else { chosen = &b; }
        let other = if is_first { &b } else { &a };
        Ok(10 * chosen.recv().await? + other.recv().await?)
    }

    proc with_a_destructor(c: Shared<u32>) { let _reader = Reader(&c); post c!(1); ticks(1).await; }

    proc in_a_cycle(c: Shared<u32>, sum: u32) -> Result<u32, Closed> {
        let mut next = pin!(c.recv());
        match (&mut next).await { Ok(n) => in_a_cycle(c, sum + n), Err(_) => Ok(sum) }
    }

    proc in_an_unfinished_statement(c: Shared<u32>) -> Result<u32, Closed> {
        match c.recv() { next => { ticks(1).await; next.await } }
    }

    proc joins_a_task() -> Result<u32, Closed> {
        new c: Shared<u32>;
        let task = start(&c);
        c!(1);
        c!(2);
        Ok(task.await.unwrap())
    }

    proc joins_a_task_at_once(c: Shared<u32>) -> Result<u32, Closed> {
        let task = start(&c);
        Ok(task.await.unwrap())
    }

    proc after_the_await(out: Shared<u32, Out>, receiver: &Shared<u32, In>) -> Result<bool, Closed> {
        let sent = out.send(1);
        let _ = tokio::join!(sent, receiver.recv());
        Ok(is_open(receiver))
    }

    proc after_the_scope(out: Shared<u32, Out>, receiver: &Shared<u32, In>) -> Result<(bool, bool), Closed> {
        let inside = { let _unsent = out.send(1); is_open(receiver) };
        Ok((inside, is_open(receiver)))
    }
}

outcomes! {
    a_stored_future: stored_future(posted([1])) => Ok(1);
    a_stored_future_of_a_helper: stored_helper(posted([1, 2])) => Ok(3);
    past_a_return_that_hands_the_channel_on: returns_before_the_await(posted([1, 2, 4]), true) => Ok(1);
    or_that_is_not_taken: returns_before_the_await(posted([1, 2, 4]), false) => Ok(7);
    in_an_async_block: stored_in_an_async_block(posted([1, 2, 4])) => Ok(7);
    a_reference: reference(posted([1])) => Ok(1);
    a_future_across_an_action: across_actions(posted([1, 2])) => Ok((1, 2));
    a_future_across_a_call: across_a_hand_over(posted([1, 2])) => Ok((1, 2));
    a_future_across_a_parallel: across_a_parallel(posted([1, 2])) => Ok(3);
    pinned_futures: pinned(posted([1, 2, 3])) => Ok(6);
    a_future_that_a_select_polls: polled_in_a_loop(drained()) => Ok(1);
    futures_in_a_collection: collected(posted(1..5)) => Ok(10);
    references_from_branches: assigned_in_a_branch(posted([1]), posted([2]), false) => Ok(21);
    a_future_before_a_tail_call: in_a_cycle(posted(1..4), 0) => Ok(6);
    a_future_in_a_match: in_an_unfinished_statement(posted([1])) => Ok(1);
    a_join_handle_does_not_keep_it: joins_a_task() => Ok(3);
    nor_when_the_call_is_the_last_use: joins_a_task_at_once(posted([4, 5])) => Ok(9);
}

#[tokio::test(start_paused = true)]
async fn a_destructor_still_has_it() {
    let c = Shared::new();
    ended(with_a_destructor(c.clone())).await.unwrap();
    assert_eq!((c.recv().await, c.recv().await), (Ok(1), Ok(99)));
}

#[tokio::test(start_paused = true)]
async fn it_goes_with_its_last_borrower() {
    let (out, receiver) = Shared::new().split();
    assert_eq!(ended(after_the_await(out, &receiver)).await, Ok(false));
    let (out, receiver) = Shared::new().split();
    assert_eq!(ended(after_the_scope(out, &receiver)).await, Ok((true, false)));
}
