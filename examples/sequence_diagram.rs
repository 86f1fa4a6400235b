//! Prints a run of the time and date system as a Mermaid sequence diagram. Needs the `trace` feature.

use picr::{Affine, Closed, In, Out, Shared, Trace, picr};

picr! {
    type GetTime = Affine<(u8, u8)>;
    type GetDate = Affine<(u16, u8, u8)>;

    proc time_server(get_time: Shared<GetTime, In>) {
        while get_time?(reply) {
            reply!(12, 30);
        }
    }
    proc date_server(get_date: Shared<GetDate, In>) {
        while get_date?(reply) {
            reply!(2010, 3, 29);
        }
    }

    proc client(get_time: Shared<GetTime, Out>, get_date: Shared<GetDate, Out>) {
        alloc ret;
        get_time!(ret);
        ret?(_hour, _minute);
        get_date!(ret);
        ret?(_year, _month, _day);
        free ret;
    }

    proc system() {
        new get_time;
        new get_date;
        { time_server(get_time) } | { date_server(get_date) } | { client(get_time, get_date) }
    }
}

pub(crate) async fn diagram() -> Result<String, Closed> {
    let trace = Trace::new();
    trace.scope("main", system()).await?;
    Ok(trace.mermaid())
}

#[tokio::main]
async fn main() -> Result<(), Closed> {
    print!("{}", diagram().await?);
    Ok(())
}
