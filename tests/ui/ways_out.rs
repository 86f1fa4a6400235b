//! First attempts, and what their errors say to do.

use picr::{Affine, Shared, picr};

enum Command {
    Get { reply: Affine<u8> },
}

struct Request {
    reply: Affine<u8>,
}

type Reply = Affine<u8>;

picr! {
    proc enum_outside(inbox: Shared<Command>) {
        inbox?(command);
        match command {
            Command::Get { reply } => post reply!(1),
        }
    }

    proc struct_outside(inbox: Shared<Request>) {
        inbox?(request);
        request.reply!(1);
    }

    proc field_of_a_struct_outside(request: Request) {
        let reply = request.reply;
        reply!(1) else {};
    }

    proc alias_outside(reply: Reply) {
        reply!(1);
    }

    proc other_error(out: Shared<u8>) {
        out!("1".parse()?);
    }

    proc spawn_as_a_function(out: Shared<u8>) {
        let task = spawn(other_error(out));
        task.abort();
    }
}

mod with_tokios_spawn {
    use tokio::spawn;

    picr::picr! {
        pub proc starts() {
            spawn(super::other_error(picr::Shared::new())).abort();
        }
    }
}

fn main() {}
