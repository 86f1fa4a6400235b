//! Protocols on buffers, permits, weak handles and answers.

use picr_runtime::{Affine, Closed, In, Out, Shared};

use super::{Run, explore};
use crate::support::task::Task;
use crate::support::token::Token;

const UNBOUNDED: usize = usize::MAX;

type Request = (Token, Affine<Token>);

#[test]
fn producers_that_send_reserve_and_time_out_on_a_small_buffer() {
    explore(UNBOUNDED, 6, |run| {
        let (sender, receiver) = Shared::<Token>::bounded(2).split();
        let producer = |sender: Shared<Token, Out>, parity: usize| async move {
            for number in (parity..6).step_by(2) {
                // A send that timed out has not been sent, so trying again doubles nothing.
                while run.impatiently(deliver(run, &sender, number)).await.transpose()?.is_none() {}
            }
            Ok(())
        };
        let consumer = async move {
            let (mut batch, mut next) = (Vec::new(), [0, 1]);
            while run.at(receiver.recv_many(&mut batch, 3)).await > 0 {
                assert!(batch.len() <= 2, "the buffer has overflowed");
                for token in batch.drain(..) {
                    run.check(token.number(), next[token.number() % 2]);
                    next[token.number() % 2] += 2;
                }
            }
            Ok(())
        };
        vec![Task::new(producer(sender.clone(), 0)), Task::new(producer(sender, 1)), Task::new(consumer)]
    });
}

async fn deliver(run: &Run, sender: &Shared<Token, Out>, number: usize) -> Result<(), Closed> {
    if number < 3 {
        return Ok(sender.send(run.tokens.make(number)).await?);
    }
    let permit = sender.reserve().await?;
    run.at(async {}).await;
    permit.send(run.tokens.make(number));
    Ok(())
}

#[test]
fn callers_that_ask_and_enqueue_on_a_full_inbox_until_it_is_closed() {
    explore(UNBOUNDED, 4, |run| {
        let (server, requests) = Shared::<Request>::bounded(1).split();
        let serve = async move {
            let mut answered = 0;
            while let Ok((token, reply)) = run.at(requests.recv()).await {
                answered += usize::from(run.at(reply.send(token)).await.is_ok());
                if answered == 4 {
                    requests.close();
                }
            }
            Ok(())
        };
        let caller = |server: Shared<Request, Out>, number: usize| async move {
            let token = run.tokens.make(number);
            let answer = match number {
                0 => run.at(server.enqueue(|reply| (token, reply))).await,
                1 => run.at(Affine::from(server).ask(|reply| (token, reply))).await,
                _ => run.at(server.ask(|reply| (token, reply))).await,
            };
            run.check(answer?.number(), number);
            Ok(())
        };
        (0..4).map(|number| Task::new(caller(server.clone(), number))).chain([Task::new(serve)]).collect()
    });
}

#[test]
fn an_actor_that_writes_to_itself_through_a_weak_handle_while_its_caller_waits() {
    type Job = (u8, Request);

    explore(UNBOUNDED, 2, |run| {
        let (actor, inbox) = Shared::<Job>::bounded(1).split();
        let (myself, watched) = (actor.downgrade(), inbox.clone());
        let act = async move {
            while let Ok((laps, (token, reply))) = run.at(inbox.recv()).await {
                match (laps, myself.upgrade()) {
                    (0, _) => reply.post(token),
                    (_, Some(myself)) if !reply.is_closed() => myself.post((laps - 1, (token, reply))),
                    _ => run.at(reply.closed()).await,
                }
            }
            Ok(())
        };
        let caller = |actor: Shared<Job, Out>, number: usize| async move {
            run.check(run.at(actor.ask(|reply| (2, (run.tokens.make(number), reply)))).await?.number(), number);
            Ok(())
        };
        // It takes over from an actor that is lost, or the callers would wait for it.
        let standby = |inbox: Shared<Job, In>| async move {
            while let Ok((_, (token, reply))) = run.at(inbox.recv()).await {
                reply.post(token);
            }
            run.at(inbox.closed()).await;
            Ok(())
        };
        vec![
            Task::new(act),
            Task::new(standby(watched)),
            Task::new(caller(actor.clone(), 0)),
            Task::new(caller(actor, 1)),
        ]
    });
}
