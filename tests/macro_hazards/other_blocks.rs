//! What the errors suggest for types from another block does work.

use picr::{Affine, Closed, Shared, picr};

picr! {
    type Reply = Affine<u8>;
    type Server = Shared<Reply>;

    enum Command { Get(Reply) }
}

picr! {
    proc serve(server: Server, commands: Shared<Command>) {
        let server: Shared<Reply> = server;
        server?(reply: Affine<u8>);
        reply!(1);
        commands?(Command::Get(reply));
        let reply: Affine<u8> = reply;
        reply!(2);
    }

    proc ask(server: Shared<Reply>, commands: Shared<Command>) -> Result<(u8, u8), Closed> {
        alloc ret;
        server!(ret as Affine);
        ret?(first);
        commands!(Command::Get(ret as Affine));
        ret?(second);
        free ret;
        Ok((first, second))
    }
}

#[tokio::test]
async fn spelling_out_the_type_is_enough() {
    let (server, commands) = (Server::new(), Shared::new());
    let outcomes = tokio::join!(serve(server.clone(), commands.clone()), ask(server, commands));
    assert_eq!(outcomes, (Ok(()), Ok((1, 2))));
}
