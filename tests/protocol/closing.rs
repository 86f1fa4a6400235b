//! What a proc does when its peer goes, and how it may go itself.

use std::time::Duration;

use picr::{Closed, Shared, picr};
use tokio::time::sleep;

use crate::run::{is_stuck, run};

const A_WHILE: Duration = Duration::from_secs(1);

#[derive(Debug, PartialEq)]
enum Failure {
    Closed,
    Unexpected(Booking),
    Number,
}

impl From<Closed> for Failure {
    fn from(_: Closed) -> Self {
        Self::Closed
    }
}

picr! {
    import crate::booking::{Booking, Pipe};

    proc leave(c: Guest) -> Result<&'static str, Closed> {
        c!(Leave);
        Ok("carried on")
    }

    proc leave_or_notice(c: Guest) -> Result<&'static str, Closed> {
        c!(Leave) else { return Ok("noticed") };
        Ok("left")
    }

    proc want(asking: Guest) -> Result<Guest<Quoting>, Closed> {
        asking!(Want(1));
        Ok(asking)
    }

    /// The `else` of one action excuses the other end too.
    proc pass_on(from: Reader<u8, Flowing<u8>>, to: Guest<Confirming>) -> Result<u32, Closed> {
        to?(Booked(room)) else { return Ok(0) };
        drop(from);
        Ok(room)
    }

    proc sum(c: Reader<u8>, seen: &mut Vec<u8>) {
        loop {
            match c? {
                Item(n) => seen.push(n),
                Done => break c!(Count(seen.len())),
            }
        }
    }

    proc picky(c: Desk, text: &str) -> Result<(), Failure> {
        match c? {
            Want(1) => c!(Offer(text.parse().map_err(|_| Failure::Number)?)),
            Want(2) => Err(Failure::Number)?,
            other => return Err(Failure::Unexpected(other)),
        }
        Err(Failure::Closed)
    }

    /// It waits for ever after the `drop`, so only that can close the conversation.
    proc hang_up(c: Desk) {
        match c? {
            Want(_) | Leave => drop(c),
        }
        std::future::pending::<()>().await;
    }

    proc drop_after_paths_meet(c: Guest, steps: u8) {
        match steps {
            0 => {}
            1 => c!(Want(1)),
            _ => c!(Leave),
        }
        drop(c);
        std::future::pending::<()>().await;
    }

    proc quote(c: Guest<Quoting>) -> Result<Result<u64, Guest<Quoting>>, Closed> {
        select {
            c?(Offer(price)) => {
                drop(c);
                Ok(Ok(price))
            }
            () = sleep(A_WHILE) => Ok(Err(c)),
            c?(Full) => {
                c!(Leave);
                Ok(Ok(0))
            }
        }
    }

    proc merge(c: Reader<u8>, ticks: Shared<u8>) -> Result<Vec<u8>, Closed> {
        let mut all = Vec::new();
        loop {
            select {
                biased;
                c?(Item(n)), if all.len() != 1 => all.push(n),
                c?(Done), if all.len() != 1 => break,
                ticks?(n) => all.push(n),
            } else {
                return Ok(vec![0]);
            }
        }
        c!(Count(all.len()));
        Ok(all)
    }

    proc select_in_a_loop(c: Reader<u8>) {
        loop {
            select {
                c?(Item(_)) => {}
                c?(Done) => break c!(Count(0)),
            }
        }
    }
}

#[tokio::test]
async fn a_last_message_carries_on_unless_it_has_an_else() {
    let (alone, _) = Booking::open();
    assert_eq!(leave(alone).await, Ok("carried on"));
    let (alone, _) = Booking::open();
    assert_eq!(leave_or_notice(alone).await, Ok("noticed"));
    let (c, _desk) = Booking::open();
    assert_eq!(leave_or_notice(c).await, Ok("left"));
}

#[tokio::test]
async fn any_other_closed_send_stops_the_proc_and_names_the_end() {
    let (alone, _) = Booking::open();
    assert_eq!(want(alone).await.unwrap_err().channel(), Some("asking"));
}

#[tokio::test]
async fn a_closed_input_runs_its_else() -> Result<(), Closed> {
    let ((writer, reader), (guest, desk)) = (Pipe::open(), Booking::open());
    let guest = guest.want(1).await?;
    let Asking::Want(_, desk) = desk.recv().await? else { panic!("left") };
    let desk = desk.offer(1).await?;
    let Quoting::Offer(_, guest) = guest.recv().await? else { panic!("full") };
    let guest = guest.accept(String::new()).await?;
    drop(desk);
    assert_eq!(pass_on(reader, guest).await, Ok(0));
    assert!(writer.item(1).await.is_err());
    Ok(())
}

#[tokio::test]
async fn a_loop_on_an_end_is_no_server() {
    let ((writer, reader), mut seen) = (Pipe::open(), Vec::new());
    drop(writer.item(4).await);
    assert!(sum(reader, &mut seen).await.is_err());
    assert_eq!(seen, [4]);
    let (_, alone) = Pipe::open();
    assert!(select_in_a_loop(alone).await.is_err());
}

#[tokio::test]
async fn a_path_that_fails_lets_its_end_go() {
    let cases = [(1, "x", Failure::Number), (2, "", Failure::Number), (3, "", Failure::Unexpected(Booking::Want(3)))];
    for (nights, text, failure) in cases {
        let (guest, desk) = Booking::open();
        let guest = guest.want(nights).await.unwrap();
        assert_eq!(picky(desk, text).await, Err(failure));
        assert!(guest.recv().await.is_err());
    }
}

#[tokio::test(start_paused = true)]
async fn drop_closes_at_once_whatever_the_state() {
    let (guest, desk) = Booking::open();
    tokio::spawn(hang_up(desk));
    assert!(!is_stuck(guest.want(1).await.unwrap().recv()).await);
    for steps in 0..3 {
        let (guest, desk) = Booking::open();
        tokio::spawn(drop_after_paths_meet(guest, steps));
        sleep(A_WHILE).await;
        match desk.recv().await {
            Ok(Asking::Want(_, desk)) => assert!(steps == 1 && desk.full().await.is_err()),
            heard => assert_eq!(heard.is_ok(), steps == 2),
        }
    }
}

#[tokio::test(start_paused = true)]
async fn an_arm_that_loses_takes_nothing() {
    let price = run(async {
        let (guest, desk) = Booking::open();
        let mut guest = quote(guest.want(1).await?).await?.unwrap_err();
        let Asking::Want(_, desk) = desk.recv().await? else { panic!("left") };
        let _desk = desk.offer(12).await?;
        guest.ready().await;
        Ok::<_, Closed>(quote(guest).await?.ok())
    });
    assert_eq!(price.await, Ok(Some(12)));
}

#[tokio::test(start_paused = true)]
async fn one_guard_disables_all_the_arms_on_an_end() -> Result<(), Closed> {
    let ((writer, reader), ticks) = (Pipe::open(), Shared::new());
    let writer = writer.item(1).await?.item(2).await?.done().await?;
    ticks.post(9);
    assert_eq!(merge(reader, ticks).await?, [1, 9, 2]);
    assert!(matches!(writer.recv().await?, Closing::Count(3)));
    let (_, alone) = Pipe::open();
    assert_eq!(merge(alone, Shared::new()).await?, [0]);
    Ok(())
}
