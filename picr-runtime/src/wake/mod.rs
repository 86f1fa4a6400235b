//! picr's own wakers, which wake a process without a trip through tokio's scheduler.
//!
//! A branch of a `|` or an unfolding is woken by a bit in a `page`. An inline server lives in an
//! `inline_task`, whose waker hands it to the `caller` that is queueing a request, if there is one.
//! Channels clone and wake every waker through the functions here, which know both kinds.

mod caller;
#[allow(unsafe_code)]
mod inline_task;
#[allow(unsafe_code)]
mod page;

pub(crate) use caller::{Depth, request};
pub(crate) use inline_task::{TaskRef, is_in_use};
pub(crate) use page::{PAGE_SIZE, WakerPage, clone, wake, wake_caller};
