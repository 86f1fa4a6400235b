//! What Cargo knows: the targets of a workspace, and the edition of a file.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::{env, fs};

use serde_json::Value;

/// The root file of a crate.
pub struct Target {
    pub root: PathBuf,
    pub edition: String,
}

/// The targets of these packages, or of all the workspace's if none is named.
pub fn targets(manifest: Option<&Path>, packages: &[String]) -> Result<Vec<Target>, String> {
    let mut command = Command::new(env::var_os("CARGO").unwrap_or_else(|| "cargo".into()));
    command.args(["metadata", "--no-deps", "--format-version=1"]).stdin(Stdio::null());
    command.args(manifest.into_iter().flat_map(|manifest| [Path::new("--manifest-path"), manifest]));
    let output = command.output().map_err(|error| format!("cannot run cargo: {error}"))?;
    if !output.status.success() {
        return Err(String::from_utf8_lossy(&output.stderr).trim().trim_start_matches("error: ").to_owned());
    }
    let metadata: Value =
        serde_json::from_slice(&output.stdout).map_err(|error| format!("cannot read `cargo metadata`: {error}"))?;
    let members = elements(&metadata["packages"]);
    if let Some(unknown) = packages.iter().find(|&name| members.iter().all(|member| member["name"] != *name)) {
        return Err(format!("the workspace has no package `{unknown}`"));
    }
    let is_chosen = |member: &&Value| packages.is_empty() || packages.iter().any(|name| member["name"] == *name);
    let target = |target: &Value| {
        Some(Target { root: target["src_path"].as_str()?.into(), edition: target["edition"].as_str()?.to_owned() })
    };
    Ok(members.iter().filter(is_chosen).flat_map(|member| elements(&member["targets"])).filter_map(target).collect())
}

fn elements(array: &Value) -> &[Value] {
    array.as_array().map_or(&[], Vec::as_slice)
}

/// The edition that the nearest manifest states, for its package or its workspace.
pub fn edition(directory: &Path) -> Option<String> {
    let read = |directory: &Path| fs::read_to_string(directory.join("Cargo.toml")).ok()?.parse::<toml::Table>().ok();
    let stated = |table: &toml::Table| Some(table.get("package")?.get("edition")?.as_str()?.to_owned());
    let inherited = |manifest: &toml::Table| stated(manifest.get("workspace")?.as_table()?);
    directory.ancestors().filter_map(read).find_map(|manifest| stated(&manifest).or_else(|| inherited(&manifest)))
}
