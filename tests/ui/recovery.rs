//! Independent mistakes are all reported in one build, and none leads to another.

#![deny(warnings)]

use picr::{Affine, Closed, Shared, Unique, picr};

picr! {
    proc four_mistakes(a: Unique<u8>, b: Affine<u8>, c: Shared<u8>) -> Result<u8, Closed> {
        free a;
        a!(1);
        a!(2);
        free a;
        b!(1);
        b!(2);
        b!(3);
        c!(1, 2);
        let total: u8 = "none";
        Ok(total)
    }

    proc values_survive(server: Shared<Affine<(u8, String)>>) -> Result<usize, Closed> {
        alloc ret;
        free ret;
        server!(ret);
        ret?(count, text);
        Ok(usize::from(count) + text.len())
    }

    proc half_typed(c: Shared<String>) -> Result<u8, Closed> {
        c?(value);
        value.
        c!(value);
        Ok(1)
    }

    proc half_typed_let(c: Shared<String>) {
        c?(value);
        let length = value.;
        c!(format!("{length}"));
    }

    proc half_typed_argument(c: Shared<String>) {
        c?(value);
        c!(value.);
    }

    proc half_typed_arm(c: Shared<Option<String>>) {
        c?(value);
        match value {
            Some(text) => { text. }
            None => c!(None),
        }
    }

    proc half_typed_path(c: Shared<String>) {
        let text = String::;
        c!(text);
    }

    proc half_typed_condition(c: Shared<String>) {
        c?(value);
        if value. { c!(value); }
    }

    proc missing_semicolon(c: Shared<u8>) {
        let n = 1
        c!(n);
        c?(m);
        println!("{m}");
    }

    proc faulty_form_as_a_value(c: Shared<u8>) -> Result<u8, Closed> {
        let n = select { c?(n) };
        c!(n + 1);
        select {}
    }

    proc checked_after_a_syntax_error(c: Unique<u8>) {
        let _sum = 1 +;
        free c;
        free c;
    }
}

#[tokio::main]
async fn main() -> Result<(), Closed> {
    let _: u8 = half_typed(Shared::new()).await?;
    let _: usize = values_survive(Shared::new()).await?;
    Ok(())
}
