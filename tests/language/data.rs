//! Structs and enums that hold channels.

use std::collections::{HashMap, VecDeque};

use picr::{Affine, Closed, In, Out, Shared, Unique, picr};

use crate::support::{outcomes, ticks};

picr! {
    #[derive(Debug)]
    enum Cmd {
        Get { key: u8, reply: Affine<Option<u32>> },
        Set { key: u8, value: u32, done: Affine<()> },
        Len(Affine<usize>),
        Clear,
    }

    proc store(cmds: Shared<Cmd>) {
        let mut map = HashMap::new();
        loop {
            cmds?(cmd);
            match cmd {
                Cmd::Get { key, reply } => reply!(map.get(&key).copied()),
                Cmd::Set { key, value, done: ack } => { map.insert(key, value); ack!(); }
                Cmd::Len(reply) => reply!(map.len()),
                Cmd::Clear => map.clear(),
            }
        }
    }

    proc commands() -> Result<(Option<u32>, usize), Closed> {
        new cmds;
        let (_, answers) = { store(cmds) } | {
            alloc reply;
            cmds!(Cmd::Set { key: 1, value: 10, done: reply }); reply?();
            cmds!(Cmd::Get { key: 1, reply }); reply?(value);
            cmds!(Cmd::Clear);
            let built_first = Cmd::Len(reply);
            cmds!(built_first); reply?(len);
            free reply;
            (value, len)
        };
        Ok(answers)
    }

    enum Stream { Item(u32, Unique<Stream, 1>), End }

    proc produce(out: Affine<Stream>, n: u32) {
        if n == 0 { out!(Stream::End); } else { alloc rest; out!(Stream::Item(n, rest)); produce(rest, n - 1) }
    }

    proc consume(input: Unique<Stream, 1>, sum: u32) -> Result<u32, Closed> {
        input?(item);
        free input;
        match item {
            Stream::Item(n, rest) => consume(rest, sum + n),
            Stream::End => Ok(sum),
        }
    }

    proc recursive_protocol() -> Result<u32, Closed> {
        alloc c;
        let (_, sum) = { produce(c, 100) } | { consume(c, 0) };
        Ok(sum)
    }

    struct Call<Q, A> { question: Q, reply: Affine<A, Out> }
    struct Envelope { hops: u8, call: Call<String, usize> }
    struct Wrapped(Affine<u8>);

    proc nested_patterns() -> Result<usize, Closed> {
        new s: Shared<Envelope>;
        let (_, n) = { s?(Envelope { hops, call: Call { question, reply } }); reply!(question.len() + hops as usize); }
            | { alloc r; s!(Envelope { hops: 1, call: Call { question: "ab".into(), reply: r } }); r?(n); free r; n };
        Ok(n)
    }

    proc unwrap_by_let(wrapped: Wrapped) { let Wrapped(reply) = wrapped; reply!(1); }
    proc unwrap_by_parameter(Wrapped(reply): Wrapped) { reply!(2); }
    proc unwrap_by_for(all: Vec<Wrapped>) { for Wrapped(reply) in all { reply!(4); } }
    proc unwrap_by_if_let(maybe: Option<Wrapped>) { if let Some(Wrapped(reply)) = maybe { reply!(8); } }
    proc unwrap_by_field(wrapped: Wrapped) { let reply: Affine<u8> = wrapped.0; reply!(16); }

    proc every_kind_of_pattern() -> Result<u8, Closed> {
        alloc r;
        let (.., sum) = { unwrap_by_let(Wrapped(r)) }
            | { unwrap_by_parameter(Wrapped(r)) }
            | { unwrap_by_for(vec![Wrapped(r)]) }
            | { unwrap_by_if_let(Some(Wrapped(r))) }
            | { unwrap_by_field(Wrapped(r)) }
            | { r?(a); r?(b); r?(c); r?(d); r?(e); free r; a + b + c + d + e };
        Ok(sum)
    }

    enum Sign { Plus(i8, Affine<i8>), Minus(i8, Affine<i8>), Zero { reply: Affine<i8> } }

    proc signs(s: Shared<Sign>) {
        while s?(sign) {
            if matches!(sign, Sign::Minus(9, _)) { continue; }
            if let Sign::Plus(n, _) = &sign { assert!(*n > 0); }
            match sign {
                Sign::Plus(n, reply) if n > 100 => reply!(100),
                Sign::Plus(n, reply) | Sign::Minus(n, reply) => reply!(n),
                Sign::Zero { reply, .. } => reply!(0),
            }
        }
    }

    proc guards_and_alternatives() -> Result<[i8; 3], Closed> {
        new s;
        spawn { signs(s) }
        alloc r;
        s!(Sign::Plus(120, r)); r?(a);
        s!(Sign::Minus(3, r)); r?(b);
        s!(Sign::Zero { reply: r }); r?(c);
        free r;
        Ok([a, b, c])
    }

    #[derive(Clone)]
    struct Client { cmds: Shared<Cmd, Out> }

    impl Client {
        async fn len(&self) -> Result<usize, Closed> {
            self.cmds.request(&mut picr::ReplyChannel::new(), Cmd::Len).await
        }
    }

    enum Lock { Acquire(Affine<()>), Release }

    proc lock(requests: Shared<Lock, In>) {
        let mut waiting: VecDeque<Affine<()>> = VecDeque::new();
        let mut held = false;
        loop {
            requests?(request);
            match request {
                Lock::Acquire(granted) if held => waiting.push_back(granted),
                Lock::Acquire(granted) => { held = true; granted!(); }
                Lock::Release => match waiting.pop_front() {
                    Some(next) => next!(),
                    None => held = false,
                },
            }
        }
    }

    proc critical(requests: Shared<Lock, Out>, id: u8, out: Shared<u8>) {
        alloc granted;
        requests!(Lock::Acquire(granted)); granted?();
        free granted;
        out!(id); ticks(1).await; out!(id);
        requests!(Lock::Release);
    }

    proc replies_kept_for_later() -> Result<Vec<u8>, Closed> {
        new requests;
        new out: Shared<u8>;
        spawn { lock(requests) }
        for id in 0..3 { spawn { critical(requests, id, out) } }
        let mut order = Vec::new();
        while out?(id) { order.push(id); }
        Ok(order)
    }

    enum Topic { Subscribe(Shared<u8, Out>), Publish(u8) }

    proc topic(events: Shared<Topic>) {
        let mut subscribers = Vec::new();
        while events?(event) {
            match event {
                Topic::Subscribe(subscriber) => subscribers.push(subscriber),
                Topic::Publish(n) => for subscriber in &subscribers {
                    let subscriber: Shared<u8, Out> = subscriber.clone();
                    post subscriber!(n);
                },
            }
        }
    }

    proc publish_and_subscribe() -> Result<Vec<u8>, Closed> {
        new events;
        new inbox;
        spawn { topic(events) }
        for n in 1..=2 { events!(Topic::Subscribe(inbox)); events!(Topic::Publish(n)); }
        let mut got = Vec::new();
        while inbox?(n) { got.push(n); }
        Ok(got)
    }

    struct Notify { value: u8, done: Option<Affine<u8>> }

    struct Borrowing<'a> { text: &'a str, reply: Affine<&'a str> }

    proc first_word<'a>(s: Shared<Borrowing<'a>>) {
        loop { s?(Borrowing { text, reply }); reply!(text.split(' ').next().unwrap()); }
    }

    proc lifetimes_in_messages() -> Result<String, Closed> {
        let text = String::from("one two");
        new s;
        let (_, word) = { first_word(s) } | { new reply; s!(Borrowing { text: &text, reply }); reply?(word); word };
        Ok(word.to_owned())
    }

    struct Wide { reply: Affine<(u8, u8)> }

    proc tuple_replies() -> Result<u8, Closed> {
        new s;
        let (_, n) = { s?(Wide { reply }); reply!(1, 2); } | { new reply; s!(Wide { reply }); reply?(a, b); a + b };
        Ok(n)
    }

    proc optional_reply() -> Result<u8, Closed> {
        new s: Shared<Notify>;
        spawn { while s?(Notify { value, done }) { if let Some(done) = done { done!(value); } } }
        alloc r;
        s!(Notify { value: 1, done: None });
        s!(Notify { value: 2, done: Some(r as Affine) });
        r?(n);
        free r;
        Ok(n)
    }

    proc through_a_reference(client: &Client) {
        let Client { cmds } = client;
        new done;
        cmds!(Cmd::Set { key: 1, value: 1, done });
        done?();
    }

    proc handle_struct() -> Result<usize, Closed> {
        new cmds;
        spawn { store(cmds) }
        let client = Client { cmds };
        through_a_reference(&client);
        client.clone().len().await
    }
}

outcomes! {
    fields_take_what_their_types_say: commands() => Ok((Some(10), 0));
    an_enum_may_hold_a_channel_of_itself: recursive_protocol() => Ok(5050);
    generic_structs_nest: nested_patterns() => Ok(3);
    every_pattern_binds_a_checked_channel: every_kind_of_pattern() => Ok(31);
    patterns_take_guards_and_alternatives: guards_and_alternatives() => Ok([100, 3, 0]);
    a_server_may_keep_replies_for_later: replies_kept_for_later() => Ok(vec![0, 0, 1, 1, 2, 2]);
    a_server_may_keep_shared_channels: publish_and_subscribe() => Ok(vec![1, 2, 2]);
    a_message_may_borrow: lifetimes_in_messages() => Ok("one".into());
    a_field_may_carry_several_values: tuple_replies() => Ok(3);
    a_reply_may_be_optional: optional_reply() => Ok(2);
    a_struct_may_serve_as_a_handle: handle_struct() => Ok(1);
}
