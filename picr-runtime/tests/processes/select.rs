//! `biased`, `keep_open`, `default`, `closed` and disabled arms.

use std::future::{Pending, pending, ready};
use std::task::Poll;

use picr_runtime::__private::Either::{Left, Right};
use picr_runtime::__private::{self as rt, EndOfProcess, Pair, branch};
use picr_runtime::{Closed, In, Shared, Unique};
use tokio::task::coop::cooperative;

use crate::spend_budget;
use crate::support::SITE;
use crate::support::task::{Task, now};

fn closed() -> Shared<u8, In> {
    Shared::new().split().1
}

macro_rules! never {
    () => {
        rt::future_arm(pending::<()>(), |()| true)
    };
}

#[tokio::test]
async fn a_biased_select_keeps_its_order_when_the_budget_runs_out() {
    let (first, second) = (Shared::<u8>::new(), Shared::<u8>::new());
    second.post(2);
    for _ in 0..10_000 {
        first.post(1);
        let arms = Pair(rt::shared_arm(&first, SITE), rt::shared_arm(&second, SITE));
        assert!(matches!(rt::select(arms).biased().await, Some(Left(1))));
    }
    for _ in 0..1000 {
        let two_units = async { cooperative(ready(cooperative(ready(1)).await)).await };
        let arms = Pair(rt::future_arm(two_units, |_| true), rt::shared_arm(&second, SITE));
        assert!(matches!(rt::select(arms).biased().await, Some(Left(1))));
    }
}

#[tokio::test]
async fn default_does_not_run_for_want_of_budget() {
    let channel = Shared::<u8>::new();
    for _ in 0..300 {
        spend_budget().await;
        channel.post(1);
        assert!(matches!(rt::select(Pair(rt::shared_arm(&channel, SITE), rt::default_arm())).await, Some(Left(1))));
        spend_budget().await;
        let arms = Pair(rt::default_arm(), rt::future_arm(cooperative(ready(2)), |_| true));
        assert!(matches!(rt::select(arms).biased().await, Some(Right(2))));
    }
}

#[tokio::test]
async fn default_does_not_run_because_a_composition_yields() {
    let (sender, receiver) = Shared::<u32>::new().split();
    let produce = branch(async move {
        for number in 0..3000 {
            sender.send(number).await?;
        }
        Ok::<_, Closed>(EndOfProcess(()))
    });
    let consume = branch(async move {
        while receiver.recv().await.is_ok() {}
        Ok(EndOfProcess(()))
    });
    let arms = Pair(rt::future_arm(rt::par(Pair(produce, consume)), |_| true), rt::default_arm());
    assert!(matches!(rt::select(arms).await, Some(Left(Ok(_)))));
}

#[tokio::test]
async fn a_select_is_not_closed_for_want_of_budget() {
    spend_budget().await;
    let closed = closed();
    let arms = Pair(rt::shared_arm(&closed, SITE), rt::future_arm(cooperative(ready(2)), |_| true));
    assert!(matches!(rt::select(arms).await, Some(Right(2))));
}

#[test]
fn default_runs_unless_the_select_is_closed() {
    let ((_sender, open), closed) = (Shared::<u8>::new().split(), closed());
    let (input, default) = (|channel| rt::shared_arm(channel, SITE), rt::default_arm);
    assert!(matches!(now(rt::select(Pair(input(&open), default()))), Some(Right(()))));
    assert!(matches!(now(rt::select(Pair(never!(), default()))), Some(Right(()))));
    assert!(matches!(now(rt::select(Pair(rt::guarded(false, input(&closed)), default()))), Some(Right(()))));
    let held_open = Pair(Pair(input(&closed), rt::guarded(false, input(&open))), default());
    assert!(matches!(now(rt::select(held_open)), Some(Right(()))));
    assert!(now(rt::select(Pair(input(&closed), default()))).is_none());
    assert!(now(rt::select(Pair(input(&closed), default())).keep_open()).is_none());
    assert!(now(rt::select(Pair(rt::future_arm(ready(None::<u8>), Option::is_some), default()))).is_none());
    drop(Task::parked(rt::select(Pair(input(&open), false.then(default)))));
}

#[test]
fn keep_open_waits_for_the_futures() {
    let (owner, share) = Unique::<u8>::new().split();
    let (sender, receiver) = Shared::<u8>::new().split();
    let mut watch = rt::watch(owner);
    drop(share);
    let arms = Pair(rt::counted_arm(&mut watch, SITE), rt::future_arm(receiver.recv(), Result::is_ok));
    let task = Task::parked(rt::select(arms).keep_open());
    drop(sender);
    assert!(task.finish().is_none());
    watch.closed().free();
}

#[test]
fn a_closed_arm_holds_the_select_open() {
    let (closed, (sender, receiver)) = (closed(), Shared::<u8>::new().split());
    let task = Task::parked(rt::select(Pair(rt::shared_arm(&closed, SITE), rt::closed_arm(receiver.recv()))));
    drop(sender);
    assert!(matches!(task.finish(), Some(Right(_))));
}

#[test]
fn a_future_that_hands_out_holds_the_select_open_while_it_is_pending() {
    let (closed, (sender, receiver)) = (closed(), Shared::<u8>::new().split());
    let marked = rt::future_arm(receiver.recv(), Result::is_ok).hands_out();
    let task = Task::parked(rt::select(Pair(Pair(rt::shared_arm(&closed, SITE), never!()), Some(marked))));
    drop(sender);
    assert!(task.finish().is_none());
}

#[test]
fn a_disabled_input_holds_the_select_open_until_its_last_message_and_sender_have_gone() {
    let (closed, (sender, jobs)) = (closed(), Shared::<u8>::new().split());
    let inputs = Pair(rt::shared_arm(&closed, SITE), rt::guarded(false, rt::shared_arm(&jobs, SITE)));
    let mut task = Task::parked(rt::select(Pair(inputs, never!())));
    let other = Task::parked(jobs.recv());
    sender.post(1);
    sender.post(2);
    assert_eq!(other.finish(), Ok(1));
    drop(sender);
    assert!(task.poll().is_pending());
    assert_eq!(now(jobs.recv()), Ok(2));
    assert!(task.finish().is_none());
}

#[test]
fn a_disabled_counted_input_holds_the_select_open_and_keeps_its_handle() {
    let [(first, gone), (second, share)] = [(); 2].map(|()| Unique::<u8>::new().split());
    let (mut enabled, mut disabled) = (rt::watch(first), rt::watch(second));
    drop(gone);
    let inputs = Pair(rt::counted_arm(&mut enabled, SITE), rt::guarded(false, rt::counted_arm(&mut disabled, SITE)));
    let task = Task::parked(rt::select(Pair(inputs, never!())));
    drop(share);
    assert!(task.finish().is_none());
    enabled.closed().free();
    assert!(now(disabled.unused().recv()).is_err());
}

#[test]
fn a_disabled_input_does_not_hold_open_a_select_with_nothing_to_wait_for() {
    let (closed, (_sender, jobs)) = (closed(), Shared::<u8>::new().split());
    let arms = Pair(rt::shared_arm(&closed, SITE), rt::guarded(false, rt::shared_arm(&jobs, SITE)));
    assert!(now(rt::select(arms)).is_none());
}

#[test]
fn only_an_unevaluated_input_counts_as_open() {
    let closed = closed();
    let input = || rt::shared_arm(&closed, SITE);
    let poll = |is_enabled: bool| {
        let arms = Pair(Pair(input(), rt::unevaluated(is_enabled.then(input))), never!());
        Task::new(rt::select(arms)).poll().map(|choice| choice.is_none())
    };
    assert_eq!((poll(false), poll(true)), (Poll::Pending, Poll::Ready(true)));
    let disabled = None.map(|future: Pending<()>| rt::future_arm(future, |()| true).hands_out());
    assert!(now(rt::select(Pair(Pair(input(), disabled), never!()))).is_none());
}
