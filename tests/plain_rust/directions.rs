//! A handle gives up a direction when it has no more use for it, and not before.

use picr::{Closed, In, Out, Shared, picr};

use crate::support::{ended, note, outcomes, poll_once, ticks};

/// Runs a proc beside a peer that takes its messages, and answers a 5.
async fn with_peer(run: impl AsyncFnOnce(Shared<u8>, Peer<'_>) -> Result<(), Closed>) -> Result<(), Closed> {
    let peer = Shared::new();
    let take = async {
        loop {
            ticks(10).await;
            if peer.try_recv() == Ok(5) {
                peer.send(0).await.unwrap();
            }
        }
    };
    tokio::select! { result = run(peer.clone(), Peer(&peer)) => result, never = take => never }
}

/// Declares tests of a body that has a two-way `c`, and notes what `seen` says of it.
macro_rules! holds {
    ($($name:ident($c:ident, $peer:ident) { $($body:tt)* } => $events:literal;)*) => {$(
        #[tokio::test(start_paused = true)]
        async fn $name() {
            picr! {
                #[allow(dead_code)]
                proc sends(c: Shared<u8>) -> Result<usize, Closed> { ticks(1).await; c!(5); note("sent"); Ok(0) }
                #[allow(dead_code)]
                proc takes(c: Shared<u8>) -> Result<usize, Closed> { ticks(1).await; c?(_); Ok(0) }
                #[allow(dead_code)]
                proc forgets(c: Shared<u8>, other: Peer<'_>) -> Result<u8, Closed> { drop(c); seen(other).await; Ok(0) }
                proc body($c: Shared<u8>, $peer: Peer<'_>) { $($body)* }
            }
            assert_eq!(ended(with_peer(async |c, peer| body(c, peer).await)).await, Ok(()));
            assert_eq!(crate::support::events(), $events);
        }
    )*};
}

#[derive(Clone, Copy)]
struct Peer<'a>(&'a Shared<u8>);

/// Notes, in a wait, what the other holders may do.
async fn seen(Peer(peer): Peer<'_>) {
    while peer.try_recv().is_ok() {}
    note(match (poll_once(peer.recv()).is_pending(), poll_once(peer.send(0)).is_pending()) {
        (true, true) => "both",
        (true, false) => "sends",
        (false, true) => "receives",
        (false, false) => "neither",
    });
}

fn never() -> bool {
    false
}

async fn without(share: Shared<u8>, peer: Peer<'_>) {
    drop(share);
    seen(peer).await;
}

macro_rules! twice {
    ($action:expr) => {
        for _ in 0..2 {
            $action;
        }
    };
}

macro_rules! when {
    ($condition:expr, $then:expr) => {
        if $condition {
            $then
        }
    };
}

macro_rules! again_if {
    ($condition:expr) => {
        when!($condition, continue)
    };
}

macro_rules! stop_if {
    ($condition:expr) => {
        when!($condition, break)
    };
}

fn room(c: Shared<u8>) -> usize {
    c.capacity()
}

trait Both {
    fn echo(&self) -> Option<u8>;
}

impl Both for Shared<u8> {
    fn echo(&self) -> Option<u8> {
        self.post(3);
        self.try_recv().ok()
    }
}

holds! {
    post_counts_as_sending(c, peer) { seen(peer).await; c.post(1); } => "sends";
    try_send_counts_as_sending(c, peer) { seen(peer).await; c.try_send(1).ok(); } => "sends";
    a_permit_counts_as_sending(c, peer) { seen(peer).await; if never() { c.reserve().await?.send(1); } } => "sends";
    close_counts_as_receiving(c, peer) { seen(peer).await; c.close(); } => "receives";
    is_closed_adds_no_direction(c, peer) { seen(peer).await; c!(1); note(c.is_closed()); } => "sends false";
    capacity_adds_no_direction(c, peer) { seen(peer).await; let _ = (c.len(), c.capacity()); } => "receives";
    a_handle_that_is_only_watched_stays_open(c, peer) { seen(peer).await; note(c.is_closed()); } => "both false";
    a_method_of_the_users_counts_as_both(c, peer) { seen(peer).await; note(c.echo().unwrap()); } => "both 3";
    an_earlier_send_does_not_widen_a_later_receive(c, peer) {
        c.send(1).await?;
        seen(peer).await;
        let _ = tokio::time::timeout(std::time::Duration::ZERO, c.recv()).await;
    } => "receives";
    a_borrow_for_dbg_is_only_a_look(c, peer) { seen(peer).await; c!(1); if never() { dbg!(&c); } } => "sends";

    a_cast_narrows_before_the_wait_of_its_statement(c, peer) { without(c as Shared, peer).await; c!(1); } => "sends";
    a_bare_name_narrows_before_the_wait_of_its_statement(c, peer) { without(c, peer).await; c.try_recv().ok(); } => "receives";
    a_clone_narrows_before_the_wait_of_its_statement(c, peer) { without(c.clone(), peer).await; c!(1); } => "sends";
    a_last_clone_lets_go_before_the_wait_of_its_statement(c, peer) { without(c.clone(), peer).await; } => "neither";
    a_method_lets_go_before_a_later_wait_of_its_statement(c, peer) { let _ = (c.send(1).await, seen(peer).await); } => "neither";
    a_method_narrows_before_a_later_wait_of_its_statement(c, peer) { let _ = (c.len(), seen(peer).await); c!(1); } => "sends";
    a_spawn_narrows_before_the_wait_of_its_statement(c, peer) {
        let _ = (spawn { c!(1); }.await, seen(peer).await);
        c.try_recv().ok();
    } => "receives";
    a_call_in_a_compound_assignment_narrows_its_caller(c, peer) { let mut sum = 0; sum += forgets(c, peer); c!(sum); } => "sends";
    a_call_in_a_guard_narrows_its_caller(c, peer) { match 0 { n if forgets(c, peer) > n => {} _ => c!(1) } } => "sends";
    a_call_in_an_assertion_narrows_its_caller(c, peer) { assert_eq!(forgets(c, peer), 0); c!(1); } => "sends";
    a_call_in_a_join_narrows_its_caller(c, peer) { tokio::join!(forgets(c, peer)).0?; c!(1); } => "sends";

    a_message_that_is_not_evaluated_lets_go(c, peer) { assert_eq!(1, 1, "{}", room(c)); seen(peer).await; } => "neither";
    a_message_that_is_not_evaluated_leaves_the_rest(c, peer) {
        assert!(!never(), "{}", takes(c));
        seen(peer).await;
        c!(1);
    } => "sends";
    a_repeated_call_can_send_each_time(c, peer) { twice!((sends(c), takes(c))); seen(peer).await; c.try_recv().ok(); } => "sent sent receives";
    a_repeated_block_can_send_each_time(c, peer) { twice!({ c!(2); seen(peer).await; }); c.try_recv().ok(); } => "both both";

    the_right_side_of_an_assignment_runs_first(c, peer) {
        let mut table = [1];
        table[takes(c)] = sends(c);
        note(table[0]);
        seen(peer).await;
    } => "sent 0 neither";
    a_compound_assignment_keeps_both_directions(c, peer) {
        let mut table = [1];
        table[takes(c)] += sends(c);
        seen(peer).await;
    } => "sent neither";

    a_hidden_continue_starts_a_round_that_can_send(c, peer) {
        let mut round = 0;
        loop {
            round += 1;
            c!(1);
            seen(peer).await;
            again_if!(round < 2);
            seen(peer).await;
            c.try_recv().ok();
            break;
        }
    } => "both both receives";
    a_hidden_break_lands_where_a_written_one_does(c, peer) {
        loop {
            c.try_recv().ok();
            stop_if!(!never());
            if never() { ticks(1).await; break; }
        }
        seen(peer).await;
        c!(1);
    } => "sends";
    a_jump_in_a_macro_leaves_a_rec_for_the_loop_around_it(c, peer) {
        for round in 0..4 {
            rec X(step: u8 = 0) {
                when!(round == 1 && step == 1, continue);
                when!(round == 2, break);
                c!(step);
                if step < 1 { X(step + 1) }
            }
            note(round);
        }
        seen(peer).await;
    } => "0 neither";
    a_name_that_is_bound_again_in_a_loop_is_narrowed_again(c, peer) {
        let mut own: Shared<u8> = c;
        for _ in 0..2 {
            seen(peer).await;
            own!(1);
            own = peer.0.clone();
        }
    } => "sends sends";
}

picr! {
    proc fills_its_own_buffer() -> Result<[bool; 3], Closed> {
        new c[2]: Shared<u8>;
        let first = c.try_send(1).is_ok();
        ticks(1).await;
        Ok([first, c.try_send(2).is_ok(), c.try_send(3).is_ok()])
    }

    proc ignores(c: Shared<u8, In>) { drop(c); }

    proc finds_its_receiver_gone() -> Result<bool, Closed> {
        new c[2]: Shared<u8>;
        ignores(c);
        Ok(matches!(c.try_send(1), Err(picr::TrySendError::Closed(_))))
    }

    proc feeds_the_last(all: Vec<Shared<u8, Out>>, rx: &Shared<u8, In>) -> Result<bool, Closed> {
        let Some(last) = all.into_iter().last() else { return Ok(true) };
        post last!(1);
        Ok(crate::support::is_open(rx))
    }

    proc answers_the_last(all: Vec<picr::Affine<u8>>) {
        if let Some(reply) = all.into_iter().last() { post reply!(7); }
    }

    proc feeds_the_front(all: Owned, rx: &Shared<u8, In>) -> Result<bool, Closed> {
        let Some(first) = all.front() else { return Ok(true) };
        post first!(1);
        Ok(crate::support::is_open(rx))
    }

    proc grows(mut all: Vec<Shared<u8>>) -> Result<usize, Closed> {
        if let Some(first) = all.first() { post first!(1); all.push(first.clone()); }
        Ok(all.len())
    }

    type Owned = Vec<Shared<u8, Out>>;
}

/// Unlike the method of a `VecDeque`, it gives the handle itself.
trait Front {
    fn front(self) -> Option<Shared<u8, Out>>;
}

impl Front for Owned {
    fn front(self) -> Option<Shared<u8, Out>> {
        self.into_iter().next()
    }
}

outcomes! {
    a_channel_with_one_holder_may_fill_its_buffer: fills_its_own_buffer() => Ok([true, true, false]);
    a_borrow_from_a_collection_ends_with_its_last_use: grows(vec![Shared::new()]) => Ok(2);
    a_channel_that_has_been_handed_on_may_not: finds_its_receiver_gone() => Ok(true);
}

#[tokio::test]
async fn a_handle_from_a_collection_is_let_go_whatever_its_method_is_called() {
    let (tx, rx) = Shared::new().split();
    assert_eq!(feeds_the_last(vec![tx], &rx).await, Ok(false));
    let (tx, rx) = Shared::new().split();
    assert_eq!(feeds_the_front(vec![tx], &rx).await, Ok(false));
    let replies = Shared::new();
    assert_eq!((answers_the_last(vec![replies.clone().into()]).await, replies.try_recv()), (Ok(()), Ok(7)));
}
