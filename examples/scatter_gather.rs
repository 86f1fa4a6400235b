//! Scatter and gather. One channel is split between two helpers, is unique again after both have answered,
//! and then gathers answers of another type.

use picr::{Affine, Closed, Out, Unique, picr};

picr! {
    /// `Out` lets a helper send, but never take the other helper's answer.
    proc count_words(text: &str, count: Affine<usize, Out>) {
        count!(text.split_whitespace().count());
    }

    proc find_longest<'a>(text: &'a str, longest: Affine<&'a str, Out>) {
        longest!(text.split_whitespace().max_by_key(|word| word.len()).unwrap_or(""));
    }

    /// `Unique<T, 2>` is unique after two actions, so `counts` is unique when it is returned.
    proc add_up(counts: Unique<usize, 2>) -> Result<Unique<usize>, Closed> {
        counts?(first);
        counts?(second);
        println!("{} words", first + second);
        Ok(counts)
    }

    proc survey(left: &str, right: &str) {
        alloc c;
        let (c, (), ()): (Unique<usize>, _, _) = { add_up(c) } | { count_words(left, c) } | { count_words(right, c) };

        // The same split, with no signature to spell it out.
        { find_longest(left, c) } | { find_longest(right, c) } | {
            c?(first);
            c?(second);
            free c;
            println!("the longest is {:?}", if first.len() >= second.len() { first } else { second });
        }
    }
}

#[tokio::main]
pub(crate) async fn main() -> Result<(), Closed> {
    survey("a unique channel may be freed", "or reused at another type entirely").await
}
