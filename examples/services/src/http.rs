//! An axum service in front of a backend that does one job at a time. It refuses what it has no room for,
//! stops work that nobody waits for, and answers every request that it has accepted before it shuts down.

use std::io;
use std::time::Duration;

use axum::Router;
use axum::extract::State;
use axum::http::StatusCode;
use axum::http::header::RETRY_AFTER;
use axum::response::{IntoResponse, Response};
use axum::routing::post;
use picr::{Affine, Closed, In, Out, Shared, TrySendError, picr};
use tokio::net::TcpListener;
use tokio::time::sleep;

/// How much the service lets in.
#[derive(Clone, Copy, Debug)]
pub struct Limits {
    /// How many requests may wait for the backend. Any more get 503.
    pub backlog: usize,
    /// How long a request may take, with its wait. A slower one gets 504.
    pub patience: Duration,
}

enum Refusal {
    Busy,
    TooSlow,
    BackendGone,
}

impl From<Closed> for Refusal {
    fn from(_: Closed) -> Self {
        Self::BackendGone
    }
}

impl<T> From<TrySendError<T>> for Refusal {
    fn from(error: TrySendError<T>) -> Self {
        match error {
            TrySendError::Full(_) => Self::Busy,
            TrySendError::Closed(_) => Self::BackendGone,
        }
    }
}

impl IntoResponse for Refusal {
    fn into_response(self) -> Response {
        match self {
            Self::Busy => (StatusCode::SERVICE_UNAVAILABLE, [(RETRY_AFTER, "1")]).into_response(),
            Self::TooSlow => StatusCode::GATEWAY_TIMEOUT.into_response(),
            Self::BackendGone => StatusCode::INTERNAL_SERVER_ERROR.into_response(),
        }
    }
}

picr! {
    struct Job {
        input: String,
        reply: Affine<String>,
    }

    #[derive(Clone)]
    struct Front {
        jobs: Shared<Job, Out>,
        patience: Duration,
    }

    /// An axum handler. If its client hangs up, hyper drops it, and `answer` with it.
    proc submit(front: State<Front>, input: String) -> Result<String, Refusal> {
        new answer;
        front.jobs.try_send(Job { input, reply: answer })?;
        select {
            answer?(output) => Ok(output),
            () = sleep(front.patience) => Err(Refusal::TooSlow),
        }
    }

    proc work(jobs: Shared<Job, In>, mut backend: impl AsyncFnMut(String) -> String) {
        while jobs?(Job { input, reply }) {
            select {
                biased; // so that a job that was given up in the queue is never started
                closed reply => {}
                output = backend(input) => post reply!(output),
            }
        }
    }

    /// Answers `POST /` with what `backend` makes of the body, until `shutdown`.
    pub proc serve(
        listener: TcpListener,
        limits: Limits,
        backend: impl AsyncFnMut(String) -> String,
        shutdown: impl Future<Output = ()> + Send + 'static,
    ) -> io::Result<()> {
        new jobs[limits.backlog];
        let app = Router::new().route("/", post(submit)).with_state(Front { jobs, patience: limits.patience });
        // axum drops the last `Front` once its last request is answered, and that ends the worker.
        { axum::serve(listener, app).with_graceful_shutdown(shutdown).await?; } | { work(jobs, backend); };
        Ok(())
    }
}
