//! Well-known concurrent programs.

use picr::{Affine, Closed, In, Out, Shared, picr};

use crate::support::{outcomes, ticks};

picr! {
    proc sieve(input: Shared<u32, In>, primes: Shared<u32, Out>) {
        input?(prime) else { return };
        primes!(prime);
        new rest;
        { while input?(n) { if n % prime != 0 { rest!(n); } } } | { sieve(rest, primes) }
    }

    proc primes_below(limit: u32) -> Result<Vec<u32>, Closed> {
        new numbers;
        new primes;
        let mut found = Vec::new();
        { for n in 2..limit { numbers!(n); } } | { sieve(numbers, primes) } | { while primes?(p) { found.push(p); } };
        Ok(found)
    }

    proc philosopher(first: Shared<()>, second: Shared<()>, meals: Shared<usize, Out>, id: usize) {
        for _ in 0..3 {
            first?(); second?();
            ticks(1).await;
            meals!(id);
            post first!(); post second!();
        }
    }

    proc dinner() -> Result<[u8; 5], Closed> {
        let mut forks = Vec::new();
        for _ in 0..5 { new fork; post fork!(); forks.push(fork as Shared); }
        new meals;
        for id in 0..5 {
            let (low, high) = (id.min((id + 1) % 5), id.max((id + 1) % 5));
            let (first, second) = (forks[low].clone(), forks[high].clone());
            spawn { philosopher(first, second, meals, id) }
        }
        let mut eaten = [0; 5];
        while meals?(id) { eaten[id] += 1; }
        Ok(eaten)
    }

    proc member(id: u32, input: Shared<u32, In>, next: Shared<u32, Out>, winner: Shared<u32, Out>) {
        loop { input?(hops); if hops == 0 { winner!(id); break; } next!(hops - 1); }
    }

    proc ring(size: u32, hops: u32) -> Result<u32, Closed> {
        new first;
        new winner;
        post first!(hops);
        let (_, id) = {
            rec X(id: u32 = 1, input: Shared<u32> = first) {
                if id == size { member(id, input, first, winner) } else {
                    new next;
                    { member(id, input, next, winner) } | { X(id + 1, next) }
                }
            }
        } | { winner?(id); id };
        Ok(id)
    }

    type Read = Shared<Affine<u8>>;

    proc cell(read: Read, write: Shared<u8>, value: u8) {
        select {
            read?(reply) => { reply!(value); cell(read, write, value) }
            write?(value) => { cell(read, write, value) }
        } else {}
    }

    proc reference_cell() -> Result<(u8, u8), Closed> {
        new read;
        new write;
        let (_, values) = { cell(read, write, 1) } | { new r; read!(r); r?(a); write!(2); read!(r); r?(b); (a, b) };
        Ok(values)
    }

    type Boolean = Shared<(Affine<()>, Affine<()>)>;

    proc truth(b: Boolean) { rec X { b?(yes, _no); yes!(); X } }
    proc not(b: Boolean, inner: Boolean) { rec X { b?(yes, no); inner!(no, yes); X } }

    proc church_booleans() -> Result<bool, Closed> {
        new t;
        new f;
        let (.., value) = { truth(t) } | { not(f, t) } | {
            new yes;
            new no;
            f!(yes, no);
            select { yes?() => { true } no?() => { false } }
        };
        Ok(value)
    }

    enum Account { Deposit(u32, Affine<()>), Transfer(u32, Shared<Account>, Affine<()>), Balance(Affine<u32>) }

    proc account(me: Shared<Account>, mut balance: u32) {
        loop {
            me?(message);
            match message {
                Account::Deposit(amount, done) => { balance += amount; post done!(); }
                Account::Transfer(amount, to, done) => { balance -= amount; post to!(Account::Deposit(amount, done)); }
                Account::Balance(reply) => reply!(balance),
            }
        }
    }

    proc bank() -> Result<(u32, u32), Closed> {
        new a;
        new b;
        let (.., balances) = { account(a, 100) } | { account(b, 100) } | {
            alloc r;
            a!(Account::Transfer(30, b, r));
            b!(Account::Transfer(5, a, r));
            r?(); r?();
            a!(Account::Balance(r)); r?(x);
            b!(Account::Balance(r)); r?(y);
            free r;
            (x, y)
        };
        Ok(balances)
    }

    proc voter(prepare: Shared<Affine<(bool, Affine<bool>)>>, vote: bool) -> Result<bool, Closed> {
        prepare?(reply);
        alloc decision;
        reply!(vote, decision);
        decision?(commit);
        free decision;
        Ok(commit)
    }

    proc two_phase_commit(second_vote: bool) -> Result<(bool, bool), Closed> {
        new prepare;
        let (a, b, ()) = { voter(prepare, true) } | { voter(prepare, second_vote) } | {
            alloc votes;
            prepare!(votes); prepare!(votes);
            votes?(first, tell_first); votes?(second, tell_second);
            free votes;
            { tell_first!(first && second) } | { tell_second!(first && second) }
        };
        Ok((a, b))
    }

    type Total = Affine<u8>;
    type Second = Affine<(u8, Total)>;

    proc adder(session: Affine<(u8, Affine<Second>)>) {
        session?(a, next);
        alloc c;
        next!(c);
        c?(b, total);
        free c;
        total!(a + b);
    }

    proc session() -> Result<u8, Closed> {
        alloc c;
        let (_, total) = { adder(c) } | {
            alloc r;
            c!(1, r); r?(second);
            second!(2, r); r?(total);
            free r;
            free c;
            total
        };
        Ok(total)
    }

    struct Station { talk: Shared<u8, Out>, switch: Shared<Station, In> }

    proc car(station: Station, n: u8) {
        let Station { talk, switch } = station;
        talk!(n);
        switch?(next) else { return };
        car(next, n + 1)
    }

    proc mobile_phones() -> Result<(u8, u8), Closed> {
        new talk1; new switch1; new talk2; new switch2;
        let (_, heard) = { car(Station { talk: talk1, switch: switch1 }, 1) } | {
            talk1?(a);
            switch1!(Station { talk: talk2, switch: switch2 });
            talk2?(b);
            (a, b)
        };
        Ok(heard)
    }

    proc semaphore() -> Result<u8, Closed> {
        new tokens: Shared<Unique<()>>;
        for _ in 0..2 { alloc token; post tokens!(token); }
        let start = tokio::time::Instant::now();
        rec X(left: u8 = 6) {
            if left > 0 { { tokens?(token); ticks(10).await; post tokens!(token); } | { X(left - 1) } }
        }
        Ok((start.elapsed().as_millis() / 10) as u8)
    }
}

outcomes! {
    prime_sieve: primes_below(30) => Ok(vec![2, 3, 5, 7, 11, 13, 17, 19, 23, 29]);
    dining_philosophers: dinner() => Ok([3; 5]);
    thread_ring: ring(503, 1000) => Ok(498);
    a_cell_as_a_process: reference_cell() => Ok((1, 2));
    booleans_as_processes: church_booleans() => Ok(false);
    bank_transfers: bank() => Ok((75, 125));
    a_commit: two_phase_commit(true) => Ok((true, true));
    an_abort: two_phase_commit(false) => Ok((false, false));
    a_session_as_continuations: session() => Ok(3);
    a_handover_between_stations: mobile_phones() => Ok((1, 2));
    two_tokens_serve_six_processes_in_three_turns: semaphore() => Ok(3);
}
