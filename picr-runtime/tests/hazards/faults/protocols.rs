//! The protocols. Each ends by itself whichever process is lost, if the runtime closes what it should.

use picr_runtime::__private::{self as rt, Either, EndOfProcess, Pair, branch};
use picr_runtime::{Affine, Closed, In, Out, ReplyChannel, Shared, Unique};

use super::{Process, Run, explore};
use crate::support::task::Task;
use crate::support::token::Token;
use crate::support::{SITE, SITES};

const UNBOUNDED: usize = usize::MAX;

type Request<R> = (Token, Affine<R>);

async fn serve<R>(run: &Run, requests: Shared<Request<R>, In>, answer: fn(Token) -> R) -> Result<(), Closed> {
    while let Ok((token, reply)) = run.at(requests.recv()).await {
        let _ = run.at(rt::send_or(reply, answer(token), SITE)).await;
    }
    Ok(())
}

/// Asks two servers on one reply channel: the first in one wait, the second in two.
async fn client(
    run: &Run,
    number: usize,
    time: Shared<Request<Token>, Out>,
    date: Shared<Request<Vec<Token>>, Out>,
) -> Result<(), Closed> {
    let (owner, share) = run.at(rt::alloc(SITE)).await.split();
    let (token, channel) = run.at(rt::request(&time, (run.tokens.make(number), share), owner, SITES)).await?;
    let (owner, share) = channel.revise().split();
    run.at(rt::send(&date, (token, share), SITE)).await?;
    let (tokens, channel) = run.at(rt::receive(owner, SITE)).await?;
    channel.free();
    run.check(tokens[0].number(), number);
    Ok(())
}

fn time_and_date(run: &Run) -> Vec<Process<'_>> {
    let ((time, times), (date, dates)) = (Shared::new().split(), Shared::new().split());
    let servers = [Task::new(serve(run, times, |token| token)), Task::new(serve(run, dates, |token| vec![token]))];
    (0..3).map(|number| Task::new(client(run, number, time.clone(), date.clone()))).chain(servers).collect()
}

#[test]
fn clients_that_revise_their_reply_channels() {
    explore(UNBOUNDED, 3, time_and_date);
}

#[test]
fn clients_that_take_turns_on_a_full_heap() {
    explore(3, 3, time_and_date);
}

#[test]
fn branches_of_a_nested_parallel_composition() {
    explore(UNBOUNDED, 3, |run| {
        let ((time, times), (date, dates)) = (Shared::new().split(), Shared::new().split());
        let [inner, outer, apart] = [0, 1, 2].map(|number| client(run, number, time.clone(), date.clone()));
        let nested = async move {
            let server = branch(async { serve(run, times, |token| token).await.map(EndOfProcess) });
            run.at(rt::par(Pair(branch(async { inner.await.map(EndOfProcess) }), server))).await.map(EndOfProcess)
        };
        let joined = async move {
            run.at(rt::par(Pair(branch(nested), branch(async { outer.await.map(EndOfProcess) })))).await.map(drop)
        };
        vec![Task::new(joined), Task::new(apart), Task::new(serve(run, dates, |token| vec![token]))]
    });
}

#[test]
fn workers_and_clients_that_time_out_and_retry() {
    explore(UNBOUNDED, 4, |run| {
        let (pool, jobs) = Shared::<Request<Token>>::new().split();
        let worker = |jobs: Shared<Request<Token>, In>| async move {
            loop {
                match run.impatiently(jobs.recv()).await {
                    Some(Ok((token, reply))) => reply.post(token),
                    Some(Err(_)) => return Ok(()),
                    None => {}
                }
            }
        };
        let client = |pool: Shared<Request<Token>, Out>, first: usize| async move {
            let (mut replies, mut answered) = (ReplyChannel::new(), 0);
            for attempt in (first..).step_by(2) {
                let request = pool.request(&mut replies, |reply| (run.tokens.make(attempt), reply));
                if let Some(answer) = run.impatiently(request).await {
                    run.check(answer?.number(), attempt);
                    answered += 1;
                }
                if answered == 2 {
                    break;
                }
            }
            Ok(())
        };
        let workers = [Task::new(worker(jobs.clone())), Task::new(worker(jobs))];
        [Task::new(client(pool.clone(), 0)), Task::new(client(pool, 1))].into_iter().chain(workers).collect()
    });
}

#[test]
fn gathering_and_then_scattering_on_one_channel() {
    explore(UNBOUNDED, 3, |run| {
        let (work, jobs) = Shared::<Affine<Token, Out>>::new().split();
        let (results, inbox) = Shared::<Affine<Vec<Token>, In>>::new().split();
        let worker = |jobs: Shared<Affine<Token, Out>, In>, inbox: Shared<Affine<Vec<Token>, In>, In>| async move {
            let reply = run.at(Affine::from(jobs).recv()).await?;
            run.at(reply.send(run.tokens.make(5))).await?;
            let result = run.at(Affine::from(inbox).recv()).await?;
            run.check(run.at(result.recv()).await?[0].number(), 10);
            Ok(())
        };
        let owner = async move {
            let (owner, shares) = rt::split::<_, Unique<_, 2>, rt::Shares<_, Out, 2>>(run.at(rt::alloc(SITE)).await);
            let (first, second) = rt::split::<_, Affine<_, Out>, Affine<_, Out>>(shares);
            run.at(work.send(first)).await?;
            work.post(second);
            let (first, owner) = run.at(owner.recv()).await?;
            let (second, channel) = run.at(owner.recv()).await?;
            let sum = first.number() + second.number();
            run.check(sum, 10);

            let (owner, first) = channel.revise().split();
            let (owner, second) = owner.split();
            results.post(first.into());
            results.post(second.into());
            let owner = run.at(owner.send(vec![run.tokens.make(sum)])).await?;
            run.at(owner.send(vec![run.tokens.make(sum)])).await?.free();
            Ok(())
        };
        vec![Task::new(owner), Task::new(worker(jobs.clone(), inbox.clone())), Task::new(worker(jobs, inbox))]
    });
}

#[test]
fn a_broker_that_selects_and_delegates() {
    explore(UNBOUNDED, 2, |run| {
        let ((left, lefts), (right, rights)) = (Shared::new().split(), Shared::new().split());
        let (backend, requests) = Shared::new().split();
        let broker = async move {
            loop {
                let arms = Pair(rt::shared_arm(&lefts, SITE), rt::shared_arm(&rights, SITE));
                match run.at(rt::select(arms)).await {
                    Some(Either::Left(request)) => backend.post(request),
                    Some(Either::Right(request)) => run.at(backend.send(request)).await?,
                    None => return Ok(()),
                }
            }
        };
        let client = |broker: Shared<Request<Token>, Out>, number: usize| async move {
            let (owner, share) = Unique::new().split();
            run.at(broker.send((run.tokens.make(number), share))).await?;
            let mut watch = rt::watch(owner);
            let channel = loop {
                match run.impatiently(rt::select(rt::counted_arm(&mut watch, SITE))).await {
                    Some(Some(token)) => {
                        run.check(token.number(), number);
                        break watch.used();
                    }
                    Some(None) => break watch.closed(),
                    None => watch = rt::watch(watch.unused()),
                }
            };
            channel.revise::<u8>().free();
            Ok(())
        };
        let server = Task::new(serve(run, requests, |token| token));
        vec![Task::new(broker), server, Task::new(client(left, 0)), Task::new(client(right, 1))]
    });
}

#[test]
fn a_server_that_forks_for_each_request_and_calls_itself() {
    enum Step {
        Accept(Shared<Request<Token>, In>),
        Return(u8, Token),
    }

    explore(UNBOUNDED, 3, |run| {
        let (server, requests) = Shared::new().split();
        let unfoldings = rt::recursion(Step::Accept(requests), move |step, again| async move {
            match step {
                Step::Accept(requests) => {
                    let Ok((token, reply)) = run.at(requests.recv()).await else { return Ok(None) };
                    again.fork(Step::Accept(requests));
                    let token: Option<Token> = run.at(again.call(Step::Return(1, token))).await?;
                    let _ = run.at(reply.send(token.unwrap())).await;
                    Ok::<_, Closed>(None)
                }
                Step::Return(0, token) => Ok(Some(token)),
                Step::Return(depth, token) => run.at(again.call(Step::Return(depth - 1, token))).await,
            }
        });
        let client = |server: Shared<Request<Token>, Out>, number: usize| async move {
            let token = run.tokens.make(number);
            run.check(run.at(server.request(&mut ReplyChannel::new(), |reply| (token, reply))).await?.number(), number);
            Ok(())
        };
        let clients = (0..3).map(|number| Task::new(client(server.clone(), number)));
        clients.chain([Task::new(async { run.at(unfoldings).await.map(drop) })]).collect()
    });
}
