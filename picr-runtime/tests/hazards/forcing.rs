//! What `force_send` gives up, where tokio's channels have nothing to compare with.

use picr_runtime::{Affine, Shared, TryRecvError};

use crate::support::audited;
use crate::support::task::Task;
use crate::support::token::Token;

#[test]
fn a_two_way_handle_alone_is_a_ring_buffer() {
    audited(|tokens| {
        let ring = Shared::bounded(2);
        let displaced = (0..5).map(|n| ring.force_send(tokens.make(n)).unwrap().map(|token| token.number()));
        assert_eq!(displaced.collect::<Vec<_>>(), [None, None, Some(0), Some(1), Some(2)]);
        assert_eq!(ring.try_recv().unwrap().number(), 3);
    });
}

#[test]
fn a_displaced_request_closes_its_caller() {
    audited(|tokens| {
        let (sender, receiver) = Shared::<(Token, Option<Affine<()>>)>::bounded(2).split();
        let call = Task::parked(Affine::from(sender.clone()).ask(|reply| (tokens.make(0), Some(reply))));
        let force = |number| sender.force_send((tokens.make(number), None)).unwrap().map(|(token, _)| token.number());
        assert_eq!([force(1), force(2), force(3)], [None, Some(0), Some(1)]);
        assert!(call.finish().is_err());
        assert_eq!((receiver.len(), receiver.sender_count()), (2, 1));
    });
}

#[test]
fn a_waiting_sender_keeps_its_message_and_its_turn() {
    let (sender, receiver) = Shared::bounded(1).split();
    sender.try_send(1).unwrap();
    let send = Task::parked(sender.send(2));
    assert_eq!(sender.force_send(3), Ok(Some(1)));
    assert!(!send.is_woken());
    assert_eq!(receiver.try_recv(), Ok(3));
    assert_eq!(sender.force_send(4), Ok(Some(4)));
    send.finish().unwrap();
    assert_eq!(receiver.try_recv(), Ok(2));
}

#[test]
fn with_no_buffer_only_a_waiting_receiver_or_a_post_makes_room() {
    let (sender, receiver) = Shared::new().split();
    let send = Task::parked(sender.send(1));
    assert_eq!(sender.force_send(2), Ok(Some(2)));
    drop(send);
    let receive = Task::parked(receiver.recv());
    assert_eq!([sender.force_send(3), sender.force_send(4)], [Ok(None), Ok(Some(3))]);
    assert_eq!((receive.finish(), receiver.try_recv()), (Ok(4), Err(TryRecvError::Empty)));
    drop(receiver);
    assert_eq!(sender.force_send(5).unwrap_err().into_inner(), 5);
}

#[test]
fn the_counts_follow_directions_and_leave_weak_handles_out() {
    let both = Shared::<u8>::new();
    let ((sender, receiver), _weak) = (both.clone().split(), both.downgrade());
    assert_eq!((both.sender_count(), both.receiver_count()), (2, 2));
    drop((both, receiver));
    assert_eq!((sender.sender_count(), sender.receiver_count(), sender.max_capacity()), (1, 0, 0));
}
