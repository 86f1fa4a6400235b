//! An attribute on a proc applies to each call, with the user's parameter names, also in a cycle.

use std::fmt::Debug;
use std::sync::atomic::{AtomicU64, Ordering};

use picr::{Closed, Shared, picr};
use tracing::field::Field;
use tracing::span::{Attributes, Record};
use tracing::{Event, Id, Metadata, Subscriber, instrument};

use crate::support::{Fault, events, is_send, note, posted};

/// Logs each span with its fields, and its end.
#[derive(Default)]
struct Spans(AtomicU64);

impl Subscriber for Spans {
    fn new_span(&self, span: &Attributes<'_>) -> Id {
        let mut fields = Vec::new();
        span.record(&mut |field: &Field, value: &dyn Debug| fields.push(format!("{field}={value:?}")));
        note(format_args!("{}({})", span.metadata().name(), fields.join(",")));
        Id::from_u64(1 + self.0.fetch_add(1, Ordering::Relaxed))
    }

    fn try_close(&self, _: Id) -> bool {
        note("end");
        true
    }

    fn event(&self, event: &Event<'_>) {
        event.record(&mut |field: &Field, value: &dyn Debug| note(format_args!("{field}={value:?}")));
    }

    fn enabled(&self, _: &Metadata<'_>) -> bool {
        true
    }

    fn record(&self, _: &Id, _: &Record<'_>) {}
    fn record_follows_from(&self, _: &Id, _: &Id) {}
    fn enter(&self, _: &Id) {}
    fn exit(&self, _: &Id) {}
}

async fn spans<T>(process: impl Future<Output = T> + Send) -> (T, String) {
    let _default = tracing::subscriber::set_default(Spans::default());
    (process.await, events())
}

picr! {
    #[instrument(skip(jobs), fields(next = id + 1), ret)]
    proc once(jobs: Shared<u8>, id: u8) -> Result<u8, Closed> { jobs?(job); Ok(job + id) }

    #[instrument]
    proc descend(depth: u8) { if depth > 0 { descend(depth - 1); note("back"); } }

    #[instrument(skip(jobs))]
    proc waiting(jobs: Shared<u8>, done: u8) { jobs?(job) else { return }; busy(job, jobs, done) }

    #[instrument(name = "working", skip_all, fields(job = job))]
    proc busy(job: u8, jobs: Shared<u8>, done: u8) { waiting(jobs, done + 1) }

    #[instrument]
    proc marked(n: u8) { if n > 0 { unmarked(n - 1) } }

    proc unmarked(n: u8) { note("unmarked"); marked(n) }

    #[instrument]
    proc patterns((left, right): (u8, u8)) { if left > 0 { patterns((left - 1, right + 1)) } }

    #[instrument(err(Debug))]
    proc fails(n: u8) -> Result<(), Fault> { if n > 0 { fails(n - 1) } else { Err(Fault::Other) } }

    #[instrument]
    proc spawns(n: u8) { if n > 0 { spawn { spawns(n - 1) }.await.unwrap()?; } }

    #[derive(Debug)]
    struct Machine { turns: u8 }

    impl Machine {
        #[instrument]
        proc left(&mut self, n: u8) { self.turns += 1; if n > 0 { self.right(n - 1) } }

        #[instrument(skip(self), fields(turns = self.turns))]
        proc right(&mut self, n: u8) { self.left(n) }
    }

    #[instrument(level = "trace")]
    proc even(n: u32) -> Result<bool, Closed> { if n == 0 { Ok(true) } else { odd(n - 1) } }

    #[instrument(level = "trace")]
    proc odd(n: u32) -> Result<bool, Closed> { if n == 0 { Ok(false) } else { even(n - 1) } }
}

#[tokio::test]
async fn outside_a_cycle() {
    assert_eq!(spans(once(posted([5]), 1)).await, (Ok(6), "once(id=1,next=2) return=Ok(6) end".into()));
}

#[tokio::test]
async fn each_nested_call_has_a_span_inside_its_callers() {
    assert_eq!(spans(descend(2)).await.1, "descend(depth=2) descend(depth=1) descend(depth=0) end back end back end");
}

#[tokio::test]
async fn each_tail_call_has_a_span_after_its_callers() {
    assert_eq!(spans(waiting(posted([7]), 0)).await.1, "waiting(done=0) end working(job=7) end waiting(done=1) end");
    assert_eq!(spans(marked(1)).await.1, "marked(n=1) end unmarked marked(n=0) end");
    assert_eq!(spans(patterns((1, 0))).await.1, "patterns(left=1,right=0) end patterns(left=0,right=1) end");
}

#[tokio::test]
async fn an_error_is_reported_by_the_call_that_gives_it() {
    assert_eq!(spans(fails(1)).await, (Err(Fault::Other), "fails(n=1) end fails(n=0) error=Other end".into()));
}

#[tokio::test]
async fn through_a_spawn() {
    assert_eq!(spans(spawns(1)).await, (Ok(()), "spawns(n=1) spawns(n=0) end end".into()));
}

#[tokio::test]
async fn on_methods() {
    let expected =
        "left(self=Machine { turns: 0 },n=1) end right(n=0,turns=1) end left(self=Machine { turns: 1 },n=0) end";
    assert_eq!(spans(Machine { turns: 0 }.left(1)).await.1, expected);
}

#[tokio::test]
async fn a_million_tail_calls_need_no_stack() {
    assert_eq!(is_send(even(1_000_000)).await, Ok(true));
}
