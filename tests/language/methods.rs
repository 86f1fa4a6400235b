//! Procs in an `impl`, which call one another through `self.` and `Self::`.

use std::sync::Arc;
use std::time::Duration;

use picr::{Affine, Closed, Shared, Unique, picr};
use tokio::time::timeout;

use crate::support::{Fault, outcomes};

const MANY: u32 = 200_000;

#[derive(Default)]
struct Stack<T> {
    items: Vec<T>,
}

impl<T: Clone + Send + 'static> Stack<T> {
    picr! {
        proc push_from(&mut self, items: Shared<T>) { items?(item); self.items.push(item); }

        proc top(&self, reply: Affine<Option<T>>) { reply!(self.items.last().cloned()); }

        proc offer(item: T, items: Shared<T>) { items!(item); }

        proc push_and_peek(&mut self, item: T) -> Result<Option<T>, Closed> {
            new items;
            { Self::offer(item, items) } | { self.push_from(items) }
            alloc ret;
            let (_, top) = { self.top(ret) } | { ret?(top); top };
            free ret;
            Ok(top)
        }
    }
}

#[derive(Default)]
struct Machine {
    steps: u32,
    name: String,
}

impl Machine {
    picr! {
        proc idle(&mut self, left: u32) -> Result<&str, Closed> {
            if left == 0 { Ok(&self.name) } else { self.busy(left - 1) }
        }

        proc busy(&mut self, left: u32) -> Result<&str, Closed> { self.steps += 1; self.idle(left) }

        proc fill(mut self, left: u32) -> Result<u32, Closed> {
            self.steps += 1;
            if left == 0 { Ok(self.steps) } else { self.pass(left - 1) }
        }

        proc pass(mut self, left: u32) -> Result<u32, Closed> { self.name.clear(); self.fill(left) }

        proc count(&mut self, left: u32) { if left > 0 { self.steps += 1; self.count(left - 1) } }

        proc count_on_return(&mut self, left: u32) { if left > 0 { self.count_on_return(left - 1); self.steps += 1; } }

        proc depth(&self, left: u32) -> Result<u32, Closed> {
            if left == 0 { Ok(self.steps) } else { Ok(self.depth(left - 1) + 1) }
        }

        proc replicate(&self, jobs: Shared<Affine<u32>>) {
            jobs?(reply) else { return Ok(()) };
            { reply!(self.steps); } | { self.replicate(jobs) }
        }

        proc even(n: u32) -> Result<bool, Closed> { if n == 0 { Ok(true) } else { Self::odd(n - 1) } }

        proc odd(n: u32) -> Result<bool, Closed> { if n == 0 { Ok(false) } else { Self::even(n - 1) } }

        proc make(&self) -> Result<Unique<u8>, Closed> { alloc c: Unique<u8>; Ok(c) }

        proc take<T>(&self, c: Shared<T>) -> Result<T, Closed> { c?(value); Ok(value) }

        proc returned_channel(&self) -> Result<u8, Closed> {
            let c = self.make();
            let (_, value) = { c!(7); } | { c?(value); value };
            free c;
            Ok(value)
        }

        proc stops_at_a_closed_call(&self) { new nobody: Shared<u8>; self.take::<u8>(nobody); unreachable!(); }

        proc result_and_future(&self, held: Shared<u8>) -> Result<(bool, bool), Closed> {
            new nobody: Shared<u8>;
            let is_closed = self.take(nobody).await.is_err();
            let is_late = timeout(Duration::from_secs(1), self.take(held)).await.is_err();
            Ok((is_closed, is_late))
        }

        proc announce(self: Arc<Self>, steps: Shared<u32>) { steps!(self.steps); }

        proc from_a_task(self: Arc<Self>) -> Result<u32, Closed> {
            new steps;
            spawn { self.announce(steps) }
            steps?(count);
            Ok(count)
        }

        proc ask_replicas(&self) -> Result<u32, Closed> {
            new jobs;
            let (_, sum) = { self.replicate(jobs) } | {
                let mut sum = 0;
                alloc ret;
                for _ in 0..MANY { jobs!(ret); ret?(steps); sum += steps; }
                free ret;
                sum
            };
            Ok(sum)
        }
    }
}

fn machine(steps: u32) -> Machine {
    Machine { steps, name: "mill".into() }
}

outcomes! {
    calls_hand_over_what_the_parameters_say: async { Stack::default().push_and_peek("top").await } => Ok(Some("top"));
    mutual_tail_calls_need_no_stack: async {
        let mut machine = machine(0);
        let name = machine.idle(MANY).await?.to_owned();
        Ok::<_, Closed>((name, machine.steps))
    } => Ok(("mill".to_owned(), MANY));
    tail_calls_pass_self_by_value: machine(0).fill(MANY) => Ok(MANY + 1);
    a_method_calls_itself: async {
        let mut machine = machine(0);
        machine.count(MANY).await?;
        machine.count_on_return(20).await.map(|()| machine.steps)
    } => Ok(MANY + 20);
    recursion_on_a_shared_self_needs_no_stack: async { machine(1).depth(MANY).await } => Ok(MANY + 1);
    a_method_recurs_through_a_branch: async { machine(2).ask_replicas().await } => Ok(2 * MANY);
    associated_procs_call_one_another: Machine::even(MANY + 1) => Ok(false);
    a_returned_channel_is_checked: async { machine(0).returned_channel().await } => Ok(7);
    a_call_passes_its_error_on: async { machine(0).stops_at_a_closed_call().await } => Err(Fault::Closed("c"));
    a_call_gives_its_result_or_its_future: async {
        let held = Shared::new();
        machine(0).result_and_future(held.clone()).await
    } => Ok((true, true));
    a_spawned_call_takes_self: Arc::new(machine(3)).from_a_task() => Ok(3);
}
