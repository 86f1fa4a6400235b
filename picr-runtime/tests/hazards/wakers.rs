//! Wakers are user code: they change, panic, outlive their futures and use channels.

use std::cell::RefCell;
use std::future::{pending, poll_fn};
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, Mutex};
use std::task::{Poll, RawWaker, RawWakerVTable, Wake, Waker};

use picr_runtime::__private::{self as rt, EndOfProcess, Pair, branch};
use picr_runtime::{Affine, Closed, Heap, In, ReplyChannel, Shared, Unique};

use crate::support::task::{Task, now};
use crate::support::token::{Token, Tokens};
use crate::support::{OnDrop, SITE, SITES, audited, catch_planned, on_heap, planned_panic};

struct Calls<F>(F);

impl<F: Fn()> Wake for Calls<F> {
    fn wake(self: Arc<Self>) {
        (self.0)();
    }
}

fn waker(on_wake: impl Fn() + Send + Sync + 'static) -> Waker {
    Arc::new(Calls(on_wake)).into()
}

/// A future that has to wait, and what ends the wait.
struct Wait {
    name: &'static str,
    task: Task<'static, ()>,
    release: Box<dyn FnOnce()>,
}

fn wait(name: &'static str, future: impl Future + 'static, release: impl FnOnce() + 'static) -> Wait {
    Wait { name, task: Task::new(async { drop(future.await) }), release: Box::new(release) }
}

/// One wait of each kind.
fn waits(tokens: &Tokens) -> Vec<Wait> {
    let mut waits = Vec::new();

    let ((sender, receiver), token) = (Shared::new().split(), tokens.make(1));
    waits.push(wait("send", async move { sender.send(token).await }, move || drop(now(receiver.recv()))));

    let ((sender, receiver), token) = (Shared::new().split(), tokens.make(2));
    waits.push(wait("receive", async move { receiver.recv().await }, move || sender.post(token)));

    let ((owner, share), token) = (Unique::new().split(), tokens.make(3));
    waits.push(wait("owner's receive", owner.recv(), move || share.post(token)));

    let (owner, share) = Unique::new().split();
    waits.push(wait("share's send", share.send(tokens.make(4)), move || drop(now(owner.recv()))));

    let (owner, share) = Unique::<Token>::new().split();
    waits.push(wait("share's receive", share.recv(), move || drop(owner)));

    let ((server, requests), token) = (Shared::<Affine<Token>>::new().split(), tokens.make(5));
    let request = async move { server.request(&mut ReplyChannel::new(), |reply| reply).await };
    waits.push(wait("request", request, move || drop(now(requests.recv()).map(|reply| reply.post(token)))));

    let ((sender, receiver), token) = (Shared::new().split(), tokens.make(6));
    let select = async move { rt::select(rt::shared_arm(&receiver, SITE)).await };
    waits.push(wait("select", select, move || sender.post(token)));

    let ((owner, share), token) = (Unique::new().split(), tokens.make(7));
    let branches = Pair(
        branch(async { Ok::<_, Closed>(EndOfProcess(owner.recv().await?)) }),
        branch(async { Ok(EndOfProcess(())) }),
    );
    waits.push(wait("|", rt::par(branches), move || share.post(token)));

    let ((owner, share), token) = (Unique::new().split(), tokens.make(8));
    let recursion = rt::recursion((3, owner), |(depth, owner): (u8, Unique<Token, 1>), again| async move {
        if depth == 0 { Ok::<_, Closed>(owner.recv().await?) } else { again.call((depth - 1, owner)).await }
    });
    waits.push(wait("recursion", recursion, move || share.post(token)));

    let full = || {
        let (sender, receiver) = Shared::bounded(1).split();
        sender.post(tokens.make(9));
        (sender, move || drop(receiver.try_recv()))
    };
    let ((sender, make_room), token) = (full(), tokens.make(10));
    waits.push(wait("bounded send", async move { sender.send(token).await }, make_room));

    let (sender, make_room) = full();
    waits.push(wait("reserve", async move { sender.reserve().await.is_ok() }, make_room));

    let (sender, receiver) = Shared::<Token>::new().split();
    waits.push(wait("closed", async move { sender.closed().await }, move || drop(receiver)));

    let ((server, requests), token) = (Shared::<Affine<Token>>::bounded(1).split(), tokens.make(11));
    let ask = async move { server.ask(|reply| reply).await };
    waits.push(wait("ask", ask, move || {
        requests.try_recv().into_iter().zip([token]).for_each(|(reply, token)| reply.post(token))
    }));

    let ((server, requests), token) = (Shared::<Affine<Token>>::new().split(), tokens.make(12));
    waits.push(wait("answer", server.enqueue(|reply| reply), move || requests.try_recv().unwrap().post(token)));

    let heap = Heap::with_capacity(1);
    let held = on_heap(&heap, Unique::<Token>::new);
    waits.push(wait("alloc", heap.scope(Unique::<Token>::alloc()), move || held.free()));

    waits
}

#[test]
fn the_latest_waker_is_woken() {
    audited(|tokens| {
        for Wait { name, mut task, release } in waits(tokens) {
            assert!(task.poll_with(&waker(move || panic!("{name} woke an old waker"))).is_pending());
            assert!(task.poll().is_pending());
            release();
            assert!(task.is_woken(), "{name}");
            task.finish();
        }
    });
}

#[test]
fn no_waker_is_kept_after_its_future_is_dropped() {
    audited(|tokens| {
        for Wait { name, mut task, release } in waits(tokens) {
            let counted = Arc::new(Calls(|| ()));
            assert!(task.poll_with(&Arc::clone(&counted).into()).is_pending());
            assert!(Arc::strong_count(&counted) > 1, "{name}");
            drop(task);
            assert_eq!(Arc::strong_count(&counted), 1, "{name}");
            release();
        }
    });
}

#[test]
fn a_waker_that_panics_leaves_the_wait_complete() {
    audited(|tokens| {
        for Wait { name, mut task, release } in waits(tokens) {
            assert!(task.poll_with(&waker(|| planned_panic())).is_pending());
            assert!(catch_planned(release).is_none(), "{name}");
            task.finish();
        }
    });
}

#[test]
fn a_waker_that_panics_when_cloned_leaves_every_channel_intact() {
    static VTABLE: RawWakerVTable = RawWakerVTable::new(|_| planned_panic(), |_| (), |_| (), |_| ());
    // SAFETY: no function of the table uses the pointer.
    let unclonable = unsafe { Waker::new(std::ptr::null(), &VTABLE) };

    for is_already_waiting in [false, true] {
        audited(|tokens| {
            for Wait { name, mut task, release } in waits(tokens) {
                assert!(!is_already_waiting || task.poll().is_pending());
                assert!(catch_planned(|| task.poll_with(&unclonable)).is_none(), "{name}");
                drop(task);
                release();
            }
        });
    }
}

#[test]
fn a_waker_that_panics_does_not_keep_others_from_being_closed() {
    audited(|_| {
        let (sender, receiver) = Shared::<Token>::new().split();
        let before = Task::parked(receiver.recv());
        let panics = Task::parked_with(&waker(|| planned_panic()), receiver.recv());
        let after = Task::parked(receiver.recv());
        assert!(catch_planned(|| drop(sender)).is_none());
        assert!([before, panics, after].into_iter().all(|receive| receive.finish().is_err()));
    });
}

#[test]
fn a_waker_may_use_the_channel_that_wakes_it() {
    audited(|tokens| {
        let channel = Shared::new();
        let (peer, maker) = (channel.clone(), tokens.clone());
        let posts_more = waker(move || peer.clone().post(maker.make(2)));
        let receive = Task::parked_with(&posts_more, channel.recv());
        drop(posts_more);
        channel.post(tokens.make(1));
        assert_eq!(receive.finish().unwrap().number(), 1);
        assert_eq!(now(channel.recv()).unwrap().number(), 2);
    });
}

#[test]
fn a_waker_may_finish_its_future_and_reuse_the_channel_at_once() {
    thread_local! {
        static WAITING: std::cell::Cell<Option<Task<'static, Unique<Token>>>> = const { std::cell::Cell::new(None) };
    }

    audited(|tokens| {
        let (owner, share) = Unique::<Token>::new().split();
        let runs_inline = waker(|| {
            let (owner, share) = WAITING.take().unwrap().finish().revise::<String>().split();
            share.post("again".to_owned());
            assert_eq!(now(owner.recv()).unwrap().0, "again");
        });
        WAITING.set(Some(Task::parked_with(&runs_inline, async { owner.recv().await.unwrap().1 })));
        assert!(now(share.send(tokens.make(1))).is_ok());
        assert!(WAITING.take().is_none());
    });
}

#[test]
fn a_waker_may_hold_the_last_peer_of_the_channel_that_drops_it() {
    audited(|_| {
        let (sender, receiver) = Shared::<Token>::new().split();
        let holds = |sender: Shared<Token, _>| waker(move || assert_eq!(sender, sender));
        drop(Task::parked_with(&holds(sender.clone()), receiver.recv()));

        let mut receive = Task::parked_with(&holds(sender), receiver.recv());
        if receive.poll().is_pending() {
            assert!(receive.finish().is_err());
        }
    });
}

#[test]
fn a_waker_that_outlives_its_process_harms_no_later_one() {
    let kept = Mutex::new(Vec::new());
    let keep_waker = &async || {
        let waker = poll_fn(|cx| Poll::Ready(cx.waker().clone())).await;
        kept.lock().unwrap().push(waker);
    };
    let many = rt::recursion(200, |more: u8, again| async move {
        keep_waker().await;
        if more > 0 {
            again.fork(more - 1);
        }
        pending::<Result<(), Closed>>().await
    });
    drop(Task::parked(many));
    let stale = kept.into_inner().unwrap();
    assert_eq!(stale.len(), 201);
    let wake_all = || stale.iter().for_each(Waker::wake_by_ref);

    audited(|tokens| {
        wake_all();
        let (owner, share) = Unique::<Token>::new().split();
        let waits = branch(async { Ok::<_, Closed>(EndOfProcess(owner.recv().await?.0)) });
        let mut task = Task::parked(rt::par(Pair(
            waits,
            branch(async {
                wake_all();
                Ok(EndOfProcess(()))
            }),
        )));
        wake_all();
        assert!(task.poll().is_pending());
        share.post(tokens.make(7));
        assert_eq!(task.finish().unwrap().0.number(), 7);
    });
}

#[test]
fn borrowed_wakers_at_one_address_are_told_apart() {
    /// Points at a `Waker`, and clones into that.
    static BORROWED: RawWakerVTable = RawWakerVTable::new(clone, |_| (), |_| (), |_| ());

    unsafe fn clone(data: *const ()) -> RawWaker {
        // SAFETY: the pointer is to `slot` below.
        let owned = std::mem::ManuallyDrop::new(unsafe { &*data.cast::<Waker>() }.clone());
        RawWaker::new(owned.data(), owned.vtable())
    }

    audited(|tokens| {
        let (sender, receiver) = Shared::new().split();
        let mut receive = Task::parked(receiver.recv());
        let flags = [(); 2].map(|()| Arc::new(AtomicBool::new(false)));
        let mut slot;
        for flag in flags.clone() {
            slot = waker(move || flag.store(true, SeqCst));
            // SAFETY: `slot` outlives this waker, which is only ever cloned.
            let borrowed = unsafe { Waker::new((&raw const slot).cast(), &BORROWED) };
            assert!(receive.poll_with(&borrowed).is_pending());
        }
        sender.post(tokens.make(1));
        assert_eq!(flags.map(|flag| flag.load(SeqCst)), [false, true]);
    });
}

#[test]
fn a_replaced_waker_may_wake_a_branch_as_it_is_dropped() {
    audited(|_| {
        let (sender, receiver) = Shared::<Token>::new().split();
        let waits = branch(async { Ok::<_, Closed>(EndOfProcess(receiver.recv().await?)) });
        let branches = rt::par(Pair(waits, branch(async { Ok(EndOfProcess(())) })));
        let mut task = Task::parked_with(&waker(move || assert_eq!(sender, sender)), branches);
        assert!(task.poll().is_ready() || task.finish().is_err());
    });
}

fn panics_when_dropped() -> Waker {
    let last_words = OnDrop::new(|| planned_panic());
    waker(move || {
        let _captured = &last_words;
    })
}

#[test]
fn a_waker_that_panics_as_its_wait_is_cancelled_leaks_nothing() {
    audited(|tokens| {
        for Wait { name, mut task, release: _release } in waits(tokens) {
            assert!(task.poll_with(&panics_when_dropped()).is_pending(), "{name}");
            assert!(catch_planned(|| drop(task)).is_none(), "{name}");
        }
    });
}

#[test]
fn a_waker_that_panics_as_it_is_replaced_loses_no_wake_up() {
    audited(|tokens| {
        let (sender, receiver) = Shared::<Token>::new().split();
        let share: Affine<Token, In> = receiver.clone().into();
        let mut first = Task::parked_with(&panics_when_dropped(), share.recv());
        let second = Task::parked(receiver.recv());
        assert!(catch_planned(|| first.poll()).is_none());
        sender.post(tokens.make(7));
        drop(first);
        assert_eq!(second.finish().unwrap().number(), 7);
    });
}

/// The news that one request is closed comes late, when its reply channel serves another. That
/// one then waits behind a second receiver.
#[test]
fn a_late_notice_does_not_hide_the_closing_of_the_next_request() {
    thread_local! {
        static MEANWHILE: RefCell<Option<Box<dyn FnOnce()>>> = const { RefCell::new(None) };
    }
    audited(|_| {
        let ((old_server, old_requests), (server, requests)) = (Shared::<()>::new().split(), Shared::new().split());
        let _delay = Task::parked_with(&waker(|| MEANWHILE.take().unwrap()()), old_server.send(()));
        let (owner, old_share) = Unique::<u8>::new().split();
        let old = Task::parked(rt::request(old_server.clone(), (), owner, SITES));
        let (started, tasks) = std::sync::mpsc::channel();
        MEANWHILE.set(Some(Box::new(move || {
            drop((old, old_share));
            let (owner, share) = Unique::<u8>::new().split();
            let caller = Task::parked(rt::request(server, (), owner, SITES));
            let arm = Task::parked(async { rt::select(rt::counted_arm(&mut rt::watch(share), SITE)).await });
            started.send((caller, arm)).unwrap();
        })));
        drop(old_requests);
        let (mut caller, _arm) = tasks.recv().unwrap();
        assert!(caller.is_woken() && caller.poll().is_pending());
        drop(requests);
        assert!(caller.finish().is_err());
    });
}
