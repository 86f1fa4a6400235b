//! A recording as a Mermaid sequence diagram.

use super::names::Names;
use crate::hooks::trace::log::Step;

pub(super) fn diagram(steps: &[Step]) -> String {
    let mut names = Names::new(steps);
    let lines: Vec<String> = steps.iter().filter_map(|step| line(step, &mut names)).collect();
    // A name is never an identifier of the diagram, where `end` or `note` would be a keyword.
    let participants =
        names.participants().iter().enumerate().map(|(at, name)| format!("participant p{at} as {}", text(name)));
    participants.chain(lines).fold(String::from("sequenceDiagram\n"), |diagram, line| diagram + "    " + &line + "\n")
}

fn line(step: &Step, names: &mut Names) -> Option<String> {
    let (act, note) = match step {
        Step::Message(message) => {
            let (sender, receiver) = message.ends()?;
            let (from, to) = (names.participant(&sender.participant), names.participant(&receiver.participant));
            let arrow = if message.is_post { "-)" } else { "->>" };
            let caption = message.label.unwrap_or_else(|| names.channel(receiver.channel));
            return Some(format!("p{from}{arrow}p{to}: {}", text(caption)));
        }
        Step::Alloc(act) => (act, format!("alloc {}", names.channel(act.channel))),
        Step::Revise(act, payload) => {
            (act, format!("revise {} to {}", names.channel(act.channel), without_paths(payload)))
        }
        Step::Free(act) => (act, format!("free {}", names.channel(act.channel))),
        Step::Closed(act) => (act, format!("{} is closed", names.channel(act.channel))),
    };
    Some(format!("Note over p{}: {}", names.participant(&act.participant), text(&note)))
}

/// Writes as an entity code every character that is not known to mean nothing to Mermaid or HTML.
fn text(name: &str) -> String {
    let mut text = String::new();
    for character in name.chars() {
        if character.is_alphanumeric() || " _(),.".contains(character) {
            text.push(character);
        } else {
            text += &format!("#{};", u32::from(character));
        }
    }
    text
}

/// `Vec<String>` for `alloc::vec::Vec<alloc::string::String>`.
fn without_paths(ty: &str) -> String {
    let is_in_name = |character: char| character.is_alphanumeric() || character == '_';
    let (paths, last) = ty.rsplit_once("::").unwrap_or(("", ty));
    paths.split("::").map(|part| part.trim_end_matches(is_in_name)).chain([last]).collect()
}
