//! Temporaries live as long as Rust says, also where actions stand around them.

use std::sync::Mutex;

use picr::{Closed, Shared, picr};

use crate::support::{Noisy, drained, is_send, note, outcomes, posted};

picr! {
    proc through_a_block(c: Shared<u8>) {
        let kept = { let _inner = Noisy("inner"); c!(1); &Noisy("kept") };
        note(kept.name());
    }

    proc through_a_block_with_a_channel() {
        let kept = { new c; post c!("sent"); c?(name: &'static str); &Noisy(name) };
        note(kept.name());
    }

    proc through_an_if(c: Shared<u8>, is_first: bool) {
        let kept = if is_first { c!(1); &Noisy("first") } else { &Noisy("second") };
        note(kept.name());
    }

    proc through_a_match(c: Shared<u8>) {
        c?(n);
        let kept = match n { 0 => &Noisy("zero"), 1 => { c?(_); &Noisy("one") } _ => { &Noisy("more") } };
        note(kept.name());
    }

    proc through_a_tuple(c: Shared<u8>) {
        let (kept, n) = (&Noisy("kept"), { c?(n); n });
        note(format_args!("{}{n}", kept.name()));
    }

    proc at_a_last_use(c: Shared<u8>, is_shown: bool) -> Result<bool, Closed> {
        let text: &str = if is_shown { &format!("{c:?}") } else { "" };
        Ok(text.starts_with("Shared"))
    }

    proc stored_arguments(c: Shared<u8>) -> Result<bool, Closed> {
        let arguments = format_args!("{}{:?}", String::from("a "), c);
        Ok(arguments.to_string().starts_with("a Shared"))
    }

    proc in_a_scrutinee(c: Shared<u8>) {
        match Noisy("match").name() { _name => { c?(_); note("arm"); } }
        if let "if" = Noisy("if").name() { c?(_); note("then"); }
        if let "" = Noisy("else").name() {} else { c?(_); note("else"); }
        for _ in 0..Noisy("f").name().len() { c?(_); note("round"); }
    }

    proc in_a_condition(c: Shared<u8>) {
        if !Noisy("if").name().is_empty() { c?(_); note("then"); }
    }

    proc in_a_last_expression(c: Shared<u8>) -> Result<usize, Closed> {
        let _local = Noisy("local");
        let length = { let _inner = Noisy("inner"); c?(_); Noisy("block").name().len() };
        Ok(length + Noisy("last").name().len())
    }

    proc measures(c: Shared<u8>, text: &str) -> Result<usize, Closed> { c!(1); note("callee"); Ok(text.len()) }

    proc in_an_argument(c: Shared<u8>) -> Result<usize, Closed> {
        let length = measures(c, Noisy("first").name());
        measures(c, &format!("{length}{}", Noisy("second").name()))
    }

    proc under_a_question_mark(c: Shared<u8>) { note(measures(c, Noisy("text").name())?); }

    proc in_a_message(c: Shared<u8>, lock: &Mutex<u8>) -> Result<u8, Closed> {
        c!(*lock.lock().unwrap());
        c!(*lock.lock().unwrap() + 1);
        Ok(*lock.lock().unwrap())
    }

    proc unbound_parts(c: Shared<(Noisy, Noisy)>) {
        c?(_, _kept);
        note("after");
    }
}

outcomes! {
    a_let_extends_one_through_a_block: through_a_block(drained()) => Ok(()), "~inner kept ~kept";
    through_a_block_that_makes_a_channel: through_a_block_with_a_channel() => Ok(()), "sent ~sent";
    through_the_arm_that_acts: through_an_if(drained(), true) => Ok(()), "first ~first";
    through_the_arm_that_does_not: through_an_if(drained(), false) => Ok(()), "second ~second";
    through_the_arms_of_a_match: through_a_match(posted([1, 1])) => Ok(()), "one ~one";
    beside_a_block_that_acts: through_a_tuple(posted([1])) => Ok(()), "kept1 ~kept";
    where_a_channel_is_last_used: at_a_last_use(drained(), true) => Ok(true);
    in_stored_format_arguments: stored_arguments(drained()) => Ok(true);
    a_scrutinee_outlives_its_arms: in_a_scrutinee(posted([0; 4])) => Ok(()), "arm ~match then ~if ~else else round ~f";
    a_condition_does_not: in_a_condition(posted([0])) => Ok(()), "~if then";
    a_last_expression_ends_before_the_locals: in_a_last_expression(posted([0])) => Ok(9), "~block ~inner ~last ~local";
    an_argument_outlives_the_call: in_an_argument(drained()) => Ok(7), "callee ~first ~second callee";
    and_its_statement: under_a_question_mark(drained()) => Ok(()), "callee 4 ~text";
    a_message_does_not_hold_a_lock: is_send(in_a_message(drained(), &Mutex::new(4))) => Ok(4);
    an_unbound_slot_goes_at_once: unbound_parts(posted([(Noisy("0"), Noisy("1"))])) => Ok(()), "~0 after ~1";
}
