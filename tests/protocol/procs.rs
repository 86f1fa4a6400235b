//! An end keeps its name in a proc, through Rust's control flow and picr's.

use std::time::Duration;

use picr::{Affine, Closed, Shared, picr};
use tokio::time::{sleep, timeout};

use crate::run::run;

const A_WHILE: Duration = Duration::from_secs(1);

macro_rules! skip_if {
    ($condition:expr) => {
        if $condition {
            continue;
        }
    };
}

macro_rules! nothing {
    ($($ignored:tt)*) => {};
}

/// A label is never looked up in scope.
#[allow(non_snake_case, dead_code, reason = "it only stands in the way")]
fn Want(_: &str) {}

picr! {
    import crate::booking::{Booking, Pipe};

    pub proc desk(c: Desk) {
        loop {
            match c? {
                Want(0) => c!(Full),
                Want(nights) => {
                    c!(Offer(u64::from(nights) * 10));
                    match c? {
                        Accept(name) => {
                            c!(Booked(name.len() as u32));
                            break;
                        }
                        Decline => {}
                    }
                }
                Leave => break,
            }
        }
    }

    pub proc guest(c: Guest, budget: u64) -> Result<Option<u32>, Closed> {
        for nights in [0, 9, 2] {
            c!(Want(nights));
            match c? {
                Offer(price) if price <= budget => {
                    c!(Accept("Ro".into()));
                    c?(Booked(room));
                    return Ok(Some(room));
                }
                Offer(_) => c!(Decline),
                Full => {}
            }
        }
        c!(Leave);
        Ok(None)
    }

    proc visit(budget: u64) -> Result<Option<u32>, Closed> {
        let (ours, theirs) = Booking::open();
        let (room, ()) = { guest(ours, budget) } | { desk(theirs) };
        Ok(room)
    }

    proc collect<T>(c: Reader<T>) -> Result<Vec<T>, Closed> {
        let mut all = Vec::new();
        loop {
            match c? {
                Item(item) => all.push(item),
                Done => break,
            }
        }
        c!(Count(all.len()));
        Ok(all)
    }

    proc finish<T>(c: Writer<T>) -> Result<usize, Closed> {
        c!(Done);
        c?(Count(count));
        Ok(count)
    }

    proc across_a_parallel() -> Result<Vec<u8>, Closed> {
        let (c, reader) = Pipe::open();
        let task = spawn { collect(reader) };
        { c!(Item(1)); } | { sleep(A_WHILE).await; };
        { sleep(A_WHILE).await; } | { c!(Item(2)); c!(Done); };
        c?(Count(_));
        task.await.unwrap()
    }

    proc through_recs() -> Result<(usize, Vec<u8>), Closed> {
        let (c, reader) = Pipe::<u8>::open();
        let task = spawn { collect(reader) };
        rec X(n: u8 = 0) {
            c!(Item(n));
            if n < 1 { X(n + 1) }
        };
        let count = rec Y(c: Writer<u8> = c, n: u8 = 5) {
            c!(Item(n));
            if n < 6 { Y(c, n + 1) } else { finish(c) }
        };
        Ok((count, task.await.unwrap()?))
    }

    proc ping(c: Writer<u32>, n: u32) -> Result<usize, Closed> {
        c!(Item(n));
        if n == 0 { finish(c) } else { pong(c, n - 1) }
    }

    proc pong(c: Writer<u32>, n: u32) -> Result<usize, Closed> {
        ping(c, n)
    }

    proc odd_ones(c: Writer<u32>) -> Result<usize, Closed> {
        for n in 0..6 {
            c!(Item(n));
            skip_if!(n % 2 == 0);
            c!(Item(n));
        }
        finish(c)
    }

    proc macro_in_mid_round(c: Guest) {
        for _ in 0..2 {
            c!(Want(1));
            nothing!();
            match c? {
                Offer(_) => c!(Decline),
                Full => {}
            }
        }
        assert_eq!(format!("{c:?}"), "Guest<Asking>");
        c!(Leave);
    }

    proc ask(c: Guest, nights: u32) -> Result<Guest<Quoting>, Closed> {
        c!(Want(nights));
        Ok(c)
    }

    proc haggle(c: Guest) -> Result<Guest, Closed> {
        let c = ask(c, 1)?;
        let renamed = c;
        match renamed? {
            Offer(_) => renamed!(Decline),
            Full => {}
        }
        Ok(renamed)
    }

    proc with_results() -> Result<Option<u32>, Closed> {
        let (mut c, theirs) = Booking::open();
        spawn { desk(theirs) };
        for _ in 0..2 {
            c = haggle(c);
        }
        let c = haggle(c).await?;
        guest(c, 100)
    }

    proc with_rust(c: Guest) -> Result<u32, Closed> {
        let c: Guest<Quoting> = c.want(4).await?;
        assert!(timeout(A_WHILE, c.ready()).await.is_ok());
        let Quoting::Offer(_, c) = c.recv().await? else { panic!("no offer") };
        c!(Accept("four".into()));
        c?(Booked(room));
        Ok(room)
    }

    proc hotel(arrivals: Shared<Desk>) {
        while arrivals?(c) {
            spawn { desk(c) };
        }
    }

    proc porter(requests: Shared<Affine<Guest>>) {
        while requests?(reply) {
            let (theirs, ours) = Booking::open();
            reply!(theirs);
            spawn { desk(ours) };
        }
    }

    /// No type in this proc says that `c` is an end.
    proc from_a_reply() -> Result<u64, Closed> {
        new requests;
        spawn { porter(requests) };
        alloc reply;
        requests!(reply);
        reply?(c);
        free reply;
        c!(Want(7));
        match c? {
            Offer(price) => {
                c!(Decline);
                c!(Leave);
                Ok(price)
            }
            Full => panic!("full"),
        }
    }

    proc on_an_untyped_channel() -> Result<Option<u32>, Closed> {
        new relay;
        new arrivals;
        spawn { hotel(arrivals) };
        let (ours, theirs) = Booking::open();
        arrivals!(theirs);
        let (room, ()) = { relay?(c); c!(Want(0)); match c? { Offer(_) => c!(Decline), Full => {} } guest(c, 20) } | { relay!(ours); };
        Ok(room)
    }

    struct Party {
        guests: Vec<Guest>,
        last: Option<Guest<Quoting>>,
    }

    proc disband(party: Party) -> Result<usize, Closed> {
        let Party { mut guests, last } = party;
        if let Some(c) = last {
            match c? {
                Offer(_) => c!(Decline),
                Full => {}
            }
            guests.push(c);
        }
        let mut count = 0;
        while let Some(c) = guests.pop() {
            c!(Leave);
            count += 1;
        }
        Ok(count)
    }

    proc in_a_struct() -> Result<usize, Closed> {
        let ((first, a), (second, b)) = (Booking::open(), Booking::open());
        let first: Guest = first;
        first!(Want(1));
        let party = Party { guests: vec![second], last: Some(first) };
        let (count, (), ()) = { disband(party) } | { desk(a) } | { desk(b) };
        Ok(count)
    }

    protocol Errand(Boss, Runner) {
        Telling:   Boss   { Finish(Guest<Quoting>, Affine<u64>) => Reporting, Pass(Runner) => end }
        Reporting: Runner { Ok => end, Err(String) => end }
    }

    proc runner(c: Runner) {
        match c? {
            Pass(other) => runner(other),
            Finish(booking, price) => match booking? {
                Offer(offer) => {
                    price!(offer);
                    booking!(Decline);
                    booking!(Leave);
                    c!(Ok);
                }
                Full => {
                    price!(0);
                    booking!(Leave);
                    c!(Err("full".into()));
                }
            },
        }
    }

    proc delegating(nights: u32) -> Result<(u64, Result<(), String>), Closed> {
        let (booking, theirs) = Booking::open();
        let (first, first_runner) = Errand::open();
        let (second, second_runner) = Errand::open();
        spawn { desk(theirs) };
        spawn { runner(first_runner) };
        booking!(Want(nights));
        first!(Pass(second_runner));
        alloc price;
        second!(Finish(booking, price));
        price?(offer);
        free price;
        let outcome = match second? {
            Ok => Ok(()),
            Err(why) => Err(why),
        };
        Ok((offer, outcome))
    }

    proc answer_each(c: Reader<Affine<u8>>) {
        loop {
            match c? {
                Item(reply) => reply!(3),
                Done => break c!(Count(0)),
            }
        }
    }

    proc channels_as_parameters() -> Result<u8, Closed> {
        let (c, reader) = Pipe::<Affine<u8>>::open();
        spawn { answer_each(reader) };
        alloc reply;
        c!(Item(reply));
        reply?(three);
        free reply;
        finish(c);
        Ok(three)
    }
}

async fn with_desk<F: Future>(client: impl FnOnce(Guest) -> F) -> F::Output {
    let (ours, theirs) = Booking::open();
    let (outcome, served) = tokio::join!(client(ours), desk(theirs));
    assert_eq!(served, Ok(()));
    outcome
}

async fn with_reader<T, F: Future>(client: impl FnOnce(Writer<T>) -> F) -> Vec<T> {
    let (ours, theirs) = Pipe::open();
    tokio::join!(client(ours), collect(theirs)).1.unwrap()
}

#[tokio::test(start_paused = true)]
async fn an_end_follows_guards_patterns_and_loops() {
    assert_eq!(run(visit(20)).await, Ok(Some(2)));
    assert_eq!(run(visit(5)).await, Ok(None));
}

#[tokio::test(start_paused = true)]
async fn a_branch_gives_an_end_back_in_its_new_state() {
    assert_eq!(run(across_a_parallel()).await, Ok(vec![1, 2]));
}

#[tokio::test(start_paused = true)]
async fn a_rec_takes_an_end_from_outside_or_as_a_parameter() {
    assert_eq!(run(through_recs()).await, Ok((4, vec![0, 1, 5, 6])));
}

#[tokio::test(start_paused = true)]
async fn an_end_goes_round_a_cycle_of_tail_calls() {
    assert_eq!(run(with_reader(|c| ping(c, 50_000))).await.len(), 50_001);
}

#[tokio::test(start_paused = true)]
async fn a_macro_may_hide_a_continue_where_the_state_is_that_of_the_round() {
    assert_eq!(with_reader(odd_ones).await, [0, 1, 1, 2, 3, 3, 4, 5, 5]);
    assert_eq!(with_desk(macro_in_mid_round).await, Ok(()));
}

#[tokio::test(start_paused = true)]
async fn an_end_is_followed_through_results_renaming_and_assignment() {
    assert_eq!(run(with_results()).await, Ok(Some(2)));
}

#[tokio::test(start_paused = true)]
async fn an_end_goes_to_rust_and_comes_back() {
    assert_eq!(with_desk(with_rust).await, Ok(4));
}

#[tokio::test(start_paused = true)]
async fn a_received_end_needs_no_written_type() {
    assert_eq!(run(from_a_reply()).await, Ok(70));
    assert_eq!(run(on_an_untyped_channel()).await, Ok(Some(2)));
}

#[tokio::test(start_paused = true)]
async fn an_end_is_taken_out_of_a_struct_or_a_collection() {
    assert_eq!(run(in_a_struct()).await, Ok(2));
}

#[tokio::test(start_paused = true)]
async fn a_label_delegates_an_end_in_mid_conversation() {
    assert_eq!(run(delegating(3)).await, Ok((30, Ok(()))));
    assert_eq!(run(delegating(0)).await, Ok((0, Err("full".into()))));
}

#[tokio::test(start_paused = true)]
async fn a_parameter_of_a_protocol_may_be_a_channel() {
    assert_eq!(run(channels_as_parameters()).await, Ok(3));
}

#[tokio::test(start_paused = true)]
async fn the_expression_form_takes_an_end() {
    let form = |c| {
        picr! {
            import crate::booking::Booking as Hotel;
            with c: Guest;
            c!(Leave);
            format!("{:?}", Hotel::Leave)
        }
    };
    assert_eq!(with_desk(|c: Guest| form(c)).await.unwrap(), "Leave");
}
