//! A `Checkpoint` without the `explore` feature.

use std::task::{Context, Poll};

use crate::location::Origin;

pub(crate) struct Checkpoint;

impl Checkpoint {
    #[inline(always)]
    pub(crate) fn new(_: Option<Origin>) -> Self {
        Self
    }

    #[inline(always)]
    pub(crate) fn poll(&mut self, _: &mut Context<'_>) -> Poll<()> {
        Poll::Ready(())
    }
}
