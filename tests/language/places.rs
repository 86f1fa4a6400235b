//! Actions on a field or an element.

use std::collections::HashMap;

use picr::{Affine, Closed, In, Out, Shared, picr};

use crate::support::{Fault, outcomes, ticks};

macro_rules! skip_zero {
    ($number:expr) => {
        if $number == 0 {
            continue;
        }
    };
}

picr! {
    struct Request { number: u32, reply: Affine<u32> }
    struct Server { inbox: Shared<Request, In>, total: u32 }
    struct Client(Shared<Request, Out>);

    impl Server {
        fn add(&mut self, number: u32) -> u32 { self.total += number; self.total }

        proc with_while(&mut self) {
            while self.inbox?(request) { skip_zero!(request.number); request.reply!(self.add(request.number)); }
        }

        proc with_loop(&mut self) {
            loop { self.inbox?(Request { number, reply }); reply!(self.add(number)); }
        }

        proc with_rec(&mut self) {
            rec X { self.inbox?(request); post request.reply!(self.add(request.number)); X }
        }

        proc with_select(&mut self) {
            loop {
                select {
                    self.inbox?(request), if self.total < 100 => request.reply!(self.add(request.number)),
                    () = ticks(1) => self.total = 100,
                }
            }
        }
    }

    impl Client {
        proc two_requests(self) -> Result<(u32, u32), Closed> {
            alloc reply;
            self.0!(Request { number: 1, reply });
            reply?(first);
            self.0!(Request { number: 2, reply });
            reply?(second);
            free reply;
            Ok((first, second))
        }
    }

    proc served(style: &str) -> Result<(u32, u32), Closed> {
        let (requests, inbox) = Shared::<Request>::new().split();
        let mut server = Server { inbox, total: 0 };
        let (answers, ()) = { Client(requests).two_requests().await? } | {
            match style {
                "while" => server.with_while().await?,
                "loop" => server.with_loop().await?,
                "rec" => server.with_rec().await?,
                _ => server.with_select().await?,
            }
        };
        Ok(answers)
    }

    proc elements() -> Result<(u8, u8, u8), Closed> {
        let all: Vec<Shared<u8>> = vec![Shared::new(), Shared::new()];
        let named: HashMap<&str, &Shared<u8>> = HashMap::from([("second", &all[1])]);
        post named["second"]!(7);
        let chosen = 1 + select { all[0]?(n) => n, all[1]?(n) => n + 10 };
        let mut at = 0;
        post all[{ at += 1; at }]!(3);
        all[1]?(last: u8);
        Ok((chosen, at as u8, last))
    }

    struct Pair { c: Shared<u8>, c_1: Shared<u8>, message: Shared<u8> }

    proc like_other_names(pair: Pair, c: Shared<u8>) -> Result<[u8; 4], Closed> {
        post pair.c!(1);
        post pair.c_1!(2);
        post pair.message!(3);
        post c!(4);
        pair.c?(first); pair.c_1?(second); pair.message?(third); c?(fourth);
        Ok([first, second, third, fourth])
    }

    proc closed(pair: &Pair, handles: bool) -> Result<u8, Closed> {
        let mut failures = 0;
        pair.c!(1) else { failures += 1; };
        if handles { pair.c?(_n) else { return Ok(failures + 1) }; }
        pair.message!(1);
        Ok(0)
    }

    struct Hook { call: Result<fn(u8) -> u8, Closed> }

    proc calls_a_field(hook: Hook) -> Result<u8, Closed> {
        let n = 4;
        Ok(hook.call?(n).pow(2))
    }
}

macro_rules! with_field {
    ($field:ident) => {
        picr! {
            struct Named { $field: Shared<u8> }

            proc named_by_a_macro(named: Named) -> Result<u8, Closed> { post named.$field!(6); named.$field?(n); Ok(n) }
        }
    };
}

with_field!(numbers);

fn pair() -> Pair {
    Pair { c: Shared::new(), c_1: Shared::new(), message: Shared::new() }
}

outcomes! {
    a_while_receives_on_a_field: served("while") => Ok((1, 3));
    a_loop_on_a_field_is_a_server: served("loop") => Ok((1, 3));
    a_rec_on_a_field_is_a_server: served("rec") => Ok((1, 3));
    a_select_on_a_field_is_a_server: served("select") => Ok((1, 3));
    each_index_is_evaluated_once: elements() => Ok((18, 1, 3));
    a_field_hides_no_variable: async { like_other_names(pair(), Shared::new()).await } => Ok([1, 2, 3, 4]);
    an_else_handles_a_closed_field: async { closed(&pair(), true).await } => Ok(2);
    the_error_names_the_field: async { closed(&pair(), false).await } => Err(Fault::Closed("message"));
    a_macro_may_name_the_field: async { named_by_a_macro(Named { numbers: Shared::new() }).await } => Ok(6);
    a_call_in_an_expression_is_rust: calls_a_field(Hook { call: Ok(|n| n + 1) }) => Ok(25);
}
