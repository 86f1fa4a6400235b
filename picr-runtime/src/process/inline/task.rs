//! The tokio task of an inline server. It polls the server when no caller does, and gives its outcome.

use std::any::Any;
use std::marker::PhantomData;
use std::panic;
use std::pin::Pin;
use std::task::{Context, Poll, Waker, ready};

use pin_project_lite::pin_project;

use super::station::Tenancy;
use crate::heap::Scope;
use crate::trace;

pub(super) struct Task<T> {
    tenancy: Tenancy,
    /// The one that the station has.
    waker: Option<Waker>,
    output: PhantomData<fn() -> T>,
}

impl<T: Send + 'static> Task<T> {
    pub(super) fn new(server: impl Future<Output = T> + Send + 'static) -> Self {
        let job = Erased { server: Scope::isolated(trace::process(server)) };
        Self { tenancy: Tenancy::new(Box::pin(job)), waker: None, output: PhantomData }
    }
}

impl<T: 'static> Future for Task<T> {
    type Output = T;

    fn poll(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<T> {
        if !self.waker.as_ref().is_some_and(|waker| waker.will_wake(cx.waker())) {
            self.waker = Some(cx.waker().clone());
            self.tenancy.set_waker(cx.waker().clone());
        }
        let value = ready!(self.tenancy.poll()).unwrap_or_else(|cause| panic::resume_unwind(cause));
        Poll::Ready(*value.downcast().expect("a station gives the value of its own server"))
    }
}

pin_project! {
    /// Not an async block, which would hold the server twice.
    struct Erased<F> {
        #[pin]
        server: F,
    }
}

impl<F: Future<Output: Send + 'static>> Future for Erased<F> {
    type Output = Box<dyn Any + Send>;

    #[inline]
    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        self.project().server.poll(cx).map(|value| Box::new(value) as Self::Output)
    }
}
