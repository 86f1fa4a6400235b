//! The rows of the guide's tables from tokio to picr that no program of the guide shows.

use std::time::Duration;

use picr::{Affine, Closed, In, Out, Shared, Unique, picr};
use tokio::time::{sleep, timeout};

const MOMENT: Duration = Duration::from_millis(10);

picr! {
    struct Get(Affine<u8>);

    proc unsent(c: Shared<String, Out>, reply: Affine<String>) -> Result<Vec<String>, Closed> {
        let mut back = Vec::new();
        c!("sent".to_owned()) else (v) { back.push(v); };
        post c!("posted".to_owned()) else (v) { back.push(v); };
        post reply!("reply".to_owned()) else (v) { back.push(v); };
        Ok(back)
    }

    proc until_the_end(c: Shared<u8, In>) -> Result<Vec<Option<u8>>, Closed> {
        let mut seen = Vec::new();
        for _ in 0..2 {
            select {
                v = c.recv() => seen.push(v.ok()),
                () = sleep(MOMENT) => {}
            }
        }
        Ok(seen)
    }

    proc send_if_room(c: Shared<u8, Out>) -> Result<bool, Closed> {
        select {
            Ok(permit) = c.reserve() => { permit.send(1); Ok(true) }
            () = sleep(MOMENT) => Ok(false),
        }
    }

    proc forward(from: Shared<u8, In>, to: Shared<u8, Out>) {
        let mut waiting = Vec::new();
        loop {
            select {
                keep_open;
                from?(n) => waiting.push(n),
                Ok(Ok(permit)) = timeout(MOMENT, to.reserve()), if !waiting.is_empty() => permit.send(waiting.remove(0)),
            }
        }
        sleep(100 * MOMENT).await;
    }

    proc look_before_and_after(c: Shared<Get, Out>) -> Result<(bool, u8), Closed> {
        new r;
        post c!(Get(r));
        select {
            r?(v) => return Ok((true, v)),
            default => {}
        }
        r?(v);
        Ok((false, v))
    }

    proc get(c: Shared<Get, Out>) -> Result<u8, Closed> { new r; c!(Get(r)); r?(v); Ok(v) }

    proc get_by_ask(c: Shared<Get, Out>) -> Result<u8, Closed> { c.ask(Get).await }

    proc get_in_time(c: Shared<Get, Out>) -> Result<bool, Closed> { Ok(timeout(MOMENT, get(c)).await.is_ok()) }

    proc publish(joins: Shared<Shared<u8, Out>, In>, news: u8) -> Result<usize, Closed> {
        let mut subscribers: Vec<Shared<u8, Out>> = Vec::new();
        while joins?(subscriber) { subscribers.push(subscriber); }
        subscribers.retain(|subscriber| subscriber.try_send(news).is_ok());
        Ok(subscribers.len())
    }

    proc in_batches(c: Shared<u8, In>) -> Result<Vec<usize>, Closed> {
        let (mut all, mut sizes) = (Vec::new(), Vec::new());
        while c.recv_many(&mut all, 2).await > 0 { sizes.push(all.len()); all.clear(); }
        Ok(sizes)
    }

    proc with_weak_sender(commands: Shared<u8, Out>, inbox: Shared<u8, In>) -> Result<bool, Closed> {
        let weak = commands.downgrade();
        while inbox?(_) {}
        Ok(weak.upgrade().is_none())
    }
}

#[tokio::test]
async fn an_else_gets_the_message_back() {
    let (c, _) = Shared::bounded(1).split();
    let (_, reply) = Unique::new().split();
    assert_eq!(unsent(c, reply).await.unwrap(), ["sent", "posted", "reply"]);
}

#[tokio::test(start_paused = true)]
async fn a_recv_arm_sees_the_end() {
    let (tx, rx) = Shared::new().split();
    tx.post(1);
    drop(tx);
    assert_eq!(until_the_end(rx).await.unwrap(), [Some(1), None]);
}

#[tokio::test(start_paused = true)]
async fn a_reserve_arm_stands_for_an_output() {
    let (tx, rx) = Shared::bounded(1).split();
    assert_eq!((send_if_room(tx.clone()).await, send_if_room(tx).await), (Ok(true), Ok(false)));
    assert_eq!(rx.len(), 1);
}

#[tokio::test(start_paused = true)]
async fn a_loop_lets_go_of_the_channel_that_it_reserved_on() {
    let ((source, from), (to, sink)) = (Shared::new().split(), Shared::bounded(4).split());
    (1..=3).for_each(|n| source.post(n));
    drop(source);
    tokio::spawn(forward(from, to));
    assert_eq!(timeout(MOMENT, sink.closed()).await, Ok(()));
    assert_eq!(sink.len(), 3);
}

#[tokio::test]
async fn a_reply_can_be_tried_and_then_awaited() {
    let (tx, rx) = Shared::<Get>::new().split();
    let server = async { rx.recv().await.unwrap().0.post(7) };
    assert_eq!(tokio::join!(biased; look_before_and_after(tx), server).0, Ok((false, 7)));
}

#[tokio::test]
async fn a_proc_may_ask() {
    let (tx, rx) = Shared::<Get>::new().split();
    assert_eq!(tokio::join!(get_by_ask(tx), async { rx.recv().await.unwrap().0.post(7) }).0, Ok(7));
}

#[tokio::test(start_paused = true)]
async fn a_proc_that_times_out_withdraws_its_request() {
    let (tx, rx) = Shared::bounded(4).split();
    assert_eq!(get_in_time(tx.clone()).await, Ok(false));
    assert_eq!((rx.len(), tx.capacity()), (0, 4));
}

#[tokio::test]
async fn publishing_drops_those_who_left_or_fell_behind() {
    let (joins, inbox) = Shared::new().split();
    let [(ready, reader), (full, _slow), (gone, left)] = [(); 3].map(|()| Shared::bounded(1).split());
    full.post(0);
    drop(left);
    [ready, full, gone].into_iter().for_each(|subscriber| joins.post(subscriber));
    drop(joins);
    assert_eq!((publish(inbox, 5).await, reader.try_recv()), (Ok(1), Ok(5)));
}

#[tokio::test]
async fn a_proc_may_receive_many() {
    let (tx, rx) = Shared::new().split();
    (1..=3).for_each(|n| tx.post(n));
    drop(tx);
    assert_eq!(in_batches(rx).await.unwrap(), [2, 1]);
}

#[tokio::test(start_paused = true)]
async fn a_weak_sender_does_not_keep_the_inbox_open() {
    let (commands, inbox) = Shared::bounded(1).split();
    assert_eq!(timeout(MOMENT, with_weak_sender(commands, inbox)).await, Ok(Ok(true)));
}
