//! A thousand clients on a heap of five channels. At capacity `alloc` waits for a `free`, so the heap also
//! limits how many requests are in flight.

use picr::{Affine, Closed, Heap, In, Out, Shared, picr};

picr! {
    type Request = (u64, Affine<u64>);

    proc server(squares: Shared<Request, In>) {
        while squares?(n, reply) {
            reply!(n * n);
        }
    }

    proc client(n: u64, squares: Shared<Request, Out>, results: Shared<u64, Out>) {
        alloc reply;
        squares!(n, reply);
        reply?(square);
        free reply; // Another client may have it now.
        results!(square);
    }

    proc system(clients: u64) {
        new squares;
        new results;
        for n in 1..=clients {
            spawn { client(n, squares, results) } // `spawn` inherits the heap.
        }
        { server(squares) } | {
            let mut sum = 0;
            while results?(square) {
                sum += square;
            }
            println!("the squares up to {clients} add up to {sum}");
        }
    }
}

#[tokio::main(flavor = "current_thread")]
pub(crate) async fn main() -> Result<(), Closed> {
    let heap = Heap::with_capacity(5);
    heap.scope(system(1000)).await?;

    let stats = heap.stats();
    println!("{} channels allocated, at most {} at once, {} left", stats.allocated, stats.peak, stats.live);
    Ok(())
}
