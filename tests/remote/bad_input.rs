//! A faulty peer gets a quick error, and costs only its own connection.

use std::time::Duration;

use picr::remote::{Connection, ErrorKind, Options};
use picr::{Affine, Out, Shared, Unique};
use serde::{Deserialize, Serialize};
use tokio::io::AsyncWriteExt;
use tokio::time::{Instant, timeout};

use crate::script::Lane::{Client, Server};
use crate::script::{Script, bytes};
use crate::support::{Random, assert_error, cross, scenarios, settle};

#[derive(Serialize, Deserialize)]
struct Endless(Option<Box<Endless>>);

#[derive(Serialize, Deserialize)]
enum Command {
    Numbers(Vec<u64>),
    Replies(Vec<Affine<u8>>),
    Nested(Box<Command>),
    Endless(Endless),
}

async fn assert_ends_at_once(connection: &Connection, kind: ErrorKind, text: &str) {
    let start = Instant::now();
    assert_error(connection.ended().await, kind, text);
    assert_eq!(start.elapsed(), Duration::ZERO);
}

/// Runs `fault` against a server that has another client, which must not notice.
async fn assert_refused(kind: ErrorKind, text: &str, fault: impl AsyncFnOnce(&mut Script)) {
    let (tx, rx) = Shared::<Command>::new().split();
    let (bystander, _) = cross::<Shared<Command, Out>>(tx.clone()).await;
    let options = Options::new().max_message_size(2000).max_channels(4);
    let (mut peer, connection) = Script::connect(options, tx).await;
    peer.open(0).await;
    fault(&mut peer).await;
    assert_ends_at_once(&connection, kind, text).await;
    bystander.post(Command::Numbers(vec![7]));
    while !matches!(rx.recv().await.unwrap(), Command::Numbers(numbers) if numbers == [7]) {}
}

const HANDLE: &str = "a1 67'$handle' 00";

scenarios! {
    async fn bad_frames_are_refused() {
        use ErrorKind::{Invalid, Limit};
        let replies = "a1 67'Replies'";
        for (frame, kind, text) in [
            ("09 01".to_owned(), Invalid, "a frame of unknown kind 9"),
            ("00".to_owned(), Invalid, "a malformed frame"),
            ("00 02 00 00".to_owned(), Invalid, "a handle that it does not hold"),
            ("01 01".to_owned(), Invalid, "`Want` is not allowed now on `Shared<_, Out>`"),
            ("03 01".to_owned(), Invalid, "`Taken` is not allowed"),
            ("02 01 00 00".to_owned(), Invalid, "`Lend` is not allowed"),
            ("00 01 00 63'Foo'".to_owned(), Invalid, "unknown variant `Foo`"),
            ("00 01 00 a1 67'Numbers' 80 00".to_owned(), Invalid, "bytes after the value"),
            ("00 01 00 a1 67'Numbers' 9bffffffffffffffff".to_owned(), Invalid, "cut short"),
            ("00 01 00 a1 67'Endless' 01".to_owned(), Limit, "`max_depth`"),
            (format!("00 01 00 {}", "a1 66'Nested'".repeat(200)), Limit, "`max_depth`"),
            (format!("00 01 00 {}", "00".repeat(2001)), Limit, "`max_message_size`"),
            ("00 01 1affffffff".to_owned(), Limit, "`max_channels`"),
            (format!("00 01 00 {replies} 81 {HANDLE}"), Invalid, "a handle that the message does not list"),
            (format!("00 01 01 00 01 07 {replies} 82 {HANDLE} {HANDLE}"), Invalid, "one handle stands in two places"),
            (format!("00 01 02 00 01 07 00 01 07 {replies} 81 {HANDLE}"), Invalid, "one handle twice"),
            (format!("00 01 01 03 01 07 {replies} 81 {HANDLE}"), Invalid, "a lane that was never opened"),
            (format!("00 01 01 00 01 08 {replies} 81 {HANDLE}"), Invalid, "8 is no kind of handle"),
        ] {
            assert_refused(kind, text, async |peer| peer.say(Server(0), &frame).await).await;
        }
    }

    async fn bad_packets_are_refused() {
        for (input, text) in [
            ("7fff", "a packet of 32767 bytes"),
            ("0001 63", "invalid message id"),
            ("0000", "invalid input"),
            ("0003 07 55 03 0001 00", "non-connected"),
            ("0003 08 00 13", "a packet that picr does not use"),
            ("0003 14 00 01", "a packet that picr does not use"),
            ("0003 0a 00 01", "the peer closed a port"),
            ("0004 04 09 03 00", "opened one lane twice"),
        ] {
            assert_refused(ErrorKind::Invalid, text, async |peer| peer.write(&bytes(input)).await).await;
        }
        assert_refused(ErrorKind::Limit, "`max_channels`, 4", async |peer| peer.request_lane(4).await).await;
    }

    async fn a_truncated_frame_is_not_delivered() {
        assert_refused(ErrorKind::Disconnected, "in the middle of a frame", async |peer| {
            peer.write(&bytes("0003 07 00 13 0010 00 01")).await;
            peer.socket.shutdown().await.unwrap();
        })
        .await;
    }

    async fn input_is_not_kept_without_bound() {
        assert_refused(ErrorKind::Limit, "`max_message_size`", async |peer| {
            peer.chunk(Server(0), 1, &[0; 1500]).await;
            peer.chunk(Server(0), 0, &[0; 1500]).await;
        })
        .await;
        assert_refused(ErrorKind::Invalid, "no handle allows", async |peer| peer.chunk(Client(0), 1, &[0; 33]).await).await;
        assert_refused(ErrorKind::Invalid, "does not hold", async |peer| {
            for _ in 0..4 {
                peer.say(Client(0), "01 01").await;
            }
        })
        .await;
        // The server is not receiving, and the peer ignores its flow control.
        assert_refused(ErrorKind::Invalid, "flow credits", async |peer| {
            for _ in 0..25 {
                peer.say(Server(0), &format!("00 01 00 a1 67'Numbers' 9903e8 {}", "00".repeat(1000))).await;
                settle().await;
            }
        })
        .await;
    }

    async fn a_receiver_cannot_send() {
        let (tx, rx) = Shared::<u8>::new().split();
        let (mut peer, connection) = Script::connect(Options::new(), rx.clone()).await;
        peer.say(Server(0), "00 01 00 07").await;
        assert_ends_at_once(&connection, ErrorKind::Invalid, "`Message` is not allowed now on `Shared<_, In>`").await;
        drop(tx);
        assert!(rx.recv().await.is_err());
    }

    async fn a_share_acts_once() {
        for second in ["00 01 00 02", "01 01"] {
            let channel = Shared::<u8>::new();
            let (mut peer, connection) = Script::connect(Options::new(), Affine::<u8>::from(channel.clone())).await;
            peer.say(Server(0), "00 01 00 01").await;
            peer.say(Server(0), second).await;
            assert_ends_at_once(&connection, ErrorKind::Invalid, "a handle that it does not hold").await;
            assert!(channel.recv().await == Ok(1) && channel.recv().await.is_err());
        }
        let (owner, share) = Unique::<u8>::new().split();
        let (mut peer, _) = Script::connect(Options::new(), share).await;
        peer.say(Server(0), "01 01").await;
        let owner = owner.send(1).await.unwrap().revise::<String>();
        peer.say(Server(0), "00 01 00 02").await;
        settle().await;
        owner.revise::<u8>().free();
    }

    async fn the_handles_of_a_job_that_was_returned_are_void() {
        let (jobs, queue) = Shared::<Affine<u8>>::new().split();
        let (mut peer, connection) = Script::connect(Options::new(), queue.clone()).await;
        let answer = jobs.enqueue(|reply| reply);
        peer.say(Server(0), "01 01").await;
        peer.expect(Server(0), &format!("02 01 01 01 01 07 {HANDLE}")).await;
        peer.say(Server(0), "04 01").await;
        peer.say(Server(1), "00 01 00 09").await;
        assert_ends_at_once(&connection, ErrorKind::Invalid, "a handle that it does not hold").await;
        queue.recv().await.unwrap().post(1);
        assert_eq!(answer.await, Ok(1));
    }

    async fn damaged_conversations_end_without_a_panic_or_a_leak() {
        let request = format!("00 01 01 00 01 07 a1 67'Replies' 81 {HANDLE}");
        let conversation = [(Client(0), "01 01"), (Server(0), &request[..]), (Client(0), "06 01"), (Server(0), "07 01")];
        for seed in 0..300 {
            let (mut random, (tx, _rx)) = (Random(seed), Shared::<Command>::bounded(4).split());
            let (mut peer, connection) = Script::connect(Options::new(), tx).await;
            peer.open(0).await;
            for (lane, frame) in conversation {
                let mut frame = bytes(frame);
                let place = random.below(frame.len() as u64) as usize;
                match random.below(8) {
                    0 => frame[place] = random.below(256) as u8,
                    1 => frame[place] = random.below(8) as u8,
                    2 => frame.truncate(place),
                    3 => peer.packet(&[random.below(25) as u8, random.below(2) as u8, random.below(32) as u8]).await,
                    _ => {}
                }
                peer.chunk(lane, 3, &frame).await;
            }
            settle().await;
            drop(peer);
            let outcome = timeout(Duration::from_millis(1), connection.ended()).await.expect("it hangs");
            assert_ne!(outcome.map_err(|error| error.kind()), Err(ErrorKind::Unsendable), "a panic with seed {seed}");
        }
    }
}
