//! Right programs that an explorer might be tempted to report.

use std::future::ready;
use std::pin::pin;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::task::{Context, Waker};
use std::thread;
use std::time::Duration;

use picr::explore::FailureKind;
use picr::{Affine, Closed, Explorer, Heap, Shared, Trace, picr};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::time::{Instant, sleep, timeout};

use crate::finds::dinner;
use crate::{fails, nap};

picr! {
    proc exchange(rounds: u32) -> Result<u32, Closed> {
        new c;
        let ((), sum) = { for _ in 0..rounds { c!(1); } } | { let mut sum = 0; while c?(n) { sum += n; } sum };
        Ok(sum)
    }

    proc beside_a_closed_channel() -> Result<u32, Closed> {
        new lonely: Shared<u32>;
        drop(lonely as Shared);
        select {
            lonely?(n) => Ok(n),
            sum = exchange(3) => sum,
        }
    }

    proc before_default() -> Result<u32, Closed> {
        select {
            sum = exchange(3) => sum,
            default => Ok(0),
        }
    }

    proc before_a_later_arm() -> Result<u32, Closed> {
        new later;
        post later!(0);
        select {
            biased;
            sum = exchange(3) => sum,
            later?(n) => Ok(n),
        }
    }

    proc spin_until_timer(flag: &AtomicBool) {
        { while !flag.load(SeqCst) { tokio::task::yield_now().await; } } | { nap(2).await; flag.store(true, SeqCst); }
    }
}

#[picr::explore(runs = 200)]
async fn orderly_philosophers() -> Result<(), Closed> {
    dinner(true).await
}

#[picr::explore(runs = 20)]
async fn a_long_sleep() {
    let (start, years) = (Instant::now(), Duration::from_secs(10 * 365 * 86_400));
    tokio::spawn(sleep(years)).await.unwrap();
    sleep(3 * years / 2).await;
    assert_eq!(start.elapsed(), 5 * years / 2);
}

#[picr::explore(runs = 20)]
async fn a_timeout_does_not_fire_while_there_is_work() {
    assert_eq!(timeout(Duration::from_millis(1), exchange(500)).await, Ok(Ok(500)));
}

#[picr::explore(runs = 10)]
async fn a_busy_loop_stops_neither_its_sibling_nor_the_clock() -> Result<(), Closed> {
    spin_until_timer(&AtomicBool::new(false)).await
}

#[picr::explore(runs = 100)]
async fn a_select_is_not_closed_while_its_future_is_held_back() {
    assert_eq!(beside_a_closed_channel().await, Ok(3));
}

#[picr::explore(runs = 50)]
async fn a_future_that_is_held_back_keeps_its_place_in_a_select() {
    assert_eq!((before_default().await, before_a_later_arm().await), (Ok(3), Ok(3)));
}

#[picr::explore(runs = 100)]
async fn what_is_ready_is_ready_to_a_foreign_race() {
    tokio::spawn(async {});
    let channel = Shared::new();
    channel.post(1);
    tokio::select! {
        biased;
        message = channel.recv() => assert_eq!(message, Ok(1)),
        () = ready(()) => panic!("the message was there"),
    }
    assert!(pin!(exchange(1)).poll(&mut Context::from_waker(Waker::noop())).is_ready());
}

#[picr::explore(runs = 100)]
async fn a_server_that_ends_after_the_program() -> Result<(), Closed> {
    let (server, requests) = Shared::<Affine<u8>>::bounded(1).split();
    picr::spawn_inline(async move {
        while let Ok(reply) = requests.recv().await {
            reply.post(7);
            nap(1000).await;
        }
    });
    tokio::spawn(async {
        loop {
            nap(100).await;
        }
    });
    assert_eq!((server.ask(|reply| reply).await?, server.enqueue(|reply| reply).await?), (7, 7));
    Ok(())
}

#[picr::explore(runs = 20)]
async fn a_heap_and_a_trace_of_its_own() -> Result<(), Closed> {
    let (heap, trace) = (Heap::with_capacity(1), Trace::new());
    heap.scope(trace.scope("own", async { tokio::try_join!(exchange(1), exchange(1)) })).await?;
    assert_eq!((heap.stats().peak, trace.mermaid().matches("->>").count()), (1, 2));
    Ok(())
}

const SLOW: Duration = Duration::from_millis(150);
const AMPLE: Duration = Duration::from_secs(60);

#[picr::explore(runs = 2, patience = AMPLE)]
async fn a_slow_thread_with_a_handle() -> Result<(), Closed> {
    let (sender, receiver) = Shared::new().split();
    thread::spawn(move || {
        thread::sleep(SLOW);
        sender.post(());
        thread::sleep(SLOW);
    });
    receiver.recv().await
}

#[picr::explore(runs = 2, patience = AMPLE)]
async fn a_slow_thread_behind_a_tokio_channel() {
    let (sender, receiver) = tokio::sync::oneshot::channel();
    thread::spawn(move || {
        thread::sleep(SLOW);
        sender.send(())
    });
    receiver.await.unwrap();
}

#[picr::explore(runs = 2, patience = AMPLE)]
async fn a_timeout_on_a_slow_thread() {
    let (sender, receiver) = Shared::new().split();
    thread::spawn(move || {
        thread::sleep(SLOW);
        sender.post(7);
    });
    assert_eq!(timeout(AMPLE, receiver.recv()).await, Ok(Ok(7)));
}

#[picr::explore(runs = 2, patience = AMPLE)]
async fn a_slow_blocking_task() {
    timeout(AMPLE, tokio::task::spawn_blocking(|| thread::sleep(SLOW))).await.unwrap().unwrap();
}

#[picr::explore(runs = 5, patience = AMPLE)]
async fn a_sleep_beside_a_blocking_server() -> Result<(), Closed> {
    let (server, requests) = Shared::<Affine<u8>>::new().split();
    tokio::task::spawn_blocking(move || {
        while let Ok(reply) = requests.blocking_recv() {
            reply.post(7);
        }
    });
    nap(5).await;
    assert_eq!(server.ask(|reply| reply).await?, 7);
    Ok(())
}

#[picr::explore(runs = 5, patience = AMPLE)]
async fn a_socket() -> std::io::Result<()> {
    let listener = TcpListener::bind("127.0.0.1:0").await?;
    let address = listener.local_addr()?;
    tokio::spawn(async move { TcpStream::connect(address).await?.write_u8(7).await });
    assert_eq!(listener.accept().await?.0.read_u8().await?, 7);
    Ok(())
}

#[test]
fn what_it_cannot_see_is_not_called_stuck() {
    let (_sender, receiver) = Shared::<()>::new().split();
    fails(FailureKind::GaveUp, || receiver.recv());
    fails(FailureKind::GaveUp, || async { TcpListener::bind("127.0.0.1:0").await?.accept().await });
}

#[test]
fn the_runtime_is_unchanged_after_exploring() {
    Explorer::new().runs(3).run(|| exchange(2)).unwrap();
    assert!(pin!(exchange(2)).poll(&mut Context::from_waker(Waker::noop())).is_ready());
}

#[test]
fn a_run_that_has_spawned_leaves_no_runtime_behind() {
    let open_files = || std::fs::read_dir("/dev/fd").map_or(0, Iterator::count);
    let before = open_files();
    Explorer::new().runs(500).run(|| async { picr::spawn_inline(ready(())).await }).unwrap();
    assert!(open_files() < before + 500, "each runtime has several, and other tests have few");
}
