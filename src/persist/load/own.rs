//! Loading a snapshot, and the part of our own AOF that comes after it.

use super::files::Loader;
use super::{AofFound, Source};
use crate::persist::aof::size_without_zeros;
use crate::persist::disk::{File, Mode, Section, if_found};
use crate::persist::lineage::Header;
use crate::persist::{Folder, Names, Problem, rdb};

const LONGEST_HEADER: u64 = 256;

/// What has the name that `appendfilename` gives.
pub enum AofFile {
    Absent,
    Redis,
    Own(OwnAof),
}

pub struct OwnAof {
    file: File,
    header: Header,
    /// Where its records start.
    start: u64,
    /// Where they end, and any zeros start.
    end: u64,
}

impl AofFile {
    pub fn open(folder: &Folder) -> Result<Self, Problem> {
        let name = &folder.names.aof;
        let unreadable = Problem::reading(name);
        let Some(file) = if_found(folder.disk.open(name, Mode::Read)).map_err(&unreadable)? else {
            return Ok(Self::Absent);
        };
        let size = file.size().map_err(&unreadable)?;
        if size == 0 {
            return Ok(Self::Absent);
        }
        let end = size_without_zeros(&*file, size).map_err(&unreadable)?;
        let first =
            Section(&*file, 0..end.min(LONGEST_HEADER)).into_bytes().map_err(&unreadable)?;
        if matches!(first[..], [b'*'] | [b'*', b'0'..=b'9', ..] | [b'#', b'T', b'S', b':', ..])
            || rdb::has_magic(&first)
        {
            return Ok(Self::Redis);
        }
        let header = Header::parse(&String::from_utf8_lossy(&first)).map_err(|what| {
            let remedy =
                "Restore the file from a backup, or move it away to start without its writes";
            Problem::new(name, what).at(0).remedy(remedy)
        })?;
        Ok(Self::Own(OwnAof { file, start: header.line().len() as u64, header, end }))
    }
}

impl OwnAof {
    pub fn has_writes(&self) -> bool {
        self.end > self.start
    }
}

pub fn load(
    folder: &Folder,
    snapshot: Option<File>,
    aof: Option<OwnAof>,
    loader: &mut Loader,
) -> Result<(), Problem> {
    let names = &*folder.names;
    loader.expect(snapshot.iter().chain(aof.iter().map(|aof| &aof.file)));
    let covers = match &snapshot {
        Some(snapshot) => loader.snapshot(&names.snapshot, &**snapshot)?,
        None => None,
    };
    let Some(aof) = aof else { return Ok(()) };
    let OwnAof { header, start, end, .. } = aof;
    let checksum = loader.found.snapshot.map(|snapshot| snapshot.checksum);
    let may_be_anothers =
        !loader.options.appendonly && header.names_other_snapshot_than(&names.snapshot);
    let resume_at = match covers.filter(|covers| covers.aof == header.id) {
        // The change-over was interrupted. A power cut may have left the AOF shorter than the
        // part that the snapshot holds.
        Some(covers) => covers.offset.filter(|&offset| offset <= end),
        None if checksum.is_some() && header.follows == checksum => Some(start),
        None if may_be_anothers => {
            loader.found.warnings.push(format!(
                "Left {} alone, as appendonly is off and a server with another dbfilename wrote it",
                names.aof
            ));
            return Ok(());
        }
        None if checksum.is_none() && header.follows.is_none() => Some(start),
        // A backup was put in place of the snapshot, and no logged write is at stake.
        None if checksum.is_some() && !aof.has_writes() => {
            let Names { snapshot, aof, .. } = names;
            let warning = format!("{snapshot} was replaced since {aof} was last written");
            loader.found.warnings.push(warning);
            None
        }
        None => return Err(mismatch(names, checksum.is_some())),
    };
    let framing = header.framing();
    let replay = |offset| loader.own_aof(&names.aof, &*aof.file, offset, framing);
    let end = resume_at.map(replay).transpose()?;
    loader.found.source = Source::Aof(AofFound { id: header.id, framing, end });
    Ok(())
}

fn mismatch(Names { snapshot, aof, .. }: &Names, has_snapshot: bool) -> Problem {
    let (what, remedy) = if has_snapshot {
        let remedy = format!(
            "To start from the snapshot alone, as when restoring a backup, move {aof} away. \
             To keep the logged writes, put back the snapshot that was here, if any"
        );
        (format!("the AOF does not belong to this {snapshot}"), remedy)
    } else {
        let remedy = format!("Put it back, or move {aof} away to start with no keys");
        (format!("the AOF follows a snapshot, but {snapshot} is missing"), remedy)
    };
    Problem::new(aof, what).at(0).remedy(remedy)
}
