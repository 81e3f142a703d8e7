//! Building a listpack: a size, a count, items that each end in their own size, and an end mark.

use super::packed::{END, UNCOUNTED, back_length_size};
use crate::number::parse_integer;

const HEADER_LEN: usize = 6;

pub struct Listpack {
    bytes: Vec<u8>,
    count: usize,
}

impl Listpack {
    pub fn new() -> Self {
        let mut bytes = Vec::with_capacity(256);
        bytes.resize(HEADER_LEN, 0);
        Self { bytes, count: 0 }
    }

    /// Digits in their usual spelling are stored as an integer. The whole must stay below 4 GB.
    pub fn push(&mut self, item: &[u8]) {
        if let Some(integer) = parse_integer(item) {
            return self.push_integer(integer);
        }
        let start = self.bytes.len();
        match item.len() {
            short @ 0..0x40 => self.bytes.push(0x80 | short as u8),
            medium @ 0x40..0x1000 => self.bytes.extend((0xE000 | medium as u16).to_be_bytes()),
            long => {
                self.bytes.push(0xF0);
                self.bytes.extend((long as u32).to_le_bytes());
            }
        }
        self.bytes.extend_from_slice(item);
        self.end_item(start);
    }

    pub fn push_integer(&mut self, integer: i64) {
        let start = self.bytes.len();
        match integer {
            0..0x80 => self.bytes.push(integer as u8),
            -0x1000..0x1000 => self.bytes.extend((0xC000 | integer as u16 & 0x1FFF).to_be_bytes()),
            -0x8000..0x8000 => self.tagged_integer(0xF1, integer, 2),
            -0x80_0000..0x80_0000 => self.tagged_integer(0xF2, integer, 3),
            -0x8000_0000..0x8000_0000 => self.tagged_integer(0xF3, integer, 4),
            _ => self.tagged_integer(0xF4, integer, 8),
        }
        self.end_item(start);
    }

    fn tagged_integer(&mut self, tag: u8, integer: i64, width: usize) {
        self.bytes.push(tag);
        self.bytes.extend_from_slice(&integer.to_le_bytes()[..width]);
    }

    /// Adds the item's size, seven bits a byte. Every byte but the first has its top bit set.
    fn end_item(&mut self, start: usize) {
        let size = self.bytes.len() - start;
        let last = back_length_size(size) - 1;
        for index in 0..=last {
            let seven_bits = (size >> (7 * (last - index))) as u8 & 0x7F;
            self.bytes.push(if index == 0 { seven_bits } else { seven_bits | 0x80 });
        }
        self.count += 1;
    }

    pub fn finish(mut self) -> Vec<u8> {
        self.bytes.push(END);
        let (size, count) = (self.bytes.len() as u32, self.count.min(UNCOUNTED) as u16);
        self.bytes[..4].copy_from_slice(&size.to_le_bytes());
        self.bytes[4..HEADER_LEN].copy_from_slice(&count.to_le_bytes());
        self.bytes
    }
}

#[cfg(test)]
mod tests {
    use super::Listpack;
    use crate::persist::rdb::packed;

    #[test]
    fn gives_the_bytes_that_redis_does() {
        let mut listpack = Listpack::new();
        let items = "a 1 -200 40000 -8000000 2000000000 9000000000";
        items.split(' ').for_each(|item| listpack.push(item.as_bytes()));
        let from_redis =
            b")\0\0\0\x07\0\x81a\x02\x01\x01\xdf8\x02\xf2@\x9c\0\x04\xf2\0\xee\x85\x04\
                           \xf3\0\x945w\x05\xf4\0\x1aq\x18\x02\0\0\0\t\xff";
        assert_eq!(listpack.finish(), from_redis);
    }

    #[test]
    fn items_at_every_boundary_read_back() {
        let integers = (0..63).flat_map(|bits| [-1, 0, 1].map(|near| (1i64 << bits) + near));
        let mut items: Vec<_> =
            integers.flat_map(|n| [n, -n]).map(|n| n.to_string().into_bytes()).collect();
        items.extend([0, 63, 64, 125, 126, 4095, 4096, 16_377, 16_378].map(|len| vec![b'x'; len]));
        let mut listpack = Listpack::new();
        items.iter().for_each(|item| listpack.push(item));
        let mut read = Vec::new();
        let whole = packed::listpack(&listpack.finish(), &mut |item| {
            read.push(item.to_vec());
            Some(())
        });
        assert_eq!((whole, read), (Some(()), items));
    }
}
