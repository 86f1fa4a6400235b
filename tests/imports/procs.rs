//! Imported procs.

use picr::{Closed, picr};

use crate::run::run;

mod library {
    use picr::{Affine, Closed, Shared, picr};

    picr! {
        #![picr(export)]

        pub proc produce(words: Shared<String>) { words!("one".into()); words!("three".into()); }

        pub proc total(numbers: Shared<u8>) -> Result<u8, Closed> { add_up(numbers) }

        proc add_up(numbers: Shared<u8>) -> Result<u8, Closed> {
            let mut total = 0;
            while numbers?(n) { total += n; }
            Ok(total)
        }

        pub proc write<T: Send>(reply: Affine<T>, value: T) { reply!(value); }

        pub proc describe(to: Shared<String>, prefix: &str, value: impl ToString, _: &dyn Fn(&str)) {
            to!(format!("{prefix}{}", value.to_string()));
        }
    }
}

mod wrapper {
    picr::picr! {
        #![picr(export)]
        import super::library::total;

        pub proc doubled(numbers: picr::Shared<u8>) -> Result<u8, picr::Closed> { Ok(2 * total(numbers)) }
    }
}

picr! {
    import library::{describe, produce as fill, total, write};
    import wrapper::doubled;

    proc lengths() -> Result<usize, Closed> {
        new words;
        let (length, ()) = {
            let mut length = 0;
            while words?(word) { length += word.len(); }
            length
        } | { fill(words) };
        Ok(length)
    }

    // If the second branch took its callee to send as well, the first would wait for ever.
    proc keeps_only_what_the_callee_uses(is_wrapped: bool) -> Result<u8, Closed> {
        new numbers;
        new drained;
        spawn { numbers!(4); }
        let (first, second) = {
            let first = total(numbers);
            drained!();
            first
        } | {
            drained?();
            if is_wrapped { doubled(numbers) } else { total(numbers) }
        };
        Ok(first + second)
    }

    proc generic() -> Result<String, Closed> {
        use std::fmt::Write;
        alloc r;
        spawn { write(r, 1_u8) }
        r?(number);
        spawn { write(r, "two") }
        r?(word);
        free r;
        let mut text = String::new();
        write!(text, "{number} {word}").unwrap();
        Ok(text)
    }

    proc borrowing() -> Result<String, Closed> {
        new c;
        let (text, ()) = { c?(text); text.to_uppercase() } | { describe(c, "n", 1, &|_| ()) };
        Ok(text)
    }
}

#[tokio::test(start_paused = true)]
async fn a_parameter_gives_its_payload_to_the_caller() {
    assert_eq!(run(lengths()).await, Ok(8));
    assert_eq!(borrowing().await.as_deref(), Ok("N1"));
}

#[tokio::test(start_paused = true)]
async fn a_generic_proc_hides_no_macro_of_its_name() {
    assert_eq!(run(generic()).await.as_deref(), Ok("1 two"));
}

#[tokio::test(start_paused = true)]
async fn a_channel_closes_as_it_would_in_one_block() {
    assert_eq!(run(keeps_only_what_the_callee_uses(false)).await, Ok(4));
    assert_eq!(run(keeps_only_what_the_callee_uses(true)).await, Ok(4));
}

mod even {
    use picr::{Affine, Closed, Shared, picr};

    picr! {
        #![picr(export)]
        import super::odd::{Odd, odd, relay_odd};

        pub enum Even { Zero, After(Affine<Odd>) }

        pub proc even(c: Affine<Even>, steps: Shared<()>) -> Result<u32, Closed> {
            c?(number);
            match number {
                Even::Zero => Ok(0),
                Even::After(next) => Ok(1 + odd(next, steps)),
            }
        }

        pub proc relay_even(left: u32, done: Affine<()>) {
            if left == 0 { done!(); } else { spawn { relay_odd(left - 1, done) } }
        }
    }
}

mod odd {
    use picr::{Affine, Closed, Shared, picr};

    picr! {
        #![picr(export)]
        import super::even::{Even, even, relay_even};

        pub struct Odd(pub Affine<Even>);

        pub proc odd(c: Affine<Odd>, steps: Shared<()>) -> Result<u32, Closed> {
            c?(Odd(next));
            post steps!();
            Ok(1 + even(next, steps))
        }

        pub proc relay_odd(left: u32, done: Affine<()>) { relay_even(left, done) }
    }
}

picr! {
    import self::{even::{Even, even, relay_even}, odd::Odd};

    proc mutual() -> Result<(u32, u32), Closed> {
        new a;
        new b;
        new c;
        new steps;
        new done;
        spawn { a!(Even::After(b)); b!(Odd(c)); c!(Even::Zero); }
        let number = even(a, steps);
        let mut count = 0;
        while steps?() { count += 1; }
        spawn { relay_even(3, done) }
        done?();
        Ok((number, count))
    }
}

#[tokio::test(start_paused = true)]
async fn two_modules_import_types_and_procs_from_each_other() {
    assert_eq!(run(mutual()).await, Ok((2, 1)));
}
