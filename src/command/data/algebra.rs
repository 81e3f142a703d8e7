//! Unions, intersections and differences. A plain set takes part with a score of 1 throughout.

use super::common::at_least;
use super::limits::{MAX_REPEATED_MEMBERS, check_repeats};
use crate::command::prelude::*;
use crate::store::collection::Member;
use crate::store::{Found, ValueRef};
use std::collections::hash_map::Entry;
use std::collections::{HashMap, HashSet};
use std::iter::empty;
use std::ops::Range;

type Scored<'a> = (Member<'a>, f64);

pub struct Input<'a> {
    /// A set, a sorted set or nothing.
    value: Option<ValueRef<'a>>,
    pub weight: f64,
}

impl<'a> Input<'a> {
    fn len(&self) -> usize {
        match self.value {
            Some(ValueRef::Set(set)) => set.len(),
            Some(ValueRef::SortedSet(set)) => set.len(),
            _ => 0,
        }
    }

    fn score(&self, member: &[u8]) -> Option<f64> {
        match self.value? {
            ValueRef::Set(set) => set.contains(member).then_some(self.weight),
            ValueRef::SortedSet(set) => set.score(member).map(|score| score * self.weight),
            _ => None,
        }
    }

    pub fn iter(&self) -> Box<dyn Iterator<Item = Scored<'a>> + 'a> {
        let weight = self.weight;
        match self.value {
            Some(ValueRef::Set(set)) => Box::new(set.iter().map(move |member| (member, weight))),
            Some(ValueRef::SortedSet(set)) => Box::new(
                set.iter().map(move |(member, score)| (member.into(), zero_if_nan(score * weight))),
            ),
            _ => Box::new(empty()),
        }
    }
}

/// Looks up the keys at these positions. They hold sets or, if `sorted_too`, sorted sets.
pub fn read_inputs<'a>(
    db: &'a mut Database,
    args: Args,
    keys: Range<usize>,
    sorted_too: bool,
) -> Result<Vec<Input<'a>>> {
    let keys: Vec<_> = keys.map(|at| args.key(at)).collect();
    for &key in &keys {
        match db.read(key).map(Found::value) {
            None | Some(ValueRef::Set(_)) => {}
            Some(ValueRef::SortedSet(_)) if sorted_too => {}
            Some(_) => return Err(Error::WRONG_TYPE),
        }
    }
    let view = |&key| Input { value: db.view(key).map(Found::value), weight: 1.0 };
    let inputs: Vec<_> = keys.iter().map(view).collect();
    check_repeats(MAX_REPEATED_MEMBERS, keys.into_iter().zip(inputs.iter().map(Input::len)))?;
    Ok(inputs)
}

/// How a member's scores in several inputs become one.
#[derive(Clone, Copy, Default)]
pub enum Aggregate {
    #[default]
    Sum,
    Min,
    Max,
}

impl Aggregate {
    fn combine(self, so_far: f64, next: f64) -> f64 {
        match self {
            Self::Sum => zero_if_nan(so_far + next),
            Self::Min if next < so_far => next,
            Self::Max if next > so_far => next,
            _ => so_far,
        }
    }
}

/// Opposite infinities added up, or an infinity with no weight, count as zero.
fn zero_if_nan(score: f64) -> f64 {
    if score.is_nan() { 0.0 } else { score }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Operation {
    Union,
    Intersection,
    Difference,
}

impl Operation {
    /// Takes time in proportion to the total size of the inputs at most. There is at least one.
    pub fn apply<'a>(self, inputs: &mut [Input<'a>], aggregate: Aggregate) -> Vec<Scored<'a>> {
        match self {
            Self::Union => union(inputs, aggregate),
            Self::Intersection => intersection(inputs, aggregate).collect(),
            Self::Difference => difference(&inputs[0], &inputs[1..]),
        }
    }
}

fn union<'a>(inputs: &mut [Input<'a>], aggregate: Aggregate) -> Vec<Scored<'a>> {
    // Redis adds up from the smallest input, and the order shows in the rounding.
    inputs.sort_by_key(Input::len);
    let mut scores = HashMap::with_capacity(inputs.last().map_or(0, Input::len));
    for (member, score) in inputs.iter().flat_map(Input::iter) {
        match scores.entry(member) {
            Entry::Vacant(entry) => _ = entry.insert(score),
            Entry::Occupied(mut entry) => _ = entry.insert(aggregate.combine(*entry.get(), score)),
        }
    }
    scores.into_iter().collect()
}

fn intersection<'a>(
    inputs: &mut [Input<'a>],
    aggregate: Aggregate,
) -> impl Iterator<Item = Scored<'a>> {
    inputs.sort_by_key(Input::len);
    let (smallest, others) = (&inputs[0], &inputs[1..]);
    smallest.iter().filter_map(move |(member, score)| {
        let combine =
            |so_far, other: &Input| Some(aggregate.combine(so_far, other.score(&member)?));
        Some((member, others.iter().try_fold(score, combine)?))
    })
}

fn difference<'a>(first: &Input<'a>, others: &[Input<'a>]) -> Vec<Scored<'a>> {
    // Asking each of many small inputs about every member would take quadratic time.
    let (large, small): (Vec<_>, Vec<_>) =
        others.iter().partition(|other| other.len() >= first.len() / 2);
    let excluded: HashSet<_> =
        small.into_iter().flat_map(Input::iter).map(|(member, _)| member).collect();
    let is_elsewhere = |member: &Member| {
        excluded.contains(member) || large.iter().any(|other| other.score(member).is_some())
    };
    first.iter().filter(|(member, _)| !is_elsewhere(member)).collect()
}

/// Reads `[LIMIT limit]` to the end of a request. Zero means none.
pub fn parse_limit(mut cursor: Cursor) -> Result<usize> {
    let mut limit = 0;
    while let Some(word) = cursor.take_value("LIMIT") {
        limit = at_least(0, word, "ERR LIMIT can't be negative")?;
    }
    cursor.finish().map(|()| super::common::unlimited_if_zero(limit))
}

/// The size of the intersection, counted no further than `limit`.
pub fn count_shared(inputs: &mut [Input], limit: usize) -> usize {
    intersection(inputs, Aggregate::Sum).take(limit).count()
}
