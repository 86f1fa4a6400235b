//! A job queue with a coordinator and workers in separate processes, over mutual TLS.
//! The jobs of a worker that is killed are done by the others.

mod queue;
mod tls;

use std::path::Path;
use std::process::{ExitCode, Stdio};
use std::time::Duration;
use std::{env, fs};

use picr::remote::Options;
use picr::{In, Shared};
use queue::Job;
use tokio::io::{AsyncBufReadExt, BufReader};
use tokio::net::{TcpListener, TcpStream};
use tokio::process::Command;
use tokio::task::JoinSet;
use tokio::time::timeout;
use tokio_rustls::TlsAcceptor;

type Result<T> = std::result::Result<T, Box<dyn std::error::Error + Send + Sync>>;

const USAGE: &str = "usage:
  job-queue                               starts three workers, and kills one
  job-queue local                         the same procs in one process
  job-queue certificates FOLDER           makes the certificates for the next two
  job-queue coordinator FOLDER [ADDRESS]  ADDRESS is 127.0.0.1:7400 by default
  job-queue worker FOLDER [ADDRESS]";
const ADDRESS: &str = "127.0.0.1:7400";
const TLS_PATIENCE: Duration = Duration::from_secs(10);

fn options() -> Options {
    Options::new().protocol("job-queue", 1)
}

async fn admit(socket: TcpStream, acceptor: TlsAcceptor, queue: Shared<Job, In>) -> Result<()> {
    socket.set_nodelay(true)?;
    let socket = timeout(TLS_PATIENCE, acceptor.accept(socket)).await??;
    Ok(options().serve(socket, queue).await?)
}

async fn coordinate(folder: &Path, listener: TcpListener) -> Result<()> {
    let acceptor = tls::acceptor(folder)?;
    eprintln!("listening on {}", listener.local_addr()?);
    let (jobs, queue) = Shared::new().split();
    let mut coordinator = std::pin::pin!(queue::coordinator(jobs));
    let mut workers = JoinSet::new();
    loop {
        tokio::select! {
            outcome = &mut coordinator => break outcome?,
            accepted = listener.accept() => {
                let (socket, address) = accepted?;
                let serving = admit(socket, acceptor.clone(), queue.clone());
                workers.spawn(async move { serving.await.inspect_err(|error| eprintln!("{address}: {error}")) });
            }
            Some(_) = workers.join_next() => {}
        }
    }
    workers.join_all().await;
    Ok(())
}

async fn work(folder: &Path, address: &str) -> Result<()> {
    let connector = tls::connector(folder)?;
    let socket = TcpStream::connect(address).await?;
    socket.set_nodelay(true)?;
    let socket = timeout(TLS_PATIENCE, connector.connect(tls::COORDINATOR.try_into()?, socket)).await??;
    let (jobs, connection) = options().open(socket).await?;
    queue::worker(jobs).await?;
    // The worker also ends if the coordinator is lost. This tells the two apart.
    Ok(connection.ended().await?)
}

/// The first worker is killed as soon as it has a job, and then two more are started.
async fn demonstrate(folder: &Path) -> Result<()> {
    tls::make_certificates(folder)?;
    let listener = TcpListener::bind("127.0.0.1:0").await?;
    let mut worker = Command::new(env::current_exe()?);
    worker.arg("worker").arg(folder).arg(listener.local_addr()?.to_string()).kill_on_drop(true);
    let workers = async {
        let mut victim = worker.stderr(Stdio::piped()).spawn()?;
        let mut log = BufReader::new(victim.stderr.take().ok_or("no pipe")?).lines();
        eprintln!("{}, and is killed", log.next_line().await?.unwrap_or_default());
        victim.kill().await?;
        for mut survivor in [worker.stderr(Stdio::inherit()).spawn()?, worker.spawn()?] {
            survivor.wait().await?;
        }
        Ok(())
    };
    tokio::try_join!(coordinate(folder, listener), workers).map(drop)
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
        ["coordinator", folder] | ["coordinator", folder, _] => {
            coordinate(folder.as_ref(), TcpListener::bind(address).await?).await
        }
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
