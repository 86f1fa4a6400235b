//! An ordinary tokio program that adopts picr in small steps. The actor keeps its `mpsc` queue, and its replies
//! go over `Affine` handles where they went over `oneshot`. One caller uses the plain handles, and another one
//! `picr!` expression.

use std::error::Error;

use picr::{Affine, Closed, Unique, picr};
use tokio::sync::mpsc;

enum Message {
    Append(&'static str, Affine<usize>),
    Read(Affine<String>),
}

/// `post` never waits, like `oneshot::Sender::send`.
async fn journal(mut inbox: mpsc::Receiver<Message>) {
    let mut entries = Vec::new();
    while let Some(message) = inbox.recv().await {
        match message {
            Message::Append(entry, reply) => {
                entries.push(entry);
                reply.post(entries.len());
            }
            Message::Read(reply) => reply.post(entries.join(", ")),
        }
    }
}

/// If the journal has gone, the message is dropped with its share, and the wait for the reply is closed.
async fn tell(journal: &mpsc::Sender<Message>, message: Message) {
    journal.send(message).await.ok();
}

/// With the plain handles, each split and each change of type is written out.
async fn by_hand(journal: &mpsc::Sender<Message>) -> Result<Unique<String>, Closed> {
    let (owner, share) = Unique::new().split();
    tell(journal, Message::Append("handles", share)).await;
    let (count, reply) = owner.recv().await?;

    let (owner, share) = reply.revise().split();
    tell(journal, Message::Read(share)).await;
    let (text, reply) = owner.recv().await?;
    println!("{count}: {text}");
    Ok(reply)
}

#[tokio::main]
pub(crate) async fn main() -> Result<(), Box<dyn Error>> {
    let (sender, inbox) = mpsc::channel(8);
    let actor = tokio::spawn(journal(inbox));
    let reply = by_hand(&sender).await?;

    // In the macro they are inferred. This goes on with the same channel, and borrows `sender`.
    let (count, text) = picr! {
        with reply: Unique<String>;
        tell(&sender, Message::Append("macro", reply as Affine)).await;
        reply?(count);
        tell(&sender, Message::Read(reply as Affine)).await;
        reply?(text);
        free reply;
        (count, text)
    }
    .await?;
    println!("{count}: {text}");

    drop(sender);
    Ok(actor.await?)
}
