//! Posts ignore a buffer's bound, and still do not keep those who wait for room out.

use std::task::Poll;

use picr_runtime::{Affine, Shared};

use crate::support::task::Task;

const POST: Option<Affine<()>> = None;

/// Takes a message and posts another, until `wait` has ended. Gives how many that took.
fn rounds_until<T>(channel: &Shared<Option<Affine<()>>>, mut wait: Task<'_, T>) -> usize {
    for rounds in 0..100 {
        if wait.is_woken() && wait.poll().is_ready() {
            return rounds;
        }
        if let Some(reply) = channel.try_recv().unwrap() {
            reply.post(());
        }
        channel.post(POST);
    }
    panic!("it is starved");
}

#[test]
fn whoever_waits_for_room_waits_only_for_the_messages_before_it() {
    for (capacity, posts) in [(1, 1), (4, 4), (4, 9)] {
        let busy = || {
            let channel = Shared::bounded(capacity);
            (0..posts).for_each(|_| channel.post(POST));
            (channel.clone().split().0, channel)
        };
        let too_many = posts - capacity + 1;
        let (sender, channel) = busy();
        assert_eq!(rounds_until(&channel, Task::parked(sender.send(POST))), too_many);
        let (sender, channel) = busy();
        assert_eq!(rounds_until(&channel, Task::parked(sender.reserve())), too_many);
        let (sender, channel) = busy();
        assert_eq!(rounds_until(&channel, Task::parked(sender.ask(Some))), too_many + posts);
    }
}

#[test]
fn a_permit_of_a_channel_with_no_buffer_is_not_starved() {
    let channel = Shared::new();
    let sender = channel.clone().split().0;
    (0..3).for_each(|_| channel.post(POST));
    assert_eq!(rounds_until(&channel, Task::parked(sender.reserve())), 3);
}

#[test]
fn enqueued_requests_do_not_starve_a_send() {
    let (sender, receiver) = Shared::<Option<Affine<()>>>::bounded(2).split();
    (0..2).for_each(|_| drop(sender.enqueue(Some)));
    let send = Task::parked(sender.send(None));
    (0..5).for_each(|_| drop(sender.enqueue(Some)));
    assert!(!send.is_woken());
    receiver.try_recv().unwrap();
    assert!(send.finish().is_ok());
}

#[test]
fn posts_let_no_more_sends_into_a_buffer_than_it_holds() {
    const CAPACITY: usize = 3;
    let (sender, receiver) = Shared::bounded(CAPACITY).split();
    let mut sends: Vec<_> = (0..50).map(|_| Task::new(sender.send(true))).collect();
    let mut buffered = 0;
    for round in 0..2000 {
        sends.retain_mut(|send| {
            let is_sent = send.is_woken() && send.poll() == Poll::Ready(Ok(()));
            buffered += usize::from(is_sent);
            !is_sent
        });
        assert!(buffered <= CAPACITY, "{buffered} in round {round}");
        sender.post(false);
        buffered -= usize::from(receiver.try_recv().unwrap());
    }
    assert!(sends.is_empty());
}
