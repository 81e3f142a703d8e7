//! `CONFIG REWRITE`: makes the file say what the server runs with, touching no other line.

use super::access::Directive;
use super::compound::words;
use super::encoding::lines;
use super::kinds::Syntax;
use super::users::UserLine;
use super::{Config, file, sources};
use crate::resp::quoted;
use std::fs::{self, File, Permissions};
use std::io::{self, ErrorKind, Write};
use std::os::unix::fs::{OpenOptionsExt, PermissionsExt};
use std::path::Path;

const HEADING: &[u8] = b"# Added by CONFIG REWRITE";

/// Opening a pipe would block, and a device is not ours to replace. A missing file passes.
pub fn check_is_file(path: &Path) -> io::Result<()> {
    if path.metadata().is_ok_and(|found| !found.is_file()) {
        return Err(io::Error::other("it is not a regular file"));
    }
    Ok(())
}

pub fn rewrite(config: &Config, path: &Path) -> io::Result<()> {
    check_is_file(path)?;
    let mut stated = Config::default();
    let text = match file::read_text(path) {
        Err(error) if error.kind() == ErrorKind::NotFound => Vec::new(),
        text => {
            let assigned = file::read(path).and_then(|lines| sources::apply(&mut stated, lines));
            assigned.map_err(io::Error::other)?;
            text?
        }
    };
    replace_file(path, &revise(&text, &stated, config))
}

/// `text`, which gives the settings `stated`, changed to give those of `wanted`.
fn revise(text: &[u8], stated: &Config, wanted: &Config) -> Vec<u8> {
    let first_word = |line: &[u8]| file::line_words(line).ok()?.into_iter().next();
    let old: Vec<&[u8]> = lines(text).collect();
    let last_include =
        old.iter().rposition(|line| first_word(line).is_some_and(|word| file::is_include(&word)));
    let mut pending: Vec<Directive> =
        Directive::all().filter(|each| each.read(stated) != each.read(wanted)).collect();
    if stated.users != wanted.users {
        pending.push(Directive::User);
    }
    let changed: Vec<&str> = pending.iter().map(|directive| directive.name()).collect();
    let state = |directive| statement(directive, wanted, last_include.is_some());

    let mut new: Vec<Vec<u8>> = Vec::new();
    for (index, &line) in old.iter().enumerate() {
        let name = first_word(line).and_then(|word| Directive::find(&word)).map(Directive::name);
        if name.is_none_or(|name| !changed.contains(&name)) {
            new.push(line.to_vec());
        } else if let Some(at) = pending.iter().position(|each| Some(each.name()) == name)
            // Above an include, the line could be overruled.
            && last_include.is_none_or(|include| index > include)
        {
            new.extend(state(pending.remove(at)));
        }
    }
    if !pending.is_empty() && !old.contains(&HEADING) {
        new.extend([Vec::new(), HEADING.to_vec()]);
    }
    new.extend(pending.into_iter().flat_map(state));

    let ending: &[u8] = if text.windows(2).any(|pair| pair == b"\r\n") { b"\r\n" } else { b"\n" };
    new.iter().flat_map(|line| [line, ending]).flatten().copied().collect()
}

/// The lines that give `directive` its value in `config`.
fn statement(directive: Directive, config: &Config, after_include: bool) -> Vec<Vec<u8>> {
    if let Directive::User = directive {
        let line = |user: &UserLine| format!("user {}", spell_all(user.iter().map(Vec::as_slice)));
        return config.users.iter().map(|user| line(user).into()).collect();
    }
    let (name, value) = (directive.name(), directive.read(config));
    if value.is_empty() && directive.read(&Config::default()).is_empty() && !after_include {
        return Vec::new();
    }
    let spelled = match (directive, directive.syntax()) {
        (Directive::Own(_), Syntax::Words(_)) if !value.is_empty() => spell_all(words(&value)),
        _ => spell(&value),
    };
    // Save rules add up, so those of an included file are cleared first.
    let reset = (name == "save" && after_include).then(|| b"save \"\"".to_vec());
    reset.into_iter().chain([format!("{name} {spelled}").into()]).collect()
}

/// A word as it is, or in quotes if it would not read back otherwise.
fn spell(word: &[u8]) -> String {
    let is_plain = |byte: &u8| byte.is_ascii_graphic() && !b"\"'".contains(byte);
    match str::from_utf8(word) {
        Ok("" | "=" | ":") | Err(_) => quoted(word),
        Ok(plain) if word.iter().all(is_plain) => plain.to_owned(),
        Ok(_) => quoted(word),
    }
}

fn spell_all<'a>(words: impl Iterator<Item = &'a [u8]>) -> String {
    words.map(spell).collect::<Vec<_>>().join(" ")
}

/// A crash leaves either the old file or the new one. The new one is never easier to read.
pub fn replace_file(path: &Path, text: &[u8]) -> io::Result<()> {
    if text.len() as u64 > file::MAX_BYTES {
        return Err(io::Error::other("it would be over 4 MB, too large to be read again"));
    }
    // Through a symbolic link, the file that it points to is replaced.
    let path = &path.canonicalize().or_else(|_| std::path::absolute(path))?;
    let mut temporary = path.as_os_str().to_owned();
    temporary.push(".rewrite");
    let permissions =
        path.metadata().map_or(Permissions::from_mode(0o600), |old| old.permissions());
    let _ = fs::remove_file(&temporary);
    let mut file = File::options().write(true).create_new(true).mode(0o600).open(&temporary)?;
    file.write_all(text)
        .and_then(|()| file.set_permissions(permissions))
        .and_then(|()| file.sync_all())
        .and_then(|()| fs::rename(&temporary, path))
        .inspect_err(|_| _ = fs::remove_file(&temporary))?;
    File::open(path.parent().unwrap_or(path))?.sync_all()
}
