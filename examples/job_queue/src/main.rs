//! A job queue with a coordinator and workers in separate processes, over mutual TLS.
//!
//! The jobs of a worker that is killed are done by the others. A coordinator that is killed goes on from
//! its journal when it is started again, and the workers find it by themselves.

mod queue;
mod tls;

use std::fs::{self, File};
use std::io::Write;
use std::path::Path;
use std::process::{ExitCode, Stdio};
use std::{env, io};

use picr::remote::Options;
use picr::{Out, Shared};
use queue::Join;
use tokio::io::{AsyncBufReadExt, AsyncRead, BufReader, Lines};
use tokio::net::{TcpListener, TcpStream};
use tokio::process::{Child, ChildStderr, Command};
use tokio_rustls::rustls::pki_types::ServerName;

type Result<T> = std::result::Result<T, Box<dyn std::error::Error + Send + Sync>>;

const USAGE: &str = "usage:
  job-queue                               kills a worker and then the coordinator, and gets every result
  job-queue local                         the same procs in one process
  job-queue certificates FOLDER           makes the certificates for the next two
  job-queue coordinator FOLDER [ADDRESS]  ADDRESS is 127.0.0.1:7400 by default; it keeps FOLDER/journal
  job-queue worker FOLDER [ADDRESS]       runs until a coordinator has no more jobs";
const ADDRESS: &str = "127.0.0.1:7400";

fn options() -> Options {
    Options::new().protocol("job-queue", 2)
}

async fn coordinate(folder: &Path, address: &str) -> Result<()> {
    let (acceptor, path) = (tls::acceptor(folder)?, folder.join("journal"));
    let mut journal = File::options().create(true).append(true).open(&path)?;
    let remaining = queue::limits().into_iter().skip(fs::read_to_string(&path)?.lines().count()).collect();
    let listener = TcpListener::bind(address).await?;
    eprintln!("listening on {}", listener.local_addr()?);

    let ((joins, arrivals), (jobs, queue)) = (Shared::new().split(), Shared::new().split());
    let check = move |tcp| {
        let accepting = acceptor.accept(tcp);
        async { accepting.await.inspect_err(|error| eprintln!("a peer is refused: {error}")) }
    };
    let server = options().listen_with(listener, check, joins);
    tokio::spawn(queue::reception(arrivals, queue));

    let (results, lines) = Shared::new().split();
    let coordinator = tokio::spawn(queue::coordinator(jobs, remaining, results));
    while let Ok(line) = lines.recv().await {
        journal.write_all(format!("{line}\n").as_bytes())?;
        eprintln!("recorded: {line}");
    }
    coordinator.await??;
    // The workers are told that the queue has ended before this process does.
    server.drain().await;
    print!("{}", fs::read_to_string(path)?);
    Ok(())
}

async fn work(folder: &Path, address: &str) -> Result<()> {
    let (connector, address, name) =
        (tls::connector(folder)?, address.to_owned(), ServerName::try_from(tls::COORDINATOR)?);
    let coordinator: Shared<Join, Out> = options().reconnect(move || {
        let (connector, address, name) = (connector.clone(), address.clone(), name.clone());
        async move {
            let socket = TcpStream::connect(address).await?;
            socket.set_nodelay(true)?;
            connector.connect(name, socket).await
        }
    });
    loop {
        let cause = match coordinator.ask(Join).await {
            Ok(jobs) => {
                queue::worker(jobs.clone()).await?;
                // A queue that has just ended has no cause.
                let Some(cause) = jobs.cause() else { return Ok(()) };
                cause.to_string()
            }
            Err(closed) if coordinator.is_closed() => return Err(closed.into()),
            Err(closed) => closed.to_string(),
        };
        eprintln!("process {} joins again: {cause}", std::process::id());
    }
}

/// This program again, with its log in a pipe.
fn start(role: &str, folder: &Path, address: &str) -> Result<(Child, Lines<BufReader<ChildStderr>>)> {
    let mut command = Command::new(env::current_exe()?);
    let mut child = command.arg(role).arg(folder).arg(address).stderr(Stdio::piped()).kill_on_drop(true).spawn()?;
    let log = BufReader::new(child.stderr.take().ok_or("no pipe")?).lines();
    Ok((child, log))
}

/// Passes a log on, up to a line that has `awaited` in it. Gives that line.
async fn follow(log: &mut Lines<BufReader<impl AsyncRead + Unpin>>, awaited: &str) -> io::Result<String> {
    loop {
        let line = log.next_line().await?.ok_or(io::ErrorKind::UnexpectedEof)?;
        eprintln!("{line}");
        if line.contains(awaited) {
            return Ok(line);
        }
    }
}

async fn demonstrate(folder: &Path) -> Result<()> {
    tls::make_certificates(folder)?;
    let (mut coordinator, mut log) = start("coordinator", folder, "127.0.0.1:0")?;
    let address = follow(&mut log, "listening on").await?.replace("listening on ", "");

    let (mut victim, mut victims_log) = start("worker", folder, &address)?;
    follow(&mut victims_log, "counts").await?;
    victim.kill().await?;
    eprintln!("that worker is killed");
    follow(&mut log, "was lost").await?;

    let mut survivors = Vec::new();
    for _ in 0..2 {
        let (worker, mut log) = start("worker", folder, &address)?;
        follow(&mut log, "counts").await?;
        tokio::spawn(async move { while follow(&mut log, "").await.is_ok() {} });
        survivors.push(worker);
    }
    coordinator.kill().await?;
    eprintln!("the coordinator is killed, and started again");
    coordinate(folder, &address).await
}

async fn run(arguments: &[&str]) -> Result<()> {
    let address = arguments.get(2).unwrap_or(&ADDRESS);
    match *arguments {
        [] => {
            let folder = env::temp_dir().join(format!("job-queue-{}", std::process::id()));
            fs::create_dir(&folder)?;
            let outcome = demonstrate(&folder).await;
            fs::remove_dir_all(folder)?;
            outcome
        }
        ["local"] => Ok(queue::in_one_process().await?),
        ["certificates", folder] => tls::make_certificates(folder.as_ref()),
        ["coordinator", folder] | ["coordinator", folder, _] => coordinate(folder.as_ref(), address).await,
        ["worker", folder] | ["worker", folder, _] => work(folder.as_ref(), address).await,
        _ => Err(USAGE.into()),
    }
}

#[tokio::main]
async fn main() -> ExitCode {
    let arguments: Vec<String> = env::args().skip(1).collect();
    if let Err(error) = run(&arguments.iter().map(String::as_str).collect::<Vec<_>>()).await {
        eprintln!("{error}");
        return ExitCode::FAILURE;
    }
    ExitCode::SUCCESS
}
