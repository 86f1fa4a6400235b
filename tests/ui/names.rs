//! Names and types that `picr!` cannot see to be channels.

use picr::{Affine, Shared, picr};

picr! {
    type Reply = Affine<u8>;
    type Server = Shared<Reply>;

    enum Command { Get(Reply) }
}

picr! {
    proc misspelt_input(jobs: Shared<u8>) { job?(_n); }

    proc misspelt_output(jobs: Shared<u8>) { job!(1); }

    proc misspelt_free() {
        new reply;
        free replay;
    }

    proc plain_value(n: u8) { n!(1); }

    proc handle_without_a_type() {
        let c = Shared::new();
        c!(1);
    }

    proc foreign_parameter(server: Server) {
        server?(_reply);
    }

    proc foreign_slot_received(server: Shared<Reply>) {
        server?(reply);
        reply!(1);
    }

    proc foreign_slot_sent(server: Shared<Reply>) {
        new ret;
        server!(ret);
        ret?(_n);
    }

    proc foreign_creation() {
        new server: Server;
        server?(_reply);
    }

    proc foreign_enum(store: Shared<Command>) {
        alloc ret;
        store!(Command::Get(ret));
        ret?(_n);
        free ret;
    }

    proc unknown_permission() {
        new carrier;
        new c;
        { carrier!(c); } | { carrier?(d); d!(1); } | { c?(_n); }
    }

    proc misspelt_reply(server: Shared<Affine<u8>>) {
        while server?(reply) { repyl!(1); }
    }

    proc received_value(server: Shared<(String, Affine<u8>)>) {
        server?(reply, _key);
        reply!(1);
    }

    proc borrowed(reply: &Affine<u8>) { reply!(1); }

    proc wrapped(reply: Option<Affine<u8>>) { reply!(1); }

    proc element(workers: std::sync::OnceLock<Vec<Shared<Affine<u8>>>>) {
        let workers = workers.wait();
        alloc reply;
        workers[0]!(reply);
        reply?(_answer);
        free reply;
    }

    proc out_of_scope() {
        { new c; } | { c?(); }
    }
}

fn forgot_with(c: Shared<u8>) {
    let _receives = picr! { c?(_n); };
    let _sends = picr! { c!(1); };
}

fn main() {}
