//! Habits that programmers bring from plain tokio.

use std::collections::{HashMap, VecDeque};
use std::convert::Infallible;
use std::sync::Arc;

use picr::{Affine, Closed, In, Shared, picr};

use crate::support::{Fault, outcomes, ticks};

type Outcome<T> = Result<T, Fault>;

picr! {
    proc result_alias() -> Outcome<u8> { new c; post c!("4"); c?(text); Ok(text.parse()?) }

    proc generic_error<E: From<Closed>>(c: Shared<u8>) -> Result<u8, E> {
        let (n, ()) = { c?(n); n } | { ticks(1).await };
        Ok(n)
    }

    proc fallible_reply(text: &'static str) -> Outcome<u8> {
        new s: Shared<(&'static str, Affine<Outcome<u8>>)>;
        let (_, n) = { while s?(text, reply) { reply!(text.parse().map_err(Fault::from)); } }
            | { alloc r; s!(text, r); r?(outcome); free r; outcome? };
        Ok(n)
    }

    proc serve_with(s: Shared<(u8, Affine<u8>)>, handler: Arc<dyn Fn(u8) -> u8 + Send + Sync>) {
        rec X { s?(n, reply); { reply!(handler(n)) } | { X } }
    }

    proc shared_handler() -> Result<u8, Closed> {
        new s;
        let (_, n) = { serve_with(s, Arc::new(|n| n + 1)) } | { alloc r; s!(1, r); r?(n); free r; n };
        Ok(n)
    }

    proc apply(c: Shared<u8>, f: impl AsyncFn(u8) -> u8) -> Result<u8, Closed> { c?(n); Ok(f(n).await) }
    proc async_callback() -> Result<u8, Closed> { new c; post c!(2); Ok(apply(c, async |n| n * 10) + 1) }

    proc tally_in_a_task() -> Result<u8, Closed> {
        new c;
        let mut counts = HashMap::new();
        let task = spawn { while c?(word) { *counts.entry(word).or_insert(0) += 1; } counts };
        c!("a");
        c!("a");
        Ok(task.await.unwrap()?["a"])
    }

    proc poll_for_ever(c: Shared<u8, In>) -> Result<Infallible, Closed> { loop { ticks(1).await; c?(_); } }

    proc find(c: Shared<u8, In>) -> Result<u8, Closed> { loop { c?(n); if n > 1 { return Ok(n); } } }

    proc find_by_break(c: Shared<u8, In>) -> Result<u8, Closed> {
        let n = loop { c?(n); if n > 1 { break n; } };
        Ok(n)
    }

    proc searches() -> Result<(u8, bool, bool), Closed> {
        new c;
        for n in 0..3 { post c!(n); }
        Ok((find(c), find(c).await.is_err(), find_by_break(c).await.is_err()))
    }

    proc tokio_select() -> Result<u8, Closed> {
        new c: Shared<u8>;
        post c!(6);
        tokio::select! { n = c.recv() => n, () = ticks(1) => Ok(0) }
    }

    proc cloned_for_a_task(c: Shared<u8>) -> Result<u8, Closed> {
        let sender = c.clone();
        spawn { sender!(1); }
        c?(n);
        Ok(n)
    }

    proc queued_replies() -> Result<u8, Closed> {
        let mut queue: VecDeque<(u8, Affine<u8>)> = VecDeque::new();
        alloc r;
        queue.push_back((3, r as Affine));
        while let Some((n, reply)) = queue.pop_front() { post reply!(n); }
        r?(n);
        free r;
        Ok(n)
    }

    proc empty_values() -> Result<(Option<u8>, Vec<u8>), Closed> {
        alloc c;
        post c!(None, Vec::new());
        c?(nothing, list);
        free c;
        Ok((nothing, list))
    }
}

outcomes! {
    the_result_may_be_an_alias: result_alias() => Ok(4);
    the_error_may_be_generic: generic_error::<Fault>(Shared::new()) => Err(Fault::Closed("c"));
    a_reply_may_be_a_result: fallible_reply("3") => Ok(3);
    a_reply_may_be_an_error: fallible_reply("x") => Err(Fault::Parse);
    a_forking_server_shares_its_handler: shared_handler() => Ok(2);
    a_proc_may_take_an_async_closure: async_callback() => Ok(21);
    a_task_may_change_and_return_what_it_took: tally_in_a_task() => Ok(2);
    a_proc_may_never_succeed: poll_for_ever(Shared::new().into()) => Err(Fault::Closed("c"));
    a_server_that_owes_a_value_is_closed: searches() => Ok((2, true, true));
    a_channel_may_stand_in_tokio_select: tokio_select() => Ok(6);
    a_clone_is_a_checked_channel: cloned_for_a_task(Shared::new()) => Ok(1);
    a_typed_collection_gives_checked_channels: queued_replies() => Ok(3);
    a_payload_comes_from_the_use_of_a_message: empty_values() => Ok((None, vec![]));
}
