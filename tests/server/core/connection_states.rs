//! One client wanders through reply modes, transactions, subscriptions and blocking, and every
//! reply is checked against a model of what it should get.

use crate::support::{Talk, connect, eventually, server};
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng, rngs::SmallRng};

const STEPS: [&str; 19] = [
    "INCR n",
    "INCR n",
    "BLPOP list 0",
    "BLPOP list 0",
    "NOSUCHCOMMAND",
    "MULTI",
    "EXEC",
    "EXEC",
    "DISCARD",
    "WATCH watched",
    "CLIENT REPLY OFF",
    "CLIENT REPLY ON",
    "CLIENT REPLY ON",
    "CLIENT REPLY SKIP",
    "CLIENT REPLY SKIP",
    "SUBSCRIBE channel",
    "UNSUBSCRIBE channel",
    "RESET",
    "HELLO 3",
];

#[derive(Default)]
struct Model {
    counter: u64,
    resp3: bool,
    replies_off: bool,
    skips_next: bool,
    is_subscribed: bool,
    is_watching: bool,
    watch_is_broken: bool,
    queue: Option<Vec<&'static str>>,
    queue_has_failed: bool,
    /// The start of each reply that is due.
    expected: Vec<String>,
}

impl Model {
    fn push(&mut self, words: &str) {
        self.expected.push(format!("{}[{words}]", if self.resp3 { ">" } else { "" }));
    }

    fn end_transaction(&mut self) -> (Option<Vec<&'static str>>, bool, bool) {
        self.is_watching = false;
        let take = std::mem::take::<bool>;
        (self.queue.take(), take(&mut self.queue_has_failed), take(&mut self.watch_is_broken))
    }

    fn run_data_command(&mut self, step: &str) -> String {
        if step == "INCR n" {
            self.counter += 1;
            return self.counter.to_string();
        }
        "nil".into()
    }

    fn exec(&mut self) -> String {
        match self.end_transaction() {
            (_, true, _) => "-EXECABORT".into(),
            (_, _, true) => "nil".into(),
            (queue, ..) => {
                let replies = queue.into_iter().flatten().map(|step| self.run_data_command(step));
                format!("[{}]", replies.collect::<Vec<_>>().join(" "))
            }
        }
    }

    /// `None` for a step whose replies are pushes, or that has none.
    fn reply_to(&mut self, step: &'static str) -> Option<String> {
        let is_allowed = ["SUBSCRIBE channel", "UNSUBSCRIBE channel", "RESET"].contains(&step);
        let in_transaction = self.queue.is_some();
        Some(match step {
            "NOSUCHCOMMAND" => {
                self.queue_has_failed = in_transaction;
                "-ERR unknown command".into()
            }
            "EXEC" if self.is_subscribed && !self.resp3 => {
                self.end_transaction();
                "-EXECABORT".into()
            }
            _ if self.is_subscribed && !self.resp3 && !is_allowed => "-ERR Can't execute".into(),
            "RESET" => {
                let expected = std::mem::take(&mut self.expected);
                *self = Self { counter: self.counter, expected, ..Self::default() };
                "RESET".into()
            }
            "MULTI" if in_transaction => "-ERR MULTI calls can not be nested".into(),
            "WATCH watched" if in_transaction => "-ERR WATCH inside MULTI".into(),
            "EXEC" | "DISCARD" if !in_transaction => format!("-ERR {step} without MULTI"),
            "EXEC" => self.exec(),
            "DISCARD" => {
                self.end_transaction();
                "OK".into()
            }
            _ if in_transaction => {
                self.queue.as_mut()?.push(step);
                "QUEUED".into()
            }
            "MULTI" => {
                self.queue = Some(Vec::new());
                "OK".into()
            }
            "WATCH watched" => {
                self.is_watching = true;
                "OK".into()
            }
            "HELLO 3" => {
                self.resp3 = true;
                "{server=redis".into()
            }
            "CLIENT REPLY ON" | "CLIENT REPLY OFF" => {
                self.replies_off = step.ends_with("OFF");
                "OK".into()
            }
            "CLIENT REPLY SKIP" => {
                self.skips_next = !self.replies_off;
                return None;
            }
            "SUBSCRIBE channel" | "UNSUBSCRIBE channel" => {
                self.is_subscribed = step.starts_with('S');
                self.push(&format!("{} {}", step.to_lowercase(), u8::from(self.is_subscribed)));
                return None;
            }
            _ => self.run_data_command(step),
        })
    }
}

/// Ends the wait of the blocked client in one of three ways, and gives the reply that it gets.
fn end_wait(other: &mut Talk, id: &str, rng: &mut SmallRng) -> String {
    eventually(|| other.number("blocked_clients") == 1);
    let (line, reply) = match rng.random_range(0..3) {
        0 => ("RPUSH list item".into(), "[list item]"),
        1 => (format!("CLIENT UNBLOCK {id}"), "nil"),
        _ => (format!("CLIENT UNBLOCK {id} ERROR"), "-UNBLOCKED"),
    };
    other.expect(&[(&line, "1")]);
    reply.into()
}

#[test]
fn every_reply_is_the_one_that_the_state_calls_for() {
    let server = server(&[]);
    let (mut client, mut other) = (connect(&server), connect(&server));
    let id = client.ask("CLIENT ID");
    let (mut rng, mut model) = (SmallRng::seed_from_u64(11), Model::default());
    let mut history = Vec::new();
    for _ in 0..3000 {
        let step = *STEPS.choose(&mut rng).unwrap();
        let changes_protocol =
            ["CLIENT", "SUB", "UNSUB", "HELLO"].iter().any(|it| step.starts_with(it));
        if changes_protocol && model.queue.is_some() {
            continue;
        }
        history.push(step);
        client.send(step);
        let (was_skipped, was_queueing) =
            (std::mem::take(&mut model.skips_next), model.queue.is_some());
        let mut reply = model.reply_to(step);
        if step.starts_with("BLPOP") && !was_queueing && reply.as_deref() == Some("nil") {
            reply = Some(end_wait(&mut other, &id, &mut rng));
        }
        let turned_on = step == "CLIENT REPLY ON" && reply.as_deref() == Some("OK");
        let is_sent = turned_on || !(was_skipped || model.replies_off);
        model.expected.extend(reply.filter(|_| is_sent));

        // Only a reply shows that the server has caught up, so that others may act in a known order.
        let is_caught_up = !model.expected.is_empty();
        if is_caught_up {
            check_replies(&mut client, &mut model, &history);
        }
        if is_caught_up && rng.random_bool(0.2) {
            other.ask("INCR watched");
            model.watch_is_broken |= model.is_watching;
            if other.ask("PUBLISH channel hello") == "1" {
                model.push("message channel hello");
                check_replies(&mut client, &mut model, &history);
            }
        }
    }
}

fn check_replies(client: &mut Talk, model: &mut Model, history: &[&str]) {
    for expected in model.expected.drain(..) {
        let (reply, last_steps) = (client.receive(), &history[history.len().saturating_sub(12)..]);
        assert!(reply.starts_with(&expected), "got {reply}, not {expected}, after {last_steps:?}");
    }
}
