//! Handles cross, in every direction and position, and go on to a third process.

use std::collections::BTreeMap;
use std::net::IpAddr;

use picr::{Affine, Closed, In, Out, ReplyChannel, Shared, Unique, picr};
use serde::de::IntoDeserializer;
use serde::de::value::{Error as ValueError, U32Deserializer};
use serde::{Deserialize, Serialize};
use tokio::join;

use crate::support::{cross, scenarios, settle};

picr! {
    #[derive(Serialize, Deserialize)]
    enum Command {
        Length(String, Affine<usize>),
        Shout { text: String, reply: Affine<String> },
    }

    proc server(commands: Shared<Command, In>) {
        while commands?(command) {
            match command {
                Command::Length(text, reply) => { reply!(text.len()); }
                Command::Shout { text, reply } => { reply!(text.to_uppercase()); }
            }
        }
    }

    proc client(commands: Shared<Command, Out>) -> Result<(usize, String), Closed> {
        alloc reply;
        commands!(Command::Length("pi".into(), reply));
        reply?(length);
        commands!(Command::Shout { text: "pi".into(), reply });
        reply?(loud);
        free reply;
        Ok((length, loud))
    }

    proc ping(both: Shared<u32>) -> Result<u32, Closed> {
        let mut ball = 0;
        for _ in 0..50 {
            both!(ball + 1);
            both?(back);
            ball = back;
        }
        Ok(ball)
    }

    proc pong(both: Shared<u32>) {
        while both?(ball) { both!(ball + 100); }
    }
}

#[derive(Serialize, Deserialize)]
#[serde(untagged)]
enum Untagged {
    Number { reply: Affine<u8>, extra: u32 },
    Address { reply: Affine<u8>, extra: IpAddr },
}

#[derive(Serialize, Deserialize)]
#[serde(tag = "type")]
enum Tagged {
    One { reply: Affine<u8> },
}

#[derive(Serialize, Deserialize)]
#[serde(bound = "T: picr::remote::Payload")]
struct Generic<T> {
    reply: Affine<T>,
}

type Slots = Vec<Option<Box<Affine<u8>>>>;

#[derive(Serialize, Deserialize)]
struct Nest {
    map: BTreeMap<(u8, bool), Slots>,
    untagged: Untagged,
    tagged: Tagged,
    #[serde(flatten)]
    generic: Generic<u8>,
}

#[derive(Serialize, Deserialize)]
struct Chain(u32, Option<Shared<Chain, Out>>);

/// Serialises its handle twice, as a type that measures itself first would.
#[derive(Deserialize)]
struct Measured(Affine<u8>, serde::de::IgnoredAny);

impl Serialize for Measured {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        (&self.0, &self.0).serialize(serializer)
    }
}

scenarios! {
    async fn a_reply_channel_is_revised_and_freed_after_far_replies() {
        let (commands, inbox) = Shared::new().split();
        let (far, link) = cross(commands).await;
        assert_eq!(join!(server(inbox), client(far)), (Ok(()), Ok((2, "PI".to_owned()))));
        link.ends_well().await;
    }

    async fn serve_and_connect_take_a_two_way_handle_and_give_one_way() {
        let (here, there) = tokio::io::duplex(1);
        let store = Shared::<Command>::new();
        let serving = picr::remote::serve(here, store.clone());
        let calling = async { client(picr::remote::connect(there).await.unwrap()).await };
        assert_eq!(join!(serving, server(store.into()), calling), (Ok(()), Ok(()), Ok((2, "PI".to_owned()))));
    }

    async fn a_request_is_passed_on_through_two_more_processes() {
        let (commands, inbox) = Shared::new().split();
        let (second, first_link) = cross::<Shared<Command, Out>>(commands).await;
        let (third, second_link) = cross::<Shared<Command, Out>>(second).await;
        let (fourth, third_link) = cross(third).await;
        assert_eq!(join!(server(inbox), client(fourth)).1, Ok((2, "PI".to_owned())));
        join!(first_link.ends_well(), second_link.ends_well(), third_link.ends_well());
    }

    async fn a_server_can_be_the_one_that_connects() {
        let (commands, inbox) = Shared::new().split();
        let (far, link) = cross(inbox).await;
        assert_eq!(join!(server(far), client(commands)), (Ok(()), Ok((2, "PI".to_owned()))));
        link.ends_well().await;
    }

    async fn messages_keep_their_order_in_each_direction() {
        let (tx, rx) = Shared::<u32>::new().split();
        let (far_tx, _) = cross::<Shared<u32, Out>>(tx).await;
        let (far_rx, _) = cross::<Shared<u32, In>>(rx).await;
        let sending = async move {
            for n in 0..500 {
                if n % 3 == 0 { far_tx.send(n).await.unwrap() } else { far_tx.post(n) }
            }
        };
        let receiving = async {
            let mut all = Vec::new();
            while let Ok(n) = far_rx.recv().await {
                all.push(n);
            }
            all
        };
        assert_eq!(join!(sending, receiving).1, Vec::from_iter(0..500));
    }

    async fn a_two_way_channel_does_not_echo() {
        let both = Shared::<u32>::new();
        let (far, link) = cross(both.clone()).await;
        assert_eq!(join!(ping(far), pong(both)), (Ok(5050), Ok(())));
        link.ends_well().await;
    }

    async fn far_clones_of_a_two_way_channel_reach_one_another() {
        let idle = Shared::<u32>::new();
        let (far, _) = cross::<Shared<u32>>(idle.clone()).await;
        let other = far.clone();
        let (sent, received) = join!(far.send(7), async {
            settle().await;
            other.recv().await
        });
        assert_eq!((sent, received), (Ok(()), Ok(7)));
    }

    async fn a_far_two_way_handle_fills_the_buffer_at_home() {
        let buffered = Shared::<u32>::bounded(3);
        let (far, _) = cross::<Shared<u32>>(buffered.clone()).await;
        for n in 0..3 {
            far.send(n).await.unwrap();
        }
        assert_eq!((buffered.recv().await, far.recv().await, buffered.recv().await), (Ok(0), Ok(1), Ok(2)));
    }

    async fn a_far_share_receives_and_its_owner_is_unique_at_once() {
        let (owner, share) = Unique::<String>::new().split();
        let (far, link) = cross::<Affine<String>>(share).await;
        let (owner, received) = join!(owner.send("hello".into()), far.recv());
        assert_eq!(received.unwrap(), "hello");
        owner.unwrap().revise::<u8>().free();
        link.ends_well().await;
    }

    async fn handles_stand_anywhere_in_a_serde_type() {
        let (tx, rx) = Shared::<Nest>::new().split();
        let (far, _) = cross::<Shared<Nest, Out>>(tx).await;
        let answers = Shared::<u8>::new();
        let reply = || Affine::from(answers.clone());
        far.post(Nest {
            map: [((1, true), vec![None, Some(Box::new(reply()))])].into(),
            untagged: Untagged::Address { reply: reply(), extra: [127, 0, 0, 1].into() },
            tagged: Tagged::One { reply: reply() },
            generic: Generic { reply: reply() },
        });
        let Nest { mut map, untagged, tagged: Tagged::One { reply: third }, generic } = rx.recv().await.unwrap();
        let Untagged::Address { reply: second, .. } = untagged else { panic!("the wrong variant") };
        let first = *map.remove(&(1, true)).unwrap().pop().unwrap().unwrap();
        for (n, reply) in (1..).zip([first, second, third, generic.reply]) {
            reply.post(n);
            assert_eq!(answers.recv().await, Ok(n));
        }
        assert!(answers.recv().await.is_err());
    }

    async fn a_channel_carries_handles_of_itself() {
        let (tx, rx) = Shared::<Chain>::new().split();
        let (far, link) = cross::<Shared<Chain, Out>>(tx).await;
        far.post(Chain(1, Some(far.clone())));
        drop(far);
        let Chain(_, Some(home_again)) = rx.recv().await.unwrap() else { panic!("no handle") };
        home_again.post(Chain(2, None));
        drop(home_again);
        assert_eq!(rx.recv().await.unwrap().0, 2);
        assert!(rx.recv().await.is_err());
        link.ends_well().await;
    }

    async fn a_large_message_keeps_its_share() {
        let (commands, inbox) = Shared::new().split();
        let (far, _) = cross::<Shared<Command, Out>>(commands).await;
        let asking = async move { far.ask(|reply| Command::Shout { text: "a".repeat(2_000_000), reply }).await };
        assert!(join!(server(inbox), asking).1.unwrap() == "A".repeat(2_000_000));
    }

    async fn a_share_that_is_serialised_twice_crosses_once() {
        let (tx, rx) = Shared::<Measured>::new().split();
        let (far, link) = cross::<Shared<Measured, Out>>(tx).await;
        let answering = async { rx.recv().await.unwrap().0.post(7) };
        assert_eq!(join!(far.ask(|reply| Measured(reply, serde::de::IgnoredAny)), answering).0, Ok(7));
        assert_eq!(link.far.ports(), 2);
    }

    async fn a_handle_in_a_field_that_the_peer_lacks_is_closed() {
        #[derive(Serialize, Deserialize)]
        struct New { n: u8, reply: Affine<u8> }
        #[derive(Serialize, Deserialize)]
        struct Old { n: u8 }
        let (tx, rx) = Shared::<Old>::new().split();
        let (far, link) = cross::<Shared<New, Out>>(tx).await;
        let (answer, old) = join!(far.ask(|reply| New { n: 1, reply }), rx.recv());
        assert!(answer.is_err() && old.unwrap().n == 1 && link.far.error().is_none());
    }

    async fn serialising_a_handle_elsewhere_fails_and_loses_nothing() {
        let (owner, share) = Unique::<u8>::new().split();
        let error = serde_json::to_string(&share).unwrap_err().to_string();
        assert_eq!(error, "a channel can be serialised only in a message that crosses a `picr::remote` connection");
        share.post(7);
        let (seven, owner) = owner.recv().await.unwrap();
        assert_eq!(seven, 7);
        owner.free();

        let input: U32Deserializer<ValueError> = 0_u32.into_deserializer();
        let error = Shared::<u8>::deserialize(input).unwrap_err().to_string();
        assert_eq!(error, "a channel can be deserialised only from a `picr::remote` connection");
    }

    async fn requests_reuse_their_ports() {
        let (commands, inbox) = Shared::new().split();
        let (far, link) = cross::<Shared<Command, Out>>(commands).await;
        let asking = async move {
            let mut reply = ReplyChannel::new();
            for _ in 0..200 {
                assert_eq!(far.request(&mut reply, |reply| Command::Length("pi".into(), reply)).await, Ok(2));
                assert_eq!(far.ask(|reply| Command::Shout { text: "pi".into(), reply }).await.unwrap(), "PI");
            }
        };
        join!(server(inbox), asking).0.unwrap();
        assert_eq!((link.home.ports(), link.far.ports()), (2, 2));
    }
}
