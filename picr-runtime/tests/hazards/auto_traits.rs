//! Which handles and futures may cross threads, and which may move.

use std::cell::Cell;
use std::rc::Rc;

use picr_runtime::__private::{self as rt, EndOfProcess, Pair, branch};
use picr_runtime::{Affine, Closed, ReplyChannel, Shared, Unique};

use crate::support::task::now;
use crate::support::{SITE, SITES};

/// Whether the type of a value has a trait. An inherent method wins whenever its bound holds.
macro_rules! has {
    ($value:expr, $bound:path) => {{
        struct Probe<T>(T);

        #[allow(dead_code)]
        trait Lacks {
            fn has(&self) -> bool {
                false
            }
        }

        impl<T> Lacks for Probe<T> {}

        #[allow(dead_code)]
        impl<T: $bound> Probe<T> {
            fn has(&self) -> bool {
                true
            }
        }

        Probe($value).has()
    }};
}

/// Whether each handle for `$payload` has the trait.
macro_rules! handles {
    ($payload:ty, $bound:path) => {
        [
            has!(Shared::<$payload>::new(), $bound),
            has!(Unique::<$payload>::new(), $bound),
            has!(Unique::<$payload>::new().split().1, $bound),
            has!(rt::weaken::<_, rt::Shares<_, rt::Both, 2>>(Unique::<$payload>::new()), $bound),
            has!(rt::watch(Unique::<$payload>::new()), $bound),
        ]
    };
}

/// Whether each future that waits on a channel of `$payload` has the trait.
macro_rules! futures {
    ($payload:ty, $bound:path) => {{
        let (shared, replies) = (Shared::<$payload>::new(), &mut ReplyChannel::new());
        let (server, lend) = (Shared::<()>::new(), || Unique::<$payload>::new().split());
        let (mut watch, message) = (rt::watch(lend().0), <$payload>::default);
        [
            has!(shared.send(message()), $bound),
            has!(shared.recv(), $bound),
            has!(lend().0.send(message()), $bound),
            has!(lend().0.recv(), $bound),
            has!(lend().1.send(message()), $bound),
            has!(lend().1.recv(), $bound),
            has!(shared.request(replies, |_: Affine<()>| message()), $bound),
            has!(server.request(replies, |_: Affine<$payload>| ()), $bound),
            has!(rt::request(&server, (), lend().0, SITES), $bound),
            has!(rt::select(rt::counted_arm(&mut watch, SITE)), $bound),
            has!(rt::select(Pair(rt::shared_arm(&server, SITE), rt::shared_arm(&shared, SITE))), $bound),
            has!(rt::par(Pair(branch(done(())), branch(done(message())))), $bound),
        ]
    }};
}

async fn done<V>(value: V) -> Result<EndOfProcess<V>, Closed> {
    Ok(EndOfProcess(value))
}

#[test]
fn nothing_that_holds_an_rc_crosses_threads() {
    assert_eq!(handles!(Rc<u8>, Send), [false; 5]);
    assert_eq!(handles!(Rc<u8>, Sync), [false; 5]);
    assert_eq!(futures!(Rc<u8>, Send), [false; 12]);
    assert!(!has!(rt::recursion(Rc::new(0), |_, _| done(())), Send));
}

#[test]
fn a_payload_need_not_be_sync_to_cross_threads() {
    assert_eq!(handles!(Cell<u8>, Send), [true; 5]);
    assert_eq!(handles!(Cell<u8>, Sync), [true; 5]);
    assert_eq!(futures!(Cell<u8>, Send), [true; 12]);
}

#[test]
fn weak_handles_permits_and_answers_cross_threads_as_their_payloads_do() {
    macro_rules! others {
        ($payload:ty, $bound:path) => {{
            let (shared, server) = (Shared::<$payload>::bounded(1), Shared::<()>::new());
            [
                has!(shared.downgrade(), $bound),
                has!(now(shared.reserve()).unwrap(), $bound),
                has!(shared.reserve(), $bound),
                has!(shared.closed(), $bound),
                has!(shared.recv_many(&mut Vec::new(), 1), $bound),
                has!(server.ask(|_: Affine<$payload>| ()), $bound),
                has!(server.enqueue(|_: Affine<$payload>| ()), $bound),
            ]
        }};
    }
    assert_eq!(others!(Rc<u8>, Send), [false; 7]);
    assert_eq!(others!(Cell<u8>, Send), [true; 7]);
    assert!(has!(Shared::<()>::new().enqueue(|_: Affine<std::marker::PhantomPinned>| ()), Unpin));
}

#[test]
fn a_future_that_is_linked_into_a_channel_cannot_move() {
    assert_eq!(futures!(u8, Unpin), [false; 12]);
}
