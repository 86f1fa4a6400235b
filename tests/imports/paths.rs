//! The ways by which an import reaches its item.

use picr::{Closed, picr};

use crate::run::run;

/// Each call declares the same names, from the same tokens.
macro_rules! protocols {
    ($($module:ident: $payload:ty),*) => {$(
        pub mod $module {
            picr::picr! {
                #![picr(export)]
                pub type Reply = picr::Affine<$payload>;
                pub type Server = picr::Shared<Reply>;
                pub(crate) proc serve(server: Server) { server?(reply); reply!(<$payload>::default()); }
            }
        }
    )*};
}

protocols!(numbers: u8, words: String);

mod facade {
    picr::picr! { pub import super::numbers::Server as Numbers; }

    pub use super::words::*;
}

mod nested {
    picr::picr! {
        #![picr(export)]
        import super::facade::{Numbers, Server};

        pub type Both = picr::Shared<(Numbers, Server)>;
    }
}

picr! {
    use self::nested as renamed;
    import renamed::Both;
    import crate::paths::{facade::serve as serve_words, numbers::serve};
    #[cfg(any())]
    import nowhere::Nothing;

    proc ask(both: Both) -> Result<(u8, String), Closed> {
        both?(numbers, words);
        alloc r;
        numbers!(r);
        r?(number);
        #[cfg(not(any()))]
        words!(r);
        r?(word);
        free r;
        Ok((number, word))
    }

    proc passed_on() -> Result<(u8, String), Closed> {
        new both;
        new numbers;
        new words;
        spawn { both!(numbers, words); serve(numbers); serve_words(words); }
        ask(both)
    }
}

#[tokio::test(start_paused = true)]
async fn items_come_through_renaming_globs_and_other_imports() {
    assert_eq!(run(passed_on()).await, Ok((0, String::new())));
}

mod one_module {
    use picr::{Closed, picr};

    picr! {
        import super::numbers::Reply;
    }

    picr! {
        #![picr(export)]
        import self::Reply;

        pub(super) struct Question(pub Reply);
    }

    picr! {
        #![picr(export)]
        import self::{Question, Reply};

        proc answer(reply: Reply) { reply!(9); }

        pub proc system() -> Result<u8, Closed> {
            new questions: picr::Shared<Question>;
            spawn { questions?(Question(reply)); answer(reply) }
            new r;
            questions!(Question(r));
            r?(n);
            Ok(n)
        }
    }
}

#[tokio::test(start_paused = true)]
async fn a_block_imports_from_another_in_its_module() {
    assert_eq!(run(one_module::system()).await, Ok(9));
}

#[tokio::test(start_paused = true)]
async fn blocks_in_a_function_export_and_import() {
    mod local {
        picr::picr! {
            #![picr(export)]
            pub type Numbers = picr::Shared<u8>;
        }
    }
    picr! {
        #![picr(export)]
        import local::Numbers;

        macro_rules! number { () => { 1 } }
        pub proc first(c: Numbers) { c!(number!()); }
        macro_rules! number { () => { 2 } }

        pub proc system() -> Result<[u8; 2], Closed> {
            new c: Numbers;
            let ((), both) = { first(c); c!(number!()); } | { c?(a); c?(b); [a, b] };
            Ok(both)
        }
    }
    assert_eq!(run(system()).await, Ok([1, 2]));
}

#[tokio::test(start_paused = true)]
async fn a_macros_variable_is_not_the_callers() {
    macro_rules! define {
        ($name:ident) => {
            picr! {
                import numbers::Reply;
                proc send($name: Reply, c: Reply) { $name!(1); c!(2); }
            }
        };
    }
    define!(c);
    let process = picr! {
        new a;
        new b;
        spawn { send(a as picr::Affine, b as picr::Affine).await? }
        a?(first);
        b?(second);
        [first, second]
    };
    assert_eq!(run(process).await, Ok([1, 2]));
}

/// Each proc is in a module of its own, with an import of its own, so there are three questions for each.
macro_rules! many {
    ($($name:ident)*) => {
        $(mod $name {
            picr::picr! {
                #![picr(export)]
                import crate::paths::numbers::Reply;
                pub proc $name(reply: Reply) { reply!(1); }
            }
        })*

        picr! {
            $(import self::$name::$name;)*

            pub proc count() -> Result<u8, Closed> {
                new c;
                spawn { $($name(c);)* }
                let mut count = 0;
                while c?(n) { count += n; }
                Ok(count)
            }
        }
    };
}

mod many {
    use picr::{Closed, picr};

    many!(
        a0 a1 a2 a3 a4 a5 a6 a7 a8 a9 b0 b1 b2 b3 b4 b5 b6 b7 b8 b9 c0 c1 c2 c3 c4 c5 c6 c7 c8 c9
        d0 d1 d2 d3 d4 d5 d6 d7 d8 d9 e0 e1 e2 e3 e4 e5 e6 e7 e8 e9
    );
}

#[tokio::test(start_paused = true)]
async fn fifty_imports_fit_the_default_recursion_limit() {
    assert_eq!(run(many::count()).await, Ok(50));
}
