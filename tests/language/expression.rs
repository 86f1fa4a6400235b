//! `picr!` as an expression.

use picr::{Affine, Closed, Out, Shared, Unique, picr};

use crate::run::run;
use crate::support::ticks;

type Lengths = Shared<(String, Affine<usize>)>;

fn start() -> Lengths {
    let s = Lengths::new();
    let client = s.clone();
    tokio::spawn(picr! {
        with s: Shared<(String, Affine<usize>)>;
        loop { s?(text, reply); reply!(text.len()); }
    });
    client
}

struct Client {
    server: Lengths,
    asked: u8,
}

impl Client {
    async fn length(&mut self, text: &str) -> Result<usize, Closed> {
        let server = self.server.clone();
        picr! {
            with server: Shared<(String, Affine<usize>), Out>;
            self.asked += 1;
            alloc r;
            server!(text.to_owned(), r);
            r?(n);
            free r;
            n
        }
        .await
    }
}

fn relay<T: Send>(from: Affine<T>, to: Affine<T>) -> impl Future<Output = Result<(), Closed>> + Send {
    picr! { with from: Affine<T>, to: Affine<T>; from?(value); to!(value); }
}

#[tokio::test(start_paused = true)]
async fn with_is_optional_and_the_tail_is_the_value() {
    assert_eq!(run(picr! { 1 + 1 }).await, Ok(2));
    assert_eq!(run(picr! { new c; { c!(1) } | { c?(n); n + 1 } }).await, Ok(((), 2)));
    assert_eq!(run(picr!(new c; post c!('x'); c?(letter); letter)).await, Ok('x'));
}

#[tokio::test(start_paused = true)]
async fn it_captures_like_an_async_block() {
    let (borrowed, moved, mut changed) = (String::from("a"), String::from("b"), String::new());
    let process = picr! {
        new c;
        { c!(borrowed.clone()); c!(moved); } | { while c?(text) { changed += &text; } }
    };
    process.await.unwrap();
    assert_eq!((borrowed.as_str(), changed.as_str()), ("a", "ab"));
}

#[tokio::test(start_paused = true)]
async fn it_is_lazy_and_takes_its_handles_at_once() {
    let (owner, reply) = Unique::<u8>::new().split();
    let mut ran = false;
    drop(picr! { with reply: Affine<u8>; ran = true; reply!(1); });
    assert!(owner.recv().await.is_err());
    assert!(!ran);
}

#[tokio::test(start_paused = true)]
async fn it_works_in_a_method() {
    let outcome = run(async {
        let mut client = Client { server: start(), asked: 0 };
        (client.length("abc").await, client.length("").await, client.asked)
    });
    assert_eq!(outcome.await, (Ok(3), Ok(0), 2));
}

#[tokio::test(start_paused = true)]
async fn it_works_in_a_generic_function() {
    let ((first, from), (second, to)) = (Unique::new().split(), Unique::new().split());
    let task = tokio::spawn(relay(from, to));
    first.send("passed on").await.unwrap().free();
    assert_eq!(second.recv().await.unwrap().0, "passed on");
    assert_eq!(task.await.unwrap(), Ok(()));
}

#[tokio::test(start_paused = true)]
async fn it_may_give_a_channel_back() {
    let mut c = Unique::<u8>::new();
    for round in 0..3 {
        let (n, same) = picr! { with c: Unique<u8>; post c!(round); c?(n); (n, c as Unique) }.await.unwrap();
        assert_eq!(n, round);
        c = same;
    }
    c.free();
}

#[tokio::test(start_paused = true)]
async fn a_closed_action_is_its_error() {
    let c = Shared::<u8>::new();
    assert_eq!(run(picr! { with c: Shared<u8>; c?(n); n }).await.unwrap_err().channel(), Some("c"));
}

#[tokio::test(start_paused = true)]
async fn a_question_mark_and_return_end_it() {
    let c = Shared::<u8>::new();
    assert!(picr! { c.recv().await?; 1 }.await.is_err());
    assert_eq!(picr! { for n in 0.. { if n == 3 { return Ok(n); } } 0 }.await, Ok(3));
}

#[tokio::test(start_paused = true)]
async fn move_lets_it_outlive_its_variables() {
    let (out, results) = Shared::<u8>::new().split();
    for n in 1..=2 {
        let out = out.clone();
        tokio::spawn(picr! { move with out: Shared<u8, Out>; ticks(n.into()).await; out!(n); });
    }
    assert_eq!((results.recv().await, results.recv().await), (Ok(1), Ok(2)));
}

picr! {
    proc inside_a_proc() -> Result<u8, Closed> {
        new c: Shared<u8>;
        let inner = picr! { with c: Shared<u8>; c?(n); n * 2 };
        let (n, ()) = { inner.await? } | { c!(4) };
        Ok(n)
    }
}

#[tokio::test(start_paused = true)]
async fn it_may_stand_inside_a_proc() {
    assert_eq!(run(inside_a_proc()).await, Ok(8));
}
