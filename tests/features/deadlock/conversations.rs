//! Deadlocks across conversations. The two ends of one never both wait, but two conversations can cross.

use picr::{Closed, Trace, picr};

use super::{finishes, nap, processes, reported};

picr! {
    protocol Call(Caller, Callee) {
        Ringing: Caller { Hello(u8) => Answering }
        Answering: Callee { Bye => end }
    }

    proc answers_first(incoming: Callee, outgoing: Caller) {
        nap(1).await;
        incoming?(Hello(number));
        outgoing!(Hello(number));
        incoming!(Bye);
        outgoing?(Bye);
    }

    proc selects_first(incoming: Callee, outgoing: Caller) {
        select { incoming?(Hello(number)) => outgoing!(Hello(number)) }
        incoming!(Bye);
        outgoing?(Bye);
    }

    proc calls_first(incoming: Callee, outgoing: Caller, after: u64) {
        nap(after).await;
        outgoing!(Hello(1));
        incoming?(Hello(_));
        incoming!(Bye);
        outgoing?(Bye);
    }
}

/// Two conversations, of which each process gets the callee of one and the caller of the other.
async fn crossed<A, B>(
    first: impl FnOnce(Callee, Caller) -> A,
    second: impl FnOnce(Callee, Caller) -> B,
) -> Result<(), Closed>
where
    A: Future<Output = Result<(), Closed>> + Send + 'static,
    B: Future<Output = Result<(), Closed>>,
{
    let ((to_first, at_first), (to_second, at_second)) = (Call::open(), Call::open());
    let first = tokio::spawn(first(at_first, to_second));
    second(at_second, to_first).await?;
    first.await.unwrap()
}

#[test]
fn two_conversations_that_wait_for_each_other_are_named() {
    let deadlock = reported(crossed(answers_first, selects_first));
    assert_eq!(processes(&deadlock), ["answers_first", "selects_first"]);
    let report = deadlock.to_string();
    assert!(report.contains("answers_first waits to receive on `incoming`"), "{report}");
    assert!(report.contains(", from selects_first"), "{report}");
}

#[test]
fn a_conversation_with_a_slow_peer_is_no_deadlock() {
    finishes(crossed(answers_first, |incoming, outgoing| calls_first(incoming, outgoing, 3500)));
}

#[tokio::test(start_paused = true)]
async fn a_diagram_shows_the_labels_of_a_conversation() {
    let trace = Trace::new();
    let run = crossed(answers_first, |incoming, outgoing| calls_first(incoming, outgoing, 0));
    trace.scope("main", run).await.unwrap();
    let diagram = trace.mermaid();
    assert_eq!((diagram.matches(": Hello\n").count(), diagram.matches(": Bye\n").count()), (2, 2), "{diagram}");
}
