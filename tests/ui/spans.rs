//! An error is on the token at fault, however deep it is and whichever macro it has passed through.

use picr::{Affine, Closed, Shared, picr};

picr! {
    proc deep(server: Shared<Affine<u8>>, jobs: Shared<Option<u8>>) -> Result<u8, Closed> {
        let mut total = 0;
        alloc ret;
        for _ in 0..3 {
            server!(ret);
            ret?(n);
            total += n;
        }
        free ret;
        while jobs?(job) {
            match job {
                None => continue,
                Some(0) => break,
                Some(rounds) => {
                    let ((), extra) = { jobs!(None); } | {
                        select {
                            jobs?(_next) => {
                                if rounds > 1 { server!(ret); }
                                1
                            }
                            () = async {} => 0,
                        }
                    };
                    total += extra;
                }
            }
        }
        Ok(total)
    }

    proc raw_and_non_ascii(r#type: Affine<u8>, réponse: Affine<u8>) {
        r#type!(1); r#type!(2);
        réponse!(1); réponse!(2);
    }
}

macro_rules! with_reply {
    ($reply:ident, $($statements:tt)*) => {
        picr! {
            proc forwarded($reply: Affine<u8>, other: Affine<u8>) {
                other!(0);
                $($statements)*
            }
        }
    };
}

with_reply!(answer, answer!(1); answer!("two"););

fn main() {}
