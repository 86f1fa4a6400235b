//! An inline server in a recording.

use picr::{Affine, Shared, Trace};

#[tokio::test]
async fn an_inline_server_keeps_its_own_scope() {
    let ((server, requests), trace) = (Shared::<Affine<bool>>::new().split(), Trace::new());
    let serve = async move { requests.recv().await.unwrap().post(tokio::task::try_id().is_none()) };
    trace.scope("server", async { drop(picr::spawn_inline(serve)) }).await;
    tokio::task::yield_now().await;
    assert_eq!(trace.scope("client", server.ask(|reply| reply)).await, Ok(true), "it ran in the caller");
    let diagram = trace.mermaid();
    assert!(diagram.contains("p0 as client\n    participant p1 as server\n"), "{diagram}");
    assert!(diagram.contains("p0->>p1") && diagram.contains("p1-)p0"), "{diagram}");
}
