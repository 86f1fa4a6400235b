//! `|`, `select` and inline servers, through the interface that generated code uses.

#![cfg(not(picr_loom))]

mod block_on;
mod fairness;
mod inline;
mod recursion;
mod select;
#[path = "../support/mod.rs"]
mod support;
mod try_par;

use tokio::task::coop::{consume_budget, has_budget_remaining};

/// Leaves the task without any of tokio's budget.
async fn spend_budget() {
    while has_budget_remaining() {
        consume_budget().await;
    }
}
