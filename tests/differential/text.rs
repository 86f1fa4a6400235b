//! A program is one text. `«this¦that»` is `this` in a proc and `that` in an `async fn`, and `‹7›` is a name.

use crate::names::Names;

#[derive(Clone, Copy, PartialEq)]
pub enum Side {
    Procs,
    Plain,
}

pub fn print(text: &str, side: Side, names: &Names) -> String {
    let (mut printed, mut open) = (String::new(), Vec::new());
    let mut characters = text.chars();
    while let Some(character) = characters.next() {
        match character {
            '«' => open.push(Side::Procs),
            '¦' => *open.last_mut().unwrap() = Side::Plain,
            '»' => drop(open.pop()),
            _ if open.iter().any(|&part| part != side) => {}
            '‹' => {
                let number: String = characters.by_ref().take_while(|&digit| digit != '›').collect();
                printed += names.spelling(number.parse().unwrap());
            }
            _ => printed.push(character),
        }
    }
    indent(&printed)
}

fn indent(source: &str) -> String {
    let (mut indented, mut depth) = (String::new(), 0_usize);
    for line in source.lines().map(|line| line.split_whitespace().collect::<Vec<_>>().join(" ")) {
        if !line.is_empty() {
            indented += &format!("{}{line}\n", "    ".repeat(depth - usize::from(line.starts_with('}'))));
            depth = depth + line.matches('{').count() - line.matches('}').count();
        }
    }
    indented
}
