//! The build script. It turns each page in this folder into a module of `mayfly::guide`.
//!
//! The pages link to one another and to pictures by file name, which works in the repository but
//! not among rustdoc's pages. So links become paths to modules, and pictures go inline.

use std::path::{Path, PathBuf};
use std::{env, fs, io};

const FOLDER: &str = "src/guide";

fn main() -> io::Result<()> {
    println!("cargo::rerun-if-changed={FOLDER}");
    let output = PathBuf::from(env::var_os("OUT_DIR").expect("Cargo sets it"));
    let mut modules = Vec::new();
    for entry in fs::read_dir(FOLDER)? {
        let file_name = entry?.file_name().to_string_lossy().into_owned();
        // Editors leave files such as `.#page.md` beside the pages.
        let is_module_name =
            |name: &&str| name.chars().all(|letter| letter.is_ascii_lowercase() || letter == '_');
        let Some(name) = file_name.strip_suffix(".md").filter(is_module_name) else { continue };
        let page = fs::read_to_string(Path::new(FOLDER).join(&file_name))?;
        fs::write(output.join(&file_name), with_rustdoc_links(&page)?)?;
        modules.push(format!("#[doc = include_str!({file_name:?})]\npub mod {name} {{}}\n"));
    }
    modules.sort();
    fs::write(output.join("guide.rs"), modules.concat())
}

fn with_rustdoc_links(page: &str) -> io::Result<String> {
    const BEFORE_TARGET: &str = "](";
    let mut pieces = page.split(BEFORE_TARGET);
    let mut converted = pieces.next().unwrap_or_default().to_owned();
    for piece in pieces {
        let (file, rest) = piece.split_at(piece.find([')', '#']).unwrap_or(0));
        let target = match file.rsplit_once('.') {
            _ if file.contains('/') => file.to_owned(),
            Some((name, "md")) => format!("crate::guide::{name}"),
            Some((_, kind @ ("png" | "svg"))) => {
                let picture = fs::read(Path::new(FOLDER).join(file))?;
                let subtype = if kind == "svg" { "svg+xml" } else { kind };
                format!("data:image/{subtype};base64,{}", base64(&picture))
            }
            _ => file.to_owned(),
        };
        converted.extend([BEFORE_TARGET, &target, rest]);
    }
    Ok(converted)
}

fn base64(bytes: &[u8]) -> String {
    const DIGITS: &[u8; 64] = b"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
    let mut text = String::new();
    for group in bytes.chunks(3) {
        let byte = |index| group.get(index).copied().unwrap_or(0);
        let bits = u32::from_be_bytes([0, byte(0), byte(1), byte(2)]) as usize;
        let digits = [18, 12, 6, 0].map(|shift| char::from(DIGITS[(bits >> shift) % DIGITS.len()]));
        text.extend(&digits[..=group.len()]);
        text.push_str(&"=".repeat(3 - group.len()));
    }
    text
}
