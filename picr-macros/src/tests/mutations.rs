//! The macro never panics: valid programs, with tokens deleted, repeated, swapped and replaced.

use fastrand::Rng;
use proc_macro2::{Delimiter, Group, TokenStream, TokenTree};

use super::{expansion, is_refused, tokens};

const MUTANTS: u64 = 2000;

const PROGRAMS: &[&str] = &[
    r#"type Get<T> = Shared<Affine<T, Out>>;
    proc server(get: Get<(u8, u8)>) { rec X { get?(reply); { reply!(12, 30); } | { X } } }
    pub proc client(get: Get<(u8, u8)>) -> Result<u8, Closed> {
        alloc ret; get!(ret); ret?(hr, _) else { free ret; return Ok(0) };
        revise ret: Unique<Affine<()>>; new done;
        let (a, ()) = { ret!(done); done?(); hr } | { ret?(d); d!(); };
        free ret; println!("{a}"); Ok(a)
    }"#,
    r#"enum Cmd { Get { key: u8, reply: Affine<u8> }, Put(u8, Unique<(), 1>) }
    proc store(cmds: Shared<Cmd, In>, stop: Affine<()>) {
        'all: loop {
            select {
                cmds?(cmd) => match cmd {
                    Cmd::Get { key, reply } if key > 0 => reply!(key),
                    Cmd::Put(_, owner) => { owner?(); free owner; continue 'all }
                    _ => {}
                },
                stop?() => break,
                Some(n) = timer() => { assert!(n > 0 && true); }
            } else { return }
        }
    }
    proc user(cmds: Shared<Cmd>) { new reply; for key in 0..9 { cmds!(Cmd::Get { key, reply }); reply?(_); } }"#,
    r#"proc even<T>(n: u32, c: Shared<T>, log: &Log) where T: Default { if n > 0 { post c!(T::default()); odd(n - 1, c, log) } }
    proc odd<T>(n: u32, c: Shared<T>, log: &Log) where T: Default { { even(n, c, log) } | { c!(T::default()) else { nil }; } }
    proc tree(out: Shared<u8>) { spawn { tree(out) } let all: Vec<_> = (0..3).map(|_| out as Shared).collect(); keep(all); }"#,
    r#"struct Hub<T> { all: HashMap<u8, Vec<Shared<T>>> }
    impl<T: Clone> Hub<T> {
        const N: u8 = 1;
        fn new() -> Self { Self { all: HashMap::new() } }
        proc ping(&mut self, item: T) { for c in self.all.values().flatten() { c!(item.clone()); } self.pong(item) }
        proc pong(&mut self, item: T) { let (tx, rx) = Shared::<T>::new().split(); post tx!(item); rx?(x); self.ping(x) }
    }
    proc serve(hub: Hub<u8>, ends: [(Shared<u8>, Affine<u8>); 2]) {
        while hub.all[&0][1]?(x) { post ends[0].0!(x); select { ends[0].0?(y) => ends[1].0!(y), ends[1].0?(_) => {} } }
    }
    impl Run for Hub<u8> { type Out = u8; proc run(self) { spawn { self.ping(1).await } } }"#,
    r#"with a: Shared<u8>, b: Affine<u8>;
    let c: Unique<u8> = make(); let mut sum = 0;
    while a?(x) { let Some(y) = x.checked_add(1) else { break }; if let Ok(z) = f(y) && a != c { sum += z; } }
    rec X(i: u8 = 0, r: Unique<u8> = c) { if i < 3 { take(r as Affine); r?(_); X(i + 1, r) } else { free r; } }
    other! { go => async move { b as Affine } } sum"#,
];

fn all_tokens(stream: TokenStream, found: &mut Vec<TokenTree>) {
    for token in stream {
        if let TokenTree::Group(group) = &token {
            all_tokens(group.stream(), found);
        }
        found.push(token);
    }
}

/// Changes the token that `countdown` reaches, in the order of `all_tokens`.
fn mutate(stream: TokenStream, countdown: &mut usize, rng: &mut Rng, vocabulary: &[TokenTree]) -> TokenStream {
    let mut mutant: Vec<TokenTree> = Vec::new();
    for mut token in stream {
        if let TokenTree::Group(group) = &token {
            token = Group::new(group.delimiter(), mutate(group.stream(), countdown, rng, vocabulary)).into();
        }
        *countdown = countdown.wrapping_sub(1);
        if *countdown != 0 {
            mutant.push(token);
            continue;
        }
        let similar: Vec<_> = vocabulary.iter().filter(|other| kind(other) == kind(&token)).collect();
        let other = vocabulary[rng.usize(..vocabulary.len())].clone();
        match (rng.u8(..9), &token) {
            (0, _) => {}
            (1, _) => mutant.extend([token.clone(), token]),
            (2, _) => mutant.insert(mutant.len().saturating_sub(1), token),
            (3, _) => mutant.extend([other, token]),
            (4, TokenTree::Group(group)) => mutant.extend(group.stream()),
            (4 | 5, _) => {
                let delimiter = [Delimiter::Brace, Delimiter::Parenthesis, Delimiter::None][rng.usize(..3)];
                mutant.push(Group::new(delimiter, token.into()).into());
            }
            _ => mutant.push(similar[rng.usize(..similar.len())].clone()),
        }
    }
    mutant.into_iter().collect()
}

fn kind(token: &TokenTree) -> std::mem::Discriminant<TokenTree> {
    std::mem::discriminant(token)
}

#[test]
fn the_unmutated_programs_are_accepted() {
    for program in PROGRAMS {
        let expansion = expansion(tokens(program));
        assert!(!is_refused(expansion.clone()), "{expansion}");
    }
}

#[test]
fn no_mutant_makes_the_macro_panic() {
    let mut refused = 0;
    for seed in 0..MUTANTS {
        let mut rng = Rng::with_seed(seed);
        let mut source = tokens(PROGRAMS[rng.usize(..PROGRAMS.len())]);
        for _ in 0..rng.usize(1..4) {
            let mut vocabulary = Vec::new();
            all_tokens(source.clone(), &mut vocabulary);
            source = mutate(source, &mut rng.usize(1..=vocabulary.len()), &mut rng, &vocabulary);
        }
        let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| expansion(source.clone())));
        let expansion = outcome.unwrap_or_else(|_| panic!("seed {seed} makes the macro panic:\n{source}"));
        assert!(!expansion.to_string().contains("__picr_form"), "seed {seed} leaks a placeholder:\n{source}");
        assert!(!expansion.to_string().contains("__picr_hole"), "seed {seed} leaks a placeholder:\n{source}");
        refused += u64::from(is_refused(expansion));
    }
    assert!((MUTANTS / 4..MUTANTS).contains(&refused), "{refused} mutants are refused");
}
