use std::time::Duration;

use picr::Heap;
use picr::remote::{Connection, Options, Portable};
use tokio::io::duplex;
use tokio::time::{sleep, timeout};

/// Declares tests on a paused clock, which fail if they hang or leave a channel live.
macro_rules! scenarios {
    ($(async fn $name:ident() $body:block)*) => {$(
        #[tokio::test(start_paused = true)]
        async fn $name() {
            $crate::support::checked(async $body).await;
        }
    )*};
}
pub(crate) use scenarios;

pub async fn checked(scenario: impl Future<Output = ()>) {
    let heap = Heap::new();
    timeout(Duration::from_secs(120), heap.scope(scenario)).await.expect("the scenario hangs");
    sleep(Duration::from_secs(1)).await;
    assert_eq!(heap.stats().live, 0, "channels are left");
}

/// On a paused clock, this ends when nothing else can run.
pub async fn settle() {
    sleep(Duration::from_millis(1)).await;
}

/// Longer than a lent message waits at first.
pub async fn linger() {
    sleep(Duration::from_millis(500)).await;
}

pub struct Link {
    pub home: Connection,
    pub far: Connection,
}

impl Link {
    pub async fn ends_well(&self) {
        assert_eq!((self.home.ended().await, self.far.ended().await), (Ok(()), Ok(())));
    }
}

/// The handle as another process gets it.
pub async fn cross<Far: Portable>(handle: impl Portable) -> (Far, Link) {
    cross_with(&Options::new(), &Options::new(), handle).await
}

pub async fn cross_with<Far: Portable>(home: &Options, far: &Options, handle: impl Portable) -> (Far, Link) {
    let (here, there) = duplex(4096);
    let (home, far) = tokio::join!(home.offer(here, handle), far.open(there));
    let (handle, far) = far.unwrap();
    (handle, Link { home: home.unwrap(), far })
}

#[track_caller]
pub fn assert_error(
    outcome: Result<impl std::fmt::Debug, picr::remote::Error>,
    kind: picr::remote::ErrorKind,
    text: &str,
) {
    let error = outcome.unwrap_err();
    assert!(error.kind() == kind && error.to_string().contains(text), "expected {kind:?} with {text:?}: {error:?}");
}

/// SplitMix64.
pub struct Random(pub u64);

impl Random {
    pub fn below(&mut self, bound: u64) -> u64 {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.0 ^ self.0 >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ mixed >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
        (mixed ^ mixed >> 31) % bound
    }
}
