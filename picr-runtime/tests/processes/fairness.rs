//! Whoever uses up tokio's budget, the others still run. Work is counted, so a fault fails and does not hang.

use std::cell::Cell;
use std::future::{pending, poll_fn, ready};
use std::pin::{Pin, pin};
use std::task::Poll;

use picr_runtime::__private::{self as rt, Either, EndOfProcess, Pair, branch};
use picr_runtime::{Closed, Shared};
use tokio::task::coop::{consume_budget, unconstrained};

use crate::spend_budget;
use crate::support::SITE;
use crate::support::task::Task;

type Ended = Result<EndOfProcess<()>, Closed>;

/// Busy processes, each of which goes on until all have done their share.
struct Crowd {
    behind: Cell<usize>,
    work: Cell<u32>,
}

impl Crowd {
    fn of(size: usize) -> Self {
        Self { behind: Cell::new(size), work: Cell::new(0) }
    }

    async fn member(&self) -> Ended {
        let mut own = 0;
        while self.behind.get() > 0 {
            consume_budget().await;
            own += 1;
            self.behind.set(self.behind.get() - usize::from(own == 300));
            self.work.set(self.work.get() + 1);
            assert!(self.work.get() < 1_000_000, "a process is starved");
        }
        Ok(EndOfProcess(()))
    }

    async fn pair(&self) -> Ended {
        rt::par(Pair(branch(self.member()), branch(self.member()))).await.map(|_| EndOfProcess(()))
    }
}

#[tokio::test]
async fn busy_branches_take_turns() {
    let crowd = Crowd::of(3);
    rt::par(Pair(branch(crowd.member()), Pair(branch(crowd.member()), branch(crowd.member())))).await.unwrap();
    assert!(crowd.work.get() < 2000, "{}", crowd.work.get());
}

#[tokio::test]
async fn nested_busy_branches_take_turns() {
    let crowd = Crowd::of(5);
    rt::par(Pair(branch(crowd.pair()), Pair(branch(crowd.member()), branch(crowd.pair())))).await.unwrap();
}

#[tokio::test]
async fn branches_take_turns_beside_a_busy_foreign_future() {
    let crowd = Crowd::of(3);
    let (first, second) = tokio::join!(crowd.member(), crowd.pair());
    assert!(first.is_ok() && second.is_ok());
}

#[tokio::test]
async fn busy_unfoldings_take_turns_on_several_pages() {
    let crowd = &Crowd::of(200);
    let all = rt::recursion(1, |number: usize, again| async move {
        if number == 1 {
            (2..=200).for_each(|other| again.fork(other));
        }
        crowd.member().await.map(drop)
    });
    all.await.unwrap();
}

#[tokio::test]
async fn branches_that_need_no_budget_run_without_any() {
    spend_budget().await;
    let ended = || branch(ready(Ended::Ok(EndOfProcess(()))));
    assert!(crate::support::task::now(rt::par(Pair(ended(), ended()))).is_ok());
}

#[tokio::test]
async fn busy_arms_take_turns() {
    for is_biased in [false, true] {
        let crowd = Crowd::of(3);
        let arm = || rt::future_arm(crowd.member(), |_| true);
        let select = rt::select(Pair(arm(), Pair(arm(), arm())));
        assert!(if is_biased { select.biased().await } else { select.await }.is_some());
    }
}

#[tokio::test]
async fn a_busy_arm_puts_off_default_but_not_for_ever() {
    let work = |units: u32| async move {
        for _ in 0..units {
            consume_budget().await;
        }
    };
    let select = |units: u32| rt::select(Pair(rt::future_arm(work(units), |()| true), rt::default_arm()));
    assert!(matches!(select(10_000).await, Some(Either::Left(()))));
    assert!(matches!(select(1_000_000).await, Some(Either::Right(()))));
}

/// Runs `step` until the task has yielded to another one.
async fn assert_yields(mut step: impl AsyncFnMut()) {
    let other = tokio::spawn(async {});
    for _ in 0..100_000 {
        if other.is_finished() {
            return;
        }
        step().await;
    }
    panic!("the loop never yielded");
}

#[tokio::test]
async fn every_loop_of_selects_yields() {
    let (left, right, closed) = (Shared::<u8>::new(), Shared::<u8>::new(), Shared::<u8>::new());
    left.post(0);
    right.post(0);
    assert_yields(async || match rt::select(Pair(rt::shared_arm(&left, SITE), rt::shared_arm(&right, SITE))).await {
        Some(Either::Left(number)) => left.post(number),
        Some(Either::Right(number)) => right.post(number),
        None => panic!("closed"),
    })
    .await;
    assert_yields(async || rt::select(rt::default_arm()).await.unwrap()).await;
    assert_yields(async || rt::select(rt::future_arm(ready(()), |()| true)).biased().await.unwrap()).await;
    assert_yields(async || rt::select(rt::closed_arm(ready(()))).await.unwrap()).await;
    assert_yields(async || assert!(rt::select(rt::shared_arm(&closed, SITE)).await.is_none())).await;
    assert_yields(async || {
        assert!(rt::select(rt::guarded(false, rt::future_arm(pending::<()>(), |()| true))).await.is_none());
    })
    .await;
}

#[tokio::test]
async fn a_foreign_race_of_two_ready_channels_yields() {
    let channel = Shared::<u8>::new();
    channel.post(0);
    assert_yields(async || {
        let (mut first, mut second) = (pin!(channel.recv()), pin!(channel.recv()));
        let race = poll_fn(|cx| match first.as_mut().poll(cx) {
            Poll::Pending => second.as_mut().poll(cx),
            ready => ready,
        });
        channel.post(race.await.unwrap());
    })
    .await;
}

#[tokio::test]
async fn an_unconstrained_composition_runs_under_a_foreign_executor() {
    let (sender, receiver) = Shared::<u32>::new().split();
    let produce = branch(async move {
        for number in 0..10_000 {
            sender.send(number).await?;
        }
        Ended::Ok(EndOfProcess(()))
    });
    let count = branch(async move {
        let mut count = 0;
        while receiver.recv().await.is_ok() {
            count += 1;
        }
        Ok(EndOfProcess(count))
    });
    let both: Pin<Box<dyn Future<Output = _>>> = Box::pin(unconstrained(rt::par(Pair(produce, count))));
    assert_eq!(Task::new(both).finish(), Ok(((), 10_000)));
}

#[tokio::test]
async fn what_a_driver_has_paid_for_is_not_left_to_the_next_loop() {
    let wide = rt::recursion(0, |number: u32, spawner| async move {
        if number == 0 {
            (1..900).for_each(|other| spawner.fork(other));
        }
        tokio::task::yield_now().await;
        Ok::<_, Closed>(())
    });
    let (mut wide, channel) = (Task::parked(wide), Shared::new());
    assert!(wide.poll().is_pending());
    let is_received = |_: &u32| {
        channel.post(());
        Task::new(channel.recv()).poll().is_ready()
    };
    assert!((0..2000).take_while(is_received).count() <= 512);
}
