//! The hooks without the `trace` feature. `probes` says what each is for.

use std::task::{Context, Poll};

use crate::chan::{Directions, Exchange, RawHandle};
use crate::location::Origin;

pub(crate) type Envelope<T> = T;

#[inline(always)]
pub(crate) fn allocated<T>(_: &RawHandle<T>, _: Origin) {}

#[inline(always)]
pub(crate) fn revised<T>(_: &RawHandle<T>, _: Origin) {}

#[inline(always)]
pub(crate) fn used<T>(_: &RawHandle<T>) {}

#[inline(always)]
pub(crate) fn freed<T>(_: &RawHandle<T>, _: Origin) {}

#[inline(always)]
pub(crate) fn label_next<T>(_: &RawHandle<T>, _: &'static str) {}

#[inline(always)]
pub(crate) fn posted<T>(_: &RawHandle<T>, message: T, _: Origin) -> T {
    message
}

#[inline(always)]
pub(crate) fn unsent<T>(message: T) -> T {
    message
}

#[inline(always)]
pub(crate) fn permit_taken<T>(_: &RawHandle<T>) {}

#[inline(always)]
pub(crate) fn permit_ended<T>(_: &RawHandle<T>) {}

#[inline(always)]
pub(crate) fn forced<T>(_: &RawHandle<T>) {}

#[inline(always)]
pub(crate) fn values_dropped() {}

pub(crate) type Watched<F> = F;

#[inline(always)]
pub(crate) fn watch_branch<F>(future: F) -> F {
    future
}

#[inline(always)]
pub(crate) fn watch_task<F>(future: F) -> F {
    future
}

pub(crate) struct AllocProbe;

impl AllocProbe {
    #[inline(always)]
    pub(crate) fn new(_: Origin) -> Self {
        Self
    }

    #[inline(always)]
    pub(crate) fn start(&mut self) {}

    #[inline(always)]
    pub(crate) fn allocated<T>(&mut self, _: &RawHandle<T>) {}
}

pub(crate) struct SendProbe;

impl SendProbe {
    #[inline(always)]
    pub(crate) fn new<T>(_: &RawHandle<T>, _: Origin) -> Self {
        Self
    }

    #[inline(always)]
    pub(crate) fn seal<T>(&self, message: T) -> T {
        message
    }

    #[cfg(feature = "stream")]
    #[inline(always)]
    pub(crate) fn start(&mut self) {}

    #[inline(always)]
    pub(crate) fn poll_start(&mut self, _: &mut Context<'_>) -> Poll<()> {
        Poll::Ready(())
    }

    #[inline(always)]
    pub(crate) fn waits_in<W>(&mut self, _: &W) {}

    #[inline(always)]
    pub(crate) fn owns<T>(&mut self, _: &RawHandle<T>) {}

    #[inline(always)]
    pub(crate) fn sent(&mut self) {}

    #[inline(always)]
    pub(crate) fn closed(&mut self) {}
}

pub(crate) struct ReceiveProbe;

impl ReceiveProbe {
    #[inline(always)]
    pub(crate) fn new<T>(_: &RawHandle<T>, _: Origin) -> Self {
        Self
    }

    #[inline(always)]
    pub(crate) fn start(&mut self) {}

    #[inline(always)]
    pub(crate) fn poll_start(&mut self, _: &mut Context<'_>) -> Poll<()> {
        Poll::Ready(())
    }

    #[inline(always)]
    pub(crate) fn waits_in<W>(&mut self, _: &W) {}

    #[inline(always)]
    pub(crate) fn owns<T>(&mut self, _: &RawHandle<T>, _: Directions) {}

    #[inline(always)]
    pub(crate) fn poll_start_request<M, R>(
        &mut self,
        _: &mut SendProbe,
        _: &Exchange<M, R>,
        _: &RawHandle<R>,
        _: &mut Context<'_>,
    ) -> Poll<()> {
        Poll::Ready(())
    }

    #[inline(always)]
    pub(crate) fn open<T>(&mut self, message: T) -> T {
        message
    }

    #[inline(always)]
    pub(crate) fn closed(&mut self) {}
}

pub(crate) struct WaitProbe;

impl WaitProbe {
    #[inline(always)]
    pub(crate) fn for_buffer<T>(_: &RawHandle<T>, _: Origin) -> Self {
        Self
    }

    #[inline(always)]
    pub(crate) fn for_closing<T>(_: &RawHandle<T>, _: Origin) -> Self {
        Self
    }

    #[inline(always)]
    pub(crate) fn start(&mut self) {}

    #[inline(always)]
    pub(crate) fn poll_start(&mut self, _: &mut Context<'_>) -> Poll<()> {
        Poll::Ready(())
    }

    #[inline(always)]
    pub(crate) fn waits_in<W>(&mut self, _: &W) {}

    #[inline(always)]
    pub(crate) fn end(&mut self) {}
}
