//! Places, kept in sorted sets.

mod options;
mod search;

use crate::command::prelude::*;
use crate::geo::Point;
use crate::number::float::parse_float;
use crate::resp::Reply;
use crate::store::collection::{SortedSet, SortedSetRef};

const SOURCE: KeySpec = key(1, RO | ACCESS);

pub const FAMILIES: &[Family] = &[family(COMMANDS), family(search::COMMANDS)];

const fn family(commands: &'static [Command]) -> Family {
    Family { group: "geo", categories: Categories::GEO, commands }
}

const COMMANDS: &[Command] = &[
    Command::new("geoadd", -5, GROWS, &[key(1, RW | UPDATE)], geoadd).doc(
        "key [NX|XX] [CH] longitude latitude member [longitude latitude member ...]",
        "Add places or move them.",
    ),
    Command::new("geopos", -2, READONLY, &[SOURCE], geopos)
        .doc("key [member ...]", "Give the longitude and latitude of places."),
    Command::new("geohash", -2, READONLY, &[SOURCE], geohash)
        .doc("key [member ...]", "Give the standard geohash of places."),
    Command::new("geodist", -4, READONLY, &[SOURCE], geodist)
        .doc("key member member [M|KM|FT|MI]", "Give the distance between two places."),
];

/// Each with its length in metres.
const UNITS: &[(&str, f64)] = &[("M", 1.0), ("KM", 1000.0), ("FT", 0.3048), ("MI", 1609.34)];

fn take_unit(cursor: &mut Cursor) -> Result<f64> {
    let unit = cursor.take_one_of(UNITS);
    unit.ok_or(Error::fixed("ERR unsupported unit provided. please use M, KM, FT, MI"))
}

fn take_point(cursor: &mut Cursor) -> Result<Point> {
    let mut degrees = || parse_float(cursor.word()?).ok_or(Error::NOT_FLOAT);
    let (longitude, latitude) = (degrees()?, degrees()?);
    Point::new(longitude, latitude).ok_or_else(|| {
        Error::new(format_args!("invalid longitude,latitude pair {longitude:.6},{latitude:.6}"))
    })
}

fn position(set: Option<SortedSetRef>, member: &[u8]) -> Option<Point> {
    set?.score(member).map(Point::from_score)
}

fn reply_point(reply: &mut Reply, point: Point) {
    /// Below this, Redis writes a number with an exponent.
    const SMALLEST_PLAIN: f64 = 1e-3;
    reply.array(2);
    for degrees in [point.longitude(), point.latitude()] {
        let text = if degrees.abs() < SMALLEST_PLAIN {
            format!("{degrees:e}")
        } else {
            degrees.to_string()
        };
        reply.double_spelt(degrees, text.as_bytes());
    }
}

fn reply_distance(reply: &mut Reply, distance: f64) {
    reply.bulk(format!("{distance:.4}").as_str());
}

fn geoadd(call: &mut Call, args: Args) -> Result {
    let (key, mut cursor) = (args.key(1), args.cursor(2));
    let (mut only_new, mut only_existing, mut counts_moves) = (false, false, false);
    loop {
        match () {
            () if cursor.take("NX") => only_new = true,
            () if cursor.take("XX") => only_existing = true,
            () if cursor.take("CH") => counts_moves = true,
            () => break,
        }
    }
    if cursor.is_done() || !cursor.remaining().is_multiple_of(3) || (only_new && only_existing) {
        return Err(Error::SYNTAX);
    }
    let mut places = Vec::with_capacity(cursor.remaining() / 3);
    while !cursor.is_done() {
        places.push((take_point(&mut cursor)?.score() as f64, cursor.word()?));
    }
    let (mut added, mut moved) = (0, 0);
    call.db.upsert(key, |set: &mut SortedSet| {
        for (score, member) in places {
            let has_condition = only_new || only_existing;
            if has_condition && set.view().score(member).is_some() != only_existing {
                continue;
            }
            match set.replace(member, score) {
                None => added += 1,
                Some(old) => moved += usize::from(old != score),
            }
        }
    })?;
    if added + moved > 0 {
        call.changed(Events::SORTED_SET, "zadd", key);
    }
    call.reply.count(if counts_moves { added + moved } else { added });
    Ok(())
}

/// Replies with an item for each member that the request names.
fn for_each_place(
    call: &mut Call,
    args: Args,
    write: impl Fn(&mut Reply, Option<Point>),
) -> Result {
    let set = call.db.read_collection::<SortedSet>(args.key(1))?;
    call.reply.array(args.len() - 2);
    args.from(2).for_each(|member| write(call.reply, position(set, member)));
    Ok(())
}

fn geopos(call: &mut Call, args: Args) -> Result {
    for_each_place(call, args, |reply, point| match point {
        Some(point) => reply_point(reply, point),
        None => reply.null_array(),
    })
}

fn geohash(call: &mut Call, args: Args) -> Result {
    for_each_place(call, args, |reply, point| {
        reply.bulk_or_null(point.map(Point::geohash).as_ref().map(|text| &text[..]));
    })
}

fn geodist(call: &mut Call, args: Args) -> Result {
    let mut cursor = args.cursor(4);
    let unit = if cursor.remaining() == 1 { take_unit(&mut cursor)? } else { 1.0 };
    cursor.finish()?;
    let set = call.db.read_collection::<SortedSet>(args.key(1))?;
    match position(set, args.get(2)).zip(position(set, args.get(3))) {
        Some((from, to)) => reply_distance(call.reply, from.distance_to(to) / unit),
        None => call.reply.null(),
    }
    Ok(())
}
