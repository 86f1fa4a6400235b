//! A service with a watchdog, which names a deadlock while the heartbeat goes on.
//!
//! `cargo run --features trace --example watchdog`
//!
//! `orders` asks `payments` for each charge. For a large one, `payments` first tells `orders` to flag the customer,
//! and `orders` cannot hear that until it has its answer. `post orders!(…)` would mend it.

use std::error::Error;
use std::time::Duration;

use picr::{Affine, Closed, In, Out, Shared, picr};
use tokio::time::sleep;

picr! {
    enum Order {
        Place { cents: u64, reply: Affine<bool> },
        Flag { cents: u64 },
    }

    proc orders(inbox: Shared<Order, In>, payments: Shared<(u64, Affine<bool>), Out>) {
        while inbox?(order) {
            match order {
                Order::Place { cents, reply } => {
                    alloc paid;
                    payments!(cents, paid);
                    paid?(is_paid);
                    free paid;
                    reply!(is_paid);
                }
                Order::Flag { cents } => println!("flagged a charge of {cents}"),
            }
        }
    }

    proc payments(charges: Shared<(u64, Affine<bool>), In>, orders: Shared<Order, Out>) {
        while charges?(cents, paid) {
            sleep(Duration::from_millis(10)).await;
            if cents > 10_000 {
                orders!(Order::Flag { cents });
            }
            paid!(true);
        }
    }
}

async fn app() -> Result<(), Closed> {
    let ((to_orders, inbox), (to_payments, charges)) = (Shared::new().split(), Shared::bounded(32).split());
    tokio::spawn(orders(inbox, to_payments));
    tokio::spawn(payments(charges, to_orders.clone()));
    tokio::spawn(async {
        loop {
            sleep(Duration::from_millis(400)).await;
            println!("still healthy");
        }
    });
    for cents in [250, 1_999, 75_000] {
        let is_paid = to_orders.ask(|reply| Order::Place { cents, reply }).await?;
        println!("an order of {cents} is paid: {is_paid}");
    }
    Ok(())
}

#[tokio::main]
async fn main() -> Result<(), Box<dyn Error>> {
    tokio::select! {
        result = app() => result?,
        // A real service would return this as its error, and be restarted.
        stuck = picr::deadlock() => println!("{stuck}"),
    }
    Ok(())
}
