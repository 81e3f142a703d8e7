//! The longest common subsequence of two strings.

use crate::command::prelude::*;
use crate::resp::Reply;

pub const FAMILY: Family = Family {
    group: "string",
    categories: Categories::STRING,
    commands: &[Command::new("lcs", -3, READONLY, &[keys(1, 2, RO | ACCESS)], lcs).doc(
        "key1 key2 [LEN] [IDX] [MINMATCHLEN length] [WITHMATCHLEN]",
        "Find the longest sequence of bytes that two strings have in the same order.",
    )],
};

/// Bytes that are adjacent in both strings, and where they start in each.
struct Run {
    starts: [usize; 2],
    len: usize,
}

/// The classic table of lengths, at one bit a cell and 64 cells a step: bit `j` of row `i` is
/// clear if `b[j]` makes the subsequence common to `a[..=i]` and `b[..=j]` longer.
fn table(a: &[u8], b: &[u8]) -> Vec<u64> {
    let width = b.len().div_ceil(64);
    let mut places = vec![Vec::new(); 256];
    for &byte in a {
        places[usize::from(byte)].resize(width, 0u64);
    }
    for (j, &byte) in b.iter().enumerate() {
        if let Some(word) = places[usize::from(byte)].get_mut(j / 64) {
            *word |= 1 << (j % 64);
        }
    }
    let (mut rows, mut row) = (Vec::with_capacity(a.len() * width), vec![u64::MAX; width]);
    for &byte in a {
        let mut carry = 0;
        for (word, &matching) in row.iter_mut().zip(&places[usize::from(byte)]) {
            let sum = u128::from(*word) + u128::from(*word & matching) + carry;
            (*word, carry) = (sum as u64 | *word & !matching, sum >> 64);
        }
        rows.extend_from_slice(&row);
    }
    rows
}

/// The runs of the subsequence, last first.
fn common_runs(a: &[u8], b: &[u8]) -> Vec<Run> {
    let (rows, width) = (table(a, b), b.len().div_ceil(64));
    let (mut runs, mut i, mut j) = (Vec::new(), a.len(), b.len());
    while i > 0 && j > 0 {
        let len = a[..i].iter().rev().zip(b[..j].iter().rev()).take_while(|(a, b)| a == b).count();
        if len > 0 {
            (i, j) = (i - len, j - len);
            runs.push(Run { starts: [i, j], len });
        } else if rows[(i - 1) * width + (j - 1) / 64] >> ((j - 1) % 64) & 1 == 0 {
            i -= 1;
        } else {
            j -= 1;
        }
    }
    runs
}

fn read_strings<'a>(db: &'a mut Database, keys: [Key; 2]) -> Result<[&'a [u8]; 2]> {
    if keys.map(|key| db.read_string(key).is_err()).contains(&true) {
        return Err(Error::new("The specified keys must contain string values"));
    }
    let view = |key| Some(db.view(key)?.string().ok()?.as_slice());
    Ok(keys.map(|key| view(key).unwrap_or_default()))
}

fn reply_run(reply: &mut Reply, run: &Run, with_len: bool) {
    reply.array(2 + usize::from(with_len));
    for start in run.starts {
        reply.array(2);
        reply.count(start);
        reply.count(start + run.len - 1);
    }
    if with_len {
        reply.count(run.len);
    }
}

fn lcs(call: &mut Call, args: Args) -> Result {
    let [a, b] = read_strings(&mut call.db, [args.key(1), args.key(2)])?;
    let (mut cursor, mut shortest) = (args.cursor(3), 0);
    let (mut wants_len, mut wants_runs, mut with_run_len) = (false, false, false);
    while !cursor.is_done() {
        match () {
            () if cursor.take("LEN") => wants_len = true,
            () if cursor.take("IDX") => wants_runs = true,
            () if cursor.take("WITHMATCHLEN") => with_run_len = true,
            () => shortest = integer(cursor.take_value("MINMATCHLEN").ok_or(Error::SYNTAX)?)?,
        }
    }
    if wants_len && wants_runs {
        return Err(Error::new("If you want both the length and indexes, please just use IDX."));
    }
    // Redis's limit, which assumes four bytes a cell. Here it chiefly bounds the time.
    if (a.len() + 1).saturating_mul(b.len() + 1) > call.shared.config().proto_max_bulk_len / 4 {
        return Err(Error::new(
            "Insufficient memory, transient memory for LCS exceeds proto-max-bulk-len",
        ));
    }
    let (mut runs, reply) = (common_runs(a, b), &mut *call.reply);
    let len = runs.iter().map(|run| run.len).sum();
    if wants_runs {
        runs.retain(|run| run.len as i64 >= shortest);
        reply.map(2);
        reply.bulk("matches");
        reply.array(runs.len());
        runs.iter().for_each(|run| reply_run(reply, run, with_run_len));
        reply.bulk("len");
    }
    if wants_runs || wants_len {
        reply.count(len);
    } else {
        let pieces: Vec<_> = runs.iter().rev().map(|run| &a[run.starts[0]..][..run.len]).collect();
        reply.bulk(&pieces.concat()[..]);
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand::{Rng, SeedableRng, rngs::SmallRng};

    fn textbook_length(a: &[u8], b: &[u8]) -> usize {
        let mut above = vec![0; b.len() + 1];
        for byte in a {
            let mut row = vec![0];
            for (j, other) in b.iter().enumerate() {
                row.push(if byte == other { above[j] + 1 } else { row[j].max(above[j + 1]) });
            }
            above = row;
        }
        above[b.len()]
    }

    #[test]
    fn runs_are_common_and_as_long_as_can_be() {
        let mut rng = SmallRng::seed_from_u64(1);
        for _ in 0..100 {
            let [a, b] = [(); 2].map(|()| {
                Vec::from_iter((0..rng.random_range(0..200)).map(|_| rng.random_range(0..5)))
            });
            let runs = common_runs(&a, &b);
            assert!(runs.iter().all(|&Run { starts: [i, j], len }| a[i..i + len] == b[j..j + len]));
            assert_eq!(runs.iter().map(|run| run.len).sum::<usize>(), textbook_length(&a, &b));
        }
    }
}
