//! Other macros get what the user wrote, and only a real use of a channel in one counts as a use.

use std::fmt::Write;

use picr::{Affine, Closed, In, Out, Shared, picr};

use crate::support::{note, outcomes, posted, ticks};

macro_rules! record {
    ($($key:ident: $value:expr),*) => { $(let _ = (stringify!($key), $value);)* };
}

#[derive(Clone)]
struct Totals {
    tasks: u32,
}

/// Two workers on a two-way channel end only if neither keeps the right to send.
macro_rules! workers_end {
    ($($name:ident($tasks:ident, $n:ident) { $($line:tt)* })*) => {$(
        #[tokio::test(start_paused = true)]
        async fn $name() {
            picr! {
                proc worker($tasks: Shared<u32>) { while $tasks?($n) { $($line)*; let _ = $n; } }
                proc system() { new c; { worker(c) } | { worker(c) } | { c!(1); c!(2); c!(3); } }
            }
            assert_eq!(crate::support::ended(system()).await, Ok(()));
        }
    )*};
}

workers_end! {
    a_log_field(tasks, n) { tracing::warn!(tasks = n, "working") }
    a_displayed_log_field(tasks, n) { tracing::warn!(last = ?n, tasks = %n) }
    a_dotted_log_field(tasks, n) { tracing::warn!(tasks.done = n, queue.tasks = %n, "working") }
    a_log_field_after_a_target(tasks, n) { tracing::event!(target: "tasks", tracing::Level::INFO, tasks = n) }
    a_log_field_in_braces(tasks, n) { tracing::warn! { tasks = %n, "working" } }
    a_log_field_in_a_group(tasks, n) { tracing::warn!({ tasks = n }, "working") }
    a_span_field(tasks, n) { let _span = tracing::info_span!("work", tasks = %n) }
    a_logged_channel(tasks, n) { tracing::warn!(?tasks, %n) }
    a_logged_channel_under_a_key(tasks, n) { tracing::warn!(from = ?tasks, %n) }
    a_channel_in_a_log_message(tasks, n) { tracing::warn!(%n, "from {tasks:?} and {:?}", tasks) }
    a_formatted_channel(tasks, n) { drop(format!("{tasks:?} {:?} {:?}", tasks, &tasks)) }
    a_formatted_channel_in_other_brackets(tasks, n) { drop((format!["{:?}", tasks], format! { "{:?}", tasks })) }
    a_named_format_argument(tasks, n) { drop(format!("{tasks} {n:tasks$}", tasks = 3)) }
    a_written_channel(tasks, n) { write!(String::new(), "{:?}", tasks).unwrap() }
    a_channel_formatted_in_a_closure(tasks, n) { drop([n].map(|n| format!("{n} {tasks:?}"))) }
    a_channel_in_an_assertion(tasks, n) { assert!(n > 0, "from {tasks:?}"); assert_eq!(tasks, tasks) }
    a_key_before_a_colon(tasks, n) { record!(tasks: n, other: 1) }
    a_field_in_a_pattern(tasks, n) { assert!(matches!(Totals { tasks: n }, Totals { tasks: k } if k > 0)) }
    a_binding_in_a_pattern(tasks, n) { assert!(matches!(Some(n), Some(tasks) if tasks > 0)) }
    a_field_in_a_vec(tasks, n) { note(vec![Totals { tasks: n }; 1].len() as u32 + Totals { tasks: n }.tasks) }
    a_field_in_tokios_select(tasks, n) { tokio::select! { () = ticks(1) => note(Totals { tasks: n }.tasks) } }
    a_binding_in_tokios_select(tasks, n) { tokio::select! { tasks = async { n } => note(tasks) } }
    a_quoted_name(tasks, n) { note(stringify!(tasks)) }
    a_logged_backlog(tasks, n) { tracing::warn!(backlog = tasks.len(), idle = tasks.is_empty()) }
    a_batch_that_is_drained(tasks, n) { while tasks.try_recv().is_ok() {} }
    a_receive_with_a_timeout(tasks, n) { let _ = tokio::time::timeout(std::time::Duration::MAX, tasks.recv()).await }
    a_receive_that_is_kept_for_later(tasks, n) { let next = tasks.recv(); ticks(1).await; let _ = next.await }
}

macro_rules! traced {
    ($($body:tt)*) => {{
        note("in");
        let value = { $($body)* };
        note("out");
        value
    }};
}

macro_rules! shown {
    ($value:expr) => {{
        note(stringify!($value));
        $value
    }};
}

macro_rules! define {
    ($name:ident = $value:expr) => {
        let $name = $value;
    };
}

macro_rules! define_two {
    ($first:ident, $second:ident = $value:expr) => {
        let $first = $value;
        let $second = $first + 1;
    };
}

macro_rules! take_from {
    ($channel:expr) => {
        $channel.recv().await?
    };
}

macro_rules! tell {
    ($channel:ident <- $message:expr) => {
        $channel.send($message).await?
    };
}

macro_rules! twice {
    ($body:expr) => {
        ($body, $body)
    };
}

picr! {
    proc store(what: &'static str) { note(what); }
    proc next(c: Shared<u32>) -> Result<u32, Closed> { c?(n); Ok(n) }

    proc calls_in_brackets() {
        traced!(store("a"););
        traced![store("b")];
        traced! { store("c"); }
        traced! { let what = "d"; store(what) };
    }

    proc values_in_brackets(c: Shared<u32>) -> Result<Vec<Vec<u32>>, Closed> {
        Ok(vec! { vec![next(c)], vec!(next(c), 0), vec! { next(c); 2 } })
    }

    proc evaluated_twice(c: Shared<u32>) -> Result<((u32, u32), u32), Closed> { Ok((twice!(next(c)), next(c))) }

    proc keeps_the_text(c: Shared<u32>, d: Shared<u32>) -> Result<(bool, u32, u32), Closed> {
        Ok((shown!(c == d), shown!(take_from!(c)), shown!(d.recv().await?)))
    }

    proc asserts(c: Shared<u32>) { assert!(next(c) > 1 || c != c); }

    proc pins(c: Shared<u32>) -> Result<[u32; 3], Closed> {
        tokio::pin! { let first = c.recv(); let second = next(c); }
        let third = c.recv();
        tokio::pin!(third);
        Ok([first.await?, second.await?, third.await?])
    }

    proc binds(c: Shared<u32>) -> Result<u32, Closed> {
        define!(a = next(c));
        define! { b = c.recv().await? }
        define_two!(d, e = next(c));
        define_two![f, g = a];
        Ok(a + b + d + e + f + g)
    }

    proc several_statements(c: Shared<u32>) { record!(first: take_from!(c), second: c.recv().await?); }

    proc acts_through_macros() -> Result<(u32, u32), Closed> {
        new c: Shared<u32>;
        let ((), heard) = { tell!(c <- 1); ticks(1).await; tell! { c <- 2 } } | { (take_from!(c), take_from![c]) };
        Ok(heard)
    }

    proc uses_up_a_reply(reply: Affine<u32>) { tell!(reply <- 5); }

    proc asks() -> Result<u32, Closed> {
        new answer;
        let ((), n) = { uses_up_a_reply(answer) } | { answer?(n); n };
        Ok(n)
    }

    /// A key is no second use of an affine channel.
    proc logs_after_the_reply(reply: Affine<u32, Out>, jobs: Shared<u32, In>) {
        jobs?(n);
        reply!(n);
        tracing::info!(reply = %n, jobs = 1, "answered");
        record!(reply: n);
    }

    /// Formatting does not use one up.
    proc logs_before_the_reply(reply: Affine<u32>) {
        tracing::info!(?reply, "answering {reply:?}");
        reply!(1);
    }
}

outcomes! {
    a_call_is_awaited_in_any_bracket: calls_in_brackets() => Ok(()), "in a out in b out in c out in d out";
    a_call_gives_its_value_in_any_bracket: values_in_brackets(posted(1..4)) => Ok(vec![vec![1], vec![2, 0], vec![3, 3]]);
    a_macro_may_repeat_its_argument: evaluated_twice(posted(1..4)) => Ok(((1, 2), 3));
    a_macro_sees_the_users_text: keeps_the_text(posted([1]), posted([2])) => Ok((false, 1, 2)), "c == d take_from!(c) d.recv().await?";
    pinned_futures_are_bound: pins(posted(1..4)) => Ok([1, 2, 3]);
    a_macro_may_bind_names: binds(posted([10, 20, 30])) => Ok(112);
    a_macro_may_be_several_statements: several_statements(posted([1, 2])) => Ok(());
    a_macro_may_act_on_a_channel: acts_through_macros() => Ok((1, 2));
    a_macro_may_use_up_a_reply: asks() => Ok(5);
    a_key_is_no_use_of_a_reply: logs_after_the_reply(Shared::new().into(), posted([1]).into()) => Ok(());
    formatting_is_no_use_of_a_reply: logs_before_the_reply(Shared::new().into()) => Ok(());
}

#[tokio::test]
async fn a_failed_assertion_shows_the_users_text() {
    let panic = tokio::spawn(asserts(posted([1]))).await.unwrap_err().into_panic();
    assert_eq!(panic.downcast_ref(), Some(&"assertion failed: next(c) > 1 || c != c"));
}

/// Its guard has a name that only the macro knows.
macro_rules! span {
    ($shown:expr) => {
        let _guard = ($shown.to_string(), crate::support::Noisy("span"));
    };
}

macro_rules! defer {
    ($($body:tt)*) => {
        let _guard = OnDrop(|| { $($body)* });
    };
}

struct OnDrop<F: FnMut()>(F);

impl<F: FnMut()> Drop for OnDrop<F> {
    fn drop(&mut self) {
        self.0();
    }
}

picr! {
    proc spans(out: Shared<u8, Out>, receiver: &Shared<u8, In>) {
        span!(out.capacity());
        note(crate::support::is_open(receiver));
        span!(out.capacity());
        note(crate::support::is_open(receiver));
    }

    proc defers(out: Shared<u8, Out>) { defer! { out.post(2); } post out!(1); }
}

#[tokio::test(start_paused = true)]
async fn a_guard_that_a_macro_declares_lasts_for_the_block_and_the_channel_does_not() {
    let (out, receiver) = Shared::new().split();
    assert_eq!(spans(out, &receiver).await, Ok(()));
    assert_eq!(crate::support::events(), "true false ~span ~span");

    let (out, receiver) = Shared::new().split();
    assert_eq!(defers(out).await, Ok(()));
    assert_eq!((receiver.try_recv(), receiver.try_recv()), (Ok(1), Ok(2)));
}
