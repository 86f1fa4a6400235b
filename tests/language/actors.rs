//! An `impl` inside the block, whose procs see the block's types and the fields of `self`.

use std::collections::HashMap;

use picr::{Affine, Closed, Shared, picr};

use crate::support::outcomes;

const MANY: u32 = 200_000;

trait Player {
    type Score;
    async fn serve(&mut self, left: u32) -> Result<Self::Score, Closed>;
    async fn answer(&mut self, left: u32) -> Result<Self::Score, Closed>;
}

picr! {
    enum Command { Add(u64), Watch(u8, Shared<u64>), Get(Affine<u64>) }

    #[derive(Default)]
    struct Counter { total: u64, watchers: HashMap<u8, Shared<u64>> }

    impl Counter {
        const STEP: u64 = 10;

        fn scaled(amount: u64) -> u64 { amount * Self::STEP }

        /// Has the name of a free proc, and of another type's.
        proc run(mut self, inbox: Shared<Command>) {
            while inbox?(command) {
                match command {
                    Command::Add(amount) => self.add(amount),
                    Command::Watch(id, watcher) => { self.watchers.insert(id, watcher); }
                    Command::Get(reply) => reply!(self.total),
                }
            }
        }
    }

    impl Counter {
        #[allow(picr::two_way_handle)]
        proc add(&mut self, amount: u64) {
            self.total += Self::scaled(amount);
            for watcher in self.watchers.values() { post watcher!(self.total); }
        }

        #[cfg(any())]
        proc removed(&self) { no_such_channel?(_); }
    }

    #[cfg(any())]
    impl NoSuchType { proc removed(&self) {} }

    struct Handle { inbox: Shared<Command> }

    impl Handle {
        proc start() -> Result<Self, Closed> {
            new inbox;
            spawn { Counter::default().run(inbox).await? };
            Ok(Self { inbox })
        }

        proc started() -> Result<Self, Closed> {
            let handle = Self::start()?;
            Ok(handle)
        }

        proc run(&self, amount: u64) -> Result<u64, Closed> {
            let inbox = &self.inbox;
            inbox!(Command::Add(amount));
            Ok(run(inbox.clone()))
        }
    }

    proc run(inbox: Shared<Command>) -> Result<u64, Closed> {
        alloc reply;
        inbox!(Command::Get(reply));
        reply?(total);
        free reply;
        Ok(total)
    }

    proc counted() -> Result<(u64, u64, u64), Closed> {
        let handle: Handle = Handle::started().await?;
        let inbox = &handle.inbox;
        new watcher;
        inbox!(Command::Watch(0, watcher));
        let (first, second) = (handle.run(1).await?, handle.run(2).await?);
        watcher?(seen);
        Ok((first, second, seen))
    }

    impl Command {
        proc refuse(self) { if let Self::Get(reply) = self { reply!(0); } }

        proc greet(&self) { if let Self::Watch(id, watcher) = self { post watcher!(u64::from(*id)); } }
    }

    proc variants_of_self() -> Result<(u64, u64), Closed> {
        new watcher;
        Command::Watch(7, watcher).greet().await?;
        watcher?(greeting);
        alloc reply;
        let command = Command::Get(reply);
        let (_, answer) = { command.refuse().await?; } | { reply?(answer); free reply; answer };
        Ok((greeting, answer))
    }

    struct Outbox<T> { items: Shared<T> }

    impl<T> Outbox<T> where T: Clone {
        #[allow(picr::two_way_handle)]
        proc twice(&self, item: T) { let items = &self.items; post items!(item.clone()); post items!(item); }
    }

    struct Rally(u32);

    impl Rally {
        proc ping(&mut self, left: u32) { if left > 0 { self.0 += 1; self.pong(left - 1) } }
        proc pong(&mut self, left: u32) { self.ping(left) }

        proc here(&mut self, left: u32) { if left > 0 { self.0 += 1; self.there(left - 1) } }
    }

    impl Rally {
        proc there(&mut self, left: u32) { self.here(left) }
    }

    impl Player for Rally {
        type Score = u32;

        proc serve(&mut self, left: u32) -> Result<u32, Closed> {
            if left == 0 { Ok(self.0) } else { self.answer(left - 1) }
        }

        proc answer(&mut self, left: u32) -> Result<u32, Closed> { self.0 += 2; self.serve(left) }
    }
}

async fn borrowed_items() -> Result<usize, Closed> {
    let text = String::from("four");
    let items = Shared::new();
    Outbox { items: items.clone() }.twice(text.as_str()).await?;
    Ok(items.recv().await?.len() + items.recv().await?.len())
}

async fn rally(play: impl AsyncFnOnce(&mut Rally) -> Result<(), Closed>) -> Result<u32, Closed> {
    let mut rally = Rally(0);
    play(&mut rally).await.map(|()| rally.0)
}

outcomes! {
    an_actor_needs_no_casts: counted() => Ok((10, 30, 10));
    self_names_the_variants_of_an_enum: variants_of_self() => Ok((7, 0));
    a_generic_parameter_may_borrow: borrowed_items() => Ok(8);
    tail_calls_need_no_stack: rally(async |rally| rally.ping(MANY).await) => Ok(MANY);
    a_cycle_may_span_two_impls: rally(async |rally| rally.here(5).await) => Ok(5);
    a_cycle_may_implement_a_trait: async { Rally(0).serve(5).await } => Ok(10);
}
