//! Delegation. A broker passes the client's reply channel on, and a specialist answers the client directly.
//! The client cannot tell: one share went out and one answer came back, so its channel is unique again.

use picr::{Affine, Closed, In, Out, Shared, picr};

picr! {
    enum Request {
        Price { item: &'static str, reply: Affine<u32> },
        Stock { item: &'static str, reply: Affine<bool> },
    }

    type Price = (&'static str, Affine<u32>);
    type Stock = (&'static str, Affine<bool>);

    proc broker(requests: Shared<Request, In>, prices: Shared<Price, Out>, stock: Shared<Stock, Out>) {
        while requests?(request) {
            match request {
                Request::Price { item, reply } => prices!(item, reply),
                Request::Stock { item, reply } => stock!(item, reply),
            }
        }
    }

    proc price_list(prices: Shared<Price, In>) {
        while prices?(item, reply) {
            match item {
                "tea" => reply!(3),
                "cake" => reply!(5),
                _ => drop(reply), // This closes the client's input.
            }
        }
    }

    proc warehouse(stock: Shared<Stock, In>) {
        while stock?(item, reply) {
            reply!(item == "tea");
        }
    }

    proc client(requests: Shared<Request, Out>) {
        alloc reply;
        for item in ["tea", "soup", "cake"] {
            requests!(Request::Price { item, reply });
            reply?(price) else {
                println!("{item}: not sold here");
                continue;
            };
            requests!(Request::Stock { item, reply });
            reply?(in_stock);
            println!("{item}: costs {price}, {}", if in_stock { "in stock" } else { "sold out" });
        }
        free reply;
    }

    proc shop() {
        new requests;
        new prices;
        new stock;
        { client(requests) } | { broker(requests, prices, stock) } | { price_list(prices) } | { warehouse(stock) }
    }
}

#[tokio::main]
pub(crate) async fn main() -> Result<(), Closed> {
    shop().await
}
