//! A `tower::Service` over a channel. It lets any number of tasks share a service that cannot be cloned.

use std::fmt::{self, Debug, Formatter};
use std::pin::Pin;
use std::task::{Context, Poll};

use futures_sink::Sink;
use picr::{Affine, Closed, In, Out, Shared, Unique, picr};
use tower::{BoxError, Service, ServiceExt};

picr! {
    /// The reply is the response's future. Its caller runs it, so a slow response holds up no other.
    type Call<R, F> = (R, Affine<Result<F, BoxError>>);

    proc drive<R, S>(mut service: S, calls: Shared<Call<R, S::Future>, In>)
    where
        S: Service<R, Future: 'static, Error: Into<BoxError>>,
    {
        while calls?(request, reply) {
            select {
                biased; // so that a call that was given up in the queue is never made
                closed reply => {}
                readiness = service.ready() => match readiness {
                    Ok(service) => post reply!(Ok(service.call(request))),
                    Err(error) => {
                        post reply!(Err(error.into()));
                        break; // A service that has failed is finished, so the other callers get `Closed`.
                    }
                },
            }
        }
    }
}

/// A handle to a service that takes `R` and whose future is `F`. It is ready when it holds a slot in the queue.
pub struct Buffer<R, F> {
    calls: Shared<Call<R, F>, Out>,
    /// A sink keeps its slot from `poll_ready` to `call`, which a `Permit` could do only by borrowing `calls`.
    sink: Pin<Box<dyn Sink<Call<R, F>, Error = Closed> + Send + Sync>>,
}

impl<R: Send + 'static, F: Send + 'static> Buffer<R, F> {
    /// Moves `service` to a task, which ends with the last handle. Up to `backlog` calls may wait for it.
    ///
    /// # Panics
    /// If `backlog` is 0, or outside a tokio runtime.
    pub fn spawn<S>(service: S, backlog: usize) -> Self
    where
        S: Service<R, Future = F, Error: Into<BoxError> + Send> + Send + 'static,
    {
        assert!(backlog > 0, "a buffer needs room for one call");
        let (calls, inbox) = Shared::bounded(backlog).split();
        tokio::spawn(drive(service, inbox));
        Self::over(calls)
    }

    fn over(calls: Shared<Call<R, F>, Out>) -> Self {
        Self { sink: Box::pin(calls.clone().into_sink()), calls }
    }
}

impl<R: Send + 'static, F: Send + 'static> Clone for Buffer<R, F> {
    fn clone(&self) -> Self {
        Self::over(self.calls.clone())
    }
}

impl<R, F> Debug for Buffer<R, F> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Buffer").field(&self.calls).finish()
    }
}

impl<R, F, T, E> Service<R> for Buffer<R, F>
where
    F: Future<Output = Result<T, E>> + Send + 'static,
    E: Into<BoxError>,
{
    type Response = T;
    type Error = BoxError;
    type Future = Pin<Box<dyn Future<Output = Result<T, BoxError>> + Send>>;

    fn poll_ready(&mut self, cx: &mut Context<'_>) -> Poll<Result<(), BoxError>> {
        self.sink.as_mut().poll_ready(cx).map_err(BoxError::from)
    }

    fn call(&mut self, request: R) -> Self::Future {
        let (answer, reply) = Unique::new().split();
        let queued = self.sink.as_mut().start_send((request, reply));
        Box::pin(async move {
            queued?;
            let (response, _) = answer.recv().await.map_err(Closed::from)?;
            response?.await.map_err(Into::into)
        })
    }
}
