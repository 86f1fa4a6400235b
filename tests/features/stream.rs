//! A receiving handle as a `Stream`.

use std::future::poll_fn;
use std::pin::Pin;
use std::task::{Context, Waker};

use futures_core::Stream;
use picr::{Shared, Trace};

async fn next<S: Stream + Unpin>(stream: &mut S) -> Option<S::Item> {
    poll_fn(|cx| Pin::new(&mut *stream).poll_next(cx)).await
}

#[tokio::test]
async fn a_stream_gives_the_messages_in_order_and_ends_with_the_senders() {
    let sender = Shared::new();
    let mut stream = sender.clone().into_stream();
    sender.post(1);
    tokio::spawn(async move { sender.send(2).await });
    assert_eq!([next(&mut stream).await, next(&mut stream).await], [Some(1), Some(2)]);
    assert_eq!([next(&mut stream).await, next(&mut stream).await], [None, None]);
}

#[tokio::test(start_paused = true)]
async fn a_dropped_stream_passes_its_message_on() {
    let (sender, receiver) = Shared::new().split();
    let mut stream = receiver.clone().into_stream();
    assert!(Pin::new(&mut stream).poll_next(&mut Context::from_waker(Waker::noop())).is_pending());
    let second = tokio::spawn(async move { receiver.recv().await });
    crate::settle().await;
    sender.post("kept");
    drop(stream);
    crate::settle().await;
    assert!(second.is_finished());
    assert_eq!(second.await.unwrap(), Ok("kept"));
}

#[tokio::test]
async fn each_message_of_a_stream_is_traced() {
    let (trace, (sender, receiver)) = (Trace::new(), Shared::new().split());
    trace.scope("writer", async move { (0..2).for_each(|number| sender.post(number)) }).await;
    let mut stream = receiver.into_stream();
    trace.scope("reader", async { while next(&mut stream).await.is_some() {} }).await;
    let expected = ["writer-)reader: channel", "writer-)reader: channel", "Note over reader: channel is closed"];
    assert_eq!(crate::diagrams::steps(&trace), expected);
}
