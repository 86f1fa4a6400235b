//! The reading of other threads, against every way in which they could interleave with it.
//!
//! Each read is one step under a lock. So a thread can come between two reads, which `find` lets a test do, or a whole
//! look can come between two of that thread's steps, which here is a look from within a waker.

use std::pin::{Pin, pin};
use std::ptr;
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::SeqCst;
use std::task::{Context, Wake, Waker};

use super::stuck::find;
use crate::__private::{Site, Statement, on_action, receive, send};
use crate::hooks::trace::frames::Suspended;
use crate::{Affine, Closed, In, Out, Shared};

type Process = Pin<Box<dyn Future<Output = Result<(), Closed>>>>;

/// How many statements at this site are found stuck. Other tests share the registry.
fn stuck_at(site: &'static Site, between_reads: &mut dyn FnMut()) -> usize {
    let is_here = |suspended: &Suspended| matches!(suspended, Suspended::Frame(frame) if frame.site.is_some_and(|own| ptr::eq(own, site)));
    find(between_reads).iter().filter(|node| is_here(&node.entry.suspended)).count()
}

fn poll(process: &mut Process, waker: &Waker) {
    assert!(process.as_mut().poll(&mut Context::from_waker(waker)).is_pending());
}

/// As `loop { from?(); post to!(); }` expands.
fn forwarder(from: Shared<(), In>, to: Shared<(), Out>, site: &'static Site) -> Process {
    let mut process: Process = Box::pin(async move {
        loop {
            on_action(receive(&from, site), Statement::at(site).keeps(&from, "from").keeps(&to, "to")).await?;
            to.post(());
        }
    });
    poll(&mut process, Waker::noop());
    process
}

/// Looks as it is woken: after the step that has ended the wait, and before its process has heard of it.
struct Looker {
    site: &'static Site,
    looks: AtomicUsize,
}

impl Wake for Looker {
    fn wake(self: Arc<Self>) {
        self.looks.fetch_add(1, SeqCst);
        assert_eq!(stuck_at(self.site, &mut || {}), 0);
    }
}

fn looker(site: &'static Site) -> (Arc<Looker>, Waker) {
    let looker = Arc::new(Looker { site, looks: AtomicUsize::new(0) });
    (Arc::clone(&looker), looker.into())
}

#[test]
fn a_token_that_moves_between_the_reads_is_never_missed() {
    static SITE: Site = Site("from", file!(), line!(), 1, "forwarder");
    // A digit for each gap between reads: how many steps the other thread takes in it.
    const GAPS: u32 = 7;
    for schedule in 0..3_u32.pow(GAPS) {
        let ((to_a, a), (to_b, b)) = (Shared::new().split(), Shared::new().split());
        let mut outside = Some(to_a.clone());
        let mut processes = [forwarder(a, to_b, &SITE), forwarder(b, to_a, &SITE)];
        let (mut digits, mut turn) = (schedule, 0);
        let mut other_thread = || {
            for _ in 0..digits % 3 {
                if let Some(outside) = outside.take() {
                    outside.post(());
                } else {
                    poll(&mut processes[turn], Waker::noop());
                    turn ^= 1;
                }
            }
            digits /= 3;
        };
        other_thread();
        assert_eq!(stuck_at(&SITE, &mut other_thread), 0, "schedule {schedule}");
    }
}

#[test]
fn the_same_ring_with_no_token_is_stuck_once_nobody_else_can_send() {
    static SITE: Site = Site("from", file!(), line!(), 1, "forwarder");
    let ((to_a, a), (to_b, b)) = (Shared::new().split(), Shared::new().split());
    let (outside, weak) = (to_a.clone(), to_b.downgrade());
    let _processes = [forwarder(a, to_b, &SITE), forwarder(b, to_a, &SITE)];
    assert_eq!(stuck_at(&SITE, &mut || {}), 0);
    drop(outside);
    assert_eq!(stuck_at(&SITE, &mut || {}), 0);
    drop(weak);
    assert_eq!(stuck_at(&SITE, &mut || {}), 2);
}

#[test]
fn a_sender_whose_wake_up_is_on_its_way_is_not_stuck() {
    static SITE: Site = Site("to", file!(), line!(), 1, "sender");
    let (to, own) = Shared::<()>::new().split();
    let last_receiver: Affine<(), In> = own.clone().into();
    let other = to.clone();
    let mut next_sender: Process = Box::pin(async move { Ok(other.send(()).await?) });
    let mut sender: Process = Box::pin(async move {
        on_action(send(&to, (), &SITE), Statement::at(&SITE).keeps(&to, "to").keeps(&own, "own")).await
    });
    let (looker, waker) = looker(&SITE);
    poll(&mut sender, &waker);
    // So that the channel still has a waiter.
    poll(&mut next_sender, Waker::noop());
    assert!(pin!(last_receiver.recv()).poll(&mut Context::from_waker(Waker::noop())).is_ready());
    assert_eq!(looker.looks.load(SeqCst), 1);
}

#[test]
fn receivers_that_have_yet_to_be_closed_are_not_stuck() {
    static SITE: Site = Site("from", file!(), line!(), 1, "receiver");
    const RECEIVERS: usize = 30;
    let ((to, from), (looker, waker)) = (Shared::<()>::new().split(), looker(&SITE));
    let receiver = |from: Shared<(), In>| -> Process {
        Box::pin(
            async move { on_action(receive(&from, &SITE), Statement::at(&SITE).keeps(&from, "from")).await.map(drop) },
        )
    };
    let mut receivers: Vec<Process> = std::iter::repeat_n(from, RECEIVERS).map(receiver).collect();
    for receiver in &mut receivers {
        poll(receiver, &waker);
    }
    drop(to);
    assert_eq!(looker.looks.load(SeqCst), RECEIVERS);
}
