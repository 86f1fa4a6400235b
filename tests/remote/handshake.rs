//! Who is refused, and what both sides are told.

use std::time::Duration;

use picr::remote::{Error, ErrorKind, Options, Portable, connect, serve};
use picr::{Affine, In, Out, Shared};
use tokio::io::{AsyncWriteExt, duplex};
use tokio::join;
use tokio::time::Instant;

use crate::support::{assert_error, cross_with, scenarios};

/// What the server and the client are told.
async fn refusals<Far: Portable>(home: Options, far: Options, handle: impl Portable) -> [String; 2] {
    let (here, there) = duplex(16);
    let (served, connected) = join!(home.serve(here, handle), far.connect::<Far, _>(there));
    [served.err(), connected.err()].map(|error| {
        let error: Error = error.expect("the peer was accepted");
        assert_eq!(error.kind(), ErrorKind::Mismatch);
        error.to_string()
    })
}

fn store(version: u32) -> Options {
    Options::new().protocol("store", version)
}

scenarios! {
    async fn another_version_or_name_is_refused_with_both_in_the_message() {
        assert_eq!(refusals::<Shared<u8>>(store(1), store(2), Shared::<u8>::new()).await, [
            "this side speaks `store` version 1, and the peer speaks `store` version 2",
            "this side speaks `store` version 2, and the peer speaks `store` version 1",
        ]);
        let queue = Options::new().protocol("queue", "1");
        let [server, _] = refusals::<Shared<u8>>(store(1), queue, Shared::<u8>::new()).await;
        assert_eq!(server, "this side speaks `store` version 1, and the peer speaks `queue` version 1");
        let [server, _] = refusals::<Shared<u8>>(store(1), Options::new(), Shared::<u8>::new()).await;
        assert_eq!(server, "this side speaks `store` version 1, and the peer speaks an unnamed protocol");
        cross_with::<Shared<u8>>(&store(1), &store(1), Shared::<u8>::new()).await;
    }

    async fn a_client_cannot_ask_for_more_than_is_offered() {
        let (tx, _rx) = Shared::<u8>::new().split();
        let told = refusals::<Shared<u8, In>>(store(1), store(1), tx.clone()).await;
        assert_eq!(told, ["`serve` offers `Shared<_, Out>`, and `connect` expects `Shared<_, In>`"; 2]);
        let told = refusals::<Shared<u8, Out>>(store(1), store(1), Affine::<u8, Out>::from(tx)).await;
        assert_eq!(told, ["`serve` offers `Affine<_, Out>`, and `connect` expects `Shared<_, Out>`"; 2]);
    }

    async fn two_servers_or_two_clients_are_told_so() {
        let (here, there) = duplex(64);
        let (first, _) = join!(serve(here, Shared::<u8>::new()), serve(there, Shared::<u8>::new()));
        assert_error(first, ErrorKind::Mismatch, "both sides called `serve`");
        let (here, there) = duplex(64);
        let (first, _) = join!(connect::<Shared<u8>>(here), connect::<Shared<u8>>(there));
        assert_error(first, ErrorKind::Mismatch, "both sides called `connect`");
    }

    async fn a_stranger_is_refused_at_its_first_bytes() {
        for (input, kind, text) in [
            (&b"GET / HTTP/1.1\r\n"[..], ErrorKind::Invalid, "does not speak picr: it began with \"GET / HTTP/1.1\\r\\n\""),
            (b"x", ErrorKind::Invalid, "does not speak picr"),
            (b"picr\x02\x03\0\0", ErrorKind::Mismatch, "wire format 1 to 1, and the peer speaks 2 to 3"),
            (b"picr\x01\x01\xff\xff", ErrorKind::Invalid, "a handshake of 65535 bytes"),
            (b"picr\x01\x01\0\x01\x01", ErrorKind::Invalid, "a malformed handshake"),
        ] {
            let ((here, mut there), start) = (duplex(1024), Instant::now());
            there.write_all(input).await.unwrap();
            assert_error(serve(here, Shared::<u8>::new()).await, kind, text);
            assert_eq!(start.elapsed(), Duration::ZERO);
        }
    }

    async fn a_peer_that_says_nothing_or_hangs_up_is_given_up() {
        let (here, _there) = duplex(1024);
        assert_error(connect::<Shared<u8>>(here).await, ErrorKind::TimedOut, "for 10s");
        let (here, _) = duplex(1024);
        assert_error(connect::<Shared<u8>>(here).await, ErrorKind::Disconnected, "socket closed");
    }

    async fn extreme_options_do_not_panic() {
        let most = Options::new().timeout(Duration::MAX).max_channels(usize::MAX).max_message_size(usize::MAX);
        let least = Options::new().timeout(Duration::ZERO).max_channels(0).max_depth(0).max_message_size(1);
        for options in [most.max_depth(usize::MAX), least] {
            let (tx, rx) = Shared::<u8>::new().split();
            let (far, link) = cross_with::<Shared<u8, Out>>(&options, &options, tx).await;
            assert_eq!(join!(far.send(1), rx.recv()).1, Ok(1));
            assert_eq!(link.far.close().await, Ok(()));
        }
        let wordy = Options::new().protocol("a".repeat(5000), 1);
        assert_error(wordy.connect::<Shared<u8>, _>(duplex(1).0).await, ErrorKind::Limit, "name and version");
    }
}
