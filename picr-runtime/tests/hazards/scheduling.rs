//! Processes that exchange messages for ever still share their thread.

use std::time::Duration;

use picr_runtime::__private::{self as rt, EndOfProcess, Pair, branch};
use picr_runtime::{Affine, Closed, ReplyChannel, Shared};
use tokio::task::yield_now;

use crate::support::task::Task;
use crate::support::token::{Token, Tokens};
use crate::support::{SITE, audited};

/// Counts the rounds of an endless loop, so that one that never yields fails rather than hangs.
#[derive(Default)]
struct Rounds(u32);

impl Rounds {
    fn one_more(&mut self) -> bool {
        self.0 += 1;
        assert!(self.0 < 2_000_000, "the loop never yielded");
        true
    }
}

/// Runs `endless` on one thread, until a timer fires and it is aborted.
fn assert_yields<F: Future<Output: Send> + Send + 'static>(endless: impl FnOnce(Tokens) -> F) {
    audited(|tokens| {
        tokio::runtime::Builder::new_current_thread().enable_time().build().unwrap().block_on(async {
            let task = rt::spawn(endless(tokens.clone()));
            yield_now().await;
            tokio::time::sleep(Duration::from_millis(2)).await;
            task.abort();
            assert!(task.await.is_err_and(|error| error.is_cancelled()));
        });
    });
}

type Endless = Result<EndOfProcess<()>, Closed>;

/// A client and a server that pass one token back and forth.
fn ping_pong(tokens: &Tokens) -> (impl Future<Output = Endless> + use<>, impl Future<Output = Endless> + use<>) {
    let (server, requests) = Shared::<(Token, Affine<Token>)>::new().split();
    let mut token = tokens.make(0);
    let ping = async move {
        let (mut replies, mut rounds) = (ReplyChannel::new(), Rounds::default());
        while rounds.one_more() {
            token = server.request(&mut replies, |reply| (token, reply)).await?;
        }
        Ok(EndOfProcess(()))
    };
    let pong = async move {
        loop {
            let (token, reply) = requests.recv().await?;
            reply.send(token).await?;
        }
    };
    (ping, pong)
}

#[test]
fn ping_pong_between_tasks_yields() {
    assert_yields(|tokens| async move {
        let (ping, pong) = ping_pong(&tokens);
        rt::spawn(pong);
        ping.await
    });
}

#[test]
fn ping_pong_between_branches_yields() {
    assert_yields(|tokens| {
        let (ping, pong) = ping_pong(&tokens);
        rt::par(Pair(branch(ping), branch(pong)))
    });
}

#[test]
fn ping_pong_between_nested_branches_yields() {
    assert_yields(|tokens| {
        let ((ping, pong), (other_ping, other_pong)) = (ping_pong(&tokens), ping_pong(&tokens));
        let left = async { rt::par(Pair(branch(ping), branch(other_pong))).await.map(EndOfProcess) };
        let right = async { rt::par(Pair(branch(other_ping), branch(pong))).await.map(EndOfProcess) };
        rt::par(Pair(branch(left), branch(right)))
    });
}

#[test]
fn receives_that_never_wait_yield() {
    for is_select in [false, true] {
        assert_yields(|tokens| async move {
            let (channel, mut token, mut rounds) = (Shared::new(), tokens.make(0), Rounds::default());
            while rounds.one_more() {
                channel.post(token);
                token = match is_select {
                    true => rt::select(rt::shared_arm(&channel, SITE)).await.unwrap(),
                    false => channel.recv().await.unwrap(),
                };
            }
        });
    }
}

#[test]
fn sends_that_are_always_closed_yield() {
    assert_yields(|tokens| async move {
        let (channel, mut token, mut rounds) = (Shared::new(), tokens.make(0), Rounds::default());
        while rounds.one_more() {
            token = channel.send(token).await.unwrap_err().into_inner();
        }
    });
}

#[test]
fn endless_forking_yields() {
    assert_yields(|tokens| {
        rt::recursion((Rounds::default(), tokens.make(0), Shared::<()>::new()), |mut state, again| async move {
            state.0.one_more();
            again.fork(state);
            Ok::<_, Closed>(())
        })
    });
}

#[test]
fn busy_branches_yield_without_tokio_and_starve_no_sibling() {
    audited(|tokens| {
        let (ping, pong) = ping_pong(tokens);
        let (sender, receiver) = Shared::<Token>::new().split();
        let quiet = branch(async { receiver.recv().await.map(drop).map(EndOfProcess) });
        let mut task = Task::parked(rt::par(Pair(Pair(branch(ping), branch(pong)), quiet)));
        assert!(task.is_woken());
        sender.post(tokens.make(1));
        assert!(task.poll().is_pending());
        assert_eq!(tokens.live(), 1);
    });
}

#[test]
fn requests_that_are_always_closed_yield() {
    assert_yields(|_| async {
        let (server, mut replies, mut rounds) =
            (Shared::<Affine<Token>>::new(), ReplyChannel::new(), Rounds::default());
        while rounds.one_more() {
            assert!(server.request(&mut replies, |reply| reply).await.is_err());
        }
    });
}
