//! A score is a geohash: the bits of a cell's column and row, interleaved.
//!
//! The cells within any coarser cell then have consecutive scores. The map's eastern and northern
//! edges fall in a column and a row of their own, just past the others.

use super::{MAX_LATITUDE, MAX_LONGITUDE, Point};

/// Of a column or row. Twice as many fit a double exactly.
pub const AXIS_BITS: u32 = 26;
const CELLS: f64 = (1 << AXIS_BITS) as f64;

/// Degrees from `-limit` to `limit`, divided into cells.
#[derive(Clone, Copy)]
pub struct Axis {
    limit: f64,
}

pub const COLUMNS: Axis = Axis { limit: MAX_LONGITUDE };
pub const ROWS: Axis = Axis { limit: MAX_LATITUDE };
/// Geohashes that are exchanged as text reach the poles.
const STANDARD_ROWS: Axis = Axis { limit: 90.0 };

impl Axis {
    /// Degrees beyond an end count as that end.
    pub fn cell(self, degrees: f64) -> u32 {
        let share = (degrees + self.limit) / (2.0 * self.limit);
        (share.clamp(0.0, 1.0) * CELLS) as u32
    }

    fn middle_of(self, cell: u32) -> f64 {
        let edge = |cell: f64| cell / CELLS * (2.0 * self.limit) - self.limit;
        let middle = (edge(cell.into()) + edge(f64::from(cell) + 1.0)) / 2.0;
        middle.clamp(-self.limit, self.limit)
    }
}

/// Each mask keeps every other group of bits: groups of 1, 2, 4 and so on.
const ALTERNATE_GROUPS: [u64; 6] = [
    0x5555_5555_5555_5555,
    0x3333_3333_3333_3333,
    0x0F0F_0F0F_0F0F_0F0F,
    0x00FF_00FF_00FF_00FF,
    0x0000_FFFF_0000_FFFF,
    0x0000_0000_FFFF_FFFF,
];

/// Moves bit `n` to bit `2n`.
fn spread(bits: u32) -> u64 {
    let steps = (0..ALTERNATE_GROUPS.len() - 1).rev();
    steps.fold(bits.into(), |bits, step| (bits | bits << (1 << step)) & ALTERNATE_GROUPS[step])
}

/// Moves bit `2n` to bit `n`, and drops the odd bits.
fn gather(bits: u64) -> u32 {
    let steps = 0..ALTERNATE_GROUPS.len() - 1;
    let close_up = |bits: u64, step| (bits | bits >> (1 << step)) & ALTERNATE_GROUPS[step + 1];
    steps.fold(bits & ALTERNATE_GROUPS[0], close_up) as u32
}

pub fn interleave(column: u32, row: u32) -> u64 {
    spread(column) << 1 | spread(row)
}

impl Point {
    pub fn score(self) -> u64 {
        interleave(COLUMNS.cell(self.longitude), ROWS.cell(self.latitude))
    }

    /// The middle of the score's cell. Any score gives some point on the map.
    pub fn from_score(score: f64) -> Self {
        let hash = if score < 0.0 { score as i64 as u64 } else { score as u64 };
        Self {
            longitude: COLUMNS.middle_of(gather(hash >> 1)),
            latitude: ROWS.middle_of(gather(hash)),
        }
    }

    /// The standard geohash. A score's bits fill only ten characters, so the last is always `0`.
    pub fn geohash(self) -> [u8; 11] {
        const ALPHABET: &[u8; 32] = b"0123456789bcdefghjkmnpqrstuvwxyz";
        const BITS_A_CHARACTER: u32 = 5;
        let hash = interleave(COLUMNS.cell(self.longitude), STANDARD_ROWS.cell(self.latitude));
        std::array::from_fn(|index| {
            let shift = (2 * AXIS_BITS).checked_sub((index as u32 + 1) * BITS_A_CHARACTER);
            shift.map_or(b'0', |shift| ALPHABET[(hash >> shift) as usize % ALPHABET.len()])
        })
    }
}
