//! Reusing a channel changes what the paper's client costs, and nothing that can be seen from outside it.

use picr::{Affine, Closed, Heap, In, Out, Shared, picr};

type Reading = ((u8, u8), (u16, u8, u8));

picr! {
    type GetTime = Shared<Affine<(u8, u8)>, Out>;
    type GetDate = Shared<Affine<(u16, u8, u8)>, Out>;

    // Each answer differs from the last, so one that reached the wrong request would show.
    proc time_server(requests: Shared<Affine<(u8, u8)>, In>) {
        let mut minute = 0;
        while requests?(reply) { minute += 1; reply!(12, minute); }
    }

    proc date_server(requests: Shared<Affine<(u16, u8, u8)>, In>) {
        let mut day = 0;
        while requests?(reply) { day += 1; reply!(2010, 3, day); }
    }

    proc fresh(get_time: GetTime, get_date: GetDate) -> Result<Reading, Closed> {
        new ret1; get_time!(ret1); ret1?(hour, minute);
        new ret2; get_date!(ret2); ret2?(year, month, day);
        Ok(((hour, minute), (year, month, day)))
    }

    proc reusing(get_time: GetTime, get_date: GetDate) -> Result<Reading, Closed> {
        new ret;
        get_time!(ret); ret?(hour, minute);
        get_date!(ret); ret?(year, month, day);
        Ok(((hour, minute), (year, month, day)))
    }

    proc freeing(get_time: GetTime, get_date: GetDate) -> Result<Reading, Closed> {
        alloc ret;
        get_time!(ret); ret?(hour, minute);
        get_date!(ret); ret?(year, month, day);
        free ret;
        Ok(((hour, minute), (year, month, day)))
    }

    proc client(kind: Client, get_time: GetTime, get_date: GetDate) -> Result<Reading, Closed> {
        match kind {
            Client::Fresh => fresh(get_time, get_date),
            Client::Reusing => reusing(get_time, get_date),
            Client::Freeing => freeing(get_time, get_date),
        }
    }

    proc two_clients(kind: Client) -> Result<[Reading; 2], Closed> {
        new get_time;
        new get_date;
        let (first, second, (), ()) = { client(kind, get_time, get_date) }
            | { client(kind, get_time, get_date) }
            | { time_server(get_time) }
            | { date_server(get_date) };
        Ok([first, second])
    }
}

#[derive(Clone, Copy, Debug)]
enum Client {
    Fresh,
    Reusing,
    Freeing,
}

#[test]
fn clients_that_reuse_a_channel_give_the_same_outputs_for_half_the_channels() {
    let reading = |minute: u8, day: u8| ((12, minute), (2010, 3, day));
    let every_order = [(1, 1), (1, 2), (2, 1), (2, 2)].map(|(m, d)| [reading(m, d), reading(3 - m, 3 - d)]);

    for (kind, cost) in [(Client::Fresh, 2), (Client::Reusing, 1), (Client::Freeing, 1)] {
        let outputs = std::cell::RefCell::new(std::collections::BTreeSet::new());
        let run = || async {
            let heap = Heap::new();
            let output = heap.scope(two_clients(kind)).await?;
            outputs.borrow_mut().insert(output);
            assert_eq!((heap.stats().allocated, heap.stats().live), (2 + 2 * cost, 0), "{kind:?}");
            Ok::<(), Closed>(())
        };
        crate::impatient().seed(1).runs(200).run(run).unwrap();
        assert_eq!(Vec::from_iter(outputs.take()), every_order, "{kind:?}");
    }
}
