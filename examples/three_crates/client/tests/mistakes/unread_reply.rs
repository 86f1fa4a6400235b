picr::picr! {
    import counter_protocol::{Command, Counter};

    proc forgets_the_reply(counter: Counter) {
        alloc reply;
        counter!(Command::Top(reply));
        free reply;
    }
}

fn main() {}
