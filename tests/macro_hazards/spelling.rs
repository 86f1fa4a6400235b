//! Source as people type it.

use std::collections::HashMap;
use std::future::pending;

use picr::{Affine, Closed, Shared, Unique, picr};

picr! {}

picr! {
    type Pairs = Shared<(u8, u8,),>;

    proc trailing_commas(pairs: Pairs, one: Shared<u8,>,) -> Result<u8, Closed,> {
        post pairs!(1, 2,);
        post one!(4,);
        pairs?(a, b: u8,);
        select {
            one?(c,) => rec X(sum: u8 = a + b, more: bool = true,) {
                if more { X(sum + c, false,) } else { Ok(sum) }
            },
        }
    }

    proc comments() -> Result<u8, Closed> {
        // c!(0);
        alloc /* the only one */ c;
        let ((), n) = {
            c!(/* free c; */ 1 // one
            );
        } // first
        | /* second */ {
            c ? ( n ) ;
            n
        };
        free c; // c?(n);
        Ok(n)
    }

    proc optional_semicolons() {
        new c: Shared<()>
        { c!() } | { c?() }
        spawn { c!() };
        c?() else { return }
        rec X { nil };
        { c!(); } | { select { c?() => {}, }; };
    }

    proc forms_as_operands(c: Shared<u8>) -> Result<u8, Closed> {
        for n in 1..=4 { post c!(n); }
        let mut sum = 10 * rec X(i: u8 = 0) { c?(n); if n < 2 { X(i + 1) } else { i } };
        sum += select { c?(n) => n };
        if select { c?(n) => n == 4, else => false } { sum += 20; }
        match spawn { 40 }.await {
            Ok(n) => Ok(sum + n?),
            Err(_) => Ok(0),
        }
    }

    proc arms_as_in_a_match(c: Shared<u8>) -> Result<u8, Closed> {
        post c!(1);
        select {
            c?(n) => if n == 1 { post c!(2) } else { post c!(0) }
            () = pending() => for _ in 0..1 {}
            Ok::<u8, ()>(n) = pending::<Result<u8, ()>>() => drop(HashMap::<u8, u8>::from([(n, n)])),
            (a, b) = pending::<(u8, u8)>() => c!(a + b)
        }
        c?(n);
        Ok(n)
    }

    proc r#match(r#type: Shared<u8>, größe: Shared<u8>) {
        r#type?(r#in);
        größe!(r#in);
    }

    proc 名前() -> Result<u8, Closed> {
        new r#loop;
        new réponse;
        new r#plain;
        post plain!(3);
        r#plain?(número);
        post r#loop!(número);
        let ((), n) = { r#match(r#loop, réponse) } | { réponse?(n); n };
        rec Ölçü(r#fn: u8 = 0) { if r#fn == 0 { Ölçü(n) } else { Ok(r#fn) } }
    }

    proc shadowing() -> Result<(u8, &'static str, usize), Closed> {
        alloc c;
        post c!(1);
        let inner = {
            alloc c;
            post c!("inner");
            c?(text);
            free c;
            text
        };
        let lengths: usize = ["ab", "c"].iter().map(|c| c.len()).sum();
        match Some(2) {
            Some(c) if c > 1 => assert_eq!(c, 2),
            _ => unreachable!(),
        }
        for c in 0..1 { assert_eq!(c, 0); }
        c?(n);
        free c;
        let c = n + 1;
        Ok((c, inner, lengths))
    }

    proc received_under_its_own_name(c: Shared<Affine<u8>>) {
        c?(c);
        c!(5);
    }

    proc named_like_macros(format: Shared<u8>, vec: Unique<u8>) -> Result<String, Closed> {
        post format!(6);
        format?(n);
        free vec;
        let assert = std::vec![n];
        assert!(assert.len() == 1);
        Ok(std::format!("{assert:?}"))
    }
}

#[tokio::test]
async fn commas_comments_and_semicolons() {
    assert_eq!(trailing_commas(Shared::new(), Shared::new()).await, Ok(7));
    assert_eq!(comments().await, Ok(1));
    assert_eq!(optional_semicolons().await, Ok(()));
    let (c, d) = (Shared::<u8>::new(), Shared::<u8>::new());
    assert_eq!(picr!(with c: Shared<u8>, d: Shared<u8>,; c == d).await, Ok(false));
    let (c, d) = (Shared::<u8>::new(), Unique::<u8>::new());
    assert_eq!(picr! { with c: Shared<u8>; with d: Unique<u8>; c != d }.await, Ok(true));
    assert_eq!(picr![1 + 1].await, Ok(2));
}

#[tokio::test]
async fn forms_stand_where_rust_expressions_do() {
    assert_eq!(forms_as_operands(Shared::new()).await, Ok(73));
    assert_eq!(arms_as_in_a_match(Shared::new()).await, Ok(2));
}

#[tokio::test]
async fn raw_and_non_ascii_names() {
    assert_eq!(名前().await, Ok(3));
}

#[tokio::test]
async fn shadowed_names() {
    assert_eq!(shadowing().await, Ok((2, "inner", 3)));
    assert_eq!(named_like_macros(Shared::new(), Unique::new()).await.unwrap(), "[6]");
    let answer = picr! {
        new server;
        new reply;
        let ((), n) = { received_under_its_own_name(server as Shared).await? } | { server!(reply as Affine); reply?(n); n };
        n
    };
    assert_eq!(answer.await, Ok(5));
}
