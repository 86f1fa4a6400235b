//! Lints and attributes apply to a proc as to a function. Most of this is tested by its compiling.

#![deny(warnings)]
#![forbid(unreachable_code, unused_labels, non_camel_case_types)]

use picr::{Affine, Closed, Out, Shared, picr};

fn fatal(_: &Shared<u8>) -> ! {
    panic!("fatal")
}

picr! {
    type Jobs = Shared<u8>;
    type Reply = Affine<u8>;

    proc alias_only_in_new() -> Result<u8, Closed> {
        new jobs[1]: Jobs;
        new requests[1]: Shared<Reply>;
        drop(requests);
        jobs!(1);
        jobs?(job);
        Ok(job)
    }

    #[expect(dead_code)]
    proc never_started(jobs: Shared<u8>) {
        while jobs?(_job) {}
    }

    #[expect(unused_variables)]
    proc idle(events: Shared<u8>) {
        let unused = 1;
        events?(_event);
        busy(events)
    }

    #[cfg_attr(all(), allow(unused_variables))]
    proc busy(events: Shared<u8>) {
        events?(event);
        idle(events)
    }

    proc arms(events: Shared<u8>) -> Result<String, Closed> {
        select {
            biased;
            #[expect(unused_variables)]
            events?(event) => Ok(String::new()),
            #[allow(unused_variables)]
            Some(ref mut text) = async { let unused = 1; Some(String::from("a")) } => {
                text.push('!');
                Ok(text.clone())
            }
            #[expect(unused_variables)]
            default => {
                let unused = 1;
                Ok(String::new())
            }
        }
    }

    proc ends_by_diverging(events: Shared<u8>, log: Shared<u8, Out>, fails: bool) {
        if fails {
            fatal(&events);
        }
        { if fails { fatal(&events) } } | { log!(1) else { fatal(&events); }; };
        'forever: loop {
            events?(event) else { break 'forever };
            rec X { log!(event); X }
        }
    }
}

#[tokio::test]
async fn an_alias_that_only_a_new_names_is_used() {
    assert_eq!(alias_only_in_new().await, Ok(1));
}

#[tokio::test]
async fn levels_cover_the_bodies_of_procs_that_call_one_another() {
    assert!(idle(Shared::new()).await.is_err());
}

#[tokio::test]
async fn an_arm_takes_attributes_and_may_bind_by_ref_mut() {
    let events = Shared::new();
    assert_eq!(arms(events.clone()).await.unwrap(), "a!");
}

#[tokio::test]
async fn generated_code_needs_no_allow_after_a_call_that_diverges() {
    let (log, lines) = Shared::bounded(1).split();
    assert_eq!(ends_by_diverging(Shared::new(), log, false).await, Ok(()));
    assert_eq!(lines.recv().await, Ok(1));
}

mod levels {
    use picr::picr;

    pub struct Owner;

    picr! {
        #![deny(picr::not_freed, picr::deadlock)]
        #![expect(picr::never_completes)]

        #[cfg_attr(all(), allow(picr::not_freed), inline)]
        #[cfg_attr(any(), deny(picr::never_completes))]
        pub proc lax() {
            alloc c;
            c!();
        }

        #[expect(picr::not_freed)]
        impl Owner {
            pub proc leaks() {
                alloc _c;
            }

            pub proc does_not() {}
        }

        #[expect(picr::deadlock)]
        proc knot(a: picr::Shared<()>, b: picr::Shared<()>) {
            { a!(); b?(); } | { b!(); a?(); }
        }

        pub proc ties() {
            new a;
            new b;
            knot(a, b)
        }
    }
}

#[tokio::test]
async fn the_innermost_level_wins() {
    assert!(levels::lax().await.is_err() && levels::Owner::leaks().await.is_ok());
    drop((levels::Owner::does_not(), levels::ties()));
    let unmatched = picr! {
        #![expect(picr::never_completes)]
        with;
        new c;
        c!();
    };
    assert!(unmatched.await.is_err());
}
