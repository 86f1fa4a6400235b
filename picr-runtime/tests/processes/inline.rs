//! Servers that their callers run.

use std::future::poll_fn;
use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering::SeqCst};
use std::sync::mpsc;
use std::time::Duration;

use picr_runtime::__private::{self as rt, EndOfProcess, Pair, branch};
use picr_runtime::{Affine, Closed, Heap, Out, ReplyChannel, Shared, Unique, spawn_inline};
use tokio::runtime::{Builder, Handle};
use tokio::task::coop::unconstrained;
use tokio::task::{JoinHandle, yield_now};
use tokio::time::{sleep, timeout};

use crate::support::task::now;
use crate::support::{OnDrop, SITES, planned_panic};

type Server<R> = Shared<Affine<R>, Out>;

/// An inline server that is waiting for its first request.
async fn serve<R: Send + 'static>(mut answer: impl FnMut() -> R + Send + 'static) -> (Server<R>, JoinHandle<u32>) {
    let ((server, requests), (started, start)) = (Shared::<Affine<R>>::new().split(), Shared::new().split());
    let task = spawn_inline(async move {
        started.post(());
        let mut served = 0;
        while let Ok(reply) = requests.recv().await {
            let _ = reply.send(answer()).await;
            served += 1;
        }
        served
    });
    start.recv().await.unwrap();
    (server, task)
}

async fn ask<R>(server: &Server<R>) -> Result<R, Closed> {
    server.request(&mut ReplyChannel::new(), |reply| reply).await
}

#[tokio::test]
async fn every_kind_of_request_is_answered_in_its_first_poll() {
    let (server, task) = serve(|| 7).await;
    assert_eq!(now(ask(&server)), Ok(7));
    assert_eq!(now(server.ask(|reply| reply)), Ok(7));
    let (owner, share) = Unique::new().split();
    assert_eq!(now(rt::request(&server, share, owner, SITES)).unwrap().0, 7);
    let (owner, share) = Unique::new().split();
    assert_eq!(now(rt::request(server, share, owner, SITES)).unwrap().0, 7);
    assert_eq!(task.await.unwrap(), 4);
}

#[tokio::test]
async fn a_bounded_server_is_run_too() {
    let (server, requests) = Shared::<Affine<u8>>::bounded(1).split();
    spawn_inline(async move {
        while let Ok(reply) = requests.recv().await {
            reply.post(7);
        }
    });
    yield_now().await;
    assert_eq!([(); 3].map(|()| now(server.ask(|reply| reply)).unwrap()), [7; 3]);
}

#[tokio::test]
async fn a_server_in_a_branch_is_run_too() {
    let (server, requests) = Shared::<Affine<u8>>::new().split();
    let serving = branch(async move { requests.recv().await.map(|reply| reply.post(7)).map(EndOfProcess) });
    let task = spawn_inline(async { rt::par(Pair(serving, branch(async { Ok(EndOfProcess('b')) }))).await });
    yield_now().await;
    assert_eq!(now(ask(&server)), Ok(7));
    assert_eq!(task.await.unwrap(), Ok(((), 'b')));
}

#[tokio::test]
async fn a_caller_yields_before_it_lacks_the_budget_to_run_the_server() {
    let (server, _task) = serve(tokio::task::try_id).await;
    let caller = tokio::spawn(async move {
        for _ in 0..2000 {
            assert_eq!(ask(&server).await, Ok(tokio::task::try_id()));
        }
    });
    caller.await.unwrap();
}

#[tokio::test]
async fn a_post_runs_the_server_in_its_own_task() {
    let (server, task) = serve(tokio::task::try_id).await;
    let (owner, share) = Unique::new().split();
    server.post(share);
    assert_eq!(owner.recv().await.unwrap().0, Some(task.id()));
}

#[tokio::test(start_paused = true)]
async fn a_reply_that_comes_later_wakes_the_caller() {
    let (server, requests) = Shared::<(u64, Affine<u64>)>::new().split();
    spawn_inline(async move {
        while let Ok((delay, reply)) = requests.recv().await {
            if delay > 0 {
                sleep(Duration::from_secs(delay)).await;
            }
            reply.post(delay);
        }
    });
    let (mut replies, start) = (ReplyChannel::new(), tokio::time::Instant::now());
    for delay in [0, 0, 1, 0, 0, 2, 3, 0] {
        let answer = timeout(Duration::from_secs(100), server.request(&mut replies, |reply| (delay, reply)));
        assert_eq!(answer.await, Ok(Ok(delay)));
    }
    assert_eq!(start.elapsed().as_secs(), 6);
}

#[tokio::test]
async fn its_panic_goes_to_its_handle() {
    let (server, task) = serve::<u8>(|| planned_panic()).await;
    assert!(ask(&server).await.is_err());
    assert!(task.await.unwrap_err().is_panic());
    assert!(ask(&server).await.is_err());
}

#[tokio::test]
async fn an_abort_drops_it() {
    let (server, task) = serve(|| 7).await;
    assert_eq!(ask(&server).await, Ok(7));
    task.abort();
    assert!(task.await.unwrap_err().is_cancelled());
    assert!(ask(&server).await.is_err());
}

#[tokio::test]
async fn an_abort_waits_for_a_caller_that_is_running_it() {
    let ((entered, has_entered), is_dropped) = (mpsc::channel(), Arc::new(AtomicBool::new(false)));
    let flag = Arc::clone(&is_dropped);
    let guard = OnDrop::new(move || flag.store(true, SeqCst));
    let (server, task) = serve(move || {
        let _ = &guard;
        entered.send(()).unwrap();
        std::thread::sleep(Duration::from_millis(30));
    })
    .await;
    let runtime = Handle::current();
    let caller = std::thread::spawn(move || runtime.block_on(ask(&server)));
    has_entered.recv().unwrap();
    task.abort();
    assert!(task.await.is_err() && is_dropped.load(SeqCst));
    assert_eq!(caller.join().unwrap(), Ok(()));
}

#[test]
fn it_runs_only_on_its_own_runtime() {
    let home = Builder::new_multi_thread().worker_threads(1).build().unwrap();
    let (server, _task) = home.block_on(serve(|| Handle::try_current().ok().map(|runtime| runtime.id())));
    let away = Builder::new_current_thread().build().unwrap();
    for _ in 0..100 {
        assert_eq!(away.block_on(ask(&server)), Ok(Some(home.handle().id())));
    }
    drop(home);
    assert!(away.block_on(ask(&server)).is_err());
}

#[tokio::test]
async fn it_keeps_its_own_heap() {
    let (own, callers) = (Heap::new(), Heap::new());
    let allocate = || Unique::<u8>::new().free();
    let (counted, uncounted) = (own.scope(serve(allocate)).await.0, serve(allocate).await.0);
    let before = own.stats().allocated;
    assert!(now(callers.scope(ask(&counted))).is_ok() && now(callers.scope(ask(&uncounted))).is_ok());
    assert_eq!((own.stats().allocated - before, callers.stats().allocated), (1, 2));
}

#[tokio::test]
async fn a_long_chain_of_servers_needs_little_stack() {
    let mut first = serve(|| 0_u32).await.0;
    for _ in 0..20_000 {
        let (server, requests) = Shared::<Affine<u32>>::new().split();
        let next = std::mem::replace(&mut first, server);
        spawn_inline(async move {
            while let Ok(reply) = requests.recv().await {
                reply.post(ask(&next).await.unwrap() + 1);
            }
        });
    }
    for _ in 0..2 {
        assert_eq!(ask(&first).await, Ok(20_000));
    }
}

#[tokio::test]
async fn an_unconstrained_caller_is_not_kept_by_a_busy_server() {
    let ((server, requests), work) = (Shared::<Affine<()>>::new().split(), Arc::new(AtomicU32::new(0)));
    let done = Arc::clone(&work);
    let task = spawn_inline(async move {
        requests.recv().await.unwrap().post(());
        let backlog = Shared::new();
        while done.fetch_add(1, SeqCst) < 10_000 {
            backlog.post(());
            backlog.recv().await.unwrap();
        }
    });
    yield_now().await;
    unconstrained(ask(&server)).await.unwrap();
    assert!((1..100).contains(&work.load(SeqCst)), "{work:?}");
    task.await.unwrap();
}

#[tokio::test]
async fn a_loop_of_requests_lets_a_timer_fire() {
    let (server, _task) = serve(|| ()).await;
    let endless = async {
        for _ in 0..20_000_000 {
            ask(&server).await.unwrap();
        }
    };
    assert!(timeout(Duration::from_millis(2), endless).await.is_err());
}

#[tokio::test(flavor = "multi_thread", worker_threads = 4)]
async fn many_callers_never_poll_it_at_once() {
    let (server, requests) = Shared::<Affine<u32>>::new().split();
    let task = spawn_inline(async move {
        let (is_polled, mut count) = (AtomicBool::new(false), 0);
        let mut serving = pin!(async {
            while let Ok(reply) = requests.recv().await {
                count += 1;
                reply.post(count);
            }
        });
        poll_fn(|cx| {
            assert!(!is_polled.swap(true, SeqCst));
            let outcome = serving.as_mut().poll(cx);
            is_polled.store(false, SeqCst);
            outcome
        })
        .await;
    });
    let client = |server: Server<u32>| async move {
        let mut sum = 0;
        for _ in 0..2000 {
            sum += u64::from(ask(&server).await.unwrap());
        }
        sum
    };
    let clients: Vec<_> = std::iter::repeat_n(server, 16).map(|server| tokio::spawn(client(server))).collect();
    let mut sum = 0;
    for client in clients {
        sum += client.await.unwrap();
    }
    assert_eq!(sum, (1..=32_000).sum());
    task.await.unwrap();
}

#[tokio::test]
async fn a_blocking_caller_never_runs_it() {
    let (server, task) = serve(tokio::task::try_id).await;
    let answers = tokio::task::spawn_blocking(move || {
        [server.blocking_ask(|reply| reply), Affine::from(server).blocking_ask(|reply| reply)]
    });
    assert_eq!(answers.await.unwrap(), [Ok(Some(task.id())), Ok(Some(task.id()))]);
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn a_block_on_within_it_ends() {
    let send = |rows: Shared<u32, Out>| async move {
        for row in 0..200 {
            rows.send(row).await?;
        }
        Ok::<_, Closed>(EndOfProcess(()))
    };
    let (server, _task) = serve(move || {
        let (rows, reader) = Shared::bounded(1000).split();
        tokio::task::block_in_place(|| {
            let both = rt::par(Pair(branch(send(rows.clone())), branch(send(rows.clone()))));
            Handle::current().block_on(both).unwrap();
            (0..200).for_each(|row| rows.blocking_send(row).unwrap());
        });
        (tokio::task::try_id(), reader.len())
    })
    .await;
    let caller = tokio::spawn(async move { ask(&server).await });
    assert_eq!((Some(caller.id()), 600), caller.await.unwrap().unwrap());
}

/// How many steps a caller makes of the work that a server goes on to after its reply.
async fn steps_in_caller<F: Future<Output: Send> + Send>(
    work: impl FnOnce(Arc<AtomicU32>) -> F + Send + 'static,
) -> u32 {
    let ((server, requests), steps) = (Shared::<Affine<()>>::new().split(), Arc::new(AtomicU32::new(0)));
    let counted = Arc::clone(&steps);
    let task = spawn_inline(async move {
        requests.recv().await.unwrap().post(());
        work(counted).await;
    });
    yield_now().await;
    now(ask(&server)).unwrap();
    let in_caller = steps.load(SeqCst);
    task.await.unwrap();
    assert_eq!(steps.load(SeqCst), 2000);
    in_caller
}

#[tokio::test]
async fn a_caller_runs_few_exchanges_between_its_branches() {
    let steps = steps_in_caller(|steps| {
        let (sender, receiver) = Shared::new().split();
        let produce = async move {
            for _ in 0..2000 {
                sender.send(()).await?;
            }
            Ok::<_, Closed>(EndOfProcess(()))
        };
        let consume = async move {
            while receiver.recv().await.is_ok() {
                steps.fetch_add(1, SeqCst);
            }
            Ok(EndOfProcess(()))
        };
        rt::par(Pair(branch(produce), branch(consume)))
    });
    assert!((1..50).contains(&steps.await));
}

#[tokio::test]
async fn a_caller_runs_few_of_its_unfoldings() {
    let steps = steps_in_caller(|steps| {
        rt::recursion(true, move |is_first: bool, spawner| {
            let steps = Arc::clone(&steps);
            async move {
                if is_first {
                    (1..2000).for_each(|_| spawner.fork(false));
                }
                steps.fetch_add(1, SeqCst);
                Ok::<_, Closed>(())
            }
        })
    });
    assert!((1..50).contains(&steps.await));
}

#[tokio::test]
async fn a_caller_that_works_between_requests_yields_after_a_few() {
    let ((server, _task), mut requests) = (serve(|| ()).await, 0);
    let other = tokio::spawn(async {});
    while !other.is_finished() {
        ask(&server).await.unwrap();
        std::thread::sleep(Duration::from_micros(20));
        requests += 1;
    }
    assert_eq!(requests, 8);
}
