//! Links that are slow, or that can be cut, on the paused clock.

use std::time::Duration;

use picr::remote::{Options, Portable};
use tokio::io::{AsyncReadExt, AsyncWriteExt, DuplexStream, ReadHalf, WriteHalf, duplex, split};
use tokio::sync::mpsc;
use tokio::task::AbortHandle;
use tokio::time::{Instant, sleep, sleep_until};

use crate::support::Link;

pub async fn nap(millis: u64) {
    sleep(Duration::from_millis(millis)).await;
}

#[derive(Clone, Copy)]
pub struct Network {
    /// In each direction.
    pub delay_millis: u64,
    /// `None` for no limit. A sender's socket has room for any amount, as if its buffer were huge.
    pub bytes_a_milli: Option<usize>,
}

impl Network {
    pub const fn delayed(delay_millis: u64) -> Self {
        Self { delay_millis, bytes_a_milli: None }
    }

    async fn carry(self, mut from: ReadHalf<DuplexStream>, mut to: WriteHalf<DuplexStream>) {
        let (tx, mut rx) = mpsc::unbounded_channel();
        let reading = async move {
            let mut buffer = vec![0; 1 << 16];
            while let Ok(count @ 1..) = from.read(&mut buffer).await {
                let _ = tx.send((Instant::now() + Duration::from_millis(self.delay_millis), buffer[..count].to_vec()));
            }
        };
        let writing = async move {
            let mut used = 0;
            while let Some((due, bytes)) = rx.recv().await {
                sleep_until(due).await;
                for piece in bytes.chunks(self.bytes_a_milli.unwrap_or(usize::MAX)) {
                    let _ = to.write_all(piece).await;
                    used += piece.len();
                    if let Some(rate) = self.bytes_a_milli.filter(|&rate| used >= rate) {
                        used -= rate;
                        nap(1).await;
                    }
                }
            }
            let _ = to.shutdown().await;
        };
        tokio::join!(reading, writing);
    }

    /// Two sockets, and the means to cut the link between them.
    pub fn pipe(self) -> (DuplexStream, DuplexStream, AbortHandle) {
        let ((here, left), (there, right)) = (duplex(1 << 16), duplex(1 << 16));
        let ((from_left, to_left), (from_right, to_right)) = (split(left), split(right));
        let cable =
            tokio::spawn(async move { tokio::join!(self.carry(from_left, to_right), self.carry(from_right, to_left)) });
        (here, there, cable.abort_handle())
    }

    pub async fn cross<Far: Portable>(self, options: &Options, handle: impl Portable) -> (Far, Link, AbortHandle) {
        let (here, there, cable) = self.pipe();
        let (home, far) = tokio::join!(options.offer(here, handle), options.open(there));
        let (handle, far) = far.unwrap();
        (handle, Link { home: home.unwrap(), far }, cable)
    }
}
