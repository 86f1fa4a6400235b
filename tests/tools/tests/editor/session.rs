//! A rust-analyzer with one file open.

use std::ops::ControlFlow;
use std::path::Path;
use std::process::Stdio;

use async_lsp::lsp_types::notification::Notification;
use async_lsp::lsp_types::request::Request;
use async_lsp::lsp_types::*;
use async_lsp::router::Router;
use async_lsp::{Error, ErrorCode, LanguageServer, MainLoop, ServerSocket};
use serde_json::{Value, json};
use tokio::process::{Child, Command};
use tokio::sync::watch;
use tokio_util::compat::{TokioAsyncReadCompatExt, TokioAsyncWriteCompatExt};

enum ServerStatus {}

impl Notification for ServerStatus {
    type Params = Value;
    const METHOD: &'static str = "experimental/serverStatus";
}

pub struct Session {
    server: ServerSocket,
    pub file: Url,
    version: i32,
    _process: Child,
}

impl Session {
    /// Opens the library of this package, once the server has built its macros.
    pub async fn open(package: &Path) -> Self {
        let (status, mut statuses) = watch::channel(Value::Null);
        let (main_loop, mut server) = MainLoop::new_client(|_| {
            let mut router = Router::new(status);
            router.unhandled_notification(|_, _| ControlFlow::Continue(()));
            router.notification::<ServerStatus>(|status, now| ControlFlow::Continue(_ = status.send(now)));
            router
        });
        let mut command = Command::new("rust-analyzer");
        command.current_dir(package).stdin(Stdio::piped()).stdout(Stdio::piped()).kill_on_drop(true);
        let mut process = command.spawn().expect("rust-analyzer is missing; `scripts/check-tools` installs it");
        let (output, input) = (process.stdout.take().unwrap(), process.stdin.take().unwrap());
        tokio::spawn(main_loop.run_buffered(output.compat(), input.compat_write()));

        let parameters = json!({
            "workspaceFolders": [{ "uri": Url::from_file_path(package).unwrap(), "name": "program" }],
            "capabilities": { "experimental": { "serverStatusNotification": true } },
            "initializationOptions": { "checkOnSave": false, "cachePriming": { "enable": false } },
        });
        server.initialize(serde_json::from_value(parameters).unwrap()).await.unwrap();
        server.initialized(InitializedParams {}).unwrap();
        let status = statuses.wait_for(|status| status["quiescent"] == true).await.unwrap().clone();
        assert_eq!(status["health"], "ok", "{status}");

        let file = Url::from_file_path(package.join("src/lib.rs")).unwrap();
        let text_document = TextDocumentItem::new(file.clone(), "rust".into(), 0, String::new());
        server.did_open(DidOpenTextDocumentParams { text_document }).unwrap();
        Self { server, file, version: 0, _process: process }
    }

    pub fn set_text(&mut self, text: &str) {
        self.version += 1;
        let change = json!({
            "textDocument": { "uri": self.file, "version": self.version },
            "contentChanges": [{ "text": text }],
        });
        self.server.did_change(serde_json::from_value(change).unwrap()).unwrap();
    }

    /// Asks about a place in the file, and gives the answer or the refusal.
    pub async fn ask<R: Request>(&self, at: Position) -> Result<Value, String> {
        let parameters = json!({
            "textDocument": { "uri": self.file },
            "position": at,
            "context": (R::METHOD == request::References::METHOD).then_some(json!({ "includeDeclaration": true })),
            "newName": "renamed",
        });
        loop {
            match self.server.request::<R>(serde_json::from_value(parameters.clone()).unwrap()).await {
                Ok(answer) => return Ok(serde_json::to_value(answer).unwrap()),
                Err(Error::Response(error)) if error.code == ErrorCode::CONTENT_MODIFIED => {}
                Err(error) => return Err(error.to_string()),
            }
        }
    }
}
