//! Recordings, as Mermaid.

use picr::{Affine, Closed, ReplyChannel, Shared, Trace, Unique, picr};

#[allow(dead_code, reason = "its `main` only prints")]
#[path = "../../examples/sequence_diagram.rs"]
mod example;

/// The lines of the diagram, with each participant's name in place of its identifier.
pub fn steps(trace: &Trace) -> Vec<String> {
    let diagram = trace.mermaid();
    let (lanes, steps): (Vec<&str>, Vec<&str>) =
        diagram.lines().skip(1).map(str::trim).partition(|line| line.starts_with("participant"));
    let lanes: Vec<(&str, &str)> =
        lanes.iter().rev().filter_map(|line| line.strip_prefix("participant ")?.split_once(" as ")).collect();
    steps.iter().map(|&step| lanes.iter().fold(step.to_owned(), |step, (id, name)| step.replace(id, name))).collect()
}

fn steps_with(trace: &Trace, word: &str) -> Vec<String> {
    steps(trace).into_iter().filter(|step| step.contains(word)).collect()
}

async fn recorded<T>(process: impl Future<Output = Result<T, Closed>>) -> Trace {
    let trace = Trace::new();
    trace.scope("main", process).await.unwrap();
    trace
}

#[tokio::test]
async fn the_readme_shows_what_the_example_prints() {
    let readme = include_str!("../../README.md");
    let (shown, _) = readme.split_once("```mermaid\n").unwrap().1.split_once("```").unwrap();
    assert_eq!(example::diagram().await.unwrap(), shown);
}

picr! {
    proc worker(results: Shared<u8>) { results!(1); }

    proc gather() {
        new results;
        spawn { worker(results) };
        results?(_first);
        { worker(results) } | { worker(results) } | { results?(_second); results?(_third); }
    }

    proc relay(depth: u8, up: Affine<u8>) {
        if depth == 0 { up!(0); } else {
            alloc down;
            { relay(depth - 1, down) } | { down?(count); free down; up!(count + 1); }
        }
    }

    proc chain() { alloc top; { relay(1, top) } | { top?(_count); free top; } }

    proc choose(idle: Shared<()>, busy: Shared<()>) { post busy!(); select { idle?() => {} busy?() => {} } }

    proc answer<T: Default>(requests: Shared<Affine<T>>) { while requests?(reply) { reply!(T::default()); } }

    proc rounds(numbers: Shared<Affine<u8>>, words: Shared<Affine<Vec<String>>>) {
        alloc ret;
        for _ in 0..3 { numbers!(ret); ret?(_number); }
        for _ in 0..2 { words!(ret); ret?(_words); numbers!(ret); ret?(_number); }
        free ret;
    }

    proc loops() { new numbers; new words; { answer(numbers) } | { answer(words) } | { rounds(numbers, words) } }
}

#[tokio::test]
async fn branches_and_spawned_processes_have_lanes_of_their_own() {
    let expected = ["worker->>gather: results", "worker 2->>gather 2: results", "worker 3->>gather 2: results"];
    assert_eq!(steps_with(&recorded(gather()).await, "->>"), expected);
}

#[tokio::test]
async fn unfoldings_have_lanes_of_their_own() {
    assert_eq!(steps_with(&recorded(chain()).await, "->>"), ["relay 2->>relay: down", "relay->>chain 2: top"]);
}

#[tokio::test]
async fn only_revisions_that_change_the_payload_are_drawn() {
    let trace = recorded(loops()).await;
    let [to_words, to_numbers] = ["Vec#60;String#62;", "u8"].map(|ty| format!("Note over rounds: revise ret to {ty}"));
    assert_eq!(steps_with(&trace, "revise"), [&*to_words, &to_numbers, &to_words, &to_numbers]);
    assert_eq!(steps_with(&trace, "->>").len(), 14);
}

#[tokio::test]
async fn a_message_comes_before_what_its_sender_does_next() {
    let trace = recorded(picr! {
        alloc first;
        { first?(_number); free first; } | { first!(1); alloc second; free second; }
    })
    .await;
    let expected = ["main 2->>main 3: first", "Note over main 2: alloc second", "Note over main 2: free second"];
    assert_eq!(steps(&trace)[1..4], expected);
}

#[tokio::test]
async fn a_select_draws_only_the_arm_that_it_takes() {
    let (idle, busy) = (Shared::new(), Shared::new());
    let trace = recorded(choose(idle.clone(), busy.clone())).await;
    assert_eq!(steps(&trace), ["choose-)choose: busy"]);
    assert_eq!(trace.waiting(), []);
}

#[tokio::test]
async fn plain_requests_are_recorded_with_a_server_that_is_in_no_scope() {
    let trace = recorded(async {
        let (server, requests) = Shared::<Result<Affine<u8>, Affine<bool>>>::new().split();
        tokio::spawn(async move {
            while let Ok(request) = requests.recv().await {
                request.map_or_else(|reply| reply.post(true), |reply| reply.post(1));
            }
        });
        let mut replies = ReplyChannel::new();
        server.request(&mut replies, Ok).await?;
        server.request(&mut replies, Ok).await?;
        server.request(&mut replies, Err).await
    })
    .await;
    let [ask, answer] = ["main->>task: channel", "task-)main: channel 2"];
    let revise = "Note over main: revise channel 2 to bool";
    assert_eq!(steps(&trace)[2..9], [ask, answer, ask, answer, revise, ask, answer]);
}

#[tokio::test(start_paused = true)]
async fn a_cancelled_send_is_not_taken_for_the_next_one() {
    let (trace, (sender, receiver)) = (Trace::new(), Shared::new().split());
    tokio::time::timeout(std::time::Duration::from_secs(1), trace.scope("early", sender.send(1))).await.unwrap_err();
    let (sent, received) = tokio::join!(trace.scope("late", sender.send(2)), trace.scope("reader", receiver.recv()));
    assert_eq!((sent, received), (Ok(()), Ok(2)));
    assert_eq!(steps(&trace), ["late->>reader: channel"]);
}

#[tokio::test(flavor = "multi_thread", worker_threads = 4)]
async fn racing_senders_are_each_drawn_with_their_own_message() {
    let (trace, (sender, receiver)) = (Trace::new(), Shared::new().split());
    for name in ["a", "b", "c"] {
        let sender = sender.clone();
        tokio::spawn(trace.scope(name, async move {
            for _ in 0..300 {
                sender.send(name).await.unwrap();
            }
        }));
    }
    let mut expected = Vec::new();
    let reader = async {
        for _ in 0..900 {
            expected.push(format!("{}->>reader: channel", receiver.recv().await.unwrap()));
        }
    };
    trace.scope("reader", reader).await;
    assert_eq!(steps(&trace), expected);
}

#[tokio::test]
async fn recordings_that_interleave_do_not_mix() {
    let (gathered, looped) = tokio::join!(recorded(gather()), recorded(loops()));
    assert_eq!(gathered.mermaid(), recorded(gather()).await.mermaid());
    assert_eq!(looped.mermaid(), recorded(loops()).await.mermaid());

    let before = looped.mermaid();
    loops().await.unwrap();
    assert_eq!(looped.mermaid(), before);
}

#[tokio::test]
async fn a_message_between_two_recordings_is_in_each_once() {
    let (left, right, (owner, share)) = (Trace::new(), Trace::new(), Unique::new().split());
    let (received, sent) = tokio::join!(right.scope("right", owner.recv()), left.scope("left", share.send(1)));
    assert!(received.is_ok() && sent.is_ok());
    assert_eq!([steps(&left), steps(&right)], [["left->>right: channel"]; 2]);
}

#[tokio::test]
async fn names_stay_text() {
    let trace = Trace::new();
    for name in ["end", "a;b\n<br/>%%{x}: #1 $$", " ", "größe 2", "größe", "größe"] {
        trace.scope(name, async { drop(Unique::<()>::new()) }).await;
    }
    let diagram = trace.mermaid();
    let names: Vec<&str> = diagram.lines().filter_map(|line| Some(line.split_once(" as ")?.1)).collect();
    let escaped = "a#59;b#10;#60;br#47;#62;#37;#37;#123;x#125;#58; #35;1 #36;#36;";
    assert_eq!(names, ["end", escaped, "task", "größe 2", "größe", "größe 3"]);
}

#[tokio::test]
async fn a_bounded_recording_keeps_the_last_steps() {
    let trace = Trace::with_capacity(2);
    trace.scope("main", picr! { alloc old; free old; alloc recent; free recent; }).await.unwrap();
    assert_eq!(steps(&trace), ["Note over main: alloc recent", "Note over main: free recent"]);
}
