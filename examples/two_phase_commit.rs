//! Two-phase commit among any number of accounts. The coordinator has one conversation with each, and keeps its ends in
//! a `Vec` for each state. A commit with no prepare, or an abort after a commit, does not compile.

use picr::{Closed, In, Out, Shared, picr};

picr! {
    protocol Transaction(Coordinator, Participant) {
        Starting:  Coordinator { Prepare(i64) => Voting, Audit => Reporting }
        Voting:    Participant { Yes => Prepared, No => end }
        Prepared:  Coordinator { Commit => Finishing, Abort => end }
        Finishing: Participant { Done => end }
        Reporting: Participant { Balance(i64) => end }
    }

    type Account = Shared<Participant, Out>;

    /// Gives the new balance. A coordinator that goes away after the vote has aborted.
    proc take_part(c: Participant, balance: i64) -> Result<i64, Closed> {
        match c? {
            Prepare(change) if balance + change < 0 => c!(No),
            Prepare(change) => {
                c!(Yes);
                match c? {
                    Commit => {
                        c!(Done);
                        return Ok(balance + change);
                    }
                    Abort => {}
                }
            }
            Audit => c!(Balance(balance)),
        }
        Ok(balance)
    }

    /// One transaction at a time, so a vote holds until its outcome.
    proc account(transactions: Shared<Participant, In>, mut balance: i64) {
        while transactions?(c) {
            balance = take_part(c, balance).await.unwrap_or(balance);
        }
    }

    proc begin(account: Account) -> Result<Coordinator, Closed> {
        let (ours, theirs) = Transaction::open();
        account!(theirs);
        Ok(ours)
    }

    /// Makes all the changes or none, and gives whether it made them.
    proc commit(accounts: &[Account], changes: &[i64]) -> Result<bool, Closed> {
        let mut asked: Vec<Coordinator<Voting>> = Vec::new();
        for (account, &change) in accounts.iter().zip(changes) {
            let c = begin(account.clone());
            c!(Prepare(change));
            asked.push(c);
        }
        let mut prepared: Vec<Coordinator<Prepared>> = Vec::new();
        for c in asked {
            match c? {
                Yes => prepared.push(c),
                No => {}
            }
        }
        let is_agreed = prepared.len() == changes.len();
        for c in prepared {
            if is_agreed {
                c!(Commit);
                c?(Done);
            } else {
                c!(Abort);
            }
        }
        Ok(is_agreed)
    }

    proc balances(accounts: &[Account]) -> Result<Vec<i64>, Closed> {
        let mut balances = Vec::new();
        for account in accounts {
            let c = begin(account);
            c!(Audit);
            c?(Balance(balance));
            balances.push(balance);
        }
        Ok(balances)
    }
}

#[tokio::main]
pub(crate) async fn main() -> Result<(), Closed> {
    let open = |balance| {
        let (handle, transactions) = Shared::new().split();
        tokio::spawn(account(transactions, balance));
        handle
    };
    let accounts = [100, 20, 0].map(open);
    for (changes, expected) in
        [([-60, 10, 50], [40, 30, 50]), ([-60, 30, 30], [40, 30, 50]), ([5, -30, 25], [45, 0, 75])]
    {
        let outcome = if commit(&accounts, &changes).await? { "committed" } else { "aborted" };
        let balances = balances(&accounts).await?;
        assert_eq!(balances, expected);
        println!("{changes:?} {outcome}: {balances:?}");
    }
    Ok(())
}
