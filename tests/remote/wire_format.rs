//! Version 1 of the wire format, as a peer of that version speaks it.
//!
//! Never change these bytes: every later release has to talk to such a peer.

use std::collections::BTreeMap;

use picr::remote::{ErrorKind, Options};
use picr::{Affine, In, Out, Shared};
use serde::{Deserialize, Serialize};
use tokio::join;

use crate::script::Lane::{Client, Server};
use crate::script::{Script, bytes};
use crate::support::{assert_error, scenarios, settle};

#[derive(Serialize, Deserialize)]
enum Command {
    Get(String, Affine<Option<u64>>),
    Watch { events: Shared<u8, Out> },
}

#[derive(Serialize, Deserialize, Debug, PartialEq, Clone)]
enum Shape {
    Unit,
    New(i8),
    Tuple(bool, char),
    Struct { x: f32 },
}

#[derive(Serialize, Deserialize, Debug, PartialEq, Clone)]
struct Wrapper(u16);

type Values =
    (Vec<Shape>, BTreeMap<u8, f64>, [Option<Option<()>>; 3], Wrapper, i128, std::ffi::CString, std::net::IpAddr);

scenarios! {
    async fn a_request_a_reused_port_and_a_goodbye() {
        let (commands, inbox) = Shared::<Command>::new().split();
        let hello = "'picr' 01 01 0015 87 f4 01 65'store' 61'2' 1a01000000 1880 192000";
        let (mut peer, connection) = Script::connect_with(Options::new().protocol("store", 2), commands, hello).await;
        assert_eq!(peer.hello[..5], bytes("'picr' 01"));
        assert!(peer.hello[8..].starts_with(&bytes("87 f5 01 65'store' 61'2' 1a01000000 1880 192000")));

        peer.open(0).await;
        peer.say(Server(0), "00 01  01 00 01 07  a1 63'Get' 82 61'k' a1 67'$handle' 00").await;
        let Ok(Command::Get(key, reply)) = inbox.recv().await else { panic!("no `Get`") };
        assert_eq!(key, "k");
        reply.post(Some(1000));
        peer.expect(Client(0), "00 01  00  1903e8").await;

        peer.say(Client(0), "06 01").await; // Late, and so not about the next handle.
        peer.say(Server(0), "00 01  01 00 02 01  a1 65'Watch' a1 66'events' a1 67'$handle' 00").await;
        let Ok(Command::Watch { events }) = inbox.recv().await else { panic!("no `Watch`") };
        settle().await;
        events.post(7);
        drop(events);
        peer.expect(Client(0), "00 02  00  07").await;
        peer.expect(Client(0), "07 02").await;

        drop(inbox);
        peer.expect(Server(0), "06 01").await;
        peer.say(Server(0), "07 01").await;
        peer.exchange_goodbyes().await;
        assert_eq!((peer.farewell().await, connection.ended().await), (vec![], Ok(())));
    }

    async fn a_job_is_lent_returned_and_taken() {
        let (jobs, queue) = Shared::<Affine<u8, Out>>::new().split();
        let (mut peer, connection) = Script::connect(Options::new(), queue).await;
        let answer = jobs.enqueue(|reply| reply);
        drop(jobs);
        peer.say(Server(0), "01 01").await;
        peer.expect(Server(0), "02 01  01 01 01 05  a1 67'$handle' 00").await;
        peer.say(Server(0), "04 01").await;
        peer.say(Server(0), "01 01").await;
        peer.expect(Server(0), "02 01  01 01 02 05  a1 67'$handle' 00").await;
        peer.say(Server(1), "00 02  00  09").await; // It may overtake `Taken`.
        peer.say(Server(0), "03 01").await;
        assert_eq!(answer.await, Ok(9));
        peer.expect(Server(0), "05 01").await;
        peer.say(Server(0), "07 01").await;
        peer.exchange_goodbyes().await;
        assert_eq!(connection.ended().await, Ok(()));
    }

    async fn the_far_end_asks_takes_and_returns() {
        let (tx, rx) = Shared::<Shared<u8, In>>::new().split();
        let (mut peer, _) = Script::connect(Options::new(), tx).await;
        peer.open(0).await;
        peer.say(Server(0), "00 01  01 00 01 02  a1 67'$handle' 00").await;
        let far = rx.recv().await.unwrap();
        let lending = async {
            peer.expect(Client(0), "01 01").await;
            peer.say(Client(0), "02 01  00  08").await;
            peer.expect(Client(0), "03 01").await;
        };
        assert_eq!(join!(far.recv(), lending).0, Ok(8));
        assert!(far.try_recv().is_err());
        peer.expect(Client(0), "01 01").await;
        peer.say(Client(0), "02 01  00  09").await;
        peer.expect(Client(0), "04 01").await;
        peer.say(Client(0), "05 01").await;
        peer.expect(Client(0), "07 01").await;
    }

    async fn every_kind_of_value() {
        let shapes = vec![Shape::Unit, Shape::New(-2), Shape::Tuple(true, 'π'), Shape::Struct { x: 1.5 }];
        let options = [None, Some(None), Some(Some(()))];
        let values: Values = (shapes, [(1, 1.1)].into(), options, Wrapper(500), i128::MIN, c"a".into(), [127, 0, 0, 1].into());
        let encoded = "87  84 64'Unit' a1 63'New' 21 a1 65'Tuple' 82 f5 62'π' a1 66'Struct' a1 61'x' fa3fc00000 \
            a1 01 fb3ff199999999999a  83 f6 d97069f6 d97069d97069f6  1901f4  c3 50 7fffffffffffffffffffffffffffffff \
            41'a'  69'127.0.0.1'";
        let (tx, rx) = Shared::<(Values, Affine<Values, Out>)>::new().split();
        let (mut peer, _) = Script::connect(Options::new(), tx).await;
        peer.open(0).await;
        peer.say(Server(0), &format!("00 01  01 00 01 05  82 {encoded} a1 67'$handle' 00")).await;
        let (received, reply) = rx.recv().await.unwrap();
        assert_eq!(received, values);
        reply.post(values);
        peer.expect(Client(0), &format!("00 01  00 {encoded}")).await;
    }

    async fn a_farewell_gives_the_kind_and_the_reason() {
        let (tx, _rx) = Shared::<u8>::new().split();
        let (mut peer, _) = Script::connect(Options::new(), tx.clone()).await;
        peer.say(Server(0), "00 01  00  f5").await;
        assert!(peer.farewell().await.starts_with(&bytes("03 'a message is not a `u8`'")));

        use ErrorKind::{Disconnected, Invalid, Limit, Mismatch, TimedOut, Unsendable};
        for (number, kind) in (0..).zip([Disconnected, TimedOut, Mismatch, Invalid, Limit, Unsendable, Disconnected]) {
            let (mut peer, connection) = Script::connect(Options::new(), tx.clone()).await;
            peer.write(&bytes(&format!("ffff 0004 0{number} 'why'"))).await;
            assert_error(connection.ended().await, kind, "the peer ended the connection: why");
        }
    }

    async fn a_later_release_that_still_speaks_this_version_is_accepted() {
        let hello = "'picr' 01 09 0012 87 f4 04 60 60 1a01000000 1880 192000 'new'";
        let (tx, rx) = Shared::<u8>::new().split();
        let (mut peer, _) = Script::connect_with(Options::new(), tx, hello).await;
        peer.say(Server(0), "00 01  00  07").await;
        assert_eq!(rx.recv().await, Ok(7));
    }
}
