//! What a channel carries, and how that is inferred.

use std::any::type_name_of_val;
use std::collections::HashMap;
use std::fmt::Display;
use std::pin::Pin;

use picr::{Affine, Closed, Shared, Unique, picr};

use crate::support::{outcomes, ticks};

#[derive(Debug, PartialEq)]
struct NotClone(u8);

struct Point {
    x: i32,
    y: i32,
}

type Pair = (u8, u8);
type Job = Pin<Box<dyn Future<Output = u8> + Send>>;

async fn slowly(n: u8) -> u8 {
    ticks(1).await;
    n
}

picr! {
    type Reply<T> = Affine<T>;
    type Service<Q, A> = picr::Shared<(Q, Reply<A>)>;
    type Lengths = Service<String, usize>;

    proc from_actions() -> Result<usize, Closed> {
        new c;
        let (_, n) = { c!(String::from("four")) } | { c?(text); text.len() };
        Ok(n)
    }

    proc receiver_comes_first() -> Result<usize, Closed> {
        new c;
        let (n, _) = { c?(text); text.len() } | { c!(String::from("four")) };
        Ok(n)
    }

    proc from_a_pattern() -> Result<u64, Closed> {
        new c;
        let (_, n) = { c!("12".parse().unwrap(), Default::default(), ()) } | { c?(x: u64, y: u64, _); x + y };
        Ok(n)
    }

    proc lengths(s: Lengths) { loop { s?(text, reply); reply!(text.len()); } }

    proc through_generic_aliases() -> Result<usize, Closed> {
        new s;
        let (n, ()) = { alloc r; s!("abc".into(), r); r?(n); free r; n.pow(2) } | { lengths(s) };
        Ok(n)
    }

    proc words(out: Shared<Vec<&'static str>>) { out!(vec!["a", "b"]); }

    proc from_a_later_call() -> Result<String, Closed> {
        new c;
        let (joined, ()) = { c?(parts); parts.join("+") } | { words(c) };
        Ok(joined)
    }

    proc unconstrained() -> Result<Unique<()>, Closed> {
        new unused;
        alloc c;
        assert!(unused != c);
        Ok(c)
    }

    proc unconstrained_is_unit() -> Result<&'static str, Closed> {
        alloc c;
        let name = std::any::type_name_of_val(&(c as Unique));
        let d = unconstrained();
        free d;
        Ok(&name[name.find('<').unwrap()..][..3])
    }

    proc stays_what_it_was() -> Result<u16, Closed> {
        alloc c: Unique<u16>;
        { c!(1) } | { c?(_) };
        let (_, n) = { c!(Default::default()) } | { c?(n); n };
        free c;
        Ok(n)
    }

    proc every_arity() -> Result<u32, Closed> {
        alloc c;
        post c!(); c?();
        post c!(1u32); c?(a);
        post c!(2u32, "x"); c?(b, _);
        post c!(3u32, 4u32, 5u32,); c?(d, e, f,);
        post c!((6u32, 7u32)); c?((g, h));
        free c;
        Ok(a + b + d + e + f + g + h)
    }

    proc arity_is_read_from_the_spelling() -> Result<Pair, Closed> {
        new c: Shared<Pair>;
        let (_, pair) = { c!((1, 2)) } | { c?(pair); pair };
        Ok(pair)
    }

    proc irrefutable_patterns() -> Result<i32, Closed> {
        new c;
        post c!(Point { x: 1, y: 2 }, [3, 4], &5, vec![6], 7);
        c?(Point { x, y: why }, [a, b], &five, mut list: Vec<i32>, ref seven);
        list.push(*seven);
        Ok(x + why + a + b + five + list.iter().sum::<i32>())
    }

    proc values_move() -> Result<NotClone, Closed> {
        new c;
        let value = NotClone(3);
        let (_, value) = { c!(value) } | { c?(value); value };
        Ok(value)
    }

    proc borrowed_payloads() -> Result<String, Closed> {
        let mut text = String::from("lent");
        let suffix = String::from("!");
        new c;
        { c!(&mut text, suffix.as_str()) } | { c?(text, suffix); text.push_str(suffix); };
        Ok(text)
    }

    proc coerced_payloads() -> Result<String, Closed> {
        new shown: Shared<Box<dyn Display + Send>>;
        new calls: Shared<(Box<dyn Fn(&str) -> usize + Send>, &'static [u8])>;
        new jobs: Shared<Job>;
        post shown!(Box::new(1));
        post calls!(Box::new(|text| text.len()), &[1, 2]);
        post jobs!(Box::pin(slowly(9)));
        shown?(one);
        calls?(length, bytes);
        jobs?(job);
        let nine = job.await;
        Ok(format!("{one} {} {} {nine}", length("abc"), bytes.len()))
    }

    proc awaits_in_a_message() -> Result<String, Closed> {
        new c;
        let (_, text) = { c!(format!("{}", slowly(4).await)) } | { c?(text); text };
        Ok(text)
    }

    proc types_with_commas() -> Result<u8, Closed> {
        new c: Shared<(HashMap<u8, u8>, Result<u8, ()>)>;
        post c!(HashMap::<u8, u8>::from([(1, 2)]), Ok::<u8, ()>(3));
        c?(map: HashMap<u8, u8>, result: Result<u8, ()>);
        Ok(map[&1] + result.unwrap())
    }

    proc channel_slot_from_a_pattern() -> Result<u8, Closed> {
        new s;
        let (n, ()) = { alloc r; s!(r); r?(n); free r; n } | { s?(reply: Affine<u8>); reply!(8); };
        Ok(n)
    }

    proc revised_in_one_arm(flag: bool) -> Result<String, Closed> {
        alloc c;
        let mut text = String::new();
        if flag { post c!(1.5); c?(x); text += &format!("{x}"); }
        post c!('c');
        c?(letter);
        text.push(letter);
        free c;
        Ok(text)
    }

    proc pass<T>(value: T) -> Result<T, Closed> {
        alloc c;
        let (_, value) = { c!(value) } | { c?(value); free c; value };
        Ok(value)
    }

    proc give<T>(c: Affine<T>, value: T) { c!(value) }

    proc generic_procs_at_several_types() -> Result<(u8, usize, (u8, u8)), Closed> {
        alloc c;
        let (_, a) = { give(c, 1u8) } | { c?(a); a };
        let (_, b) = { give(c, String::from("ab")) } | { c?(b); b.len() };
        let (_, d) = { give::<(u8, u8)>(c, (3, 4)) } | { c?(x, y); (x, y) };
        free c;
        Ok(pass((a, b, d)))
    }

    proc spawned_receiver_comes_first() -> Result<i32, Closed> {
        new c;
        let task = spawn { c?(point); point.x + point.y };
        c!(Point { x: 1, y: 2 });
        task.await.unwrap()
    }

    proc literal_keeps_the_type(c: Unique<u8>) -> Result<[&'static str; 2], Closed> {
        let ((), first) = { c!(1) } | { c?(n); n };
        let two = 2;
        post c!(two);
        c?(second);
        Ok([type_name_of_val(&first), type_name_of_val(&second)])
    }

    proc each_slot_keeps_its_type(c: Unique<(u8, Option<u16>, f32)>) -> Result<&'static str, Closed> {
        post c!(true, None, 0.5);
        c?(a, b, c);
        Ok(type_name_of_val(&(a, b, c)))
    }

    proc rust_overrules_the_old_type(c: Unique<u8>) -> Result<u64, Closed> {
        post c!(1 << 40);
        c?(n);
        Ok(n)
    }

    proc literal_keeps_the_type_in_a_task(c: Unique<u8>) -> Result<&'static str, Closed> {
        spawn { post c!(1); c?(n); type_name_of_val(&n) }.await.unwrap()
    }

    proc untyped_closure_payload() -> Result<i32, Closed> {
        let offset = 10;
        new c;
        let (_, n) = { c!(move |x: i32| x + offset) } | { c?(add); add(1) };
        Ok(n)
    }
}

outcomes! {
    a_payload_comes_from_an_output: from_actions() => Ok(4);
    a_payload_comes_from_an_output_in_a_later_branch: receiver_comes_first() => Ok(4);
    a_payload_comes_from_an_output_after_a_spawn: spawned_receiver_comes_first() => Ok(3);
    a_payload_comes_from_a_pattern: from_a_pattern() => Ok(12);
    a_payload_comes_through_generic_aliases: through_generic_aliases() => Ok(9);
    a_payload_comes_from_a_later_call: from_a_later_call() => Ok("a+b".into());
    a_payload_that_nothing_constrains_is_unit: unconstrained_is_unit() => Ok("<()");
    a_payload_that_nothing_changes_stays: stays_what_it_was() => Ok(0);
    a_literal_keeps_the_payload: literal_keeps_the_type(Unique::new()) => Ok(["u8", "u8"]);
    a_literal_keeps_the_payload_in_a_task: literal_keeps_the_type_in_a_task(Unique::new()) => Ok("u8");
    open_slots_stay_beside_a_changed_one: each_slot_keeps_its_type(Unique::new()) => Ok("(bool, core::option::Option<u16>, f32)");
    a_literal_takes_the_type_that_rust_asks_for: rust_overrules_the_old_type(Unique::new()) => Ok(1 << 40);
    one_channel_takes_every_arity: every_arity() => Ok(28);
    an_outside_alias_of_a_tuple_is_one_slot: arity_is_read_from_the_spelling() => Ok((1, 2));
    inputs_take_any_irrefutable_pattern: irrefutable_patterns() => Ok(28);
    values_need_not_be_clone: values_move() => Ok(NotClone(3));
    values_may_borrow: borrowed_payloads() => Ok("lent!".into());
    values_are_coerced_to_the_slot: coerced_payloads() => Ok("1 3 2 9".into());
    a_message_may_await: awaits_in_a_message() => Ok("4".into());
    commas_in_types_do_not_count_as_slots: types_with_commas() => Ok(5);
    a_pattern_may_declare_a_channel_slot: channel_slot_from_a_pattern() => Ok(8);
    one_arm_may_revise: revised_in_one_arm(true) => Ok("1.5c".into());
    the_other_arm_need_not_revise: revised_in_one_arm(false) => Ok("c".into());
    a_generic_proc_takes_one_channel_at_several_types: generic_procs_at_several_types() => Ok((1, 2, (3, 4)));
    a_payload_may_have_no_name: untyped_closure_payload() => Ok(11);
}
