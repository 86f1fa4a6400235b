//! Bounded channels, and the `else` that gets an unsent message back.

use picr::{Affine, Closed, In, Out, Shared, picr};

use crate::support::{Fault, Log, histories, outcomes, ticks};

picr! {
    proc bounded(log: &Log) {
        new jobs[2];
        { for n in 1..=4 { jobs!(n); log.note(format!("sent {n}")); } } | {
            ticks(1).await;
            log.note("awake");
            while jobs?(_) { ticks(1).await; }
        }
    }

    proc own_messages(size: usize) -> Result<(u8, String), Closed> {
        new c[size + 1]: Shared<(u8, String)>;
        c!(1, "one".to_owned());
        c?(n, text);
        Ok((n, text))
    }

    proc signals() -> Result<usize, Closed> {
        new c[4];
        new unused[1];
        drop(unused);
        c!();
        c!();
        let mut count = 0;
        while c?() { count += 1; }
        Ok(count)
    }

    proc doubler(requests: Shared<(u32, Affine<u32>), In>) { while requests?(n, reply) { reply!(2 * n); } }

    proc bounded_requests() -> Result<u32, Closed> {
        new requests[1];
        spawn { doubler(requests) }
        alloc reply;
        requests!(4, reply);
        reply?(n);
        free reply;
        Ok(n)
    }

    proc fall_back(gone: Shared<(String, Affine<usize>), Out>) -> Result<usize, Closed> {
        alloc reply;
        gone!("four".to_owned(), reply) else (text, unsent) { post unsent!(text.len()); };
        reply?(length);
        free reply;
        Ok(length)
    }

    proc second_server(gone: Shared<(u32, Affine<u32>), Out>) -> Result<u32, Closed> {
        new spare;
        spawn { doubler(spare) }
        new reply;
        gone!(5, reply) else (n, reply) { spare!(n + 1, reply); };
        reply?(n);
        Ok(n)
    }

    struct Outbox { to: Shared<String, Out> }

    proc posts(log: &Log) {
        let (to, from) = Shared::<String>::new().split();
        let outbox: Outbox = Outbox { to };
        post outbox.to!("first".to_owned()) else { log.note("refused"); };
        from?(text);
        log.note(text);
        post outbox.to!("second".to_owned()) else (text) { log.note(format!("back: {text}")); };
        post outbox.to!(String::new()) else { log.note("refused"); };
        outbox.to!("third".to_owned()) else (text: String) { log.note(format!("back: {text}")); };
    }

    proc late_reply(log: &Log) {
        new requests: Shared<Affine<String>>;
        { new reply; requests!(reply); } | {
            requests?(reply);
            ticks(1).await;
            post reply!("late".to_owned()) else (text) { log.note(text); };
        }
    }

    proc drop_subscribers() -> Result<u8, Closed> {
        new c: Shared<u8>;
        spawn { c?(_); c?(_); }
        let mut delivered = 0;
        loop {
            post c!(delivered) else { break };
            delivered += 1;
            ticks(1).await;
        }
        Ok(delivered)
    }
}

fn gone<T>() -> Shared<T, Out> {
    Shared::new().into()
}

outcomes! {
    a_holder_receives_its_own_messages: own_messages(0) => Ok((1, "one".to_owned()));
    a_bounded_payload_is_inferred: signals() => Ok(2);
    a_request_passes_through_a_buffer: bounded_requests() => Ok(8);
    an_unsent_channel_keeps_its_permission: async { fall_back(gone()).await } => Ok::<_, Fault>(4);
    an_unsent_message_goes_elsewhere: async { second_server(gone()).await } => Ok(12);
    a_refused_post_leaves_a_loop: drop_subscribers() => Ok(2);
}

histories! {
    an_output_waits_only_for_room: bounded => Ok(()), ["sent 1", "sent 2", "awake", "sent 3", "sent 4"];
    an_else_gets_the_message_back: posts => Ok(()), ["first", "back: second", "refused", "back: third"];
    a_posted_reply_comes_back_if_its_caller_has_gone: late_reply => Ok(()), ["late"];
}
