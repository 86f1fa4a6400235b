//! Prints a run of the time and date system as a Mermaid sequence diagram. Needs the `trace` feature.

use picr::{Affine, Closed, Shared, Trace, picr};

picr! {
    type GetTime = Shared<Affine<(u8, u8)>>;
    type GetDate = Shared<Affine<(u16, u8, u8)>>;

    proc time_server(get_time: GetTime) {
        while get_time?(reply) {
            reply!(12, 30);
        }
    }
    proc date_server(get_date: GetDate) {
        while get_date?(reply) {
            reply!(2010, 3, 29);
        }
    }

    proc client(get_time: GetTime, get_date: GetDate) {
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
