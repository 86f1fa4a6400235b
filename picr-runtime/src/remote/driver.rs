//! The task of a connection. It runs the multiplexer and the lanes, and ends them in order.
//!
//! Each poll takes the parts that have been woken from the `ReadyQueue`, and after each does what that has
//! left in the `ConnectionState`. Only then does it write, so one write carries many frames. It counts
//! its own work in place of tokio's budget, which would cut such a batch at a random place.
//!
//! A connection ends when no lane is busy: the two sides say remoc's goodbye, deliver what has arrived, and
//! say their farewells. After a failure the same happens without the goodbye, and each handle gets the cause.

use std::future::poll_fn;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::task::{Context, Poll, Waker};
use std::time::Duration;

use bytes::Bytes;
use futures_util::FutureExt;
use futures_util::future::join;
use tokio::runtime::Handle;
use tokio::sync::watch;
use tokio::time::timeout;

use super::connection::{Connection, Status};
use super::end::End;
use super::error::{Error, ErrorKind, letting_go, panicked, silence, violation};
use super::frame::{Format, Side};
use super::handshake::Established;
use super::lane::Lane;
use super::mux::{Listener, Mux, without_budget};
use super::port::Port;
use super::ready_queue::{Part, ReadyQueue};
use super::shortcut::Address;
use super::socket::Socket;
use super::state::{ConnectionState, Phase};
use super::timer::Timer;
use crate::heap::Scope;

/// How long a message may wait at the limit of channels, while none is freed and no request is open.
const PATIENCE_AT_THE_LIMIT: Duration = Duration::from_secs(1);
/// How long the reason for a failure may take to write.
const PATIENCE_AT_THE_END: Duration = Duration::from_secs(1);
/// A lane that has not been needed for a whole period is given back.
const IDLE_PERIOD: Duration = Duration::from_secs(5);
/// How many lanes are polled before the task yields, and for how many another part counts.
const WORK_IN_A_TURN: usize = 384;
const WORK_OF_OTHER_PARTS: usize = 24;
/// After so many lanes it writes what it has, so that the peer can work on that while this side goes on.
const WORK_IN_A_WRITE: usize = 24;

pub(super) struct Driver {
    /// `None` once the connection has ended.
    mux: Option<Mux>,
    mux_waker: Waker,
    listener: Listener,
    listener_waker: Waker,
    socket: Socket,
    /// Empty between polls, and kept for its memory.
    short_messages: Vec<(Address, Bytes)>,
    ready: ReadyQueue,
    state: ConnectionState,
    /// By side, and then by number.
    lanes: [Vec<Option<Box<Lane>>>; 2],
    busy_lanes: usize,
    timeout: Duration,
    stall: Timer,
    idle: Timer,
    /// Runs once either side has begun to end the connection.
    deadline: Timer,
    status: Arc<Status>,
    /// Last, since dropping it tells the user that every handle has been let go.
    _running: watch::Sender<()>,
}

impl Driver {
    /// `served` is this side's end of the handle that is served.
    pub(super) fn spawn(established: Established, served: Box<dyn End>) -> Result<Connection, Error> {
        let Established { mux, listener, socket, state, first_port, mut first, timeout } = established;
        let ready = ReadyQueue::default();
        let (mux_waker, listener_waker) = (ready.add(Part::Mux), ready.add(Part::Listener));
        socket.state().set_input_waker(ready.add(Part::Input));
        let (connection, status, running) = Connection::new(ready.add(Part::Control));
        let mut driver = Self {
            mux: Some(mux),
            mux_waker,
            listener,
            listener_waker,
            socket,
            short_messages: Vec::new(),
            ready,
            state,
            lanes: Default::default(),
            busy_lanes: 0,
            timeout,
            stall: Timer::default(),
            idle: Timer::default(),
            deadline: Timer::default(),
            status,
            _running: running,
        };
        driver.add_lane(first.side, first.ticket.lane, first_port)?;
        first.end = Ok(served);
        driver.state.starts.push(first);
        driver.tidy()?;
        tokio::spawn(Scope::inherited(driver.run()));
        Ok(connection)
    }

    async fn run(mut self) {
        let outcome = poll_fn(|cx| {
            let polled = catch_unwind(AssertUnwindSafe(|| without_budget(|| self.poll(cx))));
            polled.unwrap_or_else(|panic| Poll::Ready(Err(panicked(panic))))
        });
        let outcome = outcome.await;
        let outcome = self.end(outcome);
        self.socket.state().push_farewell(outcome.as_ref().err().or(self.state.losses.peers.as_ref()));
        let socket = self.socket.clone();
        let shutdown = poll_fn(|cx| socket.state().poll_shutdown(cx));
        match outcome.map_err(|error| error.kind()) {
            Ok(()) => {
                self.status.fail(&self.state.losses.own.take().map_or(Ok(()), Err));
                let farewell = join(shutdown, poll_fn(|cx| socket.state().poll_farewell(cx))).map(|both| both.1);
                let verdict = timeout(self.timeout, farewell).await;
                self.status.fail(&verdict.unwrap_or_else(|_| Err(silence(self.timeout))));
            }
            Err(ErrorKind::Disconnected | ErrorKind::TimedOut) => drop(shutdown.now_or_never()),
            Err(_) => drop(timeout(PATIENCE_AT_THE_END, shutdown).await),
        }
    }

    fn poll(&mut self, cx: &mut Context<'_>) -> Poll<Result<(), Error>> {
        let mut work = 0;
        while let Some((part, waker)) = self.ready.next(cx.waker()) {
            if self.poll_part(part, &mut Context::from_waker(&waker))?.is_ready() {
                return Poll::Ready(Ok(()));
            }
            self.tidy()?;
            let is_lane = matches!(part, Part::Lane(..));
            work += if is_lane { 1 } else { WORK_OF_OTHER_PARTS };
            if work >= WORK_IN_A_TURN {
                cx.waker().wake_by_ref();
                break;
            }
            if is_lane && work % WORK_IN_A_WRITE == 0 {
                self.flush();
            }
        }
        self.flush();
        Poll::Pending
    }

    fn flush(&mut self) {
        let _ = self.socket.state().poll_flush(&mut Context::from_waker(&self.mux_waker));
    }

    /// Ready when the connection has ended.
    fn poll_part(&mut self, part: Part, cx: &mut Context<'_>) -> Poll<Result<(), Error>> {
        match part {
            Part::Input => {
                if self.socket.state().poll_input(cx).is_ready() {
                    self.mux_waker.wake_by_ref();
                }
                self.hand_out_short_messages()?;
            }
            Part::Mux => {
                self.state.mux_polls += 1;
                let polled = self.mux.as_mut().map_or(Poll::Pending, |mux| mux.poll(cx));
                self.hand_out_short_messages()?;
                if polled.is_ready() {
                    self.mux = None;
                    return polled;
                }
                if self.socket.state().has_heard_goodbye && !self.deadline.is_running() {
                    self.status.control.wake_by_ref();
                }
            }
            Part::Listener => self.accept_lanes()?,
            Part::Control => self.control(cx)?,
            Part::Lane(side, number) => self.poll_lane(side, number, cx)?,
        }
        Poll::Pending
    }

    fn hand_out_short_messages(&mut self) -> Result<(), Error> {
        let mut messages = std::mem::take(&mut self.short_messages);
        self.socket.state().take_short_messages(&mut messages);
        for (Address { side, lane, after }, message) in messages.drain(..) {
            self.with_lane(side, lane, |lane, _| {
                lane.receive_short(after, message);
                Ok(())
            })?;
        }
        self.short_messages = messages;
        Ok(())
    }

    fn accept_lanes(&mut self) -> Result<(), Error> {
        while let Poll::Ready((number, port)) = self.listener.poll(&mut Context::from_waker(&self.listener_waker)) {
            self.add_lane(Side::Far, number, port)?;
        }
        Ok(())
    }

    fn poll_lane(&mut self, side: Side, number: u32, cx: &mut Context<'_>) -> Result<(), Error> {
        // It may have been woken before it was given back.
        let slot = &mut self.lanes[side as usize][number as usize];
        let Some(lane) = slot else { return Ok(()) };
        let was_busy = lane.is_busy();
        lane.poll(&mut self.state, cx)?;
        self.busy_lanes = self.busy_lanes + usize::from(lane.is_busy()) - usize::from(was_busy);
        if lane.is_closed() && self.state.phase != Phase::Ended {
            *slot = None;
            self.status.ports.fetch_sub(1, Ordering::Relaxed);
            match side {
                Side::Home => self.state.lanes.closed(number),
                Side::Far => self.state.abandoned.forget(number),
            }
        }
        Ok(())
    }

    fn is_stalled(&self) -> bool {
        self.state.lanes.is_short() && self.state.open_requests == 0
    }

    fn has_spare_lanes(&self) -> bool {
        self.state.lanes.has_spare() && self.state.agreed.format == Format::Two
    }

    /// Acts on the user's requests, and runs the timers.
    fn control(&mut self, cx: &mut Context<'_>) -> Result<(), Error> {
        let requested = self.status.requested();
        if requested > self.state.phase {
            self.enter(requested);
        }
        let is_ending = self.state.phase == Phase::Leaving || self.socket.state().has_heard_goodbye;
        if is_ending && self.deadline.has_expired(self.timeout, cx) {
            return Err(
                ErrorKind::TimedOut.because(format_args!("the connection took over {:?} to close", self.timeout))
            );
        }
        if self.is_stalled() && self.stall.has_expired(PATIENCE_AT_THE_LIMIT, cx) {
            self.stall.stop();
            for (side, number) in self.state.lanes.take_waiting() {
                self.with_lane(side, number, Lane::give_up_waiting)?;
            }
        }
        if (self.has_spare_lanes() || self.idle.is_running()) && self.idle.has_expired(IDLE_PERIOD, cx) {
            self.idle.stop();
            for number in self.state.lanes.take_idle() {
                self.with_lane(Side::Home, number, |lane, _| {
                    lane.give_back();
                    Ok(())
                })?;
            }
        }
        Ok(())
    }

    fn enter(&mut self, phase: Phase) {
        self.state.phase = phase;
        for lane in self.lanes.iter().flatten().flatten() {
            lane.waker.wake_by_ref();
        }
    }

    fn add_lane(&mut self, side: Side, number: u32, port: Port) -> Result<(), Error> {
        let is_first = self.lanes.iter().all(Vec::is_empty);
        let (lanes, index) = (&mut self.lanes[side as usize], number as usize);
        if index >= self.state.agreed.limits.channels {
            return Err(self.state.agreed.limits.too_many_channels());
        }
        lanes.resize_with(lanes.len().max(index + 1), || None);
        if lanes[index].is_some() {
            return Err(violation("the peer opened one lane twice"));
        }
        lanes[index] =
            Some(Box::new(Lane::new(side, number, port, self.ready.add(Part::Lane(side, number)), is_first)));
        self.status.ports.fetch_add(1, Ordering::Relaxed);
        Ok(())
    }

    fn with_lane(
        &mut self,
        side: Side,
        number: u32,
        change: impl FnOnce(&mut Lane, &mut ConnectionState) -> Result<(), Error>,
    ) -> Result<(), Error> {
        // In format 2 a message may name a lane right behind the request to open it.
        if self.lanes[side as usize].get(number as usize).is_none_or(Option::is_none) {
            self.accept_lanes()?;
        }
        let lane = self.lanes[side as usize].get_mut(number as usize).and_then(Option::as_mut);
        let lane = lane.ok_or_else(|| violation("a handle on a lane that was never opened"))?;
        let was_busy = lane.is_busy();
        change(lane, &mut self.state)?;
        self.busy_lanes = self.busy_lanes + usize::from(lane.is_busy()) - usize::from(was_busy);
        Ok(())
    }

    /// Does what a part has left to be done.
    fn tidy(&mut self) -> Result<(), Error> {
        while let Some(start) = self.state.starts.pop() {
            self.with_lane(start.side, start.ticket.lane, |lane, _| lane.start(start))?;
        }
        if self.state.lanes.has_news() {
            self.stall.stop();
            for (side, number) in self.state.lanes.take_waiting() {
                if let Some(lane) = &self.lanes[side as usize][number as usize] {
                    lane.waker.wake_by_ref();
                }
            }
        }
        if self.state.lanes.is_short() {
            self.grow()?;
        }
        if !self.is_stalled() {
            self.stall.stop();
        }
        if self.is_stalled() && !self.stall.is_running() || self.has_spare_lanes() && !self.idle.is_running() {
            self.status.control.wake_by_ref();
        }
        // New handles come only in messages on the old ones, so none ever will.
        if self.busy_lanes == 0
            && let Some(mux) = &mut self.mux
        {
            mux.say_goodbye();
        }
        Ok(())
    }

    fn grow(&mut self) -> Result<(), Error> {
        for _ in 0..self.state.lanes.growth(self.state.agreed.limits.channels) {
            let Some(mux) = &self.mux else { return Ok(()) };
            let number = self.state.lanes.add_lane();
            self.add_lane(Side::Home, number, mux.open(number, false))?;
        }
        Ok(())
    }

    /// Runs the parts that `is_wanted`, until none has anything left to do without waiting. A failure on one
    /// lane does not keep another from delivering.
    fn run_until_idle(&mut self, is_wanted: fn(Part) -> bool) -> Result<(), Error> {
        let mut outcome = Ok(());
        while let Some((part, waker)) = self.ready.next(Waker::noop()) {
            if is_wanted(part) {
                let step = || match self.poll_part(part, &mut Context::from_waker(&waker)) {
                    Poll::Ready(Err(error)) => Err(error),
                    _ => self.tidy(),
                };
                let stepped = catch_unwind(AssertUnwindSafe(|| without_budget(step)));
                outcome = outcome.and(stepped.unwrap_or_else(|panic| Err(panicked(panic))));
            }
        }
        outcome
    }

    /// Writes what remoc has queued, delivers what has arrived, and lets go of every handle.
    fn end(&mut self, mut outcome: Result<(), Error>) -> Result<(), Error> {
        self.socket.state().stop_reading();
        if let Some(mut mux) = self.mux.take() {
            let _ = catch_unwind(AssertUnwindSafe(|| mux.poll(&mut Context::from_waker(Waker::noop()))));
        }
        self.state.mux_polls += 1;
        // Before any handle goes, so that whoever sees `Closed` can learn why.
        self.status.fail(&outcome);
        self.enter(Phase::Ended);
        outcome = outcome.and(self.run_until_idle(|part| matches!(part, Part::Lane(..))));
        self.status.fail(&outcome);
        self.let_go(outcome.as_ref().err());
        outcome
    }

    fn let_go(&mut self, cause: Option<&Error>) {
        self.status.has_overfilled.store(self.state.has_overfilled, Ordering::Relaxed);
        letting_go(cause, || {
            self.state.starts.clear();
            self.lanes = Default::default();
        });
    }
}

impl Drop for Driver {
    /// The runtime is shutting down, as it does when `main` returns. Like a `BufWriter`, this writes
    /// what it can without waiting: the last messages, the lent ones that go back, and the goodbye.
    fn drop(&mut self) {
        if self.mux.is_none() {
            return;
        }
        if Handle::try_current().is_ok() && !std::thread::panicking() {
            self.socket.state().stop_reading();
            self.enter(Phase::Leaving);
            let _ = self.run_until_idle(|part| matches!(part, Part::Mux | Part::Lane(..)));
            without_budget(|| self.flush());
        }
        let error = ErrorKind::Disconnected.because("the connection's runtime has shut down");
        self.status.fail(&Err(error.clone()));
        self.let_go(Some(&error));
    }
}
