//! Conversations under the explorer, and in a trace.

use picr::explore::FailureKind;
use picr::{Closed, Explorer, Trace, picr};

use crate::procs::{desk, guest};

picr! {
    import crate::booking::Booking;

    proc visit() -> Result<(), Closed> {
        let (ours, theirs) = Booking::open();
        spawn { desk(theirs).await? };
        assert_eq!(guest(ours, 20).await?, Some(2));
        Ok(())
    }

    /// Listens to one conversation before it speaks in the other.
    proc clerk(listened: Desk, spoken: Guest) {
        match listened? {
            _ => drop(listened),
        }
        spoken!(Leave);
    }

    proc crossed() {
        let (a, b) = Booking::open();
        let (c, d) = Booking::open();
        { clerk(b, c) } | { clerk(d, a) }
    }

    proc caller(c: Guest) {
        c!(Want(0));
        c.ready().await;
        match c? {
            Offer(_) => c!(Decline),
            Full => {}
        }
        c!(Leave);
    }

    proc callee(c: Desk) {
        desk(c).await?;
    }

    proc call() {
        let (ours, theirs) = Booking::open();
        { caller(ours) } | { callee(theirs) }
    }
}

#[test]
fn a_conversation_ends_well_under_every_schedule() {
    Explorer::new().runs(200).run(visit).unwrap();
}

#[test]
fn the_explorer_finds_a_cycle_of_conversations() {
    let failure = Explorer::new().patience(std::time::Duration::ZERO).run(crossed).unwrap_err();
    assert_eq!(failure.kind(), FailureKind::Stuck);
    assert!(failure.to_string().contains("`listened`"), "{failure}");
}

#[tokio::test]
async fn each_label_is_one_arrow_of_the_diagram() {
    let trace = Trace::new();
    trace.scope("main", call()).await.unwrap();
    let diagram = trace.mermaid();
    let arrows: Vec<&str> = diagram.lines().filter(|line| line.contains("->>")).map(str::trim).collect();
    assert_eq!(arrows, ["p1->>p2: Want", "p2->>p1: Full", "p1->>p2: Leave"], "{diagram}");
}
