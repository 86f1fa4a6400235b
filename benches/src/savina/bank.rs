//! Bank transfer: a teller tells one account to pay another. The payer waits until the payee has
//! confirmed, then tells the teller. An operation is one transfer, of four messages.

use picr::{Affine, Closed, In, Out, Shared, picr};
use tokio::sync::mpsc::{UnboundedReceiver, UnboundedSender, unbounded_channel};
use tokio::sync::oneshot;

use crate::harness::{Case, Side, counted, sum_of};

const ACCOUNTS: usize = 1000;
const TRANSFERS: u64 = 50_000;
const OPENING_BALANCE: u64 = 1 << 32;

/// Payer, payee and amount. The payee has the higher number, so that no accounts wait in a circle.
fn transfers() -> impl Iterator<Item = (usize, usize, u64)> {
    (0..TRANSFERS).map(|number| {
        let random = (number.wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 32) as usize;
        let payer = random % (ACCOUNTS * 4 / 5);
        (payer, payer + 1 + (random >> 12) % (ACCOUNTS - payer - 1), number % 1000)
    })
}

/// Differs from account to account, so that money in the wrong one changes the sum.
fn fingerprint(account: usize, balance: u64) -> u64 {
    (account as u64 + 1) * balance
}

picr! {
    enum Order {
        Pay { amount: u64, payee: Shared<Order, Out> },
        Deposit { amount: u64, confirm: Affine<(), Out> },
    }

    #[allow(picr::client_ends_server)] // The payee is another account, which outlives every order.
    proc account(number: usize, orders: Shared<Order, In>, teller: Shared<(), Out>) -> Result<u64, Closed> {
        let mut balance = OPENING_BALANCE;
        alloc confirm;
        while orders?(order) {
            match order {
                Order::Pay { amount, payee } => {
                    balance -= amount;
                    payee!(Order::Deposit { amount, confirm });
                    confirm?();
                    post teller!();
                }
                Order::Deposit { amount, confirm } => {
                    balance += amount;
                    confirm!();
                }
            }
        }
        free confirm;
        Ok(fingerprint(number, balance))
    }
}

async fn with_picr() -> Result<u64, Closed> {
    let (teller, receipts) = Shared::new().split();
    let (senders, inboxes): (Vec<_>, Vec<_>) = (0..ACCOUNTS).map(|_| Shared::new().split()).unzip();
    let open = |(number, orders)| tokio::spawn(account(number, orders, teller.clone()));
    let accounts = inboxes.into_iter().enumerate().map(open).collect();
    for (payer, payee, amount) in transfers() {
        senders[payer].post(Order::Pay { amount, payee: senders[payee].clone() });
    }
    for _ in 0..TRANSFERS {
        receipts.recv().await?;
    }
    drop(senders);
    sum_of(accounts).await
}

enum TokioOrder {
    Pay { amount: u64, payee: UnboundedSender<TokioOrder> },
    Deposit { amount: u64, confirm: oneshot::Sender<()> },
}

async fn tokio_account(number: usize, mut orders: UnboundedReceiver<TokioOrder>, teller: UnboundedSender<()>) -> u64 {
    let mut balance = OPENING_BALANCE;
    while let Some(order) = orders.recv().await {
        match order {
            TokioOrder::Pay { amount, payee } => {
                balance -= amount;
                let (confirm, confirmed) = oneshot::channel();
                payee.send(TokioOrder::Deposit { amount, confirm }).expect("the payee is open");
                confirmed.await.expect("the payee confirms");
                teller.send(()).expect("the teller is waiting");
            }
            TokioOrder::Deposit { amount, confirm } => {
                balance += amount;
                confirm.send(()).expect("the payer is waiting");
            }
        }
    }
    fingerprint(number, balance)
}

async fn with_tokio() -> u64 {
    let (teller, mut receipts) = unbounded_channel();
    let (senders, inboxes): (Vec<_>, Vec<_>) = (0..ACCOUNTS).map(|_| unbounded_channel()).unzip();
    let open = |(number, orders)| tokio::spawn(tokio_account(number, orders, teller.clone()));
    let accounts: Vec<_> = inboxes.into_iter().enumerate().map(open).collect();
    for (payer, payee, amount) in transfers() {
        senders[payer].send(TokioOrder::Pay { amount, payee: senders[payee].clone() }).expect("the payer is open");
    }
    for _ in 0..TRANSFERS {
        receipts.recv().await.expect("every transfer has a receipt");
    }
    drop(senders);
    let mut sum = 0;
    for account in accounts {
        sum += account.await.expect("an account does not panic");
    }
    sum
}

pub fn case(threads: usize) -> Case {
    let mut balances = [OPENING_BALANCE; ACCOUNTS];
    for (payer, payee, amount) in transfers() {
        balances[payer] -= amount;
        balances[payee] += amount;
    }
    let checksum = balances.into_iter().enumerate().map(|(number, balance)| fingerprint(number, balance)).sum();
    let mut case = Case::new(format!("bank transfer, {}", counted(threads, "thread")), threads, TRANSFERS, checksum);
    case.add_proc("tasks", with_picr);
    case.add(Side::Tokio, "tokio unbounded + oneshot", with_tokio);
    case
}
