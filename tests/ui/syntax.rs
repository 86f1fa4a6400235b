//! Forms that are written wrongly. Each costs one error, and callers still compile.

use picr::{Closed, Shared, Unique, picr};

const TWO: usize = 2;

picr! {
    proc branch_without_braces(c: Shared<u8>) { { c!(1); } | c?(_n); }

    proc input_of_an_expression(c: Shared<u8>) { c?(1 + 2); }

    proc input_as_a_value(c: Shared<u8>) {
        let n = c?();
        println!("{n}");
    }

    proc output_of_a_statement(c: Shared<u8>) { c!(1; 2); }

    proc action_on_a_field(pair: (Shared<u8>, u8)) { pair.clone().0!(1); }

    proc missing_semicolon(c: Shared<u8>) {
        c!(1)
        c!(2);
    }

    proc two_names() {
        new a, b;
        { a!(); b?(); } | { a?(); b!(); }
    }

    proc free_with_a_type(c: Unique<u8>) { free c: Unique<u8>; }

    proc revise_without_a_type(c: Unique<u8>) { revise c; free c; }

    proc alloc_shared() { alloc c: Shared<u8>; free c; }

    proc payload_for_a_type() { new c: u8; c!(1); }

    proc post_an_input(c: Shared<u8>) { post c?(n); }

    proc post_with_else(c: Shared<u8>) { post c!(1) else return; }

    proc rec_without_a_name(c: Shared<u8>) { rec { c!(1); } }

    proc rec_without_a_value(c: Shared<u8>) { rec X(n: u8) { c!(n); X(n) } }

    proc spawn_without_a_block(c: Shared<u8>) { spawn empty_select(); c!(1); }

    proc empty_select() { select {} }

    proc select_an_output(c: Shared<u8>) { select { c!(1) => {} } }

    proc select_without_an_arrow(c: Shared<u8>) { select { c?(n) { drop(n); } } }

    proc select_without_a_pattern(c: Shared<u8>) {
        select {
            c?(_n) => {}
            tokio::task::yield_now() => {}
        }
    }

    proc select_option(c: Shared<u8>) { select { fair; c?(_n) => {} } }

    proc awaited_input(c: Shared<u8>) { c?(n).await?; println!("{n}"); }

    proc if_input(c: Shared<u8>) { if c?(n) { println!("{n}"); } }

    proc constant_index(_c: Unique<u8, TWO>) {}

    proc values_without_a_tuple(_c: Shared<u8, bool>) {}

    proc plain_result() -> u8 { 1 }

    async proc already_async() {}

    proc no_parameters {}

    proc untyped_parameter(c) { c!(1); }

    porc misspelt() {}

    proc separated() {},

    proc late_with(d: Shared<u8>) { with c: Shared<u8>; d!(1); }

    new stray;

    fn not_a_proc(c: Shared<u8>) { c?(_n); }

    mod inner { proc nested() {} }

    proc no_body();
}

async fn callers(c: Shared<u8>) -> Result<(), Closed> {
    branch_without_braces(c.clone()).await?;
    already_async().await?;
    no_parameters().await?;
    untyped_parameter(c.clone()).await?;
    no_body().await?;
    picr! { with c; c!(1); }.await
}

fn main() {}
