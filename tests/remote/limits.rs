//! A message that cannot be sent ends its own connection, and both sides are told why.

use std::time::Duration;

use picr::remote::{ErrorKind, Options, Payload};
use picr::{Affine, In, Out, Shared};
use serde::{Deserialize, Serialize, Serializer};
use tokio::join;
use tokio::time::{Instant, sleep};

use crate::support::{Link, assert_error, cross, cross_with, scenarios};

#[derive(Serialize, Deserialize, Debug, PartialEq)]
enum Tree {
    Leaf,
    Node(Box<Tree>),
}

fn tree(depth: usize) -> Tree {
    (0..depth).fold(Tree::Leaf, |tree, _| Tree::Node(Box::new(tree)))
}

#[derive(Deserialize, Debug, PartialEq)]
enum Moody {
    Fine,
    Refuses,
    Panics,
}

impl Serialize for Moody {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self {
            Self::Fine => serializer.serialize_str("Fine"),
            Self::Refuses => Err(serde::ser::Error::custom("not today")),
            Self::Panics => panic!("in a bad mood"),
        }
    }
}

async fn assert_both(link: &Link, kind: ErrorKind, text: &str) {
    assert_error(link.home.ended().await, kind, text);
    assert_error(link.far.ended().await, kind, text);
}

/// `good` arrives, `bad` ends the connection at once, and nothing follows it.
async fn assert_refused<T>(home: Options, good: impl Fn() -> T, bad: T, kind: ErrorKind, text: &str)
where
    T: Payload + PartialEq + std::fmt::Debug,
{
    let ((tx, rx), start) = (Shared::<T>::new().split(), Instant::now());
    let (far, link) = cross_with::<Shared<T, Out>>(&home, &Options::new(), tx.clone()).await;
    let (bystander, _) = cross::<Shared<T, Out>>(tx).await;
    [good(), bad, good()].into_iter().for_each(|message| far.post(message));
    assert_both(&link, kind, text).await;
    assert_eq!((start.elapsed(), rx.len(), far.is_closed()), (Duration::ZERO, 1, true));
    bystander.post(good());
    assert_eq!((rx.recv().await, rx.recv().await), (Ok(good()), Ok(good())));
}

scenarios! {
    async fn size_is_limited_to_the_byte() {
        let (options, text) = (Options::new().max_message_size(1003), "larger than `max_message_size`, 1003 bytes");
        assert_refused(options, || "a".repeat(1000), "a".repeat(1001), ErrorKind::Limit, text).await;
        assert_refused(Options::new(), String::new, "a".repeat(16 << 20), ErrorKind::Limit, "16777216 bytes").await;
    }

    async fn depth_is_limited_to_the_level() {
        assert_refused(Options::new(), || tree(128), tree(129), ErrorKind::Limit, "`max_depth`, 128").await;
        assert_refused(Options::new().max_depth(3), || tree(3), tree(4), ErrorKind::Limit, "`max_depth`, 3").await;
    }

    async fn a_serialiser_may_fail_or_panic() {
        let kind = ErrorKind::Unsendable;
        assert_refused(Options::new(), || Moody::Fine, Moody::Refuses, kind, "Moody`: not today").await;
        assert_refused(Options::new(), || Moody::Fine, Moody::Panics, kind, "in a bad mood").await;
    }

    async fn a_wrong_type_is_named_on_both_sides_even_in_a_last_message() {
        let (tx, rx) = Shared::<u32>::new().split();
        let (far, link) = cross::<Shared<i32, Out>>(tx).await;
        [1, -1, 2].into_iter().for_each(|n| far.post(n));
        drop(far);
        assert_both(&link, ErrorKind::Invalid, "a message is not a `u32`: invalid value: integer `-1`").await;
        assert!(rx.recv().await == Ok(1) && rx.recv().await.is_err());
    }

    async fn a_handle_cannot_arrive_with_more_rights_than_it_had() {
        let (tx, _rx) = Shared::<Shared<u8>>::new().split();
        let (far, link) = cross::<Shared<Affine<u8, Out>, Out>>(tx).await;
        assert!(far.ask(|reply| reply).await.is_err());
        assert_both(&link, ErrorKind::Invalid, "found `Affine<_, Out>`, expected `Shared<_>`").await;
    }

    async fn a_job_that_cannot_be_sent_costs_one_worker_only() {
        let (tx, rx) = Shared::<Moody>::new().split();
        let (first, _) = cross::<Shared<Moody, In>>(rx.clone()).await;
        let (second, _) = cross::<Shared<Moody, In>>(rx).await;
        tx.post(Moody::Refuses);
        tx.post(Moody::Fine);
        assert!(first.recv().await.is_err());
        assert_eq!(second.recv().await, Ok(Moody::Fine));
    }

    async fn requests_wait_at_the_limit_of_channels_while_others_finish() {
        let ((tx, rx), options) = (Shared::<(u32, Affine<u32>)>::new().split(), Options::new().max_channels(4));
        let (far, link) = cross_with::<Shared<(u32, Affine<u32>), Out>>(&options, &Options::new(), tx).await;
        let answers: Vec<_> = (0..50).map(|n| far.enqueue(|reply| (n, reply))).collect();
        for (n, answer) in (0..).zip(answers) {
            let (job, reply) = rx.recv().await.unwrap();
            sleep(Duration::from_millis(900)).await;
            reply.post(job);
            assert_eq!(answer.await, Ok(n));
        }
        assert_eq!(link.far.ports(), 1 + 4);
    }

    async fn too_many_channels_are_an_error_within_a_second() {
        for (messages, handles, seconds) in [(1, 5, 0), (5, 1, 1)] {
            let ((tx, _rx), start) = (Shared::<Vec<Shared<u8>>>::bounded(9).split(), Instant::now());
            let options = Options::new().max_channels(4);
            let (far, link) = cross_with::<Shared<Vec<Shared<u8>>, Out>>(&options, &options, tx).await;
            let kept = Shared::new();
            (0..messages).for_each(|_| far.post(vec![kept.clone(); handles]));
            assert_both(&link, ErrorKind::Limit, "`max_channels`, 4").await;
            assert_eq!(start.elapsed().as_secs(), seconds);
        }
    }

    async fn a_thousand_requests_can_be_open_at_once() {
        let (tx, rx) = Shared::<(u32, Affine<u32>)>::new().split();
        let (far, _) = cross::<Shared<(u32, Affine<u32>), Out>>(tx).await;
        let answers: Vec<_> = (0..1000).map(|n| far.enqueue(|reply| (n, reply))).collect();
        let answering = async {
            let mut all = Vec::new();
            while all.len() < 1000 {
                all.push(rx.recv().await.unwrap());
            }
            all.into_iter().rev().for_each(|(n, reply)| reply.post(n));
        };
        let asking = async {
            for (n, answer) in (0..).zip(answers) {
                assert_eq!(answer.await, Ok(n));
            }
        };
        join!(answering, asking);
    }
}
