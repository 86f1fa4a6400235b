//! Starts a counter of words, and asks it two questions on one reply channel: `cargo run -p counter-client`.

use picr::{Closed, picr};

picr! {
    import counter_protocol::{Command, Counter, add_all};
    import counter_server::serve;

    proc top_word(counter: Counter, text: &str) -> Result<(String, u32), Closed> {
        add_all(counter, text);
        alloc reply;
        counter!(Command::Top(reply));
        reply?(top);
        let word = top.unwrap_or_default();
        counter!(Command::Count(word.clone(), reply));
        reply?(count);
        free reply;
        Ok((word, count))
    }

    proc system(text: &str) -> Result<(String, u32), Closed> {
        new counter;
        spawn { serve(counter) }
        top_word(counter, text)
    }
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), Closed> {
    let (word, count) = system("the cat sat on the mat by the door").await?;
    println!("\"{word}\" comes {count} times");
    Ok(())
}

#[tokio::test]
async fn finds_the_commonest_word() {
    assert_eq!(system("a b a").await, Ok(("a".to_owned(), 2)));
}
