//! A protocol from another block.

use picr::{Closed, picr};

use crate::run::run;

/// Passes the protocol on, and has procs whose types name roles that came with it.
mod middle {
    use picr::{Closed, Out, Shared};

    picr::picr! {
        #![picr(export)]

        pub import crate::booking::Booking;

        pub proc hotel() -> Result<Shared<Desk, Out>, Closed> {
            new arrivals: Shared<Desk>;
            spawn {
                while arrivals?(c) {
                    spawn { crate::procs::desk(c).await? };
                }
            };
            Ok(arrivals)
        }

        pub proc check_in() -> Result<Guest, Closed> {
            let (ours, theirs) = Booking::open();
            let arrivals = hotel();
            arrivals!(theirs);
            Ok(ours)
        }
    }
}

mod renamed {
    /// It hides the state that the import would bring.
    pub struct Deciding(pub u8);

    picr::picr! {
        import super::middle::Booking as Hotel;

        pub proc own_label() -> Result<String, picr::Closed> {
            let (ours, theirs): (Guest<Asking>, Desk) = Hotel::open();
            ours!(Leave);
            match theirs? {
                other => {
                    drop(theirs);
                    Ok(format!("{}", other == Hotel::Leave))
                }
            }
        }
    }
}

picr! {
    import middle::check_in;

    /// Neither the protocol nor its roles are in scope here.
    proc with_only_a_proc() -> Result<u64, Closed> {
        let c = check_in();
        c!(Want(2));
        let price = match c? {
            Offer(price) => {
                c!(Decline);
                price
            }
            Full => 0,
        };
        c!(Leave);
        Ok(price)
    }
}

#[tokio::test(start_paused = true)]
async fn an_end_from_an_imported_proc_needs_no_import_of_its_own() {
    assert_eq!(run(with_only_a_proc()).await, Ok(20));
}

#[tokio::test(start_paused = true)]
async fn as_renames_only_the_enum_and_a_local_name_wins() {
    assert_eq!(run(renamed::own_label()).await.unwrap(), "true");
    assert_eq!(renamed::Deciding(1).0, 1);
}
