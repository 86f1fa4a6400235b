//! Two processes over loopback TCP. docs/remote.md has the results.
//!
//! With no argument, it times a request five ways. `latency` compares picr with tarpc on links with a round
//! trip, and `soak` makes a million requests and watches ports and memory.

mod contenders;
mod delay;
mod latency;

use std::io::{BufRead, BufReader};
use std::net::{Ipv4Addr, SocketAddr};
use std::process::{Child, Command, Stdio};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use contenders::{Contender, Requests, dial};
use latency::{Library, Load};
use tokio::net::{TcpListener, TcpStream};
use tokio::runtime::{Builder, Runtime};
use tokio::task::JoinSet;

const ROUNDS: usize = 7;
const LATENCY_ROUNDS: usize = 3;
const WARM_UP: Duration = Duration::from_millis(50);
const SAMPLE: Duration = Duration::from_millis(200);

fn runtime(threads: usize) -> Runtime {
    let mut builder = if threads == 1 { Builder::new_current_thread() } else { Builder::new_multi_thread() };
    builder.worker_threads(threads).enable_all().build().unwrap()
}

/// This program again, as the server of one contender.
struct Server {
    child: Child,
    address: SocketAddr,
}

impl Server {
    fn start(mode: &str, contender: usize, threads: usize) -> Self {
        let arguments = [mode, &contender.to_string(), &threads.to_string()];
        let mut command = Command::new(std::env::current_exe().unwrap());
        let mut child = command.args(arguments).stdout(Stdio::piped()).spawn().unwrap();
        let line = BufReader::new(child.stdout.take().unwrap()).lines().next().unwrap().unwrap();
        Self { child, address: line.parse().unwrap() }
    }

    async fn run<F: Future<Output = ()> + Send + 'static>(serve: impl Fn(TcpStream) -> F) {
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await.unwrap();
        println!("{}", listener.local_addr().unwrap());
        loop {
            let (socket, _) = listener.accept().await.unwrap();
            socket.set_nodelay(true).unwrap();
            tokio::spawn(serve(socket));
        }
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

fn median(mut samples: Vec<f64>) -> f64 {
    samples.sort_by(f64::total_cmp);
    samples[samples.len() / 2]
}

/// Microseconds for each request, over all the clients.
async fn measure(contender: Contender, address: SocketAddr, clients: usize) -> f64 {
    let answered = Arc::new(AtomicU64::new(0));
    let mut tasks: JoinSet<()> = contender.clients(address, clients, &answered).await.into_iter().collect();
    tokio::time::sleep(WARM_UP).await;
    let (start, before) = (Instant::now(), answered.load(Relaxed));
    tokio::time::sleep(SAMPLE).await;
    let micros = start.elapsed().as_secs_f64() * 1e6 / (answered.load(Relaxed) - before) as f64;
    assert!(tasks.try_join_next().is_none(), "a client has failed");
    tasks.shutdown().await;
    micros
}

fn compare() {
    let cases = [(1, 1), (1, 64), (2, 1), (2, 64)];
    let medians = cases.map(|(threads, clients)| {
        let servers = Contender::ALL.map(|contender| Server::start("serve", contender as usize, threads));
        let mut samples = Contender::ALL.map(|_| Vec::new());
        // The contenders take turns, so that a busy moment costs them alike.
        for _ in 0..ROUNDS {
            for (index, contender) in Contender::ALL.into_iter().enumerate() {
                samples[index].push(runtime(threads).block_on(measure(contender, servers[index].address, clients)));
            }
        }
        samples.map(median)
    });
    let row = |name: &str, cells: [String; 4]| println!("| {name} | {} |", cells.join(" | "));
    row("µs a request; threads × clients", cases.map(|(threads, clients)| format!("{threads} × {clients}")));
    row("---", cases.map(|_| "---:".to_owned()));
    for contender in Contender::ALL {
        row(contender.name(), medians.map(|case| format!("{:.1}", case[contender as usize])));
    }
    for (name, peer) in [("remoc", Contender::Remoc), ("tarpc", Contender::Tarpc)] {
        let ratio = |case: [f64; 5]| case[peer as usize] / case[Contender::PicrAsk as usize];
        row(&format!("{name} ÷ picr's `ask`"), medians.map(|case| format!("{:.2}", ratio(case))));
    }
}

/// Only the loads whose names contain `filter`.
fn compare_with_latency(filter: &str) {
    let servers = Library::ALL.map(|library| Server::start("serve-library", library as usize, 1));
    println!("| in a second: picr, tarpc, and their ratio | loopback | 2 ms round trip | 50 ms round trip |");
    println!("| --- | ---: | ---: | ---: |");
    for load in Load::ALL.into_iter().filter(|load| load.name().contains(filter)) {
        let cells = [0, 2, 50].map(Duration::from_millis).map(|round_trip| {
            let mut samples = Library::ALL.map(|_| Vec::new());
            for _ in 0..LATENCY_ROUNDS {
                for (index, library) in Library::ALL.into_iter().enumerate() {
                    let address = delay::in_front_of(servers[index].address, round_trip);
                    samples[index].push(runtime(1).block_on(load.measure(library, address, round_trip)));
                }
            }
            let [picr, tarpc] = samples.map(median);
            format!("{picr:.0}, {tarpc:.0}: {:.2}", picr / tarpc)
        });
        println!("| {} | {} |", load.name(), cells.join(" | "));
    }
}

/// Linux only.
fn resident_memory(process: u32) -> String {
    let status = std::fs::read_to_string(format!("/proc/{process}/status")).unwrap_or_default();
    status.lines().find_map(|line| line.strip_prefix("VmRSS:")).unwrap_or("unknown").trim().to_owned()
}

async fn soak() {
    let server = Server::start("serve", Contender::PicrAsk as usize, 2);
    let options = picr::remote::Options::new();
    let (requests, connection): (Requests, _) = options.open(dial(server.address).await).await.unwrap();
    for tenth in 1..=10 {
        let client = |requests: Requests| async move {
            for n in 0..2000 {
                assert_eq!(requests.ask(|reply| (n, reply)).await, Ok(n + 1));
            }
        };
        (0..50).map(|_| client(requests.clone())).collect::<JoinSet<()>>().join_all().await;
        let [here, there] = [std::process::id(), server.child.id()].map(resident_memory);
        println!("{:>7} requests: {} ports, client {here}, server {there}", tenth * 100_000, connection.ports());
    }
}

fn main() {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    match arguments.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        [] => compare(),
        ["soak"] => runtime(2).block_on(soak()),
        ["latency"] => compare_with_latency(""),
        ["latency", filter] => compare_with_latency(filter),
        ["serve", contender, threads] => {
            let contender = Contender::ALL[contender.parse::<usize>().unwrap()];
            runtime(threads.parse().unwrap()).block_on(Server::run(|socket| contender.serve(socket)));
        }
        ["serve-library", library, threads] => {
            let library = Library::ALL[library.parse::<usize>().unwrap()];
            runtime(threads.parse().unwrap()).block_on(Server::run(|socket| library.serve(socket)));
        }
        _ => eprintln!("usage: picr-remote-bench [latency [FILTER] | soak]"),
    }
}
