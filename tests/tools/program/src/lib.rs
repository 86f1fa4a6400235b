use picr::{Affine, Closed, In, Out, Shared, Unique, picr};

pub mod messages {
    picr::picr! {
        #![picr(export)]

        pub type Store = picr::Shared<Command, picr::Out>;

        pub enum Command {
            Get { key: String, reply: picr::Affine<Option<u64>> },
            Set(String, u64),
        }
    }
}

picr! {
    import messages::{Command, Store};

    pub struct Worker {
        pub jobs: Shared<u32, In>,
        pub total: u32,
    }

    impl Worker {
        pub proc run(&mut self, stop: Affine<()>) {
            loop {
                select {
                    self.jobs?(job) => self.total += job,
                    stop?() => break,
                }
            }
        }
    }

    pub proc serve(inbox: Shared<Command, In>, log: Shared<String, Out>) {
        let mut values = std::collections::HashMap::new();
        while inbox?(command) {
            match command {
                Command::Get { key, reply } => reply!(values.get(&key).copied()),
                Command::Set(name, value) => {
                    post log!(format!("{name} on {log:?}"));
                    values.insert(name, value);
                }
            }
        }
    }

    pub proc lookup(store: Store, key: String, fallback: u64) -> Result<u64, Closed> {
        alloc reply;
        store!(Command::Get { key, reply });
        reply?(found);
        free reply;
        Ok(found.unwrap_or(fallback))
    }

    pub proc both(ages: Shared<Affine<u8>>, names: Shared<Affine<String>>, answer: Unique<()>) -> Result<usize, Closed> {
        ages!(answer);
        answer?(age);
        names!(answer);
        answer?(text);
        free answer;
        Ok(text.len() + usize::from(age))
    }

    pub proc ping(ball: Shared<u32>, left: u32) {
        ball!(left) else { return };
        pong(ball, left - 1)
    }

    proc pong(ball: Shared<u32>, left: u32) {
        if left > 0 {
            ping(ball, left)
        }
    }

    pub proc system() -> Result<u64, Closed> {
        new requests[8]: Shared<Command>;
        new lines;
        let task = spawn { serve(requests, lines) };
        let (number, ()) = { lookup(requests, String::new(), 7) } | {
            rec Drain(count: usize = 0) {
                lines?(line);
                Drain(count + line.len())
            }
        };
        task.abort();
        Ok(number)
    }
}

pub async fn announce(news: Shared<String>, headline: String) -> Result<(), Closed> {
    picr! {
        with news: Shared<String, Out>;
        news!(headline);
    }
    .await
}
