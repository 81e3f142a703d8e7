use super::batch::READ_SIZE;
use super::*;
use crate::bytes::Rope;
use crate::persist::disk::{Disk, File, Mode, fake::FakeDisk};
use crate::persist::rdb::ReplicationPoint;
use rand::{Rng, SeedableRng, rngs::SmallRng};

const SET: &str = "*3\r\n$3\r\nSET\r\n$1\r\nk\r\n$5\r\na\r\n*b\r\n";
const MULTI: &str = "*1\r\n$5\r\nMULTI\r\n";
const EXEC: &str = "*1\r\n$4\r\nexec\r\n";

fn file_of(bytes: Vec<u8>) -> File {
    FakeDisk::with_files([("aof", bytes)]).open("aof", Mode::Read).unwrap()
}

fn broken_at(offset: usize) -> Ending {
    Ending::Damaged { offset: offset as u64, what: "a record is broken".into() }
}

fn read(aof: impl Into<Vec<u8>>) -> (usize, usize, Ending) {
    read_as(Framing::Bare, aof.into())
}

/// The number of commands, where they end, and what follows.
fn read_as(framing: Framing, aof: Vec<u8>) -> (usize, usize, Ending) {
    let file = file_of(aof);
    let (mut reader, mut commands) = (Reader::new(&*file, 0, framing).unwrap(), 0);
    loop {
        match reader.next_batch().unwrap() {
            Ok(batch) => commands += batch.len(),
            Err(ending) => return (commands, reader.offset() as usize, ending),
        }
    }
}

#[test]
fn a_cut_at_any_byte_leaves_whole_commands_and_transactions() {
    let units = [(SET.into(), 1), ("#TS:1\r\n".into(), 0), ([MULTI, SET, SET, EXEC].concat(), 2)];
    let (mut aof, mut commands) = (Vec::new(), 0);
    for (unit, count) in units {
        for (cut, zeros) in (1..unit.len()).flat_map(|cut| [(cut, 0), (cut, 40_000)]) {
            let torn = [&aof, &unit.as_bytes()[..cut], &vec![0; zeros]].concat();
            assert_eq!(read(torn), (commands, aof.len(), Ending::Torn), "{unit:?} {cut}");
        }
        aof.extend(unit.bytes());
        commands += count;
        assert_eq!(read(aof.clone()), (commands, aof.len(), Ending::Clean));
    }
}

#[test]
fn broken_records_are_not_mistaken_for_a_torn_tail() {
    let too_long = SET.replace("$5", "$4000000000");
    for broken in ["junk\r\n", "\0\0\0", "*0\r\n", "*-1\r\n", "*1\r\n$\r\n", EXEC, &too_long] {
        let expected = (1, SET.len(), broken_at(SET.len()));
        assert_eq!(read([SET, broken, SET].concat()), expected, "{broken:?}");
    }
}

#[test]
fn damage_is_seen_behind_a_torn_tail_and_in_an_exec() {
    let too_long = [&SET.replace("$5", "$90000"), &SET.repeat(10), &SET[..9]].concat();
    assert_eq!(read(too_long), (0, 0, broken_at(0)));
    let unended = [MULTI, SET, &EXEC.replace("exec", "exed"), SET].concat();
    assert_eq!(read(unended), (0, 0, broken_at(MULTI.len() + SET.len())));
}

#[test]
fn records_and_transactions_may_outgrow_the_buffer() {
    let large = format!("*1\r\n${}\r\n{}\r\n", 3 * READ_SIZE, "x".repeat(3 * READ_SIZE));
    let aof = [&SET.repeat(20_000), &large, MULTI, &SET.repeat(20_000), EXEC].concat();
    assert_eq!(read(aof.clone()), (40_001, aof.len(), Ending::Clean));
}

#[test]
fn random_damage_never_costs_the_records_before_it() {
    let mut rng = SmallRng::seed_from_u64(3);
    let aof = [SET, SET, SET, MULTI, SET, EXEC, SET].concat().into_bytes();
    for _ in 0..5000 {
        let (mut damaged, at) = (aof.clone(), rng.random_range(0..aof.len()));
        for _ in 0..rng.random_range(1..4) {
            damaged[rng.random_range(at..aof.len())] = b"*$#\r\n\09-x"[rng.random_range(0..9)];
        }
        let (commands, good, _) = read(damaged.clone());
        assert!(commands >= (at / SET.len()).min(3));
        assert_eq!(read(&damaged[..good]), (commands, good, Ending::Clean));
    }
}

fn blocks(contents: &[&str]) -> Vec<u8> {
    let mut blocks = Rope::default();
    for text in contents {
        let mut records = Rope::default();
        records.push((*text).into());
        block::append(&mut blocks, &records);
    }
    blocks.pieces().collect::<Vec<_>>().concat()
}

/// Blocks, each with the number of its commands. The last has a value that reads as an AOF.
fn sample_blocks() -> [(Vec<u8>, usize); 4] {
    let lookalike = String::from_utf8(blocks(&[SET])).unwrap() + SET.repeat(2).trim_end();
    let nested = format!("*2\r\n$3\r\nDEL\r\n${}\r\n{lookalike}\r\n", lookalike.len());
    let transaction = [MULTI, SET, SET, EXEC].concat();
    [(SET, 1), (&transaction, 2), (&SET.repeat(2), 2), (&nested, 1)]
        .map(|(records, commands)| (blocks(&[records]), commands))
}

#[test]
fn blocks_cut_at_any_byte_are_torn_whatever_their_values_hold() {
    let (mut aof, mut commands) = (Vec::new(), 0);
    for (block, count) in sample_blocks() {
        for (cut, zeros) in (1..block.len()).flat_map(|cut| [(cut, 0), (cut, 500)]) {
            let torn = [&aof, &block[..cut], &vec![0; zeros]].concat();
            assert_eq!(read_as(Framing::Blocks, torn), (commands, aof.len(), Ending::Torn));
        }
        aof.extend(block);
        commands += count;
        assert_eq!(read_as(Framing::Blocks, aof.clone()), (commands, aof.len(), Ending::Clean));
    }
}

#[test]
fn every_change_of_every_byte_is_found_and_located() {
    let aof = sample_blocks().map(|(block, _)| block).concat();
    let (mut start, mut commands) = (0, 0);
    for (block, count) in sample_blocks() {
        for at in start..start + block.len() {
            let one_bit_off = (0..8).map(|bit| aof[at] ^ (1 << bit));
            for byte in one_bit_off.chain(*b"*$#\r\n 09af\xff\0").filter(|&byte| byte != aof[at]) {
                let mut damaged = aof.clone();
                damaged[at] = byte;
                let (loaded, good, ending) = read_as(Framing::Blocks, damaged);
                assert_eq!((loaded, good), (commands, start), "byte {at}");
                let Ending::Damaged { offset, what } = ending else {
                    // Zeros at the very end are what a power cut leaves.
                    assert_eq!((at, byte, ending), (aof.len() - 1, 0, Ending::Torn));
                    continue;
                };
                assert_eq!(offset, start as u64);
                let in_header = at < start + block::HEADER_LEN;
                let place = if in_header { "line".into() } else { format!("offset {at} ") };
                assert!(what.contains(&place), "byte {at}: {what}");
            }
        }
        start += block.len();
        commands += count;
    }
}

#[test]
fn a_block_may_outgrow_the_buffer_and_a_transaction_its_block() {
    let many = SET.repeat(20_000);
    let aof = blocks(&[SET, &many, MULTI, &many, EXEC]);
    assert_eq!(read_as(Framing::Blocks, aof.clone()), (40_001, aof.len(), Ending::Clean));
    let unended = blocks(&[SET, MULTI, SET]);
    assert_eq!(read_as(Framing::Blocks, unended), (1, blocks(&[SET]).len(), Ending::Torn));
}

#[test]
fn a_replication_point_counts_only_as_the_last_record() {
    let point = ReplicationPoint { id: "ab".repeat(20), offset: 77, db: 3 };
    let line = note::line(&point);
    let as_value = format!("*2\r\n$3\r\nDEL\r\n${}\r\n{line}", line.len() - 2);
    for (contents, expected) in
        [([SET, &line], Some(point)), ([&line, SET], None), ([SET, &as_value], None)]
    {
        let file = file_of(blocks(&contents));
        let mut reader = Reader::new(&*file, 0, Framing::Blocks).unwrap();
        while reader.next_batch().unwrap().is_ok() {}
        assert_eq!(reader.replication_point(), expected);
    }
}
