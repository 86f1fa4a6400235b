//! The time and date servers, and their five clients.

use picr::{Affine, Closed, Heap, Shared, Unique, picr};

use crate::run::{run, run_counted, run_on};

type Reading = ((u8, u8), (u16, u8, u8));

const TIME: (u8, u8) = (12, 30);
const READING: Reading = (TIME, (2010, 3, 29));

picr! {
    type GetTime = Shared<Affine<(u8, u8)>>;
    type GetDate = Shared<Affine<(u16, u8, u8)>>;
    type ChannelHeap = Shared<Unique<()>>;

    proc time_srv(get_time: GetTime) { rec X { get_time?(x); x!(12, 30); X } }
    proc date_srv(get_date: GetDate) { rec X { get_date?(x); x!(2010, 3, 29); X } }
    proc inf_heap(heap: ChannelHeap) { rec X { alloc x; heap!(x); X } }

    proc client_0(get_time: GetTime, get_date: GetDate) -> Result<Reading, Closed> {
        new ret1; get_time!(ret1); ret1?(hr, min);
        new ret2; get_date!(ret2); ret2?(year, mon, day);
        Ok(((hr, min), (year, mon, day)))
    }

    proc client_1(get_time: GetTime, get_date: GetDate) -> Result<Reading, Closed> {
        new ret;
        get_time!(ret); ret?(hr, min);
        get_date!(ret); ret?(year, mon, day);
        Ok(((hr, min), (year, mon, day)))
    }

    proc client_2(get_time: GetTime, get_date: GetDate) -> Result<Reading, Closed> {
        alloc x;
        get_time!(x); x?(hr, min);
        get_date!(x); x?(year, mon, day);
        free x;
        Ok(((hr, min), (year, mon, day)))
    }

    /// The last of these to finish finds nobody to take the channel, so each records what it read first.
    proc client_3(heap: ChannelHeap, get_time: GetTime, get_date: GetDate, reading: &mut Option<Reading>) {
        heap?(x);
        get_time!(x); x?(hr, min);
        get_date!(x); x?(year, mon, day);
        *reading = Some(((hr, min), (year, mon, day)));
        heap!(x);
    }

    proc client_4(heap: ChannelHeap, get_time: GetTime, times: Shared<(u8, u8)>) {
        heap?(x);
        rec X { get_time!(x); x?(hr, min); { times!(hr, min) } | { X } }
    }

    proc system(client: u8) -> Result<Reading, Closed> {
        new get_time;
        new get_date;
        let (reading, (), ()) = {
            match client {
                0 => client_0(get_time, get_date),
                1 => client_1(get_time, get_date),
                _ => client_2(get_time, get_date),
            }
        } | { time_srv(get_time) } | { date_srv(get_date) };
        Ok(reading)
    }

    /// The paper's system (1).
    proc heap_system(readings: &mut [Option<Reading>; 3]) {
        let [first, second, third] = readings;
        new heap;
        new get_time;
        new get_date;
        { client_3(heap, get_time, get_date, first) }
            | { client_3(heap, get_time, get_date, second) }
            | { client_3(heap, get_time, get_date, third) }
            | { time_srv(get_time) }
            | { date_srv(get_date) }
            | { new c; heap!(c) }
    }

    proc take_three_from_inf_heap(seen: &mut Vec<bool>) {
        new heap;
        { inf_heap(heap) } | {
            heap?(a); heap?(b); heap?(c);
            seen.extend([a == b, b == c, a == c]);
            free a; free b; free c;
        }
    }

    proc client_4_system(rounds: usize, seen: &mut Vec<(u8, u8)>) {
        new heap;
        new get_time: GetTime;
        new times;
        { new c; heap!(c) }
            | { client_4(heap, get_time, times) }
            | { for _ in 0..rounds { get_time?(x); x!(12, 30); } }
            | { while times?(hr, min) { seen.push((hr, min)); } }
    }

    proc ask_each_server(rounds: usize) -> Result<Vec<Reading>, Closed> {
        new get_time;
        new get_date;
        let ((), (), readings) = { time_srv(get_time) } | { date_srv(get_date) } | {
            let mut readings = Vec::new();
            for _ in 0..rounds { readings.push(client_2(get_time, get_date)); }
            readings
        };
        Ok(readings)
    }
}

/// `get_time` and `get_date`.
const SERVICES: usize = 2;

#[tokio::test(start_paused = true)]
async fn the_servers_answer_every_request_and_end_with_their_last_client() {
    assert_eq!(run(ask_each_server(0)).await, Ok(vec![]));
    assert_eq!(run(ask_each_server(5)).await, Ok(vec![READING; 5]));
}

#[tokio::test(start_paused = true)]
async fn client_0_takes_two_channels() {
    let (reading, stats) = run_counted(system(0)).await;
    assert_eq!(reading, Ok(READING));
    assert_eq!(stats.allocated, SERVICES + 2);
}

#[tokio::test(start_paused = true)]
async fn clients_1_and_2_take_one_channel() {
    for client in [1, 2] {
        let (reading, stats) = run_counted(system(client)).await;
        assert_eq!(reading, Ok(READING));
        assert_eq!((stats.allocated, stats.peak), (SERVICES + 1, SERVICES + 1));
    }
}

#[tokio::test(start_paused = true)]
async fn three_heap_clients_share_one_channel() {
    let ((end, readings), stats) = run_counted(async {
        let mut readings = [None; 3];
        (heap_system(&mut readings).await, readings)
    })
    .await;
    assert_eq!(readings, [Some(READING); 3]);
    assert_eq!(stats.allocated, SERVICES + 2, "`heap`, and the one channel on it");
    assert_eq!(end.unwrap_err().channel(), Some("heap"), "in the calculus, the last output stays");
}

#[tokio::test(start_paused = true)]
async fn inf_heap_hands_out_distinct_channels_on_demand() {
    let ((end, equal), stats) = run_on(&Heap::with_capacity(5), async {
        let mut equal = Vec::new();
        (take_three_from_inf_heap(&mut equal).await, equal)
    })
    .await;
    assert_eq!(equal, [false; 3]);
    assert_eq!(stats.allocated, 5, "`heap`, three that were taken, and one that was offered");
    assert_eq!(end.unwrap_err().channel(), Some("heap"));
}

#[tokio::test(start_paused = true)]
async fn client_4_uses_a_unique_channel_without_restriction() {
    let ((end, times), stats) = run_counted(async {
        let mut times = Vec::new();
        (client_4_system(100, &mut times).await, times)
    })
    .await;
    assert_eq!(times, [TIME; 100]);
    assert_eq!(stats.allocated, 4, "`heap`, `get_time`, `times`, and one channel for every reply");
    assert_eq!(end.unwrap_err().channel(), Some("get_time"));
}
