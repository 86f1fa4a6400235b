//! Neither warning fires on sound code, and each can be silenced. Warnings are denied in this crate.

use picr::{Affine, Closed, Shared, Unique, picr};

fn answer_later(reply: Affine<u8>) {
    reply.post(1);
}

picr! {
    struct Parcel { channel: Unique<u8> }

    proc dispose(c: Unique<u8>) { free c; }

    proc fresh() -> Result<Unique<u8>, Closed> { alloc c; Ok(c) }

    proc every_path_disposes(path: u8, heap: Shared<Unique<u8>>, parcels: Shared<Parcel>) {
        alloc c;
        match path {
            0 => { free c; }
            1 => dispose(c),
            2 => { post heap!(c); }
            3 => { post parcels!(Parcel { channel: c }); parcels?(Parcel { channel }); free channel; }
            4 => drop(c as Unique),
            5 => { spawn { free c; }; }
            6 => { free c; } | { nil },
            7 => rec X(r: Unique<u8> = c, n: u8 = 0) { if n < 2 { X(r, n + 1) } else { free r; } },
            8 => loop { if path == 8 { free c; break; } },
            _ => panic!("a panic needs no `free`"),
        }
    }

    proc failure_needs_no_free(outcome: Result<(), Closed>) {
        alloc c;
        outcome?;
        free c;
    }

    proc endless(server: Shared<Affine<u8>>) {
        alloc reply;
        loop {
            server!(reply);
            reply?(_n);
        }
    }

    proc peers() -> Result<u8, Closed> {
        let c = fresh();
        post c!(1);
        c?(posted);
        answer_later(c as Affine);
        c?(from_rust);
        spawn { c!(1); }
        c?(spawned);
        for _ in 0..2 { spawn { c!(1); } }
        c?(first);
        c?(second);
        new pending;
        let mut late = 0;
        for round in 0..2 {
            if round == 1 { pending?(n); late = n; }
            post pending!(1);
        }
        Ok(posted + from_rust + spawned + first + second + late)
    }

    #[allow(picr::never_completes, picr::not_freed)]
    proc by_name() { alloc c; c!(); }

    #[allow(unused_variables, picr::never_completes, reason = "it shows a closed channel")]
    proc among_other_lints(spare: u8) { new c; c!(); }

    #[allow(deprecated)]
    proc by_the_lint_that_carries_them() { alloc c; c!(); }

    #[allow(warnings)]
    proc all_warnings() { alloc c; c!(); }
}

#[tokio::test]
async fn sound_code_is_silent() {
    for path in 0..9 {
        assert_eq!(every_path_disposes(path, Shared::new(), Shared::new()).await, Ok(()));
    }
    assert_eq!(failure_needs_no_free(Ok(())).await, Ok(()));
    assert!(endless(Shared::new()).await.is_err());
    assert_eq!(peers().await, Ok(6));
}

#[tokio::test]
async fn silenced_actions_are_closed() {
    assert!(by_name().await.is_err());
    assert!(among_other_lints(0).await.is_err());
    assert!(by_the_lint_that_carries_them().await.is_err());
    assert!(all_warnings().await.is_err());
    #[allow(deprecated)]
    let expression = picr! { new c; c!(); };
    assert!(expression.await.is_err());
}
