//! One channel carries payloads of any size and alignment, one type after another.

use std::cell::Cell;
use std::collections::VecDeque;
use std::rc::Rc;

use picr_runtime::__private as rt;
use picr_runtime::{Affine, Out, Shared, Unique};

use crate::support::random::Random;
use crate::support::task::{Task, now};
use crate::support::token::Token;
use crate::support::{SITE, audited};

/// Makes five values. They go from a waiting sender, to a waiting receiver, as two posts, and as a
/// post that is never received.
fn carry<Old, T: 'static>(channel: Unique<Old>, make: impl Fn() -> T, check: impl Fn(&T)) -> Unique<T> {
    let (owner, share) = channel.revise().split();
    let send = Task::parked(share.send(make()));
    let (value, channel) = now(owner.recv()).unwrap();
    check(&value);
    assert!(send.finish().is_ok());

    let (owner, share) = channel.split();
    let receive = Task::parked(owner.recv());
    assert!(now(share.send(make())).is_ok());
    let (value, channel) = receive.finish().unwrap();
    check(&value);

    let (owner, first) = channel.split();
    let (owner, second) = owner.split();
    first.post(make());
    second.post(make());
    let (first, owner) = now(owner.recv()).unwrap();
    let (second, channel) = now(owner.recv()).unwrap();
    [&first, &second].into_iter().for_each(check);

    let (owner, share) = channel.split();
    share.post(make());
    now(owner.send(first)).unwrap_err().channel
}

/// Checks its own address wherever it is dropped.
#[repr(align(4096))]
struct Aligned<T>(T);

impl<T> Drop for Aligned<T> {
    fn drop(&mut self) {
        assert_eq!(std::hint::black_box(std::ptr::from_mut(self).addr()) % 4096, 0);
    }
}

thread_local! {
    static EMPTY_DROPS: Cell<usize> = const { Cell::new(0) };
}

struct Empty;

impl Drop for Empty {
    fn drop(&mut self) {
        EMPTY_DROPS.set(EMPTY_DROPS.get() + 1);
    }
}

#[test]
fn one_channel_carries_bytes_aligned_values_and_empty_values() {
    audited(|tokens| {
        let channel = Unique::<()>::new();
        let address = format!("{channel:?}");
        let channel = carry(channel, || 7_u8, |&byte| assert_eq!(byte, 7));
        let channel = carry(channel, || Aligned(tokens.make(8)), |value| assert_eq!(value.0.number(), 8));
        let channel = carry(channel, || Empty, |_| ());
        assert_eq!(EMPTY_DROPS.take(), 5);
        let channel = carry(channel, || [1_u8, 2, 3], |&bytes| assert_eq!(bytes, [1, 2, 3]));
        let channel = carry(channel, || Aligned(Empty), |_| ());
        assert_eq!(EMPTY_DROPS.take(), 5);
        let channel = carry(channel, || u128::MAX, |&number| assert_eq!(number, u128::MAX));
        assert_eq!(format!("{channel:?}"), address);
    });
}

#[test]
fn a_large_payload_arrives_whole() {
    audited(|tokens| {
        let bytes: [u8; 8191] = std::array::from_fn(|index| (index % 251) as u8);
        let check = |(arrived, token): &([u8; 8191], Token)| assert!(*arrived == bytes && token.number() == 1);
        carry(Unique::<u8>::new(), || (bytes, tokens.make(1)), check).free();
    });
}

#[test]
fn two_words_arrive_with_their_padding_and_pointer() {
    let make = || (7_u8, Box::new(8_u64));
    let check = |value: &(u8, Box<u64>)| assert_eq!(*value, make());
    carry(Unique::<u8>::new(), make, check).free();

    let (sender, receiver) = Shared::new().split();
    let send = Task::parked(sender.send(make()));
    check(&now(receiver.recv()).unwrap());
    assert!(send.finish().is_ok());
}

#[test]
fn senders_wait_behind_earlier_posts_and_ahead_of_later_ones() {
    let (sender, receiver) = Shared::new().split();
    let share: Affine<u8, Out> = rt::share(&sender);
    sender.post(1);
    let borrowing = Task::parked(sender.send(2));
    sender.post(3);
    let last_use = Task::parked(share.send(4));
    sender.post(5);
    assert_eq!([(); 5].map(|()| now(receiver.recv()).unwrap()), [1, 2, 3, 4, 5]);
    assert!(borrowing.finish().is_ok() && last_use.finish().is_ok());
}

#[test]
fn payloads_need_not_be_send_or_static() {
    audited(|tokens| {
        let counted = Rc::new(tokens.make(1));
        let channel = carry(Unique::<u8>::new(), || Rc::clone(&counted), |token| assert_eq!(token.number(), 1));
        assert_eq!(Rc::strong_count(&counted), 1);

        let mut text = String::new();
        let (owner, share) = channel.revise::<&mut String>().split();
        rt::post_scoped(share, &mut text, SITE);
        let (borrowed, channel) = now(owner.recv()).unwrap();
        borrowed.push('π');
        let _outlives_the_borrow = channel.revise::<u8>();
        assert_eq!(text, "π");
    });
}

/// Posts and receives at random, so that the ring wraps and grows at every offset, and leaves some behind.
fn churn<T: 'static>(random: &Random, make: impl Fn(usize) -> T, number: impl Fn(&T) -> usize) {
    let (channel, mut expected) = (Shared::new(), VecDeque::new());
    for next in 0..random.below(60) {
        if random.below(5) < 3 {
            channel.post(make(next));
            expected.push_back(next);
        } else {
            assert_eq!(now(channel.recv()).ok().as_ref().map(&number), expected.pop_front());
        }
    }
}

#[test]
fn posts_keep_their_order_in_a_channel_that_keeps_changing_type() {
    audited(|tokens| {
        let random = Random::new(2);
        for _ in 0..600 {
            match random.below(5) {
                0 => churn(&random, |n| n as u8, |&n| n.into()),
                1 => churn(&random, |n| [n as u8; 7], |n| n[6].into()),
                2 => churn(&random, |n| n as u128, |&n| n as usize),
                3 => churn(&random, |n| tokens.make(n), Token::number),
                _ => churn(&random, |n| Aligned(tokens.make(n)), |value| value.0.number()),
            }
        }
    });
}
