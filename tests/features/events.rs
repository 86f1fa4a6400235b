//! The `tracing` events.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::fmt::Debug;
use std::sync::Once;

use picr::{Affine, Shared, Unique, picr};
use tracing::field::Field;
use tracing::span::{Attributes, Id, Record};
use tracing::{Event, Metadata, Subscriber};

type Fields = BTreeMap<&'static str, String>;

thread_local! {
    static EVENTS: RefCell<Vec<Fields>> = const { RefCell::new(Vec::new()) };
}

/// Keeps each thread's events. It is global, since a scoped one races with other tests for the call sites' caches.
struct Collector;

impl Subscriber for Collector {
    fn enabled(&self, metadata: &Metadata<'_>) -> bool {
        metadata.target() == "picr"
    }

    fn event(&self, event: &Event<'_>) {
        let mut fields = Fields::new();
        event.record(&mut |field: &Field, value: &dyn Debug| {
            fields.insert(field.name(), format!("{value:?}").replace('"', ""));
        });
        let _ = EVENTS.try_with(|events| events.borrow_mut().push(fields));
    }

    fn new_span(&self, _: &Attributes<'_>) -> Id {
        Id::from_u64(1)
    }

    fn record(&self, _: &Id, _: &Record<'_>) {}
    fn record_follows_from(&self, _: &Id, _: &Id) {}
    fn enter(&self, _: &Id) {}
    fn exit(&self, _: &Id) {}
}

async fn events_of(process: impl Future) -> Vec<Fields> {
    static INSTALL: Once = Once::new();
    INSTALL.call_once(|| tracing::subscriber::set_global_default(Collector).unwrap());
    tracing::callsite::rebuild_interest_cache();
    EVENTS.take();
    process.await;
    EVENTS.take()
}

fn line(marker: &str) -> String {
    crate::line_of(include_str!("events.rs"), marker).to_string()
}

/// Compares each event's message, channel and line. All are about one channel, in this file.
fn assert_events(events: &[Fields], expected: &[(&str, Option<&str>, &str)]) {
    let found: Vec<_> = events
        .iter()
        .map(|event| (&*event["message"], event.get("channel").map(String::as_str), event["line"].clone()))
        .collect();
    assert_eq!(found, expected.iter().map(|&(what, name, marker)| (what, name, line(marker))).collect::<Vec<_>>());
    assert!(events.iter().all(|event| event["file"] == file!() && event["id"] == events[0]["id"]));
}

picr! {
    proc give(reply: Affine<u8>) {
        reply!(1); // give
    }

    proc withhold(_reply: Affine<bool>) {}

    #[allow(picr::never_completes)]
    proc owner() {
        alloc ret; // alloc
        { give(ret) } | { ret?(_number); } // receive
        withhold(ret); ret?(_flag) else { free ret; return Ok(()); }; // second
        free ret;
    }
}

#[tokio::test]
async fn a_proc_reports_each_step_with_its_name_and_line() {
    let (events, ret) = (events_of(owner()).await, Some("ret"));
    let expected = [
        ("alloc", ret, "alloc"),
        ("communicate", ret, "receive"),
        ("revise", ret, "second"),
        ("closed", ret, "second"),
        ("free", ret, "second"),
    ];
    assert_events(&events, &expected);
    let fields = ["process", "sender", "sender_file", "sender_line", "payload"].map(|field| &*events[1][field]);
    assert_eq!(fields, ["owner", "give", file!(), &line("give"), "u8"]);
    assert_eq!(events[2]["payload"], "bool");
}

#[tokio::test]
async fn plain_handles_report_their_callers() {
    let events = events_of(async {
        let unused = Unique::<()>::alloc().await; // plain alloc
        let (owner, share) = unused.revise::<u8>().split();
        share.post(1); // plain post
        let (_, channel) = owner.recv().await.unwrap(); // plain receive
        let channel = channel.revise::<u8>().revise::<bool>(); // plain revise
        let channel = channel.send(true).await.unwrap_err().channel; // plain closed
        channel.free(); // plain free
    })
    .await;
    let expected = [
        ("alloc", None, "plain alloc"),
        ("communicate", None, "plain receive"),
        ("revise", None, "plain revise"),
        ("closed", None, "plain closed"),
        ("free", None, "plain free"),
    ];
    assert_events(&events, &expected);
    assert_eq!(events[1]["sender_line"], line("plain post"));
}

#[tokio::test]
async fn the_last_handle_frees_its_channel_after_its_message() {
    let events = events_of(async {
        let (sender, receiver) = Shared::new().split(); // new
        Affine::<u8, picr::Out>::from(sender).post(1);
        Affine::<u8, picr::In>::from(receiver).recv().await // last
    })
    .await;
    assert_events(&events, &[("alloc", None, "new"), ("communicate", None, "last"), ("free", None, "new")]);
}
