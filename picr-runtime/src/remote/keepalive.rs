//! Noticing a silent peer, and not being one.
//!
//! remoc would do this, but it counts only whole packets, so a slow link looks silent, and it sets two timers
//! anew for each. Here any byte counts, and notes the time. One timer runs to the earlier of the two moments
//! at which something could be due, and is then set again from the notes.

use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use tokio::time::{Instant, Sleep, sleep};

pub(super) enum Due {
    Ping,
    GiveUp,
}

pub(super) struct Keepalive {
    pub(super) timeout: Duration,
    /// Half of the peer's timeout.
    ping_interval: Duration,
    last_read: Instant,
    last_written: Instant,
    timer: Option<Pin<Box<Sleep>>>,
}

impl Keepalive {
    pub(super) fn new(timeout: Duration) -> Self {
        let now = Instant::now();
        Self { timeout, ping_interval: Duration::MAX, last_read: now, last_written: now, timer: None }
    }

    /// In milliseconds, with 0 for none.
    pub(super) fn set_peers_timeout(&mut self, millis: u64) {
        if millis > 0 {
            self.ping_interval = Duration::from_millis(millis.max(2)) / 2;
        }
    }

    pub(super) fn note_read(&mut self) {
        self.last_read = Instant::now();
    }

    pub(super) fn note_written(&mut self) {
        self.last_written = Instant::now();
    }

    /// After `Ping`, it is to be polled again.
    pub(super) fn poll(&mut self, cx: &mut Context<'_>) -> Poll<Due> {
        loop {
            if let Some(timer) = &mut self.timer {
                ready!(timer.as_mut().poll(cx));
            }
            let until_ping = self.ping_interval.saturating_sub(self.last_written.elapsed());
            let until_silence = self.timeout.saturating_sub(self.last_read.elapsed());
            if until_silence.is_zero() {
                return Poll::Ready(Due::GiveUp);
            }
            if until_ping.is_zero() {
                self.note_written();
                return Poll::Ready(Due::Ping);
            }
            self.timer = Some(Box::pin(sleep(until_ping.min(until_silence))));
        }
    }
}
