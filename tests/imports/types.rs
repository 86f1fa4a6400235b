//! Imported aliases, structs and enums.

use picr::{Affine, Closed, Shared, picr};

use crate::run::{run, run_counted};

mod protocol {
    use std::collections::HashMap;

    use picr::{Affine, Closed, In, Out, Shared, Unique, picr};

    #[derive(Debug, PartialEq, Eq, Hash)]
    pub struct Key(pub &'static str);

    pub const SIZE: usize = 2;

    pub struct Page<const N: usize>(pub [u8; N]);

    picr! {
        #![picr(export)]

        type Reply<T> = Affine<T>;
        pub type Store = Shared<Command, Out>;
        pub type Keys = Shared<Key>;
        pub type Rpc<Q, A = u8> = Shared<(Vec<Q>, Reply<A>)>;
        pub type Later<const N: usize> = Unique<u8, N>;
        pub type Pages = Shared<Page<SIZE>>;
        pub type Outcome = Result<Keys, Closed>;
        pub type Words<'a> = Shared<&'a str>;

        pub enum Command {
            Get(Key, Reply<Option<u64>>),
            Set { key: Key, value: u64 },
            #[cfg(any())]
            Never(Missing),
        }

        pub enum List<T> { Nil, Cons(T, Affine<List<T>>) }

        pub struct Ports { pub jobs: Shared<u8, In>, pub waiting: HashMap<u8, Reply<Key>> }

        pub const LIMIT: u64 = 7;

        pub fn key() -> Key { Key("k") }
    }
}

/// Not the protocol's.
#[derive(Debug, PartialEq)]
struct Key(u8);

picr! {
    import protocol::{Command as Cmd, Keys, LIMIT, Later, List, Outcome, Pages, Ports, Rpc, Store, Words, key};

    proc server(commands: Shared<Cmd, picr::In>) {
        let mut values = std::collections::HashMap::new();
        while commands?(command) {
            match command {
                Cmd::Get(key, reply) => reply!(values.get(&key).copied()),
                Cmd::Set { key, value } => _ = values.insert(key, value),
            }
        }
    }

    proc client(store: Store) -> Result<[Option<u64>; 2], Closed> {
        use Cmd::Get;
        alloc r;
        store!(Cmd::Get(key(), r));
        r?(before);
        store!(Cmd::Set { key: key(), value: LIMIT });
        store!(Get(key(), r));
        r?(after);
        free r;
        Ok([before, after])
    }

    proc store() -> Result<[Option<u64>; 2], Closed> {
        new commands;
        spawn { server(commands) }
        client(commands)
    }

    // The method calls need each payload's type before the output gives it.
    proc namesakes() -> Result<(usize, Key), Closed> {
        new theirs: Keys;
        new ours: Shared<Key>;
        new pages: Pages;
        let (both, ()) = { theirs?(key); ours?(own); pages?(page); (key.0.len() + page.0.len(), own) }
            | { theirs!(key()); ours!(Key(3)); pages!(protocol::Page([0, 0])); };
        Ok(both)
    }

    proc count(rpc: Rpc<Key, usize>) { rpc?(keys, reply); reply!(keys.len()); }

    proc generic() -> Result<u32, Closed> {
        new rpc: Rpc<Key, usize>;
        new plain: Shared<(Vec<Key>, Affine<usize>)>;
        spawn { count(rpc); count(plain) }
        alloc r;
        rpc!(vec![Key(1)], r);
        r?(one);
        plain!(vec![Key(1), Key(2), Key(3)], r);
        r?(three);
        free r;
        Ok(one.count_ones() + three.count_ones())
    }

    proc finish(c: Later<1>) -> Result<u8, Closed> { c?(n); free c; Ok(n) }

    proc indexed() -> Result<u8, Closed> {
        alloc c;
        let ((), n) = { c!(4); } | { finish(c) };
        Ok(n)
    }

    proc sum(list: Affine<List<u8>>) -> Result<u8, Closed> {
        list?(cell);
        match cell {
            List::Nil => Ok(0),
            List::Cons(head, tail) => Ok(head + sum(tail)),
        }
    }

    proc recursive() -> Result<u8, Closed> {
        new first;
        new second;
        let (total, ()) = { sum(first) } | { first!(List::Cons(5, second)); second!(List::Nil); };
        Ok(total)
    }

    proc answer(mut ports: Ports) {
        ports.jobs?(job);
        if let Some(reply) = ports.waiting.remove(&job) { reply!(key()); }
    }

    proc fields() -> Result<protocol::Key, Closed> {
        new jobs;
        new r;
        let waiting = [(1, r as Affine)].into();
        spawn { answer(Ports { jobs, waiting }) }
        jobs!(1);
        r?(key);
        Ok(key)
    }

    proc open() -> Outcome {
        new keys;
        post keys!(key());
        Ok(keys)
    }

    proc through_result() -> Result<usize, Closed> {
        let keys = open();
        keys?(key);
        Ok(key.0.len())
    }

    proc borrowed(text: String) -> Result<usize, Closed> {
        new words: Words<'_>;
        let (length, ()) = { words?(word); word.len() } | { words!(&text); };
        Ok(length)
    }
}

#[tokio::test(start_paused = true)]
async fn a_client_and_a_server_need_no_cast_and_reuse_the_reply() {
    let (values, stats) = run_counted(store()).await;
    assert_eq!((values, stats.peak), (Ok([None, Some(7)]), 2));
}

#[tokio::test(start_paused = true)]
async fn a_payload_is_the_exporters_type_and_not_its_namesake_here() {
    assert_eq!(run(namesakes()).await, Ok((3, Key(3))));
}

#[tokio::test(start_paused = true)]
async fn generic_items_take_types_constants_and_lifetimes() {
    assert_eq!(run(generic()).await, Ok(3));
    assert_eq!(run(indexed()).await, Ok(4));
    assert_eq!(run(recursive()).await, Ok(5));
    assert_eq!(run(borrowed("four".into())).await, Ok(4));
}

#[tokio::test(start_paused = true)]
async fn channels_are_found_through_fields_maps_and_results() {
    assert_eq!(run(fields()).await, Ok(protocol::Key("k")));
    assert_eq!(run(through_result()).await, Ok(1));
}

#[tokio::test(start_paused = true)]
async fn an_import_opens_the_expression_form() {
    let (store, commands) = Shared::new().split();
    let name = "absent";
    let client = picr! {
        import protocol::{Command, Store};
        with store: Store;
        alloc r;
        store!(Command::Get(protocol::Key(name), r));
        r?(value);
        free r;
        value
    };
    assert_eq!(tokio::join!(client, server(commands)), (Ok(None), Ok(())));
}
