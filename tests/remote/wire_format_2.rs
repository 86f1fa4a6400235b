//! Version 2 of the wire format, as a peer of that version speaks it.
//!
//! Never change these bytes: every later release has to talk to such a peer.

use std::time::Duration;

use picr::remote::{Connection, ErrorKind, Options, Portable};
use picr::{Affine, In, Out, Shared};
use tokio::io::{AsyncReadExt, AsyncWriteExt, duplex};
use tokio::time::timeout;

use crate::network::nap;
use crate::script::Lane::{self, Client, Server};
use crate::script::{Script, bytes};
use crate::support::{assert_error, scenarios, settle};

/// Versions 1 to 2, and a first window of 100.
const HELLO: &str = "'picr' 01 02 0012 87 f4 04 60 60 1a01000000 1880 192000  81 1864";
const HANDLE: &str = "a1 67'$handle' 00";

async fn connect(options: Options, handle: impl Portable) -> (Script, Connection) {
    Script::connect_with(options, handle, HELLO).await
}

/// What format 2 adds to the script of format 1.
trait Short {
    async fn next_packet(&mut self) -> (bool, Vec<u8>);

    /// Passes over remoc's packets, up to one that begins with `kind`.
    async fn skip_to(&mut self, kind: u8) {
        while !matches!(self.next_packet().await, (false, packet) if packet[0] == kind) {}
    }

    /// The next short message is on this lane, and follows none that went through its port.
    async fn expect_short(&mut self, lane: Lane, message: &str) {
        let end = match lane {
            Server(lane) => 2 * lane,
            Client(lane) => 2 * lane + 1,
        };
        loop {
            if let (true, packet) = self.next_packet().await {
                return assert_eq!(packet, bytes(&format!("{end:02x} 00 {message}")), "expected {message}");
            }
        }
    }
}

impl Short for Script {
    /// Gives whether it is a short message.
    async fn next_packet(&mut self) -> (bool, Vec<u8>) {
        let prefix = self.socket.read_u16().await.unwrap();
        let size = if prefix == 0xfffe { self.socket.read_u16().await.unwrap() } else { prefix };
        assert_ne!(size, 0xffff, "the server has left");
        let mut packet = vec![0; size.into()];
        self.socket.read_exact(&mut packet).await.unwrap();
        (prefix == 0xfffe, packet)
    }
}

async fn say_short(peer: &mut Script, packet: &str) {
    peer.write(&[0xff, 0xfe]).await;
    peer.packet(&bytes(packet)).await;
}

async fn exchange_goodbyes(peer: &mut Script) {
    peer.skip_to(15).await;
    peer.write(&bytes("0001 0f  ffff 0000")).await;
}

scenarios! {
    async fn a_short_message_keeps_its_place_among_those_of_the_port() {
        let (tx, rx) = Shared::<u8>::new().split();
        let (mut peer, _) = connect(Options::new(), tx).await;
        say_short(&mut peer, "01 00  00 01 00 01").await;
        say_short(&mut peer, "01 01  00 01 00 03").await;
        settle().await;
        peer.say(Server(0), "00 01 00 02").await;
        peer.say(Server(0), "00 01 00 04").await;
        for n in 1..=4 {
            assert_eq!(rx.recv().await, Ok(n));
        }
    }

    async fn a_long_message_goes_through_the_port_and_is_counted() {
        let (tx, rx) = Shared::<String>::new().split();
        let (mut peer, _) = connect(Options::new(), rx).await;
        tx.post("x".repeat(5000));
        drop(tx);
        peer.say(Server(0), "01 01").await;
        peer.expect(Server(0), &format!("02 01  00  791388 '{}'", "x".repeat(5000))).await;
        peer.say(Server(0), "03 01").await;
        assert_eq!(peer.next_packet().await, (true, bytes("00 01  05 01")));
    }

    async fn bad_short_messages_end_the_connection() {
        let unwanted = format!("01 00  00 01 00 790f00 '{}'", "x".repeat(0xf00));
        for (packet, times, text) in [
            ("01", 1, "a malformed short message"),
            ("01 00", 1, "a malformed frame"),
            ("05 00  01 01", 1, "a lane that was never opened"),
            (&"00".repeat(4111), 1, "a packet of 4111 bytes"),
            (&unwanted, 8, "more than its credit"),
        ] {
            let (tx, _rx) = Shared::<String>::new().split();
            let (mut peer, connection) = connect(Options::new().max_window(1024), tx).await;
            for _ in 0..times {
                say_short(&mut peer, packet).await;
            }
            assert_error(connection.ended().await, ErrorKind::Invalid, text);
        }
    }

    async fn both_hellos_are_as_specified() {
        let ((here, mut there), (tx, _rx)) = (duplex(4096), Shared::<u8>::new().split());
        tokio::spawn(picr::remote::serve(here, tx));
        there.write_all(&bytes(HELLO)).await.unwrap();
        let expected = bytes(
            "'picr' 01 02 0015 87 f5 01 60 60 1a01000000 1880 192000  81 1a00010000  0001 01 \
             0028 02 'CHMUX' 00 03 1027000000000000 00800000 00400000 0004 00000001 01 01 01 01 00 01 00 01 01 01",
        );
        let mut found = vec![0; expected.len()];
        there.read_exact(&mut found).await.unwrap();
        assert_eq!(found, expected);
    }

    async fn a_peer_that_speaks_only_later_versions_is_told_both_ranges() {
        let (here, mut there) = duplex(4096);
        there.write_all(&bytes(&HELLO.replace("01 02", "03 04"))).await.unwrap();
        let refused = picr::remote::serve(here, Shared::<u8>::new()).await;
        assert_error(refused, ErrorKind::Mismatch, "wire format 1 to 2, and the peer speaks 3 to 4");
    }

    async fn a_batch_a_withdrawn_request_and_a_lane_that_is_used_before_it_is_accepted() {
        let (tx, rx) = Shared::<(u8, Affine<u8, Out>)>::new().split();
        let (mut peer, _) = connect(Options::new(), tx).await;
        for lane in ["00", "01"] {
            peer.packet(&bytes(&format!("04 {lane} 07 {lane}"))).await;
        }
        let request = |lane: u8, n: u8| format!("52 08 01  01 0{lane} 01 05  82 0{n} {HANDLE}");
        peer.say(Server(0), &format!("0e {} {}", request(0, 1), request(1, 2))).await;
        settle().await;
        peer.say(Client(0), "06 01").await;
        peer.expect_short(Client(0), "07 01").await;
        let (n, reply) = rx.recv().await.unwrap();
        reply.post(n);
        peer.expect_short(Client(1), "00 01  00  02").await;
    }

    async fn a_stream_to_the_home_earns_credit() {
        let (tx, rx) = Shared::<String>::new().split();
        let (mut peer, _) = connect(Options::new().max_window(1024), tx).await;
        peer.say(Server(0), &format!("00 01  00  78fb '{}'", "x".repeat(251))).await;
        assert_eq!(rx.recv().await.unwrap().len(), 251);
        peer.expect_short(Server(0), "09 01 190130").await; // 256 bytes and 48.
    }

    async fn a_far_end_keeps_to_its_credit_and_sends_the_rest_when_the_home_closes() {
        let (tx, rx) = Shared::<Shared<u8, Out>>::new().split();
        let (mut peer, _) = connect(Options::new(), tx).await;
        peer.open(0).await;
        peer.say(Server(0), &format!("00 01  01 00 01 01  {HANDLE}")).await;
        let far = rx.recv().await.unwrap();
        (1..=4).for_each(|n| far.post(n));
        peer.expect_short(Client(0), "0e  44 00 01 00 01  44 00 01 00 02").await;
        peer.say(Client(0), "09 01 05").await;
        peer.expect_short(Client(0), "00 01 00 03").await;
        peer.say(Client(0), "0e  45 09 01 1903e8  47 0a 01 44 07 'bye'").await;
        peer.expect_short(Client(0), "0e  44 00 01 00 04  42 07 01").await;
        let cause = far.send(5).await.unwrap_err().cause().cloned().unwrap();
        assert_eq!((cause.kind(), cause.to_string()), (ErrorKind::Draining, "bye".to_owned()));
    }

    async fn a_home_that_drains_says_so_and_turns_a_request_away() {
        let (tx, _rx) = Shared::<Affine<u8, Out>>::new().split();
        let (mut peer, connection) = connect(Options::new(), tx).await;
        peer.open(0).await;
        let draining = tokio::spawn(connection.drain());
        let cause = "581b 07 'the connection is draining'";
        peer.expect_short(Server(0), &format!("0a 01 {cause}")).await;
        peer.say(Server(0), &format!("00 01  01 00 01 05  {HANDLE}")).await;
        peer.expect_short(Client(0), &format!("07 01 {cause}")).await;
        peer.say(Server(0), "07 01").await;
        exchange_goodbyes(&mut peer).await;
        assert_eq!((peer.farewell().await, draining.await.unwrap()), (vec![], Ok(())));
    }

    async fn a_home_that_closes_in_good_order_gives_cause_6() {
        let (tx, _rx) = Shared::<u8>::new().split();
        let (mut peer, connection) = connect(Options::new().max_window(1024), tx).await;
        tokio::spawn(async move { connection.close().await });
        peer.expect_short(Server(0), "0a 01  41 06").await;
    }

    async fn a_cause_comes_with_the_end_of_a_stream() {
        let (tx, rx) = Shared::<u8>::new().split();
        let (mut peer, _) = connect(Options::new(), tx).await;
        peer.say(Server(0), "07 01  44 01 'why'").await;
        let closed = rx.recv().await.unwrap_err();
        assert_error(Err::<(), _>(closed.cause().unwrap().clone()), ErrorKind::TimedOut, "why");
    }

    async fn a_try_is_answered_at_once_and_a_loan_is_recalled() {
        let (jobs, queue) = Shared::<u8>::new().split();
        let (mut peer, _) = connect(Options::new(), queue.clone()).await;
        peer.say(Server(0), "0b 01").await;
        peer.expect_short(Server(0), "0c 01").await;
        jobs.post(7);
        peer.say(Server(0), "0b 01").await;
        peer.expect_short(Server(0), "02 01  00  07").await;
        let returning = async {
            peer.expect_short(Server(0), "0d 01").await;
            peer.say(Server(0), "04 01").await;
        };
        assert_eq!(tokio::join!(queue.recv(), returning).0, Ok(7));
    }

    async fn a_far_end_tries_and_obeys_a_recall() {
        let (tx, rx) = Shared::<Shared<u8, In>>::new().split();
        let (mut peer, _) = connect(Options::new(), tx).await;
        peer.open(0).await;
        peer.say(Server(0), &format!("00 01  01 00 01 02  {HANDLE}")).await;
        let far = rx.recv().await.unwrap();
        settle().await;
        assert!(far.try_recv().is_err());
        peer.expect_short(Client(0), "0b 01").await;
        peer.say(Client(0), "0e  44 02 01 00 09  42 0d 01").await;
        timeout(Duration::from_millis(1), peer.expect_short(Client(0), "04 01")).await.unwrap();
    }

    async fn a_lane_that_is_given_back_can_be_opened_again() {
        let (tx, rx) = Shared::<Affine<u8, Out>>::new().split();
        let (mut peer, connection) = connect(Options::new(), tx).await;
        for _ in 0..2 {
            peer.open(0).await;
            peer.say(Server(0), &format!("00 01  01 00 01 05  {HANDLE}")).await;
            rx.recv().await.unwrap().post(1);
            peer.expect_short(Client(0), "00 01  00  01").await;
            for finish in ["0a 00 01", "0c 00 01"] {
                peer.packet(&bytes(finish)).await;
            }
            nap(10).await;
            assert_eq!((connection.ports(), connection.error()), (1, None));
        }
    }

    async fn frames_out_of_place_still_end_the_connection() {
        for (frame, text) in [
            ("0f 01", "a frame of unknown kind 15"),
            ("09 01 01", "`Credit` is not allowed"),
            ("0a 01", "`Closing` is not allowed"),
            ("0b 01", "`Try` is not allowed"),
            ("0c 01", "`Empty` is not allowed"),
            ("0e", "a malformed frame"),
            ("0e 45 00", "a malformed frame"),
            ("0e 43 0e 41 00", "a frame of unknown kind 14"),
            ("07 01 01", "a malformed frame"),
        ] {
            let (tx, _rx) = Shared::<u8>::new().split();
            let (mut peer, connection) = connect(Options::new(), tx).await;
            peer.say(Server(0), frame).await;
            assert_error(connection.ended().await, ErrorKind::Invalid, text);
        }
    }

    async fn a_peer_that_ignores_its_credit_is_stopped_by_the_shared_buffer() {
        let (tx, _rx) = Shared::<String>::bounded(1).split();
        let (mut peer, connection) = connect(Options::new().max_window(1024), tx).await;
        let frame = bytes(&format!("00 01  00  792710 '{}'", "x".repeat(10_000)));
        let mut sent = 0;
        while connection.error().is_none() {
            peer.chunk(Server(0), 7, &frame).await;
            sent += frame.len();
            settle().await;
        }
        assert_error(connection.ended().await, ErrorKind::Invalid, "flow credits");
        assert!(sent < (256 + 64) * 1024, "{sent} bytes were taken");
    }

    async fn a_peer_of_format_1_gets_no_new_frame_and_its_last_messages_are_kept() {
        let (tx, rx) = Shared::<u8>::new().split();
        let (mut peer, connection) = Script::connect(Options::new(), tx).await;
        let draining = tokio::spawn(connection.drain());
        peer.expect(Server(0), "06 01").await;
        peer.say(Server(0), "00 01  00  07").await;
        peer.say(Server(0), "07 01").await;
        peer.exchange_goodbyes().await;
        assert_eq!((draining.await.unwrap(), rx.recv().await), (Ok(()), Ok(7)));
    }

    async fn with_a_peer_of_format_1_a_bad_request_ends_the_connection() {
        let (tx, _rx) = Shared::<(u8, Affine<u8>)>::new().split();
        let (mut peer, connection) = Script::connect(Options::new(), tx).await;
        peer.open(0).await;
        peer.say(Server(0), &format!("00 01  01 00 01 07  82 f5 {HANDLE}")).await;
        assert_error(connection.ended().await, ErrorKind::Invalid, "a message is not a");
    }
}
