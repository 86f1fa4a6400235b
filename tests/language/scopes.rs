//! Names, lifetimes and the order of evaluation are Rust's.

use picr::{Closed, Shared, picr};

use crate::support::{Log, histories, outcomes, ticks};

struct Noisy(Log);

impl Drop for Noisy {
    fn drop(&mut self) {
        self.0.note("dropped");
    }
}

struct Point {
    x: u8,
}

picr! {
    proc guard_in_a_block(log: &Log) {
        let _guard = Noisy(log.clone());
        new c;
        { c!() } | { c?(); log.note("received"); }
    }

    proc callee(log: &Log) { log.note("callee"); }
    proc guard_and_a_last_call(log: &Log) { let _guard = Noisy(log.clone()); callee(log) }

    proc unmatched_message(log: &Log) {
        new c;
        { c!(Noisy(log.clone())) else { log.note("else") }; } | { drop(c as Shared) }
    }

    proc order_of_evaluation(log: &Log) {
        new c;
        { c!(log.note(1), log.note(2)) } | { ticks(1).await; c?(_, _); log.note(3); }
    }

    proc message_hides_its_channel() -> Result<u8, Closed> {
        new c: Shared<Shared<u8>>;
        new d;
        post d!(4);
        post c!(d);
        c?(c);
        c?(c);
        Ok(c)
    }

    proc rust_names_hide_a_channel() -> Result<u8, Closed> {
        alloc x;
        let mut sum: u8 = [1, 2].iter().map(|x| x + 1).sum();
        for x in 1..3 { sum += x; }
        let point = Point { x: sum };
        post x!(point.x);
        x?(n);
        free x;
        assert_eq!(format!("{x}", x = n + 1), "9");
        Ok(n)
    }

    proc greet(out: Shared<String>, name: &str) { out!(name.into()); out!(name.to_owned() + "!"); }

    proc temporary_argument() -> Result<String, Closed> {
        new c;
        let mut all = String::new();
        { greet(c, &format!("{:02}", 1)) } | { while c?(text) { all += &text; } };
        Ok(all)
    }
}

outcomes! {
    a_message_may_hide_its_channel: message_hides_its_channel() => Ok(4);
    parameters_patterns_and_fields_may_share_a_channels_name: rust_names_hide_a_channel() => Ok(8);
    a_temporary_outlives_the_call: temporary_argument() => Ok("0101!".into());
}

histories! {
    a_value_lives_to_the_end_of_its_block: guard_in_a_block => Ok(()), ["received", "dropped"];
    a_value_outlives_the_last_call: guard_and_a_last_call => Ok(()), ["callee", "dropped"];
    an_unmatched_message_is_dropped_before_the_else: unmatched_message => Ok(()), ["dropped", "else"];
    a_message_is_evaluated_in_order_before_the_wait: order_of_evaluation => Ok(()), ["1", "2", "3"];
}
