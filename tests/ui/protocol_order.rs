//! Each proc has one mistake in a conversation, and gets one error.

use picr::{Affine, Closed, Shared, picr};

picr! {
    protocol Booking(Guest, Desk) {
        Asking:     Guest { Want(u32) => Quoting, Leave => end }
        Quoting:    Desk  { Offer(u64) => Deciding, Full => Asking }
        Deciding:   Guest { Accept(String) => Confirming, Decline => Asking }
        Confirming: Desk  { Booked(u32) => end }
    }

    proc leave(c: Guest) { c!(Leave); }

    proc speaks_out_of_turn(c: Guest) { c!(Want(1)); c!(Decline); c!(Leave); }
    proc waits_out_of_turn(c: Guest) { c?(Booked(room)); println!("{room}"); }
    proc label_of_another_state(c: Guest) { c!(Decline); }
    proc misspelt(c: Guest<Confirming>) { c?(Boked(room)); println!("{room}"); }
    proc arm_of_another_state(c: Desk) { match c? { Want(_) | Leave => drop(c), Decline => {} } }
    proc after_end(c: Desk<Confirming>) { c!(Booked(1)); c!(Booked(2)); }
    proc passed_too_late(c: Guest) { c!(Want(1)); leave(c) }
    proc returned_too_early(c: Guest) -> Result<Guest<Quoting>, Closed> { Ok(c) }
    proc sent_too_late(c: Guest, line: Shared<Guest>) { c!(Want(1)); line!(c); }
    proc other_role(c: Desk) { leave(c) }
    proc with_a_path(c: Guest) { c!(Booking::Leave); }

    proc missing_arm(c: Desk) { match c? { Leave => {} } }
    proc only_guarded(c: Desk) { match c? { Want(n) if n > 1 => drop(c), Leave => {} } }
    proc only_one_value(c: Desk) { match c? { Want(1) => drop(c), Leave => {} } }
    proc one_of_several(c: Desk) { c?(Leave); }
    proc select_lacks_an_arm(c: Desk) { select { c?(Leave) => {} } }
    proc select_with_one_guard(c: Desk, on: bool) { select { c?(Leave) => {}, c?(Want(_)), if on => drop(c) } }

    proc stops_early(c: Guest) { c!(Want(1)); }
    proc never_starts(_c: Guest) {}
    proc returns_early(c: Guest, tired: bool) { if tired { return; } c!(Leave); }
    proc forgets_an_arm(c: Desk) { match c? { Want(_) => {} Leave => {} } }
    proc wildcard(c: Desk) { match c? { _ => {} } }
    proc err_that_is_no_result(c: Guest, reply: Affine<Result<(), u8>>) { c!(Want(1)); reply!(Err(1)); }
    proc server_ends(c: Guest, stops: Shared<()>) { while stops?() { c!(Leave); return; } }
    proc unnamed() { let (c, _) = Booking::open(); c!(Leave); }
    proc unnamed_in_a_message(line: Shared<Guest>) { line?(_); }
    proc discarded(c: Guest) { let _ = c; }

    proc paths_differ(c: Guest, more: bool) { if more { c!(Want(1)); } c!(Leave); }
    proc wildcard_goes_on(c: Guest<Quoting>) { match c? { _ => c!(Leave) } }
    proc rounds_differ(c: Guest) { for n in 0..2 { c!(Want(n)); } }

    proc moved(c: Guest) { leave(c); c!(Leave); }
    proc spawned(c: Guest) { spawn { leave(c) }; c!(Leave); }
    proc moved_in_a_loop(c: Guest) { loop { leave(c); } }
    proc used_up(c: Guest) { c!(Want(1)) else { c!(Leave); return; }; drop(c); }
    proc fields(c: Guest) { c!(Want(1, 2)); }

    proc repeated(c: Desk) { while c?(Want(n)) { c!(Full); println!("{n}"); } }
    proc posted(c: Guest) { post c!(Leave); }
    proc freed(c: Guest) { free c; }
    proc watched(c: Guest) { select { closed c => c!(Leave) } }
    proc refunded(c: Guest) { c!(Leave) else (_) {}; }
    proc element(all: Vec<Guest>) { all[0]!(Leave); }
    proc matched_element(all: Vec<Desk>) { match all[0]? { _ => {} } }
    proc reference(c: &mut Guest) { c!(Leave); }
    proc as_a_value(c: Desk) { let _label = c?; }
    proc created() { new c: Guest; }
}

fn main() {}
