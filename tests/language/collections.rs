//! Channels that a proc takes out of fields, vectors and maps, with no type at the binding.

use std::collections::{BTreeMap, HashMap, VecDeque};
use std::mem;
use std::sync::Arc;

use picr::{Affine, Closed, Shared, Unique, picr};

use crate::support::outcomes;

picr! {
    struct Request { number: u32, reply: Affine<u32> }
    struct Ports { out: Shared<u32>, spare: Option<Shared<u32>>, all: Vec<Shared<u32>> }
    struct Slot<T>(Unique<T>);

    proc everything(numbers: Shared<u32>) -> Result<Vec<u32>, Closed> {
        let mut all = Vec::new();
        while numbers?(n) { all.push(n); }
        Ok(all)
    }

    proc field_of_a_message() -> Result<u32, Closed> {
        new requests: Shared<Request>;
        alloc ret;
        let (_, answer) = { requests?(request); let reply = request.reply; reply!(request.number + 1); }
            | { requests!(Request { number: 1, reply: ret }); ret?(answer); free ret; answer };
        Ok(answer)
    }

    #[allow(picr::two_way_handle)]
    proc through_fields(ports: &Ports, pointer: Arc<Ports>) {
        let out = &ports.out;
        out!(1);
        let copy = pointer.out.clone();
        copy!(2);
        if let Some(spare) = &ports.spare { spare!(3); }
        for each in &pointer.all { each!(4); }
    }

    proc fields() -> Result<Vec<u32>, Closed> {
        new c;
        let make = |c: Shared<u32>| Ports { out: c.clone(), spare: Some(c.clone()), all: vec![c] };
        let (ports, pointer) = (make(c), Arc::new(make(c)));
        let (_, all) = { through_fields(&ports, pointer); drop(ports); } | { everything(c) };
        Ok(all)
    }

    proc freed_from_a_field(slot: Slot<u8>) -> Result<u8, Closed> {
        let c = slot.0;
        let (_, value) = { c!(5); } | { c?(value); value };
        free c;
        Ok(value)
    }

    proc through_a_vector(mut all: Vec<Shared<u32>>, pointer: Arc<Vec<Shared<u32>>>) {
        let first = &all[0];
        first!(1);
        let copy = all[1].clone();
        copy!(2);
        for (at, c) in all.iter().enumerate().skip(1) { c!(at as u32 + 2); }
        for (c, n) in all[1..].iter().zip(4..) { c!(n); }
        for c in all.iter().skip(1).cloned() { c!(5); }
        for c in pointer.iter() { c!(6); }
        let last = all.remove(1);
        last!(7);
    }

    proc vector() -> Result<Vec<u32>, Closed> {
        new c;
        let (_, all) = { through_a_vector(vec![c, c], Arc::new(vec![c])) } | { everything(c) };
        Ok(all)
    }

    #[allow(picr::two_way_handle)]
    proc through_a_map(mut map: BTreeMap<&str, Shared<u32>>) {
        for c in map.values() { c!(1); }
        for (_, c) in &map { c!(2); }
        if let Some(c) = map.get("key") { c!(3); }
        let c = &map["key"];
        c!(4);
        if let Some(c) = map.remove("key") { c!(5); }
    }

    proc map() -> Result<Vec<u32>, Closed> {
        new c;
        let (_, all) = { through_a_map(BTreeMap::from([("key", c)])) } | { everything(c) };
        Ok(all)
    }

    proc answer_later(requests: Shared<(u32, Affine<u32>)>) {
        let mut pending: HashMap<u32, Affine<u32>> = HashMap::new();
        let mut queue = VecDeque::<Affine<u32>>::new();
        while requests?(id, reply) {
            if id == 0 { queue.push_back(reply); } else { pending.insert(id, reply); }
        }
        if let Some(reply) = pending.remove(&1) { reply!(10); }
        for (id, reply) in pending { reply!(id * 10); }
        if let Some(reply) = queue.pop_front() { reply!(30); }
    }

    proc pending_replies() -> Result<Vec<u32>, Closed> {
        new requests;
        new ret;
        let (_, all) = { answer_later(requests) } | { for id in 0..3 { requests!(id, ret); } everything(ret) };
        Ok(all)
    }

    proc through_lists(mut topics: HashMap<u8, Vec<Shared<u32>>>, mut spare: Option<Shared<u32>>) {
        for c in topics.entry(0).or_default().iter() { c!(1); }
        for c in topics.get(&0).into_iter().flatten() { c!(2); }
        for c in topics.values().flatten() { c!(3); }
        for c in topics.clone().remove(&0).unwrap_or_default() { c!(4); }
        for c in mem::take(&mut topics).into_values().flatten() { c!(5); }
        if let Some(c) = mem::take(&mut spare) { c!(6); }
    }

    proc lists() -> Result<Vec<u32>, Closed> {
        new c;
        let (_, all) = { through_lists(HashMap::from([(0, vec![c])]), Some(c)) } | { everything(c) };
        Ok(all)
    }

    proc constructors() -> Result<(u8, u8, u8), Closed> {
        let shared = Shared::<u8>::new();
        let unique = Unique::<u8>::new();
        let (_, first) = { shared!(1); } | { shared?(n); n };
        let (_, second) = { unique!(2); } | { unique?(n); n };
        free unique;
        let (sender, receiver) = Shared::<u8>::new().split();
        let (_, third) = { sender!(3); } | { receiver?(n); n };
        Ok((first, second, third))
    }

    /// `part` looks like an element, but is a slice.
    proc wrong_deduction(all: Vec<Shared<u32>>) -> Result<usize, Closed> {
        let range = 1..;
        let part = &all[range];
        Ok(part.len())
    }
}

outcomes! {
    a_reply_comes_from_a_field_of_the_message: field_of_a_message() => Ok(2);
    fields_are_followed_through_references_and_pointers: fields() => Ok(vec![1, 2, 3, 4]);
    a_unique_field_can_be_freed: async { freed_from_a_field(Slot(Unique::new())).await } => Ok(5);
    a_vector_is_indexed_and_iterated: vector() => Ok(vec![1, 2, 3, 4, 5, 6, 7]);
    a_map_is_indexed_and_iterated: map() => Ok(vec![1, 2, 3, 4, 5]);
    lists_in_a_map_are_flattened_and_taken: lists() => Ok(vec![1, 2, 3, 4, 5, 6]);
    a_constructor_with_a_payload_gives_a_channel: constructors() => Ok((1, 2, 3));
    replies_wait_in_a_map_and_a_queue: pending_replies() => Ok(vec![10, 20, 30]);
    a_name_with_no_action_is_left_to_rust: async { wrong_deduction(vec![Shared::new(); 3]).await } => Ok(2);
}
