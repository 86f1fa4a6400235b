//! A reply that has a channel inside it is checked on both sides, with no cast.

use picr::{Affine, Closed, In, Out, Shared, picr};

picr! {
    struct Session {
        deposit: Affine<u32>,
    }

    enum Request {
        Open { reply: Affine<Result<Session, String>> },
    }

    type Login = Shared<(bool, Affine<Option<(Affine<u32>, u32)>>)>;

    proc bank(requests: Shared<Request, In>, feeds: Shared<Affine<Result<Shared<u32, In>, ()>>>) -> Result<u32, Closed> {
        let mut total = 0;
        loop {
            select {
                requests?(Request::Open { reply }) => {
                    new deposit;
                    reply!(Ok(Session { deposit }));
                    deposit?(amount);
                    total += amount;
                }
                feeds?(reply) => {
                    new news;
                    reply!(Ok(news));
                    news!(total);
                }
            }
        }
        Ok(total)
    }

    proc customer(requests: Shared<Request, Out>, feeds: Shared<Affine<Result<Shared<u32, In>, ()>>>) -> Result<u32, Closed> {
        alloc answer;
        requests!(Request::Open { reply: answer });
        answer?(opened);
        let session = opened.map_err(drop).unwrap();
        session.deposit!(5);
        feeds!(answer);
        answer?(subscribed);
        free answer;
        let Ok(news) = subscribed else { return Ok(0) };
        news?(total);
        Ok(total)
    }

    proc in_a_result() -> Result<u32, Closed> {
        new requests;
        new feeds;
        let (_, total) = { bank(requests, feeds) } | { customer(requests, feeds) };
        Ok(total)
    }

    proc teller(login: Login) -> Result<u32, Closed> {
        login?(is_known, reply);
        assert!(is_known);
        new deposit;
        reply!(Some((deposit, 7)));
        deposit?(amount);
        Ok(amount)
    }

    proc in_an_option() -> Result<u32, Closed> {
        new login;
        let (amount, ()) = { teller(login) } | {
            new answer;
            login!(true, answer);
            select {
                answer?(session) => if let Some((deposit, limit)) = session { deposit!(limit); },
            }
        };
        Ok(amount)
    }
}

#[tokio::test]
async fn a_channel_in_a_result_or_a_struct_is_checked() {
    assert_eq!(in_a_result().await, Ok(5));
}

#[tokio::test]
async fn a_channel_in_an_option_is_checked() {
    assert_eq!(in_an_option().await, Ok(7));
}
