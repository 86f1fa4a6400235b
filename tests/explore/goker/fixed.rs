//! The same programs, each with its bug mended.

use picr::{Affine, Closed, Shared, picr};

use crate::nap;

picr! {
    /// The store does not wait for Raft to take a callback.
    pub proc cockroach_2448() {
        new events;
        new callbacks;
        {
            let mut unsent = 2;
            while unsent > 0 {
                select {
                    callbacks?() => {}
                    default => { events!(); unsent -= 1; }
                }
            }
        } | {
            while events?() { post callbacks!(); }
        }
    }

    /// The worker starts first.
    pub proc cockroach_24808() {
        new wake[1];
        wake!();
        start_compactor(wake)
    }

    proc start_compactor(wake: Shared<()>) {
        spawn { while wake?() {} };
        wake!();
    }

    /// The queue only looks whether the stopper has quiesced.
    pub proc cockroach_25456() {
        new quiesce;
        process_replica(quiesce);
        post quiesce!();
    }

    proc process_replica(quiesce: Shared<()>) {
        select {
            quiesce?() => {}
            default => {}
        }
    }

    /// The outbox drains its rows.
    pub proc cockroach_35073() {
        new rows[2];
        rows!(1);
        rows!(2);
        { rows!(3); } | { rows!(4); } | { while rows?(_) {} }
    }

    /// The inputs are told side by side.
    pub proc cockroach_35931() {
        new left[1];
        new right[1];
        left!("row");
        { left!("cancelled"); } | { right!("cancelled"); } | { right?(_); while left?(_) {} }
    }

    /// A node that has stopped has no status.
    pub proc etcd_6857() {
        new status: Shared<Affine<u8>>;
        new stop;
        {
            loop {
                select {
                    status?(reply) => { reply!(1); }
                    stop?() => { break; }
                }
            }
        } | { status_of(status); } | { stop!(); }
    }

    proc status_of(status: Shared<Affine<u8>>) -> Result<Option<u8>, Closed> {
        new reply;
        status!(reply) else { return Ok(None) };
        reply?(status);
        Ok(Some(status))
    }

    /// A call does not wait for the loop.
    pub proc grpc_660() {
        new stop;
        { stop!(); } | {
            let mut is_stopped = false;
            while !is_stopped {
                new done;
                let ((), stops) = { post done!(); } | {
                    select {
                        stop?() => true,
                        done?() => false,
                    }
                };
                is_stopped = stops;
            }
        }
    }

    /// Closing a stream tells its reader.
    pub proc grpc_1275() {
        new data;
        new done;
        { data?(); done!() else {}; } | {
            close_stream(data);
            select {
                done?() => {}
                () = nap(5) => {}
            } else {}
        }
    }

    proc close_stream(data: Shared<()>) { data!(); }

    /// The watcher also signals when it ends.
    pub proc grpc_1424() {
        new addresses: Shared<u16>;
        new ready;
        { drop(addresses as Shared); } | { while addresses?(_) { post ready!(); } post ready!(); } | { ready?(); }
    }

    /// The agent stays for as long as a restart may come.
    pub proc istio_17860() {
        new exits;
        let active = &std::cell::Cell::new(1);
        { exits!(); } | { nap(1).await; active.set(active.get() + 1); exits!(); } | {
            while exits?() { active.set(active.get() - 1); }
        }
    }

    /// The worker posts its result.
    pub proc kubernetes_5316() {
        new result;
        { nap(2).await; post result!(); } | {
            select {
                result?() => {}
                () = nap(1) => {}
            }
        }
    }

    /// The watcher gives up an event when it is stopped.
    pub proc kubernetes_38669() {
        new input: Shared<u8>;
        new events;
        {
            for event in [1, 2] { events!(event) else { break }; }
            while input?(event) { events!(event) else { break }; }
        } | { post input!(3); events?(_); }
    }

    /// `wait_for` stops its own poller.
    pub proc kubernetes_70277() {
        new polling;
        wait_for(polling);
        polling?();
    }

    proc wait_for(polling: Shared<()>) {
        new ticks;
        new stop;
        spawn { ticks!(); stop?(); polling!(); };
        ticks?();
        post stop!();
    }

    /// The result is posted.
    pub proc moby_4395() {
        new result;
        { post result!("failed"); } | { drop(result as Shared); }
    }

    /// The reader reads to the end.
    pub proc moby_21233() {
        new progress;
        new first: Shared<()>;
        new second: Shared<()>;
        { watch(first, progress) } | { watch(second, progress) } | { while progress?() {} } | { first!(); second!(); }
    }

    proc watch(release: Shared<()>, progress: Shared<()>) { release?(); progress!(); }

    /// The channel has room for the error.
    pub proc moby_33293() {
        let errors = wait_for_container();
        errors?(_);
    }

    proc wait_for_container() -> Result<Shared<&'static str>, Closed> {
        new errors[1];
        errors!("no such container");
        Ok(errors)
    }

    /// The connection is closed by another process.
    pub proc syncthing_5795() {
        new inbox;
        new stopped;
        { inbox!(); } | { inbox?(); spawn { close_connection(stopped) }; post stopped!(); }
    }

    proc close_connection(stopped: Shared<()>) { stopped?(); }
}
