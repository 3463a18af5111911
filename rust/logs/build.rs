//! Declares every file in a folder of `src/text/recognisers` as a module, and lists its recogniser.

use std::error::Error;
use std::fmt::Write;
use std::path::{Path, PathBuf};
use std::{env, fs, io};

const ROOT: &str = "src/text/recognisers";

/// The entries of `folder` by their stems, in order, without those that editors leave behind.
fn entries(folder: &Path) -> io::Result<Vec<(String, PathBuf)>> {
    let mut entries = Vec::new();
    for entry in fs::read_dir(folder)? {
        let path = entry?.path();
        let stem = path.file_stem().unwrap_or_default().to_string_lossy().into_owned();
        if stem.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_') {
            entries.push((stem, path));
        }
    }
    entries.sort();
    Ok(entries)
}

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo::rerun-if-changed={ROOT}");
    let root = Path::new(&env::var("CARGO_MANIFEST_DIR")?).join(ROOT);
    let (mut source, mut constants) = (String::new(), Vec::new());
    for (group, folder) in entries(&root)?.iter().filter(|(_, path)| path.is_dir()) {
        writeln!(source, "pub(super) mod {group} {{")?;
        for (module, file) in entries(folder)? {
            if file.extension().is_some_and(|extension| extension == "rs") {
                writeln!(source, "#[path = {:?}] pub mod {module};", file.to_string_lossy())?;
                constants.push(format!("{group}::{module}::RECOGNISER"));
            }
        }
        writeln!(source, "}}")?;
    }
    let (count, list) = (constants.len(), constants.join(", "));
    writeln!(source, "const DISCOVERED: [Recogniser; {count}] = [{list}];")?;
    Ok(fs::write(Path::new(&env::var("OUT_DIR")?).join("recognisers.rs"), source)?)
}
