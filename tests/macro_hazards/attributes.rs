//! Attributes and `cfg`, on items and on statements.

use picr::{Affine, Closed, Shared, picr};

picr! {
    #[derive(Debug)]
    enum Command {
        Get(Affine<u8>),
        #[cfg(not(test))]
        Missing(NoSuchType),
    }

    #[cfg(test)]
    type Reply = Affine<u8>;
    #[cfg(not(test))]
    type Reply = Shared<String>;

    /// Documented.
    #[inline]
    #[cfg_attr(test, allow(non_snake_case))]
    #[cfg(all(test, any(unix, not(unix))))]
    pub(crate) proc Answer(reply: Reply, #[cfg(not(test))] extra: NoSuchType, #[allow(unused)] spare: u8) {
        #![allow(unused_mut)]
        let mut one = 1;
        #[cfg(test)]
        reply!(one);
        #[cfg(not(test))]
        reply!(2);
    }

    #[cfg(not(test))]
    proc Answer() { this does not parse }

    proc statements() -> Result<u8, Closed> {
        #[allow(unused)]
        alloc c;
        #[cfg(not(test))]
        free c;
        new commands;
        #[allow(unused_parens)]
        post commands!((Command::Get(c)));
        #[allow(unused_variables)]
        commands?(command);
        match command {
            #[cfg(not(test))]
            Command::Missing(_) => c!(),
            Command::Get(reply) => {
                #[allow(clippy::no_effect)]
                spawn { Answer(reply, 0) };
            }
        }
        let n = select {
            #[cfg(not(test))]
            missing?(n) => n,
            c?(n) => n,
        };
        #[cfg(not(test))]
        { c!(1); } | { c!(2); };
        #[cfg(test)]
        { free c; }
        #[allow(unused_variables)]
        rec X(unused: u8 = 0) { Ok(n) }
    }

    #[expect(unused_variables)]
    proc expects_a_lint(c: Shared<u8>) {
        post c!(1);
        c?(unused);
    }

    #[tokio::test]
    proc a_proc_can_be_a_test() {
        assert_eq!(statements(), 1);
        expects_a_lint(Shared::new());
    }
}

struct Counter(u8);

impl Counter {
    picr! {
        proc add(&mut self, c: Shared<u8>) {
            while c?(n) { self.0 += n; }
        }
    }
}

#[tokio::test]
async fn a_proc_can_be_a_method() {
    let (mut counter, c) = (Counter(1), Shared::new());
    c.post(2);
    assert_eq!((counter.add(c).await, counter.0), (Ok(()), 3));
}

#[tokio::test]
async fn cfg_in_an_expression() {
    let process = picr! {
        new c;
        #[cfg(test)]
        post c!(1);
        #[cfg(not(test))]
        post c!("one");
        c?(n);
        n
    };
    assert_eq!(process.await, Ok(1));
}
