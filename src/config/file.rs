//! Files in the syntax of redis.conf.

use super::encoding::{check_value, lines, to_utf8, trim};
use super::sources::Assignment;
use crate::glob;
use crate::resp::split_words;
use std::ffi::OsStr;
use std::fs::File;
use std::io::{self, Read};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

pub const MAX_BYTES: u64 = 4 << 20;
/// Counted over all includes, which also ends a file that includes itself.
const MAX_FILES: usize = 100;

/// A settings file's content as UTF-8. Comments may be in any legacy code page.
pub fn read_text(path: &Path) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    File::open(path)?.take(MAX_BYTES + 1).read_to_end(&mut bytes)?;
    if bytes.len() as u64 > MAX_BYTES {
        return Err(io::Error::other("it is over 4 MB, too large for a file of settings"));
    }
    let text = to_utf8(&bytes).map_err(io::Error::other)?;
    if text.contains(&0) {
        return Err(io::Error::other("it holds zero bytes, so it is not a text file"));
    }
    Ok(text.into_owned())
}

/// Whether a file that is not text in any one encoding still holds `word` in ASCII or UTF-16.
pub fn mentions(path: &Path, word: &str) -> bool {
    let mut bytes = Vec::new();
    let read = File::open(path).and_then(|file| file.take(MAX_BYTES).read_to_end(&mut bytes));
    bytes.retain(|&byte| byte != 0);
    read.is_ok() && bytes.windows(word.len()).any(|part| part.eq_ignore_ascii_case(word.as_bytes()))
}

/// A line's directive and values. A comment or a blank line has none.
pub fn line_words(line: &[u8]) -> Result<Vec<Vec<u8>>, &'static str> {
    let line = trim(line);
    if line.starts_with(b"#") {
        return Ok(Vec::new());
    }
    let words = split_words(line).ok_or("unbalanced quotes")?;
    if let Some(name) = words.first() {
        if name.iter().any(|byte| b"=:".contains(byte))
            || words.len() > 2 && matches!(&words[1][..], b"=" | b":")
        {
            return Err("write a name, a space and the value, with no '=' or ':'");
        }
        if !name.is_ascii() {
            return Err("the name holds a character that is not ASCII, perhaps a no-break space");
        }
        check_value(line.get(name.len()..).unwrap_or_default().trim_ascii())?;
    }
    Ok(words)
}

pub fn is_include(name: &[u8]) -> bool {
    name.eq_ignore_ascii_case(b"include")
}

/// What a file and those that it includes assign, in order.
pub fn read(path: &Path) -> Result<Vec<Assignment>, String> {
    read_counted(path, &mut 0)
}

fn read_counted(path: &Path, files: &mut usize) -> Result<Vec<Assignment>, String> {
    *files += 1;
    let text =
        read_text(path).map_err(|error| format!("cannot read {}: {error}", path.display()))?;
    let mut assignments = Vec::new();
    for (number, line) in (1..).zip(lines(&text)) {
        let place = format!("{}:{number}", path.display());
        match &line_words(line).map_err(|reason| format!("{place}: {reason}"))?[..] {
            [] => {}
            [name, pattern] if is_include(name) => {
                let paths = expand(Path::new(OsStr::from_bytes(pattern)));
                for path in paths.map_err(|error| format!("{place}: cannot include: {error}"))? {
                    if *files >= MAX_FILES {
                        return Err(format!("{place}: over {MAX_FILES} files; do includes loop?"));
                    }
                    let included = read_counted(&path, files);
                    let placed = |error: String| {
                        if error.starts_with("cannot read") {
                            format!("{place}: {error}")
                        } else {
                            error
                        }
                    };
                    assignments.extend(included.map_err(placed)?);
                }
            }
            [name, ..] if is_include(name) => {
                return Err(format!("{place}: include takes one path"));
            }
            [name, values @ ..] => assignments.push(Assignment::new(place, name, values.to_vec())),
        }
    }
    Ok(assignments)
}

/// The files that a path with wildcards in its last part stands for, sorted.
fn expand(path: &Path) -> io::Result<Vec<PathBuf>> {
    let pattern = path.file_name().unwrap_or_default().as_bytes();
    if !pattern.iter().any(|byte| b"*?[".contains(byte)) {
        return Ok(vec![path.into()]);
    }
    let mut paths = Vec::new();
    for entry in Path::new(".").join(path.with_file_name("")).read_dir()? {
        let name = entry?.file_name();
        if glob::matches(pattern, name.as_bytes()) && !name.as_bytes().starts_with(b".") {
            paths.push(path.with_file_name(name));
        }
    }
    paths.sort();
    Ok(paths)
}
