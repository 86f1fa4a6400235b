//! A macro whose name is close to a channel's is still called, however it is in scope.

use picr::{Closed, Shared, picr};

use self::imported::counts;

macro_rules! log {
    ($total:ident) => {
        $total += 1
    };
}

/// Calls a macro that has the name of a channel.
macro_rules! logs {
    ($total:ident) => {
        log!($total)
    };
}

macro_rules! define_job_macro {
    () => {
        macro_rules! job {
            ($name:ident) => {
                let $name = 100;
            };
        }
    };
}

/// It has the name of one of rustc's attributes.
macro_rules! path {
    ($total:ident) => {
        $total += 1000
    };
}

mod imported {
    macro_rules! add_ten {
        ($total:ident) => {
            *$total += 10
        };
    }

    pub(super) use add_ten as counts;
}

picr! {
    proc calls_macros(log: Shared<u8>, count: Shared<u8>, jobs: Shared<u8>, paths: Shared<u8>) -> Result<u32, Closed> {
        drop((log, count, jobs, paths));
        let mut total = 0;
        logs!(total);
        let lent = &mut total;
        counts!(lent);
        define_job_macro!();
        job!(declared);
        path!(total);
        Ok(total + declared)
    }
}

#[tokio::test]
async fn in_a_proc() {
    assert_eq!(calls_macros(Shared::new(), Shared::new(), Shared::new(), Shared::new()).await, Ok(1111));
}

#[tokio::test]
async fn in_an_expression() {
    use tokio::join;

    let sum = picr! {
        let mut total = 0;
        logs!(total);
        join!(async { total + 1 }, async { total + 2 })
    };
    assert_eq!(sum.await, Ok((2, 3)));
}
