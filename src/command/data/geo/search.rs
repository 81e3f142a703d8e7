//! Finding the places in an area.

use super::options::Form::{self, AroundMember, AroundPoint, Keywords};
use super::options::{Options, Order, Parser};
use super::{SOURCE, reply_distance, reply_point};
use crate::bytes::Bytes;
use crate::command::data::common::store_result;
use crate::command::prelude::*;
use crate::geo::{Area, Point, Shape};
use crate::number::float::format_double;
use crate::resp::Reply;
use crate::store::collection::{End, SortedSet, SortedSetRef};
use std::ops::Range;

const DESTINATION: KeyFlags = OW | UPDATE;
/// Where the options of GEORADIUS and of GEORADIUSBYMEMBER start.
const AFTER_POINT: usize = 6;
const AFTER_MEMBER: usize = 5;
/// Vertices, times the places that are tested against them.
const MAX_POLYGON_WORK: usize = 1 << 28;
const PLACES_A_RECORD: usize = 512;

pub const COMMANDS: &[Command] = &[
    Command::new("geosearch", -7, READONLY, &[SOURCE], |c, a| search(c, a, Keywords)).doc(
        "key [FROMMEMBER member|FROMLONLAT longitude latitude] BYRADIUS radius unit|BYBOX width \
         height unit|BYPOLYGON count longitude latitude ... [ASC|DESC] [COUNT count [ANY]] \
         [WITHCOORD] [WITHDIST] [WITHHASH]",
        "List the places in a circle, box or polygon.",
    ),
    Command::new(
        "geosearchstore",
        -8,
        GROWS,
        &[key(1, DESTINATION), key(2, RO | ACCESS)],
        |c, a| search(c, a, Keywords),
    )
    .doc(
        "destination source [FROMMEMBER member|FROMLONLAT longitude latitude] BYRADIUS radius \
         unit|BYBOX width height unit|BYPOLYGON count longitude latitude ... [ASC|DESC] \
         [COUNT count [ANY]] [STOREDIST]",
        "Store the result of GEOSEARCH.",
    ),
    Command::new("georadius", -6, GROWS, &radius_keys(AFTER_POINT), |c, a| {
        search(c, a, AroundPoint)
    })
    .key_finder(|args| find_keys(args, AFTER_POINT))
    .doc(
        "key longitude latitude radius unit [WITHCOORD] [WITHDIST] [WITHHASH] \
             [COUNT count [ANY]] [ASC|DESC] [STORE key|STOREDIST key]",
        "List or store the places around a point.",
    ),
    Command::new("georadius_ro", -6, READONLY, &[SOURCE], |c, a| search(c, a, AroundPoint)).doc(
        "key longitude latitude radius unit [WITHCOORD] [WITHDIST] [WITHHASH] \
         [COUNT count [ANY]] [ASC|DESC]",
        "Like GEORADIUS, but it cannot store.",
    ),
    Command::new("georadiusbymember", -5, GROWS, &radius_keys(AFTER_MEMBER), |c, a| {
        search(c, a, AroundMember)
    })
    .key_finder(|args| find_keys(args, AFTER_MEMBER))
    .doc(
        "key member radius unit [WITHCOORD] [WITHDIST] [WITHHASH] [COUNT count [ANY]] \
         [ASC|DESC] [STORE key|STOREDIST key]",
        "List or store the places around another.",
    ),
    Command::new("georadiusbymember_ro", -5, READONLY, &[SOURCE], |c, a| {
        search(c, a, AroundMember)
    })
    .doc(
        "key member radius unit [WITHCOORD] [WITHDIST] [WITHHASH] [COUNT count [ANY]] [ASC|DESC]",
        "Like GEORADIUSBYMEMBER, but it cannot store.",
    ),
];

const fn radius_keys(options_at: usize) -> [KeySpec; 3] {
    const fn after(keyword: &'static str, options_at: usize) -> KeySpec {
        let begin = BeginSearch::Keyword { keyword, start_from: options_at as isize };
        KeySpec { begin, ..key(1, DESTINATION) }
    }
    [SOURCE, after("STORE", options_at), after("STOREDIST", options_at)]
}

/// The specifications find only the first STORE, and it is the last that takes effect.
fn find_keys(args: Args, options_at: usize) -> Option<Vec<KeyUse>> {
    let (mut cursor, mut found) =
        (args.cursor(options_at), vec![KeyUse { position: 1, flags: SOURCE.flags }]);
    while cursor.remaining() >= 2 {
        if cursor.take("STORE") || cursor.take("STOREDIST") {
            found.push(KeyUse { position: cursor.at, flags: DESTINATION });
        }
        cursor.at += 1;
    }
    Some(found)
}

struct Place<'a> {
    member: &'a [u8],
    score: f64,
    /// From the center, in the request's unit.
    distance: f64,
}

fn search(call: &mut Call, args: Args, form: Form) -> Result {
    let may_store = call.command.has(WRITE);
    let source = args.key(if form == Keywords && may_store { 2 } else { 1 });
    let set = call.db.read_collection::<SortedSet>(source)?;
    let (area, options) = Parser::parse(args, set, form, may_store)?;
    let places = match set.zip(area) {
        Some((set, area)) => find(set, &area, &options, call.origin)?,
        None => Vec::new(),
    };
    let Some(destination) = options.destination else {
        call.reply.array(places.len());
        places.iter().for_each(|place| reply_place(call.reply, place, &options));
        return Ok(());
    };
    let score = |place: &Place| if options.stores_distances { place.distance } else { place.score };
    let result: SortedSet = places.iter().map(|place| (place.member, score(place))).collect();
    let event = if form == Keywords { "geosearchstore" } else { "georadiusstore" };
    store(call, destination, event, result)
}

fn find<'a>(
    set: SortedSetRef<'a>,
    area: &Area,
    options: &Options,
    origin: Origin,
) -> Result<Vec<Place<'a>>> {
    let rank = |score: u64| set.count_by_score(|other| other < score as f64);
    let ranks: Vec<_> = area
        .score_ranges()
        .into_iter()
        .map(|scores| rank(scores.start)..rank(scores.end))
        .collect();
    if let Shape::Polygon { vertices } = &area.shape
        && vertices.len().saturating_mul(ranks.iter().map(Range::len).sum()) > MAX_POLYGON_WORK
        && !origin.is_replayed()
    {
        return Err(Error::new(format_args!(
            "too much data for one command: the limit on vertices times places nearby is {MAX_POLYGON_WORK}"
        )));
    }
    let candidates = ranks.into_iter().flat_map(|ranks| set.range(ranks, End::Front));
    let inside = candidates.filter_map(|(member, score)| {
        let distance = area.distance_if_inside(Point::from_score(score))? / options.unit;
        Some(Place { member, score, distance })
    });
    let count = options.count.unwrap_or(usize::MAX);
    let mut places: Vec<_> = inside.take(if options.any { count } else { usize::MAX }).collect();

    let wants_nearest = options.count.is_some() && !options.any;
    if let Some(order) = options.order.or(wants_nearest.then_some(Order::NearestFirst)) {
        let compare = |left: &Place, right: &Place| {
            let nearer = left.distance.total_cmp(&right.distance);
            let by_distance = if order == Order::NearestFirst { nearer } else { nearer.reverse() };
            by_distance.then_with(|| left.member.cmp(right.member))
        };
        if count < places.len() {
            places.select_nth_unstable_by(count, compare);
            places.truncate(count);
        }
        places.sort_unstable_by(compare);
    }
    Ok(places)
}

fn reply_place(reply: &mut Reply, place: &Place, Options { details, .. }: &Options) {
    if details.count() > 0 {
        reply.array(1 + details.count());
    }
    reply.bulk(place.member);
    if details.distance {
        reply_distance(reply, place.distance);
    }
    if details.hash {
        reply.integer(place.score as i64);
    }
    if details.position {
        reply_point(reply, Point::from_score(place.score));
    }
}

/// Logs the result and not the search: another server may break ties or round in another way.
fn store(call: &mut Call, key: Key, event: &str, result: SortedSet) -> Result {
    let len = result.view().len();
    let logged = (len > 0 && call.shared.journal().is_enabled()).then(|| result.clone());
    let has_changed = len > 0 || call.db.peek(key).is_some();
    store_result(call, key, (Events::SORTED_SET, event), len, result)?;
    if !has_changed {
        return Ok(());
    }
    let places: Vec<_> = logged.iter().flat_map(|set| set.view().iter()).collect();
    call.atomically(|call| {
        call.log_as(&["DEL".into(), key.bytes.into()]);
        for some in places.chunks(PLACES_A_RECORD) {
            let scores: Vec<_> = some.iter().map(|&(_, score)| format_double(score)).collect();
            let mut words = vec!["ZADD".into(), key.bytes.into()];
            for (score, &(member, _)) in scores.iter().zip(some) {
                words.extend([Bytes::Plain(score), Bytes::Plain(member)]);
            }
            call.log_as(&words);
        }
    });
    Ok(())
}
