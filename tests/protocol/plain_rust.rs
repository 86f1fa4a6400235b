//! The typestate API, with no proc.

use std::time::Duration;

use picr::Closed;
use tokio::time::{sleep, timeout};

use crate::booking::*;
use crate::run::{is_stuck, run};

const A_WHILE: Duration = Duration::from_secs(1);

async fn desk(mut c: Desk) -> Result<(), Closed> {
    loop {
        c = match c.recv().await? {
            Asking::Leave => return Ok(()),
            Asking::Want(0, c) => c.full().await?,
            Asking::Want(nights, c) => match c.offer(u64::from(nights) * 10).await?.recv().await? {
                Deciding::Accept(name, c) => return c.booked(name.len() as u32).await,
                Deciding::Decline(c) => c,
            },
        }
    }
}

#[tokio::test(start_paused = true)]
async fn each_method_gives_the_end_in_its_next_state() {
    let room = run(async {
        let (c, theirs) = Booking::open();
        tokio::spawn(desk(theirs));
        let Quoting::Full(c) = c.want(0).await?.recv().await? else { panic!("an offer") };
        let Quoting::Offer(30, c) = c.want(3).await?.recv().await? else { panic!("another price") };
        let Confirming::Booked(room) = c.accept("Rosa".into()).await?.recv().await?;
        Ok::<_, Closed>(room)
    });
    assert_eq!(room.await, Ok(4));
}

#[tokio::test(start_paused = true)]
async fn a_send_waits_only_while_sixteen_are_unread() {
    let (mut writer, reader) = Pipe::open();
    for n in 0..16 {
        writer = writer.item(n).await.unwrap();
    }
    let mut seventeenth = Box::pin(writer.item(16));
    assert!(is_stuck(&mut seventeenth).await);
    let Flowing::Item(0, _reader) = reader.recv().await.unwrap() else { panic!("out of order") };
    assert!(seventeenth.await.is_ok());
}

#[tokio::test]
async fn what_a_peer_sent_arrives_before_its_going() {
    let (writer, reader) = Pipe::open();
    drop(writer.item('a').await.unwrap());
    let Flowing::Item('a', reader) = reader.recv().await.unwrap() else { panic!("another label") };
    let (closed, line) = (reader.recv().await.unwrap_err(), line!());
    assert_eq!((closed.file(), closed.line()), (file!(), line));
}

#[tokio::test]
async fn a_send_to_a_peer_that_has_gone_is_closed_at_once() {
    let [(first, _), (last, _)] = [Booking::open(), Booking::open()].map(|(guest, desk)| (guest, drop(desk)));
    assert!(first.want(1).await.is_err());
    assert!(last.leave().await.is_err());
}

#[tokio::test(start_paused = true)]
async fn cancelling_a_send_or_a_receive_drops_the_end() {
    let (guest, desk) = Booking::open();
    assert!(timeout(A_WHILE, desk.recv()).await.is_err());
    assert!(guest.want(1).await.is_err());

    let (guest, desk) = Booking::open();
    drop(guest.want(1));
    assert!(desk.recv().await.is_err());
}

#[tokio::test(start_paused = true)]
async fn ready_loses_nothing_even_if_the_end_is_handed_on() {
    run(async {
        let (writer, mut reader) = Pipe::open();
        assert!(timeout(A_WHILE, reader.ready()).await.is_err());
        tokio::spawn(async move {
            sleep(A_WHILE).await;
            writer.item(1).await?.item(2).await.map(drop)
        });
        reader.ready().await;
        reader.ready().await;
        let Flowing::Item(1, reader) = tokio::spawn(reader.recv()).await.unwrap().unwrap() else { panic!("lost") };
        let Flowing::Item(2, mut reader) = reader.recv().await.unwrap() else { panic!("lost") };
        reader.ready().await;
        assert!(reader.recv().await.is_err());
    })
    .await;
}

#[tokio::test]
async fn a_loop_of_ready_yields() {
    let (writer, mut reader) = Pipe::open();
    let (_writer, other) = (writer.item(1).await.unwrap(), tokio::spawn(async {}));
    for _ in 0..1000 {
        reader.ready().await;
    }
    assert!(other.is_finished());
}

#[tokio::test]
async fn a_label_may_borrow_or_stay_on_its_thread() {
    let text = String::from("borrowed");
    let (writer, mut reader) = Pipe::open();
    drop(writer.item((text.as_str(), std::rc::Rc::new(1))).await.unwrap());
    reader.ready().await;
    assert!(matches!(reader.recv().await, Ok(Flowing::Item(("borrowed", _), _))));
}

#[tokio::test]
async fn debug_shows_the_role_the_state_and_the_fields() {
    let (guest, desk) = Booking::open();
    assert_eq!(format!("{guest:?} {:?}", Pipe::<Vec<u8>>::open().1), "Guest<Asking> Reader<Flowing>");
    drop(guest.want(2).await);
    assert_eq!(format!("{:?}", desk.recv().await.unwrap()), "Want(2, Desk<Quoting>)");
    assert_eq!(format!("{:?} {:?}", Booking::Offer(1), Asking::Leave), "Offer(1) Leave");
}
