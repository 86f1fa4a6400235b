use std::fs;
use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Child, Command, Stdio};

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

/// Gives its address, and the rest of its log.
fn start_coordinator(folder: &Path) -> (Child, String, impl Iterator<Item = String> + use<>) {
    let mut command = job_queue();
    command.arg("coordinator").arg(folder).arg("127.0.0.1:0").stdout(Stdio::piped()).stderr(Stdio::piped());
    let mut coordinator = command.spawn().unwrap();
    let mut log = BufReader::new(coordinator.stderr.take().unwrap()).lines().map(Result::unwrap);
    (coordinator, log.next().unwrap().replace("listening on ", ""), log)
}

#[test]
fn a_killed_worker_and_a_restarted_coordinator_change_no_result() {
    let (local, _) = succeed(job_queue().arg("local"));
    assert!(local.starts_with("168 primes below 1000\n") && local.ends_with("\n1438 primes below 12000\n"), "{local}");
    let (remote, log) = succeed(&mut job_queue());
    assert_eq!(remote, local);
    assert!(log.contains("that worker is killed") && log.contains("joins again: the connection was lost"), "{log}");
}

#[test]
fn a_coordinator_goes_on_from_its_journal() {
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("journal-{}", std::process::id()));
    succeed(job_queue().arg("certificates").arg(&folder));
    fs::write(folder.join("journal"), "done before\n".repeat(10)).unwrap();
    let (coordinator, address, _log) = start_coordinator(&folder);
    let (_, work) = succeed(job_queue().arg("worker").arg(&folder).arg(&address));
    let printed = String::from_utf8(coordinator.wait_with_output().unwrap().stdout).unwrap();
    assert!(printed.ends_with("done before\n1335 primes below 11000\n1438 primes below 12000\n"), "{printed}");
    assert_eq!(work.lines().count(), 2);
    fs::remove_dir_all(folder).unwrap();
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

    let (mut coordinator, address, mut log) = start_coordinator(&ours);
    let mut stranger = job_queue().arg("worker").arg(&theirs).arg(&address).stderr(Stdio::null()).spawn().unwrap();
    let refusal = log.next().unwrap();
    let (_, work) = succeed(job_queue().arg("worker").arg(&ours).arg(&address));
    stranger.kill().unwrap();
    assert!(coordinator.wait().unwrap().success() && !stranger.wait().unwrap().success());
    assert!(refusal.contains("invalid peer certificate"), "{refusal}");
    assert_eq!(work.lines().count(), 12);
    fs::remove_dir_all(root).unwrap();
}
