//! Finding the parts of an AOF that Redis 7 or later, or Valkey, wrote.
//!
//! Several servers may keep theirs in one subfolder. Ours is the one named after `appendfilename`.

use super::disk::{Mode, Section, if_found};
use super::{Folder, Problem};
use crate::resp::split_words;

const LARGEST_MANIFEST: u64 = 1 << 20;
/// What is added to the name of a file of Redis's once its data has been taken over.
pub const KEPT_SUFFIX: &str = "redis";

/// Names are relative to the data folder.
pub struct RedisAof {
    /// In the order in which they load.
    pub parts: Vec<String>,
    /// What to rename once it is loaded. After the first, none of the parts would be found again.
    pub to_set_aside: Vec<String>,
}

pub enum Search {
    Found(RedisAof),
    /// There is no manifest of our name, and this is one of another.
    OnlyOther(String),
    Nothing,
}

#[derive(Debug, Default, PartialEq)]
struct Manifest {
    parts: Vec<String>,
    superseded: Vec<String>,
}

pub fn search(folder: &Folder) -> Result<Search, Problem> {
    let subfolder = &folder.names.redis_aof_folder;
    let inside = |name: &String| format!("{subfolder}/{name}");
    let names = if_found(folder.disk.list(subfolder)).map_err(Problem::reading(subfolder))?;
    let names = names.unwrap_or_default();
    let manifest_name = format!("{}.manifest", folder.names.aof);
    if !names.contains(&manifest_name) {
        if has_lost_manifest(&names, &folder.names.aof) {
            let what = format!("there is no {manifest_name}");
            return Err(
                Problem::new(subfolder, what).remedy("Put it back, or move the folder away")
            );
        }
        let other = names.iter().find(|name| name.ends_with(".manifest"));
        return Ok(other.map_or(Search::Nothing, |name| Search::OnlyOther(inside(name))));
    }

    let Manifest { parts, superseded } = read_manifest(folder, &inside(&manifest_name))?;
    let listed = [&manifest_name].into_iter().chain(&parts).chain(&superseded);
    let ours: Vec<_> = listed.filter(|name| names.contains(name)).collect();
    let to_set_aside = if names.iter().all(|name| ours.contains(&name)) {
        vec![subfolder.clone()]
    } else {
        ours.into_iter().map(inside).collect()
    };
    Ok(Search::Found(RedisAof { parts: parts.iter().map(inside).collect(), to_set_aside }))
}

/// Whether there are parts of the AOF `aof_name` whose manifest was never set aside by us.
fn has_lost_manifest(names: &[String], aof_name: &str) -> bool {
    let endings = || names.iter().filter_map(|name| name.strip_prefix(aof_name)?.strip_prefix('.'));
    let is_part = |ending: &str| {
        let kind = ending.trim_start_matches(|c: char| c.is_ascii_digit());
        [".base.rdb", ".base.aof", ".incr.aof"].contains(&kind)
    };
    let kept_manifest = format!("manifest.{KEPT_SUFFIX}");
    endings().any(is_part) && !endings().any(|ending| ending.starts_with(&kept_manifest))
}

fn read_manifest(folder: &Folder, path: &str) -> Result<Manifest, Problem> {
    let file = folder.disk.open(path, Mode::Read);
    let text = file.and_then(|file| Section(&*file, 0..LARGEST_MANIFEST).into_bytes());
    parse(&text.map_err(Problem::reading(path))?).map_err(|line| {
        Problem::new(path, format!("line {line} names no part of an AOF"))
            .remedy("Correct it, or restore the folder from a backup")
    })
}

/// The error is the number of a bad line.
fn parse(text: &[u8]) -> Result<Manifest, usize> {
    let text = text.strip_prefix("\u{feff}".as_bytes()).unwrap_or(text);
    let mut manifest = Manifest::default();
    for (line, number) in text.split(|&byte| byte == b'\n').map(<[u8]>::trim_ascii).zip(1..) {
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
            (base, "b") => manifest.parts.insert(0, base.to_owned()),
            (increment, "i") => manifest.parts.push(increment.to_owned()),
            (history, "h") => manifest.superseded.push(history.to_owned()),
            _ => return Err(number),
        }
    }
    if manifest.parts.is_empty() { Err(1) } else { Ok(manifest) }
}

#[cfg(test)]
mod tests {
    use super::parse;
    use rand::{Rng, SeedableRng, rngs::SmallRng};

    const MANIFEST: &[u8] =
        b"# note\r\nfile i seq 2 type i\r\n\nfile old seq 1 type h\nfile \"a b\" seq 2 type b\n";

    #[test]
    fn the_base_comes_first_and_superseded_files_are_left_out() {
        assert_eq!(parse(MANIFEST).unwrap().parts, ["a b", "i"]);
    }

    #[test]
    fn no_manifest_leads_out_of_its_folder() {
        assert_eq!(parse(b"\nfile ../x seq 1 type b"), Err(2));
        let mut rng = SmallRng::seed_from_u64(5);
        for _ in 0..5000 {
            let mut damaged = MANIFEST.to_vec();
            damaged[rng.random_range(0..MANIFEST.len())] = rng.random();
            let manifest = parse(&damaged).unwrap_or_default();
            assert!(
                manifest.parts.iter().chain(&manifest.superseded).all(|name| !name.contains('/'))
            );
        }
    }
}
