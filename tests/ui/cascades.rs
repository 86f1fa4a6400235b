//! Each proc has one mistake, or none, and gives at most one error.

use picr::{Affine, Closed, In, Shared, picr};

picr! {
    enum Command {
        Get { key: u8, reply: Affine<u8> },
        Stop(u8, Affine<()>),
    }

    proc variant_in_a_pattern(commands: Shared<Command>) {
        commands?(command);
        if let Command::Gte { key, reply } = command { reply!(key); }
    }

    proc field_in_a_pattern(commands: Shared<Command>) {
        commands?(command);
        if let Command::Get { key, repyl } = command { repyl!(key); }
    }

    proc field_left_out_of_a_pattern(commands: Shared<Command>) {
        commands?(command);
        if let Command::Stop(done) = command { done!(); }
    }

    proc struct_variant(commands: Shared<Command>) {
        alloc reply;
        commands!(Command::Gte { key: 1, reply });
        reply?(_value);
        free reply;
    }

    proc field(commands: Shared<Command>) {
        alloc ret;
        commands!(Command::Get { key: 1, repyl: ret });
        ret?(_value);
        free ret;
    }

    proc tuple_variant(commands: Shared<Command>) {
        alloc done;
        commands!(Command::Sotp(1, done));
        done?();
        free done;
    }

    proc field_left_out(commands: Shared<Command>) {
        alloc done;
        commands!(Command::Stop(done));
        done?();
        free done;
    }

    proc bad_direction(c: Shared<u8, Input>) { c?(_n); }

    proc its_caller(c: Shared<u8, In>) { bad_direction(c) }

    proc bad_direction_in_a_let(c: Shared<u8>) {
        let d: Shared<u8, Output> = c;
        d!(1);
    }

    proc unsized_payload(c: Shared<str>) { c!("text"); }

    proc no_result(c: Shared<u8>) -> Option<u8> {
        c?(n);
        Some(n)
    }

    proc caller_of_no_result(c: Shared<u8>) -> Result<(), Closed> {
        let _n = no_result(c);
        Ok(())
    }

    proc input_in_a_condition(c: Shared<u8>) {
        while c?(n) && n > 0 { c!(n); }
    }

    proc else_without_braces(c: Shared<u8>) {
        c?(n) else return;
        c!(n);
    }

    proc new_with_a_value() {
        new c = Shared::new();
        c!(1);
    }

    proc new_with_mut() {
        new mut c;
        c!(1);
    }

    proc select_macro(c: Shared<u8>) {
        tokio::select! {
            () = tokio::task::yield_now() => { c!(1); }
        }
    }

    proc takes_a_channel(_c: Shared<u8>) {}

    proc passes_a_reference(c: Shared<u8>) { takes_a_channel(&c); }

    struct Worker { jobs: Shared<u8> }

    proc input_on_a_field_that_is_out_of_sight(workers: std::sync::Mutex<Worker>) {
        let worker = workers.into_inner().unwrap();
        worker.jobs?(job);
        println!("{job}");
    }

    proc awaited_action_on_a_field(worker: Worker) { worker.jobs!(1).await?; }

    proc two_values_on_a_field(worker: Worker) { worker.jobs!(1, 2); }
}

picr! {
    proc foreign_enum_in_a_loop(commands: Shared<Command>) {
        alloc done;
        for n in 0..3 { commands!(Command::Stop(n, done)); }
    }
}

fn main() {}
