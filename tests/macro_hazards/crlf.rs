//! This file has a byte-order mark, tabs and CRLF line endings, as an editor on Windows may save it.

use picr::{Closed, picr};

picr! {
	/// A doc comment.
	proc text() -> Result<&'static str, Closed> {
		new c; // A comment.
		post c!("one
two");
		c?(text);
		Ok(text)
	}

	#[allow(picr::never_completes)]
	proc closed() {
		new lonely;
		lonely?();
	}
}

#[tokio::test]
async fn line_endings_do_not_matter() {
    assert!(include_bytes!("crlf.rs").ends_with(b"}\r\n"), "this file has lost its CRLF line endings");
    assert_eq!(text().await, Ok("one\ntwo"));
    let error = closed().await.unwrap_err().to_string();
    assert!(error.contains("`lonely`") && error.contains("crlf.rs:18:3"), "{error}");
}
