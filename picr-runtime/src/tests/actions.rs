use std::fmt::Debug;
use std::time::Duration;

use tokio::time::timeout;

use super::{SITE, SITES};
use crate::__private as rt;
use crate::{Affine, Closed, Heap, In, Out, ReplyChannel, Shared, Unique};

#[test]
fn handles_are_one_pointer() {
    assert_eq!(size_of::<Option<Shared<[u8; 99], In>>>(), size_of::<usize>());
    assert_eq!(size_of::<Option<Affine<String>>>(), size_of::<usize>());
    assert_eq!(size_of::<Option<Unique<(), 3>>>(), size_of::<usize>());
}

#[tokio::test]
async fn a_request_reuses_its_channel() -> Result<(), Closed> {
    let heap = Heap::new();
    heap.scope(async {
        let (server, requests) = Shared::<(u32, Affine<u32>)>::new().split();
        let task = rt::spawn(async move {
            while let Ok(((number, reply), ())) = rt::receive_or(&requests, SITE).await {
                let _ = rt::send_or(reply, number + 1, SITE).await;
            }
        });
        let mut reply = rt::alloc(SITE).await;
        for number in 0..1000 {
            let (owner, share) = rt::split::<_, Unique<_, 1>, Affine<_>>(reply);
            let answer;
            (answer, reply) = rt::request(&server, (number, share), owner, SITES).await?;
            assert_eq!(answer, number + 1);
        }
        drop(server);
        task.await.unwrap();
        Ok::<_, Closed>(())
    })
    .await?;
    assert_eq!((heap.stats().live, heap.stats().allocated), (0, 2));
    Ok(())
}

#[tokio::test]
async fn a_closed_request_names_the_action_that_failed() {
    for (is_received, name) in [(false, "channel"), (true, "reply")] {
        let (server, requests) = Shared::<Affine<u8>>::new().split();
        tokio::spawn(async move {
            if is_received {
                drop(requests.recv().await);
            }
        });
        let (owner, share) = Unique::new().split();
        assert_eq!(rt::request(&server, share, owner, SITES).await.unwrap_err().channel(), Some(name));
    }
}

#[tokio::test]
async fn several_shares_count_their_owner_down() -> Result<(), Closed> {
    let (owner, shares) = rt::split::<_, Unique<_, 3>, rt::Shares<_, Out, 3>>(Unique::<u8>::new());
    tokio::spawn(async {
        let shares = rt::send(shares, 1, SITE).await?;
        rt::post(rt::send(shares, 2, SITE).await?, 3, SITE);
        Ok::<_, Closed>(())
    });
    let (first, owner) = rt::receive(owner, SITE).await?;
    let (second, owner) = owner.recv().await?;
    let (third, owner) = rt::receive(owner, SITE).await?;
    owner.revise::<String>().free();
    assert_eq!((first, second, third), (1, 2, 3));
    Ok(())
}

#[tokio::test]
async fn an_owner_and_a_share_that_both_receive_are_closed() {
    let (owner, share) = Unique::<u8>::new().split();
    let (owner, share) = tokio::join!(owner.recv(), share.recv());
    assert!(share.is_err());
    let (owner, share) = owner.unwrap_err().channel.split();
    assert_eq!(tokio::join!(owner.send(1), share.recv()).1, Ok(1));
}

#[tokio::test(start_paused = true)]
async fn a_cancelled_request_never_sees_its_answer() -> Result<(), Closed> {
    let (server, requests) = Shared::<Affine<u8, Out>>::new().split();
    let mut replies = ReplyChannel::new();
    let (timed_out, late) =
        tokio::join!(timeout(Duration::from_secs(1), server.request(&mut replies, |reply| reply)), requests.recv());
    assert!(timed_out.is_err());
    let (answer, _) = tokio::join!(server.request(&mut replies, |reply| reply), async {
        late?.post(1);
        requests.recv().await.map(|reply| reply.post(2))
    });
    assert_eq!(answer?, 2);
    Ok(())
}

#[tokio::test]
async fn futures_are_send_with_awkward_payloads() {
    type Boxed = Box<dyn Debug + Send>;
    let task = tokio::spawn(async {
        let (server, requests) = Shared::<(&'static str, Affine<Boxed>)>::new().split();
        let serve = async move {
            let ((text, reply), ()) = rt::receive(&requests, SITE).await?;
            rt::send(reply, Box::new(text) as Boxed, SITE).await?;
            let (text, reply) = requests.recv().await?;
            reply.send(Box::new(text)).await?;
            Ok::<_, Closed>(rt::EndOfProcess(()))
        };
        let ask = async move {
            let (owner, share) = Unique::alloc().await.split();
            let (first, owner) = rt::request(&server, ("a", share), owner, SITES).await?;
            let second = server.request(&mut ReplyChannel::new(), |reply| ("b", reply)).await?;
            let mut watch = rt::watch(owner);
            assert!(rt::select(rt::counted_arm(&mut watch, SITE)).await.is_none());
            assert!(watch.closed().recv().await.is_err());
            Ok(rt::EndOfProcess(format!("{first:?}{second:?}")))
        };
        rt::par(rt::Pair(rt::branch(serve), rt::branch(ask))).await
    });
    assert_eq!(task.await.unwrap().unwrap().1, r#""a""b""#);
}

#[cfg(feature = "stream")]
#[tokio::test]
async fn a_dropped_stream_leaves_its_message_to_the_next() {
    use std::future::poll_fn;
    use std::pin::Pin;
    use std::task::{Context, Waker};

    use futures_core::Stream;

    let channel = Shared::<u8>::new();
    let (mut first, mut second) = (channel.clone().into_stream(), channel.clone().into_stream());
    assert!(Pin::new(&mut first).poll_next(&mut Context::from_waker(Waker::noop())).is_pending());
    let collector = tokio::spawn(async move {
        let mut messages = Vec::new();
        while let Some(message) = poll_fn(|cx| Pin::new(&mut second).poll_next(cx)).await {
            messages.push(message);
        }
        messages
    });
    tokio::task::yield_now().await;
    let (sent, ()) = tokio::join!(channel.send(1), async { drop(first) });
    assert!(sent.is_ok());
    channel.post(2);
    drop(channel);
    assert_eq!(collector.await.unwrap(), [1, 2]);
}
