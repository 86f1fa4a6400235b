use std::cell::Cell;
use std::future::{pending, ready};
use std::time::Duration;

use tokio::time::{sleep, timeout};

use super::SITE;
use crate::__private::{self as rt, Either, EndOfProcess, Pair, branch};
use crate::{Closed, Shared, Unique};

#[tokio::test]
async fn an_error_drops_the_values_of_other_branches() {
    let (sender, receiver) = Shared::<u8>::new().split();
    let finished = branch(async { Ok(EndOfProcess(sender)) });
    let waits = branch(async { receiver.recv().await.map(EndOfProcess).map_err(|_| "second") });
    let fails = branch(async { Err::<EndOfProcess<()>, _>("first") });
    assert_eq!(rt::par(Pair(Pair(finished, waits), fails)).await.unwrap_err(), "first");
}

#[tokio::test]
async fn many_branches_start_in_order_and_wake_each_other() {
    let (sender, receiver) = Shared::<usize>::new().split();
    let started = Cell::new(0);
    let leaf = || {
        branch(async {
            let number = started.replace(started.get() + 1);
            tokio::task::yield_now().await;
            sender.send(number).await?;
            Ok::<_, Closed>(EndOfProcess(number))
        })
    };
    fn four<T>(make: impl Fn() -> T) -> Pair<Pair<T, T>, Pair<T, T>> {
        Pair(Pair(make(), make()), Pair(make(), make()))
    }
    let sum = branch(async {
        let mut sum = 0;
        for _ in 0..256 {
            sum += receiver.recv().await?;
        }
        Ok(EndOfProcess(sum))
    });
    let (numbers, sum) = Box::pin(rt::par(Pair(four(|| four(|| four(|| four(leaf)))), sum))).await.unwrap();
    assert_eq!((numbers.0.0.0.0.0.0.0.0, numbers.1.0.0.0.0.0.0.1, numbers.1.1.1.1.1.1.1.1), (0, 129, 255));
    assert_eq!(sum, (0..256).sum::<usize>());
}

#[tokio::test]
async fn endless_ping_pong_lets_a_timer_fire() {
    let (sender, receiver) = Shared::<u8>::new().split();
    let ping = branch(async {
        while sender.send(0).await.is_ok() {}
        Ok::<_, Closed>(EndOfProcess(()))
    });
    let pong = branch(async {
        while receiver.recv().await.is_ok() {}
        Ok(EndOfProcess(()))
    });
    assert!(timeout(Duration::from_millis(5), rt::par(Pair(ping, pong))).await.is_err());
}

#[tokio::test(start_paused = true)]
async fn a_reply_is_still_outstanding_after_a_timeout() {
    let (owner, share) = Unique::<u8>::new().split();
    let mut watch = rt::watch(owner);
    let arms = Pair(rt::counted_arm(&mut watch, SITE), rt::future_arm(sleep(Duration::from_secs(1)), |()| true));
    assert!(matches!(rt::select(arms).await, Some(Either::Right(()))));
    share.post(7);
    let mut watch = rt::watch(watch.unused());
    let arms = Pair(rt::counted_arm(&mut watch, SITE), rt::future_arm(ready(0), |&number| number > 0));
    assert!(matches!(rt::select(arms).await, Some(Either::Left(7))));
    watch.used().free();
}

#[tokio::test]
async fn a_select_is_closed_with_its_channels() {
    let lonely = Shared::<u8>::new();
    let arms = Pair(rt::shared_arm(&lonely, SITE), rt::future_arm(pending::<()>(), |()| true));
    assert!(rt::select(arms).await.is_none());
}

#[tokio::test(start_paused = true)]
async fn a_disabled_arm_neither_receives_nor_closes() {
    let (owner, share) = Unique::<u8>::new().split();
    share.post(7);
    let mut watch = rt::watch(owner);
    let timer = rt::future_arm(sleep(Duration::from_secs(1)), |()| true);
    let arms = Pair(rt::guarded(false, rt::counted_arm(&mut watch, SITE)), rt::guarded(true, timer));
    assert!(matches!(rt::select(arms).await, Some(Either::Right(()))));
    assert!(rt::select(rt::guarded(false, rt::counted_arm(&mut watch, SITE))).await.is_none());
    assert_eq!(watch.unused().recv().await.unwrap().0, 7);
}

#[tokio::test]
async fn calls_nest_deeply() {
    let sum = rt::recursion(100_000_u64, |n, again| async move {
        Ok::<u64, Closed>(if n == 0 { 0 } else { n + again.call(n - 1).await? })
    });
    assert_eq!(tokio::spawn(sum).await.unwrap(), Ok(5_000_050_000));
}

#[tokio::test]
async fn forks_pass_a_message_along_a_chain() {
    let (first, input) = Shared::<u32>::new().split();
    let arrived = &Cell::new(0);
    let chain = rt::recursion((1, input), |(length, input), again| async move {
        let (output, next) = Shared::new().split();
        if length < 100_000 {
            again.fork((length + 1, next));
            output.send(input.recv().await? + 1).await?;
        } else {
            arrived.set(input.recv().await?);
        }
        Ok::<_, Closed>(length)
    });
    assert_eq!(tokio::join!(chain, first.send(1)).0, Ok(1));
    assert_eq!(arrived.get(), 100_000);
}

#[tokio::test(start_paused = true)]
async fn a_dropped_call_cancels_its_group() {
    let (sender, receiver) = Shared::<u8>::new().split();
    let receiver = &receiver;
    let outcome = rt::recursion((0, sender), |(depth, sender), again| async move {
        match depth {
            0 => {
                assert!(timeout(Duration::from_secs(1), again.call((1, sender))).await.is_err());
                receiver.recv().await
            }
            1..1000 => again.call((depth + 1, sender)).await,
            _ => pending().await,
        }
    });
    assert!(outcome.await.is_err());
}
