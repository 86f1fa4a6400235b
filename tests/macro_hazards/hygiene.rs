//! `picr!` inside `macro_rules!`, and `macro_rules!` inside `picr!`.

use picr::{Affine, Closed, Shared, picr};

macro_rules! server {
    ($(#[$meta:meta])* $vis:vis $name:ident($requests:ident: $payload:ty) = |$argument:pat_param| $answer:expr) => {
        picr! {
            $(#[$meta])*
            $vis proc $name($requests: Shared<($payload, Affine<$payload>)>) {
                while $requests?($argument, reply) {
                    reply!($answer);
                }
            }
        }
    };
}

// The caller's `reply` is a number, and the macro's is a channel.
server!(#[inline] pub(crate) double(requests: u32) = |reply| reply * 2);

macro_rules! ask {
    ($server:expr, $ty:ty, $question:expr) => {{
        let server = $server;
        picr! {
            with server: $ty;
            alloc reply;
            server!($question * 10, reply);
            reply?(answer);
            free reply;
            answer
        }
    }};
}

#[tokio::test]
async fn names_types_and_expressions_are_forwarded() {
    let requests = Shared::new();
    let (reply, server) = (1, 2);
    let client = ask!(requests.clone(), Shared<(u32, Affine<u32>)>, reply + server);
    assert_eq!(tokio::join!(client, double(requests)), (Ok(60), Ok(())));
}

macro_rules! two_channels {
    ($name:ident, $theirs:ident, $($statements:tt)*) => {
        picr! {
            proc $name() -> Result<(u8, &'static str), Closed> {
                alloc c;
                alloc $theirs;
                let ((), values) = { c!(1); $($statements)* } | { c?(ours); $theirs?(theirs); (ours, theirs) };
                free c;
                free $theirs;
                Ok(values)
            }
        }
    };
}

two_channels!(same_spelling, c, c!("theirs"););

#[tokio::test]
async fn channels_with_one_spelling_stay_apart() {
    assert_eq!(same_spelling().await, Ok((1, "theirs")));
}

macro_rules! fragments {
    ($name:ident, $channel:expr, $path:path, $setup:stmt, $work:block, $label:lifetime, $limit:literal, $item:item) => {
        picr! {
            $item

            proc $name() -> Result<u32, Closed> {
                $setup
                let c: Shared<u32> = $channel;
                let ((), sum) = {
                    $label: for n in 0.. {
                        if n == $limit { break $label; }
                        c!($path(n) + $work);
                    }
                } | {
                    let mut sum = 0;
                    while c?(n) { sum += n; }
                    sum
                };
                Ok(sum)
            }
        }
    };
}

fragments!(
    every_fragment,
    Shared::new(),
    self::square,
    let offset = 100,
    { offset },
    'numbers,
    3,
    fn square(n: u32) -> u32 {
        n * n
    }
);

#[tokio::test]
async fn every_kind_of_fragment() {
    assert_eq!(every_fragment().await, Ok(305));
}

macro_rules! fan_in {
    ($($channel:ident = $value:expr),+) => {
        picr! {
            $(new $channel;)+
            $(post $channel!($value);)+
            let mut sum = 0;
            $($channel?(n); sum += n;)+
            $({ $channel!(1); } |)+ { for _ in [$($value),+] { select { $($channel?(n) => sum += n,)+ } } };
            sum
        }
    };
}

#[tokio::test]
async fn repetitions() {
    assert_eq!(fan_in!(a = 10, b = 20, c = 30).await, Ok(63));
}

macro_rules! send_on {
    ($handle:ident, $subject:expr, $value:expr) => {
        picr! { with $handle: Shared<u8>; $subject!($value); }
    };
}

#[tokio::test]
async fn a_channel_may_be_an_expression_fragment() {
    let c = Shared::<u8>::new();
    let other = c.clone();
    assert_eq!(tokio::join!(send_on!(c, c, 7), other.recv()), (Ok(()), Ok(7)));
}

picr! {
    macro_rules! twice {
        ($value:expr) => { 2 * $value };
    }

    proc generated_names(__message: u8, __rest: u8, __sent: u8, __value: u8, __outcome: u8) -> Result<u8, Closed> {
        macro_rules! rest {
            () => { __rest + __sent };
        }
        new c;
        let ((), n) = { c!(twice!(__message) + rest!()); } | { c?(__received); __received + __value + __outcome };
        Ok(n)
    }

    proc nested() -> Result<u8, Closed> {
        new c;
        let inner = c as Shared;
        let task = tokio::spawn(picr! { with inner: Shared<u8>; inner!(9); });
        c?(n);
        task.await.unwrap()?;
        Ok(n)
    }
}

#[tokio::test]
async fn the_users_names_are_not_captured() {
    assert_eq!(generated_names(1, 2, 4, 8, 16).await, Ok(32));
}

#[tokio::test]
async fn the_macro_nests() {
    assert_eq!(nested().await, Ok(9));
}
