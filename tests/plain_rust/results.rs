//! A proc's result and error types are what they resolve to, however they are spelt.

use std::error::Error;
use std::fmt::Debug;

use picr::{Closed, Shared, picr};

use crate::support::{Fault, outcomes, posted};

type Outside<T> = Result<T, Closed>;
type OutsideResult<T = ()> = Result<T, Closed>;
type Finished = Result<(), Fault>;
type Nothing = ();
type AnyError = Box<dyn Error>;

mod io {
    /// Its parameter is the error.
    pub type Result<E> = std::result::Result<u8, E>;
}

fn fails() -> Result<(), Fault> {
    Err(Fault::Other)
}

picr! {
    type Inside<T> = Result<T, Closed>;
    type Chained = Inside<Empty>;
    type Empty = ();
    type Flipped<E, T> = Result<T, E>;

    proc written(c: Shared<u8>) -> Result<(), Closed> { loop { c?(_); } }
    proc inside(c: Shared<u8>) -> Inside<()> { loop { c?(_); } }
    proc chained(c: Shared<u8>) -> Chained { loop { c?(_); } }
    proc flipped(c: Shared<u8>) -> Flipped<Closed, ()> { loop { c?(_); } }
    proc outside(c: Shared<u8>) -> Outside<()> { loop { c?(_); } }
    proc defaulted(c: Shared<u8>) -> OutsideResult { loop { c?(_); } }
    proc finished(c: Shared<u8>) -> Finished { loop { c?(_); } }
    proc unit_alias(c: Shared<u8>) -> Result<Nothing, Closed> { loop { c?(_); } }
    proc selects(c: Shared<u8>) -> Outside<()> { loop { select { c?(_) => {} } } }
    proc recurs(c: Shared<u8>) -> Outside<()> { rec X { c?(_); X } }

    proc must_give(c: Shared<u8>) -> Outside<u8> { loop { c?(n); if n > 5 { return Ok(n); } } }
    proc must_give_whatever_it_says(c: Shared<u8>) -> io::Result<Fault> { loop { c?(_); } }

    proc seven() -> Inside<u8> { Ok(7) }
    proc tries_an_alias() -> Outside<u8> { let n = seven()?; Ok(n + seven()) }

    proc maybe() -> Inside<Result<u8, Fault>> { Ok(Err(Fault::Other)) }
    proc tries_the_value() -> Result<u8, Fault> { let n = maybe()?; Ok(n) }

    proc dyn_in_the_value() -> Result<Box<dyn Debug + Send>, Fault> {
        let outcome = spawn { fails()?; }.await.unwrap();
        Ok(Box::new(outcome) as Box<dyn Debug + Send>)
    }

    proc dyn_without_send_in_the_value() -> Result<Box<dyn Debug>, Fault> {
        let outcome = spawn { fails()?; }.await.unwrap();
        Ok(Box::new(outcome) as Box<dyn Debug>)
    }

    proc dyn_error(c: Shared<u8>) -> Result<bool, Box<dyn Error>> {
        let outcome: Result<(), Closed> = spawn { c?(_); }.await?;
        Ok(outcome.is_err())
    }

    proc dyn_error_behind_an_alias(c: Shared<u8>) -> Result<bool, AnyError> {
        Ok(spawn { c?(_); }.await?.is_err())
    }

    proc sendable_dyn_error() -> Result<bool, Box<dyn Error + Send + Sync>> {
        Ok(spawn { "x".parse::<u8>()?; }.await?.is_err())
    }
}

outcomes! {
    a_server_ends_normally: written(posted([1])) => Ok(());
    under_an_alias_of_the_block: inside(posted([1])) => Ok(());
    under_a_chain_of_aliases: chained(posted([1])) => Ok(());
    under_an_alias_with_the_error_first: flipped(posted([1])) => Ok(());
    under_an_alias_from_outside: outside(posted([1])) => Ok(());
    under_an_alias_with_a_default: defaulted(posted([1])) => Ok(());
    under_an_alias_without_parameters: finished(posted([1])) => Ok(());
    under_an_alias_of_unit: unit_alias(posted([1])) => Ok(());
    so_does_one_that_selects: selects(posted([1])) => Ok(());
    so_does_a_rec: recurs(posted([1])) => Ok(());
    a_loop_that_has_to_give_a_value_is_no_server: must_give(posted([1])) => Err(Fault::Closed);
    whatever_its_alias_looks_like: must_give_whatever_it_says(posted([1])) => Err(Fault::Closed);
    a_question_mark_repeats_what_a_call_does: tries_an_alias() => Ok(14);
    or_applies_to_a_value_that_is_a_result: tries_the_value() => Err(Fault::Other);
}

#[tokio::test]
async fn only_the_error_type_decides_that_of_a_spawn() {
    assert_eq!(format!("{:?}", dyn_in_the_value().await), "Ok(Err(Other))");
    assert_eq!(format!("{:?}", dyn_without_send_in_the_value().await), "Ok(Err(Other))");
    assert!(dyn_error(Shared::new()).await.unwrap());
    assert!(dyn_error_behind_an_alias(Shared::new()).await.unwrap());
    assert!(sendable_dyn_error().await.unwrap());
}
