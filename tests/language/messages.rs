//! Ways to build a message that holds a channel, and to take one apart.

use picr::{Affine, Closed, Shared, picr};

use crate::support::outcomes;

picr! {
    enum Message { Ask(Affine<u8>), Quit }
    enum Node { Leaf, Link(Shared<Node>) }
    struct Request { n: u8, reply: Affine<u8> }

    proc by_glob(s: Shared<Message>) {
        use Message::*;
        loop { s?(message); match message { Ask(r) => r!(1), Quit => return } }
    }

    proc imported_variants() -> Result<u8, Closed> {
        use Message::{Ask, Quit};
        new s;
        let (_, n) = { by_glob(s) } | { alloc r; s!(Ask(r)); r?(n); free r; s!(Quit); n };
        Ok(n)
    }

    proc chosen_by_if(ask: bool) -> Result<u8, Closed> {
        new s: Shared<Message>;
        spawn { while s?(message) { let Message::Ask(r) = message else { break }; r!(2); } }
        alloc r;
        s!(if ask { Message::Ask(r) } else { Message::Quit });
        r?(n) else { free r; return Ok(0) };
        free r;
        Ok(n)
    }

    proc boxed() -> Result<u8, Closed> {
        new s: Shared<Box<Message>>;
        let (_, n) = { s?(message); if let Message::Ask(r) = *message { r!(3) } }
            | { alloc r; s!(Box::new(Message::Ask(r))); r?(n); free r; n };
        Ok(n)
    }

    proc matched_with_a_state(open: bool) -> Result<u8, Closed> {
        new s;
        new r;
        post s!(Message::Ask(r));
        s?(message);
        match (open, message) {
            (true, Message::Ask(reply)) => { post reply!(4); }
            (false, Message::Ask(reply)) => { post reply!(0); }
            (_, Message::Quit) => {}
        }
        r?(n);
        Ok(n)
    }

    proc partly_moved() -> Result<u8, Closed> {
        new s: Shared<Request>;
        spawn { while s?(request) { let Request { reply, .. } = request; reply!(request.n); } }
        new reply;
        s!(Request { n: 5, reply });
        reply?(n);
        Ok(n)
    }

    proc sent_on_itself() -> Result<bool, Closed> {
        new c: Shared<Node>;
        let (_, same) = { c!(Node::Link(c)); c!(Node::Leaf); } | {
            c?(node);
            c?(_);
            match node { Node::Link(d) => d == c, Node::Leaf => false }
        };
        Ok(same)
    }
}

outcomes! {
    variants_may_be_imported: imported_variants() => Ok(1);
    one_arm_of_a_message_may_hold_a_share: chosen_by_if(true) => Ok(2);
    the_other_arm_drops_that_share: chosen_by_if(false) => Ok(0);
    a_message_may_be_boxed: boxed() => Ok(3);
    a_message_may_be_matched_in_a_tuple: matched_with_a_state(true) => Ok(4);
    a_message_may_be_partly_moved: partly_moved() => Ok(5);
    a_channel_may_be_sent_on_itself: sent_on_itself() => Ok(true);
}

picr! {
    proc cfg_inside_a_message() -> Result<u8, Closed> {
        new c;
        post c!({
            let mut n = 1;
            #[cfg(any(test, unix))]
            { n += 1; }
            n
        });
        c?(n);
        Ok(n)
    }
}

picr! {
    proc optional_reply() -> Result<u8, Closed> {
        new server: Shared<(u8, Option<Affine<u8>>)>;
        let ((), n) = {
            while server?(n, reply) {
                if let Some(reply) = reply { reply!(n); }
            }
        } | {
            alloc ret;
            server!(1, None);
            server!(2, Some(ret));
            ret?(n);
            free ret;
            n
        };
        Ok(n)
    }

    proc converted_by_rust() -> Result<u8, Closed> {
        new ret;
        let reply: Affine<u8> = ret.into();
        post reply!(3);
        ret?(n);
        Ok(n)
    }
}

outcomes! {
    an_option_in_a_payload_holds_a_checked_channel: optional_reply() => Ok(2);
    into_leaves_a_shared_channel_usable: converted_by_rust() => Ok(3);
    a_true_cfg_in_a_message_keeps_its_statement: cfg_inside_a_message() => Ok(2);
}
