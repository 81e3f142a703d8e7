//! Finding the parts of a log that Redis 7 wrote.

use super::disk::{Mode, Section, if_found};
use super::{Folder, Problem};
use crate::resp::split_words;

const LARGEST_MANIFEST: u64 = 1 << 20;

/// The files that the manifest lists, in the order in which they load. `None` without a manifest.
pub fn listed_files(folder: &Folder) -> Result<Option<Vec<String>>, Problem> {
    let subfolder = &folder.names.redis_log_folder;
    let names = if_found(folder.disk.list(subfolder)).map_err(Problem::reading(subfolder))?;
    let names = names.unwrap_or_default();
    let usual = format!("{}.manifest", folder.names.log);
    let is_manifest = |name: &&String| name.ends_with(".manifest") && !name.starts_with("temp-");
    let manifest = match names.iter().filter(is_manifest).collect::<Vec<_>>()[..] {
        [] if !names.iter().any(|name| name.contains(".base.") || name.contains(".incr.")) => {
            return Ok(None);
        }
        [only] => only,
        _ if names.contains(&usual) => &usual,
        _ => {
            let remedy = "Set appendfilename as it was for Redis, or move the folder away";
            return Err(Problem::new(subfolder, format!("there is no {usual}")).remedy(remedy));
        }
    };
    let path = format!("{subfolder}/{manifest}");
    let file = folder.disk.open(&path, Mode::Read);
    let text = file.and_then(|file| Section(&*file, 0..LARGEST_MANIFEST).into_bytes());
    let files = parse(&text.map_err(Problem::reading(&path))?).map_err(|line| {
        Problem::new(&path, format!("line {line} names no part of a log"))
            .remedy("Correct it, or restore the folder from a backup")
    })?;
    Ok(Some(files.iter().map(|name| format!("{subfolder}/{name}")).collect()))
}

/// The error is the number of a bad line.
fn parse(manifest: &[u8]) -> Result<Vec<String>, usize> {
    let manifest = manifest.strip_prefix("\u{feff}".as_bytes()).unwrap_or(manifest);
    let mut files = Vec::new();
    for (line, number) in manifest.split(|&byte| byte == b'\n').map(<[u8]>::trim_ascii).zip(1..) {
        if line.is_empty() || line.starts_with(b"#") {
            continue;
        }
        let words = split_words(line).ok_or(number)?;
        let field = |name: &[u8]| {
            let pair = words.chunks_exact(2).find(|pair| pair[0].eq_ignore_ascii_case(name));
            pair.and_then(|pair| str::from_utf8(&pair[1]).ok()).ok_or(number)
        };
        match (field(b"file")?, field(b"type")?) {
            (name, _) if name.contains('/') => return Err(number),
            (base, "b") => files.insert(0, base.to_owned()),
            (increment, "i") => files.push(increment.to_owned()),
            (_superseded, "h") => {}
            _ => return Err(number),
        }
    }
    if files.is_empty() { Err(1) } else { Ok(files) }
}

#[cfg(test)]
mod tests {
    use super::parse;
    use rand::{Rng, SeedableRng, rngs::SmallRng};

    const MANIFEST: &[u8] =
        b"# note\r\nfile i seq 2 type i\r\n\nfile old seq 1 type h\nfile \"a b\" seq 2 type b\n";

    #[test]
    fn the_base_comes_first_and_superseded_files_are_left_out() {
        assert_eq!(parse(MANIFEST).unwrap(), ["a b", "i"]);
    }

    #[test]
    fn no_manifest_leads_out_of_its_folder() {
        assert_eq!(parse(b"\nfile ../x seq 1 type b"), Err(2));
        let mut rng = SmallRng::seed_from_u64(5);
        for _ in 0..5000 {
            let mut damaged = MANIFEST.to_vec();
            damaged[rng.random_range(0..MANIFEST.len())] = rng.random();
            assert!(parse(&damaged).iter().flatten().all(|name| !name.contains('/')));
        }
    }
}
