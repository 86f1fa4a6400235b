//! Rust that looks like a process form is still Rust.

#![allow(non_camel_case_types)]

extern crate alloc;

use std::fmt::Write;

use picr::{Closed, Shared, picr};

fn free(n: u8) -> u8 {
    n + 1
}

fn spawn(n: u8) -> u8 {
    n * 2
}

#[derive(Default)]
struct Words {
    new: u8,
    rec: u8,
    post: u8,
    select: u8,
}

picr! {
    proc keywords_as_names(proc: u8, with: u8) -> Result<u8, Closed> {
        let mut new = alloc::vec::Vec::new();
        new.push(free(proc));
        alloc::vec::Vec::push(&mut new, spawn(with));
        free(0);
        let (mut rec, post, select, revise, nil) = (1, 2, true, 3, 4);
        rec += post;
        if select { rec += revise; }
        match select { true => rec += nil, false => rec = 0 }
        for spawn in new { rec += spawn; }
        let words = Words { new: 1, rec, post, ..Words::default() };
        Ok(words.new + words.rec + words.post + words.select)
    }

    proc keywords_as_channels() -> Result<u8, Closed> {
        new new;
        new post;
        alloc free;
        { new!(1); post post!(2); free!(4); } | { new?(a); post?(b); free?(c); post new!(a + b + c); };
        new?(sum);
        free free;
        Ok(sum)
    }

    proc bars_and_question_marks(make: Result<fn(u8) -> u8, Closed>) -> Result<u8, Closed> {
        let low = 1 | 2;
        let high = if low > 0 { 4 } else { 0 } | { 8 };
        let either = matches!(low, 1 | 3) | matches!(high, 0);
        let called = make?(low | high);
        let closure = |n: u8| { n } | 64;
        match (Words { new: called, ..Words::default() }) {
            Words { new: 0, .. } | Words { rec: 1, .. } => Ok(0),
            Words { new, .. } => Ok(closure(new) + u8::from(either)),
        }
    }

    proc modern_rust<'a, T: Copy + Into<u32>, const N: usize>(items: &'a [T; N], out: Shared<String>)
    where
        [T; N]: 'a,
    {
        use std::collections::BTreeMap;
        const BASE: u32 = const { 1 << 3 };
        struct Local<T>(T);
        impl<T: Into<u32>> Local<T> {
            fn get(self) -> u32 { self.0.into() }
        }
        let mut text = String::new();
        let [first, rest @ ..] = items.as_slice() else { return };
        if let Some(last) = rest.last() && N > 1 {
            let add = async |n: u32| n + BASE;
            write!(text, "{}", add(Local(*last).get()).await).unwrap();
        }
        let pair = ((1., 2.), r#"c!("x")"#);
        let map = BTreeMap::<u32, _>::from([((*first).into(), pair.0.1)]);
        let chained = map.
            values().
            count();
        post out!(format!("{text} {map:?} {chained} {}", pair.1));
    }
}

#[tokio::test]
async fn the_keywords_are_contextual() {
    assert_eq!(keywords_as_names(1, 2).await, Ok(19));
    assert_eq!(keywords_as_channels().await, Ok(7));
}

#[tokio::test]
async fn operators_keep_their_meaning() {
    assert_eq!(bars_and_question_marks(Ok(free)).await, Ok(81));
}

#[tokio::test]
async fn the_rest_passes_through() {
    let out = Shared::new();
    modern_rust(&[1_u8, 2], out.clone()).await.unwrap();
    assert_eq!(out.recv().await.unwrap(), r#"10 {1: 2.0} 1 c!("x")"#);
}
