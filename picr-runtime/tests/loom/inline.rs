//! A caller that runs an inline server, against the server's task and against other callers.

use std::future::{Future, poll_fn};
use std::pin::{Pin, pin};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use loom::cell::UnsafeCell;
use loom::thread;
use picr_runtime::__private::inline_task;
use picr_runtime::{Affine, Closed, Out, ReplyChannel, Shared};

use crate::{Parcel, block_on, model, parked};

type Server = Shared<Affine<Parcel>, Out>;

/// Memory that every poll of the server writes, and its destructor too.
struct State(UnsafeCell<()>, Arc<AtomicUsize>);

impl State {
    fn touch(&mut self) {
        self.0.with_mut(|_| ());
    }
}

impl Drop for State {
    fn drop(&mut self) {
        self.touch();
        self.1.fetch_add(1, SeqCst);
    }
}

/// A server that is waiting for the first of `count` requests, and how often it has been dropped.
fn serve(count: u8) -> (Server, Pin<Box<impl Future<Output = Parcel> + Send>>, Arc<AtomicUsize>) {
    let ((server, requests), drops) = (Shared::<Affine<Parcel>>::new().split(), Arc::default());
    let mut state = State(UnsafeCell::new(()), Arc::clone(&drops));
    let task = parked(inline_task(async move {
        let mut serving = pin!(async {
            for number in 1..=count {
                requests.recv().await.unwrap().post(Parcel::new(number));
            }
            Parcel::new(count)
        });
        poll_fn(|cx| {
            state.touch();
            serving.as_mut().poll(cx)
        })
        .await
    }));
    (server, task, drops)
}

fn ask(server: &Server) -> Result<u8, Closed> {
    block_on(server.request(&mut ReplyChannel::new(), |reply| reply)).map(Parcel::open)
}

#[test]
fn a_caller_against_the_task() {
    model(2, || {
        let (server, task, _) = serve(2);
        let peer = thread::spawn(|| block_on(task).open());
        assert_eq!((ask(&server), ask(&server)), (Ok(1), Ok(2)));
        assert_eq!(peer.join().unwrap(), 2);
    });
}

#[test]
fn a_caller_against_a_post() {
    model(2, || {
        let (server, task, _) = serve(2);
        let (poster, (owner, share)) = (server.clone(), picr_runtime::Unique::new().split());
        let peer = thread::spawn(move || {
            poster.post(share);
            block_on(task).open()
        });
        let first = ask(&server).unwrap();
        assert_eq!(peer.join().unwrap(), 2);
        assert_eq!(first + block_on(owner.recv()).unwrap().0.open(), 3);
    });
}

#[test]
fn two_callers() {
    model(1, || {
        let (server, task, _) = serve(2);
        let callers = [server.clone(), server].map(|server| thread::spawn(move || ask(&server).unwrap()));
        assert_eq!(block_on(task).open(), 2);
        assert_eq!(callers.map(|caller| caller.join().unwrap()).iter().sum::<u8>(), 3);
    });
}

#[test]
fn a_caller_against_an_abort() {
    for scenario in [|| abort_during_a_request(1), || abort_during_a_request(2)] {
        model(3, scenario);
    }
}

fn abort_during_a_request(count: u8) {
    let (server, task, drops) = serve(count);
    let peer = thread::spawn(|| drop(task));
    assert!(matches!(ask(&server), Ok(1) | Err(_)));
    peer.join().unwrap();
    assert_eq!(drops.load(SeqCst), 1);
}

#[test]
fn a_caller_against_the_reuse_of_its_inline_task() {
    model(2, || {
        let (server, task, _) = serve(1);
        let peer = thread::spawn(|| {
            drop(task);
            let (server, task, _) = serve(1);
            server.post(picr_runtime::Unique::new().split().1);
            block_on(task).open()
        });
        assert!(matches!(ask(&server), Ok(1) | Err(_)));
        assert_eq!(peer.join().unwrap(), 1);
    });
}
