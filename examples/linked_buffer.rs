//! An unbounded buffer that is a linked list of channels. The front allocates a link for each value, and the back
//! frees it, so the number of live channels follows the length.
//!
//! The design is the case study of Francalanza, de Vries and Hennessy, *Compositional Reasoning for Explicit Resource
//! Management in Channel-Based Concurrency* (arXiv 1405.6100).

use std::time::Duration;

use picr::{Affine, Closed, Heap, In, Out, Shared, Unique, picr};

picr! {
    /// `next` is unique once its one message has been received.
    struct Link {
        value: u32,
        next: Unique<Link, 1>,
    }

    proc front(input: Shared<u32, In>, tail: Affine<Link, Out>) {
        input?(value) else { return Ok(()) };
        alloc next: Unique<Link>;
        post tail!(Link { value, next });
        front(input, next)
    }

    proc back(output: Shared<u32, Out>, head: Unique<Link, 1>) {
        head?(Link { value, next }) else { return Ok(()) };
        free head;
        output!(value);
        back(output, next)
    }

    proc buffer(input: Shared<u32, In>, output: Shared<u32, Out>) {
        alloc first: Unique<Link>;
        { front(input, first) } | { back(output, first) }
    }

    proc user(input: Shared<u32, Out>, output: Shared<u32, In>, heap: &Heap) {
        for value in 1..=100 {
            input!(value);
        }
        report(100, heap).await;
        for length in (0..100).rev() {
            output?(value);
            assert_eq!(value, 100 - length);
            if length % 40 == 10 {
                report(length, heap).await;
            }
        }
    }

    proc system(heap: &Heap) {
        new input;
        new output;
        { buffer(input, output) } | { user(input, output, heap) }
    }
}

async fn report(length: u32, heap: &Heap) {
    // The buffer catches up meanwhile.
    tokio::time::sleep(Duration::from_millis(1)).await;
    println!("{length} values in {} channels", heap.stats().live);
}

#[tokio::main(flavor = "current_thread")]
pub(crate) async fn main() -> Result<(), Closed> {
    let heap = Heap::new();
    heap.scope(system(&heap)).await?;
    println!("{} channels left", heap.stats().live);
    Ok(())
}
