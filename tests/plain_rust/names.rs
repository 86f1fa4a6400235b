//! A name means its binding: scopes, shadowing, items in bodies, and names that something else also has.

use picr::{Affine, Closed, In, Out, Shared, picr};

use crate::support::{Noisy, ended, is_open, note, outcomes, posted};

fn double(n: u32) -> u32 {
    2 * n
}

picr! {
    struct Link { sender: Shared<u8, Out> }

    proc later_name(link: Link, receiver: &Shared<u8, In>) -> Result<bool, Closed> {
        let _sender = link.sender;
        let is_held = is_open(receiver);
        new other: Shared<u8>;
        post other!(1);
        Ok(is_held)
    }

    proc unused_binding(link: Link, receiver: &Shared<u8, In>) -> Result<bool, Closed> {
        #[allow(unused_variables)]
        let sender = link.sender;
        let is_held = is_open(receiver);
        { new sender: Shared<u8>; post sender!(1); }
        Ok(is_held)
    }

    proc shadowed_by_values(out: Shared<u8>, receiver: &Shared<u8, In>) -> Result<(bool, u32), Closed> {
        post out!(1);
        let is_held = is_open(receiver);
        let mut sum = [1, 2].map(|out| out + 1).iter().sum::<u32>();
        for out in 0..3 { sum += out; }
        if let Some(out) = Some(10) && out > 0 { sum += out; }
        match (100, 0) { (out, _) | (_, out) if out > 0 => sum += out, _ => {} }
        let [out @ (1..), ..] = [1000_u32] else { return Ok((is_held, 0)) };
        Ok((is_held, sum + out))
    }

    proc shadow_ends(c: Shared<u32>) -> Result<u32, Closed> {
        let inner = { let c = 5; c + 1 };
        if let Some(c) = None::<u32> { note(c); } else { c?(n); note(n); }
        c?(c);
        Ok(inner + c)
    }

    proc step(n: u32) -> Result<u32, Closed> { Ok(n + 1) }

    proc item_hides_proc() -> Result<(u32, u32, u32), Closed> {
        let before = step(1);
        let inside = {
            let early = step(1);
            fn step(n: u32) -> u32 { n + 100 }
            early
        };
        Ok((before, inside, step(2)))
    }

    proc import_hides_proc() -> Result<u32, Closed> {
        use self::double as step;
        Ok(step(21))
    }

    proc closure_hides_proc() -> Result<u32, Closed> {
        let step = |n: u32| n * 7;
        Ok(step(6))
    }

    /// The call is to the item, so this is no cycle, and the local outlives the call.
    proc item_hides_its_own_proc(n: u32) -> Result<u32, Closed> {
        fn item_hides_its_own_proc(n: u32) -> Result<u32, Closed> { note("item"); Ok(n) }
        let _local = Noisy("local");
        item_hides_its_own_proc(n + 1)
    }

    proc item_hides_channel(out: Shared<u8>, receiver: &Shared<u8, In>) -> Result<(bool, u8), Closed> {
        post out!(1);
        let is_held = is_open(receiver);
        let n = { let n = out(); fn out() -> u8 { 9 } n };
        Ok((is_held, n))
    }

    proc parameter_of_an_item(out: Shared<u8>, receiver: &Shared<u8, In>) -> Result<(bool, u8), Closed> {
        post out!(1);
        let is_held = is_open(receiver);
        fn next(out: u8) -> u8 { out + 1 }
        Ok((is_held, next(1)))
    }

    type Payload = (u8, u8);
    type Line = Shared<Payload>;

    proc alias_in_a_body(line: Line) -> Result<(u8, usize), Closed> {
        line?(a, b);
        let length = { type Line = String; let line: Line = "text".into(); line.len() };
        Ok((a + b, length))
    }

    proc struct_in_a_body() -> Result<u8, Closed> {
        struct Link { sender: u8 }
        let Link { sender } = Link { sender: 4 };
        Ok(sender + 1)
    }

    proc struct_in_another_body(link: Link) {
        let Link { sender } = link;
        post sender!(1);
    }

    proc generic_hides_alias<Line: Clone>(line: Line) -> Result<(Line, Line), Closed> {
        Ok((line.clone(), line))
    }

    proc fields_and_labels(out: Shared<u8>, receiver: &Shared<u8, In>) -> Result<(bool, u8), Closed> {
        struct Counts { out: u8 }
        impl Counts { fn out(&self) -> u8 { self.out } }
        post out!(1);
        let is_held = is_open(receiver);
        let counts = 'out: { if is_held { break 'out Counts { out: 0 }; } Counts { out: 3 } };
        Ok((is_held, counts.out + counts.out()))
    }

    proc named_like_macros(requests: Shared<(Affine<&'static str>, Affine<u8>, Affine<u8>)>) {
        requests?(info, vec, panic);
        info!("text");
        vec!(1);
        panic!(2);
        note("goes on");
    }

    proc parameters_named_like_macros(error: Shared<&'static str>, format: Shared<String>, todo: Shared<()>) {
        error!("text");
        format!(std::format!("{}", 1));
        todo!();
        note("goes on");
    }

    proc hears_macro_names() -> Result<(&'static str, u8, u8, &'static str, String), Closed> {
        new requests; alloc a; alloc b; alloc c;
        new error; new format; new todo;
        let ((), heard) = { named_like_macros(requests); parameters_named_like_macros(error, format, todo); } | {
            requests!(a, b, c);
            a?(x); b?(y); c?(z);
            free a; free b; free c;
            error?(text); format?(number); todo?();
            (x, y, z, text, number)
        };
        Ok(heard)
    }

    proc values_named_like_macros(c: Shared<u8>) -> Result<String, Closed> {
        c?(vec);
        let format = vec![vec, vec];
        let matches = matches!(format[..], [1, 1]);
        Ok(format!("{format:?} {matches} {}", matches!(vec, 2)))
    }
}

/// Runs a proc that takes the one sending handle of a channel, and a receiver to look through.
macro_rules! watching {
    ($proc:ident) => {
        async {
            let channel = Shared::<u8>::new();
            let receiver: Shared<u8, In> = channel.clone().into();
            $proc(channel, &receiver).await
        }
    };
}

outcomes! {
    a_value_that_shadows_a_channel_does_not_keep_it: watching!(shadowed_by_values) => Ok((false, 1118));
    a_shadow_ends_with_its_scope: shadow_ends(posted([7, 30])) => Ok(36), "7";
    an_item_hides_a_proc_in_the_whole_of_its_block: item_hides_proc() => Ok((2, 101, 3));
    a_use_hides_a_proc: import_hides_proc() => Ok(42);
    a_variable_hides_a_proc: closure_hides_proc() => Ok(42);
    a_call_to_an_item_makes_no_cycle: item_hides_its_own_proc(1) => Ok(2), "item ~local";
    an_item_hides_a_channel: watching!(item_hides_channel) => Ok((false, 9));
    an_item_does_not_see_a_channel: watching!(parameter_of_an_item) => Ok((false, 2));
    an_alias_in_a_body_hides_that_of_the_block: alias_in_a_body(posted([(1, 2)])) => Ok((3, 4));
    a_struct_in_a_body_hides_that_of_the_block: struct_in_a_body() => Ok(5);
    a_struct_in_a_body_stays_there: struct_in_another_body(Link { sender: Shared::new().into() }) => Ok(());
    a_generic_parameter_hides_an_alias: generic_hides_alias('x') => Ok(('x', 'x'));
    a_field_a_method_or_a_label_does_not_keep_a_channel: watching!(fields_and_labels) => Ok((false, 6));
    a_channel_may_have_the_name_of_a_macro: hears_macro_names() => Ok(("text", 1, 2, "text", "1".into())), "goes on goes on";
    a_value_may_have_the_name_of_a_macro: values_named_like_macros(posted([1])) => Ok("[1, 1] true false".into());
}

#[tokio::test(start_paused = true)]
async fn a_later_namesake_does_not_make_a_handle_go_early() {
    let (sender, receiver) = Shared::new().split();
    assert_eq!(ended(later_name(Link { sender }, &receiver)).await, Ok(true));
    let (sender, receiver) = Shared::new().split();
    assert_eq!(ended(unused_binding(Link { sender }, &receiver)).await, Ok(true));
}
