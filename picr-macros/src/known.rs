//! Every name that the compiler knows by its spelling.
//!
//! A macro cannot resolve names, so each table is a guess: the user may have a type, macro or method
//! of their own with that name. Each table says what happens then, and `tests/ui/guesses.rs` and
//! `tests/plain_rust/guesses.rs` try it.

use crate::permission::{Attribute, Directions};

// Names of the prelude, of picr and of `tracing` that the passes ask for one by one. A namesake of one of them is
// given what the real one would be, so it is a type error if that does not fit.
pub const OK: &str = "Ok";
pub const ERR: &str = "Err";
pub const SOME: &str = "Some";
pub const NONE: &str = "None";
pub const DROP: &str = "drop";
pub const CLONE: &str = "clone";
pub const SPLIT: &str = "split";
pub const RESULT: &str = "Result";
pub const VEC: &str = "Vec";
pub const STRING: &str = "String";
pub const CLOSED: &str = "Closed";
pub const INSTRUMENT: &str = "instrument";

/// The attribute of a channel type. Another type of that name cannot be acted on, and is not released
/// early. But it is moved like a handle: out of its parameter, and by any use other than a borrow.
pub fn channel_type(name: &str) -> Option<Attribute> {
    match name {
        "Shared" => Some(Attribute::Shared),
        "Affine" => Some(Attribute::Affine),
        "Unique" => Some(Attribute::Unique(0)),
        _ => None,
    }
}

/// A type that holds values of the type in one of its arguments.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Wrapper {
    Reference,
    /// `Option`, `Result`, `Vec`, `VecDeque`, an array or a slice.
    Container,
    /// `HashMap` or `BTreeMap`, around the type of its values.
    Map,
    /// `Box`, `Rc` or `Arc`.
    Pointer,
}

/// A wrong guess gives a name a channel type that it does not have, which is a type error.
pub fn wrapper(name: &str) -> Option<Wrapper> {
    match name {
        "Option" | RESULT | VEC | "VecDeque" => Some(Wrapper::Container),
        "HashMap" | "BTreeMap" => Some(Wrapper::Map),
        "Box" | "Rc" | "Arc" => Some(Wrapper::Pointer),
        _ => None,
    }
}

/// A wrapper that is no collection. Only a warning depends on this.
pub fn holds_one(name: &str) -> bool {
    wrapper(name) == Some(Wrapper::Pointer) || matches!(name, "Option" | RESULT)
}

/// `x.to_string()`, `String::new()` and `String::from(x)`. A wrong guess is a type error.
pub fn makes_string(path: &[&str]) -> bool {
    matches!(path, ["to_string"] | [STRING, "new" | "from"])
}

/// A primitive or `String`: no channel, no `Result`, and it borrows nothing. A wrong guess is an error.
pub fn is_plain_type(name: &str) -> bool {
    is_scalar_type(name) || name == STRING
}

pub fn is_scalar_type(name: &str) -> bool {
    is_integer_type(name) || matches!(name, "f32" | "f64" | "bool" | "char")
}

pub fn is_integer_type(name: &str) -> bool {
    matches!(name.strip_prefix(['u', 'i']), Some("8" | "16" | "32" | "64" | "128" | "size"))
}

/// A type of the prelude, so no alias. A wrong guess is an error.
pub fn is_prelude_type(name: &str) -> bool {
    is_plain_type(name) || matches!(name, "str" | VEC | "Option" | "Box")
}

/// How a macro's input is read. The checker takes no part of it to be evaluated, or to be evaluated only once.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum MacroInput {
    /// The macro only prints it.
    Text,
    Expressions(Argument),
    /// Expressions, in which a call to a proc is a future.
    Futures,
    /// `pattern = future => body`.
    Arms,
    /// A block of our own, which takes the channels that it names.
    Process,
}

/// What a macro does with a channel that is the whole of an argument.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Argument {
    Moved,
    /// It formats or compares it, so it gets a view that can do nothing else.
    Shown,
    /// The same, and a pattern follows.
    Matched,
    Unknown,
}

/// What a macro call gives.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum MacroOutput {
    Unit,
    /// `()`, unless it returns an error.
    Checked,
    String,
    /// A `Vec` of its arguments.
    List,
    /// A value that borrows its arguments' temporaries, which a `let` extends.
    Borrowing,
    /// The same, and it is pinned. A statement declares the names in its input again.
    Pinned,
    /// A guard, which runs the input at the end of the block. A wrong guess keeps a channel for as long as Rust would.
    Deferred,
    Value,
    /// rustc is asked to confirm this.
    Never,
    /// Believed only if the proc has errors otherwise, and then confirmed.
    ProbablyNever,
}

#[derive(Clone, Copy)]
pub struct Macro {
    pub input: MacroInput,
    pub output: MacroOutput,
    /// It may hide a jump. If another macro does, rustc finds a channel missing where that lands.
    pub is_opaque: bool,
    /// It may show the text of its input.
    pub quotes: bool,
}

impl Macro {
    pub const UNKNOWN: Self = Self {
        input: MacroInput::Expressions(Argument::Unknown),
        output: MacroOutput::Value,
        is_opaque: true,
        quotes: true,
    };

    pub fn is_unknown(self) -> bool {
        self.input == Self::UNKNOWN.input
    }

    pub fn only_reads(self) -> bool {
        self.input == MacroInput::Expressions(Argument::Shown) && self.output != MacroOutput::Value
    }
}

/// The macros of std and of the usual logging, error and async crates.
pub fn macro_named(name: &str) -> Macro {
    use MacroInput::*;
    use MacroOutput::*;
    let [moved, shown, matched] = [Argument::Moved, Argument::Shown, Argument::Matched].map(Expressions);
    let plain = |input: MacroInput, output: MacroOutput| Macro { input, output, is_opaque: false, quotes: false };
    let quoting = |input: MacroInput, output: MacroOutput| Macro { quotes: true, ..plain(input, output) };
    match name.strip_prefix("debug_").filter(|rest| rest.starts_with(ASSERT)).unwrap_or(name) {
        "panic" | "unreachable" | "todo" | "unimplemented" => plain(shown, Never),
        BAIL => plain(shown, ProbablyNever),
        "print" | "println" | "eprint" | "eprintln" | "assert_eq" | "assert_ne" => plain(shown, Unit),
        ASSERT | "trace" | "debug" | "info" | "warn" | "error" => quoting(shown, Unit),
        "ensure" => quoting(shown, Checked),
        "format" => plain(shown, String),
        "format_args" => plain(shown, Borrowing),
        "write" | "writeln" | "anyhow" => plain(shown, Value),
        "stringify" | "concat" | "line" | "file" | "column" | "env" | "cfg" | "offset_of" => plain(Text, Value),
        "vec" => plain(moved, List),
        "dbg" => plain(moved, Value),
        "json" => Macro { is_opaque: false, ..Macro::UNKNOWN },
        "matches" => quoting(matched, Value),
        "pin" => plain(Futures, Pinned),
        "join" | "try_join" => Macro { is_opaque: true, ..plain(Futures, Value) },
        "select" | "select_biased" => Macro { input: Arms, ..Macro::UNKNOWN },
        "picr" => Macro { input: Process, ..Macro::UNKNOWN },
        "defer" | "defer_on_success" | "defer_on_unwind" => Macro { output: Deferred, ..Macro::UNKNOWN },
        _ => Macro::UNKNOWN,
    }
}

/// It makes a message of its condition's text.
pub const ASSERT: &str = "assert";
pub const BAIL: &str = "bail";

/// `process::exit` and `process::abort`. rustc is asked to confirm that they do not return.
pub fn never_returns(module: &str, function: &str) -> bool {
    module == "process" && matches!(function, "exit" | "abort")
}

/// A call to a proc is a future as an argument of these. A function that wants its value is a type error.
pub fn takes_future(function: &str) -> bool {
    matches!(function, "spawn" | "spawn_local" | "spawn_inline" | "spawn_on" | "spawn_local_on" | "track_future")
        || matches!(function, "timeout" | "timeout_at" | "run_until_cancelled" | "run_until_cancelled_owned")
        || matches!(function, "scope" | "pin" | "block_on" | "unconstrained")
}

/// Functions of tokio whose last argument is a future. A wrong guess is an error.
pub fn certainly_takes_future(root: &str, function: &str) -> bool {
    root == "tokio" && matches!(function, "spawn" | "timeout")
}

/// A call to a proc is a future as the receiver of these, if its value is no future. A wrong guess is a type error.
pub fn adapts_future(method: &str, arguments: usize, gives_unit: bool) -> bool {
    match (method, arguments) {
        (INSTRUMENT | "with_subscriber" | "with_cancellation_token", 1) => true,
        ("in_current_span" | "with_current_subscriber" | "catch_unwind" | "now_or_never", 0) => true,
        ("boxed" | "boxed_local" | "fuse", 0) => gives_unit,
        _ => false,
    }
}

/// And so it is as the argument of a method of a variable that one of these types has made.
pub fn is_set_of_futures(ty: &str) -> bool {
    matches!(ty, "FuturesUnordered" | "FuturesOrdered")
}

/// A method that is called on a handle. It gets a view in its directions, so a wrong entry is a type error.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct HandleMethod {
    /// In which it needs the channel open. `None`: it watches those that its process uses, and borrows an `Affine` too.
    pub directions: Option<Directions>,
    pub gives: Gives,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Gives {
    /// Something that does not borrow the handle.
    Value,
    /// A future or a permit, which does.
    Borrower,
    /// A future whose output does too.
    Permit,
    /// Another handle.
    Copy,
    /// Whatever it makes of the handle, which it consumes.
    Successor,
    /// It is none of picr's.
    Unknown,
}

pub fn handle_method(name: &str) -> HandleMethod {
    let [neither, receives, sends, both] =
        [Directions::NEITHER, Directions::IN, Directions::OUT, Directions::BOTH].map(Some);
    let (directions, gives) = match name {
        "recv" | "recv_many" => (receives, Gives::Borrower),
        "try_recv" | "blocking_recv" | "len" | "is_empty" | "close" => (receives, Gives::Value),
        "into_stream" => (receives, Gives::Successor),
        "send" | "ask" | "request" | "try_reserve" => (sends, Gives::Borrower),
        "reserve" => (sends, Gives::Permit),
        "post" | "try_post" | "try_send" | "force_send" | "enqueue" => (sends, Gives::Value),
        "blocking_send" | "blocking_ask" => (sends, Gives::Value),
        "into_sink" | "reserve_owned" | "try_reserve_owned" => (sends, Gives::Successor),
        "closed" => (None, Gives::Borrower),
        "is_closed" | "capacity" => (None, Gives::Value),
        "max_capacity" | "sender_count" | "receiver_count" => (neither, Gives::Value),
        CLONE | "to_owned" | "downgrade" => (both, Gives::Copy),
        _ if name == "into" || name == SPLIT || name.starts_with("into_") => (both, Gives::Successor),
        _ => (both, Gives::Unknown),
    };
    HandleMethod { directions, gives }
}

impl Gives {
    pub fn borrows(self) -> bool {
        matches!(self, Self::Borrower | Self::Permit)
    }
}

/// Functions and methods whose result holds the future that they are given. A wrong guess keeps a
/// borrowed channel for as long as Rust would.
pub fn wraps_future(name: &str) -> bool {
    matches!(name, "pin" | "timeout" | "timeout_at" | "fuse" | "boxed" | "boxed_local" | INSTRUMENT | "join" | "select")
        || matches!(name, "map" | "collect" | "from_iter" | "iter" | "buffered" | "buffer_unordered")
        || matches!(name, "join_all" | "try_join_all" | "select_all")
}

/// Methods that put the future that they are given into their receiver. A wrong guess costs the same.
pub fn stores_argument(method: &str) -> bool {
    matches!(method, "push" | "push_back" | "push_front" | "insert" | "extend" | "set" | "replace")
}

/// Methods of a `Result` whose value holds what that held.
pub fn keeps_value(method: &str) -> bool {
    unwraps(method) || method == "ok"
}

/// Methods that consume their receiver. A wrong guess ends a borrow early, which rustc refuses.
pub fn consumes_receiver(method: &str) -> bool {
    method.starts_with("into_")
        || matches!(method, "send" | "now_or_never" | "count" | "collect" | "try_collect" | "for_each" | "fold")
}

/// What a method of a container, a map, an iterator or an `Option` gives.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum ContainerMethod {
    /// Its elements or entries, by value.
    Takes,
    /// One element, or some of a map's values.
    Removes,
    /// Its elements or entries, by reference.
    Lends,
    /// Its elements or values, by reference.
    Borrows,
    /// Its elements, held as the receiver holds them.
    Iterates,
    /// Some of those.
    Filters,
    /// One element, or else a default.
    Defaults,
    Unwraps,
    Flattens,
    Clones,
    Enumerates,
    Zips,
    Collects,
}

/// A wrong guess gives a name a channel type that it does not have, which is a type error. A `Shared` that is
/// taken to be borrowed is let go all the same. An iterator's `take` and `last` are not those of what it came from.
pub fn container_method(name: &str, is_iterator: bool) -> Option<ContainerMethod> {
    use ContainerMethod::*;
    let is_family = |stems: &[&str]| stems.iter().any(|stem| name.starts_with(stem));
    Some(match name {
        "take" | "last" if is_iterator => Iterates,
        "pop" | "pop_front" | "pop_back" | "pop_first" | "pop_last" | "take" | "replace" | "drain" => Takes,
        "remove" | "swap_remove" | "insert" | "into_values" => Removes,
        "iter" | "iter_mut" => Lends,
        "as_ref" | "as_mut" | "get" | "get_mut" | "values" | "values_mut" | "entry" => Borrows,
        "first" | "last" | "front" | "back" => Borrows,
        "into_iter" | "next" | "rev" => Iterates,
        "by_ref" | "cycle" | "filter" | "find" | "map_err" | "nth" | "step_by" | "take_while" => Filters,
        _ if is_family(&["ok", "skip"]) => Filters,
        _ if is_family(&["or_default", "or_insert", "unwrap_or"]) => Defaults,
        "unwrap" | "expect" => Unwraps,
        "flatten" => Flattens,
        "cloned" => Clones,
        "enumerate" => Enumerates,
        "zip" => Zips,
        "collect" => Collects,
        _ => return None,
    })
}

pub fn unwraps(method: &str) -> bool {
    container_method(method, false) == Some(ContainerMethod::Unwraps)
}

/// `mem::take` and `mem::replace`, which give what their first argument refers to.
pub fn takes_place(module: &str, function: &str) -> bool {
    module == "mem" && container_method(function, false) == Some(ContainerMethod::Takes)
}

/// `Type::<T>::new()` and the like, which give that type.
pub fn makes_own_type(function: &str) -> bool {
    matches!(function, "new" | "with_capacity" | "default" | "bounded")
}

/// What a method does with the handles in a field or a collection.
#[derive(Clone, Copy)]
pub enum StoreMethod {
    Acts(Directions),
    /// It gives none of them out.
    Keeps,
    /// It gives one of them, or an iterator over them.
    Reaches,
}

/// Only decides whether to warn.
pub fn store_method(name: &str) -> Option<StoreMethod> {
    Some(match name {
        "len" | "is_empty" | "is_closed" | "capacity" | "clear" | "retain" | "contains_key" => StoreMethod::Keeps,
        _ if let Some(one @ (Directions::IN | Directions::OUT)) = handle_method(name).directions => {
            StoreMethod::Acts(one)
        }
        name if stores_argument(name) => StoreMethod::Keeps,
        name => container_method(name, false)
            .filter(|&kind| kind != ContainerMethod::Clones)
            .map(|_| StoreMethod::Reaches)?,
    })
}

/// The functions that the search for deadlocks follows.
#[derive(Clone, Copy)]
pub enum Function {
    Drop,
    NewList,
    Spawn,
    /// Its future is taken to return.
    Pause,
}

/// Only a warning depends on this, and on `method`.
pub fn function(path: &str) -> Option<Function> {
    match path {
        DROP | "mem::drop" | "std::mem::drop" | "core::mem::drop" => Some(Function::Drop),
        "Vec::new" => Some(Function::NewList),
        "tokio::spawn" | "tokio::task::spawn" | "picr::spawn" => Some(Function::Spawn),
        _ if matches!(
            path.trim_start_matches("tokio::"),
            "sleep" | "time::sleep" | "yield_now" | "task::yield_now"
        ) =>
        {
            Some(Function::Pause)
        }
        _ => None,
    }
}

/// The methods that it follows, where it knows the receiver to be of a type that has them.
#[derive(Clone, Copy)]
pub enum Method {
    Clone,
    Length,
    Push,
    Unwrap,
}

pub fn method(name: &str) -> Option<Method> {
    match name {
        CLONE => Some(Method::Clone),
        "len" => Some(Method::Length),
        "push" => Some(Method::Push),
        _ if unwraps(name) => Some(Method::Unwrap),
        _ => None,
    }
}

/// Words that show that a receive may be given up. Only a warning depends on this.
pub fn may_give_up(word: &str) -> bool {
    word.starts_with("timeout") || word.starts_with("select") || matches!(word, "try_recv" | "now_or_never")
}

/// Functions and methods whose type rustc may learn only from later code, so that no probe can ask about it here.
/// One that is missing costs an error, which a written type mends.
pub fn may_be_inferred_later(name: &str) -> bool {
    matches!(store_method(name), Some(StoreMethod::Reaches))
        || matches!(name, "into" | "from" | "default" | "collect" | "sum" | "product" | "fold" | "identity" | "random")
}

/// Only chooses the wording of an error.
pub fn is_result_method(name: &str) -> bool {
    keeps_value(name) || matches!(name, "is_ok" | "is_err" | "map_err" | "unwrap_or_else")
}

/// The first words of rustc's own attributes, which no macro can replace.
pub fn is_built_in_attribute(word: &str) -> bool {
    const WORDS: &str = "alloc allow automatically bench cfg cfi cold collapse compiler const coroutine coverage \
        crate custom debugger default deny deprecated derive doc expect export feature ffi forbid force fundamental \
        global ignore inline instruction lang link linkage loop macro marker may move must naked needs no non optimize \
        panic patchable path pattern pin prelude proc profiler recursion reexport register repr rustc sanitize should \
        stable target test thread track type unstable used warn windows";
    WORDS.split(' ').any(|known| word.split('_').next() == Some(known))
}

/// An attribute that is certainly no macro, and so leaves its item as it is written.
pub fn is_inert_attribute(word: &str) -> bool {
    picr_syntax::LEVELS.contains(&word)
        || matches!(word, "doc" | "repr" | "must_use" | "non_exhaustive" | "inline" | "cold" | "deprecated")
        || matches!(word, "cfg" | "track_caller" | "rustfmt" | "clippy")
}

/// The function that starts a conversation, and the one method that borrows an end. A `protocol` declares both.
pub const OPEN: &str = "open";
pub const READY: &str = "ready";
