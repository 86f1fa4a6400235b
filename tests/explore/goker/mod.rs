//! The 17 blocking bugs of GoKer that use channels alone, each written anew in picr, with a fixed twin.
//!
//! GoKer is part of GoBench (Yuan, Li, Lu, Liu, Li and Xue, CGO 2021; <https://github.com/timmyyuan/gobench>).
//! Only the shape of each bug is taken from it. `docs/testing.md` has the table that these tests check.

#[allow(deprecated, reason = "the compiler warns of some of these")]
mod faulty;
mod fixed;

use picr::Closed;
use picr::explore::FailureKind;

use crate::impatient;

/// What becomes of a faulty kernel.
#[derive(Clone, Copy)]
enum Fate {
    /// Where Go hangs, the action on this channel gives `Closed`.
    Closed(&'static str),
    Stuck,
}

fn check<F: Future<Output = Result<(), Closed>>>(name: &str, faulty: fn() -> F, fate: Fate) {
    let failure = impatient().run(faulty).expect_err("the bug did not show");
    let verdict = match fate {
        Fate::Closed(channel) => {
            assert!(failure.to_string().contains(&format!("channel `{channel}` is closed")), "{failure}");
            // No other schedule hangs either.
            impatient().runs(RUNS).run(|| async { drop(faulty().await) }).unwrap();
            "`Closed`"
        }
        Fate::Stuck => {
            assert_eq!(failure.kind(), FailureKind::Stuck, "{failure}");
            "stuck"
        }
    };
    let row = include_str!("../../../docs/testing.md").lines().find(|line| line.starts_with(&format!("| {name} |")));
    assert!(row.is_some_and(|row| row.contains(&format!("| {verdict} |"))), "the manual should say {verdict}: {row:?}");
}

const RUNS: usize = 100;

macro_rules! kernels {
    ($($name:ident: $fate:expr,)*) => {$(
        #[test]
        fn $name() {
            check(&stringify!($name).replace('_', " "), faulty::$name, $fate);
            impatient().runs(RUNS).run(fixed::$name).unwrap();
        }
    )*};
}

kernels! {
    cockroach_2448: Fate::Stuck,
    cockroach_24808: Fate::Closed("wake"),
    cockroach_25456: Fate::Stuck,
    cockroach_35073: Fate::Closed("rows"),
    cockroach_35931: Fate::Stuck,
    etcd_6857: Fate::Closed("status"),
    grpc_660: Fate::Closed("done"),
    grpc_1275: Fate::Closed("data"),
    grpc_1424: Fate::Closed("ready"),
    istio_17860: Fate::Closed("exits"),
    kubernetes_5316: Fate::Closed("result"),
    kubernetes_38669: Fate::Closed("events"),
    kubernetes_70277: Fate::Stuck,
    moby_4395: Fate::Closed("result"),
    moby_21233: Fate::Closed("progress"),
    moby_33293: Fate::Closed("errors"),
    syncthing_5795: Fate::Stuck,
}
