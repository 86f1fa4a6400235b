//! Macros of the kinds that users write.

macro_rules! pass {
    ($($body:tt)*) => {{ $($body)* }};
}

macro_rules! bind {
    ($name:ident = $value:expr) => {
        let $name = $value;
    };
}

macro_rules! keys {
    ($($key:ident: $value:expr),*) => { $(note($value);)* };
}

/// It takes the fields that `tracing`'s does.
macro_rules! info {
    (target: $target:literal, $($rest:tt)*) => { info!($($rest)*) };
    ($($key:ident).+ = %$($rest:tt)*) => { info!($($key).+ = $($rest)*) };
    ($($key:ident).+ = ?$($rest:tt)*) => { info!($($key).+ = $($rest)*) };
    ($($key:ident).+ = $value:expr, $($rest:tt)*) => {{ note($value); info!($($rest)*) }};
    (?$shown:ident, $($rest:tt)*) => {{ drop(format!("{:?}", $shown)); info!($($rest)*) }};
    ($text:literal) => { () };
}

/// Unlike `anyhow`'s, it returns.
macro_rules! bail {
    ($condition:expr) => {
        finish($condition)
    };
}

macro_rules! twice {
    ($action:expr) => {
        for _ in 0..2 {
            $action
        }
    };
}

macro_rules! when {
    ($condition:expr, $then:expr) => {
        if $condition {
            $then
        }
    };
}

macro_rules! stop_if {
    ($condition:expr) => {
        when!($condition, break)
    };
}

macro_rules! skip_if {
    ($condition:expr) => {
        when!($condition, continue)
    };
}

macro_rules! leave_if {
    ($condition:expr, $result:expr) => {
        when!($condition, return $result)
    };
}

/// Logs whether a future is `Send`, and runs it. The `match` keeps the temporaries that it borrows.
macro_rules! drive {
    ($future:expr) => {
        match $future {
            future => {
                finish((&Sendness(&future)).sendness());
                drive(future);
            }
        }
    };
}
