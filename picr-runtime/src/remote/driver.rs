//! The task of a connection. It runs the multiplexer and the lanes, and ends them in order.

use std::any::Any;
use std::future::poll_fn;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::task::{Context, Poll, Waker, ready};
use std::time::Duration;

use futures_util::FutureExt;
use futures_util::future::join;
use tokio::runtime::Handle;
use tokio::sync::watch;
use tokio::task::coop::poll_proceed;
use tokio::time::{Sleep, sleep, timeout};

use super::agenda::{Agenda, Part, Side};
use super::board::{Board, Phase};
use super::connection::{Connection, Status};
use super::error::{Error, ErrorKind, violation};
use super::handshake::Established;
use super::lane::Lane;
use super::mux::{Listener, Mux, silence, without_budget};
use super::port::Port;
use super::socket::Socket;
use crate::heap::Scope;

/// How long a message may wait at the limit of channels, while none is freed.
const PATIENCE_AT_THE_LIMIT: Duration = Duration::from_secs(1);
/// How long the reason for a failure may take to write.
const PATIENCE_AT_THE_END: Duration = Duration::from_secs(1);

fn panicked(payload: Box<dyn Any + Send>) -> Error {
    let text = payload.downcast_ref::<String>().map(String::as_str).or(payload.downcast_ref::<&str>().copied());
    ErrorKind::Unsendable.because(format_args!("a panic while relaying a message: {}", text.unwrap_or("no message")))
}

pub(super) struct Driver {
    /// `None` once the connection has ended.
    mux: Option<Mux>,
    listener: Listener,
    socket: Socket,
    agenda: Agenda,
    board: Board,
    /// By side, and then by number.
    lanes: [Vec<Option<Box<Lane>>>; 2],
    busy_lanes: usize,
    timeout: Duration,
    stall: Option<Pin<Box<Sleep>>>,
    /// Set when either side has begun to end the connection.
    deadline: Option<Pin<Box<Sleep>>>,
    status: Arc<Status>,
    /// Last, since dropping it tells the user that every handle has been let go.
    _running: watch::Sender<()>,
}

impl Driver {
    pub(super) fn spawn(established: Established) -> Result<Connection, Error> {
        let Established { mux, listener, socket, board, first_port, first, timeout } = established;
        let agenda = Agenda::default();
        agenda.add(Part::Mux);
        agenda.add(Part::Listener);
        let (connection, status, running) = Connection::new(agenda.add(Part::Control));
        let mut driver = Self {
            mux: Some(mux),
            listener,
            socket,
            agenda,
            board,
            lanes: Default::default(),
            busy_lanes: 0,
            timeout,
            stall: None,
            deadline: None,
            status,
            _running: running,
        };
        driver.add_lane(first.side, first.ticket.lane, first_port)?;
        driver.board.starts.push(first);
        driver.tidy()?;
        tokio::spawn(Scope::inherited(driver.run()));
        Ok(connection)
    }

    async fn run(mut self) {
        let poll = |cx: &mut Context<'_>| {
            catch_unwind(AssertUnwindSafe(|| self.poll(cx))).unwrap_or_else(|panic| Poll::Ready(Err(panicked(panic))))
        };
        let outcome = poll_fn(poll).await;
        let outcome = self.end(outcome);
        self.socket.state().push_farewell(&outcome);
        let socket = self.socket.clone();
        let shutdown = poll_fn(|cx| socket.state().poll_shutdown(cx));
        match outcome.map_err(|error| error.kind()) {
            Ok(()) => {
                let farewell = join(shutdown, poll_fn(|cx| socket.state().poll_farewell(cx))).map(|both| both.1);
                let verdict = timeout(self.timeout, farewell).await;
                self.status.fail(&verdict.unwrap_or_else(|_| Err(silence(self.timeout))));
            }
            Err(ErrorKind::Disconnected | ErrorKind::TimedOut) => drop(shutdown.now_or_never()),
            Err(_) => drop(timeout(PATIENCE_AT_THE_END, shutdown).await),
        }
    }

    fn poll(&mut self, cx: &mut Context<'_>) -> Poll<Result<(), Error>> {
        loop {
            ready!(poll_proceed(cx)).made_progress();
            let Some((part, waker)) = self.agenda.next(cx.waker()) else { return Poll::Pending };
            if self.poll_part(part, &mut Context::from_waker(&waker))?.is_ready() {
                return Poll::Ready(Ok(()));
            }
            self.tidy()?;
        }
    }

    /// Ready when the connection has ended.
    fn poll_part(&mut self, part: Part, cx: &mut Context<'_>) -> Poll<Result<(), Error>> {
        match part {
            Part::Mux => {
                if let Some(Poll::Ready(outcome)) = self.mux.as_mut().map(|mux| mux.poll(cx)) {
                    self.mux = None;
                    return Poll::Ready(outcome);
                }
                // remoc stops watching for silence at a goodbye.
                if self.socket.state().has_heard_goodbye {
                    self.set_deadline();
                }
            }
            Part::Listener => {
                while let Poll::Ready((number, port)) = self.listener.poll(cx) {
                    self.add_lane(Side::Far, number, port)?;
                }
            }
            Part::Control => self.control(cx)?,
            Part::Lane(side, number) => self.with_lane(side, number, |lane, board| lane.poll(board, cx))?,
        }
        Poll::Pending
    }

    fn control(&mut self, cx: &mut Context<'_>) -> Result<(), Error> {
        if self.board.phase == Phase::Open && self.status.should_leave.load(Ordering::Relaxed) {
            self.enter(Phase::Leaving);
            self.set_deadline();
        }
        let mut has_expired = |timer: &mut Option<Pin<Box<Sleep>>>| {
            timer.as_mut().is_some_and(|timer| timer.as_mut().poll(cx).is_ready())
        };
        if has_expired(&mut self.stall) {
            return Err(self.board.limits.too_many_channels());
        }
        if has_expired(&mut self.deadline) {
            return Err(
                ErrorKind::TimedOut.because(format_args!("the connection took over {:?} to close", self.timeout))
            );
        }
        Ok(())
    }

    fn set_deadline(&mut self) {
        if self.deadline.is_none() && self.board.phase != Phase::Ended {
            self.deadline = Some(Box::pin(sleep(self.timeout)));
            self.status.control.wake_by_ref();
        }
    }

    fn enter(&mut self, phase: Phase) {
        self.board.phase = phase;
        self.lanes.iter().flatten().flatten().for_each(|lane| lane.waker.wake_by_ref());
    }

    fn add_lane(&mut self, side: Side, number: u32, port: Port) -> Result<(), Error> {
        let (lanes, index) = (&mut self.lanes[side as usize], number as usize);
        if index >= self.board.limits.channels {
            return Err(self.board.limits.too_many_channels());
        }
        lanes.resize_with(lanes.len().max(index + 1), || None);
        if lanes[index].is_some() {
            return Err(violation("the peer opened one lane twice"));
        }
        lanes[index] = Some(Box::new(Lane::new(side, number, port, self.agenda.add(Part::Lane(side, number)))));
        self.status.ports.fetch_add(1, Ordering::Relaxed);
        Ok(())
    }

    fn with_lane(
        &mut self,
        side: Side,
        number: u32,
        change: impl FnOnce(&mut Lane, &mut Board) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let lane = self.lanes[side as usize].get_mut(number as usize).and_then(Option::as_mut);
        let lane = lane.ok_or_else(|| violation("a handle on a lane that was never opened"))?;
        // What follows a failure on its lane is never delivered, or there would be a gap.
        if std::mem::replace(&mut lane.has_failed, true) {
            return Ok(());
        }
        let was_busy = lane.is_busy();
        change(lane, &mut self.board)?;
        lane.has_failed = false;
        self.busy_lanes = self.busy_lanes + usize::from(lane.is_busy()) - usize::from(was_busy);
        Ok(())
    }

    /// Does what a lane has left on the board.
    fn tidy(&mut self) -> Result<(), Error> {
        while let Some(start) = self.board.starts.pop() {
            self.with_lane(start.side, start.ticket.lane, |lane, _| lane.start(start))?;
        }
        for (side, number) in self.board.take_hopeful() {
            self.stall = None;
            self.with_lane(side, number, |lane, _| {
                lane.waker.wake_by_ref();
                Ok(())
            })?;
        }
        if self.board.is_short() {
            self.grow()?;
        } else {
            self.stall = None;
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
        for _ in 0..self.board.growth() {
            let Some(mux) = &self.mux else { return Ok(()) };
            let number = self.board.add_lane();
            self.add_lane(Side::Home, number, mux.open(number))?;
        }
        if self.board.is_short() && self.stall.is_none() {
            self.stall = Some(Box::pin(sleep(PATIENCE_AT_THE_LIMIT)));
            self.status.control.wake_by_ref();
        }
        Ok(())
    }

    /// Runs the parts that `is_wanted`, until none has anything left to do without waiting.
    fn run_until_idle(&mut self, is_wanted: fn(Part) -> bool) -> Result<(), Error> {
        let run = || {
            while let Some((part, waker)) = self.agenda.next(Waker::noop()) {
                if is_wanted(part) {
                    let _ = self.poll_part(part, &mut Context::from_waker(&waker))?;
                    self.tidy()?;
                }
            }
            Ok(())
        };
        catch_unwind(AssertUnwindSafe(|| without_budget(run))).unwrap_or_else(|panic| Err(panicked(panic)))
    }

    /// Writes what remoc has queued, delivers what has arrived, and lets go of every handle.
    fn end(&mut self, mut outcome: Result<(), Error>) -> Result<(), Error> {
        self.socket.state().stop_reading();
        if let Some(mut mux) = self.mux.take() {
            let mut cx = Context::from_waker(Waker::noop());
            let _ = catch_unwind(AssertUnwindSafe(|| without_budget(|| mux.poll(&mut cx))));
        }
        // Before any handle goes, so that whoever sees `Closed` can learn why.
        self.status.fail(&outcome);
        (self.stall, self.deadline) = (None, None);
        self.enter(Phase::Ended);
        outcome = outcome.and(self.run_until_idle(|part| matches!(part, Part::Lane(..))));
        self.status.fail(&outcome);
        self.board.starts.clear();
        self.lanes = Default::default();
        outcome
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
        }
        self.status.fail(&Err(ErrorKind::Disconnected.because("the connection's runtime has shut down")));
    }
}
