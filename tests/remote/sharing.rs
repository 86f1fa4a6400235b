//! Far receivers share a channel's work by demand, and give back what they do not take.

use std::time::Duration;

use picr::remote::{Options, Portable};
use picr::{Affine, Closed, In, Shared, TryRecvError, Unique, picr};
use tokio::join;
use tokio::time::{sleep, timeout};

use crate::support::{Random, checked, cross, linger, scenarios, settle};

type Jobs = Shared<u32, In>;

async fn work(jobs: Jobs, pace: u64) -> Vec<u32> {
    let mut done = Vec::new();
    while let Ok(job) = jobs.recv().await {
        done.push(job);
        sleep(Duration::from_millis(pace)).await;
    }
    done
}

/// Leaves the home side believing that a message is wanted.
async fn give_up_waiting<T, D: picr::MayReceive>(jobs: &Shared<T, D>) {
    assert!(timeout(Duration::from_millis(5), jobs.recv()).await.is_err());
}

picr! {
    proc impatient(jobs: Shared<u32, In>) -> Result<Vec<u32>, Closed> {
        let mut done = Vec::new();
        loop {
            select {
                jobs?(job) => { done.push(job); }
                () = tokio::task::yield_now() => { sleep(Duration::from_millis(70)).await; }
            } else { return Ok(done); }
        }
    }
}

/// Workers, some behind a second process, wait, give up and leave at random.
async fn churn(seed: u64) {
    let mut random = Random(seed);
    let (tx, rx) = Shared::<(u32, Affine<u32>)>::bounded(random.below(3) as usize).split();
    let mut workers = tokio::task::JoinSet::new();
    for _ in 0..4 {
        let (mut jobs, _) = cross::<Shared<(u32, Affine<u32>), In>>(rx.clone()).await;
        if random.below(2) == 0 {
            jobs = cross(jobs).await.0;
        }
        let mut random = Random(random.below(u64::MAX));
        workers.spawn(async move {
            let mut done = Vec::new();
            for _ in 0..random.below(40) {
                if let Ok(Ok((job, reply))) = timeout(Duration::from_millis(random.below(4)), jobs.recv()).await {
                    done.push(job);
                    reply.post(job);
                }
                sleep(Duration::from_millis(random.below(30))).await;
            }
            done
        });
    }
    let client = async move {
        let mut answers = Vec::new();
        for job in 0..60 {
            answers.push(tx.enqueue(|reply| (job, reply)));
            sleep(Duration::from_millis(random.below(15))).await;
        }
        drop(tx);
        for (job, answer) in (0..).zip(answers) {
            assert_eq!(answer.await, Ok(job), "seed {seed}");
        }
    };
    let rest = async {
        let mut done = workers.join_all().await.concat();
        while let Ok((job, reply)) = rx.recv().await {
            done.push(job);
            reply.post(job);
        }
        done.sort_unstable();
        assert_eq!(done, Vec::from_iter(0..60), "seed {seed}");
    };
    join!(client, rest);
}

#[tokio::test(start_paused = true)]
async fn no_job_is_lost_or_repeated_however_workers_come_and_go() {
    for seed in 0..std::env::var("PICR_SEEDS").map_or(10, |count| count.parse().unwrap()) {
        checked(churn(seed)).await;
    }
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn nor_when_threads_race() {
    let runs: tokio::task::JoinSet<()> = (0..4).map(churn).collect();
    timeout(Duration::from_secs(120), runs.join_all()).await.expect("a run hangs");
}

/// A message is lent to a worker that has given up, which then drops its handle.
async fn lend_and_leave<Far: Portable>(give_up: impl AsyncFnOnce(&Far)) {
    let jobs = Shared::<(u32, Affine<u32>)>::new();
    let (far, link) = cross::<Far>(jobs.clone()).await;
    give_up(&far).await;
    let answer = jobs.enqueue(|reply| (1, reply));
    settle().await;
    assert!(jobs.is_empty(), "the job has not been lent");
    drop(far);
    link.ends_well().await;
    let (job, reply) = jobs.recv().await.unwrap();
    reply.post(job + 1);
    assert_eq!(answer.await, Ok(2));
}

scenarios! {
    async fn a_quick_worker_does_more_and_an_idle_one_gets_nothing() {
        let (tx, rx) = Shared::new().split();
        let (quick, _) = cross(rx.clone()).await;
        let (slow, _) = cross(rx.clone()).await;
        let (_idle, _) = cross::<Jobs>(rx.clone()).await;
        (0..120).for_each(|job| tx.post(job));
        drop(tx);
        let (quick, slow, local) = join!(work(quick, 10), work(slow, 100), work(rx, 100));
        assert_eq!((quick.len(), slow.len(), local.len()), (100, 10, 10));
        let mut all = [quick, slow, local].concat();
        all.sort_unstable();
        assert_eq!(all, Vec::from_iter(0..120));
    }

    async fn a_lent_message_does_not_revive_a_weak_sender() {
        let (tx, rx) = Shared::new().split();
        let (far, _link) = cross::<Jobs>(rx.clone()).await;
        give_up_waiting(&far).await;
        tx.post(1);
        settle().await;
        assert!(rx.is_empty(), "the job has not been lent");
        let weak = tx.downgrade();
        assert!(weak.upgrade().is_some());
        drop(tx);
        assert!(weak.upgrade().is_none());
        assert_eq!((rx.recv().await, rx.recv().await.is_err()), (Ok(1), true));
    }

    async fn a_send_at_home_waits_for_a_far_receiver() {
        let (tx, rx) = Shared::new().split();
        let (far, _) = cross::<Jobs>(rx).await;
        assert!(timeout(Duration::from_secs(1), tx.send(1)).await.is_err());
        assert_eq!(join!(tx.send(2), far.recv()), (Ok(()), Ok(2)));
    }

    async fn what_a_busy_worker_did_not_take_goes_to_another_even_after_the_last_sender() {
        let (tx, rx) = Shared::new().split();
        let (busy, _) = cross::<Jobs>(rx.clone()).await;
        let (other, _) = cross(rx).await;
        give_up_waiting(&busy).await;
        tx.post(1);
        drop(tx);
        settle().await;
        assert_eq!(work(other, 0).await, [1]);
        assert!(busy.recv().await.is_err());
    }

    async fn a_message_that_comes_back_is_first_again() {
        for backlog in [0, 1, 30, 1000] {
            let (tx, rx) = Shared::new().split();
            let (far, _) = cross::<Jobs>(rx.clone()).await;
            give_up_waiting(&far).await;
            let sending = async move {
                tx.send(0).await.unwrap();
                (1..=backlog).for_each(|job| tx.post(job));
                tx.send(backlog + 1).await.unwrap();
            };
            let receiving = async {
                linger().await;
                work(rx, 0).await
            };
            assert_eq!(join!(sending, receiving).1, Vec::from_iter(0..backlog + 2));
        }
    }

    async fn a_closed_channel_waits_for_what_it_has_lent() {
        let (tx, rx) = Shared::new().split();
        let (far, _) = cross::<Jobs>(rx.clone()).await;
        give_up_waiting(&far).await;
        tx.post(1);
        settle().await;
        rx.close();
        assert_eq!(work(rx, 0).await, [1]);
    }

    async fn a_losing_select_arm_loses_nothing() {
        let (tx, rx) = Shared::new().split();
        let (far, _) = cross(rx).await;
        (0..20).for_each(|job| tx.post(job));
        drop(tx);
        assert_eq!(impatient(far).await, Ok(Vec::from_iter(0..20)));
    }

    async fn a_receiver_that_only_polls_gets_every_message() {
        let (tx, rx) = Shared::new().split();
        let (far, _) = cross::<Jobs>(rx).await;
        (0..5).for_each(|job| tx.post(job));
        drop(tx);
        let mut done = Vec::new();
        loop {
            match far.try_recv() {
                Ok(job) => done.push(job),
                Err(TryRecvError::Empty) => sleep(Duration::from_secs(1)).await,
                Err(_) => break,
            }
        }
        assert_eq!(done, [0, 1, 2, 3, 4]);
    }

    async fn a_worker_that_leaves_gives_back_a_job_whose_reply_still_works() {
        lend_and_leave::<Shared<(u32, Affine<u32>), In>>(async |far| give_up_waiting(far).await).await;
        lend_and_leave::<Shared<(u32, Affine<u32>)>>(async |far| give_up_waiting(far).await).await;
    }

    async fn a_job_comes_back_through_a_third_process() {
        let (tx, rx) = Shared::new().split();
        let (second, _) = cross::<Jobs>(rx.clone()).await;
        let (third, _) = cross::<Jobs>(second).await;
        give_up_waiting(&third).await;
        tx.post(1);
        drop(tx);
        settle().await;
        assert!(rx.is_empty());
        drop(third);
        assert_eq!(work(rx, 0).await, [1]);
    }

    async fn closing_the_connection_or_the_handle_gives_back_too() {
        for closes_connection in [false, true] {
            let (tx, rx) = Shared::new().split();
            let (far, link) = cross::<Jobs>(rx.clone()).await;
            give_up_waiting(&far).await;
            tx.post(1);
            settle().await;
            if closes_connection { link.far.close().await.unwrap() } else { far.close() }
            assert_eq!(rx.recv().await, Ok(1));
            assert!(far.recv().await.is_err());
            link.ends_well().await;
        }
    }

    async fn a_job_that_was_lent_to_a_lost_worker_is_not_repeated() {
        let (tx, rx) = Shared::<(u32, Affine<u32>)>::new().split();
        let ((here, mut left), (mut right, there)) = (tokio::io::duplex(4096), tokio::io::duplex(4096));
        let cable = tokio::spawn(async move { tokio::io::copy_bidirectional(&mut left, &mut right).await });
        let options = Options::new();
        let (_, far) = join!(options.offer(here, rx.clone()), options.connect(there));
        let far: Shared<(u32, Affine<u32>), In> = far.unwrap();
        give_up_waiting(&far).await;
        let answer = tx.enqueue(|reply| (1, reply));
        drop(tx);
        settle().await;
        cable.abort();
        assert!(answer.await.is_err() && rx.recv().await.is_err());
        assert_eq!(far.recv().await.unwrap().0, 1);
    }

    async fn a_far_share_keeps_its_message_through_a_losing_arm() {
        let (owner, share) = Unique::<u32>::new().split();
        let (far, _) = cross::<Affine<u32>>(share).await;
        let receiving = picr! { with far: Affine<u32>;
            select {
                far?(_) => { panic!("nothing has been sent") }
                () = settle() => {
                    linger().await;
                    far?(n);
                    n
                }
            }
        };
        let sending = async {
            sleep(Duration::from_millis(10)).await;
            owner.send(7).await.unwrap().free();
        };
        assert_eq!(join!(sending, receiving).1, Ok(7));
    }
}
