//! A line that ends in a number runs that many times.

use picr::{Closed, Shared, picr};

picr! {
    #[expect(dead_code)]
    proc never_started(jobs: Shared<u32>) {
        jobs!(1); // 0
        println!("sent"); // 0
    }

    proc worker(jobs: Shared<u32>, idle: Shared<u32>) -> Result<u32, Closed> {
        let mut total = 0; // 1
        loop {
            select {
                jobs?(job) => {
                    total += job; // 3
                }
                idle?(job) => {
                    total -= job; // 0
                }
            }
        }
        Ok(total) // 1
    }

    proc ping(left: u32) {
        if left == 9 {
            println!("nine"); // 0
        }
        pong(left) // 2
    }

    proc pong(left: u32) {
        if left > 0 {
            ping(left - 1) // 1
        }
    }

    proc system(is_loud: bool) -> Result<u32, Closed> {
        new jobs;
        new idle;
        let task = spawn {
            if is_loud {
                println!("started"); // 0
            }
            worker(jobs, idle) // 1
        };
        {
            for job in 0..3 {
                jobs!(job); // 3
            }
        } | {
            ping(1); // 1
            if is_loud {
                idle!(1); // 0
            }
        };
        rec X(left: u32 = 1) {
            if left > 0 {
                { println!("{left}"); } | { X(left - 1) } // 1
            } else if is_loud {
                println!("done"); // 0
            }
        }
        task.await.unwrap() // 1
    }
}

fn main() {
    let total = picr! {
        let total = system(false).await?; // 1
        if total > 9 {
            println!("many"); // 0
        }
        total
    };
    assert_eq!(tokio::runtime::Builder::new_current_thread().build().unwrap().block_on(total), Ok(3));
}
