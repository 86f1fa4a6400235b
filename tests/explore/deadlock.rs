//! `picr::deadlock()` against generated programs, of which the explorer knows whether they are stuck.
//!
//! `PICR_PROGRAMS=5000 cargo test --features explore --test explore generated` tries more.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use picr::explore::FailureKind;
use picr::{Affine, Closed, Deadlock, In, Out, Shared, Wait, picr};
use tokio::time::timeout;

use crate::actors::PROGRAMS;
use crate::random::Random;
use crate::{impatient, nap};

/// What an actor does next. Its naps end just as the watchdog looks.
#[derive(Clone, Copy, Debug)]
enum Step {
    Send,
    Post,
    Ask,
    Request,
    AskWithTimeout,
    Serve,
    ServeWithTimeout,
    ServeByAsking,
    Forward,
    SendAndServe,
    SendInTask,
    SendHoldingPermit,
    Nap,
}

/// What plain Rust does with one channel, after some seconds.
#[derive(Clone, Copy, Debug)]
enum Outsider {
    Nothing,
    Posts,
    PostsThroughWeak,
    Receives,
    Closes,
    GivesPermitBack,
    GivesUpAsking,
}

picr! {
    enum Mail {
        Note,
        Query(Affine<()>),
    }

    type Inbox = Shared<Mail, In>;
    type Address = Shared<Mail, Out>;

    proc serve(inbox: Inbox) {
        inbox?(mail);
        if let Mail::Query(reply) = mail { reply!(); }
    }

    proc actor(script: Vec<Step>, inbox: Inbox, mut peer: Address, mut other: Address) {
        for step in script {
            match step {
                Step::Send => peer!(Mail::Note),
                Step::Post => post peer!(Mail::Note),
                Step::Ask => peer.ask(Mail::Query).await?,
                Step::Request => {
                    alloc reply;
                    peer!(Mail::Query(reply));
                    reply?();
                    free reply;
                }
                Step::AskWithTimeout => _ = timeout(Duration::from_secs(2), peer.ask(Mail::Query)).await,
                Step::Serve => serve(inbox),
                Step::ServeWithTimeout => select {
                    inbox?(_unanswered) => {}
                    () = nap(2000) => {}
                },
                Step::ServeByAsking => {
                    inbox?(mail);
                    if let Mail::Query(reply) = mail {
                        peer.ask(Mail::Query).await?;
                        reply!();
                    }
                }
                Step::Forward => {
                    inbox?(mail);
                    if let Mail::Query(reply) = mail { peer!(Mail::Query(reply)); }
                }
                Step::SendAndServe => { { peer!(Mail::Note); } | { serve(inbox) }; }
                Step::SendInTask => {
                    let task = spawn { peer!(Mail::Note); };
                    task.await.unwrap()?;
                }
                Step::SendHoldingPermit => {
                    let permit = other.reserve().await?;
                    peer!(Mail::Note);
                    permit.send(Mail::Note);
                }
                Step::Nap => nap(1000).await,
            }
            let next = other.clone();
            other = peer.clone();
            peer = next;
        }
    }
}

#[derive(Debug)]
struct Actor {
    script: Vec<Step>,
    peers: [usize; 2],
    capacity: usize,
    outsider: Outsider,
}

fn generate(seed: u64) -> Vec<Actor> {
    use Outsider::*;
    use Step::*;
    const STEPS: [Step; 16] = [
        Send,
        Post,
        Ask,
        Request,
        AskWithTimeout,
        Serve,
        Serve,
        Serve,
        Serve,
        ServeWithTimeout,
        ServeByAsking,
        Forward,
        SendAndServe,
        SendInTask,
        SendHoldingPermit,
        Nap,
    ];
    const OUTSIDERS: [Outsider; 8] =
        [Nothing, Nothing, Posts, PostsThroughWeak, Receives, Closes, GivesPermitBack, GivesUpAsking];
    let random = Random::new(seed);
    let actors = 1 + random.below(4);
    let actor = |_| Actor {
        script: (0..1 + random.below(4)).map(|_| STEPS[random.below(STEPS.len())]).collect(),
        peers: [random.below(actors), random.below(actors)],
        capacity: random.below(3),
        outsider: OUTSIDERS[random.below(OUTSIDERS.len())],
    };
    (0..actors).map(actor).collect()
}

fn start_outsider(outsider: Outsider, address: &Address, inbox: &Inbox) {
    let (address, inbox) = (address.clone(), inbox.clone());
    let late = Duration::from_secs(3);
    match outsider {
        Outsider::Nothing => {}
        Outsider::Posts => after(late, move || address.post(Mail::Note)),
        Outsider::PostsThroughWeak => {
            let weak = address.downgrade();
            after(late, move || _ = weak.upgrade().map(|address| address.post(Mail::Note)));
        }
        Outsider::Receives => after(late, move || _ = inbox.try_recv()),
        Outsider::Closes => after(late, move || inbox.close()),
        Outsider::GivesPermitBack => drop(tokio::spawn(timeout(late, async move {
            let _permit = address.reserve().await;
            std::future::pending::<()>().await;
        }))),
        Outsider::GivesUpAsking => drop(tokio::spawn(timeout(late, async move { address.ask(Mail::Query).await }))),
    }
}

fn after(delay: Duration, act: impl FnOnce() + Send + 'static) {
    tokio::spawn(async move {
        tokio::time::sleep(delay).await;
        act();
    });
}

/// The watchdog notes its first report, and leaves after a minute, so that the explorer can tell what is stuck.
async fn run(actors: &[Actor], report: Arc<Mutex<Option<Deadlock>>>) -> Result<(), Closed> {
    picr::spawn_inline(async move {
        *report.lock().unwrap() = timeout(Duration::from_secs(60), picr::deadlock()).await.ok();
    });
    let (addresses, inboxes): (Vec<_>, Vec<_>) = actors.iter().map(|it| Shared::bounded(it.capacity).split()).unzip();
    let mut tasks = Vec::new();
    for ((plan, inbox), address) in actors.iter().zip(inboxes).zip(&addresses) {
        start_outsider(plan.outsider, address, &inbox);
        let [peer, other] = plan.peers.map(|peer| addresses[peer].clone());
        tasks.push(picr::spawn_inline(actor(plan.script.clone(), inbox, peer, other)));
    }
    drop(addresses);
    for task in tasks {
        let _ = task.await.unwrap();
    }
    nap(61_000).await;
    Ok(())
}

/// A stuck request may yet get a slot, and then waits at its input, on the next line.
fn statement(wait: &Wait) -> u32 {
    wait.line() - u32::from(wait.channel().starts_with("reply"))
}

#[test]
fn generated_programs_are_reported_only_if_they_are_stuck() {
    let programs = std::env::var("PICR_PROGRAMS").map_or(100, |count| count.parse().unwrap());
    let (mut stuck, mut found) = (0, 0);
    for seed in 0..programs {
        let (actors, report) = (generate(seed), Arc::new(Mutex::new(None)));
        let outcome = impatient().seed(seed << 5 | 4).runs(1).run(|| run(&actors, Arc::clone(&report)));
        let report = report.lock().unwrap().take();
        let Err(failure) = outcome else {
            assert!(report.is_none(), "seed {seed} is not stuck: {actors:?}\n{report:?}");
            continue;
        };
        assert_eq!(failure.kind(), FailureKind::Stuck, "seed {seed}: {failure}");
        stuck += 1;
        let Some(report) = report else { continue };
        found += 1;
        // What was reported early still waits at the end. The explorer does not list a join.
        let mut last: Vec<u32> = failure.waiting().iter().map(statement).collect();
        for wait in report.waiting().iter().filter(|wait| wait.channel() != "task") {
            let position = last.iter().position(|&line| line == statement(wait));
            last.swap_remove(position.unwrap_or_else(|| panic!("seed {seed}: {actors:?}\n{report}\n{failure}")));
        }
    }
    println!("of {programs} programs, {stuck} are stuck, and {found} of those are reported");
    assert!(stuck > programs / 5 && stuck < programs * 4 / 5 && found > stuck * 9 / 10);
}

#[test]
fn a_deadlock_beside_a_ticker_is_stuck_at_max_steps() {
    for program in PROGRAMS {
        let beside_a_ticker = |is_faulty| async move {
            let ticker = async {
                loop {
                    nap(10).await;
                }
            };
            tokio::select! { biased; result = (program.run)(is_faulty) => result, () = ticker => Ok(()) }
        };
        let explorer = impatient().runs(5).max_steps(600);
        explorer.run(|| beside_a_ticker(false)).unwrap_or_else(|failure| panic!("{}: {failure}", program.name));
        let failure = explorer.run(|| beside_a_ticker(true)).unwrap_err();
        if program.stuck.is_empty() {
            assert_eq!(failure.kind(), FailureKind::GaveUp);
        } else {
            assert_eq!(
                (failure.kind(), failure.waiting().len()),
                (FailureKind::Stuck, program.stuck.len()),
                "{failure}"
            );
        }
    }
}
