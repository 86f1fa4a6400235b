//! Streams and sinks, which stay queued between polls.

use futures_util::{SinkExt, StreamExt};
use picr_runtime::{Affine, Shared, TryRecvError};

use crate::support::audited;
use crate::support::task::{Task, now};

#[test]
fn streams_that_are_no_longer_polled_swallow_no_wake_up() {
    for (way, capacity) in (0..6).flat_map(|way| [(way, 0), (way, 1)]) {
        let (tx, rx) = Shared::bounded(capacity).split();
        let cancelled = (way == 5).then(|| Task::parked(rx.recv()));
        let mut streams: Vec<_> = (0..50).map(|_| rx.clone().into_stream()).collect();
        streams.iter_mut().for_each(|stream| drop(Task::parked(stream.next())));
        let (first, second) = (Task::parked(rx.recv()), Task::parked(rx.recv()));
        let mut send = Task::new(async {
            match way {
                0 => tx.send(7).await.unwrap(),
                1 => tx.try_send(7).unwrap(),
                2 => tx.reserve().await.unwrap().send(7),
                3 => drop(tx.ask(|reply: Affine<()>| (std::mem::drop(reply), 7).1).await),
                _ => tx.post(7),
            }
        });
        let _ = send.poll();
        drop(cancelled);
        assert!(!second.is_woken());
        assert_eq!(first.finish(), Ok(7));
    }
}

#[test]
fn a_request_passes_an_idle_stream_and_wakes_one_that_is_polled() {
    let (server, requests) = Shared::<Affine<u8>>::new().split();
    let [mut idle, mut polled] = [requests.clone(), requests].map(Shared::into_stream);
    drop(Task::parked(idle.next()));
    let next = Task::parked(polled.next());
    let call = Task::parked(server.ask(|reply| reply));
    let reply = next.finish().unwrap();
    assert!(!call.is_woken());
    reply.post(7);
    assert_eq!(call.finish(), Ok(7));
}

#[test]
fn a_sink_respects_the_bound_and_gives_its_slot_back() {
    audited(|tokens| {
        let (tx, rx) = Shared::bounded(1).split();
        let mut sink = tx.clone().into_sink();
        now(sink.feed(tokens.make(1))).unwrap();
        drop(Task::parked(sink.feed(tokens.make(2))));
        assert_eq!(rx.try_recv().unwrap().number(), 1);
        assert_eq!(tx.capacity(), 0);
        drop(sink);
        assert_eq!(tx.capacity(), 1);

        let mut sink = tx.into_sink();
        now(std::future::poll_fn(|cx| sink.poll_ready_unpin(cx))).unwrap();
        now(sink.close()).unwrap();
        assert_eq!((rx.capacity(), rx.try_recv().unwrap_err()), (1, TryRecvError::Closed));
        assert!(now(sink.send(tokens.make(3))).is_err());
    });
}

#[test]
fn with_no_buffer_a_sink_is_flushed_by_a_receiver() {
    audited(|tokens| {
        let (tx, rx) = Shared::new().split();
        let mut sink = tx.into_sink();
        now(sink.feed(tokens.make(1))).unwrap();
        let flush = Task::parked(sink.flush());
        assert_eq!(rx.try_recv().unwrap().number(), 1);
        flush.finish().unwrap();

        let send = Task::parked(sink.send(tokens.make(2)));
        drop(rx);
        assert!(send.finish().is_err());
    });
}
