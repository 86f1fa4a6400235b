//! A process is `Send` wherever the same hand-written code would be, and need not be otherwise.

use std::cell::Cell;
use std::rc::Rc;
use std::sync::Mutex;

use picr::{Affine, Closed, Shared, picr};

async fn seven() -> u8 {
    tokio::task::yield_now().await;
    7
}

picr! {
    proc formats(out: Shared<String>) {
        out!(format!("{}", seven().await));
        post out!(format!("{}", seven().await));
        out!(format!("{}", seven().await)) else { return; };
    }

    proc temporaries(out: Shared<String>, text: &Mutex<String>) {
        out!(text.lock().unwrap().clone());
        out!(Rc::new(1).to_string());
    }

    proc request(server: Shared<(String, Affine<()>)>, text: &Mutex<String>) {
        new reply;
        server!(text.lock().unwrap().clone(), reply);
        reply?();
    }

    proc passes_a_temporary(out: Shared<String>) {
        rec X(text: String = Rc::new(2).to_string()) {
            out!(text.clone());
            if text.len() < 2 { X(format!("{text}{}", Rc::new(3))) }
        }
    }

    proc not_sync(cells: Shared<Cell<u8>>, cell: Cell<u8>) {
        cells!(cell);
    }

    proc collect() -> Result<Vec<String>, Closed> {
        let text = Mutex::new("locked".to_owned());
        new out;
        new server;
        new cells;
        let ((), (), seen) = {
            formats(out);
            temporaries(out, &text);
            passes_a_temporary(out);
            request(server, &text);
            not_sync(cells, Cell::new(4));
        } | {
            server?(text, reply);
            reply!();
            cells?(cell);
            out!(format!("{text}{}", cell.get()));
        } | {
            let mut seen = Vec::new();
            while out?(line) { seen.push(line); }
            seen
        };
        Ok(seen)
    }

    proc local() -> Result<Rc<u8>, Closed> {
        new c;
        let ((), value) = { c!(Rc::new(5)); } | { c?(value); value };
        Ok(value)
    }
}

#[tokio::test]
async fn temporaries_end_before_the_wait() {
    let seen = tokio::spawn(collect()).await.unwrap().unwrap();
    assert_eq!(seen, ["7", "7", "7", "locked", "1", "2", "23", "locked4"]);
}

#[tokio::test]
async fn payloads_need_not_be_send() {
    assert_eq!(local().await, Ok(Rc::new(5)));
}
