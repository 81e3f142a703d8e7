//! Requests made from the lines of `writes.txt`.

use rand::rngs::SmallRng;
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use std::collections::BTreeMap;
use std::time::{SystemTime, UNIX_EPOCH};

pub type Request = Vec<Vec<u8>>;

/// Enough to take any collection past its packed form, and over several pages.
const MANY: usize = 1200;
const KINDS: [&str; 8] = ["string", "counter", "hash", "list", "set", "zset", "sketch", "stream"];
/// None is near a multiple of the steps by which the test moves the clock.
const LIVES_IN_SECONDS: [u64; 3] = [1000, 3000, 1_000_000];

pub struct RandomWrites {
    templates: Vec<&'static str>,
    /// Words that only the server can make, or that hold spaces.
    given: BTreeMap<&'static str, Vec<u8>>,
    last_id: u64,
    rng: SmallRng,
}

impl RandomWrites {
    pub fn new(seed: u64, given: BTreeMap<&'static str, Vec<u8>>) -> Self {
        let lines = include_str!("writes.txt").lines();
        let templates = lines.filter(|line| !line.is_empty() && !line.starts_with('#')).collect();
        Self { templates, given, last_id: 0, rng: SmallRng::seed_from_u64(seed) }
    }

    /// A few requests, sometimes as a transaction.
    pub fn next_group(&mut self) -> Vec<Request> {
        let mut lines = Vec::new();
        for _ in 0..4 {
            let template = *self.templates.choose(&mut self.rng).unwrap();
            lines.push(self.choose_alternatives(template));
        }
        if self.rng.random_ratio(1, 4) {
            lines = [vec!["MULTI".into()], lines, vec!["EXEC".into()]].concat();
        }
        lines.join(" ; ").split(" ; ").map(|line| self.request(line)).collect()
    }

    /// Innermost first.
    fn choose_alternatives(&mut self, template: &str) -> String {
        let mut line = template.to_owned();
        while let Some(open) = line.rfind('{') {
            let close = open + line[open..].find('}').unwrap();
            let choices: Vec<_> = line[open + 1..close].split('|').map(str::to_owned).collect();
            line.replace_range(open..=close, choices.choose(&mut self.rng).unwrap());
        }
        line
    }

    fn request(&mut self, line: &str) -> Request {
        let mut request = Request::new();
        for word in line.split_whitespace() {
            match word.strip_suffix('>').and_then(|word| word.split_once('<')) {
                Some((_, name)) if self.given.contains_key(name) => {
                    request.push(self.given[name].clone());
                }
                Some((prefix, name)) => {
                    let words = format!("{prefix}{}", self.draw(name));
                    request.extend(words.split(' ').map(Vec::from));
                }
                None => request.push(word.into()),
            }
        }
        request
    }

    fn draw(&mut self, pool: &str) -> String {
        let rng = &mut self.rng;
        let life = *LIVES_IN_SECONDS.choose(rng).unwrap();
        let now = SystemTime::now().duration_since(UNIX_EPOCH).unwrap().as_secs();
        let first = rng.random_range(0..40);
        let many = first..first + [3, 20, MANY].choose(rng).unwrap();
        match pool {
            "any" => format!("{}{}", KINDS.choose(rng).unwrap(), rng.random_range(0..3)),
            "stream" if rng.random() => "numbered".into(),
            "group" | "consumer" => format!("{pool}{}", rng.random_range(0..2)),
            _ if KINDS.contains(&pool) => format!("{pool}{}", rng.random_range(0..3)),
            "value" => "7".repeat(*[1, 1, 1, 9, 70, 300, 20_000].choose(rng).unwrap()),
            "member" => format!("m{first}"),
            "members" => many.map(|at| format!("m{at}")).collect::<Vec<_>>().join(" "),
            "pairs" => many.map(|at| format!("{} m{at}", at % 3)).collect::<Vec<_>>().join(" "),
            "count" => rng.random_range(1..30).to_string(),
            "index" => rng.random_range(-3..4).to_string(),
            "score" => ["0", "1", "2", "0.1", "-1.7", "3e-3"].choose(rng).unwrap().to_string(),
            "seconds" => life.to_string(),
            "millis" => (1000 * life).to_string(),
            "at-seconds" => (now + life).to_string(),
            "at-millis" => (1000 * (now + life)).to_string(),
            "id" => self.last_id.saturating_sub(rng.random_range(0..12)).to_string(),
            "next-id" => {
                self.last_id += 1;
                self.last_id.to_string()
            }
            _ => panic!("there is no pool <{pool}>"),
        }
    }
}
