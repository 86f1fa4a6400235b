//! Futures that a test polls by hand.

use std::pin::{Pin, pin};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::task::{Context, Poll, Wake, Waker};

#[derive(Default)]
struct Flag(AtomicBool);

impl Wake for Flag {
    fn wake(self: Arc<Self>) {
        self.0.store(true, SeqCst);
    }
}

/// A future in a box of its own, so that a memory checker sees any use after it is dropped.
pub struct Task<'a, T> {
    future: Pin<Box<dyn Future<Output = T> + 'a>>,
    woken: Arc<Flag>,
}

impl<'a, T> Task<'a, T> {
    /// A task that counts as woken, and has not been polled.
    pub fn new(future: impl Future<Output = T> + 'a) -> Self {
        Self { future: Box::pin(future), woken: Arc::new(Flag(AtomicBool::new(true))) }
    }

    /// A task that has been polled once, and has to wait.
    #[track_caller]
    pub fn parked(future: impl Future<Output = T> + 'a) -> Self {
        let mut task = Self::new(future);
        assert!(task.poll().is_pending(), "the task did not wait");
        task
    }

    /// Like `parked`, with the test's own waker.
    #[track_caller]
    pub fn parked_with(waker: &Waker, future: impl Future<Output = T> + 'a) -> Self {
        let mut task = Self::new(future);
        assert!(task.poll_with(waker).is_pending(), "the task did not wait");
        task
    }

    pub fn poll(&mut self) -> Poll<T> {
        self.woken.0.store(false, SeqCst);
        self.poll_with(&Waker::from(Arc::clone(&self.woken)))
    }

    pub fn poll_with(&mut self, waker: &Waker) -> Poll<T> {
        self.future.as_mut().poll(&mut Context::from_waker(waker))
    }

    pub fn is_woken(&self) -> bool {
        self.woken.0.load(SeqCst)
    }

    /// Polls for as long as the task is woken, as an executor would, and expects it to end.
    #[track_caller]
    pub fn finish(mut self) -> T {
        while self.is_woken() {
            if let Poll::Ready(output) = self.poll() {
                return output;
            }
        }
        panic!("the task has not been woken");
    }
}

/// The output of a future that need not wait.
#[track_caller]
pub fn now<F: Future>(future: F) -> F::Output {
    match pin!(future).poll(&mut Context::from_waker(Waker::noop())) {
        Poll::Ready(output) => output,
        Poll::Pending => panic!("the future had to wait"),
    }
}
