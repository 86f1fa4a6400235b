//! Channels that pass between processes and plain Rust, and the input and output modalities.

use std::collections::HashMap;
use std::time::Duration;

use picr::{Affine, Closed, In, Out, Shared, Unique, picr};
use tokio::task::JoinSet;
use tokio::time::timeout;

use crate::support::{outcomes, ticks};

async fn answer<T>(reply: Affine<T>, value: T) {
    assert!(reply.send(value).await.is_ok());
}

async fn sum(numbers: Shared<u8, In>) -> u8 {
    let mut sum = 0;
    while let Ok(n) = numbers.recv().await {
        sum += n;
    }
    sum
}

fn promise(n: u8) -> Unique<u8, 1> {
    let (owner, share) = Unique::new().split();
    share.post(n);
    owner
}

struct Outside {
    reply: Affine<u8, Out>,
}

picr! {
    proc share_to_a_function() -> Result<(u8, usize), Closed> {
        alloc r;
        tokio::spawn(answer(r as Affine, 1));
        r?(n);
        std::thread::spawn({ let share: Affine<&str> = r as Affine; move || share.post("thread") }).join().unwrap();
        r?(word);
        free r;
        Ok((n, word.len()))
    }

    proc shared_to_a_function() -> Result<u8, Closed> {
        new c;
        let task = tokio::spawn(sum(c as Shared));
        c!(1);
        c!(2);
        Ok(task.await.unwrap())
    }

    proc pool_in_a_vector() -> Result<u8, Closed> {
        let mut pool: Vec<Unique<()>> = Vec::new();
        for _ in 0..2 { alloc c; pool.push(c as Unique); }
        let mut total = 0;
        for n in 1..=4 {
            let c: Unique<()> = pool.remove(0);
            post c!(n);
            c?(m);
            total += m;
            pool.push(c as Unique);
        }
        Ok(total)
    }

    proc shares_in_a_vector() -> Result<u8, Closed> {
        alloc r;
        let shares = vec![r as Affine, r as Affine];
        for share in shares { let share: Affine<u8> = share; post share!(2); }
        r?(a); r?(b);
        free r;
        Ok(a + b)
    }

    proc struct_from_outside() -> Result<u8, Closed> {
        alloc r;
        let outside = Outside { reply: r as Affine };
        outside.reply.post(5);
        r?(n);
        free r;
        Ok(n)
    }

    proc owner_from_rust() -> Result<u8, Closed> {
        let c: Unique<u8, 1> = promise(6);
        c?(n);
        free c;
        Ok(n)
    }

    proc promises_in_a_loop() -> Result<u8, Closed> {
        let s: Shared<(u8, Affine<u8>)> = Shared::new();
        spawn { loop { s?(n, reply); post reply!(n + 1); } }
        let mut waiting = Vec::new();
        for n in 0..3 { alloc r; s!(n, r); waiting.push(r as Unique<_, 1>); }
        let mut total = 0;
        for r in waiting { let r: Unique<u8, 1> = r; r?(n); free r; total += n; }
        Ok(total)
    }

    proc split_by_rust() -> Result<u8, Closed> {
        let (tx, rx): (Shared<u8, Out>, Shared<u8, In>) = Shared::new().split();
        let (_, total) = { tx!(1); tx!(2); } | { let mut total = 0; while rx?(n) { total += n; } total };
        Ok(total)
    }

    proc narrowed_by_let() -> Result<u8, Closed> {
        let both = Shared::<u8>::new();
        let tx: Shared<u8, Out> = both.clone();
        let (_, total) = { tx!(5) } | { sum(both.into()).await };
        Ok(total)
    }

    proc routing_table() -> Result<u8, Closed> {
        let mut routes: HashMap<&str, Shared<u8, Out>> = HashMap::new();
        let mut tasks = JoinSet::new();
        for name in ["a", "b"] { new c; routes.insert(name, c as Shared); tasks.spawn(sum(c as Shared)); }
        for (name, n) in [("a", 1), ("b", 2), ("a", 4)] {
            let route: Shared<u8, Out> = routes[name].clone();
            route!(n);
        }
        drop(routes);
        Ok(tasks.join_all().await.into_iter().product())
    }

    proc methods_on_a_shared(c: Shared<u8>) -> Result<u8, Closed> {
        let copy = c.clone();
        copy.post(1);
        c.post(2);
        c?(a);
        Ok(a + c.recv().await?)
    }

    proc shown(c: Shared<u8>) -> Result<bool, Closed> {
        let text = format!("{c:?}");
        assert_eq!(c, c.clone());
        Ok(text == format!("{:?}", c))
    }

    proc forward(from: Shared<u8, In>, to: Shared<u8, Out>) { loop { from?(n); to!(n + 1); } }
    proc give(to: Affine<u8, Out>) { to!(1) }
    proc take(from: Affine<u8, In>) -> Result<u8, Closed> { from?(n); Ok(n) }
    proc take_from_shared(from: Shared<u8, In>) -> Result<u8, Closed> { take(from) }

    proc modalities() -> Result<u8, Closed> {
        new a;
        new b;
        let (.., n) = { give(a) } | { forward(a, b) } | { take_from_shared(b) };
        Ok(n)
    }

    proc modalities_in_messages() -> Result<u8, Closed> {
        new ends: Shared<(Shared<u8, In>, Shared<u8, Out>)>;
        let (_, total) = { new c; ends!(c, c); } | {
            ends?(rx, tx);
            let (_, total) = { tx!(3); tx!(4); } | { sum(rx).await };
            total
        };
        Ok(total)
    }

    proc an_input_end_keeps_nothing_open() -> Result<u8, Closed> {
        new c: Shared<u8>;
        let idle: Shared<u8, In> = c as Shared;
        let kept = vec![idle];
        post c!(1);
        let total = sum(c as Shared).await;
        drop(kept);
        Ok(total)
    }

    proc ask(s: Shared<(u64, Affine<u64>), Out>, delay: u64) -> Result<u64, Closed> {
        alloc r; s!(delay, r); r?(n); free r;
        Ok(n)
    }

    proc serve(s: Shared<(u64, Affine<u64>), In>) { loop { s?(delay, reply); ticks(delay).await; reply!(delay); } }

    proc calls_as_futures() -> Result<(bool, u64, u64), Closed> {
        new s;
        tokio::spawn(serve(s));
        let late = timeout(Duration::from_millis(5), ask(s, 9)).await.is_err();
        let (a, b) = tokio::try_join!(ask(s, 1), ask(s, 2))?;
        let mut tasks = JoinSet::new();
        for delay in 1..=3 { tasks.spawn(ask(s, delay)); }
        let total = tasks.join_all().await.into_iter().sum::<Result<u64, Closed>>()?;
        Ok((late, a + b, total))
    }

    proc calls_in_closures() -> Result<u64, Closed> {
        new s;
        spawn { serve(s) }
        let calls: Vec<_> = (1..=3).map(|delay| ask(s, delay)).collect();
        let mut total = 0;
        for call in calls { total += call.await?; }
        let last = tokio::spawn(async move { ask(s, 4).await });
        Ok(total + last.await.unwrap()?)
    }
}

outcomes! {
    a_share_goes_to_any_function: share_to_a_function() => Ok((1, 6));
    a_shared_channel_goes_to_any_function: shared_to_a_function() => Ok(3);
    ownership_goes_into_a_vector_and_back: pool_in_a_vector() => Ok(10);
    each_cast_splits_off_a_share: shares_in_a_vector() => Ok(4);
    a_cast_fills_a_field_of_an_outside_struct: struct_from_outside() => Ok(5);
    an_owner_comes_from_rust_at_any_index: owner_from_rust() => Ok(6);
    an_owner_goes_to_rust_at_any_index: promises_in_a_loop() => Ok(6);
    a_tuple_of_handles_comes_from_rust: split_by_rust() => Ok(3);
    a_let_may_narrow_a_rust_handle: narrowed_by_let() => Ok(5);
    channels_live_in_a_map: routing_table() => Ok(10);
    a_shared_channel_keeps_its_methods: methods_on_a_shared(Shared::new()) => Ok(3);
    a_channel_may_be_formatted: shown(Shared::new()) => Ok(true);
    both_directions_are_a_subtype_of_each: modalities() => Ok(2);
    a_message_may_hold_either_end: modalities_in_messages() => Ok(7);
    an_input_end_does_not_keep_inputs_open: an_input_end_keeps_nothing_open() => Ok(1);
    a_call_may_be_handed_to_a_combinator: calls_as_futures() => Ok((true, 3, 6));
    a_call_in_a_closure_is_a_future: calls_in_closures() => Ok(10);
}
