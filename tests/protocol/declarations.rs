//! What a declaration makes, whatever its names.

use picr::{Affine, Closed, Unique, picr};

use crate::booking::{Closing, Flowing, Reader, Writer};

struct NoDebug;

picr! {
    protocol Names(Left, Right) {
        S: Left  { HTTPGet => S, Type => S, Super => S, Utf8Text() => S, Ready => S, Recv => Z }
        Z: Right { Ok(NoDebug) => end, Open => end }
    }

    /// A parameter is called as the state's would be.
    protocol Pair<S, B>(Caller, Callee) {
        Calling:   Caller { Call(S) => Answering }
        Answering: Callee { Answer(B) => end }
    }

    protocol Nested(Outer, Inner) {
        /// Delegation, and a channel.
        Going: Outer { Fork(Inner) => Going, Reply(Affine<u8>) => end }
    }

    #[cfg(any())]
    protocol Names(Left, Right) {
        Gone: Left { Missing(NoSuchType) => end }
    }

    protocol Partial(Here, There) {
        Always: Here {
            Kept => end,
            #[cfg(any())]
            Removed(NoSuchType) => Never,
        }
        #[cfg(any())]
        Never: There { Back => Always }
    }
}

/// Nothing uses any of this, and no lint says so.
#[forbid(dead_code, missing_docs, missing_debug_implementations, unreachable_pub, unused, nonstandard_style)]
#[deny(clippy::pedantic, clippy::nursery)]
mod unused {
    picr::picr! {
        pub protocol Idle(First, Second) {
            Waiting: First { New([u8; 512]) => Waiting, IsEmpty => end, Next(u8, u8, u8, u8, u8, u8, u8, u8) => end }
        }
    }
}

#[tokio::test]
async fn a_method_is_its_label_in_snake_case() -> Result<(), Closed> {
    let (left, mut right) = Names::open();
    let left = left.http_get().await?.r#type().await?.super_().await?.utf8_text().await?.ready().await?.recv().await?;
    let mut count = 0;
    let right = loop {
        count += 1;
        right = match right.recv().await? {
            S::HTTPGet(right) | S::Type(right) | S::Super(right) | S::Utf8Text(right) | S::Ready(right) => right,
            S::Recv(right) => break right,
        }
    };
    right.ok(NoDebug).await?;
    assert!(count == 6 && matches!(left.recv().await?, Z::Ok(NoDebug)));
    Ok(())
}

#[tokio::test]
#[expect(clippy::type_complexity, reason = "the types are what is tested")]
async fn a_state_takes_only_the_parameters_that_it_mentions() -> Result<(), Closed> {
    let (caller, callee): (Caller<u8, char>, Callee<u8, char, Calling<u8, char>>) = Pair::open();
    let caller: Caller<u8, char, Answering<char>> = caller.call(1).await?;
    let Calling::Call(1, callee) = callee.recv().await? else { panic!("another number") };
    callee.answer('a').await?;
    assert!(matches!(caller.recv().await?, Answering::Answer('a')));
    let _: Option<(Writer<u8, Closing>, Reader<u8, Flowing<u8>>)> = None;
    Ok(())
}

#[tokio::test]
async fn a_label_carries_channels_and_ends_of_its_own_protocol() -> Result<(), Closed> {
    let ((outer, inner), (second, delegated), (answer, reply)) =
        (Nested::open(), Nested::open(), Unique::new().split());
    drop(outer.fork(delegated).await?);
    second.reply(reply).await?;
    let Going::Fork(delegated, _) = inner.recv().await? else { panic!("no end") };
    let Going::Reply(reply) = delegated.recv().await? else { panic!("no channel") };
    reply.post(7);
    assert_eq!(answer.recv().await?.0, 7);
    Ok(())
}

#[test]
fn ends_are_send_and_sync() {
    fn check<T: Send + Sync + Unpin + std::fmt::Debug>() {}
    check::<(Left, Right<Z>, Outer, Here<Always>, Writer<std::cell::Cell<u8>>)>();
}
