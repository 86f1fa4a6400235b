//! A payload error says why the channel is no longer unique.

use picr::{Affine, Shared, picr};

picr! {
    type Numbers = Shared<Affine<u8>>;
    type Words = Shared<Affine<String>>;

    proc handed_over_after_a_loop(numbers: Numbers, words: Words) {
        new ret;
        for _ in 0..3 { numbers!(ret); }
        for _ in 0..3 { ret?(_n); }
        words!(ret);
    }

    proc arity_after_a_loop(numbers: Numbers) {
        new ret;
        for _ in 0..3 { numbers!(ret); }
        ret?(_a, _b);
    }

    proc annotation_after_a_loop(numbers: Numbers) {
        new ret;
        for _ in 0..3 { numbers!(ret); }
        ret?(_text: String);
    }

    proc inside_a_rec(numbers: Numbers, words: Words) {
        new ret;
        rec X { numbers!(ret); ret?(_n); words!(ret); ret?(_text); X }
    }

    proc after_one_path(numbers: Numbers, words: Words, waits: bool) {
        new ret;
        numbers!(ret);
        if waits { ret?(_n); }
        words!(ret);
    }
}

fn main() {}
