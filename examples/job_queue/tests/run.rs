use std::fs;
use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Command, Stdio};

fn job_queue() -> Command {
    Command::new(env!("CARGO_BIN_EXE_job-queue"))
}

/// What it prints, and what it logs.
fn succeed(command: &mut Command) -> (String, String) {
    let output = command.output().unwrap();
    let [printed, logged] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    assert!(output.status.success(), "{logged}");
    (printed, logged)
}

#[test]
fn a_killed_worker_changes_no_result() {
    let (local, _) = succeed(job_queue().arg("local"));
    assert!(local.starts_with("168 primes below 1000\n") && local.ends_with("\n1438 primes below 12000\n"), "{local}");
    let (remote, log) = succeed(&mut job_queue());
    assert_eq!(remote, local);
    assert!(log.contains("and is killed") && log.contains("the connection was lost"), "{log}");
}

#[test]
fn only_a_worker_that_the_authority_has_signed_gets_jobs() {
    let root = Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("certificates-{}", std::process::id()));
    let [ours, theirs] = ["ours", "theirs"].map(|name| root.join(name));
    for folder in [&ours, &theirs] {
        succeed(job_queue().arg("certificates").arg(folder));
    }
    // The stranger trusts the coordinator, so it is the coordinator that refuses.
    fs::copy(ours.join("authority.pem"), theirs.join("authority.pem")).unwrap();

    let mut command = job_queue();
    command.arg("coordinator").arg(&ours).arg("127.0.0.1:0").stdout(Stdio::piped()).stderr(Stdio::piped());
    let mut coordinator = command.spawn().unwrap();
    let mut log = BufReader::new(coordinator.stderr.take().unwrap()).lines().map(Result::unwrap);
    let address = log.next().unwrap().replace("listening on ", "");

    let stranger = job_queue().arg("worker").arg(&theirs).arg(&address).output().unwrap();
    let (_, work) = succeed(job_queue().arg("worker").arg(&ours).arg(&address));
    assert!(coordinator.wait().unwrap().success() && !stranger.status.success());
    assert!(log.next().unwrap().contains("invalid peer certificate"));
    assert_eq!(work.lines().count(), 12);
    fs::remove_dir_all(root).unwrap();
}
