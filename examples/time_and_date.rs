//! The paper's time and date system. The client reuses one reply channel at two types.

use picr::{Affine, Closed, In, Out, Shared, picr};

picr! {
    type GetTime = Affine<(u8, u8)>;
    type GetDate = Affine<(u16, u8, u8)>;

    proc time_srv(get_time: Shared<GetTime, In>) {
        rec X {
            get_time?(reply);
            reply!(12, 30);
            X
        }
    }
    proc date_srv(get_date: Shared<GetDate, In>) {
        rec X {
            get_date?(reply);
            reply!(2010, 3, 29);
            X
        }
    }

    proc client(get_time: Shared<GetTime, Out>, get_date: Shared<GetDate, Out>) {
        alloc ret;
        get_time!(ret);
        ret?(hr, min); // `ret` is unique again here,
        get_date!(ret); // so it may carry another type.
        ret?(year, mon, day);
        free ret;
        println!("{year}-{mon:02}-{day:02} {hr}:{min:02}");
    }

    proc system() {
        new get_time;
        new get_date;
        { time_srv(get_time) } | { date_srv(get_date) } | { client(get_time, get_date) }
    }
}

#[tokio::main]
pub(crate) async fn main() -> Result<(), Closed> {
    system().await
}
