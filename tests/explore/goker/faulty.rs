//! The bugs. Go's `close(c)` is the end of the last handle that may send.

use picr::{Affine, Closed, Shared, picr};

use crate::nap;

picr! {
    /// Raft sends events to the store, and the store sends a callback for each to Raft.
    #[expect(deprecated, reason = "the compiler warns of this deadlock")]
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
            while events?() { callbacks!() else {}; }
        }
    }

    /// The compactor signals itself before it starts its worker, and a signal is already there.
    pub proc cockroach_24808() {
        new wake[1];
        wake!();
        start_compactor(wake)
    }

    proc start_compactor(wake: Shared<()>) {
        wake!();
        spawn { while wake?() {} };
    }

    /// A queue waits for the stopper to quiesce, which comes only after the queue's work.
    #[expect(deprecated, reason = "the compiler warns of this deadlock")]
    pub proc cockroach_25456() {
        new quiesce;
        process_replica(quiesce);
        post quiesce!();
    }

    proc process_replica(quiesce: Shared<()>) { quiesce?(); }

    /// The outbox stops with its buffer full, and takes one row for the two that wait.
    pub proc cockroach_35073() {
        new rows[2];
        rows!(1);
        rows!(2);
        { rows!(3); } | { rows!(4); } | { rows?(_); }
    }

    /// A flow tells its inputs in turn that it is cancelled. The first is full, and its reader waits for the second.
    #[expect(deprecated, reason = "the compiler warns of this deadlock")]
    pub proc cockroach_35931() {
        new left[1];
        new right[1];
        left!("row");
        { left!("cancelled"); right!("cancelled"); } | { right?(_); while left?(_) {} }
    }

    /// A node is asked for its status as it is stopped.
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

    proc status_of(status: Shared<Affine<u8>>) -> Result<u8, Closed> {
        new reply;
        status!(reply);
        reply?(status);
        Ok(status)
    }

    /// A loop of calls is stopped without waiting for the call that is under way.
    pub proc grpc_660() {
        new stop;
        { stop!(); } | {
            let mut is_stopped = false;
            while !is_stopped {
                new done;
                let ((), stops) = { done!(); } | {
                    select {
                        stop?() => true,
                        done?() => false,
                    }
                };
                is_stopped = stops;
            }
        }
    }

    /// Closing a stream does not tell its reader.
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

    proc close_stream(_data: Shared<()>) {}

    /// A dial waits for the balancer's first address, and the balancer closes with none.
    pub proc grpc_1424() {
        new addresses: Shared<u16>;
        new ready;
        { drop(addresses as Shared); } | { while addresses?(_) { ready!(); } } | { ready?(); }
    }

    /// The agent ends when no epoch is active, just as a restart begins another.
    pub proc istio_17860() {
        new exits;
        let active = &std::cell::Cell::new(1);
        { exits!(); } | { nap(1).await; active.set(active.get() + 1); exits!(); } | {
            while active.get() > 0 {
                exits?();
                active.set(active.get() - 1);
            }
        }
    }

    /// A request times out, and its worker then has nobody to give the result to.
    pub proc kubernetes_5316() {
        new result;
        { nap(2).await; result!(); } | {
            select {
                result?() => {}
                () = nap(1) => {}
            }
        }
    }

    /// A watcher is stopped while it is still sending its first events.
    pub proc kubernetes_38669() {
        new input: Shared<u8>;
        new events;
        {
            for event in [1, 2] { events!(event); }
            while input?(event) { events!(event); }
        } | { post input!(3); events?(_); }
    }

    /// `wait_for` gives its poller the caller's `stop`, so the poller outlives it. The caller waits for the poller first.
    #[expect(deprecated, reason = "the compiler warns of this deadlock")]
    pub proc kubernetes_70277() {
        new stop;
        new polling;
        wait_for(stop, polling);
        polling?();
        post stop!();
    }

    proc wait_for(stop: Shared<()>, polling: Shared<()>) {
        new ticks;
        spawn { ticks!(); stop?(); polling!(); };
        ticks?();
    }

    /// Nobody takes the result of a function that runs in the background.
    pub proc moby_4395() {
        new result;
        { result!("failed"); } | { drop(result as Shared); }
    }

    /// The reader of progress leaves early, and the watchers are then released one by one.
    pub proc moby_21233() {
        new progress;
        new first: Shared<()>;
        new second: Shared<()>;
        { watch(first, progress) } | { watch(second, progress) } | { progress?(); } | { first!(); second!(); }
    }

    proc watch(release: Shared<()>, progress: Shared<()>) { release?(); progress!(); }

    /// An error is sent on a channel before that is returned to the only one who would read it.
    pub proc moby_33293() {
        let errors = wait_for_container();
        errors?(_);
    }

    proc wait_for_container() -> Result<Shared<&'static str>, Closed> {
        new errors;
        errors!("no such container");
        Ok(errors)
    }

    /// The dispatcher's handler closes the connection, which waits for the dispatcher to stop.
    #[expect(deprecated, reason = "the compiler warns of this deadlock")]
    pub proc syncthing_5795() {
        new inbox;
        new stopped;
        { inbox!(); } | { inbox?(); close_connection(stopped); post stopped!(); }
    }

    proc close_connection(stopped: Shared<()>) { stopped?(); }
}
