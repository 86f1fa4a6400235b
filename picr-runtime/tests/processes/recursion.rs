//! The order in which unfoldings are dropped.

use std::cell::RefCell;
use std::future::pending;
use std::time::Duration;

use picr_runtime::__private as rt;
use picr_runtime::Closed;
use tokio::task::yield_now;
use tokio::time::timeout;

struct Local<'a>(u32, &'a RefCell<Vec<u32>>);

impl Drop for Local<'_> {
    fn drop(&mut self) {
        self.1.borrow_mut().push(self.0);
    }
}

/// Unfolding `n` calls `2n` and `2n + 1`, down to 7. Unfolding 0 calls 1, and gives up after a second.
fn tree(first: u32, dropped: &RefCell<Vec<u32>>) -> impl Future<Output = Result<(), Closed>> {
    rt::recursion(first, move |number, again| async move {
        let _local = Local(number, dropped);
        match number {
            0 => {
                assert!(timeout(Duration::from_secs(1), again.call(1)).await.is_err());
                yield_now().await;
                Ok(())
            }
            1..4 => tokio::try_join!(biased; again.call(2 * number), again.call(2 * number + 1)).map(drop),
            _ => pending().await,
        }
    })
}

#[tokio::test(start_paused = true)]
async fn dropping_a_recursion_drops_callees_first() {
    let dropped = RefCell::default();
    assert!(timeout(Duration::from_secs(1), tree(1, &dropped)).await.is_err());
    assert_eq!(dropped.take(), [4, 5, 2, 6, 7, 3, 1]);
}

#[tokio::test(start_paused = true)]
async fn dropping_a_call_drops_its_callees_first() {
    let dropped = RefCell::default();
    assert_eq!(tree(0, &dropped).await, Ok(()));
    assert_eq!(dropped.take(), [4, 5, 2, 6, 7, 3, 1, 0]);
}
