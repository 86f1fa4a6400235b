//! Conversations across a connection.

use std::time::Duration;

use picr::remote::{Options, Payload};
use picr::{Closed, In, Out, Shared, picr};
use serde::{Deserialize, Serialize};
use tokio::time::{sleep, timeout};

use crate::procs::{desk, guest};
use crate::run::run;

/// A channel whose receiver is on the far side of a connection, where its messages have the type `Far`.
async fn line<Home: Payload, Far: Payload>() -> (Shared<Home, Out>, Shared<Far, In>) {
    let ((here, there), (ours, theirs), options) =
        (tokio::io::duplex(4096), Shared::<Home>::new().split(), Options::new());
    let (home, far) = tokio::join!(options.offer(here, theirs), options.open(there));
    home.unwrap();
    (ours, far.unwrap().0)
}

async fn cross<Home: Payload, Far: Payload>(end: Home) -> Far {
    let (ours, theirs) = line().await;
    let (sent, received) = tokio::join!(ours.send(end), theirs.recv());
    assert!(sent.is_ok());
    received.unwrap()
}

picr! {
    import crate::booking::Booking;

    /// The labels of `Booking`, in any order.
    #[derive(Debug, Serialize, Deserialize)]
    protocol Careless(Talker, Hearer) {
        Talking: Talker { Want(u32) => Talking, Decline => Talking, Leave => end }
    }

    #[derive(Serialize, Deserialize)]
    #[serde(bound = "T: Payload")]
    protocol Tree<T>(Grower, Picker) {
        Growing: Grower { Leaf(T) => Growing, Branch(Picker<T>) => Growing, Top => end }
    }

    proc pick(c: Picker<u32>) -> Result<u32, Closed> {
        let mut sum = 0;
        loop {
            match c? {
                Leaf(n) => sum += n,
                Branch(branch) => sum += pick(branch),
                Top => return Ok(sum),
            }
        }
    }

    proc by_select(c: Desk) {
        select {
            c?(Want(_)) => drop(c),
            c?(Leave) => {}
        }
    }

    proc by_select_or_else(c: Desk) -> Result<bool, Closed> {
        select {
            c?(Want(_)) => panic!("a label after the stray one has arrived"),
            c?(Leave) => Ok(false),
        } else {
            Ok(true)
        }
    }
}

#[tokio::test(start_paused = true)]
async fn a_whole_conversation_runs_across_a_connection() {
    let outcomes = run(async {
        let (ours, theirs) = Booking::open();
        tokio::join!(guest(cross(ours).await, 20), desk(theirs))
    });
    assert_eq!(outcomes.await, (Ok(Some(2)), Ok(())));
}

#[tokio::test(start_paused = true)]
async fn an_end_is_delegated_in_mid_conversation_with_the_label_that_it_was_ready_for() {
    let room = run(async {
        let (ours, theirs) = Booking::open();
        tokio::spawn(desk(theirs));
        let mut c = cross::<_, Guest>(ours).await.want(3).await?;
        c.ready().await;
        let Quoting::Offer(30, c) = cross::<_, Guest<Quoting>>(c).await.recv().await? else { panic!("lost") };
        let mut c = c.accept("Rosa".into()).await?;
        let _ = timeout(Duration::ZERO, c.ready()).await;
        let Confirming::Booked(room) = cross::<_, Guest<Confirming>>(c).await.recv().await?;
        Ok::<_, Closed>(room)
    });
    assert_eq!(room.await, Ok(4));
}

#[tokio::test(start_paused = true)]
async fn labels_that_were_sent_arrive_after_their_sender_has_gone() {
    let sum = run(async {
        let ((trunk, theirs), (branch, delegated)) = (Tree::<u32>::open(), Tree::open());
        let (mut trunk, theirs): (Grower<u32>, Picker<u32>) = (cross(trunk).await, cross(theirs).await);
        let picking = tokio::spawn(async {
            sleep(Duration::from_secs(5)).await;
            pick(theirs).await
        });
        for n in 1..=100 {
            trunk = trunk.leaf(n).await?;
        }
        branch.leaf(1000).await?.top().await?;
        trunk.branch(delegated).await?.top().await?;
        picking.await.unwrap()
    });
    assert_eq!(sum.await, Ok(6050));
}

/// A `Desk` whose far peer declines before it has asked for anything, and then asks.
async fn stray() -> (Talker, Desk) {
    let (talker, hearer) = Careless::open();
    (talker.decline().await.unwrap().want(1).await.unwrap(), cross(hearer).await)
}

#[tokio::test(start_paused = true)]
async fn a_far_peer_out_of_turn_is_closed_and_says_so() {
    run(async {
        let mut ready = stray().await.1;
        ready.ready().await;
        let errors = [
            stray().await.1.recv().await.unwrap_err(),
            ready.recv().await.unwrap_err(),
            desk(stray().await.1).await.unwrap_err(),
            by_select(stray().await.1).await.unwrap_err(),
        ];
        for text in errors.map(|closed| closed.to_string()) {
            assert!(text.contains("out of turn") && text.contains("`Asking`"), "{text}");
        }
        assert_eq!(by_select_or_else(stray().await.1).await, Ok(true));
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn a_peer_out_of_turn_harms_no_other_conversation_on_its_connection() {
    run(async {
        let (ours, theirs) = line::<Hearer, Desk>().await;
        let ((rude, first), (polite, second)) = (Careless::open(), Careless::open());
        ours.post(first);
        ours.post(second);
        let (first, second) = (theirs.recv().await.unwrap(), theirs.recv().await.unwrap());
        let rude = rude.decline().await.unwrap();
        assert!(first.recv().await.is_err());
        sleep(Duration::from_secs(1)).await;
        assert!(rude.leave().await.is_err());
        polite.leave().await.unwrap();
        assert!(matches!(second.recv().await, Ok(Asking::Leave)));
    })
    .await;
}
