//! No message reaches a later user of a pooled channel.

use picr_runtime::__private as rt;
use picr_runtime::{Affine, ReplyChannel, Shared, Unique};

use crate::support::task::{Task, now};
use crate::support::token::Token;
use crate::support::{SITES, audited};

#[test]
fn a_late_reply_leaves_a_new_channel_of_another_type_untouched() {
    for is_posted in [false, true] {
        audited(|tokens| {
            let (server, requests) = Shared::<Affine<Token>>::new().split();
            let (owner, share) = Unique::new().split();
            let caller = Task::parked(rt::request(&server, share, owner, SITES));
            let late = now(requests.recv()).unwrap();
            drop(caller);

            let (owner, share) = Unique::<String>::new().split();
            assert!(owner != late);
            let receive = Task::parked(owner.recv());
            if is_posted {
                late.post(tokens.make(1));
            } else {
                assert!(now(late.send(tokens.make(1))).is_err());
            }
            assert!(!receive.is_woken());
            assert_eq!(tokens.live(), 0);
            share.post("new".to_owned());
            assert_eq!(receive.finish().unwrap().0, "new");
        });
    }
}

#[test]
fn a_reply_channel_never_gives_the_answer_to_a_cancelled_request() {
    enum Query {
        Old(Affine<Token>),
        New(Affine<String>),
    }

    // The old answer comes before the cancellation, before the next request, or during it.
    for lateness in 0..3 {
        audited(|tokens| {
            let (server, queries) = Shared::new().split();
            let mut replies = ReplyChannel::new();
            let caller = Task::parked(server.request(&mut replies, Query::Old));
            let Ok(Query::Old(old)) = now(queries.recv()) else { panic!("no old query") };
            let mut old = Some(old);
            let mut answer_at = |moment: u8| old.take_if(|_| moment == lateness).map(|old| old.post(tokens.make(1)));

            answer_at(0);
            drop(caller);
            answer_at(1);
            let caller = Task::parked(server.request(&mut replies, Query::New));
            answer_at(2);
            assert!(!caller.is_woken());
            assert_eq!(tokens.live(), 0);
            let Ok(Query::New(new)) = now(queries.recv()) else { panic!("no new query") };
            new.post("new".to_owned());
            assert_eq!(caller.finish().unwrap(), "new");
        });
    }
}

#[test]
fn a_recycled_channel_has_no_posts() {
    audited(|tokens| {
        let old = Shared::new();
        let address = format!("{old:?}");
        (0..3).for_each(|n| old.post(tokens.make(n)));
        drop(old);
        assert_eq!(tokens.live(), 0);

        let new = Shared::<String>::new();
        assert_eq!(format!("{new:?}"), address, "the channel was not reused");
        assert!(now(new.recv()).is_err());
    });
}

#[test]
fn a_finished_future_does_not_disturb_the_next_use_of_its_channel() {
    audited(|tokens| {
        let (owner, share) = Unique::new().split();
        let old_send = Task::parked(share.send(tokens.make(1)));
        let (_, channel) = now(owner.recv()).unwrap();

        let (owner, share) = channel.revise::<String>().split();
        let new_send = Task::parked(share.send("new".to_owned()));
        assert!(old_send.finish().is_ok());
        assert!(!new_send.is_woken());
        assert_eq!(now(owner.recv()).unwrap().0, "new");
    });
}

#[test]
fn a_channel_is_still_open_both_ways_after_its_owner_has_narrowed_it() {
    audited(|tokens| {
        let (mut owner, share) = Unique::new().split();
        rt::narrow::<rt::In, _>(&mut owner);
        share.post(tokens.make(1));
        let (token, channel) = now(owner.recv()).unwrap();

        let (owner, share) = channel.split();
        let receive = Task::parked(share.recv());
        let send = Task::parked(owner.send(token));
        assert_eq!(receive.finish().unwrap().number(), 1);
        send.finish().unwrap().free();
    });
}

#[test]
fn a_share_that_is_kept_out_of_its_request_cannot_answer_the_next() {
    audited(|tokens| {
        let (server, requests) = Shared::<Option<Affine<Token>>>::new().split();
        let (mut replies, mut kept) = (ReplyChannel::new(), None::<Affine<Token>>);
        drop(Task::parked(server.request(&mut replies, |reply| kept.replace(reply))));

        let caller = Task::parked(server.request(&mut replies, Some));
        kept.unwrap().post(tokens.make(1));
        assert!(!caller.is_woken());
        now(requests.recv()).unwrap().unwrap().post(tokens.make(2));
        assert_eq!(caller.finish().unwrap().number(), 2);
    });
}
