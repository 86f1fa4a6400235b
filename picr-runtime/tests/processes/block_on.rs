//! A `current_thread` runtime drops its deferred wakers when `block_on` returns. Nothing may stall for that.

use std::future::poll_fn;
use std::pin::{Pin, pin};
use std::sync::atomic::{AtomicU32, Ordering::SeqCst};
use std::task::Poll;
use std::time::Duration;

use picr_runtime::__private::{self as rt, EndOfProcess, Pair, branch};
use picr_runtime::{Affine, Closed, Shared, spawn_inline};
use tokio::runtime::{Builder, Runtime};
use tokio::task::coop::consume_budget;
use tokio::task::yield_now;
use tokio::time::{sleep, timeout};

type Ended = Result<EndOfProcess<()>, Closed>;

#[derive(Clone, Copy, Debug)]
enum Yield {
    Now,
    TokioBudget,
    Actions,
}

const YIELDS: [Yield; 3] = [Yield::Now, Yield::TokioBudget, Yield::Actions];

impl Yield {
    async fn at_least_once(self) {
        let channel = Shared::new();
        for _ in 0..if let Self::Now = self { 1 } else { 600 } {
            match self {
                Self::Now => yield_now().await,
                Self::TokioBudget => consume_budget().await,
                Self::Actions => channel.try_post(()).and(Ok(channel.recv().await)).unwrap().unwrap(),
            }
        }
    }

    async fn thrice(self) -> Ended {
        for _ in 0..3 {
            self.at_least_once().await;
        }
        Ok(EndOfProcess(()))
    }

    async fn pair(self) -> Ended {
        rt::par(Pair(branch(self.thrice()), branch(self.thrice()))).await.map(|_| EndOfProcess(()))
    }
}

fn runtime() -> Runtime {
    Builder::new_current_thread().enable_time().start_paused(true).build().unwrap()
}

/// Gives each poll a `block_on` of its own.
fn ends_in_slices(work: impl Future) -> bool {
    let (runtime, mut work) = (runtime(), pin!(work));
    (0..5000).any(|_| runtime.block_on(poll_fn(|cx| Poll::Ready(work.as_mut().poll(cx).is_ready()))))
}

type Work = Pin<Box<dyn Future<Output = ()>>>;

fn shapes(how: Yield) -> [(&'static str, Work); 4] {
    let arm = move || rt::future_arm(how.pair(), |_| true);
    let wide = rt::recursion(0, move |number: u32, spawner| async move {
        if number == 0 {
            (1..70).for_each(|other| spawner.fork(other));
        }
        how.thrice().await.map(drop)
    });
    [
        ("flat", Box::pin(async move { drop(how.pair().await) })),
        ("nested", Box::pin(async move { drop(rt::par(Pair(branch(how.pair()), branch(how.thrice()))).await) })),
        ("select", Box::pin(async move { _ = rt::select(Pair(arm(), arm())).await })),
        ("recursion", Box::pin(async move { drop(wide.await) })),
    ]
}

#[test]
fn processes_that_yield_go_on_in_the_next_block_on() {
    for how in YIELDS {
        for (shape, work) in shapes(how) {
            assert!(ends_in_slices(work), "{shape}, {how:?}");
        }
    }
}

#[tokio::test]
async fn processes_go_on_in_the_next_block_on_of_a_blocking_task() {
    assert!(tokio::task::spawn_blocking(|| ends_in_slices(Yield::Now.pair())).await.unwrap());
}

#[test]
fn an_inline_server_that_yields_goes_on_in_the_next_block_on() {
    for (how, has_branches) in YIELDS.into_iter().flat_map(|how| [(how, false), (how, true)]) {
        let (runtime, (server, requests)) = (runtime(), Shared::<Affine<()>>::new().split());
        let _context = runtime.enter();
        spawn_inline(async move {
            while let Ok(reply) = requests.recv().await {
                reply.post(());
                drop(if has_branches { how.pair().await } else { how.thrice().await });
            }
        });
        for _ in 0..3 {
            runtime.block_on(sleep(Duration::from_secs(1)));
            let answer = runtime.block_on(timeout(Duration::from_secs(1), server.ask(|reply| reply)));
            assert_eq!(answer, Ok(Ok(())), "{how:?}, {has_branches}");
        }
    }
}

#[test]
fn a_branch_that_replaces_its_waker_at_each_poll_is_left_to_wait() {
    let (polls, mut kept) = (AtomicU32::new(0), None);
    let waiting = poll_fn(|cx| {
        assert!(polls.fetch_add(1, SeqCst) < 3, "it is polled for nothing");
        kept.replace(cx.waker().clone());
        Poll::<Ended>::Pending
    });
    let both = rt::par(Pair(branch(waiting), branch(Yield::Now.thrice())));
    assert!(runtime().block_on(async { timeout(Duration::from_secs(1), both).await }).is_err());
}
