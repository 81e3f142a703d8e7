//! The improved estimator of "New cardinality estimation algorithms for HyperLogLog sketches"
//! (arXiv:1702.01284, algorithm 6). It needs no table of corrections for small or large counts.

use super::dense::REGISTER_BITS;
use super::{RANK_BITS, REGISTERS, Ranks};

/// 1 / (2 ln 2)
const ALPHA: f64 = std::f64::consts::LOG2_E / 2.0;
/// Neighbouring registers often have one rank. Counting them apart lets the additions overlap.
const LANES: usize = 4;

pub fn cardinality(ranks: &Ranks) -> u64 {
    let mut histograms = [[0_u32; 1 << REGISTER_BITS]; LANES];
    for neighbours in ranks.as_chunks::<LANES>().0 {
        for (histogram, &rank) in histograms.iter_mut().zip(neighbours) {
            histogram[usize::from(rank) % histogram.len()] += 1;
        }
    }
    let with_rank = |rank: u32| -> f64 {
        histograms.iter().map(|histogram| histogram[rank as usize]).sum::<u32>().into()
    };
    let registers = REGISTERS as f64;
    let mut sum = registers * tau(1.0 - with_rank(RANK_BITS + 1) / registers);
    for rank in (1..=RANK_BITS).rev() {
        sum = (sum + with_rank(rank)) / 2.0;
    }
    sum += registers * sigma(with_rank(0) / registers);
    (ALPHA * registers * registers / sum).round() as i64 as u64
}

/// Corrects for the share of registers that are still zero.
fn sigma(share: f64) -> f64 {
    if share == 1.0 {
        return f64::INFINITY;
    }
    let (mut power, mut weight, mut sum) = (share, 1.0, share);
    loop {
        power *= power;
        let next = sum + power * weight;
        if next == sum {
            return sum;
        }
        sum = next;
        weight *= 2.0;
    }
}

/// Corrects for the registers that are at the highest rank, given the share that are not.
fn tau(share: f64) -> f64 {
    if share == 0.0 || share == 1.0 {
        return 0.0;
    }
    let (mut root, mut weight, mut sum) = (share, 1.0, 1.0 - share);
    loop {
        root = root.sqrt();
        weight /= 2.0;
        let next = sum - (1.0 - root).powi(2) * weight;
        if next == sum {
            return sum / 3.0;
        }
        sum = next;
    }
}
