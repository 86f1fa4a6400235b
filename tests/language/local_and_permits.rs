//! `spawn local`, and the methods of handles that have no form of their own, within procs.

use std::cell::RefCell;
use std::error::Error;
use std::rc::Rc;

use picr::{Closed, Heap, In, Shared, picr};
use tokio::task::LocalSet;

picr! {
    proc collect(numbers: Shared<Rc<u32>, In>, seen: Rc<RefCell<Vec<u32>>>) {
        while numbers?(number) { seen.borrow_mut().push(*number); }
    }

    proc shares_an_rc() -> Result<Vec<u32>, Closed> {
        let seen = Rc::new(RefCell::new(Vec::new()));
        let theirs = Rc::clone(&seen);
        new numbers;
        let collector = spawn local { collect(numbers, theirs) };
        spawn local { for number in 1..=3 { numbers!(Rc::new(number)); } };
        collector.await.unwrap()?;
        Ok(seen.take())
    }

    proc parses_locally(text: &'static str) -> Result<u32, Box<dyn Error>> {
        new answer;
        let task = spawn local { answer!(text.parse::<u32>()?); };
        answer?(number) else { return Err(task.await?.unwrap_err()); };
        Ok(number)
    }

    proc reserves_and_forces() -> Result<(Vec<u32>, Option<u32>), Closed> {
        new c[3];
        let (displaced, all) = {
            let permit = c.reserve_owned().await?;
            let other = c.try_reserve_owned().unwrap();
            c.try_reserve().unwrap().send(1);
            drop((permit.send(2), other.send(3)));
            c.force_send(4)?
        } | {
            let mut all = Vec::new();
            while c?(number) { all.push(number); }
            all
        };
        Ok((all, displaced))
    }
}

#[tokio::test]
async fn a_local_process_holds_what_is_not_send() {
    let heap = Heap::new();
    assert_eq!(LocalSet::new().run_until(heap.scope(shares_an_rc())).await, Ok(vec![1, 2, 3]));
    assert_eq!((heap.stats().allocated, heap.stats().live), (1, 0));
}

#[tokio::test]
async fn a_local_process_fails_with_an_error_that_is_not_send() {
    let local = LocalSet::new();
    assert_eq!(local.run_until(parses_locally("7")).await.unwrap(), 7);
    assert!(local.run_until(parses_locally("x")).await.unwrap_err().is::<std::num::ParseIntError>());
}

#[tokio::test]
async fn owned_permits_get_a_copy_of_the_handle_and_only_send() {
    assert_eq!(reserves_and_forces().await, Ok((vec![2, 3, 4], Some(1))));
}
