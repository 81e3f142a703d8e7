//! The words of a search, in GEOSEARCH's form and in the older ones.

use super::{position, take_point, take_unit};
use crate::command::prelude::*;
use crate::geo::{Area, Point, Shape};
use crate::number::float::parse_float;
use crate::number::parse_integer;
use crate::store::collection::SortedSetRef;

/// How a command says where to search.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Form {
    /// GEORADIUS: a point and a radius come first.
    AroundPoint,
    /// GEORADIUSBYMEMBER: a member and a radius come first.
    AroundMember,
    /// GEOSEARCH: by keywords.
    Keywords,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Order {
    NearestFirst,
    FarthestFirst,
}

/// What the reply gives of each place beside its name.
#[derive(Clone, Copy, Default)]
pub struct Details {
    pub distance: bool,
    pub hash: bool,
    pub position: bool,
}

impl Details {
    pub fn count(self) -> usize {
        [self.distance, self.hash, self.position].into_iter().filter(|&wanted| wanted).count()
    }
}

/// All that a search asks for but its area.
#[derive(Default)]
pub struct Options<'a> {
    /// In metres.
    pub unit: f64,
    pub order: Option<Order>,
    pub count: Option<usize>,
    /// Any `count` places will do, rather than the nearest.
    pub any: bool,
    pub details: Details,
    pub destination: Option<Key<'a>>,
    pub stores_distances: bool,
}

/// The keyword that gave the center, or the shape. It may be repeated, but not mixed with another.
type Keyword = Option<&'static str>;

pub struct Parser<'a, 's> {
    args: Args<'a>,
    cursor: Cursor<'a>,
    set: Option<SortedSetRef<'s>>,
    options: Options<'a>,
    center: Option<Point>,
    center_keyword: Keyword,
    shape: Option<Shape>,
    shape_keyword: Keyword,
}

impl<'a, 's> Parser<'a, 's> {
    /// The area is missing only if `set` is.
    pub fn parse(
        args: Args<'a>,
        set: Option<SortedSetRef<'s>>,
        form: Form,
        may_store: bool,
    ) -> Result<(Option<Area>, Options<'a>)> {
        let mut parser = Self {
            args,
            cursor: args.cursor(2),
            set,
            options: Options { unit: 1.0, ..Options::default() },
            center: None,
            center_keyword: None,
            shape: None,
            shape_keyword: None,
        };
        parser.take_leading_words(form, may_store)?;
        while !parser.cursor.is_done() {
            let is_known = parser.take_common_option()?
                || (may_store && parser.take_store_option(form)?)
                || (form == Form::Keywords && parser.take_area_option()?);
            if !is_known {
                return Err(Error::SYNTAX);
            }
        }
        parser.check(form)?;
        let area = parser.center.zip(parser.shape).map(|(center, shape)| Area { center, shape });
        Ok((area, parser.options))
    }

    fn take_leading_words(&mut self, form: Form, may_store: bool) -> Result {
        match form {
            Form::AroundPoint => {
                self.center = Some(take_point(&mut self.cursor)?);
                self.take_circle()?;
            }
            // As in Redis, the member, the radius and its unit then go unread.
            Form::AroundMember if self.set.is_none() => self.cursor.at += 3,
            Form::AroundMember => {
                self.take_member()?;
                self.take_circle()?;
            }
            Form::Keywords if may_store => {
                self.options.destination = Some(self.args.key(1));
                self.cursor.at += 1;
            }
            Form::Keywords => {}
        }
        Ok(())
    }

    fn take_common_option(&mut self) -> Result<bool> {
        let (cursor, options) = (&mut self.cursor, &mut self.options);
        if let Some(word) = cursor.take_value("COUNT") {
            let count = usize::try_from(integer(word)?).ok().filter(|&count| count > 0);
            options.count = Some(count.ok_or(Error::fixed("ERR COUNT must be > 0"))?);
            return Ok(true);
        }
        match () {
            () if cursor.take("WITHDIST") => options.details.distance = true,
            () if cursor.take("WITHHASH") => options.details.hash = true,
            () if cursor.take("WITHCOORD") => options.details.position = true,
            () if cursor.take("ANY") => options.any = true,
            () if cursor.take("ASC") => options.order = Some(Order::NearestFirst),
            () if cursor.take("DESC") => options.order = Some(Order::FarthestFirst),
            () => return Ok(false),
        }
        Ok(true)
    }

    fn take_store_option(&mut self, form: Form) -> Result<bool> {
        if form == Form::Keywords {
            let is_given = self.cursor.take("STOREDIST");
            self.options.stores_distances |= is_given;
            return Ok(is_given);
        }
        let Some(stores_distances) =
            self.cursor.take_one_of(&[("STORE", false), ("STOREDIST", true)])
        else {
            return Ok(false);
        };
        self.options.destination = Some(Key::new(self.cursor.word()?));
        self.options.stores_distances = stores_distances;
        Ok(true)
    }

    fn take_area_option(&mut self) -> Result<bool> {
        if self.take_keyword("FROMMEMBER", 1) {
            claim(&mut self.center_keyword, "FROMMEMBER")?;
            self.take_member()?;
        } else if self.take_keyword("FROMLONLAT", 2) {
            claim(&mut self.center_keyword, "FROMLONLAT")?;
            self.center = Some(take_point(&mut self.cursor)?);
        } else if self.take_keyword("BYRADIUS", 2) {
            claim(&mut self.shape_keyword, "BYRADIUS")?;
            self.take_circle()?;
        } else if self.take_keyword("BYBOX", 3) {
            claim(&mut self.shape_keyword, "BYBOX")?;
            self.take_box()?;
        } else if self.take_keyword("BYPOLYGON", 1) {
            claim(&mut self.center_keyword, "BYPOLYGON")?;
            claim(&mut self.shape_keyword, "BYPOLYGON")?;
            self.take_polygon()?;
        } else {
            return Ok(false);
        }
        Ok(true)
    }

    fn take_keyword(&mut self, keyword: &str, words_after: usize) -> bool {
        self.cursor.remaining() > words_after && self.cursor.take(keyword)
    }

    fn take_member(&mut self) -> Result {
        self.center = position(self.set, self.cursor.word()?);
        if self.set.is_some() && self.center.is_none() {
            return Err(Error::new("could not decode requested zset member"));
        }
        Ok(())
    }

    fn take_length(&mut self, name: &str) -> Result<f64> {
        parse_float(self.cursor.word()?)
            .ok_or_else(|| Error::new(format_args!("need numeric {name}")))
    }

    fn take_circle(&mut self) -> Result {
        let radius = self.take_length("radius")?;
        if radius < 0.0 {
            return Err(Error::new("radius cannot be negative"));
        }
        self.options.unit = take_unit(&mut self.cursor)?;
        self.shape = Some(Shape::Circle { radius: radius * self.options.unit });
        Ok(())
    }

    fn take_box(&mut self) -> Result {
        let (width, height) = (self.take_length("width")?, self.take_length("height")?);
        if width < 0.0 || height < 0.0 {
            return Err(Error::new("height or width cannot be negative"));
        }
        let unit = take_unit(&mut self.cursor)?;
        self.options.unit = unit;
        self.shape = Some(Shape::Box { width: width * unit, height: height * unit });
        Ok(())
    }

    fn take_polygon(&mut self) -> Result {
        const FEWEST_VERTICES: i64 = 3;
        let count = parse_integer(self.cursor.word()?);
        let count = count.ok_or(Error::fixed("ERR invalid number of vertices"))?;
        if !(FEWEST_VERTICES..=self.cursor.remaining() as i64 / 2).contains(&count) {
            return Err(Error::new("GEOSEARCH BYPOLYGON must have at least 3 vertices"));
        }
        let vertices = (0..count).map(|_| take_point(&mut self.cursor)).collect::<Result<_>>()?;
        let Area { center, shape } = Area::polygon(vertices);
        (self.center, self.shape) = (Some(center), Some(shape));
        Ok(())
    }

    fn check(&self, form: Form) -> Result {
        let (options, has_keywords) = (&self.options, form == Form::Keywords);
        let one_of = |choices: &str| {
            Err(Error::about(
                &format!("exactly one of {choices} can be specified for "),
                self.args.get(0),
                "",
            ))
        };
        if options.destination.is_some() && options.details.count() > 0 {
            let what = if has_keywords { "GEOSEARCHSTORE" } else { "STORE option in GEORADIUS" };
            Err(Error::new(format_args!(
                "{what} is not compatible with WITHDIST, WITHHASH and WITHCOORD options"
            )))
        } else if has_keywords && self.center_keyword.is_none() {
            one_of("FROMMEMBER or FROMLONLAT")
        } else if has_keywords && self.shape_keyword.is_none() {
            one_of("BYRADIUS and BYBOX")
        } else if options.any && options.count.is_none() {
            Err(Error::new("the ANY argument requires COUNT argument"))
        } else {
            Ok(())
        }
    }
}

fn claim(taken_by: &mut Keyword, keyword: &'static str) -> Result {
    if *taken_by.get_or_insert(keyword) == keyword { Ok(()) } else { Err(Error::SYNTAX) }
}
